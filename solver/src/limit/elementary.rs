//! Powers and elementary functions of series, each by Taylor's theorem with Lagrange's remainder.

use super::series::{Algebra, CANCELS, Order, Remainder, Series, greater, power, unknown};
use crate::algebra::integer::ratio;
use crate::enclosure::{Bounds, Enclosure, F64_BITS, Interval};
use crate::{Function, Outcome, Rational, Real, Sign};

/// An exponent that is no fraction is rounded down to one with this denominator.
const GRAIN: u32 = 64;

/// A series as coefficient·monomial·(1 + rest), where the rest tends to zero.
struct Factored {
    order: Order,
    coefficient: Real,
    rest: Series,
}

fn constant(q: Rational) -> Series {
    Real::from(q).into()
}

fn unit() -> Interval {
    Interval::new(-1.0, 1.0)
}

/// 1/k!
fn factorial(k: usize) -> Rational {
    (1..=k).fold(Rational::ONE, |product, j| product / Rational::from(j))
}

impl Algebra<'_> {
    /// f(x) for an x that tends to zero. `coefficient` gives f's Taylor coefficients at 0, and `last` encloses the one
    /// of a degree over an interval.
    fn compose(
        &self,
        x: &Series,
        coefficient: impl Fn(usize) -> Rational,
        last: impl Fn(usize, Interval) -> Interval,
    ) -> Outcome<Series> {
        let between = self.range(x).hull(&Interval::ZERO);
        let first = Remainder::new(Order::CONSTANT, last(self.terms, between)).into();
        (0..self.terms).rev().try_fold(first, |sum, k| Ok(self.sum([&self.mul(&sum, x)?, &constant(coefficient(k))])))
    }

    /// `None` for zero.
    fn factored(&self, x: &Series) -> Outcome<Option<Factored>> {
        let mut x = self.trimmed(x, None)?;
        if x.terms.is_empty() {
            return if x.remainder.is_none() { Ok(None) } else { unknown(CANCELS) };
        }
        let (order, coefficient) = x.terms.remove(0);
        let inverse = Series::term(Order::CONSTANT.over(&order), Real::ONE.over(&coefficient).unwrap_or_default());
        Ok(Some(Factored { rest: self.mul(&x, &inverse)?, order, coefficient }))
    }

    /// (1 + x)^exponent for an x that tends to zero.
    fn binomial(&self, x: &Series, exponent: &Rational) -> Outcome<Series> {
        let choose = |k: usize| (0..k).fold(factorial(k), |product, j| product * (exponent - Rational::from(j)));
        self.compose(x, choose, |k, between| match Interval::point(1.0) + between {
            base if base.lo() > 0.0 && base.is_bounded() => {
                Interval::rational(&choose(k), F64_BITS) * power(base, &(exponent - Rational::from(k)))
            }
            _ => Interval::ENTIRE,
        })
    }

    pub fn divide(&self, a: &Series, b: &Series) -> Outcome<Series> {
        let Some(Factored { order, coefficient, rest }) = self.factored(b)? else { return unknown("it divides by 0") };
        let leading = Series::term(Order::CONSTANT.over(&order), Real::ONE.over(&coefficient).unwrap_or_default());
        self.mul(&self.mul(a, &self.binomial(&rest, &Rational::NEG_ONE)?)?, &leading)
    }

    /// The real root of a degree.
    pub fn root(&self, x: &Series, degree: u32) -> Outcome<Series> {
        self.root_by_terms(x, degree).or_else(|doubt| self.root_by_continuity(x, degree).ok_or(doubt))
    }

    fn root_by_terms(&self, x: &Series, degree: u32) -> Outcome<Series> {
        let Some(Factored { order, coefficient, rest }) = self.factored(x)? else { return Ok(Series::default()) };
        let exponent = ratio(1, degree.into());
        let leading = crate::number::checked::root(self.context, &coefficient, degree)?;
        self.mul(&self.binomial(&rest, &exponent)?, &Series::term(order.raised(&exponent), leading))
    }

    /// The limit alone, which needs no leading term: √(a + ε) tends to √a even where a is 0.
    fn root_by_continuity(&self, x: &Series, degree: u32) -> Option<Series> {
        let limit = self.finite(x).ok()??.0.root(degree);
        let remainder = Remainder { order: Order::CONSTANT, range: Interval::ENTIRE, vanishes: true };
        Some(self.sum([&limit.into(), &remainder.into()]))
    }

    /// One of the functions that generators hold.
    pub fn apply(&self, function: Function, x: &Series) -> Outcome<Series> {
        match function {
            Function::Exp => self.exp(x),
            Function::Log => self.log(x),
            Function::Sin | Function::Cos => self.circular(function, x),
            Function::Atan => self.atan(x),
            Function::Asin => self.asin(x),
            Function::Abs => self.root(&self.mul(x, x)?, 2),
            _ => unknown("it holds a function that jumps"),
        }
    }

    fn exp(&self, x: &Series) -> Outcome<Series> {
        let mut x = self.trimmed(x, Some(&Order::CONSTANT))?;
        let mut factor = constant(Rational::ONE);
        match x.terms.first() {
            Some((first, c)) if first.power < Rational::ZERO && self.context.sign(c)? == Sign::Negative => {
                return Ok(self.decay(&x));
            }
            Some((first, c)) if *first == Order::LOG => {
                factor = self.power_of_small(&-c)?;
                x.terms.remove(0);
            }
            _ => {}
        }
        let Some((limit, rest)) = self.finite(&x)? else { return unknown("it holds an exponential of no known order") };
        let last = |k, between: Interval| between.apply(Function::Exp) * Interval::rational(&factorial(k), F64_BITS);
        self.mul(&self.compose(&rest, factorial, last)?, &self.mul(&factor, &limit.exp().into())?)
    }

    /// A power of ε. One whose exponent is no fraction lies between 0 and a lower power, for ε up to 1.
    fn power_of_small(&self, exponent: &Real) -> Outcome<Series> {
        if let Some(q) = exponent.rational() {
            return Ok(Series::term(Order::of(q.clone()), Real::ONE));
        }
        let lowest = self.context.interval(exponent).ends().0.filter(|_| self.reach <= 1.0);
        let Some(lowest) = lowest else { return unknown("it holds a power of no known order") };
        let lower = Rational::from((lowest * Rational::from(GRAIN)).floor()) / Rational::from(GRAIN);
        Ok(Remainder::new(Order::of(lower), Interval::new(0.0, 1.0)).into())
    }

    /// The exponential of a series that falls like a power of 1/ε, which is below every power of ε.
    ///
    /// Claim: if x ≤ −a·w with w = ε^(−p), then eˣ/εⁿ ≤ w^(n/p)·e^(−a·w), which peaks at w = n/(p·a).
    fn decay(&self, x: &Series) -> Series {
        let order = Order::of(self.terms.into());
        let highest = self.size(x).and_then(|size| {
            let p = if size.order.log.is_zero() { -&size.order.power } else { -&size.order.power / Rational::from(2) };
            let rate = -(size.range * self.values(&size.order.times(&Order::of(p.clone())))).hi();
            let rate = (rate > 0.0 && rate.is_finite()).then(|| Interval::point(rate))?;
            let exponent = Interval::rational(&(&order.power / &p), F64_BITS);
            let w = greater(power(Interval::point(self.reach), &-p), exponent / rate);
            Some((exponent * w.apply(Function::Log) - rate * w).apply(Function::Exp).hi())
        });
        Remainder { order, range: Interval::new(0.0, highest.unwrap_or(f64::INFINITY)), vanishes: true }.into()
    }

    fn log(&self, x: &Series) -> Outcome<Series> {
        let Some(Factored { order, coefficient, rest }) = self.factored(x)? else { return unknown("it holds log 0") };
        if !order.log.is_zero() {
            return unknown("it holds the logarithm of a logarithm");
        } else if !order.power.is_zero() && self.reach > 0.5 {
            return unknown("its logarithm may change its sign");
        }
        let alternating = |k: usize| if k == 0 { Rational::ZERO } else { ratio(k as i64 % 2 * 2 - 1, k as u64) };
        let tail = self.compose(&rest, alternating, |k, between| match Interval::point(1.0) + between {
            base if base.lo() > 0.0 => Interval::rational(&alternating(k), F64_BITS) / base.powi(k as i32),
            _ => Interval::ENTIRE,
        })?;
        let leading = crate::number::checked::apply(self.context, Function::Log, &coefficient)?;
        Ok(self.sum([&Series::term(Order::LOG, (-order.power).into()), &leading.into(), &tail]))
    }

    fn circular(&self, function: Function, x: &Series) -> Outcome<Series> {
        let Ok(Some((limit, rest))) = self.finite(x) else { return Ok(Remainder::new(Order::CONSTANT, unit()).into()) };
        let last = |k, _| unit() * Interval::rational(&factorial(k), F64_BITS);
        let with = |signs: [i64; 4]| self.compose(&rest, |k| factorial(k) * Rational::from(signs[k % 4]), last);
        let (cos, sin) = limit.cos_sin();
        let (even, odd) = if function == Function::Cos { (cos, -sin) } else { (sin, cos) };
        Ok(self.sum([&self.mul(&with([1, 0, -1, 0])?, &even.into())?, &self.mul(&with([0, 1, 0, -1])?, &odd.into())?]))
    }

    /// Each of the two identities fails only past a zero of its divisor, where the range of the quotient is unbounded.
    fn atan(&self, x: &Series) -> Outcome<Series> {
        let one = constant(Rational::ONE);
        let (limit, rest) = match self.finite(x)? {
            Some((c, rest)) => (c.atan(), self.divide(&rest, &self.sum([&one, &self.mul(x, &c.into())?]))?),
            None => {
                let side = Rational::from(i8::from(self.sign(x)?.0));
                (Real::pi().half().scale(&side), self.divide(&one.negated(), x)?)
            }
        };
        let odd = |k: usize| ratio([0, 1, 0, -1][k % 4], k.max(1) as u64);
        Ok(self.sum([&limit.into(), &self.compose(&rest, odd, |k, _| unit() / Interval::point(k as f64))?]))
    }

    /// By asin x = 2·atan(x/(1 + √(1 − x²))), which holds at both ends too.
    fn asin(&self, x: &Series) -> Outcome<Series> {
        let Some((limit, _)) = self.finite(x)? else { return unknown("it holds an arc sine outside its domain") };
        let one = constant(Rational::ONE);
        let below = self.sum([&one, &self.root(&self.sub(&one, &self.mul(x, x)?), 2)?]);
        let half = self.atan(&self.divide(x, &below)?)?;
        let Some((_, rest)) = self.finite(&half)? else { return unknown(CANCELS) };
        Ok(self.sum([&limit.asin().into(), &rest, &rest]))
    }
}
