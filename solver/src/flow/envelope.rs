//! Bounds on a curve throughout a phase, for all its parameter values.
//!
//! The bounds on the whole phase and those at single times come from the same tubes, so that all reports agree.

use std::cell::OnceCell;
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::Curve;
use super::tube::{Span, Tube};
use crate::enclosure::{BigInterval, Bounds, Enclosure, F64_BITS, Interval};
use crate::number::{Evaluator, Generator, ParameterBox, Traits, more_bits};
use crate::{Context, Real, region};

/// The relative width up to which bounds on a flow are not worth a higher precision.
const SHARP: f64 = 1.0 / 1_048_576.0;
/// The highest precision that they are worth.
const LAST_BITS: u32 = 1_024;
/// The most boxes into which ranges are cut: up to three ranges, and more, where cutting gains little.
const BOXES: usize = 32;
const FEW_BOXES: usize = 8;
/// The multiplications of flowpipes after which no box is cut.
const WORK: u64 = 200_000_000;
/// A box is cut while what is not linear in its parameters is above this share of the width of all values.
const EXCESS: f64 = 1.0 / 32.0;
/// The shares of a phase at which that is looked at.
const PROBES: [f64; 4] = [0.25, 0.5, 0.75, 1.0];

enum Tubes {
    /// Their boxes cover the parameters.
    Quick(Vec<(ParameterBox, Tube<Interval>)>),
    /// For a flow that loses its accuracy in f64, with the precision.
    Fine(u32, Box<Tube<BigInterval>>),
}

/// The values of a curve in a phase.
pub struct Envelope {
    curve: Curve,
    span: Span,
    tubes: Mutex<Tubes>,
}

impl Envelope {
    /// Encloses a curve that counts its time from `origin`, in a phase from `start` to `end`.
    pub fn new(context: &Context, curve: &Curve, origin: &Real, start: &Real, end: Option<&Real>) -> Envelope {
        let span = Span { origin: origin.clone(), from: start.since(origin), to: end.map(|end| end.since(origin)) };
        let mut symbols = curve.symbols();
        symbols.extend([&span.origin, &span.from].into_iter().chain(&span.to).flat_map(Real::symbols));
        symbols.sort_unstable();
        symbols.dedup();
        let tubes = match symbols.is_empty() {
            true => Tubes::on(&[], curve, &span),
            false => Tubes::Quick(cover(context, curve, &span, &symbols)),
        };
        Envelope { curve: curve.clone(), span, tubes: Mutex::new(tubes) }
    }

    /// The same for the parameter values in one box.
    pub fn on(&self, parameter_box: &[(Generator, Interval)]) -> Envelope {
        let Span { origin, from, to } = &self.span;
        let span = Span { origin: origin.clone(), from: from.clone(), to: to.clone() };
        Envelope { curve: self.curve.clone(), tubes: Mutex::new(Tubes::on(parameter_box, &self.curve, &span)), span }
    }

    fn tubes(&self) -> MutexGuard<'_, Tubes> {
        self.tubes.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The curve, and the time from which it counts.
    pub fn curve(&self) -> (&Curve, &Real) {
        (&self.curve, &self.span.origin)
    }

    /// Bounds on all values.
    pub fn range(&self) -> Interval {
        let slope = OnceCell::new();
        match &*self.tubes() {
            Tubes::Fine(bits, tube) => tube.range(&Evaluator::at(*bits), &self.curve, &slope),
            Tubes::Quick(all) => {
                hull(all.iter().map(|(own, tube)| tube.range(&Evaluator::over(own), &self.curve, &slope)))
            }
        }
    }

    /// The absolute times that lie in the phase for some parameter values.
    pub fn times(&self) -> Interval {
        match &*self.tubes() {
            Tubes::Fine(_, tube) => tube.times(),
            Tubes::Quick(all) => hull(all.iter().map(|(_, tube)| tube.times())),
        }
    }

    /// The values at an absolute time, for the parameter values that put it in the phase.
    pub fn at(&self, time: Interval) -> Interval {
        match &*self.tubes() {
            Tubes::Fine(_, tube) => tube.at(time),
            Tubes::Quick(all) => {
                let holds = |tube: &&Tube<Interval>| tube.times().intersect(&time).is_some();
                let tubes = all.iter().map(|(_, tube)| tube);
                let is_outside = !tubes.clone().any(|tube| holds(&tube));
                hull(tubes.filter(|tube| is_outside || holds(tube)).map(|tube| tube.at(time)))
            }
        }
    }
}

impl std::fmt::Debug for Envelope {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.curve.fmt(f)
    }
}

impl Tubes {
    /// One tube, at the lowest precision at which a flow without parameters stays sharp.
    fn on(parameter_box: &[(Generator, Interval)], curve: &Curve, span: &Span) -> Tubes {
        let quick = Tube::new(&Evaluator::over(parameter_box), curve, span);
        let traits = curve.traits();
        let is_improvable = traits.has(Traits::INTEGRATED)
            && !traits.has(Traits::SYMBOLIC.with(Traits::ROUGH))
            && parameter_box.is_empty()
            && span.to.is_some();
        let mut blur = if is_improvable { quick.blur() } else { 0.0 };
        let mut bits = more_bits(F64_BITS, true);
        while blur > SHARP && bits <= LAST_BITS {
            let finer = Tube::new(&Evaluator::at(bits), curve, span);
            match finer.blur() {
                own if own <= SHARP => return Tubes::Fine(bits, Box::new(finer)),
                // Precision does not help against what a kink or the edge of a root has blurred.
                own if own > blur / 2.0 => break,
                own => (blur, bits) = (own, more_bits(bits, true)),
            }
        }
        Tubes::Quick(vec![(parameter_box.to_vec(), quick)])
    }
}

fn hull(all: impl Iterator<Item = Interval>) -> Interval {
    all.reduce(|a, b| a.hull(&b)).unwrap_or(Interval::ENTIRE)
}

/// Cuts the region's box until the curve is nearly linear in the parameters on each part.
fn cover(context: &Context, curve: &Curve, span: &Span, symbols: &[Generator]) -> Vec<(ParameterBox, Tube<Interval>)> {
    let look = |parameter_box: ParameterBox| {
        let tube = Tube::new(&Evaluator::over(&parameter_box), curve, span);
        (PROBES.map(|share| tube.excess(share)), (parameter_box, tube))
    };
    let first = context.region().hull();
    let is_finite = first.iter().all(|(symbol, range)| range.is_bounded() || !symbols.contains(symbol));
    let most = if symbols.len() <= 3 { BOXES } else { FEW_BOXES };
    let mut affordable = most;
    curve.for_each_real(&mut |x| affordable = affordable.min(x.affordable_boxes()));
    curve.flows().into_iter().for_each(|flow| affordable = affordable.min(Real::from(flow).affordable_boxes()));
    let excess = |probes: &[(Interval, f64); 4]| probes.iter().map(|probe| probe.1).fold(0.0, f64::max);
    let mut parts = vec![look(first.clone())];
    let work = |parts: &[(_, (_, Tube<Interval>))]| parts.iter().map(|part| part.1.1.work()).sum::<u64>();
    while is_finite && parts.len() < most && work(&parts) < WORK && context.proceed().is_ok() {
        let values = (0..PROBES.len()).map(|probe| hull(parts.iter().map(|part| part.0[probe].0)));
        let allowed = values.map(|all| EXCESS * all.width() + SHARP * all.mag()).fold(0.0, f64::max);
        let by_excess = |a: &usize, b: &usize| excess(&parts[*a].0).total_cmp(&excess(&parts[*b].0)).then(b.cmp(a));
        let Some(worst) = (0..parts.len()).max_by(by_excess) else { break };
        // The width that a disturbance makes stays, however small the box.
        let is_curved = excess(&parts[worst].0) > allowed && !curve.is_rough() && parts.len() < affordable;
        let is_poor = excess(&parts[worst].0).is_infinite() || is_curved;
        let Some((_, _, halves)) = region::halve(&parts[worst].1.0, first, symbols).filter(|_| is_poor) else { break };
        parts.remove(worst);
        parts.extend(halves.map(look));
    }
    parts.into_iter().map(|part| part.1).collect()
}

impl Curve {
    /// Quick bounds on the values over some local times and a box of parameters.
    pub fn range(&self, times: Interval, parameter_box: &[(Generator, Interval)]) -> Interval {
        let to = times.ends().1.map(Real::from);
        let parameter_box = if self.symbols().is_empty() { &[] } else { parameter_box };
        match Tubes::on(parameter_box, self, &Span { origin: Real::ZERO, from: Real::ZERO, to }) {
            Tubes::Fine(_, tube) => tube.within(times),
            Tubes::Quick(all) => hull(all.iter().map(|(_, tube)| tube.within(times))),
        }
    }
}
