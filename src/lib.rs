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
// The library's interface reaches HydLa alone; the command reaches the rest.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod engine;
mod hydla;
mod programs;
mod report;
mod shift;
mod source;
mod trace;

use std::ops::ControlFlow;

use hydla_solver::enclosure::Enclosure;

use crate::hydla::model::constant;
use crate::source::enclose;

pub use crate::engine::Options;
pub use crate::hydla::model::Model;
pub use crate::source::{Error, Source, Span, Warning};
pub use crate::trace::{Kind, Number, Phase, Stop, Trace};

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
    hydla::simulate::run(model, options, &mut sink)
}

// Values are read as HydLa expressions in every language, so these two stand above the languages.
impl Options {
    /// Stops each case at a time such as `10` or `2*Pi`.
    pub fn with_time_limit(self, limit: &str) -> Result<Self, Error> {
        let time_limit = constant(limit)?;
        match time_limit.as_ref().map(enclose) {
            Some(time) if !time.is_bounded() || time.outer().hi() < 0.0 => {
                Err(Error::new(format!("the time limit `{limit}` is negative or not a real number")))
            }
            _ => Ok(Options { time_limit, ..self }),
        }
    }

    /// Fixes a parameter, named as `x'` or as `p[x, 1, 1]`, at one value of its range, or replaces a named
    /// constant.
    pub fn with_parameter(mut self, name: &str, value: &str) -> Result<Self, Error> {
        let real = constant(value)?.filter(|value| enclose(value).is_bounded());
        let real = real.ok_or_else(|| Error::new(format!("`{value}` is not a real number")))?;
        let name = name.split_whitespace().collect::<String>().replace(',', ", ").replace(['′', '’'], "'");
        self.fixed.retain(|(other, _)| *other != name);
        self.fixed.push((name, real));
        Ok(self)
    }
}
