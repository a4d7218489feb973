//! Taylor coefficients of solutions, and of their derivatives by the initial values, by recurrences.

mod quotient;
mod rule;

pub(super) use rule::{Recurrence, Rule};

use std::ops::Range;

use rustc_hash::FxHashMap;

use self::quotient::Rows;
use super::field::{Branch, Field, Role, operate};
use super::tape::Op;
use crate::enclosure::{Bounds, F64_BITS, Interval, Route};
use crate::{Function, Rational, Sign};

/// A root of less than this may be replaced by a constant when no ordinary step succeeds.
const NEAR_EDGE: f64 = 1e-9;

/// The Taylor coefficients of every node, in a unit of time that the caller chooses.
pub(super) struct Series<S> {
    /// A row of `stride` coefficients for each node.
    values: Vec<S>,
    /// For a function of a, the row j·aⱼ.
    rates: Vec<S>,
    /// For a square, the mean of its factors.
    means: Vec<S>,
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
        let has_functions =
            field.moving.iter().any(|rule| matches!(rule.recurrence, Recurrence::Chain | Recurrence::Composed));
        let rates = if has_functions { values.clone() } else { Vec::new() };
        resting.iter().enumerate().for_each(|(node, value)| values[node * stride] = value.with_bits(bits));
        let inverses = (1..=stride as u32).map(|k| S::interval(Interval::ONE, bits).div_whole(k)).collect();
        Self { values, rates, means: resting.to_vec(), derivatives: FxHashMap::default(), inverses, stride, bits }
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
        // A sine and a cosine are each other's slopes, and cost no more together.
        let mut sinusoids: Option<(usize, (S, S))> = None;
        for &node in &field.active {
            let value = match (&field.tape.ops[node], branches[node]) {
                (&Op::Apply(function @ (Function::Sin | Function::Cos), a), Branch::Exact) => {
                    let known = sinusoids.take().filter(|(argument, _)| *argument == a);
                    let (_, (sin, cos)) = sinusoids.insert(known.unwrap_or_else(|| (a, self.at(a, 0).sin_cos())));
                    if function == Function::Sin { sin.clone() } else { cos.clone() }
                }
                (_, branch) => self.value(field, node, branch),
            };
            if !value.is_bounded() {
                return false;
            }
            self.values[node * self.stride] = value;
        }
        self.extend(field, branches, unit, 0..order);
        true
    }

    /// Goes on from one order of an expansion to another. From order 0 on, it may take a new unit.
    pub fn extend(&mut self, field: &Field, branches: &[Branch], unit: &S, orders: Range<usize>) {
        self.values[field.dimension() * self.stride + 1] = unit.clone();
        if unit.bits() > F64_BITS {
            return self.extend_by(Route::PORTABLE, field, branches, unit, orders);
        }
        Route::best(
            #[inline(always)]
            |route| self.extend_by(route, field, branches, unit, orders),
        );
    }

    #[inline(always)]
    fn extend_by(&mut self, route: Route, field: &Field, branches: &[Branch], unit: &S, orders: Range<usize>) {
        let Self { values, rates, means, derivatives, inverses, stride, bits } = self;
        let (values, stride) = (values.as_mut_slice(), *stride);
        let is_exact = branches.iter().all(|branch| *branch == Branch::Exact);
        for k in orders {
            for rule in if k == 0 { &[] } else { field.moving.as_slice() } {
                let (node, a, b) = (rule.node * stride, rule.a * stride, rule.b * stride);
                if !is_exact && branches[rule.node] != Branch::Exact {
                    values[node + k] = stand_in(branches[rule.node], &values[a + k], *bits);
                    continue;
                }
                values[node + k] = match rule.recurrence {
                    Recurrence::Same => values[a + k].clone(),
                    Recurrence::Negated => values[a + k].neg(),
                    Recurrence::Sum => values[a + k].quick_add(&values[b + k]),
                    Recurrence::Difference => values[a + k].quick_add(&values[b + k].neg()),
                    Recurrence::Scaled => values[a + k].quick_mul(&values[b]),
                    Recurrence::Product => S::convolve_by(route, &values[a..a + k + 1], &values[b..b + k + 1]),
                    Recurrence::Square => {
                        if k == 1 {
                            means[rule.node] = values[a].add(&values[b]).shift(-1);
                        }
                        S::convolve_square(route, &means[rule.node], &values[a + 1..a + k + 1])
                    }
                    Recurrence::Divided => values[a + k].div(&values[b]),
                    Recurrence::Quotient => {
                        let known = S::convolve_by(route, &values[b + 1..b + k + 1], &values[node..node + k]);
                        values[a + k].quick_add(&known.neg()).div(&values[b])
                    }
                    // From y′ = slope·a′: k·yₖ = Σ j·aⱼ·slopeₖ₋ⱼ.
                    Recurrence::Chain => {
                        rates[node + k] = values[a + k].mul_whole(k as u32);
                        S::convolve_by(route, &rates[node + 1..node + k + 1], &values[b..b + k])
                            .quick_mul(&inverses[k - 1])
                    }
                    Recurrence::Composed => {
                        rates[node + k] = values[a + k].mul_whole(k as u32);
                        let Op::Apply(function, _) = field.tape.ops[rule.node] else { continue };
                        let rows = derivatives.entry(rule.node).or_default();
                        rows.next(function, &values[node..][..k], &values[a..][..=k], &rates[node + 1..][..k])
                    }
                };
            }
            // The first terms are worth their last bit.
            let factor = if k < 4 { inverses[k].mul(unit) } else { inverses[k].quick_mul(unit) };
            for (state, output) in field.tape.outputs.iter().enumerate() {
                let rate = &values[output * stride + k];
                values[state * stride + k + 1] = if k < 2 { rate.mul(&factor) } else { rate.quick_mul(&factor) };
            }
        }
    }

    /// Every node's coefficients up to `order`, in f64.
    pub fn table(&self, order: usize) -> Vec<Interval> {
        let mut table = Vec::with_capacity(self.values.len());
        self.values.chunks(self.stride).for_each(|row| table.extend(row[..=order].iter().map(S::outer)));
        table
    }
}

/// A coefficient past the first of a stand-in, given that of its argument.
#[inline(never)]
fn stand_in<S: Bounds>(branch: Branch, argument: &S, bits: u32) -> S {
    match branch {
        Branch::Line(slope) => argument.mul(&S::interval(Interval::point(slope), bits)),
        _ => S::interval(Interval::ZERO, bits),
    }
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
            // The values of the factors may cancel.
            (&Op::Mul(a, b), _) if self.field.is_square[node] => {
                let last = change(a).quick_mul(&(self.values[a * stride] + self.values[b * stride]));
                let earlier =
                    || Interval::convolve(&self.changes[a * stride..][..k], &self.values[a * stride + 1..][..k]);
                if k == 0 { last } else { last.quick_add(&earlier().shift(1)) }
            }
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
