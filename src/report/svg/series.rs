//! The lines, bands and marks of one quantity in a figure.

use std::collections::BTreeMap;
use std::ops::Range;

use hydla_solver::enclosure::{Enclosure, Interval};

use crate::report::layout::Coloring;
use crate::report::scene::{Piece, Scene, Stroke, Track};
use crate::trace::{Kind, Number, Value, mentions};

pub(super) type Point = (f64, f64);

/// What is drawn of one quantity, or one pair, in one colour.
#[derive(Default)]
pub(super) struct Series {
    /// The number of the colour; `None` for what several cases share.
    pub color: Option<usize>,
    pub lines: Vec<Vec<Point>>,
    /// The lines at other parameter values, in a plane, where there are no bands.
    pub variants: Vec<Vec<Point>>,
    pub bands: Vec<Vec<Point>>,
    pub jumps: Vec<[Point; 2]>,
    pub events: Vec<Point>,
    pub limits: Vec<Point>,
}

impl Series {
    pub fn points(&self) -> impl Iterator<Item = &Point> {
        self.lines.iter().chain(&self.bands).chain(&self.variants).chain([&self.events, &self.limits]).flatten()
    }
}

/// Collects the quantity `y` against `x`, or against time. Unless cases have colours, it gets its `own`.
pub(super) fn collect(scene: &Scene, strokes: &[Stroke], x: Option<&str>, y: &str, own: usize) -> Vec<Series> {
    let mut all: BTreeMap<Option<usize>, Series> = BTreeMap::new();
    let color = |case: Option<usize>| if scene.layout.coloring == Coloring::Cases { case } else { Some(own) };
    let height = scene.ranges.get(y).map_or(0.0, |range| range.width().max(1e-6 * range.mag()));
    for piece in &scene.pieces {
        let series = all.entry(color(piece.case)).or_default();
        series.limits.extend(limit(piece, x, y));
        series.bands.extend(x.is_none().then(|| band(piece, y, height)).flatten());
    }
    // Where each stroke leaves off.
    let mut ends: Vec<Option<Point>> = Vec::with_capacity(strokes.len());
    for Stroke { piece, case, track, previous, central } in strokes {
        let series = all.entry(color(*case)).or_default();
        let points = curve(piece, track, x, y);
        let before = previous.and_then(|previous| ends[previous]);
        ends.push(points.last().copied().or(before).filter(|_| piece.phase.zeno.is_none()));
        series.jumps.extend(before.zip(points.first().copied()).filter(|_| *central).map(<[Point; 2]>::from));
        match (piece.phase.kind, central) {
            (Kind::Point, _) => series.events.extend(points.first().filter(|_| *central)),
            (Kind::Interval, true) => series.lines.push(points),
            (Kind::Interval, false) => series.variants.push(points),
        }
    }
    // A difference that only rounding makes is no jump.
    let points = || all.values().flat_map(Series::points);
    let [width, height] = [extent(points().map(|p| p.0)), extent(points().map(|p| p.1))].map(|r| r.end - r.start);
    let finished = |(color, mut series): (_, Series)| {
        series.jumps.retain(|[a, b]| ((a.0 - b.0) / width).hypot((a.1 - b.1) / height) > 0.002);
        Series { color, ..series }
    };
    all.into_iter().map(finished).collect()
}

/// The middle of a track's enclosures.
fn curve(piece: &Piece, track: &Track, x: Option<&str>, y: &str) -> Vec<Point> {
    let column = |name: &str| {
        let position = piece.position(name).filter(|&position| piece.phase.values[position].range.is_none())?;
        Some(track.values[position].iter().map(middle).collect::<Vec<_>>())
    };
    let xs = x.map_or_else(|| Some(track.times.clone()), column);
    let ys = column(y);
    let points = xs.into_iter().flatten().zip(ys.into_iter().flatten());
    points.filter(|(x, y)| x.is_finite() && y.is_finite()).collect()
}

/// The outline of a quantity's band, if its width shows against the `height` of all its values.
fn band(piece: &Piece, name: &str, height: f64) -> Option<Vec<Point>> {
    let column = piece.band.times.iter().zip(&piece.band.values[piece.position(name)?]);
    let bounded: Vec<_> = column.filter(|(_, range)| range.is_bounded()).collect();
    let wide = bounded.iter().any(|(_, range)| range.width() > 1e-4 * height);
    let (lower, upper) = (bounded.iter().map(|(t, y)| (**t, y.lo())), bounded.iter().map(|(t, y)| (**t, y.hi())));
    (wide && piece.phase.kind == Kind::Interval).then(|| lower.chain(upper.rev()).collect())
}

/// Where a piece's Zeno point lies, unless that depends on parameters.
fn limit(piece: &Piece, x: Option<&str>, y: &str) -> Option<Point> {
    let varies = |time: &Number| time.sampler.is_some() || time.exact.as_ref().is_some_and(|t| mentions(t).1);
    let zeno = piece.phase.zeno.as_ref().filter(|zeno| !varies(&zeno.time))?;
    let value = |name: &str| zeno.values.iter().find(|value| *value.name == *name).map(|v: &Value| v.number.interval());
    let point = (middle(&x.map_or(Some(zeno.time.interval()), value)?), middle(&value(y)?));
    (point.0.is_finite() && point.1.is_finite()).then_some(point)
}

/// The middle of an enclosure, or NaN if it is unbounded or too large to lay out.
fn middle(range: &Interval) -> f64 {
    if range.mag() < 1e300 { range.midpoint() } else { f64::NAN }
}

/// An axis around some values, with a margin.
pub(super) fn extent(values: impl Iterator<Item = f64>) -> Range<f64> {
    let (lo, hi) = values.fold((f64::INFINITY, f64::NEG_INFINITY), |(lo, hi), x| (lo.min(x), hi.max(x)));
    let (lo, hi) = if lo <= hi { (lo.max(-1e300), hi.min(1e300)) } else { (0.0, 1.0) };
    let size = lo.abs().max(hi.abs());
    let margin = if hi - lo > 1e-12 * size && size > 1e-290 { (hi - lo) * 0.03 } else { size.max(1.0) / 2.0 };
    lo - margin..hi + margin
}
