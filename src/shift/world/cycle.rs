//! Zeno points of SHIFT programs: what a case remembers for them, and how it rehearses a cycle.

use std::collections::BTreeSet;
use std::hash::BuildHasher;
use std::sync::Arc;

use hydla_solver::events::Instant;
use hydla_solver::{Context, Doubt, Outcome, Real};
use rustc_hash::FxBuildHasher;

use super::record::Fired;
use super::state::State;
use super::{Fallible, Fault, Motion, News, World};
use crate::measure::Gauge;
use crate::options::Options;
use crate::shift::value::{Cell, Value};
use crate::stop::{accumulation, suspicion};
use crate::trace::{Stop, Zeno};
use crate::zeno::{self, Beat, Course, Cycle, Fate, Finding, History, PARTS, Proof, Reach, Rehearsal, Snapshot};

/// The most numbers that a cycle may change.
const QUANTITIES: usize = 200;

/// One point phase, or one crossing between two pieces.
#[derive(Debug)]
struct Detail {
    fired: Vec<Fired>,
    /// The numbers that changed, with the motions that they began.
    values: Vec<(Cell, Real, Option<Arc<Motion>>)>,
    /// Whether it did what cannot be rehearsed.
    is_unique: bool,
}

/// A proof, with the cycle that it is about.
struct Accumulation {
    proof: Proof<Cell>,
    cells: BTreeSet<Cell>,
    fired: Vec<Vec<Fired>>,
}

/// What a case keeps for finding Zeno points.
#[derive(Clone, Default)]
pub(super) struct Watch {
    history: History<Detail>,
    proved: Option<Arc<Accumulation>>,
    is_suspected: bool,
    /// Whether the next point phase is at the Zeno point.
    pub leaps: bool,
}

/// What a world in a rehearsal needs to know.
pub(super) struct Rehearsing {
    /// How far mean-value curves must reach.
    pub reach: Option<Reach>,
    cells: BTreeSet<Cell>,
}

impl World<'_> {
    /// In a rehearsal, starts all of the cycle's variables anew, since their curves only stand in for the true ones.
    pub(super) fn renew_stand_ins(&mut self, context: &Context) -> Outcome<()> {
        let Some(rehearsal) = self.rehearsal.clone().filter(|rehearsal| rehearsal.reach.is_some()) else {
            return Ok(());
        };
        for cell in &rehearsal.cells {
            if self.components.contains_key(&cell.0) {
                self.value(context, *cell)?;
                self.restart(*cell);
            }
        }
        Ok(())
    }

    /// Equal for instants at which the same components take the same transitions.
    fn signature(&self) -> u64 {
        FxBuildHasher
            .hash_one(Vec::from_iter(self.news.fired.iter().map(|fired| (fired.id, fired.from, fired.transition))))
    }

    /// Whether all but some numbers are as in another world.
    fn matches(&self, other: &World, cells: &BTreeSet<Cell>) -> bool {
        let same = |(id, a): (&u64, &super::Component)| {
            let Some(b) = other.components.get(id) else { return false };
            let slot = |(field, (x, y)): (usize, (&super::Slot, &super::Slot))| {
                cells.contains(&(*id, field)) || x.serial == y.serial && (x.motion.is_some() || x.value == y.value)
            };
            let is_defined = |slot: &super::Slot| matches!(slot.law, super::Law::Defined(_, Some(_)));
            (a.mode, a.draws, &a.bonds) == (b.mode, b.draws, &b.bonds)
                && a.slots.iter().zip(&b.slots).enumerate().all(slot)
                && a.slots.iter().zip(&b.slots).all(|(x, y)| !is_defined(x) && !is_defined(y) || x.serial == y.serial)
        };
        self.components.len() == other.components.len() && self.components.iter().all(same)
    }
}

impl State<'_> {
    /// Remembers the instant just passed.
    pub(super) fn note_point(&mut self, context: &Context) -> Fallible<()> {
        let world = &mut *self.world;
        let (mut cells, mut values) = (std::mem::take(&mut world.news.changed), Vec::new());
        cells.sort_unstable();
        cells.dedup();
        cells.retain(|cell| world.components.contains_key(&cell.0));
        for cell in cells {
            values.push((cell, world.value(context, cell)?.number(), world.slot(cell).motion.clone()));
        }
        let detail = Detail {
            fired: world.news.fired.clone(),
            values,
            is_unique: world.news.has_drawn || world.news.has_called,
        };
        self.zeno.history.push(Beat { signature: world.signature(), now: world.now.clone(), detail });
        Ok(())
    }

    /// Looks for a cycle that ends at this point phase and never stops.
    pub(super) fn prove_zeno(&mut self, context: &Context, options: &Options, depth: u64) {
        let watch = &mut self.zeno;
        if watch.proved.is_some() || !watch.history.is_due(options, depth) {
            return;
        }
        let (mut rehearsals, mut awaited) = (zeno::REHEARSALS, None);
        for length in watch.history.lengths(context) {
            let mut cycle = Loop { world: &self.world, history: &watch.history, length, cells: BTreeSet::new() };
            cycle.cells = cycle.beats().flat_map(|beat| &beat.detail.values).map(|value| value.0).collect();
            let is_gone = |cell: &Cell| !self.world.components.contains_key(&cell.0);
            if cycle.cells.len() > QUANTITIES
                || cycle.cells.iter().any(is_gone)
                || cycle.beats().any(|beat| beat.detail.is_unique)
            {
                continue;
            }
            match zeno::prove(context, &cycle, options.digits, &mut rehearsals, 0) {
                Ok(Finding::Proved(proof)) => {
                    let fired = cycle.beats().map(|beat| beat.detail.fired.clone()).collect();
                    watch.proved = Some(Arc::new(Accumulation { proof, cells: cycle.cells, fired }));
                    return;
                }
                Ok(Finding::Patience) => (rehearsals, awaited) = (0, Some(length)),
                Ok(Finding::Nothing) | Err(_) => {}
            }
        }
        watch.is_suspected = watch.history.is_suspect(options, awaited);
    }

    /// Ends the case with the interval phase just computed, or plans a leap, if a Zeno point is known.
    pub(super) fn heed_zeno(&mut self, context: &Context, options: &Options) -> Fallible<()> {
        let run = self.world.run;
        let Some(found) = &self.zeno.proved else {
            self.stop = self.zeno.is_suspected.then(|| suspicion(context, &self.world.now.time));
            return Ok(());
        };
        let has_limit = found.cells.iter().all(|cell| found.proof.limits.contains_key(cell));
        match found.proof.fate(context, options, run.limit.as_ref(), has_limit)? {
            Fate::Leaps => self.zeno.leaps = true,
            Fate::Ends => {
                let rest = if options.past_zeno && !has_limit { "; a variable has no limit to go on from" } else { "" };
                let (stop, why) = accumulation(context, &found.proof.time);
                self.stop = Some((stop, why + rest));
            }
            Fate::Continues => {}
        }
        Ok(())
    }

    /// Moves the world to the Zeno point, if that is planned. Modes and links stay as they are.
    pub(super) fn leap(&mut self) {
        let Some(found) = self.zeno.proved.clone().filter(|_| self.zeno.leaps) else { return };
        self.zeno = Watch::default();
        self.world.advance(found.proof.time.clone());
        found.proof.limits.iter().for_each(|(cell, x)| self.world.write(*cell, Value::Number(x.clone())));
        self.world.watchers.mark_all();
    }

    /// The Zeno point, in the phase that ends a case or leaps to it.
    pub(super) fn zeno_record(&self, gauge: &Gauge) -> Option<Box<Zeno>> {
        let is_shown = self.zeno.leaps || matches!(self.stop, Some((Stop::Zeno | Stop::PhaseLimit, _)));
        let Accumulation { proof, cells, fired } = &**self.zeno.proved.as_ref().filter(|_| is_shown)?;
        let (world, end) = (&self.world, Instant::new(proof.time.clone()));
        let limit = |cell: Cell| match &world.slot(cell).motion {
            _ if cells.contains(&cell) => proof.limits.get(&cell).cloned().ok_or(Doubt::Interrupted),
            Some(motion) => motion.at(gauge.context, &end),
            None => Ok(world.slot(cell).value.number()),
        };
        Some(Box::new(Zeno {
            time: gauge.number(&proof.time),
            values: world.snapshot(gauge, false, limit),
            cycle: fired.iter().map(|all| all.iter().map(|fired| fired.cite(world.run.model)).collect()).collect(),
            ratio: gauge.number(&proof.ratio),
        }))
    }
}

/// The last events of a case, seen as a cycle.
struct Loop<'s, 'a> {
    world: &'s World<'a>,
    history: &'s History<Detail>,
    length: usize,
    /// The numbers that it changes.
    cells: BTreeSet<Cell>,
}

/// A world in a rehearsal, with every value that the cycle's numbers have taken.
type Player<'a> = (World<'a>, Vec<(Cell, Real)>);

impl<'s, 'a> Loop<'s, 'a> {
    /// The cycle's point phases, in order.
    fn beats(&self) -> impl Iterator<Item = &'s Beat<Detail>> + use<'s, 'a> {
        self.history.last(self.length)
    }

    /// A number's value in the point phase that many before the last.
    fn value(&self, context: &Context, steps: usize, cell: Cell) -> Option<Real> {
        let mut earlier = (steps..).map_while(|steps| self.history.back(steps)).enumerate();
        let (age, (_, value, motion)) =
            earlier.find_map(|(age, beat)| Some((age, beat.detail.values.iter().find(|v| v.0 == cell)?)))?;
        match motion.as_ref().filter(|_| age > 0) {
            Some(motion) => motion.at(context, &self.history.back(steps)?.now).ok(),
            None => Some(value.clone()),
        }
    }

    /// Plays an interval and the instant after it, or the first instant alone. `None` if other transitions are taken.
    fn play(
        &self,
        base: &Context,
        (mut world, mut seen): Player<'a>,
        beat: Option<&Beat<Detail>>,
    ) -> Fallible<Option<Player<'a>>> {
        world.news = News::default();
        if beat.is_some() {
            let start = world.now.clone();
            if !world.elapse(base, None)? {
                return Ok(None);
            }
            let duration = world.now.time.since(&start.origin);
            for (cell, motion) in self.cells.iter().filter_map(|cell| Some((*cell, world.slot(*cell).motion.as_ref()?)))
            {
                seen.push((cell, zeno::during(base, &motion.curve, &start.since(&motion.origin), &duration)));
            }
        }
        let context = world.informed(base);
        world.renew_stand_ins(&context)?;
        world.react(&context, |_| {})?;
        // A proof is for one order of simultaneous transitions, so it does not end a search for all.
        if world.log.take().is_some_and(|log| world.run.options.all && !log.racers().is_empty()) {
            return Err(Doubt::Undecided("a cycle with a race".into()).into());
        }
        let is_same = beat.map_or(world.news.fired.is_empty(), |beat| beat.signature == world.signature());
        if !is_same || self.cells.iter().any(|cell| !world.components.contains_key(&cell.0)) {
            return Ok(None);
        }
        for cell in &self.cells {
            seen.push((*cell, world.value(&context, *cell)?.number()));
        }
        Ok(Some((world, seen)))
    }
}

impl Cycle for Loop<'_, '_> {
    type Key = Cell;

    fn length(&self) -> usize {
        self.length
    }

    fn snapshots(&self, context: &Context) -> Outcome<Vec<Snapshot<Cell>>> {
        Ok(self.history.snapshots(self.length, &self.cells, |steps, cell| self.value(context, steps, cell)))
    }

    fn stations(&self, key: &Cell) -> Vec<Real> {
        self.beats().flat_map(|beat| &beat.detail.values).filter(|v| v.0 == *key).map(|v| v.1.clone()).collect()
    }

    fn rehearse(&self, context: &Context, start: Snapshot<Cell>, reach: Option<Reach>) -> Vec<Rehearsal<Cell>> {
        let mut first = self.world.clone();
        first.rehearsal = Some(Arc::new(Rehearsing { reach, cells: self.cells.clone() }));
        first.advance(start.time);
        start.values.into_iter().for_each(|(cell, x)| first.write(cell, Value::Number(x)));
        let (mut open, mut done) = (vec![(context.region().clone(), (first, Vec::new()))], Vec::new());
        for beat in std::iter::once(None).chain(self.beats().map(Some)) {
            for (region, player) in std::mem::take(&mut open) {
                let attempt = |part: &Context| match self.play(part, player.clone(), beat) {
                    Err(Fault::Doubt(doubt)) => Err(doubt),
                    Err(Fault::Stop(Stop::Undecided, why)) => Err(Doubt::Undecided(why)),
                    result => Ok(result.ok().flatten()),
                };
                for (region, result) in context.on(region).explore(attempt) {
                    match result {
                        Ok(Some(player)) => open.push((region, player)),
                        Ok(None) => done.push(Rehearsal { region, course: Course::Interrupted }),
                        Err(_) => done.push(Rehearsal { region, course: Course::Unknown }),
                    }
                }
            }
            if open.len() > PARTS {
                return vec![Rehearsal { region: context.region().clone(), course: Course::Unknown }];
            }
        }
        for (region, (end, seen)) in open {
            let values = seen[seen.len() - self.cells.len()..].iter().cloned().collect();
            let course = match end.matches(self.world, &self.cells) {
                true => Course::Returns(Snapshot { time: end.now.time.clone(), values }, seen),
                false => Course::Unknown,
            };
            done.push(Rehearsal { region, course });
        }
        done
    }
}
