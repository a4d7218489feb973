//! Taylor coefficients of a field and of its Jacobian along a given polynomial path.

use std::sync::Arc;

use crate::enclosure::{Bounds, Interval};
use crate::taylor::field::{Branch, Field};
use crate::taylor::matrix::Matrix;
use crate::taylor::series::{Series, Tangent};
use crate::taylor::tape::Tape;

/// A field's operations, driven by a path in place of its own solutions.
///
/// A polynomial solves a chain of integrators. So each node becomes a state of a larger system: an input of the field
/// follows its chain, and an operation has its coefficients computed as ever.
pub struct Composition<S> {
    driven: Field,
    series: Series<S>,
    /// The value of each node of the field that does not move, and a zero.
    resting: Vec<S>,
    degree: usize,
    bits: u32,
}

impl<S: Bounds> Composition<S> {
    /// Makes room for paths of `degree`, and for coefficients below `order`.
    pub fn new(field: &Field, resting: &[S], degree: usize, order: usize, bits: u32) -> Self {
        let (n, zero) = (field.dimension(), resting.len());
        let chain = |input: usize| zero + 1 + input * degree;
        let mut outputs: Vec<_> = (0..=zero).map(|node| if node <= n { chain(node) } else { zero }).collect();
        (0..n).for_each(|state| outputs.extend((chain(state) + 1..chain(state + 1)).chain([zero])));
        outputs.push(zero);
        let Tape { ops, slopes, edges, outputs: _ } = &*field.tape;
        let tape = Arc::new(Tape { ops: ops.clone(), slopes: slopes.clone(), edges: edges.clone(), outputs });
        let driven = Field { tape, ..field.clone() };
        let mut resting = resting.to_vec();
        resting.resize(driven.dimension() + 1, S::interval(Interval::ZERO, bits));
        let series = Series::new(&driven, &resting, order, bits);
        resting.truncate(zero + 1);
        Self { driven, series, resting, degree, bits }
    }

    /// Expands below `order`, given the derivatives 0 to `degree` of each state, and the time with its derivative.
    /// `None` unless the field is analytic there.
    pub fn expand(&mut self, branches: &[Branch], jets: &[Vec<S>], time: [S; 2], order: usize) -> Option<&Series<S>> {
        let [time, rate] = time;
        let inputs = jets.iter().map(|jet| &jet[0]).chain([&time]).chain(&self.resting[jets.len() + 1..]);
        let chains = jets.iter().flat_map(|jet| &jet[1..=self.degree]).chain([&rate]);
        self.series.place(inputs.chain(chains).cloned());
        let unit = S::interval(Interval::ONE, self.bits);
        self.series.expand(&self.driven, branches, &unit, order).then_some(&self.series)
    }
}

/// The coefficients up to `order` of the Jacobian, in all directions. The rows of the constants are zero.
pub fn jacobians(field: &Field, branches: &[Branch], series: &Series<Interval>, order: usize) -> Vec<Matrix> {
    let (stride, size) = (order + 1, field.directions.len());
    let values: Vec<_> = (0..field.roles.len()).flat_map(|node| series.row(node, order)).copied().collect();
    let column = |direction: &usize| {
        let mut tangent =
            Tangent { field, branches, values: &values, changes: vec![Interval::ZERO; values.len()], stride };
        tangent.changes[direction * stride] = Interval::ONE;
        for k in 0..stride {
            field.needed.iter().for_each(|&node| tangent.changes[node * stride + k] = tangent.change(node, k));
        }
        tangent.changes
    };
    let columns: Vec<_> = field.directions.iter().map(column).collect();
    let entry = |i, j: usize, k| field.tape.outputs.get(i).map_or(Interval::ZERO, |node| columns[j][node * stride + k]);
    (0..stride).map(|k| Matrix::new(size, size, |i, j| entry(i, j, k))).collect()
}
