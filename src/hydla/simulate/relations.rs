//! The relations of an instant: one at a time where they allow it, and the rest as simultaneous systems.

use std::rc::Rc;

use hydla_solver::enclosure::Enclosure;
use hydla_solver::equations::{Condition, Solution};
use hydla_solver::{Comparison, Context, Doubt, Outcome, Real};
use petgraph::unionfind::UnionFind;
use rustc_hash::{FxHashMap, FxHashSet};

use super::closure::{PhaseSolver, Solved, UnsatCore};
use super::point::{Choices, PointPhase, Reason, Values, unknown, unknowns_in};
use super::rules::RuleId;
use super::scope::Scope;
use super::written::{Relation, System};
use crate::hydla::model::Quantity;

impl PointPhase<'_> {
    /// Whether an equation held along the interval before and has no quantity that jumps, so that it holds by
    /// continuity.
    fn still_holds(&self, values: &Values, id: RuleId) -> bool {
        let rule = &self.state.rules[id];
        self.state.is_active(id)
            && self.event.limits.is_none()
            && rule.fact().is_some_and(|fact| rule.is_equation() && !fact.term.has_jumps())
            && rule.mentions.all().all(|q| self.has_limits(q) && self.is_unmoved(values, q))
    }

    /// Whether an equation would set a quantity that only a weaker module keeps continuous. If it sets it to an
    /// uncertain value, the jump encloses the trajectories in which that value happens to be the old one.
    fn may_jump(&self, values: &Values, id: RuleId) -> bool {
        let state = self.state;
        let rule = &self.state.rules[id];
        let is_weak = |keeper: RuleId| state.rules.hierarchy.is_below(state.rules[keeper].module, rule.module);
        let is_kept = |q: &Quantity| matches!(values.values.get(q), Some((_, Reason::Continuity(by))) if is_weak(*by));
        rule.is_equation() && rule.mentions.current.iter().any(|q| is_kept(q) && rule.solved_for(*q).is_some())
    }

    /// Uses each relation that has no open quantity, or one that it gives outright. The others are returned.
    pub fn propagate(
        &self,
        context: &Context,
        scope: &Scope,
        active: &[RuleId],
        mut pending: Vec<RuleId>,
        values: &mut Values,
        cores: &mut Vec<UnsatCore>,
    ) -> Outcome<Vec<RuleId>> {
        let mut progress = true;
        let mut close = Vec::new();
        while std::mem::take(&mut progress) {
            for id in std::mem::take(&mut pending) {
                let rule = &self.state.rules[id];
                let Some(fact) = rule.fact() else { continue };
                let mut open =
                    rule.mentions.current.iter().filter(|q| scope.vars.has(q.var) && !values.values.contains_key(q));
                let (target, term) = match (open.next(), open.next()) {
                    (None, _) => (None, &fact.term),
                    (Some(q), None)
                        if rule.is_equation()
                            && let Some(solved) = rule.solved_for(*q) =>
                    {
                        (Some(*q), solved)
                    }
                    _ => {
                        pending.push(id);
                        continue;
                    }
                };
                let holds = self.partly(context, scope, values, term).map(|value| match (value, target) {
                    (Some(value), _) if value.has_unknowns() => (pending.push(id), true).1,
                    (Some(value), Some(quantity)) => {
                        let value = match self.pinned.get(&quantity) {
                            Some(pinned) if *pinned != value && self.keeps_limit(active, values, id, quantity) => {
                                self.know_zero(value - pinned);
                                pinned.clone()
                            }
                            _ => value.compact(),
                        };
                        values.values.insert(quantity, (value, Reason::Rule(id)));
                        (progress = true, true).1
                    }
                    (Some(value), None) if !value.is_exact() && self.still_holds(values, id) => true,
                    (Some(value), None) => match context.interval(&value).sign() {
                        Some(sign) => fact.relation.comparison.holds(sign),
                        None => (close.push((id, value, fact.relation.comparison)), true).1,
                    },
                    (None, _) => true,
                });
                cores.extend(self.core(values, id, holds)?);
            }
            pending.reverse();
        }
        // One conflict refutes a candidate. A sign that takes work, or that splits the region, is asked only without one.
        for (id, value, comparison) in close {
            if value.is_symbolic() && !cores.is_empty() {
                continue;
            }
            let holds = match context.sign(&value) {
                Err(Doubt::Undecided(_)) if !cores.is_empty() => continue,
                Err(Doubt::Undecided(_)) if value.is_rough() && self.may_jump(values, id) => Ok(false),
                sign => sign.map(|sign| comparison.holds(sign)),
            };
            cores.extend(self.core(values, id, holds)?);
        }
        pending.sort_unstable();
        Ok(pending)
    }

    /// The conflict behind a relation, unless it `holds`.
    fn core(&self, values: &Values, id: RuleId, holds: Outcome<bool>) -> Outcome<Option<UnsatCore>> {
        let undefined = match holds {
            Ok(true) => return Ok(None),
            Ok(false) => None,
            Err(Doubt::Undefined(what)) => Some((id, what)),
            Err(Doubt::Undecided(question)) => {
                return Err(Doubt::Undecided(format!("{question}, in {}", self.state.describe(id))));
            }
            Err(doubt) => return Err(doubt),
        };
        Ok(Some(UnsatCore { undefined, ..UnsatCore::of(self.explain(values, &[id], &mut std::iter::empty())) }))
    }

    /// Solves the relations that are left, one connected set at a time.
    pub fn simultaneous(
        &self,
        scope: &Scope,
        rest: Vec<RuleId>,
        mut values: Values,
        choices: &Choices,
    ) -> Outcome<Solved<Self>> {
        let relations = match self.relations(scope, rest, &values, choices)? {
            Ok(relations) => relations,
            Err(core) => return Ok(Solved::Unsat(vec![core])),
        };
        let mut cores = Vec::new();
        let mut several = None;
        for relations in connected(&relations) {
            let rules: Rc<[RuleId]> = relations.iter().filter_map(|relation| relation.0).collect();
            let conditions: Vec<Condition> = relations.iter().map(|relation| relation.1.clone()).collect();
            let bounded: FxHashSet<Quantity> =
                conditions.iter().filter(|c| c.1 != Comparison::Equal).flat_map(|c| unknowns_in(&c.0)).collect();
            let has_assumptions = rules.len() < relations.len();
            if !has_assumptions && self.declare(&rules, &conditions, &bounded, &mut values) {
                continue;
            }
            let mut order: Vec<Quantity> = conditions.iter().flat_map(|condition| unknowns_in(&condition.0)).collect();
            // What is bounded stays free, to become the parameter; so does a lower derivative rather than a higher.
            order.sort_by_key(|q| (bounded.contains(q), std::cmp::Reverse((q.order, q.var))));
            order.dedup();
            if !has_assumptions && self.goes_on(&rules, &order, &values) {
                for quantity in order {
                    values.values.extend(
                        self.left_limit(quantity)?.map(|left| (quantity, (left, Reason::System(rules.clone())))),
                    );
                }
                continue;
            }
            let unknowns = order.iter().map(|q| unknown(*q)).collect();
            let system = System { phase: self, scope, values: &values, choices, unknowns, relations };
            let families = system.solutions().map_err(|doubt| match (doubt, rules.first()) {
                (Doubt::Undecided(question), Some(id)) => {
                    Doubt::Undecided(format!("{question}, in {}", self.state.describe(*id)))
                }
                (doubt, _) => doubt,
            })?;
            match &families[..] {
                [] => {
                    let mut assumed = choices.conditions.iter().flat_map(|condition| unknowns_in(&condition.0));
                    cores.push(UnsatCore::of(self.explain(&values, &rules, &mut assumed)));
                }
                [family] => {
                    if solved(family).count() < order.len() {
                        values.unsettled.extend(&*rules);
                    }
                    let kept = |value: Real| if value.has_unknowns() { value } else { value.compact() };
                    values
                        .values
                        .extend(solved(family).map(|(q, value)| (q, (kept(value), Reason::System(rules.clone())))));
                    values.conditions.extend(family.conditions.iter().cloned());
                }
                _ => {
                    _ = several
                        .get_or_insert_with(|| families.iter().map(|family| chosen(choices, family, &rules)).collect())
                }
            }
        }
        if !cores.is_empty() {
            return Ok(Solved::Unsat(cores));
        }
        Ok(several.filter(|_| values.declared.is_empty()).map_or(Solved::One(values), Solved::Several))
    }

    /// Some rules and the branch's assumptions, with the known values put in; or the rule that then has no value.
    fn relations(
        &self,
        scope: &Scope,
        rules: Vec<RuleId>,
        values: &Values,
        choices: &Choices,
    ) -> Outcome<Result<Vec<Relation>, UnsatCore>> {
        let mut relations = Vec::new();
        for id in rules {
            let Some(fact) = self.state.rules[id].fact() else { continue };
            match self.partly(self.context(choices), scope, values, &fact.term) {
                Err(Doubt::Undefined(what)) => {
                    let rules = self.explain(values, &[id], &mut std::iter::empty());
                    return Ok(Err(UnsatCore { undefined: Some((id, what)), ..UnsatCore::of(rules) }));
                }
                value => relations.extend(value?.map(|value| (Some(id), (value, fact.relation.comparison)))),
            }
        }
        for (value, comparison) in &choices.conditions {
            let known: Vec<_> =
                unknowns_in(value).filter_map(|q| Some((unknown(q), values.values.get(&q)?.0.clone()))).collect();
            let never = (Real::ONE, Comparison::Equal);
            relations.push((None, value.substitute(&known).map_or(never, |value| (value, *comparison))));
        }
        Ok(Ok(relations))
    }

    /// Leaves a set unsolved if it declares the ranges of new quantities, which must become parameters first.
    fn declare(
        &self,
        rules: &[RuleId],
        conditions: &[Condition],
        bounded: &FxHashSet<Quantity>,
        values: &mut Values,
    ) -> bool {
        if bounded.iter().all(|q| self.state.motions[q.var as usize].is_none())
            && !rules.iter().any(|id| self.state.rules.is_paired(*id))
            && let Some(own) = super::primary::declared(conditions, bounded)
            && own.iter().any(|condition| condition.1 != Comparison::Unequal)
        {
            values.conditions.extend(own);
            values.unsettled.extend(rules.iter().filter(|id| !self.state.rules[**id].is_equation()));
            values.declared.extend(bounded.clone());
            return true;
        }
        false
    }

    /// Whether a set keeps its left limits: of several solutions, the one that the last interval followed goes on, and
    /// so does one that the event has pinned.
    fn goes_on(&self, rules: &[RuleId], unknowns: &[Quantity], values: &Values) -> bool {
        let is_chosen = |q: &Quantity| {
            self.pinned.contains_key(q)
                || self.state.motions[q.var as usize].as_ref().is_some_and(|motion| motion.chosen)
        };
        // A factor that has just reached zero still meets its bound.
        let is_met = |(id, truth): &(RuleId, Option<bool>)| *truth == Some(true) && self.state.rules.is_paired(*id);
        let holds = |id: &RuleId| {
            self.still_holds(values, *id)
                || !self.state.rules[*id].is_equation()
                    && self.state.is_in_force(*id)
                    && self.event.changes.iter().all(|change| change.0 != *id || is_met(change))
        };
        unknowns.iter().any(is_chosen) && rules.iter().all(holds)
    }
}

/// The sets of relations that share unknowns.
fn connected(relations: &[Relation]) -> impl Iterator<Item = Vec<&Relation>> {
    let mut groups = UnionFind::new(relations.len());
    let mut first = FxHashMap::default();
    for (index, relation) in relations.iter().enumerate() {
        unknowns_in(&relation.1.0)
            .for_each(|quantity| _ = groups.union(index, *first.entry(quantity).or_insert(index)));
    }
    let mut sets = vec![Vec::new(); relations.len()];
    relations.iter().enumerate().for_each(|(index, relation)| sets[groups.find(index)].push(relation));
    sets.into_iter().filter(|set| !set.is_empty())
}

/// The quantities that a family of solutions gives values to.
fn solved(family: &Solution) -> impl Iterator<Item = (Quantity, Real)> {
    family
        .values
        .iter()
        .filter_map(|(symbol, value)| Some((unknowns_in(&symbol.clone().into()).next()?, value.clone())))
}

/// The choices that lead to one of several families.
fn chosen(choices: &Choices, family: &Solution, rules: &Rc<[RuleId]>) -> Choices {
    let mut choices = choices.clone();
    choices.conditions.extend(family.conditions.iter().cloned());
    for (quantity, value) in solved(family) {
        match value.has_unknowns() {
            true => choices.conditions.push((Real::from(unknown(quantity)) - value, Comparison::Equal)),
            false => choices.values.push((quantity, value, Reason::System(rules.clone()))),
        }
    }
    choices
}
