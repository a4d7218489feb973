//! Functions of a phase's local time, and the solving of differential equations for them.

mod branch;
pub(crate) mod compose;
mod curve;
mod definition;
mod explicit;
mod germ;
mod leading;
mod linear;
mod peel;
mod piecewise;
mod probe;
mod rest;
pub(crate) mod search;
mod sketch;
mod spectrum;
mod system;
mod trajectory;
mod wave;

pub use branch::{Along, Branch, Kinks, Switch, may_start_at_zero, resolve};
pub(crate) use branch::{Analytic, Pieces, Resolved};
pub use compose::along;
pub use curve::Curve;
pub(crate) use curve::Piece;
pub use germ::Germ;
pub use piecewise::{Piecewise, solve, solve_explicit};
pub(crate) use probe::Probe;
pub use sketch::Sketch;
pub use system::{Failure, Flows, Problem, Slot, Start};
use trajectory::{Solution, Trajectory};
pub(crate) use wave::Mode;
pub use wave::Wave;
