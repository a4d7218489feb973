//! Samples a run for pictures: curves, bands and marks, in floating point.

use std::borrow::Cow;

use hydla_solver::enclosure::{Bounds, Interval};
use rustc_hash::{FxHashMap, FxHashSet};

use super::grid::{number_at, parameter_points};
use super::sample::{Assignment, Ranges, drawn, horizon};
use super::{Plot, Settings};
use crate::source::closest;
use crate::trace::{Kind, Name, Phase, Stop, Value, mentions};

/// About how many times are sampled across the whole time axis.
const RESOLUTION: f64 = 1500.0;

/// The most cases with parameters that each get a trajectory of their own.
const MAX_TRAILS: usize = 16;

/// The most quantities that a `*` or a default puts into one plot.
const MAX_SERIES: usize = 100;

/// How finely a scene is sampled.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Detail {
    Coarse,
    Fine,
}

/// Enclosures of a phase's values at some times.
#[derive(Clone)]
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
    /// The sampled parameter values.
    points: Vec<Assignment>,
}

/// One phase of one trajectory.
pub(super) struct Stroke<'a> {
    pub piece: &'a Piece<'a>,
    pub track: Cow<'a, Track>,
    /// The position of the stroke before it.
    pub previous: Option<usize>,
    /// Whether its parameter values are the central ones of its case.
    pub central: bool,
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
    sampling: Sampling,
}

impl<'a> Scene<'a> {
    /// Samples phases, more finely the fewer there are.
    pub fn new(settings: &'a Settings, phases: &'a [Phase], detail: Detail, notes: &mut Vec<String>) -> Scene<'a> {
        let mut ranges = Ranges::default();
        let thinning = if detail == Detail::Coarse { 8 } else { 1 };
        let grains = if phases.len() > 500 || detail == Detail::Coarse { 9 } else { 65 };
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
            density: RESOLUTION / thinning as f64 / horizon / (cases as f64 / 4.0).max(1.0),
            least: (20_000 / thinning / phases.len().max(1)).clamp(6, 40 / thinning.min(4)),
        };
        let piece = |(phase, points): (&'a Phase, Vec<Assignment>)| {
            let parent = phase.parent.and_then(|id| phases.binary_search_by_key(&id, |other| other.id).ok());
            Piece { phase, parent, band: sampling.band(phase, &points), points }
        };
        let pieces = phases.iter().zip(points).map(piece).collect();
        let (quantities, changing) = quantities(phases);
        let plots = plots(settings, &quantities, &changing, notes);
        Scene { settings, pieces, quantities, plots, horizon, sampling }
    }

    /// The trajectories: each phase without parameters once, and each case with them at up to `count` points.
    pub fn strokes(&self, count: usize) -> Vec<Stroke<'_>> {
        let is_plain = |piece: &Piece| matches!(&piece.points[..], [only] if only.is_empty());
        let mut strokes = Vec::new();
        let mut plain = vec![None; self.pieces.len()];
        for (index, piece) in self.pieces.iter().enumerate().filter(|(_, piece)| is_plain(piece)) {
            plain[index] = Some(strokes.len());
            let previous = piece.parent.and_then(|parent| plain[parent]);
            strokes.push(Stroke { piece, track: Cow::Borrowed(&piece.band), previous, central: true });
        }
        let is_last = |&index: &usize| self.pieces.get(index + 1).is_none_or(|next| next.parent != Some(index));
        let leaves: Vec<_> = (0..self.pieces.len()).filter(is_last).filter(|&index| plain[index].is_none()).collect();
        for &leaf in leaves.iter().step_by(leaves.len().div_ceil(MAX_TRAILS).max(1)) {
            let path: Vec<_> = std::iter::successors(Some(leaf), |&index| self.pieces[index].parent).collect();
            let points = &self.pieces[leaf].points;
            let others = points.iter().step_by(points.len().div_ceil(count).max(1)).take(count - 1);
            for (number, at) in points.get(points.len() / 2).into_iter().chain(others).enumerate() {
                let mut previous = None;
                for &index in path.iter().rev() {
                    let piece = &self.pieces[index];
                    let Some(span) = self.sampling.span(piece.phase, at).filter(|_| plain[index].is_none()) else {
                        previous = plain[index];
                        continue;
                    };
                    let track = Cow::Owned(track(piece.phase, self.sampling.times(span, 0.3), &[(span, at)]));
                    strokes.push(Stroke { piece, track, previous, central: number == 0 });
                    previous = Some(strokes.len() - 1);
                }
            }
        }
        strokes
    }
}

/// The quantities in the order of first appearance, and those that ever change.
fn quantities(phases: &[Phase]) -> (Vec<Name>, FxHashSet<Name>) {
    let mut all = Vec::new();
    let mut first = FxHashMap::default();
    let mut changing = FxHashSet::default();
    for Value { name, number, sampler, .. } in phases.iter().flat_map(|phase| &phase.values) {
        let known = *first.entry(name).or_insert_with(|| {
            all.push(name.clone());
            number
        });
        let varies = number.exact.as_ref().map_or(sampler.is_some() || known.lo != number.lo, |form| mentions(form).0);
        if varies || known.exact != number.exact {
            changing.insert(name.clone());
        }
    }
    (all, changing)
}

/// The plots that were asked for, less unknown quantities; by default, a few variables that change.
fn plots(settings: &Settings, quantities: &[Name], changing: &FxHashSet<Name>, notes: &mut Vec<String>) -> Vec<Plot> {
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
            let names: Vec<_> = names.iter().flat_map(|name| matching(name, quantities)).filter(&mut known).collect();
            (!names.is_empty()).then_some(Plot::Time(names))
        }
        Plot::Plane(x, y) => (known(x) & known(y)).then(|| plot.clone()),
    };
    let asked: Vec<_> = settings.plots.iter().filter_map(keep).collect();
    let shown = quantities.iter().filter(|name| !name.ends_with('\'') && settings.filter.shows(name));
    let any_changes = shown.clone().any(|name| changing.contains(name));
    let shown = shown.filter(|name| !any_changes || changing.contains(*name));
    if !asked.is_empty() {
        return asked;
    }
    let fields = by_field(shown.clone());
    if fields.is_empty() { vec![Plot::Time(shown.take(6).map(|name| name.to_string()).collect())] } else { fields }
}

/// The quantities that a name with a `*` stands for; the name itself if there are none.
fn matching(pattern: &str, quantities: &[Name]) -> Vec<String> {
    let fits = |name: &&Name| {
        pattern.split_once('*').and_then(|(head, tail)| name.strip_prefix(head)?.strip_suffix(tail)).is_some()
    };
    let names: Vec<_> = quantities.iter().filter(fits).take(MAX_SERIES).map(Name::to_string).collect();
    if names.is_empty() { vec![pattern.into()] } else { names }
}

/// For quantities named `component.field`: a plot for each of the two fields that the most components have.
fn by_field<'n>(names: impl Iterator<Item = &'n Name>) -> Vec<Plot> {
    let mut fields: Vec<(&str, Vec<String>)> = Vec::new();
    for (name, (_, field)) in names.filter_map(|name| Some((name, name.split_once('.')?))) {
        match fields.iter_mut().find(|other| other.0 == field) {
            Some((_, names)) => names.extend((names.len() < MAX_SERIES).then(|| name.to_string())),
            None => fields.push((field, vec![name.to_string()])),
        }
    }
    fields.sort_by_key(|field| std::cmp::Reverse(field.1.len()));
    fields.into_iter().take(2).map(|field| Plot::Time(field.1)).collect()
}

/// How finely to sample.
struct Sampling {
    horizon: f64,
    /// Samples per unit of time, and the least in a phase.
    density: f64,
    least: usize,
}

impl Sampling {
    /// The envelope of a phase's runs at some parameter values.
    fn band(&self, phase: &Phase, points: &[Assignment]) -> Track {
        let spans: Vec<_> = points.iter().filter_map(|at| Some((self.span(phase, at)?, &at[..]))).collect();
        let all = spans.iter().map(|(span, _)| *span).reduce(|a, b| a.hull(&b));
        let mut times = all.map(|all| self.times(all, if spans.len() == 1 { 1.0 } else { 0.1 })).unwrap_or_default();
        times.extend(spans.iter().flat_map(|(span, _)| [span.lo(), span.hi()]));
        times.sort_by(f64::total_cmp);
        times.dedup();
        times.retain(|&time| spans.iter().any(|(span, _)| span.contains(&Interval::point(time))));
        track(phase, times, &spans)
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
