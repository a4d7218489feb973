//! The relations of an instant: one at a time where they allow it, and the rest as simultaneous systems.

use std::rc::Rc;

use hydla_solver::equations::Condition;
use hydla_solver::number::Generator;
use hydla_solver::{Comparison, Context, Doubt, Outcome, Real};
use petgraph::unionfind::UnionFind;
use rustc_hash::{FxHashMap, FxHashSet};

use super::closure::{Clash, Moment, Solved};
use super::domains::System;
use super::point::{Choices, PointPhase, Reason, Values, unknown, unknowns_in};
use super::rules::RuleId;
use super::scope::Scope;
use crate::model::Quantity;

impl PointPhase<'_> {
    /// Whether an equation held along the interval before and has no quantity that jumps, so that it holds by continuity.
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
        let (state, rule) = (self.state, &self.state.rules[id]);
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
        clashes: &mut Vec<Clash>,
    ) -> Outcome<Vec<RuleId>> {
        let mut progress = true;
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
                let holds = self.partly(context, scope, values, term).and_then(|value| match (value, target) {
                    (Some(value), _) if value.has_unknowns() => Ok((pending.push(id), true).1),
                    (Some(value), Some(quantity)) => {
                        let value = match self.pinned.get(&quantity) {
                            Some(pinned) if *pinned != value && self.keeps_limit(active, values, id, quantity) => {
                                self.know_zero(value - pinned);
                                pinned.clone()
                            }
                            _ => value.compact(),
                        };
                        values.values.insert(quantity, (value, Reason::Rule(id)));
                        Ok((progress = true, true).1)
                    }
                    (Some(value), None) if !value.is_exact() && self.still_holds(values, id) => Ok(true),
                    (Some(value), None) => match context.sign(&value) {
                        Err(Doubt::Undecided(_)) if value.is_rough() && self.may_jump(values, id) => Ok(false),
                        sign => Ok(fact.relation.comparison.holds(sign?)),
                    },
                    (None, _) => Ok(true),
                });
                let undefined = match holds {
                    Ok(true) => continue,
                    Ok(false) => None,
                    Err(Doubt::Undefined(what)) => Some((id, what)),
                    Err(Doubt::Undecided(question)) => {
                        return Err(Doubt::Undecided(format!("{question}, in {}", self.state.describe(id))));
                    }
                    Err(doubt) => return Err(doubt),
                };
                clashes.push(Clash { undefined, ..Clash::of(self.explain(values, &[id], &mut std::iter::empty())) });
            }
            pending.reverse();
        }
        pending.sort_unstable();
        Ok(pending)
    }

    /// Solves the relations that are left, one connected set at a time.
    pub fn simultaneous(
        &self,
        scope: &Scope,
        rest: Vec<RuleId>,
        mut values: Values,
        choices: &Choices,
    ) -> Outcome<Solved<Self>> {
        let context = self.context(choices);
        let mut relations: Vec<(Option<RuleId>, Condition)> = Vec::new();
        for id in rest {
            let Some(fact) = self.state.rules[id].fact() else { continue };
            match self.partly(context, scope, &values, &fact.term) {
                Err(Doubt::Undefined(what)) => {
                    let rules = self.explain(&values, &[id], &mut std::iter::empty());
                    return Ok(Solved::Clashes(vec![Clash { undefined: Some((id, what)), ..Clash::of(rules) }]));
                }
                value => relations.extend(value?.map(|value| (Some(id), (value, fact.relation.comparison)))),
            }
        }
        for (value, comparison) in &choices.conditions {
            let known: Vec<_> =
                unknowns_in(value).filter_map(|q| Some((unknown(q), values.values.get(&q)?.0.clone()))).collect();
            relations.push((
                None,
                value.substitute(&known).map_or((Real::ONE, Comparison::Equal), |value| (value, *comparison)),
            ));
        }
        let (mut groups, mut first) = (UnionFind::new(relations.len()), FxHashMap::default());
        for (index, relation) in relations.iter().enumerate() {
            unknowns_in(&relation.1.0)
                .for_each(|quantity| _ = groups.union(index, *first.entry(quantity).or_insert(index)));
        }
        let mut members: Vec<Vec<usize>> = vec![Vec::new(); relations.len()];
        (0..relations.len()).for_each(|index| members[groups.find(index)].push(index));
        let (mut clashes, mut several) = (Vec::new(), None);
        for members in members.into_iter().filter(|members| !members.is_empty()) {
            let rules: Rc<[RuleId]> = members.iter().filter_map(|index| relations[*index].0).collect();
            let conditions: Vec<Condition> = members.iter().map(|index| relations[*index].1.clone()).collect();
            let bounded: FxHashSet<Quantity> =
                conditions.iter().filter(|c| c.1 != Comparison::Equal).flat_map(|c| unknowns_in(&c.0)).collect();
            let is_new = |q: &Quantity| self.state.motions[q.var as usize].is_none();
            if rules.len() == members.len()
                && bounded.iter().all(is_new)
                && let Some(own) = super::primary::declared(&conditions, &bounded)
                && own.iter().any(|condition| condition.1 != Comparison::Unequal)
            {
                values.conditions.extend(own);
                values.unsettled.extend(rules.iter().filter(|id| !self.state.rules[**id].is_equation()));
                values.declared.extend(bounded);
                continue;
            }
            let mut order: Vec<Quantity> = conditions.iter().flat_map(|condition| unknowns_in(&condition.0)).collect();
            // What is bounded stays free, to become the parameter; so does a lower derivative rather than a higher.
            order.sort_by_key(|q| (bounded.contains(q), std::cmp::Reverse((q.order, q.var))));
            order.dedup();
            // Of several solutions, the one that the last interval followed goes on. So does one that the event has pinned.
            let chosen = |q: &Quantity| {
                self.pinned.contains_key(q)
                    || self.state.motions[q.var as usize].as_ref().is_some_and(|motion| motion.chosen)
            };
            let goes_on = |id: &RuleId| {
                self.still_holds(&values, *id)
                    || !self.state.rules[*id].is_equation()
                        && self.state.is_in_force(*id)
                        && self.event.changes.iter().all(|change| change.0 != *id)
            };
            if rules.len() == members.len() && order.iter().any(chosen) && rules.iter().all(goes_on) {
                for quantity in order {
                    values.values.extend(
                        self.left_limit(quantity)?.map(|left| (quantity, (left, Reason::System(rules.clone())))),
                    );
                }
                continue;
            }
            let system = System {
                phase: self,
                scope,
                values: &values,
                choices,
                unknowns: order.iter().map(|q| unknown(*q)).collect(),
                relations: members.iter().map(|index| &relations[*index]).collect(),
            };
            let families = system.solutions().map_err(|doubt| match (doubt, rules.first()) {
                (Doubt::Undecided(question), Some(id)) => {
                    Doubt::Undecided(format!("{question}, in {}", self.state.describe(*id)))
                }
                (doubt, _) => doubt,
            })?;
            let pairs = |family: &hydla_solver::equations::Solution| {
                let pair = |(symbol, value): &(Generator, Real)| {
                    Some((unknowns_in(&symbol.clone().into()).next()?, value.clone()))
                };
                family.values.iter().filter_map(pair).collect::<Vec<_>>()
            };
            match &families[..] {
                [] => {
                    let mut assumed = choices.conditions.iter().flat_map(|condition| unknowns_in(&condition.0));
                    clashes.push(Clash::of(self.explain(&values, &rules, &mut assumed)));
                }
                [family] => {
                    let solved = pairs(family);
                    if solved.len() < order.len() {
                        values.unsettled.extend(&*rules);
                    }
                    let kept = |value: Real| if value.has_unknowns() { value } else { value.compact() };
                    values
                        .values
                        .extend(solved.into_iter().map(|(q, value)| (q, (kept(value), Reason::System(rules.clone())))));
                    values.conditions.extend(family.conditions.iter().cloned());
                }
                _ if several.is_none() => {
                    let chosen = families.iter().map(|family| {
                        let mut choices = choices.clone();
                        choices.conditions.extend(family.conditions.iter().cloned());
                        for (quantity, value) in pairs(family) {
                            match value.has_unknowns() {
                                true => {
                                    choices.conditions.push((Real::from(unknown(quantity)) - value, Comparison::Equal))
                                }
                                false => choices.values.push((quantity, value, Reason::System(rules.clone()))),
                            }
                        }
                        choices
                    });
                    several = Some(chosen.collect());
                }
                _ => {}
            }
        }
        Ok(if clashes.is_empty() {
            several.filter(|_| values.declared.is_empty()).map_or(Solved::One(values), Solved::Several)
        } else {
            Solved::Clashes(clashes)
        })
    }
}
