//! What values do as a small parameter ε tends to 0 from above: their limits, series, signs and bounds.

mod continuity;
mod elementary;
mod expand;
mod implicit;
mod series;

pub use series::Order;

use expand::Expander;
use series::{Algebra, CANCELS, Series, unknown};

use crate::enclosure::{Bounds, Enclosure, Interval};
use crate::number::Generator;
use crate::region::{End, Span};
use crate::{Context, Doubt, Outcome, Rational, Real, Region, Sign, meter};

/// The lengths of the series that are tried, since leading terms may cancel.
const TERMS: [usize; 3] = [3, 6, 12];
/// The work allowed for one value with one length, besides that for the generators that all values share.
const WORK: u64 = 1_500_000;
/// The reach where only small enough ε matter, and those on which a sign is tried, as powers of 1/2.
const NEAR: i32 = 24;
const REACHES: [i32; 11] = [1, 2, 3, 4, 6, 8, 12, 16, NEAR, 64, 192];

/// What a value tends to, for each value of the other parameters.
#[derive(Clone, Debug)]
pub enum Limit {
    /// A function of the other parameters.
    Finite(Real),
    /// The infinity of this sign.
    Infinite(Sign),
}

/// The first terms of a value's series.
#[derive(Clone, Debug)]
pub struct Expansion {
    /// Each monomial with its coefficient, from the largest down.
    pub terms: Vec<(Order, Real)>,
    /// The order of what is left out, if anything is, and whether that is known to be even smaller.
    pub error: Option<(Order, bool)>,
}

/// Runs on the series of one length.
fn with_terms<T>(
    context: &Context,
    (small, reach): (&Generator, f64),
    terms: usize,
    run: impl FnOnce(&mut Expander) -> Outcome<T>,
) -> Outcome<T> {
    meter::afresh(WORK, || run(&mut Expander::new(Algebra { context, reach, terms }, small)))
}

/// Runs on longer and longer series, until one gives an answer.
fn lengthening<T>(mut run: impl FnMut(usize) -> Outcome<T>) -> Outcome<T> {
    TERMS[1..].iter().fold(run(TERMS[0]), |result, terms| match result {
        Err(Doubt::Undecided(_)) => run(*terms),
        result => result,
    })
}

/// The small parameter of a context, with a reach inside its range.
fn near(context: &Context) -> Outcome<(&Generator, f64)> {
    let small = context.region().hull().iter().find(|entry| entry.0.is_small());
    small.map_or_else(
        || unknown("no parameter is small"),
        |(small, range)| Ok((small, range.hi().min(0.5f64.powi(NEAR)))),
    )
}

/// The limit of a value. The doubt, if any, says why none is proved.
pub fn limit(context: &Context, x: &Real) -> Outcome<Limit> {
    let near = near(context)?;
    if !x.is_symbolic() {
        return Ok(Limit::Finite(x.clone()));
    }
    let of = |expander: &mut Expander| {
        expander.squeeze(x)?;
        let (exponent, factor) = expander.scaled(x)?;
        let series = if expander.growth(&exponent)? == Sign::Positive { None } else { Some(expander.real(x)?) };
        match series.map(|series| expander.algebra.finite(&series)).transpose()?.flatten() {
            // The named error of a zero is bounded, but need not converge.
            Some((limit, _)) if limit.is_rough() && !x.is_rough() => unknown(CANCELS),
            Some((limit, _)) => Ok(Limit::Finite(limit)),
            None => Ok(match expander.algebra.sign(&factor)?.0 {
                Sign::Zero => Limit::Finite(Real::ZERO),
                sign => Limit::Infinite(sign),
            }),
        }
    };
    lengthening(|terms| with_terms(context, near, terms, of))
}

/// The terms of a value up to the context's order, or as many of them as are found.
pub fn expansion(context: &Context, x: &Real) -> Option<Expansion> {
    let power = Rational::from(context.order?);
    let near = near(context).ok()?;
    let mut best: Option<Series> = None;
    for terms in TERMS.into_iter().chain([24]) {
        let of = |expander: &mut Expander| expander.squeeze(x).and_then(|()| expander.real(x));
        let Ok(series) = with_terms(context, near, terms, of) else { continue };
        let order = |series: &Series| series.remainder.as_ref().map(|own| own.order.clone());
        let is_complete = order(&series).is_none_or(|order| order.power > power);
        let is_stuck = best.as_ref().is_some_and(|best| order(best) >= order(&series)) && !is_complete;
        best = if is_stuck { best } else { Some(series) };
        if is_complete || is_stuck {
            break;
        }
    }
    let Series { mut terms, remainder } = best?;
    let cut = terms.split_off(terms.partition_point(|term| term.0.power <= power));
    let error = cut.first().map(|term| (term.0.clone(), false)).or(remainder.map(|own| (own.order, own.vanishes)));
    Some(Expansion { terms, error })
}

/// The sign of a value for all small enough ε, and whether it is proved up to a reach.
fn sign_with(context: &Context, x: &Real, near: (&Generator, f64), terms: usize) -> Outcome<(Sign, bool)> {
    with_terms(context, near, terms, |expander| expander.scaled(x).and_then(|x| expander.algebra.sign(&x.1)))
}

/// The sign of a value next to 0, with an ε up to which it is proved if one is found: the greatest of the region, if it
/// can be.
pub(crate) fn sign(context: &Context, x: &Real) -> Option<(Sign, Option<f64>)> {
    let (small, reach) = near(context).ok()?;
    let (sign, terms) = lengthening(|terms| Ok((sign_with(context, x, (small, reach), terms)?.0, terms))).ok()?;
    let whole = context.interval(&small.clone().into()).hi();
    let shorter = REACHES.iter().map(|k| 0.5f64.powi(*k)).filter(|reach| *reach < whole);
    let holds = |reach: &f64| sign_with(context, x, (small, *reach), terms).is_ok_and(|found| found == (sign, true));
    Some((sign, whole.is_finite().then_some(whole).into_iter().chain(shorter).find(holds)))
}

/// An interval around a value on a box that reaches ε = 0, where its form may divide by zero.
pub(crate) fn enclose(x: &Real, parameter_box: &[(Generator, Interval)]) -> Option<Interval> {
    let (small, range) = parameter_box.iter().find(|entry| entry.0.is_small() && entry.1.is_bounded())?;
    if !x.depends_on(small) || x.is_integrated() || range.hi() <= 0.0 {
        return None;
    }
    let others = parameter_box.iter().filter(|entry| entry.0 != *small && x.depends_on(&entry.0));
    let context = Context::new(others.fold(Region::default(), |region, (symbol, range)| {
        let (lo, hi) = range.ends();
        let [lo, hi] = [lo, hi].map(|end| end.map(|value| End { value: value.into(), closed: true }));
        region.with(
            symbol.clone(),
            lo.clone().filter(|_| lo == hi).map_or(Span::Between(lo, hi), |end| Span::Point(end.value)),
        )
    }));
    let of = |expander: &mut Expander| {
        let series = expander.real(x)?;
        expander.algebra.finite(&series)?;
        Ok(expander.algebra.range(&expander.algebra.trimmed(&series, Some(&Order::CONSTANT))?))
    };
    // Boxes share a few reaches, and so the series of the generators.
    let reaches = REACHES.iter().rev().map(|k| 0.5f64.powi(*k));
    let reach = reaches.chain([range.hi()]).find(|reach| *reach >= range.hi())?;
    meter::exempt(|| TERMS[..2].iter().find_map(|terms| with_terms(&context, (small, reach), *terms, of).ok()))
}
