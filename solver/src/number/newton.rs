//! Enclosing a zero whose place is known, by the interval Newton method.

use super::{Arithmetic, Evaluator};
use crate::enclosure::{Affine, Bounds, Enclosure, F64_BITS, Interval};
use crate::{Real, Sign};

/// A function of one argument whose numbers are enclosed.
pub(crate) trait Enclosed<S: Bounds>: Sized {
    /// The value at one place, as tightly as can be.
    fn at(&self, x: &Affine<S>) -> Affine<S>;
    /// The values over a range.
    fn over(&self, range: &S) -> S;
    /// The same without correlations, which is quicker; `None` if it has none.
    fn plain(&self) -> Option<Self>;
    /// Whether it follows a numerical flow.
    fn is_integrated(&self) -> bool;
}

/// Encloses the only zero between two bounds of a function, which is given with its derivative.
pub(crate) fn enclose_root<S: Arithmetic, F: Enclosed<S>>(
    evaluator: &Evaluator,
    function: &F,
    derivative: &F,
    lo: &Real,
    hi: Option<&Real>,
    before: Sign,
) -> Affine<S> {
    let lo = evaluator.enclose::<S>(lo).range();
    let hi = match hi {
        Some(hi) => Some(evaluator.enclose::<S>(hi).range()),
        None => (0..1_000)
            .map(|k| {
                lo.mid().add(&evaluator.range::<S>(Interval::point(lo.outer().width() + f64::powi(2.0, k - 8))).range())
            })
            .take_while(Enclosure::is_bounded)
            .find(|time| time.sub(&lo).sign() == Some(Sign::Positive) && function.over(time).sign() == Some(-before)),
    };
    match hi {
        Some(hi) if lo.is_bounded() && hi.is_bounded() => {
            narrow(function, derivative, evaluator.bits, &lo, &hi, before)
        }
        _ => evaluator.range(Interval::new(lo.outer().lo(), hi.map_or(f64::INFINITY, |hi| hi.outer().hi()))),
    }
}

/// Narrows a bracket by the interval Newton method, and by bisection where that gains too little.
///
/// Claim: if f′ has one sign on X, then by the mean value theorem the zero in X lies in m - f(m)/f′(X) for any m in X.
/// The last Newton step is taken in affine arithmetic, so that the zero stays correlated with
/// what it depends on.
pub(crate) fn narrow<S: Arithmetic, F: Enclosed<S>>(
    function: &F,
    derivative: &F,
    bits: u32,
    lo: &S,
    hi: &S,
    before: Sign,
) -> Affine<S> {
    let point = |end: Option<crate::Rational>, or: &S| end.map_or_else(|| or.clone(), |q| S::rational(&q, bits));
    let inside = |x: &S| x.sub(lo).sign() == Some(Sign::Positive) && hi.sub(x).sign() == Some(Sign::Positive);
    let mut range = lo.hull(hi);
    if bits > F64_BITS && !function.is_integrated() {
        range = approached(function, derivative, bits, range);
    }
    let mut model = None;
    for _ in 0..4 * bits + 200 {
        let middle = range.mid();
        let (value, slope) = (function.at(&Affine::constant(middle.clone())), derivative.over(&range));
        let mut next = range.clone();
        model = slope.sign().filter(|sign| *sign != Sign::Zero).and_then(|_| {
            let inverse = S::interval(Interval::ONE, bits).div(&slope);
            let step = value.scale(&inverse).neg().add_bounds(&middle);
            next = next.intersect(&step.range())?;
            Some(step)
        });
        // Once the error of the coefficients is all that is left, another step gains nothing.
        if model.as_ref().is_some_and(|model| {
            range.log_width() - range.log_size() < -24.0 && model.centre().log_width() < model.range().log_width() - 4.0
        }) {
            range = next;
            break;
        }
        let shrunk = |next: &S| next.log_width() < range.log_width() - 0.5;
        if !shrunk(&next) {
            let (low, high) = range.ends();
            let (low, high) = (point(low, &range), point(high, &range));
            let part = match value.sign().filter(|sign| *sign != Sign::Zero && inside(&middle)) {
                Some(sign) => {
                    if sign == before {
                        middle.hull(&high)
                    } else {
                        low.hull(&middle)
                    }
                }
                None if model.is_some() && range.log_width() < range.log_size() - 10.0 => break,
                None => {
                    // A bracket may start at an earlier zero, from which no end piece can be cut off.
                    let quarter = low.hull(&middle).mid();
                    let is_before = inside(&quarter) && function.over(&quarter).sign() == Some(before);
                    shaved(function, if is_before { quarter } else { low }, high)
                }
            };
            next = next.intersect(&part).unwrap_or(next);
        }
        if next.log_width() >= range.log_width() - 0.02 {
            break;
        }
        range = next;
    }
    // A model that follows the parameters, or what a disturbance has done so far, is worth some width.
    let slack = |model: &Affine<S>| {
        if model.terms().iter().any(|term| term.0.is_parameter()) {
            1.0
        } else if range.log_width() < range.log_size() - 10.0 {
            2.0
        } else if function.is_integrated() {
            1.0
        } else {
            0.1
        }
    };
    model
        .filter(|model| model.range().log_width() <= range.log_width() + slack(model))
        .unwrap_or_else(|| Affine::constant(range))
}

/// Newton steps in plain intervals, each at no more precision than it can use.
fn approached<S: Arithmetic, F: Enclosed<S>>(function: &F, derivative: &F, bits: u32, mut range: S) -> S {
    let plain = function.plain().zip(derivative.plain());
    let (value, slope) = plain.as_ref().map_or((function, derivative), |(value, slope)| (value, slope));
    loop {
        let known = (range.log_size() - range.log_width()).clamp(0.0, bits.into()) as u32;
        let rounded = range.with_bits((2 * known + 64).min(bits));
        let middle = rounded.mid();
        let slope = slope.over(&rounded.with_bits((known + 64).min(bits))).with_bits(bits);
        let next = middle.sub(&value.over(&middle).div(&slope)).with_bits(bits).intersect(&range);
        match next.filter(|next| slope.sign().is_some() && next.log_width() < range.log_width() - 0.5) {
            Some(next) => range = next.with_bits(bits),
            None => return range,
        }
    }
}

/// What is left of a range once end pieces without a zero are cut off.
fn shaved<S: Arithmetic>(function: &impl Enclosed<S>, low: S, high: S) -> S {
    let cut = |end: S, other: &S| {
        let mut inner = other.clone();
        for _ in 0..5 {
            inner = end.hull(&inner).mid();
            if function.over(&end.hull(&inner)).sign().is_some_and(|sign| sign != Sign::Zero) {
                return inner;
            }
        }
        end
    };
    let low = cut(low, &high);
    cut(high, &low).hull(&low)
}
