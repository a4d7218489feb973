//! Spreads points over a region of parameter values.

use hydla_solver::enclosure::Interval;

use super::sample::{Assignment, Formula};
use crate::trace::{Bound, Cell, Name, Number, Phase, Range, Symbol};

/// How far from its other end an unbounded range is cut.
const CUT: f64 = 10.0;

/// A time or a bound at some parameter values.
pub(super) fn number_at(number: &Number, at: &[(Name, Interval)]) -> Interval {
    match (Formula::of(number), &number.sampler) {
        (Some(formula), _) => formula.drawn(0.0, at),
        (_, Some(sampler)) => sampler.narrowed(at).enclose(Interval::ZERO),
        _ => number.interval(),
    }
}

/// Whether a phase has a value or a time that only a sampler gives.
pub(super) fn is_numerical(phase: &Phase) -> bool {
    let numbers = phase.values.iter().map(|value| &value.number).chain([&phase.time]).chain(&phase.end);
    numbers.into_iter().any(|number| number.sampler.is_some())
}

/// About `count` points spread over a phase's region, or one empty point if it has no parameter.
pub(super) fn parameter_points(phase: &Phase, around: &Assignment, count: usize) -> Vec<Assignment> {
    if around.is_empty() {
        return vec![Vec::new()];
    }
    let count = (count / phase.region.len().max(1)).max(3);
    // A parameter that moves the events needs many values for a smooth band; for the others the ends and middle do.
    let mut timing = Vec::new();
    for form in [&phase.time].into_iter().chain(&phase.end).filter_map(|time| time.exact.as_ref()) {
        form.for_each_leaf(&mut |symbol| timing.push(symbol));
    }
    let is_numerical = is_numerical(phase);
    let moves = |name: &Name| is_numerical || timing.contains(&&Symbol::Parameter(name.clone()));
    let moving = around.iter().filter(|(name, _)| moves(name)).count().max(1) as f64;
    let fine = (count as f64 / 3f64.powf(around.len() as f64 - moving)).powf(1.0 / moving).max(3.0) as usize | 1;
    let sides: Vec<usize> =
        around.iter().map(|(name, _)| if moves(name) || around.len() == 1 { fine } else { 3 }).collect();
    let grid = sides.iter().try_fold(1usize, |points, side| Some(points * side).filter(|&points| points <= 2 * count));
    // A grid holds the corners and the centre; with many parameters, steps of irrational length spread as well.
    let share = |point: usize, axis: usize| match grid {
        Some(_) => (point / sides[..axis].iter().product::<usize>() % sides[axis]) as f64 / (sides[axis] - 1) as f64,
        None => (0.5 + (point as f64 - (count / 2) as f64) * ((4 * axis + 2) as f64).sqrt()).rem_euclid(1.0),
    };
    let points =
        |cell| (0..grid.unwrap_or(count)).filter_map(move |point| place(cell, around, |axis| share(point, axis)));
    phase.region.iter().flat_map(points).collect()
}

/// The point of a cell that lies at given shares of each parameter's range.
fn place(cell: &Cell, around: &Assignment, share: impl Fn(usize) -> f64) -> Option<Assignment> {
    let mut at = Assignment::new();
    while at.len() < around.len() {
        let ends = |name: &Name| match cell.iter().find(|(other, _)| other == name) {
            Some((_, Range::Point(only))) => [Some(only), Some(only)],
            Some((_, Range::Between(lower, upper))) => [lower.as_ref(), upper.as_ref()],
            None => [None, None],
        };
        let placed = |name: &Name| at.iter().any(|(other, _)| other == name);
        let ready = |bound: &Bound| {
            let mut ready = true;
            if let Some(form) = &bound.value.exact {
                form.for_each_leaf(&mut |symbol| ready &= matches!(symbol, Symbol::Parameter(name) if placed(name)));
            }
            ready
        };
        let open = |(name, _): &(Name, Interval)| !placed(name) && ends(name).into_iter().flatten().all(ready);
        let axis = around.iter().position(open)?;
        let (name, limits) = &around[axis];
        let [lower, upper] = ends(name).map(|end| end.map_or(*limits, |end| number_at(&end.value, &at)));
        let (lo, hi) = cut(lower.lo().max(limits.lo()), upper.hi().min(limits.hi()));
        if lo > hi {
            return None;
        }
        // Forms are often singular on the open edge of their cell.
        let inside = share(axis).clamp(1.0 / 4096.0, 4095.0 / 4096.0);
        at.push((name.clone(), Interval::point(lo * (1.0 - inside) + hi * inside)));
    }
    Some(at)
}

/// Finite ends for a range that may be unbounded.
pub(super) fn cut(lo: f64, hi: f64) -> (f64, f64) {
    match (lo.is_finite(), hi.is_finite()) {
        (true, true) => (lo, hi),
        (true, false) => (lo, lo + CUT),
        (false, true) => (hi - CUT, hi),
        (false, false) => (-CUT, CUT),
    }
}
