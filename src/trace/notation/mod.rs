//! Writes expression trees as HydLa, as .hydat expressions, or for people.

pub(crate) mod decimal;

use std::fmt::Write;

use dashu_base::Signed;
use hydla_solver::{Extremum, Function, Rational, Term};

/// A way of writing expressions.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Notation {
    /// `13*2^(1/2)/5 - sin(x)`, which the parser reads back.
    Hydla,
    /// `13*2^(1/2)/5-Sin[x]`, within what webHydLa reads: its signs bind tighter than `^`, and precede no bracket.
    /// It has no `min` and `max`.
    Hydat,
    /// `13√2/5 - sin(x)`.
    Pretty,
}

/// Each function with its name in HydLa and in .hydat files.
pub(crate) const FUNCTIONS: [(Function, &str, &str); 17] = [
    (Function::Exp, "exp", "Exp"),
    (Function::Log, "log", "Log"),
    (Function::Sin, "sin", "Sin"),
    (Function::Cos, "cos", "Cos"),
    (Function::Tan, "tan", "Tan"),
    (Function::Asin, "asin", "ArcSin"),
    (Function::Acos, "acos", "ArcCos"),
    (Function::Atan, "atan", "ArcTan"),
    (Function::Sinh, "sinh", "Sinh"),
    (Function::Cosh, "cosh", "Cosh"),
    (Function::Tanh, "tanh", "Tanh"),
    (Function::Asinh, "asinh", "ArcSinh"),
    (Function::Acosh, "acosh", "ArcCosh"),
    (Function::Atanh, "atanh", "ArcTanh"),
    (Function::Abs, "abs", "Abs"),
    (Function::Floor, "floor", "Floor"),
    (Function::Sign, "sign", "Sign"),
];

/// How tightly a written expression holds together.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Level {
    Sum,
    Product,
    Power,
    Atom,
}

impl Notation {
    /// Appends a term to `out`; `leaf` appends a leaf.
    pub fn write<V: Clone>(self, out: &mut String, term: &Term<V>, leaf: &dyn Fn(&mut String, &V)) {
        let has_extrema = self == Notation::Hydat && term.contains(&|part| matches!(part, Term::Extremum(..)));
        let rewritten = has_extrema.then(|| term.without_extrema());
        Writer { notation: self, out, leaf }.term(rewritten.as_ref().unwrap_or(term));
    }

    /// A term as text.
    pub fn text<V: Clone>(self, term: &Term<V>, leaf: &dyn Fn(&mut String, &V)) -> String {
        let mut out = String::new();
        self.write(&mut out, term, leaf);
        out
    }
}

/// Writes one expression.
struct Writer<'a, V> {
    notation: Notation,
    out: &'a mut String,
    leaf: &'a dyn Fn(&mut String, &V),
}

impl<V> Writer<'_, V> {
    /// Writes a term with no parentheses around it.
    fn term(&mut self, term: &Term<V>) {
        let pretty = self.notation == Notation::Pretty;
        match term {
            Term::Number(q) => _ = write!(self.out, "{q}"),
            Term::Pi => self.out.push_str(if pretty { "π" } else { "Pi" }),
            Term::Leaf(leaf) => (self.leaf)(self.out, leaf),
            Term::Neg(a) => {
                let plain = self.notation != Notation::Hydat || self.takes_sign(a);
                self.out.push_str(if plain { "-" } else { "(-1)*" });
                self.operand(a, Level::Product);
            }
            Term::Add(a, b) => self.sum(a, '+', b, Level::Sum),
            Term::Sub(a, b) => self.sum(a, '-', b, Level::Product),
            Term::Mul(a, b) => {
                self.leading(a, Level::Product);
                self.out.push_str(if !pretty {
                    "*"
                } else if is_coefficient(a, b) {
                    ""
                } else {
                    "·"
                });
                self.operand(b, Level::Product);
            }
            Term::Div(a, b) => {
                self.leading(a, Level::Product);
                self.out.push('/');
                self.operand(b, Level::Power);
            }
            Term::Pow(a, b) => self.power(a, b),
            Term::Apply(function, a) => self.apply(*function, a),
            Term::Extremum(which, a, b) => {
                self.out.push_str(if *which == Extremum::Min { "min(" } else { "max(" });
                self.term(a);
                self.out.push_str(", ");
                self.term(b);
                self.out.push(')');
            }
        }
    }

    /// Writes a sum or a difference.
    fn sum(&mut self, a: &Term<V>, sign: char, b: &Term<V>, level: Level) {
        self.term(a);
        match self.notation {
            Notation::Hydat => self.out.push(sign),
            _ => self.out.extend([' ', sign, ' ']),
        }
        self.operand(b, level);
    }

    /// Writes a power or a root.
    fn power(&mut self, base: &Term<V>, exponent: &Term<V>) {
        if self.notation == Notation::Pretty {
            if is_half(exponent) {
                self.out.push('√');
                return self.operand(base, Level::Atom);
            }
            if let Term::Number(n) = exponent
                && let Some(raised) = [(2, '²'), (3, '³'), (4, '⁴')].iter().find(|(k, _)| *n == Rational::from(*k))
            {
                self.operand(base, Level::Atom);
                return self.out.push(raised.1);
            }
        }
        self.operand(base, Level::Atom);
        self.out.push('^');
        self.operand(exponent, Level::Atom);
    }

    /// Writes a function's value.
    fn apply(&mut self, function: Function, argument: &Term<V>) {
        let (_, plain, hydat) = FUNCTIONS.iter().find(|entry| entry.0 == function).unwrap_or(&FUNCTIONS[0]);
        let (name, open, close) = match (self.notation, function) {
            (Notation::Hydat, Function::Exp) => ("E^", "(", ")"),
            (Notation::Hydat, Function::Abs) => ("", "((", ")^2)^(1/2)"),
            (Notation::Hydat, _) => (*hydat, "[", "]"),
            _ => (*plain, "(", ")"),
        };
        self.out.extend([name, open]);
        self.term(argument);
        self.out.push_str(close);
    }

    /// Writes an operand that may start with a sign.
    fn leading(&mut self, term: &Term<V>, level: Level) {
        self.grouped(term, self.level(term) < level);
    }

    /// Writes an operand after an operator, where a sign would be misread.
    fn operand(&mut self, term: &Term<V>, level: Level) {
        self.grouped(term, self.level(term) < level || starts_with_sign(term));
    }

    /// Writes a term, in parentheses if asked.
    fn grouped(&mut self, term: &Term<V>, parentheses: bool) {
        self.out.extend(parentheses.then_some('('));
        self.term(term);
        self.out.extend(parentheses.then_some(')'));
    }

    /// The level of a term's outermost operator.
    fn level(&self, term: &Term<V>) -> Level {
        match term {
            Term::Add(..) | Term::Sub(..) => Level::Sum,
            Term::Number(q) if !q.denominator().is_one() => Level::Product,
            Term::Neg(_) | Term::Mul(..) | Term::Div(..) => Level::Product,
            Term::Pow(..) => Level::Power,
            Term::Apply(Function::Exp | Function::Abs, _) if self.notation == Notation::Hydat => Level::Power,
            _ => Level::Atom,
        }
    }

    /// Whether a term starts with a bare number or name that is raised to no power.
    fn takes_sign(&self, term: &Term<V>) -> bool {
        match term {
            Term::Number(q) => !q.is_negative(),
            Term::Pi | Term::Leaf(_) => true,
            Term::Mul(a, _) | Term::Div(a, _) => self.takes_sign(a),
            _ => false,
        }
    }
}

/// Whether a term is written with a minus in front.
fn starts_with_sign<V>(term: &Term<V>) -> bool {
    match term {
        Term::Number(q) => q.is_negative(),
        Term::Neg(_) => true,
        Term::Mul(a, _) | Term::Div(a, _) if matches!(**a, Term::Add(..) | Term::Sub(..)) => false,
        Term::Add(a, _) | Term::Sub(a, _) | Term::Mul(a, _) | Term::Div(a, _) => starts_with_sign(a),
        _ => false,
    }
}

/// Whether a term is the exponent of a square root.
fn is_half<V>(term: &Term<V>) -> bool {
    term.rational().is_some_and(|q| q.numerator().is_one() && *q.denominator() == 2u8.into())
}

/// Whether `a` is a whole number that can stand before `b` with no sign between them, as in `5t²` and `13√2`.
fn is_coefficient<V>(a: &Term<V>, b: &Term<V>) -> bool {
    /// Whether a term is written with no digit or minus in front.
    fn follows<V>(term: &Term<V>) -> bool {
        match term {
            Term::Pi | Term::Leaf(_) | Term::Add(..) | Term::Sub(..) => true,
            Term::Pow(base, exponent) => is_half(exponent) || follows(base),
            Term::Mul(a, _) | Term::Div(a, _) => follows(a),
            _ => false,
        }
    }
    let a = if let Term::Neg(a) = a { a } else { a };
    matches!(a, Term::Number(q) if q.denominator().is_one()) && follows(b)
}

/// So many of something.
pub(crate) fn count(n: usize, one: &str, many: &str) -> String {
    format!("{n} {}", if n == 1 { one } else { many })
}
