//! HydLa: text becomes a syntax tree, the tree a model, and the model a tree of phases.

pub(crate) mod automaton;
pub(crate) mod graph;
pub(crate) mod model;
pub(crate) mod simulate;
mod syntax;
pub(crate) mod verify;
