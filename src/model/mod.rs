//! A HydLa program with its definitions and lists expanded: variables, modules and priorities.

use hydla_solver::{Comparison, Term};

use crate::source::Span;

/// A variable's index in [`Model::variables`]; those made by `\x.` during a run follow on.
pub type Var = u32;

/// A module's index in [`Model::modules`].
pub type ModuleId = u32;

/// A variable or one of its derivatives.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Quantity {
    pub var: Var,
    pub order: u8,
}

/// What an expression can mention.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Leaf {
    Time,
    Current(Quantity),
    LeftLimit(Quantity),
}

/// An arithmetic expression of a model.
pub type Expr = Term<Leaf>;

/// One equation or inequality; a chain becomes several.
#[derive(Clone, Debug)]
pub struct Relation {
    pub lhs: Expr,
    pub comparison: Comparison,
    pub rhs: Expr,
    pub span: Span,
}

/// The condition of a conditional or an `ASSERT`.
#[derive(Clone, Debug)]
pub enum Guard {
    Relation(Relation),
    Not(Box<Guard>),
    And(Vec<Guard>),
    Or(Vec<Guard>),
}

/// What a module says. `$TRUE` is the empty conjunction, and `$FALSE` is `0 = 1`.
#[derive(Clone, Debug)]
pub enum Constraint {
    Relation(Relation),
    And(Vec<Constraint>),
    Always(Box<Constraint>),
    /// The span is the guard's.
    Conditional(Guard, Box<Constraint>, Span),
    /// A `\x.` under a guard, expanded afresh each time the guard turns true.
    Exists(Template),
}

/// A unit that is adopted or dropped as a whole.
#[derive(Clone, Debug)]
pub struct Module {
    pub name: String,
    pub constraint: Constraint,
    pub span: Span,
}

/// A variable of the model.
#[derive(Clone, Debug)]
pub struct Variable {
    pub name: String,
    /// Whether `\x.` made it.
    pub local: bool,
    /// Its first mention.
    pub span: Span,
}

/// A property that must hold at all times.
#[derive(Clone, Debug)]
pub struct Assertion {
    pub guard: Guard,
    pub span: Span,
}

/// A parsed and expanded HydLa model.
#[derive(Clone, Debug)]
pub struct Model {
    pub(crate) variables: Vec<Variable>,
    pub(crate) modules: Vec<Module>,
    /// Each entry makes every module on its left weaker than every module on its right. Not closed transitively.
    pub(crate) priorities: Vec<(Vec<ModuleId>, Vec<ModuleId>)>,
    pub(crate) assertions: Vec<Assertion>,
}
