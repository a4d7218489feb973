//! The integration tests, in one binary so that they link once.

mod agreement;
mod archives;
mod cli;
mod errors;
mod examples;
mod expression;
mod files;
mod formats;
mod functions;
mod fuzz;
mod hylagi;
mod limits;
mod models;
mod platzer;
mod program;
mod programs;
mod result;
mod shift;
mod tutorial;
mod verify;
