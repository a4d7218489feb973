//! Flows in the explicit form `x' = f(x)`, as hybrid programs and SHIFT write them.

use hydla_solver::flow::{self, Curve, Slot, Start};
use hydla_solver::{Context, Outcome, Real, Term};

/// The curve of each variable, given its initial value and its rate; `None` if the solution is not found.
///
/// `leaf` makes a leaf either [`Slot::Unknown`], with a place among the variables and the order 0, or a known curve.
pub(crate) fn solve<'a, V: Clone + 'a>(
    context: &Context,
    variables: impl Iterator<Item = (Option<Real>, &'a Term<V>)>,
    leaf: impl Fn(&V) -> Slot,
) -> Outcome<Option<Vec<Curve>>> {
    let equation = |(index, (value, rate)): (usize, (_, &Term<V>))| {
        let start = Start { continuous: 1, values: [value].into_iter().collect() };
        (start, Term::Leaf(Slot::Unknown(index, 1)) - rate.map(&mut |own| Term::Leaf(leaf(own))))
    };
    let (starts, equations): (Vec<_>, Vec<_>) = variables.enumerate().map(equation).unzip();
    flow::solve_explicit(context, &equations, &Slot::clone, &starts)
}
