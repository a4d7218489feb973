//! What each command asks of the library, and what it prints.

use super::arguments::{Bounds, Dialect, Flags, Input, Listing, Run, Synthesis};
use super::console::{self, Status};
use super::{automaton, compatibility, output, run};
use crate::{Answer, Error, Format, Language, Program, Verdict, Warning};

/// Reads the input in the language that its ending names, or else in a default one.
fn load(input: &Input, default: Language) -> Result<Program, Error> {
    let (name, language) = (input.name(), input.path().and_then(Language::of).unwrap_or(default));
    if language == Language::Recording {
        return Err(Error::new(format!("{name} holds results, not a model"))
            .with_hint(format!("draw it with `hydla plot {name} -o run.html`")));
    }
    let program = Program::read(&name, input.open()?, language)?;
    console::warnings(program.warnings(), program.shared_source());
    Ok(program)
}

/// The flags that a program gives itself.
fn own_flags(program: &Program) -> Result<Flags, Error> {
    let mut warnings = Vec::new();
    let flags = compatibility::flags_of(program, &mut warnings);
    console::warnings(&warnings, program.shared_source());
    flags
}

/// Reads the input, and adds the flags that it gives itself.
pub(super) fn prepare(mut run: Run) -> Result<(Program, Run), Error> {
    let program = load(&run.input, Language::Hydla)?;
    run.flags = run.flags.or(own_flags(&program)?);
    Ok((program, run))
}

/// `hydla FILE`
pub(super) fn simulate(run: Run, as_hylagi: bool) -> Result<Status, Error> {
    let (program, run) = prepare(run)?;
    let (flags, options) = (&run.flags, run.flags.options()?);
    if flags.parse_only {
        return console::print("successfully parsed\n");
    } else if let Some(graph) = flags.graph {
        return console::print(&program.graph(graph.into(), &options)?);
    }
    match (flags.as_verify, flags.as_automaton) {
        (Some(true), _) if !flags.property.is_empty() || program.has_properties() => return verify(program, &run),
        (Some(true), _) => {
            return Err(Error::new("HyLaGI's `--ltl` needs a property to check")
                .with_hint("add `--property '[]<>(y > 7)'`, or a line `// #property []<>(y > 7)` to the model"));
        }
        _ if !flags.property.is_empty() => {
            let error = Error::new("a simulation checks no `--property`");
            return Err(error.with_hint("write `hydla verify FILE --property …`"));
        }
        (_, Some(true)) => return automaton::show(program, &run, Format::Hylagi),
        _ => {}
    }
    // Only concrete runs of a hybrid program have a trace.
    let is_listing = matches!(flags.format, None | Some(Listing::Text | Listing::Json)) && run.output.is_empty();
    let is_symbolic = flags.bounds.runs.or(flags.bounds.seed).is_none() && flags.small().is_none();
    if program.language() == Language::Program && is_listing && is_symbolic {
        let format = flags.format.map_or(Format::Text, Format::from);
        return answer(move || program.paths(format, &options));
    }
    let listing = flags.format.map_or(if as_hylagi { Format::Hylagi } else { Format::Text }, Format::from);
    run::stream(output::open(&run, Some(listing), &program)?, program)
}

/// `hydla check FILE`
pub(super) fn check(input: &Input) -> Result<Status, Error> {
    let program = load(input, Language::Hydla)?;
    own_flags(&program)?.options()?;
    program.mistakes().into_iter().next().map_or(Ok(()), Err)?;
    console::print(&format!("{}: {}\n", input.name(), program.outline()))
}

/// `hydla verify FILE`
pub(super) fn verify(program: Program, run: &Run) -> Result<Status, Error> {
    let format = match run.flags.format {
        _ if !run.output.is_empty() => return Err(Error::new("`verify` writes no files; leave out `-o`")),
        None | Some(Listing::Hylagi) => Format::Text,
        Some(listing) => Format::from(listing).among(&[Format::Text, Format::Json], "`verify`")?,
    };
    if program.language() == Language::Archive {
        console::warnings(&Vec::from_iter(program.mistakes().into_iter().map(Warning::from)), program.shared_source());
    }
    let options = run.flags.options()?;
    let Some(verdicts) = run::wait(move || program.verify(&options))? else { return Ok(Status::Undecided) };
    console::print(&verdicts.write(format)?)?;
    let any = |verdict| verdicts.entries().iter().any(|entry| entry.verdict() == verdict);
    Ok(match () {
        _ if any(Verdict::Violated) => Status::Violated,
        _ if any(Verdict::Unknown) || any(Verdict::Unsupported) => Status::Undecided,
        _ => Status::Done,
    })
}

/// `hydla synthesize FILE`
pub(super) fn synthesize(Synthesis { input, format, set, unroll, work }: Synthesis) -> Result<Status, Error> {
    if input.path().is_some_and(|path| Language::of(path) != Some(Language::Program)) {
        return Err(Program::not_hybrid(&input.name()));
    }
    let program = load(&input, Language::Program)?;
    let options = Flags::setting(set, Bounds { unroll, work, ..Bounds::default() }).options()?;
    let format = if format == Some(Dialect::Smt2) { Format::Smt2 } else { Format::Text };
    answer(move || program.synthesize(format, &options))
}

/// Computes an answer while heeding signals, and prints it.
fn answer(compute: impl FnOnce() -> Result<Answer, Error> + Send + 'static) -> Result<Status, Error> {
    let Some(answer) = run::wait(compute)? else { return Ok(Status::Undecided) };
    console::print(answer.text())?;
    answer.note().into_iter().for_each(console::note);
    let extent = if answer.text().is_empty() { "the" } else { "part of the" };
    answer.undecided().iter().for_each(|why| console::note(&format!("{extent} result is undecided: {why}")));
    Ok(if answer.undecided().is_some() { Status::Undecided } else { Status::Done })
}

/// `hydla plot FILE.hydat`
pub(super) fn plot(run: Run) -> Result<Status, Error> {
    if run.output.is_empty() && run.flags.format.is_none() {
        return Err(Error::new("`plot` needs a file to write").with_hint("add `-o run.html` or `-o run.svg`"));
    }
    let recording = Program::read(&run.input.name(), run.input.open()?, Language::Recording)?;
    run::stream(output::open(&run, run.flags.format.map(Format::from), &recording)?, recording)
}
