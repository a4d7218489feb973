//! Invariants that keep each other, though none is invariant alone.

use hydla_solver::elimination::{Formula, Polynomial, Signs};
use hydla_solver::{Outcome, Real};

use super::evolve::Field;
use super::{Engine, numbered};

/// A condition as `p ≥ 0`, `p > 0` or `p = 0`.
fn oriented(formula: &Formula) -> Option<(Polynomial, Signs)> {
    match formula {
        Formula::Sign(atom, signs) if !signs.has(Signs::NEGATIVE) => Some((atom.polynomial().clone(), *signs)),
        Formula::Sign(atom, signs) if !signs.has(Signs::POSITIVE) => Some((atom.polynomial().neg(), -*signs)),
        _ => None,
    }
}

impl Engine<'_> {
    /// Of conditions that are true at the start, a set that is invariant as a whole; it may be empty.
    pub(super) fn together(&self, open: &[Formula], known: &Formula, field: &Field) -> Outcome<Vec<Formula>> {
        for kind in [Signs::ZERO, Signs::POSITIVE, Signs::AT_LEAST] {
            let member = |formula: &Formula| Some((formula.clone(), oriented(formula).filter(|p| p.1 == kind)?.0));
            let mut kept: Vec<(Formula, Polynomial)> = open.iter().filter_map(member).collect();
            while kept.len() > 1 {
                let (formulas, system): (Vec<_>, Vec<_>) = std::mem::take(&mut kept).into_iter().unzip();
                let inside = Formula::all(formulas.iter().chain([known]).cloned());
                for (formula, p) in formulas.iter().zip(&system) {
                    let slope = self.derivative(&self.real(p), field)?;
                    // Strict inequalities all hold until the first fails, and none can be the first.
                    let stays = match kind {
                        Signs::POSITIVE => {
                            self.never_is(&slope, Signs::NEGATIVE, &inside)? || self.grows(p, &slope, &inside, field)?
                        }
                        _ => field.is_continuous(&slope) && self.cooperates(p, &slope, &system, kind, known)?,
                    };
                    kept.extend(stays.then(|| (formula.clone(), p.clone())));
                }
                if kept.len() == formulas.len() {
                    return Ok(formulas);
                }
            }
        }
        Ok(Vec::new())
    }

    /// Whether the slope of `p` is a combination of a system's polynomials that keeps them all zero, or all at least
    /// so.
    ///
    /// For equations any cofactors do. For inequalities those of the others, and the rest, must not be negative.
    fn cooperates(
        &self,
        p: &Polynomial,
        slope: &Real,
        system: &[Polynomial],
        kind: Signs,
        known: &Formula,
    ) -> Outcome<bool> {
        let (cofactors, rest) = self.divide(&numbered(&slope.numerator()), system)?;
        let is_never = |part: &Polynomial, signs| self.never_is(&self.share(part, slope), signs, known);
        let others = cofactors.iter().zip(system).filter(|(_, q)| kind != Signs::ZERO && *q != p);
        others.into_iter().try_fold(is_never(&rest, !kind)?, |all, (g, _)| Ok(all && is_never(g, Signs::NEGATIVE)?))
    }

    /// A part of a value's numerator, over its denominator.
    pub(super) fn share(&self, part: &Polynomial, whole: &Real) -> Real {
        let part = self.real(part);
        whole.denominator().and_then(|below| part.over(&below.clone().into())).unwrap_or(part)
    }

    /// The quotients and the remainder when all multiples of the divisors' first terms are divided out.
    pub(super) fn divide(
        &self,
        dividend: &Polynomial,
        divisors: &[Polynomial],
    ) -> Outcome<(Vec<Polynomial>, Polynomial)> {
        let mut quotients = vec![Polynomial::zero(); divisors.len()];
        let mut rest = dividend.clone();
        loop {
            let multiple = |(index, divisor): (usize, &Polynomial)| {
                let (lead, scale) = &divisor.terms()[0];
                rest.terms().iter().find_map(|(monomial, c)| Some((index, monomial.div(lead)?, c / scale)))
            };
            let Some((index, monomial, c)) = divisors.iter().enumerate().find_map(multiple) else {
                return Ok((quotients, rest));
            };
            self.solver.spend(rest.terms().len() * divisors.len() + divisors[index].terms().len())?;
            rest = rest.sub(&divisors[index].mul_term(&monomial, &c));
            quotients[index] = quotients[index].add(&Polynomial::term(monomial, c));
        }
    }
}
