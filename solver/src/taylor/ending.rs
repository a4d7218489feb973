//! Proofs that solutions end in finite time, by escaping or at the edge of the domain.
//!
//! Both follow a scale g: the inverse of a state that grows, or a node that falls to zero. Every other state is written
//! as u·gʷ, with u in a box. If the box cannot be left, and in it g′ ≤ -c·gᵅ with α < 1, then g reaches zero within
//! g^(1 - α)/((1 - α)·c). For w = 0 the box holds the integral of dx/dg; otherwise the field points inward on its
//! faces.

use dashu_base::BitTest;

use super::Halt;
use super::asymptotic::{Asymptotic, Scale, WHOLE, fraction, power};
use super::field::{Field, operate};
use super::tape::Op;
use crate::enclosure::{Bounds, Enclosure, Interval};
use crate::{Function, Sign};

/// How many of the fastest changing nodes are tried as scales of each kind.
const CANDIDATES: usize = 6;

/// The ranges tried for a state's factor u, relative to its present value.
const MARGINS: [Interval; 3] = [Interval::new(0.5, 2.0), Interval::new(0.9, 1.1), Interval::new(0.5, f64::INFINITY)];

/// A proof in progress.
struct Proof<'a> {
    field: &'a Field,
    /// The range of every node at the start.
    start: &'a [Interval],
    /// The node that gives the scale, and its value in terms of the scale.
    node: usize,
    leader: Asymptotic,
    scale: Scale,
    /// Whether the node grows without bound, rather than vanishes.
    escapes: bool,
}

/// The nodes and their rates of change over a region.
struct Evaluation {
    values: Vec<Asymptotic>,
    rates: Vec<Asymptotic>,
    /// Whether the field is defined throughout, for as long as the scale is positive.
    defined: bool,
}

/// A proved end.
#[derive(Clone)]
pub(super) struct Ending {
    pub halt: Halt,
    /// A box, perhaps unbounded, around the states from the time `from` to their end.
    pub sides: Vec<Interval>,
    pub from: f64,
}

/// That a scale reaches zero.
struct Arrival {
    /// A bound on the time left, and a box around the states until then.
    duration: f64,
    sides: Vec<Interval>,
    /// Whether no solution goes on from there.
    is_end: bool,
}

/// Tries to prove that every solution from `states` at `time` ends.
pub(super) fn prove(field: &Field, resting: &[Interval], states: &[Interval], time: f64) -> Option<Ending> {
    let n = states.len();
    let mut start = resting.to_vec();
    start[..n].copy_from_slice(states);
    start[n] = Interval::point(time);
    field.disturbances.iter().for_each(|(node, range)| start[*node] = *range);
    field.active.iter().for_each(|&node| start[node] = operate(&field.tape.ops[node], |a| &start[a], 0));
    if !start.iter().all(Interval::is_bounded) {
        return None;
    }
    let inputs: Vec<_> = start[..=n].iter().copied().map(Asymptotic::plain).collect();
    let now =
        Proof { field, start: &start, node: n, leader: inputs[n], scale: Scale(1.0), escapes: false }.evaluate(&inputs);
    let growth: Vec<_> = now.rates.iter().zip(&start).map(|(rate, x)| rate.factor.midpoint() / x.midpoint()).collect();

    [false, true].into_iter().find_map(|escapes| {
        let pace = |node: usize| if escapes { growth[node] } else { -growth[node] };
        let nodes = (0..=n).chain(field.moving.iter().map(|rule| rule.node).filter(|_| !escapes));
        let mut nodes: Vec<_> =
            nodes.filter(|&i| pace(i) > 0.0 && start[i].mig() > 0.0 && start[i].is_bounded()).collect();
        let fastest = nodes.iter().map(|node| pace(*node)).fold(0.0, f64::max);
        nodes.retain(|node| pace(*node) > fastest / 256.0);
        nodes.into_iter().take(CANDIDATES).find_map(|node| {
            let side = Interval::point(start[node].lo().signum());
            let size = if escapes { side / start[node] } else { side * start[node] };
            let leader = Asymptotic { factor: side, exponent: if escapes { -WHOLE } else { WHOLE } };
            let proof = Proof { field, start: &start, node, leader, scale: Scale(size.hi()), escapes };
            // States that change as fast as the scale probably follow a power of it.
            let weight = |i: usize| {
                let twelfths = (-12.0 * growth[i] / pace(node)).round().clamp(-48.0, 48.0);
                if i < n && start[i].mig() > 0.0 { twelfths as i64 * (WHOLE / 12) } else { 0 }
            };
            let weights: Vec<_> = (0..=n).map(weight).collect();
            let weighted = MARGINS.iter().filter_map(|margin| proof.duration(size, weights.clone(), *margin));
            let proofs = weighted.chain(proof.duration(size, vec![0; n + 1], Interval::ONE));
            let proved = proofs.min_by(|a, b| b.is_end.cmp(&a.is_end).then(a.duration.total_cmp(&b.duration)))?;
            let from = time;
            let time = start[n] + Interval::new(0.0, proved.duration);
            let halt = match (proved.is_end, escapes) {
                (false, _) => Halt::Stalls { at: from },
                (true, true) => Halt::Escapes { time },
                (true, false) => Halt::LeavesDomain { time },
            };
            Some(Ending { halt, sides: proved.sides, from })
        })
    })
}

impl Proof<'_> {
    /// Evaluates the field, given the states and the time.
    fn evaluate(&self, inputs: &[Asymptotic]) -> Evaluation {
        let tape = &self.field.tape;
        let scale = self.scale;
        let mut values: Vec<_> = self.start.iter().copied().map(Asymptotic::plain).collect();
        values[..inputs.len()].copy_from_slice(inputs);
        values[self.node] = self.leader;
        let mut defined = true;
        for &node in &self.field.active {
            defined &= match tape.ops[node] {
                Op::Div(_, b) => values[b].factor.mig() > 0.0,
                Op::Power(a, ref exponent) => exponent.denominator().bit(0) || values[a].factor.lo() > 0.0,
                Op::Apply(Function::Log, a) => values[a].factor.lo() > 0.0,
                Op::Apply(Function::Atanh, a) => scale.range(values[a]).mig() < 1.0,
                // A solution may end at a jump, where neither side lets it go on.
                Op::Apply(Function::Floor, a) => scale.range(values[a]).apply(Function::Floor).width() == 0.0,
                _ => true,
            };
            values[node] = match tape.ops[node] {
                _ if node == self.node => self.leader,
                Op::Neg(a) => values[a].neg(),
                Op::Add(a, b) => scale.add(values[a], values[b]),
                Op::Sub(a, b) => scale.add(values[a], values[b].neg()),
                Op::Mul(a, b) => values[a].mul(values[b]),
                Op::Square(a) => values[a].square(),
                Op::Div(a, b) => values[a].div(values[b]),
                Op::Power(a, ref exponent) => scale.power(values[a], exponent),
                Op::Apply(Function::Log, a) if values[a].exponent > 0 && !self.drives_scale(node) => {
                    scale.bounded_log(values[a])
                }
                Op::Apply(function, a) => scale.apply(function, values[a]),
                Op::Number(_) | Op::Pi | Op::Input(_) => values[node],
            };
        }
        let unknown = Asymptotic::plain(Interval::ENTIRE);
        let mut rates = vec![Asymptotic::plain(Interval::ZERO); values.len()];
        tape.outputs.iter().enumerate().for_each(|(state, output)| rates[state] = values[*output]);
        rates[tape.dimension()] = Asymptotic::plain(Interval::ONE);
        self.field.disturbances.iter().for_each(|(node, _)| rates[*node] = unknown);
        for &node in &self.field.active {
            rates[node] = match tape.ops[node] {
                Op::Neg(a) => rates[a].neg(),
                Op::Add(a, b) => scale.add(rates[a], rates[b]),
                Op::Sub(a, b) => scale.add(rates[a], rates[b].neg()),
                Op::Mul(a, b) => scale.add(rates[a].mul(values[b]), rates[b].mul(values[a])),
                Op::Square(a) => rates[a].mul(values[a]).mul(Asymptotic::plain(Interval::point(2.0))),
                Op::Div(a, b) => scale.add(rates[a], rates[b].mul(values[node]).neg()).div(values[b]),
                Op::Apply(Function::Abs, a) if values[a].factor.lo() > 0.0 => rates[a],
                Op::Apply(Function::Abs, a) if values[a].factor.hi() < 0.0 => rates[a].neg(),
                Op::Apply(Function::Abs | Function::Floor, _) => unknown,
                Op::Power(a, _) | Op::Apply(_, a) => rates[a].mul(values[tape.slopes[node]]),
                Op::Number(_) | Op::Pi | Op::Input(_) => rates[node],
            };
        }
        Evaluation { values, rates, defined }
    }

    /// Whether the scale is a state whose derivative is computed from `node`, so that its sign matters more than its
    /// size.
    fn drives_scale(&self, node: usize) -> bool {
        let mut marks = vec![false; self.start.len()];
        marks[node] = true;
        (node + 1..marks.len()).for_each(|i| marks[i] = self.field.tape.ops[i].operands().any(|a| marks[a]));
        self.field.tape.outputs.get(self.node).is_some_and(|output| marks[*output])
    }

    /// The rate at which the scale falls, -g′.
    fn fall(&self, evaluation: &Evaluation) -> Asymptotic {
        let rate = evaluation.rates[self.node].mul(Asymptotic::plain(self.leader.factor));
        if self.escapes { Asymptotic { exponent: rate.exponent + 2 * WHOLE, ..rate } } else { rate.neg() }
    }

    /// Encloses the integral of `slope` by the scale, over any part of its range.
    fn integral(&self, slope: Asymptotic) -> Interval {
        let exponent = slope.exponent + WHOLE;
        let most = if exponent > 0 {
            (power(Interval::point(self.scale.0), exponent) / fraction(exponent)).hi()
        } else {
            f64::INFINITY
        };
        slope.factor * Interval::new(0.0, most)
    }

    /// Whether the field points inward on both faces of a state's factor: u′·gʷ = x′ + w·x·(-g′)/g.
    fn is_trapped(&self, region: &[Asymptotic], state: usize) -> bool {
        let Asymptotic { factor, exponent } = region[state];
        [(factor.lo(), Sign::Positive), (factor.hi(), Sign::Negative)].into_iter().all(|(end, inward)| {
            let mut face = region.to_vec();
            face[state].factor = Interval::point(end);
            let evaluation = self.evaluate(&face);
            let pull = self
                .fall(&evaluation)
                .mul(face[state])
                .mul(Asymptotic { factor: fraction(exponent), exponent: -WHOLE });
            // Before an escape, a factor that grows without bound is only an earlier escape.
            (end.is_infinite() && self.escapes)
                || self.scale.add(evaluation.rates[state], pull).factor.sign() == Some(inward)
        })
    }

    /// A proved bound on the time left, when the scale is now in `size`, and a box around the states until then. A
    /// state that is not trapped loses its weight.
    fn duration(&self, size: Interval, mut weights: Vec<i64>, margin: Interval) -> Option<Arrival> {
        let others: Vec<_> = (0..weights.len()).filter(|i| *i != self.node).collect();
        let asymptotic = |(x, &exponent): (&Interval, &i64)| Asymptotic {
            factor: if exponent == 0 { *x } else { *x / power(size, exponent) * margin },
            exponent,
        };
        let mut region: Vec<_> = self.start.iter().zip(&weights).map(asymptotic).collect();
        for round in 0..12 {
            let evaluation = self.evaluate(&region);
            let fall = self.fall(&evaluation);
            if !evaluation.defined || fall.factor.lo() <= 0.0 {
                return None;
            }
            let mut closed = true;
            let mut tame = true;
            for &i in others.iter().filter(|i| weights[**i] == 0) {
                let slope = evaluation.rates[i].div(fall);
                let travel = self.integral(slope);
                tame &= slope.factor.is_bounded();
                // Strictness needs room on both sides, and a box that keeps growing is opened.
                let reached = self.start[i] + travel;
                if round == 0 || !is_inside(reached, region[i].factor) {
                    let stretch = Interval::new(0.0, if round < 6 { 2.0 } else { f64::INFINITY });
                    let room = Interval::UNIT * Interval::point(self.start[i].mag() * 1e-15 + 1e-300);
                    region[i].factor = region[i].factor.hull(&(self.start[i] + travel * stretch + room));
                    closed = false;
                }
            }
            if !closed && round < 11 {
                continue;
            }
            if let Some(&loose) = others.iter().find(|&&i| weights[i] != 0 && !self.is_trapped(&region, i)) {
                weights[loose] = 0;
                return self.duration(size, weights, margin);
            }
            // At an edge, nothing may escape first, and a node that marks an edge must vanish with the scale.
            let vanishes = |edge: &&(usize, bool)| {
                evaluation.values[edge.0].exponent > 0 && evaluation.values[edge.0].factor.is_bounded()
            };
            let reached = Vec::from_iter(self.field.tape.edges.iter().filter(vanishes).filter(|_| tame));
            // Where the edge belongs to the domain, a solution may rest on it or turn back, unless it is carried
            // across.
            let is_crossed = |edge: usize| {
                let rate = evaluation.rates[edge];
                rate.exponent <= 0 && rate.factor.hi() < 0.0 && self.field.tape.has_continuous_slope(edge)
            };
            let is_end = self.escapes || reached.iter().any(|(edge, is_closed)| !is_closed || is_crossed(*edge));
            let duration = self.integral(Asymptotic::plain(Interval::ONE).div(fall)).hi();
            return (closed && (self.escapes || !reached.is_empty()) && duration.is_finite()).then(|| {
                let sides = evaluation.values[..weights.len() - 1].iter().map(|x| self.scale.range(*x)).collect();
                Arrival { duration, sides, is_end }
            });
        }
        None
    }
}

/// Whether `inner` keeps away from each finite end of `outer`.
fn is_inside(inner: Interval, outer: Interval) -> bool {
    (outer.lo() < inner.lo() || outer.lo().is_infinite()) && (inner.hi() < outer.hi() || outer.hi().is_infinite())
}
