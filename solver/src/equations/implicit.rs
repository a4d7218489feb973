//! The solutions of one equation in one unknown that no formula gives, such as x + eˣ = 2.
//!
//! The line is cut into pieces until each is proved to hold no zero, or the function is strictly monotone on it. A
//! zero is kept as its equation and its bracket, and the interval Newton method narrows it on demand.

use std::any::Any;

use crate::algebra::{Monomial, integer};
use crate::enclosure::{Affine, Enclosure, F64_BITS, Interval, evaluate};
use crate::number::definition::{Change, Definition, Encloses, ZeroDefinition};
use crate::number::newton::{Enclosed, enclose_root};
use crate::number::{Arithmetic, Evaluator, Generator, Kind, Polynomial, Traits, bracketed, checked};
use crate::region::Span;
use crate::{Context, Outcome, Real, Sign, Term};

/// The pieces that are looked at for one equation.
const PIECES: usize = 2_000;
/// The halvings that bring a bracket to where the interval Newton method converges.
const HALVINGS: usize = 200;

/// A function of one argument, which is the leaf `None`.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Law(Term<Option<Real>>);

/// All zeros of `x` in a span, and perhaps some beside it; `None` unless they are proved to be all.
pub(crate) fn zeros(context: &Context, x: &Real, unknown: &Generator, span: &Span) -> Outcome<Option<Vec<Real>>> {
    let Some(law) = written(x, unknown).map(Law) else { return Ok(None) };
    let search = Search { context, slope: law.slope(), law };
    let [lo, hi] = span.ends().map(|end| end.map_or(Interval::ENTIRE, |end| context.interval(&end.value)));
    let (lo, hi) = (lo.lo().next_down(), hi.hi().next_up());
    let mut pending = Vec::from_iter((lo < hi).then_some((lo, hi)));
    let mut found = Vec::new();
    for _ in 0..PIECES {
        context.proceed()?;
        let Some((lo, hi)) = pending.pop() else { return context.sorted(found).map(Some) };
        if let Some(zero) = search.only_zero(lo, hi) {
            found.extend(zero);
            continue;
        }
        let cut = inside(lo, hi);
        if cut <= lo || hi <= cut {
            break;
        }
        match search.sign(cut) {
            Some(Sign::Zero) => found.push(exactly(cut)),
            None if !search.is_outside(Interval::point(cut)) => break,
            _ => {}
        }
        pending.extend([(cut, hi), (lo, cut)]);
    }
    Ok(None)
}

/// Where to cut a piece.
fn inside(lo: f64, hi: f64) -> f64 {
    match (lo.is_finite(), hi.is_finite()) {
        _ if lo < 0.0 && 0.0 < hi => 0.0,
        (true, true) => lo / 2.0 + hi / 2.0,
        (true, false) => (2.0 * lo).max(1.0),
        (false, _) => (2.0 * hi).min(-1.0),
    }
}

fn exactly(x: f64) -> Real {
    integer::from_f64(x).unwrap_or_default().into()
}

/// A value as a term in an unknown. Like terms are collected, so that enclosures keep their signs far out.
fn written(x: &Real, unknown: &Generator) -> Option<Term<Option<Real>>> {
    if !x.depends_on(unknown) {
        let fixed = x.rational().map_or_else(|| Term::Leaf(Some(x.clone())), |q| Term::Number(q.clone()));
        return (!x.has_unknowns()).then_some(fixed);
    }
    let is_function = |g: &Generator| g != unknown && g.depends_on(unknown);
    let factor = |(generator, power): &(Generator, u32)| {
        let base = match generator.kind() {
            Kind::Apply(function, argument) => written(argument, unknown)?.apply(*function),
            Kind::Radical(base, n) => written(base, unknown)?.pow(Term::Number(integer::ratio(1, (*n).into()))),
            Kind::Opaque(inner) => written(inner, unknown)?,
            _ => return None,
        };
        Some(if *power == 1 { base } else { base.pow(Term::integer((*power).into())) })
    };
    let sum = |p: &Polynomial| {
        let mut groups: Vec<(Monomial<Generator>, Real)> = Vec::new();
        for (monomial, c) in p.terms() {
            let (key, rest) =
                (monomial.filter(is_function), Real::term(monomial.filter(|g| !is_function(g)), c.clone()));
            match groups.iter_mut().find(|group| group.0 == key) {
                Some(group) => group.1 = &group.1 + rest,
                None => groups.push((key, rest)),
            }
        }
        groups.iter().try_fold(Term::integer(0), |sum, (key, rest)| {
            let horner = |high: Term<_>, c: &Real| Some(high.times(Term::Leaf(None)).plus(written(c, unknown)?));
            let coefficient = rest.coefficients(unknown).iter().rev().try_fold(Term::integer(0), horner)?;
            Some(sum.plus(key.factors().iter().try_fold(coefficient, |all, own| Some(all.times(factor(own)?)))?))
        })
    };
    Some(sum(&x.numerator())?.over(x.denominator().map_or(Some(Term::integer(1)), sum)?))
}

struct Search<'a> {
    context: &'a Context,
    law: Law,
    slope: Law,
}

impl Search<'_> {
    fn over(&self, term: &Term<Option<Real>>, range: Interval) -> Interval {
        evaluate(term, F64_BITS, &mut |leaf| leaf.as_ref().map_or(range, |x| self.context.interval(x)))
    }

    /// The sign at a place, where an enclosure or the form shows it.
    fn sign(&self, place: f64) -> Option<Sign> {
        let by_form = || self.law.at(self.context, &exactly(place)).ok().filter(Real::is_zero).map(|_| Sign::Zero);
        self.over(&self.law.0, Interval::point(place)).sign().or_else(by_form)
    }

    /// Whether the function has no value anywhere in a range.
    fn is_outside(&self, range: Interval) -> bool {
        self.law.0.edges().iter().any(|(surface, edge)| {
            let (lo, hi) = (self.over(surface, range).lo(), self.over(surface, range).hi());
            let signs = [(Sign::Negative, lo < 0.0), (Sign::Zero, lo <= 0.0 && 0.0 <= hi), (Sign::Positive, hi > 0.0)];
            !signs.iter().any(|(sign, is_taken)| *is_taken && edge.allows(*sign))
        })
    }

    /// The zero strictly between two places, or that there is none, if either is proved.
    fn only_zero(&self, mut lo: f64, mut hi: f64) -> Option<Option<Real>> {
        let range = Interval::new(lo, hi);
        if self.over(&self.law.0, range).mig() > 0.0 || self.is_outside(range) {
            return Some(None);
        }
        let is_analytic = !self.law.0.is_piecewise()
            && self.law.0.edges().iter().all(|(surface, _)| self.over(surface, range).mig() > 0.0);
        let rising = self.over(&self.slope.0, range).sign().filter(|sign| is_analytic && *sign != Sign::Zero)?;
        // Negative below the zero, and positive above it.
        let side = |place: f64| self.sign(place).map(|sign| sign * rising);
        if lo.is_finite() && side(lo)? != Sign::Negative || hi.is_finite() && side(hi)? != Sign::Positive {
            return Some(None);
        }
        let outward = |from: f64, direction: f64, wanted: Sign| {
            let start = if from.is_finite() { from } else { 0.0 };
            let places = (0..1_000).map(|k| start + direction * f64::powi(2.0, k));
            places.take_while(|place| place.is_finite()).find(|place| side(*place) == Some(wanted))
        };
        lo = if lo.is_finite() { lo } else { outward(hi, -1.0, Sign::Negative)? };
        hi = if hi.is_finite() { hi } else { outward(lo, 1.0, Sign::Positive)? };
        for _ in 0..HALVINGS {
            let cut = inside(lo, hi);
            let slope = self.over(&self.slope.0, Interval::new(lo, hi));
            match side(cut) {
                Some(Sign::Zero) => return Some(Some(exactly(cut))),
                _ if slope.width() < slope.mig() / 16.0 && hi - lo < 1.0 => break,
                Some(Sign::Negative) => lo = cut,
                Some(Sign::Positive) => hi = cut,
                None => break,
            }
        }
        Some(Some(bracketed(self.law.clone(), exactly(lo), Some(exactly(hi)), -rising)))
    }
}

impl Law {
    fn slope(&self) -> Law {
        Law(self.0.derivative(&mut |leaf| Term::integer(leaf.is_none().into())))
    }

    fn changed(&self, change: Change) -> Option<Law> {
        let mut is_defined = true;
        let mut changed = |x: &Real| change(x).unwrap_or_else(|| (is_defined = false, Real::ZERO).1);
        let law = Law(self.0.map(&mut |leaf| Term::Leaf(leaf.as_ref().map(&mut changed))));
        is_defined.then_some(law)
    }

    fn enclosed<S: Arithmetic>(&self, evaluator: &Evaluator) -> Enclosures<S> {
        let term = self.0.map(&mut |leaf| Term::Leaf(leaf.as_ref().map(|x| evaluator.enclose(x))));
        Enclosures { term, bits: evaluator.bits }
    }
}

impl Definition for Law {
    fn for_each_real(&self, visit: &mut dyn FnMut(&Real)) {
        self.0.for_each_leaf(&mut |leaf| leaf.iter().for_each(&mut *visit));
    }

    fn traits(&self) -> Traits {
        Traits::default()
    }

    fn rebuild(&self, kind: &Kind, change: Change) -> Option<Real> {
        let Kind::Root { lo, hi, before, .. } = kind else { return None };
        Some(bracketed(self.changed(change)?, lo.clone(), hi.clone(), *before))
    }
}

impl<S: Arithmetic> Encloses<S> for Law {
    fn enclose(&self, kind: &Kind, evaluator: &Evaluator) -> Affine<S> {
        let Kind::Root { lo, hi, before, .. } = kind else { return evaluator.range(Interval::ENTIRE) };
        let (value, slope) = (self.enclosed::<S>(evaluator), self.slope().enclosed(evaluator));
        enclose_root(evaluator, &value, &slope, lo, hi.as_ref(), *before)
    }
}

impl ZeroDefinition for Law {
    fn algebraic(&self) -> Option<&[Real]> {
        None
    }

    fn at(&self, context: &Context, x: &Real) -> Outcome<Real> {
        checked::evaluate(context, &self.0, &mut |leaf| Ok(leaf.as_ref().unwrap_or(x).clone()))
    }

    fn slope_at(&self, context: &Context, x: &Real) -> Outcome<Real> {
        self.slope().at(context, x)
    }

    fn zero_within(&self, context: &Context, change: Change, [lo, hi]: [Real; 2], before: Sign) -> Option<Real> {
        let law = self.changed(change).filter(|law| !law.0.has_jumps())?;
        let evaluator = Evaluator::over(context.region().hull());
        let values = law.enclosed::<Interval>(&evaluator).over(&evaluator.between(Some(&lo), Some(&hi)));
        values.is_bounded().then(|| bracketed(law, lo, Some(hi), before))
    }

    fn is_multiple_of(&self, other: &dyn ZeroDefinition) -> bool {
        (other as &dyn Any).downcast_ref() == Some(self)
    }
}

/// A law with its numbers enclosed.
struct Enclosures<S: Arithmetic> {
    term: Term<Option<Affine<S>>>,
    bits: u32,
}

impl<S: Arithmetic> Enclosed<S> for Enclosures<S> {
    fn at(&self, x: &Affine<S>) -> Affine<S> {
        evaluate(&self.term, self.bits, &mut |leaf| leaf.as_ref().unwrap_or(x).clone())
    }

    fn over(&self, range: &S) -> S {
        evaluate(&self.term, self.bits, &mut |leaf| leaf.as_ref().map_or_else(|| range.clone(), Affine::range))
    }

    fn plain(&self) -> Option<Self> {
        None
    }

    fn is_integrated(&self) -> bool {
        false
    }
}
