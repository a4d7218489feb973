//! SHIFT: dynamic networks of hybrid automata. docs/shift.md gives the language and its meaning.

mod check;
mod foreign;
mod library;
mod model;
mod syntax;
mod value;
mod world;

use std::sync::Arc;

use model::Model;

use crate::engine::Options;
use crate::engine::explore::Sink;
use crate::source::limits::STACK;
use crate::source::{Error, Source, Warning};
use crate::trace::notation::count;

/// A checked SHIFT program.
pub(crate) struct Network {
    pub source: Arc<Source>,
    pub warnings: Vec<Warning>,
    model: Model,
}

impl Network {
    /// Parses and checks a program.
    pub fn new(mut source: Source, may_include: bool) -> Result<Network, Error> {
        let files = syntax::Files::gather(&mut source, may_include);
        let source = Arc::new(source);
        let read = || match &syntax::file(source.text(), &files)?[..] {
            [] => Err(Error::new(format!("{} is empty", source.name()))
                .with_hint("a program has a `type`, and a `global` that creates a component of it")),
            items => check::program(items),
        };
        let (model, warnings) = stacker::maybe_grow(STACK / 2, STACK, read).map_err(|error| error.within(&source))?;
        Ok(Network { source, warnings, model })
    }

    /// What it consists of.
    pub fn outline(&self) -> String {
        let Model { component_types, globals, .. } = &self.model;
        let transitions = count(
            component_types.iter().map(|component_type| component_type.transitions.len()).sum(),
            "transition",
            "transitions",
        );
        let globals = count(globals.iter().filter(|global| !global.name.is_empty()).count(), "global", "globals");
        format!("{}, {transitions}, {globals}", count(component_types.len(), "type", "types"))
    }

    /// Streams its phases, depth first.
    pub fn run(&self, options: &Options, sink: Sink) -> Result<(), Error> {
        world::run(self, options, sink).map_err(|error| error.within(&self.source))
    }
}
