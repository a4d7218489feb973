//! By how much an assertion holds along one trajectory: its robustness. It is in floating point, and proves nothing.

use std::sync::Arc;

use hydla_solver::enclosure::{F64_BITS, Interval, evaluate};
use hydla_solver::events::Formula;
use hydla_solver::flow::Samples;
use hydla_solver::{Comparison, Real, meter};
use rustc_hash::FxHashMap;

use super::interval::along;
use super::motion::Motion;
use super::rules::{Body, Rules};
use super::state::{Stage, State};
use crate::hydla::model::{Leaf, Quantity};
use crate::trace::Phase;

/// The equal stretches into which the time is divided.
const BINS: usize = 200;
/// The halvings by which the time of a least margin is narrowed.
const HALVINGS: usize = 8;

/// A surface's value, and whether no nearby scenario is likely to change its sign.
type Reading = (f64, bool);

/// The least margins of the clauses that an assertion is a conjunction of. They are infinite where nothing is known.
#[derive(Clone, Default)]
pub(crate) struct Margins {
    clauses: Vec<Formula>,
    horizon: f64,
    /// For each clause, the least margin in each stretch of time, and then in all.
    values: Vec<f64>,
}

/// The margin of a formula: positive where it holds, and negative where it fails.
fn margin(formula: &Formula, is_alternative: bool, read: &mut dyn FnMut(u32) -> Reading) -> f64 {
    match formula {
        Formula::And(parts) => {
            parts.iter().map(|part| margin(part, is_alternative, read)).fold(f64::INFINITY, f64::min)
        }
        Formula::Or(parts) => parts.iter().map(|part| margin(part, true, read)).fold(f64::NEG_INFINITY, f64::max),
        Formula::Atom(surface, comparison) => {
            let (value, is_fixed) = read(*surface);
            let margin = match comparison {
                _ if !value.is_finite() => return f64::INFINITY,
                Comparison::Less | Comparison::AtMost => -value,
                Comparison::Greater | Comparison::AtLeast => value,
                Comparison::Equal => -value.abs(),
                Comparison::Unequal => value.abs(),
            };
            // In `t < 4 | x > 1` or `mode != 2 | x > 1`, the first part only says when the second counts.
            match margin > 0.0 || margin == 0.0 && *comparison == Comparison::Equal {
                _ if !(is_fixed && is_alternative) => margin,
                true => f64::INFINITY,
                false => f64::NEG_INFINITY,
            }
        }
    }
}

fn clauses(formula: &Formula) -> Vec<Formula> {
    if let Formula::And(parts) = formula { parts.iter().flat_map(clauses).collect() } else { vec![formula.clone()] }
}

/// Whether a surface reads nothing but the time.
fn is_clock(rules: &Rules, surface: u32) -> bool {
    !rules.surfaces[surface as usize].mentions(&|leaf| *leaf != Leaf::Time)
}

/// Whether a formula only asks of a surface whether it is zero, as it does of a discrete mode.
fn is_equated(formula: &Formula, surface: u32) -> bool {
    match formula {
        Formula::Atom(own, comparison) => {
            *own != surface || matches!(comparison, Comparison::Equal | Comparison::Unequal)
        }
        Formula::And(parts) | Formula::Or(parts) => parts.iter().all(|part| is_equated(part, surface)),
    }
}

impl Margins {
    pub(super) fn new(rules: &Rules, horizon: Option<&Real>) -> Margins {
        let assertions = rules.all.iter().filter(|rule| matches!(rule.body, Body::Assertion(..)));
        let clauses = Vec::from_iter(assertions.filter_map(|rule| rule.watched()).flat_map(|formula| clauses(formula)));
        let horizon = horizon.map_or(1.0, |horizon| horizon.interval().midpoint());
        Margins { values: vec![f64::INFINITY; clauses.len() * (BINS + 1)], clauses, horizon }
    }

    /// The margins by clause and time, in the same order for all runs to one horizon.
    pub fn all(&self) -> &[f64] {
        &self.values
    }

    /// For each clause, the margins in equal stretches of time up to the horizon.
    pub fn profiles(&self) -> impl Iterator<Item = &[f64]> {
        self.values.chunks(BINS + 1).map(|chunk| &chunk[..BINS])
    }

    /// The least margin.
    pub fn least(&self) -> f64 {
        self.values.iter().copied().fold(f64::INFINITY, f64::min)
    }

    /// Notes the margin of a clause at a time, and passes it on.
    fn record(&mut self, clause: usize, time: f64, read: &mut dyn FnMut(u32) -> Reading) -> f64 {
        let value = margin(&self.clauses[clause], false, read);
        for bin in [((time / self.horizon * BINS as f64) as usize).min(BINS - 1), BINS] {
            let least = &mut self.values[clause * (BINS + 1) + bin];
            *least = least.min(value);
        }
        value
    }

    /// Takes in a point phase that is known by its values alone.
    pub(super) fn note(&mut self, rules: &Rules, phase: &Phase) {
        let time = phase.time.interval();
        for clause in 0..self.clauses.len() {
            let formula = self.clauses[clause].clone();
            self.record(clause, time.midpoint(), &mut |surface| {
                let value: Interval = evaluate(&rules.surfaces[surface as usize], F64_BITS, &mut |leaf| match leaf {
                    Leaf::Current(q) => phase.value(&rules.name(*q)).map_or(Interval::ENTIRE, |x| x.interval()),
                    _ => time,
                });
                (f64::midpoint(value.lo(), value.hi()), is_clock(rules, surface) || is_equated(&formula, surface))
            });
        }
    }

    /// Takes in an interval phase.
    pub(super) fn follow(&mut self, state: &State) {
        let (Stage::Interval(Some(event)), false) = (&state.stage, state.log.empty) else { return };
        let pieces = state.log.pieces.iter().map(|piece| (&piece.start, &piece.motions));
        let pieces = Vec::from_iter(pieces.chain([(&state.now.time, &state.motions)]));
        let ends = pieces.iter().skip(1).map(|piece| piece.0).chain([&event.time]);
        for ((start, motions), end) in pieces.iter().zip(ends) {
            self.follow_piece(state, motions, start, end.interval().lo());
        }
    }

    fn follow_piece(&mut self, state: &State, motions: &[Option<Arc<Motion>>], start: &Real, end: f64) {
        let context = state.run.options.context(state.region.clone());
        let origin = start.clone().absolute_time();
        let mut curve = |quantity: Quantity| {
            let shifted =
                |motion: &Arc<Motion>| Some(motion.derivative(quantity.order)?.shift(&origin.since(&motion.origin)));
            Ok(motions.get(quantity.var as usize).and_then(Option::as_ref).and_then(shifted))
        };
        let mut surfaces = FxHashMap::default();
        for clause in &self.clauses {
            clause.for_each_surface(&mut |surface| {
                if let Ok(Some(curve)) = along(&context, &origin, &state.rules.surfaces[surface as usize], &mut curve) {
                    let is_mode = curve.constant().is_some() && is_equated(clause, surface);
                    surfaces.insert(surface, (Samples::new(&curve), is_mode || is_clock(&state.rules, surface)));
                }
            });
        }
        let (start, step) = (origin.interval().midpoint(), self.horizon / BINS as f64);
        if !(start <= end && end.is_finite()) {
            return;
        }
        let count = self.clauses.len();
        let mut look = |clause: usize, time: f64| {
            let mut read = |surface: u32| {
                surfaces.get_mut(&surface).map_or((f64::NAN, false), |own| (own.0.at(time - start), own.1))
            };
            (self.record(clause, time, &mut read), time)
        };
        let grid = (0..BINS).map(|bin| (bin as f64 + 0.5) * step).filter(|time| start < *time && *time < end);
        let mut least = vec![(f64::INFINITY, start); count];
        for time in [start].into_iter().chain(grid).chain([end]).take_while(|_| !meter::is_overrun()) {
            (0..count).for_each(|clause| least[clause] = lesser(least[clause], look(clause, time)));
        }
        for (clause, mut least) in least.into_iter().enumerate().filter(|(_, least)| least.0.is_finite()) {
            let mut reach = step.min(end - start);
            for _ in (0..HALVINGS).take_while(|_| !meter::is_overrun()) {
                reach /= 2.0;
                for time in [least.1 - reach, least.1 + reach] {
                    least = lesser(least, look(clause, time.clamp(start, end)));
                }
            }
        }
    }
}

/// Of two margins with their times, the lesser or else the first.
fn lesser(a: (f64, f64), b: (f64, f64)) -> (f64, f64) {
    if b.0 < a.0 { b } else { a }
}
