//! Types, and how they fit each other.

use super::Checker;
use crate::shift::model::{Expr, Shape, Type};
use crate::shift::syntax::tree::{Annotation, Tree};
use crate::source::{Error, Span};

impl Type {
    /// The type of a collection's elements.
    pub(super) fn element(&self) -> Option<&Type> {
        if let Type::Many(_, element) = self { Some(element) } else { None }
    }
}

impl Checker {
    /// The type that an annotation names.
    pub(super) fn resolve_type(&self, annotation: &Annotation) -> Result<Type, Error> {
        Ok(match annotation {
            Annotation::Continuous => Type::Number,
            Annotation::Many(shape, element) => Type::Many(*shape, Box::new(self.resolve_type(element)?)),
            Annotation::Named(name) => match &*name.text {
                "number" => Type::Number,
                "symbol" => Type::Symbol,
                "logical" => Type::Logical,
                _ => Type::Link(self.component_type(name)?),
            },
        })
    }

    /// A type as a program writes it.
    pub(super) fn spell(&self, ty: &Type) -> String {
        match ty {
            Type::Number => "number".into(),
            Type::Logical => "logical".into(),
            Type::Symbol => "symbol".into(),
            Type::Link(component_type) => self.model.component_types[*component_type].name.to_string(),
            Type::Nil => "nil".into(),
            Type::Many(Shape::Set, element) => format!("set({})", self.spell(element)),
            Type::Many(Shape::Array, element) => format!("array({})", self.spell(element)),
            Type::Unknown => "…".into(),
        }
    }

    /// The narrowest type that holds the values of two.
    fn common(&self, a: &Type, b: &Type) -> Option<Type> {
        match (a, b) {
            (Type::Unknown, other) | (other, Type::Unknown) => Some(other.clone()),
            (Type::Nil, link @ Type::Link(_)) | (link @ Type::Link(_), Type::Nil) => Some(link.clone()),
            (Type::Link(a), Type::Link(b)) => self
                .model
                .lineage(*a)
                .find(|component_type| self.model.lineage(*b).any(|other| other == *component_type))
                .map(Type::Link),
            (Type::Many(shape, a), Type::Many(other, b)) if shape == other => {
                Some(Type::Many(*shape, Box::new(self.common(a, b)?)))
            }
            _ => (a == b).then(|| a.clone()),
        }
    }

    /// The same, or an error.
    pub(super) fn join(&self, a: &Type, b: &Type, span: Span) -> Result<Type, Error> {
        let misfit = || Error::at(span, format!("`{}` and `{}` do not go together", self.spell(a), self.spell(b)));
        self.common(a, b).ok_or_else(misfit)
    }

    /// Fails unless every value of one type is one of another.
    pub(super) fn fit(&self, found: &Type, wanted: &Type, span: Span) -> Result<(), Error> {
        if self.common(found, wanted).as_ref() == Some(wanted) {
            return Ok(());
        }
        let error = Error::at(span, format!("expected `{}`, found `{}`", self.spell(wanted), self.spell(found)));
        Err(match (wanted, self.common(found, wanted)) {
            (Type::Link(_), Some(_)) => error.with_hint(format!("write `narrow({}, …)`", self.spell(wanted))),
            (Type::Many(Shape::Set, element), _) if **element == *found => error.with_hint("a set of one is `{x}`"),
            _ => error,
        })
    }

    /// Checks an expression that must have a type.
    pub(super) fn expect(&mut self, tree: &Tree, wanted: &Type) -> Result<Expr, Error> {
        let (expr, found) = self.operand(tree)?;
        self.fit(&found, wanted, tree.span).map(|()| expr)
    }

    /// Checks a condition, and leaves in sight what its `exists` find.
    pub(super) fn condition(&mut self, tree: &Tree) -> Result<Expr, Error> {
        let (expr, found) = self.expr(tree)?;
        self.fit(&found, &Type::Logical, tree.span).map(|()| expr)
    }

    /// Checks a set or an array, and gives the type of its elements.
    pub(super) fn collection(&mut self, tree: &Tree) -> Result<(Expr, Type), Error> {
        match self.expr(tree)? {
            (expr, Type::Many(_, element)) => Ok((expr, *element)),
            (_, found) => {
                Err(Error::at(tree.span, format!("expected a set or an array, found `{}`", self.spell(&found))))
            }
        }
    }
}
