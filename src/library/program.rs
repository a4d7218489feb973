//! A file in any of the languages, and what can be asked of it.

use std::fmt;
use std::fs::File;
use std::io::Read;
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;

use super::control::check_floating_point;
use super::{Answer, Automaton, Verdicts};
use crate::engine::Options;
use crate::hydla::model::Model;
use crate::hydla::{automaton, graph, simulate, verify};
use crate::programs::{Archive, Hybrid};
use crate::report::{Format, recording};
use crate::shift::Network;
use crate::source::limits::STACK;
use crate::source::{Error, Source, Span, Warning, decode};
use crate::trace::notation::count;
use crate::trace::{Phase, Trace};

/// The largest .hydat file that is read.
const MAX_RECORDING: u64 = 256 << 20;

/// What a file holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Language {
    /// A HydLa model: `.hydla`.
    Hydla,
    /// A hybrid program in the K notation: `.khp` or `.hp`.
    Program,
    /// Claims on hybrid programs, as KeYmaera X writes them: `.kyx` or `.kya`.
    Archive,
    /// A SHIFT program: `.shift` or `.hs`.
    Shift,
    /// The phases of an earlier run, which simulating replays: `.hydat`.
    Recording,
}

impl Language {
    /// The language that a file's ending names.
    pub fn of(path: &Path) -> Option<Language> {
        match path.extension()?.to_ascii_lowercase().to_str()? {
            "hydla" => Some(Language::Hydla),
            "khp" | "hp" => Some(Language::Program),
            "kyx" | "kya" => Some(Language::Archive),
            "shift" | "hs" => Some(Language::Shift),
            "hydat" => Some(Language::Recording),
            _ => None,
        }
    }
}

/// A graph of a HydLa model's structure.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Graph {
    /// Which modules give way to which.
    Priorities,
    /// The sets of modules that may be adopted.
    ModuleSets,
    /// Which constraints mention which variables.
    Relations,
}

pub(super) enum Content {
    Model(Model),
    Hybrid(Hybrid),
    Archive(Archive),
    Network(Network),
    /// With a source that has a name and no text, and the name of the run.
    Recording(Arc<Source>, String, Vec<Phase>),
}

/// A file that was read, in any [`Language`]. Clones share it.
#[derive(Clone)]
pub struct Program(pub(super) Arc<Content>);

impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "Program({}: {})", self.source().name(), self.outline())
    }
}

impl Program {
    /// Reads a text; `name` stands for it in messages. No file is opened, so SHIFT's `#include` is an error.
    pub fn parse(name: &str, text: &str, language: Language) -> Result<Program, Error> {
        match language {
            Language::Recording => Program::read(name, text.as_bytes(), language),
            _ => Program::new(Source::new(name, text)?, language, false),
        }
    }

    /// Reads a file in any encoding that editors save. Its ending picks the language, and HydLa is the default.
    pub fn open(path: impl AsRef<Path>) -> Result<Program, Error> {
        let (path, name) = (path.as_ref(), path.as_ref().display().to_string());
        let file = File::open(path).map_err(|cause| Error::new(format!("cannot read {name}: {cause}")))?;
        Program::read(&name, file, Language::of(path).unwrap_or(Language::Hydla))
    }

    /// The same for a file that is open, in a given language. Those that it includes lie beside the path `name`.
    pub fn read(name: &str, file: impl Read, language: Language) -> Result<Program, Error> {
        if language != Language::Recording {
            return Program::new(Source::read(name, file)?, language, true);
        }
        let unreadable = |cause: &dyn fmt::Display| Error::new(format!("cannot read {name}: {cause}"));
        let mut bytes = Vec::new();
        file.take(MAX_RECORDING + 1).read_to_end(&mut bytes).map_err(|cause| unreadable(&cause))?;
        if bytes.len() as u64 > MAX_RECORDING {
            return Err(unreadable(&format!("it is larger than the limit of {} MiB", MAX_RECORDING >> 20)));
        }
        let text = decode(&bytes).map_err(|cause| unreadable(&cause))?;
        let (run, phases) = deep(|| recording::read(&text).map_err(|error| unreadable(&error)))?;
        Ok(Program(Content::Recording(Source::new(name, "")?.into(), run, phases).into()))
    }

    fn new(source: Source, language: Language, may_include: bool) -> Result<Program, Error> {
        let content = deep(|| match language {
            Language::Program => Hybrid::new(source).map(Content::Hybrid),
            Language::Archive => Archive::new(source).map(Content::Archive),
            Language::Shift => Network::new(source, may_include).map(Content::Network),
            Language::Hydla | Language::Recording => Model::new(source).map(Content::Model),
        });
        Ok(Program(content?.into()))
    }

    /// Its language.
    pub fn language(&self) -> Language {
        match *self.0 {
            Content::Model(_) => Language::Hydla,
            Content::Hybrid(_) => Language::Program,
            Content::Archive(_) => Language::Archive,
            Content::Network(_) => Language::Shift,
            Content::Recording(..) => Language::Recording,
        }
    }

    /// Its text.
    pub fn source(&self) -> &Source {
        self.shared_source()
    }

    pub(crate) fn shared_source(&self) -> &Arc<Source> {
        match &*self.0 {
            Content::Model(Model { source, .. })
            | Content::Hybrid(Hybrid { source, .. })
            | Content::Archive(Archive { source, .. })
            | Content::Network(Network { source, .. })
            | Content::Recording(source, ..) => source,
        }
    }

    /// What is suspect in the text, such as a definition that is never used.
    pub fn warnings(&self) -> &[Warning] {
        match &*self.0 {
            Content::Model(Model { warnings, .. })
            | Content::Hybrid(Hybrid { warnings, .. })
            | Content::Archive(Archive { warnings, .. })
            | Content::Network(Network { warnings, .. }) => warnings,
            Content::Recording(..) => &[],
        }
    }

    /// The mistakes that reading lets pass: those in single entries of an archive, and in a temporal property.
    pub fn mistakes(&self) -> Vec<Error> {
        match &*self.0 {
            Content::Model(model) => Vec::from_iter(deep(|| model.properties(&[])).err()),
            Content::Archive(archive) => archive.mistakes().collect(),
            _ => Vec::new(),
        }
    }

    /// What it consists of, such as `3 modules, 1 variable, 0 assertions`.
    pub fn outline(&self) -> String {
        match &*self.0 {
            Content::Model(model) => {
                let modules = count(model.modules.len(), "module", "modules");
                let variables = count(model.variables.len(), "variable", "variables");
                format!("{modules}, {variables}, {}", count(model.assertions.len(), "assertion", "assertions"))
            }
            Content::Hybrid(program) => program.outline(),
            Content::Archive(archive) => archive.outline(),
            Content::Network(network) => network.outline(),
            Content::Recording(_, _, phases) => count(phases.len(), "phase", "phases"),
        }
    }

    fn model(&self) -> Option<&Model> {
        if let Content::Model(model) = &*self.0 { Some(model) } else { None }
    }

    /// The named constants of a HydLa model, each with its value as it is written.
    pub fn constants(&self) -> Vec<(&str, &str)> {
        self.model().map_or_else(Vec::new, Model::constants)
    }

    /// The words of a `#hylagi` comment. Only the command heeds them.
    pub(crate) fn flags(&self) -> Option<&[(String, Span)]> {
        self.model()?.directives.flags.as_deref()
    }

    /// Whether it has a `#property` comment.
    pub(crate) fn has_properties(&self) -> bool {
        self.model().is_some_and(|model| !model.directives.properties.is_empty())
    }

    /// Simulates it. A hybrid program makes its choices at random.
    pub fn simulate(&self, options: &Options) -> Result<Trace, Error> {
        let mut phases = Vec::new();
        self.stream(options, |phase| (phases.push(phase), ControlFlow::Continue(())).1)?;
        Ok(Trace { phases })
    }

    /// Simulates it and hands over each phase as it is found, until `sink` breaks.
    pub fn stream(&self, options: &Options, mut sink: impl FnMut(Phase) -> ControlFlow<()>) -> Result<(), Error> {
        deep(|| match &*self.0 {
            Content::Model(model) => simulate::run(model, options, &mut sink),
            _ if options.small.is_some() => Err(Error::new("limits are taken in HydLa models only")),
            Content::Hybrid(program) => program.runs(options, &mut sink),
            Content::Network(network) => network.run(options, &mut sink),
            Content::Archive(Archive { source, .. }) => {
                let error = Error::new(format!("{} holds formulas, not a program", source.name()));
                Err(error.with_hint(format!("try `hydla verify {}`", source.name())))
            }
            Content::Recording(_, _, phases) => Ok(_ = phases.iter().cloned().try_for_each(sink)),
        })
    }

    /// Gives a verdict on each `ASSERT` and temporal property of a HydLa model, or on each entry of an archive.
    pub fn verify(&self, options: &Options) -> Result<Verdicts, Error> {
        let entries = deep(|| match &*self.0 {
            // A limit would leave cases out.
            Content::Model(model) => verify::assertions(model, &Options { small: None, ..options.clone() }),
            _ if !options.properties.is_empty() => Err(Error::new("only HydLa models take `--property`")),
            Content::Archive(_) if !options.fixed.is_empty() => {
                Err(Error::new("`--set` does not apply to an archive").with_hint("add the value to the assumptions"))
            }
            Content::Archive(archive) => Ok(archive.verify(options)),
            Content::Hybrid(program) => Err(Error::new(format!("{} has nothing to verify", program.source.name()))
                .with_hint("state `assumptions -> [program] property` in a .kyx file")),
            _ => Err(Error::new("this language has no properties to verify")),
        });
        Ok(Verdicts { entries: entries?, wording: self.settings(options).wording() })
    }

    /// A finite graph of sets of states that covers the runs of a HydLa model, as far as one is found.
    pub fn automaton(&self, options: &Options) -> Result<Automaton, Error> {
        let model = self.model().ok_or_else(|| Error::new("only HydLa models have automata"))?;
        if options.past_zeno {
            return Err(Error::new("an automaton does not go past a Zeno point").with_hint("leave out `--past-zeno`"));
        }
        let whole = Options { small: None, ..options.clone() };
        let graph = deep(|| automaton::of(model, &whole, options.style.has_phase_graph))?;
        Ok(Automaton { graph, settings: self.settings(options) })
    }

    /// A graph of a HydLa model's structure, for Graphviz.
    pub fn graph(&self, graph: Graph, options: &Options) -> Result<String, Error> {
        let model = self.model().ok_or_else(|| Error::new("only HydLa models have graphs"))?;
        deep(|| match (graph, &*model.with_constants(&options.fixed)?) {
            (Graph::Priorities, model) => graph::priorities(model),
            (Graph::ModuleSets, model) => graph::module_sets(model),
            (Graph::Relations, model) => Ok(graph::relations(model)),
        })
    }

    fn hybrid(&self) -> Result<&Hybrid, Error> {
        let Content::Hybrid(program) = &*self.0 else { return Err(Program::not_hybrid(self.source().name())) };
        Ok(program)
    }

    /// The paths of a hybrid program, each with its condition and its final state, as [`Format::Text`] or
    /// [`Format::Json`].
    pub fn paths(&self, format: Format, options: &Options) -> Result<Answer, Error> {
        let as_json = format.among(&[Format::Text, Format::Json], "the paths of a program")? == Format::Json;
        deep(|| self.hybrid()?.paths(options, as_json)).map(Answer)
    }

    /// The constraint between the initial and the final state of a hybrid program, as [`Format::Text`] or
    /// [`Format::Smt2`].
    pub fn synthesize(&self, format: Format, options: &Options) -> Result<Answer, Error> {
        let as_smt = format.among(&[Format::Text, Format::Smt2], "a constraint")? == Format::Smt2;
        deep(|| self.hybrid()?.synthesize(options, as_smt)).map(Answer)
    }

    pub(crate) fn not_hybrid(name: &str) -> Error {
        Error::new(format!("{name} is not a hybrid program"))
            .with_hint("`synthesize` reads the K notation, from a file that ends in .khp or .hp")
    }
}

/// Runs with a stack that is deep enough, whatever the caller's, and only if enclosures can be trusted.
pub(super) fn deep<T>(work: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
    check_floating_point()?;
    stacker::maybe_grow(STACK / 2, STACK, work)
}
