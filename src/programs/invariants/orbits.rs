//! Solutions in floats, which tell the candidates that are not worth a proof.

use hydla_solver::elimination::{Formula, Polynomial, Signs, Variable};
use hydla_solver::{Outcome, Rational};

use super::{Motion, System};
use crate::programs::inequalities::{Numeric, Sampler, fraction};

/// The solutions from each set of starts, and the steps of each.
const STARTS: usize = 12;
const STEPS: usize = 250;
/// The relative error of a step, and the share of its terms by which a polynomial clearly has a sign.
const ERROR: f64 = 1e-6;
const CLEARLY: f64 = 2e-4;

/// States on the way of some solutions.
pub(in crate::programs) struct Orbits {
    variables: Vec<Variable>,
    pub(super) states: Vec<Vec<f64>>,
    /// The largest size of each variable at a start, and at least 1.
    pub(super) extent: Vec<f64>,
}

impl Orbits {
    /// The signs other than zero that a polynomial clearly has at a state.
    fn sign(&self, p: &Numeric, state: &[f64]) -> Signs {
        let (value, size) = p.at(state);
        match value.abs() > CLEARLY * (size + 0.01 * p.at(&self.extent).1) {
            true if value > 0.0 => Signs::POSITIVE,
            true => Signs::NEGATIVE,
            false => Signs::NONE,
        }
    }

    /// The same for all states together.
    pub fn signs(&self, p: &Polynomial) -> Signs {
        let p = Numeric::new(p, &self.variables);
        self.states.iter().step_by(2).fold(Signs::NONE, |all, state| all | self.sign(&p, state))
    }

    /// The sign conditions among some formulas.
    fn conditions(&self, parts: &[Formula]) -> Vec<(Numeric, Signs)> {
        let condition = |part: &Formula| match part {
            Formula::Sign(atom, signs) => Some((Numeric::new(atom.polynomial(), &self.variables), *signs)),
            _ => None,
        };
        parts.iter().filter_map(condition).collect()
    }

    /// Whether some state clearly meets some sign conditions.
    pub fn meet(&self, parts: &[Formula]) -> bool {
        let conditions = self.conditions(parts);
        self.states.iter().any(|state| conditions.iter().all(|(p, signs)| self.sign(p, state) & *signs != Signs::NONE))
    }
}

impl System<'_> {
    /// Solutions from starts all over, by the Runge–Kutta pair of Bogacki and Shampine.
    pub fn orbits(&self) -> Outcome<Orbits> {
        let starts = self.departures(&Polynomial::zero(), 0, STARTS)?;
        let size = |k: usize| starts.iter().fold(1.0, |most: f64, start| most.max(start[k].abs()));
        let extent = Vec::from_iter((0..self.variables.len()).map(size));
        let mut orbits = Orbits { variables: self.variables.clone(), states: Vec::new(), extent: extent.clone() };
        let rate = |x: &Variable| self.derivative(&Polynomial::variable(*x)).map(|p| Numeric::new(&p, &self.variables));
        let rates: Vec<_> = self.variables.iter().map(rate).collect::<Outcome<_>>()?;
        let domain = orbits.conditions(self.along.conjuncts());
        let cost: usize = rates.iter().chain(domain.iter().map(|condition| &condition.0)).map(|p| p.cost).sum();
        for mut state in starts {
            let mut step = 1e-3;
            for _ in 0..STEPS {
                self.solver.spend(3 + cost / 40)?;
                let is_outside = |(p, signs): &(Numeric, Signs)| match *signs {
                    Signs::ZERO => orbits.sign(p, &state) != Signs::NONE,
                    signs => {
                        !signs.has(if p.at(&state).0 > 0.0 { Signs::POSITIVE } else { Signs::NEGATIVE })
                            && p.at(&state).0 != 0.0
                    }
                };
                if domain.iter().any(is_outside) || state.iter().zip(&extent).any(|(x, size)| x.abs() > 100.0 * size) {
                    break;
                }
                let after = |slopes: &[(f64, &Vec<f64>)]| {
                    let moved = |(k, x): (usize, &f64)| slopes.iter().fold(*x, |x, (c, slope)| x + step * c * slope[k]);
                    Vec::from_iter(state.iter().enumerate().map(moved))
                };
                let slope = |state: &[f64]| Vec::from_iter(rates.iter().map(|rate| rate.at(state).0));
                let a = slope(&state);
                let b = slope(&after(&[(0.5, &a)]));
                let c = slope(&after(&[(0.75, &b)]));
                let next = after(&[(2.0 / 9.0, &a), (1.0 / 3.0, &b), (4.0 / 9.0, &c)]);
                let rough = after(&[(7.0 / 24.0, &a), (0.25, &b), (1.0 / 3.0, &c), (0.125, &slope(&next))]);
                let error = next.iter().zip(&rough).map(|(x, y)| (x - y).abs() / (x.abs() + 0.1)).sum::<f64>() / ERROR;
                if error < 10.0 {
                    orbits.states.push(std::mem::replace(&mut state, next));
                }
                step *= if error.is_finite() { (3.0 / error).sqrt().sqrt().clamp(0.2, 2.0) } else { 0.1 };
            }
        }
        Ok(orbits)
    }

    /// Up to so many starts from each set, at which a polynomial seems not to be negative.
    pub(super) fn departures(&self, p: &Polynomial, seed: u64, count: usize) -> Outcome<Vec<Vec<f64>>> {
        let mut starts = Vec::new();
        for set in &self.starts {
            let value = |p: &Polynomial| set.express(self.solver, &self.at_start(p)?);
            let values: Vec<_> =
                self.variables.iter().map(|x| value(&Polynomial::variable(*x))).collect::<Outcome<_>>()?;
            let mut set = set.clone();
            set.conditions.push((value(p)?, Signs::AT_LEAST));
            set.include(values.iter().flat_map(Polynomial::variables));
            let values = Vec::from_iter(values.iter().map(|p| Numeric::new(p, &set.variables)));
            let points = Sampler::new(self.solver, &set).with_seed(seed).points(count)?;
            starts.extend(points.iter().map(|point| Vec::from_iter(values.iter().map(|p| p.at(point).0))));
        }
        Ok(starts)
    }

    /// For each clock, bounds on how far each variable gets in its time, from somewhat more than the rates on some
    /// orbits. Over a short time they keep each other true, as in Picard's iteration.
    pub fn drifts(&self, orbits: &Orbits) -> Outcome<Vec<Formula>> {
        let Some(clock) = self.motions.iter().find(|motion| motion.is_clock()) else { return Ok(Vec::new()) };
        let change = |motion: &Motion| Polynomial::variable(motion.variable).sub(&motion.start);
        let time = change(clock).scale(&(Rational::ONE / clock.rate.constant_term()));
        let mut bounds = Vec::new();
        for motion in self.motions.iter().filter(|motion| !motion.is_clock()) {
            let rate = Numeric::new(&motion.rate, &self.variables);
            self.solver.spend(orbits.states.len() * rate.cost / 100)?;
            let rates = Vec::from_iter(orbits.states.iter().map(|state| rate.at(state)));
            let room = rates.iter().fold(1e-3, |most: f64, rate| most.max(rate.1 / 4.0));
            for side in [1, -1] {
                let fastest = rates.iter().map(|rate| rate.0 * f64::from(side)).fold(f64::NEG_INFINITY, f64::max);
                let Some((speed, lead)) =
                    fraction(fastest + room, fastest + 1.5 * room).zip(fraction(room / 400.0, room / 200.0))
                else {
                    continue;
                };
                let ahead =
                    time.scale(&speed).add(&Polynomial::constant(lead)).sub(&change(motion).scale(&side.into()));
                bounds.push(Formula::sign(&ahead, Signs::POSITIVE));
            }
        }
        Ok(bounds)
    }

    /// A fraction a little above all values that a polynomial seems to have at the start.
    pub fn ceiling(&self, p: &Polynomial) -> Outcome<Option<Rational>> {
        let mut highest = None;
        for set in &self.starts {
            let p = set.express(self.solver, &self.at_start(p)?)?;
            let mut set = set.clone();
            set.include(p.variables());
            let mut sampler = Sampler::new(self.solver, &set);
            let points = sampler.points(STARTS)?;
            let Some((lo, hi)) = sampler.ceiling(&p, &points)? else { return Ok(None) };
            highest = highest.max(fraction(lo, hi));
        }
        Ok(highest)
    }
}
