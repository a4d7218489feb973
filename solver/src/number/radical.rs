//! Roots: square roots of fractions split into primes, and nested roots are undone where they can be.

use dashu_base::Abs;
use dashu_int::IBig;

use super::reduce::roots_below;
use super::{Generator, Kind, Polynomial, Real, checked};
use crate::algebra::{Monomial, Poly, integer};
use crate::{Context, Function, Rational, Sign};

/// A larger radicand is not searched for square factors.
const SEARCHED_TERMS: usize = 48;

impl Real {
    /// The square root of a value that the caller knows is not negative.
    pub fn sqrt(&self) -> Real {
        self.root(2)
    }

    /// The real root of this degree. For an even degree the caller knows that the value is not negative.
    pub fn root(&self, degree: u32) -> Real {
        if degree == 1 || self.is_zero() {
            return self.clone();
        }
        if let Some(q) = self.rational() {
            return match integer::sign(q) {
                Sign::Negative if degree % 2 == 1 => -(-self).root(degree),
                Sign::Negative => Real::undefined(),
                _ => rational_root(q, degree),
            };
        }
        if degree.is_multiple_of(2) && degree > 2 {
            return self.sqrt().root(degree / 2);
        }
        if let Some(argument) = self.generator().and_then(|g| g.argument_of(Function::Exp)) {
            return argument.scale(&integer::ratio(1, degree.into())).exp();
        }
        if degree == 2 && !self.is_symbolic() {
            let (outside, inside) = self.square_part();
            if outside.rational().is_none()
                && let Ok(outside) = checked::abs(&Context::plain(), &outside)
            {
                return outside * inside.radical(2);
            }
        }
        self.radical(degree)
    }

    /// The root as a generator, with the rational content taken out.
    pub(crate) fn radical(&self, degree: u32) -> Real {
        if self.rational().is_some() || !self.is_exact() {
            let opaque = || Generator::new(Kind::Radical(self.clone(), degree)).into();
            return if self.is_exact() { self.root(degree) } else { opaque() };
        }
        let content = self.numerator().primitive().0.abs();
        let base = self.scale(&(Rational::ONE / &content));
        if base.generator().is_some_and(|g| g.argument_of(Function::Exp).is_some()) {
            return rational_root(&content, degree) * base.root(degree);
        }
        // Only whole powers come out, so that one root does not become a product of many.
        let (mut outside, mut inside) = (Rational::ONE, Rational::ONE);
        for (prime, exponent) in integer::exponents(&content) {
            let prime = Rational::from(prime);
            outside *= prime.pow(exponent.div_euclid(degree.into()) as isize);
            inside *= prime.pow(exponent.rem_euclid(degree.into()) as isize);
        }
        Real::from(Generator::new(Kind::Radical(base.scale(&inside), degree))).scale(&outside)
    }

    /// Writes this value as `outside² · inside`, with as much outside as is found.
    pub(crate) fn square_part(&self) -> (Real, Real) {
        let small = self.parts().all(|p| p.terms().len() <= SEARCHED_TERMS && p.bits() < 4_000);
        if !small || !self.is_exact() && !self.is_bound() || self.rational().is_some() {
            return (Real::ONE, self.clone());
        }
        if let Some(below) = self.denominator() {
            let below = Real::from(below.clone());
            let (outside, inside) = (Real::from(self.numerator().into_owned()) * &below).square_part();
            return outside.over(&below).map_or_else(|| (Real::ONE, self.clone()), |outside| (outside, inside));
        }
        if roots_below(self.numerator().variables()) <= 5
            && let Some(found) = denest(self, 6)
        {
            return (found, Real::ONE);
        }
        let (outside, inside) = square_factors(&self.numerator());
        (outside.into(), inside.into())
    }
}

fn square_factors(p: &Polynomial) -> (Polynomial, Polynomial) {
    let outside = p.square_free().iter().fold(Poly::one(), |product, (f, count)| product.mul(&f.pow(count / 2)));
    p.div_exact(&outside.mul(&outside)).map_or_else(|| (Poly::one(), p.clone()), |inside| (outside, inside))
}

/// A value whose square is `x`, using no new root but those of fractions.
///
/// If a² − b²c = n², then a + b√c = (u + b√c/2u)² with u² = (a ± n)/2.
fn denest(x: &Real, fuel: u32) -> Option<Real> {
    if let Some(q) = x.rational() {
        return (integer::sign(q) != Sign::Negative).then(|| x.sqrt());
    }
    if x.denominator().is_some() || fuel == 0 {
        return None;
    }
    let p = x.numerator();
    let Some(root) = p.occurrences().filter(|g| matches!(g.kind(), Kind::Radical(_, 2))).max() else {
        let (outside, inside) = square_factors(&p);
        return inside.is_constant().then(|| Some(Real::from(outside) * denest(&inside.into(), 1)?))?;
    };
    let (Kind::Radical(c, _), [a, b]) = (root.kind(), &x.coefficients(root)[..]) else { return None };
    let norm = a * a - b * b * c;
    let n = denest(&norm, fuel - 1)?;
    if n.generators().any(|g| !x.generators().chain(norm.generators()).any(|known| known == g) || g == root) {
        return None;
    }
    [a + &n, a - &n].iter().find_map(|twice| {
        let u = denest(&twice.half(), fuel - 1)?;
        let found = &u + (b * Real::from(root.clone())).half().over(&u)?;
        // A denominator could vanish where the root itself is fine.
        (found.denominator().is_none() && &found * &found == *x).then_some(found)
    })
}

/// The root of a positive fraction, as a fraction times roots of coprime integers.
fn rational_root(q: &Rational, degree: u32) -> Real {
    let (above, below) = (q.numerator().nth_root(degree as usize), q.denominator().nth_root(degree as usize));
    if above.pow(degree as usize) == *q.numerator() && below.pow(degree as usize) == *q.denominator() {
        return Rational::from_parts(above, below).into();
    }
    let mut outside = Rational::ONE;
    let mut roots = Monomial::one();
    for (prime, exponent) in integer::exponents(q) {
        let prime = Rational::from(IBig::from(prime));
        outside *= prime.pow(exponent.div_euclid(degree.into()) as isize);
        let rest = integer::ratio(exponent.rem_euclid(degree.into()), degree.into());
        if let (Ok(power @ 1..), Ok(degree)) = (u32::try_from(rest.numerator()), u32::try_from(rest.denominator())) {
            roots = roots.mul(&Monomial::power(Generator::new(Kind::Radical(prime.into(), degree)), power));
        }
    }
    Real::term(roots, outside)
}
