//! Tries scenarios within a budget of work, and keeps the one that comes nearest to failing.

use std::ops::ControlFlow::{self, Break, Continue};

use hydla_solver::algebra::integer;
use hydla_solver::{Rational, Term, meter};
use rustc_hash::FxHashMap;

use super::witness;
use crate::engine::Options;
use crate::hydla::model::Model;
use crate::hydla::simulate::{self, Choices, Margins, Scenario};
use crate::trace::Deadline;
use crate::trace::verdict::Witness;

/// The first horizon is this many times shorter than the last, and each is longer than the one before by `GROWTH`.
const SHORTEST: u64 = 256;
const GROWTH: u64 = 4;
/// Where one run to the end costs more than the budget, so does any proof. The search then gets that, up to this much.
const MOST_WORK: u64 = 40_000_000;
/// The runs of a search, besides one for each choice, that a horizon must leave work for.
const SPARE_RUNS: u64 = 2;

/// Goes on, or ends the search with a witness or without.
pub(super) type Step<T = ()> = ControlFlow<Option<Witness>, T>;

pub(super) struct Trials<'a> {
    model: &'a Model,
    options: Options,
    budget: u64,
    pub spent: u64,
    known: FxHashMap<Scenario, Margins>,
    /// All that the runs have left open.
    pub choices: Choices,
    pub best: Scenario,
    pub least: f64,
}

impl<'a> Trials<'a> {
    pub fn new(model: &'a Model, options: &Options, budget: u64) -> Self {
        let (known, choices) = Default::default();
        let best = Scenario { parameters: Some(Default::default()), ..Scenario::default() };
        let options = Options { summary: true, ..options.clone() };
        Trials { model, options, budget, spent: 0, known, choices, best, least: f64::INFINITY }
    }

    /// Runs the middle of all ranges ever further towards `end`, until a longer run would leave no work for a search.
    pub fn choose_horizon(&mut self, end: &Rational) -> Step {
        let (mut fraction, mut last_cost) = (SHORTEST, None);
        loop {
            let before = self.spent;
            self.set_horizon(end * integer::ratio(1, fraction))?;
            let cost = self.spent - before;
            // What does not grow with the horizon is the solving of the equations.
            let growth = last_cost.replace(cost).map_or(cost / 2, |last| cost.saturating_sub(last));
            self.budget = self.budget.max(growth.saturating_mul(fraction).min(MOST_WORK));
            let runs = (self.choices.parameters.len() + self.choices.inputs.len()) as u64 + SPARE_RUNS;
            if fraction == 1 || (cost + GROWTH * growth).saturating_mul(runs) > self.budget.saturating_sub(self.spent) {
                return Continue(());
            }
            fraction /= GROWTH;
        }
    }

    /// Runs the best scenario to another horizon, as all from now on.
    pub fn set_horizon(&mut self, horizon: Rational) -> Step {
        self.options.time_limit = Some(Term::Number(horizon.clone()));
        (self.best.horizon, self.least) = (horizon, f64::INFINITY);
        self.run(self.best.clone()).map_continue(drop)
    }

    /// Whether the work is used up.
    pub fn is_exhausted(&self) -> bool {
        self.spent >= self.budget
    }

    /// The margins of a scenario, unless it fails or the work is used up.
    pub fn run(&mut self, scenario: Scenario) -> Step<Margins> {
        if let Some(margins) = self.known.get(&scenario) {
            return Continue(margins.clone());
        }
        if self.is_exhausted() || self.options.progress.is_past(Deadline::Phases) {
            return Break(None);
        }
        let (probe, work) =
            meter::limited(self.budget - self.spent, || simulate::probe(self.model, &self.options, &scenario));
        self.spent += work;
        // A fault in the input shows when the cases are followed.
        let Ok(probe) = probe else { return Break(None) };
        if probe.fails {
            return Break(witness::replay(self.model, &self.options, &scenario));
        }
        self.choices.parameters.extend(probe.choices.parameters);
        self.choices.inputs.extend(probe.choices.inputs);
        if probe.margins.least() < self.least {
            (self.least, self.best) = (probe.margins.least(), scenario.clone());
        }
        self.known.insert(scenario, probe.margins.clone());
        Continue(probe.margins)
    }
}
