//! Writes expanded constraints back as HydLa.

use super::{Constraint, Expr, Guard, Leaf, Relation, Var};
use crate::trace::notation::Notation;

/// Appends an expression; `name` appends a variable's name.
pub(super) fn write_expr(out: &mut String, expr: &Expr, name: &dyn Fn(&mut String, Var)) {
    Notation::Hydla.write(out, expr, &|out, leaf| match leaf {
        Leaf::Time => out.push('t'),
        Leaf::Bounded(var) => name(out, *var),
        Leaf::Current(quantity) | Leaf::LeftLimit(quantity) => {
            name(out, quantity.var);
            out.extend(std::iter::repeat_n('\'', quantity.order.into()));
            out.extend(matches!(leaf, Leaf::LeftLimit(_)).then_some('-'));
        }
    });
}

impl Relation {
    /// The relation as HydLa.
    pub fn text(&self, name: &dyn Fn(Var) -> String) -> String {
        let mut out = String::new();
        write_expr(&mut out, &self.lhs, &|out, var| out.push_str(&name(var)));
        out.extend([" ", self.comparison.symbol(), " "]);
        write_expr(&mut out, &self.rhs, &|out, var| out.push_str(&name(var)));
        out
    }
}

impl Guard {
    /// The guard as HydLa.
    pub fn text(&self, name: &dyn Fn(Var) -> String) -> String {
        let conjunct = |part: &Guard| match part {
            Guard::Or(_) => format!("({})", part.text(name)),
            _ => part.text(name),
        };
        match self {
            Guard::Relation(relation) => relation.text(name),
            Guard::Not(inner) => format!("!({})", inner.text(name)),
            Guard::And(parts) => parts.iter().map(conjunct).collect::<Vec<_>>().join(" & "),
            Guard::Or(parts) => parts.iter().map(|part| part.text(name)).collect::<Vec<_>>().join(" | "),
        }
    }
}

impl Constraint {
    /// The constraint as HydLa; a `\x.` that is not expanded yet is quoted from `source`.
    pub fn text(&self, name: &dyn Fn(Var) -> String, source: &str) -> String {
        let conjunct = |part: &Constraint| match part {
            Constraint::Conditional(..) | Constraint::Exists(_) => format!("({})", part.text(name, source)),
            _ => part.text(name, source),
        };
        match self {
            Constraint::Relation(relation) => relation.text(name),
            Constraint::And(parts) if parts.is_empty() => "$TRUE".into(),
            Constraint::And(parts) => parts.iter().map(conjunct).collect::<Vec<_>>().join(" & "),
            Constraint::Always(inner) => format!("[]({})", inner.text(name, source)),
            Constraint::Conditional(guard, inner, _) => format!("{} => {}", guard.text(name), inner.text(name, source)),
            Constraint::Exists(template) => source[template.span().range()].into(),
        }
    }
}
