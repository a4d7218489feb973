//! The solver's numbers, curves and regions as the plain data of a trace.

mod limit;
mod sampler;

use std::sync::Arc;

use hydla_solver::enclosure::{Bounds, Interval};
use hydla_solver::flow::{Curve, Envelope};
use hydla_solver::number::Generator;
use hydla_solver::region::{self, End, Span};
use hydla_solver::{Context, Real, Term};
use sampler::{Fixed, Moving};

use crate::source::Constant;
use crate::trace::{Bound, Cell, Form, Name, Number, Range, Sampler, Symbol, Value};

/// A bound of a region that has no closed form is enclosed to this many digits.
const BOUND_DIGITS: u32 = 72;

/// A curve that counts its time from `origin`, and holds from `start` to `end`.
pub(crate) struct Segment {
    pub curve: Curve,
    pub origin: Real,
    pub start: Real,
    pub end: Option<Real>,
}

/// Turns values on one region into data.
pub(crate) struct Recorder<'a> {
    pub context: &'a Context,
    pub digits: u32,
}

fn form(x: &Real) -> Option<Form> {
    match x.rational() {
        Some(q) => Some(Term::Number(q.clone())),
        None => Some(x.written_out()?.map(&mut |name| Term::Leaf(Symbol::Parameter(name.clone())))),
    }
}

fn name(symbol: &Generator) -> Name {
    symbol.name().cloned().unwrap_or_default()
}

impl Recorder<'_> {
    /// A number with its closed form and bounds, and its limit if there is a small parameter.
    pub fn number(&self, x: &Real) -> Number {
        Number { asymptotics: self.asymptotics(x), ..self.measure(x) }
    }

    /// The same without a limit.
    fn measure(&self, x: &Real) -> Number {
        let (lo, hi) = region::bounds(self.context, x, self.digits);
        // Bounds that meet are a proof of the value.
        let exact = lo.clone().filter(|_| lo == hi).map(Term::Number).or_else(|| form(x));
        let mut number = Number { exact, ..Number::between((lo, hi)) };
        if number.exact.is_none() && x.is_symbolic() {
            let fixed = Fixed { value: x.clone(), region: self.context.region().clone(), bounds: number.interval() };
            number.sampler = Some(Arc::new(fixed));
        }
        number
    }

    /// A quantity's value at an instant.
    pub fn value(&self, name: Name, x: &Real) -> Value {
        Value { name, number: self.number(x), range: None }
    }

    /// What a `value` of an interval phase comes to at the time limit, where its limit from the left is `last`.
    pub fn final_value(&self, value: &Value, limit: &Real, last: impl FnOnce() -> Option<Real>) -> Option<Value> {
        if value.range.is_some() {
            return Some(value.clone());
        }
        let last = last()?;
        Some(match &value.number.sampler {
            // The phase's own bounds have already cut the ranges into boxes.
            Some(sampler) if last.is_symbolic() && !last.is_exact() => {
                let bounds = Number::between(sampler.enclose(limit.interval()).ends());
                Value { number: Number { asymptotics: self.asymptotics(&last), ..bounds }, ..value.clone() }
            }
            _ => self.value(value.name.clone(), &last),
        })
    }

    /// A quantity that may have any value between two bounds, each attained or not.
    pub fn band(&self, name: Name, ends: [Option<&Real>; 2], closed: [bool; 2]) -> Value {
        let [lo, hi] = ends.map(|end| end.map(|x| region::bounds(self.context, x, self.digits)));
        let number = Number::between((lo.and_then(|bounds| bounds.0), hi.and_then(|bounds| bounds.1)));
        Value { name, number, range: Some(closed) }
    }

    /// A quantity along a curve that counts its time from `origin`, in a phase from `start` to `end`.
    pub fn flow(&self, name: Name, curve: &Curve, origin: &Real, start: &Real, end: Option<&Real>) -> Value {
        if let Some(value) = curve.constant() {
            return self.value(name, value);
        }
        let exact = curve.form(origin, Symbol::Time, &|name| Symbol::Parameter(name.clone()));
        if exact.is_some() {
            let asymptotics = self.asymptotics_along(curve, origin, (start, end));
            return Value { name, number: Number { exact, asymptotics, ..Number::between((None, None)) }, range: None };
        }
        let mut value = self.enclosed(name, vec![Envelope::new(self.context, curve, origin, start, end)]);
        value.number.asymptotics = self.asymptotics_along(curve, origin, (start, end));
        value
    }

    /// A quantity that follows one curve after another.
    pub fn piecewise(&self, name: Name, segments: Vec<Segment>) -> Value {
        let constant = |segment: &Segment| segment.curve.constant().cloned();
        if let Some(value) = segments.first().and_then(constant)
            && segments.iter().all(|segment| segment.curve.constant() == Some(&value))
        {
            return self.value(name, &value);
        }
        let envelope =
            |own: &Segment| Envelope::new(self.context, &own.curve, &own.origin, &own.start, own.end.as_ref());
        self.enclosed(name, segments.iter().map(envelope).collect())
    }

    /// A quantity without a closed form, by its pieces.
    fn enclosed(&self, name: Name, envelopes: Vec<Envelope>) -> Value {
        let range = envelopes.iter().map(Envelope::range).reduce(|a, b| a.hull(&b)).unwrap_or(Interval::ENTIRE);
        let sampler: Arc<dyn Sampler> = Arc::new(Moving::new(self.context.region(), envelopes.into_iter(), range));
        Value { name, number: Number { sampler: Some(sampler), ..Number::between(range.ends()) }, range: None }
    }

    fn bound(&self, value: &Real, closed: bool) -> Bound {
        let exact = form(value);
        let (lo, hi) = match (&exact, value.is_symbolic()) {
            (_, true) => self.context.interval(value).ends(),
            (Some(_), _) => region::bounds(self.context, value, self.digits),
            (None, _) => region::bounds(self.context, value, BOUND_DIGITS),
        };
        Bound {
            implicit: exact.is_none().then(|| value.implicit()),
            value: Number { exact, ..Number::between((lo, hi)) },
            closed,
        }
    }

    /// The region's cells over the given parameters.
    pub fn cells(&self, parameters: &[Generator]) -> Arc<[Cell]> {
        let range = |span: &Span| match span {
            Span::Point(value) => Range::Point(self.bound(value, true)),
            Span::Between(lo, hi) => {
                let [lo, hi] = [lo, hi].map(|end| end.as_ref().map(|End { value, closed }| self.bound(value, *closed)));
                Range::Between(lo, hi)
            }
        };
        let cells = self.context.region().cells_over(parameters);
        let own = |cell: &Vec<(Generator, Span)>| {
            cell.iter().filter(|l| parameters.contains(&l.0)).map(|l| (name(&l.0), range(&l.1))).collect()
        };
        cells.iter().map(own).collect()
    }

    /// Constant bounds around the range of each of some parameters.
    pub fn ranges(&self, parameters: &[Generator]) -> Cell {
        let around = |symbol: &Generator| match &self.context.region().cells_over(std::slice::from_ref(symbol))[..] {
            [cell] if cell.len() == 1 => self.cells(std::slice::from_ref(symbol))[0][0].1.clone(),
            _ => {
                let (lo, hi) = self.context.interval(&symbol.clone().into()).ends();
                Range::Between(lo.map(|q| self.bound(&q.into(), true)), hi.map(|q| self.bound(&q.into(), true)))
            }
        };
        parameters.iter().map(|symbol| (name(symbol), around(symbol))).collect()
    }

    /// A point of the region, for the given parameters.
    pub fn witness(&self, parameters: &[Generator]) -> Vec<(Name, Option<Constant>)> {
        let point = self.context.region().sample().unwrap_or_default();
        let constant = |x: &Real| x.form().filter(|_| !x.is_symbolic()).map(|form| form.map(&mut |_| Term::Pi));
        parameters
            .iter()
            .map(|symbol| (name(symbol), point.iter().find(|p| p.0 == *symbol).and_then(|p| constant(&p.1))))
            .collect()
    }
}
