//! Splits a text into tokens, and settles what the grammar could only settle by looking ahead.

use logos::Logos;

use super::token::Token;
use crate::source::limits::{MAX_NAME, MAX_NESTING, MAX_TOKENS, too_deep, too_long, too_many_tokens};
use crate::source::parsing::stray;
use crate::source::{Error, Span};

/// A token and its place.
pub(super) type Word<'s> = (Token<'s>, Span);

/// The input of the grammar.
pub(super) struct Tokens<'s> {
    pub kinds: Vec<Token<'s>>,
    pub spans: Vec<Span>,
}

/// The tokens and the comments of a text that starts at `offset` in its source.
pub(super) fn scan(text: &str, offset: usize) -> Result<(Vec<Word<'_>>, Vec<Span>), Error> {
    let mut words = Vec::new();
    let mut comments = Vec::new();
    for (token, range) in Token::lexer(text).spanned() {
        let span = Span::from(offset + range.start..offset + range.end);
        match token {
            Ok(Token::Comment) => comments.push(span),
            Ok(Token::Hash) => {}
            Ok(Token::Include) => return Err(Error::at(span, "HydLa has no `#include`")),
            Ok(Token::Variable(name) | Token::Name(name)) if name.len() > MAX_NAME => return Err(too_long(span)),
            Ok(_) if words.len() == MAX_TOKENS => return Err(too_many_tokens(span)),
            Ok(token) => words.push((token, span)),
            Err(()) => return Err(stray(&text[range.start..], offset + range.start, advice)),
        }
    }
    Ok((words, comments))
}

/// The tokens of a text as it is written, whatever is wrong with it.
pub(super) fn survey(text: &str) -> Vec<Word<'_>> {
    let words = Token::lexer(text).spanned().map(|(token, range)| (token.unwrap_or(Token::Stray), Span::from(range)));
    words.filter(|word| word.0 != Token::Comment).take(MAX_TOKENS).collect()
}

/// What to type for a character that starts no token.
fn advice(first: char) -> String {
    match first {
        ';' => "a statement ends with `.`".into(),
        '"' => "a second derivative is written with two primes: `x''`".into(),
        '$' => "the names with `$` are `$t`, `$TRUE` and `$FALSE`".into(),
        '—' => "a dash may stand for `-` or `--`; type the one that is meant".into(),
        '²' | '³' => "a power is written with `^`".into(),
        '√' => "write `sqrt(x)`".into(),
        '！'..='～' => {
            format!("this is a full-width character; type `{}`", char::from((first as u32 - 0xfee0) as u8))
        }
        _ if first.is_alphabetic() => "names are made of ASCII letters, digits and `_`".into(),
        _ => "HydLa has no use for it outside comments".into(),
    }
}

/// Marks left limits, and enforces the limit on nesting.
pub(super) fn prepare(words: Vec<Word<'_>>) -> Result<Tokens<'_>, Error> {
    check_nesting(&words)?;
    let mut tokens = Tokens { kinds: Vec::with_capacity(words.len()), spans: Vec::with_capacity(words.len()) };
    for (index, &(mut token, span)) in words.iter().enumerate() {
        let after_operand =
            matches!(tokens.kinds.last(), Some(Token::Variable(_) | Token::Primes(_) | Token::Close(')' | ']')));
        if token == Token::Minus && after_operand && !starts_atom(&words[index + 1..]) {
            token = Token::LeftLimit;
        }
        tokens.kinds.push(token);
        tokens.spans.push(span);
    }
    Ok(tokens)
}

/// Whether an atom starts here, which makes the minus before it a subtraction.
fn starts_atom(words: &[Word]) -> bool {
    match words.first() {
        Some((Token::Variable(_) | Token::Name(_) | Token::Number(_) | Token::Open('(' | '{'), _)) => true,
        Some((Token::Bar, _)) => is_length(&words[1..]),
        _ => false,
    }
}

/// Whether a list and a closing bar follow, so that the bar before them is no disjunction.
fn is_length(words: &[Word]) -> bool {
    let mut depth = 0;
    for (index, (token, _)) in words.iter().enumerate() {
        match token {
            Token::Open('{') => return true,
            Token::Open('(') => depth += 1,
            Token::Close(')') if depth > 0 => depth -= 1,
            Token::Name(_) | Token::Variable("or" | "and") => {}
            Token::Bar => return depth == 0 && index > 0,
            _ => return false,
        }
    }
    false
}

/// Bounds the depth of the tree before it is built, since it is dropped by recursion.
fn check_nesting(words: &[Word]) -> Result<(), Error> {
    // `=>` and `\x.` reach to the end of their module, and a prefix to the end of its item.
    let mut outer = Vec::new();
    let mut base = 0;
    let mut depth = 0;
    let mut prefixes = 0;
    for (index, (token, span)) in words.iter().enumerate() {
        match token {
            Token::Always | Token::Not => prefixes += 1,
            Token::Implies | Token::Exists => depth += 1 + std::mem::take(&mut prefixes),
            Token::Open(_) => {
                outer.push((base, depth, prefixes));
                depth += 1 + std::mem::take(&mut prefixes);
                base = depth;
            }
            Token::Close(_) => (base, depth, prefixes) = outer.pop().unwrap_or_default(),
            Token::And | Token::Or | Token::Bar => prefixes = 0,
            Token::Dot if index >= 2 && words[index - 2].0 == Token::Exists => {}
            Token::Comma | Token::Weaker | Token::Dot => (depth, prefixes) = (base, 0),
            _ => {}
        }
        if depth + prefixes > MAX_NESTING {
            return Err(too_deep(*span));
        }
    }
    Ok(())
}
