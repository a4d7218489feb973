//! Following an upswing so steep that its steps fall below the resolution of the time.
//!
//! Steps end at f64 times, which lie far closer together near zero. So a second integration starts its clock anew where
//! the steps have become short. The field must not read the time.

use super::Integrator;
use super::tuning::{UPSWING_SPAN, UPSWING_STEP};
use crate::Sign;
use crate::enclosure::{Affine, Bounds, Enclosure, F64_BITS, Interval};

/// The second integration.
pub(super) struct Upswing<S> {
    /// The constants of the field.
    constants: Vec<Affine<S>>,
    /// The end of the first step that was short.
    origin: Option<f64>,
    integrator: Option<Box<Integrator<S>>>,
}

impl<S: Bounds> Upswing<S> {
    /// `None` where short steps have another cause, or the times asked for are no finer than those of the steps.
    pub fn new(field: &super::Field, constants: Vec<Affine<S>>, bits: u32) -> Option<Self> {
        let (tape, time) = (&field.tape, field.dimension());
        let reads_time = tape.outputs.contains(&time) || tape.ops.iter().any(|op| op.operands().any(|a| a == time));
        let has_roots = tape.edges.iter().any(|(_, is_closed)| *is_closed);
        (bits > F64_BITS && !field.rough && !reads_time && !has_roots).then_some(Self {
            constants,
            origin: None,
            integrator: None,
        })
    }

    /// Takes note of a step.
    pub fn observe(&mut self, start: f64, end: f64) {
        self.origin = self.origin.or((end - start < UPSWING_STEP * start).then_some(end));
    }
}

impl<S: Bounds> Integrator<S> {
    /// The state at a time shortly after the steps have become short, if it can be had.
    pub(super) fn in_upswing(&mut self, t: &Affine<S>) -> Option<Vec<Affine<S>>> {
        let (origin, bits) = (self.upswing.as_ref()?.origin?, self.stepper.bits);
        let start = S::interval(Interval::point(origin), bits);
        let since = t.add_bounds(&start.neg());
        (since.sign() == Some(Sign::Positive) && since.outer().hi() < UPSWING_SPAN * origin).then_some(())?;
        if self.upswing.as_ref()?.integrator.is_none() {
            let (initial, constants) =
                (self.at(&Affine::constant(start)).ok()?, self.upswing.as_ref()?.constants.clone());
            let (tape, noise) = (self.stepper.field.tape.clone(), self.noise.child(u32::MAX - 4, 0));
            // Noises have no third generation.
            let second = Integrator { upswing: None, ..Self::new(tape, initial, constants, Vec::new(), bits, noise) };
            self.upswing.as_mut()?.integrator = Some(Box::new(second));
        }
        self.upswing.as_mut()?.integrator.as_mut()?.at(&since).ok()
    }
}
