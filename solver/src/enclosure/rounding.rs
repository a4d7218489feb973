//! The outward-rounded arithmetic behind [`Interval`].
//!
//! Switching the rounding mode costs more than finding the exact error of a sum, a product or a quotient, so these do
//! the latter: without branches on ordinary numbers, and end by end on extreme ones.

use super::Interval;
use super::lanes::{BOTH, Lanes, twice};

pub(super) use general::sqrt;

/// Below this size the error of a product may underflow, and so lose its sign.
const TINY: f64 = 1e-290;

/// Above this size an intermediate result may overflow.
const HUGE: f64 = 1e300;

/// The next number above a finite `x` if `error` is positive: just over half an ulp is added (Rump's successor).
#[inline(always)]
fn nudge_up(x: Lanes, error: Lanes) -> Lanes {
    error.if_positive(x + x.abs() * twice(0.5 * f64::EPSILON * (1.0 + f64::EPSILON)), x)
}

/// A bit for each lane that is zero.
#[inline(always)]
fn zeros(x: Lanes) -> i32 {
    BOTH ^ twice(0.0).below(x.abs())
}

/// The sum, by Knuth's two-sum.
#[inline(always)]
pub(super) fn add(a: Interval, b: Interval) -> Interval {
    let sum = a.0 + b.0;
    let part = sum - a.0;
    let error = (a.0 - (sum - part)) + (b.0 - part);
    let ordinary = (a.0.abs() + b.0.abs()).below(twice(HUGE)) & (twice(TINY).below(sum.abs()) | zeros(sum));
    if ordinary == BOTH { Interval(nudge_up(sum, error)) } else { general::add(a, b) }
}

/// The product, by fused multiply-adds where one factor has a sign.
#[inline(always)]
pub(super) fn mul(a: Interval, b: Interval) -> Interval {
    let straddles = |x: Interval| twice(0.0).below(x.0) == BOTH;
    let (x, y) = if straddles(b) { (b.0, a.0) } else { (a.0, b.0) };
    let (x, y) = turned(x, y);
    // An end that points outward takes y's larger end.
    let factor = x.if_positive(y.seconds(y), y.firsts(y).neg());
    let product = x * factor;
    let ordinary = product.abs().below(twice(HUGE)) & (twice(TINY).below(product.abs()) | zeros(x) | zeros(factor));
    if ordinary == BOTH && !straddles(Interval(y)) {
        Interval(nudge_up(product, x.mul_sub(factor, product)))
    } else {
        general::mul(a, b)
    }
}

/// The product with a finite number that is not negative.
#[inline(always)]
pub(super) fn scaled(a: Interval, factor: f64) -> Interval {
    let product = a.0 * twice(factor);
    if product.abs().below(twice(HUGE)) & (twice(TINY).below(product.abs()) | zeros(a.0)) == BOTH {
        Interval(nudge_up(product, a.0.mul_sub(twice(factor), product)))
    } else {
        general::mul(a, Interval::point(factor))
    }
}

/// Negates both if `y` reaches below zero.
#[inline(always)]
fn turned(x: Lanes, y: Lanes) -> (Lanes, Lanes) {
    let negative = y.firsts(y);
    (negative.if_positive(x.swap(), x), negative.if_positive(y.swap(), y))
}

/// The quotient. The remainder of a rounded quotient is exact unless it underflows, and has the sign of the error.
#[inline(always)]
pub(super) fn div(a: Interval, b: Interval) -> Interval {
    let (x, y) = turned(a.0, b.0);
    // An end that points outward takes y's smaller end.
    let least = y.firsts(y).neg();
    let divisor = x.if_positive(least, y.seconds(y));
    let quotient = x / divisor;
    let ordinary = twice(0.0).below(least)
        & (quotient.abs() + divisor).below(twice(HUGE))
        & (twice(TINY).below(quotient.abs().min(x.abs())) | zeros(x));
    if ordinary == BOTH { Interval(nudge_up(quotient, quotient.mul_sub(divisor, x).neg())) } else { general::div(a, b) }
}

/// The ends of a product, rounded to nearest. If an end is wrong because of 0·∞, then one is NaN or infinite.
///
/// `max` and `min` give their second operand when one is NaN, so a NaN in `low` comes through. One in `high` alone is
/// 0·∞ beside 0 in `low`, which is the right value, or ∞·0 beside an infinity, which comes through.
#[inline(always)]
fn nearest_product(a: Lanes, b: Lanes) -> Lanes {
    let (high, low) = (a * b.seconds(b), a * b.firsts(b).neg());
    high.max(low).max(high.min(low).swap().neg())
}

/// The sum, up to two ulps wider than need be, with a third of the latency. A sum that underflows is exact.
#[inline(always)]
pub(super) fn quick_add(a: Interval, b: Interval) -> Interval {
    let sum = a.0 + b.0;
    let ordinary = sum.abs().below(twice(HUGE)) == BOTH;
    if ordinary { Interval(sum + sum.abs() * twice(f64::EPSILON)) } else { general::add(a, b) }
}

/// The product, up to two ulps wider than need be, with no branch on signs.
#[inline(always)]
pub(super) fn quick_mul(a: Interval, b: Interval) -> Interval {
    let product = nearest_product(a.0, b.0);
    if product.abs().below(twice(HUGE)) & twice(TINY).below(product.abs()) == BOTH {
        Interval(product + product.abs() * twice(f64::EPSILON))
    } else if zeros(a.0) == BOTH {
        a
    } else {
        rare_mul(a, b)
    }
}

#[inline(never)]
fn rare_mul(a: Interval, b: Interval) -> Interval {
    mul(a, b)
}

/// A sum of products in round-to-nearest, with the sum of their sizes.
#[derive(Clone, Copy)]
pub(super) struct Products {
    pub sum: Lanes,
    pub size: Lanes,
}

impl Products {
    pub const NONE: Self = Self { sum: twice(0.0), size: twice(0.0) };

    #[inline(always)]
    pub fn with(self, a: Interval, b: Interval) -> Self {
        let term = nearest_product(a.0, b.0);
        Self { sum: self.sum + term, size: self.size + term.abs() }
    }

    #[inline(always)]
    pub fn join(self, other: Self) -> Self {
        Self { sum: self.sum + other.sum, size: self.size + other.size }
    }

    /// Encloses the sum, if no product has gone through more than `depth` roundings, its own included; `None` outside
    /// the ordinary range.
    ///
    /// Each end errs by at most γ ≈ `depth`·2⁻⁵³ times the sum of the sizes (Higham), and applying the correction rounds
    /// once more. A hundredth more covers second-order terms and, as the sum is not tiny, underflow.
    #[inline(always)]
    pub fn enclose(self, depth: u32) -> Option<Interval> {
        let size = self.size.max(self.size.swap());
        let ordinary = twice(1e-280).below(size) & self.size.below(twice(HUGE));
        (ordinary == BOTH).then(|| Interval(self.sum + size * twice(f64::from(depth + 1) * (0.505 * f64::EPSILON))))
    }
}

/// Horner's rule for 0 ≤ x ≤ 1, in round-to-nearest.
///
/// A stage errs by at most 2⁻⁵² of its `size`, and later stages multiply that by at most x; `error` sums these.
/// Applying the correction rounds once more.
#[derive(Clone, Copy)]
struct Horner {
    sum: Lanes,
    size: Lanes,
    error: Lanes,
}

impl Horner {
    const EMPTY: Self = Self { sum: twice(0.0), size: twice(0.0), error: twice(0.0) };

    #[inline(always)]
    fn with(self, c: Lanes, x: Interval) -> Self {
        let (near, far) = (twice(x.lo()), twice(x.hi()));
        let size = self.size * far + c.abs();
        Self { sum: (self.sum * near).max(self.sum * far) + c, size, error: self.error * far + size }
    }

    /// Encloses a sum whose stages had no greater sizes than these; `None` outside the ordinary range.
    #[inline(always)]
    fn enclose(self, sum: Lanes, x: Interval) -> Option<Interval> {
        let ordinary = twice(1e-280).below(self.size) & self.error.below(twice(HUGE));
        let error = (self.error + self.size * twice(0.5)) * twice(1.01 * f64::EPSILON);
        (ordinary == BOTH && x.lo() >= 0.0 && x.hi() <= 1.0).then(|| Interval(sum + error))
    }
}

/// A polynomial at 0 ≤ `x` ≤ 1; `None` elsewhere and outside the ordinary range.
#[inline(always)]
pub(super) fn horner(coefficients: &[Interval], x: Interval) -> Option<Interval> {
    let total = coefficients.iter().rev().fold(Horner::EMPTY, |total, c| total.with(c.0, x));
    total.enclose(total.sum, x)
}

/// The same over `x` and at both its ends, and the derivative over `x`, in the time of one.
///
/// A whole multiple of a coefficient is raised by an ulp; one too small for that is exact.
#[inline(always)]
pub(super) fn survey(coefficients: &[Interval], x: Interval) -> Option<[Interval; 4]> {
    let (mut whole, mut slope, mut first, mut last) = (Horner::EMPTY, Horner::EMPTY, twice(0.0), twice(0.0));
    let mut power = twice(coefficients.len() as f64);
    for (k, c) in coefficients.iter().enumerate().rev() {
        (whole, power) = (whole.with(c.0, x), power - twice(1.0));
        (first, last) = (first * twice(x.lo()) + c.0, last * twice(x.hi()) + c.0);
        if k > 0 {
            let multiple = c.0 * power;
            slope = slope.with(multiple + multiple.abs() * twice(f64::EPSILON), x);
        }
    }
    Some([
        whole.enclose(whole.sum, x)?,
        whole.enclose(first, x)?,
        whole.enclose(last, x)?,
        slope.enclose(slope.sum, x)?,
    ])
}

/// Horner's partial sums for all x from 0 to `reach` > 0, in round-to-nearest.
///
/// Claim: an end c + p, with p ≥ 0, errs by at most 2⁻⁵³·|c| + 2⁻⁵²·p and one underflow. Both terms are raised by
/// twice that beforehand.
#[inline(always)]
pub(super) fn tails(coefficients: &mut [Interval], reach: f64) {
    let reach = twice((reach * (1.0 + 4.0 * f64::EPSILON)).max(TINY));
    let mut sum = twice(0.0);
    for c in coefficients.iter_mut().rev().skip_while(|c| zeros(c.0) == BOTH) {
        sum = sum.max(twice(0.0)) * reach + (c.0 + (c.0.abs() * twice(2.0 * f64::EPSILON) + twice(1e-305)));
        c.0 = sum;
    }
}

/// Rounding to nearest, corrected by the sign of the exact error.
mod general {
    use super::{Interval, TINY};

    /// Steps up unless the error (truth minus `x`) is known not to be positive; overflow makes it NaN or infinite.
    #[inline(always)]
    fn correct_up(x: f64, error: f64) -> f64 {
        if error <= 0.0 { x } else { x.next_up() }
    }

    #[inline(always)]
    fn add_up(a: f64, b: f64) -> f64 {
        let (large, small) = if a.abs() >= b.abs() { (a, b) } else { (b, a) };
        let sum = a + b;
        correct_up(sum, small - (sum - large))
    }

    #[inline(always)]
    fn mul_up(a: f64, b: f64) -> f64 {
        let product = a * b;
        if product.abs() >= TINY {
            correct_up(product, a.mul_add(b, -product))
        } else if a == 0.0 || b == 0.0 || (product == 0.0 && product.is_sign_negative()) {
            0.0
        } else {
            product.next_up()
        }
    }

    /// Divides by `b` ≥ +0.
    fn div_up(a: f64, b: f64) -> f64 {
        let quotient = a / b;
        if a == 0.0 || b.is_infinite() || (quotient == 0.0 && a < 0.0) {
            0.0
        } else if a.abs() < TINY {
            quotient.next_up()
        } else {
            correct_up(quotient, (-quotient).mul_add(b, a))
        }
    }

    #[inline(never)]
    pub fn add(a: Interval, b: Interval) -> Interval {
        Interval::new(-add_up(-a.lo(), -b.lo()), add_up(a.hi(), b.hi()))
    }

    #[inline(never)]
    pub fn mul(a: Interval, b: Interval) -> Interval {
        let (a, b) = if b.hi() <= 0.0 { (-a, -b) } else { (a, b) };
        if b.lo() >= 0.0 {
            let lo = -mul_up(-a.lo(), if a.lo() >= 0.0 { b.lo() } else { b.hi() });
            return Interval::new(lo, mul_up(a.hi(), if a.hi() >= 0.0 { b.hi() } else { b.lo() }));
        }
        let lo = -mul_up(-a.lo(), b.hi()).max(mul_up(-a.hi(), b.lo()));
        Interval::new(lo, mul_up(a.lo(), b.lo()).max(mul_up(a.hi(), b.hi())))
    }

    #[inline(never)]
    pub fn div(a: Interval, b: Interval) -> Interval {
        let (a, b) = if b.hi() <= 0.0 { (-a, -b) } else { (a, b) };
        if b == Interval::ZERO {
            Interval::ENTIRE
        } else if b.lo() < 0.0 {
            if a == Interval::ZERO { a } else { Interval::ENTIRE }
        } else {
            let near = b.lo().abs();
            let far = b.hi();
            let lo = -div_up(-a.lo(), if a.lo() >= 0.0 { far } else { near });
            Interval::new(lo, div_up(a.hi(), if a.hi() >= 0.0 { near } else { far }))
        }
    }

    pub fn sqrt(a: Interval) -> Interval {
        let (lo, hi) = (a.lo().max(0.0).sqrt(), a.hi().sqrt());
        let lo = if lo == 0.0 || mul_up(lo, lo) <= a.lo() { lo } else { lo.next_down() };
        Interval::new(lo, if -mul_up(-hi, hi) >= a.hi() { hi } else { hi.next_up() })
    }
}
