//! Undoing increasing functions, to find an exponential polynomial with the sign of a curve.

use super::compose::{self, fold};
use super::{Analytic, Curve, CurveLeaf};
use crate::algebra::integer;
use crate::number::checked;
use crate::{Context, Function, Outcome, Rational, Real, Sign, Term};

impl Analytic {
    /// An exponential polynomial with the same sign for as long as this branch lasts.
    pub(crate) fn with_same_sign(&self, context: &Context) -> Outcome<Option<Curve>> {
        if self.exp_polynomial().is_some() || self.is_integrated() {
            Ok(None)
        } else {
            invert(context, &self.tree(), Real::ZERO.into())
        }
    }
}

fn is_even_root(term: &Term<CurveLeaf>) -> bool {
    matches!(term, Term::Pow(_, exponent) if exponent.rational().is_some_and(|q| q.denominator() % 2u8 == 0))
}

/// An exponential polynomial with the sign of `term - level`.
///
/// Claim: for a strictly increasing f, f(u) - c has the sign of u - f⁻¹(c), and one sign throughout if c is outside the
/// range of f. Each case undoes the outermost operation in that way.
fn invert(context: &Context, term: &Term<CurveLeaf>, level: Curve) -> Outcome<Option<Curve>> {
    let exp_poly = |term: &Term<CurveLeaf>| {
        fold(context, term).map(|curve| Some(curve).filter(|curve| curve.exp_polynomial().is_some()))
    };
    let signed =
        |sign: Sign, curve: Option<Curve>| curve.map(|c| if sign == Sign::Negative { c.scale(&-Real::ONE) } else { c });
    let negated = |curve: &Curve| curve.scale(&-Real::ONE);
    if let Some(curve) = exp_poly(term)? {
        return Ok(Some(curve.sub(&level)).filter(|curve| curve.exp_polynomial().is_some()));
    }
    let height = level.constant().map(|c| context.sign(c).map(|sign| (c, sign))).transpose()?;
    Ok(match (term, height) {
        (Term::Neg(a), _) => signed(Sign::Negative, invert(context, a, negated(&level))?),
        (Term::Add(a, b), _) if let Some(b) = exp_poly(b)? => invert(context, a, level.sub(&b))?,
        (Term::Add(a, b), _) if let Some(a) = exp_poly(a)? => invert(context, b, level.sub(&a))?,
        (Term::Sub(a, b), _) if let Some(b) = exp_poly(b)? => invert(context, a, level.add(&b))?,
        (Term::Sub(a, b), _) if let Some(a) = exp_poly(a)? => {
            signed(Sign::Negative, invert(context, b, a.sub(&level))?)
        }
        (Term::Mul(a, b), _) | (Term::Mul(b, a), _) if let Some(c) = fold(context, a)?.constant() => {
            match context.sign(c)? {
                Sign::Zero => Some(negated(&level)),
                sign => signed(sign, invert(context, b, compose::quotient(context, &level, &c.clone().into())?)?),
            }
        }
        (Term::Div(a, b), _) if let Some(b) = exp_poly(b)? => {
            signed(b.leading_derivative(context)?.sign, invert(context, a, level.mul(&b))?)
        }
        (Term::Pow(u, exponent), Some((c, sign)))
            if let Some(q) = exponent.rational().filter(|q| q.denominator() % 2u8 == 0) =>
        {
            let rising = integer::sign(&q);
            if sign == Sign::Negative || sign == Sign::Zero && rising == Sign::Negative {
                return Ok(Some(Real::ONE.into()));
            }
            signed(rising, invert(context, u, checked::power(context, c, &(Rational::ONE / q).into())?.into())?)
        }
        (Term::Pow(u, exponent), _) if let Some(q) = exponent.rational().filter(|q| *q < Rational::ZERO) => {
            invert(context, &(Term::integer(1) / (**u).clone().pow(Term::Number(-q))), level)?
        }
        (Term::Pow(u, exponent), Some((_, Sign::Zero)))
            if exponent.rational().is_some_and(|q| q.numerator() % 2i8 == 0 && !q.is_zero()) =>
        {
            invert(context, u, level)?
                .map(|exp_poly| exp_poly.mul(&exp_poly))
                .filter(|square| square.exp_polynomial().is_some())
        }
        // An odd root rises everywhere.
        (Term::Pow(u, exponent), Some((c, _)))
            if let Some(q) = exponent.rational().filter(|q| q.numerator() % 2i8 != 0) =>
        {
            invert(context, u, checked::power(context, c, &(Rational::ONE / q).into())?.into())?
        }
        // A whole power of a root rises with it.
        (Term::Pow(root, n), Some((c, sign)))
            if is_even_root(root)
                && let Some(n) = n.rational().filter(|n| n.is_int() && *n > Rational::ZERO) =>
        {
            if sign == Sign::Negative {
                Some(Real::ONE.into())
            } else {
                invert(context, root, checked::power(context, c, &(Rational::ONE / n).into())?.into())?
            }
        }
        (Term::Apply(Function::Exp, u), Some((c, Sign::Positive))) => invert(context, u, c.log().into())?,
        (Term::Apply(Function::Exp, _), Some(_)) => Some(Real::ONE.into()),
        (Term::Apply(Function::Log, u), Some((c, _))) => invert(context, u, c.exp().into())?,
        (Term::Apply(Function::Acos, u), _) => {
            let complement = Curve::from(Real::pi().half()).sub(&level);
            signed(Sign::Negative, invert(context, &(**u).clone().apply(Function::Asin), complement)?)
        }
        (Term::Apply(function @ (Function::Asin | Function::Atan | Function::Tanh), u), Some((c, sign))) => {
            let (bound, inverse) = match function {
                Function::Asin => (Real::pi().half(), Function::Sin),
                Function::Atan => (Real::pi().half(), Function::Tan),
                _ => (Real::ONE, Function::Atanh),
            };
            match context.compare(&checked::abs(context, c)?, &bound)? {
                Sign::Negative => invert(context, u, c.apply(inverse).into())?,
                Sign::Zero if inverse == Function::Sin => invert(context, u, c.sin().into())?,
                _ => signed(-sign, Some(Real::ONE.into())),
            }
        }
        (Term::Apply(Function::Tan, u), _) => {
            let [sin, cos] = [Function::Sin, Function::Cos].map(|function| (**u).clone().apply(function));
            invert(context, &(sin / cos), level)?
        }
        _ => None,
    })
}
