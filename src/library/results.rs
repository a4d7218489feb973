//! What is computed all at once: verdicts, automata and constraints.

use super::program::deep;
use crate::programs;
use crate::report::{self, Format, Settings};
use crate::source::Error;
use crate::trace::verdict::Entry;
use crate::trace::{self, Stop, Wording};

/// What [`Program::verify`](super::Program::verify) says.
#[derive(Debug)]
pub struct Verdicts {
    pub(super) entries: Vec<Entry>,
    pub(super) wording: Wording,
}

impl Verdicts {
    /// One for each assertion, property or entry of an archive.
    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// All of them as [`Format::Text`] or [`Format::Json`].
    pub fn write(&self, format: Format) -> Result<String, Error> {
        deep(|| match format.among(&[Format::Text, Format::Json], "`verify`")? {
            Format::Json => Ok(report::verdict::json(&self.entries, self.wording)),
            _ => Ok(report::verdict::text(&self.entries, self.wording)),
        })
    }
}

/// What [`Program::automaton`](super::Program::automaton) finds.
#[derive(Debug)]
pub struct Automaton {
    pub(super) graph: trace::automaton::Automaton,
    pub(super) settings: Settings,
}

impl Automaton {
    /// The formats that it can be written in. The last needs [`Options::for_format`](crate::Options::for_format).
    pub const FORMATS: &[Format] =
        &[Format::Text, Format::Dot, Format::Json, Format::Svg, Format::Html, Format::Hylagi];

    /// Whether every run stays in it, for as long as the run exists.
    pub fn is_complete(&self) -> bool {
        self.graph.locations.iter().all(|own| !own.is_open)
    }

    /// Why each of its branches ends that does.
    pub fn stops(&self) -> impl Iterator<Item = Stop> {
        self.graph.locations.iter().filter_map(|own| Some(own.end.as_ref()?.0))
    }

    /// The graph in one of its [formats](Automaton::FORMATS).
    pub fn write(&self, format: Format) -> Result<String, Error> {
        if format.among(Automaton::FORMATS, "an automaton")? == Format::Hylagi && self.graph.phases.is_empty() {
            return Err(Error::new("HyLaGI's layout must be asked for in the options"));
        }
        deep(|| Ok(report::automaton::write(format, &self.graph, &self.settings)))
    }
}

/// The paths or the constraint of a hybrid program.
#[derive(Debug)]
pub struct Answer(pub(super) programs::Answer);

impl Answer {
    /// As much of it as was found.
    pub fn text(&self) -> &str {
        &self.0.text
    }

    /// What limits it without making it wrong, such as a bound on loops.
    pub fn note(&self) -> Option<&str> {
        self.0.note.as_deref()
    }

    /// Why it is not complete.
    pub fn undecided(&self) -> Option<&str> {
        self.0.undecided.as_deref()
    }
}
