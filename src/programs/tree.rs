//! Hybrid programs and the formulas of their logic, with every abbreviation written out.

use std::collections::BTreeSet;
use std::sync::Arc;

use hydla_solver::{Comparison, Term};

use crate::source::Span;

/// A variable's place in the state.
pub(super) type Var = usize;

/// What an expression can mention.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Leaf {
    Now(Var),
    /// In an `@invariant`, the value before its loop or evolution.
    Old(Var),
}

/// An arithmetic expression.
pub(super) type Expr = Term<Leaf>;

/// A formula of differential dynamic logic. `∀` and `[α]` are written with negations.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Condition {
    /// An expression compared with zero.
    Compare(Expr, Comparison),
    Not(Arc<Condition>),
    /// All of these; true if there are none.
    And(Vec<Condition>),
    /// One of these; false if there are none.
    Or(Vec<Condition>),
    Exists(Var, Arc<Condition>, Span),
    /// Some run of the program ends in a state that meets the condition.
    Possibly(Arc<Program>, Arc<Condition>),
}

/// A hybrid program.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Program {
    Assign(Var, Expr),
    /// `x := *`
    Any(Var, Span),
    Test(Condition),
    Evolve(Flow),
    Choice(Vec<Program>, Span),
    Sequence(Vec<Program>),
    Repeat(Loop),
}

/// Differential equations with their domain.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Flow {
    pub rates: Vec<(Var, Expr)>,
    /// It has no quantifier or program.
    pub domain: Condition,
    pub invariants: Vec<Condition>,
    pub span: Span,
}

/// A repetition.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Loop {
    pub body: Box<Program>,
    pub invariants: Vec<Condition>,
    /// Whether it stands for a `while`, so that stopping early is of no use.
    pub guarded: bool,
    pub span: Span,
}

impl Condition {
    /// The negation.
    pub fn negated(self) -> Condition {
        match self {
            Condition::Not(inner) => Arc::unwrap_or_clone(inner),
            other => Condition::Not(Arc::new(other)),
        }
    }

    /// Whether there is no quantifier or program in it.
    pub fn is_plain(&self) -> bool {
        match self {
            Condition::Compare(..) => true,
            Condition::Not(inner) => inner.is_plain(),
            Condition::And(parts) | Condition::Or(parts) => parts.iter().all(Condition::is_plain),
            Condition::Exists(..) | Condition::Possibly(..) => false,
        }
    }

    /// Conditions that are all true just if this one has the truth that is wanted.
    pub fn conjuncts(&self, want: bool) -> Vec<Condition> {
        match (self, want) {
            (Condition::Not(inner), _) => inner.conjuncts(!want),
            (Condition::And(parts), true) | (Condition::Or(parts), false) => {
                parts.iter().flat_map(|part| part.conjuncts(want)).collect()
            }
            (_, true) => vec![self.clone()],
            (_, false) => vec![self.clone().negated()],
        }
    }

    /// Visits this and every condition and program within it.
    pub fn walk<'a>(&'a self, visit: &mut dyn FnMut(Node<'a>)) {
        visit(Node::Condition(self));
        match self {
            Condition::Compare(expr, _) => visit(Node::Expr(expr)),
            Condition::Not(inner) | Condition::Exists(_, inner, _) => inner.walk(visit),
            Condition::And(parts) | Condition::Or(parts) => parts.iter().for_each(|part| part.walk(visit)),
            Condition::Possibly(program, after) => {
                program.walk(visit);
                after.walk(visit);
            }
        }
    }

    /// The same without any `@invariant`.
    pub fn unannotated(&self) -> Condition {
        let inner = |inner: &Condition| Arc::new(inner.unannotated());
        match self {
            Condition::Compare(..) => self.clone(),
            Condition::Not(operand) => Condition::Not(inner(operand)),
            Condition::And(parts) => Condition::And(parts.iter().map(Condition::unannotated).collect()),
            Condition::Or(parts) => Condition::Or(parts.iter().map(Condition::unannotated).collect()),
            Condition::Exists(var, body, span) => Condition::Exists(*var, inner(body), *span),
            Condition::Possibly(program, after) => Condition::Possibly(Arc::new(program.unannotated()), inner(after)),
        }
    }

    /// The expressions that it compares with zero.
    pub fn comparisons(&self) -> Vec<Expr> {
        let mut all = Vec::new();
        self.walk(&mut |node| {
            if let Node::Condition(Condition::Compare(expr, _)) = node {
                all.push(expr.clone());
            }
        });
        all
    }

    /// Whether any of some variables occurs in an expression.
    pub fn mentions(&self, variables: &BTreeSet<Var>) -> bool {
        let mut found = false;
        self.walk(&mut |node| {
            found |= matches!(node, Node::Expr(expr) if expr.mentions(&|leaf| variables.contains(&leaf.var())));
        });
        found
    }
}

impl Leaf {
    /// The variable.
    pub fn var(self) -> Var {
        let (Leaf::Now(var) | Leaf::Old(var)) = self;
        var
    }
}

/// A part of a program or a condition.
#[derive(Clone, Copy)]
pub(super) enum Node<'a> {
    Program(&'a Program),
    Condition(&'a Condition),
    Expr(&'a Expr),
}

impl Node<'_> {
    /// The variables to which this node itself gives values.
    pub fn binds(self) -> Vec<Var> {
        match self {
            Node::Program(Program::Assign(var, _) | Program::Any(var, _)) => vec![*var],
            Node::Condition(Condition::Exists(var, ..)) => vec![*var],
            Node::Program(Program::Evolve(flow)) => flow.rates.iter().map(|rate| rate.0).collect(),
            _ => Vec::new(),
        }
    }
}

impl Program {
    /// The programs one after another.
    pub fn sequence(parts: impl IntoIterator<Item = Program>) -> Program {
        let flat = |part| if let Program::Sequence(inner) = part { inner } else { vec![part] };
        Program::Sequence(parts.into_iter().flat_map(flat).collect())
    }

    /// Visits this and everything within it but annotations.
    pub fn walk<'a>(&'a self, visit: &mut dyn FnMut(Node<'a>)) {
        visit(Node::Program(self));
        match self {
            Program::Assign(_, expr) => visit(Node::Expr(expr)),
            Program::Any(..) => {}
            Program::Test(condition) => condition.walk(visit),
            Program::Evolve(flow) => {
                flow.rates.iter().for_each(|rate| visit(Node::Expr(&rate.1)));
                flow.domain.walk(visit);
            }
            Program::Choice(parts, _) | Program::Sequence(parts) => parts.iter().for_each(|part| part.walk(visit)),
            Program::Repeat(repeat) => repeat.body.walk(visit),
        }
    }

    /// The same without any `@invariant`.
    fn unannotated(&self) -> Program {
        match self {
            Program::Assign(..) | Program::Any(..) => self.clone(),
            Program::Test(condition) => Program::Test(condition.unannotated()),
            Program::Evolve(flow) => Program::Evolve(Flow { invariants: Vec::new(), ..flow.clone() }),
            Program::Choice(parts, span) => Program::Choice(parts.iter().map(Program::unannotated).collect(), *span),
            Program::Sequence(parts) => Program::Sequence(parts.iter().map(Program::unannotated).collect()),
            Program::Repeat(repeat) => {
                Program::Repeat(Loop { body: Box::new(repeat.body.unannotated()), invariants: Vec::new(), ..*repeat })
            }
        }
    }

    /// The variables that a run may change.
    pub fn written(&self) -> BTreeSet<Var> {
        let own = |parts: &[Program]| parts.iter().flat_map(Program::written).collect();
        match self {
            Program::Choice(parts, _) | Program::Sequence(parts) => own(parts),
            Program::Repeat(repeat) => repeat.body.written(),
            _ => Node::Program(self).binds().into_iter().collect(),
        }
    }
}
