//! Barrier certificates, after Prajna, Jadbabaie and Kong: one polynomial that parts all solutions from a bad set.
//!
//! Claim: if `B ≥ 0` at the start, and `B' ≥ g·B` on the way for a continuous `g`, then `B ≥ 0` throughout, by
//! Grönwall's inequality. Both premises, and that `B < 0` on the bad set, are proved by certificates that are checked
//! exactly.

use hydla_solver::algebra::integer;
use hydla_solver::elimination::{Formula, Polynomial, Signs, Variable};
use hydla_solver::{Outcome, Rational};

use super::{Orbits, System};
use crate::programs::inequalities::{BasicSet, Claim, coefficients, monomials, substitute};

/// The most monomials in a template.
const TEMPLATE: usize = 220;
/// The most parameters whose ranges are replaced by their ends.
const CORNERS: usize = 6;

impl System<'_> {
    /// A barrier up to a degree with a constant cofactor, against the points that meet some conditions.
    pub fn barrier(
        &self,
        bad: &[Formula],
        degree: u32,
        cofactor: &Rational,
        orbits: &Orbits,
    ) -> Outcome<Option<Polynomial>> {
        let is_read = |x: &Variable| {
            bad.iter().any(|part| part.variables().contains(x))
                || self.motions.iter().any(|motion| motion.start.degree(x) > 0)
        };
        let ranges = self.variables.iter().filter(|x| !is_read(x)).filter_map(|x| Some((*x, self.range(*x)?)));
        let ranges = Vec::from_iter(ranges.take(CORNERS));
        let is_free = |x: &Variable| ranges.iter().all(|range| range.0 != *x);
        let variables = Vec::from_iter(self.variables.iter().copied().filter(is_free));
        let Some(template) = monomials(&variables, degree, TEMPLATE) else { return Ok(None) };
        let template = Vec::from_iter(template.into_iter().map(|monomial| Polynomial::term(monomial, Rational::ONE)));
        let along = self.along.conjuncts().iter().filter(|part| part.variables().iter().all(is_free));
        let along = Vec::from_iter(along.cloned());
        let Some(mut set) = BasicSet::new(self.solver, &along)? else { return Ok(None) };
        for (x, size) in self.variables.iter().zip(&orbits.extent).filter(|(x, size)| is_free(x) && **size > 4.0) {
            set.stretch(self.solver, *x, integer::from_f64(size.round()).unwrap_or(Rational::ONE))?;
        }
        // What is linear in a parameter is least at an end of its range.
        let excess = |p: &Polynomial| Ok(self.derivative(p)?.sub(&p.scale(cofactor)));
        let mut corners = vec![template.iter().map(excess).collect::<Outcome<Vec<_>>>()?];
        for (x, ends) in &ranges {
            let at = |terms: &Vec<Polynomial>, end| terms.iter().map(|p| substitute(self.solver, p, *x, end)).collect();
            corners = corners.iter().flat_map(|terms| ends.iter().map(|end| at(terms, end))).collect::<Outcome<_>>()?;
        }
        let claims = corners.into_iter().map(|terms| Claim { terms, set: set.clone(), strict: false });
        self.separate(&template, &[bad, &along].concat(), claims.collect())
    }

    /// A barrier among the combinations of some polynomials, if they all have `p' = g·p` for a cofactor.
    pub fn level(&self, bad: &[Formula], darboux: &[Polynomial], cofactor: &Polynomial) -> Outcome<Option<Polynomial>> {
        for p in darboux {
            if self.derivative(p)? != cofactor.mul(p) {
                return Ok(None);
            }
        }
        self.separate(darboux, &[bad, self.along.conjuncts()].concat(), Vec::new())
    }

    /// A combination that meets some claims, is not negative at the start, and is negative on a bad set.
    fn separate(
        &self,
        template: &[Polynomial],
        bad: &[Formula],
        mut claims: Vec<Claim>,
    ) -> Outcome<Option<Polynomial>> {
        let Some(set) = BasicSet::new(self.solver, bad)? else { return Ok(None) };
        claims.push(Claim { terms: template.iter().map(Polynomial::neg).collect(), set, strict: true });
        let terms: Vec<_> = template.iter().map(|p| self.at_start(p)).collect::<Outcome<_>>()?;
        claims.extend(self.starts.iter().map(|set| Claim { terms: terms.clone(), set: set.clone(), strict: false }));
        let sum = |values: Vec<Rational>| {
            template.iter().zip(&values).fold(Polynomial::zero(), |sum, (p, c)| sum.add(&p.scale(c)))
        };
        Ok(coefficients(self.solver, &claims, 2)?.map(sum))
    }

    /// A lower and an upper bound on a parameter in which all rates are linear.
    fn range(&self, x: Variable) -> Option<[Polynomial; 2]> {
        let end = |beyond: Signs| {
            self.along.conjuncts().iter().find_map(|part| {
                let Formula::Sign(atom, signs) = part else { return None };
                let end = Polynomial::variable(x).sub(atom.polynomial());
                (end.is_constant() && !signs.has(beyond)).then_some(end)
            })
        };
        let is_linear = !self.moves(x) && self.motions.iter().all(|motion| motion.rate.degree(&x) <= 1);
        Some([end(Signs::NEGATIVE).filter(|_| is_linear)?, end(Signs::POSITIVE)?])
    }
}
