//! A field evaluated in any arithmetic, and the arithmetic of its Jacobian.

use crate::enclosure::taylor_model::{Algebra, has_power};
use crate::enclosure::{Enclosure, F64_BITS, Interval, derivatives, rational_power};
use crate::taylor::tape::{Input, Op, Tape};
use crate::{Function, Rational, Sign};

/// The operations of a tape that its right-hand sides need.
#[derive(Clone)]
pub(super) struct Field {
    /// Each with its node, and its value if that is fixed.
    ops: Vec<(usize, Op, Option<Interval>)>,
    outputs: Vec<usize>,
    nodes: usize,
}

impl Field {
    pub fn new(tape: &Tape) -> Field {
        let (needed, varies) = (tape.needed(), tape.depending_on(|_| true));
        let ops = tape.ops.iter().cloned().enumerate().filter(|own| needed[own.0]);
        let ops = ops.map(|(node, op)| (node, op, None)).collect();
        let mut field = Field { ops, outputs: tape.outputs.clone(), nodes: tape.ops.len() };
        let values = field.nodes(&Gradients, |_| Gradient::constant(Interval::ENTIRE));
        for (node, _, fixed) in field.ops.iter_mut().filter(|own| !varies[own.0]) {
            *fixed = values[*node].as_ref().map(|x| x.value);
        }
        field
    }

    pub fn dimension(&self) -> usize {
        self.outputs.len()
    }

    /// Whether it is affine in the inputs that `varies` accepts.
    pub fn is_affine(&self, varies: impl Fn(Input) -> bool) -> bool {
        let mut marks = vec![false; self.nodes];
        self.ops.iter().all(|(node, op, _)| {
            marks[*node] = if let Op::Input(input) = op { varies(*input) } else { op.operands().any(|a| marks[a]) };
            match *op {
                Op::Mul(a, b) => !(marks[a] && marks[b]),
                Op::Div(_, a) | Op::Square(a) | Op::Power(a, _) | Op::Apply(_, a) => !marks[a],
                _ => true,
            }
        })
    }

    pub fn reads_time(&self) -> bool {
        self.ops.iter().any(|own| own.1 == Op::Input(Input::Time))
    }

    fn nodes<A: Algebra>(&self, algebra: &A, input: impl Fn(Input) -> A::Value) -> Vec<Option<A::Value>> {
        let mut values: Vec<Option<A::Value>> = vec![None; self.nodes];
        for (node, op, fixed) in &self.ops {
            values[*node] = match (fixed, op) {
                (Some(x), _) => Some(algebra.number(*x)),
                (_, Op::Input(own)) => Some(input(*own)),
                _ => operate(algebra, op, &values),
            };
        }
        values
    }

    /// The right-hand sides; `None` unless they are smooth on the inputs.
    pub fn evaluate<A: Algebra>(&self, algebra: &A, input: impl Fn(Input) -> A::Value) -> Option<Vec<A::Value>> {
        let values = self.nodes(algebra, input);
        self.outputs.iter().map(|output| values[*output].clone()).collect()
    }
}

/// The result of an operation on earlier values.
fn operate<A: Algebra>(algebra: &A, op: &Op, values: &[Option<A::Value>]) -> Option<A::Value> {
    let of = |node: &usize| values[*node].as_ref();
    match op {
        Op::Number(q) => Some(algebra.number(Interval::rational(q, F64_BITS))),
        Op::Pi => Some(algebra.number(Interval::pi(F64_BITS))),
        Op::Input(_) => None,
        Op::Neg(a) => Some(algebra.sum(&algebra.number(Interval::ZERO), -1.0, of(a)?)),
        Op::Add(a, b) => Some(algebra.sum(of(a)?, 1.0, of(b)?)),
        Op::Sub(a, b) => Some(algebra.sum(of(a)?, -1.0, of(b)?)),
        Op::Mul(a, b) => Some(algebra.product(of(a)?, of(b)?)),
        Op::Square(a) => Some(algebra.square(of(a)?)),
        Op::Div(a, b) => Some(algebra.product(of(a)?, &algebra.power(of(b)?, &Rational::NEG_ONE)?)),
        Op::Power(a, exponent) => algebra.power(of(a)?, exponent),
        Op::Apply(function, a) => algebra.apply(*function, of(a)?),
    }
}

/// A range of values, and ranges of their derivatives by some variables. Missing ones are zero.
#[derive(Clone)]
pub(super) struct Gradient {
    pub value: Interval,
    slopes: Vec<Interval>,
}

impl Gradient {
    pub fn constant(value: Interval) -> Gradient {
        Gradient { value, slopes: Vec::new() }
    }

    pub fn variable(value: Interval, index: usize) -> Gradient {
        Gradient { value, slopes: (0..=index).map(|k| Interval::point(u8::from(k == index).into())).collect() }
    }

    pub fn slope(&self, index: usize) -> Interval {
        self.slopes.get(index).copied().unwrap_or(Interval::ZERO)
    }

    fn chained(&self, value: Interval, factor: Interval) -> Option<Gradient> {
        factor.is_bounded().then(|| Gradient { value, slopes: self.slopes.iter().map(|x| *x * factor).collect() })
    }

    fn combined(&self, other: &Gradient, value: Interval, slope: impl Fn(Interval, Interval) -> Interval) -> Gradient {
        let count = self.slopes.len().max(other.slopes.len());
        Gradient { value, slopes: (0..count).map(|k| slope(self.slope(k), other.slope(k))).collect() }
    }
}

/// Forward differentiation over a box.
pub(super) struct Gradients;

impl Algebra for Gradients {
    type Value = Gradient;

    fn number(&self, x: Interval) -> Gradient {
        Gradient::constant(x)
    }

    fn sum(&self, a: &Gradient, sign: f64, b: &Gradient) -> Gradient {
        let sum = |a: Interval, b: Interval| if sign > 0.0 { a + b } else { a - b };
        a.combined(b, sum(a.value, b.value), sum)
    }

    fn product(&self, a: &Gradient, b: &Gradient) -> Gradient {
        a.combined(b, a.value * b.value, |da, db| da * b.value + a.value * db)
    }

    fn square(&self, a: &Gradient) -> Gradient {
        a.combined(a, a.value.powi(2), |da, _| da * (a.value + a.value))
    }

    fn power(&self, a: &Gradient, exponent: &Rational) -> Option<Gradient> {
        has_power(a.value, exponent).then_some(())?;
        let [value, lower] = [exponent, &(exponent - Rational::ONE)].map(|q| rational_power(&a.value, q, F64_BITS));
        a.chained(value, lower * Interval::rational(exponent, F64_BITS))
    }

    fn apply(&self, function: Function, a: &Gradient) -> Option<Gradient> {
        let (slope, curvature) = derivatives(function, &a.value);
        let is_inside = function != Function::Log || a.value.sign() == Some(Sign::Positive);
        a.chained(a.value.apply(function), slope).filter(|_| is_inside && curvature.is_bounded())
    }
}
