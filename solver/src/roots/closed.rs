//! The zeros of exponential polynomials that a substitution turns into polynomials.

use crate::flow::ExpPolynomial;
use crate::number::{angles, checked, commensurate, real_roots, univariate as poly};
use crate::{Context, Outcome, Real, Sign};

/// A polynomial with more terms than this, or a higher degree, is searched numerically.
const EXACT_TERMS: usize = 120;
const EXACT_DEGREE: usize = 6;

/// The zeros after the start, in order: once, or again in every period.
pub(super) struct Closed {
    pub times: Vec<Real>,
    pub period: Option<Real>,
    /// Whether the exponential polynomial changes its sign at each.
    pub simple: bool,
}

impl ExpPolynomial {
    /// This exponential polynomial divided by an exponential that all its modes share.
    fn undamped(&self) -> ExpPolynomial {
        match self.modes.first() {
            Some(first) if self.poly.is_empty() && self.modes.iter().all(|m| m.rate == first.rate) => {
                self.mul(&ExpPolynomial::exponential(-&first.rate))
            }
            _ => self.clone(),
        }
    }

    /// A unit of the rates or the frequencies, and each mode's multiple of it, if the exponential polynomial is a
    /// polynomial in one exponential or one rotation.
    fn harmonics(&self) -> Option<(Real, Vec<i64>)> {
        if self.poly.len() > 1 || self.modes.iter().any(|m| m.cos.len() > 1 || m.sin.len() > 1) {
            return None;
        }
        let circular = self.modes.iter().all(|m| m.rate.is_zero());
        if !circular && self.modes.iter().any(|m| !m.freq.is_zero()) {
            return None;
        }
        let slopes: Vec<&Real> = self.modes.iter().map(|m| if circular { &m.freq } else { &m.rate }).collect();
        if let [only] = slopes[..] { Some((only.clone(), vec![1])) } else { commensurate(&slopes) }
    }

    /// Whether a substitution makes it a polynomial.
    pub(crate) fn may_have_closed_zeros(&self) -> bool {
        let plain = self.undamped();
        plain.modes.is_empty() || plain.harmonics().is_some()
    }

    /// The derivative of this exponential polynomial over one of its exponentials, if some more such steps lead to
    /// closed-form zeros. Between two of its zeros this exponential polynomial has at most one.
    pub(super) fn turning(&self, steps: u32) -> Option<ExpPolynomial> {
        self.parts().filter(|part| part.freq.is_zero() && steps > 0).find_map(|part| {
            let slope = self.mul(&ExpPolynomial::exponential(-part.rate)).derivative();
            let plain = slope.undamped();
            // Several frequencies have closed-form zeros only without parameters.
            let is_mixed =
                plain.modes.len() > 1 && !plain.modes[0].freq.is_zero() && plain.reals().any(Real::is_symbolic);
            (plain.modes.is_empty() || plain.harmonics().is_some() && !is_mixed || slope.turning(steps - 1).is_some())
                .then_some(slope)
        })
    }
}

/// The zeros of an exponential polynomial that has one of this order at the start, if they have closed forms.
pub(super) fn zeros(context: &Context, exp_poly: &ExpPolynomial, order: usize) -> Outcome<Option<Closed>> {
    if exp_poly.modes.is_empty() {
        return roots_above(context, exp_poly.poly.get(order..).unwrap_or_default().to_vec());
    }
    let exp_poly = exp_poly.undamped();
    if exp_poly.modes.is_empty() {
        return zeros(context, &exp_poly, order);
    }
    let Some((unit, multiples)) = exp_poly.harmonics() else { return Ok(None) };
    let constant = exp_poly.poly.first().cloned().unwrap_or_default();
    let direction = context.sign(&unit)?;
    if direction == Sign::Zero {
        return Ok(Some(Closed { times: Vec::new(), period: None, simple: true }));
    }
    if !exp_poly.modes[0].freq.is_zero() {
        return rotation_zeros(context, &exp_poly, &constant, (&unit, direction), &multiples, order);
    }
    // With g = e^(unit·s) the curve is a polynomial in g, and its zero at the start is a factor g - 1.
    let lowest = multiples.iter().copied().fold(if constant.is_zero() { i64::MAX } else { 0 }, i64::min);
    let mut p = Vec::new();
    for (c, multiple) in
        exp_poly.modes.iter().map(|m| &m.cos[0]).zip(multiples).chain((!constant.is_zero()).then_some((&constant, 0)))
    {
        let power = (multiple - lowest) as usize;
        p.resize(p.len().max(power + 1), Real::ZERO);
        p[power] = c.clone();
    }
    for _ in 0..order {
        p = poly::divide(&p, &[-Real::ONE, Real::ONE]).0;
    }
    let Some(mut closed) = roots_above(context, p)? else { return Ok(None) };
    if direction == Sign::Negative {
        closed.times.reverse();
    }
    let mut times = Vec::new();
    for growth in closed.times {
        if context.compare(&growth, &Real::ONE)? == direction {
            times.push(checked::divide(context, &growth.log(), &unit)?);
        }
    }
    Ok(Some(Closed { times, ..closed }))
}

/// The positive roots of a polynomial, if finding them exactly is affordable.
fn roots_above(context: &Context, p: Vec<Real>) -> Outcome<Option<Closed>> {
    let p = poly::stripped(context, p)?;
    let mut closed = Closed { times: Vec::new(), period: None, simple: true };
    // Descartes: coefficients of one sign leave no positive root.
    let bounds = || p.iter().map(|c| context.interval(c));
    if let [c, b] = &p[..] {
        closed.times.extend((context.sign(c)? == -context.sign(b)?).then(|| (-c).over(b)).flatten());
        return Ok(Some(closed));
    }
    if bounds().all(|c| c.lo() >= 0.0) || bounds().all(|c| c.hi() <= 0.0) {
        return Ok(Some(closed));
    }
    if !is_affordable(&p) {
        return Ok(None);
    }
    let count = p.len() - 1;
    let roots = match context.metered(|| real_roots(context, p)) {
        Err(crate::Doubt::Undecided(_)) if count > 2 => return Ok(None),
        roots => roots?.unwrap_or_default(),
    };
    closed.simple = roots.len() == count;
    for root in roots {
        if !closed.times.is_empty() || context.sign(&root)? == Sign::Positive {
            closed.times.push(root);
        }
    }
    Ok(Some(closed))
}

/// The zeros in one period of a trigonometric polynomial in θ = |unit|·s.
///
/// One harmonic is solved by an arc cosine. Several become a polynomial in tan(θ/2) (Weierstrass's substitution), which
/// misses only θ = π: that is a zero exactly if the polynomial falls short of its degree.
fn rotation_zeros(
    context: &Context,
    exp_poly: &ExpPolynomial,
    constant: &Real,
    (unit, direction): (&Real, Sign),
    multiples: &[i64],
    order: usize,
) -> Outcome<Option<Closed>> {
    let first = |p: &[Real]| p.first().cloned().unwrap_or_default();
    let mirror = |sin: Real| if direction == Sign::Negative { -sin } else { sin };
    let harmonics: Vec<(i64, Real, Real)> =
        exp_poly.modes.iter().zip(multiples).map(|(m, k)| (*k, first(&m.cos), mirror(first(&m.sin)))).collect();
    let turn = Real::pi() + Real::pi();
    let (angles, simple) = match &harmonics[..] {
        [(1, cos, sin)] if order == 0 => {
            let angles = angles::solve(context, cos, sin, constant)?.unwrap_or_default();
            let simple = angles.len() == 2;
            (angles, simple)
        }
        [(1, ..)] if order > 1 => (Vec::new(), false),
        [(1, cos, _)] if context.is_zero(cos)? => (vec![Real::pi()], true),
        [(1, cos, sin)] => (
            vec![angles::normal_angle(
                context,
                angles::arc_tangent(context, &checked::divide(context, sin, cos)?)? * Real::from(2),
            )?],
            true,
        ),
        _ => {
            let p = poly::stripped(context, half_angle(constant, &harmonics))?;
            if !is_affordable(&p) || p.iter().any(Real::is_symbolic) || !p.iter().all(Real::is_exact) {
                return Ok(None);
            }
            let degree = harmonics.iter().map(|harmonic| 2 * harmonic.0.unsigned_abs() as usize).max().unwrap_or(0);
            let mut angles = Vec::from_iter((p.len() <= degree).then(Real::pi));
            for root in real_roots(context, p.get(order..).unwrap_or_default().to_vec())?.unwrap_or_default() {
                angles.push(angles::normal_angle(context, root.atan() * Real::from(2))?);
            }
            (context.sorted(angles)?, false)
        }
    };
    let speed = checked::abs(context, unit)?;
    let times = angles.iter().chain((order > 0).then_some(&turn)).map(|angle| checked::divide(context, angle, &speed));
    Ok(Some(Closed {
        times: times.collect::<Outcome<_>>()?,
        period: Some(checked::divide(context, &turn, &speed)?),
        simple,
    }))
}

fn is_affordable(p: &[Real]) -> bool {
    let rational = p.iter().all(|c| c.rational().is_some()) && p.len() <= 65;
    let small = p.len() <= EXACT_DEGREE + 1 && p.iter().map(Real::size).sum::<usize>() <= EXACT_TERMS;
    p.len() <= 3 || rational || small && p.iter().all(Real::is_exact)
}

/// (1 + u²)ⁿ times a sum of harmonics, as a polynomial in u = tan(θ/2), by e^(ikθ) = (1 + iu)²ᵏ/(1 + u²)ᵏ.
fn half_angle(constant: &Real, harmonics: &[(i64, Real, Real)]) -> Vec<Real> {
    let highest = harmonics.iter().map(|harmonic| harmonic.0.abs()).max().unwrap_or(0);
    let widened =
        |p: Vec<Real>, k: i64| (k..highest).fold(p, |p, _| poly::mul(&p, &[Real::ONE, Real::ZERO, Real::ONE]));
    harmonics.iter().fold(widened(vec![constant.clone()], 0), |sum, (k, cos, sin)| {
        let u = [Real::ZERO, Real::ONE];
        let step = |(re, im): (Vec<Real>, Vec<Real>), _| {
            (poly::sub(&re, &poly::mul(&im, &u)), poly::add(&im, &poly::mul(&re, &u)))
        };
        let (re, im) = (0..2 * k.abs()).fold((vec![Real::ONE], Vec::new()), step);
        let harmonic = poly::add(&poly::scale(&re, cos), &poly::scale(&im, &(sin * Real::from(k.signum()))));
        poly::add(&sum, &widened(harmonic, k.abs()))
    })
}
