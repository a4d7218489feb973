//! Watches what the equations of an interval rest on: that each keeps its branch, and that no flow ceases to exist.

use std::sync::Arc;

use hydla_solver::events::{Formula, Track};
use hydla_solver::flow::Curve;
use hydla_solver::switching::Switching;
use hydla_solver::{Context, Doubt, Outcome, Real};

use super::interval::Courses;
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

/// What a sentinel stands for.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Subject {
    Switch(Crossing),
    /// The numerical flow of a variable.
    Flow(Var),
}

/// A curve that must keep its sign.
#[derive(Clone, Debug)]
pub(super) struct Sentinel {
    pub subject: Subject,
    pub curve: Curve,
    /// The time from which the curve counts.
    pub origin: Real,
}

impl State<'_> {
    /// The sentinel that a number of the agenda stands for.
    pub fn sentinel(&self, id: u32) -> Option<&Sentinel> {
        let Queued::Domain(slot) = Queued::of(id) else { return None };
        self.sentinels.get(slot)?.as_ref()
    }

    /// Replaces the sentinels of what has been solved anew.
    pub fn post_sentinels(
        &mut self,
        context: &Context,
        scope: &Scope,
        courses: &mut Courses,
        moved: &[Var],
    ) -> Outcome<()> {
        let is_stale = |sentinel: &mut Sentinel| match &sentinel.subject {
            Subject::Switch(crossing) => {
                scope.facts.has(crossing.equation) && !courses.steady.contains(&crossing.equation)
            }
            Subject::Flow(var) => moved.contains(var),
        };
        for (index, slot) in (0..).zip(&mut self.sentinels) {
            if slot.take_if(is_stale).is_some() {
                self.agenda.watch(Queued::Domain(index).id(), None);
            }
        }
        let motions = Vec::from_iter(moved.iter().filter_map(|var| Some((*var, self.motions[*var as usize].clone()?))));
        let has_stand_ins = motions.iter().any(|(_, motion)| motion.stand_ins.is_some());
        for (equation, switch) in std::mem::take(&mut courses.switches) {
            match switch.kind {
                // Making a stand-in has bounded the slopes of its curve, so no edge is within its reach.
                Switching::Edge(_) if has_stand_ins => continue,
                _ if has_stand_ins => return Err(Doubt::Undecided("a kink along a stand-in".into())),
                _ => {}
            }
            let comparison = switch.comparison();
            let surface = switch.surface.as_ref().map(flowing);
            let track = Track::new(context, self.now.origin.clone(), Some(switch.curve.clone()))?;
            let id = self.post(Subject::Switch(Crossing { equation, surface, kind: switch.kind }), switch.curve);
            self.agenda.track(id, Some(Box::new(track)));
            self.agenda.watch(id, Some(Arc::new(Formula::Atom(id, comparison))));
        }
        let mut posted: Vec<Curve> = Vec::new();
        for (var, motion) in motions.iter().filter(|(_, motion)| motion.stand_ins.is_none()) {
            for domain::DomainGuard { curve: lifetime, comparison, .. } in domain::of_flows(&motion.curve) {
                if !posted.contains(&lifetime) {
                    posted.push(lifetime.clone());
                    let id = self.post(Subject::Flow(*var), lifetime);
                    self.agenda.track(id, None);
                    self.agenda.watch_flow(id, Arc::new(Formula::Atom(id, comparison)));
                }
            }
        }
        Ok(())
    }

    /// Keeps a sentinel that starts now, and gives its number on the agenda.
    fn post(&mut self, subject: Subject, curve: Curve) -> u32 {
        let index = self.sentinels.iter().position(Option::is_none).unwrap_or(self.sentinels.len());
        self.sentinels.resize(self.sentinels.len().max(index + 1), None);
        self.sentinels[index] = Some(Sentinel { subject, curve, origin: self.now.origin.clone() });
        Queued::Domain(index).id()
    }

    /// Whether another state watches the same things.
    pub fn has_sentinels_of(&self, other: &State) -> bool {
        let subjects =
            |state: &State| Vec::from_iter(state.sentinels.iter().map(|slot| Some(slot.as_ref()?.subject.clone())));
        subjects(self) == subjects(other)
    }
}
