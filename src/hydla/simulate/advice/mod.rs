//! The mistakes in a model that show only when it runs, and how to mend them. Nothing here changes a result.

mod chatter;
mod guards;
mod priorities;
mod values;

use super::rules::{Body, RuleId};
use super::state::State;
use crate::hydla::model::{Quantity, Relation};
use crate::trace::Name;

impl State<'_> {
    /// The equations directly under a conditional.
    fn consequents(&self, guard: RuleId) -> impl Iterator<Item = (RuleId, &Relation)> + Clone {
        let children =
            if let Body::Conditional(_, children, _) = &self.rules[guard].body { &children[..] } else { &[] };
        let equations = children.iter().filter(|id| self.rules[**id].is_equation());
        equations.filter_map(|id| Some((*id, &self.rules[*id].fact()?.relation)))
    }

    /// The quantity that stands alone on the left of a rule's equation.
    fn subject_of(&self, id: RuleId) -> Option<Quantity> {
        self.rules[id].fact()?.relation.subject()
    }

    /// The quantities that a conditional gives values to.
    fn subjects(&self, guard: RuleId) -> impl Iterator<Item = Quantity> + Clone {
        self.consequents(guard).filter_map(|(_, relation)| relation.subject())
    }

    /// The name of a rule's module.
    fn module_of(&self, id: RuleId) -> Name {
        self.rules.hierarchy.name(self.rules[id].module)
    }

    /// A rule as it is written.
    fn quote(&self, id: RuleId) -> &str {
        self.run.model.source.slice(self.rules[id].span)
    }

    /// Every rule.
    fn rule_ids(&self) -> std::ops::Range<RuleId> {
        0..self.rules.all.len() as RuleId
    }
}
