//! The phase loop of HydLa; docs/architecture.md tells how its parts fit.

mod advice;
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
mod memo;
mod merge;
mod motion;
mod parameters;
mod pieces;
mod point;
mod primary;
mod queued;
mod record;
mod relations;
mod rules;
mod scope;
mod sliding;
mod state;
mod step;
mod system;
mod written;
mod zeno;

use std::sync::OnceLock;

use compiled::Case;
use hydla_solver::Rational;
use memo::Memo;
use state::{Run, State};

use crate::engine::Options;
use crate::engine::explore::{Node, Sink, explore};
use crate::hydla::model::Model;
use crate::source::limits::STACK;
use crate::source::{Error, value_of};

/// Streams the phases of a model, depth first. With a `disturbance`, each one stays at that share of its band.
pub(crate) fn run(model: &Model, options: &Options, disturbance: Option<Rational>, sink: Sink) -> Result<(), Error> {
    stacker::maybe_grow(STACK / 2, STACK, || follow(model, options, disturbance, sink))
        .map_err(|error| error.within(&model.source))
}

fn follow(model: &Model, options: &Options, disturbance: Option<Rational>, sink: Sink) -> Result<(), Error> {
    let model = &*model.with_constants(&options.fixed)?;
    let fixed = options
        .fixed
        .iter()
        .filter(|(name, _)| !model.has_constant(name))
        .map(|(name, value)| Ok((name.clone(), value_of(&format!("--set {name}"), value)?, OnceLock::new())));
    let run = Run {
        model,
        options,
        time_limit: options.horizon()?,
        disturbance,
        fixed: fixed.collect::<Result<_, Error>>()?,
        flows: Memo::new(),
        zeros: Memo::new(),
    };
    if options.phase_limit == Some(0) {
        return Ok(());
    }
    let first = State::new(&run).children();
    if let Some(error) = first.iter().find_map(Node::error) {
        return Err(error);
    }
    explore(first.into_iter().map(Case::new).collect(), options, sink)?;
    match run.fixed.iter().find(|entry| entry.2.get().is_none()) {
        Some((name, ..)) => Err(model.unknown_setting(name)),
        None => Ok(()),
    }
}
