//! The zeros of waves that a substitution turns into polynomials.

use super::univariate as poly;
use crate::flow::Wave;
use crate::region::commensurate;
use crate::{Context, Function, Outcome, Real, Sign};

/// A polynomial with more terms than this, or a higher degree, is searched numerically.
const EXACT_TERMS: usize = 120;
const EXACT_DEGREE: usize = 6;

/// The zeros after the start, in order: once, or again in every period.
pub(super) struct Closed {
    pub times: Vec<Real>,
    pub period: Option<Real>,
    /// Whether the wave changes its sign at each.
    pub simple: bool,
}

impl Wave {
    /// This wave divided by an exponential that all its modes share.
    fn undamped(&self) -> Wave {
        match self.modes.first() {
            Some(first) if self.poly.is_empty() && self.modes.iter().all(|m| m.rate == first.rate) => {
                self.mul(&Wave::exponential(-&first.rate))
            }
            _ => self.clone(),
        }
    }

    /// A unit of the rates or the frequencies, and each mode's multiple of it, if the wave is a polynomial in one
    /// exponential or one rotation.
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

    /// The derivative of this wave over one of its exponentials, if some more such steps lead to closed-form zeros.
    /// Between two of its zeros this wave has at most one.
    pub(super) fn turning(&self, steps: u32) -> Option<Wave> {
        self.parts().filter(|part| part.freq.is_zero() && steps > 0).find_map(|part| {
            let slope = self.mul(&Wave::exponential(-part.rate)).derivative();
            let plain = slope.undamped();
            // Several frequencies have closed-form zeros only without parameters.
            let is_mixed =
                plain.modes.len() > 1 && !plain.modes[0].freq.is_zero() && plain.reals().any(Real::is_symbolic);
            (plain.modes.is_empty() || plain.harmonics().is_some() && !is_mixed || slope.turning(steps - 1).is_some())
                .then_some(slope)
        })
    }
}

impl Context {
    /// The zeros of a wave that has one of this order at the start, if they have closed forms.
    pub(super) fn closed_zeros(&self, wave: &Wave, order: usize) -> Outcome<Option<Closed>> {
        if wave.modes.is_empty() {
            return self.roots_above(wave.poly.get(order..).unwrap_or_default().to_vec());
        }
        let wave = wave.undamped();
        if wave.modes.is_empty() {
            return self.closed_zeros(&wave, order);
        }
        let Some((unit, multiples)) = wave.harmonics() else { return Ok(None) };
        let constant = wave.poly.first().cloned().unwrap_or_default();
        let direction = self.sign(&unit)?;
        if direction == Sign::Zero {
            return Ok(Some(Closed { times: Vec::new(), period: None, simple: true }));
        }
        if !wave.modes[0].freq.is_zero() {
            return self.rotation_zeros(&wave, &constant, (&unit, direction), &multiples, order);
        }
        let lowest = multiples.iter().copied().fold(if constant.is_zero() { i64::MAX } else { 0 }, i64::min);
        let mut p = Vec::new();
        for (c, multiple) in
            wave.modes.iter().map(|m| &m.cos[0]).zip(multiples).chain((!constant.is_zero()).then_some((&constant, 0)))
        {
            let power = (multiple - lowest) as usize;
            p.resize(p.len().max(power + 1), Real::ZERO);
            p[power] = c.clone();
        }
        for _ in 0..order {
            p = poly::divide(&p, &[-Real::ONE, Real::ONE]).0;
        }
        let Some(mut closed) = self.roots_above(p)? else { return Ok(None) };
        if direction == Sign::Negative {
            closed.times.reverse();
        }
        let mut times = Vec::new();
        for growth in closed.times {
            if self.compare(&growth, &Real::ONE)? == direction {
                times.push(self.divide(&growth.log(), &unit)?);
            }
        }
        Ok(Some(Closed { times, ..closed }))
    }

    /// The positive roots of a polynomial, if finding them exactly is affordable.
    fn roots_above(&self, p: Vec<Real>) -> Outcome<Option<Closed>> {
        let p = poly::stripped(self, p)?;
        let mut closed = Closed { times: Vec::new(), period: None, simple: true };
        // Descartes: coefficients of one sign leave no positive root.
        let bounds = || p.iter().map(|c| self.interval(c));
        if let [c, b] = &p[..] {
            closed.times.extend((self.sign(c)? == -self.sign(b)?).then(|| (-c).over(b)).flatten());
            return Ok(Some(closed));
        }
        if bounds().all(|c| c.lo() >= 0.0) || bounds().all(|c| c.hi() <= 0.0) {
            return Ok(Some(closed));
        }
        if !is_affordable(&p) {
            return Ok(None);
        }
        let count = p.len() - 1;
        let roots = match self.metered(|| self.real_roots(p)) {
            Err(crate::Doubt::Undecided(_)) if count > 2 => return Ok(None),
            roots => roots?.unwrap_or_default(),
        };
        closed.simple = roots.len() == count;
        for root in roots {
            if !closed.times.is_empty() || self.sign(&root)? == Sign::Positive {
                closed.times.push(root);
            }
        }
        Ok(Some(closed))
    }

    fn rotation_zeros(
        &self,
        wave: &Wave,
        constant: &Real,
        (unit, direction): (&Real, Sign),
        multiples: &[i64],
        order: usize,
    ) -> Outcome<Option<Closed>> {
        let first = |p: &[Real]| p.first().cloned().unwrap_or_default();
        let mirror = |sin: Real| if direction == Sign::Negative { -sin } else { sin };
        let harmonics: Vec<(i64, Real, Real)> =
            wave.modes.iter().zip(multiples).map(|(m, k)| (*k, first(&m.cos), mirror(first(&m.sin)))).collect();
        let turn = Real::pi() + Real::pi();
        let (angles, simple) = match &harmonics[..] {
            [(1, cos, sin)] if order == 0 => {
                let angles = self.angles(cos, sin, constant)?.unwrap_or_default();
                let simple = angles.len() == 2;
                (angles, simple)
            }
            [(1, ..)] if order > 1 => (Vec::new(), false),
            [(1, cos, _)] if self.is_zero(cos)? => (vec![Real::pi()], true),
            [(1, cos, sin)] => {
                (vec![self.normal_angle(self.arc_tangent(&self.divide(sin, cos)?)? * Real::from(2))?], true)
            }
            _ => {
                let p = poly::stripped(self, half_angle(constant, &harmonics))?;
                if !is_affordable(&p) || p.iter().any(Real::is_symbolic) || !p.iter().all(Real::is_exact) {
                    return Ok(None);
                }
                let degree = harmonics.iter().map(|harmonic| 2 * harmonic.0.unsigned_abs() as usize).max().unwrap_or(0);
                let mut angles = Vec::from_iter((p.len() <= degree).then(Real::pi));
                for root in self.real_roots(p.get(order..).unwrap_or_default().to_vec())?.unwrap_or_default() {
                    angles.push(self.normal_angle(root.atan() * Real::from(2))?);
                }
                (self.sorted(angles)?, false)
            }
        };
        let speed = self.abs(unit)?;
        let times = angles.iter().chain((order > 0).then_some(&turn)).map(|angle| self.divide(angle, &speed));
        Ok(Some(Closed { times: times.collect::<Outcome<_>>()?, period: Some(self.divide(&turn, &speed)?), simple }))
    }

    /// The arc tangent, which for the tangent or cotangent of an angle is that angle up to half turns.
    fn arc_tangent(&self, x: &Real) -> Outcome<Real> {
        let (pi, right) = (Real::pi(), Real::pi().half());
        let is_tangent = |angle: &Real| angle.sin().over(&angle.cos()).is_some_and(|tangent| tangent == *x);
        let inner = x.generators().find_map(|generator| generator.argument_of(Function::Sin));
        // A float suggests how many twelfths of a half turn lie between the two angles.
        let near = |a: Real| {
            let steps = (x.interval().midpoint().atan() - a.interval().midpoint()) / std::f64::consts::PI * 12.0;
            let angle = a + &pi * Real::ratio(steps.round() as i64, 12);
            Some(angle).filter(|angle| !x.is_symbolic() && x.size() < 32 && (angle.sin() - x * angle.cos()).is_zero())
        };
        let angle = inner.and_then(|a| {
            let plain = [a.clone(), -a, &right - a, a - &right].into_iter().find(is_tangent);
            plain.or_else(|| [a.clone(), -a].into_iter().filter(|a| a.is_exact() && !a.is_symbolic()).find_map(near))
        });
        let Some(mut angle) = angle.filter(|angle| self.interval(angle).mag() < 64.0) else { return Ok(x.atan()) };
        while self.compare(&angle, &right)? == Sign::Positive {
            angle = angle - &pi;
        }
        while self.compare(&angle, &-&right)? == Sign::Negative {
            angle = angle + &pi;
        }
        Ok(angle)
    }

    /// The same angle in [0, 2π), for one in (-2π, 4π).
    fn normal_angle(&self, angle: Real) -> Outcome<Real> {
        let turn = Real::pi() + Real::pi();
        Ok(if self.sign(&angle)? == Sign::Negative {
            angle + turn
        } else if self.compare(&angle, &turn)? == Sign::Negative {
            angle
        } else {
            angle - turn
        })
    }

    /// The angles in [0, 2π) with `cos·cos θ + sin·sin θ + constant = 0`; `None` if that holds for all.
    pub(crate) fn angles(&self, cos: &Real, sin: &Real, constant: &Real) -> Outcome<Option<Vec<Real>>> {
        let square = cos * cos + sin * sin;
        let room = self.sign(&(&square - constant * constant))?;
        if room == Sign::Negative {
            return Ok(Some(Vec::new()));
        }
        // The left side is radius·cos(θ - phase) + constant, where the radius may be negative.
        let (radius, phase) = match (self.sign(cos)?, sin.is_zero()) {
            (Sign::Zero, _) if self.is_zero(sin)? => return Ok(None),
            (Sign::Zero, _) => (sin.clone(), Real::pi().half()),
            (_, true) => (cos.clone(), Real::ZERO),
            (sign, false) => {
                let length = if constant.is_zero() { Real::ONE } else { self.root(&square, 2)? };
                (if sign == Sign::Negative { -length } else { length }, self.arc_tangent(&self.divide(sin, cos)?)?)
            }
        };
        let height = self.divide(&-constant, &radius)?;
        // The phase is within a quarter turn of 0, so algebraic signs tell where the angles lie.
        let (start, ahead, turn) = (self.sign(&(cos + constant))?, self.sign(cos)?, Real::pi() + Real::pi());
        if room == Sign::Positive && start != Sign::Zero && ahead != Sign::Zero {
            let offset = height.apply(Function::Acos);
            let (early, late) = (&phase - &offset, phase + offset);
            return Ok(Some(match start == ahead {
                true => vec![late, early + turn],
                false if self.sign(sin)? == ahead => vec![early, late],
                false => vec![early + &turn, late + turn],
            }));
        }
        let offsets = match room {
            Sign::Zero if self.sign(&height)? == Sign::Positive => vec![Real::ZERO],
            Sign::Zero => vec![Real::pi()],
            _ => vec![height.apply(Function::Acos), -height.apply(Function::Acos)],
        };
        let angles = offsets.into_iter().map(|offset| self.normal_angle(&phase + offset)).collect::<Outcome<_>>()?;
        self.sorted(angles).map(Some)
    }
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
