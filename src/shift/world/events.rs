//! Lets time pass until a transition is enabled or an equation switches.

use hydla_solver::events::{Instant, Next};
use hydla_solver::roots::Obstacle;
use hydla_solver::{Context, Doubt, Real};

use super::watch::{self, Condition, Role};
use super::{Fallible, Fault, Side, World, instant, motion, surface};
use crate::engine::domain;
use crate::engine::stop::{near, obstruction};
use crate::trace::Stop;

/// Without a time limit: how often guards may change in a row with no transition to show for it.
const MAX_SILENT: usize = 20_000;

/// Goes on to the end of the piece, and leaves all motions as they are. False if it lasts to the limit.
pub(super) fn elapse(world: &mut World, base: &Context, limit: Option<&Real>) -> Fallible<bool> {
    let mut context = world.with_zeros(base);
    for _ in 0..if limit.is_some() { usize::MAX } else { MAX_SILENT } {
        context.proceed()?;
        let (time, changes, zeros) = match next_event(world, &context, limit)? {
            Next::Limit => return Ok(false),
            Next::Event { time, changes, zeros } => (time, changes, zeros),
            Next::Blocked { time, obstacle, condition } => {
                advance(world, time);
                return Err(obstructed(world, &context, obstacle, Condition::split(condition).0));
            }
        };
        advance(world, time);
        surface::pin_zeros(world, &context, &zeros);
        context = world.with_zeros(base);
        let edges = mark_changes(world, changes);
        if !world.watchers.equations.is_empty() || !is_silent(world, &context, &edges, &zeros)? {
            world.watchers.edges = edges;
            return Ok(true);
        }
        instant::conclude(world, &context)?;
    }
    let why = format!("cannot decide whether a transition follows after {}", near(&context, &world.now.time));
    Err(Fault::Stop(Stop::Undecided, why + "; give a time limit with -t"))
}

/// Whether the instant passes with no transition. An edge is no such instant, and may end the run.
fn is_silent(world: &mut World, context: &Context, edges: &[u32], zeros: &[u32]) -> Fallible<bool> {
    let Some(watcher) = edges.first() else { return Ok(instant::enabled(world, context, 1)?.1.is_empty()) };
    if !instant::enabled(world, context, 1)
        .or_else(|fault| if fault.is_local() { Ok((Side::At, Vec::new())) } else { Err(fault) })?
        .1
        .is_empty()
    {
        return Ok(false);
    }
    // The equations are solved again there, and some solution may go on.
    let mut trial = world.clone();
    trial.watchers.edges = edges.to_vec();
    let has_values = edges
        .iter()
        .try_for_each(|edge| surface::present(&mut trial, context, &world.watchers[*edge].value.term()).map(drop));
    if !matches!(has_values, Err(Doubt::Undefined(_)))
        && !matches!(instant::react(&mut trial, context, |_| ()), Err(Fault::Stop(Stop::BlowUp, _)))
    {
        return Ok(false);
    }
    let domain_guard =
        world.watchers[*watcher].domain_guards.iter().find(|domain_guard| zeros.contains(&domain_guard.0));
    Err(motion::leaves_domain(
        world,
        context,
        *watcher,
        domain_guard.map_or(domain::UNNAMED, |domain_guard| domain_guard.1),
    ))
}

pub(super) fn advance(world: &mut World, time: Real) {
    (world.now, world.tick) = (Instant::new(time), world.tick + 1);
}

fn next_event(world: &mut World, context: &Context, limit: Option<&Real>) -> Fallible<Next> {
    let mut queue = std::mem::take(&mut world.queue);
    let now = world.now.clone();
    let next = queue.next(context, &now, limit, &mut |surface| match surface::surface_curve(world, context, surface) {
        Err(Doubt::Undefined(_)) => Ok(None),
        curve => curve.map(Some),
    });
    world.queue = queue;
    Ok(next?)
}

/// Marks the watchers whose conditions change, and gives those that reach the edge of a domain.
fn mark_changes(world: &mut World, changes: Vec<(u32, Option<bool>)>) -> Vec<u32> {
    let mut edges = Vec::new();
    for (condition, truth) in changes {
        match (Condition::split(condition), truth) {
            ((index, Condition::Guard), Some(truth)) => {
                watch::set_truth(world, index, Side::At, truth);
                world.seeds[Side::At as usize].extend(truth.then_some(world.watchers[index].owner));
                world.watchers.guards[Side::After as usize].insert(index);
            }
            ((index, Condition::Domain), _) => edges.push(index),
            ((index, _), _) => world.watchers.mark(index),
        }
    }
    edges
}

fn obstructed(world: &World, context: &Context, obstacle: Obstacle, watcher: u32) -> Fault {
    let (stop, what, advice) = obstruction(&obstacle, world.run.limit.as_ref());
    let subject = if let Role::Guard(_) = world.watchers[watcher].role { "guard" } else { "equation" };
    let circumstances = world.circumstances(context, world.watchers[watcher].owner);
    let place = world.run.source.place(watch::span_of(world, watcher));
    Fault::Stop(stop, format!("{what}, {circumstances}, following the {subject} at {place}{advice}"))
}
