//! Darboux polynomials: those with `p' = g·p` for some cofactor `g`, which keep their sign. With `g = 0` they are first
//! integrals, and keep their value. For a given cofactor they are the kernel of a linear map.

use std::collections::BTreeMap;

use hydla_solver::algebra::Monomial;
use hydla_solver::elimination::{Eliminator, Polynomial, Variable};
use hydla_solver::{Outcome, Rational};

use super::System;
use crate::engine::random;
use crate::programs::inequalities::{Echelon, fraction, least_squares, monomials};

/// The most monomials in a template for a known cofactor, and in a template and a cofactor that are guessed together.
const TEMPLATE: usize = 330;
const GUESSED: usize = 60;
/// The starts of the search for cofactors, and the steps from each.
const STARTS: u64 = 14;
const STEPS: usize = 40;

/// A basis of the coefficients with which some polynomials add up to zero. Each ends in a 1 where the others have 0.
pub(in crate::programs) fn relations(solver: &Eliminator, polynomials: &[Polynomial]) -> Outcome<Vec<Vec<Rational>>> {
    let mut rows = BTreeMap::<_, Vec<_>>::new();
    for (k, p) in polynomials.iter().enumerate() {
        p.terms().iter().for_each(|(monomial, c)| rows.entry(monomial).or_default().push((k, c.clone())));
    }
    let mut rows = Vec::from_iter(rows.into_values());
    rows.sort_by_key(Vec::len);
    let mut echelon = Echelon::default();
    rows.into_iter().try_for_each(|row| echelon.insert(solver, row, |_, _| 0.0))?;
    let relation = |last: usize| {
        let mut values = vec![Rational::ZERO; polynomials.len()];
        values[last] = Rational::ONE;
        echelon.complete(solver, &mut values)?;
        values.truncate(last + 1);
        Ok(values)
    };
    (0..polynomials.len()).filter(|k| !echelon.is_pivot(*k)).map(relation).collect()
}

/// The sum of some monomials with the first of them scaled by some coefficients.
pub(super) fn combination(monomials: &[Monomial<Variable>], coefficients: Vec<Rational>) -> Polynomial {
    Polynomial::from_terms(monomials.iter().cloned().zip(coefficients).collect())
}

impl System<'_> {
    /// A basis of the polynomials up to a degree that have a cofactor, each with its last monomial.
    pub fn darboux(&self, cofactor: &Polynomial, degree: u32) -> Outcome<Vec<(Monomial<Variable>, Polynomial)>> {
        let template = monomials(&self.variables, degree, TEMPLATE).unwrap_or_default();
        let image = |monomial: &Monomial<Variable>| {
            let p = Polynomial::term(monomial.clone(), Rational::ONE);
            Ok(self.derivative(&p)?.sub(&cofactor.mul(&p)))
        };
        let images: Vec<_> = template.iter().map(image).collect::<Outcome<_>>()?;
        let found = relations(self.solver, &images)?.into_iter();
        Ok(found
            .map(|values| (template[values.len() - 1].clone(), combination(&template, values).primitive().1))
            .collect())
    }

    /// The first integrals up to a degree, without those that seem to be products of others and of parameters.
    pub fn first_integrals(&self, degree: u32) -> Outcome<Vec<Polynomial>> {
        fn is_product(system: &System, monomial: &Monomial<Variable>, of: &[Monomial<Variable>]) -> bool {
            monomial.factors().iter().all(|factor| !system.moves(factor.0))
                || of.iter().filter_map(|factor| monomial.div(factor)).any(|rest| is_product(system, &rest, of))
        }
        let (mut lasts, mut integrals) = (Vec::new(), Vec::new());
        for (last, integral) in self.darboux(&Polynomial::zero(), degree)? {
            if !is_product(self, &last, &lasts) {
                lasts.push(last);
                integrals.push(integral);
            }
        }
        Ok(integrals)
    }

    /// The same up to the highest degree, of at most `most`, that the size of a template allows.
    pub fn highest_integrals(&self, most: u32) -> Outcome<Vec<Polynomial>> {
        let degree = (1..=most).rev().find(|degree| monomials(&self.variables, *degree, TEMPLATE).is_some());
        degree.map_or(Ok(Vec::new()), |degree| self.first_integrals(degree))
    }

    /// Likely cofactors of polynomials up to a degree. `p' = g·p` is solved for both in floats, by the method of
    /// Levenberg and Marquardt; cofactors are isolated, so they can be rounded.
    pub fn cofactors(&self, degree: u32) -> Outcome<Vec<Polynomial>> {
        let rate = self.motions.iter().map(|motion| motion.rate.total_degree()).max().unwrap_or(0);
        let up_to = |degree| monomials(&self.variables, degree, GUESSED);
        let (Some(template), Some(factors)) = (up_to(degree), up_to(rate.saturating_sub(1))) else {
            return Ok(Vec::new());
        };
        let size = template.len() + factors.len();
        // For each monomial: the terms of `p'`, and the pairs of terms of `g·p`.
        let mut equations = BTreeMap::<_, (Vec<(usize, f64)>, Vec<(usize, usize)>)>::new();
        for (i, monomial) in template.iter().enumerate() {
            for (term, c) in self.derivative(&Polynomial::term(monomial.clone(), Rational::ONE))?.terms() {
                equations.entry(term.clone()).or_default().0.push((i, c.to_f64().value()));
            }
            for (j, factor) in (template.len()..).zip(&factors) {
                equations.entry(monomial.mul(factor)).or_default().1.push((i, j));
            }
        }
        let scale = equations.values().flat_map(|row| &row.0).fold(1e-9, |most: f64, term| most.max(term.1.abs()));
        let mut found = Vec::new();
        // A linear system has many cofactors, and each start is cheap.
        for start in 0..if rate <= 1 { 4 * STARTS } else { STARTS } {
            let draw = |k: usize| (random::draw(start, k as u64 + 1) >> 40) as f64 / f64::from(1 << 23) - 1.0;
            let mut at = Vec::from_iter((0..size).map(draw));
            let moving =
                |k: usize| template.get(k).is_some_and(|m| m.factors().iter().any(|factor| self.moves(factor.0)));
            let mut error = 1.0;
            for _ in 0..STEPS {
                self.solver.spend(4 + size * (4 * equations.len() + size * size / 8) / 300)?;
                // The terms that move have norm 1, which rules out the constants.
                let part = Vec::from_iter((0..size).map(|k| if moving(k) { at[k] } else { 0.0 }));
                let mut rows = vec![(part.clone(), (1.0 - part.iter().map(|x| x * x).sum::<f64>()) / 2.0)];
                for (linear, pairs) in equations.values() {
                    let (mut gradient, mut value) = (vec![0.0; size], 0.0);
                    for &(i, c) in linear {
                        gradient[i] += c / scale;
                        value += c / scale * at[i];
                    }
                    for &(i, j) in pairs {
                        gradient[i] -= at[j];
                        gradient[j] -= at[i];
                        value -= at[i] * at[j];
                    }
                    rows.push((gradient, -value));
                }
                error = rows.iter().map(|row| row.1 * row.1).sum::<f64>();
                let Some(step) = least_squares(&rows, 1e-13 + 0.1 * error).filter(|_| error > 1e-24) else { break };
                at.iter_mut().zip(&step).for_each(|(x, change)| *x += change);
            }
            // At a multiple solution few digits are right.
            for tolerance in [1e-7, 2e-3].into_iter().filter(|_| error < 1e-14) {
                let round = |c: &f64| fraction(c * scale - tolerance, c * scale + tolerance).unwrap_or_default();
                let cofactor = combination(&factors, at[template.len()..].iter().map(round).collect());
                found.extend((!cofactor.is_zero() && !found.contains(&cofactor)).then_some(cofactor));
            }
        }
        Ok(found)
    }
}
