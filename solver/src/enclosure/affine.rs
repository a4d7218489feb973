//! First-order Taylor models, which remember how the errors of different values are related.

use std::cmp::Ordering;

use super::{Bounds, Enclosure, Interval, Noise};
use crate::{Function, Rational, Sign};

/// The precision of coefficients, where the type has a choice.
const COEFFICIENT_BITS: u32 = 64;

/// The number of terms past which [`Affine::named`] folds the smallest away.
const TERM_LIMIT: usize = 48;

/// The set `centre + Σ coefficient·ε`: at the true values of the noises ε, it holds the true value.
#[derive(Clone, Debug)]
pub struct Affine<S> {
    centre: S,
    /// Sorted by noise, each at most once.
    terms: Vec<(Noise, S)>,
}

impl<S: Bounds> Affine<S> {
    /// A value that is related to no other.
    #[inline]
    pub fn constant(centre: S) -> Self {
        Self { centre, terms: Vec::new() }
    }

    /// A value anywhere in `range`, whose place in it defines `noise`.
    pub fn variable(range: S, noise: Noise) -> Self {
        Self::constant(range).named(noise)
    }

    /// A centre with terms, whose noises must differ.
    pub fn with_terms(centre: S, terms: impl IntoIterator<Item = (Noise, S)>) -> Self {
        let terms = terms.into_iter().filter(|(_, c)| !c.is_zero());
        let mut terms: Vec<_> = terms.map(|(noise, c)| (noise, c.with_bits(COEFFICIENT_BITS))).collect();
        terms.sort_unstable_by_key(|(noise, _)| *noise);
        Self { centre, terms }
    }

    /// The part that depends on no noise.
    #[inline]
    pub fn centre(&self) -> &S {
        &self.centre
    }

    /// The noises in order, with their coefficients.
    pub fn terms(&self) -> &[(Noise, S)] {
        &self.terms
    }

    /// Whether there are no terms.
    #[inline]
    pub fn is_plain(&self) -> bool {
        self.terms.is_empty()
    }

    /// An interval around every member.
    #[inline]
    pub fn range(&self) -> S {
        if self.is_plain() {
            self.centre.clone()
        } else {
            self.centre.add(&self.spread().with_bits(self.centre.bits()))
        }
    }

    /// The product with an interval.
    #[inline]
    pub fn scale(&self, factor: &S) -> Self {
        Self { centre: self.centre.mul(factor), terms: self.scaled_terms(factor) }
    }

    /// The sum with an interval.
    #[inline]
    pub fn add_bounds(&self, other: &S) -> Self {
        Self { centre: self.centre.add(other), terms: self.terms.clone() }
    }

    /// Moves the widths of the centre and the coefficients, and the smallest of too many terms, into a new term.
    ///
    /// This defines `noise`, so no other value, nor this one at another precision, may be given the same name.
    pub fn named(&self, noise: Noise) -> Self {
        if !self.is_bounded() {
            return Self::constant(self.range());
        }
        let mut folded = vec![false; self.terms.len()];
        if self.terms.len() >= TERM_LIMIT {
            let errors = self.terms.iter().enumerate().filter(|(_, (noise, _))| !noise.is_parameter());
            let mut sizes: Vec<_> = errors.map(|(i, (_, c))| (c.log_size(), i)).collect();
            sizes.sort_by(|a, b| b.0.total_cmp(&a.0));
            sizes.iter().skip(TERM_LIMIT * 3 / 4).for_each(|(_, i)| folded[*i] = true);
        }
        let centre = self.centre.mid();
        let mut rest = self.centre.sub(&centre).with_bits(COEFFICIENT_BITS).symmetric();
        let mut terms = Vec::with_capacity(self.terms.len() + 1);
        for ((name, coefficient), folded) in self.terms.iter().zip(folded) {
            if folded || *name == noise {
                rest = rest.add(&coefficient.symmetric());
            } else {
                let middle = coefficient.mid();
                rest = rest.add(&coefficient.sub(&middle).symmetric());
                terms.push((*name, middle));
            }
        }
        if !rest.is_zero() {
            terms.insert(terms.partition_point(|(name, _)| *name < noise), (noise, rest.magnitude()));
        }
        Self { centre, terms }
    }

    /// The range of the terms alone.
    fn spread(&self) -> S {
        self.terms.iter().fold(low(0.0), |sum, (_, c)| sum.add(&c.symmetric()))
    }

    /// The range of the product of the terms alone, in which the square of a shared noise is not negative.
    fn terms_product(&self, other: &Self) -> S {
        let mut squares = low::<S>(0.0);
        let mut mixed = self.spread().magnitude().mul(&other.spread().magnitude());
        for (noise, a) in &self.terms {
            if let Ok(at) = other.terms.binary_search_by_key(noise, |(noise, _)| *noise) {
                let b = &other.terms[at].1;
                squares = squares.add(&a.mul(b).hull(&low(0.0)));
                mixed = mixed.sub(&a.magnitude().mul(&b.magnitude()));
            }
        }
        squares.add(&mixed.symmetric())
    }

    /// The terms, each multiplied by `factor`.
    #[inline]
    fn scaled_terms(&self, factor: &S) -> Vec<(Noise, S)> {
        if self.is_plain() || factor.is_zero() {
            return Vec::new();
        }
        let factor = factor.with_bits(COEFFICIENT_BITS);
        self.terms.iter().map(|(noise, c)| (*noise, c.mul(&factor))).collect()
    }

    /// The terms of `left(self) + right(other)`, for linear maps `left` and `right`.
    fn merge(&self, other: &Self, left: impl Fn(&S) -> S, right: impl Fn(&S) -> S) -> Vec<(Noise, S)> {
        let mut terms = Vec::with_capacity(self.terms.len() + other.terms.len());
        let (mut a, mut b) = (self.terms.as_slice(), other.terms.as_slice());
        while let ([x, after_x @ ..], [y, after_y @ ..]) = (a, b) {
            let term;
            (term, a, b) = match x.0.cmp(&y.0) {
                Ordering::Less => ((x.0, left(&x.1)), after_x, b),
                Ordering::Greater => ((y.0, right(&y.1)), a, after_y),
                Ordering::Equal => ((x.0, left(&x.1).add(&right(&y.1))), after_x, after_y),
            };
            terms.push(term);
        }
        terms.extend(a.iter().map(|(noise, c)| (*noise, left(c))));
        terms.extend(b.iter().map(|(noise, c)| (*noise, right(c))));
        terms.retain(|(_, c)| !c.is_zero());
        terms
    }

    /// Applies `f` by f(c + d) = f(c) + f′(c)·d + f″(ξ)·d²/2, or to the plain range where that is better.
    ///
    /// `f″` must be unbounded on every range that reaches across the edge of the domain.
    #[inline]
    fn smooth(&self, f: impl Fn(&S) -> S, derivatives: impl Fn(&S) -> (S, S)) -> Self {
        if self.is_plain() {
            return Self::constant(f(&self.centre));
        }
        let spread = self.spread();
        let centre = self.centre.with_bits(COEFFICIENT_BITS);
        let remainder = derivatives(&centre.add(&spread)).1.mul(&spread.powi(2)).shift(-1);
        let slope = derivatives(&centre).0;
        let value = f(&self.centre);
        let curved = value.add(&remainder.with_bits(value.bits()));
        if !curved.is_bounded() || !slope.is_bounded() {
            return Self::constant(f(&self.range()));
        }
        if remainder.log_size() > slope.log_size() + spread.log_size() - 2.0 {
            let plain = f(&self.range());
            if plain.log_width() <= curved.log_width() + 1.0 {
                return Self::constant(plain);
            }
        }
        Self { centre: curved, terms: self.scaled_terms(&slope) }
    }
}

/// A constant at the precision of coefficients.
fn low<S: Bounds>(x: f64) -> S {
    S::interval(Interval::point(x), COEFFICIENT_BITS)
}

/// The first two derivatives of a function, unbounded where it has none.
pub(crate) fn derivatives<S: Bounds>(function: Function, x: &S) -> (S, S) {
    use Function::*;

    use crate::Sign;
    let one = low::<S>(1.0);
    // For f′ = uᵖ with u = a + b·x², f″ = 2pb·x·f′/u.
    let inverse = |u: S, root: u32, factor: f64| {
        let slope = if root == 1 { u.powi(-1) } else { u.root(root).powi(-1) };
        let curvature = x.mul(&slope).div(&u).mul(&low(factor));
        (slope, curvature)
    };
    match function {
        Exp => {
            let y = x.apply(Exp);
            (y.clone(), y)
        }
        Log => (x.powi(-1), x.powi(-2).neg()),
        Sin => (x.apply(Cos), x.apply(Sin).neg()),
        Cos => (x.apply(Sin).neg(), x.apply(Cos).neg()),
        Sinh => (x.apply(Cosh), x.apply(Sinh)),
        Cosh => (x.apply(Sinh), x.apply(Cosh)),
        Tan | Tanh => {
            let y = x.apply(function);
            let signed = if function == Tan { y.clone() } else { y.neg() };
            let slope = one.add(&y.mul(&signed));
            (slope.clone(), signed.mul(&slope).shift(1))
        }
        Asin => inverse(one.sub(&x.powi(2)), 2, 1.0),
        Acos => {
            let (slope, curvature) = derivatives(Asin, x);
            (slope.neg(), curvature.neg())
        }
        Atan => inverse(one.add(&x.powi(2)), 1, -2.0),
        Asinh => inverse(one.add(&x.powi(2)), 2, -1.0),
        Acosh => inverse(x.powi(2).sub(&one), 2, -1.0),
        Atanh => inverse(one.sub(&x.powi(2)), 1, 2.0),
        Exprel(_) | Sinc(_) => (x.apply(function.raised(1)), x.apply(function.raised(2))),
        Abs if x.sign() == Some(Sign::Positive) => (one, low(0.0)),
        Abs if x.sign() == Some(Sign::Negative) => (one.neg(), low(0.0)),
        Abs | Floor | Function::Sign => (one, S::interval(Interval::ENTIRE, COEFFICIENT_BITS)),
    }
}

impl<S: Bounds> Enclosure for Affine<S> {
    fn rational(q: &Rational, bits: u32) -> Self {
        Self::constant(S::rational(q, bits))
    }

    fn interval(x: Interval, bits: u32) -> Self {
        Self::constant(S::interval(x, bits))
    }

    fn pi(bits: u32) -> Self {
        Self::constant(S::pi(bits))
    }

    #[inline]
    fn add(&self, other: &Self) -> Self {
        let plain = self.is_plain() && other.is_plain();
        let terms = if plain { Vec::new() } else { self.merge(other, S::clone, S::clone) };
        Self { centre: self.centre.add(&other.centre), terms }
    }

    #[inline]
    fn sub(&self, other: &Self) -> Self {
        let plain = self.is_plain() && other.is_plain();
        let terms = if plain { Vec::new() } else { self.merge(other, S::clone, S::neg) };
        Self { centre: self.centre.sub(&other.centre), terms }
    }

    #[inline]
    fn mul(&self, other: &Self) -> Self {
        if other.is_plain() {
            return self.scale(&other.centre);
        }
        if self.is_plain() {
            return other.scale(&self.centre);
        }
        let product = self.centre.mul(&other.centre);
        let (a, b) = (self.centre.with_bits(COEFFICIENT_BITS), other.centre.with_bits(COEFFICIENT_BITS));
        Self {
            centre: product.add(&self.terms_product(other).with_bits(product.bits())),
            terms: self.merge(other, |c| c.mul(&b), |c| c.mul(&a)),
        }
    }

    #[inline]
    fn div(&self, other: &Self) -> Self {
        if other.is_plain() && other.centre.sign().is_some_and(|sign| sign != Sign::Zero) {
            let terms = self.terms.iter().map(|(noise, c)| (*noise, c.div(&other.centre))).collect();
            return Self { centre: self.centre.div(&other.centre), terms };
        }
        let inverse = other.powi(-1);
        if inverse.is_bounded() { self.mul(&inverse) } else { Self::constant(self.range().div(&other.range())) }
    }

    #[inline]
    fn neg(&self) -> Self {
        Self { centre: self.centre.neg(), terms: self.terms.iter().map(|(noise, c)| (*noise, c.neg())).collect() }
    }

    fn powi(&self, n: i32) -> Self {
        match n {
            1 => self.clone(),
            0 | ..=-2_000_000_000 => Self::constant(self.range().powi(n)),
            _ => {
                let (first, second) = (low::<S>(n.into()), low::<S>((n - 1).into()));
                self.smooth(|x| x.powi(n), |x| (x.powi(n - 1).mul(&first), x.powi(n - 2).mul(&first).mul(&second)))
            }
        }
    }

    fn root(&self, n: u32) -> Self {
        let derivatives = |x: &S| {
            if x.sign() != Some(Sign::Positive) {
                return (low(0.0), S::interval(Interval::ENTIRE, COEFFICIENT_BITS));
            }
            let slope = x.root(n).div(x).div_whole(n);
            (slope.clone(), slope.div(x).mul(&low(1.0 - f64::from(n))).div_whole(n))
        };
        self.smooth(|x| x.root(n), derivatives)
    }

    fn apply(&self, function: Function) -> Self {
        self.smooth(|x| x.apply(function), |x| derivatives(function, x))
    }

    #[inline]
    fn sign(&self) -> Option<Sign> {
        if self.is_plain() { self.centre.sign() } else { self.range().sign() }
    }

    #[inline]
    fn outer(&self) -> Interval {
        if self.is_plain() { self.centre.outer() } else { self.range().outer() }
    }

    fn is_bounded(&self) -> bool {
        self.centre.is_bounded() && self.terms.iter().all(|(_, c)| c.is_bounded())
    }
}
