//! The words of HydLa, with the paper's symbols and what pasting from a PDF makes of them.

use hydla_solver::Comparison;
use logos::{Lexer, Logos};

use crate::source::macros::Lexeme;
use crate::source::parsing::block;

/// One word of a program.
#[derive(Logos, Clone, Copy, Debug, PartialEq)]
#[logos(skip r"[\s\u{200b}-\u{200f}\u{2060}\u{feff}]+")]
#[logos(skip r"\\[ \t]*\n")]
pub(super) enum Token<'s> {
    #[token("//", line)]
    #[regex(r"#(define|hylagi|omit|output|property[ \t]+[(\[<!□◇])", line)]
    #[token("/*", |lexer| block(lexer).is_some())]
    Comment,
    #[token("#include")]
    Include,
    /// Starts no directive. HyLaGI deletes it, so it is skipped.
    #[token("#")]
    Hash,
    /// A character that starts no token; only `lexer::survey` yields it.
    Stray,

    #[regex("[a-z][A-Za-z0-9_]*")]
    #[token("$t", |_| "t")]
    #[regex(r#""[A-Za-z][A-Za-z0-9]*""#, |lexer| lexer.slice().trim_matches('"'))]
    Variable(&'s str),
    #[regex("[A-Z][A-Za-z0-9_]*")]
    #[token("π", |_| "Pi")]
    #[token("∞", |_| "Infinity")]
    Name(&'s str),
    #[regex(r"[0-9]+(\.[0-9]+)?([eE][-+]?[0-9]+)?")]
    Number(&'s str),
    #[token("$TRUE", |_| true)]
    #[token("$FALSE", |_| false)]
    Truth(bool),

    #[regex("==?", |_| Comparison::Equal)]
    #[regex("!=|=!=|≠", |_| Comparison::Unequal)]
    #[token("<", |_| Comparison::Less)]
    #[regex("<=|[≤≦⩽]", |_| Comparison::AtMost)]
    #[token(">", |_| Comparison::Greater)]
    #[regex(">=|[≥≧⩾]", |_| Comparison::AtLeast)]
    Compare(Comparison),
    #[token("+")]
    Plus,
    #[regex("[-−–‐‑]")]
    Minus,
    /// A postfix minus; `lexer::prepare` tells it from a subtraction.
    #[token("⁻")]
    LeftLimit,
    #[regex("[*×·⋅∗]")]
    Times,
    #[regex("[/÷]")]
    Over,
    #[regex(r"\^|\*\*|ˆ")]
    Power,
    #[regex("['′’‘´ʹ]", |_| 1)]
    #[regex("[″”]", |_| 2)]
    #[token("‴", |_| 3)]
    Primes(usize),

    #[regex(r"&&?|/\\|∧")]
    And,
    #[regex(r"\\/|∨")]
    Or,
    /// A disjunction, either side of a length, or the middle of a comprehension.
    #[token("|")]
    Bar,
    #[regex("[!¬]")]
    Not,
    #[regex(r"\[ *\]|[□◻☐]")]
    Always,
    #[regex("=>|[⇒⟹]")]
    Implies,
    #[regex(r"\\|∃")]
    Exists,
    #[regex("<=>|[⇔⟺]")]
    Defines,
    #[token(":=")]
    Assign,
    #[regex("<<|≪")]
    Weaker,

    #[token(",")]
    Comma,
    #[token(".")]
    Dot,
    #[token("..")]
    Through,
    #[regex(r"[(\[{]", |lexer| lexer.slice().chars().next())]
    Open(char),
    #[regex(r"[)\]}]", |lexer| lexer.slice().chars().next())]
    Close(char),
}

/// Takes the rest of a line, and the next one after a backslash that is not part of `/\`.
fn line<'s>(lexer: &mut Lexer<'s, Token<'s>>) {
    lexer.bump(line_length(lexer.remainder()));
}

/// The length of the first line of a text, with its continuation lines.
pub(super) fn line_length(text: &str) -> usize {
    let continued = |end: usize| text[..end].ends_with('\\') && !text[..end].ends_with("/\\");
    text.match_indices('\n').map(|(end, _)| end).find(|&end| !continued(end)).unwrap_or(text.len())
}

impl<'s> Lexeme<'s> for Token<'s> {
    fn identifier(self) -> Option<&'s str> {
        if let Token::Variable(name) | Token::Name(name) = self { Some(name) } else { None }
    }

    fn punctuation(self) -> Option<char> {
        match self {
            Token::Open(bracket) | Token::Close(bracket) => Some(bracket),
            token => (token == Token::Comma).then_some(','),
        }
    }
}
