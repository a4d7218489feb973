//! Sparse homogeneous linear equations over the rationals.

use std::collections::BTreeMap;

use hydla_solver::algebra::integer;
use hydla_solver::elimination::Eliminator;
use hydla_solver::{Outcome, Rational};

/// The coefficients of an equation that are not zero, by their unknowns.
type Row = BTreeMap<usize, Rational>;

/// Equations, each solved for an unknown, its pivot, that no later one has.
#[derive(Default)]
pub(in crate::programs) struct Echelon(Vec<(usize, Row)>);

impl Echelon {
    /// Adds an equation. Its pivot is the first of the unknowns with the highest `merit`.
    pub fn insert(
        &mut self,
        solver: &Eliminator,
        terms: impl IntoIterator<Item = (usize, Rational)>,
        merit: impl Fn(usize, &Rational) -> f64,
    ) -> Outcome<()> {
        let mut row = Row::new();
        terms.into_iter().for_each(|(unknown, c)| *row.entry(unknown).or_default() += c);
        solver.spend(1 + row.len() + self.0.len() / 16)?;
        for (pivot, value) in &self.0 {
            let Some(factor) = row.remove(pivot).filter(|factor| !factor.is_zero()) else { continue };
            solver.spend(value.len() * (1 + integer::bits(&factor) / 48))?;
            value.iter().for_each(|(unknown, c)| *row.entry(*unknown).or_default() += c * &factor);
        }
        row.retain(|_, c| !c.is_zero());
        let best = row.iter().rev().max_by(|a, b| merit(*a.0, a.1).total_cmp(&merit(*b.0, b.1))).map(|best| *best.0);
        if let Some((pivot, lead)) = best.and_then(|pivot| row.remove_entry(&pivot)) {
            self.0.push((pivot, row.into_iter().map(|(unknown, c)| (unknown, -c / &lead)).collect()));
        }
        Ok(())
    }

    /// Whether the equations determine an unknown from the others.
    pub fn is_pivot(&self, unknown: usize) -> bool {
        self.0.iter().any(|row| row.0 == unknown)
    }

    /// Gives the pivots the values that solve the equations.
    pub fn complete(&self, solver: &Eliminator, values: &mut [Rational]) -> Outcome<()> {
        for (pivot, row) in self.0.iter().rev() {
            let used = row.iter().filter(|term| !values[*term.0].is_zero());
            let (sum, count) =
                used.fold((Rational::ZERO, 0), |(sum, count), (k, c)| (sum + c * &values[*k], count + 1));
            solver.spend(row.len() / 16 + count * (1 + integer::bits(&sum) / 48))?;
            values[*pivot] = sum;
        }
        Ok(())
    }
}
