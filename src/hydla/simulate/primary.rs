//! Tells the ranges that a model declares from the values that follow from them.
//!
//! Solving `m*x'' = -x` with `m` and `x` still unknown would branch on `m = 0`, and might express `x` by `x''`. Such
//! equations wait until the ranges have become parameters.

use hydla_solver::equations::Condition;
use hydla_solver::number::Generator;
use hydla_solver::{Comparison, Real};
use rustc_hash::FxHashSet;

use super::point::{unknown, unknowns_in};
use crate::hydla::model::Quantity;

/// Whether a value is of degree one at most in some quantities together.
fn is_linear(x: &Real, quantities: &[Quantity]) -> bool {
    let symbols: Vec<Generator> = quantities.iter().map(|quantity| unknown(*quantity)).collect();
    let is_fixed = |x: &Real| !symbols.iter().any(|symbol| x.depends_on(symbol));
    x.generators().all(|generator| generator.role().is_some() || is_fixed(&generator.clone().into()))
        && x.denominator().is_none_or(|below| is_fixed(&below.clone().into()))
        && symbols.iter().all(|symbol| {
            matches!(&x.coefficients(symbol)[..], [_] | [_, _]) && x.coefficients(symbol)[1..].iter().all(is_fixed)
        })
}

/// Whether an equation is linear in some quantities, or an implicit law with them both inside a function and outside.
fn is_determining(x: &Real, quantities: &[Quantity]) -> bool {
    let symbols: Vec<Generator> = quantities.iter().map(|quantity| unknown(*quantity)).collect();
    let is_inside = |own: &Generator| {
        own.role().is_none() && symbols.iter().any(|symbol| Real::from(own.clone()).depends_on(symbol))
    };
    is_linear(x, quantities) || x.generators().any(is_inside) && x.generators().any(|own| symbols.contains(own))
}

/// The conditions on the `bounded` quantities alone, if a nonlinear system leaves them free and determines the rest.
pub(super) fn declared(conditions: &[Condition], bounded: &FxHashSet<Quantity>) -> Option<Vec<Condition>> {
    let (equations, mut own): (Vec<Condition>, Vec<Condition>) =
        conditions.iter().cloned().partition(|condition| condition.1 == Comparison::Equal);
    let mut open: Vec<&Real> = equations.iter().map(|equation| &equation.0).collect();
    if own.is_empty() || open.iter().all(|x| is_linear(x, &Vec::from_iter(unknowns_in(x)))) {
        return None;
    }
    let mut given = bounded.clone();
    let others = |x: &Real, given: &FxHashSet<Quantity>| Vec::from_iter(unknowns_in(x).filter(|q| !given.contains(q)));
    let divisors = open.iter().filter_map(|x| Some(Real::from(x.denominator()?.clone())));
    own.extend(divisors.filter(|x| others(x, &given).is_empty()).map(|x| (x, Comparison::Unequal)));
    while let Some(index) =
        open.iter().position(|x| others(x, &given).len() == 1 && is_determining(x, &others(x, &given)))
    {
        given.extend(others(open.swap_remove(index), &given));
    }
    let rest = FxHashSet::from_iter(open.iter().flat_map(|x| others(x, &given)));
    let is_solvable = |x: &&Real| !others(x, &given).is_empty() && is_determining(x, &others(x, &given));
    (open.len() <= rest.len() && open.iter().all(is_solvable)).then_some(own)
}
