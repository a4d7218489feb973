//! Validated Taylor integration of differential equations and inclusions; docs/integrator.md describes the method.

mod asymptotic;
mod defect;
mod differential_inequality;
mod ending;
mod field;
mod jacobian;
mod matrix;
mod quadratic;
mod reach;
mod remainder;
mod saturation;
mod second_variation;
mod series;
mod set;
mod step;
mod stepper;
mod stiff;
mod tape;
#[cfg(test)]
mod tests;
mod trapping;
mod tuning;
mod upswing;

pub use reach::Flowpipe;
pub use tape::{Input, Tape};
pub(crate) use trapping::Subsystem;

use std::collections::VecDeque;
use std::sync::Arc;

use field::Field;
use set::Set;
use step::Step;
use stepper::{Position, Stepper};
use stiff::{ImplicitStep, ImplicitStepper, Method};
use tape::Op;
use upswing::Upswing;

use crate::enclosure::{Affine, Bounds, Enclosure, F64_BITS, Interval, Noise};

/// The most steps that an integration takes; costly ones get fewer (see [`Integrator::step_limit`]).
pub const STEP_LIMIT: usize = 1_000_000;

/// The highest working precision: the cost of a step grows with nearly its fourth power.
pub const BITS_LIMIT: u32 = 4096;

/// One position in this many is kept; the steps between are taken again when they are needed.
const STRIDE: usize = 16;

/// How many steps in a row may hardly advance the time.
const CRAWL: usize = 2_000;

/// How many whole steps are kept at hand.
const RECENT: usize = 3 * STRIDE;

/// The same above f64 and in a stiff system, where taking a step again costs far more than keeping it.
const RECENT_PRECISE: usize = 48 * STRIDE;

/// Why an integration cannot reach a time.
#[derive(Clone, Debug, PartialEq)]
pub enum Halt {
    /// Every solution is proved to grow without bound.
    Escapes {
        /// When it does.
        time: Interval,
    },
    /// Every solution is proved to reach the edge of the domain of a division or a function.
    LeavesDomain {
        /// When it does.
        time: Interval,
    },
    /// The enclosure has grown too wide; more precision or a smaller parameter range could help.
    TooWide {
        /// The time reached.
        at: f64,
    },
    /// No further step could be proved, or the steps ran out.
    Stalls {
        /// The time reached.
        at: f64,
    },
}

/// A step of either method.
enum AnyStep<S> {
    Explicit(Step<S>),
    Implicit(ImplicitStep<S>),
}

impl<S: Bounds> AnyStep<S> {
    /// The set from which it starts, and when.
    fn origin(&self) -> (&Set<S>, f64) {
        match self {
            Self::Explicit(step) => (&step.set, step.start),
            Self::Implicit(step) => (&step.set, step.start),
        }
    }

    fn over(&self, times: Interval) -> Vec<Interval> {
        match self {
            Self::Explicit(step) => step.over(times),
            Self::Implicit(step) => step.over(times),
        }
    }
}

/// Encloses the solutions of a system from time 0 on, stepping as far as it is asked.
///
/// The steps depend on the arguments of [`Integrator::new`] alone, never on the queries.
pub struct Integrator<S> {
    stepper: Stepper<S>,
    implicit: ImplicitStepper<S>,
    /// The noises of the sets' linear parts.
    noises: Vec<Noise>,
    /// The parent of the noises of errors.
    noise: Noise,
    /// The end of each step.
    ends: Vec<f64>,
    /// A box around each step.
    boxes: Vec<Interval>,
    /// Whether each step is implicit.
    is_implicit: Vec<bool>,
    /// The position before every [`STRIDE`]-th step.
    checkpoints: Vec<Position<S>>,
    /// The steps taken last, with their numbers.
    recent: VecDeque<(usize, AnyStep<S>)>,
    /// The position after the last step.
    front: Position<S>,
    /// The largest size that the set has had, apart from its errors.
    peak: f64,
    /// The length of the longest step.
    longest: f64,
    /// How many steps in a row have hardly advanced the time; those of a frayed range count for more.
    crawl: usize,
    /// Whether one of those steps was on the edge of a root.
    has_met_edge: bool,
    /// The start of the first step that was.
    first_edge: Option<f64>,
    /// The start of the first implicit step.
    first_implicit: Option<f64>,
    /// The start of the step in which a range of parameters first frayed.
    first_frayed: Option<f64>,
    upswing: Option<Upswing<S>>,
    halt: Option<Halt>,
    ending: Option<ending::Ending>,
}

impl<S: Bounds> Integrator<S> {
    /// Starts from `initial` at time 0. The children of `noise`, which must be used nowhere else, will name errors.
    pub fn new(
        tape: Arc<Tape>,
        initial: Vec<Affine<S>>,
        constants: Vec<Affine<S>>,
        disturbances: Vec<Interval>,
        bits: u32,
        noise: Noise,
    ) -> Self {
        let bits = S::interval(Interval::ZERO, bits.clamp(64, BITS_LIMIT)).bits();
        // A constant that is only rounded is not worth a column of the Jacobian.
        let is_tracked = |i: usize| {
            let range = constants[i].range();
            range.is_bounded() && range.log_width() > range.log_size() + 6.0 - f64::from(bits)
        };
        let field = Field::new(tape, is_tracked, &disturbances);
        let named = |i: usize| constants[i].named(noise.child(u32::MAX - 1, i as u32));
        let constants: Vec<_> = (0..constants.len())
            .map(|i| if is_tracked(i) { named(i) } else { Affine::constant(constants[i].range()) })
            .collect();
        let tracked = field.directions.iter().filter_map(|node| match field.tape.ops[*node] {
            Op::Input(Input::Constant(i)) => Some(&constants[i]),
            _ => None,
        });
        let (set, noises) = Set::new(&initial, &tracked.collect::<Vec<_>>(), field.linear, bits, noise);
        let centres = field.resting(|i| constants[i].centre().clone(), bits);
        let ranges = field.resting(|i| constants[i].range(), bits);
        Self {
            upswing: Upswing::new(&field, constants, bits),
            stepper: Stepper::new(field, &centres, ranges, bits),
            implicit: ImplicitStepper::new(centres, bits),
            noises,
            noise,
            ends: Vec::new(),
            boxes: Vec::new(),
            is_implicit: Vec::new(),
            checkpoints: Vec::new(),
            recent: VecDeque::new(),
            front: Position {
                time: 0.0,
                set,
                reach: 0.49,
                caution: -0.5,
                comparison_box: None,
                is_on_edge: false,
                method: Method::FIRST,
            },
            peak: 0.0,
            longest: 0.0,
            crawl: 0,
            has_met_edge: false,
            first_edge: None,
            first_implicit: None,
            first_frayed: None,
            halt: None,
            ending: None,
        }
    }

    /// The state at the time `t`, of which only the part from 0 on counts.
    pub fn at(&mut self, t: &Affine<S>) -> Result<Vec<Affine<S>>, Halt> {
        let bits = self.stepper.bits;
        let times = t.outer();
        let times = Interval::new(times.lo().max(0.0), times.hi().max(0.0));
        let located = self.locate(times.hi());
        if let Some(states) = self.in_upswing(t) {
            return Ok(states);
        }
        located?;
        let zero = S::interval(Interval::ZERO, bits);
        let middle =
            Some(t.centre().with_bits(bits).mid()).filter(|t| t.sign() == Some(crate::Sign::Positive)).unwrap_or(zero);
        // No end of a step lies between a time and the f64 above it.
        let index = self.locate(middle.outer().hi())?;
        let slot = self.fetch(index)?;
        let noise = self.noise;
        let name = |i| noise.child(index as u32, i);
        let states = match &self.recent[slot].1 {
            AnyStep::Explicit(step) => step.states(&middle, &self.noises, name),
            AnyStep::Implicit(step) if Interval::new(step.start, self.ends[index]).contains(&t.outer()) => {
                return Ok(step.states(t, bits, &self.noises, name));
            }
            AnyStep::Implicit(step) => step.states(&Affine::constant(middle.clone()), bits, &self.noises, name),
        };
        let offset = t.add_bounds(&middle.neg());
        if offset.is_plain() && offset.centre().is_zero() {
            return Ok(states);
        }
        let times = times.hull(&middle.outer());
        let sides = self.over(times.lo(), times.hi())?;
        let moved = |((state, side), velocity): ((&Affine<S>, &Interval), Affine<S>)| {
            let state = state.add(&offset.mul(&velocity));
            let is_loose = times.width() > 1e-9 * times.hi() && state.centre().outer().width() > side.width();
            if is_loose || !state.is_bounded() { Affine::interval(*side, bits) } else { state }
        };
        let velocities = self.mean_velocities(&states, &middle, &offset, &sides, times);
        Ok(states.iter().zip(&sides).zip(velocities).map(moved).collect())
    }

    /// The mean of x′ from `middle`, where x is in `states`, to `middle + offset`; on the way x is in `sides`.
    fn mean_velocities(
        &mut self,
        states: &[Affine<S>],
        middle: &S,
        offset: &Affine<S>,
        sides: &[Interval],
        times: Interval,
    ) -> Vec<Affine<S>> {
        let bits = self.stepper.bits;
        // Over a long time it pays to write the mean as x′(middle) + offset·x″/2, in which the noises can cancel.
        let halves =
            (times.width() > 1e-7 * times.hi().min(1.0)).then(|| self.stepper.half_accelerations(sides, times));
        let Stepper { field, ranges, .. } = &self.stepper;
        let Some(halves) = halves.flatten() else {
            return self.stepper.velocities(sides, times).into_iter().map(|x| Affine::interval(x, bits)).collect();
        };
        let mut values: Vec<_> = ranges.iter().cloned().map(Affine::constant).collect();
        values[..states.len()].clone_from_slice(states);
        values[states.len()] = Affine::constant(middle.clone());
        let velocities = field.velocity(&mut values).into_iter().zip(halves);
        velocities.map(|(velocity, half)| velocity.add(&offset.scale(&S::interval(half, bits)))).collect()
    }

    /// A box around the states at all times from `lo` to `hi`.
    pub fn over(&mut self, lo: f64, hi: f64) -> Result<Vec<Interval>, Halt> {
        let (lo, hi) = (lo.min(hi).max(0.0), hi.max(lo).max(0.0));
        let n = self.stepper.field.dimension();
        let last = self.locate(hi)?;
        let first = self.ends.partition_point(|end| *end <= lo).min(last);
        let mut sides = self.part(last, lo, hi)?;
        let mut include =
            |other: &[Interval]| sides.iter_mut().zip(other).for_each(|(side, other)| *side = side.hull(other));
        if first < last {
            include(&self.part(first, lo, hi)?);
            (first + 1..last).for_each(|index| include(&self.boxes[index * n..][..n]));
        }
        Ok(sides)
    }

    /// Like [`Integrator::over`], but past a proved end it holds the states for as long as they exist.
    pub fn while_alive(&mut self, lo: f64, hi: f64) -> Result<Vec<Interval>, Halt> {
        self.over(lo, hi).or_else(|halt| {
            let ending::Ending { sides, from, .. } = self.ending.clone().ok_or(halt)?;
            let before = if lo < from { self.over(lo, from)? } else { sides.clone() };
            Ok(sides.iter().zip(&before).map(|(a, b)| a.hull(b)).collect())
        })
    }

    /// The end of the step that holds `t`, which is above `t`.
    pub fn step_end(&mut self, t: f64) -> Result<f64, Halt> {
        self.locate(t.next_up()).map(|index| self.ends[index])
    }

    /// Whether a root in the field reaches zero between the start and `t`. That blurs all later states, whatever the
    /// precision.
    pub fn meets_edge_before(&mut self, t: f64) -> bool {
        let has_roots = self.stepper.field.tape.ops.iter().any(|op| matches!(op, Op::Power(..)));
        has_roots
            && t.is_finite()
            && self.locate(t).is_ok()
            && self.first_edge.is_some_and(|edge| 0.0 < edge && edge < t)
    }

    /// Whether explicit steps on a range of parameters gather large errors before `t`. No step is taken beyond that.
    pub(crate) fn frays_before(&mut self, t: f64) -> bool {
        while self.first_frayed.is_none() && self.front.time < t {
            match self.locate(self.front.time.next_up()) {
                Ok(_) => {}
                Err(Halt::TooWide { at }) => self.first_frayed = Some(at),
                Err(_) => break,
            }
        }
        self.first_frayed.is_some_and(|at| at < t && self.first_implicit.is_none_or(|start| at < start))
    }

    /// Whether an implicit step starts before `t`.
    pub(crate) fn is_stiff_before(&mut self, t: f64) -> bool {
        t.is_finite() && self.locate(t).is_ok() && self.first_implicit.is_some_and(|start| start < t)
    }

    /// Encloses the derivative of a state at all times from `lo` to `hi`. In an implicit step that is far tighter than
    /// the field over a box.
    pub(crate) fn rate(&mut self, lo: f64, hi: f64, state: usize) -> Result<Interval, Halt> {
        let (lo, hi) = (lo.min(hi).max(0.0), hi.max(lo).max(0.0));
        let last = self.locate(hi)?;
        let mut rates = Vec::new();
        for index in self.ends.partition_point(|end| *end <= lo).min(last)..=last {
            let start = index.checked_sub(1).map_or(0.0, |before| self.ends[before]);
            let times = Interval::new(lo.max(start), hi.min(self.ends[index]));
            if self.is_implicit[index] {
                let slot = self.fetch(index)?;
                if let AnyStep::Implicit(step) = &self.recent[slot].1 {
                    rates.push(step.rate(times, state));
                    continue;
                }
            }
            let sides = self.part(index, lo, hi)?;
            rates.push(self.stepper.velocities(&sides, times)[state]);
        }
        Ok(rates.into_iter().reduce(|a, b| a.hull(&b)).unwrap_or(Interval::ENTIRE))
    }

    /// The number of steps taken so far.
    pub fn steps(&self) -> usize {
        self.ends.len()
    }

    /// The number of steps after which this integration stalls: fewer for large systems and high precisions.
    pub fn step_limit(&self) -> usize {
        let field = &self.stepper.field;
        let bits = u64::from(self.stepper.bits);
        let n = field.dimension() as u64;
        let order = stepper::order_for(bits as f64) as u64;
        let per_product = if bits > F64_BITS.into() { 20 + (bits / 64).pow(2) } else { 0 };
        let cost = (field.moving.len() as u64 + n) * order * if field.linear { 8 } else { order } * (per_product + n)
            + 8 * n.pow(3);
        (30_000_000_000 / cost.max(1)).clamp(500, STEP_LIMIT as u64) as usize
    }

    /// A box around the part of a step between two times.
    fn part(&mut self, index: usize, lo: f64, hi: f64) -> Result<Vec<Interval>, Halt> {
        let n = self.stepper.field.dimension();
        let start = index.checked_sub(1).map_or(0.0, |before| self.ends[before]);
        if lo <= start && self.ends[index] <= hi {
            return Ok(self.boxes[index * n..][..n].to_vec());
        }
        let slot = self.fetch(index)?;
        Ok(self.recent[slot].1.over(Interval::new(lo.max(start), hi.min(self.ends[index]))))
    }

    /// The first step that ends at or after `t`.
    fn locate(&mut self, t: f64) -> Result<usize, Halt> {
        while self.ends.last().is_none_or(|end| *end < t) {
            if let Some(halt) = &self.halt {
                return Err(halt.clone());
            }
            self.halt = self.advance().err();
        }
        Ok(self.ends.partition_point(|end| *end < t))
    }

    /// Where a step is among the recent ones, after taking it again if need be.
    fn fetch(&mut self, index: usize) -> Result<usize, Halt> {
        if let Some(slot) = self.recent.iter().rposition(|(number, _)| *number == index) {
            return Ok(slot);
        }
        let first = index - index % STRIDE;
        let mut position = self.checkpoints[index / STRIDE].clone();
        for number in first..self.steps().min(first + STRIDE) {
            let (step, _, next) = Self::step(&mut self.stepper, &mut self.implicit, &position)
                .ok_or(Halt::Stalls { at: position.time })?;
            self.remember(number, step);
            position = next;
        }
        self.fetch(index)
    }

    fn remember(&mut self, number: usize, step: AnyStep<S>) {
        let is_dear = self.stepper.bits > F64_BITS || self.first_implicit.is_some();
        if self.recent.len() == if is_dear { RECENT_PRECISE } else { RECENT } {
            self.recent.pop_front();
        }
        self.recent.push_back((number, step));
    }

    /// A step by the method that suits a position, a box around it, and the position after it.
    fn step(
        stepper: &mut Stepper<S>,
        implicit: &mut ImplicitStepper<S>,
        from: &Position<S>,
    ) -> Option<(AnyStep<S>, Vec<Interval>, Position<S>)> {
        match implicit.step(stepper, from) {
            Ok((step, next)) => {
                let sides = step.over(Interval::new(from.time, next.time));
                Some((AnyStep::Implicit(step), sides, next))
            }
            Err(method) => {
                let (step, sides, next) = stepper.step(from)?;
                Some((AnyStep::Explicit(step), sides, Position { method, ..next }))
            }
        }
    }

    /// Takes one more step.
    fn advance(&mut self) -> Result<(), Halt> {
        let at = self.front.time;
        let number = self.steps();
        if number >= self.step_limit() {
            return Err(Halt::Stalls { at });
        }
        if self.front.method.is_strained() && !self.noises.iter().any(Noise::is_parameter) {
            return Err(Halt::TooWide { at });
        }
        let taken = if self.has_burst() || self.crawl > CRAWL {
            None
        } else {
            Self::step(&mut self.stepper, &mut self.implicit, &self.front)
        };
        let Some((step, sides, next)) = taken else { return Err(self.diagnose()) };
        self.longest = self.longest.max(next.time - at);
        self.crawl = match next.time - at {
            length if length < self.longest / 32.0 && self.has_frayed() => self.crawl + CRAWL / 64,
            // Such a step is dear, as every ordinary length has failed first.
            _ if next.is_on_edge => self.crawl + 8,
            length if length < 1e-9 * at => self.crawl + 1,
            length if length < self.longest / 1024.0 && self.has_met_edge => self.crawl + 1,
            _ => 0,
        };
        self.has_met_edge = next.is_on_edge || self.has_met_edge && self.crawl > 0;
        self.first_edge = self.first_edge.or(next.is_on_edge.then_some(at));
        self.first_implicit = self.first_implicit.or(matches!(step, AnyStep::Implicit(_)).then_some(at));
        self.upswing.iter_mut().for_each(|upswing| upswing.observe(at, next.time));
        self.ends.push(next.time);
        self.boxes.extend(sides);
        self.is_implicit.push(matches!(step, AnyStep::Implicit(_)));
        self.remember(number, step);
        let before = std::mem::replace(&mut self.front, next);
        if number.is_multiple_of(STRIDE) {
            self.checkpoints.push(before);
        }
        self.first_frayed = self.first_frayed.or_else(|| self.has_frayed().then_some(at));
        Ok(())
    }

    /// Whether the errors have outgrown everything else, after which steps only get shorter and say nothing.
    fn has_burst(&mut self) -> bool {
        let field = &self.stepper.field;
        let set = &self.front.set;
        let size = |matrix: &matrix::Matrix| Interval::point(matrix.mag()).shift(set.scale).hi();
        self.peak = set.centre.iter().map(|x| x.outer().mag()).fold(self.peak.max(size(&set.linear)), f64::max);
        let allowed = match () {
            () if field.rough => 100.0 * (self.peak + 1.0),
            // Halving a range of parameters is cheaper than creeping on with it.
            () if self.noises.iter().any(Noise::is_parameter) => self.peak / 8.0 + 1e-100,
            () => 4.0 * self.peak + 1e-100,
        };
        !set.edges.is_bounded() || (!field.linear && size(&set.edges) > allowed)
    }

    /// Whether a range of parameters has gathered errors large enough to shorten its steps.
    fn has_frayed(&self) -> bool {
        let errors = Interval::point(self.front.set.edges.mag()).shift(self.front.set.scale).hi();
        self.noises.iter().any(Noise::is_parameter) && errors > self.peak / 1024.0
    }

    /// Finds out why no further step is possible.
    fn diagnose(&mut self) -> Halt {
        let (at, bits, steps) = (self.front.time, self.stepper.bits, self.steps());
        // The last sets give the tightest times, but may be too wide for a proof.
        let earlier = [0, 4, 8, 16, 32, 64, 128, 256, 512, 1024].map(|back| steps.saturating_sub(back));
        let mut earlier = earlier.to_vec();
        earlier.dedup();
        let proofs = earlier.into_iter().filter_map(|index| {
            let slot = if index < steps { Some(self.fetch(index).ok()?) } else { None };
            let (set, time) = slot.map_or((&self.front.set, at), |slot| self.recent[slot].1.origin());
            let hull: Vec<_> = set.hull(bits).iter().map(S::outer).collect();
            ending::prove(&self.stepper.field, &self.stepper.resting, &hull, time)
        });
        let deadline = |ending: &ending::Ending| match ending.halt {
            Halt::Escapes { time } | Halt::LeavesDomain { time } => time.hi(),
            _ => f64::INFINITY,
        };
        let best = proofs.take(3).min_by(|a, b| deadline(a).total_cmp(&deadline(b)));
        // Past an edge that is no end, the solutions are not in the box.
        self.ending = best.clone().filter(|ending| deadline(ending).is_finite());
        match best.map(|ending| ending.halt) {
            Some(Halt::Escapes { time }) => Halt::Escapes { time: Interval::new(at, time.hi()) },
            Some(Halt::LeavesDomain { time }) => Halt::LeavesDomain { time: Interval::new(at, time.hi()) },
            Some(Halt::Stalls { .. }) => Halt::Stalls { at },
            _ if self.has_met_edge => Halt::Stalls { at },
            _ => {
                let is_wide = |x: &S| !x.is_bounded() || x.log_width() > x.log_size() - 12.0;
                let wide = self.front.set.hull(bits).iter().any(is_wide);
                if wide { Halt::TooWide { at } } else { Halt::Stalls { at } }
            }
        }
    }
}
