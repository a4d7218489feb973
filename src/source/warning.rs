//! What is suspect in a text or a run, and does not end it.

use super::{Edit, Span};

/// Something that the user should know and that does not end the run.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Warning {
    pub(crate) message: String,
    pub(crate) span: Option<Span>,
    pub(crate) hint: Option<String>,
    pub(super) fix: Vec<Edit>,
}

impl Warning {
    /// A warning with no advice.
    pub(crate) fn new(span: Option<Span>, message: impl Into<String>) -> Warning {
        Warning { message: message.into(), span, hint: None, fix: Vec::new() }
    }

    /// Advice on what to do.
    pub fn hint(&self) -> Option<&str> {
        self.hint.as_deref()
    }

    /// The warning in a sentence.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The place that it is about.
    pub fn span(&self) -> Option<Span> {
        self.span
    }
}
