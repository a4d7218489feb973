//! The flow of one box of parameters: a polynomial in them, and a zonotope around its errors.
//!
//! Claim: let P be the polynomial of a step, and e = x - P. While x stays in a box on which the Jacobian lies in A ± R,
//! e′ = A·e + w with |w| ≤ R·|e| + |f(P) - P′|. So e is carried by exp(A·h), and gains at most h·exp(|A|·h)·|w|.

use std::cell::Cell;

use super::algebra::{Field, Gradient, Gradients};
use super::dense::{Dense, Exponential, largest};
use crate::enclosure::taylor_model::slack::{ball, norm, radius, up};
use crate::enclosure::taylor_model::{Algebra, Model, Models, Monomials, range};
use crate::enclosure::{Bounds, Enclosure, Interval};
use crate::taylor::Input;

/// The truncation error in time that a step aims at, against the size of the set.
const TOLERANCE: f64 = 1e-8;
/// The generators of the errors, for each state.
const GENERATORS: usize = 8;
/// The tries at one step, each shorter than the last.
const TRIES: usize = 12;

/// What all parts of a flow share.
pub(super) struct Problem {
    pub field: Field,
    pub monomials: &'static Monomials,
    pub parameters: usize,
}

/// A step with the position after it, if one was found, and the multiplications that it took.
pub(super) type Advance = (Option<(Step, Position)>, u64);

/// One state in one step: polynomials in the step's own time, for the value and for its slope by each parameter.
pub(super) struct Piece {
    polynomials: Dense,
    /// The higher orders, and the errors.
    rest: Interval,
}

impl Piece {
    /// About how far the state moves in the step.
    pub fn motion(&self) -> f64 {
        self.polynomials.row(0)[1].abs()
    }

    /// The value at some times, apart from the linear terms, and the slopes of those.
    pub fn at(&self, times: Interval, parameters: usize) -> (Interval, impl Iterator<Item = Interval>) {
        let value = move |row: usize| {
            self.polynomials.row(row).iter().rev().fold(Interval::ZERO, |sum, c| sum * times + Interval::point(*c))
        };
        (value(0) + self.rest, (1..=parameters).map(value))
    }
}

pub(super) struct Step {
    pub start: f64,
    pub end: f64,
    pub pieces: Vec<Piece>,
    pub sides: Vec<Interval>,
}

/// The set at a time.
pub(super) struct Position {
    pub time: f64,
    /// The length of the next step.
    length: f64,
    /// The longest step, against the fastest time scale. The Jacobian's change within a step widens the errors.
    pub stride: f64,
    /// The coefficients of each state.
    pub states: Vec<Vec<f64>>,
    pub errors: Dense,
    constants: Vec<Model>,
}

/// The polynomials of a step.
struct Expansion {
    /// Picard's iterate, whose remainder bounds the terms of the next degree.
    states: Vec<Model>,
    /// The field along it, whose integral is the step's polynomial.
    rates: Vec<Model>,
}

/// A zonotope with a box added, and its least important generators boxed too (Girard).
fn reduced(generators: &Dense, mut radii: Vec<f64>) -> Dense {
    let (n, count) = (radii.len(), generators.columns);
    let sizes = generators.radii();
    let loss = |column: usize| {
        let shares = Vec::from_iter((0..n).map(|i| generators.row(i)[column].abs() / sizes[i]));
        (norm(&shares) - largest(&shares), column)
    };
    let mut order = Vec::from_iter((0..count).map(loss));
    order.sort_by(|a, b| b.0.total_cmp(&a.0));
    let (kept, boxed) = order.split_at(count.min(n * (GENERATORS - 1)));
    for (i, radius) in radii.iter_mut().enumerate() {
        *radius = up(*radius + boxed.iter().map(|own| generators.row(i)[own.1].abs()).sum::<f64>());
    }
    Dense::new(n, kept.len() + n, |i, j| match kept.get(j) {
        Some(own) => generators.row(i)[own.1],
        None => radii[i] * f64::from(u8::from(j == kept.len() + i)),
    })
}

impl Position {
    /// Starts from models without the time, and generators of further errors.
    pub fn new(states: Vec<Model>, errors: &Dense, constants: Vec<Model>, stride: f64) -> Position {
        let errors = reduced(errors, states.iter().map(|state| state.remainder).collect());
        let states = states.into_iter().map(|state| state.coefficients).collect();
        Position { time: 0.0, length: 1.0 / 64.0, stride, states, errors, constants }
    }

    /// Picard's iteration, which gains a degree in each round.
    fn expand(&self, problem: &Problem, work: &Cell<u64>, length: f64) -> Option<Expansion> {
        let Problem { field, monomials, .. } = problem;
        let first = |state: &Vec<f64>| Model { coefficients: vec![state[0]], remainder: 0.0 };
        let mut states = Vec::from_iter(self.states.iter().map(first));
        let time = Model { coefficients: vec![self.time, length], remainder: 0.0 };
        for degree in 0.. {
            let (models, count) = (Models { monomials, degree, work }, monomials.counts[degree]);
            // Only the last round proves anything, and it cuts nothing off.
            let cut = |x: &Model| Model { coefficients: x.coefficients.iter().copied().take(count).collect(), ..*x };
            let rates = field.evaluate(&models, |input| match input {
                Input::State(index) => states[index].clone(),
                Input::Constant(index) => cut(&self.constants[index]),
                Input::Time => cut(&time),
                Input::Disturbance(_) => models.number(Interval::ENTIRE),
            })?;
            for ((state, start), rate) in states.iter_mut().zip(&self.states).zip(&rates) {
                let mut next = start.clone();
                next.resize(monomials.counts[monomials.degree().min(degree + 1)], 0.0);
                let mut beyond = 0.0;
                for (place, c) in rate.coefficients.iter().enumerate() {
                    let integral = c * length / f64::from(monomials.exponents[place][0] + 1);
                    match monomials.products[place].get(1) {
                        Some(higher) => next[usize::from(*higher)] = integral,
                        None => beyond += integral.abs(),
                    }
                }
                if degree == monomials.degree() {
                    beyond += next.iter().zip(&state.coefficients).map(|(a, b)| (a - b).abs()).sum::<f64>();
                    state.remainder = up(beyond + 2.0 * f64::EPSILON * length * norm(&rate.coefficients));
                } else {
                    state.coefficients = next;
                }
            }
            if degree == monomials.degree() {
                return Some(Expansion { states, rates });
            }
        }
        None
    }

    /// The Jacobian on a box around the step as midpoints and radii, and the radii of e and of w.
    ///
    /// Claim: if |e(0)| + h·|e′| is below a bound wherever |e| is within it, then |e| never reaches it.
    fn linearise(&self, problem: &Problem, expansion: &Expansion, times: Interval) -> Option<(Dense, [Vec<f64>; 2])> {
        let Expansion { states, rates } = expansion;
        let (n, length, first) = (states.len(), times.width(), self.errors.radii());
        let ranges = Vec::from_iter(states.iter().map(|state| state.range(problem.monomials)));
        let mut guess = Vec::from_iter((0..n).map(|i| 2.0 * (first[i] + length * rates[i].remainder)));
        for _ in 0..3 {
            let rows = problem.field.evaluate(&Gradients, |input| match input {
                Input::State(index) => Gradient::variable(ranges[index] + ball(guess[index]), index),
                Input::Constant(index) => Gradient::constant(self.constants[index].range(problem.monomials)),
                Input::Time | Input::Disturbance(_) => Gradient::constant(times),
            })?;
            let entries = |part: fn(Interval) -> f64| Dense::new(n, n, |i, j| part(rows[i].slope(j)));
            let sizes = entries(|x| x.mag());
            let moved = sizes.spread(&Vec::from_iter(states.iter().map(|state| state.remainder)));
            let defects = Vec::from_iter((0..n).map(|i| up(moved[i] + rates[i].remainder)));
            let image = |bound: &[f64]| {
                let speeds = sizes.spread(bound);
                Vec::from_iter((0..n).map(|i| up(first[i] + length * (speeds[i] + defects[i]))))
            };
            let is_below = |a: &[f64], b: &[f64]| a.iter().zip(b).all(|(a, b)| a < b);
            let mut bound = first.clone();
            for _ in 0..n + 12 {
                let next = image(&bound);
                if is_below(&next, &bound) {
                    break;
                }
                bound = next.iter().map(|x| x * 1.02).collect();
            }
            is_below(&image(&bound), &bound).then_some(())?;
            if is_below(&bound, &guess) {
                let inputs = entries(radius).spread(&bound).iter().zip(&defects).map(|(a, b)| up(a + b)).collect();
                return Some((entries(|x| x.midpoint()), [bound, inputs]));
            }
            guess = bound.iter().map(|x| 2.0 * x).collect();
        }
        None
    }

    /// Tries a step, and gives it with the position after it. Otherwise it says by how much to shorten it.
    fn attempt(&self, problem: &Problem, work: &Cell<u64>, length: f64) -> Result<(Step, Position), f64> {
        let (monomials, degree, n) = (problem.monomials, problem.monomials.degree(), self.states.len());
        let end = self.time + length;
        let length = end - self.time;
        let is_exact = (Interval::point(end) - Interval::point(self.time)).width() == 0.0;
        let expansion = self.expand(problem, work, length).filter(|_| is_exact && length > 0.0).ok_or(0.25)?;
        let size = largest(&Vec::from_iter(self.states.iter().map(|state| norm(&state[1..]))));
        let last = |rate: &Model| rate.coefficients.get(monomials.counts[degree - 1]).map_or(0.0, |c| c.abs());
        let truncation = length * largest(&Vec::from_iter(expansion.rates.iter().map(last))) / (degree + 1) as f64;
        let by_error = (TOLERANCE * size / truncation).powf(1.0 / (degree + 1) as f64).min(2.0);
        let (jacobian, [bound, inputs]) =
            self.linearise(problem, &expansion, Interval::new(self.time, end)).ok_or(by_error.clamp(0.01, 0.25))?;
        let factor = by_error.min(self.stride / (length * jacobian.rate()));
        let transition = Exponential::new(&jacobian, length).filter(|_| factor > 0.6).ok_or(factor.clamp(0.01, 0.6))?;
        work.set(work.get() + (2_000 + 40 * n * n * (n + 4)) as u64);

        let (errors, mut radii) = transition.apply(&self.errors);
        let gained = transition.size.spread(&inputs);
        let (mut states, mut pieces, mut sides) = (vec![vec![0.0; monomials.len()]; n], Vec::new(), Vec::new());
        for (i, (state, rate)) in expansion.states.iter().zip(&expansion.rates).enumerate() {
            for (place, c) in rate.coefficients.iter().enumerate() {
                states[i][monomials.timeless[place].0] += c * length / f64::from(monomials.exponents[place][0] + 1);
            }
            // The changes are summed first, so that a state is rounded only once.
            states[i].iter_mut().zip(&self.states[i]).for_each(|(change, before)| *change += before);
            let rounding = f64::EPSILON * (norm(&states[i]) / 2.0 + 8.0 * length * norm(&rate.coefficients));
            radii[i] = up(radii[i] + length * gained[i] + rounding);

            let slack = ball(up(state.remainder + bound[i]));
            let mut low = vec![0.0; (problem.parameters + 1) * (degree + 1)];
            let higher = state.coefficients.iter().enumerate().filter_map(|(place, c)| {
                let (timeless, order) = monomials.timeless[place];
                if order <= 1 {
                    low[timeless.saturating_sub(1) * (degree + 1) + usize::from(monomials.exponents[place][0])] = *c;
                }
                (order > 1).then(|| (*c, monomials.is_even[place]))
            });
            let rest = range(higher) + slack;
            let polynomials = Dense::new(problem.parameters + 1, degree + 1, |j, k| low[j * (degree + 1) + k]);
            pieces.push(Piece { polynomials, rest });
            sides.push(state.range(monomials) + ball(bound[i]));
        }
        sides.iter().all(Interval::is_bounded).then_some(()).ok_or(0.25)?;
        let (errors, constants) = (reduced(&errors, radii), self.constants.clone());
        let next = Position { time: end, length: length * factor, stride: self.stride, states, errors, constants };
        Ok((Step { start: self.time, end, pieces, sides }, next))
    }

    /// The next step.
    pub fn step(&self, problem: &Problem) -> Advance {
        let (mut length, work) = (self.length, Cell::new(0));
        for _ in 0..TRIES {
            // With few bits in its length, the ends of a step differ by exactly that.
            match self.attempt(problem, &work, f64::from_bits(length.to_bits() & !((1 << 48) - 1))) {
                Ok(taken) => return (Some(taken), work.get()),
                Err(factor) => length *= factor,
            }
        }
        (None, work.get())
    }
}

impl Step {
    /// Some times as shares of this step, as far as they lie in it.
    pub fn shares(&self, times: Interval) -> Interval {
        let shares = (times - Interval::point(self.start)) / Interval::point(self.end - self.start);
        shares.intersect(&Interval::new(0.0, 1.0)).unwrap_or(Interval::new(0.0, 1.0))
    }
}
