//! Sums of powers of a small parameter ε and of its logarithm, with exact coefficients and a proved remainder.
//!
//! A series makes two claims about its remainder m(ε)·r(ε). For each value of the other parameters, r is bounded as
//! ε → 0⁺, or tends to zero if it `vanishes`: limits rest on that. And r lies in `range` for all ε up to the `reach` of
//! the arithmetic: signs on a stated interval rest on that. The range may be unbounded while the first claim stands.

use std::collections::{BTreeMap, BTreeSet};

use crate::enclosure::{Enclosure, F64_BITS, Interval};
use crate::region::spread;
use crate::{Context, Doubt, Function, Outcome, Rational, Real, Sign, meter};

/// A longer coefficient without a closed form becomes opaque, since little in it could still cancel.
const OPAQUE_TERMS: usize = 8;

/// The monomial ε^power / (−log ε)^log. Of two orders, the greater is the smaller function.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Order {
    /// The exponent of ε.
    pub power: Rational,
    /// The exponent of −1/log ε.
    pub log: Rational,
}

impl Order {
    /// The order of a constant.
    pub const CONSTANT: Order = Order { power: Rational::ZERO, log: Rational::ZERO };
    /// The order of log ε.
    pub(super) const LOG: Order = Order { power: Rational::ZERO, log: Rational::NEG_ONE };

    /// The order of a power of ε.
    pub(super) fn of(power: Rational) -> Order {
        Order { power, log: Rational::ZERO }
    }

    pub(super) fn times(&self, other: &Order) -> Order {
        Order { power: &self.power + &other.power, log: &self.log + &other.log }
    }

    pub(super) fn over(&self, other: &Order) -> Order {
        self.times(&other.raised(&Rational::NEG_ONE))
    }

    pub(super) fn raised(&self, exponent: &Rational) -> Order {
        Order { power: &self.power * exponent, log: &self.log * exponent }
    }
}

/// A monomial times a factor that is bounded near 0.
#[derive(Clone, Debug)]
pub(super) struct Remainder {
    pub order: Order,
    pub range: Interval,
    pub vanishes: bool,
}

impl Remainder {
    pub fn new(order: Order, range: Interval) -> Remainder {
        Remainder { order, range, vanishes: false }
    }

    /// Whether it tends to zero after division by a monomial.
    pub fn is_below(&self, order: &Order) -> bool {
        self.order > *order || self.order == *order && self.vanishes
    }

    fn times(&self, other: &Remainder) -> Remainder {
        let vanishes = self.vanishes || other.vanishes;
        Remainder { order: self.order.times(&other.order), range: self.range * other.range, vanishes }
    }
}

/// Terms from the largest down, and a remainder that is below them all.
#[derive(Clone, Debug, Default)]
pub(super) struct Series {
    pub terms: Vec<(Order, Real)>,
    pub remainder: Option<Remainder>,
}

impl From<Real> for Series {
    fn from(constant: Real) -> Series {
        Series::term(Order::CONSTANT, constant)
    }
}

impl From<Remainder> for Series {
    fn from(remainder: Remainder) -> Series {
        Series { terms: Vec::new(), remainder: Some(remainder) }
    }
}

impl Series {
    pub fn term(order: Order, coefficient: Real) -> Series {
        Series { terms: Vec::from_iter((!coefficient.is_zero()).then_some((order, coefficient))), remainder: None }
    }

    pub fn negated(&self) -> Series {
        let remainder = self.remainder.clone().map(|own| Remainder { range: -own.range, ..own });
        Series { terms: self.terms.iter().map(|(order, c)| (order.clone(), -c)).collect(), remainder }
    }
}

/// The failure of a series that has no term left, or of one that cannot be made.
pub(super) fn unknown<T>(why: &str) -> Outcome<T> {
    Err(Doubt::Undecided(why.into()))
}

/// Why a series says too little.
pub(super) const CANCELS: &str = "it oscillates, or its leading terms cancel";

/// A power of the positive numbers in an interval.
pub(super) fn power(base: Interval, exponent: &Rational) -> Interval {
    match exponent.is_zero() {
        true => Interval::point(1.0),
        false => (base.apply(Function::Log) * Interval::rational(exponent, F64_BITS)).apply(Function::Exp),
    }
}

/// The greater of a number in one interval and a number in another.
pub(super) fn greater(a: Interval, b: Interval) -> Interval {
    Interval::new(a.lo().max(b.lo()), a.hi().max(b.hi()))
}

/// The arithmetic of series for 0 < ε ≤ `reach`, with products cut to so many `terms`.
#[derive(Clone, Copy)]
pub(super) struct Algebra<'a> {
    /// For the coefficients, which do not depend on ε.
    pub context: &'a Context,
    pub reach: f64,
    pub terms: usize,
}

impl Algebra<'_> {
    /// The values of a monomial. With L = −log ε it is e^(−power·L)·L^(−log), which peaks at L = −log/power.
    pub fn values(&self, order: &Order) -> Interval {
        let reach = Interval::point(self.reach);
        let highest = match () {
            () if *order == Order::CONSTANT => return Interval::point(1.0),
            () if !order.log.is_zero() && self.reach > 0.5 => return Interval::ENTIRE,
            () if *order < Order::CONSTANT => {
                let inverse = self.values(&order.raised(&Rational::NEG_ONE)).hi();
                let is_known = inverse.is_finite() && inverse > 0.0;
                let lowest = if is_known { (Interval::point(1.0) / Interval::point(inverse)).lo() } else { 0.0 };
                return Interval::new(lowest, f64::INFINITY);
            }
            () if order.log.is_zero() => power(reach, &order.power),
            () => {
                let mut log = -reach.apply(Function::Log);
                if order.log < Rational::ZERO {
                    log = greater(log, Interval::rational(&(-&order.log / &order.power), F64_BITS));
                }
                (-log * Interval::rational(&order.power, F64_BITS)).apply(Function::Exp) * power(log, &-&order.log)
            }
        };
        Interval::new(0.0, highest.hi())
    }

    fn as_remainder(&self, (order, coefficient): &(Order, Real)) -> Remainder {
        Remainder::new(order.clone(), self.context.interval(coefficient))
    }

    /// The sum of remainders, at the order of the largest.
    fn joined(&self, parts: &[Remainder]) -> Option<Remainder> {
        let order = parts.iter().map(|part| &part.order).min()?.clone();
        let range = parts.iter().fold(Interval::ZERO, |sum, p| sum + p.range * self.values(&p.order.over(&order)));
        Some(Remainder { vanishes: parts.iter().all(|part| part.is_below(&order)), order, range })
    }

    /// A whole series as one remainder; `None` for zero.
    pub fn size(&self, x: &Series) -> Option<Remainder> {
        self.joined(&Vec::from_iter(x.terms.iter().map(|term| self.as_remainder(term)).chain(x.remainder.clone())))
    }

    /// An interval around the values.
    pub fn range(&self, x: &Series) -> Interval {
        self.size(x).map_or(Interval::ZERO, |size| size.range * self.values(&size.order))
    }

    /// Terms and remainders as a series: the remainders take in the terms that are not above them.
    fn collected(&self, terms: BTreeMap<Order, Real>, mut parts: Vec<Remainder>) -> Series {
        let all = terms.into_iter().filter(|term| !term.1.is_zero());
        let (terms, lost): (Vec<_>, Vec<_>) = all.partition(|term| parts.iter().all(|part| part.is_below(&term.0)));
        parts.extend(lost.iter().map(|term| self.as_remainder(term)));
        Series { terms, remainder: self.joined(&parts) }
    }

    pub fn sum<'s>(&self, summands: impl IntoIterator<Item = &'s Series>) -> Series {
        let (mut terms, mut parts) = (BTreeMap::new(), Vec::new());
        for summand in summands {
            summand.terms.iter().for_each(|(order, c)| accumulate(&mut terms, order.clone(), c));
            parts.extend(summand.remainder.clone());
        }
        self.collected(terms, parts)
    }

    pub fn sub(&self, a: &Series, b: &Series) -> Series {
        self.sum([a, &b.negated()])
    }

    pub fn mul(&self, a: &Series, b: &Series) -> Outcome<Series> {
        let exact = |x: &Series| self.size(&Series { terms: x.terms.clone(), remainder: None });
        let mut parts = Vec::from_iter(a.remainder.as_ref().and_then(|own| Some(own.times(&self.size(b)?))));
        parts.extend(b.remainder.as_ref().and_then(|own| Some(own.times(&exact(a)?))));
        let pairs = || a.terms.iter().flat_map(|x| b.terms.iter().map(move |y| (x.0.times(&y.0), x, y)));
        let mut orders = BTreeSet::from_iter(pairs().map(|pair| pair.0));
        orders.retain(|order| parts.iter().all(|part| part.is_below(order)));
        // A product with one term is no longer than it was.
        let kept = if a.terms.len().min(b.terms.len()) > 1 { self.terms } else { usize::MAX };
        let last = orders.iter().take(kept).next_back();
        let mut terms = BTreeMap::new();
        for (order, x, y) in pairs() {
            meter::charge(20);
            if meter::is_exhausted() {
                return unknown("its series takes more than the work allowed");
            }
            match last.is_some_and(|last| order <= *last) {
                true => accumulate(&mut terms, order, &(&x.1 * &y.1)),
                false => parts.push(self.as_remainder(x).times(&self.as_remainder(y))),
            }
        }
        Ok(self.collected(terms, parts))
    }

    /// Some value between two others.
    pub fn between(&self, lo: &Series, hi: &Series) -> Outcome<Series> {
        let share = Remainder::new(Order::CONSTANT, Interval::new(0.0, 1.0));
        Ok(self.sum([lo, &self.mul(&self.sub(hi, lo), &share.into())?]))
    }

    /// The series without its first terms, where they are above an order and only their form is not zero.
    pub fn trimmed(&self, x: &Series, above: Option<&Order>) -> Outcome<Series> {
        let mut zeros = 0;
        while let Some((order, coefficient)) = x.terms.get(zeros)
            && above.is_none_or(|above| order < above)
            && self.context.is_zero(coefficient)?
        {
            zeros += 1;
        }
        Ok(Series { terms: x.terms[zeros..].to_vec(), remainder: x.remainder.clone() })
    }

    /// The sign for all small enough ε, and whether it is proved up to the reach.
    pub fn sign(&self, x: &Series) -> Outcome<(Sign, bool)> {
        let x = self.trimmed(x, None)?;
        let Some(size) = self.size(&x) else { return Ok((Sign::Zero, true)) };
        match (size.range.sign().filter(|sign| *sign != Sign::Zero), x.terms.first()) {
            (Some(sign), _) => Ok((sign, true)),
            (None, Some((order, coefficient))) => {
                // One box may be too wide for a function of the other parameters.
                let first = Remainder::new(order.clone(), spread(self.context, coefficient));
                let rest = self.size(&Series { terms: x.terms[1..].to_vec(), remainder: x.remainder.clone() });
                let whole = self.joined(&Vec::from_iter(rest.into_iter().chain([first])));
                let sign = self.context.sign(coefficient)?;
                Ok((sign, whole.is_some_and(|whole| whole.range.sign() == Some(sign))))
            }
            (None, None) => unknown(CANCELS),
        }
    }

    /// The finite limit of a series, and the rest of it; `None` if it grows beyond all bounds.
    pub fn finite(&self, x: &Series) -> Outcome<Option<(Real, Series)>> {
        let mut x = self.trimmed(x, Some(&Order::CONSTANT))?;
        Ok(match x.terms.first() {
            Some((order, _)) if *order < Order::CONSTANT => None,
            Some((order, _)) if *order == Order::CONSTANT => Some((x.terms.remove(0).1, x)),
            _ if x.remainder.as_ref().is_none_or(|own| own.is_below(&Order::CONSTANT)) => Some((Real::ZERO, x)),
            _ => return unknown(CANCELS),
        })
    }
}

fn accumulate(terms: &mut BTreeMap<Order, Real>, order: Order, coefficient: &Real) {
    let sum = terms.entry(order).or_default();
    *sum = (&*sum + coefficient).wrapped(OPAQUE_TERMS);
}
