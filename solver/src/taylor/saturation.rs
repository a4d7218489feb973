//! Constants that stand in for a steep `tanh` far from its step.
//!
//! There its slope 1 - tanh² is all rounding error, which the recurrences multiply by powers of the steepness.

use super::field::{Branch, Field};
use super::series::{Rule, Series};
use super::tape::Op;
use super::tuning::{SATURATED, SATURATED_PER_BIT, SATURATION_BITS};
use crate::Function;
use crate::enclosure::{Bounds, Enclosure, Interval};

/// Replaces each `tanh` whose argument is large, and changes by more than 1 within `reach`. `series` holds the state.
pub(super) fn level<S: Bounds>(field: &Field, series: &mut Series<S>, branches: &mut [Branch], reach: f64, bits: u32) {
    let argument = |&Rule { node, .. }| match field.tape.ops[node] {
        Op::Apply(Function::Tanh, a) => Some((node, a)),
        _ => None,
    };
    let mut nodes: Vec<_> = field.moving.iter().filter_map(argument).collect();
    let unit = || S::interval(Interval::point(reach), bits);
    if nodes.is_empty() || bits > SATURATION_BITS || !series.expand(field, branches, &unit(), 0) {
        return;
    }
    nodes.retain(|(_, a)| series.at(*a, 0).outer().mig() > SATURATED + SATURATED_PER_BIT * f64::from(bits));
    if !nodes.is_empty() && series.expand(field, branches, &unit(), 3) {
        for (node, a) in nodes.into_iter().filter(|(_, a)| (1..3).any(|k| series.at(*a, k).outer().mag() > 1.0)) {
            branches[node] = Branch::Level(series.at(a, 0).outer().hi().signum());
        }
    }
}

/// Encloses tanh(a) - `level`, for a level of ±1. For any a, 0 < 1 - tanh a < 2·e^(-2a).
pub(super) fn gap(a: Interval, level: f64) -> Interval {
    let level = Interval::point(level);
    let most = (-(a * level).shift(1)).apply(Function::Exp).shift(1).hi().min(2.0);
    Interval::new(-most, 0.0) * level
}
