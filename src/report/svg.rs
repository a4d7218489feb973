//! A figure for a paper: one panel per plot, with dotted jumps, marked events and shaded bands.

use std::error::Error;
use std::io::{self, Write};
use std::ops::Range;

use hydla_solver::enclosure::{Enclosure, Interval};
use plotters::coord::Shift;
use plotters::coord::types::RangedCoordf64;
use plotters::element::DashedPathElement;
use plotters::prelude::*;

use super::Plot;
use super::scene::{Piece, Scene, Stroke, Track};
use crate::trace::{Kind, Value, mentions};

/// The size of a panel.
const WIDTH: u32 = 720;
const HEIGHT: u32 = 400;

/// Events are marked only while the marks can be told apart.
const MAX_MARKS: usize = 300;

/// A longer legend would hide the curves.
const MAX_LEGEND: usize = 12;

/// Okabe and Ito's colours, which most colour-blind readers can tell apart.
const COLORS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
];

/// plotters rounds to whole units, so everything is drawn this much larger and scaled back.
const ZOOM: u32 = 10;

type Point = (f64, f64);
type Chart<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;

/// What one quantity, or one pair, adds to a panel.
#[derive(Default)]
struct Series {
    name: String,
    lines: Vec<Vec<Point>>,
    /// The lines at other parameter values, in a plane, where there are no bands.
    variants: Vec<Vec<Point>>,
    bands: Vec<Vec<Point>>,
    jumps: Vec<[Point; 2]>,
    events: Vec<Point>,
    limits: Vec<Point>,
}

/// Writes a scene as SVG.
pub(super) fn draw(scene: &Scene, out: &mut dyn Write) -> io::Result<()> {
    let mut text = String::new();
    let height = HEIGHT * scene.plots.len() as u32;
    let figure = |text: &mut String| -> Result<(), Box<dyn Error>> {
        let root = SVGBackend::with_string(text, (WIDTH * ZOOM, height * ZOOM)).into_drawing_area();
        root.fill(&WHITE)?;
        for (plot, area) in scene.plots.iter().zip(root.split_evenly((scene.plots.len(), 1))) {
            panel(scene, plot, &area)?;
        }
        Ok(root.present()?)
    };
    figure(&mut text).map_err(|cause| io::Error::other(cause.to_string()))?;
    let size = |zoom: u32| format!("width=\"{}\" height=\"{}\"", WIDTH * zoom, height * zoom);
    let text = text.replacen(&size(ZOOM), &format!("{} stroke-linejoin=\"round\"", size(1)), 1);
    out.write_all(text.as_bytes())
}

/// Draws one plot.
fn panel(scene: &Scene, plot: &Plot, area: &DrawingArea<SVGBackend, Shift>) -> Result<(), Box<dyn Error>> {
    let strokes = scene.strokes(if let Plot::Time(_) = plot { 1 } else { 7 });
    let (all, across, up) = match plot {
        Plot::Time(names) => {
            (names.iter().map(|name| series(scene, &strokes, None, name)).collect(), "t", label(names))
        }
        Plot::Plane(x, y) => (vec![series(scene, &strokes, Some(x), y)], &**x, y.clone()),
    };
    let points = || {
        all.iter()
            .flat_map(|s| s.lines.iter().chain(&s.bands).chain(&s.variants).chain([&s.events, &s.limits]))
            .flatten()
    };
    let (xs, ys) = (extent(points().map(|point| point.0)), extent(points().map(|point| point.1)));
    let corner = emptiest(&xs, &ys, || points().copied());
    let font = ("sans-serif", 15 * ZOOM);
    let mut chart = ChartBuilder::on(area)
        .margin(14 * ZOOM)
        .x_label_area_size(40 * ZOOM)
        .y_label_area_size(62 * ZOOM)
        .build_cartesian_2d(xs, ys)?;
    chart
        .configure_mesh()
        .max_light_lines(0)
        .bold_line_style(BLACK.mix(0.08).stroke_width(ZOOM))
        .axis_style(BLACK.stroke_width(ZOOM))
        .set_all_tick_mark_size(4 * ZOOM)
        .label_style(font)
        .x_label_formatter(&tick)
        .y_label_formatter(&tick)
        .x_desc(across)
        .y_desc(up)
        .draw()?;
    for (series, color) in all.iter().zip(COLORS.into_iter().cycle()) {
        // Nearly opaque, so that the bands of neighbouring phases overlap without darkening.
        let pale = |channel: u8| 255 - (255 - channel) / 4;
        let shade = RGBColor(pale(color.0), pale(color.1), pale(color.2)).mix(0.8);
        chart.draw_series(series.bands.iter().map(|band| Polygon::new(band.clone(), shade)))?;
    }
    for (series, color) in all.iter().zip(COLORS.into_iter().cycle()) {
        paint(&mut chart, series, color)?;
    }
    if (2..=MAX_LEGEND).contains(&all.len()) {
        chart
            .configure_series_labels()
            .position(corner)
            .margin(8 * ZOOM)
            .legend_area_size(28 * ZOOM)
            .label_font(font)
            .background_style(WHITE.mix(0.85))
            .draw()?;
    }
    Ok(())
}

/// The label of an axis: the names, or the field that several components share.
fn label(names: &[String]) -> String {
    let fields: Vec<_> = names.iter().map(|name| name.split_once('.').map(|parts| parts.1)).collect();
    match fields[..] {
        [Some(field), _, ..] if fields.iter().all(|other| *other == Some(field)) => field.into(),
        _ => names.join(", "),
    }
}

/// The place for a legend that hides the fewest points.
fn emptiest<I: Iterator<Item = Point>>(
    xs: &Range<f64>,
    ys: &Range<f64>,
    points: impl Fn() -> I,
) -> SeriesLabelPosition {
    use SeriesLabelPosition::*;
    let near = |axis: &Range<f64>, value: f64, share: f64| {
        ((value - axis.start) / (axis.end - axis.start) - share).abs() < 0.2
    };
    let places = [(UpperRight, 1.0, 1.0), (UpperLeft, 0.0, 1.0), (LowerRight, 1.0, 0.0), (LowerLeft, 0.0, 0.0)];
    let hidden =
        |place: &(_, f64, f64)| points().filter(|&(x, y)| near(xs, x, place.1) && near(ys, y, place.2)).count();
    places.into_iter().min_by_key(hidden).map_or(UpperRight, |place| place.0)
}

/// Draws one series.
fn paint(chart: &mut Chart, series: &Series, color: RGBColor) -> Result<(), Box<dyn Error>> {
    let (thick, thin) = (color.stroke_width(16 * ZOOM / 10), color.stroke_width(ZOOM));
    let faint = color.mix(0.3).stroke_width(ZOOM);
    chart.draw_series(series.variants.iter().map(|line| PathElement::new(line.clone(), faint)))?;
    chart
        .draw_series(series.lines.iter().map(|line| PathElement::new(line.clone(), thick)))?
        .label(&series.name)
        .legend(move |(x, y)| PathElement::new([(x, y), (x + 20 * ZOOM as i32, y)], thick));
    if series.events.len() <= MAX_MARKS {
        chart.draw_series(series.jumps.iter().map(|&jump| DashedPathElement::new(jump, 2 * ZOOM, 3 * ZOOM, thin)))?;
        chart.draw_series(series.events.iter().map(|&event| Circle::new(event, 5 * ZOOM / 2, color.filled())))?;
    } else {
        chart.draw_series(series.jumps.iter().map(|&jump| PathElement::new(jump, faint)))?;
    }
    chart.draw_series(series.limits.iter().map(|&limit| Cross::new(limit, 5 * ZOOM, thick)))?;
    Ok(())
}

/// Collects the quantity `y` against `x`, or against time.
fn series(scene: &Scene, strokes: &[Stroke], x: Option<&str>, y: &str) -> Series {
    let mut series = Series { name: y.into(), ..Series::default() };
    series.limits.extend(scene.pieces.iter().filter_map(|piece| limit(piece, x, y)));
    series.bands.extend(scene.pieces.iter().filter(|_| x.is_none()).filter_map(|piece| band(piece, y)));
    // Where each stroke leaves off.
    let mut ends: Vec<Option<Point>> = Vec::with_capacity(strokes.len());
    for Stroke { piece, track, previous, central } in strokes {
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
    let points = || series.lines.iter().flatten();
    let [width, height] = [extent(points().map(|p| p.0)), extent(points().map(|p| p.1))].map(|r| r.end - r.start);
    series.jumps.retain(|[a, b]| ((a.0 - b.0) / width).hypot((a.1 - b.1) / height) > 0.002);
    series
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

/// The outline of a quantity's band, if it has any width.
fn band(piece: &Piece, name: &str) -> Option<Vec<Point>> {
    let column = piece.band.times.iter().zip(&piece.band.values[piece.position(name)?]);
    let bounded: Vec<_> = column.filter(|(_, range)| range.is_bounded()).collect();
    let wide = bounded.iter().any(|(_, range)| range.width() > 1e-4 * (1.0 + range.mag()));
    let (lower, upper) = (bounded.iter().map(|(t, y)| (**t, y.lo())), bounded.iter().map(|(t, y)| (**t, y.hi())));
    (wide && piece.phase.kind == Kind::Interval).then(|| lower.chain(upper.rev()).collect())
}

/// Where a piece's Zeno point lies, unless that depends on parameters.
fn limit(piece: &Piece, x: Option<&str>, y: &str) -> Option<Point> {
    let zeno = piece.phase.zeno.as_ref().filter(|zeno| !zeno.time.exact.as_ref().is_some_and(|t| mentions(t).1))?;
    let value = |name: &str| zeno.values.iter().find(|value| *value.name == *name).map(|v: &Value| v.number.interval());
    let point = (middle(&x.map_or(Some(zeno.time.interval()), value)?), middle(&value(y)?));
    (point.0.is_finite() && point.1.is_finite()).then_some(point)
}

/// The middle of an enclosure, or NaN if it is unbounded or too large to lay out.
fn middle(range: &Interval) -> f64 {
    if range.mag() < 1e300 { range.midpoint() } else { f64::NAN }
}

/// An axis around some values, with a margin.
fn extent(values: impl Iterator<Item = f64>) -> Range<f64> {
    let (lo, hi) = values.fold((f64::INFINITY, f64::NEG_INFINITY), |(lo, hi), x| (lo.min(x), hi.max(x)));
    let (lo, hi) = if lo <= hi { (lo.max(-1e300), hi.min(1e300)) } else { (0.0, 1.0) };
    let size = lo.abs().max(hi.abs());
    let margin = if hi - lo > 1e-12 * size && size > 1e-290 { (hi - lo) * 0.03 } else { size.max(1.0) / 2.0 };
    lo - margin..hi + margin
}

/// The label of a tick, without the noise of binary fractions.
fn tick(value: &f64) -> String {
    let rounded: f64 = format!("{value:.11e}").parse().unwrap_or(*value);
    let plain = rounded == 0.0 || (1e-4..1e6).contains(&rounded.abs());
    if plain { format!("{}", rounded + 0.0) } else { format!("{rounded:e}") }
}
