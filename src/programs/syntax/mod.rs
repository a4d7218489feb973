//! From the text of a K program or a KeYmaera X archive to a tree.
//!
//! One descent without backtracking reads both. It resolves names and expands definitions as it goes, so an entry
//! of an archive can fail alone, and a fault can say whether it is a mistake or a construct that is not supported.

mod archive;
mod expression;
mod statement;
mod token;

pub(super) use archive::{Claim, Problem, archive};
pub(super) use statement::{Listing, listing};

use std::ops::Range;

use rustc_hash::FxHashMap;
use token::Token;

use super::tree::{Expr, Var};
use crate::source::limits::{MAX_NESTING, too_deep};
use crate::source::parsing::{expected, still_open, stray};
use crate::source::{Error, Span, Warning, closest};
use crate::trace::Name;

/// The most tokens and copied nodes in a program or an entry, once its definitions are expanded.
const MAX_STEPS: usize = 4_000_000;
/// The most variables in a program.
const MAX_VARIABLES: usize = 1000;

/// Why a text gives no tree.
#[derive(Clone, Debug)]
pub(super) struct Fault {
    pub error: Error,
    /// Whether the text is right, and uses a construct that has no meaning here.
    pub unsupported: bool,
}

impl From<Error> for Fault {
    fn from(error: Error) -> Fault {
        Fault { error, unsupported: false }
    }
}

type Parsed<T> = Result<T, Fault>;

/// What a definition stands for.
#[derive(Clone, Copy, PartialEq)]
enum Sort {
    Real,
    Bool,
    Program,
}

/// A name that an archive defines. Its body is read anew at each use.
#[derive(Clone)]
struct Definition<'s> {
    sort: Sort,
    formals: Vec<&'s str>,
    /// The tokens of the body, if there is one that can be used.
    body: Option<Range<usize>>,
}

/// A place in the tokens, with the names that are known there.
struct Parser<'s> {
    text: &'s str,
    words: &'s [(Token<'s>, Span)],
    /// The tokens still to read.
    ahead: Range<usize>,
    /// Whether the notation is KeYmaera X's and not K's.
    archive: bool,
    variables: Vec<Name>,
    /// Whether a name that is not declared is a mistake.
    closed: bool,
    /// The variables below this are parameters.
    parameters: usize,
    definitions: FxHashMap<&'s str, Definition<'s>>,
    /// The names that an archive imports.
    imports: Vec<&'s str>,
    /// The arguments of the definition being read.
    arguments: Vec<(&'s str, Expr)>,
    /// In an annotation, the equations that give a meaning to primes.
    rates: Option<Vec<(Var, Expr)>>,
    depth: usize,
    steps: usize,
    warnings: Vec<Warning>,
}

impl<'s> Parser<'s> {
    /// A parser at the start of a text.
    fn new(text: &'s str, words: &'s [(Token<'s>, Span)], archive: bool) -> Parser<'s> {
        Parser {
            text,
            words,
            ahead: 0..words.len() - 1,
            archive,
            variables: Vec::new(),
            closed: false,
            parameters: 0,
            definitions: FxHashMap::default(),
            imports: Vec::new(),
            arguments: Vec::new(),
            rates: None,
            depth: 0,
            steps: 0,
            warnings: Vec::new(),
        }
    }

    /// The token so many places ahead.
    fn peek(&self, offset: usize) -> Token<'s> {
        self.words[self.ahead.clone()].get(offset).map_or(Token::End, |word| word.0)
    }

    /// The place of the next token.
    fn span(&self) -> Span {
        self.words[self.ahead.start].1
    }

    /// The place from `first` to the last token read.
    fn since(&self, first: Span) -> Span {
        first.to(self.words[self.ahead.start.saturating_sub(1)].1)
    }

    /// Reads a token.
    fn bump(&mut self) -> Token<'s> {
        self.steps += 1;
        self.ahead.next().map_or(Token::End, |index| self.words[index].0)
    }

    /// Whether a sign or a keyword is next.
    fn sees(&self, word: &str) -> bool {
        matches!(self.peek(0), Token::Sign(next) | Token::Name(next) if next == word)
    }

    /// Reads a sign or a keyword if it is next.
    fn eat(&mut self, word: &str) -> bool {
        self.sees(word) && self.bump() != Token::End
    }

    /// Reads a sign or a keyword that must be next.
    fn expect(&mut self, word: &str) -> Parsed<()> {
        if self.eat(word) { Ok(()) } else { Err(self.expected(&format!("`{word}`")).into()) }
    }

    /// Reads the bracket that closes the one at `open`.
    fn close(&mut self, bracket: &str, open: Span) -> Parsed<()> {
        if self.eat(bracket) {
            return Ok(());
        }
        let error = self.expected(&format!("`{bracket}`"));
        let hint = still_open(self.text, &self.text[open.range()], open);
        Err(if error.hint().is_some() { error } else { error.with_hint(hint) }.into())
    }

    /// The error for a next token that does not fit.
    fn expected(&self, what: &str) -> Error {
        let span = self.span();
        let text = self.text.get(span.range()).unwrap_or("");
        match self.peek(0) {
            Token::Stray | Token::Blank => stray(text, span.start as usize, token::advice),
            _ => expected(span, what, (self.ahead.start + 1 < self.words.len()).then_some(text)),
        }
    }

    /// Reads a name.
    fn name(&mut self, what: &str) -> Parsed<(&'s str, Span)> {
        const K_WORDS: [&str; 6] = ["U", "vars", "params", "while", "then", "skip"];
        match (self.peek(0), self.span()) {
            (Token::Name("if" | "else" | "true" | "false"), _) => Err(self.expected(what).into()),
            (Token::Name(name), span) if self.archive || !K_WORDS.contains(&name) => Ok((self.bump(), (name, span)).1),
            _ => Err(self.expected(what).into()),
        }
    }

    /// The variable of a name, if there is one.
    fn find(&self, name: &str) -> Option<Var> {
        self.variables.iter().position(|known| **known == *name)
    }

    /// The variable of a name, which is added if it is new.
    fn declare(&mut self, name: &str, span: Span) -> Parsed<Var> {
        if let Some(var) = self.find(name) {
            return Ok(var);
        }
        if self.variables.len() == MAX_VARIABLES {
            return Err(Error::at(span, format!("there are more variables than the limit of {MAX_VARIABLES}")).into());
        }
        self.variables.push(name.into());
        Ok(self.variables.len() - 1)
    }

    /// The variable that a name refers to. An archive only warns of one that is not declared.
    fn variable(&mut self, name: &str, span: Span) -> Parsed<Var> {
        if self.closed && self.find(name).is_none() && !self.definitions.contains_key(name) {
            let message = format!("`{name}` is not declared");
            if !self.archive {
                let similar = closest(name, self.variables.iter().map(|known| &**known));
                let hint =
                    similar.map_or("add it to `vars` or `params`".into(), |name| format!("did you mean `{name}`?"));
                return Err(Error::at(span, message).with_hint(hint).into());
            }
            self.warnings.push(Warning::new(Some(span), message));
        }
        self.declare(name, span)
    }

    /// Reads one level deeper.
    fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.depth == MAX_NESTING {
            return Err(too_deep(self.span()).into());
        }
        self.charge(0)?;
        self.depth += 1;
        let result = read(self);
        self.depth -= 1;
        result
    }

    /// Counts nodes that are copied.
    fn charge(&mut self, steps: usize) -> Parsed<()> {
        self.steps += steps;
        if self.steps > MAX_STEPS {
            let message = format!("written out, this is longer than the limit of {MAX_STEPS} tokens");
            return Err(Error::at(self.span(), message).into());
        }
        Ok(())
    }

    /// Reads all of some other tokens, such as the body of a definition, and comes back.
    fn elsewhere<T>(&mut self, tokens: Range<usize>, read: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        let is_blank = |word: &&(Token, Span)| word.0 == Token::Blank && self.archive;
        if let Some(blank) = self.words[tokens.clone()].iter().find(is_blank) {
            return Err(unsupported(blank.1, "an exercise with a blank"));
        }
        let here = std::mem::replace(&mut self.ahead, tokens);
        let result = self.nested(read).and_then(|value| match self.peek(0) {
            Token::End => Ok(value),
            Token::Sign(")" | "]" | "}") => Err(Error::at(self.span(), "this bracket closes nothing").into()),
            _ => Err(self.expected("an operator").into()),
        });
        self.ahead = here;
        result
    }
}

/// The fault of a construct that has no meaning here.
fn unsupported(span: Span, construct: &str) -> Fault {
    Fault { error: Error::at(span, format!("{construct} is not supported")), unsupported: true }
}
