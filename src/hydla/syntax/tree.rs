//! The syntax tree. Runs of one operator are flat, so its depth is that of the brackets.

use std::sync::Arc;

use hydla_solver::Comparison;

use crate::source::Span;

/// An identifier.
pub(crate) type Ident = Arc<str>;

/// A shared node.
pub(crate) type Tree = Arc<Node>;

/// An expression, guard, constraint, program or list.
#[derive(Debug)]
pub(crate) struct Node {
    pub form: Form,
    pub span: Span,
}

/// What a node is.
#[derive(Debug)]
pub(crate) enum Form {
    Number(Ident),
    Variable(Ident),
    /// A definition, list, constant or function, with its arguments.
    Call(Ident, Vec<Tree>),
    Derivative(Tree, usize),
    LeftLimit(Tree),
    Negative(Tree),
    /// Terms, each with whether it is subtracted.
    Sum(Vec<(bool, Tree)>),
    /// Factors, each with whether it divides.
    Product(Vec<(bool, Tree)>),
    /// `a ^ b ^ c`, each with whether a minus stands before it.
    Power(Vec<(bool, Tree)>),
    Length(Tree),
    Index(Tree, Tree),

    Truth(bool),
    Relation(Tree, Vec<(Comparison, Tree)>),
    Not(Tree),
    And(Vec<Tree>),
    Or(Vec<Tree>),
    Always(Tree),
    Conditional(Tree, Tree),
    Exists(Ident, Tree),

    /// Programs joined by `,`.
    Parallel(Vec<Tree>),
    /// Programs joined by `<<`.
    Priority(Vec<Tree>),

    /// Elements, and the conditions of a comprehension if it is one.
    List(Vec<Tree>, Vec<Condition>),
    Range(Tree, Tree),
    Union(Vec<Tree>),
    Intersection(Vec<Tree>),
}

/// One condition of a comprehension.
#[derive(Debug)]
pub(crate) enum Condition {
    Each(Ident, Tree),
    Test(Tree),
}

/// What a definition defines.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Sort {
    Constraint,
    Program,
    /// Whatever `:=` defines: a list, or a constant.
    Value,
}

/// A named constraint, program, list or constant.
#[derive(Debug)]
pub(crate) struct Definition {
    pub name: Ident,
    pub formals: Vec<Ident>,
    pub sort: Sort,
    pub body: Tree,
    /// The place of the name and the formals.
    pub span: Span,
}

/// What stands before a dot.
#[derive(Debug)]
pub(crate) enum Statement {
    Assert(Tree),
    Define(Definition),
    Program(Tree),
}

impl Node {
    /// A shared node.
    pub fn new(form: Form, span: Span) -> Tree {
        Arc::new(Node { form, span })
    }

    /// The direct parts, left to right.
    pub fn children(&self) -> Vec<&Tree> {
        use Form::*;
        match &self.form {
            Number(_) | Variable(_) | Truth(_) => Vec::new(),
            Derivative(a, _) | LeftLimit(a) | Negative(a) | Length(a) | Not(a) | Always(a) | Exists(_, a) => vec![a],
            Index(a, b) | Conditional(a, b) | Range(a, b) => vec![a, b],
            Sum(parts) | Product(parts) | Power(parts) => parts.iter().map(|(_, part)| part).collect(),
            Relation(first, rest) => std::iter::once(first).chain(rest.iter().map(|(_, side)| side)).collect(),
            Call(_, all) | And(all) | Or(all) | Parallel(all) | Priority(all) | Union(all) | Intersection(all) => {
                all.iter().collect()
            }
            List(elements, conditions) => {
                let conditions = conditions.iter().map(|(Condition::Each(_, tree) | Condition::Test(tree))| tree);
                elements.iter().chain(conditions).collect()
            }
        }
    }
}
