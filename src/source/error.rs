//! The one error type, and how it is shown.

use std::fmt;
use std::sync::Arc;

use ariadne::{Color, Config, IndexType, Label, Report, ReportKind};

use super::{Edit, Source, Span, Warning};

/// Excerpts longer than this many bytes are left out of a message.
const MAX_EXCERPT: usize = 1500;

/// Why a model cannot be read or run, with the place and a hint where there is one.
#[derive(Clone)]
pub struct Error(Box<Details>);

/// The content of an [`Error`], boxed to keep results small.
#[derive(Clone)]
struct Details {
    message: String,
    span: Option<Span>,
    hint: Option<String>,
    fix: Vec<Edit>,
    source: Option<Arc<Source>>,
}

/// Whether a message ends the run.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Severity {
    Error,
    Warning,
}

impl Error {
    /// An error with no place.
    pub(crate) fn new(message: impl Into<String>) -> Error {
        Error(Box::new(Details { message: message.into(), span: None, hint: None, fix: Vec::new(), source: None }))
    }

    /// An error at a place.
    pub(crate) fn at(span: Span, message: impl Into<String>) -> Error {
        Error::new(message).placed(span)
    }

    /// Gives the error a place.
    pub(crate) fn placed(mut self, span: Span) -> Error {
        self.0.span = Some(span);
        self
    }

    /// Adds advice on what to do.
    pub(crate) fn with_hint(mut self, hint: impl Into<String>) -> Error {
        self.0.hint = Some(hint.into());
        self
    }

    /// Adds the edits that mend the text, from which the corrected line is shown.
    pub(crate) fn with_fix(mut self, edits: impl IntoIterator<Item = Edit>) -> Error {
        self.0.fix.extend(edits);
        self
    }

    /// Adds the edits of another error with the same cause.
    pub(crate) fn with_fix_of(self, other: Error) -> Error {
        self.with_fix(other.0.fix)
    }

    /// Suggests the name that was probably meant, if there is one, in place of other advice.
    pub(crate) fn with_guess(self, name: Option<&str>) -> Error {
        match name {
            Some(name) => self.with_hint(format!("did you mean `{name}`?")),
            None => self,
        }
    }

    /// Says which text the span refers to, unless that is known already.
    pub(crate) fn within(mut self, source: &Arc<Source>) -> Error {
        self.0.source.get_or_insert_with(|| source.clone());
        self
    }

    /// The cause, in one sentence.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// Advice on what to do.
    pub fn hint(&self) -> Option<&str> {
        self.0.hint.as_deref()
    }

    /// Where the cause stands.
    pub fn span(&self) -> Option<Span> {
        self.0.span
    }

    /// The line and the column of the cause, both from 1.
    pub fn position(&self) -> Option<(usize, usize)> {
        Some(self.0.source.as_ref()?.position(self.0.span?))
    }

    /// The message with an excerpt of the source, for a terminal.
    pub(crate) fn render(&self, severity: Severity, color: bool) -> String {
        self.excerpt(severity, color).unwrap_or_else(|| {
            let title = if severity == Severity::Error { "Error" } else { "Warning" };
            let hint = self.hint().map(|hint| format!("  Help: {hint}\n")).unwrap_or_default();
            format!("{title}: {self}\n{hint}")
        })
    }

    /// The message drawn by ariadne, where there is a place on lines short enough to show.
    fn excerpt(&self, severity: Severity, color: bool) -> Option<String> {
        let source = self.0.source.as_ref()?;
        let (name, file) = source.file(self.0.span?);
        let range = self.0.span?.range();
        let range = range.start - file.start..range.end - file.start;
        let text = &source.text()[file];
        let first = text.get(..range.start)?.rfind('\n').unwrap_or(0);
        let last = text.get(range.end..)?.find('\n').map_or(text.len(), |at| range.end + at);
        if last - first > MAX_EXCERPT || text.is_empty() {
            return None;
        }
        let (kind, tint) = match severity {
            Severity::Error => (ReportKind::Error, Color::Red),
            Severity::Warning => (ReportKind::Warning, Color::Yellow),
        };
        // Control characters would act on the terminal; a stand-in of one byte keeps the offsets.
        let tame = |text: &str| text.replace(|c: char| c.is_ascii_control() && c != '\n' && c != '\t', "?");
        let text = tame(text);
        let place = (name, range);
        let mut drawn = Vec::new();
        let mut report = Report::build(kind, place.clone())
            .with_config(Config::new().with_index_type(IndexType::Byte).with_color(color))
            .with_message(self.message())
            .with_label(Label::new(place).with_color(tint).with_message(self.hint().unwrap_or("here")));
        if let Some(lines) = source.corrected(&self.0.fix).filter(|lines| lines.len() <= MAX_EXCERPT) {
            report.set_help(format!("corrected:\n{}", tame(&lines)));
        }
        report.finish().write((name, ariadne::Source::from(text)), &mut drawn).ok()?;
        String::from_utf8(drawn).ok()
    }
}

impl From<Error> for Warning {
    fn from(error: Error) -> Warning {
        let Details { message, span, hint, fix, .. } = *error.0;
        Warning { message, span, hint, fix }
    }
}

impl From<Warning> for Error {
    fn from(Warning { message, span, hint, fix }: Warning) -> Error {
        Error(Box::new(Details { message, span, hint, fix, source: None }))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if let (Some(source), Some(span)) = (&self.0.source, self.0.span) {
            write!(f, "{}: ", source.place(span))?;
        }
        f.write_str(self.message())
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Error {}

/// The known name that a misspelt one most likely stands for.
pub(crate) fn closest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let lower = name.to_lowercase();
    let similar = known.into_iter().filter(|other| other.len().abs_diff(name.len()) <= 3 && other.len() <= 100);
    let (distance, best) = similar.map(|other| (strsim::osa_distance(&lower, &other.to_lowercase()), other)).min()?;
    (distance <= name.len().div_ceil(3) && distance < name.len()).then_some(best)
}
