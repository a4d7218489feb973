//! The normal form.
//!
//! In a reduced monomial a root's power is below its degree, and there is at most one exponential and at most one sine
//! or cosine, each to the first power. Sums of such monomials obey the usual identities with no further rewriting.

use std::collections::BTreeMap;

use super::{Generator, Kind, Polynomial, Real, Traits, univariate};
use crate::algebra::{Monomial, Poly};
use crate::{Function, Rational};

/// A denominator with more roots than this keeps them, since each one cleared can double the terms.
const CLEARED_ROOTS: usize = 4;

/// A polynomial with more terms than this is enclosed rather than reduced.
const REDUCED_TERMS: usize = 20_000;

impl Generator {
    /// The degree of the polynomial that defines an algebraic generator.
    pub(crate) fn algebraic_degree(&self) -> Option<u32> {
        match self.kind() {
            Kind::Radical(_, degree) => Some(*degree),
            Kind::Root { curve, .. } => curve.algebraic().map(|p| p.len() as u32 - 1),
            _ => None,
        }
    }

    /// The monic polynomial that defines an algebraic generator, lowest coefficient first.
    pub(crate) fn defining_polynomial(&self) -> Option<Vec<Real>> {
        match self.kind() {
            Kind::Radical(base, degree) => {
                let mut coefficients = vec![Real::ZERO; *degree as usize + 1];
                (coefficients[0], coefficients[*degree as usize]) = (-base, Real::ONE);
                Some(coefficients)
            }
            Kind::Root { curve, .. } => curve.algebraic().map(<[Real]>::to_vec),
            _ => None,
        }
    }

    /// The argument, if this generator is that function of something.
    pub(crate) fn argument_of(&self, wanted: Function) -> Option<&Real> {
        match self.kind() {
            Kind::Apply(function, argument) if *function == wanted => Some(argument),
            _ => None,
        }
    }

    fn is_exponential(&self) -> bool {
        matches!(self.kind(), Kind::Apply(Function::Exp, _))
    }

    fn is_circular(&self) -> bool {
        matches!(self.kind(), Kind::Apply(Function::Sin | Function::Cos, _))
    }
}

/// A part of a monomial that is not reduced.
fn reducible(monomial: &Monomial<Generator>) -> Option<Monomial<Generator>> {
    let mut exponentials = 0;
    let mut circular = 0;
    for (generator, power) in monomial.factors() {
        if let Some(degree) = generator.algebraic_degree().filter(|degree| power >= degree) {
            return Some(Monomial::power(generator.clone(), degree));
        }
        exponentials += power * u32::from(generator.is_exponential());
        circular += power * u32::from(generator.is_circular());
    }
    if exponentials > 1 {
        return Some(monomial.filter(Generator::is_exponential));
    }
    let factors = monomial.factors().iter().filter(|factor| circular > 1 && factor.0.is_circular());
    let each = factors.flat_map(|(g, k)| std::iter::repeat_n(g, *k as usize));
    each.take(2).map(|g| Monomial::power(g.clone(), 1)).reduce(|a, b| a.mul(&b))
}

/// The reduced value of such a part.
fn rewritten(part: &Monomial<Generator>) -> Option<Real> {
    let ((first, power), (last, _)) = (part.factors().first()?, part.factors().last()?);
    match first.kind() {
        Kind::Radical(base, _) => Some(base.clone()),
        Kind::Apply(Function::Exp, _) => {
            let arguments = part.factors().iter().map(|(g, k)| Some(g.argument_of(Function::Exp)?.scale(&(*k).into())));
            Some(arguments.sum::<Option<Real>>()?.exp())
        }
        Kind::Apply(..) => product_to_sum(first, last),
        _ => Some(-univariate::evaluate(&first.defining_polynomial()?[..*power as usize], &first.clone().into())),
    }
}

fn product_to_sum(a: &Generator, b: &Generator) -> Option<Real> {
    let (Kind::Apply(f, x), Kind::Apply(g, y)) = (a.kind(), b.kind()) else { return None };
    let (sum, difference) = (x + y, x - y);
    let twice = match (f, g) {
        (Function::Cos, Function::Cos) => difference.cos() + sum.cos(),
        (Function::Sin, Function::Sin) => difference.cos() - sum.cos(),
        (Function::Sin, _) => sum.sin() + difference.sin(),
        _ => sum.sin() - difference.sin(),
    };
    Some(twice.half())
}

impl From<Polynomial> for Real {
    fn from(mut p: Polynomial) -> Real {
        // A value with a denominator is set aside.
        let mut aside = Real::ZERO;
        while p.terms().iter().any(|term| reducible(&term.0).is_some()) {
            if p.terms().len() > REDUCED_TERMS {
                return Real::reduced(p, None).opaque() + aside;
            }
            // Terms that need the same rewriting get it together.
            let mut kept = Vec::new();
            let mut groups = BTreeMap::<_, Vec<_>>::new();
            for (monomial, c) in p.terms() {
                match reducible(monomial).and_then(|part| Some((monomial.div(&part)?, part))) {
                    Some((rest, part)) => groups.entry(part).or_default().push((rest, c.clone())),
                    None => kept.push((monomial.clone(), c.clone())),
                }
            }
            for (part, cofactor) in groups {
                let value = rewritten(&part).unwrap_or_else(Real::undefined);
                let cofactor = Poly::from_terms(cofactor);
                match value.denominator() {
                    Some(_) => aside = aside + Real::from(cofactor) * value,
                    None => kept.extend_from_slice(cofactor.mul(&value.numerator()).terms()),
                }
            }
            p = Poly::from_terms(kept);
        }
        Real::reduced(p, None) + aside
    }
}

impl Real {
    /// Stands for the result of dividing by zero: nothing is ever decided about it.
    pub(crate) fn undefined() -> Real {
        Generator::new(Kind::Drift { lo: None, hi: None, tag: u64::MAX }).into()
    }

    /// The normal form of a quotient; `None` if the denominator's is 0.
    pub(super) fn fraction(above: Polynomial, below: Polynomial) -> Option<Real> {
        let (above, below) = cancel(above, below)?;
        let (above, below) = (Real::from(above), Real::from(below));
        if below.rational().is_some() || above.is_zero() || above.denominator().or(below.denominator()).is_some() {
            return above.over(&below);
        }
        let divisor = below.numerator();
        if let Some(factor) = conjugate(&divisor) {
            let norm = &below * &factor;
            if !norm.is_zero() && factor.is_surely_nonzero(&divisor) {
                return (above * factor).over(&norm);
            }
        }
        let (above, below) = cancel(above.numerator().into_owned(), divisor.into_owned())?;
        let (content, below) = below.primitive();
        Some(Real::reduced(above.scale(&(Rational::ONE / content)), (!below.is_constant()).then_some(below)))
    }

    /// Whether this conjugate of a non-zero `divisor` cannot vanish.
    fn is_surely_nonzero(&self, divisor: &Polynomial) -> bool {
        use crate::enclosure::Enclosure;
        divisor.terms().len() == 1 || !self.is_symbolic() && self.interval().sign().is_some()
    }
}

fn cancel(above: Polynomial, below: Polynomial) -> Option<(Polynomial, Polynomial)> {
    if below.is_zero() {
        return None;
    }
    let common = above.gcd(&below);
    if common.is_constant() {
        Some((above, below))
    } else {
        Some((above.div_exact(&common)?, below.div_exact(&common)?))
    }
}

/// A factor that clears the greatest root, or a common exponential, from a denominator.
fn conjugate(divisor: &Polynomial) -> Option<Real> {
    let common = divisor.common_monomial();
    if let [_] = divisor.terms() {
        return common.factors().iter().find_map(|(generator, power)| match generator.kind() {
            Kind::Apply(Function::Exp, argument) => Some((-argument).exp()),
            Kind::Radical(base, degree) if base.is_exact() => Some(Real::from(generator.clone()).pow(degree - power)),
            Kind::Root { .. } => {
                inverse_in(&Poly::term(Monomial::power(generator.clone(), *power), Rational::ONE), generator)
            }
            _ => None,
        });
    }
    let generators = divisor.variables();
    let root = divisor.top()?;
    let plain = |g: &Generator| !g.traits().has(Traits::SYMBOLIC.with(Traits::TRANSCENDENTAL));
    if !generators.iter().all(plain) || roots_below(generators) > CLEARED_ROOTS {
        return None;
    }
    if !matches!(root.kind(), Kind::Radical(_, 2)) {
        return inverse_in(divisor, root);
    }
    let [a, b] = &divisor.coefficients(root)[..] else { return None };
    Some(Real::from(a.sub(&b.mul(&Poly::variable(root.clone())))))
}

/// A multiple of the inverse of a polynomial in one algebraic number, if everything else is rational.
fn inverse_in(p: &Polynomial, root: &Generator) -> Option<Real> {
    let p = Real::reduced(p.clone(), None).coefficients(root);
    let modulus = root.defining_polynomial()?;
    let cofactor =
        p.iter().chain(&modulus).all(|c| c.rational().is_some()).then(|| univariate::cofactor(&p, &modulus))??;
    Some(univariate::evaluate(&cofactor, &root.clone().into()))
}

/// The number of distinct algebraic generators among these and in their definitions.
pub(super) fn roots_below(mut pending: Vec<Generator>) -> usize {
    let mut seen = Vec::new();
    while let Some(generator) = pending.pop() {
        if generator.algebraic_degree().is_some() && !seen.contains(&generator) {
            pending.extend(generator.children());
            seen.push(generator);
        }
    }
    seen.len()
}
