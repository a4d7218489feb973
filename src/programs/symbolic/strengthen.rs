//! Candidates for the invariant of a loop that nobody has stated. They are guesses, of which induction keeps the true.

use std::collections::BTreeSet;
use std::sync::Arc;

use hydla_solver::elimination::{Formula, Polynomial, Signs, Variable};
use hydla_solver::{Comparison, Outcome, Rational, Real, Term};

use super::{Engine, Mode, Path, numbered, sign};
use crate::programs::inequalities::{monomials, substitute};
use crate::programs::invariants::{Motion, System, relations};
use crate::programs::tree::{Condition, Flow, Leaf, Loop, Node, Program, Var};

/// The most candidates, ways through a body, and monomials in a conserved polynomial.
const CANDIDATES: usize = 80;
const BRANCHES: usize = 8;
const TEMPLATE: usize = 120;
/// The steps for one elimination.
const ELIMINATION: u64 = 60_000;

/// The ways through a program's choices as if each were kept up for ever: without tests, and without limits on clocks.
fn branches(program: &Program) -> Vec<Vec<Program>> {
    let mut all = match program {
        Program::Test(_) | Program::Repeat(_) => vec![Vec::new()],
        Program::Choice(parts, _) => parts.iter().flat_map(branches).collect(),
        Program::Sequence(parts) => parts.iter().map(branches).fold(vec![Vec::new()], |all, own| {
            all.iter().flat_map(|a| own.iter().map(move |b| [&a[..], b].concat())).take(BRANCHES).collect()
        }),
        Program::Evolve(flow) => {
            let is_clock = |rate: &&(Var, Term<Leaf>)| rate.1.rational().is_some_and(|q| q.is_one());
            let clocks = flow.rates.iter().filter(is_clock).map(|rate| rate.0).collect();
            let domain = flow.domain.conjuncts(true).into_iter().filter(|part| !part.mentions(&clocks)).collect();
            vec![vec![Program::Evolve(Flow { domain: Condition::And(domain), ..flow.clone() })]]
        }
        Program::Assign(..) | Program::Any(..) => vec![vec![program.clone()]],
    };
    all.truncate(BRANCHES);
    all
}

/// Candidates for a loop, each also as a formula over the symbols of two states.
#[derive(Default)]
pub(super) struct Guesses {
    pub candidates: Vec<(Condition, Formula)>,
    /// A path with any state, on which the assumptions about constants hold.
    pub now: Path,
    /// One whose state stands for the start of the loop.
    pub old: Path,
}

impl Engine<'_> {
    /// Candidates for a loop after which some conditions are to hold.
    pub(super) fn guesses(&self, repeat: &Loop, aims: &[Condition]) -> Outcome<Guesses> {
        let written = repeat.body.written();
        let (mut now, mut old) = (self.start(), self.start());
        self.forget(&mut old, written.iter().copied());
        let constants = self.hints.iter().filter(|hint| !hint.mentions(&written) && !aims.contains(hint));
        let constants = self.plain(&Condition::And(constants.cloned().collect()), true, &mut now, Mode::Guess)?;
        let now = self.assume(now, constants)?.unwrap_or_else(|| self.start());
        let attempt = |guess: &dyn Fn() -> Outcome<Vec<Formula>>| {
            let gap = self.gap.take();
            let found = self.solver.within(ELIMINATION.min(self.solver.left() / 8), guess).unwrap_or_default();
            self.gap.replace(gap);
            found
        };
        let mut all = Vec::new();
        for (branch, aim) in
            branches(&repeat.body).into_iter().flat_map(|branch| aims.iter().map(move |aim| (branch.clone(), aim)))
        {
            let breaks = Condition::Possibly(Arc::new(Program::Sequence(branch)), Arc::new(aim.clone().negated()));
            all.extend(attempt(&|| Ok(self.never(&breaks, &now, Mode::Under)?.into_parts(true))));
        }
        let ends = self.solver.within(self.solver.left() / 8, || self.run(&repeat.body, now.clone(), Mode::Guess));
        let ends = ends.unwrap_or_default();
        all.extend(attempt(&|| self.conserved(&ends, &old)));
        let mut flows = Vec::new();
        repeat.body.walk(&mut |node| {
            flows.extend(if let Node::Program(Program::Evolve(flow)) = node { Some(flow) } else { None })
        });
        for flow in flows.into_iter().take(BRANCHES) {
            all.extend(attempt(&|| self.energies(flow, &now, &old)));
        }
        // The sides of each comparison, the sign of each variable, and the bounds that a repetition leaves it in.
        let mut sides = Vec::from_iter(written.iter().map(|var| Term::Leaf(Leaf::Now(*var))));
        repeat.body.walk(&mut |node| {
            sides.extend(if let Node::Condition(Condition::Compare(expr, _)) = node {
                Some(expr.clone())
            } else {
                None
            })
        });
        sides.extend(self.hints.iter().flat_map(Condition::comparisons));
        let both = |p: &Polynomial| [Signs::AT_LEAST, Signs::AT_MOST].map(|signs| Formula::sign(p, signs));
        for expr in sides {
            all.extend(attempt(&|| {
                Ok(both(&numbered(&self.value(&expr, &mut now.clone(), Mode::Guess)?.0.numerator())).into())
            }));
        }
        for (end, var) in ends.iter().take(BRANCHES).flat_map(|end| written.iter().map(move |var| (end, *var))) {
            all.extend(attempt(&|| self.image(end, var, &written, &now)));
        }
        let mut guesses = Vec::<(Condition, Formula)>::new();
        for formula in
            all.into_iter().filter(|formula| formula.variables().iter().any(|x| written.contains(&(*x as usize))))
        {
            let is_new = guesses.len() < CANDIDATES && guesses.iter().all(|known| known.1 != formula);
            guesses.extend(self.condition(&formula, &old).filter(|_| is_new).map(|condition| (condition, formula)));
        }
        Ok(Guesses { candidates: guesses, now, old })
    }

    /// That the polynomials of degree one or two which no path changes have their values from the start.
    fn conserved(&self, ends: &[Path], old: &Path) -> Outcome<Vec<Formula>> {
        let variables = Vec::from_iter(0..self.names.len() as Variable);
        let Some(template) = monomials(&variables, 2, TEMPLATE).or_else(|| monomials(&variables, 1, TEMPLATE)) else {
            return Ok(Vec::new());
        };
        // By way of other symbols, so that all variables are replaced at once.
        let at = |p: &Polynomial, path: &Path| {
            let mut pairs = variables.iter().zip(&path.state).map(|(x, value)| (*x, Variable::MAX - x, value));
            let p = pairs
                .clone()
                .try_fold(p.clone(), |p, (x, y, _)| substitute(self.solver, &p, x, &Polynomial::variable(y)))?;
            pairs.try_fold(p, |p, (_, y, value)| substitute(self.solver, &p, y, &numbered(&value.numerator())))
        };
        let mut span =
            Vec::from_iter(template.iter().map(|monomial| Polynomial::term(monomial.clone(), Rational::ONE)));
        for end in ends {
            let changes: Vec<_> = span.iter().map(|p| Ok(at(p, end)?.sub(p))).collect::<Outcome<_>>()?;
            let sum = |values: Vec<Rational>| {
                span.iter().zip(&values).fold(Polynomial::zero(), |sum, (p, c)| sum.add(&p.scale(c)))
            };
            span = relations(self.solver, &changes)?.into_iter().map(sum).collect();
        }
        let mut found = Vec::<Polynomial>::new();
        for p in span.iter().filter(|_| !ends.is_empty()) {
            let (_, rest) = self.divide(&p.sub(&at(p, old)?), &found)?;
            found.extend((!rest.is_zero()).then_some(rest));
        }
        Ok(found.iter().map(|p| Formula::sign(p, Signs::ZERO)).collect())
    }

    /// That the first integrals of an evolution never rise, or never fall, as a bouncing ball's energy does not.
    fn energies(&self, flow: &Flow, now: &Path, old: &Path) -> Outcome<Vec<Formula>> {
        let (rates, _) = self.rates(flow, &mut now.clone(), Mode::Guess)?;
        let motion = |((var, _), rate): (&(Var, _), &Real)| Motion {
            variable: *var as Variable,
            rate: numbered(&rate.numerator()),
            start: numbered(&old.state[*var].numerator()),
        };
        let motions = Vec::from_iter(flow.rates.iter().zip(&rates).map(motion));
        let system =
            System::new(self.solver, &motions, motions.iter().map(|motion| motion.variable).collect(), &true.into())?;
        let mut bounds = Vec::new();
        for p in system.first_integrals(2)? {
            let change = p.sub(&system.at_start(&p)?);
            bounds.extend([Signs::AT_MOST, Signs::AT_LEAST].map(|signs| Formula::sign(&change, signs)));
        }
        Ok(bounds)
    }

    /// The conditions that describe the values which one variable can have at the end of a path.
    fn image(&self, end: &Path, var: Var, written: &BTreeSet<Var>, head: &Path) -> Outcome<Vec<Formula>> {
        let value = self.fresh("");
        let formula =
            Formula::all([end.condition(head.facts.len()), sign(&(self.symbol(value) - &end.state[var]), Signs::ZERO)]);
        let is_hidden = |x: &Variable| *x != value && (self.is_later(*x) || written.contains(&(*x as usize)));
        let hidden = Vec::from_iter(formula.variables().into_iter().filter(is_hidden));
        let image = self.solver.exists(&hidden, &formula, &head.condition(0))?;
        let mut bounds = Vec::new();
        for (atom, signs) in image.atoms().into_iter().take(4) {
            let p = substitute(self.solver, atom.polynomial(), value, &Polynomial::variable(var as Variable))?;
            let sides = if signs == Signs::ZERO { vec![Signs::AT_LEAST, Signs::AT_MOST] } else { vec![signs] };
            bounds.extend(sides.into_iter().map(|signs| Formula::sign(&p, signs)));
        }
        Ok(bounds)
    }

    /// A formula over the initial symbols and those of an old state as a condition; `None` if it has others.
    fn condition(&self, formula: &Formula, old: &Path) -> Option<Condition> {
        let each = |parts: &[Formula]| parts.iter().map(|part| self.condition(part, old)).collect::<Option<_>>();
        match formula {
            Formula::And(parts) => each(parts).map(Condition::And),
            Formula::Or(parts) => each(parts).map(Condition::Or),
            Formula::Sign(atom, signs) => {
                let leaf = |x: Variable| match self.is_later(x) {
                    true => old.state.iter().position(|value| *value == self.symbol(x)).map(Leaf::Old),
                    false => Some(Leaf::Now(x as usize)),
                };
                let mut sum = Term::integer(0);
                for (monomial, c) in atom.polynomial().terms() {
                    let power = |product: Term<Leaf>, (x, e): &(Variable, u32)| {
                        Some(product * Term::Leaf(leaf(*x)?).pow(Term::integer((*e).into())))
                    };
                    sum = sum + monomial.factors().iter().try_fold(Term::Number(c.clone()), power)?;
                }
                Some(Condition::Compare(sum, signs.comparison().unwrap_or(Comparison::Equal)))
            }
        }
    }
}
