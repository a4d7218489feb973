//! Names that mean something else in HydLa than in other tools.

use hydla_solver::{Comparison, Term};

use super::{Fact, Finding, Outline, quantities};
use crate::hydla::model::{Expr, Leaf};
use crate::hydla::syntax::renamed;
use crate::source::Error;

/// Names that are ordinary variables here, with what is meant if nothing gives them a value.
const FOREIGN: [(&str, &str); 6] =
    [("pi", "Pi"), ("true", "1"), ("false", "0"), ("time", "t"), ("inf", "Infinity"), ("e", "E")];

/// `pi`, `true` and the like.
pub(super) fn foreign(outline: &Outline) -> Vec<Finding> {
    let mut findings = Vec::new();
    let mut has_truth = false;
    for (var, variable) in (0..).zip(&outline.model.variables) {
        let Some((name, meant)) = FOREIGN.iter().find(|entry| entry.0 == variable.name) else { continue };
        let is_own = |leaf: &Leaf| matches!(leaf, Leaf::Current(q) if q.var == var);
        let gives_value = |Fact { relation, .. }: &Fact| {
            let all = quantities(relation);
            matches!(&relation.lhs, Term::Leaf(leaf) if is_own(leaf))
                || relation.rhs.mentions(&is_own) && !relation.lhs.mentions(&|_| true)
                || relation.lhs.mentions(&is_own) && !matches!(relation.lhs, Term::Leaf(_)) && *name != "pi"
                || all.iter().any(|(q, _)| q.var == var && q.order > 0)
        };
        // Alone, `e` is more often a forgotten constant than Euler's number.
        let is_base = |fact: &Fact| {
            let is_power = |term: &Expr| matches!(term, Term::Pow(base, exponent) if matches!(&**base, Term::Leaf(leaf) if is_own(leaf)) && exponent.mentions(&|_| true));
            fact.relation.rhs.contains(&is_power)
        };
        let is_truth = matches!(*name, "true" | "false");
        if outline.facts.iter().any(gives_value)
            || *name == "e" && !outline.facts.iter().any(is_base)
            || is_truth && std::mem::replace(&mut has_truth, true)
        {
            continue;
        }
        let hint = match is_truth {
            true => "every variable is a number: write 1 for `true` and 0 for `false`".into(),
            false => format!("did you mean `{meant}`?"),
        };
        let fix = renamed(outline.model.source.text(), variable.span, name, meant);
        let error = Error::at(variable.span, format!("`{name}` is an ordinary variable, and nothing gives it a value"));
        findings.push(error.with_hint(hint).with_fix(fix));
    }
    findings
}

/// An equation that would give `t` a value or a rate of its own.
pub(super) fn time_as_variable(outline: &Outline) -> Option<Finding> {
    let sets_time = |fact: &&Fact| {
        let Fact { relation, guard, is_lasting, .. } = fact;
        let value = relation.rhs.rational();
        let is_rate = relation.lhs == Term::integer(1) && outline.text(relation.span).starts_with("t'");
        let is_start = value.as_ref().is_some_and(|q| q.is_zero()) && guard.is_none() && !is_lasting;
        let is_value = relation.lhs == Term::Leaf(Leaf::Time) && quantities(relation).is_empty();
        relation.comparison == Comparison::Equal
            && (is_rate && value.is_none_or(|q| !q.is_one() && !q.is_zero()) || is_value && !is_start)
    };
    let span = outline.facts.iter().find(sets_time)?.relation.span;
    let error = Error::at(span, "`t` is the time since the start, and cannot be set like a variable");
    Some(error.with_hint("give the variable another name, such as `temp`, or `clock` for a timer"))
}
