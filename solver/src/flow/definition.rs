//! Curves as the definitions of numbers: their zeros, and their values at a time.

use std::any::Any;
use std::sync::Arc;

use super::search::{Reached, Search};
use super::{Curve, CurveEnclosure, CurveLeaf, ExpPolynomial};
use crate::enclosure::{Affine, Enclosure, Interval};
use crate::number::definition::{Change, Definition, Encloses, ZeroDefinition};
use crate::number::newton::{Enclosed, enclose_root, narrow};
use crate::number::{Arithmetic, Evaluator, Generator, Kind, Traits, bracketed, polynomial_root};
use crate::{Context, Outcome, Real, Sign, Term};

/// The stretches that finding a crossing again on one box may take.
const REPEAT_WORK: usize = 20_000;

impl Curve {
    /// The only zero between two bounds, below which the curve has the sign `before`.
    pub(crate) fn zero_between(&self, lo: Real, hi: Option<Real>, before: Sign) -> Real {
        match self.polynomial() {
            Some(p) => polynomial_root(p.to_vec(), lo, hi, before),
            None => bracketed(self.clone(), lo, hi, before),
        }
    }

    /// The same curve, no longer seen to be a polynomial, so that no exact method is tried on its zeros.
    pub(crate) fn numerical(&self) -> Curve {
        match self {
            Curve::ExpPolynomial(exp_poly) if exp_poly.modes.is_empty() => {
                Curve::Tree(Arc::new(Term::Leaf(CurveLeaf::ExpPolynomial(exp_poly.clone()))))
            }
            _ => self.clone(),
        }
    }
}

impl Definition for Curve {
    fn for_each_real(&self, visit: &mut dyn FnMut(&Real)) {
        self.for_each_real(visit);
    }

    fn traits(&self) -> Traits {
        self.traits()
    }

    fn rebuild(&self, kind: &Kind, change: Change) -> Option<Real> {
        let curve = self.try_map(change)?;
        match kind {
            Kind::Root { lo, hi, before, .. } => {
                let lo = change(lo)?;
                Some(curve.zero_between(lo, hi.as_ref().map_or(Some(None), |hi| change(hi).map(Some))?, *before))
            }
            &Kind::Crossing { ref start, order, before, .. } => Some(
                Generator::new(Kind::Crossing { curve: Box::new(curve), start: change(start)?, order, before }).into(),
            ),
            Kind::Sample { time, .. } => Some(curve.exp_polynomial()?.sample(&change(time)?)),
            _ => None,
        }
    }
}

impl<S: Arithmetic> Encloses<S> for Curve {
    fn enclose(&self, kind: &Kind, evaluator: &Evaluator) -> Affine<S> {
        match kind {
            Kind::Root { lo, hi, before, .. } => {
                let search = Search::<S>::new(evaluator, self, false);
                enclose_root(evaluator, &search.value, &search.slope, lo, hi.as_ref(), *before)
            }
            Kind::Crossing { start, order, before, .. } => {
                let mut search = Search::<S>::new(evaluator, self, false);
                let start = evaluator.enclose::<S>(start).range();
                let after = |time: f64| evaluator.range(Interval::new(time, f64::INFINITY));
                if !start.is_bounded() {
                    return after(0.0);
                }
                match search.march(&start, *order, *before, f64::MAX, REPEAT_WORK) {
                    Reached::Zero(lo, hi) => narrow(&search.value, &search.slope, evaluator.bits, &lo, &hi, *before),
                    Reached::Clear(at) | Reached::Stuck(at, _) => after(at.outer().lo()),
                }
            }
            Kind::Sample { time, .. } => CurveEnclosure::<S>::new(evaluator, self, false).at(&evaluator.enclose(time)),
            _ => evaluator.range(Interval::ENTIRE),
        }
    }
}

impl ZeroDefinition for Curve {
    fn algebraic(&self) -> Option<&[Real]> {
        None
    }

    fn at(&self, context: &Context, time: &Real) -> Outcome<Real> {
        self.at(context, time)
    }

    fn slope_at(&self, context: &Context, time: &Real) -> Outcome<Real> {
        self.derivative().at(context, time)
    }

    fn zero_within(&self, context: &Context, change: Change, [lo, hi]: [Real; 2], before: Sign) -> Option<Real> {
        let curve = self.try_map(change).filter(|curve| !curve.has_jumps() && !curve.is_rough())?;
        let curve = curve.with_closed_forms(context);
        let evaluator = Evaluator::over(context.region().hull());
        let values =
            CurveEnclosure::<Interval>::new(&evaluator, &curve, false).over(&evaluator.between(Some(&lo), Some(&hi)));
        values.is_bounded().then(|| curve.zero_between(lo, Some(hi), before))
    }

    fn is_multiple_of(&self, other: &dyn ZeroDefinition) -> bool {
        let polynomial = other.algebraic().map(|p| Curve::ExpPolynomial(ExpPolynomial::polynomial(p.to_vec())));
        let Some(other) = (other as &dyn Any).downcast_ref::<Curve>().or(polynomial.as_ref()) else { return false };
        let (Curve::ExpPolynomial(own), Curve::ExpPolynomial(exp_poly)) = (self.tree().into(), other.tree().into())
        else {
            return self == other;
        };
        let lead = |exp_poly: &ExpPolynomial| exp_poly.reals().find(|c| !c.is_zero()).cloned();
        let factor = lead(&own).zip(lead(&exp_poly)).and_then(|(a, b)| a.over(&b));
        factor.is_some_and(|factor| factor.rational().is_some() && exp_poly.scale(&factor) == own)
    }
}
