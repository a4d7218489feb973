//! The mathematics behind the `hydla` simulator.
//!
//! This crate is internal to `hydla`: its interface changes without notice.

#![warn(missing_docs)]

pub mod algebra;
mod calculus;
mod context;
pub mod elimination;
pub mod enclosure;
pub mod equations;

pub mod events;
pub mod flow;
pub mod limit;
pub mod logic;
pub mod meter;
pub mod number;
pub mod orbit;
pub mod region;
mod removable;
pub mod roots;
mod summands;
pub mod switching;
pub mod taylor;
pub mod term;

pub use context::{Context, Doubt, Interrupt, Outcome};
pub use logic::{Comparison, Sign};
pub use number::Real;
pub use region::Region;
pub use term::{Extremum, Function, Term};

/// An exact fraction.
pub type Rational = dashu_ratio::RBig;
