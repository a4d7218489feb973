//! Arithmetic on quantities of the form c·gᵅ, as a positive gauge g falls to zero.

use crate::enclosure::{Bounds, Enclosure, Interval, rational_power};
use crate::{Function, Rational};

/// Exponents are whole multiples of one over this.
pub(super) const WHOLE: i64 = 5040;

/// A quantity that is, for each value of the gauge g, some member of `factor` times g^(`exponent`/[`WHOLE`]).
#[derive(Clone, Copy)]
pub(super) struct Germ {
    pub factor: Interval,
    pub exponent: i64,
}

impl Germ {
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

/// A gauge that takes values above zero and up to this one.
#[derive(Clone, Copy)]
pub(super) struct Gauge(pub f64);

impl Gauge {
    /// All the values of a quantity.
    pub fn range(self, x: Germ) -> Interval {
        x.factor * power(Interval::new(0.0, self.0), x.exponent)
    }

    /// The sum, in which the term that falls more slowly sets the exponent.
    pub fn add(self, a: Germ, b: Germ) -> Germ {
        if a.factor.is_zero() || b.factor.is_zero() {
            return if a.factor.is_zero() { b } else { a };
        }
        let exponent = a.exponent.min(b.exponent);
        let part = |x: Germ| self.range(Germ { exponent: x.exponent - exponent, ..x });
        Germ { factor: part(a) + part(b), exponent }
    }

    /// A fractional power.
    pub fn power(self, x: Germ, exponent: &Rational) -> Germ {
        let product = exponent * Rational::from(x.exponent);
        match i32::try_from(product.numerator()) {
            Ok(whole) if product.is_int() => Germ::new(rational_power(&x.factor, exponent, 0), whole.into()),
            _ => Germ::plain(rational_power(&self.range(x), exponent, 0)),
        }
    }

    /// A function of a quantity.
    pub fn apply(self, function: Function, x: Germ) -> Germ {
        let range = self.range(x);
        match function {
            Function::Abs => Germ { factor: x.factor.apply(function), ..x },
            // eʸ/yⁿ and its hyperbolic kin grow from y = n + 1 on.
            Function::Exp | Function::Sinh | Function::Cosh if x.exponent < 0 && range.lo() >= 3.0 => {
                let (least, n) = (Interval::point(range.lo()), if range.lo() >= 9.0 { 8 } else { 2 });
                let factor = Interval::new((least.apply(function) / least.powi(n)).lo(), f64::INFINITY);
                Germ::new(factor * x.factor.powi(n), x.exponent * i64::from(n))
            }
            // sin y = y·cos ξ.
            Function::Sin if x.exponent > 0 => x.mul(Germ::plain(range.apply(Function::Cos))),
            _ => Germ::plain(range.apply(function)),
        }
    }

    /// A logarithm with a bounded factor: g^⅛·log g lies between -8/e and the larger of 0 and its last value.
    pub fn bounded_log(self, x: Germ) -> Germ {
        let top = Interval::point(self.0);
        let damped = Interval::new(-3.0, (power(top, WHOLE / 8) * top.apply(Function::Log)).hi().max(0.0));
        let varying = Germ { factor: damped * fraction(x.exponent), exponent: -WHOLE / 8 };
        self.add(Germ::plain(x.factor.apply(Function::Log)), varying)
    }
}
