//! The time at which several radicands of a flow vanish together, as a number, and how a curve ends then.

use std::any::Any;
use std::sync::Arc;

use super::Approach;
use super::chart::edges_off;
use super::cone::Cone;
use crate::enclosure::{Affine, Enclosure, Interval, evaluate};
use crate::flow::compose::fold;
use crate::flow::trajectory::{along_flow, of};
use crate::flow::{Curve, CurveEnclosure, CurveLeaf, Solution};
use crate::number::definition::{Change, Definition, Encloses};
use crate::number::newton::Enclosed;
use crate::number::{Arithmetic, Evaluator, FIRST_BITS, Generator, Kind, Traits};
use crate::taylor::Input;
use crate::{Context, Rational, Real, Term};

/// The definition of that time. It is made only once a cone has proved that there is one.
#[derive(PartialEq, Eq, Hash)]
pub(crate) struct Extinction {
    flow: Generator,
    /// Each state then, in terms of those that the radicands leave free.
    limits: Vec<Term<Input>>,
}

/// A leaf of a curve that is written in a chart.
#[derive(Clone, PartialEq)]
enum Leaf {
    Chart(Input),
    Other(CurveLeaf),
}

impl Extinction {
    fn time(self) -> Real {
        Generator::new(Kind::Sample { curve: Box::new(self), time: Real::ZERO }).into()
    }

    /// A state of a flow, if `time` is its extinction and the radicands fix it. They are then zero by their form.
    pub fn state(flow: &Generator, index: usize, time: &Real) -> Option<Real> {
        let Kind::Sample { curve, .. } = time.generator()?.kind() else { return None };
        let own = (&**curve as &dyn Any).downcast_ref::<Extinction>().filter(|own| own.flow == *flow)?;
        let limit = Some(&own.limits[index]).filter(|limit| **limit != Term::Leaf(Input::State(index)))?;
        of(flow).value(limit, |free| Real::state(flow, free, time.clone()), time)
    }

    /// How a curve ends, which reads a flow with these cones from `shift` on.
    pub(super) fn approach<S: Arithmetic>(
        cones: &[Arc<Cone<S>>],
        context: &Context,
        evaluator: &Evaluator,
        curve: &Curve,
        flow: &Generator,
        shift: &Real,
    ) -> Option<Approach> {
        let last = cones.last()?;
        let (end, offset) = (last.end.outer(), evaluator.enclose::<S>(shift).outer());
        let later = (1..50).map(|k| (last, end.lo() - (end.lo() - last.from()) * f64::powi(2.0, -k)));
        let stretches = cones.iter().map(|cone| (cone, cone.from())).chain(later);
        let (order, clear) = stretches.filter(|(cone, from)| *from >= cone.from()).find_map(|(cone, from)| {
            let times = Interval::new(from, end.hi());
            let term = cone.charted(context, curve, flow, shift)?;
            Some((cone.order(evaluator, &term, times, times - offset)?, (Interval::point(from) - offset).hi()))
        })?;
        let time = Extinction { flow: flow.clone(), limits: last.chart.limits.clone() }.time() - shift;
        (end.lo() > offset.hi()).then_some(Approach { clear, time, vanishes: order > Rational::ZERO })
    }
}

impl<S: Arithmetic> Cone<S> {
    /// A curve with the states of its flow written in the chart.
    fn charted(&self, context: &Context, curve: &Curve, flow: &Generator, shift: &Real) -> Option<Term<Leaf>> {
        let inside = |term: &Term<Input>| term.map(&mut |input| Term::Leaf(Leaf::Chart(*input)));
        let outside = |curve: &Curve| curve.tree().map(&mut |leaf| Term::Leaf(Leaf::Other(leaf.clone())));
        let part = |(radicand, value): &(Term<Input>, Term<Input>)| {
            Some((outside(&fold(context, &along_flow(radicand, flow, shift)).ok()?), inside(value)))
        };
        let parts: Vec<_> = self.chart.radicands.iter().map(part).collect::<Option<_>>()?;
        Some(outside(curve).with_parts(&parts).map(&mut |leaf| match leaf {
            Leaf::Other(CurveLeaf::State { flow: own, index, shift: by }) if (own, by) == (flow, shift) => {
                inside(&self.chart.states[*index])
            }
            _ => Term::Leaf(leaf.clone()),
        }))
    }

    /// The power of the size in a term, if the rest has a value other than zero at all these times of the flow, which
    /// are `local` to the curve.
    fn order(&self, evaluator: &Evaluator, term: &Term<Leaf>, times: Interval, local: Interval) -> Option<Rational> {
        let local = Interval::new(local.lo().max(0.0), local.hi().max(0.0));
        let [times, local] = [times, local].map(|times| S::interval(times, evaluator.bits));
        let coordinates = self.coordinates(&times);
        let range = |term: &Term<Leaf>| -> S {
            evaluate(term, evaluator.bits, &mut |leaf| match leaf {
                Leaf::Chart(Input::State(index)) => coordinates[*index].clone(),
                Leaf::Chart(Input::Constant(index)) => self.constants[*index].clone(),
                Leaf::Chart(_) => times.clone(),
                Leaf::Other(leaf) => {
                    CurveEnclosure::<S>::new(evaluator, &Term::Leaf(leaf.clone()).into(), true).over(&local)
                }
            })
        };
        let size = Leaf::Chart(Input::State(self.chart.size));
        let (order, rest) = term.factored(&size);
        let rest = range(&rest).outer();
        let is_defined = edges_off(term, &size)?.iter().all(|(surface, edge)| edge.holds_on(&range(surface)));
        (is_defined && rest.is_bounded() && rest.mig() > 0.0).then_some(order)
    }
}

impl Definition for Extinction {
    fn for_each_real(&self, visit: &mut dyn FnMut(&Real)) {
        visit(&self.flow.clone().into());
    }

    fn traits(&self) -> Traits {
        Traits::INTEGRATED
    }

    /// The proof does not carry over to another flow.
    fn rebuild(&self, _: &Kind, change: Change) -> Option<Real> {
        let flow = change(&self.flow.clone().into())?.generator().filter(|flow| **flow == self.flow)?.clone();
        Some(Extinction { flow, limits: self.limits.clone() }.time())
    }
}

impl<S: Arithmetic> Encloses<S> for Extinction {
    fn enclose(&self, _: &Kind, evaluator: &Evaluator) -> Affine<S> {
        let at = |bits: u32| Solution::<S>::of(&Evaluator { bits, ..*evaluator }, &self.flow).cones(f64::MAX).pop();
        let coarse = (evaluator.bits > FIRST_BITS).then(|| at(FIRST_BITS)).flatten().filter(|cone| cone.is_blurred());
        let cone = coarse.or_else(|| at(evaluator.bits));
        cone.map_or_else(|| evaluator.range(Interval::ENTIRE), |cone| Affine::constant(cone.end.clone()))
    }
}
