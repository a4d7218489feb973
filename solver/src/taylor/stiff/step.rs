//! One proved implicit step, and the states within it.

use super::basis::Basis;
use super::chebyshev;
use super::comparison::Drift;
use crate::Function;
use crate::enclosure::{Affine, Bounds, Enclosure, Interval, Noise};
use crate::taylor::matrix::{Matrix, dot};
use crate::taylor::set::{Image, Set};

/// The solutions from a set, as p(s) + V(s)·z(s) at the time `start + radius·(1 + s)`.
pub struct ImplicitStep<S> {
    pub start: f64,
    pub radius: S,
    pub set: Set<S>,
    /// For each state, the powers of p, and the same in f64.
    pub path: Vec<Vec<S>>,
    pub coarse: Vec<Vec<Interval>>,
    pub basis: Basis,
    /// The slow coordinates of the rows of the set, at the start.
    pub linear: Matrix,
    pub edges: Matrix,
    /// What z holds besides those.
    pub drifts: Vec<Drift>,
    /// For each state, x - p throughout the step.
    pub distance: Vec<Interval>,
}

impl<S: Bounds> ImplicitStep<S> {
    /// What has become of the set at a time within the step, and segments whose sum holds the rest.
    fn flow(&self, time: &S) -> (Image<S>, Matrix) {
        let (n, bits) = (self.path.len(), time.bits());
        let elapsed = time.sub(&S::interval(Interval::point(self.start), bits)).div(&self.radius);
        let s = elapsed.sub(&S::interval(Interval::ONE, bits));
        let moved = |(p, x): (&Vec<S>, &S)| p[0].sub(x).add(&S::horner(&p[2..], &s).mul(&s).add(&p[1]).mul(&s));
        let moves = self.path.iter().zip(&self.set.centre).map(moved).collect();
        let (s, elapsed) = (s.outer(), elapsed.outer());
        let basis = self.basis.fixed.times(&self.basis.shape(|powers| Interval::horner(powers, &s)));
        let carried = |rows: &Matrix, i, j| dot(rows.row(i), basis.row(j));
        let linear = Matrix::new(self.linear.height(), basis.width(), |i, j| {
            if j < n { carried(&self.linear, i, j) } else { self.set.linear.at(i, j) }
        });
        let edges = Matrix::new(self.edges.height(), n, |i, j| carried(&self.edges, i, j));
        let size = |d: &Drift| (d.steady + d.transient * (-d.decay * elapsed).apply(Function::Exp)).magnitude();
        let sizes: Vec<_> = self.drifts.iter().map(size).collect();
        (Image { moves, linear, edges }, Matrix::new(sizes.len(), n, |i, j| basis.at(j, i) * sizes[i]))
    }

    /// The set at the time `end` of the step.
    pub fn advanced(&self, end: f64, bits: u32) -> Set<S> {
        let (mut image, mut rest) = self.flow(&S::interval(Interval::point(end), bits));
        rest.shift(-self.set.scale);
        image.edges.stack(&rest);
        self.set.advanced(image, false, bits)
    }

    /// The states at a time within the step, in terms of `noises` and of one name for each edge of the error set.
    pub fn states(&self, time: &S, noises: &[Noise], name: impl Fn(u32) -> Noise) -> Vec<Affine<S>> {
        let (mut image, rest) = self.flow(time);
        // The rest varies with the time, so no noise may name it.
        image.moves.iter_mut().enumerate().for_each(|(j, x)| *x = x.add(&S::interval(rest.spread(j), time.bits())));
        self.set.states(&image, noises, name)
    }

    /// A box around the states at `times`, which lie within the step.
    pub fn over(&self, times: Interval) -> Vec<Interval> {
        let s = (times - Interval::point(self.start)) / self.radius.outer() - Interval::ONE;
        let basis = self.basis.fixed.times(&self.basis.shape(|powers| Interval::horner(powers, &s)));
        let spread = |j, rows: &Matrix| Matrix::new(rows.height(), 1, |i, _| dot(rows.row(i), basis.row(j))).spread(0);
        let drifts: Vec<_> = self.drifts.iter().map(|d| (d.steady + d.transient).symmetric()).collect();
        let side = |(j, (path, whole)): (usize, (&Vec<Interval>, &Interval))| {
            let carried = (spread(j, &self.linear) + spread(j, &self.edges)).shift(self.set.scale);
            let distance = carried + dot(basis.row(j), &drifts);
            chebyshev::range_over(path, s) + distance.intersect(whole).unwrap_or(*whole)
        };
        self.coarse.iter().zip(&self.distance).enumerate().map(side).collect()
    }
}
