//! One proved step, and the states within it.

use std::sync::Arc;

use super::matrix::{Matrix, dot};
use super::second_variation::pairs;
use super::set::{Image, Set};
use crate::enclosure::{Affine, Bounds, F64_BITS, Interval, Noise};

/// The solutions from a set during a span of time, as polynomials in τ = (t - start)/2^unit.
pub(super) struct Step<S> {
    pub start: f64,
    pub end: f64,
    pub unit: i64,
    pub set: Set<S>,
    /// For each state, the path of the centre, with the terms that `jacobian` leaves out taken over the whole set.
    pub path: Vec<S>,
    /// For each state and direction, the derivative of the path's first terms, over the whole set.
    pub jacobian: Arc<[Interval]>,
    pub directions: usize,
    /// For each curved noise and each pair of them, and in that for each state: see
    /// [`super::second_variation::expand`].
    pub second_variations: Vec<Interval>,
    /// For each state, every solution of the stand-in, as a polynomial in (t - start)/`tube_unit`.
    pub tube: Vec<Interval>,
    pub tube_unit: Interval,
    /// For each state, the deviation from the stand-in: its distance, and its speed. Empty if there is none.
    pub deviation: Vec<(Interval, Interval)>,
    /// Whether the set is so wide that its shape matters to a box around it.
    pub wide: bool,
}

/// Row `i` of a table of `rows` rows.
#[inline]
fn row<T>(table: &[T], rows: usize, i: usize) -> &[T] {
    let length = table.len() / rows;
    &table[i * length..][..length]
}

impl<S: Bounds> Step<S> {
    /// The deviation of a state after `elapsed`.
    fn drift_after(&self, state: usize, elapsed: Interval) -> Interval {
        let (distance, speed) = self.deviation[state];
        distance.intersect(&(speed * elapsed)).unwrap_or(distance)
    }

    /// What has become of the set at a time within the step.
    pub fn flow(&self, time: &S) -> Image<S> {
        let n = self.set.centre.len();
        let bits = time.bits();
        let elapsed = time.sub(&S::interval(Interval::point(self.start), bits));
        let tau = elapsed.shift(-self.unit);
        let moved = |state| {
            let path = row(&self.path, n, state);
            // The fast sum is a few ulps wide, which only the small terms can afford.
            let moved = S::horner(&path[2..], &tau).mul(&tau).add(&path[1]).mul(&tau);
            if self.deviation.is_empty() {
                moved
            } else {
                moved.add(&S::interval(self.drift_after(state, elapsed.outer()), bits))
            }
        };
        let coarse = tau.outer();
        let width = self.directions;
        let jacobian =
            Matrix::new(n, width, |i, j| Interval::horner(row(&self.jacobian, n * width, i * width + j), &coarse));
        let mut moves: Vec<S> = (0..n).map(moved).collect();
        let Set { linear, edges, curved, scale, .. } = &self.set;
        let curved_rows = curved + pairs(*curved).count();
        let second_variation =
            |i, j| Interval::horner(row(&self.second_variations, curved_rows * n, i * n + j), &coarse);
        let linear = Matrix::new(linear.height(), width, |i, j| {
            if j >= n {
                return linear.at(i, j);
            }
            if i < *curved {
                return second_variation(i, j).shift(-scale);
            }
            let carried = dot(linear.row(i), jacobian.row(j));
            match pairs(*curved).nth(i - curved) {
                // ½·ε² = ¼ + ¼·(2ε² - 1).
                Some((a, b)) if a == b => {
                    let quarter = second_variation(i, j).shift(-2);
                    moves[j] = moves[j].add(&S::interval(quarter, bits));
                    carried + quarter.shift(-scale)
                }
                Some(_) => carried + second_variation(i, j).shift(-scale),
                None => carried,
            }
        });
        Image { moves, linear, edges: edges.mapped(&jacobian) }
    }

    /// The states at a time within the step, in terms of `noises` and of one name for each edge of the error set.
    pub fn states(&self, time: &S, noises: &[Noise], name: impl Fn(u32) -> Noise) -> Vec<Affine<S>> {
        self.set.states(&self.flow(time), noises, name)
    }

    /// A box around the states at `times`, which lie within the step.
    pub fn over(&self, times: Interval) -> Vec<Interval> {
        let n = self.set.centre.len();
        let elapsed = times - Interval::point(self.start);
        let x = elapsed / self.tube_unit;
        let side = |state| {
            let range = Interval::polynomial_range(row(&self.tube, n, state), x);
            if self.deviation.is_empty() { range } else { range + self.drift_after(state, elapsed) }
        };
        let mut sides: Vec<_> = (0..n).map(side).collect();
        if self.wide {
            let Image { moves, linear, edges } = self.flow(&S::interval(times, F64_BITS));
            for (j, side) in sides.iter_mut().enumerate() {
                let spread = (linear.spread(j) + edges.spread(j)).shift(self.set.scale);
                *side = side.intersect(&(self.set.centre[j].outer() + moves[j].outer() + spread)).unwrap_or(*side);
            }
        }
        sides
    }
}
