//! The phase loop of HydLa.

use std::ops::ControlFlow;

use crate::model::Model;
use crate::options::Options;
use crate::source::Error;
use crate::trace::Phase;

/// Streams the phases of a model, depth first.
pub(crate) fn run(_: &Model, _: &Options, _: &mut dyn FnMut(Phase) -> ControlFlow<()>) -> Result<(), Error> {
    Err(Error::new("the simulator is not built yet"))
}
