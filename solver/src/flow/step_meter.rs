//! Counts what following a curve costs, for runs with a limit on work.

use super::trajectory::of;
use super::{Curve, CurveEnclosure};
use crate::meter;
use crate::number::Arithmetic;

/// What a look at a curve counts for on the meter.
const LOOK_WORK: u64 = 20;
/// The same for a step of a flow, besides its size.
const STEP_WORK: u64 = 200;

/// Counts the integration behind a walk along a curve, in a [`meter::limited`] run.
pub(super) struct StepMeter {
    step_work: u64,
    /// The end of the last step that is counted.
    end: f64,
}

impl StepMeter {
    pub fn new(curve: &Curve, bits: u32) -> StepMeter {
        let mut flows = if meter::is_limited() { curve.flows() } else { Vec::new() };
        flows.sort_unstable();
        flows.dedup();
        let mut step_work = 0;
        for (flow, is_ranged) in flows.iter().map(|flow| (of(flow), !flow.symbols().is_empty())) {
            let (states, mut leaves) = (flow.rhs.len() as u64, 0);
            flow.rhs.iter().for_each(|rhs| rhs.for_each_leaf(&mut |_| leaves += 1));
            // A step carries the derivatives by all states through the field, and over a range the second ones too.
            step_work += (STEP_WORK + 8 * leaves * (states + 1)) * if is_ranged { 2 } else { 1 };
        }
        let words = u64::from(bits.div_ceil(64));
        StepMeter { step_work: step_work * if words > 1 { 16 * words.pow(2) } else { 1 }, end: f64::NEG_INFINITY }
    }

    /// Counts a look at a time, with the step that holds it if that is new.
    pub fn reach<S: Arithmetic>(&mut self, curve: &CurveEnclosure<S>, time: f64) {
        meter::exert(LOOK_WORK);
        if self.step_work > 0 && time >= self.end {
            self.end = curve.stride(time) + time;
            meter::exert(self.step_work);
        }
    }
}
