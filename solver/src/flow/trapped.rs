//! Bounds on a curve for all later times, where its numerical flows have settled round stable equilibria.

use super::trajectory::of;
use super::{Curve, CurveLeaf, Solution};
use crate::enclosure::{Affine, Bounds, Enclosure, Interval};
use crate::number::{Evaluator, Generator};
use crate::taylor::{Input, Subsystem};
use crate::{Real, Term};

/// A box for some states of a flow and all that they read, from a time on.
fn region(
    evaluator: &Evaluator,
    flow: &Generator,
    mut states: Vec<usize>,
    from: f64,
) -> Option<Vec<(usize, Interval)>> {
    let own = Some(of(flow)).filter(|own| own.departure.is_none() && !own.is_rescaled && from >= 0.0)?;
    let mut next = 0;
    while let Some(index) = states.get(next).copied() {
        own.rhs[index].for_each_leaf(&mut |input| match input {
            Input::State(read) if !states.contains(read) => states.push(*read),
            _ => {}
        });
        next += 1;
    }
    let (solution, time) = (Solution::<Interval>::of(evaluator, flow), Affine::constant(Interval::point(from)));
    let start = |index: &usize| solution.at(&time, *index).ok().filter(Enclosure::is_bounded);
    let start: Vec<_> = states.iter().map(start).collect::<Option<_>>()?;
    let input = |input: Input| match input {
        Input::Constant(index) => evaluator.interval(&own.constants[index]),
        Input::Disturbance(index) => {
            let (lo, hi, ..) = &own.disturbances[index];
            evaluator.between(lo.as_ref(), hi.as_ref())
        }
        Input::Time => Interval::new(from, f64::INFINITY),
        Input::State(_) => Interval::ENTIRE,
    };
    let is_regular = |term: &Term<Input>, bounds: &dyn Fn(&Term<Input>) -> Interval| {
        term.edges().iter().all(|(surface, edge)| bounds(surface).mig() > 0.0 && edge.holds_on(&bounds(surface)))
    };
    let subsystem = Subsystem { rhs: &own.rhs, states: &states, input: &input, is_regular: &is_regular };
    Some(states.iter().copied().zip(subsystem.trapping_region(&start)?).collect())
}

impl Curve {
    /// This curve from a time on, with each state of a flow as any function within a trapping region.
    pub(crate) fn trapped(&self, evaluator: &Evaluator, from: f64) -> Option<Curve> {
        let mut read: Vec<(&Generator, &Real, Vec<usize>)> = Vec::new();
        // A flow lives only for as long as all its states do.
        let is_lifetime = self.lifetimes().contains(self);
        self.for_each_leaf(&mut |leaf| {
            let CurveLeaf::State { flow, index, shift } = leaf else { return };
            match read.iter_mut().find(|own| (own.0, own.1) == (flow, shift)) {
                Some(own) => own.2.extend((!own.2.contains(index)).then_some(index)),
                None if is_lifetime => read.push((flow, shift, (0..of(flow).rhs.len()).collect())),
                None => read.push((flow, shift, vec![*index])),
            }
        });
        let mut bounds = Vec::new();
        for (flow, shift, states) in read {
            let from = (Interval::point(from) + evaluator.interval(shift)).lo();
            let leaf = |index: usize| CurveLeaf::State { flow: flow.clone(), index, shift: shift.clone() };
            bounds.extend(region(evaluator, flow, states, from)?.into_iter().map(|(index, x)| (leaf(index), x)));
        }
        let band = |leaf: &CurveLeaf| match bounds.iter().position(|own| own.0 == *leaf) {
            Some(place) => {
                let (lo, hi) = bounds[place].1.ends();
                Curve::drift(lo.map(Real::from), hi.map(Real::from), place as u64).tree()
            }
            None => Term::Leaf(leaf.clone()),
        };
        Some(self.tree().map(&mut { band }).into())
    }
}
