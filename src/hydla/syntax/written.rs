//! The tokens of a text as it is written, for messages that look at spelling and spacing.

use super::lexer::Word;
use super::token::Token;
use crate::source::Span;

/// Some tokens in a row, with the whole text.
#[derive(Clone, Copy)]
pub(super) struct Written<'s> {
    pub text: &'s str,
    pub words: &'s [Word<'s>],
}

impl<'s> Written<'s> {
    pub fn get(self, index: usize) -> Option<Token<'s>> {
        Some(self.words.get(index)?.0)
    }

    /// The token before one.
    pub fn before(self, index: usize) -> Option<Token<'s>> {
        self.get(index.checked_sub(1)?)
    }

    /// The place of the tokens from `first` to `last`, which exist.
    pub fn span(self, first: usize, last: usize) -> Span {
        self.words[first].1.to(self.words[last].1)
    }

    /// Their text.
    pub fn slice(self, first: usize, last: usize) -> &'s str {
        &self.text[self.span(first, last).range()]
    }

    /// The text of one token; empty past the end.
    pub fn spelling(self, index: usize) -> &'s str {
        self.words.get(index).map_or("", |word| &self.text[word.1.range()])
    }

    /// What stands between a token and the next; a line end after the last.
    pub fn gap(self, index: usize) -> &'s str {
        match (self.words.get(index), self.words.get(index + 1)) {
            (Some(own), Some(next)) => &self.text[own.1.range().end..next.1.range().start],
            _ => "\n",
        }
    }

    /// The first token from `from` on that passes a test outside inner brackets, or else the one that closes the
    /// bracket around it, or else the end.
    pub fn find(self, from: usize, test: impl Fn(Token) -> bool) -> usize {
        let mut depth = 0;
        for (index, (token, _)) in self.words.iter().enumerate().skip(from) {
            match token {
                Token::Close(_) if depth == 0 => return index,
                _ if depth == 0 && test(*token) => return index,
                Token::Open(_) => depth += 1,
                Token::Close(_) => depth -= 1,
                _ => {}
            }
        }
        self.words.len()
    }

    /// The bracket that closes the one at `open`.
    pub fn closing(self, open: usize) -> Option<usize> {
        let is_open = matches!(self.get(open), Some(Token::Open(_)));
        is_open.then(|| self.find(open + 1, |_| false)).filter(|close| *close < self.words.len())
    }

    /// The statements, without their dots.
    pub fn statements(self) -> impl Iterator<Item = Written<'s>> {
        let is_end = move |index: &usize| {
            self.get(*index) == Some(Token::Dot) && self.get(index.wrapping_sub(2)) != Some(Token::Exists)
        };
        let ends = (0..self.words.len()).filter(is_end).chain([self.words.len()]);
        let parts = ends.scan(0, move |start, end| Some(&self.words[std::mem::replace(start, end + 1)..end]));
        parts.filter(|words| !words.is_empty()).map(move |words| Written { words, ..self })
    }

    /// The tokens on the line where a stretch starts.
    pub fn line_of(self, span: Span) -> Written<'s> {
        let at = span.range().start;
        let start = self.text[..at].rfind('\n').unwrap_or(0);
        let end = self.text[at..].find('\n').map_or(self.text.len(), |length| at + length);
        let [first, last] = [start, end].map(|at| self.words.partition_point(|word| word.1.range().start < at));
        Written { words: &self.words[first..last], ..self }
    }
}
