//! A curve between two times on one box of parameters, and the search for its least and greatest values.

use std::cell::OnceCell;

use rustc_hash::FxHashMap;

use super::reading::Reading;
use super::{Curve, CurveEnclosure, peak};
use crate::Real;
use crate::enclosure::{Affine, Bounds, Enclosure, Interval};
use crate::number::newton::Enclosed;
use crate::number::{Arithmetic, Evaluator};
use crate::taylor::Halt;

/// The search ends once a bound is within this share of the curve's swing from a value that it takes.
const SLACK: f64 = 1.0 / 131_072.0;
/// The same over a range of parameters, where the values themselves are less sharp.
const RANGED_SLACK: f64 = 1.0 / 1_024.0;
/// For each bound: the stretches that are looked into, and the halvings in each. A flow takes its steps again for that.
const EFFORT: (usize, usize) = (64, 48);
const RANGED_EFFORT: (usize, usize) = (8, 6);
/// The stretches of a phase whose flow comes from a flowpipe.
const PIPED: u32 = 128;
/// The most nodes in a curve whose derivative is worth forming.
const DIFFERENTIATED: usize = 2_000;

/// The times of a phase, counted from the origin of its curve.
pub(super) struct Span {
    pub origin: Real,
    pub from: Real,
    pub to: Option<Real>,
}

/// A curve and its span, enclosed on one box.
pub(super) struct Tube<S: Bounds> {
    value: CurveEnclosure<S>,
    origin: Affine<S>,
    from: Affine<S>,
    to: Option<Affine<S>>,
    is_ranged: bool,
    is_rough: bool,
    /// The stiff flow and its state, if the curve is the derivative of that.
    rate: Option<(Reading<S>, usize)>,
}

impl<S: Arithmetic> Tube<S> {
    pub fn new(evaluator: &Evaluator, curve: &Curve, span: &Span) -> Self {
        let time = |x: &Real| if x.is_symbolic() { evaluator.enclose(x) } else { evaluator.range(x.near(32.0)) };
        let mut tube = Tube {
            value: CurveEnclosure::legible(evaluator, curve),
            origin: time(&span.origin),
            from: time(&span.from),
            to: span.to.as_ref().map(time),
            is_ranged: evaluator.parameter_box.iter().any(|entry| entry.1.width() > 0.0),
            is_rough: curve.is_rough(),
            rate: None,
        };
        let end = tube.local_times().hi();
        let mut stiff = Reading::all(evaluator, curve).into_iter().filter(|reading| reading.is_stiff_before(end));
        tube.rate = stiff.find_map(|reading| reading.state_with_rate(curve).map(|index| (reading, index)));
        tube
    }

    fn constant(&self, x: Interval) -> Affine<S> {
        Affine::interval(x, self.value.bits)
    }

    /// The local times that lie in the phase for some parameter values.
    fn local_times(&self) -> Interval {
        let from = self.from.outer().lo().max(0.0);
        Interval::new(from, self.to.as_ref().map_or(f64::INFINITY, |to| to.outer().hi().max(from)))
    }

    /// The multiplications of its flowpipes.
    pub fn work(&self) -> u64 {
        self.value.work(self.local_times().hi())
    }

    /// The absolute times that lie in the phase.
    pub fn times(&self) -> Interval {
        let end = self.to.as_ref().map_or(f64::INFINITY, |to| to.add(&self.origin).outer().hi());
        let start = self.from.add(&self.origin).outer().lo();
        Interval::new(start, end.max(start))
    }

    /// The values over some local times; unbounded if a flow halts on the way.
    pub fn within(&self, times: Interval) -> Interval {
        let values = self.value.over(&S::interval(times, self.value.bits)).outer();
        let rate = self.rate.as_ref().filter(|_| values.is_bounded());
        rate.and_then(|(reading, index)| reading.rate(times, *index).intersect(&values)).unwrap_or(values)
    }

    /// The same for as long as the flows exist.
    fn over(&self, times: Interval) -> Interval {
        match self.within(times) {
            values if values.is_bounded() || !self.value.is_integrated() => values,
            _ => self.value.while_alive(times),
        }
    }

    /// The values at a local time, where that is in the phase.
    fn at_local(&self, time: &Affine<S>) -> Interval {
        let own = self.local_times();
        let [lo, hi] = [time.outer().lo(), time.outer().hi()].map(|end| end.clamp(own.lo(), own.hi()));
        if !(lo.is_finite() && hi.is_finite()) {
            return Interval::ENTIRE;
        }
        let tight = self.value.at(time).outer();
        if tight.is_bounded() && !self.is_ranged && !self.is_rough {
            return tight;
        }
        let coarse = self.over(Interval::new(lo, hi));
        coarse.intersect(&tight).unwrap_or(coarse)
    }

    /// The values at an absolute time, where that is in the phase.
    pub fn at(&self, time: Interval) -> Interval {
        self.at_local(&self.constant(time).sub(&self.origin))
    }

    /// The local time at some share of the way through the phase; one without an end counts as two units long.
    fn part_way(&self, share: Interval) -> Affine<S> {
        let length = self.to.as_ref().map_or_else(|| self.constant(Interval::point(2.0)), |to| to.sub(&self.from));
        self.from.add(&length.mul(&self.constant(share)))
    }

    /// The values at some share of the way, and how much of their width is not linear in the parameters.
    pub fn excess(&self, share: f64) -> (Interval, f64) {
        let model = self.value.at(&self.part_way(Interval::point(share)));
        let terms = model.terms().iter().filter(|term| term.0.is_parameter());
        // Taylor models bound a whole step less tightly than the integrator does on smaller boxes.
        let linear: f64 = terms.filter(|_| self.work() == 0).map(|term| 2.0 * term.1.outer().mig()).sum();
        (model.outer(), if model.is_bounded() { model.outer().width() - linear } else { f64::INFINITY })
    }

    /// The relative width at the end, which shows an integration that has lost its accuracy; 0 if the flow has ended.
    pub fn blur(&self) -> f64 {
        let end = self.local_times().hi();
        // The edge of a root blurs the end at every precision.
        let point = self.within(Interval::point(if self.value.is_arriving(end) { end * 0.875 } else { end }));
        match *self.value.halt.borrow() {
            None | Some(Halt::TooWide { .. }) if point.is_bounded() => point.width() / (1.0 + point.mag()),
            None | Some(Halt::TooWide { .. }) => f64::INFINITY,
            Some(_) => 0.0,
        }
    }

    /// Bounds on all values in the phase. `slope` keeps the derivative of the curve for the next tube.
    pub fn range(&self, evaluator: &Evaluator, curve: &Curve, slope: &OnceCell<Option<Curve>>) -> Interval {
        let times = self.local_times();
        if self.value.is_integrated() && !times.is_bounded() {
            return self.over(times);
        }
        let is_moving = |time: &Affine<S>| !time.is_plain() && time.outer().width() > 1e-9 * times.hi();
        let by_shares = times.is_bounded() && self.to.iter().chain([&self.from]).any(is_moving);
        if !by_shares && self.value.is_piped(times.hi()) {
            // Its steps are short already, and single times are dear.
            let end = |k: u32| (times.lo() + times.width() * (f64::from(k) / f64::from(PIPED))).min(times.hi());
            let stretch = |k: u32| Interval::new(end(k), if k + 1 == PIPED { times.hi() } else { end(k + 1) });
            return (1..PIPED).fold(self.over(stretch(0)), |all, k| all.hull(&self.over(stretch(k))));
        }
        let mut search = Extremes {
            tube: self,
            evaluator,
            curve,
            slope: self.value.derivative().filter(|_| !self.is_ranged).or_else(|| {
                slope.get_or_init(|| slope_of(curve)).as_ref().map(|slope| CurveEnclosure::legible(evaluator, slope))
            }),
            by_shares,
            points: FxHashMap::default(),
            taken: None,
        };
        let mut stretches = search.first_stretches();
        let [lo, hi] = [-1.0, 1.0].map(|side| side * search.bound(&mut stretches, side));
        Interval::new(lo.min(hi), hi.max(lo))
    }
}

/// The derivative of a curve, unless it is too large to be of use.
fn slope_of(curve: &Curve) -> Option<Curve> {
    (!matches!(curve, Curve::Tree(term) if !term.fits(DIFFERENTIATED))).then(|| curve.derivative())
}

/// A part of a phase, with bounds on the curve there.
#[derive(Clone, Copy)]
struct Stretch {
    places: Interval,
    values: Interval,
}

/// Branch and bound over the places of a phase.
///
/// Claim: the stretches always cover the phase, and each holds its values. What steers the search decides no bound.
struct Extremes<'a, S: Bounds> {
    tube: &'a Tube<S>,
    evaluator: &'a Evaluator<'a>,
    curve: &'a Curve,
    slope: Option<CurveEnclosure<S>>,
    /// Whether a place is a share of the phase, whose ends depend on parameters, rather than a local time.
    by_shares: bool,
    points: FxHashMap<u64, Interval>,
    /// The hull of the bounded values at single places, inside which no bound can come.
    taken: Option<Interval>,
}

impl<S: Arithmetic> Extremes<'_, S> {
    fn time(&self, places: Interval) -> Affine<S> {
        if self.by_shares { self.tube.part_way(places) } else { self.tube.constant(places) }
    }

    /// The local times of some places.
    fn times(&self, places: Interval) -> Interval {
        if !self.by_shares {
            return places;
        }
        let [first, last] = [places.lo(), places.hi()].map(|place| self.time(Interval::point(place)).outer());
        first.hull(&last).intersect(&self.tube.local_times()).unwrap_or(self.tube.local_times())
    }

    fn point(&mut self, place: f64) -> Interval {
        if let Some(known) = self.points.get(&place.to_bits()) {
            return *known;
        }
        let value = self.tube.at_local(&self.time(Interval::point(place)));
        self.points.insert(place.to_bits(), value);
        if value.is_bounded() {
            self.taken = Some(self.taken.map_or(value, |taken| taken.hull(&value)));
        }
        value
    }

    /// One stretch for each step of the flows, whose bounds are at hand.
    fn first_stretches(&self) -> Vec<Stretch> {
        let all = if self.by_shares { Interval::new(0.0, 1.0) } else { self.tube.local_times() };
        let mut stretches = Vec::new();
        let mut from = all.lo();
        loop {
            let next = if self.by_shares { from + 0.125 } else { self.tube.value.step_end(from) };
            let to = if next > from { next.min(all.hi()) } else { all.hi() };
            let places = Interval::new(from, to);
            stretches.push(Stretch { places, values: self.tube.over(self.times(places)) });
            if to == all.hi() {
                return stretches;
            }
            from = to;
        }
    }

    /// A stretch within `known` bounds, narrowed to those that its ends and its slope give by the mean value theorem.
    ///
    /// A bounded enclosure of the derivative shows that there is no pole and no jump.
    fn examined(&mut self, places: Interval, known: Interval) -> Stretch {
        let times = self.times(places);
        let coarse = self.tube.over(times);
        let first = self.point(places.lo());
        let narrowed = |values: Interval| Stretch {
            places,
            values: known.intersect(&coarse).and_then(|both| both.intersect(&values)).unwrap_or(coarse),
        };
        if !places.is_bounded() {
            return narrowed(self.tail(places.lo()).unwrap_or(Interval::ENTIRE));
        }
        let last = self.point(places.hi());
        let slope = self.slope.as_ref().map(|slope| slope.over(&S::interval(times, slope.bits)).outer());
        let Some(slope) = slope.filter(|slope| slope.is_bounded() && coarse.is_bounded()) else {
            return narrowed(coarse);
        };
        if slope.lo() >= 0.0 || slope.hi() <= 0.0 {
            return narrowed(first.hull(&last));
        }
        let length = self.time(Interval::point(places.hi())).sub(&self.time(Interval::point(places.lo())));
        let half = Interval::new(0.0, length.outer().mag()).shift(-1) * slope;
        narrowed((first + half).hull(&(last - half)))
    }

    /// Bounds from a time on, for an exponential polynomial whose modes no longer rise.
    fn tail(&self, from: f64) -> Option<Interval> {
        let exp_poly = self.curve.exp_polynomial()?;
        let at = |p: &[Real], k: usize| p.get(k).map_or(Interval::ZERO, |c| self.evaluator.interval(c));
        let polynomial = Vec::from_iter((0..exp_poly.poly.len()).map(|k| at(&exp_poly.poly, k)));
        let times = Interval::new(from, f64::INFINITY);
        let mut sum = polynomial.iter().rev().copied().reduce(|sum, c| sum * times + c).unwrap_or(Interval::ZERO);
        for mode in &exp_poly.modes {
            for k in 0..mode.cos.len().max(mode.sin.len()) {
                let size = match mode.freq.is_zero() {
                    true => at(&mode.cos, k),
                    false => (at(&mode.cos, k).powi(2) + at(&mode.sin, k).powi(2)).root(2) * Interval::UNIT,
                };
                let rate = self.evaluator.interval(&mode.rate).hi();
                sum = sum + size * Interval::new(0.0, peak(k as i32, rate, from)?);
            }
        }
        Some(sum)
    }

    /// Whether some values reach no further to one side than those that the curve takes, or hardly.
    fn is_tight(&self, values: &Interval, side: f64) -> bool {
        let slack = if self.tube.is_ranged { RANGED_SLACK } else { SLACK };
        self.taken.is_some_and(|taken| top(values, side) <= top(&taken, side) + slack * taken.width())
    }

    /// An upper bound of the curve times `side`, which is 1 or -1.
    fn bound(&mut self, stretches: &mut [Stretch], side: f64) -> f64 {
        let (most, halvings) = if self.tube.is_ranged { RANGED_EFFORT } else { EFFORT };
        stretches.sort_unstable_by(|a, b| top(&b.values, side).total_cmp(&top(&a.values, side)));
        let mut bound = f64::NEG_INFINITY;
        for (index, stretch) in stretches.iter().enumerate() {
            // Where too many peaks are equally high, looking into some of them gains nothing.
            let is_futile = !self.tube.is_ranged
                && index >= 2
                && stretches.get(most).is_some_and(|last| !self.is_tight(&last.values, side));
            if index == most || is_futile || self.is_tight(&stretch.values, side) || bound == f64::INFINITY {
                return bound.max(top(&stretch.values, side));
            }
            bound = bound.max(self.bound_on(*stretch, side, halvings));
        }
        bound
    }

    /// The same on one stretch, by halving the part that reaches furthest.
    fn bound_on(&mut self, stretch: Stretch, side: f64, halvings: usize) -> f64 {
        let mut parts = vec![self.examined(stretch.places, stretch.values)];
        for round in 0.. {
            parts.sort_unstable_by(|a, b| top(&a.values, side).total_cmp(&top(&b.values, side)));
            let Some(Stretch { places, values }) = parts.pop() else { break };
            let middle = if places.is_bounded() { places.midpoint() } else { 2.0 * places.lo() + 1.0 };
            if round == halvings || self.is_tight(&values, side) || middle <= places.lo() || middle >= places.hi() {
                return top(&values, side);
            }
            let halves = [Interval::new(places.lo(), middle), Interval::new(middle, places.hi())];
            parts.extend(halves.map(|half| self.examined(half, values)));
        }
        f64::INFINITY
    }
}

/// The greatest of some values times `side`.
fn top(values: &Interval, side: f64) -> f64 {
    if side > 0.0 { values.hi() } else { -values.lo() }
}
