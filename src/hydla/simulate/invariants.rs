//! The equations that a numerical flow meets by construction, though no enclosure can show it.
//!
//! A constraint such as x² + y² = 1, or an implicit law, is solved through its derivative. It holds all along the
//! interval, so it holds of the left limits, and so do its derivatives. The motion after an impact starts from those.

use super::point::PointPhase;
use super::rules::{RuleId, time_derivative};
use super::scope::Scope;
use crate::hydla::model::Quantity;

impl PointPhase<'_> {
    /// Records as zero, once, what the equations of a scope say of the left limits.
    pub fn know_invariants(&self, scope: &Scope) {
        for id in scope.facts.iter().filter(|id| self.is_invariant(**id)) {
            if !self.invariants.borrow_mut().insert(*id) {
                continue;
            }
            let rule = &self.state.rules[*id];
            let Some(mut term) = rule.fact().map(|fact| fact.term.clone()) else { continue };
            let orders = rule.mentions.all().map(|q| self.states_above(q)).max().filter(|_| !term.is_piecewise());
            for order in 0..orders.unwrap_or(0).max(1) {
                term = if order == 0 { term } else { time_derivative(&term) };
                self.before(&term).ok().flatten().into_iter().for_each(|zero| self.know_zero(zero));
            }
        }
    }

    /// How many of a quantity and its derivatives were states.
    fn states_above(&self, quantity: Quantity) -> u8 {
        self.state.motions[quantity.var as usize]
            .as_ref()
            .map_or(0, |motion| motion.order.saturating_sub(quantity.order))
    }

    /// Whether an equation held up to now, and was not simply solved for one of its quantities.
    fn is_invariant(&self, id: RuleId) -> bool {
        let rule = &self.state.rules[id];
        let motions = || rule.mentions.all().filter_map(|q| self.state.motions[q.var as usize].as_ref());
        rule.is_equation()
            && motions().any(|motion| !motion.curve.is_exact())
            && (motions().any(|motion| motion.chosen) || rule.mentions.all().all(|q| self.states_above(q) > 0))
            && rule.mentions.left.is_empty()
            && self.state.is_active(id)
            && rule.fact().is_some_and(|fact| !fact.term.has_jumps())
            && rule.mentions.all().all(|q| self.has_limits(q))
    }
}
