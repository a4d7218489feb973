//! A component's life: its creation, its modes, and its end.

use hydla_solver::Context;
use rustc_hash::FxHashSet;

use super::evaluate::{Frame, Reader};
use super::watch::{self, Role};
use super::{Component, Equation, Fallible, Slot, World, action, race};
use crate::shift::value::{Cell, GLOBAL, Id, Value};
use crate::source::Span;

/// The most components at one time.
const MAX_COMPONENTS: usize = 500_000;
/// The most creations that wait for each other.
const MAX_NESTING: usize = 2_000;

/// The next bits of a component's own random sequence.
pub(super) fn draw(world: &mut World, id: Id) -> u64 {
    let component = world.component(id);
    component.draws += 1;
    crate::engine::random::draw(component.origin_hash, component.draws)
}

/// Makes a component: defaults, then arguments, then `setup`.
pub(super) fn create(
    world: &mut World,
    context: &Context,
    index: usize,
    arguments: Vec<(usize, Value)>,
    creator: Id,
    span: Span,
) -> Fallible<Id> {
    if world.nesting == MAX_NESTING || world.components.len() > MAX_COMPONENTS {
        let what = match world.nesting {
            MAX_NESTING => format!("creations are nested deeper than the limit of {MAX_NESTING}"),
            _ => format!("there are more components than the limit of {MAX_COMPONENTS}"),
        };
        return Err(world.mistake(context, creator, span, &what));
    }
    context.proceed()?;
    let model = world.run.model;
    let origin_hash = draw(world, creator);
    let component_type = &model.component_types[index];
    world.latest += 1;
    world.counts[index] += 1;
    let id = world.latest;
    let number = world.counts[index];
    let slots = component_type.fields.iter().map(Slot::new).collect();
    let ports = (0..component_type.ports.len()).map(|port| world.watchers.add(id, Role::Port(port))).collect();
    let component =
        Component { component_type: index, number, origin_hash, mode: Some(0), slots, ports, ..Component::default() };
    world.components.insert(id, component);
    for census in model.lineage(index).filter_map(|component_type| model.component_types[component_type].census) {
        let all = Value::union(context, world.slot((GLOBAL, census)).value.elements(), vec![Value::Link(id)])?;
        world.write((GLOBAL, census), all);
    }
    world.nesting += 1;
    for (field, expr) in &component_type.defaults {
        let value = Reader::new(world, context, None).value(expr, &mut Frame::of(id))?;
        world.write((id, *field), value.compact());
    }
    arguments.into_iter().for_each(|(field, value)| world.write((id, field), value.compact()));
    enter(world, context, id, 0)?;
    let mut setup = vec![(&component_type.setup, Frame::of(id))];
    let writes = action::plan(world, context, &mut setup)?;
    action::commit(world, context, setup, writes)?;
    world.nesting -= 1;
    Ok(id)
}

/// Puts a component into a mode.
pub(super) fn enter(world: &mut World, context: &Context, id: Id, index: usize) -> Fallible<()> {
    let mode = &world.component_type(id).modes[index];
    for (field, equation) in mode.equations.iter().enumerate() {
        let equation = match equation {
            Some(equation) if equation.is_rate => Equation::Rate(&equation.value),
            Some(equation) => Equation::Defined(&equation.value, None),
            None if matches!(world.slot((id, field)).equation, Equation::Defined(_, Some(_))) => continue,
            None => Equation::Held,
        };
        govern(world, context, (id, field), equation)?;
    }
    let guards = mode.transitions.iter().map(|transition| world.watchers.add(id, Role::Guard(*transition))).collect();
    let component = world.component(id);
    component.mode = Some(index);
    std::mem::replace(&mut component.guards, guards).into_iter().for_each(|guard| watch::dismiss(world, guard));
    world.orphans.extend(mode.is_dormant.then_some(id));
    Ok(())
}

/// Puts a variable under an equation.
pub(super) fn govern<'a>(world: &mut World<'a>, context: &Context, cell: Cell, equation: Equation<'a>) -> Fallible<()> {
    let slot = world.slot(cell);
    match (&slot.equation, &equation, slot.watcher) {
        (Equation::Held, Equation::Held, _) => return Ok(()),
        (Equation::Rate(old), Equation::Rate(new), _)
        | (Equation::Defined(old, None), Equation::Defined(new, None), _)
            if std::ptr::eq(*old, *new) =>
        {
            return Ok(());
        }
        // The motion goes on if the new equation comes to the same.
        (Equation::Rate(_), Equation::Rate(_), Some(watcher)) => {
            world.slot_mut(cell).equation = equation;
            world.watchers.mark(watcher);
            race::log_effects(world, cell);
            return Ok(());
        }
        _ => {}
    }
    if let Value::Number(_) = world.value(context, cell)? {
        world.log.changed.push(cell);
    }
    if let Equation::Defined(_, Some(frame)) = &equation {
        world.component(frame.this).feeds += 1;
    }
    let watcher = (!matches!(equation, Equation::Held)).then(|| world.watchers.add(cell.0, Role::Equation(cell.1)));
    let slot = world.slot_mut(cell);
    let (old, dismissed) =
        (std::mem::replace(&mut slot.equation, equation), std::mem::replace(&mut slot.watcher, watcher));
    if let Equation::Defined(_, Some(frame)) = old {
        world.component(frame.this).feeds -= 1;
        world.orphans.push(frame.this);
    }
    dismissed.into_iter().for_each(|watcher| watch::dismiss(world, watcher));
    world.restart(cell);
    race::log_access(world, cell, true);
    world.touch(cell);
    Ok(())
}

/// Ends a component: links to it turn nil, and sets lose it. Its variables stay while its connections read them.
pub(super) fn retire(world: &mut World, context: &Context, id: Id) -> Fallible<()> {
    for field in 0..world.fields(id).len() {
        govern(world, context, (id, field), Equation::Held)?;
    }
    let component = world.component(id);
    component.mode = None;
    let watchers = [std::mem::take(&mut component.guards), std::mem::take(&mut component.ports)].concat();
    let mut holders = Vec::from_iter(std::mem::take(&mut component.holders));
    watchers.into_iter().for_each(|watcher| watch::dismiss(world, watcher));
    holders.sort_unstable();
    for cell in holders.into_iter().filter(|cell| cell.1 != usize::MAX) {
        let value = world.slot(cell).value.without(context, id)?;
        world.write(cell, value);
    }
    (0..world.fields(id).len()).for_each(|field| world.touch((id, field)));
    world.orphans.push(id);
    Ok(())
}

/// Frees the components that have exited, and the stopped ones that nothing else can reach; true if there were any.
pub(super) fn collect_garbage(world: &mut World, context: &Context) -> Fallible<bool> {
    let mut any = false;
    while let Some(id) = world.orphans.pop() {
        let Some(component) = world.components.get(&id).filter(|_| id != GLOBAL) else { continue };
        if component.mode.is_some() {
            for id in unreachable_from(world, id).unwrap_or_default() {
                retire(world, context, id)?;
                any = true;
            }
        } else if component.feeds == 0 {
            for field in 0..component.slots.len() {
                world.write((id, field), Value::NIL);
            }
            world.components.remove(&id);
            any = true;
        }
    }
    Ok(any)
}

/// A component and all that reach it, if every one of them is stopped for good.
fn unreachable_from(world: &World, id: Id) -> Option<Vec<Id>> {
    let is_inert = |id: Id| {
        let Some(component) = world.components.get(&id) else { return true };
        let is_dormant = |mode: usize| world.component_type(id).modes[mode].is_dormant && component.bonds.is_empty();
        id != GLOBAL && component.feeds == 0 && component.mode.is_none_or(is_dormant)
    };
    let mut found = Some(vec![id]).filter(|_| is_inert(id))?;
    let mut seen = FxHashSet::from_iter([id]);
    for index in 0.. {
        let Some(next) = found.get(index) else { break };
        for (holder, _) in &world.components[next].holders {
            if !is_inert(*holder) {
                return None;
            }
            found.extend((world.is_alive(*holder) && seen.insert(*holder)).then_some(*holder));
        }
    }
    Some(found)
}
