//! From the text of a SHIFT program to its syntax tree.

mod expression;
mod grammar;
mod include;
mod layout;
mod lexer;
pub mod matrix;
mod token;
pub mod tree;

pub use include::Files;

use chumsky::error::RichPattern;
use chumsky::prelude::*;
use token::{Token, Word};
use tree::{Ident, Item, Tree};

use crate::source::{Error, Span, parsing};

/// The words that cannot be names.
const KEYWORDS: &str = "type global function input output state export flow discrete transition setup when define do \
                        connect continuous create exists if then else and or xor not in";

/// A parser of one rule.
type Rule<'s, T> = Boxed<'s, 's, &'s [Token<'s>], T, extra::Err<Rich<'s, Token<'s>>>>;

/// Builds the rules, given the place of each token.
#[derive(Clone, Copy)]
struct Grammar<'s>(&'s [Span]);

impl<'s> Grammar<'s> {
    /// The place of a run of tokens.
    fn span(self, tokens: SimpleSpan) -> Span {
        self.0[tokens.start].to(self.0[tokens.end - 1])
    }

    /// Any word but a keyword.
    fn name(self) -> Rule<'s, Ident> {
        select! { Token::Name(text) if !KEYWORDS.split(' ').any(|keyword| keyword == text) => text }
            .map_with(move |text: &str, extra| Ident { text: text.into(), span: self.span(extra.span()) })
            .labelled("a name")
            .boxed()
    }
}

fn word<'s>(text: &'static str) -> Rule<'s, ()> {
    just(Token::Name(text)).ignored().boxed()
}

fn mark<'s>(text: &'static str) -> Rule<'s, ()> {
    just(Token::Mark(text)).ignored().boxed()
}

fn within<'s, T: 's>(open: &'static str, inner: Rule<'s, T>, close: &'static str) -> Rule<'s, T> {
    inner.delimited_by(mark(open), mark(close)).boxed()
}

fn list<'s, T: 's>(item: Rule<'s, T>, separator: Rule<'s, ()>) -> Rule<'s, Vec<T>> {
    item.separated_by(separator).allow_trailing().collect().boxed()
}

/// Reads a whole program.
pub fn file(text: &str, files: &Files) -> Result<Vec<Item>, Error> {
    let words = lexer::prepare(text, files)?;
    let (tokens, spans): (Vec<_>, Vec<_>) = words.iter().copied().unzip();
    Grammar(&spans).file().parse(&tokens).into_result().map_err(|errors| explain(&words, &errors[0]))
}

/// Reads `name(x, …) = expr`.
pub fn definition(text: &str) -> Result<(Ident, Vec<Ident>, Tree), Error> {
    let words = lexer::prepare(text, &Files::default())?;
    let (tokens, spans): (Vec<_>, Vec<_>) = words.iter().copied().unzip();
    let grammar = Grammar(&spans);
    let formals = within("(", list(grammar.name(), mark(",")), ")").or_not().map(Option::unwrap_or_default);
    let rule = group((grammar.name(), formals, mark("=").ignore_then(grammar.expr())));
    rule.parse(&tokens).into_result().map_err(|errors| explain(&words, &errors[0]))
}

/// Words a syntax error.
fn explain(words: &[Word], error: &Rich<Token>) -> Error {
    let index = error.span().start;
    let found = words.get(index).map(|word| word.0.text());
    let mut expected: Vec<String> = (error.expected())
        .filter_map(|pattern| match pattern {
            RichPattern::Token(token) => Some(format!("`{}`", token.text())),
            RichPattern::Label(label) => Some(label.to_string()),
            _ => None,
        })
        .collect();
    expected.sort();
    expected.dedup();
    let last = expected.pop().unwrap_or("something else".into());
    let expected = if expected.is_empty() { last } else { format!("{} or {last}", expected.join(", ")) };

    let span = words.get(index).or(words.last()).map(|word| word.1).unwrap_or_default();
    let error = parsing::expected(span, &expected, found);
    match found {
        Some("=") if expected.contains("`:=`") => error.with_hint("an assignment is written `:=`"),
        Some(":=") if expected.contains("`=`") => error.with_hint("an equation is written `=`"),
        Some("'") if expected == "`=`" => error.with_hint("equations are of first order: write `x' = v; v' = …`"),
        Some("|") => error.with_hint("write `or`; a matrix stands in `/* $mat2scalar … $end-mat2scalar */`"),
        _ => error,
    }
}
