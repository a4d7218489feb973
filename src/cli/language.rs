//! Picks a language by a file's ending, and says what the commands need of it.

use std::ops::ControlFlow;
use std::path::Path;

use super::arguments::{Flags, Graph, Input};
use super::{compatibility, console};
use crate::model::{Constraint, Model, Module};
use crate::notation::count;
use crate::options::Options;
use crate::report::verdict::Entry;
use crate::report::{Filter, Format, Settings, dot};
use crate::source::{Error, Source};
use crate::trace::Phase;

/// Takes the phases of a run, depth first, until it breaks.
pub(super) type Sink<'a> = &'a mut dyn FnMut(Phase) -> ControlFlow<()>;

/// A file that was read, in any language.
pub(super) trait Program: Send {
    /// What `check` says of it.
    fn outline(&self) -> String;

    /// Adds what the reports need, above all the source, for a run that is listed in `format`.
    fn describe(&self, settings: &mut Settings, format: Format);

    /// Runs it.
    fn simulate(&self, options: &Options, sink: Sink) -> Result<(), Error>;

    /// Fails with a mistake that reading has let pass.
    fn check(&self) -> Result<(), Error> {
        Ok(())
    }

    /// The hybrid program that it is, which runs symbolically unless concrete runs are asked for.
    fn symbolic(&self) -> Option<&crate::programs::Hybrid> {
        None
    }

    /// The flags that the file gives itself.
    fn flags(&self) -> Result<Flags, Error> {
        Ok(Flags::default())
    }

    /// Gives a verdict on each of its properties.
    fn verify(&self, _: &Options) -> Result<Vec<Entry>, Error> {
        Err(Error::new("this language has no properties to verify"))
    }

    /// One of its graphs, for Graphviz.
    fn graph(&self, _: Graph) -> Result<String, Error> {
        Err(Error::new("only HydLa models have graphs"))
    }
}

/// Whether a file's ending is that of a model, in any language.
pub(super) fn names_model(path: &Path) -> bool {
    let ending = path.extension().unwrap_or_default().to_ascii_lowercase();
    matches!(ending.to_str(), Some("hydla" | "khp" | "hp" | "kyx" | "shift" | "hs"))
}

/// Reads the input in the language that its ending names; HydLa is the default.
pub(super) fn load(input: &Input) -> Result<Box<dyn Program>, Error> {
    let name = input.name();
    let source = || Source::read(&name, input.open()?);
    let ending = input.path().and_then(|path| path.extension()).unwrap_or_default().to_ascii_lowercase();
    match ending.to_str().unwrap_or_default() {
        "hydat" => Err(Error::new(format!("{name} holds results, not a model"))
            .with_hint(format!("draw it with `hydla plot {name} -o run.html`"))),
        "khp" | "hp" => Ok(Box::new(super::programs::hybrid(source()?)?)),
        "kyx" => Ok(Box::new(super::programs::archive(source()?)?)),
        "shift" | "hs" => Ok(Box::new(super::shift::network(source()?)?)),
        _ => {
            let model = Model::new(source()?)?;
            console::warnings(&model.warnings, &model.source);
            Ok(Box::new(model))
        }
    }
}

impl Program for Model {
    fn outline(&self) -> String {
        let (modules, variables) =
            (count(self.modules.len(), "module", "modules"), count(self.variables.len(), "variable", "variables"));
        format!("{modules}, {variables}, {}", count(self.assertions.len(), "assertion", "assertions"))
    }

    fn describe(&self, settings: &mut Settings, format: Format) {
        settings.source = Some(self.source.clone());
        settings.filter = match (&self.directives.omit, &self.directives.output) {
            (Some(names), _) => Filter::Except(names.clone()),
            (None, Some(names)) => Filter::Only(names.clone()),
            (None, None) => Filter::All,
        };
        if format == Format::Hylagi {
            self.modules.iter().for_each(|module| consequents(self, module, &module.constraint, settings));
        }
    }

    fn simulate(&self, options: &Options, sink: Sink) -> Result<(), Error> {
        crate::stream(self, options, sink)
    }

    fn flags(&self) -> Result<Flags, Error> {
        let Some(words) = &self.directives.flags else { return Ok(Flags::default()) };
        let mut warnings = Vec::new();
        let flags = compatibility::comment(words, &mut warnings);
        console::warnings(&warnings, &self.source);
        flags.map_err(|error| error.within(&self.source))
    }

    fn verify(&self, options: &Options) -> Result<Vec<Entry>, Error> {
        crate::verify::assertions(self, options)
    }

    fn graph(&self, graph: Graph) -> Result<String, Error> {
        match graph {
            Graph::Priorities => dot::priorities(self),
            Graph::ModuleSets => dot::module_sets(self),
            Graph::Relations => Ok(dot::relations(self)),
        }
    }
}

/// Notes what each guard in a constraint switches on.
fn consequents(model: &Model, module: &Module, constraint: &Constraint, settings: &mut Settings) {
    let name = |var| model.variables[var as usize].name.clone();
    match constraint {
        Constraint::And(parts) => parts.iter().for_each(|part| consequents(model, module, part, settings)),
        Constraint::Always(inner) => consequents(model, module, inner, settings),
        Constraint::Conditional(guard, inner, span) => {
            let key = (module.name.as_str().into(), *span, guard.text(&name).into());
            settings.consequents.insert(key, inner.text(&name, model.source.text()));
            consequents(model, module, inner, settings);
        }
        Constraint::Relation(_) | Constraint::Exists(_) => {}
    }
}
