//! One product of a text, made by the library.

use std::ffi::OsString;
use std::path::Path;
use std::sync::mpsc::Sender;

use clap::Parser;
use serde_json::{Value as Json, json};

use super::handle::{Event, Failure, Handle, Output, undecided};
use super::problems::{Problems, normalise};
use super::simulation::simulate;
use crate::cli::arguments::{Flags, Listing};
use crate::cli::compatibility;
use crate::{Answer, Entry, Format, Language, Program};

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
    /// Whether the product is to be looked at while typing, and not downloaded.
    is_live: bool,
}

impl Job {
    /// Reads a request.
    pub fn new(body: &Json) -> Result<Job, String> {
        let text = |key: &str| body[key].as_str().ok_or_else(|| format!("the request has no `{key}`"));
        let wanted = text("product")?;
        let product = PRODUCTS.iter().find(|entry| entry.0 == wanted).ok_or("there is no such product")?.1;
        let flags = body["flags"].as_array().into_iter().flatten().map(|word| word.as_str().map(OsString::from));
        let flags = flags.collect::<Option<_>>().ok_or("a flag is not a text")?;
        Ok(Job {
            name: text("name")?.into(),
            text: normalise(text("text")?),
            flags,
            product,
            is_live: body["live"] == true,
        })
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
            let flags = self.flags(&program, &mut problems)?;
            say(json!({"problems": problems.list()}));
            self.make(&program, &flags, handle, &mut problems)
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

    /// The page's flags, and those of the `#hylagi` comment.
    fn flags(&self, program: &Program, problems: &mut Problems) -> Result<Flags, Failure> {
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
        Ok(flags)
    }

    /// Makes the product.
    fn make(
        &self,
        program: &Program,
        flags: &Flags,
        handle: &Handle,
        problems: &mut Problems,
    ) -> Result<Output, Failure> {
        let options = flags.options()?.with_control(&handle.control);
        let is_preview = self.is_live && flags.time.is_none() && flags.phase.is_none();
        let whole = |text: String| Output { product: Some(text.into()), notes: Vec::new() };
        let partial = |answer: Answer| {
            let notes = answer.note().map(String::from).into_iter().chain(answer.undecided().map(undecided));
            Output { product: Some(answer.text().into()), notes: notes.collect() }
        };
        Ok(match self.product {
            Product::Run(format) => simulate(program, format, options, is_preview, handle, problems)?,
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
