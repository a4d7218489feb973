//! Proofs that some value or some run exists: by a small witness, and by variants that make progress towards a goal.

use std::collections::BTreeSet;

use hydla_solver::elimination::{Formula, Signs, Variable};
use hydla_solver::{Comparison, Outcome, Real};

use super::differential::SHARE;
use super::evolve::Field;
use super::singular::{knowing, resigned};
use super::{Engine, Mode, Path, numbered, sign};
use crate::programs::tree::{Condition, Expr, Flow, Loop, Program};

/// The reciprocal of what counts as small, and the size that counts as a bound.
const SMALL: u64 = 1 << 10;
const LARGE: i64 = 1 << 40;

impl Engine<'_> {
    /// Whether it is proved that a quantifier has a witness, or that a program has a run to its goal, on all of a path.
    pub(super) fn exhibits(&self, condition: &Condition, path: &Path) -> Outcome<bool> {
        match condition {
            Condition::Exists(var, body, _) if !body.is_plain() => {
                let (mut path, small) = self.small(path.clone())?;
                path.state[*var] = small;
                self.proves(body, true, &path)
            }
            Condition::Possibly(program, goal) => self.reaches(&[program], goal, path.clone()),
            _ => Ok(false),
        }
    }

    /// A new symbol for any positive number far below 1 and below all values that are proved positive. There is such a
    /// number, so what is proved for all of them is true of some.
    fn small(&self, path: Path) -> Outcome<(Path, Real)> {
        let small = self.symbol(self.fresh(""));
        let mut facts = vec![sign(&small, Signs::POSITIVE)];
        for value in path.state.iter().filter(|value| value.generator().is_some()).chain([&Real::ONE]) {
            if self.never_is(value, Signs::AT_MOST, &path.condition(0))? {
                facts.push(sign(&(value * Real::ratio(1, SMALL) - &small), Signs::AT_LEAST));
            }
        }
        Ok((knowing(path, facts), small))
    }

    /// Whether it is proved that some programs, one after another, have a run to a goal.
    fn reaches(&self, programs: &[&Program], goal: &Condition, mut path: Path) -> Outcome<bool> {
        self.solver.spend(4 + programs.len())?;
        let Some((first, rest)) = programs.split_first() else { return self.is_known(goal, &mut path) };
        let test = |program: &&Program| if let Program::Test(test) = program { Some(test.clone()) } else { None };
        let last = rest.iter().map(test).chain([Some(goal.clone())]).collect::<Option<_>>().map(Condition::And);
        match (first, last.filter(Condition::is_plain)) {
            (Program::Sequence(parts), _) => {
                self.reaches(&Vec::from_iter(parts.iter().chain(rest.iter().copied())), goal, path)
            }
            (Program::Choice(parts, _), _) => parts
                .iter()
                .try_fold(false, |any, part| Ok(any || self.reaches(&[&[part], rest].concat(), goal, path.clone())?)),
            (Program::Test(test), _) => Ok(self.is_known(test, &mut path)? && self.reaches(rest, goal, path)?),
            (Program::Assign(var, expr), _) => {
                let (value, defined) = self.value(expr, &mut path, Mode::Over)?;
                path.state[*var] = value;
                Ok(self.follows(&defined, &path)? && self.reaches(rest, goal, path)?)
            }
            (Program::Evolve(flow), Some(goal)) => self.arrives(flow, &goal, path),
            (Program::Repeat(repeat), Some(goal)) => self.converges(repeat, &goal, path),
            _ => Ok(false),
        }
    }

    /// Whether it is proved that a condition is plain, has a value and is true.
    fn is_known(&self, condition: &Condition, path: &mut Path) -> Outcome<bool> {
        Ok(condition.is_plain() && self.follows(&self.plain(condition, true, path, Mode::Guess)?, path)?)
    }

    /// Whether it is proved that a formula is true on a path.
    fn follows(&self, formula: &Formula, path: &Path) -> Outcome<bool> {
        self.refutes(&Formula::all([path.condition(0), formula.negated()]), SHARE / 2)
    }

    /// Whether it is proved that some number of repetitions leads to a goal.
    ///
    /// Claim: let an invariant hold at the start. If, wherever it holds and the goal does not, a variant is at most 0,
    /// and some repetition keeps the invariant and either reaches the goal or raises the variant by a fixed amount,
    /// then the goal is reached.
    fn converges(&self, repeat: &Loop, goal: &Condition, path: Path) -> Outcome<bool> {
        let written = repeat.body.written();
        let (mut path, step) = self.small(path)?;
        let stated = Vec::from_iter(repeat.invariants.iter().flat_map(|each| each.conjuncts(true)));
        let mut choices = vec![Vec::new(), Vec::new(), Vec::new()];
        for candidate in stated.iter().chain(self.hints.iter().filter(|hint| hint.mentions(&written))) {
            if self.is_known(candidate, &mut path)? {
                let from = if stated.contains(candidate) { 1 } else { 2 };
                choices[from..].iter_mut().for_each(|choice| choice.push(candidate.clone()));
            }
        }
        choices.dedup();
        self.forget(&mut path, written);
        let variants = Vec::from_iter(goal.comparisons().into_iter().flat_map(|expr| [-expr.clone(), expr]));
        for (invariant, variant) in choices.iter().flat_map(|choice| variants.iter().map(move |each| (choice, each))) {
            let invariant = Condition::And(invariant.clone());
            let rises = || self.rises(repeat, [&invariant, goal], variant, &step, path.clone());
            if let Ok(true) = self.solver.within(self.solver.left() / 3, rises) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The premise of [`Engine::converges`] on one repetition, from a path on which the loop's variables are arbitrary.
    fn rises(
        &self,
        repeat: &Loop,
        [invariant, goal]: [&Condition; 2],
        variant: &Expr,
        step: &Real,
        mut head: Path,
    ) -> Outcome<bool> {
        let kept = self.plain(invariant, true, &mut head, Mode::Guess)?;
        let short = self.plain(goal, true, &mut head, Mode::Guess)?.negated();
        let (before, defined) = self.value(variant, &mut head, Mode::Guess)?;
        let head = knowing(head, vec![kept, short]);
        if !self.follows(&Formula::all([defined, sign(&before, Signs::AT_MOST)]), &head)? {
            return Ok(false);
        }
        let (mark, given) = (self.mark(), head.condition(0));
        let mut ways = Vec::new();
        for mut end in self.run(&repeat.body, head.clone(), Mode::Under)? {
            let (after, defined) = self.value(variant, &mut end, Mode::Under)?;
            let higher = Formula::all([defined, sign(&(after - &before - step), Signs::AT_LEAST)]);
            let [kept, met] = [invariant, goal].map(|each| self.plain(each, true, &mut end, Mode::Under));
            let way =
                Formula::all([end.condition(head.facts.len()), Formula::any([met?, Formula::all([kept?, higher])])]);
            ways.push(self.eliminate(mark, &way, &given, true)?);
        }
        self.follows(&Formula::any(ways), &head)
    }

    /// Whether it is proved that a polynomial evolution reaches a goal within its domain.
    ///
    /// Claim: take the solution without its domain, up to the infimum T of the times at which it meets the goal. Until
    /// then the goal is false, and invariants may assume so. If they keep the solution from blowing up, and a variant
    /// at most 0 while it rises at a fixed rate, then T is finite. The domain must hold up to T, and where the goal is
    /// not closed, a little longer.
    fn arrives(&self, flow: &Flow, goal: &Condition, path: Path) -> Outcome<bool> {
        let (mut start, small) = self.small(self.settle(flow, path)?)?;
        let defined = Formula::all(self.rates(flow, &mut start, Mode::Over)?.1);
        if !self.is_known(&flow.domain, &mut start)? || !self.follows(&defined, &start)? {
            return Ok(false);
        }
        let short = self.plain(goal, true, &mut start, Mode::Guess)?.negated();
        let start = knowing(start, vec![short]);
        let field = self.field(flow, &start, Mode::Over)?;
        let (mut along, mark) = (field.path.clone(), self.mark());
        let [met, domain] = [goal, &flow.domain].map(|each| self.plain(each, true, &mut along, Mode::Guess));
        let (met, domain) = (met?, domain?);
        if self.mark() > mark || !field.is_polynomial() {
            return Ok(false);
        }
        let sides = goal.comparisons().into_iter().flat_map(|expr| {
            [Comparison::Less, Comparison::Greater].map(|side| Condition::Compare(expr.clone(), side))
        });
        let flow = &Flow { invariants: flow.invariants.iter().cloned().chain(sides).collect(), ..flow.clone() };
        let along = Path { aims: Default::default(), ..knowing(along, vec![met.negated()]) };
        let invariants = self.invariants(flow, &field, &start, &along)?;
        let along = knowing(along, invariants);
        let finishes = |along: &Path| {
            let known = along.condition(0);
            let closure = |formula: &Formula| resigned(formula, &field, |signs| signs | Signs::ZERO);
            let is_closed = |formula: &Formula| {
                formula.atoms().iter().all(|(atom, signs)| {
                    signs.has(Signs::ZERO) || !field.varies(&Formula::Sign((*atom).clone(), *signs))
                })
            };
            let outside = match (is_closed(&met), is_closed(&domain)) {
                (true, true) => [known.clone(), domain.negated()],
                (true, false) => [closure(&known), domain.negated()],
                (false, _) => [closure(&known), closure(&domain.negated())],
            };
            Ok(self.refutes(&Formula::all(outside), SHARE)?
                && self.advances(&met, &small, &field, &known)?
                && self.lasts(&met, &field, &known)?)
        };
        // The search may add symbols of functions, on which the closures would not be what they seem.
        Ok(finishes(&along)? || along.applied.is_empty() && finishes(&self.discover(flow, &field, &start, along)?)?)
    }

    /// Whether some polynomial of a goal stays on one side of 0, and moves towards it at least at a fixed rate.
    fn advances(&self, goal: &Formula, small: &Real, field: &Field, known: &Formula) -> Outcome<bool> {
        for variant in goal.atoms().iter().map(|atom| self.real(atom.0.polynomial())).flat_map(|p| [-&p, p]) {
            if !self.never_is(&variant, Signs::POSITIVE, known)? {
                continue;
            }
            let slope = self.derivative(&variant, field)?;
            for least in self.at_start(&slope, field).iter().chain([small]) {
                if self.never_is(least, Signs::AT_MOST, known)?
                    && self.never_is(&(&slope - least), Signs::NEGATIVE, known)?
                {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// Whether no solution blows up while something is known. A variable cannot if it is bounded, or if it follows
    /// linear equations whose coefficients cannot.
    fn lasts(&self, goal: &Formula, field: &Field, known: &Formula) -> Outcome<bool> {
        let constants = goal.variables().into_iter().filter(|x| !field.moves(*x));
        let bound = constants.fold(Real::ONE, |sum, x| sum + self.symbol(x).pow(2)) * Real::from(LARGE);
        let mut open = BTreeSet::from_iter(field.rates.iter().map(|rate| rate.0));
        let degree = |rate: &Real, among: &dyn Fn(Variable) -> bool| {
            let degrees = numbered(&rate.numerator())
                .terms()
                .iter()
                .map(|term| {
                    term.0.factors().iter().filter(|factor| among(factor.0)).map(|factor| factor.1).sum::<u32>()
                })
                .max();
            degrees.unwrap_or(0)
        };
        'rounds: loop {
            let rates = Vec::from_iter(field.rates.iter().zip(&field.initial).filter(|each| open.contains(&each.0.0)));
            if rates.iter().all(|((_, rate), _)| degree(rate, &|y| open.contains(&y)) <= 1) {
                return Ok(true);
            }
            for ((x, rate), initial) in rates {
                let is_alone = degree(rate, &|y| y == *x) <= 1 && degree(rate, &|y| y != *x && open.contains(&y)) == 0;
                let excess = self.symbol(*x).pow(2) - self.times(initial, initial)? - &bound;
                if is_alone || self.never_is(&excess, Signs::POSITIVE, known)? {
                    open.remove(x);
                    continue 'rounds;
                }
            }
            return Ok(false);
        }
    }
}
