//! Solves an event and the interval after it on symbols, and keeps the result as a compiled transition.

use std::sync::Arc;

use hydla_solver::events::{Formula, Instant, Track};
use hydla_solver::flow::Curve;
use hydla_solver::orbit::{Exit, Step, Timed, Tracer, Transition};
use hydla_solver::{Context, Real};

use super::situation::{Carried, Mode};
use crate::engine::measure::Recorder;
use crate::hydla::model::{Expr, Quantity};
use crate::hydla::simulate::domain_guard::{Crossing, Subject};
use crate::hydla::simulate::interval::along;
use crate::hydla::simulate::queued::Queued;
use crate::hydla::simulate::state::{Event, Point, Stage, State};
use crate::trace::{Kind, Name, Phase, Value};

/// A transition, with what the solver does not know of it.
pub(super) struct Compiled {
    pub transition: Arc<Transition>,
    /// The mode of its interval.
    pub mode: Mode,
    /// Its conditions are the watched rules of that mode, and then that these surfaces are not reached.
    crossings: Vec<Crossing>,
    /// The first of its surfaces are these of the model.
    surfaces: Vec<u32>,
    /// Its two phases, without times and values.
    outlines: [Phase; 2],
    point: Vec<(Name, Real)>,
    /// For each variable with a motion: its origin, and the curves of its quantities.
    curves: Vec<(Real, Vec<(Name, Curve)>)>,
    /// What stands for the time of the event.
    now: Real,
}

/// The only state that follows, if nothing in it needs the ordinary solver's attention.
fn next<'a>(context: &Context, state: State<'a>) -> Option<State<'a>> {
    let (rules, parameters) = (state.rules.clone(), state.parameters.len());
    let [next] = <[State; 1]>::try_from(state.step(context)).ok()?;
    let is_plain = next.stop.is_none() && next.log.warnings.is_empty() && !next.log.is_choice;
    let is_same = Arc::ptr_eq(&rules, &next.rules) && next.parameters.len() == parameters;
    (is_plain && is_same && next.region.cells() == context.region().cells()).then_some(next)
}

/// A formula over the places of its surfaces in a list, which takes in those that are new.
fn renumbered(formula: &Formula, surfaces: &mut Vec<u32>) -> Formula {
    match formula {
        Formula::Atom(surface, comparison) => {
            let place = surfaces.iter().position(|own| own == surface).unwrap_or(surfaces.len());
            surfaces.extend((place == surfaces.len()).then_some(*surface));
            Formula::Atom(place as u32, *comparison)
        }
        Formula::And(parts) => Formula::And(parts.iter().map(|part| renumbered(part, surfaces)).collect()),
        Formula::Or(parts) => Formula::Or(parts.iter().map(|part| renumbered(part, surfaces)).collect()),
    }
}

/// A term along the motions, from a time on; the inner `None` if it reads a variable that has none.
fn since(context: &Context, state: &State, origin: &Real, term: &Expr) -> Option<Option<Curve>> {
    let mut own = |q: Quantity| {
        let motion = state.motions[q.var as usize].as_ref();
        Ok(motion.and_then(|motion| Some(motion.derivative(q.order)?.shift(&(origin - &motion.origin)))))
    };
    along(context, origin, term, &mut own).ok()
}

/// Adds a surface of the model. One over clocks and constants counts from the last exact time, so that its zero is
/// exact too.
fn add_surface(tracer: &mut Tracer, state: &State, point: &Point, mode: &Mode, term: &Expr) -> Option<()> {
    let context = tracer.context();
    let is_anchored = mode.is_anchored(term);
    let curve = since(context, state, &if is_anchored { tracer.times().0 } else { state.now.origin.clone() }, term)?;
    let known = along(context, &state.now.origin, term, &mut |q| Ok(state.curve_from(context, point, q))).ok()?;
    tracer.surface(curve.map(|curve| Timed { curve, is_anchored }).zip(known))
}

/// Checks that the next transition can go on from every motion, and that no clock has lost its exact time.
fn check_motions(
    tracer: &mut Tracer,
    [before, mode]: [&Mode; 2],
    [start, state]: [&State; 2],
    point: &Point,
) -> Option<()> {
    for (var, course, motion) in mode.moving(state) {
        let was = before.courses[var as usize].as_ref().map(|course| &course.carried);
        let is_kept = start.motions[var as usize].as_ref().is_some_and(|old| Arc::ptr_eq(old, motion));
        let is_unmoved = point.steady.contains(&var) || !point.scope.vars.has(var);
        match (was, &course.carried) {
            (Some(Carried::Restarted(_)), _) if is_kept => return None,
            (Some(Carried::Anchored(_)), Carried::Restarted(_)) if is_unmoved && !motion.origin.is_exact() => {
                return None;
            }
            (_, Carried::Restarted(_))
                if motion.origin.is_exact() && motion.curve.is_exact() && motion.curve.constant().is_none() =>
            {
                tracer.require_exact_end();
            }
            _ => {}
        }
    }
    Some(())
}

impl Compiled {
    /// Compiles what follows an event in a mode, for the state that the tracer stands for and all like it.
    pub fn new(mut tracer: Tracer, like: &State, before: &Mode, event: &Event) -> Option<Compiled> {
        let start = before.symbolic(like, event, &tracer);
        let at_point = next(tracer.context(), start.clone())?;
        let Stage::Point(point) = &at_point.stage else { return None };
        let state = next(tracer.context(), at_point.clone())?;
        let mode = Mode::of(&state).filter(|_| point.bands.is_empty())?;
        check_motions(&mut tracer, [before, &mode], [&start, &state], point)?;

        let mut values = Vec::new();
        for quantity in at_point.point_quantities(point) {
            let Some(value) = at_point.value(tracer.context(), point, quantity).ok()? else { continue };
            let value = if tracer.context().is_known_zero(&value) { Real::ZERO } else { value };
            tracer.value(&value)?;
            values.push((state.rules.name(quantity), value));
        }
        let mut curves = Vec::new();
        for (var, _, motion) in mode.moving(&state) {
            let quantity =
                |order: u8| Some((state.rules.name(Quantity { var, order }), motion.derivative(order)?.into_owned()));
            let own: Vec<_> = (0..=motion.order).map(quantity).collect::<Option<_>>()?;
            own.iter().try_for_each(|quantity| tracer.curve(&quantity.1))?;
            tracer.value(&motion.origin)?;
            curves.push((motion.origin.clone(), own));
        }
        let base = tracer.times().0;
        mode.ends(&state, &base).try_for_each(|end| tracer.end(end))?;

        let mut surfaces = Vec::new();
        let watched = mode.watched.iter().filter_map(|id| state.rules[*id].watched());
        let mut formulas = Vec::from_iter(watched.map(|formula| renumbered(formula, &mut surfaces)));
        for surface in &surfaces {
            add_surface(&mut tracer, &state, point, &mode, &state.rules.surfaces[*surface as usize])?;
        }
        let mut crossings = Vec::new();
        for guard in state.domain_guards.iter().flatten() {
            let Subject::Switch(crossing) = &guard.subject else { continue };
            let curve = guard.curve.shift(&state.now.since(&guard.origin));
            tracer.surface(Some((Timed { curve: curve.clone(), is_anchored: false }, curve)))?;
            formulas.push(Formula::Atom((surfaces.len() + crossings.len()) as u32, guard.comparison));
            crossings.push(crossing.clone());
        }
        Some(Compiled {
            transition: Arc::new(tracer.finish(formulas)?),
            outlines: [at_point.outline(), state.outline()],
            now: state.now.origin.clone(),
            point: values,
            mode,
            crossings,
            surfaces,
            curves,
        })
    }

    /// The event of an exit, without its time; `None` if it only starts another piece of the interval.
    pub fn event(&self, exit: &Exit) -> Option<Event> {
        let watched = &self.mode.watched;
        let own = |(index, truth): &(u32, bool)| Some((*watched.get(*index as usize)?, Some(*truth)));
        let crossing = |(index, _): &(u32, bool)| self.crossings.get((*index as usize).checked_sub(watched.len())?);
        let mut zeros =
            Vec::from_iter(exit.zeros.iter().filter_map(|place| self.surfaces.get(*place as usize).copied()));
        zeros.sort_unstable();
        let changes = Vec::from_iter(exit.changes.iter().filter_map(own));
        let crossings = exit.changes.iter().filter_map(crossing).cloned().collect();
        (!changes.is_empty()).then_some(Event { changes, zeros, crossings, ..Event::default() })
    }

    /// The time from which a curve counts, in a step that begins at `start`.
    fn origin(&self, step: &Step, origin: &Real, start: &Real) -> Option<Real> {
        if *origin == self.now { Some(start.clone()) } else { step.value(origin) }
    }

    /// The numbers of the point phase in a step.
    pub fn point_values<'s>(&'s self, step: &'s Step) -> impl Iterator<Item = (&'s Name, Real)> {
        self.point.iter().filter_map(|(name, value)| Some((name, step.value(value)?)))
    }

    /// One of the two phases of a step, without its place in the case and its region.
    pub fn phase(&self, recorder: &Recorder, step: &Step, kind: Kind, has_values: bool) -> Phase {
        let start = step.start();
        let outline =
            Phase { time: recorder.number(&start), ..self.outlines[usize::from(kind == Kind::Interval)].clone() };
        if kind == Kind::Point {
            let values = self.point_values(step).take_while(|_| has_values);
            return Phase { values: values.map(|(name, x)| recorder.value(name.clone(), &x)).collect(), ..outline };
        }
        let end = step.end_from_start();
        let mut values: Vec<Value> = Vec::new();
        for (origin, quantities) in self.curves.iter().take_while(|_| has_values) {
            let Some(origin) = self.origin(step, origin, &start) else { continue };
            let curves = quantities.iter().filter_map(|(name, curve)| Some((name, step.curve(curve)?)));
            values.extend(curves.map(|(name, curve)| recorder.flow(name.clone(), &curve, &origin, &start, Some(&end))));
        }
        Phase { end: Some(recorder.number(&step.end())), values, ..outline }
    }

    /// The ordinary state at the end of a step.
    pub fn state<'a>(&self, like: &State<'a>, step: &Step, event: &Event) -> Option<State<'a>> {
        let start = step.start();
        let now = Instant { time: start.clone(), origin: start.clone() };
        let mut state = self.mode.state(like, now, Event { time: step.end_from_start(), ..event.clone() });
        let mut curves = self.curves.iter();
        let mut motions = Vec::new();
        for course in &self.mode.courses {
            let Some(course) = course else {
                motions.push(None);
                continue;
            };
            let (origin, quantities) = curves.next()?;
            motions.push(Some(match &course.carried {
                Carried::Given(motion) => motion.clone(),
                _ => course.motion(&state, step.curve(&quantities[0].1)?, self.origin(step, origin, &start)?),
            }));
        }
        state.motions = motions;
        Some(state)
    }

    /// Lets the event queue follow the surfaces over clocks from the last exact time, which keeps their zeros exact.
    pub fn track_clocks(&self, context: &Context, step: &Step, state: &mut State) {
        let Some(base) = step.base() else { return };
        for surface in &self.surfaces {
            let term = &state.rules.surfaces[*surface as usize];
            let curve = self.mode.is_anchored(term).then(|| since(context, state, &base, term)).flatten().flatten();
            let track =
                curve.filter(Curve::is_exact).and_then(|curve| Track::new(context, base.clone(), Some(curve)).ok());
            state.queue.track(Queued::Model(*surface).id(), track.map(Box::new));
        }
    }
}
