//! Polynomials with rational coefficients, in variables of any ordered type.

mod factor;
mod gcd;
pub mod integer;
mod isolate;
mod poly;

pub use isolate::{Isolated, isolate};
pub use poly::{Monomial, Poly, Variable};
