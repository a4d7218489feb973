//! Finite graphs of sets of states that cover every run, for all time; see docs/automata.md.
//!
//! Claim: what follows a point phase depends only on the rules that are latched, on the values that equations may
//! start from, and on the time if a rule reads it. So where these lie in those of another node, whatever follows is
//! among what follows that node.

mod explore;
mod graph;
mod period;
mod record;
mod section;
mod snapshot;
mod widen;

pub(crate) use graph::{Graph, Sequel};

use std::borrow::Cow;

use explore::Plan;
use hydla_solver::meter;

use super::Scenario;
use crate::engine::Options;
use crate::hydla::model::Model;
use crate::source::Error;
use crate::trace::Deadline;

/// The events of a case in the first and in the last attempt, which widen nothing.
const FEW_EVENTS: usize = 24;
const MANY_EVENTS: usize = 2_000;
/// For each attempt between these, how often a kind of event must have come before its states are widened.
const DELAYS: [usize; 5] = [1, 3, 8, 32, 128];
/// The shares of all work that the first attempt may take, and any other.
const FIRST_SHARE: u64 = 16;
const SHARE: u64 = 3;

/// What is asked of the graphs.
pub(crate) struct Search<'a> {
    pub options: &'a Options,
    pub scenario: Option<&'a Scenario>,
    /// For all attempts together. Ten million are about a second.
    pub work: u64,
    /// Whether a graph in which an assertion fails is of no further use.
    pub stops_at_failure: bool,
}

impl Search<'_> {
    /// Builds ever finer graphs of a model until `judge` has an answer.
    pub fn run<T>(&self, model: &Model, mut judge: impl FnMut(&mut Graph) -> Option<T>) -> Result<Option<T>, Error> {
        let asked = self.options;
        let options = Options { all: true, phase_limit: None, past_zeno: false, values: true, ..asked.clone() };
        let is_limited = asked.time_limit.is_some() || asked.phase_limit.is_some();
        let exact = |events| Plan { delay: None, events, phases: asked.phase_limit, stops: self.stops_at_failure };
        let widening =
            DELAYS.iter().filter(|_| !is_limited).map(|delay| Plan { delay: Some(*delay), ..exact(MANY_EVENTS) });
        let plans = [exact(FEW_EVENTS)].into_iter().chain(widening).chain([exact(if is_limited {
            usize::MAX
        } else {
            MANY_EVENTS
        })]);
        let (mut cut, mut left, mut may_widen) = (Cow::Borrowed(model), self.work, true);
        for (attempt, plan) in plans.enumerate() {
            let is_last = attempt > 0 && plan.delay.is_none();
            let share = self.work / if attempt == 0 { FIRST_SHARE } else { SHARE };
            if asked.progress.is_past(Deadline::Phases) && attempt > 0 || !is_last && (left == 0 || !may_widen) {
                continue;
            }
            let allowance = if is_last && is_limited {
                u64::MAX
            } else if is_last {
                share
            } else {
                share.min(left)
            };
            let (answer, section) =
                super::with_run(if is_last { model } else { &cut }, &options, self.scenario, |run| {
                    let (graph, work) = meter::limited(allowance, || explore::graph(run, plan));
                    let mut graph = graph?;
                    left = left.saturating_sub(work);
                    // A longer delay changes nothing where no delay was reached.
                    may_widen = plan.delay.is_none() || graph.has_widened;
                    if let Some((name, ..)) = run.fixed.iter().find(|own| own.2.get().is_none() && !own.0.contains('['))
                        && (is_last || graph.gap().is_none())
                    {
                        return Err(model.unknown_setting(name));
                    }
                    let answer = judge(&mut graph);
                    Ok((answer, (attempt == 0 && !is_limited).then(|| section::of(&graph)).flatten()))
                })?;
            if answer.is_some() {
                return Ok(answer);
            }
            section.into_iter().for_each(|section| cut.to_mut().observed.push(section));
        }
        Ok(None)
    }
}
