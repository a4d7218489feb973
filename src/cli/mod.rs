//! The `hydla` program: reads flags and files, and hands them to a language and to the reports.

mod arguments;
mod automaton;
mod compatibility;
mod console;
mod destination;
mod hydla;
mod language;
mod output;
mod programs;
mod relay;
mod run;
mod shift;
mod signal;

use std::ffi::OsString;
use std::io::Read;
use std::ops::ControlFlow;
use std::path::Path;
use std::process::ExitCode;

use arguments::{Arguments, Command, Flags, Input, Language, Listing, Run};
use clap::{CommandFactory, Parser};
use console::Status;
use language::Program;

use crate::report::automaton::Layout;
use crate::report::{Format, recording, verdict};
use crate::source::{Error, Source, closest};
use crate::trace::verdict::Verdict;

/// The largest .hydat file that `plot` reads.
const MAX_RECORDING: u64 = 256 << 20;

/// Runs the program on the arguments of the process.
pub fn main() -> ExitCode {
    signal::install();
    let status = dispatch(std::env::args_os().collect()).unwrap_or_else(|error| {
        console::error(&error);
        Status::BadInput
    });
    ExitCode::from(if signal::has_come() { Status::Interrupted } else { status } as u8)
}

/// Carries out the command that some words name; the first is the program's own name.
fn dispatch(words: Vec<OsString>) -> Result<Status, Error> {
    let as_hylagi = words.first().and_then(|name| Path::new(name).file_stem()).is_some_and(|stem| stem == "hylagi");
    check_command(&words)?;
    let arguments = match Arguments::try_parse_from(compatibility::command_line(words)?) {
        Ok(arguments) => arguments,
        Err(usage) => {
            _ = usage.print();
            return Ok(if usage.use_stderr() { Status::BadInput } else { Status::Done });
        }
    };
    if let (None, run) | (Some(Command::Verify(run) | Command::Automaton(run) | Command::Plot(run)), _) =
        (&arguments.command, &arguments.run)
        && run.flags.quiet
    {
        console::silence();
    }
    match arguments.command {
        None => simulate(arguments.run, as_hylagi),
        Some(Command::Check(input)) => check(&input),
        Some(Command::Verify(run)) => prepare(run).and_then(|(program, run)| verify(program, &run)),
        Some(Command::Automaton(run)) => {
            prepare(run).and_then(|(program, run)| automaton::show(program, &run, Layout::Text))
        }
        Some(Command::Synthesize(synthesis)) => programs::synthesize(synthesis),
        Some(Command::Plot(run)) => plot(run),
        Some(Command::Completions { shell }) => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "hydla", &mut script);
            console::print(&String::from_utf8_lossy(&script))
        }
    }
}

/// Fails if the first word is meant as a command, and is neither one nor a file.
fn check_command(words: &[OsString]) -> Result<(), Error> {
    let [_, first, rest @ ..] = words else { return Ok(()) };
    let Some(word) = first.to_str().filter(|word| word.chars().all(char::is_alphabetic)) else { return Ok(()) };
    let known = Arguments::command();
    let commands = || known.get_subcommands().map(clap::Command::get_name);
    if word == "help" || commands().any(|name| name == word) || Path::new(word).exists() {
        return Ok(());
    }
    let meant = match (word, closest(word, commands())) {
        ("run" | "simulate" | "sim", _) => String::new(),
        (_, Some(command)) => format!(" {command}"),
        _ => return Ok(()),
    };
    let rest = if rest.is_empty() { "FILE".into() } else { rest.join(" ".as_ref()).to_string_lossy().into_owned() };
    let why = if meant.is_empty() { "a model is simulated with no command: " } else { "" };
    Err(Error::new(format!("there is no command or file `{word}`"))
        .with_hint(format!("{why}write `hydla{meant} {rest}`")))
}

/// Reads the input in the language that its ending names; HydLa is the default.
fn load(input: &Input, flags: &Flags) -> Result<Box<dyn Program>, Error> {
    let name = input.name();
    if input.path().and_then(Path::extension).is_some_and(|ending| ending.eq_ignore_ascii_case("hydat")) {
        return Err(Error::new(format!("{name} holds results, not a model"))
            .with_hint(format!("draw it with `hydla plot {name} -o run.html`")));
    }
    if flags.small().is_some() && input.path().and_then(Language::of).is_some_and(|own| own != Language::Hydla) {
        return Err(Error::new("limits are taken in HydLa models only"));
    }
    let source = Source::read(&name, input.open()?)?;
    Ok(match input.path().and_then(Language::of).unwrap_or(Language::Hydla) {
        Language::Hydla => Box::new(hydla::model(source)?),
        Language::Program => Box::new(programs::hybrid(source, flags.bounds)?),
        Language::Archive => Box::new(programs::archive(source, flags.bounds)?),
        Language::Shift => Box::new(shift::network(source, &flags.functions)?),
    })
}

/// Reads the input, and adds the flags that it gives itself.
fn prepare(mut run: Run) -> Result<(Box<dyn Program>, Run), Error> {
    let program = load(&run.input, &run.flags)?;
    run.flags = run.flags.or(program.flags()?);
    Ok((program, run))
}

/// `hydla FILE`
fn simulate(run: Run, as_hylagi: bool) -> Result<Status, Error> {
    let (mut program, run) = prepare(run)?;
    program.set(&run.flags.options()?)?;
    if run.flags.parse_only {
        return console::print("successfully parsed\n");
    }
    if let Some(graph) = run.flags.graph {
        return console::print(&program.graph(graph)?);
    }
    let has_property = !run.flags.property.is_empty();
    match (run.flags.as_verify, run.flags.as_automaton) {
        (Some(true), _) if has_property || program.has_properties() == Some(true) => return verify(program, &run),
        (Some(true), _) => {
            return Err(Error::new("HyLaGI's `--ltl` needs a property to check")
                .with_hint("add `--property '[]<>(y > 7)'`, or a line `// #property []<>(y > 7)` to the model"));
        }
        _ if has_property => {
            return Err(
                Error::new("a simulation checks no `--property`").with_hint("write `hydla verify FILE --property …`")
            );
        }
        (_, Some(true)) => return automaton::show(program, &run, Layout::Hylagi),
        _ => {}
    }
    if program.symbolic().is_some() && !programs::asks_for_runs(&run) {
        return programs::paths(program, &run);
    }
    let listing = run.flags.format.unwrap_or(if as_hylagi { Listing::Hylagi } else { Listing::Text }).try_into()?;
    let mut settings = run.flags.settings(&run.input.stem())?;
    program.describe(&mut settings, listing);
    let outputs = output::open(&run, Some(listing), settings)?;
    let options = outputs.ask(run.flags.options()?);
    run::stream(outputs, options, move |options, sink| program.simulate(options, sink))
}

/// `hydla check FILE`
fn check(input: &Input) -> Result<Status, Error> {
    let program = load(input, &Flags::default())?;
    program.flags()?.options()?;
    program.check()?;
    console::print(&format!("{}: {}\n", input.name(), program.outline()))
}

/// `hydla verify FILE`
fn verify(program: Box<dyn Program>, run: &Run) -> Result<Status, Error> {
    let render = match run.flags.format {
        _ if !run.output.is_empty() => return Err(Error::new("`verify` writes no files; leave out `-o`")),
        None | Some(Listing::Text | Listing::Hylagi) => verdict::text,
        Some(Listing::Json) => verdict::json,
        Some(_) => return Err(Error::new("the formats of `verify` are `text` and `json`")),
    };
    if !run.flags.property.is_empty() && program.has_properties().is_none() {
        return Err(Error::new("only HydLa models take `--property`"));
    }
    let (options, wording) = (run.flags.options()?, run.flags.settings("")?.wording());
    let Some(entries) = run::wait(move || program.verify(&options))? else { return Ok(Status::Undecided) };
    console::print(&render(&entries, wording))?;
    let any = |verdict| entries.iter().any(|entry| entry.verdict == verdict);
    Ok(match () {
        _ if any(Verdict::Violated) => Status::Violated,
        _ if any(Verdict::Unknown) || any(Verdict::Unsupported) => Status::Undecided,
        _ => Status::Done,
    })
}

/// `hydla plot FILE.hydat`
fn plot(run: Run) -> Result<Status, Error> {
    if run.output.is_empty() && run.flags.format.is_none() {
        return Err(Error::new("`plot` needs a file to write").with_hint("add `-o run.html` or `-o run.svg`"));
    }
    let unreadable = |cause: &dyn std::fmt::Display| Error::new(format!("cannot read {}: {cause}", run.input.name()));
    let mut bytes = Vec::new();
    run.input.open()?.take(MAX_RECORDING + 1).read_to_end(&mut bytes).map_err(|cause| unreadable(&cause))?;
    if bytes.len() as u64 > MAX_RECORDING {
        return Err(unreadable(&format!("it is larger than the limit of {} MiB", MAX_RECORDING >> 20)));
    }
    let text = crate::source::decode(&bytes).map_err(|cause| unreadable(&cause))?;
    let (name, phases) = recording::read(&text).map_err(|error| unreadable(&error))?;
    let outputs = output::open(&run, run.flags.format.map(Format::try_from).transpose()?, run.flags.settings(&name)?)?;
    run::stream(outputs, run.flags.options()?, move |_, sink| {
        let _: ControlFlow<()> = phases.into_iter().try_for_each(sink);
        Ok(())
    })
}
