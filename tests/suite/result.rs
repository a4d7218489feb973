//! Reads a run's JSON in floating point.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::expression::Expression;

/// Values of parameters, and of `t`.
pub type Point = BTreeMap<String, f64>;

/// The cases of a run, each as its phases.
pub fn cases(report: &Value) -> Vec<Vec<&Value>> {
    let phases = report["phases"].as_array().unwrap();
    let parent = |phase: &&Value| phase["parent"].as_u64().map(|id| &phases[id as usize - 1]);
    let path = |last| std::iter::successors(Some(last), parent).collect::<Vec<_>>().into_iter().rev().collect();
    phases.iter().filter(|phase| !phase["stop"].is_null()).map(path).collect()
}

/// The bounds of a NUMBER.
pub fn bounds(number: &Value) -> Option<(f64, f64)> {
    Some((number["lo"].as_str()?.parse().ok()?, number["hi"].as_str()?.parse().ok()?))
}

/// Whether two floats are the same but for rounding.
pub fn close(a: f64, b: f64) -> bool {
    a == b || (a - b).abs() <= 1e-7 * (1.0 + a.abs().min(b.abs()))
}

/// The ends of a parameter's range in a cell, each with whether it is closed.
pub fn ends(range: &Value) -> [Option<(&str, bool)>; 2] {
    ["lower_bounds", "upper_bounds"].map(|side| match range["unique_value"].as_str() {
        Some(only) => Some((only, true)),
        None => range[side].get(0).map(|end| (end["value"].as_str().unwrap(), end["closed"] == true)),
    })
}

/// Whether a point lies in a phase's region.
pub fn holds(phase: &Value, at: &Point) -> bool {
    let inside = |(name, range): (&String, &Value)| {
        ends(range).iter().zip([1.0, -1.0]).all(|(end, side)| {
            end.is_none_or(|(text, closed)| {
                let gap = side * (at[name] - evaluate(text, at));
                if gap.abs() < 1e-13 { closed } else { gap > 0.0 }
            })
        })
    };
    phase["region"].as_array().unwrap().iter().any(|cell| cell.as_object().unwrap().iter().all(inside))
}

/// The value of an expression.
pub fn evaluate(text: &str, at: &Point) -> f64 {
    Expression::read(text).rough(at)
}
