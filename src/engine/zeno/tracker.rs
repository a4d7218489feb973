//! What a case keeps for finding Zeno points, when it looks for one, and what it does about it.

use std::sync::Arc;

use hydla_solver::{Context, Doubt, Outcome, Real, Sign};

use super::{Cycle, Finding, History, Proof, prove};
use crate::engine::Options;
use crate::engine::measure::Recorder;
use crate::engine::stop::near;
use crate::trace::{Citation, Stop, Value, Zeno};

/// The symbolic cycles that proofs by contraction may run in one search, for all lengths of cycle together.
const ATTEMPTS: u32 = 6;

/// A proof, with the cycle that it is about.
#[derive(Debug, PartialEq)]
pub(crate) struct Accumulation<K, F> {
    pub proof: Proof<K>,
    /// See [`Cycle::variables`].
    pub variables: Vec<K>,
    /// What fires at each event.
    pub fired: Vec<Vec<F>>,
}

/// The tracker of a language whose quantities are `K`, whose guards or transitions are `F`, and which keeps a `D` of
/// each event.
#[derive(Debug)]
pub(crate) struct Tracker<K, F, D> {
    pub history: History<F, D>,
    /// The arithmetic spent on solving the phases of a case with ranges. Without ranges it depends on what is cached.
    pub work: u64,
    pub proved: Option<Arc<Accumulation<K, F>>>,
    /// Whether events pile up with no proof.
    pub is_suspected: bool,
    /// Whether the case goes on event by event, whatever is proved.
    pub is_approaching: bool,
}

/// A proof, or else the length of the cycle whose proof is postponed, if there is one.
pub(crate) struct Search<K, F>(Result<Accumulation<K, F>, Option<usize>>);

/// What a case does after an interval phase.
pub(crate) enum Response<K, F> {
    /// It goes on from the limit state.
    Leap(Arc<Accumulation<K, F>>),
    End(Stop, String),
    /// It goes on event by event, up to its limit on time or phases.
    Continue,
}

impl<K, F, D> Default for Tracker<K, F, D> {
    fn default() -> Self {
        Tracker { history: History::default(), work: 0, proved: None, is_suspected: false, is_approaching: false }
    }
}

impl<K, F, D> Clone for Tracker<K, F, D> {
    fn clone(&self) -> Self {
        Tracker { history: self.history.clone(), proved: self.proved.clone(), ..*self }
    }
}

impl<K, F: Clone, D> Tracker<K, F, D> {
    /// Whether to search at the point phase at `depth`.
    pub fn is_due(&mut self, options: &Options, depth: u64) -> bool {
        self.proved.is_none() && self.history.is_due(options, depth)
    }

    /// Looks for a cycle that ends at the last event and never stops. A split is passed on if the caller `may_split`.
    pub fn search<C: Cycle<Key = K>>(
        &self,
        context: &Context,
        options: &Options,
        may_split: bool,
        of_length: impl Fn(usize) -> Option<C>,
    ) -> Outcome<Search<K, F>> {
        let mut attempts = ATTEMPTS;
        let mut postponed = None;
        for cycle in self.history.lengths(context).into_iter().filter_map(of_length) {
            match prove(context, &cycle, options.digits, &mut attempts, self.work) {
                Ok(Finding::Proved(proof)) => {
                    let fired = self.history.last(cycle.length()).map(|event| event.fired.clone()).collect();
                    return Ok(Search(Ok(Accumulation { proof, variables: cycle.variables(), fired })));
                }
                // A longer cycle may still have an exact proof.
                Ok(Finding::Postponed) => (attempts, postponed) = (0, Some(cycle.length())),
                Err(split @ Doubt::Split(_)) if may_split => return Err(split),
                Ok(Finding::Nothing) | Err(_) => {}
            }
        }
        Ok(Search(Err(postponed)))
    }

    /// Takes in the result of a search.
    pub fn conclude(&mut self, options: &Options, search: Search<K, F>) {
        match search.0 {
            Ok(found) => self.proved = Some(Arc::new(found)),
            Err(postponed) => self.is_suspected = self.history.is_suspect(options, postponed),
        }
    }

    /// What the options and the time limit make of what is known, after an interval phase that ends at `end`.
    pub fn respond(
        &self,
        context: &Context,
        options: &Options,
        limit: Option<&Real>,
        end: &Real,
        can_leap: impl FnOnce(&Accumulation<K, F>) -> bool,
    ) -> Outcome<Response<K, F>> {
        let Some(found) = &self.proved else {
            let why = || {
                format!("events pile up near {}: a Zeno point is suspected, but no proof was found", near(context, end))
            };
            return Ok(if self.is_suspected { Response::End(Stop::Undecided, why()) } else { Response::Continue });
        };
        if self.is_approaching {
            return Ok(Response::Continue);
        }
        let is_stuck = options.past_zeno && !can_leap(found);
        Ok(match limit.map_or(Ok(Sign::Negative), |limit| context.compare(&found.proof.time, limit))? {
            Sign::Negative if options.past_zeno && !is_stuck => Response::Leap(found.clone()),
            Sign::Negative | Sign::Zero if options.phase_limit.is_none() => {
                let rest = if is_stuck { "; a variable has no limit to go on from" } else { "" };
                let time = near(context, &found.proof.time);
                Response::End(Stop::Zeno, format!("events accumulate at a Zeno point, {time}{rest}"))
            }
            _ => Response::Continue,
        })
    }

    /// The Zeno point as data, in the phase that ends a case or leaps to it.
    pub fn record(
        &self,
        recorder: &Recorder,
        stop: &Option<(Stop, String)>,
        is_leaping: bool,
        values: impl FnOnce(&Accumulation<K, F>) -> Vec<Value>,
        cite: impl Fn(&F) -> Citation,
    ) -> Option<Box<Zeno>> {
        let is_shown = is_leaping || matches!(stop, Some((Stop::Zeno | Stop::PhaseLimit, _)));
        let found = self.proved.as_ref().filter(|_| is_shown)?;
        Some(Box::new(Zeno {
            time: recorder.number(&found.proof.time),
            values: values(found),
            cycle: found.fired.iter().map(|all| all.iter().map(&cite).collect()).collect(),
            ratio: recorder.number(&found.proof.ratio),
            approach: Vec::new(),
        }))
    }
}
