//! Choosing a step's order and length, and proving it.

use std::sync::Arc;

use smallvec::SmallVec;

use super::defect::{Defect, Deviation};
use super::field::{Branch, Field};
use super::jacobian::Jacobian;
use super::remainder::{Problem, Remainder};
use super::series::Series;
use super::set::Set;
use super::step::Step;
use super::stiff::Method;
use super::tuning::*;
use super::{differential_inequality, saturation, second_variation};
use crate::Sign;
use crate::enclosure::{Bounds, Enclosure, F64_BITS, Interval};

/// All that a step depends on, so that it can be taken again with the same result.
#[derive(Clone)]
pub(super) struct Position<S> {
    pub time: f64,
    pub set: Set<S>,
    /// The longest step to try.
    pub reach: f64,
    /// log₂ of the ratio between the step that could be proved and the one that the coefficients suggested.
    pub caution: f64,
    /// Another box around the set, where disturbances drive a nonlinear field.
    pub comparison_box: Option<Vec<Interval>>,
    /// Whether the step that led here had a root at zero.
    pub is_on_edge: bool,
    pub method: Method,
}

/// A field with room for its series.
pub(super) struct Stepper<S> {
    pub field: Field,
    /// The nodes that do not move, in f64.
    pub resting: Vec<Interval>,
    pub bits: u32,
    /// The series at the centre, and over the set.
    centre: Series<S>,
    hull: Series<S>,
    remainder: Remainder<Interval>,
    /// Replaces `remainder` beyond the range of f64.
    extended: Option<Remainder<S>>,
    jacobian: Jacobian,
    /// The Jacobian of a linear field, with its unit of time and its order.
    constant_jacobian: Option<(i64, usize, Arc<[Interval]>)>,
    /// The nodes that do not move, over the ranges of the constants.
    pub ranges: Vec<S>,
}

/// What a step aims for.
struct Aim {
    /// log₂ of the size of each state, and of the error allowed in it.
    sizes: Vec<f64>,
    tolerances: Vec<f64>,
    /// log₂ of the largest width, and of the largest width relative to its state.
    width: f64,
    blur: f64,
    order: usize,
}

/// The order at which a step is cheapest for its length, given the bits it should get right.
pub(super) fn order_for(bits: f64) -> usize {
    (ORDER_PER_BIT * bits) as usize + LEAST_ORDER
}

/// log₂ to within a tenth, which is enough for steering and far cheaper.
#[inline]
pub(super) fn rough_log(x: f64) -> f64 {
    if x == 0.0 { f64::NEG_INFINITY } else { x.abs().to_bits() as i64 as f64 / (1u64 << 52) as f64 - 1022.95 }
}

#[inline]
pub(super) fn log_size<S: Bounds>(x: &S) -> f64 {
    if x.bits() == F64_BITS { rough_log(x.outer().mag()) } else { x.log_size() }
}

#[inline]
fn log_width<S: Bounds>(x: &S) -> f64 {
    if x.bits() == F64_BITS { rough_log(x.outer().hi() - x.outer().lo()) } else { x.log_width() }
}

/// The largest of some logarithms.
#[inline]
fn largest(logs: impl Iterator<Item = f64>) -> f64 {
    logs.fold(f64::NEG_INFINITY, f64::max)
}

/// Cuts a length to six bits, so that times add up exactly.
pub(super) fn shorten(length: f64) -> f64 {
    f64::from_bits(length.to_bits() & !((1 << 47) - 1))
}

impl<S: Bounds> Stepper<S> {
    /// Prepares for steps, given the nodes that do not move at the centres of the constants and over their ranges.
    pub fn new(field: Field, centres: &[S], ranges: Vec<S>, bits: u32) -> Self {
        let order = order_for(bits.into());
        let resting: Vec<_> = ranges.iter().map(S::outer).collect();
        Self {
            centre: Series::new(&field, centres, order, bits),
            hull: Series::new(&field, &ranges, order, bits),
            remainder: Remainder::new(&field),
            extended: None,
            jacobian: Jacobian::default(),
            constant_jacobian: None,
            field,
            resting,
            ranges,
            bits,
        }
    }

    /// Takes a step, and gives a box around all of it and the position after it; `None` if none can be proved.
    pub fn step(&mut self, from: &Position<S>) -> Option<(Step<S>, Vec<Interval>, Position<S>)> {
        let hull = from.set.hull(self.bits);
        if !hull.iter().all(S::is_bounded) {
            return None;
        }
        let (step, sides, mut next) = self.attempt(from, &hull, false).or_else(|| self.attempt(from, &hull, true))?;
        if !self.field.linear && !self.field.disturbances.is_empty() {
            let start = from.comparison_box.clone().unwrap_or_else(|| hull.iter().map(S::outer).collect());
            self.narrow(&start, Interval::new(from.time, next.time), &mut next);
        }
        Some((step, sides, next))
    }

    /// Carries the box of the differential inequalities over a step, and takes it for the set if that has grown wider
    /// on every side.
    fn narrow(&self, start: &[Interval], times: Interval, next: &mut Position<S>) {
        let Some(ends) = differential_inequality::follow(&self.field, &self.resting, start, times) else { return };
        let hull: Vec<Interval> = next.set.hull(self.bits).iter().map(S::outer).collect();
        let sides: Vec<Interval> = ends.iter().zip(&hull).map(|(a, b)| a.intersect(b).unwrap_or(*b)).collect();
        let pairs = || ends.iter().zip(&hull).map(|(a, b)| (a.width(), b.width()));
        if pairs().all(|(own, other)| own <= other + REPLACING_SLACK)
            && pairs().any(|(own, other)| own < REPLACING_SHARE * other - REPLACING_SLACK)
        {
            next.set = next.set.replaced(&sides, self.bits);
        }
        next.comparison_box = Some(sides);
    }

    /// Encloses x′ over a box.
    pub fn velocities(&self, sides: &[Interval], times: Interval) -> Vec<Interval> {
        let mut values = self.resting.clone();
        values[..sides.len()].copy_from_slice(sides);
        values[sides.len()] = times;
        self.field.velocity(&mut values)
    }

    /// Encloses x″/2 over a box, if the field is smooth there.
    pub fn half_accelerations(&self, sides: &[Interval], times: Interval) -> Option<Vec<Interval>> {
        let mut series = Series::new(&self.field, &self.resting, 2, F64_BITS);
        series.place(sides.iter().copied().chain([times]));
        let branches = vec![Branch::Exact; self.resting.len()];
        let smooth = !self.field.rough && series.expand(&self.field, &branches, &Interval::ONE, 2);
        smooth.then(|| (0..sides.len()).map(|i| *series.at(i, 2)).collect())
    }

    /// The order of the first term of solutions that start at rest at zero, where nothing else gives them a size.
    fn first_term(&mut self, hull: &[S], branches: &[Branch], span: f64) -> Option<usize> {
        let unit = hull.iter().all(S::is_zero).then(|| S::interval(Interval::point(span), self.bits))?;
        self.hull.extend(&self.field, branches, &unit, 0..FIRST_TERM);
        let is_term = |x: &S| x.is_bounded() && x.outer().mig() > 0.0;
        (1..=FIRST_TERM).find(|k| (0..hull.len()).any(|i| is_term(self.hull.at(i, *k)))).filter(|k| *k > 1)
    }

    /// Sets the error allowed in each state: a fraction of an ulp, or of the width that it already has.
    fn aim(&self, hull: &[S], reach: f64, first_term: Option<usize>) -> Aim {
        let n = hull.len();
        let size = |i| {
            log_size(&hull[i])
                .max(log_size(self.hull.at(self.field.tape.outputs[i], 0)) + rough_log(reach) - MOTION_BITS)
                .max(first_term.map_or(f64::NEG_INFINITY, |k| log_size(self.hull.at(i, k)) - MOTION_BITS))
        };
        let mut sizes: Vec<_> = (0..n).map(size).collect();
        let floor = largest(sizes.iter().copied()) - SPREAD_BITS;
        let floor = if self.bits > F64_BITS && floor.is_finite() { floor } else { floor.max(LEAST_SIZE_BITS) };
        sizes.iter_mut().for_each(|size| *size = size.max(floor));
        let blur = largest((0..n).map(|i| log_width(&hull[i]) - sizes[i]));
        // A nonlinear field adds about the square of the relative width anyway.
        let share = match (self.field.disturbances.is_empty(), self.field.linear) {
            (false, _) => DISTURBED_SHARE_BITS,
            (_, true) => LINEAR_SHARE_BITS,
            _ => (blur - SHARE_MARGIN_BITS).clamp(LEAST_SHARE_BITS, DISTURBED_SHARE_BITS),
        };
        let bits = f64::from(self.bits);
        let tolerances: Vec<_> =
            (0..n).map(|i| (sizes[i] - bits - ULP_BITS).max(log_width(&hull[i]) + share)).collect();
        let wanted =
            largest((0..n).map(|i| sizes[i] - tolerances[i])).clamp(LEAST_WANTED_BITS, bits.max(LEAST_WANTED_BITS));
        Aim { sizes, tolerances, width: largest(hull.iter().map(log_width)), blur, order: order_for(wanted) }
    }

    /// log₂ of the τ at which the last terms meet the tolerance, and the early ones do not yet cancel badly.
    fn suggestion(&self, aim: &Aim) -> f64 {
        let excess = |i: usize| {
            let term = |k: usize, allowed: f64| (log_size(self.hull.at(i, k)) - allowed) / k as f64;
            let last = term(aim.order - 1, aim.tolerances[i]).max(term(aim.order - 2, aim.tolerances[i]));
            last.max(term(EARLY_TERM, largest(aim.sizes.iter().copied())))
        };
        -largest((0..aim.sizes.len()).map(excess))
    }

    /// log₂ of the τ up to which interval arithmetic does not inflate the widths much.
    ///
    /// The width of term k is about (L·τ)ᵏ/k! times the first, for a Lipschitz constant L that knows no cancellation.
    fn tight_span(&self, aim: &Aim) -> f64 {
        let is_range = aim.blur > WIDE_BITS && !self.field.linear;
        // A range that dies away should keep its sign, however far it is below the other states.
        let size = |i: usize| match [0, 1].map(|k| self.hull.at(i, k)) {
            [x, slope] if is_range && x.mul(slope).sign() == Some(Sign::Negative) => log_size(x).max(log_size(slope)),
            _ => aim.sizes[i],
        };
        let sizes: SmallVec<[f64; 8]> = (0..aim.sizes.len()).map(size).collect();
        let blur = |k| largest(sizes.iter().enumerate().map(|(i, size)| log_width(self.hull.at(i, k)) - size));
        let last = blur(EARLY_TERM) + EARLY_FACTORIAL_BITS;
        let rate = |k: usize| (last - blur(k).max(-f64::from(self.bits))) / (EARLY_TERM - k) as f64;
        let allowed = match () {
            () if is_range => WIDE_SPAN_BITS,
            () if self.bits > F64_BITS => PRECISE_SPAN_BITS,
            () => NARROW_SPAN_BITS,
        };
        allowed - rate(0).min(rate(1))
    }

    /// Places the set in the series, and picks the stand-ins for a step from it.
    pub fn branches(&mut self, from: &Position<S>, hull: &[S], at_edge: bool) -> Vec<Branch> {
        self.hull.place(hull.iter().cloned().chain([S::interval(Interval::point(from.time), self.bits)]));
        let mut branches = self.hull.choose(&self.field, at_edge);
        let reach = if let Method::Implicit { length, .. } = from.method { length } else { from.reach };
        saturation::level(&self.field, &mut self.hull, &mut branches, reach, self.bits);
        branches
    }

    /// Tries ever shorter steps.
    fn attempt(
        &mut self,
        from: &Position<S>,
        hull: &[S],
        at_edge: bool,
    ) -> Option<(Step<S>, Vec<Interval>, Position<S>)> {
        let n = hull.len();
        let bits = self.bits;
        let start = from.time;
        let point = |x| S::interval(Interval::point(x), bits);
        let branches = self.branches(from, hull, at_edge);
        let has_stand_ins = self.field.rough || branches.iter().any(|branch| *branch != Branch::Exact);
        if (at_edge && !branches.contains(&Branch::Unused)) || !self.hull.expand(&self.field, &branches, &point(1.0), 0)
        {
            return None;
        }
        let shortest = (start * 2.0 * f64::EPSILON).max(SHORTEST_STEP);
        let mut length = from.reach.max(2.0 * shortest);
        let mut caution = from.caution;
        // Each pass has its own unit of time, near the length, which keeps the coefficients in range.
        while length >= shortest && (start + length) < LATEST_TIME {
            let unit = (length.to_bits() >> 52) as i64 - 1022;
            let span = Interval::ONE.shift(unit).lo();
            let first_term = self.first_term(hull, &branches, span);
            let aim = self.aim(hull, length, first_term);
            self.hull.extend(&self.field, &branches, &point(span), 0..aim.order - 1);
            if !(0..n).all(|i| self.hull.row(i, aim.order - 1).iter().all(S::is_bounded)) {
                length /= OVERFLOW_CUT;
                continue;
            }
            let suggested = span * pxfm::f_exp2(self.suggestion(&aim));
            let tight = span * pxfm::f_exp2(self.tight_span(&aim));
            length = length.min((suggested * pxfm::f_exp2(caution)).min(tight).max(length / DEEPEST_CUT));
            while length >= shortest && length > span / UNIT_RATIO {
                let times = Interval::new(start, start + shorten(length));
                let last_chance = length < 4.0 * shortest;
                let tau = Interval::point(times.width()).shift(-unit).hi();
                let Some(lasts) = self.remainder(&branches, unit, tau, &aim) else {
                    (length, caution) = (length / 2.0, (caution - CAUTION_STEP_BITS).max(LEAST_CAUTION_BITS));
                    continue;
                };
                let excess = largest(lasts.iter().zip(&aim.tolerances).map(|(last, allowed)| log_size(last) - allowed))
                    + aim.order as f64 * pxfm::f_log2(tau);
                let change = (-(excess + 1.0) / (DAMPING * aim.order as f64)).min(1.0);
                if length > suggested / INFORMATIVE_RATIO {
                    caution = (rough_log(length / suggested) + change).clamp(LEAST_CAUTION_BITS, 0.0);
                }
                if excess > EXCESS_BITS && !last_chance {
                    length *= pxfm::f_exp2(change).max(LEAST_RETRY);
                    continue;
                }
                let mut reach = length * if change < 0.5 { SLOW_GROWTH } else { FAST_GROWTH };
                let (tube, end) = self.tube(&lasts, tau, aim.order);
                let range = |row| Interval::polynomial_range(row, Interval::new(0.0, end));
                let mut ranges: Vec<_> = tube.chunks(aim.order + 1).map(range).collect();
                let mut deviation = Vec::new();
                if has_stand_ins {
                    let Some((found, room)) = self.deviation(&branches, hull, &mut ranges, times, &aim) else {
                        length /= 2.0;
                        continue;
                    };
                    if room < 1.0 && !last_chance {
                        length *= room.clamp(LEAST_RETRY, MOST_RETRY);
                        continue;
                    }
                    (deviation, reach) = (found, reach.min(length * (SAFETY * room).max(1.0)));
                }
                let tube_unit = Interval::point(tau / end).shift(unit);
                let step =
                    Step { deviation, tube, tube_unit, ..self.assemble(from, &branches, times, unit, &aim, &lasts) };
                let set = from.set.advanced(step.flow(&point(step.end)), !self.field.disturbances.is_empty(), bits);
                let (time, method) = (times.hi(), from.method);
                let next = Position { time, set, reach, caution, comparison_box: None, is_on_edge: at_edge, method };
                return Some((step, ranges, next));
            }
        }
        None
    }

    /// The coefficient that completes the series of the stand-in's solutions, for τ up to `reach`.
    fn remainder(&mut self, branches: &[Branch], unit: i64, reach: f64, aim: &Aim) -> Option<Vec<S>> {
        let (field, series, bits) = (&self.field, &self.hull, &self.bits);
        let problem =
            Problem { field, branches, series, order: aim.order - 1, unit, reach, tolerances: &aim.tolerances };
        if *bits <= F64_BITS || (aim.order < F64_ORDER && aim.tolerances.iter().all(|t| t.abs() < F64_TOLERANCE_BITS)) {
            let lasts = self.remainder.enclose(&problem, S::outer)?;
            return Some(lasts.into_iter().map(|x| S::interval(x, *bits)).collect());
        }
        let extended = self.extended.get_or_insert_with(|| Remainder::new(field));
        let lasts = extended.enclose(&problem, |x| x.with_bits(COARSE_PRECISION))?;
        Some(lasts.iter().map(|x| x.with_bits(*bits)).collect())
    }

    /// For each state, every solution of the stand-in as a polynomial in f64. Also gives its variable at τ = `reach`.
    fn tube(&self, lasts: &[S], reach: f64, order: usize) -> (Vec<Interval>, f64) {
        let mut tube = Vec::with_capacity(lasts.len() * (order + 1));
        for (i, last) in lasts.iter().enumerate() {
            let row = self.hull.row(i, order - 1).iter().chain([last]);
            if self.bits > F64_BITS {
                let [one, tau] = [1.0, reach].map(|x| S::interval(Interval::point(x), COARSE_PRECISION));
                let powers = std::iter::successors(Some(one), |power| Some(power.mul(&tau)));
                tube.extend(row.zip(powers).map(|(c, power)| c.mul(&power).outer()));
            } else {
                tube.extend(row.map(S::outer));
            }
        }
        (tube, if self.bits > F64_BITS { 1.0 } else { reach })
    }

    /// Proves a bound on the deviation and widens `ranges` by it. Also gives the factor by which the step could be
    /// longer.
    fn deviation(
        &self,
        branches: &[Branch],
        hull: &[S],
        ranges: &mut [Interval],
        times: Interval,
        aim: &Aim,
    ) -> Option<(Vec<(Interval, Interval)>, f64)> {
        let defect = |states: &[Interval], time| Defect::new(&self.field, branches, &self.resting, states, time);
        let widened = |by: &[Interval]| ranges.iter().zip(by).map(|(range, by)| *range + *by).collect::<Vec<_>>();
        let duration = Interval::point(times.width());
        let first = defect(ranges, times)?;
        if first.is_absent() {
            return Some((Vec::new(), f64::INFINITY));
        }
        // A solution cannot be the first to leave a box in whose interior the bound keeps it.
        let mut deviation: Deviation = first.deviation(duration)?;
        let mut proved = false;
        for _ in 0..INFLATION_ROUNDS {
            let guess = |d: &Interval| *d * Interval::point(INFLATION) + Interval::new(-1e-300, 1e-300);
            let guess: Vec<_> = deviation.distance.iter().map(guess).collect();
            deviation = defect(&widened(&guess), times)?.deviation(duration)?;
            proved =
                deviation.distance.iter().zip(&guess).all(|(d, guess)| d.mag() < guess.mag() && guess.is_bounded());
            if proved {
                break;
            }
        }
        let boxed = widened(&deviation.distance);
        let start = defect(&hull.iter().map(S::outer).collect::<Vec<_>>(), Interval::point(times.lo()))?;
        let whole = defect(&boxed, times)?;
        if !proved || (branches.contains(&Branch::Unused) && !whole.stays_in_domain(&start)) {
            return None;
        }
        ranges.copy_from_slice(&boxed);
        // The defect that the set has at the start is unavoidable; what the length adds to it should be small.
        let unavoidable = start.sizes();
        let sizes = whole.sizes();
        let room = |i: usize| {
            let negligible =
                aim.tolerances[i].max(aim.width - BELOW_WIDTH_BITS).max(-BELOW_ULP_BITS - f64::from(self.bits));
            let allowed = pxfm::f_exp2(negligible) / duration.hi() + DEFECT_SHARE * unavoidable[i].hi();
            (allowed / (sizes[i].hi() - unavoidable[i].hi()).max(0.0)).sqrt()
        };
        let is_negligible = |(d, allowed): (&Interval, &f64)| d.log_size() < *allowed;
        let room = match whole.is_saturation() {
            true if deviation.distance.iter().zip(&aim.tolerances).all(is_negligible) => f64::INFINITY,
            true => 0.5,
            false => (0..hull.len()).map(room).fold(STIFFNESS / (deviation.stiffness * duration.hi()), f64::min),
        };
        Some((deviation.distance.into_iter().zip(deviation.speed).collect(), room))
    }

    /// Builds the polynomials of a proved step.
    ///
    /// Only the first terms need the mean value form: the later ones are so small that their plain ranges will do.
    fn assemble(
        &mut self,
        from: &Position<S>,
        branches: &[Branch],
        times: Interval,
        unit: i64,
        aim: &Aim,
        lasts: &[S],
    ) -> Step<S> {
        let n = lasts.len();
        let bits = self.bits;
        let order = aim.order;
        let point = |x| S::interval(Interval::point(x), bits);
        let span = Interval::ONE.shift(unit);
        let tau = point(times.hi()).sub(&point(times.lo())).shift(-unit);
        let log_tau = log_size(&tau);
        let matters =
            |k: &usize| (0..n).any(|i| log_width(self.hull.at(i, *k)) + log_tau * *k as f64 > aim.tolerances[i]);
        let head = if self.field.linear { order - 1 } else { (2..order).rev().find(matters).unwrap_or(1) }
            .min(MOST_HEAD_TERMS);

        let factors: Vec<_> = self.hull.inverses[..head].iter().map(|x| x.outer().shift(unit)).collect();
        let jacobian = match &self.constant_jacobian {
            Some((known_unit, known_head, jacobian)) if (*known_unit, *known_head) == (unit, head) => jacobian.clone(),
            _ => self.jacobian.expand(&self.field, branches, &self.hull, &factors).into(),
        };
        self.constant_jacobian = self.field.linear.then(|| (unit, head, Arc::clone(&jacobian)));
        self.centre.place(from.set.centre.iter().cloned().chain([point(from.time)]));
        // The centre lies in the hull, whose series would do in its place.
        let expanded = self.centre.expand(&self.field, branches, &point(span.lo()), head);
        let centre = if expanded { &self.centre } else { &self.hull };
        let seed = |i| from.set.linear.row(i).iter().map(|x| x.shift(from.set.scale)).collect();
        let seeds: Vec<_> = (0..from.set.curved).map(seed).collect();
        let second_variations = if seeds.is_empty() {
            Vec::new()
        } else {
            second_variation::expand(
                &self.field,
                branches,
                &centre.table(head),
                &self.hull.table(head),
                &factors,
                &seeds,
            )
        };

        let mut path = Vec::with_capacity(n * (order + 1));
        for (i, last) in lasts.iter().enumerate() {
            path.extend_from_slice(centre.row(i, head));
            path.extend_from_slice(&self.hull.row(i, order - 1)[head + 1..]);
            path.push(last.clone());
        }
        Step {
            start: times.lo(),
            end: times.hi(),
            unit,
            set: from.set.clone(),
            path,
            jacobian,
            second_variations,
            directions: self.field.directions.len(),
            tube: Vec::new(),
            tube_unit: span,
            deviation: Vec::new(),
            wide: aim.blur > WIDE_BITS,
        }
    }
}
