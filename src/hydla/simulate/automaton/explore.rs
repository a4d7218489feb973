//! Follows the cases breadth first, and closes each where its states are covered or can be widened.

use std::collections::VecDeque;
use std::sync::Arc;

use hydla_solver::meter;

use super::graph::{Cover, Graph, Node, Summary};
use super::snapshot::Coordinates;
use super::widen::Template;
use crate::engine::explore::Node as _;
use crate::hydla::simulate::state::{Run, Stage, State};
use crate::hydla::simulate::zeno::ZenoState;
use crate::source::Error;
use crate::trace::{Deadline, Stop, parameter_parts};

/// The most nodes and summaries of one graph.
const NODES: usize = 40_000;
const SUMMARIES: usize = 64;
/// The latest nodes with overlapping bounds that are tried as a cover.
const CANDIDATES: usize = 8;
/// What a phase and each of its variables count for on the meter, besides their arithmetic.
const PHASE_WORK: u64 = 300;
const VARIABLE_WORK: u64 = 40;

/// How one attempt goes.
#[derive(Clone, Copy)]
pub(super) struct Plan {
    /// How often a kind of event must have come before it is widened; `None` never widens.
    pub delay: Option<usize>,
    /// The most events of a case, and the limit on its phases that the user has set.
    pub events: usize,
    pub phases: Option<u64>,
    /// Whether it is given up once an assertion fails.
    pub stops: bool,
}

struct Explorer<'a> {
    graph: Graph<'a>,
    plan: Plan,
    queue: VecDeque<usize>,
    /// The point phases that have been followed, and so may cover others.
    followed: Vec<usize>,
    /// The last phase of which `--set` names a parameter. Earlier ones have a future of their own.
    last_fixed: u64,
    has_failed: bool,
}

/// The graph that one attempt gives.
pub(super) fn graph<'a>(run: &'a Run<'a>, plan: Plan) -> Result<Graph<'a>, Error> {
    let numbers = run.fixed.iter().filter_map(|own| parameter_parts(&own.0)?.2.parse().ok());
    let last_fixed = numbers.max().unwrap_or(0);
    let mut explorer = Explorer {
        graph: Graph::default(),
        plan,
        queue: VecDeque::new(),
        followed: Vec::new(),
        last_fixed,
        has_failed: false,
    };
    explorer.graph.roots = explorer.advance(State::new(run), None)?;
    while let Some(node) = explorer.queue.pop_front() {
        if explorer.is_live(node) {
            explorer.visit(node)?;
        }
    }
    Ok(explorer.graph)
}

/// Whether two point phases are the same kind of event.
pub(super) fn is_alike(a: &Node, b: &Node) -> bool {
    let (p, q) = (&a.state, &b.state);
    a.is_comparable(b)
        && (&p.truth, &p.dropped, &p.observed, &p.log.observed_before)
            == (&q.truth, &q.dropped, &q.observed, &q.log.observed_before)
}

impl<'a> Explorer<'a> {
    /// Whether a node still counts. Those after a summary do not once it has grown.
    fn is_live(&self, node: usize) -> bool {
        self.graph.nodes[node].origin.is_none_or(|origin| self.graph.summaries.iter().any(|own| own.node == origin))
    }

    fn add(&mut self, state: State<'a>, parent: Option<usize>) -> usize {
        let before = parent.map(|parent| &self.graph.nodes[parent]);
        let coordinates = before.filter(|before| Arc::ptr_eq(&before.state.rules, &state.rules));
        let coordinates =
            coordinates.map_or_else(|| Arc::new(Coordinates::of(&state.rules)), |own| own.coordinates.clone());
        let node = Node {
            snapshot: coordinates.snapshot(&state),
            origin: before.and_then(|before| before.origin),
            events: before.map_or(0, |before| before.events + usize::from(state.is_point())),
            phases: parent.map_or(1, |parent| self.phases_after(parent)),
            has_strayed: parent.is_some_and(|own| self.graph.nodes[own].has_strayed || self.graph.strays(own, &state)),
            children: Vec::new(),
            cover: None,
            cut: None,
            coordinates,
            parent,
            state,
        };
        self.has_failed |= matches!(node.state.stop, Some((Stop::Assertion, _)));
        self.queue.extend(node.state.stop.is_none().then_some(self.graph.nodes.len()));
        self.graph.nodes.push(node);
        self.graph.nodes.len() - 1
    }

    /// The number that a plain run gives to the phase after a node. It has no events for observed conditions.
    fn phases_after(&self, node: usize) -> u64 {
        let Node { state, phases, .. } = &self.graph.nodes[node];
        match &state.stage {
            Stage::Interval(Some(_)) => phases + u64::from(!self.graph.ends_by_observation(node)),
            _ => phases.next_multiple_of(2),
        }
    }

    fn advance(&mut self, mut state: State<'a>, parent: Option<usize>) -> Result<Vec<usize>, Error> {
        if self.plan.delay.is_some() {
            state.zeno = ZenoState::default();
        }
        meter::exert(PHASE_WORK + VARIABLE_WORK * state.rules.variables.len() as u64);
        let children = state.children();
        if let Some(error) = children.iter().find_map(|child| child.error()) {
            return Err(error);
        }
        let is_spent = |child: &State| meter::is_overrun() && matches!(child.stop, Some((Stop::Interrupted, _)));
        let worded = |mut child: State<'a>| {
            child.stop = if is_spent(&child) { Some((Stop::Undecided, NO_WORK.into())) } else { child.stop };
            child
        };
        Ok(children.into_iter().map(|child| self.add(worded(child), parent)).collect())
    }

    /// Why a node is not to be followed.
    fn cut(&self, node: usize) -> Option<(Stop, String)> {
        let own = &self.graph.nodes[node];
        let options = own.state.run.options;
        Some(match () {
            () if options.progress.is_past(Deadline::Phases) => (Stop::Interrupted, "the run was interrupted".into()),
            () if self.plan.phases.is_some_and(|limit| self.phases_after(node) > limit) => {
                (Stop::PhaseLimit, "the limit on phases is reached".into())
            }
            () if own.events > self.plan.events => {
                (Stop::Undecided, format!("no set of states was seen to recur in {} events", self.plan.events))
            }
            () if meter::is_overrun() || self.graph.nodes.len() > NODES || self.has_failed && self.plan.stops => {
                (Stop::Undecided, NO_WORK.into())
            }
            () => return None,
        })
    }

    fn visit(&mut self, node: usize) -> Result<(), Error> {
        let own = &self.graph.nodes[node];
        let may_close = own.snapshot.is_some() && own.origin != Some(node) && own.state.number() >= self.last_fixed;
        if may_close
            && !meter::is_overrun()
            && let Some(cover) = self.cover(node).or_else(|| self.widen(node))
        {
            self.graph.nodes[node].cover = Some(cover);
        } else if let Some(cut) = self.cut(node) {
            self.graph.nodes[node].cut = Some(cut);
        } else {
            let state = self.graph.nodes[node].state.clone();
            self.followed.extend(
                (may_close && !state.region.is_supposed() && !self.graph.nodes[node].has_strayed).then_some(node),
            );
            self.graph.nodes[node].children = self.advance(state, Some(node))?;
        }
        Ok(())
    }

    /// A node or a summary whose states include those of a point phase.
    fn cover(&self, node: usize) -> Option<Cover> {
        let (nodes, own) = (&self.graph.nodes, &self.graph.nodes[node]);
        meter::exert((self.followed.len() * own.coordinates.quantities.len().max(8) / 64) as u64);
        // A node after another summary may yet be dropped.
        let lasts = |other: &usize| nodes[*other].origin.is_none() || nodes[*other].origin == own.origin;
        let candidates =
            self.followed.iter().rev().copied().filter(|other| lasts(other) && nodes[*other].may_include(own));
        let by_node = |other: usize| Some(Cover::Node(other, nodes[other].includes(own)?));
        candidates.take(CANDIDATES).find_map(by_node).or_else(|| self.graph.summary_of(node).map(Cover::Summary))
    }

    /// Makes or grows a summary that covers a point phase, if its kind of event has come often enough.
    fn widen(&mut self, node: usize) -> Option<Cover> {
        let (delay, nodes, own) = (self.plan.delay?, &self.graph.nodes, &self.graph.nodes[node]);
        let mut earlier = self.graph.path(own.parent?);
        earlier.retain(|other| is_alike(&nodes[*other], own));
        // Of a cycle with several rounds, such as a mode that alternates, only the like rounds are joined.
        let shared = earlier.iter().map(|other| nodes[*other].shared_with(own));
        let shared = shared.max_by_key(|shared| shared.iter().filter(|is_same| **is_same).count());
        let shared = shared.filter(|_| earlier.len() >= delay)?;
        earlier.retain(|other| nodes[*other].shared_with(own) == shared);
        let is_own = |summary: &Summary| {
            earlier.contains(&summary.node)
                || is_alike(&nodes[summary.node], own) && summary.template.shares_constants(own)
        };
        let index = self.graph.summaries.iter().position(is_own).unwrap_or(self.graph.summaries.len());
        let template = match self.graph.summaries.get(index) {
            Some(summary) => summary.template.grown(&nodes[summary.node], own),
            None => Template::around(&Vec::from_iter(earlier.iter().map(|other| &nodes[*other]).chain([own]))),
        };
        // The template is only a guess until this test.
        let template = template.filter(|template| index < SUMMARIES && template.contains(own))?;
        let (state, coordinates) = (template.state(own, nodes.len() as u64)?, own.coordinates.clone());
        let root = self.add(state, None);
        (self.graph.nodes[root].origin, self.graph.nodes[root].coordinates) = (Some(root), coordinates);
        self.graph
            .summaries
            .splice(index..(index + 1).min(self.graph.summaries.len()), [Summary { template, node: root }]);
        self.graph.has_widened = true;
        Some(Cover::Summary(index))
    }
}

const NO_WORK: &str = "no set of states was seen to recur within the work allowed";

impl Graph<'_> {
    /// The summary of its kind of event that holds the states of a point phase.
    pub(super) fn summary_of(&self, node: usize) -> Option<usize> {
        let own = &self.nodes[node];
        self.summaries
            .iter()
            .position(|summary| is_alike(&self.nodes[summary.node], own) && summary.template.contains(own))
    }
}
