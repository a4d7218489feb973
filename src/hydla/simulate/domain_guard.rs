//! Watches what the equations of an interval rest on: that each keeps its branch, and that no flow ceases to exist.

use std::sync::Arc;

use hydla_solver::events::{Formula, Track};
use hydla_solver::flow::Curve;
use hydla_solver::switching::Switching;
use hydla_solver::{Comparison, Context, Doubt, Outcome, Real};

use super::interval::IntervalSolution;
use super::queued::Queued;
use super::rules::{RuleId, flowing};
use super::scope::Scope;
use super::state::State;
use crate::engine::domain;
use crate::hydla::model::{Expr, Var};

/// A switching surface of an equation.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Crossing {
    pub equation: RuleId,
    /// Over current values; `None` if solving has brought it in.
    pub surface: Option<Expr>,
    pub kind: Switching,
}

/// What a domain guard stands for.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Subject {
    Switch(Crossing),
    /// The numerical flow of a variable.
    Flow(Var),
}

/// A curve that must keep its sign.
#[derive(Clone, Debug)]
pub(super) struct DomainGuard {
    pub subject: Subject,
    pub curve: Curve,
    pub comparison: Comparison,
    /// The time from which the curve counts.
    pub origin: Real,
}

impl State<'_> {
    /// The domain guard that a number of the event queue stands for.
    pub fn domain_guard(&self, id: u32) -> Option<&DomainGuard> {
        let Queued::Domain(slot) = Queued::of(id) else { return None };
        self.domain_guards.get(slot)?.as_ref()
    }

    /// Replaces the domain guards of what has been solved anew.
    pub fn watch_domains(
        &mut self,
        context: &Context,
        scope: &Scope,
        solutions: &mut IntervalSolution,
        moved: &[Var],
    ) -> Outcome<()> {
        let is_stale = |domain_guard: &mut DomainGuard| match &domain_guard.subject {
            Subject::Switch(crossing) => {
                // The switches of a sliding motion belong to one of its guards.
                scope.facts.has(crossing.equation) && !solutions.steady.contains(&crossing.equation)
                    || scope.guards.has(crossing.equation)
            }
            Subject::Flow(var) => moved.contains(var),
        };
        for (index, slot) in (0..).zip(&mut self.domain_guards) {
            if slot.take_if(is_stale).is_some() {
                self.queue.watch(Queued::Domain(index).id(), None);
            }
        }
        let motions = Vec::from_iter(moved.iter().filter_map(|var| Some((*var, self.motions[*var as usize].clone()?))));
        let has_stand_ins = motions.iter().any(|(_, motion)| motion.stand_ins.is_some());
        for (equation, switch) in std::mem::take(&mut solutions.switches) {
            match switch.kind {
                // Making a stand-in has bounded the slopes of its curve, so no edge is within its reach.
                Switching::Edge(_) if has_stand_ins => continue,
                _ if has_stand_ins => return Err(Doubt::Undecided("a kink along a stand-in".into())),
                _ => {}
            }
            let comparison = switch.comparison();
            let surface = switch.surface.as_ref().map(flowing);
            let track = Track::new(context, self.now.origin.clone(), Some(switch.curve.clone()))?;
            let id =
                self.post(Subject::Switch(Crossing { equation, surface, kind: switch.kind }), switch.curve, comparison);
            self.queue.track(id, Some(Box::new(track)));
            self.queue.watch(id, Some(Arc::new(Formula::Atom(id, comparison))));
        }
        let mut posted: Vec<Curve> = Vec::new();
        for (var, motion) in motions.iter().filter(|(_, motion)| motion.stand_ins.is_none()) {
            for domain::DomainGuard { curve: lifetime, comparison, .. } in domain::of_flows(&motion.curve) {
                if !posted.contains(&lifetime) {
                    posted.push(lifetime.clone());
                    let id = self.post(Subject::Flow(*var), lifetime, comparison);
                    self.queue.track(id, None);
                    self.queue.watch_flow(id, Arc::new(Formula::Atom(id, comparison)));
                }
            }
        }
        Ok(())
    }

    /// Keeps a domain guard that starts now, and gives its number on the event queue.
    fn post(&mut self, subject: Subject, curve: Curve, comparison: Comparison) -> u32 {
        let index = self.domain_guards.iter().position(Option::is_none).unwrap_or(self.domain_guards.len());
        self.domain_guards.resize(self.domain_guards.len().max(index + 1), None);
        self.domain_guards[index] = Some(DomainGuard { subject, curve, comparison, origin: self.now.origin.clone() });
        Queued::Domain(index).id()
    }

    /// Whether another state watches the same things.
    pub fn has_domain_guards_of(&self, other: &State) -> bool {
        let subjects =
            |state: &State| Vec::from_iter(state.domain_guards.iter().map(|slot| Some(slot.as_ref()?.subject.clone())));
        subjects(self) == subjects(other)
    }
}
