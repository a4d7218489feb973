//! Turns a stream of phases into text, data and pictures.

mod abridge;
pub(crate) mod along;
pub(crate) mod automaton;
mod csv;
mod format;
mod grid;
mod html;
mod hydat;
mod hylagi;
mod json;
mod layout;
mod limit;
mod path;
mod phrase;
mod picture;
#[cfg(feature = "cli")]
mod png;
pub(crate) mod recording;
mod sample;
mod scene;
mod shorten;
mod summary;
mod svg;
mod table;
mod text;
pub(crate) mod verdict;

use std::io::{self, Write};
use std::sync::Arc;

use hydla_solver::Rational;
use rustc_hash::FxHashMap;
use tempfile::SpooledTempFile;

pub use format::Format;
pub(crate) use summary::Summary;

use crate::source::{Source, Span};
use crate::trace::style::Plot;
use crate::trace::{Name, Phase, Progress, Wording};

/// Which quantities a listing shows.
#[derive(Clone, Debug, Default)]
pub(crate) enum Filter {
    #[default]
    All,
    Only(Vec<String>),
    Except(Vec<String>),
}

impl Filter {
    /// Whether a quantity is shown.
    fn shows(&self, name: &str) -> bool {
        match self {
            Filter::All => true,
            Filter::Only(names) => names.iter().any(|other| other == name),
            Filter::Except(names) => names.iter().all(|other| other != name),
        }
    }
}

/// What the reports know of a run besides its phases.
#[derive(Debug, Default)]
pub(crate) struct Settings {
    /// The stem of the input file.
    pub name: String,
    pub source: Option<Arc<Source>>,
    pub digits: u32,
    /// Whether closed forms are shown however long they are.
    pub is_exact: bool,
    /// Whether the listing leaves out the middle of a long run.
    pub abridges: bool,
    /// Whether a table has one column for each quantity.
    pub midpoints: bool,
    /// The time limit, roughly.
    pub time_limit: Option<f64>,
    /// Whether neither limit was given.
    pub is_unlimited: bool,
    /// Whether listings say why modules were dropped.
    pub explain: bool,
    pub filter: Filter,
    /// The parameter whose limit is taken, and whether series in it are shown.
    pub small: Option<(String, bool)>,
    /// The time between rows of a table.
    pub step: Option<Rational>,
    pub plots: Vec<Plot>,
    /// HyLaGI's `dump_in_progress` and `use_shorthand`.
    pub in_progress: bool,
    pub shorthand: bool,
    /// For HyLaGI's layout: what each guard switches on, by its module, place and text.
    pub consequents: FxHashMap<(Name, Span, Name), String>,
    /// Says when a report that is slow must be cut short.
    pub progress: Arc<Progress>,
}

impl Settings {
    /// How numbers are written for people.
    pub fn wording(&self) -> Wording {
        Wording { digits: self.digits, is_exact: self.is_exact }
    }
}

/// Writes one run, given its phases depth first.
pub(crate) trait Report: Send {
    /// Takes the next phase.
    fn phase(&mut self, phase: &Phase, out: &mut dyn Write) -> io::Result<()>;

    /// Whether what it has written is to be taken back before it finishes; never, unless its output is a draft.
    fn starts_over(&self) -> bool {
        false
    }

    /// Closes the output, and returns what the user should know about it.
    fn finish(&mut self, out: &mut dyn Write) -> io::Result<Vec<String>>;
}

/// Text that must wait for what is written before it, and moves to a temporary file once it is long.
struct Spool(io::BufWriter<SpooledTempFile>);

impl Spool {
    /// An empty spool.
    fn new() -> Spool {
        Spool(io::BufWriter::with_capacity(1 << 16, SpooledTempFile::new(8 << 20)))
    }

    /// Adds text.
    fn push(&mut self, text: &str) -> io::Result<()> {
        self.0.write_all(text.as_bytes())
    }

    /// Reads everything from the start.
    fn replay(&mut self) -> io::Result<impl io::BufRead> {
        io::Seek::rewind(&mut self.0)?;
        Ok(io::BufReader::with_capacity(1 << 16, self.0.get_mut()))
    }
}
