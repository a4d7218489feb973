//! Functions of a phase's local time, and the solving of differential equations for them.

mod branch;
mod curve;
mod explicit;
mod germ;
mod leading;
mod linear;
mod peel;
mod piecewise;
mod probe;
mod rest;
mod sketch;
mod spectrum;
mod system;
mod trajectory;
mod wave;

pub use branch::{Along, Branch, Kinks, Switch};
pub(crate) use branch::{Analytic, Pieces, Resolved};
pub use curve::Curve;
pub(crate) use curve::Piece;
pub use germ::Germ;
pub use piecewise::Piecewise;
pub(crate) use probe::Probe;
pub use sketch::Sketch;
pub use system::{Failure, Flows, Problem, Slot, Start};
pub(crate) use trajectory::{Solution, Trajectory};
pub(crate) use wave::Mode;
pub use wave::Wave;
