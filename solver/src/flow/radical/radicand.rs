//! The arguments of roots: finding them in a term, and writing the term in powers of one that is positive.

use crate::{Rational, Term};

impl<V: Clone + PartialEq> Term<V> {
    /// The term with every multiple of a part written as that multiple of its replacement. Larger subterms go first.
    pub(super) fn with_parts(&self, parts: &[(Term<V>, Term<V>)]) -> Term<V> {
        match (parts.iter().find_map(|(part, by)| Some((self.multiple_of(part)?, by))), self) {
            (Some((ratio, by)), _) => Term::Number(ratio).times(by.clone()),
            (None, Term::Leaf(_)) => self.clone(),
            _ => self.map_children(&mut |child| child.with_parts(parts)),
        }
    }

    /// The term as a constant times a whole power: its base and its exponent.
    pub(super) fn as_power(&self, moves: &impl Fn(&V) -> bool) -> (Term<V>, Rational) {
        let (inner, n) = match (self, &self.summands()[..]) {
            (_, [(only, _)]) if only != self => (only.clone(), Rational::ONE),
            (Term::Mul(a, b) | Term::Mul(b, a) | Term::Div(a, b), _) if !b.mentions(moves) => {
                ((**a).clone(), Rational::ONE)
            }
            (Term::Mul(a, b), _) if a == b => ((**a).clone(), 2.into()),
            (Term::Pow(a, b), _) if let Some(n) = b.rational().filter(|n| n.is_int() && *n > Rational::ZERO) => {
                ((**a).clone(), n)
            }
            _ => return (self.clone(), Rational::ONE),
        };
        let (base, exponent) = inner.as_power(moves);
        (base, exponent * n)
    }

    /// Adds the radicands that move, the inner ones first, each with the exponents that it is raised to.
    pub(super) fn radicands(&self, moves: &impl Fn(&V) -> bool, all: &mut Vec<(Term<V>, Vec<Rational>)>) {
        self.children().for_each(|child| child.radicands(moves, all));
        if let Term::Pow(base, exponent) = self
            && let Some(exponent) = exponent.rational().filter(|q| !q.is_int() && base.mentions(moves))
        {
            let (radicand, n) = base.as_power(moves);
            let exponent = exponent * n;
            match all.iter_mut().find(|known| radicand.multiple_of(&known.0).is_some()) {
                Some(known) => known.1.push(exponent),
                None => all.push((radicand, vec![exponent])),
            }
        }
    }

    /// The power of a positive leaf that can be taken out of the term, and the factor that is left.
    pub(super) fn factored(&self, leaf: &V) -> (Rational, Term<V>) {
        let parts = Vec::from_iter(self.summands().into_iter().map(|(part, c)| (part.factored_product(leaf), c)));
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
