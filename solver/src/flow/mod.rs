//! Functions of a phase's local time, and the solving of differential equations for them.

mod branch;
pub(crate) mod compose;
mod curve;
mod definition;
mod enclosure;
mod envelope;
mod exp_polynomial;
mod explicit;
mod interval_polynomial;
mod leading;
mod linear;
mod monotone;
mod piecewise;
mod puiseux;
mod rest;
pub(crate) mod search;
mod spectrum;
mod system;
mod trajectory;
mod tube;

pub use branch::{Along, Branch, Kinks, Switch, may_start_at_zero, resolve};
pub(crate) use branch::{Analytic, Pieces, Resolved};
pub use compose::along;
pub use curve::Curve;
pub(crate) use curve::CurveLeaf;
pub(crate) use enclosure::CurveEnclosure;
pub use envelope::Envelope;
pub use exp_polynomial::ExpPolynomial;
pub(crate) use exp_polynomial::{Mode, peak};
pub use interval_polynomial::IntervalPolynomial;
pub use leading::LeadingDerivative;
pub use piecewise::{Piecewise, solve, solve_explicit};
pub use system::{Failure, Flows, Problem, Slot, Start};
use trajectory::{Solution, Trajectory};
