//! A quantity as a function of local time.

use std::hash::BuildHasher;
use std::sync::Arc;

use rustc_hash::FxBuildHasher;

use super::ExpPolynomial;
use crate::algebra::integer;
use crate::enclosure::Enclosure;
use crate::number::{Generator, Kind, Name, Substitution, Traits, checked};
use crate::{Context, Outcome, Real, Term};

/// A product of exponential polynomials is multiplied out up to this dimension.
const EXPANDED: usize = 400;
/// The most nodes in the closed form of a piecewise curve: written with `abs`, each `min` doubles its operands.
const WRITTEN: usize = 100_000;

/// A leaf of a curve that is not an exponential polynomial.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum CurveLeaf {
    ExpPolynomial(ExpPolynomial),
    /// A component of a flow, `shift` after its start.
    State {
        flow: Generator,
        index: usize,
        shift: Real,
    },
    /// Any function with values between the bounds.
    Drift {
        lo: Option<Real>,
        hi: Option<Real>,
        tag: u64,
        shift: Real,
    },
}

/// A function of time: an exponential polynomial, or an expression over exponential polynomials and numerical flows.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Curve {
    /// An exponential polynomial.
    ExpPolynomial(ExpPolynomial),
    /// Anything else.
    Tree(Arc<Term<CurveLeaf>>),
}

impl From<Real> for Curve {
    fn from(value: Real) -> Curve {
        Curve::ExpPolynomial(ExpPolynomial::polynomial(vec![value]))
    }
}

impl From<Term<CurveLeaf>> for Curve {
    fn from(term: Term<CurveLeaf>) -> Curve {
        match term {
            Term::Leaf(CurveLeaf::ExpPolynomial(exp_poly)) => Curve::ExpPolynomial(exp_poly),
            Term::Number(q) => Real::from(q).into(),
            term => Curve::Tree(Arc::new(term)),
        }
    }
}

impl Curve {
    /// Absolute time, in a phase that starts at `start`.
    pub fn time(start: Real) -> Curve {
        Curve::ExpPolynomial(ExpPolynomial::polynomial(vec![start, Real::ONE]))
    }

    /// Any function with values between two bounds. The tag tells one such function from another.
    pub fn drift(lo: Option<Real>, hi: Option<Real>, tag: u64) -> Curve {
        Term::Leaf(CurveLeaf::Drift { lo, hi, tag, shift: Real::ZERO }).into()
    }

    /// The coefficients, if this is a polynomial.
    pub fn polynomial(&self) -> Option<&[Real]> {
        match self {
            Curve::ExpPolynomial(exp_poly) if exp_poly.modes.is_empty() => Some(&exp_poly.poly),
            _ => None,
        }
    }

    /// The value, if the form is a constant.
    pub fn constant(&self) -> Option<&Real> {
        static ZERO: Real = Real::ZERO;
        self.polynomial().filter(|p| p.len() < 2).map(|p| p.first().unwrap_or(&ZERO))
    }

    pub(crate) fn exp_polynomial(&self) -> Option<&ExpPolynomial> {
        if let Curve::ExpPolynomial(exp_poly) = self { Some(exp_poly) } else { None }
    }

    /// The curve as a term; fractions are numbers in it, so that exponents are seen to be.
    pub(crate) fn tree(&self) -> Term<CurveLeaf> {
        match (self, self.constant().and_then(Real::rational)) {
            (_, Some(q)) => Term::Number(q.clone()),
            (Curve::ExpPolynomial(exp_poly), None) => Term::Leaf(CurveLeaf::ExpPolynomial(exp_poly.clone())),
            (Curve::Tree(term), None) => (**term).clone(),
        }
    }

    pub(crate) fn for_each_leaf<'a>(&'a self, visit: &mut impl FnMut(&'a CurveLeaf)) {
        if let Curve::Tree(term) = self {
            term.for_each_leaf(visit);
        }
    }

    /// Visits the numbers in the form.
    pub fn for_each_real(&self, visit: &mut dyn FnMut(&Real)) {
        self.exp_polynomial().into_iter().flat_map(ExpPolynomial::reals).for_each(&mut *visit);
        self.for_each_leaf(&mut |leaf| match leaf {
            CurveLeaf::ExpPolynomial(exp_poly) => exp_poly.reals().for_each(&mut *visit),
            CurveLeaf::State { flow, shift, .. } => [&flow.clone().into(), shift].into_iter().for_each(&mut *visit),
            CurveLeaf::Drift { lo, hi, shift, .. } => lo.iter().chain(hi).chain([shift]).for_each(&mut *visit),
        });
    }

    pub(crate) fn traits(&self) -> Traits {
        let mut all = Traits::default();
        self.for_each_real(&mut |x| all = all.with(x.traits()));
        self.for_each_leaf(&mut |leaf| {
            if matches!(leaf, CurveLeaf::Drift { .. }) {
                all = all.with(Traits::ROUGH).with(Traits::OPAQUE);
            }
        });
        all
    }

    /// Whether the curve follows a numerical flow.
    pub fn is_integrated(&self) -> bool {
        let mut integrated = false;
        self.for_each_leaf(&mut |leaf| integrated |= matches!(leaf, CurveLeaf::State { .. }));
        integrated
    }

    /// Whether no precision narrows its values to points.
    pub fn is_rough(&self) -> bool {
        self.traits().has(Traits::ROUGH)
    }

    /// Whether every number in the form is exact, and no numerical flow is in it.
    pub fn is_exact(&self) -> bool {
        !self.traits().has(Traits::OPAQUE)
    }

    /// The symbols that the curve depends on.
    pub fn symbols(&self) -> Vec<Generator> {
        let mut all = Vec::new();
        self.for_each_real(&mut |x| all.extend(x.symbols()));
        all.sort_unstable();
        all.dedup();
        all
    }

    fn map_leaves(term: &Term<CurveLeaf>, change: &mut dyn FnMut(&CurveLeaf) -> Option<CurveLeaf>) -> Option<Curve> {
        let mut failed = false;
        let mapped = term.map(&mut |leaf| change(leaf).map_or_else(|| (failed = true, Term::Pi).1, Term::Leaf));
        (!failed).then(|| Curve::Tree(Arc::new(mapped)))
    }

    /// The curve with every number changed.
    pub(crate) fn try_map(&self, change: &mut dyn FnMut(&Real) -> Option<Real>) -> Option<Curve> {
        let term = match self {
            Curve::ExpPolynomial(exp_poly) => return exp_poly.try_map(change).map(Curve::ExpPolynomial),
            Curve::Tree(term) => term,
        };
        Curve::map_leaves(term, &mut |leaf| {
            Some(match leaf {
                CurveLeaf::ExpPolynomial(exp_poly) => CurveLeaf::ExpPolynomial(exp_poly.try_map(change)?),
                CurveLeaf::State { flow, index, shift } => CurveLeaf::State {
                    flow: change(&flow.clone().into())?.generator()?.clone(),
                    index: *index,
                    shift: change(shift)?,
                },
                CurveLeaf::Drift { lo, hi, tag, shift } => {
                    let [lo, hi] = [lo, hi].map(|end| end.as_ref().map_or(Some(None), |x| change(x).map(Some)));
                    CurveLeaf::Drift { lo: lo?, hi: hi?, tag: *tag, shift: change(shift)? }
                }
            })
        })
    }

    /// The same, with the numbers of its numerical flows changed in place of the flows themselves.
    pub(crate) fn try_map_deep(&self, change: &mut dyn FnMut(&Real) -> Option<Real>) -> Option<Curve> {
        self.try_map(&mut |x| match x.generator().map(Generator::kind) {
            Some(kind @ Kind::Flow(flow)) => flow.rebuild(kind, change),
            _ => change(x),
        })
    }

    /// This curve with values in place of some generators; `None` if that is plainly undefined.
    pub fn substitute(&self, pairs: &[(Generator, Real)]) -> Option<Curve> {
        let mut substitution = Substitution::new(pairs);
        self.try_map(&mut |x| substitution.real(x))
    }

    /// The same function, with time counted from `by`.
    pub fn shift(&self, by: &Real) -> Curve {
        let moved = |leaf: &CurveLeaf| {
            let mut leaf = leaf.clone();
            match &mut leaf {
                CurveLeaf::ExpPolynomial(exp_poly) => *exp_poly = exp_poly.shift(by),
                CurveLeaf::State { shift, .. } | CurveLeaf::Drift { shift, .. } => *shift = &*shift + by,
            }
            Some(leaf)
        };
        match self {
            _ if by.is_zero() || self.constant().is_some() => self.clone(),
            Curve::ExpPolynomial(exp_poly) => Curve::ExpPolynomial(exp_poly.shift(by)),
            Curve::Tree(term) => Curve::map_leaves(term, &mut { moved }).expect("every leaf moves"),
        }
    }

    /// The derivative.
    pub fn derivative(&self) -> Curve {
        match self {
            Curve::ExpPolynomial(exp_poly) => Curve::ExpPolynomial(exp_poly.derivative()),
            Curve::Tree(term) => Curve::from(term.derivative(&mut CurveLeaf::derivative)),
        }
    }

    /// The derivative of an order.
    pub fn nth_derivative(&self, order: usize) -> Curve {
        if order == 0 { self.clone() } else { (1..order).fold(self.derivative(), |curve, _| curve.derivative()) }
    }

    /// The value at a time.
    pub fn at(&self, context: &Context, time: &Real) -> Outcome<Real> {
        match self {
            Curve::ExpPolynomial(exp_poly) => Ok(exp_poly.sample(time)),
            Curve::Tree(term) => checked::evaluate(context, term, &mut |leaf| {
                Ok(match leaf {
                    CurveLeaf::ExpPolynomial(exp_poly) => exp_poly.at(time),
                    CurveLeaf::State { flow, index, shift } => Real::state(flow, *index, shift + time),
                    CurveLeaf::Drift { lo, hi, tag, shift } => {
                        Real::drift(lo.clone(), hi.clone(), FxBuildHasher.hash_one((tag, shift + time)) >> 1)
                    }
                })
            }),
        }
    }

    /// The sum.
    pub fn add(&self, other: &Curve) -> Curve {
        match (self, other) {
            (Curve::ExpPolynomial(a), Curve::ExpPolynomial(b)) => Curve::ExpPolynomial(a.add(b)),
            _ => self.tree().plus(other.tree()).into(),
        }
    }

    /// The difference.
    pub fn sub(&self, other: &Curve) -> Curve {
        match (self, other) {
            (Curve::ExpPolynomial(a), Curve::ExpPolynomial(b)) => Curve::ExpPolynomial(a.sub(b)),
            _ if self == other && !self.has_edges() => Real::ZERO.into(),
            _ => self.tree().minus(other.tree()).into(),
        }
    }

    /// The product with a constant.
    pub fn scale(&self, factor: &Real) -> Curve {
        match self {
            Curve::ExpPolynomial(exp_poly) => Curve::ExpPolynomial(exp_poly.scale(factor)),
            Curve::Tree(term) => match (&**term, factor.rational()) {
                (Term::Mul(a, b), Some(q)) if let Term::Number(own) = &**a => {
                    Curve::from(Real::from(own * q)).mul(&(**b).clone().into())
                }
                _ => Curve::from(factor.clone()).mul(self),
            },
        }
    }

    /// The product.
    pub fn mul(&self, other: &Curve) -> Curve {
        match (self, other) {
            (Curve::ExpPolynomial(a), Curve::ExpPolynomial(b)) if a.dimension() * b.dimension() <= EXPANDED => {
                Curve::ExpPolynomial(a.mul(b))
            }
            // A factor of zero gives no value to what has none.
            _ if [self, other].iter().any(|c| c.constant().is_some_and(Real::is_zero))
                && (self.has_edges() || other.has_edges()) =>
            {
                (self.tree() * other.tree()).into()
            }
            _ => self.tree().times(other.tree()).into(),
        }
    }

    /// The closed form in absolute `time`, for a curve that starts at `origin`.
    pub fn form<V: Clone>(&self, origin: &Real, time: V, symbol: &dyn Fn(&Name) -> V) -> Option<Term<V>> {
        let mut number = |x: &Real| Some(x.form()?.map(&mut |name| Term::Leaf(symbol(name))));
        let time = Term::Leaf(time);
        if let Some(value) = self.constant() {
            return number(value);
        }
        if let (Some(p), Curve::ExpPolynomial(exp_poly)) = (self.polynomial(), self)
            && (p.len() == 2 && p[1].rational().is_some()
                || origin.rational().is_some() && p.iter().all(|c| c.bits() < 32))
            && let Some(expanded) = exp_poly.shift(&-origin).term(&time, &mut number)
        {
            return Some(expanded);
        }
        (origin.is_exact() && self.is_exact()).then(|| self.written(origin, time, &mut number))?
    }

    /// The formula in absolute `time` with a fraction near each number, if there is no parameter and no numerical flow.
    pub fn approximate_form<V: Clone>(&self, origin: &Real, time: V) -> Option<Term<V>> {
        let mut number =
            |x: &Real| match x.rational() {
                Some(q) => Some(Term::Number(q.clone())),
                None => Some(x.tight()).filter(|near| near.is_bounded() && !x.is_symbolic() && !x.is_rough()).and_then(
                    |near| integer::from_f64(if near.mig() > 0.0 { near.midpoint() } else { 0.0 }).map(Term::Number),
                ),
            };
        (!self.is_integrated()).then(|| self.written(origin, Term::Leaf(time), &mut number))?
    }

    /// The curve as a term in the time since `origin`, with `number` writing each number.
    fn written<V: Clone>(
        &self,
        origin: &Real,
        time: Term<V>,
        mut number: &mut dyn FnMut(&Real) -> Option<Term<V>>,
    ) -> Option<Term<V>> {
        let local = time.minus(number(origin)?);
        let mut failed = false;
        let term = self.tree().with_quotients().map(&mut |leaf| {
            let exp_poly =
                if let CurveLeaf::ExpPolynomial(exp_poly) = leaf { exp_poly.term(&local, &mut number) } else { None };
            exp_poly.unwrap_or_else(|| (failed = true, Term::Pi).1)
        });
        Some(term).filter(|term| !failed && (!self.is_piecewise() || term.without_extrema().fits(WRITTEN)))
    }

    /// The bounds of a curve that is any function between them.
    pub fn band(&self) -> Option<(Option<&Real>, Option<&Real>)> {
        match self {
            Curve::Tree(term) => match &**term {
                Term::Leaf(CurveLeaf::Drift { lo, hi, .. }) => Some((lo.as_ref(), hi.as_ref())),
                _ => None,
            },
            Curve::ExpPolynomial(_) => None,
        }
    }

    /// Whether the curve may have kinks or jumps of its own. Those in the field of a flow do not count.
    pub fn is_piecewise(&self) -> bool {
        matches!(self, Curve::Tree(term) if term.is_piecewise())
    }

    /// Whether the curve may have jumps.
    pub fn has_jumps(&self) -> bool {
        matches!(self, Curve::Tree(term) if term.has_jumps())
    }

    /// Whether the curve may lack a value, or a slope, at the edge of some operation.
    pub(crate) fn has_edges(&self) -> bool {
        matches!(self, Curve::Tree(term) if term.has_edges())
    }

    /// The same curve, now known to start from zero.
    pub fn starting_at_zero(self, context: &Context) -> Outcome<Curve> {
        context.assume_zero(&self.at(context, &Real::ZERO)?);
        Ok(match self.polynomial() {
            Some([_, higher @ ..]) => Curve::ExpPolynomial(ExpPolynomial::polynomial([&[Real::ZERO], higher].concat())),
            _ => self,
        })
    }
}

impl CurveLeaf {
    fn derivative(&self) -> Term<CurveLeaf> {
        match self {
            CurveLeaf::ExpPolynomial(exp_poly) => Curve::ExpPolynomial(exp_poly.derivative()).tree(),
            CurveLeaf::State { flow, index, shift } => super::trajectory::slope(flow, *index, shift),
            CurveLeaf::Drift { tag, shift, .. } => {
                Term::Leaf(CurveLeaf::Drift { lo: None, hi: None, tag: tag.rotate_left(17) ^ 1, shift: shift.clone() })
            }
        }
    }
}
