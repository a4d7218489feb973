//! Greatest common divisors of polynomials.

use dashu_base::{Abs, DivRemEuclid};
use dashu_int::IBig;

use super::{Monomial, Poly, Variable, integer};
use crate::{Rational, meter};

/// Evaluation gives up on numbers longer than this.
const IMAGE_BITS: usize = 200_000;
/// The work that one gcd may take.
const GCD_WORK: u64 = 1_000_000;
/// Polynomials with this many terms together get their gcd whatever the allowance.
const SMALL_TERMS: usize = 12;

impl<V: Variable> Poly<V> {
    /// A primitive common divisor: the greatest, unless finding it would take too long.
    pub fn gcd(&self, other: &Self) -> Self {
        if self.is_zero() || other.is_zero() {
            return self.add(other).primitive().1;
        }
        if self.terms().len() == 1 || other.terms().len() == 1 {
            return Self::term(self.common_monomial().gcd(&other.common_monomial()), Rational::ONE);
        }
        let (ours, theirs) = (self.variables(), other.variables());
        // A divisor of both lacks any variable that one of them lacks.
        for (a, b, own, foreign) in [(self, other, &ours, &theirs), (other, self, &theirs, &ours)] {
            if let Some(extra) = own.iter().find(|v| !foreign.contains(v)) {
                return b.gcd_with(a.coefficients(extra));
            }
        }
        let (a, b) = (self.primitive().1, other.primitive().1);
        if a == b {
            return a;
        }
        meter::within(GCD_WORK, || heuristic(&a, &b)).map_or_else(Self::one, |g| g.primitive().1)
    }

    /// The common divisor of this polynomial and all of `others`.
    pub fn gcd_with(&self, mut others: Vec<Self>) -> Self {
        others.retain(|p| !p.is_zero());
        others.sort_by_key(|p| p.terms().len());
        others.iter().fold(self.clone(), |g, p| if g.is_constant() && !g.is_zero() { Self::one() } else { g.gcd(p) })
    }

    /// The largest absolute value of a coefficient, rounded down.
    pub(super) fn height(&self) -> IBig {
        self.terms().iter().map(|term| term.1.trunc().abs()).max().unwrap_or_default()
    }

    /// The value with a whole number in place of a variable.
    pub(super) fn image(&self, variable: &V, at: &IBig) -> Self {
        self.substitute(variable, &Self::constant(at.clone().into()))
    }

    /// Undoes [`Poly::image`] for small whole coefficients, by reading each as balanced digits in base `at`.
    pub(super) fn lift(&self, variable: &V, at: &IBig) -> Self {
        let mut terms = Vec::new();
        for (monomial, c) in self.terms() {
            let mut rest = c.trunc();
            let mut power = 0;
            while !rest.is_zero() {
                let (quotient, digit) = rest.div_rem_euclid(at);
                let digit = IBig::from(digit);
                let high = &digit * 2 > *at;
                let digit = if high { digit - at } else { digit };
                terms.push((monomial.mul(&Monomial::power(variable.clone(), power)), digit.into()));
                (rest, power) = (quotient + IBig::from(high), power + 1);
            }
        }
        Self::from_terms(terms)
    }
}

/// The heuristic gcd of Char, Geddes and Gonnet over the integers: evaluate, recurse, lift, and check by division.
fn heuristic<V: Variable>(a: &Poly<V>, b: &Poly<V>) -> Option<Poly<V>> {
    if a.is_zero() || b.is_zero() {
        return Some(a.add(b));
    }
    let ((a_content, a), (b_content, b)) = (a.primitive(), b.primitive());
    let content = integer::common_measure(&a_content, &b_content);
    let (Some(x), Some(y)) = (a.top(), b.top()) else { return Some(Poly::constant(content)) };
    let variable = x.max(y);
    let mut at: IBig = a.height().min(b.height()) * 2 + 29;
    for _ in 0..6 {
        let degree = a.degree(variable).max(b.degree(variable)) as usize;
        if integer::bits(&at.clone().into()) * degree > IMAGE_BITS
            || meter::is_exhausted() && a.terms().len() + b.terms().len() > SMALL_TERMS
        {
            break;
        }
        let candidate = heuristic(&a.image(variable, &at), &b.image(variable, &at))?.lift(variable, &at).primitive().1;
        if a.try_div_exact(&candidate).is_some() && b.try_div_exact(&candidate).is_some() {
            return Some(candidate.scale(&content));
        }
        at = at * 73_794 / 2_701 + 1;
    }
    None
}
