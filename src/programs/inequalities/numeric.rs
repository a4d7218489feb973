//! Polynomials and linear systems in floats. Nothing here proves anything.
//!
//! Only the four operations and square roots are used, in a fixed order, so guesses are the same on every machine.

use hydla_solver::Rational;
use hydla_solver::algebra::integer;
use hydla_solver::elimination::{Formula, Polynomial, Signs, Variable};
use nalgebra::{DMatrix, DVector};

/// The shares of the size of its terms by which a polynomial seems to be zero, and seems not to be.
const ZERO: f64 = 1e-13;
pub(super) const MARGIN: f64 = 1e-6;

/// A polynomial over the coordinates of a point.
#[derive(Clone)]
pub(in crate::programs) struct Numeric {
    /// Each coefficient with its coordinates, which are repeated for a power.
    terms: Vec<(f64, Vec<usize>)>,
    /// About the multiplications in one evaluation, and in a third of a gradient.
    pub cost: usize,
}

impl Numeric {
    /// A polynomial all of whose variables are among some in ascending order.
    pub fn new(p: &Polynomial, variables: &[Variable]) -> Numeric {
        let power = |(x, e): &(Variable, u32)| std::iter::repeat_n(variables.partition_point(|y| y < x), *e as usize);
        let terms = p.terms().iter().map(|(m, c)| (c.to_f64().value(), m.factors().iter().flat_map(power).collect()));
        let terms: Vec<(f64, Vec<usize>)> = terms.collect();
        Numeric { cost: terms.iter().map(|term| 2 + term.1.len() + term.1.len().pow(2) / 16).sum(), terms }
    }

    /// The polynomial plus a number.
    pub fn plus(mut self, c: f64) -> Numeric {
        self.terms.push((c, Vec::new()));
        self
    }

    /// The value, and the sum of the sizes of the terms.
    pub fn at(&self, point: &[f64]) -> (f64, f64) {
        let terms = self.terms.iter().map(|(c, factors)| factors.iter().fold(*c, |product, k| product * point[*k]));
        terms.fold((0.0, 0.0), |(sum, size), term| (sum + term, size + term.abs()))
    }

    /// The gradient.
    pub fn gradient(&self, point: &[f64]) -> Vec<f64> {
        let mut gradient = vec![0.0; point.len()];
        for (c, factors) in &self.terms {
            let mut before = *c;
            for (index, k) in factors.iter().enumerate() {
                gradient[*k] += factors[index + 1..].iter().fold(before, |product, k| product * point[*k]);
                before *= point[*k];
            }
        }
        gradient
    }
}

/// The value of a polynomial, and the sum of the sizes of its terms.
pub(super) fn value_at(p: &Polynomial, value: &impl Fn(Variable) -> f64) -> (f64, f64) {
    let variables = Vec::from_iter(p.variables().into_iter().rev());
    Numeric::new(p, &variables).at(&Vec::from_iter(variables.iter().map(|x| value(*x))))
}

/// Whether a value with terms of some size seems to have one of some signs.
pub(super) fn seems((value, size): (f64, f64), signs: Signs) -> bool {
    let margin = size * if signs.has(Signs::ZERO) { ZERO } else { MARGIN };
    let is_zero = if signs == Signs::ZERO { value.abs() <= margin } else { value == 0.0 && size < 1.0 / MARGIN };
    size.is_finite()
        && (signs.has(Signs::POSITIVE) && value > margin
            || signs.has(Signs::NEGATIVE) && value < -margin
            || signs.has(Signs::ZERO) && is_zero)
}

/// Whether a formula seems to be true.
pub(super) fn seems_true(formula: &Formula, value: &impl Fn(Variable) -> f64) -> bool {
    match formula {
        Formula::Sign(atom, signs) => seems(value_at(atom.polynomial(), value), *signs),
        Formula::And(parts) => parts.iter().all(|part| seems_true(part, value)),
        Formula::Or(parts) => parts.iter().any(|part| seems_true(part, value)),
    }
}

/// The simplest fraction between two different floats.
pub(in crate::programs) fn fraction(lo: f64, hi: f64) -> Option<Rational> {
    let ends = integer::from_f64(lo).zip(integer::from_f64(hi)).filter(|_| lo < hi);
    ends.map(|(lo, hi)| Rational::simplest_in(lo, hi))
}

/// The damped Gauss–Newton step for some gradients, each with the change that is wanted along it.
pub(in crate::programs) fn least_squares(rows: &[(Vec<f64>, f64)], damping: f64) -> Option<DVector<f64>> {
    let size = rows.first()?.0.len();
    let mut normal = DMatrix::from_diagonal_element(size, size, damping);
    let mut right = DVector::zeros(size);
    for (row, change) in rows {
        for (j, a) in row.iter().enumerate().filter(|entry| *entry.1 != 0.0) {
            right[j] += a * change;
            (j..size).for_each(|i| normal[(i, j)] += a * row[i]);
        }
    }
    Some(normal.cholesky()?.solve(&right)).filter(|step| step.iter().all(|x| x.is_finite()))
}
