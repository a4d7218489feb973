//! The phase loop of HydLa; docs/architecture.md tells how its parts fit.

mod band;
mod closure;
mod continuity;
mod cycle;
mod defaults;
mod domains;
mod events;
mod explain;
mod hierarchy;
mod interval;
mod memo;
mod merge;
mod outlook;
mod parameters;
mod pieces;
mod point;
mod primary;
mod record;
mod rehearsal;
mod relations;
mod rules;
mod scope;
mod state;
mod step;
mod switches;
mod system;

use std::ops::ControlFlow;
use std::sync::OnceLock;

use crate::explore::{Node, explore};
use crate::model::Model;
use crate::options::{Options, value_of};
use crate::source::Error;
use crate::trace::Phase;
use memo::Memo;
use state::{Run, State};

/// Streams the phases of a model, depth first.
pub(crate) fn run(
    model: &Model,
    options: &Options,
    sink: &mut dyn FnMut(Phase) -> ControlFlow<()>,
) -> Result<(), Error> {
    let fixed = options
        .fixed
        .iter()
        .map(|(name, value)| Ok((name.clone(), value_of(&format!("--set {name}"), value)?, OnceLock::new())));
    let run = Run {
        model,
        options,
        time_limit: options.horizon()?,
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
    explore(first, options, sink)?;
    match run.fixed.iter().find(|entry| entry.2.get().is_none()) {
        Some((name, ..)) => Err(Error::new(format!("--set {name}: the run has no such parameter"))
            .with_hint("a parameter is a value that the model leaves open, as in `9 < y < 11`")),
        None => Ok(()),
    }
}
