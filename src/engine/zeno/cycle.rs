//! What a proof needs of a language, and how it runs one cycle from a symbolic state.

use std::collections::BTreeMap;

use hydla_solver::{Context, Real, Region};

use super::base::Base;
use super::mean_value::Reach;

/// The parts into which a symbolic cycle may split.
const PARTS: usize = 64;

/// The state just after one event.
#[derive(Clone, Debug)]
pub(crate) struct Snapshot<K> {
    pub time: Real,
    /// The quantities that the cycle changes and the next interval starts from.
    pub values: BTreeMap<K, Real>,
}

/// Why a symbolic cycle does not come back to where it started.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Departure {
    /// Another guard changes.
    Interrupted,
    Unknown,
}

/// Where a symbolic run has come on a part of the region, with every value taken on the way (see [`super::during`]).
pub(crate) type Step<S, K> = (Region, Result<(S, Vec<(K, Real)>), Departure>);

/// How one whole cycle goes on a part of the region.
pub(super) type SymbolicCycle<K> = Step<Snapshot<K>, K>;

/// The last events of a run, seen as a cycle that may go on for ever.
pub(crate) trait Cycle: Sized {
    /// Names a quantity.
    type Key: Clone + Ord;
    /// The simulator's state.
    type State;

    /// The number of events.
    fn length(&self) -> usize;
    /// The variables that it sets in motion, without its walls.
    fn variables(&self) -> Vec<Self::Key>;
    /// The states at this point of the last few cycles, the present one last.
    fn snapshots(&self, context: &Context) -> Vec<Snapshot<Self::Key>>;
    /// The values that a quantity had at the events of the last cycle.
    fn values_at_events(&self, key: &Self::Key) -> Vec<Real>;
    /// Whether two quantities are derivatives of one variable.
    fn share_variable(a: &Self::Key, b: &Self::Key) -> bool {
        a == b
    }

    /// The present state with symbolic values. With a `reach`, every interval from there starts all of the cycle's
    /// variables anew, and follows their [`super::mean_value_curves`].
    fn start(&self, context: &Context, start: Snapshot<Self::Key>, reach: Option<Reach>) -> Option<Self::State>;
    /// The number of steps from there to the end of the cycle.
    fn steps(&self) -> usize;
    /// Takes one of them on a part of the region; `None` gives up on all parts.
    fn step(
        &self,
        context: &Context,
        region: Region,
        state: Self::State,
        index: usize,
    ) -> Option<Vec<Step<Self::State, Self::Key>>>;
    /// The values after the last step, if all but the cycle's quantities are as they were.
    fn finish(&self, context: &Context, end: Self::State) -> Option<Snapshot<Self::Key>>;

    /// The same cycle with its walls among its quantities, if it has any. A wall is a moving variable that the cycle
    /// reads and leaves alone.
    fn with_walls(&self) -> Option<Self>;
    /// The true value of a wall at a time.
    fn wall_at(&self, context: &Context, key: &Self::Key, time: &Real) -> Option<Real>;
    /// The functions of its walls that its guards compare variables with, and their rates, unless they are quantities.
    fn wall_bases(&self, _: &Context) -> Vec<Base<Self::Key>> {
        Vec::new()
    }
}

/// Runs one cycle from a symbolic state, in each part into which the region splits.
pub(super) fn run<C: Cycle>(
    context: &Context,
    cycle: &C,
    start: Snapshot<C::Key>,
    reach: Option<Reach>,
) -> Vec<SymbolicCycle<C::Key>> {
    let attempt = || {
        let mut open = vec![(context.region().clone(), cycle.start(context, start, reach)?, Vec::new())];
        let mut done = Vec::new();
        for index in 0..cycle.steps() {
            for (region, state, seen) in std::mem::take(&mut open) {
                for (region, next) in cycle.step(context, region, state, index)? {
                    match next {
                        Ok((next, values)) => open.push((region, next, [seen.clone(), values].concat())),
                        Err(departure) => done.push((region, Err(departure))),
                    }
                }
            }
            if open.len() > PARTS {
                return None;
            }
        }
        for (region, end, seen) in open {
            let end = cycle.finish(&context.on(region.clone()), end);
            done.push((region, end.map(|end| (end, seen)).ok_or(Departure::Unknown)));
        }
        Some(done)
    };
    attempt().unwrap_or_else(|| vec![(context.region().clone(), Err(Departure::Unknown))])
}
