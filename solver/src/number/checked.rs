//! Exact evaluation of terms, with every domain checked.

use super::Role;
use crate::algebra::integer;
use crate::enclosure::Bounds;
use crate::{Context, Doubt, Extremum, Function, Outcome, Rational, Real, Sign, Term};

/// A higher power is computed by squaring, with each step kept within the budget.
const EXPANDED_POWER: u64 = 24;
/// A root of a higher degree goes through the logarithm.
const ROOT_DEGREE: u32 = 64;
/// A power of a fraction is exact up to this length.
const POWER_BITS: u64 = 1 << 20;

fn undefined<T>(what: &str) -> Outcome<T> {
    Err(Doubt::Undefined(what.into()))
}

impl Real {
    /// Whether the value depends on something still to be solved for. Domains are then checked on the solution.
    pub fn has_unknowns(&self) -> bool {
        self.generators().flat_map(|g| g.symbols()).any(|symbol| symbol.role() >= Some(Role::Unknown))
    }
}

/// The value of a term.
pub fn evaluate<V>(context: &Context, term: &Term<V>, leaf: &mut dyn FnMut(&V) -> Outcome<Real>) -> Outcome<Real> {
    // Long products of opaque values would be multiplied out for nothing.
    let mut factor = |term: &Term<V>| Ok(evaluate(context, term, leaf)?.wrapped(24));
    Ok(match term {
        Term::Number(q) => q.clone().into(),
        Term::Pi => Real::pi(),
        Term::Leaf(v) => leaf(v)?,
        Term::Neg(a) => -evaluate(context, a, leaf)?,
        Term::Add(a, b) => evaluate(context, a, leaf)?.plus(evaluate(context, b, leaf)?),
        Term::Sub(a, b) => match (evaluate(context, a, leaf)?, evaluate(context, b, leaf)?) {
            (a, b) if a.denominator() == b.denominator() => a - b,
            (a, b) => a.plus(-b),
        },
        Term::Mul(a, b) => factor(a)?.times(factor(b)?),
        Term::Div(a, b) => {
            let (a, b) = factor(a)?.thrifty(factor(b)?);
            divide(context, &a, &b)?
        }
        Term::Pow(a, b) => power(context, &factor(a)?, &factor(b)?)?,
        Term::Apply(function, a) => apply(context, *function, &factor(a)?)?,
        Term::Extremum(which, a, b) => extremum(context, *which, factor(a)?, factor(b)?)?,
    })
}

/// The smaller or the larger of two values.
pub fn extremum(context: &Context, which: Extremum, a: Real, b: Real) -> Outcome<Real> {
    let gap = &a - &b;
    let size = match (!gap.has_unknowns()).then(|| context.sign(&gap)) {
        // Of two equal values, the plainer one is kept.
        Some(Ok(Sign::Zero)) => {
            return Ok(if (!a.is_exact(), a.size()) <= (!b.is_exact(), b.size()) { a } else { b });
        }
        Some(Ok(sign)) => return Ok(which.pick(sign, a, b)),
        None | Some(Err(Doubt::Undecided(_))) => gap.apply(Function::Abs),
        Some(Err(doubt)) => return Err(doubt),
    };
    Ok((a + b + if which == Extremum::Max { size } else { -size }).half())
}

/// The quotient.
pub fn divide(context: &Context, a: &Real, b: &Real) -> Outcome<Real> {
    let zero = !b.has_unknowns() && context.is_zero(b)?;
    a.over(b).filter(|_| !zero).map_or_else(|| undefined("division by zero"), Ok)
}

/// The absolute value.
pub fn abs(context: &Context, x: &Real) -> Outcome<Real> {
    Ok(match context.sign(x) {
        Ok(Sign::Negative) => -x,
        Ok(Sign::Zero) => Real::ZERO,
        Err(Doubt::Undecided(_)) => x.apply(Function::Abs),
        sign => sign.map(|_| x.clone())?,
    })
}

/// The real root of a degree.
pub fn root(context: &Context, x: &Real, degree: u32) -> Outcome<Real> {
    if x.has_unknowns() {
        return Ok(x.radical(degree));
    }
    match context.sign(x)? {
        Sign::Zero => Ok(Real::ZERO),
        Sign::Negative if degree.is_multiple_of(2) => undefined("the root of a negative number"),
        Sign::Negative => Ok(-(-x).root(degree)),
        Sign::Positive if degree == 2 && x.is_symbolic() => {
            let (outside, inside) = x.square_part();
            Ok(abs(context, &outside)? * inside.radical(2))
        }
        Sign::Positive => Ok(x.root(degree)),
    }
}

/// A power with any exponent.
pub fn power(context: &Context, base: &Real, exponent: &Real) -> Outcome<Real> {
    let small = |q: &Rational| Some((i64::try_from(q.numerator()).ok()?, u32::try_from(q.denominator()).ok()?));
    if let Some((power, degree)) = exponent.rational().and_then(small).filter(|(_, degree)| *degree <= ROOT_DEGREE) {
        let root = if degree == 1 { base.clone() } else { root(context, base, degree)? };
        let value = whole_power(&root, power.unsigned_abs())?;
        return if power < 0 { divide(context, &Real::ONE, &value) } else { Ok(value) };
    }
    if base.has_unknowns() {
        return Ok((exponent * base.log()).exp());
    }
    match context.sign(base)? {
        Sign::Positive => Ok((exponent * base.log()).exp()),
        _ if exponent.has_unknowns() => {
            Err(Doubt::Undecided("an unknown power of a number that is not positive".into()))
        }
        Sign::Zero if context.sign(exponent)? == Sign::Positive => Ok(Real::ZERO),
        Sign::Negative if exponent.rational().is_some_and(|q| q.denominator() % 2u8 == 1) => {
            let odd = exponent.rational().is_some_and(|q| q.numerator() % 2i8 != 0);
            let size = (exponent * (-base).log()).exp();
            Ok(if odd { -size } else { size })
        }
        _ => undefined("a power of a number that is not positive"),
    }
}

/// A function of a value.
pub fn apply(context: &Context, function: Function, x: &Real) -> Outcome<Real> {
    if let Some((quotient, limit)) = function.as_quotient(&Term::Leaf(())) {
        let is_zero = !x.has_unknowns() && context.is_zero(x)?;
        return if is_zero { Ok(limit.into()) } else { evaluate(context, &quotient, &mut |()| Ok(x.clone())) };
    }
    if x.has_unknowns() {
        return Ok(x.apply(function));
    }
    let outside = || undefined(&format!("{} outside its domain", format!("{function:?}").to_lowercase()));
    match function {
        Function::Abs => return abs(context, x),
        Function::Floor => return floor(context, x),
        Function::Sign => return Ok(i64::from(i8::from(context.sign(x)?)).into()),
        Function::Tan => return divide(context, &x.sin(), &x.cos()),
        Function::Log if context.sign(x)? != Sign::Positive => return outside(),
        _ => {}
    }
    let is_closed = function != Function::Atanh;
    // Each end of the domain has a test of its own, as it has a surface of its own, which may be known to be zero.
    let ends: &[(i64, Sign)] = match function {
        Function::Asin | Function::Acos | Function::Atanh => &[(1, Sign::Negative), (-1, Sign::Positive)],
        Function::Acosh => &[(1, Sign::Positive)],
        _ => &[],
    };
    for (end, inside) in ends.iter().map(|(end, inside)| (Real::from(*end), *inside)) {
        match context.sign(&(x - &end))? {
            Sign::Zero if is_closed => return Ok(end.apply(function)),
            side if side != inside => return outside(),
            _ => {}
        }
    }
    Ok(x.apply(function))
}

/// The greatest integer not above a value.
pub fn floor(context: &Context, x: &Real) -> Outcome<Real> {
    if x.rational().is_some() {
        return Ok(x.apply(Function::Floor));
    }
    let ends = if x.is_symbolic() {
        context.interval(x).ends()
    } else {
        x.refine(|enclosure| enclosure.log_width() < -1.0).ends()
    };
    let (Some(lo), Some(hi)) = ends else { return Err(Doubt::Undecided("the floor of an unbounded value".into())) };
    let (mut lo, mut hi) = (lo.floor(), hi.floor());
    while lo < hi {
        let middle: dashu_int::IBig = (&lo + &hi + 1u8) >> 1usize;
        match context.compare(x, &Rational::from(middle.clone()).into())? {
            Sign::Negative => hi = middle - 1,
            _ => lo = middle,
        }
    }
    Ok(Rational::from(lo).into())
}

fn whole_power(base: &Real, power: u64) -> Outcome<Real> {
    let plain = base.rational().is_some_and(|q| (integer::bits(q) as u64).saturating_mul(power) <= POWER_BITS);
    let single = base.term_count() == 1 && base.bits() <= 64 && power <= 1_024;
    let cheap =
        power <= EXPANDED_POWER && (base.is_cheap_power(power) || base.has_unknowns() && base.term_count() <= 12);
    if power == 2 && base.bits() as u64 <= POWER_BITS {
        return Ok(base.clone().times(base.clone()));
    }
    if plain || single || cheap {
        return Ok(base.pow(power as u32));
    }
    if base.has_unknowns() {
        return Err(Doubt::Undecided(format!("an equation of degree {power}")));
    }
    let half = whole_power(&base.clone().compact(), power / 2)?.compact();
    Ok(if power.is_multiple_of(2) { &half * &half } else { (&half * &half).compact() * base })
}
