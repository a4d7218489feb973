//! Small facts about integers and fractions.

use dashu_base::{BitTest, Gcd, UnsignedAbs};
use dashu_int::{IBig, UBig};

use crate::{Rational, Sign};

/// Trial division stops here; what is left counts as one factor.
const TRIAL_LIMIT: u64 = 1000;

/// The sign of a fraction.
pub fn sign(q: &Rational) -> Sign {
    q.numerator().cmp(&IBig::ZERO).into()
}

/// The length of numerator and denominator together.
pub fn bits(q: &Rational) -> usize {
    q.numerator().bit_len() + q.denominator().bit_len()
}

/// The fraction `n/d`.
pub fn ratio(n: i64, d: u64) -> Rational {
    Rational::from_parts(n.into(), d.into())
}

/// A fraction as a machine integer, if it is one.
pub fn small(q: &Rational) -> Option<i64> {
    q.is_int().then(|| i64::try_from(q.numerator()).ok()).flatten()
}

/// The exact value of a finite float.
pub fn from_f64(x: f64) -> Option<Rational> {
    Rational::try_from(x).ok()
}

/// The greatest fraction of which both are whole multiples.
pub fn common_measure(a: &Rational, b: &Rational) -> Rational {
    if a.is_zero() && b.is_zero() {
        return Rational::ZERO;
    }
    let below = a.denominator() / a.denominator().gcd(b.denominator()) * b.denominator();
    Rational::from_parts(a.numerator().gcd(b.numerator()).into(), below)
}

/// Coprime factors with their exponents: small primes, then the rest as a power of its least square or cube root.
pub fn factors(n: &IBig) -> Vec<(UBig, u32)> {
    let mut rest = n.unsigned_abs();
    let mut out = Vec::new();
    for p in std::iter::once(2).chain((3..TRIAL_LIMIT).step_by(2)) {
        if u64::try_from(&rest).is_ok_and(|r| r < p * p) {
            break;
        }
        let mut count = 0;
        while &rest % p == 0 {
            rest /= p;
            count += 1;
        }
        if count > 0 {
            out.push((p.into(), count));
        }
    }
    let mut exponent = 1;
    for k in [2, 3] {
        while rest >= UBig::from(TRIAL_LIMIT) && rest.nth_root(k).pow(k) == rest {
            rest = rest.nth_root(k);
            exponent *= k as u32;
        }
    }
    if rest > UBig::ONE {
        out.push((rest, exponent));
    }
    out
}

/// The signed exponents of a non-zero fraction's [`factors`].
pub fn exponents(q: &Rational) -> impl Iterator<Item = (UBig, i64)> + use<> {
    let above = factors(q.numerator()).into_iter().map(|(p, k)| (p, i64::from(k)));
    above.chain(factors(&q.denominator().clone().into()).into_iter().map(|(p, k)| (p, -i64::from(k))))
}

/// Pairwise coprime numbers of which each given number is a product of powers.
pub fn coprime_base(mut pending: Vec<UBig>) -> Vec<UBig> {
    let mut base: Vec<UBig> = Vec::new();
    while let Some(n) = pending.pop() {
        if n <= UBig::ONE {
            continue;
        }
        match base.iter().position(|b| !b.gcd(&n).is_one()) {
            None => base.push(n),
            Some(index) => {
                let b = base.swap_remove(index);
                let common = (&b).gcd(&n);
                pending.extend([b / &common, n / &common, common]);
            }
        }
    }
    base
}
