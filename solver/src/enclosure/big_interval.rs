//! Intervals of any precision.

use std::borrow::Cow;

use smallvec::SmallVec;

use super::float::Float;
use super::float::Round::{self, Down, Up};
use super::short::{self, Short, sized};
use super::short_interval::{dot, further, product, quotient, sum};
use super::{Bounds, Enclosure, F64_BITS, Interval, elementary};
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
    ends: Ends,
    bits: u32,
}

/// The lower and the upper end, each with no more bits than the precision.
#[derive(Clone, Debug)]
enum Ends {
    /// Used wherever the precision allows it, for finite ends well within [`EXPONENT_LIMIT`].
    Short([Short; 2]),
    Long(Long),
}

/// Ends of any length; `None` is infinite.
#[derive(Clone, Debug)]
pub(super) struct Long {
    lo: Option<Float>,
    hi: Option<Float>,
}

impl Long {
    /// The lower end, if finite.
    pub fn lo(&self) -> Option<&Float> {
        self.lo.as_ref()
    }

    /// The upper end, if finite.
    pub fn hi(&self) -> Option<&Float> {
        self.hi.as_ref()
    }

    /// Both ends, if finite.
    #[inline]
    pub fn finite(&self) -> Option<Pair<'_>> {
        self.lo().zip(self.hi())
    }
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
    pub(super) fn new(lo: Option<Float>, hi: Option<Float>, bits: u32) -> Self {
        let bits = bits.max(2);
        let end = |end: Option<Float>, round| confine(end?.round(bits, round), EXPONENT_LIMIT, round);
        let long = Long { lo: end(lo, Down), hi: end(hi, Up) };
        let is_moderate = |end: &Float| end.exponent.abs() < EXPONENT_LIMIT / 2;
        match long.finite().filter(|(lo, hi)| bits <= short::BITS && is_moderate(lo) && is_moderate(hi)) {
            Some((lo, hi)) => Self::of([Short::from_float(lo), Short::from_float(hi)], bits),
            None => Self { ends: Ends::Long(long), bits },
        }
    }

    /// The interval between short ends that fit the precision.
    #[inline(always)]
    fn of(ends: [Short; 2], bits: u32) -> Self {
        Self { ends: Ends::Short(ends), bits }
    }

    /// The same where the exponents may have grown by any amount.
    #[inline(always)]
    fn confined(ends: [Short; 2], bits: u32) -> Self {
        let is_moderate = |end: &Short| (end.top.abs() < EXPONENT_LIMIT / 2) | end.is_zero();
        if is_moderate(&ends[0]) & is_moderate(&ends[1]) { Self::of(ends, bits) } else { Self::lengthened(ends, bits) }
    }

    /// The same for any precision.
    #[inline(never)]
    fn lengthened([lo, hi]: [Short; 2], bits: u32) -> Self {
        Self::new(Some(lo.to_float()), Some(hi.to_float()), bits)
    }

    /// Encloses short ends of `length` bits at any precision.
    #[inline(always)]
    fn rounded(ends: [Short; 2], length: u32, bits: u32) -> Self {
        match bits.max(2) {
            bits if bits > short::BITS => Self::lengthened(ends, bits),
            bits if bits >= length => Self::of(ends, bits),
            bits => Self::of([ends[0].round(bits, Down), ends[1].round(bits, Up)], bits),
        }
    }

    /// Encloses one number.
    pub(super) fn point(x: &Float, bits: u32) -> Self {
        Self::new(Some(x.clone()), Some(x.clone()), bits)
    }

    /// The whole line.
    pub(super) fn entire(bits: u32) -> Self {
        Self::new(None, None, bits)
    }

    #[inline(always)]
    fn short(&self) -> Option<&[Short; 2]> {
        if let Ends::Short(ends) = &self.ends { Some(ends) } else { None }
    }

    /// The ends as floats of any length.
    pub(super) fn long(&self) -> Cow<'_, Long> {
        match &self.ends {
            Ends::Short([lo, hi]) => Cow::Owned(Long { lo: Some(lo.to_float()), hi: Some(hi.to_float()) }),
            Ends::Long(long) => Cow::Borrowed(long),
        }
    }

    /// The result of an operation on long ends, apart so that the short route stays small.
    #[inline(never)]
    fn by_long<T>(&self, other: &Self, operation: impl FnOnce(&Long, &Long) -> T) -> T {
        operation(&self.long(), &other.long())
    }

    /// Whether a member is below zero, and whether one is above.
    #[inline]
    fn sides(&self) -> (bool, bool) {
        match &self.ends {
            Ends::Short([lo, hi]) => (lo.is_negative, hi.is_positive()),
            Ends::Long(x) => (x.lo().is_none_or(Float::is_negative), x.hi().is_none_or(Float::is_positive)),
        }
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
        match self.sides() {
            (false, _) => self.clone(),
            (_, false) => self.neg(),
            _ => self.symmetric().without_negatives(),
        }
    }

    /// The part from zero on, of an interval that has one.
    fn without_negatives(self) -> Self {
        match self.ends {
            _ if !self.sides().0 => self,
            Ends::Short([_, hi]) => Self::of([Short::ZERO, hi], self.bits),
            Ends::Long(x) => Self::new(Some(Float::ZERO), x.hi, self.bits),
        }
    }

    /// A convolution in which some end is long.
    #[inline(never)]
    fn long_convolution(a: &[Self], b: &[Self]) -> Self {
        let pairs = || a.iter().zip(b.iter().rev());
        let bits = pairs().map(|(a, b)| a.bits.min(b.bits)).min().unwrap_or(64);
        let ends: Vec<_> = pairs().map(|(a, b)| (a.long(), b.long())).collect();
        let mut lows = SmallVec::<[Pair; 64]>::new();
        let mut highs = SmallVec::<[Pair; 64]>::new();
        for (a, b) in &ends {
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

impl Enclosure for BigInterval {
    fn rational(q: &Rational, bits: u32) -> Self {
        let small = i32::try_from(q.numerator()).ok().zip(u32::try_from(q.denominator()).ok());
        if let Some((numerator, denominator)) = small.filter(|_| (32..=short::BITS).contains(&bits)) {
            let numerator = Self::interval(Interval::point(numerator.into()), bits);
            return if denominator == 1 { numerator } else { numerator.div_whole(denominator) };
        }
        Self::new(
            Some(Float::from_rational(q, bits.max(2), Down)),
            Some(Float::from_rational(q, bits.max(2), Up)),
            bits,
        )
    }

    #[inline]
    fn interval(x: Interval, bits: u32) -> Self {
        if x.is_bounded() && bits <= short::BITS {
            return Self::rounded([Short::from_f64(x.lo()), Short::from_f64(x.hi())], F64_BITS, bits);
        }
        Self::new(Float::from_f64(x.lo()), Float::from_f64(x.hi()), bits)
    }

    fn pi(bits: u32) -> Self {
        elementary::pi(bits)
    }

    fn add(&self, other: &Self) -> Self {
        let bits = self.bits.min(other.bits);
        if let Some((x, y)) = self.short().zip(other.short()) {
            return Self::of(sized!(self.bits.max(other.bits), sum(x, y, bits)), bits);
        }
        self.by_long(other, |x, y| {
            let lo = x.lo().zip(y.lo()).map(|(a, b)| a.add(b, bits, Down));
            Self::new(lo, x.hi().zip(y.hi()).map(|(a, b)| a.add(b, bits, Up)), bits)
        })
    }

    fn sub(&self, other: &Self) -> Self {
        self.add(&other.neg())
    }

    fn mul(&self, other: &Self) -> Self {
        let bits = self.bits.min(other.bits);
        if let Some((x, y)) = self.short().zip(other.short()) {
            return Self::confined(sized!(self.bits.max(other.bits), product(x, y, bits)), bits);
        }
        self.by_long(other, |x, y| {
            let Some((x, y)) = x.finite().zip(y.finite()) else {
                return Self::interval(self.outer() * other.outer(), bits);
            };
            let (lo, hi) = extremes(x, y);
            Self::new(Some(lo.0.mul(lo.1, bits, Down)), Some(hi.0.mul(hi.1, bits, Up)), bits)
        })
    }

    fn div(&self, other: &Self) -> Self {
        let bits = self.bits.min(other.bits);
        let coarse = || Self::interval(self.outer() / other.outer(), bits);
        match (other.sign(), self.short().zip(other.short())) {
            (Some(Sign::Negative), _) => self.neg().div(&other.neg()),
            (Some(Sign::Positive), Some((x, y))) => {
                Self::confined(sized!(self.bits.max(other.bits), quotient(x, y, bits)), bits)
            }
            (Some(Sign::Positive), None) => self.by_long(other, |x, y| {
                let Some(((a, b), (c, d))) = x.finite().zip(y.finite()) else { return coarse() };
                let lo = a.div(if a.is_negative() { c } else { d }, bits, Down);
                Self::new(Some(lo), Some(b.div(if b.is_negative() { d } else { c }, bits, Up)), bits)
            }),
            _ => coarse(),
        }
    }

    #[inline]
    fn neg(&self) -> Self {
        let ends = match &self.ends {
            Ends::Short([lo, hi]) => Ends::Short([hi.neg(), lo.neg()]),
            Ends::Long(x) => Ends::Long(Long { lo: x.hi().map(Float::neg), hi: x.lo().map(Float::neg) }),
        };
        Self { ends, bits: self.bits }
    }

    fn powi(&self, n: i32) -> Self {
        let m = n.unsigned_abs();
        let power = match self.sides() {
            _ if !self.is_bounded() => return Self::interval(self.outer().powi(n), self.bits),
            (has_negatives, _) if m.is_multiple_of(2) || !has_negatives => self.abs().power(m),
            (_, false) => self.neg().power(m).neg(),
            _ => self.neg().without_negatives().power(m).neg().hull(&self.clone().without_negatives().power(m)),
        };
        if n < 0 { Self::interval(Interval::ONE, self.bits).div(&power) } else { power }
    }

    fn root(&self, n: u32) -> Self {
        if n == 0 || self.sign() == Some(Sign::Negative) {
            return Self::entire(self.bits);
        }
        let (x, bits) = (self.clone().without_negatives(), self.bits);
        if n > 8 && !x.is_zero() {
            return x.with_bits(bits + 48).apply(Function::Log).div_whole(n).apply(Function::Exp).with_bits(bits);
        }
        let x = x.long();
        Self::new(x.lo().map(|lo| lo.root(n, bits, Down)), x.hi().map(|hi| hi.root(n, bits, Up)), bits)
    }

    fn apply(&self, function: Function) -> Self {
        elementary::apply(self, function).with_bits(self.bits)
    }

    #[inline]
    fn sign(&self) -> Option<Sign> {
        let (is_positive, is_negative) = match &self.ends {
            Ends::Short([lo, hi]) => (lo.is_positive(), hi.is_negative),
            Ends::Long(x) => (x.lo().is_some_and(Float::is_positive), x.hi().is_some_and(Float::is_negative)),
        };
        if is_positive {
            Some(Sign::Positive)
        } else if is_negative {
            Some(Sign::Negative)
        } else {
            (self.sides() == (false, false)).then_some(Sign::Zero)
        }
    }

    fn outer(&self) -> Interval {
        match &self.ends {
            Ends::Short([lo, hi]) => Interval::new(lo.to_f64(Down), hi.to_f64(Up)),
            Ends::Long(x) => {
                let lo = x.lo().map_or(f64::NEG_INFINITY, |lo| lo.to_f64(Down));
                Interval::new(lo, x.hi().map_or(f64::INFINITY, |hi| hi.to_f64(Up)))
            }
        }
    }

    #[inline]
    fn is_bounded(&self) -> bool {
        !matches!(&self.ends, Ends::Long(x) if x.finite().is_none())
    }
}

impl Bounds for BigInterval {
    fn mid(&self) -> Self {
        if let Some([lo, hi]) = self.short() {
            return Self::of([sized!(self.bits, Short::add(lo, hi, self.bits, Down)).shift(-1); 2], self.bits);
        }
        let sum = self.long().finite().map_or(Float::ZERO, |(lo, hi)| lo.add(hi, self.bits, Down));
        Self::point(&Float::new(sum.mantissa, sum.exponent - 1), self.bits)
    }

    fn hull(&self, other: &Self) -> Self {
        let bits = self.bits.min(other.bits);
        if let Some((&[a, b], &[c, d])) = self.short().zip(other.short()) {
            return Self::rounded([further(a, c, Down), further(b, d, Up)], self.bits.max(other.bits), bits);
        }
        self.by_long(other, |x, y| {
            let lo = x.lo().zip(y.lo()).map(|(a, b)| outermost(a, b, Down).clone());
            Self::new(lo, x.hi().zip(y.hi()).map(|(a, b)| outermost(a, b, Up).clone()), bits)
        })
    }

    fn intersect(&self, other: &Self) -> Option<Self> {
        let bits = self.bits.min(other.bits);
        if let Some((&[a, b], &[c, d])) = self.short().zip(other.short()) {
            let (lo, hi) = (further(a, c, Up), further(b, d, Down));
            return lo.compare(&hi).is_le().then(|| Self::rounded([lo, hi], self.bits.max(other.bits), bits));
        }
        self.by_long(other, |x, y| {
            let lo = x.lo().into_iter().chain(y.lo()).reduce(|a, b| outermost(a, b, Up));
            let hi = x.hi().into_iter().chain(y.hi()).reduce(|a, b| outermost(a, b, Down));
            let disjoint = lo.zip(hi).is_some_and(|(lo, hi)| lo.compare(hi).is_gt());
            (!disjoint).then(|| Self::new(lo.cloned(), hi.cloned(), bits))
        })
    }

    fn contains(&self, other: &Self) -> bool {
        if let Some(([a, b], [c, d])) = self.short().zip(other.short()) {
            return a.compare(c).is_le() && b.compare(d).is_ge();
        }
        self.by_long(other, |x, y| {
            x.lo().is_none_or(|a| y.lo().is_some_and(|b| a.compare(b).is_le()))
                && x.hi().is_none_or(|a| y.hi().is_some_and(|b| a.compare(b).is_ge()))
        })
    }

    /// An end of more than twenty million digits is moved outward.
    fn ends(&self) -> (Option<Rational>, Option<Rational>) {
        let end = |end: Option<&Float>, round| Some(confine(end?.clone(), FRACTION_LIMIT, round)?.to_rational());
        let x = self.long();
        (end(x.lo(), Down), end(x.hi(), Up))
    }

    fn log_width(&self) -> f64 {
        if let Some([lo, hi]) = self.short() {
            return sized!(self.bits, Short::add(hi, &lo.neg(), self.bits, Up)).log_size();
        }
        self.long().finite().map_or(f64::INFINITY, |(lo, hi)| hi.add(&lo.neg(), self.bits, Up).log_size())
    }

    fn log_size(&self) -> f64 {
        if let Some([lo, hi]) = self.short() {
            return if lo.compare_sizes(hi).is_gt() { lo } else { hi }.log_size();
        }
        self.long().finite().map_or(f64::INFINITY, |(lo, hi)| lo.log_size().max(hi.log_size()))
    }

    #[inline]
    fn with_bits(&self, bits: u32) -> Self {
        match &self.ends {
            Ends::Short(ends) => Self::rounded(*ends, self.bits, bits),
            Ends::Long(x) => Self::new(x.lo.clone(), x.hi.clone(), bits),
        }
    }

    #[inline]
    fn bits(&self) -> u32 {
        self.bits
    }

    fn shift(&self, n: i64) -> Self {
        let n = n.clamp(-4 * EXPONENT_LIMIT, 4 * EXPONENT_LIMIT);
        let end = |end: &Float| Float::new(end.mantissa.clone(), end.exponent + n);
        match &self.ends {
            Ends::Short([lo, hi]) => Self::confined([lo.shift(n), hi.shift(n)], self.bits),
            Ends::Long(x) => Self::new(x.lo().map(end), x.hi().map(end), self.bits),
        }
    }

    fn magnitude(&self) -> Self {
        if let Some([lo, hi]) = self.short() {
            return Self::of([further(lo.neg(), *hi, Up); 2], self.bits);
        }
        let larger = |(lo, hi): Pair| Self::point(outermost(&lo.neg(), hi, Up), self.bits);
        self.long().finite().map_or(Self::entire(self.bits), larger)
    }

    fn convolve(a: &[Self], b: &[Self]) -> Self {
        let pairs = || a.iter().zip(b.iter().rev());
        let (mut top, mut bits, mut length) = (i64::MIN, u32::MAX, 0);
        for (a, b) in pairs() {
            let Some((x, y)) = a.short().zip(b.short()) else {
                length = u32::MAX;
                break;
            };
            top = top.max(x[0].top.max(x[1].top) + y[0].top.max(y[1].top));
            (bits, length) = (bits.min(a.bits).min(b.bits), length.max(a.bits).max(b.bits));
        }
        if length > short::BITS || !(1..1 << 15).contains(&a.len()) {
            return Self::long_convolution(a, b);
        }
        let ends = pairs().filter_map(|(a, b)| a.short().zip(b.short()));
        Self::confined(sized!(length, dot(ends, top, bits)), bits)
    }

    fn sin_cos(&self) -> (Self, Self) {
        let (sin, cos) = elementary::sinusoids(self);
        (sin.with_bits(self.bits), cos.with_bits(self.bits))
    }
}
