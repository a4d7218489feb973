//! Where a term is not analytic: the one list of kinks, jumps and edges of domains.

use smallvec::{SmallVec, smallvec};

use crate::{Comparison, Function, Rational, Sign, Term};

const ROOT: &str = "a root";

/// What happens to an operation where its switching surface is zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Switching {
    /// `abs`, `min` or `max` changes its branch.
    Kink,
    /// `floor` or `sign` changes its level.
    Jump,
    /// The operation has a pole, or its domain ends, or its slope is infinite.
    Edge(Edge),
}

impl Switching {
    /// The edge, if this is one.
    pub fn edge(self) -> Option<Edge> {
        if let Switching::Edge(edge) = self { Some(edge) } else { None }
    }
}

/// An edge of an operation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Edge {
    /// The operation, in words.
    pub operation: &'static str,
    /// How the surface compares with zero where the operation has a value; `None` if it always has one.
    pub domain: Option<Comparison>,
}

impl Edge {
    /// Whether the operation has a value where the surface has this sign.
    pub fn allows(&self, sign: Sign) -> bool {
        self.domain.is_none_or(|domain| domain.holds(sign))
    }

    /// Whether this is the edge of a root, which has a value on it.
    pub(crate) fn is_root(&self) -> bool {
        self.operation == ROOT
    }

    /// The edge of a power, whose surface is the base. An exponent of `None` is no fraction.
    fn of_power(exponent: Option<&Rational>) -> Option<Edge> {
        let Some(q) = exponent else { return Some(Edge { operation: "a power", domain: Some(Comparison::AtLeast) }) };
        let (operation, domain) = match (q.denominator() % 2u8 == 0, *q < Rational::ZERO) {
            (false, false) if q.is_int() => return None,
            (false, false) => (ROOT, None),
            (false, true) => ("a division", Some(Comparison::Unequal)),
            (true, false) => (ROOT, Some(Comparison::AtLeast)),
            (true, true) => ("a power", Some(Comparison::Greater)),
        };
        Some(Edge { operation, domain })
    }
}

impl std::fmt::Display for Edge {
    /// Says that the operation has no value.
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} outside its domain", self.operation)
    }
}

impl<V: Clone> Term<V> {
    /// The edges of the outermost operation, each with its surface. `exponent` is a power's, if that is a fraction.
    pub(crate) fn own_edges(&self, exponent: Option<&Rational>) -> SmallVec<[(Term<V>, Edge); 2]> {
        let edge = |operation, domain| Edge { operation, domain: Some(domain) };
        let own = |term: &Term<V>| term.clone();
        let within_one =
            |u: &Term<V>, edge| smallvec![(Term::integer(1) - own(u), edge), (Term::integer(1) + own(u), edge)];
        match self {
            Term::Div(_, b) => smallvec![(own(b), edge("a division", Comparison::Unequal))],
            Term::Pow(a, _) => Edge::of_power(exponent).map(|edge| (own(a), edge)).into_iter().collect(),
            Term::Apply(Function::Log, u) => smallvec![(own(u), edge("a logarithm", Comparison::Greater))],
            Term::Apply(Function::Tan, u) => {
                smallvec![(own(u).apply(Function::Cos), edge("a tangent", Comparison::Unequal))]
            }
            Term::Apply(Function::Asin | Function::Acos, u) => within_one(u, edge("an arc", Comparison::AtLeast)),
            Term::Apply(Function::Atanh, u) => within_one(u, edge("atanh", Comparison::Greater)),
            Term::Apply(Function::Acosh, u) => {
                smallvec![(own(u) - Term::integer(1), edge("acosh", Comparison::AtLeast))]
            }
            _ => SmallVec::new(),
        }
    }

    /// The edges of the outermost operation whose surfaces mention a leaf.
    fn moving_edges(&self) -> impl Iterator<Item = (Term<V>, Edge)> {
        let exponent = if let Term::Pow(_, exponent) = self { exponent.rational() } else { None };
        self.own_edges(exponent.as_ref()).into_iter().filter(|edge| edge.0.mentions(&|_| true))
    }

    /// All edges whose surfaces mention a leaf, the inner ones first.
    pub fn edges(&self) -> Vec<(Term<V>, Edge)> {
        self.children().flat_map(Term::edges).chain(self.moving_edges()).collect()
    }

    /// Whether there is any such edge.
    pub fn has_edges(&self) -> bool {
        self.contains(&|term| term.moving_edges().next().is_some())
    }

    /// What the outermost operation does at its surface, if it has branches.
    pub(crate) fn branching(&self) -> Option<Switching> {
        match self {
            Term::Apply(Function::Abs, _) | Term::Extremum(..) => Some(Switching::Kink),
            Term::Apply(Function::Floor | Function::Sign, _) => Some(Switching::Jump),
            _ => None,
        }
    }

    /// Whether the term has a kink or a jump.
    pub fn is_piecewise(&self) -> bool {
        self.contains(&|term| term.branching().is_some())
    }

    /// Whether the term has a jump. If not, it is continuous wherever it has a value.
    pub fn has_jumps(&self) -> bool {
        self.contains(&|term| term.branching() == Some(Switching::Jump))
    }

    /// Whether the term is analytic for all values of its leaves.
    pub fn is_entire(&self) -> bool {
        !self.is_piecewise() && !self.has_edges()
    }

    /// The same term with `min` and `max` written by `abs`.
    pub fn without_extrema(&self) -> Term<V> {
        match self {
            Term::Extremum(which, a, b) => which.by_abs(a.without_extrema(), b.without_extrema()),
            Term::Leaf(_) => self.clone(),
            _ => self.map_children(&mut Term::without_extrema),
        }
    }
}
