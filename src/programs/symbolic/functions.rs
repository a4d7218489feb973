//! Invariants with roots, `exp`, `sin` and the like: each function's symbol gets a differential equation of its own.
//!
//! Claim: where a function is smooth at every value that its argument has on the way, the chain rule gives the
//! derivative of its symbol. That premise is proved for each function; a symbol without it stays out of all candidates.

use hydla_solver::elimination::{Formula, Signs};
use hydla_solver::{Function, Outcome, Real, Term};

use super::arithmetic::{Application, Evaluator};
use super::differential::SHARE;
use super::evolve::Field;
use super::singular::knowing;
use super::{Engine, Mode, Path, numbered, sign};
use crate::programs::tree::{Condition, Flow, Node};

/// The most symbols of functions that get equations.
const FUNCTIONS: usize = 64;

/// Whether a condition applies a function that is no quotient of polynomials to a variable that evolves.
fn is_transcendental(condition: &Condition, flow: &Flow) -> bool {
    let applies = |term: &Term<_>| match term {
        Term::Pow(_, exponent) => !exponent.rational().is_some_and(|q| q.is_int()),
        term => matches!(term, Term::Apply(..)),
    };
    let evolves = |term: &Term<_>| {
        term.mentions(&|leaf: &crate::programs::tree::Leaf| flow.rates.iter().any(|rate| rate.0 == leaf.var()))
    };
    let mut found = false;
    condition.walk(&mut |node| {
        found |= matches!(node, Node::Expr(expr) if expr.contains(&|term| applies(term) && evolves(term)))
    });
    found
}

impl Engine<'_> {
    /// A path that covers an evolution whose rates have values all the way, with the candidates that have functions.
    pub(super) fn transcend(&self, flow: &Flow, field: &Field, start: &Path, mut along: Path) -> Outcome<Path> {
        let outer = along.old.replace(start.state.clone().into());
        let candidates = self.candidates(flow).into_iter().filter(|candidate| is_transcendental(candidate, flow));
        let sets: Vec<_> =
            candidates.map(|each| self.plain(&each, true, &mut along, Mode::Guess)).collect::<Outcome<_>>()?;
        along.old = outer;
        if sets.is_empty() {
            return Ok(along);
        }
        let field = self.extended(field, &mut along)?;
        let known = self.solver.simplify(&along.condition(0), &true.into())?;
        let mut open = Vec::new();
        for set in sets {
            let set = self.solver.simplify(&set, &known)?;
            open.extend((!open.contains(&set) && self.starts_in(&set, &field, &known)?).then_some(set));
        }
        Ok(knowing(along, self.cuts(open, &known, &field)?.0))
    }

    /// The value at the start of what has no varying symbol but those with equations.
    pub(super) fn at_start(&self, x: &Real, field: &Field) -> Option<Real> {
        let has_equations = field.varying.iter().all(|symbol| !x.depends_on(&self.generator(*symbol)));
        let pairs = field.rates.iter().zip(&field.initial).map(|(rate, value)| (self.generator(rate.0), value.clone()));
        has_equations.then(|| x.substitute(&Vec::from_iter(pairs)))?
    }

    /// Whether it is proved that a formula is true at the start, given what is known all the way.
    pub(super) fn starts_in(&self, formula: &Formula, field: &Field, known: &Formula) -> Outcome<bool> {
        self.solver.spend(16 * formula.size())?;
        let before = formula.map(&mut |atom, signs| {
            self.at_start(&self.real(atom.polynomial()), field).map(|x| sign(&x, signs)).ok_or(())
        });
        let fixed = known.conjuncts().iter().filter(|part| !field.varies(part)).cloned();
        before.map_or(Ok(false), |before| self.refutes(&Formula::all(fixed.chain([before.negated()])), SHARE))
    }

    /// The field with an equation for each symbol of a function that is smooth along a path.
    pub(super) fn extended(&self, field: &Field, along: &mut Path) -> Outcome<Field> {
        let mut field = Field { varying: Vec::new(), ..field.clone() };
        // A derivative may add a function, as that of a sine does.
        for index in 0.. {
            let Some((application, y)) = along.applied.get(index).cloned() else { break };
            let moves = |x: &&Real| x.symbols().into_iter().any(|symbol| field.moves(super::number(&symbol)));
            if !application.arguments().iter().any(moves) {
                continue;
            }
            let symbol = numbered(&y.numerator()).variables()[0];
            match if index < FUNCTIONS { self.equation(&application, &y, &field, along)? } else { None } {
                Some((rate, initial)) => {
                    field.rates.push((symbol, rate));
                    field.initial.push(initial);
                }
                None => field.varying.push(symbol),
            }
        }
        Ok(field)
    }

    /// The derivative of the value `y` of a function, and its value at the start, if it is proved smooth on the way.
    fn equation(
        &self,
        application: &Application,
        y: &Real,
        field: &Field,
        along: &mut Path,
    ) -> Outcome<Option<(Real, Real)>> {
        let [x] = application.arguments()[..] else { return Ok(None) };
        let Some(before) = self.at_start(x, field) else { return Ok(None) };
        let known = along.condition(0);
        let mut evaluator = Evaluator { engine: self, path: along, mode: Mode::Over, needs: Vec::new() };
        let mut twin = |function| evaluator.apply(Application::Function(function, x.clone()));
        // The derivative as a quotient, and the signs of the argument at which there is none.
        let (above, below, rough) = match *application {
            Application::Root(_, n) => {
                (Real::ratio(1, n.into()), y.pow(n - 1), if n % 2 == 0 { Signs::AT_MOST } else { Signs::ZERO })
            }
            Application::Function(Function::Abs, _) => (x.clone(), y.clone(), Signs::ZERO),
            Application::Function(Function::Log, _) => (Real::ONE, x.clone(), Signs::AT_MOST),
            Application::Function(Function::Exp, _) => (y.clone(), Real::ONE, Signs::NONE),
            Application::Function(Function::Sin, _) => (twin(Function::Cos)?, Real::ONE, Signs::NONE),
            Application::Function(Function::Cos, _) => (-twin(Function::Sin)?, Real::ONE, Signs::NONE),
            Application::Function(Function::Sinh, _) => (twin(Function::Cosh)?, Real::ONE, Signs::NONE),
            Application::Function(Function::Cosh, _) => (twin(Function::Sinh)?, Real::ONE, Signs::NONE),
            Application::Function(Function::Tanh, _) => (Real::ONE - y.pow(2), Real::ONE, Signs::NONE),
            Application::Function(Function::Atan, _) => (Real::ONE, Real::ONE + self.times(x, x)?, Signs::NONE),
            _ => return Ok(None),
        };
        let pole = x.denominator().map(|below| sign(&below.clone().into(), Signs::ZERO));
        let edges = Formula::any(pole.into_iter().chain([sign(x, rough)]));
        let Some(slope) = above.over(&below) else { return Ok(None) };
        if !self.refutes(&Formula::all([known, edges]), SHARE)? {
            return Ok(None);
        }
        let initial = evaluator.apply(match *application {
            Application::Root(_, n) => Application::Root(before, n),
            Application::Function(function, _) => Application::Function(function, before),
            Application::Pi | Application::Power(..) => return Ok(None),
        })?;
        Ok(Some((self.times(&slope, &self.derivative(x, field)?)?, initial)))
    }
}
