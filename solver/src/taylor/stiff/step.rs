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
    /// For each state, x - p throughout the step, and its derivative by s.
    pub distance: Vec<Interval>,
    pub speed: Vec<Interval>,
}

impl<S: Bounds> ImplicitStep<S> {
    /// The s of a time.
    fn place(&self, time: &S) -> S {
        let number = |x| S::interval(Interval::point(x), time.bits());
        time.sub(&number(self.start)).div(&self.radius).sub(&number(1.0))
    }

    /// What has become of the set at any place in `s`, with the path at the place `on_path`, and segments whose sum
    /// holds the rest.
    fn flow(&self, on_path: &S, s: Interval) -> (Image<S>, Matrix) {
        let moved =
            |(p, x): (&Vec<S>, &S)| p[0].sub(x).add(&S::horner(&p[2..], on_path).mul(on_path).add(&p[1]).mul(on_path));
        let moves = self.path.iter().zip(&self.set.centre).map(moved).collect();
        let (n, elapsed) = (self.path.len(), s + Interval::ONE);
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
        let s = self.place(&S::interval(Interval::point(end), bits));
        let (mut image, mut rest) = self.flow(&s, s.outer());
        rest.shift(-self.set.scale);
        image.edges.stack(&rest);
        self.set.advanced(image, false, bits)
    }

    /// The states at a time within the step, in terms of `noises` and of one name for each edge of the error set.
    ///
    /// An uncertain time moves them along the path, by the mean value theorem. The field would multiply its width by
    /// the fast rates.
    pub fn states(&self, time: &Affine<S>, bits: u32, noises: &[Noise], name: impl Fn(u32) -> Noise) -> Vec<Affine<S>> {
        let middle = time.centre().with_bits(bits).mid();
        let on_path = self.place(&middle);
        let s = self.place(&time.range().with_bits(bits)).hull(&on_path);
        let (mut image, rest) = self.flow(&on_path, s.outer());
        // The rest varies with the time, so no noise may name it.
        image.moves.iter_mut().enumerate().for_each(|(j, x)| *x = x.add(&S::interval(rest.spread(j), bits)));
        let offset = time.add_bounds(&middle.neg());
        let states = self.set.states(&image, noises, name);
        if offset.is_plain() && offset.centre().is_zero() {
            return states;
        }
        let velocity = |p: &[S]| S::horner(&chebyshev::derivative(p), &s).div(&self.radius);
        states.iter().zip(&self.path).map(|(state, p)| state.add(&offset.scale(&velocity(p)))).collect()
    }

    /// Encloses the derivative of a state at `times`, which lie within the step.
    pub fn rate(&self, times: Interval, state: usize) -> Interval {
        let slope = chebyshev::range_over(&chebyshev::derivative(&self.coarse[state]), self.places(times));
        (slope + self.speed[state]) / self.radius.outer()
    }

    /// The s of some times.
    fn places(&self, times: Interval) -> Interval {
        (times - Interval::point(self.start)) / self.radius.outer() - Interval::ONE
    }

    /// A box around the states at `times`, which lie within the step.
    pub fn over(&self, times: Interval) -> Vec<Interval> {
        let s = self.places(times);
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
