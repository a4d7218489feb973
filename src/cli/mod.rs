//! The `hydla` program: reads flags and files, hands them to the library, and prints.

mod arguments;
mod automaton;
mod commands;
mod compatibility;
mod console;
mod destination;
mod output;
mod relay;
mod run;
mod serve;
mod signal;

use std::ffi::OsString;
use std::path::Path;
use std::process::ExitCode;

use arguments::{Arguments, Command};
use clap::{CommandFactory, Parser};
use commands::{check, plot, prepare, simulate, synthesize, verify};
use console::Status;

use crate::source::closest;
use crate::{Error, Format, Options, Program};

/// Runs the program on the arguments of the process.
pub fn main() -> ExitCode {
    ExitCode::from(status_of(std::env::args_os().collect()))
}

/// Runs the program once, on words of which the first is its own name. The Python package starts it so.
pub fn status_of(words: Vec<OsString>) -> u8 {
    signal::install();
    let status = dispatch(words).unwrap_or_else(|error| {
        console::error(&error);
        Status::BadInput
    });
    (if signal::has_come() { Status::Interrupted } else { status }) as u8
}

/// What the `#hylagi` comment of a program asks for, which the Python package starts from.
pub fn options_of(program: &Program) -> Result<Options, Error> {
    Ok(arguments::Flags::default()
        .or(compatibility::flags_of(program, &mut Vec::new())?)
        .options()?
        .with_summary(false))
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
        Some(Command::Verify(run) | Command::Automaton(run)) if run.flags.small().is_some() => {
            Err(Error::new("`verify` and `automaton` judge the whole range, and take no limit"))
        }
        Some(Command::Verify(run)) => prepare(run).and_then(|(program, run)| verify(program, &run)),
        Some(Command::Automaton(run)) => {
            prepare(run).and_then(|(program, run)| automaton::show(program, &run, Format::Text))
        }
        Some(Command::Synthesize(synthesis)) => synthesize(synthesis),
        Some(Command::Plot(run)) => plot(run),
        Some(Command::Serve(serving)) => serve::serve(serving),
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
