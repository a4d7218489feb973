//! The mathematics behind the `hydla` simulator.
//!
//! This crate is internal to `hydla`: its interface changes without notice.

#![warn(missing_docs)]

pub mod enclosure;
pub mod logic;
pub mod taylor;
pub mod term;

pub use logic::{Comparison, Sign};
pub use term::{Function, Term};

/// An exact fraction.
pub type Rational = dashu::rational::RBig;
