//! The zeros and jumps of any curve after its start, one after another.

mod analytic;
mod graze;
mod marching;
mod pieces;
mod turning;

use analytic::{BranchZeros, Method};
use pieces::PieceZeros;

use crate::flow::{Analytic, Curve};
use crate::{Context, Outcome, Rational, Real, Sign};

/// A time at which a curve is zero, or jumps.
#[derive(Clone, Debug)]
pub struct Zero {
    /// In the curve's local time.
    pub time: Real,
    /// The sign then; other than zero only where a branch ends.
    pub at: Sign,
    /// The sign just after.
    pub after: Sign,
}

/// The operation of an [`Obstacle::Domain`] that ends a numerical flow itself.
pub(crate) const IN_FIELD: &str = "a function in its equation";

/// Why nothing is known past some time.
#[derive(Clone, Debug, PartialEq)]
pub enum Obstacle {
    /// The solution is proved to escape to infinity.
    Escapes,
    /// The solution is proved to leave the domain of this operation.
    Domain(&'static str),
    /// The open question.
    Undecided(String),
}

/// What lies ahead on a curve, in its local time.
#[derive(Clone, Debug)]
pub enum Ahead {
    /// The next zero.
    Zero(Zero),
    /// No further zero.
    Never,
    /// No zero up to and including this time.
    Clear(Real),
    /// No zero before this time, and no knowledge from it on.
    Blocked(Real, Obstacle),
}

/// The zeros of a curve.
#[derive(Clone, Debug)]
pub struct Zeros(Finder);

#[derive(Clone, Debug)]
#[allow(clippy::large_enum_variant, reason = "nearly every curve is of the first kind")]
enum Finder {
    Entire(BranchZeros),
    Piecewise(Box<PieceZeros>),
}

impl Zeros {
    /// Starts on a curve.
    pub fn new(context: &Context, curve: Curve) -> Outcome<Zeros> {
        Ok(Zeros(match Analytic::entire(&curve) {
            Some(entire) => Finder::Entire(BranchZeros::new(context, entire)?),
            None => Finder::Piecewise(Box::new(PieceZeros::new(context, curve)?)),
        }))
    }

    /// Starts at a later time, if turning points bracket the zeros. Those of a shifted curve would lose their forms.
    pub(crate) fn by_turning_from(context: &Context, curve: &Curve, time: Real) -> Outcome<Option<Zeros>> {
        let Some(entire) = Analytic::entire(curve) else { return Ok(None) };
        Ok(BranchZeros::by_turning_from(context, entire, time)?.map(|branch| Zeros(Finder::Entire(branch))))
    }

    /// Whether the zeros have closed forms, or may on some part of the region.
    pub(crate) fn may_be_listed(&self, context: &Context) -> bool {
        let is_listed = |planned: Zeros| planned.last_branch().is_some_and(BranchZeros::is_listed);
        matches!(self.0, Finder::Entire(_)) && self.planned(context).is_none_or(is_listed)
    }

    /// The same with the method chosen and any closed forms found, which otherwise waits for the first question.
    pub fn planned(&self, context: &Context) -> Option<Zeros> {
        let Finder::Entire(mut planned) = self.0.clone() else { return None };
        planned.plan(context).ok().map(|()| Zeros(Finder::Entire(planned)))
    }

    /// The search along the branch that the curve follows for ever, once that is known.
    fn last_branch(&self) -> Option<&BranchZeros> {
        match &self.0 {
            Finder::Entire(branch) => Some(branch),
            Finder::Piecewise(pieces) => pieces.last_branch(),
        }
    }

    pub(crate) fn curve(&self) -> &Curve {
        match &self.0 {
            Finder::Entire(branch) => &branch.curve,
            Finder::Piecewise(pieces) => &pieces.curve,
        }
    }

    /// The sign just after the last zero given, or after the start.
    pub fn sign(&self) -> Sign {
        match &self.0 {
            Finder::Entire(branch) => branch.leading.sign,
            Finder::Piecewise(pieces) => pieces.sign,
        }
    }

    /// The time after which the signs repeat, once that is known.
    pub fn period(&self) -> Option<&Real> {
        self.last_branch()?.period()
    }

    /// The period, if the curve is one branch with zeros in each.
    pub fn endless_period(&self) -> Option<&Real> {
        match &self.0 {
            Finder::Entire(BranchZeros { method: Method::Listed { times, period, .. }, .. }) if !times.is_empty() => {
                period.as_ref()
            }
            _ => None,
        }
    }

    /// Leaves out the zeros of a whole number of such periods.
    pub fn skip(&mut self, periods: &Rational) {
        if let Finder::Entire(BranchZeros { method: Method::Listed { rounds, .. }, .. }) = &mut self.0 {
            *rounds += periods;
        }
    }

    /// Whether the zeros are known to be a short list.
    pub fn is_finite(&self) -> bool {
        self.last_branch().is_some_and(BranchZeros::is_finite)
    }

    /// The effort spent so far, in stretches of an f64 search.
    pub fn work(&self) -> usize {
        match &self.0 {
            Finder::Entire(branch) => branch.work,
            Finder::Piecewise(pieces) => pieces.work(),
        }
    }

    /// The next zero. A search stops at about `until`.
    pub fn next(&mut self, context: &Context, until: f64) -> Outcome<Ahead> {
        match &mut self.0 {
            Finder::Entire(branch) => branch.next(context, until),
            Finder::Piecewise(pieces) => pieces.next(context, until),
        }
    }
}
