//! What is suspect in a text or a run, and does not end it.

use super::Span;

/// Something that the user should know and that does not end the run.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Warning {
    pub(crate) message: String,
    pub(crate) span: Option<Span>,
}

impl Warning {
    /// The warning in a sentence.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The place that it is about.
    pub fn span(&self) -> Option<Span> {
        self.span
    }
}
