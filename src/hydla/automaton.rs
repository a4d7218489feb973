//! Chooses the graph that `hydla automaton` shows; see docs/automata.md.

use super::model::Model;
use super::simulate::automaton::{Graph, Search, Sequel};
use crate::engine::Options;
use crate::source::Error;
use crate::trace::Stop;
use crate::trace::automaton::Automaton;

/// The work of all attempts. Ten million are about a second.
const WORK: u64 = 30_000_000;

/// What speaks against a graph, the worst first: it has a gap, a widened set fails an assertion, or it ends at a Zeno
/// point with the last states left out.
fn faults(graph: &Graph) -> [bool; 3] {
    let any = |test: &dyn Fn(usize) -> bool| graph.reachable().into_iter().any(test);
    [
        graph.gap().is_some(),
        any(&|node| graph.stop(node) == Some(Stop::Assertion) && !graph.is_real(node)),
        any(&|node| matches!(graph.sequel(node), Sequel::Zeno(_))),
    ]
}

/// The first graph without a fault, or else the first with the least.
pub(crate) fn of(model: &Model, options: &Options, with_phases: bool) -> Result<Automaton, Error> {
    let model = &*model.with_constants(&options.fixed)?;
    let mut best: Option<([bool; 3], Automaton)> = None;
    Search { options, scenario: None, work: WORK, stops_at_failure: false }.run(model, |graph| {
        graph.fold();
        let faults = faults(graph);
        if best.as_ref().is_none_or(|best| faults < best.0) {
            best = Some((faults, graph.automaton(with_phases)));
        }
        (faults == [false; 3]).then_some(())
    })?;
    best.map(|best| best.1).ok_or_else(|| Error::new("the run was interrupted"))
}
