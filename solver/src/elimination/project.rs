//! Removing existential quantifiers from a formula that keeps free variables.

use super::{Eliminator, Formula, Variable};
use crate::Outcome;

impl Eliminator {
    /// A formula in the other variables that, wherever `given` holds, is true just if some `variables` make this true.
    ///
    /// The variables do not occur in `given`.
    pub fn exists(&self, variables: &[Variable], formula: &Formula, given: &Formula) -> Outcome<Formula> {
        let formula = self.simplify(formula, given)?;
        let occurring = formula.variables();
        let variables: Vec<Variable> = variables.iter().copied().filter(|x| occurring.contains(x)).collect();
        if variables.is_empty() {
            return Ok(formula);
        }
        if variables.len() == occurring.len() {
            return Ok(self.satisfy(&formula)?.is_some().into());
        }
        if let Formula::Or(parts) = formula {
            return self.either(&variables, parts.into_iter().map(Ok), given);
        }
        let mut groups = components(formula.conjuncts(), |x| variables.contains(&x));
        if groups.len() > 1 {
            let is_free = |group: &Formula| !group.variables().iter().any(|x| variables.contains(x));
            let free: Vec<Formula> = groups.extract_if(.., |group| is_free(group)).collect();
            let given = Formula::all(free.iter().chain([given]).cloned());
            let bound: Vec<Formula> =
                groups.iter().map(|group| self.exists(&variables, group, &given)).collect::<Outcome<_>>()?;
            return Ok(Formula::all(free.into_iter().chain(bound)));
        }
        let plan = self.plan(&formula, &variables, given)?;
        // Alternatives hide equations and bounds, and each is of a lower degree than all together may be.
        let hides = |part: &Formula| matches!(part, Formula::Or(_));
        let alternatives = formula.conjuncts().iter().filter(|part| hides(part)).count();
        match plan {
            Some(plan) if plan.is_definition() || alternatives == 0 || alternatives > 3 || variables.len() == 1 => {
                self.either(&variables, (0..plan.len()).map(|index| self.case(&formula, &plan, index)), given)
            }
            _ if let Some((_, lowered)) = self.lowered(&formula, &variables)? => {
                self.exists(&variables, &lowered, given)
            }
            _ if let Some(index) = formula.conjuncts().iter().position(hides) => {
                self.either(&variables, branches(&formula, index).map(Ok), given)
            }
            _ => self.shadow(&formula, &variables),
        }
    }

    /// Eliminates in each of some alternatives.
    fn either(
        &self,
        variables: &[Variable],
        cases: impl Iterator<Item = Outcome<Formula>>,
        given: &Formula,
    ) -> Outcome<Formula> {
        let mut results = Vec::new();
        for case in cases {
            match self.exists(variables, &case?, given)? {
                result if result.truth() == Some(true) => return Ok(result),
                result => results.push(result),
            }
        }
        self.simplify(&Formula::any(results), given)
    }
}

/// A conjunction with each alternative of one of its conjuncts in the place of that.
pub(super) fn branches(formula: &Formula, index: usize) -> impl Iterator<Item = Formula> {
    let mut rest = formula.conjuncts().to_vec();
    let alternatives = rest.remove(index).into_parts(false);
    let mut excluded = Vec::new();
    alternatives.into_iter().map(move |alternative| {
        let branch = Formula::all(rest.iter().chain(&excluded).chain([&alternative]).cloned());
        if matches!(alternative, Formula::Sign(..)) {
            excluded.push(alternative.negated());
        }
        branch
    })
}

/// The conjunctions of those parts that are tied together by variables that pass a test.
pub(super) fn components(parts: &[Formula], ties: impl Fn(Variable) -> bool) -> Vec<Formula> {
    let mut sets = petgraph::unionfind::UnionFind::<usize>::new(parts.len());
    let mut first = rustc_hash::FxHashMap::default();
    for (index, part) in parts.iter().enumerate() {
        for x in part.variables().into_iter().filter(|x| ties(*x)) {
            sets.union(index, *first.entry(x).or_insert(index));
        }
    }
    let mut groups = vec![Vec::new(); parts.len()];
    parts.iter().enumerate().for_each(|(index, part)| groups[sets.find(index)].push(part.clone()));
    groups.into_iter().filter(|group| !group.is_empty()).map(Formula::all).collect()
}
