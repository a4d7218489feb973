//! The directives that live in comments: `#hylagi`, `#omit`, `#output`, `#property` and `#define`.

use super::lexer::scan;
use super::token::{Token, line_length};
use crate::source::macros::Macros;
use crate::source::{Span, offset};

/// What a program's comments ask of the command line and the output. The first of each kind counts.
#[derive(Clone, Debug, Default)]
pub(crate) struct Directives {
    /// The words of `#hylagi`.
    pub flags: Option<Vec<(String, Span)>>,
    pub omit: Option<Vec<String>>,
    pub output: Option<Vec<String>>,
    /// The place of the formula of each `#property`.
    pub properties: Vec<Span>,
}

/// Finds the directives and macros in the comments of a text.
pub(super) fn read<'s>(text: &'s str, comments: &[Span]) -> (Directives, Macros<'s, Token<'s>>) {
    let mut directives = Directives::default();
    let mut macros = Macros::default();
    for comment in comments {
        let mut rest = &text[comment.range()];
        if rest.starts_with("/*") {
            rest = &rest[..rest.len() - 2];
        }
        while let Some((_, after)) = rest.split_once('#') {
            let (keyword, after) = after.split_at(after.find(|c: char| !c.is_alphanumeric()).unwrap_or(after.len()));
            rest = after;
            if !matches!(keyword, "hylagi" | "omit" | "output" | "define" | "property") {
                continue;
            }
            let line;
            (line, rest) = after.split_at(line_length(after));
            match keyword {
                "hylagi" => _ = directives.flags.get_or_insert_with(|| words(text, line)),
                "omit" => _ = directives.omit.get_or_insert_with(|| names(line)),
                "output" => _ = directives.output.get_or_insert_with(|| names(line)),
                "property" => {
                    directives.properties.push(Span::from(offset(text, line)..offset(text, line) + line.len()))
                }
                _ => macros.define(text, line, |body, at| Ok(scan(body, at)?.0)),
            }
        }
    }
    (directives, macros)
}

/// The words of a line with their places, with typeset dashes typed again.
fn words(text: &str, line: &str) -> Vec<(String, Span)> {
    let word = |word: &str| {
        let start = offset(text, word);
        (word.replace(['−', '–'], "-").replace('—', "--"), Span::from(start..start + word.len()))
    };
    line.split_whitespace().take_while(|word| !word.starts_with("//")).filter(|&word| word != "\\").map(word).collect()
}

/// The quantities in a list such as `a, b'`.
fn names(line: &str) -> Vec<String> {
    let parts = line.split(|c: char| c == ',' || c.is_whitespace()).filter(|part| !part.is_empty());
    parts.map(|part| part.replace(['′', '’'], "'").replace('″', "''")).collect()
}
