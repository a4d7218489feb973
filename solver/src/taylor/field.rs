//! A tape together with what is known of its inputs: which nodes move, and which are computed once.

use std::sync::Arc;

use super::series::{Recurrence, Rule};
use super::tape::{Input, Op, Tape};
use crate::Function;
use crate::enclosure::{Bounds, Enclosure, Interval, rational_power};

/// What a node depends on.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    /// Nothing uncertain: it is computed once.
    Inert,
    /// Tracked constants or disturbances, which a Taylor series holds still.
    Still,
    /// The state or the time.
    Moving,
}

/// The smooth stand-in for a node during one step; `defect` accounts for the difference.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Branch {
    /// The operation itself.
    Exact,
    /// This multiple of the argument, for `abs`.
    Line(f64),
    /// This constant, for `floor`, for a saturated `tanh` and for a root of almost zero.
    Level(f64),
    /// Zero, for the slope of such a root.
    Unused,
}

/// A vector field, ready for Taylor expansion.
#[derive(Clone)]
pub(super) struct Field {
    pub tape: Arc<Tape>,
    pub roles: Vec<Role>,
    /// The operations that are not inert, in order.
    pub active: Vec<usize>,
    /// The operations that move, in order.
    pub moving: Vec<Rule>,
    /// Whether more than the first coefficient of each node enters a product in the derivative of another.
    pub is_factor: Vec<bool>,
    /// Whether each node has the recurrence of a square.
    pub is_square: Vec<bool>,
    /// The active operations that the right-hand sides are computed from.
    pub needed: Vec<usize>,
    /// The nodes by which the flow is differentiated: the states, then the tracked constants.
    pub directions: Vec<usize>,
    /// The node and range of each disturbance.
    pub disturbances: Vec<(usize, Interval)>,
    /// Whether the Jacobian is the same everywhere and always.
    pub linear: bool,
    /// Whether a node may differ from its stand-in even away from the edge of the domain.
    pub rough: bool,
}

impl Field {
    /// Sorts the nodes, given the constants whose noises are followed.
    pub fn new(tape: Arc<Tape>, tracked: impl Fn(usize) -> bool, ranges: &[Interval]) -> Self {
        let nodes = || 0..tape.ops.len();
        let is_direction =
            |input| matches!(input, Input::State(_)) || matches!(input, Input::Constant(i) if tracked(i));
        let varies = tape.depending_on(is_direction);
        let moves = tape.depending_on(|input| matches!(input, Input::State(_) | Input::Time));
        let disturbed = tape.depending_on(|input| matches!(input, Input::Disturbance(_)));
        let role = |i: usize| match (moves[i], varies[i] || disturbed[i]) {
            (true, _) => Role::Moving,
            (_, true) => Role::Still,
            _ => Role::Inert,
        };
        let roles: Vec<_> = nodes().map(role).collect();
        let is_input = |i: &usize| matches!(tape.ops[*i], Op::Input(_));
        let active: Vec<_> = nodes().filter(|i| roles[*i] != Role::Inert && !is_input(i)).collect();
        let is_needed = tape.needed();
        let needed: Vec<_> = active.iter().copied().filter(|i| is_needed[*i]).collect();
        let linear = needed.iter().filter(|i| varies[**i]).all(|i| match tape.ops[*i] {
            Op::Neg(_) | Op::Add(..) | Op::Sub(..) => true,
            Op::Mul(a, b) => roles[a] == Role::Inert || roles[b] == Role::Inert,
            Op::Div(_, b) => roles[b] == Role::Inert,
            _ => false,
        });
        let disturbance =
            |i| if let Op::Input(Input::Disturbance(d)) = tape.ops[i] { Some((i, ranges[d])) } else { None };
        let disturbances: Vec<_> = nodes().filter_map(disturbance).collect();
        let kinked = active.iter().any(|i| matches!(tape.ops[*i], Op::Apply(Function::Abs | Function::Floor, _)));
        let moving: Vec<_> =
            active.iter().filter(|i| moves[**i]).filter_map(|i| Rule::new(&tape, &roles, *i)).collect();
        let mut is_square = vec![false; roles.len()];
        moving.iter().for_each(|rule| is_square[rule.node] = matches!(rule.recurrence, Recurrence::Square));
        let mut is_factor = vec![false; roles.len()];
        for rule in &moving {
            rule.products().for_each(|(_, b)| is_factor[b] = true);
            // The change of a constant multiplies the whole series.
            if roles[rule.b] == Role::Still {
                is_factor[rule.a] |= matches!(rule.recurrence, Recurrence::Scaled);
                is_factor[rule.node] |= matches!(rule.recurrence, Recurrence::Divided);
            }
        }
        Self {
            moving,
            is_square,
            is_factor,
            directions: nodes().filter(|i| is_input(i) && varies[*i]).collect(),
            rough: kinked || !disturbances.is_empty(),
            roles,
            active,
            needed,
            disturbances,
            linear,
            tape,
        }
    }

    /// The number of states.
    #[inline]
    pub fn dimension(&self) -> usize {
        self.tape.dimension()
    }

    /// The value of every node that does not move, with each disturbance at its middle; zero for the others.
    pub fn resting<S: Bounds>(&self, constant: impl Fn(usize) -> S, bits: u32) -> Vec<S> {
        let mut values: Vec<S> = Vec::with_capacity(self.roles.len());
        for (op, role) in self.tape.ops.iter().zip(&self.roles) {
            values.push(match op {
                Op::Input(Input::Constant(i)) => constant(*i).with_bits(bits),
                _ if *role == Role::Inert => operate(op, |a| &values[a], bits),
                _ => S::interval(Interval::ZERO, bits),
            });
        }
        self.disturbances.iter().for_each(|(node, range)| values[*node] = S::interval(range.mid(), bits));
        values
    }

    /// Encloses the right-hand sides over `values`, whose states and time are set, for every disturbance.
    pub fn velocity<E: Enclosure>(&self, values: &mut [E]) -> Vec<E> {
        self.disturbances.iter().for_each(|(node, range)| values[*node] = E::interval(*range, 64));
        for &node in &self.needed {
            values[node] = operate(&self.tape.ops[node], |a| &values[a], 64);
        }
        self.tape.outputs.iter().map(|output| values[*output].clone()).collect()
    }
}

/// The value of an operation; nothing is known of an input.
#[inline]
pub(super) fn operate<'a, E: Enclosure>(op: &Op, value: impl Fn(usize) -> &'a E, bits: u32) -> E {
    match *op {
        Op::Number(ref q) => E::rational(q, bits),
        Op::Pi => E::pi(bits),
        Op::Input(_) => E::interval(Interval::ENTIRE, bits),
        Op::Neg(a) => value(a).neg(),
        Op::Add(a, b) => value(a).add(value(b)),
        Op::Sub(a, b) => value(a).sub(value(b)),
        Op::Mul(a, b) => value(a).mul(value(b)),
        Op::Square(a) => value(a).powi(2),
        Op::Div(a, b) => value(a).div(value(b)),
        Op::Power(a, ref exponent) => rational_power(value(a), exponent, bits),
        Op::Apply(function, a) => value(a).apply(function),
    }
}
