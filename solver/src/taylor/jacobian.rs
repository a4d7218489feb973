//! The derivatives of the states' Taylor coefficients by the initial values, in several directions at once.

use super::field::{Branch, Field, Role};
use super::series::Series;
use super::tape::Op;
use crate::enclosure::balls::{Ball, Balls, LANES, Sum};
use crate::enclosure::{Bounds, Interval, Route};

/// Room for the recurrences.
#[derive(Default)]
pub(super) struct Jacobian {
    /// For each node, a row of its coefficients and a row of their derivatives.
    values: Vec<Ball>,
    changes: Vec<Balls>,
    /// What the derivative of a node is multiplied by: for a quotient 1/b₀, and for a square the mean of its factors.
    scales: Vec<Ball>,
    stride: usize,
}

impl Jacobian {
    /// A row for each state, and in it each direction, given `factors[k]` = unit/(k + 1).
    pub fn expand<S: Bounds>(
        &mut self,
        field: &Field,
        branches: &[Branch],
        series: &Series<S>,
        factors: &[Interval],
    ) -> Vec<Interval> {
        let (nodes, stride, directions) = (field.roles.len(), factors.len() + 1, field.directions.len());
        self.stride = stride;
        self.values.resize(nodes * stride, Ball::new(Interval::ZERO));
        self.changes.resize(nodes * stride, Balls::ZERO);
        self.scales.resize(nodes, Ball::new(Interval::ZERO));
        for (node, row) in self.values.chunks_exact_mut(stride).enumerate() {
            let length = if field.is_factor[node] { stride - 1 } else { 1 };
            row[..length].iter_mut().zip(series.row(node, stride - 1)).for_each(|(own, x)| *own = Ball::new(x.outer()));
        }
        for &node in &field.needed {
            self.scales[node] = Ball::new(match (&field.tape.ops[node], branches[node]) {
                (_, Branch::Line(slope)) => Interval::point(slope),
                (&Op::Div(_, b), _) => Interval::ONE / series.at(b, 0).outer(),
                (&Op::Mul(a, b), _) if field.is_square[node] => series.at(a, 0).add(series.at(b, 0)).outer().shift(-1),
                _ => continue,
            });
        }
        let mut jacobian = vec![Interval::ZERO; field.dimension() * directions * stride];
        for (group, seeds) in field.directions.chunks(LANES).enumerate() {
            self.changes.iter_mut().step_by(stride).for_each(|change| *change = Balls::ZERO);
            seeds.iter().enumerate().for_each(|(lane, node)| self.changes[node * stride] = Balls::unit(lane));
            Route::best(
                #[inline(always)]
                |_| self.sweep(field, branches, factors),
            );
            for (state, row) in self.changes.chunks(stride).take(field.dimension()).enumerate() {
                let rows = &mut jacobian[(state * directions + group * LANES) * stride..][..seeds.len() * stride];
                for (k, change) in row.iter().enumerate().skip(1) {
                    let lanes = change.intervals();
                    (0..seeds.len()).for_each(|lane| rows[lane * stride + k] = lanes[lane]);
                }
            }
        }
        (0..field.dimension()).for_each(|state| jacobian[(state * directions + state) * stride] = Interval::ONE);
        jacobian
    }

    #[inline(always)]
    fn sweep(&mut self, field: &Field, branches: &[Branch], factors: &[Interval]) {
        let stride = self.stride;
        for (k, factor) in factors.iter().enumerate() {
            for &node in &field.needed {
                if k == 0 || field.roles[node] == Role::Moving {
                    self.changes[node * stride + k] = self.change(field, branches[node], node, k);
                }
            }
            let factor = Ball::new(*factor);
            for (state, output) in field.tape.outputs.iter().enumerate() {
                self.changes[state * stride + k + 1] = product(self.at(field, *output, k), &factor);
            }
        }
    }

    /// The derivative of coefficient `k` of a node. Rows are not filled where that is zero throughout.
    #[inline(always)]
    fn at(&self, field: &Field, node: usize, k: usize) -> &Balls {
        if k == 0 || has_row(field, node) { &self.changes[node * self.stride + k] } else { &Balls::ZERO }
    }

    /// Adds coefficient `k` of the change of `a` times the value of `b`.
    #[inline(always)]
    fn cross(&self, field: &Field, sum: &mut Sum, (a, b): (usize, usize), k: usize) {
        let (changes, values) = (&self.changes[a * self.stride..][..=k], &self.values[b * self.stride..][..=k]);
        match (has_row(field, a), field.roles[b] == Role::Moving) {
            (true, true) => sum.add_convolution(changes, values),
            (true, false) => sum.add_product(&changes[k], &values[0]),
            (false, is_moving) if field.roles[a] == Role::Still && (is_moving || k == 0) => {
                sum.add_product(&changes[0], &values[k]);
            }
            _ => {}
        }
    }

    /// Computes the derivative of coefficient `k` of a node.
    #[inline(always)]
    fn change(&self, field: &Field, branch: Branch, node: usize, k: usize) -> Balls {
        let at = |a: usize| self.at(field, a, k);
        let is_inert = |a: usize| field.roles[a] == Role::Inert;
        // Coefficient k of the change of `a` times the value of `b` without its first coefficient.
        let earlier =
            |a: usize, b: usize| (&self.changes[a * self.stride..][..k], &self.values[b * self.stride + 1..][..k]);
        let mut sum = Sum::EMPTY;
        match (&field.tape.ops[node], branch) {
            (_, Branch::Unused | Branch::Level(_)) => return Balls::ZERO,
            (&Op::Apply(_, a), Branch::Line(_)) => return product(at(a), &self.scales[node]),
            (&Op::Neg(a), _) => return at(a).neg(),
            (&Op::Add(a, b) | &Op::Sub(a, b), _) if is_inert(b) => return *at(a),
            (&Op::Add(a, b), _) if is_inert(a) => return *at(b),
            (&Op::Sub(a, b), _) if is_inert(a) => return at(b).neg(),
            (&Op::Mul(a, b), _) if is_inert(a) => return product(at(b), &self.values[a * self.stride]),
            (&Op::Mul(a, b), _) if is_inert(b) => return product(at(a), &self.values[b * self.stride]),
            (&Op::Div(a, b), _) if is_inert(b) => return product(at(a), &self.scales[node]),
            (&Op::Add(a, b), _) => [at(a), at(b)].into_iter().for_each(|x| sum.add(x)),
            (&Op::Sub(a, b), _) => [at(a), &at(b).neg()].into_iter().for_each(|x| sum.add(x)),
            (&Op::Mul(a, _), _) if field.is_square[node] => {
                if has_row(field, a) {
                    let (changes, values) = earlier(a, a);
                    sum.add_convolution(changes, values);
                }
                sum.add_product(at(a), &self.scales[node]);
                return sum.finish().doubled();
            }
            (&Op::Square(a), _) => {
                self.cross(field, &mut sum, (a, a), k);
                return sum.finish().doubled();
            }
            (&Op::Mul(a, b), _) => {
                self.cross(field, &mut sum, (a, b), k);
                self.cross(field, &mut sum, (b, a), k);
            }
            (&Op::Div(a, b), _) => {
                self.cross(field, &mut sum, (b, node), k);
                if field.roles[b] == Role::Moving {
                    let (changes, values) = earlier(node, b);
                    sum.add_convolution(changes, values);
                }
                sum.add(&at(a).neg());
                return product(&sum.finish().neg(), &self.scales[node]);
            }
            (&Op::Power(a, _) | &Op::Apply(_, a), _) => self.cross(field, &mut sum, (a, field.tape.slopes[node]), k),
            (Op::Number(_) | Op::Pi | Op::Input(_), _) => {}
        }
        sum.finish()
    }
}

/// Whether a node has derivatives past its first coefficient: it moves, and is not the time.
#[inline(always)]
fn has_row(field: &Field, node: usize) -> bool {
    field.roles[node] == Role::Moving && node != field.dimension()
}

#[inline(always)]
fn product(x: &Balls, factor: &Ball) -> Balls {
    let mut sum = Sum::EMPTY;
    sum.add_product(x, factor);
    sum.finish()
}
