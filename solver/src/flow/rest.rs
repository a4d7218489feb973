//! States that stay at their initial values, with the proof that nothing else can happen.
//!
//! Claim: let D be the largest distance of some states from their initial values. If each summand of the slope of a
//! state at that distance is O(D) or points back to the initial value, then D′ ≤ L·D, and D stays 0 by Grönwall's
//! inequality. That holds for x′ = −√x from 0, and for any network of tanks at one level, since the highest can only
//! lose. It fails for x′ = √x, which t²/4 solves too.

use super::explicit::{Quantity, is, unknowns, varies};
use super::radical::Augmented;
use super::system::Solver;
use super::trajectory::trajectory;
use super::{Curve, ExpPolynomial, Slot, along};
use crate::enclosure::Enclosure;
use crate::{Doubt, Function, Outcome, Rational, Real, Sign, Term};

/// The states whose distance is to be bounded, and those that are already known to rest.
struct Held<'a> {
    open: &'a [Quantity],
    proved: &'a [Quantity],
}

impl<V: Clone> Solver<'_, V> {
    /// The states that keep their initial values, since their slopes are zero for as long as they do.
    pub(super) fn resting(
        &self,
        states: &[Quantity],
        slopes: &[Term<Slot>],
        initial: &[Real],
    ) -> Outcome<Vec<Quantity>> {
        let slope = |state: &Quantity| &slopes[states.iter().position(|own| own == state).unwrap_or_default()];
        let starts_still =
            |state: &Quantity| matches!(self.initially(slope(state)), Ok(Some(value)) if value.is_zero());
        let still = states.iter().copied().filter(starts_still).collect();
        let held = closed_subset(still, |state, held| self.is_identity(slope(state), held))?;
        let mut proved: Vec<Quantity> = Vec::new();
        while proved.len() < held.len() {
            let open = held.iter().copied().filter(|state| !proved.contains(state)).collect();
            let unique = match held.iter().any(|state| self.is_singular(slope(state))) {
                true => closed_subset(open, |state, open| {
                    self.is_tame(slope(state), Sign::Positive, *state, &Held { open, proved: &proved })
                })?,
                false => open,
            };
            if unique.is_empty() {
                // Radicands that several states share, as between tanks at one level, need the bound on all at once.
                let whole = trajectory(states, slopes, initial, &Vec::from_iter(0..states.len()));
                if Augmented::of(self.context, &whole).is_some_and(|system| system.is_unique(self.context)) {
                    break;
                }
                let question = "whether a state that starts on the edge of a root rests or leaves it, as both may solve the equations";
                return Err(Doubt::Undecided(question.into()));
            }
            proved.extend(unique);
        }
        Ok(held)
    }

    /// The sign of a term at the start, if a quick enclosure tells it.
    fn plain_sign(&self, term: &Term<Slot>) -> Option<Sign> {
        self.context.interval(&self.initially(term).ok()??).sign().filter(|sign| *sign != Sign::Zero)
    }

    /// Whether a term may start on one of its edges. If not, it is Lipschitz there.
    fn is_singular(&self, term: &Term<Slot>) -> bool {
        let is_off = |surface: &Term<Slot>| matches!(self.initially(surface), Ok(Some(value)) if matches!(self.context.is_zero(&value), Ok(false)));
        term.edges()
            .iter()
            .any(|(surface, _)| surface.mentions(&|slot| matches!(slot, Slot::Unknown(..))) && !is_off(surface))
    }

    /// An exponent e, at most 1 for what is not singular, such that a term is O(Dᵉ).
    fn order(&self, term: &Term<Slot>, held: &Held) -> Outcome<Rational> {
        if self.is_identity(term, held.proved)? {
            return Ok(Rational::from(i32::MAX));
        }
        if !self.is_singular(term) {
            return Ok(u8::from(self.is_identity(term, &[held.open, held.proved].concat())?).into());
        }
        Ok(match term {
            Term::Neg(a) | Term::Apply(Function::Abs | Function::Sin | Function::Atan | Function::Tanh, a) => {
                self.order(a, held)?
            }
            Term::Add(a, b) | Term::Sub(a, b) | Term::Extremum(_, a, b) => {
                self.order(a, held)?.min(self.order(b, held)?)
            }
            Term::Mul(a, b) => self.order(a, held)? + self.order(b, held)?,
            Term::Div(a, b) if self.plain_sign(b).is_some() => self.order(a, held)?,
            Term::Pow(a, b) if let Some(q) = self.exponent(b) => self.degree(a, held)? * q,
            _ => Rational::ZERO,
        })
    }

    /// Like [`Solver::order`], but seeing that a sum of squares is of the second order.
    fn degree(&self, term: &Term<Slot>, held: &Held) -> Outcome<Rational> {
        let by_parts = match term {
            Term::Add(a, b) | Term::Sub(a, b) => self.degree(a, held)?.min(self.degree(b, held)?),
            Term::Mul(a, b) => self.degree(a, held)? + self.degree(b, held)?,
            Term::Pow(a, b) if let Some(q) = self.exponent(b) => self.degree(a, held)? * q,
            _ => Rational::ZERO,
        };
        Ok(by_parts.max(self.order(term, held)?))
    }

    fn exponent(&self, term: &Term<Slot>) -> Option<Rational> {
        term.rational().filter(|q| *q > Rational::ZERO)
    }

    /// Whether each summand of `factor · term` is O(D), or points back to a state's initial value.
    fn is_tame(&self, term: &Term<Slot>, factor: Sign, state: Quantity, held: &Held) -> Outcome<bool> {
        let tame = |part: &Term<Slot>, sign: Sign| self.is_tame(part, factor * sign, state, held);
        Ok(self.order(term, held)? >= Rational::ONE
            || match term {
                Term::Neg(a) => tame(a, Sign::Negative)?,
                Term::Add(a, b) => tame(a, Sign::Positive)? && tame(b, Sign::Positive)?,
                Term::Sub(a, b) => tame(a, Sign::Positive)? && tame(b, Sign::Negative)?,
                Term::Mul(a, b) | Term::Mul(b, a) | Term::Div(a, b) if let Some(sign) = self.plain_sign(b) => {
                    tame(a, sign)?
                }
                _ => self.direction(term, state, held)? == Some(-factor),
            })
    }

    /// The sign of a term's product with a state's distance from its initial value, if that is never the other
    /// while no state is further away.
    fn direction(&self, term: &Term<Slot>, state: Quantity, held: &Held) -> Outcome<Option<Sign>> {
        if let Some((slope, rest)) = term.linear_in(&is(state))
            && !rest.mentions(&|slot| matches!(slot, Slot::Unknown(..)))
        {
            return Ok(self.is_identity(term, &[state])?.then(|| self.plain_sign(&slope)).flatten());
        }
        if let Some(sign) = self.dominant_sign(term, state, held)? {
            return Ok(Some(sign));
        }
        Ok(match term {
            Term::Neg(a) => self.direction(a, state, held)?.map(|sign| -sign),
            Term::Pow(a, b) if self.exponent(b).is_some_and(|q| q.numerator() % 2i8 != 0) => {
                self.direction(a, state, held)?
            }
            _ => None,
        })
    }

    /// The sign of a state's weight in a linear form of the distances, if the other weights are no larger together.
    fn dominant_sign(&self, term: &Term<Slot>, state: Quantity, held: &Held) -> Outcome<Option<Sign>> {
        let (mut own, mut excess) = (None, Real::ZERO);
        for quantity in unknowns(term).into_iter().filter(|quantity| !held.proved.contains(quantity)) {
            let weight = term.linear_in(&is(quantity)).filter(|(weight, _)| !weight.mentions(&varies));
            let Some((weight, _)) = weight.filter(|_| held.open.contains(&quantity)) else { return Ok(None) };
            let (Some(sign), Some(weight)) = (self.plain_sign(&weight), self.initially(&weight)?) else {
                return Ok(None);
            };
            own = own.or((quantity == state).then_some(sign));
            excess = if (sign == Sign::Positive) == (quantity == state) { excess + weight } else { excess - weight };
        }
        let is_dominant = own.is_some()
            && self.is_identity(term, &[held.open, held.proved].concat())?
            && matches!(self.context.sign(&excess), Ok(Sign::Zero | Sign::Positive));
        Ok(own.filter(|_| is_dominant))
    }

    /// Whether resting is the only solution of `coefficient·x′ + rest = 0`, where the coefficient starts at zero.
    ///
    /// Claim: it is if `rest` is zero there, and on each side the equation has no value or does not lead away. So a
    /// funnel with h²·h′ = −√h stays empty.
    pub(super) fn is_trapped(&self, coefficient: &Term<Slot>, rest: &Term<Slot>, top: Quantity) -> Outcome<bool> {
        let state = (top.0, 0);
        let is_plain =
            |term: &Term<Slot>| !term.is_piecewise() && !term.mentions(&|slot| varies(slot) && !is(state)(slot));
        let start = self.problem.starts[top.0].value(0).filter(|_| self.problem.starts[top.0].continuous > 0);
        let Some(start) = start.filter(|_| top.1 == 1 && is_plain(coefficient) && is_plain(rest)) else {
            return Ok(false);
        };
        let holds_back = |side: i64| -> Outcome<bool> {
            let line = Curve::ExpPolynomial(ExpPolynomial::polynomial(vec![start.clone(), side.into()]));
            let mut leaf = |slot: &Slot| Ok(if let Slot::Known(curve) = slot { curve.clone() } else { line.clone() });
            let parts = [along(self.context, coefficient, &mut leaf)?, along(self.context, rest, &mut leaf)?];
            if parts[0].edges::<()>(self.context)?.is_err() || parts[1].edges::<()>(self.context)?.is_err() {
                return Ok(true);
            }
            let [below, above] = parts.map(|part| part.leading_derivative(self.context));
            let (below, away) = (below?.sign, if side > 0 { Sign::Negative } else { Sign::Positive });
            Ok(below != Sign::Zero && above?.sign * below != away)
        };
        match self.is_identity(rest, &[state]).and_then(|rests| Ok(rests && holds_back(1)? && holds_back(-1)?)) {
            Err(Doubt::Undecided(_) | Doubt::Undefined(_)) => Ok(false),
            answer => answer,
        }
    }
}

/// The largest subset whose members all pass a test that depends on the subset.
fn closed_subset(
    mut set: Vec<Quantity>,
    passes: impl Fn(&Quantity, &[Quantity]) -> Outcome<bool>,
) -> Outcome<Vec<Quantity>> {
    loop {
        let mut kept = Vec::new();
        for member in &set {
            if passes(member, &set)? {
                kept.push(*member);
            }
        }
        if kept.len() == set.len() {
            return Ok(set);
        }
        set = kept;
    }
}
