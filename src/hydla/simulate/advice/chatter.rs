//! A sliding mode that the run gets through without `--sliding`, by the mere convention that sign(0) = 0.

use hydla_solver::Sign;

use super::super::interval::{IntervalPhase, quantities};
use super::super::rules::RuleId;
use super::super::sliding::sign_arguments;
use super::super::step::{Found, Resolution};
use crate::engine::stop::near;
use crate::hydla::model::{Expr, Quantity};
use crate::source::Warning;

impl IntervalPhase<'_> {
    /// The warning for an equation that has just brought the argument of its own `sign` to rest at zero.
    pub fn advise_on_sign(&self, resolution: &Resolution) -> Option<Warning> {
        let Found::Interval(solution, scope) = &resolution.found else { return None };
        let rests = |id: &&RuleId| {
            let rule = &self.state.rules[**id];
            let mut arguments = Vec::new();
            rule.fact().into_iter().for_each(|fact| sign_arguments(&fact.term, &mut arguments));
            let is_driven =
                |q: &Quantity| rule.mentions.current.iter().any(|own| own.var == q.var && own.order > q.order);
            let is_flat = |argument: &Expr| {
                let curve = self.along(scope, solution, argument, &mut |_| Ok(None)).ok().flatten();
                curve
                    .as_ref()
                    .and_then(|curve| curve.constant())
                    .is_some_and(|x| matches!(self.context.sign(x), Ok(Sign::Zero)))
            };
            arguments.into_iter().any(|argument| quantities(argument).iter().any(is_driven) && is_flat(argument))
        };
        let id = *self.point.crossed.iter().find(rests)?;
        let time = near(self.context, &self.state.now.time);
        let message = format!("a sliding mode starts at {time}: the run goes on only because `sign(0)` is 0");
        let mut warning = Warning::new(Some(self.state.rules[id].span), message);
        warning.hint = Some("--sliding follows Filippov's solution, which does not rest on that".into());
        Some(warning)
    }
}
