//! A component's life: its creation, its modes, and its end.

use hydla_solver::Context;
use rustc_hash::FxHashSet;

use super::evaluate::{Frame, Reader};
use super::watch::Role;
use super::{Component, Fallible, Law, Slot, World};
use crate::shift::value::{Cell, GLOBAL, Id, Value};
use crate::source::Span;

/// The most components at one time.
const MAX_COMPONENTS: usize = 500_000;
/// The most creations that wait for each other.
const MAX_NESTING: usize = 2_000;

impl<'a> World<'a> {
    /// The next bits of a component's own random sequence.
    pub(super) fn draw(&mut self, id: Id) -> u64 {
        let component = self.component(id);
        component.draws += 1;
        crate::engine::random::draw(component.pedigree, component.draws)
    }

    /// Makes a component: defaults, then arguments, then `setup`.
    pub(super) fn create(
        &mut self,
        context: &Context,
        index: usize,
        arguments: Vec<(usize, Value)>,
        creator: Id,
        span: Span,
    ) -> Fallible<Id> {
        if self.nesting == MAX_NESTING || self.components.len() > MAX_COMPONENTS {
            let what = match self.nesting {
                MAX_NESTING => format!("creations are nested deeper than the limit of {MAX_NESTING}"),
                _ => format!("there are more components than the limit of {MAX_COMPONENTS}"),
            };
            return Err(self.mistake(context, creator, span, &what));
        }
        context.proceed()?;
        let (model, pedigree) = (self.run.model, self.draw(creator));
        let kind = &model.kinds[index];
        self.latest += 1;
        self.counts[index] += 1;
        let (id, number, slots) = (self.latest, self.counts[index], kind.fields.iter().map(Slot::new).collect());
        let ports = (0..kind.ports.len()).map(|port| self.watchers.add(id, Role::Port(port))).collect();
        let component =
            Component { kind: index, number, pedigree, mode: Some(0), slots, ports, ..Component::default() };
        self.components.insert(id, component);
        for census in model.lineage(index).filter_map(|kind| model.kinds[kind].census) {
            let all = Value::union(context, self.slot((GLOBAL, census)).value.elements(), vec![Value::Link(id)])?;
            self.write((GLOBAL, census), all);
        }
        self.nesting += 1;
        for (field, expr) in &kind.defaults {
            let value = Reader::new(self, context, None).value(expr, &mut Frame::of(id))?;
            self.write((id, *field), value.compact());
        }
        arguments.into_iter().for_each(|(field, value)| self.write((id, field), value.compact()));
        self.enter(context, id, 0)?;
        let mut setup = vec![(&kind.setup, Frame::of(id))];
        let writes = self.plan(context, &mut setup)?;
        self.commit(context, setup, writes)?;
        self.nesting -= 1;
        Ok(id)
    }

    /// Puts a component into a mode.
    pub(super) fn enter(&mut self, context: &Context, id: Id, index: usize) -> Fallible<()> {
        let mode = &self.kind(id).modes[index];
        for (field, equation) in mode.equations.iter().enumerate() {
            let law = match equation {
                Some(equation) if equation.is_rate => Law::Rate(&equation.value),
                Some(equation) => Law::Defined(&equation.value, None),
                None if matches!(self.slot((id, field)).law, Law::Defined(_, Some(_))) => continue,
                None => Law::Held,
            };
            self.govern(context, (id, field), law)?;
        }
        let guards =
            mode.transitions.iter().map(|transition| self.watchers.add(id, Role::Guard(*transition))).collect();
        let component = self.component(id);
        component.mode = Some(index);
        std::mem::replace(&mut component.guards, guards).into_iter().for_each(|guard| self.dismiss(guard));
        self.orphans.extend(mode.is_dormant.then_some(id));
        Ok(())
    }

    /// Puts a variable under a law.
    pub(super) fn govern(&mut self, context: &Context, cell: Cell, law: Law<'a>) -> Fallible<()> {
        let slot = self.slot(cell);
        match (&slot.law, &law, slot.watcher) {
            (Law::Held, Law::Held, _) => return Ok(()),
            (Law::Rate(old), Law::Rate(new), _) | (Law::Defined(old, None), Law::Defined(new, None), _)
                if std::ptr::eq(*old, *new) =>
            {
                return Ok(());
            }
            // The motion goes on if the new equation comes to the same.
            (Law::Rate(_), Law::Rate(_), Some(watcher)) => {
                self.slot_mut(cell).law = law;
                self.watchers.mark(watcher);
                self.log_effects(cell);
                return Ok(());
            }
            _ => {}
        }
        if let Value::Number(_) = self.value(context, cell)? {
            self.news.changed.push(cell);
        }
        if let Law::Defined(_, Some(frame)) = &law {
            self.component(frame.this).feeds += 1;
        }
        let watcher = (!matches!(law, Law::Held)).then(|| self.watchers.add(cell.0, Role::Law(cell.1)));
        let slot = self.slot_mut(cell);
        let (old, dismissed) = (std::mem::replace(&mut slot.law, law), std::mem::replace(&mut slot.watcher, watcher));
        if let Law::Defined(_, Some(frame)) = old {
            self.component(frame.this).feeds -= 1;
            self.orphans.push(frame.this);
        }
        dismissed.into_iter().for_each(|watcher| self.dismiss(watcher));
        self.restart(cell);
        self.log_access(cell, true);
        self.touch(cell);
        Ok(())
    }

    /// Ends a component: links to it turn nil, and sets lose it. Its variables stay while its connections read them.
    pub(super) fn exit(&mut self, context: &Context, id: Id) -> Fallible<()> {
        for field in 0..self.fields(id).len() {
            self.govern(context, (id, field), Law::Held)?;
        }
        let component = self.component(id);
        component.mode = None;
        let watchers = [std::mem::take(&mut component.guards), std::mem::take(&mut component.ports)].concat();
        let mut holders = Vec::from_iter(std::mem::take(&mut component.holders));
        watchers.into_iter().for_each(|watcher| self.dismiss(watcher));
        holders.sort_unstable();
        for cell in holders.into_iter().filter(|cell| cell.1 != usize::MAX) {
            let value = self.slot(cell).value.without(context, id)?;
            self.write(cell, value);
        }
        (0..self.fields(id).len()).for_each(|field| self.touch((id, field)));
        self.orphans.push(id);
        Ok(())
    }

    /// Frees the components that have exited, and the stopped ones that nothing else can reach; true if there were any.
    pub(super) fn collect(&mut self, context: &Context) -> Fallible<bool> {
        let mut any = false;
        while let Some(id) = self.orphans.pop() {
            let Some(component) = self.components.get(&id) else { continue };
            if component.mode.is_some() {
                for id in self.unreachable(id).unwrap_or_default() {
                    self.exit(context, id)?;
                    any = true;
                }
            } else if component.feeds == 0 {
                for field in 0..component.slots.len() {
                    self.write((id, field), Value::NIL);
                }
                self.components.remove(&id);
                any = true;
            }
        }
        Ok(any)
    }

    /// A component and all that reach it, if every one of them is stopped for good.
    fn unreachable(&self, id: Id) -> Option<Vec<Id>> {
        let is_inert = |id: Id| {
            let Some(component) = self.components.get(&id) else { return true };
            let is_dormant = |mode: usize| self.kind(id).modes[mode].is_dormant && component.bonds.is_empty();
            id != GLOBAL && component.feeds == 0 && component.mode.is_none_or(is_dormant)
        };
        let (mut found, mut seen) = (Some(vec![id]).filter(|_| is_inert(id))?, FxHashSet::from_iter([id]));
        for index in 0.. {
            let Some(next) = found.get(index) else { break };
            for (holder, _) in &self.components[next].holders {
                if !is_inert(*holder) {
                    return None;
                }
                found.extend((self.is_alive(*holder) && seen.insert(*holder)).then_some(*holder));
            }
        }
        Some(found)
    }
}
