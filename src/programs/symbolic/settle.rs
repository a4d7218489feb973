//! Puts what the equations of a path say into its state, so that an evolution from there has fewer unknowns.

use hydla_solver::elimination::{Formula, Polynomial, Signs, Variable};
use hydla_solver::{Outcome, Rational, Real};

use super::{Effort, Engine, Path, number, sign};
use crate::programs::inequalities::substitute;
use crate::programs::tree::Flow;

/// The steps for showing that a symbol has only one value.
const UNIQUENESS: u64 = 20_000;

impl Engine<'_> {
    /// The same runs, with each symbol that the facts define replaced in the state. A constant of the evolution is
    /// never defined by what evolves, and the arguments of functions stay, since their symbols are found by them.
    pub(super) fn settle(&self, flow: &Flow, mut path: Path) -> Outcome<Path> {
        let known = self.solver.simplify(&path.condition(0), &true.into())?;
        let arguments = path.applied.iter().flat_map(|known| known.0.arguments()).flat_map(Real::symbols);
        let arguments = Vec::from_iter(arguments.map(|symbol| number(&symbol)));
        let equation = |part: &Formula| match part {
            Formula::Sign(atom, Signs::ZERO) if atom.polynomial().total_degree() <= 2 => {
                Some(atom.polynomial().clone())
            }
            _ => None,
        };
        let mut equations = Vec::from_iter(known.conjuncts().iter().filter_map(equation));
        if self.effort == Effort::Search {
            equations.splice(0..0, self.unique_values(flow, &path, &known));
        }
        equations.sort_by_key(|p| std::cmp::Reverse(p.variables().len()));
        while let Some(p) = equations.pop() {
            let evolves = |x: &Variable| flow.rates.iter().any(|rate| path.state[rate.0] == self.symbol(*x));
            let is_constant = !p.variables().iter().any(evolves);
            let is_defined = |x: &Variable| {
                (is_constant || evolves(x)) && p.degree(x) == 1 && p.leading(x).is_constant() && !arguments.contains(x)
            };
            let Some(x) = p.variables().into_iter().find(is_defined) else { continue };
            let value = Polynomial::variable(x).sub(&p.scale(&(Rational::ONE / p.leading(&x).constant_term())));
            let pair = [(self.generator(x), self.real(&value))];
            for own in path.state.iter_mut().filter(|own| own.depends_on(&pair[0].0)) {
                self.solver.spend(8 * own.size() * value.terms().len())?;
                let is_cheap = value.is_constant() || own.numerator().total_degree() <= 2;
                *own = is_cheap.then(|| own.substitute(&pair)).flatten().unwrap_or(own.clone());
            }
            equations = equations.iter().map(|p| substitute(self.solver, p, x, &value)).collect::<Outcome<_>>()?;
            equations.retain(|p| p.total_degree() <= 2);
        }
        Ok(path)
    }

    /// Equations for the symbols that the rates read and that are proved to have one value, though no fact says so.
    fn unique_values(&self, flow: &Flow, path: &Path, known: &Formula) -> Vec<Polynomial> {
        let Ok(Some(model)) = self.solver.within(UNIQUENESS, || self.solver.satisfy(known)) else { return Vec::new() };
        let mut read = std::collections::BTreeSet::new();
        for (_, rate) in &flow.rates {
            rate.for_each_leaf(&mut |leaf| read.extend(path.state[leaf.var()].symbols().iter().map(number)));
        }
        let equation = |x: Variable| {
            let value = model.value(x).rational()?.clone();
            let other = Formula::all([known.clone(), sign(&(self.symbol(x) - model.value(x)), Signs::NONZERO)]);
            let is_unique = self.solver.within(UNIQUENESS, || self.refutes(&other, 1)).ok()?;
            is_unique.then(|| Polynomial::variable(x).sub(&Polynomial::constant(value)))
        };
        read.into_iter().filter_map(equation).collect()
    }
}
