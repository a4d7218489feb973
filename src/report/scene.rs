//! Samples a run for pictures: curves, bands and marks, in floating point.

use std::borrow::Cow;

use hydla_solver::enclosure::{Bounds, Enclosure, Interval};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Settings;
use super::grid::{is_numerical, number_at, parameter_points};
use super::layout::Layout;
use super::sample::{Assignment, Formula, Ranges, horizon};
use crate::trace::{Kind, Name, Phase, Sampler, Stop};

/// About how many times are sampled across the whole time axis.
const RESOLUTION: f64 = 1500.0;

/// The most cases with parameters that each get a trajectory of their own.
const MAX_TRAILS: usize = 16;

/// The phases that are shown at first of a run that only the default limit has ended.
pub(super) const FOCUS: u64 = 60;

/// How finely a scene is sampled.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Detail {
    Coarse,
    Fine,
}

/// What a scene is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Medium {
    /// Only the plotted quantities are sampled.
    Figure,
    /// The reader may choose any.
    Page,
}

/// Enclosures of a phase's values at some times.
#[derive(Clone, Default)]
pub(super) struct Track {
    pub times: Vec<f64>,
    /// For each value of the phase that is sampled, an enclosure at each time.
    pub values: Vec<Vec<Interval>>,
}

/// One phase, sampled.
pub(super) struct Piece<'a> {
    pub phase: &'a Phase,
    /// The position of the parent.
    pub parent: Option<usize>,
    /// The number of its case, from 0, unless several share it.
    pub case: Option<usize>,
    /// Without parameters, the trajectory; with them, the envelope of all trajectories.
    pub band: Track,
    /// The sampled parameter values, each with when the phase takes place there.
    pub points: Vec<(Assignment, Interval)>,
    /// The positions of the values that are sampled, with their formulas.
    sampled: Vec<(usize, Option<Formula<'a>>)>,
}

/// One phase of one trajectory.
pub(super) struct Stroke<'a> {
    pub piece: &'a Piece<'a>,
    pub case: Option<usize>,
    pub track: Cow<'a, Track>,
    /// The position of the stroke before it.
    pub previous: Option<usize>,
    /// Whether its parameter values are the central ones of its case.
    pub central: bool,
}

impl Piece<'_> {
    /// The position of a quantity among the values.
    pub fn position(&self, name: &str) -> Option<usize> {
        self.sampled.iter().map(|own| own.0).find(|position| *self.phase.values[*position].name == *name)
    }

    /// Whether it has no parameters.
    pub fn is_plain(&self) -> bool {
        self.points.iter().all(|point| point.0.is_empty())
    }

    /// The run at some parameter values.
    pub fn run(&self, at: &[(Name, Interval)], times: Vec<f64>) -> Track {
        let samplers = self.sampled.iter().map(|own| self.phase.values[own.0].number.sampler.as_ref());
        let narrowed = Vec::from_iter(samplers.map(|sampler| Some(sampler?.narrowed(at))));
        self.track(times, |_| vec![at], |index| narrowed[index].as_deref())
    }

    /// The hull, at each time, of the runs at the parameter values that are `active` then. Times go in order, since
    /// a numerical flow keeps only its last steps.
    fn track<'s>(
        &self,
        times: Vec<f64>,
        active: impl Fn(f64) -> Vec<&'s [(Name, Interval)]>,
        sampler: impl Fn(usize) -> Option<&'s dyn Sampler>,
    ) -> Track {
        let mut values = vec![Vec::new(); self.phase.values.len()];
        let constants = Vec::from_iter(self.sampled.iter().map(|own| self.phase.values[own.0].number.interval()));
        for &time in &times {
            let active = active(time);
            for (index, (position, formula)) in self.sampled.iter().enumerate() {
                values[*position].push(match (formula, sampler(index)) {
                    (Some(formula), _) if !formula.has_parameters => formula.drawn(time, &[]),
                    (Some(formula), _) => {
                        let all = active.iter().map(|at| formula.drawn(time, at));
                        all.reduce(|a, b| a.hull(&b)).unwrap_or(Interval::ENTIRE)
                    }
                    (None, Some(sampler)) => sampler.enclose(Interval::point(time)),
                    (None, None) => constants[index],
                });
            }
        }
        Track { times, values }
    }

    /// The envelope of all runs.
    fn envelope(&self, sampling: &Sampling) -> Track {
        let spans = || self.points.iter().map(|point| point.1);
        let share = if self.points.len() == 1 { 1.0 } else { 0.25 };
        let all = spans().reduce(|a, b| a.hull(&b));
        let mut times = all.map(|all| sampling.times(self.phase, all, share)).unwrap_or_default();
        times.extend(spans().flat_map(|span| [span.lo(), span.hi()]));
        times.sort_by(f64::total_cmp);
        times.dedup();
        times.retain(|&time| spans().any(|span| span.contains(&Interval::point(time))));
        let active = |time| {
            self.points
                .iter()
                .filter(|point| point.1.contains(&Interval::point(time)))
                .map(|point| &point.0[..])
                .collect()
        };
        self.track(times, active, |index| self.phase.values[self.sampled[index].0].number.sampler.as_deref())
    }
}

/// A run, ready to draw.
pub(super) struct Scene<'a> {
    pub settings: &'a Settings,
    pub pieces: Vec<Piece<'a>>,
    /// The last piece of each case.
    pub leaves: Vec<usize>,
    pub layout: Layout,
    /// Where phases that never end are cut off.
    pub horizon: f64,
    /// The finite values of each quantity that is sampled.
    pub ranges: FxHashMap<&'a str, Interval>,
    sampling: Sampling,
}

impl<'a> Scene<'a> {
    /// Samples phases, more finely the fewer there are.
    pub fn new(
        settings: &'a Settings,
        phases: &'a [Phase],
        medium: Medium,
        detail: Detail,
        notes: &mut Vec<String>,
    ) -> Scene<'a> {
        let parents = Vec::from_iter((0..phases.len()).map(|index| {
            let id = phases[index].parent?;
            phases[..index].partition_point(|other| other.id <= id).checked_sub(1)
        }));
        let leaves = Vec::from_iter((0..phases.len()).filter(|&index| parents.get(index + 1) != Some(&Some(index))));
        let mut layout = Layout::new(settings, phases, leaves.len(), notes);
        let (points, horizon) = timed_points(phases, detail);
        let thinning = if detail == Detail::Coarse { 8 } else { 1 };
        let sampling = Sampling {
            horizon,
            density: RESOLUTION / thinning as f64 / horizon / (leaves.len() as f64 / 4.0).max(1.0),
            least: (20_000 / thinning / phases.len().max(1)).clamp(4, 40 / thinning.min(4)),
            early: if leaves.len() == 1 { 40 / thinning } else { 0 },
        };
        let shown = FxHashSet::from_iter(layout.shown());
        let piece = |(((phase, points), parent), case): (((&'a Phase, _), &Option<usize>), _)| {
            let values = phase.values.iter().enumerate();
            let wanted = values.filter(|(_, value)| medium == Medium::Page || shown.contains(&*value.name));
            let sampled = wanted.map(|(position, value)| (position, Formula::of(&value.number))).collect();
            let piece = Piece { phase, parent: *parent, case, band: Track::default(), points, sampled };
            Piece { band: piece.envelope(&sampling), ..piece }
        };
        let pieces = Vec::from_iter(phases.iter().zip(points).zip(&parents).zip(cases(&parents, &leaves)).map(piece));
        let mut ranges: FxHashMap<&str, Interval> = FxHashMap::default();
        for (value, column) in pieces.iter().flat_map(|piece| piece.phase.values.iter().zip(&piece.band.values)) {
            if let Some(own) = column.iter().copied().filter(Interval::is_bounded).reduce(|a, b| a.hull(&b)) {
                ranges.entry(&value.name).and_modify(|all| *all = all.hull(&own)).or_insert(own);
            }
        }
        layout.split(&ranges);
        Scene { settings, pieces, leaves, layout, horizon, ranges, sampling }
    }

    /// The trajectories: each phase without parameters once, and each case with them at up to `count` points.
    pub fn strokes(&self, count: usize) -> Vec<Stroke<'_>> {
        let mut strokes = Vec::new();
        let mut plain = vec![None; self.pieces.len()];
        for (index, piece) in self.pieces.iter().enumerate().filter(|(_, piece)| piece.is_plain()) {
            plain[index] = Some(strokes.len());
            let previous = piece.parent.and_then(|parent| plain[parent]);
            strokes.push(Stroke {
                piece,
                case: piece.case,
                track: Cow::Borrowed(&piece.band),
                previous,
                central: true,
            });
        }
        let leaves = Vec::from_iter(self.leaves.iter().copied().filter(|&index| plain[index].is_none()));
        for &leaf in leaves.iter().step_by(leaves.len().div_ceil(MAX_TRAILS).max(1)) {
            let path: Vec<_> = std::iter::successors(Some(leaf), |&index| self.pieces[index].parent).collect();
            let Piece { points, case, .. } = &self.pieces[leaf];
            let others = points.iter().step_by(points.len().div_ceil(count).max(1)).take(count - 1);
            for (number, (at, _)) in points.get(points.len() / 2).into_iter().chain(others).enumerate() {
                let mut previous = None;
                for &index in path.iter().rev() {
                    let piece = &self.pieces[index];
                    let span = plain[index].is_none().then(|| span(piece.phase, at)).flatten();
                    let Some(span) = span.map(|span| cut(span, self.sampling.horizon)) else {
                        previous = plain[index];
                        continue;
                    };
                    let track = Cow::Owned(piece.run(at, self.sampling.times(piece.phase, span, 0.5)));
                    strokes.push(Stroke { piece, case: *case, track, previous, central: number == 0 });
                    previous = Some(strokes.len() - 1);
                }
            }
        }
        strokes
    }
}

/// For each phase, the number of the only case that it belongs to, if there is just one.
fn cases(parents: &[Option<usize>], leaves: &[usize]) -> Vec<Option<usize>> {
    let mut below = vec![(usize::MAX, 0); parents.len()];
    leaves.iter().enumerate().for_each(|(case, leaf)| below[*leaf] = (case, case));
    for (index, parent) in parents.iter().enumerate().rev().filter_map(|(index, parent)| Some((index, (*parent)?))) {
        below[parent] = (below[parent].0.min(below[index].0), below[parent].1.max(below[index].1));
    }
    below.into_iter().map(|(first, last)| (first == last).then_some(first)).collect()
}

/// For each phase, some parameter values with when it takes place there; and where the time axis ends.
fn timed_points(phases: &[Phase], detail: Detail) -> (Vec<Vec<(Assignment, Interval)>>, f64) {
    let mut ranges = Ranges::default();
    // A numerical flow is integrated anew for each point.
    let is_dear = phases.iter().any(is_numerical);
    let timed = |phase: &Phase| {
        let around = ranges.around(phase);
        let grains = match (phases.len() > 500 || detail == Detail::Coarse, is_dear) {
            (true, _) => 9,
            (false, true) => 17 + 8 * usize::from(around.len() > 1),
            (false, false) => 65,
        };
        let points = parameter_points(phase, &around, grains).into_iter();
        Vec::from_iter(points.filter_map(|at| span(phase, &at).map(|span| (at, span))))
    };
    let mut points = Vec::from_iter(phases.iter().map(timed));
    let ends = points.iter().flatten().flat_map(|point| [point.1.lo(), point.1.hi()]);
    let last = ends.filter(|time| time.is_finite()).fold(0.0, f64::max);
    let limited = phases.iter().any(|phase| phase.end.is_some() && phase.stop() == Some(Stop::TimeLimit));
    let endless = phases.iter().any(|phase| phase.end.is_none() && phase.stop() == Some(Stop::TimeLimit));
    let horizon = if endless && !limited { horizon(last) } else { last };
    points.iter_mut().flatten().for_each(|point| point.1 = cut(point.1, horizon));
    (points, horizon)
}

/// When a phase takes place at some parameter values.
fn span(phase: &Phase, at: &[(Name, Interval)]) -> Option<Interval> {
    let middle = |time: Interval| time.is_bounded().then(|| time.midpoint());
    let from = middle(number_at(&phase.time, at))?;
    let to = match (phase.kind, &phase.end) {
        (Kind::Interval, Some(end)) => middle(number_at(end, at))?,
        (Kind::Interval, None) if phase.stop() == Some(Stop::TimeLimit) => f64::INFINITY,
        _ => from,
    };
    Some(Interval::new(from, to.max(from)))
}

/// A span that has no end, cut off.
fn cut(span: Interval, horizon: f64) -> Interval {
    if span.is_bounded() { span } else { Interval::new(span.lo(), horizon.max(span.lo())) }
}

/// How finely to sample.
struct Sampling {
    horizon: f64,
    /// Samples per unit of time, and the least in a phase and in one of the first [`FOCUS`].
    density: f64,
    least: usize,
    early: usize,
}

impl Sampling {
    /// Evenly spaced times, at a share of the full density.
    fn times(&self, phase: &Phase, span: Interval, share: f64) -> Vec<f64> {
        let length = span.hi() - span.lo();
        if length == 0.0 {
            return vec![span.lo()];
        }
        let least = self.least.max(if phase.depth <= FOCUS { self.early } else { 0 });
        let count = ((length * self.density * share).min(RESOLUTION) as usize).max(least);
        (0..count).map(|step| span.lo() + length * step as f64 / count as f64).chain([span.hi()]).collect()
    }
}
