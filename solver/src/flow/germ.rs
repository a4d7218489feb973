//! What a curve does just after an instant.

use super::{Curve, Piece};
use crate::{Context, Doubt, Function, Outcome, Real, Sign, Term};

/// A curve that is not a wave is differentiated this often before its sign is given up.
const ORDERS: u32 = 8;
/// ... or until its derivative has this many nodes.
const NODES: usize = 20_000;

/// The first derivative that is not zero at an instant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Germ {
    /// Which derivative it is.
    pub order: u32,
    /// Its sign, which is the curve's just after the instant; zero if the curve is zero throughout.
    pub sign: Sign,
}

impl Curve {
    /// The germ at the start.
    pub fn germ(&self, context: &Context) -> Outcome<Germ> {
        if let Some(coefficients) = self.polynomial() {
            for (c, order) in coefficients.iter().zip(0..) {
                let sign = context.sign(c)?;
                if sign != Sign::Zero {
                    return Ok(Germ { order, sign });
                }
            }
            return Ok(Germ { order: 0, sign: Sign::Zero });
        }
        if self.is_piecewise() {
            return self.smooth(context, Sign::Positive, &mut Vec::new())?.germ(context);
        }
        match self.germ_at(context, &Real::ZERO, 0) {
            // A root has no slope where it starts from zero, but what is under it has.
            Err(doubt @ (Doubt::Undefined(_) | Doubt::Undecided(_))) => match self.peeled(context)? {
                Some(plainer) => plainer.germ(context),
                None => Err(doubt),
            },
            result => result,
        }
    }

    /// The germ at a time where the derivatives below order `from` are known to be zero.
    pub(crate) fn germ_at(&self, context: &Context, time: &Real, from: u32) -> Outcome<Germ> {
        let orders = self.wave().map_or(ORDERS, |wave| wave.dimension() as u32);
        let mut derivative = self.nth_derivative(from as usize);
        for order in from..orders {
            let sign = context.sign(&derivative.at(context, time)?)?;
            if sign != Sign::Zero {
                return Ok(Germ { order, sign });
            }
            derivative = derivative.derivative();
            match &derivative {
                Curve::Tree(term) if !term.fits(NODES) => break,
                Curve::Wave(_) if self.wave().is_none() => {
                    let germ = derivative.germ_at(context, time, 0)?;
                    return Ok(Germ { order: order + 1 + germ.order, sign: germ.sign });
                }
                _ => {}
            }
        }
        match self {
            Curve::Wave(_) => Ok(Germ { order: 0, sign: Sign::Zero }),
            Curve::Tree(_) => {
                Err(Doubt::Undecided("whether a function whose first derivatives are all zero stays zero".into()))
            }
        }
    }

    /// The limit of the values just before a time.
    pub fn left_limit(&self, context: &Context, time: &Real) -> Outcome<Real> {
        if !self.has(&[Function::Floor]) {
            return self.at(context, time);
        }
        self.shift(time).smooth(context, Sign::Negative, &mut Vec::new())?.at(context, &Real::ZERO)
    }

    fn has(&self, functions: &[Function]) -> bool {
        fn within(term: &Term<Piece>, functions: &[Function]) -> bool {
            matches!(term, Term::Apply(function, _) if functions.contains(function))
                || term.children().any(|c| within(c, functions))
        }
        matches!(self, Curve::Tree(term) if within(term, functions))
    }

    /// Whether the curve may have kinks or jumps.
    pub fn is_piecewise(&self) -> bool {
        self.has(&[Function::Abs, Function::Floor])
    }

    /// The smooth curve that this one equals on one `side` of the start, until one of the `breaks` is zero.
    pub(crate) fn smooth(&self, context: &Context, side: Sign, breaks: &mut Vec<Curve>) -> Outcome<Curve> {
        let Curve::Tree(term) = self else { return Ok(self.clone()) };
        let mut of = |term: &Term<Piece>| Curve::from(term.clone()).smooth(context, side, breaks);
        let beside =
            |u: &Curve| u.germ(context).map(|germ| if germ.order % 2 == 1 { germ.sign * side } else { germ.sign });
        Ok(match &**term {
            Term::Apply(Function::Abs, u) => {
                let u = of(u)?;
                breaks.push(u.clone());
                if beside(&u)? == Sign::Negative { u.scale(&-Real::ONE) } else { u }
            }
            Term::Apply(Function::Floor, u) => {
                let u = of(u)?;
                let mut level = context.floor(&u.at(context, &Real::ZERO)?)?;
                if beside(&u.sub(&level.clone().into()))? == Sign::Negative {
                    level = level - Real::ONE;
                }
                breaks.extend([&level, &(&level + Real::ONE)].map(|step| u.sub(&step.clone().into())));
                level.into()
            }
            Term::Apply(function, u) => context.curve_function(*function, &of(u)?)?,
            Term::Neg(a) => of(a)?.scale(&-Real::ONE),
            Term::Add(a, b) => of(a)?.add(&of(b)?),
            Term::Sub(a, b) => of(a)?.sub(&of(b)?),
            Term::Mul(a, b) => of(a)?.mul(&of(b)?),
            Term::Div(a, b) => context.curve_quotient(&of(a)?, &of(b)?)?,
            Term::Pow(a, b) => context.curve_power(&of(a)?, &of(b)?)?,
            Term::Number(_) | Term::Pi | Term::Leaf(_) => context.fold(term)?,
        })
    }

    /// A wave with the same sign wherever this curve has a value, found by undoing increasing functions.
    pub(crate) fn peeled(&self, context: &Context) -> Outcome<Option<Curve>> {
        if self.wave().is_some() || self.is_integrated() {
            Ok(None)
        } else {
            peel(context, &self.tree(), Real::ZERO.into())
        }
    }
}

fn is_even_root(term: &Term<Piece>) -> bool {
    matches!(term, Term::Pow(_, exponent) if exponent.rational().is_some_and(|q| q.denominator() % 2u8 == 0))
}

/// A wave with the sign of `term - level`.
fn peel(context: &Context, term: &Term<Piece>, level: Curve) -> Outcome<Option<Curve>> {
    let wave = |term: &Term<Piece>| context.fold(term).map(|curve| Some(curve).filter(|curve| curve.wave().is_some()));
    let signed =
        |sign: Sign, curve: Option<Curve>| curve.map(|c| if sign == Sign::Negative { c.scale(&-Real::ONE) } else { c });
    let negated = |curve: &Curve| curve.scale(&-Real::ONE);
    if let Some(curve) = wave(term)? {
        return Ok(Some(curve.sub(&level)).filter(|curve| curve.wave().is_some()));
    }
    let height = level.constant().map(|c| context.sign(c).map(|sign| (c, sign))).transpose()?;
    Ok(match (term, height) {
        (Term::Neg(a), _) => signed(Sign::Negative, peel(context, a, negated(&level))?),
        (Term::Add(a, b), _) if let Some(b) = wave(b)? => peel(context, a, level.sub(&b))?,
        (Term::Add(a, b), _) if let Some(a) = wave(a)? => peel(context, b, level.sub(&a))?,
        (Term::Sub(a, b), _) if let Some(b) = wave(b)? => peel(context, a, level.add(&b))?,
        (Term::Sub(a, b), _) if let Some(a) = wave(a)? => signed(Sign::Negative, peel(context, b, a.sub(&level))?),
        (Term::Mul(a, b), _) | (Term::Mul(b, a), _) if let Some(c) = context.fold(a)?.constant() => {
            match context.sign(c)? {
                Sign::Zero => Some(negated(&level)),
                sign => signed(sign, peel(context, b, context.curve_quotient(&level, &c.clone().into())?)?),
            }
        }
        (Term::Div(a, b), _) if let Some(b) = wave(b)? => {
            signed(b.germ(context)?.sign, peel(context, a, level.mul(&b))?)
        }
        (Term::Pow(u, exponent), Some((c, sign)))
            if let Some(q) = exponent.rational().filter(|q| q.denominator() % 2u8 == 0) =>
        {
            let rising = crate::algebra::integer::sign(&q);
            if sign == Sign::Negative || sign == Sign::Zero && rising == Sign::Negative {
                return Ok(Some(Real::ONE.into()));
            }
            signed(rising, peel(context, u, context.power(c, &(crate::Rational::ONE / q).into())?.into())?)
        }
        // A whole power of a root rises with it.
        (Term::Pow(root, n), Some((c, sign)))
            if is_even_root(root)
                && let Some(n) = n.rational().filter(|n| n.is_int() && *n > crate::Rational::ZERO) =>
        {
            if sign == Sign::Negative {
                Some(Real::ONE.into())
            } else {
                peel(context, root, context.power(c, &(crate::Rational::ONE / n).into())?.into())?
            }
        }
        (Term::Apply(Function::Exp, u), Some((c, Sign::Positive))) => peel(context, u, c.log().into())?,
        (Term::Apply(Function::Exp, _), Some(_)) => Some(Real::ONE.into()),
        (Term::Apply(Function::Log, u), Some((c, _))) => peel(context, u, c.exp().into())?,
        (Term::Apply(Function::Acos, u), _) => {
            let complement = Curve::from(Real::pi().half()).sub(&level);
            signed(Sign::Negative, peel(context, &(**u).clone().apply(Function::Asin), complement)?)
        }
        (Term::Apply(function @ (Function::Asin | Function::Atan | Function::Tanh), u), Some((c, sign))) => {
            let (bound, inverse) = match function {
                Function::Asin => (Real::pi().half(), Function::Sin),
                Function::Atan => (Real::pi().half(), Function::Tan),
                _ => (Real::ONE, Function::Atanh),
            };
            match context.compare(&context.abs(c)?, &bound)? {
                Sign::Negative => peel(context, u, c.apply(inverse).into())?,
                Sign::Zero if inverse == Function::Sin => peel(context, u, c.sin().into())?,
                _ => signed(-sign, Some(Real::ONE.into())),
            }
        }
        (Term::Apply(Function::Tan, u), _) => {
            let [sin, cos] = [Function::Sin, Function::Cos].map(|function| (**u).clone().apply(function));
            peel(context, &(sin / cos), level)?
        }
        _ => None,
    })
}
