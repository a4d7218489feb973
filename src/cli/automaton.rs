//! `hydla automaton FILE`

use std::io::Write;
use std::path::Path;

use super::arguments::Run;
use super::console::{self, Status};
use super::{output, run};
use crate::{Automaton, Error, Format, Program, Stop};

/// Prints and writes a program's automaton. The flags already have those of its comment.
pub(super) fn show(program: Program, run: &Run, default: Format) -> Result<Status, Error> {
    let listing = run.flags.format.map_or(default, Format::from).among(Automaton::FORMATS, "an automaton")?;
    let options = run.flags.options()?.for_format(listing);
    let format = |path: &Path| {
        Format::of(path).filter(|format| Automaton::FORMATS.contains(format)).ok_or_else(|| {
            Error::new(format!("an automaton cannot be written to {}", path.display()))
                .with_hint("the endings are .html, .svg, .dot, .json and .txt")
        })
    };
    let files = run.output.iter().map(|path| Ok((format(path)?, output::file(path, run)?, path)));
    let files: Vec<_> = files.collect::<Result<_, Error>>()?;
    let Some(automaton) = run::wait(move || program.automaton(&options))? else { return Ok(Status::Undecided) };
    for (format, mut file, path) in files {
        let written = file.write_all(automaton.write(format)?.as_bytes()).and_then(|()| file.close());
        written.map_err(|cause| output::unwritable(Some(path), &cause))?;
    }
    console::print(&automaton.write(listing)?)?;
    Ok(if automaton.stops().any(|stop| stop == Stop::Undecided) { Status::Undecided } else { Status::Done })
}
