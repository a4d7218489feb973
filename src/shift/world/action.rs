//! Takes a world transition: every right side and destination is found first, and then all are assigned.

use std::sync::Arc;

use hydla_solver::Context;
use rustc_hash::FxHashMap;

use super::evaluate::{Frame, Reader};
use super::record::Fired;
use super::sync::Move;
use super::{Equation, Fallible, World, life, race, watch};
use crate::shift::model::{Action, Assignment, Op, Operator, Shape, Target};
use crate::shift::value::{Cell, GLOBAL, Id, Value};
use crate::source::{Span, Warning};

/// An assignment that is ready to be made.
pub(super) struct Write {
    cell: Cell,
    indices: Vec<usize>,
    update: Option<Operator>,
    value: Value,
    span: Span,
    is_tally: bool,
}

/// An array with one element replaced. An index that a parallel assignment has left outside it changes nothing.
fn replaced(array: &Value, indices: &[usize], value: Value) -> Value {
    let Some((index, rest)) = indices.split_first() else { return value };
    let mut elements = array.elements().to_vec();
    elements.get_mut(*index).into_iter().for_each(|element| *element = replaced(element, rest, value.clone()));
    Value::Many(Shape::Array, elements.into())
}

impl<'a> Reader<'_, 'a> {
    /// The value of `g := g + e` or `g - e` for a global number, found without logging a read of `g`.
    fn tally(&mut self, assignment: &'a Assignment, frame: &mut Frame) -> Fallible<Option<Value>> {
        if let Some(Target { owner: None, field, .. }) = assignment.target
            && let Op::Arithmetic(operator @ (Operator::Add | Operator::Subtract), parts) = &assignment.value.op
            && matches!(parts[0].op, Op::Global(read) if read == field)
            && let old @ Value::Number(_) = self.world.slot((GLOBAL, field)).value.clone()
            && !assignment.creates
            && assignment.update.is_none()
        {
            let amount = self.value(&parts[1], frame)?;
            return self.combine(*operator, &old, &amount).map(Some);
        }
        Ok(None)
    }

    fn destination(&mut self, target: &'a Target, frame: &mut Frame) -> Fallible<(Cell, Vec<usize>)> {
        let owner = target.owner.as_ref().map_or(Ok(GLOBAL), |link| self.follow(link, frame, target.span, "set"))?;
        let cell = (owner, target.field);
        let mut indices = Vec::new();
        let mut array = if target.indices.is_empty() { Value::NIL } else { self.read(cell)? };
        for index in self.values(&target.indices, frame)? {
            let position = self.position(&array, &index, frame, target.span)?;
            array = array.elements()[position].clone();
            indices.push(position);
        }
        Ok((cell, indices))
    }
}

/// Runs the definitions of some actions, then the statements that create, and then the others.
pub(super) fn plan<'a>(
    world: &mut World<'a>,
    context: &Context,
    actions: &mut [(&'a Action, Frame)],
) -> Fallible<Vec<Write>> {
    let mut reader = Reader::new(world, context, None);
    let mut writes = Vec::new();
    for (action, frame) in actions.iter_mut() {
        for (local, expr) in &action.definitions {
            let value = reader.value(expr, frame)?.compact();
            local.iter().for_each(|local| frame.set(*local, value.clone()));
        }
    }
    for creates in [true, false] {
        for (action, frame) in actions.iter_mut() {
            for assignment in action.assignments.iter().filter(|assignment| assignment.creates == creates) {
                let tally = reader.tally(assignment, frame)?;
                let is_tally = tally.is_some();
                let value = tally.map_or_else(|| reader.value(&assignment.value, frame), Ok)?.compact();
                if let Some(target) = &assignment.target {
                    let (cell, indices) = reader.destination(target, frame)?;
                    writes.push(Write { cell, indices, update: assignment.update, value, span: target.span, is_tally });
                }
            }
        }
    }
    Ok(writes)
}

/// Makes the assignments, and then the connections.
pub(super) fn commit<'a>(
    world: &mut World<'a>,
    context: &Context,
    actions: Vec<(&'a Action, Frame)>,
    writes: Vec<Write>,
) -> Fallible<()> {
    if actions.len() > 1 {
        warn_of_clashes(world, &writes);
    }
    for Write { cell, indices, update, mut value, is_tally, .. } in writes {
        if let Some(operator) = update {
            let mut reader = Reader::new(world, context, None);
            let element = |array: Value, index: &usize| array.elements().get(*index).cloned();
            let Some(old) = indices.iter().try_fold(reader.read(cell)?, element) else { continue };
            value = reader.combine(operator, &old, &value)?.compact();
        }
        let value = replaced(&world.slot(cell).value, &indices, value);
        world.accesses.iter_mut().for_each(|accesses| accesses.tally = is_tally.then_some(cell));
        world.write(cell, value);
        world.accesses.iter_mut().for_each(|accesses| accesses.tally = None);
    }
    for (action, mut frame) in actions {
        for (target, expr) in &action.feeds {
            let (cell, _) = Reader::new(world, context, None).destination(target, &mut frame)?;
            life::govern(world, context, cell, Equation::Defined(expr, Some(Arc::new(frame.clone()))))?;
            // No variable holds the temporaries, so a place past the last field stands for them.
            let held = Value::Many(Shape::Array, frame.locals.clone().into()).links();
            world.relink((frame.this, usize::MAX), [Vec::new(), held]);
        }
        for bond in &action.bonds {
            let mut ends = Vec::new();
            for (link, event) in bond {
                ends.push((Reader::new(world, context, None).follow(link, &mut frame, link.span, "joined")?, *event));
            }
            for (end, other) in ends.iter().zip(ends.iter().cycle().skip(1)) {
                world.component(end.0).bonds.push((end.1, other.0, other.1));
                world.component(other.0).bonds.push((other.1, end.0, end.1));
                watch::add_seed(world, end.0);
            }
        }
    }
    Ok(())
}

fn warn_of_clashes(world: &mut World, writes: &[Write]) {
    let mut seen = FxHashMap::default();
    for write in writes {
        // An update builds on the writes before it, so it undoes none of them.
        if seen.insert((write.cell, &write.indices), &write.value).is_some_and(|other| *other != write.value)
            && write.update.is_none()
        {
            let name = &world.fields(write.cell.0)[write.cell.1].name;
            let message = format!("synchronised transitions give `{name}` different values; the last one counts");
            let warning = Warning::new(Some(write.span), message);
            world.log.warnings.extend((!world.log.warnings.contains(&warning)).then_some(warning));
        }
    }
}

/// Takes the transitions of some components together.
pub(super) fn take_step(world: &mut World, context: &Context, step: &[Move]) -> Fallible<()> {
    race::log_step(world, step);
    let mut actions = Vec::new();
    let mut arrivals = Vec::new();
    for each in step {
        let id = each.frame.this;
        let transition = &world.component_type(each.frame.this).transitions[each.transition];
        let component = &world.components[&id];
        let display_name = world.display_name(id);
        let from = component.mode.unwrap_or_default();
        world.log.fired.push(Fired {
            id,
            display_name,
            component_type: component.component_type,
            from,
            transition: each.transition,
        });
        actions.push((&transition.action, each.frame.clone()));
        arrivals.extend((transition.to != Some(from)).then_some((id, transition.to)));
        watch::add_seed(world, id);
    }
    let writes = plan(world, context, &mut actions)?;
    let mut last_values = Vec::new();
    for (id, to) in &arrivals {
        keep_last_values(world, context, *id, *to, &mut last_values)?;
    }
    for (id, to) in &arrivals {
        to.map_or(Ok(()), |to| life::enter(world, context, *id, to))?;
    }
    last_values.into_iter().for_each(|(cell, value)| world.write(cell, value));
    commit(world, context, actions, writes)?;
    arrivals
        .iter()
        .filter(|arrival| arrival.1.is_none())
        .try_for_each(|arrival| life::retire(world, context, arrival.0))
}

/// The present values of the variables whose algebraic definitions end with a mode.
fn keep_last_values(
    world: &mut World,
    context: &Context,
    id: Id,
    to: Option<usize>,
    out: &mut Vec<(Cell, Value)>,
) -> Fallible<()> {
    let component_type = world.component_type(id);
    for field in 0..component_type.fields.len() {
        let next = to.and_then(|to| component_type.modes[to].equations[field].as_ref());
        if matches!(world.slot((id, field)).equation, Equation::Defined(_, None))
            && next.is_none_or(|next| next.is_rate)
        {
            match Reader::new(world, context, None).read((id, field)) {
                Ok(value) => out.push(((id, field), value)),
                // A definition that held for no time at all may have had no value.
                Err(super::Fault::Error(_)) => {}
                Err(fault) => return Err(fault),
            }
        }
    }
    Ok(())
}
