//! From one phase to the phases that follow it.

use std::sync::Arc;

use hydla_solver::events::Instant;
use hydla_solver::flow::Kinks;
use hydla_solver::number::{Generator, Role};
use hydla_solver::{Context, Doubt, Outcome, Real, meter};
use rustc_hash::FxHashMap;

use super::closure::{Closed, Closure, PhaseSolver};
use super::hierarchy::Modules;
use super::interval::{IntervalPhase, IntervalSolution};
use super::point::PointPhase;
use super::rules::{Body, RuleId};
use super::scope::Scope;
use super::sliding::Sliding;
use super::state::{Event, PhaseError, PhaseLog, Point, Stage, State};
use crate::engine::stop::ending;
use crate::hydla::model::Var;
use crate::source::{Error, Warning};
use crate::trace::{Conflict, Stop};

/// The existentials that one instant may expand inside each other.
const NESTING: usize = 200;

/// The sets of modules without a determined trajectory that are looked past.
const UNDERDETERMINED: usize = 256;

/// What solving a phase has found, before it is applied to a state.
pub(super) struct Resolution {
    pub dropped: Modules,
    pub truth: FxHashMap<RuleId, bool>,
    pub active: Vec<RuleId>,
    pub violated: Vec<usize>,
    /// The assertions on values that nothing determines.
    pub untested: Vec<RuleId>,
    pub underdetermined: Option<RuleId>,
    pub conflicts: Vec<Conflict>,
    /// The mistake in the model that shows in this phase.
    pub advice: Option<Warning>,
    /// A warning that is the cause of nothing.
    pub notice: Option<Warning>,
    pub found: Found,
}

pub(super) enum Found {
    Point(Box<Point>, Instant, Box<super::point::Choices>),
    Interval(Box<IntervalSolution>, Scope),
    /// The phase has no values.
    Nothing(Stop, String, Option<Error>),
}

impl Resolution {
    pub fn nothing(stop: Stop, why: String, error: Option<Error>) -> Resolution {
        Resolution {
            dropped: Modules::default(),
            truth: FxHashMap::default(),
            active: Vec::new(),
            violated: Vec::new(),
            untested: Vec::new(),
            underdetermined: None,
            conflicts: Vec::new(),
            advice: None,
            notice: None,
            found: Found::Nothing(stop, why, error),
        }
    }
}

impl<'a> State<'a> {
    /// The next instants or pieces: one for each part of the region, maximal set of modules and solution.
    pub fn step(mut self, context: &Context) -> Vec<State<'a>> {
        self.log = PhaseLog { old_parameters: self.parameters.len(), ..PhaseLog::default() };
        // Listing the cells of a region takes time in the square of its parameters, and a run may draw one in each round.
        meter::exert((self.parameters.len() as u64).pow(2) / 2);
        // Without parameters and disturbances nothing splits once the phase is solved, so the state need not be kept.
        if self.region.is_plain()
            && !(self.rules.has_bounds && context.may_suppose())
            && let Ok(resolutions) = self.resolve(context)
        {
            return self.apply_all(context, resolutions, false).unwrap_or_default();
        }
        let attempt = |part: &Context| {
            let mut state = self.clone();
            let (resolutions, work) = meter::measured(|| state.resolve(part));
            state.zeno.tracker.work += work;
            let resolutions = resolutions?;
            state.apply_all(part, resolutions, true)
        };
        let mut parts = Vec::new();
        let far_work = Default::default();
        for (region, result) in context.explore(|part| self.sparing(part, &far_work, || attempt(part))) {
            let failed = |doubt: Doubt| {
                let (stop, why) = ending(doubt);
                self.clone().apply_all(&context.on(region.clone()), vec![Resolution::nothing(stop, why, None)], false)
            };
            parts.push(result.or_else(failed).unwrap_or_default());
        }
        super::merge::merged(parts)
    }

    /// Solves the next phase. The only doubt is a split.
    pub fn resolve(&mut self, context: &Context) -> Outcome<Vec<Resolution>> {
        for _ in 0..NESTING {
            let result = match &self.stage {
                Stage::Point(point) => self.resolve_interval(context, point),
                Stage::Interval(event) => self.resolve_point(context, event.as_deref().unwrap_or(&Event::default())),
            };
            let error = match result {
                Ok(resolutions) => return Ok(resolutions),
                Err(PhaseError::Doubt(split @ Doubt::Split(_))) => return Err(split),
                Err(PhaseError::Doubt(doubt)) => {
                    let (stop, why) = ending(doubt);
                    return Ok(vec![Resolution::nothing(stop, why, None)]);
                }
                Err(PhaseError::Wider) => continue,
                Err(PhaseError::Input(error)) => error,
                Err(PhaseError::Expand(existentials)) => {
                    let number = self.number() + 1;
                    let rules = Arc::make_mut(&mut self.rules);
                    let expanded = existentials
                        .iter()
                        .try_for_each(|id| rules.instantiate(self.run.model, *id, self.depth + 1, number));
                    self.fit();
                    let Err(error) = expanded else { continue };
                    error
                }
            };
            return Ok(vec![self.refusal(error)]);
        }
        let span = self.rules.all.last().map(|rule| rule.span).unwrap_or_default();
        let error = Error::at(span, format!("`\\x.` is expanded more than {NESTING} levels deep at one instant"));
        Ok(vec![self.refusal(error.with_hint("a recursive definition needs a guard that ends it"))])
    }

    /// A phase that a fault in the input ends.
    pub fn refusal(&self, error: Error) -> Resolution {
        Resolution::nothing(Stop::Undecided, error.message().into(), Some(error.within(&self.run.model.source)))
    }

    fn resolve_point(&self, context: &Context, event: &Event) -> Result<Vec<Resolution>, PhaseError> {
        let now = Instant::new(self.pinned(event.time.clone()));
        let phase = PointPhase::new(self, context, &now, event)?;
        let mut scope = Scope::default();
        if self.depth == 0 || event.limits.is_some() || self.run.options.recompute {
            scope.open_all(self);
        }
        scope.open_rules(self, &Vec::from_iter(event.changes.iter().map(|change| change.0)));
        let crossed = Vec::from_iter(event.crossings.iter().map(|crossing| crossing.equation));
        scope.open_rules(self, &crossed);
        scope.open_vars(self, &self.solve_again);
        let is_ranged = |var: &Var| self.motions[*var as usize].as_ref().is_some_and(|motion| motion.ranged);
        let read =
            event.changes.iter().flat_map(|change| self.rules[change.0].mentions.all()).map(|quantity| quantity.var);
        scope.open_vars(self, &Vec::from_iter(read.filter(is_ranged)));
        self.search(&phase, scope, |scope, closed| {
            let Closed { solution, choices, .. } = closed;
            let steady = scope.vars.iter().copied().filter(|var| phase.is_steady(&solution, *var)).collect();
            let values = solution
                .values
                .into_iter()
                .map(|(q, known)| (q, known.0))
                .filter(|pair| !pair.1.has_unknowns())
                .collect();
            let pinned = phase.pinned.clone();
            let zeros = phase.zeros.borrow().clone();
            let bands = choices.bands.clone();
            let point = Point {
                values,
                steady,
                pinned,
                bands,
                zeros,
                crossed: crossed.clone(),
                imminent: self.imminent(event),
                scope,
            };
            Ok(Found::Point(Box::new(point), now.clone(), Box::new(choices)))
        })
    }

    fn resolve_interval(&self, context: &Context, point: &Point) -> Result<Vec<Resolution>, PhaseError> {
        let mut phase = IntervalPhase::new(self, context, point);
        let mut scope = point.scope.flowing(self);
        if self.kinks == Kinks::Enclosed {
            let is_switched = |var: &Var| self.motions[*var as usize].as_ref().is_some_and(|motion| motion.switched);
            scope.open_vars(self, &Vec::from_iter((0..self.motions.len() as Var).filter(is_switched)));
        }
        let mut sliding = Sliding { state: self, context, point, is_needed: false, leaving: Vec::new() };
        let whole = self.run.options.sliding.then(|| scope.clone());
        if let Some(slide) = whole.as_ref().map_or(Ok(None), |scope| sliding.resolve(scope))? {
            return Ok(vec![slide]);
        }
        phase.leaving = std::mem::take(&mut sliding.leaving);
        let mut resolutions = self.search(&phase, scope, |scope, mut closed| {
            phase.watch_dropped(&scope, &closed.active.dropped, &mut closed.solution)?;
            Ok(Found::Interval(Box::new(closed.solution), scope))
        })?;
        if let (Some(scope), [Resolution { found: Found::Nothing(Stop::Inconsistent, ..), .. }]) =
            (&whole, &resolutions[..])
            && let Some(slide) = (Sliding { is_needed: true, ..sliding }).resolve(scope)?
        {
            return Ok(vec![slide]);
        }
        for resolution in &mut resolutions {
            self.advise_on_start(point, resolution);
            resolution.notice = phase.advise_on_sign(resolution);
        }
        Ok(resolutions)
    }

    /// Finds the maximal consistent sets of modules and their solutions.
    pub fn search<M: PhaseSolver>(
        &self,
        solver: &M,
        mut scope: Scope,
        found: impl Fn(Scope, Closed<M>) -> Outcome<Found>,
    ) -> Result<Vec<Resolution>, PhaseError> {
        let options = self.run.options;
        // The first sets may all lie away from 0.
        let wants_all = options.all || options.small.is_some() && self.depth == 0;
        let wanted = if wants_all { options.case_limit.saturating_add(1).try_into().unwrap_or(usize::MAX) } else { 2 };
        scope.open_modules(self, &self.dropped);
        let mut closure = Closure::new(self, solver, &mut scope);
        let is_underdetermined =
            |set: &(Modules, Vec<Closed<M>>)| set.1.iter().all(|closed| closed.underdetermined.is_some());
        let enough = |sets: &[_]| {
            sets.len() >= wanted
                && (sets.len() - wanted >= UNDERDETERMINED
                    || sets.iter().filter(|set| !is_underdetermined(set)).count() >= wanted)
        };
        let mut sets = loop {
            let mut settled = None;
            let mut grown = false;
            let sets = self.rules.hierarchy.maximal(enough, |dropped| {
                let verdict = closure.test(dropped)?;
                let size = closure.scope.size();
                grown |= settled.is_some_and(|settled| settled != size);
                settled = settled.or(verdict.is_ok().then_some(size));
                Ok::<_, PhaseError>(verdict)
            })?;
            // All results must be for the same scope.
            if !grown {
                break sets;
            }
        };
        let cores = closure.cores;
        if sets.is_empty() {
            let mut resolution = self.inconsistent(solver, &scope, &cores);
            if let Found::Nothing(Stop::Inconsistent, ..) = resolution.found {
                resolution.advice = self.advise_on_conflict(solver.context(&M::Choices::default()), &cores);
            }
            return Ok(vec![resolution]);
        }
        // A set that only escapes a conflict by leaving a guard's variables undetermined has no trajectory to show.
        if !sets.iter().all(is_underdetermined) {
            sets.retain(|set| !is_underdetermined(set));
        }
        let mut resolutions = Vec::new();
        let mut left = sets.iter().map(|set| set.1.len()).sum::<usize>();
        for (dropped, ends) in sets {
            let conflicts =
                if options.explain { self.explanations(solver, &scope, &cores, &dropped) } else { Vec::new() };
            for mut closed in ends {
                let (violated, untested) = self.assertions(solver, &scope, &closed.solution, &closed.choices)?;
                let truth = std::mem::take(&mut closed.truth);
                let active = std::mem::take(&mut closed.active.facts);
                let underdetermined = closed.underdetermined;
                left -= 1;
                let found = found(if left == 0 { std::mem::take(&mut scope) } else { scope.clone() }, closed)?;
                resolutions.push(Resolution {
                    advice: self.advise_on_dropped(&dropped, &truth, &cores),
                    notice: None,
                    dropped: dropped.clone(),
                    truth,
                    active,
                    violated,
                    untested,
                    underdetermined,
                    conflicts: conflicts.clone(),
                    found,
                });
            }
        }
        Ok(resolutions)
    }

    /// The assertions that a solution violates, and those that it leaves untested.
    pub fn assertions<M: PhaseSolver>(
        &self,
        solver: &M,
        scope: &Scope,
        solution: &M::Solution,
        choices: &M::Choices,
    ) -> Outcome<(Vec<usize>, Vec<RuleId>)> {
        let mut violated = Vec::new();
        let mut untested = Vec::new();
        for id in scope.assertions.iter() {
            let truth = solver.formula(*id).truth(&mut |atom| solver.sign(scope, solution, choices, atom));
            match (&self.rules[*id].body, truth.map_err(|doubt| self.located(doubt, *id))?) {
                (Body::Assertion(_, index), Some(false)) => violated.push(*index),
                (_, None) => untested.push(*id),
                _ => {}
            }
        }
        violated.sort_unstable();
        Ok((violated, untested))
    }

    /// A state for each resolution. A split is passed on if the caller can `repeat` the phase.
    fn apply_all(self, context: &Context, mut resolutions: Vec<Resolution>, repeat: bool) -> Outcome<Vec<State<'a>>> {
        self.drop_far(&mut resolutions);
        let mut states = Vec::with_capacity(resolutions.len());
        let mut state = self;
        state.log.is_choice = resolutions.len() > 1;
        if !state.run.options.all && resolutions.len() > 1 {
            resolutions.truncate(1);
            state.log.alternatives = true;
        }
        let last = resolutions.pop();
        for resolution in resolutions {
            states.push(state.clone().apply(context, resolution, repeat)?);
        }
        states.extend(last.map(|resolution| state.apply(context, resolution, repeat)).transpose()?);
        Ok(states)
    }

    fn apply(mut self, context: &Context, resolution: Resolution, repeat: bool) -> Outcome<State<'a>> {
        let Resolution {
            dropped,
            truth,
            active,
            violated,
            untested,
            underdetermined,
            conflicts,
            advice,
            notice,
            found,
        } = resolution;
        self.log.cause = advice.as_ref().map(|advice| advice.message.clone());
        self.log.warnings.extend(advice.into_iter().chain(notice));
        if let Found::Interval(..) = found {
            self.prove_zeno(context, repeat)?;
        }
        (self.depth, self.region, self.log.conflicts) = (self.depth + 1, context.region().clone(), conflicts);
        match found {
            Found::Nothing(stop, why, error) => {
                // The phase may have failed for some values of the parameters that it was making.
                let is_new =
                    |symbol: &&Generator| symbol.role() == Some(Role::Parameter) && !self.parameters.contains(symbol);
                let mut made = Vec::from_iter(self.region.symbols().filter(is_new).cloned());
                made.sort_unstable();
                self.parameters.extend(made);
                (self.stop, self.log.empty, self.log.error) = (Some((stop, why)), true, error);
                self.stage = match std::mem::replace(&mut self.stage, Stage::Interval(None)) {
                    Stage::Point(_) => {
                        Stage::Interval(Some(Box::new(Event { time: self.now.time.clone(), ..Event::default() })))
                    }
                    Stage::Interval(event) => {
                        self.now = Instant::new(event.map_or(Real::ZERO, |event| event.time));
                        Stage::Point(Box::default())
                    }
                };
            }
            Found::Point(point, now, choices) => {
                self.commit(&point.scope, dropped, &truth);
                let violated = self.observe(&point.scope, violated, &untested);
                self.region = choices.context.as_ref().map_or(self.region.clone(), |context| context.region().clone());
                self.parameters.extend(choices.parameters);
                self.log.warnings.extend(choices.warnings);
                self.now = now;
                let before = std::mem::replace(&mut self.stage, Stage::Point(point));
                self.note_point(&before);
                self.note_missed(context);
                self.assert(violated);
            }
            Found::Interval(solutions, scope) => {
                self.commit(&scope, dropped, &truth);
                let violated = self.observe(&scope, violated, &untested);
                self.assert(violated);
                for id in untested {
                    let message =
                        format!("{} reads a variable that has no value in some interval phases", self.describe(id));
                    self.log.warnings.push(Warning::new(Some(self.rules[id].span), message));
                }
                match self
                    .flow(context, *solutions, &scope, &active, underdetermined)
                    .and_then(|()| self.respond_to_zeno(context))
                {
                    Err(split @ Doubt::Split(_)) if repeat => return Err(split),
                    Err(doubt) => self.halt(ending(doubt), self.now.time.clone()),
                    Ok(()) => {}
                }
            }
        }
        Ok(self)
    }

    /// Ends the case with an interval phase that reaches to `time`.
    pub fn halt(&mut self, stop: (Stop, String), time: Real) {
        (self.stop, self.stage) = (Some(stop), Stage::Interval(Some(Box::new(Event { time, ..Event::default() }))));
    }

    fn assert(&mut self, violated: Vec<usize>) {
        if let Some(first) = violated.first() {
            let model = self.run.model;
            let span = self.run.model.assertions[*first].span;
            self.stop =
                Some((Stop::Assertion, format!("`{}` fails ({})", model.source.slice(span), model.source.place(span))));
        }
        self.log.violated = violated;
    }

    /// Takes over the guards' truth, and latches what stands under a `[]` in the adopted modules.
    fn commit(&mut self, scope: &Scope, dropped: Modules, truth: &FxHashMap<RuleId, bool>) {
        for guard in scope.guards.iter().filter(|guard| matches!(self.rules[**guard].body, Body::Conditional(..))) {
            let holds = truth.get(guard) == Some(&true);
            if std::mem::replace(&mut self.truth[*guard as usize], holds) != holds {
                if holds { &mut self.log.fired } else { &mut self.log.released }.push(*guard);
            }
        }
        self.log.fired.sort_unstable();
        self.log.released.sort_unstable();
        self.missed.retain(|guard| !self.truth[*guard as usize]);
        self.dropped = dropped;
        for guard in truth.iter().filter(|pair| *pair.1).map(|pair| *pair.0) {
            if self.dropped.binary_search(&self.rules[guard].module).is_err() {
                for child in self.rules.children(guard, self.depth) {
                    self.latched[*child as usize] |= self.rules[*child].lasting;
                }
            }
        }
    }
}
