//! Runs one cycle of a SHIFT program from a symbolic state, for a Zeno proof.

use std::collections::BTreeSet;
use std::hash::BuildHasher;
use std::sync::Arc;

use hydla_solver::events::Instant;
use hydla_solver::flow::Curve;
use hydla_solver::number::checked;
use hydla_solver::{Context, Doubt, Outcome, Real, Region, Term};
use rustc_hash::FxBuildHasher;

use super::evaluate::Dependencies;
use super::record::Fired;
use super::surface::variables;
use super::{Fallible, Fault, Motion, PhaseLog, World, events, instant, motion};
use crate::engine::zeno::{self, Base, Cycle, Departure, EventRecord, History, Reach, Snapshot, Step};
use crate::shift::value::{Cell, Leaf, Value};
use crate::trace::Stop;

/// The most numbers that a cycle may change.
const QUANTITIES: usize = 200;

/// What is kept of one point phase, or of one crossing between two pieces.
#[derive(Debug)]
pub(super) struct Detail {
    /// The numbers that changed, with the motions that they began.
    pub values: Vec<(Cell, Real, Option<Arc<Motion>>)>,
    /// Whether it did what cannot be repeated with symbols.
    pub is_unique: bool,
}

/// Equal for instants at which the same components take the same transitions.
pub(super) fn signature(fired: &[Fired]) -> u64 {
    FxBuildHasher.hash_one(Vec::from_iter(fired.iter().map(|fired| (fired.id, fired.from, fired.transition))))
}

/// What a world in a symbolic cycle needs to know.
pub(super) struct Symbolic {
    /// How far mean-value curves must reach.
    pub reach: Option<Reach>,
    cells: BTreeSet<Cell>,
    has_walls: bool,
}

/// In a symbolic cycle, starts all of the cycle's variables anew, since their curves only stand in for the true ones.
pub(super) fn renew_stand_ins(world: &mut World, context: &Context) -> Outcome<()> {
    let Some(symbolic) = world.symbolic.clone().filter(|symbolic| symbolic.reach.is_some()) else {
        return Ok(());
    };
    for cell in &symbolic.cells {
        if world.components.contains_key(&cell.0) {
            world.value(context, *cell)?;
            world.restart(*cell);
        }
    }
    Ok(())
}

/// In a symbolic cycle with walls, a stand-in for a surface: a line if it is monotone, such as a speed relative to a
/// wall's, and otherwise a parabola. No enclosure would order the zeros of its own curve on all scales.
pub(super) fn surface_stand_in(world: &World, context: &Context, curve: Curve) -> Outcome<Curve> {
    let reach = world.symbolic.as_ref().filter(|symbolic| symbolic.has_walls).and_then(|symbolic| symbolic.reach);
    let Some(reach) = reach.filter(|_| curve.polynomial().is_none_or(|p| p.len() > 2)) else { return Ok(curve) };
    let tag = (FxBuildHasher.hash_one(&curve), 1);
    let stand_in = zeno::mean_value_curves(context, &curve, 0, &[], Reach { curved: false, ..reach }, tag)?.remove(0);
    Ok(if curve.polynomial().is_none() || stand_in.polynomial().is_some_and(|p| p.len() <= 2) {
        stand_in
    } else {
        curve
    })
}

/// Whether all but some numbers are as in another world.
fn agree(world: &World, other: &World, cells: &BTreeSet<Cell>) -> bool {
    let same = |(id, a): (&u64, &super::Component)| {
        let Some(b) = other.components.get(id) else { return false };
        let slot = |(field, (x, y)): (usize, (&super::Slot, &super::Slot))| {
            cells.contains(&(*id, field)) || x.serial == y.serial && (x.motion.is_some() || x.value == y.value)
        };
        let is_defined = |slot: &super::Slot| matches!(slot.equation, super::Equation::Defined(_, Some(_)));
        (a.mode, a.draws, &a.bonds) == (b.mode, b.draws, &b.bonds)
            && a.slots.iter().zip(&b.slots).enumerate().all(slot)
            && a.slots.iter().zip(&b.slots).all(|(x, y)| !is_defined(x) && !is_defined(y) || x.serial == y.serial)
    };
    world.components.len() == other.components.len() && world.components.iter().all(same)
}

/// The last events of a case, seen as a cycle.
#[derive(Clone)]
pub(super) struct Loop<'s, 'a> {
    world: &'s World<'a>,
    history: &'s History<Fired, Detail>,
    length: usize,
    /// The numbers that it changes, and its walls.
    cells: BTreeSet<Cell>,
    /// A wall follows its own equation, so a symbolic cycle starts it anew like any other variable.
    walls: BTreeSet<Cell>,
}

impl<'s, 'a> Loop<'s, 'a> {
    /// The cycle of a length, if it can be run with symbols.
    pub fn new(world: &'s World<'a>, history: &'s History<Fired, Detail>, length: usize) -> Option<Self> {
        let cells =
            BTreeSet::from_iter(history.last(length).flat_map(|event| &event.detail.values).map(|value| value.0));
        let is_repeatable = cells.len() <= QUANTITIES
            && cells.iter().all(|cell| world.components.contains_key(&cell.0))
            && history.last(length).all(|event| !event.detail.is_unique);
        is_repeatable.then_some(Loop { world, history, length, cells, walls: BTreeSet::new() })
    }

    /// A number's value in the point phase that many before the last.
    fn value(&self, context: &Context, steps: usize, cell: Cell) -> Option<Real> {
        if self.walls.contains(&cell) {
            let slot = self.world.slot(cell);
            let is_known = steps == 0 && slot.tick == self.world.tick;
            let then = &self.history.back(steps)?.now;
            return if is_known { Some(slot.value.number()) } else { slot.motion.as_ref()?.at(context, then).ok() };
        }
        let mut earlier = (steps..).map_while(|steps| self.history.back(steps)).enumerate();
        let (age, (_, value, motion)) =
            earlier.find_map(|(age, event)| Some((age, event.detail.values.iter().find(|v| v.0 == cell)?)))?;
        match motion.as_ref().filter(|_| age > 0) {
            Some(motion) => motion.at(context, &self.history.back(steps)?.now).ok(),
            None => Some(value.clone()),
        }
    }

    /// Runs an interval and the instant after it, or the first instant alone, and gives every value taken on the way.
    /// `None` if other transitions are taken.
    fn play(
        &self,
        base: &Context,
        world: &mut World,
        event: Option<&EventRecord<Fired, Detail>>,
    ) -> Fallible<Option<Vec<(Cell, Real)>>> {
        let mut seen = Vec::new();
        world.log = PhaseLog::default();
        if event.is_some() {
            let start = world.now.clone();
            if !events::elapse(world, base, None)? {
                return Ok(None);
            }
            let duration = world.now.time.since(&start.origin);
            for (cell, motion) in self.cells.iter().filter_map(|cell| Some((*cell, world.slot(*cell).motion.as_ref()?)))
            {
                seen.push((cell, zeno::during(base, &motion.curve, &start.since(&motion.origin), &duration)));
            }
        }
        let context = world.with_zeros(base);
        renew_stand_ins(world, &context)?;
        instant::react(world, &context, |_| {})?;
        // A proof is for one order of simultaneous transitions, so it does not end a search for all.
        if world.accesses.take().is_some_and(|accesses| world.run.options.all && !accesses.racers().is_empty()) {
            return Err(Doubt::Undecided("a cycle with a race".into()).into());
        }
        let is_same = event.map_or(world.log.fired.is_empty(), |event| event.signature == signature(&world.log.fired));
        if !is_same || self.cells.iter().any(|cell| !world.components.contains_key(&cell.0)) {
            return Ok(None);
        }
        for cell in &self.cells {
            seen.push((*cell, world.value(&context, *cell)?.number()));
        }
        Ok(Some(seen))
    }

    /// A term as a function of the walls, if it reads some and nothing else that moves.
    fn base(&self, context: &Context, term: &Term<Leaf>) -> Option<Base<Cell>> {
        let keys = Vec::from_iter(&BTreeSet::from_iter(variables(term)) & &self.walls);
        let value = |leaf: &Leaf| match leaf {
            Leaf::Variable(cell) if let Ok(place) = keys.binary_search(cell) => Some(zeno::argument(place).into()),
            Leaf::Variable(cell) if !self.cells.contains(cell) => {
                self.world.slot(*cell).motion.as_ref()?.curve.constant().cloned()
            }
            Leaf::Fixed(x) => Some(x.clone()),
            _ => None,
        };
        let form = checked::evaluate(context, term, &mut |leaf| value(leaf).ok_or(Doubt::Interrupted)).ok()?;
        form.has_unknowns().then_some(Base { form, keys })
    }

    /// What the guards of the cycle's components rest on.
    fn guards(&self) -> impl Iterator<Item = &Dependencies> {
        let fired = self.history.last(self.length).flat_map(|event| &event.fired);
        let components = BTreeSet::from_iter(fired.map(|fired| fired.id)).into_iter();
        let guards = components.filter_map(|id| self.world.components.get(&id)).flat_map(|component| &component.guards);
        guards.map(|guard| &self.world.watchers[*guard].dependencies)
    }
}

impl<'a> Cycle for Loop<'_, 'a> {
    type Key = Cell;
    type State = World<'a>;

    fn length(&self) -> usize {
        self.length
    }

    fn variables(&self) -> Vec<Cell> {
        self.cells.difference(&self.walls).copied().collect()
    }

    fn snapshots(&self, context: &Context) -> Vec<Snapshot<Cell>> {
        self.history.snapshots(self.length, &self.cells, |steps, cell| self.value(context, steps, cell))
    }

    fn values_at_events(&self, key: &Cell) -> Vec<Real> {
        let values = self.history.last(self.length).flat_map(|event| &event.detail.values);
        values.filter(|v| v.0 == *key).map(|v| v.1.clone()).collect()
    }

    fn start(&self, _: &Context, start: Snapshot<Cell>, reach: Option<Reach>) -> Option<World<'a>> {
        let mut world = self.world.clone();
        world.symbolic =
            Some(Arc::new(Symbolic { reach, cells: self.cells.clone(), has_walls: !self.walls.is_empty() }));
        events::advance(&mut world, start.time);
        start.values.into_iter().for_each(|(cell, x)| world.write(cell, Value::Number(x)));
        Some(world)
    }

    /// The first instant, and then each event.
    fn steps(&self) -> usize {
        1 + self.length
    }

    fn step(
        &self,
        context: &Context,
        region: Region,
        world: World<'a>,
        index: usize,
    ) -> Option<Vec<Step<World<'a>, Cell>>> {
        let event = index.checked_sub(1).and_then(|index| self.history.last(self.length).nth(index));
        let attempt = |part: &Context| {
            let mut world = world.clone();
            match self.play(part, &mut world, event) {
                Err(Fault::Doubt(doubt)) => Err(doubt),
                Err(Fault::Stop(Stop::Undecided, why)) => Err(Doubt::Undecided(why)),
                result => Ok(result.ok().flatten().map(|seen| (world, seen)).ok_or(Departure::Interrupted)),
            }
        };
        let parts = context.on(region).explore(attempt).into_iter();
        Some(parts.map(|(region, result)| (region, result.unwrap_or(Err(Departure::Unknown)))).collect())
    }

    fn finish(&self, context: &Context, mut end: World<'a>) -> Option<Snapshot<Cell>> {
        let values = self.cells.iter().map(|cell| Some((*cell, end.value(context, *cell).ok()?.number())));
        let values = values.collect::<Option<_>>()?;
        agree(&end, self.world, &self.cells).then(|| Snapshot { time: end.now.time.clone(), values })
    }

    /// The walls are what the guards of the cycle's components read, with all that equations tie to them.
    fn with_walls(&self) -> Option<Self> {
        let world = self.world;
        let reads = |watcher: &u32| world.watchers[*watcher].dependencies.reads.iter().copied();
        let mut pending = Vec::from_iter(self.guards().flat_map(|guard| guard.reads.iter().copied()));
        let mut walls = BTreeSet::new();
        while let Some(cell) = pending.pop() {
            let Some(slot) = world.components.get(&cell.0).map(|component| &component.slots[cell.1]) else { continue };
            let moves = slot.motion.as_ref().is_some_and(|motion| motion.curve.constant().is_none());
            if moves && !self.cells.contains(&cell) && walls.insert(cell) {
                pending.extend(slot.watcher.iter().flat_map(reads));
                pending.extend(slot.readers.iter().filter_map(|reader| motion::subject(world, *reader)));
            }
        }
        let cells = &self.cells | &walls;
        (!walls.is_empty() && cells.len() <= QUANTITIES).then(|| Loop { cells, walls, ..self.clone() })
    }

    fn wall_at(&self, context: &Context, key: &Cell, time: &Real) -> Option<Real> {
        let motion = self.world.slot(*self.walls.get(key)?).motion.as_ref()?;
        motion.at(context, &Instant::new(time.clone())).ok()
    }

    fn wall_bases(&self, context: &Context) -> Vec<Base<Cell>> {
        let world = self.world;
        let mut rate = |leaf: &Leaf| match leaf {
            Leaf::Variable(cell) if let Some(watcher) = world.slot(*cell).watcher => {
                world.watchers[watcher].value.term()
            }
            _ => Term::integer(0),
        };
        let mut bases = Vec::new();
        for surface in self.guards().flat_map(|guard| &guard.surfaces).map(|surface| world.surfaces.term(*surface)) {
            let own =
                variables(&surface).into_iter().find(|cell| self.cells.contains(cell) && !self.walls.contains(cell));
            if let Some(level) = own.and_then(|cell| surface.solved_for(&|leaf| *leaf == Leaf::Variable(cell)))
                && let Some(base) = self.base(context, &level)
            {
                bases.push(base);
                bases.extend(self.base(context, &level.derivative(&mut rate)));
            }
        }
        bases
    }
}
