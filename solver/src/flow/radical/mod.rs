//! Numerical flows at the edge of a root, where no Taylor step reaches: how they leave it, and how they arrive.

mod arrival;
mod departure;
mod monomial;
mod radicand;
mod uniqueness;

pub(crate) use arrival::Approach;
pub(super) use arrival::Arrival;
pub(super) use departure::{Departure, FirstStep};
pub(super) use uniqueness::Augmented;
