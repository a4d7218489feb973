//! Resolves the names in an expression, and finds its type.

use hydla_solver::{Comparison, Real};

use super::{Checker, unknown};
use crate::shift::model::{Access, Builtin, Expr, Field, Op, Operator, Quantifier, Shape, Type};
use crate::shift::syntax::tree::{Form, Ident, Tree};
use crate::shift::value::Value;
use crate::source::{Error, Span, literal};

type Typed = Result<(Op, Type), Error>;

fn constant(value: Value, span: Span) -> Expr {
    Expr { op: Op::Constant(value), span }
}

impl Checker {
    /// An expression and its type.
    pub(super) fn expr(&mut self, tree: &Tree) -> Result<(Expr, Type), Error> {
        let span = tree.span;
        let in_sight = self.scope.locals.len();
        self.spend(1 + in_sight / 64, span)?;
        let (op, ty) = self.form(&tree.form, span)?;
        // What `exists` finds stays in sight for the action, unless something other than `and` or `or` is around it.
        let keeps = matches!(
            tree.form,
            Form::Quantified(Quantifier::Exists, ..) | Form::Binary(Operator::And | Operator::Or, ..)
        );
        if !keeps {
            self.scope.locals.truncate(in_sight);
        }
        Ok((Expr { op, span }, ty))
    }

    /// Checks an operand whose quantified variables are not seen by the next.
    pub(super) fn operand(&mut self, tree: &Tree) -> Result<(Expr, Type), Error> {
        let in_sight = self.scope.locals.len();
        self.expr(tree).inspect(|_| self.scope.locals.truncate(in_sight))
    }

    fn form(&mut self, form: &Form, span: Span) -> Typed {
        Ok(match form {
            Form::Number(text) => (Op::Constant(Value::Number(literal(text, span)?.into())), Type::Number),
            Form::Symbol(text) => (Op::Constant(Value::Symbol(text.clone())), Type::Symbol),
            Form::Name(name) => self.name(name, span)?,
            Form::Call(name, arguments) => self.call(name, arguments, span)?,
            Form::Create(component_type, arguments) => self.create(component_type, arguments, span)?,
            Form::Not(inner) => (Op::Not(Box::new(self.expect(inner, &Type::Logical)?)), Type::Logical),
            Form::Negative(inner) => {
                let operands = [constant(Value::integer(0), span), self.expect(inner, &Type::Number)?];
                (Op::Arithmetic(Operator::Subtract, operands.into()), Type::Number)
            }
            Form::Binary(operator, a, b) => self.binary(*operator, a, b, span)?,
            Form::If(condition, a, b) => {
                let condition = self.expect(condition, &Type::Logical)?;
                let ((a, first), (b, second)) = (self.operand(a)?, self.operand(b)?);
                (Op::If([condition, a, b].into()), self.join(&first, &second, span)?)
            }
            Form::Index(array, index) => match self.expr(array)? {
                (array, Type::Many(Shape::Array, element)) if *element != Type::Unknown => {
                    (Op::Index([array, self.expect(index, &Type::Number)?].into()), *element)
                }
                (_, found) => return Err(Error::at(span, format!("`{}` cannot be indexed", self.spell(&found)))),
            },
            Form::Quantified(quantifier, name, domain, body) => {
                let (domain, element) = self.collection(domain)?;
                let local = self.bind(name, element.clone());
                let (body, ty) = match quantifier {
                    Quantifier::Exists | Quantifier::Forall => (self.condition(body)?, Type::Logical),
                    Quantifier::Least | Quantifier::Greatest => (self.expect(body, &Type::Number)?, element),
                };
                (Op::Quantified(*quantifier, local, [domain, body].into()), ty)
            }
            Form::List(shape, trees) => {
                let mut elements = Vec::new();
                let mut ty = Type::Unknown;
                for tree in trees {
                    let (element, own) = self.operand(tree)?;
                    ty = self.join(&ty, &own, tree.span)?;
                    elements.push(element);
                }
                (Op::List(*shape, elements), Type::Many(*shape, Box::new(ty)))
            }
            Form::Range(shape, from, to, step) => {
                let mut number = |tree| self.expect(tree, &Type::Number);
                let one = Ok(constant(Value::integer(1), span));
                let parts = [number(from)?, number(to)?, step.as_ref().map_or(one, number)?];
                (Op::Range(*shape, parts.into()), Type::Many(*shape, Box::new(Type::Number)))
            }
            Form::Former(shape, element, sources, filter) => {
                let mut generators = Vec::new();
                for (name, domain) in sources {
                    let (domain, ty) = self.collection(domain)?;
                    generators.push((self.bind(name, ty), domain));
                }
                let (element, ty) = self.operand(element)?;
                let always = Ok(constant(Value::Logical(true), span));
                let filter = filter.as_ref().map_or(always, |filter| self.expect(filter, &Type::Logical))?;
                (Op::Former(*shape, generators, [element, filter].into()), Type::Many(*shape, Box::new(ty)))
            }
            Form::Count(set) => (Op::Builtin(Builtin::Size, vec![self.operand(set)?.0]), Type::Number),
            Form::Matrix(_) | Form::Transpose(_) => {
                return Err(Error::at(span, "a matrix can only be added, multiplied and transposed, in a flow"));
            }
        })
    }

    fn name(&mut self, name: &str, span: Span) -> Typed {
        if let Some((_, ty, index)) = self.scope.locals.iter().rfind(|local| *local.0 == *name) {
            self.scope.read[*index] = true;
            return Ok((Op::Local(*index), ty.clone()));
        }
        if let Some((component_type, field)) = self
            .scope
            .component_type
            .and_then(|component_type| Some((component_type, *self.fields[component_type].get(name)?)))
        {
            self.scope.own.push(field);
            return Ok((Op::Own(field), self.model.component_types[component_type].fields[field].ty.clone()));
        }
        if let Some(field) = self.globals.get(name) {
            self.scope.reads_globals = true;
            return Ok((Op::Global(*field), self.model.globals[*field].ty.clone()));
        }
        Ok(match (name, self.scope.component_type) {
            ("self", Some(component_type)) => (Op::This, Type::Link(component_type)),
            ("nil", _) => (Op::Constant(Value::NIL), Type::Nil),
            ("true" | "false", _) => (Op::Constant(Value::Logical(name == "true")), Type::Logical),
            ("pi" | "Pi" | "PI" | "M_PI", _) => (Op::Constant(Value::Number(Real::pi())), Type::Number),
            _ => {
                let fields =
                    self.scope.component_type.into_iter().flat_map(|component_type| self.fields[component_type].keys());
                let known = fields.chain(self.globals.keys()).chain(self.scope.locals.iter().map(|local| &local.0));
                return Err(unknown(span, format!("`{name}` is not declared"), name, known));
            }
        })
    }

    fn binary(&mut self, operator: Operator, a: &Tree, b: &Tree, span: Span) -> Typed {
        let mut both = |ty: Type| Ok::<_, Error>(Box::new([self.expect(a, &ty)?, self.expect(b, &ty)?]));
        Ok(match operator {
            Operator::And | Operator::Or => {
                let in_sight = self.scope.locals.len();
                let a = self.condition(a)?;
                let found = self.scope.locals.split_off(in_sight);
                let b = self.condition(b)?;
                self.scope.locals.extend(found);
                (Op::Junction(operator == Operator::Or, [a, b].into()), Type::Logical)
            }
            Operator::Xor => (Op::Compare(Comparison::Unequal, both(Type::Logical)?), Type::Logical),
            Operator::Compare(comparison @ (Comparison::Equal | Comparison::Unequal)) => {
                let ((a, first), (b, second)) = (self.operand(a)?, self.operand(b)?);
                match [first, second] {
                    // A symbol that was never set is nil.
                    [Type::Symbol, Type::Nil] => {
                        (Op::Compare(comparison, [a, constant(Type::Symbol.zero(), span)].into()), Type::Logical)
                    }
                    [first, second] => {
                        self.join(&first, &second, span)?;
                        (Op::Compare(comparison, [a, b].into()), Type::Logical)
                    }
                }
            }
            Operator::Compare(comparison) => (Op::Compare(comparison, both(Type::Number)?), Type::Logical),
            Operator::In => {
                let (a, ty) = self.operand(a)?;
                let (b, element) = self.collection(b)?;
                self.join(&ty, &element, span)?;
                (Op::Member([a, b].into()), Type::Logical)
            }
            _ => {
                let ((a, first), (b, second)) = (self.operand(a)?, self.operand(b)?);
                let ty = match (operator, &first) {
                    (Operator::Add, Type::Many(..))
                    | (Operator::Subtract | Operator::Multiply, Type::Many(Shape::Set, _)) => {
                        let joined = self
                            .join(&first, &second, span)
                            .map_err(|error| self.fit(&second, &first, b.span).err().unwrap_or(error))?;
                        if operator == Operator::Add { joined } else { first }
                    }
                    _ => {
                        self.fit(&first, &Type::Number, a.span)?;
                        self.fit(&second, &Type::Number, b.span)?;
                        Type::Number
                    }
                };
                (Op::Arithmetic(operator, [a, b].into()), ty)
            }
        })
    }

    /// A variable of a type, by name.
    pub(super) fn member(&self, component_type: usize, name: &Ident) -> Result<(usize, &Field), Error> {
        let Some(index) = self.fields[component_type].get(&name.text) else {
            let message =
                format!("`{}` has no variable `{}`", self.model.component_types[component_type].name, name.text);
            return Err(unknown(name.span, message, &name.text, self.fields[component_type].keys()));
        };
        Ok((*index, &self.model.component_types[component_type].fields[*index]))
    }

    /// `name(arguments)`: a variable of another component, or a function.
    fn call(&mut self, name: &Ident, trees: &[Tree], span: Span) -> Typed {
        let declared = self.model.functions.iter().position(|function| function.name == name.text);
        if let (Some(Form::Name(text)), None) = (trees.first().map(|tree| &tree.form), declared)
            && matches!((&*name.text, trees.len()), ("components", 1) | ("narrow", 2))
        {
            let component_type = self.component_type(&Ident { text: text.clone(), span: trees[0].span })?;
            let Some(link) = trees.get(1) else { return Ok(self.census(component_type)) };
            let (link, ty) = self.expr(link)?;
            self.join(&ty, &Type::Link(component_type), span)?;
            return Ok((Op::Narrow(component_type, Box::new(link)), Type::Link(component_type)));
        }
        let (mut arguments, types): (Vec<_>, Vec<_>) =
            trees.iter().map(|t| self.operand(t)).collect::<Result<_, _>>()?;
        if let [Type::Link(component_type)] = types[..]
            && (declared.is_none() || self.fields[component_type].contains_key(&name.text))
        {
            let (index, field) = self.member(component_type, name)?;
            let is_inside = self
                .scope
                .component_type
                .is_some_and(|own| self.model.lineage(own).any(|other| other == component_type));
            if field.access == Access::State && !is_inside {
                let message = format!(
                    "`{}` is a state variable of `{}`",
                    name.text, self.model.component_types[component_type].name
                );
                return Err(
                    Error::at(name.span, message).with_hint("declare it under `output` to read it from outside")
                );
            }
            return Ok((Op::Field(Box::new(arguments.remove(0)), index), field.ty.clone()));
        }
        let (parameters, result) = match (declared, Builtin::named(&name.text)) {
            (Some(index), _) => {
                let function = &mut self.model.functions[index];
                function.used.get_or_insert(span);
                (function.parameters.clone(), function.result.clone())
            }
            (_, Some((Builtin::Size, _))) => match &types[..] {
                [Type::Many(..)] => (types.clone(), Type::Number),
                _ => return Err(Error::at(span, "`size` takes one set or array")),
            },
            (_, Some((Builtin::Random, _))) if self.scope.is_lasting => return Err(lasting("`random()`", span)),
            (_, Some((Builtin::Min | Builtin::Max, _))) => (vec![Type::Number; types.len().max(1)], Type::Number),
            (_, Some((_, count))) => (vec![Type::Number; count], Type::Number),
            (None, None) => {
                return Err(Error::at(name.span, format!("there is no function `{}`", name.text))
                    .with_hint(format!("declare it: `function {}(number x) -> number;`", name.text)));
            }
        };
        if parameters.len() != types.len() {
            let wanted = parameters.len();
            let given = types.len();
            let noun = if wanted == 1 { "argument" } else { "arguments" };
            return Err(Error::at(span, format!("`{}` takes {wanted} {noun}, not {given}", name.text)));
        }
        (0..types.len()).try_for_each(|k| self.fit(&types[k], &parameters[k], trees[k].span))?;
        let builtin = Builtin::named(&name.text).filter(|_| declared.is_none());
        Ok(match builtin {
            Some((builtin, _)) => (Op::Builtin(builtin, arguments), result),
            None => (Op::Call(declared.unwrap_or_default(), arguments), result),
        })
    }

    /// `components(T)`
    fn census(&mut self, component_type: usize) -> (Op, Type) {
        let ty = Type::Many(Shape::Set, Box::new(Type::Link(component_type)));
        let globals = &mut self.model.globals;
        let index = *self.model.component_types[component_type].census.get_or_insert_with(|| {
            globals.push(Field { name: "".into(), ty: ty.clone(), access: Access::Output, is_continuous: false });
            globals.len() - 1
        });
        self.scope.reads_globals = true;
        (Op::Global(index), ty)
    }

    fn create(&mut self, name: &Ident, trees: &[(Ident, Tree)], span: Span) -> Typed {
        if self.scope.is_lasting {
            return Err(lasting("`create`", span));
        }
        let component_type = self.component_type(name)?;
        let mut arguments = Vec::<(usize, Expr)>::new();
        self.scope.creates = true;
        for (name, tree) in trees {
            let (index, ty) = self.member(component_type, name).map(|(index, field)| (index, field.ty.clone()))?;
            if arguments.iter().any(|other| other.0 == index) {
                return Err(Error::at(name.span, format!("`{}` is given twice", name.text)));
            }
            arguments.push((index, self.expect(tree, &ty)?));
        }
        Ok((Op::Create(component_type, arguments), Type::Link(component_type)))
    }
}

fn lasting(what: &str, span: Span) -> Error {
    Error::at(span, format!("{what} cannot stand in a flow, a guard or a connection"))
        .with_hint("assign its value to a variable in `do`")
}
