//! The integration tests, in one binary so that they link once.

mod agreement;
mod cli;
mod errors;
mod examples;
mod files;
mod formats;
mod fuzz;
mod hylagi;
mod limits;
mod models;
mod program;
mod result;
mod tutorial;
mod verify;
