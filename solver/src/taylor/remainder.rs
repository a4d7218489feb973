//! The remainder of a Taylor series over a step, by the arithmetic of Taylor models with relative remainders.
//!
//! For 0 ≤ τ ≤ T, write a node as y = Σ yₖ·τᵏ + R·τᴺ, with its true coefficients for k < N. Then its derivative is
//! Σ k·yₖ·τᵏ⁻¹ + D·τᴺ⁻¹, and R(τ) is a weighted mean of D/N over earlier times. The rules of differentiation give each
//! D from those of the operands and from the R of any nodes.
//!
//! Claim: if a guess for every R gives values of D/N within that guess, and no divisor reaches zero, then the solutions
//! exist up to T and the guess holds. The distance of the true R from the guess is at most a multiple of its own
//! integral, so it stays zero (Gronwall).

use super::field::{Branch, Field};
use super::series::{Recurrence, Rule, Series};
use super::stepper::{log_size, rough_log};
use super::tape::Op;
use super::tuning::*;
use crate::Function;
use crate::enclosure::{Bounds, Interval, Route};

/// What is known of one node during a step.
#[derive(Clone)]
struct Model<L> {
    /// y₀, and the ranges of Σ yₖ·τᵏ and of Σ k·yₖ·τᵏ for 0 < k < N.
    start: L,
    swing: L,
    speed: L,
    /// The part of D that comes from the polynomials alone.
    known: L,
    /// The guess for R, and the D that follows from the guesses.
    guess: L,
    rate: L,
}

/// What a remainder is sought for.
pub(super) struct Problem<'a, S> {
    pub field: &'a Field,
    pub branches: &'a [Branch],
    /// The series of all solutions, with the states up to the order N.
    pub series: &'a Series<S>,
    pub order: usize,
    /// log₂ of the unit of time, and T.
    pub unit: i64,
    pub reach: f64,
    /// log₂ of the error allowed in each state.
    pub tolerances: &'a [f64],
}

/// Room for the proof, in an arithmetic of few digits.
pub(super) struct Remainder<L> {
    models: Vec<Model<L>>,
    /// For each node that needs it, a row of k·yₖ, and a row of the ranges of Σ yₖ·τᵏ⁻ʲ over k ≥ j.
    rates: Vec<L>,
    tails: Vec<L>,
    /// The nodes that need such rows.
    differentiated: Vec<usize>,
    factors: Vec<usize>,
    /// Bounds on τᴺ⁻¹ down to τ.
    powers: Vec<L>,
}

fn number<L: Bounds>(x: Interval) -> L {
    L::interval(x, COARSE_PRECISION)
}

impl<L: Bounds> Remainder<L> {
    pub fn new(field: &Field) -> Self {
        let (mut differentiated, mut factors) = (Vec::new(), Vec::new());
        for (a, b) in field.moving.iter().flat_map(Rule::products) {
            differentiated.push(a);
            factors.push(b);
        }
        for nodes in [&mut differentiated, &mut factors] {
            nodes.sort_unstable();
            nodes.dedup();
        }
        Self { models: Vec::new(), rates: Vec::new(), tails: Vec::new(), differentiated, factors, powers: Vec::new() }
    }

    /// Proves that the solutions exist, and encloses the factor of τᴺ⁺¹ that completes the series of each state.
    pub fn enclose<S: Bounds>(&mut self, problem: &Problem<S>, coarse: impl Fn(&S) -> L) -> Option<Vec<L>> {
        let Problem { field, series, order, reach, tolerances, .. } = *problem;
        let times: L = number(Interval::new(0.0, reach));
        // The guesses have no sign, and a product is faster if no end is zero.
        let either_way = times.symmetric();
        Route::best(
            #[inline(always)]
            |route| self.prepare(route, problem, &times, &coarse),
        );
        let whole = self.powers[0].quick_mul(&either_way);
        let inverse = coarse(&series.inverses[order - 1]);
        let integral = inverse.quick_mul(&coarse(&series.inverses[order])).shift(problem.unit);
        let log_power = (order + 1) as f64 * pxfm::f_log2(reach);
        let mut guesses = vec![number::<L>(Interval::ZERO); field.dimension()];
        for round in 0..REMAINDER_ROUNDS {
            for (state, guess) in guesses.iter().enumerate() {
                let (last, rest) = (coarse(series.at(state, order)), guess.quick_mul(&either_way));
                self.models[state].guess = last.quick_add(&rest);
                self.models[state].rate = last.mul_whole(order as u32).quick_add(&rest.mul_whole(order as u32 + 1));
            }
            let mut holds = true;
            for rule in &field.moving {
                self.models[rule.node].rate = self.rate(problem, rule, &whole, &coarse)?;
            }
            for node in self.factors.iter().filter(|node| **node > field.dimension()) {
                let Model { guess, rate, .. } = &mut self.models[*node];
                holds &= widen(guess, &rate.quick_mul(&inverse));
            }
            let found = |state: usize| self.models[field.tape.outputs[state]].rate.quick_mul(&integral);
            for (state, guess) in guesses.iter_mut().enumerate() {
                let found = found(state);
                if !found.is_bounded() || log_size(&found) + log_power > tolerances[state] + HOPELESS_BITS {
                    return None;
                }
                holds &= widen(guess, &found);
            }
            if holds {
                guesses.iter_mut().enumerate().for_each(|(state, guess)| *guess = found(state));
                return Some(guesses);
            }
            // A state that is exactly zero may stay so, but along a chain of them each round would reach only the next.
            if round == EXACT_ROUNDS {
                let least = tolerances.iter().copied().fold(f64::INFINITY, f64::min) - log_power - LEAST_GUESS_BITS;
                let least = number::<L>(Interval::UNIT).shift(least.max(-1e12) as i64);
                guesses.iter_mut().for_each(|guess| *guess = guess.hull(&least));
            }
        }
        None
    }

    /// The R of a node, after a proof.
    #[cfg(test)]
    pub fn of(&self, node: usize, order: usize) -> L {
        self.models[node].rate.div_whole(order as u32)
    }

    /// Does all that needs no guess.
    #[inline(always)]
    fn prepare<S: Bounds>(&mut self, route: Route, problem: &Problem<S>, times: &L, coarse: impl Fn(&S) -> L) {
        let Problem { field, series, order, .. } = *problem;
        let Self { models, rates, tails, powers, .. } = self;
        let zero: L = number(Interval::ZERO);
        let [start, swing, speed, known, guess, rate] = std::array::from_fn(|_| zero.clone());
        models.clear();
        models.resize(field.roles.len(), Model { start, swing, speed, known, guess, rate });
        models.iter_mut().enumerate().for_each(|(node, model)| model.start = coarse(series.at(node, 0)));
        let length = order - 1;
        rates.resize(models.len() * length, zero.clone());
        tails.resize(models.len() * length, zero.clone());
        powers.clear();
        powers.push(times.symmetric());
        (2..order).for_each(|k| powers.push(powers[k / 2 - 1].quick_mul(&powers[k.div_ceil(2) - 1])));
        powers.reverse();
        for &node in &self.factors {
            let row = &mut tails[node * length..][..length];
            row.iter_mut().zip(&series.row(node, length)[1..]).for_each(|(tail, c)| *tail = coarse(c));
            L::tails(row, times);
            models[node].swing = row[0].mul(times);
        }
        for &node in &self.differentiated {
            let row = &mut rates[node * length..][..length];
            for ((k, rate), c) in (1..).zip(&mut *row).zip(&series.row(node, length)[1..]) {
                *rate = coarse(c).mul_whole(k);
            }
            models[node].speed = L::convolve_by(route, row, powers);
        }
        for rule in &field.moving {
            for (a, b) in rule.products() {
                let part = L::convolve_by(route, &rates[a * length..][..length], &tails[b * length..][..length]);
                models[rule.node].known = models[rule.node].known.quick_add(&part);
            }
        }
    }

    /// The D of a node, given those before it and the range `whole` of τᴺ; `None` if a divisor may vanish.
    #[inline(always)]
    fn rate<S: Bounds>(&self, problem: &Problem<S>, rule: &Rule, whole: &L, coarse: impl Fn(&S) -> L) -> Option<L> {
        let [y, a, b] = [rule.node, rule.a, rule.b].map(|node| &self.models[node]);
        let change = |b: &Model<L>| b.swing.quick_add(&b.guess.quick_mul(whole));
        let range = |b: &Model<L>| b.start.quick_add(&change(b));
        // The part of a′·b beyond the polynomials.
        let cross = |a: &Model<L>, b: &Model<L>| b.guess.quick_mul(&a.speed).quick_add(&a.rate.quick_mul(&range(b)));
        Some(match (problem.branches[rule.node], rule.recurrence) {
            (Branch::Line(slope), _) => a.rate.mul(&number(Interval::point(slope))),
            (Branch::Level(_) | Branch::Unused, _) => number(Interval::ZERO),
            (_, Recurrence::Same) => a.rate.clone(),
            (_, Recurrence::Negated) => a.rate.neg(),
            (_, Recurrence::Sum) => a.rate.quick_add(&b.rate),
            (_, Recurrence::Difference) => a.rate.quick_add(&b.rate.neg()),
            (_, Recurrence::Scaled) => a.rate.quick_mul(&b.start),
            (_, Recurrence::Divided) => a.rate.div(&b.start),
            (_, Recurrence::Product) => y.known.quick_add(&cross(a, b)).quick_add(&cross(b, a)),
            (_, Recurrence::Square) => {
                let sum = a.start.add(&b.start).quick_add(&change(a).shift(1));
                y.known.quick_add(&a.guess.quick_mul(&a.speed)).shift(1).quick_add(&a.rate.quick_mul(&sum))
            }
            // From y′·b = a′ - b′·y.
            (_, Recurrence::Quotient) => {
                let divisor = Some(range(b)).filter(|range| range.sign().is_some() && !range.is_zero())?;
                let others = y.known.quick_add(&cross(b, y)).quick_add(&b.guess.quick_mul(&y.speed));
                a.rate.quick_add(&others.neg()).div(&divisor)
            }
            (_, Recurrence::Chain) => y.known.quick_add(&cross(a, b)),
            // No rule reads this D but as N·R.
            (_, Recurrence::Composed) => {
                let Op::Apply(function, _) = problem.field.tape.ops[rule.node] else { return None };
                let row = problem.series.row(rule.a, problem.order - 1).iter().map(coarse);
                let argument: Vec<_> = row.chain([a.rate.div_whole(problem.order as u32)]).collect();
                cauchy_bound(function, &argument, problem.reach).mul_whole(problem.order as u32)
            }
        })
    }
}

/// Whether a guess holds what was found from it. It then gets room for the next round.
#[inline(always)]
fn widen<L: Bounds>(guess: &mut L, found: &L) -> bool {
    let holds = guess.contains(found) && guess.is_bounded();
    *guess = guess.hull(&found.symmetric().shift(1));
    holds
}

/// Encloses R for a derivative F of exprel or sinc, given the coefficients of its argument with their own R as the last.
///
/// At each time that argument is the value of a polynomial a(z), and F(a(z)) is entire. Claim: on |z| = r ≥ 2T it is at
/// most M = exp(Σ |aₖ|·rᵏ), where a₀ counts only for exprel and with its sign, or at most 1. So |R| ≤ 2M/rᴺ (Cauchy).
#[inline(never)]
fn cauchy_bound<L: Bounds>(function: Function, argument: &[L], reach: f64) -> L {
    let order = argument.len() - 1;
    // With no term above N/k³, the radius is near the best.
    let suited = |k: usize| (rough_log(order as f64 / (k as f64).powi(3)) - log_size(&argument[k])) / k as f64;
    let radius = pxfm::f_exp2((1..=order).map(suited).fold(LARGEST_RADIUS_BITS, f64::min)).max(2.0 * reach);
    let radius: L = number(Interval::point(radius));
    let zero: L = number(Interval::ZERO);
    let sum = argument[1..].iter().rev().fold(zero.clone(), |sum, a| sum.quick_add(&a.symmetric()).quick_mul(&radius));
    let exponent = if matches!(function, Function::Exprel(_)) { sum.add(&argument[0]).hull(&zero) } else { sum };
    exponent.apply(Function::Exp).mul(&number::<L>(Interval::ONE).div(&radius).powi(order as i32)).shift(1).symmetric()
}
