//! Taylor coefficients of solutions, and of their derivatives by the initial values, by recurrences.

mod quotient;

use rustc_hash::FxHashMap;

use self::quotient::Rows;
use super::field::{Branch, Field, Role, operate};
use super::tape::Op;
use crate::enclosure::{Bounds, Interval};
use crate::{Function, Rational, Sign};

/// A root of less than this may be replaced by a constant when no ordinary step succeeds.
const NEAR_EDGE: f64 = 1e-9;

/// The Taylor coefficients of every node, in a unit of time that the caller chooses.
pub(super) struct Series<S> {
    /// A row of `stride` coefficients for each node.
    values: Vec<S>,
    /// For a function of a, the row j·aⱼ.
    rates: Vec<S>,
    /// For the last slope of exprel or sinc, its further derivatives.
    derivatives: FxHashMap<usize, Rows<S>>,
    /// 1/(k + 1).
    pub inverses: Vec<S>,
    stride: usize,
    bits: u32,
}

impl<S: Bounds> Series<S> {
    /// Makes room for coefficients up to `order`, given the values of the nodes that do not move.
    pub fn new(field: &Field, resting: &[S], order: usize, bits: u32) -> Self {
        let stride = order + 1;
        let mut values = vec![S::interval(Interval::ZERO, bits); resting.len() * stride];
        let has_functions = field.moving.iter().any(|i| matches!(field.tape.ops[*i], Op::Power(..) | Op::Apply(..)));
        let rates = if has_functions { values.clone() } else { Vec::new() };
        resting.iter().enumerate().for_each(|(node, value)| values[node * stride] = value.with_bits(bits));
        let inverses = (1..=stride as u32).map(|k| S::interval(Interval::ONE, bits).div_whole(k)).collect();
        Self { values, rates, derivatives: FxHashMap::default(), inverses, stride, bits }
    }

    /// The coefficients of a node up to `order`.
    #[inline(always)]
    pub fn row(&self, node: usize, order: usize) -> &[S] {
        &self.values[node * self.stride..][..=order]
    }

    /// One coefficient of a node.
    #[inline(always)]
    pub fn at(&self, node: usize, k: usize) -> &S {
        &self.values[node * self.stride + k]
    }

    /// Sets the state and then the time.
    pub fn place(&mut self, inputs: impl Iterator<Item = S>) {
        inputs.enumerate().for_each(|(node, x)| self.values[node * self.stride] = x);
    }

    /// Picks stand-ins that suit the state, replacing roots of almost zero only if `at_edge`.
    pub fn choose(&mut self, field: &Field, at_edge: bool) -> Vec<Branch> {
        let mut branches = vec![Branch::Exact; field.roles.len()];
        for &node in field.active.iter().filter(|_| field.rough || at_edge) {
            let argument = |a| self.at(a, 0).outer();
            match field.tape.ops[node] {
                // The slope of the chord leaves the least defect.
                Op::Apply(Function::Abs, a) => {
                    let (lo, hi) = (argument(a).lo(), argument(a).hi());
                    let chord = (hi + lo) / (hi.abs() + lo.abs());
                    branches[node] = Branch::Line(if chord.is_nan() { 0.0 } else { chord });
                }
                Op::Apply(Function::Floor, a) => branches[node] = Branch::Level(argument(a).midpoint().floor()),
                Op::Power(a, ref exponent)
                    if at_edge && **exponent > Rational::ZERO && argument(a).mig() < NEAR_EDGE =>
                {
                    branches[node..node + 3].copy_from_slice(&[Branch::Level(0.0), Branch::Unused, Branch::Unused]);
                }
                _ => {}
            }
            self.values[node * self.stride] = self.value(field, node, branches[node]);
        }
        branches
    }

    /// The value of a node's stand-in.
    #[inline]
    fn value(&self, field: &Field, node: usize, branch: Branch) -> S {
        let number = |x| S::interval(Interval::point(x), self.bits);
        match (branch, &field.tape.ops[node]) {
            (Branch::Line(slope), Op::Apply(_, a)) => self.at(*a, 0).mul(&number(slope)),
            (Branch::Level(level), _) => number(level),
            (Branch::Unused, _) => number(0.0),
            (_, Op::Div(_, b)) if matches!(self.at(*b, 0).sign(), None | Some(Sign::Zero)) => number(f64::NAN),
            (_, op) => operate(op, |a| self.at(a, 0), self.bits),
        }
    }

    /// Computes the states' coefficients up to `order` in time divided by `unit`; false unless the field is analytic
    /// here.
    ///
    /// Every function that has an edge has a division by zero in its slope there, so bounded values prove analyticity.
    pub fn expand(&mut self, field: &Field, branches: &[Branch], unit: &S, order: usize) -> bool {
        let n = field.dimension();
        let stride = self.stride;
        for &node in &field.active {
            let value = self.value(field, node, branches[node]);
            if !value.is_bounded() {
                return false;
            }
            self.values[node * stride] = value;
        }
        self.values[n * stride + 1] = unit.clone();
        for k in 0..order {
            for &node in field.moving.iter().filter(|_| k > 0) {
                self.values[node * stride + k] = self.coefficient(field, node, branches[node], k);
            }
            let factor = self.inverses[k].mul(unit);
            for (state, output) in field.tape.outputs.iter().enumerate() {
                self.values[state * stride + k + 1] =
                    if k < 2 { self.at(*output, k).mul(&factor) } else { self.at(*output, k).quick_mul(&factor) };
            }
        }
        true
    }

    /// Coefficient `k` ≥ 1 of a moving node.
    #[inline(always)]
    fn coefficient(&mut self, field: &Field, node: usize, branch: Branch, k: usize) -> S {
        let still = |a: usize| field.roles[a] != Role::Moving;
        match (&field.tape.ops[node], branch) {
            (&Op::Neg(a), _) => self.at(a, k).neg(),
            (&Op::Add(a, b), _) if still(a) => self.at(b, k).clone(),
            (&Op::Add(a, b) | &Op::Sub(a, b), _) if still(b) => self.at(a, k).clone(),
            (&Op::Sub(a, b), _) if still(a) => self.at(b, k).neg(),
            (&Op::Add(a, b), _) => self.at(a, k).quick_add(self.at(b, k)),
            (&Op::Sub(a, b), _) => self.at(a, k).quick_add(&self.at(b, k).neg()),
            (&Op::Mul(a, b), Branch::Exact) if still(a) => self.at(b, k).quick_mul(self.at(a, 0)),
            (&Op::Mul(a, b), Branch::Exact) if still(b) => self.at(a, k).quick_mul(self.at(b, 0)),
            (&Op::Mul(a, b), Branch::Exact) => S::convolve(self.row(a, k), self.row(b, k)),
            (&Op::Square(a), _) => S::convolve_square(self.row(a, k)),
            (&Op::Div(a, b), Branch::Exact) if still(b) => self.at(a, k).div(self.at(b, 0)),
            (&Op::Div(a, b), Branch::Exact) => {
                self.at(a, k).sub(&S::convolve(&self.row(b, k)[1..], self.row(node, k - 1))).div(self.at(b, 0))
            }
            (&Op::Apply(function @ (Function::Exprel(_) | Function::Sinc(_)), a), _)
                if field.tape.slopes[node] == node =>
            {
                self.composed(node, function, a, k)
            }
            // From y′ = slope·a′: k·yₖ = Σ j·aⱼ·slopeₖ₋ⱼ.
            (&Op::Power(a, _) | &Op::Apply(_, a), Branch::Exact) => {
                let start = node * self.stride;
                self.rates[start + k] = self.at(a, k).mul_whole(k as u32);
                let slope = self.row(field.tape.slopes[node], k - 1);
                S::convolve(&self.rates[start + 1..=start + k], slope).quick_mul(&self.inverses[k - 1])
            }
            (&Op::Apply(_, a), Branch::Line(slope)) => {
                self.at(a, k).mul(&S::interval(Interval::point(slope), self.bits))
            }
            _ => S::interval(Interval::ZERO, self.bits),
        }
    }

    /// Coefficient `k` of the last slope of exprel or sinc.
    #[inline(never)]
    fn composed(&mut self, node: usize, function: Function, a: usize, k: usize) -> S {
        let start = node * self.stride;
        self.rates[start + k] = self.at(a, k).mul_whole(k as u32);
        let (own, argument) = (&self.values[start..][..k], &self.values[a * self.stride..][..=k]);
        self.derivatives.entry(node).or_default().next(function, own, argument, &self.rates[start + 1..=start + k])
    }

    /// Every node's coefficients up to `order`, in f64.
    pub fn table(&self, order: usize) -> Vec<Interval> {
        let mut table = Vec::with_capacity(self.values.len());
        self.values.chunks(self.stride).for_each(|row| table.extend(row[..=order].iter().map(S::outer)));
        table
    }
}

/// The derivatives of the states' coefficients in `table`: a row for each state, and in it each direction.
pub(super) fn jacobian(field: &Field, branches: &[Branch], table: &[Interval], factors: &[Interval]) -> Vec<Interval> {
    let stride = factors.len() + 1;
    let directions = field.directions.len();
    let mut tangent = Tangent { field, branches, values: table, changes: vec![Interval::ZERO; table.len()], stride };
    let mut jacobian = vec![Interval::ZERO; field.dimension() * directions * stride];
    for (column, &direction) in field.directions.iter().enumerate() {
        tangent.changes[direction * stride] = Interval::ONE;
        tangent.sweep(&field.needed, factors, |_, _, change| change);
        for (state, row) in tangent.changes.chunks(stride).take(field.dimension()).enumerate() {
            jacobian[(state * directions + column) * stride..][..stride].copy_from_slice(row);
        }
        tangent.changes[direction * stride] = Interval::ZERO;
    }
    jacobian
}

/// The derivative of every node's series in one direction.
pub(super) struct Tangent<'a> {
    pub field: &'a Field,
    pub branches: &'a [Branch],
    /// A row of `stride` coefficients for each node.
    pub values: &'a [Interval],
    /// Their derivatives.
    pub changes: Vec<Interval>,
    pub stride: usize,
}

impl Tangent<'_> {
    /// Runs the recurrences over `nodes`, with `factors[k]` = unit/(k + 1); `amend` may add to each result.
    #[inline(always)]
    pub fn sweep(&mut self, nodes: &[usize], factors: &[Interval], amend: impl Fn(usize, usize, Interval) -> Interval) {
        let stride = self.stride;
        for (k, factor) in factors.iter().enumerate() {
            for &node in nodes {
                self.changes[node * stride + k] = amend(node, k, self.change(node, k));
            }
            for (state, output) in self.field.tape.outputs.iter().enumerate() {
                self.changes[state * stride + k + 1] = self.changes[output * stride + k].quick_mul(factor);
            }
        }
    }

    /// The derivative of coefficient `k` of a node.
    #[inline(always)]
    pub fn change(&self, node: usize, k: usize) -> Interval {
        let roles = &self.field.roles;
        let stride = self.stride;
        let change = |a: usize| self.changes[a * stride + k];
        // Coefficient k of the change of `a` times the value of `b`.
        let cross = |a: usize, b: usize| match (roles[a], roles[b]) {
            (Role::Moving, Role::Moving) => {
                Interval::convolve(&self.changes[a * stride..][..=k], &self.values[b * stride..][..=k])
            }
            (Role::Moving, _) => change(a).quick_mul(&self.values[b * stride]),
            _ => self.changes[a * stride] * self.values[b * stride + k],
        };
        let inert = |a: usize| roles[a] == Role::Inert;
        match (&self.field.tape.ops[node], self.branches[node]) {
            (_, Branch::Unused) => Interval::ZERO,
            (&Op::Neg(a), _) => -change(a),
            (&Op::Add(a, b), _) => change(a).quick_add(&change(b)),
            (&Op::Sub(a, b), _) if inert(a) => -change(b),
            (&Op::Sub(a, b), _) => change(a).quick_add(&-change(b)),
            (&Op::Mul(a, b), _) if inert(a) => cross(b, a),
            (&Op::Mul(a, b), _) if inert(b) => cross(a, b),
            (&Op::Mul(a, b), _) => cross(a, b).quick_add(&cross(b, a)),
            (&Op::Square(a), _) => cross(a, a).shift(1),
            (&Op::Div(a, b), _) => {
                let mut rest = change(a) - cross(b, node);
                if k > 0 && roles[b] == Role::Moving {
                    rest = rest
                        - Interval::convolve(&self.values[b * stride + 1..][..k], &self.changes[node * stride..][..k]);
                }
                rest / self.values[b * stride]
            }
            (&Op::Power(a, _) | &Op::Apply(_, a), Branch::Exact) => cross(a, self.field.tape.slopes[node]),
            (&Op::Apply(_, a), Branch::Line(slope)) => change(a) * Interval::point(slope),
            _ => Interval::ZERO,
        }
    }
}
