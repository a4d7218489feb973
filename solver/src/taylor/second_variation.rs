//! The second variation: second derivatives of a step by the widest noises, so that the curvature of the set is tracked
//! rather than lost.
//!
//! For a centre m and rows Cₐ, a step maps m + Σ Cₐ·εₐ to φ(m) + Σ Dφ(m)·Cₐ·εₐ + ½·Σ D²φ(ξ)[Cₐ, C_b]·εₐ·ε_b. The
//! products εₐ·ε_b and 2εₐ² - 1 lie in [-1, 1] and become noises of their own, which leaves an error of the third
//! order.

use super::field::{Branch, Field};
use super::series::Tangent;
use super::tape::Op;
use crate::enclosure::{Bounds, Interval};

/// The pairs a ≥ b of `count` noises, in the order of their rows.
pub(super) fn pairs(count: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..count).flat_map(|a| (0..=a).map(move |b| (a, b)))
}

/// Series, for each state, of the derivative along each seed at the centre, then of each pair's second derivative.
///
/// `centre` and `hull` hold a row for each node, one longer than `factors`.
pub(super) fn expand(
    field: &Field,
    branches: &[Branch],
    centre: &[Interval],
    hull: &[Interval],
    factors: &[Interval],
    seeds: &[Vec<Interval>],
) -> Vec<Interval> {
    let stride = factors.len() + 1;
    let length = field.dimension() * stride;
    let along = |values, seed: &[Interval]| {
        let mut tangent = Tangent { field, branches, values, changes: vec![Interval::ZERO; hull.len()], stride };
        field.directions.iter().zip(seed).for_each(|(node, x)| tangent.changes[node * stride] = *x);
        tangent.sweep(&field.active, factors, |_, _, change| change);
        tangent.changes
    };
    let mut series: Vec<_> = seeds.iter().flat_map(|seed| along(centre, seed).into_iter().take(length)).collect();
    let firsts: Vec<_> = seeds.iter().map(|seed| along(hull, seed)).collect();
    for (d, e) in pairs(seeds.len()).map(|(a, b)| (&firsts[a], &firsts[b])) {
        let mut second = Tangent { field, branches, values: hull, changes: vec![Interval::ZERO; hull.len()], stride };
        // Differentiating a tangent's recurrence again gives the same recurrence, plus products of first derivatives.
        second.sweep(&field.needed, factors, |node, k, change| {
            let cross = |a: usize, b: usize| Interval::convolve(&d[a * stride..][..=k], &e[b * stride..][..=k]);
            match (&field.tape.ops[node], branches[node]) {
                (&Op::Mul(a, b), _) => change + cross(a, b) + cross(b, a),
                (&Op::Square(a), _) => change + cross(a, a).shift(1),
                (&Op::Div(_, b), _) => change - (cross(b, node) + cross(node, b)) / hull[b * stride],
                (&Op::Power(a, _) | &Op::Apply(_, a), Branch::Exact) => change + cross(a, field.tape.slopes[node]),
                _ => change,
            }
        });
        series.extend_from_slice(&second.changes[..length]);
    }
    series
}
