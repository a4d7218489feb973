//! Concrete runs, with exact or enclosed numbers: drawn at random, or replayed from the choices of a path.
//!
//! Nothing here rests on the symbolic description of a run. Each test is evaluated, and each evolution is solved and
//! watched by the simulator's flows and events.

mod chance;
mod motion;
mod record;

pub(super) use chance::Chance;
pub(super) use record::phases;

use std::collections::VecDeque;
use std::rc::Rc;
use std::sync::Arc;

use hydla_solver::elimination::{Formula, Model, Signs};
use hydla_solver::flow::Curve;
use hydla_solver::number::checked;
use hydla_solver::{Context, Doubt, Outcome, Real, Sign, region};

use super::symbolic::{Choice, Engine, ordered, sign};
use super::tree::{Condition, Expr, Loop, Program, Var};
use crate::source::Span;
use crate::trace::Name;

/// The steps of work that one statement counts for.
const STATEMENT: usize = 30;
/// How often a random round of a loop is tried before the loop ends.
const RETRIES: usize = 8;

/// The value of each variable that has one.
pub(super) type State = Vec<Option<Real>>;

/// One evolution of a run.
struct Evolution {
    /// The state at its start.
    state: State,
    start: Real,
    end: Real,
    curves: Vec<(Var, Curve)>,
}

/// How a run resolved a nondeterministic step.
#[derive(Clone)]
pub(super) struct Decision {
    /// What was chosen: a variable, or `branch`, `duration` or `repetitions`.
    pub what: Name,
    pub span: Span,
    pub value: Real,
}

/// Where a run has come, and how.
#[derive(Clone, Default)]
pub(super) struct Position {
    pub state: State,
    time: Real,
    evolutions: Vec<Rc<Evolution>>,
}

impl Position {
    /// The start of a run.
    pub fn new(state: State) -> Position {
        Position { state, ..Position::default() }
    }
}

/// What resolves the nondeterministic steps.
pub(super) enum Chooser<'a> {
    /// The choices of a path, with the values of their symbols.
    Script(VecDeque<Choice>, &'a Model),
    Random(&'a mut Chance),
}

/// Carries out one run.
pub(super) struct Runner<'a, 'g> {
    context: &'a Context,
    /// Proves what holds for all values or all runs, and counts the work.
    engine: &'a Engine<'a>,
    names: &'a [Name],
    chooser: Chooser<'g>,
    pub decisions: Vec<Decision>,
    /// The end of the run that establishes a formula.
    pub ending: Option<Position>,
    /// The first variable that was read before it had a value.
    pub unset: Option<Var>,
    /// Whether some part of a formula was established by a proof.
    pub proved: bool,
    /// Whether to give up a run rather than integrate it again at a higher precision, which no limit of work sees.
    pub frugal: bool,
}

/// The sign of a value, if its first enclosure or its construction tells.
fn evident(context: &Context, value: &Real) -> Option<Sign> {
    context.on(context.region().clone()).with_interrupt(Arc::new(|| true)).sign(value).ok()
}

impl<'a, 'g> Runner<'a, 'g> {
    /// A runner that has decided nothing yet.
    pub fn new(context: &'a Context, engine: &'a Engine, names: &'a [Name], chooser: Chooser<'g>) -> Self {
        Runner {
            context,
            engine,
            names,
            chooser,
            decisions: Vec::new(),
            ending: None,
            unset: None,
            proved: false,
            frugal: false,
        }
    }

    /// The value of an expression; `None` if it has none.
    fn value(&mut self, context: &Context, expr: &Expr, state: &State) -> Outcome<Option<Real>> {
        let mut size = 0;
        let value = checked::evaluate(context, expr, &mut |leaf| {
            let value = state[leaf.var()].clone().ok_or_else(|| self.lacks(leaf.var()))?;
            size += value.rational().map_or(200, |_| 1 + value.bits() / 16);
            Ok(value)
        });
        self.engine.solver.spend(size)?;
        if let Err(Doubt::Undefined(_)) = value { Ok(None) } else { value.map(Some) }
    }

    /// The doubt that a variable without a value causes.
    fn lacks(&mut self, var: Var) -> Doubt {
        self.unset.get_or_insert(var);
        Doubt::Undecided(format!("`{}` has no value", self.names[var]))
    }

    /// Whether a plain condition is known to have a truth. A comparison without a value has neither.
    fn is(&mut self, context: &Context, condition: &Condition, want: bool, state: &State) -> Outcome<bool> {
        match condition {
            Condition::Compare(expr, comparison) => match self.value(context, expr, state)? {
                Some(value) if self.frugal && !value.is_exact() && !value.is_symbolic() => {
                    let open = || Doubt::Undecided("the sign of a value that is only enclosed".into());
                    Ok(comparison.holds(evident(context, &value).ok_or_else(open)?) == want)
                }
                Some(value) => Ok(comparison.holds(context.sign(&value)?) == want),
                None => Ok(false),
            },
            Condition::Not(inner) => self.is(context, inner, !want, state),
            Condition::And(parts) | Condition::Or(parts) => {
                let all = matches!(condition, Condition::And(_)) == want;
                let mut result = Ok(all);
                for part in parts {
                    match self.is(context, part, want, state) {
                        Ok(met) if met != all => return Ok(met),
                        Ok(_) => {}
                        open => result = result.and(open),
                    }
                }
                result
            }
            Condition::Exists(..) | Condition::Possibly(..) => Ok(false),
        }
    }

    /// Tries to establish that a condition has a truth, by runs where one is enough and by proofs elsewhere.
    pub fn establishes(&mut self, condition: &Condition, want: bool, at: &Position) -> Outcome<bool> {
        let tests = |goal: &Condition| Vec::from_iter(goal.conjuncts(true).into_iter().map(Program::Test));
        match (condition, want) {
            (Condition::Not(inner), _) => self.establishes(inner, !want, at),
            (Condition::And(parts), true) | (Condition::Or(parts), false) if !condition.is_plain() => {
                ordered(parts).try_fold(true, |all, part| Ok(all && self.establishes(part, want, at)?))
            }
            (Condition::And(parts) | Condition::Or(parts), _) if !condition.is_plain() => {
                let attempt =
                    |runner: &mut Self, index: usize| Ok(runner.establishes(&parts[index], want, at)?.then_some(()));
                Ok(self.branch(parts.len(), attempt)?.is_some())
            }
            (Condition::Exists(var, body, span), true) => {
                let mut at = at.clone();
                at.state[*var] = Some(self.any(*var, *span, &tests(body), &at.state)?);
                self.establishes(body, true, &at)
            }
            (Condition::Possibly(program, after), true) => {
                let Some(end) = self.run(program, at.clone(), &tests(after))? else { return Ok(false) };
                let met = self.establishes(after, true, &end)?;
                if met {
                    self.ending.get_or_insert(end);
                }
                Ok(met)
            }
            (Condition::Exists(..) | Condition::Possibly(..), false) => self.refutes(condition, &at.state),
            _ => self.is(self.context, condition, want, &at.state),
        }
    }

    /// Whether a proof shows that a condition is false in a state, or rather in a small box around it.
    fn refutes(&mut self, condition: &Condition, state: &State) -> Outcome<bool> {
        let engine = self.engine;
        let mut bounds = Vec::new();
        let mut path = engine.start();
        for (value, symbol) in state.iter().zip(&mut path.state) {
            let Some(value) = value else { continue };
            if value.rational().is_some() {
                *symbol = value.clone();
                continue;
            }
            let (lo, hi) = region::bounds(self.context, value, 20);
            bounds.extend(lo.map(|lo| sign(&(&*symbol - Real::from(lo)), Signs::AT_LEAST)));
            bounds.extend(hi.map(|hi| sign(&(&*symbol - Real::from(hi)), Signs::AT_MOST)));
        }
        let Some(path) = engine.assume(path, Formula::all(bounds))? else { return Ok(false) };
        let proved = engine.proves(condition, false, &path)?;
        self.proved |= proved;
        Ok(proved)
    }

    /// The result of the alternative that the script names, or of the first in a random order that has one.
    fn branch<T>(
        &mut self,
        count: usize,
        mut attempt: impl FnMut(&mut Self, usize) -> Outcome<Option<T>>,
    ) -> Outcome<Option<T>> {
        let order = match &mut self.chooser {
            Chooser::Random(chance) => chance.order(count),
            Chooser::Script(script, _) => match script.pop_front() {
                Some(Choice::Branch(index)) if index < count => vec![index],
                _ => Vec::new(),
            },
        };
        let before = (self.decisions.len(), self.ending.clone(), self.proved);
        for index in order {
            if let Some(result) = attempt(self, index)? {
                return Ok(Some(result));
            }
            self.decisions.truncate(before.0);
            (self.ending, self.proved) = (before.1.clone(), before.2);
        }
        Ok(None)
    }

    /// The next value of the script, if there is a script.
    fn scripted(&mut self) -> Option<Real> {
        let Chooser::Script(script, model) = &mut self.chooser else { return None };
        Some(if let Some(Choice::Value(Some(symbol))) = script.pop_front() { model.value(symbol) } else { Real::ZERO })
    }

    /// Notes a decision.
    fn decide(&mut self, what: &str, span: Span, value: Real) {
        self.decisions.push(Decision { what: what.into(), span, value });
    }

    /// A value for a variable that may have any.
    fn any(&mut self, var: Var, span: Span, next: &[Program], state: &State) -> Outcome<Real> {
        let value = self.scripted().map_or_else(|| self.draw(var, next, state), Ok)?;
        self.decide(&self.names[var], span, value.clone());
        Ok(value)
    }

    /// Runs a program; `None` if the run is discarded. The statements that come `next` guide random choices.
    pub fn run(&mut self, program: &Program, mut at: Position, next: &[Program]) -> Outcome<Option<Position>> {
        self.engine.solver.spend(STATEMENT + at.evolutions.len() / 64)?;
        match program {
            Program::Assign(var, expr) => {
                let Some(value) = self.value(self.context, expr, &at.state)? else { return Ok(None) };
                at.state[*var] = Some(value.compact());
            }
            Program::Any(var, span) => at.state[*var] = Some(self.any(*var, *span, next, &at.state)?),
            Program::Test(condition) => {
                let ending = self.ending.take();
                let passes = self.establishes(condition, true, &at);
                self.ending = ending;
                return Ok(passes?.then_some(at));
            }
            Program::Evolve(flow) => return self.evolve(flow, at, next),
            Program::Choice(parts, span) => {
                return self.branch(parts.len(), |runner, index| {
                    runner.decide("branch", *span, Real::from(index as i64 + 1));
                    runner.run(&parts[index], at.clone(), next)
                });
            }
            Program::Sequence(parts) => {
                for (index, part) in parts.iter().enumerate() {
                    let rest = &parts[index + 1..];
                    let Some(end) = self.run(part, at, if rest.is_empty() { next } else { rest })? else {
                        return Ok(None);
                    };
                    at = end;
                }
            }
            Program::Repeat(repeat) => return self.repeat(repeat, at),
        }
        Ok(Some(at))
    }

    /// Runs a loop.
    fn repeat(&mut self, repeat: &Loop, mut at: Position) -> Outcome<Option<Position>> {
        let entry = self.decisions.len();
        let mut rounds = 0;
        self.decide("repetitions", repeat.span, Real::ZERO);
        let (wanted, tries) = match &mut self.chooser {
            Chooser::Random(_) if repeat.guarded => (u64::MAX, RETRIES),
            Chooser::Random(chance) => (chance.rounds(), RETRIES),
            Chooser::Script(..) => (u64::MAX, 1),
        };
        while rounds < wanted {
            if let Chooser::Script(script, _) = &mut self.chooser
                && !matches!(script.pop_front(), Some(Choice::Again(true)))
            {
                break;
            }
            let before = self.decisions.len();
            let mut end = None;
            for _ in 0..tries {
                end = self.run(&repeat.body, at.clone(), &[])?;
                if end.is_some() {
                    break;
                }
                self.decisions.truncate(before);
            }
            match (end, &self.chooser) {
                (Some(end), _) => (at, rounds) = (end, rounds + 1),
                (None, Chooser::Random(_)) => break,
                (None, Chooser::Script(..)) => return Ok(None),
            }
        }
        self.decisions[entry].value = Real::from(rounds as i64);
        Ok(Some(at))
    }
}
