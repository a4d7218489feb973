//! Which quantities are continuous at an instant, so that what is zero on one side of it is zero on the other.
//!
//! Claim: if an equation without jumps holds at the instant and on one side of it, and gives one quantity outright in
//! terms of others that are continuous on that side, then that quantity is too. This carries a zero through any chain
//! of definitions: with `e = sin(t) - x`, a guard on `e` that has just been reached is not tested again.

use hydla_solver::{Outcome, Real};

use super::interval::{Courses, IntervalPhase, quantities};
use super::point::{PointPhase, Values};
use super::rules::{RuleId, Rules};
use crate::model::{Expr, Leaf, Quantity};

/// The equations looked at for one question.
const EQUATIONS: usize = 256;

/// One side of an instant.
struct Side<'a> {
    rules: &'a Rules,
    /// Whether a quantity is known to be continuous without any equation.
    is_given: &'a dyn Fn(Quantity) -> bool,
    /// Whether a relation is active both there and at the instant.
    holds: &'a dyn Fn(RuleId) -> bool,
    /// The quantities that the present argument is about, and so cannot rest on.
    open: Vec<Quantity>,
    equations: usize,
}

impl Side<'_> {
    fn is_continuous(&mut self, quantity: Quantity) -> bool {
        if self.open.contains(&quantity) {
            return false;
        }
        let facts = &self.rules.variables[quantity.var as usize].facts;
        (self.is_given)(quantity) || facts.iter().any(|id| self.passes_on(*id, quantity))
    }

    /// Whether an equation makes a quantity continuous.
    fn passes_on(&mut self, id: RuleId, quantity: Quantity) -> bool {
        let rule = &self.rules[id];
        let gives = rule.is_equation() && rule.mentions.left.is_empty() && (self.holds)(id);
        if !gives || rule.solved_for(quantity).is_none_or(Expr::has_jumps) || self.equations == EQUATIONS {
            return false;
        }
        self.equations += 1;
        self.open.push(quantity);
        let all = rule.mentions.current.iter().all(|other| *other == quantity || self.is_continuous(*other));
        self.open.pop();
        all
    }
}

impl PointPhase<'_> {
    /// Whether a variable's motion has left limits that meet the equations it was solved from.
    pub fn has_limits(&self, quantity: Quantity) -> bool {
        let motion = self.state.motions[quantity.var as usize].as_ref().filter(|_| self.event.limits.is_none());
        motion.is_some_and(|motion| !motion.curve.has_jumps() && motion.curve.band().is_none())
    }

    /// Whether one of the `active` equations gives a quantity its left limit, in whatever form.
    pub fn keeps_limit(&self, active: &[RuleId], values: &Values, id: RuleId, quantity: Quantity) -> bool {
        let is_given = |q: Quantity| {
            self.has_limits(q)
                && self.is_unmoved(values, q)
                && (values.values.contains_key(&q) || self.state.is_given(q.var))
        };
        let holds = |id: RuleId| self.state.is_active(id) && active.binary_search(&id).is_ok();
        let mut side =
            Side { rules: &self.state.rules, is_given: &is_given, holds: &holds, open: Vec::new(), equations: 0 };
        self.has_limits(quantity) && side.passes_on(id, quantity)
    }
}

impl IntervalPhase<'_> {
    /// Whether a term is zero in the point phase before, by construction, and continuous from there on.
    pub fn starts_at_zero(&self, courses: &Courses, term: &Expr) -> bool {
        let mut value = |leaf: &Leaf| -> Outcome<Real> {
            match leaf {
                Leaf::Time => Ok(self.state.now.origin.clone()),
                Leaf::Current(q) | Leaf::LeftLimit(q) => self.start(*q)?.ok_or(hydla_solver::Doubt::Interrupted),
            }
        };
        let is_zero = |value: Real| value.is_zero() || self.context.is_known_zero(&value);
        let is_given = |q: Quantity| match courses.courses.get(&q.var) {
            Some(course) => q.order < course.order,
            None => {
                !self.point.scope.vars.has(q.var)
                    && self.kept(q).is_some_and(|curve| !curve.has_jumps() && curve.band().is_none())
            }
        };
        let holds = |id: RuleId| self.state.is_active(id) && courses.facts.binary_search(&id).is_ok();
        let mut side =
            Side { rules: &self.state.rules, is_given: &is_given, holds: &holds, open: Vec::new(), equations: 0 };
        !term.has_jumps()
            && quantities(term).into_iter().all(|quantity| side.is_continuous(quantity))
            && self.context.evaluate(term, &mut value).is_ok_and(is_zero)
    }
}
