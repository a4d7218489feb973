//! An exact and validated simulator for hybrid systems.

mod model;
mod notation;
mod options;
mod simulate;
mod source;
mod syntax;
mod trace;

pub use model::Model;
pub use options::Options;
pub use source::{Error, Source, Span};

/// Parses and expands a HydLa program; `name` stands for it in messages.
pub fn parse(name: &str, text: &str) -> Result<Model, Error> {
    Model::new(Source::new(name, text)?)
}
