//! `hydla automaton FILE`

use std::io::Write;
use std::path::Path;

use super::arguments::{Listing, Run};
use super::console::{self, Status};
use super::destination::Destination;
use super::language::Program;
use super::{output, run};
use crate::report::Format;
use crate::report::automaton::Layout;
use crate::source::Error;
use crate::trace::Stop;

/// The layout that a file's ending asks for.
fn layout(path: &Path) -> Result<Layout, Error> {
    Ok(match &*output::ending(path) {
        "html" | "htm" => Layout::Html,
        "svg" => Layout::Svg,
        "dot" | "gv" => Layout::Dot,
        "json" => Layout::Json,
        "txt" => Layout::Text,
        _ => {
            return Err(Error::new(format!("an automaton cannot be written to {}", path.display()))
                .with_hint("the endings are .html, .svg, .dot, .json and .txt"));
        }
    })
}

/// Prints and writes a program's automaton. The flags already have those of its comment.
pub(super) fn show(program: Box<dyn Program>, run: &Run, default: Layout) -> Result<Status, Error> {
    let listing = match run.flags.format {
        None => default,
        Some(Listing::Text) => Layout::Text,
        Some(Listing::Json) => Layout::Json,
        Some(Listing::Dot) => Layout::Dot,
        Some(Listing::Hylagi) => Layout::Hylagi,
        Some(_) => return Err(Error::new("the formats of an automaton are `text`, `dot`, `json` and `hylagi`")),
    };
    let options = run.flags.options()?;
    if options.past_zeno {
        return Err(Error::new("an automaton does not go past a Zeno point").with_hint("leave out `--past-zeno`"));
    }
    let mut settings = run.flags.settings(&run.input.stem())?;
    program.describe(&mut settings, Format::Text);
    let open = |path| Ok((layout(path)?, output::file(path, run)?, path));
    let files: Vec<(Layout, Destination, &Path)> =
        run.output.iter().map(|path| open(path)).collect::<Result<_, Error>>()?;
    let Some(automaton) = run::wait(move || program.automaton(&options, listing == Layout::Hylagi))? else {
        return Ok(Status::Undecided);
    };
    for (layout, mut file, path) in files {
        let written = file.write_all(layout.write(&automaton, &settings).as_bytes()).and_then(|()| file.close());
        written.map_err(|cause| output::unwritable(Some(path), &cause))?;
    }
    if !run.flags.quiet {
        console::print(&listing.write(&automaton, &settings))?;
    }
    let is_undecided = automaton.locations.iter().any(|own| matches!(own.end, Some((Stop::Undecided, _))));
    Ok(if is_undecided { Status::Undecided } else { Status::Done })
}
