//! The integration tests, in one binary so that they link once.

mod agreement;
mod api;
mod archives;
mod automaton;
mod cli;
#[cfg(unix)]
mod destinations;
mod errors;
mod examples;
mod expression;
mod files;
mod forever;
mod formats;
mod functions;
mod fuzz;
mod hylagi;
mod invariants;
mod layers;
mod library;
mod limits;
#[cfg(unix)]
mod link;
mod mistakes;
mod models;
mod modes;
mod pictures;
mod platzer;
mod program;
mod programs;
mod readable;
mod result;
mod serve;
mod shift;
#[cfg(unix)]
mod signals;
mod singular;
mod small;
mod stored;
mod tutorial;
mod verify;
