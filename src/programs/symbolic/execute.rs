//! The paths of formulas and of the discrete constructs.

use hydla_solver::elimination::{Formula, Variable};
use hydla_solver::{Doubt, Outcome};

use super::{Choice, Effort, Engine, Mode, Path};
use crate::programs::tree::{Condition, Loop, Program};

impl Engine<'_> {
    /// The ways in which a condition can have a truth on a path. They end in the state in which they start.
    pub fn cases(&self, condition: &Condition, want: bool, mut path: Path, mode: Mode) -> Outcome<Vec<Path>> {
        self.solver.spend(1)?;
        if condition.is_plain() {
            let formula = self.plain(condition, want, &mut path, mode)?;
            return Ok(Vec::from_iter(self.assume(path, formula)?));
        }
        let (before, aims) = (path.state.clone(), path.aims.clone());
        let mut paths = match (condition, want) {
            (Condition::Compare(..), _) => Vec::new(),
            (Condition::Not(inner), _) => self.cases(inner, !want, path, mode)?,
            (Condition::And(parts), true) | (Condition::Or(parts), false) => {
                let mut paths = vec![path];
                for part in ordered(parts) {
                    paths = self.each(paths, mode, |path| self.cases(part, want, path, mode))?;
                }
                paths
            }
            (Condition::And(parts) | Condition::Or(parts), _) => self.each(0..parts.len(), mode, |index| {
                self.cases(&parts[index], want, path.clone().choosing(Choice::Branch(index)), mode)
            })?,
            (Condition::Exists(var, body, _), true) => {
                path.state[*var] = self.chosen(&self.names[*var], &mut path);
                self.cases(body, true, path, mode)?
            }
            (Condition::Possibly(program, after), true) => {
                path.aims = after.conjuncts(false).into_iter().filter(Condition::is_plain).collect();
                self.each(self.run(program, path, mode)?, mode, |path| self.cases(after, true, path, mode))?
            }
            (Condition::Exists(..) | Condition::Possibly(..), false) => {
                let exhibits = || self.solver.within(self.solver.left() / 2, || self.exhibits(condition, &path));
                if mode == Mode::Over && self.effort == Effort::Search && matches!(exhibits(), Ok(true)) {
                    return Ok(Vec::new());
                }
                let never = self.never(condition, &path, mode)?;
                Vec::from_iter(self.assume(path, never)?)
            }
        };
        paths.iter_mut().for_each(|path| (path.state, path.aims) = (before.clone(), aims.clone()));
        Ok(paths)
    }

    /// That there is no way in which a condition is true, with the symbols of those ways eliminated.
    pub(super) fn never(&self, condition: &Condition, path: &Path, mode: Mode) -> Outcome<Formula> {
        let mark = self.mark();
        let given = path.condition(0);
        let eliminate = || {
            let earlier = self.lost.take();
            let cases = self.cases(condition, true, Path { refuting: !path.refuting, ..path.clone() }, mode.opposite());
            if let Some(doubt) = self.lost.replace(earlier).filter(|_| mode == Mode::Show) {
                return Err(doubt);
            }
            let mut ways = Vec::new();
            for case in cases? {
                ways.push(self.eliminate(mark, &case.condition(path.facts.len()), &given, mode == Mode::Show)?);
            }
            let ways = Formula::any(ways);
            Ok(self.solver.within(self.solver.left() / 4, || self.solver.tidy(&ways, &given)).negated())
        };
        match self.solver.within(self.solver.left() / 2, eliminate) {
            Err(Doubt::Undecided(why)) if mode != Mode::Show => {
                self.note(|| format!("a quantifier could not be eliminated: {why}"));
                Ok((mode == Mode::Over).into())
            }
            result => result,
        }
    }

    /// Eliminates the symbols from `mark` on; if the result is to be `exact`, none of them may be opaque.
    pub fn eliminate(&self, mark: Variable, formula: &Formula, given: &Formula, exact: bool) -> Outcome<Formula> {
        let symbols: Vec<Variable> = formula.variables().into_iter().filter(|x| *x >= mark).collect();
        match symbols.iter().find(|x| exact && self.is_opaque(**x)) {
            Some(x) => Err(Doubt::Undecided(format!("{} is not a polynomial", self.name(*x)))),
            None => self.solver.exists(&symbols, formula, given),
        }
    }

    /// The paths that follow each of some items. Only a proof fails where there are too many, or where one fails.
    pub(super) fn each<T>(
        &self,
        items: impl IntoIterator<Item = T>,
        mode: Mode,
        mut follow: impl FnMut(T) -> Outcome<Vec<Path>>,
    ) -> Outcome<Vec<Path>> {
        let mut paths = Vec::new();
        for item in items {
            let doubt = match follow(item) {
                Ok(more) if paths.len() + more.len() <= self.width => {
                    paths.extend(more);
                    continue;
                }
                Ok(more) => {
                    paths.extend(more.into_iter().take(self.width - paths.len()));
                    Doubt::Undecided(format!("there are more paths than the limit of {}", self.width))
                }
                Err(doubt) => doubt,
            };
            if mode == Mode::Over {
                return Err(doubt);
            }
            self.lost.borrow_mut().get_or_insert(doubt);
            if paths.len() == self.width {
                break;
            }
        }
        Ok(paths)
    }

    /// The paths of a program that go on from one.
    pub fn run(&self, program: &Program, mut path: Path, mode: Mode) -> Outcome<Vec<Path>> {
        self.solver.spend(4 + (path.state.len() + path.choices.len() + 4 * path.facts.len()) / 16)?;
        match program {
            Program::Assign(var, expr) => {
                let (value, defined) = self.value(expr, &mut path, mode)?;
                let mut paths = Vec::from_iter(self.undefined(&path, &defined, mode)?);
                paths.iter_mut().for_each(|path| self.forget(path, [*var]));
                path.state[*var] = value;
                paths.extend(self.assume(path, defined)?);
                Ok(paths)
            }
            Program::Any(var, _) => {
                path.state[*var] = self.chosen(&self.names[*var], &mut path);
                Ok(vec![path])
            }
            Program::Test(condition) => self.cases(condition, true, path, mode),
            Program::Evolve(flow) => self.evolve(flow, path, mode),
            Program::Choice(parts, _) => self.each(0..parts.len(), mode, |index| {
                self.run(&parts[index], path.clone().choosing(Choice::Branch(index)), mode)
            }),
            Program::Sequence(parts) => parts
                .iter()
                .try_fold(vec![path], |paths, part| self.each(paths, mode, |path| self.run(part, path, mode))),
            Program::Repeat(repeat) if mode == Mode::Over => self.induct(repeat, path),
            Program::Repeat(repeat) => {
                // Some work is kept back, so that the paths found so far can go on past the loop.
                let (paths, complete) =
                    self.solver.within(self.solver.left() / 4 * 3, || self.unrolled(repeat, path, mode))?;
                self.cut.set(self.cut.get() || !complete);
                if !complete && mode == Mode::Under {
                    self.note(|| format!("the loop at {} is only unrolled", self.source.place(repeat.span)));
                }
                Ok(paths)
            }
        }
    }

    /// For a proof, the part of a path on which an expression has no value.
    ///
    /// KeYmaera X leaves such values open, and a proof then holds under that reading too.
    pub(super) fn undefined(&self, path: &Path, defined: &Formula, mode: Mode) -> Outcome<Option<Path>> {
        if mode != Mode::Over || defined.truth() == Some(true) {
            return Ok(None);
        }
        let Some(path) = self.assume(path.clone(), defined.negated())? else { return Ok(None) };
        if self.refutes(&path.condition(0), 16)? {
            return Ok(None);
        }
        self.note(|| "an expression may divide by zero, or leave the domain of a function".into());
        Ok(Some(path))
    }

    /// Gives some variables new symbols as values.
    pub(super) fn forget(&self, path: &mut Path, variables: impl IntoIterator<Item = usize>) {
        variables.into_iter().for_each(|var| path.state[var] = self.symbol(self.fresh(&self.names[var])));
    }

    /// The paths that repeat a loop's body up to the limit, and whether no run repeats it more often.
    pub(super) fn unrolled(&self, repeat: &Loop, path: Path, mode: Mode) -> Outcome<(Vec<Path>, bool)> {
        let mut ended = Vec::new();
        let mut going = vec![path];
        for round in 0..=self.unroll {
            ended.extend(going.iter().map(|path| path.clone().choosing(Choice::Again(false))));
            // One more round tells whether the loop is over; a `*` loop seldom is, and has many paths.
            if round == self.unroll && (!repeat.guarded && going.len() > 8 || mode == Mode::Guess) {
                break;
            }
            going = self.each(going, mode, |path| {
                let known = path.facts.len();
                let mut possible = Vec::new();
                for next in self.run(&repeat.body, path.choosing(Choice::Again(true)), mode)? {
                    if next.facts.len() == known || mode == Mode::Guess || !self.refutes(&next.condition(0), 64)? {
                        possible.push(next);
                    }
                }
                Ok(possible)
            })?;
            if going.is_empty() || ended.len() > self.width {
                break;
            }
        }
        Ok((self.each(ended, mode, |path| Ok(vec![path]))?, going.is_empty()))
    }
}

/// The parts of a conjunction with the plain ones first, since proofs about the others lean on them.
pub(in crate::programs) fn ordered(parts: &[Condition]) -> impl Iterator<Item = &Condition> {
    parts.iter().filter(|part| part.is_plain()).chain(parts.iter().filter(|part| !part.is_plain()))
}
