//! What to simulate, and how far.

use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64};

use hydla_solver::Term;

/// An expression without variables.
pub type Constant = Term<Infallible>;

/// The phases of one case, when neither limit is given.
pub const DEFAULT_PHASES: u64 = 10_000;

/// The cases of one run, unless another limit is given.
pub const DEFAULT_CASES: u64 = 10_000;

/// How far a run has come; another thread may read it, and stop the run.
#[derive(Debug, Default)]
pub struct Progress {
    pub phases: AtomicU64,
    /// The bits of an f64 near the latest time reached.
    pub time: AtomicU64,
    pub interrupted: AtomicBool,
}

/// The settings of a simulation.
#[derive(Clone, Debug)]
pub struct Options {
    pub(crate) time_limit: Option<Constant>,
    pub(crate) phase_limit: Option<u64>,
    pub(crate) case_limit: u64,
    pub(crate) all: bool,
    pub(crate) past_zeno: bool,
    pub(crate) digits: u32,
    /// Parameters fixed at one value, by quantity (`x'`) or in full (`p[x, 1, 1]`).
    pub(crate) fixed: Vec<(String, Constant)>,
    /// Delivers only the last phase of each case, with no parent.
    pub(crate) summary: bool,
    pub(crate) explain: bool,
    /// Ends the whole run at the first failed assertion.
    pub(crate) fail_on_stop: bool,
    /// Recomputes everything in every phase: the oracle that the fast paths are tested against.
    pub(crate) recompute: bool,
    pub(crate) progress: Arc<Progress>,
}

impl Default for Options {
    fn default() -> Self {
        Options {
            time_limit: None,
            phase_limit: None,
            case_limit: DEFAULT_CASES,
            all: false,
            past_zeno: false,
            digits: 10,
            fixed: Vec::new(),
            summary: false,
            explain: false,
            fail_on_stop: false,
            recompute: false,
            progress: Arc::default(),
        }
    }
}
