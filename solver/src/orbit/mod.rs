//! Runs from event to event through compiled transitions, in f64; docs/compiled.md describes the method.
//!
//! The inputs of a transition are the last exact time, the time since then, and the left limits of the event. Exact
//! inputs stay exact. The others lie in an ellipsoid, and each value on the way is a number that can be enclosed again.

mod ellipsoid;
mod form;
mod passage;
mod program;
mod replay;
mod search;
mod transition;

pub use search::Exit;
pub use transition::{Timed, Tracer, Transition};

use std::sync::{Arc, Mutex};

use passage::{Ending, Passage, Position, Setting, Value};
use program::Node;
use replay::{DURATION, Itinerary, Path, Replay, STRIDE, TIME, locked};
use search::Search;
use transition::{Pattern, Surface};

use crate::enclosure::{Bounds, Enclosure, Interval};
use crate::flow::Curve;
use crate::number::{Evaluator, Generator, Kind};
use crate::{Context, Real};

/// The inputs that are the last exact time, and the time since then.
const BASE: usize = 0;
const OFFSET: usize = 1;
/// The first input that is no time.
pub const FIRST_VALUE: usize = 2;

/// An enclosed time is carried into the exact one when it is this many times the last duration.
const CARRIED: f64 = 64.0;

/// With parameters, the largest error that a state may have, against its largest value.
const SHARP: f64 = 1e-7;

/// Whether a state is affine in its parameters, but for small errors. The ordinary solver has forms of second order.
fn is_sharp(position: &[Value<Interval>], parameters: usize) -> bool {
    let forms =
        || position.iter().filter_map(|value| if let Value::Enclosed(form) = value { Some(form) } else { None });
    parameters == 0 || {
        let size = forms().map(|form| form.outer().mag()).fold(1e-3, f64::max);
        forms().all(|form| form.error(parameters) <= SHARP * size)
    }
}

/// Why a transition is not taken.
pub enum Refusal {
    /// It is for other inputs, or it is not proved to be for these.
    Unfit,
    /// It holds, but no plain end of its interval is found before the time limit.
    Open,
}

/// A run through compiled transitions.
pub struct Orbit {
    generator: Generator,
    path: Arc<Mutex<Path>>,
    /// The replay in this orbit's own arithmetic, which is spared the steps that are already taken.
    replay: Arc<Mutex<Replay<Interval>>>,
    setting: Arc<Setting>,
    /// One for each transition of the path.
    searches: Vec<Search>,
    steps: u64,
    /// The inputs of the next transition.
    front: Position<Interval>,
    /// The last transition taken, its inputs and its end.
    last: Option<(usize, Position<Interval>, Ending)>,
    is_integrated: bool,
    limit: Option<Real>,
}

impl Orbit {
    /// Starts at an event, from the inputs of a transition. It takes no step that reaches `limit`.
    pub fn new(context: &Context, inputs: &[Real], limit: Option<Real>) -> Option<Orbit> {
        let path = Arc::<Mutex<Path>>::default();
        let itinerary =
            || Itinerary { start: inputs.iter().map(|x| (x.clone(), x.is_exact())).collect(), path: path.clone() };
        let generator = Generator::new(Kind::Flow(Box::new(itinerary())));
        let replay = itinerary().replay::<Interval>(&Evaluator::over(context.region().hull()), &generator);
        let front = locked(&replay).position(0).filter(|_| !inputs.iter().any(Real::is_rough))?;
        let setting = locked(&replay).setting.clone();
        let (searches, last) = Default::default();
        Some(Orbit { generator, path, replay, setting, searches, steps: 0, front, last, is_integrated: false, limit })
    }

    /// The transitions taken so far.
    pub fn steps(&self) -> u64 {
        self.steps
    }

    /// A range around the time of the next event.
    pub fn time(&self) -> Interval {
        self.setting.form(&self.front[BASE]).outer() + self.setting.form(&self.front[OFFSET]).outer()
    }

    /// An input's value, if it is exact and worth keeping so.
    fn exact_input(&self, input: usize) -> Option<&Real> {
        self.front[input].exact().filter(|x| x.is_affordable())
    }

    /// Prepares to compile the next transition. An exact value is built in, unless the `earlier` transitions of the
    /// same event have shown that it varies; -1, 0 and 1 always are, since they switch terms on and off.
    pub fn tracer<'t>(&self, context: &Context, earlier: impl Iterator<Item = &'t Transition> + Clone) -> Tracer {
        let is_switch = |x: &Real| [Real::ZERO, Real::ONE, -Real::ONE].contains(x);
        let pattern = |input: usize| {
            let varies = |x: &Real| {
                earlier.clone().any(|other| match &other.patterns[input] {
                    Pattern::Literal(own) => own != x,
                    pattern => *pattern == Pattern::Exact,
                })
            };
            match self.exact_input(input) {
                None => Pattern::Enclosed,
                Some(x) if input == BASE || x.is_symbolic() || !is_switch(x) && varies(x) => Pattern::Exact,
                Some(x) => Pattern::Literal(x.clone()),
            }
        };
        let state = self.front.iter().map(|value| (self.setting.form(value).outer(), value.exact().cloned()));
        Tracer::new(context, (0..self.front.len()).map(pattern).collect(), state.collect())
    }

    fn fits(&self, transition: &Transition) -> bool {
        transition.patterns.iter().enumerate().all(|(input, pattern)| match pattern {
            Pattern::Literal(x) => self.front[input].exact() == Some(x),
            Pattern::Exact => self.exact_input(input).is_some(),
            Pattern::Enclosed => input != BASE && self.exact_input(input).is_none(),
        })
    }

    /// The place of a transition in the path.
    fn choice(&mut self, transition: &Arc<Transition>) -> Option<u16> {
        let known = self.searches.iter().position(|own| Arc::ptr_eq(own.passage.transition(), transition));
        let place = u16::try_from(known.unwrap_or(self.searches.len())).ok()?;
        if known.is_none() {
            locked(&self.path).transitions.push(transition.clone());
            self.searches.push(Search::new(Passage::new(transition.clone(), self.setting.clone())));
        }
        Some(place)
    }

    /// Takes a transition, if `accept` makes something of the event that ends its interval. Also gives the duration.
    pub fn follow<T>(
        &mut self,
        context: &Context,
        transition: &Arc<Transition>,
        accept: impl FnOnce(&Exit) -> Option<T>,
    ) -> Result<(T, Interval), Refusal> {
        let choice = self.fits(transition).then(|| self.choice(transition)).flatten().ok_or(Refusal::Unfit)?;
        let search = &mut self.searches[usize::from(choice)];
        search.passage.begin(&self.front);
        if !transition.conditions.iter().all(|(node, sign)| search.sign(context, *node) == Some(*sign)) {
            return Err(Refusal::Unfit);
        }
        let range = |input: usize| match &self.front[input] {
            Value::Exact(x) => context.interval(x),
            Value::Enclosed(form) => form.outer(),
        };
        let room = |limit: &Real| (context.interval(limit) - range(BASE) - range(OFFSET)).lo();
        let found = search.run(context, self.limit.as_ref().map_or(f64::INFINITY, room));
        let (surface, bracket, exit) = found.ok_or(Refusal::Open)?;
        let program = &transition.program;
        let is_exact = match transition.surfaces[surface] {
            Surface::Curved { may_be_exact: true, .. } => return Err(Refusal::Open),
            Surface::Linear { offset, .. } => program.is_exact(offset),
            _ => false,
        };
        let may_carry = !is_exact && transition.ends.iter().all(|end| !end.1);
        let carry = Some(range(OFFSET).lo() as f32).filter(|own| may_carry && f64::from(*own) > CARRIED * bracket.hi());
        let ending =
            Ending { surface: surface as u32, carry: carry.filter(|own| own.is_finite()).unwrap_or(0.0), bracket };
        let accepted = accept(&exit).filter(|_| is_exact || !transition.needs_exact_end).ok_or(Refusal::Open)?;
        let next = search.passage.finish(&ending).ok_or(Refusal::Open)?;
        is_sharp(&next, self.setting.noises.len()).then_some(()).ok_or(Refusal::Open)?;
        // A replay then needs fewer steps of Newton's method.
        let ending = Ending { bracket: search.passage.duration().intersect(&bracket).unwrap_or(bracket), ..ending };

        let mut path = locked(&self.path);
        path.choices.push(choice);
        path.endings.push(ending);
        drop(path);
        self.last = Some((choice.into(), std::mem::replace(&mut self.front, next), ending));
        self.is_integrated |= transition.is_integrated();
        self.steps += 1;
        if self.steps.is_multiple_of(STRIDE) {
            locked(&self.replay).remember(self.steps, &self.front);
        }
        Ok((accepted, bracket))
    }

    fn iterate(&self, step: u64, output: Node) -> Real {
        let kind = Kind::Iterate { orbit: self.generator.clone(), step, output, is_integrated: self.is_integrated };
        Generator::new(kind).into()
    }

    /// The values of the last transition taken.
    pub fn last(&self) -> Option<Step<'_>> {
        let (choice, position, ending) = self.last.as_ref()?;
        let mut replay = locked(&self.replay);
        replay.remember(self.steps - 1, position);
        replay.remember(self.steps, &self.front);
        Some(Step { orbit: self, transition: self.searches[*choice].passage.transition(), position, ending })
    }
}

/// One transition of an orbit, whose values are numbers like any others.
pub struct Step<'a> {
    orbit: &'a Orbit,
    transition: &'a Transition,
    position: &'a [Value<Interval>],
    ending: &'a Ending,
}

impl Step<'_> {
    fn time(&self, step: u64, position: &[Value<Interval>]) -> Real {
        match (position[BASE].exact(), position[OFFSET].exact()) {
            (Some(base), Some(offset)) => base + offset,
            _ => self.orbit.iterate(step, TIME),
        }
    }

    /// The time of the event.
    pub fn start(&self) -> Real {
        self.time(self.orbit.steps - 1, self.position)
    }

    /// The last exact time, unless the next event is at one.
    pub fn base(&self) -> Option<Real> {
        self.position[BASE].exact().filter(|_| self.orbit.front[OFFSET].exact().is_none()).cloned()
    }

    /// The time of the next one.
    pub fn end(&self) -> Real {
        self.time(self.orbit.steps, &self.orbit.front)
    }

    /// The same in a form from which the start cancels.
    pub fn end_from_start(&self) -> Real {
        match self.transition.surfaces[self.ending.surface as usize] {
            _ if self.orbit.front[OFFSET].exact().is_some() => self.end(),
            Surface::Linear { duration, .. } if let Some(duration) = self.node(duration) => self.start() + duration,
            _ => self.start() + self.orbit.iterate(self.orbit.steps - 1, DURATION),
        }
    }

    fn node(&self, node: Node) -> Option<Real> {
        match self.transition.program.is_exact(node) {
            true => passage::exact(self.transition, self.position, node, &Real::ZERO).map(Real::compact),
            false => Some(self.orbit.iterate(self.orbit.steps - 1, node)),
        }
    }

    /// What a value has come to that the tracer was given.
    pub fn value(&self, x: &Real) -> Option<Real> {
        if x.is_symbolic() { self.node(self.transition.program.find(x)?) } else { Some(x.clone()) }
    }

    /// The same for a curve.
    pub fn curve(&self, curve: &Curve) -> Option<Curve> {
        curve.try_map_deep(&mut |x| self.value(x))
    }
}
