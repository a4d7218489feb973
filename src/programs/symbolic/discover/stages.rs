//! The kinds of invariant that the search tries. Each stage says whether the bad set is now ruled out.

use hydla_solver::algebra::integer::ratio;
use hydla_solver::elimination::{Formula, Polynomial, Signs};
use hydla_solver::{Outcome, Rational};

use super::Search;
use crate::programs::invariants::{ATTEMPTS, Motion, Orbits, System};

/// The degrees of barriers, and the cofactors that are tried with each, as fractions.
const DEGREES: [u32; 6] = [1, 2, 3, 4, 6, 8];
const COFACTORS: [(i64, u64); 6] = [(-1, 1), (0, 1), (-1, 8), (1, 1), (-6, 1), (-1, 3)];

/// One kind of invariant, tried against a bad set.
type Stage<'a> = fn(&mut Search<'a>, &System, &Orbits, &Formula) -> Outcome<bool>;

impl<'a> Search<'a> {
    /// The stages in order, each with the share of the remaining work that it may take.
    pub(super) const STAGES: [(Stage<'a>, u64); 12] = [
        (Search::sublevels, 4),
        (Search::envelopes, 2),
        (Search::integrals, 4),
        (Search::signs, 6),
        (|search, system, orbits, bad| search.barriers(system, orbits, bad, &DEGREES[..2]), 4),
        (|search, system, orbits, bad| Ok(search.cut(system.drifts(orbits)?)? && search.avoids(bad)?), 12),
        (|search, system, _, bad| Ok(search.cut(system.energies()?)? && search.avoids(bad)?), 12),
        (Search::levels, 6),
        (Search::conservation, 8),
        (|search, system, orbits, bad| search.barriers(system, orbits, bad, &DEGREES[2..4]), 3),
        (Search::learn, 2),
        (|search, system, orbits, bad| search.barriers(system, orbits, bad, &DEGREES[4..]), 2),
    ];

    /// Sublevel sets of Lyapunov functions.
    fn sublevels(&mut self, system: &System, _: &Orbits, bad: &Formula) -> Outcome<bool> {
        for chain in system.sublevels(&bad.negated())? {
            if self.cut(chain)? && self.avoids(bad)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// How far the variables of the bad set get if the directions in their rates always point the same way.
    fn envelopes(&mut self, system: &System, _: &Orbits, bad: &Formula) -> Outcome<bool> {
        let (mut bounds, variables) = (Vec::new(), bad.variables());
        for Motion { variable, rate, .. } in system.motions.iter().filter(|each| variables.contains(&each.variable)) {
            let is_factor = |x: &_| x != variable && system.moves(*x) && rate.degree(x) == 1;
            for factor in rate.variables().into_iter().filter(is_factor) {
                let square = Polynomial::variable(factor).mul(&Polynomial::variable(factor));
                let beyond = Formula::sign(&square.sub(&Polynomial::one()), Signs::POSITIVE);
                if self.engine.refutes(&Formula::all([self.known(), beyond]), 32)? {
                    bounds.extend(system.envelopes(*variable, factor)?);
                }
            }
        }
        Ok(!bounds.is_empty() && self.cut(bounds)? && self.avoids(bad)?)
    }

    /// First integrals: their values where the start fixes them, and else a level that parts it from the bad set.
    fn integrals(&mut self, system: &System, _: &Orbits, bad: &Formula) -> Outcome<bool> {
        let mut count = 0;
        for degree in 1..=4 {
            let integrals = system.first_integrals(degree)?;
            if integrals.len() <= count {
                continue;
            }
            count = integrals.len();
            let mut equations = Vec::new();
            for integral in &integrals {
                let before = system.at_start(integral)?;
                equations.extend(self.is_fixed(&before).then(|| Formula::sign(&integral.sub(&before), Signs::ZERO)));
            }
            let is_settled = equations.len() == count;
            let span = Vec::from_iter(integrals.into_iter().chain([Polynomial::one()]));
            if self.cut(equations)? && self.avoids(bad)?
                || !is_settled
                    && bad.truth().is_none()
                    && self.bar(system.level(bad.conjuncts(), &span, &Polynomial::zero())?)
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The ranges that the first integrals have at the start.
    fn levels(&mut self, system: &System, _: &Orbits, bad: &Formula) -> Outcome<bool> {
        let mut bounds = Vec::new();
        for p in system.highest_integrals(4)?.into_iter().flat_map(|p| [p.neg(), p]) {
            bounds.extend(system.ceiling(&p)?.map(|c| Formula::sign(&p.sub(&Polynomial::constant(c)), Signs::AT_MOST)));
        }
        Ok(self.cut(bounds)? && self.avoids(bad)?)
    }

    /// That the first integrals keep whatever values they have at the start. This comes late, as it doubles the
    /// variables of each question.
    fn conservation(&mut self, system: &System, _: &Orbits, bad: &Formula) -> Outcome<bool> {
        let equation = |p: Polynomial| Ok(Formula::sign(&p.sub(&system.at_start(&p)?), Signs::ZERO));
        let equations = system.highest_integrals(4)?.into_iter().map(equation).collect::<Outcome<_>>()?;
        Ok(self.cut(equations)? && self.avoids(bad)?)
    }

    /// The signs of Darboux polynomials, and of the factors of the rates and of the bad set's conditions.
    fn signs(&mut self, system: &System, orbits: &Orbits, bad: &Formula) -> Outcome<bool> {
        let solver = self.engine.solver;
        let mut seen = Vec::new();
        let mut keep = |search: &mut Self, polynomials: Vec<Polynomial>| {
            let mut candidates = Vec::new();
            for p in polynomials {
                for (factor, _) in solver.simplify(&Formula::sign(&p, Signs::ZERO), &true.into())?.atoms() {
                    solver.spend(40 * factor.polynomial().terms().len())?;
                    seen.extend((!seen.contains(factor)).then(|| factor.clone()));
                }
            }
            for p in
                seen.iter().map(|atom| atom.polynomial()).filter(|p| p.variables().into_iter().any(|x| system.moves(x)))
            {
                let sides = Some(orbits.signs(p)).filter(|sides| *sides != Signs::NONZERO);
                for signs in
                    sides.into_iter().flat_map(|side| [side, side | Signs::ZERO]).filter(|signs| *signs != Signs::NONE)
                {
                    let candidate = Formula::sign(p, signs);
                    if search.engine.starts_in(&candidate, &search.field, &search.given)? {
                        candidates.push(candidate);
                        break;
                    }
                }
            }
            Ok(search.cut(candidates)? && search.avoids(bad)?)
        };
        if keep(self, system.highest_integrals(4)?)? {
            return Ok(true);
        }
        for degree in 1..=4 {
            for cofactor in system.cofactors(degree)? {
                let span = Vec::from_iter(system.darboux(&cofactor, degree)?.into_iter().map(|each| each.1));
                if !span.is_empty() && keep(self, span.clone())?
                    || span.len() > 1 && self.quotients(&span, &cofactor, bad)?
                {
                    return Ok(true);
                }
            }
            if degree == 2 && keep(self, Self::landmarks(system, bad)?)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Darboux polynomials with one cofactor keep their proportions: those at the start if it fixes them, and else a
    /// proportion that parts it from the bad set.
    fn quotients(&mut self, span: &[Polynomial], cofactor: &Polynomial, bad: &Formula) -> Outcome<bool> {
        let Some(system) = self.system()? else { return Ok(false) };
        let before: Vec<_> = span.iter().map(|p| system.at_start(p)).collect::<Outcome<_>>()?;
        if before.iter().all(|p| self.is_fixed(p))
            && let Some(k) = before.iter().position(|p| !p.is_zero())
        {
            let equation = |(p, at): (&Polynomial, &Polynomial)| {
                Formula::sign(&p.mul(&before[k]).sub(&span[k].mul(at)), Signs::ZERO)
            };
            return Ok(self.cut(span.iter().zip(&before).map(equation).collect())? && self.avoids(bad)?);
        }
        Ok(bad.truth().is_none() && self.bar(system.level(bad.conjuncts(), span, cofactor)?))
    }

    /// Whether a value at the start depends on constants alone.
    fn is_fixed(&self, p: &Polynomial) -> bool {
        !p.occurrences().any(|x| self.starts.contains(x))
    }

    /// Polynomials whose signs describe the phase portrait: the variables, their sums, differences and rates, and the
    /// bad set's conditions with their derivatives.
    fn landmarks(system: &System, bad: &Formula) -> Outcome<Vec<Polynomial>> {
        let mut all = Vec::from_iter(system.motions.iter().map(|motion| Polynomial::variable(motion.variable)));
        let pairs = (0..all.len()).flat_map(|i| (0..i).map(move |j| (i, j))).filter(|_| all.len() <= 3);
        let diagonals = Vec::from_iter(pairs.flat_map(|(i, j)| [all[i].add(&all[j]), all[i].sub(&all[j])]));
        all.extend(bad.atoms().into_iter().map(|(atom, _)| atom.polynomial().clone()));
        let slopes: Vec<_> = all.iter().map(|p| system.derivative(p)).collect::<Outcome<_>>()?;
        Ok([all, diagonals, slopes].concat())
    }

    /// Barrier certificates of some degrees.
    fn barriers(&mut self, system: &System, orbits: &Orbits, bad: &Formula, degrees: &[u32]) -> Outcome<bool> {
        for (degree, (above, below)) in degrees.iter().flat_map(|degree| COFACTORS.map(|cofactor| (*degree, cofactor)))
        {
            let cofactor: Rational = ratio(above, below);
            if bad.truth().is_none() && self.bar(system.barrier(bad.conjuncts(), degree, &cofactor, orbits)?) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Polynomials that are fitted to counterexamples.
    fn learn(&mut self, system: &System, orbits: &Orbits, bad: &Formula) -> Outcome<bool> {
        for (degree, attempt) in DEGREES
            .into_iter()
            .flat_map(|degree| (0..ATTEMPTS).map(move |k| (degree, k)))
            .filter(|_| bad.truth().is_none())
        {
            let guess =
                system.learn(bad.conjuncts(), degree, attempt, orbits)?.map(|p| Formula::sign(&p, Signs::POSITIVE));
            if self.cut(Vec::from_iter(guess))? && self.avoids(bad)? {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
