//! The syntax tree of a SHIFT program.

use std::sync::Arc;

use hydla_solver::Comparison;

use crate::source::Span;
use crate::trace::Name;

/// A name and its place.
#[derive(Clone, Debug)]
pub struct Ident {
    pub text: Name,
    pub span: Span,
}

/// An expression; matrix products share their entries.
pub type Tree = Arc<Node>;

/// An expression's form and place.
#[derive(Debug)]
pub struct Node {
    pub form: Form,
    pub span: Span,
}

impl Node {
    /// A tree of one form.
    pub fn new(form: Form, span: Span) -> Tree {
        Arc::new(Node { form, span })
    }

    /// Two trees under an operator.
    pub fn binary(operator: Operator, a: Tree, b: Tree) -> Tree {
        let span = a.span.to(b.span);
        Node::new(Form::Binary(operator, a, b), span)
    }
}

/// The forms of an expression.
#[derive(Debug)]
pub enum Form {
    Number(Name),
    Symbol(Name),
    Name(Name),
    /// A function's value, or a variable of another component.
    Call(Ident, Vec<Tree>),
    Create(Ident, Vec<(Ident, Tree)>),
    Not(Tree),
    Negative(Tree),
    Binary(Operator, Tree, Tree),
    If(Tree, Tree, Tree),
    Index(Tree, Tree),
    Quantified(Quantifier, Ident, Tree, Tree),
    List(Shape, Vec<Tree>),
    /// `[from .. to by step]`
    Range(Shape, Tree, Tree, Option<Tree>),
    /// `{element : x in S, … | condition}`
    Former(Shape, Tree, Vec<(Ident, Tree)>, Option<Tree>),
    /// `count {element : x in S | condition}`
    Count(Tree),
    Matrix(Vec<Vec<Tree>>),
    Transpose(Tree),
}

/// An operator between two operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Compare(Comparison),
    In,
    And,
    Or,
    Xor,
}

/// What is asked of the elements of a collection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantifier {
    Exists,
    Forall,
    Least,
    Greatest,
}

/// The two kinds of collection.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Shape {
    Set,
    Array,
}

/// A type as it is written.
#[derive(Clone, Debug)]
pub enum Annotation {
    Continuous,
    Named(Ident),
    Many(Shape, Box<Annotation>),
}

/// Who may read and write a variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    Input,
    Output,
    State,
}

/// One variable.
#[derive(Clone, Debug)]
pub struct Declaration {
    pub annotation: Annotation,
    pub name: Ident,
    pub value: Option<Tree>,
}

/// One entry of a flow.
#[derive(Clone, Debug)]
pub enum Equation {
    /// The equations of a named flow.
    Flow(Ident),
    /// `left = right`, or `left' = right`.
    Law { left: Tree, is_rate: bool, right: Tree },
}

/// An event of a component itself, or of those that a link or set holds.
#[derive(Clone, Debug)]
pub struct Label {
    pub holder: Option<Tree>,
    pub event: Ident,
    pub rule: Option<Rule>,
}

/// Which members of a set take an event.
#[derive(Clone, Debug)]
pub enum Rule {
    One(Option<Ident>),
    All,
}

/// `target := value`, or an expression alone. In a `define`, the target may have a type.
#[derive(Clone, Debug)]
pub struct Statement {
    pub annotation: Option<Annotation>,
    pub target: Option<Tree>,
    /// The operator of `+:=` or `-:=`.
    pub update: Option<Operator>,
    pub value: Tree,
}

/// One entry of `connect`.
#[derive(Clone, Debug)]
pub enum Connection {
    Feed(Tree, Tree),
    Bond(Vec<Label>),
}

/// A clause of a transition or of `setup`.
#[derive(Clone, Debug)]
pub enum Part {
    When(Tree),
    Define(Vec<Statement>),
    Do(Vec<Statement>),
    Connect(Vec<Connection>),
}

/// A transition; its span is that of the arrow with its two ends.
#[derive(Clone, Debug)]
pub struct Transition {
    pub from: Vec<Ident>,
    pub to: Ident,
    pub labels: Vec<Label>,
    pub parts: Vec<Part>,
    pub span: Span,
}

/// A clause of a type.
#[derive(Clone, Debug)]
pub enum Clause {
    Variables(Access, Vec<Declaration>),
    /// Events, and whether each is closed.
    Export(Vec<(Ident, bool)>),
    Flows(Vec<(Ident, Vec<Equation>)>),
    Modes(Vec<(Ident, Vec<Equation>)>),
    Transitions(Vec<Transition>),
    Setup(Vec<Part>),
}

/// `type name : parent { clauses }`
#[derive(Debug)]
pub struct TypeDefinition {
    pub name: Ident,
    pub parent: Option<Ident>,
    pub clauses: Vec<Clause>,
}

/// What a program is made of.
#[derive(Debug)]
pub enum Item {
    TypeDefinition(TypeDefinition),
    Globals(Vec<Declaration>),
    Setup(Vec<Part>),
    /// The name, the parameters with or without their names, and the result.
    Function(Ident, Vec<(Annotation, Option<Ident>)>, Annotation),
}
