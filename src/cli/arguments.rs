//! The commands and flags, and what they mean for a simulation and its reports.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use clap::{Args, Parser, Subcommand, ValueEnum, ValueHint, value_parser};

use super::signal::CONTROL;
use crate::library::MAX_DIGITS;
use crate::{Error, Format, Options};

/// What `--help` opens with.
const ABOUT: &str = "\
Simulates hybrid systems. Every printed number is exact or encloses the true value.

Examples:
  hydla ball.hydla -p 6               list six phases with exact times and values
  hydla ball.hydla -t 10 -o run.html  write an interactive page; also .png, .svg, .csv, .json, .hydat
  hydla wall.hydla --all              follow every case of a model with ranges
  hydla verify wall.hydla -t 10       say for which parameter values each ASSERT holds";

/// The command line.
#[derive(Parser)]
#[command(name = "hydla", version, about = ABOUT, args_conflicts_with_subcommands = true)]
#[command(after_help = "HyLaGI's flags are accepted too, here and in a `#hylagi` comment of the model.")]
pub(super) struct Arguments {
    #[command(subcommand)]
    pub command: Option<Command>,
    #[command(flatten)]
    pub run: Run,
}

/// What to do other than simulate.
#[derive(Subcommand)]
pub(super) enum Command {
    /// Parse and expand a model, without running it
    Check(Input),
    /// Say whether each ASSERT and property, or each entry of a .kyx file, holds
    Verify(Run),
    /// Print a finite graph of sets of states that covers every run; -o draws it as .html or .svg
    Automaton(Run),
    /// Print the constraint between the initial and final states of a hybrid program
    Synthesize(Synthesis),
    /// Draw or convert a .hydat file
    Plot(Run),
    /// Open an editor with live results in the browser
    Serve(Serving),
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
}

/// The file to read.
#[derive(Args)]
pub(super) struct Input {
    /// The model; `-` or nothing reads standard input
    #[arg(value_hint = ValueHint::FilePath)]
    file: Option<PathBuf>,
}

/// What to read, what to write and how to get there.
#[derive(Args)]
pub(super) struct Run {
    #[command(flatten)]
    pub input: Input,
    /// Also write FILE, by its ending: .html, .svg, .png, .csv, .json, or else .hydat
    #[arg(short, long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub output: Vec<PathBuf>,
    #[command(flatten)]
    pub flags: Flags,
}

/// The flags that a model's comment can give too.
#[derive(Parser, Default)]
#[command(about = None, long_about = None)]
pub(super) struct Flags {
    /// Stop at this time, such as 10 or 2*Pi
    #[arg(short, long, value_name = "EXPR", allow_hyphen_values = true)]
    pub time: Option<String>,
    /// Stop each case after N phases [default: 10000, unless -t is given]
    #[arg(short, long, value_name = "N", allow_negative_numbers = true)]
    pub phase: Option<i64>,
    /// Follow every case, not only the first; in verify, also after a violation is found
    #[arg(long)]
    all: bool,
    /// Follow only the first case, even if the model's comment asks for all
    #[arg(long, conflicts_with = "all")]
    first: bool,
    /// End the run after N cases [default: 10000]
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..))]
    max_cases: Option<u64>,
    /// Go on from a Zeno point, with the limit state
    #[arg(long)]
    past_zeno: bool,
    /// Where a run would chatter, slide along the surface (Filippov's solution)
    #[arg(long)]
    sliding: bool,
    /// Make enclosures good to N significant digits [default: 10]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..=i64::from(MAX_DIGITS)))]
    digits: Option<u32>,
    /// Replace a named constant, or fix a parameter at one value of its range: --set G=1.62, --set "x'=3/2"
    #[arg(long, value_name = "NAME=EXPR")]
    set: Vec<String>,
    /// In verify, also decide a temporal formula, such as '[]<>(y > 7)'
    #[arg(long, value_name = "FORMULA", allow_hyphen_values = true)]
    pub property: Vec<String>,
    /// Follow the cases in which this parameter is next to 0, and give each number's limit as it tends to 0
    #[arg(long, value_name = "NAME")]
    limit: Option<String>,
    /// Also give series up to the power N, in `eps` unless --limit names another; a negative N takes no limit
    #[arg(short, long, value_name = "N", allow_negative_numbers = true)]
    epsilon: Option<i64>,
    /// Print only the last phase of each case; pictures still show all
    #[arg(long)]
    pub summary: bool,
    /// Print nothing but errors; files are still written
    #[arg(short, long)]
    pub quiet: bool,
    /// Print closed forms in full, however long they are
    #[arg(long)]
    exact: bool,
    /// Give a CSV table one column for each quantity, in place of its two bounds
    #[arg(long)]
    midpoints: bool,
    /// Say why each dropped module had to go
    #[arg(long)]
    explain: bool,
    /// What goes to standard output [default: text]
    #[arg(long, value_name = "FORMAT")]
    pub format: Option<Listing>,
    /// What to draw: "y,y'" against time, or "x:y" for y against x; repeat for more panels
    #[arg(long, value_name = "NAMES")]
    plot: Vec<String>,
    /// The time between rows of a CSV table [default: a power of ten that suits each phase]
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true)]
    step: Option<String>,
    /// Print a graph of the model for Graphviz, without running it
    #[arg(long, value_name = "GRAPH")]
    pub graph: Option<Graph>,

    #[arg(long, hide = true)]
    recompute: bool,
    #[arg(long, hide = true)]
    pub parse_only: bool,
    #[arg(long, hide = true, overrides_with = "as_automaton")]
    pub as_automaton: Option<bool>,
    #[arg(long, hide = true, overrides_with = "as_verify")]
    pub as_verify: Option<bool>,
    #[arg(long, hide = true)]
    stop_at_failure: Option<bool>,
    #[arg(long, hide = true)]
    in_progress: Option<bool>,
    #[arg(long, hide = true)]
    shorthand: Option<bool>,
    #[command(flatten)]
    pub bounds: Bounds,
    #[command(flatten)]
    pub functions: Functions,
}

/// The flags that only hybrid programs have.
#[derive(Args, Default, Clone, Copy)]
#[command(next_help_heading = "Hybrid programs")]
pub(super) struct Bounds {
    /// Repeat each loop at most N times [default: 3, and 8 in verify]
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(..=100_000))]
    pub unroll: Option<u64>,
    /// Draw N concrete runs from the values given with --set
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..=100_000))]
    pub runs: Option<u64>,
    /// Draw the runs, or SHIFT's random(), from this seed [default: 0]
    #[arg(long, value_name = "S")]
    pub seed: Option<u64>,
    /// Allow N steps of work [default: 20000000 for an entry, 40000000 for a program]
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..=1 << 50))]
    pub work: Option<u64>,
}

/// The flags that only SHIFT programs have.
#[derive(Args, Default)]
#[command(next_help_heading = "SHIFT")]
pub(super) struct Functions {
    /// Define a declared function, as in --extern 'gap(v)=2+v/10'
    #[arg(long = "extern", value_name = "NAME(X)=EXPR")]
    pub externs: Vec<String>,
    /// Take declared functions from a shared library of C functions on doubles
    #[arg(long, value_name = "LIBRARY", value_hint = ValueHint::FilePath)]
    pub link: Vec<PathBuf>,
}

/// The arguments of `synthesize`.
#[derive(Args)]
pub(super) struct Synthesis {
    #[command(flatten)]
    pub input: Input,
    /// How to print the constraint [default: text]
    #[arg(long, value_name = "FORMAT")]
    pub format: Option<Dialect>,
    /// Fix an initial value or a parameter, as in --set "ep=1/2"
    #[arg(long, value_name = "NAME=EXPR")]
    pub set: Vec<String>,
    /// Repeat each loop at most N times [default: 3]
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(..=100_000))]
    pub unroll: Option<u64>,
    /// Allow N steps of work [default: 40000000]
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..=1 << 50))]
    pub work: Option<u64>,
}

/// The arguments of `serve`.
#[derive(Args)]
pub(super) struct Serving {
    /// The model to edit; it need not exist yet
    #[arg(value_hint = ValueHint::FilePath)]
    pub file: Option<PathBuf>,
    /// Listen on this port of 127.0.0.1 [default: a free one]
    #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true)]
    pub port: u16,
    /// Print the address, and start no browser
    #[arg(long)]
    pub no_open: bool,
}

/// A notation for a constraint.
#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(super) enum Dialect {
    Text,
    Smt2,
}

/// A format for standard output.
#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(super) enum Listing {
    Text,
    Json,
    Csv,
    Hydat,
    Hylagi,
    /// For Graphviz; only an automaton has it
    Dot,
}

/// A graph of a model.
#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(super) enum Graph {
    Priorities,
    ModuleSets,
    Relations,
}

impl From<Graph> for crate::Graph {
    fn from(graph: Graph) -> Self {
        match graph {
            Graph::Priorities => Self::Priorities,
            Graph::ModuleSets => Self::ModuleSets,
            Graph::Relations => Self::Relations,
        }
    }
}

impl From<Listing> for Format {
    fn from(listing: Listing) -> Format {
        match listing {
            Listing::Text => Format::Text,
            Listing::Json => Format::Json,
            Listing::Csv => Format::Csv,
            Listing::Hydat => Format::Hydat,
            Listing::Hylagi => Format::Hylagi,
            Listing::Dot => Format::Dot,
        }
    }
}

impl Input {
    /// The path, unless the input is standard input.
    pub fn path(&self) -> Option<&Path> {
        self.file.as_deref().filter(|path| *path != Path::new("-"))
    }

    /// The name that messages use.
    pub fn name(&self) -> String {
        self.path().map_or("<stdin>".into(), |path| path.display().to_string())
    }

    /// The name of the run: the file's, without its folder and ending.
    pub fn stem(&self) -> String {
        self.path().and_then(Path::file_stem).map_or("unknown".into(), |stem| stem.to_string_lossy().into())
    }

    /// Opens the input.
    pub fn open(&self) -> Result<Box<dyn Read>, Error> {
        let Some(path) = self.path() else {
            if io::IsTerminal::is_terminal(&io::stdin()) {
                super::console::note("reading standard input; end it with Ctrl-D, or see `hydla --help`");
            }
            return Ok(Box::new(io::stdin()));
        };
        let file = File::open(path).map_err(|cause| Error::new(format!("cannot read {}: {cause}", self.name())))?;
        Ok(Box::new(file))
    }
}

impl Flags {
    /// No flags but these.
    pub fn setting(set: Vec<String>, bounds: Bounds) -> Flags {
        Flags { set, bounds, ..Flags::default() }
    }

    /// These flags, and those of `comment` that are not given here.
    pub fn or(self, comment: Flags) -> Flags {
        Flags {
            time: self.time.or(comment.time),
            phase: self.phase.or(comment.phase),
            all: self.all || comment.all && !self.first,
            first: self.first,
            max_cases: self.max_cases.or(comment.max_cases),
            past_zeno: self.past_zeno || comment.past_zeno,
            sliding: self.sliding || comment.sliding,
            digits: self.digits.or(comment.digits),
            set: [comment.set, self.set].concat(),
            property: [comment.property, self.property].concat(),
            as_automaton: self.as_automaton.or(comment.as_automaton),
            as_verify: self.as_verify.or(comment.as_verify),
            epsilon: self.epsilon.or(comment.epsilon.filter(|order| *order >= 0 || self.limit.is_none())),
            limit: self.limit.or(comment.limit.filter(|_| self.epsilon.is_none_or(|order| order >= 0))),
            summary: self.summary || comment.summary,
            quiet: self.quiet,
            exact: self.exact || comment.exact,
            midpoints: self.midpoints || comment.midpoints,
            explain: self.explain || comment.explain,
            format: self.format.or(comment.format),
            plot: if self.plot.is_empty() { comment.plot } else { self.plot },
            step: self.step.or(comment.step),
            graph: self.graph.or(comment.graph.filter(|graph| *graph != Graph::Relations)),
            recompute: self.recompute || comment.recompute,
            parse_only: self.parse_only || comment.parse_only,
            stop_at_failure: self.stop_at_failure.or(comment.stop_at_failure),
            in_progress: self.in_progress.or(comment.in_progress),
            shorthand: self.shorthand.or(comment.shorthand),
            bounds: self.bounds,
            functions: self.functions,
        }
    }

    /// The parameter whose limit is asked for, and the order of its series.
    pub fn small(&self) -> Option<(&str, Option<u32>)> {
        let order = self.epsilon.filter(|order| *order >= 0).map(|order| u32::try_from(order).unwrap_or(u32::MAX));
        Some((self.limit.as_deref().or(order.map(|_| "eps"))?, order))
    }

    /// What the flags ask of the library.
    pub fn options(&self) -> Result<Options, Error> {
        let mut options = Options::default()
            .with_all_cases(self.all)
            .with_past_zeno(self.past_zeno)
            .with_sliding(self.sliding)
            .with_summary(self.summary)
            .with_explanations(self.explain)
            .with_exact_forms(self.exact)
            .with_midpoints(self.midpoints)
            .with_recompute(self.recompute)
            .with_control(&CONTROL);
        type Setter = fn(Options, u64) -> Options;
        let counts: [(Option<u64>, Setter); 6] = [
            (self.phase.and_then(|limit| limit.try_into().ok()), Options::with_phase_limit),
            (self.max_cases, Options::with_case_limit),
            (self.bounds.seed, Options::with_seed),
            (self.bounds.unroll, Options::with_unrolling),
            (self.bounds.runs, Options::with_runs),
            (self.bounds.work, Options::with_work),
        ];
        options = counts.into_iter().fold(options, |options, (count, set)| count.into_iter().fold(options, set));
        options = self.digits.into_iter().fold(options, Options::with_digits);
        options = self.property.iter().fold(options, |options, formula| options.with_property(formula));
        options = self.functions.externs.iter().fold(options, |options, text| options.with_function(text));
        options = self.functions.link.iter().fold(options, |options, path| options.with_library(path));
        options =
            self.small().into_iter().try_fold(options, |options, (name, order)| options.with_limit(name, order))?;
        options = self.time.iter().try_fold(options, |options, limit| options.with_time_limit(limit))?;
        options = self.step.iter().try_fold(options, |options, step| options.with_step(step))?;
        options = self.plot.iter().try_fold(options, |options, panel| options.with_plot(panel))?;
        // These concern a terminal, or only repeat HyLaGI.
        options.style.abridges = self.format.is_none() && io::IsTerminal::is_terminal(&io::stdout());
        options.style.in_progress = self.in_progress == Some(true);
        options.style.shorthand = self.shorthand == Some(true);
        options.fail_on_stop = self.stop_at_failure == Some(true);
        self.set.iter().try_fold(options, |options, setting| match setting.split_once('=') {
            Some((name, value)) => options.with_parameter(name, value),
            None => Err(Error::new(format!("`--set {setting}` gives no value")).with_hint("write `--set NAME=EXPR`")),
        })
    }
}
