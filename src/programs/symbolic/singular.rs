//! Evolutions in a proof whose rates may lose their values on the way.
//!
//! KeYmaera X lets such a rate be anything, so the evolution need not end there. Invariants that rest on the rates
//! count only once it is proved that no solution gets that far.

use std::convert::Infallible;

use hydla_solver::Outcome;
use hydla_solver::elimination::{Formula, Signs};

use super::differential::SHARE;
use super::evolve::Field;
use super::{Effort, Engine, Fact, Mode, Path};
use crate::programs::tree::Flow;

/// A formula with other signs for each polynomial that varies along a field.
pub(super) fn resigned(formula: &Formula, field: &Field, change: fn(Signs) -> Signs) -> Formula {
    let Ok(changed) = formula.map(&mut |atom, signs| {
        let same = Formula::Sign(atom.clone(), signs);
        Ok::<_, Infallible>(if field.varies(&same) { Formula::sign(atom.polynomial(), change(signs)) } else { same })
    });
    changed
}

/// A path with more facts. They stay as they stand, for a product says more to the next derivative than its factors do.
pub(super) fn knowing(mut path: Path, facts: Vec<Formula>) -> Path {
    path.facts.extend(facts.into_iter().map(|formula| Fact { formula, defines: false }));
    path
}

impl Engine<'_> {
    /// A path that covers an evolution: what evolves is forgotten, and the domain and the invariants are assumed.
    pub(super) fn enclose(&self, flow: &Flow, field: Field, start: &Path) -> Outcome<Option<Path>> {
        let Some(anywhere) = self.in_domain(flow, field.path.clone(), Mode::Over)? else { return Ok(None) };
        let Some(regular) = self.assume(anywhere.clone(), field.defined())? else { return Ok(Some(anywhere)) };
        let invariants = self.invariants(flow, &field, start, &regular)?;
        let doubts = self.doubts(&field, &anywhere)?;
        if self.keeps_clear(&doubts, &invariants, &field, &anywhere)? {
            return self.refine(flow, &field, start, knowing(regular, invariants)).map(Some);
        }
        let certain = self.invariants(flow, &self.loosened(&field, &doubts), start, &anywhere)?;
        let anywhere = knowing(anywhere, certain);
        if self.keeps_clear(&self.doubts(&field, &anywhere)?, &invariants, &field, &anywhere)? {
            let regular = knowing(knowing(anywhere, vec![field.defined()]), invariants);
            return self.refine(flow, &field, start, regular).map(Some);
        }
        let place = self.source.place(flow.span);
        self.gap.replace(Some(format!("a rate at {place} may divide by zero, or leave the domain of a function")));
        Ok(Some(anywhere))
    }

    /// Adds the invariants that need the rates to have values all the way.
    fn refine(&self, flow: &Flow, field: &Field, start: &Path, along: Path) -> Outcome<Path> {
        let along = self.transcend(flow, field, start, along)?;
        if self.effort == Effort::Search { self.discover(flow, field, start, along) } else { Ok(along) }
    }

    /// A path that covers an evolution in which some rate has no value from the start. The other rates still count.
    pub(super) fn enclose_loosely(&self, flow: &Flow, start: &Path) -> Outcome<Option<Path>> {
        let field = self.field(flow, start, Mode::Over)?;
        let Some(anywhere) = self.in_domain(flow, field.path.clone(), Mode::Over)? else { return Ok(None) };
        let loose = self.loosened(&field, &self.doubts(&field, &anywhere)?);
        let certain = self.invariants(flow, &loose, start, &anywhere)?;
        Ok(Some(knowing(anywhere, certain)))
    }

    /// For each rate, the conditions for its having a value that do not follow from what holds all the way.
    fn doubts(&self, field: &Field, along: &Path) -> Outcome<Vec<Formula>> {
        let doubt = |needs: &Formula| {
            let mut open = Vec::new();
            for need in needs.conjuncts() {
                if !self.refutes(&Formula::all([along.condition(0), need.negated()]), SHARE)? {
                    open.push(need.clone());
                }
            }
            Ok(Formula::all(open))
        };
        field.needs.iter().map(doubt).collect()
    }

    /// Whether no solution meets the edge of the set where the rates have values, given invariants of that set.
    ///
    /// At the first time outside its interior, the state would be in the closure of the invariants.
    fn keeps_clear(&self, doubts: &[Formula], invariants: &[Formula], field: &Field, along: &Path) -> Outcome<bool> {
        let needs = Formula::all(doubts.iter().cloned());
        if needs.truth() == Some(true) {
            return Ok(true);
        }
        let interior = resigned(&needs, field, |signs| signs & Signs::NONZERO);
        let closure = resigned(&Formula::all(invariants.iter().cloned()), field, |signs| signs | Signs::ZERO);
        let is_continuous = field.continuous || field.varying.iter().all(|x| !needs.variables().contains(x));
        Ok(is_continuous && self.refutes(&Formula::all([along.condition(0), closure, interior.negated()]), SHARE)?)
    }

    /// The field with an arbitrary function of time for each rate that is in doubt.
    fn loosened(&self, field: &Field, doubts: &[Formula]) -> Field {
        let mut loose = field.clone();
        for (rate, _) in loose.rates.iter_mut().zip(doubts).filter(|(_, doubt)| doubt.truth() != Some(true)) {
            let symbol = self.fresh("");
            rate.1 = self.symbol(symbol);
            loose.varying.push(symbol);
            loose.arbitrary.push(symbol);
        }
        loose
    }
}
