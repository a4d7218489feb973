//! The changes to a text that a message proposes.

use super::{Source, Span};

/// A stretch of a text, and what should stand there.
pub(crate) type Edit = (Span, String);

impl Span {
    /// The edit that puts a text in place of this stretch.
    pub(crate) fn replace(self, text: impl Into<String>) -> Edit {
        (self, text.into())
    }

    /// The edit that puts a text before it.
    pub(crate) fn prepend(self, text: impl Into<String>) -> Edit {
        Span { end: self.start, ..self }.replace(text)
    }

    /// The edit that puts a text after it.
    pub(crate) fn append(self, text: impl Into<String>) -> Edit {
        Span { start: self.end, ..self }.replace(text)
    }
}

impl Source {
    /// The lines that some edits touch, as they are after them; `None` if there are no edits, or they overlap.
    pub(super) fn corrected(&self, edits: &[Edit]) -> Option<String> {
        let mut edits = Vec::from_iter(edits);
        edits.sort_by_key(|edit| edit.0);
        edits.dedup();
        let text = self.text();
        let line_end = |at: usize| Some(text.get(at..)?.find('\n').map_or(text.len(), |length| at + length));
        let mut lines = String::new();
        let mut copied: Option<usize> = None;
        for (span, new) in edits {
            let start = span.range().start;
            let line_start = text.get(..start)?.rfind('\n').map_or(0, |at| at + 1);
            if let Some(end) = copied.take_if(|end| *end < line_start) {
                lines.extend([text.get(end..line_end(end)?)?, "\n"]);
            }
            lines.extend([text.get(copied.unwrap_or(line_start)..start)?, new]);
            copied = Some(span.range().end);
        }
        Some(lines + text.get(copied?..line_end(copied?)?)?)
    }
}
