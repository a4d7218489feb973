//! Builds expressions while keeping track of their size, and of their value where it is a fraction.

use std::sync::Arc;

use dashu_base::{Abs, BitTest, Signed, UnsignedAbs};
use hydla_solver::{Extremum, Function, Rational, Term};

use super::expander::{MAX_DEPTH, too_deep};
use super::{Expr, Leaf, Quantity};
use crate::source::limits::{MAX_BITS, too_large};
use crate::source::{Error, Span, literal};

/// The largest constant exponent.
const MAX_EXPONENT: u32 = 100_000;

/// The most nodes in one expression.
const MAX_SIZE: usize = 1_000_000;

/// The highest order of a derivative.
const MAX_ORDER: u8 = 100;

/// An expression as it was written, with what is known of it.
#[derive(Clone, Debug)]
pub(super) struct Operand {
    pub term: Arc<Expr>,
    /// The value, where arithmetic on fractions gives it.
    pub value: Option<Rational>,
    /// The nodes of the term written out, long numbers counting more; sharing can make it exponential in the text.
    pub size: usize,
    depth: usize,
}

/// An operator with two operands.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Operator {
    Add,
    Sub,
    Mul,
    Div,
    Pow,
    Extremum(Extremum),
}

impl Operand {
    /// A term without parts.
    pub fn atom(term: Expr) -> Operand {
        let value = term.rational();
        Operand { size: 1 + value.as_ref().map_or(0, bits) / 64, value, term: Arc::new(term), depth: 1 }
    }

    /// A whole number.
    pub fn integer(n: i64) -> Operand {
        Operand::atom(Term::integer(n))
    }

    /// The current value of a variable.
    pub fn variable(var: super::Var) -> Operand {
        Operand::atom(Term::Leaf(Leaf::Current(Quantity { var, order: 0 })))
    }

    /// The exact value of a literal such as `0.25` or `1e-3`.
    pub fn literal(text: &str, span: Span) -> Result<Operand, Error> {
        Ok(Operand::atom(Term::Number(literal(text, span)?)))
    }

    /// The negative.
    pub fn negative(self, span: Span) -> Result<Operand, Error> {
        Operand::new(Term::Neg(self.term), self.value.map(|q| -q), self.size, self.depth, span)
    }

    /// A function of this operand.
    pub fn apply(self, function: Function, span: Span) -> Result<Operand, Error> {
        let value = match (function, self.value) {
            (Function::Abs, Some(q)) => Some(q.abs()),
            (Function::Floor, Some(q)) => Some(q.floor().into()),
            (Function::Sign, Some(q)) => Some(q.signum()),
            (Function::Log, Some(q)) if q.is_one() => Some(Rational::ZERO),
            _ => None,
        };
        Operand::new(Term::Apply(function, self.term), value, self.size, self.depth, span)
    }

    /// Joins two operands; a division by zero is reported at `span`.
    pub fn combine(self, operator: Operator, other: Operand, span: Span) -> Result<Operand, Error> {
        let value = match (operator, &self.value, &other.value) {
            (Operator::Div, _, Some(b)) if b.is_zero() => return Err(Error::at(span, "division by zero")),
            (Operator::Pow, base, Some(exponent)) => power(base.as_ref(), exponent, span)?,
            (Operator::Add, Some(a), Some(b)) => Some(a + b),
            (Operator::Sub, Some(a), Some(b)) => Some(a - b),
            (Operator::Mul, Some(a), Some(b)) => Some(a * b),
            (Operator::Div, Some(a), Some(b)) => Some(a / b),
            (Operator::Extremum(which), Some(a), Some(b)) => Some(which.pick(a.cmp(b).into(), a, b).clone()),
            _ => None,
        };
        let (a, b) = (self.term, other.term);
        let term = match operator {
            Operator::Add => Term::Add(a, b),
            Operator::Sub => Term::Sub(a, b),
            Operator::Mul => Term::Mul(a, b),
            Operator::Div => Term::Div(a, b),
            Operator::Pow => Term::Pow(a, b),
            Operator::Extremum(which) => Term::Extremum(which, a, b),
        };
        Operand::new(term, value, self.size + other.size, self.depth.max(other.depth), span)
    }

    /// The left limit, taken of each variable.
    pub fn left_limit(self) -> Operand {
        let term = self.term.map(&mut |leaf| match *leaf {
            Leaf::Current(quantity) => Term::Leaf(Leaf::LeftLimit(quantity)),
            other => Term::Leaf(other),
        });
        Operand { term: Arc::new(term), ..self }
    }

    /// The time derivative of a variable, a constant, or a linear combination that was passed as an argument.
    pub fn derivative(self, span: Span) -> Result<Operand, Error> {
        let term = derivative(&self.term, span)?;
        Ok(Operand { value: term.rational(), term: Arc::new(term), ..self })
    }

    /// The work that computing the value took, in steps: reducing a fraction is quadratic.
    pub fn cost(&self) -> usize {
        self.value.as_ref().map_or(0, |q| (bits(q) / 256).pow(2))
    }

    /// A node above parts of this total size and greatest depth.
    fn new(term: Expr, value: Option<Rational>, size: usize, depth: usize, span: Span) -> Result<Operand, Error> {
        if value.as_ref().is_some_and(|q| bits(q) > MAX_BITS) {
            Err(too_large(span))
        } else if size >= MAX_SIZE {
            Err(Error::at(span, format!("this expression expands to more than the limit of {MAX_SIZE} nodes")))
        } else if depth >= MAX_DEPTH {
            Err(too_deep(span))
        } else {
            Ok(Operand { term: Arc::new(term), value, size: size + 1, depth: depth + 1 })
        }
    }
}

/// The length of the longer part of a fraction.
fn bits(q: &Rational) -> usize {
    q.numerator().bit_len().max(q.denominator().bit_len())
}

/// The value of a whole power of a fraction, checking the size of any constant power before it is computed.
fn power(base: Option<&Rational>, exponent: &Rational, span: Span) -> Result<Option<Rational>, Error> {
    if base.is_some_and(Rational::is_zero) && exponent.is_negative() {
        return Err(Error::at(span, "division by zero"));
    }
    let whole = u32::try_from(exponent.trunc().unsigned_abs()).ok().filter(|&n| n <= MAX_EXPONENT);
    let whole = whole.ok_or_else(|| Error::at(span, format!("this exponent is past the limit of {MAX_EXPONENT}")))?;
    match base {
        Some(base) if bits(base).saturating_sub(1) * whole as usize > MAX_BITS => Err(too_large(span)),
        Some(base) if exponent.denominator().is_one() => {
            let (above, below) = (base.numerator().pow(whole as usize), base.denominator().pow(whole as usize));
            let raised = Rational::from_parts(above, below);
            Ok(Some(if exponent.is_negative() { Rational::ONE / raised } else { raised }))
        }
        _ => Ok(None),
    }
}

/// The time derivative of a term that is linear in its variables.
fn derivative(term: &Expr, span: Span) -> Result<Expr, Error> {
    let constant = |term: &Expr| {
        let mut leaves = 0;
        term.for_each_leaf(&mut |_| leaves += 1);
        leaves == 0
    };
    Ok(match term {
        Term::Leaf(Leaf::Time) => Term::integer(1),
        Term::Leaf(Leaf::Current(Quantity { order: MAX_ORDER, .. })) => {
            return Err(Error::at(span, format!("this derivative is past the limit of order {MAX_ORDER}")));
        }
        Term::Leaf(Leaf::Current(q)) => Term::Leaf(Leaf::Current(Quantity { order: q.order + 1, ..*q })),
        Term::Leaf(Leaf::LeftLimit(_)) => {
            return Err(Error::at(span, "a left limit has no derivative").with_hint("primes come first: `x'-`"));
        }
        Term::Neg(a) => -derivative(a, span)?,
        Term::Add(a, b) => derivative(a, span)? + derivative(b, span)?,
        Term::Sub(a, b) => derivative(a, span)? - derivative(b, span)?,
        _ if constant(term) => Term::integer(0),
        Term::Mul(a, b) if constant(a) => (**a).clone() * derivative(b, span)?,
        Term::Mul(a, b) if constant(b) => derivative(a, span)? * (**b).clone(),
        Term::Div(a, b) if constant(b) => derivative(a, span)? / (**b).clone(),
        _ => {
            return Err(Error::at(span, "the argument that this stands for is not linear, and takes no prime")
                .with_hint("give the expression a variable of its own"));
        }
    })
}
