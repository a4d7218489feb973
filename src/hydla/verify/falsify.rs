//! Looks for parameter values and inputs under which an assertion fails, by lowering its margin.

use std::ops::ControlFlow::{Break, Continue};

use hydla_solver::enclosure::Bounds;
use hydla_solver::{Comparison, Rational};

use super::coordinate::Coordinate;
use super::trials::{Step, Trials};
use crate::engine::{Options, random};
use crate::hydla::model::{Constraint, Model};
use crate::hydla::simulate::{Scenario, Share, WHOLE};
use crate::trace::verdict::Witness;
use crate::trace::{Name, parameter_parts};

/// How far runs are followed if there is no time limit.
const DEFAULT_HORIZON: u32 = 16;
/// Later parameters, as a model may make at every event, stay in the middle of their ranges.
const PARAMETERS: usize = 64;
/// The corners that are tried after one round of differences.
const PREDICTIONS: usize = 3;
/// The numbers of equal stretches in which inputs are varied, round by round. Each divides the next.
const STRETCHES: [Share; 3] = [4, 20, 40];
/// The samples of a round.
const SAMPLES: u64 = 8;
/// The smallest move of a local search.
const FINEST: Share = WHOLE / 500;

struct Search<'a> {
    trials: Trials<'a>,
    seed: u64,
    draws: u64,
    /// A switch is an event, which would change the phase that a full name in `--set` refers to.
    may_switch: bool,
}

/// What a search comes to.
#[derive(Default)]
pub(super) struct Finding {
    /// A replayed run that fails.
    pub witness: Option<Witness>,
    pub work: u64,
    /// Whether more work would try nothing new.
    pub is_complete: bool,
}

/// Looks for a run that fails the model's only assertion, with about so much work.
pub(super) fn search(model: &Model, options: &Options, budget: u64) -> Finding {
    let has_choices = options.phase_limit != Some(0) && has_ranges(model);
    let Some(end) = end(options).filter(|end| has_choices && *end > Rational::ZERO) else {
        return Finding { is_complete: true, ..Finding::default() };
    };
    let is_initial = |name: &str| !name.contains('[') || parameter_parts(name).is_some_and(|parts| parts.2 == "1");
    let may_switch = options.fixed.iter().all(|setting| is_initial(&setting.0));
    let mut search = Search { trials: Trials::new(model, options, budget), seed: options.seed, draws: 0, may_switch };
    let witness = search.run(&end).break_value().flatten();
    let is_complete = !search.trials.is_exhausted() && search.trials.best.horizon == end;
    Finding { witness, work: search.trials.spent, is_complete }
}

/// The longest horizon, which is not past the time limit.
fn end(options: &Options) -> Option<Rational> {
    let Some(limit) = options.horizon().ok()? else { return Some(DEFAULT_HORIZON.into()) };
    limit.rational().cloned().or_else(|| limit.interval().ends().0)
}

/// Whether a model may bound a value without fixing it. If not, there is nothing to search.
pub(super) fn has_ranges(model: &Model) -> bool {
    model.modules.iter().any(|module| has_range(&module.constraint))
}

fn has_range(constraint: &Constraint) -> bool {
    match constraint {
        Constraint::Relation(relation) => relation.comparison != Comparison::Equal,
        Constraint::And(parts) => parts.iter().any(has_range),
        Constraint::Always(inner) | Constraint::Conditional(_, inner, _) => has_range(inner),
        Constraint::Exists(_) => true,
    }
}

impl Search<'_> {
    /// The methods in turn, the cheapest first.
    fn run(&mut self, end: &Rational) -> Step {
        self.trials.choose_horizon(end)?;
        if self.coordinates(1).is_empty() {
            return Break(None);
        }
        let centre = loop {
            let horizon = self.trials.best.horizon.clone();
            let centre = Scenario { parameters: Some(Default::default()), inputs: Default::default(), horizon };
            self.linearise(&centre, 1)?;
            self.resonate(&centre)?;
            if centre.horizon == *end {
                break centre;
            }
            self.trials.set_horizon((centre.horizon * Rational::from(2)).min(end.clone()))?;
        };
        self.linearise(&self.trials.best.clone(), 1)?;
        for stretches in STRETCHES {
            self.sample(&centre, stretches)?;
            self.linearise(&self.trials.best.clone(), stretches)?;
            self.descend()?;
        }
        Continue(())
    }

    fn parameters(&self) -> impl Iterator<Item = Coordinate> {
        self.trials.choices.parameters.iter().take(PARAMETERS).copied().map(Coordinate::Parameter)
    }

    /// The levels of each input in some equal stretches, and the parameters.
    fn coordinates(&self, stretches: Share) -> Vec<Coordinate> {
        let stretches = if self.may_switch { stretches } else { 1 };
        let levels =
            self.trials.choices.inputs.iter().flat_map(|name| (0..stretches).map(move |k| level(name, k, stretches)));
        levels.chain(self.parameters()).collect()
    }

    /// Takes differences around a scenario, and tries the corners at which they predict the least margins.
    ///
    /// Each time has a prediction of its own, since the worst corner may peak at another time than this scenario.
    fn linearise(&mut self, base: &Scenario, stretches: Share) -> Step {
        let margins = self.trials.run(base.clone())?;
        let mut predictions = Vec::from_iter(margins.all().iter().map(|margin| (*margin, Vec::new())));
        let coordinates = self.coordinates(stretches);
        let at_corner = |corner: &[(usize, Share)]| {
            let mut scenario = base.clone();
            corner.iter().for_each(|(index, end)| coordinates[*index].set(&mut scenario, *end));
            scenario
        };
        let mut promised = 0.0;
        for (index, coordinate) in coordinates.iter().enumerate() {
            let from = coordinate.get(base);
            let to = if from > WHOLE / 2 { from - WHOLE / 2 } else { from + WHOLE / 2 };
            let moved = self.trials.run(coordinate.moved(base, to))?;
            for ((least, corner), (old, new)) in predictions.iter_mut().zip(margins.all().iter().zip(moved.all())) {
                let slope = (new - old) / (f64::from(to) - f64::from(from));
                if slope.is_finite() && slope != 0.0 {
                    let end = if slope > 0.0 { 0 } else { WHOLE };
                    *least += slope * (f64::from(end) - f64::from(from));
                    corner.push((index, end));
                }
            }
            // A corner that already promises to fail may spare the other differences.
            if let Some((least, corner)) = predictions.iter().min_by(|a, b| a.0.total_cmp(&b.0))
                && *least < 2.0 * promised
            {
                promised = *least;
                self.trials.run(at_corner(corner))?;
            }
        }
        predictions.retain(|prediction| !prediction.1.is_empty());
        predictions.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut corners = Vec::new();
        for (_, corner) in predictions {
            corners.extend((corners.len() < PREDICTIONS && !corners.contains(&corner)).then_some(corner));
        }
        corners.iter().try_for_each(|corner| self.trials.run(at_corner(corner)).map_continue(drop))
    }

    /// Tries the bang-bang inputs that are worst at the horizon if the model is linear and time-invariant.
    ///
    /// By the maximum principle they follow the sign of the impulse response backwards in time, and that is the slope
    /// of the response to a constant input.
    fn resonate(&mut self, centre: &Scenario) -> Step {
        let margins = self.trials.run(centre.clone())?;
        let mut scenarios = Vec::from_iter(margins.profiles().map(|_| self.trials.best.clone()));
        for name in self.trials.choices.inputs.clone().iter().filter(|_| self.may_switch) {
            let raised = self.trials.run(level(name, 0, 1).moved(centre, WHOLE))?;
            for (scenario, (old, new)) in scenarios.iter_mut().zip(margins.profiles().zip(raised.profiles())) {
                let (bins, mut before) = (old.len() as Share, 0.0);
                for (bin, response) in (0..bins).rev().zip(old.iter().zip(new).map(|(old, new)| new - old)) {
                    let impulse = response - std::mem::replace(&mut before, response);
                    if impulse.is_finite() && impulse != 0.0 {
                        // The earlier bins follow, until the response turns.
                        let stretch = Coordinate::Level(name.clone(), 0, (bin + 1) * WHOLE / bins);
                        stretch.set(scenario, if impulse > 0.0 { 0 } else { WHOLE });
                    }
                }
            }
        }
        scenarios.into_iter().try_for_each(|scenario| self.trials.run(scenario).map_continue(drop))
    }

    /// Tries random corners and random inner points, in turn.
    fn sample(&mut self, centre: &Scenario, stretches: Share) -> Step {
        for sample in 0..SAMPLES {
            let mut scenario = centre.clone();
            for coordinate in self.coordinates(stretches) {
                self.draws += 1;
                let share = (random::draw(self.seed, self.draws) % u64::from(WHOLE)) as Share;
                let is_inner = sample % 2 == 1 && matches!(coordinate, Coordinate::Parameter(_));
                coordinate.set(&mut scenario, if is_inner { share } else { share % 2 * WHOLE });
            }
            self.trials.run(scenario)?;
        }
        Continue(())
    }

    /// A compass search from the best scenario: over parameters, switching times, and levels between switches.
    fn descend(&mut self) -> Step {
        let mut stride = WHOLE / 2;
        while stride >= FINEST && self.trials.least.is_finite() {
            let before = self.trials.least;
            for coordinate in Vec::from_iter(self.parameters().chain(self.pieces(stride))) {
                let (base, least) = (self.trials.best.clone(), self.trials.least);
                let from = coordinate.get(&base);
                for to in [from.saturating_sub(stride), (from + stride).min(WHOLE)] {
                    if to != from && self.trials.least == least {
                        self.trials.run(coordinate.moved(&base, to))?;
                    }
                }
            }
            // Small gains would not reach zero at this stride in any useful number of rounds.
            if before - self.trials.least <= before.abs() / 64.0 {
                stride /= 2;
            }
        }
        Continue(())
    }

    /// What a stride can change in the best inputs: the level of a constant one, or else the switches it leaves in order.
    fn pieces(&self, stride: Share) -> Vec<Coordinate> {
        let mut all = Vec::new();
        for name in &self.trials.choices.inputs {
            let signal = self.trials.best.inputs.get(name).into_iter().flatten();
            let times = Vec::from_iter(signal.map(|piece| *piece.0).filter(|time| *time > 0));
            if times.is_empty() {
                all.push(level(name, 0, 1));
            } else if (stride as usize) * times.len() < WHOLE as usize / 2 {
                all.extend(times.into_iter().map(|time| Coordinate::Switch(name.clone(), time)));
            }
        }
        all
    }
}

/// The level of an input in one of some equal stretches.
fn level(name: &Name, index: Share, stretches: Share) -> Coordinate {
    Coordinate::Level(name.clone(), index * WHOLE / stretches, (index + 1) * WHOLE / stretches)
}
