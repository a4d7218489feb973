//! Polynomials on [-1, 1] in powers and in Chebyshev's basis, whose coefficients show how large they get.

use crate::enclosure::{Bounds, Interval};

/// The coefficients of the powers in Σ cₖ·Tₖ, by Clenshaw's recurrence.
pub fn to_powers<S: Bounds>(c: &[S], bits: u32) -> Vec<S> {
    let zero = S::interval(Interval::ZERO, bits);
    let (mut last, mut before) = (vec![zero.clone(); c.len()], vec![zero; c.len()]);
    for (k, c_k) in c.iter().enumerate().rev() {
        before[0] = c_k.sub(&before[0]);
        for j in 1..c.len() - k {
            before[j] = last[j - 1].shift(i64::from(k > 0)).sub(&before[j]);
        }
        std::mem::swap(&mut last, &mut before);
    }
    last
}

/// Encloses a polynomial, given by its powers, over [-1, 1]. Its coefficients may vary within their intervals.
pub fn range(powers: &[Interval]) -> Interval {
    let half = Interval::point(0.5);
    let length = powers.iter().rposition(|a| !a.is_zero()).map_or(0, |last| last + 1);
    let mut c = vec![Interval::ZERO; length + 2];
    // Horner's rule, with s·T₀ = T₁ and s·Tₖ = (Tₖ₋₁ + Tₖ₊₁)/2.
    for (degree, a) in powers[..length].iter().rev().enumerate() {
        let mut below = c[0] + c[0];
        c[0] = *a + c[1].quick_mul(&half);
        for k in 1..=degree {
            (below, c[k]) = (c[k], below.quick_add(&c[k + 1]).quick_mul(&half));
        }
    }
    c[1..].iter().fold(c[0], |sum, c| sum + c.symmetric())
}

/// Encloses a polynomial over a part of [-1, 1].
pub fn range_over(powers: &[Interval], s: Interval) -> Interval {
    let right = || Interval::polynomial_range(powers, Interval::new(s.lo().max(0.0), s.hi()));
    let left = || {
        let mirrored = Vec::from_iter(powers.iter().enumerate().map(|(k, a)| if k % 2 == 1 { -*a } else { *a }));
        Interval::polynomial_range(&mirrored, Interval::new((-s.hi()).max(0.0), -s.lo()))
    };
    match () {
        () if s.lo() >= 0.0 => right(),
        () if s.hi() <= 0.0 => left(),
        () => left().hull(&right()),
    }
}

/// The powers of the derivative.
pub fn derivative<S: Bounds>(powers: &[S]) -> Vec<S> {
    (1..powers.len()).map(|k| powers[k].mul_whole(k as u32)).collect()
}
