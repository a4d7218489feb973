//! Gives a report only the last phase of each case, in a run whose pictures need them all.

use std::io::{self, Write};

use super::Report;
use super::path::Path;
use crate::trace::{Cell, Phase, Stop};

/// Passes on what a run with `--summary` would deliver.
pub(crate) struct Summary {
    report: Box<dyn Report>,
    /// The parameters that each phase on the way has made.
    parameters: Path<Cell>,
    previous: Option<Phase>,
    cases: u64,
}

impl Summary {
    pub fn of(report: Box<dyn Report>) -> Box<dyn Report> {
        Box::new(Summary { report, parameters: Path::default(), previous: None, cases: 0 })
    }
}

impl Report for Summary {
    fn phase(&mut self, phase: &Phase, out: &mut dyn Write) -> io::Result<()> {
        self.parameters.enter(phase, phase.parameters.clone());
        let previous = self.previous.take().filter(|previous| Some(previous.id) == phase.parent);
        let Some(stop) = phase.stop() else {
            self.previous = Some(phase.clone());
            return Ok(());
        };
        // A phase that was given up says less than the one before it.
        let is_blank = stop == Stop::Interrupted && phase.values.is_empty();
        let mut last = previous.filter(|_| is_blank).unwrap_or_else(|| phase.clone());
        last.zeno.iter_mut().for_each(|zeno| zeno.approach.clear());
        self.cases += 1;
        let parameters = self.parameters.steps().flatten().cloned().collect();
        self.report.phase(&Phase { id: self.cases, parent: None, parameters, stop: phase.stop.clone(), ..last }, out)
    }

    fn starts_over(&self) -> bool {
        self.report.starts_over()
    }

    fn finish(&mut self, out: &mut dyn Write) -> io::Result<Vec<String>> {
        self.report.finish(out)
    }
}
