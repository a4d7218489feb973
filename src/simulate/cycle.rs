//! Zeno points of HydLa models: what a case remembers for them, and how it rehearses a cycle.

use std::hash::BuildHasher;
use std::sync::{Arc, OnceLock};

use hydla_solver::events::Instant;
use hydla_solver::{Context, Doubt, Outcome, Real};
use rustc_hash::FxBuildHasher;

use super::rules::RuleId;
use super::state::{Event, Motion, Stage, State};
use crate::measure::Gauge;
use crate::model::{Quantity, Var};
use crate::stop::{accumulation, suspicion};
use crate::trace::{Stop, Warning, Zeno};
use crate::zeno::{self, Beat, Course, Cycle, Fate, Finding, History, PARTS, Proof, Rehearsal, Snapshot};

/// One point phase.
#[derive(Debug)]
struct Detail {
    fired: Vec<RuleId>,
    values: Vec<(Quantity, Real)>,
    /// The motions that began in the interval phase before it.
    motions: Vec<(Var, Option<Arc<Motion>>)>,
}

/// A proof, with the cycle that it is about.
#[derive(Debug, PartialEq)]
pub(super) struct Accumulation {
    proof: Proof<Quantity>,
    vars: Vec<Var>,
    fired: Vec<Vec<RuleId>>,
}

/// What a case keeps for finding Zeno points.
#[derive(Clone, Debug, Default)]
pub(super) struct Watch {
    history: History<Detail>,
    motions: Vec<(Var, Option<Arc<Motion>>)>,
    proved: Option<Arc<Accumulation>>,
    suspected: bool,
    /// In the phase that leaps to a Zeno point: its own end.
    skipped: Option<Real>,
    /// After such a leap, until a guard outside the cycle fires: what was leapt to.
    passed: Option<Arc<Accumulation>>,
    /// In a rehearsal: the signature of the last point phase, and how far mean-value curves must reach.
    rehearsal: Option<(u64, Option<f64>)>,
}

impl Watch {
    pub fn is_proving(&self) -> bool {
        self.rehearsal.is_some()
    }

    pub fn reach(&self) -> Option<f64> {
        self.rehearsal?.1
    }

    pub fn agrees(&self, other: &Watch) -> bool {
        self.proved == other.proved && self.rehearsal == other.rehearsal
    }

    pub fn skipped(&self) -> Option<&Real> {
        self.skipped.as_ref()
    }
}

impl State<'_> {
    /// Remembers the point phase just reached, after the interval phase `before`.
    pub fn note_point(&mut self, before: &Stage) {
        let (Stage::Interval(Some(event)), Stage::Point(point)) = (before, &self.stage) else { return };
        let signature = FxBuildHasher.hash_one((&event.changes, &self.news.fired, &self.news.released, &self.dropped));
        if let Some(rehearsal) = &mut self.zeno.rehearsal {
            rehearsal.0 = signature;
            return;
        }
        if self.zeno.skipped.take().is_some() {
            self.zeno = Watch { passed: self.zeno.proved.take(), ..Watch::default() };
        }
        let values = point.values.iter().map(|(quantity, value)| (*quantity, value.clone())).collect();
        let detail = Detail { fired: self.news.fired.clone(), values, motions: std::mem::take(&mut self.zeno.motions) };
        self.zeno.history.push(Beat { signature, now: self.now.clone(), detail });
    }

    /// Looks for a cycle that ends at this point phase and never stops. A split is passed on if the phase can `repeat`.
    pub fn prove_zeno(&mut self, context: &Context, repeat: bool) -> Outcome<()> {
        if self.zeno.is_proving()
            || self.zeno.proved.is_some()
            || !self.zeno.history.is_due(self.run.options, self.depth)
        {
            return Ok(());
        }
        for length in self.zeno.history.lengths(context) {
            let cycle = Loop::new(self, length);
            match zeno::prove(context, &cycle, self.run.options.digits) {
                Ok(Finding::Proved(proof)) => {
                    let fired = cycle.beats().map(|beat| beat.detail.fired.clone()).collect();
                    self.zeno.proved = Some(Arc::new(Accumulation { proof, vars: cycle.vars, fired }));
                    return Ok(());
                }
                Ok(Finding::Patience) => {
                    self.zeno.history.be_patient();
                    return Ok(());
                }
                Err(split @ Doubt::Split(_)) if repeat => return Err(split),
                Ok(Finding::Nothing) | Err(_) => {}
            }
        }
        self.zeno.suspected = self.zeno.history.is_suspect(self.run.options);
        Ok(())
    }

    /// Remembers the motions that have just begun.
    pub fn note_motions(&mut self, moved: &[Var]) {
        self.zeno.motions = moved.iter().map(|var| (*var, self.motions[*var as usize].clone())).collect();
    }

    /// Ends the case with the interval phase just computed, or leaps ahead, if a Zeno point is known.
    pub fn heed_zeno(&mut self, context: &Context) -> Outcome<()> {
        if let Some(passed) = self.zeno.passed.take() {
            let last = self.zeno.history.back(0).into_iter().flat_map(|beat| &beat.detail.fired);
            if last.chain(&self.news.fired).all(|guard| passed.fired.iter().flatten().any(|own| own == guard)) {
                let message = "no rule of the model takes over at a Zeno point, so what follows it is only what the constraints allow";
                self.news.warnings.push(Warning { message: message.into(), span: None });
            }
        }
        let (Stage::Interval(Some(event)), None) = (&mut self.stage, &self.stop) else { return Ok(()) };
        let Some(found) = self.zeno.proved.clone() else {
            self.stop = self.zeno.suspected.then(|| suspicion(context, &event.time));
            return Ok(());
        };
        match found.proof.fate(context, self.run.options, self.run.time_limit.as_ref(), true)? {
            Fate::Leaps => {
                let limits =
                    Some((found.vars.clone(), found.proof.limits.iter().map(|(q, x)| (*q, x.clone())).collect()));
                let leap = Event { time: found.proof.time.clone(), limits, ..Event::default() };
                self.zeno.skipped = Some(std::mem::replace(&mut **event, leap).time);
            }
            Fate::Ends => self.stop = Some(accumulation(context, &found.proof.time)),
            Fate::Continues => {}
        }
        Ok(())
    }

    /// The Zeno point, in the phase that ends a case or leaps to it.
    pub fn zeno_record(&self, gauge: &Gauge) -> Option<Box<Zeno>> {
        let shown = self.zeno.skipped.is_some() || matches!(self.stop, Some((Stop::Zeno | Stop::PhaseLimit, _)));
        let Accumulation { proof, vars, fired } = &**self.zeno.proved.as_ref().filter(|_| shown)?;
        let mut values = proof.limits.clone();
        for (var, motion) in (0..).zip(&self.motions).filter(|(var, _)| !vars.contains(var)) {
            for quantity in motion.iter().flat_map(|motion| 0..=motion.order).map(|order| Quantity { var, order }) {
                values.extend(
                    self.left_limit(gauge.context, &proof.time, quantity).ok().flatten().map(|value| (quantity, value)),
                );
            }
        }
        Some(Box::new(Zeno {
            time: gauge.number(&proof.time),
            values: values.iter().map(|(quantity, value)| gauge.value(self.rules.name(*quantity), value)).collect(),
            cycle: fired
                .iter()
                .map(|guards| guards.iter().map(|id| self.rules.cite(self.run.model, *id)).collect())
                .collect(),
            ratio: gauge.number(&proof.ratio),
        }))
    }
}

/// The last events of a case, seen as a cycle.
struct Loop<'s, 'a> {
    state: &'s State<'a>,
    length: usize,
    /// The variables that it sets in motion, and the quantities that their motions start from.
    vars: Vec<Var>,
    quantities: Vec<Quantity>,
}

impl<'s, 'a> Loop<'s, 'a> {
    fn new(state: &'s State<'a>, length: usize) -> Self {
        let mut cycle = Loop { state, length, vars: Vec::new(), quantities: Vec::new() };
        let motions: Vec<_> =
            cycle.beats().flat_map(|beat| &beat.detail.motions).filter(|pair| !state.is_given(pair.0)).collect();
        let starts = |(var, motion): &'s (Var, Option<Arc<Motion>>)| {
            (0..motion.as_ref().map_or(0, |m| m.order)).map(|order| Quantity { var: *var, order })
        };
        cycle.quantities = motions.iter().copied().flat_map(starts).collect();
        cycle.vars = motions.iter().map(|pair| pair.0).collect();
        cycle.quantities.sort_unstable();
        cycle.quantities.dedup();
        cycle.vars.sort_unstable();
        cycle.vars.dedup();
        cycle
    }

    /// The cycle's point phases, in order.
    fn beats(&self) -> impl Iterator<Item = &'s Beat<Detail>> + use<'s, 'a> {
        self.state.zeno.history.last(self.length)
    }

    /// A quantity's value in the point phase that many before the last.
    fn value(&self, context: &Context, steps: usize, quantity: Quantity) -> Option<Real> {
        let history = &self.state.zeno.history;
        let beat = history.back(steps)?;
        if let Some(known) = beat.detail.values.iter().find(|known| known.0 == quantity) {
            return Some(known.1.clone());
        }
        let mut motions = (steps..).map_while(|steps| history.back(steps)).flat_map(|beat| &beat.detail.motions);
        let motion = motions.find(|pair| pair.0 == quantity.var)?.1.as_ref()?;
        motion.derivative(quantity.order)?.at(context, &beat.now.time.since(&motion.origin)).ok().map(Real::compact)
    }

    /// Every value that the cycle's variables take in a phase of a rehearsal.
    fn observe(&self, context: &Context, state: &State, seen: &mut Vec<(Quantity, Real)>) {
        match &state.stage {
            Stage::Point(point) => seen.extend(point.values.iter().map(|(quantity, value)| (*quantity, value.clone()))),
            Stage::Interval(event) => {
                let duration = event.as_ref().map_or(Real::ZERO, |event| event.time.since(&state.now.origin));
                for (var, motion) in
                    self.vars.iter().filter_map(|var| Some((*var, state.motions[*var as usize].as_ref()?)))
                {
                    let elapsed = state.now.since(&motion.origin);
                    let curves = (0..=motion.order)
                        .filter_map(|order| Some((Quantity { var, order }, motion.derivative(order)?)));
                    seen.extend(
                        curves.map(|(quantity, curve)| (quantity, zeno::during(context, &curve, &elapsed, &duration))),
                    );
                }
            }
        }
    }

    /// The end of a rehearsal, if all but the cycle's quantities are as they were.
    fn returned(&self, context: &Context, end: &State) -> Option<Snapshot<Quantity>> {
        let (start, Stage::Point(point)) = (self.state, &end.stage) else { return None };
        let kept = |(var, (a, b)): (Var, (&Option<_>, &Option<_>))| {
            self.vars.contains(&var) || a.as_ref().map(Arc::as_ptr) == b.as_ref().map(Arc::as_ptr)
        };
        let same = (&start.truth, &start.latched, &start.dropped, &start.parameters)
            == (&end.truth, &end.latched, &end.dropped, &end.parameters)
            && (0..).zip(start.motions.iter().zip(&end.motions)).all(kept)
            && point.scope.vars.iter().all(|var| self.vars.contains(var) || point.steady.contains(var));
        let value = |quantity: &Quantity| Some((*quantity, end.value(context, point, *quantity).ok()??));
        Some(Snapshot {
            time: end.now.time.clone(),
            values: self.quantities.iter().map(value).collect::<Option<_>>().filter(|_| same)?,
        })
    }
}

impl Cycle for Loop<'_, '_> {
    type Key = Quantity;

    fn length(&self) -> usize {
        self.length
    }

    fn snapshots(&self, context: &Context) -> Outcome<Vec<Snapshot<Quantity>>> {
        let value = |steps, quantity| self.value(context, steps, quantity);
        Ok(self.state.zeno.history.snapshots(self.length, &self.quantities, value))
    }

    fn stations(&self, key: &Quantity) -> Vec<Real> {
        self.beats()
            .flat_map(|beat| &beat.detail.values)
            .filter(|known| known.0 == *key)
            .map(|known| known.1.clone())
            .collect()
    }

    fn rehearse(&self, context: &Context, start: Snapshot<Quantity>, reach: Option<f64>) -> Vec<Rehearsal<Quantity>> {
        let Stage::Point(point) = &self.state.stage else { return Vec::new() };
        let mut point = point.clone();
        point.scope.open_vars(self.state, &self.vars);
        (point.values, point.pinned, point.zeros) =
            (start.values.into_iter().collect(), Default::default(), Vec::new());
        let whole = |course| vec![Rehearsal { region: context.region().clone(), course }];
        // A variable that the cycle only reads goes on along its old motion.
        point.steady = point.scope.vars.iter().copied().filter(|var| !self.vars.contains(var)).collect();
        for var in point.steady.clone() {
            for quantity in self.state.motions[var as usize]
                .iter()
                .flat_map(|motion| 0..=motion.order)
                .map(|order| Quantity { var, order })
            {
                point.values.extend(
                    self.state.left_limit(context, &start.time, quantity).ok().flatten().map(|value| (quantity, value)),
                );
            }
        }
        let (stage, zeno) = (Stage::Point(point), Watch { rehearsal: Some((0, reach)), ..Watch::default() });
        let first = State {
            stage,
            zeno,
            now: Instant::new(start.time),
            region: context.region().clone(),
            ..self.state.clone()
        };
        let (mut open, mut done) = (vec![(first, Vec::new())], Vec::new());
        for (beat, is_point) in self.beats().flat_map(|beat| [(beat, false), (beat, true)]) {
            for (mut state, seen) in std::mem::take(&mut open) {
                state.restless.extend(reach.iter().flat_map(|_| &self.vars));
                let part = context.on(state.region.clone());
                for next in state.advance(&part) {
                    let course = match next.stop {
                        Some((Stop::Undecided | Stop::Interrupted, _)) => Course::Unknown,
                        None if !is_point
                            || next.zeno.rehearsal.is_some_and(|rehearsal| rehearsal.0 == beat.signature) =>
                        {
                            let mut seen = seen.clone();
                            self.observe(&context.on(next.region.clone()), &next, &mut seen);
                            open.push((next, seen));
                            continue;
                        }
                        _ => Course::Interrupted,
                    };
                    done.push(Rehearsal { region: next.region, course });
                }
            }
            if open.len() > PARTS {
                return whole(Course::Unknown);
            }
        }
        for (end, seen) in open {
            let course = self
                .returned(&context.on(end.region.clone()), &end)
                .map_or(Course::Unknown, |end| Course::Returns(end, seen));
            done.push(Rehearsal { region: end.region, course });
        }
        done
    }
}

impl Motion {
    /// A motion along a curve. In a rehearsal with mean values, each derivative gets a polynomial of its own.
    pub fn new(
        context: &Context,
        state: &State,
        var: Var,
        curve: hydla_solver::flow::Curve,
        order: u8,
    ) -> Outcome<Motion> {
        let reach = state.zeno.reach().filter(|_| curve.polynomial().is_none());
        let stand_ins = reach
            .map(|reach| zeno::mean_value_curves(context, &curve, order, reach, (state.depth, var)))
            .transpose()?;
        let ranged = curve.is_integrated() && !curve.symbols().is_empty();
        Ok(Motion {
            ranged,
            curve,
            origin: state.now.origin.clone(),
            order,
            stand_ins,
            system: 0,
            chosen: false,
            closed: [true; 2],
            printed: OnceLock::new(),
        })
    }
}
