//! Simple fractions among real numbers: one between two of them, and the ratios of several.

use super::{FIRST_BITS, Real};
use crate::Rational;
use crate::algebra::integer;
use crate::enclosure::Bounds;

/// A simple fraction strictly between two numbers, the first of which is known to be the smaller.
pub(crate) fn between(lo: Option<&Real>, hi: Option<&Real>) -> Option<Rational> {
    let ends = |x: &Real, bits: u32| match x.rational() {
        Some(q) => (Some(q.clone()), Some(q.clone())),
        None if bits < FIRST_BITS => x.interval().ends(),
        None => x.big_interval(bits).ends(),
    };
    (6..16).map(|k| 1 << k).find_map(|bits| {
        let lo = lo.map_or(Some(None), |x| ends(x, bits).1.map(Some))?;
        let hi = hi.map_or(Some(None), |x| ends(x, bits).0.map(Some))?;
        match (lo, hi) {
            (None, None) => Some(Rational::ZERO),
            (Some(lo), None) => Some((lo.floor() + 1u8).into()),
            (None, Some(hi)) => Some((hi.ceil() - 1u8).into()),
            (Some(lo), Some(hi)) => (lo < hi).then(|| {
                let margin = (&hi - &lo) / Rational::from(8);
                Rational::simplest_in(lo + &margin, hi - margin)
            }),
        }
    })
}

/// A unit of which all values are small whole multiples, and those multiples.
pub(crate) fn commensurate(values: &[&Real]) -> Option<(Real, Vec<i64>)> {
    let first = values.iter().find(|value| !value.is_zero())?;
    let ratios: Vec<Rational> = values.iter().map(|v| v.over(first)?.rational().cloned()).collect::<Option<_>>()?;
    let measure = ratios.iter().fold(Rational::ZERO, |measure, ratio| integer::common_measure(&measure, ratio));
    let multiples = ratios.iter().map(|ratio| integer::small(&(ratio / &measure)).filter(|k| k.abs() <= 12));
    Some((first.scale(&measure), multiples.collect::<Option<_>>()?))
}
