//! A curve with its numbers enclosed once, to be evaluated at many times.

use std::cell::RefCell;
use std::sync::Arc;

use super::solution::moved;
use super::{Curve, CurveLeaf, ExpPolynomial, Solution};
use crate::enclosure::{Affine, Bounds, Enclosure, F64_BITS, Interval, evaluate};
use crate::number::newton::Enclosed;
use crate::number::univariate::affine_horner;
use crate::number::{Arithmetic, Evaluator};
use crate::taylor::Halt;
use crate::{Function, Real, Term};

/// The Taylor terms of an exponential polynomial whose own form cancels badly.
const EXPANDED: u64 = 6;

/// A mode of an exponential polynomial; absent rates and frequencies are zero.
struct Part<S> {
    rate: Option<Affine<S>>,
    freq: Option<Affine<S>>,
    cos: Vec<Affine<S>>,
    sin: Vec<Affine<S>>,
}

enum Leaf<S: Bounds> {
    ExpPolynomial(Vec<Part<S>>),
    /// An exponential polynomial, the first terms of its Taylor series, and the next derivative over its factorial.
    Expanded(Vec<Part<S>>, Vec<Affine<S>>, Vec<Part<S>>),
    State(Arc<Solution<S>>, usize, Option<Affine<S>>),
    Band(Affine<S>),
}

/// A curve whose numbers an evaluator has enclosed.
pub(crate) struct CurveEnclosure<S: Bounds> {
    term: Term<Leaf<S>>,
    pub bits: u32,
    /// Why the last evaluation that failed did.
    pub halt: RefCell<Option<Halt>>,
}

impl<S: Arithmetic> CurveEnclosure<S> {
    /// With `well`, numbers without symbols get all their bits right, at the price of their correlations.
    pub fn new(evaluator: &Evaluator, curve: &Curve, well: bool) -> Self {
        Self::with_numbers(evaluator, curve, &|x| match well && !x.is_integrated() {
            true => evaluator.enclose_well::<S>(x),
            false => evaluator.enclose(x),
        })
    }

    /// For bounds and pictures, which need fewer bits than a search.
    pub fn legible(evaluator: &Evaluator, curve: &Curve) -> Self {
        Self::with_numbers(evaluator, curve, &|x| match () {
            () if x.is_integrated() || x.is_symbolic() => evaluator.enclose(x),
            () if evaluator.bits == F64_BITS => evaluator.range(x.legible()),
            () => evaluator.enclose_well::<S>(x),
        })
    }

    fn with_numbers(evaluator: &Evaluator, curve: &Curve, number: &dyn Fn(&Real) -> Affine<S>) -> Self {
        let optional = |x: &Real| (!x.is_zero()).then(|| number(x));
        let all = |p: &[Real]| p.iter().map(number).collect();
        let parts = |exp_poly: &ExpPolynomial| {
            let plain = Part { rate: None, freq: None, cos: all(&exp_poly.poly), sin: Vec::new() };
            let modes = exp_poly.modes.iter().map(|m| Part {
                rate: optional(&m.rate),
                freq: optional(&m.freq),
                cos: all(&m.cos),
                sin: all(&m.sin),
            });
            std::iter::once(plain).chain(modes).collect()
        };
        let exp_poly = |exp_poly: &ExpPolynomial| {
            if !exp_poly.cancels_badly() {
                return Leaf::ExpPolynomial(parts(exp_poly));
            }
            let mut head = Vec::new();
            let mut rest = exp_poly.clone();
            for k in 1..=EXPANDED {
                head.push(number(&rest.at(&Real::ZERO)));
                rest = rest.derivative().scale(&Real::ratio(1, k));
            }
            Leaf::Expanded(parts(exp_poly), head, parts(&rest))
        };
        let term = match curve {
            Curve::ExpPolynomial(whole) => Term::Leaf(exp_poly(whole)),
            Curve::Tree(term) => term.map(&mut |leaf| {
                Term::Leaf(match leaf {
                    CurveLeaf::ExpPolynomial(leaf) => exp_poly(leaf),
                    CurveLeaf::State { flow, index, shift } => {
                        Leaf::State(Solution::of(evaluator, flow), *index, optional(shift))
                    }
                    CurveLeaf::Drift { lo, hi, .. } => {
                        Leaf::Band(evaluator.range(evaluator.between(lo.as_ref(), hi.as_ref())))
                    }
                })
            }),
        };
        CurveEnclosure { term, bits: evaluator.bits, halt: RefCell::new(None) }
    }

    /// The derivative, if this is an exponential polynomial. It costs no exact arithmetic.
    pub fn derivative(&self) -> Option<Self> {
        let Term::Leaf(Leaf::ExpPolynomial(parts)) = &self.term else { return None };
        // Each coefficient of p′ + rate·p + turn·q.
        let slope = |part: &Part<S>, p: &[Affine<S>], q: &[Affine<S>], turn: Option<Affine<S>>| {
            let coefficient = |k: usize| {
                let own = p.get(k + 1).map(|c| c.scale(&S::interval(Interval::point((k + 1) as f64), self.bits)));
                let products = [part.rate.as_ref().zip(p.get(k)), turn.as_ref().zip(q.get(k))].into_iter().flatten();
                let sum = own.into_iter().chain(products.map(|(a, b)| a.mul(b))).reduce(|a, b| a.add(&b));
                sum.unwrap_or_else(|| Affine::interval(Interval::ZERO, self.bits))
            };
            (0..p.len().max(q.len())).map(coefficient).collect()
        };
        let part = |part: &Part<S>| Part {
            cos: slope(part, &part.cos, &part.sin, part.freq.clone()),
            sin: slope(part, &part.sin, &part.cos, part.freq.as_ref().map(Affine::neg)),
            rate: part.rate.clone(),
            freq: part.freq.clone(),
        };
        let term = Term::Leaf(Leaf::ExpPolynomial(parts.iter().map(part).collect()));
        Some(CurveEnclosure { term, bits: self.bits, halt: RefCell::new(None) })
    }

    /// The values over a range of times, for as long as the flows exist.
    pub fn while_alive(&self, times: Interval) -> Interval {
        let alive = |solution: &Solution<S>, time: &Affine<S>, index| {
            Ok(Affine::interval(solution.while_alive(time.outer(), index)?, self.bits))
        };
        self.evaluate(&Affine::interval(times, self.bits), alive).outer()
    }

    fn evaluate(
        &self,
        time: &Affine<S>,
        state: impl Fn(&Solution<S>, &Affine<S>, usize) -> Result<Affine<S>, Halt>,
    ) -> Affine<S> {
        let mut failure = None;
        let part = |part: &Part<S>, time: &Affine<S>| {
            let horner = |p: &[Affine<S>]| affine_horner(p, time, self.bits);
            let mut value = horner(&part.cos);
            if let Some(angle) = part.freq.as_ref().map(|freq| freq.mul(time)) {
                value = value.mul(&angle.apply(Function::Cos)).add(&horner(&part.sin).mul(&angle.apply(Function::Sin)));
            }
            part.rate.iter().fold(value, |value, rate| value.mul(&rate.mul(time).apply(Function::Exp)))
        };
        let sum = |parts: &[Part<S>], time: &Affine<S>| {
            parts.iter().map(|own| part(own, time)).reduce(|a, b| a.add(&b)).expect("the polynomial is always a part")
        };
        let value = evaluate(&self.term, self.bits, &mut |leaf| match leaf {
            Leaf::ExpPolynomial(parts) => sum(parts, time),
            Leaf::Expanded(parts, head, rest) => {
                let swept = Affine::constant(time.range().hull(&S::interval(Interval::ZERO, self.bits)));
                let last = Affine::constant(sum(rest, &swept).range());
                let whole = sum(parts, time);
                let series = head.iter().rev().fold(last, |sum, c| sum.mul(time).add(c));
                let error = |x: &Affine<S>| if x.is_bounded() { x.range().log_width() } else { f64::INFINITY };
                if error(&series) < error(&whole) { series } else { whole }
            }
            Leaf::Band(band) => band.clone(),
            Leaf::State(solution, index, shift) => {
                let local = shift.as_ref().map_or_else(|| time.clone(), |shift| shift.add(time));
                state(solution, &local, *index).unwrap_or_else(|halt| {
                    failure = Some(moved(halt, shift.as_ref().map_or(Interval::ZERO, Affine::outer)));
                    Affine::interval(Interval::ENTIRE, self.bits)
                })
            }
        });
        if failure.is_none() {
            return value;
        }
        *self.halt.borrow_mut() = failure;
        Affine::interval(Interval::ENTIRE, self.bits)
    }

    /// Its flows, each with its own time at a time of the curve.
    fn flows(&self, time: f64) -> Vec<(Arc<Solution<S>>, f64)> {
        let mut all: Vec<(Arc<Solution<S>>, f64)> = Vec::new();
        self.term.for_each_leaf(&mut |leaf| {
            if let Leaf::State(solution, _, shift) = leaf {
                let own = time + shift.as_ref().map_or(0.0, |shift| shift.outer().hi());
                if !all.iter().any(|known| Arc::ptr_eq(&known.0, solution) && known.1 == own) {
                    all.push((solution.clone(), own));
                }
            }
        });
        all
    }

    /// Whether one of its flows is next to its arrival on an edge.
    pub fn is_arriving(&self, time: f64) -> bool {
        self.flows(time).iter().any(|(solution, time)| solution.is_arriving(*time))
    }

    /// Whether one of its flows comes from a flowpipe at a time.
    pub fn is_piped(&self, time: f64) -> bool {
        self.flows(time).iter().any(|(solution, time)| solution.is_piped(*time))
    }

    /// The multiplications of its flowpipes up to a time.
    pub fn work(&self, time: f64) -> u64 {
        self.flows(time).iter().map(|(solution, time)| solution.work(*time)).sum()
    }

    /// The first end of a step of its flows after `time`; unbounded without a flow, or where one halts.
    pub fn step_end(&self, time: f64) -> f64 {
        let mut first = f64::INFINITY;
        self.term.for_each_leaf(&mut |leaf| {
            if let Leaf::State(solution, _, shift) = leaf {
                let shift = shift.as_ref().map_or(0.0, |shift| shift.outer().midpoint());
                let local = if shift == 0.0 { time } else { (time + shift) * (1.0 + 1e-12) };
                first = first.min(solution.step_end(local).map_or(f64::INFINITY, |end| end - shift));
            }
        });
        first
    }

    /// How far past `time` the flows' next two steps reach; unbounded without a flow.
    pub fn stride(&self, time: f64) -> f64 {
        let mut stride = f64::INFINITY;
        self.term.for_each_leaf(&mut |leaf| {
            if let Leaf::State(solution, _, shift) = leaf
                && shift.as_ref().is_none_or(|shift| shift.outer().is_bounded())
            {
                let local = time + shift.as_ref().map_or(0.0, |shift| shift.outer().midpoint());
                if let Ok(end) = solution.step_end(local) {
                    stride = stride.min(solution.step_end(end).unwrap_or(end) - local);
                }
            }
        });
        stride
    }
}

impl<S: Arithmetic> Enclosed<S> for CurveEnclosure<S> {
    /// It is the whole line where a flow halts.
    fn at(&self, time: &Affine<S>) -> Affine<S> {
        self.evaluate(time, |solution, time, index| solution.at(time, index))
    }

    fn over(&self, times: &S) -> S {
        let coarse = |solution: &Solution<S>, time: &Affine<S>, index| {
            Ok(Affine::interval(solution.over(time.outer(), index)?, self.bits))
        };
        // Below the grain of f64 only the tight evaluation still narrows.
        let fine = self.bits > 64 && times.log_width() < times.log_size() - 24.0;
        let time = Affine::constant(times.clone());
        if fine { self.at(&time).range() } else { self.evaluate(&time, coarse).range() }
    }

    fn plain(&self) -> Option<Self> {
        let mut correlated = false;
        let mut integrated = false;
        let mut plain = |x: &Affine<S>| (correlated |= !x.is_plain(), Affine::constant(x.range())).1;
        let term = self.term.map(&mut |leaf| match leaf {
            Leaf::ExpPolynomial(parts) => {
                Term::Leaf(Leaf::ExpPolynomial(Vec::from_iter(parts.iter().map(|part| Part {
                    rate: part.rate.as_ref().map(&mut plain),
                    freq: part.freq.as_ref().map(&mut plain),
                    cos: part.cos.iter().map(&mut plain).collect(),
                    sin: part.sin.iter().map(&mut plain).collect(),
                }))))
            }
            Leaf::Band(band) => Term::Leaf(Leaf::Band(band.clone())),
            Leaf::State(..) | Leaf::Expanded(..) => (integrated = true, Term::Pi).1,
        });
        (correlated && !integrated).then(|| CurveEnclosure { term, bits: self.bits, halt: RefCell::new(None) })
    }

    fn is_integrated(&self) -> bool {
        let mut integrated = false;
        self.term.for_each_leaf(&mut |leaf| integrated |= matches!(leaf, Leaf::State(..)));
        integrated
    }
}
