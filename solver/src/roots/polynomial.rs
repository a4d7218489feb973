//! The real roots of a polynomial: in radicals where they are found, else each as a generator of its own.

use std::sync::Arc;

use dashu_base::Gcd;
use dashu_int::IBig;

use super::univariate as poly;
use crate::algebra::isolate;
use crate::flow::{Curve, Piece, Wave};
use crate::number::{Generator, Kind};
use crate::region::between;
use crate::{Context, Doubt, Outcome, Real, Sign, Term};

/// A polynomial with more terms than this, in all its coefficients, is not factored.
const FACTORED_TERMS: usize = 600;

impl Context {
    /// The distinct real roots in ascending order; `None` if the polynomial is zero.
    pub fn real_roots(&self, p: Vec<Real>) -> Outcome<Option<Vec<Real>>> {
        let p = poly::stripped(self, p)?;
        if p.is_empty() {
            return Ok(None);
        }
        if p.len() > 3 && !self.spend(p.len()) {
            return Err(Doubt::Undecided(format!("the roots of a polynomial of degree {}", p.len() - 1)));
        }
        let small = p.iter().all(Real::is_exact) && p.iter().map(Real::term_count).sum::<usize>() <= FACTORED_TERMS;
        if !small || p.len() <= 3 {
            return self.unfactored_roots(p).map(Some);
        }
        let x = Generator::dummy();
        let whole = poly::evaluate(&p, &x.clone().into()).numerator().into_owned();
        let mut roots = Vec::new();
        for (factor, _) in whole.square_free().into_iter().filter(|factor| factor.0.degree(&x) > 0) {
            let parts = if factor.degree(&x) > 2 { factor.low_factors(&x) } else { vec![factor] };
            for part in parts {
                roots.extend(self.unfactored_roots(poly::stripped(self, Real::from(part).coefficients(&x))?)?);
            }
        }
        self.sorted(roots).map(Some)
    }

    /// The leading coefficient is not zero.
    fn unfactored_roots(&self, p: Vec<Real>) -> Outcome<Vec<Real>> {
        match &p[..] {
            [] | [_] => Ok(Vec::new()),
            [c, b] => Ok(vec![(-c).over(b).unwrap_or_else(Real::undefined)]),
            [c, rest @ ..] if c.is_zero() => {
                self.sorted([vec![Real::ZERO], self.unfactored_roots(rest.to_vec())?].concat())
            }
            [c, b, a] => {
                let half = b.half();
                let discriminant = (&half * &half - a * c).wrapped(3);
                let signs = match (self.sign(&discriminant)?, self.sign(a)?) {
                    (Sign::Negative, _) => return Ok(Vec::new()),
                    (Sign::Zero, _) => return Ok(vec![self.divide(&-half, a)?]),
                    (_, Sign::Positive) => [-1, 1],
                    _ => [1, -1],
                };
                let offset = self.root(&discriminant, 2)?;
                signs.iter().map(|sign| self.divide(&(&offset * Real::from(*sign) - &half), a)).collect()
            }
            _ => {
                let p = poly::monic(&p);
                match self.in_a_power(&p)? {
                    Some(roots) => Ok(roots),
                    None if p.iter().all(|c| c.rational().is_some()) => Ok(rational_roots(poly::square_free(self, p)?)),
                    None => self.between_turns(p),
                }
            }
        }
    }

    /// The roots of a monic polynomial that is one in (x - centre)ᵏ.
    fn in_a_power(&self, p: &[Real]) -> Outcome<Option<Vec<Real>>> {
        let degree = p.len() - 1;
        // The shift raises the centre to the degree. One that is large by then leads to no readable root.
        let is_short = |centre: &Real| centre.term_count().saturating_pow(degree as u32 / 2) <= FACTORED_TERMS;
        if !p.iter().all(Real::is_exact) || !is_short(&p[degree - 1]) {
            return Ok(None);
        }
        let centre = p[degree - 1].scale(&crate::algebra::integer::ratio(-1, degree as u64));
        let centred = poly::shift(p, &centre);
        let step = (1..=degree).filter(|k| !centred[*k].is_zero()).fold(degree, |step, k| step.gcd(k));
        if step == 1 {
            return Ok(None);
        }
        let mut roots = Vec::new();
        for power in self.real_roots(centred.into_iter().step_by(step).collect())?.unwrap_or_default() {
            if step % 2 == 1 || self.sign(&power)? != Sign::Negative {
                let root = self.root(&power, step as u32)?;
                roots.extend((step % 2 == 0).then(|| &centre - &root));
                roots.push(&centre + root);
            }
        }
        self.sorted(roots).map(Some)
    }

    /// Rolle's theorem: a monic polynomial has at most one root between neighbouring roots of its derivative.
    fn between_turns(&self, p: Vec<Real>) -> Outcome<Vec<Real>> {
        let size: usize = p.iter().map(Real::size).sum();
        if !self.spend(size * p.len().pow(3)) || p.len() > 13 || p.len() > 7 && p.iter().any(Real::is_symbolic) {
            return Err(Doubt::Undecided(format!(
                "the roots of a polynomial of degree {} with irrational coefficients",
                p.len() - 1
            )));
        }
        let turns = self.real_roots(poly::derivative(&p))?.unwrap_or_default();
        // No root is as large as 1 + max |c|, and |c| is below 1 + c².
        let bound = match p.iter().map(|c| self.interval(c).mag()).fold(0.0, f64::max) {
            largest if largest.is_finite() && !p.iter().any(Real::is_symbolic) => {
                Real::from(crate::algebra::integer::from_f64(largest.ceil()).unwrap_or_default()) + Real::from(2)
            }
            _ => p.iter().map(|c| c * c).sum::<Real>() + Real::ONE,
        };
        let curve = Curve::Wave(Wave::polynomial(p.clone()));
        let (mut roots, mut lo) = (Vec::new(), -&bound);
        let mut before = if p.len().is_multiple_of(2) { Sign::Negative } else { Sign::Positive };
        for (index, hi) in turns.iter().chain([&bound]).enumerate() {
            let sign = if index == turns.len() { Sign::Positive } else { self.sign(&poly::evaluate(&p, hi))? };
            if sign == Sign::Zero {
                roots.push(hi.clone());
            } else if sign == -before {
                roots.push(bracketed(curve.clone(), lo, Some(hi.clone()), before));
            }
            (lo, before) = (hi.clone(), sign);
        }
        Ok(roots)
    }
}

/// The roots of a monic square-free polynomial with rational coefficients.
fn rational_roots(p: Vec<Real>) -> Vec<Real> {
    let x = Generator::dummy();
    let primitive = poly::evaluate(&p, &x.clone().into()).numerator().primitive().1;
    let whole: Vec<IBig> = primitive.coefficients(&x).iter().map(|c| c.constant_term().trunc()).collect();
    let curve = Curve::Wave(Wave::polynomial(p));
    let root = |found: crate::algebra::Isolated| match found.lo == found.hi {
        true => found.lo.into(),
        false => {
            let before = found.sign_below(&whole);
            Generator::new(Kind::Root { curve: curve.clone(), lo: found.lo.into(), hi: Some(found.hi.into()), before })
                .into()
        }
    };
    isolate(&whole).into_iter().map(root).collect()
}

/// The generator of a bracketed zero. Without symbols its bounds become fractions, which keeps its definition small.
fn bracketed(curve: Curve, lo: Real, hi: Option<Real>, before: Sign) -> Real {
    let plain = lo.rational().is_some() && hi.as_ref().is_some_and(|hi| hi.rational().is_some());
    let root = Real::from(Generator::new(Kind::Root { curve: curve.clone(), lo: lo.clone(), hi: hi.clone(), before }));
    if plain || root.is_symbolic() || root.is_rough() {
        return root;
    }
    match (between(Some(&lo), Some(&root)), between(Some(&root), hi.as_ref())) {
        (Some(lo), Some(hi)) => Generator::new(Kind::Root { curve, lo: lo.into(), hi: Some(hi.into()), before }).into(),
        _ => root,
    }
}

impl Real {
    /// The only zero of a curve between two bounds, below which it has the sign `before`.
    ///
    /// A monic polynomial gives an algebraic number; any other curve gives one known by its enclosures.
    pub(crate) fn zero_of(curve: &Curve, lo: Real, hi: Option<Real>, before: Sign) -> Real {
        let Some(p) = curve.polynomial() else { return bracketed(curve.clone(), lo, hi, before) };
        if p.iter().all(|c| c.rational().is_some()) && !lo.is_symbolic() && !hi.as_ref().is_some_and(Real::is_symbolic)
        {
            let context = Context::plain();
            let below = |a: &Real, b: &Real| matches!(context.compare(a, b), Ok(Sign::Negative));
            let roots = context.real_roots(p.to_vec()).ok().flatten().unwrap_or_default();
            if let Some(root) =
                roots.into_iter().find(|root| below(&lo, root) && hi.as_ref().is_none_or(|hi| below(root, hi)))
            {
                return root;
            }
        }
        let algebraic = p.len() > 2 && p.last() == Some(&Real::ONE) && curve.is_exact();
        bracketed(if algebraic { curve.clone() } else { wrapped(curve) }, lo, hi, before)
    }
}

/// The same curve, no longer seen to be a polynomial.
pub(super) fn wrapped(curve: &Curve) -> Curve {
    match curve {
        Curve::Wave(wave) if wave.modes.is_empty() => Curve::Tree(Arc::new(Term::Leaf(Piece::Wave(wave.clone())))),
        _ => curve.clone(),
    }
}
