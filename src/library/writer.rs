//! Writing a run in a format, phase by phase.

use std::fmt;
use std::io::{self, Write};
use std::path::Path;

use hydla_solver::enclosure::Enclosure;

use super::Program;
use super::program::Content;
use crate::engine::Options;
use crate::hydla::model::{Constraint, Model, Module};
use crate::report::{Filter, Format, Report, Settings, Summary};
use crate::source::limits::STACK;
use crate::source::{Error, enclose};
use crate::trace::Phase;
use crate::trace::style::Style;

/// Writes one run, given its phases in order; see [`Program::writer`].
pub struct Writer(pub(crate) Box<dyn Report>);

impl fmt::Debug for Writer {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("Writer")
    }
}

impl Writer {
    /// Takes the next phase. A listing writes it at once, and a table or a picture may wait for the last.
    pub fn phase(&mut self, phase: &Phase, out: &mut dyn Write) -> io::Result<()> {
        stacker::maybe_grow(STACK / 64, STACK, || self.0.phase(phase, out))
    }

    /// Completes the output, and returns what its reader should know, such as that a picture leaves phases out.
    pub fn finish(mut self, out: &mut dyn Write) -> io::Result<Vec<String>> {
        stacker::maybe_grow(STACK / 64, STACK, || self.0.finish(out))
    }

    /// The same writer for a run that has all its phases, of which it is to show only the last of each case.
    pub(crate) fn summarising(self) -> Writer {
        Writer(Summary::of(self.0))
    }
}

impl Program {
    /// A writer for a run with these options, which [`Options::for_format`] should have completed.
    pub fn writer(&self, format: Format, options: &Options) -> Result<Writer, Error> {
        self.writer_to(format, options, false)
    }

    /// The same. What it writes to a draft can be taken back.
    pub(crate) fn writer_to(&self, format: Format, options: &Options, is_draft: bool) -> Result<Writer, Error> {
        let mut settings = self.settings(options);
        if let (Content::Model(model), Format::Hylagi) = (&*self.0, format) {
            let model = model.with_constants(&options.fixed)?;
            model.modules.iter().for_each(|module| consequents(&model, module, &module.constraint, &mut settings));
        }
        let report = format.report(&settings.into(), is_draft);
        report.map(Writer).ok_or_else(|| Error::new(format!("a run cannot be written as `{}`", format.name())))
    }

    /// What the reports know of a run besides its phases.
    pub(super) fn settings(&self, options: &Options) -> Settings {
        let Style { is_exact, abridges, midpoints, step, plots, explains, in_progress, shorthand, .. } =
            options.style.clone();
        let stem = Path::new(self.source().name()).file_stem().filter(|stem| *stem != "<stdin>");
        let mut settings = Settings {
            name: stem.map_or("unknown".into(), |stem| stem.to_string_lossy().into()),
            source: Some(self.shared_source().clone()),
            time_limit: options.time_limit.as_ref().map(|limit| enclose(limit).outer().hi()),
            is_unlimited: options.time_limit.is_none() && options.phase_limit.is_none(),
            digits: options.digits,
            explain: explains,
            small: options.small.clone().map(|small| (small.name, small.order.is_some())),
            progress: options.progress.clone(),
            is_exact,
            abridges,
            midpoints,
            step,
            plots,
            in_progress,
            shorthand,
            ..Settings::default()
        };
        match &*self.0 {
            Content::Model(Model { directives, .. }) => {
                let (omit, output) = (directives.omit.clone(), directives.output.clone());
                settings.filter = omit.map(Filter::Except).or(output.map(Filter::Only)).unwrap_or_default();
            }
            Content::Recording(_, name, _) => (settings.name, settings.source) = (name.clone(), None),
            _ => {}
        }
        settings
    }
}

/// Notes what each guard in a constraint switches on.
fn consequents(model: &Model, module: &Module, constraint: &Constraint, settings: &mut Settings) {
    let name = |var| model.variables[var as usize].name.clone();
    match constraint {
        Constraint::And(parts) => parts.iter().for_each(|part| consequents(model, module, part, settings)),
        Constraint::Always(inner) => consequents(model, module, inner, settings),
        Constraint::Conditional(guard, inner, span) => {
            let key = (module.name.as_str().into(), *span, guard.text(&name).into());
            settings.consequents.insert(key, inner.text(&name, model.source.text()));
            consequents(model, module, inner, settings);
        }
        Constraint::Relation(_) | Constraint::Exists(_) => {}
    }
}
