//! π and the elementary functions at any precision.
//!
//! `exp` and `cos` halve their argument, sum a series and double back; `log` and `atan` invert them by a step that
//! triples the correct bits; the rest are formulas in those four. All but the series run in interval arithmetic.

use std::sync::OnceLock;

use dashu_int::IBig;

use super::big_interval::Long;
use super::float::Float;
use super::float::Round::{Down, Up};
use super::{BigInterval, Bounds, Enclosure, Interval};
use crate::{Function, Sign};

/// Extra bits for intermediate results.
const GUARD: u32 = 24;

/// A constant.
fn number(x: f64, bits: u32) -> BigInterval {
    BigInterval::interval(Interval::point(x), bits)
}

/// Encloses π. Each power of two has its own cache, so that a result never depends on earlier calls.
pub(super) fn pi(bits: u32) -> BigInterval {
    static CACHE: [OnceLock<BigInterval>; 33] = [const { OnceLock::new() }; 33];
    let level = (bits + 8).next_power_of_two().max(256);
    CACHE[level.ilog2() as usize].get_or_init(|| chudnovsky(level)).with_bits(bits)
}

/// π = 426880·√10005 / Σ, where Σ > 2²³ alternates, and its term k is below 2³⁰·(k + 1)·2^(-47k).
fn chudnovsky(bits: u32) -> BigInterval {
    /// Binary splitting: terms `a..b` sum to T/Q, and P/Q is the ratio across them.
    fn split(a: u64, b: u64) -> [IBig; 3] {
        if b - a > 1 {
            let ([p, q, t], [r, s, u]) = (split(a, a.midpoint(b)), split(a.midpoint(b), b));
            return [&p * r, q * &s, t * s + p * u];
        }
        if a == 0 {
            return [IBig::ONE, IBig::ONE, 13_591_409.into()];
        }
        let p = -IBig::from(6 * a - 5) * (2 * a - 1) * (6 * a - 1);
        let t = &p * (13_591_409 + 545_140_134 * a);
        [p, IBig::from(a).pow(3) * 10_939_058_860_032_000u64, t]
    }
    let [_, q, t] = split(0, u64::from(bits) / 47 + 3);
    let sum = BigInterval::point(&Float::new(t, 0), bits).div(&BigInterval::point(&Float::new(q, 0), bits));
    let tail = BigInterval::interval(Interval::UNIT, bits).shift(-i64::from(bits));
    number(10005.0, bits).root(2).mul_whole(426_880).div(&sum.add(&tail))
}

/// Encloses Σ xᵏ/(d₁·…·dₖ) for growing divisors dₖ ≥ 1 and |x| ≤ ½, by rectangular splitting in fixed point.
///
/// In units of the last place: a power errs by at most 2, and partial sums are at most 2 in value, so each term adds
/// at most 8; the tail is at most 2; and the slope is at most 4 across the width of `x`.
fn series(x: &BigInterval, divisor: impl Fn(u64) -> u64) -> BigInterval {
    let (bits, x) = (x.bits(), x.long());
    let Some((lo, hi)) = x.finite().filter(|(lo, hi)| lo.top().max(hi.top()) < 0) else {
        return BigInterval::entire(bits);
    };
    let places = bits as usize + 16;
    let unit = -(places as i64);
    let mut terms = 0;
    let mut size = 0;
    while size > unit {
        terms += 1;
        size += lo.top().max(hi.top()) - i64::from(divisor(terms).ilog2());
    }
    let block = terms.isqrt() as usize;
    let mut powers = vec![IBig::ONE << places, lo.units(unit, Down)];
    for j in 1..block {
        powers.push((&powers[j] * &powers[1]) >> places);
    }
    let mut sum = IBig::ZERO;
    for k in (0..terms as usize).rev() {
        if (k + 1) % block == 0 {
            sum = (sum * &powers[block]) >> places;
        }
        sum = sum / divisor(k as u64 + 1) + &powers[k % block];
    }
    let error: IBig = (hi.units(unit, Up) - &powers[1]) * 4 + (8 * terms + 2);
    BigInterval::new(Some(Float::new(&sum - &error, unit)), Some(Float::new(sum + error, unit)), bits)
}

/// How often to halve an argument below 2^`top` before a series.
fn halvings(top: i64, bits: u32) -> u32 {
    (top + (1 << (bits.ilog2() / 3)) + 1).max(0) as u32
}

/// The exponential of a number.
fn exp(x: &Float, bits: u32) -> BigInterval {
    if x.is_zero() {
        return number(1.0, bits);
    }
    if x.top() > 39 {
        let large = Float::new(1, 1 << 39);
        let small = Float::new(1, -(1 << 39));
        return if x.is_negative() {
            BigInterval::new(Some(Float::ZERO), Some(small), bits)
        } else {
            BigInterval::new(Some(large), None, bits)
        };
    }
    let halvings = halvings(x.top(), bits);
    let reduced = BigInterval::point(x, bits + halvings + 8).shift(-i64::from(halvings));
    (0..halvings).fold(series(&reduced, |k| k), |y, _| y.mul(&y))
}

/// The sine and the cosine of a number.
fn sin_cos(x: &Float, bits: u32) -> (BigInterval, BigInterval) {
    let unit = BigInterval::interval(Interval::UNIT, bits);
    if x.top() > 4 * i64::from(bits) + 4096 {
        return (unit.clone(), unit);
    }
    let work = bits + x.top().max(0) as u32 + GUARD;
    let x = BigInterval::point(x, work);
    let quarter = pi(work).shift(-1);
    let turns = x.div(&quarter).add(&number(0.5, work)).long().lo().map_or(IBig::ZERO, |lo| lo.units(0, Down));
    let quadrant = u8::try_from(&turns & IBig::from(3)).unwrap_or(0);
    let rest = x.sub(&quarter.mul(&BigInterval::point(&Float::new(turns, 0), work))).with_bits(bits + GUARD);
    let Some(top) = rest.long().finite().map(|(lo, hi)| lo.top().max(hi.top())) else { return (unit.clone(), unit) };
    // The versine v = 1 - cos keeps its relative accuracy as the angle doubles: v(2y) = 2·v·(2 - v) = 2·sin² y.
    let halvings = halvings(top, bits);
    let square = rest.shift(-i64::from(halvings)).powi(2);
    let sine_squared = |v: &BigInterval| v.mul(&number(2.0, work).sub(v));
    let start = series(&square.neg(), |k| (2 * k + 1) * (2 * k + 2)).mul(&square).shift(-1);
    let versine = (0..halvings).fold(start, |v, _| sine_squared(&v).shift(1));
    let cos = number(1.0, work).sub(&versine);
    let sin = match rest.sign() {
        Some(Sign::Positive) => sine_squared(&versine).root(2),
        Some(Sign::Negative) => sine_squared(&versine).root(2).neg(),
        _ => rest,
    };
    match quadrant {
        0 => (sin, cos),
        1 => (cos, sin.neg()),
        2 => (sin.neg(), cos.neg()),
        _ => (cos.neg(), sin),
    }
}

/// Widens `value` by |d|³, which bounds the tails of the series of `log(1 + d)` and `atan d` for |d| ≤ ½.
fn with_cubic_tail(value: BigInterval, d: &BigInterval) -> BigInterval {
    if d.outer().mag() > 0.5 {
        return BigInterval::entire(value.bits());
    }
    value.add(&d.with_bits(32).powi(3).symmetric().with_bits(value.bits()))
}

/// The logarithm of a positive number: for any guess y it is y + log(1 + d), with d = x·exp(-y) - 1.
fn log(x: &Float, bits: u32) -> BigInterval {
    let near = x.add(&Float::new(-1, 0), bits, Down);
    if near.is_zero() {
        return number(0.0, bits);
    }
    // Near 1 the result is small, and cancellation costs as many bits.
    let work = bits + 8 + (-near.top()).max(0) as u32;
    let guess = if near.top() < -20 && bits <= 60 {
        Some(near)
    } else if bits <= 120 && near.top() >= -20 && x.top().abs() < 64 {
        Float::from_f64(pxfm::f_log(x.to_f64(Down)))
    } else if bits <= 60 {
        Float::from_f64(x.log_size() * std::f64::consts::LN_2)
    } else {
        log(x, bits / 3 + 32).long().lo().cloned()
    };
    let Some(guess) = guess else { return BigInterval::entire(bits) };
    let d = BigInterval::point(x, work).mul(&exp(&guess.neg(), work)).sub(&number(1.0, work));
    with_cubic_tail(BigInterval::point(&guess, work).add(&d.sub(&d.powi(2).shift(-1))), &d)
}

/// The arctangent of a number: for a close guess y it is y + atan d, with d = (x·cos y - sin y)/(cos y + x·sin y).
fn atan(x: &Float, bits: u32) -> BigInterval {
    let guess = if bits <= 140 {
        Float::from_f64(pxfm::f_atan(x.to_f64(Down)))
    } else {
        atan(x, bits / 3 + 8).long().lo().cloned()
    };
    let Some(guess) = guess else { return BigInterval::entire(bits) };
    let (sin, cos) = sin_cos(&guess, bits);
    let x = BigInterval::point(x, bits);
    let d = x.mul(&cos).sub(&sin).div(&cos.add(&x.mul(&sin)));
    with_cubic_tail(BigInterval::point(&guess, bits).add(&d), &d)
}

/// A monotone function of a number in the closure of its domain.
fn at_point(end: &Float, function: Function, bits: u32) -> BigInterval {
    use Function::*;
    let odd = matches!(function, Tan | Asin | Atan | Sinh | Tanh | Asinh | Atanh);
    if odd && end.is_negative() {
        return at_point(&end.neg(), function, bits).neg();
    }
    if odd && end.top() < -i64::from(bits) / 2 {
        // Each of these is x + O(x³), with a factor below 1.
        let x = BigInterval::point(end, bits);
        return with_cubic_tail(x.clone(), &x);
    }
    let bits = match function {
        Sinh | Tanh | Asinh | Atanh => bits + (-end.top()).max(0) as u32,
        Acosh if end.top() <= 1 => bits + bits / 2,
        _ => bits,
    };
    let x = BigInterval::point(end, bits);
    let one = number(1.0, bits);
    match function {
        Exp => exp(end, bits),
        Log if end.is_zero() => BigInterval::entire(bits),
        Log => log(end, bits),
        Atan => atan(end, bits),
        Sin => sin_cos(end, bits).0,
        Cos => sin_cos(end, bits).1,
        Tan => {
            let (sin, cos) = sin_cos(end, bits);
            sin.div(&cos)
        }
        Asin => x.div(&one.add(&one.sub(&x).mul(&one.add(&x)).root(2))).apply(Atan).shift(1),
        Acos if one.add(&x).is_zero() => pi(bits),
        Acos => one.sub(&x).div(&one.add(&x)).root(2).apply(Atan).shift(1),
        Sinh | Cosh => {
            let growing = exp(end, bits);
            let decaying = one.div(&growing);
            if function == Sinh { growing.sub(&decaying) } else { growing.add(&decaying) }.shift(-1)
        }
        Tanh => one.sub(&one.div(&x.shift(1).apply(Exp).add(&one)).shift(1)),
        Asinh => x.add(&x.powi(2).add(&one).root(2)).apply(Log),
        Acosh => x.add(&x.sub(&one).mul(&x.add(&one)).root(2)).apply(Log),
        Atanh => one.add(&x).div(&one.sub(&x)).apply(Log).shift(-1),
        Abs | Exprel(_) | Sinc(_) => apply(&x, function),
        Sign => number(x.sign().map_or(0.0, |sign| i8::from(sign).into()), bits),
        Floor if end.exponent >= 0 => x,
        Floor => BigInterval::point(&Float::new(end.units(0, Down), 0), bits),
    }
}

/// The image of `x` under a function that increases on the part of it inside `domain`.
fn increasing(x: &BigInterval, function: Function, domain: Interval) -> BigInterval {
    let bits = x.bits() + GUARD;
    let Some(x) = x.intersect(&BigInterval::interval(domain, bits)) else { return BigInterval::entire(bits) };
    let at = |end: Option<&Float>| match end {
        Some(end) => at_point(end, function, bits),
        None => BigInterval::interval(x.outer().apply(function), bits),
    };
    let ends = x.long();
    let low = at(ends.lo());
    if ends.finite().is_some_and(|(lo, hi)| lo.compare(hi).is_eq()) {
        return low;
    }
    BigInterval::new(low.long().lo().cloned(), at(ends.hi()).long().hi().cloned(), bits)
}

/// The sine and the cosine of a set.
pub(super) fn sinusoids(x: &BigInterval) -> (BigInterval, BigInterval) {
    let (bits, ends) = (x.bits() + GUARD, x.long());
    let coarse = <[Interval; 2]>::from(x.outer().sin_cos()).map(|range| BigInterval::interval(range, bits));
    let Some((lo, hi)) = ends.finite().filter(|_| x.log_width() < 0.0) else { return coarse.into() };
    // The value and the slope of each.
    let at = |end| {
        let (sin, cos) = sin_cos(end, bits);
        [(sin.clone(), cos.clone()), (cos, sin.neg())]
    };
    let offsets = x.with_bits(bits).sub(&BigInterval::point(lo, bits));
    let (first, last) = (at(lo), (!is_narrow(&offsets, bits)).then(|| at(hi)));
    let range = |i: usize| {
        let (value, slope) = &first[i];
        let Some((last, last_slope)) = last.as_ref().map(|last| &last[i]) else {
            return value.add(&slope.add(&offsets.symmetric()).mul(&offsets));
        };
        // Within less than π there is at most one extremum, and the slope changes sign across it.
        let mut range = value.hull(last);
        for (side, extreme) in [(Sign::Positive, -1.0), (Sign::Negative, 1.0)] {
            if slope.sign() != Some(side) && last_slope.sign() != Some(-side) {
                range = range.hull(&number(extreme, bits));
            }
        }
        range
    };
    [0, 1].map(|i| (range(i), &coarse[i])).map(|(fine, coarse)| fine.intersect(coarse).unwrap_or(fine)).into()
}

/// Whether the square of an offset from the lower end of a set is below the last bit.
fn is_narrow(offsets: &BigInterval, bits: u32) -> bool {
    offsets.long().hi().is_some_and(|w| w.top() < -i64::from(bits) / 2)
}

/// A function of a set.
pub(super) fn apply(x: &BigInterval, function: Function) -> BigInterval {
    use Function::*;
    let (bits, ends) = (x.bits() + GUARD, x.long());
    let from = |lo| Interval::new(lo, f64::INFINITY);
    // A narrow set is lo + [0, w], and one evaluation at lo is enough.
    let offsets = ends.lo().map(|lo| x.with_bits(bits).sub(&BigInterval::point(lo, bits)));
    let narrow = |offsets: &BigInterval| is_narrow(offsets, bits);
    match (function, ends.lo().zip(offsets)) {
        (Abs, _) => x.abs(),
        (Exprel(n), _) => super::quotient::exprel(n, &x.with_bits(bits)),
        (Sinc(n), _) => super::quotient::sinc(n, &x.with_bits(bits)),
        (Sign, _) => {
            let end = |end: Option<&Float>, far: f64| end.map_or(number(far, bits), |end| at_point(end, Sign, bits));
            end(ends.lo(), -1.0).hull(&end(ends.hi(), 1.0))
        }
        (Sin, _) => sinusoids(x).0,
        (Cos, _) => sinusoids(x).1,
        // 1 + d ≤ exp d ≤ 1 + d + d², and log(1 + d) lies between 0 and d.
        (Exp, Some((lo, d))) if narrow(&d) && lo.top() < 39 => {
            exp(lo, bits).mul(&number(1.0, bits).add(&d).add(&d.powi(2)))
        }
        (Log, Some((lo, d))) if lo.is_positive() && narrow(&d.shift(-lo.top())) => {
            log(lo, bits).add(&d.div(&BigInterval::point(lo, bits)))
        }
        (Log, _) => increasing(x, Log, from(0.0)),
        (Tan, _) if apply(x, Cos).sign().is_none() => BigInterval::entire(bits),
        (Asin | Atanh, _) => increasing(x, function, Interval::UNIT),
        (Acos, _) => {
            let inside = x.intersect(&BigInterval::interval(Interval::UNIT, bits));
            match inside.as_ref().map(BigInterval::long).as_deref().and_then(Long::finite) {
                Some((lo, hi)) => at_point(lo, Acos, bits).hull(&at_point(hi, Acos, bits)),
                None => BigInterval::entire(bits),
            }
        }
        (Cosh, _) => increasing(&x.abs(), Cosh, from(0.0)),
        (Acosh, _) => increasing(x, Acosh, from(1.0)),
        (Exp | Tan | Atan | Sinh | Tanh | Asinh | Floor, _) => increasing(x, function, Interval::ENTIRE),
    }
}
