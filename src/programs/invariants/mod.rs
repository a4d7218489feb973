//! Invariants of polynomial differential equations that nobody has stated.
//!
//! All but [`barrier`] only propose candidates, which are then proved like those of an `@invariant`.

mod barrier;
mod comparison;
mod darboux;
mod learning;
mod lyapunov;
mod orbits;

use darboux::combination;
pub(super) use darboux::relations;
pub(super) use learning::ATTEMPTS;
pub(super) use orbits::Orbits;

use std::collections::BTreeSet;

use hydla_solver::Outcome;
use hydla_solver::algebra::integer;
use hydla_solver::elimination::{Eliminator, Formula, Polynomial, Variable};

use super::inequalities::{BasicSet, substitute};

/// The most conjunctions that a formula is split into.
const CASES: usize = 8;

/// Differential equations that are closed in themselves, with where they start and what holds on their way.
pub(super) struct System<'a> {
    solver: &'a Eliminator,
    /// Each variable that moves, with its derivative and its value at the start.
    pub motions: Vec<Motion>,
    /// Those variables and the parameters, in ascending order.
    pub variables: Vec<Variable>,
    /// Conditions on those variables that hold all the way.
    along: Formula,
    /// Sets that cover the starts, in the variables of the values there.
    starts: Vec<BasicSet>,
}

/// One differential equation.
#[derive(Clone)]
pub(super) struct Motion {
    pub variable: Variable,
    pub rate: Polynomial,
    pub start: Polynomial,
}

/// Conjunctions that cover a formula. Alternatives that would make too many are left out, which only adds points.
pub(super) fn cases(formula: &Formula) -> Vec<Vec<Formula>> {
    match formula {
        Formula::Sign(..) => vec![vec![formula.clone()]],
        Formula::Or(parts) => parts.iter().flat_map(cases).collect(),
        Formula::And(parts) => parts.iter().map(cases).fold(vec![Vec::new()], |all, own| match all.len() * own.len() {
            ..=CASES => all.iter().flat_map(|a| own.iter().map(move |b| [&a[..], b].concat())).collect(),
            _ => all,
        }),
    }
}

impl Motion {
    /// Whether its rate is a number other than zero.
    pub fn is_clock(&self) -> bool {
        self.rate.is_constant() && !self.rate.is_zero()
    }

    /// If it is a clock, a known condition that limits its time, and that has no other variable of `all` motions.
    pub fn limit<'f>(&self, all: &[Motion], known: &'f Formula) -> Option<&'f Formula> {
        let limits = |part: &&Formula| {
            let Formula::Sign(atom, signs) = part else { return false };
            let p = atom.polynomial();
            let lead = p.leading(&self.variable);
            all.iter().all(|motion| (p.degree(&motion.variable) > 0) == (motion.variable == self.variable))
                && lead.is_constant()
                && !signs.has(integer::sign(&lead.mul(&self.rate).constant_term()).into())
        };
        known.conjuncts().iter().filter(|_| self.is_clock()).filter(limits).min_by_key(|part| part.variables().len())
    }
}

impl<'a> System<'a> {
    /// The part of some equations on which some variables depend. What is `known` holds on the whole way, and where it
    /// has no moving variable it describes the start.
    pub fn new(
        solver: &'a Eliminator,
        all: &[Motion],
        mut variables: BTreeSet<Variable>,
        known: &Formula,
    ) -> Outcome<System<'a>> {
        solver.spend(all.len() * (all.len() + known.size()) / 8)?;
        let mut motions = Vec::new();
        let mut rest = all.to_vec();
        while let Some(index) = rest.iter().position(|motion| variables.contains(&motion.variable)) {
            variables.extend(rest[index].rate.variables());
            motions.push(rest.remove(index));
        }
        motions.sort_by_key(|motion| motion.variable);
        let along = known.conjuncts().iter().filter(|part| part.variables().is_subset(&variables));
        let along = Formula::all(along.cloned());
        // Only what is tied to the values at the start is kept.
        let mut read = variables.clone();
        read.retain(|x| all.iter().all(|motion| motion.variable != *x));
        read.extend(motions.iter().flat_map(|motion| motion.start.variables()));
        let mut fixed = known.conjuncts().to_vec();
        fixed.retain(|part| all.iter().all(|motion| !part.variables().contains(&motion.variable)));
        let mut tied = Vec::new();
        while let Some(index) = fixed.iter().position(|part| !part.variables().is_disjoint(&read)) {
            solver.spend(fixed.len())?;
            read.extend(fixed[index].variables());
            tied.push(fixed.remove(index));
        }
        let mut starts = Vec::new();
        for case in cases(&Formula::And(tied)) {
            starts.extend(BasicSet::new(solver, &case)?);
        }
        Ok(System { solver, motions, variables: variables.into_iter().collect(), along, starts })
    }

    /// Whether a variable has an equation.
    pub fn moves(&self, x: Variable) -> bool {
        self.motions.iter().any(|motion| motion.variable == x)
    }

    /// The derivative of a polynomial along the equations.
    pub fn derivative(&self, p: &Polynomial) -> Outcome<Polynomial> {
        self.motions.iter().try_fold(Polynomial::zero(), |sum, Motion { variable, rate, .. }| {
            let slope = p.derivative(variable);
            self.solver.spend(1 + slope.terms().len() * rate.terms().len())?;
            Ok(sum.add(&slope.mul(rate)))
        })
    }

    /// The value of a polynomial at the start.
    pub fn at_start(&self, p: &Polynomial) -> Outcome<Polynomial> {
        self.motions.iter().try_fold(p.clone(), |p, motion| substitute(self.solver, &p, motion.variable, &motion.start))
    }
}
