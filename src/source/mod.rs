//! Source texts, places in them, errors and warnings that point there, and what all parsers share.

mod constant;
mod decode;
mod edit;
mod error;
pub(crate) mod limits;
mod literal;
pub(crate) mod macros;
pub(crate) mod parsing;
mod warning;

pub(crate) use constant::{Constant, enclose, value_of};
pub(crate) use decode::decode;
pub(crate) use edit::Edit;
pub use error::Error;
pub(crate) use error::{Severity, closest};
pub(crate) use literal::literal;
pub use warning::Warning;

use std::io::Read;
use std::ops::Range;
use std::sync::OnceLock;

/// What ends a line besides a line feed.
const LINE_ENDS: [char; 4] = ['\r', '\u{85}', '\u{2028}', '\u{2029}'];

/// The largest source file, in bytes.
pub(crate) const MAX_BYTES: usize = 4 << 20;

/// A stretch of a [`Source`], as byte offsets into its decoded text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Span {
    pub(crate) start: u32,
    pub(crate) end: u32,
}

impl Span {
    /// The stretch from the start of this one to the end of `last`.
    pub(crate) fn to(self, last: Span) -> Span {
        Span { start: self.start.min(last.start), end: self.end.max(last.end) }
    }

    /// The byte offsets.
    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

impl From<Range<usize>> for Span {
    fn from(range: Range<usize>) -> Span {
        Span { start: range.start as u32, end: range.end as u32 }
    }
}

/// A named text whose lines end in `\n`.
#[derive(Debug)]
pub struct Source {
    name: String,
    text: String,
    /// The names of the files that were appended, each with the offset at which it starts.
    appended: Vec<(String, usize)>,
    /// The offset of each line, found on first use.
    lines: OnceLock<Vec<u32>>,
}

impl Source {
    /// Takes a text, dropping its byte-order mark and unifying its line ends.
    pub(crate) fn new(name: &str, text: &str) -> Result<Source, Error> {
        if text.len() > MAX_BYTES {
            return Err(too_large(name));
        }
        let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
        let text = match text.contains(LINE_ENDS) {
            true => text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace(LINE_ENDS, "\n"),
            false => text.to_owned(),
        };
        Ok(Source { name: name.to_owned(), text, appended: Vec::new(), lines: OnceLock::new() })
    }

    /// Reads a text in any encoding that editors save.
    pub(crate) fn read(name: &str, reader: impl Read) -> Result<Source, Error> {
        let mut bytes = Vec::new();
        let read = reader.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes);
        read.map_err(|cause| Error::new(format!("cannot read {name}: {cause}")))?;
        if bytes.len() > MAX_BYTES {
            return Err(too_large(name));
        }
        let text = decode(&bytes).map_err(|cause| Error::new(format!("cannot read {name}: {cause}")))?;
        Source::new(name, &text)
    }

    /// Appends another file on a new line, and says where it stands.
    pub(crate) fn append(&mut self, file: Source) -> Result<Range<usize>, Error> {
        let start = self.text.len() + 1;
        if start + file.text.len() > MAX_BYTES {
            return Err(too_large(&format!("{} with the files that it includes", self.name)));
        }
        self.text.extend(["\n", &file.text]);
        self.appended.push((file.name, start));
        self.lines.take();
        Ok(start..self.text.len())
    }

    /// The name and the stretch of the file in which a span starts.
    fn file(&self, span: Span) -> (&str, Range<usize>) {
        let next = self.appended.partition_point(|file| file.1 <= span.start as usize);
        let (name, start) = self.appended[..next].last().map_or((&self.name, 0), |file| (&file.0, file.1));
        (name, start..self.appended.get(next).map_or(self.text.len(), |file| file.1 - 1))
    }

    /// The line of its own file, from 1, on which a span starts.
    pub(crate) fn line_in_file(&self, span: Span) -> usize {
        self.line(span) + 1 - self.line(self.file(span).1.into())
    }

    /// The name that messages use.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The decoded text.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The text of a span.
    pub(crate) fn slice(&self, span: Span) -> &str {
        self.text.get(span.range()).unwrap_or("")
    }

    /// The offset of each line.
    fn lines(&self) -> &[u32] {
        let after_breaks = self.text.match_indices('\n').map(|(at, _)| at as u32 + 1);
        self.lines.get_or_init(|| std::iter::once(0).chain(after_breaks).collect())
    }

    /// The line, from 1, on which a span starts.
    pub(crate) fn line(&self, span: Span) -> usize {
        self.lines().partition_point(|&start| start <= span.start)
    }

    /// The line and the column, both from 1, at which a span starts.
    pub fn position(&self, span: Span) -> (usize, usize) {
        let line = self.line(span);
        (
            self.line_in_file(span),
            self.slice(Span { start: self.lines()[line - 1], end: span.start }).chars().count() + 1,
        )
    }

    /// A span's start as `file:line:column`.
    pub(crate) fn place(&self, span: Span) -> String {
        let (line, column) = self.position(span);
        format!("{}:{line}:{column}", self.file(span).0)
    }
}

/// The error for a text past [`MAX_BYTES`].
fn too_large(name: &str) -> Error {
    Error::new(format!("{name} is larger than the limit of {} MiB", MAX_BYTES >> 20))
}

/// Where a part of a text starts in it.
pub(crate) fn offset(text: &str, part: &str) -> usize {
    part.as_ptr() as usize - text.as_ptr() as usize
}
