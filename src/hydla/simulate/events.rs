//! Setting an interval phase in motion, and finding its end.

use std::sync::Arc;

use hydla_solver::events::Next;
use hydla_solver::flow::Curve;
use hydla_solver::roots::Obstacle;
use hydla_solver::{Context, Outcome, Real};
use rustc_hash::FxHashMap;

use super::domain_guard::Subject;
use super::interval::{IntervalSolution, along};
use super::motion::Motion;
use super::queued::Queued;
use super::rules::{Body, RuleId};
use super::scope::Scope;
use super::state::{Event, Point, Stage, State};
use crate::engine::stop::{near, obstruction};
use crate::hydla::model::{Quantity, Var};
use crate::source::Error;
use crate::trace::Stop;

impl State<'_> {
    /// Takes over the curves of the scope, and ends the phase at the next event.
    pub fn flow(
        &mut self,
        context: &Context,
        mut solutions: IntervalSolution,
        scope: &Scope,
        active: &[RuleId],
        underdetermined: Option<RuleId>,
    ) -> Outcome<()> {
        let Stage::Point(point) = std::mem::replace(&mut self.stage, Stage::Interval(None)) else { return Ok(()) };
        for (quantity, symbol) in std::mem::take(&mut solutions.parameters) {
            self.log.warnings.extend(
                self.fixed(quantity, &symbol).is_none().then(|| self.unconstrained(quantity, &symbol)).flatten(),
            );
            self.parameters.push(symbol);
        }
        let moved: Vec<Var> = scope
            .vars
            .iter()
            .copied()
            .filter(|var| solutions.solutions.get(var).is_none_or(|solved| !solved.steady))
            .collect();
        self.modes.retain(|id| !scope.facts.has(*id));
        self.modes.extend(solutions.modes.iter().map(|mode| mode.1));
        self.set_slides(scope, solutions.slide.take());
        self.set_motions(context, &mut solutions, &moved, active)?;
        self.note_motions(&moved);
        let start = self.now.time.clone();
        if let Some(stop) = self.stop.clone().or_else(|| self.obstruction(scope, &solutions, underdetermined)) {
            self.halt(stop, start);
            return Ok(());
        }
        self.watch_domains(context, scope, &mut solutions, &moved)?;
        self.watch(scope, &moved, solutions);
        if context.is_tracing() {
            return Ok(());
        }
        let limit = self.run.time_limit.as_ref().filter(|_| !self.zeno.is_proving());
        let next = self.next_event(context, &point, limit)?;
        if let Next::Limit = next {
            self.log.warnings.extend(self.advise_on_end(context, &point));
        }
        self.conclude(context, next);
        Ok(())
    }

    fn set_motions(
        &mut self,
        context: &Context,
        solutions: &mut IntervalSolution,
        moved: &[Var],
        active: &[RuleId],
    ) -> Outcome<()> {
        self.solve_again.retain(|var| !moved.contains(var));
        let mut lost = Vec::new();
        for var in moved {
            let solved = solutions.solutions.remove(var).unwrap_or_default();
            let entry = &self.rules.variables[*var as usize];
            let was_fine = self.depth == 2 || self.motions[*var as usize].is_some();
            if solved.curve.is_none() && was_fine && !entry.local && entry.facts.len() + entry.readers.len() > 0 {
                lost.push(*var);
            }
            // A relation that gave no curve still binds at each instant.
            if solved.solve_again
                || solved.curve.is_none() && entry.facts.iter().any(|id| active.binary_search(id).is_ok())
            {
                self.solve_again.push(*var);
            }
            let closed = solved.band.map_or([true; 2], |band| band.closed);
            let motion = solved.curve.map(|curve| Motion::new(context, self, *var, curve, solved.order)).transpose()?;
            self.motions[*var as usize] = motion.map(|motion| {
                Arc::new(Motion {
                    closed,
                    system: solved.system,
                    chosen: solved.chosen,
                    switched: solved.switched,
                    ..motion
                })
            });
        }
        if self.log.cause.is_none() && !self.run.model.explains_gaps {
            let warnings = Vec::from_iter(self.causes(&lost).into_iter().map(|var| self.undetermined(var)));
            self.log.warnings.extend(warnings);
        }
        Ok(())
    }

    /// What keeps the phase from being followed at all.
    fn obstruction(
        &mut self,
        scope: &Scope,
        solutions: &IntervalSolution,
        underdetermined: Option<RuleId>,
    ) -> Option<(Stop, String)> {
        let adopted = |id: RuleId| self.dropped.binary_search(&self.rules[id].module).is_err();
        if let Some(id) = scope
            .guards
            .iter()
            .find(|id| matches!(self.rules[**id].body, Body::Exists(_)) && adopted(**id) && self.is_in_force(**id))
        {
            let error = Error::at(
                self.rules[*id].span,
                "this `\\x.` would make a new variable at every instant of an interval",
            );
            let why = error.message().into();
            self.log.error = Some(
                error
                    .with_hint("guard it by something that holds at single instants, such as `x- = 1`")
                    .within(&self.run.model.source),
            );
            return Some((Stop::Undecided, why));
        }
        if let Some(id) = solutions.ambiguous {
            let why = format!(
                "cannot decide which factor of {} stays zero: more than one solution may go on",
                self.describe(id)
            );
            return Some((Stop::Undecided, why));
        }
        if let Some(id) = solutions.crowded.get() {
            return Some((
                Stop::Undecided,
                format!(
                    "cannot decide whether {} and the other bounds on its free variable can hold together",
                    self.describe(id)
                ),
            ));
        }
        let guard = underdetermined?;
        self.log.is_explained = self.run.model.explains_gaps || self.log.warnings.iter().any(|own| own.hint.is_some());
        if let Some(cause) = &self.log.cause {
            return Some((Stop::Undecided, format!("{cause}, and no unique trajectory follows")));
        }
        let free = self.rules[guard].mentions.all().find(|q| self.motions[q.var as usize].is_none());
        let name = free
            .map_or("a value".into(), |q| format!("`{}`", self.rules.variables[self.root_cause(q.var) as usize].name));
        let why = format!(
            "the adopted constraints do not determine {name} from here on, and the guard {} depends on it",
            self.describe(guard)
        );
        Some((Stop::Undecided, why + ": there is no unique trajectory"))
    }

    /// Puts the scope's guards, inequalities and assertions on the event queue anew.
    fn watch(&mut self, scope: &Scope, moved: &[Var], solutions: IntervalSolution) {
        for surface in moved.iter().flat_map(|var| &self.rules.variables[*var as usize].surfaces) {
            self.queue.track(Queued::Model(*surface).id(), None);
        }
        for (surface, track) in solutions.tracks.into_inner().into_iter().filter(|_| self.zeno.reach().is_none()) {
            // A surface that keeps its motion keeps the zeros already found on it.
            if self.run.options.recompute || !self.queue.is_tracked(Queued::Model(surface).id()) {
                self.queue.track(Queued::Model(surface).id(), Some(track));
            }
        }
        let filter = solutions.filter.into_inner();
        for id in scope.guards.iter().chain(&*scope.assertions).chain(&*scope.facts) {
            let rule = &self.rules[*id];
            if let Some(formula) = rule.watched() {
                let watched = self.is_in_force(*id) && !solutions.met.contains(id);
                let queued = watched.then(|| rule.queued.get_or_init(|| Arc::new(Queued::formula(formula))).clone());
                match (queued, filter.lasts(formula)) {
                    (Some(queued), Some((_, until))) => self.queue.watch_from(Queued::Model(*id).id(), queued, until),
                    (queued, _) => self.queue.watch(Queued::Model(*id).id(), queued),
                }
            }
        }
    }

    pub fn next_event(&mut self, context: &Context, point: &Point, limit: Option<&Real>) -> Outcome<Next> {
        let mut queue = std::mem::take(&mut self.queue);
        let mut kept: FxHashMap<Quantity, Option<Curve>> = FxHashMap::default();
        let mut curves = |id: u32| {
            let Queued::Model(surface) = Queued::of(id) else {
                return Ok(self
                    .domain_guard(id)
                    .map(|domain_guard| domain_guard.curve.shift(&self.now.since(&domain_guard.origin))));
            };
            along(context, &self.now.origin, &self.rules.surfaces[surface as usize], &mut |quantity| {
                Ok(kept.entry(quantity).or_insert_with(|| self.curve_from(context, point, quantity)).clone())
            })
        };
        let next = queue.next(context, &self.now, limit, &mut curves);
        self.queue = queue;
        next
    }

    fn conclude(&mut self, context: &Context, next: Next) {
        match next {
            Next::Limit => match self.run.time_limit.clone() {
                Some(limit) => self.halt((Stop::TimeLimit, "the time limit is reached".into()), limit),
                None => self.stop = Some((Stop::TimeLimit, "no event ever follows".into())),
            },
            Next::Event { time, changes, zeros } => {
                let own: Vec<_> =
                    changes.iter().filter_map(|(id, truth)| Some((Queued::of(*id).model()?, *truth))).collect();
                let crossings = changes.iter().filter_map(|change| match &self.domain_guard(change.0)?.subject {
                    Subject::Switch(crossing) => Some(crossing.clone()),
                    Subject::Flow(_) => None,
                });
                let crossings = crossings.collect();
                let zeros = zeros.into_iter().filter_map(|id| Queued::of(id).model()).collect();
                self.stage =
                    Stage::Interval(Some(Box::new(Event { time, changes: own, zeros, crossings, limits: None })));
            }
            Next::Blocked { time, obstacle, condition } => {
                let subject = match self.domain_guard(condition).map(|domain_guard| &domain_guard.subject) {
                    Some(Subject::Flow(var)) => format!("`{}`", self.rules.variables[*var as usize].name),
                    Some(Subject::Switch(crossing)) => self.describe(crossing.equation),
                    None => Queued::of(condition).model().map(|id| self.describe(id)).unwrap_or_default(),
                };
                let place = near(context, &time);
                let (stop, what, advice) = obstruction(&obstacle, self.run.time_limit.as_ref());
                let why = match obstacle {
                    Obstacle::Escapes => format!("{what} at {place}"),
                    Obstacle::Domain(_) => format!("{what} at {place}, following {subject}"),
                    Obstacle::Undecided(_) => format!("{what}; {subject} is followed up to {place}{advice}"),
                };
                self.halt((stop, why), time);
            }
        }
    }
}
