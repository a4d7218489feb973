//! Expression trees, shared by the three languages and the reports.

use std::ops::{Add, Div, Mul, Neg, Sub};
use std::sync::Arc;

use crate::Rational;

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

    /// The direct subterms, left to right.
    pub fn children(&self) -> impl Iterator<Item = &Term<V>> {
        let pair = match self {
            Term::Number(_) | Term::Pi | Term::Leaf(_) => [None, None],
            Term::Neg(a) | Term::Apply(_, a) => [Some(&**a), None],
            Term::Add(a, b) | Term::Sub(a, b) | Term::Mul(a, b) | Term::Div(a, b) | Term::Pow(a, b) => {
                [Some(&**a), Some(&**b)]
            }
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
            Term::Number(q) => Term::Number(q.clone()),
            Term::Pi => Term::Pi,
            Term::Leaf(v) => leaf(v),
            Term::Neg(a) => -a.map(leaf),
            Term::Add(a, b) => a.map(leaf) + b.map(leaf),
            Term::Sub(a, b) => a.map(leaf) - b.map(leaf),
            Term::Mul(a, b) => a.map(leaf) * b.map(leaf),
            Term::Div(a, b) => a.map(leaf) / b.map(leaf),
            Term::Pow(a, b) => a.map(leaf).pow(b.map(leaf)),
            Term::Apply(f, a) => a.map(leaf).apply(*f),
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
