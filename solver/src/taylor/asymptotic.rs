//! Arithmetic on quantities of the form c·gᵅ, as a positive scale g falls to zero.

use crate::enclosure::{Bounds, Enclosure, Interval, rational_power};
use crate::{Function, Rational};

/// Exponents are whole multiples of one over this.
pub(super) const WHOLE: i64 = 5040;

/// A quantity that is, for each value of the scale g, some member of `factor` times g^(`exponent`/[`WHOLE`]).
#[derive(Clone, Copy)]
pub(super) struct Asymptotic {
    pub factor: Interval,
    pub exponent: i64,
}

impl Asymptotic {
    /// A quantity within an interval.
    pub fn plain(factor: Interval) -> Self {
        Self { factor, exponent: 0 }
    }

    /// Gives up on exponents that could overflow.
    fn new(factor: Interval, exponent: i64) -> Self {
        if exponent.abs() < 1 << 30 { Self { factor, exponent } } else { Self::plain(Interval::ENTIRE) }
    }

    pub fn neg(self) -> Self {
        Self { factor: -self.factor, ..self }
    }

    pub fn mul(self, other: Self) -> Self {
        Self::new(self.factor * other.factor, self.exponent + other.exponent)
    }

    pub fn square(self) -> Self {
        Self::new(self.factor.powi(2), 2 * self.exponent)
    }

    pub fn div(self, other: Self) -> Self {
        Self::new(self.factor / other.factor, self.exponent - other.exponent)
    }
}

/// An exponent as a number.
pub(super) fn fraction(exponent: i64) -> Interval {
    Interval::point(exponent as f64).div_whole(WHOLE as u32)
}

/// Encloses x^(`exponent`/[`WHOLE`]) for a positive x.
pub(super) fn power(x: Interval, exponent: i64) -> Interval {
    if exponent == 0 { Interval::ONE } else { (x.apply(Function::Log) * fraction(exponent)).apply(Function::Exp) }
}

/// A scale that takes values above zero and up to this one.
#[derive(Clone, Copy)]
pub(super) struct Scale(pub f64);

impl Scale {
    /// All the values of a quantity.
    pub fn range(self, x: Asymptotic) -> Interval {
        x.factor * power(Interval::new(0.0, self.0), x.exponent)
    }

    /// The sum, in which the term that falls more slowly sets the exponent.
    pub fn add(self, a: Asymptotic, b: Asymptotic) -> Asymptotic {
        if a.factor.is_zero() || b.factor.is_zero() {
            return if a.factor.is_zero() { b } else { a };
        }
        let exponent = a.exponent.min(b.exponent);
        let part = |x: Asymptotic| self.range(Asymptotic { exponent: x.exponent - exponent, ..x });
        Asymptotic { factor: part(a) + part(b), exponent }
    }

    /// A fractional power.
    pub fn power(self, x: Asymptotic, exponent: &Rational) -> Asymptotic {
        let product = exponent * Rational::from(x.exponent);
        match i32::try_from(product.numerator()) {
            Ok(whole) if product.is_int() => Asymptotic::new(rational_power(&x.factor, exponent, 0), whole.into()),
            _ => Asymptotic::plain(rational_power(&self.range(x), exponent, 0)),
        }
    }

    /// A function of a quantity.
    pub fn apply(self, function: Function, x: Asymptotic) -> Asymptotic {
        let range = self.range(x);
        match function {
            Function::Abs => Asymptotic { factor: x.factor.apply(function), ..x },
            // eʸ/yⁿ and its hyperbolic kin grow from y = n + 1 on.
            Function::Exp | Function::Sinh | Function::Cosh if x.exponent < 0 && range.lo() >= 3.0 => {
                let least = Interval::point(range.lo());
                let n = if range.lo() >= 9.0 { 8 } else { 2 };
                let factor = Interval::new((least.apply(function) / least.powi(n)).lo(), f64::INFINITY);
                Asymptotic::new(factor * x.factor.powi(n), x.exponent * i64::from(n))
            }
            // sin y = y·cos ξ.
            Function::Sin if x.exponent > 0 => x.mul(Asymptotic::plain(range.apply(Function::Cos))),
            _ => Asymptotic::plain(range.apply(function)),
        }
    }

    /// A logarithm with a bounded factor: g^⅛·log g lies between -8/e and the larger of 0 and its last value.
    pub fn bounded_log(self, x: Asymptotic) -> Asymptotic {
        let top = Interval::point(self.0);
        let damped = Interval::new(-3.0, (power(top, WHOLE / 8) * top.apply(Function::Log)).hi().max(0.0));
        let varying = Asymptotic { factor: damped * fraction(x.exponent), exponent: -WHOLE / 8 };
        self.add(Asymptotic::plain(x.factor.apply(Function::Log)), varying)
    }
}
