//! The flow of a wide set, as Taylor models on the parts of a box that is halved whenever errors grow.

use std::collections::VecDeque;

use super::algebra::Field;
use super::dense::{Dense, largest};
use super::part::{Advance, Piece, Position, Problem, Step};
use super::{METERED, Set, noises, parallel};
use crate::enclosure::taylor_model::slack::{norm, radius, up};
use crate::enclosure::taylor_model::{Model, Monomials, PARAMETERS};
use crate::enclosure::{Affine, Bounds, Enclosure, Interval, Noise};
use crate::meter;

/// A part is refined when its errors reach this share of the greatest size that the set has had.
const ERRORS: f64 = 1.0 / 64.0;
/// The first stride, and by how much it is shortened where that gains more than halving the box.
const STRIDE: f64 = 0.1;
const SHORTER: f64 = 4.0;
/// A noise or a state that is this much smaller than the largest counts as small.
const SMALL: f64 = 1e-3;
/// The most multiplications of one flow, and the most steps that it keeps.
const WORK: u64 = 8_000_000_000;
const STEPS: usize = 100_000;
/// The refinements in a row that may bring a part no further.
const FRUITLESS: u32 = 5;
/// The most parts that step side by side, the most steps of each, and about the multiplications of all.
const BATCH: usize = 256;
const DEPTH: u64 = 32;
const BATCH_WORK: u64 = 20_000_000;

/// A box of parameters, and its steps. It may have taken over from a larger part, or handed over to two smaller ones.
struct Part {
    /// Within [-1, 1].
    ranges: Vec<Interval>,
    /// The time from which it counts.
    from: f64,
    steps: Vec<Step>,
    /// `None` once it has been refined.
    front: Option<Position>,
    /// The steps from there that have been computed beside those of other parts.
    ahead: VecDeque<Advance>,
    /// The greatest size of each state so far.
    sizes: Vec<f64>,
    /// How much each parameter has bent the set.
    bends: Vec<f64>,
    stride: f64,
    /// By how much the motion within a step has exceeded the size of the set, summed over time.
    haste: f64,
    fruitless: u32,
}

pub(super) struct Partition {
    problem: Problem,
    set: Set,
    /// The noises that are the parameters of the models.
    noises: Vec<Noise>,
    parts: Vec<Part>,
    steps: usize,
    /// The multiplications of all steps that were taken, and of the last.
    work: u64,
    last_work: u64,
    /// The time up to which all parts have come, after each step that moved it, with the work done by then.
    reached: Vec<(f64, u64)>,
    is_halted: bool,
    /// Whether it has several parts.
    is_cut: bool,
}

impl Part {
    fn until(&self) -> f64 {
        self.steps.last().map_or(self.from, |step| step.end)
    }

    /// The steps that meet some times.
    fn steps(&self, times: Interval) -> &[Step] {
        if times.hi() < self.from || times.lo() > self.until() {
            return &[];
        }
        let first = self.steps.partition_point(|step| step.end < times.lo());
        &self.steps[first..self.steps.len().min(self.steps.partition_point(|step| step.end < times.hi()) + 1)]
    }
}

impl Partition {
    pub fn new(field: Field, set: Set) -> Option<Partition> {
        let mut all = noises(set.initial.iter().chain(&set.constants));
        all.sort_by(|a, b| b.1.total_cmp(&a.1));
        let least = SMALL * all.first()?.1;
        let noises = Vec::from_iter(all.iter().filter(|own| own.1 >= least).map(|own| own.0).take(PARAMETERS));
        let parameters = noises.len();
        let problem = Problem { field, monomials: Monomials::of(parameters), parameters };
        let sizes = vec![0.0; set.initial.len()];
        let mut partition = Partition {
            problem,
            set,
            noises,
            parts: Vec::new(),
            steps: 0,
            work: 0,
            last_work: 0,
            reached: Vec::new(),
            is_halted: false,
            is_cut: false,
        };
        partition.begin(vec![Interval::UNIT; parameters], 0.0, sizes, STRIDE, 0);
        Some(partition)
    }

    fn begin(&mut self, ranges: Vec<Interval>, from: f64, sizes: Vec<f64>, stride: f64, fruitless: u32) {
        let coefficient = |x: &Affine<Interval>, noise: &Noise| {
            x.terms().iter().find(|term| term.0 == *noise).map_or(Interval::ZERO, |term| term.1)
        };
        // The other noises of a state are generators of its errors, and those of a constant part of its remainder.
        let model = |x: &Affine<Interval>, is_state: bool| {
            let mut exact = vec![*x.centre(), Interval::ZERO];
            for (noise, range) in self.noises.iter().zip(&ranges) {
                exact[0] = exact[0] + coefficient(x, noise) * Interval::point(range.midpoint());
                exact.push(coefficient(x, noise) * Interval::point(radius(*range)));
            }
            let others = x.terms().iter().filter(|term| !self.noises.contains(&term.0));
            let others = others.map(|term| if is_state { radius(term.1) } else { term.1.mag() });
            let remainder = up(exact.iter().copied().map(radius).chain(others).sum());
            exact.truncate(if x.is_plain() { 1 } else { exact.len() });
            Model { coefficients: exact.iter().map(Interval::midpoint).collect(), remainder }
        };
        let Set { initial, constants } = &self.set;
        let mut others = noises(initial.iter());
        others.retain(|own| !self.noises.contains(&own.0));
        let errors = Dense::new(initial.len(), others.len(), |i, j| coefficient(&initial[i], &others[j].0).midpoint());
        let states = initial.iter().map(|x| model(x, true)).collect();
        let front = Some(Position::new(states, &errors, constants.iter().map(|x| model(x, false)).collect(), stride));
        let bends = vec![0.0; ranges.len()];
        self.parts.push(Part {
            ranges,
            from,
            steps: Vec::new(),
            front,
            ahead: VecDeque::new(),
            sizes,
            bends,
            stride,
            haste: 0.0,
            fruitless,
        });
    }

    /// Computes some further steps of the parts that are furthest behind, on several threads. A step counts only once
    /// it is taken, so the result is that of one thread.
    fn look_ahead(&mut self) {
        let open = self.parts.iter().enumerate().filter_map(|(index, part)| Some((index, part, part.front.as_ref()?)));
        let mut open = Vec::from_iter(open);
        open.sort_by(|a, b| a.2.time.total_cmp(&b.2.time));
        open.truncate(BATCH);
        let depth = (BATCH_WORK / (open.len() as u64 * self.last_work).max(1)).clamp(2, DEPTH) as usize;
        open.retain(|(_, part, _)| part.ahead.len() < depth);
        let further = |&(index, part, front): &(usize, &Part, &Position)| {
            let mut new: Vec<Advance> = Vec::new();
            while part.ahead.len() + new.len() < depth {
                match new.last().or(part.ahead.back()) {
                    Some((None, _)) => break,
                    Some((Some((_, from)), _)) => new.push(from.step(&self.problem)),
                    None => new.push(front.step(&self.problem)),
                }
            }
            (index, new)
        };
        for (index, new) in parallel::map(&open, further) {
            self.parts[index].ahead.extend(new);
        }
    }

    /// Takes a step in a part; `None` if it has to be refined.
    fn step(&mut self, index: usize) -> Option<()> {
        if self.parts[index].ahead.is_empty() && self.work > BATCH_WORK && self.is_cut && parallel::threads() > 1 {
            self.look_ahead();
        }
        let (part, monomials) = (&mut self.parts[index], self.problem.monomials);
        let front = part.front.take()?;
        let (taken, work) = part.ahead.pop_front().unwrap_or_else(|| front.step(&self.problem));
        (self.work, self.last_work) = (self.work + work, work);
        let (step, next) = taken?;
        for (size, state) in part.sizes.iter_mut().zip(&next.states) {
            *size = size.max(norm(&state[1..]));
        }
        let least = SMALL * largest(&part.sizes);
        for (size, state) in part.sizes.iter().zip(&next.states) {
            for (c, exponents) in state.iter().zip(&monomials.exponents).skip(monomials.counts[monomials.degree() - 2])
            {
                let weight = c.abs() / size.max(least) * (step.end - step.start);
                let exponents = &exponents[1..];
                part.bends.iter_mut().zip(exponents).for_each(|(bend, power)| *bend += weight * f64::from(*power));
            }
        }
        let size = largest(&Vec::from_iter(next.states.iter().map(|state| norm(&state[1..]))));
        let motion = largest(&Vec::from_iter(step.pieces.iter().map(Piece::motion)));
        part.haste += (motion / 2.0 - size) / (motion / 2.0 + size) * (step.end - step.start);
        let is_small = |(error, size): (&f64, &f64)| *error <= ERRORS * size.max(least);
        next.errors.radii().iter().zip(&part.sizes).all(is_small).then_some(())?;
        if step.end > part.from {
            part.steps.push(step);
            self.steps += 1;
        }
        part.front = Some(next);
        Some(())
    }

    /// Replaces a part by its halves, or by itself with shorter steps. They start from the beginning, so that they
    /// inherit none of its errors.
    fn refine(&mut self, index: usize) -> Option<()> {
        self.parts[index].ahead = VecDeque::new();
        let part = &self.parts[index];
        let fruitless = if part.until() > 1.02 * part.from { 0 } else { part.fruitless + 1 };
        let (ranges, from, sizes, stride) = (part.ranges.clone(), part.until(), part.sizes.clone(), part.stride);
        let weight = |k: &usize| part.bends[*k] + 1e-100 * ranges[*k].width();
        let cut =
            (0..ranges.len()).max_by(|a, b| weight(a).total_cmp(&weight(b))).filter(|_| fruitless <= FRUITLESS)?;
        if part.haste > 0.0 {
            self.begin(ranges, from, sizes, stride / SHORTER, fruitless);
            return Some(());
        }
        let middle = ranges[cut].midpoint();
        self.is_cut = true;
        for half in [Interval::new(ranges[cut].lo(), middle), Interval::new(middle, ranges[cut].hi())] {
            let mut ranges = ranges.clone();
            ranges[cut] = half;
            self.begin(ranges, from, sizes.clone(), stride, fruitless);
        }
        Some(())
    }

    /// Whether all parts get as far as a time. The one that is furthest behind always steps next.
    pub fn reaches(&mut self, time: f64) -> bool {
        while !self.is_halted && !meter::is_overrun() && self.reached.last().is_none_or(|own| own.0 < time) {
            let open = self.parts.iter().enumerate().filter_map(|(index, part)| Some((index, part.front.as_ref()?)));
            let Some((index, _)) = open.min_by(|a, b| a.1.time.total_cmp(&b.1.time)) else { break };
            let before = self.work;
            let has_moved = self.step(index).or_else(|| self.refine(index)).is_some();
            meter::exert((self.work - before) / METERED);
            self.is_halted = !has_moved || self.work > WORK || self.steps > STEPS;
            let open = self.parts.iter().filter(|part| part.front.is_some());
            let reached = open.map(|part| part.steps.last().map_or(0.0, |step| step.end)).fold(f64::INFINITY, f64::min);
            if has_moved && reached > self.reached.last().map_or(0.0, |own| own.0) {
                self.reached.push((reached, self.work));
            }
        }
        self.reached.last().is_some_and(|own| own.0 >= time)
    }

    /// The multiplications that it takes to reach a time, or to fail at that.
    pub fn work(&mut self, time: f64) -> u64 {
        self.reaches(time);
        self.reached.iter().find(|own| own.0 >= time).map_or(self.work, |own| own.1)
    }

    /// The end of a step that holds a time which has been reached.
    pub fn step_end(&self, time: f64) -> Option<f64> {
        self.parts.iter().find_map(|part| part.steps(Interval::point(time)).first()).map(|step| step.end)
    }

    /// The parts that count at a time, each with its step.
    fn current(&self, time: f64) -> impl Iterator<Item = (&Part, &Step)> {
        let parts = self.parts.iter().filter(move |part| part.from < time || part.from == 0.0);
        parts.filter_map(move |part| Some((part, part.steps(Interval::point(time)).first()?)))
    }

    /// A box around the states at some times that have been reached.
    pub fn over(&self, times: Interval) -> Option<Vec<Interval>> {
        let sides = |step: &Step| {
            let shares = step.shares(times);
            let side = |(piece, whole): (&Piece, &Interval)| {
                if shares.width() > 0.5 {
                    return *whole;
                }
                let (value, slopes) = piece.at(shares, self.noises.len());
                slopes.fold(value, |sum, slope| sum + slope.symmetric()).intersect(whole).unwrap_or(*whole)
            };
            Vec::from_iter(step.pieces.iter().zip(&step.sides).map(side))
        };
        let parts = self.parts.iter().filter(|part| part.from < times.hi() || part.from == 0.0);
        let all = parts.flat_map(|part| part.steps(times)).map(sides);
        all.reduce(|a, b| a.iter().zip(&b).map(|(a, b)| a.hull(b)).collect())
    }

    /// The states at a time that has been reached, with the mean of the parts' slopes.
    pub fn at(&self, time: f64) -> Option<Vec<Affine<Interval>>> {
        let count = self.noises.len();
        let state = |index: usize| {
            let forms = Vec::from_iter(self.current(time).map(|(part, step)| {
                let (value, slopes) = step.pieces[index].at(step.shares(Interval::point(time)), count);
                (&part.ranges, value, Vec::from_iter(slopes))
            }));
            let volume = |ranges: &[Interval]| ranges.iter().map(|range| radius(*range)).product::<f64>();
            let mean = |k: usize| forms.iter().map(|own| volume(own.0) * own.2[k].midpoint() / radius(own.0[k])).sum();
            let means = Vec::from_iter((0..count).map(|k| Interval::point(mean(k))));
            let rest = |(ranges, value, slopes): &(&Vec<Interval>, Interval, Vec<Interval>)| {
                ranges.iter().zip(slopes).zip(&means).fold(*value, |sum, ((range, slope), mean)| {
                    let own = *slope - *mean * Interval::point(radius(*range));
                    sum + own.symmetric() - *mean * Interval::point(range.midpoint())
                })
            };
            let centre = forms.iter().map(rest).reduce(|a, b| a.hull(&b))?;
            Some(Affine::with_terms(centre, self.noises.iter().copied().zip(means))).filter(Affine::is_bounded)
        };
        (0..self.set.initial.len()).map(state).collect()
    }
}
