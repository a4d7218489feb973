//! The native part of the Python package. Results cross as the JSON of the command, from which `hydla/*.py` builds its
//! objects.

mod float_mode;
mod program;
mod region;
mod settings;
mod trace;
mod worker;

use std::ffi::OsString;

use pyo3::prelude::*;

/// Exact arithmetic makes many small, short-lived allocations.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

pyo3::import_exception!(hydla._errors, Error);

/// The exception for an error of the library.
fn raise(error: hydla::Error) -> PyErr {
    let (line, column) = error.position().unzip();
    Error::new_err((error.to_string(), error.hint().map(String::from), line, column))
}

/// The exception for a mistake that has no place.
fn refuse(message: impl Into<String>) -> PyErr {
    Error::new_err((message.into(),))
}

/// Runs the `hydla` command, which takes the signals of the process over, and returns its exit status.
#[pyfunction]
fn command(py: Python, words: Vec<OsString>) -> u8 {
    py.detach(|| float_mode::standard(|| hydla::cli::status_of(words)))
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{command, program::Program, trace::Trace};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
