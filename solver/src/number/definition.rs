//! What a generator needs of the curve or the flow that defines it, so that numbers know nothing else of either.

use std::any::Any;
use std::hash::{Hash, Hasher};

use super::{Evaluator, Kind, Real, Traits};
use crate::enclosure::{Affine, BigInterval, Bounds, Interval};
use crate::{Context, Outcome, Sign};

/// A change of every number in a definition; `None` if the result has no value.
pub(crate) type Change<'a> = &'a mut dyn FnMut(&Real) -> Option<Real>;

/// A curve or a flow. Each `kind` that is passed in holds this definition.
pub(crate) trait Definition: Structural + Encloses<Interval> + Encloses<BigInterval> + Send + Sync {
    /// Visits the numbers in it.
    fn for_each_real(&self, visit: &mut dyn FnMut(&Real));
    /// The traits that it has besides those of its numbers.
    fn traits(&self) -> Traits;
    /// The value of a generator once its numbers are changed.
    fn rebuild(&self, kind: &Kind, change: Change) -> Option<Real>;
    /// The value of a generator in closed form, where its numbers have made a flow linear.
    fn closed_form(&self, _: &Context, _: &Kind) -> Option<Real> {
        None
    }
    /// Whether it is a flow that depends continuously on its numbers, wherever it can be integrated.
    fn is_continuous(&self) -> bool {
        false
    }
}

/// The enclosure of a generator in one arithmetic.
pub(crate) trait Encloses<S: Bounds> {
    fn enclose(&self, kind: &Kind, evaluator: &Evaluator) -> Affine<S>;
}

/// A function of one argument, of which a generator is a zero.
pub(crate) trait ZeroDefinition: Definition {
    /// The monic polynomial that it is, if its zeros count as algebraic numbers.
    fn algebraic(&self) -> Option<&[Real]>;
    fn at(&self, context: &Context, x: &Real) -> Outcome<Real>;
    fn slope_at(&self, context: &Context, x: &Real) -> Outcome<Real>;
    /// Its only zero between two ends once its numbers are changed, if it is then continuous between them.
    fn zero_within(&self, context: &Context, change: Change, ends: [Real; 2], before: Sign) -> Option<Real>;
    /// Whether its form is the other's times a fraction other than zero, so that both have the same zeros.
    fn is_multiple_of(&self, other: &dyn ZeroDefinition) -> bool;
}

/// Equality and hashing behind a trait object, by which generators are interned.
pub(crate) trait Structural: Any {
    fn equals(&self, other: &dyn Any) -> bool;
    fn hash_into(&self, state: &mut dyn Hasher);
}

impl<T: Any + Eq + Hash> Structural for T {
    fn equals(&self, other: &dyn Any) -> bool {
        other.downcast_ref() == Some(self)
    }

    fn hash_into(&self, mut state: &mut dyn Hasher) {
        self.hash(&mut state);
    }
}

macro_rules! structural {
    ($($name:ident),*) => {$(
        impl PartialEq for dyn $name {
            fn eq(&self, other: &Self) -> bool {
                self.equals(other)
            }
        }

        impl Eq for dyn $name {}

        impl Hash for dyn $name {
            fn hash<H: Hasher>(&self, state: &mut H) {
                self.hash_into(state);
            }
        }
    )*};
}

structural!(Definition, ZeroDefinition);
