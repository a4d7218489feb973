//! The part of a model that one phase must solve again. Everything outside it goes on as it was.
//!
//! A scope is closed: with a variable it holds the relations in force on it and the guards that read it, with a
//! relation its variables, and with a guard that held its consequent.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::rules::{Body, RuleId};
use super::sliding::Slide;
use super::state::State;
use crate::hydla::model::{ModuleId, Var};

/// The longest list that is searched rather than hashed.
const SHORT: usize = 32;

/// A set that remembers the order in which it was filled.
#[derive(Clone, Debug, Default)]
pub(super) struct Listed {
    /// Empty while the list is short enough to search.
    members: FxHashSet<u32>,
    order: Vec<u32>,
}

impl Listed {
    pub fn insert(&mut self, member: u32) -> bool {
        if self.order.len() == SHORT && self.members.is_empty() {
            self.members.extend(&self.order);
        }
        let is_new = if self.members.is_empty() { !self.order.contains(&member) } else { self.members.insert(member) };
        self.order.extend(is_new.then_some(member));
        is_new
    }

    pub fn has(&self, member: u32) -> bool {
        if self.members.is_empty() { self.order.contains(&member) } else { self.members.contains(&member) }
    }
}

impl std::ops::Deref for Listed {
    type Target = [u32];
    fn deref(&self) -> &[u32] {
        &self.order
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Scope {
    pub vars: Listed,
    pub facts: Listed,
    /// Conditionals and existentials.
    pub guards: Listed,
    pub assertions: Listed,
    modules: Listed,
    /// Whether guards that read only left limits count as readers, as they do along an interval.
    flowing: bool,
}

enum Item {
    Var(Var),
    Rule(RuleId),
}

/// What is solved again together with any part of a sliding motion.
fn parts(slide: &Arc<Slide>) -> impl Iterator<Item = Item> {
    slide.vars.iter().map(|var| Item::Var(*var)).chain(slide.guards.iter().map(|id| Item::Rule(*id)))
}

impl Scope {
    /// Everything.
    pub fn open_all(&mut self, state: &State) {
        let rules = (0..state.rules.all.len() as RuleId).filter(|id| state.depth == 0 || state.is_in_force(*id));
        let rules = rules.filter(|id| state.depth > 0 || state.rules[*id].parent.is_none());
        self.open(state, rules.map(Item::Rule).chain((0..state.motions.len() as Var).map(Item::Var)));
    }

    /// The scope of the interval phase after a point phase with this scope.
    pub fn flowing(&self, state: &State) -> Scope {
        let mut scope = Scope { flowing: true, ..Scope::default() };
        let rules = self.facts.iter().chain(&*self.guards).chain(&*self.assertions);
        scope.open(state, self.vars.iter().map(|var| Item::Var(*var)).chain(rules.map(|id| Item::Rule(*id))));
        scope
    }

    /// Grows whenever the scope does.
    pub fn size(&self) -> usize {
        self.vars.len() + self.guards.len()
    }

    /// Adds another scope's guards and assertions.
    pub fn include_tests(&mut self, other: &Scope) {
        other.guards.iter().for_each(|id| _ = self.guards.insert(*id));
        other.assertions.iter().for_each(|id| _ = self.assertions.insert(*id));
    }

    pub fn open_vars(&mut self, state: &State, vars: &[Var]) {
        self.open(state, vars.iter().map(|var| Item::Var(*var)));
    }

    pub fn open_rules(&mut self, state: &State, rules: &[RuleId]) {
        self.open(state, rules.iter().map(|id| Item::Rule(*id)));
    }

    /// The rules of modules whose adoption may change.
    pub fn open_modules(&mut self, state: &State, modules: &[ModuleId]) {
        for module in modules {
            if self.modules.insert(*module) {
                let rules = state.rules.by_module[*module as usize].iter().filter(|id| state.is_in_force(**id));
                self.open(state, rules.map(|id| Item::Rule(*id)));
            }
        }
    }

    fn open(&mut self, state: &State, items: impl Iterator<Item = Item>) {
        let mut pending = Vec::new();
        let mut items = items;
        while let Some(item) = pending.pop().or_else(|| items.next()) {
            match item {
                Item::Var(var) if !state.is_given(var) && self.vars.insert(var) => {
                    let entry = &state.rules.variables[var as usize];
                    let reads =
                        |id: &&RuleId| self.flowing || state.rules[**id].mentions.current.iter().any(|q| q.var == var);
                    let rules =
                        entry.facts.iter().chain(&entry.readers).filter(reads).filter(|id| state.is_in_force(**id));
                    pending.extend(rules.rev().map(|id| Item::Rule(*id)));
                    pending.extend(state.slides.iter().filter(|slide| slide.vars.contains(&var)).flat_map(parts));
                }
                Item::Var(_) => {}
                Item::Rule(id) => match &state.rules[id].body {
                    Body::Fact(_) if self.facts.insert(id) => {
                        let mentions = &state.rules[id].mentions;
                        let left = mentions.left.iter().filter(|_| self.flowing);
                        pending.extend(mentions.current.iter().chain(left).map(|q| Item::Var(q.var)));
                    }
                    Body::Conditional(_, children, _) if self.guards.insert(id) => {
                        pending.extend(
                            children.iter().filter(|_| state.truth[id as usize]).map(|child| Item::Rule(*child)),
                        );
                        pending.extend(state.slides.iter().filter(|slide| slide.guards.contains(&id)).flat_map(parts));
                    }
                    Body::Exists(_) => _ = self.guards.insert(id),
                    Body::Assertion(..) => _ = self.assertions.insert(id),
                    _ => {}
                },
            }
        }
    }
}
