//! The words of SHIFT.

use logos::{Lexer, Logos};

use crate::source::Span;
use crate::source::macros::Lexeme;
use crate::source::parsing::{block, line};

/// A token and its place.
pub type Word<'s> = (Token<'s>, Span);

/// One word of a program.
#[derive(Logos, Clone, Copy, Debug, PartialEq)]
#[logos(skip r"[\s\u{feff}]+")]
#[logos(skip r"\\[ \t]*\n")]
pub enum Token<'s> {
    #[token("//", line)]
    #[token("/*", block)]
    Comment(&'s str),
    #[token("#", directive)]
    Directive(&'s str),
    #[regex("[A-Za-z_][A-Za-z0-9_]*")]
    Name(&'s str),
    #[regex(r"\$[A-Za-z0-9_]+")]
    Symbol(&'s str),
    #[regex(r"\.?[0-9]", number)]
    Number(&'s str),
    #[regex(r"[-+]?:=|->|<->|<-|<=|>=|/=|\.\.|[-+*/^=<>(){}\[\],;:|'~]")]
    #[token("!=", |_| "/=")]
    #[token("==", |_| "=")]
    #[token("**", |_| "^")]
    #[token("’", |_| "'")]
    Mark(&'s str),
    /// The bars around a matrix whose rows have been put in order.
    Bar,
}

impl<'s> Token<'s> {
    /// The token as it is typed.
    pub fn text(self) -> &'s str {
        use Token::*;
        match self {
            Comment(text) | Directive(text) | Name(text) | Symbol(text) | Number(text) | Mark(text) => text,
            Bar => "|",
        }
    }
}

impl<'s> Lexeme<'s> for Token<'s> {
    fn identifier(self) -> Option<&'s str> {
        if let Token::Name(name) = self { Some(name) } else { None }
    }

    fn punctuation(self) -> Option<char> {
        if let Token::Mark(mark) = self { mark.chars().next() } else { None }
    }
}

/// Takes a line, and those that a backslash or an open comment joins to it.
fn directive<'s>(lexer: &mut Lexer<'s, Token<'s>>) -> &'s str {
    loop {
        let start = lexer.slice().len();
        let last = &line(lexer)[start..];
        let is_open = last.rfind("/*").is_some_and(|at| !last[at..].contains("*/") && !last[..at].contains("//"));
        if is_open && block(lexer).is_some() {
            continue;
        }
        if is_open || !last.trim_end().ends_with('\\') || lexer.remainder().is_empty() {
            return lexer.slice();
        }
        lexer.bump(1);
    }
}

/// Takes the rest of a number such as `1.`, `.7` or `2e-3`; the dots of `0..5` are no part of one.
fn number<'s>(lexer: &mut Lexer<'s, Token<'s>>) -> &'s str {
    let digits = |text: &str| text.bytes().take_while(u8::is_ascii_digit).count();
    lexer.bump(digits(lexer.remainder()));
    if !lexer.slice().starts_with('.') && lexer.remainder().starts_with('.') && !lexer.remainder().starts_with("..") {
        lexer.bump(1 + digits(&lexer.remainder()[1..]));
    }
    if let Some(exponent) = lexer.remainder().strip_prefix(['e', 'E']) {
        let sign = usize::from(exponent.starts_with(['+', '-']));
        if digits(&exponent[sign..]) > 0 {
            lexer.bump(1 + sign + digits(&exponent[sign..]));
        }
    }
    lexer.slice()
}
