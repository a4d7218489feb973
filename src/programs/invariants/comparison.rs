//! First integrals of simpler equations. Along the real ones they often only fall, or only rise.

use hydla_solver::elimination::{Formula, Polynomial, Signs, Variable};
use hydla_solver::{Outcome, Rational};

use super::{Motion, System};
use crate::programs::inequalities::substitute;

impl System<'_> {
    /// Bounds on what is conserved without damping, that is, without the terms of each rate that have its own variable.
    pub fn energies(&self) -> Outcome<Vec<Formula>> {
        let undamped = |motion: &Motion| {
            let rate = motion.rate.coefficients(&motion.variable).into_iter().next().unwrap_or_else(Polynomial::zero);
            Motion { rate, ..motion.clone() }
        };
        let motions = Vec::from_iter(self.motions.iter().map(undamped));
        if motions.iter().zip(&self.motions).all(|(simple, real)| simple.rate == real.rate) {
            return Ok(Vec::new());
        }
        self.bounds(&motions, motions.iter().filter(|motion| !motion.rate.is_zero()).map(|motion| motion.variable), 4)
    }

    /// Bounds on a variable whose rate has a factor between -1 and 1, such as the cosine of a heading, from the motions
    /// in which that factor is -1 and 1.
    pub fn envelopes(&self, x: Variable, factor: Variable) -> Outcome<Vec<Formula>> {
        let clocks = self.motions.iter().filter(|motion| motion.is_clock());
        let scope = clocks.map(|motion| motion.variable).chain([x]);
        let mut bounds = Vec::new();
        for end in [Rational::ONE, -Rational::ONE].map(Polynomial::constant) {
            let mut motions = self.motions.clone();
            for motion in motions.iter_mut().filter(|motion| motion.variable == x) {
                motion.rate = substitute(self.solver, &motion.rate, factor, &end)?;
            }
            bounds.extend(self.bounds(&motions, scope.clone(), 3)?);
        }
        Ok(bounds)
    }

    /// That the first integrals of other equations for some variables stay below, or above, their values at the start.
    fn bounds(&self, motions: &[Motion], scope: impl Iterator<Item = Variable>, degree: u32) -> Outcome<Vec<Formula>> {
        let simple = System::new(self.solver, motions, scope.collect(), &true.into())?;
        let mut bounds = Vec::new();
        for p in simple.highest_integrals(degree)? {
            let change = p.sub(&self.at_start(&p)?);
            bounds.extend([Signs::AT_MOST, Signs::AT_LEAST].map(|signs| Formula::sign(&change, signs)));
        }
        Ok(bounds)
    }
}
