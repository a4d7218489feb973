//! Proofs that a curve has no zero from some time on.

use crate::enclosure::{Enclosure, Interval};
use crate::flow::{Curve, CurveEnclosure, ExpPolynomial, Mode, peak};
use crate::number::Evaluator;
use crate::number::newton::Enclosed;
use crate::{Context, Outcome, Real, Sign};

/// The stretches of a search after which a trapping region is worth looking for.
const PATIENCE: usize = 128;

/// Whether a curve with this sign at `from` keeps it for ever.
pub(super) fn keeps_sign(evaluator: &Evaluator, curve: &Curve, from: f64, sign: Sign) -> bool {
    let tail = |curve: &Curve| match curve {
        Curve::ExpPolynomial(exp_poly) => dominant_sign(evaluator, exp_poly, from),
        Curve::Tree(_) => {
            CurveEnclosure::<Interval>::new(evaluator, curve, true).over(&Interval::new(from, f64::INFINITY)).sign()
        }
    };
    // Only a curve that is defined for ever has a sign for ever, and enclosures ignore where it is not.
    let total = || {
        let edges = curve.open_edges(&|x| evaluator.interval(x));
        edges.iter().all(|(surface, edge)| tail(surface).is_some_and(|sign| edge.allows(sign)))
    };
    !curve.is_integrated() && (tail(curve) == Some(sign) || tail(&curve.derivative()) == Some(sign)) && total()
}

/// The same for a curve along numerical flows, which a search has followed up to `from` in so many stretches.
pub(super) fn settles(evaluator: &Evaluator, curve: &Curve, from: f64, sign: Sign, stretches: usize) -> bool {
    if !curve.is_integrated() {
        return keeps_sign(evaluator, curve, from, sign);
    }
    (stretches >= PATIENCE || from >= PATIENCE as f64 / 4.0)
        && curve.trapped(evaluator, from).is_some_and(|bounded| keeps_sign(evaluator, &bounded, from, sign))
}

/// The sign from a time on, if one term sᵏ·e^(rate·s) then outweighs all others.
fn dominant_sign(evaluator: &Evaluator, exp_poly: &ExpPolynomial, from: f64) -> Option<Sign> {
    let parts: Vec<Mode> = exp_poly.parts().collect();
    let leading = parts.iter().filter(|part| part.freq.is_zero());
    let lead = leading.max_by(|a, b| evaluator.interval(&a.rate).hi().total_cmp(&evaluator.interval(&b.rate).hi()))?;
    let mut sum = Interval::ZERO;
    for part in &parts {
        let gap = evaluator.interval(&(&part.rate - &lead.rate));
        for k in 0..part.cos.len().max(part.sin.len()) {
            let at = |p: &[Real]| p.get(k).map_or(Interval::ZERO, |c| evaluator.interval(c));
            let size = match part.freq.is_zero() {
                true => at(&part.cos),
                false => (at(&part.cos).powi(2) + at(&part.sin).powi(2)).root(2) * Interval::UNIT,
            };
            let power = k as i32 + 1 - lead.cos.len() as i32;
            sum = sum
                + if power == 0 && gap == Interval::ZERO {
                    size
                } else {
                    size * Interval::new(0.0, peak(power, gap.hi(), from)?)
                };
        }
    }
    sum.sign()
}

/// The sign that an exponential polynomial ends up with, if its fastest-growing part does not oscillate.
pub(super) fn final_sign(context: &Context, exp_poly: &ExpPolynomial) -> Outcome<Option<Sign>> {
    let mut lead: Option<(Real, usize, Sign)> = None;
    for part in exp_poly.parts().filter(|part| part.freq.is_zero()) {
        let p = crate::number::univariate::stripped(context, part.cos)?;
        let Some(top) = p.last() else { continue };
        match lead.as_ref().map_or(Ok(Sign::Positive), |lead| context.compare(&part.rate, &lead.0))? {
            Sign::Positive => lead = Some((part.rate, p.len(), context.sign(top)?)),
            Sign::Zero => return Ok(None),
            Sign::Negative => {}
        }
    }
    let Some((rate, length, sign)) = lead else { return Ok(None) };
    for mode in exp_poly.modes.iter().filter(|mode| !mode.freq.is_zero()) {
        match context.compare(&mode.rate, &rate)? {
            Sign::Negative => {}
            Sign::Zero if mode.cos.len().max(mode.sin.len()) < length => {}
            _ => return Ok(None),
        }
    }
    Ok(Some(sign))
}
