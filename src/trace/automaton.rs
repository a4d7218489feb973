//! A finite graph of sets of states that covers the runs of a model.

use std::sync::Arc;

use super::{Cell, Citation, Name, Phase, Stop, Value};

/// Values, for each choice of the parameters in a region.
#[derive(Clone, Debug, Default)]
pub(crate) struct States {
    pub values: Vec<Value>,
    pub region: Arc<[Cell]>,
}

/// A flow from a set of states, or the end of a branch.
#[derive(Debug)]
pub(crate) struct Location {
    /// Those that it is entered with.
    pub states: States,
    /// Whether some of them may belong to no run.
    pub is_widened: bool,
    pub flow: Vec<Citation>,
    pub adopted: Vec<Name>,
    pub dropped: Vec<Name>,
    pub end: Option<(Stop, String)>,
    /// Whether runs go on from that end, beyond the graph.
    pub is_open: bool,
}

/// An event between two locations, or the start.
#[derive(Debug)]
pub(crate) struct Edge {
    pub from: Option<usize>,
    pub to: usize,
    pub guard: Vec<Citation>,
    pub reset: Vec<Citation>,
}

/// The graph.
#[derive(Debug)]
pub(crate) struct Automaton {
    pub locations: Vec<Location>,
    pub edges: Vec<Edge>,
    /// For HyLaGI's layout: the first phases, and each phase with those that follow it.
    pub first: Vec<usize>,
    pub phases: Vec<(Phase, Vec<usize>)>,
}
