//! Names modules. A name spells out the module's whole structure, so equal names mean one module.

use std::fmt::Write;

use hydla_solver::Term;

use super::Var;
use super::arithmetic::Operand;
use super::expander::{Expander, Scope};
use super::list::Item;
use super::text::write_expr;
use crate::hydla::syntax::tree::{Form, Tree};
use crate::source::{Error, Span};

impl Expander<'_> {
    /// The text of a constraint with its arguments put in and its calls left as they are.
    pub fn label(&mut self, tree: &Tree, scope: &Scope) -> Result<String, Error> {
        let mut out = String::new();
        self.write_label(&mut out, tree, scope)?;
        Ok(out)
    }

    /// The text of an element of a list.
    pub fn item_label(&mut self, item: &Item, span: Span) -> Result<String, Error> {
        let mut out = String::new();
        self.write_item(&mut out, item, span)?;
        Ok(out)
    }

    /// The text of a call whose arguments are expanded.
    pub fn call_label(&mut self, name: &str, arguments: &[Item], span: Span) -> Result<String, Error> {
        let mut out = String::with_capacity(name.len() + 8 * arguments.len());
        out.push_str(name);
        for (position, argument) in arguments.iter().enumerate() {
            out.push(if position == 0 { '(' } else { ',' });
            self.write_item(&mut out, argument, span)?;
        }
        out.extend((!arguments.is_empty()).then_some(')'));
        self.spend(name.len() / 8, span)?;
        Ok(out)
    }

    /// Appends the text of an item.
    fn write_item(&mut self, out: &mut String, item: &Item, span: Span) -> Result<(), Error> {
        match item {
            Item::Operand(operand) => {
                let start = out.len();
                write_expr(out, &operand.term, &|out, var| match self
                    .variables
                    .get(var as usize)
                    .map(|known| &known.name)
                    .or(self.made.get(&var))
                {
                    Some(name) => out.push_str(name),
                    None => _ = write!(out, "${}", var.min((Var::MAX - var).saturating_add(1))),
                });
                let long = if matches!(*operand.term, Term::Leaf(_)) { 0 } else { operand.size };
                return self.spend(long + (out.len() - start) / 8, span);
            }
            Item::Infinity(positive) => out.push_str(if *positive { "Infinity" } else { "-Infinity" }),
            Item::Program(tree, scope) => self.write_label(out, tree, scope)?,
        }
        Ok(())
    }

    /// Appends the text of a constraint or a program.
    fn write_label(&mut self, out: &mut String, tree: &Tree, scope: &Scope) -> Result<(), Error> {
        let span = tree.span;
        self.nested(span, |this| match &tree.form {
            Form::Truth(value) => put(out, if *value { "$TRUE" } else { "$FALSE" }),
            Form::Relation(first, rest) => {
                for (comparison, side) in [(None, first)].into_iter().chain(rest.iter().map(|(c, s)| (Some(c), s))) {
                    out.extend(comparison.into_iter().flat_map(|comparison| [" ", comparison.symbol(), " "]));
                    let side = this.argument(side, scope)?;
                    this.write_item(out, &side, span)?;
                }
                Ok(())
            }
            Form::And(parts) => this.write_parts(out, parts, " & ", scope),
            Form::Or(parts) => this.write_parts(out, parts, " | ", scope),
            Form::Parallel(parts) => this.write_parts(out, parts, ", ", scope),
            Form::Priority(parts) => this.write_parts(out, parts, " << ", scope),
            Form::Not(inner) => this.write_group(out, "!(", inner, scope),
            Form::Always(inner) => this.write_group(out, "[](", inner, scope),
            Form::Conditional(guard, consequent) => {
                this.write_label(out, guard, scope)?;
                out.push_str(" => ");
                match this.write_label(out, consequent, scope) {
                    // What a false guard protects may be undefined, and is then known by its place.
                    Err(_) if this.guard(guard, scope)?.1 == Some(false) => put(out, &format!("…{}", span.start)),
                    written => written,
                }
            }
            Form::Exists(name, body) => {
                // The bound variable is known by its depth, so that it captures no global of the same name.
                let var = Var::MAX - this.binders;
                let scope = scope.with(vec![(name.clone(), Item::Operand(Operand::variable(var)))]);
                this.binders += 1;
                let written = this.write_group(out, &format!("\\${}.(", this.binders), body, &scope);
                this.binders -= 1;
                written
            }
            Form::Call(name, arguments) => {
                let arguments = this.arguments(arguments, scope)?;
                put(out, &this.call_label(name, &arguments, span)?)
            }
            Form::List(..) | Form::Range(..) | Form::Union(_) | Form::Intersection(_) => {
                out.push('{');
                for (position, item) in this.list(tree, scope)?.iter().enumerate() {
                    out.push_str(if position == 0 { "" } else { ", " });
                    this.write_item(out, item, span)?;
                }
                put(out, "}")
            }
            _ => {
                let item = this.item(tree, scope)?;
                this.write_item(out, &item, span)
            }
        })
    }

    /// Appends parts with a separator, the compound ones in parentheses.
    fn write_parts(&mut self, out: &mut String, parts: &[Tree], separator: &str, scope: &Scope) -> Result<(), Error> {
        for (position, part) in parts.iter().enumerate() {
            out.push_str(if position == 0 { "" } else { separator });
            match part.form {
                Form::Relation(..) | Form::Call(..) | Form::Always(_) | Form::Not(_) | Form::Truth(_) => {
                    self.write_label(out, part, scope)?
                }
                _ => self.write_group(out, "(", part, scope)?,
            }
        }
        Ok(())
    }

    /// Appends an opening, a tree and a closing parenthesis.
    fn write_group(&mut self, out: &mut String, opening: &str, tree: &Tree, scope: &Scope) -> Result<(), Error> {
        out.push_str(opening);
        self.write_label(out, tree, scope)?;
        out.push(')');
        Ok(())
    }
}

/// Appends text as the last step of a label.
fn put(out: &mut String, text: &str) -> Result<(), Error> {
    out.push_str(text);
    Ok(())
}
