//! Polynomials that stand in for curves over a short time.

use std::hash::BuildHasher;

use hydla_solver::enclosure::{Enclosure, Interval};
use hydla_solver::flow::{Curve, ExpPolynomial};
use hydla_solver::{Context, Outcome, Real};
use rustc_hash::FxBuildHasher;

/// What stand-ins must be good for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Reach {
    /// The longest interval.
    pub time: f64,
    /// Whether positions keep their exact slopes, which then cancel between two bodies that move almost together.
    pub curved: bool,
}

/// Some value in an interval, unrelated to any with another tag.
pub(super) fn within(range: Interval, tag: impl std::hash::Hash) -> Real {
    Real::within(range, FxBuildHasher.hash_one(tag) >> 1)
}

/// A variable's derivatives up to `order` as polynomials that agree with them within reach, for some choice at each
/// time of their last coefficients: by Taylor's theorem these are means of a higher derivative. `starts` gives other
/// forms for the first initial values.
///
/// The true motion then meets a guard first where one such choice does, so whatever holds for all choices holds for it.
pub(crate) fn mean_value_curves(
    context: &Context,
    curve: &Curve,
    order: u8,
    starts: &[Real],
    reach: Reach,
    tag: (u64, u32),
) -> Outcome<Vec<Curve>> {
    let derivatives: Vec<Curve> = std::iter::successors(Some(curve.clone()), |curve| Some(curve.derivative()))
        .take(usize::from(order) + 3)
        .collect();
    let bounds: Vec<Interval> =
        derivatives.iter().map(|curve| curve.range(Interval::new(0.0, reach.time), context.region().hull())).collect();
    let start = |k: usize| starts.get(k).cloned().map_or_else(|| derivatives[k].at(context, &Real::ZERO), Ok);
    let polynomial = |k: usize| {
        let mut coefficients = vec![start(k)?];
        if reach.curved && k > 0 || !reach.curved && bounds[k + 1].sign().is_some() {
            coefficients.push(within(bounds[k + 1], (tag, k)));
        } else {
            coefficients.extend([start(k + 1)?, within(bounds[k + 2], (tag, k)).half()]);
        }
        Ok(Curve::ExpPolynomial(ExpPolynomial::polynomial(coefficients)))
    };
    (0..=usize::from(order)).map(polynomial).collect()
}
