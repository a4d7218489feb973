//! Sample points of a region, and bounds of values on it.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use super::cover::halve;
use super::{Cell, Region, Span, hull};
use crate::enclosure::{BigInterval, Bounds, Enclosure, Interval};
use crate::number::{Evaluator, Generator, Kind, ParameterBox, Role, Traits, between};
use crate::{Context, Function, Rational, Real, meter};

/// Boxes spent on bounding one value, with and without a closed form.
const EXACT_BOXES: usize = 8;
const ENCLOSED_BOXES: usize = 48;
/// A width below this share of a value, or of 1, may be due to rounding alone.
const NOISE: f64 = 1e-7;
/// The work spent on printing a value as 0 rather than as a tiny interval.
const PRINTED_ZERO_WORK: u64 = 100_000;

/// A point of a cell, rational wherever the cell leaves a choice.
pub(super) fn sample(cell: &[(Generator, Span)]) -> Option<Vec<(Generator, Real)>> {
    let mut point = Vec::new();
    for (symbol, span) in cell {
        let [lo, hi] = span.ends().map(|end| end.map_or(Some(None), |end| end.value.substitute(&point).map(Some)));
        let value = if let Span::Point(_) = span { lo?? } else { between(lo?.as_ref(), hi?.as_ref())?.into() };
        point.push((symbol.clone(), value));
    }
    Some(point)
}

/// A box around cells over the same symbols.
pub(super) fn hull_of(cells: &[Cell]) -> ParameterBox {
    let join = |a: ParameterBox, b: ParameterBox| a.into_iter().zip(b).map(|(x, y)| (x.0, x.1.hull(&y.1))).collect();
    cells.iter().map(|cell| hull(cell)).reduce(join).unwrap_or_default()
}

impl Region {
    /// A point of the region, taken from its fattest cells.
    pub fn sample(&self) -> Option<Vec<(Generator, Real)>> {
        let sections = |cell: &&Cell| cell.iter().filter(|level| matches!(level.1, Span::Point(_))).count();
        let points = self.blocks().iter().map(|block| sample(block.0.iter().min_by_key(sections)?));
        Some(points.collect::<Option<Vec<_>>>()?.concat())
    }
}

/// Bounds of a value on the region; `None` is unbounded. Without symbols they agree to `digits` digits.
pub fn bounds(context: &Context, x: &Real, digits: u32) -> (Option<Rational>, Option<Rational>) {
    if let Some(q) = x.rational() {
        return (Some(q.clone()), Some(q.clone()));
    }
    if x.is_symbolic() {
        return match x.substitute(&context.region().pins()).filter(|pinned| !pinned.is_symbolic()) {
            Some(pinned) => bounds(context, &pinned, digits),
            None => linear_bounds(context, x).unwrap_or_else(|| spread(context, x).ends()),
        };
    }
    let wanted = f64::from(digits) * std::f64::consts::LOG2_10 + 1.0;
    // A value that may be zero has no leading digit. Integration is not repeated to find one.
    let floor = if x.traits().has(Traits::INTEGRATED) { -wanted } else { f64::NEG_INFINITY };
    let enough = |size: f64, width: f64, signed: bool| {
        width < f64::INFINITY && if signed { size - width >= wanted } else { width <= floor }
    };
    // A closed form is cheap to enclose, so it gets the two spare digits that reports print.
    let spare = if x.is_exact() { 7.0 } else { 0.0 };
    let quick = x.interval();
    if enough(quick.log_size() - spare, quick.log_width(), quick.sign().is_some()) {
        return quick.ends();
    }
    let is_enough = |enclosure: &BigInterval| {
        enough(enclosure.log_size() - spare, enclosure.log_width(), enclosure.sign().is_some())
    };
    let Some(enclosure) = meter::within(PRINTED_ZERO_WORK, || context.refine(x, is_enough)) else {
        return (Some(Rational::ZERO), Some(Rational::ZERO));
    };
    if enclosure.log_width() <= quick.log_width() && enclosure.is_bounded() { enclosure.ends() } else { quick.ends() }
}

/// Where a time lies, well enough to order most events without exact arithmetic.
pub(crate) fn place(context: &Context, time: &Real) -> Interval {
    match time.is_symbolic().then(|| context.interval(time)) {
        None => time.near(20.0),
        // One box may be too wide for an event that smaller ones have found.
        Some(quick) if !quick.is_bounded() && !time.is_exact() => spread(context, time),
        Some(quick) => quick,
    }
}

/// The exact bounds of a linear function of parameters whose spans have rational ends.
fn linear_bounds(context: &Context, x: &Real) -> Option<(Option<Rational>, Option<Rational>)> {
    let p = x.numerator();
    if x.denominator().is_some() || p.total_degree() > 1 || x.generators().any(|g| g.role().is_none()) {
        return None;
    }
    let mut sums = [Some(p.constant_term()), Some(p.constant_term())];
    for (monomial, c) in p.terms() {
        let [(symbol, _)] = monomial.factors() else { continue };
        let [cell] = &context.region().cells_over(std::slice::from_ref(symbol))[..] else { return None };
        let [(_, span)] = &cell[..] else { return None };
        for (side, end) in span.ends().into_iter().enumerate() {
            let sum = &mut sums[side ^ usize::from(*c < Rational::ZERO)];
            let end = end.map_or(Some(None), |end| end.value.rational().cloned().map(Some))?;
            *sum = sum.take().zip(end).map(|(sum, end)| sum + end * c);
        }
    }
    Some(sums.into())
}

/// An interval around a function of the parameters, bisecting where its first-order model is poor.
pub fn spread(context: &Context, x: &Real) -> Interval {
    let symbols = x.symbols();
    let most = if x.is_exact() { EXACT_BOXES } else { ENCLOSED_BOXES };
    let look = |parameter_box: ParameterBox| {
        let model = Evaluator::over(&parameter_box).enclose_curved(x, |_| false);
        let linear: f64 =
            model.terms().iter().filter(|term| term.0.is_parameter()).map(|term| 2.0 * term.1.mig()).sum();
        let range = model.range();
        (if range.is_bounded() { range.width() - linear } else { f64::INFINITY }, range, parameter_box)
    };
    let first = context.region().hull().clone();
    let cells = context.region().cells_over(&symbols);
    let mut boxes: Vec<_> = match &cells[..] {
        [_, _, ..] if cells.len() <= most => cells.iter().map(|cell| look(hull(cell))).collect(),
        _ => vec![look(first.clone())],
    };
    let whole = |boxes: &[(f64, Interval, ParameterBox)]| {
        boxes.iter().map(|parameter_box| parameter_box.1).reduce(|a, b| a.hull(&b)).unwrap_or(Interval::ENTIRE)
    };
    // Halving gains nothing against rounding errors, which are all that is left once a stable loop forgets its start.
    let mut fruitless = 0;
    while boxes.len() < most && fruitless < symbols.len() {
        let range = whole(&boxes);
        // Only a box that reaches an end of the range can widen it.
        let at_end = |index: &usize| boxes[*index].1.lo() == range.lo() || boxes[*index].1.hi() == range.hi();
        let Some(worst) = (0..boxes.len()).filter(at_end).max_by(|a, b| boxes[*a].0.total_cmp(&boxes[*b].0)) else {
            break;
        };
        let parameter_box = &boxes[worst].2;
        let scale: ParameterBox = parameter_box
            .iter()
            .map(|(s, r)| (s.clone(), first.iter().find(|f| f.0 == *s).map_or(*r, |f| f.1)))
            .collect();
        let poor = boxes[worst].0 > range.width() / if x.is_exact() { 16.0 } else { 4.0 } || !range.is_bounded();
        let poor = poor && (boxes.len() < x.affordable_boxes() || !range.is_bounded());
        let Some((_, _, halves)) = halve(parameter_box, &scale, &symbols).filter(|_| poor && context.proceed().is_ok())
        else {
            break;
        };
        let (before, halves) = (boxes.swap_remove(worst).0, halves.map(look));
        let is_noise =
            |half: &(f64, Interval, ParameterBox)| half.0 > 0.875 * before && half.0 < NOISE * (1.0 + half.1.mag());
        fruitless = if halves.iter().all(is_noise) { fruitless + 1 } else { 0 };
        boxes.extend(halves);
    }
    whole(&boxes)
}

/// A value with each sine, cosine and exponential of a proof's symbols written as f(a₀) + f′(ξ)·(a - a₀), where a₀ is
/// the argument a with those symbols zero; `None` if it has none. A difference f(a) - f(a₀) then shows its factors.
///
/// Claim: by the mean value theorem, at each point of the region the two are equal for some f′(ξ) in the bounds given.
pub fn mean_value_form(context: &Context, x: &Real) -> Option<Real> {
    let is_bound = |symbol: &Generator| symbol.role() == Some(Role::Bound);
    let zeros = Vec::from_iter(x.symbols().into_iter().filter(is_bound).map(|symbol| (symbol, Real::ZERO)));
    let expanded = |generator: &Generator| {
        let Kind::Apply(function, argument) = generator.kind() else { return None };
        let origin = argument.substitute(&zeros).filter(|origin| origin != argument)?;
        let range = spread(context, argument).hull(&spread(context, &origin));
        let slope = match function {
            Function::Sin => range.apply(Function::Cos),
            Function::Cos => -range.apply(Function::Sin),
            Function::Exp => range.apply(Function::Exp),
            _ => return None,
        };
        let slope = Real::within(Some(slope).filter(Interval::is_bounded)?, FxBuildHasher.hash_one(generator) >> 1);
        Some((generator.clone(), origin.apply(*function) + slope * (argument - origin)))
    };
    let pairs = Vec::from_iter(x.generators().filter_map(expanded));
    if pairs.is_empty() { None } else { x.replace(&pairs) }
}
