//! Watchers: guards, equations and ports as last evaluated, with what each of them read.

use std::collections::BTreeSet;
use std::ops::{Index, IndexMut};
use std::sync::Arc;

use hydla_solver::events::Formula;
use hydla_solver::{Context, Doubt};

use super::evaluate::{Frame, Grounds, Guesses, Reader};
use super::{Fallible, Law, Side, World};
use crate::shift::model::Quorum;
use crate::shift::value::{Cell, Id, Value};
use crate::source::Span;

/// What a watcher follows, by its index in the owner's kind.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Guard(usize),
    Law(usize),
    Port(usize),
    Vacant,
}

/// The conditions that a watcher may have on the agenda.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Concern {
    Guard,
    Switches,
    /// That its curve has a value.
    Domain,
}

impl Concern {
    const ALL: [Concern; 3] = [Concern::Guard, Concern::Switches, Concern::Domain];

    /// Its number on the agenda.
    pub fn of(self, watcher: u32) -> u32 {
        3 * watcher + self as u32
    }

    /// The watcher and the concern of a number.
    pub fn split(condition: u32) -> (u32, Concern) {
        (condition / 3, Concern::ALL[condition as usize % 3])
    }
}

/// One guard, equation or port of one component.
#[derive(Clone)]
pub(super) struct Watcher {
    pub owner: Id,
    pub role: Role,
    pub value: Value,
    pub grounds: Grounds,
    /// Whether something that it read has been written since.
    is_stale: bool,
    /// For a guard: whether it holds on each side.
    pub truth: [bool; 2],
    /// For an equation: the surfaces that bound its domain, each with the operation that needs it.
    pub sentinels: Vec<(u32, &'static str)>,
    /// For a definition that may jump: the number of an instant, and its value there if it has one.
    pub point: Option<(u64, Option<Value>)>,
}

/// All watchers, and those that must be looked at again.
#[derive(Clone, Default)]
pub(super) struct Watchers {
    all: Vec<Watcher>,
    vacant: Vec<u32>,
    pub guards: [BTreeSet<u32>; 2],
    pub laws: BTreeSet<u32>,
    pub ports: BTreeSet<u32>,
    /// Those put on the agenda at this instant.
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
        let (grounds, truth, sentinels, point) = Default::default();
        Watcher { owner, role, value: Value::NIL, grounds, is_stale: true, truth, sentinels, point }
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
            Role::Law(_) => _ = self.laws.insert(index),
            Role::Port(_) => _ = self.ports.insert(index),
            Role::Vacant => {}
        }
    }

    /// Asks for all to be.
    pub fn mark_all(&mut self) {
        (0..self.all.len() as u32).for_each(|index| self.mark(index));
    }
}

impl World<'_> {
    /// Removes a watcher.
    pub(super) fn dismiss(&mut self, index: u32) {
        self.refer(index, Value::NIL);
        [Side::At, Side::After].into_iter().for_each(|side| self.set_truth(index, side, false));
        let watchers = &mut self.watchers;
        let old = std::mem::replace(&mut watchers[index], Watcher::new(0, Role::Vacant));
        watchers
            .guards
            .iter_mut()
            .chain([&mut watchers.laws, &mut watchers.ports])
            .for_each(|set| _ = set.remove(&index));
        watchers.vacant.push(index);
        self.register(index, &old.grounds.reads, false);
        self.release(old.grounds.surfaces.into_iter().chain(old.sentinels.into_iter().map(|sentinel| sentinel.0)));
        Concern::ALL.iter().for_each(|concern| self.agenda.watch(concern.of(index), None));
    }

    fn register(&mut self, index: u32, reads: &[Cell], is_reader: bool) {
        for (id, field) in reads {
            if let Some(readers) = self.components.get_mut(id).map(|component| &mut component.slots[*field].readers) {
                _ = if is_reader { readers.insert(index) } else { readers.remove(&index) };
            }
        }
    }

    /// Where a watcher's expression stands.
    pub(super) fn place(&self, index: u32) -> Span {
        let (owner, kind) = (self.watchers[index].owner, self.kind(self.watchers[index].owner));
        match self.watchers[index].role {
            Role::Guard(transition) => kind.transitions[transition].guard.as_ref().map(|guard| guard.span),
            Role::Port(port) => Some(kind.ports[port].0.span),
            Role::Law(field) if let Law::Rate(expr) | Law::Defined(expr, _) = self.slot((owner, field)).law => {
                Some(expr.span)
            }
            _ => None,
        }
        .unwrap_or_default()
    }

    /// Evaluates a watcher, registers it with what it reads, and gives the result.
    pub(super) fn evaluate(
        &mut self,
        context: &Context,
        index: u32,
        side: Side,
        guesses: Option<&mut Guesses>,
    ) -> Fallible<Value> {
        let (owner, role, span) = (self.watchers[index].owner, self.watchers[index].role, self.place(index));
        let mut reader = Reader::new(self, context, Some(side));
        reader.guesses = guesses;
        let result = reader.follow_role(owner, role);
        let mut grounds = reader.grounds;
        let watcher = &mut self.watchers[index];
        // The two sides of an instant may take different branches, and the watcher answers for both.
        if !std::mem::take(&mut watcher.is_stale) {
            grounds.reads.extend(&watcher.grounds.reads);
        }
        grounds.reads.sort_unstable();
        grounds.reads.dedup();
        let old = std::mem::take(&mut watcher.grounds);
        if old.reads != grounds.reads {
            self.register(index, &old.reads, false);
            self.register(index, &grounds.reads, true);
        }
        self.release(old.surfaces);
        self.watchers[index].grounds = grounds;
        result.map_err(|fault| self.located(context, owner, span, fault))
    }

    /// Brings the ports, and the guards on one side, up to date.
    pub(super) fn refresh(&mut self, context: &Context, side: Side) -> Fallible<()> {
        while let Some(index) = self.watchers.ports.pop_first() {
            let value = self.evaluate(context, index, Side::At, None)?;
            self.refer(index, value);
        }
        while let Some(index) = self.watchers.guards[side as usize].pop_first() {
            let watcher = &self.watchers[index];
            let owner = watcher.owner;
            if watcher.is_stale || !watcher.grounds.switches.is_empty() {
                self.watchers[index].value = self.evaluate(context, index, side, None)?;
            }
            let formula =
                if let Value::Open(formula) = &self.watchers[index].value { Some(formula.clone()) } else { None };
            let truth = match &formula {
                Some(formula) => (self.truth(context, formula, side, None))
                    .map_err(|doubt| self.located(context, owner, self.place(index), doubt.into()))?,
                None => self.watchers[index].value == Value::Logical(true),
            };
            self.set_truth(index, side, truth);
            self.seeds[side as usize].extend(truth.then_some(owner));
            if side == Side::After {
                self.agenda.watch(Concern::Guard.of(index), formula);
                self.post(index);
            }
        }
        Ok(())
    }

    /// Records whether a guard holds on one side.
    pub(super) fn set_truth(&mut self, index: u32, side: Side, truth: bool) {
        let watcher = &mut self.watchers[index];
        let (owner, Role::Guard(transition), before) = (watcher.owner, watcher.role, watcher.truth) else { return };
        watcher.truth[side as usize] = truth;
        let is_offered = watcher.truth.contains(&true);
        if is_offered != before.contains(&true) {
            for event in &self.kind(owner).transitions[transition].events {
                let offer = (*event, owner, index);
                _ = if is_offered { self.offers.insert(offer) } else { self.offers.remove(&offer) };
            }
        }
    }

    /// Puts a watcher's switches on the agenda.
    pub(super) fn post(&mut self, index: u32) {
        let switches = &self.watchers[index].grounds.switches;
        let formula = (!switches.is_empty()).then(|| Arc::new(Formula::And(switches.clone())));
        self.agenda.watch(Concern::Switches.of(index), formula);
        self.watchers.posted.push(index);
    }

    /// Makes a port refer to the events of the components in a link or set.
    fn refer(&mut self, index: u32, value: Value) {
        let watcher = &mut self.watchers[index];
        let (owner, Role::Port(port)) = (watcher.owner, watcher.role) else { return };
        let [lost, gained] = std::mem::replace(&mut watcher.value, value).changes(&watcher.value);
        let entry = (self.kind(owner).ports[port].1, owner, port);
        for (id, is_new) in lost.into_iter().map(|id| (id, false)).chain(gained.into_iter().map(|id| (id, true))) {
            if let Some(component) = self.components.get_mut(&id) {
                _ = if is_new { component.referrers.insert(entry) } else { component.referrers.remove(&entry) };
                self.seed(id);
                self.log_access((id, usize::MAX), true);
            }
        }
    }

    /// Notes that a component may have a world transition that it did not have before.
    pub(super) fn seed(&mut self, id: Id) {
        self.seeds.iter_mut().for_each(|seeds| _ = seeds.insert(id));
    }
}

impl Reader<'_, '_> {
    /// The value of what a watcher follows.
    pub fn follow_role(&mut self, owner: Id, role: Role) -> Fallible<Value> {
        let (kind, mut frame) = (self.world.kind(owner), Frame::of(owner));
        match role {
            Role::Guard(transition) => {
                let transition = &kind.transitions[transition];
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
            Role::Port(port) => match self.value(&kind.ports[port].0, &mut frame) {
                _ if !self.grounds.switches.is_empty() => {
                    Err(Doubt::Undecided("a synchronisation with partners that depend on a continuous variable".into())
                        .into())
                }
                Err(super::Fault::Error(_)) => Ok(Value::NIL),
                result => result,
            },
            Role::Law(field) => match self.world.slot((owner, field)).law {
                Law::Rate(expr) => self.value(expr, &mut frame),
                _ => match self.read((owner, field))? {
                    condition @ Value::Open(_) => Ok(Value::Logical(self.decide(&condition)?)),
                    value => Ok(value),
                },
            },
            Role::Vacant => Ok(Value::NIL),
        }
    }
}
