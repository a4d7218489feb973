//! A world's variables and transitions as the data of a trace.

use std::borrow::Cow;

use hydla_solver::flow::Curve;
use hydla_solver::number::checked;
use hydla_solver::{Context, Doubt, Outcome, Real, Term};
use rustc_hash::FxHashMap;

use super::pieces::{self, Piece};
use super::{Equation, World, surface};
use crate::engine::measure::{Recorder, Segment};
use crate::shift::model::{Model, Shape, Type};
use crate::shift::value::{Cell, GLOBAL, Id, Leaf, Value};
use crate::trace::{self, Citation, Name, Phase};

/// What a component is called.
#[derive(Clone, Copy, Debug)]
pub(super) enum DisplayName {
    /// By the first global that refers to it.
    Global(usize),
    /// By its type, and its place among those.
    Numbered(usize, u64),
}

impl DisplayName {
    pub fn text(self, model: &Model) -> String {
        match self {
            DisplayName::Global(field) => model.globals[field].name.to_string(),
            DisplayName::Numbered(component_type, number) => {
                format!("{}#{number}", model.component_types[component_type].name)
            }
        }
    }
}

/// A transition that was taken.
#[derive(Clone, Debug)]
pub(super) struct Fired {
    pub id: Id,
    pub display_name: DisplayName,
    pub component_type: usize,
    pub from: usize,
    pub transition: usize,
}

impl Fired {
    pub fn cite(&self, model: &Model) -> Citation {
        let component_type = &model.component_types[self.component_type];
        let transition = &component_type.transitions[self.transition];
        let text = format!("{} -> {}", component_type.modes[self.from].name, transition.text).into();
        Citation { module: self.display_name.text(model).into(), text, span: transition.span }
    }
}

/// Whether a type is that of numbers, alone or in arrays.
fn is_numeric(ty: &Type) -> bool {
    if let Type::Many(Shape::Array, element) = ty { is_numeric(element) } else { *ty == Type::Number }
}

/// Visits the numbers in a value, each with its name.
fn numbers(name: String, value: &Value, visit: &mut impl FnMut(String, Term<Leaf>)) {
    match value {
        Value::Many(_, all) => {
            all.iter().enumerate().for_each(|(k, each)| numbers(format!("{name}[{k}]"), each, visit))
        }
        value => visit(name, value.term()),
    }
}

/// The curve of each number on one piece, with the time from which it counts, in the same order on every piece.
pub(super) struct PieceCurves {
    end: Option<Real>,
    curves: Vec<(Name, Option<(Curve, Real)>)>,
}

/// Fills in the values that hold throughout an interval phase, and its pieces if it has several.
pub(super) fn describe_interval(recorder: &Recorder, start: &Real, pieces: &[PieceCurves], phase: &mut Phase) {
    let first = &pieces[0];
    let end = pieces[pieces.len() - 1].end.as_ref();
    let starts = std::iter::once(start).chain(pieces.iter().filter_map(|piece| piece.end.as_ref()));
    let spans = Vec::from_iter(starts.zip(pieces));
    if pieces.len() > 1 {
        phase.pieces.extend(spans.iter().map(|(start, piece)| {
            let flow = |(name, motion): &(Name, Option<(Curve, Real)>)| {
                motion
                    .as_ref()
                    .map(|(curve, origin)| recorder.flow(name.clone(), curve, origin, start, piece.end.as_ref()))
            };
            let time = recorder.number(start);
            let end = piece.end.as_ref().map(|end| recorder.number(end));
            trace::Piece { time, end, values: piece.curves.iter().filter_map(flow).collect() }
        }));
    }
    for (index, (name, motion)) in first.curves.iter().enumerate() {
        if pieces[1..].iter().all(|piece| piece.curves[index].1 == *motion) {
            let flow = |(curve, origin): &(Curve, Real)| recorder.flow(name.clone(), curve, origin, start, end);
            phase.values.extend(motion.as_ref().map(flow));
            continue;
        }
        let segment = |(start, piece): &(&Real, &PieceCurves)| {
            let (curve, origin) = piece.curves[index].1.clone()?;
            Some(Segment { curve, origin, start: (*start).clone(), end: piece.end.clone() })
        };
        let segments: Option<Vec<Segment>> = spans.iter().map(segment).collect();
        phase.values.extend(segments.map(|segments| recorder.piecewise(name.clone(), segments)));
    }
}

/// Fills in the values at the time limit, which ends the last of some pieces.
pub(super) fn describe_end(recorder: &Recorder, limit: &Real, pieces: &[PieceCurves], phase: &mut Phase) {
    let curves = FxHashMap::from_iter(pieces[pieces.len() - 1].curves.iter().map(|(name, motion)| (name, motion)));
    let last = |value: &trace::Value| {
        let (curve, origin) = curves.get(&value.name)?.as_ref()?;
        recorder.final_value(value, limit, || curve.left_limit(recorder.context, &limit.since(origin)).ok())
    };
    phase.finals = phase.values.iter().filter_map(last).collect();
}

/// Visits each variable with its name, and with its value over the present motions. Globals come first.
fn for_each_variable(world: &World, is_point: bool, mut visit: impl FnMut(String, Cell, &Value)) {
    let mut ids = Vec::from_iter(world.components.keys().copied().filter(|id| *id == GLOBAL || world.is_alive(*id)));
    ids.sort_unstable();
    for id in ids {
        let prefix = if id == GLOBAL { String::new() } else { world.display_name(id).text(world.run.model) + "." };
        for (index, (field, slot)) in world.fields(id).iter().zip(&world.components[&id].slots).enumerate() {
            let moving = Value::Moving(Term::Leaf(Leaf::Variable((id, index))));
            let value = match (&slot.equation, slot.watcher.map(|watcher| &world.watchers[watcher])) {
                (Equation::Defined(..), Some(watcher)) => match &watcher.point {
                    Some((tick, value)) if is_point && *tick == world.tick => value.as_ref(),
                    _ => Some(&watcher.value),
                },
                (Equation::Rate(_), _) => Some(&moving),
                _ => Some(&slot.value),
            };
            if let Some(value) = value.filter(|_| !field.name.is_empty()) {
                visit(format!("{prefix}{}", field.name), (id, index), value);
            }
        }
    }
}

/// The numeric variables at an instant, given those that have no definition.
pub(super) fn snapshot(
    world: &World,
    recorder: &Recorder,
    is_present: bool,
    value: impl Fn(Cell) -> Outcome<Real>,
) -> Vec<crate::trace::Value> {
    let mut values = Vec::new();
    for_each_variable(world, is_present, |name, cell, whole| {
        let slot = world.slot(cell);
        let held = Value::Moving(Term::Leaf(Leaf::Variable(cell)));
        let whole = match slot.equation {
            _ if !is_numeric(&world.fields(cell.0)[cell.1].ty) => return,
            // A definition's present form says nothing of its limit.
            Equation::Defined(..) if !is_present && !keeps_form(world, cell, &value) => return,
            Equation::Held if matches!(whole, Value::Number(_)) => &held,
            _ => whole,
        };
        numbers(name, whole, &mut |name, term| {
            let result = checked::evaluate(recorder.context, &term, &mut |leaf| match leaf {
                Leaf::Variable(cell) => value(*cell),
                Leaf::Fixed(x) => Ok(x.clone()),
                Leaf::Path(_) => Err(Doubt::Interrupted),
            });
            values.extend(result.map(|x| recorder.value(name.into(), &x)));
        });
    });
    values
}

/// Whether a definition has no branches, and reads no held number that differs in another state.
fn keeps_form(world: &World, cell: Cell, value: &impl Fn(Cell) -> Outcome<Real>) -> bool {
    let Some(watcher) = world.slot(cell).watcher.map(|watcher| &world.watchers[watcher]) else { return false };
    let is_kept = |read: &Cell| match (&world.slot(*read).equation, &world.slot(*read).value) {
        (Equation::Held, Value::Number(x)) => value(*read).is_ok_and(|other| other == *x),
        _ => true,
    };
    watcher.dependencies.switches.is_empty() && watcher.dependencies.reads.iter().all(is_kept)
}

/// A variable's value now, without keeping it.
fn peek(world: &World, context: &Context, cell: Cell) -> Outcome<Real> {
    let slot = world.slot(cell);
    let motion = slot.motion.as_ref().filter(|_| slot.tick != world.tick);
    motion.map_or_else(|| Ok(slot.value.number()), |motion| motion.at(context, &world.now))
}

/// Fills in the values of a point phase.
pub(super) fn describe_point(world: &World, recorder: &Recorder, phase: &mut Phase) {
    phase.values = snapshot(world, recorder, true, |cell| peek(world, recorder.context, cell));
    let mut ids = Vec::from_iter(world.components.iter().filter_map(|(id, c)| Some((*id, c.mode?))));
    ids.sort_unstable();
    let modes = ids.into_iter().filter(|(id, _)| world.component_type(*id).modes.len() > 1);
    let mode = |(id, mode): (Id, usize)| {
        (world.display_name(id).text(world.run.model).into(), world.component_type(id).modes[mode].name.to_string())
    };
    phase.discrete.extend(modes.map(mode));
    for_each_variable(world, true, |name, cell, value| {
        let is_numeric = is_numeric(&world.fields(cell.0)[cell.1].ty);
        // That a component is called by a global goes without saying.
        let text = (!is_numeric).then(|| spell(world, recorder, value));
        phase.discrete.extend(text.filter(|text| *text != name).map(|text| (name.into(), text)));
    });
}

/// The curves along the present motions, as a piece with an end.
fn curves_of(world: &World, context: &Context, end: Option<&Real>) -> PieceCurves {
    let mut curves = Vec::new();
    for_each_variable(world, false, |name, cell, value| {
        if is_numeric(&world.fields(cell.0)[cell.1].ty) {
            numbers(name, value, &mut |name, term| {
                curves.push((name.into(), surface::along(world, context, &term).ok()))
            });
        }
    });
    PieceCurves { end: end.cloned(), curves }
}

/// The curves on some earlier pieces, and on the present one if it is given with its end.
pub(super) fn curves_by_piece(
    world: &World,
    context: &Context,
    earlier: &[Piece],
    present: Option<Option<&Real>>,
) -> Vec<PieceCurves> {
    let (mut world, mut all) =
        (Cow::Borrowed(world), Vec::from_iter(present.map(|end| curves_of(world, context, end))));
    for piece in earlier.iter().rev() {
        if !piece.replaced.is_empty() {
            pieces::restore(world.to_mut(), piece);
        }
        all.push(curves_of(&world, context, Some(&piece.end)));
    }
    all.reverse();
    all
}

/// A value that is not a number, as a program would write it.
fn spell(world: &World, recorder: &Recorder, value: &Value) -> String {
    match value {
        Value::Link(id) if world.is_alive(*id) => world.display_name(*id).text(world.run.model),
        Value::Symbol(name) if !name.is_empty() => name.to_string(),
        Value::Link(_) | Value::Symbol(_) => "nil".into(),
        Value::Logical(truth) => truth.to_string(),
        Value::Number(x) => {
            let number = recorder.number(x);
            number
                .exact()
                .unwrap_or_else(|| format!("{:?}..{:?}", number.bounds().0.next_down(), number.bounds().1.next_up()))
        }
        Value::Many(shape, all) => {
            let inner = Vec::from_iter(all.iter().map(|each| spell(world, recorder, each))).join(", ");
            if *shape == Shape::Set { format!("{{{inner}}}") } else { format!("[{inner}]") }
        }
        Value::Moving(_) | Value::Open(_) => "…".into(),
    }
}
