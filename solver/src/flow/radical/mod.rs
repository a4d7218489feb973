//! Numerical flows at the edge of a root, where no Taylor step reaches: how they leave it, and how they arrive.

mod arrival;
mod chart;
mod cone;
mod departure;
mod extinction;
mod lookout;
mod monomial;
mod radicand;
mod uniqueness;

pub(crate) use arrival::Approach;
pub(super) use arrival::Arrival;
pub(super) use cone::Cone;
pub(super) use departure::{Departure, FirstStep};
pub(super) use extinction::Extinction;
pub(super) use lookout::Lookout;
pub(super) use uniqueness::Augmented;
