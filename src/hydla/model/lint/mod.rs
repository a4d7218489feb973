//! Warnings about models that are valid, and almost surely not what was meant.

mod always;
mod names;
mod resets;

use super::{Constraint, Guard, Leaf, Model, Module, Quantity, Relation};
use crate::source::{Error, Span, Warning};

/// A relation that a module asserts, with what stands above it.
struct Fact<'m> {
    module: &'m Module,
    relation: &'m Relation,
    /// Whether a `[]` does.
    is_lasting: bool,
    /// The innermost guard.
    guard: Option<&'m Guard>,
}

/// A model as the list of its relations.
struct Outline<'m> {
    model: &'m Model,
    facts: Vec<Fact<'m>>,
    guards: Vec<&'m Guard>,
    /// Whether a guarded `\x.` may add relations during the run.
    is_open: bool,
}

/// Adds the warnings to a model.
pub(super) fn check(mut model: Model) -> Model {
    let mut outline = Outline { model: &model, facts: Vec::new(), guards: Vec::new(), is_open: false };
    model.modules.iter().for_each(|module| outline.add(module, &module.constraint, false, None));
    outline.guards.extend(model.assertions.iter().map(|assertion| &assertion.guard));
    let mut gaps = Vec::new();
    if !model.explains_gaps && !outline.is_open {
        gaps.extend(names::foreign(&outline));
        gaps.extend(names::time_as_variable(&outline));
        if gaps.is_empty() {
            gaps = always::unheld_values(&outline);
        }
    }
    let explains_gaps = !gaps.is_empty();
    let found = gaps.into_iter().chain(always::idle_rules(&outline)).chain(resets::without_left_limit(&outline));
    let mut warnings = Vec::from_iter(found.map(Warning::from));
    // The instances of one definition share their mistake.
    let mut places = rustc_hash::FxHashSet::default();
    warnings.retain(|warning| places.insert(warning.span));
    model.warnings.extend(warnings);
    model.explains_gaps |= explains_gaps;
    model
}

impl<'m> Outline<'m> {
    fn add(&mut self, module: &'m Module, constraint: &'m Constraint, is_lasting: bool, guard: Option<&'m Guard>) {
        match constraint {
            Constraint::Relation(relation) => self.facts.push(Fact { module, relation, is_lasting, guard }),
            Constraint::And(parts) => parts.iter().for_each(|part| self.add(module, part, is_lasting, guard)),
            Constraint::Always(inner) => self.add(module, inner, true, guard),
            Constraint::Conditional(guard, inner, _) => {
                self.guards.push(guard);
                self.add(module, inner, is_lasting, Some(guard));
            }
            Constraint::Exists(_) => self.is_open = true,
        }
    }

    fn text(&self, span: Span) -> &'m str {
        self.model.source.slice(span)
    }

    fn name(&self, quantity: Quantity) -> String {
        self.model.variables[quantity.var as usize].name.clone() + &"'".repeat(quantity.order.into())
    }
}

/// The quantities in a relation, each with whether it is a left limit.
fn quantities(relation: &Relation) -> Vec<(Quantity, bool)> {
    let mut all = Vec::new();
    for side in [&relation.lhs, &relation.rhs] {
        side.for_each_leaf(&mut |leaf| match leaf {
            Leaf::Current(quantity) => all.push((*quantity, false)),
            Leaf::LeftLimit(quantity) => all.push((*quantity, true)),
            Leaf::Time | Leaf::Bounded(_) => {}
        });
    }
    all
}

fn has_left_limit(relation: &Relation) -> bool {
    relation.mentions(|leaf| matches!(leaf, Leaf::LeftLimit(_)))
}

/// A warning, built as an error is.
type Finding = Error;
