//! Conflicts that come from a missing or reversed `<<`, or that no priority resolves.

use std::sync::Arc;

use hydla_solver::Context;
use rustc_hash::FxHashMap;

use crate::hydla::model::{Model, ModuleId, Quantity};
use crate::hydla::simulate::closure::UnsatCore;
use crate::hydla::simulate::rules::RuleId;
use crate::hydla::simulate::state::State;
use crate::hydla::simulate::step::{Found, Resolution};
use crate::source::{Error, Warning};

impl State<'_> {
    /// Whether a rule stands under a guard that was false until now.
    fn is_new(&self, id: RuleId) -> bool {
        self.rules[id].parent.is_some_and(|guard| !self.truth[guard as usize] && !self.latched[id as usize])
    }

    /// What would mend a phase in which no set of modules is consistent.
    pub fn advise_on_conflict(&self, context: &Context, cores: &[UnsatCore]) -> Option<Warning> {
        if self.zeno.is_proving() || self.log.cause.is_some() {
            return None;
        }
        let mut guards = cores.iter().flat_map(|core| &core.rules).filter_map(|id| self.rules[*id].parent);
        guards.find_map(|guard| self.forbidden_jump(guard, cores)).or_else(|| self.missing_priority(context, cores))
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

    /// Whether a rule held until now, and gives a quantity a value or keeps it continuous.
    fn opposes(&self, id: RuleId, quantity: Quantity) -> bool {
        let rule = &self.rules[id];
        let gives =
            self.subject_of(id).map_or_else(|| rule.mentions.current.contains(&quantity), |own| own == quantity);
        let holds = rule.mentions.current.iter().any(|own| own.var == quantity.var && own.order > quantity.order);
        (gives || holds) && rule.is_equation() && self.in_force(id, self.depth + 2, |guard| self.truth[guard as usize])
    }

    /// The priority that lets what held so far give way to the guards that fire now, if the phase is solved with it.
    fn missing_priority(&self, context: &Context, cores: &[UnsatCore]) -> Option<Warning> {
        let hierarchy = &self.rules.hierarchy;
        let new = || cores.iter().flat_map(|core| &core.rules).copied().filter(|id| self.is_new(*id));
        let first = new().min()?;
        let set = Vec::from_iter(new().flat_map(|id| self.subjects(self.rules[id].parent.unwrap_or(id))));
        let modules = |test: &dyn Fn(RuleId, Quantity) -> bool| {
            let rules = |q: &Quantity| {
                Vec::from_iter(self.rules.variables[q.var as usize].facts.iter().filter(|id| test(**id, *q)))
            };
            let mut modules = Vec::from_iter(set.iter().flat_map(rules).map(|id| self.rules[*id].module));
            modules.sort_unstable();
            modules.dedup();
            modules
        };
        let mut weak = modules(&|id, quantity| self.opposes(id, quantity));
        if weak.contains(&self.rules[first].module) {
            let message = format!("`{}` conflicts with itself when its guard fires", self.module_of(first));
            let hint = "make the flow a module of its own, weaker than the conditional: `FLOW << RESET`";
            return Some(Error::at(self.rules[first].span, message).with_hint(hint).into());
        }
        // The other conditionals that set the same quantities will meet the same conflict.
        let mut strong = modules(&|id, quantity| self.is_new(id) && self.subject_of(id) == Some(quantity));
        strong.retain(|module| !weak.contains(module) && weak.iter().any(|own| !hierarchy.is_below(*own, *module)));
        weak.retain(|own| strong.iter().any(|module| !hierarchy.is_below(*own, *module)));
        if weak.is_empty() || !self.is_solved_with(context, &weak, &strong) {
            return None;
        }
        let [weak, strong] = [weak, strong].map(|all| Vec::from_iter(all.iter().map(|module| hierarchy.name(*module))));
        let [weak, strong] = [&weak, &strong].map(|all| Vec::from_iter(all.iter().map(|name| &**name)));
        let message = format!(
            "`{}` conflicts with `{}`, and no priority says which gives way",
            self.module_of(first),
            weak.join("` and `")
        );
        let error = Error::at(self.rules[first].span, message)
            .with_hint(format!("write `{}`", Model::priority_text(&weak, &strong)));
        Some(error.with_fix(self.run.model.ranked(&weak, &strong)).into())
    }

    /// Whether the next phase has a trajectory once some modules are weaker than others.
    fn is_solved_with(&self, context: &Context, weak: &[ModuleId], strong: &[ModuleId]) -> bool {
        let mut trial = self.clone();
        let rules = Arc::make_mut(&mut trial.rules);
        rules.hierarchy = Arc::new(rules.hierarchy.with_priority(weak, strong));
        rules.variables.iter_mut().for_each(|entry| entry.given = None);
        trial.solve_again = (0..trial.motions.len() as u32).collect();
        trial.log.cause = Some("a missing priority".into());
        let is_solved = |own: &Resolution| own.underdetermined.is_none() && !matches!(own.found, Found::Nothing(..));
        trial.resolve(&context.on(context.region().clone())).is_ok_and(|all| all.iter().any(is_solved))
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
