//! Resolves the names in an expression, and finds its type.

use hydla_solver::{Comparison, Real};

use super::{Checker, unknown};
use crate::shift::model::{Access, Builtin, Expr, Field, Op, Operator, Quantifier, Shape, Sort};
use crate::shift::syntax::tree::{Form, Ident, Tree};
use crate::shift::value::Value;
use crate::source::{Error, Span, literal};

type Typed = Result<(Op, Sort), Error>;

fn constant(value: Value, span: Span) -> Expr {
    Expr { op: Op::Constant(value), span }
}

impl Checker {
    /// An expression and its type.
    pub(super) fn expr(&mut self, tree: &Tree) -> Result<(Expr, Sort), Error> {
        let (span, in_sight) = (tree.span, self.scope.locals.len());
        self.spend(1 + in_sight / 64, span)?;
        let (op, sort) = self.form(&tree.form, span)?;
        // What `exists` finds stays in sight for the action, unless something other than `and` or `or` is around it.
        let keeps = matches!(
            tree.form,
            Form::Quantified(Quantifier::Exists, ..) | Form::Binary(Operator::And | Operator::Or, ..)
        );
        if !keeps {
            self.scope.locals.truncate(in_sight);
        }
        Ok((Expr { op, span }, sort))
    }

    /// Checks an operand whose quantified variables are not seen by the next.
    pub(super) fn operand(&mut self, tree: &Tree) -> Result<(Expr, Sort), Error> {
        let in_sight = self.scope.locals.len();
        self.expr(tree).inspect(|_| self.scope.locals.truncate(in_sight))
    }

    fn form(&mut self, form: &Form, span: Span) -> Typed {
        Ok(match form {
            Form::Number(text) => (Op::Constant(Value::Number(literal(text, span)?.into())), Sort::Number),
            Form::Symbol(text) => (Op::Constant(Value::Symbol(text.clone())), Sort::Symbol),
            Form::Name(name) => self.name(name, span)?,
            Form::Call(name, arguments) => self.call(name, arguments, span)?,
            Form::Create(kind, arguments) => self.create(kind, arguments, span)?,
            Form::Not(inner) => (Op::Not(Box::new(self.expect(inner, &Sort::Logical)?)), Sort::Logical),
            Form::Negative(inner) => {
                let operands = [constant(Value::integer(0), span), self.expect(inner, &Sort::Number)?];
                (Op::Arithmetic(Operator::Subtract, operands.into()), Sort::Number)
            }
            Form::Binary(operator, a, b) => self.binary(*operator, a, b, span)?,
            Form::If(condition, a, b) => {
                let condition = self.expect(condition, &Sort::Logical)?;
                let ((a, first), (b, second)) = (self.operand(a)?, self.operand(b)?);
                (Op::If([condition, a, b].into()), self.join(&first, &second, span)?)
            }
            Form::Index(array, index) => match self.expr(array)? {
                (array, Sort::Many(Shape::Array, element)) if *element != Sort::Unknown => {
                    (Op::Index([array, self.expect(index, &Sort::Number)?].into()), *element)
                }
                (_, found) => return Err(Error::at(span, format!("`{}` cannot be indexed", self.spell(&found)))),
            },
            Form::Quantified(quantifier, name, domain, body) => {
                let (domain, element) = self.collection(domain)?;
                let local = self.bind(name, element.clone());
                let (body, sort) = match quantifier {
                    Quantifier::Exists | Quantifier::Forall => (self.condition(body)?, Sort::Logical),
                    Quantifier::Least | Quantifier::Greatest => (self.expect(body, &Sort::Number)?, element),
                };
                (Op::Quantified(*quantifier, local, [domain, body].into()), sort)
            }
            Form::List(shape, trees) => {
                let (mut elements, mut sort) = (Vec::new(), Sort::Unknown);
                for tree in trees {
                    let (element, own) = self.operand(tree)?;
                    sort = self.join(&sort, &own, tree.span)?;
                    elements.push(element);
                }
                (Op::List(*shape, elements), Sort::Many(*shape, Box::new(sort)))
            }
            Form::Range(shape, from, to, step) => {
                let mut number = |tree| self.expect(tree, &Sort::Number);
                let one = Ok(constant(Value::integer(1), span));
                let parts = [number(from)?, number(to)?, step.as_ref().map_or(one, number)?];
                (Op::Range(*shape, parts.into()), Sort::Many(*shape, Box::new(Sort::Number)))
            }
            Form::Former(shape, element, sources, filter) => {
                let mut generators = Vec::new();
                for (name, domain) in sources {
                    let (domain, sort) = self.collection(domain)?;
                    generators.push((self.bind(name, sort), domain));
                }
                let (element, sort) = self.operand(element)?;
                let always = Ok(constant(Value::Logical(true), span));
                let filter = filter.as_ref().map_or(always, |filter| self.expect(filter, &Sort::Logical))?;
                (Op::Former(*shape, generators, [element, filter].into()), Sort::Many(*shape, Box::new(sort)))
            }
            Form::Matrix(_) | Form::Transpose(_) => {
                return Err(Error::at(span, "a matrix can only be added, multiplied and transposed, in a flow"));
            }
        })
    }

    fn name(&mut self, name: &str, span: Span) -> Typed {
        if let Some((_, sort, index)) = self.scope.locals.iter().rfind(|local| *local.0 == *name) {
            self.scope.read[*index] = true;
            return Ok((Op::Local(*index), sort.clone()));
        }
        if let Some((kind, field)) = self.scope.kind.and_then(|kind| Some((kind, *self.fields[kind].get(name)?))) {
            self.scope.own.push(field);
            return Ok((Op::Own(field), self.model.kinds[kind].fields[field].sort.clone()));
        }
        if let Some(field) = self.globals.get(name) {
            self.scope.reads_globals = true;
            return Ok((Op::Global(*field), self.model.globals[*field].sort.clone()));
        }
        Ok(match (name, self.scope.kind) {
            ("self", Some(kind)) => (Op::This, Sort::Link(kind)),
            ("nil", _) => (Op::Constant(Value::NIL), Sort::Nil),
            ("true" | "false", _) => (Op::Constant(Value::Logical(name == "true")), Sort::Logical),
            ("pi" | "Pi" | "PI" | "M_PI", _) => (Op::Constant(Value::Number(Real::pi())), Sort::Number),
            _ => {
                let fields = self.scope.kind.into_iter().flat_map(|kind| self.fields[kind].keys());
                let known = fields.chain(self.globals.keys()).chain(self.scope.locals.iter().map(|local| &local.0));
                return Err(unknown(span, format!("`{name}` is not declared"), name, known));
            }
        })
    }

    fn binary(&mut self, operator: Operator, a: &Tree, b: &Tree, span: Span) -> Typed {
        let mut both = |sort: Sort| Ok::<_, Error>(Box::new([self.expect(a, &sort)?, self.expect(b, &sort)?]));
        Ok(match operator {
            Operator::And | Operator::Or => {
                let (in_sight, a) = (self.scope.locals.len(), self.condition(a)?);
                let (found, b) = (self.scope.locals.split_off(in_sight), self.condition(b)?);
                self.scope.locals.extend(found);
                (Op::Junction(operator == Operator::Or, [a, b].into()), Sort::Logical)
            }
            Operator::Xor => (Op::Compare(Comparison::Unequal, both(Sort::Logical)?), Sort::Logical),
            Operator::Compare(comparison @ (Comparison::Equal | Comparison::Unequal)) => {
                let ((a, first), (b, second)) = (self.operand(a)?, self.operand(b)?);
                match [first, second] {
                    // A symbol that was never set is nil.
                    [Sort::Symbol, Sort::Nil] => {
                        (Op::Compare(comparison, [a, constant(Value::zero(&Sort::Symbol), span)].into()), Sort::Logical)
                    }
                    [first, second] => {
                        self.join(&first, &second, span)?;
                        (Op::Compare(comparison, [a, b].into()), Sort::Logical)
                    }
                }
            }
            Operator::Compare(comparison) => (Op::Compare(comparison, both(Sort::Number)?), Sort::Logical),
            Operator::In => {
                let ((a, sort), (b, element)) = (self.operand(a)?, self.collection(b)?);
                self.join(&sort, &element, span)?;
                (Op::Member([a, b].into()), Sort::Logical)
            }
            _ => {
                let ((a, first), (b, second)) = (self.operand(a)?, self.operand(b)?);
                let sort = match (operator, &first) {
                    (Operator::Add, Sort::Many(..))
                    | (Operator::Subtract | Operator::Multiply, Sort::Many(Shape::Set, _)) => {
                        let joined = self
                            .join(&first, &second, span)
                            .map_err(|error| self.fit(&second, &first, b.span).err().unwrap_or(error))?;
                        if operator == Operator::Add { joined } else { first }
                    }
                    _ => {
                        self.fit(&first, &Sort::Number, a.span)?;
                        self.fit(&second, &Sort::Number, b.span)?;
                        Sort::Number
                    }
                };
                (Op::Arithmetic(operator, [a, b].into()), sort)
            }
        })
    }

    /// A variable of a kind, by name.
    pub(super) fn member(&self, kind: usize, name: &Ident) -> Result<(usize, &Field), Error> {
        let Some(index) = self.fields[kind].get(&name.text) else {
            let message = format!("`{}` has no variable `{}`", self.model.kinds[kind].name, name.text);
            return Err(unknown(name.span, message, &name.text, self.fields[kind].keys()));
        };
        Ok((*index, &self.model.kinds[kind].fields[*index]))
    }

    /// `name(arguments)`: a variable of another component, or a function.
    fn call(&mut self, name: &Ident, trees: &[Tree], span: Span) -> Typed {
        let declared = self.model.functions.iter().position(|function| function.name == name.text);
        if let (Some(Form::Name(text)), None) = (trees.first().map(|tree| &tree.form), declared)
            && matches!((&*name.text, trees.len()), ("components", 1) | ("narrow", 2))
        {
            let kind = self.kind(&Ident { text: text.clone(), span: trees[0].span })?;
            let Some(link) = trees.get(1) else { return Ok(self.census(kind)) };
            let (link, sort) = self.expr(link)?;
            self.join(&sort, &Sort::Link(kind), span)?;
            return Ok((Op::Narrow(kind, Box::new(link)), Sort::Link(kind)));
        }
        let (mut arguments, sorts): (Vec<_>, Vec<_>) =
            trees.iter().map(|t| self.operand(t)).collect::<Result<_, _>>()?;
        if let [Sort::Link(kind)] = sorts[..]
            && (declared.is_none() || self.fields[kind].contains_key(&name.text))
        {
            let (index, field) = self.member(kind, name)?;
            let is_inside = self.scope.kind.is_some_and(|own| self.model.lineage(own).any(|other| other == kind));
            if field.access == Access::State && !is_inside {
                let message = format!("`{}` is a state variable of `{}`", name.text, self.model.kinds[kind].name);
                return Err(
                    Error::at(name.span, message).with_hint("declare it under `output` to read it from outside")
                );
            }
            return Ok((Op::Field(Box::new(arguments.remove(0)), index), field.sort.clone()));
        }
        let (parameters, result) = match (declared, Builtin::named(&name.text)) {
            (Some(index), _) => {
                let function = &mut self.model.functions[index];
                function.used.get_or_insert(span);
                (function.parameters.clone(), function.result.clone())
            }
            (_, Some((Builtin::Size, _))) => match &sorts[..] {
                [Sort::Many(..)] => (sorts.clone(), Sort::Number),
                _ => return Err(Error::at(span, "`size` takes one set or array")),
            },
            (_, Some((Builtin::Random, _))) if self.scope.is_lasting => return Err(lasting("`random()`", span)),
            (_, Some((Builtin::Min | Builtin::Max, _))) => (vec![Sort::Number; sorts.len().max(1)], Sort::Number),
            (_, Some((_, count))) => (vec![Sort::Number; count], Sort::Number),
            (None, None) => {
                return Err(Error::at(name.span, format!("there is no function `{}`", name.text))
                    .with_hint(format!("declare it: `function {}(number x) -> number;`", name.text)));
            }
        };
        if parameters.len() != sorts.len() {
            let (wanted, given) = (parameters.len(), sorts.len());
            let noun = if wanted == 1 { "argument" } else { "arguments" };
            return Err(Error::at(span, format!("`{}` takes {wanted} {noun}, not {given}", name.text)));
        }
        (0..sorts.len()).try_for_each(|k| self.fit(&sorts[k], &parameters[k], trees[k].span))?;
        let builtin = Builtin::named(&name.text).filter(|_| declared.is_none());
        Ok(match builtin {
            Some((builtin, _)) => (Op::Builtin(builtin, arguments), result),
            None => (Op::Call(declared.unwrap_or_default(), arguments), result),
        })
    }

    /// `components(T)`
    fn census(&mut self, kind: usize) -> (Op, Sort) {
        let (sort, globals) = (Sort::Many(Shape::Set, Box::new(Sort::Link(kind))), &mut self.model.globals);
        let index = *self.model.kinds[kind].census.get_or_insert_with(|| {
            globals.push(Field { name: "".into(), sort: sort.clone(), access: Access::Output, is_continuous: false });
            globals.len() - 1
        });
        self.scope.reads_globals = true;
        (Op::Global(index), sort)
    }

    fn create(&mut self, name: &Ident, trees: &[(Ident, Tree)], span: Span) -> Typed {
        if self.scope.is_lasting {
            return Err(lasting("`create`", span));
        }
        let (kind, mut arguments) = (self.kind(name)?, Vec::<(usize, Expr)>::new());
        self.scope.creates = true;
        for (name, tree) in trees {
            let (index, sort) = self.member(kind, name).map(|(index, field)| (index, field.sort.clone()))?;
            if arguments.iter().any(|other| other.0 == index) {
                return Err(Error::at(name.span, format!("`{}` is given twice", name.text)));
            }
            arguments.push((index, self.expect(tree, &sort)?));
        }
        Ok((Op::Create(kind, arguments), Sort::Link(kind)))
    }
}

fn lasting(what: &str, span: Span) -> Error {
    Error::at(span, format!("{what} cannot stand in a flow, a guard or a connection"))
        .with_hint("assign its value to a variable in `do`")
}
