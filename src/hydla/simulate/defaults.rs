//! Values that an instant's constraints leave open: left limits where they fit, and then hidden constraints.

use hydla_solver::{Comparison, Doubt, Real};

use super::closure::{Active, PhaseSolver, Solved};
use super::point::{Choices, PointPhase, Reason, Values, unknowns_in};
use super::rules::{RuleId, time_derivative};
use super::scope::Scope;
use super::state::PhaseError;
use crate::hydla::model::Quantity;

impl PointPhase<'_> {
    /// Adds defaults to the values. Choices are returned if they changed so that solving must be repeated.
    pub fn fill_in(
        &self,
        scope: &Scope,
        active: &Active,
        values: &mut Values,
        choices: &Choices,
    ) -> Result<Option<Choices>, PhaseError> {
        let rules = &self.state.rules;
        if let Some((product, conditions)) = self.hidden_pair(scope, active, values, choices)? {
            let mut next = choices.clone();
            next.derived.push((product, 0));
            let mut tried = next.clone();
            tried.conditions.extend(conditions);
            return Ok(Some(if self.allows(scope, active, &tried)? { tried } else { next }));
        }
        let below = |q: Quantity, top: u8| (0..top).map(move |order| Quantity { order, ..q });
        let continuous = active
            .dropped
            .iter()
            .chain(&active.pending)
            .flat_map(|id| &rules[*id].mentions.current)
            .flat_map(|q| below(*q, q.order));
        let carried = active.facts.iter().map(|id| &rules[*id].mentions).flat_map(|mentions| {
            mentions.current.iter().flat_map(|q| below(*q, q.order + 1)).chain(mentions.left.iter().copied())
        });
        let open = |q: &Quantity| {
            scope.vars.has(q.var)
                && values.values.get(q).is_none_or(|known| known.0.has_unknowns())
                && !choices.refused.contains(q)
        };
        let (mut wanted, mut later): (Vec<Quantity>, Vec<Quantity>) = (
            continuous.filter(open).collect(),
            carried.filter(open).filter(|q| !matches!(self.left_limit(*q), Ok(Some(x)) if x.is_rough())).collect(),
        );
        [&mut wanted, &mut later].into_iter().for_each(|list| list.sort_by_key(|q| (q.order, q.var)));
        wanted.extend(later);
        for quantity in wanted {
            let drifts =
                self.state.motions[quantity.var as usize].as_ref().is_some_and(|motion| motion.curve.band().is_some());
            let Some(value) = self.left_limit(quantity)?.filter(|_| !drifts) else { continue };
            let involved = |id: &RuleId| rules[*id].mentions.current.contains(&quantity);
            if !values.unsettled.iter().any(involved)
                && !choices.conditions.iter().any(|c| unknowns_in(&c.0).any(|q| q == quantity))
            {
                values.values.entry(quantity).or_insert((value, Reason::Default));
                continue;
            }
            let mut tried = choices.clone();
            tried.values.push((quantity, value, Reason::Default));
            if !self.allows(scope, active, &tried)? {
                tried = choices.clone();
                tried.refused.push(quantity);
            }
            return Ok(Some(tried));
        }
        self.add_hidden(scope, active, values, choices)
    }

    /// Whether the constraints can hold with some defaults.
    fn allows(&self, scope: &Scope, active: &Active, choices: &Choices) -> Result<bool, PhaseError> {
        Ok(match self.solve(scope, active, choices)? {
            Solved::One(solution) => self.is_feasible(&solution, choices)?,
            Solved::Several(_) => true,
            Solved::Unsat(_) => false,
        })
    }

    /// Adds, as one more default, a derivative of a lasting equation that bears on a value still free. Capacitors in
    /// parallel share their current by such a hidden constraint, which holds throughout the interval that follows.
    fn add_hidden(
        &self,
        scope: &Scope,
        active: &Active,
        values: &Values,
        choices: &Choices,
    ) -> Result<Option<Choices>, PhaseError> {
        let rules = &self.state.rules;
        let is_free =
            |q: Quantity| scope.vars.has(q.var) && values.values.get(&q).is_none_or(|known| known.0.has_unknowns());
        let is_mentioned = |q: Quantity| {
            let readers = active.facts.iter().chain(&*scope.guards).chain(&*scope.assertions);
            self.state.is_given(q.var)
                || readers
                    .flat_map(|id| &rules[*id].mentions.current)
                    .any(|own| own.var == q.var && own.order >= q.order)
        };
        for id in active.facts.iter().copied().filter(|id| rules[*id].lasting && rules[*id].mentions.left.is_empty()) {
            let (Some(fact), current) =
                (rules[id].fact().filter(|_| rules[id].is_equation()), &rules[id].mentions.current)
            else {
                continue;
            };
            let room = current.iter().map(|q| rules.variables[q.var as usize].highest - q.order).min().unwrap_or(0);
            let raised = |times: u8| current.iter().map(move |q| Quantity { order: q.order + times, ..*q });
            let bears = |times: &u8| raised(*times).any(is_free) && raised(*times).all(is_mentioned);
            let Some(times) = (1..=room).filter(bears).find(|times| !choices.derived.contains(&(id, *times))) else {
                continue;
            };
            let term = (0..times).fold(fact.term.clone(), |term, _| time_derivative(&term));
            let mut next = choices.clone();
            next.derived.push((id, times));
            let value = match self.partly(self.context(choices), scope, values, &term) {
                Err(Doubt::Undefined(_)) => None,
                value => value?.filter(Real::has_unknowns),
            };
            let mut tried = next.clone();
            tried.conditions.extend(value.map(|value| (value, Comparison::Equal)));
            return Ok(Some(if self.allows(scope, active, &tried)? { tried } else { next }));
        }
        Ok(None)
    }
}
