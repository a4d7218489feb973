//! Solves the differential equations of an evolution.

use hydla_solver::flow::{Curve, Slot};
use hydla_solver::{Context, Doubt, Outcome, Real};

use super::tree::{Flow, Leaf, Var};
use crate::engine::explicit;

/// The curve of each variable that evolves from a state. Whatever the equations read has a value there.
pub(super) fn solve(context: &Context, flow: &Flow, state: &[Option<Real>]) -> Outcome<Vec<(Var, Curve)>> {
    let slot = |leaf: &Leaf| match flow.rates.iter().position(|rate| rate.0 == leaf.var()) {
        Some(index) => Slot::Unknown(index, 0),
        None => Slot::Known(state[leaf.var()].clone().unwrap_or_default().into()),
    };
    let curves = explicit::solve(context, flow.rates.iter().map(|(var, rate)| (state[*var].clone(), rate)), slot)?;
    let curves = curves.ok_or_else(|| Doubt::Undecided("the solution of an evolution".into()))?;
    Ok(flow.rates.iter().map(|rate| rate.0).zip(curves).collect())
}
