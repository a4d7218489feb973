//! What a simulation yields: phases as plain data, the same for every language and report.

mod access;
pub(crate) mod automaton;
mod detail;
mod limit;
pub(crate) mod notation;
mod progress;
mod prose;
mod rounded;
pub(crate) mod style;
mod tidy;
pub(crate) mod verdict;

pub use access::Trace;
pub(crate) use access::{mentions, write_symbol};
pub use detail::Extent;
pub(crate) use limit::{Asymptotics, Expansion, Limit};
pub(crate) use progress::{Deadline, Progress};
pub(crate) use prose::*;
pub(crate) use rounded::{enclose_constant, is_short, write_rounded};
pub(crate) use tidy::tidy;

use std::fmt::Debug;
use std::sync::Arc;

use hydla_solver::enclosure::Interval;
use hydla_solver::{Rational, Term};

use crate::source::{Constant, Span, Warning};

/// Why a case stops that [`Phase::is_finished`]; stored results have no other sign of it.
pub(crate) const FINISHED: &str = "the program ends";

/// A name that many phases share.
pub type Name = Arc<str>;

/// What a closed form can mention.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Symbol {
    /// Absolute time.
    Time,
    /// A parameter, named as in .hydat files: `p[x, 0, 1]`.
    Parameter(Name),
}

/// A closed form.
pub type Form = Term<Symbol>;

/// A real number, or a function of the parameters, with bounds that hold on the phase's whole region.
#[derive(Clone, Debug)]
pub struct Number {
    pub(crate) exact: Option<Form>,
    /// `None` is unbounded.
    pub(crate) lo: Option<Rational>,
    pub(crate) hi: Option<Rational>,
    /// Present where there is no closed form and the value depends on time or parameters.
    pub(crate) sampler: Option<Arc<dyn Sampler>>,
    /// Present where the limit in a small parameter is taken.
    pub(crate) asymptotics: Option<Arc<Asymptotics>>,
}

/// Encloses a value that has no closed form, for plots and tables.
pub trait Sampler: Debug + Send + Sync {
    /// The values over the absolute times `time`, which a constant ignores.
    fn enclose(&self, time: Interval) -> Interval;
    /// The same value with narrower ranges for some parameters.
    fn narrowed(&self, at: &[(Name, Interval)]) -> Box<dyn Sampler>;
    /// A formula that is nearly the value, where only its coefficients lack closed forms.
    fn approximation(&self) -> Option<Form> {
        None
    }
    /// The value at one time inside the phase, over the whole region, good to `digits` where there is no range.
    fn at(&self, time: &Rational, digits: u32) -> Number;
}

/// The value of a quantity in a phase. In an interval phase the number's form may mention time, and its bounds hold
/// throughout the phase; they are computed only where there is no form or the value is constant.
#[derive(Clone, Debug)]
pub struct Value {
    pub(crate) name: Name,
    pub(crate) number: Number,
    /// Whether the model allows every value between the bounds, as in `[](0.9 < a < 1.1)`; and if each is attained.
    pub(crate) range: Option<[bool; 2]>,
}

/// One end of a parameter's range. Its form may mention other parameters.
#[derive(Clone, Debug)]
pub struct Bound {
    /// Without a closed form, a constant has bounds good to 70 digits.
    pub(crate) value: Number,
    /// Where there is no closed form: what the bound is, such as `Root[-1-x+x^5, 1]`.
    pub(crate) implicit: Option<String>,
    pub(crate) closed: bool,
}

/// The values of one parameter in a cell.
#[derive(Clone, Debug)]
#[allow(clippy::large_enum_variant, reason = "most ranges have two ends")]
pub enum Range {
    /// One value.
    Point(Bound),
    /// The lower and the upper end; `None` is unbounded.
    Between(Option<Bound>, Option<Bound>),
}

/// A range for each parameter.
pub type Cell = Vec<(Name, Range)>;

/// Whether a phase is an instant or an open interval of time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    /// One instant.
    Point,
    /// The time between two instants.
    Interval,
}

/// Why a case ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Stop {
    /// The time limit is reached, or no event ever follows.
    TimeLimit,
    /// The limit on phases, or on cases, is reached.
    PhaseLimit,
    /// An `ASSERT` fails.
    Assertion,
    /// No admissible set of modules is consistent.
    Inconsistent,
    /// Events accumulate.
    Zeno,
    /// The solution escapes in finite time, or leaves the domain of a function.
    BlowUp,
    /// A question could not be decided.
    Undecided,
    /// The user interrupted the run.
    Interrupted,
}

/// A guard, relation or transition, as expanded text with its place in the source.
#[derive(Clone, Debug)]
pub struct Citation {
    pub(crate) module: Name,
    pub(crate) text: Name,
    pub(crate) span: Span,
}

/// A minimal set of constraints that cannot hold together.
#[derive(Clone, Debug)]
pub struct Conflict {
    /// The modules dropped because of it; none in an inconsistent phase.
    pub(crate) dropped: Vec<Name>,
    pub(crate) constraints: Vec<Citation>,
}

/// A proved accumulation of events.
#[derive(Clone, Debug)]
pub struct Zeno {
    pub(crate) time: Number,
    /// The quantities that have a limit.
    pub(crate) values: Vec<Value>,
    /// The guards that fire at each point phase of the cycle.
    pub(crate) cycle: Vec<Vec<Citation>>,
    /// The factor by which durations shrink from cycle to cycle.
    pub(crate) ratio: Number,
    /// Under `Options::approach`: the phases that follow, until they are too short to see.
    pub(crate) approach: Vec<Phase>,
}

/// A part of an interval phase on which every function keeps its branch.
#[derive(Clone, Debug)]
pub(crate) struct Piece {
    pub time: Number,
    pub end: Option<Number>,
    pub values: Vec<Value>,
}

/// One phase of one or more cases.
#[derive(Clone, Debug)]
pub struct Phase {
    /// From 1, in the order of delivery: depth first, parents before children.
    pub(crate) id: u64,
    pub(crate) parent: Option<u64>,
    /// The position in its case, from 1.
    pub(crate) depth: u64,
    pub(crate) kind: Kind,
    pub(crate) time: Number,
    /// An interval phase's end; `None` when it never ends.
    pub(crate) end: Option<Number>,
    /// Sorted by variable, then order.
    pub(crate) values: Vec<Value>,
    /// The parts of an interval phase in which a function changes its branch; otherwise empty.
    pub(crate) pieces: Vec<Piece>,
    /// The values at the time limit, in an interval phase that reaches it.
    pub(crate) finals: Vec<Value>,
    /// In a point phase of SHIFT: the discrete states, and the variables that are not numbers, as text.
    pub(crate) discrete: Vec<(Name, String)>,
    pub(crate) dropped: Vec<Name>,
    /// The guards that turned true in this phase.
    pub(crate) fired: Vec<Citation>,
    /// The guards that turned false in this phase.
    pub(crate) released: Vec<Citation>,
    /// The surfaces that an interval phase slides on, each as an equation.
    pub(crate) sliding: Vec<Citation>,
    /// Filled in an inconsistent phase, and in every phase under `Options::explain`.
    pub(crate) conflicts: Vec<Conflict>,
    /// A union of cells; one empty cell when there is no parameter.
    pub(crate) region: Arc<[Cell]>,
    /// The parameters that first appear here, with constant bounds around their ranges.
    pub(crate) parameters: Cell,
    /// On a case's last phase, with a sentence on why.
    pub(crate) stop: Option<(Stop, String)>,
    /// Whether the case stops because its hybrid program has nothing left to do.
    pub(crate) is_finished: bool,
    /// The indices of the `ASSERT`s that fail here.
    pub(crate) violated: Vec<usize>,
    /// Where `violated` is not empty: a point of the region; `None` for a value without a closed form.
    pub(crate) witness: Vec<(Name, Option<Constant>)>,
    /// Also on an inner phase, where the case goes on past the Zeno point.
    pub(crate) zeno: Option<Box<Zeno>>,
    pub(crate) warnings: Vec<Warning>,
    /// Whether a warning has named the mistake for which the case stops.
    pub(crate) is_explained: bool,
    /// Whether this phase has siblings that are not followed.
    pub(crate) alternatives: bool,
    /// Whether it follows one of several outcomes that could not be told apart, so that perhaps no run has it.
    pub(crate) is_supposed: bool,
}
