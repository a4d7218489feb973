//! Values and curves over numbered inputs, compiled to a list of operations with each distinct one once.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::algebra::{Monomial, Poly};
use crate::enclosure::{Enclosure, F64_BITS, rational_power};
use crate::flow::{Curve, CurveLeaf, ExpPolynomial};
use crate::number::{Generator, Kind, Polynomial};
use crate::taylor::Tape;
use crate::{Function, Rational, Real, Sign, Term};

/// An operation's place in its program.
pub(super) type Node = u32;

/// What a node depends on, as bits.
const INPUTS: u8 = 1;
const TIME: u8 = 2;

/// What the caller of an evaluation supplies.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Leaf {
    Input(usize),
    Constant(Real),
    /// The time since the start of the phase.
    Time,
    /// A state of a numerical flow at that time.
    State {
        flow: usize,
        index: usize,
    },
    /// An exact value under a sine or a cosine, which may be changed by whole turns.
    Angle(Node),
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Op {
    Leaf(Leaf),
    Neg(Node),
    Add(Node, Node),
    Sub(Node, Node),
    Mul(Node, Node),
    Div(Node, Node),
    Power(Node, Rational),
    Apply(Function, Node),
}

/// A numerical flow, with the nodes of its numbers.
pub(super) struct Flow {
    generator: Generator,
    pub tape: Arc<Tape>,
    pub initial: Vec<Node>,
    pub constants: Vec<Node>,
}

#[derive(Default)]
pub(super) struct Program {
    ops: Vec<Op>,
    depends: Vec<u8>,
    /// Whether each node has an exact value, at an exact time if it depends on one.
    is_exact: Vec<bool>,
    nodes: FxHashMap<Op, Node>,
    reals: FxHashMap<Real, Node>,
    pub flows: Vec<Flow>,
    /// For each symbol, the input that it stands for, and whether that is exact.
    inputs: FxHashMap<Generator, (usize, bool)>,
}

impl Program {
    pub fn new(inputs: FxHashMap<Generator, (usize, bool)>) -> Program {
        Program { inputs, ..Program::default() }
    }

    pub fn is_exact(&self, node: Node) -> bool {
        self.is_exact[node as usize]
    }

    pub fn moves(&self, node: Node) -> bool {
        self.depends[node as usize] & TIME != 0
    }

    pub fn reads(&self, input: usize) -> bool {
        self.nodes.contains_key(&Op::Leaf(Leaf::Input(input)))
    }

    /// Marks the nodes that depend on an input.
    pub fn reading(&self, input: usize) -> Vec<bool> {
        let mut marks: Vec<bool> = Vec::with_capacity(self.ops.len());
        for op in &self.ops {
            let of = |node: &Node| marks[*node as usize];
            marks.push(match op {
                Op::Leaf(Leaf::Input(own)) => *own == input,
                Op::Leaf(Leaf::State { flow, .. }) => {
                    self.flows[*flow].initial.iter().chain(&self.flows[*flow].constants).any(of)
                }
                Op::Leaf(Leaf::Constant(_) | Leaf::Time) => false,
                Op::Leaf(Leaf::Angle(a)) | Op::Neg(a) | Op::Power(a, _) | Op::Apply(_, a) => of(a),
                Op::Add(a, b) | Op::Sub(a, b) | Op::Mul(a, b) | Op::Div(a, b) => of(a) || of(b),
            });
        }
        marks
    }

    /// The node of a value that has been compiled.
    pub fn find(&self, x: &Real) -> Option<Node> {
        self.reals.get(x).copied()
    }

    fn push(&mut self, op: Op) -> Node {
        if let Some(node) = self.nodes.get(&op) {
            return *node;
        }
        let of = |a: Node| (self.depends[a as usize], self.is_exact(a));
        let (depends, is_exact) = match op {
            Op::Leaf(Leaf::Input(input)) => (INPUTS, self.inputs.values().any(|own| *own == (input, true))),
            Op::Leaf(Leaf::Constant(ref x)) => (0, x.is_exact()),
            Op::Leaf(Leaf::Time) => (TIME, true),
            Op::Leaf(Leaf::State { .. }) => (INPUTS | TIME, false),
            Op::Leaf(Leaf::Angle(a)) | Op::Neg(a) | Op::Power(a, _) | Op::Apply(_, a) => of(a),
            Op::Add(a, b) | Op::Sub(a, b) | Op::Mul(a, b) | Op::Div(a, b) => (of(a).0 | of(b).0, of(a).1 && of(b).1),
        };
        self.depends.push(depends);
        self.is_exact.push(is_exact);
        self.ops.push(op.clone());
        *self.nodes.entry(op).or_insert(self.ops.len() as Node - 1)
    }

    fn constant(&mut self, x: Real) -> Node {
        self.push(Op::Leaf(Leaf::Constant(x)))
    }

    fn apply(&mut self, function: Function, a: Node) -> Node {
        let is_angle = matches!(function, Function::Sin | Function::Cos) && self.depends[a as usize] == INPUTS;
        let a = if is_angle && self.is_exact(a) { self.push(Op::Leaf(Leaf::Angle(a))) } else { a };
        self.push(Op::Apply(function, a))
    }

    fn sum(&mut self, terms: impl IntoIterator<Item = Node>) -> Node {
        terms.into_iter().reduce(|a, b| self.push(Op::Add(a, b))).unwrap_or_else(|| self.constant(Real::ZERO))
    }

    /// Compiles a value; `None` if it rests on another symbol, or on a zero that is known only by its equation.
    pub fn real(&mut self, x: &Real) -> Option<Node> {
        if let Some(node) = self.find(x) {
            return Some(node);
        }
        let node = match (x.is_symbolic(), x.denominator()) {
            (false, _) => self.constant(x.clone()),
            (true, None) => self.combination(&[(&x.numerator(), Real::ONE)])?,
            (true, Some(below)) => {
                let [above, below] = [&x.numerator(), below].map(|part| self.combination(&[(part, Real::ONE)]));
                self.push(Op::Div(above?, below?))
            }
        };
        self.reals.insert(x.clone(), node);
        Some(node)
    }

    /// An exponential polynomial at a fixed time, if its rates are fixed too. For a linear flow that is one row of its
    /// transition matrix.
    pub fn sample(&mut self, exp_poly: &ExpPolynomial, time: &Real) -> Option<Node> {
        let mut series = vec![(&exp_poly.poly, Real::ONE)];
        for mode in &exp_poly.modes {
            let (growth, angle) = ((&mode.rate * time).apply(Function::Exp), &mode.freq * time);
            series.push((&mode.cos, &growth * angle.apply(Function::Cos)));
            series.push((&mode.sin, growth * angle.apply(Function::Sin)));
        }
        let mut parts = Vec::new();
        for (coefficients, mut weight) in series {
            for c in coefficients {
                let own = weight.over(&c.denominator().cloned().map_or(Real::ONE, Real::from))?;
                parts.push((c.numerator(), Some(own).filter(|own| !own.is_symbolic())?));
                weight = weight * time;
            }
        }
        self.combination(&Vec::from_iter(parts.iter().map(|(p, weight)| (&**p, weight.clone()))))
    }

    /// A sum of polynomials with constant weights. Terms that differ by constant factors alone get one coefficient,
    /// which is enclosed once and well.
    fn combination(&mut self, parts: &[(&Polynomial, Real)]) -> Option<Node> {
        let mut groups: Vec<(Monomial<Generator>, Real)> = Vec::new();
        for (p, weight) in parts {
            for (monomial, c) in p.terms() {
                let varying = monomial.filter(|generator| !generator.symbols().is_empty());
                let fixed = monomial.filter(|generator| generator.symbols().is_empty());
                let term = Real::from(Poly::from_terms(vec![(fixed, c.clone())])) * weight;
                match groups.iter_mut().find(|group| group.0 == varying) {
                    Some(group) => group.1 = &group.1 + term,
                    None => groups.push((varying, term)),
                }
            }
        }
        let mut terms = Vec::new();
        for (monomial, coefficient) in groups {
            let mut factors = Vec::from_iter((coefficient != Real::ONE).then(|| self.constant(coefficient)));
            for (generator, power) in monomial.factors() {
                let base = self.generator(generator)?;
                factors.push(if *power == 1 { base } else { self.push(Op::Power(base, (*power).into())) });
            }
            let product = factors.into_iter().reduce(|a, b| self.push(Op::Mul(a, b)));
            terms.push(product.unwrap_or_else(|| self.constant(Real::ONE)));
        }
        Some(self.sum(terms))
    }

    fn generator(&mut self, generator: &Generator) -> Option<Node> {
        if let Some((input, _)) = self.inputs.get(generator) {
            return Some(self.push(Op::Leaf(Leaf::Input(*input))));
        }
        match generator.kind() {
            Kind::Opaque(x) | Kind::Time(x) => self.real(x),
            Kind::Radical(x, degree) => {
                self.real(x).map(|base| self.push(Op::Power(base, Rational::ONE / Rational::from(*degree))))
            }
            Kind::Apply(function, x) => self.real(x).map(|a| self.apply(*function, a)),
            _ => None,
        }
    }

    /// Compiles a curve; `None` also if it reads a disturbance, or a flow that began earlier or on an edge.
    pub fn curve(&mut self, curve: &Curve) -> Option<Node> {
        match curve {
            Curve::ExpPolynomial(exp_poly) => self.exp_polynomial(exp_poly),
            Curve::Tree(term) => self.term(&term.without_extrema()),
        }
    }

    fn horner(&mut self, coefficients: &[Real]) -> Option<Node> {
        let mut sum = self.real(coefficients.last().unwrap_or(&Real::ZERO))?;
        for c in coefficients.iter().rev().skip(1) {
            let time = self.push(Op::Leaf(Leaf::Time));
            let (product, summand) = (self.push(Op::Mul(sum, time)), self.real(c)?);
            sum = if c.is_zero() { product } else { self.push(Op::Add(product, summand)) };
        }
        Some(sum)
    }

    fn exp_polynomial(&mut self, exp_poly: &ExpPolynomial) -> Option<Node> {
        let mut terms = Vec::new();
        for mode in &exp_poly.modes {
            for (p, circular) in [(&mode.cos, Function::Cos), (&mode.sin, Function::Sin)] {
                if p.is_empty() {
                    continue;
                }
                let mut factors = Vec::new();
                for (function, slope) in [(Function::Exp, &mode.rate), (circular, &mode.freq)] {
                    if !slope.is_zero() {
                        let argument = self.horner(&[Real::ZERO, slope.clone()])?;
                        factors.push(self.apply(function, argument));
                    }
                }
                factors.push(self.horner(p)?);
                terms.extend(factors.into_iter().reduce(|a, b| self.push(Op::Mul(a, b))));
            }
        }
        if !exp_poly.poly.is_empty() {
            terms.push(self.horner(&exp_poly.poly)?);
        }
        Some(self.sum(terms))
    }

    fn term(&mut self, term: &Term<CurveLeaf>) -> Option<Node> {
        let operands: Vec<Node> = term.children().map(|child| self.term(child)).collect::<Option<_>>()?;
        let (a, b) = (operands.first().copied().unwrap_or(0), operands.last().copied().unwrap_or(0));
        let op = match term {
            Term::Number(q) => Op::Leaf(Leaf::Constant(q.clone().into())),
            Term::Pi => Op::Leaf(Leaf::Constant(Real::pi())),
            Term::Leaf(CurveLeaf::ExpPolynomial(exp_poly)) => return self.exp_polynomial(exp_poly),
            Term::Leaf(CurveLeaf::State { flow, index, shift }) if shift.is_zero() => {
                Op::Leaf(Leaf::State { flow: self.flow(flow)?, index: *index })
            }
            Term::Leaf(_) | Term::Extremum(..) => return None,
            Term::Neg(_) => Op::Neg(a),
            Term::Add(..) => Op::Add(a, b),
            Term::Sub(..) => Op::Sub(a, b),
            Term::Mul(..) => Op::Mul(a, b),
            Term::Div(..) => Op::Div(a, b),
            Term::Pow(_, exponent) if let Some(q) = exponent.rational() => Op::Power(a, q),
            Term::Pow(..) => {
                let log = self.apply(Function::Log, a);
                Op::Apply(Function::Exp, self.push(Op::Mul(log, b)))
            }
            Term::Apply(function, _) => Op::Apply(*function, a),
        };
        Some(self.push(op))
    }

    fn flow(&mut self, generator: &Generator) -> Option<usize> {
        if let Some(known) = self.flows.iter().position(|flow| flow.generator == *generator) {
            return Some(known);
        }
        let (tape, initial, constants) = crate::flow::regular_problem(generator)?;
        let [initial, constants] =
            [initial, constants].map(|all| all.iter().map(|x| self.real(x)).collect::<Option<_>>());
        self.flows.push(Flow { generator: generator.clone(), tape, initial: initial?, constants: constants? });
        Some(self.flows.len() - 1)
    }

    /// The value of an exact node. The conditions of its transition have shown that it has one.
    pub fn exact(&self, node: Node, input: &dyn Fn(usize) -> Option<Real>, time: &Real) -> Option<Real> {
        let of = |a: &Node| self.exact(*a, input, time);
        Some(match &self.ops[node as usize] {
            Op::Leaf(Leaf::Input(index)) => input(*index)?,
            Op::Leaf(Leaf::Constant(x)) => x.clone(),
            Op::Leaf(Leaf::Time) => time.clone(),
            Op::Leaf(Leaf::State { .. }) => return None,
            Op::Leaf(Leaf::Angle(a)) => of(a)?,
            Op::Neg(a) => -of(a)?,
            Op::Add(a, b) => of(a)?.plus(of(b)?),
            Op::Sub(a, b) => of(a)?.plus(-of(b)?),
            Op::Mul(a, b) => of(a)?.times(of(b)?),
            Op::Div(a, b) => of(a)?.over(&of(b)?)?,
            Op::Power(a, exponent) => {
                crate::number::checked::power(&crate::Context::plain(), &of(a)?, &exponent.clone().into()).ok()?
            }
            Op::Apply(function, a) => {
                crate::number::checked::apply(&crate::Context::plain(), *function, &of(a)?).ok()?
            }
        })
    }
}

/// The enclosures of a program's nodes, each computed when it is first needed.
pub(super) struct Evaluation<E> {
    values: Vec<E>,
    /// A value is current while its stamp is the epoch of what it depends on.
    stamps: Vec<u64>,
    epochs: [u64; 4],
    bits: u32,
}

/// Supplies a leaf, or a node that is known otherwise; `None` leaves the node to its operation.
pub(super) trait Source<E> {
    fn leaf(&mut self, leaf: &Leaf) -> Option<E>;
    /// Whether the nodes that do not move come from [`Source::node`].
    const HAS_NODES: bool = false;
    fn node(&mut self, _: Node) -> Option<E> {
        None
    }
}

impl<E: Enclosure> Evaluation<E> {
    pub fn new(program: &Program, bits: u32) -> Self {
        let count = program.ops.len();
        let values = vec![E::rational(&Rational::ZERO, F64_BITS); count];
        Evaluation { values, stamps: vec![0; count], epochs: [1; 4], bits }
    }

    pub fn forget_inputs(&mut self) {
        [INPUTS, INPUTS | TIME].into_iter().for_each(|class| self.epochs[usize::from(class)] += 1);
    }

    pub fn forget_time(&mut self) {
        [TIME, INPUTS | TIME].into_iter().for_each(|class| self.epochs[usize::from(class)] += 1);
    }

    /// Encloses a node; `None` unless every operation on the way is inside its domain, and off its edge.
    #[inline]
    pub fn value(&mut self, program: &Program, node: Node, source: &mut impl Source<E>) -> Option<&E> {
        let place = node as usize;
        let epoch = self.epochs[usize::from(program.depends[place] & 3)];
        if self.stamps[place] != epoch {
            self.values[place] = self.compute(program, node, source)?;
            self.stamps[place] = epoch;
        }
        Some(&self.values[place])
    }

    fn compute<F: Source<E>>(&mut self, program: &Program, node: Node, source: &mut F) -> Option<E> {
        let op = &program.ops[node as usize];
        let (a, b) = match *op {
            _ if F::HAS_NODES && !program.moves(node) => return source.node(node),
            Op::Leaf(ref leaf) => return source.leaf(leaf),
            Op::Neg(a) | Op::Power(a, _) | Op::Apply(_, a) => (a, a),
            Op::Add(a, b) | Op::Sub(a, b) | Op::Mul(a, b) | Op::Div(a, b) => (a, b),
        };
        self.value(program, a, source)?;
        self.value(program, b, source)?;
        let (a, b) = (&self.values[a as usize], &self.values[b as usize]);
        let is_signed = |x: &E| x.sign().is_some_and(|sign| sign != Sign::Zero);
        match op {
            Op::Leaf(_) => None,
            Op::Neg(_) => Some(a.neg()),
            Op::Add(..) => Some(a.add(b)),
            Op::Sub(..) => Some(a.sub(b)),
            Op::Mul(..) => Some(a.mul(b)),
            Op::Div(..) => is_signed(b).then(|| a.div(b)),
            Op::Power(_, exponent) => {
                let is_inside = match exponent.denominator() % 2u8 {
                    0 => a.sign() == Some(Sign::Positive),
                    _ => exponent.is_int() && *exponent >= Rational::ZERO || is_signed(a),
                };
                is_inside.then(|| rational_power(a, exponent, self.bits))
            }
            Op::Apply(function, _) => {
                let is_inside = match function {
                    Function::Log => a.sign() == Some(Sign::Positive),
                    Function::Asin | Function::Acos | Function::Atanh => a.outer().mag() < 1.0,
                    Function::Acosh => a.outer().lo() > 1.0,
                    Function::Tan => is_signed(&a.apply(Function::Cos)),
                    _ => true,
                };
                is_inside.then(|| a.apply(*function))
            }
        }
    }
}
