//! Zeno points of HydLa models: what a case remembers for them, and what it does about one.

use std::hash::BuildHasher;
use std::sync::Arc;

use hydla_solver::{Context, Outcome, Real};
use rustc_hash::FxBuildHasher;

use super::cycle::Loop;
use super::motion::Motion;
use super::rules::RuleId;
use super::state::{Event, PhaseLog, Stage, State};
use crate::engine::measure::Recorder;
use crate::engine::zeno::{Accumulation, EventRecord, Reach, Response, Tracker};
use crate::hydla::model::{Quantity, Var};
use crate::source::Warning;
use crate::trace::{Stop, Zeno};

/// One point phase.
#[derive(Debug)]
pub(super) struct Detail {
    pub values: Vec<(Quantity, Real)>,
    /// The motions that began in the interval phase before it.
    pub motions: Vec<(Var, Option<Arc<Motion>>)>,
}

/// What a case keeps for finding Zeno points.
#[derive(Clone, Debug, Default)]
pub(super) struct ZenoState {
    pub tracker: Tracker<Quantity, RuleId, Detail>,
    motions: Vec<(Var, Option<Arc<Motion>>)>,
    /// In the phase that leaps to a Zeno point: its own end.
    skipped: Option<Box<Event>>,
    /// After such a leap, until a guard outside the cycle fires: what was leapt to.
    passed: Option<Arc<Accumulation<Quantity, RuleId>>>,
    /// In a symbolic cycle: the signature of the last point phase, and how far mean-value curves must reach.
    symbolic: Option<(u64, Option<Reach>)>,
}

impl ZenoState {
    /// The state in a symbolic cycle.
    pub fn symbolic(reach: Option<Reach>) -> ZenoState {
        ZenoState { symbolic: Some((0, reach)), ..ZenoState::default() }
    }

    /// In a symbolic cycle, the signature of the last point phase.
    pub fn signature(&self) -> Option<u64> {
        self.symbolic.map(|symbolic| symbolic.0)
    }

    pub fn is_proving(&self) -> bool {
        self.symbolic.is_some()
    }

    pub fn reach(&self) -> Option<Reach> {
        self.symbolic?.1
    }

    pub fn agrees(&self, other: &ZenoState) -> bool {
        self.tracker.proved == other.tracker.proved && self.symbolic == other.symbolic
    }

    /// Whether nothing suggests a Zeno point, and none has just been passed.
    pub fn is_steady(&self, context: &Context) -> bool {
        let Tracker { proved, is_suspected, history, .. } = &self.tracker;
        proved.is_none() && !is_suspected && self.passed.is_none() && history.is_steady(context)
    }

    pub fn skipped(&self) -> Option<&Real> {
        self.skipped.as_ref().map(|event| &event.time)
    }
}

impl State<'_> {
    /// Remembers the point phase just reached, after the interval phase `before`.
    pub fn note_point(&mut self, before: &Stage) {
        let (Stage::Interval(Some(event)), Stage::Point(point)) = (before, &self.stage) else { return };
        if self.is_inner {
            return;
        }
        let PhaseLog { fired, released, observed_before, .. } = &self.log;
        let signature =
            FxBuildHasher.hash_one((&event.changes, fired, released, &self.dropped, observed_before, &self.observed));
        if let Some(symbolic) = &mut self.zeno.symbolic {
            symbolic.0 = signature;
            return;
        }
        if self.zeno.skipped.take().is_some() {
            self.zeno = ZenoState { passed: self.zeno.tracker.proved.take(), ..ZenoState::default() };
        }
        let values = point.values.iter().map(|(quantity, value)| (*quantity, value.clone())).collect();
        let detail = Detail { values, motions: std::mem::take(&mut self.zeno.motions) };
        self.zeno.tracker.history.push(EventRecord {
            signature,
            now: self.now.clone(),
            fired: self.log.fired.clone(),
            detail,
        });
    }

    /// Looks for a cycle that ends at this point phase and never stops. A split is passed on if the phase can `repeat`.
    pub fn prove_zeno(&mut self, context: &Context, repeat: bool) -> Outcome<()> {
        let options = self.run.options;
        let number = self.number();
        if !self.zeno.is_proving() && !self.is_inner && self.zeno.tracker.is_due(options, number) {
            let search = self.zeno.tracker.search(context, options, repeat, |length| Some(Loop::new(self, length)))?;
            self.zeno.tracker.conclude(options, search);
        }
        Ok(())
    }

    /// Remembers the motions that have just begun.
    pub fn note_motions(&mut self, moved: &[Var]) {
        self.zeno.motions.retain(|(var, _)| self.is_inner && !moved.contains(var));
        self.zeno.motions.extend(moved.iter().map(|var| (*var, self.motions[*var as usize].clone())));
    }

    /// Ends the case with the interval phase just computed, or leaps ahead, if a Zeno point is known.
    pub fn respond_to_zeno(&mut self, context: &Context) -> Outcome<()> {
        if let Some(passed) = self.zeno.passed.take() {
            let last = self.zeno.tracker.history.back(0).into_iter().flat_map(|event| &event.fired);
            if last.chain(&self.log.fired).all(|guard| passed.fired.iter().flatten().any(|own| own == guard)) {
                let message = "no rule of the model takes over at a Zeno point, so what follows it is only what the constraints allow";
                self.log.warnings.push(Warning::new(None, message));
            }
        }
        let (Stage::Interval(Some(event)), None) = (&mut self.stage, &self.stop) else { return Ok(()) };
        // The phase may go on with another piece.
        if event.changes.is_empty() && self.zeno.tracker.proved.is_some() {
            return Ok(());
        }
        match self
            .zeno
            .tracker
            .respond(context, self.run.options, self.run.time_limit.as_ref(), &event.time, |_| true)?
        {
            Response::Leap(found) => {
                let vars = found.variables.iter().map(|quantity| quantity.var).collect();
                let limits = Some((vars, found.proof.limits.iter().map(|(q, x)| (*q, x.clone())).collect()));
                let leap = Event { time: found.proof.time.clone(), limits, ..Event::default() };
                self.zeno.skipped = Some(std::mem::replace(event, Box::new(leap)));
            }
            Response::End(stop, why) => self.stop = Some((stop, why)),
            Response::Continue => {}
        }
        Ok(())
    }

    /// This state without its stop at a Zeno point, or its leap to one.
    pub fn before_zeno(&self) -> Option<Self> {
        let mut state = self.clone();
        match (state.zeno.skipped.take(), state.stop.take()) {
            (Some(event), None) => state.stage = Stage::Interval(Some(event)),
            (None, Some((Stop::Zeno, _))) => {}
            _ => return None,
        }
        state.zeno.tracker.is_approaching = true;
        Some(state)
    }

    /// The Zeno point, in the phase that ends a case or leaps to it.
    pub fn zeno_record(&self, recorder: &Recorder) -> Option<Box<Zeno>> {
        let values = |Accumulation { proof, variables, .. }: &Accumulation<Quantity, RuleId>| {
            let mut values = proof.limits.clone();
            for (var, motion) in (0..).zip(&self.motions).filter(|(var, _)| variables.iter().all(|own| own.var != *var))
            {
                for quantity in motion.iter().flat_map(|motion| 0..=motion.order).map(|order| Quantity { var, order }) {
                    values.extend(
                        self.left_limit(recorder.context, &proof.time, quantity)
                            .ok()
                            .flatten()
                            .map(|value| (quantity, value)),
                    );
                }
            }
            values.iter().map(|(quantity, value)| recorder.value(self.rules.name(*quantity), value)).collect()
        };
        let cite = |id: &RuleId| self.rules.cite(self.run.model, *id);
        self.zeno.tracker.record(recorder, &self.stop, self.zeno.skipped.is_some(), values, cite)
    }
}
