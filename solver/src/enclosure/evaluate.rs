//! Enclosing the value of a term.

use dashu_base::BitTest;

use super::{Enclosure, F64_BITS, Interval};
use crate::{Extremum, Function, Rational, Sign, Term};

/// Encloses a term, given enclosures of its leaves. Odd roots of negative numbers are real.
pub fn evaluate<V, E: Enclosure>(term: &Term<V>, bits: u32, leaf: &mut dyn FnMut(&V) -> E) -> E {
    let mut value = |term: &Term<V>| evaluate(term, bits, leaf);
    match term {
        Term::Number(q) => E::rational(q, bits),
        Term::Pi => E::pi(bits),
        Term::Leaf(v) => leaf(v),
        Term::Neg(a) => value(a).neg(),
        Term::Add(a, b) => value(a).add(&value(b)),
        Term::Sub(a, b) => value(a).sub(&value(b)),
        Term::Mul(a, b) => value(a).mul(&value(b)),
        Term::Div(a, b) => value(a).div(&value(b)),
        Term::Apply(function, a) => value(a).apply(*function),
        Term::Extremum(which, a, b) => extremum(*which, value(a), value(b), bits),
        Term::Pow(a, b) => match b.rational() {
            Some(exponent) => rational_power(&value(a), &exponent, bits),
            None => real_power(&value(a), &value(b), bits),
        },
    }
}

/// Encloses the smaller or the larger of two values.
fn extremum<E: Enclosure>(which: Extremum, a: E, b: E, bits: u32) -> E {
    let gap = a.sub(&b);
    if let Some(sign) = gap.sign() {
        return which.pick(sign, a, b);
    }
    let pick = if which == Extremum::Max { f64::max } else { f64::min };
    let by_ends = Interval::new(pick(a.outer().lo(), b.outer().lo()), pick(a.outer().hi(), b.outer().hi()));
    // The form with `abs` is wider, but keeps the digits past those of f64.
    let size = gap.apply(Function::Abs);
    let twice = if which == Extremum::Max { a.add(&b).add(&size) } else { a.add(&b).sub(&size) };
    let by_abs = twice.mul(&E::interval(Interval::point(0.5), bits));
    if by_abs.outer().width() <= by_ends.width() && bits > F64_BITS { by_abs } else { E::interval(by_ends, bits) }
}

/// Encloses `base` to a fractional power.
pub fn rational_power<E: Enclosure>(base: &E, exponent: &Rational, bits: u32) -> E {
    let small = i32::try_from(exponent.numerator()).ok().zip(u32::try_from(exponent.denominator()).ok());
    let positive = |x: &E| match small {
        Some((p, q)) => x.root(q).powi(p),
        None => x.apply(Function::Log).mul(&E::rational(exponent, bits)).apply(Function::Exp),
    };
    let odd = exponent.numerator().trailing_zeros() == Some(0);
    match (small, base.sign()) {
        (Some((p, 1)), _) => base.powi(p),
        _ if !exponent.denominator().bit(0) => positive(base),
        (_, Some(Sign::Positive | Sign::Zero)) => positive(base),
        _ if !odd => positive(&base.apply(Function::Abs)),
        (_, Some(Sign::Negative)) => positive(&base.neg()).neg(),
        // The base reaches zero, so the powers of both its sides do, and their difference holds either.
        (_, None) if *exponent > Rational::ZERO => positive(base).sub(&positive(&base.neg())),
        (_, None) => E::interval(Interval::ENTIRE, bits),
    }
}

/// Encloses `base` to a power that is only known by its enclosure.
fn real_power<E: Enclosure>(base: &E, exponent: &E, bits: u32) -> E {
    let positive = |x: &E| x.apply(Function::Log).mul(exponent).apply(Function::Exp);
    let range = exponent.outer();
    if range.lo() == range.hi() && range.lo().fract() == 0.0 && range.mag() < 1e9 {
        base.powi(range.lo() as i32)
    } else if base.sign() == Some(Sign::Positive) || base.outer().lo() >= 0.0 {
        positive(base)
    } else {
        // The exponent may be a fraction with an odd denominator, which gives a negative base a power of either sign.
        positive(&base.apply(Function::Abs)).mul(&E::interval(Interval::UNIT, bits))
    }
}
