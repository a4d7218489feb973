//! Leaving the edge of a root: a region between fractional powers of the time that the solution stays in.
//!
//! Claim: let each state lie between x(0) + L·tᵉ and x(0) + U·tᵉ, with L > 0 for the radicands. If the field points
//! inward on each of these faces up to a time, a solution stays between them until then (Müller), and it is the only
//! one. Taylor steps go on from a time so early that the region is narrower than their own errors.

use std::sync::Arc;

use super::monomial::{Expansion, Factor, Monomial, past};
use super::uniqueness::Augmented;
use crate::enclosure::{Bounds, Enclosure, F64_BITS, Interval, evaluate, rational_power};
use crate::flow::{Curve, Trajectory};
use crate::taylor::{Input, Tape};
use crate::{Context, Rational, Sign, Term};

/// log₂ of the earliest time from which Taylor steps go on.
const EARLIEST: i64 = -360;
/// The radicands are then this many bits above the rounding errors of the largest state.
const CLEARANCE_BITS: f64 = 4.0;

/// How the states of a flow leave their initial values.
pub(crate) struct Departure {
    /// The slope of each state, with the radicands last. Its exponent is one below the state's.
    slopes: Vec<Monomial>,
    first_radicand: usize,
    /// The surfaces of other edges, which must stay off zero.
    edges: Vec<Term<Factor>>,
    /// The system with the radicands as states. The time since its start is its last constant and the time.
    pub tape: Arc<Tape>,
}

/// Where the solution is up to a short time.
pub(crate) struct FirstStep {
    pub time: f64,
    /// The change of each state by then, with the radicands last.
    pub changes: Vec<Interval>,
}

/// A region up to a time.
struct Region<'a> {
    departure: &'a Departure,
    initial: &'a [Interval],
    constants: &'a [Interval],
    time: f64,
    /// The bounds L and U of each state.
    bounds: Vec<Interval>,
}

fn exponent(slope: &Monomial) -> Option<Rational> {
    slope.as_ref().map(|slope| &slope.0 + Rational::ONE)
}

impl Region<'_> {
    /// A state's distance from its initial value at some times.
    fn change(&self, state: usize, times: Interval) -> Interval {
        let exponent = exponent(&self.departure.slopes[state]);
        exponent.map_or(Interval::ZERO, |e| rational_power(&times, &e, F64_BITS) * self.bounds[state])
    }

    fn range(&self, factor: &Term<Factor>) -> Interval {
        let times = Interval::new(0.0, self.time);
        evaluate(factor, F64_BITS, &mut |leaf| match *leaf {
            Factor::Scaled(state) => self.bounds[state],
            Factor::Past(Input::State(state)) => {
                self.initial.get(state).map_or(Interval::ZERO, |x| *x) + self.change(state, times)
            }
            Factor::Past(Input::Constant(index)) => self.constants[index],
            Factor::Past(Input::Time) => times,
            Factor::Past(Input::Disturbance(_)) => Interval::ENTIRE,
        })
    }

    /// The X that a state's slope belongs to, where its own X is `own`.
    fn image(&mut self, state: usize, own: Interval) -> Interval {
        let Some((e, factor)) = &self.departure.slopes[state] else { return Interval::ZERO };
        let kept = std::mem::replace(&mut self.bounds[state], own);
        let image = self.range(factor) / Interval::rational(&(e + Rational::ONE), F64_BITS);
        self.bounds[state] = kept;
        image
    }

    /// Whether the field points inward on a lower or an upper face.
    fn holds(&mut self, state: usize, face: f64, is_upper: bool) -> bool {
        let image = self.image(state, Interval::point(face));
        image.is_bounded() && if is_upper { image.hi() <= face } else { image.lo() >= face }
    }

    /// Narrow faces for a radicand. Its own root may weigh as much as what drives it, so that iterating would not do.
    fn faces(&mut self, state: usize) -> Option<Interval> {
        let guess = Some(self.image(state, Interval::ZERO).hi()).filter(|guess| guess.is_normal() && *guess > 0.0)?;
        let upper = (0..16).map(|k| guess * f64::powi(2.0, k)).find(|face| self.holds(state, *face, true))?;
        let lower = (0..64).map(|k| upper * f64::powi(2.0, -k)).find(|face| self.holds(state, *face, false))?;
        let [lower, upper] = [(lower, upper, false), (upper, lower, true)].map(|(mut good, mut bad, is_upper)| {
            for _ in 0..52 {
                let middle = (good * bad).sqrt();
                *if self.holds(state, middle, is_upper) { &mut good } else { &mut bad } = middle;
            }
            good
        });
        Some(Interval::new(lower.min(upper), upper.max(lower)))
    }

    fn is_trapping(&mut self) -> bool {
        let count = self.departure.slopes.len();
        let is_held = |state: usize| {
            let bounds = self.bounds[state];
            (state < self.departure.first_radicand || bounds.lo() > 0.0)
                && self.holds(state, bounds.lo(), false)
                && self.holds(state, bounds.hi(), true)
        };
        (0..count).all(is_held) && self.departure.edges.iter().all(|edge| self.range(edge).mig() > 0.0)
    }
}

impl Departure {
    /// `None` unless the flow starts on the edge of a root, has one solution, and leaves like powers of the time.
    pub fn of(context: &Context, flow: &Trajectory) -> Option<Departure> {
        Departure::expand(context, &Augmented::of(context, flow)?)
    }

    fn expand(context: &Context, system: &Augmented) -> Option<Departure> {
        let count = Some(system.rhs.len()).filter(|_| system.is_unique(context))?;
        // Each round of Picard's iteration sets more states in motion.
        let mut exponents = vec![None; count];
        for _ in 0..2 * count + 2 {
            let expansion = Expansion { context, system, exponents: &exponents };
            let slopes: Vec<Monomial> = system.rhs.iter().map(|rhs| expansion.of(rhs)).collect::<Option<_>>()?;
            let next = Vec::from_iter(slopes.iter().map(exponent));
            if std::mem::replace(&mut exponents, next) != exponents {
                continue;
            }
            let start = Term::Leaf(Input::Constant(system.constants.len()));
            let later = |input: &Input| {
                if *input == Input::Time { start.clone() + Term::Leaf(*input) } else { Term::Leaf(*input) }
            };
            let rhs = Vec::from_iter(system.rhs.iter().map(|rhs| rhs.map(&mut { later })));
            return slopes[system.first()..].iter().all(Option::is_some).then(|| Departure {
                slopes,
                first_radicand: system.first(),
                edges: system.other_edges().iter().map(past).collect(),
                tape: Arc::new(Tape::compile(&rhs)),
            });
        }
        None
    }

    /// A region that holds the solution up to the time 2^`power`.
    fn region<'a>(&'a self, initial: &'a [Interval], constants: &'a [Interval], power: i64) -> Option<Region<'a>> {
        let count = self.slopes.len();
        let time = Interval::ONE.shift(power).lo();
        let mut region = Region { departure: self, initial, constants, time, bounds: vec![Interval::ZERO; count] };
        for _ in 0..2 * count + 8 {
            for state in 0..count {
                let faces = (state >= self.first_radicand).then(|| region.faces(state)).flatten();
                let own = faces.unwrap_or_else(|| region.image(state, region.bounds[state]));
                let margin = Some(own.width() / 8.0 + own.mag() * 1e-14).filter(|margin| margin.is_finite())?;
                region.bounds[state] = own + Interval::new(-margin, margin);
            }
            if region.is_trapping() {
                return Some(region);
            }
        }
        None
    }

    /// The earliest place from which Taylor steps of a precision can tell the radicands from zero.
    pub fn first_step(&self, initial: &[Interval], constants: &[Interval], bits: u32) -> Option<FirstStep> {
        let rough = (1..8).find_map(|k| self.region(initial, constants, -24 * k))?;
        let size = initial.iter().map(Interval::log_size).fold(-20.0, f64::max);
        let is_clear = |power: &i64| {
            let least = |state| rough.change(state, Interval::ONE.shift(*power)).lo().log2();
            (self.first_radicand..self.slopes.len())
                .all(|state| least(state) >= size - f64::from(bits) + CLEARANCE_BITS)
        };
        let power = (EARLIEST..-4).find(is_clear).unwrap_or(-4);
        let region = self.region(initial, constants, power).unwrap_or(rough);
        let changes = (0..self.slopes.len()).map(|state| region.change(state, Interval::point(region.time))).collect();
        Some(FirstStep { time: region.time, changes })
    }
}

impl Curve {
    /// The sign of a curve just after its flows have left the edge of a root, a time up to which it keeps it, and
    /// its exponent.
    pub(in crate::flow) fn sign_on_departure(&self, context: &Context) -> Option<(Sign, f64, Rational)> {
        let mut flow = Trajectory::default();
        let term =
            Some(self).filter(|curve| curve.is_integrated() && !curve.has_jumps()).map(|curve| flow.input(curve))?;
        let system = Augmented::of(context, &flow)?;
        let departure = Departure::expand(context, &system)?;
        let exponents = Vec::from_iter(departure.slopes.iter().map(exponent));
        let (order, factor) =
            Expansion { context, system: &system, exponents: &exponents }.of(&system.rewritten(&term))??;
        let [initial, constants] =
            [&flow.initial, &flow.constants].map(|all| Vec::from_iter(all.iter().map(|x| context.interval(x))));
        (1..24).find_map(|k| {
            let region = departure.region(&initial, &constants, -4 * k)?;
            Some((region.range(&factor).sign().filter(|sign| *sign != Sign::Zero)?, region.time, order.clone()))
        })
    }
}
