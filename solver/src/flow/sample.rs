//! Values of a curve in floating point, to steer a search.

use super::step_meter::StepMeter;
use super::{Curve, CurveEnclosure};
use crate::enclosure::Interval;
use crate::number::Evaluator;
use crate::number::newton::Enclosed;

/// A curve without symbols, to be evaluated at many times. The values prove nothing.
pub struct Samples(CurveEnclosure<Interval>, StepMeter);

impl Samples {
    /// Encloses the numbers of a curve.
    pub fn new(curve: &Curve) -> Samples {
        let evaluator = Evaluator::over(&[]);
        Samples(CurveEnclosure::legible(&evaluator, curve), StepMeter::new(curve, evaluator.bits))
    }

    /// A stretch of time after this one over which the curve changes little.
    pub fn stride(&self, time: f64) -> f64 {
        self.0.stride(time)
    }

    /// About the value at a local time; not finite where none is known.
    pub fn at(&mut self, time: f64) -> f64 {
        self.1.reach(&self.0, time);
        let value = self.0.over(&Interval::point(time));
        f64::midpoint(value.lo(), value.hi())
    }
}
