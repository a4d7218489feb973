//! Marching along a curve to its first zero, with enclosures.
//!
//! A stretch is passed when the curve's enclosure on it has no zero, or when the curve is monotone on it and has not
//! changed its sign at the end. The first monotone run across which the sign changes holds the first zero, and only it.

use std::cell::{OnceCell, RefCell};
use std::collections::VecDeque;

use super::reading::Reading;
use super::step_meter::StepMeter;
use super::{Curve, CurveEnclosure};
use crate::enclosure::{Affine, Bounds, Enclosure, F64_BITS, Interval};
use crate::number::newton::Enclosed;
use crate::number::{Arithmetic, Evaluator, Traits};
use crate::switching::Edge;
use crate::taylor::Halt;
use crate::{Sign, meter};

/// A search gives up after this many stretches in a row that tell nothing.
const MISSES: u32 = 200;
/// ... or after this many whose middle cannot be told from zero.
const BLURRED: u32 = 64;
/// ... or after this many that are shorter than a millionth of the time passed, which is no way to get anywhere.
const CRAWL: u32 = 1_200;

/// The derivatives that a thread remembers.
const REMEMBERED: usize = 16;

/// A curve's derivative of an order. A curve with parameters is searched on hundreds of boxes, and its derivative can
/// cost more than a search.
fn derivative(curve: &Curve, order: u32) -> Curve {
    thread_local! {
        static RECENT: RefCell<VecDeque<(Curve, u32, Curve)>> = const { RefCell::new(VecDeque::new()) };
    }
    if !curve.traits().has(Traits::SYMBOLIC) {
        return curve.nth_derivative(order as usize);
    }
    let known = RECENT.with_borrow_mut(|recent| {
        recent.remove(recent.iter().position(|entry| entry.1 == order && entry.0 == *curve)?)
    });
    let entry = known.unwrap_or_else(|| (curve.clone(), order, meter::exempt(|| curve.nth_derivative(order as usize))));
    let derivative = entry.2.clone();
    RECENT.with_borrow_mut(|recent| {
        recent.truncate(REMEMBERED - 1);
        recent.push_front(entry);
    });
    derivative
}

/// A narrower stretch. After many failures it shrinks faster, since scales near a Zeno point have no lower bound.
fn shrunk<S: Bounds>(width: &S, misses: u32) -> S {
    width.shift(-1 - i64::from(misses * misses / 256)).mid()
}

/// Where a search ends.
pub(crate) enum Reached<S> {
    /// The first zero lies between these times, and the curve is monotone there.
    Zero(S, S),
    /// There is no zero up to this time.
    Clear(S),
    /// There is no zero up to this time, and nothing is known after it.
    Stuck(S, Option<Halt>),
}

/// A curve and its slope, as an evaluator encloses them.
pub(crate) struct Search<'a, S: Bounds> {
    evaluator: &'a Evaluator<'a>,
    pub curve: &'a Curve,
    pub value: CurveEnclosure<S>,
    pub slope: CurveEnclosure<S>,
    well: bool,
    /// The surfaces that must stay inside the domains of the curve's operations, with their slopes.
    edges: OnceCell<Vec<([CurveEnclosure<S>; 2], Edge)>>,
    readings: OnceCell<Vec<Reading<S>>>,
    /// The stretches looked at.
    pub work: usize,
}

impl<'a, S: Arithmetic> Search<'a, S> {
    pub fn new(evaluator: &'a Evaluator<'a>, curve: &'a Curve, well: bool) -> Self {
        let (value, slope) =
            (CurveEnclosure::new(evaluator, curve, well), CurveEnclosure::new(evaluator, &derivative(curve, 1), well));
        Search { evaluator, curve, value, slope, well, edges: OnceCell::new(), readings: OnceCell::new(), work: 0 }
    }

    /// The curve's derivative of an order.
    pub fn derivative(&self, order: u32) -> CurveEnclosure<S> {
        CurveEnclosure::new(self.evaluator, &derivative(self.curve, order), self.well)
    }

    /// Whether the curve has a value throughout a stretch. Enclosures ignore where it has none, and so would step over
    /// a pole.
    pub fn is_defined(&self, stretch: &S) -> bool {
        let enclosures = || {
            let edges = self.curve.open_edges(&|x| self.evaluator.interval(x)).into_iter();
            let enclosure = |curve: &Curve| CurveEnclosure::new(self.evaluator, curve, self.well);
            edges.map(|(surface, edge)| ([enclosure(&surface), enclosure(&surface.derivative())], edge)).collect()
        };
        // Inner edges come first, so each surface is continuous by the time that its mean value form is used.
        self.edges.get_or_init(enclosures).iter().all(|([value, slope], edge)| {
            let middle = stretch.mid();
            edge.holds_on(&value.over(stretch))
                || edge.holds_on(&value.over(&middle).add(&slope.over(stretch).mul(&stretch.sub(&middle))))
        })
    }

    /// The sign on a stretch of a stiff flow, with the states tied to each other by the time.
    fn stiff_sign(&self, stretch: &S) -> Option<Sign> {
        let readings = self.readings.get_or_init(|| Reading::all(self.evaluator, self.curve));
        let stiff = readings.iter().find(|reading| reading.is_stiff_before(stretch.outer().hi()))?;
        self.value.at(&Affine::variable(stretch.clone(), stiff.time_noise())).sign()
    }

    fn number(&self, x: f64) -> S {
        S::interval(Interval::point(x), self.evaluator.bits)
    }

    fn stuck(&self, at: S) -> Reached<S> {
        Reached::Stuck(at, self.value.halt.borrow().clone())
    }

    /// A flow's end, unless the curve may still reach zero after `at`, the last time that the search has passed.
    pub fn unless_approaching(&self, halt: Halt, at: &S, sign: Sign) -> Halt {
        let (Halt::Escapes { time } | Halt::LeavesDomain { time }) = &halt else { return halt };
        let rest = at.outer().hull(time);
        let is_clear = self.curve.lifetimes().contains(self.curve)
            || [&self.value, &self.slope].iter().any(|enclosure| enclosure.while_alive(rest).sign() == Some(sign));
        let is_end = matches!(halt, Halt::Escapes { .. }) || !self.curve.has_implicit_flow();
        match halt {
            _ if is_clear && is_end => halt,
            // Above f64 an upswing is followed further, perhaps to the zero.
            Halt::Escapes { .. } if self.evaluator.bits == F64_BITS => Halt::TooWide { at: time.lo() },
            _ => Halt::Stalls { at: time.lo() },
        }
    }

    /// Leaves a zero of some order at `start`: while that derivative keeps its sign, so does the curve. Next to a graze
    /// no enclosure shows the sign of the slope, but the slope keeps it while the curve bends the same way.
    fn depart(&mut self, start: &S, order: u32, sign: Sign, reach: f64) -> Option<(S, S)> {
        let is_flat = order == 1 && self.slope.over(start).sign().is_none() && !self.curve.is_piecewise();
        let bend = is_flat.then(|| self.derivative(2)).filter(|bend| bend.over(start).sign() == Some(sign));
        let higher = bend.or_else(|| (order > 1).then(|| self.derivative(order)));
        let top = S::rational(&start.ends().1?, self.evaluator.bits);
        let mut width = self.number(reach.min(self.value.stride(top.outer().hi())));
        for miss in 0..MISSES {
            self.work += 1;
            let end = top.add(&width).mid();
            if end.sub(&top).sign() != Some(Sign::Positive) {
                break;
            }
            let stretch = start.hull(&end);
            if higher.as_ref().unwrap_or(&self.slope).over(&stretch).sign() == Some(sign) && self.is_defined(&stretch) {
                return Some((end, width));
            }
            width = shrunk(&width, miss);
        }
        None
    }

    /// Searches from `start`, where the curve has a zero of this order and then this sign, to about `until`.
    pub fn march(&mut self, start: &S, order: u32, sign: Sign, until: f64, budget: usize) -> Reached<S> {
        let reach = (until - start.outer().lo()).clamp(f64::MIN_POSITIVE, 1.0);
        let departure =
            if order == 0 { Some((start.clone(), self.number(reach))) } else { self.depart(start, order, sign, reach) };
        let Some((mut at, mut width)) = departure else {
            let _ = self.value.over(start);
            return self.stuck(start.clone());
        };
        // The start of a monotone run towards zero whose end is not yet on the other side.
        let mut approach: Option<S> = None;
        // Failures in a row, and those near zero since the search last ran freely.
        let mut misses = 0;
        let mut blurred = 0;
        let mut run = 0;
        let mut crawl = 0;
        let mut steps = StepMeter::new(self.curve, self.evaluator.bits);
        while approach.is_some() || at.outer().lo() < until {
            self.work += 1;
            let now = at.outer().hi();
            steps.reach(&self.value, now);
            let longest = self.value.stride(now).min(if approach.is_some() {
                f64::INFINITY
            } else {
                (until - now).max(until / 1024.0)
            });
            if width.outer().lo() > longest {
                width = self.number(longest);
            }
            let end = at.add(&width).mid();
            crawl += u32::from(width.log_size() < at.log_size() - 20.0);
            if misses > MISSES
                || blurred > BLURRED
                || crawl > CRAWL
                || end.sub(&at).sign() != Some(Sign::Positive)
                || !end.is_bounded()
            {
                return self.stuck(approach.unwrap_or(at));
            }
            if self.work > budget || meter::is_overrun() {
                return if approach.is_some() { self.stuck(approach.unwrap_or(at)) } else { Reached::Clear(at) };
            }
            let stretch = at.hull(&end);
            let halted = self.value.halt.take();
            let is_defined = self.is_defined(&stretch);
            let passed = approach.is_none() && self.value.over(&stretch).sign() == Some(sign) && is_defined
                || is_defined && {
                    let slope = self.slope.over(&stretch);
                    match slope.sign() {
                        Some(direction) if direction == -sign => match self.value.over(&end).sign() {
                            Some(there) if there == -sign => return Reached::Zero(approach.unwrap_or(at), end),
                            Some(there) if there == sign => (approach = None, true).1,
                            _ => {
                                self.value.over(&end).is_bounded()
                                    && (approach.get_or_insert_with(|| at.clone()), true).1
                            }
                        },
                        _ if approach.is_some() => false,
                        Some(direction) if direction == sign => self.value.over(&stretch).is_bounded(),
                        _ => {
                            let middle = stretch.mid();
                            let centre = self.value.over(&middle);
                            // A centre that is already near zero when the stretch is tiny will not leave it.
                            blurred += u32::from(centre.sign().is_none());
                            centre.add(&slope.mul(&stretch.sub(&middle))).sign() == Some(sign)
                                || self.stiff_sign(&stretch) == Some(sign)
                        }
                    }
                };
            if passed && self.value.halt.borrow().is_none() {
                (at, width, misses, run) = (end, width.shift(1), 0, run + 1);
                blurred = if run > 2 { 0 } else { blurred };
            } else {
                let latest = self.value.halt.take();
                self.value.halt.replace(latest.or(halted));
                (width, misses, run) = (shrunk(&width, misses), misses + 1, 0);
            }
        }
        Reached::Clear(at)
    }
}
