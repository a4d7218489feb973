//! Zeno points of SHIFT programs: what a case remembers for them, and what it does about one.

use hydla_solver::events::Instant;
use hydla_solver::{Context, Doubt};

use super::cycle::{Detail, Loop, signature};
use super::record::{self, Fired};
use super::state::State;
use super::{Fallible, events};
use crate::engine::Options;
use crate::engine::measure::Recorder;
use crate::engine::zeno::{self, Accumulation, EventRecord, Response};
use crate::shift::value::{Cell, Value};
use crate::trace::Zeno;

/// What a case keeps for finding Zeno points.
pub(super) type Tracker = zeno::Tracker<Cell, Fired, Detail>;

impl State<'_> {
    /// Remembers the instant just passed.
    pub(super) fn note_point(&mut self, context: &Context) -> Fallible<()> {
        let world = &mut *self.world;
        let mut cells = std::mem::take(&mut world.log.changed);
        let mut values = Vec::new();
        cells.sort_unstable();
        cells.dedup();
        cells.retain(|cell| world.components.contains_key(&cell.0));
        for cell in cells {
            values.push((cell, world.value(context, cell)?.number(), world.slot(cell).motion.clone()));
        }
        let detail = Detail { values, is_unique: world.log.has_drawn || world.log.has_called };
        let fired = world.log.fired.clone();
        self.zeno.history.push(EventRecord { signature: signature(&fired), now: world.now.clone(), fired, detail });
        Ok(())
    }

    /// Looks for a cycle that ends at this point phase and never stops.
    pub(super) fn prove_zeno(&mut self, context: &Context, options: &Options, depth: u64) {
        if self.zeno.is_due(options, depth)
            && let Ok(search) =
                self.zeno.search(context, options, false, |length| Loop::new(&self.world, &self.zeno.history, length))
        {
            self.zeno.conclude(options, search);
        }
    }

    /// Ends the case with the interval phase just computed, or plans a leap, if a Zeno point is known.
    pub(super) fn respond_to_zeno(&mut self, context: &Context, options: &Options) -> Fallible<()> {
        let has_limit = |found: &Accumulation<Cell, Fired>| {
            found.variables.iter().all(|cell| found.proof.limits.contains_key(cell))
        };
        match self.zeno.respond(context, options, self.world.run.limit.as_ref(), &self.world.now.time, has_limit)? {
            Response::Leap(_) => self.leaps = true,
            Response::End(stop, why) => self.stop = Some((stop, why)),
            Response::Continue => {}
        }
        Ok(())
    }

    /// Moves the world to the Zeno point, if that is planned. Modes and links stay as they are.
    pub(super) fn leap(&mut self) {
        let Some(found) = self.zeno.proved.clone().filter(|_| self.leaps) else { return };
        self.zeno = Tracker::default();
        events::advance(&mut self.world, found.proof.time.clone());
        for cell in &found.variables {
            self.world.write(*cell, Value::Number(found.proof.limits[cell].clone()));
        }
        self.world.watchers.mark_all();
    }

    /// The Zeno point, in the phase that ends a case or leaps to it.
    pub(super) fn zeno_record(&self, recorder: &Recorder) -> Option<Box<Zeno>> {
        let world = &*self.world;
        let values = |Accumulation { proof, variables, .. }: &Accumulation<Cell, Fired>| {
            let end = Instant::new(proof.time.clone());
            let limit = |cell: Cell| match &world.slot(cell).motion {
                _ if variables.binary_search(&cell).is_ok() => {
                    proof.limits.get(&cell).cloned().ok_or(Doubt::Interrupted)
                }
                Some(motion) => motion.at(recorder.context, &end),
                None => Ok(world.slot(cell).value.number()),
            };
            record::snapshot(world, recorder, false, limit)
        };
        self.zeno.record(recorder, &self.stop, self.leaps, values, |fired| fired.cite(world.run.model))
    }
}
