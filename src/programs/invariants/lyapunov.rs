//! Quadratic Lyapunov functions, for a claim that solutions stay in an ellipsoid around the origin.

use hydla_solver::algebra::{Monomial, integer};
use hydla_solver::elimination::{Formula, Polynomial, Signs, Variable};
use hydla_solver::{Outcome, Rational};
use nalgebra::DMatrix;

use super::{Motion, System, combination, relations};
use crate::programs::inequalities::monomials;

/// The most variables of a quadratic form.
const DIMENSION: usize = 12;

impl System<'_> {
    /// For a claim `q < r` or `q ≤ r` with a positive definite form `q` and a constant `r`: sublevel sets of likely
    /// Lyapunov functions that lie within it, each after a few small ones, on which alone the function may decrease.
    pub fn sublevels(&self, claim: &Formula) -> Outcome<Vec<Vec<Formula>>> {
        let Formula::Sign(atom, signs) = claim else { return Ok(Vec::new()) };
        let (p, signs) = if signs.has(Signs::POSITIVE) {
            (atom.polynomial().neg(), -*signs)
        } else {
            (atom.polynomial().clone(), *signs)
        };
        let q = self.part(&p, 2);
        let r = q.sub(&p);
        if self.motions.len() > DIMENSION || !self.is_definite(&q) || r.variables().into_iter().any(|x| self.moves(x)) {
            return Ok(Vec::new());
        }
        let mut chains = Vec::new();
        for v in self.forms(&q)?.into_iter().filter(|v| self.is_definite(v)) {
            self.solver.spend(40 * v.terms().len() * self.motions.len())?;
            let below = |level: Polynomial, signs| Formula::sign(&v.sub(&level), signs);
            let mut shares = (0..40).map(|k| integer::ratio(1, 1 << k));
            let Some(share) = shares.find(|share| self.is_definite(&v.sub(&q.scale(share)))) else { continue };
            let small = [1, 32, 1_024].map(|k| below(Polynomial::constant(integer::ratio(1, k)), Signs::NEGATIVE));
            chains.push(small.into_iter().chain([below(r.scale(&share), signs)]).collect());
        }
        Ok(chains)
    }

    /// The terms of one degree that have only moving variables.
    fn part(&self, p: &Polynomial, degree: u32) -> Polynomial {
        let fits = |m: &Monomial<Variable>| {
            m.factors().iter().all(|factor| self.moves(factor.0))
                && m.factors().iter().map(|f| f.1).sum::<u32>() == degree
        };
        Polynomial::from_terms(p.terms().iter().filter(|term| fits(&term.0)).cloned().collect())
    }

    /// The form `q`, the solution of Lyapunov's equation `v' = -q` for the linear part of the rates, and the forms that
    /// this part conserves.
    fn forms(&self, q: &Polynomial) -> Outcome<Vec<Polynomial>> {
        let linear = |motion: &Motion| Motion { rate: self.part(&motion.rate, 1), ..motion.clone() };
        let variables = Vec::from_iter(self.motions.iter().map(|motion| motion.variable));
        let motions = self.motions.iter().map(linear).collect();
        let linear = System { solver: self.solver, motions, variables, along: true.into(), starts: Vec::new() };
        let Some(all) = monomials(&linear.variables, 2, usize::MAX) else { return Ok(Vec::new()) };
        let template = &all[1 + linear.variables.len()..];
        let slopes = template.iter().map(|m| linear.derivative(&Polynomial::term(m.clone(), Rational::ONE)));
        let slopes: Vec<_> = slopes.chain([Ok(q.clone())]).collect::<Outcome<_>>()?;
        let found = relations(self.solver, &slopes)?.into_iter().map(|values| combination(template, values));
        let mut forms = Vec::from_iter(found.map(|v| v.primitive().1));
        let sum = forms.iter().fold(Polynomial::zero(), |sum, v| sum.add(v));
        forms.extend((forms.len() > 1).then_some(sum));
        forms.push(q.clone());
        Ok(forms)
    }

    /// Whether a quadratic form seems to be positive definite.
    fn is_definite(&self, form: &Polynomial) -> bool {
        let entry = |i: usize, j: usize| {
            let curvature = form.derivative(&self.motions[i].variable).derivative(&self.motions[j].variable);
            curvature.constant_term().to_f64().value() * if i == j { 1.0 - 1e-9 } else { 1.0 }
        };
        DMatrix::from_fn(self.motions.len(), self.motions.len(), entry).cholesky().is_some()
    }
}
