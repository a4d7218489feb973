//! Expands constraints and guards.

use std::sync::Arc;

use hydla_solver::{Comparison, Term};

use super::arithmetic::Operand;
use super::expander::{Expander, Scope};
use super::list::Item;
use super::{Constraint, Guard, Relation, Template};
use crate::hydla::syntax::tree::{Form, Ident, Sort, Tree};
use crate::source::{Error, Span};

/// A guard, with its truth where constants alone settle it.
type Judged = (Guard, Option<bool>);

impl Expander<'_> {
    /// Expands a constraint. A program without priorities is the conjunction of its modules.
    pub fn constraint(&mut self, tree: &Tree, scope: &Scope, guarded: bool) -> Result<Constraint, Error> {
        let span = tree.span;
        self.nested(span, |this| match &tree.form {
            Form::Truth(true) => Ok(Constraint::And(Vec::new())),
            Form::Truth(false) => Ok(Constraint::Relation(truth(false, span))),
            Form::Relation(first, rest) => {
                let relations = this.relations(first, rest, scope)?;
                Ok(conjunction(relations.into_iter().map(|(relation, _)| Constraint::Relation(relation)).collect()))
            }
            Form::And(parts) | Form::Parallel(parts) => {
                let parts = parts.iter().map(|part| this.constraint(part, scope, guarded));
                parts.collect::<Result<_, _>>().map(conjunction)
            }
            Form::Always(inner) => Ok(Constraint::Always(Box::new(this.constraint(inner, scope, guarded)?))),
            Form::Conditional(guard, consequent) => match this.guard(guard, scope)? {
                // What a false guard protects may be undefined, as in `n != 0 => x = 1/n`.
                (_, Some(false)) => this.survey(consequent, scope).map(|()| Constraint::And(Vec::new())),
                (expanded, _) => {
                    let consequent = this.under_guard(|this| this.constraint(consequent, scope, true))?;
                    Ok(Constraint::Conditional(expanded, Box::new(consequent), guard.span))
                }
            },
            Form::Exists(..) if guarded => {
                this.survey(tree, scope)?;
                Ok(Constraint::Exists(Template { tree: tree.clone(), scope: evaluated(scope) }))
            }
            Form::Exists(name, body) => {
                let scope = this.bind_local(name, scope, span)?;
                this.constraint(body, &scope, false)
            }
            Form::Call(name, arguments) => {
                let index = this.library.resolve(name, arguments.len(), span)?;
                if this.library.definitions[index].sort == Sort::Value {
                    return this.conjoin(tree, scope, guarded);
                }
                let arguments = this.arguments(arguments, scope)?;
                this.call(index, arguments, span, |this, body, scope| this.constraint(body, scope, guarded))
            }
            Form::List(..) | Form::Range(..) | Form::Union(_) | Form::Intersection(_) => {
                this.conjoin(tree, scope, guarded)
            }
            Form::Priority(_) => {
                this.met_priority = true;
                Err(Error::at(span, "a priority cannot stand here"))
            }
            Form::Or(_) => Err(Error::at(span, "a disjunction can only be part of a guard or an `ASSERT`")
                .with_hint("for alternatives, put two conflicting modules below a third: `(A, B) << $TRUE`")),
            Form::Not(_) => Err(Error::at(span, "a negation can only be part of a guard or an `ASSERT`")
                .with_hint("use the opposite comparison, such as `!=`")),
            _ => {
                let (tree, scope) = program(&this.item(tree, scope)?, span)?;
                this.constraint(&tree, &scope, guarded)
            }
        })
    }

    /// A scope in which a name is a new variable.
    pub fn bind_local(&mut self, name: &Ident, scope: &Scope, span: Span) -> Result<Scope, Error> {
        Ok(scope.with(vec![(name.clone(), Item::Operand(Operand::variable(self.local(name, span)?)))]))
    }

    /// The conjunction of a list's elements.
    fn conjoin(&mut self, list: &Tree, scope: &Scope, guarded: bool) -> Result<Constraint, Error> {
        let items = self.list(list, scope)?;
        let parts = items.iter().map(|item| {
            let (tree, scope) = program(item, list.span)?;
            self.constraint(&tree, &scope, guarded)
        });
        parts.collect::<Result<_, _>>().map(conjunction)
    }

    /// Expands a guard.
    pub fn guard(&mut self, tree: &Tree, scope: &Scope) -> Result<Judged, Error> {
        let span = tree.span;
        self.nested(span, |this| match &tree.form {
            Form::Truth(value) => Ok((Guard::Relation(truth(*value, span)), Some(*value))),
            Form::Relation(first, rest) => {
                let relations = this.relations(first, rest, scope)?;
                Ok(connect(relations.into_iter().map(|(r, known)| (Guard::Relation(r), known)).collect(), true))
            }
            Form::And(parts) | Form::Or(parts) => {
                let parts = parts.iter().map(|part| this.guard(part, scope)).collect::<Result<_, _>>()?;
                Ok(connect(parts, matches!(tree.form, Form::And(_))))
            }
            Form::Not(inner) => {
                let (inner, known) = this.guard(inner, scope)?;
                Ok((Guard::Not(Box::new(inner)), known.map(|value| !value)))
            }
            Form::Call(name, arguments) => {
                let index = this.library.resolve(name, arguments.len(), span)?;
                let arguments = this.arguments(arguments, scope)?;
                this.call(index, arguments, span, Self::guard)
            }
            Form::Always(_) => Err(Error::at(span, "`[]` cannot be part of a guard or an `ASSERT`").with_hint(
                "`=>` takes all that stands to its left, so a conditional may need parentheses; \
                 an `ASSERT` covers all times by itself",
            )),
            Form::Conditional(..) => Err(Error::at(span, "`=>` cannot be part of a guard or an `ASSERT`")
                .with_hint("write `!(A) | B` for `A => B`")),
            _ => Err(Error::at(span, "expected a condition").with_hint("a guard compares expressions, as in `x- = 0`")),
        })
    }

    /// Expands a chain of comparisons, each with its truth where it is constant.
    fn relations(
        &mut self,
        first: &Tree,
        rest: &[(Comparison, Tree)],
        scope: &Scope,
    ) -> Result<Vec<(Relation, Option<bool>)>, Error> {
        let mut relations = Vec::with_capacity(rest.len());
        let mut left = self.argument(first, scope)?;
        let mut start = first.span;
        for &(comparison, ref tree) in rest {
            let right = self.argument(tree, scope)?;
            let span = start.to(tree.span);
            relations.push(match (left, &right) {
                (Item::Operand(a), Item::Operand(b)) => {
                    self.spend(a.size + b.size, span)?;
                    let known = a.value.as_ref().zip(b.value.as_ref()).map(|(a, b)| comparison.holds(a.cmp(b).into()));
                    (Relation { lhs: Arc::unwrap_or_clone(a.term), comparison, rhs: (*b.term).clone(), span }, known)
                }
                (a, b) => {
                    let rank = |item: &Item| if let Item::Infinity(up) = item { 2 * i8::from(*up) - 1 } else { 0 };
                    let holds = comparison.holds(rank(&a).cmp(&rank(b)).into());
                    (truth(holds, span), Some(holds))
                }
            });
            (left, start) = (right, tree.span);
        }
        Ok(relations)
    }
}

/// An item as a constraint or a program.
pub(super) fn program(item: &Item, span: Span) -> Result<(Tree, Scope), Error> {
    match item {
        Item::Program(tree, scope) => Ok((tree.clone(), scope.clone())),
        _ => Err(Error::at(span, "expected a constraint, found an expression")
            .with_hint("a constraint compares expressions, as in `x = 0`; a module's name starts with a capital")),
    }
}

/// `0 = 0` or `0 = 1`.
fn truth(value: bool, span: Span) -> Relation {
    Relation { lhs: Term::integer(0), comparison: Comparison::Equal, rhs: Term::integer(i64::from(!value)), span }
}

/// A conjunction, unless there is just one part.
fn conjunction(mut parts: Vec<Constraint>) -> Constraint {
    if parts.len() == 1 { parts.remove(0) } else { Constraint::And(parts) }
}

/// A conjunction or a disjunction of guards, unless there is just one.
fn connect(mut parts: Vec<Judged>, and: bool) -> Judged {
    if parts.len() == 1 {
        return parts.remove(0);
    }
    let known = match parts.iter().any(|(_, known)| *known == Some(!and)) {
        true => Some(!and),
        false => parts.iter().all(|(_, known)| known.is_some()).then_some(and),
    };
    let parts = parts.into_iter().map(|(guard, _)| guard).collect();
    (if and { Guard::And(parts) } else { Guard::Or(parts) }, known)
}

/// A scope with its constants computed, so that `n - 1` does not grow with each round of a recursion.
fn evaluated(scope: &Scope) -> Scope {
    let binding = |(name, item): &(Ident, Item)| match item {
        Item::Operand(Operand { value: Some(q), .. }) => {
            (name.clone(), Item::Operand(Operand::atom(Term::Number(q.clone()))))
        }
        _ => (name.clone(), item.clone()),
    };
    Scope::default().with(scope.bindings().map(binding).collect())
}
