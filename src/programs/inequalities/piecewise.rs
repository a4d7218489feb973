//! Removes the variables that a formula defines by cases, as it does those for `abs`, `min` and `max`.
//!
//! Claim: let a conjunct be `(c₁ ∧ y = e₁) ∨ … ∨ (cₙ ∧ y = eₙ)`. Where it holds, each condition `A(y)` implies
//! `(c₁ ∧ A(e₁)) ∨ … ∨ (cₙ ∧ A(eₙ))`. Formulas have no negations, so putting that in its place loses no solution.

use hydla_solver::elimination::{Eliminator, Formula, Polynomial, Signs, Variable};
use hydla_solver::{Outcome, Rational};

use super::set::substitute;

/// The cases of a formula that defines a variable by linear equations, each with its condition and its value.
fn definition(formula: &Formula, y: Variable) -> Option<Vec<(Formula, Polynomial)>> {
    let Formula::Or(cases) = formula else { return None };
    let case = |case: &Formula| {
        let (own, others): (Vec<_>, Vec<_>) =
            case.conjuncts().iter().cloned().partition(|part| part.variables().contains(&y));
        let [Formula::Sign(atom, Signs::ZERO)] = &own[..] else { return None };
        let p = atom.polynomial();
        let lead = Some(p.leading(&y)).filter(|lead| p.degree(&y) == 1 && lead.is_constant())?;
        Some((Formula::all(others), Polynomial::variable(y).sub(&p.scale(&(Rational::ONE / lead.constant_term())))))
    };
    cases.iter().map(case).collect()
}

/// A formula that has a solution if this one does. Each case then matters only where a condition needs it.
pub(super) fn inlined(solver: &Eliminator, formula: &Formula) -> Outcome<Formula> {
    let mut parts = formula.conjuncts().to_vec();
    for index in (0..parts.len()).rev() {
        let Some(y) = parts[index].variables().pop_last() else { continue };
        let Some(cases) = definition(&parts[index], y) else { continue };
        let mut by_cases = |atom: &hydla_solver::elimination::Atom, signs| {
            let p = atom.polynomial();
            let case = |(condition, value): &(Formula, _)| {
                Ok(Formula::all([condition.clone(), Formula::sign(&substitute(solver, p, y, value)?, signs)]))
            };
            match p.degree(&y) {
                0 => Ok(Formula::Sign(atom.clone(), signs)),
                _ => cases.iter().map(case).collect::<Outcome<Vec<_>>>().map(Formula::any),
            }
        };
        let changed: Vec<_> = parts.iter().map(|part| part.map(&mut by_cases)).collect::<Outcome<_>>()?;
        let size: usize = changed.iter().map(Formula::size).sum();
        solver.spend(size / 2)?;
        // Nested cases would double at each level.
        if size <= 4 * formula.size() {
            parts = changed;
        }
    }
    solver.simplify(&Formula::all(parts), &true.into())
}
