//! An exact and validated simulator for hybrid systems.
//!
//! Every number in a [`Trace`] is exact or encloses the true value, and what cannot be decided ends its case with
//! [`Stop::Undecided`].
//!
//! ```
//! let model = hydla::parse(
//!     "ball",
//!     "INIT   <=> y = 10 & y' = 0.
//!      FALL   <=> [](y'' = -10).
//!      BOUNCE <=> [](y- = 0 => y' = -4/5 * y'-).
//!      INIT, FALL << BOUNCE.",
//! )?;
//! let trace = hydla::simulate(&model, &hydla::Options::default().with_phase_limit(3))?;
//!
//! let bounce = &trace.phases()[2];
//! assert_eq!(bounce.time().exact().unwrap(), "2^(1/2)");
//! assert!(bounce.dropped().eq(["FALL"]));
//! let (lo, hi) = bounce.value("y'").unwrap().bounds();
//! assert!(11.3137 < lo && hi < 11.3138);
//! # Ok::<(), hydla::Error>(())
//! ```

#![warn(missing_docs)]

#[doc(hidden)]
pub mod cli;
mod explore;
mod measure;
mod model;
mod notation;
mod options;
mod programs;
mod random;
mod report;
mod shift;
mod simulate;
mod source;
mod stop;
mod syntax;
mod trace;
mod verify;
mod zeno;

use std::ops::ControlFlow;

pub use model::Model;
pub use options::Options;
pub use source::{Error, Source, Span};
pub use trace::{Kind, Number, Phase, Stop, Trace, Warning};

/// The stack of a simulation, whose exact arithmetic recurses; only the pages that it touches cost memory.
const STACK: usize = 256 << 20;

/// Parses and expands a HydLa program; `name` stands for it in messages.
pub fn parse(name: &str, text: &str) -> Result<Model, Error> {
    Model::new(Source::new(name, text)?)
}

/// Simulates a model. Only `options` count, not the flags in its `#hylagi` comment.
pub fn simulate(model: &Model, options: &Options) -> Result<Trace, Error> {
    let mut phases = Vec::new();
    stream(model, options, |phase| {
        phases.push(phase);
        ControlFlow::Continue(())
    })?;
    Ok(Trace { phases })
}

/// Simulates a model and hands over each phase as it is found, until `sink` breaks.
pub fn stream(model: &Model, options: &Options, mut sink: impl FnMut(Phase) -> ControlFlow<()>) -> Result<(), Error> {
    stacker::maybe_grow(STACK / 2, STACK, || simulate::run(model, options, &mut sink))
        .map_err(|error| error.within(&model.source))
}
