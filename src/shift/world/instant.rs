//! Takes the transitions of one instant, until none is enabled.

use hydla_solver::Context;

use super::evaluate::Reader;
use super::race::Print;
use super::sync::Step;
use super::watch::Role;
use super::{Fallible, Fault, Law, Side, World};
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
    mark: Option<(Print, usize)>,
}

impl<'a> World<'a> {
    /// Up to `most` enabled world transitions, and on which side of now their guards hold.
    ///
    /// Those that are enabled at the instant itself come before those that are only just after it.
    pub(super) fn enabled(&mut self, context: &Context, most: usize) -> Fallible<(Side, Vec<Step>)> {
        loop {
            self.refresh(context, Side::At)?;
            let steps = self.steps(context, Side::At, None, most)?;
            if !steps.is_empty() {
                return Ok((Side::At, steps));
            }
            if !self.collect(context)? {
                self.settle(context)?;
                self.refresh(context, Side::After)?;
                return Ok((Side::After, self.steps(context, Side::After, None, most)?));
            }
        }
    }

    /// Takes a step, unless the chain is found to be endless.
    pub(super) fn extend(&mut self, context: &Context, chain: &mut Chain, step: &Step) -> Fallible<()> {
        let latest = self.latest;
        if chain.length == 0 {
            chain.founders = self.components.len();
        }
        self.take(context, step)?;
        chain.length += 1;
        chain.creations += usize::from(self.latest != latest);
        if let Some((mark, left @ 1..)) = &mut chain.mark {
            *left -= 1;
            // A C function may have a state of its own.
            if !self.news.has_called && *mark == self.print(context)? {
                return Err(Fault::Endless);
            }
        }
        // Both the mark and the comparisons cost no more than the steps so far.
        if chain.length.is_power_of_two() && chain.length >= 4 * self.components.len() {
            chain.mark = Some((self.print(context)?, (chain.length / self.components.len()).min(1_024)));
        }
        if chain.length == MAX_CHAIN || chain.creations == MAX_CREATIONS + chain.founders {
            let time = near(context, &self.now.time);
            let why = format!(
                "a chain of transitions at one instant, {time}, seems endless: it has reached {}",
                chain.length
            );
            return Err(Fault::Stop(Stop::Undecided, why));
        }
        Ok(())
    }

    /// Drops the motions that are at an edge. The instant may turn such a solution back, which its next motion will show.
    pub(super) fn restart_edges(&mut self, context: &Context) -> Fallible<()> {
        for cell in
            Vec::from_iter(std::mem::take(&mut self.watchers.edges).into_iter().filter_map(|edge| self.subject(edge)))
        {
            self.value(context, cell)?;
            self.restart(cell);
        }
        Ok(())
    }

    /// Takes the first enabled transition again and again. If two were ever enabled together, the log says who may have
    /// raced, and `fork` gets the world as it was then.
    pub(super) fn react(&mut self, context: &Context, mut fork: impl FnMut(&mut World<'a>)) -> Fallible<()> {
        let mut chain = Chain::default();
        self.restart_edges(context)?;
        loop {
            let is_curious = self.run.options.all || !self.run.has_alternatives();
            let (side, steps) = self.enabled(context, if is_curious && self.log.is_none() { 2 } else { 1 })?;
            let Some(step) = steps.first() else { return self.conclude(context) };
            if steps.len() > 1 {
                self.log = Some(Box::default());
                fork(self);
            }
            self.log_rivals(context, side, step)?;
            self.extend(context, &mut chain, step)?;
        }
    }

    /// Ends an instant: what holds just after it holds until the agenda says otherwise.
    pub(super) fn conclude(&mut self, context: &Context) -> Fallible<()> {
        let mut posted = std::mem::take(&mut self.watchers.posted);
        posted.sort_unstable();
        posted.dedup();
        for index in posted {
            self.set_truth(index, Side::At, self.watchers[index].truth[Side::After as usize]);
            let watcher = &self.watchers[index];
            let (cell, may_jump) = match watcher.role {
                Role::Law(field) => ((watcher.owner, field), !watcher.grounds.switches.is_empty()),
                _ => (Default::default(), false),
            };
            watcher.grounds.surfaces.clone().into_iter().for_each(|surface| self.prepare(context, surface));
            if may_jump && matches!(self.slot(cell).law, Law::Defined(..)) {
                let mut reader = Reader::new(self, context, None);
                let value = reader
                    .read(cell)
                    .map(Some)
                    .or_else(|fault| if fault.is_local() { Ok(None) } else { Err(fault) })?;
                self.watchers[index].point = Some((self.tick, value));
            }
        }
        Ok(())
    }
}
