//! `#include "file"`: each file is appended to the program's source once, so that a span says which file it is in.

use std::fs::File;
use std::ops::Range;
use std::path::{Path, PathBuf};

use logos::Logos;
use rustc_hash::FxHashMap;

use super::token::Token;
use crate::source::{Error, Source, Span};

/// The most files in a program.
const MAX_FILES: usize = 1_000;

/// Where the files of a program stand in its source.
#[derive(Default)]
pub struct Files {
    /// The end of the first file; `None` if it is the whole text.
    pub(super) first_end: Option<usize>,
    /// By the start of each directive. A file that cannot be read is an error only if no `#if` skips it.
    named: FxHashMap<usize, Result<Range<usize>, String>>,
}

impl Files {
    /// Appends every file that a source names, directly or not, if it may read any.
    pub fn gather(source: &mut Source, may_read: bool) -> Files {
        let first = 0..source.text().len();
        let mut files = Files { first_end: Some(first.end), named: FxHashMap::default() };
        let mut known = FxHashMap::default();
        let mut pending = vec![(PathBuf::from(source.name()), first)];
        while let Some((path, range)) = pending.pop() {
            for (at, name) in directives(&source.text()[range.clone()]) {
                if !may_read {
                    files.named.insert(at, Err("a text that is no file cannot include another".into()));
                    continue;
                }
                let path = path.parent().unwrap_or(Path::new("")).join(name);
                let shown = path.display().to_string();
                let failure = |cause: std::io::Error| format!("cannot read {shown}: {cause}");
                let found = path.canonicalize().map_err(failure).and_then(|real| match known.get(&real) {
                    Some(range) => Ok(Range::clone(range)),
                    None if !real.is_file() => Err(format!("{shown} is not a file")),
                    None if known.len() == MAX_FILES => {
                        Err(format!("there are more files than the limit of {MAX_FILES}"))
                    }
                    None => {
                        let file = Source::read(&shown, File::open(&real).map_err(failure)?);
                        let range = file.and_then(|file| source.append(file)).map_err(|error| error.to_string())?;
                        known.insert(real, range.clone());
                        pending.push((path.clone(), range.clone()));
                        Ok(range)
                    }
                });
                files.named.insert(range.start + at, found);
            }
        }
        files
    }

    /// The text of the file that a directive names.
    pub(super) fn named_at(&self, span: Span) -> Result<Range<usize>, Error> {
        match self.named.get(&span.range().start) {
            Some(found) => found.clone().map_err(|cause| Error::at(span, cause)),
            None => Err(Error::at(span, "this `#include` names no file in quotes")
                .with_hint("write `#include \"file.hs\"`; a C function is declared with `function`")),
        }
    }
}

/// The offset of each `#include "name"` in a text, with the name.
fn directives(text: &str) -> Vec<(usize, String)> {
    let name = |line: &str| {
        let quoted = line[1..].trim_start().strip_prefix("include")?.trim_start().strip_prefix('"')?;
        Some(quoted.split_once('"')?.0.to_owned())
    };
    let directive = |(token, range): (_, Range<usize>)| match token {
        Ok(Token::Directive(line)) => Some((range.start, name(line)?)),
        _ => None,
    };
    Token::lexer(text).spanned().filter_map(directive).collect()
}
