//! What a search or a tube asks of a stiff flow.

use std::sync::Arc;

use super::trajectory::{of, slope};
use super::{Curve, CurveLeaf, Solution};
use crate::Real;
use crate::enclosure::{Bounds, Enclosure, Interval, Noise};
use crate::number::{Arithmetic, Evaluator, Generator};

/// A flow as a curve reads it, for what only a stiff one needs: there the field is a small difference of large terms,
/// which a box around the states cannot resolve.
pub(super) struct Reading<S: Bounds> {
    solution: Arc<Solution<S>>,
    flow: Generator,
    shift: Real,
    /// Encloses the shift.
    offset: Interval,
}

impl<S: Arithmetic> Reading<S> {
    /// One for each flow in a curve.
    pub fn all(evaluator: &Evaluator, curve: &Curve) -> Vec<Self> {
        let mut all: Vec<Self> = Vec::new();
        curve.for_each_leaf(&mut |leaf| {
            if let CurveLeaf::State { flow, shift, .. } = leaf
                && !all.iter().any(|known| known.flow == *flow && known.shift == *shift)
            {
                let (solution, offset) = (Solution::of(evaluator, flow), evaluator.enclose::<S>(shift).outer());
                all.push(Reading { solution, flow: flow.clone(), shift: shift.clone(), offset });
            }
        });
        all
    }

    /// Whether the flow has taken an implicit step before a time of the curve.
    pub fn is_stiff_before(&self, time: f64) -> bool {
        self.solution.is_stiff_before(time + self.offset.hi())
    }

    /// A name for the place in a stretch of time, which no stored value has.
    pub fn time_noise(&self) -> Noise {
        self.flow.noise().child(u32::MAX - 3, 0)
    }

    /// The state whose derivative a curve is.
    pub fn state_with_rate(&self, curve: &Curve) -> Option<usize> {
        (0..of(&self.flow).rhs.len()).find(|index| Curve::from(slope(&self.flow, *index, &self.shift)) == *curve)
    }

    /// The derivative of a state over some times of the curve; unbounded if the flow halts on the way.
    pub fn rate(&self, times: Interval, index: usize) -> Interval {
        self.solution.rate(times + self.offset, index).unwrap_or(Interval::ENTIRE)
    }
}
