//! The search for invariants of an evolution that keep it from what would break the claim, the cheapest kinds first.
//!
//! Each bad set is treated alone, with only the equations that it depends on. What is proved is assumed for the rest,
//! as a chain of differential cuts.

mod stages;

use std::collections::BTreeSet;

use hydla_solver::elimination::{Formula, Polynomial, Signs, Variable};
use hydla_solver::{Outcome, Real};

use super::differential::SHARE;
use super::evolve::Field;
use super::singular::knowing;
use super::{Engine, Mode, Path, numbered};
use crate::programs::invariants::{Motion, Orbits, System, cases};
use crate::programs::tree::Flow;

/// The steps for shortening the description of a bad set, and for dropping invariants that are not needed.
const TIDYING: u64 = 5_000;
const PRUNING: u64 = 300_000;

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
        let mut search =
            Search { engine: self, field, motions, starts, scope: BTreeSet::new(), given, found: Vec::new() };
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
        _ = self.solver.within((self.solver.left() / 4).min(PRUNING), || search.prune(&bad));
        let found = Vec::from_iter(search.found.into_iter().map(|each| each.0));
        self.annotate(flow.span, &found, &along, Some(start));
        self.solver.spend(1).map(|()| knowing(along, found))
    }

    /// The equations as polynomials. They are multiplied by their common denominator, which changes only the speed
    /// if it is positive and continuous; a value at the start that is a quotient gets a symbol.
    fn motions(&self, field: &Field, along: &mut Path) -> Outcome<Option<Vec<Motion>>> {
        let mut factor = Real::ONE;
        for (_, rate) in &field.rates {
            let Some(below) = self.times(rate, &factor)?.denominator().cloned().map(Real::from) else { continue };
            // A divisor that jumps can tend to 0 without being 0, and so let a solution leave a point of rest.
            if !field.continuous && numbered(&below.numerator()).variables().iter().any(|x| field.varying.contains(x)) {
                return Ok(None);
            }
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

    /// Narrows the scope to the variables of a bad set and of the limits on clocks, and gives orbits that miss the set.
    /// If it is met, the other variables may yet end each run earlier, so all are tried.
    fn focus(&mut self, bad: &Formula) -> Outcome<Option<Orbits>> {
        let all = self.motions.iter().map(|motion| motion.variable).chain(bad.variables()).collect();
        for scope in [bad.variables(), all].into_iter().filter(|scope| !scope.is_empty()) {
            self.scope = scope;
            let known = self.known();
            let limits = self.motions.iter().filter_map(|motion| motion.limit(&self.motions, &known));
            self.scope.extend(limits.flat_map(Formula::variables));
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
        let solver = self.engine.solver;
        let bad = &solver.within(TIDYING, || solver.tidy(&Formula::all(target.iter().cloned()), &true.into()));
        if self.avoids(bad)? {
            return Ok(true);
        }
        let Some(orbits) = self.focus(bad)? else { return Ok(false) };
        for (stage, share) in Self::STAGES {
            let Some(system) = self.system()? else { break };
            if let Ok(true) = solver.within(solver.left() / share, || stage(self, &system, &orbits, bad)) {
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
