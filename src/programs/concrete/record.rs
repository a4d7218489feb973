//! A run as phases: a point before each evolution and at the end, and an interval for each evolution.

use hydla_solver::Real;

use super::{Position, State};
use crate::engine::measure::Recorder;
use crate::trace::{Kind, Name, Phase, Value};

/// The phases of a run, numbered from 1. With an `initial` state, a point for that comes before the others.
pub(in crate::programs) fn phases<'a>(
    recorder: &'a Recorder,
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
        let values = sorted(known(state).map(|(var, x)| recorder.value(names[var].clone(), x)).collect());
        Phase { values, ..Phase::blank(0, None, Kind::Point, recorder.number(time)) }
    };
    let evolutions = end.evolutions.iter().flat_map(move |evolution| {
        let value = |(var, x): (usize, &Real)| match evolution.curves.iter().find(|curve| curve.0 == var) {
            Some((_, curve)) => {
                recorder.flow(names[var].clone(), curve, &evolution.start, &evolution.start, Some(&evolution.end))
            }
            None => recorder.value(names[var].clone(), x),
        };
        let interval = Phase {
            end: Some(recorder.number(&evolution.end)),
            values: sorted(known(&evolution.state).map(value).collect()),
            ..Phase::blank(0, None, Kind::Interval, recorder.number(&evolution.start))
        };
        [point(&evolution.state, &evolution.start), interval]
    });
    let initial =
        initial.filter(|state| *state != end.evolutions.first().map_or(&end.state, |evolution| &evolution.state));
    let all = initial.map(|state| point(state, &Real::ZERO)).into_iter().chain(evolutions);
    all.chain(std::iter::once_with(move || point(&end.state, &end.time))).zip(0..).map(move |(phase, index)| Phase {
        id: index + 1,
        parent: (index > 0).then_some(index),
        depth: index + 1,
        ..phase
    })
}
