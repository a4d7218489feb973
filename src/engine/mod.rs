//! What every language runs on: the tree of cases, its limits, flows and their domains, and Zeno proofs.

pub(crate) mod domain;
pub(crate) mod explicit;
pub(crate) mod explore;
pub(crate) mod filippov;
pub(crate) mod measure;
pub(crate) mod options;
pub(crate) mod random;
pub(crate) mod stop;
pub(crate) mod symbols;
pub(crate) mod zeno;

pub use options::Options;
