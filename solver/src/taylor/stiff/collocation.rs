//! Guessing a step's path by collocation. Nothing here is proved: intervals serve only as floats of any precision.

use nalgebra::{DMatrix, Dyn, LU};

use super::chebyshev;
use super::composition::jacobians;
use super::tuning::{JACOBIAN_ORDER, NEWTON_ROUNDS, SETTLED};
use crate::enclosure::{Bounds, F64_BITS, Interval};
use crate::taylor::field::{Branch, Field};
use crate::taylor::series::Series;

/// What a path is wanted for.
pub struct Problem<'a, S> {
    pub field: &'a Field,
    pub branches: &'a [Branch],
    pub centre: &'a [S],
    /// The size of each state, which errors are measured against.
    pub sizes: &'a [f64],
    /// The time is `start + radius·(1 + s)`, for s from -1 to 1.
    pub start: f64,
    pub radius: S,
}

/// The Chebyshev–Radau nodes, which hold the end of a step and so damp fast modes, and a field's values there.
struct Nodes<S> {
    /// 1 + s at each node.
    places: Vec<S>,
    /// For each node, Tₖ(s) - Tₖ(-1) and its derivative, with k falling from the degree to 1.
    values: Vec<Vec<S>>,
    slopes: Vec<Vec<S>>,
    series: Series<S>,
    /// For each state, the largest rounding error in the last residuals.
    rounding: Vec<f64>,
    bits: u32,
}

impl<S: Bounds> Nodes<S> {
    fn new(field: &Field, resting: &[S], degree: usize, bits: u32) -> Self {
        let number = |x| S::interval(Interval::point(x), bits);
        let series = Series::new(field, resting, 1, bits);
        let mut nodes =
            Self { places: Vec::new(), values: Vec::new(), slopes: Vec::new(), series, rounding: Vec::new(), bits };
        for j in 0..degree {
            let s = number(pxfm::f_cos(std::f64::consts::TAU * j as f64 / (2 * degree - 1) as f64));
            let recurrence = |second: S| {
                let mut all = vec![number(1.0), second];
                (2..=degree).for_each(|k| all.push(all[k - 1].mul(&s).shift(1).sub(&all[k - 2]).mid()));
                all
            };
            let (first_kind, second_kind) = (recurrence(s.clone()), recurrence(s.shift(1)));
            let falling = || (1..=degree).rev();
            nodes.values.push(falling().map(|k| first_kind[k].sub(&number(at_start(k))).mid()).collect());
            nodes.slopes.push(falling().map(|k| second_kind[k - 1].mul_whole(k as u32).mid()).collect());
            nodes.places.push(s.add(&number(1.0)));
        }
        nodes
    }

    /// The scaled residuals of the path with the Chebyshev coefficients `c`. `visit` sees the field at each node.
    fn residuals(
        &mut self,
        problem: &Problem<S>,
        c: &[Vec<S>],
        mut visit: impl FnMut(&Series<S>),
    ) -> Option<DMatrix<f64>> {
        let Problem { field, branches, centre, sizes, radius, .. } = problem;
        let start = S::interval(Interval::point(problem.start), self.bits);
        let mut residuals = Vec::new();
        self.rounding = vec![0.0; c.len()];
        for ((place, values), slopes) in self.places.iter().zip(&self.values).zip(&self.slopes) {
            let states = centre.iter().zip(c).map(|(x, c)| x.add(&S::convolve(c, values)).mid());
            self.series.place(states.chain([start.add(&radius.mul(place))]));
            self.series.expand(field, branches, radius, 0).then_some(())?;
            visit(&self.series);
            for (i, output) in field.tape.outputs.iter().enumerate() {
                let residual = self.series.at(*output, 0).mul(radius).sub(&S::convolve(&c[i], slopes));
                let residual = residual.outer();
                self.rounding[i] = self.rounding[i].max(residual.width() / 2.0);
                residuals.push(residual.midpoint() / sizes[i]);
            }
        }
        Some(DMatrix::from_vec(residuals.len(), 1, residuals))
    }
}

/// Tₖ(-1).
fn at_start(k: usize) -> f64 {
    if k.is_multiple_of(2) { 1.0 } else { -1.0 }
}

/// Takes a step of Newton's method, and gives its size.
fn correct<S: Bounds>(
    c: &mut [Vec<S>],
    lu: &LU<f64, Dyn, Dyn>,
    residuals: &DMatrix<f64>,
    sizes: &[f64],
) -> Option<f64> {
    let change = lu.solve(residuals).filter(|change| change.iter().all(|x| x.is_finite()))?;
    for (i, row) in c.iter_mut().enumerate() {
        for (k, c) in row.iter_mut().enumerate() {
            *c = c.add(&S::interval(Interval::point(change[k * sizes.len() + i] * sizes[i]), c.bits())).mid();
        }
    }
    Some(change.amax())
}

/// A path that nearly solves the equations, and how it depends on its start.
pub struct Guess<S> {
    /// For each state, the coefficients of the powers of s. They are points.
    pub path: Vec<Vec<S>>,
    /// The largest Chebyshev coefficient of about half the degree, relative to its state.
    pub halfway: f64,
    /// For each state, the defect that rounding at the nodes may have left.
    pub rounding: Vec<f64>,
    /// The first Chebyshev coefficients of the path's derivative by its start and the tracked constants.
    pub variations: Vec<DMatrix<f64>>,
    /// The Jacobian by s, in the middle of the step.
    pub jacobian: DMatrix<f64>,
}

/// Solves collocation equations of one degree.
pub struct Collocation<S> {
    coarse: Nodes<Interval>,
    fine: Option<Nodes<S>>,
    degree: usize,
    bits: u32,
}

impl<S: Bounds> Collocation<S> {
    pub fn new(field: &Field, resting: &[S], degree: usize, bits: u32) -> Self {
        let coarse = Nodes::new(field, &Vec::from_iter(resting.iter().map(S::outer)), degree, F64_BITS);
        Self { coarse, fine: (bits > F64_BITS).then(|| Nodes::new(field, resting, degree, bits)), degree, bits }
    }

    /// Newton's method in f64 from a straight line, and then with the last matrix at the full precision.
    pub fn solve(&mut self, problem: &Problem<S>, velocities: &[f64]) -> Option<Guess<S>> {
        let &Problem { field, branches, sizes, start, .. } = problem;
        let (n, m, size) = (sizes.len(), self.degree, field.directions.len());
        let centre: Vec<_> = problem.centre.iter().map(S::outer).collect();
        let coarse = Problem { field, branches, centre: &centre, sizes, start, radius: problem.radius.outer() };
        let radius = coarse.radius.midpoint();
        let mut c = vec![vec![Interval::ZERO; m]; n];
        c.iter_mut().zip(velocities).for_each(|(c, v)| c[0] = Interval::point(v * radius));
        let (mut last, mut round) = (f64::INFINITY, 0);
        let (lu, slopes) = loop {
            let mut slopes = Vec::new();
            let residuals = self.coarse.residuals(&coarse, &c, |series| {
                slopes.extend(jacobians(field, branches, series, 0).iter().map(|j| j.midpoints() * radius));
            })?;
            let matrix = DMatrix::from_fn(n * m, n * m, |row, column| {
                let (node, i, k, j) = (row / n, row % n, m - 1 - column / n, column % n);
                let own = if i == j { self.coarse.slopes[node][k].hi() } else { 0.0 };
                own - slopes[node][(i, j)] * self.coarse.values[node][k].hi() * sizes[j] / sizes[i]
            });
            let lu = matrix.lu();
            let change = correct(&mut c, &lu, &residuals, sizes)?;
            if last < SETTLED || change < SETTLED * SETTLED {
                break (lu, slopes);
            }
            if round == NEWTON_ROUNDS || (round > 2 && change > last) {
                return None;
            }
            (last, round) = (change, round + 1);
        };

        let mut c = Vec::from_iter(c.iter().map(|c| Vec::from_iter(c.iter().map(|c| S::interval(*c, self.bits)))));
        if let Some(fine) = &mut self.fine {
            let mut last = f64::INFINITY;
            for _ in 0..self.bits / 8 {
                let residuals = fine.residuals(problem, &c, |_| ())?;
                let change = correct(&mut c, &lu, &residuals, sizes)?;
                if change > last / 16.0 || pxfm::f_log2(change) < 16.0 - f64::from(self.bits) {
                    break;
                }
                last = change;
            }
        }
        let halfway = |i: usize| c[i][m / 2 - 1].hull(&c[i][m / 2]).outer().mag() / sizes[i];
        let halfway = (0..n).map(halfway).fold(0.0, f64::max);
        let powers = |(c, x): (&Vec<S>, &S)| {
            let mut first = S::interval(Interval::ZERO, self.bits);
            c.iter().rev().for_each(|c| first = c.sub(&first));
            let all = Vec::from_iter([x.add(&first)].into_iter().chain(c.iter().cloned()));
            chebyshev::to_powers(&all, self.bits).iter().map(S::mid).collect()
        };
        let path = c.iter().zip(problem.centre).map(powers).collect();

        let solved =
            lu.solve(&DMatrix::from_fn(n * m, size, |row, j| slopes[row / n][(row % n, j)] / sizes[row % n]))?;
        let term = |k| DMatrix::from_fn(size, size, |i, j| if i < n { solved[(k * n + i, j)] * sizes[i] } else { 0.0 });
        let mut variations = Vec::from_iter([DMatrix::identity(size, size)].into_iter().chain((0..m).map(term)));
        variations[0] = (1..=m).fold(variations[0].clone(), |first, k| first - &variations[k] * at_start(k));
        variations.truncate(JACOBIAN_ORDER + 1);
        let rounding = self.fine.as_ref().map_or(&self.coarse.rounding, |fine| &fine.rounding).clone();
        Some(Guess { path, halfway, rounding, variations, jacobian: slopes[m / 2].clone() })
    }
}
