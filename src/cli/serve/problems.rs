//! Errors and warnings, with places as the page's editor counts them.

use serde_json::{Value as Json, json};

use crate::{Error, Span, Warning};

/// The most warnings and mistakes that are listed.
const MAX_PROBLEMS: usize = 100;

/// What is wrong with a text so far.
pub(super) struct Problems<'a> {
    name: &'a str,
    text: &'a str,
    list: Vec<Json>,
}

/// A text as the library keeps it, so that its spans fit, and with as many UTF-16 units as it has in the editor.
pub(super) fn normalise(text: &str) -> String {
    let rest = text.trim_start_matches('\u{feff}');
    let marks = text[..text.len() - rest.len()].chars().count();
    " ".repeat(marks) + &rest.replace("\r\n", "\n").replace(['\r', '\u{85}', '\u{2028}', '\u{2029}'], "\n")
}

impl<'a> Problems<'a> {
    /// None yet, in a text that is normalised.
    pub fn new(name: &'a str, text: &'a str) -> Problems<'a> {
        Problems { name, text, list: Vec::new() }
    }

    /// Adds a warning, unless it is there.
    pub fn warn(&mut self, warning: &Warning) {
        if self.list.len() < MAX_PROBLEMS {
            self.add("warning", warning.message(), warning.hint(), warning.span());
        }
    }

    /// Adds errors that leave the rest of the text usable.
    pub fn mistakes(&mut self, mistakes: &[Error]) {
        mistakes.iter().take(MAX_PROBLEMS).for_each(|mistake| self.error(mistake));
    }

    /// Adds an error. Its place may be in another text, such as the value of a flag.
    pub fn error(&mut self, error: &Error) {
        let is_here = error.position().is_some() && error.to_string().starts_with(&format!("{}:", self.name));
        self.add("error", error.message(), error.hint(), error.span().filter(|_| is_here));
    }

    /// Adds an error with no place.
    pub fn fault(&mut self, message: &str) {
        self.add("error", message, None, None);
    }

    fn add(&mut self, severity: &str, message: &str, hint: Option<&str>, span: Option<Span>) {
        let units = |offset: usize| self.text[..self.text.floor_char_boundary(offset)].encode_utf16().count();
        let span = span.map(Span::range).map(|range| [units(range.start), units(range.end.max(range.start))]);
        let problem = json!({"severity": severity, "message": message, "hint": hint, "span": span});
        if !self.list.contains(&problem) {
            self.list.push(problem);
        }
    }

    /// All of them, in the order in which they were found.
    pub fn list(&self) -> &[Json] {
        &self.list
    }
}
