//! Real numbers: fractions, and quotients of polynomials over generators.

mod algebraic;
pub(crate) mod angles;
mod budget;
pub mod checked;
mod curved;
pub(crate) mod definition;
mod evaluator;
mod exponential;
mod form;
mod fraction;
mod generator;
pub(crate) mod newton;
mod radical;
mod reduce;
mod roots;
mod substitute;
mod trigonometric;
pub(crate) mod univariate;
pub(crate) mod zero;

pub(crate) use algebraic::{bracketed, polynomial_root};
pub(crate) use evaluator::{Arithmetic, FIRST_BITS, more_bits};
pub use evaluator::{Evaluator, ParameterBox};
pub use form::Name;
pub(crate) use form::push_term;
pub(crate) use fraction::{between, commensurate};
pub use generator::{Generator, Role};
pub(crate) use generator::{Kind, Traits};
pub use roots::real_roots;
pub(crate) use substitute::Substitution;

use std::borrow::Cow;
use std::hash::{Hash, Hasher};
use std::ops::{Add, Mul, Neg, Sub};
use std::sync::{Arc, OnceLock};

use crate::algebra::{Monomial, Poly, integer};
use crate::enclosure::Interval;
use crate::{Rational, meter};

/// The pairs of terms in any one product.
const MOST_PAIRS: usize = 250_000;

/// A polynomial over generators.
pub type Polynomial = Poly<Generator>;

/// A real number, or a function of symbols.
///
/// `==` compares forms: equal forms are equal numbers, and only [`crate::Context::sign`] tells the converse.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Real(Repr);

#[derive(Clone, PartialEq, Eq, Hash)]
enum Repr {
    Rational(Rational),
    Quotient(Arc<Quotient>),
}

/// Both parts are reduced; the denominator is primitive, and absent when it is 1.
struct Quotient {
    numerator: Polynomial,
    denominator: Option<Polynomial>,
    /// Cached for values without symbols.
    enclosure: OnceLock<Interval>,
}

impl PartialEq for Quotient {
    fn eq(&self, other: &Self) -> bool {
        self.numerator == other.numerator && self.denominator == other.denominator
    }
}

impl Eq for Quotient {}

impl Hash for Quotient {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.numerator.hash(state);
        self.denominator.hash(state);
    }
}

impl From<Rational> for Real {
    fn from(q: Rational) -> Self {
        Real(Repr::Rational(q))
    }
}

impl From<i64> for Real {
    fn from(n: i64) -> Self {
        Rational::from(n).into()
    }
}

impl From<Generator> for Real {
    fn from(generator: Generator) -> Self {
        Real::reduced(Poly::variable(generator), None)
    }
}

impl Default for Real {
    fn default() -> Self {
        Real::ZERO
    }
}

impl Real {
    /// The number 0.
    pub const ZERO: Real = Real(Repr::Rational(Rational::ZERO));
    /// The number 1.
    pub const ONE: Real = Real(Repr::Rational(Rational::ONE));

    /// The fraction `n/d`.
    pub fn ratio(n: i64, d: u64) -> Real {
        integer::ratio(n, d).into()
    }

    /// The number π.
    pub fn pi() -> Real {
        Generator::new(Kind::Pi).into()
    }

    /// Wraps parts that already meet the invariants.
    fn reduced(numerator: Polynomial, denominator: Option<Polynomial>) -> Real {
        if numerator.is_zero() || (denominator.is_none() && numerator.is_constant()) {
            return numerator.constant_term().into();
        }
        Real(Repr::Quotient(Arc::new(Quotient { numerator, denominator, enclosure: OnceLock::new() })))
    }

    /// The value as a fraction, if that is its form.
    pub fn rational(&self) -> Option<&Rational> {
        match &self.0 {
            Repr::Rational(q) => Some(q),
            Repr::Quotient(_) => None,
        }
    }

    /// Whether the form is 0. A value of another form may still be zero.
    pub fn is_zero(&self) -> bool {
        self.rational().is_some_and(Rational::is_zero)
    }

    /// The polynomial above the bar.
    pub fn numerator(&self) -> Cow<'_, Polynomial> {
        match &self.0 {
            Repr::Rational(q) => Cow::Owned(Poly::constant(q.clone())),
            Repr::Quotient(quotient) => Cow::Borrowed(&quotient.numerator),
        }
    }

    /// The polynomial below the bar, unless it is 1.
    pub fn denominator(&self) -> Option<&Polynomial> {
        self.quotient()?.denominator.as_ref()
    }

    fn quotient(&self) -> Option<&Quotient> {
        match &self.0 {
            Repr::Rational(_) => None,
            Repr::Quotient(quotient) => Some(quotient),
        }
    }

    /// The polynomials above and below the bar; none for a fraction.
    fn parts(&self) -> impl Iterator<Item = &Polynomial> {
        self.quotient().into_iter().flat_map(|q| std::iter::once(&q.numerator).chain(&q.denominator))
    }

    /// Every occurrence of a generator in the form, outside the definitions of others.
    pub fn generators(&self) -> impl Iterator<Item = &Generator> {
        self.parts().flat_map(Poly::occurrences)
    }

    /// The generator, if the form is nothing more.
    pub fn generator(&self) -> Option<&Generator> {
        let quotient = self.quotient().filter(|q| q.denominator.is_none())?;
        match quotient.numerator.terms() {
            [(monomial, c)] if c.is_one() && matches!(monomial.factors(), [(_, 1)]) => quotient.numerator.top(),
            _ => None,
        }
    }

    pub(crate) fn traits(&self) -> Traits {
        self.generators().fold(Traits::default(), |all, generator| all.with(generator.traits()))
    }

    /// Whether the value depends on a symbol.
    pub fn is_symbolic(&self) -> bool {
        self.generators().any(|generator| generator.traits().has(Traits::SYMBOLIC))
    }

    /// Whether the value is known by its definition in algebra and elementary functions, not by enclosures alone.
    pub fn is_exact(&self) -> bool {
        !self.traits().has(Traits::OPAQUE)
    }

    /// Whether the value is made of symbols, arithmetic and roots of polynomials alone.
    pub fn is_algebraic(&self) -> bool {
        !self.traits().has(Traits::TRANSCENDENTAL)
    }

    /// Whether the value depends on this symbol.
    pub fn depends_on(&self, symbol: &Generator) -> bool {
        self.generators().any(|generator| generator.depends_on(symbol))
    }

    /// The symbols that the value depends on, in their order.
    pub fn symbols(&self) -> Vec<Generator> {
        let mut all: Vec<&Generator> = self.generators().flat_map(Generator::symbols).collect();
        all.sort_unstable();
        all.dedup();
        all.into_iter().cloned().collect()
    }

    /// The product with a fraction.
    pub fn scale(&self, factor: &Rational) -> Real {
        match &self.0 {
            _ if factor.is_one() => self.clone(),
            _ if *factor == Rational::NEG_ONE => -self,
            Repr::Rational(q) => meter::reduced(q * factor).into(),
            Repr::Quotient(q) => Real::reduced(q.numerator.scale(factor), q.denominator.clone()),
        }
    }

    /// Half of this.
    pub fn half(&self) -> Real {
        self.scale(&integer::ratio(1, 2))
    }

    /// The quotient, or `None` if the divisor's form is 0. The caller knows that its value is not zero.
    pub fn over(&self, divisor: &Real) -> Option<Real> {
        match &divisor.0 {
            Repr::Rational(q) if q.is_zero() => None,
            Repr::Rational(q) if q.is_one() => Some(self.clone()),
            Repr::Rational(q) => Some(match &self.0 {
                Repr::Rational(p) => meter::reduced(p / q).into(),
                Repr::Quotient(_) => self.scale(&(Rational::ONE / q)),
            }),
            Repr::Quotient(_) if self.is_zero() => Some(Real::ZERO),
            Repr::Quotient(q) => {
                let above = times(&self.numerator(), q.denominator.as_ref());
                Real::fraction(above, times(&q.numerator, self.denominator()))
            }
        }
    }

    /// A whole power.
    pub fn pow(&self, exponent: u32) -> Real {
        match (&self.0, exponent) {
            (_, 0) => Real::ONE,
            (_, 1) => self.clone(),
            (Repr::Rational(q), _) => q.pow(exponent as isize).into(),
            _ => {
                let half = self.pow(exponent / 2);
                if exponent.is_multiple_of(2) { &half * &half } else { &half * &half * self }
            }
        }
    }

    /// A power with either sign; `None` if that divides by the form 0.
    pub fn powi(&self, exponent: i64) -> Option<Real> {
        let power = self.pow(u32::try_from(exponent.unsigned_abs()).ok()?);
        if exponent < 0 { Real::ONE.over(&power) } else { Some(power) }
    }

    /// The coefficients of the numerator as a polynomial in one generator, lowest power first.
    pub fn coefficients(&self, generator: &Generator) -> Vec<Real> {
        self.numerator().coefficients(generator).into_iter().map(|c| Real::reduced(c, None)).collect()
    }

    /// One term.
    pub(crate) fn term(monomial: Monomial<Generator>, coefficient: Rational) -> Real {
        Real::from(Poly::term(monomial, coefficient))
    }

    fn combine(&self, other: &Real, subtract: bool) -> Real {
        let join = |a: &Polynomial, b: &Polynomial| if subtract { a.sub(b) } else { a.add(b) };
        let pairs =
            |above: &Polynomial, below: Option<&Polynomial>| below.map_or(0, |p| p.terms().len() * above.terms().len());
        let (a, b) = (self.numerator(), other.numerator());
        let (above, below) = match (self.denominator(), other.denominator()) {
            (None, None) => return Real::reduced(join(&a, &b), None),
            (Some(c), Some(d)) if c == d => (join(&a, &b), c.clone()),
            // Bringing them over one denominator takes products as large as those that `mul` declines.
            _ if pairs(&a, other.denominator()).max(pairs(&b, self.denominator())) > MOST_PAIRS => {
                return self.opaque().combine(&other.opaque(), subtract);
            }
            (Some(c), Some(d)) => {
                let common = c.gcd(d);
                let (c_rest, d_rest) = (c.div_exact(&common), d.div_exact(&common));
                (join(&times(&a, d_rest.as_ref()), &times(&b, c_rest.as_ref())), times(c, d_rest.as_ref()))
            }
            (Some(c), None) => (join(&a, &b.mul(c)), c.clone()),
            (None, Some(d)) => (join(&a.mul(d), &b), d.clone()),
        };
        Real::fraction(above, below).unwrap_or_else(Real::undefined)
    }
}

fn times(p: &Polynomial, factor: Option<&Polynomial>) -> Polynomial {
    factor.map_or_else(|| p.clone(), |factor| p.mul(factor))
}

impl Add for &Real {
    type Output = Real;
    fn add(self, other: &Real) -> Real {
        match (&self.0, &other.0) {
            _ if other.is_zero() => self.clone(),
            _ if self.is_zero() => other.clone(),
            (Repr::Rational(a), Repr::Rational(b)) => meter::reduced(a + b).into(),
            _ => self.combine(other, false),
        }
    }
}

impl Sub for &Real {
    type Output = Real;
    fn sub(self, other: &Real) -> Real {
        match (&self.0, &other.0) {
            _ if other.is_zero() => self.clone(),
            _ if self == other => Real::ZERO,
            (Repr::Rational(a), Repr::Rational(b)) => meter::reduced(a - b).into(),
            _ => self.combine(other, true),
        }
    }
}

impl Mul for &Real {
    type Output = Real;
    fn mul(self, other: &Real) -> Real {
        match (&self.0, &other.0) {
            _ if self.is_zero() || other.is_zero() => Real::ZERO,
            (Repr::Rational(q), _) if q.is_one() => other.clone(),
            (_, Repr::Rational(q)) => self.scale(q),
            (Repr::Rational(q), _) => other.scale(q),
            // No proof gets anywhere with a product this large, and an enclosure may.
            _ if self.term_count() * other.term_count() > MOST_PAIRS => self.opaque() * other.opaque(),
            (Repr::Quotient(a), Repr::Quotient(b)) => {
                let above = a.numerator.mul(&b.numerator);
                match (&a.denominator, &b.denominator) {
                    (None, None) => Real::from(above),
                    (Some(c), d) | (d, Some(c)) => {
                        Real::fraction(above, times(c, d.as_ref())).unwrap_or_else(Real::undefined)
                    }
                }
            }
        }
    }
}

impl Neg for &Real {
    type Output = Real;
    fn neg(self) -> Real {
        match &self.0 {
            Repr::Rational(q) => (-q).into(),
            Repr::Quotient(q) => Real::reduced(q.numerator.neg(), q.denominator.clone()),
        }
    }
}

impl Neg for Real {
    type Output = Real;
    fn neg(self) -> Real {
        -&self
    }
}

macro_rules! by_value {
    ($($name:ident $method:ident),*) => {$(
        impl $name for Real {
            type Output = Real;
            fn $method(self, other: Real) -> Real {
                (&self).$method(&other)
            }
        }
        impl $name<&Real> for Real {
            type Output = Real;
            fn $method(self, other: &Real) -> Real {
                (&self).$method(other)
            }
        }
        impl $name<Real> for &Real {
            type Output = Real;
            fn $method(self, other: Real) -> Real {
                self.$method(&other)
            }
        }
    )*};
}
by_value!(Add add, Sub sub, Mul mul);

impl std::iter::Sum for Real {
    fn sum<I: Iterator<Item = Real>>(terms: I) -> Real {
        terms.fold(Real::ZERO, |sum, term| sum + term)
    }
}
