//! The values of expressions. What depends on time is kept as a term over the variables that move.

use std::sync::Arc;

use hydla_solver::events::Formula;
use hydla_solver::flow::Curve;
use hydla_solver::{Context, Doubt, Outcome, Real, Sign, Term};

use super::syntax::tree::Shape;
use crate::trace::Name;

/// A component, by the order of creation. No number is used twice.
pub type Id = u64;

/// The component that holds the global variables. As a link it is `nil`.
pub const GLOBAL: Id = 0;

/// A variable: a component and one of its fields.
pub type Cell = (Id, usize);

/// What a term over time is made of.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Leaf {
    /// A variable with a differential equation.
    Variable(Cell),
    Fixed(Real),
    /// A curve, and the time from which it counts.
    Path(Arc<(Curve, Real)>),
}

/// A value.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Value {
    Number(Real),
    Moving(Term<Leaf>),
    Logical(bool),
    /// A condition on the signs of surfaces.
    Open(Arc<Formula>),
    /// Empty before the first assignment.
    Symbol(Name),
    Link(Id),
    /// A set is sorted, and has no element twice.
    Many(Shape, Arc<[Value]>),
}

impl Value {
    pub const NIL: Value = Value::Link(GLOBAL);

    /// A whole number.
    pub fn integer(n: i64) -> Value {
        Value::Number(n.into())
    }

    /// A number as a term.
    pub fn term(&self) -> Term<Leaf> {
        match self {
            Value::Moving(term) => term.clone(),
            Value::Number(x) => {
                x.rational().map_or_else(|| Term::Leaf(Leaf::Fixed(x.clone())), |q| Term::Number(q.clone()))
            }
            _ => Term::integer(0),
        }
    }

    /// A number that does not move. A variable that `exists` has left unbound is zero.
    pub fn number(&self) -> Real {
        if let Value::Number(x) = self { x.clone() } else { Real::ZERO }
    }

    /// The elements of a collection.
    pub fn elements(&self) -> &[Value] {
        if let Value::Many(_, elements) = self { elements } else { &[] }
    }

    /// The components that it holds, in order and each once.
    pub fn links(&self) -> Vec<Id> {
        fn gather(value: &Value, links: &mut Vec<Id>) {
            match value {
                Value::Link(id) if *id != GLOBAL => links.push(*id),
                value => value.elements().iter().for_each(|element| gather(element, links)),
            }
        }
        let mut links = Vec::new();
        gather(self, &mut links);
        links.sort_unstable();
        links.dedup();
        links
    }

    /// The components that only this value holds, and those that only a newer one does.
    pub fn changes(&self, newer: &Value) -> [Vec<Id>; 2] {
        let (old, new) = match (self, newer) {
            // Most changes to a large set leave both of its ends alone.
            (Value::Many(Shape::Set, a), Value::Many(Shape::Set, b)) if matches!(a.first(), Some(Value::Link(_))) => {
                let same = |pair: &(&Value, &Value)| matches!(pair, (Value::Link(a), Value::Link(b)) if a == b);
                let head = a.iter().zip(b.iter()).take_while(same).count();
                let tail = a[head..].iter().rev().zip(b[head..].iter().rev()).take_while(same).count();
                let middle = |all: &[Value]| Value::Many(Shape::Set, all[head..all.len() - tail].into()).links();
                (middle(a), middle(b))
            }
            _ => (self.links(), newer.links()),
        };
        [(&old, &new), (&new, &old)]
            .map(|(all, others)| all.iter().copied().filter(|id| others.binary_search(id).is_err()).collect())
    }

    /// A set without the elements of another.
    pub fn difference(context: &Context, set: &[Value], others: &[Value]) -> Outcome<Value> {
        let mut kept = Vec::with_capacity(set.len());
        let mut rest = set;
        for other in others {
            if let Ok(place) = other.find(context, rest)? {
                kept.extend_from_slice(&rest[..place]);
                rest = &rest[place + 1..];
            }
        }
        kept.extend_from_slice(rest);
        Ok(Value::Many(Shape::Set, kept.into()))
    }

    /// The value once a component is gone: links to it are nil, and sets are without it.
    pub fn without(&self, context: &Context, id: Id) -> Outcome<Value> {
        let gone = Value::Link(id);
        Ok(match self {
            Value::Many(Shape::Set, all) if matches!(all.first(), Some(Value::Link(_))) => {
                Value::difference(context, all, &[gone])?
            }
            Value::Many(shape, all) => {
                Value::many(context, *shape, all.iter().map(|each| each.without(context, id)).collect::<Outcome<_>>()?)?
            }
            value if *value == gone => Value::NIL,
            value => value.clone(),
        })
    }

    /// The same value within the size budget.
    pub fn compact(self) -> Value {
        match self {
            Value::Number(x) => Value::Number(x.compact()),
            Value::Many(shape, all) if matches!(all.first(), Some(Value::Number(_) | Value::Many(..))) => {
                Value::Many(shape, all.iter().cloned().map(Value::compact).collect())
            }
            value => value,
        }
    }

    /// A collection of some elements.
    pub fn many(context: &Context, shape: Shape, elements: Vec<Value>) -> Outcome<Value> {
        match shape {
            Shape::Array => Ok(Value::Many(shape, elements.into())),
            Shape::Set => Value::union(context, &[], elements),
        }
    }

    /// A set with more elements.
    pub fn union(context: &Context, set: &[Value], more: Vec<Value>) -> Outcome<Value> {
        let mut all = Vec::with_capacity(set.len() + more.len());
        all.extend_from_slice(set);
        for element in more {
            if let Err(place) = element.find(context, &all)? {
                all.insert(place, element);
            }
        }
        Ok(Value::Many(Shape::Set, all.into()))
    }

    /// Where it stands in a set, or else where it would.
    pub fn find(&self, context: &Context, set: &[Value]) -> Outcome<Result<usize, usize>> {
        let (mut lo, mut hi) = (0, set.len());
        while lo < hi {
            let middle = (lo + hi) / 2;
            match self.order(context, &set[middle])? {
                Sign::Zero => return Ok(Ok(middle)),
                Sign::Negative => hi = middle,
                Sign::Positive => lo = middle + 1,
            }
        }
        Ok(Err(lo))
    }

    /// The order of the elements of a set.
    pub fn order(&self, context: &Context, other: &Value) -> Outcome<Sign> {
        Ok(match (self, other) {
            (Value::Link(a), Value::Link(b)) => a.cmp(b).into(),
            (Value::Number(a), Value::Number(b)) => context.compare(a, b)?,
            (Value::Logical(a), Value::Logical(b)) => a.cmp(b).into(),
            (Value::Symbol(a), Value::Symbol(b)) => a.cmp(b).into(),
            (Value::Many(_, a), Value::Many(_, b)) => {
                let mut signs = a.iter().zip(b.iter()).map(|(a, b)| a.order(context, b));
                signs.find(|sign| !matches!(sign, Ok(Sign::Zero))).unwrap_or(Ok(a.len().cmp(&b.len()).into()))?
            }
            _ => return Err(Doubt::Undecided("the elements of a collection while they vary continuously".into())),
        })
    }
}
