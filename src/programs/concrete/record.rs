//! A run as phases: a point before each evolution and at the end, and an interval for each evolution.

use hydla_solver::Real;

use super::{Position, State};
use crate::engine::measure::Gauge;
use crate::trace::{Kind, Name, Phase, Value};

/// The phases of a run, numbered from 1. With an `initial` state, a point for that comes before the others.
pub(in crate::programs) fn phases<'a>(
    gauge: &'a Gauge,
    names: &'a [Name],
    initial: Option<&'a State>,
    end: &'a Position,
) -> impl Iterator<Item = Phase> + 'a {
    let sorted = |mut values: Vec<Value>| {
        values.sort_by(|a, b| a.name.cmp(&b.name));
        values
    };
    let known =
        |state: &'a State| state.iter().enumerate().take(names.len()).filter_map(|(var, x)| Some((var, x.as_ref()?)));
    let point = move |state: &'a State, time: &Real| {
        let values = sorted(known(state).map(|(var, x)| gauge.value(names[var].clone(), x)).collect());
        Phase { values, ..Phase::blank(0, None, Kind::Point, gauge.number(time)) }
    };
    let legs = end.legs.iter().flat_map(move |leg| {
        let value = |(var, x): (usize, &Real)| match leg.curves.iter().find(|curve| curve.0 == var) {
            Some((_, curve)) => gauge.flow(names[var].clone(), curve, &leg.start, &leg.start, Some(&leg.end)),
            None => gauge.value(names[var].clone(), x),
        };
        let interval = Phase {
            end: Some(gauge.number(&leg.end)),
            values: sorted(known(&leg.state).map(value).collect()),
            ..Phase::blank(0, None, Kind::Interval, gauge.number(&leg.start))
        };
        [point(&leg.state, &leg.start), interval]
    });
    let initial = initial.filter(|state| *state != end.legs.first().map_or(&end.state, |leg| &leg.state));
    let all = initial.map(|state| point(state, &Real::ZERO)).into_iter().chain(legs);
    all.chain(std::iter::once_with(move || point(&end.state, &end.time))).zip(0..).map(move |(phase, index)| Phase {
        id: index + 1,
        parent: (index > 0).then_some(index),
        depth: index + 1,
        ..phase
    })
}
