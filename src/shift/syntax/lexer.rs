//! Splits a text into tokens, and does what the C preprocessor would.

use logos::Logos;

use super::include::Files;
use super::layout;
use super::token::{Token, Word};
use crate::source::limits::{MAX_NAME, MAX_NESTING, MAX_TOKENS, too_deep, too_long, too_many_tokens};
use crate::source::macros::{self, Macros};
use crate::source::parsing::stray;
use crate::source::{Error, MAX_BYTES, Span};

/// The most operators on the way from a statement down to an operand.
const MAX_OPERATORS: usize = 1_000;

/// The tokens of a text that starts at `offset` in its source, with its matrices and without its other comments.
pub fn scan(text: &str, offset: usize) -> Result<Vec<Word<'_>>, Error> {
    let mut words = Vec::new();
    for (token, range) in Token::lexer(text).spanned() {
        let span = Span::from(offset + range.start..offset + range.end);
        match token {
            Ok(Token::Comment(comment)) => words.extend(layout::matrices(comment, span)?),
            Ok(Token::Name(name)) if name.len() > MAX_NAME => return Err(too_long(span)),
            // `x<-1` is a comparison everywhere but in `connect`, whose rule reads the two halves.
            Ok(Token::Mark("<-")) => words.extend([(Token::Mark("<"), span), (Token::Mark("-"), span)]),
            Ok(token) => words.push((token, span)),
            Err(()) => return Err(stray(text.get(range.start..).unwrap_or_default(), offset + range.start, advice)),
        }
        if words.len() > MAX_TOKENS {
            return Err(too_many_tokens(span));
        }
    }
    Ok(words)
}

/// What to type for a character that starts no token.
fn advice(first: char) -> &'static str {
    match first {
        '&' => "write `and`",
        '!' => "write `not`",
        '.' => "a variable of another component is written `name(link)`",
        '%' => "write `mod(a, b)`",
        '"' => "a symbol is written `$name`",
        _ => "SHIFT has no use for it outside comments",
    }
}

/// The tokens of a program, with its directives obeyed.
pub fn prepare<'s>(text: &'s str, files: &Files) -> Result<Vec<Word<'s>>, Error> {
    let mut macros = Macros::default();
    let mut words = Vec::new();
    let mut run = Vec::new();
    // For each open `#if`: whether its present branch is read, and its place.
    let mut branches: Vec<(bool, Span)> = Vec::new();
    // The rest of each file that is being read, the innermost last.
    let mut open = vec![scan(&text[..files.first_end.unwrap_or(text.len())], 0)?.into_iter()];
    let mut included = 0;
    while let Some(file) = open.last_mut() {
        let Some((token, span)) = file.next() else {
            open.pop();
            continue;
        };
        let is_read = branches.iter().all(|branch| branch.0);
        let Token::Directive(line) = token else {
            run.extend(is_read.then_some((token, span)));
            continue;
        };
        words.extend(macros::expand(std::mem::take(&mut run), &macros, &mut |_| {})?);
        if words.len() > MAX_TOKENS {
            return Err(too_many_tokens(span));
        }
        let line = line[1..].trim_start();
        let (keyword, rest) = line.split_at(line.find(|c: char| !c.is_alphabetic()).unwrap_or(line.len()));
        let name = rest.trim_start().split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap_or_default();
        let stray = || Error::at(span, format!("this `#{keyword}` has no `#if`"));
        match keyword {
            "if" | "ifdef" | "ifndef" if branches.len() == MAX_NESTING => return Err(too_deep(span)),
            "ifdef" | "ifndef" => branches.push((macros.has(name) == (keyword == "ifdef"), span)),
            "if" if !is_read || matches!(rest.trim(), "0" | "1") => branches.push((name == "1", span)),
            "else" => branches.last_mut().ok_or_else(stray)?.0 ^= true,
            "endif" => _ = branches.pop().ok_or_else(stray)?,
            _ if !is_read && keyword != "elif" => {}
            "include" => {
                let range = files.named_at(span)?;
                included += range.len() + 1;
                if open.len() == MAX_NESTING || included > 4 * MAX_BYTES {
                    let error = Error::at(span, "files are included too deeply or too often");
                    return Err(error.with_hint("guard a file that includes itself with `#ifndef`"));
                }
                open.push(scan(&text[range.clone()], range.start)?.into_iter());
            }
            "undef" => macros.forget(name),
            "define" if name.is_empty() => return Err(Error::at(span, "this `#define` has no name")),
            "define" => {
                macros.forget(name);
                macros.define(text, rest, scan);
            }
            _ => {
                return Err(Error::at(span, format!("this `#{keyword}` is not supported"))
                    .with_hint("run the file through `cpp -P -C` first"));
            }
        }
    }
    if let Some((_, span)) = branches.pop() {
        return Err(Error::at(span, "this `#if` has no `#endif`"));
    }
    words.extend(macros::expand(run, &macros, &mut |_| {})?);
    check_nesting(&words).map(|()| words)
}

/// Bounds the depth of the tree before it is built, since it is walked by recursion.
pub fn check_nesting(words: &[Word]) -> Result<(), Error> {
    let mut outer = Vec::new();
    let mut operators = 0;
    for (token, span) in words {
        match token.text() {
            "(" | "[" | "{" => outer.push(operators),
            ")" | "}" => operators = outer.pop().unwrap_or(0),
            "]" => operators = outer.pop().unwrap_or(0) + 1,
            "," | ";" | "->" => operators = outer.last().copied().unwrap_or(0),
            "+" | "-" | "*" | "/" | "^" | "~" | "and" | "or" | "xor" | "not" | "if" | "in" | "when" => operators += 1,
            _ => {}
        }
        if outer.len() > MAX_NESTING {
            return Err(too_deep(*span));
        }
        if operators > MAX_OPERATORS {
            return Err(Error::at(*span, format!("this has more operators than the limit of {MAX_OPERATORS}")));
        }
    }
    Ok(())
}
