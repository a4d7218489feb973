//! What to simulate, and how far, in any language.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use hydla_solver::{Context, Real, Region, Sign, meter};

use crate::source::{Constant, Error, value_of};
use crate::trace::Progress;
use crate::trace::notation::count;
use crate::trace::style::Style;

/// The phases of one case, when neither limit is given.
pub const DEFAULT_PHASES: u64 = 10_000;

/// The phases that such a case gets however slow they are.
const ALWAYS_FOLLOWED: u64 = 1_000;

/// The advice when it stops.
const HOW_FAR: &str = "say how far to go with -t TIME or -p N";

/// The cases of one run, unless another limit is given.
pub const DEFAULT_CASES: u64 = 10_000;

/// The most significant digits that can be asked for.
pub const MAX_DIGITS: u32 = 1000;

/// The parameter whose limit at 0 is taken.
#[derive(Clone, Debug)]
pub(crate) struct Small {
    pub name: String,
    /// The power up to which numbers are also expanded in it.
    pub order: Option<u32>,
}

/// How far hybrid programs are followed; `None` leaves it to each command.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Bounds {
    /// The most repetitions of a loop.
    pub unroll: Option<u64>,
    /// The random runs.
    pub runs: Option<u64>,
    /// The steps of work.
    pub work: Option<u64>,
}

/// Where the functions that a SHIFT program declares come from.
#[derive(Clone, Debug, Default)]
pub(crate) struct Externals {
    /// Each is `name(x, y) = expression`.
    pub definitions: Vec<String>,
    /// Shared libraries of C functions.
    pub libraries: Vec<PathBuf>,
}

/// The settings of a simulation, and of the reports on it.
#[derive(Clone, Debug)]
pub struct Options {
    pub(crate) time_limit: Option<Constant>,
    pub(crate) phase_limit: Option<u64>,
    pub(crate) case_limit: u64,
    pub(crate) all: bool,
    pub(crate) past_zeno: bool,
    pub(crate) sliding: bool,
    pub(crate) digits: u32,
    /// Parameters fixed at one value, by quantity (`x'`) or in full (`p[x, 1, 1]`), and named constants.
    pub(crate) fixed: Vec<(String, Constant)>,
    /// Temporal formulas to verify, besides the model's own.
    pub(crate) properties: Vec<String>,
    /// Follows only the cases in which this parameter is next to 0, and gives each number its limit.
    pub(crate) small: Option<Small>,
    /// Delivers only the last phase of each case, with no parent.
    pub(crate) summary: bool,
    /// With `summary`, also delivers a recent phase now and then, with the id 0, in case the next one never comes.
    pub(crate) checkpoints: bool,
    /// Records the values of the phases, which a verdict does not need.
    pub(crate) values: bool,
    /// Follows a cycle on towards its Zeno point, for tables and pictures.
    pub(crate) approach: bool,
    /// Gives each phase the conflicts behind what it drops.
    pub(crate) explain: bool,
    /// Ends the whole run at the first failed assertion.
    pub(crate) fail_on_stop: bool,
    /// Recomputes everything in every phase: the oracle that the fast paths are tested against.
    pub(crate) recompute: bool,
    /// Of whatever is drawn at random.
    pub(crate) seed: u64,
    pub(crate) bounds: Bounds,
    pub(crate) externals: Externals,
    pub(crate) style: Style,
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
            sliding: false,
            digits: 10,
            fixed: Vec::new(),
            properties: Vec::new(),
            small: None,
            summary: false,
            checkpoints: false,
            values: true,
            approach: false,
            explain: false,
            fail_on_stop: false,
            recompute: false,
            seed: 0,
            bounds: Bounds::default(),
            externals: Externals::default(),
            style: Style::default(),
            progress: Arc::default(),
        }
    }
}

impl Options {
    /// Stops each case after so many phases, points and intervals alike.
    pub fn with_phase_limit(self, limit: u64) -> Self {
        Options { phase_limit: Some(limit), ..self }
    }

    /// Ends the run after so many cases.
    pub fn with_case_limit(self, limit: u64) -> Self {
        Options { case_limit: limit.max(1), ..self }
    }

    /// Follows every case, not only the first.
    pub fn with_all_cases(self, all: bool) -> Self {
        Options { all, ..self }
    }

    /// Goes on from a Zeno point, with the limit state as left limits.
    pub fn with_past_zeno(self, past_zeno: bool) -> Self {
        Options { past_zeno, ..self }
    }

    /// Goes on with Filippov's solution where a run would chatter.
    pub fn with_sliding(self, sliding: bool) -> Self {
        Options { sliding, ..self }
    }

    /// Makes enclosures good to so many significant digits, from 1 to 1000.
    pub fn with_digits(self, digits: u32) -> Self {
        Options { digits: digits.clamp(1, MAX_DIGITS), ..self }
    }

    /// Yields only the last phase of each case.
    pub fn with_summary(self, summary: bool) -> Self {
        Options { summary, ..self }
    }

    /// Recomputes everything in every phase, as an oracle for tests.
    #[doc(hidden)]
    pub fn with_recompute(self, recompute: bool) -> Self {
        Options { recompute, ..self }
    }

    /// A context on a region that heeds this run's interruption, and its limit on work if it has one.
    pub(crate) fn context(&self, region: Region) -> Context {
        let progress = self.progress.clone();
        let is_over = move || progress.interrupted.load(Ordering::Relaxed) || meter::is_overrun();
        Context::new(region).with_interrupt(Arc::new(is_over)).with_order(self.small.as_ref().and_then(|own| own.order))
    }

    /// The depth at which a case stops.
    pub(crate) fn last_phase(&self) -> Option<u64> {
        self.phase_limit.or(self.time_limit.is_none().then_some(DEFAULT_PHASES))
    }

    /// Why a case stops at the limit on phases.
    pub(crate) fn why_last_phase(&self) -> String {
        match self.phase_limit {
            Some(limit) => format!("the limit of {} is reached", count(limit as usize, "phase", "phases")),
            None => format!("the default limit of {DEFAULT_PHASES} phases is reached; {HOW_FAR}"),
        }
    }

    /// Why a case with neither limit stops before the default one, at a point phase with these values: their digits
    /// are running out in f64, and to go on all its flows would be integrated again at a higher precision.
    pub(crate) fn why_too_dear<'x>(&self, depth: u64, mut values: impl Iterator<Item = &'x Real>) -> Option<String> {
        let is_blurred = |x: &Real| {
            let allowed = || x.interval().mig() * 0.1f64.powi(self.digits as i32) / 4.0;
            x.is_integrated() && !x.is_symbolic() && x.interval().width() > allowed() && allowed() > 0.0
        };
        (self.phase_limit.is_none() && self.time_limit.is_none() && depth > ALWAYS_FOLLOWED && values.any(is_blurred))
            .then(|| format!("after {depth} phases, going on needs a higher precision and is slow; {HOW_FAR}"))
    }

    /// The time limit as a number.
    pub(crate) fn horizon(&self) -> Result<Option<Real>, Error> {
        let limit = self.time_limit.as_ref().map(|limit| value_of("the time limit", limit)).transpose()?;
        match limit.as_ref().map(|limit| Context::plain().sign(limit)) {
            Some(Ok(Sign::Negative)) => Err(Error::new("the time limit is negative")),
            _ => Ok(limit),
        }
    }
}
