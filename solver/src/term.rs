//! Expression trees, shared by the three languages and the reports.

use std::ops::{Add, Div, Mul, Neg, Sub};
use std::sync::Arc;

use crate::{Rational, Sign};

/// A function of one real argument. Roots are powers, and other logarithms are quotients.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[allow(missing_docs)]
pub enum Function {
    Exp,
    Log,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Asinh,
    Acosh,
    Atanh,
    Abs,
    Floor,
    Sign,
    /// This derivative of (eᵘ − 1)/u. Only the solver writes it, for a removable singularity.
    Exprel(u16),
    /// The same for sin(u)/u.
    Sinc(u16),
}

/// Which of two values is meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
pub enum Extremum {
    Min,
    Max,
}

impl Extremum {
    /// Picks one of two things, given the sign of the first minus the second.
    pub fn pick<T>(self, gap: Sign, first: T, second: T) -> T {
        if (gap == Sign::Negative) == (self == Extremum::Min) { first } else { second }
    }

    /// The same value written with `abs`.
    pub fn by_abs<V: Clone>(self, a: Term<V>, b: Term<V>) -> Term<V> {
        let sum = a.clone() + b.clone();
        let gap = (a - b).apply(Function::Abs);
        (if self == Extremum::Max { sum + gap } else { sum - gap }) / Term::integer(2)
    }
}

/// An arithmetic expression over leaves of type `V`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
pub enum Term<V> {
    Number(Rational),
    Pi,
    Leaf(V),
    Neg(Arc<Term<V>>),
    Add(Arc<Term<V>>, Arc<Term<V>>),
    Sub(Arc<Term<V>>, Arc<Term<V>>),
    Mul(Arc<Term<V>>, Arc<Term<V>>),
    Div(Arc<Term<V>>, Arc<Term<V>>),
    Pow(Arc<Term<V>>, Arc<Term<V>>),
    Apply(Function, Arc<Term<V>>),
    Extremum(Extremum, Arc<Term<V>>, Arc<Term<V>>),
}

impl<V> Term<V> {
    /// A whole number.
    pub fn integer(n: i64) -> Self {
        Term::Number(n.into())
    }

    /// This term raised to a power.
    pub fn pow(self, exponent: Self) -> Self {
        Term::Pow(Arc::new(self), Arc::new(exponent))
    }

    /// A function of this term.
    pub fn apply(self, function: Function) -> Self {
        Term::Apply(function, Arc::new(self))
    }

    /// The smaller or the larger of this term and another.
    pub fn extremum(self, which: Extremum, other: Self) -> Self {
        Term::Extremum(which, Arc::new(self), Arc::new(other))
    }

    /// Whether this term or any inside it passes a test.
    pub fn contains(&self, test: &impl Fn(&Self) -> bool) -> bool {
        test(self) || self.children().any(|child| child.contains(test))
    }

    /// The direct subterms, left to right.
    pub fn children(&self) -> impl Iterator<Item = &Term<V>> {
        let pair = match self {
            Term::Number(_) | Term::Pi | Term::Leaf(_) => [None, None],
            Term::Neg(a) | Term::Apply(_, a) => [Some(&**a), None],
            Term::Add(a, b)
            | Term::Sub(a, b)
            | Term::Mul(a, b)
            | Term::Div(a, b)
            | Term::Pow(a, b)
            | Term::Extremum(_, a, b) => [Some(&**a), Some(&**b)],
        };
        pair.into_iter().flatten()
    }

    /// Visits every leaf, left to right.
    pub fn for_each_leaf<'a>(&'a self, visit: &mut impl FnMut(&'a V)) {
        match self {
            Term::Leaf(leaf) => visit(leaf),
            _ => self.children().for_each(|child| child.for_each_leaf(visit)),
        }
    }

    /// Replaces every leaf by a term.
    pub fn map<W>(&self, leaf: &mut impl FnMut(&V) -> Term<W>) -> Term<W> {
        match self {
            Term::Leaf(v) => leaf(v),
            _ => self.map_children(&mut |child| child.map(leaf)),
        }
    }

    /// The same operation on other operands. The term is no leaf.
    pub fn map_children<W>(&self, of: &mut impl FnMut(&Self) -> Term<W>) -> Term<W> {
        match self {
            Term::Number(q) => Term::Number(q.clone()),
            Term::Pi => Term::Pi,
            Term::Leaf(_) => unreachable!("a leaf is no operation"),
            Term::Neg(a) => -of(a),
            Term::Add(a, b) => of(a) + of(b),
            Term::Sub(a, b) => of(a) - of(b),
            Term::Mul(a, b) => of(a) * of(b),
            Term::Div(a, b) => of(a) / of(b),
            Term::Pow(a, b) => of(a).pow(of(b)),
            Term::Apply(f, a) => of(a).apply(*f),
            Term::Extremum(which, a, b) => of(a).extremum(*which, of(b)),
        }
    }

    /// The value of a term made of numbers, `+`, `-`, `*` and `/` alone.
    pub fn rational(&self) -> Option<Rational> {
        Some(match self {
            Term::Number(q) => q.clone(),
            Term::Neg(a) => -a.rational()?,
            Term::Add(a, b) => a.rational()? + b.rational()?,
            Term::Sub(a, b) => a.rational()? - b.rational()?,
            Term::Mul(a, b) => a.rational()? * b.rational()?,
            Term::Div(a, b) => a.rational()? / b.rational().filter(|q| !q.is_zero())?,
            _ => return None,
        })
    }
}

macro_rules! operator {
    ($name:ident, $method:ident) => {
        impl<V> $name for Term<V> {
            type Output = Term<V>;
            fn $method(self, other: Term<V>) -> Term<V> {
                Term::$name(Arc::new(self), Arc::new(other))
            }
        }
    };
}
operator!(Add, add);
operator!(Sub, sub);
operator!(Mul, mul);
operator!(Div, div);

impl<V> Neg for Term<V> {
    type Output = Term<V>;
    fn neg(self) -> Term<V> {
        Term::Neg(Arc::new(self))
    }
}
