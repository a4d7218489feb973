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
//!
//! A [`Program`] is a file in any of the three languages, and does all that the `hydla` command does:
//!
//! ```
//! use hydla::{Format, Language, Options, Program, Verdict};
//!
//! let text = "x = 0, [](x' = 2) << [](x- = 3 => x = 1). ASSERT(x <= 3).";
//! let saw = Program::parse("saw", text, Language::Hydla)?;
//! assert_eq!(saw.verify(&Options::default())?.entries()[0].verdict(), Verdict::Holds);
//!
//! let options = Options::default().with_time_limit("4")?.for_format(Format::Svg);
//! let trace = saw.simulate(&options)?;
//! assert_eq!(trace.sample(0, "x", &[2.0])?, [Some((2.0, 2.0))]);
//!
//! let (mut writer, mut figure) = (saw.writer(Format::Svg, &options)?, Vec::new());
//! trace.phases().iter().try_for_each(|phase| writer.phase(phase, &mut figure))?;
//! writer.finish(&mut figure)?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![warn(missing_docs)]
// Only the command winds a run down in steps, and writes drafts.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod engine;
mod hydla;
mod library;
mod programs;
mod report;
mod shift;
mod source;
mod trace;

use std::ops::ControlFlow;

pub use crate::engine::Options;
pub use crate::hydla::model::Model;
pub use crate::library::{Answer, Automaton, Control, Graph, Language, Program, Verdicts, Writer};
pub use crate::report::Format;
pub use crate::source::{Error, Source, Span, Warning};
pub use crate::trace::verdict::{Entry, Verdict};
pub use crate::trace::{Extent, Kind, Number, Phase, Stop, Trace, Zeno};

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
    library::check_floating_point()?;
    hydla::simulate::run(model, options, &mut sink)
}
