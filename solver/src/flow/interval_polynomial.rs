//! Polynomials with interval coefficients: a cheap proof that a surface is far from its next zero.

use smallvec::{SmallVec, smallvec};

use super::Curve;
use crate::enclosure::{Bounds, Enclosure, F64_BITS, Interval};
use crate::{Sign, Term};

/// The most coefficients.
const LENGTH: usize = 5;

/// An enclosure of a polynomial in local time, lowest coefficient first and never empty.
#[derive(Clone, Debug)]
pub struct IntervalPolynomial(SmallVec<[Interval; 3]>);

impl IntervalPolynomial {
    /// Encloses a curve, if it is a polynomial of low degree.
    pub fn of(curve: &Curve) -> Option<IntervalPolynomial> {
        let coefficients = curve.polynomial().filter(|p| p.len() <= LENGTH)?;
        let zero = coefficients.is_empty().then_some(Interval::ZERO);
        Some(IntervalPolynomial(coefficients.iter().map(|c| c.interval()).chain(zero).collect()))
    }

    /// The time itself, from a start.
    pub fn time(start: Interval) -> IntervalPolynomial {
        IntervalPolynomial(smallvec![start, Interval::ONE])
    }

    /// A derivative, with time counted from `by`.
    pub fn moved(&self, order: u8, by: Interval) -> IntervalPolynomial {
        let mut p = self.0.clone();
        for _ in 0..order {
            p = (1..).zip(&p[1..]).map(|(k, c)| c.mul_whole(k)).collect();
            p.extend(p.is_empty().then_some(Interval::ZERO));
        }
        for first in 0..p.len() - 1 {
            for k in (first..p.len() - 1).rev() {
                p[k] = p[k] + p[k + 1] * by;
            }
        }
        IntervalPolynomial(p)
    }

    /// A term along interval polynomials, if it is a polynomial in them.
    pub fn along<V>(
        term: &Term<V>,
        leaf: &mut impl FnMut(&V) -> Option<IntervalPolynomial>,
    ) -> Option<IntervalPolynomial> {
        let mut of = |term: &Term<V>| IntervalPolynomial::along(term, leaf);
        match term {
            Term::Leaf(v) => leaf(v),
            Term::Number(q) => Some(IntervalPolynomial(smallvec![Interval::rational(q, F64_BITS)])),
            Term::Neg(a) => Some(of(a)?.negated()),
            Term::Add(a, b) => Some(of(a)?.plus(&of(b)?)),
            Term::Sub(a, b) => Some(of(a)?.plus(&of(b)?.negated())),
            Term::Mul(a, b) => of(a)?.times(&of(b)?),
            Term::Div(a, b) => match of(b)?.0[..] {
                [divisor] if divisor.mig() > 0.0 => {
                    of(a)?.times(&IntervalPolynomial(smallvec![Interval::ONE / divisor]))
                }
                _ => None,
            },
            Term::Pow(a, b) if b.rational() == Some(2.into()) => of(a).and_then(|a| a.times(&a)),
            _ => None,
        }
    }

    fn negated(mut self) -> IntervalPolynomial {
        self.0.iter_mut().for_each(|c| *c = -*c);
        self
    }

    fn plus(mut self, other: &IntervalPolynomial) -> IntervalPolynomial {
        self.0.resize(self.0.len().max(other.0.len()), Interval::ZERO);
        self.0.iter_mut().zip(&other.0).for_each(|(a, b)| *a = *a + *b);
        self
    }

    fn times(&self, other: &IntervalPolynomial) -> Option<IntervalPolynomial> {
        let length = Some(self.0.len() + other.0.len() - 1).filter(|length| *length <= LENGTH)?;
        let mut product = IntervalPolynomial(smallvec![Interval::ZERO; length]);
        for (i, a) in self.0.iter().enumerate() {
            other.0.iter().enumerate().for_each(|(j, b)| product.0[i + j] = product.0[i + j] + *a * *b);
        }
        Some(product)
    }

    /// The sign at the start, if it is clear, and a time before which it stays.
    ///
    /// Until then each of the n terms that work against the constant is below an n-th of it.
    pub fn lasting_sign(&self) -> Option<(Sign, f64)> {
        let sign = self.0[0].sign().filter(|sign| *sign != Sign::Zero && self.0.iter().all(Interval::is_bounded))?;
        let against = |c: &Interval| if sign == Sign::Positive { -c.lo() } else { c.hi() };
        let adverse = || (1..).zip(self.0[1..].iter().map(against)).filter(|term| term.1 > 0.0);
        let count = adverse().count() as u32;
        let reach = |(power, size): (u32, f64)| {
            let share = Interval::point(self.0[0].mig()) / Interval::point(size).mul_whole(count);
            if power == 1 { share } else { share.root(power) }.lo().max(0.0)
        };
        Some((sign, adverse().map(reach).fold(f64::INFINITY, f64::min)))
    }
}
