//! What to simulate, and how far.

use std::convert::Infallible;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use hydla_solver::enclosure::{Ball, Enclosure, evaluate};
use hydla_solver::{Context, Doubt, Rational, Real, Sign, Term};

use crate::model::constant;
use crate::source::Error;

/// An expression without variables.
pub type Constant = Term<Infallible>;

/// The phases of one case, when neither limit is given.
pub const DEFAULT_PHASES: u64 = 10_000;

/// The cases of one run, unless another limit is given.
pub const DEFAULT_CASES: u64 = 10_000;

/// The most significant digits that can be asked for.
pub const MAX_DIGITS: u32 = 1000;

/// How far a run has come; another thread may read it, and stop the run.
#[derive(Debug, Default)]
pub struct Progress {
    pub phases: AtomicU64,
    /// The bits of an f64 near the latest time reached.
    pub time: AtomicU64,
    /// Whether the solver is to give up in the middle of a phase.
    pub interrupted: AtomicBool,
    /// When the run was asked to stop.
    halted: OnceLock<Instant>,
}

/// The steps by which a run winds down within half a second, in milliseconds after it is asked to stop.
#[derive(Clone, Copy)]
pub enum Deadline {
    /// No new phase is begun.
    Phases = 0,
    /// The solver is interrupted. A quick phase is complete by then, with all its values.
    Solver = 40,
    /// The reports take no more phases, and nobody waits for the simulation.
    Simulation = 120,
    /// A report that can be cut short is, and nobody waits for a verdict.
    Reports = 280,
    /// The process ends.
    Process = 420,
}

impl Progress {
    /// Asks the run to stop.
    pub fn halt(&self) {
        self.halted.get_or_init(Instant::now);
    }

    /// The time until a deadline, once the run is asked to stop.
    pub fn time_to(&self, deadline: Deadline) -> Option<Duration> {
        Some(Duration::from_millis(deadline as u64).saturating_sub(self.halted.get()?.elapsed()))
    }

    /// Whether a deadline has passed.
    pub fn is_past(&self, deadline: Deadline) -> bool {
        self.time_to(deadline).is_some_and(|left| left.is_zero())
    }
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
    /// With `summary`, also delivers a recent phase now and then, with the id 0, in case the next one never comes.
    pub(crate) checkpoints: bool,
    pub(crate) explain: bool,
    /// Ends the whole run at the first failed assertion.
    pub(crate) fail_on_stop: bool,
    /// Recomputes everything in every phase: the oracle that the fast paths are tested against.
    pub(crate) recompute: bool,
    /// For a replay: holds each disturbance at this share of the way through its band.
    pub(crate) disturbance: Option<Rational>,
    /// For hybrid programs: the most repetitions of a loop, the random runs with their seed, and the steps of work.
    pub(crate) unroll: Option<u64>,
    pub(crate) runs: Option<u64>,
    pub(crate) seed: Option<u64>,
    pub(crate) work: Option<u64>,
    /// For SHIFT: the definitions of `--extern`, and the libraries of `--link`.
    pub(crate) externs: Vec<String>,
    pub(crate) libraries: Vec<std::path::PathBuf>,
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
            checkpoints: false,
            explain: false,
            fail_on_stop: false,
            recompute: false,
            disturbance: None,
            unroll: None,
            runs: None,
            seed: None,
            work: None,
            externs: Vec::new(),
            libraries: Vec::new(),
            progress: Arc::default(),
        }
    }
}

impl Options {
    /// Stops each case at a time such as `10` or `2*Pi`.
    pub fn with_time_limit(self, limit: &str) -> Result<Self, Error> {
        let time_limit = constant(limit)?;
        match time_limit.as_ref().map(enclose) {
            Some(time) if !time.is_bounded() || time.outer().hi() < 0.0 => {
                Err(Error::new(format!("the time limit `{limit}` is negative or not a real number")))
            }
            _ => Ok(Options { time_limit, ..self }),
        }
    }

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

    /// Makes enclosures good to so many significant digits, from 1 to 1000.
    pub fn with_digits(self, digits: u32) -> Self {
        Options { digits: digits.clamp(1, MAX_DIGITS), ..self }
    }

    /// Fixes a parameter, named as `x'` or as `p[x, 1, 1]`, at one value of its range.
    pub fn with_parameter(mut self, name: &str, value: &str) -> Result<Self, Error> {
        let real = constant(value)?.filter(|value| enclose(value).is_bounded());
        let real = real.ok_or_else(|| Error::new(format!("`{value}` is not a real number")))?;
        let name = name.split_whitespace().collect::<String>().replace(',', ", ").replace(['′', '’'], "'");
        self.fixed.retain(|(other, _)| *other != name);
        self.fixed.push((name, real));
        Ok(self)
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

    /// The time limit as a number.
    pub(crate) fn horizon(&self) -> Result<Option<Real>, Error> {
        let limit = self.time_limit.as_ref().map(|limit| value_of("the time limit", limit)).transpose()?;
        match limit.as_ref().map(|limit| Context::plain().sign(limit)) {
            Some(Ok(Sign::Negative)) => Err(Error::new("the time limit is negative")),
            _ => Ok(limit),
        }
    }
}

/// The value of an option's expression.
pub(crate) fn value_of(option: &str, term: &Constant) -> Result<Real, Error> {
    Context::plain().evaluate(term, &mut |never| match *never {}).map_err(|doubt| match doubt {
        Doubt::Undefined(what) | Doubt::Undecided(what) => Error::new(format!("{option} has no value: {what}")),
        _ => Error::new(format!("{option} has no value")),
    })
}

/// Encloses a constant; the result is unbounded where it is not a real number.
fn enclose(constant: &Constant) -> Ball {
    evaluate(constant, 256, &mut |never| match *never {})
}
