//! Rewrites HyLaGI's flags as this program's own.

use std::ffi::OsString;
use std::iter::Peekable;

use Meaning::*;
use clap::Parser;

use super::arguments::Flags;
use crate::{Error, Program, Span, Warning};

/// What one of HyLaGI's flags takes, and what becomes of it.
#[derive(Clone, Copy)]
enum Meaning {
    /// Takes a value, for the flag named here.
    Value(&'static str),
    /// Takes no value, and becomes this word.
    Switch(&'static str),
    /// Becomes the first word when on, and the second when off.
    Toggle(&'static str, &'static str),
    /// These three only tune HyLaGI's solver or its logs.
    IdleValue,
    IdleSwitch,
    IdleToggle,
    /// Asks for the result named here, which this program does not give.
    RefusedSwitch(&'static str),
}

/// Each flag's long name, short name and meaning.
const FLAGS: &[(&str, Option<char>, Meaning)] = &[
    ("time", Some('t'), Value("--time")),
    ("phase", Some('p'), Value("--phase")),
    ("output_name", Some('o'), Value("--output")),
    ("help", Some('h'), Switch("--help")),
    ("version", Some('v'), Switch("--version")),
    ("parse_only", None, Switch("--parse-only")),
    ("dump_module_priority_graph", None, Switch("--graph=priorities")),
    ("dump_module_set_graph", None, Switch("--graph=module-sets")),
    ("dump_relation_graph", None, Switch("--graph=relations")),
    ("nd", None, Toggle("--all", "--first")),
    ("fail_on_stop", None, Toggle("--stop-at-failure=true", "--stop-at-failure=false")),
    ("dump_in_progress", None, Toggle("--in-progress=true", "--in-progress=false")),
    ("use_shorthand", None, Toggle("--shorthand=true", "--shorthand=false")),
    ("guards_to_interval_newton", None, IdleValue),
    ("vars_to_approximate", None, IdleValue),
    ("approximation_step", None, IdleValue),
    ("extra_dummy_num", None, IdleValue),
    ("simplify", Some('s'), IdleValue),
    ("simplify_time", None, IdleValue),
    ("dsolve", None, IdleValue),
    ("math_name", None, IdleValue),
    ("tm", None, IdleValue),
    ("csv", None, IdleValue),
    ("debug", Some('d'), IdleSwitch),
    ("interval", Some('i'), IdleToggle),
    ("affine", None, IdleToggle),
    ("step_by_step", None, IdleToggle),
    ("numerize_without_validation", None, IdleToggle),
    ("eager_approximation", None, IdleToggle),
    ("static_generation_of_module_sets", None, IdleToggle),
    ("solve_over_reals", None, IdleToggle),
    ("ignore_warnings", None, IdleToggle),
    ("html", None, IdleToggle),
    ("hs", None, IdleToggle),
    ("epsilon", Some('e'), Value("--epsilon")),
    ("ha", None, Toggle("--as-automaton=true", "--as-automaton=false")),
    ("ltl", Some('l'), Toggle("--as-verify=true", "--as-verify=false")),
    ("dump_parse_tree", None, RefusedSwitch("HyLaGI's syntax tree")),
    ("dump_parse_tree_json", None, RefusedSwitch("HyLaGI's syntax tree")),
    ("debug_constraint", None, RefusedSwitch("a static diagnosis")),
];

/// This program's own flags that take a value, which must not be read as a flag.
const OWN: &[&str] = &[
    "--limit",
    "--property",
    "--output",
    "--max-cases",
    "--digits",
    "--set",
    "--format",
    "--plot",
    "--step",
    "--graph",
];

/// The most words in a `#hylagi` comment.
const MAX_WORDS: usize = 500;

/// Rewrites the arguments of the process.
pub(super) fn command_line(words: Vec<OsString>) -> Result<Vec<OsString>, Error> {
    let mut words = words.into_iter().peekable();
    let mut result = Vec::new();
    result.extend(words.next());
    while let Some(word) = words.next() {
        if word == "--" {
            result.extend([word].into_iter().chain(words));
            break;
        }
        result.extend(rewrite(word, &mut words)?);
    }
    Ok(result)
}

/// The flags that a program gives itself.
pub(super) fn flags_of(program: &Program, warnings: &mut Vec<Warning>) -> Result<Flags, Error> {
    let Some(words) = program.flags() else { return Ok(Flags::default()) };
    comment(words, warnings).map_err(|error| error.within(program.shared_source()))
}

/// Reads the words of a `#hylagi` comment. A word that belongs to no flag is a warning.
fn comment(words: &[(String, Span)], warnings: &mut Vec<Warning>) -> Result<Flags, Error> {
    if let Some((_, span)) = words.get(MAX_WORDS) {
        return Err(Error::at(*span, format!("this comment has more than the limit of {MAX_WORDS} words")));
    }
    let mut rest = words.iter().map(|(word, _)| OsString::from(word)).peekable();
    let mut result = vec![OsString::from("#hylagi")];
    while let Some(word) = rest.next() {
        let (text, span) = &words[words.len() - rest.len() - 1];
        let rewritten = rewrite(word, &mut rest).map_err(|error| error.placed(*span))?;
        let message = match rewritten.first() {
            _ if !text.starts_with('-') => format!("`{text}` belongs to no flag, and is ignored"),
            // A model must not choose which files its reader overwrites.
            Some(flag) if flag.to_string_lossy().starts_with("--output") => format!("`{text}` has no effect here"),
            _ => {
                // Each flag is tried alone, so that an error points at it.
                let alone = Flags::try_parse_from(result[..1].iter().chain(&rewritten)).map_err(|usage| misuse(&usage));
                let span = span.to(words[words.len() - rest.len() - 1].1);
                alone.and_then(|flags| flags.options()).map_err(|error| error.placed(span))?;
                result.extend(rewritten);
                continue;
            }
        };
        warnings.push(Warning::new(Some(*span), message));
    }
    let line = words.iter().map(|(_, span)| *span).reduce(Span::to).unwrap_or_default();
    Flags::try_parse_from(result).map_err(|usage| misuse(&usage).placed(line))
}

/// The first line of what clap says.
pub(super) fn misuse(usage: &clap::Error) -> Error {
    match usage.use_stderr() {
        true => Error::new(usage.to_string().lines().next().unwrap_or("").trim_start_matches("error: ")),
        false => Error::new("this flag has no meaning in a comment"),
    }
}

/// Rewrites one word, taking its value from `rest` if need be.
fn rewrite(word: OsString, rest: &mut Peekable<impl Iterator<Item = OsString>>) -> Result<Vec<OsString>, Error> {
    let Some(text) = word.to_str() else { return Ok(vec![word]) };
    if OWN.contains(&text) {
        return Ok([word].into_iter().chain(rest.next()).collect());
    }
    let Some((name, meaning, attached)) = recognise(text) else { return Ok(vec![word]) };
    let mut value = || {
        let value = attached.map(OsString::from).or_else(|| rest.next());
        value.ok_or_else(|| Error::new(format!("`{text}` needs a value")))
    };
    let mut is_on = || match value().ok().as_ref().and_then(|value| value.to_str()) {
        Some("y") => Ok(true),
        Some("n") => Ok(false),
        _ => Err(Error::new(format!("`{text}` needs `y` or `n`")).with_hint(format!("or write `--f{name}`"))),
    };
    let refuse = |result: &str| {
        Err(Error::new(format!("HyLaGI's `--{name}` asks for {result}, which this program does not give")))
    };
    match meaning {
        Switch(own) => Ok(vec![own.into()]),
        Toggle(on, off) => Ok(vec![if is_on()? { on } else { off }.into()]),
        RefusedSwitch(result) => refuse(result),
        IdleToggle => is_on().map(|_| Vec::new()),
        Value(own) => Ok(vec![OsString::from_iter([own.into(), "=".into(), value()?])]),
        IdleValue => {
            // `--tm c FILE` names a file for the profile.
            if value()? == "c" && name == "tm" {
                rest.next_if(|file| {
                    !file.to_string_lossy().starts_with('-') && !file.to_string_lossy().ends_with(".hydla")
                });
            }
            Ok(Vec::new())
        }
        IdleSwitch => Ok(Vec::new()),
    }
}

/// The name, the meaning and the attached value of a word that is one of HyLaGI's flags.
fn recognise(word: &str) -> Option<(&'static str, Meaning, Option<&str>)> {
    let (name, attached) = match word.strip_prefix("--") {
        Some(long) if let Some(name) = long.strip_prefix("fno-") => (name, Some("n")),
        Some(long) if let Some(name) = long.strip_prefix('f') => (name, Some("y")),
        Some(long) => long.split_once('=').map_or((long, None), |(name, value)| (name, Some(value))),
        None => {
            let mut letters = word.strip_prefix('-')?.chars();
            let short = letters.next()?;
            let &(name, _, meaning) = FLAGS.iter().find(|flag| flag.1 == Some(short))?;
            let attached = letters.as_str().trim_start_matches('=');
            return Some((name, meaning, Some(attached).filter(|value| !value.is_empty())));
        }
    };
    let mut begun = FLAGS.iter().filter(|flag| !name.is_empty() && name != "step" && flag.0.starts_with(name));
    let unique = begun.next().filter(|_| begun.next().is_none());
    let &(name, _, meaning) = FLAGS.iter().find(|flag| flag.0 == name).or(unique)?;
    (!word.starts_with("--f") || matches!(meaning, Toggle(..) | IdleToggle)).then_some((name, meaning, attached))
}
