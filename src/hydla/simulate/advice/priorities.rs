//! Conflicts that come from a missing or reversed `<<`, or that no priority resolves.

use rustc_hash::FxHashMap;

use crate::hydla::model::{Model, ModuleId};
use crate::hydla::simulate::closure::{Closure, PhaseSolver, UnsatCore};
use crate::hydla::simulate::rules::RuleId;
use crate::hydla::simulate::state::State;
use crate::source::{Error, Warning};

/// The sets of modules that are tried in search of one that a priority should let go.
const TRIES: usize = 8;

impl State<'_> {
    /// Whether a rule stands under a guard that was false until now.
    fn is_new(&self, id: RuleId) -> bool {
        self.rules[id].parent.is_some_and(|guard| !self.truth[guard as usize] && !self.latched[id as usize])
    }

    /// What would mend a phase in which no set of modules is consistent.
    pub fn advise_on_conflict<M: PhaseSolver>(&self, closure: &mut Closure<M>, cores: &[UnsatCore]) -> Option<Warning> {
        if self.zeno.is_proving() {
            return None;
        }
        let mut guards = cores.iter().flat_map(|core| &core.rules).filter_map(|id| self.rules[*id].parent);
        guards.find_map(|guard| self.forbidden_jump(guard, cores)).or_else(|| self.missing_priority(closure, cores))
    }

    /// A consequent that makes a quantity jump, and keeps it continuous by mentioning its derivative.
    fn forbidden_jump(&self, guard: RuleId, cores: &[UnsatCore]) -> Option<Warning> {
        let equations = || self.consequents(guard).filter_map(|(id, relation)| Some((id, relation.subject()?)));
        let clash = |(low, high): &(RuleId, RuleId)| {
            let holds_both = |core: &UnsatCore| core.rules.contains(low) && core.rules.contains(high);
            cores.iter().any(holds_both)
        };
        let pairs = equations().flat_map(|(low, a)| {
            equations().filter(move |(_, b)| a.var == b.var && a.order < b.order).map(move |(high, _)| (low, high))
        });
        let (low, high) = pairs.into_iter().find(clash)?;
        let [value, rate] = [low, high].map(|id| equations().find(|own| own.0 == id).map(|own| self.rules.name(own.1)));
        let (value, rate) = (value?, rate?);
        let message = format!(
            "`{}` keeps `{value}` continuous, so `{}` cannot make it jump at the same instant",
            self.quote(high),
            self.quote(low)
        );
        let hint = format!(
            "to reset both, give the rate a variable of its own: `[]({rate} = v)`, and reset `{value}` and `v`"
        );
        Some(Error::at(self.rules[low].span, message).with_hint(hint).into())
    }

    /// The priority that lets what held so far give way to the guards that fire now, if dropping that is seen to help.
    fn missing_priority<M: PhaseSolver>(&self, closure: &mut Closure<M>, cores: &[UnsatCore]) -> Option<Warning> {
        let hierarchy = &self.rules.hierarchy;
        let mut rules = Vec::from_iter(cores.iter().flat_map(|core| core.rules.iter().copied()));
        let first = *rules.iter().filter(|id| self.is_new(**id)).min()?;
        let strong = self.rules[first].module;
        let mut dropped: Vec<ModuleId> = Vec::new();
        let mut weak: Vec<ModuleId> = Vec::new();
        for _ in 0..TRIES {
            let is_old =
                |id: &&RuleId| !self.is_new(**id) && (self.rules[**id].lasting || self.rules[**id].parent.is_some());
            // What only gives the values that the conflict is about has no part in it.
            let is_opposed = |id: &&RuleId| {
                let new = rules
                    .iter()
                    .filter(|id| self.is_new(**id))
                    .filter_map(|id| self.rules[*id].fact()?.relation.subject());
                let own = &self.rules[**id];
                let subject = own.fact().and_then(|fact| fact.relation.subject());
                new.into_iter().any(|q| {
                    let mentions = own.mentions.current.iter().any(|other| other.var == q.var && other.order > q.order);
                    mentions || subject.map_or_else(|| own.mentions.current.contains(&q), |subject| subject == q)
                })
            };
            let modules = rules.iter().filter(is_old).filter(is_opposed).map(|id| self.rules[*id].module);
            let more = Vec::from_iter(modules.filter(|module| !dropped.contains(module)));
            if more.contains(&strong) {
                let message = format!("`{}` conflicts with itself when its guard fires", self.module_of(first));
                let hint = "make the flow a module of its own, weaker than the conditional: `FLOW << RESET`";
                return Some(Error::at(self.rules[first].span, message).with_hint(hint).into());
            } else if more.is_empty() {
                return None;
            }
            dropped.extend(more.iter().flat_map(|module| hierarchy.below(*module)));
            weak.extend(more.into_iter().filter(|module| !hierarchy.is_below(*module, strong)));
            [&mut dropped, &mut weak].into_iter().for_each(|all| (all.sort_unstable(), all.dedup()).1);
            match closure.test(&dropped).ok()? {
                Ok(ends) if weak.is_empty() || ends.iter().all(|end| end.underdetermined.is_some()) => return None,
                Ok(_) => return Some(self.proposal(first, &weak)),
                Err(_) => rules = closure.cores.drain(..).flat_map(|core| core.rules).collect(),
            }
        }
        None
    }

    /// Proposes to rank some modules below that of a consequent, and below all others that set the same quantity.
    fn proposal(&self, consequent: RuleId, weak: &[ModuleId]) -> Warning {
        let hierarchy = &self.rules.hierarchy;
        let subject = |id: RuleId| self.rules[id].fact().and_then(|fact| fact.relation.subject());
        let is_alike = |id: &RuleId| {
            *id == consequent
                || self.rules[*id].parent.is_some() && subject(*id).is_some() && subject(*id) == subject(consequent)
        };
        let mut strong = Vec::from_iter(self.rule_ids().filter(is_alike).map(|id| self.rules[id].module));
        strong.dedup();
        strong.retain(|module| weak.iter().any(|other| !hierarchy.is_below(*other, *module)) && !weak.contains(module));
        let [weak, strong] =
            [weak, &strong].map(|all| Vec::from_iter(all.iter().map(|module| hierarchy.name(*module))));
        let [weak, strong] = [&weak, &strong].map(|all| Vec::from_iter(all.iter().map(|name| &**name)));
        let message = format!(
            "`{}` conflicts with `{}`, and no priority says which gives way",
            self.module_of(consequent),
            weak.join("` and `")
        );
        let error = Error::at(self.rules[consequent].span, message);
        let hint = format!("write `{}`", Model::priority_text(&weak, &strong));
        error.with_hint(hint).with_fix(self.run.model.ranked(&weak, &strong)).into()
    }

    /// What is wrong with a module that is dropped just as its guard fires, if that will always be so.
    pub fn advise_on_dropped(
        &self,
        dropped: &[ModuleId],
        truth: &FxHashMap<RuleId, bool>,
        cores: &[UnsatCore],
    ) -> Option<Warning> {
        let is_dropped = |id: RuleId| dropped.binary_search(&self.rules[id].module).is_ok();
        let fires = |(guard, holds): &(&RuleId, &bool)| **holds && !self.truth[**guard as usize] && is_dropped(**guard);
        let guard = *truth.iter().filter(fires).min()?.0;
        self.forbidden_jump(guard, cores).or_else(|| {
            let hierarchy = &self.rules.hierarchy;
            let module = self.rules[guard].module;
            let is_opponent = |id: &&RuleId| {
                let rule = &self.rules[**id];
                let opposes = |var| rule.mentions.current.iter().any(|own| own.var == var && own.order > 0);
                rule.lasting
                    && rule.parent.is_none()
                    && rule.is_equation()
                    && hierarchy.is_required(rule.module)
                    && hierarchy.is_below(module, rule.module)
                    && self.subjects(guard).any(|q| opposes(q.var))
            };
            let is_own = |core: &&UnsatCore| core.rules.iter().any(|id| self.rules[*id].parent == Some(guard));
            let opponent = *cores.iter().filter(is_own).flat_map(|core| &core.rules).find(is_opponent)?;
            let (weak, strong) = (self.module_of(guard), self.module_of(opponent));
            let message =
                format!("`{weak}` is dropped each time it fires, since `{strong}` is stronger and always holds");
            let hint = format!("is `<<` the wrong way round? The weaker comes first: `{strong} << {weak}`");
            let error = Error::at(self.rules[guard].span, message).with_hint(hint);
            Some(error.with_fix(self.run.model.swapped(&weak, &strong)).into())
        })
    }
}
