//! A figure for a paper: panels on one time axis, with dotted jumps, marked events and shaded bands.

mod series;

use std::error::Error;
use std::io::{self, Write};
use std::ops::Range;

use plotters::coord::Shift;
use plotters::coord::types::RangedCoordf64;
use plotters::element::DashedPathElement;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use series::{Point, Series, extent};

use super::Plot;
use super::layout::Coloring;
use super::scene::Scene;
use crate::trace::Wording;

/// The width of the figure, and the height of a panel: alone or in a plane, and among others.
const WIDTH: u32 = 720;
const TALL: u32 = 360;
const LOW: u32 = 190;
/// The room for the labels of the two axes.
const LEFT: u32 = 76;
const BELOW: u32 = 40;

/// The size of the type, the width that a character takes at most on average, and the height of a row of the legend.
const TYPE: u32 = 15;
const CHARACTER: u32 = 8;
const ROW: u32 = 20;

/// Events are marked only while the marks can be told apart, and only so far from the last mark.
const MAX_MARKS: usize = 80;
const MARK_GAP: f64 = 1.0 / 150.0;

/// A longer legend would outgrow the curves, and a longer entry its row.
const MAX_LEGEND: usize = 16;
const MAX_ENTRY: usize = 80;

/// Okabe and Ito's colours, which most colour-blind readers can tell apart, and two more. The page has the same.
const COLORS: [RGBColor; 8] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(107, 91, 149),
    RGBColor(140, 140, 0),
];
/// The colour of what several cases share.
const SHARED: RGBColor = RGBColor(110, 110, 110);

/// plotters rounds to whole units, so everything is drawn this much larger and scaled back.
const ZOOM: u32 = 10;

type Area<'b> = DrawingArea<SVGBackend<'b>, Shift>;
type Chart<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;
type Drawn = Result<(), Box<dyn Error>>;

/// One plot with its curves.
struct Panel {
    series: Vec<Series>,
    /// The horizontal quantity, in a plane.
    across: Option<String>,
    up: String,
    /// Whether the horizontal axis is labelled, which of panels in a row only the last is.
    is_labelled: bool,
    height: u32,
}

/// Writes a scene as SVG.
pub(super) fn draw(scene: &Scene, out: &mut dyn Write) -> io::Result<()> {
    out.write_all(figure(scene)?.as_bytes())
}

/// The text of the SVG file.
pub(super) fn figure(scene: &Scene) -> io::Result<String> {
    let panels = panels(scene);
    let legend = legend(scene);
    let top = legend.last().map_or(4, |entry| entry.2.1 + ROW / 2);
    let height = top + panels.iter().map(|panel| panel.height).sum::<u32>();
    let timed = panels.iter().filter(|panel| panel.across.is_none()).flat_map(|panel| &panel.series);
    let times = extent(timed.flat_map(Series::points).map(|point| point.0));
    let mut text = String::new();
    let paint = |text: &mut String| -> Drawn {
        let root = SVGBackend::with_string(text, (WIDTH * ZOOM, height * ZOOM)).into_drawing_area();
        root.fill(&WHITE)?;
        legend.iter().try_for_each(|entry| key(&root, entry))?;
        let mut rest = root.split_vertically(top * ZOOM).1;
        for panel in &panels {
            let area;
            (area, rest) = rest.split_vertically(panel.height * ZOOM);
            panel.draw(&area, &times)?;
        }
        Ok(root.present()?)
    };
    paint(&mut text).map_err(|cause| io::Error::other(cause.to_string()))?;
    // A name from a .hydat file may hold characters that XML has no way to write.
    let is_illegal = |c: char| c.is_control() && c != '\n' || matches!(c, '\u{fffe}' | '\u{ffff}');
    let text = text.replace(is_illegal, "\u{fffd}");
    let size = |zoom: u32| format!("width=\"{}\" height=\"{}\"", WIDTH * zoom, height * zoom);
    Ok(text.replacen(&size(ZOOM), &format!("{} stroke-linejoin=\"round\"", size(1)), 1))
}

fn panels(scene: &Scene) -> Vec<Panel> {
    let layout = &scene.layout;
    let colored = layout.colored();
    let own = |name: &str| colored.iter().position(|owner| *owner == layout.owner(name)).unwrap_or(0);
    let is_timed = |plot: &Plot| matches!(plot, Plot::Time(_));
    let strokes = if layout.plots.iter().any(is_timed) { scene.strokes(1) } else { Vec::new() };
    let panel = |(index, plot): (usize, &Plot)| match plot {
        Plot::Time(names) => {
            let series =
                names.iter().flat_map(|name| series::collect(scene, &strokes, None, name, own(name))).collect();
            let is_labelled = !layout.plots.get(index + 1).is_some_and(is_timed);
            let height = if layout.plots.len() == 1 { TALL } else { LOW } + if is_labelled { BELOW } else { 0 };
            Panel { series, across: None, up: label(names), is_labelled, height }
        }
        Plot::Plane(x, y) => {
            let series = series::collect(scene, &scene.strokes(7), Some(x), y, own(y));
            Panel { series, across: Some(x.clone()), up: y.clone(), is_labelled: true, height: TALL + BELOW }
        }
    };
    layout.plots.iter().enumerate().map(panel).collect()
}

/// The entries of the legend, each with its colour, its text and its place; none if colours tell nothing.
fn legend(scene: &Scene) -> Vec<(usize, String, (u32, u32))> {
    let layout = &scene.layout;
    let case = |(number, leaf): (usize, &usize)| {
        let range = Wording { digits: 4, is_exact: false }.condition(&scene.pieces[*leaf].phase.region);
        let is_shown = (1..MAX_ENTRY - 10).contains(&range.chars().count());
        format!("case {}{}", number + 1, if is_shown { format!(": {range}") } else { String::new() })
    };
    let is_crowded = layout.plots.iter().any(|plot| matches!(plot, Plot::Time(names) if names.len() > 1));
    let texts: Vec<String> = match layout.coloring {
        Coloring::Cases => scene.leaves.iter().take(MAX_LEGEND + 1).enumerate().map(case).collect(),
        _ if !is_crowded => Vec::new(),
        _ => {
            let is_shown = |owner: &&str| layout.shown().any(|name| layout.owner(name) == *owner);
            layout.colored().into_iter().take_while(is_shown).map(String::from).collect()
        }
    };
    let mut place = (LEFT + 8, ROW * 3 / 4);
    let entry = |(color, text): (usize, String)| {
        let width = 44 + CHARACTER * text.chars().count() as u32;
        if place.0 + width > WIDTH + 16 && place.0 > LEFT + 8 {
            place = (LEFT + 8, place.1 + ROW);
        }
        let next = (place.0 + width, place.1);
        (color, text, std::mem::replace(&mut place, next))
    };
    if texts.len() > MAX_LEGEND { Vec::new() } else { texts.into_iter().enumerate().map(entry).collect() }
}

/// Draws one entry of the legend.
fn key(root: &Area, (color, text, (x, y)): &(usize, String, (u32, u32))) -> Drawn {
    let at = |offset: u32| (((x + offset) * ZOOM) as i32, (y * ZOOM) as i32);
    root.draw(&PathElement::new([at(0), at(20)], rgb(Some(*color)).stroke_width(2 * ZOOM)))?;
    let style = TextStyle::from(("sans-serif", TYPE * ZOOM)).pos(Pos::new(HPos::Left, VPos::Center));
    Ok(root.draw_text(text, &style, at(26))?)
}

fn rgb(color: Option<usize>) -> RGBColor {
    color.map_or(SHARED, |color| COLORS[color % COLORS.len()])
}

impl Panel {
    fn draw(&self, area: &Area, times: &Range<f64>) -> Drawn {
        let points = || self.series.iter().flat_map(Series::points);
        let xs = if self.across.is_some() { extent(points().map(|point| point.0)) } else { times.clone() };
        let ys = extent(points().map(|point| point.1));
        let mut chart = ChartBuilder::on(area)
            .margin(8 * ZOOM)
            .margin_right(20 * ZOOM)
            .x_label_area_size(if self.is_labelled { BELOW } else { 4 } * ZOOM)
            .y_label_area_size(LEFT * ZOOM)
            .build_cartesian_2d(xs.clone(), ys.clone())?;
        chart
            .configure_mesh()
            .max_light_lines(0)
            .y_labels(if self.height < TALL { 7 } else { 11 })
            .bold_line_style(BLACK.mix(0.08).stroke_width(ZOOM))
            .axis_style(BLACK.stroke_width(ZOOM))
            .set_all_tick_mark_size(4 * ZOOM)
            .label_style(("sans-serif", TYPE * ZOOM))
            .x_label_formatter(&|x| if self.is_labelled { tick(*x, &xs) } else { String::new() })
            .y_label_formatter(&|y| tick(*y, &ys))
            .x_desc(if self.is_labelled { self.across.as_deref().unwrap_or("t") } else { "" })
            .y_desc(&self.up)
            .draw()?;
        for series in &self.series {
            // Nearly opaque, so that the bands of neighbouring phases overlap without darkening.
            let pale = |channel: u8| 255 - (255 - channel) / 4;
            let RGBColor(red, green, blue) = rgb(series.color);
            let shade = RGBColor(pale(red), pale(green), pale(blue)).mix(0.8);
            chart.draw_series(series.bands.iter().map(|band| Polygon::new(band.clone(), shade)))?;
        }
        let distance =
            |a: Point, b: Point| ((a.0 - b.0) / (xs.end - xs.start)).hypot((a.1 - b.1) / (ys.end - ys.start));
        self.series.iter().try_for_each(|series| paint(&mut chart, series, distance))
    }
}

/// The label of an axis: the names, or the field that several components share.
fn label(names: &[String]) -> String {
    let fields: Vec<_> = names.iter().map(|name| name.split_once('.').map(|parts| parts.1)).collect();
    match (&fields[..], names) {
        ([Some(field), _, ..], _) if fields.iter().all(|other| *other == Some(field)) => (*field).into(),
        (_, [first, _, _, _, .., last]) => format!("{first}, …, {last}"),
        _ => names.join(", "),
    }
}

/// Draws one series. `distance` is in shares of the panel.
fn paint(chart: &mut Chart, series: &Series, distance: impl Fn(Point, Point) -> f64) -> Drawn {
    let color = rgb(series.color);
    let (thick, thin) = (color.stroke_width(16 * ZOOM / 10), color.stroke_width(ZOOM));
    let faint = color.mix(0.3).stroke_width(ZOOM);
    chart.draw_series(series.variants.iter().map(|line| PathElement::new(line.clone(), faint)))?;
    chart.draw_series(series.lines.iter().map(|line| PathElement::new(line.clone(), thick)))?;
    let mut marks = series.events.clone();
    marks.dedup_by(|a, b| distance(*a, *b) < MARK_GAP);
    if marks.len() <= MAX_MARKS {
        chart.draw_series(series.jumps.iter().map(|&jump| DashedPathElement::new(jump, 2 * ZOOM, 3 * ZOOM, thin)))?;
        chart.draw_series(marks.iter().map(|&event| Circle::new(event, 5 * ZOOM / 2, color.filled())))?;
    } else {
        chart.draw_series(series.jumps.iter().map(|&jump| PathElement::new(jump, faint)))?;
    }
    chart.draw_series(series.limits.iter().map(|&limit| Cross::new(limit, 5 * ZOOM, thick)))?;
    Ok(())
}

/// The label of a tick, without the noise of binary fractions, which is far below the length of the axis.
fn tick(value: f64, axis: &Range<f64>) -> String {
    let unit = ((axis.end - axis.start).log10().floor() - 3.0).clamp(-300.0, 300.0);
    let rounded: f64 = format!("{}e{unit}", (value / 10f64.powf(unit)).round()).parse().unwrap_or(value);
    let plain = rounded == 0.0 || (1e-3..1e6).contains(&axis.start.abs().max(axis.end.abs()));
    if plain { format!("{}", rounded + 0.0) } else { format!("{rounded:e}") }
}

#[cfg(test)]
mod tests {
    use super::tick;

    #[test]
    fn ticks_are_round() {
        assert_eq!(tick(-2.220446049250313e-16, &(-1.1..1.1)), "0");
        assert_eq!(tick(0.30000000000000004, &(0.0..1.0)), "0.3");
        assert_eq!(tick(1.0000200000000001, &(1.0..1.0001)), "1.00002");
        assert_eq!(tick(3.0000000000000004e-9, &(0.0..1e-8)), "3e-9");
    }
}
