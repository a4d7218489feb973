//! Enclosed Zeno points: a cycle that only contracts.
//!
//! One quantity's distance from its limit is a scale z in (0, 1]. If a cycle turns z into at most ρ·z with ρ < 1, lasts
//! between two multiples of z, and moves the other quantities by at most a multiple of z, then geometric series bound
//! the remaining time and motion. The distance may be that from another quantity, such as the speed of a moving wall.

use hydla_solver::enclosure::{Bounds, Enclosure, Interval};
use hydla_solver::number::Generator;
use hydla_solver::{Context, Real, Sign};

use super::cast::{Cast, Part, Rate, exactly, offset};
use super::mean::{Reach, within};
use super::similarity::RATES;
use super::{Course, Cycle, Finding, Proof, Rehearsal, Snapshot, bounds, counter, limit, limits, scale, stage};

/// A guard that ends the cycle is looked for after this many halvings.
const LATE: u32 = 480;

/// Tries a few guesses, each at the cost of one of the `rehearsals` left.
pub(super) fn prove<C: Cycle>(
    context: &Context,
    cycle: &C,
    snapshots: &[Snapshot<C::Key>],
    digits: u32,
    rehearsals: &mut u32,
) -> Option<Finding<C::Key>> {
    let numbers = || snapshots.iter().flat_map(|snapshot| snapshot.values.values().chain([&snapshot.time]));
    let may_be_exact = snapshots.len() < 2 * RATES + 2 && numbers().all(Real::is_algebraic);
    let snapshots = &snapshots[snapshots.len().checked_sub(4).filter(|_| *rehearsals > 0)?..];
    let durations: Vec<Real> = snapshots.windows(2).map(|pair| pair[1].time.since(&pair[0].time)).collect();
    // An exact point with several rates needs more cycles to show, and is worth the wait.
    let pace = Rate::of(context, &durations).filter(|pace| pace.hastens || !may_be_exact)?;
    let time = 2.0 * offset(context, &durations[2], &Real::ZERO).hi();
    [false, true].into_iter().find_map(|loose| {
        let cast = Cast::new(context, cycle, snapshots, &pace, loose).filter(|cast| cast.lead.is_some())?;
        [true, false].into_iter().filter(|curved| if *curved { cast.has_escort() } else { !loose }).find_map(|curved| {
            *rehearsals = rehearsals.checked_sub(1)?;
            confirm(context, cycle, &snapshots[3], &cast, pace.factor, Reach { time, curved }, digits)
        })
    })
}

/// Proves that a guess holds in every later cycle, and sums what remains.
fn confirm<C: Cycle>(
    context: &Context,
    cycle: &C,
    present: &Snapshot<C::Key>,
    cast: &Cast<C::Key>,
    ratio: f64,
    stand_ins: Reach,
    digits: u32,
) -> Option<Finding<C::Key>> {
    let (parts, lead, scales, reach) = (&cast.parts, cast.lead?, cast.scales, stand_ins.time);
    let z = Real::from(scale(0));
    let around = |x: &Real, radius: f64, tag: usize| {
        within(offset(context, x, &Real::ZERO) + Interval::new(-radius, radius), tag)
    };
    let mut start = Snapshot {
        time: within(
            offset(context, &present.time, &Real::ZERO) + Interval::new(0.0, reach / (1.0 - ratio)),
            usize::MAX,
        ),
        values: Default::default(),
    };
    for (index, (key, part)) in parts.iter().enumerate() {
        let value = match part {
            Part::Constant => present.values[key].clone(),
            Part::Counter(step) => &present.values[key] + step * Real::from(counter()),
            Part::Shrinking(base, factor) => {
                base.at(&start.values)?
                    + &z * if factor.width() == 0.0 { exactly(factor.lo()) } else { within(*factor, index) }
            }
            Part::Tied(base) => base.at(&start.values)?,
            Part::Decaying(size, own) => size * Real::from(scale(*own)),
            Part::Slow(radius) => around(&present.values[key], *radius, index),
        };
        start.values.insert(key.clone(), value);
    }
    let (region, _) = stage(context.region(), scales);
    let stage = context.on(region);
    let mut rehearsals = cycle.rehearse(&stage, start.clone(), Some(stand_ins));
    let is_interrupted =
        |all: &[Rehearsal<C::Key>]| all.iter().any(|rehearsal| matches!(rehearsal.course, Course::Interrupted));
    if matches!(rehearsals[..], [Rehearsal { course: Course::Unknown, .. }]) {
        // A threshold somewhere on the way shows as another course very near the limit.
        let late = [(scale(0), Real::ratio(1, 2).pow(LATE))];
        let values = start.values.iter().map(|(key, value)| Some((key.clone(), value.substitute(&late)?)));
        let late = Snapshot { time: start.time.clone(), values: values.collect::<Option<_>>()? };
        return is_interrupted(&cycle.rehearse(&stage, late, Some(stand_ins))).then_some(Finding::Patience);
    }
    if is_interrupted(&rehearsals) {
        return Some(Finding::Patience);
    }
    let Course::Returns(end, seen) = rehearsals.pop().filter(|_| rehearsals.is_empty())?.course else { return None };
    let quotient = |x: Real, by: &Real| bounds(&stage, &x.over(by)?);
    let is_positive = |x: &Real| matches!(stage.sign(x), Ok(Sign::Positive));
    let (lead_key, lead_base, lead_factor) = parts.iter().find_map(|(key, part)| {
        if let Part::Shrinking(base, factor) = part { Some((key, base, factor.lo())) } else { None }
    })?;
    let next = (end.values.get(lead_key)? - lead_base.at(&end.values)?).over(&exactly(lead_factor))?;
    let rho = quotient(next.clone(), &z).filter(|rho| rho.hi() < 1.0)?;
    let rho = rho.intersect(&Interval::new(0.0, 1.0)).filter(|_| rho.lo() > 0.0 || is_positive(&next))?;
    // What a quantity that moves by `step·z` in each cycle still has to go.
    let total = |step: Interval| lead * step / (Interval::ONE - rho);
    let duration = quotient(&end.time - &start.time, &z).filter(|duration| duration.hi() <= reach)?;
    let mut remainders: Vec<(Generator, &Real, Interval)> =
        vec![(start.time.generator()?.clone(), &present.time, total(duration))];
    let mut holds = total(duration).hi() <= reach / (1.0 - ratio);
    for (key, part) in parts {
        let (before, after) = (&start.values[key], end.values.get(key)?);
        holds &= match part {
            Part::Constant => matches!(stage.compare(before, after), Ok(Sign::Zero)),
            Part::Counter(step) => matches!(stage.compare(&(before + step), after), Ok(Sign::Zero)),
            Part::Shrinking(base, factor) => {
                // Differences keep what the two have in common, which the enclosure of a quotient would lose.
                let gap = after - base.at(&end.values)?;
                let beyond = |end: f64| &gap - &next * exactly(end);
                key == lead_key
                    || quotient(gap.clone(), &next).is_some_and(|share| factor.contains(&share))
                    || is_positive(&beyond(factor.lo())) && is_positive(&-beyond(factor.hi()))
            }
            Part::Tied(base) => matches!(stage.compare(after, &base.at(&end.values)?), Ok(Sign::Zero)),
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
        let limit = offset(context, value, &Real::ZERO) + remainder;
        let size = if limit.sign().is_some() { limit.mig() } else { 10f64.powi(-(digits as i32)) };
        let wanted = if value.is_symbolic() { limit.width() / 4.0 } else { size * 10f64.powi(-(digits as i32)) / 16.0 };
        if remainder.width() > wanted {
            return Some(Finding::Patience);
        }
        settled.push((symbol, value + within(remainder, (index, 0))));
    }
    // What comes to rest on a wall gets the wall's own form, so that a guard can see them agree.
    let time = settled[0].1.clone();
    let shrinking = Vec::from_iter((0..scales).map(scale));
    for (key, value) in &start.values {
        if let Some(rest) = limit(context, value, &shrinking)
            && let Some(pair) = settled.iter_mut().find(|pair| rest.generator() == Some(&pair.0))
            && let Some(value) = cycle.wall_at(context, key, &time)
        {
            pair.1 = value;
        }
    }
    let mut limits = limits(&stage, &seen, &shrinking);
    limits.retain(|key, limit| {
        let known = |g: &Generator| settled.iter().any(|pair| pair.0 == *g) || !Real::from(g.clone()).is_rough();
        limit.generators().all(known) && limit.substitute(&settled).map(|value| *limit = value).is_some()
            || present.values.get(key) == Some(limit)
    });
    Some(Finding::Proved(Proof { time, limits, ratio: within(rho, 0) }))
}
