//! Which quantities are continuous at an instant, so that what is zero on one side of it is zero on the other.
//!
//! Claim: if an equation without jumps holds at the instant and on one side of it, and gives one quantity outright in
//! terms of others that are continuous on that side, then that quantity is too. This carries a zero through any chain
//! of definitions: with `e = sin(t) - x`, a guard on `e` that has just been reached is not tested again.

use hydla_solver::enclosure::Interval;
use hydla_solver::number::checked;
use hydla_solver::{Doubt, Real};

use super::interval::{IntervalPhase, IntervalSolution, quantities};
use super::point::{PointPhase, Values};
use super::rules::{RuleId, Rules};
use crate::hydla::model::{Expr, Leaf, Quantity};

/// The equations looked at for one question.
const EQUATIONS: usize = 256;

/// Whether a loop of equations makes a quantity continuous, given a test for the quantities outside it.
type LoopTest<'a> = dyn Fn(Quantity, &mut dyn FnMut(Quantity) -> bool) -> bool + 'a;

/// One side of an instant.
struct Side<'a> {
    rules: &'a Rules,
    /// Whether a quantity is known to be continuous without any equation.
    is_given: &'a dyn Fn(Quantity) -> bool,
    /// Whether a relation is active both there and at the instant.
    holds: &'a dyn Fn(RuleId) -> bool,
    /// Whether an algebraic loop makes a quantity continuous, given a test for the quantities around it.
    is_looped: &'a LoopTest<'a>,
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
        if (self.is_given)(quantity) || facts.iter().any(|id| self.passes_on(*id, quantity)) {
            return true;
        }
        // Inside a loop, only what is outside it can be shown to be continuous first.
        let is_looped = self.is_looped;
        let mut outside = Side { is_looped: &|_, _| false, open: vec![quantity], equations: 0, ..*self };
        self.equations < EQUATIONS && is_looped(quantity, &mut |other| outside.is_continuous(other))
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
        let mut side = Side {
            rules: &self.state.rules,
            is_given: &is_given,
            holds: &holds,
            is_looped: &|_, _| false,
            open: Vec::new(),
            equations: 0,
        };
        self.has_limits(quantity) && side.passes_on(id, quantity)
    }
}

impl IntervalPhase<'_> {
    /// Whether a term is zero in the point phase before, by construction, and continuous from there on.
    pub fn starts_at_zero(&self, solutions: &IntervalSolution, term: &Expr) -> bool {
        let is_zero = |value: Real| value.is_zero() || self.context.is_known_zero(&value);
        let is_given = |q: Quantity| match solutions.solutions.get(&q.var) {
            Some(solved) => q.order < solved.order,
            None => {
                !self.point.scope.vars.has(q.var)
                    && self.kept(q).is_some_and(|curve| !curve.has_jumps() && curve.band().is_none())
            }
        };
        let holds = |id: RuleId| self.state.is_active(id) && solutions.facts.binary_search(&id).is_ok();
        let is_looped = |quantity: Quantity, is_continuous: &mut dyn FnMut(Quantity) -> bool| {
            let sources = solutions.solutions.get(&quantity.var).map_or(&[][..], |solved| &solved.sources);
            sources.iter().all(|id| holds(*id))
                && self.determines(solutions, sources, quantity, is_continuous).is_some()
        };
        let mut side = Side {
            rules: &self.state.rules,
            is_given: &is_given,
            holds: &holds,
            is_looped: &is_looped,
            open: Vec::new(),
            equations: 0,
        };
        !term.has_jumps()
            && quantities(term).into_iter().all(|quantity| side.is_continuous(quantity))
            && self.at_start(term).is_some_and(is_zero)
    }

    /// A term's value in the point phase before.
    pub fn at_start(&self, term: &Expr) -> Option<Real> {
        let mut value = |leaf: &Leaf| match leaf {
            Leaf::Time => Ok(self.state.now.origin.clone()),
            Leaf::Current(q) | Leaf::LeftLimit(q) => self.start(*q)?.ok_or(Doubt::Interrupted),
            Leaf::Bounded(_) => Err(Doubt::Interrupted),
        };
        checked::evaluate(self.context, term, &mut value).ok()
    }

    /// Succeeds if some equations are a regular linear system for `quantity` and the others that are not continuous
    /// yet. Its solution is continuous in its coefficients.
    fn determines(
        &self,
        solutions: &IntervalSolution,
        equations: &[RuleId],
        quantity: Quantity,
        is_continuous: &mut dyn FnMut(Quantity) -> bool,
    ) -> Option<()> {
        // A product stands for the factor that stays zero, if that is zero at the instant too.
        let in_mode = |id: &RuleId| {
            let factor = solutions.modes.iter().find(|mode| mode.0 == *id).map(|mode| mode.1);
            let is_zero = |factor: &RuleId| {
                let value = self.state.rules[*factor].fact().and_then(|fact| self.at_start(&fact.term));
                value.is_some_and(|value| value.is_zero() || self.context.is_known_zero(&value))
            };
            factor.filter(is_zero).map_or((self.state.rules[*id].is_equation(), *id), |factor| (true, factor))
        };
        let rules = equations.iter().map(in_mode).map(|(is_equation, id)| (is_equation, &self.state.rules[id]));
        let mut open = Vec::from_iter(rules.clone().flat_map(|(_, rule)| rule.mentions.all()));
        open.sort_unstable();
        open.dedup();
        open.retain(|other| *other == quantity || !is_continuous(*other));
        let is_open = |leaf: &Leaf| matches!(leaf, Leaf::Current(q) if open.contains(q));
        let mut rows: Vec<Vec<Interval>> = Vec::new();
        for (is_equation, rule) in rules {
            let term = &rule
                .fact()
                .filter(|fact| is_equation && rule.mentions.left.is_empty() && !fact.term.has_jumps())?
                .term;
            let coefficient = |q: &Quantity| {
                let (coefficient, _) =
                    term.linear_in(&|leaf| *leaf == Leaf::Current(*q)).filter(|parts| !parts.0.mentions(&is_open))?;
                Some(self.context.interval(&self.at_start(&coefficient)?))
            };
            rows.push(open.iter().map(coefficient).collect::<Option<_>>()?);
        }
        // Gaussian elimination in intervals, with a pivot that is not zero in each column.
        for column in 0..open.len() {
            let pivot = rows.swap_remove(rows.iter().position(|row| row[column].mig() > 0.0)?);
            for row in &mut rows {
                let factor = row[column] / pivot[column];
                row.iter_mut().zip(&pivot).for_each(|(entry, by)| *entry = *entry - factor * *by);
            }
        }
        open.contains(&quantity).then_some(())
    }
}
