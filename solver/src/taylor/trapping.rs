//! Trapping regions: ellipsoids round a stable equilibrium that no solution leaves.
//!
//! Claim: let x = c + S·z, and let X be a box around the ellipsoid |z| ≤ r. If |S⁻¹·f(c)| ≤ ρ for all inputs, and the
//! symmetric part of S⁻¹·J·S has no eigenvalue above -μ for any Jacobian J on X, then by the mean value theorem
//! z·z′ ≤ r·ρ - μ·r² on its boundary. So nothing leaves it if μ·r > ρ. Newton's method and Lyapunov's equation only
//! guess c and S.

use nalgebra::{DMatrix, DVector};

use super::Input;
use super::matrix::Matrix;
use crate::enclosure::{Affine, Enclosure, F64_BITS, Interval, evaluate};
use crate::{Term, meter};

/// Bounds on the parts of a term.
type Leaves<'a> = &'a dyn Fn(&Term<Input>) -> Interval;

/// The most states. Lyapunov's equation takes the sixth power of their number.
const STATES: usize = 16;
const NEWTON_STEPS: usize = 10;
/// The radii tried, each of which suits the bounds on the one before.
const RADII: usize = 4;

/// Some of the equations `x′ = f(x)`, which read no other state, with bounds on all else that they read.
pub(crate) struct Subsystem<'a> {
    pub rhs: &'a [Term<Input>],
    pub states: &'a [usize],
    pub input: &'a dyn Fn(Input) -> Interval,
    /// Whether every operation has a value and a slope, given bounds on the leaves.
    pub is_regular: &'a dyn Fn(&Term<Input>, Leaves) -> bool,
}

fn norm(vector: &[Interval]) -> Interval {
    vector.iter().fold(Interval::ZERO, |sum, x| sum + x.powi(2)).root(2)
}

/// A matrix S for which the flow of z′ = S⁻¹·A·S·z shrinks |z|, if A is stable.
fn axes(a: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    let (n, transposed) = (a.nrows(), a.transpose());
    let identity = DMatrix::<f64>::identity(n, n);
    let operator = identity.kronecker(&transposed) + transposed.kronecker(&identity);
    let solution = operator.lu().solve(&-DVector::from_column_slice(identity.as_slice()))?;
    let form =
        Some(DMatrix::from_column_slice(n, n, solution.as_slice())).filter(|p| p.iter().all(|x| x.is_finite()))?;
    let eigen = form.try_symmetric_eigen(f64::EPSILON, 1_000).filter(|eigen| eigen.eigenvalues.min() > 0.0)?;
    Some(DMatrix::from_fn(n, n, |i, j| eigen.eigenvectors[(i, j)] / eigen.eigenvalues[j].sqrt()))
}

impl Subsystem<'_> {
    fn value(&self, term: &Term<Input>, at: &[Interval]) -> Interval {
        evaluate(term, F64_BITS, &mut |input| match input {
            Input::State(index) => self.states.iter().position(|own| own == index).map_or(Interval::ENTIRE, |k| at[k]),
            other => (self.input)(*other),
        })
    }

    /// A box that every solution from a set stays in for ever.
    pub fn trapping_region(&self, start: &[Affine<Interval>]) -> Option<Vec<Interval>> {
        let n = Some(self.states.len()).filter(|n| *n <= STATES)?;
        let rhs = Vec::from_iter(self.states.iter().map(|index| &self.rhs[*index]));
        rhs.iter().all(|term| !term.has_jumps()).then_some(())?;
        meter::exert((200 * n * n + n.pow(6) / 200) as u64);
        let slope = |term: &Term<Input>, by: usize| {
            term.derivative(&mut |input| Term::integer(i64::from(*input == Input::State(by))))
        };
        let slopes = Vec::from_iter(rhs.iter().flat_map(|term| self.states.iter().map(|by| slope(term, *by))));
        let field = |at: &[Interval]| Vec::from_iter(rhs.iter().map(|term| self.value(term, at)));
        let jacobian = |at: &[Interval]| {
            Some(Matrix::new(n, n, |i, j| self.value(&slopes[i * n + j], at))).filter(Matrix::is_bounded)
        };

        let mut centre = Vec::from_iter(start.iter().map(|x| Interval::point(x.outer().midpoint())));
        for _ in 0..NEWTON_STEPS {
            let residual = DVector::from_iterator(n, field(&centre).iter().map(Interval::midpoint));
            let step = jacobian(&centre)?.midpoints().lu().solve(&residual)?;
            let moved = centre.iter().zip(&step).map(|(x, step)| Some(x.lo() - step).filter(|x| x.is_finite()));
            centre = moved.map(|x| x.map(Interval::point)).collect::<Option<_>>()?;
        }
        let axes = axes(&jacobian(&centre)?.midpoints())?;
        let axes = Matrix::new(n, n, |i, j| Interval::point(axes[(i, j)]));
        let inverse = axes.inverse()?;
        let push = norm(&inverse.apply(&field(&centre))).hi();
        let coordinate = |i: usize| {
            let parts = start.iter().zip(&centre).zip(inverse.row(i)).map(|((x, c), by)| x.add_bounds(&-*c).scale(by));
            parts.reduce(|a, b| a.add(&b)).map_or(Interval::ZERO, |sum| sum.outer())
        };
        let mut radius = norm(&Vec::from_iter((0..n).map(coordinate))).hi();
        for _ in 0..RADII {
            let reach = Some(Interval::new(-radius, radius)).filter(Enclosure::is_bounded)?;
            let region = Vec::from_iter((0..n).map(|i| centre[i] + norm(axes.row(i)) * reach));
            rhs.iter().all(|term| (self.is_regular)(term, &|part| self.value(part, &region))).then_some(())?;
            let turned = inverse.times(&jacobian(&region)?.times(&axes));
            // Gershgorin's discs bound the eigenvalues.
            let disc = |i: usize| {
                let beside =
                    |j: usize| Interval::point(((turned.at(i, j) + turned.at(j, i)) * Interval::point(0.5)).mag());
                (0..n).filter(|j| *j != i).fold(turned.at(i, i), |sum, j| sum + beside(j)).hi()
            };
            let rate = Some(-(0..n).map(disc).fold(f64::NEG_INFINITY, f64::max)).filter(|rate| *rate > 0.0)?;
            if (Interval::point(rate) * Interval::point(radius)).lo() > push {
                return Some(region);
            }
            radius = radius.max(push / rate * 1.01).max(f64::MIN_POSITIVE.sqrt());
        }
        None
    }
}
