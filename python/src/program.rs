//! A file that was read, and what can be asked of it.

use std::ops::ControlFlow;
use std::sync::{Arc, Mutex, PoisonError};

use hydla::{Control, Format, Options, Warning};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::region::{self, Region};
use crate::trace::Trace;
use crate::{settings, worker};

/// A warning's message, hint, line and column.
pub type Note = (String, Option<String>, Option<usize>, Option<usize>);

/// A warning as Python takes it.
pub fn note(program: &hydla::Program, warning: &Warning) -> Note {
    let (line, column) = warning.span().map(|span| program.source().position(span)).unzip();
    (warning.message().into(), warning.hint().map(String::from), line, column)
}

#[pyclass(frozen, module = "hydla._native")]
pub struct Program {
    program: hydla::Program,
    /// Those of its `#hylagi` comment.
    options: Options,
}

impl Program {
    fn new(py: Python, read: impl FnOnce() -> Result<hydla::Program, hydla::Error> + Send + 'static) -> PyResult<Self> {
        worker::run(py, &Control::default(), || {
            let program = read()?;
            Ok(Program { options: hydla::cli::options_of(&program)?, program })
        })
    }

    /// The answer to a question that takes these settings.
    fn ask<T: Send + 'static>(
        &self,
        settings: &Bound<PyDict>,
        question: impl FnOnce(&hydla::Program, Options) -> Result<T, hydla::Error> + Send + 'static,
    ) -> PyResult<T> {
        let (program, control) = (self.program.clone(), Control::default());
        let options = settings::apply(self.options.clone(), settings)?.with_control(&control);
        worker::run(settings.py(), &control, move || question(&program, options))
    }
}

#[pymethods]
impl Program {
    #[staticmethod]
    fn parse(py: Python, name: String, text: String, language: &str) -> PyResult<Self> {
        let language = settings::language(language)?;
        Program::new(py, move || hydla::Program::parse(&name, &text, language))
    }

    #[staticmethod]
    fn read(py: Python, path: String, content: Vec<u8>, language: &str) -> PyResult<Self> {
        let language = settings::language(language)?;
        Program::new(py, move || hydla::Program::read(&path, &content[..], language))
    }

    /// The usual ending of the language that a path's ending names.
    #[staticmethod]
    fn language_of(path: &str) -> Option<&'static str> {
        hydla::Language::of(path.as_ref()).map(settings::ending)
    }

    fn language(&self) -> &'static str {
        settings::ending(self.program.language())
    }

    fn outline(&self) -> String {
        self.program.outline()
    }

    fn constants(&self) -> Vec<(&str, &str)> {
        self.program.constants()
    }

    fn warnings(&self) -> Vec<Note> {
        self.program.warnings().iter().map(|warning| note(&self.program, warning)).collect()
    }

    /// The run, as far as it came, and the exception that ended it early.
    fn simulate(&self, settings: &Bound<PyDict>, format: Option<&str>) -> PyResult<(Trace, Option<PyErr>)> {
        let options = settings::apply(self.options.clone(), settings)?;
        let options = format.map(settings::format).transpose()?.into_iter().fold(options, Options::for_format);
        let (program, control, found) = (self.program.clone(), Control::default(), Arc::new(Mutex::new(Vec::new())));
        let (theirs, watched) = (Arc::downgrade(&found), options.clone().with_control(&control));
        let ending = worker::run(settings.py(), &control, move || {
            program.stream(&watched, |phase| {
                let Some(found) = theirs.upgrade() else { return ControlFlow::Break(()) };
                found.lock().unwrap_or_else(PoisonError::into_inner).push(phase);
                ControlFlow::Continue(())
            })
        });
        let phases = std::mem::take(&mut *found.lock().unwrap_or_else(PoisonError::into_inner));
        Ok((Trace::new(self.program.clone(), options, phases.into_iter().collect()), ending.err()))
    }

    /// The verdicts as JSON, and the regions of each one's violations.
    fn verify(&self, settings: &Bound<PyDict>) -> PyResult<(String, Vec<Vec<Region>>)> {
        self.ask(settings, |program, options| {
            let verdicts = program.verify(&options)?;
            let regions = verdicts.entries().iter().map(|entry| entry.violations().iter().map(region::of).collect());
            Ok((verdicts.write(Format::Json)?, regions.collect()))
        })
    }

    fn automaton(&self, format: &str, settings: &Bound<PyDict>) -> PyResult<String> {
        let format = settings::format(format)?;
        self.ask(settings, move |program, options| program.automaton(&options)?.write(format))
    }

    /// The paths or else the constraint of a hybrid program, with what limits it and why it is not complete.
    fn answer(
        &self,
        as_paths: bool,
        format: &str,
        settings: &Bound<PyDict>,
    ) -> PyResult<(String, Option<String>, Option<String>)> {
        let format = settings::format(format)?;
        let ask = if as_paths { hydla::Program::paths } else { hydla::Program::synthesize };
        let answer = self.ask(settings, move |program, options| ask(program, format, &options))?;
        Ok((answer.text().into(), answer.note().map(String::from), answer.undecided().map(String::from)))
    }
}
