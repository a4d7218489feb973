//! SHIFT: dynamic networks of hybrid automata. docs/shift.md gives the language and its meaning.

mod check;
mod foreign;
mod library;
mod model;
mod syntax;
mod value;
mod world;

use std::ops::ControlFlow;
use std::sync::Arc;

use crate::notation::count;
use crate::options::Options;
use crate::source::{Error, Source};
use crate::trace::{Phase, Warning};
use model::Model;

/// A checked SHIFT program.
pub(crate) struct Network {
    pub source: Arc<Source>,
    pub warnings: Vec<Warning>,
    model: Model,
}

impl Network {
    /// Parses and checks a program.
    pub fn new(source: Source) -> Result<Network, Error> {
        let source = Arc::new(source);
        let read = || check::program(&syntax::file(source.text())?);
        let (model, warnings) =
            stacker::maybe_grow(crate::STACK / 2, crate::STACK, read).map_err(|error| error.within(&source))?;
        Ok(Network { source, warnings, model })
    }

    /// What it consists of.
    pub fn outline(&self) -> String {
        let Model { kinds, globals, .. } = &self.model;
        let transitions = count(kinds.iter().map(|kind| kind.transitions.len()).sum(), "transition", "transitions");
        let globals = count(globals.iter().filter(|global| !global.name.is_empty()).count(), "global", "globals");
        format!("{}, {transitions}, {globals}", count(kinds.len(), "type", "types"))
    }

    /// Streams its phases, depth first.
    pub fn run(&self, options: &Options, sink: &mut dyn FnMut(Phase) -> ControlFlow<()>) -> Result<(), Error> {
        world::run(self, options, sink).map_err(|error| error.within(&self.source))
    }
}
