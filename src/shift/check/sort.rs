//! Types, and how they fit each other.

use super::Checker;
use crate::shift::model::{Expr, Shape, Sort};
use crate::shift::syntax::tree::{Annotation, Tree};
use crate::source::{Error, Span};

impl Sort {
    /// The type of a collection's elements.
    pub(super) fn element(&self) -> Option<&Sort> {
        if let Sort::Many(_, element) = self { Some(element) } else { None }
    }
}

impl Checker {
    /// The type that an annotation names.
    pub(super) fn sort(&self, annotation: &Annotation) -> Result<Sort, Error> {
        Ok(match annotation {
            Annotation::Continuous => Sort::Number,
            Annotation::Many(shape, element) => Sort::Many(*shape, Box::new(self.sort(element)?)),
            Annotation::Named(name) => match &*name.text {
                "number" => Sort::Number,
                "symbol" => Sort::Symbol,
                "logical" => Sort::Logical,
                _ => Sort::Link(self.kind(name)?),
            },
        })
    }

    /// A type as a program writes it.
    pub(super) fn spell(&self, sort: &Sort) -> String {
        match sort {
            Sort::Number => "number".into(),
            Sort::Logical => "logical".into(),
            Sort::Symbol => "symbol".into(),
            Sort::Link(kind) => self.model.kinds[*kind].name.to_string(),
            Sort::Nil => "nil".into(),
            Sort::Many(Shape::Set, element) => format!("set({})", self.spell(element)),
            Sort::Many(Shape::Array, element) => format!("array({})", self.spell(element)),
            Sort::Unknown => "…".into(),
        }
    }

    /// The narrowest type that holds the values of two.
    fn common(&self, a: &Sort, b: &Sort) -> Option<Sort> {
        match (a, b) {
            (Sort::Unknown, other) | (other, Sort::Unknown) => Some(other.clone()),
            (Sort::Nil, link @ Sort::Link(_)) | (link @ Sort::Link(_), Sort::Nil) => Some(link.clone()),
            (Sort::Link(a), Sort::Link(b)) => {
                self.model.lineage(*a).find(|kind| self.model.lineage(*b).any(|other| other == *kind)).map(Sort::Link)
            }
            (Sort::Many(shape, a), Sort::Many(other, b)) if shape == other => {
                Some(Sort::Many(*shape, Box::new(self.common(a, b)?)))
            }
            _ => (a == b).then(|| a.clone()),
        }
    }

    /// The same, or an error.
    pub(super) fn join(&self, a: &Sort, b: &Sort, span: Span) -> Result<Sort, Error> {
        let misfit = || Error::at(span, format!("`{}` and `{}` do not go together", self.spell(a), self.spell(b)));
        self.common(a, b).ok_or_else(misfit)
    }

    /// Fails unless every value of one type is one of another.
    pub(super) fn fit(&self, found: &Sort, wanted: &Sort, span: Span) -> Result<(), Error> {
        if self.common(found, wanted).as_ref() == Some(wanted) {
            return Ok(());
        }
        let error = Error::at(span, format!("expected `{}`, found `{}`", self.spell(wanted), self.spell(found)));
        Err(match (wanted, self.common(found, wanted)) {
            (Sort::Link(_), Some(_)) => error.with_hint(format!("write `narrow({}, …)`", self.spell(wanted))),
            (Sort::Many(Shape::Set, element), _) if **element == *found => error.with_hint("a set of one is `{x}`"),
            _ => error,
        })
    }

    /// Checks an expression that must have a type.
    pub(super) fn expect(&mut self, tree: &Tree, wanted: &Sort) -> Result<Expr, Error> {
        let (expr, found) = self.operand(tree)?;
        self.fit(&found, wanted, tree.span).map(|()| expr)
    }

    /// Checks a condition, and leaves in sight what its `exists` find.
    pub(super) fn condition(&mut self, tree: &Tree) -> Result<Expr, Error> {
        let (expr, found) = self.expr(tree)?;
        self.fit(&found, &Sort::Logical, tree.span).map(|()| expr)
    }

    /// Checks a set or an array, and gives the type of its elements.
    pub(super) fn collection(&mut self, tree: &Tree) -> Result<(Expr, Sort), Error> {
        match self.expr(tree)? {
            (expr, Sort::Many(_, element)) => Ok((expr, *element)),
            (_, found) => {
                Err(Error::at(tree.span, format!("expected a set or an array, found `{}`", self.spell(&found))))
            }
        }
    }
}
