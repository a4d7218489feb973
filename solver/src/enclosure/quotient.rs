//! The derivatives of exprel(u) = (eᵘ − 1)/u and sinc(u) = sin(u)/u, which are entire.
//!
//! Both are (f(u) − f(0))/u. The n-th derivative is Fₙ(u) = ∫₀¹ sⁿ·f⁽ⁿ⁺¹⁾(su) ds, and u·Fₙ + n·Fₙ₋₁ = f⁽ⁿ⁾(u).

use super::{Bounds, Enclosure, Interval};
use crate::Function;

/// The derivatives at one argument of f, which is sin or exp.
pub(crate) struct Derivatives<S> {
    is_circular: bool,
    /// f and f′.
    first: [S; 2],
}

impl<S: Bounds> Derivatives<S> {
    pub fn new(is_circular: bool, u: &S) -> Self {
        let twice = |x: S| (x.clone(), x);
        Self { is_circular, first: if is_circular { u.sin_cos() } else { twice(u.apply(Function::Exp)) }.into() }
    }

    pub fn of_order(&self, k: u32) -> S {
        turned(self.is_circular, k, self.first[k as usize % 2].clone())
    }
}

/// The k-th derivative of sin is this multiple of sin or cos.
fn turned<S: Bounds>(is_circular: bool, k: u32, x: S) -> S {
    if is_circular && k % 4 >= 2 { x.neg() } else { x }
}

/// Fₙ at a point, by its recurrence where that is stable and by its series elsewhere.
fn at_point<S: Bounds>(is_circular: bool, n: u16, u: &S) -> S {
    let bits = u.bits();
    let number = |x: Interval| S::interval(x, bits);
    let size = u.outer().mag();
    if size >= (f64::from(n) / 2.0).max(1.0) {
        let f = Derivatives::new(is_circular, u);
        let first = if is_circular { f.of_order(0) } else { f.of_order(0).sub(&number(Interval::ONE)) };
        let inverse = number(Interval::ONE).div(u);
        let next = |before: S, k| f.of_order(k).sub(&before.mul_whole(k)).mul(&inverse);
        return (1..=u32::from(n)).fold(first.mul(&inverse), next);
    }
    let (mut sum, mut term) = (number(Interval::ZERO), number(Interval::ONE));
    for k in 0u32.. {
        // From k = 2|u| on each term is at most half the last, so the rest is at most twice this one.
        if f64::from(k) >= 2.0 * size && term.log_size() < -f64::from(bits) - 8.0 {
            break;
        }
        let order = u32::from(n) + k + 1;
        if !is_circular || order % 2 == 1 {
            sum = sum.add(&turned(is_circular, order, term.div_whole(order)));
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
