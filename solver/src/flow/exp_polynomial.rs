//! Exponential polynomials: the solutions of linear equations with constant coefficients.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use super::Curve;
use crate::algebra::integer;
use crate::enclosure::{Enclosure, F64_BITS, Interval};
use crate::number::{Generator, Kind, push_term, univariate as poly};
use crate::{Function, Rational, Real, Term};

/// `e^(rate·s) · (cos(s)·cos(freq·s) + sin(s)·sin(freq·s))`, where `cos` and `sin` are polynomials.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Mode {
    pub rate: Real,
    pub freq: Real,
    pub cos: Vec<Real>,
    pub sin: Vec<Real>,
}

/// A polynomial plus modes of distinct forms.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct ExpPolynomial {
    pub(crate) poly: Vec<Real>,
    pub(crate) modes: Vec<Mode>,
}

impl From<Mode> for ExpPolynomial {
    fn from(mode: Mode) -> ExpPolynomial {
        let mut exp_poly = ExpPolynomial::default();
        exp_poly.push(mode);
        exp_poly
    }
}

impl ExpPolynomial {
    /// A polynomial, lowest coefficient first.
    pub fn polynomial(coefficients: Vec<Real>) -> ExpPolynomial {
        ExpPolynomial { poly: poly::trimmed(coefficients), modes: Vec::new() }
    }

    /// `e^(rate·s)`.
    pub(crate) fn exponential(rate: Real) -> ExpPolynomial {
        Mode { rate, freq: Real::ZERO, cos: vec![Real::ONE], sin: Vec::new() }.into()
    }

    /// Adds a mode.
    fn push(&mut self, mut mode: Mode) {
        if mode.freq.is_zero() {
            if mode.rate.is_zero() {
                self.poly = poly::add(&self.poly, &mode.cos);
                return;
            }
            mode.sin.clear();
        } else if mode.freq.is_negative_form() {
            (mode.freq, mode.sin) = (-mode.freq, poly::scale(&mode.sin, &-Real::ONE));
        }
        if let Some(index) = self.modes.iter().position(|m| m.rate == mode.rate && m.freq == mode.freq) {
            let known = self.modes.remove(index);
            (mode.cos, mode.sin) = (poly::add(&known.cos, &mode.cos), poly::add(&known.sin, &mode.sin));
        }
        (mode.cos, mode.sin) = (poly::trimmed(mode.cos), poly::trimmed(mode.sin));
        if !mode.cos.is_empty() || !mode.sin.is_empty() {
            self.modes.push(mode);
            self.modes.sort_by_cached_key(|m| FxBuildHasher.hash_one((&m.rate, &m.freq)));
        }
    }

    /// The modes, with the polynomial as one of them.
    pub(crate) fn parts(&self) -> impl Iterator<Item = Mode> {
        let plain = || Mode { rate: Real::ZERO, freq: Real::ZERO, cos: self.poly.clone(), sin: Vec::new() };
        (!self.poly.is_empty()).then(plain).into_iter().chain(self.modes.iter().cloned())
    }

    /// Each coefficient with its basis function; the constant has none.
    pub(crate) fn terms(&self) -> impl Iterator<Item = (Real, Option<ExpPolynomial>)> {
        self.parts().flat_map(|mode| {
            let term = |is_sine: bool, k: usize, c: &Real| {
                let power = [vec![Real::ZERO; k], vec![Real::ONE]].concat();
                let (cos, sin) = if is_sine { (Vec::new(), power) } else { (power, Vec::new()) };
                let is_constant = k == 0 && mode.rate.is_zero() && mode.freq.is_zero();
                (c.clone(), (!is_constant).then(|| Mode { cos, sin, ..mode.clone() }.into()))
            };
            let cosines = mode.cos.iter().enumerate().map(|(k, c)| term(false, k, c));
            Vec::from_iter(cosines.chain(mode.sin.iter().enumerate().map(|(k, c)| term(true, k, c))))
        })
    }

    fn with_modes(poly: Vec<Real>, modes: impl Iterator<Item = Mode>) -> ExpPolynomial {
        let mut exp_poly = ExpPolynomial::polynomial(poly);
        modes.for_each(|mode| exp_poly.push(mode));
        exp_poly
    }

    /// The order of a linear equation that this solves: it is zero if that many derivatives are.
    pub(crate) fn dimension(&self) -> usize {
        let of = |m: &Mode| m.cos.len().max(m.sin.len()) * if m.freq.is_zero() { 1 } else { 2 };
        self.poly.len() + self.modes.iter().map(of).sum::<usize>()
    }

    pub(crate) fn reals(&self) -> impl Iterator<Item = &Real> {
        self.poly
            .iter()
            .chain(self.modes.iter().flat_map(|m| [&m.rate, &m.freq].into_iter().chain(&m.cos).chain(&m.sin)))
    }

    pub(crate) fn try_map(&self, change: &mut dyn FnMut(&Real) -> Option<Real>) -> Option<ExpPolynomial> {
        let mut exp_poly = ExpPolynomial::polynomial(self.poly.iter().map(&mut *change).collect::<Option<_>>()?);
        for m in &self.modes {
            let (rate, freq) = (change(&m.rate)?, change(&m.freq)?);
            let [cos, sin] = [&m.cos, &m.sin].map(|p| p.iter().map(&mut *change).collect::<Option<Vec<Real>>>());
            exp_poly.push(Mode { rate, freq, cos: cos?, sin: sin? });
        }
        Some(exp_poly)
    }

    /// The sum.
    pub fn add(&self, other: &ExpPolynomial) -> ExpPolynomial {
        let mut sum = ExpPolynomial { poly: poly::add(&self.poly, &other.poly), modes: self.modes.clone() };
        other.modes.iter().for_each(|mode| sum.push(mode.clone()));
        sum
    }

    /// The difference.
    pub fn sub(&self, other: &ExpPolynomial) -> ExpPolynomial {
        if other.modes.is_empty() {
            return ExpPolynomial { poly: poly::sub(&self.poly, &other.poly), modes: self.modes.clone() };
        }
        self.add(&other.scale(&-Real::ONE))
    }

    /// The product with a constant.
    pub fn scale(&self, factor: &Real) -> ExpPolynomial {
        let scaled =
            |m: &Mode| Mode { cos: poly::scale(&m.cos, factor), sin: poly::scale(&m.sin, factor), ..m.clone() };
        ExpPolynomial::with_modes(poly::scale(&self.poly, factor), self.modes.iter().map(scaled))
    }

    /// The product.
    pub fn mul(&self, other: &ExpPolynomial) -> ExpPolynomial {
        if self.modes.is_empty() && other.modes.is_empty() {
            return ExpPolynomial::polynomial(poly::mul(&self.poly, &other.poly));
        }
        let mut product = ExpPolynomial::default();
        for a in self.parts() {
            for b in other.parts() {
                let half = |p: &[Real], q: &[Real]| poly::scale(&poly::mul(p, q), &Real::ratio(1, 2));
                let (cc, ss, cs, sc) =
                    (half(&a.cos, &b.cos), half(&a.sin, &b.sin), half(&a.cos, &b.sin), half(&a.sin, &b.cos));
                let rate = &a.rate + &b.rate;
                product.push(Mode {
                    rate: rate.clone(),
                    freq: &a.freq + &b.freq,
                    cos: poly::sub(&cc, &ss),
                    sin: poly::add(&sc, &cs),
                });
                product.push(Mode {
                    rate,
                    freq: &a.freq - &b.freq,
                    cos: poly::add(&cc, &ss),
                    sin: poly::sub(&sc, &cs),
                });
            }
        }
        product
    }

    /// The derivative.
    pub fn derivative(&self) -> ExpPolynomial {
        let of = |m: &Mode| {
            let grown = |p: &[Real]| poly::add(&poly::derivative(p), &poly::scale(p, &m.rate));
            let cos = poly::add(&grown(&m.cos), &poly::scale(&m.sin, &m.freq));
            Mode { cos, sin: poly::sub(&grown(&m.sin), &poly::scale(&m.cos, &m.freq)), ..m.clone() }
        };
        ExpPolynomial::with_modes(poly::derivative(&self.poly), self.modes.iter().map(of))
    }

    /// The value at a time.
    pub fn at(&self, time: &Real) -> Real {
        let horner = |p: &[Real]| poly::horner(p, time);
        if time.is_zero() {
            return self.modes.iter().filter_map(|m| m.cos.first()).chain(self.poly.first()).cloned().sum();
        }
        let mut sum = horner(&self.poly);
        for m in &self.modes {
            let mut value = horner(&m.cos);
            if !m.freq.is_zero() {
                let (cos, sin) = (&m.freq * time).cos_sin();
                value = value.times(cos).plus(horner(&m.sin).times(sin));
            }
            sum = sum.plus(value.times((&m.rate * time).exp()));
        }
        sum
    }

    /// Whether it divides by an uncertain rate, which makes large terms that cancel, but not in their enclosures.
    pub(crate) fn cancels_badly(&self) -> bool {
        let divides = |m: &Mode| m.rate.is_symbolic() && m.cos.iter().any(|c| c.denominator().is_some());
        self.modes.iter().any(divides) && self.reals().all(Real::is_exact)
    }

    /// The value at a time, kept as such where only its enclosure matters and its form would spoil that.
    pub(crate) fn sample(&self, time: &Real) -> Real {
        match self.poly.len() + self.modes.len() > 1 && !time.is_exact() && !time.is_bound() && self.cancels_badly() {
            true => {
                Generator::new(Kind::Sample { curve: Box::new(Curve::ExpPolynomial(self.clone())), time: time.clone() })
                    .into()
            }
            false => self.at(time),
        }
    }

    /// The same function, with time counted from `by`.
    pub fn shift(&self, by: &Real) -> ExpPolynomial {
        let of = |m: &Mode| {
            let growth = (&m.rate * by).exp();
            let (cos, sin) = (&m.freq * by).cos_sin();
            let (c, s) = (&growth * cos, growth * sin);
            let (p, q) = (poly::shift(&m.cos, by), poly::shift(&m.sin, by));
            let cos = poly::add(&poly::scale(&p, &c), &poly::scale(&q, &s));
            Mode { cos, sin: poly::sub(&poly::scale(&q, &c), &poly::scale(&p, &s)), ..m.clone() }
        };
        ExpPolynomial::with_modes(poly::shift(&self.poly, by), self.modes.iter().map(of))
    }

    /// This function of `time` as a term, with `number` writing each coefficient.
    pub(crate) fn term<V: Clone>(
        &self,
        time: &Term<V>,
        number: &mut dyn FnMut(&Real) -> Option<Term<V>>,
    ) -> Option<Term<V>> {
        let mut sum = None;
        for (k, c) in self.poly.iter().enumerate() {
            sum = add_product(sum, c, power(time, k), number)?;
        }
        for m in &self.modes {
            let mut of = |function, slope: &Real| match slope.is_zero() {
                true => Some(None),
                false => add_product(None, slope, Some(time.clone()), number).map(|x| x.map(|x| x.apply(function))),
            };
            let (growth, cos, sin) =
                (of(Function::Exp, &m.rate)?, of(Function::Cos, &m.freq)?, of(Function::Sin, &m.freq)?);
            for (p, circular) in [(&m.cos, cos), (&m.sin, sin)] {
                for (k, c) in p.iter().enumerate() {
                    let factor =
                        [power(time, k), growth.clone(), circular.clone()].into_iter().flatten().reduce(|a, b| a * b);
                    sum = add_product(sum, c, factor, number)?;
                }
            }
        }
        Some(sum.unwrap_or_else(|| Term::integer(0)))
    }
}

/// An upper bound of sᵖ·e^(rate·s) for s ≥ from, if it no longer rises there.
pub(crate) fn peak(power: i32, rate: f64, from: f64) -> Option<f64> {
    let s = Interval::point(from);
    let rate = Interval::interval(Interval::new(rate.min(f64::MAX), rate.min(f64::MAX)), F64_BITS);
    let falling = rate.hi() <= 0.0 && (Interval::point(power.into()) + rate * s).hi() <= 0.0 && from > 0.0;
    falling.then(|| (s.powi(power) * (rate * s).apply(Function::Exp)).hi())
}

fn power<V: Clone>(time: &Term<V>, k: usize) -> Option<Term<V>> {
    (k > 0).then(|| if k == 1 { time.clone() } else { time.clone().pow(Term::integer(k as i64)) })
}

/// `sum + c·factor`, where an absent sum is 0 and an absent factor is 1.
fn add_product<V>(
    sum: Option<Term<V>>,
    c: &Real,
    factor: Option<Term<V>>,
    number: &mut dyn FnMut(&Real) -> Option<Term<V>>,
) -> Option<Option<Term<V>>> {
    if c.is_zero() {
        return Some(sum);
    }
    if let Some(q) = c.rational() {
        return Some(Some(push_term(sum, q, factor)));
    }
    let scale = match c.numerator().terms() {
        [(_, q)] if c.is_exact() => q.clone(),
        _ => integer::ratio(1, 1),
    };
    let rest = number(&c.scale(&(Rational::ONE / &scale)))?;
    Some(Some(push_term(sum, &scale, Some(factor.into_iter().fold(rest, |a, b| a * b)))))
}
