//! Bounds on the rounding errors of plain floats.
//!
//! Claim: a sum of products with at most 8,000 roundings on the way to any result errs by less than [`ROUNDING`] times
//! the same sum of absolute values (Higham), apart from underflow, which [`up`] covers.

use crate::enclosure::Interval;

pub const ROUNDING: f64 = 1.0 / (1u64 << 40) as f64;

/// An upper bound of a sum of non-negative products, from its rounded value.
#[inline]
pub fn up(x: f64) -> f64 {
    x * (1.0 + ROUNDING) + 1e-150
}

/// The interval around zero with a radius; the whole line if that is no number.
#[inline]
pub fn ball(radius: f64) -> Interval {
    if radius.is_finite() { Interval::new(-radius, radius) } else { Interval::ENTIRE }
}

/// How far an interval reaches from its midpoint.
pub fn radius(x: Interval) -> f64 {
    (x - Interval::point(x.midpoint())).mag()
}

/// An upper bound of the sum of the absolute values.
pub fn norm(entries: &[f64]) -> f64 {
    up(entries.iter().map(|x| x.abs()).sum())
}
