//! Variables that inequalities bound and nothing determines, as in `[](0.9 < a < 1.1)`.

use std::hash::BuildHasher;

use hydla_solver::{Comparison, Context, Outcome, Real, Sign};
use rustc_hash::FxBuildHasher;

use crate::model::Var;

/// The values that a variable may take, each end with whether it is attained.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Band {
    pub ends: [Option<Real>; 2],
    pub closed: [bool; 2],
}

impl Band {
    /// Narrows the band by `slope·x + offset ~ 0`; false if the relation is no bound.
    pub fn restrict(
        &mut self,
        context: &Context,
        slope: &Real,
        offset: &Real,
        comparison: Comparison,
    ) -> Outcome<bool> {
        let rising = context.sign(slope)?;
        let (side, tighter) = match (comparison.holds(rising), comparison.holds(-rising)) {
            (true, false) => (0, Sign::Positive),
            (false, true) => (1, Sign::Negative),
            _ => return Ok(false),
        };
        let (value, closed) = (context.divide(&-offset, slope)?, comparison.holds(Sign::Zero));
        match self.ends[side].as_ref().map_or(Ok(tighter), |end| context.compare(&value, end))? {
            Sign::Zero => self.closed[side] &= closed,
            order if order == tighter => (self.ends[side], self.closed[side]) = (Some(value), closed),
            _ => {}
        }
        Ok(true)
    }

    /// The sign of the width: zero for a single value, negative when there is none.
    pub fn room(&self, context: &Context) -> Outcome<Sign> {
        let [Some(lo), Some(hi)] = &self.ends else { return Ok(Sign::Positive) };
        Ok(match context.compare(hi, lo)? {
            Sign::Zero if self.closed != [true; 2] => Sign::Negative,
            sign => sign,
        })
    }

    /// Tells one variable's drifting in one phase from all others.
    pub fn tag(var: Var, depth: u64) -> u64 {
        FxBuildHasher.hash_one((var, depth)) >> 1
    }
}
