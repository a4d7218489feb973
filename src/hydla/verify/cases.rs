//! Follows every case of a model with one `ASSERT`, and sorts them by how they end.

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use hydla_solver::meter;

use crate::engine::Options;
use crate::hydla::model::Model;
use crate::hydla::simulate;
use crate::source::Error;
use crate::trace::{Phase, Stop};

/// What the cases show.
#[derive(Default)]
pub(super) struct Cases {
    /// The last phase of each that fails.
    pub violations: Vec<Phase>,
    /// How far the others are covered.
    pub scope: BTreeSet<&'static str>,
    /// Why some are neither.
    pub gap: Option<String>,
    /// Whether the limit on work ended the run.
    pub is_cut_short: bool,
}

/// Follows the cases. With a limit on work they share one thread, so that it always cuts at the same place.
pub(super) fn follow(model: &Model, options: &Options, limit: Option<u64>) -> Result<Cases, Error> {
    limit.map_or_else(|| sort(model, options), |limit| meter::limited(limit, || sort(model, options)).0)
}

fn sort(model: &Model, options: &Options) -> Result<Cases, Error> {
    let mut cases = Cases::default();
    let Cases { violations, scope, gap, .. } = &mut cases;
    let result = simulate::run(model, &Options { summary: true, values: false, ..options.clone() }, &mut |phase| {
        if meter::is_overrun() {
            return ControlFlow::Break(());
        }
        if phase.alternatives {
            gap.get_or_insert_with(|| "some cases were not followed; raise --max-cases".to_owned());
        }
        let untested = phase.warnings.iter().find(|warning| warning.span == Some(model.assertions[0].span));
        *gap = gap.take().or(untested.map(|warning| warning.message.clone()));
        match (phase.stop(), coverage(&phase, options)) {
            (Some(Stop::Assertion), _) if phase.is_supposed => {
                gap.get_or_insert_with(|| "it fails in a supposed case, which perhaps no run has".to_owned());
            }
            (Some(Stop::Assertion), _) => violations.push(phase),
            (_, Some(covered)) => _ = scope.insert(covered),
            (_, None) => *gap = gap.take().or(phase.why().map(str::to_owned)),
        }
        ControlFlow::Continue(())
    });
    cases.is_cut_short = meter::is_overrun();
    match cases.is_cut_short {
        true => cases.gap = Some("not all were followed; --all goes on".into()),
        false => result?,
    }
    Ok(cases)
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
