//! From the text of a HydLa program to its syntax tree.
//!
//! HydLa's expressions, guards, constraints, programs and lists can all start with `(`. Trying each in turn takes
//! exponential time, so one grammar without backtracking reads them all, and the expander checks what stands where.

mod directive;
mod foreign;
mod grammar;
mod lexer;
mod mistake;
mod pitfall;
pub(crate) mod temporal;
mod token;
pub(crate) mod tree;
mod written;

pub(crate) use directive::Directives;

use tree::{Statement, Tree};

use crate::source::{Edit, Error, Span, Warning, macros};

/// A program as it was read.
pub(crate) struct File {
    pub statements: Vec<Statement>,
    pub directives: Directives,
    pub warnings: Vec<Warning>,
    /// Whether one of the warnings says why variables will lack values.
    pub explains_gaps: bool,
}

/// Reads a whole program.
pub(crate) fn file(text: &str) -> Result<File, Error> {
    let (tokens, comments) = lexer::scan(text, 0)?;
    let (directives, macros) = directive::read(text, &comments);
    let mut pastes = pitfall::Pastes::new(text);
    let tokens = lexer::prepare(macros::expand(tokens, &macros, &mut |paste| pastes.check(&paste))?)?;
    let statements = grammar::file(&tokens).map_err(|at| mistake::explain(text, &tokens, at))?;
    let words = lexer::survey(text);
    let whole = written::Written { text, words: &words };
    let leibniz = foreign::leibniz(whole);
    let explains_gaps = leibniz.is_some();
    let warnings = pastes.warnings.into_iter().chain(pitfall::misread(whole)).chain(leibniz).map(Warning::from);
    Ok(File { statements, directives, warnings: warnings.collect(), explains_gaps })
}

/// The error to report for a text that cannot be used: a spelling of another tool, if one is to blame.
pub(crate) fn blame(text: &str, error: Error) -> Error {
    foreign::blame(written::Written { text, words: &lexer::survey(text) }, &error).unwrap_or(error)
}

/// The edits that put `new` for each use of a variable's name on the line of `near`.
pub(crate) fn renamed(text: &str, near: Span, name: &str, new: &str) -> Vec<Edit> {
    let words = lexer::survey(text);
    let line = written::Written { text, words: &words }.line_of(near);
    line.words.iter().filter(|word| word.0 == token::Token::Variable(name)).map(|word| word.1.replace(new)).collect()
}

/// Reads one expression, such as the value of a flag.
pub(crate) fn expression(text: &str) -> Result<Tree, Error> {
    let tokens = lexer::prepare(lexer::scan(text, 0)?.0)?;
    grammar::lone(&tokens).map_err(|_| Error::new("it is not an expression"))
}
