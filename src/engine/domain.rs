//! The conditions under which a flow goes on existing, and a term goes on having a value.

use std::hash::Hash;

use hydla_solver::flow::{self, Along, Curve, Kinks, Switch};
use hydla_solver::switching::Edge;
use hydla_solver::{Comparison, Context, Outcome, Term};

use crate::trace::Stop;

/// What messages call an operation that is not known.
pub(crate) const UNNAMED: &str = "a function";

/// That a curve keeps comparing with zero in one way, as an operation needs it to.
pub(crate) struct DomainGuard {
    pub curve: Curve,
    pub comparison: Comparison,
    pub operation: &'static str,
}

/// The guards of a term or a curve, or the edge that it is past already.
pub(crate) type Guarded = Outcome<Result<Vec<DomainGuard>, Edge>>;

impl<V> From<Switch<V>> for DomainGuard {
    fn from(switch: Switch<V>) -> Self {
        let operation = switch.kind.edge().map_or(UNNAMED, |edge| edge.operation);
        DomainGuard { comparison: switch.comparison(), curve: switch.curve, operation }
    }
}

/// That no numerical flow in a curve ceases to exist. The integrator watches the edges of its own field.
pub(crate) fn of_flows(curve: &Curve) -> impl Iterator<Item = DomainGuard> + use<> {
    curve.lifetimes().into_iter().map(|curve| DomainGuard {
        curve,
        comparison: Comparison::Unequal,
        operation: UNNAMED,
    })
}

/// That a curve reaches no edge of its operations.
pub(crate) fn of_curve(context: &Context, curve: &Curve) -> Guarded {
    Ok(curve.edges::<()>(context)?.map(|switches| switches.into_iter().map(DomainGuard::from).collect()))
}

/// That a term reaches none along the curves of its leaves.
///
/// Its own curve has lost the edges of whatever cancels, so those of the term as it is written are added. A closed form
/// solves its equation only up to an edge, even one that it merely touches: its rate needs [`Kinks::Resolved`].
pub(crate) fn of_term<V: Clone + Eq + Hash>(
    context: &Context,
    term: &Term<V>,
    leaf: &dyn Fn(&V) -> Outcome<Curve>,
    kinks: Kinks,
) -> Guarded {
    let along = Along { curve: &|own| leaf(own).ok(), starts_at_zero: &|_| false };
    let written = flow::resolve(context, [term], &along, kinks)?;
    if let Some(edge) = written.outside {
        return Ok(Err(edge));
    }
    Ok(of_curve(context, &flow::along(context, term, &mut |own| leaf(own))?)?.map(|mut guards| {
        guards.retain(|own| written.switches.iter().all(|other| other.curve != own.curve));
        guards.extend(written.switches.into_iter().map(DomainGuard::from));
        guards
    }))
}

/// The stop where no solution goes on from an edge.
pub(crate) fn left(subject: &str, operation: &str) -> (Stop, String) {
    (Stop::BlowUp, format!("{subject} leaves the domain of {operation}"))
}
