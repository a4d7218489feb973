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
        let is_new = |id: &RuleId| self.invariants.borrow_mut().insert(*id);
        for id in scope.facts.iter().copied().filter(|id| self.is_invariant(*id)).filter(is_new) {
            let rule = &self.state.rules[id];
            let Some(mut term) = rule.fact().map(|fact| fact.term.clone()) else { continue };
            let states = || rule.mentions.all().map(|q| self.states_above(q));
            // A constraint on positions binds the velocities, even where those are variables of their own.
            let orders = states().max().unwrap_or(0).max(1 + u8::from(states().all(|count| count > 0)));
            for order in 0..if term.is_piecewise() { 1 } else { orders } {
                term = if order == 0 { term } else { time_derivative(&term) };
                self.before(&term).ok().flatten().into_iter().for_each(|zero| self.know_zero(zero));
            }
        }
        let reached = |id: &RuleId| self.state.rules[*id].bound().is_some_and(|own| self.event.zeros.contains(&own.1));
        self.state.rules.pairs.iter().flat_map(|pair| pair.bounds).filter(reached).for_each(|id| self.know_reached(id));
    }

    /// Records a factor that has reached zero in the form that its motion gives. The other factor leaves zero by a
    /// multiple of that, which a pinned value no longer shows.
    fn know_reached(&self, id: RuleId) {
        let mut unpinned = |q: Quantity| {
            let Some(motion) = self.state.motions[q.var as usize].as_ref().filter(|_| self.has_limits(q)) else {
                return Ok(None);
            };
            motion
                .derivative(q.order)
                .map(|curve| curve.at(self.context, &self.now.time.since(&motion.origin)))
                .transpose()
        };
        let value = self.state.rules[id].fact().map(|fact| self.evaluate(self.context, &fact.term, &mut unpinned));
        value.and_then(Result::ok).flatten().into_iter().for_each(|zero| self.know_zero(zero));
    }

    /// How many of a quantity and its derivatives were states.
    fn states_above(&self, quantity: Quantity) -> u8 {
        self.state.motions[quantity.var as usize]
            .as_ref()
            .map_or(0, |motion| motion.order.saturating_sub(quantity.order))
    }

    /// Whether an equation, or a factor at zero, held up to now, and was not simply solved for one of its quantities.
    fn is_invariant(&self, id: RuleId) -> bool {
        let rule = &self.state.rules[id];
        let motions = || rule.mentions.all().filter_map(|q| self.state.motions[q.var as usize].as_ref());
        (rule.is_equation() || self.state.modes.contains(&id))
            && (motions().any(|motion| motion.chosen) || rule.mentions.all().all(|q| self.states_above(q) > 0))
            && rule.mentions.left.is_empty()
            && motions().any(|motion| !motion.curve.is_exact())
            && self.state.is_active(id)
            && rule.fact().is_some_and(|fact| !fact.term.has_jumps())
            && rule.mentions.all().all(|q| self.has_limits(q))
    }
}
