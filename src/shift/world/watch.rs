//! Watchers: guards, equations and ports as last evaluated, with what each of them read.

use std::collections::BTreeSet;
use std::ops::{Index, IndexMut};
use std::sync::Arc;

use hydla_solver::events::Formula;
use hydla_solver::{Context, Doubt};

use super::evaluate::{Dependencies, Frame, Guesses, Reader};
use super::{Equation, Fallible, Side, World, race, surface};
use crate::shift::model::Quorum;
use crate::shift::value::{Cell, Id, Value};
use crate::source::Span;

/// What a watcher follows, by its index in the owner's type.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Guard(usize),
    Equation(usize),
    Port(usize),
    Vacant,
}

/// The conditions that a watcher may have on the event queue.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Condition {
    Guard,
    Switches,
    /// That its curve has a value.
    Domain,
}

impl Condition {
    const ALL: [Condition; 3] = [Condition::Guard, Condition::Switches, Condition::Domain];

    /// Its number on the event queue.
    pub fn of(self, watcher: u32) -> u32 {
        3 * watcher + self as u32
    }

    /// The watcher and the kind of condition of a number.
    pub fn split(condition: u32) -> (u32, Condition) {
        (condition / 3, Condition::ALL[condition as usize % 3])
    }
}

/// One guard, equation or port of one component.
#[derive(Clone)]
pub(super) struct Watcher {
    pub owner: Id,
    pub role: Role,
    pub value: Value,
    pub dependencies: Dependencies,
    /// Whether something that it read has been written since.
    is_stale: bool,
    /// For a guard: whether it holds on each side.
    pub truth: [bool; 2],
    /// For an equation: the surfaces that bound its domain, each with the operation that needs it.
    pub domain_guards: Vec<(u32, &'static str)>,
    /// For a definition that may jump: the number of an instant, and its value there if it has one.
    pub point: Option<(u64, Option<Value>)>,
}

/// All watchers, and those that must be looked at again.
#[derive(Clone, Default)]
pub(super) struct Watchers {
    all: Vec<Watcher>,
    vacant: Vec<u32>,
    pub guards: [BTreeSet<u32>; 2],
    pub equations: BTreeSet<u32>,
    pub ports: BTreeSet<u32>,
    /// Those put on the event queue at this instant.
    pub posted: Vec<u32>,
    /// The equations that are at the edge of their domains.
    pub edges: Vec<u32>,
}

impl Index<u32> for Watchers {
    type Output = Watcher;
    fn index(&self, index: u32) -> &Watcher {
        &self.all[index as usize]
    }
}

impl IndexMut<u32> for Watchers {
    fn index_mut(&mut self, index: u32) -> &mut Watcher {
        &mut self.all[index as usize]
    }
}

impl Watcher {
    fn new(owner: Id, role: Role) -> Watcher {
        Watcher {
            owner,
            role,
            value: Value::NIL,
            dependencies: Dependencies::default(),
            is_stale: true,
            truth: Default::default(),
            domain_guards: Vec::new(),
            point: None,
        }
    }
}

impl Watchers {
    /// A new watcher, which is yet to be evaluated.
    pub fn add(&mut self, owner: Id, role: Role) -> u32 {
        let index = self.vacant.pop().unwrap_or(self.all.len() as u32);
        match self.all.get_mut(index as usize) {
            Some(vacant) => *vacant = Watcher::new(owner, role),
            None => self.all.push(Watcher::new(owner, role)),
        }
        self.mark(index);
        index
    }

    /// Asks for a watcher to be evaluated anew.
    pub fn mark(&mut self, index: u32) {
        self[index].is_stale = true;
        match self[index].role {
            Role::Guard(_) => self.guards.iter_mut().for_each(|guards| _ = guards.insert(index)),
            Role::Equation(_) => _ = self.equations.insert(index),
            Role::Port(_) => _ = self.ports.insert(index),
            Role::Vacant => {}
        }
    }

    /// Asks for all to be.
    pub fn mark_all(&mut self) {
        (0..self.all.len() as u32).for_each(|index| self.mark(index));
    }
}

/// Removes a watcher.
pub(super) fn dismiss(world: &mut World, index: u32) {
    refer(world, index, Value::NIL);
    [Side::At, Side::After].into_iter().for_each(|side| set_truth(world, index, side, false));
    let watchers = &mut world.watchers;
    let old = std::mem::replace(&mut watchers[index], Watcher::new(0, Role::Vacant));
    watchers
        .guards
        .iter_mut()
        .chain([&mut watchers.equations, &mut watchers.ports])
        .for_each(|set| _ = set.remove(&index));
    watchers.vacant.push(index);
    register(world, index, &old.dependencies.reads, false);
    surface::release(
        world,
        old.dependencies.surfaces.into_iter().chain(old.domain_guards.into_iter().map(|domain_guard| domain_guard.0)),
    );
    Condition::ALL.iter().for_each(|kind| world.queue.watch(kind.of(index), None));
}

fn register(world: &mut World, index: u32, reads: &[Cell], is_reader: bool) {
    for (id, field) in reads {
        if let Some(readers) = world.components.get_mut(id).map(|component| &mut component.slots[*field].readers) {
            _ = if is_reader { readers.insert(index) } else { readers.remove(&index) };
        }
    }
}

/// Where a watcher's expression stands.
pub(super) fn span_of(world: &World, index: u32) -> Span {
    let owner = world.watchers[index].owner;
    let component_type = world.component_type(world.watchers[index].owner);
    match world.watchers[index].role {
        Role::Guard(transition) => component_type.transitions[transition].guard.as_ref().map(|guard| guard.span),
        Role::Port(port) => Some(component_type.ports[port].0.span),
        Role::Equation(field)
            if let Equation::Rate(expr) | Equation::Defined(expr, _) = world.slot((owner, field)).equation =>
        {
            Some(expr.span)
        }
        _ => None,
    }
    .unwrap_or_default()
}

/// Evaluates a watcher, registers it with what it reads, and gives the result.
pub(super) fn evaluate(
    world: &mut World,
    context: &Context,
    index: u32,
    side: Side,
    guesses: Option<&mut Guesses>,
) -> Fallible<Value> {
    let owner = world.watchers[index].owner;
    let role = world.watchers[index].role;
    let span = span_of(world, index);
    let mut reader = Reader::new(world, context, Some(side));
    reader.guesses = guesses;
    let result = reader.follow_role(owner, role);
    let mut dependencies = reader.dependencies;
    let watcher = &mut world.watchers[index];
    // The two sides of an instant may take different branches, and the watcher answers for both.
    if !std::mem::take(&mut watcher.is_stale) {
        dependencies.reads.extend(&watcher.dependencies.reads);
    }
    dependencies.reads.sort_unstable();
    dependencies.reads.dedup();
    let old = std::mem::take(&mut watcher.dependencies);
    if old.reads != dependencies.reads {
        register(world, index, &old.reads, false);
        register(world, index, &dependencies.reads, true);
    }
    surface::release(world, old.surfaces);
    world.watchers[index].dependencies = dependencies;
    result.map_err(|fault| world.located(context, owner, span, fault))
}

/// Brings the ports, and the guards on one side, up to date.
pub(super) fn refresh(world: &mut World, context: &Context, side: Side) -> Fallible<()> {
    while let Some(index) = world.watchers.ports.pop_first() {
        let value = evaluate(world, context, index, Side::At, None)?;
        refer(world, index, value);
    }
    while let Some(index) = world.watchers.guards[side as usize].pop_first() {
        let watcher = &world.watchers[index];
        let owner = watcher.owner;
        if watcher.is_stale || !watcher.dependencies.switches.is_empty() {
            world.watchers[index].value = evaluate(world, context, index, side, None)?;
        }
        let formula =
            if let Value::Open(formula) = &world.watchers[index].value { Some(formula.clone()) } else { None };
        let truth = match &formula {
            Some(formula) => (surface::holds(world, context, formula, side, None))
                .map_err(|doubt| world.located(context, owner, span_of(world, index), doubt.into()))?,
            None => world.watchers[index].value == Value::Logical(true),
        };
        set_truth(world, index, side, truth);
        world.seeds[side as usize].extend(truth.then_some(owner));
        if side == Side::After {
            world.queue.watch(Condition::Guard.of(index), formula);
            post(world, index);
        }
    }
    Ok(())
}

/// Records whether a guard holds on one side.
pub(super) fn set_truth(world: &mut World, index: u32, side: Side, truth: bool) {
    let watcher = &mut world.watchers[index];
    let (owner, Role::Guard(transition), before) = (watcher.owner, watcher.role, watcher.truth) else { return };
    watcher.truth[side as usize] = truth;
    let is_offered = watcher.truth.contains(&true);
    if is_offered != before.contains(&true) {
        for event in &world.component_type(owner).transitions[transition].events {
            let offer = (*event, owner, index);
            _ = if is_offered { world.offers.insert(offer) } else { world.offers.remove(&offer) };
        }
    }
}

/// Puts a watcher's switches on the event queue.
pub(super) fn post(world: &mut World, index: u32) {
    let switches = &world.watchers[index].dependencies.switches;
    let formula = (!switches.is_empty()).then(|| Arc::new(Formula::And(switches.clone())));
    world.queue.watch(Condition::Switches.of(index), formula);
    world.watchers.posted.push(index);
}

/// Makes a port refer to the events of the components in a link or set.
fn refer(world: &mut World, index: u32, value: Value) {
    let watcher = &mut world.watchers[index];
    let (owner, Role::Port(port)) = (watcher.owner, watcher.role) else { return };
    let [lost, gained] = std::mem::replace(&mut watcher.value, value).changes(&watcher.value);
    let entry = (world.component_type(owner).ports[port].1, owner, port);
    for (id, is_new) in lost.into_iter().map(|id| (id, false)).chain(gained.into_iter().map(|id| (id, true))) {
        if let Some(component) = world.components.get_mut(&id) {
            _ = if is_new { component.referrers.insert(entry) } else { component.referrers.remove(&entry) };
            add_seed(world, id);
            race::log_access(world, (id, usize::MAX), true);
        }
    }
}

/// Notes that a component may have a world transition that it did not have before.
pub(super) fn add_seed(world: &mut World, id: Id) {
    world.seeds.iter_mut().for_each(|seeds| _ = seeds.insert(id));
}

impl Reader<'_, '_> {
    /// The value of what a watcher follows.
    pub fn follow_role(&mut self, owner: Id, role: Role) -> Fallible<Value> {
        let component_type = self.world.component_type(owner);
        let mut frame = Frame::of(owner);
        match role {
            Role::Guard(transition) => {
                let transition = &component_type.transitions[transition];
                for (port, quorum) in &transition.partners {
                    let value = self.follow_role(owner, Role::Port(*port))?;
                    // A nil link blocks the transition before its guard can read through it.
                    if *quorum != Quorum::All
                        && (value == Value::NIL || matches!(&value, Value::Many(_, all) if all.is_empty()))
                    {
                        return Ok(Value::Logical(false));
                    }
                }
                transition.guard.as_ref().map_or(Ok(Value::Logical(true)), |guard| self.value(guard, &mut frame))
            }
            Role::Port(port) => match self.value(&component_type.ports[port].0, &mut frame) {
                _ if !self.dependencies.switches.is_empty() => {
                    Err(Doubt::Undecided("a synchronisation with partners that depend on a continuous variable".into())
                        .into())
                }
                Err(super::Fault::Error(_)) => Ok(Value::NIL),
                result => result,
            },
            Role::Equation(field) => match self.world.slot((owner, field)).equation {
                Equation::Rate(expr) => self.value(expr, &mut frame),
                _ => match self.read((owner, field))? {
                    condition @ Value::Open(_) => Ok(Value::Logical(self.decide(&condition)?)),
                    value => Ok(value),
                },
            },
            Role::Vacant => Ok(Value::NIL),
        }
    }
}
