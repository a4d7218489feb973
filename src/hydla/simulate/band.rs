//! Variables that inequalities bound and nothing determines, as in `[](0.9 < a < 1.1)`.

use std::hash::BuildHasher;

use hydla_solver::number::checked;
use hydla_solver::{Comparison, Context, Function, Outcome, Rational, Real, Sign, Term};
use rustc_hash::FxBuildHasher;

use super::scenario::{Share, WHOLE};
use crate::hydla::model::{Expr, Guard, Relation, Var};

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
        let value = checked::divide(context, &-offset, slope)?;
        let closed = comparison.holds(Sign::Zero);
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

    /// The value that lies a share of the way through the band. An end that is open or infinite is only come near.
    pub fn member(&self, share: Share) -> Real {
        let margin = |side: usize| Share::from(self.ends[side].is_none() || !self.closed[side]);
        let share = share.clamp(margin(0), WHOLE - margin(1));
        let odds = |part: Share| Real::ratio(part.into(), (WHOLE - part).into());
        match &self.ends {
            [Some(lo), Some(hi)] => lo + (hi - lo) * Real::ratio(share.into(), WHOLE.into()),
            [Some(lo), None] => lo + odds(share),
            [None, Some(hi)] => hi - odds(WHOLE - share),
            [None, None] => odds(share) - odds(WHOLE - share),
        }
    }

    /// Tells one variable's drifting in one phase from all others.
    pub fn tag(var: Var, depth: u64) -> u64 {
        FxBuildHasher.hash_one((var, depth)) >> 1
    }
}

/// The expressions that a relation compares with zero: two for a bound on a size, `abs(e) <= c` or `e^2 <= 4`.
pub(super) fn sides(relation: &Relation) -> Vec<Expr> {
    let Relation { lhs, comparison, rhs, .. } = relation;
    let size = |small: &Expr, large: &Expr| match small {
        Term::Apply(Function::Abs, inner) => Some(((**inner).clone(), large.clone())),
        Term::Pow(inner, power) if power.rational() == Some(2.into()) && large.rational()? > Rational::ZERO => {
            Some(((**inner).clone(), large.clone().pow(Term::integer(1) / Term::integer(2))))
        }
        _ => None,
    };
    match comparison {
        Comparison::Less | Comparison::AtMost if let Some((inner, bound)) = size(lhs, rhs) => {
            vec![inner.clone().minus(bound.clone()), (-inner).minus(bound)]
        }
        Comparison::Greater | Comparison::AtLeast if let Some((inner, bound)) = size(rhs, lhs) => {
            vec![bound.clone().minus(inner.clone()), bound + inner]
        }
        _ => vec![lhs.clone().minus(rhs.clone())],
    }
}

/// A condition with each bound on an `abs` written as two, so that no kink need be followed.
pub(super) fn two_sided(guard: &Guard) -> Guard {
    let bounds = |relation: &Relation| {
        let side = |lhs: Expr| Guard::Relation(Relation { lhs, rhs: Term::integer(0), ..relation.clone() });
        let is_size = [&relation.lhs, &relation.rhs].iter().any(|own| matches!(own, Term::Apply(Function::Abs, _)));
        Some(sides(relation))
            .filter(|both| is_size && both.len() == 2)
            .map(|both| Guard::And(both.into_iter().map(side).collect()))
    };
    match guard {
        Guard::Relation(relation) => {
            let outside = || bounds(&Relation { comparison: relation.comparison.negated(), ..relation.clone() });
            bounds(relation)
                .or_else(|| outside().map(|inside| Guard::Not(inside.into())))
                .unwrap_or_else(|| guard.clone())
        }
        Guard::Not(inner) => Guard::Not(two_sided(inner).into()),
        Guard::And(parts) => Guard::And(parts.iter().map(two_sided).collect()),
        Guard::Or(parts) => Guard::Or(parts.iter().map(two_sided).collect()),
    }
}
