//! Sums and products of floats with at most 128 bits, in registers. Most work above f64 is at that precision.

use dashu_base::Sign;
use dashu_int::IBig;

use super::float::{Float, Round};

/// 256 bits, the high half first.
type Wide = (u128, u128);

/// The absolute value of a mantissa, if it is short.
#[inline(always)]
fn size(x: &Float) -> Option<u128> {
    match *x.words() {
        [low] => Some(low.into()),
        [low, high] => Some(u128::from(high) << dashu_int::Word::BITS | u128::from(low)),
        _ => None,
    }
}

/// `x`·2^`shift` for a result that fits, and whether bits were cut off.
#[inline(always)]
fn placed(x: u128, shift: i64) -> (Wide, bool) {
    match shift {
        128.. => ((x << (shift - 128), 0), false),
        1.. => ((x >> (128 - shift), x << shift), false),
        -127.. => ((0, x >> -shift), x & ((1 << -shift) - 1) != 0),
        _ => ((0, 0), true),
    }
}

/// Rounds a number whose absolute value is `(high, low)`, or a fraction more if `is_cut`.
#[inline(always)]
fn rounded((high, low): Wide, is_cut: bool, exponent: i64, is_negative: bool, bits: u32, round: Round) -> Float {
    let length = if high == 0 { 128 - low.leading_zeros() } else { 256 - high.leading_zeros() };
    let mut excess = length.saturating_sub(bits);
    let (mut size, lost) = match excess {
        0 => (low, 0),
        1..128 => (high << (128 - excess) | low >> excess, low << (128 - excess)),
        _ => (high >> (excess - 128), low | high & ((1 << (excess - 128)) - 1)),
    };
    if (is_cut || lost != 0) && (round == Round::Up) != is_negative {
        (size, excess) = size.checked_add(1).map_or((1 << 127, excess + 1), |size| (size, excess));
    }
    let mantissa = IBig::from(size);
    let sign = if is_negative { Sign::Negative } else { Sign::Positive };
    Float::new(mantissa * sign, exponent + i64::from(excess))
}

/// The product of two floats other than zero, if all is short.
#[inline(always)]
pub(super) fn mul(a: &Float, b: &Float, bits: u32, round: Round) -> Option<Float> {
    let (low, high) = size(a).filter(|_| bits <= 128)?.carrying_mul(size(b)?, 0);
    Some(rounded((high, low), false, a.exponent + b.exponent, a.is_negative() != b.is_negative(), bits, round))
}

/// Their sum.
#[inline(always)]
pub(super) fn add(a: &Float, b: &Float, bits: u32, round: Round) -> Option<Float> {
    let (x, y) = (size(a).filter(|_| bits <= 128)?, size(b)?);
    // The top bit is kept free for a carry. Only an operand far below the other is cut.
    let unit = a.top().max(b.top()) - 255;
    let ((x, x_is_cut), (y, y_is_cut)) = (placed(x, a.exponent - unit), placed(y, b.exponent - unit));
    let is_cut = x_is_cut || y_is_cut;
    let (large, small, is_negative) = if x >= y { (x, y, a.is_negative()) } else { (y, x, b.is_negative()) };
    let sum = if a.is_negative() == b.is_negative() {
        let (low, carry) = large.1.overflowing_add(small.1);
        (large.0 + small.0 + u128::from(carry), low)
    } else {
        let (low, borrow) = large.1.borrowing_sub(small.1, is_cut);
        (large.0 - small.0 - u128::from(borrow), low)
    };
    Some(rounded(sum, is_cut, unit, is_negative, bits, round))
}
