//! A flow that starts on the edges of roots, with a state for each such radicand, and the proof of uniqueness.
//!
//! A radicand z does no harm if its powers are at least 1, if it is the square of a norm, if it is constant, or if it
//! starts with a slope: the Lipschitz constant of its root then has a finite integral. For each other z let ρ be its
//! lowest power, and let M have −∂z′/∂ρ on the diagonal and −|∂z′/∂ρ| off it.
//!
//! Claim: if M is a nonsingular M-matrix at the start, there is at most one solution. For such a matrix has positive
//! weights w with wᵀM > 0, as large as one likes. In Σ w·|Δz| + Σ |Δx| between two solutions, the terms in |Δρ| then
//! only pull back, since Δρ has the sign of Δz. That is a one-sided Lipschitz bound, and Grönwall's inequality applies.

use super::radicand::power;
use crate::enclosure::{Enclosure, F64_BITS, Interval, evaluate};
use crate::flow::Trajectory;
use crate::number::checked;
use crate::taylor::Input;
use crate::{Context, Outcome, Rational, Real, Sign, Term};

/// The most nodes of a right-hand side that is looked into.
pub(super) const NODES: usize = 4_000;

/// A system whose last states are its radicands that start at zero. The roots read those.
pub(crate) struct Augmented {
    pub(super) rhs: Vec<Term<Input>>,
    pub(super) initial: Vec<Real>,
    pub(super) constants: Vec<Real>,
    /// What each added state equals, and the lowest power of it.
    pub(super) radicands: Vec<(Term<Input>, Rational)>,
}

pub(super) fn moves(input: &Input) -> bool {
    !matches!(input, Input::Constant(_))
}

/// The rate of a term along a system.
pub(super) fn rate(term: &Term<Input>, rhs: &[Term<Input>]) -> Term<Input> {
    term.derivative(&mut |input| match input {
        Input::State(index) => rhs[*index].clone(),
        _ => Term::integer((*input == Input::Time).into()),
    })
}

impl Augmented {
    /// `None` unless the flow is proved to start on the edge of a root, and off every other edge.
    pub fn of(context: &Context, flow: &Trajectory) -> Option<Augmented> {
        let radicands = flow.radicands();
        if radicands.is_empty() {
            return None;
        }
        let (rhs, initial, constants) = (flow.rhs.clone(), flow.initial.clone(), flow.constants.clone());
        let mut system = Augmented { rhs, initial, constants, radicands: Vec::new() };
        for (radicand, exponents) in radicands {
            if system.enclosed_start(context, &radicand).mig() > 0.0
                || system.sign(context, &radicand).ok()? != Sign::Zero
            {
                continue;
            }
            let slope = rate(&radicand, &flow.rhs);
            let falls = system.sign(context, &slope).ok()? == Sign::Negative;
            // A radicand such as −y has lost its sign with its constant factors.
            let turned = falls || system.is_negated(context, &radicand);
            let signed = |term: Term<Input>| if turned { -term } else { term };
            system.rhs.push(signed(slope));
            system.initial.push(Real::ZERO);
            system.radicands.push((signed(radicand), exponents.into_iter().min()?));
        }
        system.rhs = system.rhs.iter().map(|term| system.rewritten(term)).collect();
        let is_off = |surface: &Term<Input>| system.sign(context, surface).is_ok_and(|sign| sign != Sign::Zero);
        let is_sound = system.rhs.iter().all(|term| !term.has_jumps() && system.sign(context, term).is_ok());
        (!system.radicands.is_empty() && is_sound && system.other_edges().iter().all(is_off)).then_some(system)
    }

    /// Whether a radicand stands under a root with a negative factor.
    fn is_negated(&self, context: &Context, radicand: &Term<Input>) -> bool {
        let is_such = |part: &Term<Input>| match part {
            Term::Pow(base, q) if q.rational().is_some_and(|q| !q.is_int()) => {
                let factor = base.with_parts(&[(radicand.clone(), Term::integer(1))]);
                !factor.mentions(&moves) && self.enclosed_start(context, &factor).hi() < 0.0
            }
            _ => false,
        };
        self.rhs.iter().any(|term| term.contains(&is_such))
    }

    /// The index of the first radicand among the states.
    pub(super) fn first(&self) -> usize {
        self.rhs.len() - self.radicands.len()
    }

    /// A term of the flow, reading the added states.
    pub(super) fn rewritten(&self, term: &Term<Input>) -> Term<Input> {
        let states = (self.first()..).map(|index| Term::Leaf(Input::State(index)));
        term.with_parts(&Vec::from_iter(self.radicands.iter().map(|radicand| radicand.0.clone()).zip(states)))
    }

    /// The surfaces of the edges other than those of the added states.
    pub(super) fn other_edges(&self) -> Vec<Term<Input>> {
        let is_added = |surface: &Term<Input>| match surface.as_power(&moves).0 {
            Term::Leaf(Input::State(index)) => index >= self.first(),
            _ => false,
        };
        let edges = self.rhs.iter().flat_map(Term::edges);
        edges.filter(|(surface, edge)| !(edge.is_root() && is_added(surface))).map(|edge| edge.0).collect()
    }

    fn start(&self, input: &Input) -> Real {
        match input {
            Input::State(index) => self.initial[*index].clone(),
            Input::Constant(index) => self.constants[*index].clone(),
            Input::Time | Input::Disturbance(_) => Real::ZERO,
        }
    }

    fn enclosed_start(&self, context: &Context, term: &Term<Input>) -> Interval {
        evaluate(term, F64_BITS, &mut |input| context.interval(&self.start(input)))
    }

    /// The sign of a term at the start.
    pub(super) fn sign(&self, context: &Context, term: &Term<Input>) -> Outcome<Sign> {
        context.sign(&checked::evaluate(context, term, &mut |input| Ok(self.start(input)))?)
    }

    /// Whether the claim above holds.
    pub fn is_unique(&self, context: &Context) -> bool {
        let is_harmless = |(state, lowest): &(usize, &Rational)| {
            let is_square = |(part, c): &(Term<Input>, Rational)| {
                let is_even = matches!(part, Term::Pow(_, n) if n.rational() == Some(2.into()))
                    || matches!(part, Term::Mul(a, b) if a == b);
                is_even && *c > Rational::ZERO && part.children().all(|base| base.is_entire())
            };
            let is_norm = self.radicands[state - self.first()].0.summands().iter().all(is_square);
            *lowest * Rational::from(1 + u8::from(is_norm)) >= Rational::ONE
                || self.rhs[*state].summands().is_empty()
                || matches!(self.sign(context, &self.rhs[*state]), Ok(Sign::Positive))
        };
        let all = (self.first()..).zip(self.radicands.iter().map(|radicand| &radicand.1));
        let steep = Vec::from_iter(all.filter(|own| !is_harmless(own)));
        // An even power, as in x′ = −x^(2/3), pulls back on one side only.
        let is_even = |part: &Term<Input>| match part {
            Term::Pow(base, q) if let Some(q) = q.rational().filter(|q| !q.is_int()) => {
                let (base, n) = base.as_power(&moves);
                steep.iter().any(|own| base == Term::Leaf(Input::State(own.0)))
                    && &q * &n < Rational::ONE
                    && (q.numerator() * n.numerator()) % 2i8 == 0
            }
            _ => false,
        };
        if self.rhs.iter().any(|rhs| rhs.contains(&is_even)) {
            return false;
        }
        let entry = |row: usize, (column, lowest): &(usize, &Rational)| {
            let root = Input::State(*column);
            let own =
                |input: &Input| power(input, if *input == root { Rational::ONE / *lowest } else { Rational::ONE });
            let smooth = self.rhs[row].map(&mut { own }).in_powers_of(&root);
            let slope =
                self.enclosed_start(context, &smooth.derivative(&mut |input| Term::integer((*input == root).into())));
            let size = if row == *column { slope.hi() } else { slope.mag() };
            slope.is_bounded().then(|| Interval::point(-size))
        };
        let matrix = steep.iter().map(|row| steep.iter().map(|column| entry(row.0, column)).collect()).collect();
        Option::is_some_and(matrix, has_positive_pivots)
    }
}

/// The test for a nonsingular M-matrix, given that no entry off the diagonal is positive.
fn has_positive_pivots(mut rows: Vec<Vec<Interval>>) -> bool {
    while let Some(last) = rows.pop() {
        let pivot = last[rows.len()];
        if pivot.sign() != Some(Sign::Positive) {
            return false;
        }
        let size = rows.len();
        for row in &mut rows {
            let factor = row[size] / pivot;
            row.iter_mut().zip(&last).take(size).for_each(|(entry, other)| *entry = *entry - factor * *other);
        }
    }
    true
}
