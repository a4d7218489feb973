//! How far true solutions stray from those of the smooth stand-in, through disturbances, kinks and edges.
//!
//! Write the true field as the stand-in plus a defect d. The difference e of two solutions from one point obeys
//! e′ = A·e + d, with A a mean of the stand-in's Jacobian. So |e| stays below the solution of z′ = M·z + |d|, z(0) = 0,
//! where M bounds A on the diagonal and |A| off it (Kapela and Zgliczyński); and z only grows.

use dashu_base::BitTest;

use super::field::{Branch, Field, operate};
use super::matrix::{Matrix, dot};
use super::saturation;
use super::series::Tangent;
use super::tape::Op;
use crate::enclosure::{Bounds, Enclosure, Interval};
use crate::{Function, Sign};

/// The difference between the true field and its stand-in over a box.
pub(super) struct Defect<'a> {
    field: &'a Field,
    branches: &'a [Branch],
    /// The range of each node, in the true field, the stand-in and all between.
    values: Vec<Interval>,
    /// What each node adds to its stand-in.
    gaps: Vec<Interval>,
}

/// Bounds on the distance between true solutions and those of the stand-in, during one step.
pub(super) struct Deviation {
    /// The distance in each state.
    pub distance: Vec<Interval>,
    /// The distance divided by the time since the start of the step.
    pub speed: Vec<Interval>,
    /// The norm of the Jacobian.
    pub stiffness: f64,
}

impl<'a> Defect<'a> {
    /// Compares the fields over `states` and `time`; `None` where the stand-in is not smooth.
    pub fn new(
        field: &'a Field,
        branches: &'a [Branch],
        resting: &[Interval],
        states: &[Interval],
        time: Interval,
    ) -> Option<Self> {
        let mut values = resting.to_vec();
        let mut gaps = vec![Interval::ZERO; resting.len()];
        values[..states.len()].copy_from_slice(states);
        values[states.len()] = time;
        for &(node, range) in &field.disturbances {
            (values[node], gaps[node]) = (range, range - range.mid());
        }
        for &node in &field.active {
            let op = &field.tape.ops[node];
            let truth = operate(op, |a| &values[a], 0);
            (values[node], gaps[node]) = match (branches[node], op) {
                (Branch::Unused, _) => (Interval::ZERO, Interval::ZERO),
                (Branch::Level(level), &Op::Apply(Function::Tanh, a)) => {
                    (truth.hull(&Interval::point(level)), saturation::gap(values[a], level))
                }
                (Branch::Level(level), _) => (truth.hull(&Interval::point(level)), truth - Interval::point(level)),
                // |a| - slope·a is convex and not negative.
                (Branch::Line(slope), &Op::Apply(_, a)) => {
                    let slope = Interval::point(slope);
                    let ends = [values[a].lo(), values[a].hi()].map(Interval::point);
                    let gaps = ends.map(|x| x.apply(Function::Abs) - slope * x);
                    (truth.hull(&(slope * values[a])), Interval::new(0.0, gaps[0].hi().max(gaps[1].hi())))
                }
                (_, &Op::Div(_, b)) if values[b].mig() == 0.0 => return None,
                _ => (truth, Interval::ZERO),
            };
        }
        field.active.iter().all(|node| values[*node].is_bounded()).then_some(Self { field, branches, values, gaps })
    }

    /// The change of every node, given changes of the inputs, and of the operations too if `with_gaps`.
    fn propagate(&self, changes: Vec<Interval>, with_gaps: bool) -> Vec<Interval> {
        let mut tangent =
            Tangent { field: self.field, branches: self.branches, values: &self.values, changes, stride: 1 };
        for &node in &self.field.needed {
            let change = tangent.change(node, 0);
            tangent.changes[node] = if with_gaps { change + self.gaps[node] } else { change };
        }
        tangent.changes
    }

    /// The largest difference in each right-hand side.
    pub fn sizes(&self) -> Vec<Interval> {
        let changes = self.propagate(self.gaps.clone(), true);
        self.field.tape.outputs.iter().map(|output| changes[*output].magnitude()).collect()
    }

    /// Whether the fields are the same throughout the box.
    pub fn is_absent(&self) -> bool {
        self.gaps.iter().all(Interval::is_zero) && !self.branches.contains(&Branch::Unused)
    }

    /// Whether the only stand-ins are those of saturated functions, whose defect is far below any rounding.
    pub fn is_saturation(&self) -> bool {
        !self.field.rough && !self.branches.contains(&Branch::Unused)
    }

    /// Bounds the deviation within `duration`, for solutions that stay in the box; `None` if that is too long for the
    /// series.
    pub fn deviation(&self, duration: Interval) -> Option<Deviation> {
        let n = self.field.dimension();
        let outputs = &self.field.tape.outputs;
        let column = |j| {
            let mut seed = vec![Interval::ZERO; self.values.len()];
            seed[j] = Interval::ONE;
            self.propagate(seed, false)
        };
        let columns: Vec<_> = (0..n).map(column).collect();
        let bound = Matrix::new(n, n, |i, j| {
            let entry = columns[j][outputs[i]];
            Interval::point(if i == j { entry.hi() } else { entry.mag() })
        });
        let norm = |i| bound.row(i).iter().fold(Interval::ZERO, |sum, x| sum + x.magnitude()).hi();
        let stiffness = (0..n).map(norm).fold(0.0, f64::max);
        let exponent = Interval::point(stiffness) * duration;
        if exponent.mag() > 1.0 && !self.is_saturation() {
            return None;
        }
        // z(h) = Σ Mᵏ·d·hᵏ⁺¹/(k + 1)!, and as ‖M‖·h ≤ 1, a term exceeds all later ones together in norm.
        let sizes = self.sizes();
        let mut term: Vec<_> = sizes.iter().map(|d| *d * duration).collect();
        let mut sum = term.clone();
        for k in 2..8 {
            let factor = duration.div_whole(k);
            term = (0..n).map(|i| dot(bound.row(i), &term) * factor).collect();
            sum.iter_mut().zip(&term).for_each(|(sum, term)| *sum = *sum + *term);
        }
        // The tail is zero in the states that no defect reaches.
        let mut reached: Vec<_> = sizes.iter().map(|d| !d.is_zero()).collect();
        while let Some(i) = (0..n).find(|&i| !reached[i] && (0..n).any(|j| reached[j] && !bound.at(i, j).is_zero())) {
            reached[i] = true;
        }
        let largest = |all: &[Interval]| Interval::point(all.iter().map(Interval::mag).fold(0.0, f64::max));
        // Over a longer time, all terms together are at most ‖d‖·h·e^(‖M‖·h).
        let whole = (exponent.mag() > 1.0).then(|| largest(&sizes) * duration * exponent.apply(Function::Exp));
        let distance = |i: usize| whole.unwrap_or(sum[i] + largest(&term)).symmetric();
        let distance: Vec<_> = (0..n).map(|i| if reached[i] { distance(i) } else { Interval::ZERO }).collect();
        let speed = (0..n).map(|i| sizes[i].symmetric() + dot(bound.row(i), &distance)).collect();
        Some(Deviation { distance, speed, stiffness })
    }

    /// Whether every even root that was replaced keeps a non-negative argument, in solutions that begin in `start`.
    pub fn stays_in_domain(&self, start: &Self) -> bool {
        let tape = &self.field.tape;
        // A replaced node or a disturbance has no known rate, and passes that on.
        let mut rates: Vec<_> = self.gaps.iter().map(|gap| *gap * Interval::ENTIRE).collect();
        tape.outputs.iter().enumerate().for_each(|(state, output)| rates[state] = self.values[*output]);
        rates[tape.dimension()] = Interval::ONE;
        let mut tangent =
            Tangent { field: self.field, branches: self.branches, values: &self.values, changes: rates, stride: 1 };
        for &node in &self.field.needed {
            tangent.changes[node] = tangent.change(node, 0) + self.gaps[node] * Interval::ENTIRE;
        }
        self.field.active.iter().all(|&node| match (&tape.ops[node], self.branches[node]) {
            (Op::Power(a, exponent), Branch::Level(_)) if !exponent.denominator().bit(0) => {
                let rising = tangent.changes[*a].sign() == Some(Sign::Positive);
                self.values[*a].lo() >= 0.0 || (start.values[*a].lo() >= 0.0 && rising)
            }
            _ => true,
        })
    }
}
