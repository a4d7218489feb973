//! Samples a run for pictures: curves, bands and marks, in floating point.

use std::io::{self, Write};
use std::sync::Arc;

use hydla_solver::enclosure::{Bounds, Interval};

use super::sample::{Assignment, Ranges, drawn, horizon, lookup};
use super::{Plot, Report, Settings};
use crate::source::closest;
use crate::trace::{Bound, Cell, Kind, Name, Number, Phase, Range, Stop, Symbol, Value, mentions};

/// The most phases, and the most values in all, that a picture holds.
const MAX_PHASES: usize = 50_000;
const MAX_VALUES: usize = 1_000_000;

/// About how many times are sampled across the whole time axis.
const RESOLUTION: f64 = 1500.0;

/// How far from its other end an unbounded range is cut.
pub(super) const CUT: f64 = 10.0;

/// Draws a scene.
type Draw = fn(&Scene, &mut dyn Write) -> io::Result<()>;

/// Keeps the phases until the time axis is known.
pub(super) struct Picture {
    settings: Arc<Settings>,
    draw: Draw,
    phases: Vec<Phase>,
    values: usize,
    cut: bool,
}

impl Picture {
    /// A picture with no phases yet.
    pub fn new(settings: Arc<Settings>, draw: Draw) -> Picture {
        Picture { settings, draw, phases: Vec::new(), values: 0, cut: false }
    }
}

impl Report for Picture {
    fn phase(&mut self, phase: &Phase, _: &mut dyn Write) -> io::Result<()> {
        self.values += phase.values.len();
        self.cut |= self.phases.len() == MAX_PHASES || self.values > MAX_VALUES;
        self.phases.extend((!self.cut).then(|| phase.clone()));
        Ok(())
    }

    fn finish(&mut self, out: &mut dyn Write) -> io::Result<Vec<String>> {
        let mut notes = Vec::new();
        notes.extend(self.cut.then(|| format!("the picture shows only the first {} phases", self.phases.len())));
        (self.draw)(&Scene::new(&self.settings, &self.phases, &mut notes), out)?;
        Ok(notes)
    }
}

/// Enclosures of a phase's values at some times.
#[derive(Default)]
pub(super) struct Track {
    pub times: Vec<f64>,
    /// For each value of the phase, an enclosure at each time.
    pub values: Vec<Vec<Interval>>,
}

/// One phase, sampled.
pub(super) struct Piece<'a> {
    pub phase: &'a Phase,
    /// The position of the parent.
    pub parent: Option<usize>,
    /// Without parameters, the trajectory; with them, the envelope of trajectories at sampled parameter values.
    pub band: Track,
    /// A few of those trajectories, with a central one first; none without parameters.
    pub runs: Vec<Track>,
}

impl Piece<'_> {
    /// The position of a quantity among the values.
    pub fn position(&self, name: &str) -> Option<usize> {
        self.phase.values.iter().position(|value| *value.name == *name)
    }
}

/// A run, ready to draw.
pub(super) struct Scene<'a> {
    pub settings: &'a Settings,
    pub pieces: Vec<Piece<'a>>,
    /// In the order of first appearance.
    pub quantities: Vec<Name>,
    pub plots: Vec<Plot>,
    /// Where phases that never end are cut off.
    pub horizon: f64,
}

impl<'a> Scene<'a> {
    /// Samples phases, more finely the fewer there are.
    fn new(settings: &'a Settings, phases: &'a [Phase], notes: &mut Vec<String>) -> Scene<'a> {
        let mut ranges = Ranges::default();
        let grains = if phases.len() > 500 { 9 } else { 65 };
        let points: Vec<_> =
            phases.iter().map(|phase| parameter_points(phase, &ranges.around(phase), grains)).collect();
        let latest = |(phase, points): (&Phase, &Vec<Assignment>)| {
            let time = phase.end.as_ref().unwrap_or(&phase.time);
            points.iter().map(|at| number_at(time, at).hi()).filter(|time| time.is_finite()).fold(0.0, f64::max)
        };
        let last = phases.iter().zip(&points).map(latest).fold(0.0, f64::max);
        let limited = phases.iter().any(|phase| phase.end.is_some() && phase.stop() == Some(Stop::TimeLimit));
        let endless = phases.iter().any(|phase| phase.end.is_none() && phase.stop() == Some(Stop::TimeLimit));
        let cases = phases.iter().filter(|phase| phase.stop.is_some()).count();
        let horizon = if endless && !limited { horizon(last) } else { last };
        let sampling = Sampling {
            horizon,
            density: RESOLUTION / horizon / (cases as f64 / 4.0).max(1.0),
            least: (20_000 / phases.len().max(1)).clamp(6, 40),
        };
        let piece = |(phase, points): (&'a Phase, &Vec<Assignment>)| {
            let parent = phase.parent.and_then(|id| phases.binary_search_by_key(&id, |other| other.id).ok());
            let (band, runs) = sampling.tracks(phase, points);
            Piece { phase, parent, band, runs }
        };
        let pieces = phases.iter().zip(&points).map(piece).collect();
        let mut seen = rustc_hash::FxHashSet::default();
        let names = phases.iter().flat_map(|phase| &phase.values).map(|value| &value.name);
        let quantities: Vec<Name> = names.filter(|name| seen.insert(*name)).cloned().collect();
        let plots = plots(settings, &quantities, notes);
        Scene { settings, pieces, quantities, plots, horizon }
    }
}

/// The plots that were asked for, less unknown quantities; by default, the first few variables against time.
fn plots(settings: &Settings, quantities: &[Name], notes: &mut Vec<String>) -> Vec<Plot> {
    let mut known = |name: &String| {
        let found = quantities.iter().any(|other| **other == **name);
        if !found {
            let guess = closest(name, quantities.iter().map(|name| &**name));
            let guess = guess.map(|other| format!("; did you mean `{other}`?")).unwrap_or_default();
            notes.push(format!("`{name}` never has a value, so it is not plotted{guess}"));
        }
        found
    };
    let keep = |plot: &Plot| match plot {
        Plot::Time(names) => {
            let names: Vec<_> = names.iter().filter(|name| known(name)).cloned().collect();
            (!names.is_empty()).then_some(Plot::Time(names))
        }
        Plot::Plane(x, y) => (known(x) & known(y)).then(|| plot.clone()),
    };
    let asked: Vec<_> = settings.plots.iter().filter_map(keep).collect();
    let shown = quantities.iter().filter(|name| !name.ends_with('\'') && settings.filter.shows(name));
    if asked.is_empty() { vec![Plot::Time(shown.take(6).map(|name| name.to_string()).collect())] } else { asked }
}

/// How finely to sample.
struct Sampling {
    horizon: f64,
    /// Samples per unit of time, and the least in a phase.
    density: f64,
    least: usize,
}

impl Sampling {
    /// The band and the runs of a phase.
    fn tracks(&self, phase: &Phase, points: &[Assignment]) -> (Track, Vec<Track>) {
        let spans: Vec<_> = points.iter().filter_map(|at| Some((self.span(phase, at)?, &at[..]))).collect();
        let run = |&(span, at): &(Interval, &[_]), share: f64| track(phase, self.times(span, share), &[(span, at)]);
        match &spans[..] {
            [] => (Track { times: Vec::new(), values: vec![Vec::new(); phase.values.len()] }, Vec::new()),
            [only] if only.1.is_empty() => (run(only, 1.0), Vec::new()),
            [(first, _), rest @ ..] => {
                let mut times = self.times(rest.iter().fold(*first, |all, (span, _)| all.hull(span)), 0.1);
                times.extend(spans.iter().flat_map(|(span, _)| [span.lo(), span.hi()]));
                times.sort_by(f64::total_cmp);
                times.dedup();
                times.retain(|&time| spans.iter().any(|(span, _)| span.contains(&Interval::point(time))));
                let chosen = [&spans[spans.len() / 2]].into_iter().chain(spans.iter().step_by(spans.len().div_ceil(9)));
                (track(phase, times, &spans), chosen.map(|each| run(each, 0.2)).collect())
            }
        }
    }

    /// When a phase takes place at some parameter values.
    fn span(&self, phase: &Phase, at: &[(Name, Interval)]) -> Option<Interval> {
        let start = number_at(&phase.time, at);
        let end = match (phase.kind, &phase.end) {
            (Kind::Interval, Some(end)) => number_at(end, at),
            (Kind::Interval, None) if phase.stop() == Some(Stop::TimeLimit) => Interval::point(self.horizon),
            _ => start,
        };
        let (from, to) = (start.midpoint(), end.midpoint());
        (start.width().is_finite() && end.width().is_finite()).then(|| Interval::new(from, to.max(from)))
    }

    /// Evenly spaced times, at a share of the full density.
    fn times(&self, span: Interval, share: f64) -> Vec<f64> {
        let length = span.hi() - span.lo();
        if length == 0.0 {
            return vec![span.lo()];
        }
        let count = ((length * self.density * share).min(RESOLUTION) as usize).max(self.least);
        (0..count).map(|step| span.lo() + length * step as f64 / count as f64).chain([span.hi()]).collect()
    }
}

/// The hull, at each time, of the runs that are in the phase then; there must be one.
fn track(phase: &Phase, times: Vec<f64>, runs: &[(Interval, &[(Name, Interval)])]) -> Track {
    let hull = |value: &Value, time: f64| {
        let mut active = runs.iter().filter(|(span, _)| span.contains(&Interval::point(time))).map(|(_, at)| *at);
        match (&value.number.exact, &value.sampler) {
            (Some(form), _) if mentions(form).1 => active.map(|at| drawn(form, time, at)).reduce(|a, b| a.hull(&b)),
            (Some(form), _) if mentions(form).0 => Some(drawn(form, time, &[])),
            (None, Some(sampler)) => {
                let alone = active.next().filter(|_| runs.len() == 1);
                Some(sampler.enclose(Interval::point(time), alone.unwrap_or_default()))
            }
            _ => Some(value.number.interval()),
        }
    };
    let column = |value| times.iter().map(|&time| hull(value, time).unwrap_or(Interval::ENTIRE)).collect();
    Track { values: phase.values.iter().map(column).collect(), times }
}

/// A time or a bound at some parameter values.
pub(super) fn number_at(number: &Number, at: &[(Name, Interval)]) -> Interval {
    match &number.exact {
        Some(form) if mentions(form).1 => drawn(form, 0.0, at),
        _ => number.interval(),
    }
}

/// About `count` points spread over a phase's region, or one empty point if it has no parameter.
fn parameter_points(phase: &Phase, around: &Assignment, count: usize) -> Vec<Assignment> {
    if around.is_empty() {
        return vec![Vec::new()];
    }
    let count = (count / phase.region.len().max(1)).max(3);
    let side = ((count as f64).powf(1.0 / around.len() as f64).round() as usize).max(2) | 1;
    let grid = side.checked_pow(around.len() as u32).filter(|&points| points <= 2 * count);
    // A grid holds the corners and the centre; with many parameters, steps of irrational length spread as well.
    let share = |point: usize, axis: usize| match grid {
        Some(_) => (point / side.pow(axis as u32) % side) as f64 / (side - 1) as f64,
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
        let (name, _) = around.iter().find(|(name, _)| !placed(name) && ends(name).into_iter().flatten().all(ready))?;
        let [lower, upper] = ends(name).map(|end| end.map_or(lookup(around, name), |end| number_at(&end.value, &at)));
        let (lo, hi) = cut(lower.lo(), upper.hi());
        // Forms are often singular on the open edge of their cell.
        let inside = share(at.len()).clamp(1.0 / 4096.0, 4095.0 / 4096.0);
        at.push((name.clone(), Interval::point(lo + inside * (hi - lo))));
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
