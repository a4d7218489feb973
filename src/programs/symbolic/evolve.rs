//! The paths of an evolution: by its solution where that is a polynomial in time, and otherwise as the mode allows.

use hydla_solver::elimination::{Formula, Signs, Variable};
use hydla_solver::{Doubt, Outcome, Real, Term};

use super::arithmetic::Application;
use super::{Choice, Effort, Engine, Mode, Path, numbered, sign};
use crate::programs::flow::solve;
use crate::programs::print;
use crate::programs::tree::{Flow, Leaf, Var};

/// A solution is sought up to this degree beyond the number of equations, and with derivatives of so many terms.
const DEGREE: usize = 16;
const TERMS: usize = 120;

/// The equations of an evolution at an arbitrary state on its way.
#[derive(Clone)]
pub(super) struct Field {
    /// The path with a new symbol for each variable that evolves.
    pub path: Path,
    /// Those symbols, each with its derivative.
    pub rates: Vec<(Variable, Real)>,
    /// Their values at the start.
    pub initial: Vec<Real>,
    /// Where each derivative has a value.
    pub needs: Vec<Formula>,
    /// The symbols of functions that vary along the way.
    pub varying: Vec<Variable>,
    /// Whether the derivatives are continuous where they have values.
    pub continuous: bool,
    /// The varying symbols that stand for arbitrary functions of time.
    pub arbitrary: Vec<Variable>,
}

impl Field {
    /// Whether a symbol varies along the way.
    pub fn moves(&self, x: Variable) -> bool {
        self.rates.iter().any(|rate| rate.0 == x) || self.varying.contains(&x)
    }

    /// Whether a formula has a symbol that varies along the way.
    pub fn varies(&self, formula: &Formula) -> bool {
        formula.variables().into_iter().any(|x| self.moves(x))
    }

    /// Whether a derivative along the field is continuous where it has a value.
    pub fn is_continuous(&self, slope: &Real) -> bool {
        self.continuous && !numbered(&slope.numerator()).variables().iter().any(|x| self.arbitrary.contains(x))
    }

    /// Where all derivatives have values.
    pub fn defined(&self) -> Formula {
        Formula::all(self.needs.iter().cloned())
    }

    /// Whether derivatives that have values at the start may lose them.
    fn is_restricted(&self) -> bool {
        self.needs.iter().any(|needs| needs.truth() == Some(false) || self.varies(needs))
    }

    /// Whether the derivatives, as they are written, are polynomials in what varies.
    pub fn is_polynomial(&self) -> bool {
        // A divisor such as 1 + x² restricts nothing, and still makes the field no polynomial.
        let mut divisors = self.rates.iter().filter_map(|rate| rate.1.denominator());
        let divides = divisors.any(|below| numbered(below).variables().into_iter().any(|x| self.moves(x)));
        !divides && !self.is_restricted() && self.varying.is_empty()
    }
}

/// The value of each evolving variable, as a term in values and a time (`None`).
type Solution = Vec<(Var, Term<Option<Real>>)>;

impl Engine<'_> {
    /// The paths of an evolution that go on from one.
    pub(super) fn evolve(&self, flow: &Flow, path: Path, mode: Mode) -> Outcome<Vec<Path>> {
        let path = if mode == Mode::Over { self.settle(flow, path)? } else { path };
        let Some(mut path) = self.in_domain(flow, path, mode)? else { return Ok(Vec::new()) };
        let (slopes, needs) = self.rates(flow, &mut path, mode)?;
        let defined = Formula::all(needs);
        let mut paths = Vec::new();
        if let Some(start) = self.undefined(&path, &defined, mode)? {
            paths.extend(self.enclose_loosely(flow, &start)?);
        }
        let Some(path) = self.assume(path, defined)? else { return Ok(paths) };
        let field = self.field(flow, &path, mode)?;
        let solves = mode != Mode::Over || self.effort != Effort::Invariants;
        if solves && let Some(solution) = self.series(flow, &field, &path)? {
            paths.extend(self.follow(flow, &solution, path, mode, None)?);
            return Ok(paths);
        }
        let place = self.source.place(flow.span);
        self.note(|| format!("the evolution at {place} has no polynomial solution"));
        match mode {
            Mode::Over => paths.extend(self.enclose(flow, field, &path)?),
            Mode::Show => paths.extend(self.describe(flow, &field, path)?),
            Mode::Under => paths.push(path.choosing(Choice::Value(None))),
            Mode::Guess => {
                // For a short time the solution is near its tangent.
                let tangent = |((var, _), slope): (&(Var, _), Real)| {
                    (*var, Term::Leaf(Some(path.state[*var].clone())) + Term::Leaf(Some(slope)) * Term::Leaf(None))
                };
                let solution: Solution = flow.rates.iter().zip(slopes).map(tangent).collect();
                paths.extend(self.follow(flow, &solution, path, mode, Some(Real::ratio(1, 16)))?);
            }
        }
        Ok(paths)
    }

    /// The path where its state is in the domain.
    pub(super) fn in_domain(&self, flow: &Flow, mut path: Path, mode: Mode) -> Outcome<Option<Path>> {
        let inside = self.plain(&flow.domain, true, &mut path, mode)?;
        self.assume(path, inside)
    }

    /// The derivatives in a path's state, and where each has a value.
    pub(super) fn rates(&self, flow: &Flow, path: &mut Path, mode: Mode) -> Outcome<(Vec<Real>, Vec<Formula>)> {
        flow.rates.iter().map(|rate| self.value(&rate.1, path, mode)).collect()
    }

    /// The equations at an arbitrary state that differs from a path's in what evolves.
    pub(super) fn field(&self, flow: &Flow, start: &Path, mode: Mode) -> Outcome<Field> {
        let mut path = start.clone();
        let mark = self.mark();
        self.forget(&mut path, flow.rates.iter().map(|rate| rate.0));
        let moving = self.mark();
        let (rates, needs) = self.rates(flow, &mut path, mode)?;
        // The functions of constants have their symbols from the start, so each new one varies.
        let continuous = !path.applied[start.applied.len()..].iter().any(|new| matches!(new.0, Application::Power(..)));
        Ok(Field {
            path,
            rates: (mark..).zip(rates).collect(),
            initial: flow.rates.iter().map(|rate| start.state[rate.0].clone()).collect(),
            needs,
            varying: (moving..self.mark()).collect(),
            continuous,
            arbitrary: Vec::new(),
        })
    }

    /// The derivative along a field of a value all of whose varying symbols have equations.
    pub(super) fn derivative(&self, x: &Real, field: &Field) -> Outcome<Real> {
        let mut sum = Real::ZERO;
        for (symbol, rate) in &field.rates {
            sum = sum + self.times(&x.numerator().derivative(&self.generator(*symbol)).into(), rate)?;
        }
        let Some(below) = x.denominator().cloned().map(Real::from) else { return Ok(sum) };
        let sum = sum - self.times(x, &self.derivative(&below, field)?)?;
        Ok(sum.over(&below).unwrap_or(sum))
    }

    /// The Taylor series of the solution, if it ends.
    fn series(&self, flow: &Flow, field: &Field, start: &Path) -> Outcome<Option<Solution>> {
        if !field.is_polynomial() {
            return Ok(None);
        }
        let pairs = || field.rates.iter().zip(&flow.rates).map(|((symbol, _), (var, _))| (*symbol, *var));
        let initial = |name: &Real| match pairs().find(|(symbol, _)| self.symbol(*symbol) == *name) {
            Some((_, var)) => start.state[var].clone(),
            None => name.clone(),
        };
        let mut solution = Vec::new();
        for (symbol, var) in pairs() {
            let mut coefficients = vec![self.symbol(symbol)];
            while let Some(last) = coefficients.last().filter(|last| !last.is_zero()) {
                if coefficients.len() > DEGREE + flow.rates.len() || last.numerator().terms().len() > TERMS {
                    return Ok(None);
                }
                coefficients.push(self.derivative(last, field)? * Real::ratio(1, coefficients.len() as u64));
            }
            let horner = |sum: Term<Option<Real>>, c: &Real| {
                sum.times(Term::Leaf(None)).plus(print::term(c).map(&mut |x| Term::Leaf(Some(initial(x)))))
            };
            solution.push((var, coefficients.iter().rev().skip(1).fold(Term::integer(0), horner)));
        }
        Ok(Some(solution))
    }

    /// The path with the state that a solution has at a time, and the condition under which it has one.
    fn moved(&self, solution: &Solution, mut path: Path, time: &Real, mode: Mode) -> Outcome<(Path, Formula)> {
        let mut needs = Vec::new();
        for (var, term) in solution {
            let term = term.map(&mut |leaf| Term::Leaf(leaf.as_ref().unwrap_or(time).clone()));
            let (value, defined) = self.compute(&term, &mut path, mode)?;
            path.state[*var] = value;
            needs.push(defined);
        }
        Ok((path, Formula::all(needs)))
    }

    /// A new duration on a path.
    fn duration(&self, mut path: Path, longest: Option<Real>) -> Outcome<Option<(Path, Real)>> {
        let time = self.chosen("time", &mut path);
        let bounds = [Some(time.clone()), longest.map(|longest| longest - &time)].into_iter().flatten();
        Ok(self.assume(path, Formula::all(bounds.map(|x| sign(&x, Signs::AT_LEAST))))?.map(|path| (path, time)))
    }

    /// Follows a solution for a new duration, with the domain holding all the way.
    fn follow(
        &self,
        flow: &Flow,
        solution: &Solution,
        path: Path,
        mode: Mode,
        longest: Option<Real>,
    ) -> Outcome<Option<Path>> {
        let Some((path, time)) = self.duration(path, longest)? else { return Ok(None) };
        let (path, _) = self.moved(solution, path, &time, mode)?;
        let Some(mut path) = self.in_domain(flow, path, mode)? else { return Ok(None) };
        if mode == Mode::Over && self.effort == Effort::Ends {
            return Ok(Some(path));
        }
        let mark = self.mark();
        let given = path.condition(0);
        let instant = self.fresh("");
        let (mut inner, _) = self.moved(solution, path.clone(), &self.symbol(instant), mode)?;
        let inside = self.plain(&flow.domain, true, &mut inner, mode)?;
        let ends = [self.symbol(instant), &time - self.symbol(instant)].map(|x| sign(&x, Signs::POSITIVE));
        let during = Formula::all(ends.into_iter().chain([inner.condition(path.facts.len())]));
        let mut throughout = Vec::new();
        for part in inside.conjuncts() {
            let part = self.solver.simplify(part, &given)?;
            // What is linear in time and holds at both ends holds between them.
            let is_convex = |part: &Formula| match part {
                Formula::Sign(atom, signs) => *signs != Signs::NONZERO && atom.polynomial().degree(&instant) <= 1,
                _ => false,
            };
            if part.variables().iter().all(|x| *x <= instant) && part.conjuncts().iter().all(is_convex) {
                continue;
            }
            let leaves = Formula::all([during.clone(), part.negated()]);
            match self.solver.within(self.solver.left() / 8, || self.eliminate(mark, &leaves, &given, true)) {
                Ok(leaves) => throughout.push(leaves.negated()),
                Err(Doubt::Undecided(_)) if mode == Mode::Under => throughout.push(sign(&time, Signs::ZERO)),
                Err(Doubt::Undecided(why)) => {
                    self.note(|| {
                        format!("the domain at {} could not be followed: {why}", self.source.place(flow.span))
                    });
                    let remark = self.remark(flow, "the domain holds throughout", &time);
                    path.remarks.extend((!path.remarks.contains(&remark)).then_some(remark));
                }
                Err(doubt) => return Err(doubt),
            }
        }
        self.assume(path, Formula::all(throughout))
    }

    /// Words for a condition on an evolution.
    fn remark(&self, flow: &Flow, what: &str, time: &Real) -> String {
        let text = self.source.slice(flow.span).split_whitespace().collect::<Vec<_>>().join(" ");
        format!("{what} {} of {{{text}}}", print::value(time))
    }

    /// The path of an evolution without a polynomial solution, by its closed form or else by names for its end.
    fn describe(&self, flow: &Flow, field: &Field, path: Path) -> Outcome<Option<Path>> {
        let Some((mut path, time)) = self.duration(path, None)? else { return Ok(None) };
        let start: Vec<Option<Real>> = path.state.iter().cloned().map(Some).collect();
        let symbols: Vec<_> = path.state.iter().flat_map(Real::symbols).collect();
        let named = |name: &_| symbols.iter().find(|symbol| symbol.name() == Some(name)).map(|s| Real::from(s.clone()));
        let curves = self.solver.within(self.solver.left() / 16, || self.solver.metered(|c| solve(c, flow, &start)));
        let form =
            |(var, curve): &(Var, hydla_solver::flow::Curve)| Some((*var, curve.form(&Real::ZERO, None, &named)?));
        let closed: Option<Solution> = curves.ok().and_then(|curves| curves.iter().map(form).collect());
        let smooth = closed.as_ref().and_then(|closed| self.moved(closed, path.clone(), &time, Mode::Show).ok());
        let evolves = |leaf: &Leaf| flow.rates.iter().any(|rate| rate.0 == leaf.var());
        // A closed form holds only up to the first edge of the equations.
        let has_edges = flow.rates.iter().flat_map(|rate| rate.1.edges()).any(|edge| edge.0.mentions(&evolves));
        match smooth.filter(|(_, defined)| defined.truth() == Some(true) && !has_edges && !field.is_restricted()) {
            Some((moved, _)) => {
                path = moved;
                if !flow.domain.conjuncts(true).is_empty() {
                    path.remarks.push(self.remark(flow, "the domain holds throughout", &time));
                }
            }
            None => {
                let from = flow
                    .rates
                    .iter()
                    .map(|(var, _)| format!("{} = {}", self.names[*var], print::value(&path.state[*var])));
                let from = from.collect::<Vec<_>>().join(", ");
                for (var, _) in &flow.rates {
                    let symbol = self.fresh(&format!("{}({})", self.names[*var], print::value(&time)));
                    self.opaque.borrow_mut().insert(symbol);
                    path.state[*var] = self.symbol(symbol);
                }
                path.remarks.push(self.remark(flow, &format!("from {from}, the solution lasts for"), &time));
            }
        }
        self.in_domain(flow, path, Mode::Show)
    }
}
