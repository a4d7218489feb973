//! A checked program: every name is an index, and every expression has a type.

use std::sync::Arc;

use hydla_solver::{Comparison, Function, Real};

use super::value::Value;
use crate::source::Span;
use crate::trace::Name;

pub use super::syntax::tree::{Access, Operator, Quantifier, Shape};

/// The type of a value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Type {
    Number,
    Logical,
    Symbol,
    /// A link to a component of this type or of a subtype.
    Link(usize),
    Nil,
    Many(Shape, Box<Type>),
    /// The elements of an empty collection.
    Unknown,
}

impl Type {
    /// What a variable starts at.
    pub fn zero(&self) -> Value {
        match self {
            Type::Number => Value::Number(Real::ZERO),
            Type::Logical => Value::Logical(false),
            Type::Symbol => Value::Symbol(Name::default()),
            Type::Many(shape, _) => Value::Many(*shape, Arc::default()),
            Type::Link(_) | Type::Nil | Type::Unknown => Value::NIL,
        }
    }
}

/// A program.
#[derive(Default)]
pub struct Model {
    pub component_types: Vec<ComponentType>,
    pub globals: Vec<Field>,
    /// The initial values of globals, in the order in which they are computed.
    pub initial: Vec<(usize, Expr)>,
    /// The global `setup` clauses, which run after that.
    pub setups: Vec<Action>,
    pub functions: Vec<Signature>,
}

/// A type of component.
#[derive(Default)]
pub struct ComponentType {
    pub name: Name,
    pub parent: Option<usize>,
    /// The parent's come first, so an index holds for every subtype.
    pub fields: Vec<Field>,
    pub defaults: Vec<(usize, Expr)>,
    /// The exported events, and whether each is closed.
    pub events: Vec<(Event, bool)>,
    /// The links and sets whose events it refers to, in any of its transitions.
    pub ports: Vec<(Expr, Event)>,
    /// At least one; a component starts in the first.
    pub modes: Vec<Mode>,
    pub transitions: Vec<Transition>,
    pub setup: Action,
    /// The hidden global that holds `components(T)`, if the program asks for that.
    pub census: Option<usize>,
}

/// The name of an event, as a number.
pub type Event = usize;

/// A variable.
#[derive(Clone)]
pub struct Field {
    /// Empty for a hidden global.
    pub name: Name,
    pub ty: Type,
    pub access: Access,
    pub is_continuous: bool,
}

/// A discrete state.
pub struct Mode {
    pub name: Name,
    /// For each field, its equation.
    pub equations: Vec<Option<Equation>>,
    pub transitions: Vec<usize>,
    /// Whether it is stopped, and can be left only together with a component that refers to this one.
    pub is_dormant: bool,
}

/// A differential equation or an algebraic definition.
#[derive(Clone)]
pub struct Equation {
    pub is_rate: bool,
    pub value: Arc<Expr>,
}

/// A transition from any of the modes that list it.
pub struct Transition {
    /// `None` is `exit`.
    pub to: Option<usize>,
    pub events: Vec<Event>,
    /// Ports, and which of their members take part.
    pub partners: Vec<(usize, Quorum)>,
    pub guard: Option<Expr>,
    /// Whether the action reads a variable that `exists` binds in the guard.
    pub needs_witness: bool,
    pub action: Action,
    /// What follows the arrow, for reports.
    pub text: Name,
    pub span: Span,
}

/// Which of the components behind a port take its event.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Quorum {
    /// One, which goes into this local. A link is a set of at most one.
    One(Option<usize>),
    All,
}

/// What a transition or `setup` does.
#[derive(Default)]
pub struct Action {
    /// In order, each with the local that it sets.
    pub definitions: Vec<(Option<usize>, Expr)>,
    pub assignments: Vec<Assignment>,
    pub feeds: Vec<(Target, Expr)>,
    /// Events that are taken together.
    pub bonds: Vec<Vec<(Expr, Event)>>,
}

/// One statement of `do`.
pub struct Assignment {
    pub target: Option<Target>,
    /// What joins the value to the one that the target has when it is assigned.
    pub update: Option<Operator>,
    pub value: Expr,
    pub creates: bool,
}

/// A variable, or an element of an array in it.
pub struct Target {
    /// A link to the component; `None` for a global.
    pub owner: Option<Expr>,
    pub field: usize,
    pub indices: Vec<Expr>,
    pub span: Span,
}

/// An external function.
pub struct Signature {
    pub name: Name,
    pub parameters: Vec<Type>,
    pub result: Type,
    /// The first call.
    pub used: Option<Span>,
}

/// An expression and its place.
pub struct Expr {
    pub op: Op,
    pub span: Span,
}

/// The operations of expressions.
pub enum Op {
    Constant(Value),
    This,
    Own(usize),
    Global(usize),
    Local(usize),
    Field(Box<Expr>, usize),
    Not(Box<Expr>),
    /// With true, `or`; with false, `and`.
    Junction(bool, Box<[Expr; 2]>),
    Arithmetic(Operator, Box<[Expr; 2]>),
    Compare(Comparison, Box<[Expr; 2]>),
    Member(Box<[Expr; 2]>),
    Index(Box<[Expr; 2]>),
    If(Box<[Expr; 3]>),
    /// The local, the collection and the body.
    Quantified(Quantifier, usize, Box<[Expr; 2]>),
    List(Shape, Vec<Expr>),
    Range(Shape, Box<[Expr; 3]>),
    /// The generators, the element and the condition.
    Former(Shape, Vec<(usize, Expr)>, Box<[Expr; 2]>),
    Builtin(Builtin, Vec<Expr>),
    Call(usize, Vec<Expr>),
    Create(usize, Vec<(usize, Expr)>),
    Narrow(usize, Box<Expr>),
}

/// The functions that need no definition.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Builtin {
    Smooth(Function),
    Sqrt,
    Pow,
    Log10,
    Atan2,
    Hypot,
    Abs,
    Signum,
    Floor,
    Ceil,
    Round,
    Trunc,
    Mod,
    Min,
    Max,
    Random,
    Size,
}

impl Builtin {
    /// The function of a name, and the number of its arguments.
    pub fn named(name: &str) -> Option<(Builtin, usize)> {
        use Builtin::*;
        use Function as F;
        let smooth = [
            ("exp", F::Exp),
            ("ln", F::Log),
            ("log", F::Log),
            ("sin", F::Sin),
            ("cos", F::Cos),
            ("tan", F::Tan),
            ("asin", F::Asin),
            ("acos", F::Acos),
            ("atan", F::Atan),
            ("sinh", F::Sinh),
            ("cosh", F::Cosh),
            ("tanh", F::Tanh),
            ("asinh", F::Asinh),
            ("acosh", F::Acosh),
            ("atanh", F::Atanh),
        ];
        Some(match name {
            "random" => (Random, 0),
            "sqrt" => (Sqrt, 1),
            "log10" => (Log10, 1),
            "abs" | "fabs" => (Abs, 1),
            "signum" | "sign" => (Signum, 1),
            "floor" => (Floor, 1),
            "ceil" => (Ceil, 1),
            "round" => (Round, 1),
            "trunc" => (Trunc, 1),
            "size" => (Size, 1),
            "pow" => (Pow, 2),
            "atan2" => (Atan2, 2),
            "hypot" => (Hypot, 2),
            "mod" | "fmod" => (Mod, 2),
            "min" | "fmin" => (Min, 2),
            "max" | "fmax" => (Max, 2),
            _ => (Smooth(smooth.iter().find(|entry| entry.0 == name)?.1), 1),
        })
    }
}

impl Model {
    /// A type and its supertypes, the nearest first.
    pub fn lineage(&self, component_type: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(component_type), |component_type| self.component_types[*component_type].parent)
    }
}
