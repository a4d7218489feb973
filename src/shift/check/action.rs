//! Checks what transitions and `setup` do.

use super::{Checker, unknown};
use crate::shift::model::{Access, Action, Assignment, Event, Expr, Op, Shape, Target, Type};
use crate::shift::syntax::tree::{Connection, Form, Ident, Label, Part, Statement, Tree};
use crate::source::Error;

impl Checker {
    /// The `define`, `do` and `connect` of some parts, in that order.
    pub(super) fn action(&mut self, parts: &[&Part], is_setup: bool) -> Result<Action, Error> {
        let mut action = Action::default();
        let entries = |part: &&'_ Part| if let Part::Define(all) = part { all.clone() } else { Vec::new() };
        for statement in parts.iter().flat_map(entries) {
            action.definitions.push(self.definition(&statement)?);
        }
        for part in parts {
            match part {
                Part::When(guard) if is_setup => return Err(Error::at(guard.span, "`setup` has no guard")),
                Part::Do(statements) => {
                    for statement in statements {
                        action.assignments.push(self.assignment(statement, is_setup)?);
                    }
                }
                Part::Connect(all) => all.iter().try_for_each(|connection| self.connection(connection, &mut action))?,
                Part::When(_) | Part::Define(_) => {}
            }
        }
        Ok(action)
    }

    fn definition(&mut self, statement: &Statement) -> Result<(Option<usize>, Expr), Error> {
        let (value, found) = self.operand(&statement.value)?;
        let Some(target) = &statement.target else { return Ok((None, effect(value)?)) };
        let Form::Name(text) = &target.form else {
            return Err(Error::at(target.span, "`define` names a temporary").with_hint("assign variables in `do`"));
        };
        let ty = statement.annotation.as_ref().map_or(Ok(found.clone()), |annotation| self.resolve_type(annotation))?;
        self.fit(&found, &ty, value.span)?;
        Ok((Some(self.bind(&Ident { text: text.clone(), span: target.span }, ty)), value))
    }

    fn assignment(&mut self, statement: &Statement, is_setup: bool) -> Result<Assignment, Error> {
        self.scope.creates = false;
        let (target, value) = match &statement.target {
            None => (None, effect(self.operand(&statement.value)?.0)?),
            Some(tree) => {
                let (target, ty, access) = self.target(tree)?;
                let is_own = matches!(target.owner, Some(Expr { op: Op::This, .. }));
                let is_foreign = !is_own && target.owner.is_some();
                // The manual forbids all three, but the original compiler lets the first two pass.
                match access {
                    Access::Input if is_own && !is_setup => {
                        self.warn(tree.span, "a component should not set its own input, except in `setup`");
                    }
                    Access::Output if is_foreign => {
                        self.warn(tree.span, "a component should not set another component's output");
                    }
                    Access::State if is_foreign => {
                        return Err(Error::at(tree.span, "a state variable of another component cannot be set"));
                    }
                    _ => {}
                }
                let value = match statement.update {
                    Some(_) => self.change(tree, &ty, &statement.value)?,
                    None => self.expect(&statement.value, &ty)?,
                };
                (Some(target), value)
            }
        };
        Ok(Assignment { target, update: statement.update, value, creates: self.scope.creates })
    }

    /// What `+:=` adds to a variable of a type, or `-:=` takes from it: a number, a set, or the set of one member.
    fn change(&mut self, target: &Tree, ty: &Type, tree: &Tree) -> Result<Expr, Error> {
        let (value, found) = self.operand(tree)?;
        let span = value.span;
        match ty {
            Type::Many(Shape::Set, member) if self.fit(&found, member, span).is_ok() => {
                Ok(Expr { op: Op::List(Shape::Set, vec![value]), span })
            }
            Type::Many(Shape::Set, _) | Type::Number => self.fit(&found, ty, span).map(|()| value),
            _ => Err(Error::at(
                target.span,
                format!("`+:=` and `-:=` change a set or a number, not `{}`", self.spell(ty)),
            )),
        }
    }

    /// What stands left of `:=` or `<-`, with its type.
    fn target(&mut self, tree: &Tree) -> Result<(Target, Type, Access), Error> {
        let (mut place, ty) = self.expr(tree)?;
        let mut indices = Vec::new();
        let span = tree.span;
        while let Op::Index(parts) = place.op {
            let [array, index] = *parts;
            indices.insert(0, index);
            place = array;
        }
        let mut base = tree;
        while let Form::Index(array, _) = &base.form {
            base = array;
        }
        let (owner, field, component_type) = match (place.op, &base.form) {
            (Op::Own(field), _) => (Some(Expr { op: Op::This, span }), field, self.scope.component_type),
            (Op::Global(field), Form::Name(_)) => (None, field, None),
            (Op::Field(link, field), Form::Call(_, arguments)) => match self.expr(&arguments[0])?.1 {
                Type::Link(component_type) => (Some(*link), field, Some(component_type)),
                _ => unreachable!("a field is read through a link"),
            },
            _ => return Err(Error::at(span, "this is not a variable that can be set")),
        };
        let access = component_type
            .map_or(Access::Output, |component_type| self.model.component_types[component_type].fields[field].access);
        Ok((Target { owner, field, indices, span }, ty, access))
    }

    fn connection(&mut self, connection: &Connection, action: &mut Action) -> Result<(), Error> {
        match connection {
            Connection::Feed(input, value) => {
                let (target, ty, access) = self.target(input)?;
                if access != Access::Input || !target.indices.is_empty() {
                    return Err(Error::at(input.span, "only an input can be connected"));
                }
                self.scope.is_lasting = true;
                action.feeds.push((target, self.expect(value, &ty)?));
                self.scope.is_lasting = false;
            }
            Connection::Bond(labels) => {
                let mut bond = Vec::new();
                for label in labels {
                    let (holder, is_set, _, event) = self.label(label)?;
                    if is_set {
                        return Err(Error::at(holder.span, "`<->` joins the events of single components"));
                    }
                    bond.push((holder, event));
                }
                action.bonds.push(bond);
            }
        }
        Ok(())
    }

    /// Whose event a label names, whether that is a set, their type, and the event.
    pub(super) fn label(&mut self, label: &Label) -> Result<(Expr, bool, usize, Event), Error> {
        let name = &label.event;
        let (holder, ty) = match (&label.holder, self.scope.component_type) {
            (Some(tree), _) => self.expr(tree)?,
            (None, Some(own)) => (Expr { op: Op::This, span: name.span }, Type::Link(own)),
            (None, None) => {
                let error = Error::at(name.span, "the global `setup` has no events of its own");
                return Err(error.with_hint(format!("write `link:{}`", name.text)));
            }
        };
        let Type::Link(component_type) = *ty.element().unwrap_or(&ty) else {
            return Err(Error::at(holder.span, format!("`{}` has no events", self.spell(&ty))));
        };
        let is_set = ty.element().is_some();
        if is_set != label.rule.is_some() {
            let message =
                if is_set { "an event of a set needs `(one)` or `(all)`" } else { "`one` and `all` need a set" };
            return Err(Error::at(name.span, message));
        }
        let exports =
            |event: &Event| self.model.component_types[component_type].events.iter().any(|other| other.0 == *event);
        let Some(event) = self.events.get(&name.text).copied().filter(exports) else {
            let message =
                format!("`{}` does not export `{}`", self.model.component_types[component_type].name, name.text);
            let known = self.events.iter().filter(|entry| exports(entry.1)).map(|entry| entry.0);
            return Err(unknown(name.span, message, &name.text, known));
        };
        Ok((holder, is_set, component_type, event))
    }
}

/// An expression that stands alone.
fn effect(value: Expr) -> Result<Expr, Error> {
    match value.op {
        Op::Create(..) | Op::Call(..) | Op::If(_) | Op::Former(..) => Ok(value),
        _ => Err(Error::at(value.span, "this statement does nothing").with_hint("an assignment is written `x := …`")),
    }
}
