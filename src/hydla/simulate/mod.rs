//! The phase loop of HydLa; docs/architecture.md tells how its parts fit.

mod advice;
pub(crate) mod automaton;
mod band;
mod closure;
mod compiled;
mod complementarity;
mod continuity;
mod cycle;
mod defaults;
mod domain_guard;
mod events;
mod explain;
mod floating;
mod guard_filter;
mod hierarchy;
mod interval;
mod invariants;
mod margin;
mod memo;
mod merge;
mod motion;
mod observe;
mod parameters;
mod pieces;
mod point;
mod primary;
mod probe;
mod queued;
mod record;
mod relations;
mod rules;
mod scenario;
mod scope;
mod sliding;
mod small;
mod state;
mod step;
mod system;
mod written;
mod zeno;

pub(crate) use margin::Margins;
pub(crate) use probe::probe;
pub(crate) use scenario::{Choices, Scenario, Share, Signal, WHOLE};

use std::sync::{Mutex, OnceLock};

use compiled::Case;
use memo::Memo;
use state::{Run, State};

use crate::engine::Options;
use crate::engine::explore::{Node, Sink, explore};
use crate::hydla::model::Model;
use crate::source::limits::STACK;
use crate::source::{Error, value_of};

/// Streams the phases of a model, depth first.
pub(crate) fn run(model: &Model, options: &Options, sink: Sink) -> Result<(), Error> {
    with_run(model, options, None, |run| follow(run, sink))
}

/// The same with a scenario for what the model leaves open, and says what that was.
pub(crate) fn replay(model: &Model, options: &Options, scenario: &Scenario, sink: Sink) -> Result<Choices, Error> {
    with_run(model, options, Some(scenario), |run| follow(run, sink).map(|()| std::mem::take(&mut *run.choices())))
}

/// Sets up what the cases of a run share, and a stack that is deep enough for them.
fn with_run<T>(
    model: &Model,
    options: &Options,
    scenario: Option<&Scenario>,
    work: impl FnOnce(&Run) -> Result<T, Error>,
) -> Result<T, Error> {
    let result = stacker::maybe_grow(STACK / 2, STACK, || {
        let model = model.with_constants(&options.fixed)?;
        work(&prepare(&model, options, scenario)?)
    });
    result.map_err(|error| error.within(&model.source))
}

fn prepare<'a>(model: &'a Model, options: &'a Options, scenario: Option<&'a Scenario>) -> Result<Run<'a>, Error> {
    let fixed = options
        .fixed
        .iter()
        .filter(|(name, _)| !model.has_constant(name))
        .map(|(name, value)| Ok((name.clone(), value_of(&format!("--set {name}"), value)?, OnceLock::new())));
    Ok(Run {
        model,
        options,
        time_limit: options.horizon()?,
        scenario,
        choices: Mutex::default(),
        fixed: fixed.collect::<Result<_, Error>>()?,
        flows: Memo::new(),
        zeros: Memo::new(),
    })
}

fn follow(run: &Run, sink: Sink) -> Result<(), Error> {
    let Run { model, options, .. } = run;
    if options.phase_limit == Some(0) {
        return Ok(());
    }
    small::check_name(model, options)?;
    let mut first = State::new(run).children();
    if let Some(error) = first.iter().find_map(Node::error) {
        return Err(error);
    }
    small::check_first(&mut first)?;
    explore(first.into_iter().map(Case::new).collect(), options, sink)?;
    match run.fixed.iter().find(|entry| entry.2.get().is_none()) {
        Some((name, ..)) => Err(model.unknown_setting(name)),
        None => Ok(()),
    }
}
