//! The choices that single out one trajectory: a value for each parameter, and a signal for each disturbance.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{MutexGuard, PoisonError};

use hydla_solver::number::Generator;
use hydla_solver::region::{End, Span};
use hydla_solver::{Context, Outcome, Rational, Real, Region, Sign};

use super::band::Band;
use super::state::{Run, State};
use crate::hydla::model::Quantity;
use crate::trace::Name;

/// A place in a range, from 0 to [`WHOLE`]. Any share names a value that the model allows.
pub(crate) type Share = u32;

/// The upper end of a range. A power of ten keeps the decimals of a witness short.
pub(crate) const WHOLE: Share = 10_000;

/// A piecewise constant input: from each share of the horizon on, a share of its band.
pub(crate) type Signal = BTreeMap<Share, Share>;

/// What is not listed takes the middle of its range.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Scenario {
    /// By the order in which a case makes its parameters; `None` leaves them as ranges.
    pub parameters: Option<BTreeMap<usize, Share>>,
    pub inputs: BTreeMap<Name, Signal>,
    pub horizon: Rational,
}

/// What runs have asked of their scenarios.
#[derive(Debug, Default)]
pub(crate) struct Choices {
    pub parameters: BTreeSet<usize>,
    pub inputs: BTreeSet<Name>,
}

impl Run<'_> {
    pub fn choices(&self) -> MutexGuard<'_, Choices> {
        self.choices.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl State<'_> {
    /// The scenario's share for the parameter that has `count` others before it.
    pub fn share(&self, count: usize) -> Option<Share> {
        let shares = self.run.scenario?.parameters.as_ref()?;
        self.run.choices().parameters.insert(count);
        Some(shares.get(&count).copied().unwrap_or(WHOLE / 2))
    }

    /// The scenario's share for a disturbance from a time on, and the time of its next switch.
    pub fn input(&self, context: &Context, quantity: Quantity, time: &Real) -> Outcome<Option<(Share, Option<Real>)>> {
        let Some(scenario) = self.run.scenario else { return Ok(None) };
        let name = self.rules.name(quantity);
        let signal = scenario.inputs.get(&name);
        self.run.choices().inputs.insert(name);
        let mut share = WHOLE / 2;
        for (from, next) in signal.into_iter().flatten() {
            let from = Real::ratio((*from).into(), WHOLE.into()).scale(&scenario.horizon);
            if !from.is_zero() && context.compare(&from, time)? == Sign::Positive {
                return Ok(Some((share, Some(from))));
            }
            share = *next;
        }
        Ok(Some((share, None)))
    }
}

/// The value at a share of a parameter's range, once the earlier ones are fixed, and whether others depend on it.
pub(super) fn member(region: &Region, symbol: &Generator, share: Share) -> Option<(Real, bool)> {
    let cells = region.cells_over(std::slice::from_ref(symbol));
    let mut spans: Vec<&Span> = Vec::new();
    for (_, span) in cells.iter().flatten().filter(|level| level.0 == *symbol) {
        spans.extend((!spans.contains(&span)).then_some(span));
    }
    if spans.iter().any(|span| matches!(span, Span::Between(..))) {
        spans.retain(|span| matches!(span, Span::Between(..)));
    }
    // Each span gets an equal part of the shares.
    let scaled = share * spans.len() as Share;
    let index = (scaled / WHOLE).min((spans.len() as Share).checked_sub(1)?);
    let value = match spans[index as usize] {
        Span::Point(value) => value.clone(),
        Span::Between(lo, hi) => {
            let ends = [lo, hi].map(|end| end.as_ref().map(|End { value, .. }| value.clone()));
            let closed = [lo, hi].map(|end| end.as_ref().is_some_and(|end| end.closed));
            Band { ends, closed }.member(scaled - index * WHOLE)
        }
    };
    let value = value.substitute(&region.constant_pins()).filter(|value| !value.is_symbolic())?;
    Some((value, cells.iter().any(|cell| cell.len() > 1)))
}
