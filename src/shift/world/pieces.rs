//! Joins the analytic pieces of an interval into one phase.
//!
//! Where an equation switches, the equations are solved again. If that enables no transition, changes no `if` and makes
//! no value jump, the phase goes on. Only what was replaced is kept, so a piece costs what it touches.

use std::collections::BTreeMap;
use std::sync::Arc;

use hydla_solver::enclosure::Enclosure;
use hydla_solver::{Context, Real, Sign};

use super::evaluate::{Choices, Reader};
use super::{Fallible, Fault, Law, Motion, Side, World};
use crate::shift::value::{Cell, Value};
use crate::trace::Stop;

/// What a variable followed before it was solved again.
#[derive(Clone)]
pub(super) struct Former {
    motion: Option<Arc<Motion>>,
    serial: u64,
    /// Its definition or its rate, and what that chose.
    value: Value,
    choices: Choices,
}

/// The variables that were solved again at one instant.
pub(super) type Replaced = BTreeMap<Cell, Former>;

/// A piece of an interval phase, by how it differs from what follows it.
pub(super) struct Piece {
    pub end: Real,
    pub replaced: Replaced,
}

/// What follows the end of a piece.
pub(super) enum Sequel {
    Piece,
    /// A point phase, which may be known to fail.
    Phase(Fallible<()>),
}

impl World<'_> {
    /// Keeps what a variable follows, before that is first replaced at a crossing.
    pub(super) fn remember(&mut self, cell: Cell) {
        let Some(replaced) = &mut self.replaced else { return };
        let slot = &self.components[&cell.0].slots[cell.1];
        let Some(watcher) = slot.watcher.map(|watcher| &self.watchers[watcher]) else { return };
        replaced.entry(cell).or_insert_with(|| Former {
            motion: slot.motion.clone(),
            serial: slot.serial,
            value: watcher.value.clone(),
            choices: watcher.grounds.choices.clone(),
        });
    }

    /// Puts back what held on a piece. The world can then be described, but not run.
    pub(super) fn restore(&mut self, piece: &Piece) {
        for (cell, former) in &piece.replaced {
            let slot = self.slot_mut(*cell);
            (slot.motion, slot.serial) = (former.motion.clone(), former.serial);
            slot.watcher.into_iter().for_each(|watcher| self.watchers[watcher].value = former.value.clone());
        }
    }

    /// Ends a piece now, and begins the instant as far as that takes no transition. An error ends the interval itself.
    pub(super) fn cross(&mut self, context: &Context) -> (Piece, Fallible<Sequel>) {
        self.replaced = Some(Replaced::new());
        let steps = self.restart_edges(context).and_then(|()| self.enabled(context, 1));
        let replaced = self.replaced.take().unwrap_or_default();
        let sequel = match steps {
            Ok((_, steps)) if steps.is_empty() => self.sequel(context, &replaced),
            Err(fault @ Fault::Stop(Stop::BlowUp, _)) => Err(fault),
            steps => Ok(Sequel::Phase(steps.map(drop))),
        };
        (Piece { end: self.now.time.clone(), replaced }, sequel)
    }

    /// What follows an instant at which no transition is enabled.
    fn sequel(&mut self, context: &Context, replaced: &Replaced) -> Fallible<Sequel> {
        for (cell, former) in replaced {
            if !self.continues(context, *cell, former)? {
                return Ok(Sequel::Phase(Ok(())));
            }
        }
        self.conclude(context).map(|()| Sequel::Piece)
    }

    /// Whether an equation has the same conditions and the same value just before now, now and just after.
    fn continues(&mut self, context: &Context, cell: Cell, former: &Former) -> Fallible<bool> {
        let Some(index) = self.slot(cell).watcher else { return Ok(true) };
        let watcher = &self.watchers[index];
        let (role, after) = (watcher.role, (watcher.value.clone(), watcher.grounds.choices.clone()));
        if after.1.conditions != former.choices.conditions {
            return Ok(false);
        }
        let mut reader = Reader::new(self, context, Some(Side::At));
        let (value, grounds) = (reader.follow_role(cell.0, role), reader.grounds);
        self.release(grounds.surfaces);
        if grounds.choices.conditions != former.choices.conditions {
            return Ok(false);
        }
        let checked = value.and_then(|value| {
            if let Value::Moving(term) = &value
                && term.has_edges()
            {
                self.present(context, term)?;
            }
            Ok(value)
        });
        let at = match checked.map_err(|fault| self.located(context, cell.0, self.place(index), fault)) {
            Ok(value) => (value, grounds.choices),
            Err(Fault::Error(_) | Fault::Stop(Stop::Undecided, _)) => return Ok(false),
            Err(fault) => return Err(fault),
        };
        // A rate's value at one instant moves nothing.
        let at = Some(at).filter(|_| matches!(self.slot(cell).law, Law::Defined(..)));
        let is_same = |(value, choices): (Value, Choices)| {
            self.is_same(context, &former.value, &value, choices.levels != former.choices.levels)
        };
        Ok(at.into_iter().chain([after]).all(is_same))
    }

    /// Whether two branches meet now. Those of a kink do, whereas a step must be shown to cancel.
    fn is_same(&mut self, context: &Context, a: &Value, b: &Value, may_jump: bool) -> bool {
        match (a, b) {
            _ if a == b => true,
            (Value::Many(_, a), Value::Many(_, b)) => {
                a.len() == b.len() && a.iter().zip(b.iter()).all(|(a, b)| self.is_same(context, a, b, may_jump))
            }
            (Value::Number(_) | Value::Moving(_), Value::Number(_) | Value::Moving(_)) => {
                self.present(context, &(a.term() - b.term())).is_ok_and(|gap| match context.interval(&gap).sign() {
                    Some(sign) => sign == Sign::Zero,
                    None => !may_jump || gap.is_exact() && matches!(context.is_zero(&gap), Ok(true)),
                })
            }
            _ => false,
        }
    }
}
