//! Finds α·a² + β·a in a sum, so that it can be compiled as a product.
//!
//! Far from zero, as with a voltage in millivolts, the slopes of the two terms cancel. Interval arithmetic would add
//! their sizes at every order of a series. The factors of the product differ by a constant, which a recurrence can use.

use super::tape::Input;
use crate::{Rational, Term};

/// The most operations that are looked through: shared subterms can stand for a tree of exponential size.
const BUDGET: usize = 32;

/// A term of a sum, and whether it is subtracted.
pub(super) type Summand<'a> = (&'a Term<Input>, bool);

/// A sum `scale`·(a + `offsets[0]`)·(a + `offsets[1]`) + `others` + `constant`, where a is the node `base`.
pub(super) struct Quadratic<'a> {
    pub base: usize,
    pub scale: Rational,
    pub offsets: [Rational; 2],
    pub constant: Rational,
    pub others: Vec<Summand<'a>>,
}

fn summands(sum: &Term<Input>) -> Vec<Summand<'_>> {
    let (mut open, mut all, mut budget) = (vec![(sum, false)], Vec::new(), 0..BUDGET);
    while let Some((term, is_negated)) = open.pop() {
        match term {
            Term::Add(a, b) | Term::Sub(a, b) if budget.next().is_some() => {
                open.extend([(&**b, is_negated != matches!(term, Term::Sub(..))), (&**a, is_negated)]);
            }
            _ => all.push((term, is_negated)),
        }
    }
    all
}

/// A summand as a number times other factors.
fn monomial((term, is_negated): Summand<'_>) -> (Rational, Vec<&Term<Input>>) {
    let mut scale = if is_negated { Rational::NEG_ONE } else { Rational::ONE };
    let (mut open, mut factors, mut budget) = (vec![term], Vec::new(), 0..BUDGET);
    while let Some(term) = open.pop() {
        match term {
            _ if budget.next().is_none() => factors.push(term),
            Term::Number(q) => scale *= q,
            Term::Mul(a, b) => open.extend([&**a, &**b]),
            Term::Neg(a) => {
                scale = -scale;
                open.push(a);
            }
            Term::Div(a, b)
                if let Term::Number(q) = &**b
                    && !q.is_zero() =>
            {
                scale /= q;
                open.push(a);
            }
            Term::Pow(a, b) if matches!(&**b, Term::Number(q) if *q == Rational::from(2)) => factors.extend([&**a; 2]),
            _ => factors.push(term),
        }
    }
    (scale, factors)
}

impl<'a> Quadratic<'a> {
    /// The first such pair of terms, if there is one. `node` compiles a term, and gives equal ones the same number.
    pub fn of(sum: &'a Term<Input>, mut node: impl FnMut(&Term<Input>) -> usize) -> Option<Self> {
        matches!(sum, Term::Add(..) | Term::Sub(..)).then_some(())?;
        let all = summands(sum);
        let monomials: Vec<_> = all.iter().copied().map(monomial).collect();
        for (i, (scale, factors)) in monomials.iter().enumerate() {
            let &[a, b] = &factors[..] else { continue };
            let base = node(a);
            if scale.is_zero() || node(b) != base {
                continue;
            }
            if let Some(j) = monomials.iter().position(|(_, factors)| matches!(factors[..], [a] if node(a) == base)) {
                let is_other = |k: &usize| ![i, j].contains(k) && !monomials[*k].1.is_empty();
                let others = (0..all.len()).filter(is_other).map(|k| all[k]).collect();
                let numbers = monomials.iter().filter(|(_, factors)| factors.is_empty());
                let constant = numbers.fold(Rational::ZERO, |sum, (q, _)| sum + q);
                let offset = &monomials[j].0 / scale;
                let half = &offset / Rational::from(2);
                let completed = &constant - scale * &half * &half;
                // A completed square has smaller terms to round, unless it needs a larger constant.
                let (offsets, constant) = match completed.sqr() <= constant.sqr() {
                    true => ([half.clone(), half], completed),
                    false => ([Rational::ZERO, offset], constant),
                };
                return Some(Self { base, scale: scale.clone(), offsets, constant, others });
            }
        }
        None
    }
}
