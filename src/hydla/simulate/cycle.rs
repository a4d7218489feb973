//! Runs one cycle of a HydLa model from a symbolic state, for a Zeno proof.

use std::collections::BTreeSet;
use std::sync::Arc;

use hydla_solver::events::Instant;
use hydla_solver::{Context, Real, Region};

use super::motion::Motion;
use super::rules::RuleId;
use super::state::{Stage, State};
use super::zeno::{Detail, ZenoState};
use crate::engine::zeno::{self, Cycle, Departure, EventRecord, Reach, Snapshot, Step};
use crate::hydla::model::{Quantity, Var};
use crate::trace::Stop;

/// The last events of a case, seen as a cycle.
#[derive(Clone)]
pub(super) struct Loop<'s, 'a> {
    state: &'s State<'a>,
    length: usize,
    /// The variables that it sets in motion, and the quantities that their motions start from.
    vars: Vec<Var>,
    quantities: Vec<Quantity>,
    /// The moving variables that its guards read and that it leaves alone, if they are to get stand-ins too.
    walls: Vec<Var>,
}

impl<'s, 'a> Loop<'s, 'a> {
    pub fn new(state: &'s State<'a>, length: usize) -> Self {
        let mut cycle = Loop { state, length, vars: Vec::new(), quantities: Vec::new(), walls: Vec::new() };
        let motions: Vec<_> =
            cycle.events().flat_map(|event| &event.detail.motions).filter(|pair| !state.is_given(pair.0)).collect();
        let starts = |(var, motion): &'s (Var, Option<Arc<Motion>>)| {
            (0..motion.as_ref().map_or(0, |m| m.order)).map(|order| Quantity { var: *var, order })
        };
        cycle.quantities = motions.iter().copied().flat_map(starts).collect();
        cycle.vars = motions.iter().map(|pair| pair.0).collect();
        cycle.quantities.sort_unstable();
        cycle.quantities.dedup();
        cycle.vars.sort_unstable();
        cycle.vars.dedup();
        cycle
    }

    /// The cycle's point phases, in order.
    fn events(&self) -> impl Iterator<Item = &'s EventRecord<RuleId, Detail>> + use<'s, 'a> {
        self.state.zeno.tracker.history.last(self.length)
    }

    /// A quantity's value in the point phase that many before the last.
    fn value(&self, context: &Context, steps: usize, quantity: Quantity) -> Option<Real> {
        let history = &self.state.zeno.tracker.history;
        let event = history.back(steps)?;
        if steps == 0 && self.walls.contains(&quantity.var) {
            return Self::wall_value(context, self.state, quantity);
        }
        if let Some(known) = event.detail.values.iter().find(|known| known.0 == quantity) {
            return Some(known.1.clone());
        }
        let mut motions = (steps..).map_while(|steps| history.back(steps)).flat_map(|event| &event.detail.motions);
        let wall = || self.walls.contains(&quantity.var).then(|| &self.state.motions[quantity.var as usize]);
        let motion = wall().or_else(|| motions.find(|pair| pair.0 == quantity.var).map(|pair| &pair.1))?.as_ref()?;
        motion.derivative(quantity.order)?.at(context, &event.now.time.since(&motion.origin)).ok().map(Real::compact)
    }

    /// A wall's value at the point phase that a symbolic cycle stands at.
    fn wall_value(context: &Context, state: &State, quantity: Quantity) -> Option<Real> {
        let Stage::Point(point) = &state.stage else { return None };
        point.pinned.get(&quantity).cloned().or_else(|| state.left_limit(context, &state.now.time, quantity).ok()?)
    }

    /// Gives the walls stand-ins for the next interval, which start where the last ones ended.
    fn renew_walls(&self, context: &Context, state: &mut State, reach: Reach) -> Option<()> {
        for var in self.walls.iter().copied() {
            let own = self.quantities.iter().filter(|quantity| quantity.var == var);
            let starts: Vec<Real> = own.map(|q| Self::wall_value(context, state, *q)).collect::<Option<_>>()?;
            let Motion { curve, origin, order, system, .. } = &**self.state.motions[var as usize].as_ref()?;
            let curve = curve.shift(&state.now.since(origin));
            let highest = state.rules.variables[var as usize].highest;
            let stand_ins = zeno::mean_value_curves(context, &curve, highest, &starts, reach, (state.depth, var)).ok();
            let motion = Motion { stand_ins: Some(stand_ins?), system: *system, ..Motion::along(state, curve, *order) };
            state.motions[var as usize] = Some(Arc::new(motion));
        }
        Some(())
    }

    /// Whether a phase has left the walls as they were. A stand-in is no true curve, so no flow may be driven by one.
    fn spares_walls(&self, before: &[Option<Arc<Motion>>], next: &State) -> bool {
        let drives =
            |id: &u32| next.is_in_force(*id) && next.rules[*id].mentions.all().any(|q| self.vars.contains(&q.var));
        self.walls.iter().all(|var| {
            let [old, new] = [before, &next.motions].map(|all| all[*var as usize].as_ref().map(Arc::as_ptr));
            old == new
                && (matches!(next.stage, Stage::Point(_))
                    || !next.rules.variables[*var as usize].facts.iter().any(drives))
        })
    }

    /// Every value that the cycle's variables take in a phase of a symbolic cycle.
    fn observe(&self, context: &Context, state: &State) -> Vec<(Quantity, Real)> {
        let mut seen = Vec::new();
        match &state.stage {
            Stage::Point(point) => seen.extend(point.values.iter().map(|(quantity, value)| (*quantity, value.clone()))),
            Stage::Interval(event) => {
                let duration = event.as_ref().map_or(Real::ZERO, |event| event.time.since(&state.now.origin));
                for (var, motion) in
                    self.vars.iter().filter_map(|var| Some((*var, state.motions[*var as usize].as_ref()?)))
                {
                    let elapsed = state.now.since(&motion.origin);
                    let curves = (0..=motion.order)
                        .filter_map(|order| Some((Quantity { var, order }, motion.derivative(order)?)));
                    seen.extend(
                        curves.map(|(quantity, curve)| (quantity, zeno::during(context, &curve, &elapsed, &duration))),
                    );
                }
            }
        }
        seen
    }
}

impl<'a> Cycle for Loop<'_, 'a> {
    type Key = Quantity;
    type State = State<'a>;

    fn length(&self) -> usize {
        self.length
    }

    fn variables(&self) -> Vec<Quantity> {
        self.vars.iter().map(|var| Quantity { var: *var, order: 0 }).collect()
    }

    fn snapshots(&self, context: &Context) -> Vec<Snapshot<Quantity>> {
        let value = |steps, quantity| self.value(context, steps, quantity);
        self.state.zeno.tracker.history.snapshots(self.length, &self.quantities, value)
    }

    fn values_at_events(&self, key: &Quantity) -> Vec<Real> {
        self.events()
            .flat_map(|event| &event.detail.values)
            .filter(|known| known.0 == *key)
            .map(|known| known.1.clone())
            .collect()
    }

    fn share_variable(a: &Quantity, b: &Quantity) -> bool {
        a.var == b.var
    }

    fn with_walls(&self) -> Option<Self> {
        let rules = &self.state.rules;
        let guards = self.events().flat_map(|event| &event.fired);
        let read = guards.flat_map(|guard| std::iter::once(guard).chain(rules.children(*guard, 0)));
        let moves = |motion: &Arc<Motion>| motion.curve.constant().is_none() && motion.curve.band().is_none();
        let is_wall =
            |var: &Var| !self.vars.contains(var) && self.state.motions[*var as usize].as_ref().is_some_and(moves);
        let read = read.flat_map(|id| rules[*id].mentions.all()).filter(|quantity| is_wall(&quantity.var));
        let own = BTreeSet::from_iter(read.flat_map(|top| (0..=top.order).map(move |order| Quantity { order, ..top })));
        let walls: Vec<Var> = own.iter().filter(|quantity| quantity.order == 0).map(|quantity| quantity.var).collect();
        let quantities = own.iter().chain(&self.quantities).copied().collect();
        (!walls.is_empty()).then(|| Loop { quantities, walls, ..self.clone() })
    }

    fn wall_at(&self, context: &Context, key: &Quantity, time: &Real) -> Option<Real> {
        self.walls.contains(&key.var).then(|| self.state.left_limit(context, time, *key).ok()?)?
    }

    fn start(&self, context: &Context, start: Snapshot<Quantity>, reach: Option<Reach>) -> Option<State<'a>> {
        let Stage::Point(point) = &self.state.stage else { return None };
        let mut point = point.clone();
        point.scope.open_vars(self.state, &self.vars);
        (point.values, point.zeros) = (start.values.into_iter().collect(), Vec::new());
        point.pinned = point.values.clone();
        point.pinned.retain(|quantity, _| self.walls.contains(&quantity.var));

        // A variable that the cycle only reads goes on along its old motion.
        point.steady = point.scope.vars.iter().copied().filter(|var| !self.vars.contains(var)).collect();
        for var in point.steady.clone().into_iter().filter(|var| !self.walls.contains(var)) {
            for quantity in self.state.motions[var as usize]
                .iter()
                .flat_map(|motion| 0..=motion.order)
                .map(|order| Quantity { var, order })
            {
                point.values.extend(
                    self.state.left_limit(context, &start.time, quantity).ok().flatten().map(|value| (quantity, value)),
                );
            }
        }
        Some(State {
            stage: Stage::Point(point),
            zeno: ZenoState::symbolic(reach),
            now: Instant::new(start.time),
            region: context.region().clone(),
            ..self.state.clone()
        })
    }

    /// An interval phase and a point phase for each event.
    fn steps(&self) -> usize {
        2 * self.length
    }

    fn step(
        &self,
        context: &Context,
        region: Region,
        mut state: State<'a>,
        index: usize,
    ) -> Option<Vec<Step<State<'a>, Quantity>>> {
        let part = context.on(region);
        let ends_at_point = matches!(state.stage, Stage::Interval(_));
        if let Some(reach) = state.zeno.reach() {
            state.solve_again.extend(&self.vars);
            if !ends_at_point {
                self.renew_walls(&part, &mut state, reach)?;
            }
        }
        let signature = self.events().nth(index / 2)?.signature;
        let before = if self.walls.is_empty() { Vec::new() } else { state.motions.clone() };
        let judge = |next: State<'a>| match next.stop {
            _ if !self.spares_walls(&before, &next) => Err(Departure::Unknown),
            Some((Stop::Undecided | Stop::Interrupted, _)) => Err(Departure::Unknown),
            None if !ends_at_point || next.zeno.signature() == Some(signature) => {
                let seen = self.observe(&context.on(next.region.clone()), &next);
                Ok((next, seen))
            }
            _ => Err(Departure::Interrupted),
        };
        Some(state.advance(&part).into_iter().map(|next| (next.region.clone(), judge(next))).collect())
    }

    fn finish(&self, context: &Context, end: State) -> Option<Snapshot<Quantity>> {
        let (start, Stage::Point(point)) = (self.state, &end.stage) else { return None };
        let kept = |(var, (a, b)): (Var, (&Option<_>, &Option<_>))| {
            self.vars.contains(&var)
                || self.walls.contains(&var)
                || a.as_ref().map(Arc::as_ptr) == b.as_ref().map(Arc::as_ptr)
        };
        let same = (&start.truth, &start.latched, &start.dropped, &start.parameters)
            == (&end.truth, &end.latched, &end.dropped, &end.parameters)
            && (0..).zip(start.motions.iter().zip(&end.motions)).all(kept)
            && point.scope.vars.iter().all(|var| self.vars.contains(var) || point.steady.contains(var));
        let value = |quantity: &Quantity| match self.walls.contains(&quantity.var) {
            true => Some((*quantity, Self::wall_value(context, &end, *quantity)?)),
            false => Some((*quantity, end.value(context, point, *quantity).ok()??)),
        };
        Some(Snapshot {
            time: end.now.time.clone(),
            values: self.quantities.iter().map(value).collect::<Option<_>>().filter(|_| same)?,
        })
    }
}
