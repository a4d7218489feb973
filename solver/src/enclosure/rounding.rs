//! The outward-rounded arithmetic behind [`Interval`].
//!
//! Switching the rounding mode costs more than finding the exact error of a sum or a product, so ordinary sums and
//! products do the latter, without branches. The rest goes to inari where it compiles, and to a portable twin elsewhere.

use super::Interval;

#[cfg(all(target_arch = "x86_64", target_feature = "avx", target_feature = "fma"))]
use hardware as general;
#[cfg(not(all(target_arch = "x86_64", target_feature = "avx", target_feature = "fma")))]
use portable as general;

pub(super) use general::{div, sqrt};

/// Below this size the error of a product may underflow, and so lose its sign.
const TINY: f64 = 1e-290;

/// The next number above a finite `x` if `error` is positive: just over half an ulp is added (Rump's successor).
#[inline(always)]
fn nudge_up(x: f64, error: f64) -> f64 {
    let step = x.abs() * (0.5 * f64::EPSILON * (1.0 + f64::EPSILON));
    x + if error > 0.0 { step } else { 0.0 }
}

/// The sum, by Knuth's two-sum.
#[inline(always)]
pub(super) fn add(a: Interval, b: Interval) -> Interval {
    let end = |a: f64, b: f64| {
        let sum = a + b;
        let part = sum - a;
        let error = (a - (sum - part)) + (b - part);
        (nudge_up(sum, error), (sum.abs() < 1e300) & (a.abs() < 1e300) & ((sum.abs() > TINY) | (error == 0.0)))
    };
    let ((lo, lo_ordinary), (hi, hi_ordinary)) = (end(-a.lo(), -b.lo()), end(a.hi(), b.hi()));
    if lo_ordinary & hi_ordinary { Interval::ordered(-lo, hi) } else { general::add(a, b) }
}

/// The product, by fused multiply-adds where one factor has a sign.
#[inline(always)]
pub(super) fn mul(a: Interval, b: Interval) -> Interval {
    let (a, b) = if b.lo() < 0.0 && b.hi() > 0.0 { (b, a) } else { (a, b) };
    let (a, b) = if b.lo() < 0.0 { (-a, -b) } else { (a, b) };
    let end = |a: f64| {
        let b = if a >= 0.0 { b.hi() } else { b.lo() };
        let product = a * b;
        let ordinary = (product.abs() < 1e300) & ((product.abs() > TINY) | (a == 0.0) | (b == 0.0));
        (nudge_up(product, a.mul_add(b, -product)), ordinary)
    };
    let ((lo, lo_ordinary), (hi, hi_ordinary)) = (end(-a.lo()), end(a.hi()));
    if lo_ordinary & hi_ordinary & (b.lo() >= 0.0) { Interval::ordered(-lo, hi) } else { general::mul(a, b) }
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
            let (near, far) = (b.lo().abs(), b.hi());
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
