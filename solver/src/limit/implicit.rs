//! The series of a curve's zero: guessed by Newton's method on series, and proved by the curve's signs beside it.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use super::continuity::zeros;
use super::expand::{Expander, placeholder};
use super::series::{CANCELS, Order, Remainder, Series, unknown};
use crate::algebra::integer::{self, ratio};
use crate::enclosure::{Enclosure, Interval};
use crate::equations::implicit;
use crate::number::{Generator, Kind, Role, Traits};
use crate::region::{End, Span};
use crate::{Outcome, Real, Sign, meter};

/// The powers of ε that are tried for the first term of a zero, and for the distance between two zeros that merge.
const SCALES: [(i64, u64); 8] = [(0, 1), (1, 1), (1, 2), (2, 1), (1, 3), (1, 4), (-1, 1), (-1, 2)];
const GAPS: [(i64, u64); 4] = [(1, 2), (1, 1), (1, 3), (1, 4)];

/// A curve, as a value with a placeholder for its time, that has one zero between two ends.
struct Equation<'e, 'a> {
    expander: &'e Expander<'a>,
    zero: &'e Generator,
    time: Generator,
    value: Real,
    slope: Real,
    ends: [Option<Series>; 2],
    before: Sign,
}

impl Expander<'_> {
    /// The series of a generator that is a zero of a curve.
    pub fn zero(&mut self, generator: &Generator) -> Outcome<Series> {
        let (Kind::Root { curve, .. } | Kind::Crossing { curve, .. }) = generator.kind() else {
            return unknown(CANCELS);
        };
        let bracket = self.bracket(generator, &**curve);
        let limit = bracket.as_ref().and_then(|bracket| self.limit_of_zero(&**curve, bracket));
        let (ends, before) = match (bracket, generator.kind()) {
            (Some(bracket), _) => (bracket.ends.map(|end| Some(end.into())), bracket.before),
            (None, Kind::Root { lo, hi, before, .. }) => {
                ([Some(self.real(lo)?), hi.as_ref().map(|hi| self.real(hi)).transpose()?], *before)
            }
            (None, _) => return unknown("it comes from a crossing that is singular in the limit"),
        };
        let by_terms = || {
            let (context, time) = (self.algebra.context, placeholder(generator));
            let at = Real::from(time.clone());
            let (value, slope) = (curve.at(context, &at).ok()?, curve.slope_at(context, &at).ok()?);
            Equation { expander: self, zero: generator, time, value, slope, ends, before }.solve(limit.as_ref())
        };
        let series = (!generator.traits().has(Traits::INTEGRATED)).then(by_terms).flatten();
        let series = series.or_else(|| Some(self.tending_to(generator, limit?)));
        series.map_or_else(|| unknown("it comes from a zero for which no series is found"), Ok)
    }
}

impl Equation<'_, '_> {
    fn at(&self, x: &Real, time: &Series) -> Outcome<Series> {
        self.expander.at(x, &self.time, time)
    }

    /// Starts from a known limit, or else from each first term that makes the leading term of the curve vanish.
    fn solve(&self, limit: Option<&Real>) -> Option<Series> {
        if let Some(limit) = limit {
            return self.newton(limit.clone().into(), Order::CONSTANT);
        }
        let of_ends = self.ends.iter().rev().flatten().filter_map(|end| Some(end.terms.first()?.0.clone()));
        let mut scales: Vec<Order> = Vec::new();
        for scale in of_ends.chain(SCALES.map(|(p, q)| Order::of(ratio(p, q)))).chain([Order::LOG]) {
            if !scales.contains(&scale) {
                scales.push(scale);
            }
        }
        // Where two zeros merge, Newton's method needs the term that tells them apart.
        let beside = |guess: &Series, scale: &Order| {
            let mut gaps = GAPS.into_iter().map(|(p, q)| scale.times(&Order::of(ratio(p, q))));
            gaps.find_map(|gap| self.guesses(guess, &gap).into_iter().find_map(|x| self.newton(x, gap.clone())))
        };
        let from = |scale: &Order| {
            let guesses = self.guesses(&Series::default(), scale);
            let simple = guesses.iter().find_map(|guess| self.newton(guess.clone(), scale.clone()));
            simple.or_else(|| guesses.iter().find_map(|guess| beside(guess, scale)))
        };
        // The zeros of a graze merge at a turning point, which is an end.
        let at_end = |end: &Series| {
            let (order, coefficient) = end.terms.first()?;
            beside(&Series::term(order.clone(), coefficient.clone()), order)
        };
        let by_scales = scales.iter().find_map(from).or_else(|| self.ends.iter().flatten().find_map(at_end));
        by_scales.or_else(|| self.newton(Series::default(), Order::CONSTANT))
    }

    /// The sums `start + c·scale` between the ends for which the leading term of the curve is zero.
    fn guesses(&self, start: &Series, scale: &Order) -> Vec<Series> {
        let algebra = self.expander.algebra;
        let context = algebra.context;
        let factor = Generator::symbol(Role::Parameter, u64::MAX, 0, "c");
        let on_side = |side: i64, end: &Option<Series>| {
            // The end bounds the factor, unless it is of a larger order.
            let room = end.as_ref().and_then(|end| algebra.size(&algebra.sub(end, start)));
            let room = room.filter(|room| room.order >= *scale).map(|room| room.range * Interval::point(side as f64));
            if room.is_some_and(|room| room.hi() <= 0.0) || meter::is_exhausted() {
                return None;
            }
            let most = room.and_then(|room| integer::from_f64(2.0 * room.hi()));
            let open = |value: Real| End { value, closed: false };
            let span = Span::Between(Some(open(Real::ZERO)), most.map(|most| open(most.into())));
            let wider = context.on(context.region().with(factor.clone(), span.clone()));
            let signed = |c: Real| algebra.sum([start, &Series::term(scale.clone(), c * Real::from(side))]);
            let curve =
                self.expander.within(&wider).at(&self.value, &self.time, &signed(factor.clone().into())).ok()?;
            let leading = &curve.terms.first()?.1;
            let by_boxes = || implicit::zeros(context, leading, &factor, &span).ok()?;
            let zeros = zeros(context, leading, &factor, &span).or_else(by_boxes)?;
            let is_positive = |zero: &Real| context.interval(zero).hi() > 0.0;
            Some(Vec::from_iter(zeros.into_iter().filter(is_positive).map(signed)))
        };
        [(1, &self.ends[1]), (-1, &self.ends[0])]
            .into_iter()
            .filter_map(|(side, end)| on_side(side, end))
            .flatten()
            .collect()
    }

    /// Adds one term at a time to a guess whose last term has an order, and returns the longest sum that is proved.
    fn newton(&self, mut sum: Series, mut last: Order) -> Option<Series> {
        let algebra = self.expander.algebra;
        let mut stages = Vec::new();
        // The terms after one without a closed form would not be seen to cancel.
        let steps = if sum.terms.iter().all(|term| term.1.is_exact()) { algebra.terms.div_ceil(2) } else { 1 };
        for _ in 0..steps {
            let step = || algebra.divide(&self.at(&self.value, &sum)?.negated(), &self.at(&self.slope, &sum)?);
            let Ok(step) = step().and_then(|step| algebra.trimmed(&step, None)) else { break };
            // Where the curve is exactly zero, any distance will do.
            let error = algebra
                .size(&step)
                .unwrap_or_else(|| Remainder::new(last.times(&Order::of(algebra.terms.into())), Interval::point(1.0)));
            if error.order <= last {
                break;
            }
            let next = step.terms.into_iter().next();
            stages.push((sum.clone(), error, next.as_ref().map(|term| term.1.clone())));
            let Some((order, coefficient)) = next else { break };
            (sum, last) = (algebra.sum([&sum, &Series::term(order.clone(), coefficient)]), order);
        }
        stages.into_iter().rev().find_map(|(sum, error, next)| self.proved(&sum, error, next).ok()?)
    }

    /// A sum with a remainder of about an estimated error, if the zero lies within that of it.
    fn proved(&self, sum: &Series, error: Remainder, next: Option<Real>) -> Outcome<Option<Series>> {
        let algebra = self.expander.algebra;
        let bound = (2.0 * error.range.mag()).max(1.0).log2().ceil().exp2();
        let radius = integer::from_f64(bound).map_or_else(|| next.unwrap_or_default().pow(2) + Real::ONE, Real::from);
        let offset = Series::term(error.order.clone(), radius);
        let (below, above) = (self.side(&algebra.sub(sum, &offset))?, self.side(&algebra.sum([sum, &offset]))?);
        let range = if below.1 && above.1 { Interval::new(-bound, bound) } else { Interval::ENTIRE };
        // A short series names the factor of its error, so that this cancels in a quotient such as (f(s + ε) − f(s))/ε.
        let rest = match range.is_bounded() && sum.terms.iter().any(|term| !term.1.is_exact()) {
            true => {
                let tag = FxBuildHasher.hash_one((self.zero, &sum.terms, &error.order)) >> 1;
                Series::term(error.order, Real::within(range, tag))
            }
            false => Remainder::new(error.order, range).into(),
        };
        let series = algebra.sum([sum, &rest]);
        Ok((below.0 == Sign::Positive && above.0 == Sign::Negative).then_some(series))
    }

    /// The sign of the zero minus a time for all small enough ε, and whether it is proved up to the reach.
    fn side(&self, time: &Series) -> Outcome<(Sign, bool)> {
        let algebra = self.expander.algebra;
        let mut is_uniform = true;
        for (end, inside) in self.ends.iter().zip([Sign::Positive, Sign::Negative]) {
            let Some(end) = end else { continue };
            match algebra.sign(&algebra.sub(time, end))? {
                (sign, holds) if sign != inside => return Ok((inside, holds)),
                (_, holds) => is_uniform &= holds,
            }
        }
        let (sign, holds) = algebra.sign(&self.at(&self.value, time)?)?;
        Ok((sign * self.before, is_uniform && holds))
    }
}
