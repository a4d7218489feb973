//! The real roots of a polynomial: in radicals where they are found, else each as a generator of its own.

use dashu_base::Gcd;
use dashu_int::IBig;

use super::algebraic::{Univariate, bracketed};
use super::{Generator, checked, univariate as poly};
use crate::algebra::isolate;
use crate::{Context, Doubt, Outcome, Real, Sign};

/// A polynomial with more terms than this, in all its coefficients, is not factored.
const FACTORED_TERMS: usize = 600;

/// The distinct real roots in ascending order; `None` if the polynomial is zero.
pub fn real_roots(context: &Context, p: Vec<Real>) -> Outcome<Option<Vec<Real>>> {
    let p = poly::stripped(context, p)?;
    if p.is_empty() {
        return Ok(None);
    }
    if p.len() > 3 && !context.spend(p.len()) {
        return Err(Doubt::Undecided(format!("the roots of a polynomial of degree {}", p.len() - 1)));
    }
    let small = p.iter().all(Real::is_exact) && p.iter().map(Real::term_count).sum::<usize>() <= FACTORED_TERMS;
    if !small || p.len() <= 3 {
        return unfactored_roots(context, p).map(Some);
    }
    let x = Generator::dummy();
    let whole = poly::evaluate(&p, &x.clone().into()).numerator().into_owned();
    let mut roots = Vec::new();
    for (factor, _) in whole.square_free().into_iter().filter(|factor| factor.0.degree(&x) > 0) {
        let parts = if factor.degree(&x) > 2 { factor.low_factors(&x) } else { vec![factor] };
        for part in parts {
            roots.extend(unfactored_roots(context, poly::stripped(context, Real::from(part).coefficients(&x))?)?);
        }
    }
    context.sorted(roots).map(Some)
}

/// The leading coefficient is not zero.
fn unfactored_roots(context: &Context, p: Vec<Real>) -> Outcome<Vec<Real>> {
    match &p[..] {
        [] | [_] => Ok(Vec::new()),
        [c, b] => Ok(vec![(-c).over(b).unwrap_or_else(Real::undefined)]),
        [c, rest @ ..] if c.is_zero() => {
            context.sorted([vec![Real::ZERO], unfactored_roots(context, rest.to_vec())?].concat())
        }
        [c, b, a] => {
            let half = b.half();
            let discriminant = (&half * &half - a * c).wrapped(3);
            let signs = match (context.sign(&discriminant)?, context.sign(a)?) {
                (Sign::Negative, _) => return Ok(Vec::new()),
                (Sign::Zero, _) => return Ok(vec![checked::divide(context, &-half, a)?]),
                (_, Sign::Positive) => [-1, 1],
                _ => [1, -1],
            };
            let offset = checked::root(context, &discriminant, 2)?;
            signs.iter().map(|sign| checked::divide(context, &(&offset * Real::from(*sign) - &half), a)).collect()
        }
        _ => {
            let p = poly::monic(&p);
            match in_a_power(context, &p)? {
                Some(roots) => Ok(roots),
                None if p.iter().all(|c| c.rational().is_some()) => Ok(rational_roots(poly::square_free(context, p)?)),
                None => between_turns(context, p),
            }
        }
    }
}

/// The roots of a monic polynomial that is one in (x - centre)ᵏ.
fn in_a_power(context: &Context, p: &[Real]) -> Outcome<Option<Vec<Real>>> {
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
    for power in real_roots(context, centred.into_iter().step_by(step).collect())?.unwrap_or_default() {
        if step % 2 == 1 || context.sign(&power)? != Sign::Negative {
            let root = checked::root(context, &power, step as u32)?;
            roots.extend((step % 2 == 0).then(|| &centre - &root));
            roots.push(&centre + root);
        }
    }
    context.sorted(roots).map(Some)
}

/// Rolle's theorem: a monic polynomial has at most one root between neighbouring roots of its derivative.
fn between_turns(context: &Context, p: Vec<Real>) -> Outcome<Vec<Real>> {
    let size: usize = p.iter().map(Real::size).sum();
    if !context.spend(size * p.len().pow(3)) || p.len() > 13 || p.len() > 7 && p.iter().any(Real::is_symbolic) {
        return Err(Doubt::Undecided(format!(
            "the roots of a polynomial of degree {} with irrational coefficients",
            p.len() - 1
        )));
    }
    let turns = real_roots(context, poly::derivative(&p))?.unwrap_or_default();
    // No root is as large as 1 + max |c|, and |c| is below 1 + c².
    let bound = match p.iter().map(|c| context.interval(c).mag()).fold(0.0, f64::max) {
        largest if largest.is_finite() && !p.iter().any(Real::is_symbolic) => {
            Real::from(crate::algebra::integer::from_f64(largest.ceil()).unwrap_or_default()) + Real::from(2)
        }
        _ => p.iter().map(|c| c * c).sum::<Real>() + Real::ONE,
    };
    let curve = Univariate { coefficients: p.clone(), is_algebraic: true };
    let mut roots = Vec::new();
    let mut lo = -&bound;
    let mut before = if p.len().is_multiple_of(2) { Sign::Negative } else { Sign::Positive };
    for (index, hi) in turns.iter().chain([&bound]).enumerate() {
        let sign = if index == turns.len() { Sign::Positive } else { context.sign(&poly::evaluate(&p, hi))? };
        if sign == Sign::Zero {
            roots.push(hi.clone());
        } else if sign == -before {
            roots.push(bracketed(curve.clone(), lo, Some(hi.clone()), before));
        }
        (lo, before) = (hi.clone(), sign);
    }
    Ok(roots)
}

/// The roots of a monic square-free polynomial with rational coefficients.
fn rational_roots(p: Vec<Real>) -> Vec<Real> {
    let x = Generator::dummy();
    let primitive = poly::evaluate(&p, &x.clone().into()).numerator().primitive().1;
    let whole: Vec<IBig> = primitive.coefficients(&x).iter().map(|c| c.constant_term().trunc()).collect();
    let curve = Univariate { coefficients: p, is_algebraic: true };
    let root = |found: crate::algebra::Isolated| match found.lo == found.hi {
        true => found.lo.into(),
        false => {
            let before = found.sign_below(&whole);
            bracketed(curve.clone(), found.lo.into(), Some(found.hi.into()), before)
        }
    };
    isolate(&whole).into_iter().map(root).collect()
}
