//! Joins the analytic pieces of an interval into one phase.
//!
//! Where an equation switches, the equations are solved again. If that enables no transition, changes no `if` and makes
//! no value jump, the phase goes on. Only what was replaced is kept, so a piece costs what it touches.

use std::collections::BTreeMap;
use std::sync::Arc;

use hydla_solver::enclosure::Enclosure;
use hydla_solver::{Context, Real, Sign};

use super::evaluate::{Choices, Reader};
use super::{Equation, Fallible, Fault, Motion, Side, World, instant, surface, watch};
use crate::shift::value::{Cell, Value};
use crate::trace::Stop;

/// What a variable followed before it was solved again.
#[derive(Clone)]
pub(super) struct Previous {
    motion: Option<Arc<Motion>>,
    serial: u64,
    /// Its definition or its rate, and what that chose.
    value: Value,
    choices: Choices,
}

/// The variables that were solved again at one instant.
pub(super) type Replaced = BTreeMap<Cell, Previous>;

/// A piece of an interval phase, by how it differs from what follows it.
#[derive(Clone)]
pub(super) struct Piece {
    pub end: Real,
    pub replaced: Replaced,
}

/// What follows the end of a piece.
pub(super) enum AfterCrossing {
    Piece,
    /// A point phase, which may be known to fail.
    Phase(Fallible<()>),
}

/// Keeps what a variable follows, before that is first replaced at a crossing.
pub(super) fn remember(world: &mut World, cell: Cell) {
    let Some(replaced) = &mut world.replaced else { return };
    let slot = &world.components[&cell.0].slots[cell.1];
    let Some(watcher) = slot.watcher.map(|watcher| &world.watchers[watcher]) else { return };
    replaced.entry(cell).or_insert_with(|| Previous {
        motion: slot.motion.clone(),
        serial: slot.serial,
        value: watcher.value.clone(),
        choices: watcher.dependencies.choices.clone(),
    });
}

/// Puts back what held on a piece. The world can then be described, but not run.
pub(super) fn restore(world: &mut World, piece: &Piece) {
    for (cell, previous) in &piece.replaced {
        let slot = world.slot_mut(*cell);
        (slot.motion, slot.serial) = (previous.motion.clone(), previous.serial);
        slot.watcher.into_iter().for_each(|watcher| world.watchers[watcher].value = previous.value.clone());
    }
}

/// Ends a piece now, and begins the instant as far as that takes no transition. An error ends the interval itself.
pub(super) fn cross(world: &mut World, context: &Context) -> (Piece, Fallible<AfterCrossing>) {
    world.replaced = Some(Replaced::new());
    let steps = instant::restart_edges(world, context).and_then(|()| instant::enabled(world, context, 1));
    let replaced = world.replaced.take().unwrap_or_default();
    let sequel = match steps {
        Ok((_, steps)) if steps.is_empty() => after_crossing(world, context, &replaced),
        Err(fault @ Fault::Stop(Stop::BlowUp, _)) => Err(fault),
        steps => Ok(AfterCrossing::Phase(steps.map(drop))),
    };
    (Piece { end: world.now.time.clone(), replaced }, sequel)
}

/// What follows an instant at which no transition is enabled.
fn after_crossing(world: &mut World, context: &Context, replaced: &Replaced) -> Fallible<AfterCrossing> {
    for (cell, previous) in replaced {
        if !continues(world, context, *cell, previous)? {
            return Ok(AfterCrossing::Phase(Ok(())));
        }
    }
    instant::conclude(world, context).map(|()| AfterCrossing::Piece)
}

/// Whether an equation has the same conditions and the same value just before now, now and just after.
fn continues(world: &mut World, context: &Context, cell: Cell, previous: &Previous) -> Fallible<bool> {
    let Some(index) = world.slot(cell).watcher else { return Ok(true) };
    let watcher = &world.watchers[index];
    let role = watcher.role;
    let after = (watcher.value.clone(), watcher.dependencies.choices.clone());
    if after.1.conditions != previous.choices.conditions {
        return Ok(false);
    }
    let mut reader = Reader::new(world, context, Some(Side::At));
    let value = reader.follow_role(cell.0, role);
    let dependencies = reader.dependencies;
    surface::release(world, dependencies.surfaces);
    if dependencies.choices.conditions != previous.choices.conditions {
        return Ok(false);
    }
    let checked = value.and_then(|value| {
        if let Value::Moving(term) = &value
            && term.has_edges()
        {
            surface::present(world, context, term)?;
        }
        Ok(value)
    });
    let at = match checked.map_err(|fault| world.located(context, cell.0, watch::span_of(world, index), fault)) {
        Ok(value) => (value, dependencies.choices),
        Err(Fault::Error(_) | Fault::Stop(Stop::Undecided, _)) => return Ok(false),
        Err(fault) => return Err(fault),
    };
    // A rate's value at one instant moves nothing.
    let at = Some(at).filter(|_| matches!(world.slot(cell).equation, Equation::Defined(..)));
    let is_same = |(value, choices): (Value, Choices)| {
        is_same(world, context, &previous.value, &value, choices.levels != previous.choices.levels)
    };
    Ok(at.into_iter().chain([after]).all(is_same))
}

/// Whether two branches meet now. Those of a kink do, whereas a step must be shown to cancel.
fn is_same(world: &mut World, context: &Context, a: &Value, b: &Value, may_jump: bool) -> bool {
    match (a, b) {
        _ if a == b => true,
        (Value::Many(_, a), Value::Many(_, b)) => {
            a.len() == b.len() && a.iter().zip(b.iter()).all(|(a, b)| is_same(world, context, a, b, may_jump))
        }
        (Value::Number(_) | Value::Moving(_), Value::Number(_) | Value::Moving(_)) => {
            surface::present(world, context, &(a.term() - b.term())).is_ok_and(|gap| {
                match context.interval(&gap).sign() {
                    Some(sign) => sign == Sign::Zero,
                    None => !may_jump || gap.is_exact() && matches!(context.is_zero(&gap), Ok(true)),
                }
            })
        }
        _ => false,
    }
}
