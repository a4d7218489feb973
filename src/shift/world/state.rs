//! A world as a node of the tree of cases.

use std::borrow::Cow;
use std::sync::atomic::AtomicBool;

use hydla_solver::{Context, Real, Region};

use super::evaluate::{Frame, Reader};
use super::pieces::{self, AfterCrossing, Piece};
use super::race::{self, Ending};
use super::record::{self, describe_interval};
use super::zeno::Tracker;
use super::{Fallible, Fault, PhaseLog, Run, World, events};
use crate::engine::Options;
use crate::engine::explore::{Node, Sink, explore};
use crate::engine::measure::Recorder;
use crate::engine::stop::{PIECES, PIECES_WITHOUT_LIMIT, ending, endless_kinks, near};
use crate::shift::model::Type;
use crate::shift::value::{GLOBAL, Value};
use crate::shift::{Network, foreign};
use crate::source::{Error, Warning, value_of};
use crate::trace::{Citation, Kind, Phase, Stop, Zeno};

/// The transitions that are listed of a chain that does not end.
const LISTED: usize = 20;

/// After so many pieces, a phase limit is no longer relied on to end a run whose crossings accumulate.
const PIECES_WITHIN_PHASE_LIMIT: usize = 64;

/// The phase that a state stands at.
#[derive(Clone)]
pub(super) enum Stage {
    Point,
    /// The start and the end. The world is at the end already.
    Interval(Real, Option<Real>),
}

/// A computed phase, and all that later ones depend on.
#[derive(Clone)]
pub(super) struct State<'a> {
    pub world: Box<World<'a>>,
    pub stage: Stage,
    pub zeno: Tracker,
    /// Whether the next point phase is at the Zeno point.
    pub leaps: bool,
    pub stop: Option<(Stop, String)>,
    depth: u64,
    fault: Option<Fault>,
    /// The pieces of an interval phase whose motions the world no longer has.
    pieces: Vec<Piece>,
    /// Whether the last of them ends the phase.
    has_crossed: bool,
    /// What the point phase after an interval is already known to fail with.
    next_fault: Option<Fault>,
    /// The surfaces that an interval phase slides on.
    sliding: Vec<Citation>,
}

/// Streams the phases of a program, depth first.
pub fn run(network: &Network, options: &Options, sink: Sink) -> Result<(), Error> {
    let Network { model, source, .. } = network;
    let limit = options.horizon()?;
    let functions = foreign::resolve(model, &options.externals)?;
    let run = Run { model, source, options, limit, functions, alternatives: AtomicBool::new(false) };
    let mut fixed = Vec::new();
    for (name, value) in &options.fixed {
        let index = model.globals.iter().position(|global| *global.name == **name && global.ty == Type::Number);
        let index = index.ok_or_else(|| Error::new(format!("--set {name}: the program has no such global number")))?;
        fixed.push((index, value_of(&format!("--set {name}"), value)?));
    }
    if options.phase_limit == Some(0) {
        return Ok(());
    }
    let mut world = World::new(&run);
    let context = options.context(Region::default());
    let endings = match start(&mut world, &context, &fixed) {
        Ok(()) => race::outcomes(world, &context),
        Err(Fault::Error(error)) => return Err(error),
        Err(fault) => vec![(world, Err(fault))],
    };
    explore(State::points(&context, endings, Tracker::default(), 1), options, sink)
}

/// Gives the globals their values and runs the global `setup`, which creates the first components.
fn start(world: &mut World, context: &Context, fixed: &[(usize, Real)]) -> Fallible<()> {
    fixed.iter().for_each(|(field, value)| world.write((GLOBAL, *field), Value::Number(value.clone())));
    for (field, expr) in world.run.model.initial.iter().filter(|each| fixed.iter().all(|other| other.0 != each.0)) {
        let value = Reader::new(world, context, None).value(expr, &mut Frame::of(GLOBAL))?;
        world.write((GLOBAL, *field), value.compact());
    }
    for setup in &world.run.model.setups {
        let mut setup = vec![(setup, Frame::of(GLOBAL))];
        let writes = super::action::plan(world, context, &mut setup)?;
        super::action::commit(world, context, setup, writes)?;
    }
    Ok(())
}

impl<'a> State<'a> {
    /// A point phase for each outcome of an instant.
    fn points(context: &Context, endings: Vec<Ending<'a>>, zeno: Tracker, depth: u64) -> Vec<State<'a>> {
        let trackers = std::iter::repeat_n(zeno, endings.len());
        let point = |((world, result), zeno): (Ending<'a>, Tracker)| {
            let mut state = State {
                world: Box::new(world),
                stage: Stage::Point,
                zeno,
                leaps: false,
                stop: None,
                depth,
                fault: None,
                pieces: Vec::new(),
                has_crossed: false,
                next_fault: None,
                sliding: Vec::new(),
            };
            let result = result.and_then(|()| state.note_point(context));
            state.close(context, result)
        };
        endings.into_iter().zip(trackers).map(point).collect()
    }

    /// The interval phase after this point phase.
    fn interval(mut self, context: &Context) -> State<'a> {
        self.prove_zeno(context, self.world.run.options, self.depth);
        let start = self.world.now.time.clone();
        let limit = self.world.run.limit.as_ref();
        self.sliding = super::sliding::citations(&self.world);
        let result = self.follow(context);
        let end = match result {
            Ok(false) => {
                let why = if limit.is_some() { "the time limit is reached" } else { "no event ever follows" };
                self.stop = Some((Stop::TimeLimit, why.into()));
                limit.cloned()
            }
            _ => Some(self.world.now.time.clone()),
        };
        (self.stage, self.depth) = (Stage::Interval(start, end), self.depth + 1);
        self.close(context, result.map(drop))
    }

    /// Follows the pieces of an interval phase. False if it lasts to the time limit.
    ///
    /// The search for Zeno points sees each crossing as an event, since a symbolic cycle stops there too.
    fn follow(&mut self, context: &Context) -> Fallible<bool> {
        let run = self.world.run;
        let mut options = Cow::Borrowed(self.world.run.options);
        loop {
            self.world.log = PhaseLog::default();
            if !events::elapse(&mut self.world, context, run.limit.as_ref())? {
                return Ok(false);
            }
            self.respond_to_zeno(context, &options)?;
            let watchers = &self.world.watchers;
            if self.stop.is_some() || self.leaps || watchers.equations.is_empty() && watchers.edges.is_empty() {
                return Ok(true);
            }
            let most = if run.limit.is_some() { PIECES } else { PIECES_WITHOUT_LIMIT };
            if self.pieces.len() == most {
                let (stop, why) = endless_kinks(context, most, &self.world.now.time, run.limit.as_ref());
                return Err(Fault::Stop(stop, why));
            }
            let with_zeros = self.world.with_zeros(context);
            let (piece, sequel) = pieces::cross(&mut self.world, &with_zeros);
            self.pieces.push(piece);
            self.has_crossed = true;
            if let AfterCrossing::Phase(result) = sequel? {
                self.next_fault = result.err();
                return Ok(true);
            }
            self.note_point(context)?;
            self.has_crossed = false;
            self.report_progress();
            if self.pieces.len() == PIECES_WITHIN_PHASE_LIMIT {
                options.to_mut().phase_limit = None;
            }
            self.prove_zeno(context, &options, 0);
        }
    }

    fn report_progress(&self) {
        self.world.run.options.progress.reach(&self.world.now.origin);
    }

    /// Ends the case here if there was a fault, or if the phases are used up.
    fn close(mut self, context: &Context, result: Fallible<()>) -> State<'a> {
        let run = self.world.run;
        let time = &self.world.now.time;
        self.fault = result.err();
        self.stop = match self.fault.clone() {
            Some(Fault::Doubt(doubt)) => Some(ending(doubt)),
            Some(Fault::Stop(stop, why)) => Some((stop, why)),
            Some(Fault::Error(error)) => {
                let place = run.source.place(error.span().unwrap_or_default());
                Some((Stop::Undecided, format!("{} ({place})", error.message())))
            }
            Some(Fault::Endless) => {
                let why = format!(
                    "an endless chain of transitions at one instant, {}, repeats its state",
                    near(context, time)
                );
                Some((Stop::Zeno, why))
            }
            None if self.stop.is_none() && run.options.last_phase().is_some_and(|last| self.depth >= last) => {
                Some((Stop::PhaseLimit, run.options.why_last_phase()))
            }
            None => self.stop.take(),
        };
        self
    }
}

impl Node for State<'_> {
    fn is_last(&self) -> bool {
        self.stop.is_some()
    }

    fn is_point(&self) -> bool {
        matches!(self.stage, Stage::Point)
    }

    fn end(&mut self, stop: Stop, why: String) {
        self.stop = Some((stop, why));
    }

    fn phase(&self, digits: u32) -> Phase {
        let world = &self.world;
        let run = self.world.run;
        let context = world.with_zeros(&run.options.context(Region::default()));
        let recorder = Recorder { context: &context, digits };
        let mut phase = match &self.stage {
            Stage::Point => Phase::blank(0, None, Kind::Point, recorder.number(&world.now.time)),
            Stage::Interval(start, end) => Phase {
                end: end.as_ref().map(|end| recorder.number(end)),
                ..Phase::blank(0, None, Kind::Interval, recorder.number(start))
            },
        };
        match &self.stage {
            // An instant that fails has no state after its last transition.
            Stage::Point if self.fault.is_some() => {}
            Stage::Point => record::describe_point(world, &recorder, &mut phase),
            Stage::Interval(start, end) => {
                let curves =
                    record::curves_by_piece(world, &context, &self.pieces, (!self.has_crossed).then_some(end.as_ref()));
                describe_interval(&recorder, start, &curves, &mut phase);
                if let (Some(limit), Some((Stop::TimeLimit, _))) = (end, &self.stop) {
                    record::describe_end(&recorder, limit, &curves, &mut phase);
                }
            }
        }
        let fired = &world.log.fired;
        let listed = if self.fault.is_some() { LISTED } else { fired.len() };
        phase.fired = fired.iter().take(listed).map(|fired| fired.cite(run.model)).collect();
        phase.zeno = match self.fault {
            Some(Fault::Endless) => {
                let cycle = vec![Vec::from_iter(fired.last().map(|fired| fired.cite(run.model)))];
                Some(Box::new(Zeno {
                    time: phase.time.clone(),
                    values: Vec::new(),
                    cycle,
                    ratio: recorder.number(&Real::ZERO),
                    approach: Vec::new(),
                }))
            }
            _ => self.zeno_record(&recorder),
        };
        let warnings = world.log.warnings.clone();
        let alternatives = world.log.alternatives;
        Phase {
            depth: self.depth,
            sliding: self.sliding.clone(),
            stop: self.stop.clone(),
            warnings,
            alternatives,
            ..phase
        }
    }

    fn notes(&self) -> (&[Warning], bool) {
        (&self.world.log.warnings, self.world.log.alternatives)
    }

    fn error(&self) -> Option<Error> {
        if let Some(Fault::Error(error)) = &self.fault { Some(error.clone()) } else { None }
    }

    fn approaching(&self) -> Option<Self> {
        let is_cut_short = self.leaps || matches!(self.stop, Some((Stop::Zeno, _))) && self.fault.is_none();
        let mut state = is_cut_short.then(|| State { stop: None, leaps: false, ..self.clone() })?;
        state.zeno.is_approaching = true;
        Some(state)
    }

    fn children(mut self) -> Vec<Self> {
        self.report_progress();
        let context = self.world.run.options.context(Region::default());
        if let Stage::Point = self.stage {
            return vec![self.interval(&context)];
        }
        self.leap();
        let endings = match self.next_fault {
            Some(fault) => vec![(*self.world, Err(fault))],
            None => race::outcomes(*self.world, &context),
        };
        State::points(&context, endings, self.zeno, self.depth + 1)
    }
}
