//! The value of a quantity at given times along one case.

use std::cmp::Ordering;

use dashu_int::IBig;
use hydla_solver::Rational;
use hydla_solver::enclosure::{Bounds, Interval};

use super::sample::{Formula, Ranges};
use crate::trace::notation::decimal::power_of_ten;
use crate::trace::{Kind, Number, Phase, enclose_constant, mentions};

/// The bits to which the closed form of an event's time is compared with a time next to it.
const BITS: u32 = 200;

/// The decimal that a float is printed as, so that 0.3 meets an event at 3/10.
fn decimal(time: f64) -> Rational {
    let text = format!("{time:e}");
    let (mantissa, exponent) = text.split_once('e').unwrap_or((&text, "0"));
    let places = mantissa.split_once('.').map_or(0, |(_, places)| places.len() as isize);
    let digits: IBig = mantissa.replace('.', "").parse().unwrap_or_default();
    Rational::from(digits) * power_of_ten(exponent.parse().unwrap_or(0) - places)
}

/// An interval around that decimal. A float of at most 15 decimal digits is the decimal itself.
fn around(time: f64) -> Interval {
    match time.abs() < 1e7 && (time * 256.0).fract() == 0.0 {
        true => Interval::point(time),
        false => Interval::new(time.next_down(), time.next_up()),
    }
}

/// The time of an event.
struct Event<'a>(&'a Number, Interval);

impl<'a> Event<'a> {
    fn at(time: &'a Number) -> Self {
        Event(time, time.interval())
    }

    /// Whether a time is before it, at it or after it, where that is certain.
    fn place(&self, time: f64) -> Option<Ordering> {
        match around(time) {
            near if near.hi() < self.1.lo() => return Some(Ordering::Less),
            near if near.lo() > self.1.hi() => return Some(Ordering::Greater),
            _ => {}
        }
        let constant = self.0.exact.as_ref().filter(|form| mentions(form) == (false, false));
        let (lo, hi) = match constant.map(|form| (form, form.rational())) {
            Some((_, Some(q))) => return Some(decimal(time).cmp(&q)),
            Some((form, None)) => enclose_constant(form, BITS).ends(),
            None => (self.0.lo.clone(), self.0.hi.clone()),
        };
        let sides = [lo?, hi?].map(|end| decimal(time).cmp(&end));
        (sides[0] == sides[1]).then_some(sides[0])
    }
}

/// Bounds on a quantity at some times: the hull of those of all phases that may hold each time.
pub(crate) fn bounds(case: &[&Phase], name: &str, times: &[f64]) -> Vec<Option<Interval>> {
    let mut order = Vec::from_iter((0..times.len()).filter(|index| times[*index].is_finite()));
    order.sort_by(|a, b| times[*a].total_cmp(&times[*b]));
    let (mut bounds, mut ranges) = (vec![None::<Interval>; times.len()], Ranges::default());
    let approach = |phase: &'_ Phase| phase.zeno.as_ref().map_or(0, |zeno| zeno.approach.len());
    for (listed, extra) in case.iter().flat_map(|phase| (0..=approach(phase)).map(move |extra| (phase, extra))) {
        let phase = listed.zeno.as_ref().filter(|_| extra > 0).map_or(*listed, |zeno| &zeno.approach[extra - 1]);
        let at = ranges.around(phase);
        let Some(value) = phase.values.iter().find(|value| *value.name == *name) else { continue };
        let (start, is_point) = (Event::at(&phase.time), phase.kind == Kind::Point);
        let end = if is_point { Some(&phase.time) } else { phase.end.as_ref() }.map(Event::at);
        let last = end.as_ref().map_or(f64::INFINITY, |end| end.1.hi());
        let near = &order[order.partition_point(|index| times[*index] < start.1.lo())..];
        let near = &near[..near.partition_point(|index| times[*index] <= last)];
        let formula = near.first().and_then(|_| Formula::of(&value.number)).filter(|formula| formula.has_time);
        for (index, time) in near.iter().map(|index| (*index, times[*index])) {
            match (start.place(time), end.as_ref().and_then(|end| end.place(time))) {
                (Some(Ordering::Less), _) | (_, Some(Ordering::Greater)) => continue,
                // An interval is open, but has the state at the time limit too.
                (Some(Ordering::Equal), _) if !is_point => continue,
                (_, Some(Ordering::Equal)) if !is_point && phase.finals.is_empty() => continue,
                _ => {}
            }
            let own = match (&formula, &value.number.sampler) {
                (Some(formula), _) => formula.at(around(time), || decimal(time), &at),
                (None, Some(sampler)) => sampler.enclose(around(time)),
                (None, None) => value.number.interval(),
            };
            bounds[index] = Some(bounds[index].map_or(own, |other| other.hull(&own)));
        }
    }
    bounds
}
