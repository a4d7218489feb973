//! Finding a point at which a formula holds, or proving that there is none.
//!
//! The search goes depth first through the cases of virtual substitution. On the way back each variable gets a value
//! at which the formula that it was removed from is evaluated exactly, so a model does not rest on the substitution.

use std::collections::BTreeMap;

use super::project::{branches, components};
use super::sectors::opened;
use super::{Eliminator, Formula, Polynomial, Signs, Variable};
use crate::algebra::integer::{bits, ratio};
use crate::number::{between, real_roots};
use crate::{Context, Doubt, Outcome, Rational, Real};

/// The values tried for a variable when no method applies.
const GUESSES: [i8; 4] = [1, 0, -1, 2];
/// The reciprocals of the margins by which conditions are widened to strict ones.
const MARGINS: [u64; 2] = [64, 1 << 20];
/// A value whose form is longer is not used in a model.
const VALUE_SIZE: usize = 400;

/// Values of variables; those left out are zero.
#[derive(Clone, Debug, Default)]
pub struct Model(BTreeMap<Variable, Real>);

impl Model {
    /// The value of a variable.
    pub fn value(&self, x: Variable) -> Real {
        self.0.get(&x).cloned().unwrap_or_default()
    }
}

/// The value of a polynomial.
pub(super) fn evaluate(p: &Polynomial, value: &impl Fn(Variable) -> Real) -> Real {
    let product = |factors: &[(Variable, u32)]| factors.iter().fold(Real::ONE, |all, (x, e)| all * value(*x).pow(*e));
    p.terms().iter().map(|(monomial, c)| product(monomial.factors()).scale(c)).sum()
}

impl Eliminator {
    /// A point at which the formula holds, as simple as is found; `None` if there is none.
    pub fn satisfy(&self, formula: &Formula) -> Outcome<Option<Model>> {
        let formula = self.simplify(formula, &true.into())?;
        if let Some(truth) = formula.truth() {
            return Ok(truth.then(Model::default));
        }
        let mut groups = components(formula.conjuncts(), |_| true);
        groups.sort_by_cached_key(Formula::size);
        let mut model = Ok(Model::default());
        for group in groups {
            let known = self.models.borrow().get(&group).cloned();
            let found = known.map_or_else(|| self.search(&group), Ok);
            if let Ok(found) = &found {
                self.models.borrow_mut().insert(group, found.clone());
            }
            match (found, &mut model) {
                (Ok(None), _) => return Ok(None),
                (Ok(Some(part)), Ok(model)) => model.0.extend(part.0),
                (Ok(Some(_)), Err(_)) => {}
                (Err(doubt), _) => model = Err(doubt),
            }
        }
        model.map(Some)
    }

    /// Searches a simplified formula whose conjuncts hang together. The model has none but its variables.
    fn search(&self, formula: &Formula) -> Outcome<Option<Model>> {
        let variables = Vec::from_iter(formula.variables());
        if let [x] = variables[..] {
            return self.extend(formula, x, Model::default());
        }
        let (plain, mixed): (Vec<Formula>, Vec<Formula>) =
            formula.conjuncts().iter().cloned().partition(|part| matches!(part, Formula::Sign(..)));
        let has_equation = plain.iter().any(|part| matches!(part, Formula::Sign(_, Signs::ZERO)));
        let plan = if mixed.is_empty() || has_equation { self.plan(formula, &variables, &true.into())? } else { None };
        if let Some(plan) = plan.filter(|plan| mixed.is_empty() || plan.is_definition()) {
            let found = self.first((0..plan.len()).map(|index| self.case(formula, &plan, index)))?;
            return self.lift(formula, plan.variable, found);
        }
        if mixed.is_empty() {
            return match self.lowered(formula, &variables)? {
                Some((x, lowered)) => self.lift(formula, x, self.satisfy(&lowered)?),
                None => self.stubborn(formula, &variables),
            };
        }
        // Only an alternative that a model of the plain conditions misses is worth a split.
        let model = match self.within(self.left() / 4, || self.satisfy(&Formula::all(plain))) {
            Ok(None) => return Ok(None),
            found => found.ok().flatten(),
        };
        let mut missed = Vec::new();
        for (index, part) in formula.conjuncts().iter().enumerate().filter(|(_, part)| matches!(part, Formula::Or(_))) {
            if !model.as_ref().is_some_and(|model| matches!(self.holds(part, model), Ok(true))) {
                missed.push((part.size(), index));
            }
        }
        match missed.into_iter().min() {
            Some((_, index)) => self.first(branches(formula, index).map(Ok)),
            None => Ok(model),
        }
    }

    /// A model of the first case that has one. A case that is undecided matters only if no other has a model.
    fn first(&self, cases: impl Iterator<Item = Outcome<Formula>>) -> Outcome<Option<Model>> {
        let mut result = Ok(None);
        for case in cases {
            self.spend(1)?;
            match case.and_then(|case| self.satisfy(&case)) {
                Ok(None) => {}
                Ok(found) => return Ok(found),
                open => result = open,
            }
        }
        result
    }

    /// Searches a conjunction in which every variable has a degree above two.
    fn stubborn(&self, formula: &Formula, variables: &[Variable]) -> Outcome<Option<Model>> {
        let degree = |part: &Formula| part.atoms().iter().map(|(atom, _)| atom.polynomial().total_degree()).max();
        let mut fewer = formula.conjuncts().to_vec();
        fewer.sort_by_cached_key(|part| (degree(part), part.size()));
        fewer.pop();
        match self.within(self.left() / 4, || self.satisfy(&Formula::all(fewer))) {
            Ok(None) => return Ok(None),
            Ok(Some(model)) if matches!(self.holds(formula, &model), Ok(true)) => return Ok(Some(model)),
            _ => {}
        }
        let x = Polynomial::variable(variables[0]);
        for guess in GUESSES {
            let pin = Formula::sign(&x.sub(&Polynomial::constant(guess.into())), Signs::ZERO);
            if let Ok(Some(model)) =
                self.within(self.left() / 16, || self.satisfy(&Formula::all([pin, formula.clone()])))
            {
                return Ok(Some(model));
            }
        }
        let interior = |formula: &Formula| self.within(self.left() / 2, || self.interior(formula));
        let narrowed = opened(formula, None);
        match interior(&narrowed) {
            Ok(Some(model)) => return Ok(Some(model)),
            Ok(None) if narrowed == *formula => return Ok(None),
            Ok(None) => {
                // What has no solution with a margin around it has none without.
                for margin in MARGINS {
                    match interior(&opened(formula, Some(&ratio(1, margin)))) {
                        Ok(None) => return Ok(None),
                        Ok(Some(_)) => {}
                        Err(_) => break,
                    }
                }
            }
            Err(_) => {}
        }
        self.sample(formula, variables)
    }

    /// Whether a formula holds in a model.
    fn holds(&self, formula: &Formula, model: &Model) -> Outcome<bool> {
        self.metered(|context| formula.holds(&mut |p| context.sign(&self.value(p, model)?)))
    }

    /// The value of a polynomial in a model, paid for.
    fn value(&self, p: &Polynomial, model: &Model) -> Outcome<Real> {
        let irrational = p.variables().into_iter().map(|x| model.value(x)).filter(|x| x.rational().is_none());
        let size: usize = irrational.map(|x| x.size()).sum();
        self.spend(p.terms().len() * (1 + 4 * size * size.min(40)))?;
        Ok(evaluate(p, &|x| model.value(x)))
    }

    /// Turns a model of a case into one of the formula that it came from.
    fn lift(&self, formula: &Formula, x: Variable, found: Option<Model>) -> Outcome<Option<Model>> {
        let Some(model) = found else { return Ok(None) };
        let lost = || Doubt::Undecided("a solution that was found could not be confirmed".into());
        self.extend(formula, x, model)?.ok_or_else(lost).map(Some)
    }

    /// The model with the simplest value of one variable at which the formula holds; `None` if there is no such value.
    fn extend(&self, formula: &Formula, x: Variable, mut model: Model) -> Outcome<Option<Model>> {
        let hard = || Doubt::Undecided("a solution with algebraic numbers that are too long".into());
        // The other conjuncts are in every case, so they hold already.
        let own = Formula::all(formula.conjuncts().iter().filter(|part| part.variables().contains(&x)).cloned());
        let mut polynomials = Vec::new();
        for (atom, _) in own.atoms().into_iter().filter(|(atom, _)| atom.polynomial().degree(&x) > 0) {
            let p = atom.polynomial().coefficients(&x);
            let p: Vec<Real> = p.iter().map(|c| self.value(c, &model)).collect::<Outcome<_>>()?;
            let size: usize =
                p.iter().map(|c| if c.rational().is_some() { 1 + c.bits() / 64 } else { 8 * c.size() }).sum();
            self.spend(p.len() * p.len() * size * if p.len() > 3 { 8 } else { 1 })?;
            polynomials.push(p);
        }
        // Roots of a high degree over algebraic numbers are the dearest thing here.
        let is_tower = |p: &Vec<Real>| p.len() > 3 && p.iter().any(|c| c.rational().is_none());
        let roots = self.metered_at(if polynomials.iter().any(is_tower) { 4_000 } else { 40 }, |context| {
            let roots: Vec<_> = polynomials.into_iter().map(|p| real_roots(context, p)).collect::<Outcome<_>>()?;
            context.sorted(roots.into_iter().flatten().flatten().collect())
        })?;
        let mut values = vec![Real::ZERO, Real::ONE];
        for index in 0..=roots.len() {
            let (below, above) = (index.checked_sub(1).map(|index| &roots[index]), roots.get(index));
            values.push(between(below, above).ok_or_else(hard)?.into());
        }
        values.extend(roots);
        let length = |q: &Rational| bits(q) + usize::from(*q < Rational::ZERO);
        values.sort_by_cached_key(|value| value.rational().map_or_else(|| (1, value.size()), |q| (0, length(q))));
        values.dedup();
        for value in values {
            if value.size() > VALUE_SIZE {
                return Err(hard());
            }
            model.0.insert(x, value);
            if self.holds(&own, &model)? {
                return Ok(Some(model));
            }
        }
        Ok(None)
    }

    /// A model from the values of some variables.
    pub(super) fn model(values: impl Iterator<Item = (Variable, Real)>) -> Model {
        Model(values.collect())
    }

    /// Runs with a context whose work counts against the allowance.
    pub fn metered<T>(&self, run: impl FnOnce(&Context) -> Outcome<T>) -> Outcome<T> {
        self.metered_at(40, run)
    }
}
