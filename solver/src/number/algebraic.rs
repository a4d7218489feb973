//! Zeros that are known by a bracket, and the algebraic numbers among them.

use std::any::Any;

use super::definition::{Change, Definition, Encloses, ZeroDefinition};
use super::newton::{Enclosed, enclose_root};
use super::{Arithmetic, Evaluator, Generator, Kind, Traits, between, real_roots, univariate as poly};
use crate::enclosure::Affine;
use crate::{Context, Outcome, Real, Sign};

/// The only zero of a function between two bounds, below which it has the sign `before`.
///
/// Without symbols the bounds become fractions, which keeps the definition small.
pub(crate) fn bracketed(curve: impl ZeroDefinition + Clone, lo: Real, hi: Option<Real>, before: Sign) -> Real {
    let zero = |lo, hi| Real::from(Generator::new(Kind::Root { curve: Box::new(curve.clone()), lo, hi, before }));
    let plain = lo.rational().is_some() && hi.as_ref().is_some_and(|hi| hi.rational().is_some());
    let root = zero(lo.clone(), hi.clone());
    if plain || root.is_symbolic() || root.is_rough() {
        return root;
    }
    match (between(Some(&lo), Some(&root)), between(Some(&root), hi.as_ref())) {
        (Some(lo), Some(hi)) => zero(lo.into(), Some(hi.into())),
        _ => root,
    }
}

/// The same for a polynomial: in radicals if it can be, and an algebraic number if the polynomial is monic and exact.
pub(crate) fn polynomial_root(p: Vec<Real>, lo: Real, hi: Option<Real>, before: Sign) -> Real {
    if p.iter().all(|c| c.rational().is_some()) && !lo.is_symbolic() && !hi.as_ref().is_some_and(Real::is_symbolic) {
        let context = Context::plain();
        let below = |a: &Real, b: &Real| matches!(context.compare(a, b), Ok(Sign::Negative));
        let is_inside = |root: &Real| below(&lo, root) && hi.as_ref().is_none_or(|hi| below(root, hi));
        if let Some(root) = real_roots(&context, p.clone()).into_iter().flatten().flatten().find(is_inside) {
            return root;
        }
    }
    let is_algebraic = p.len() > 2 && p.last() == Some(&Real::ONE) && p.iter().all(Real::is_exact);
    bracketed(Univariate { coefficients: p, is_algebraic }, lo, hi, before)
}

/// A polynomial as the definition of its roots.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Univariate {
    pub coefficients: Vec<Real>,
    /// Whether the normal form reduces by it; otherwise a root is known by its enclosures alone.
    pub is_algebraic: bool,
}

impl Definition for Univariate {
    fn for_each_real(&self, visit: &mut dyn FnMut(&Real)) {
        self.coefficients.iter().for_each(visit);
    }

    fn traits(&self) -> Traits {
        Traits::default()
    }

    fn rebuild(&self, kind: &Kind, change: Change) -> Option<Real> {
        let Kind::Root { lo, hi, before, .. } = kind else { return None };
        let p = poly::trimmed(self.coefficients.iter().map(&mut *change).collect::<Option<_>>()?);
        let lo = change(lo)?;
        Some(polynomial_root(p, lo, hi.as_ref().map_or(Some(None), |hi| change(hi).map(Some))?, *before))
    }
}

impl<S: Arithmetic> Encloses<S> for Univariate {
    fn enclose(&self, kind: &Kind, evaluator: &Evaluator) -> Affine<S> {
        let Kind::Root { lo, hi, before, .. } = kind else { unreachable!("a polynomial defines roots only") };
        let enclosed = |p: &[Real]| (Vec::from_iter(p.iter().map(|c| evaluator.enclose::<S>(c))), evaluator.bits);
        let slope = poly::derivative(&self.coefficients);
        enclose_root(evaluator, &enclosed(&self.coefficients), &enclosed(&slope), lo, hi.as_ref(), *before)
    }
}

impl ZeroDefinition for Univariate {
    fn algebraic(&self) -> Option<&[Real]> {
        self.is_algebraic.then_some(&self.coefficients)
    }

    fn at(&self, _: &Context, x: &Real) -> Outcome<Real> {
        Ok(poly::horner(&self.coefficients, x))
    }

    fn slope_at(&self, _: &Context, x: &Real) -> Outcome<Real> {
        Ok(poly::horner(&poly::derivative(&self.coefficients), x))
    }

    fn zero_within(&self, _: &Context, change: Change, [lo, hi]: [Real; 2], before: Sign) -> Option<Real> {
        let p = poly::trimmed(self.coefficients.iter().map(change).collect::<Option<_>>()?);
        Some(polynomial_root(p, lo, Some(hi), before))
    }

    fn is_multiple_of(&self, other: &dyn ZeroDefinition) -> bool {
        (other as &dyn Any).downcast_ref::<Self>().map_or_else(|| other.is_multiple_of(self), |other| self == other)
    }
}

/// Enclosed coefficients, with their precision.
impl<S: Arithmetic> Enclosed<S> for (Vec<Affine<S>>, u32) {
    fn at(&self, x: &Affine<S>) -> Affine<S> {
        poly::affine_horner(&self.0, x, self.1)
    }

    fn over(&self, range: &S) -> S {
        self.at(&Affine::constant(range.clone())).range()
    }

    fn plain(&self) -> Option<Self> {
        let plain = || (self.0.iter().map(|c| Affine::constant(c.range())).collect(), self.1);
        self.0.iter().any(|c| !c.is_plain()).then(plain)
    }

    fn is_integrated(&self) -> bool {
        false
    }
}
