//! Terms just after the start of a flow, as a power of the time times a bounded factor.
//!
//! Claim: if each state differs from its initial value by tᵉ·X, then a term is the power that is found here times a
//! value of its factor, where every other input ranges over all that it has been since the start. Smooth operations
//! pass that on by the mean value theorem.

use super::radicand::power;
use super::uniqueness::Augmented;
use crate::taylor::Input;
use crate::{Context, Rational, Sign, Term};

/// A leaf of a factor.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Factor {
    /// Any value that an input has had.
    Past(Input),
    /// The X of a state.
    Scaled(usize),
}

/// The exponent and the factor; `None` stands for zero.
pub(super) type Monomial = Option<(Rational, Term<Factor>)>;

/// Expands terms, given the exponent of each state that moves.
pub(super) struct Expansion<'a> {
    pub context: &'a Context,
    pub system: &'a Augmented,
    pub exponents: &'a [Option<Rational>],
}

pub(super) fn past(term: &Term<Input>) -> Term<Factor> {
    term.map(&mut |input| Term::Leaf(Factor::Past(*input)))
}

fn product(a: Monomial, b: Monomial) -> Monomial {
    a.zip(b).map(|(a, b)| (a.0 + b.0, a.1.times(b.1)))
}

fn scaled(a: Monomial, by: Term<Factor>) -> Monomial {
    product(a, Some((Rational::ZERO, by)))
}

fn sum(a: Monomial, b: Monomial) -> Monomial {
    let (Some(a), Some(b)) = (a.clone(), b.clone()) else { return a.or(b) };
    let (low, high) = if a.0 <= b.0 { (a, b) } else { (b, a) };
    let gap = power(&Factor::Past(Input::Time), high.0 - &low.0);
    Some((low.0, low.1 + gap.times(high.1)))
}

impl Expansion<'_> {
    fn starts_at_zero(&self, term: &Term<Input>) -> Option<bool> {
        Some(self.system.sign(self.context, term).ok()? == Sign::Zero)
    }

    /// A term's monomial, if one is found.
    pub fn of(&self, term: &Term<Input>) -> Option<Monomial> {
        if self.starts_at_zero(term)? { self.change(term) } else { Some(Some((Rational::ZERO, past(term)))) }
    }

    /// The term's first value, in a form that holds it.
    fn first(&self, term: &Term<Input>) -> Option<Monomial> {
        Some((!self.starts_at_zero(term)?).then(|| (Rational::ZERO, past(term))))
    }

    /// The monomial of a term less its first value.
    fn change(&self, term: &Term<Input>) -> Option<Monomial> {
        let minus = |a: Monomial| scaled(a, Term::integer(-1));
        Some(match term {
            Term::Leaf(Input::Time) => Some((Rational::ONE, Term::integer(1))),
            Term::Leaf(Input::State(index)) => {
                self.exponents[*index].clone().map(|e| (e, Term::Leaf(Factor::Scaled(*index))))
            }
            Term::Number(_) | Term::Pi | Term::Leaf(Input::Constant(_)) => None,
            Term::Neg(a) => minus(self.change(a)?),
            Term::Add(a, b) => sum(self.change(a)?, self.change(b)?),
            Term::Sub(a, b) => sum(self.change(a)?, minus(self.change(b)?)),
            Term::Mul(a, b) => sum(product(self.change(a)?, self.of(b)?), product(self.first(a)?, self.change(b)?)),
            Term::Div(a, b) => {
                let above = sum(self.change(a)?, minus(product(self.first(term)?, self.change(b)?)));
                scaled(above, Term::integer(1) / past(b))
            }
            Term::Pow(a, b) if self.starts_at_zero(a)? => {
                let q = b.rational().filter(|q| *q > Rational::ZERO)?;
                self.change(a)?.map(|(e, factor)| (e * &q, factor.pow(Term::Number(q))))
            }
            Term::Pow(a, b) => {
                let q = b.rational()?;
                scaled(self.change(a)?, Term::Number(q.clone()) * past(a).pow(Term::Number(q - Rational::ONE)))
            }
            Term::Apply(function, a) => {
                let slope = Term::Leaf(()).apply(*function).derivative(&mut |()| Term::integer(1));
                scaled(self.change(a)?, slope.map(&mut |()| past(a)))
            }
            Term::Extremum(which, a, b) => self.change(&which.by_abs((**a).clone(), (**b).clone()))?,
            Term::Leaf(Input::Disturbance(_)) => return None,
        })
    }
}
