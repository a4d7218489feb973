//! Encloses values without a closed form at the times that a table or a picture asks for.

use hydla_solver::enclosure::{Bounds, Enclosure, F64_BITS, Interval};
use hydla_solver::flow::Curve;
use hydla_solver::number::{Evaluator, Generator, ParameterBox};
use hydla_solver::{Context, Rational, Real, Region, region};

use crate::trace::{Name, Number, Sampler};

/// A curve without a closed form, on a region.
#[derive(Debug)]
pub(super) struct Enclosed {
    pub curve: Curve,
    pub origin: Real,
    pub region: Region,
}

impl Sampler for Enclosed {
    fn enclose(&self, time: Interval, at: &[(Name, Interval)]) -> Interval {
        let parameter_box = parameter_box(&self.region, at);
        let local = time - Evaluator::over(&parameter_box).interval(&self.origin);
        self.curve.range([Interval::new(local.lo().max(0.0), local.hi().max(0.0))].into_iter(), &parameter_box)
    }

    fn at(&self, time: &Rational, digits: u32) -> Number {
        let context = Context::new(self.region.clone());
        let local = Real::from(time.clone()) - &self.origin;
        // Over a range, the time may lie before the phase for some parameter values, where the curve means nothing.
        let (lo, hi) = match (context.interval(&local).lo() >= 0.0 || !local.is_symbolic())
            .then(|| self.curve.at(&context, &local))
        {
            Some(Ok(value)) => region::bounds(&context, &value, digits),
            _ => self.enclose(Interval::rational(time, F64_BITS), &[]).ends(),
        };
        Number { exact: None, lo, hi }
    }
}

/// The box of a region, narrowed to some chosen ranges.
fn parameter_box(region: &Region, at: &[(Name, Interval)]) -> ParameterBox {
    let chosen = |symbol: &Generator| at.iter().find(|entry| Some(&entry.0) == symbol.name()).map(|entry| entry.1);
    region.hull().iter().map(|(symbol, range)| (symbol.clone(), chosen(symbol).unwrap_or(*range))).collect()
}

/// A curve that counts its time from `origin`, and holds from `start` to `end`.
#[derive(Debug)]
pub(crate) struct Segment {
    pub curve: Curve,
    pub origin: Real,
    pub start: Real,
    pub end: Option<Real>,
}

/// Curves that follow each other, on a region.
#[derive(Debug)]
pub(super) struct Piecewise {
    region: Region,
    segments: Vec<Segment>,
    /// For each segment, a time that it and all earlier ones end before.
    deadlines: Vec<f64>,
}

impl Piecewise {
    pub fn new(region: &Region, segments: Vec<Segment>) -> Piecewise {
        let evaluator = Evaluator::over(region.hull());
        let ends = segments
            .iter()
            .map(|segment| segment.end.as_ref().map_or(f64::INFINITY, |end| evaluator.interval(end).hi()));
        let deadlines = ends.scan(0.0, |latest: &mut f64, end| (*latest = latest.max(end), Some(*latest)).1).collect();
        Piecewise { region: region.clone(), segments, deadlines }
    }

    /// The segments that may hold at some of the times, each with those times. A time outside the phase goes to the
    /// nearest one.
    fn during(&self, time: Interval, parameter_box: &ParameterBox) -> Vec<(Enclosed, Interval)> {
        let evaluator = Evaluator::over(parameter_box);
        let last = self.segments.len() - 1;
        let first = self.deadlines.partition_point(|deadline| *deadline < time.lo()).min(last);
        let mut found = Vec::new();
        for (index, segment) in self.segments.iter().enumerate().skip(first) {
            let from = if index == 0 { f64::NEG_INFINITY } else { evaluator.interval(&segment.start).lo() };
            let to =
                segment.end.as_ref().filter(|_| index < last).map_or(f64::INFINITY, |end| evaluator.interval(end).hi());
            if from > time.hi() {
                break;
            }
            let curve =
                Enclosed { curve: segment.curve.clone(), origin: segment.origin.clone(), region: self.region.clone() };
            found.extend(time.intersect(&Interval::new(from, to.max(from))).map(|time| (curve, time)));
        }
        found
    }
}

impl Sampler for Piecewise {
    fn enclose(&self, time: Interval, at: &[(Name, Interval)]) -> Interval {
        let parts = self
            .during(time, &parameter_box(&self.region, at))
            .into_iter()
            .map(|(curve, time)| curve.enclose(time, at));
        parts.reduce(|a, b| a.hull(&b)).unwrap_or(Interval::ENTIRE)
    }

    fn at(&self, time: &Rational, digits: u32) -> Number {
        let rounded = Interval::rational(time, F64_BITS);
        let (lo, hi) = match &self.during(rounded, self.region.hull())[..] {
            [(only, _)] => return only.at(time, digits),
            _ => self.enclose(rounded, &[]).ends(),
        };
        Number { exact: None, lo, hi }
    }
}
