//! Right-hand sides compiled to a list of operations, each distinct one once.

use rustc_hash::FxHashMap;

use super::quadratic::Quadratic;
use crate::{Extremum, Function, Rational, Term};

/// A leaf of a right-hand side.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Input {
    /// The variable whose derivative is the right-hand side of this index.
    State(usize),
    /// A value that does not change.
    Constant(usize),
    /// The time since the start.
    Time,
    /// Any measurable function of time with values in an interval.
    Disturbance(usize),
}

/// An operation on earlier nodes.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Op {
    Number(Box<Rational>),
    Pi,
    Input(Input),
    Neg(usize),
    Add(usize, usize),
    Sub(usize, usize),
    Mul(usize, usize),
    Square(usize),
    Div(usize, usize),
    /// A power that is not whole. The two nodes after it compute its slope, and serve nothing else.
    Power(usize, Box<Rational>),
    Apply(Function, usize),
}

impl Op {
    /// The nodes that this one is computed from.
    pub fn operands(&self) -> impl Iterator<Item = usize> + use<> {
        let pair = match *self {
            Op::Number(_) | Op::Pi | Op::Input(_) => [None, None],
            Op::Neg(a) | Op::Square(a) | Op::Power(a, _) | Op::Apply(_, a) => [Some(a), None],
            Op::Add(a, b) | Op::Sub(a, b) | Op::Mul(a, b) | Op::Div(a, b) => [Some(a), Some(b)],
        };
        pair.into_iter().flatten()
    }
}

/// A compiled system of differential equations. Its first nodes are the states, and the next is the time.
#[derive(Debug, Default)]
pub struct Tape {
    pub(super) ops: Vec<Op>,
    /// For a power or a smooth function, the node that holds its derivative by its argument.
    pub(super) slopes: Vec<usize>,
    /// The node of each right-hand side.
    pub(super) outputs: Vec<usize>,
    /// Nodes that vanish only at the edge of the domain, each with whether the edge belongs to it.
    pub(super) edges: Vec<(usize, bool)>,
}

impl Tape {
    /// Compiles the system whose `i`-th state has the derivative `rhs[i]`.
    pub fn compile(rhs: &[Term<Input>]) -> Tape {
        let mut compiler = Compiler::default();
        for input in (0..rhs.len()).map(Input::State).chain([Input::Time]) {
            compiler.node(Op::Input(input));
        }
        compiler.tape.outputs = rhs.iter().map(|term| compiler.term(term)).collect();
        compiler.tape
    }

    /// The number of states, which is also the node of the time.
    #[inline]
    pub fn dimension(&self) -> usize {
        self.outputs.len()
    }

    /// Marks the nodes computed from an input that `picks` accepts.
    pub(super) fn depending_on(&self, picks: impl Fn(Input) -> bool) -> Vec<bool> {
        let mut marks = Vec::with_capacity(self.ops.len());
        for op in &self.ops {
            marks.push(if let Op::Input(input) = op { picks(*input) } else { op.operands().any(|a| marks[a]) });
        }
        marks
    }

    /// Whether a node's rate along the solutions is continuous: it has no kink, and the field no jump.
    pub(super) fn has_continuous_slope(&self, node: usize) -> bool {
        let mut kinked: Vec<bool> = Vec::with_capacity(node + 1);
        for op in &self.ops[..=node] {
            kinked.push(matches!(op, Op::Apply(Function::Abs, _)) || op.operands().any(|a| kinked[a]));
        }
        !kinked[node] && !self.ops.iter().any(|op| matches!(op, Op::Apply(Function::Floor, _)))
    }

    /// Marks the nodes that the right-hand sides are computed from; the others are only slopes.
    pub(super) fn needed(&self) -> Vec<bool> {
        let mut marks = vec![false; self.ops.len()];
        self.outputs.iter().for_each(|output| marks[*output] = true);
        for (node, op) in self.ops.iter().enumerate().rev() {
            if marks[node] {
                op.operands().for_each(|a| marks[a] = true);
            }
        }
        marks
    }
}

/// A tape under construction.
#[derive(Default)]
struct Compiler {
    tape: Tape,
    nodes: FxHashMap<Op, usize>,
    /// Terms by address, because shared subterms can stand for a tree of exponential size.
    visited: FxHashMap<*const Term<Input>, usize>,
}

impl Compiler {
    fn push(&mut self, op: Op) -> usize {
        self.tape.ops.push(op);
        self.tape.slopes.push(0);
        self.tape.ops.len() - 1
    }

    fn node(&mut self, op: Op) -> usize {
        if let Some(node) = self.nodes.get(&op) {
            return *node;
        }
        let factor = if let Op::Power(_, exponent) = &op { self.number((**exponent).clone()) } else { 0 };
        let node = self.push(op.clone());
        self.nodes.insert(op.clone(), node);
        self.tape.slopes[node] = match op {
            Op::Power(base, _) => {
                let ratio = self.push(Op::Div(node, base));
                self.push(Op::Mul(factor, ratio))
            }
            Op::Apply(function, a) => self.slope(function, a, node),
            _ => 0,
        };
        node
    }

    fn number(&mut self, q: impl Into<Rational>) -> usize {
        self.node(Op::Number(Box::new(q.into())))
    }

    fn edge(&mut self, node: usize, is_closed: bool) {
        self.tape.edges.push((node, is_closed));
    }

    /// The derivative of `value` = `function(a)` by `a`.
    fn slope(&mut self, function: Function, a: usize, value: usize) -> usize {
        use Function::*;
        let one = self.number(1);
        let mut quadratic = |of: usize, op: fn(usize, usize) -> Op| {
            let square = self.node(Op::Square(of));
            self.node(op(one, square))
        };
        let inner = match function {
            Exp | Abs | Floor | Sign => return value,
            Tan => return quadratic(value, Op::Add),
            Tanh => return quadratic(value, Op::Sub),
            Sin => return self.node(Op::Apply(Cos, a)),
            Sinh => return self.node(Op::Apply(Cosh, a)),
            Cosh => return self.node(Op::Apply(Sinh, a)),
            Cos => self.node(Op::Apply(Sin, a)),
            // A chain of slopes would never end. The second is marked as its own, and gets a series by itself. Nothing
            // reads its derivatives by the states.
            Exprel(_) | Sinc(_) => {
                let [first, second] = [1, 2].map(|order| self.push(Op::Apply(function.raised(order), a)));
                (self.tape.slopes[first], self.tape.slopes[second]) = (second, second);
                return first;
            }
            Log => a,
            Atan | Asinh => quadratic(a, Op::Add),
            Asin | Acos | Atanh => quadratic(a, Op::Sub),
            Acosh => quadratic(a, |one, square| Op::Sub(square, one)),
        };
        if matches!(function, Asin | Acos | Atanh | Acosh) {
            self.edge(inner, function != Atanh);
        }
        let slope = match function {
            Cos => inner,
            Log | Atan | Atanh => self.node(Op::Div(one, inner)),
            _ => self.node(Op::Power(inner, Box::new(Rational::NEG_ONE / Rational::from(2)))),
        };
        if matches!(function, Cos | Acos) { self.node(Op::Neg(slope)) } else { slope }
    }

    fn product(&mut self, a: usize, b: usize) -> usize {
        self.node(if a == b { Op::Square(a) } else { Op::Mul(a.min(b), a.max(b)) })
    }

    fn whole_power(&mut self, base: usize, n: u32) -> usize {
        match n {
            0 => self.number(1),
            1 => base,
            _ => {
                let half = self.whole_power(base, n / 2);
                let square = self.product(half, half);
                if n.is_multiple_of(2) { square } else { self.product(square, base) }
            }
        }
    }

    fn power(&mut self, base: usize, exponent: Rational) -> usize {
        if exponent < Rational::ZERO || exponent.denominator().trailing_zeros() != Some(0) {
            self.edge(base, exponent > Rational::ZERO);
        }
        match i32::try_from(exponent.numerator()) {
            Ok(n) if exponent.is_int() => {
                let one = self.number(1);
                let power = self.whole_power(base, n.unsigned_abs());
                if n < 0 { self.node(Op::Div(one, power)) } else { power }
            }
            _ => self.node(Op::Power(base, Box::new(exponent))),
        }
    }

    /// The sum of a node and a number.
    fn shifted(&mut self, a: usize, by: Rational) -> usize {
        if by.is_zero() {
            return a;
        }
        let b = self.number(by);
        self.node(Op::Add(a.min(b), a.max(b)))
    }

    fn quadratic(&mut self, Quadratic { base, scale, offsets, constant, others }: Quadratic) -> usize {
        let [a, b] = offsets.map(|offset| self.shifted(base, offset));
        let (scale, product) = (self.number(scale), self.product(a, b));
        let sum = others.into_iter().fold(self.product(scale, product), |a, (term, is_negated)| {
            let b = self.term(term);
            self.node(if is_negated { Op::Sub(a, b) } else { Op::Add(a.min(b), a.max(b)) })
        });
        self.shifted(sum, constant)
    }

    fn term(&mut self, term: &Term<Input>) -> usize {
        if let Some(node) = self.visited.get(&std::ptr::from_ref(term)) {
            return *node;
        }
        if let Some(quadratic) = Quadratic::of(term, |factor| self.term(factor)) {
            let node = self.quadratic(quadratic);
            self.visited.insert(term, node);
            return node;
        }
        let operands: Vec<_> = term.children().map(|child| self.term(child)).collect();
        let (a, b) = (operands.first().copied().unwrap_or(0), operands.last().copied().unwrap_or(0));
        let node = match term {
            Term::Number(q) => self.number(q.clone()),
            Term::Pi => self.node(Op::Pi),
            Term::Leaf(input) => self.node(Op::Input(*input)),
            Term::Neg(_) => self.node(Op::Neg(a)),
            Term::Add(..) => self.node(Op::Add(a.min(b), a.max(b))),
            Term::Sub(..) => self.node(Op::Sub(a, b)),
            Term::Mul(..) => self.product(a, b),
            Term::Div(..) => {
                self.edge(b, false);
                self.node(Op::Div(a, b))
            }
            Term::Pow(_, exponent) => match exponent.rational() {
                Some(exponent) => self.power(a, exponent),
                // The exponent may turn out to be whole, so a vanishing base proves nothing about the domain.
                None => {
                    let log = self.node(Op::Apply(Function::Log, a));
                    let product = self.product(log, b);
                    self.node(Op::Apply(Function::Exp, product))
                }
            },
            Term::Extremum(which, ..) => {
                let sum = self.node(Op::Add(a.min(b), a.max(b)));
                let gap = self.node(Op::Sub(a, b));
                let size = self.node(Op::Apply(Function::Abs, gap));
                let twice = self.node(if *which == Extremum::Max { Op::Add(sum, size) } else { Op::Sub(sum, size) });
                let half = self.number(Rational::ONE / Rational::from(2));
                self.product(half, twice)
            }
            Term::Apply(Function::Tan, _) => {
                let (sin, cos) = (self.node(Op::Apply(Function::Sin, a)), self.node(Op::Apply(Function::Cos, a)));
                self.edge(cos, false);
                self.node(Op::Div(sin, cos))
            }
            // As |atan u| < 2, the floor of half of it is -1 where u < 0, and 0 elsewhere.
            Term::Apply(Function::Sign, _) => {
                let arc = self.node(Op::Apply(Function::Atan, a));
                let [below, above] = [2, -2].map(|divisor| {
                    let factor = self.number(Rational::ONE / Rational::from(divisor));
                    let half = self.product(factor, arc);
                    self.node(Op::Apply(Function::Floor, half))
                });
                self.node(Op::Sub(below, above))
            }
            Term::Apply(function, _) => {
                if *function == Function::Log {
                    self.edge(a, false);
                }
                self.node(Op::Apply(*function, a))
            }
        };
        self.visited.insert(term, node);
        node
    }
}
