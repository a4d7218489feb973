//! The symbols that a proof quantifies over, and the bounds and limits of values in them.

use std::collections::BTreeMap;

use hydla_solver::enclosure::{Enclosure, Interval};
use hydla_solver::flow::Curve;
use hydla_solver::number::{Generator, Role};
use hydla_solver::region::{self, End, Span};
use hydla_solver::{Context, Real, Region};

/// A symbol of a proof. The first stands for a share of an interval, and the second counts cycles.
fn symbol(index: usize) -> Generator {
    Generator::symbol(Role::Bound, index as u64, 0, "z")
}

/// The symbol k, the number of cycles from now on.
pub(super) fn counter() -> Generator {
    symbol(1)
}

/// The symbol that shrinks by the `index`-th rate.
pub(super) fn scale(index: usize) -> Generator {
    symbol(2 + index)
}

/// The numbers in (0, 1].
fn unit_span() -> Span {
    Span::Between(Some(End { value: Real::ZERO, closed: false }), Some(End { value: Real::ONE, closed: true }))
}

/// A region with some scales in (0, 1] and a count of cycles from 0 on.
pub(super) fn with_symbols(region: &Region, scales: usize) -> (Region, Vec<Generator>) {
    let counted = region.with(counter(), Span::Between(Some(End { value: Real::ZERO, closed: true }), None));
    let region = (0..scales).fold(counted, |region, k| region.with(scale(k), unit_span()));
    (region, (0..scales).map(scale).chain([counter()]).collect())
}

/// A curve's value at any time of an interval, which starts `elapsed` after the curve does.
pub(crate) fn during(context: &Context, curve: &Curve, elapsed: &Real, duration: &Real) -> Real {
    let anywhere = Real::from(symbol(0));
    curve.at(context, &(elapsed + &anywhere * duration)).unwrap_or(anywhere)
}

/// Finite bounds on a value, however many cycles are counted.
pub(super) fn bounds(context: &Context, x: &Real) -> Option<Interval> {
    let finite = |context: &Context, x: &Real| Some(region::spread(context, x)).filter(Enclosure::is_bounded);
    finite(context, x).or_else(|| {
        // A count k from 0 on is 1/u - 1 for some u in (0, 1], over which a quotient such as k/(k + 1) has bounds.
        let u = symbol(u32::MAX as usize);
        let x = x.substitute(&[(counter(), Real::ONE.over(&u.clone().into())? - Real::ONE)])?;
        finite(&context.on(context.region().with(symbol(0), unit_span()).with(u, unit_span())), &x)
    })
}

/// The limit of a value as the `shrinking` symbols go to zero, if its form is continuous there.
pub(super) fn limit(context: &Context, value: &Real, shrinking: &[Generator]) -> Option<Real> {
    let zeros: Vec<(Generator, Real)> = shrinking.iter().map(|symbol| (symbol.clone(), Real::ZERO)).collect();
    let below = value.denominator().map_or(Some(Real::ONE), |below| Real::from(below.clone()).substitute(&zeros))?;
    let is_fixed = |x: &Real| x.symbols().iter().all(|symbol| symbol.role() == Some(Role::Parameter));
    // With a count of cycles in it, a product that is zero at the limit tends to zero only if its other factor is
    // bounded.
    if value.depends_on(&counter()) {
        let rest = value.substitute(&zeros).filter(is_fixed)?;
        let factor = (value - &rest).over(&shrinking.first()?.clone().into())?;
        return bounds(context, &factor).map(|_| rest);
    }
    value
        .substitute(&zeros)
        .filter(|limit| is_fixed(limit) && is_fixed(&below) && matches!(context.is_zero(&below), Ok(false)))
}

/// The quantities whose values all tend to one limit.
pub(super) fn limits<K: Clone + Ord>(
    context: &Context,
    seen: &[(K, Real)],
    shrinking: &[Generator],
) -> BTreeMap<K, Real> {
    let mut all: BTreeMap<K, Option<Real>> = BTreeMap::new();
    for (key, value) in seen {
        let limit = limit(context, value, shrinking);
        let known = all.entry(key.clone()).or_insert_with(|| limit.clone());
        known.take_if(|known| !limit.is_some_and(|limit| matches!(context.is_zero(&(limit - &*known)), Ok(true))));
    }
    all.into_iter().filter_map(|(key, limit)| Some((key, limit?))).collect()
}
