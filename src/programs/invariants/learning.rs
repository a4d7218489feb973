//! Guesses a polynomial whose zeros solutions cross only inward, from counterexamples.
//!
//! A [barrier certificate](super::barrier) restricts the derivative everywhere. Here only `B' > 0` where `B = 0` is
//! asked for. That is not convex, so the polynomial is fitted to the points at which earlier ones failed.

use hydla_solver::algebra::integer;
use hydla_solver::elimination::{Formula, Polynomial, Signs};
use hydla_solver::{Outcome, Rational};

use super::{Orbits, System, combination};
use crate::programs::inequalities::{BasicSet, Numeric, Sampler, least_squares, monomials};

/// The most monomials in a template, rounds of fitting, and new counterexamples of each kind in a round.
const TEMPLATE: usize = 36;
const ROUNDS: usize = 40;
const POINTS: usize = 5;
/// For each attempt, how much a point's distance from the zeros makes up for a derivative of the wrong sign.
const STEEPNESS: [f64; 4] = [6.0, 1.5, 20.0, 3.0];
pub(in crate::programs) const ATTEMPTS: usize = STEEPNESS.len();

/// What a point asks of the coefficients `c`: that `c·slope + |c·value| ≥ 1`.
struct Example {
    slope: Vec<f64>,
    value: Vec<f64>,
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// A vector scaled to a length.
fn resized(vector: Vec<f64>, length: f64) -> Vec<f64> {
    let factor = length / dot(&vector, &vector).sqrt().max(1e-100);
    vector.into_iter().map(|x| x * factor).collect()
}

impl System<'_> {
    /// A polynomial up to a degree that seems positive on all solutions, and negative where some conditions hold.
    pub fn learn(&self, bad: &[Formula], degree: u32, attempt: usize, orbits: &Orbits) -> Outcome<Option<Polynomial>> {
        let Some(template) = monomials(&self.variables, degree, TEMPLATE) else { return Ok(None) };
        let size = |x: &u32| orbits.extent[self.variables.partition_point(|y| y < x)].round();
        let unit = |factors: &'_ [(u32, u32)]| {
            factors.iter().flat_map(|(x, e)| std::iter::repeat_n(size(x), *e as usize)).product::<f64>()
        };
        let units = Vec::from_iter(template.iter().map(|monomial| unit(monomial.factors())));
        let terms = Vec::from_iter(template.iter().map(|monomial| Polynomial::term(monomial.clone(), Rational::ONE)));
        let slopes: Vec<_> = terms.iter().map(|p| self.derivative(p)).collect::<Outcome<_>>()?;
        let [terms, slopes] =
            [terms, slopes].map(|all| Vec::from_iter(all.iter().map(|p| Numeric::new(p, &self.variables))));
        let features = |of: &[Numeric], point: &[f64], length: f64| {
            resized(of.iter().zip(&units).map(|(p, unit)| p.at(point).0 / unit).collect(), length)
        };
        let side = |point: &Vec<f64>, sign: f64| Example { slope: features(&terms, point, sign), value: Vec::new() };
        let crossing = |point: &Vec<f64>| Example {
            slope: features(&slopes, point, 1.0),
            value: features(&terms, point, STEEPNESS[attempt]),
        };
        let inside = orbits.states.iter().step_by(1 + orbits.states.len() / 80);
        let mut examples = Vec::from_iter(inside.map(|state| side(state, 1.0)));
        examples.extend(self.witnesses(bad, 0, POINTS)?.iter().map(|point| side(point, -1.0)));
        let mut c = vec![0.0; template.len()];
        for round in (attempt * ROUNDS + 1..).take(ROUNDS).map(|round| round as u64) {
            if !self.fit(&mut c, &examples)? {
                break;
            }
            let largest = c.iter().fold(1e-100, |most: f64, x| most.max(x.abs()));
            let grid = [1e2, 1e3, 1e4, 1e5, 1e6].into_iter().find(|grid| *grid > 8.0 * largest).unwrap_or(1e7);
            let exact = |x: f64| integer::from_f64(x.round()).unwrap_or(Rational::ONE);
            let p = combination(
                &template,
                c.iter().zip(&units).map(|(c, unit)| exact(c / largest * grid) / exact(*unit)).collect(),
            );
            let count = examples.len();
            let reaches = [bad, &[Formula::sign(&p, Signs::AT_LEAST)]].concat();
            let leaves = [Formula::sign(&p, Signs::ZERO), Formula::sign(&self.derivative(&p)?, Signs::AT_MOST)];
            // A proof costs more than a closer look.
            for points in [POINTS, 12 * POINTS] {
                if examples.len() == count {
                    examples.extend(
                        self.departures(&p.neg(), round, points)?.iter().take(POINTS).map(|point| side(point, 1.0)),
                    );
                    examples.extend(
                        self.witnesses(&reaches, round, points)?.iter().take(POINTS).map(|point| side(point, -1.0)),
                    );
                    examples.extend(self.witnesses(&leaves, round, points)?.iter().take(POINTS).map(crossing));
                }
            }
            if examples.len() == count {
                return Ok(Some(p));
            }
        }
        Ok(None)
    }

    /// Moves some coefficients to a local minimum of the squared shortfalls; false if that leaves an example wrong.
    fn fit(&self, c: &mut [f64], examples: &[Example]) -> Outcome<bool> {
        const RIDGE: f64 = 1e-8;
        let row = |Example { slope, value }: &Example, c: &[f64]| {
            let sign = dot(c, value).signum();
            Vec::from_iter(slope.iter().enumerate().map(|(k, x)| x + sign * value.get(k).unwrap_or(&0.0)))
        };
        let shortfall =
            |example: &Example, c: &[f64]| (1.0 - dot(c, &example.slope) - dot(c, &example.value).abs()).max(0.0);
        let loss = |c: &[f64]| {
            examples.iter().map(|each| shortfall(each, c) * shortfall(each, c)).sum::<f64>() + RIDGE * dot(c, c)
        };
        for _ in 0..30 {
            self.solver.spend(10 + c.len() * (examples.len() * 12 + c.len() * c.len()) / 400)?;
            let short = examples.iter().filter(|each| shortfall(each, c) > 0.0);
            let rows = Vec::from_iter(short.map(|each| (row(each, c), 1.0)));
            let goal = least_squares(&rows, RIDGE).map_or(vec![0.0; c.len()], |goal| goal.as_slice().to_vec());
            let moved =
                |k: u32| Vec::from_iter(c.iter().zip(&goal).map(|(c, goal)| c + (goal - c) / f64::from(1 << k)));
            let before = loss(c);
            let Some(better) = (0..12).map(moved).find(|next| loss(next) < 0.9999 * before) else { break };
            c.copy_from_slice(&better);
        }
        Ok(examples.iter().filter(|each| shortfall(each, c) >= 1.0).count() < 4)
    }

    /// Up to so many states on the way that seem to meet some conditions.
    fn witnesses(&self, conditions: &[Formula], seed: u64, count: usize) -> Outcome<Vec<Vec<f64>>> {
        let all = Formula::all(conditions.iter().chain([&self.along]).cloned());
        let Some(mut set) = BasicSet::new(self.solver, all.conjuncts())?.filter(|_| all.truth() != Some(false)) else {
            return Ok(Vec::new());
        };
        set.include(self.variables.iter().copied());
        let points = Sampler::new(self.solver, &set).with_seed(seed).points(count)?;
        Ok(points.iter().map(|point| self.variables.iter().copied().map(set.values(point)).collect()).collect())
    }
}
