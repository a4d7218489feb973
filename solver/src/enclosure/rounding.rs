//! The outward-rounded arithmetic behind [`Interval`].
//!
//! Switching the rounding mode costs more than finding the exact error of a sum or a product, so ordinary sums and
//! products do the latter, without branches. The rest goes to inari where it compiles, and to a portable twin
//! elsewhere.

use super::Interval;
use super::lanes::{BOTH, Lanes, twice};

#[cfg(all(target_arch = "x86_64", target_feature = "avx", target_feature = "fma"))]
use hardware as general;
#[cfg(not(all(target_arch = "x86_64", target_feature = "avx", target_feature = "fma")))]
use portable as general;

pub(super) use general::{div, sqrt};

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
    // Both are negated if y is negative; then an end that points outward takes y's larger end.
    let negative = y.firsts(y);
    let (x, y) = (negative.if_positive(x.swap(), x), negative.if_positive(y.swap(), y));
    let factor = x.if_positive(y.seconds(y), y.firsts(y).neg());
    let product = x * factor;
    let ordinary = product.abs().below(twice(HUGE)) & (twice(TINY).below(product.abs()) | zeros(x) | zeros(factor));
    if ordinary == BOTH && !straddles(Interval(y)) {
        Interval(nudge_up(product, x.mul_sub(factor, product)))
    } else {
        general::mul(a, b)
    }
}

/// The sum, up to two ulps wider than need be, with a third of the latency. A sum that underflows is exact.
#[inline(always)]
pub(super) fn quick_add(a: Interval, b: Interval) -> Interval {
    let sum = a.0 + b.0;
    let ordinary = sum.abs().below(twice(HUGE)) == BOTH;
    if ordinary { Interval(sum + sum.abs() * twice(f64::EPSILON)) } else { general::add(a, b) }
}

/// The product, up to two ulps wider than need be, and quick where `b` is positive.
#[inline(always)]
pub(super) fn quick_mul(a: Interval, b: Interval) -> Interval {
    let product = (a.0 * b.0.firsts(b.0).neg()).max(a.0 * b.0.seconds(b.0));
    let ordinary = product.abs().below(twice(HUGE)) & (twice(TINY).below(product.abs()) | zeros(a.0));
    if ordinary == BOTH && b.lo() > 0.0 { Interval(product + product.abs() * twice(f64::EPSILON)) } else { mul(a, b) }
}

/// The sum of products, in round-to-nearest with one bound on all the errors; `None` outside the ordinary range.
///
/// Each end is a sum of n rounded products, so it errs by at most γₙ ≈ n·2⁻⁵³ times the sum of their sizes (Higham),
/// and applying the correction rounds once more. A hundredth more covers second-order terms and, as the sum is not
/// tiny, underflow. An unbounded operand makes `probe` infinite or NaN.
#[inline(always)]
pub(super) fn dot<'a>(pairs: impl Iterator<Item = (&'a Interval, &'a Interval)>) -> Option<Interval> {
    let mut sum = twice(0.0);
    let mut size = twice(0.0);
    let mut probe = twice(0.0);
    let mut count = 1u32;
    pairs.for_each(|(a, b)| {
        let (like, unlike) = (a.0 * b.0, a.0 * b.0.swap());
        let (down, up) = (like.neg().max(unlike), like.max(unlike.neg()));
        let term = down.firsts(up).max(down.seconds(up));
        (sum, size, probe, count) = (sum + term, size + term.abs(), probe + like, count + 1);
    });
    let size = size.max(size.swap());
    let ordinary = twice(1e-280).below(size) & (size + probe.abs()).below(twice(HUGE));
    (ordinary == BOTH).then(|| Interval(sum + size * twice(f64::from(count) * (0.505 * f64::EPSILON))))
}

/// A polynomial at 0 ≤ `x` ≤ 1, in round-to-nearest; `None` elsewhere and outside the ordinary range.
///
/// A stage errs by at most 2⁻⁵² of its `size`, and later stages multiply that by at most `x`; `error` sums these.
/// Applying the correction rounds once more.
#[inline(always)]
pub(super) fn horner(coefficients: &[Interval], x: Interval) -> Option<Interval> {
    let (near, far) = (twice(x.lo()), twice(x.hi()));
    let (mut sum, mut size, mut error) = (twice(0.0), twice(0.0), twice(0.0));
    for c in coefficients.iter().rev() {
        sum = (sum * near).max(sum * far) + c.0;
        size = size * far + c.0.abs();
        error = error * far + size;
    }
    let ordinary = twice(1e-280).below(size) & error.below(twice(HUGE));
    let error = (error + size * twice(0.5)) * twice(1.01 * f64::EPSILON);
    (ordinary == BOTH && x.lo() >= 0.0 && x.hi() <= 1.0).then(|| Interval(sum + error))
}

/// Rounding by the processor's modes.
#[cfg(all(target_arch = "x86_64", target_feature = "avx", target_feature = "fma"))]
mod hardware {
    use super::Interval;

    #[inline(always)]
    fn to(x: Interval) -> inari::Interval {
        inari::Interval::try_from((x.lo(), x.hi())).unwrap_or(inari::Interval::ENTIRE)
    }

    /// The empty set, whose ends are out of order, becomes the whole line.
    #[inline(always)]
    fn from(x: inari::Interval) -> Interval {
        Interval::new(x.inf(), x.sup())
    }

    #[inline(never)]
    pub fn add(a: Interval, b: Interval) -> Interval {
        from(to(a) + to(b))
    }

    #[inline(never)]
    pub fn mul(a: Interval, b: Interval) -> Interval {
        from(to(a) * to(b))
    }

    #[inline]
    pub fn div(a: Interval, b: Interval) -> Interval {
        from(to(a) / to(b))
    }

    pub fn sqrt(a: Interval) -> Interval {
        from(to(a).sqrt())
    }
}

/// Rounding to nearest, corrected by the sign of the exact error.
#[cfg(not(all(target_arch = "x86_64", target_feature = "avx", target_feature = "fma")))]
mod portable {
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
