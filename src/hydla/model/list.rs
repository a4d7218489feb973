//! Expands lists, ranges and comprehensions.

use std::sync::Arc;

use hydla_solver::{Comparison, Rational};
use rustc_hash::FxHashSet;

use super::arithmetic::Operand;
use super::expander::{Expander, Scope};
use super::expression::{infinite, infinity, is_builtin};
use crate::hydla::syntax::tree::{Condition, Form, Node, Tree};
use crate::source::{Error, Span};

/// The most elements in a list.
const MAX_LENGTH: usize = 200_000;

/// An element of a list, or an argument.
#[derive(Clone, Debug)]
pub(super) enum Item {
    Operand(Operand),
    /// Plus (`true`) or minus infinity.
    Infinity(bool),
    /// A constraint or a program, expanded where it is used.
    Program(Tree, Scope),
}

impl Item {
    /// The item as an expression.
    pub fn operand(&self, span: Span) -> Result<Operand, Error> {
        match self {
            Item::Operand(operand) => Ok(operand.clone()),
            Item::Infinity(_) => Err(infinite(span)),
            Item::Program(..) => Err(Error::at(span, "expected an expression, found a module")),
        }
    }
}

impl Expander<'_> {
    /// Expands a list.
    pub fn list(&mut self, tree: &Tree, scope: &Scope) -> Result<Arc<[Item]>, Error> {
        let span = tree.span;
        self.nested(span, |this| match &tree.form {
            Form::Call(name, arguments) => match this.library.find(name, arguments.len(), true) {
                Some(_) if this.library.constant(name).is_some() => {
                    Err(Error::at(span, format!("`{name}` is a number, not a list or a module"))
                        .with_hint("a constant is used in expressions, and is not listed in the program"))
                }
                Some(index) => this.named_list(index, span),
                None if this.library.find(name, arguments.len(), false).is_some() => {
                    Err(Error::at(span, format!("`{name}` is not a list")).with_hint("a list is defined with `:=`"))
                }
                None if is_builtin(name, 1) => Err(Error::at(span, format!("`{name}` is not a list"))
                    .with_hint(format!("a function takes parentheses: `{name}(x)`"))),
                None => Err(this.library.undefined(name, arguments.len(), span)),
            },
            Form::List(elements, conditions) => {
                let mut items = Vec::new();
                this.comprehend(elements, conditions, scope, span, &mut items)?;
                Ok(items.into())
            }
            Form::Range(first, last) => this.range(first, last, scope, span),
            Form::Union(lists) => this.merge(lists, scope, true),
            Form::Intersection(lists) => this.merge(lists, scope, false),
            _ => Err(Error::at(span, "expected a list")
                .with_hint("a list is `{…}` or a name defined with `:=`; an absolute value is `abs(x)`")),
        })
    }

    /// The elements of a list definition, expanded once.
    pub fn named_list(&mut self, index: usize, span: Span) -> Result<Arc<[Item]>, Error> {
        if let Some(items) = self.globals.lists.get(&index) {
            return Ok(items.clone());
        }
        let items = self.call(index, Vec::new(), span, Self::list)?;
        if !self.is_running() {
            self.globals.to_mut().lists.insert(index, items.clone());
        }
        Ok(items)
    }

    /// Expands `list[index]`.
    pub fn element(&mut self, list: &Tree, index: &Tree, scope: &Scope) -> Result<Item, Error> {
        let (items, position) = (self.list(list, scope)?, self.integer(index, scope)?);
        let item = usize::try_from(position).ok().and_then(|position| items.get(position.checked_sub(1)?));
        item.cloned().ok_or_else(|| {
            Error::at(index.span, format!("the index {position} is out of range")).with_hint(match items.len() {
                0 => "the list is empty".into(),
                length => format!("the indices of this list run from 1 to {length}"),
            })
        })
    }

    /// Expands the arguments of a call.
    pub fn arguments(&mut self, trees: &[Tree], scope: &Scope) -> Result<Vec<Item>, Error> {
        trees.iter().map(|tree| self.argument(tree, scope)).collect()
    }

    /// Expands an expression that may be infinite.
    pub fn argument(&mut self, tree: &Tree, scope: &Scope) -> Result<Item, Error> {
        match infinity(tree, scope) {
            Some(positive) => Ok(Item::Infinity(positive)),
            None => self.expression(tree, scope).map(Item::Operand),
        }
    }

    /// Expands an element, which its shape shows to be an expression or a program.
    pub fn item(&mut self, tree: &Tree, scope: &Scope) -> Result<Item, Error> {
        use Form::*;
        match &tree.form {
            Index(list, index) => self.element(list, index, scope),
            Variable(name) if let Some(item) = scope.get(name) => Ok(item.clone()),
            Call(name, all)
                if (is_builtin(name, all.len()) || self.library.constant(name).is_some())
                    && self.library.find(name, all.len(), false).is_none() =>
            {
                self.argument(tree, scope)
            }
            Number(_) | Variable(_) | Derivative(..) | LeftLimit(_) | Negative(_) | Sum(_) | Product(_) | Power(_)
            | Length(_) => self.argument(tree, scope),
            _ => Ok(Item::Program(tree.clone(), scope.clone())),
        }
    }

    /// Expands an index or a bound.
    fn integer(&mut self, tree: &Tree, scope: &Scope) -> Result<i64, Error> {
        let value = self.expression(tree, scope)?.value.filter(|q| q.denominator().is_one());
        let value = value.ok_or_else(|| Error::at(tree.span, "expected a constant whole number"))?;
        i64::try_from(value.numerator()).map_err(|_| Error::at(tree.span, "this number is too large for a list"))
    }

    /// Adds the elements for each way of meeting the conditions.
    fn comprehend(
        &mut self,
        elements: &[Tree],
        conditions: &[Condition],
        scope: &Scope,
        span: Span,
        items: &mut Vec<Item>,
    ) -> Result<(), Error> {
        self.nested(span, |this| match conditions.split_first() {
            None => {
                for element in elements {
                    items.push(this.item(element, scope)?);
                }
                check_length(items.len() as i128, span)
            }
            Some((Condition::Each(name, list), rest)) => this.list(list, scope)?.iter().try_for_each(|item| {
                this.comprehend(elements, rest, &scope.with(vec![(name.clone(), item.clone())]), span, items)
            }),
            Some((Condition::Test(test), rest)) => match this.test(test, scope)? {
                true => this.comprehend(elements, rest, scope, span, items),
                false => Ok(()),
            },
        })
    }

    /// Decides a condition: `!=` between names or elements compares them as written, the rest compare numbers.
    fn test(&mut self, test: &Tree, scope: &Scope) -> Result<bool, Error> {
        let Form::Relation(first, rest) = &test.form else {
            return Err(Error::at(test.span, "expected `i in LIST` or a comparison"));
        };
        let named = |tree: &Tree| matches!(tree.form, Form::Variable(_) | Form::Index(..));
        let mut left = first;
        for (comparison, right) in rest {
            let (a, b) = (self.item(left, scope)?, self.item(right, scope)?);
            let holds = match (value(&a), value(&b)) {
                _ if *comparison == Comparison::Unequal && named(left) && named(right) => {
                    self.item_label(&a, test.span)? != self.item_label(&b, test.span)?
                }
                (Some(a), Some(b)) => comparison.holds(a.cmp(b).into()),
                _ => return Err(Error::at(test.span, "this condition must compare two constant fractions")),
            };
            if !holds {
                return Ok(false);
            }
            left = right;
        }
        Ok(true)
    }

    /// Expands `{2..n}`, `{x0..x9}` or `{A1..A3}`.
    fn range(&mut self, first: &Tree, last: &Tree, scope: &Scope, span: Span) -> Result<Arc<[Item]>, Error> {
        let (stem, from, to) = match (self.numbered(first, scope), self.numbered(last, scope)) {
            (Some((stem, from)), Some((other, to))) if stem == other => (Some(stem), from, to),
            (Some(_), Some(_)) => return Err(Error::at(span, "the ends of a range must differ only in their numbers")),
            _ => (None, self.integer(first, scope)?, self.integer(last, scope)?),
        };
        check_length(to as i128 - from as i128 + 1, span)?;
        let item = |n| {
            self.spend(1 + stem.map_or(0, str::len) / 8, span)?;
            let Some(stem) = stem else { return Ok(Item::Operand(Operand::integer(n))) };
            let name = format!("{stem}{n}").into();
            let form = if let Form::Variable(_) = first.form { Form::Variable(name) } else { Form::Call(name, vec![]) };
            self.item(&Node::new(form, span), scope)
        };
        (from..=to).map(item).collect()
    }

    /// The stem and the number of an unbound name such as `x12`.
    pub fn numbered<'t>(&self, tree: &'t Tree, scope: &Scope) -> Option<(&'t str, i64)> {
        let name = match &tree.form {
            Form::Variable(name) if scope.get(name).and_then(value).is_none() => name,
            Form::Call(name, none) if none.is_empty() && self.library.constant(name).is_none() => name,
            _ => return None,
        };
        let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
        Some((stem, name[stem.len()..].parse().ok()?))
    }

    /// A union, with new elements last, or an intersection, in the order of the last list.
    fn merge(&mut self, lists: &[Tree], scope: &Scope, union: bool) -> Result<Arc<[Item]>, Error> {
        let mut items = Vec::new();
        let mut labels = FxHashSet::default();
        for (position, list) in lists.iter().enumerate() {
            let earlier = if union { FxHashSet::default() } else { std::mem::take(&mut labels) };
            items.truncate(if union { items.len() } else { 0 });
            for item in self.list(list, scope)?.iter() {
                let label = self.item_label(item, list.span)?;
                if position == 0 || if union { !labels.contains(&label) } else { earlier.contains(&label) } {
                    labels.insert(label);
                    items.push(item.clone());
                }
            }
            check_length(items.len() as i128, list.span)?;
        }
        Ok(items.into())
    }
}

/// The value of an item that is a fraction.
fn value(item: &Item) -> Option<&Rational> {
    if let Item::Operand(operand) = item { operand.value.as_ref() } else { None }
}

/// Enforces [`MAX_LENGTH`].
fn check_length(length: i128, span: Span) -> Result<(), Error> {
    match length > MAX_LENGTH as i128 {
        true => Err(Error::at(span, format!("this list is longer than the limit of {MAX_LENGTH} elements"))),
        false => Ok(()),
    }
}
