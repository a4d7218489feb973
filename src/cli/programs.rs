//! The commands on hybrid programs and archives.

use super::arguments::{Bounds, Dialect, Flags, Language, Listing, Run, Synthesis};
use super::console::{self, Status};
use super::language::Program;
use super::run;
use crate::engine::Options;
use crate::engine::explore::Sink;
use crate::programs::{self, Answer, Archive, Hybrid};
use crate::report::{Format, Settings};
use crate::source::{Error, Source, Warning};
use crate::trace::verdict::Entry;

impl From<Bounds> for programs::Bounds {
    fn from(Bounds { unroll, runs, work, .. }: Bounds) -> Self {
        Self { unroll, runs, work }
    }
}

/// Reads a program in the K notation.
pub(super) fn hybrid(source: Source, bounds: Bounds) -> Result<Hybrid, Error> {
    Hybrid::new(source, bounds.into()).inspect(|program| console::warnings(&program.warnings, &program.source))
}

/// Reads an archive.
pub(super) fn archive(source: Source, bounds: Bounds) -> Result<Archive, Error> {
    Archive::new(source, bounds.into()).inspect(|archive| console::warnings(&archive.warnings, &archive.source))
}

/// `hydla synthesize FILE`
pub(super) fn synthesize(Synthesis { input, format, set, unroll, work }: Synthesis) -> Result<Status, Error> {
    if input.path().is_some_and(|path| Language::of(path) != Some(Language::Program)) {
        return Err(Error::new(format!("{} is not a hybrid program", input.name()))
            .with_hint("`synthesize` reads the K notation, from a file that ends in .khp or .hp"));
    }
    let program = hybrid(Source::read(&input.name(), input.open()?)?, Bounds { unroll, work, ..Bounds::default() })?;
    answer(Flags::setting(set).options()?, move |options| program.synthesize(options, format == Some(Dialect::Smt2)))
}

/// Computes an answer while heeding signals, and prints it.
pub(super) fn answer(
    options: Options,
    compute: impl FnOnce(&Options) -> Result<Answer, Error> + Send + 'static,
) -> Result<Status, Error> {
    let Some(answer) = run::wait(move || compute(&options))? else { return Ok(Status::Undecided) };
    console::print(&answer.text)?;
    answer.note.iter().for_each(|note| console::note(note));
    let extent = if answer.text.is_empty() { "the" } else { "part of the" };
    answer.undecided.iter().for_each(|why| console::note(&format!("{extent} result is undecided: {why}")));
    Ok(if answer.undecided.is_some() { Status::Undecided } else { Status::Done })
}

impl Program for Hybrid {
    fn outline(&self) -> String {
        self.outline()
    }

    fn describe(&self, settings: &mut Settings, _: Format) {
        settings.source = Some(self.source.clone());
    }

    fn simulate(&self, options: &Options, sink: Sink) -> Result<(), Error> {
        self.runs(options, sink)
    }

    fn symbolic(&self) -> Option<&Hybrid> {
        Some(self)
    }

    fn verify(&self, _: &Options) -> Result<Vec<Entry>, Error> {
        let error = Error::new(format!("{} has nothing to verify", self.source.name()));
        Err(error.with_hint("state `assumptions -> [program] property` in a .kyx file"))
    }
}

impl Program for Archive {
    fn outline(&self) -> String {
        self.outline()
    }

    fn check(&self) -> Result<(), Error> {
        self.check()
    }

    fn describe(&self, _: &mut Settings, _: Format) {}

    fn simulate(&self, _: &Options, _: Sink) -> Result<(), Error> {
        let name = self.source.name();
        Err(Error::new(format!("{name} holds formulas, not a program")).with_hint(format!("try `hydla verify {name}`")))
    }

    fn verify(&self, options: &Options) -> Result<Vec<Entry>, Error> {
        if !options.fixed.is_empty() {
            return Err(
                Error::new("`--set` does not apply to an archive").with_hint("add the value to the assumptions")
            );
        }
        console::warnings(&Vec::from_iter(self.mistakes().map(Warning::from)), &self.source);
        Ok(self.verify(options))
    }
}

/// Whether the flags ask for a trace, which only concrete runs have.
pub(super) fn asks_for_runs(Run { output, flags, .. }: &Run) -> bool {
    let is_listing = matches!(flags.format, None | Some(Listing::Text | Listing::Json));
    flags.bounds.runs.or(flags.bounds.seed).is_some() || !output.is_empty() || !is_listing
}

/// `hydla FILE.khp`, where no trace is asked for.
pub(super) fn paths(program: Box<dyn Program>, run: &Run) -> Result<Status, Error> {
    let as_json = run.flags.format == Some(Listing::Json);
    answer(run.flags.options()?, move |options| {
        program.symbolic().map_or(Ok(Answer::default()), |program| program.paths(options, as_json))
    })
}
