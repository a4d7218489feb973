//! How far a run has come, and how it winds down when it is asked to stop.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use hydla_solver::Real;

/// How far a run has come; another thread may read it, and stop the run.
#[derive(Debug, Default)]
pub(crate) struct Progress {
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
pub(crate) enum Deadline {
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
    /// Notes the latest time reached.
    pub fn reach(&self, time: &Real) {
        self.time.store(time.interval().midpoint().to_bits(), Ordering::Relaxed);
    }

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
