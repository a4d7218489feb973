//! Enclosed Zeno points: a cycle that only contracts.
//!
//! One quantity's distance from its limit is a scale z in (0, 1]. If a cycle turns z into at most ρ·z with ρ < 1, lasts
//! between two multiples of z, and moves the other quantities by at most a multiple of z, then geometric series bound
//! the remaining time and motion. The distance may be that from another quantity, such as the speed of a moving wall.

use std::collections::BTreeMap;

use hydla_solver::enclosure::{Bounds, Enclosure, Interval};
use hydla_solver::number::Generator;
use hydla_solver::{Context, Real, Sign, region};

use super::cycle::{self, Cycle, Departure, Snapshot, SymbolicCycle};
use super::mean_value::{Reach, within};
use super::similarity::RATES;
use super::symbols::{bounds, counter, limit, limits, scale, with_symbols};
use super::template::{Behaviour, InvariantTemplate, Rate, exactly, offset};
use super::{Finding, Proof};

/// A guard that ends the cycle is looked for after this many halvings of z.
const LATE: u32 = 480;

/// The symbol of a value that converges, its present value, and how far it still has to go.
type Remainder<'a> = (Generator, &'a Real, Interval);

/// Tries a few templates, each at the cost of one of the `attempts` left.
pub(super) fn prove<C: Cycle>(
    context: &Context,
    cycle: &C,
    snapshots: &[Snapshot<C::Key>],
    digits: u32,
    attempts: &mut u32,
) -> Option<Finding<C::Key>> {
    let numbers = || snapshots.iter().flat_map(|snapshot| snapshot.values.values().chain([&snapshot.time]));
    let may_be_exact = snapshots.len() < 2 * RATES + 2 && numbers().all(Real::is_algebraic);
    let snapshots = &snapshots[snapshots.len().checked_sub(4).filter(|_| *attempts > 0)?..];
    let durations: Vec<Real> = snapshots.windows(2).map(|pair| pair[1].time.since(&pair[0].time)).collect();
    // An exact point with several rates needs more cycles to show, and is worth the wait.
    let pace = Rate::of(context, &durations).filter(|pace| pace.hastens || !may_be_exact)?;
    let time = 2.0 * offset(context, &durations[2], &Real::ZERO).hi();
    [false, true].into_iter().find_map(|loose| {
        let template = &InvariantTemplate::new(context, cycle, snapshots, &pace, loose)?;
        let lead = template.lead?;
        let suits = |curved: &bool| if *curved { template.has_moving_base() } else { !loose };
        [true, false].into_iter().filter(suits).find_map(|curved| {
            *attempts = attempts.checked_sub(1)?;
            let reach = Reach { time, curved };
            let time_left = time / (1.0 - pace.factor);
            Attempt { context, cycle, present: &snapshots[3], template, lead, reach, time_left }.confirm(digits)
        })
    })
}

/// The proof that one template is an inductive invariant.
struct Attempt<'a, C: Cycle> {
    context: &'a Context,
    cycle: &'a C,
    present: &'a Snapshot<C::Key>,
    template: &'a InvariantTemplate<C::Key>,
    /// The present value of z.
    lead: Interval,
    reach: Reach,
    /// A guessed bound on the time to the Zeno point.
    time_left: f64,
}

impl<'a, C: Cycle> Attempt<'a, C> {
    /// Proves that the template holds in every later cycle, and sums what remains.
    fn confirm(&self, digits: u32) -> Option<Finding<C::Key>> {
        let start = self.start()?;
        let symbolic = self.context.on(with_symbols(self.context.region(), self.template.scales).0);
        let run = |start| cycle::run(&symbolic, self.cycle, start, Some(self.reach));
        let is_interrupted =
            |all: &[SymbolicCycle<C::Key>]| all.iter().any(|part| matches!(part.1, Err(Departure::Interrupted)));
        let mut parts = run(start.clone());
        if matches!(parts[..], [(_, Err(Departure::Unknown))]) {
            // A threshold somewhere on the way shows as another event very near the limit.
            let late = [(scale(0), Real::ratio(1, 2).pow(LATE))];
            let values = start.values.iter().map(|(key, value)| Some((key.clone(), value.substitute(&late)?)));
            let late = Snapshot { time: start.time.clone(), values: values.collect::<Option<_>>()? };
            return is_interrupted(&run(late)).then_some(Finding::Postponed);
        }
        if is_interrupted(&parts) {
            return Some(Finding::Postponed);
        }
        let (end, seen) = parts.pop().filter(|_| parts.is_empty())?.1.ok()?;
        let (rho, remainders) = self.induction_step(&symbolic, &start, &end)?;
        let Some(settled) = self.settled(remainders, digits) else { return Some(Finding::Postponed) };
        let time = settled[0].1.clone();
        let limits = self.limits(&symbolic, &start, &seen, settled);
        Some(Finding::Proved(Proof { time, limits, ratio: within(rho, 0) }))
    }

    /// The set of states that the template describes, as one symbolic state.
    fn start(&self) -> Option<Snapshot<C::Key>> {
        let z = Real::from(scale(0));
        let near = |x: &Real, change: Interval, tag: usize| within(offset(self.context, x, &Real::ZERO) + change, tag);
        let mut values = BTreeMap::new();
        for (index, (key, behaviour)) in self.template.parts.iter().enumerate() {
            let present = &self.present.values[key];
            let value = match behaviour {
                Behaviour::Constant => present.clone(),
                Behaviour::Counter(step) => present + step * Real::from(counter()),
                Behaviour::Shrinking(base, factor) => {
                    base.at(&values)?
                        + &z * if factor.width() == 0.0 { exactly(factor.lo()) } else { within(*factor, index) }
                }
                Behaviour::Tied(base) => base.at(&values)?,
                Behaviour::Decaying(size, own) => size * Real::from(scale(*own)),
                Behaviour::Slow(radius) => near(present, Interval::new(-radius, *radius), index),
            };
            values.insert(key.clone(), value);
        }
        Some(Snapshot { time: near(&self.present.time, Interval::new(0.0, self.time_left), usize::MAX), values })
    }

    /// Claim: a cycle from `start` ends in the template again, with z at most ρ·z. Gives ρ, and the remainders of the
    /// time and of the slow quantities.
    ///
    /// The n-th cycle from now has z ≤ lead·ρⁿ, so what moves by `step·z` in each has `lead·step/(1 - ρ)` to go. If
    /// that is within the range that `start` gives it, it never leaves that range.
    fn induction_step(
        &self,
        symbolic: &Context,
        start: &Snapshot<C::Key>,
        end: &Snapshot<C::Key>,
    ) -> Option<(Interval, Vec<Remainder<'a>>)> {
        let z = Real::from(scale(0));
        let quotient = |x: Real, by: &Real| {
            let expanded = |x: &Real| region::mean_value_form(symbolic, x).unwrap_or_else(|| x.clone());
            bounds(symbolic, &x.over(by)?).or_else(|| bounds(symbolic, &expanded(&x).over(&expanded(by))?))
        };
        let is_positive = |x: &Real| matches!(symbolic.sign(x), Ok(Sign::Positive));
        let are_equal = |a: &Real, b: &Real| matches!(symbolic.compare(a, b), Ok(Sign::Zero));

        // The first quantity that shrinks defines the next z, which must lie in (0, ρ·z].
        let (lead_key, lead_base, lead_factor) = self.template.parts.iter().find_map(|(key, behaviour)| {
            if let Behaviour::Shrinking(base, factor) = behaviour { Some((key, base, factor.lo())) } else { None }
        })?;
        let next = (end.values.get(lead_key)? - lead_base.at(&end.values)?).over(&exactly(lead_factor))?;
        let rho = quotient(next.clone(), &z).filter(|rho| rho.hi() < 1.0)?;
        let rho = rho.intersect(&Interval::new(0.0, 1.0)).filter(|_| rho.lo() > 0.0 || is_positive(&next))?;
        let total = |step: Interval| self.lead * step / (Interval::ONE - rho);

        // The mean-value curves are good only within their reach.
        let duration = quotient(&end.time - &start.time, &z).filter(|duration| duration.hi() <= self.reach.time)?;
        let mut remainders = vec![(start.time.generator()?.clone(), &self.present.time, total(duration))];
        let mut holds = total(duration).hi() <= self.time_left;
        for (key, behaviour) in &self.template.parts {
            let (before, after) = (&start.values[key], end.values.get(key)?);
            holds &= match behaviour {
                Behaviour::Constant => are_equal(before, after),
                Behaviour::Counter(step) => are_equal(&(before + step), after),
                Behaviour::Shrinking(base, factor) => {
                    // Differences keep what the two have in common, which the enclosure of a quotient would lose.
                    let gap = after - base.at(&end.values)?;
                    let beyond = |end: f64| &gap - &next * exactly(end);
                    key == lead_key
                        || quotient(gap.clone(), &next).is_some_and(|share| factor.contains(&share))
                        || is_positive(&beyond(factor.lo())) && is_positive(&-beyond(factor.hi()))
                }
                Behaviour::Tied(base) => are_equal(after, &base.at(&end.values)?),
                Behaviour::Decaying(..) => {
                    quotient(after.clone(), before).is_some_and(|rate| rate.lo() > 0.0 && rate.hi() < 1.0)
                }
                Behaviour::Slow(radius) => {
                    let step = quotient(after - before, &z)?;
                    remainders.push((before.generator()?.clone(), &self.present.values[key], total(step)));
                    total(step).mag() <= *radius
                }
            };
        }
        holds.then_some((rho, remainders))
    }

    /// The limit for each symbol, the time's first; `None` if more cycles are needed for so many digits.
    fn settled(&self, remainders: Vec<Remainder>, digits: u32) -> Option<Vec<(Generator, Real)>> {
        let accuracy = 10f64.powi(-(digits as i32));
        // Once one box bounds the state far worse than several do, waiting longer may lose the proof.
        let is_blurred =
            |x: &Real| self.context.interval(x).width() > 2.0 * offset(self.context, x, &Real::ZERO).width();
        let is_fading = self.present.values.values().any(|x| x.is_symbolic() && is_blurred(x));
        let share = if is_fading { 0.5 } else { 0.25 };
        let settle = |(index, (symbol, value, remainder)): (usize, Remainder)| {
            let limit = offset(self.context, value, &Real::ZERO) + remainder;
            let size = if limit.sign().is_some() { limit.mig() } else { accuracy };
            let wanted = if value.is_symbolic() { limit.width() * share } else { size * accuracy / 16.0 };
            if remainder.width() > wanted { None } else { Some((symbol, value + within(remainder, (index, 0)))) }
        };
        remainders.into_iter().enumerate().map(settle).collect()
    }

    /// The limit of each quantity whose values all tend to one, within the cycles too.
    fn limits(
        &self,
        symbolic: &Context,
        start: &Snapshot<C::Key>,
        seen: &[(C::Key, Real)],
        mut settled: Vec<(Generator, Real)>,
    ) -> BTreeMap<C::Key, Real> {
        let time = settled[0].1.clone();
        let shrinking = Vec::from_iter((0..self.template.scales).map(scale));
        // What comes to rest on a wall gets the wall's own form, so that a guard can see them agree.
        for (key, value) in &start.values {
            if let Some(rest) = limit(self.context, value, &shrinking)
                && let Some(pair) = settled.iter_mut().find(|pair| rest.generator() == Some(&pair.0))
                && let Some(value) = self.cycle.wall_at(self.context, key, &time)
            {
                pair.1 = value;
            }
        }
        let mut limits = limits(symbolic, seen, &shrinking);
        limits.retain(|key, limit| {
            converges(limit, &settled) && limit.substitute(&settled).map(|value| *limit = value).is_some()
                || self.present.values.get(key) == Some(limit)
        });
        limits
    }
}

/// Whether all that varies in a value from cycle to cycle is a `settled` symbol, or a continuous function of those.
fn converges(value: &Real, settled: &[(Generator, Real)]) -> bool {
    value.generators().all(|generator| {
        settled.iter().any(|pair| pair.0 == *generator)
            || !Real::from(generator.clone()).is_rough()
            || generator.entire_argument().is_some_and(|argument| converges(argument, settled))
    })
}
