//! Reaching the edge of a root, in an independent variable that makes the flow analytic there.
//!
//! Let the radicand be g = ±rⁿ, with n such that every root of g is a whole power of r, and let g′ have the factor rᵏ.
//! With dt/ds = rⁿ⁻¹⁻ᵏ, the states, r and t obey analytic equations in s. While r > 0 these have the same solutions as
//! the flow, so the first zero of r is the arrival. For x′ = −1 − √x, they are dx/ds = −r − r² and dr/ds = −(1 + r)/2.

use std::sync::atomic::Ordering;

use dashu_base::Gcd;
use dashu_int::UBig;

use super::Extinction;
use super::radicand::power;
use super::uniqueness::{NODES, moves, rate};
use crate::algebra::integer;
use crate::enclosure::{Enclosure, F64_BITS, Interval, evaluate};
use crate::flow::compose::fold;
use crate::flow::search::{Reached, Search};
use crate::flow::trajectory::{along_flow, of};
use crate::flow::{Curve, CurveEnclosure, CurveLeaf, Solution, Trajectory};
use crate::number::newton::Enclosed;
use crate::number::{Arithmetic, Evaluator, Generator, Kind, checked};
use crate::taylor::Input;
use crate::{Context, Rational, Real, Sign, Term};

/// The stretches that the search for the zero of r may take.
const WORK: usize = 500;
/// It looks this many times as far as the first slope of r suggests.
const PATIENCE: f64 = 16.0;
/// At this share, a radicand is on its edge for every precision.
const GONE: f64 = 1e-4;
/// A radicand is taken to be the cause of a halt if it has fallen to this share since the change of variable.
const FALLEN: f64 = 1.0 / 16.0;
/// How far past the time that a search has reached the flow is asked for an edge.
const LOOKAHEAD: f64 = 1.0 + 1.0 / 1024.0;

/// The last stretch of a flow, in s. It holds no number of the flow, which would keep that alive.
struct Rescaling {
    /// The radicand, with the sign that makes it positive, and n.
    radicand: Term<Input>,
    degree: Rational,
    /// The time at s = 0.
    from: Rational,
    /// The equations in s of the states, r and t.
    rhs: Vec<Term<Input>>,
}

/// Where a flow ends on the edge of a root.
pub(crate) struct Arrival {
    rescaling: Rescaling,
    /// Bounds on the zero of r.
    bracket: [Rational; 2],
    /// The last times, which reach a little past the arrival, and the states then for as long as they exist.
    pub tail: (Interval, Vec<Interval>),
}

/// How a curve ends where one of its flows arrives on an edge.
#[derive(Clone, Debug)]
pub(crate) struct Approach {
    /// The curve has no zero from this time on, before the arrival.
    pub clear: f64,
    pub time: Real,
    /// Whether it is zero then.
    pub vanishes: bool,
}

impl Trajectory {
    /// The radicands in the field, each with its exponents; none if the field is disturbed or too large.
    pub(in crate::flow) fn radicands(&self) -> Vec<(Term<Input>, Vec<Rational>)> {
        let mut all = Vec::new();
        if self.disturbances.is_empty() && self.rhs.iter().all(|rhs| rhs.fits(NODES)) {
            self.rhs.iter().for_each(|rhs| rhs.radicands(&moves, &mut all));
        }
        all
    }

    /// The value of a term, given the states and the time.
    pub(super) fn value(&self, term: &Term<Input>, state: impl Fn(usize) -> Real, time: &Real) -> Option<Real> {
        let mut leaf = |input: &Input| {
            Ok(match *input {
                Input::State(index) => state(index),
                Input::Constant(index) => self.constants[index].clone(),
                Input::Time | Input::Disturbance(_) => time.clone(),
            })
        };
        checked::evaluate(&Context::plain(), term, &mut leaf).ok()
    }
}

impl Rescaling {
    /// Sets up the equations in s, unless r cannot reach zero or they have a pole there.
    fn new(flow: &Trajectory, radicand: Term<Input>, degree: Rational, from: Rational) -> Option<Rescaling> {
        let [root, clock] = [0, 1].map(|index| Input::State(flow.rhs.len() + index));
        let factored = |term: &Term<Input>| {
            let mut timed = |input: &Input| Term::Leaf(if *input == Input::Time { clock } else { *input });
            term.with_parts(&[(radicand.clone(), power(&root, degree.clone()))]).map(&mut timed).factored(&root)
        };
        let (k, rest) = factored(&rate(&radicand, &flow.rhs));
        let pace = Some(&degree - Rational::ONE - k).filter(|pace| *pace >= Rational::ZERO)?;
        let paced = |(k, rest): (Rational, Term<Input>)| {
            Some(k + &pace).filter(|k| *k >= Rational::ZERO).map(|k| power(&root, k).times(rest))
        };
        let mut rhs: Vec<_> = flow.rhs.iter().map(|rhs| paced(factored(rhs))).collect::<Option<_>>()?;
        rhs.extend([rest / Term::Number(degree.clone()), power(&root, pace)]);
        Some(Rescaling { radicand, degree, from, rhs })
    }

    /// The flow in s.
    fn flow(&self, flow: &Generator) -> Option<Generator> {
        let from = Real::from(self.from.clone());
        let state = |index| Real::state(flow, index, from.clone());
        let root = self.radicand.clone().pow(Term::Number(Rational::ONE / &self.degree));
        let mut rescaled = Trajectory::default();
        rescaled.initial =
            (0..of(flow).rhs.len()).map(state).chain([of(flow).value(&root, state, &from)?, from.clone()]).collect();
        (rescaled.rhs, rescaled.constants, rescaled.is_rescaled) = (self.rhs.clone(), of(flow).constants.clone(), true);
        Some(rescaled.generator())
    }

    /// The curve of r.
    fn root(&self, rescaled: &Generator) -> Curve {
        Term::Leaf(CurveLeaf::State { flow: rescaled.clone(), index: self.rhs.len() - 2, shift: Real::ZERO }).into()
    }

    /// Finds the zero of r, and the states from `last` on, up to which the flow itself has them.
    fn located<S: Arithmetic>(self, evaluator: &Evaluator, flow: &Generator, last: f64) -> Option<Arrival> {
        let rescaled = self.flow(flow)?;
        let root = self.root(&rescaled);
        let start = S::interval(Interval::ZERO, evaluator.bits);
        let mut search = Search::<S>::new(evaluator, &root, true);
        // Where r only tends to zero, s has no end.
        let until = PATIENCE * search.value.over(&start).outer().mag() / search.slope.over(&start).outer().mig();
        let reached = search.march(&start, 0, Sign::Positive, until.min(f64::MAX), WORK);
        let Reached::Zero(lo, hi) = reached else { return None };
        let bracket = [lo.ends().0?, hi.ends().1?];
        let end = Some(evaluator.enclose::<S>(&self.zero(&rescaled, &bracket)).outer()).filter(Interval::is_bounded)?;
        let solution = Solution::<S>::of(evaluator, &rescaled);
        let clock = self.rhs.len() - 1;
        let is_before = |s: &f64| solution.over(Interval::point(*s), clock).is_ok_and(|time| time.hi() <= last);
        let stretch =
            Interval::new((0..50).rev().map(|k| end.lo() * (1.0 - f64::powi(2.0, -k))).find(is_before)?, end.hi());
        let sides: Vec<Interval> =
            (0..=clock).map(|index| solution.over(stretch, index).ok()).collect::<Option<_>>()?;
        let tail = (Interval::new(last, sides[clock].hi().max(last) * (1.0 + 1e-6)), sides);
        Some(Arrival { rescaling: self, bracket, tail })
    }

    /// The s of the arrival.
    fn zero(&self, rescaled: &Generator, bracket: &[Rational; 2]) -> Real {
        let [lo, hi] = bracket.clone().map(Real::from);
        self.root(rescaled).zero_between(lo, Some(hi), Sign::Positive)
    }
}

impl Arrival {
    /// The arrival that keeps the Taylor steps of a flow from going past `edge`.
    fn find<S: Arithmetic>(evaluator: &Evaluator, flow: &Generator, edge: f64) -> Option<Arrival> {
        let solution = Some(Solution::<S>::of(evaluator, flow)).filter(|own| !own.is_stranded())?;
        let from = f64::from_bits((edge * 0.875).to_bits() & !((1 << 46) - 1));
        let size = |term: &Term<Input>, time: f64| -> Interval {
            evaluate(term, F64_BITS, &mut |input| match *input {
                Input::State(index) => solution.over(Interval::point(time), index).unwrap_or(Interval::ENTIRE),
                Input::Constant(index) => of(flow).constants[index].interval(),
                Input::Time | Input::Disturbance(_) => Interval::point(time),
            })
        };
        let last = edge * (1.0 - 1e-12);
        let mut fallen = of(flow).radicands();
        fallen.retain(|(radicand, _)| {
            !radicand.is_piecewise() && size(radicand, last).mig() < FALLEN * size(radicand, from).mig()
        });
        let is_gone = fallen.iter().any(|(radicand, _)| size(radicand, last).mag() < GONE * size(radicand, from).mig());
        let arrival = fallen.into_iter().find_map(|(radicand, exponents)| {
            let radicand = if size(&radicand, from).hi() < 0.0 { -radicand } else { radicand };
            let degree = exponents.iter().fold(UBig::ONE, |n, q| &n * q.denominator() / (&n).gcd(q.denominator()));
            Rescaling::new(of(flow), radicand, degree.into(), integer::from_f64(from)?)?
                .located::<S>(evaluator, flow, last)
        });
        solution.lacks_arrival.store(is_gone && arrival.is_none(), Ordering::Relaxed);
        arrival
    }

    /// A state of a flow, if `time` is its arrival. Where it can be, the radicand is then zero by its form.
    pub fn state(flow: &Generator, index: usize, time: &Real) -> Option<Real> {
        let arrival = &of(flow).arrival.get()?.rescaling;
        let Kind::State { flow: rescaled, index: clock, time: zero } = time.generator()?.kind() else { return None };
        let is_own = of(rescaled).is_rescaled
            && *clock == arrival.rhs.len() - 1
            && of(rescaled).initial[0] == Real::state(flow, 0, arrival.from.clone().into());
        let state = |index| Real::state(rescaled, index, zero.clone());
        let solved = |own: usize| Some((own, arrival.radicand.solved_for(&|input| *input == Input::State(own))?));
        match (0..of(flow).rhs.len()).filter(|_| is_own).find_map(solved) {
            Some((own, value)) if own == index => of(flow).value(&value, state, time),
            _ => is_own.then(|| state(index)),
        }
    }

    /// How a curve ends, which reads the flow from `shift` on.
    fn approach<S: Arithmetic>(
        &self,
        context: &Context,
        evaluator: &Evaluator,
        curve: &Curve,
        flow: &Generator,
        shift: &Real,
    ) -> Option<Approach> {
        let Arrival { rescaling, bracket, .. } = self;
        let rescaled = rescaling.flow(flow)?;
        let time = Real::state(&rescaled, rescaling.rhs.len() - 1, rescaling.zero(&rescaled, bracket)) - shift;
        let radicand = fold(context, &along_flow(&rescaling.radicand, flow, shift)).ok()?.tree();
        let own = |term: &Term<CurveLeaf>| term.map(&mut |leaf| Term::Leaf(Some(leaf.clone())));
        let (order, rest) = own(&curve.tree()).with_parts(&[(own(&radicand), Term::Leaf(None))]).factored(&None);
        let rest = Curve::from(rest.map(&mut |leaf| leaf.clone().map_or_else(|| radicand.clone(), Term::Leaf)));
        let enclosure = CurveEnclosure::<S>::new(evaluator, &rest, true);
        let end = Some(evaluator.enclose::<S>(&time).outer()).filter(|end| end.is_bounded() && end.lo() > 0.0)?;
        let is_clear = |from: &f64| {
            let range = enclosure.over(&S::interval(Interval::new(*from, end.hi()), evaluator.bits)).outer();
            range.is_bounded() && range.mig() > 0.0
        };
        let clear = (3..44).map(|k| end.lo() * (1.0 - f64::powi(2.0, -k))).find(is_clear)?;
        Some(Approach { clear, time, vanishes: order > Rational::ZERO })
    }
}

impl Curve {
    /// Whether a flow in this curve has come to the edge of a root in a way that no method here follows.
    pub(crate) fn is_stranded<S: Arithmetic>(&self, evaluator: &Evaluator) -> bool {
        self.flows().iter().any(|flow| Solution::<S>::of(evaluator, flow).is_stranded())
    }

    /// How this curve ends, if a flow in it arrives on the edge of a root before about `time`.
    pub(crate) fn approach<S: Arithmetic>(
        &self,
        context: &Context,
        evaluator: &Evaluator,
        time: f64,
    ) -> Option<Approach> {
        let mut flows: Vec<(&Generator, &Real)> = Vec::new();
        self.for_each_leaf(&mut |leaf| match leaf {
            CurveLeaf::State { flow, shift, .. } if of(flow).ends_at_roots && !flows.contains(&(flow, shift)) => {
                flows.push((flow, shift))
            }
            _ => {}
        });
        let approaches = flows.into_iter().filter_map(|(flow, shift)| {
            let known = &of(flow).arrival;
            if known.get().is_none() {
                let (solution, ahead) =
                    (Solution::<S>::of(evaluator, flow), (time + shift.interval().hi()) * LOOKAHEAD);
                let cones = solution.cones(ahead);
                if !cones.is_empty() {
                    return Extinction::approach(&cones, context, evaluator, self, flow, shift);
                }
                let edge = solution.edge_before(ahead)?;
                // Another thread may have found it meanwhile.
                let _ = known.set(Arrival::find::<S>(evaluator, flow, edge)?);
            }
            known.get()?.approach::<S>(context, evaluator, self, flow, shift)
        });
        approaches.min_by(|a, b| a.time.interval().lo().total_cmp(&b.time.interval().lo()))
    }
}
