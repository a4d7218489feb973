//! Intervals of any precision.

use smallvec::SmallVec;

use super::float::Float;
use super::float::Round::{self, Down, Up};
use super::{Bounds, Enclosure, Interval, elementary};
use crate::{Function, Rational, Sign};

/// Ends beyond 2^±this are moved outward, so that exponents never overflow.
const EXPONENT_LIMIT: i64 = 1 << 40;

/// Ends beyond 2^±this are too long to write as fractions.
const FRACTION_LIMIT: i64 = 1 << 20;

/// An interval with binary ends of any size, and the precision at which to go on computing.
///
/// It keeps its ends, not a midpoint and a radius, so that it is as tight on wide sets as on narrow ones.
#[derive(Clone, Debug)]
pub struct BigInterval {
    /// The lower end; `None` is -∞.
    lo: Option<Float>,
    /// The upper end; `None` is ∞.
    hi: Option<Float>,
    bits: u32,
}

/// Moves an end outward until it is zero, infinite, or within 2^±`limit`.
#[inline]
fn confine(end: Float, limit: i64, round: Round) -> Option<Float> {
    if end.exponent.abs() < limit {
        return Some(end);
    }
    let away = (round == Up) != end.is_negative();
    match (end.exponent > 0, away) {
        (true, true) => None,
        (true, false) => Some(Float::new(end.mantissa.signum(), limit - 1)),
        _ if end.top() > -limit => Some(end),
        (false, true) => Some(Float::new(end.mantissa.signum(), -limit)),
        (false, false) => Some(Float::ZERO),
    }
}

/// The end further in the direction `round`.
fn outermost<'a>(a: &'a Float, b: &'a Float, round: Round) -> &'a Float {
    if a.compare(b).is_gt() == (round == Up) { a } else { b }
}

/// Two factors.
type Pair<'a> = (&'a Float, &'a Float);

/// The factors of the least and of the greatest product of [a, b] and [c, d].
#[inline]
fn extremes<'a>((a, b): Pair<'a>, (c, d): Pair<'a>) -> (Pair<'a>, Pair<'a>) {
    // Signs of Taylor coefficients are unpredictable, so the usual case selects without branching.
    let (left, right) = (a.is_negative(), c.is_negative());
    if (left == b.is_negative()) & (right == d.is_negative()) {
        let x = [a, b];
        let y = [c, d];
        let left = usize::from(left);
        let right = usize::from(right);
        return ((x[right], y[left]), (x[1 - right], y[1 - left]));
    }
    match (!a.is_negative(), !b.is_positive(), !c.is_negative(), !d.is_positive()) {
        (true, _, true, _) => ((a, c), (b, d)),
        (true, _, _, true) => ((b, c), (a, d)),
        (true, ..) => ((b, c), (b, d)),
        (_, true, true, _) => ((a, d), (b, c)),
        (_, true, _, true) => ((b, d), (a, c)),
        (_, true, ..) => ((a, d), (a, c)),
        (_, _, true, _) => ((a, d), (b, d)),
        (_, _, _, true) => ((b, c), (a, c)),
        _ => {
            let below = |p: Pair, q: Pair| p.0.mul(p.1, u32::MAX, Up).compare(&q.0.mul(q.1, u32::MAX, Up)).is_lt();
            (if below((a, d), (b, c)) { (a, d) } else { (b, c) }, if below((a, c), (b, d)) { (b, d) } else { (a, c) })
        }
    }
}

impl BigInterval {
    /// The interval between two ends, where `None` is infinite.
    #[inline]
    pub(super) fn new(lo: Option<Float>, hi: Option<Float>, bits: u32) -> Self {
        let bits = bits.max(2);
        let end = |end: Option<Float>, round| confine(end?.round(bits, round), EXPONENT_LIMIT, round);
        Self { lo: end(lo, Down), hi: end(hi, Up), bits }
    }

    /// Encloses one number.
    pub(super) fn point(x: &Float, bits: u32) -> Self {
        Self::new(Some(x.clone()), Some(x.clone()), bits)
    }

    /// The whole line.
    pub(super) fn entire(bits: u32) -> Self {
        Self::new(None, None, bits)
    }

    /// The lower end, if finite.
    pub(super) fn lo(&self) -> Option<&Float> {
        self.lo.as_ref()
    }

    /// The upper end, if finite.
    pub(super) fn hi(&self) -> Option<&Float> {
        self.hi.as_ref()
    }

    /// Both ends, if finite.
    #[inline]
    pub(super) fn finite(&self) -> Option<Pair<'_>> {
        self.lo().zip(self.hi())
    }

    /// A power of a non-negative interval, by squaring.
    fn power(&self, n: u32) -> Self {
        match n {
            0 => Self::interval(Interval::ONE, self.bits),
            1 => self.clone(),
            _ if n.is_multiple_of(2) => self.mul(self).power(n / 2),
            _ => self.mul(&self.mul(self).power(n / 2)),
        }
    }

    /// The absolute value.
    pub(super) fn abs(&self) -> Self {
        if self.lo().is_some_and(|lo| !lo.is_negative()) {
            self.clone()
        } else if self.hi().is_some_and(|hi| !hi.is_positive()) {
            self.neg()
        } else {
            Self { lo: Some(Float::ZERO), ..self.symmetric() }
        }
    }
}

impl Enclosure for BigInterval {
    fn rational(q: &Rational, bits: u32) -> Self {
        Self::new(
            Some(Float::from_rational(q, bits.max(2), Down)),
            Some(Float::from_rational(q, bits.max(2), Up)),
            bits,
        )
    }

    fn interval(x: Interval, bits: u32) -> Self {
        Self::new(Float::from_f64(x.lo()), Float::from_f64(x.hi()), bits)
    }

    fn pi(bits: u32) -> Self {
        elementary::pi(bits)
    }

    fn add(&self, other: &Self) -> Self {
        let bits = self.bits.min(other.bits);
        let lo = self.lo().zip(other.lo()).map(|(a, b)| a.add(b, bits, Down));
        Self::new(lo, self.hi().zip(other.hi()).map(|(a, b)| a.add(b, bits, Up)), bits)
    }

    fn sub(&self, other: &Self) -> Self {
        self.add(&other.neg())
    }

    fn mul(&self, other: &Self) -> Self {
        let bits = self.bits.min(other.bits);
        let Some((x, y)) = self.finite().zip(other.finite()) else {
            return Self::interval(self.outer() * other.outer(), bits);
        };
        let (lo, hi) = extremes(x, y);
        Self::new(Some(lo.0.mul(lo.1, bits, Down)), Some(hi.0.mul(hi.1, bits, Up)), bits)
    }

    fn div(&self, other: &Self) -> Self {
        let bits = self.bits.min(other.bits);
        match (self.finite(), other.finite()) {
            (Some((a, b)), Some((c, d))) if c.is_positive() => {
                let lo = a.div(if a.is_negative() { c } else { d }, bits, Down);
                Self::new(Some(lo), Some(b.div(if b.is_negative() { d } else { c }, bits, Up)), bits)
            }
            (Some(_), Some((_, d))) if d.is_negative() => self.neg().div(&other.neg()),
            _ => Self::interval(self.outer() / other.outer(), bits),
        }
    }

    fn neg(&self) -> Self {
        Self { lo: self.hi().map(Float::neg), hi: self.lo().map(Float::neg), bits: self.bits }
    }

    fn powi(&self, n: i32) -> Self {
        let m = n.unsigned_abs();
        let power = match self.finite() {
            None => return Self::interval(self.outer().powi(n), self.bits),
            Some((lo, _)) if m.is_multiple_of(2) || !lo.is_negative() => self.abs().power(m),
            Some((_, hi)) if !hi.is_positive() => self.neg().power(m).neg(),
            Some((lo, hi)) => {
                Self::point(&lo.neg(), self.bits).power(m).neg().hull(&Self::point(hi, self.bits).power(m))
            }
        };
        if n < 0 { Self::interval(Interval::ONE, self.bits).div(&power) } else { power }
    }

    fn root(&self, n: u32) -> Self {
        let Some(x) = self.intersect(&Self::new(Some(Float::ZERO), None, self.bits)).filter(|_| n > 0) else {
            return Self::entire(self.bits);
        };
        if n > 8 && !x.is_zero() {
            return x.with_bits(x.bits + 48).apply(Function::Log).div_whole(n).apply(Function::Exp).with_bits(x.bits);
        }
        Self::new(x.lo().map(|lo| lo.root(n, x.bits, Down)), x.hi().map(|hi| hi.root(n, x.bits, Up)), x.bits)
    }

    fn apply(&self, function: Function) -> Self {
        elementary::apply(self, function).with_bits(self.bits)
    }

    fn sign(&self) -> Option<Sign> {
        if self.lo().is_some_and(Float::is_positive) {
            Some(Sign::Positive)
        } else if self.hi().is_some_and(Float::is_negative) {
            Some(Sign::Negative)
        } else {
            self.finite().is_some_and(|(lo, hi)| lo.is_zero() && hi.is_zero()).then_some(Sign::Zero)
        }
    }

    fn outer(&self) -> Interval {
        let lo = self.lo().map_or(f64::NEG_INFINITY, |lo| lo.to_f64(Down));
        Interval::new(lo, self.hi().map_or(f64::INFINITY, |hi| hi.to_f64(Up)))
    }

    fn is_bounded(&self) -> bool {
        self.finite().is_some()
    }
}

impl Bounds for BigInterval {
    fn mid(&self) -> Self {
        let sum = self.finite().map_or(Float::ZERO, |(lo, hi)| lo.add(hi, self.bits, Down));
        Self::point(&Float::new(sum.mantissa, sum.exponent - 1), self.bits)
    }

    fn hull(&self, other: &Self) -> Self {
        let lo = self.lo().zip(other.lo()).map(|(a, b)| outermost(a, b, Down).clone());
        let hi = self.hi().zip(other.hi()).map(|(a, b)| outermost(a, b, Up).clone());
        Self::new(lo, hi, self.bits.min(other.bits))
    }

    fn intersect(&self, other: &Self) -> Option<Self> {
        let lo = self.lo().into_iter().chain(other.lo()).reduce(|a, b| outermost(a, b, Up));
        let hi = self.hi().into_iter().chain(other.hi()).reduce(|a, b| outermost(a, b, Down));
        let disjoint = lo.zip(hi).is_some_and(|(lo, hi)| lo.compare(hi).is_gt());
        (!disjoint).then(|| Self::new(lo.cloned(), hi.cloned(), self.bits.min(other.bits)))
    }

    fn contains(&self, other: &Self) -> bool {
        self.lo().is_none_or(|a| other.lo().is_some_and(|b| a.compare(b).is_le()))
            && self.hi().is_none_or(|a| other.hi().is_some_and(|b| a.compare(b).is_ge()))
    }

    /// An end of more than twenty million digits is moved outward.
    fn ends(&self) -> (Option<Rational>, Option<Rational>) {
        let end = |end: Option<&Float>, round| Some(confine(end?.clone(), FRACTION_LIMIT, round)?.to_rational());
        (end(self.lo(), Down), end(self.hi(), Up))
    }

    fn log_width(&self) -> f64 {
        self.finite().map_or(f64::INFINITY, |(lo, hi)| hi.add(&lo.neg(), self.bits, Up).log_size())
    }

    fn log_size(&self) -> f64 {
        self.finite().map_or(f64::INFINITY, |(lo, hi)| lo.log_size().max(hi.log_size()))
    }

    fn with_bits(&self, bits: u32) -> Self {
        Self::new(self.lo.clone(), self.hi.clone(), bits)
    }

    fn bits(&self) -> u32 {
        self.bits
    }

    fn shift(&self, n: i64) -> Self {
        let n = n.clamp(-4 * EXPONENT_LIMIT, 4 * EXPONENT_LIMIT);
        let end = |end: &Float| Float::new(end.mantissa.clone(), end.exponent + n);
        Self::new(self.lo().map(end), self.hi().map(end), self.bits)
    }

    fn magnitude(&self) -> Self {
        self.finite().map_or(Self::entire(self.bits), |(lo, hi)| Self::point(outermost(&lo.neg(), hi, Up), self.bits))
    }

    fn convolve(a: &[Self], b: &[Self]) -> Self {
        let pairs = || a.iter().zip(b.iter().rev());
        let bits = pairs().map(|(a, b)| a.bits.min(b.bits)).min().unwrap_or(64);
        let mut lows = SmallVec::<[Pair; 64]>::new();
        let mut highs = SmallVec::<[Pair; 64]>::new();
        for (a, b) in pairs() {
            let Some((x, y)) = a.finite().zip(b.finite()) else {
                return pairs().fold(Self::point(&Float::ZERO, bits), |sum, (a, b)| sum.add(&a.mul(b)));
            };
            let (lo, hi) = extremes(x, y);
            lows.push(lo);
            highs.push(hi);
        }
        Self::new(Some(Float::dot(&lows, bits, Down)), Some(Float::dot(&highs, bits, Up)), bits)
    }
}
