//! The zeros of polynomials and curves.

mod closed;
mod newton;
mod polynomial;
mod search;
mod tail;
pub(crate) mod univariate;
mod zeros;

pub(crate) use newton::{enclose_crossing, enclose_root};
pub(crate) use zeros::IN_FIELD;
pub use zeros::{Ahead, Obstacle, Zero, Zeros};
