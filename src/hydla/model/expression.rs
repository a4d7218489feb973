//! Expands arithmetic expressions.

use hydla_solver::{Extremum, Function, Rational, Term};

use super::Leaf;
use super::arithmetic::{Operand, Operator};
use super::expander::{Expander, Scope};
use super::list::Item;
use crate::hydla::syntax::tree::{Form, Ident, Tree};
use crate::source::{Constant, Error, Span, closest};
use crate::trace::notation::FUNCTIONS;

/// The functions that are written in terms of others.
const DERIVED: [&str; 10] = ["sqrt", "ln", "log2", "log10", "ceil", "mod", "min", "max", "sum", "mul"];

/// Runs of operators longer than this are split in halves, to keep terms shallow.
const LONG_RUN: usize = 32;

impl Expander<'_> {
    /// Expands an expression.
    pub fn expression(&mut self, tree: &Tree, scope: &Scope) -> Result<Operand, Error> {
        let span = tree.span;
        let operand = self.nested(span, |this| match &tree.form {
            Form::Number(text) => Operand::literal(text, span),
            Form::Variable(name) => match scope.get(name) {
                Some(item) => item.operand(span),
                None => this.variable(name, span),
            },
            Form::Call(name, arguments) => this.function(name, arguments, scope, span),
            Form::Derivative(inner, order) => (0..*order).try_fold(this.quantity(inner, scope)?, |operand, _| {
                this.spend(operand.size, span)?;
                operand.derivative(span)
            }),
            Form::LeftLimit(inner) => Ok(this.quantity(inner, scope)?.left_limit()),
            Form::Negative(inner) => this.expression(inner, scope)?.negative(span),
            Form::Sum(parts) => this.run(parts, scope, [Operator::Add, Operator::Sub]),
            Form::Product(parts) => this.run(parts, scope, [Operator::Mul, Operator::Div]),
            Form::Power(parts) => this.tower(parts, scope, span),
            Form::Length(list) => Ok(Operand::integer(this.list(list, scope)?.len() as i64)),
            Form::Index(list, index) => this.element(list, index, scope)?.operand(span),
            Form::Relation(..) => Err(Error::at(span, "expected an expression, found a relation")),
            _ => Err(Error::at(span, "expected an expression")),
        })?;
        self.spend(operand.cost(), span)?;
        Ok(operand)
    }

    /// Expands an expression without variables; `None` is `Infinity`.
    pub fn constant(&mut self, tree: &Tree) -> Result<Option<Constant>, Error> {
        if infinity(tree, &Scope::default()) == Some(true) {
            return Ok(None);
        }
        let mut varies = false;
        let term = self.expression(tree, &Scope::default())?.term.map(&mut |_| {
            varies = true;
            Term::Pi
        });
        if varies { Err(Error::new("it mentions a variable")) } else { Ok(Some(term)) }
    }

    /// Time, or the global variable of a name.
    pub fn variable(&mut self, name: &Ident, span: Span) -> Result<Operand, Error> {
        Ok(if &**name == "t" {
            Operand::atom(Term::Leaf(Leaf::Time))
        } else {
            Operand::variable(self.global(name, span)?)
        })
    }

    /// Expands what stands before a prime or a postfix minus.
    fn quantity(&mut self, tree: &Tree, scope: &Scope) -> Result<Operand, Error> {
        if let Form::Call(name, none) = &tree.form
            && none.is_empty()
        {
            return Err(Error::at(tree.span, format!("`{name}` starts with a capital, so it is no variable"))
                .with_hint("only a variable has a derivative or a left limit, and it starts with a small letter"));
        }
        if !matches!(tree.form, Form::Variable(_) | Form::Index(..) | Form::Derivative(..) | Form::LeftLimit(_)) {
            return Err(Error::at(tree.span, "only a variable has a derivative or a left limit")
                .with_hint("mark each variable, as in `x- + y-`; to subtract a negative, write `a - (-b)`"));
        }
        let operand = self.expression(tree, scope)?;
        self.spend(operand.size, tree.span)?;
        Ok(operand)
    }

    /// Expands a sum or a product.
    fn run(&mut self, parts: &[(bool, Tree)], scope: &Scope, operators: [Operator; 2]) -> Result<Operand, Error> {
        let expand = |(inverse, tree): &(bool, Tree)| Ok((*inverse, self.expression(tree, scope)?, tree.span));
        let parts = parts.iter().map(expand).collect::<Result<Vec<_>, Error>>()?;
        self.fold(parts, operators)
    }

    /// Joins one or more operands, each with whether it is inverted; the first is not.
    fn fold(&mut self, mut parts: Vec<(bool, Operand, Span)>, operators: [Operator; 2]) -> Result<Operand, Error> {
        if parts.len() > LONG_RUN {
            let mut right = parts.split_off(parts.len() / 2);
            let (inverse, _, span) = right[0];
            right.iter_mut().for_each(|part| part.0 ^= inverse);
            let left = self.fold(parts, operators)?;
            return left.combine(operators[inverse as usize], self.fold(right, operators)?, span);
        }
        let (_, first, _) = parts.remove(0);
        parts.into_iter().try_fold(first, |left, (inverse, right, span)| {
            self.spend(left.cost(), span)?;
            left.combine(operators[inverse as usize], right, span)
        })
    }

    /// Expands `a ^ b ^ c` from the right.
    fn tower(&mut self, parts: &[(bool, Tree)], scope: &Scope, span: Span) -> Result<Operand, Error> {
        let mut exponent: Option<Operand> = None;
        for (minus, base) in parts.iter().rev() {
            let power = match (exponent, &base.form) {
                (None, _) => self.expression(base, scope)?,
                (Some(exponent), Form::Call(name, none))
                    if &**name == "E" && none.is_empty() && self.library.constant("E").is_none() =>
                {
                    exponent.apply(Function::Exp, span)?
                }
                (Some(exponent), _) => self.expression(base, scope)?.combine(Operator::Pow, exponent, span)?,
            };
            exponent = Some(if *minus { power.negative(span)? } else { power });
        }
        exponent.ok_or_else(|| Error::at(span, "expected an expression"))
    }

    /// Expands a constant or a function's value.
    fn function(&mut self, name: &str, arguments: &[Tree], scope: &Scope, span: Span) -> Result<Operand, Error> {
        match (name, arguments) {
            (_, []) if let Some(index) = self.library.constant(name) => return self.named_constant(index, span),
            ("Pi", []) => return Ok(Operand::atom(Term::Pi)),
            ("E", []) => return Operand::integer(1).apply(Function::Exp, span),
            ("Infinity", []) => return Err(infinite(span)),
            ("sum", [list]) => return self.total(list, scope, [Operator::Add, Operator::Sub], 0),
            ("mul", [list]) => return self.total(list, scope, [Operator::Mul, Operator::Div], 1),
            _ if !is_builtin(name, arguments.len()) => return Err(self.unknown_function(name, arguments.len(), span)),
            _ => {}
        }
        let operands = arguments.iter().map(|tree| self.expression(tree, scope)).collect::<Result<Vec<_>, _>>()?;
        let log = |x: &Operand| x.clone().apply(Function::Log, span);
        let half = || Operand::atom(Term::Number(Rational::ONE / Rational::from(2)));
        match (&*name.to_ascii_lowercase(), primitive(name), &operands[..]) {
            (_, Some(function), [x]) => x.clone().apply(function, span),
            ("ln", _, [x]) => log(x),
            ("sqrt", _, [x]) => x.clone().combine(Operator::Pow, half(), span),
            ("log", _, [base, x]) => log(x)?.combine(Operator::Div, log(base)?, span),
            ("log2", _, [x]) => log(x)?.combine(Operator::Div, log(&Operand::integer(2))?, span),
            ("log10", _, [x]) => log(x)?.combine(Operator::Div, log(&Operand::integer(10))?, span),
            ("ceil", _, [x]) => x.clone().negative(span)?.apply(Function::Floor, span)?.negative(span),
            ("mod", _, [a, b]) => {
                let whole = a.clone().combine(Operator::Div, b.clone(), span)?.apply(Function::Floor, span)?;
                a.clone().combine(Operator::Sub, b.clone().combine(Operator::Mul, whole, span)?, span)
            }
            ("min", _, [a, b]) => a.clone().combine(Operator::Extremum(Extremum::Min), b.clone(), span),
            ("max", _, [a, b]) => a.clone().combine(Operator::Extremum(Extremum::Max), b.clone(), span),
            (lower, ..) => {
                let wanted = if matches!(lower, "min" | "max" | "mod") { "2 arguments" } else { "1 argument" };
                Err(Error::at(span, format!("`{name}` takes {wanted}, not {}", operands.len())))
            }
        }
    }

    /// The value of a constant's definition, or the one that is set in its place.
    pub fn named_constant(&mut self, index: usize, span: Span) -> Result<Operand, Error> {
        let library = self.library;
        let definition = &library.definitions[index];
        let operand = self.call(index, Vec::new(), span, Self::expression)?;
        if operand.term.mentions(&|_| true) {
            let name = &definition.name;
            let hint = format!("for a value that changes, define a variable: `[]({} = …)`", name.to_lowercase());
            return Err(Error::at(
                definition.body.span,
                format!("`{name}` is a constant, and cannot depend on a variable or on `t`"),
            )
            .with_hint(hint));
        }
        Ok(match (library.settings.iter().find(|setting| setting.0 == *definition.name), &operand.value) {
            (Some((_, value)), _) => Operand::atom(value.map(&mut |never| match *never {})),
            (None, Some(value)) => Operand::atom(Term::Number(value.clone())),
            (None, None) => operand,
        })
    }

    /// The sum or the product of a list.
    fn total(&mut self, list: &Tree, scope: &Scope, operators: [Operator; 2], unit: i64) -> Result<Operand, Error> {
        let items = self.list(list, scope)?;
        self.spend(items.len(), list.span)?;
        let parts = items.iter().map(|item| Ok((false, item.operand(list.span)?, list.span)));
        let parts = parts.collect::<Result<Vec<_>, Error>>()?;
        if parts.is_empty() { Ok(Operand::integer(unit)) } else { self.fold(parts, operators) }
    }

    /// The error for a call in an expression that is no function.
    pub fn unknown_function(&self, name: &str, arity: usize, span: Span) -> Error {
        if self.library.find(name, arity, true).is_some() {
            return Error::at(span, format!("`{name}` is a list, not a number"))
                .with_hint(format!("write `{name}[i]` for an element, `|{name}|` for the length"));
        }
        if self.library.find(name, arity, false).is_some() {
            return Error::at(span, format!("`{name}` is a constraint, not a number"));
        }
        if self.library.constant(name).is_some() {
            return Error::at(span, format!("`{name}` is a constant, not a function"))
                .with_hint(format!("for a product, write `{name}*(…)`"));
        }
        if arity == 0 {
            return Error::at(span, format!("`{name}` is not defined"))
                .with_hint(format!("name a constant by `{name} := 2.`; a variable starts with a small letter"))
                .with_guess(closest(name, self.library.constants()));
        }
        Error::at(span, format!("unknown function `{name}`"))
            .with_hint(format!("for a product, write `{name}*(…)`"))
            .with_guess(closest(name, FUNCTIONS.iter().map(|entry| entry.1).chain(DERIVED)))
    }
}

/// The solver's function of a name, in HydLa's spelling or Mathematica's.
fn primitive(name: &str) -> Option<Function> {
    let named = |entry: &&(_, &str, &str)| name.eq_ignore_ascii_case(entry.1) || name.eq_ignore_ascii_case(entry.2);
    FUNCTIONS.iter().find(named).map(|entry| entry.0)
}

/// Whether a call can be a constant or a function's value.
pub(super) fn is_builtin(name: &str, arity: usize) -> bool {
    match arity {
        0 => matches!(name, "Pi" | "E" | "Infinity"),
        _ => primitive(name).is_some() || DERIVED.iter().any(|other| name.eq_ignore_ascii_case(other)),
    }
}

/// Whether a tree is plus (`true`) or minus infinity.
pub(super) fn infinity(tree: &Tree, scope: &Scope) -> Option<bool> {
    match &tree.form {
        Form::Call(name, none) if &**name == "Infinity" && none.is_empty() => Some(true),
        Form::Negative(inner) => infinity(inner, scope).map(|positive| !positive),
        Form::Variable(name) => match scope.get(name) {
            Some(Item::Infinity(positive)) => Some(*positive),
            _ => None,
        },
        _ => None,
    }
}

/// The error for arithmetic on infinity.
pub(super) fn infinite(span: Span) -> Error {
    Error::at(span, "`Infinity` is not a real number").with_hint("it can only be one whole side of a comparison")
}
