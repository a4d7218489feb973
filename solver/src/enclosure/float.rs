//! Binary fractions of any size with directed rounding: the long ends of a [`BigInterval`](super::BigInterval).

use std::cmp::Ordering;

use dashu_base::{BitTest, DivRem, Sign as Polarity, UnsignedAbs};
use dashu_int::{IBig, UBig, Word};
use smallvec::{SmallVec, smallvec};

use super::fixed::{with_sum, words_for};
use super::{Bounds, Interval};
use crate::Rational;

/// The direction of a rounding.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Round {
    Down,
    Up,
}

/// The number `mantissa`·2^`exponent`.
#[derive(Clone, Debug)]
pub(super) struct Float {
    pub mantissa: IBig,
    pub exponent: i64,
}

/// The bits in a word of a big integer.
const WORD: i64 = Word::BITS as i64;

impl Float {
    pub const ZERO: Self = Self { mantissa: IBig::ZERO, exponent: 0 };

    pub fn new(mantissa: impl Into<IBig>, exponent: i64) -> Self {
        let mantissa = mantissa.into();
        Self { exponent: if mantissa.is_zero() { 0 } else { exponent }, mantissa }
    }

    /// The value of a finite f64.
    pub fn from_f64(x: f64) -> Option<Self> {
        let (field, fraction) = ((x.to_bits() >> 52 & 0x7ff) as i64, (x.to_bits() & ((1 << 52) - 1)) as i64);
        let mantissa = if field == 0 { fraction } else { fraction | 1 << 52 };
        let zeros = mantissa.trailing_zeros().min(52);
        let signed = if x < 0.0 { -(mantissa >> zeros) } else { mantissa >> zeros };
        x.is_finite().then(|| Self::new(signed, field.max(1) - 1075 + i64::from(zeros)))
    }

    #[inline(always)]
    pub fn is_zero(&self) -> bool {
        self.mantissa.is_zero()
    }

    #[inline(always)]
    pub fn is_negative(&self) -> bool {
        self.mantissa.sign() == Polarity::Negative
    }

    #[inline(always)]
    pub fn is_positive(&self) -> bool {
        !self.is_negative() && !self.is_zero()
    }

    #[inline(always)]
    pub fn words(&self) -> &[Word] {
        self.mantissa.as_sign_words().1
    }

    /// The number of bits in the absolute value of the mantissa.
    #[inline(always)]
    fn length(&self) -> i64 {
        let words = self.words();
        words.last().map_or(0, |top| words.len() as i64 * WORD - i64::from(top.leading_zeros()))
    }

    /// The least `n` with |self| < 2ⁿ; far below every other for zero.
    #[inline(always)]
    pub fn top(&self) -> i64 {
        if self.is_zero() { i64::MIN / 8 } else { self.exponent + self.length() }
    }

    pub fn neg(&self) -> Self {
        Self { mantissa: -&self.mantissa, exponent: self.exponent }
    }

    /// This number in whole units of 2^`exponent`.
    pub fn units(&self, exponent: i64, round: Round) -> IBig {
        let excess = exponent - self.exponent;
        if excess <= 0 {
            return &self.mantissa << (-excess) as usize;
        }
        let excess = excess.min(self.length() + 1) as usize;
        let inexact = self.mantissa.trailing_zeros().is_some_and(|zeros| zeros < excess);
        let size = (&self.mantissa).unsigned_abs() >> excess;
        let away = inexact && (round == Round::Up) != self.is_negative();
        IBig::from_parts(self.mantissa.sign(), if away { size + UBig::ONE } else { size })
    }

    #[inline(always)]
    pub fn round(self, bits: u32, round: Round) -> Self {
        let excess = self.length() - i64::from(bits);
        if excess <= 0 { self } else { self.cut(excess, round) }
    }

    /// Rounds the last `excess` bits away.
    fn cut(self, excess: i64, round: Round) -> Self {
        let inexact = self.mantissa.trailing_zeros().is_some_and(|zeros| zeros < excess as usize);
        let away = inexact && (round == Round::Up) != self.is_negative();
        let (sign, mut size) = self.mantissa.into_parts();
        size >>= excess as usize;
        if away {
            size += UBig::ONE;
        }
        Self { mantissa: IBig::from_parts(sign, size), exponent: self.exponent + excess }
    }

    pub fn add(&self, other: &Self, bits: u32, round: Round) -> Self {
        if self.is_zero() || other.is_zero() {
            return if self.is_zero() { other } else { self }.clone().round(bits, round);
        }
        // Operands within the precision lose bits in a short sum only when they are too far apart to cancel.
        let is_short = self.length().max(other.length()) <= i64::from(bits);
        if let Some(sum) = with_sum!(if is_short { words_for(bits) } else { usize::MAX }, Sum => {
            let mut sum = Sum::new(self.top().max(other.top()), bits, round);
            sum.add(self);
            sum.add(other);
            sum.finish()
        }) {
            return sum;
        }
        let (large, small) = if self.top() >= other.top() { (self, other) } else { (other, self) };
        // Bits far below both the precision and the larger operand only matter for the direction.
        let floor = large.exponent.min(large.top() - i64::from(bits) - 64);
        let exponent = large.exponent.min(small.exponent).max(floor);
        let sum = if exponent == small.exponent {
            large.units(exponent, round) + &small.mantissa
        } else if exponent == large.exponent {
            small.units(exponent, round) + &large.mantissa
        } else {
            large.units(exponent, round) + small.units(exponent, round)
        };
        Self::new(sum, exponent).round(bits, round)
    }

    pub fn mul(&self, other: &Self, bits: u32, round: Round) -> Self {
        if self.is_zero() || other.is_zero() {
            return Self::ZERO;
        }
        with_sum!(words_for(bits).max(self.words().len()).max(other.words().len()), Sum => {
            let mut sum = Sum::new(self.top() + other.top(), bits, round);
            sum.add_product(self, other);
            sum.finish()
        })
        .unwrap_or_else(|| {
            Self::new(&self.mantissa * &other.mantissa, self.exponent + other.exponent).round(bits, round)
        })
    }

    /// Divides by a positive number.
    pub fn div(&self, other: &Self, bits: u32, round: Round) -> Self {
        let shift = (i64::from(bits) + 1 + other.length() - self.length()).max(0);
        let (mut quotient, rest) = (&self.mantissa << shift as usize).div_rem(&other.mantissa);
        if !rest.is_zero() && (round == Round::Up) != self.is_negative() {
            quotient += self.mantissa.signum();
        }
        Self::new(quotient, self.exponent - other.exponent - shift).round(bits, round)
    }

    /// The `n`-th root of a non-negative number, for a small `n`.
    pub fn root(&self, n: u32, bits: u32, round: Round) -> Self {
        if self.is_zero() {
            return Self::ZERO;
        }
        let exponent = self.top().div_euclid(n.into()) - i64::from(bits) - 1;
        let radicand = self.units(exponent * i64::from(n), round).unsigned_abs();
        let mut root = radicand.nth_root(n as usize);
        if round == Round::Up && root.pow(n as usize) != radicand {
            root += UBig::ONE;
        }
        Self::new(root, exponent).round(bits, round)
    }

    pub fn compare(&self, other: &Self) -> Ordering {
        let side = |x: &Self| i8::from(x.is_positive()) - i8::from(x.is_negative());
        let by_size = if self.is_negative() { other.top().cmp(&self.top()) } else { self.top().cmp(&other.top()) };
        side(self).cmp(&side(other)).then(by_size).then_with(|| {
            if self.exponent == other.exponent {
                return self.mantissa.cmp(&other.mantissa);
            }
            let exponent = self.exponent.min(other.exponent);
            self.units(exponent, Round::Down).cmp(&other.units(exponent, Round::Down))
        })
    }

    /// The leading 53 bits, as a whole f64, and their exponent.
    fn leading(&self, round: Round) -> (f64, i64) {
        let exponent = self.exponent + (self.length() - 53).max(0);
        (i64::try_from(self.units(exponent, round)).map_or(f64::NAN, |n| n as f64), exponent)
    }

    pub fn to_f64(&self, round: Round) -> f64 {
        let (mantissa, exponent) = self.leading(round);
        let scaled = Interval::point(mantissa).shift(exponent);
        if round == Round::Up { scaled.hi() } else { scaled.lo() }
    }

    /// About log₂ of the absolute value.
    pub fn log_size(&self) -> f64 {
        let (mantissa, exponent) = self.leading(Round::Down);
        pxfm::f_log2(mantissa.abs()) + exponent as f64
    }

    pub fn to_rational(&self) -> Rational {
        match usize::try_from(self.exponent) {
            Ok(shift) => (&self.mantissa << shift).into(),
            Err(_) => Rational::from_parts(self.mantissa.clone(), UBig::ONE << (-self.exponent) as usize),
        }
    }

    /// Encloses a fraction on one side.
    pub fn from_rational(q: &Rational, bits: u32, round: Round) -> Self {
        let zeros = q.denominator().trailing_zeros().unwrap_or(0);
        let numerator = Self::new(q.numerator().clone(), -(zeros as i64));
        if q.denominator().bit_len() == zeros + 1 {
            return numerator.round(bits, round);
        }
        numerator.div(&Self::new(q.denominator() >> zeros, 0), bits, round)
    }

    /// A sum of products, accumulated in fixed point without allocating for each.
    ///
    /// The unit lies 16 bits below the precision of the largest product. Each product is cut to whole units, and
    /// one unit is added for each cut that went the wrong way.
    pub fn dot(pairs: &[(&Self, &Self)], bits: u32, round: Round) -> Self {
        let live = || pairs.iter().filter(|(a, b)| !a.is_zero() && !b.is_zero());
        let mut top = i64::MIN;
        let mut words = if pairs.len() < 1 << 15 { words_for(bits) } else { usize::MAX };
        for (a, b) in live() {
            (top, words) = (top.max(a.top() + b.top()), words.max(a.words().len()).max(b.words().len()));
        }
        if top == i64::MIN {
            return Self::ZERO;
        }
        if let Some(sum) = with_sum!(words, Sum => {
            let mut sum = Sum::new(top, bits, round);
            for (a, b) in live() {
                sum.add_product(a, b);
            }
            sum.finish()
        }) {
            return sum;
        }
        let unit = top - i64::from(bits) - 16;
        let length = (bits as usize + 48).div_ceil(WORD as usize) + 1;
        let mut sums: [SmallVec<[Word; 20]>; 2] = [smallvec![0; length], smallvec![0; length]];
        let mut product: SmallVec<[Word; 32]> = SmallVec::new();
        let mut cuts = 0;
        for (a, b) in live() {
            let negative = a.is_negative() != b.is_negative();
            multiply(a.words(), b.words(), &mut product);
            let cut = accumulate(&mut sums[usize::from(negative)], &product, unit - a.exponent - b.exponent);
            cuts += i64::from(cut && negative != (round == Round::Up));
        }
        let sum = IBig::from(UBig::from_words(&sums[0])) - IBig::from(UBig::from_words(&sums[1]));
        Self::new(sum + if round == Round::Up { cuts } else { -cuts }, unit).round(bits, round)
    }
}

/// Multiplies two magnitudes into `product`.
#[inline]
fn multiply(a: &[Word], b: &[Word], product: &mut SmallVec<[Word; 32]>) {
    product.clear();
    if a.len().min(b.len()) > 24 {
        return product.extend_from_slice((UBig::from_words(a) * UBig::from_words(b)).as_words());
    }
    product.resize(a.len() + b.len(), 0);
    let product = product.as_mut_slice();
    for (i, x) in a.iter().enumerate() {
        let mut carry = 0;
        for (slot, y) in product[i..].iter_mut().zip(b) {
            (*slot, carry) = x.carrying_mul_add(*y, *slot, carry);
        }
        product[i + b.len()] = carry;
    }
}

/// Adds ⌊`term`/2^`shift`⌋ to `sum`, which has room for it, and tells whether bits were cut off.
#[inline]
fn accumulate(sum: &mut [Word], term: &[Word], shift: i64) -> bool {
    let (skip, offset) = (shift.div_euclid(WORD), shift.rem_euclid(WORD) as u32);
    let word = |i: i64| usize::try_from(i).ok().and_then(|i| term.get(i)).copied().unwrap_or(0);
    let mut carry = false;
    let mut low = word(skip);
    let cut = low & ((1 << offset) - 1) != 0 || term.iter().take(skip.max(0) as usize).any(|w| *w != 0);
    for (slot, i) in sum.iter_mut().zip(skip + 1..) {
        let high = word(i);
        (*slot, carry) = slot.carrying_add(low >> offset | (high << 1) << (Word::BITS - 1 - offset), carry);
        low = high;
    }
    cut
}
