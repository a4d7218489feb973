//! Runs a single trajectory with guarantees and records it. Nothing else proves a violation.

use std::ops::ControlFlow;

use crate::engine::Options;
use crate::hydla::model::Model;
use crate::hydla::simulate::{self, Scenario};
use crate::source::Constant;
use crate::trace::verdict::Witness;
use crate::trace::{Kind, Name, Number, Phase, Stop, mentions, parameter_parts};

/// Replays one point of a violation's region, with each disturbance in the middle of its band.
pub(super) fn in_case(model: &Model, options: &Options, violation: &Phase) -> Option<Witness> {
    replay(model, &fixing(options, &violation.witness), &Scenario::default())
}

/// Options under which some parameters have given values.
pub(super) fn fixing(options: &Options, point: &[(Name, Option<Constant>)]) -> Options {
    let mut options = options.clone();
    for (name, value) in point.iter().filter_map(|(name, value)| Some((name, value.as_ref()?))) {
        let quantity = parameter_parts(name).map(|(variable, order, _)| variable.to_owned() + &"'".repeat(order));
        if options.fixed.iter().all(|(set, _)| **set != **name && Some(set) != quantity.as_ref()) {
            options.fixed.push((name.to_string(), value.clone()));
        }
    }
    options
}

/// The first case of a scenario that fails, if one does.
pub(super) fn replay(model: &Model, options: &Options, scenario: &Scenario) -> Option<Witness> {
    let mut run: Vec<Phase> = Vec::new();
    let mut follow = |phase: Phase| {
        run.truncate(run.iter().rposition(|earlier| Some(earlier.id) == phase.parent).map_or(0, |parent| parent + 1));
        let fails = phase.stop() == Some(Stop::Assertion);
        run.push(phase);
        if fails { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    let choices =
        simulate::replay(model, &Options { summary: false, ..options.clone() }, scenario, &mut follow).ok()?;
    run.last().filter(|last| last.stop() == Some(Stop::Assertion))?;
    Some(of_run(run, choices.inputs))
}

/// The witness for a run, whose last phase has its parameter values, and in which some quantities are inputs.
pub(super) fn of_run(run: Vec<Phase>, inputs: impl IntoIterator<Item = Name>) -> Witness {
    let point = run.last().into_iter().flat_map(|last| &last.witness);
    let parameters =
        point.filter_map(|(name, value)| Some((name.clone(), value.as_ref()?.map(&mut |never| match *never {}))));
    let inputs = inputs.into_iter().map(|name| (name.clone(), signal(&run, &name)));
    let inputs = inputs.filter(|input| !input.1.is_empty()).collect();
    Witness { parameters: parameters.collect(), inputs, choices: Vec::new(), continuation: None, run }
}

/// The constant values that a quantity takes along a run, each with the time from which it holds.
fn signal(run: &[Phase], name: &Name) -> Vec<(Number, Number)> {
    let mut signal: Vec<(Number, Number)> = Vec::new();
    let mut last = None;
    for phase in run.iter().filter(|phase| phase.kind == Kind::Interval || phase.stop.is_some()) {
        let value = phase.value(name).filter(|value| value.exact.as_ref().is_some_and(|form| !mentions(form).0));
        let form = value.map(|value| &value.exact);
        if std::mem::replace(&mut last, form) != form {
            signal.extend(value.map(|value| (phase.time.clone(), value.clone())));
        }
    }
    signal
}
