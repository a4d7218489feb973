//! The small parameter of `--limit`: which quantity it is, and the cases next to 0.

use std::cell::Cell;

use hydla_solver::equations::Condition;
use hydla_solver::limit::limit;
use hydla_solver::{Context, Doubt, Outcome, Real, meter};

use super::point::unknowns_in;
use super::state::{Stage, State};
use super::step::{Found, Resolution};
use crate::engine::Options;
use crate::hydla::model::{Model, Quantity};
use crate::source::{Error, closest};
use crate::trace::Stop;

/// The work that one phase spends on parts away from 0. They only widen the range for which the phase is proved.
const FAR_WORK: u64 = 3_000_000;

/// How often the range of a case may shrink, where no limit on phases is given; and how often once it is tiny.
const NARROWINGS: [u32; 2] = [24, 4];
const TINY: f64 = 1.0 / (1 << 20) as f64;

/// How to declare a small parameter.
fn advice(name: &str) -> String {
    format!("give it a range that reaches 0, as in `0 < {name} < 1 & []({name}' = 0)`")
}

/// Fails unless the name of the small parameter is that of a variable which is not fixed.
pub(super) fn check_name(model: &Model, options: &Options) -> Result<(), Error> {
    let Some(name) = options.small.as_ref().map(|small| &*small.name) else { return Ok(()) };
    let names = || model.variables.iter().map(|variable| &*variable.name);
    let refusal = |cause: &str| Error::new(format!("cannot take the limit in `{name}`: {cause}"));
    let is_unknown = names().all(|own| own != name.trim_end_matches('\''));
    let constant = [name.into(), name.to_uppercase()].into_iter().find(|own| is_unknown && model.has_constant(own));
    if let Some(constant) = constant {
        let variable = name.to_lowercase();
        let hint = format!("write the variable `{variable}` in its place, and {}", advice(&variable));
        Err(refusal(&format!("`{constant}` is a named constant, with one value")).with_hint(hint))
    } else if is_unknown {
        let guess = names().find(|own| own.eq_ignore_ascii_case(name)).or_else(|| closest(name, names()));
        Err(refusal("the model has no such variable")
            .with_hint("`--limit NAME` takes a variable with a range, and no constant or `#define`")
            .with_guess(guess))
    } else if options.fixed.iter().any(|setting| setting.0 == name) {
        Err(refusal("`--set` fixes its value")
            .with_hint("leave out one of the two; `--epsilon=-1` turns off the limit that a comment asks for"))
    } else {
        Ok(())
    }
}

impl State<'_> {
    /// Whether a quantity's value in the first phase is the small parameter.
    pub fn is_small(&self, quantity: Quantity) -> bool {
        self.depth == 0
            && self.run.options.small.as_ref().is_some_and(|small| *small.name == *self.rules.name(quantity))
    }

    /// New parameters with the small one last, so that a cell gives its range for fixed values of the others. It comes
    /// first where a condition ties it to one of them, as `1 < y < 1 + eps` does.
    pub fn order_parameters(&self, quantities: &mut [Quantity], conditions: &[Condition]) {
        let ties =
            |c: &Condition| unknowns_in(&c.0).any(|q| self.is_small(q)) && unknowns_in(&c.0).any(|q| !self.is_small(q));
        let is_tied = conditions.iter().any(ties);
        quantities.sort_by_key(|quantity| self.is_small(*quantity) != is_tied);
    }

    /// The error for a small parameter that cannot be small.
    pub fn not_small(&self, cause: &str) -> Error {
        let name = self.run.options.small.as_ref().map_or("", |small| &small.name);
        let error = Error::new(format!("cannot take the limit in `{name}`: {cause}")).with_hint(advice(name));
        let variable = self.rules.variables.iter().find(|variable| &*variable.name == name.trim_end_matches('\''));
        variable.into_iter().fold(error, |error, variable| error.placed(variable.span))
    }

    /// Drops the first phases that lie away from 0, unless all do.
    pub fn drop_far(&self, resolutions: &mut Vec<Resolution>) {
        let is_near = |resolution: &Resolution| match &resolution.found {
            Found::Point(_, _, choices) => {
                choices.context.as_ref().is_none_or(|own| own.region().next_to_zero().is_some())
            }
            _ => true,
        };
        if self.run.options.small.is_some() && self.depth == 0 && resolutions.iter().any(is_near) {
            resolutions.retain(is_near);
        }
    }

    /// This state on each part of its region in which its limits are of one kind: 1/(v + eps) has two for v ≥ 0.
    fn by_limits(self) -> Vec<Self> {
        if self.parameters.len() < 2 || self.log.empty {
            return vec![self];
        }
        let parts = self.run.options.context(self.region.clone()).explore(|part| {
            let is_split = |result: &Outcome<_>| matches!(result, Err(Doubt::Split(_)));
            self.new_numbers(part).iter().map(|x| limit(part, x)).find(is_split).transpose()
        });
        let regions = Vec::from_iter(parts.iter().filter_map(|part| part.0.next_to_zero()));
        if regions.len() < 2 {
            return vec![self];
        }
        regions.into_iter().map(|region| State { region, ..self.clone() }).collect()
    }

    /// The values of a point phase, or the end of an interval phase with the values there.
    fn new_numbers(&self, context: &Context) -> Vec<Real> {
        match &self.stage {
            Stage::Point(point) => {
                let values = self.point_quantities(point).into_iter().map(|quantity| point.values.get(&quantity));
                values.flatten().cloned().collect()
            }
            Stage::Interval(None) => Vec::new(),
            Stage::Interval(Some(event)) => {
                let motions = (0..).zip(&self.motions).filter_map(|(var, motion)| Some((var, motion.as_ref()?.order)));
                let quantities =
                    motions.flat_map(|(var, highest)| (0..=highest).map(move |order| Quantity { var, order }));
                let values = quantities.filter_map(|quantity| self.left_limit(context, &event.time, quantity).ok()?);
                values.chain([event.time.clone()]).collect()
            }
        }
    }

    /// Why a case without a limit on phases stops, if its range keeps shrinking. Where the events up to a time grow
    /// without bound as the parameter tends to 0, it would shrink for ever.
    pub fn why_crowded(&self) -> Option<String> {
        let small = self.run.options.small.as_ref().filter(|_| self.run.options.phase_limit.is_none())?;
        let is_tiny = self.region.hull().iter().any(|(symbol, range)| symbol.is_small() && range.hi() < TINY);
        let cause = format!("the range of `{}` keeps shrinking, so events may crowd without end next to 0", small.name);
        (self.narrowed.0 > NARROWINGS[usize::from(is_tiny)]).then(|| cause + "; say how far to go with -p N")
    }

    /// Solves a phase on one part of a split. Parts away from 0 are given up once they have `spent` enough.
    pub fn sparing<T>(&self, part: &Context, spent: &Cell<u64>, solve: impl FnOnce() -> Outcome<T>) -> Outcome<T> {
        if self.run.options.small.is_none() || self.zeno.is_proving() || part.region().next_to_zero().is_some() {
            return solve();
        } else if spent.get() > FAR_WORK {
            return Err(Doubt::Undecided("a case away from 0".into()));
        }
        let (result, work) = meter::measured(solve);
        spent.set(spent.get() + work);
        result
    }
}

/// Drops the undecided states away from 0, which would lend their reasons to those that they are joined with.
pub(super) fn drop_open_far(parts: &mut [Vec<State>]) {
    let is_kept = |state: &State| {
        !matches!(state.stop, Some((Stop::Undecided, _)))
            || state.zeno.is_proving()
            || state.region.next_to_zero().is_some()
    };
    if parts.iter().flatten().any(is_kept) {
        parts.iter_mut().for_each(|states| states.retain(is_kept));
    }
}

/// Narrows states to their cells next to 0, and drops those that have none, unless that would drop all.
pub(super) fn keep_near(states: &mut Vec<State>) {
    if states.first().is_none_or(|state| state.run.options.small.is_none() || state.zeno.is_proving()) {
        return;
    }
    let regions = Vec::from_iter(states.iter().map(|state| state.region.next_to_zero()));
    if regions.iter().any(Option::is_some) {
        let narrowed = std::mem::take(states).into_iter().zip(regions);
        states.extend(
            narrowed.filter_map(|(state, region)| Some(State { region: region?, ..state })).flat_map(State::by_limits),
        );
    }
    for state in states.iter_mut().filter(|state| state.region != state.narrowed.1) {
        state.narrowed = (state.narrowed.0 + 1, state.region.clone());
    }
}

/// The same for the first phases, which must have made the small parameter.
pub(super) fn check_first(states: &mut Vec<State>) -> Result<(), Error> {
    keep_near(states);
    for state in states.iter().filter(|state| state.run.options.small.is_some() && !state.log.empty) {
        if state.region.small().is_none() {
            return Err(state.not_small("it is not a parameter, which is a value that the model leaves open at t = 0"));
        } else if state.region.next_to_zero().is_none() {
            return Err(state.not_small("its range does not reach 0"));
        }
    }
    Ok(())
}
