//! Exponentials and logarithms, which undo each other as they are built.

use dashu_base::Abs;

use super::{Generator, Kind, Real};
use crate::algebra::{Monomial, Poly, integer};
use crate::enclosure::Enclosure;
use crate::{Function, Rational, Sign};

/// `exp(q·log x)` becomes a root of `x` up to this degree.
const ROOT_DEGREE: u32 = 12;

/// `exp(q·log x)` becomes a power of `x` while that has no more terms and bits than about this.
const POWER_SIZE: u64 = 4_096;

impl Real {
    pub(super) fn applied(function: Function, argument: Real) -> Real {
        Generator::new(Kind::Apply(function, argument)).into()
    }

    /// The exponential.
    pub fn exp(&self) -> Real {
        if self.is_zero() {
            return Real::ONE;
        }
        if self.rational().is_some() {
            return Real::applied(Function::Exp, self.clone());
        }
        if let Some(below) = self.denominator() {
            // exp((q·d·log x + …)/d) arises when a rate with a denominator meets its own event time.
            let whole =
                self.numerator().occurrences().filter(|g| g.argument_of(Function::Log).is_some()).find_map(|g| {
                    let factor = self.numerator().coefficients(g).get(1)?.div_exact(below).filter(Poly::is_constant)?;
                    Some(Real::from(g.clone()).scale(&factor.constant_term())).filter(|part| !part.is_zero())
                });
            return whole.map_or_else(|| Real::applied(Function::Exp, self.clone()), |w| w.exp() * (self - &w).exp());
        }
        let mut product = Real::ONE;
        let mut rest = Vec::new();
        for (monomial, c) in self.numerator().terms() {
            match power_of_log(monomial, c) {
                Some(power) => product = product.times(power),
                None => rest.push((monomial.clone(), c.clone())),
            }
        }
        let rest = Real::reduced(Poly::from_terms(rest), None);
        if rest.is_zero() { product } else { product * Real::applied(Function::Exp, rest) }
    }

    /// The logarithm of a value that the caller knows is positive.
    pub fn log(&self) -> Real {
        if let Some(q) = self.rational() {
            return if integer::sign(q) == Sign::Positive { rational_log(q) } else { Real::undefined() };
        }
        let numerator = self.numerator();
        let (content, part) = numerator.primitive();
        let positive = part.common_monomial().filter(|g| match g.kind() {
            Kind::Apply(Function::Exp, _) | Kind::Pi => true,
            Kind::Radical(base, _) => !base.is_symbolic() && base.interval().sign() == Some(Sign::Positive),
            _ => false,
        });
        if !self.is_exact() && positive.is_one() {
            return Real::applied(Function::Log, self.clone());
        }
        let mut sum = rational_log(&content.clone().abs());
        for (generator, power) in positive.factors() {
            let log = match generator.kind() {
                Kind::Apply(_, argument) => argument.clone(),
                Kind::Radical(base, degree) => base.log().scale(&integer::ratio(1, (*degree).into())),
                _ => Real::applied(Function::Log, generator.clone().into()),
            };
            sum = sum + log.scale(&(*power).into());
        }
        let rest = numerator.div_exact(&Poly::term(positive, content.abs())).expect("these divide every term");
        match Real::reduced(rest, self.denominator().cloned()) {
            rest if rest.rational().is_some() => sum + rest.log(),
            rest => sum + Real::applied(Function::Log, rest),
        }
    }

    /// A function of a value that the caller knows is in its domain.
    pub fn apply(&self, function: Function) -> Real {
        let over = |a: Real, b: Real| a.over(&b).unwrap_or_else(Real::undefined);
        match function {
            Function::Exp => self.exp(),
            Function::Log => self.log(),
            Function::Sin => self.sin(),
            Function::Cos => self.cos(),
            Function::Tan => over(self.sin(), self.cos()),
            Function::Asin => self.asin(),
            Function::Acos => Real::pi().half() - self.asin(),
            Function::Atan => self.atan(),
            Function::Sinh => (self.exp() - (-self).exp()).half(),
            Function::Cosh => (self.exp() + (-self).exp()).half(),
            Function::Tanh => over((self + self).exp() - Real::ONE, (self + self).exp() + Real::ONE),
            Function::Asinh => (self + (self * self + Real::ONE).sqrt()).log(),
            Function::Acosh => (self + (self * self - Real::ONE).sqrt()).log(),
            Function::Atanh => over(Real::ONE + self, Real::ONE - self).log().half(),
            // A parameter's size stays algebraic, so that regions can be cut along it.
            Function::Abs if self.is_exact() && !self.has_unknowns() => (self * self).sqrt(),
            Function::Abs => Real::applied(Function::Abs, if self.is_negative_form() { -self } else { self.clone() }),
            Function::Exprel(_) | Function::Sinc(_) => {
                super::checked::apply(&crate::Context::plain(), function, self).unwrap_or_else(|_| Real::undefined())
            }
            Function::Sign => match self.rational() {
                Some(q) => Real::from(i64::from(i8::from(integer::sign(q)))),
                None => Real::applied(Function::Sign, self.clone()),
            },
            Function::Floor => match self.rational() {
                Some(q) => Rational::from(q.floor()).into(),
                None => Real::applied(Function::Floor, self.clone()),
            },
        }
    }
}

/// `exp(c · monomial)` as a power, if the monomial is one logarithm.
fn power_of_log(monomial: &Monomial<Generator>, c: &Rational) -> Option<Real> {
    let [(generator, 1)] = monomial.factors() else { return None };
    let base = generator.argument_of(Function::Log)?;
    let degree = u32::try_from(c.denominator()).ok().filter(|degree| *degree <= ROOT_DEGREE)?;
    let power = i64::try_from(c.numerator()).ok()?;
    let cost = base.rational().map_or(POWER_SIZE / 24, |q| integer::bits(q) as u64);
    if power.unsigned_abs().saturating_mul(cost) > POWER_SIZE || !base.is_cheap_power(power.unsigned_abs()) {
        return None;
    }
    let whole = base.powi(power.div_euclid(degree.into()))?;
    Some(whole * base.root(degree).powi(power.rem_euclid(degree.into()))?)
}

fn rational_log(q: &Rational) -> Real {
    let terms = integer::exponents(q).map(|(prime, exponent)| {
        let log = Generator::new(Kind::Apply(Function::Log, Rational::from(prime).into()));
        (Monomial::power(log, 1), exponent.into())
    });
    Real::reduced(Poly::from_terms(terms.collect()), None)
}
