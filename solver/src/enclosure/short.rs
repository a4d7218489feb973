//! Floats of up to 256 bits, without the heap. Nearly all work above f64 is at such a precision.
//!
//! An operation reads the first `N` words of its operands, which must be all that they have, and works with `M` =
//! `N` + 1. Its result is the exact one, rounded in one direction.

use std::cmp::Ordering;

use dashu_base::Sign;
use dashu_int::{IBig, UBig};

use super::float::{Float, Round};
use super::from_fn;

/// The most bits.
pub(super) const BITS: u32 = 256;

/// The `top` of zero: far below that of any product of other numbers.
const NOTHING: i64 = -(1 << 50);

/// The first word of a power of two.
const HALF: u64 = 1 << 63;

/// For each precision, the bits beyond it.
static BEYOND: [[u64; 4]; BITS as usize + 1] = {
    let mut masks = [[0; 4]; BITS as usize + 1];
    let mut place = 0;
    while place < 4 * masks.len() {
        let (bits, word) = (place / 4, place % 4);
        let kept = bits.saturating_sub(64 * word);
        masks[bits][word] = if kept < 64 { u64::MAX >> kept } else { 0 };
        place += 1;
    }
    masks
};

/// The number ±0.`words`·2^`top`, whose first bit is set. Zero is [`Short::ZERO`] alone.
#[derive(Clone, Copy, Debug)]
pub(super) struct Short {
    /// The most significant comes first, as in every array here.
    words: [u64; 4],
    pub top: i64,
    pub is_negative: bool,
}

/// Calls an operation with the fewest words that hold `$bits` bits.
macro_rules! sized {
    ($bits:expr, $($name:ident)::+($($argument:expr),*)) => {
        if $bits <= 128 { $($name)::+::<2, 3>($($argument),*) } else { $($name)::+::<4, 5>($($argument),*) }
    };
}
pub(super) use sized;

/// The sum with a carry, and the carry out.
#[inline(always)]
fn sum<const M: usize>(mut a: [u64; M], b: [u64; M], mut carry: bool) -> ([u64; M], bool) {
    for i in (0..M).rev() {
        (a[i], carry) = a[i].carrying_add(b[i], carry);
    }
    (a, carry)
}

/// Inverts every bit if asked to. With a carry of one, that negates.
#[inline(always)]
fn flipped<const M: usize>(words: [u64; M], is_asked: bool) -> [u64; M] {
    from_fn(|i| words[i] ^ u64::from(is_asked).wrapping_neg())
}

#[inline(always)]
fn is_any(words: &[u64]) -> bool {
    words.iter().fold(0, |any, word| any | word) != 0
}

/// The low word of the two, moved down by `offset` < 64 places.
#[inline(always)]
fn funnel(high: u64, low: u64, offset: u32) -> u64 {
    ((u128::from(high) << 64 | u128::from(low)) >> (offset & 63)) as u64
}

/// ⌊`words`/2^`places`⌋.
#[inline(always)]
fn lowered<const M: usize>(mut words: [u64; M], mut places: i64) -> [u64; M] {
    if places >= 64 * M as i64 {
        return [0; M];
    }
    while places >= 64 {
        (words, places) = (from_fn(|i| if i == 0 { 0 } else { words[i - 1] }), places - 64);
    }
    from_fn(|i| funnel(if i == 0 { 0 } else { words[i - 1] }, words[i], places as u32))
}

impl Short {
    pub const ZERO: Self = Self { words: [0; 4], top: NOTHING, is_negative: false };

    /// The value of a finite f64.
    #[inline]
    pub fn from_f64(x: f64) -> Self {
        let (field, fraction) = ((x.to_bits() >> 52 & 0x7ff) as i64, x.to_bits() & ((1 << 52) - 1));
        let mantissa = if field == 0 { fraction } else { fraction | 1 << 52 };
        if mantissa == 0 {
            return Self::ZERO;
        }
        let zeros = mantissa.leading_zeros();
        Self { words: [mantissa << zeros, 0, 0, 0], top: field.max(1) - 1011 - i64::from(zeros), is_negative: x < 0.0 }
    }

    /// The value of a float that has been rounded to at most [`BITS`] bits.
    pub fn from_float(x: &Float) -> Self {
        if x.is_zero() {
            return Self::ZERO;
        }
        // Rounding up may have left a power of two with one bit more.
        let mut words = [0; 5];
        for (i, word) in x.words().iter().enumerate() {
            let place = i * dashu_int::Word::BITS as usize;
            words[4 - place / 64] |= (u128::from(*word) << (place % 64)) as u64;
        }
        Self::normalised::<4, 5>(words, false, x.exponent + 320, x.is_negative(), BITS, Round::Down)
    }

    pub fn to_float(self) -> Float {
        let [high, low] = [0, 2].map(|i| u128::from(self.words[i]) << 64 | u128::from(self.words[i + 1]));
        let (size, length) = if low == 0 { (UBig::from(high), 128) } else { (UBig::from(high) << 128 | low, 256) };
        let zeros = size.trailing_zeros().unwrap_or(0);
        let sign = if self.is_negative { Sign::Negative } else { Sign::Positive };
        Float::new(IBig::from_parts(sign, size >> zeros), self.top - length + zeros as i64)
    }

    #[inline]
    pub fn to_f64(self, round: Round) -> f64 {
        if !(-1000..1000).contains(&self.top) {
            return if self.is_zero() { 0.0 } else { self.to_float().to_f64(round) };
        }
        let is_cut = self.words[0] << 53 != 0 || is_any(&self.words[1..]);
        // The first bit of the mantissa adds one to the exponent, as does a carry out of it.
        let size = (((self.top + 1021) as u64) << 52) + (self.words[0] >> 11);
        let away = is_cut & ((round == Round::Up) != self.is_negative);
        f64::from_bits((size + u64::from(away)) | u64::from(self.is_negative) << 63)
    }

    /// About log₂ of the absolute value.
    pub fn log_size(&self) -> f64 {
        pxfm::f_log2(self.words[0] as f64 / HALF as f64) + (self.top - 1) as f64
    }

    #[inline(always)]
    pub fn is_zero(&self) -> bool {
        self.words[0] == 0
    }

    #[inline(always)]
    pub fn is_positive(&self) -> bool {
        !self.is_negative & !self.is_zero()
    }

    #[inline(always)]
    pub fn neg(&self) -> Self {
        Self { is_negative: self.is_positive(), ..*self }
    }

    /// The product with 2ⁿ.
    #[inline(always)]
    pub fn shift(&self, n: i64) -> Self {
        Self { top: if self.is_zero() { NOTHING } else { self.top + n }, ..*self }
    }

    #[inline(always)]
    pub fn compare_sizes(&self, other: &Self) -> Ordering {
        (self.top, self.words).cmp(&(other.top, other.words))
    }

    #[inline]
    pub fn compare(&self, other: &Self) -> Ordering {
        let by_size = self.compare_sizes(other);
        other.is_negative.cmp(&self.is_negative).then(if self.is_negative { by_size.reverse() } else { by_size })
    }

    #[inline(always)]
    fn padded<const N: usize, const M: usize>(&self) -> [u64; M] {
        from_fn(|i| if i < N { self.words[i] } else { 0 })
    }

    /// Rounds ±0.`words`·2^`top`, whose first bit is set. If `is_cut`, the size is larger, by too little to change the
    /// first `N` words.
    #[inline(always)]
    fn rounded<const N: usize, const M: usize>(
        words: [u64; M],
        is_cut: bool,
        top: i64,
        is_negative: bool,
        bits: u32,
        round: Round,
    ) -> Self {
        let beyond = &BEYOND[bits as usize];
        let is_cut = is_cut | (words[N] != 0) | is_any(&from_fn::<_, N>(|i| words[i] & beyond[i]));
        let away = is_cut & ((round == Round::Up) != is_negative);
        let (kept, carry) = sum::<N>(from_fn(|i| words[i] | beyond[i]), [0; N], away);
        let mut words = from_fn(|i| if i < N { kept[i] & !beyond[i] } else { 0 });
        words[0] |= HALF;
        Self { words, top: top + i64::from(carry), is_negative }
    }

    /// The same for any `words`. If `is_cut`, the size is larger by less than their last bit, and the first is not zero.
    #[inline(always)]
    fn normalised<const N: usize, const M: usize>(
        mut words: [u64; M],
        is_cut: bool,
        mut top: i64,
        is_negative: bool,
        bits: u32,
        round: Round,
    ) -> Self {
        while words[0] == 0 {
            if !is_any(&words) {
                return Self::ZERO;
            }
            (words, top) = (from_fn(|i| if i + 1 < M { words[i + 1] } else { 0 }), top - 64);
        }
        let zeros = words[0].leading_zeros();
        let raised = from_fn(|i| words[i] << zeros | if i + 1 < M { words[i + 1] >> 1 >> (63 - zeros) } else { 0 });
        Self::rounded::<N, M>(raised, is_cut, top - i64::from(zeros), is_negative, bits, round)
    }

    #[inline(always)]
    pub fn round(&self, bits: u32, round: Round) -> Self {
        if self.is_zero() {
            return Self::ZERO;
        }
        Self::rounded::<4, 5>(self.padded::<4, 5>(), false, self.top, self.is_negative, bits, round)
    }

    #[inline(always)]
    pub fn add<const N: usize, const M: usize>(&self, other: &Self, bits: u32, round: Round) -> Self {
        let (large, small) = if self.top >= other.top { (self, other) } else { (other, self) };
        // The first bit is kept free for a carry, or for the sign.
        let (gap, words) = (large.top - small.top + 1, small.padded::<N, M>());
        let is_cut = gap > 64 && small.is_cut_by::<N>(gap - 64);
        let is_difference = large.is_negative != small.is_negative;
        // Taking away a number that was cut takes a whole unit more, and leaves a fraction of it over.
        let term = flipped(lowered(words, gap), is_difference);
        let (total, carry) = sum(lowered(large.padded::<N, M>(), 1), term, is_difference & !is_cut);
        // Only operands of one `top` can change the sign, and those are not cut.
        let has_turned = is_difference & !carry;
        let size = sum(flipped(total, has_turned), [0; M], has_turned).0;
        Self::normalised::<N, M>(size, is_cut, large.top + 1, large.is_negative != has_turned, bits, round)
    }

    /// Whether one of the last `places` bits of `N` words is set.
    #[inline(always)]
    fn is_cut_by<const N: usize>(&self, places: i64) -> bool {
        let beyond = &BEYOND[(64 * N as i64 - places).max(0) as usize];
        is_any(&from_fn::<_, N>(|i| self.words[i] & beyond[i]))
    }

    /// The first `M` words of the product of the sizes, and whether any later one is set.
    #[inline(always)]
    fn product<const N: usize, const M: usize>(&self, other: &Self) -> ([u64; M], bool) {
        let mut words = [0; 8];
        for i in (0..N).rev() {
            let mut carry = 0;
            for j in (0..N).rev() {
                (words[i + j + 1], carry) = self.words[i].carrying_mul_add(other.words[j], words[i + j + 1], carry);
            }
            words[i] = carry;
        }
        (from_fn(|i| words[i]), is_any(&words[M..2 * N]))
    }

    #[inline(always)]
    pub fn mul<const N: usize, const M: usize>(&self, other: &Self, bits: u32, round: Round) -> Self {
        let (words, is_cut) = self.product::<N, M>(other);
        Self::normalised::<N, M>(
            words,
            is_cut,
            self.top + other.top,
            self.is_negative != other.is_negative,
            bits,
            round,
        )
    }

    /// Compares the sizes of two products of numbers other than zero.
    pub fn compare_products(p: [&Self; 2], q: [&Self; 2]) -> Ordering {
        // Rounding down keeps the order, but for ties.
        let size = |[a, b]: [&Self; 2]| {
            let (words, top) = (a.product::<4, 5>(b).0, a.top + b.top);
            Self::normalised::<4, 5>(words, false, top, false, BITS, Round::Down)
        };
        let exact = |[a, b]: [&Self; 2]| {
            let [a, b] = [a, b].map(|x| Self { is_negative: false, ..*x }.to_float());
            a.mul(&b, u32::MAX, Round::Up)
        };
        let is_tie = |[a, b]: [&Self; 2]| p[0].compare_sizes(a).is_eq() && p[1].compare_sizes(b).is_eq();
        if is_tie(q) || is_tie([q[1], q[0]]) {
            return Ordering::Equal;
        }
        size(p).compare_sizes(&size(q)).then_with(|| exact(p).compare(&exact(q)))
    }

    /// Divides by a positive number, word by word (Knuth's algorithm D).
    #[inline(always)]
    pub fn div<const N: usize, const M: usize>(&self, other: &Self, bits: u32, round: Round) -> Self {
        let divisor = lowered(other.padded::<N, M>(), 64);
        // Half the dividend is less than the divisor, so each digit fits a word.
        let mut rest = lowered(self.padded::<N, M>(), 1);
        let mut digits = [0; M];
        for digit in &mut digits {
            // This guess is never too small, and at most 2 too large.
            let guess = (u128::from(rest[0]) << 64 | u128::from(rest[1])) / u128::from(other.words[0]);
            *digit = u64::try_from(guess).unwrap_or(u64::MAX);
            let (mut multiple, mut carry) = ([0; M], 0);
            for i in (0..M).rev() {
                (multiple[i], carry) = divisor[i].carrying_mul(*digit, carry);
            }
            let (mut left, mut fits) = sum(rest, flipped(multiple, true), true);
            while !fits {
                (left, fits) = sum(left, divisor, false);
                *digit -= 1;
            }
            rest = from_fn(|i| if i < N { left[i + 1] } else { 0 });
        }
        Self::normalised::<N, M>(digits, is_any(&rest), self.top - other.top + 1, self.is_negative, bits, round)
    }
}

/// A sum of fewer than 2¹⁵ products, in two's complement with 16 bits of room above the largest.
pub(super) struct Accumulator<const N: usize, const M: usize> {
    words: [u64; M],
    top: i64,
    /// How many products may have been cut, each by less than the last bit.
    cuts: u64,
}

impl<const N: usize, const M: usize> Accumulator<N, M> {
    /// An empty sum of products below 2^`top`.
    #[inline(always)]
    pub fn new(top: i64) -> Self {
        Self { words: [0; M], top: top + 16, cuts: 0 }
    }

    #[inline(always)]
    pub fn add(&mut self, a: &Short, b: &Short) {
        let (words, is_cut) = a.product::<N, M>(b);
        let (gap, is_negative) = (self.top - a.top - b.top, a.is_negative != b.is_negative);
        self.cuts += u64::from(is_cut | (words[N] != 0) | (gap > 64) & (words[0] != 0));
        self.words = sum(self.words, flipped(lowered(words, gap), is_negative), is_negative).0;
    }

    #[inline(always)]
    pub fn finish(self, bits: u32, round: Round) -> Short {
        let is_down = round == Round::Down;
        let total = sum(self.words, flipped(from_fn(|i| if i == N { self.cuts } else { 0 }), is_down), is_down).0;
        let is_negative = total[0] >= HALF;
        let size = sum(flipped(total, is_negative), [0; M], is_negative).0;
        Short::normalised::<N, M>(size, false, self.top, is_negative, bits, round)
    }
}
