//! The end of an interval phase without its numbers: what a compiled transition is looked up by.

use std::sync::Arc;

use hydla_solver::events::{EventQueue, Instant};
use hydla_solver::flow::{Curve, ExpPolynomial};
use hydla_solver::orbit::{FIRST_VALUE, Timed, Tracer};
use hydla_solver::{Context, Real};

use crate::hydla::model::{Expr, Quantity, Var};
use crate::hydla::simulate::hierarchy::Modules;
use crate::hydla::simulate::interval::quantities;
use crate::hydla::simulate::motion::Motion;
use crate::hydla::simulate::queued::Queued;
use crate::hydla::simulate::rules::RuleId;
use crate::hydla::simulate::state::{Event, PhaseLog, Stage, State};
use crate::hydla::simulate::zeno::ZenoState;

/// The derivatives past the highest that a rule mentions, which index reduction may read.
const SPARE: usize = 4;

/// How a motion is carried from one event to the next.
#[derive(Clone)]
pub(super) enum Carried {
    /// As it is: it is exact, and no event touches it.
    Given(Arc<Motion>),
    Constant,
    /// By so many derivatives at the last exact time: it is an exact polynomial, such as a clock.
    Anchored(usize),
    /// By so many derivatives at the event, where it is solved again.
    Restarted(usize),
}

impl PartialEq for Carried {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Carried::Given(a), Carried::Given(b)) => Arc::ptr_eq(a, b),
            (Carried::Anchored(a), Carried::Anchored(b)) | (Carried::Restarted(a), Carried::Restarted(b)) => a == b,
            (Carried::Constant, Carried::Constant) => true,
            _ => false,
        }
    }
}

/// A motion without its curve.
#[derive(Clone, PartialEq)]
pub(super) struct Course {
    pub carried: Carried,
    order: u8,
    system: u64,
    chosen: bool,
    switched: bool,
}

impl Course {
    /// `None` for a variable that is only bounded.
    fn of(state: &State, var: Var, motion: &Arc<Motion>) -> Option<Course> {
        let Motion { ref curve, ref origin, order, system, chosen, switched, .. } = **motion;
        let is_exact = curve.is_exact() && origin.is_exact();
        let restarted = Carried::Restarted(usize::from(state.rules.variables[var as usize].highest.max(order)) + 1);
        let carried = match curve.polynomial() {
            _ if curve.is_rough() => return None,
            _ if switched || state.solve_again.contains(&var) => restarted,
            Some([] | [_]) => Carried::Constant,
            _ if is_exact && state.is_given(var) && curve.symbols().is_empty() && !origin.is_symbolic() => {
                Carried::Given(motion.clone())
            }
            Some(coefficients) if is_exact => Carried::Anchored(coefficients.len()),
            _ => restarted,
        };
        Some(Course { carried, order, system, chosen, switched })
    }

    /// The number of inputs that it takes.
    fn inputs(&self) -> usize {
        match self.carried {
            Carried::Given(_) => 0,
            Carried::Constant => 1,
            Carried::Anchored(count) | Carried::Restarted(count) => count,
        }
    }

    /// The curves of those, in a state whose last exact time is `base`.
    fn ends(&self, state: &State, motion: &Motion, base: &Real) -> impl Iterator<Item = Timed> + use<> {
        let is_anchored = matches!(self.carried, Carried::Anchored(_));
        let elapsed = if is_anchored { base - &motion.origin } else { state.now.since(&motion.origin) };
        let curves = std::iter::successors(Some(motion.curve.shift(&elapsed)), |curve| Some(curve.derivative()));
        curves.take(self.inputs()).map(move |curve| Timed { curve, is_anchored })
    }

    /// The motion along a curve.
    pub fn motion(&self, state: &State, curve: Curve, origin: Real) -> Arc<Motion> {
        let Course { order, system, chosen, switched, .. } = *self;
        let ranged = matches!(self.carried, Carried::Restarted(_));
        Arc::new(Motion { origin, system, chosen, switched, ranged, ..Motion::along(state, curve, order) })
    }
}

/// All that an interval phase leaves to later ones, apart from numbers and the event that ends it.
#[derive(Clone, PartialEq)]
pub(super) struct Mode {
    truth: Vec<bool>,
    latched: Vec<bool>,
    dropped: Modules,
    solve_again: Vec<Var>,
    missed: Vec<RuleId>,
    /// The rules on the event queue.
    pub watched: Vec<RuleId>,
    pub courses: Vec<Option<Course>>,
}

impl Mode {
    /// `None` where something is in force that transitions do not carry.
    pub fn of(state: &State) -> Option<Mode> {
        let course = |(var, motion): (Var, &Option<Arc<Motion>>)| match motion {
            Some(motion) => Course::of(state, var, motion).map(Some),
            None => Some(None),
        };
        let ids = 0..state.rules.all.len() as RuleId;
        (state.slides.is_empty() && state.modes.is_empty()).then_some(())?;
        Some(Mode {
            courses: (0..).zip(&state.motions).map(course).collect::<Option<_>>()?,
            truth: state.truth.clone(),
            latched: state.latched.clone(),
            dropped: state.dropped.clone(),
            solve_again: state.solve_again.clone(),
            missed: state.missed.clone(),
            watched: ids.filter(|id| state.queue.is_watched(Queued::Model(*id).id())).collect(),
        })
    }

    /// The variables that have motions, with their courses.
    pub fn moving<'s>(&'s self, state: &'s State) -> impl Iterator<Item = (Var, &'s Course, &'s Arc<Motion>)> {
        let both = (0..).zip(self.courses.iter().zip(&state.motions));
        both.filter_map(|(var, (course, motion))| Some((var, course.as_ref()?, motion.as_ref()?)))
    }

    /// Whether a term reads no motion that is solved again, so that it has a curve from the last exact time on.
    pub fn is_anchored(&self, term: &Expr) -> bool {
        !quantities(term).iter().any(|q| self.is_restarted(q.var))
    }

    fn is_restarted(&self, var: Var) -> bool {
        matches!(self.courses[var as usize], Some(Course { carried: Carried::Restarted(_), .. }))
    }

    /// The curves whose values at the end of an interval are the inputs of the next transition.
    pub fn ends<'s>(&'s self, state: &'s State, base: &'s Real) -> impl Iterator<Item = Timed> + 's {
        self.moving(state).flat_map(move |(_, course, motion)| course.ends(state, motion, base))
    }

    /// The inputs at the end of an ordinary phase.
    pub fn inputs(&self, context: &Context, state: &State, time: &Real) -> Option<Vec<Real>> {
        let is_anchored = |course: &Course| matches!(course.carried, Carried::Anchored(_));
        let anchor = self.moving(state).find(|own| is_anchored(own.1)).map(|own| own.2.origin.clone());
        let base = if time.is_exact() { time.clone() } else { anchor.unwrap_or_default() };
        let mut inputs = vec![base.clone(), time.since(&base)];
        for (var, course, motion) in self.moving(state) {
            for order in 0..course.inputs() {
                let quantity = Quantity { var, order: u8::try_from(order).ok()? };
                inputs.push(state.left_limit(context, if is_anchored(course) { &base } else { time }, quantity).ok()??);
            }
            (!motion.curve.has_jumps()).then_some(())?;
        }
        Some(inputs)
    }

    /// A state in this mode, at the end of an interval that began `now`. It has no motions yet.
    pub fn state<'a>(&self, like: &State<'a>, now: Instant, event: Event) -> State<'a> {
        let mut queue = EventQueue::default();
        for id in &self.watched {
            queue.watch(Queued::Model(*id).id(), like.rules[*id].queued.get().cloned());
        }
        let restarted = (0..self.courses.len() as Var).filter(|var| self.is_restarted(*var));
        let mut solve_again = Vec::from_iter(self.solve_again.iter().copied().chain(restarted));
        solve_again.sort_unstable();
        solve_again.dedup();
        State {
            now,
            stage: Stage::Interval(Some(Box::new(event))),
            motions: Vec::new(),
            solve_again,
            truth: self.truth.clone(),
            latched: self.latched.clone(),
            dropped: self.dropped.clone(),
            queue,
            domain_guards: Vec::new(),
            missed: self.missed.clone(),
            zeno: ZenoState::default(),
            log: PhaseLog::default(),
            ..like.clone()
        }
    }

    /// The state at an event with symbols for its inputs. A motion that is solved again is a stand-in, of which only
    /// the left limits are read.
    pub fn symbolic<'a>(&self, like: &State<'a>, event: &Event, tracer: &Tracer) -> State<'a> {
        let (base, time) = tracer.times();
        let now = Instant::new(time.clone());
        let mut state = self.state(like, now.clone(), Event { time, ..event.clone() });
        let mut inputs = FIRST_VALUE..;
        let mut unreadable = FIRST_VALUE + self.courses.iter().flatten().map(Course::inputs).sum::<usize>()..;
        let mut motion = |course: &Course| {
            let (origin, spare) = match &course.carried {
                Carried::Given(motion) => return motion.clone(),
                Carried::Anchored(_) => (&base, 0),
                Carried::Constant => (&now.origin, 0),
                Carried::Restarted(_) => (&now.origin, SPARE),
            };
            let derivatives = inputs.by_ref().take(course.inputs()).chain(unreadable.by_ref().take(spare));
            let mut inverse = Real::ONE;
            let coefficient = |(order, input): (u64, usize)| {
                inverse = &inverse * Real::ratio(1, order.max(1));
                tracer.input(input) * &inverse
            };
            let curve = ExpPolynomial::polynomial((0..).zip(derivatives).map(coefficient).collect());
            course.motion(&state, Curve::ExpPolynomial(curve), origin.clone())
        };
        state.motions = self.courses.iter().map(|course| course.as_ref().map(&mut motion)).collect();
        state.region = tracer.context().region().clone();
        state
    }
}
