//! A flow as one evaluator integrates it: Taylor steps, and what stands in for them next to the edge of a root.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use super::radical::{Arrival, Cone, FirstStep, Lookout};
use super::stepping::Stepping;
use super::trajectory::of;
use crate::enclosure::{Affine, Bounds, Enclosure, Interval};
use crate::number::{Arithmetic, Evaluator, Generator};
use crate::taylor::Halt;

fn is_same<S: Bounds>(a: &Affine<S>, b: &Affine<S>) -> bool {
    let same = |x: &S, y: &S| x.contains(y) && y.contains(x);
    let terms = a.terms().len() == b.terms().len()
        && a.terms().iter().zip(b.terms()).all(|(x, y)| x.0 == y.0 && same(&x.1, &y.1));
    terms && same(a.centre(), b.centre())
}

/// The enclosures of one flow.
pub(crate) struct Solution<S: Bounds> {
    progress: Mutex<Progress<S>>,
    /// The time from which the integrator counts its own.
    start: f64,
    /// The states up to that time; empty if it is 0.
    head: Vec<Affine<S>>,
    arrival: Arc<OnceLock<Arrival>>,
    /// Whether a radicand has run out and no arrival was found.
    pub(super) lacks_arrival: AtomicBool,
    bits: u32,
}

struct Progress<S: Bounds> {
    steps: Stepping<S>,
    lookout: Option<Lookout<S>>,
    /// The components of one state are asked for one after another.
    last: Option<(Affine<S>, Vec<Affine<S>>)>,
    last_range: Option<(Interval, Vec<Interval>)>,
}

impl<S: Arithmetic> Solution<S> {
    /// The integration of a flow, shared by all who read it.
    pub fn of(evaluator: &Evaluator, flow: &Generator) -> Arc<Self> {
        evaluator.shared::<S, Self>(flow, || Solution::new(evaluator, flow))
    }

    fn new(evaluator: &Evaluator, flow: &Generator) -> Self {
        let trajectory = of(flow);
        let bits = evaluator.bits;
        let [mut initial, mut constants]: [Vec<Affine<S>>; 2] =
            [&trajectory.initial, &trajectory.constants].map(|all| all.iter().map(|x| evaluator.enclose(x)).collect());
        let disturbances =
            trajectory.disturbances.iter().map(|(lo, hi, ..)| evaluator.between(lo.as_ref(), hi.as_ref())).collect();
        let outer = |all: &[Affine<S>]| Vec::from_iter(all.iter().map(Affine::outer));
        let departure = trajectory.departure.as_ref().and_then(|departure| {
            Some((departure.tape.clone(), departure.first_step(&outer(&initial), &outer(&constants), bits)?))
        });
        let (tape, start, head) = match departure {
            Some((tape, FirstStep { time, changes })) => {
                initial.resize(changes.len(), evaluator.range(Interval::ZERO));
                let moved = |by: &dyn Fn(&Interval) -> Interval| {
                    Vec::from_iter(initial.iter().zip(&changes).map(|(x, change)| x.add(&evaluator.range(by(change)))))
                };
                let head = moved(&|change| change.hull(&Interval::ZERO));
                initial = moved(&|change| *change);
                constants.push(evaluator.range(Interval::point(time)));
                (tape, time, head)
            }
            None => (trajectory.compiled(), 0.0, Vec::new()),
        };
        let lookout = Lookout::new(trajectory, &constants, start, bits);
        let steps = Stepping::new(tape, initial, constants, disturbances, bits, flow.noise());
        let progress = Mutex::new(Progress { steps, lookout, last: None, last_range: None });
        Solution { progress, start, head, arrival: trajectory.arrival.clone(), lacks_arrival: false.into(), bits }
    }

    fn lock(&self) -> MutexGuard<'_, Progress<S>> {
        self.progress.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The integrator's own times.
    fn local(&self, times: Interval) -> Interval {
        let times = times - Interval::point(self.start);
        Interval::new(times.lo().max(0.0), times.hi().max(0.0))
    }

    fn halted(&self, halt: Halt) -> Halt {
        moved(halt, Interval::point(-self.start))
    }

    /// The last stretch before an arrival and the states in it, if `time` is past its start.
    fn tail(&self, time: f64) -> Option<&(Interval, Vec<Interval>)> {
        self.arrival.get().map(|arrival| &arrival.tail).filter(|tail| time > tail.0.lo())
    }

    /// The cone that has taken over from the steps before a time, if one has.
    fn cone(&self, time: f64) -> Result<Option<Arc<Cone<S>>>, Halt> {
        let Progress { steps: Stepping { integrator, .. }, lookout, .. } = &mut *self.lock();
        match lookout {
            Some(lookout) if time.is_finite() && self.tail(time).is_none() => lookout.cone(integrator, time),
            _ => Ok(None),
        }
    }

    /// The cones in which several radicands run out, from the widest on, if that starts before a time.
    pub fn cones(&self, time: f64) -> Vec<Arc<Cone<S>>> {
        let Progress { steps: Stepping { integrator, .. }, lookout, .. } = &mut *self.lock();
        lookout.as_mut().filter(|_| time.is_finite()).map_or(Vec::new(), |lookout| lookout.cones(integrator, time))
    }

    /// The last time up to this one that is left to the steps.
    fn stepped(&self, time: f64) -> f64 {
        match (self.tail(time), self.cone(time)) {
            (Some(tail), _) => tail.0.lo(),
            (_, Ok(Some(cone))) => cone.from(),
            (_, Err(Halt::Stalls { at })) => at,
            _ => time,
        }
    }

    /// Whether it has come to the edge of a root in a way that no method here follows.
    pub fn is_stranded(&self) -> bool {
        self.lacks_arrival.load(Ordering::Relaxed) || self.lock().lookout.as_ref().is_some_and(Lookout::is_stranded)
    }

    /// One component at a time, tightly.
    pub fn at(&self, time: &Affine<S>, index: usize) -> Result<Affine<S>, Halt> {
        let times = Some(time.outer()).filter(|_| time.is_bounded()).ok_or(Halt::TooWide { at: 0.0 })?;
        if !self.head.is_empty() && times.hi() <= self.start {
            return Ok(self.head[index].clone());
        }
        if let Some(cone) =
            self.cone(times.hi())?.filter(|cone| cone.from() <= times.lo() && times.hi() <= cone.until())
        {
            return Ok(Affine::constant(cone.state(&time.range(), index)));
        }
        if !self.head.is_empty() && times.lo() < self.start || self.stepped(times.hi()) < times.hi() {
            return self.over(times, index).map(|range| Affine::interval(range, self.bits));
        }
        let mut progress = self.lock();
        if let Some((_, state)) = progress.last.as_ref().filter(|last| is_same(&last.0, time)) {
            return Ok(state[index].clone());
        }
        let state = match self.head.is_empty() {
            true => progress.steps.at(time),
            false => progress.steps.at(&time.add_bounds(&S::interval(Interval::point(-self.start), self.bits))),
        };
        Ok(progress.last.insert((time.clone(), state.map_err(|halt| self.halted(halt))?)).1[index].clone())
    }

    /// One component over a range of times, given how to get it from the integrator.
    fn range(
        &self,
        times: Interval,
        index: usize,
        steps: impl Fn(Interval) -> Result<Interval, Halt>,
    ) -> Result<Interval, Halt> {
        let stepped = |times: Interval| {
            let range = steps(self.local(times)).map_err(|halt| self.halted(halt))?;
            Ok(self.head.get(index).filter(|_| times.lo() < self.start).map_or(range, |head| head.outer().hull(&range)))
        };
        if let Some(cone) = self.cone(times.hi())?.filter(|_| times.is_bounded()) {
            let own =
                cone.state(&S::interval(Interval::new(times.lo().max(cone.from()), times.hi()), self.bits), index);
            return match () {
                () if times.hi() > cone.until() => Err(Halt::Stalls { at: cone.until() }),
                () if times.lo() >= cone.from() => Ok(own.outer()),
                () => Ok(stepped(Interval::new(times.lo(), cone.from()))?.hull(&own.outer())),
            };
        }
        match self.tail(times.hi()) {
            _ if !times.is_bounded() => Err(Halt::TooWide { at: 0.0 }),
            None => stepped(times),
            Some((last, _)) if times.hi() > last.hi() => Err(Halt::Stalls { at: last.hi() }),
            Some((last, sides)) if times.lo() >= last.lo() => Ok(sides[index]),
            Some((last, sides)) => Ok(stepped(Interval::new(times.lo(), last.lo()))?.hull(&sides[index])),
        }
    }

    /// One component over a range of times, cheaply.
    pub fn over(&self, times: Interval, index: usize) -> Result<Interval, Halt> {
        self.range(times, index, |times| {
            let mut progress = self.lock();
            if let Some((_, state)) = progress.last_range.as_ref().filter(|last| last.0 == times) {
                return Ok(state[index]);
            }
            let state = progress.steps.over(times)?;
            Ok(progress.last_range.insert((times, state)).1[index])
        })
    }

    /// One component over a range of times, for as long as it exists.
    pub fn while_alive(&self, times: Interval, index: usize) -> Result<Interval, Halt> {
        self.range(times, index, |times| Ok(self.lock().steps.integrator.while_alive(times.lo(), times.hi())?[index]))
    }

    /// Whether the edge of a root has blurred the state at a time.
    pub fn meets_edge_before(&self, time: f64) -> bool {
        match self.cone(time) {
            Ok(None) => self.lock().steps.integrator.meets_edge_before(time - self.start),
            Ok(Some(cone)) => cone.is_blurred(),
            Err(_) => true,
        }
    }

    /// Whether an implicit step starts before a time.
    pub fn is_stiff_before(&self, time: f64) -> bool {
        let stepped = self.stepped(time);
        !self.is_piped(stepped) && self.lock().steps.integrator.is_stiff_before(stepped - self.start)
    }

    /// Whether a flowpipe stands in for the integrator at a time.
    pub fn is_piped(&self, time: f64) -> bool {
        self.lock().steps.is_piped(time - self.start)
    }

    /// The work of that flowpipe up to a time.
    pub fn work(&self, time: f64) -> u64 {
        self.lock().steps.work(time - self.start)
    }

    /// Whether a time is next to an arrival, where no precision narrows the states.
    pub fn is_arriving(&self, time: f64) -> bool {
        self.stepped(time) < time
    }

    /// The derivative of a component over some times, if the steps cover them.
    pub fn rate(&self, times: Interval, index: usize) -> Option<Interval> {
        let is_stepped =
            times.is_bounded() && !self.is_arriving(times.hi()) && (self.head.is_empty() || times.lo() >= self.start);
        let times = is_stepped.then(|| self.local(times))?;
        self.lock().steps.integrator.rate(times.lo(), times.hi(), index).ok()
    }

    /// About the time at which ordinary steps end, if they do before `time`.
    pub fn edge_before(&self, time: f64) -> Option<f64> {
        self.cone(time).ok().filter(Option::is_none)?;
        let integrator = &mut self.lock().steps.integrator;
        let mut end = match integrator.step_end(Some(time - self.start).filter(|time| time.is_finite())?.max(0.0)) {
            Ok(_) => Some(time - self.start).filter(|time| integrator.meets_edge_before(*time))?,
            Err(Halt::Stalls { at } | Halt::TooWide { at }) => at,
            Err(Halt::LeavesDomain { time } | Halt::Escapes { time }) => time.lo(),
        };
        if integrator.meets_edge_before(end) {
            let mut before = 0.0;
            for _ in 0..52 {
                let middle = f64::midpoint(before, end);
                *if integrator.meets_edge_before(middle) { &mut end } else { &mut before } = middle;
            }
        }
        Some(end + self.start)
    }

    /// The end of the step that holds a time.
    pub fn step_end(&self, time: f64) -> Result<f64, Halt> {
        if let Some(cone) = self.cone(time.next_up())? {
            return if time < cone.until() { Ok(cone.until()) } else { Err(Halt::Stalls { at: cone.until() }) };
        }
        match self.tail(time.next_up()) {
            Some((last, _)) if time < last.hi() => Ok(last.hi()),
            Some((last, _)) => Err(Halt::Stalls { at: last.hi() }),
            None => {
                let end = self.lock().steps.step_end(self.local(Interval::point(time)).hi());
                Ok((end.map_err(|halt| self.halted(halt))? + self.start).max(time.next_up()))
            }
        }
    }
}

/// A flow's halt, in a time that starts `shift` later.
pub(super) fn moved(halt: Halt, shift: Interval) -> Halt {
    match halt {
        Halt::Escapes { time } => Halt::Escapes { time: time - shift },
        Halt::LeavesDomain { time } => Halt::LeavesDomain { time: time - shift },
        other => other,
    }
}
