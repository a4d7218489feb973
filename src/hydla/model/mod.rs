//! A HydLa program with its definitions and lists expanded: variables, modules and priorities.

mod arithmetic;
mod constraint;
mod expander;
mod expression;
mod label;
mod lint;
mod list;
mod program;
mod property;
mod ranking;
mod survey;
#[cfg(test)]
mod tests;
mod text;

pub(crate) use property::Property;

use std::borrow::Cow;
use std::sync::Arc;

use expander::{Expander, Fresh, Globals, Library, Scope};
use hydla_solver::{Comparison, Term};

use crate::hydla::syntax::tree::Tree;
use crate::hydla::syntax::{self, Directives};
use crate::source::{Constant, Error, Source, Span, Warning, closest};

/// A variable's index in [`Model::variables`]; those made by `\x.` during a run follow on.
pub type Var = u32;

/// A module's index in [`Model::modules`].
pub type ModuleId = u32;

/// A variable or one of its derivatives.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Quantity {
    pub var: Var,
    pub order: u8,
}

/// What an expression can mention.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Leaf {
    Time,
    Current(Quantity),
    LeftLimit(Quantity),
    /// Any value between the bounds on a variable's highest derivative. Only the simulator makes one, while it solves.
    Bounded(Var),
}

/// An arithmetic expression of a model.
pub type Expr = Term<Leaf>;

/// One equation or inequality; a chain becomes several.
#[derive(Clone, Debug)]
pub struct Relation {
    pub lhs: Expr,
    pub comparison: Comparison,
    pub rhs: Expr,
    pub span: Span,
}

/// The condition of a conditional or an `ASSERT`.
#[derive(Clone, Debug)]
pub enum Guard {
    Relation(Relation),
    Not(Box<Guard>),
    And(Vec<Guard>),
    Or(Vec<Guard>),
}

impl Guard {
    /// The relations in it, left to right.
    pub(crate) fn relations(&self) -> Vec<&Relation> {
        match self {
            Guard::Relation(relation) => vec![relation],
            Guard::Not(inner) => inner.relations(),
            Guard::And(parts) | Guard::Or(parts) => parts.iter().flat_map(Guard::relations).collect(),
        }
    }
}

impl Relation {
    /// The quantity that stands alone on the left of an equation.
    pub(crate) fn subject(&self) -> Option<Quantity> {
        match self.lhs {
            Term::Leaf(Leaf::Current(quantity)) if self.comparison == Comparison::Equal => Some(quantity),
            _ => None,
        }
    }

    /// Whether a leaf on either side passes a test.
    pub(crate) fn mentions(&self, test: impl Fn(&Leaf) -> bool) -> bool {
        self.lhs.mentions(&test) || self.rhs.mentions(&test)
    }
}

/// What a module says. `$TRUE` is the empty conjunction, and `$FALSE` is `0 = 1`.
///
/// No priority stands inside one: `G => (A << B)` is expanded as `(G => A) << (G => B)`.
#[derive(Clone, Debug)]
pub enum Constraint {
    Relation(Relation),
    And(Vec<Constraint>),
    Always(Box<Constraint>),
    /// The span is the guard's.
    Conditional(Guard, Box<Constraint>, Span),
    /// A `\x.` under a guard, expanded afresh each time the guard turns true.
    Exists(Template),
}

/// A `\x.` that is not expanded yet, with the arguments in its scope.
#[derive(Clone, Debug)]
pub struct Template {
    tree: Tree,
    scope: Scope,
}

impl Template {
    /// The place of the `\x.` and its body.
    pub fn span(&self) -> Span {
        self.tree.span
    }
}

/// What one expansion of a guarded `\x.` makes: a single module, unless there are priorities inside.
pub struct Instance {
    pub modules: Vec<Module>,
    /// As in [`Model::priorities`], over the positions in `modules`.
    pub priorities: Vec<(Vec<ModuleId>, Vec<ModuleId>)>,
}

/// A unit that is adopted or dropped as a whole.
#[derive(Clone, Debug)]
pub struct Module {
    pub name: String,
    pub constraint: Constraint,
    pub span: Span,
}

/// A variable of the model.
#[derive(Clone, Debug)]
pub struct Variable {
    pub name: String,
    /// Whether `\x.` made it.
    pub local: bool,
    /// Its first mention.
    pub span: Span,
}

/// A property that must hold at all times.
#[derive(Clone, Debug)]
pub struct Assertion {
    pub guard: Guard,
    pub span: Span,
}

/// A parsed and expanded HydLa model.
#[derive(Clone, Debug)]
pub struct Model {
    /// In the order of first mention. A list or an unused argument can add one that no constraint mentions.
    pub(crate) variables: Vec<Variable>,
    pub(crate) modules: Vec<Module>,
    /// Each entry makes every module on its left weaker than every module on its right. Not closed transitively.
    pub(crate) priorities: Vec<(Vec<ModuleId>, Vec<ModuleId>)>,
    pub(crate) assertions: Vec<Assertion>,
    /// Conditions whose changes are events that change nothing, such as the propositions of a property.
    pub(crate) observed: Vec<Assertion>,
    pub(crate) source: Arc<Source>,
    pub(crate) directives: Directives,
    pub(crate) warnings: Vec<Warning>,
    /// Whether one of the warnings says why variables will lack values, so that the run need not.
    pub(crate) explains_gaps: bool,
    /// The statements that list the modules.
    programs: Vec<Tree>,
    library: Arc<Library>,
    globals: Globals,
}

impl Model {
    /// Parses and expands a source.
    pub(crate) fn new(source: Source) -> Result<Model, Error> {
        let source = Arc::new(source);
        let read = Model::read(&source, Vec::new()).map_err(|error| syntax::blame(source.text(), error));
        read.map(lint::check).map_err(|error| error.within(&source))
    }

    fn read(source: &Arc<Source>, settings: Vec<(String, Constant)>) -> Result<Model, Error> {
        program::expand(source.clone(), syntax::file(source.text())?, settings)
    }

    /// Whether a name is that of a constant.
    pub(crate) fn has_constant(&self, name: &str) -> bool {
        self.library.constant(name).is_some()
    }

    /// The named constants, each with the text of its value.
    pub(crate) fn constants(&self) -> Vec<(&str, &str)> {
        let own = self.library.definitions.iter().enumerate();
        let own = own.filter(|(index, definition)| self.library.constant(&definition.name) == Some(*index));
        own.map(|(_, definition)| (&*definition.name, self.source.slice(definition.body.span))).collect()
    }

    /// The model with other values for those of its constants that are named among some settings.
    pub(crate) fn with_constants(&self, settings: &[(String, Constant)]) -> Result<Cow<'_, Model>, Error> {
        // The run makes the names with `[` or `$`.
        let is_variable = |name: &str| self.variables.iter().any(|own| own.name == name.trim_end_matches('\''));
        let is_misspelt = |name: &&str| !name.contains(['[', '$']) && !is_variable(name) && !self.has_constant(name);
        if let Some(name) = settings.iter().map(|setting| &*setting.0).find(is_misspelt) {
            return Err(self.unknown_setting(name));
        }
        let own = Vec::from_iter(settings.iter().filter(|setting| self.has_constant(&setting.0)).cloned());
        if own == self.library.settings {
            return Ok(Cow::Borrowed(self));
        }
        let model = Model::read(&self.source, own).map_err(|error| error.within(&self.source))?;
        Ok(Cow::Owned(Model { warnings: self.warnings.clone(), explains_gaps: self.explains_gaps, ..model }))
    }

    /// The error for a `--set` that nothing takes.
    pub(crate) fn unknown_setting(&self, name: &str) -> Error {
        let same = self.library.constants().find(|constant| constant.eq_ignore_ascii_case(name));
        Error::new(format!("--set {name}: the run has no such parameter or constant"))
            .with_hint("a parameter is a value left open, as in `9 < y < 11`; a constant is named by `G := 9.81.`")
            .with_guess(same.or_else(|| closest(name, self.library.constants())))
    }

    /// Expands a guarded `\x.` once, calling `fresh` for each variable that it makes now.
    pub(crate) fn instantiate(&self, template: &Template, fresh: Fresh) -> Result<Instance, Error> {
        program::instantiate(&mut Expander::resume(self, fresh), template).map_err(|error| error.within(&self.source))
    }

    /// The text that the model was read from.
    pub fn source(&self) -> &Source {
        &self.source
    }

    /// What is suspect in the text, such as a definition that is never used.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }
}

/// Reads an expression without variables; `None` is `Infinity`.
pub(crate) fn constant(text: &str) -> Result<Option<Constant>, Error> {
    let library = Library::default();
    let read = syntax::expression(text).and_then(|tree| Expander::new(&library).constant(&tree));
    read.map_err(|error| Error::new(format!("cannot use `{text}` as a number: {}", error.message())))
}
