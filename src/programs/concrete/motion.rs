//! One evolution of a concrete run: its curves, how long it may last, and how long it does.

use std::rc::Rc;
use std::sync::Arc;

use hydla_solver::events::{EventQueue, Formula, Instant, Next};
use hydla_solver::flow::{self, Curve, Kinks};
use hydla_solver::{Comparison, Context, Doubt, Outcome, Real, Sign, switching};

use super::{Chooser, Evolution, Position, Runner, evident};
use crate::engine::domain::{self, DomainGuard};
use crate::programs::flow::solve;
use crate::programs::tree::{Condition, Expr, Flow, Leaf, Program};

/// The steps of work that one evolution counts for, besides its search: with a closed form, and with none.
const SOLVED: usize = 1_000;
const INTEGRATED: usize = 10_000;
/// An evolution without a closed form ends before a value reaches 2 to this power.
const LARGEST: u32 = 400;

/// Conditions along the curves of an evolution.
struct Conditions<'a> {
    context: &'a Context,
    evolution: &'a Evolution,
    surfaces: Vec<Curve>,
}

/// The first time at which a condition changes, or past which nothing is known.
struct Edge {
    time: Real,
    /// Whether it is true at that very time.
    holds: bool,
}

impl Conditions<'_> {
    /// The curve of a variable.
    fn variable(&self, leaf: &Leaf) -> Outcome<Curve> {
        let moving = self.evolution.curves.iter().find(|curve| curve.0 == leaf.var()).map(|curve| curve.1.clone());
        let curve = moving.or_else(|| self.evolution.state[leaf.var()].clone().map(Curve::from));
        curve.ok_or_else(|| Doubt::Undecided("a variable in a domain has no value".into()))
    }

    /// The condition that a curve compares with zero.
    fn atom(&mut self, curve: Curve, comparison: Comparison) -> Formula {
        let index = self.surfaces.iter().position(|surface| *surface == curve).unwrap_or(self.surfaces.len());
        self.surfaces.extend((index == self.surfaces.len()).then_some(curve));
        Formula::Atom(index as u32, comparison)
    }

    /// The conditions under which a curve goes on having values, given the guards of its edges.
    fn lasts(&mut self, curve: &Curve, edges: Result<Vec<DomainGuard>, switching::Edge>) -> Vec<Formula> {
        let Ok(edges) = edges else { return vec![Formula::Or(Vec::new())] };
        domain::of_flows(curve).chain(edges).map(|guard| self.atom(guard.curve, guard.comparison)).collect()
    }

    /// The curve of an expression, and the conditions under which the expression has values.
    fn defined(&mut self, expr: &Expr, kinks: Kinks) -> Outcome<(Curve, Vec<Formula>)> {
        let curve = flow::along(self.context, expr, &mut |leaf| self.variable(leaf))?;
        let parts = self.lasts(&curve, domain::of_term(self.context, expr, &|leaf| self.variable(leaf), kinks)?);
        Ok((curve, parts))
    }

    /// That a plain condition has a truth.
    fn formula(&mut self, condition: &Condition, want: bool) -> Outcome<Formula> {
        Ok(match condition {
            Condition::Compare(expr, comparison) => match self.defined(expr, Kinks::Enclosed) {
                Err(Doubt::Undefined(_)) => Formula::Or(Vec::new()),
                defined => {
                    let (curve, mut parts) = defined?;
                    parts.push(self.atom(curve, if want { *comparison } else { comparison.negated() }));
                    Formula::And(parts)
                }
            },
            Condition::Not(inner) => self.formula(inner, !want)?,
            Condition::And(parts) | Condition::Or(parts) => {
                let parts = parts.iter().map(|part| self.formula(part, want)).collect::<Outcome<_>>()?;
                if matches!(condition, Condition::And(_)) == want { Formula::And(parts) } else { Formula::Or(parts) }
            }
            Condition::Exists(..) | Condition::Possibly(..) => Formula::Or(Vec::new()),
        })
    }

    /// Whether a formula is true just after the start.
    fn starts_true(&self, formula: &Formula) -> Outcome<bool> {
        let sign = &mut |surface: u32| Ok(Some(self.surfaces[surface as usize].leading_derivative(self.context)?.sign));
        Ok(formula.truth(sign)? == Some(true))
    }

    /// The first change of a formula's truth from what it is just after the start, if that comes before a limit.
    fn change(&self, formula: Formula, limit: &Real) -> Outcome<Option<Edge>> {
        let mut queue = EventQueue::default();
        queue.watch(0, Some(Arc::new(formula)));
        let mut curves = |surface: u32| Ok(Some(self.surfaces[surface as usize].clone()));
        Ok(match queue.next(self.context, &Instant::default(), Some(limit), &mut curves)? {
            Next::Limit => None,
            Next::Blocked { time, .. } => Some(Edge { time, holds: false }),
            Next::Event { time, changes, zeros } => {
                let values = zeros.iter().flat_map(|surface| self.surfaces[*surface as usize].at(self.context, &time));
                values.for_each(|value| self.context.assume_zero(&value));
                Some(Edge { time, holds: changes.iter().all(|change| change.1 == Some(true)) })
            }
        })
    }

    /// Where the evolution must end, if that is before a limit. The domain holds at the start.
    fn edge(&mut self, flow: &Flow, limit: &Real) -> Outcome<Option<Edge>> {
        let mut parts = vec![self.formula(&flow.domain, true)?];
        for ((_, rate), (_, curve)) in flow.rates.iter().zip(&self.evolution.curves) {
            parts.extend(self.lasts(curve, domain::of_curve(self.context, curve)?));
            let kinks = if curve.is_integrated() { Kinks::Enclosed } else { Kinks::Resolved };
            parts.extend(self.defined(rate, kinks)?.1);
            // Watching a bound has the search integrate the curve, and count that work, before any value is needed.
            if !curve.is_exact() && curve.polynomial().is_none() {
                let bound = Curve::from(Real::from(2).pow(LARGEST));
                parts.push(self.atom(curve.sub(&bound), Comparison::Less));
                parts.push(self.atom(curve.add(&bound), Comparison::Greater));
            }
        }
        let formula = Formula::And(parts);
        if self.starts_true(&formula)? {
            self.change(formula, limit)
        } else {
            Ok(Some(Edge { time: Real::ZERO, holds: true }))
        }
    }

    /// Whether the evolution can last for a duration.
    fn allows(&mut self, flow: &Flow, duration: &Real) -> Outcome<bool> {
        let edge = self.edge(flow, &(duration * Real::ratio(65, 64)))?;
        let side = edge.as_ref().map_or(Ok(Sign::Negative), |edge| self.context.compare(duration, &edge.time))?;
        let inside = side == Sign::Negative || side == Sign::Zero && edge.is_some_and(|edge| edge.holds);
        Ok(inside && self.context.sign(duration)? != Sign::Negative)
    }
}

impl Runner<'_, '_> {
    /// Runs an evolution; `None` if it cannot start, or cannot last as long as the script says.
    pub(super) fn evolve(&mut self, flow: &Flow, mut at: Position, next: &[Program]) -> Outcome<Option<Position>> {
        let context = self.context;
        let scripted = self.scripted();
        if let Some((var, _)) = flow.rates.iter().find(|rate| at.state[rate.0].is_none()) {
            return Err(self.lacks(*var));
        }
        let rates = flow.rates.iter().map(|rate| self.value(context, &rate.1, &at.state));
        let defined = rates.collect::<Outcome<Vec<_>>>()?.iter().all(Option::is_some);
        if !defined || !self.is(context, &flow.domain, true, &at.state)? {
            return Ok(None);
        }
        if scripted.as_ref().is_some_and(Real::is_zero) {
            self.decide("duration", flow.span, Real::ZERO);
            return Ok(Some(at));
        }
        let curves = solve(context, flow, &at.state)?;
        let is_closed = curves.iter().all(|curve| curve.1.polynomial().is_some() || curve.1.is_exact());
        self.engine.solver.spend(if is_closed { SOLVED } else { INTEGRATED })?;
        let mut evolution = Evolution { state: at.state.clone(), start: at.time.clone(), end: Real::ZERO, curves };
        let mut conditions = Conditions { context, evolution: &evolution, surfaces: Vec::new() };
        let duration = match scripted {
            None => self.duration(flow, &mut conditions, next)?,
            Some(duration) if conditions.allows(flow, &duration)? => duration,
            Some(_) => return Ok(None),
        };
        self.decide("duration", flow.span, duration.clone());
        if !duration.is_zero() {
            for (var, curve) in &evolution.curves {
                let value = curve.at(context, &duration)?;
                // A value that is zero by construction would no longer be seen to be, once it is compacted.
                let vanishes = !value.is_exact() && evident(context, &value) == Some(Sign::Zero);
                at.state[*var] = Some(if vanishes { Real::ZERO } else { value.compact() });
            }
            at.time = (&at.time + &duration).compact();
            evolution.end = at.time.clone();
            at.evolutions.push(Rc::new(evolution));
        }
        Ok(Some(at))
    }

    /// A random duration: often as long as the domain allows, or up to where the next test changes.
    fn duration(&mut self, flow: &Flow, conditions: &mut Conditions, next: &[Program]) -> Outcome<Real> {
        let context = self.context;
        let Chooser::Random(chance) = &mut self.chooser else { return Ok(Real::ZERO) };
        let left = chance.horizon.as_ref().map(|horizon| horizon - &conditions.evolution.start);
        if left.as_ref().is_some_and(|left| !matches!(context.sign(left), Ok(Sign::Positive))) {
            return Ok(Real::ZERO);
        }
        // A domain that polynomials leave only late is still followed to its end.
        let is_cheap = conditions.evolution.curves.iter().all(|curve| curve.1.polynomial().is_some());
        let free = left.clone().unwrap_or_else(|| chance.scale.clone());
        let far = left.unwrap_or_else(|| &free * Real::from(if is_cheap { 1 << 20 } else { 1 }));
        let edge = conditions.edge(flow, &far)?;
        let mut longest = edge.as_ref().map_or(free, |edge| edge.time.clone());
        let mut shortest = Real::ZERO;
        let mut attained = edge.as_ref().is_some_and(|edge| edge.holds);
        if longest.is_zero() {
            return Ok(longest);
        }
        if let Some(Program::Test(test)) = next.first()
            && chance.below(8) > 0
            && let Ok(formula) = conditions.formula(test, true)
            && let Ok(at_first) = conditions.starts_true(&formula)
            && let Ok(Some(turn)) = conditions.change(formula, edge.as_ref().map_or(&far, |edge| &edge.time))
            && !turn.time.is_zero()
        {
            if at_first {
                (longest, attained) = (turn.time, turn.holds);
            } else if turn.holds && chance.below(2) == 0 {
                return Ok(turn.time);
            } else if context.compare(&turn.time, &longest)? == Sign::Negative {
                // The test may pass for a short while only.
                longest = &turn.time + (longest - &turn.time) * Real::ratio(1, 1 << (2 * chance.below(4)));
                (shortest, attained) = (turn.time, false);
            } else if is_cheap && edge.is_none() && context.compare(&turn.time, &far.half())? == Sign::Negative {
                (longest, shortest) = (&turn.time + &turn.time, turn.time);
            }
        }
        Ok(if attained && chance.below(2) == 0 { longest } else { chance.between(context, &shortest, &longest) })
    }
}
