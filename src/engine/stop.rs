//! Why a case stops, in the words that the languages share.

use hydla_solver::roots::Obstacle;
use hydla_solver::{Context, Doubt, Real, region};

use crate::trace::Stop;

/// A time in words.
pub(crate) fn near(context: &Context, time: &Real) -> String {
    let range = if time.is_symbolic() { region::spread(context, time) } else { time.tight() };
    let [lo, hi] = [range.lo(), range.hi()].map(|end| format!("{:?}", end as f32));
    if lo == hi { format!("t ≈ {lo}") } else { format!("t between about {lo} and {hi}") }
}

/// How a doubt that is no split ends a case.
pub(crate) fn ending(doubt: Doubt) -> (Stop, String) {
    match doubt {
        Doubt::Undecided(question) => (Stop::Undecided, format!("cannot decide {question}")),
        Doubt::Undefined(what) => (Stop::BlowUp, format!("there is no value: {what}")),
        Doubt::Interrupted => (Stop::Interrupted, "the run was interrupted".into()),
        Doubt::Split(_) => (Stop::Undecided, "cannot decide a question that depends on a value left free".into()),
    }
}

/// How an obstacle to the search for events ends a case, and the advice that closes the sentence.
pub(crate) fn obstruction(obstacle: &Obstacle, limit: Option<&Real>) -> (Stop, String, &'static str) {
    match obstacle {
        Obstacle::Escapes => (Stop::BlowUp, "the solution escapes to infinity".into(), ""),
        Obstacle::Domain(operation) => (Stop::BlowUp, super::domain::left("the solution", operation).1, ""),
        Obstacle::Undecided(question) => {
            let advice = if limit.is_none() && question.contains("work") { "; give a time limit with -t" } else { "" };
            (Stop::Undecided, format!("cannot decide {question}"), advice)
        }
    }
}

/// The most pieces of one phase, with a time limit and without, where there may be no last one.
pub(crate) const PIECES: usize = 200_000;
pub(crate) const PIECES_WITHOUT_LIMIT: usize = 1_000;

/// The stop of a phase that has too many pieces.
pub(crate) fn endless_kinks(context: &Context, count: usize, time: &Real, limit: Option<&Real>) -> (Stop, String) {
    let advice = if limit.is_none() { "; give a time limit with -t" } else { "" };
    (
        Stop::Undecided,
        format!("cannot decide what follows {count} kinks with no event, at {}{advice}", near(context, time)),
    )
}
