//! Proving that events accumulate, for any language; docs/zeno.md states what is proved.
//!
//! The last events suggest a cycle and a set of states. The simulator itself then runs one cycle from all of those
//! states at once, with symbols. If every one of them comes back into the set, sooner each time and with no other guard
//! changing on the way, then by induction the cycle never ends, and its durations have a finite sum.

mod base;
mod contraction;
mod cycle;
mod history;
mod mean_value;
mod pace;
mod similarity;
mod symbols;
mod template;
mod tracker;

pub(crate) use base::{Base, argument};
pub(crate) use cycle::{Cycle, Departure, Snapshot, Step};
pub(crate) use history::{EventRecord, History};
pub(crate) use mean_value::{Reach, mean_value_curves};
pub(crate) use pace::Pace;
pub(crate) use symbols::during;
pub(crate) use tracker::{Accumulation, Response, Tracker};

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};

use hydla_solver::{Context, Doubt, Outcome, Real, meter};

/// The steps of the solver that running one event on symbols may take.
const STEPS: u64 = 4_000;
/// The arithmetic that it may take, besides as much as the run has needed so far.
const WORK: u64 = 50_000;

/// A proved accumulation.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Proof<K> {
    pub time: Real,
    /// The quantities of the cycle that have a limit.
    pub limits: BTreeMap<K, Real>,
    pub ratio: Real,
}

/// What an attempt shows.
enum Finding<K> {
    Proved(Proof<K>),
    /// The run should go on: a guard will end the cycle, or the proof's enclosures are still too wide.
    Postponed,
    Nothing,
}

/// Tries to prove that a cycle goes on for ever. The only doubt is a split of the parameters.
///
/// `work` is what the run has cost so far, on the [`meter`].
fn prove<C: Cycle>(
    context: &Context,
    cycle: &C,
    digits: u32,
    attempts: &mut u32,
    work: u64,
) -> Outcome<Finding<C::Key>> {
    let events = cycle.length() as u64 + 1;
    let steps = AtomicU64::new(0);
    let is_over = move || steps.fetch_add(1, Ordering::Relaxed) > STEPS * events;
    meter::within(WORK * events + work, || {
        let limited = context.on(context.region().clone()).until_exhausted(is_over);
        let finding = by_each_method(&limited, cycle, digits, attempts);
        // A split that was cut short has parts that are open for no reason.
        if meter::is_exhausted() { Ok(Finding::Nothing) } else { finding }
    })
}

/// Tries each kind of proof, the exact one first.
fn by_each_method<C: Cycle>(context: &Context, cycle: &C, digits: u32, attempts: &mut u32) -> Outcome<Finding<C::Key>> {
    let snapshots = cycle.snapshots(context);
    match similarity::prove(context, cycle, &snapshots) {
        Err(split @ Doubt::Split(_)) => return Err(split),
        Ok(Finding::Nothing) | Err(_) => {}
        finding => return finding,
    }
    // Enclosures give no exact boundary between parameter values, so they do not split the region.
    let alone = contraction::prove(context, cycle, &snapshots, digits, attempts);
    let with_walls = || {
        let cycle = cycle.with_walls()?;
        contraction::prove(context, &cycle, &cycle.snapshots(context), digits, attempts)
    };
    Ok(alone.or_else(with_walls).unwrap_or(Finding::Nothing))
}
