//! Intervals with f64 ends.

use std::f64::consts::PI;
use std::{fmt, ops};

use super::lanes::Lanes;
use super::rounding::Products;
use super::route::Route;
use super::{BigInterval, Bounds, Enclosure, F64_BITS, rounding};
use crate::{Function, Rational, Sign};

/// A closed interval of reals: never empty, and with no NaN for an end.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Interval(
    /// The negated lower end and the upper end, so that both are rounded up.
    pub(super) Lanes,
);

impl PartialEq for Interval {
    fn eq(&self, other: &Self) -> bool {
        self.0.get() == other.0.get()
    }
}

impl fmt::Debug for Interval {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "[{:?}, {:?}]", self.lo(), self.hi())
    }
}

impl Interval {
    /// The whole line.
    pub const ENTIRE: Self = Self::ordered(f64::NEG_INFINITY, f64::INFINITY);
    /// The point 0.
    pub const ZERO: Self = Self::ordered(0.0, 0.0);
    /// The point 1.
    pub const ONE: Self = Self::ordered(1.0, 1.0);
    /// From -1 to 1.
    pub const UNIT: Self = Self::ordered(-1.0, 1.0);

    /// The reals from `lo` to `hi`, or the whole line if there are none.
    #[inline(always)]
    pub const fn new(lo: f64, hi: f64) -> Self {
        // The difference is NaN for two equal infinities.
        if hi - lo >= 0.0 { Self::ordered(lo, hi) } else { Self::ENTIRE }
    }

    /// The interval between ends that are known to be in order.
    #[inline(always)]
    const fn ordered(lo: f64, hi: f64) -> Self {
        Self(Lanes::new(-lo, hi))
    }

    /// A single number, or the whole line if it is not finite.
    #[inline(always)]
    pub const fn point(x: f64) -> Self {
        Self::new(x, x)
    }

    /// The lower end.
    #[inline(always)]
    pub const fn lo(&self) -> f64 {
        // Subtraction, unlike negation, never gives -0.
        0.0 - self.0.get()[0]
    }

    /// The upper end.
    #[inline(always)]
    pub const fn hi(&self) -> f64 {
        self.0.get()[1]
    }

    /// The width, rounded up.
    pub fn width(&self) -> f64 {
        rounding::add(*self, -*self).hi()
    }

    /// A member near the middle; zero when unbounded.
    #[inline]
    pub fn midpoint(&self) -> f64 {
        if self.is_bounded() { min(max(0.5 * self.lo() + 0.5 * self.hi(), self.lo()), self.hi()) } else { 0.0 }
    }

    /// The largest absolute value.
    #[inline(always)]
    pub fn mag(&self) -> f64 {
        self.0.max(self.0.swap()).get()[0].abs()
    }

    /// The smallest absolute value.
    #[inline]
    pub fn mig(&self) -> f64 {
        max(max(self.lo(), -self.hi()), 0.0)
    }

    /// The sum of products: faster than adding them one by one, and a few ulps wider.
    #[inline(always)]
    pub fn dot<'a>(pairs: impl Iterator<Item = (&'a Self, &'a Self)> + Clone) -> Self {
        let (mut products, mut count) = (Products::NONE, 0);
        for (a, b) in pairs.clone() {
            (products, count) = (products.with(*a, *b), count + 1);
        }
        products.enclose(count).unwrap_or_else(|| Self::careful_dot(pairs))
    }

    /// Encloses a polynomial over `x` ≥ 0, by its ends where it is monotone.
    pub fn polynomial_range(coefficients: &[Self], x: Self) -> Self {
        if x.hi() - x.lo() < 1e-14 || coefficients.len() < 3 {
            return Self::horner(coefficients, &x);
        }
        let [plain, first, last, slope] = rounding::survey(coefficients, x).unwrap_or_else(|| {
            let slopes: Vec<_> = (1..).zip(&coefficients[1..]).map(|(k, c)| c.mul_whole(k)).collect();
            let [first, last] = [x.lo(), x.hi()].map(|x| Self::horner(coefficients, &Self::point(x)));
            [Self::horner(coefficients, &x), first, last, Self::horner(&slopes, &x)]
        });
        if slope.sign().is_some() {
            return first.hull(&last);
        }
        let half = Self::new(0.0, x.width()).shift(-1) * slope;
        plain.intersect(&(first + half).hull(&(last - half))).unwrap_or(plain)
    }

    /// The sum of products, one by one.
    #[inline(never)]
    fn careful_dot<'a>(pairs: impl Iterator<Item = (&'a Self, &'a Self)>) -> Self {
        pairs.filter(|(a, b)| !a.is_zero() && !b.is_zero()).fold(Self::ZERO, |sum, (a, b)| sum + *a * *b)
    }

    /// A convolution, term by term.
    #[inline(never)]
    fn careful_convolve(a: &[Self], b: &[Self]) -> Self {
        Self::careful_dot(a.iter().zip(b.iter().rev()))
    }

    /// The same for [`Bounds::convolve_square`].
    #[inline(never)]
    fn careful_square(first: Self, rest: &[Self]) -> Self {
        let inner = &rest[..rest.len() - 1];
        Self::careful_convolve(inner, inner) + (first * rest[inner.len()]).shift(1)
    }

    /// A power of a non-negative interval, by squaring.
    fn power(self, n: u32) -> Self {
        match n {
            0 => Self::ONE,
            1 => self,
            _ if n.is_multiple_of(2) => (self * self).power(n / 2),
            _ => self * (self * self).power(n / 2),
        }
    }

    /// The image under an increasing function from `domain` to `range`, which `f` computes to within one ulp.
    fn increasing(self, f: fn(f64) -> f64, domain: Self, range: Self, exact: (f64, f64)) -> Self {
        let Some(x) = self.intersect(&domain) else { return Self::ENTIRE };
        let at_lo = f(x.lo());
        let at_hi = if x.lo() == x.hi() { at_lo } else { f(x.hi()) };
        if at_hi == f64::NEG_INFINITY && x.hi() == domain.lo() && x.hi().is_finite() {
            return Self::ENTIRE;
        }
        let lo = if x.lo() == exact.0 { exact.1 } else { at_lo.next_down() };
        let hi = if x.hi() == exact.0 { exact.1 } else { at_hi.next_up() };
        Self::new(lo, hi).intersect(&range).unwrap_or(Self::ENTIRE)
    }

    /// The sine and the cosine.
    pub fn sin_cos(self) -> (Self, Self) {
        let width = self.hi() - self.lo();
        if width > 6.3 || (width > 3.0 && self.mag() > 1e15) {
            return (Self::UNIT, Self::UNIT);
        }
        if width > 3.0 {
            let middle = self.midpoint();
            let (left, right) = (Self::new(self.lo(), middle).sin_cos(), Self::new(middle, self.hi()).sin_cos());
            return (left.0.hull(&right.0), left.1.hull(&right.1));
        }
        let at = |x: f64| {
            let widen = |y: f64| Self::new(y.next_down().max(-1.0), y.next_up().min(1.0));
            let (sin, cos) = pxfm::f_sincos(x);
            if x == 0.0 { (Self::ZERO, Self::ONE) } else { (widen(sin), widen(cos)) }
        };
        let (sin_lo, cos_lo) = at(self.lo());
        if width == 0.0 {
            return (sin_lo, cos_lo);
        }
        let (sin_hi, cos_hi) = at(self.hi());
        // Within less than π there is at most one extremum, and the slope changes sign across it.
        let sinusoid = |ends: Self, before: Self, after: Self| {
            let lo = if before.lo() < 0.0 && after.hi() > 0.0 { -1.0 } else { ends.lo() };
            Self::ordered(lo, if before.hi() > 0.0 && after.lo() < 0.0 { 1.0 } else { ends.hi() })
        };
        (sinusoid(sin_lo.hull(&sin_hi), cos_lo, cos_hi), sinusoid(cos_lo.hull(&cos_hi), -sin_lo, -sin_hi))
    }
}

/// The smaller number, in one instruction: `f64::min` spends more on NaN.
#[inline(always)]
fn min(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

/// The larger number, in one instruction.
#[inline(always)]
fn max(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

macro_rules! operator {
    ($name:ident, $method:ident, $body:expr) => {
        impl ops::$name for Interval {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                $body(self, other)
            }
        }
    };
}
operator!(Add, add, rounding::add);
operator!(Sub, sub, |a, b: Interval| rounding::add(a, -b));
operator!(Mul, mul, rounding::mul);
operator!(Div, div, rounding::div);

impl ops::Neg for Interval {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Self(self.0.swap())
    }
}

impl Enclosure for Interval {
    fn rational(q: &Rational, _: u32) -> Self {
        const EXACT: u64 = 1 << 53;
        match (i64::try_from(q.numerator()), u64::try_from(q.denominator())) {
            (Ok(n), Ok(1)) if n.unsigned_abs() <= EXACT => Self::point(n as f64),
            (Ok(n), Ok(d)) if n.unsigned_abs() <= EXACT && d <= EXACT => Self::point(n as f64) / Self::point(d as f64),
            _ => BigInterval::rational(q, 64).outer(),
        }
    }

    #[inline(always)]
    fn interval(x: Interval, _: u32) -> Self {
        x
    }

    fn pi(_: u32) -> Self {
        Self::ordered(PI, PI.next_up())
    }

    #[inline(always)]
    fn add(&self, other: &Self) -> Self {
        *self + *other
    }

    #[inline(always)]
    fn sub(&self, other: &Self) -> Self {
        *self - *other
    }

    #[inline(always)]
    fn mul(&self, other: &Self) -> Self {
        *self * *other
    }

    #[inline(always)]
    fn div(&self, other: &Self) -> Self {
        *self / *other
    }

    #[inline(always)]
    fn neg(&self) -> Self {
        -*self
    }

    #[inline]
    fn powi(&self, n: i32) -> Self {
        if n == 2 {
            let size = Self::ordered(self.mig(), self.mag());
            return size * size;
        }
        let m = n.unsigned_abs();
        let power = if m.is_multiple_of(2) || self.lo() >= 0.0 {
            self.apply(Function::Abs).power(m)
        } else if self.hi() <= 0.0 {
            -(-*self).power(m)
        } else {
            Self::new(-Self::new(0.0, -self.lo()).power(m).hi(), Self::new(0.0, self.hi()).power(m).hi())
        };
        if n < 0 { Self::ONE / power } else { power }
    }

    fn root(&self, n: u32) -> Self {
        let Some(x) = self.intersect(&Self::new(0.0, f64::INFINITY)).filter(|_| n > 0) else { return Self::ENTIRE };
        if n == 1 {
            return x;
        }
        if n.is_multiple_of(2) {
            return rounding::sqrt(x).root(n / 2);
        }
        // The float's guess is only a start: each end moves out until its power proves it.
        let end = |x: f64, step: fn(f64) -> f64, proved: fn(Self, f64) -> bool| {
            let guess = if n == 3 { pxfm::f_cbrt(x) } else { pxfm::f_pow(x, 1.0 / f64::from(n)) };
            let mut tries = std::iter::successors(Some(guess), |y| Some(step(*y))).take(6);
            tries.find(|y| proved(Self::point(*y).power(n), x))
        };
        match (end(x.lo(), f64::next_down, |p, x| p.hi() <= x), end(x.hi(), f64::next_up, |p, x| p.lo() >= x)) {
            (Some(lo), Some(hi)) => Self::new(lo, hi),
            _ => x.apply(Function::Log).div_whole(n).apply(Function::Exp),
        }
    }

    fn apply(&self, function: Function) -> Self {
        const ALL: Interval = Interval::ENTIRE;
        const ODD: (f64, f64) = (0.0, 0.0);
        let from = |lo| Self::new(lo, f64::INFINITY);
        let x = *self;
        match function {
            Function::Exp => x.increasing(pxfm::f_exp, ALL, from(0.0), (0.0, 1.0)),
            Function::Log => x.increasing(pxfm::f_log, from(0.0), ALL, (1.0, 0.0)),
            Function::Sin => x.sin_cos().0,
            Function::Cos => x.sin_cos().1,
            Function::Tan if x.sin_cos().1.sign().is_none() => ALL,
            Function::Tan => x.increasing(pxfm::f_tan, ALL, ALL, ODD),
            Function::Asin => x.increasing(pxfm::f_asin, Self::UNIT, ALL, ODD),
            Function::Acos => (-x).increasing(|x| pxfm::f_acos(-x), Self::UNIT, from(0.0), (-1.0, 0.0)),
            Function::Atan => x.increasing(pxfm::f_atan, ALL, ALL, ODD),
            Function::Sinh => x.increasing(pxfm::f_sinh, ALL, ALL, ODD),
            Function::Cosh => x.apply(Function::Abs).increasing(pxfm::f_cosh, ALL, from(1.0), (0.0, 1.0)),
            Function::Tanh => x.increasing(pxfm::f_tanh, ALL, Self::UNIT, ODD),
            Function::Asinh => x.increasing(pxfm::f_asinh, ALL, ALL, ODD),
            Function::Acosh => x.increasing(pxfm::f_acosh, from(1.0), from(0.0), (1.0, 0.0)),
            Function::Atanh if x.lo() >= 1.0 => ALL,
            Function::Atanh => x.increasing(pxfm::f_atanh, Self::UNIT, ALL, ODD),
            Function::Abs => Self::ordered(x.mig(), x.mag()),
            Function::Floor => Self::ordered(x.lo().floor(), x.hi().floor()),
            Function::Exprel(n) => super::quotient::exprel(n, self),
            Function::Sinc(n) => super::quotient::sinc(n, self),
            Function::Sign => {
                let sign = |end: f64| if end == 0.0 { 0.0 } else { end.signum() };
                Self::ordered(sign(x.lo()), sign(x.hi()))
            }
        }
    }

    #[inline]
    fn sign(&self) -> Option<Sign> {
        if self.lo() > 0.0 {
            Some(Sign::Positive)
        } else if self.hi() < 0.0 {
            Some(Sign::Negative)
        } else {
            self.is_zero().then_some(Sign::Zero)
        }
    }

    #[inline(always)]
    fn outer(&self) -> Interval {
        *self
    }

    #[inline(always)]
    fn is_bounded(&self) -> bool {
        self.mag() < f64::INFINITY
    }
}

impl Bounds for Interval {
    #[inline]
    fn mid(&self) -> Self {
        Self::point(self.midpoint())
    }

    #[inline]
    fn hull(&self, other: &Self) -> Self {
        Self(self.0.max(other.0))
    }

    #[inline]
    fn intersect(&self, other: &Self) -> Option<Self> {
        let (lo, hi) = (max(self.lo(), other.lo()), min(self.hi(), other.hi()));
        (lo <= hi).then_some(Self::ordered(lo, hi))
    }

    #[inline]
    fn contains(&self, other: &Self) -> bool {
        self.lo() <= other.lo() && other.hi() <= self.hi()
    }

    fn ends(&self) -> (Option<Rational>, Option<Rational>) {
        (Rational::try_from(self.lo()).ok(), Rational::try_from(self.hi()).ok())
    }

    fn log_width(&self) -> f64 {
        pxfm::f_log2(self.hi() - self.lo())
    }

    fn log_size(&self) -> f64 {
        pxfm::f_log2(self.mag())
    }

    #[inline(always)]
    fn with_bits(&self, _: u32) -> Self {
        *self
    }

    #[inline(always)]
    fn bits(&self) -> u32 {
        F64_BITS
    }

    #[inline]
    fn shift(&self, n: i64) -> Self {
        let power = |n: i64| Self::point(f64::from_bits(((n + 1023) as u64) << 52));
        match n {
            0 => *self,
            1 => *self + *self,
            -1000..=1000 => rounding::scaled(*self, power(n).hi()),
            // Past 2,200 places every end has already underflowed or overflowed.
            _ => (*self * power(1000 * n.signum())).shift(n.clamp(-2200, 2200) - 1000 * n.signum()),
        }
    }

    #[inline]
    fn magnitude(&self) -> Self {
        Self::point(self.mag())
    }

    fn sin_cos(&self) -> (Self, Self) {
        Interval::sin_cos(*self)
    }

    #[inline(always)]
    fn mul_whole(&self, n: u32) -> Self {
        rounding::scaled(*self, n.into())
    }

    #[inline(always)]
    fn is_zero(&self) -> bool {
        self.lo() == 0.0 && self.hi() == 0.0
    }

    #[inline(always)]
    fn convolve(a: &[Self], b: &[Self]) -> Self {
        Self::convolve_by(Route::PORTABLE, a, b)
    }

    #[inline(always)]
    fn convolve_by(route: Route, a: &[Self], b: &[Self]) -> Self {
        let ([a_first, a_inner @ .., a_last], [b_first, b_inner @ .., b_last]) = (a, b) else { return a[0] * b[0] };
        // In a recurrence the outer terms are the last to be known, and the rest need not wait for them.
        let outer = Products::NONE.with(*a_first, *b_last).with(*a_last, *b_first);
        let products = route.convolve(a_inner, b_inner).join(outer);
        products
            .enclose(Route::depth(a_inner.len()).max(2) + u32::from(a.len() > 2))
            .unwrap_or_else(|| Self::careful_convolve(a, b))
    }

    #[inline(always)]
    fn convolve_square(route: Route, first: &Self, rest: &[Self]) -> Self {
        let (k, half) = (rest.len(), (rest.len() - 1) / 2);
        let products = route.convolve(&rest[..half], &rest[k - 1 - half..k - 1]).with(*first, rest[k - 1]);
        let mut products = products.join(products);
        if k.is_multiple_of(2) {
            let size = Self::ordered(rest[half].mig(), rest[half].mag());
            products = products.with(size, size);
        }
        // Doubling is exact.
        products
            .enclose(Route::depth(half) + 1 + u32::from(k.is_multiple_of(2)))
            .unwrap_or_else(|| Self::careful_square(*first, rest))
    }

    #[inline(always)]
    fn tails(coefficients: &mut [Self], x: &Self) {
        rounding::tails(coefficients, x.hi());
    }

    #[inline(always)]
    fn quick_add(&self, other: &Self) -> Self {
        rounding::quick_add(*self, *other)
    }

    #[inline(always)]
    fn quick_mul(&self, other: &Self) -> Self {
        rounding::quick_mul(*self, *other)
    }

    #[inline]
    fn horner(coefficients: &[Self], x: &Self) -> Self {
        rounding::horner(coefficients, *x)
            .unwrap_or_else(|| coefficients.iter().rev().fold(Self::ZERO, |sum, c| sum * *x + *c))
    }
}
