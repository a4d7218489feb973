//! Zeno points of HydLa models: what a case remembers for them, and what it does about one.

use std::hash::BuildHasher;
use std::sync::Arc;

use hydla_solver::{Context, Doubt, Outcome, Real};
use rustc_hash::FxBuildHasher;

use super::rehearsal::Loop;
use super::rules::RuleId;
use super::state::{Event, Motion, Stage, State};
use crate::measure::Gauge;
use crate::model::{Quantity, Var};
use crate::stop::{accumulation, suspicion};
use crate::trace::{Stop, Warning, Zeno};
use crate::zeno::{self, Beat, Fate, Finding, History, Proof, Reach};

/// One point phase.
#[derive(Debug)]
pub(super) struct Detail {
    pub fired: Vec<RuleId>,
    pub values: Vec<(Quantity, Real)>,
    /// The motions that began in the interval phase before it.
    pub motions: Vec<(Var, Option<Arc<Motion>>)>,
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
    pub history: History<Detail>,
    /// The arithmetic spent on solving the phases of a case with ranges. Without ranges it depends on what is cached.
    pub work: u64,
    motions: Vec<(Var, Option<Arc<Motion>>)>,
    proved: Option<Arc<Accumulation>>,
    suspected: bool,
    /// In the phase that leaps to a Zeno point: its own end.
    skipped: Option<Real>,
    /// After such a leap, until a guard outside the cycle fires: what was leapt to.
    passed: Option<Arc<Accumulation>>,
    /// In a rehearsal: the signature of the last point phase, and how far mean-value curves must reach.
    rehearsal: Option<(u64, Option<Reach>)>,
}

impl Watch {
    /// The watch of a rehearsal.
    pub fn rehearsing(reach: Option<Reach>) -> Watch {
        Watch { rehearsal: Some((0, reach)), ..Watch::default() }
    }

    /// In a rehearsal, the signature of the last point phase.
    pub fn signature(&self) -> Option<u64> {
        self.rehearsal.map(|rehearsal| rehearsal.0)
    }

    pub fn is_proving(&self) -> bool {
        self.rehearsal.is_some()
    }

    pub fn is_suspected(&self) -> bool {
        self.suspected
    }

    pub fn reach(&self) -> Option<Reach> {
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
        if self.is_inner {
            return;
        }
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
            || self.is_inner
            || self.zeno.proved.is_some()
            || !self.zeno.history.is_due(self.run.options, self.number())
        {
            return Ok(());
        }
        let (mut rehearsals, mut awaited) = (zeno::REHEARSALS, None);
        for length in self.zeno.history.lengths(context) {
            let cycle = Loop::new(self, length);
            match zeno::prove(context, &cycle, self.run.options.digits, &mut rehearsals, self.zeno.work) {
                Ok(Finding::Proved(proof)) => {
                    let fired = cycle.beats().map(|beat| beat.detail.fired.clone()).collect();
                    self.zeno.proved = Some(Arc::new(Accumulation { proof, vars: cycle.vars, fired }));
                    return Ok(());
                }
                // A longer cycle may still have an exact proof.
                Ok(Finding::Patience) => (rehearsals, awaited) = (0, Some(length)),
                Err(split @ Doubt::Split(_)) if repeat => return Err(split),
                Ok(Finding::Nothing) | Err(_) => {}
            }
        }
        self.zeno.suspected = self.zeno.history.is_suspect(self.run.options, awaited);
        Ok(())
    }

    /// Remembers the motions that have just begun.
    pub fn note_motions(&mut self, moved: &[Var]) {
        self.zeno.motions.retain(|(var, _)| self.is_inner && !moved.contains(var));
        self.zeno.motions.extend(moved.iter().map(|var| (*var, self.motions[*var as usize].clone())));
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
        // The phase may go on with another piece.
        if event.changes.is_empty() && self.zeno.proved.is_some() {
            return Ok(());
        }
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
