//! A term as a sum with fractions as coefficients, in which like terms have cancelled.

use crate::{Rational, Term};

impl<V: Clone + PartialEq> Term<V> {
    /// The summands and their coefficients, where the term has a value. A number is a multiple of the term 1.
    pub(crate) fn summands(&self) -> Vec<(Term<V>, Rational)> {
        let mut all = Vec::new();
        self.add_to(&mut all, Rational::ONE);
        all.retain(|part| !part.1.is_zero());
        all
    }

    fn add_to(&self, all: &mut Vec<(Term<V>, Rational)>, factor: Rational) {
        match self {
            Term::Number(q) if !q.is_one() => Term::integer(1).add_to(all, factor * q),
            Term::Neg(a) => a.add_to(all, -factor),
            Term::Add(a, b) | Term::Sub(a, b) => {
                a.add_to(all, factor.clone());
                b.add_to(all, if matches!(self, Term::Add(..)) { factor } else { -factor });
            }
            Term::Mul(a, b) | Term::Mul(b, a) if let Some(q) = b.rational() => a.add_to(all, factor * q),
            Term::Div(a, b) if let Some(q) = b.rational().filter(|q| !q.is_zero()) => a.add_to(all, factor / q),
            Term::Mul(a, b) if a.summands().is_empty() || b.summands().is_empty() => {}
            Term::Div(a, _) if a.summands().is_empty() => {}
            Term::Pow(a, b) if b.rational().is_some_and(|q| q > Rational::ZERO) && a.summands().is_empty() => {}
            _ => match all.iter_mut().find(|part| part.0 == *self) {
                Some(part) => part.1 += factor,
                None => all.push((self.clone(), factor)),
            },
        }
    }

    /// The fraction that this term is of another, if their summands show one.
    pub(crate) fn multiple_of(&self, other: &Term<V>) -> Option<Rational> {
        let (own, others) = (self.summands(), other.summands());
        let share = |(term, c): &(Term<V>, Rational)| Some(c / &others.iter().find(|part| part.0 == *term)?.1);
        let first = share(own.first().filter(|_| own.len() == others.len())?)?;
        own.iter().all(|part| share(part).as_ref() == Some(&first)).then_some(first)
    }
}
