//! Random choices. They are simple fractions, favour the ends of ranges, and are the same on every machine.

use hydla_solver::algebra::integer::ratio;
use hydla_solver::number::{Generator, Role};
use hydla_solver::region::{self, End, Span};
use hydla_solver::{Context, Outcome, Rational, Real, Region};

use super::{Chooser, Runner, State};
use crate::programs::tree::{Condition, Program, Var};

/// Tests are solved for at most so many chosen values together, among so many statements.
const TOGETHER: usize = 3;
const AHEAD: usize = 16;

/// A seeded source of choices.
pub(in crate::programs) struct Chance {
    seed: u64,
    drawn: u64,
    /// The most repetitions of a `*` loop.
    pub repetitions: u64,
    /// How far a value or a duration goes where nothing bounds it.
    pub scale: Real,
    /// The time that no run passes.
    pub horizon: Option<Real>,
}

impl Chance {
    /// The source of a seed.
    pub fn new(seed: u64, repetitions: u64) -> Chance {
        Chance { seed, drawn: 0, repetitions, scale: 10.into(), horizon: None }
    }

    /// A number below `bound`.
    pub fn below(&mut self, bound: u64) -> u64 {
        self.drawn += 1;
        ((u128::from(crate::engine::random::draw(self.seed, self.drawn)) * u128::from(bound)) >> 64) as u64
    }

    /// The numbers below `count` in a random order.
    pub fn order(&mut self, count: usize) -> Vec<usize> {
        let mut order: Vec<usize> = (0..count).collect();
        (1..count).for_each(|index| order.swap(index, self.below(index as u64 + 1) as usize));
        order
    }

    /// A number of repetitions: the larger of two, as long runs show more.
    pub(super) fn rounds(&mut self) -> u64 {
        self.below(self.repetitions + 1).max(self.below(self.repetitions + 1))
    }

    /// A value strictly between two, the first of which is the smaller.
    pub(super) fn between(&mut self, context: &Context, lo: &Real, hi: &Real) -> Real {
        let slot = self.below(100) as i64;
        match (region::bounds(context, lo, 12).1, region::bounds(context, hi, 12).0) {
            (Some(lo), Some(hi)) if lo < hi => {
                let at = |slot: i64| &lo + (&hi - &lo) * ratio(2 * slot + 1, 202);
                Rational::simplest_in(at(slot), at(slot + 1)).into()
            }
            _ => (lo + hi).half(),
        }
    }

    /// A value of a span whose ends are numbers.
    fn within(&mut self, context: &Context, span: &Span) -> Real {
        let (lo, hi) = match span {
            Span::Point(value) => return value.clone(),
            Span::Between(lo, hi) => (lo.as_ref(), hi.as_ref()),
        };
        if let Some(Some(End { value, closed: true })) = [lo, hi].get(self.below(8) as usize) {
            return value.clone();
        }
        let (lo, hi) = match (lo.map(|end| end.value.clone()), hi.map(|end| end.value.clone())) {
            (Some(lo), Some(hi)) => (lo, hi),
            (Some(lo), None) => (lo.clone(), lo + &self.scale),
            (None, Some(hi)) => (&hi - &self.scale, hi),
            (None, None) => (-&self.scale, self.scale.clone()),
        };
        self.between(context, &lo, &hi)
    }
}

impl Runner<'_, '_> {
    /// A random value for a variable, with which the tests that come next can pass if any can.
    pub(super) fn draw(&mut self, var: Var, next: &[Program], state: &State) -> Outcome<Real> {
        let mut state = state.clone();
        let mut symbols = Vec::new();
        let mut tests = Vec::new();
        let mut open = |var: Var, state: &mut State| {
            symbols.push(Generator::symbol(Role::Parameter, symbols.len() as u64, 0, "chosen"));
            state[var] = symbols.last().cloned().map(Real::from);
            symbols.len()
        };
        let context = self.context;
        let unset = self.unset;
        let mut count = open(var, &mut state);
        for statement in next.iter().take(AHEAD) {
            match statement {
                Program::Any(other, _) if count < TOGETHER => count = open(*other, &mut state),
                Program::Test(test) if test.is_plain() => tests.push((test, state.clone())),
                Program::Assign(other, expr) => match self.value(context, expr, &state) {
                    Ok(Some(value)) => state[*other] = Some(value),
                    _ => break,
                },
                _ => break,
            }
        }
        let passes = |part: &Context| {
            let each = |all, (test, state): &(&Condition, State)| Ok(all && self.is(part, test, true, state)?);
            tests.iter().try_fold(true, each)
        };
        let parts = context.on(Region::default().mentioning(&symbols)).explore(passes);
        self.unset = unset;
        let cells = parts.into_iter().filter(|part| matches!(part.1, Ok(true))).flat_map(|part| part.0.cells());
        let spans: Vec<Span> = cells.filter_map(|cell| Some(cell.into_iter().find(|l| l.0 == symbols[0])?.1)).collect();
        let Chooser::Random(chance) = &mut self.chooser else { return Ok(Real::ZERO) };
        // Single values are left to the ends of ranges, unless there is nothing else.
        let wide: Vec<Span> = spans.iter().filter(|span| matches!(span, Span::Between(..))).cloned().collect();
        let spans = if wide.is_empty() || chance.below(4) == 0 { spans } else { wide };
        let span = spans.get(chance.below(spans.len() as u64) as usize).unwrap_or(&Span::Between(None, None));
        Ok(chance.within(context, span))
    }
}
