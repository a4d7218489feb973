//! Polynomials in one variable with [`Real`] coefficients, lowest first, with no trailing zero.

use crate::enclosure::{Affine, Bounds, Enclosure, Interval};
use crate::{Context, Outcome, Real};

pub fn trimmed(mut p: Vec<Real>) -> Vec<Real> {
    while p.last().is_some_and(Real::is_zero) {
        p.pop();
    }
    p
}

/// Without the leading coefficients whose value is zero.
pub fn stripped(context: &Context, mut p: Vec<Real>) -> Outcome<Vec<Real>> {
    while p.last().map_or(Ok(false), |c| context.is_zero(c))? {
        p.pop();
    }
    Ok(p)
}

fn zip(a: &[Real], b: &[Real], join: impl Fn(&Real, &Real) -> Real) -> Vec<Real> {
    let zero = Real::ZERO;
    trimmed((0..a.len().max(b.len())).map(|k| join(a.get(k).unwrap_or(&zero), b.get(k).unwrap_or(&zero))).collect())
}

pub fn add(a: &[Real], b: &[Real]) -> Vec<Real> {
    zip(a, b, |x, y| x + y)
}

pub fn sub(a: &[Real], b: &[Real]) -> Vec<Real> {
    zip(a, b, |x, y| x - y)
}

pub fn scale(p: &[Real], factor: &Real) -> Vec<Real> {
    trimmed(p.iter().map(|c| c * factor).collect())
}

pub fn mul(a: &[Real], b: &[Real]) -> Vec<Real> {
    let mut product = vec![Real::ZERO; (a.len() + b.len()).saturating_sub(1)];
    for (i, x) in a.iter().enumerate() {
        for (j, y) in b.iter().enumerate() {
            product[i + j] = &product[i + j] + x * y;
        }
    }
    trimmed(product)
}

pub fn derivative(p: &[Real]) -> Vec<Real> {
    p.iter().zip(0i64..).skip(1).map(|(c, k)| c.scale(&k.into())).collect()
}

pub fn evaluate(p: &[Real], at: &Real) -> Real {
    p.iter().rev().fold(Real::ZERO, |sum, c| sum * at + c)
}

/// Like [`evaluate`], with each step kept within the size budget.
pub fn horner(p: &[Real], at: &Real) -> Real {
    p.iter().rev().cloned().reduce(|sum, c| sum.times(at.clone()).plus(c)).unwrap_or_default()
}

/// The same on enclosed coefficients.
pub fn affine_horner<S: Bounds>(p: &[Affine<S>], at: &Affine<S>, bits: u32) -> Affine<S> {
    match p.split_last() {
        Some((lead, lower)) => lower.iter().rev().fold(lead.clone(), |sum, c| sum.mul(at).add(c)),
        None => Affine::interval(Interval::ZERO, bits),
    }
}

/// p(x + by).
pub fn shift(p: &[Real], by: &Real) -> Vec<Real> {
    let mut p = p.to_vec();
    for start in 0..p.len() {
        for k in (start..p.len() - 1).rev() {
            p[k] = &p[k] + &p[k + 1] * by;
        }
    }
    p
}

/// Divided by its leading coefficient, whose value is not zero.
pub fn monic(p: &[Real]) -> Vec<Real> {
    let Some((lead, lower)) = p.split_last() else { return Vec::new() };
    lower.iter().map(|c| c.over(lead).unwrap_or_else(Real::undefined)).chain([Real::ONE]).collect()
}

/// The quotient and remainder by a divisor whose leading coefficient's value is not zero.
pub fn divide(p: &[Real], divisor: &[Real]) -> (Vec<Real>, Vec<Real>) {
    let (mut rest, mut quotient) = (p.to_vec(), Vec::new());
    let Some((lead, lower)) = divisor.split_last() else { return (quotient, rest) };
    while rest.len() >= divisor.len() {
        let factor = rest.pop().and_then(|top| top.over(lead)).unwrap_or_else(Real::undefined);
        let offset = rest.len() - lower.len();
        rest[offset..].iter_mut().zip(lower).for_each(|(c, d)| *c = &*c - &factor * d);
        quotient.push(factor);
    }
    quotient.reverse();
    (quotient, trimmed(rest))
}

/// The monic greatest common divisor.
pub fn gcd(context: &Context, a: Vec<Real>, b: Vec<Real>) -> Outcome<Vec<Real>> {
    let (mut a, mut b) = (stripped(context, a)?, stripped(context, b)?);
    while !b.is_empty() {
        if !context.spend(b.iter().map(Real::size).sum()) {
            return Err(crate::Doubt::Undecided("a common factor of two large polynomials".into()));
        }
        let remainder = stripped(context, divide(&a, &b).1)?;
        (a, b) = (b, remainder);
    }
    Ok(monic(&a))
}

/// With each root once.
pub fn square_free(context: &Context, p: Vec<Real>) -> Outcome<Vec<Real>> {
    let repeated = gcd(context, p.clone(), derivative(&p))?;
    Ok(divide(&p, &repeated).0)
}

/// A polynomial whose product with `p` is a constant modulo `modulus`; their coefficients are fractions.
pub fn cofactor(p: &[Real], modulus: &[Real]) -> Option<Vec<Real>> {
    let (mut a, mut b) = ((modulus.to_vec(), Vec::new()), (p.to_vec(), vec![Real::ONE]));
    while b.0.len() > 1 {
        if crate::meter::is_exhausted() {
            return None;
        }
        let (quotient, remainder) = divide(&a.0, &b.0);
        let next = (remainder, sub(&a.1, &mul(&quotient, &b.1)));
        (a, b) = (b, next);
    }
    (!b.0.is_empty()).then_some(b.1)
}
