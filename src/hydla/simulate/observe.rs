//! Conditions that are only observed: a change of one is an event, and nothing follows from it.

use super::rules::{Body, RuleId};
use super::scope::Scope;
use super::state::State;

impl State<'_> {
    /// The index of a rule among the model's observed conditions.
    pub fn observer(&self, id: RuleId) -> Option<usize> {
        let Body::Assertion(_, index) = self.rules[id].body else { return None };
        index.checked_sub(self.run.model.assertions.len())
    }

    /// Notes the truth of those in a scope, which were tested as assertions are, and returns the assertions that fail.
    pub fn observe(&mut self, scope: &Scope, mut violated: Vec<usize>, untested: &[RuleId]) -> Vec<usize> {
        let assertions = self.run.model.assertions.len();
        self.log.observed_before.clone_from(&self.observed);
        for id in scope.assertions.iter() {
            let Some(index) = self.observer(*id) else { continue };
            self.observed[index] = match untested.contains(id) {
                // As in a guard, a left limit makes it false at t = 0.
                true => (self.depth == 1 && !self.rules[*id].mentions.left.is_empty()).then_some(false),
                false => Some(!violated.contains(&(assertions + index))),
            };
        }
        violated.retain(|index| *index < assertions);
        violated
    }
}
