//! Encloses values without a closed form at the times that a table or a picture asks for.

use hydla_solver::enclosure::{Bounds, Enclosure, F64_BITS, Interval};
use hydla_solver::flow::{Curve, Envelope};
use hydla_solver::number::{Evaluator, Generator, ParameterBox};
use hydla_solver::{Context, Rational, Real, Region, region};

use crate::trace::{Form, Name, Number, Sampler, Symbol};

/// The digits that a sample may lack, against the size of all values in its phase. To get them, a long run would be
/// repeated at a higher precision.
const SPARED_DIGITS: i32 = 2;

/// The box of a region, narrowed to some chosen ranges.
fn parameter_box(region: &Region, at: &[(Name, Interval)]) -> ParameterBox {
    let chosen = |symbol: &Generator| at.iter().find(|entry| Some(&entry.0) == symbol.name()).map(|entry| entry.1);
    region.hull().iter().map(|(symbol, range)| (symbol.clone(), chosen(symbol).unwrap_or(*range))).collect()
}

/// A function of the parameters, on a region.
#[derive(Clone, Debug)]
pub(super) struct Fixed {
    pub value: Real,
    pub region: Region,
    pub bounds: Interval,
}

impl Sampler for Fixed {
    fn enclose(&self, _: Interval) -> Interval {
        self.bounds
    }

    fn narrowed(&self, at: &[(Name, Interval)]) -> Box<dyn Sampler> {
        let bounds = Evaluator::over(&parameter_box(&self.region, at)).interval(&self.value);
        Box::new(Fixed { bounds, ..self.clone() })
    }

    fn at(&self, _: &Rational, _: u32) -> Number {
        Number::between(self.bounds.ends())
    }
}

/// Curves that follow each other through a phase, on a region.
#[derive(Debug)]
pub(super) struct Moving {
    region: Region,
    /// Each with the times at which it may hold; the upper end covers all earlier ones too.
    pieces: Vec<(Envelope, Interval)>,
    /// Bounds on all values, which those at single times are kept within.
    range: Interval,
}

impl Moving {
    pub fn new(region: &Region, envelopes: impl Iterator<Item = Envelope>, range: Interval) -> Moving {
        let mut latest = f64::NEG_INFINITY;
        let timed = |envelope: Envelope| {
            let times = envelope.times();
            latest = latest.max(times.hi());
            (envelope, Interval::new(times.lo(), latest))
        };
        Moving { region: region.clone(), pieces: envelopes.map(timed).collect(), range }
    }

    /// The pieces that may hold at some of the times. A time outside the phase goes to the nearest one.
    fn during(&self, time: Interval) -> &[(Envelope, Interval)] {
        let first = self.pieces.partition_point(|piece| piece.1.hi() < time.lo()).min(self.pieces.len().max(1) - 1);
        let more = self.pieces.iter().skip(first + 1).take_while(|piece| piece.1.lo() <= time.hi()).count();
        self.pieces.get(first..=first + more).unwrap_or_default()
    }
}

impl Sampler for Moving {
    fn enclose(&self, time: Interval) -> Interval {
        let values = self.during(time).iter().map(|piece| piece.0.at(time)).reduce(|a, b| a.hull(&b));
        values.and_then(|values| values.intersect(&self.range)).unwrap_or(self.range)
    }

    fn narrowed(&self, at: &[(Name, Interval)]) -> Box<dyn Sampler> {
        let parameter_box = parameter_box(&self.region, at);
        Box::new(Moving::new(&self.region, self.pieces.iter().map(|piece| piece.0.on(&parameter_box)), self.range))
    }

    fn approximation(&self) -> Option<Form> {
        let [(only, _)] = &self.pieces[..] else { return None };
        only.curve().0.approximate_form(only.curve().1, Symbol::Time)
    }

    fn at(&self, time: &Rational, digits: u32) -> Number {
        let rounded = Interval::rational(time, F64_BITS);
        let quick = self.enclose(rounded);
        let size = if self.range.is_bounded() { self.range.mag() } else { quick.mag() };
        let is_sharp = quick.is_bounded() && quick.width() <= size * 0.1f64.powi(digits as i32 - SPARED_DIGITS);
        let exactly = |(curve, origin): (&Curve, &Real)| {
            let is_plain = !origin.is_symbolic() && curve.symbols().is_empty();
            let context = Context::new(self.region.clone());
            let value = is_plain.then(|| curve.at(&context, &(Real::from(time.clone()) - origin)))?.ok()?;
            Some(region::bounds(&context, &value, digits))
        };
        let finer = match self.during(rounded) {
            [(only, _)] if !is_sharp => exactly(only.curve()),
            _ => None,
        };
        Number::between(finer.unwrap_or_else(|| quick.ends()))
    }
}
