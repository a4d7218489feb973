//! A reset that reads the new value where the old one is meant.

use hydla_solver::{Comparison, Term};

use super::{Fact, Finding, Outline, has_left_limit};
use crate::hydla::model::Leaf;
use crate::source::{Error, Span};

/// `y' = -0.8*y'` and `n = n + 1`, under a guard that marks an event.
pub(super) fn without_left_limit(outline: &Outline) -> Vec<Finding> {
    let finding = |Fact { relation, guard, .. }: &Fact| {
        let quantity = relation.subject()?;
        let is_own = |leaf: &Leaf| *leaf == Leaf::Current(quantity);
        let is_event = (*guard)?.relations().iter().any(|own| {
            has_left_limit(own)
                || own.comparison == Comparison::Equal
                    && own.mentions(|leaf| {
                        matches!(leaf, Leaf::Time) || matches!(leaf, Leaf::Current(q) if q.var == quantity.var)
                    })
        });
        // `x'' = x''` only asks for continuity.
        if !is_event || !relation.rhs.mentions(&is_own) || matches!(relation.rhs, Term::Leaf(_)) {
            return None;
        }
        let text = outline.text(relation.span);
        let (left, right) = text.split_once('=')?;
        let name = left.trim().trim_start_matches('(');
        let is_part = |c: char| c.is_alphanumeric() || c == '_' || c == '\'';
        let is_whole = |at: &usize| !right[..*at].ends_with(is_part) && !right[at + name.len()..].starts_with(is_part);
        let start = relation.span.range().start + left.len() + 1;
        let places = right.match_indices(name).map(|(at, _)| at).filter(is_whole);
        let fix = places.map(|at| Span::from(start + at..start + at + name.len()).append("-"));
        let error = Error::at(relation.span, format!("`{name}` is on both sides, and means the new value on both"));
        let is_plain = !has_left_limit(relation) || !relation.rhs.mentions(&|leaf| *leaf == Leaf::LeftLimit(quantity));
        Some(
            error
                .with_hint(format!("is the value just before meant? That is `{name}-`"))
                .with_fix(fix.filter(|_| is_plain)),
        )
    };
    outline.facts.iter().filter_map(finding).collect()
}
