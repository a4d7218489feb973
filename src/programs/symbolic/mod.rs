//! Symbolic execution: the paths through a program or a formula, each with its state and its condition.
//!
//! Values are rational functions of symbols. A symbol stands for an initial value, a choice, a duration, or a function
//! that is no polynomial; all but the first are existential. Where a construct has no exact description the [`Mode`]
//! says to which side to err, and a negated quantifier or program turns that side over.

mod annotate;
mod arithmetic;
mod differential;
mod discover;
mod evolve;
mod execute;
mod functions;
mod induct;
mod lie;
mod progress;
mod settle;
mod singular;
mod strengthen;
mod systems;
mod text;

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::hash::BuildHasher;
use std::rc::Rc;

use arithmetic::Application;
use hydla_solver::algebra::Monomial;
use hydla_solver::elimination::{Eliminator, Formula, Polynomial, Signs, Variable};
use hydla_solver::number::{self, Generator, Role};
use hydla_solver::{Doubt, Outcome, Real};
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::inequalities::Refuter;
use super::tree::Condition;
use crate::source::{Source, Span};
use crate::trace::Name;

pub(super) use execute::ordered;

/// To which side the paths err where they cannot be exact.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Mode {
    /// Every run is on a path: if no path is possible, no run is.
    Over,
    /// Every point of a path is a run.
    Under,
    /// The points of paths are likely runs, to be replayed.
    Guess,
    /// Exact up to the unrolling, with functions and flows that are no polynomials as named symbols.
    Show,
}

impl Mode {
    /// The mode for what stands under a negation.
    fn opposite(self) -> Mode {
        match self {
            Mode::Over => Mode::Under,
            Mode::Under | Mode::Guess => Mode::Over,
            Mode::Show => Mode::Show,
        }
    }
}

/// How much a proof tries, from the cheapest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Effort {
    /// Domains are assumed at the ends of an evolution only.
    Ends,
    /// Domains are assumed throughout, and more candidates are tried as invariants.
    Throughout,
    /// As before, with invariants in the place of solutions.
    Invariants,
    /// Solutions again, and a search for the invariants, variants and witnesses that are not stated.
    Search,
}

/// How a path resolves one nondeterministic step.
#[derive(Clone, Copy, Debug)]
pub(super) enum Choice {
    /// An alternative of a choice or a disjunction.
    Branch(usize),
    /// Whether a loop goes round once more.
    Again(bool),
    /// The symbol for a chosen value or a duration; `None` is zero.
    Value(Option<Variable>),
}

/// A conjunct of a path's condition.
#[derive(Clone)]
pub(super) struct Fact {
    pub formula: Formula,
    /// Whether it only says what a function's symbol stands for.
    pub defines: bool,
}

/// A set of runs that take the same way.
#[derive(Clone, Default)]
pub(super) struct Path {
    pub state: Vec<Real>,
    /// The state that `old` refers to.
    old: Option<Rc<[Real]>>,
    /// What is to be proved at the end of the program that is being run. It only guides the search for invariants.
    aims: Rc<[Condition]>,
    pub facts: Vec<Fact>,
    /// The functions that have symbols.
    applied: Vec<(Application, Real)>,
    pub choices: Vec<Choice>,
    /// The further conditions, in words, that are no formulas.
    pub remarks: Vec<String>,
    /// Whether it is a way to fail a universal condition, which a comparison without a value does too.
    refuting: bool,
}

impl Path {
    /// The conjunction of the facts from an index on.
    pub fn condition(&self, from: usize) -> Formula {
        Formula::all(self.facts[from..].iter().map(|fact| fact.formula.clone()))
    }

    /// The path with one more choice.
    fn choosing(mut self, choice: Choice) -> Path {
        self.choices.push(choice);
        self
    }
}

/// Executes programs and formulas over the same variables.
pub(super) struct Engine<'a> {
    pub solver: &'a Eliminator,
    source: &'a Source,
    names: &'a [Name],
    /// The most repetitions of a loop that is unrolled.
    pub unroll: u64,
    /// The most paths at once.
    pub width: usize,
    pub effort: Effort,
    /// Candidates for invariants.
    pub hints: &'a [Condition],
    pub refuter: Rc<Refuter>,
    /// The invariants that a search has found, as text, by the place of their loop or evolution.
    pub found: RefCell<BTreeMap<Span, Vec<String>>>,
    /// The loops whose induction is under way.
    depth: Cell<usize>,
    symbols: RefCell<Vec<Generator>>,
    /// The symbols whose facts do not determine them.
    opaque: RefCell<FxHashSet<Variable>>,
    /// Whether a loop could have gone on past its unrolling.
    pub cut: Cell<bool>,
    /// The first thing that was not described exactly, other than by unrolling.
    pub gap: RefCell<Option<String>>,
    /// Why paths were left out, if they were.
    pub lost: RefCell<Option<Doubt>>,
}

impl<'a> Engine<'a> {
    /// An engine whose first symbols are the initial values of the variables.
    pub fn new(solver: &'a Eliminator, source: &'a Source, names: &'a [Name], unroll: u64) -> Engine<'a> {
        let width = 2_000;
        let effort = Effort::Throughout;
        let hints = &[];
        let engine = Engine {
            solver,
            source,
            names,
            unroll,
            width,
            effort,
            hints,
            refuter: Rc::default(),
            found: RefCell::default(),
            depth: Cell::default(),
            symbols: RefCell::default(),
            opaque: RefCell::default(),
            cut: Cell::default(),
            gap: RefCell::default(),
            lost: RefCell::default(),
        };
        names.iter().for_each(|name| _ = engine.fresh(name));
        engine
    }

    /// The path on which nothing has happened.
    pub fn start(&self) -> Path {
        Path { state: (0..self.names.len()).map(|var| self.symbol(var as Variable)).collect(), ..Path::default() }
    }

    /// The number that the next symbol gets.
    pub fn mark(&self) -> Variable {
        self.symbols.borrow().len() as Variable
    }

    /// A new symbol.
    pub fn fresh(&self, name: &str) -> Variable {
        let index = self.mark();
        let symbol = Generator::symbol(Role::Parameter, index.into(), FxBuildHasher.hash_one(name) >> 1, name);
        self.symbols.borrow_mut().push(symbol);
        index
    }

    /// A new symbol for a choice on a path, numbered along it.
    fn chosen(&self, stem: &str, path: &mut Path) -> Real {
        let is_suffix = |c: char| c == '_' || c.is_ascii_digit();
        let is_namesake = |choice: &&Choice| matches!(choice, Choice::Value(Some(x)) if self.name(*x).trim_end_matches(is_suffix) == stem.trim_end_matches(is_suffix));
        let mut name = format!("{stem}_{}", path.choices.iter().filter(is_namesake).count() + 1);
        while self.names.iter().any(|known| **known == name) {
            name.insert(stem.len(), '_');
        }
        let symbol = self.fresh(&name);
        path.choices.push(Choice::Value(Some(symbol)));
        self.symbol(symbol)
    }

    /// A symbol as a value.
    pub fn symbol(&self, x: Variable) -> Real {
        self.generator(x).into()
    }

    /// A symbol as a generator.
    fn generator(&self, x: Variable) -> Generator {
        self.symbols.borrow()[x as usize].clone()
    }

    /// The name of a symbol.
    pub fn name(&self, x: Variable) -> Name {
        self.generator(x).name().cloned().unwrap_or_default()
    }

    /// Whether a symbol is other than an initial value.
    pub fn is_later(&self, x: Variable) -> bool {
        x as usize >= self.names.len()
    }

    /// Whether the facts leave open what a symbol stands for.
    pub fn is_opaque(&self, x: Variable) -> bool {
        self.opaque.borrow().contains(&x)
    }

    /// Notes something that is not described exactly.
    fn note(&self, gap: impl FnOnce() -> String) {
        self.gap.borrow_mut().get_or_insert_with(gap);
    }

    /// The path with one more condition, unless that is plainly false on it.
    pub fn assume(&self, mut path: Path, formula: Formula) -> Outcome<Option<Path>> {
        if let Some(truth) = formula.truth() {
            return Ok(truth.then_some(path));
        }
        self.solver.spend(4 * path.facts.len())?;
        let simple = self.solver.simplify(&formula, &path.condition(0))?;
        let truth = simple.truth();
        path.facts.extend(truth.is_none().then_some(Fact { formula: simple, defines: false }));
        Ok((truth != Some(false)).then_some(path))
    }

    /// Whether it is proved, within a share of the work that is left, that a formula has no solution.
    pub fn refutes(&self, formula: &Formula, share: u64) -> Outcome<bool> {
        let is_empty = self.solver.within(self.solver.left() / share, || self.refuter.refutes(self.solver, formula));
        self.solver.spend(0).map(|()| is_empty)
    }

    /// Whether it is proved that a condition has a truth on all runs of a path.
    pub fn proves(&self, condition: &Condition, want: bool, path: &Path) -> Outcome<bool> {
        for case in self.cases(condition, !want, path.clone(), Mode::Over)? {
            if !self.refutes(&case.condition(0), 2)? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

/// The number of a symbol.
fn number(symbol: &Generator) -> Variable {
    symbol.index_as(Role::Parameter).expect("values are built from symbols alone") as Variable
}

/// A polynomial in symbols, with each symbol by its number.
fn numbered(p: &number::Polynomial) -> Polynomial {
    let power = |(symbol, exponent): &(Generator, u32)| Monomial::power(number(symbol), *exponent);
    let product =
        |monomial: &Monomial<Generator>| monomial.factors().iter().fold(Monomial::one(), |m, f| m.mul(&power(f)));
    Polynomial::from_terms(p.terms().iter().map(|(monomial, c)| (product(monomial), c.clone())).collect())
}

/// That a value, whose denominator is not zero, has one of some signs.
pub(super) fn sign(x: &Real, signs: Signs) -> Formula {
    let above = numbered(&x.numerator());
    match x.denominator() {
        Some(below) => Formula::scaled(&numbered(below), signs, |signs| Formula::sign(&above, signs)),
        None => Formula::sign(&above, signs),
    }
}
