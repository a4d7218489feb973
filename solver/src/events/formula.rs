//! Conditions on the signs of numbered surfaces, in three-valued logic.

use crate::{Comparison, Sign};

/// A condition without negations.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Formula {
    /// A surface's value compared with zero.
    Atom(u32, Comparison),
    /// All of these; true if there are none.
    And(Vec<Formula>),
    /// One of these; false if there are none.
    Or(Vec<Formula>),
}

impl Formula {
    /// The condition that holds exactly when this one does not.
    pub fn negated(&self) -> Formula {
        match self {
            Formula::Atom(surface, comparison) => Formula::Atom(*surface, comparison.negated()),
            Formula::And(parts) => Formula::Or(parts.iter().map(Formula::negated).collect()),
            Formula::Or(parts) => Formula::And(parts.iter().map(Formula::negated).collect()),
        }
    }

    /// Visits the surface of each atom.
    pub fn for_each_surface(&self, visit: &mut impl FnMut(u32)) {
        match self {
            Formula::Atom(surface, _) => visit(*surface),
            Formula::And(parts) | Formula::Or(parts) => parts.iter().for_each(|part| part.for_each_surface(visit)),
        }
    }

    /// The truth, or `None` if it rests on a surface without a sign.
    ///
    /// A part that fails to give its sign matters only if no other part settles the whole.
    pub fn truth<E>(&self, sign: &mut impl FnMut(u32) -> Result<Option<Sign>, E>) -> Result<Option<bool>, E> {
        let (parts, decisive) = match self {
            Formula::Atom(surface, comparison) => return Ok(sign(*surface)?.map(|sign| comparison.holds(sign))),
            Formula::And(parts) => (parts, false),
            Formula::Or(parts) => (parts, true),
        };
        let mut result = Ok(Some(!decisive));
        for part in parts {
            match part.truth(sign) {
                Ok(Some(truth)) if truth == decisive => return Ok(Some(decisive)),
                Ok(Some(_)) => {}
                open => result = result.and(open),
            }
        }
        result
    }
}
