//! Finds out where the order or the choice of simultaneous transitions matters, and follows each outcome.
//!
//! A log of what the steps touch names the components that may race. Only their steps are taken in every order, and
//! orders that reach the same state are one case.

use std::collections::BTreeSet;
use std::sync::atomic::Ordering::Relaxed;

use hydla_solver::{Context, Outcome};
use rustc_hash::{FxHashMap, FxHashSet};

use super::instant::{self, Chain};
use super::sync::{self, Move, Step};
use super::watch::Watcher;
use super::{Equation, Fallible, Fault, Side, World, motion};
use crate::shift::model::Shape;
use crate::shift::value::{Cell, GLOBAL, Id, Value};
use crate::trace::Stop;

/// The components that may be copied in a run that follows one case, and at one instant of a run that follows all.
pub(super) const CREDIT: usize = 100_000;
const BUDGET: usize = 400_000;
/// The most world transitions that are enabled together and all followed.
const MAX_STEPS: usize = 10_000;

/// The state of a world, with components known by their origin hashes: the mode, the draws, the values and the
/// connections.
pub(super) type Fingerprint = Vec<(u64, Option<usize>, u64, Vec<Value>, Vec<usize>)>;

/// What tells one outcome from another: its state, or its fault.
type Key = Result<Fingerprint, String>;

/// A world after an instant, or as far as it came.
pub(super) type Ending<'a> = (World<'a>, Fallible<()>);

/// What the steps of an instant have touched. A place past a component's last field stands for what it may do next.
#[derive(Clone, Default)]
pub(super) struct AccessLog {
    /// The origin hashes of those that take the present step.
    actors: Vec<u64>,
    uses: FxHashMap<Cell, Uses>,
    /// The global that is being added to.
    pub tally: Option<Cell>,
    /// Those that had a choice.
    rivals: BTreeSet<u64>,
}

/// What steps have done with one variable.
#[derive(Clone, Default)]
struct Uses {
    actors: FxHashSet<Vec<u64>>,
    is_written: bool,
    /// Whether any did more than add to it; sums are the same in every order.
    is_ordered: bool,
}

impl AccessLog {
    pub fn racers(&self) -> BTreeSet<u64> {
        let shared = self.uses.values().filter(|uses| uses.is_written && uses.is_ordered && uses.actors.len() > 1);
        shared.flat_map(|uses| uses.actors.iter().flatten()).chain(&self.rivals).copied().collect()
    }
}

fn origin_hashes(world: &World, step: &[Move]) -> Vec<u64> {
    step.iter().map(|each| world.components[&each.frame.this].origin_hash).collect()
}

pub(super) fn log_access(world: &mut World, cell: Cell, is_write: bool) {
    if let Some(accesses) = &mut world.accesses {
        let entry = accesses.uses.entry(cell).or_default();
        // A large step is known by its first actors: it races as soon as any of its actors does.
        entry.actors.insert(accesses.actors.iter().take(8).copied().collect());
        entry.is_written |= is_write;
        entry.is_ordered |= accesses.tally != Some(cell);
    }
}

/// Notes whose guards a change reaches, now or along the flows.
pub(super) fn log_effects(world: &mut World, cell: Cell) {
    if world.accesses.is_none() {
        return;
    }
    let mut pending = vec![cell];
    let mut seen = FxHashSet::default();
    while let Some(cell) = pending.pop() {
        for reader in Vec::from_iter(world.slot(cell).readers.iter().copied().filter(|reader| seen.insert(*reader))) {
            match motion::subject(world, reader) {
                Some(cell) => pending.push(cell),
                None => log_reach(world, reader),
            }
        }
    }
}

/// Notes that a change reaches a guard or a port. One that holds may be disabled, so that its owner never takes the step
/// that would show the race.
fn log_reach(world: &mut World, watcher: u32) {
    let Watcher { owner, truth, .. } = world.watchers[watcher];
    let own = world.components[&owner].origin_hash;
    log_access(world, (owner, usize::MAX), true);
    if let Some(accesses) = &mut world.accesses
        && truth.contains(&true)
        && !accesses.actors.contains(&own)
    {
        accesses.uses.entry((owner, usize::MAX)).or_default().actors.insert(vec![own]);
    }
}

/// Starts the log of a step, which changes what its components can do with their partners.
pub(super) fn log_step(world: &mut World, step: &[Move]) {
    let actors = if world.accesses.is_some() { origin_hashes(world, step) } else { return };
    world.accesses.iter_mut().for_each(|accesses| accesses.actors.clone_from(&actors));
    for id in step.iter().map(|each| each.frame.this) {
        let component = &world.components[&id];
        let mut partners: Vec<Id> =
            component.ports.iter().flat_map(|port| world.watchers[*port].value.links()).collect();
        partners.extend(component.referrers.iter().map(|r| r.1).chain(component.bonds.iter().map(|bond| bond.1)));
        partners.into_iter().chain([id]).for_each(|other| log_access(world, (other, usize::MAX), true));
    }
}

/// Notes the components of a step if any of them could take another.
pub(super) fn log_rivals(world: &mut World, context: &Context, side: Side, step: &Step) -> Fallible<()> {
    if world.accesses.is_some() {
        let ids = Vec::from_iter(step.iter().map(|each| each.frame.this));
        let has_choice = sync::enabled_steps(world, context, side, Some(&ids), 2)?.len() > 1;
        let actors = origin_hashes(world, step);
        world.accesses.iter_mut().filter(|_| has_choice).for_each(|accesses| accesses.rivals.extend(&actors));
    }
    Ok(())
}

fn portable(world: &World, value: &Value) -> Value {
    match value {
        Value::Link(id) if *id != GLOBAL => Value::Link(world.components.get(id).map_or(GLOBAL, |c| c.origin_hash)),
        Value::Many(shape, all) => {
            let mut all: Vec<Value> = all.iter().map(|element| portable(world, element)).collect();
            all.sort_by_key(|element| if let (Shape::Set, Value::Link(id)) = (shape, element) { *id } else { 0 });
            Value::Many(*shape, all.into())
        }
        value => value.clone(),
    }
}

/// All that the future depends on.
pub(super) fn fingerprint(world: &mut World, context: &Context) -> Outcome<Fingerprint> {
    let mut print = Fingerprint::new();
    for id in Vec::from_iter(world.components.keys().copied()) {
        let component = &world.components[&id];
        let equations = component.slots.iter().map(|slot| match slot.equation {
            Equation::Defined(expr, Some(_)) => std::ptr::from_ref(expr).addr(),
            _ => 0,
        });
        let links = equations.chain([component.bonds.len()]).collect();
        let origin_hash = component.origin_hash;
        let mode = component.mode;
        let draws = component.draws;
        let mut values = Vec::new();
        for field in 0..component.slots.len() {
            let value = world.value(context, (id, field))?;
            values.push(portable(world, &value));
        }
        print.push((origin_hash, mode, draws, values, links));
    }
    print.sort_by_key(|entry| entry.0);
    Ok(print)
}

/// The outcomes of the present instant: the first alone, unless all cases are followed.
pub(super) fn outcomes<'a>(mut world: World<'a>, base: &Context) -> Vec<Ending<'a>> {
    let context = world.with_zeros(base);
    let run = world.run;
    let mut fork = None;
    let result = instant::react(&mut world, &context, |world| {
        let is_affordable = world.credit > world.components.len() && !run.calls_c();
        world.credit = world.credit.saturating_sub(world.components.len());
        fork = (run.options.all || is_affordable).then(|| world.clone());
    });
    let racers = world.accesses.take().map(|accesses| accesses.racers()).unwrap_or_default();
    let mut endings = Vec::new();
    if !racers.is_empty() && !matches!(result, Err(Fault::Doubt(_))) {
        let mut budget = if run.options.all { BUDGET } else { world.credit.min(CREDIT / 10) };
        let before = budget;
        let own = outcome_key(&mut world, &context, &result);
        let all = fork.and_then(|fork| all_orders(&fork, &context, racers, &mut budget));
        world.credit = world.credit.saturating_sub(before - budget);
        endings = all.map_or_else(
            || {
                let why = "there are too many orders of simultaneous transitions to follow them all";
                vec![(run.options.all.then(|| world.clone()), Err(Fault::Stop(Stop::Undecided, why.into())))]
            },
            |all| all.into_iter().filter(|each| each.0 != own).map(|each| (Some(each.1.0), each.1.1)).collect(),
        );
    }
    world.log.alternatives = !run.options.all && !endings.is_empty();
    run.alternatives.fetch_or(world.log.alternatives, Relaxed);
    let others = endings.into_iter().filter(|_| run.options.all).filter_map(|(world, result)| Some((world?, result)));
    std::iter::once((world, result)).chain(others).collect()
}

fn outcome_key(world: &mut World, context: &Context, result: &Fallible<()>) -> Key {
    result.clone().and_then(|()| Ok(fingerprint(world, context)?)).map_err(|fault| format!("{fault:?}"))
}

/// Every outcome, with its key; `None` if that takes more than the budget.
fn all_orders<'a>(
    world: &World<'a>,
    context: &Context,
    mut racers: BTreeSet<u64>,
    budget: &mut usize,
) -> Option<Vec<(Key, Ending<'a>)>> {
    loop {
        let known = racers.clone();
        let mut seen = FxHashSet::default();
        let mut endings = Vec::new();
        // Each open order has its next step, and the states at which it has branched.
        let mut open: Vec<(World, Option<Step>, Vec<std::rc::Rc<Fingerprint>>)> =
            vec![(world.clone(), None, Vec::new())];
        while let Some((mut world, step, mut path)) = open.pop() {
            let result = fork(&mut world, context, step, &known);
            racers.extend(world.accesses.iter().flat_map(|accesses| accesses.racers()));
            let result = match result.and_then(|steps| Ok((fingerprint(&mut world, context)?, steps))) {
                Ok((_, steps)) if steps.is_empty() => instant::conclude(&mut world, context),
                Ok((print, _)) if path.iter().any(|earlier| **earlier == print) => Err(Fault::Endless),
                Ok((print, steps)) => {
                    let print = std::rc::Rc::new(print);
                    if seen.insert(print.clone()) {
                        *budget = budget.checked_sub(
                            steps.len() * (world.components.len() + path.len() + world.log.fired.len() / 8),
                        )?;
                        path.push(print);
                        open.extend(steps.into_iter().rev().map(|step| (world.clone(), Some(step), path.clone())));
                    }
                    continue;
                }
                Err(fault) => Err(fault),
            };
            *budget = budget.checked_sub(world.log.fired.len() / 8).filter(|_| context.proceed().is_ok())?;
            let key = outcome_key(&mut world, context, &result);
            world.accesses = None;
            if endings.iter().all(|(other, _)| *other != key) {
                endings.push((key, (world, result)));
            }
        }
        if racers == known {
            return Some(endings);
        }
    }
}

/// Takes a step and then all that race with none, and gives those that remain to choose from.
fn fork(world: &mut World, context: &Context, mut next: Option<Step>, racers: &BTreeSet<u64>) -> Fallible<Vec<Step>> {
    let mut chain = Chain::default();
    loop {
        next.iter().try_for_each(|step| instant::extend_chain(world, context, &mut chain, step))?;
        let (side, steps) = instant::enabled(world, context, MAX_STEPS)?;
        if steps.len() == MAX_STEPS {
            let why = format!("more than {MAX_STEPS} world transitions are enabled together");
            return Err(Fault::Stop(Stop::Undecided, why));
        }
        let is_apart =
            |step: &&Step| steps.len() == 1 || !origin_hashes(world, step).iter().any(|actor| racers.contains(actor));
        let Some(step) = steps.iter().find(is_apart) else { return Ok(steps) };
        log_rivals(world, context, side, step)?;
        next = Some(step.clone());
    }
}
