//! Interval branch and bound, for conditions of any degree on a bounded set.
//!
//! Claim: a part of a box is discarded only if enclosures show that it has no point of the set. So if nothing is left
//! of the whole space, the set is empty.

use hydla_solver::Outcome;
use hydla_solver::elimination::{Eliminator, Polynomial, Signs, Variable};
use hydla_solver::enclosure::{Bounds, Enclosure, F64_BITS, Interval};

use super::set::BasicSet;

/// A box that is still there after so many halvings of each side is taken to have a point, or to touch one.
const DEPTH: usize = 24;
/// The numbers that are not negative.
const UPWARD: Interval = Interval::new(0.0, f64::INFINITY);

/// A polynomial over the sides of a box: each coefficient with its sides and their exponents.
struct Enclosed(Vec<(Interval, Vec<(usize, u32)>)>);

/// The range of a product of powers with a coefficient.
fn product<'a>(c: Interval, factors: impl IntoIterator<Item = &'a (usize, u32)>, sides: &[Interval]) -> Interval {
    factors.into_iter().fold(c, |all, (k, e)| all * if *e == 1 { sides[*k] } else { sides[*k].powi(*e as i32) })
}

/// An interval around the members of `side` whose power lies in a range; `None` if there is none.
fn roots(range: Interval, exponent: u32, side: Interval) -> Option<Interval> {
    if exponent == 1 {
        return range.intersect(&side);
    }
    let root = |range: Interval| range.intersect(&UPWARD).map(|part| part.root(exponent));
    let below = root(if exponent.is_multiple_of(2) { range } else { -range }).map(|root| -root);
    [root(range), below].into_iter().filter_map(|part| part?.intersect(&side)).reduce(|a, b| a.hull(&b))
}

impl Enclosed {
    /// A polynomial all of whose variables are among some in ascending order.
    fn new(p: &Polynomial, variables: &[Variable]) -> Enclosed {
        let power = |(x, e): &(Variable, u32)| (variables.partition_point(|y| y < x), *e);
        let terms = p.terms().iter();
        Enclosed(
            terms.map(|(m, c)| (Interval::rational(c, F64_BITS), m.factors().iter().map(power).collect())).collect(),
        )
    }

    /// The range on a box.
    fn on(&self, sides: &[Interval]) -> Interval {
        self.0.iter().fold(Interval::ZERO, |sum, (c, factors)| sum + product(*c, factors, sides))
    }

    /// Narrows a box to where the value can lie in a range, by solving for each term; `None` if that is nowhere.
    fn narrow(&self, range: Interval, sides: &mut [Interval]) -> Option<()> {
        let terms = Vec::from_iter(self.0.iter().map(|(c, factors)| product(*c, factors, sides)));
        let mut later = vec![Interval::ZERO; terms.len() + 1];
        (0..terms.len()).rev().for_each(|index| later[index] = later[index + 1] + terms[index]);
        let mut rest = range;
        for (index, (c, factors)) in self.0.iter().enumerate() {
            let allowed = (rest - later[index + 1]).intersect(&terms[index])?;
            for (k, exponent) in factors.iter().filter(|_| allowed != terms[index]) {
                let others = product(*c, factors.iter().filter(|factor| factor.0 != *k), sides);
                if others.lo() > 0.0 || others.hi() < 0.0 {
                    sides[*k] = roots(allowed / others, *exponent, sides[*k])?;
                }
            }
            rest = rest - terms[index];
        }
        Some(())
    }
}

/// The equations and inequalities of a set.
fn enclosed(set: &BasicSet) -> Vec<(Enclosed, &Polynomial, Signs)> {
    let usable = set.conditions.iter().filter(|condition| condition.1 != Signs::NONZERO);
    usable.map(|(p, signs)| (Enclosed::new(p, &set.variables), p, *signs)).collect()
}

/// Narrows a box by each condition in turn; `None` if it has no point of the set.
fn narrow(conditions: &[(Enclosed, &Polynomial, Signs)], sides: &mut [Interval]) -> Option<()> {
    let range = |signs| if signs == Signs::ZERO { Interval::ZERO } else { UPWARD };
    conditions.iter().try_for_each(|(p, _, signs)| p.narrow(range(*signs), sides))
}

/// A box around a set, with a side for each of its variables; `None` if the set is empty.
pub(super) fn hull(set: &BasicSet) -> Option<Vec<Interval>> {
    let conditions = enclosed(set);
    let mut sides = vec![Interval::ENTIRE; set.variables.len()];
    (0..4).try_for_each(|_| narrow(&conditions, &mut sides)).map(|()| sides)
}

/// A condition on a box, by the mean value theorem.
struct Slope {
    centre: Interval,
    gradient: Vec<Interval>,
    signs: Signs,
}

impl Slope {
    /// The range of this plus a multiple of another, given the box less its centre.
    fn range(&self, factor: f64, other: &Slope, offsets: &[Interval]) -> Interval {
        let factor = Interval::point(factor);
        let slopes = self.gradient.iter().zip(&other.gradient).map(|(a, b)| *a + factor * *b);
        slopes.zip(offsets).fold(self.centre + factor * other.centre, |sum, (slope, offset)| sum + slope * *offset)
    }

    /// Whether this and another cannot both hold: where their boundaries run side by side, a combination is flat.
    fn excludes(&self, other: &Slope, offsets: &[Interval]) -> bool {
        let dot = |a: &Slope| -> f64 {
            let pairs = a.gradient.iter().zip(&other.gradient).zip(offsets);
            pairs.map(|((a, b), offset)| a.midpoint() * b.midpoint() * offset.width() * offset.width()).sum()
        };
        let factor = -dot(self) / dot(other);
        (factor >= 0.0 || other.signs == Signs::ZERO) && self.range(factor, other, offsets).hi() < 0.0
    }
}

/// Whether it is proved that a set is empty.
pub(super) fn is_empty(solver: &Eliminator, set: &BasicSet) -> Outcome<bool> {
    let Some(whole) = hull(set) else { return Ok(true) };
    if !whole.iter().all(Interval::is_bounded) {
        return Ok(false);
    }
    let conditions = enclosed(set);
    let gradient =
        |p: &Polynomial| Vec::from_iter(set.variables.iter().map(|x| Enclosed::new(&p.derivative(x), &set.variables)));
    let gradients = Vec::from_iter(conditions.iter().map(|condition| gradient(condition.1)));
    let cost: usize = conditions.iter().flat_map(|condition| &condition.0.0).map(|term| 1 + term.1.len()).sum();
    let mut pending = vec![(whole, 0)];
    'boxes: while let Some((mut sides, depth)) = pending.pop() {
        solver.spend(3 + cost * (4 + sides.len()) / 48)?;
        if narrow(&conditions, &mut sides).is_none() {
            continue;
        }
        let centre =
            Vec::from_iter(sides.iter().map(|side| Interval::point(side.midpoint().clamp(side.lo(), side.hi()))));
        let offsets = Vec::from_iter(sides.iter().zip(&centre).map(|(side, centre)| *side - *centre));
        let mut open = Vec::new();
        for ((p, _, signs), gradient) in conditions.iter().zip(&gradients) {
            let plain = p.on(&sides);
            if plain.hi() <= 0.0 && *signs == Signs::POSITIVE {
                continue 'boxes;
            }
            if plain.lo() >= 0.0 && *signs != Signs::ZERO {
                continue;
            }
            let gradient = gradient.iter().map(|slope| slope.on(&sides)).collect();
            let slope = Slope { centre: p.on(&centre), gradient, signs: *signs };
            let range = slope.range(0.0, &slope, &offsets);
            if range.hi() < 0.0 || range.lo() > 0.0 && *signs == Signs::ZERO {
                continue 'boxes;
            }
            open.extend((range.lo() <= 0.0).then_some(slope));
        }
        if open.iter().enumerate().any(|(i, a)| open.iter().enumerate().any(|(j, b)| i != j && a.excludes(b, &offsets)))
        {
            continue;
        }
        // The side that adds most to the ranges is halved.
        let smear = |slope: &Slope, k: usize| slope.gradient[k].mag() * sides[k].width();
        let share =
            |slope: &Slope, k| smear(slope, k) / (0..sides.len()).map(|k| smear(slope, k)).sum::<f64>().max(1e-300);
        let weight = |k: &usize| open.iter().map(|slope| share(slope, *k)).sum::<f64>();
        let widest = (0..sides.len()).max_by(|a, b| weight(a).total_cmp(&weight(b)));
        let Some(k) = widest.filter(|_| !open.is_empty() && depth < DEPTH * sides.len()) else { return Ok(false) };
        for half in [Interval::new(sides[k].lo(), centre[k].hi()), Interval::new(centre[k].lo(), sides[k].hi())] {
            let mut part = sides.clone();
            part[k] = half;
            pending.push((part, depth + 1));
        }
    }
    Ok(true)
}
