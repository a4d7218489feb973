//! Why modules were dropped, or why no set of them is consistent.

use hydla_solver::Doubt;

use super::closure::{Active, Clash, Moment, Solved, Wanted};
use super::rules::{Body, RuleId};
use super::scope::Scope;
use super::state::State;
use super::step::Resolution;
use crate::hydla::model::ModuleId;
use crate::source::Error;
use crate::trace::{Conflict, Kind, Stop};

/// A larger clash is reported as it was found.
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

    /// A clash's relations, without those that it does not need, after the guards that they stand under.
    fn minimal<M: Moment>(&self, moment: &M, scope: &Scope, clash: &Clash) -> Vec<RuleId> {
        let fails = |facts: &[RuleId]| {
            let (active, choices) = (Active { facts: facts.to_vec(), ..Active::default() }, M::Choices::default());
            match moment.solve(scope, &active, &choices) {
                Ok(Solved::One(solution)) => {
                    matches!(moment.parametrize(&active, &solution, &choices, Wanted::All), Ok(Some(Err(_))))
                }
                Ok(Solved::Clashes(_)) => true,
                Ok(Solved::Several(_)) | Err(_) => false,
            }
        };
        let mut core = clash.rules.clone();
        core.sort_unstable();
        core.dedup();
        if core.len() <= MINIMISED && fails(&core) {
            // A given variable is known outside the scope, so leaving its rule out would show nothing.
            let defines = |id: RuleId| {
                self.rules[id]
                    .mentions
                    .all()
                    .any(|q| self.is_given(q.var) && self.rules.variables[q.var as usize].given == Some(id))
            };
            for id in core.clone().into_iter().rev().filter(|id| !defines(*id)) {
                let rest: Vec<RuleId> = core.iter().copied().filter(|other| *other != id).collect();
                if fails(&rest) {
                    core = rest;
                }
            }
        }
        let mut guards = clash.reversed.clone();
        for id in &core {
            guards.extend(
                std::iter::successors(Some(*id), |id| self.rules[*id].parent)
                    .skip(1)
                    .filter(|id| clash.support.contains(id)),
            );
        }
        core.extend(guards.into_iter().filter(|id| matches!(self.rules[*id].body, Body::Conditional(..))));
        core.sort_unstable();
        core.dedup();
        core
    }

    fn conflict(&self, rules: &[RuleId], dropped: &[ModuleId]) -> Conflict {
        let constraints = rules.iter().map(|id| self.rules.cite(self.run.model, *id)).collect();
        Conflict { dropped: dropped.iter().map(|module| self.rules.hierarchy.name(*module)).collect(), constraints }
    }

    /// For each dropped module, the smallest conflict that it, or a stronger one, had to leave.
    pub fn explanations<M: Moment>(
        &self,
        moment: &M,
        scope: &Scope,
        clashes: &[Clash],
        dropped: &[ModuleId],
    ) -> Vec<Conflict> {
        let mut cores: Vec<(Vec<RuleId>, &Clash)> =
            clashes.iter().map(|clash| (self.minimal(moment, scope, clash), clash)).collect();
        cores.sort_by_key(|core| core.0.len());
        let (mut open, mut conflicts) = (dropped.to_vec(), Vec::new());
        for with_support in [false, true] {
            for (core, clash) in &cores {
                let mut rules = core.clone();
                rules.extend(clash.support.iter().filter(|id| with_support && !core.contains(id)));
                let members = rules.iter().map(|id| self.rules[*id].module).filter(|module| dropped.contains(module));
                let reach: Vec<ModuleId> =
                    members.flat_map(|module| self.rules.hierarchy.below(module)).copied().collect();
                let own: Vec<ModuleId> = open.extract_if(.., |module| reach.contains(module)).collect();
                conflicts.extend((!own.is_empty()).then(|| self.conflict(&rules, &own)));
            }
        }
        conflicts
    }

    /// The phase in which even the required modules clash.
    pub fn inconsistent<M: Moment>(&self, moment: &M, scope: &Scope, clashes: &[Clash]) -> Resolution {
        let required = |id: &RuleId| self.rules.hierarchy.is_required(self.rules[*id].module);
        let fatal = clashes.iter().rfind(|clash| clash.rules.iter().chain(&clash.support).all(required));
        let clash = fatal.or(clashes.last()).cloned().unwrap_or_default();
        if let Some((id, what)) = &clash.undefined {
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
        let rules = self.minimal(moment, scope, &clash);
        let listed = |ids: &mut dyn Iterator<Item = &RuleId>| {
            ids.take(6).map(|id| self.describe(*id)).collect::<Vec<_>>().join(", ")
        };
        let mut reversed = clash.reversed.clone();
        reversed.sort_unstable();
        reversed.dedup();
        let facts = listed(&mut rules.iter().filter(|id| self.rules[**id].fact().is_some()));
        let why = match (reversed.is_empty(), M::KIND) {
            (false, Kind::Interval) => format!(
                "chattering (a sliding mode): whichever way {} is decided, the motion that follows reverses it at once",
                listed(&mut reversed.iter())
            ),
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
