//! The public interface to all three languages. The command reaches them through nothing else.

mod control;
mod options;
mod program;
mod results;
mod sample;
mod writer;

pub use control::Control;
pub(crate) use control::check_floating_point;
pub use program::{Graph, Language, Program};
pub use results::{Answer, Automaton, Verdicts};
pub use writer::Writer;

pub(crate) use crate::engine::options::MAX_DIGITS;
