//! Flowpipes of wide sets, in double precision; docs/reachability.md describes the methods.

mod algebra;
mod dense;
mod linear;
mod parallel;
mod part;
mod partition;

use algebra::{Field, Gradient, Gradients};
use linear::Linear;
use partition::Partition;

use super::{Input, Tape};
use crate::enclosure::taylor_model::slack::{radius, up};
use crate::enclosure::{Affine, Bounds, Enclosure, Interval, Noise};

/// The steps of a linear system that a search may pass at once.
const PASSED: f64 = 16.0;

/// The multiplications that count for one on the meter.
const METERED: u64 = 100;

/// The initial values and the constants, with a name for every width.
#[derive(Clone)]
struct Set {
    initial: Vec<Affine<Interval>>,
    constants: Vec<Affine<Interval>>,
}

/// The noises of some values, each with its largest coefficient.
fn noises<'a>(values: impl Iterator<Item = &'a Affine<Interval>>) -> Vec<(Noise, f64)> {
    let mut all = Vec::from_iter(values.flat_map(Affine::terms).map(|term| (term.0, term.1.mag())));
    all.sort_by(|a, b| a.0.cmp(&b.0).then(b.1.total_cmp(&a.1)));
    all.dedup_by_key(|own| own.0);
    all
}

enum Method {
    Linear(Box<Linear>),
    Models(Box<Partition>),
}

/// Encloses all solutions from a set, from time 0 on. Its steps depend on the arguments of [`Flowpipe::new`] alone.
pub struct Flowpipe {
    method: Method,
    field: Field,
    constants: Vec<Interval>,
    disturbances: Vec<Interval>,
    noise: Noise,
}

impl Flowpipe {
    /// `None` if no method applies. Grandchildren of `noise` will name errors, so an integrator may share it.
    pub fn new(
        tape: &Tape,
        initial: &[Affine<Interval>],
        constants: &[Affine<Interval>],
        disturbances: &[Interval],
        noise: Noise,
    ) -> Option<Flowpipe> {
        (initial.iter().chain(constants).all(Affine::is_bounded) && initial.len() < dense::LARGEST).then_some(())?;
        let named = |(index, x): (u32, &Affine<Interval>)| {
            let width = x.terms().iter().fold(radius(*x.centre()), |sum, term| up(sum + radius(term.1)));
            let own = (width > 0.0).then(|| (noise.child(u32::MAX, u32::MAX).child(1, index), Interval::point(width)));
            let terms = x.terms().iter().map(|term| (term.0, term.1.mid()));
            Affine::with_terms(x.centre().mid(), terms.chain(own))
        };
        let mut all = Vec::from_iter((0..).zip(initial.iter().chain(constants)).map(named));
        let set = Set { constants: all.split_off(initial.len()), initial: all };
        let field = Field::new(tape);
        let method = match Linear::new(&field, &set, disturbances) {
            Some(linear) => Method::Linear(Box::new(linear)),
            None if disturbances.is_empty() => Method::Models(Box::new(Partition::new(field.clone(), set)?)),
            None => return None,
        };
        let constants = constants.iter().map(Affine::outer).collect();
        Some(Flowpipe { method, field, constants, disturbances: disturbances.to_vec(), noise })
    }

    /// Whether the system is linear, with constant coefficients.
    pub fn is_linear(&self) -> bool {
        matches!(self.method, Method::Linear(_))
    }

    /// Whether it gets as far as a time.
    pub fn reaches(&mut self, time: f64) -> bool {
        time.is_finite()
            && match &mut self.method {
                Method::Linear(linear) => linear.reaches(time),
                Method::Models(partition) => partition.reaches(time),
            }
    }

    /// About the multiplications that Taylor models take to reach a time, or to fail at that.
    pub fn work(&mut self, time: f64) -> u64 {
        if let Method::Models(partition) = &mut self.method { partition.work(time) } else { 0 }
    }

    /// A later time, up to which the states change little.
    pub fn step_end(&mut self, time: f64) -> Option<f64> {
        self.reaches(time.next_up()).then_some(())?;
        match &self.method {
            Method::Linear(linear) => {
                Some(((time / (PASSED * linear.length())).floor() + 1.0) * PASSED * linear.length())
            }
            Method::Models(partition) => partition.step_end(time.next_up()),
        }
    }

    fn velocities(&self, sides: &[Interval], times: Interval) -> Option<Vec<Interval>> {
        let input = |input: Input| match input {
            Input::State(index) => sides[index],
            Input::Constant(index) => self.constants[index],
            Input::Time => times,
            Input::Disturbance(index) => self.disturbances[index],
        };
        let rates = self.field.evaluate(&Gradients, |own| Gradient::constant(input(own)))?;
        Some(rates.iter().map(|rate| rate.value).collect())
    }

    fn coarse(&mut self, times: Interval) -> Option<Vec<Interval>> {
        self.reaches(times.hi()).then_some(())?;
        match &self.method {
            Method::Linear(linear) => Some(linear.over(times)),
            Method::Models(partition) => partition.over(times),
        }
    }

    /// A box around the states at some times, none of which is negative.
    pub fn over(&mut self, times: Interval) -> Option<Vec<Interval>> {
        let sides = self.coarse(times)?;
        let is_short = matches!(&self.method, Method::Linear(linear) if times.width() < linear.length() / 4.0);
        let Some(states) = is_short.then(|| self.at(&Affine::constant(times))).flatten() else { return Some(sides) };
        Some(sides.iter().zip(states).map(|(side, state)| side.intersect(&state.outer()).unwrap_or(*side)).collect())
    }

    /// The states at a time, of which only the part from 0 on counts.
    pub fn at(&mut self, time: &Affine<Interval>) -> Option<Vec<Affine<Interval>>> {
        let middle = time.centre().midpoint().max(0.0);
        let times = Interval::new(time.outer().lo().clamp(0.0, middle), time.outer().hi().max(middle));
        let sides = self.coarse(times)?;
        let states = match &mut self.method {
            Method::Linear(linear) => linear.at(middle, self.noise),
            Method::Models(partition) => partition.at(middle),
        }?;
        let offset = time.add_bounds(&Interval::point(-middle));
        let velocities = self.velocities(&sides, times)?;
        let moved = |((state, velocity), side): ((&Affine<Interval>, &Interval), &Interval)| {
            let state = state.add(&offset.scale(velocity));
            let is_loose = state.centre().width() > side.width() || state.outer().width() > 2.0 * side.width();
            if is_loose { Affine::constant(*side) } else { state }
        };
        Some(states.iter().zip(&velocities).zip(&sides).map(moved).collect())
    }
}
