//! Why modules were dropped, or why no set of them is consistent.

use hydla_solver::Doubt;

use super::closure::{Active, PhaseSolver, Solved, UnsatCore, Wanted};
use super::interval::IntervalPhase;
use super::rules::{Body, RuleId};
use super::scope::Scope;
use super::sliding::sign_arguments;
use super::state::{Stage, State};
use super::step::Resolution;
use crate::engine::filippov;
use crate::hydla::model::ModuleId;
use crate::source::Error;
use crate::trace::{Conflict, Kind, Stop};

/// A larger unsatisfiable core is reported as it was found.
const MINIMISED: usize = 200;

impl State<'_> {
    /// Adds the rule at hand to the words of a doubt.
    pub fn located(&self, doubt: Doubt, id: RuleId) -> Doubt {
        match doubt {
            Doubt::Undecided(question) => Doubt::Undecided(format!("{question}, in {}", self.describe(id))),
            Doubt::Undefined(what) => Doubt::Undefined(format!("{what} in {}", self.describe(id))),
            other => other,
        }
    }

    /// An unsatisfiable core's relations, without those that it does not need, after the guards that they stand under.
    fn minimal<M: PhaseSolver>(&self, solver: &M, scope: &Scope, core: &UnsatCore) -> Vec<RuleId> {
        let fails = |facts: &[RuleId]| {
            let active = Active { facts: facts.to_vec(), ..Active::default() };
            let choices = M::Choices::default();
            match solver.solve(scope, &active, &choices) {
                Ok(Solved::One(solution)) => {
                    matches!(solver.parametrize(&active, &solution, &choices, Wanted::All), Ok(Some(Err(_))))
                }
                Ok(Solved::Unsat(_)) => true,
                Ok(Solved::Several(_)) | Err(_) => false,
            }
        };
        let mut minimal = core.rules.clone();
        minimal.sort_unstable();
        minimal.dedup();
        if minimal.len() <= MINIMISED && fails(&minimal) {
            // A given variable is known outside the scope, so leaving its rule out would show nothing.
            let defines = |id: RuleId| {
                self.rules[id]
                    .mentions
                    .all()
                    .any(|q| self.is_given(q.var) && self.rules.variables[q.var as usize].given == Some(id))
            };
            for id in minimal.clone().into_iter().rev().filter(|id| !defines(*id)) {
                let rest: Vec<RuleId> = minimal.iter().copied().filter(|other| *other != id).collect();
                if fails(&rest) {
                    minimal = rest;
                }
            }
        }
        let mut guards = core.reversed.clone();
        for id in &minimal {
            guards.extend(
                std::iter::successors(Some(*id), |id| self.rules[*id].parent)
                    .skip(1)
                    .filter(|id| core.support.contains(id)),
            );
        }
        minimal.extend(guards.into_iter().filter(|id| matches!(self.rules[*id].body, Body::Conditional(..))));
        minimal.sort_unstable();
        minimal.dedup();
        minimal
    }

    fn conflict(&self, rules: &[RuleId], dropped: &[ModuleId]) -> Conflict {
        let constraints = rules.iter().map(|id| self.rules.cite(self.run.model, *id)).collect();
        Conflict { dropped: dropped.iter().map(|module| self.rules.hierarchy.name(*module)).collect(), constraints }
    }

    /// For each dropped module, the smallest conflict that it, or a stronger one, had to leave.
    pub fn explanations<M: PhaseSolver>(
        &self,
        solver: &M,
        scope: &Scope,
        cores: &[UnsatCore],
        dropped: &[ModuleId],
    ) -> Vec<Conflict> {
        let mut minimal_sets: Vec<(Vec<RuleId>, &UnsatCore)> =
            cores.iter().map(|core| (self.minimal(solver, scope, core), core)).collect();
        minimal_sets.sort_by_key(|minimal| minimal.0.len());
        let mut open = dropped.to_vec();
        let mut conflicts = Vec::new();
        for with_support in [false, true] {
            for (minimal, core) in &minimal_sets {
                let mut rules = minimal.clone();
                rules.extend(core.support.iter().filter(|id| with_support && !minimal.contains(id)));
                let members = rules.iter().map(|id| self.rules[*id].module).filter(|module| dropped.contains(module));
                let reach: Vec<ModuleId> =
                    members.flat_map(|module| self.rules.hierarchy.below(module)).copied().collect();
                let own: Vec<ModuleId> = open.extract_if(.., |module| reach.contains(module)).collect();
                conflicts.extend((!own.is_empty()).then(|| self.conflict(&rules, &own)));
            }
        }
        conflicts
    }

    /// Whether a relation has a `sign` whose argument is zero in the point phase before.
    fn is_on_sign_step<M: PhaseSolver>(&self, solver: &M, id: RuleId) -> bool {
        let (Stage::Point(point), Some(fact)) = (&self.stage, self.rules[id].fact()) else { return false };
        let choices = M::Choices::default();
        let phase = IntervalPhase::new(self, solver.context(&choices), point);
        let mut arguments = Vec::new();
        sign_arguments(&fact.term, &mut arguments);
        let mut values = arguments.into_iter().filter_map(|argument| phase.at_start(argument));
        values.any(|value| value.is_zero() || phase.context.is_known_zero(&value))
    }

    /// The phase in which even the required modules conflict.
    pub fn inconsistent<M: PhaseSolver>(&self, solver: &M, scope: &Scope, cores: &[UnsatCore]) -> Resolution {
        let required = |id: &RuleId| self.rules.hierarchy.is_required(self.rules[*id].module);
        let fatal = cores.iter().rfind(|core| core.rules.iter().chain(&core.support).all(required));
        let core = fatal.or(cores.last()).cloned().unwrap_or_default();
        if let Some((id, what)) = &core.undefined {
            return match self.depth {
                0 => self.refusal(
                    Error::at(self.rules[*id].span, format!("{what} at t = 0"))
                        .with_hint("check the initial values that this uses"),
                ),
                _ => Resolution::nothing(
                    Stop::BlowUp,
                    format!("there is no value: {what} in {}", self.describe(*id)),
                    None,
                ),
            };
        }
        let rules = self.minimal(solver, scope, &core);
        let listed = |ids: &mut dyn Iterator<Item = &RuleId>| {
            ids.take(6).map(|id| self.describe(*id)).collect::<Vec<_>>().join(", ")
        };
        let mut reversed = core.reversed.clone();
        reversed.sort_unstable();
        reversed.dedup();
        let facts = listed(&mut rules.iter().filter(|id| self.rules[**id].fact().is_some()));
        let advice = filippov::advice(self.run.options.sliding);
        let advice = format!("{advice}; or say what holds on the surface, as in `x = 0 => -1 <= u <= 1`");
        let why = match (reversed.is_empty(), M::KIND) {
            (false, Kind::Interval) => format!(
                "chattering (a sliding mode): whichever way {} is decided, the motion that follows reverses it at once; {advice}",
                listed(&mut reversed.iter())
            ),
            (true, Kind::Interval)
                if let Some(id) = core.rules.iter().find(|id| self.is_on_sign_step(solver, **id)) =>
            {
                format!(
                    "chattering (a sliding mode): whichever value `sign` takes in {}, the motion that follows contradicts it at once; {advice}",
                    self.describe(*id)
                )
            }
            (false, _) => format!(
                "the guard {} is undone by its own consequent; a left limit (`x-`) may be meant",
                listed(&mut reversed.iter())
            ),
            _ if self.depth == 0 => format!("these constraints cannot hold together: {facts}"),
            _ => format!(
                "these constraints cannot hold together, given the values so far and the continuity that derivatives imply: {facts}"
            ),
        };
        Resolution { conflicts: vec![self.conflict(&rules, &[])], ..Resolution::nothing(Stop::Inconsistent, why, None) }
    }
}
