//! The recurrence of each moving node, chosen once for a field.

use crate::Function;
use crate::taylor::field::Role;
use crate::taylor::tape::{Op, Tape};

/// How coefficient k ≥ 1 of a node follows from two others, a and b.
#[derive(Clone, Copy)]
#[repr(u8)]
pub enum Recurrence {
    Same,
    Negated,
    Sum,
    Difference,
    /// b does not move.
    Scaled,
    Product,
    /// A product whose factors differ by an inert term.
    Square,
    /// b does not move.
    Divided,
    Quotient,
    /// A function of a, whose slope is b.
    Chain,
    /// The last slope of exprel or sinc.
    Composed,
}

/// A moving node with its recurrence.
#[derive(Clone, Copy)]
pub struct Rule {
    pub recurrence: Recurrence,
    pub node: usize,
    pub a: usize,
    pub b: usize,
}

impl Rule {
    /// `None` for a node that is no operation.
    pub(in crate::taylor) fn new(tape: &Tape, roles: &[Role], node: usize) -> Option<Self> {
        use Recurrence::*;
        let still = |a: usize| roles[a] != Role::Moving;
        let unshifted = |node: usize| match tape.ops[node] {
            Op::Add(a, b) if roles[a] == Role::Inert => b,
            Op::Add(a, b) | Op::Sub(a, b) if roles[b] == Role::Inert => a,
            _ => node,
        };
        let (recurrence, a, b) = match tape.ops[node] {
            Op::Number(_) | Op::Pi | Op::Input(_) => return None,
            Op::Neg(a) => (Negated, a, a),
            Op::Add(a, b) if still(a) => (Same, b, b),
            Op::Add(a, b) | Op::Sub(a, b) if still(b) => (Same, a, a),
            Op::Sub(a, b) if still(a) => (Negated, b, b),
            Op::Add(a, b) => (Sum, a, b),
            Op::Sub(a, b) => (Difference, a, b),
            Op::Mul(a, b) if still(a) => (Scaled, b, a),
            Op::Mul(a, b) if still(b) => (Scaled, a, b),
            Op::Mul(a, b) => (if unshifted(a) == unshifted(b) { Square } else { Product }, a, b),
            Op::Square(a) => (Square, a, a),
            Op::Div(a, b) => (if still(b) { Divided } else { Quotient }, a, b),
            Op::Apply(Function::Exprel(_) | Function::Sinc(_), a) if tape.slopes[node] == node => (Composed, a, a),
            Op::Power(a, _) | Op::Apply(_, a) => (Chain, a, tape.slopes[node]),
        };
        Some(Self { recurrence, node, a, b })
    }

    /// The products a′·b of moving nodes in the derivative of this rule.
    pub fn products(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        let Self { node, a, b, .. } = *self;
        let (pairs, count) = match self.recurrence {
            Recurrence::Product => ([(a, b), (b, a)], 2),
            Recurrence::Quotient => ([(node, b), (b, node)], 2),
            Recurrence::Square => ([(a, a); 2], 1),
            Recurrence::Chain => ([(a, b); 2], 1),
            _ => ([(a, b); 2], 0),
        };
        pairs.into_iter().take(count)
    }
}
