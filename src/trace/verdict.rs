//! What a verifier yields, for any language.

use super::automaton::States;
use super::{Form, Name, Number, Phase};

/// What is known of a property.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Verdict {
    /// It is proved for every run, within the limits given.
    Holds,
    /// A run that violates it has been replayed.
    Violated,
    /// Neither was found.
    Unknown,
    /// It uses a construct that cannot be verified.
    Unsupported,
}

/// A run that violates a property, as it was replayed.
#[derive(Debug)]
pub(crate) struct Witness {
    pub parameters: Vec<(Name, Form)>,
    /// For each disturbance, its values with the time from which each holds.
    pub inputs: Vec<(Name, Vec<(Number, Number)>)>,
    /// In a hybrid program, how each nondeterministic step was resolved.
    pub choices: Vec<Step>,
    /// From the initial values to the violation.
    pub run: Vec<Phase>,
    /// For a temporal property, how the run goes on.
    pub continuation: Option<Continuation>,
}

/// What follows the phases that witness the violation of a temporal property.
#[derive(Debug)]
pub(crate) enum Continuation {
    /// It does not matter.
    Any,
    /// The run ends, or its last phase never does.
    None,
    /// The phases from this place on repeat for ever, with the same values.
    Loop(usize),
    /// The same with values that shrink, up to a Zeno point.
    Zeno(usize),
    /// The last state lies in a set from which every run violates the property.
    Within(States),
}

/// One choice in a run of a hybrid program.
#[derive(Debug)]
pub(crate) struct Step {
    /// A variable, or `branch`, `duration` or `repetitions`.
    pub what: Name,
    /// The line and the column.
    pub position: (usize, usize),
    pub value: Number,
}

/// One property with its verdict.
#[derive(Debug)]
pub struct Entry {
    pub(crate) name: String,
    pub(crate) verdict: Verdict,
    /// What the verdict covers, or what is in its way.
    pub(crate) why: String,
    /// For each violating case, the phase in which the property first fails.
    pub(crate) violations: Vec<Phase>,
    /// Whether it may fail in other cases too.
    pub(crate) is_partial: bool,
    pub(crate) witness: Option<Witness>,
}

impl Verdict {
    /// The verdict in a word.
    pub fn name(self) -> &'static str {
        match self {
            Verdict::Holds => "holds",
            Verdict::Violated => "violated",
            Verdict::Unknown => "unknown",
            Verdict::Unsupported => "unsupported",
        }
    }
}
