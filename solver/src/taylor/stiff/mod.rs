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

use super::field::Branch;
use super::series::Series;
use super::stepper::{Position, Stepper, shorten};
use super::tuning::{LATEST_TIME, LEAST_RETRY, MOST_RETRY, SAFETY};
use crate::enclosure::{Bounds, F64_BITS, Interval};

/// Which method the next step tries.
#[derive(Clone, Copy)]
pub enum Method {
    Explicit {
        /// The steps left until the next look for stiffness.
        left: u32,
        /// The steps to wait if an implicit step then fails.
        wait: u32,
    },
    Implicit {
        /// The length to try, and the most by which the next may be longer.
        length: f64,
        growth: f64,
        /// The length that would have suited the last step.
        suited: f64,
        /// How often rounding errors have been too wide for a step.
        strain: u32,
    },
}

impl Method {
    pub const FIRST: Self = Self::Explicit { left: FIRST_WAIT, wait: FIRST_WAIT };

    /// Whether steps are held back by errors that a higher precision would shrink.
    pub fn is_strained(&self) -> bool {
        matches!(self, Self::Implicit { strain, .. } if *strain > MOST_STRAIN)
    }
}

/// What the centre of a set shows of a stiff system.
struct Stiffness {
    branches: Vec<Branch>,
    velocities: Vec<f64>,
    /// The rate of the fastest decay, and the shortest implicit step that pays.
    decay: f64,
    shortest: f64,
}

/// Takes implicit steps where they pay.
pub struct ImplicitStepper<S> {
    /// The nodes that do not move, at the centres of the constants.
    centres: Vec<S>,
    degree: usize,
    /// Made when a system first turns out to be stiff.
    tools: Option<(Collocation<S>, Prover<S>)>,
}

fn root(x: f64, degree: usize) -> f64 {
    pxfm::f_pow(x, 1.0 / degree as f64)
}

/// The size of each state over a step, and the error that it may get.
fn scales<S: Bounds>(hull: &[S], velocities: &[f64], length: f64, bits: u32) -> (Vec<f64>, Vec<f64>) {
    let mut sizes = Vec::from_iter(hull.iter().zip(velocities).map(|(x, v)| x.outer().mag().max(v.abs() * length)));
    let least = sizes.iter().fold(LEAST_SIZE, |least, size| least.max(size * SPREAD));
    sizes.iter_mut().for_each(|size| *size = size.max(least));
    let ulp = pxfm::f_exp2(-f64::from(bits));
    let error = |(size, side): (&f64, &S)| (size * ulp).max(pxfm::f_exp2(side.log_width()) * WIDTH_SHARE);
    let ulps = sizes.iter().zip(hull).map(error).collect();
    (sizes, ulps)
}

impl<S: Bounds> ImplicitStepper<S> {
    pub fn new(centres: Vec<S>, bits: u32) -> Self {
        let degree = (bits as usize / 4 + EXTRA_DEGREE).clamp(JACOBIAN_ORDER, MOST_DEGREE);
        Self { centres, degree, tools: None }
    }

    /// Takes a step, and gives the position after it. If an explicit step is to be taken, gives the method after that.
    pub fn step(
        &mut self,
        stepper: &mut Stepper<S>,
        from: &Position<S>,
    ) -> Result<(ImplicitStep<S>, Position<S>), Method> {
        let Stepper { field, bits, .. } = &*stepper;
        let wait = match from.method {
            Method::Explicit { left: left @ 1.., wait } => return Err(Method::Explicit { left: left - 1, wait }),
            Method::Explicit { wait, .. } => wait,
            Method::Implicit { .. } => FIRST_WAIT,
        };
        if *bits > MOST_BITS || field.directions.len() > MOST_DIRECTIONS || !field.disturbances.is_empty() {
            return Err(Method::Explicit { left: u32::MAX, wait });
        }
        let left = if *bits > F64_BITS { PRECISE_PAUSE } else { PAUSE };
        let hull = from.set.hull(*bits);
        let stiffness = self.look(stepper, from, &hull).ok_or(Method::Explicit { left, wait })?;
        let later = Method::Explicit { left: wait, wait: (2 * wait).min(LONGEST_WAIT) };
        self.attempt(stepper, from, &hull, &stiffness).ok_or(later)
    }

    /// `None` unless a mode decays fast, and the solution moves slowly enough for a step that pays.
    fn look(&self, stepper: &mut Stepper<S>, from: &Position<S>, hull: &[S]) -> Option<Stiffness> {
        hull.iter().all(S::is_bounded).then_some(())?;
        let branches = stepper.branches(from, hull, false);
        let Stepper { field, resting, bits, .. } = &*stepper;
        let mut series = Series::new(field, resting, PROBE_ORDER, F64_BITS);
        series.place(from.set.centre.iter().map(S::outer).chain([Interval::point(from.time)]));
        series.expand(field, &branches, &Interval::ONE, 0).then_some(())?;
        let velocities: Vec<_> = field.tape.outputs.iter().map(|output| series.at(*output, 0).midpoint()).collect();
        let jacobian = composition::jacobians(field, &branches, &series, 0).pop()?.midpoints();
        let is_implicit = matches!(from.method, Method::Implicit { .. });
        (is_implicit || jacobian.norm() * from.reach > HELD_BACK).then_some(())?;
        let decay = basis::eigenvalues(&jacobian)?.iter().map(|value| -value.re).fold(0.0, f64::max);
        (is_implicit || decay * from.reach > HELD_BACK).then_some(())?;
        let paying = PAYING + PAYING_PER_DIRECTION * field.directions.len() as f64;
        let shortest = (paying / decay).max(16.0 * f64::EPSILON * from.time);
        if !is_implicit {
            // A term of the series must be as small as in a polynomial that reaches the tolerance, or all rounding.
            let length = FIRST_LENGTH * shortest;
            series.expand(field, &branches, &Interval::point(length / 2.0), PROBE_ORDER);
            let (sizes, ulps) = scales(hull, &velocities, length, *bits);
            let allowed = |i: usize| sizes[i] * (2.0 * root(ulps[i] / sizes[i], self.degree)).powi(PROBE_ORDER as i32);
            (0..hull.len()).all(|i| series.at(i, PROBE_ORDER).mig() <= allowed(i)).then_some(())?;
        }
        Some(Stiffness { branches, velocities, decay, shortest })
    }

    /// Tries ever shorter steps, for as long as they pay.
    fn attempt(
        &mut self,
        stepper: &Stepper<S>,
        from: &Position<S>,
        hull: &[S],
        stiffness: &Stiffness,
    ) -> Option<(ImplicitStep<S>, Position<S>)> {
        let Stepper { field, resting, .. } = stepper;
        let Stiffness { ref branches, ref velocities, decay, shortest } = *stiffness;
        let (bits, degree, start) = (stepper.bits, self.degree, from.time);
        let (mut length, mut growth, before, mut strain) = match from.method {
            Method::Implicit { length, growth, suited, strain } => (length, growth, suited, strain),
            Method::Explicit { .. } => (FIRST_LENGTH * shortest, MOST_GROWTH, 0.0, 0),
        };
        let (collocation, prover) = self.tools.get_or_insert_with(|| {
            let prover = Prover::new(field, &self.centres, resting, degree, bits);
            (Collocation::new(field, &self.centres, degree, bits), prover)
        });
        let point = |x| S::interval(Interval::point(x), bits);
        while length >= shortest && start + length < LATEST_TIME {
            let end = start + shorten(length);
            let (sizes, ulps) = scales(hull, velocities, length, bits);
            let radius = point(end).sub(&point(start)).shift(-1);
            let problem = Problem { field, branches, centre: &from.set.centre, sizes: &sizes, start, radius };
            let proved = collocation.solve(&problem, velocities).ok_or(Failure::Unproved).and_then(|guess| {
                let basis = Basis::new(&guess.jacobian, &guess.variations).ok_or(Failure::Unproved)?;
                let halfway = guess.halfway;
                Ok((prover.prove(&problem, &from.set, guess, basis, &ulps)?, halfway))
            });
            match proved {
                Ok(((step, excess), halfway)) => {
                    let set = step.advanced(end, bits);
                    (set.edges.is_bounded() && set.linear.is_bounded()).then_some(())?;
                    // A defect that is all rounding hides the room that there is, but the path's terms show it.
                    let wanted = pxfm::f_exp2(-f64::from(bits) / degree as f64);
                    let room = (ROOM_SHARE * wanted / root(halfway, degree / 2)).max(root(SAFETY / excess, degree));
                    // Towards a fold, each step must be shorter than the last by the same factor (Gustafsson).
                    let suited = length * room.min(growth);
                    (length, growth) =
                        (suited * (suited / before).clamp(MOST_RETRY, 1.0), (growth * RECOVERY).min(MOST_GROWTH));
                    let (method, reach) = (Method::Implicit { length, growth, suited, strain }, 1.0 / decay);
                    let next =
                        Position { time: end, set, reach, comparison_box: None, is_on_edge: false, method, ..*from };
                    return Some((step, next));
                }
                Err(Failure::Inaccurate(excess)) => {
                    length *= (SAFETY / root(excess, degree)).clamp(LEAST_RETRY, MOST_RETRY)
                }
                Err(Failure::Loose) => {
                    let blur = |(side, size): (&S, &f64)| pxfm::f_exp2(side.log_width()) / size;
                    let blur = hull.iter().zip(&sizes).map(blur).fold(0.0, f64::max);
                    strain += u32::from(blur < ROUNDING_BLUR && blur * decay * length > STRAINED);
                    length /= 2.0;
                }
                Err(Failure::Unproved) => length /= 2.0,
            }
            growth = 1.0;
        }
        None
    }
}
