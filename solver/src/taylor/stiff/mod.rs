//! Implicit steps for stiff systems, and when to take them; docs/stiff.md describes the method.

mod basis;
mod chebyshev;
mod collocation;
mod comparison;
mod composition;
mod proof;
mod step;
mod tuning;

pub use step::ImplicitStep;

use basis::Basis;
use collocation::{Collocation, Problem};
use proof::{Failure, Prover};
use tuning::*;

use super::series::Series;
use super::stepper::{Position, Stepper, shorten};
use super::tuning::{LATEST_TIME, LEAST_RETRY, MOST_RETRY, SAFETY};
use crate::enclosure::{Bounds, F64_BITS, Interval};

/// Which method the next step tries.
#[derive(Clone, Copy)]
pub enum Method {
    /// The steps left until the next look for stiffness, and the wait that they are left of.
    Explicit { left: u32, wait: u32 },
    /// The length to try, and the most by which the next may be longer.
    Implicit { length: f64, growth: f64 },
}

impl Method {
    pub const FIRST: Self = Self::Explicit { left: FIRST_WAIT, wait: FIRST_WAIT };

    /// The method after an explicit step.
    pub fn after_explicit(self) -> Self {
        match self {
            Self::Explicit { left: 0, wait } => {
                let wait = (wait + wait / 2).min(LONGEST_WAIT);
                Self::Explicit { left: wait, wait }
            }
            Self::Explicit { left, wait } => Self::Explicit { left: left - 1, wait },
            Self::Implicit { .. } => Self::FIRST,
        }
    }
}

/// Takes implicit steps where they pay.
pub struct ImplicitStepper<S> {
    /// The nodes that do not move, at the centres of the constants.
    centres: Vec<S>,
    /// Made when a system first turns out to be stiff.
    tools: Option<(Collocation<S>, Prover<S>)>,
}

impl<S: Bounds> ImplicitStepper<S> {
    pub fn new(centres: Vec<S>) -> Self {
        Self { centres, tools: None }
    }

    /// Takes a step, and gives the position after it; `None` if an explicit one is to be taken.
    pub fn step(&mut self, stepper: &mut Stepper<S>, from: &Position<S>) -> Option<(ImplicitStep<S>, Position<S>)> {
        let (bits, size) = (stepper.bits, stepper.field.directions.len());
        let is_due = !matches!(from.method, Method::Explicit { left: 1.., .. });
        (is_due && bits <= MOST_BITS && size <= MOST_DIRECTIONS && stepper.field.disturbances.is_empty()).then_some(())?;
        let hull = from.set.hull(bits);
        hull.iter().all(S::is_bounded).then_some(())?;
        let branches = &stepper.branches(from, &hull, false);
        let field = &stepper.field;
        let centre: Vec<_> = from.set.centre.iter().map(S::outer).collect();
        let mut series = Series::new(field, &stepper.resting, 1, F64_BITS);
        series.place(centre.iter().copied().chain([Interval::point(from.time)]));
        series.expand(field, branches, &Interval::ONE, 0).then_some(())?;
        let velocities: Vec<_> = field.tape.outputs.iter().map(|output| series.at(*output, 0).midpoint()).collect();
        let jacobian = composition::jacobians(field, branches, &series, 0).pop()?.midpoints();
        (jacobian.norm() * from.reach > HELD_BACK || matches!(from.method, Method::Implicit { .. })).then_some(())?;
        let decay = basis::eigenvalues(&jacobian)?.iter().map(|value| -value.re).fold(0.0, f64::max);
        let shortest = ((PAYING + PAYING_PER_DIRECTION * size as f64) / decay).max(16.0 * f64::EPSILON * from.time);
        let (mut length, mut growth) = match from.method {
            Method::Implicit { length, growth } => (length, growth),
            _ if decay * from.reach > HELD_BACK => (FIRST_LENGTH * shortest, MOST_GROWTH),
            _ => return None,
        };

        let degree = (bits as usize / 4 + EXTRA_DEGREE).clamp(JACOBIAN_ORDER, MOST_DEGREE);
        let (collocation, prover) = self.tools.get_or_insert_with(|| {
            let prover = Prover::new(field, &self.centres, &stepper.resting, degree, bits);
            (Collocation::new(field, &self.centres, degree, bits), prover)
        });
        let ulp = pxfm::f_exp2(-f64::from(bits));
        let point = |x| S::interval(Interval::point(x), bits);
        while length >= shortest && from.time + length < LATEST_TIME {
            let (start, end) = (from.time, from.time + shorten(length));
            let mut sizes = Vec::from_iter(centre.iter().zip(&velocities).map(|(x, v)| x.mag().max(v.abs() * length)));
            let least = sizes.iter().fold(LEAST_SIZE, |least, size| least.max(size * SPREAD));
            sizes.iter_mut().for_each(|size| *size = size.max(least));
            let error = |(size, side): (&f64, &S)| (size * ulp).max(pxfm::f_exp2(side.log_width()) * WIDTH_SHARE);
            let ulps: Vec<_> = sizes.iter().zip(&hull).map(error).collect();
            let radius = point(end).sub(&point(start)).shift(-1);
            let problem = Problem { field, branches, centre: &from.set.centre, sizes: &sizes, start, radius };
            let proved = collocation.solve(&problem, &velocities).ok_or(Failure::Unproved).and_then(|guess| {
                let basis = Basis::new(&guess.jacobian, &guess.variations).ok_or(Failure::Unproved)?;
                Ok((prover.prove(&problem, &from.set, guess.path, basis, &ulps)?, guess.halfway))
            });
            let root = |x: f64, degree: usize| pxfm::f_pow(x, 1.0 / degree as f64);
            match proved {
                Ok(((step, excess), halfway)) => {
                    let set = step.advanced(end, bits);
                    (set.edges.is_bounded() && set.linear.is_bounded()).then_some(())?;
                    // A defect that is all rounding hides how much room there is. The decay of the path's terms shows it.
                    let room = (root(ulp, degree) / root(halfway, degree / 2) / 2.0).max(root(SAFETY / excess, degree));
                    let method = Method::Implicit {
                        length: length * room.min(growth),
                        growth: (growth * RECOVERY).min(MOST_GROWTH),
                    };
                    let (reach, caution) = (from.reach.min(shortest).max(1.0 / decay), from.caution);
                    let next = Position { time: end, set, reach, caution, comparison_box: None, is_on_edge: false, method };
                    return Some((step, next));
                }
                Err(Failure::Inaccurate(excess)) => length *= (SAFETY / root(excess, degree)).clamp(LEAST_RETRY, MOST_RETRY),
                Err(Failure::Loose | Failure::Unproved) => length /= 2.0,
            }
            growth = 1.0;
        }
        None
    }
}
