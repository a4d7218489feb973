//! Terms and formulas. Both can start with `(`, so one grammar reads them, and each operator checks its operands.

use std::sync::Arc;

use hydla_solver::algebra::integer;
use hydla_solver::{Comparison, Extremum, Function, Term};

use super::token::{DOTS, Token};
use super::{Definition, Fault, Parsed, Parser, Sort, unsupported};
use crate::programs::tree::{Condition, Expr, Leaf};
use crate::source::{Error, Span, closest, literal};
use crate::trace::notation::FUNCTIONS;

/// The most nodes in a term, which also bounds its depth.
const MAX_NODES: usize = 10_000;

/// A term or a formula.
enum Value {
    Term(Expr),
    Formula(Condition),
}

/// A value with its place.
struct Item(Value, Span);

impl Item {
    /// The term that it must be.
    fn term(self) -> Parsed<Expr> {
        let Value::Term(term) = self.0 else {
            return Err(Error::at(self.1, "expected a number, found a condition").into());
        };
        Ok(term)
    }

    /// The formula that it must be.
    fn formula(self) -> Parsed<Condition> {
        let Value::Formula(formula) = self.0 else {
            let error = Error::at(self.1, "expected a condition, found a number");
            return Err(error.with_hint("compare it, as in `x > 0`").into());
        };
        Ok(formula)
    }
}

/// The number of nodes in a term that is within the limit.
fn nodes(term: &Expr) -> usize {
    1 + term.children().map(nodes).sum::<usize>()
}

impl<'s> Parser<'s> {
    /// Reads a formula.
    pub(super) fn formula(&mut self) -> Parsed<Condition> {
        self.equivalence()?.formula()
    }

    /// Reads a term.
    pub(super) fn term(&mut self) -> Parsed<Expr> {
        self.sum()?.term()
    }

    /// A formula that started at `first`.
    fn logical(&self, formula: Condition, first: Span) -> Parsed<Item> {
        Ok(Item(Value::Formula(formula), self.since(first)))
    }

    /// A term that started at `first`, if it is within the limit.
    fn numeric(&self, term: Expr, first: Span) -> Parsed<Item> {
        if !term.fits(MAX_NODES) {
            return Err(
                Error::at(first, format!("this expression is larger than the limit of {MAX_NODES} nodes")).into()
            );
        }
        Ok(Item(Value::Term(term), self.since(first)))
    }

    /// `equivalence = implication [ "<->" equivalence ]`
    fn equivalence(&mut self) -> Parsed<Item> {
        let first = self.span();
        let steps = self.steps;
        let left = self.implication()?;
        if !self.eat("<->") {
            return Ok(left);
        }
        let sides = vec![left.formula()?, self.nested(Self::formula)?];
        self.charge(self.steps - steps)?;
        let neither = Condition::Or(sides.clone()).negated();
        self.logical(Condition::Or(vec![Condition::And(sides), neither]), first)
    }

    /// `implication = disjunction { "->" disjunction } | disjunction { "<-" disjunction }`
    fn implication(&mut self) -> Parsed<Item> {
        let first = self.span();
        let mut last = self.junction("|")?;
        let mut parts = Vec::new();
        while self.eat("->") {
            parts.push(std::mem::replace(&mut last, self.junction("|")?).formula()?.negated());
        }
        let forward = !parts.is_empty();
        while !forward && self.left_arrow() {
            parts.push(self.junction("|")?.formula()?.negated());
        }
        if parts.is_empty() {
            return Ok(last);
        }
        parts.push(last.formula()?);
        self.logical(Condition::Or(parts), first)
    }

    /// Reads `←`, or the two halves of `<-`, which after a term are a comparison and a minus.
    fn left_arrow(&mut self) -> bool {
        let halves = (self.peek(0), self.peek(1)) == (Token::Compare(Comparison::Less), Token::Sign("-"));
        self.eat("<-") || halves && self.ahead.nth(1).is_some()
    }

    /// `quantified = name ( "," quantified | prefixed )`
    fn quantified(&mut self, exists: bool) -> Parsed<Condition> {
        let (name, span) = self.name("a variable")?;
        if self.definitions.contains_key(name) || self.imports.contains(&name) {
            return Err(unsupported(span, "a quantifier over a defined name"));
        }
        let var = self.declare(name, span)?;
        self.unbound(name, span)?;
        let more = self.eat(",");
        let body = self.nested(|parser| if more { parser.quantified(exists) } else { parser.prefixed()?.formula() })?;
        Ok(match exists {
            true => Condition::Exists(var, Arc::new(body), span),
            false => Condition::Exists(var, Arc::new(body.negated()), span).negated(),
        })
    }

    /// `disjunction = conjunction { "|" conjunction }`, `conjunction = prefixed { "&" prefixed }`
    fn junction(&mut self, operator: &str) -> Parsed<Item> {
        let operand = |parser: &mut Self| if operator == "|" { parser.junction("&") } else { parser.prefixed() };
        let first = self.span();
        let head = operand(self)?;
        if !self.sees(operator) {
            return Ok(head);
        }
        let mut parts = vec![head.formula()?];
        while self.eat(operator) {
            parts.push(operand(self)?.formula()?);
        }
        self.logical(if operator == "|" { Condition::Or(parts) } else { Condition::And(parts) }, first)
    }

    /// `prefixed = ( "!" | "[" program "]" | "<" program ">" ) prefixed | quantifier quantified | comparison`
    fn prefixed(&mut self) -> Parsed<Item> {
        let first = self.span();
        let operand = |parser: &mut Self| parser.nested(Self::prefixed)?.formula();
        let formula = match self.peek(0) {
            Token::Sign("!") => (self.bump(), operand(self)?.negated()).1,
            Token::Sign(quantifier @ ("\\forall" | "\\exists")) => {
                self.bump();
                self.quantified(quantifier == "\\exists")?
            }
            Token::Sign("[") if self.archive => {
                self.bump();
                let program = Arc::new(self.nested(Self::program)?);
                self.close("]", first)?;
                Condition::Possibly(program, Arc::new(operand(self)?.negated())).negated()
            }
            Token::Compare(Comparison::Less) if self.archive => {
                self.bump();
                let program = Arc::new(self.nested(Self::program)?);
                if self.peek(0) != Token::Compare(Comparison::Greater) {
                    return Err(self.expected("`>`").into());
                }
                self.bump();
                Condition::Possibly(program, Arc::new(operand(self)?))
            }
            _ => return self.comparison(),
        };
        self.logical(formula, first)
    }

    /// `comparison = sum [ relation sum ]`; in the K notation, comparisons chain.
    fn comparison(&mut self) -> Parsed<Item> {
        let (first, head) = (self.span(), self.sum()?);
        let (Token::Compare(_), Value::Term(left)) = (self.peek(0), &head.0) else { return Ok(head) };
        let mut left = left.clone();
        let mut parts = Vec::new();
        while let Token::Compare(comparison) = self.peek(0)
            && (parts.is_empty() || !self.archive)
        {
            self.bump();
            let right = self.term()?;
            parts.push(Condition::Compare(std::mem::replace(&mut left, right.clone()) - right, comparison));
        }
        self.logical(if parts.len() == 1 { parts.remove(0) } else { Condition::And(parts) }, first)
    }

    /// `sum = product { ("+" | "-") product }`
    fn sum(&mut self) -> Parsed<Item> {
        self.chain([("+", Expr::plus), ("-", |a, b| a - b)], Self::product)
    }

    /// `product = signed { ("*" | "/") signed }`
    fn product(&mut self) -> Parsed<Item> {
        self.chain([("*", |a, b| a * b), ("/", |a, b| a / b)], Self::signed)
    }

    /// Operands with operators between them, grouped to the left.
    fn chain(&mut self, operators: [Operator; 2], operand: fn(&mut Self) -> Parsed<Item>) -> Parsed<Item> {
        let first = self.span();
        let head = operand(self)?;
        if !operators.iter().any(|operator| self.sees(operator.0)) {
            return Ok(head);
        }
        let mut term = head.term()?;
        for _ in 0..MAX_NODES {
            let Some((sign, join)) = operators.iter().find(|operator| self.eat(operator.0)) else { break };
            term = join(term, self.right_of(sign, operand)?);
        }
        self.numeric(term, first)
    }

    /// The right operand of an operator.
    ///
    /// In KeYmaera X a minus reaches over the whole product that follows it, so `a/-b*c` is `a/-(b*c)`. After `/` and
    /// `^` that gives another value than reading from the left.
    fn right_of(&mut self, operator: &str, operand: impl FnOnce(&mut Self) -> Parsed<Item>) -> Parsed<Expr> {
        let is_negated = self.sees("-");
        let Item(value, span) = operand(self)?;
        let next = ["*", "/"].into_iter().find(|next| self.sees(next));
        if let Some(next) = next.filter(|_| self.archive && is_negated && matches!(operator, "/" | "^")) {
            let (left, whole) = (format!("a{operator}(-b){next}c"), format!("a{operator}(-(b{next}c))"));
            let message = format!("`a{operator}-b{next}c` needs brackets: write `{left}` or `{whole}`");
            return Err(Fault { error: Error::at(span.to(self.span()), message), unsupported: true });
        }
        Item(value, span).term()
    }

    /// `signed = ("-" | "+") signed | atom [ "^" signed ]`
    fn signed(&mut self) -> Parsed<Item> {
        let first = self.span();
        if let Token::Sign(sign @ ("-" | "+")) = self.peek(0) {
            self.bump();
            let term = self.nested(Self::signed)?.term()?;
            return self.numeric(if sign == "-" { -term } else { term }, first);
        }
        let base = self.atom()?;
        if self.sees("'") {
            return Err(unsupported(self.since(first).to(self.span()), "a differential in a term or formula"));
        }
        if !self.eat("^") {
            return Ok(base);
        }
        let power = base.term()?.pow(self.right_of("^", |parser| parser.nested(Self::signed))?);
        self.numeric(power, first)
    }

    /// `atom = number | "true" | "false" | "(" equivalence ")" | name [ "(" terms ")" ]`
    fn atom(&mut self) -> Parsed<Item> {
        let first = self.span();
        match self.peek(0) {
            Token::Number(digits) => {
                self.bump();
                self.numeric(Term::Number(literal(digits, first)?), first)
            }
            Token::Name(truth @ ("true" | "false")) => {
                self.bump();
                self.logical(
                    if truth == "true" { Condition::And(Vec::new()) } else { Condition::Or(Vec::new()) },
                    first,
                )
            }
            Token::Sign("(") => {
                self.bump();
                let inner = self.nested(Self::equivalence)?;
                self.close(")", first)?;
                Ok(Item(inner.0, self.since(first)))
            }
            Token::Sign(".") if self.arguments.iter().any(|bound| bound.0 == DOTS[0]) => {
                self.bump();
                self.call(DOTS[0], Vec::new(), first)
            }
            _ => {
                let (name, _) = self.name("an operand")?;
                let arguments = self.arguments()?;
                self.call(name, arguments, first)
            }
        }
    }

    /// The arguments after a name, if there are any.
    fn arguments(&mut self) -> Parsed<Vec<Expr>> {
        let open = self.span();
        let mut arguments = Vec::new();
        if self.eat("(") {
            if self.sees("|") {
                return Err(unsupported(open, "a symbol that depends on the whole state"));
            }
            while !self.sees(")") && (arguments.is_empty() || self.eat(",")) {
                arguments.push(self.nested(Self::term)?);
            }
            self.close(")", open)?;
        }
        Ok(arguments)
    }

    /// What a name with its arguments stands for.
    fn call(&mut self, name: &'s str, arguments: Vec<Expr>, first: Span) -> Parsed<Item> {
        if let Some((_, term)) = self.arguments.iter().find(|bound| bound.0 == name && arguments.is_empty()).cloned() {
            self.charge(nodes(&term))?;
            return self.numeric(term, first);
        }
        let definition = self.definitions.get(name).cloned();
        if let Some(Definition { sort, formals, body }) = definition {
            if formals.len() != arguments.len() {
                let message = format!("`{name}` takes {} arguments, not {}", formals.len(), arguments.len());
                return Err(Error::at(first, message).into());
            }
            match (sort, body) {
                (Sort::Program, _) => return Err(Error::at(first, format!("`{name}` is a program")).into()),
                (_, Some(body)) => return self.expand(formals.into_iter().zip(arguments).collect(), body, first),
                (Sort::Real, None) if arguments.is_empty() => {
                    let var = self.declare(name, first)?;
                    return self.numeric(Term::Leaf(Leaf::Now(var)), first);
                }
                // Older archives declare these three without a body.
                (Sort::Real, None) if matches!(name, "abs" | "min" | "max") => {}
                _ => return Err(unsupported(first, &format!("`{name}`, a symbol without an explicit definition,"))),
            }
        }
        let term = self.builtin(name, &arguments, first)?;
        self.charge(if arguments.len() == 2 { arguments.iter().map(nodes).sum() } else { 0 })?;
        self.numeric(term, first)
    }

    /// A variable, a constant or a function that needs no definition.
    fn builtin(&mut self, name: &str, arguments: &[Expr], span: Span) -> Parsed<Expr> {
        let plain = name.replace("arc", "a");
        let function =
            FUNCTIONS.iter().find(|entry| entry.1 == plain && !matches!(entry.0, Function::Floor | Function::Sign));
        let given = self.find(name).is_none() && if self.archive { self.imports.contains(&name) } else { self.closed };
        Ok(match (name, arguments) {
            ("pi" | "Pi", []) if given => Term::Pi,
            ("e", []) if given && self.archive => Term::integer(1).apply(Function::Exp),
            (_, []) if given && self.archive => return Err(unsupported(span, &format!("the constant `{name}`"))),
            (_, []) => {
                let var = self.variable(name, span)?;
                let rate = self.rates.iter().flatten().find(|rate| rate.0 == var).map(|rate| rate.1.clone());
                match rate.filter(|_| self.eat("'")) {
                    Some(rate) => self.charge(nodes(&rate)).map(|()| rate)?,
                    None => Term::Leaf(Leaf::Now(var)),
                }
            }
            ("old", [x]) if self.rates.is_some() => x.map(&mut |leaf| Term::Leaf(Leaf::Old(leaf.var()))),
            ("sqrt", [x]) => x.clone().pow(Term::Number(integer::ratio(1, 2))),
            ("ln", [x]) => x.clone().apply(Function::Log),
            ("min", [a, b]) => a.clone().extremum(Extremum::Min, b.clone()),
            ("max", [a, b]) => a.clone().extremum(Extremum::Max, b.clone()),
            (_, [x]) if let Some(entry) = function => x.clone().apply(entry.0),
            _ if self.archive => return Err(unsupported(span, &format!("the function `{name}`"))),
            _ => {
                let known = FUNCTIONS.iter().map(|entry| entry.1).chain(["sqrt", "min", "max"]);
                let error = Error::at(span, format!("there is no function `{name}` of {} arguments", arguments.len()));
                let similar = closest(name, known).filter(|similar| *similar != name);
                return Err(error.with_guess(similar).into());
            }
        })
    }

    /// Reads the body of a definition with arguments in the place of its formals.
    fn expand(&mut self, mut bound: Vec<(&'s str, Expr)>, body: std::ops::Range<usize>, first: Span) -> Parsed<Item> {
        // An argument that is the variable of the formal's own name changes nothing, so the body may assign it.
        bound.retain(|(name, term)| self.find(name).is_none_or(|var| *term != Term::Leaf(Leaf::Now(var))));
        let outer = std::mem::replace(&mut self.arguments, bound);
        let item = self.elsewhere(body, Self::equivalence);
        let bound = std::mem::replace(&mut self.arguments, outer);
        let item = item?;
        if let Value::Formula(formula) = &item.0 {
            let mut binds = Vec::new();
            formula.walk(&mut |node| binds.extend(node.binds()));
            let formal = |name: &str| self.find(name).is_some_and(|var| binds.contains(&var));
            if bound.iter().any(|(name, term)| formal(name) || term.mentions(&|leaf| binds.contains(&leaf.var()))) {
                return Err(unsupported(first, "a definition that binds a variable of its arguments"));
            }
        }
        Ok(Item(item.0, self.since(first)))
    }

    /// Checks that a name which gets a value is not a formal of the definition being read.
    pub(super) fn unbound(&self, name: &str, span: Span) -> Parsed<()> {
        match self.arguments.iter().any(|bound| bound.0 == name) {
            true => Err(unsupported(span, "a definition that binds one of its formals")),
            false => Ok(()),
        }
    }
}

/// An operator's sign and what it builds.
type Operator = (&'static str, fn(Expr, Expr) -> Expr);
