//! Proving that events accumulate, for any language; docs/zeno.md states what is proved.
//!
//! The last events suggest a cycle and a set of states. The simulator itself then rehearses one cycle from all of those
//! states at once, with symbols. If every one of them comes back into the set, sooner each time and with no other guard
//! changing on the way, the cycle never ends and its durations have a finite sum.

mod cast;
mod contraction;
mod history;
mod mean;
mod similarity;

pub(crate) use history::{Beat, History};
pub(crate) use mean::{Reach, mean_value_curves};

use std::collections::BTreeMap;

use std::sync::atomic::{AtomicU64, Ordering};

use hydla_solver::enclosure::{Enclosure, Interval};
use hydla_solver::flow::Curve;
use hydla_solver::number::{Generator, Role};
use hydla_solver::region::{End, Span};
use hydla_solver::{Context, Doubt, Outcome, Real, Region, Sign, meter};

use crate::options::Options;

/// The steps of the solver that rehearsing one event may take.
const STEPS: u64 = 4_000;
/// The arithmetic that it may take, besides as much as the run has needed so far.
const WORK: u64 = 50_000;
/// The rehearsals of contracting cycles in one look at the history, for all lengths of cycle together.
pub(crate) const REHEARSALS: u32 = 6;
/// The parts into which a rehearsal may split.
pub(crate) const PARTS: usize = 64;

/// The state just after one event.
#[derive(Clone, Debug)]
pub(crate) struct Snapshot<K> {
    pub time: Real,
    /// The quantities that the cycle changes and the next interval starts from.
    pub values: BTreeMap<K, Real>,
}

/// How one cycle goes on a part of the region.
pub(crate) struct Rehearsal<K> {
    pub region: Region,
    pub course: Course<K>,
}

pub(crate) enum Course<K> {
    /// The same events happen. With the state after them, and every value taken on the way (see [`during`]).
    Returns(Snapshot<K>, Vec<(K, Real)>),
    /// Another guard changes.
    Interrupted,
    Unknown,
}

/// A cycle of a run that may go on for ever.
pub(crate) trait Cycle: Sized {
    /// Names a quantity.
    type Key: Clone + Ord;

    /// The number of events.
    fn length(&self) -> usize;
    /// The states at this point of the last few cycles, the present one last.
    fn snapshots(&self, context: &Context) -> Outcome<Vec<Snapshot<Self::Key>>>;
    /// The values that a quantity had at the events of the last cycle.
    fn stations(&self, key: &Self::Key) -> Vec<Real>;
    /// Runs one cycle from a symbolic state. With a `reach`, every interval starts all of the cycle's variables anew
    /// and follows their [`mean_value_curves`].
    fn rehearse(
        &self,
        context: &Context,
        start: Snapshot<Self::Key>,
        reach: Option<Reach>,
    ) -> Vec<Rehearsal<Self::Key>>;
    /// Whether two quantities are derivatives of one variable.
    fn are_kin(a: &Self::Key, b: &Self::Key) -> bool {
        a == b
    }
    /// The same cycle with the moving quantities that it only reads among its own, if there are any.
    fn with_walls(&self) -> Option<Self> {
        None
    }
    /// The true value of such a quantity at a time.
    fn wall_at(&self, _context: &Context, _key: &Self::Key, _time: &Real) -> Option<Real> {
        None
    }
}

/// A proved accumulation.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Proof<K> {
    pub time: Real,
    /// The quantities of the cycle that have a limit.
    pub limits: BTreeMap<K, Real>,
    pub ratio: Real,
}

/// What a case does about a proved Zeno point.
pub(crate) enum Fate {
    /// It goes on from the limit state.
    Leaps,
    Ends,
    /// It goes on event by event, up to its limit on time or phases.
    Continues,
}

impl<K> Proof<K> {
    /// What the options and the time limit make of it, for a case that may have no state to leap to.
    pub fn fate(&self, context: &Context, options: &Options, limit: Option<&Real>, can_leap: bool) -> Outcome<Fate> {
        Ok(match limit.map_or(Ok(Sign::Negative), |limit| context.compare(&self.time, limit))? {
            Sign::Negative if options.past_zeno && can_leap => Fate::Leaps,
            Sign::Negative | Sign::Zero if options.phase_limit.is_none() => Fate::Ends,
            _ => Fate::Continues,
        })
    }
}

/// What an attempt shows.
pub(crate) enum Finding<K> {
    Proved(Proof<K>),
    /// The run should go on: a guard will end the cycle, or the proof's enclosures are still too wide.
    Patience,
    Nothing,
}

/// Tries to prove that a cycle goes on for ever. The only doubt is a split of the parameters.
///
/// `work` is what the run has cost so far, on the [`meter`].
pub(crate) fn prove<C: Cycle>(
    context: &Context,
    cycle: &C,
    digits: u32,
    rehearsals: &mut u32,
    work: u64,
) -> Outcome<Finding<C::Key>> {
    let events = cycle.length() as u64 + 1;
    let steps = AtomicU64::new(0);
    let is_over = move || steps.fetch_add(1, Ordering::Relaxed) > STEPS * events;
    meter::within(WORK * events + work, || {
        let limited = context.on(context.region().clone()).until_exhausted(is_over);
        let finding = attempt(&limited, cycle, digits, rehearsals);
        // A split that was cut short has parts that are open for no reason.
        if meter::is_exhausted() { Ok(Finding::Nothing) } else { finding }
    })
}

fn attempt<C: Cycle>(limited: &Context, cycle: &C, digits: u32, rehearsals: &mut u32) -> Outcome<Finding<C::Key>> {
    let quiet = |result: Outcome<Finding<C::Key>>| match result {
        Err(Doubt::Split(parts)) => Err(Doubt::Split(parts)),
        result => Ok(result.unwrap_or(Finding::Nothing)),
    };
    quiet(cycle.snapshots(limited).and_then(|snapshots| {
        match quiet(similarity::prove(limited, cycle, &snapshots))? {
            // Enclosures give no exact boundary between parameter values, so they do not split the region.
            Finding::Nothing => {
                let alone = contraction::prove(limited, cycle, &snapshots, digits, rehearsals);
                let walled = || {
                    let cycle = cycle.with_walls()?;
                    contraction::prove(limited, &cycle, &cycle.snapshots(limited).ok()?, digits, rehearsals)
                };
                Ok(alone.or_else(walled).unwrap_or(Finding::Nothing))
            }
            finding => Ok(finding),
        }
    }))
}

/// A symbol of a proof. The first stands for a share of an interval, and the second counts cycles.
fn symbol(index: usize) -> Generator {
    Generator::symbol(Role::Bound, index as u64, 0, "z")
}

fn counter() -> Generator {
    symbol(1)
}

/// The symbol that shrinks by the `index`-th rate.
fn scale(index: usize) -> Generator {
    symbol(2 + index)
}

/// The numbers in (0, 1].
fn unit_span() -> Span {
    Span::Between(Some(End { value: Real::ZERO, closed: false }), Some(End { value: Real::ONE, closed: true }))
}

/// A region with some scales in (0, 1] and a count of cycles from 0 on.
fn stage(region: &Region, scales: usize) -> (Region, Vec<Generator>) {
    let counted = region.with(counter(), Span::Between(Some(End { value: Real::ZERO, closed: true }), None));
    let region = (0..scales).fold(counted, |region, k| region.with(scale(k), unit_span()));
    (region, (0..scales).map(scale).chain([counter()]).collect())
}

/// A curve's value at any time of an interval, which starts `elapsed` after the curve does.
pub(crate) fn during(context: &Context, curve: &Curve, elapsed: &Real, duration: &Real) -> Real {
    let anywhere = Real::from(symbol(0));
    curve.at(context, &(elapsed + &anywhere * duration)).unwrap_or(anywhere)
}

/// Finite bounds on a value, however many cycles are counted.
fn bounds(context: &Context, x: &Real) -> Option<Interval> {
    let finite = |context: &Context, x: &Real| Some(context.spread(x)).filter(Enclosure::is_bounded);
    finite(context, x).or_else(|| {
        // A count k from 0 on is 1/u - 1 for some u in (0, 1], over which a quotient such as k/(k + 1) has bounds.
        let u = symbol(u32::MAX as usize);
        let x = x.substitute(&[(counter(), Real::ONE.over(&u.clone().into())? - Real::ONE)])?;
        finite(&context.on(context.region().with(symbol(0), unit_span()).with(u, unit_span())), &x)
    })
}

/// The limit of a value as the `shrinking` symbols go to zero, if its form is continuous there.
fn limit(context: &Context, value: &Real, shrinking: &[Generator]) -> Option<Real> {
    let zeros: Vec<(Generator, Real)> = shrinking.iter().map(|symbol| (symbol.clone(), Real::ZERO)).collect();
    let below = value.denominator().map_or(Some(Real::ONE), |below| Real::from(below.clone()).substitute(&zeros))?;
    let is_fixed = |x: &Real| x.symbols().iter().all(|symbol| symbol.role() == Some(Role::Parameter));
    // With a count of cycles in it, a product that is zero at the limit tends to zero only if its other factor is bounded.
    if value.depends_on(&counter()) {
        let rest = value.substitute(&zeros).filter(is_fixed)?;
        let factor = (value - &rest).over(&shrinking.first()?.clone().into())?;
        return bounds(context, &factor).map(|_| rest);
    }
    value
        .substitute(&zeros)
        .filter(|limit| is_fixed(limit) && is_fixed(&below) && matches!(context.is_zero(&below), Ok(false)))
}

/// The quantities whose values all tend to one limit.
fn limits<K: Clone + Ord>(context: &Context, seen: &[(K, Real)], shrinking: &[Generator]) -> BTreeMap<K, Real> {
    let mut all: BTreeMap<K, Option<Real>> = BTreeMap::new();
    for (key, value) in seen {
        let limit = limit(context, value, shrinking);
        let known = all.entry(key.clone()).or_insert_with(|| limit.clone());
        known.take_if(|known| !limit.is_some_and(|limit| matches!(context.is_zero(&(limit - &*known)), Ok(true))));
    }
    all.into_iter().filter_map(|(key, limit)| Some((key, limit?))).collect()
}
