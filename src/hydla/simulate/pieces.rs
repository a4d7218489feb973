//! Joins the analytic pieces of an interval into one phase.
//!
//! Where an equation reaches a switching surface, the instant and the interval after it are solved like any others.
//! If that changes no guard and makes no value jump, both steps stay inside the phase.

use std::sync::Arc;

use hydla_solver::enclosure::Enclosure;
use hydla_solver::flow::Kinks;
use hydla_solver::switching::Switching;
use hydla_solver::{Context, Real, Sign};

use super::motion::Motion;
use super::state::{Event, PhaseLog, Stage, State};
use crate::engine::domain;
use crate::engine::stop::{PIECES, PIECES_WITHOUT_LIMIT, endless_kinks};
use crate::hydla::model::Quantity;
use crate::trace::Stop;

/// An earlier piece of an interval phase. It ends where the next one starts.
#[derive(Clone, Debug)]
pub(super) struct Piece {
    pub start: Real,
    pub motions: Vec<Option<Arc<Motion>>>,
}

/// What follows a crossing, for some values of the parameters.
enum AfterCrossing<'a> {
    /// The next piece.
    Piece(State<'a>),
    /// A point phase, or with `true` no solution at all. The state is there for its region.
    Phase(State<'a>, bool),
}

impl<'a> State<'a> {
    /// The next phases: one for each part of the region, maximal set of modules and solution.
    pub fn advance(self, context: &Context) -> Vec<State<'a>> {
        let mut open = self.next_piece(context);
        if open.iter().any(|state| state.crossing().is_some()) {
            let mut done = Vec::new();
            open.reverse();
            while let Some(state) = open.pop() {
                match state.crossing() {
                    Some(_) => state.cross(context, &mut open, &mut done),
                    None => done.push(state),
                }
            }
            open = done;
        }
        for state in open.iter_mut().filter(|state| state.stop.is_none() && !state.zeno.is_proving()) {
            state.stop = state.limit_reached().map(|why| (Stop::PhaseLimit, why));
        }
        open
    }

    /// Why the case has gone as far as it was asked to, if it has.
    fn limit_reached(&self) -> Option<String> {
        let options = self.run.options;
        if options.last_phase().is_some_and(|last| self.number() >= last) {
            return Some(options.why_last_phase());
        }
        let Stage::Point(point) = &self.stage else { return None };
        options
            .why_too_dear(self.number(), point.values.values().chain([&self.now.time]))
            .or_else(|| self.why_crowded())
    }

    /// One step. Where the search for the end of an interval fails, it is tried again with the kinks enclosed.
    fn next_piece(self, context: &Context) -> Vec<State<'a>> {
        let may_fail =
            self.rules.has_switches && self.kinks == Kinks::Resolved && matches!(self.stage, Stage::Point(_));
        let Some(start) = (may_fail && !self.zeno.is_proving()).then(|| self.clone()) else {
            return self.step(context);
        };
        let is_open = |state: &State| matches!(state.stop, Some((Stop::Undecided, _)));
        let again = |failed: State<'a>| {
            if !is_open(&failed) || failed.log.is_choice || failed.log.empty || failed.zeno.tracker.is_suspected {
                return vec![failed];
            }
            let enclosed = State { kinks: Kinks::Enclosed, region: failed.region.clone(), ..start.clone() };
            let mut states = enclosed.step(&context.on(failed.region.clone()));
            for state in &mut states {
                state.kinks = Kinks::Resolved;
                state.log.alternatives |= failed.log.alternatives;
            }
            if states.iter().all(is_open) { vec![failed] } else { states }
        };
        self.step(context).into_iter().flat_map(again).collect()
    }

    /// The event that ends this piece, if nothing but switching surfaces are reached then.
    fn crossing(&self) -> Option<&Event> {
        let Stage::Interval(Some(event)) = &self.stage else { return None };
        let is_plain = event.changes.is_empty() && !event.crossings.is_empty();
        (is_plain && self.stop.is_none() && !self.zeno.is_proving()).then_some(event)
    }

    /// Goes over a crossing: the next pieces become `open`, and where there is none this phase is `done`.
    fn cross(mut self, context: &Context, open: &mut Vec<State<'a>>, done: &mut Vec<State<'a>>) {
        let context = &context.on(self.region.clone());
        let event = self.crossing().cloned().unwrap_or_default();
        let options = self.run.options;
        options.progress.reach(&event.time);
        // After so many pieces the kinks are only enclosed, and after twice as many the phase is given up.
        let most = if self.run.time_limit.is_some() { PIECES / 2 } else { PIECES_WITHOUT_LIMIT };
        if self.log.pieces.len() > 2 * most {
            self.stop = Some(endless_kinks(context, 2 * most, &event.time, self.run.time_limit.as_ref()));
            return done.push(self);
        }
        let kinks = if self.log.pieces.len() < most { Kinks::Resolved } else { Kinks::Enclosed };
        let log = std::mem::take(&mut self.log);
        let Some(sequels) = self.sequels(context, &event, kinks) else { return done.push(State { log, ..self }) };
        let first = open.len();
        for (mut log, sequel) in std::iter::repeat_n(log, sequels.len()).zip(sequels) {
            match sequel {
                AfterCrossing::Piece(mut next) => {
                    log.pieces.push(Piece { start: self.now.time.clone(), motions: self.motions.clone() });
                    log.warnings.append(&mut next.log.warnings);
                    log.alternatives |= next.log.alternatives;
                    let inner_steps = next.inner_steps + 2;
                    open.insert(first, State { log, inner_steps, is_inner: false, kinks: Kinks::Resolved, ..next });
                }
                AfterCrossing::Phase(next, is_last) => {
                    log.alternatives |= next.log.alternatives;
                    let stop = is_last.then(|| self.leaves_domain(&event)).flatten();
                    done.push(State { log, stop, region: next.region, ..self.clone() });
                }
            }
        }
    }

    /// What follows a crossing in each part of the region; `None` if that is several things in one part.
    fn sequels(&self, context: &Context, event: &Event, kinks: Kinks) -> Option<Vec<AfterCrossing<'a>>> {
        let is_plain = |next: &State| !next.log.is_choice && next.parameters == self.parameters;
        let ended = |next: State<'a>| {
            let has_no_solution = next.log.empty && matches!(next.stop, Some((Stop::BlowUp | Stop::Inconsistent, _)));
            AfterCrossing::Phase(next, has_no_solution)
        };
        let mut sequels = Vec::new();
        for point in (State { is_inner: true, ..self.clone() }).step(context) {
            let part = context.on(point.region.clone());
            if !is_plain(&point) {
                return None;
            } else if !self.is_continued_by(&part, event, &point) {
                sequels.push(ended(point));
                continue;
            }
            let alternatives = point.log.alternatives;
            for mut next in (State { kinks, ..point }).next_piece(&part) {
                next.log.alternatives |= alternatives;
                match () {
                    () if !is_plain(&next) => return None,
                    () if self.is_continued_by(&context.on(next.region.clone()), event, &next) => {
                        sequels.push(AfterCrossing::Piece(next))
                    }
                    () => sequels.push(ended(next)),
                }
            }
        }
        Some(sequels)
    }

    /// Whether the instant of a crossing, or the piece after it, has the same guards, modules and values as this piece.
    fn is_continued_by(&self, context: &Context, event: &Event, next: &State) -> bool {
        let PhaseLog { fired, released, violated, empty, error, .. } = &next.log;
        if !fired.is_empty()
            || !released.is_empty()
            || !violated.is_empty()
            || *empty
            || error.is_some()
            || (&next.dropped, &next.observed) != (&self.dropped, &self.observed)
            || !next.slides.iter().map(|slide| &slide.surfaces).eq(self.slides.iter().map(|slide| &slide.surfaces))
        {
            return false;
        }
        // A kink moves nothing unless its slope is read, whereas a step of `floor` must be shown to cancel.
        let may_jump = event.crossings.iter().any(|crossing| crossing.kind == Switching::Jump);
        let is_same = |before: Real, after: Real| {
            let gap = after - before;
            match context.interval(&gap).sign() {
                Some(sign) => sign == Sign::Zero,
                None if gap.is_exact() => matches!(context.is_zero(&gap), Ok(true)),
                None => !may_jump,
            }
        };
        (0..).zip(self.motions.iter().zip(&next.motions)).all(|(var, motions)| {
            let (Some(old), Some(new)) = motions else { return motions.0.is_none() && motions.1.is_none() };
            let after = |quantity: Quantity| match &next.stage {
                Stage::Point(point) if point.scope.vars.has(var) => point.values.get(&quantity).cloned(),
                _ if Arc::ptr_eq(old, new) => None,
                _ => new.derivative(quantity.order)?.at(context, &next.now.since(&new.origin)).ok(),
            };
            // The lower derivatives are continuous by the equations.
            let quantity = Quantity { var, order: old.order };
            let before = || self.left_limit(context, &event.time, quantity).ok().flatten();
            old.curve.band().is_some()
                || after(quantity).is_none_or(|after| before().is_some_and(|before| is_same(before, after)))
        })
    }

    /// The stop where no solution goes on from an edge, if one is reached.
    fn leaves_domain(&self, event: &Event) -> Option<(Stop, String)> {
        event.crossings.iter().find_map(|crossing| {
            let edge = crossing.kind.edge()?;
            Some(domain::left(&self.describe(crossing.equation), edge.operation))
        })
    }
}
