//! The derivatives of exprel(u) = (eᵘ − 1)/u and sinc(u) = sin(u)/u, which are entire.
//!
//! Both are (f(u) − f(0))/u. The n-th derivative is Fₙ(u) = ∫₀¹ sⁿ·f⁽ⁿ⁺¹⁾(su) ds, and u·Fₙ + n·Fₙ₋₁ = f⁽ⁿ⁾(u).

use super::{Bounds, Enclosure, Interval};
use crate::Function;

/// Fₙ at a point, by its recurrence where that is stable and by its series elsewhere.
fn at_point<S: Bounds>(is_circular: bool, n: u16, u: &S) -> S {
    let bits = u.bits();
    let number = |x: Interval| S::interval(x, bits);
    // The k-th derivative of sin is this multiple of sin or cos.
    let turned = |k: u32, x: S| if is_circular && k % 4 >= 2 { x.neg() } else { x };
    let size = u.outer().mag();
    if size >= (f64::from(n) / 2.0).max(1.0) {
        let values = if is_circular {
            [Function::Sin, Function::Cos].map(|f| u.apply(f))
        } else {
            [u.apply(Function::Exp), u.clone()]
        };
        let first = if is_circular { values[0].clone() } else { values[0].sub(&number(Interval::ONE)) };
        let inverse = number(Interval::ONE).div(u);
        return (1..=u32::from(n)).fold(first.mul(&inverse), |before, k| {
            turned(k, values[usize::from(is_circular && k % 2 == 1)].clone()).sub(&before.mul_whole(k)).mul(&inverse)
        });
    }
    let (mut sum, mut term) = (number(Interval::ZERO), number(Interval::ONE));
    for k in 0u32.. {
        // From k = 2|u| on each term is at most half the last, so the rest is at most twice this one.
        if f64::from(k) >= 2.0 * size && term.log_size() < -f64::from(bits) - 8.0 {
            break;
        }
        let order = u32::from(n) + k + 1;
        if !is_circular || order % 2 == 1 {
            sum = sum.add(&turned(order, term.div_whole(order)));
        }
        term = term.mul(u).div_whole(k + 1);
    }
    sum.add(&term.symmetric().shift(1))
}

/// The `n`-th derivative of exprel, which increases.
pub(super) fn exprel<S: Bounds>(n: u16, x: &S) -> S {
    let bits = x.bits();
    let at = |end: S| at_point(false, n, &end);
    let outer = x.outer();
    if x.is_bounded() && x.log_width() < -24.0 {
        // The slope is at most the larger of 1 and eˣ.
        let slope = Interval::new(0.0, outer.apply(Function::Exp).hi().max(1.0));
        return at(x.mid()).add(&x.sub(&x.mid()).mul(&S::interval(slope, bits)));
    }
    let end = |end: f64| end.is_finite().then(|| at(S::interval(Interval::point(end), bits)).outer());
    let lo = end(outer.lo()).map_or(0.0, |value| value.lo().max(0.0));
    S::interval(Interval::new(lo, end(outer.hi()).map_or(f64::INFINITY, |value| value.hi())), bits)
}

/// The `n`-th derivative of sinc, which is at most 1/(n + 1) in size.
pub(super) fn sinc<S: Bounds>(n: u16, x: &S) -> S {
    let bound = |n: u32| S::interval(Interval::UNIT, x.bits()).div_whole(n + 1);
    let near = || at_point(true, n, &x.mid()).add(&x.sub(&x.mid()).mul(&bound(u32::from(n) + 1)));
    x.is_bounded().then(near).and_then(|near| near.intersect(&bound(n.into()))).unwrap_or_else(|| bound(n.into()))
}
