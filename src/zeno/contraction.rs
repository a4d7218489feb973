//! Enclosed Zeno points: a cycle that only contracts.
//!
//! One quantity's distance from its limit is a scale z in (0, 1]. If a cycle turns z into at most ρ·z with ρ < 1, lasts
//! between two multiples of z, and moves the other quantities by at most a multiple of z, then geometric series bound
//! the remaining time and motion.

use std::hash::BuildHasher;

use hydla_solver::enclosure::{Bounds, Enclosure, Interval};
use hydla_solver::flow::{Curve, Wave};
use hydla_solver::number::Generator;
use hydla_solver::{Context, Outcome, Real, Sign};
use rustc_hash::FxBuildHasher;

use super::{Course, Cycle, Finding, Proof, Rehearsal, Snapshot, counter, limits, scale, stage};

/// A guard that ends the cycle is looked for after this many halvings.
const LATE: u32 = 480;

/// Some value in an interval, unrelated to any with another tag.
fn within(range: Interval, tag: impl std::hash::Hash) -> Real {
    let (lo, hi) = range.ends();
    Real::drift(lo.map(Real::from), hi.map(Real::from), FxBuildHasher.hash_one(tag) >> 1)
}

fn exactly(x: f64) -> Real {
    Interval::point(x).ends().0.map_or(Real::ZERO, Real::from)
}

/// A variable's derivatives up to `order` as polynomials that agree with them up to time `reach`, for some choice at
/// each time of their last coefficients: by Taylor's theorem these are means of a higher derivative.
///
/// The true motion then meets a guard first where one such choice does, so whatever holds for all choices holds for it.
pub(crate) fn mean_value_curves(
    context: &Context,
    curve: &Curve,
    order: u8,
    reach: f64,
    tag: (u64, u32),
) -> Outcome<Vec<Curve>> {
    let derivatives: Vec<Curve> = std::iter::successors(Some(curve.clone()), |curve| Some(curve.derivative()))
        .take(usize::from(order) + 3)
        .collect();
    let bounds: Vec<Interval> = derivatives
        .iter()
        .map(|curve| curve.range([Interval::new(0.0, reach)].into_iter(), context.region().hull()))
        .collect();
    let polynomial = |k: usize| {
        let mut coefficients = vec![derivatives[k].at(context, &Real::ZERO)?];
        if bounds[k + 1].sign().is_some() {
            coefficients.push(within(bounds[k + 1], (tag, k)));
        } else {
            coefficients.extend([derivatives[k + 1].at(context, &Real::ZERO)?, within(bounds[k + 2], (tag, k)).half()]);
        }
        Ok(Curve::Wave(Wave::polynomial(coefficients)))
    };
    (0..=usize::from(order)).map(polynomial).collect()
}

/// The part that a quantity plays in the cycle.
enum Part {
    Constant,
    /// Grows by this in each cycle.
    Counter(Real),
    /// `base + factor·z`, with the factor in this range.
    Shrinking(Real, Interval),
    /// This multiple of a scale of its own.
    Decaying(Real, usize),
    /// Stays within this distance of its present value.
    Slow(f64),
}

/// Enclosures of the last samples' offsets from a base.
fn offsets(context: &Context, samples: &[&Real], base: &Real) -> Vec<Interval> {
    samples.iter().map(|x| *x - base).map(|x| if x.is_symbolic() { context.spread(&x) } else { x.near(24.0) }).collect()
}

/// The factor by which successive samples shrink, if it seems steady.
fn rate(offsets: &[Interval]) -> Option<f64> {
    let rates: Vec<f64> = offsets.windows(2).map(|pair| pair[1].midpoint() / pair[0].midpoint()).collect();
    let last = *rates.last()?;
    rates
        .iter()
        .all(|rate| *rate > 0.0 && *rate < 1.0 && (rate - last).abs() < last.min(1.0 - last) / 4.0)
        .then_some(last)
}

/// Each quantity with its part, the present value of z, and the number of scales.
type Cast<K> = (Vec<(K, Part)>, Interval, usize);

/// Guesses each quantity's part. The first that shrinks defines z.
fn cast<C: Cycle>(context: &Context, cycle: &C, snapshots: &[Snapshot<C::Key>], ratio: f64) -> Option<Cast<C::Key>> {
    let (mut parts, mut lead, mut scales) = (Vec::new(), None::<Interval>, 1);
    for key in snapshots.last()?.values.keys() {
        let samples: Vec<&Real> = snapshots.iter().map(|snapshot| snapshot.values.get(key)).collect::<Option<_>>()?;
        let [.., earlier, before, present] = samples[..] else { return None };
        let bases = std::iter::once(Real::ZERO).chain(cycle.stations(key).into_iter().filter(Real::is_exact));
        let fits = bases
            .map(|base| (offsets(context, &samples, &base), base))
            .filter_map(|(all, base)| Some((rate(&all)?, *all.last()?, base)));
        let fits: Vec<(f64, Interval, Real)> = fits.filter(|fit| fit.1.sign().is_some()).collect();
        let part = if present == before {
            Part::Constant
        } else if present - before == before - earlier {
            Part::Counter(present - before)
        } else if let Some((_, offset, base)) =
            fits.iter().find(|fit| (fit.0 - ratio).abs() < ratio.min(1.0 - ratio) / 16.0)
        {
            let factor = match lead {
                None => Interval::point(offset.mag().copysign(offset.lo())),
                Some(lead) => *offset / lead * Interval::new(0.75, 1.25),
            };
            lead = lead.or(Some(*offset / factor));
            Part::Shrinking(base.clone(), factor)
        } else if let Some((_, offset, _)) = fits.first().filter(|fit| fit.2.is_zero() && fit.0 < 0.999) {
            scales += 1;
            Part::Decaying(exactly(offset.mag().copysign(offset.lo())), scales - 1)
        } else {
            Part::Slow(4.0 * offsets(context, &[present], before)[0].mag() / (1.0 - ratio))
        };
        parts.push((key.clone(), part));
    }
    Some((parts, lead?, scales))
}

pub(super) fn prove<C: Cycle>(
    context: &Context,
    cycle: &C,
    snapshots: &[Snapshot<C::Key>],
    digits: u32,
) -> Option<Finding<C::Key>> {
    let snapshots = &snapshots[snapshots.len().checked_sub(4)?..];
    let present = &snapshots[3];
    let durations: Vec<Interval> = snapshots
        .windows(2)
        .map(|pair| offsets(context, &[&pair[1].time.since(&pair[0].time)], &Real::ZERO)[0])
        .collect();
    let ratio = rate(&durations)?;
    let reach = 2.0 * durations[2].hi();
    let (parts, lead, scales) = cast(context, cycle, snapshots, ratio)?;
    let z = Real::from(scale(0));
    let around = |x: &Real, radius: f64, tag: usize| {
        within(offsets(context, &[x], &Real::ZERO)[0] + Interval::new(-radius, radius), tag)
    };
    let mut start = Snapshot {
        time: within(
            offsets(context, &[&present.time], &Real::ZERO)[0] + Interval::new(0.0, reach / (1.0 - ratio)),
            usize::MAX,
        ),
        values: Default::default(),
    };
    for (index, (key, part)) in parts.iter().enumerate() {
        let value = match part {
            Part::Constant => present.values[key].clone(),
            Part::Counter(step) => &present.values[key] + step * Real::from(counter()),
            Part::Shrinking(base, factor) => {
                base + &z * if factor.width() == 0.0 { exactly(factor.lo()) } else { within(*factor, index) }
            }
            Part::Decaying(size, own) => size * Real::from(scale(*own)),
            Part::Slow(radius) => around(&present.values[key], *radius, index),
        };
        start.values.insert(key.clone(), value);
    }
    let (region, _) = stage(context.region(), scales);
    let stage = context.on(region);
    let mut rehearsals = cycle.rehearse(&stage, start.clone(), Some(reach));
    let is_interrupted =
        |all: &[Rehearsal<C::Key>]| all.iter().any(|rehearsal| matches!(rehearsal.course, Course::Interrupted));
    if matches!(rehearsals[..], [Rehearsal { course: Course::Unknown, .. }]) {
        // A threshold somewhere on the way shows as another course very near the limit.
        let late = [(scale(0), Real::ratio(1, 2).pow(LATE))];
        let values = start.values.iter().map(|(key, value)| Some((key.clone(), value.substitute(&late)?)));
        let late = Snapshot { time: start.time.clone(), values: values.collect::<Option<_>>()? };
        return is_interrupted(&cycle.rehearse(&stage, late, Some(reach))).then_some(Finding::Patience);
    }
    if is_interrupted(&rehearsals) {
        return Some(Finding::Patience);
    }
    let Course::Returns(end, seen) = rehearsals.pop().filter(|_| rehearsals.is_empty())?.course else { return None };
    let quotient = |x: Real, by: &Real| Some(stage.spread(&x.over(by)?)).filter(Enclosure::is_bounded);
    let (lead_key, lead_base, lead_factor) = parts.iter().find_map(|(key, part)| {
        if let Part::Shrinking(base, factor) = part { Some((key, base, factor.lo())) } else { None }
    })?;
    let next = (end.values.get(lead_key)? - lead_base).over(&exactly(lead_factor))?;
    let rho = quotient(next.clone(), &z).filter(|rho| rho.lo() > 0.0 && rho.hi() < 1.0)?;
    // What a quantity that moves by `step·z` in each cycle still has to go.
    let total = |step: Interval| lead * step / (Interval::ONE - rho);
    let duration = quotient(&end.time - &start.time, &z).filter(|duration| duration.hi() <= reach)?;
    let mut remainders: Vec<(Generator, &Real, Interval)> =
        vec![(start.time.generator()?.clone(), &present.time, total(duration))];
    let mut holds = total(duration).hi() <= reach / (1.0 - ratio);
    for (key, part) in &parts {
        let (before, after) = (&start.values[key], end.values.get(key)?);
        holds &= match part {
            Part::Constant => matches!(stage.compare(before, after), Ok(Sign::Zero)),
            Part::Counter(step) => matches!(stage.compare(&(before + step), after), Ok(Sign::Zero)),
            Part::Shrinking(base, factor) => key == lead_key || factor.contains(&quotient(after - base, &next)?),
            Part::Decaying(..) => {
                quotient(after.clone(), before).is_some_and(|rate| rate.lo() > 0.0 && rate.hi() < 1.0)
            }
            Part::Slow(radius) => {
                let step = quotient(after - before, &z)?;
                remainders.push((before.generator()?.clone(), &present.values[key], total(step)));
                total(step).mag() <= *radius
            }
        };
    }
    if !holds {
        return None;
    }
    let mut settled = Vec::new();
    for (index, (symbol, value, remainder)) in remainders.into_iter().enumerate() {
        let limit = offsets(context, &[value], &Real::ZERO)[0] + remainder;
        let size = if limit.sign().is_some() { limit.mig() } else { 10f64.powi(-(digits as i32)) };
        let wanted =
            if value.is_symbolic() { limit.width() / 64.0 } else { size * 10f64.powi(-(digits as i32)) / 16.0 };
        if remainder.width() > wanted {
            return Some(Finding::Patience);
        }
        settled.push((symbol, value + within(remainder, (index, 0))));
    }
    let mut limits = limits(context, &seen, &Vec::from_iter((0..scales).map(scale)));
    limits.retain(|key, limit| {
        let known = |g: &Generator| settled.iter().any(|pair| pair.0 == *g) || !Real::from(g.clone()).is_rough();
        limit.generators().all(known) && limit.substitute(&settled).map(|value| *limit = value).is_some()
            || present.values.get(key) == Some(limit)
    });
    Some(Finding::Proved(Proof { time: settled.swap_remove(0).1, limits, ratio: within(rho, 0) }))
}
