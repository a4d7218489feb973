//! Proves an `ASSERT` for all time, by a finite graph that covers every run and in which it never fails.

use std::collections::BTreeSet;

use crate::engine::Options;
use crate::hydla::model::Model;
use crate::hydla::simulate::automaton::{Graph, Search, Sequel};
use crate::source::Error;
use crate::trace::{Phase, Stop};

/// The work of all attempts. Ten million are about a second.
pub(super) const WORK: u64 = 24_000_000;

/// How far the runs of a graph are covered, if the assertion holds in all of it.
fn scope(graph: &Graph) -> Option<BTreeSet<&'static str>> {
    let mut scope = BTreeSet::new();
    for node in graph.reachable() {
        scope.extend(match (graph.sequel(node), graph.stop(node)) {
            _ if graph.is_untested(node) => return None,
            (Sequel::Next(_), _) => graph.children(node).is_empty().then_some("for all time"),
            (Sequel::End, Some(Stop::TimeLimit)) => Some("for all time"),
            (Sequel::End, Some(Stop::Inconsistent)) => Some("until it becomes inconsistent"),
            (Sequel::Zeno(_), _) => Some("up to its Zeno point"),
            _ => return None,
        });
    }
    Some(scope)
}

/// What the graphs show of an `ASSERT`.
pub(super) enum Outcome {
    /// With how far the runs are covered.
    Holds(BTreeSet<&'static str>),
    /// In this phase of a real run.
    Fails(Box<Phase>),
    Open,
}

/// Looks for a proof of a model's only `ASSERT`. A search that `is_brief` widens nothing.
pub(super) fn prove(model: &Model, options: &Options, is_brief: bool) -> Result<Outcome, Error> {
    let judge = |graph: &mut Graph| {
        let fails = |node: &usize| graph.stop(*node) == Some(Stop::Assertion) && graph.is_real(*node);
        let failure = || Some(Outcome::Fails(graph.phase(graph.reachable().into_iter().find(fails)?).into()));
        scope(graph).map(Outcome::Holds).or_else(failure).or(is_brief.then_some(Outcome::Open))
    };
    let search = Search { options, scenario: None, work: WORK, stops_at_failure: true };
    Ok(search.run(model, judge)?.unwrap_or(Outcome::Open))
}
