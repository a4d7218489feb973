//! What the commands need of a language.

use super::arguments::{Flags, Graph};
use crate::engine::Options;
use crate::engine::explore::Sink;
use crate::report::{Format, Settings};
use crate::source::Error;
use crate::trace::automaton::Automaton;
use crate::trace::verdict::Entry;

/// A file that was read, in any language.
pub(super) trait Program: Send {
    /// What `check` says of it.
    fn outline(&self) -> String;

    /// Adds what the reports need, above all the source, for a run that is listed in `format`.
    fn describe(&self, settings: &mut Settings, format: Format);

    /// Runs it.
    fn simulate(&self, options: &Options, sink: Sink) -> Result<(), Error>;

    /// Puts in the values of `--set` that change the program itself.
    fn set(&mut self, _: &Options) -> Result<(), Error> {
        Ok(())
    }

    /// Fails with a mistake that reading has let pass.
    fn check(&self) -> Result<(), Error> {
        Ok(())
    }

    /// The hybrid program that it is, which runs symbolically unless concrete runs are asked for.
    fn symbolic(&self) -> Option<&crate::programs::Hybrid> {
        None
    }

    /// The flags that the file gives itself.
    fn flags(&self) -> Result<Flags, Error> {
        Ok(Flags::default())
    }

    /// Gives a verdict on each of its properties.
    fn verify(&self, _: &Options) -> Result<Vec<Entry>, Error> {
        Err(Error::new("this language has no properties to verify"))
    }

    /// Whether it states a temporal property itself; `None` if its language has none.
    fn has_properties(&self) -> Option<bool> {
        None
    }

    /// A finite graph that covers its runs, if need be with the values of each phase.
    fn automaton(&self, _: &Options, _with_phases: bool) -> Result<Automaton, Error> {
        Err(Error::new("only HydLa models have automata"))
    }

    /// One of its graphs, for Graphviz.
    fn graph(&self, _: Graph) -> Result<String, Error> {
        Err(Error::new("only HydLa models have graphs"))
    }
}
