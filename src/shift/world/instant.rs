//! Takes the transitions of one instant, until none is enabled.

use hydla_solver::Context;

use super::evaluate::Reader;
use super::race::{self, Fingerprint};
use super::sync::{self, Step};
use super::watch::{self, Role};
use super::{Equation, Fallible, Fault, Side, World, action, life, motion, surface};
use crate::engine::stop::near;
use crate::trace::Stop;

/// The most world transitions at one instant.
const MAX_CHAIN: usize = 250_000;
/// The most of them that create components, besides one for each that was there: they often copy a growing set.
const MAX_CREATIONS: usize = 20_000;

/// Watches a chain of transitions for a state that comes again.
#[derive(Clone, Default)]
pub(super) struct Chain {
    length: usize,
    /// The components at its start, and its steps that have created any.
    founders: usize,
    creations: usize,
    /// The state when the length was last a power of two, and the comparisons left for it.
    mark: Option<(Fingerprint, usize)>,
}

/// Up to `most` enabled world transitions, and on which side of now their guards hold.
///
/// Those that are enabled at the instant itself come before those that are only just after it.
pub(super) fn enabled(world: &mut World, context: &Context, most: usize) -> Fallible<(Side, Vec<Step>)> {
    loop {
        watch::refresh(world, context, Side::At)?;
        let steps = sync::enabled_steps(world, context, Side::At, None, most)?;
        if !steps.is_empty() {
            return Ok((Side::At, steps));
        }
        if !life::collect_garbage(world, context)? {
            motion::settle(world, context)?;
            watch::refresh(world, context, Side::After)?;
            return Ok((Side::After, sync::enabled_steps(world, context, Side::After, None, most)?));
        }
    }
}

/// Takes a step, unless the chain is found to be endless.
pub(super) fn extend_chain(world: &mut World, context: &Context, chain: &mut Chain, step: &Step) -> Fallible<()> {
    let latest = world.latest;
    if chain.length == 0 {
        chain.founders = world.components.len();
    }
    action::take_step(world, context, step)?;
    chain.length += 1;
    chain.creations += usize::from(world.latest != latest);
    if let Some((mark, left @ 1..)) = &mut chain.mark {
        *left -= 1;
        // A C function may have a state of its own.
        if !world.log.has_called && *mark == race::fingerprint(world, context)? {
            return Err(Fault::Endless);
        }
    }
    // Both the mark and the comparisons cost no more than the steps so far.
    if chain.length.is_power_of_two() && chain.length >= 4 * world.components.len() {
        chain.mark = Some((race::fingerprint(world, context)?, (chain.length / world.components.len()).min(1_024)));
    }
    if chain.length == MAX_CHAIN || chain.creations == MAX_CREATIONS + chain.founders {
        let time = near(context, &world.now.time);
        let why =
            format!("a chain of transitions at one instant, {time}, seems endless: it has reached {}", chain.length);
        return Err(Fault::Stop(Stop::Undecided, why));
    }
    Ok(())
}

/// Drops the motions that are at an edge. The instant may turn such a solution back, which its next motion will show.
pub(super) fn restart_edges(world: &mut World, context: &Context) -> Fallible<()> {
    for cell in Vec::from_iter(
        std::mem::take(&mut world.watchers.edges).into_iter().filter_map(|edge| motion::subject(world, edge)),
    ) {
        world.value(context, cell)?;
        world.restart(cell);
    }
    Ok(())
}

/// Takes the first enabled transition again and again. If two were ever enabled together, the log says who may have
/// raced, and `fork` gets the world as it was then.
pub(super) fn react<'a>(
    world: &mut World<'a>,
    context: &Context,
    mut fork: impl FnMut(&mut World<'a>),
) -> Fallible<()> {
    let mut chain = Chain::default();
    restart_edges(world, context)?;
    loop {
        let is_curious = world.run.options.all || !world.run.has_alternatives();
        let (side, steps) = enabled(world, context, if is_curious && world.accesses.is_none() { 2 } else { 1 })?;
        let Some(step) = steps.first() else { return conclude(world, context) };
        if steps.len() > 1 {
            world.accesses = Some(Box::default());
            fork(world);
        }
        race::log_rivals(world, context, side, step)?;
        extend_chain(world, context, &mut chain, step)?;
    }
}

/// Ends an instant: what holds just after it holds until the event queue says otherwise.
pub(super) fn conclude(world: &mut World, context: &Context) -> Fallible<()> {
    let mut posted = std::mem::take(&mut world.watchers.posted);
    posted.sort_unstable();
    posted.dedup();
    for index in posted {
        watch::set_truth(world, index, Side::At, world.watchers[index].truth[Side::After as usize]);
        let watcher = &world.watchers[index];
        let (cell, may_jump) = match watcher.role {
            Role::Equation(field) => ((watcher.owner, field), !watcher.dependencies.switches.is_empty()),
            _ => (Default::default(), false),
        };
        watcher.dependencies.surfaces.clone().into_iter().for_each(|surface| surface::prepare(world, context, surface));
        if may_jump && matches!(world.slot(cell).equation, Equation::Defined(..)) {
            let mut reader = Reader::new(world, context, None);
            let value =
                reader.read(cell).map(Some).or_else(|fault| if fault.is_local() { Ok(None) } else { Err(fault) })?;
            world.watchers[index].point = Some((world.tick, value));
        }
    }
    Ok(())
}
