//! Basic semialgebraic sets, in coordinates that suit numerical work.

use hydla_solver::algebra::Monomial;
use hydla_solver::elimination::{Eliminator, Formula, Polynomial, Signs, Variable};
use hydla_solver::{Outcome, Rational};

use super::numeric::value_at;

/// The points at which some polynomials are positive, not negative, zero or not zero.
#[derive(Clone, Default)]
pub(in crate::programs) struct BasicSet {
    pub conditions: Vec<(Polynomial, Signs)>,
    /// In ascending order: those of the conditions, and any that were included.
    pub variables: Vec<Variable>,
    /// What was put in the place of each variable, in order. Every original point is the image of one of the set.
    changes: Vec<(Variable, Polynomial)>,
}

/// A polynomial with another in the place of a variable, paid for.
pub(in crate::programs) fn substitute(
    solver: &Eliminator,
    p: &Polynomial,
    x: Variable,
    value: &Polynomial,
) -> Outcome<Polynomial> {
    if p.degree(&x) == 0 {
        return Ok(p.clone());
    }
    let size = |p: &Polynomial| (p.terms().len(), p.total_degree(), p.bits());
    let horner = |sum: Polynomial, c| solver.afford(size(&sum), size(value)).map(|()| sum.mul(value).add(c));
    p.coefficients(&x).iter().rev().try_fold(Polynomial::zero(), horner)
}

/// All monomials up to a degree, the lowest degrees first; `None` if there are more than `most`.
pub(in crate::programs) fn monomials(
    variables: &[Variable],
    degree: u32,
    most: usize,
) -> Option<Vec<Monomial<Variable>>> {
    let mut all = vec![Monomial::one()];
    let mut from = 0;
    for _ in 0..degree {
        for index in std::mem::replace(&mut from, all.len())..all.len() {
            let last = all[index].clone();
            let later = variables.iter().filter(|x| last.factors().first().is_none_or(|top| top.0 <= **x));
            all.extend(later.map(|x| last.mul(&Monomial::power(*x, 1))));
            if all.len() > most {
                return None;
            }
        }
    }
    Some(all)
}

impl BasicSet {
    /// The set of the sign conditions among some formulas, with linear equations solved and powers such as
    /// `(x - 2)^24` centred; `None` if that shows it to be empty.
    pub fn new(solver: &Eliminator, parts: &[Formula]) -> Outcome<Option<BasicSet>> {
        let oriented = |part: &Formula| match part {
            Formula::Sign(atom, signs @ (Signs::NEGATIVE | Signs::AT_MOST)) => Some((atom.polynomial().neg(), -*signs)),
            Formula::Sign(atom, signs) => Some((atom.polynomial().clone(), *signs)),
            _ => None,
        };
        let mut set = BasicSet { conditions: parts.iter().filter_map(oriented).collect(), ..BasicSet::default() };
        while let Some((x, value)) = set.definition() {
            set.change(solver, x, value)?;
        }
        set.collect_variables();
        for x in set.variables.clone() {
            solver.spend(set.conditions.iter().map(|condition| 1 + condition.0.terms().len() / 8).sum())?;
            if let Some(centred) = set.centre(solver, x)? {
                set.change(solver, x, centred)?;
            }
        }
        let truths: Vec<_> = set.conditions.extract_if(.., |condition| condition.0.is_constant()).collect();
        set.conditions.sort_by_cached_key(|(p, _)| (p.total_degree(), p.terms().len()));
        set.conditions.dedup();
        Ok(truths.iter().all(|(c, signs)| Formula::sign(c, *signs).truth() == Some(true)).then_some(set))
    }

    /// A variable that an equation of a low degree defines, with its value.
    fn definition(&self) -> Option<(Variable, Polynomial)> {
        let equations = self.conditions.iter().filter(|(p, signs)| *signs == Signs::ZERO && p.total_degree() <= 2);
        let solved = equations.filter_map(|(p, _)| {
            let x = p.variables().into_iter().find(|x| p.degree(x) == 1 && p.leading(x).is_constant())?;
            Some((x, Polynomial::variable(x).sub(&p.scale(&(Rational::ONE / p.leading(&x).constant_term())))))
        });
        solved.min_by_key(|(_, value)| (value.total_degree(), value.terms().len()))
    }

    /// The shift of a variable that removes its second highest power from a condition, if that leaves fewer terms.
    fn centre(&self, solver: &Eliminator, x: Variable) -> Outcome<Option<Polynomial>> {
        let mut curved: Vec<_> = self.conditions.iter().map(|each| &each.0).filter(|p| p.degree(&x) > 1).collect();
        curved.sort_by_key(|p| std::cmp::Reverse(p.degree(&x)));
        let length = |p: &Polynomial| p.terms().iter().filter(|term| !term.0.is_one()).count();
        for p in curved {
            let [.., second, first] = &p.coefficients(&x)[..] else { continue };
            if first.is_constant() && second.is_constant() && !second.is_zero() {
                let offset = second.constant_term() / first.constant_term() / Rational::from(p.degree(&x));
                let shifted = Polynomial::variable(x).sub(&Polynomial::constant(offset));
                if length(&substitute(solver, p, x, &shifted)?) < length(p) {
                    return Ok(Some(shifted));
                }
            }
        }
        Ok(None)
    }

    /// Puts a polynomial in the place of a variable.
    pub(super) fn change(&mut self, solver: &Eliminator, x: Variable, value: Polynomial) -> Outcome<()> {
        for (p, _) in &mut self.conditions {
            *p = substitute(solver, p, x, &value)?;
        }
        self.changes.push((x, value));
        Ok(())
    }

    /// Measures a variable in a unit that is not zero.
    pub fn stretch(&mut self, solver: &Eliminator, x: Variable, unit: Rational) -> Outcome<()> {
        self.change(solver, x, Polynomial::variable(x).scale(&unit))
    }

    /// Notes the variables of the conditions.
    fn collect_variables(&mut self) {
        let own = Vec::from_iter(self.conditions.iter().flat_map(|condition| condition.0.variables()));
        self.include(own);
    }

    /// Adds coordinates.
    pub fn include(&mut self, variables: impl IntoIterator<Item = Variable>) {
        self.variables.extend(variables);
        self.variables.sort_unstable();
        self.variables.dedup();
    }

    /// A polynomial of the original variables in the set's coordinates.
    pub fn express(&self, solver: &Eliminator, p: &Polynomial) -> Outcome<Polynomial> {
        self.changes.iter().try_fold(p.clone(), |p, (x, value)| substitute(solver, &p, *x, value))
    }

    /// The original variables at a point; those that are no coordinates are 1.
    pub fn values(&self, point: &[f64]) -> impl Fn(Variable) -> f64 + use<> {
        let mut values: rustc_hash::FxHashMap<_, _> =
            self.variables.iter().copied().zip(point.iter().copied()).collect();
        for (x, value) in self.changes.iter().rev() {
            values.insert(*x, value_at(value, &|y| values.get(&y).copied().unwrap_or(1.0)).0);
        }
        move |x| values.get(&x).copied().unwrap_or(1.0)
    }

    /// The larger set of some of the conditions, as its own origin.
    pub(super) fn part(&self, indices: &[usize]) -> BasicSet {
        let conditions = indices.iter().map(|index| self.conditions[*index].clone()).collect();
        let mut part = BasicSet { conditions, ..BasicSet::default() };
        part.collect_variables();
        part
    }

    /// The same for the conditions that have no other variables than some.
    pub(super) fn over(&self, variables: &[Variable]) -> BasicSet {
        let is_within = |index: &usize| self.conditions[*index].0.occurrences().all(|x| variables.contains(x));
        self.part(&Vec::from_iter((0..self.conditions.len()).filter(is_within)))
    }

    /// The conjunction of the conditions.
    pub(super) fn formula(&self) -> Formula {
        Formula::all(self.conditions.iter().map(|(p, signs)| Formula::sign(p, *signs)))
    }
}
