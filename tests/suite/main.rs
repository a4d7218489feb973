//! The integration tests, in one binary so that they link once.

mod cli;
mod errors;
mod examples;
mod files;
mod formats;
mod fuzz;
mod hylagi;
mod limits;
mod program;
mod tutorial;
mod verify;
