//! Looks through what is not expanded before the run, for its global variables and its undefined names.

use super::expander::{Expander, Scope};
use super::expression::is_builtin;
use super::list::Item;
use crate::hydla::syntax::tree::{Condition, Form, Ident, Sort, Tree};
use crate::source::Error;

impl Expander<'_> {
    /// Declares the global variables that a tree can reach, and checks its calls.
    pub fn survey(&mut self, tree: &Tree, scope: &Scope) -> Result<(), Error> {
        if self.is_running() {
            return Ok(());
        }
        self.nested(tree.span, |this| {
            let scope = match &tree.form {
                Form::Variable(name) if scope.get(name).is_none() => return this.variable(name, tree.span).map(drop),
                Form::Range(first, last) if this.numbered(first, scope).and(this.numbered(last, scope)).is_some() => {
                    // A bound formal such as `n1` only looks like the end of a named range.
                    if !matches!(&first.form, Form::Variable(name) if scope.get(name).is_some()) {
                        return this.list(tree, scope)?.iter().try_for_each(|item| match item {
                            Item::Program(tree, scope) => this.survey(tree, scope),
                            _ => Ok(()),
                        });
                    }
                    scope.clone()
                }
                Form::Call(name, arguments) => {
                    this.survey_call(name, arguments.len(), tree)?;
                    scope.clone()
                }
                Form::Exists(name, _) => hiding(scope, [name]),
                Form::List(_, conditions) => hiding(
                    scope,
                    conditions.iter().filter_map(|c| if let Condition::Each(name, _) = c { Some(name) } else { None }),
                ),
                _ => scope.clone(),
            };
            tree.children().into_iter().try_for_each(|child| this.survey(child, &scope))
        })
    }

    /// Surveys the definitions that a call can mean, each once.
    fn survey_call(&mut self, name: &str, arity: usize, call: &Tree) -> Result<(), Error> {
        let found = [false, true].map(|list| self.library.find(name, arity, list));
        if found == [None, None] && !is_builtin(name, arity) {
            return Err(match name.starts_with(char::is_lowercase) {
                true => self.unknown_function(name, arity, call.span),
                false => self.library.undefined(name, arity, call.span),
            });
        }
        for index in found.into_iter().flatten() {
            if self.surveyed.insert(index) {
                let definition = &self.library.definitions[index];
                if self.library.constant(name) == Some(index) {
                    self.named_constant(index, call.span)?;
                } else if definition.sort == Sort::Value {
                    self.named_list(index, call.span)?;
                }
                self.survey(&definition.body, &hiding(&Scope::default(), &definition.formals))?;
            }
        }
        Ok(())
    }
}

/// A scope in which some names are bound, to nothing in particular.
fn hiding<'n>(scope: &Scope, names: impl IntoIterator<Item = &'n Ident>) -> Scope {
    scope.with(names.into_iter().map(|name| (name.clone(), Item::Infinity(true))).collect())
}
