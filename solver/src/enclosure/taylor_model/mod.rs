//! Taylor models: polynomials in the time, from 0 to 1, and in parameters from -1 to 1, with a bound on the rest.

mod monomials;
pub mod slack;

pub use monomials::{Monomials, PARAMETERS};

use std::cell::Cell;

use slack::{ROUNDING, ball, norm, radius, up};

use super::{Bounds, Enclosure, F64_BITS, Interval, rational_power};
use crate::{Function, Rational};

/// The operations of an arithmetic. Those that may fail do so unless the function is smooth on its argument.
pub trait Algebra {
    type Value: Clone;
    fn number(&self, x: Interval) -> Self::Value;
    /// a + sign·b.
    fn sum(&self, a: &Self::Value, sign: f64, b: &Self::Value) -> Self::Value;
    fn product(&self, a: &Self::Value, b: &Self::Value) -> Self::Value;
    fn square(&self, a: &Self::Value) -> Self::Value {
        self.product(a, a)
    }
    fn power(&self, a: &Self::Value, exponent: &Rational) -> Option<Self::Value>;
    fn apply(&self, function: Function, a: &Self::Value) -> Option<Self::Value>;
}

/// Whether a power is smooth on a range.
pub fn has_power(base: Interval, exponent: &Rational) -> bool {
    base.lo() > 0.0 || base.hi() < 0.0 && exponent.is_int()
}

#[derive(Clone)]
pub struct Model {
    /// One for each of the first monomials.
    pub coefficients: Vec<f64>,
    /// How far the function is from the polynomial at most.
    pub remainder: f64,
}

impl Model {
    pub fn range(&self, monomials: &Monomials) -> Interval {
        let terms = self.coefficients.iter().copied().zip(monomials.is_even.iter().copied());
        Interval::point(self.coefficients[0]) + range(terms.skip(1)) + ball(self.remainder)
    }
}

/// The range of some terms, each given by its coefficient and whether its monomial is never negative.
pub fn range(terms: impl Iterator<Item = (f64, bool)>) -> Interval {
    let (below, above) = terms.fold((0.0, 0.0), |(below, above), (c, is_even)| {
        let part = |is_other: bool| if is_even && is_other { 0.0 } else { c.abs() };
        (below + part(c > 0.0), above + part(c < 0.0))
    });
    if f64::is_finite(below + above) { Interval::new(-up(below), up(above)) } else { Interval::ENTIRE }
}

/// The arithmetic of models up to a degree.
pub struct Models<'a> {
    pub monomials: &'a Monomials,
    pub degree: usize,
    /// Counts multiplications, about.
    pub work: &'a Cell<u64>,
}

impl Models<'_> {
    fn spend(&self, operations: usize) {
        self.work.set(self.work.get() + 40 + operations as u64);
    }

    /// The sum of the absolute coefficients of each degree.
    fn norms(&self, x: &Model) -> smallvec::SmallVec<[f64; 10]> {
        let degrees = (0..=self.degree).map(|degree| self.monomials.of_degree(degree));
        let end = x.coefficients.len();
        degrees.map_while(|own| x.coefficients.get(own.start..own.end.min(end)).map(norm)).collect()
    }

    /// Composes a function by Taylor's theorem, given its Taylor coefficient of each order over a range.
    fn compose(&self, x: &Model, coefficient: impl Fn(u32, Interval) -> Interval) -> Option<Model> {
        let mut offset = x.clone();
        let centre = Interval::point(std::mem::take(&mut offset.coefficients[0]));
        let offsets = offset.range(self.monomials);
        let rest = |order: u32| coefficient(order, centre + offsets) * offsets.powi(order as i32);
        let negligible = ROUNDING * coefficient(0, centre).mag();
        let last = self.degree as u32 + 1;
        let order = (1..last).find(|order| rest(*order).mag() <= negligible).unwrap_or(last);
        let mut sum = self.number(coefficient(order - 1, centre));
        for k in (0..order - 1).rev() {
            sum = self.sum(&self.product(&sum, &offset), 1.0, &self.number(coefficient(k, centre)));
        }
        sum.remainder = up(sum.remainder + rest(order).mag());
        sum.remainder.is_finite().then_some(sum)
    }
}

impl Algebra for Models<'_> {
    type Value = Model;

    fn number(&self, x: Interval) -> Model {
        Model { coefficients: vec![x.midpoint()], remainder: radius(x) }
    }

    fn sum(&self, a: &Model, sign: f64, b: &Model) -> Model {
        let mut coefficients = a.coefficients.clone();
        coefficients.resize(coefficients.len().max(b.coefficients.len()), 0.0);
        coefficients.iter_mut().zip(&b.coefficients).for_each(|(own, other)| *own += sign * other);
        self.spend(coefficients.len());
        Model { remainder: up(a.remainder + b.remainder + f64::EPSILON * norm(&coefficients)), coefficients }
    }

    fn product(&self, a: &Model, b: &Model) -> Model {
        let (a, b) = if a.coefficients.len() <= b.coefficients.len() { (a, b) } else { (b, a) };
        let (counts, products) = (&self.monomials.counts, &self.monomials.products);
        let mut coefficients: Vec<f64> = b.coefficients.iter().map(|c| a.coefficients[0] * c).collect();
        self.spend(2 * coefficients.len());
        for degree in (1..=self.degree).take_while(|degree| counts[degree - 1] < a.coefficients.len()) {
            coefficients.resize(counts[self.degree], 0.0);
            let others = &b.coefficients[..b.coefficients.len().min(counts[self.degree - degree])];
            let own = a.coefficients.iter().zip(products).take(counts[degree]).skip(counts[degree - 1]);
            for (c, places) in own.filter(|own| *own.0 != 0.0) {
                places.iter().zip(others).for_each(|(place, other)| coefficients[usize::from(*place)] += c * other);
                self.work.set(self.work.get() + others.len() as u64);
            }
        }
        let (left, right) = (self.norms(a), self.norms(b));
        let beyond = |(degree, size): (usize, &f64)| size * right.iter().skip(self.degree + 1 - degree).sum::<f64>();
        let dropped: f64 = left.iter().enumerate().map(beyond).sum();
        // A monomial of degree k has at most 2ᵏ pairs of factors, and so as many roundings.
        let weighted = |norms: &[f64]| norms.iter().rev().fold(0.0, |sum, norm| 2.0 * sum + norm);
        let rounding = f64::EPSILON * weighted(&left) * weighted(&right);
        let (left, right) = (left.iter().sum::<f64>(), right.iter().sum::<f64>());
        let remainder = up(dropped + rounding + a.remainder * (right + b.remainder) + left * b.remainder);
        Model { coefficients, remainder }
    }

    fn power(&self, a: &Model, exponent: &Rational) -> Option<Model> {
        has_power(a.range(self.monomials), exponent).then_some(())?;
        let own = Interval::rational(exponent, F64_BITS);
        self.compose(a, |order, x| {
            let factor = |product: Interval, k: u32| (product * (own - Interval::point(k.into()))).div_whole(k + 1);
            (0..order).fold(rational_power(&x, &(exponent - Rational::from(order)), F64_BITS), factor)
        })
    }

    fn apply(&self, function: Function, a: &Model) -> Option<Model> {
        use Function::*;
        let (range, one) = (a.range(self.monomials), self.number(Interval::ONE));
        // The derivatives of these functions repeat.
        let cycle: &[(Function, bool)] = match function {
            _ if a.coefficients.len() == 1 => return Some(self.number(range.apply(function))),
            Exp => &[(Exp, false)],
            Sin => &[(Sin, false), (Cos, false), (Sin, true), (Cos, true)],
            Cos => &[(Cos, false), (Sin, true), (Cos, true), (Sin, false)],
            Sinh => &[(Sinh, false), (Cosh, false)],
            Cosh => &[(Cosh, false), (Sinh, false)],
            Abs if range.mig() > 0.0 => return Some(self.sum(&self.number(Interval::ZERO), range.lo().signum(), a)),
            Log if range.lo() > 0.0 => {
                let coefficient = |order: u32, x: Interval| match order {
                    0 => x.apply(Log),
                    _ => -(-x).powi(-(order as i32)).div_whole(order),
                };
                return self.compose(a, coefficient);
            }
            Tanh => {
                let below = self.sum(&self.apply(Exp, &self.sum(a, 1.0, a))?, 1.0, &one);
                let inverse = self.power(&below, &Rational::NEG_ONE)?;
                return Some(self.sum(&one, -1.0, &self.sum(&inverse, 1.0, &inverse)));
            }
            _ => return None,
        };
        self.compose(a, |order, x| {
            let (function, is_negated) = cycle[order as usize % cycle.len()];
            (1..=order).fold(if is_negated { -x.apply(function) } else { x.apply(function) }, |x, k| x.div_whole(k))
        })
    }
}
