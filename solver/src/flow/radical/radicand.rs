//! The arguments of roots: finding them in a term, and writing the term in powers of one that is positive.

use crate::{Rational, Term};

/// A sum of terms with fractions as coefficients. A number is a multiple of the term 1.
struct Combination<V>(Vec<(Term<V>, Rational)>);

impl<V: Clone + PartialEq> Combination<V> {
    fn of(term: &Term<V>) -> Self {
        let mut all = Combination(Vec::new());
        all.add(term, Rational::ONE);
        all.0.retain(|part| !part.1.is_zero());
        all
    }

    fn add(&mut self, term: &Term<V>, factor: Rational) {
        match term {
            Term::Number(q) if !q.is_one() => self.add(&Term::integer(1), factor * q),
            Term::Neg(a) => self.add(a, -factor),
            Term::Add(a, b) | Term::Sub(a, b) => {
                self.add(a, factor.clone());
                self.add(b, if matches!(term, Term::Add(..)) { factor } else { -factor });
            }
            Term::Mul(a, b) | Term::Mul(b, a) if let Some(q) = b.rational() => self.add(a, factor * q),
            Term::Div(a, b) if let Some(q) = b.rational().filter(|q| !q.is_zero()) => self.add(a, factor / q),
            _ => match self.0.iter_mut().find(|part| part.0 == *term) {
                Some(part) => part.1 += factor,
                None => self.0.push((term.clone(), factor)),
            },
        }
    }

    /// The fraction that this is of another.
    fn ratio(&self, other: &Self) -> Option<Rational> {
        let share = |(term, c): &(Term<V>, Rational)| Some(c / &other.0.iter().find(|part| part.0 == *term)?.1);
        let first = share(self.0.first().filter(|_| self.0.len() == other.0.len())?)?;
        self.0.iter().all(|part| share(part).as_ref() == Some(&first)).then_some(first)
    }
}

impl<V: Clone + PartialEq> Term<V> {
    /// The fraction that this term is of another, if their forms as sums show one.
    pub(crate) fn multiple_of(&self, other: &Term<V>) -> Option<Rational> {
        Combination::of(self).ratio(&Combination::of(other))
    }

    /// The term with every multiple of `part` written as that multiple of `by`.
    pub(super) fn with_part(&self, part: &Term<V>, by: &Term<V>) -> Term<V> {
        match (self.multiple_of(part), self) {
            (Some(ratio), _) => Term::Number(ratio).times(by.clone()),
            (None, Term::Leaf(_)) => self.clone(),
            _ => self.map_children(&mut |child| child.with_part(part, by)),
        }
    }

    /// The term without its constant factors.
    pub(crate) fn moving_factor(&self, moves: &impl Fn(&V) -> bool) -> &Term<V> {
        match self {
            Term::Neg(a) => a.moving_factor(moves),
            Term::Mul(a, b) | Term::Mul(b, a) | Term::Div(a, b) if !b.mentions(moves) => a.moving_factor(moves),
            _ => self,
        }
    }

    /// Adds the radicands that move, the inner ones first, each with the exponents that it is raised to.
    pub(super) fn radicands(&self, moves: &impl Fn(&V) -> bool, all: &mut Vec<(Term<V>, Vec<Rational>)>) {
        self.children().for_each(|child| child.radicands(moves, all));
        if let Term::Pow(base, exponent) = self
            && let Some(exponent) = exponent.rational().filter(|q| !q.is_int() && base.mentions(moves))
        {
            let radicand = base.moving_factor(moves);
            match all.iter_mut().find(|known| radicand.multiple_of(&known.0).is_some()) {
                Some(known) => known.1.push(exponent),
                None => all.push((radicand.clone(), vec![exponent])),
            }
        }
    }

    /// The power of a positive leaf that can be taken out of the term, and the factor that is left.
    pub(super) fn factored(&self, leaf: &V) -> (Rational, Term<V>) {
        let Combination(parts) = Combination::of(self);
        let parts = Vec::from_iter(parts.into_iter().map(|(part, c)| (part.factored_product(leaf), c)));
        let lowest = parts.iter().map(|part| part.0.0.clone()).min().unwrap_or_default();
        let rest = parts.into_iter().map(|((k, rest), c)| Term::Number(c).times(power(leaf, k - &lowest)).times(rest));
        (lowest.clone(), rest.fold(Term::integer(0), Term::plus))
    }

    fn factored_product(&self, leaf: &V) -> (Rational, Term<V>) {
        match self {
            Term::Leaf(own) if own == leaf => (Rational::ONE, Term::integer(1)),
            _ if !self.mentions(&|own| own == leaf) => (Rational::ZERO, self.clone()),
            Term::Mul(a, b) | Term::Div(a, b) => {
                let ((j, a), (k, b)) = (a.factored(leaf), b.factored(leaf));
                if matches!(self, Term::Mul(..)) { (j + k, a.times(b)) } else { (j - k, a / b) }
            }
            Term::Pow(base, exponent) if let Some(q) = exponent.rational() => {
                let (k, rest) = base.factored(leaf);
                (k * &q, if rest == Term::integer(1) { rest } else { rest.pow(Term::Number(q)) })
            }
            _ => (Rational::ZERO, self.map_children(&mut |child| child.in_powers_of(leaf))),
        }
    }

    /// The same term, with the roots of powers of a positive leaf worked out.
    pub(super) fn in_powers_of(&self, leaf: &V) -> Term<V> {
        let (k, rest) = self.factored(leaf);
        power(leaf, k).times(rest)
    }
}

/// A power of a leaf.
pub(super) fn power<V: Clone>(leaf: &V, exponent: Rational) -> Term<V> {
    match () {
        () if exponent.is_zero() => Term::integer(1),
        () if exponent.is_one() => Term::Leaf(leaf.clone()),
        () => Term::Leaf(leaf.clone()).pow(Term::Number(exponent)),
    }
}
