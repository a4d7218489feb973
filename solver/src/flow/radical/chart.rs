//! Coordinates in which radicands that vanish together are a size and a direction.
//!
//! One radicand is rⁿ and each other is (u·r)ⁿ, where n = 1/(1 − q) for their lowest exponent q. They take the place of
//! as many states. If their rates have the factor rⁿ⁻¹, then r′ and r·u′ stay bounded as r falls to zero. For
//! a′ = −√(a − b) and b′ = √(a − b) − √b, with b = r², that gives r′ = (u − 1)/2.

use super::radicand::power;
use super::uniqueness::{moves, rate};
use crate::switching::Edge;
use crate::taylor::Input;
use crate::{Rational, Term};

/// A flow in such coordinates. One for each radicand follows the states, of which some are then unused.
pub(super) struct Chart {
    /// The radicands that have a coordinate, each with the sign that makes it positive, and its value in the chart.
    pub radicands: Vec<(Term<Input>, Term<Input>)>,
    pub degree: Rational,
    /// The states that are coordinates themselves, the coordinate r, and the coordinates u.
    pub free: Vec<usize>,
    pub size: usize,
    pub direction: Vec<usize>,
    /// Each state in the chart, and where r = 0.
    pub states: Vec<Term<Input>>,
    pub limits: Vec<Term<Input>>,
    /// The rate of each coordinate; for a u, times r.
    pub rates: Vec<Term<Input>>,
    /// The derivatives of those of the direction by the direction.
    pub jacobian: Vec<Vec<Term<Input>>>,
    /// What must hold for the field to be analytic while r > 0.
    pub edges: Vec<(Term<Input>, Edge)>,
}

fn coordinate(index: usize) -> Term<Input> {
    Term::Leaf(Input::State(index))
}

/// The term with other terms for some of the states.
fn substituted(term: &Term<Input>, state: &impl Fn(usize) -> Option<Term<Input>>) -> Term<Input> {
    term.map(&mut |input| match *input {
        Input::State(index) if let Some(value) = state(index) => value,
        _ => Term::Leaf(*input),
    })
}

/// The edges of a term, less the powers of a positive leaf; `None` if it has a kink, or a pole where that leaf is zero.
pub(super) fn edges_off<V: Clone + PartialEq>(term: &Term<V>, leaf: &V) -> Option<Vec<(Term<V>, Edge)>> {
    let reduced = |(surface, edge): (Term<V>, Edge)| {
        let (order, rest) = surface.factored(leaf);
        (order.is_zero() || order > Rational::ZERO && edge.is_root()).then_some((rest, edge))
    };
    Some(term).filter(|term| !term.is_piecewise())?.edges().into_iter().map(reduced).collect()
}

/// Solves radicands for states. It returns those that are independent, and each state in terms of them and the others.
fn eliminate(count: usize, radicands: &[Term<Input>]) -> (Vec<Term<Input>>, Vec<Term<Input>>) {
    let mut states = Vec::from_iter((0..count).map(coordinate));
    let mut independent = Vec::new();
    for radicand in radicands {
        let gap = substituted(radicand, &|index| states.get(index).cloned()) - coordinate(count + independent.len());
        let gap = gap.summands().into_iter().map(|(part, c)| Term::Number(c).times(part));
        let gap = gap.fold(Term::integer(0), Term::plus);
        let solved = |index: usize| {
            let is_own = |input: &Input| *input == Input::State(index);
            let (slope, rest) =
                gap.linear_in(&is_own).filter(|own| gap.mentions(&is_own) && !own.0.mentions(&moves))?;
            Some((index, Term::integer(0).minus(rest).over(slope)))
        };
        if let Some((own, value)) = (0..count).find_map(solved) {
            states = states.iter().map(|x| substituted(x, &|index| (index == own).then(|| value.clone()))).collect();
            independent.push(radicand.clone());
        }
    }
    (independent, states)
}

impl Chart {
    /// The charts for some radicands, one for each that may serve as the size. There are none if a rate lacks its factor.
    pub fn all(rhs: &[Term<Input>], radicands: &[Term<Input>], exponent: &Rational) -> Vec<Chart> {
        let (independent, states) = eliminate(rhs.len(), radicands);
        let degree = Rational::ONE / (Rational::ONE - exponent);
        let sizes = (rhs.len()..rhs.len() + independent.len()).rev();
        sizes.map_while(|size| Chart::new(rhs, &independent, &states, &degree, size)).collect()
    }

    fn new(
        rhs: &[Term<Input>],
        radicands: &[Term<Input>],
        solved: &[Term<Input>],
        degree: &Rational,
        size: usize,
    ) -> Option<Chart> {
        let (count, r) = (rhs.len(), Input::State(size));
        let ratio = |index: usize, exponent: Rational| {
            if index == size { Term::integer(1) } else { power(&Input::State(index), exponent) }
        };
        let value = |index: usize| ratio(index, degree.clone()).times(power(&r, degree.clone()));
        let with = |value: &dyn Fn(usize) -> Term<Input>| {
            Vec::from_iter(solved.iter().map(|x| substituted(x, &|index| (index >= count).then(|| value(index)))))
        };
        let (states, limits) = (with(&value), with(&|_| Term::integer(0)));
        let radicands = Vec::from_iter(radicands.iter().cloned().zip((count..).map(value)));
        let charted =
            |term: &Term<Input>| substituted(&term.with_parts(&radicands), &|index| states.get(index).cloned());
        let divided = |term: &Term<Input>, by: &Rational| {
            let (order, rest) = charted(term).factored(&r);
            (order >= *by).then(|| power(&r, order - by).times(rest))
        };
        let mut rates: Vec<_> = rhs.iter().map(|rhs| divided(rhs, &Rational::ZERO)).collect::<Option<_>>()?;
        let lower = degree - Rational::ONE;
        for (index, (radicand, _)) in (count..).zip(&radicands) {
            let below = Term::Number(degree.clone()).times(ratio(index, lower.clone()));
            rates.push(divided(&rate(radicand, rhs), &lower)? / below);
        }
        let direction = Vec::from_iter((count..rates.len()).filter(|index| *index != size));
        for index in &direction {
            rates[*index] = rates[*index].clone() - coordinate(*index) * rates[size].clone();
        }
        let slope = |row: usize, column: usize| {
            rates[row].derivative(&mut |input| Term::integer((*input == Input::State(column)).into()))
        };
        let jacobian = direction.iter().map(|row| direction.iter().map(|u| slope(*row, *u)).collect()).collect();
        let edges = rhs.iter().map(charted).chain(states.clone()).map(|term| edges_off(&term, &r));
        let edges = edges.collect::<Option<Vec<_>>>()?.concat();
        let free = (0..count).filter(|index| solved[*index] == coordinate(*index)).collect();
        Some(Chart { radicands, degree: degree.clone(), free, size, direction, states, limits, rates, jacobian, edges })
    }
}
