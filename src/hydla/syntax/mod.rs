//! From the text of a HydLa program to its syntax tree.
//!
//! HydLa's expressions, guards, constraints, programs and lists can all start with `(`. Trying each in turn takes
//! exponential time, so one grammar without backtracking reads them all, and the expander checks what stands where.

mod directive;
mod grammar;
mod lexer;
mod mistake;
mod token;
pub(crate) mod tree;

pub(crate) use directive::Directives;

use tree::{Statement, Tree};

use crate::source::{Error, macros};

/// Reads a whole program.
pub(crate) fn file(text: &str) -> Result<(Vec<Statement>, Directives), Error> {
    let (tokens, comments) = lexer::scan(text, 0)?;
    let (directives, macros) = directive::read(text, &comments);
    let tokens = lexer::prepare(macros::expand(tokens, &macros)?)?;
    let statements = grammar::file(&tokens).map_err(|at| mistake::explain(text, &tokens, at))?;
    Ok((statements, directives))
}

/// Reads one expression, such as the value of a flag.
pub(crate) fn expression(text: &str) -> Result<Tree, Error> {
    let tokens = lexer::prepare(lexer::scan(text, 0)?.0)?;
    grammar::lone(&tokens).map_err(|_| Error::new("it is not an expression"))
}
