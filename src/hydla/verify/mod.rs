//! Decides the `ASSERT`s and the temporal properties of a HydLa model; see docs/verify.md.

mod cases;
mod coordinate;
mod falsify;
mod forever;
mod tableau;
mod temporal;
mod trials;
mod witness;

use cases::Cases;
use falsify::Finding;
use forever::Outcome;

use super::model::{Assertion, Model};
use crate::engine::Options;
use crate::source::Error;
use crate::trace::verdict::{Entry, Verdict};

/// The work of a first try at the cases, which is enough for a small model. Ten million are about a second.
const FIRST_TRY: u64 = 1_500_000;
/// That of the search for a violation before they are followed in full, and after they have left the verdict open.
const FIRST_SEARCH: u64 = 4_000_000;
const SECOND_SEARCH: u64 = 20_000_000;
/// That of a search that finds a violation, together with following the cases after it.
const MAPPING: u64 = 12_000_000;
/// That of following cases that may branch without end, as no limit is given.
const ENDLESS: u64 = 40_000_000;
/// How many violating cases are tried for a witness.
const MAX_REPLAYS: usize = 8;

/// Gives a verdict on each `ASSERT`, and then on each property.
pub(crate) fn assertions(model: &Model, options: &Options) -> Result<Vec<Entry>, Error> {
    let model = &*model.with_constants(&options.fixed)?;
    let properties = model.properties(&options.properties)?;
    if model.assertions.is_empty() && properties.is_empty() {
        return Err(Error::new(format!("{} has nothing to verify", model.source.name()))
            .with_hint("state a property, such as `ASSERT(y >= 0).` or `--property '[]<>(y > 7)'`"));
    }
    // A failure ends its case and would hide later failures of other properties, so each gets a run of its own.
    let entry = |assertion: &Assertion| {
        let mut alone = model.clone();
        alone.assertions = vec![assertion.clone()];
        let text = model.source.slice(assertion.span).split_whitespace().collect::<Vec<_>>().join(" ");
        decide(format!("ASSERT({text})"), &alone, &Options { fail_on_stop: false, ..options.clone() })
    };
    let properties = properties.iter().map(|property| temporal::decide(model, property, options));
    model.assertions.iter().map(entry).chain(properties).collect()
}

/// Gives a verdict on a model's only `ASSERT`.
fn decide(name: String, model: &Model, options: &Options) -> Result<Entry, Error> {
    let is_exhaustive = options.all;
    let options = &Options { all: true, ..options.clone() };
    // A graph of states has no Zeno points to go past.
    let is_forever = options.time_limit.is_none() && options.phase_limit.is_none() && !options.past_zeno;
    let has_ranges = falsify::has_ranges(model);
    // A graph is built breadth first, so it may meet a failure that the cases, one after another, never come to.
    let mut failure = None;
    let mut proved = |is_brief| {
        match if is_forever && failure.is_none() { forever::prove(model, options, is_brief)? } else { Outcome::Open } {
            Outcome::Holds(scope) => return Ok(Some(Cases { scope, ..Cases::default() })),
            Outcome::Fails(phase) => failure = Some(phase),
            Outcome::Open => {}
        }
        Ok::<_, Error>(None)
    };
    let mut cases = match proved(true)? {
        Some(cases) => cases,
        None => cases::follow(model, options, (has_ranges || is_forever).then_some(FIRST_TRY))?,
    };
    if cases.gap.is_some() && cases.violations.is_empty() {
        cases = proved(false)?.unwrap_or(cases);
    }
    let mut search = Finding::default();
    if cases.is_cut_short {
        search = if has_ranges { falsify::search(model, options, FIRST_SEARCH) } else { search };
        search.witness = search.witness.or_else(|| witness::in_case(model, options, failure.as_deref()?));
        let limit = match search.witness {
            _ if is_exhaustive => None,
            Some(_) => Some(MAPPING.saturating_sub(search.work)),
            None => (is_forever && (has_ranges || options.sliding)).then_some(ENDLESS),
        };
        if limit.is_none_or(|limit| limit > FIRST_TRY) {
            cases = cases::follow(model, options, limit)?;
        }
    }
    let Cases { mut violations, scope, gap, .. } = cases;
    // The middle of a failing region gives plainer numbers than a search, but is not worth a second slow replay.
    let tried = if search.witness.is_none() || gap.is_none() { MAX_REPLAYS } else { 0 };
    let central = violations.iter().take(tried).find_map(|violation| witness::in_case(model, options, violation));
    let is_open = (gap.is_some() || !violations.is_empty()) && !search.is_complete;
    let last_resort = || is_open.then(|| falsify::search(model, options, SECOND_SEARCH).witness)?;
    let witness = central.or(search.witness).or_else(last_resort);
    let is_partial = gap.is_some() || violations.is_empty();
    let (verdict, why) = match (&witness, gap) {
        (Some(_), None) if !is_partial => (Verdict::Violated, "in exactly these cases".into()),
        (Some(_), None) => (Verdict::Violated, "in these cases, and perhaps in others".into()),
        (Some(_), Some(gap)) => (Verdict::Violated, format!("in these cases, and perhaps in others: {gap}")),
        (None, _) if !violations.is_empty() => (Verdict::Unknown, "no violation could be replayed".into()),
        (None, Some(gap)) if is_forever => {
            (Verdict::Unknown, format!("no violation so far and no proof for all time; {gap}"))
        }
        (None, Some(gap)) => (Verdict::Unknown, format!("no violation so far, but {gap}")),
        (None, None) if scope.is_empty() => (Verdict::Unknown, "no phase was simulated".into()),
        (None, None) => (Verdict::Holds, format!("in every case, {}", Vec::from_iter(scope).join(" or "))),
    };
    if violations.is_empty() {
        violations.extend(witness.as_ref().and_then(|witness| witness.run.last().cloned()));
    }
    Ok(Entry { name, verdict, why, violations, is_partial, witness })
}
