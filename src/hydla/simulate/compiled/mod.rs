//! Follows a case through compiled transitions wherever that is proved to change nothing; see docs/compiled.md.

mod automaton;
mod situation;
mod trace;

use std::sync::Arc;
use std::sync::atomic::Ordering;

use automaton::{Automaton, Taken};
use hydla_solver::orbit::{FIRST_VALUE, Orbit};
use hydla_solver::{Context, Real};
use situation::Mode;

use super::state::{Stage, State};
use crate::engine::explore::Node;
use crate::engine::measure::Recorder;
use crate::engine::zeno::Pace;
use crate::source::{Error, Warning};
use crate::trace::{Cell, Kind, Phase, Stop};

/// The phases of a case before the first attempt, and those that must be left for one to pay.
const FIRST_ATTEMPT: u64 = 4;
const LEAST_LEFT: u64 = 24;
/// An orbit with fewer events has not paid, and the wait before the next is twice as long.
const WORTHWHILE: u64 = 16;
/// The events that a summary takes at a time, between two looks at the interrupt.
const BURST: u64 = 128;
/// The share of the size budget from which a form counts as large, and the multiple that it must be heading for.
const LARGE: f64 = 1.0 / 32.0;
const OUTGROWN: f64 = 2.0;
/// The most phases that are solved again when a question is undecided after an orbit.
const SOLVED_AGAIN: u64 = 20_000;

/// A phase of a case, from the ordinary solver or from a compiled transition.
#[allow(clippy::large_enum_variant, reason = "most phases are of the first kind")]
pub(super) enum Case<'a> {
    Solved(State<'a>, Attempts<'a>),
    Compiled(Box<Follower<'a>>),
}

/// What a case keeps between its orbits.
#[derive(Clone, Default)]
pub(super) struct Attempts<'a> {
    automaton: Option<Arc<Automaton>>,
    /// The phase of the next attempt, and the last wait.
    next: u64,
    wait: u64,
    /// The phase of the last attempt, and the share of the size budget that its largest form took.
    load: Option<(u64, f64)>,
    /// The state before the first orbit, while the case has not branched since.
    fallback: Option<Arc<State<'a>>>,
}

/// A case on an orbit.
pub(super) struct Follower<'a> {
    /// The state that it began from.
    start: State<'a>,
    attempts: Attempts<'a>,
    context: Context,
    automaton: Automaton,
    orbit: Orbit,
    pace: Pace,
    /// The last transition, and which of its phases this is.
    taken: Taken,
    kind: Kind,
    stop: Option<(Stop, String)>,
    region: Arc<[Cell]>,
}

impl<'a> Case<'a> {
    pub fn new(state: State<'a>) -> Self {
        Case::Solved(state, Attempts { next: FIRST_ATTEMPT, ..Attempts::default() })
    }

    /// The phases after a state, by the ordinary solver.
    fn solved(state: State<'a>, mut attempts: Attempts<'a>) -> Vec<Self> {
        let number = state.number();
        let mut states = state.children();
        // An orbit knows its values by enclosures alone, while their forms may show a tie.
        if states.iter().any(|state| matches!(state.stop, Some((Stop::Undecided, _))))
            && let Some(start) = attempts.fallback.take().filter(|start| number - start.number() <= SOLVED_AGAIN)
            && let Some(again) = solved_again(Arc::unwrap_or_clone(start), number)
        {
            (states, attempts.next) = (again.children(), u64::MAX);
        }
        attempts.fallback.take_if(|start| states.len() > 1 || number - start.number() > SOLVED_AGAIN);
        let all = std::iter::repeat_n(attempts, states.len());
        states.into_iter().zip(all).map(|(state, attempts)| Case::Solved(state, attempts)).collect()
    }
}

/// A later phase of a state's case, if no phase on the way has siblings or stops.
fn solved_again(mut state: State, number: u64) -> Option<State> {
    while state.number() < number {
        [state] = <[State; 1]>::try_from(state.children()).ok().filter(|next| !next[0].is_last())?;
    }
    Some(state)
}

impl<'a> Attempts<'a> {
    fn postpone(&mut self, number: u64, has_paid: bool) {
        self.wait = if has_paid { 2 } else { (2 * self.wait).max(2) };
        self.next = number + self.wait;
    }

    /// Whether exact forms grow so quickly that a summary will print none of them.
    fn is_outgrowing(&mut self, context: &Context, state: &State) -> bool {
        let (options, number) = (state.run.options, state.number());
        let mut load = 0f64;
        for motion in state.motions.iter().flatten().take_while(|_| options.summary) {
            motion.curve.for_each_real(&mut |x| load = load.max(x.load()));
        }
        let Some((before, less)) = self.load.replace((number, load)).filter(|_| load > LARGE) else { return false };
        let share = |limit: &Real| (context.interval(&state.now.origin) / context.interval(limit)).hi();
        let by_time = state.run.time_limit.as_ref().map_or(f64::INFINITY, |limit| number as f64 / share(limit));
        let last = options.last_phase().map_or(by_time, |last| by_time.min(last as f64));
        (load - less) / (number - before) as f64 * (last - number as f64) > OUTGROWN
    }

    /// Sets out on an orbit from the end of an interval phase, if that is due and its first transition can be taken.
    fn begin(&mut self, state: &State<'a>) -> Option<Follower<'a>> {
        let (options, number) = (state.run.options, state.number());
        let Stage::Interval(Some(event)) = &state.stage else { return None };
        if number < self.next || options.recompute || options.explain || options.small.is_some() {
            return None;
        }
        let context = options.context(state.region.clone());
        let is_enclosed = !event.time.is_exact() || state.motions.iter().flatten().any(|own| !own.curve.is_exact());
        let is_long = options.last_phase().is_none_or(|last| last > number + LEAST_LEFT);
        let is_outgrowing = self.is_outgrowing(&context, state);
        if !((is_enclosed || is_outgrowing) && is_long && event.limits.is_none() && state.zeno.is_steady(&context)) {
            self.next = number + 2 + number / 16;
            return None;
        }
        self.postpone(number, false);
        let mode = Mode::of(state)?;
        let mut inputs = mode.inputs(&context, state, &state.pinned(event.time.clone()))?;
        inputs[FIRST_VALUE..].iter_mut().filter(|x| is_outgrowing && x.load() > LARGE).for_each(|x| *x = x.opaque());
        let mut orbit = Orbit::new(&context, &inputs, state.run.time_limit.clone())?;
        let automaton = Arc::make_mut(self.automaton.get_or_insert_default());
        let situation = automaton.situation(&mode, event);
        let taken =
            automaton.follow(&context, &mut orbit, (situation, state), |own| !own.transition.has_twins(&inputs))?;
        self.fallback.get_or_insert_with(|| Arc::new(state.clone()));
        let mut follower = Follower {
            region: Recorder { context: &context, digits: options.digits }.cells(&state.parameters),
            automaton: Arc::unwrap_or_clone(self.automaton.take()?),
            attempts: std::mem::take(self),
            pace: state.zeno.tracker.history.pace(),
            start: state.clone(),
            kind: Kind::Point,
            stop: None,
            context,
            orbit,
            taken,
        };
        follower.note_event();
        Some(follower)
    }
}

impl<'a> Follower<'a> {
    /// The place of this phase in its case.
    fn number(&self) -> u64 {
        self.start.number() + 2 * self.orbit.steps() - u64::from(self.kind == Kind::Point)
    }

    fn note_event(&mut self) {
        self.pace.push(self.taken.duration.midpoint(), || self.orbit.last().map_or(Real::ZERO, |step| step.start()));
    }

    /// Whether a run with neither limit has come to where the ordinary solver would stop it.
    fn is_too_dear(&self) -> bool {
        let options = self.start.run.options;
        let is_open_ended = options.phase_limit.is_none() && options.time_limit.is_none();
        is_open_ended
            && self.orbit.last().is_some_and(|step| {
                let values = self.automaton.compiled(&self.taken).point_values(&step).map(|own| own.1);
                options.why_too_dear(self.number() + 1, Vec::from_iter(values.chain([step.end()])).iter()).is_some()
            })
    }

    /// Takes the next transition, unless the ordinary solver is to go on.
    fn advance(&mut self) -> Option<()> {
        (!self.pace.is_quickening() && !self.is_too_dear()).then_some(())?;
        self.taken =
            self.automaton.follow(&self.context, &mut self.orbit, (self.taken.situation, &self.start), |_| true)?;
        self.note_event();
        Some(())
    }

    /// The phases after the end of this interval, by the ordinary solver.
    fn leave(self) -> Vec<Case<'a>> {
        let (number, steps) = (self.number(), self.orbit.steps());
        let Follower { start, mut attempts, automaton, orbit, taken, pace, context, .. } = self;
        let step = orbit.last().expect("a follower has taken a transition");
        let compiled = automaton.compiled(&taken);
        let Some(mut state) = compiled.state(&start, &step, automaton.event(&taken)) else {
            let mut state = State { depth: start.depth + 2 * steps + 1, ..start };
            state.log.empty = true;
            state.halt((Stop::Undecided, "cannot decide the value of an exact expression".into()), step.end());
            return vec![Case::new(state)];
        };
        compiled.track_clocks(&context, &step, &mut state);
        state.depth += 2 * steps;
        state.zeno.tracker.history.resume(pace);
        attempts.automaton = Some(Arc::new(automaton));
        attempts.postpone(number, steps >= WORTHWHILE);
        Case::solved(state, attempts)
    }

    fn children(mut self: Box<Self>) -> Vec<Case<'a>> {
        let options = self.start.run.options;
        let last = options.last_phase().unwrap_or(u64::MAX);
        if self.kind == Kind::Point {
            self.kind = Kind::Interval;
        } else {
            let before = self.orbit.steps();
            let burst = if options.summary { BURST.min((last - self.number()).div_ceil(2)) } else { 1 };
            let is_complete = (0..burst).all(|_| self.advance().is_some());
            let skipped = 2 * (self.orbit.steps() - before - u64::from(is_complete));
            options.progress.phases.fetch_add(skipped, Ordering::Relaxed);
            if !is_complete {
                return self.leave();
            }
            options.progress.time.store(self.orbit.time().midpoint().to_bits(), Ordering::Relaxed);
            self.kind = Kind::Point;
        }
        self.stop = (self.number() >= last).then(|| (Stop::PhaseLimit, options.why_last_phase()));
        vec![Case::Compiled(self)]
    }

    fn phase(&self, digits: u32) -> Phase {
        let options = self.start.run.options;
        let recorder = Recorder { context: &self.context, digits };
        let step = self.orbit.last().expect("a follower has taken a transition");
        Phase {
            depth: self.number(),
            region: self.region.clone(),
            parameters: recorder.ranges(if options.summary { &self.start.parameters } else { &[] }),
            stop: self.stop.clone(),
            ..self.automaton.compiled(&self.taken).phase(&recorder, &step, self.kind, options.values)
        }
    }
}

impl Node for Case<'_> {
    fn is_last(&self) -> bool {
        match self {
            Case::Solved(state, _) => state.is_last(),
            Case::Compiled(follower) => follower.stop.is_some(),
        }
    }

    fn is_point(&self) -> bool {
        match self {
            Case::Solved(state, _) => state.is_point(),
            Case::Compiled(follower) => follower.kind == Kind::Point,
        }
    }

    fn end(&mut self, stop: Stop, why: String) {
        match self {
            Case::Solved(state, _) => state.end(stop, why),
            Case::Compiled(follower) => follower.stop = Some((stop, why)),
        }
    }

    fn phase(&self, digits: u32) -> Phase {
        match self {
            Case::Solved(state, _) => state.phase(digits),
            Case::Compiled(follower) => follower.phase(digits),
        }
    }

    fn notes(&self) -> (&[Warning], bool) {
        if let Case::Solved(state, _) = self { state.notes() } else { (&[], false) }
    }

    fn error(&self) -> Option<Error> {
        if let Case::Solved(state, _) = self { state.error() } else { None }
    }

    fn children(self) -> Vec<Self> {
        match self {
            Case::Solved(state, mut attempts) => match attempts.begin(&state) {
                Some(follower) => vec![Case::Compiled(Box::new(follower))],
                None => Case::solved(state, attempts),
            },
            Case::Compiled(follower) => follower.children(),
        }
    }

    fn approaching(&self) -> Option<Self> {
        if let Case::Solved(state, _) = self { state.approaching().map(Case::new) } else { None }
    }
}
