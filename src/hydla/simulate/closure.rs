//! Closing the guards of one candidate set of modules to a fixed point.
//!
//! A guard is decided, in this order, by the constraints already active; by the default that quantities stay
//! continuous, which is checked again at the end; by making parameters of the free values that it reads; and last by
//! assuming each sign in turn.

use hydla_solver::events::Formula;
use hydla_solver::{Context, Doubt, Outcome, Sign};
use rustc_hash::{FxHashMap, FxHashSet};

use super::hierarchy::{Modules, Verdict};
use super::rules::{Body, RuleId};
use super::scope::Scope;
use super::state::{PhaseError, State};
use crate::hydla::model::{ModuleId, Quantity};
use crate::trace::Kind;

/// The branches of assumptions and solutions in one phase.
const BRANCHES: usize = 20_000;

/// Rules that cannot hold together.
#[derive(Clone, Debug, Default)]
pub(super) struct UnsatCore {
    pub rules: Vec<RuleId>,
    /// The rules that made the guards above them true.
    pub support: Vec<RuleId>,
    /// What has no value, if that is the trouble.
    pub undefined: Option<(RuleId, String)>,
    /// The guards that their own consequences turn around.
    pub reversed: Vec<RuleId>,
}

impl UnsatCore {
    pub fn of(rules: Vec<RuleId>) -> UnsatCore {
        UnsatCore { rules, ..UnsatCore::default() }
    }
}

/// The constraints of a round.
#[derive(Default)]
pub(super) struct Active {
    /// The relations in force in adopted modules.
    pub facts: Vec<RuleId>,
    /// The relations whose continuity stands as a default: those of dropped modules.
    pub dropped: Vec<RuleId>,
    /// The same under guards that are still open.
    pub pending: Vec<RuleId>,
}

/// The result of solving a round.
pub(super) enum Solved<M: PhaseSolver> {
    One(M::Solution),
    /// The constraints have several solutions; each of these leads to one.
    Several(Vec<M::Choices>),
    Unsat(Vec<UnsatCore>),
}

/// Which free values are to become parameters.
#[derive(Clone, Copy)]
pub(super) enum Wanted<'a> {
    /// Those that other equations wait for.
    Declared,
    /// Those that matter among some, or only the bounded ones.
    Among(&'a [Quantity]),
    Bounded(&'a [Quantity]),
    /// All that matter.
    All,
}

/// What differs between an instant and an interval.
pub(super) trait PhaseSolver: Sized {
    const KIND: Kind;
    type Solution;
    /// What a branch has settled beyond the truth of guards.
    type Choices: Clone + Default;

    /// The truth of a guard that needs no solving.
    fn known(&self, guard: RuleId) -> Outcome<Option<bool>>;
    /// A guard's formula, over the atoms that [`PhaseSolver::sign`] takes.
    fn formula(&self, guard: RuleId) -> &Formula;
    fn solve(&self, scope: &Scope, active: &Active, choices: &Self::Choices) -> Result<Solved<Self>, PhaseError>;
    fn sign(
        &self,
        scope: &Scope,
        solution: &Self::Solution,
        choices: &Self::Choices,
        atom: u32,
    ) -> Outcome<Option<Sign>>;
    /// The rules from which some quantities got their values.
    fn support(&self, solution: &Self::Solution, quantities: &mut dyn Iterator<Item = Quantity>) -> Vec<RuleId>;
    /// Adds the default continuity. Choices are returned if they changed so that solving must be repeated.
    fn add_defaults(
        &self,
        scope: &Scope,
        active: &Active,
        solution: &mut Self::Solution,
        choices: &Self::Choices,
    ) -> Result<Option<Self::Choices>, PhaseError>;
    /// Makes parameters of some free values.
    fn parametrize(
        &self,
        active: &Active,
        solution: &Self::Solution,
        choices: &Self::Choices,
        wanted: Wanted,
    ) -> Result<Option<Result<Self::Choices, UnsatCore>>, PhaseError>;
    /// The choices with an atom's sign assumed.
    fn assume(&self, choices: &Self::Choices, atom: u32, sign: Sign) -> Outcome<Self::Choices>;
    /// The sign to try before, and instead of, the others.
    fn likely(&self, atom: u32) -> Outcome<Option<Sign>>;
    fn context<'c>(&'c self, choices: &'c Self::Choices) -> &'c Context;
}

/// A partly decided candidate.
struct Branch<M: PhaseSolver> {
    truth: FxHashMap<RuleId, bool>,
    support: FxHashMap<RuleId, Vec<RuleId>>,
    /// The guards decided by defaults or assumptions.
    guessed: Vec<RuleId>,
    /// The guards whose first guess was wrong, and the other truth.
    corrected: Vec<(RuleId, bool)>,
    assumed: Vec<(u32, Sign)>,
    choices: M::Choices,
    /// Whether all guards are decided and the defaults are in the choices.
    finishing: bool,
}

impl<M: PhaseSolver> Clone for Branch<M> {
    fn clone(&self) -> Self {
        let Branch { truth, support, guessed, corrected, assumed, choices, finishing } = self;
        let truth = truth.clone();
        let support = support.clone();
        let guessed = guessed.clone();
        let corrected = corrected.clone();
        Branch {
            truth,
            support,
            guessed,
            corrected,
            assumed: assumed.clone(),
            choices: choices.clone(),
            finishing: *finishing,
        }
    }
}

/// A consistent way to decide all guards.
pub(super) struct Closed<M: PhaseSolver> {
    pub truth: FxHashMap<RuleId, bool>,
    pub active: Active,
    pub solution: M::Solution,
    pub choices: M::Choices,
    /// A guard whose truth is assumed and rests on values that nothing determines.
    pub underdetermined: Option<RuleId>,
    /// Whether only the assumption that a surface stays zero determines it.
    invented: bool,
}

type Ends<M> = Result<Vec<Closed<M>>, Vec<UnsatCore>>;

/// The solving of one phase.
pub(super) struct Closure<'a, M: PhaseSolver> {
    pub state: &'a State<'a>,
    pub solver: &'a M,
    pub scope: &'a mut Scope,
    dropped: Modules,
    branches: usize,
    /// Every unsatisfiable core met, for the explanations.
    pub cores: Vec<UnsatCore>,
}

impl<'a, M: PhaseSolver> Closure<'a, M> {
    pub fn new(state: &'a State<'a>, solver: &'a M, scope: &'a mut Scope) -> Self {
        Closure { state, solver, scope, dropped: Vec::new(), branches: 0, cores: Vec::new() }
    }

    /// Tests the candidate that drops some modules.
    pub fn test(&mut self, dropped: &[ModuleId]) -> Result<Verdict<Vec<Closed<M>>>, PhaseError> {
        self.dropped = dropped.to_vec();
        self.scope.open_modules(self.state, dropped);
        let ends = loop {
            match self.close(Branch {
                truth: FxHashMap::default(),
                support: FxHashMap::default(),
                guessed: Vec::new(),
                corrected: Vec::new(),
                assumed: Vec::new(),
                choices: Default::default(),
                finishing: false,
            }) {
                Err(PhaseError::Wider) => {}
                ends => break ends?,
            }
        };
        Ok(ends.map_err(|cores| {
            let module = |id: &RuleId| {
                Some(self.state.rules[*id].module).filter(|module| dropped.binary_search(module).is_err())
            };
            let modules = cores
                .iter()
                .map(|c| c.rules.iter().chain(&c.support).chain(&c.reversed).filter_map(module).collect())
                .collect();
            self.cores.extend(cores);
            modules
        }))
    }

    fn in_force(&self, branch: &Branch<M>, id: RuleId) -> bool {
        self.state.in_force(id, self.state.depth + 1, |guard| match self.scope.guards.has(guard) {
            true => branch.truth.get(&guard) == Some(&true),
            false => self.state.truth[guard as usize],
        })
    }

    fn is_adopted(&self, id: RuleId) -> bool {
        self.dropped.binary_search(&self.state.rules[id].module).is_err()
    }

    fn open_guards(&self, branch: &Branch<M>) -> Vec<RuleId> {
        self.scope
            .guards
            .iter()
            .copied()
            .filter(|id| !branch.truth.contains_key(id) && self.in_force(branch, *id))
            .collect()
    }

    fn decide(&mut self, branch: &mut Branch<M>, guard: RuleId, truth: bool) {
        branch.truth.insert(guard, truth);
        if truth {
            self.scope.open_rules(self.state, self.state.rules.children(guard, self.state.depth + 1));
        }
    }

    /// Decides all guards that need no solving, nested ones included.
    fn decide_known(&mut self, branch: &mut Branch<M>) -> Result<(), PhaseError> {
        let mut progress = true;
        let mut missing = Vec::new();
        while std::mem::take(&mut progress) {
            for guard in self.open_guards(branch) {
                let truth = match self.state.rules[guard].body {
                    Body::Exists(_) if !self.is_adopted(guard) => Some(false),
                    Body::Exists(_) => {
                        let expanded = self
                            .state
                            .rules
                            .instances
                            .get(&guard)
                            .is_some_and(|instance| instance.0 == self.state.depth + 1);
                        // Along an interval nothing is expanded; the phase reports the attempt.
                        missing.extend((!expanded && M::KIND == Kind::Point).then_some(guard));
                        Some(true)
                    }
                    _ => self.solver.known(guard).map_err(|doubt| self.state.located(doubt, guard))?,
                };
                if let Some(truth) = truth {
                    self.decide(branch, guard, truth);
                    progress |= truth;
                }
            }
        }
        if missing.is_empty() { Ok(()) } else { Err(PhaseError::Expand(missing)) }
    }

    fn active(&self, branch: &Branch<M>) -> Active {
        let (mut facts, dropped): (Vec<RuleId>, _) = self
            .scope
            .facts
            .iter()
            .copied()
            .filter(|id| self.in_force(branch, *id))
            .partition(|id| self.is_adopted(*id));
        facts.sort_unstable();
        Active { facts, dropped, pending: Vec::new() }
    }

    /// The relations under some guards, at any depth.
    fn consequents(&self, guards: &[RuleId]) -> Vec<RuleId> {
        let mut facts = Vec::new();
        let mut below = guards.to_vec();
        while let Some(id) = below.pop() {
            facts.extend(self.state.rules[id].fact().map(|_| id));
            below.extend(self.state.rules.children(id, self.state.depth + 1));
        }
        facts
    }

    fn truth(&self, branch: &Branch<M>, solution: &M::Solution, guard: RuleId) -> Outcome<Option<bool>> {
        let assumed = |atom: u32| branch.assumed.iter().find(|pair| pair.0 == atom).map(|pair| pair.1);
        let mut sign = |atom: u32| Ok(self.solver.sign(self.scope, solution, &branch.choices, atom)?.or(assumed(atom)));
        self.solver.formula(guard).truth(&mut sign).map_err(|doubt| self.state.located(doubt, guard))
    }

    /// Decides guards by a solution, and says whether any has turned out true.
    fn decide_by(
        &mut self,
        branch: &mut Branch<M>,
        solution: &M::Solution,
        guards: &[RuleId],
        guess: bool,
    ) -> Result<bool, PhaseError> {
        let mut decided = Vec::new();
        for guard in guards {
            let corrected = branch.corrected.iter().find(|pair| pair.0 == *guard && guess).map(|pair| pair.1);
            decided.extend(
                corrected
                    .map_or_else(|| self.truth(branch, solution, *guard), |truth| Ok(Some(truth)))?
                    .map(|truth| (*guard, truth)),
            );
        }
        let width = self.scope.vars.len();
        for (guard, truth) in &decided {
            if *truth {
                branch
                    .support
                    .insert(*guard, self.solver.support(solution, &mut self.state.rules[*guard].mentions.all()));
            }
            branch.guessed.extend(guess.then_some(*guard));
            self.decide(branch, *guard, *truth);
        }
        if self.has_widened(width) { Err(PhaseError::Wider) } else { Ok(decided.iter().any(|pair| pair.1)) }
    }

    /// Whether the scope has gained a variable whose old motion was taken for granted.
    fn has_widened(&self, width: usize) -> bool {
        self.scope.vars[width..].iter().any(|var| self.state.motions[*var as usize].is_some())
    }

    /// Completes unsatisfiable cores with the rules behind the guards that they stand under.
    fn supported(&self, branch: &Branch<M>, mut cores: Vec<UnsatCore>) -> Vec<UnsatCore> {
        for core in &mut cores {
            let mut pending = [&core.rules[..], &core.support, &core.reversed].concat();
            while let Some(id) = pending.pop() {
                let parent = self.state.rules[id].parent.filter(|_| !self.state.latched[id as usize]);
                for rule in parent.iter().chain(branch.support.get(&id).into_iter().flatten()) {
                    if !core.support.contains(rule) {
                        core.support.push(*rule);
                        pending.push(*rule);
                    }
                }
            }
        }
        cores
    }

    /// The ends of several branches. If all fail, they fail together.
    fn any(&mut self, branches: impl IntoIterator<Item = Branch<M>>) -> Result<Ends<M>, PhaseError> {
        let mut ends = Vec::new();
        let mut joint = UnsatCore::default();
        for branch in branches {
            self.branches += 1;
            if self.branches > BRANCHES {
                return Err(
                    Doubt::Undecided(format!("a phase with more than {BRANCHES} ways to decide its guards")).into()
                );
            }
            match self.close(branch)? {
                Ok(closed) => ends.extend(closed),
                Err(cores) => {
                    for core in cores.into_iter().take(1) {
                        joint.rules.extend(core.rules);
                        joint.support.extend(core.support);
                        joint.reversed.extend(core.reversed);
                        joint.undefined = joint.undefined.or(core.undefined);
                    }
                }
            }
        }
        // Trajectories that nothing determines are reported only where there is no other.
        if ends.iter().any(|end| end.underdetermined.is_some()) {
            ends.retain(|end| !end.invented || end.underdetermined.is_some());
        }
        if ends.iter().any(|end| end.underdetermined.is_none()) {
            ends.retain(|end| end.underdetermined.is_none());
        } else {
            ends.truncate(1);
        }
        Ok(if ends.is_empty() { Err(vec![joint]) } else { Ok(ends) })
    }

    fn close(&mut self, mut branch: Branch<M>) -> Result<Ends<M>, PhaseError> {
        let mut solved_before = !branch.truth.is_empty();
        loop {
            self.solver.context(&branch.choices).proceed()?;
            let width = self.scope.vars.len();
            self.decide_known(&mut branch)?;
            if std::mem::replace(&mut solved_before, true) && self.has_widened(width) {
                return Err(PhaseError::Wider);
            }
            let mut active = self.active(&branch);
            let mut solution = match self.solver.solve(self.scope, &active, &branch.choices)? {
                Solved::One(solution) => solution,
                Solved::Several(all) => {
                    let branches: Vec<_> =
                        all.into_iter().map(|choices| Branch { choices, ..branch.clone() }).collect();
                    return self.any(branches);
                }
                Solved::Unsat(cores) => return Ok(Err(self.supported(&branch, cores))),
            };
            let open = self.open_guards(&branch);
            if self.decide_by(&mut branch, &solution, &open, false)? {
                continue;
            }
            if let Some(made) = self.solver.parametrize(&active, &solution, &branch.choices, Wanted::Declared)? {
                match made {
                    Ok(choices) => branch.choices = choices,
                    Err(core) => return Ok(Err(self.supported(&branch, vec![core]))),
                }
                continue;
            }
            let open = self.open_guards(&branch);
            if !open.is_empty() && !branch.finishing {
                active.pending = self.consequents(&open);
                if let Some(ends) = self.guess(&branch, &active, &open)? {
                    return Ok(ends);
                }
                active.pending.clear();
            }
            let open: Vec<RuleId> = open.into_iter().filter(|id| self.is_adopted(*id)).collect();
            if !open.is_empty() {
                let read = |guards: &[RuleId]| -> Vec<Quantity> {
                    guards.iter().flat_map(|id| self.state.rules[*id].mentions.current.clone()).collect()
                };
                let parametrize = |wanted: Wanted| self.solver.parametrize(&active, &solution, &branch.choices, wanted);
                let made = match parametrize(Wanted::Among(&read(&self.independent(&open))))? {
                    // A range stays one range even if the consequents of the guards on it mention it too.
                    None => parametrize(Wanted::Bounded(&read(&open)))?,
                    made => made,
                };
                match made {
                    Some(Ok(choices)) => branch.choices = choices,
                    Some(Err(core)) => return Ok(Err(self.supported(&branch, vec![core]))),
                    None => return self.assume(branch, &solution, open[0]),
                }
                continue;
            }
            branch.finishing = true;
            if let Some(choices) = self.solver.add_defaults(self.scope, &active, &mut solution, &branch.choices)? {
                branch.choices = choices;
                continue;
            }
            match self.solver.parametrize(&active, &solution, &branch.choices, Wanted::All)? {
                Some(Ok(choices)) => branch.choices = choices,
                Some(Err(core)) => return Ok(Err(self.supported(&branch, vec![core]))),
                None => return self.finish(branch, active, solution),
            }
        }
    }

    /// The open guards that read nothing which another open guard's consequent could still set.
    fn independent(&self, open: &[RuleId]) -> Vec<RuleId> {
        let rules = &self.state.rules;
        let mut settable: FxHashSet<Quantity> = FxHashSet::default();
        for id in self.consequents(open).into_iter().filter(|id| self.is_adopted(*id)) {
            // A relation that mentions a higher derivative keeps a quantity continuous.
            let current = &rules[id].mentions.current;
            settable.extend(
                current.iter().filter(|q| !current.iter().any(|other| other.var == q.var && other.order > q.order)),
            );
        }
        open.iter().copied().filter(|id| rules[*id].mentions.all().all(|q| !settable.contains(&q))).collect()
    }

    /// Decides guards as if quantities stayed continuous. `None` if that decides none.
    fn guess(&mut self, branch: &Branch<M>, active: &Active, open: &[RuleId]) -> Result<Option<Ends<M>>, PhaseError> {
        let mut choices = branch.choices.clone();
        let solution = loop {
            let Solved::One(mut solution) = self.solver.solve(self.scope, active, &choices)? else { return Ok(None) };
            match self.solver.add_defaults(self.scope, active, &mut solution, &choices)? {
                Some(more) => choices = more,
                None => break solution,
            }
        };
        let mut base = branch.clone();
        loop {
            let mut guessed = base.clone();
            for guards in [self.independent(open), open.to_vec()] {
                if guessed.truth.len() == base.truth.len() {
                    self.decide_by(&mut guessed, &solution, &guards, true)?;
                }
            }
            if guessed.truth.len() == base.truth.len() {
                return Ok(None);
            }
            let own =
                guessed.guessed[base.guessed.len()..].iter().map(|id| (*id, !guessed.truth[id])).collect::<Vec<_>>();
            let ends = self.close(guessed)?;
            let reversed = ends.as_ref().err().and_then(|cores| cores.first()).map_or(&[][..], |core| &core.reversed);
            let fresh = |pair: &&(RuleId, bool)| {
                reversed.contains(&pair.0) && !base.corrected.iter().any(|old| old.0 == pair.0)
            };
            // A guard that holds by continuity and undoes itself is a contradiction, not a reason to jump.
            let corrections: Vec<_> = own.iter().filter(fresh).filter(|_| own.len() > 1 || own[0].1).copied().collect();
            if corrections.is_empty() {
                return Ok(Some(ends));
            }
            base.corrected.extend(corrections);
        }
    }

    /// Tries each sign for one atom of a guard that is still open.
    fn assume(&mut self, branch: Branch<M>, solution: &M::Solution, guard: RuleId) -> Result<Ends<M>, PhaseError> {
        let mut atoms = Vec::new();
        self.solver.formula(guard).for_each_surface(&mut |atom| atoms.push(atom));
        let open = |atom: &u32| {
            !branch.assumed.iter().any(|pair| pair.0 == *atom)
                && matches!(self.solver.sign(self.scope, solution, &branch.choices, *atom), Ok(None))
        };
        let Some(atom) = atoms.into_iter().find(open) else {
            return Err(self.state.located(Doubt::Undecided("a guard".into()), guard).into());
        };
        let with = |sign: Sign| {
            let mut next = Branch { choices: self.solver.assume(&branch.choices, atom, sign)?, ..branch.clone() };
            next.assumed.push((atom, sign));
            next.guessed.push(guard);
            Ok::<_, Doubt>(next)
        };
        let likely = self.solver.likely(atom)?.map(with).transpose()?;
        let mut all =
            [Sign::Positive, Sign::Zero, Sign::Negative].into_iter().map(with).collect::<Outcome<Vec<_>>>()?;
        // With its consequents in force, a surface that is to stay zero is only checked, and not solved as a flow.
        if M::KIND == Kind::Interval {
            let open = self.open_guards(&all[1]);
            self.decide_by(&mut all[1], solution, &open, false)?;
        }
        match likely.map(|branch| self.close(branch)).transpose()? {
            Some(Ok(ends)) if ends.iter().all(|end| end.underdetermined.is_none()) => Ok(Ok(ends)),
            _ => self.any(all),
        }
    }

    /// Checks what was guessed and assumed against the final solution.
    fn finish(&mut self, mut branch: Branch<M>, active: Active, solution: M::Solution) -> Result<Ends<M>, PhaseError> {
        let mut reversed = Vec::new();
        let mut underdetermined = None;
        let reads = |guard: &&RuleId, atom: u32| {
            let mut found = false;
            self.solver.formula(**guard).for_each_surface(&mut |own| found |= own == atom);
            found
        };
        for (atom, assumed) in &branch.assumed {
            let guard = branch.guessed.iter().find(|guard| reads(guard, *atom)).copied();
            match self.solver.sign(self.scope, &solution, &branch.choices, *atom)? {
                Some(sign) if sign != *assumed => reversed.extend(guard),
                Some(_) => {}
                None => underdetermined = underdetermined.or(guard),
            }
        }
        for guard in branch.guessed.iter().filter(|guard| self.is_adopted(**guard)) {
            match self.truth(&branch, &solution, *guard)? {
                Some(truth) if Some(&truth) != branch.truth.get(guard) => reversed.push(*guard),
                Some(_) => {}
                None => underdetermined = underdetermined.or(Some(*guard)),
            }
        }
        if !reversed.is_empty() {
            let mut quantities = reversed.iter().flat_map(|guard| self.state.rules[*guard].mentions.all());
            let rules = self.solver.support(&solution, &mut quantities);
            return Ok(Err(self.supported(&branch, vec![UnsatCore { rules, reversed, ..UnsatCore::default() }])));
        }
        // The guards of dropped modules change nothing, and are only followed.
        for guard in self
            .scope
            .guards
            .iter()
            .filter(|guard| !self.is_adopted(**guard) && self.state.rules[**guard].test().is_some())
        {
            if branch.guessed.contains(guard) || !branch.truth.contains_key(guard) && self.in_force(&branch, *guard) {
                let truth = self.truth(&branch, &solution, *guard)?;
                branch.truth.insert(*guard, truth == Some(true));
            }
        }
        let mut invented = false;
        if M::KIND == Kind::Interval && branch.assumed.iter().any(|pair| pair.1 == Sign::Zero) {
            let plain = M::Choices::default();
            let unaided = if let Solved::One(solution) = self.solver.solve(self.scope, &active, &plain)? {
                Some(solution)
            } else {
                None
            };
            let is_open = |pair: &(u32, Sign)| {
                unaided
                    .as_ref()
                    .is_none_or(|unaided| !matches!(self.solver.sign(self.scope, unaided, &plain, pair.0), Ok(Some(_))))
            };
            invented = branch.assumed.iter().filter(|pair| pair.1 == Sign::Zero).any(is_open);
        }
        Ok(Ok(vec![Closed {
            truth: branch.truth,
            active,
            solution,
            choices: branch.choices,
            underdetermined,
            invented,
        }]))
    }
}
