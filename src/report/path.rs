//! Follows the way from a first phase to the latest one, as phases arrive depth first.

use crate::trace::Phase;

/// Something for each phase on the way to the latest.
pub(crate) struct Path<T> {
    steps: Vec<(u64, T)>,
}

impl<T> Default for Path<T> {
    fn default() -> Self {
        Path { steps: Vec::new() }
    }
}

impl<T> Path<T> {
    /// Goes back to a phase's parent, and returns how many phases that leaves behind.
    pub fn retreat(&mut self, phase: &Phase) -> usize {
        let kept = self.steps.iter().rposition(|(id, _)| Some(*id) == phase.parent).map_or(0, |parent| parent + 1);
        self.steps.drain(kept..).len()
    }

    /// Goes on to a phase.
    pub fn enter(&mut self, phase: &Phase, step: T) {
        self.retreat(phase);
        self.steps.push((phase.id, step));
    }

    /// The steps, first to latest.
    pub fn steps(&self) -> impl DoubleEndedIterator<Item = &T> + ExactSizeIterator {
        self.steps.iter().map(|(_, step)| step)
    }
}
