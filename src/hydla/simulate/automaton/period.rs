//! Whether a term that reads the time says the same after a shift of it.

use hydla_solver::number::checked;
use hydla_solver::{Context, Doubt, Function, Real, Term};

use crate::hydla::model::{Expr, Leaf};

/// The value of a term without leaves.
fn constant(term: &Expr) -> Option<Real> {
    checked::evaluate(&Context::plain(), term, &mut |_| Err(Doubt::Interrupted)).ok()
}

/// By how much a term grows when the time does by `shift` and all quantities stay, if that is a constant.
fn increment(term: &Expr, shift: &Real) -> Option<Real> {
    let of = |term: &Expr| increment(term, shift);
    let is_whole = |x: Option<Real>| x.is_some_and(|x| x.rational().is_some_and(|q| q.is_int()));
    match term {
        _ if !term.mentions(&|leaf| *leaf == Leaf::Time) => Some(Real::ZERO),
        Term::Leaf(_) => Some(shift.clone()),
        Term::Neg(a) => Some(-of(a)?),
        Term::Add(a, b) => Some(of(a)? + of(b)?),
        Term::Sub(a, b) => Some(of(a)? - of(b)?),
        Term::Mul(a, b) | Term::Mul(b, a) if let Some(factor) = constant(b) => Some(of(a)? * factor),
        Term::Div(a, b) if let Some(divisor) = constant(b) => of(a)?.over(&divisor),
        Term::Apply(Function::Sin | Function::Cos, a) => {
            is_whole(of(a)?.half().over(&Real::pi())).then_some(Real::ZERO)
        }
        Term::Apply(Function::Floor, a) => of(a).filter(|step| is_whole(Some(step.clone()))),
        _ => term.children().all(|child| repeats_after(child, shift)).then_some(Real::ZERO),
    }
}

/// Whether a shift of the time leaves a term as it is.
pub(super) fn repeats_after(term: &Expr, shift: &Real) -> bool {
    increment(term, shift).is_some_and(|step| step.is_zero())
}

/// Whether a surface is a linear function of the time alone that has passed its zero at a time, and so keeps its sign.
pub(super) fn has_expired(context: &Context, surface: &Expr, time: &Real) -> bool {
    let sign = || {
        let (slope, offset) = surface.linear_in(&|leaf| *leaf == Leaf::Time)?;
        let slope = constant(&slope)?;
        Some(context.interval(&((&slope * time + constant(&offset)?) * slope)).lo())
    };
    sign().is_some_and(|least| least > 0.0)
}
