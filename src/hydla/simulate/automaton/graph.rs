//! A graph of phases: a tree of cases, in which a point phase may go on as another does that covers it.

use std::sync::Arc;

use super::snapshot::{Coordinates, Snapshot};
use super::widen::Template;
use crate::engine::explore::Node as _;
use crate::hydla::simulate::state::{Stage, State};
use crate::trace::{Name, Phase, Stop};

/// The node whose states include those of a point phase.
#[derive(Clone, Copy)]
pub(super) enum Cover {
    /// With whether they are the same states, for the same values of the parameters.
    Node(usize, bool),
    Summary(usize),
}

/// A phase, for a set of states.
pub(super) struct Node<'a> {
    pub state: State<'a>,
    pub parent: Option<usize>,
    pub children: Vec<usize>,
    pub cover: Option<Cover>,
    /// The node of the summary that it descends from, unless it descends from the start.
    pub origin: Option<usize>,
    pub coordinates: Arc<Coordinates>,
    /// Of a point phase.
    pub snapshot: Option<Snapshot>,
    /// The events on the way from its origin, and the phases that a plain run would count.
    pub events: usize,
    pub phases: u64,
    /// Whether the way there changes between tied sets of modules at an event that a plain run does not have.
    pub has_strayed: bool,
    /// Why it was not followed further.
    pub cut: Option<(Stop, String)>,
}

/// A widened set of states at one kind of event.
pub(super) struct Summary {
    pub template: Template,
    /// The point phase that stands for it. It gets a new one whenever it grows.
    pub node: usize,
}

/// What follows a phase.
pub(crate) enum Sequel<'g> {
    Next(&'g [usize]),
    /// Nothing: the run ends, or the phase never does.
    End,
    /// This many of the last phases repeat up to a Zeno point.
    Zeno(usize),
    /// It is not known, for this reason.
    Open(&'g str),
}

/// The phases found in one attempt.
#[derive(Default)]
pub(crate) struct Graph<'a> {
    pub(super) nodes: Vec<Node<'a>>,
    pub(super) summaries: Vec<Summary>,
    pub roots: Vec<usize>,
    pub has_widened: bool,
}

impl Graph<'_> {
    /// The nodes that follow from the start, parents first.
    pub fn reachable(&self) -> Vec<usize> {
        let (mut order, mut is_seen) = (self.roots.clone(), vec![false; self.nodes.len()]);
        let mut next = 0;
        while let Some(node) = order.get(next).copied() {
            let children = &self.nodes[self.representative(node)].children;
            order.extend(children.iter().filter(|child| !std::mem::replace(&mut is_seen[**child], true)));
            next += 1;
        }
        order
    }

    /// The node whose children follow this one.
    pub(super) fn representative(&self, node: usize) -> usize {
        match self.nodes[node].cover {
            None => node,
            Some(Cover::Node(other, _)) => self.representative(other),
            Some(Cover::Summary(summary)) => self.summaries[summary].node,
        }
    }

    pub fn sequel(&self, node: usize) -> Sequel<'_> {
        let own = &self.nodes[self.representative(node)];
        let state = &own.state;
        let relations = state.run.model.observed.iter().flat_map(|own| own.guard.relations());
        match state.stop.as_ref().or(own.cut.as_ref()) {
            None => Sequel::Next(&own.children),
            Some((Stop::TimeLimit, _)) if matches!(state.stage, Stage::Interval(None)) => Sequel::End,
            Some((Stop::Inconsistent | Stop::Assertion, _)) => Sequel::End,
            // An observed condition that loses its value ends the case, but not the run.
            Some((Stop::BlowUp, _))
                if relations.into_iter().all(|own| !own.lhs.has_edges() && !own.rhs.has_edges()) =>
            {
                Sequel::End
            }
            Some((Stop::Zeno, _)) if let Some(found) = &state.zeno.tracker.proved => {
                Sequel::Zeno(2 * found.fired.len())
            }
            Some((_, why)) => Sequel::Open(why),
        }
    }

    /// Why some runs are not covered.
    pub fn gap(&self) -> Option<&str> {
        self.reachable()
            .into_iter()
            .find_map(|node| if let Sequel::Open(why) = self.sequel(node) { Some(why) } else { None })
    }

    pub fn stop(&self, node: usize) -> Option<Stop> {
        self.nodes[node].state.stop.as_ref().map(|stop| stop.0)
    }

    pub fn is_point(&self, node: usize) -> bool {
        self.nodes[node].state.is_point()
    }

    /// Whether the phase has no values: the run ends before it, or it could not be solved.
    pub fn is_blank(&self, node: usize) -> bool {
        self.nodes[node].state.log.empty
    }

    /// Whether for each parameter value of its region some run leads there.
    pub fn is_real(&self, node: usize) -> bool {
        let own = &self.nodes[node];
        own.origin.is_none() && !own.has_strayed && !own.state.region.is_supposed()
    }

    /// Whether it follows from a widened set, and not from the start.
    pub fn is_widened(&self, node: usize) -> bool {
        self.nodes[node].origin.is_some()
    }

    /// Whether the model leaves a choice of parameters or inputs on the way there.
    pub fn has_choices(&self, node: usize) -> bool {
        let is_rough = |node: &usize| self.nodes[*node].state.motions.iter().flatten().any(|own| own.curve.is_rough());
        !self.nodes[node].state.parameters.is_empty() || self.path(node).iter().any(is_rough)
    }

    /// The truth of each observed condition; `None` for one that reads a quantity without a value.
    pub fn observed(&self, node: usize) -> &[Option<bool>] {
        &self.nodes[node].state.observed
    }

    /// Whether an assertion reads a quantity that has no value in the phase.
    pub fn is_untested(&self, node: usize) -> bool {
        let state = &self.nodes[node].state;
        state.log.warnings.iter().any(|own| state.run.model.assertions.iter().any(|test| own.span == Some(test.span)))
    }

    /// The quantities that a scenario has been asked for.
    pub fn inputs(&self) -> Vec<Name> {
        self.nodes.iter().take(1).flat_map(|node| node.state.run.choices().inputs.clone()).collect()
    }

    /// Its own children in the tree.
    pub fn children(&self, node: usize) -> &[usize] {
        &self.nodes[node].children
    }

    /// The nodes from its origin up to it.
    pub fn path(&self, node: usize) -> Vec<usize> {
        let mut path = Vec::from_iter(std::iter::successors(Some(node), |node| self.nodes[*node].parent));
        path.reverse();
        path
    }

    /// The node that has exactly the same state, if the run may go on as after that one.
    pub fn twin(&self, node: usize) -> Option<usize> {
        let Some(Cover::Node(other, true)) = self.nodes[node].cover else { return None };
        let is_barred = |child: &usize| !self.nodes[*child].has_strayed && self.strays(node, &self.nodes[*child].state);
        (!self.children(other).iter().any(is_barred)).then_some(other)
    }

    /// Whether an interval phase ends only because an observed condition changes.
    pub(super) fn ends_by_observation(&self, node: usize) -> bool {
        let state = &self.nodes[node].state;
        let Stage::Interval(Some(event)) = &state.stage else { return false };
        !event.changes.is_empty() && event.changes.iter().all(|change| state.observer(change.0).is_some())
    }

    /// Whether a phase after a node chooses other modules than those with which a plain run would have flowed on.
    pub(super) fn strays(&self, node: usize, next: &State) -> bool {
        let interval = if self.is_point(node) { self.nodes[node].parent } else { Some(node) };
        next.log.is_choice
            && interval
                .is_some_and(|own| self.ends_by_observation(own) && self.nodes[own].state.dropped != next.dropped)
    }

    /// A phase as data, with a point of its region.
    pub fn phase(&self, node: usize) -> Phase {
        let state = &self.nodes[node].state;
        let context = state.run.options.context(state.region.clone());
        let recorder = crate::engine::measure::Recorder { context: &context, digits: state.run.options.digits };
        Phase { witness: recorder.witness(&state.parameters), ..state.phase(recorder.digits) }
    }
}
