//! Looks for points of a set in floats, by Gauss–Newton steps from seeded random starts.

use hydla_solver::Outcome;
use hydla_solver::elimination::{Eliminator, Polynomial, Signs};

use super::numeric::{MARGIN, Numeric, least_squares, seems};
use super::set::BasicSet;
use crate::engine::random;

/// The sizes of the starts that are tried.
const SCALES: [f64; 8] = [1.0, 3.0, 0.2, 10.0, 2.0, 100.0, 0.01, 3000.0];
/// The steps from one start.
const STEPS: usize = 30;

/// The search for points of one set.
pub(in crate::programs) struct Sampler<'a> {
    solver: &'a Eliminator,
    set: &'a BasicSet,
    conditions: Vec<(Numeric, Signs)>,
    draws: u64,
}

impl<'a> Sampler<'a> {
    /// A search that has drawn nothing yet.
    pub fn new(solver: &'a Eliminator, set: &'a BasicSet) -> Sampler<'a> {
        let conditions = set.conditions.iter().map(|(p, signs)| (Numeric::new(p, &set.variables), *signs)).collect();
        Sampler { solver, set, conditions, draws: 0 }
    }

    /// The same search with other starts.
    pub fn with_seed(self, seed: u64) -> Sampler<'a> {
        Sampler { draws: seed << 32, ..self }
    }

    /// A point with coordinates up to some size.
    fn draw(&mut self, scale: f64) -> Vec<f64> {
        let mut next = |_| {
            self.draws += 1;
            scale * ((random::draw(0, self.draws) >> 40) as f64 / f64::from(1 << 23) - 1.0)
        };
        self.set.variables.iter().map(&mut next).collect()
    }

    /// A point of the set, or else conditions for which none was found. They are added one by one, the simplest first,
    /// as the point so far fails them; so an assumption that has no bearing on a conflict stays out of it.
    pub fn point(&mut self) -> Outcome<Result<Vec<f64>, Vec<usize>>> {
        let mut active = Vec::new();
        let mut point = self.draw(1.0);
        let mut is_first = true;
        while let Some(failed) = self.conditions.iter().position(|(p, signs)| !seems(p.at(&point), *signs)) {
            // Most sets have points, which all conditions together lead to at once.
            if std::mem::take(&mut is_first)
                && let Some(point) = self.descend(&Vec::from_iter(0..self.conditions.len()), point.clone())?
            {
                return Ok(Ok(point));
            }
            active.push(failed);
            let Some(next) = self.meet(&active, Some(point))? else { return Ok(Err(active)) };
            point = next;
        }
        Ok(Ok(point))
    }

    /// Conditions that still seem to be in conflict, and no longer without any one of them, as far as work allows.
    pub fn least_conflict(&mut self) -> Vec<usize> {
        let mut kept = Vec::from_iter(0..self.conditions.len());
        for index in (0..kept.len().saturating_sub(1)).rev() {
            let rest = Vec::from_iter(kept.iter().copied().filter(|other| *other != index));
            if let Ok(None) = self.meet(&rest, None) {
                kept = rest;
            }
        }
        kept
    }

    /// Up to so many points of the set, most of them near its boundary.
    pub fn points(&mut self, count: usize) -> Outcome<Vec<Vec<f64>>> {
        let all = Vec::from_iter(0..self.conditions.len());
        let mut points = Vec::new();
        for scale in SCALES.iter().cycle().take(2 * count) {
            let start = self.draw(*scale);
            points.extend(self.descend(&all, start)?.filter(|point| !points.contains(point)));
            if points.len() == count {
                break;
            }
        }
        Ok(points)
    }

    /// Two numbers a little above the greatest value that a polynomial seems to have; `None` if it seems to have none.
    pub fn ceiling(&mut self, p: &Polynomial, points: &[Vec<f64>]) -> Outcome<Option<(f64, f64)>> {
        let p = Numeric::new(p, &self.set.variables);
        let height = |point: &Vec<f64>| p.at(point).0;
        let Some(mut best) = points.iter().max_by(|a, b| height(a).total_cmp(&height(b))).cloned() else {
            return Ok(None);
        };
        let spread = points.iter().map(|point| height(&best) - height(point)).fold(1e-3 * p.at(&best).1, f64::max);
        let all = Vec::from_iter(0..=self.conditions.len());
        let mut rise = spread;
        for _ in 0..24 {
            self.conditions.push((p.clone().plus(-height(&best) - rise), Signs::AT_LEAST));
            let higher = self.descend(&all, best.clone());
            self.conditions.pop();
            match higher? {
                Some(point) => (best, rise) = (point, rise * 1.5),
                None if rise < spread / 200.0 => {
                    return Ok(Some((height(&best) + spread / 50.0, height(&best) + spread / 25.0)));
                }
                None => rise /= 3.0,
            }
        }
        Ok(None)
    }

    /// A point that meets some conditions, from a given start or a random one.
    fn meet(&mut self, active: &[usize], mut start: Option<Vec<f64>>) -> Outcome<Option<Vec<f64>>> {
        for scale in SCALES {
            let start = start.take().unwrap_or_else(|| self.draw(scale));
            if let Some(point) = self.descend(active, start)? {
                return Ok(Some(point));
            }
        }
        Ok(None)
    }

    /// Steps from a start towards the conditions that it fails, until it fails none.
    fn descend(&self, active: &[usize], mut point: Vec<f64>) -> Outcome<Option<Vec<f64>>> {
        let conditions = || active.iter().map(|index| &self.conditions[*index]);
        let cost: usize = conditions().map(|condition| condition.0.cost).sum();
        for _ in 0..STEPS {
            self.solver.spend(2 + (3 * cost + point.len().pow(2) * (8 + point.len()) / 8) / 200)?;
            // A coordinate that tends to zero never gets there by itself.
            point.iter_mut().filter(|x| x.abs() < 1e-12).for_each(|x| *x = 0.0);
            let mut rows = Vec::new();
            let mut is_met = true;
            for (p, signs) in conditions() {
                let (value, size) = p.at(&point);
                let holds = seems((value, size), *signs);
                is_met &= holds;
                if !holds || *signs == Signs::ZERO {
                    let gradient = p.gradient(&point);
                    let norm = gradient.iter().map(|x| x * x).sum::<f64>().sqrt().max(1e-100);
                    let beyond =
                        if *signs == Signs::ZERO { 0.0 } else { 4.0 * MARGIN * size + 0.2 * value.abs() + 1e-9 * norm };
                    rows.push((gradient.iter().map(|x| x / norm).collect(), (beyond - value) / norm));
                }
            }
            if is_met {
                return Ok(Some(point));
            }
            let Some(step) = least_squares(&rows, 1e-8) else { break };
            point.iter_mut().zip(&step).for_each(|(x, change)| *x += change);
        }
        Ok(None)
    }
}
