//! The proof that radicands reach zero together, and the states on the way there.
//!
//! Claim: take a box of directions, the sizes from 0 to the present one, a span of time, and a box of the other states
//! that their rates cannot leave in that span. Let r·u′ point inward on every face of the directions, and let r′ be so
//! far below zero that r runs out within the span. Then the solution stays in this cone, where every radicand is
//! positive, until r = 0. The bounds on r′ give that time, to within r times their width.

use std::sync::Arc;

use super::chart::Chart;
use crate::enclosure::{Affine, Bounds, Enclosure, F64_BITS, Interval, evaluate};
use crate::switching::Edge;
use crate::taylor::Input;
use crate::{Function, Rational, Sign, Term};

/// How often a cone is widened before it is given up.
const WIDENINGS: usize = 8;
/// The Gauss–Seidel sweeps that propose the radii of the directions.
const SWEEPS: usize = 64;

/// A value of a term of a flow.
pub(super) fn value<E: Enclosure>(term: &Term<Input>, states: &[E], constants: &[E], time: &E, bits: u32) -> E {
    evaluate(term, bits, &mut |input| match *input {
        Input::State(index) => states[index].clone(),
        Input::Constant(index) => constants[index].clone(),
        Input::Time => time.clone(),
        Input::Disturbance(_) => unreachable!("a disturbed flow has no radicands"),
    })
}

/// A region that holds a solution from some time until its radicands vanish.
pub(crate) struct Cone<S> {
    pub(super) chart: Arc<Chart>,
    pub(super) constants: Vec<S>,
    origin: S,
    /// Each coordinate lies in its start plus its rate times the time since the origin.
    start: Vec<S>,
    rates: Vec<S>,
    /// When the radicands vanish.
    pub(super) end: S,
    bits: u32,
}

fn around<S: Bounds>(centre: &S, radius: f64, bits: u32) -> S {
    centre.add(&S::interval(Interval::new(-radius, radius), bits))
}

/// Whether a surface with this sign is off its edge, on a side where the operation has a value.
fn is_inside(sign: Option<Sign>, edge: &Edge) -> bool {
    sign.is_some_and(|sign| sign != Sign::Zero && edge.allows(sign))
}

/// How far the drift of one direction and the others push it, and how strongly it is pulled back.
fn balance(row: &[Interval], own: usize, drift: f64, radii: &[f64]) -> (Interval, f64) {
    let others = row.iter().zip(radii).enumerate().filter(|(column, _)| *column != own);
    let pushes = others.map(|(_, (slope, radius))| Interval::point(slope.mag()) * Interval::point(*radius));
    (pushes.fold(Interval::point(drift), |sum, push| sum + push), -row[own].hi())
}

impl<S: Bounds> Cone<S> {
    /// A cone around the states at a time, if one is proved.
    pub(super) fn prove(
        chart: &Arc<Chart>,
        states: &[Affine<S>],
        constants: &[Affine<S>],
        origin: &S,
        bits: u32,
    ) -> Option<Self> {
        let time = Affine::constant(origin.clone());
        let root = |(radicand, _): &(Term<Input>, _)| {
            let of = |term: &Term<Input>| value(term, states, constants, &time, bits);
            let root = radicand.clone().pow(Term::Number(Rational::ONE / &chart.degree));
            (of(radicand).sign() == Some(Sign::Positive)).then(|| of(&root))
        };
        let roots: Vec<Affine<S>> = chart.radicands.iter().map(root).collect::<Option<_>>()?;
        let first = [&states[..chart.states.len()], &roots].concat();
        let mut start = Vec::from_iter(first.iter().map(Affine::range));
        chart.direction.iter().for_each(|u| start[*u] = first[*u].div(&first[chart.size]).range());
        let constants = Vec::from_iter(constants.iter().map(Affine::range));
        let (chart, origin, rates) = (chart.clone(), origin.clone(), Vec::new());
        let cone = Cone { chart, constants, end: origin.clone(), origin, start, rates, bits };
        cone.start.iter().all(S::is_bounded).then(|| cone.widened())?
    }

    /// Widens the start to a region for which the claim holds.
    fn widened(mut self) -> Option<Self> {
        let (chart, bits) = (self.chart.clone(), self.bits);
        let zero = S::interval(Interval::ZERO, bits);
        let outer = |all: &[S]| Vec::from_iter(all.iter().map(S::outer));
        let centres = Vec::from_iter(chart.direction.iter().map(|u| self.start[*u].mid()));
        let gap = |(u, centre): (&usize, &S)| self.start[*u].sub(centre).outer().mag().max(f64::MIN_POSITIVE);
        let least = Vec::from_iter(chart.direction.iter().zip(&centres).map(gap));
        let (mut region, mut radii, mut span) = (self.start.clone(), least.clone(), zero.clone());
        region[chart.size] = region[chart.size].hull(&zero);
        for _ in 0..WIDENINGS {
            let times = self.origin.add(&span);
            let of = |term: &Term<Input>, region: &[S]| value(term, region, &self.constants, &times, bits);
            let mut axis = region.clone();
            for ((u, centre), radius) in chart.direction.iter().zip(&centres).zip(&radii) {
                (axis[*u], region[*u]) = (centre.clone(), around(centre, *radius, bits));
            }
            let mut rates = vec![zero.clone(); region.len()];
            chart.free.iter().chain([&chart.size]).for_each(|own| rates[*own] = of(&chart.rates[*own], &region));
            let is_analytic = chart.direction.iter().all(|u| region[*u].sign() == Some(Sign::Positive))
                && chart.edges.iter().all(|(surface, edge)| is_inside(of(surface, &region).sign(), edge));
            if !is_analytic || rates[chart.size].sign() != Some(Sign::Negative) || !rates.iter().all(S::is_bounded) {
                return None;
            }
            // The faces are judged by the mean value form about the axis.
            let drifts = Vec::from_iter(chart.direction.iter().map(|u| of(&chart.rates[*u], &axis).outer().mag()));
            let (sides, constants) = (outer(&region), outer(&self.constants));
            let slope = |term: &Term<Input>| value(term, &sides, &constants, &times.outer(), F64_BITS);
            let jacobian = Vec::from_iter(chart.jacobian.iter().map(|row| Vec::from_iter(row.iter().map(slope))));
            if !jacobian.iter().flatten().all(Interval::is_bounded) || !drifts.iter().all(|drift| drift.is_finite()) {
                return None;
            }
            let points_inward = |own: usize| {
                let (push, pull) = balance(&jacobian[own], own, drifts[own], &radii);
                push.hi() < (Interval::point(pull) * Interval::point(radii[own])).lo()
            };
            let left = self.start[chart.size].div(&rates[chart.size].neg());
            let reach = |own: usize, span: &S| self.start[own].add(&rates[own].mul(span));
            let stays = |own: &usize| region[*own].contains(&reach(*own, &left.hull(&zero)));
            if span.contains(&left) && chart.free.iter().all(stays) && (0..radii.len()).all(points_inward) {
                chart.direction.iter().for_each(|u| self.start[*u] = region[*u].clone());
                return Some(Cone { end: self.origin.add(&left), rates, ..self });
            }
            span = span.hull(&left.add(&left.shift(-3)));
            for own in &chart.free {
                region[*own] = reach(*own, &span.hull(&span.neg().shift(-3)).add(&span.shift(-3))).hull(&region[*own]);
            }
            for own in (0..SWEEPS).flat_map(|_| 0..least.len()) {
                let (push, pull) = balance(&jacobian[own], own, 1.5 * drifts[own] + least[own], &radii);
                let radius = Some(push.hi() / pull * (1.0 + 1.0 / 32.0)).filter(|x| pull > 0.0 && *x < 1e100)?;
                radii[own] = radii[own].max(radius);
            }
        }
        None
    }

    /// The time from which it holds the solution.
    pub fn from(&self) -> f64 {
        self.origin.outer().hi()
    }

    /// A time a little past the end, up to which it is asked for the states.
    pub fn until(&self) -> f64 {
        self.end.outer().hi() * (1.0 + 1e-6)
    }

    /// The coordinates at some times from the origin on, for as long as the solution exists.
    pub(super) fn coordinates(&self, times: &S) -> Vec<S> {
        let elapsed = times.sub(&self.origin);
        let mut all = Vec::from_iter(self.start.iter().zip(&self.rates).map(|(x, rate)| x.add(&rate.mul(&elapsed))));
        let size = &mut all[self.chart.size];
        if size.sign() != Some(Sign::Positive) {
            *size = size.hull(&S::interval(Interval::ZERO, self.bits)).apply(Function::Abs);
        }
        all
    }

    /// One state at such times.
    pub fn state(&self, times: &S, index: usize) -> S {
        value(&self.chart.states[index], &self.coordinates(times), &self.constants, times, self.bits)
    }

    /// Whether it is as narrow as one can expect of its precision. Small differences of large states cost a third.
    pub(super) fn is_narrow(&self) -> bool {
        self.blur() <= -8.0 - f64::from(self.bits) * 2.0 / 3.0
    }

    /// Whether more precision would not help: it has stayed wide, or is so short that the steps could not get nearer.
    pub fn is_blurred(&self) -> bool {
        !self.is_narrow() || self.end.sub(&self.origin).log_size() < self.end.log_size() - 30.0
    }

    /// log₂ of the largest relative error of the end, and of the states then.
    pub(super) fn blur(&self) -> f64 {
        let last = self.coordinates(&self.end);
        let states = self.chart.free.iter().map(|own| last[*own].log_width() - last[*own].log_size().max(0.0));
        states.fold(self.end.log_width() - self.end.log_size(), f64::max)
    }
}
