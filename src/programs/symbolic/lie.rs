//! Invariance by higher Lie derivatives, after Liu, Zhan and Zhao, for any formula along a polynomial field.
//!
//! Solutions are analytic, so just after a state a polynomial has the sign of its first derivative that is not zero
//! there. Once a derivative lies in the ideal of those before it, all later ones vanish with them.
//!
//! Claim: at the first time at which a solution leaves a set, either it is in the set and outside just after, or it is
//! outside and was inside just before. If no state is of either kind, the set is invariant. Where the derivatives were
//! not followed to their end, the states at which all of them are zero count as of these kinds.

use hydla_solver::algebra::Monomial;
use hydla_solver::elimination::{Formula, Polynomial, Signs, Variable};
use hydla_solver::{Outcome, Rational};
use rustc_hash::FxHashMap;

use super::differential::SHARE;
use super::evolve::Field;
use super::{Engine, numbered};

/// The most derivatives of a polynomial, and the most members of a Gröbner basis.
const ORDER: usize = 6;
const BASIS: usize = 16;

/// A polynomial and its derivatives, each modulo those before it, and whether the next is zero modulo all.
type Chain = (Vec<Polynomial>, bool);

/// That a polynomial has one of some signs just after a state, or with `backward` just before it. Where its chain does
/// not tell, the result is `otherwise`.
fn next((chain, is_complete): &Chain, signs: Signs, backward: bool, otherwise: bool) -> Formula {
    let flat = if *is_complete { signs.has(Signs::ZERO) } else { otherwise };
    chain.iter().enumerate().rev().fold(flat.into(), |later, (order, p)| {
        let signs = if backward && order % 2 == 1 { -signs } else { signs };
        Formula::any([Formula::sign(p, signs & Signs::NONZERO), Formula::all([Formula::sign(p, Signs::ZERO), later])])
    })
}

impl Engine<'_> {
    /// Whether it is proved that a formula stays true once it is, along a way on which `known` holds throughout.
    pub(super) fn is_never_left(&self, formula: &Formula, known: &Formula, field: &Field) -> Outcome<bool> {
        if !field.varying.is_empty() || field.rates.iter().any(|rate| rate.1.denominator().is_some()) {
            return Ok(false);
        }
        // What the first derivative already shows to be left is not worth the others.
        for (order, is_sure) in [(1, false), (2, true), (ORDER, true)] {
            let mut chains = FxHashMap::default();
            for (atom, _) in formula.atoms() {
                chains.insert(atom, self.chain(atom.polynomial(), order, field)?);
            }
            let near = |backward, otherwise| {
                formula.map(&mut |atom, signs| Ok(next(&chains[atom], signs, backward, otherwise)))
            };
            let leaves = Formula::all([formula.clone(), near(false, !is_sure)?.negated()]);
            let has_left = Formula::all([formula.negated(), near(true, is_sure)?]);
            let is_kept = [leaves, has_left].into_iter().try_fold(true, |all, kind| {
                Ok(all && self.refutes(&Formula::all([known.clone(), kind]), SHARE / 4)?)
            })?;
            if is_kept == is_sure {
                return Ok(is_kept);
            }
        }
        Ok(false)
    }

    /// The chain of a polynomial, up to an order.
    fn chain(&self, p: &Polynomial, order: usize, field: &Field) -> Outcome<Chain> {
        let mut chain = vec![p.clone()];
        let mut ideal = chain.clone();
        loop {
            let slope = self.derivative(&self.real(&chain[chain.len() - 1]), field)?;
            let (_, rest) = self.divide(&numbered(&slope.numerator()), &ideal)?;
            if rest.is_zero() || chain.len() > order {
                return Ok((chain, rest.is_zero()));
            }
            chain.push(rest.clone());
            ideal.push(rest);
            if order == ORDER {
                // Members of the ideal serve, whether or not the basis is finished.
                _ = self.solver.within(self.solver.left() / 16, || self.buchberger(&mut ideal));
            }
        }
    }

    /// Adds the remainders of S-polynomials to the generators of an ideal, towards a Gröbner basis.
    fn buchberger(&self, ideal: &mut Vec<Polynomial>) -> Outcome<()> {
        for (i, j) in (1..BASIS).flat_map(|i| (0..i).map(move |j| (i, j))) {
            let (Some(p), Some(q)) = (ideal.get(i), ideal.get(j)) else { break };
            let common = p.terms()[0].0.gcd(&q.terms()[0].0);
            let raised = |p: &Polynomial, to: &Monomial<Variable>| {
                p.mul_term(&to.div(&common).unwrap_or_else(Monomial::one), &(Rational::ONE / &p.terms()[0].1))
            };
            if !common.is_one() {
                let (_, rest) = self.divide(&raised(p, &q.terms()[0].0).sub(&raised(q, &p.terms()[0].0)), ideal)?;
                ideal.extend((!rest.is_zero() && ideal.len() < BASIS).then(|| rest.primitive().1));
            }
        }
        Ok(())
    }
}
