//! The last events of a case, and the cycles that they suggest. Nothing here proves anything.

use std::collections::VecDeque;
use std::sync::Arc;

use hydla_solver::events::Instant;
use hydla_solver::{Context, Real};

use super::Snapshot;
use super::pace::{Pace, STEADY};
use crate::engine::Options;

/// The events kept. A cycle is found if it fits three times.
const KEPT: usize = 3_072;
/// The cycles looked back on.
const SAMPLES: usize = 10;
/// After so many events without a cycle, none is waited for.
const ACYCLIC: usize = 16;
/// The lengths of cycle tried at a time.
const LENGTHS: usize = 4;
/// Events are suspected of piling up once a cycle is shorter than the time so far by this many bits.
const SUSPECT_BITS: f64 = 100.0;
/// ... or once this many have come, and doubling their number keeps adding less time.
const SUSPECT_COUNT: u64 = 4_096;
/// A cycle whose proof is postponed is followed for this many events.
const POSTPONED_EVENTS: u64 = 200_000;

/// One event.
#[derive(Debug)]
pub(crate) struct EventRecord<F, D> {
    /// Equal for events at which the same guards and modules change.
    pub signature: u64,
    pub now: Instant,
    /// The guards that turn true, or the transitions that are taken.
    pub fired: Vec<F>,
    pub detail: D,
}

/// The events since the start, or since the last Zeno point.
#[derive(Debug)]
pub(crate) struct History<F, D> {
    events: VecDeque<Arc<EventRecord<F, D>>>,
    pace: Pace,
    postponement: Option<Arc<Postponement>>,
}

/// One cycle whose events may pile up unsuspected, since something is due to end it.
#[derive(Debug)]
struct Postponement {
    /// The count of events at which it runs out.
    until: u64,
    /// The cycle's events. Any other is the end that was waited for.
    signatures: Vec<u64>,
}

impl<F, D> Default for History<F, D> {
    fn default() -> Self {
        History { events: VecDeque::new(), pace: Pace::default(), postponement: None }
    }
}

impl<F, D> Clone for History<F, D> {
    fn clone(&self) -> Self {
        History { events: self.events.clone(), pace: self.pace.clone(), postponement: self.postponement.clone() }
    }
}

impl<F, D> History<F, D> {
    pub fn push(&mut self, event: EventRecord<F, D>) {
        if self.events.len() == KEPT {
            self.events.pop_front();
        }
        self.pace.count(|| event.now.origin.clone());
        self.postponement.take_if(|postponement| !postponement.signatures.contains(&event.signature));
        self.events.push_back(Arc::new(event));
    }

    /// What must be kept while events go unrecorded.
    pub fn pace(&self) -> Pace {
        self.pace.clone()
    }

    /// Starts to record again.
    pub fn resume(&mut self, pace: Pace) {
        *self = History { pace: pace.resumed(), ..History::default() };
    }

    /// Whether enough events have come to show a cycle, and none has grown much shorter.
    pub fn is_steady(&self, context: &Context) -> bool {
        let keeps_length = |length: usize| {
            let [last, before] =
                [0, 1].map(|cycles| Some(context.interval(&self.duration(length, cycles)?).midpoint()));
            last.zip(before).map(|(last, before)| last >= STEADY * before)
        };
        let cycles = (1..=self.events.len() / 2).filter(|length| self.repeats(*length, 2) == 2).take(LENGTHS);
        let verdicts = Vec::from_iter(cycles.filter_map(keeps_length));
        (!verdicts.is_empty() || self.events.len() >= ACYCLIC) && !verdicts.contains(&false) && !self.pace.converges(1)
    }

    /// The event that many before the last.
    pub fn back(&self, steps: usize) -> Option<&EventRecord<F, D>> {
        Some(&self.events[self.events.len().checked_sub(steps + 1)?])
    }

    /// The last `length` events, in order.
    pub fn last(&self, length: usize) -> impl Iterator<Item = &EventRecord<F, D>> {
        (0..length).rev().filter_map(|steps| self.back(steps))
    }

    /// The states at the ends of the last few cycles, the present one last, from the values some events back.
    pub fn snapshots<'k, K: Copy + Ord + 'k>(
        &self,
        length: usize,
        keys: impl IntoIterator<Item = &'k K> + Copy,
        value: impl Fn(usize, K) -> Option<Real>,
    ) -> Vec<Snapshot<K>> {
        let snapshot = |cycles: usize| {
            let values = keys.into_iter().map(|key| Some((*key, value(cycles * length, *key)?)));
            Some(Snapshot {
                time: self.back(cycles * length)?.now.time.clone(),
                values: values.collect::<Option<_>>()?,
            })
        };
        let mut snapshots: Vec<_> = (0..=self.repeats(length, SAMPLES)).map_while(snapshot).collect();
        snapshots.reverse();
        snapshots
    }

    /// Whether to look for a cycle: ever more rarely, so that a long run pays little, and before a case's last phase.
    pub fn is_due(&mut self, options: &Options, depth: u64) -> bool {
        self.pace.is_due() || options.last_phase().is_some_and(|last| depth + 2 >= last)
    }

    /// How many times the last `length` events have come in a row, up to `most`.
    fn repeats(&self, length: usize, most: usize) -> usize {
        let same = |k: usize| matches!((self.back(k), self.back(k + length)), (Some(a), Some(b)) if a.signature == b.signature);
        (0..=length * (most - 1)).take_while(|k| same(*k)).count().div_ceil(length)
    }

    /// The duration of the cycle that ended `cycles` cycles ago.
    fn duration(&self, length: usize, cycles: usize) -> Option<Real> {
        Some(self.back(length * cycles)?.now.time.since(&self.back(length * (cycles + 1))?.now.origin))
    }

    /// The lengths of cycles that have come twice, the second time maybe quicker.
    pub fn lengths(&self, context: &Context) -> Vec<usize> {
        let shrinks = |length: &usize| {
            let (Some(last), Some(before)) = (self.duration(*length, 0), self.duration(*length, 1)) else {
                return false;
            };
            last != before
                && if last.is_symbolic() {
                    context.interval(&(before - last)).hi() > 0.0
                } else {
                    log_size(&last) < log_size(&before)
                }
        };
        (1..=self.events.len() / 2)
            .filter(|length| self.repeats(*length, 2) == 2)
            .take(LENGTHS)
            .filter(shrinks)
            .collect()
    }

    /// Whether events seem to pile up, with no limit on phases to end them and no proof that is postponed.
    /// `postponed` is the length of a cycle whose proof has just been.
    pub fn is_suspect(&mut self, options: &Options, postponed: Option<usize>) -> bool {
        if let Some(length) = postponed.filter(|_| self.postponement.is_none()) {
            let signatures = self.last(length).map(|event| event.signature).collect();
            self.postponement = Some(Arc::new(Postponement { until: self.pace.events + POSTPONED_EVENTS, signatures }));
        }
        if postponed.is_some() || options.phase_limit.is_some() {
            return false;
        }
        let size = |x: Real| if x.is_symbolic() { f64::NAN } else { log_size(&x) };
        let span = (self.events.len() / 8).min(16);
        let (Some(last), Some(recent), Some(first)) =
            (self.back(0), self.duration(span.max(1), 0), self.pace.milestones.first())
        else {
            return false;
        };
        let bits = if recent.is_integrated() { SUSPECT_BITS / 2.0 } else { SUSPECT_BITS };
        let crowded = span >= 2 && size(recent) < size(last.now.time.since(first)) - bits;
        let converging = self.pace.events >= SUSPECT_COUNT && self.pace.converges(4);
        (crowded || converging)
            && self.postponement.as_ref().is_none_or(|postponement| self.pace.events > postponement.until)
    }
}

/// About log₂ of the size of a number without symbols.
pub(super) fn log_size(x: &Real) -> f64 {
    use hydla_solver::enclosure::{Bounds, Enclosure};
    match x.near(24.0) {
        near if near.sign().is_some() && near.is_bounded() && near.mig() >= f64::MIN_POSITIVE => {
            near.midpoint().abs().log2()
        }
        _ => x.refine(|enclosure| enclosure.log_size() - enclosure.log_width() > 24.0).log_size(),
    }
}
