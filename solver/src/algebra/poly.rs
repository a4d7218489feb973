//! Sparse polynomials in several variables.

use std::cmp::Ordering;
use std::hash::Hash;

use dashu_base::Gcd;
use dashu_int::{IBig, UBig};
use smallvec::SmallVec;

use super::integer;
use crate::{Rational, Sign, meter};

/// The steps of a division that are taken whatever the allowance.
const SHORT_DIVISION: usize = 8;

/// What a polynomial's variables must be.
pub trait Variable: Clone + Ord + Hash {}
impl<V: Clone + Ord + Hash> Variable for V {}

/// A product of powers, greatest variable first, so that the derived order is lexicographic.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Monomial<V>(SmallVec<[(V, u32); 2]>);

impl<V: Variable> Monomial<V> {
    /// The empty product.
    pub fn one() -> Self {
        Monomial(SmallVec::new())
    }

    /// One variable to a power.
    pub fn power(variable: V, exponent: u32) -> Self {
        Monomial((exponent > 0).then_some((variable, exponent)).into_iter().collect())
    }

    /// The variables and their exponents, greatest first.
    pub fn factors(&self) -> &[(V, u32)] {
        &self.0
    }

    /// Whether this is the empty product.
    pub fn is_one(&self) -> bool {
        self.0.is_empty()
    }

    /// The exponent of a variable.
    pub fn degree(&self, variable: &V) -> u32 {
        self.0.iter().find(|(v, _)| v == variable).map_or(0, |factor| factor.1)
    }

    /// The factors whose variable passes a test.
    pub fn filter(&self, mut keep: impl FnMut(&V) -> bool) -> Self {
        Monomial(self.0.iter().filter(|(v, _)| keep(v)).cloned().collect())
    }

    /// The product.
    pub fn mul(&self, other: &Self) -> Self {
        let mut a = &self.0[..];
        let mut b = &other.0[..];
        let mut out = SmallVec::new();
        while let ([x, a_rest @ ..], [y, b_rest @ ..]) = (a, b) {
            match x.0.cmp(&y.0) {
                Ordering::Greater => (out.push(x.clone()), a = a_rest).0,
                Ordering::Less => (out.push(y.clone()), b = b_rest).0,
                Ordering::Equal => (out.push((x.0.clone(), x.1 + y.1)), a = a_rest, b = b_rest).0,
            }
        }
        out.extend(a.iter().chain(b).cloned());
        Monomial(out)
    }

    /// The quotient, if it is a monomial.
    pub fn div(&self, other: &Self) -> Option<Self> {
        let divides = other.0.iter().all(|(v, e)| self.degree(v) >= *e);
        divides.then(|| {
            Monomial(self.0.iter().map(|(v, e)| (v.clone(), e - other.degree(v))).filter(|f| f.1 > 0).collect())
        })
    }

    /// The greatest common divisor.
    pub fn gcd(&self, other: &Self) -> Self {
        Monomial(self.0.iter().map(|(v, e)| (v.clone(), other.degree(v).min(*e))).filter(|f| f.1 > 0).collect())
    }
}

/// A sum of monomials with non-zero coefficients, greatest monomial first.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Poly<V>(Vec<(Monomial<V>, Rational)>);

impl<V: Variable> Poly<V> {
    /// The empty sum.
    pub const fn zero() -> Self {
        Poly(Vec::new())
    }

    /// The constant 1.
    pub fn one() -> Self {
        Self::constant(Rational::ONE)
    }

    /// A constant.
    pub fn constant(value: Rational) -> Self {
        Self::term(Monomial::one(), value)
    }

    /// One variable.
    pub fn variable(variable: V) -> Self {
        Self::term(Monomial::power(variable, 1), Rational::ONE)
    }

    /// One term.
    pub fn term(monomial: Monomial<V>, coefficient: Rational) -> Self {
        Poly(if coefficient.is_zero() { Vec::new() } else { vec![(monomial, coefficient)] })
    }

    /// The sum of terms in any order.
    pub fn from_terms(mut terms: Vec<(Monomial<V>, Rational)>) -> Self {
        terms.sort_by(|a, b| b.0.cmp(&a.0));
        terms.dedup_by(|later, kept| {
            let same = later.0 == kept.0;
            if same {
                kept.1 += &later.1;
            }
            same
        });
        terms.retain(|term| !term.1.is_zero());
        Poly(terms)
    }

    /// The terms, greatest first.
    pub fn terms(&self) -> &[(Monomial<V>, Rational)] {
        &self.0
    }

    /// Whether there are no terms.
    pub fn is_zero(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether no variable occurs.
    pub fn is_constant(&self) -> bool {
        self.0.first().is_none_or(|term| term.0.is_one())
    }

    /// The term without variables.
    pub fn constant_term(&self) -> Rational {
        self.0.last().filter(|term| term.0.is_one()).map_or(Rational::ZERO, |term| term.1.clone())
    }

    /// The greatest variable.
    pub fn top(&self) -> Option<&V> {
        self.0.first()?.0.0.first().map(|factor| &factor.0)
    }

    /// Every occurrence of a variable.
    pub fn occurrences(&self) -> impl Iterator<Item = &V> {
        self.0.iter().flat_map(|term| term.0.0.iter().map(|factor| &factor.0))
    }

    /// The variables that occur, greatest first.
    pub fn variables(&self) -> Vec<V> {
        let mut all: Vec<&V> = self.occurrences().collect();
        all.sort_unstable_by(|a, b| b.cmp(a));
        all.dedup();
        all.into_iter().cloned().collect()
    }

    /// The degree in one variable.
    pub fn degree(&self, variable: &V) -> u32 {
        self.0.iter().map(|term| term.0.degree(variable)).max().unwrap_or(0)
    }

    /// The greatest sum of exponents in a term.
    pub fn total_degree(&self) -> u32 {
        self.0.iter().map(|term| term.0.0.iter().map(|factor| factor.1).sum()).max().unwrap_or(0)
    }

    /// The length of the longest coefficient.
    pub fn bits(&self) -> usize {
        self.0.iter().map(|term| integer::bits(&term.1)).max().unwrap_or(0)
    }

    /// The length of one coefficient, as a measure of the cost of them all.
    fn typical_bits(&self) -> usize {
        self.0.get(self.0.len() / 2).map_or(0, |term| integer::bits(&term.1))
    }

    /// The coefficients as a polynomial in one variable, lowest power first.
    pub fn coefficients(&self, variable: &V) -> Vec<Self> {
        meter::charge(self.0.len());
        let mut out = vec![Self::zero(); self.degree(variable) as usize + 1];
        for (monomial, c) in &self.0 {
            // Terms with one power of the variable keep their order without it.
            out[monomial.degree(variable) as usize].0.push((monomial.filter(|v| v != variable), c.clone()));
        }
        out
    }

    /// The inverse of [`Poly::coefficients`].
    pub fn from_coefficients(coefficients: &[Self], variable: &V) -> Self {
        let shifted = coefficients.iter().zip(0..).flat_map(|(c, k)| {
            let power = Monomial::power(variable.clone(), k);
            c.0.iter().map(move |(monomial, q)| (monomial.mul(&power), q.clone()))
        });
        Self::from_terms(shifted.collect())
    }

    /// The sum.
    pub fn add(&self, other: &Self) -> Self {
        self.merge(other, false)
    }

    /// The difference.
    pub fn sub(&self, other: &Self) -> Self {
        self.merge(other, true)
    }

    fn merge(&self, other: &Self, subtract: bool) -> Self {
        let signed =
            |term: &(Monomial<V>, Rational)| (term.0.clone(), if subtract { -&term.1 } else { term.1.clone() });
        let (mut a, mut b) = (&self.0[..], &other.0[..]);
        meter::charge_long(a.len() + b.len(), self.typical_bits().max(other.typical_bits()));
        let mut out = Vec::with_capacity(a.len() + b.len());
        while let ([x, a_rest @ ..], [y, b_rest @ ..]) = (a, b) {
            match x.0.cmp(&y.0) {
                Ordering::Greater => (out.push(x.clone()), a = a_rest).0,
                Ordering::Less => (out.push(signed(y)), b = b_rest).0,
                Ordering::Equal => {
                    let sum = meter::reduced(if subtract { &x.1 - &y.1 } else { &x.1 + &y.1 });
                    if !sum.is_zero() {
                        out.push((x.0.clone(), sum));
                    }
                    (a, b) = (a_rest, b_rest);
                }
            }
        }
        out.extend(a.iter().cloned().chain(b.iter().map(signed)));
        Poly(out)
    }

    /// The negative.
    pub fn neg(&self) -> Self {
        Poly(self.0.iter().map(|(monomial, c)| (monomial.clone(), -c)).collect())
    }

    /// The product with a constant.
    pub fn scale(&self, factor: &Rational) -> Self {
        self.mul_term(&Monomial::one(), factor)
    }

    /// The product with one term.
    pub fn mul_term(&self, monomial: &Monomial<V>, factor: &Rational) -> Self {
        if factor.is_zero() {
            return Self::zero();
        }
        meter::charge_long(self.0.len(), self.typical_bits() + integer::bits(factor));
        Poly(self.0.iter().map(|(m, c)| (m.mul(monomial), meter::reduced(c * factor))).collect())
    }

    /// The product.
    pub fn mul(&self, other: &Self) -> Self {
        match (&self.0[..], &other.0[..]) {
            ([(monomial, c)], _) => other.mul_term(monomial, c),
            (_, [(monomial, c)]) => self.mul_term(monomial, c),
            _ => {
                // Whole coefficients spare a gcd for every pair of terms.
                let ((a_content, a), (b_content, b)) = (self.primitive(), other.primitive());
                meter::charge_long(2 * a.0.len() * b.0.len(), a.typical_bits() + b.typical_bits());
                let mut pairs: Vec<(Monomial<V>, IBig)> = Vec::with_capacity(a.0.len() * b.0.len());
                for (m, c) in &a.0 {
                    pairs.extend(b.0.iter().map(|(n, d)| (m.mul(n), c.numerator() * d.numerator())));
                }
                pairs.sort_by(|x, y| y.0.cmp(&x.0));
                pairs.dedup_by(|later, kept| later.0 == kept.0 && (kept.1 += &later.1, true).1);
                let content = a_content * b_content;
                Poly(
                    pairs
                        .into_iter()
                        .filter(|t| !t.1.is_zero())
                        .map(|(m, c)| (m, meter::reduced(&content * c)))
                        .collect(),
                )
            }
        }
    }

    /// A whole power.
    pub fn pow(&self, exponent: u32) -> Self {
        (0..exponent).fold(Self::one(), |product, _| product.mul(self))
    }

    /// The partial derivative.
    pub fn derivative(&self, variable: &V) -> Self {
        let once = Monomial::power(variable.clone(), 1);
        let terms = self.0.iter().filter_map(|(m, c)| Some((m.div(&once)?, c * IBig::from(m.degree(variable)))));
        Poly(terms.collect())
    }

    /// This polynomial with another in place of a variable.
    pub fn substitute(&self, variable: &V, value: &Self) -> Self {
        self.coefficients(variable).iter().rev().fold(Self::zero(), |sum, c| sum.mul(value).add(c))
    }

    /// Splits off the constant that leaves coprime whole coefficients, the first of them positive.
    pub fn primitive(&self) -> (Rational, Self) {
        let Some(first) = self.0.first() else { return (Rational::ZERO, Self::zero()) };
        meter::charge_long(self.0.len(), self.typical_bits());
        let (mut above, mut below) = (UBig::ZERO, UBig::ONE);
        for (_, c) in &self.0 {
            if !above.is_one() {
                above = (&above).gcd(c.numerator());
            }
            if !c.is_int() {
                below = c.denominator() / (&below).gcd(c.denominator()) * below;
            }
        }
        let above = if integer::sign(&first.1) == Sign::Negative { -IBig::from(above) } else { above.into() };
        if above.is_one() && below.is_one() {
            return (Rational::ONE, self.clone());
        }
        let whole = |c: &Rational| Rational::from(c.numerator() / &above * (&below / c.denominator()));
        let part = Poly(self.0.iter().map(|(m, c)| (m.clone(), whole(c))).collect());
        (Rational::from_parts(above, below), part)
    }

    /// The greatest monomial that divides every term.
    pub fn common_monomial(&self) -> Monomial<V> {
        let mut monomials = self.0.iter().rev().map(|term| &term.0);
        let first = monomials.next().cloned().unwrap_or_else(Monomial::one);
        monomials.fold(first, |common, m| if common.is_one() { common } else { common.gcd(m) })
    }

    /// The quotient, if it is a polynomial.
    pub fn div_exact(&self, divisor: &Self) -> Option<Self> {
        self.divided(divisor, || false)
    }

    /// The same, unless the allowance of work ends first.
    pub fn try_div_exact(&self, divisor: &Self) -> Option<Self> {
        self.divided(divisor, meter::is_exhausted)
    }

    fn divided(&self, divisor: &Self, gives_up: impl Fn() -> bool) -> Option<Self> {
        let ((lead, lead_c), (tail, _)) = (divisor.0.first()?, divisor.0.last()?);
        if divisor.0.len() == 1 {
            return self.0.iter().map(|(m, c)| Some((m.div(lead)?, c / lead_c))).collect::<Option<_>>().map(Poly);
        }
        let (mut rest, mut quotient) = (self.clone(), Vec::new());
        while let (Some((m, c)), Some((last, _))) = (rest.0.first(), rest.0.last()) {
            last.div(tail).filter(|_| quotient.len() < SHORT_DIVISION || !gives_up())?;
            let monomial = m.div(lead)?;
            let factor = c / lead_c;
            rest = rest.sub(&divisor.mul_term(&monomial, &factor));
            quotient.push((monomial, factor));
        }
        Some(Poly(quotient))
    }

    /// The resultant in one variable, by the subresultant sequence, up to sign; `None` if the allowance of work ends
    /// first.
    pub fn resultant(&self, other: &Self, variable: &V) -> Option<Self> {
        let (mut a, mut b) = (self.clone(), other.clone());
        if a.degree(variable) < b.degree(variable) {
            std::mem::swap(&mut a, &mut b);
        }
        // These divisions are exact.
        let exact = |x: Self, y: &Self| x.try_div_exact(y).filter(|_| !meter::is_exhausted());
        let (mut g, mut h) = (Self::one(), Self::one());
        while b.degree(variable) > 0 {
            let gap = a.degree(variable) - b.degree(variable);
            let remainder = exact(a.pseudo_remainder(&b, variable), &g.mul(&h.pow(gap)))?;
            (a, b) = (b, remainder);
            g = a.leading(variable);
            h = exact(g.pow(gap).mul(&h), &h.pow(gap))?;
        }
        let n = a.degree(variable);
        if b.is_zero() { Some(b) } else { exact(b.pow(n).mul(&h), &h.pow(n)) }
    }

    /// The coefficient of the highest power of a variable.
    pub fn leading(&self, variable: &V) -> Self {
        self.coefficients(variable).pop().unwrap_or_else(Self::zero)
    }

    /// The remainder of `lead(divisor)^(gap + 1) · self`, where `gap` is the difference of degrees.
    pub fn pseudo_remainder(&self, divisor: &Self, variable: &V) -> Self {
        let (mut rest, by) = (self.coefficients(variable), divisor.coefficients(variable));
        let (lead, lower) = by.split_last().expect("there is always a constant coefficient");
        while rest.len() >= by.len() {
            let Some(top) = rest.pop() else { break };
            let offset = rest.len() - lower.len();
            for (k, c) in rest.iter_mut().enumerate() {
                *c = c.mul(lead);
                if k >= offset {
                    *c = c.sub(&top.mul(&lower[k - offset]));
                }
            }
        }
        Self::from_coefficients(&rest, variable)
    }
}
