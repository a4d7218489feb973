//! How quickly a case's events come, which is all that is kept of those on an orbit. Nothing here proves anything.

use hydla_solver::Real;

use super::history::log_size;

/// A cycle that keeps this share of its duration suggests no Zeno point.
pub(super) const STEADY: f64 = 0.97;
/// The events on an orbit whose time is compared with that of as many before them.
const WINDOW: usize = 16;

#[derive(Clone, Debug)]
pub(crate) struct Pace {
    pub(super) events: u64,
    next_look: u64,
    /// The times at which the number of events was a power of two.
    pub(super) milestones: Vec<Real>,
    /// The last durations on an orbit, the oldest first.
    durations: std::collections::VecDeque<f64>,
}

impl Default for Pace {
    fn default() -> Self {
        Pace { events: 0, next_look: 3, milestones: Vec::new(), durations: Default::default() }
    }
}

impl Pace {
    /// Counts an event.
    pub(super) fn count(&mut self, time: impl FnOnce() -> Real) {
        self.events += 1;
        self.milestones.extend(self.events.is_power_of_two().then(time));
    }

    /// Counts an event on an orbit, with the duration of the interval after it.
    pub fn push(&mut self, duration: f64, time: impl FnOnce() -> Real) {
        self.count(time);
        if self.durations.len() == 2 * WINDOW {
            self.durations.pop_front();
        }
        self.durations.push_back(duration);
    }

    /// Whether to look for a Zeno point: ever more rarely, so that a long run pays little.
    pub(super) fn is_due(&mut self) -> bool {
        let is_due = self.events >= self.next_look;
        if is_due {
            self.next_look = self.events + 1 + self.events / 6;
        }
        is_due
    }

    /// Whether each of the last few `doublings` of the number of events has added clearly less time than the one before.
    pub(super) fn converges(&self, doublings: usize) -> bool {
        let size = |x: Real| if x.is_symbolic() { f64::NAN } else { log_size(&x) };
        let pairs = self.milestones.windows(2).rev().take(doublings + 1);
        let stretches = Vec::from_iter(pairs.map(|pair| size(&pair[1] - &pair[0])));
        stretches.len() > doublings && stretches.windows(2).all(|pair| pair[0] < pair[1] - 0.25)
    }

    /// Whether a look is due on an orbit, and its events have come so much quicker that they should be recorded.
    pub fn is_quickening(&mut self) -> bool {
        let shrinks = |durations: &std::collections::VecDeque<f64>| {
            let [before, last] = [0, WINDOW].map(|skipped| durations.iter().skip(skipped).take(WINDOW).sum::<f64>());
            durations.len() == 2 * WINDOW && last < STEADY.powi(WINDOW as i32) * before
        };
        self.is_due() && (shrinks(&self.durations) || self.converges(1))
    }

    /// The same once the orbit has ended, with the next look as soon as a cycle can show.
    pub(super) fn resumed(self) -> Pace {
        Pace { next_look: self.next_look.min(self.events + WINDOW as u64), durations: Default::default(), ..self }
    }
}
