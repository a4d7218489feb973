//! A graph as data: a hybrid automaton whose locations are its interval phases, and whose edges are its events.

use std::collections::BTreeSet;

use hydla_solver::Region;
use rustc_hash::FxHashMap;

use super::explore::is_alike;
use super::graph::{Cover, Graph, Node, Sequel};
use crate::engine::measure::Recorder;
use crate::hydla::simulate::rules::{Body, RuleId};
use crate::hydla::simulate::state::{Stage, State};
use crate::trace::automaton::{Automaton, Edge, Location, States};
use crate::trace::{Cell, Citation, Kind, Number, Phase, Stop};

/// The equations and inequalities that hold in a phase.
fn facts<'s>(state: &'s State) -> impl Iterator<Item = RuleId> + 's {
    (0..state.rules.all.len() as RuleId)
        .filter(|id| !state.log.empty && state.rules[*id].fact().is_some() && state.is_active(*id))
}

/// Some rules as they are cited, each text once.
fn cite(state: &State, ids: impl Iterator<Item = RuleId>) -> Vec<Citation> {
    let mut seen = BTreeSet::new();
    ids.map(|id| state.rules.cite(state.run.model, id)).filter(|own| seen.insert(own.text.clone())).collect()
}

/// The conditions that end an interval phase, each negated if it stops holding, and those that fire with them.
fn guard(before: &State, point: &State) -> Vec<Citation> {
    let Stage::Interval(Some(event)) = &before.stage else { return Vec::new() };
    let change = |(id, _): &(RuleId, _)| {
        let held = match (&before.rules[*id].body, before.observer(*id)) {
            (Body::Conditional(..), _) => before.truth[*id as usize],
            (_, observer) => observer.is_none_or(|index| before.observed[index] == Some(true)),
        };
        let citation = before.rules.cite(before.run.model, *id);
        (
            held,
            Citation {
                text: if held { format!("!({})", citation.text).into() } else { citation.text.clone() },
                ..citation
            },
        )
    };
    // That one guard stops holding goes without saying where another starts to.
    let (ending, mut starting): (Vec<_>, Vec<_>) = event.changes.iter().map(change).partition(|own| own.0);
    starting.extend(ending.into_iter().filter(|_| event.changes.iter().all(|own| change(own).0)));
    let changed = |id: &&RuleId| event.changes.iter().any(|change| change.0 == **id);
    let fired = cite(point, point.log.fired.iter().filter(|id| !changed(id)).copied());
    starting.into_iter().map(|own| own.1).chain(fired).collect()
}

impl Graph<'_> {
    /// Lets the summaries stand for the phases before them that they cover.
    pub fn fold(&mut self) {
        for node in (0..self.nodes.len()).filter(|node| self.nodes[*node].origin.is_none()).collect::<Vec<_>>() {
            self.nodes[node].cover = self.summary_of(node).map(Cover::Summary).or(self.nodes[node].cover);
        }
    }

    /// The states of a point phase, on a region inside its own.
    fn states(&self, node: &Node, region: &Region) -> States {
        let context = node.state.run.options.context(region.clone());
        let recorder = Recorder { context: &context, digits: node.state.run.options.digits };
        let names = node.coordinates.quantities.iter().map(|q| Some(node.state.rules.name(*q)));
        let names = [node.coordinates.reads_time().then(|| "t".into())].into_iter().chain(names);
        let known = Vec::from_iter(names.zip(node.values()).filter_map(|(name, value)| Some((name?, value.as_ref()?))));
        let used = Vec::from_iter(known.iter().flat_map(|own| own.1.symbols()));
        let tied = Vec::from_iter(region.cells_over(&used).swap_remove(0).into_iter().map(|level| level.0));
        States {
            values: known.into_iter().map(|(name, x)| recorder.value(name, x)).collect(),
            region: recorder.cells(&tied),
        }
    }

    /// The states that stand for those of a point phase in what follows it.
    pub fn covering_states(&self, node: usize) -> States {
        let cover = &self.nodes[self.representative(node)];
        self.states(cover, &cover.state.region)
    }

    /// For the regions of some nodes, as few phases at t = 0 as hold them all.
    pub fn regions(&self, nodes: &[usize]) -> Vec<Phase> {
        let mut groups: Vec<(&State, Vec<Region>, bool)> = Vec::new();
        for node in nodes {
            let state = &self.nodes[*node].state;
            // Without a choice on the way, different branches have different parameter values.
            let is_disjoint = self.path(*node).iter().all(|own| !self.nodes[*own].state.log.is_choice);
            let joins = |group: &&mut (&State, Vec<Region>, bool)| {
                group.0.parameters == state.parameters && (group.2 && is_disjoint || group.1.contains(&state.region))
            };
            match groups.iter_mut().find(joins) {
                Some(group) => group.1.extend((!group.1.contains(&state.region)).then(|| state.region.clone())),
                None => groups.push((state, vec![state.region.clone()], is_disjoint)),
            }
        }
        let phase = |(state, regions, _): (&State, Vec<Region>, bool)| {
            let context = state.run.options.context(Region::union(&regions).unwrap_or_default());
            let region: std::sync::Arc<[Cell]> =
                Recorder { context: &context, digits: state.run.options.digits }.cells(&state.parameters);
            Phase { region, ..Phase::blank(0, None, Kind::Point, Number::fraction(0.into())) }
        };
        groups.into_iter().map(phase).collect()
    }

    /// The location for an interval phase, or for a point phase that nothing follows.
    fn location(&self, node: usize) -> Location {
        let own = &self.nodes[node];
        let state = &own.state;
        let flows = !self.is_point(node) && !self.is_blank(node);
        let entry = if self.is_point(node) { Some(own) } else { own.parent.map(|parent| &self.nodes[parent]) };
        let in_force = |rules: &Vec<RuleId>| flows && rules.iter().any(|id| state.is_active(*id));
        let adopted = (0..).zip(&state.rules.by_module).filter(|own| in_force(own.1));
        let last = &self.nodes[self.representative(node)];
        Location {
            states: entry.map(|entry| self.states(entry, &state.region)).unwrap_or_default(),
            is_widened: !self.is_real(node),
            flow: cite(state, facts(state).filter(|_| flows)),
            adopted: adopted.map(|own| state.rules.hierarchy.name(own.0)).collect(),
            dropped: state.outline().dropped,
            end: last.state.stop.clone().or(last.cut.clone()).map(|(stop, why)| match stop {
                Stop::Assertion if !self.is_real(node) => (stop, format!("{why}, though perhaps in no run")),
                _ => (stop, why),
            }),
            is_open: matches!(self.sequel(node), Sequel::Open(_) | Sequel::Zeno(_)),
        }
    }

    /// The automaton. Only `with_phases` has it the values of every phase.
    pub fn automaton(&self, with_phases: bool) -> Automaton {
        let order = self.reachable();
        let next = |node: usize| if let Sequel::Next(next) = self.sequel(node) { next } else { &[] };
        let is_location = |node: &&usize| !self.is_point(**node) || next(**node).is_empty();
        let places = FxHashMap::from_iter(order.iter().filter(is_location).copied().zip(0..));
        let mut edges = Vec::new();
        for point in order.iter().copied().filter(|node| self.is_point(*node)) {
            let (own, alone) = (&self.nodes[point], [point]);
            for target in if next(point).is_empty() { &alone } else { next(point) } {
                let after = &self.nodes[*target].state;
                let is_reset =
                    |id: &RuleId| !own.state.latched[*id as usize] && (*target == point || !after.is_active(*id));
                edges.push(Edge {
                    from: own.parent.map(|parent| places[&parent]),
                    to: places[target],
                    guard: own.parent.map_or_else(Vec::new, |parent| guard(&self.nodes[parent].state, &own.state)),
                    reset: cite(&own.state, facts(&own.state).filter(is_reset)),
                });
            }
        }
        let (first, phases) = if with_phases { self.phases() } else { Default::default() };
        let locations = order.iter().filter(is_location).map(|node| self.location(*node)).collect();
        Automaton { locations, edges, first, phases }
    }

    /// The first phases, and each phase with those that follow it. A point phase gives way to a like one that covers it.
    fn phases(&self) -> (Vec<usize>, Vec<(Phase, Vec<usize>)>) {
        let mut order: Vec<usize> = Vec::new();
        let places = |nodes: &[usize], order: &mut Vec<usize>| {
            let place = |node: &usize| {
                let cover = self.representative(*node);
                let shown = if is_alike(&self.nodes[cover], &self.nodes[*node]) { cover } else { *node };
                order.iter().position(|own| *own == shown).unwrap_or_else(|| (order.push(shown), order.len() - 1).1)
            };
            Vec::from_iter(nodes.iter().map(place))
        };
        let (first, mut phases) = (places(&self.roots, &mut order), Vec::new());
        while let Some(node) = order.get(phases.len()).copied() {
            phases.push((self.phase(node), places(&self.nodes[self.representative(node)].children, &mut order)));
        }
        (first, phases)
    }
}
