//! Expressions without variables, as flags give them.

use std::convert::Infallible;

use hydla_solver::enclosure::{BigInterval, evaluate};
use hydla_solver::number::checked;
use hydla_solver::{Context, Doubt, Real, Term};

use super::Error;

/// An expression without variables.
pub(crate) type Constant = Term<Infallible>;

/// The value of an option's expression.
pub(crate) fn value_of(option: &str, term: &Constant) -> Result<Real, Error> {
    checked::evaluate(&Context::plain(), term, &mut |never| match *never {}).map_err(|doubt| match doubt {
        Doubt::Undefined(what) | Doubt::Undecided(what) => Error::new(format!("{option} has no value: {what}")),
        _ => Error::new(format!("{option} has no value")),
    })
}

/// Encloses a constant; the result is unbounded where it is not a real number.
pub(crate) fn enclose(constant: &Constant) -> BigInterval {
    evaluate(constant, 256, &mut |never| match *never {})
}
