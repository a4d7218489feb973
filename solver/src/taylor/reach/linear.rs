//! Linear systems with constant coefficients and bounded inputs, free of wrapping (Girard, Le Guernic and Maler).
//!
//! Claim: with Φ = exp(A·h), the set after k steps is Φᵏ·X + Σ Φʲ·V over j < k, where V holds what the inputs do in one
//! step. No sum is mapped again, so no bound on it is ever widened.

use super::algebra::{Field, Gradient, Gradients};
use super::dense::{Dense, Exponential, LARGEST, SHARP, largest};
use super::{Set, noises};
use crate::enclosure::taylor_model::slack::{ROUNDING, ball, norm, radius, up};
use crate::enclosure::{Affine, Bounds, Enclosure, Interval, Noise};
use crate::meter;
use crate::taylor::Input;

/// One power of Φ in this many is kept.
const STRIDE: usize = 32;
/// The most multiplications, and the most numbers that are kept.
const WORK: usize = 40_000_000_000;
const NUMBERS: usize = 30_000_000;
/// The most groups of steps whose inputs get noises of their own.
const GROUPS: usize = 48;

/// What the inputs do in one step: for each, the generators of its mean and of its first moment. The rest is a box.
struct Inputs {
    generators: Dense,
    rest: Vec<f64>,
}

/// Φᵏ.
#[derive(Clone)]
struct Power {
    matrix: Dense,
    /// The greatest norm of a true power so far, and the sum of the norms of the errors that each product has made.
    peak: f64,
    errors: f64,
}

impl Power {
    /// Claim: each product's error has since been multiplied by one true power.
    fn error(&self) -> f64 {
        up(self.peak * self.errors)
    }

    /// The image of a zonotope with a box added.
    fn apply(&self, generators: &Dense, rest: &[f64]) -> (Dense, Vec<f64>) {
        let sizes = generators.radii();
        let error = self.error() * (largest(&sizes) + largest(rest));
        let rest = Vec::from_iter(rest.iter().zip(&sizes).map(|(rest, size)| up(rest + ROUNDING * size)));
        (self.matrix.times(generators), self.matrix.spread(&rest).iter().map(|x| up(x + error)).collect())
    }
}

struct Step {
    sides: Vec<Interval>,
    /// Φᵏ times the generators of the inputs, and a box around all that these have left out up to its end.
    inputs: Dense,
    rest: Vec<f64>,
}

pub(super) struct Linear {
    /// Over the states, the uncertain constants, and one more constant for the affine part.
    matrix: Dense,
    /// The columns of the inputs, and a bound on what the rounding of the field adds.
    columns: Dense,
    rounding: Vec<f64>,
    dimension: usize,
    length: f64,
    /// The steps in which the inputs' generators turn so little that they can be merged.
    group: usize,
    transition: Exponential,
    inputs: Inputs,
    /// The centre and the generators of the first set, and the noises of those.
    initial: Dense,
    noises: Vec<Noise>,
    /// A bound on how far a solution without inputs is from its chord in the first step.
    curvature: Vec<f64>,
    steps: Vec<Step>,
    checkpoints: Vec<Power>,
    front: Power,
    /// The radii of the sum of the inputs so far.
    sum: Vec<f64>,
    /// The set at the start of the step that was asked about last.
    last: Option<(usize, (Dense, Vec<f64>))>,
}

/// The most that the inputs of one step add to a state, given its row of their generators.
///
/// Claim: for |u| ≤ 1, mean·∫u + moment·∫4s·u is at most ∫|mean + 4s·moment|, with s from -½ to ½.
fn support(generators: &[f64]) -> f64 {
    let one = |pair: &[f64]| {
        let (mean, moment) = (pair[0].abs(), pair[1].abs());
        if mean >= 2.0 * moment { mean } else { mean * (mean / (4.0 * moment)) + moment }
    };
    up(generators.chunks(2).map(one).sum())
}

/// The box of a set whose first column is its centre.
fn sides((set, rest): &(Dense, Vec<f64>)) -> Vec<Interval> {
    let side = |(i, rest): (usize, &f64)| match set.row(i).split_first() {
        Some((centre, others)) if centre.is_finite() => Interval::point(*centre) + ball(up(norm(others) + rest)),
        _ => Interval::ENTIRE,
    };
    rest.iter().enumerate().map(side).collect()
}

/// A bound on A²·exp(A·s)·G·ξ over a step and the unit cube.
fn curvature(a: &Dense, transition: &Exponential, generators: &Dense) -> Vec<f64> {
    let rounding = a.spread(&a.spread(&generators.radii()));
    let second = a.times(&a.times(generators)).radii();
    transition.size.spread(&Vec::from_iter(second.iter().zip(rounding).map(|(x, size)| up(x + ROUNDING * size))))
}

impl Inputs {
    /// Claim: exp(A·s)·B is within s²/2 times its curvature of its tangent in the middle of the step, at a distance s.
    fn new(a: &Dense, columns: &Dense, rounding: &[f64], length: f64, whole: &Exponential) -> Option<Inputs> {
        let (means, errors) = Exponential::new(a, length / 2.0)?.apply(columns);
        let (moments, count) = (a.times(&means), columns.columns);
        let entry = |i: usize, j: usize| match j % 2 {
            0 => means.row(i)[j / 2] * length,
            _ => moments.row(i)[j / 2] * (length * length / 4.0),
        };
        let (bend, turned, rounded) = (curvature(a, whole, columns), a.spread(&errors), whole.size.spread(rounding));
        let rest =
            |i: usize| up(length * (2.0 * errors[i] + rounded[i] + length * (turned[i] + length * bend[i] / 24.0)));
        Some(Inputs {
            generators: Dense::new(errors.len(), 2 * count, entry),
            rest: (0..errors.len()).map(rest).collect(),
        })
    }
}

impl Linear {
    /// `None` unless the field is linear, with coefficients that are known to nearly all their bits.
    pub fn new(field: &Field, set: &Set, disturbances: &[Interval]) -> Option<Linear> {
        let is_sharp = |x: Interval| radius(x) <= SHARP * x.midpoint().abs();
        let uncertain = Vec::from_iter((0..set.constants.len()).filter(|k| !is_sharp(set.constants[*k].outer())));
        let dimension = field.dimension();
        let last = dimension + uncertain.len();
        let place = |input: Input| match input {
            Input::State(index) => Some(index),
            Input::Constant(index) => uncertain.iter().position(|own| *own == index).map(|k| dimension + k),
            Input::Disturbance(index) => Some(last + index),
            Input::Time => None,
        };
        let is_bounded = disturbances.iter().all(Interval::is_bounded) && last < LARGEST;
        (is_bounded && !field.reads_time() && field.is_affine(|input| place(input).is_some())).then_some(())?;
        let mut rows = field.evaluate(&Gradients, |input| match (input, place(input)) {
            (Input::Disturbance(k), Some(own)) => Gradient::variable(Interval::point(disturbances[k].midpoint()), own),
            (Input::Constant(index), None) => Gradient::constant(set.constants[index].outer()),
            (_, own) => Gradient::variable(Interval::ZERO, own.unwrap_or(0)),
        })?;
        rows.resize(last + 1, Gradient::constant(Interval::ZERO));
        rows.iter().all(|row| row.value.is_bounded() && (0..last).all(|j| is_sharp(row.slope(j)))).then_some(())?;

        let rate = Dense::new(last, last, |i, j| rows[i].slope(j).midpoint()).rate();
        let rate = if rate > 0.0 { rate } else { 1.0 };
        // Small systems can afford short steps. Powers of two keep the times and the scaling exact.
        let power_of_two = |x: f64| x.clamp(1e-60, 1e60).log2().floor().exp2();
        let length = power_of_two((last as f64 / 96.0).clamp(1.0 / 16.0, 0.5) / rate);
        let unit = power_of_two(largest(&Vec::from_iter(rows.iter().map(|row| row.value.mag()))) / rate);
        let entry =
            |i: usize, j: usize| if j < last { rows[i].slope(j).midpoint() } else { rows[i].value.midpoint() / unit };
        let matrix = Dense::new(last + 1, last + 1, entry);
        let column = |i: usize, k: usize| rows[i].slope(last + k) * Interval::point(radius(disturbances[k]));
        let columns = Dense::new(last + 1, disturbances.len(), |i, k| column(i, k).midpoint());
        let rounding =
            |i: usize| up(radius(rows[i].value) + (0..disturbances.len()).map(|k| radius(column(i, k))).sum::<f64>());
        let rounding = Vec::from_iter((0..=last).map(rounding));

        let unit = Affine::constant(Interval::point(unit));
        let all = Vec::from_iter(set.initial.iter().chain(uncertain.iter().map(|k| &set.constants[*k])).chain([&unit]));
        let noises = Vec::from_iter(noises(all.iter().copied()).iter().map(|own| own.0));
        let entry = |i: usize, j: usize| match j.checked_sub(1) {
            None => Some(*all[i].centre()),
            Some(k) => all[i].terms().iter().find(|term| term.0 == noises[k]).map(|term| term.1),
        };
        // The set's widths have been given names, so each of these is a point.
        let initial = Dense::new(last + 1, noises.len() + 1, |i, j| entry(i, j).map_or(0.0, |x| x.midpoint()));
        let transition = Exponential::new(&matrix, length).filter(|_| noises.len() < 4_000)?;
        let curvature =
            curvature(&matrix, &transition, &initial).iter().map(|x| up(x * length * length / 8.0)).collect();
        Some(Linear {
            inputs: Inputs::new(&matrix, &columns, &rounding, length, &transition)?,
            front: Power { matrix: Dense::identity(last + 1), peak: 1.0, errors: 0.0 },
            sum: vec![0.0; last + 1],
            group: (0.25 / (rate * length)).max(1.0) as usize,
            last: None,
            steps: Vec::new(),
            checkpoints: Vec::new(),
            matrix,
            columns,
            rounding,
            dimension,
            length,
            transition,
            initial,
            noises,
            curvature,
        })
    }

    fn next(&self, power: &Power) -> Power {
        let (matrix, errors) = self.transition.apply(&power.matrix);
        let next = Power { matrix, peak: power.peak, errors: up(power.errors + largest(&errors)) };
        Power { peak: power.peak.max(up(largest(&next.matrix.radii()) + next.error())), ..next }
    }

    /// Whether the steps get as far as a time.
    pub fn reaches(&mut self, time: f64) -> bool {
        let (n, count) = (self.sum.len(), self.inputs.generators.columns);
        let most = (WORK / (n * n * (n + 2 * self.initial.columns) + 20_000)).min(NUMBERS / (n * (count + 3) + 16));
        while self.steps.len() as f64 * self.length <= time {
            if time >= most as f64 * self.length || self.front.errors > 1e-3 / self.front.peak.sqrt() {
                return false;
            }
            let next = self.next(&self.front);
            let (inputs, mut rest) = self.front.apply(&self.inputs.generators, &self.inputs.rest);
            for (i, (sum, rest)) in self.sum.iter_mut().zip(&mut rest).enumerate() {
                *sum = up(*sum + *rest + support(inputs.row(i)));
                *rest = up(*rest + self.steps.last().map_or(0.0, |step| step.rest[i]));
            }
            let [before, after] = [&self.front, &next].map(|power| sides(&power.apply(&self.initial, &vec![0.0; n])));
            let bend = self.front.apply(&Dense::new(n, 0, |_, _| 0.0), &self.curvature).1;
            let side = |i: usize| before[i].hull(&after[i]) + ball(self.sum[i]) + ball(bend[i]);
            let sides = (0..self.dimension).map(side).collect();
            self.checkpoints.extend(self.steps.len().is_multiple_of(STRIDE).then(|| self.front.clone()));
            self.steps.push(Step { sides, inputs, rest });
            self.front = next;
        }
        true
    }

    pub fn length(&self) -> f64 {
        self.length
    }

    /// A box around the whole steps that meet some times, which have been reached.
    pub fn over(&self, times: Interval) -> Vec<Interval> {
        let [first, last] = [times.lo(), times.hi()].map(|time| (time / self.length) as usize);
        let side =
            |i: usize| self.steps[first..=last].iter().fold(self.steps[first].sides[i], |a, b| a.hull(&b.sides[i]));
        (0..self.dimension).map(side).collect()
    }

    /// The set at the start of a step: its centre, the generators of the first set, and those of the inputs.
    fn zonotope(&self, count: usize) -> (Dense, Vec<f64>) {
        meter::exert((3 * count * self.columns.columns) as u64);
        let power = (0..count % STRIDE).fold(self.checkpoints[count / STRIDE].clone(), |power, _| self.next(&power));
        let (n, steps) = (self.sum.len(), &self.steps[..count]);
        let (set, mut rest) = power.apply(&self.initial, &vec![0.0; n]);
        rest.iter_mut().zip(steps.last().iter().flat_map(|step| &step.rest)).for_each(|(a, b)| *a = up(*a + b));
        let mut generators = Vec::new();
        for group in steps.chunks(count.div_ceil(GROUPS).max(self.group)) {
            for input in 0..self.columns.columns {
                let column = |step: &Step, j: usize| Vec::from_iter((0..n).map(|i| step.inputs.row(i)[2 * input + j]));
                let columns = group.iter().flat_map(|step| [column(step, 0), column(step, 1)]);
                generators.extend(merged(columns.collect(), &mut rest));
            }
        }
        let entry = |i: usize, j: usize| set.row(i).get(j).copied().unwrap_or_else(|| generators[j - set.columns][i]);
        (Dense::new(n, set.columns + generators.len(), entry), rest)
    }

    /// The states at a time that has been reached. Descendants of `noise` name what the inputs have done before its
    /// step, which is another unknown for each step.
    pub fn at(&mut self, time: f64, noise: Noise) -> Option<Vec<Affine<Interval>>> {
        let (count, part) = ((time / self.length) as usize, time % self.length);
        if self.last.as_ref().is_none_or(|last| last.0 != count) {
            self.last = Some((count, self.zonotope(count)));
        }
        let (_, (set, rest)) = self.last.as_ref()?;
        let transition = Exponential::new(&self.matrix, part)?;
        let ((set, errors), rest) = (transition.apply(set), transition.size.spread(rest));
        let inputs = Inputs::new(&self.matrix, &self.columns, &self.rounding, part, &self.transition)?;
        let name = |k: usize| self.noises.get(k).copied().unwrap_or(noise.child(0, count as u32).child(0, k as u32));
        let state = |i: usize| {
            let (centre, slopes) = set.row(i).split_first().filter(|_| norm(set.row(i)).is_finite())?;
            let rest = up(rest[i] + errors[i] + inputs.rest[i] + support(inputs.generators.row(i)));
            let terms = slopes.iter().enumerate().map(|(k, c)| (name(k), Interval::point(*c)));
            Some(Affine::with_terms(Interval::point(*centre) + ball(rest), terms))
        };
        (0..self.dimension).map(state).collect()
    }
}

/// Two generators that hold nearly parallel ones, once `rest` has taken in what they leave out.
fn merged(mut columns: Vec<Vec<f64>>, rest: &mut [f64]) -> Vec<Vec<f64>> {
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let mut generators = Vec::new();
    for round in 0..2 {
        let longest = columns.iter().max_by(|a, b| dot(a, a).total_cmp(&dot(b, b)));
        let chosen = if round == 0 { columns.get(columns.len() / 4 * 2) } else { longest };
        let Some(direction) = chosen.filter(|own| dot(own, own) > 1e-280).cloned() else { continue };
        let (square, mut total) = (dot(&direction, &direction), 0.0);
        for column in &mut columns {
            let share = dot(column, &direction) / square;
            total = up(total + share.abs());
            for ((x, along), rest) in column.iter_mut().zip(&direction).zip(&mut *rest) {
                *rest = up(*rest + ROUNDING * (x.abs() + (share * along).abs()));
                *x -= share * along;
            }
        }
        generators.push(direction.iter().map(|x| x * total).collect());
    }
    for column in &columns {
        rest.iter_mut().zip(column).for_each(|(rest, x)| *rest = up(*rest + x.abs()));
    }
    generators
}
