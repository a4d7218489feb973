//! Bounds on the solutions of z′ = B(s)·z + d(s) for s from -1 to 1, by logarithmic norms.
//!
//! Claim: let w be the Euclidean norm of a fast mode's coordinates, and -α < 0 a bound on the logarithmic norm of its
//! block of B. Then w′ ≤ -α·w + g, where g sums the sizes of its other terms. Hence w ≤ w₀·e^(-α·(1 + s)) + sup g/α,
//! and ∫w ≤ (w₀ + ∫g)/α. A slow coordinate moves by at most the integral of the sizes of its terms. So the vector X of
//! all suprema and integrals obeys X ≤ b + N·X, with b, N ≥ 0. If X̄ > b + N·X̄, then N contracts, so X ≤ b + N·X̄.

use std::ops::Range;

use super::basis::Basis;
use super::tuning::{COMPARISON_INFLATION, COMPARISON_ROUNDS, TINY};
use crate::enclosure::{Bounds, Enclosure, Interval};
use crate::taylor::matrix::{Matrix, dot};

/// The sizes of the couplings between slow coordinates and fast modes.
pub struct Comparison {
    /// Each slow coordinate by itself, and then the modes.
    groups: Vec<Range<usize>>,
    slow: usize,
    couplings: Matrix,
    /// α for each group; zero for the slow ones.
    decays: Vec<Interval>,
}

/// A bound on how far a slow coordinate moves, or on a fast one: `steady + transient·e^(-decay·(1 + s))`.
#[derive(Clone, Copy)]
pub struct Drift {
    pub steady: Interval,
    pub transient: Interval,
    pub decay: Interval,
}

/// Bounds the norm of some coordinates.
fn norm(coordinates: &[Interval]) -> Interval {
    coordinates.iter().fold(Interval::ZERO, |sum, x| sum + x.magnitude()).magnitude()
}

impl Comparison {
    /// From an enclosure of B; `None` unless every fast mode is proved to decay.
    pub fn new(b: &Matrix, basis: &Basis) -> Option<Self> {
        b.is_bounded().then_some(())?;
        let slow = basis.slow;
        let groups: Vec<_> = (0..slow).map(|i| i..i + 1).chain(basis.modes.iter().cloned()).collect();
        let couplings = Matrix::new(groups.len(), groups.len(), |g, h| {
            let rows = groups[g].clone().filter(|_| g != h || g < slow);
            rows.fold(Interval::ZERO, |sum, i| sum + norm(&b.row(i)[groups[h].clone()]))
        });
        // Gershgorin's bound on the eigenvalues of the symmetric part.
        let decay = |mode: &Range<usize>| {
            let (i, j) = (mode.start, mode.end - 1);
            let skew = if i == j { Interval::ZERO } else { (b.at(i, j) + b.at(j, i)).shift(-1).magnitude() };
            let most = (b.at(i, i).hull(&b.at(j, j)) + skew).hi();
            (most < 0.0).then(|| Interval::point(-most))
        };
        let decays = (0..slow).map(|_| Some(Interval::ZERO)).chain(basis.modes.iter().map(decay));
        Some(Self { decays: decays.collect::<Option<_>>()?, groups, slow, couplings })
    }

    /// The drift of each coordinate, given enclosures of z(-1) and of d.
    pub fn solve(&self, start: &[Interval], forcing: &[Interval]) -> Option<Vec<Drift>> {
        let count = self.groups.len();
        let [start, forcing] =
            [start, forcing].map(|all| Vec::from_iter(self.groups.iter().map(|group| norm(&all[group.clone()]))));
        // The suprema, and then the integrals.
        let mut bounds = vec![Interval::ZERO; 2 * count];
        for _ in 0..COMPARISON_ROUNDS {
            let (mut next, mut drifts) = (bounds.clone(), Vec::new());
            for (g, group) in self.groups.iter().enumerate() {
                let (row, decay) = (self.couplings.row(g), self.decays[g]);
                let total = dot(row, &bounds[count..]) + forcing[g].shift(1);
                let drift = if g < self.slow {
                    next[count + g] = (start[g] + total).shift(1);
                    Drift { steady: total, transient: Interval::ZERO, decay }
                } else {
                    next[count + g] = (start[g] + total) / decay;
                    Drift { steady: (dot(row, &bounds[..count]) + forcing[g]) / decay, transient: start[g], decay }
                };
                next[g] = start[g] + drift.steady;
                drifts.extend(group.clone().map(|_| drift));
            }
            if next.iter().zip(&bounds).all(|(next, bound)| bound.is_bounded() && next.hi() < bound.lo()) {
                return Some(drifts);
            }
            bounds = next.iter().map(|x| Interval::point(x.hi() * COMPARISON_INFLATION + TINY)).collect();
        }
        None
    }
}
