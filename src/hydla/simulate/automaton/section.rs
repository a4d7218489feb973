//! Poincaré sections: events for a flow that has none, so that its states can be compared.

use hydla_solver::algebra::integer;
use hydla_solver::flow::{Curve, Samples};
use hydla_solver::{Comparison, Function, Term, meter};

use super::graph::{Graph, Node, Sequel};
use super::widen::rounded_up;
use crate::hydla::model::{Assertion, Expr, Guard, Leaf, Quantity, Relation};
use crate::source::Span;

/// The steps of the integrator over which a flow is watched. The first half is left to transients.
const STEPS: usize = 400;
/// The work after which no more of them are taken.
const WORK: u64 = 2_000_000;

/// A surface that an endless numerical flow of a graph seems to cross again and again. Any surface is sound.
pub(super) fn of(graph: &Graph) -> Option<Assertion> {
    let is_endless = |node: &usize| {
        !graph.is_point(*node)
            && !graph.is_blank(*node)
            && graph.stop(*node).is_some()
            && matches!(graph.sequel(*node), Sequel::Open(_))
    };
    let surface = graph.reachable().into_iter().filter(is_endless).find_map(|node| surface(&graph.nodes[node]))?;
    let span = Span::default();
    let relation = Relation { lhs: surface.0, comparison: Comparison::Greater, rhs: surface.1, span };
    Some(Assertion { guard: Guard::Relation(relation), span })
}

/// The two sides of a surface: a forcing term and zero, or else a state and the middle of its swing.
fn surface(node: &Node) -> Option<(Expr, Expr)> {
    let state = &node.state;
    if let Some(forcing) = node.coordinates.relations.iter().find_map(forcing) {
        return Some((forcing.clone(), Term::integer(0)));
    }
    let point = state.region.sample()?;
    (0..).zip(&state.motions).find_map(|(var, motion)| {
        let motion = motion.as_ref().filter(|motion| motion.order > 0 && motion.curve.is_integrated())?;
        let level = middle(&motion.curve.substitute(&point)?)?;
        Some((Term::Leaf(Leaf::Current(Quantity { var, order: 0 })), Term::Number(level)))
    })
}

/// A sine or a cosine of the time alone.
fn forcing(term: &Expr) -> Option<&Expr> {
    match term {
        Term::Apply(Function::Sin | Function::Cos, angle)
            if angle.mentions(&|leaf| *leaf == Leaf::Time) && !angle.mentions(&|leaf| *leaf != Leaf::Time) =>
        {
            Some(term)
        }
        _ => term.children().find_map(forcing),
    }
}

/// A round number near the middle of a curve's late values, if it passes that more than twice.
fn middle(curve: &Curve) -> Option<hydla_solver::Rational> {
    let (mut samples, mut time) = (Samples::new(curve), 0.0);
    let next = |_| {
        time += samples.stride(time).min(1.0 + time);
        Some(samples.at(time)).filter(|value| value.is_finite() && !meter::is_overrun())
    };
    let values = meter::limited(WORK, || Vec::from_iter((0..STEPS).map_while(next))).0;
    let late = &values[values.len() / 2..];
    let (lo, hi) = late.iter().fold((f64::INFINITY, f64::NEG_INFINITY), |(lo, hi), x| (lo.min(*x), hi.max(*x)));
    let (level, margin) = (f64::midpoint(lo, hi), (hi - lo) / 16.0);
    let passes = late.windows(2).filter(|pair| (pair[0] < level) != (pair[1] < level)).count();
    (passes > 2).then(|| if level.abs() < margin { integer::from_f64(0.0) } else { rounded_up(level, margin) })?
}
