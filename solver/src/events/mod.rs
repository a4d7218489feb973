//! The next time at which any of many conditions changes its truth.
//!
//! Each condition keeps its forecast until it is watched anew, so an event costs only the conditions that it touches.

mod forecast;
mod formula;
mod pin;
mod track;

pub use formula::Formula;
pub use pin::pin;
pub use track::Track;

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use forecast::{Forecast, Forecaster};

use crate::algebra::integer;
use crate::enclosure::Interval;
use crate::flow::Curve;
use crate::roots::Obstacle;
use crate::{Context, Doubt, Outcome, Real, Sign, region};

/// The stretches of search spent on one condition when nothing bounds the time.
pub const UNBOUNDED_WORK: usize = 100_000;
/// The same when a time limit or another event does.
pub const BOUNDED_WORK: usize = 20_000_000;

const TOO_FAR: &str = "whether a guard changes later: the search has used up its work";

/// The start of an interval phase.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Instant {
    /// The time as the event gave it, which cancels against earlier times.
    pub time: Real,
    /// The same time within the size budget; new curves count their local time from it.
    pub origin: Real,
}

impl Instant {
    /// The instant at a time.
    pub fn new(time: Real) -> Instant {
        Instant { origin: time.clone().absolute_time(), time }
    }

    /// A lower bound of later times as a time of its own, or this instant if the bound may lie before it.
    fn surely_before(&self, context: &Context, bound: f64) -> Real {
        let later = integer::from_f64(bound).filter(|_| bound > region::place(context, &self.time).hi());
        later.map_or_else(|| self.time.clone(), Real::from)
    }

    /// The time since an origin.
    pub fn since(&self, origin: &Real) -> Real {
        if *origin == self.origin { Real::ZERO } else { self.time.since(origin) }
    }
}

/// What ends an interval phase.
#[derive(Clone, Debug)]
pub enum Next {
    /// Conditions change.
    Event {
        /// When they do.
        time: Real,
        /// Each, with its truth at that very instant.
        changes: Vec<(u32, Option<bool>)>,
        /// The surfaces of those conditions that are zero then.
        zeros: Vec<u32>,
    },
    /// Nothing happens before the time limit, or ever if there is none.
    Limit,
    /// Nothing happens before this time, and nothing is known from it on.
    Blocked {
        /// The time.
        time: Real,
        /// Why.
        obstacle: Obstacle,
        /// The condition that met the obstacle.
        condition: u32,
    },
}

#[derive(Clone, Debug, Default)]
struct Entry {
    formula: Option<Arc<Formula>>,
    /// Tells this entry's place in the queue from those it had before.
    version: u32,
    forecast: Forecast,
    /// The tracks that the forecast took up after a stretch in which their surfaces did not matter.
    late: Vec<(u32, Track)>,
    work: usize,
    /// Where the last look ahead started, and how far it was allowed to go.
    reached: f64,
    window: f64,
}

/// The curve of a surface from now on, in local time; `None` if it has no value.
pub type Curves<'a> = dyn FnMut(u32) -> Outcome<Option<Curve>> + 'a;

/// Watched conditions, queued by the earliest time at which each can change.
#[derive(Clone, Debug, Default)]
pub struct EventQueue {
    tracks: Vec<Option<Box<Track>>>,
    entries: Vec<Entry>,
    /// For each surface, the number of atoms on it in the watched conditions.
    readers: Vec<u32>,
    /// Lower bounds of times as ordered bits, conditions and their versions.
    queue: BinaryHeap<Reverse<(u64, u32, u32)>>,
    stale: Vec<u32>,
    /// The conditions of [`EventQueue::watch_flow`] that have not been looked at.
    flows: Vec<u32>,
}

fn slot<T: Default>(all: &mut Vec<T>, index: u32) -> &mut T {
    if all.len() <= index as usize {
        all.resize_with(index as usize + 1, T::default);
    }
    &mut all[index as usize]
}

impl EventQueue {
    /// Watches a condition from now on, or with `None` no longer.
    pub fn watch(&mut self, condition: u32, formula: Option<Arc<Formula>>) {
        self.flows.retain(|other| *other != condition);
        self.count_readers(condition, formula.as_ref());
        let entry = slot(&mut self.entries, condition);
        if formula.is_some() && !(entry.formula.is_some() && matches!(entry.forecast, Forecast::Stale)) {
            self.stale.push(condition);
        }
        *entry = Entry { formula, version: entry.version.wrapping_add(1), ..Entry::default() };
    }

    /// Notes that a condition is about to get another formula.
    fn count_readers(&mut self, condition: u32, new: Option<&Arc<Formula>>) {
        let old = slot(&mut self.entries, condition).formula.as_ref();
        if old.map(Arc::as_ptr) != new.map(Arc::as_ptr) {
            old.inspect(|old| old.for_each_surface(&mut |surface| *slot(&mut self.readers, surface) -= 1));
            new.inspect(|new| new.for_each_surface(&mut |surface| *slot(&mut self.readers, surface) += 1));
        }
    }

    /// Watches that a numerical flow goes on existing, unless the next event is found on that very flow.
    ///
    /// Over a range, some of its solutions may escape after their own event and before that of others.
    pub fn watch_flow(&mut self, condition: u32, formula: Arc<Formula>) {
        self.watch_from(condition, formula, f64::INFINITY);
        self.flows.push(condition);
    }

    /// Whether the search for a candidate's change has followed all the flows that a curve reads.
    fn has_followed(&self, context: &Context, candidate: u32, curve: &Curve) -> bool {
        let entry = &self.entries[candidate as usize];
        let (Some(formula), Forecast::Change(time, _)) = (&entry.formula, &entry.forecast) else { return false };
        let mut found = false;
        formula.for_each_surface(&mut |surface| {
            let track = self.tracked(surface);
            found |= track.is_some_and(|track| track.reads_flows_of(curve) && track.is_zero_at(context, time));
        });
        found
    }

    /// Watches a condition that is known not to change before a time, and leaves it alone until that draws near.
    pub fn watch_from(&mut self, condition: u32, formula: Arc<Formula>, time: f64) {
        self.count_readers(condition, Some(&formula));
        let entry = slot(&mut self.entries, condition);
        let version = entry.version.wrapping_add(1);
        *entry = Entry { formula: Some(formula), version, forecast: Forecast::Dormant, ..Entry::default() };
        if time < f64::INFINITY {
            self.queue.push(Reverse((time.max(0.0).abs().to_bits(), condition, version)));
        }
    }

    /// Replaces what is known of a surface. The conditions on it must be watched anew.
    pub fn track(&mut self, surface: u32, track: Option<Box<Track>>) {
        *slot(&mut self.tracks, surface) = track;
    }

    /// Forgets every forecast and track, as when they held on a smaller region only.
    pub fn reset(&mut self) {
        self.tracks.clear();
        self.queue.clear();
        let flows = std::mem::take(&mut self.flows);
        for condition in (0..self.entries.len() as u32).filter(|condition| !flows.contains(condition)) {
            self.watch(condition, self.entries[condition as usize].formula.clone());
        }
        self.flows = flows;
    }

    fn tracked(&self, surface: u32) -> Option<&Track> {
        self.tracks.get(surface as usize)?.as_deref()
    }

    /// The sign of a surface just after a time, if the zeros found so far tell it.
    pub fn sign_after(&self, context: &Context, time: &Real, surface: u32) -> Option<Sign> {
        self.tracked(surface)?.known_after(context, time)
    }

    /// The sign of a surface at a time, if it has been found to be zero or to jump then.
    pub fn sign_at(&self, context: &Context, time: &Real, surface: u32) -> Option<Sign> {
        self.tracked(surface)?.marked(context, time)
    }

    /// Whether a surface is tracked, with no obstacle met and no stretch left out.
    pub fn is_tracked(&self, surface: u32) -> bool {
        self.tracked(surface).is_some_and(|track| !track.is_blocked() && !track.is_superseded)
    }

    /// Whether a condition is watched.
    pub fn is_watched(&self, condition: u32) -> bool {
        self.entries.get(condition as usize).is_some_and(|entry| entry.formula.is_some())
    }

    fn enqueue(&mut self, context: &Context, condition: u32) {
        let entry = &self.entries[condition as usize];
        if let Some(time) = entry.forecast.time() {
            self.queue.push(Reverse((
                region::place(context, time).lo().max(0.0).abs().to_bits(),
                condition,
                entry.version,
            )));
        }
    }

    fn forecast(
        &mut self,
        context: &Context,
        now: &Instant,
        condition: u32,
        until: f64,
        curves: &mut Curves,
    ) -> Outcome<()> {
        let entry = &mut self.entries[condition as usize];
        let Some(formula) = &entry.formula else { return Ok(()) };
        let (tracks, readers, late) = (&mut self.tracks, &self.readers[..], std::mem::take(&mut entry.late));
        let mut forecaster =
            Forecaster { context, now, until, tracks, curves, whole: formula, readers, late, rounds: 0 };
        let (forecast, work) = forecaster.forecast(&entry.forecast)?;
        (entry.late, entry.forecast, entry.work) = (forecaster.late, forecast, entry.work + work);
        Ok(())
    }

    /// The earliest change after now and strictly before the limit.
    pub fn next(
        &mut self,
        context: &Context,
        now: &Instant,
        limit: Option<&Real>,
        curves: &mut Curves,
    ) -> Outcome<Next> {
        if self.queue.len() > 2 * self.entries.len() + 64 {
            self.queue.retain(|Reverse((_, condition, version))| self.entries[*condition as usize].version == *version);
        }
        let mut bound = limit.map_or(f64::INFINITY, |limit| region::place(context, limit).hi());
        let mut candidates: Vec<(f64, u32)> = Vec::new();
        self.gather(context, now, &mut bound, &mut candidates, curves)?;
        for condition in std::mem::take(&mut self.flows) {
            let is_followed = |curve: Curve| candidates.iter().any(|other| self.has_followed(context, other.1, &curve));
            if curves(condition)?.is_some_and(is_followed) { &mut self.flows } else { &mut self.stale }.push(condition);
        }
        if !self.stale.is_empty() {
            self.gather(context, now, &mut bound, &mut candidates, curves)?;
        }
        candidates.iter().for_each(|candidate| self.enqueue(context, candidate.1));
        candidates.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        let conditions = || candidates.iter().map(|candidate| candidate.1);
        match self.earliest(context, conditions(), limit) {
            Err(Doubt::Undecided(question)) => {
                self.unordered(context, now, conditions(), limit).ok_or(Doubt::Undecided(question))
            }
            next => next,
        }
    }

    /// Takes forecasts further until all that may come before `bound` are candidates, each with its latest time.
    fn gather(
        &mut self,
        context: &Context,
        now: &Instant,
        bound: &mut f64,
        candidates: &mut Vec<(f64, u32)>,
        curves: &mut Curves,
    ) -> Outcome<()> {
        let start = region::place(context, &now.origin);
        let beyond = |time: f64| time + (time.abs() / 65_536.0).max(f64::MIN_POSITIVE);
        let latest = start.hi().min(start.lo() + 1_024.0);
        for condition in std::mem::take(&mut self.stale) {
            self.forecast(context, now, condition, beyond(bound.min(latest + 1.0)), curves)?;
            self.enqueue(context, condition);
        }
        while let Some(Reverse((key, condition, version))) =
            self.queue.peek().copied().filter(|top| f64::from_bits(top.0.0) <= *bound)
        {
            self.queue.pop();
            let entry = &mut self.entries[condition as usize];
            match &entry.forecast {
                _ if entry.version != version => {}
                Forecast::Dormant => {
                    self.forecast(context, now, condition, beyond(bound.min(latest + 1.0)), curves)?;
                    self.enqueue(context, condition);
                }
                Forecast::Clear { time, .. } => {
                    context.proceed()?;
                    let reached = f64::from_bits(key);
                    if entry.work > if bound.is_finite() { BOUNDED_WORK } else { UNBOUNDED_WORK }
                        || reached > f64::MAX.sqrt()
                    {
                        entry.forecast = Forecast::Blocked(time.clone(), Obstacle::Undecided(TOO_FAR.into()));
                    } else {
                        entry.work += 16;
                        // Over a range of parameters the lower bound may stand still while another part's zero is
                        // passed.
                        let has_moved = std::mem::replace(&mut entry.reached, reached) < reached;
                        let from =
                            if has_moved || context.region().is_plain() { reached } else { reached.max(entry.window) };
                        entry.window = (from + (from - start.lo()).max(1.0)).min(2.0 * f64::MAX.sqrt());
                        let until = if from > *bound { entry.window } else { entry.window.min(*bound) };
                        self.forecast(context, now, condition, beyond(until), curves)?;
                    }
                    self.enqueue(context, condition);
                }
                forecast => {
                    let latest = forecast.time().map_or(f64::INFINITY, |time| region::place(context, time).hi());
                    *bound = bound.min(latest);
                    candidates.push((latest, condition));
                }
            }
        }
        Ok(())
    }

    /// What is still known when the candidates cannot be ordered: nothing happens before the first of them can.
    fn unordered(
        &self,
        context: &Context,
        now: &Instant,
        candidates: impl Iterator<Item = u32> + Clone,
        limit: Option<&Real>,
    ) -> Option<Next> {
        let forecast = |condition: u32| &self.entries[condition as usize].forecast;
        let places =
            candidates.filter_map(|condition| Some((region::place(context, forecast(condition).time()?), condition)));
        let (first, condition) = places.clone().min_by(|a, b| a.0.lo().total_cmp(&b.0.lo()))?;
        let last = places.clone().map(|(place, _)| place.hi()).fold(f64::INFINITY, f64::min);
        // Several conditions on one flow each meet its end.
        if let Forecast::Blocked(_, own @ (Obstacle::Escapes | Obstacle::Domain(_))) = forecast(condition)
            && limit.is_none_or(|limit| last < region::place(context, limit).lo())
            && places
                .filter(|(place, _)| place.lo() <= last)
                .all(|other| matches!(forecast(other.1), Forecast::Blocked(_, its) if its == own))
        {
            return Some(Next::Blocked {
                time: Real::within(Interval::new(first.lo(), last), 0),
                obstacle: own.clone(),
                condition,
            });
        }
        let question = match forecast(condition) {
            Forecast::Blocked(_, Obstacle::Undecided(question)) => question,
            Forecast::Blocked(..) => "whether the solution ends before the next event or the time limit",
            _ => "whether a guard changes before, at or after another event or the time limit",
        };
        let obstacle = Obstacle::Undecided(question.into());
        Some(Next::Blocked { time: now.surely_before(context, first.lo()), obstacle, condition })
    }

    /// Orders the candidates exactly.
    fn earliest(
        &self,
        context: &Context,
        candidates: impl Iterator<Item = u32>,
        limit: Option<&Real>,
    ) -> Outcome<Next> {
        let (mut best, mut winners): (Option<&Real>, Vec<u32>) = (None, Vec::new());
        for condition in candidates {
            let Some(time) = self.entries[condition as usize].forecast.time() else { continue };
            match best.map_or(Ok(Sign::Negative), |best| context.order(time, best))? {
                Sign::Negative => (best, winners) = (Some(time), vec![condition]),
                Sign::Zero => {
                    best = best
                        .filter(|best| (!best.is_exact(), best.size()) <= (!time.is_exact(), time.size()))
                        .or(Some(time));
                    winners.push(condition);
                }
                Sign::Positive => {}
            }
        }
        let Some(time) = best else { return Ok(Next::Limit) };

        match limit.map_or(Ok(Sign::Negative), |limit| context.order(time, limit)) {
            Ok(Sign::Negative) => {}
            order => return order.map(|_| Next::Limit),
        }
        winners.sort_unstable();
        let mut changes = Vec::new();
        let mut zeros = Vec::new();
        let mut blocked = None;
        for condition in winners {
            let entry = &self.entries[condition as usize];
            match &entry.forecast {
                Forecast::Change(own, truth) => {
                    changes.push((condition, *truth));
                    zeros.extend(entry.late.iter().filter(|late| late.1.is_zero_at(context, own)).map(|late| late.0));
                    let zero = |surface: u32| self.tracked(surface).is_some_and(|track| track.is_zero_at(context, own));
                    entry
                        .formula
                        .iter()
                        .for_each(|formula| formula.for_each_surface(&mut |s| zeros.extend(zero(s).then_some(s))));
                }
                Forecast::Blocked(_, obstacle) if blocked.is_none() || matches!(obstacle, Obstacle::Undecided(_)) => {
                    blocked = Some((obstacle.clone(), condition));
                }
                _ => {}
            }
        }
        zeros.sort_unstable();
        zeros.dedup();
        // An event at the very edge of a domain may still turn the solution back.
        Ok(match blocked.filter(|blocked| changes.is_empty() || !matches!(blocked.0, Obstacle::Domain(_))) {
            Some((obstacle, condition)) => Next::Blocked { time: time.clone(), obstacle, condition },
            None => Next::Event { time: time.clone(), changes, zeros },
        })
    }
}
