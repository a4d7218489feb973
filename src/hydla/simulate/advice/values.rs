//! Variables that an interval phase leaves without values.

use crate::hydla::model::{Model, Var};
use crate::hydla::simulate::rules::RuleId;
use crate::hydla::simulate::state::State;
use crate::source::{Error, Warning, closest};

/// The longest chain of variables that is followed back to a cause.
const CHAIN: usize = 64;

impl State<'_> {
    /// Another variable without a value that the equation of this one reads.
    fn lacking_input(&self, var: Var) -> Option<Var> {
        let is_own = |id: &&RuleId| {
            let rule = &self.rules[**id];
            let is_solved = self.subject_of(**id).map_or_else(
                || rule.mentions.current.iter().any(|q| q.var == var && q.order > 0),
                |subject| subject.var == var,
            );
            is_solved && rule.is_equation() && self.is_active(**id)
        };
        let equations = self.rules.variables[var as usize].facts.iter().filter(is_own);
        let inputs = equations.flat_map(|id| self.rules[*id].mentions.all()).map(|q| q.var);
        // Of several, one that has no equation of its own is the nearer cause.
        let lacking = inputs.filter(|other| *other != var && self.motions[*other as usize].is_none());
        lacking.min_by_key(|other| self.rules.variables[*other as usize].highest)
    }

    /// The variable whose lack of a value leaves this one without.
    pub fn root_cause(&self, var: Var) -> Var {
        let mut chain = vec![var];
        while let Some(next) = self.lacking_input(chain[chain.len() - 1]).filter(|_| chain.len() < CHAIN) {
            if let Some(start) = chain.iter().position(|known| *known == next) {
                return chain[start..].iter().copied().min().unwrap_or(var);
            }
            chain.push(next);
        }
        chain[chain.len() - 1]
    }

    /// The causes behind some variables without values, each once.
    pub fn causes(&self, lost: &[Var]) -> Vec<Var> {
        let mut causes = Vec::from_iter(lost.iter().map(|var| self.root_cause(*var)));
        causes.sort_unstable();
        causes.dedup();
        causes
    }

    /// The warning about such a cause.
    pub fn undetermined(&self, var: Var) -> Warning {
        let entry = &self.rules.variables[var as usize];
        let name = &entry.name;
        let message = format!("nothing determines `{name}` in some interval phases, so it has no value there");
        let error = Error::at(entry.span, message);
        let sets = |id: &&RuleId| self.subject_of(**id).is_some_and(|subject| subject.var == var);
        let (guarded, plain): (Vec<RuleId>, Vec<RuleId>) =
            entry.facts.iter().filter(sets).partition(|id| self.rules[**id].parent.is_some());
        if entry.highest == 0 && !guarded.is_empty() && plain.iter().all(|id| !self.rules[*id].lasting) {
            let mut setters = Vec::from_iter(guarded.iter().map(|id| self.module_of(*id)));
            setters.dedup();
            let setters = Vec::from_iter(setters.iter().map(|setter| &**setter));
            let is_taken = self.run.model.modules.iter().any(|module| module.name == "HOLD");
            let hold = if is_taken { format!("HOLD_{}", name.to_uppercase()) } else { "HOLD".into() };
            let hint = format!(
                "to keep its value between events, it needs `[]({name}' = 0)`, weaker than {}: `{}`",
                setters.join(" and "),
                Model::priority_text(&[&hold], &setters)
            );
            let define = |(span, text)| (span, format!("{hold} <=> []({name}' = 0).\n{text}"));
            return error.with_hint(hint).with_fix(self.run.model.ranked(&[&hold], &setters).map(define)).into();
        }
        let others = self.rules.variables.iter().map(|other| &*other.name).filter(|other| other != name);
        match (guarded.is_empty() && plain.is_empty(), entry.highest) {
            (true, 0) => {
                error.with_hint(format!("give it a value, as in `[]({name} = 1)`")).with_guess(closest(name, others))
            }
            _ => error,
        }
        .into()
    }
}
