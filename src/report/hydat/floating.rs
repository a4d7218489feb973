//! Rewrites closed forms as equal ones that webHydLa, which evaluates them in floating point, can draw.

use std::borrow::Cow;

use dashu_base::{BitTest, Signed, UnsignedAbs};
use dashu_int::UBig;
use hydla_solver::enclosure::Interval;
use hydla_solver::{Function, Rational, Term};

use crate::trace::Form;

/// The most bits of an integer that stays whole. The product of two such is still finite.
const MAX_BITS: usize = 500;

/// The digits in each part of a longer integer.
const PART: usize = 150;

/// A form with the same value, and with no long integer and no odd root of what `enclose` finds may be negative.
pub(super) fn evaluable<'a>(form: &'a Form, enclose: &impl Fn(&Form) -> Interval) -> Cow<'a, Form> {
    let mut form = Cow::Borrowed(form);
    if form.contains(&|part| odd_root(part).is_some()) {
        form = Cow::Owned(without_odd_roots(&form, enclose));
    }
    if form.contains(&is_long) { Cow::Owned(Scaled::of(&form).whole()) } else { form }
}

/// The base and the exponent of a power whose exponent has an odd denominator above 1.
fn odd_root(form: &Form) -> Option<(&Form, Rational)> {
    let Term::Pow(base, exponent) = form else { return None };
    let exponent = exponent.rational().filter(|q| !q.denominator().is_one() && q.denominator().bit(0))?;
    Some((base, exponent))
}

/// Takes roots only of what is not negative, since a floating-point power of a negative number has no value.
fn without_odd_roots(form: &Form, enclose: &impl Fn(&Form) -> Interval) -> Form {
    let Some((base, exponent)) = odd_root(form) else {
        return match form {
            Term::Leaf(_) => form.clone(),
            _ => form.map_children(&mut |child| without_odd_roots(child, enclose)),
        };
    };
    let (range, x) = (enclose(base), without_odd_roots(base, enclose));
    let is_odd = exponent.numerator().unsigned_abs().bit(0);
    let size = |x: Form, power: Rational| x.pow(Term::integer(2)).pow(Term::Number(power / Rational::from(2)));
    match () {
        _ if range.lo() >= 0.0 => x.pow(Term::Number(exponent)),
        _ if !is_odd => size(x, exponent),
        _ if range.hi() <= 0.0 => -size(x, exponent),
        _ if exponent > Rational::ONE || exponent.is_negative() => x.clone() * size(x, exponent - Rational::ONE),
        // The last form would be 0·∞ at 0. This one is 2·max(x, 0)^r - |x|^r.
        _ => {
            let positive = (x.clone().apply(Function::Abs) + x.clone()) / Term::integer(2);
            Term::integer(2) * size(positive, exponent.clone()) - size(x, exponent)
        }
    }
}

/// Whether a form is a number with too many digits above or below the line.
fn is_long(form: &Form) -> bool {
    matches!(form, Term::Number(q) if q.numerator().bit_len().max(q.denominator().bit_len()) > MAX_BITS)
}

/// A form as `mantissa·10^exponent`. The powers of ten cancel here, before they can overflow there.
struct Scaled {
    mantissa: Form,
    exponent: i64,
}

impl Scaled {
    /// Takes the powers of ten out of a form.
    fn of(form: &Form) -> Scaled {
        let scaled = |mantissa, exponent| Scaled { mantissa, exponent };
        match form {
            Term::Number(q) => {
                let (above, below) = (Scaled::integer(&q.numerator().unsigned_abs()), Scaled::integer(q.denominator()));
                let size = if q.denominator().is_one() { above.mantissa } else { above.mantissa / below.mantissa };
                scaled(if q.is_negative() { -size } else { size }, above.exponent - below.exponent)
            }
            Term::Pi | Term::Leaf(_) => scaled(form.clone(), 0),
            Term::Neg(a) => {
                let a = Scaled::of(a);
                scaled(-a.mantissa, a.exponent)
            }
            Term::Add(a, b) | Term::Sub(a, b) => {
                let (a, b) = (Scaled::of(a), Scaled::of(b));
                let common = a.exponent.max(b.exponent);
                let (a, b) = (a.in_units(common), b.in_units(common));
                scaled(if matches!(form, Term::Add(..)) { a + b } else { a - b }, common)
            }
            Term::Mul(a, b) => {
                let (a, b) = (Scaled::of(a), Scaled::of(b));
                scaled(a.mantissa * b.mantissa, a.exponent + b.exponent)
            }
            Term::Div(a, b) => {
                let (a, b) = (Scaled::of(a), Scaled::of(b));
                scaled(a.mantissa / b.mantissa, a.exponent - b.exponent)
            }
            Term::Pow(base, power) if let Some((above, below)) = small_fraction(power) => {
                let base = Scaled::of(base);
                let root = base.exponent / below;
                scaled(base.in_units(root * below).pow((**power).clone()), root * above)
            }
            Term::Apply(Function::Log, a) => {
                let Scaled { mantissa, exponent } = Scaled::of(a);
                let shift = Term::integer(exponent) * Term::integer(10).apply(Function::Log);
                let log = mantissa.apply(Function::Log);
                scaled(if exponent == 0 { log } else { log + shift }, 0)
            }
            _ => scaled(form.map_children(&mut |child| Scaled::of(child).whole()), 0),
        }
    }

    /// A natural number; a long one as its first digit and the parts that follow the point, `3+1415…/10^150+…`.
    fn integer(n: &UBig) -> Scaled {
        if n.bit_len() <= u64::BITS as usize {
            return Scaled { mantissa: Term::Number(n.clone().into()), exponent: 0 };
        }
        let digits = n.to_string().into_bytes();
        let value = |part: &[u8]| part.iter().fold(UBig::ZERO, |n, digit| n * 10u8 + (digit - b'0'));
        let mut mantissa = Term::Number(value(&digits[..1]).into());
        let mut exponent = 0;
        for part in digits[1..].chunks(PART) {
            exponent += part.len() as i64;
            if part.iter().any(|digit| *digit != b'0') {
                mantissa = mantissa + Term::Number(value(part).into()) / power_of_ten(exponent);
            }
        }
        Scaled { mantissa, exponent }
    }

    /// The value divided by `10^exponent`.
    fn in_units(self, exponent: i64) -> Form {
        match self.exponent - exponent {
            0 => self.mantissa,
            shift @ 1.. => self.mantissa * power_of_ten(shift),
            shift => self.mantissa / power_of_ten(-shift),
        }
    }

    /// The value.
    fn whole(self) -> Form {
        self.in_units(0)
    }
}

/// `10^exponent`, not multiplied out.
fn power_of_ten(exponent: i64) -> Form {
    Term::integer(10).pow(Term::integer(exponent))
}

/// The numerator and the denominator of an exponent, if both are small.
fn small_fraction(exponent: &Form) -> Option<(i64, i64)> {
    let q = exponent.rational()?;
    Some((i8::try_from(q.numerator()).ok()?.into(), i8::try_from(q.denominator()).ok()?.into()))
}
