//! The arithmetic of intervals with [`Short`] ends.

use super::float::Round::{self, Down, Up};
use super::short::{Accumulator, Short};

/// The lower and the upper end.
pub type Ends = [Short; 2];

type Factors<'a> = [&'a Short; 2];

/// The factors of the least and of the greatest product.
#[inline(always)]
fn extremes<'a>(x: &'a Ends, y: &'a Ends) -> [Factors<'a>; 2] {
    let (left, right) = (x[0].is_negative, y[0].is_negative);
    let (x_straddles, y_straddles) = (left & x[1].is_positive(), right & y[1].is_positive());
    if !(x_straddles | y_straddles) {
        let (left, right) = (usize::from(left), usize::from(right));
        return [[&x[right], &y[left]], [&x[1 - right], &y[1 - left]]];
    }
    if x_straddles & y_straddles {
        return straddling_extremes(x, y);
    }
    let (wide, signed) = if x_straddles { (x, y) } else { (y, x) };
    let turn = usize::from(signed[0].is_negative);
    [[&wide[turn], &signed[1 - turn]], [&wide[1 - turn], &signed[1 - turn]]]
}

/// The factors where both intervals hold numbers of either sign.
#[cold]
fn straddling_extremes<'a>([a, b]: &'a Ends, [c, d]: &'a Ends) -> [Factors<'a>; 2] {
    let larger = |p: Factors<'a>, q: Factors<'a>| if Short::compare_products(p, q).is_gt() { p } else { q };
    [larger([a, d], [b, c]), larger([a, c], [b, d])]
}

/// The end further in the direction `round`.
#[inline]
pub fn further(a: Short, b: Short, round: Round) -> Short {
    if a.compare(&b).is_gt() == (round == Up) { a } else { b }
}

#[inline(always)]
pub fn sum<const N: usize, const M: usize>(x: &Ends, y: &Ends, bits: u32) -> Ends {
    [x[0].add::<N, M>(&y[0], bits, Down), x[1].add::<N, M>(&y[1], bits, Up)]
}

#[inline(always)]
pub fn product<const N: usize, const M: usize>(x: &Ends, y: &Ends, bits: u32) -> Ends {
    let [lo, hi] = extremes(x, y);
    [lo[0].mul::<N, M>(lo[1], bits, Down), hi[0].mul::<N, M>(hi[1], bits, Up)]
}

/// The quotient by a positive interval.
pub fn quotient<const N: usize, const M: usize>([a, b]: &Ends, [c, d]: &Ends, bits: u32) -> Ends {
    [
        a.div::<N, M>(if a.is_negative { c } else { d }, bits, Down),
        b.div::<N, M>(if b.is_negative { d } else { c }, bits, Up),
    ]
}

/// The sum of fewer than 2¹⁵ products, each below 2^`top`.
pub fn dot<'a, const N: usize, const M: usize>(
    pairs: impl Iterator<Item = (&'a Ends, &'a Ends)>,
    top: i64,
    bits: u32,
) -> Ends {
    let (mut lows, mut highs) = (Accumulator::<N, M>::new(top), Accumulator::<N, M>::new(top));
    for (x, y) in pairs {
        let [lo, hi] = extremes(x, y);
        lows.add(lo[0], lo[1]);
        highs.add(hi[0], hi[1]);
    }
    [lows.finish(bits, Down), highs.finish(bits, Up)]
}
