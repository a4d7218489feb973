//! Runs a scenario, to see whether an assertion fails in it or how near it comes to that.

use hydla_solver::meter;

use super::compiled::Case;
use super::margin::Margins;
use super::scenario::{Choices, Scenario};
use super::state::State;
use crate::engine::Options;
use crate::engine::explore::Node;
use crate::hydla::model::Model;
use crate::source::Error;
use crate::trace::{Deadline, Stop};

/// The cases that are followed where a scenario still has several.
const CASES: usize = 16;
/// What a phase counts for on the meter: for each rule, and besides.
const RULE_WORK: u64 = 60;
const PHASE_WORK: u64 = 300;
/// The same for a compiled one, of which many pass between two nodes.
const COMPILED_WORK: u64 = 40;

/// What a run of one scenario shows.
pub(crate) struct Probe {
    pub fails: bool,
    pub margins: Margins,
    pub choices: Choices,
}

/// Follows a model with one assertion up to the time limit of the options, depth first and on this thread.
pub(crate) fn probe(model: &Model, options: &Options, scenario: &Scenario) -> Result<Probe, Error> {
    super::with_run(model, options, Some(scenario), |run| {
        let first = State::new(run);
        let rules = first.rules.clone();
        let mut margins = Margins::new(&rules, run.time_limit.as_ref());
        let (mut fails, mut cases, mut depth) = (false, 0, 0);
        let mut open = Vec::from_iter(first.children().into_iter().rev().map(Case::new));
        while let Some(case) = open.pop() {
            if meter::is_overrun() || options.progress.is_past(Deadline::Phases) || cases == CASES {
                break;
            }
            meter::exert(PHASE_WORK + RULE_WORK * rules.all.len() as u64);
            match &case {
                Case::Solved(state, _) if matches!(state.stop, Some((Stop::Assertion, _))) => {
                    fails = true;
                    break;
                }
                Case::Solved(state, _) => margins.follow(state),
                Case::Compiled(_) if case.is_point() => {
                    let phase = case.phase(1);
                    meter::exert(
                        COMPILED_WORK * phase.depth.saturating_sub(std::mem::replace(&mut depth, phase.depth)),
                    );
                    margins.note(&rules, &phase);
                }
                Case::Compiled(_) => {}
            }
            match case.is_last() {
                true => cases += 1,
                false => open.extend(case.children().into_iter().rev()),
            }
        }
        Ok(Probe { fails, margins, choices: std::mem::take(&mut *run.choices()) })
    })
}
