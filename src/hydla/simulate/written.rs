//! The solutions of an instant's relations as they are written.
//!
//! The solver works on normal forms, in which `(x^2 - 1)/(x - 1)` is `x + 1` and `x^y` is `exp(y*log(x))`. The first
//! has more solutions than the relation, and the second fewer.

use hydla_solver::equations::{self, Condition, Solution};
use hydla_solver::number::Generator;
use hydla_solver::{Comparison, Doubt, Outcome, Real, Term};

use super::closure::PhaseSolver;
use super::point::{Choices, PointPhase, Values};
use super::rules::RuleId;
use super::scope::Scope;
use crate::hydla::model::Expr;

/// A relation, with the rule that it comes from unless it is assumed.
pub(super) type Relation = (Option<RuleId>, Condition);

/// A connected set of relations.
pub(super) struct System<'a> {
    pub phase: &'a PointPhase<'a>,
    pub scope: &'a Scope,
    pub values: &'a Values,
    pub choices: &'a Choices,
    pub unknowns: Vec<Generator>,
    pub relations: Vec<&'a Relation>,
}

/// The bases and exponents of the powers whose exponents are not fractions.
fn real_powers<'t>(term: &'t Expr, out: &mut Vec<[&'t Expr; 2]>) {
    if let Term::Pow(base, exponent) = term
        && exponent.rational().is_none()
    {
        out.push([base, exponent]);
    }
    term.children().for_each(|child| real_powers(child, out));
}

impl System<'_> {
    /// A term under a family of solutions.
    fn value(&self, term: &Expr, family: &Solution) -> Outcome<Option<Real>> {
        let context = self.phase.context(self.choices);
        self.phase.evaluate(context, term, &mut |quantity| {
            Ok(self.phase.current(self.scope, self.values, quantity)?.substitute(&family.values))
        })
    }

    fn term(&self, index: usize) -> Option<&Expr> {
        Some(&self.phase.state.rules[self.relations[index].0?].fact()?.term)
    }

    /// All real solutions.
    pub fn solutions(&self) -> Outcome<Vec<Solution>> {
        let conditions = Vec::from_iter(self.relations.iter().map(|relation| relation.1.clone()));
        let mut families = equations::solve(self.phase.context(self.choices), &self.unknowns, conditions.clone())?;
        for index in 0..conditions.len() {
            let mut powers = Vec::new();
            self.term(index).into_iter().for_each(|term| real_powers(term, &mut powers));
            for power in powers {
                let more = self.without_positive_base(&conditions, index, power, &families)?;
                families.extend(Vec::from_iter(more.into_iter().filter(|family| !families.contains(family))));
            }
        }
        let mut defined = Vec::new();
        for family in families {
            let mut terms = (0..conditions.len()).filter_map(|index| self.term(index)).filter(|term| term.has_edges());
            match terms.try_for_each(|term| self.value(term, &family).map(drop)) {
                Err(Doubt::Undefined(_)) => {}
                checked => defined.push(checked.map(|()| family)?),
            }
        }
        Ok(defined)
    }

    /// The solutions in which the base of one relation's power is not positive.
    fn without_positive_base(
        &self,
        conditions: &[Condition],
        index: usize,
        power: [&Expr; 2],
        found: &[Solution],
    ) -> Outcome<Vec<Solution>> {
        let context = self.phase.context(self.choices);
        let [Some(base), Some(exponent)] = power.map(|part| self.value(part, &Solution::default()).ok().flatten())
        else {
            return Ok(Vec::new());
        };
        // A base that is left free meets the relation again when it has a value.
        let is_free = |family: &Solution| base.substitute(&family.values).is_some_and(|base| base.has_unknowns());
        if !base.has_unknowns() || exponent.rational().is_some() || found.iter().any(is_free) {
            return Ok(Vec::new());
        }
        let mut others = conditions.to_vec();
        others[index] = (base, if exponent.has_unknowns() { Comparison::AtMost } else { Comparison::Equal });
        let mut solutions = Vec::new();
        for family in equations::solve(context, &self.unknowns, others)? {
            let rest = Values { conditions: family.conditions.clone(), ..Values::default() };
            match self.term(index).map_or(Ok(None), |term| self.value(term, &family)) {
                Ok(Some(value)) if !value.has_unknowns() => {
                    solutions.extend(conditions[index].1.holds(context.sign(&value)?).then_some(family));
                }
                Err(Doubt::Undefined(_)) => {}
                Err(doubt @ (Doubt::Split(_) | Doubt::Interrupted)) => return Err(doubt),
                _ if self.phase.is_feasible(&rest, self.choices)? => {
                    return Err(Doubt::Undecided("the solutions in which a power has a negative base".into()));
                }
                _ => {}
            }
        }
        Ok(solutions)
    }
}
