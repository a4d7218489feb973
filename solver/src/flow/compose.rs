//! Terms along curves, with whatever is an exponential polynomial worked out.

use super::{Curve, CurveLeaf, ExpPolynomial, Mode};
use crate::algebra::integer;
use crate::number::checked;
use crate::{Context, Extremum, Function, Outcome, Real, Term};

/// A term along curves.
pub fn along<V>(context: &Context, term: &Term<V>, leaf: &mut dyn FnMut(&V) -> Outcome<Curve>) -> Outcome<Curve> {
    let mut of = |term: &Term<V>| along(context, term, leaf);
    Ok(match term {
        Term::Number(q) => Real::from(q.clone()).into(),
        Term::Pi => Real::pi().into(),
        Term::Leaf(v) => leaf(v)?,
        Term::Neg(a) => of(a)?.scale(&-Real::ONE),
        Term::Add(a, b) => of(a)?.add(&of(b)?),
        Term::Sub(a, b) => of(a)?.sub(&of(b)?),
        Term::Mul(a, b) => of(a)?.mul(&of(b)?),
        Term::Div(a, b) => quotient(context, &of(a)?, &of(b)?)?,
        Term::Pow(a, b) => power(context, &of(a)?, &of(b)?)?,
        Term::Apply(function, a) => apply(context, *function, &of(a)?)?,
        Term::Extremum(which, a, b) => extremum(context, *which, &of(a)?, &of(b)?)?,
    })
}

pub(super) fn extremum(context: &Context, which: Extremum, a: &Curve, b: &Curve) -> Outcome<Curve> {
    Ok(match a.constant().zip(b.constant()) {
        Some((a, b)) => checked::extremum(context, which, a.clone(), b.clone())?.into(),
        None => a.tree().extremum(which, b.tree()).into(),
    })
}

/// A term over leaves, with whatever is an exponential polynomial worked out.
pub(crate) fn fold(context: &Context, term: &Term<CurveLeaf>) -> Outcome<Curve> {
    along(context, term, &mut |leaf| Ok(Term::Leaf(leaf.clone()).into()))
}

pub(super) fn quotient(context: &Context, a: &Curve, b: &Curve) -> Outcome<Curve> {
    if let Some(divisor) = b.constant() {
        return Ok(a.scale(&checked::divide(context, &Real::ONE, divisor)?));
    }
    if let Some((size, rate)) = pure_exponential(b) {
        return Ok(a.mul(&Curve::ExpPolynomial(ExpPolynomial::exponential(-rate).scale(&checked::divide(
            context,
            &Real::ONE,
            size,
        )?))));
    }
    Ok((a.tree() / b.tree()).into())
}

pub(super) fn power(context: &Context, base: &Curve, exponent: &Curve) -> Outcome<Curve> {
    let whole = exponent.constant().and_then(Real::rational).and_then(integer::small);
    Ok(match (base.constant(), exponent.constant(), base) {
        (Some(base), Some(exponent), _) => checked::power(context, base, exponent)?.into(),
        (Some(base), None, _) if context.sign(base)? != crate::Sign::Positive => {
            return Err(crate::Doubt::Undecided("a varying power of a number that is not positive".into()));
        }
        (Some(base), None, _) => {
            apply(context, Function::Exp, &exponent.scale(&checked::apply(context, Function::Log, base)?))?
        }
        (None, _, Curve::ExpPolynomial(exp_poly))
            if whole.is_some_and(|n| (0..=64).contains(&n) && (exp_poly.modes.is_empty() || n <= 8)) =>
        {
            (0..whole.unwrap_or(0)).fold(Real::ONE.into(), |product: Curve, _| product.mul(base))
        }
        (None, Some(exponent), _) if let Some((size, rate)) = pure_exponential(base) => Curve::ExpPolynomial(
            ExpPolynomial::exponential(rate * exponent).scale(&checked::power(context, size, exponent)?),
        ),
        _ if whole == Some(1) => base.clone(),
        _ => base.tree().pow(exponent.tree()).into(),
    })
}

pub(super) fn apply(context: &Context, function: Function, argument: &Curve) -> Outcome<Curve> {
    if let Some(value) = argument.constant() {
        return Ok(checked::apply(context, function, value)?.into());
    }
    if let (Function::Log, Some((size, rate))) = (function, pure_exponential(argument)) {
        return Ok(Curve::ExpPolynomial(ExpPolynomial::polynomial(vec![
            checked::apply(context, function, size)?,
            rate.clone(),
        ])));
    }
    let Some([offset, slope]) = argument.polynomial() else { return Ok(argument.tree().apply(function).into()) };
    let growth =
        |sign: i64| ExpPolynomial::exponential(slope * Real::from(sign)).scale(&(offset * Real::from(sign)).exp());
    let circular =
        |cos: Real, sin: Real| Mode { rate: Real::ZERO, freq: slope.clone(), cos: vec![cos], sin: vec![sin] }.into();
    Ok(Curve::ExpPolynomial(match function {
        Function::Exp => growth(1),
        Function::Cosh => growth(1).add(&growth(-1)).scale(&Real::ratio(1, 2)),
        Function::Sinh => growth(1).sub(&growth(-1)).scale(&Real::ratio(1, 2)),
        Function::Cos => circular(offset.cos(), -offset.sin()),
        Function::Sin => circular(offset.sin(), offset.cos()),
        _ => return Ok(argument.tree().apply(function).into()),
    }))
}

/// The size and rate of `size·e^(rate·s)`.
fn pure_exponential(curve: &Curve) -> Option<(&Real, &Real)> {
    match curve.exp_polynomial().filter(|exp_poly| exp_poly.poly.is_empty())?.modes.as_slice() {
        [Mode { rate, freq, cos, .. }] if freq.is_zero() && cos.len() == 1 => Some((&cos[0], rate)),
        _ => None,
    }
}
