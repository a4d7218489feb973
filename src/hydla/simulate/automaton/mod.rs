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

use std::collections::VecDeque;
use std::ops::ControlFlow::{self, Break, Continue};

use explore::Plan;
use hydla_solver::meter;

use super::Scenario;
use crate::engine::Options;
use crate::hydla::model::{Assertion, Model};
use crate::source::Error;
use crate::trace::Deadline;

/// The events of a case in the first and in the last attempt, which widen nothing.
const FEW_EVENTS: usize = 24;
const MANY_EVENTS: usize = 2_000;
/// For each attempt between these, how often a kind of event must have come before its states are widened.
const DELAYS: [usize; 5] = [1, 3, 8, 32, 128];
/// The shares of all work for the first attempt, for a first try at each delay, and for any other.
const FIRST_SHARE: u64 = 16;
const TRIAL_SHARE: u64 = 32;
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

/// How an attempt ends without an answer.
#[derive(Default)]
struct Setback {
    work: u64,
    has_widened: bool,
    section: Option<Assertion>,
}

impl Search<'_> {
    /// Builds ever finer graphs of a model until `judge` has an answer.
    pub fn run<T>(&self, model: &Model, mut judge: impl FnMut(&mut Graph) -> Option<T>) -> Result<Option<T>, Error> {
        let exact =
            |events| Plan { delay: None, events, phases: self.options.phase_limit, stops: self.stops_at_failure };
        if self.options.time_limit.is_some() || self.options.phase_limit.is_some() {
            return Ok(self.attempt(model, exact(usize::MAX), u64::MAX, &mut judge)?.break_value());
        }
        let section = match self.attempt(model, exact(FEW_EVENTS), self.work / FIRST_SHARE, &mut judge)? {
            Break(answer) => return Ok(Some(answer)),
            Continue(setback) => setback.section,
        };
        let mut cut = model.clone();
        cut.observed.extend(section);
        // A wide box is dear, and so is a long delay. Those that run out of work get more once all have had some.
        let mut pending = VecDeque::from(DELAYS.map(|delay| (delay, self.work / TRIAL_SHARE)));
        let mut left = self.work;
        while let Some((delay, share)) = pending.pop_front().filter(|_| left > 0 && !self.is_stopped()) {
            let plan = Plan { delay: Some(delay), ..exact(MANY_EVENTS) };
            let setback = match self.attempt(&cut, plan, share.min(left), &mut judge)? {
                Break(answer) => return Ok(Some(answer)),
                Continue(setback) => setback,
            };
            left = left.saturating_sub(setback.work);
            if setback.work > share && share < self.work / SHARE {
                // Of those that have reached a box, the narrowest is the most promising.
                let place = pending.iter().position(|own| own.1 > share).filter(|_| setback.has_widened);
                pending.insert(place.unwrap_or(pending.len()), (delay, self.work / SHARE));
            } else if !setback.has_widened {
                pending.retain(|own| own.0 < delay);
            }
        }
        if self.is_stopped() {
            return Ok(None);
        }
        Ok(self.attempt(model, exact(MANY_EVENTS), self.work / SHARE, &mut judge)?.break_value())
    }

    fn is_stopped(&self) -> bool {
        self.options.progress.is_past(Deadline::Phases)
    }

    fn attempt<T>(
        &self,
        model: &Model,
        plan: Plan,
        allowance: u64,
        judge: &mut impl FnMut(&mut Graph) -> Option<T>,
    ) -> Result<ControlFlow<T, Setback>, Error> {
        let options = Options { all: true, phase_limit: None, values: true, ..self.options.clone() };
        super::with_run(model, &options, self.scenario, |run| {
            let (graph, work) = meter::limited(allowance, || explore::graph(run, plan));
            let mut graph = graph?;
            let unused = run.fixed.iter().find(|own| own.2.get().is_none() && !own.0.contains('['));
            if let Some((name, ..)) = unused.filter(|_| graph.gap().is_none()) {
                return Err(model.unknown_setting(name));
            }
            Ok(judge(&mut graph).map_or_else(
                || {
                    let section = (plan.events == FEW_EVENTS).then(|| section::of(&graph)).flatten();
                    Continue(Setback { work, has_widened: graph.has_widened, section })
                },
                Break,
            ))
        })
    }
}
