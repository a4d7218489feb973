//! The phases of a run, which become Python objects only when they are asked for.

use std::io;
use std::sync::Arc;

use hydla::{Control, Format, Options, Stop};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::program::{Note, note};
use crate::region::{self, Region};
use crate::{float_mode, raise, refuse, settings, worker};

/// The warnings of one run that are passed on.
const MAX_WARNINGS: usize = 20;

#[pyclass(frozen, module = "hydla._native")]
pub struct Trace {
    program: hydla::Program,
    options: Options,
    trace: Arc<hydla::Trace>,
}

impl Trace {
    pub fn new(program: hydla::Program, options: Options, trace: hydla::Trace) -> Trace {
        Trace { program, options, trace: trace.into() }
    }

    fn at(&self, index: usize) -> PyResult<&hydla::Phase> {
        self.trace.phases().get(index).ok_or_else(|| refuse(format!("the run has no phase {index}")))
    }
}

#[pymethods]
impl Trace {
    fn __len__(&self) -> usize {
        self.trace.phases().len()
    }

    /// For each case, the places of its phases in the run.
    fn cases(&self) -> Vec<Vec<usize>> {
        let place = |phase| self.trace.phases().element_offset(phase);
        self.trace.cases().map(|case| case.into_iter().filter_map(place).collect()).collect()
    }

    /// The warnings, and why the first undecided case is so.
    fn warnings(&self) -> Vec<Note> {
        let (mut notes, phases) = (Vec::new(), self.trace.phases());
        for warning in phases.iter().flat_map(hydla::Phase::warnings) {
            if notes.len() < MAX_WARNINGS && !notes.contains(&warning) {
                notes.push(warning);
            }
        }
        let stopped = phases.iter().find(|phase| phase.stop() == Some(Stop::Undecided)).and_then(hydla::Phase::why);
        let supposed = phases.iter().any(hydla::Phase::is_supposed).then_some("some cases are only supposed");
        let undecided = stopped.or(supposed).map(|why| format!("part of the result is undecided: {why}"));
        let notes = notes.into_iter().map(|warning| note(&self.program, warning));
        notes.chain(undecided.map(|message| (message, None, None, None))).collect()
    }

    fn has_alternatives(&self) -> bool {
        self.trace.phases().iter().any(hydla::Phase::has_alternatives)
    }

    fn drops_modules(&self) -> bool {
        self.trace.phases().iter().any(|phase| phase.dropped().next().is_some())
    }

    fn has_zeno(&self) -> bool {
        self.trace.phases().iter().any(|phase| phase.zeno().is_some())
    }

    /// Which of these phases is the first with a Zeno point.
    fn first_zeno(&self, phases: Vec<usize>) -> Option<usize> {
        phases.into_iter().position(|index| self.at(index).is_ok_and(|phase| phase.zeno().is_some()))
    }

    /// The quantities that have a value in some of these phases.
    fn names(&self, phases: Vec<usize>) -> PyResult<Vec<&str>> {
        let (mut names, mut known) = (Vec::new(), std::collections::HashSet::new());
        for index in phases {
            names.extend(self.at(index)?.values().map(|(name, _)| name).filter(|name| known.insert(*name)));
        }
        Ok(names)
    }

    /// Bounds on the start of each phase of a case, with those on the way to a Zeno point, and on its end.
    fn events(&self, case: usize) -> Vec<(f64, f64)> {
        let phases = self.trace.cases().nth(case).unwrap_or_default();
        let times = phases.iter().flat_map(|phase| {
            let zeno = phase.zeno().into_iter().flat_map(|zeno| zeno.approach().iter().map(hydla::Phase::time));
            [phase.time()].into_iter().chain(phase.end()).chain(zeno).chain(phase.zeno_time())
        });
        let endless = phases.last().filter(|last| last.kind() == hydla::Kind::Interval && last.end().is_none());
        let endless = endless.map(|_| (f64::INFINITY, f64::INFINITY));
        float_mode::standard(|| times.map(hydla::Number::bounds).chain(endless).collect())
    }

    /// A JSON document with one phase, whose bounds have so many digits, and its region.
    fn phase(&self, index: usize, digits: u32) -> PyResult<(Vec<u8>, Region)> {
        let (phase, options) = (self.at(index)?, self.options.clone().with_digits(digits));
        float_mode::standard(|| {
            let (mut writer, mut json) = (self.program.writer(Format::Json, &options).map_err(raise)?, Vec::new());
            writer.phase(phase, &mut json)?;
            writer.finish(&mut json)?;
            Ok((json, region::of(phase)))
        })
    }

    /// For each name, all lower bounds and then all upper ones. Times and bounds are native doubles, and NaN is none.
    fn sample(&self, py: Python, case: usize, names: Vec<String>, times: &[u8]) -> PyResult<Vec<u8>> {
        let (trace, times) = (self.trace.clone(), times.as_chunks().0.iter().copied().map(f64::from_ne_bytes));
        let times = Vec::from_iter(times);
        worker::run(py, &Control::default(), move || {
            let mut bytes = Vec::new();
            for name in names {
                let bounds = trace.sample(case, &name, &times)?.into_iter();
                let (lower, upper): (Vec<_>, Vec<_>) = bounds.map(|own| own.unwrap_or((f64::NAN, f64::NAN))).unzip();
                bytes.extend(lower.into_iter().chain(upper).flat_map(f64::to_ne_bytes));
            }
            Ok(bytes)
        })
    }

    /// The run in a format, and what its reader should know.
    fn write(&self, format: &str, settings: &Bound<PyDict>) -> PyResult<(Vec<u8>, Vec<String>)> {
        let (format, control) = (settings::format(format)?, Control::default());
        let options = settings::apply(self.options.clone(), settings)?.with_control(&control);
        let (program, trace) = (self.program.clone(), self.trace.clone());
        let written: io::Result<_> = worker::run(settings.py(), &control, move || {
            let (mut writer, mut bytes) = (program.writer(format, &options)?, Vec::new());
            let notes = trace.phases().iter().try_for_each(|phase| writer.phase(phase, &mut bytes));
            Ok(notes.and_then(|()| writer.finish(&mut bytes)).map(|notes| (bytes, notes)))
        })?;
        written.map_err(|cause| refuse(cause.to_string()))
    }
}
