//! The zeros of curves.

mod closed;
mod tail;
mod zeros;

pub(crate) use zeros::IN_FIELD;
pub use zeros::{Ahead, Obstacle, Zero, Zeros};
