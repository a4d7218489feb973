//! What a quantity of a cycle is measured from: a number, or a function of other quantities, such as a wall's speed.

use std::collections::BTreeMap;

use hydla_solver::Real;
use hydla_solver::number::{Generator, Role};

/// A function of some quantities.
#[derive(Clone)]
pub(crate) struct Base<K> {
    /// With [`argument`]s in their place.
    pub form: Real,
    pub keys: Vec<K>,
}

/// What stands for the quantity at a place among a base's keys.
pub(crate) fn argument(place: usize) -> Generator {
    Generator::symbol(Role::Unknown, place as u64, 0, "x")
}

impl<K: Clone + Ord> Base<K> {
    pub(super) fn number(form: Real) -> Self {
        Base { form, keys: Vec::new() }
    }

    pub(super) fn line(constant: &Real, multiple: &Real, key: &K) -> Self {
        Base { form: constant + multiple * Real::from(argument(0)), keys: vec![key.clone()] }
    }

    /// The multiple of a line.
    pub(super) fn slope(&self) -> Option<Real> {
        let [constant, multiple] = <[Real; 2]>::try_from(self.form.coefficients(&argument(0))).ok()?;
        (!constant.has_unknowns() && !multiple.has_unknowns()).then_some(multiple)
    }

    /// Its value in a state.
    pub(super) fn at(&self, values: &BTreeMap<K, Real>) -> Option<Real> {
        let pairs = self.keys.iter().enumerate().map(|(place, key)| Some((argument(place), values.get(key)?.clone())));
        self.form.substitute(&pairs.collect::<Option<Vec<_>>>()?)
    }
}
