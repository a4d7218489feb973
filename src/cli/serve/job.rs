//! One product of a text, made by the library.

use std::ffi::OsString;
use std::io::{self, Write};
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::Sender;

use clap::Parser;
use serde_json::{Value as Json, json};

use super::problems::{Problems, normalise};
use crate::cli::arguments::{Flags, Listing};
use crate::cli::compatibility;
use crate::{Answer, Control, Entry, Error, Format, Language, Options, Program, Stop};

/// The most bytes in a product.
const MAX_PRODUCT: usize = 128 << 20;

/// What can be asked for.
#[derive(Clone, Copy)]
enum Product {
    Run(Format),
    /// Each verdict in a word, and the report, as JSON for the page.
    Overview,
    Verdicts(Format),
    Paths,
    Constraint(Format),
}

/// Each product by the page's name for it.
const PRODUCTS: [(&str, Product); 13] = [
    ("html", Product::Run(Format::Html)),
    ("text", Product::Run(Format::Text)),
    ("json", Product::Run(Format::Json)),
    ("csv", Product::Run(Format::Csv)),
    ("svg", Product::Run(Format::Svg)),
    ("png", Product::Run(Format::Png)),
    ("hydat", Product::Run(Format::Hydat)),
    ("verify", Product::Overview),
    ("verify-text", Product::Verdicts(Format::Text)),
    ("verify-json", Product::Verdicts(Format::Json)),
    ("paths", Product::Paths),
    ("synthesize", Product::Constraint(Format::Text)),
    ("smt2", Product::Constraint(Format::Smt2)),
];

/// A text, the flags for it, and what to make of it.
pub(super) struct Job {
    /// Picks the language and names the run. No file is opened by it.
    name: String,
    text: String,
    flags: Vec<OsString>,
    product: Product,
}

/// What a job tells its client.
pub(super) enum Event {
    Line(Json),
    End(Output),
}

/// What a job has made, and what the user should know about it.
#[derive(Default)]
pub(super) struct Output {
    pub product: Option<Vec<u8>>,
    pub notes: Vec<String>,
}

/// Watches and ends a job from another thread.
#[derive(Default)]
pub(super) struct Handle {
    pub control: Control,
    is_stopped: AtomicBool,
    is_abandoned: AtomicBool,
}

impl Handle {
    /// Has the job end with what it has.
    pub fn stop(&self) {
        self.is_stopped.store(true, Relaxed);
        self.control.cancel();
    }

    /// Has it end with nothing, which saves drawing it.
    pub fn abandon(&self) {
        self.is_abandoned.store(true, Relaxed);
        self.stop();
    }

    pub fn is_stopped(&self) -> bool {
        self.is_stopped.load(Relaxed)
    }
}

/// Why a job has no product.
enum Failure {
    Library(Error),
    Other(String),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Failure {
        Failure::Library(error)
    }
}

impl Job {
    /// Reads a request.
    pub fn new(body: &Json) -> Result<Job, String> {
        let text = |key: &str| body[key].as_str().ok_or_else(|| format!("the request has no `{key}`"));
        let wanted = text("product")?;
        let product = PRODUCTS.iter().find(|entry| entry.0 == wanted).ok_or("there is no such product")?.1;
        let flags = body["flags"].as_array().into_iter().flatten().map(|word| word.as_str().map(OsString::from));
        let flags = flags.collect::<Option<_>>().ok_or("a flag is not a text")?;
        Ok(Job { name: text("name")?.into(), text: normalise(text("text")?), flags, product })
    }

    /// Does the job. What is wrong with the text is told before it runs, and again with what the run has added.
    pub fn run(&self, handle: &Handle, events: &Sender<Event>) {
        let say = |line: Json| _ = events.send(Event::Line(line));
        let mut problems = Problems::new(&self.name, &self.text);
        let language = Language::of(Path::new(&self.name)).filter(|language| *language != Language::Recording);
        let mut work = || {
            let program = Program::parse(&self.name, &self.text, language.unwrap_or(Language::Hydla))?;
            program.warnings().iter().for_each(|warning| problems.warn(warning));
            problems.mistakes(&program.mistakes());
            say(json!({"constants": program.constants()}));
            let options = self.options(&program, &mut problems)?.with_control(&handle.control);
            say(json!({"problems": problems.list()}));
            self.make(&program, options, handle, &mut problems)
        };
        let output = work().unwrap_or_else(|failure| {
            match failure {
                Failure::Library(error) => problems.error(&error),
                Failure::Other(message) => problems.fault(&message),
            }
            Output::default()
        });
        say(json!({"problems": problems.list()}));
        _ = events.send(Event::End(output));
    }

    /// What the page's flags ask for, and those of the `#hylagi` comment.
    fn options(&self, program: &Program, problems: &mut Problems) -> Result<Options, Failure> {
        let words = compatibility::command_line([vec!["hydla".into()], self.flags.clone()].concat())?;
        let given = Flags::try_parse_from(words).map_err(|usage| match usage.use_stderr() {
            true => compatibility::misuse(&usage).into(),
            false => Failure::Other("`hydla --help` lists the flags, in a terminal".into()),
        })?;
        let mut warnings = Vec::new();
        let comment = compatibility::flags_of(program, &mut warnings);
        warnings.iter().for_each(|warning| problems.warn(warning));
        let mut flags = given.or(comment?);
        if !flags.functions.link.is_empty() {
            return Err(Failure::Other("the editor loads no library; define the functions with `--extern`".into()));
        }
        // With no format, a listing would be abridged for the server's terminal.
        flags.format = Some(Listing::Text);
        Ok(flags.options()?)
    }

    /// Makes the product.
    fn make(
        &self,
        program: &Program,
        options: Options,
        handle: &Handle,
        problems: &mut Problems,
    ) -> Result<Output, Failure> {
        let whole = |text: String| Output { product: Some(text.into()), notes: Vec::new() };
        let partial = |answer: Answer| {
            let notes = answer.note().map(String::from).into_iter().chain(answer.undecided().map(undecided));
            Output { product: Some(answer.text().into()), notes: notes.collect() }
        };
        Ok(match self.product {
            Product::Run(format) => simulate(program, format, options, handle, problems)?,
            Product::Overview => {
                let verdicts = program.verify(&options)?;
                let entry = |entry: &Entry| json!({"name": entry.name(), "verdict": entry.verdict().name()});
                let entries = Vec::from_iter(verdicts.entries().iter().map(entry));
                whole(json!({"entries": entries, "report": verdicts.write(Format::Text)?}).to_string())
            }
            Product::Verdicts(format) => whole(program.verify(&options)?.write(format)?),
            Product::Paths => partial(program.paths(Format::Text, &options)?),
            Product::Constraint(format) => partial(program.synthesize(format, &options)?),
        })
    }
}

/// The note on a result that is not complete.
fn undecided(why: &str) -> String {
    format!("part of the result is undecided: {why}")
}

/// Simulates a program and writes the run. An error on the way leaves the phases before it.
fn simulate(
    program: &Program,
    format: Format,
    options: Options,
    handle: &Handle,
    problems: &mut Problems,
) -> Result<Output, Failure> {
    let is_picture = matches!(format, Format::Html | Format::Svg | Format::Png);
    let options = if is_picture { options.with_summary(false) } else { options }.for_format(format);
    let mut writer = program.writer(format, &options)?;
    let mut product = Bounded(Vec::new());
    let (mut written, mut doubt, mut has_others) = (None, None, false);
    let ended = program.stream(&options, |phase| {
        phase.warnings().iter().for_each(|warning| problems.warn(warning));
        has_others |= phase.has_alternatives();
        match phase.stop() {
            _ if doubt.is_some() => {}
            Some(Stop::Undecided) => doubt = phase.why().map(undecided),
            Some(_) if phase.is_supposed() => doubt = Some(undecided("only some runs may meet a guard")),
            _ => {}
        }
        match written.insert(writer.phase(&phase, &mut product)) {
            Ok(()) => ControlFlow::Continue(()),
            Err(_) => ControlFlow::Break(()),
        }
    });
    match ended {
        _ if handle.is_abandoned.load(Relaxed) => return Ok(Output::default()),
        Err(error) if written.is_none() => return Err(error.into()),
        Err(error) => {
            problems.error(&error);
            doubt = Some("an error has ended the run early".into());
        }
        Ok(()) => {}
    }
    let notes = written.unwrap_or(Ok(())).and_then(|()| writer.finish(&mut product));
    let notes = notes.map_err(|cause| Failure::Other(cause.to_string()))?;
    let others =
        has_others.then(|| "there are other cases; to follow them, set Cases to “all” or raise --max-cases".into());
    Ok(Output { product: Some(product.0), notes: doubt.into_iter().chain(others).chain(notes).collect() })
}

/// A product that refuses to grow past the limit.
struct Bounded(Vec<u8>);

impl Write for Bounded {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.0.len() + bytes.len() > MAX_PRODUCT {
            let limit = MAX_PRODUCT >> 20;
            return Err(io::Error::other(format!("the result is larger than the editor's limit of {limit} MiB")));
        }
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
