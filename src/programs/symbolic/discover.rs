//! The search for invariants of an evolution that keep it from what would break the claim, the cheapest kinds first.
//!
//! Each bad set is treated alone, with only the equations that it depends on. What is proved is assumed for the rest, as
//! a chain of differential cuts.

use std::collections::BTreeSet;

use hydla_solver::algebra::integer::ratio;
use hydla_solver::elimination::{Formula, Polynomial, Signs, Variable};
use hydla_solver::{Outcome, Rational, Real};

use super::differential::SHARE;
use super::evolve::Field;
use super::singular::knowing;
use super::{Engine, Mode, Path, numbered};
use crate::programs::invariants::{Motion, Orbits, System, cases};
use crate::programs::tree::Flow;

/// The degrees of barriers, and the cofactors that are tried with each, as fractions.
const DEGREES: [u32; 6] = [1, 2, 3, 4, 6, 8];
const COFACTORS: [(i64, u64); 6] = [(-1, 1), (0, 1), (-1, 8), (1, 1), (-6, 1), (-1, 3)];

/// The search along one evolution.
struct Search<'a> {
    engine: &'a Engine<'a>,
    field: Field,
    motions: Vec<Motion>,
    /// The symbols of the start that no constant of the evolution has as its value.
    starts: Vec<Variable>,
    /// The variables whose equations are searched, with those that they read.
scope: BTreeSet<Variable>,
/// What held all the way before the search.
    given: Formula,
    /// The invariants that it has proved, in order, each with whether it can be proved again from its derivative.
    found: Vec<(Formula, bool)>,
}

impl Engine<'_> {
    /// A path that covers an evolution whose rates have values all the way, with the invariants that a search finds.
    pub(super) fn discover(&self, flow: &Flow, field: &Field, start: &Path, mut along: Path) -> Outcome<Path> {
        let evolving = flow.rates.iter().map(|rate| rate.0).collect();
        let aims = along.aims.clone();
        let bad =
            aims.iter().filter(|aim| aim.mentions(&evolving)).map(|aim| self.plain(aim, false, &mut along, Mode::Over));
        let bad = Formula::any(bad.collect::<Outcome<Vec<_>>>()?);
        let field = self.extended(field, &mut along)?;
        let Some(motions) = self.motions(&field, &mut along)? else { return Ok(along) };
        let mut starts = Vec::from_iter(motions.iter().flat_map(|motion| motion.start.variables()));
        starts.retain(|x| !along.state.contains(&self.symbol(*x)));
        let given = self.solver.simplify(&along.condition(0), &true.into())?;
        let mut search = Search { engine: self, field, motions, starts, scope: BTreeSet::new(), given, found: Vec::new() };
        let mut targets = cases(&self.solver.simplify(&bad, &search.given)?);
        if aims.is_empty() {
            targets.push(Vec::new());
        }
        for (index, target) in targets.iter().enumerate() {
            let share = self.solver.left() / if index + 1 == targets.len() { 8 } else { 10 } * 7;
            // One bad set that is not kept off leaves the claim open, so less is spent on the others.
            if !matches!(self.solver.within(share, || search.exclude(target)), Ok(true)) && self.depth.get() == 0 {
                break;
            }
        }
        _ = self.solver.within((self.solver.left() / 4).min(300_000), || search.prune(&bad));
        let found = Vec::from_iter(search.found.into_iter().map(|each| each.0));
        self.annotate(flow.span, &found, &along, Some(start));
        self.solver.spend(1).map(|()| knowing(along, found))
    }

    /// The equations as polynomials. They are multiplied by their common denominator, which changes only the speed
    /// since it is proved positive; a value at the start that is a quotient gets a symbol.
    fn motions(&self, field: &Field, along: &mut Path) -> Outcome<Option<Vec<Motion>>> {
        let mut factor = Real::ONE;
        for (_, rate) in &field.rates {
            let Some(below) = self.times(rate, &factor)?.denominator().cloned().map(Real::from) else { continue };
            let lacks = |signs| self.never_is(&below, signs, &along.condition(0));
            let positive = match () {
                () if lacks(Signs::AT_MOST)? => below.clone(),
                () if lacks(Signs::AT_LEAST)? => -&below,
                () if lacks(Signs::ZERO)? => self.times(&below, &below)?,
                () => return Ok(None),
            };
            factor = self.times(&factor, &positive)?;
        }
        let mut motions = Vec::new();
        for ((variable, rate), initial) in field.rates.iter().zip(&field.initial) {
            let rate = self.times(rate, &factor)?;
            let mut start = numbered(&initial.numerator());
            if let Some(below) = initial.denominator() {
                let above = std::mem::replace(&mut start, Polynomial::variable(self.fresh("")));
                *along =
                    knowing(along.clone(), vec![Formula::sign(&start.mul(&numbered(below)).sub(&above), Signs::ZERO)]);
            }
            if rate.denominator().is_some() {
                return Ok(None);
            }
            motions.push(Motion { variable: *variable, rate: numbered(&rate.numerator()), start });
        }
        Ok(Some(motions))
    }
}

impl<'a> Search<'a> {
    /// All that is known on the way.
    fn known(&self) -> Formula {
        Formula::all(self.found.iter().map(|each| &each.0).chain([&self.given]).cloned())
    }

    /// Whether what is known rules out a bad set, or shows that it is never entered.
    fn avoids(&mut self, bad: &Formula) -> Outcome<bool> {
        if bad.truth().is_some() {
            return Ok(false);
        }
        Ok(self.engine.refutes(&Formula::all([self.known(), bad.clone()]), SHARE)? || self.cut(vec![bad.negated()])?)
    }

    /// Adds the candidates that are proved invariant and say something new; true if there are any.
    fn cut(&mut self, candidates: Vec<Formula>) -> Outcome<bool> {
        let (engine, known) = (self.engine, self.known());
        let mut open = Vec::new();
        for candidate in candidates {
            let is_new = || Ok(!engine.refutes(&Formula::all([known.clone(), candidate.negated()]), 8 * SHARE)?);
            if !open.contains(&candidate) && engine.starts_in(&candidate, &self.field, &known)? && is_new()? {
                open.push(candidate);
            }
        }
        let (proved, _) = engine.cuts(open, &known, &self.field)?;
        self.found.extend(proved.iter().map(|formula| (formula.clone(), true)));
        Ok(!proved.is_empty())
    }

    /// Adds a barrier, if there is one.
    fn bar(&mut self, barrier: Option<Polynomial>) -> bool {
        barrier.map(|p| self.found.push((Formula::sign(&p, Signs::AT_LEAST), false))).is_some()
    }

    /// The equations on which the variables in scope depend; `None` if a function in them has none.
fn system(&self) -> Outcome<Option<System<'a>>> {
        // A symbol that varies without an equation must not pass for a parameter.
        let is_plain = |part: &&Formula| part.variables().iter().all(|x| !self.field.varying.contains(x));
        let known = Formula::all(self.known().conjuncts().iter().filter(is_plain).cloned());
        let system = System::new(self.engine.solver, &self.motions, self.scope.clone(), &known)?;
        Ok(system.variables.iter().all(|x| !self.field.varying.contains(x)).then_some(system))
    }

    /// Narrows the scope to the variables of a bad set, and gives orbits that miss the set. If it is met, the other
    /// variables may yet end each run earlier, so all are tried.
    fn focus(&mut self, bad: &Formula) -> Outcome<Option<Orbits>> {
        let all = self.motions.iter().map(|motion| motion.variable).chain(bad.variables()).collect();
        for scope in [bad.variables(), all].into_iter().filter(|scope| !scope.is_empty()) {
            self.scope = scope;
            let Some(system) = self.system()? else { break };
            let orbits = system.orbits()?;
            if bad.truth().is_some() || !orbits.meet(bad.conjuncts()) {
                return Ok(Some(orbits));
            }
        }
        Ok(None)
    }

    /// Searches until it is proved that no solution meets some conditions together.
    fn exclude(&mut self, target: &[Formula]) -> Outcome<bool> {
        let bad = &Formula::all(target.iter().cloned());
        if self.avoids(bad)? {
            return Ok(true);
        }
        let Some(orbits) = self.focus(bad)? else { return Ok(false) };
        type Stage<'a> = fn(&mut Search<'a>, &System, &Orbits, &Formula) -> Outcome<bool>;
        let stages: [(Stage, u64); 10] = [
            (Self::sublevels, 4),
            (Self::integrals, 4),
            (Self::signs, 6),
            (|search, system, orbits, bad| search.barriers(system, orbits, bad, &DEGREES[..2]), 4),
            (|search, system, orbits, bad| Ok(search.cut(system.drifts(orbits)?)? && search.avoids(bad)?), 12),
            (Self::levels, 6),
            (Self::conservation, 8),
            (|search, system, orbits, bad| search.barriers(system, orbits, bad, &DEGREES[2..4]), 3),
            (Self::learn, 2),
            (|search, system, orbits, bad| search.barriers(system, orbits, bad, &DEGREES[4..]), 2),
        ];
        let solver = self.engine.solver;
        for (stage, share) in stages {
            let Some(system) = self.system()? else { break };
            trace!(
                "STAGE left {} bad {} known {}",
                solver.left(),
                self.engine.formula(bad),
                self.engine.formula(&self.known())
            ); //TRACE
            if let Ok(true) = solver.within(solver.left() / share, || stage(self, &system, &orbits, bad)) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Sublevel sets of Lyapunov functions.
    fn sublevels(&mut self, system: &System, _: &Orbits, bad: &Formula) -> Outcome<bool> {
        for chain in system.sublevels(&bad.negated())? {
            if self.cut(chain)? && self.avoids(bad)? {
                return Ok(true);
            }
        }
        Ok(false)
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
                || !is_settled && bad.truth().is_none() && self.bar(system.level(bad.conjuncts(), &span)?)
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The ranges that the first integrals have at the start.
    fn levels(&mut self, system: &System, _: &Orbits, bad: &Formula) -> Outcome<bool> {
        let mut bounds = Vec::new();
        for p in self.all_integrals(system)?.into_iter().flat_map(|p| [p.neg(), p]) {
            bounds.extend(system.ceiling(&p)?.map(|c| Formula::sign(&p.sub(&Polynomial::constant(c)), Signs::AT_MOST)));
        }
        Ok(self.cut(bounds)? && self.avoids(bad)?)
    }

    /// That the first integrals keep whatever values they have at the start. This comes late, as it doubles the
    /// variables of each question.
    fn conservation(&mut self, system: &System, _: &Orbits, bad: &Formula) -> Outcome<bool> {
        let equation = |p: Polynomial| Ok(Formula::sign(&p.sub(&system.at_start(&p)?), Signs::ZERO));
        let equations = self.all_integrals(system)?.into_iter().map(equation).collect::<Outcome<_>>()?;
        Ok(self.cut(equations)? && self.avoids(bad)?)
    }

    /// The first integrals up to the highest degree that the size of a template allows.
    fn all_integrals(&self, system: &System) -> Outcome<Vec<Polynomial>> {
        let mut found = (1..=4).rev().map(|degree| system.first_integrals(degree));
        found.find(|integrals| !integrals.as_ref().is_ok_and(Vec::is_empty)).unwrap_or(Ok(Vec::new()))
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
        if keep(self, self.all_integrals(system)?)? {
            return Ok(true);
        }
        for degree in 1..=3 {
            for cofactor in system.cofactors(degree)? {
                let span = Vec::from_iter(system.darboux(&cofactor, degree)?.into_iter().map(|each| each.1));
                if !span.is_empty() && keep(self, span.clone())? || span.len() > 1 && self.quotients(&span, bad)? {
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
    fn quotients(&mut self, span: &[Polynomial], bad: &Formula) -> Outcome<bool> {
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
        Ok(bad.truth().is_none() && self.bar(system.level(bad.conjuncts(), span)?))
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
            trace!("BARRIER {degree} {cofactor} left {}", self.engine.solver.left()); //TRACE
            if bad.truth().is_none() && self.bar(system.barrier(bad.conjuncts(), degree, &cofactor, orbits)?) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Polynomials that are fitted to counterexamples.
    fn learn(&mut self, system: &System, orbits: &Orbits, bad: &Formula) -> Outcome<bool> {
        for degree in DEGREES.into_iter().filter(|_| bad.truth().is_none()) {
            let guess = system.learn(bad.conjuncts(), degree, orbits)?.map(|p| Formula::sign(&p, Signs::POSITIVE));
            trace!(
                "LEARN {degree} {:?} left {}",
                guess.as_ref().map(|f| self.engine.formula(f)),
                self.engine.solver.left()
            ); //TRACE
            if self.cut(Vec::from_iter(guess))? && self.avoids(bad)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Drops the invariants without which the others are still proved, and still rule out the bad set.
    fn prune(&mut self, bad: &Formula) -> Outcome<()> {
        let engine = self.engine;
        for index in (0..self.found.len()).rev().filter(|_| bad.truth().is_none() && engine.depth.get() == 0) {
            let mut rest = self.found.clone();
            let (_, is_cut) = rest.remove(index);
            let before =
                |end: usize| Formula::all(rest[..end].iter().map(|each| &each.0).chain([&self.given]).cloned());
            let mut is_spare = is_cut && engine.refutes(&Formula::all([before(rest.len()), bad.clone()]), 4)?;
            for (later, (formula, _)) in rest.iter().enumerate().skip(index) {
                is_spare = is_spare && engine.is_invariant(formula, &before(later), &self.field)?;
            }
            if is_spare {
                self.found = rest;
            }
        }
        Ok(())
    }
}
