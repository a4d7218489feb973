//! Guesses positive definite matrices that meet homogeneous linear equations, by a primal-dual interior-point method
//! with the HKM direction and Mehrotra's corrector.
//!
//! It maximises `t` over `X = Y + t·I` with `Y ⪰ 0`, where the mean of the diagonals of `X` is 1. Products are taken
//! with `tr_mul`, since nalgebra's `*` picks its instructions by the processor.

use hydla_solver::Outcome;
use hydla_solver::elimination::Eliminator;
use nalgebra::DMatrix;

type Matrix = DMatrix<f64>;

/// The most iterations, and the most equations and free unknowns together.
const ITERATIONS: usize = 40;
const SIZE: usize = 2_000;
/// The floating-point operations that count as one step of work.
const OPERATIONS: usize = 600;
/// Margins, residuals and gaps below this count as zero.
pub(super) const TINY: f64 = 1e-9;

/// A symmetric matrix of unknowns.
pub(super) struct Block {
    pub size: usize,
    /// An equation, a row, a column, and the coefficient of the entry there and of its mirror image.
    pub entries: Vec<(usize, usize, usize, f64)>,
}

/// Matrices and free unknowns that meet the equations, and about the least eigenvalue of the matrices.
pub(super) struct Solution {
    pub matrices: Vec<Matrix>,
    pub free: Vec<f64>,
    pub margin: f64,
}

/// A point of the method, or a direction.
struct Iterate {
    primal: Vec<Matrix>,
    dual: Vec<Matrix>,
    /// The multipliers of the equations, and then the free unknowns, of which the last is `t`.
    vector: Vec<f64>,
}

impl Block {
    /// Adds a multiple of each equation's value at a matrix.
    fn apply(&self, matrix: &Matrix, factor: f64, out: &mut [f64]) {
        for &(row, i, j, c) in &self.entries {
            out[row] += factor * c * if i == j { matrix[(i, i)] } else { matrix[(i, j)] + matrix[(j, i)] };
        }
    }

    /// The combination of the equations' matrices.
    fn adjoint(&self, multipliers: &[f64]) -> Matrix {
        let mut sum = Matrix::zeros(self.size, self.size);
        for &(row, i, j, c) in &self.entries {
            sum[(i, j)] += c * multipliers[row];
            sum[(j, i)] = sum[(i, j)];
        }
        sum
    }

    /// Adds its part of the Schur complement, and gives the operations that took.
    fn schur(&self, primal: &Matrix, inverse: &Matrix, rows: &mut [Vec<f64>]) -> usize {
        let mut product = Matrix::zeros(self.size, self.size);
        let mut operations = 0;
        for equation in self.entries.chunk_by(|a, b| a.0 == b.0) {
            product.fill(0.0);
            for &(_, i, j, c) in equation {
                for (i, j) in [(i, j), (j, i)].into_iter().take(if i == j { 1 } else { 2 }) {
                    product.ger(c, &primal.column(i), &inverse.column(j), 1.0);
                }
            }
            self.apply(&product, 1.0, &mut rows[equation[0].0]);
            operations += 2 * equation.len() * self.size * (self.size + 8) + 4 * self.entries.len();
        }
        operations
    }
}

/// Factors a matrix in place by Gaussian elimination that skips zeros, of which separate claims leave many. Gives the
/// order of the rows, and the operations.
fn factor(rows: &mut [Vec<f64>]) -> (Vec<usize>, usize) {
    let mut order = Vec::from_iter(0..rows.len());
    let mut operations = 4 * rows.len() * rows.len();
    for k in 0..rows.len() {
        let best = (k..rows.len()).max_by(|a, b| rows[*a][k].abs().total_cmp(&rows[*b][k].abs())).unwrap_or(k);
        rows.swap(k, best);
        order.swap(k, best);
        let (done, rest) = rows.split_at_mut(k + 1);
        let pivot = &done[k];
        for row in rest.iter_mut().filter(|row| row[k] != 0.0) {
            row[k] /= pivot[k];
            let ratio = row[k];
            row[k + 1..].iter_mut().zip(&pivot[k + 1..]).for_each(|(x, y)| *x -= ratio * y);
            operations += pivot.len() - k;
        }
    }
    (order, operations)
}

/// Solves a system that was factored.
fn substitute(rows: &[Vec<f64>], order: &[usize], right: &[f64]) -> Vec<f64> {
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let mut x = Vec::from_iter(order.iter().map(|row| right[*row]));
    (0..x.len()).for_each(|k| x[k] -= dot(&rows[k][..k], &x[..k]));
    (0..x.len()).rev().for_each(|k| x[k] = (x[k] - dot(&rows[k][k + 1..], &x[k + 1..])) / rows[k][k]);
    x
}

/// How far some positive definite matrices can go in a direction, with room to spare, up to 1.
fn reach(matrices: &[Matrix], direction: &[Matrix]) -> f64 {
    let mut length = 1.1;
    for (matrix, change) in matrices.iter().zip(direction) {
        while length > 1e-6 && (matrix + change * length).cholesky().is_none() {
            length *= 0.85;
        }
    }
    (length * 0.92_f64).min(1.0)
}

/// A solution with a good margin, or one with a margin near zero if there is no better; `None` if there seems to be
/// neither. Each free unknown is given by its coefficients in the equations.
pub(super) fn solve(
    solver: &Eliminator,
    equations: usize,
    mut blocks: Vec<Block>,
    mut free: Vec<Vec<(usize, f64)>>,
) -> Outcome<Option<Solution>> {
    let order = blocks.iter().map(|block| block.size).sum::<usize>() as f64;
    let identities = || Vec::from_iter(blocks.iter().map(|block| Matrix::identity(block.size, block.size)));
    let count = equations + 1;
    let size = count + free.len() + 1;
    if size > SIZE {
        return Ok(None);
    }
    solver.spend(size * size / 20)?;
    let mut at = Iterate { primal: identities(), dual: identities(), vector: vec![0.0; size] };
    let mut traces = vec![0.0; count];
    for (block, identity) in blocks.iter_mut().zip(&at.primal) {
        block.entries.extend((0..block.size).map(|i| (equations, i, i, 1.0 / order)));
        block.entries.sort_by_key(|entry| entry.0);
        block.apply(identity, 1.0, &mut traces);
    }
    free.push(traces.into_iter().enumerate().collect());
    let mut best = None;
    for _ in 0..ITERATIONS {
        // What the equations lack: of the primal problem, of the dual one at the free unknowns, and at the matrices.
        let mut lack = vec![0.0; size];
        (lack[equations], lack[size - 1]) = (1.0, -1.0);
        let mut rows = vec![vec![0.0; size]; size];
        for (k, column) in (count..).zip(&free) {
            for &(row, c) in column {
                lack[row] -= c * at.vector[k];
                lack[k] -= c * at.vector[row];
                (rows[row][k], rows[k][row]) = (c, c);
            }
        }
        blocks.iter().zip(&at.primal).for_each(|(block, primal)| block.apply(primal, -1.0, &mut lack));
        let slack = Vec::from_iter(blocks.iter().zip(&at.dual).map(|(block, dual)| -block.adjoint(&at.vector) - dual));
        let largest = |values: &[f64]| values.iter().fold(0.0, |most: f64, x| most.max(x.abs()));
        let dual_error = slack.iter().map(Matrix::amax).fold(largest(&lack[count..]), f64::max);
        let gap: f64 = at.primal.iter().zip(&at.dual).map(|(a, b)| a.dot(b)).sum();
        let (margin, error) = (at.vector[size - 1], largest(&lack[..count]));
        if !gap.is_finite() || at.vector[equations] > 1e-7 + 20.0 * order * dual_error {
            return Ok(None);
        }
        if error < 1e-6 && margin > -1e-6 {
            let shifted = at.primal.iter().map(|y| y + Matrix::from_diagonal_element(y.nrows(), y.nrows(), margin));
            best = Some(Solution { matrices: shifted.collect(), free: at.vector[count..size - 1].to_vec(), margin });
            if gap < margin && error < margin * 1e-3 || gap < TINY {
                break;
            }
        }
        let inverses = at.dual.iter().map(|dual| Some(dual.clone().cholesky()?.inverse()));
        let Some(inverses) = inverses.collect::<Option<Vec<Matrix>>>() else { break };
        for ((block, primal), inverse) in blocks.iter().zip(&at.primal).zip(&inverses) {
            solver.spend(20 + (block.schur(primal, inverse, &mut rows) + 20 * block.size.pow(3)) / OPERATIONS)?;
        }
        // Equations and free unknowns may depend on each other.
        (0..size).for_each(|k| rows[k][k] += if k < count { 1e-14 * rows[k][k] + 1e-13 } else { -1e-11 });
        let (pivots, operations) = factor(&mut rows);
        solver.spend(operations / OPERATIONS)?;
        // The direction in which each product of a primal and a dual matrix would become a target.
        let direction = |targets: &[Matrix]| {
            let change = |k: usize, dual: &Matrix| {
                inverses[k].tr_mul(&(&targets[k] - dual.tr_mul(&at.primal[k]))).symmetric_part() - &at.primal[k]
            };
            let mut right = lack.clone();
            blocks.iter().enumerate().for_each(|(k, block)| block.apply(&change(k, &slack[k]), -1.0, &mut right));
            let vector = substitute(&rows, &pivots, &right);
            let dual = Vec::from_iter(blocks.iter().zip(&slack).map(|(block, slack)| slack - block.adjoint(&vector)));
            let primal = Vec::from_iter(dual.iter().enumerate().map(|(k, dual)| change(k, dual)));
            let lengths = (reach(&at.primal, &primal), reach(&at.dual, &dual));
            (Iterate { primal, dual, vector }, lengths)
        };
        let (step, (a, b)) = direction(&Vec::from_iter(inverses.iter().map(|inverse| inverse * 0.0)));
        let after = |k: usize| (&at.primal[k] + &step.primal[k] * a).dot(&(&at.dual[k] + &step.dual[k] * b));
        let shrinks = ((0..blocks.len()).map(after).sum::<f64>() / gap).clamp(0.1, 1.0);
        let target = |(block, (primal, dual)): (&Block, (&Matrix, &Matrix))| {
            Matrix::from_diagonal_element(block.size, block.size, shrinks * shrinks * gap / order) - dual.tr_mul(primal)
        };
        let (step, (a, b)) =
            direction(&Vec::from_iter(blocks.iter().zip(step.primal.iter().zip(&step.dual)).map(target)));
        if a.max(b) < 1e-3 {
            break;
        }
        at.primal.iter_mut().zip(step.primal).for_each(|(x, change)| *x += change * a);
        at.dual.iter_mut().zip(step.dual).for_each(|(x, change)| *x += change * b);
        (0..size).for_each(|k| at.vector[k] += step.vector[k] * if k < count { b } else { a });
    }
    Ok(best)
}
