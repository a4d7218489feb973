//! Partial factorisation: contents, repeated factors, and factors of low degree.

use dashu_base::RemEuclid;
use dashu_int::IBig;

use super::{Monomial, Poly, Variable, isolate};
use crate::{Rational, meter};

/// Low factors are sought only while evaluated coefficients stay this short.
const SEARCH_BITS: usize = 6_000;
/// Each of these shows about one in four polynomials without a low factor to have none.
const PRIMES: [u32; 12] = [3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41];

impl<V: Variable> Poly<V> {
    /// Primitive factors with their exponents, whose product is this polynomial up to a constant.
    ///
    /// They have no repeated factor and no factor that lacks one of their variables, as far as [`Poly::gcd`] finds.
    pub fn square_free(&self) -> Vec<(Self, u32)> {
        let common = self.common_monomial();
        let mut out: Vec<(Self, u32)> = common.factors().iter().map(|(v, e)| (Self::variable(v.clone()), *e)).collect();
        let mut pending = Vec::from_iter(self.div_exact(&Self::term(common, Rational::ONE)));
        while let Some(p) = pending.pop() {
            let variables = p.variables();
            let Some(main) = variables.iter().min_by_key(|v| p.degree(v)) else { continue };
            let contents = variables.iter().map(|v| Self::zero().gcd_with(p.coefficients(v)));
            let repeated = std::iter::once(main).filter(|v| p.degree(v) > 1).map(|v| p.gcd(&p.derivative(v)));
            let divisor = contents.chain(repeated).find(|d| !d.is_constant());
            if let Some((rest, divisor)) = divisor.and_then(|d| Some((p.div_exact(&d)?, d))) {
                pending.extend([rest, divisor]);
                continue;
            }
            let p = p.primitive().1;
            // Factors found on different branches may still share a divisor.
            let shared = out.iter().enumerate().map(|(i, known)| (i, known.0.gcd(&p))).find(|g| !g.1.is_constant());
            let Some((index, divisor)) = shared else {
                out.push((p, 1));
                continue;
            };
            let (known, count) = out.swap_remove(index);
            out.extend(known.div_exact(&divisor).filter(|rest| !rest.is_constant()).map(|rest| (rest, count)));
            pending.extend(p.div_exact(&divisor));
            out.push((divisor, count + 1));
        }
        out
    }

    /// Splits a square-free polynomial into the factors of degree one or two in `main` that are found, and the rest.
    pub fn low_factors(&self, main: &V) -> Vec<Self> {
        let mut rest = self.primitive().1;
        let mut out = Vec::new();
        while rest.degree(main) > 1
            && let Some((factor, quotient)) = rest.low_factor(main)
        {
            out.push(factor);
            rest = quotient;
        }
        out.push(rest);
        out
    }

    /// Evaluates the other variables at large integers, builds factors from real roots there, and lifts them.
    fn low_factor(&self, main: &V) -> Option<(Self, Self)> {
        let mut image = self.clone();
        let mut points = Vec::new();
        for variable in self.variables().into_iter().filter(|v| v != main) {
            let at: IBig = image.height() * image.leading(main).height() * 64 + 1_009;
            if (image.bits() * 2 + 8) * image.degree(&variable) as usize > SEARCH_BITS {
                return None;
            }
            image = image.image(&variable, &at);
            points.push((variable, at));
        }
        let whole: Vec<IBig> = image.coefficients(main).iter().map(|c| c.constant_term().trunc()).collect();
        let degree = if whole.len() > 4 { 2 } else { 1 };
        if image.bits() > SEARCH_BITS
            || meter::is_exhausted()
            || !PRIMES.iter().all(|prime| has_factor_modulo(&whole, degree, *prime))
            || !image.gcd(&image.derivative(main)).is_constant()
        {
            return None;
        }
        // Any factor, scaled to this leading coefficient, has whole coefficients.
        let lead = Rational::from(whole.last()?.clone());
        let roots: Vec<Rational> = isolate(&whole).iter().map(|r| r.approximate(&whole, image.bits() + 8)).collect();
        let linear = roots.iter().map(|r| vec![-r, Rational::ONE]);
        let pairs = roots.iter().enumerate().flat_map(|(i, r)| roots[..i].iter().map(move |s| (r, s)));
        let quadratic = pairs.filter(|_| degree == 2).map(|(r, s)| vec![r * s, -(r + s), Rational::ONE]);
        linear.chain(quadratic).find_map(|monic| {
            let terms =
                monic.iter().zip(0..).map(|(c, k)| (Monomial::power(main.clone(), k), (c * &lead).round().into()));
            let guess = Self::from_terms(terms.collect());
            image.div_exact(&guess)?;
            let lifted = points.iter().rev().fold(guess, |g, (variable, at)| g.lift(variable, at));
            let factor = lifted.div_exact(&Self::zero().gcd_with(lifted.coefficients(main)))?.primitive().1;
            Some((factor.clone(), self.div_exact(&factor)?))
        })
    }
}

/// Whether a polynomial may have a factor of at most `degree` 1 or 2. If it does, it has one modulo every prime that
/// does not divide its leading coefficient.
fn has_factor_modulo(whole: &[IBig], degree: usize, prime: u32) -> bool {
    let residue = |c: &IBig| u32::try_from(c.rem_euclid(IBig::from(prime))).unwrap_or_default();
    let p: Vec<u32> = whole.iter().rev().map(residue).collect();
    let has_root = |x: u32| p.iter().fold(0, |sum, c| (sum * x + c) % prime) == 0;
    // Horner's rule on u·x + v, with x² = a·x + b.
    let divides =
        |a: u32, b: u32| p.iter().fold((0, 0), |(u, v), c| ((u * a + v) % prime, (u * b + c) % prime)) == (0, 0);
    p[0] == 0 || (0..prime).any(has_root) || degree == 2 && (0..prime).any(|a| (0..prime).any(|b| divides(a, b)))
}
