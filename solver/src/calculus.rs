//! Differentiating terms, and solving them for one leaf.

use crate::{Extremum, Function, Rational, Term};

impl<V: Clone> Term<V> {
    fn is_number(&self, n: i64) -> bool {
        matches!(self, Term::Number(q) if *q == Rational::from(n))
    }

    /// The sum, with zeros left out.
    pub fn plus(self, other: Self) -> Self {
        if other.is_number(0) {
            self
        } else if self.is_number(0) {
            other
        } else {
            self + other
        }
    }

    /// The difference, with zeros left out.
    pub fn minus(self, other: Self) -> Self {
        match (self, other) {
            (a, b) if b.is_number(0) => a,
            (a, Term::Neg(b)) => a.plus((*b).clone()),
            (a, Term::Number(q)) if a.is_number(0) => Term::Number(-q),
            (a, b) if a.is_number(0) => -b,
            (a, b) => a - b,
        }
    }

    /// The product, with ones left out and zero absorbing.
    pub fn times(self, other: Self) -> Self {
        if self.is_number(0) || other.is_number(1) {
            self
        } else if other.is_number(0) || self.is_number(1) {
            other
        } else {
            self * other
        }
    }

    /// The quotient, with a divisor of one left out.
    pub fn over(self, other: Self) -> Self {
        if other.is_number(1) || self.is_number(0) { self } else { self / other }
    }

    /// Whether any leaf passes a test.
    pub fn mentions(&self, test: &impl Fn(&V) -> bool) -> bool {
        match self {
            Term::Leaf(leaf) => test(leaf),
            _ => self.children().any(|child| child.mentions(test)),
        }
    }

    /// Whether the term has at most this many nodes, counting shared ones each time.
    pub fn fits(&self, nodes: usize) -> bool {
        fn left<V>(term: &Term<V>, budget: usize) -> Option<usize> {
            term.children().try_fold(budget.checked_sub(1)?, |budget, child| left(child, budget))
        }
        left(self, nodes).is_some()
    }

    /// The derivative, given those of the leaves.
    pub fn derivative(&self, leaf: &mut dyn FnMut(&V) -> Self) -> Self {
        let own = |term: &Self| term.clone();
        match self {
            Term::Number(_) | Term::Pi => Term::integer(0),
            Term::Leaf(v) => leaf(v),
            Term::Neg(a) => Term::integer(0).minus(a.derivative(leaf)),
            Term::Add(a, b) => a.derivative(leaf).plus(b.derivative(leaf)),
            Term::Sub(a, b) => a.derivative(leaf).minus(b.derivative(leaf)),
            Term::Mul(a, b) => a.derivative(leaf).times(own(b)).plus(own(a).times(b.derivative(leaf))),
            Term::Div(a, b) => a.derivative(leaf).minus(own(self).times(b.derivative(leaf))).over(own(b)),
            Term::Pow(a, b) => {
                let lower = match b.rational().map(|q| q - Rational::ONE) {
                    Some(q) if q.is_zero() => Term::integer(1),
                    Some(q) if q.is_one() => own(a),
                    Some(q) => own(a).pow(Term::Number(q)),
                    None => own(a).pow(own(b) - Term::integer(1)),
                };
                let by_base = own(b).times(lower).times(a.derivative(leaf));
                by_base.plus(own(self).times(own(a).apply(Function::Log)).times(b.derivative(leaf)))
            }
            Term::Apply(function, a) => slope(*function, own(a)).times(a.derivative(leaf)),
            Term::Extremum(which, a, b) => {
                // (a + b ± |a - b|)/2, with each operand differentiated once.
                let slopes = [a, b].map(|operand| operand.derivative(leaf));
                let turn = slope(Function::Abs, own(a) - own(b)).times(slopes[0].clone().minus(slopes[1].clone()));
                let sum = slopes[0].clone().plus(slopes[1].clone());
                (if *which == Extremum::Max { sum.plus(turn) } else { sum.minus(turn) }).over(Term::integer(2))
            }
        }
    }

    /// The term as `coefficient · leaf + rest`, if it is linear in the chosen leaf.
    pub fn linear_in(&self, chosen: &impl Fn(&V) -> bool) -> Option<(Self, Self)> {
        if !self.mentions(chosen) {
            return Some((Term::integer(0), self.clone()));
        }
        let both =
            |term: &Self, change: &dyn Fn(Self) -> Self| term.linear_in(chosen).map(|(c, r)| (change(c), change(r)));
        match self {
            Term::Leaf(_) => Some((Term::integer(1), Term::integer(0))),
            Term::Neg(a) => both(a, &|x| Term::integer(0).minus(x)),
            Term::Add(a, b) | Term::Sub(a, b) => {
                let join = if matches!(self, Term::Add(..)) { Self::plus } else { Self::minus };
                let ((c, r), (d, s)) = (a.linear_in(chosen)?, b.linear_in(chosen)?);
                Some((join(c, d), join(r, s)))
            }
            Term::Mul(a, b) if !a.mentions(chosen) => both(b, &|x| (**a).clone().times(x)),
            Term::Mul(a, b) if !b.mentions(chosen) => both(a, &|x| x.times((**b).clone())),
            Term::Div(a, b) if !b.mentions(chosen) => both(a, &|x| x.over((**b).clone())),
            _ => None,
        }
    }

    /// What the chosen leaf is when this term is zero, if it stands linearly with a numeric coefficient.
    pub fn solved_for(&self, chosen: &impl Fn(&V) -> bool) -> Option<Self> {
        let (coefficient, rest) = self.linear_in(chosen)?;
        let coefficient = coefficient.rational().filter(|q| !q.is_zero())?;
        Some(if coefficient == Rational::NEG_ONE {
            rest
        } else {
            Term::integer(0).minus(rest).over(Term::Number(coefficient))
        })
    }
}

/// The derivative of a function at `u`.
fn slope<V: Clone>(function: Function, u: Term<V>) -> Term<V> {
    let one = || Term::integer(1);
    let square = |x: Term<V>| x.pow(Term::integer(2));
    let inverse_root = |x: Term<V>| x.pow(Term::Number(crate::algebra::integer::ratio(-1, 2)));
    match function {
        Function::Exp => u.apply(Function::Exp),
        Function::Log => one() / u,
        Function::Sin => u.apply(Function::Cos),
        Function::Cos => -u.apply(Function::Sin),
        Function::Tan => one() + square(u.apply(Function::Tan)),
        Function::Asin => inverse_root(one() - square(u)),
        Function::Acos => -inverse_root(one() - square(u)),
        Function::Atan => one() / (one() + square(u)),
        Function::Sinh => u.apply(Function::Cosh),
        Function::Cosh => u.apply(Function::Sinh),
        Function::Tanh => one() - square(u.apply(Function::Tanh)),
        Function::Asinh => inverse_root(square(u) + one()),
        Function::Acosh => inverse_root(square(u) - one()),
        Function::Atanh => one() / (one() - square(u)),
        Function::Exprel(_) | Function::Sinc(_) => u.apply(function.raised(1)),
        // The sign of u, in a form whose enclosure stays bounded at the kink.
        Function::Abs => {
            Term::integer(2) * u.apply(Function::Atan).over(Term::integer(2)).apply(Function::Floor) + one()
        }
        // Zero, in a form whose enclosure is the whole line across a jump, where the difference is at least [-1, 1].
        Function::Floor | Function::Sign => {
            let jump = u.clone().apply(function) - u.apply(function);
            jump.clone() / (one() - square(jump))
        }
    }
}
