//! Terms in the normal form of [`Real`], with a symbol for each leaf, so that identities between them show.

use hydla_solver::number::{Generator, Role, checked};
use hydla_solver::{Context, Outcome, Real, Term};

/// The leaves met so far.
pub(crate) struct Symbols<V>(Vec<V>);

impl<V: Clone + PartialEq> Symbols<V> {
    pub fn new() -> Self {
        Symbols(Vec::new())
    }

    pub fn of(&mut self, leaf: &V) -> Generator {
        let index = self.0.iter().position(|known| known == leaf).unwrap_or(self.0.len());
        self.0.extend((index == self.0.len()).then(|| leaf.clone()));
        Generator::symbol(Role::Unknown, index as u64, 0, &index.to_string())
    }

    /// The normal form. It equals the term wherever both have a value.
    pub fn normal(&mut self, context: &Context, term: &Term<V>) -> Outcome<Real> {
        checked::evaluate(context, term, &mut |leaf| Ok(self.of(leaf).into()))
    }

    /// A normal form as a term again.
    pub fn term(&self, x: &Real) -> Option<Term<V>> {
        let mut is_known = true;
        let term = x.form()?.map(&mut |name| {
            let leaf = name.parse().ok().and_then(|index: usize| self.0.get(index));
            leaf.cloned().map_or_else(|| (is_known = false, Term::Pi).1, Term::Leaf)
        });
        is_known.then_some(term)
    }
}
