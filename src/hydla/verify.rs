//! Decides the `ASSERT`s of a HydLa model by following every case.

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use hydla_solver::Rational;
use hydla_solver::algebra::integer;

use super::model::{Assertion, Model};
use super::simulate;
use crate::engine::Options;
use crate::source::Error;
use crate::trace::verdict::{Entry, Verdict, Witness};
use crate::trace::{Phase, Stop, parameter_parts};

/// How many violating cases are tried for a witness.
const MAX_REPLAYS: usize = 8;
/// The constant inputs that are tried for each, in 64ths of their bands: an enclosure of many runs is no witness.
const DISTURBANCES: [i64; 3] = [32, 63, 1];

/// Gives a verdict on each `ASSERT`.
pub(crate) fn assertions(model: &Model, options: &Options) -> Result<Vec<Entry>, Error> {
    let model = &*model.with_constants(&options.fixed)?;
    if model.assertions.is_empty() {
        return Err(Error::new(format!("{} has nothing to verify", model.source.name()))
            .with_hint("state a property, such as `ASSERT(y >= 0).`"));
    }
    // A failure ends its case and would hide later failures of other properties, so each gets a run of its own.
    let entry = |assertion: &Assertion| {
        let mut alone = model.clone();
        alone.assertions = vec![assertion.clone()];
        let text = model.source.slice(assertion.span).split_whitespace().collect::<Vec<_>>().join(" ");
        decide(format!("ASSERT({text})"), &alone, &Options { all: true, fail_on_stop: false, ..options.clone() })
    };
    model.assertions.iter().map(entry).collect()
}

/// Gives a verdict on a model's only `ASSERT`.
fn decide(name: String, model: &Model, options: &Options) -> Result<Entry, Error> {
    let mut violations = Vec::new();
    let mut scope = BTreeSet::new();
    let mut gap = None;
    simulate::run(model, &Options { summary: true, values: false, ..options.clone() }, None, &mut |phase| {
        if phase.alternatives {
            gap.get_or_insert_with(|| "some cases were not followed; raise --max-cases".to_owned());
        }
        let untested = phase.warnings.iter().find(|warning| warning.span == Some(model.assertions[0].span));
        gap = gap.take().or(untested.map(|warning| warning.message.clone()));
        match (phase.stop(), coverage(&phase, options)) {
            (Some(Stop::Assertion), _) => violations.push(phase),
            (_, Some(covered)) => _ = scope.insert(covered),
            (_, None) => gap = gap.take().or(phase.why().map(str::to_owned)),
        }
        ControlFlow::Continue(())
    })?;
    let witness = violations.iter().take(MAX_REPLAYS).find_map(|violation| {
        DISTURBANCES.into_iter().find_map(|share| replay(model, options, integer::ratio(share, 64), violation))
    });
    let (verdict, why) = match (&witness, gap) {
        (Some(_), None) => (Verdict::Violated, "in exactly these cases".into()),
        (Some(_), Some(gap)) => (Verdict::Violated, format!("in these cases, and perhaps in others: {gap}")),
        (None, _) if !violations.is_empty() => (Verdict::Unknown, "no violation could be replayed".into()),
        (None, Some(gap)) => (Verdict::Unknown, format!("no violation so far, but {gap}")),
        (None, None) if scope.is_empty() => (Verdict::Unknown, "no phase was simulated".into()),
        (None, None) => (Verdict::Holds, format!("in every case, {}", Vec::from_iter(scope).join(" or "))),
    };
    Ok(Entry { name, verdict, why, violations, witness })
}

/// How far a case that ends in a phase is covered, if that is as far as was asked.
fn coverage(last: &Phase, options: &Options) -> Option<&'static str> {
    match last.stop()? {
        Stop::TimeLimit if last.end.is_none() && options.time_limit.is_none() => Some("for all time"),
        Stop::TimeLimit => Some("up to the time limit"),
        Stop::PhaseLimit if options.phase_limit.is_some_and(|limit| last.depth >= limit) => {
            Some("up to the phase limit")
        }
        Stop::Zeno if !options.past_zeno => Some("up to its Zeno point"),
        Stop::Inconsistent => Some("until it becomes inconsistent"),
        _ => None,
    }
}

/// Runs the model again at one point of a violation's region, and returns the run that fails.
fn replay(model: &Model, options: &Options, disturbance: Rational, violation: &Phase) -> Option<Witness> {
    let point: Vec<_> = violation.witness.iter().filter_map(|(name, value)| Some((name, value.as_ref()?))).collect();
    let mut options = Options { summary: false, ..options.clone() };
    for &(name, value) in &point {
        let quantity = parameter_parts(name).map(|(variable, order, _)| variable.to_owned() + &"'".repeat(order));
        if options.fixed.iter().all(|(set, _)| **set != **name && Some(set) != quantity.as_ref()) {
            options.fixed.push((name.to_string(), value.clone()));
        }
    }
    let mut run: Vec<Phase> = Vec::new();
    let mut follow = |phase: Phase| {
        run.truncate(run.iter().rposition(|earlier| Some(earlier.id) == phase.parent).map_or(0, |parent| parent + 1));
        let fails = phase.stop() == Some(Stop::Assertion);
        run.push(phase);
        if fails { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    simulate::run(model, &options, Some(disturbance), &mut follow).ok()?;
    let parameters = point.iter().map(|&(name, value)| (name.clone(), value.map(&mut |never| match *never {})));
    (run.last()?.stop() == Some(Stop::Assertion)).then(|| Witness {
        parameters: parameters.collect(),
        choices: Vec::new(),
        run,
    })
}
