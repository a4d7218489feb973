//! The words of both notations, with the chapter's symbols.

use hydla_solver::Comparison;
use logos::Logos;

use crate::source::limits::{MAX_NAME, MAX_TOKENS, too_long, too_many_tokens};
use crate::source::parsing::{block, line, stray};
use crate::source::{Error, Span};

/// One word of a program or an archive.
#[derive(Logos, Clone, Copy, Debug, PartialEq)]
#[logos(skip r"[\s\u{200b}-\u{200f}\u{2060}\u{feff}]+")]
pub(super) enum Token<'s> {
    #[token("//", |lexer| _ = line(lexer))]
    #[token("/*", |lexer| block(lexer).is_some())]
    Comment,
    #[regex("[A-Za-z][A-Za-z0-9_]*")]
    #[regex(r"[.•]_[0-9]", |lexer| DOTS[usize::from(lexer.slice().as_bytes()[lexer.slice().len() - 1] - b'0')])]
    #[token("•", |_| DOTS[0])]
    #[token("⊤", |_| "true")]
    #[token("⊥", |_| "false")]
    Name(&'s str),
    #[regex(r"[0-9]+(\.[0-9]+)?([eE][-+]?[0-9]+)?")]
    Number(&'s str),
    #[regex(r#""([^"\\]|\\(.|\n))*""#)]
    Text(&'s str),

    #[regex("==?", |_| Comparison::Equal)]
    #[regex("!=|=/=|≠", |_| Comparison::Unequal)]
    #[token("<", |_| Comparison::Less)]
    #[regex("<=|[≤≦⩽]", |_| Comparison::AtMost)]
    #[token(">", |_| Comparison::Greater)]
    #[regex(">=|[≥≧⩾]", |_| Comparison::AtLeast)]
    Compare(Comparison),
    /// An operator or a bracket, in its plainest spelling.
    #[regex(r"[-+*/^'&|!?;,.:@(){}\[\]]|:=|::=|->|<->|\+\+|\^@|\\forall|\\exists", |lexer| lexer.slice())]
    #[regex("[−–]", |_| "-")]
    #[regex("[·⋅∗]", |_| "*")]
    #[regex("[′’]", |_| "'")]
    #[regex("&&|∧", |_| "&")]
    #[regex(r"\|\||∨", |_| "|")]
    #[token("¬", |_| "!")]
    #[token("≔", |_| ":=")]
    #[token("→", |_| "->")]
    #[token("←", |_| "<-")]
    #[token("↔", |_| "<->")]
    #[token("∪", |_| "++")]
    #[token("∀", |_| "\\forall")]
    #[token("∃", |_| "\\exists")]
    #[regex("[∩×]", |_| "^@")]
    Sign(&'s str),
    /// What an exercise leaves to be filled in.
    #[regex("_+")]
    Blank,
    /// A character of neither notation, which is a mistake except in a tactic.
    Stray,
    /// The end of the text, or of the block that is read.
    End,
}

/// The tokens of a text with their places, of which the last is [`Token::End`].
pub(super) fn scan(text: &str) -> Result<Vec<(Token<'_>, Span)>, Error> {
    let mut words = Vec::new();
    for (token, range) in Token::lexer(text).spanned() {
        let rest = &text[range.start..];
        let span = Span::from(range.clone());
        match token {
            Ok(Token::Comment) => {}
            Ok(Token::Name(name)) if name.len() > MAX_NAME => return Err(too_long(span)),
            _ if words.len() == MAX_TOKENS => return Err(too_many_tokens(span)),
            Err(()) if rest.starts_with("/*") => return Err(stray(rest, range.start, advice)),
            Err(()) if rest.starts_with('"') => {
                return Err(Error::at((range.start..range.start + 1).into(), "this string never ends"));
            }
            token => words.push((token.unwrap_or(Token::Stray), span)),
        }
    }
    words.push((Token::End, words.last().map_or_else(Span::default, |word| word.1)));
    Ok(words)
}

/// The names of the formals that a definition leaves unnamed.
pub(super) const DOTS: [&str; 10] = ["._0", "._1", "._2", "._3", "._4", "._5", "._6", "._7", "._8", "._9"];

/// What to say of a character that starts no token.
pub(super) fn advice(first: char) -> &'static str {
    match first.is_alphabetic() {
        true => "names are made of ASCII letters, digits and `_`",
        false => "hybrid programs have no use for it outside comments",
    }
}
