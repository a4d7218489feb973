//! Sines, cosines and their inverses, exact at the angles that have radical values.

use dashu_int::IBig;

use super::{Generator, Kind, Real};
use crate::algebra::{Monomial, Poly, integer};
use crate::{Context, Function, Rational, Sign};

/// The sine of a larger multiple of an arc is left as it is.
const ARC_MULTIPLE: u64 = 16;

/// So is the sine of an arc with a larger definition.
const ARC_SIZE: usize = 60;

/// A cosine and a sine.
type Turn = (Real, Real);

fn compose((c, s): &Turn, (d, t): &Turn) -> Turn {
    (c * d - s * t, s * d + c * t)
}

impl Real {
    /// The sine.
    pub fn sin(&self) -> Real {
        self.cos_sin().1
    }

    /// The cosine.
    pub fn cos(&self) -> Real {
        self.cos_sin().0
    }

    /// The cosine and the sine.
    pub fn cos_sin(&self) -> (Real, Real) {
        let mut known = (Real::ONE, Real::ZERO);
        if self.is_zero() {
            return known;
        }
        let mut rest = self.clone();
        let mut half_turns = Rational::ZERO;
        for (monomial, c) in self.whole_part().terms() {
            let [(generator, 1)] = monomial.factors() else { continue };
            if matches!(generator.kind(), Kind::Pi) {
                half_turns = c.clone();
            } else if let Some(turn) = arc_multiple(generator, c) {
                known = compose(&known, &turn);
            } else {
                continue;
            }
            rest = rest - Real::term(monomial.clone(), c.clone());
        }
        let flipped =
            rest.is_negative_form() || rest.is_zero() && (&half_turns * IBig::from(2)).fract() > integer::ratio(1, 2);
        if flipped {
            (rest, half_turns) = (-rest, -half_turns);
        }
        let mut turn = tabulated(&half_turns).unwrap_or_else(|| {
            let quarters = Rational::from((&half_turns * IBig::from(2)).floor()) / IBig::from(2);
            rest = &rest + Real::pi().scale(&(&half_turns - &quarters));
            tabulated(&quarters).expect("quarter turns are in the table")
        });
        if !rest.is_zero() {
            turn = compose(&turn, &(Real::applied(Function::Cos, rest.clone()), Real::applied(Function::Sin, rest)));
        }
        compose(&known, &if flipped { (turn.0, -turn.1) } else { turn })
    }

    /// The terms that are a fraction times one of π and the arcs, with the denominator divided out.
    fn whole_part(&self) -> Poly<Generator> {
        let Some(below) = self.denominator() else { return self.numerator().into_owned() };
        let terms = self.numerator().variables().into_iter().filter_map(|g| {
            let factor = self.numerator().coefficients(&g).get(1)?.div_exact(below).filter(Poly::is_constant)?;
            Some((Monomial::power(g, 1), factor.constant_term()))
        });
        Poly::from_terms(terms.collect())
    }

    /// Whether the first coefficient is negative: exactly one of `x` and `-x` has that form.
    pub(crate) fn is_negative_form(&self) -> bool {
        self.numerator().terms().first().is_some_and(|term| integer::sign(&term.1) == Sign::Negative)
    }

    /// The arc sine of a value that the caller knows is in [-1, 1].
    pub fn asin(&self) -> Real {
        self.arc(Function::Asin, f64::asin, |turn| &turn.1 - self)
    }

    /// The arc tangent.
    pub fn atan(&self) -> Real {
        self.arc(Function::Atan, f64::atan, |turn| &turn.1 - self * &turn.0)
    }

    /// An odd inverse function. A float suggests a tabulated angle, and `misfit` being exactly zero confirms it.
    fn arc(&self, function: Function, estimate: fn(f64) -> f64, misfit: impl Fn(&Turn) -> Real) -> Real {
        if self.is_zero() {
            return Real::ZERO;
        }
        if self.is_exact() && !self.is_symbolic() {
            let steps = estimate(self.interval().midpoint().clamp(-1e9, 1e9)) / std::f64::consts::PI * 120.0;
            let steps = if steps.is_nan() { 60f64.copysign(self.interval().midpoint()) } else { steps };
            let angle = integer::ratio(steps.round() as i64, 120);
            if (steps - steps.round()).abs() < 1.0 / 4096.0
                && tabulated(&angle).is_some_and(|turn| matches!(Context::plain().sign(&misfit(&turn)), Ok(Sign::Zero)))
            {
                return Real::pi().scale(&angle);
            }
        }
        if self.is_negative_form() { -Real::applied(function, -self) } else { Real::applied(function, self.clone()) }
    }
}

/// The cosine and sine of a whole multiple of an arc sine or arc tangent.
fn arc_multiple(generator: &Generator, multiple: &Rational) -> Option<Turn> {
    let count = integer::small(multiple).filter(|n| n.unsigned_abs() <= ARC_MULTIPLE)?;
    // The radicals of a large argument, or of one with sines in it, multiply out to far more than the angle itself.
    let circular = |g: &Generator| matches!(g.kind(), Kind::Apply(Function::Sin | Function::Cos, _));
    if generator.size() > ARC_SIZE || generator.children().iter().any(circular) {
        return None;
    }
    let (once, repeats) = match generator.kind() {
        Kind::Apply(Function::Asin, x) => (((Real::ONE - x * x).sqrt(), x.clone()), count.abs()),
        Kind::Apply(Function::Atan, x) if count % 2 == 0 => {
            let square = Real::ONE + x * x;
            (((Real::ONE - x * x).over(&square)?, (x + x).over(&square)?), count.abs() / 2)
        }
        Kind::Apply(Function::Atan, x) => {
            let length = (Real::ONE + x * x).sqrt();
            ((Real::ONE.over(&length)?, x.over(&length)?), count.abs())
        }
        _ => return None,
    };
    let (cos, sin) = (1..repeats).fold(once.clone(), |turn, _| compose(&turn, &once));
    Some((cos, if count < 0 { -sin } else { sin }))
}

/// The cosine and sine of `half_turns · π`, for multiples of π/12, π/10 and π/8.
fn tabulated(half_turns: &Rational) -> Option<Turn> {
    let steps = half_turns * IBig::from(120);
    let steps = i64::try_from(steps.is_int().then(|| steps.numerator() % IBig::from(240))?).ok()?;
    Some((sine_of_steps(steps + 60)?, sine_of_steps(steps)?))
}

/// The sine of `steps · π/120`.
fn sine_of_steps(steps: i64) -> Option<Real> {
    let root = |n: i64| Real::from(n).sqrt();
    let quarter = |x: Real| x.half().half();
    Some(match steps.rem_euclid(240) {
        n @ 120.. => -sine_of_steps(n - 120)?,
        n @ 61.. => sine_of_steps(120 - n)?,
        0 => Real::ZERO,
        10 => quarter(root(6) - root(2)),
        12 => quarter(root(5) - Real::ONE),
        15 => (Real::from(2) - root(2)).radical(2).half(),
        20 => Real::ratio(1, 2),
        24 => quarter((Real::from(10) - root(20)).radical(2)),
        30 => root(2).half(),
        36 => quarter(root(5) + Real::ONE),
        40 => root(3).half(),
        45 => (Real::from(2) + root(2)).radical(2).half(),
        48 => quarter((Real::from(10) + root(20)).radical(2)),
        50 => quarter(root(6) + root(2)),
        60 => Real::ONE,
        _ => return None,
    })
}
