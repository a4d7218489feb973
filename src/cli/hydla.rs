//! The commands on HydLa models.

use std::borrow::Cow;

use super::arguments::{Flags, Graph};
use super::language::Program;
use super::{compatibility, console};
use crate::engine::Options;
use crate::engine::explore::Sink;
use crate::hydla::model::{Constraint, Model, Module};
use crate::hydla::{automaton, graph, simulate, verify};
use crate::report::{Filter, Format, Settings};
use crate::source::{Error, Source};
use crate::trace::automaton::Automaton;
use crate::trace::notation::count;
use crate::trace::verdict::Entry;

/// Reads a model.
pub(super) fn model(source: Source) -> Result<Model, Error> {
    Model::new(source).inspect(|model| console::warnings(&model.warnings, &model.source))
}

impl Program for Model {
    fn outline(&self) -> String {
        let modules = count(self.modules.len(), "module", "modules");
        let variables = count(self.variables.len(), "variable", "variables");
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
        simulate::run(self, options, sink)
    }

    fn set(&mut self, options: &Options) -> Result<(), Error> {
        if let Cow::Owned(model) = self.with_constants(&options.fixed)? {
            *self = model;
        }
        Ok(())
    }

    fn flags(&self) -> Result<Flags, Error> {
        let Some(words) = &self.directives.flags else { return Ok(Flags::default()) };
        let mut warnings = Vec::new();
        let flags = compatibility::comment(words, &mut warnings);
        console::warnings(&warnings, &self.source);
        flags.map_err(|error| error.within(&self.source))
    }

    fn verify(&self, options: &Options) -> Result<Vec<Entry>, Error> {
        // A limit that the comment asks for would leave cases out.
        verify::assertions(self, &Options { small: None, ..options.clone() })
    }

    fn check(&self) -> Result<(), Error> {
        self.properties(&[]).map(drop)
    }

    fn has_properties(&self) -> Option<bool> {
        Some(!self.directives.properties.is_empty())
    }

    fn automaton(&self, options: &Options, with_phases: bool) -> Result<Automaton, Error> {
        automaton::of(self, options, with_phases)
    }

    fn graph(&self, graph: Graph) -> Result<String, Error> {
        match graph {
            Graph::Priorities => graph::priorities(self),
            Graph::ModuleSets => graph::module_sets(self),
            Graph::Relations => Ok(graph::relations(self)),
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
