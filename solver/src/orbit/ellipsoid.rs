//! Gathers the errors of an orbit's state in an ellipsoid, once for each event.
//!
//! A linear map takes an ellipsoid to an ellipsoid, so errors shrink exactly as the derivative of the return map says.
//! A rotated box would grow at every turn of a lightly damped loop.

use std::ops::Range;

use smallvec::{SmallVec, smallvec};

use super::form::Form;
use crate::enclosure::{Bounds, Enclosure, F64_BITS, Interval};

/// Every radius is at least this, so that no square underflows by more than the margin covers.
const LEAST: f64 = 1e-140;

type Floats = SmallVec<[f64; 64]>;

/// Forms whose noises are the parameters, then a point of the unit ball, and then one for each form that stands apart.
pub(super) struct Wrapped<S> {
    pub forms: Vec<Form<S>>,
    pub scale: i64,
    /// The dimension of the ball.
    pub ball: usize,
}

/// A lower triangle L, by rows, such that L·(unit ball) holds every B·ε + C·δ + r, for ε in the unit ball, δ in the
/// unit cube, and r in the box `rest`. Each row of `slopes` is one of B, in its first `ball` places, and one of C.
///
/// Claim: for weights that sum to 1, a sum of ellipsoids with shapes Pᵢ lies in the one with shape ΣPᵢ/wᵢ. A cube of m
/// dimensions lies in the ball of radius √m. Forming that shape P and factoring it err by at most γ·√(PᵢᵢPⱼⱼ) in each
/// entry (Demmel), with γ below (n + m + 16)·2⁻⁵², so a diagonal that is larger by 2n·γ makes up for both.
fn enclosing(slopes: &[f64], ball: usize, rest: &[f64]) -> Option<Floats> {
    let n = rest.len();
    let m = slopes.len() / n;
    let product = |i: usize, j: usize, columns: Range<usize>| {
        slopes[i * m..][columns.clone()].iter().zip(&slopes[j * m..][columns]).map(|(a, b)| a * b).sum::<f64>()
    };
    let factors = [1.0, (m - ball) as f64, n as f64];
    let trace = |columns: Range<usize>| (0..n).map(|i| product(i, i, columns.clone())).sum::<f64>();
    let traces = [trace(0..ball), trace(ball..m), rest.iter().map(|r| r * r).sum()];
    // These weights give the least trace.
    let sizes = [0, 1, 2].map(|k| (factors[k] * traces[k]).sqrt().max(1e-9 * traces[2].sqrt()));
    let [own, cube, boxed] = [0, 1, 2].map(|k| factors[k] * (sizes.iter().sum::<f64>() / sizes[k]));
    let margin = 1.0 + (2 * n * (n + m + 16)) as f64 * f64::EPSILON;
    let mut lower: Floats = smallvec![0.0; n * n];
    for i in 0..n {
        for j in 0..=i {
            let shape = own * product(i, j, 0..ball) + cube * product(i, j, ball..m);
            let known: f64 = (0..j).map(|k| lower[i * n + k] * lower[j * n + k]).sum();
            lower[i * n + j] = match i == j {
                true => ((shape + boxed * (rest[i] * rest[i])) * margin - known).sqrt(),
                false => (shape - known) / lower[j * n + j],
            };
        }
    }
    lower.iter().all(|entry| entry.is_finite()).then_some(lower)
}

/// The same values in new noises. The noises of `forms` are the parameters, a ball of some dimension, and a cube.
///
/// A value that stands `apart` gets an interval of its own. Errors that only add up, as those of the time do, would
/// otherwise swell the ellipsoid in every direction.
pub(super) fn wrapped<S: Bounds>(
    forms: &[&Form<S>],
    apart: &[bool],
    (parameters, ball): (usize, usize),
    bits: u32,
) -> Wrapped<S> {
    let plain =
        || Wrapped { forms: forms.iter().map(|form| Form::constant(form.range())).collect(), scale: 0, ball: 0 };
    if !forms.iter().all(|form| form.is_bounded()) {
        return plain();
    }
    let mut wrapped = Vec::from_iter(forms.iter().map(|form| Form::constant(form.centre.with_bits(bits).mid())));
    let mut scale = 0;
    if bits > F64_BITS {
        let size = |form: &&Form<S>| {
            (Form::<S>::spread(&form.slopes).log_size() + form.scale as f64).max(form.centre.log_width())
        };
        let size = forms.iter().map(size).fold(f64::NEG_INFINITY, f64::max);
        scale = if size.is_finite() { size as i64 } else { 0 };
    }
    let columns = forms.iter().map(|form| form.slopes.len()).fold(parameters + ball, usize::max);
    let (mut slopes, mut rests, mut radii) = (Floats::new(), Floats::new(), Floats::new());
    for ((form, new), is_apart) in forms.iter().zip(&mut wrapped).zip(apart) {
        new.slopes.reserve(parameters + forms.len());
        let rest = form.centre.sub(&new.centre);
        let mut rest = if scale == 0 { rest.outer() } else { rest.shift(-scale).outer() };
        for column in 0..columns {
            let slope = form.slopes.get(column).copied().unwrap_or(Interval::ZERO);
            let slope = if form.scale == scale { slope } else { slope.shift(form.scale - scale) };
            let middle = if *is_apart && column >= parameters { 0.0 } else { slope.midpoint() };
            rest = rest.quick_add(&slope.quick_add(&Interval::point(-middle)).symmetric());
            match column < parameters {
                true => new.slopes.push(Interval::point(middle)),
                false => slopes.extend((!is_apart).then_some(middle)),
            }
        }
        if *is_apart { &mut radii } else { &mut rests }.push(rest.mag().max(LEAST));
    }
    let n = rests.len();
    let Some(lower) = (if n == 0 { Some(Floats::new()) } else { enclosing(&slopes, ball, &rests) }) else {
        return plain();
    };
    let (mut rows, mut radii) = (lower.chunks(n.max(1)).enumerate(), radii.iter().enumerate());
    for (form, is_apart) in wrapped.iter_mut().zip(apart) {
        form.scale = scale;
        if let Some((place, radius)) = is_apart.then(|| radii.next()).flatten() {
            form.slopes.resize(parameters + n + place, Interval::ZERO);
            form.slopes.push(Interval::new(0.0, *radius).magnitude());
        } else if let Some((i, row)) = rows.next() {
            form.slopes.extend(row[..=i].iter().map(|entry| Interval::point(*entry)));
        }
    }
    Wrapped { forms: wrapped, scale, ball: n }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        /// A convex set lies in another if its support function is nowhere larger.
        #[test]
        fn the_ellipsoid_holds_the_sum(
            entries in prop::collection::vec((-1.0..1.0, -8..3), 18),
            direction in prop::array::uniform3(-1.0..1.0),
            ball in 0..=5usize,
        ) {
            let entries = Vec::from_iter(entries.iter().map(|(x, scale): &(f64, i32)| x * 10f64.powi(*scale)));
            let (slopes, rest) = (&entries[..15], Vec::from_iter(entries[15..].iter().map(|r| r.abs())));
            let lower = enclosing(slopes, ball, &rest).unwrap();
            let image = |rows: &[f64], width: usize| {
                Vec::from_iter((0..width).map(|j| (0..3).map(|i| direction[i] * rows[i * width + j]).sum::<f64>()))
            };
            let length = |v: &[f64]| v.iter().map(|x| x * x).sum::<f64>().sqrt();
            let sum = image(slopes, 5);
            let boxed = (0..3).map(|i| direction[i] * rest[i]).chain(sum[ball..].iter().copied());
            prop_assert!(length(&sum[..ball]) + boxed.map(f64::abs).sum::<f64>() <= length(&image(&lower, 3)));
        }
    }
}
