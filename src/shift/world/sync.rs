//! Finds world transitions by backtracking (section 4.1 of the paper).
//!
//! An event is taken by its owner and by every component that refers to it in any transition, or else by none of them.
//! From one transition, each of its events asks for the others' transitions, until nothing is left to ask.

use hydla_solver::{Context, Doubt};
use rustc_hash::{FxHashMap, FxHashSet};

use super::evaluate::{Frame, Reader};
use super::watch::Role;
use super::{Fallible, Side, World, surface};
use crate::shift::model::{Event, Quorum};
use crate::shift::value::{Id, Value};

/// The transitions that one search may try.
const MAX_TRIALS: usize = 5_000_000;

/// An event of one component.
type Signal = (Id, Event);

/// One component's part in a world transition.
#[derive(Clone, PartialEq)]
pub(super) struct Move {
    pub frame: Frame,
    pub transition: usize,
}

/// A world transition, in the order of its components.
pub(super) type Step = Vec<Move>;

struct Search<'w, 'a> {
    world: &'w World<'a>,
    context: &'w Context,
    side: Side,
    /// The transitions chosen so far, each with its events in order.
    chosen: FxHashMap<Id, (Move, Vec<Signal>)>,
    /// Who must take what.
    needs: Vec<(Id, Signal)>,
    /// The components whose world transitions have all been found.
    done: FxHashSet<Id>,
    found: Vec<Step>,
    most: usize,
    trials: usize,
}

/// The transitions of a component whose guards hold.
fn ready(world: &World, id: Id, side: Side) -> impl Iterator<Item = usize> {
    let guards = world.components.get(&id).into_iter().flat_map(|component| &component.guards);
    guards.map(|guard| &world.watchers[*guard]).filter_map(move |watcher| match watcher.role {
        Role::Guard(transition) if watcher.truth[side as usize] => Some(transition),
        _ => None,
    })
}

/// Up to `most` of the world transitions that some components take part in; with none, those of the seeds.
pub(super) fn enabled_steps(
    world: &mut World,
    context: &Context,
    side: Side,
    among: Option<&[Id]>,
    most: usize,
) -> Fallible<Vec<Step>> {
    let mut search = Search {
        world,
        context,
        side,
        chosen: FxHashMap::default(),
        needs: Vec::new(),
        done: FxHashSet::default(),
        found: Vec::new(),
        most,
        trials: 0,
    };
    let seeds = world.seeds[side as usize].iter().take(among.map_or(usize::MAX, |_| 0));
    let mut idle = Vec::new();
    for id in seeds.chain(among.unwrap_or_default()) {
        let before = search.found.len();
        search.choose(*id, None, 0)?;
        if search.found.len() >= most {
            break;
        }
        if search.found.is_empty() {
            idle.push(*id);
        } else if search.found.len() > before || ready(world, *id, side).next().is_some() {
            search.done.insert(*id);
        }
    }
    let found = search.found;
    idle.iter().for_each(|id| _ = world.seeds[side as usize].remove(id));
    let mut steps = Vec::new();
    for step in found {
        steps.extend(witnessed(world, context, side, step, most)?);
    }
    steps.truncate(most);
    Ok(steps)
}

/// A step for each choice of what the guards' `exists` find.
fn witnessed(world: &mut World, context: &Context, side: Side, step: Step, most: usize) -> Fallible<Vec<Step>> {
    let mut steps = vec![step];
    for index in 0..steps[0].len() {
        let each = &steps[0][index];
        let transition = &world.component_type(each.frame.this).transitions[each.transition];
        let Some(guard) = transition.guard.as_ref().filter(|_| transition.needs_witness) else { continue };
        let mut reader = Reader::new(world, context, Some(side));
        let frames = reader.witnesses(guard, each.frame.clone(), most);
        let surfaces = reader.dependencies.surfaces;
        surface::release(world, surfaces);
        let frames = Some(frames?).filter(|frames| !frames.is_empty());
        let frames = frames.ok_or_else(|| Doubt::Undecided("which element satisfies `exists`".into()))?;
        let with = |step: &Step, frame: &Frame| {
            let mut step = step.clone();
            step[index].frame = frame.clone();
            step
        };
        steps = steps.iter().flat_map(|step| frames.iter().map(|frame| with(step, frame))).take(most).collect();
    }
    Ok(steps)
}

impl<'w> Search<'w, '_> {
    /// Tries each transition of a component that takes a signal, and goes on with the need at `next`.
    fn choose(&mut self, id: Id, signal: Option<Signal>, next: usize) -> Fallible<()> {
        let world = self.world;
        for index in ready(world, id, self.side) {
            let own = world.component_type(id).transitions[index].events.iter().map(|event| (id, *event)).collect();
            self.pick(Move { frame: Frame::of(id), transition: index }, own, 0, signal, next)?;
        }
        Ok(())
    }

    /// Picks the partners of a transition, from the one at `partner` on.
    fn pick(
        &mut self,
        each: Move,
        mut signals: Vec<Signal>,
        partner: usize,
        wanted: Option<Signal>,
        next: usize,
    ) -> Fallible<()> {
        self.trials += 1;
        if self.trials > MAX_TRIALS {
            return Err(Doubt::Undecided(format!("a synchronisation within the limit of {MAX_TRIALS} trials")).into());
        }
        self.context.proceed()?;
        let world = self.world;
        let id = each.frame.this;
        let (component_type, component) = (world.component_type(id), &world.components[&id]);
        let partners = &component_type.transitions[each.transition].partners;
        let Some((port, quorum)) = partners.get(partner).filter(|_| self.found.len() < self.most) else {
            return if wanted.is_none_or(|signal| signals.contains(&signal)) {
                self.adopt(each, signals, next)
            } else {
                Ok(())
            };
        };
        let event = component_type.ports[*port].1;
        let value = &world.watchers[component.ports[*port]].value;
        let members = if let Value::Link(_) = value { std::slice::from_ref(value) } else { value.elements() };
        let members = members.iter().filter_map(|member| if let Value::Link(id) = member { Some(*id) } else { None });
        let side = self.side;
        let is_last = partner + 1 == partners.len();
        let can = |member: Id| {
            ready(world, member, side).any(|k| world.component_type(member).transitions[k].events.contains(&event))
        };
        // What the last partner has to supply needs no search, however large its set is.
        let owed = wanted.filter(|signal| is_last && !signals.contains(signal));
        if owed.is_some_and(|(owner, owed)| {
            owed != event || !world.components[&owner].referrers.contains(&(event, id, *port))
        }) {
            return Ok(());
        }
        let Quorum::One(local) = quorum else {
            if members.clone().all(can) {
                signals.extend(members.map(|member| (member, event)));
                self.pick(each, signals, partner + 1, wanted, next)?;
            }
            return Ok(());
        };
        // Of a large set, mostly few members offer the event.
        let offers = world.offers.range((event, 0, 0)..(event + 1, 0, 0)).map(|offer| offer.1);
        let mut candidates: Vec<Id> = match owed {
            Some((owner, _)) => vec![owner],
            None if offers.clone().nth(value.elements().len()).is_some() => members.collect(),
            None => offers.filter(|other| world.components[other].referrers.contains(&(event, id, *port))).collect(),
        };
        candidates.dedup();
        for member in candidates.into_iter().filter(|member| can(*member)) {
            let mut each = each.clone();
            local.iter().for_each(|local| each.frame.set(*local, Value::Link(member)));
            self.pick(each, [&signals[..], &[(member, event)]].concat(), partner + 1, wanted, next)?;
            if self.found.len() >= self.most {
                break;
            }
        }
        Ok(())
    }

    /// Adds a transition to the world transition, and asks for all that share its events.
    fn adopt(&mut self, each: Move, mut signals: Vec<Signal>, next: usize) -> Fallible<()> {
        let world = self.world;
        let id = each.frame.this;
        let before = self.needs.len();
        let mut is_possible = self.found.len() < self.most;
        signals.sort_unstable();
        for signal @ (owner, event) in signals.iter().copied() {
            // The owner asks for all others.
            if owner != id {
                self.needs.push((owner, signal));
                continue;
            }
            let component = &world.components[&id];
            let count = self.needs.len();
            let referrers = component.referrers.range((event, 0, 0)..(event + 1, 0, 0));
            self.needs.extend(referrers.map(|referrer| (referrer.1, signal)));
            let bonds = component.bonds.iter().filter(|bond| bond.0 == event);
            self.needs.extend(bonds.map(|bond| (bond.1, (bond.1, bond.2))));
            is_possible &= self.needs.len() > count || world.component_type(id).events.contains(&(event, true));
        }
        if is_possible {
            self.chosen.insert(id, (each, signals));
            self.resume(next)?;
            self.chosen.remove(&id);
        }
        self.needs.truncate(before);
        Ok(())
    }

    /// Meets the needs from the one at `next` on.
    fn resume(&mut self, mut next: usize) -> Fallible<()> {
        while let Some((id, signal)) = self.needs.get(next).copied() {
            next += 1;
            match self.chosen.get(&id) {
                Some((_, signals)) if signals.binary_search(&signal).is_ok() => {}
                None if !self.done.contains(&id) => return self.choose(id, Some(signal), next),
                _ => return Ok(()),
            }
        }
        let mut step: Step = self.chosen.values().map(|chosen| chosen.0.clone()).collect();
        step.sort_by_key(|each| each.frame.this);
        self.found.push(step);
        Ok(())
    }
}
