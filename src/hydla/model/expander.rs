//! The state of an expansion: definitions, scopes, variables and limits.

use std::borrow::Cow;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::list::Item;
use super::{Model, Var, Variable};
use crate::hydla::syntax::tree::{Definition, Form, Ident, Sort, Tree};
use crate::source::{Constant, Error, Span, closest};

/// The most steps of one expansion; a step is about one node of the result.
const MAX_STEPS: usize = 4_000_000;

/// The deepest nesting of an expansion, through definitions too.
pub(super) const MAX_DEPTH: usize = 1000;

const RECURSION: &str = "recursion needs a guard and a local variable: `GUARD => \\x.(…)`";

/// The most parameters of a definition.
const MAX_FORMALS: usize = 200;

/// The definitions of a program.
#[derive(Debug, Default)]
pub(super) struct Library {
    pub definitions: Vec<Definition>,
    /// The definitions of each name, which differ in arity or in being a list.
    by_name: FxHashMap<Ident, Vec<usize>>,
    /// The values that take the place of named constants.
    pub settings: Vec<(String, Constant)>,
}

impl Library {
    /// Adds a definition that is not there yet.
    pub fn define(&mut self, definition: Definition) -> Result<(), Error> {
        let Definition { name, formals, sort, span, .. } = &definition;
        if *sort == Sort::Value && !formals.is_empty() {
            return Err(Error::at(*span, "a list or a constant takes no parameters").with_hint(format!(
                "a formula with parameters is a macro: `#define {name}({}) (…)`",
                formals.join(", ")
            )));
        }
        if formals.len() > MAX_FORMALS {
            return Err(Error::at(*span, format!("`{name}` has more than the limit of {MAX_FORMALS} parameters")));
        }
        let mut seen = FxHashSet::default();
        if let Some(formal) = formals.iter().find(|&formal| !seen.insert(formal)) {
            return Err(Error::at(*span, format!("`{name}` has two parameters named `{formal}`")));
        }
        if self.find(name, formals.len(), *sort == Sort::Value).is_some() {
            return Err(Error::at(*span, format!("`{name}` is defined twice")).with_hint("rename or remove one"));
        }
        self.by_name.entry(name.clone()).or_default().push(self.definitions.len());
        self.definitions.push(definition);
        Ok(())
    }

    /// The index of a list or constant, or else of a constraint or program.
    pub fn find(&self, name: &str, arity: usize, list: bool) -> Option<usize> {
        self.by_name.get(name)?.iter().copied().find(|&index| {
            let definition = &self.definitions[index];
            definition.formals.len() == arity && (definition.sort == Sort::Value) == list
        })
    }

    /// The index of the constant of a name. A name for another name is what that is.
    pub fn constant(&self, name: &str) -> Option<usize> {
        let index = self.find(name, 0, true)?;
        let aliased = |body: &&Tree| match &body.form {
            Form::Call(other, none) if none.is_empty() => Some(&self.definitions[self.find(other, 0, true)?].body),
            _ => None,
        };
        let body = std::iter::successors(Some(&self.definitions[index].body), aliased).take(MAX_DEPTH).last()?;
        (!matches!(body.form, Form::List(..) | Form::Range(..) | Form::Union(_) | Form::Intersection(_)))
            .then_some(index)
    }

    /// The names of the constants.
    pub fn constants(&self) -> impl Iterator<Item = &str> {
        self.by_name.keys().map(|name| &**name).filter(|name| self.constant(name).is_some())
    }

    /// The definition that a call in a program or a constraint means.
    pub fn resolve(&self, name: &str, arity: usize, span: Span) -> Result<usize, Error> {
        let found = self.find(name, arity, false).or_else(|| self.find(name, arity, true));
        found.ok_or_else(|| self.undefined(name, arity, span))
    }

    /// The error for a call that matches no definition.
    pub fn undefined(&self, name: &str, arity: usize, span: Span) -> Error {
        if let Some(found) = self.by_name.get(name) {
            let formals = &self.definitions[found[0]].formals;
            let plural = if formals.len() == 1 { "" } else { "s" };
            return Error::at(span, format!("`{name}` takes {} argument{plural}, not {arity}", formals.len()))
                .with_hint(format!("it is defined as `{name}({})`", formals.join(", ")));
        }
        if name == "ASSERT" {
            return Error::at(span, "`ASSERT` is no module").with_hint("make it a statement of its own, after a dot");
        }
        Error::at(span, format!("`{name}` is not defined"))
            .with_hint(format!("define it as `{name} <=> ….`; a variable starts with a small letter"))
            .with_guess(closest(name, self.by_name.keys().map(|name| &**name)))
    }
}

/// The names that formals, comprehensions and `\x.` bind, innermost first.
#[derive(Clone, Debug, Default)]
pub(super) struct Scope(Option<Arc<Frame>>);

/// The names that one construct binds.
#[derive(Debug)]
struct Frame {
    bindings: Vec<(Ident, Item)>,
    outer: Scope,
}

impl Scope {
    /// This scope with more names.
    pub fn with(&self, bindings: Vec<(Ident, Item)>) -> Scope {
        Scope(Some(Arc::new(Frame { bindings, outer: self.clone() })))
    }

    /// Every binding, innermost first.
    pub fn bindings(&self) -> impl Iterator<Item = &(Ident, Item)> {
        std::iter::successors(self.0.as_deref(), |frame| frame.outer.0.as_deref()).flat_map(|frame| &frame.bindings)
    }

    /// What a name is bound to.
    pub fn get(&self, name: &str) -> Option<&Item> {
        self.bindings().find(|(other, _)| **other == *name).map(|(_, item)| item)
    }
}

/// What an expansion learns once, and later instantiations look up.
#[derive(Clone, Debug, Default)]
pub(super) struct Globals {
    pub variables: FxHashMap<Ident, Var>,
    /// The elements of each named list, by definition.
    pub lists: FxHashMap<usize, Arc<[Item]>>,
}

/// Makes a variable during a run, and gives its full name too.
pub(super) type Fresh<'a> = &'a mut dyn FnMut(&str) -> (Var, String);

/// Turns syntax trees into expressions, constraints and modules.
pub(super) struct Expander<'a> {
    pub library: &'a Library,
    pub variables: Cow<'a, [Variable]>,
    pub globals: Cow<'a, Globals>,
    /// Present during a run, when the model's variables are fixed.
    fresh: Option<Fresh<'a>>,
    /// How many local variables each name has had.
    pub locals: FxHashMap<Ident, u32>,
    /// The definitions being expanded, since the last guard.
    open: Vec<usize>,
    /// The definitions that were expanded or surveyed.
    pub used: FxHashSet<usize>,
    pub surveyed: FxHashSet<usize>,
    /// Whether the latest error is a priority inside a constraint.
    pub met_priority: bool,
    /// The names of the variables made during a run.
    pub made: FxHashMap<Var, String>,
    /// How many `\x.` enclose the part of a label being written.
    pub binders: Var,
    depth: usize,
    steps: usize,
}

impl<'a> Expander<'a> {
    /// Starts on a program.
    pub fn new(library: &'a Library) -> Self {
        Expander {
            library,
            variables: Cow::default(),
            globals: Cow::default(),
            fresh: None,
            locals: FxHashMap::default(),
            open: Vec::new(),
            used: FxHashSet::default(),
            surveyed: FxHashSet::default(),
            met_priority: false,
            made: FxHashMap::default(),
            binders: 0,
            depth: 0,
            steps: 0,
        }
    }

    /// Goes on with a finished model.
    pub fn resume(model: &'a Model, fresh: Fresh<'a>) -> Self {
        let (variables, globals) = (Cow::Borrowed(&*model.variables), Cow::Borrowed(&model.globals));
        Expander { variables, globals, fresh: Some(fresh), ..Expander::new(&model.library) }
    }

    /// Whether this expands a template during a run.
    pub fn is_running(&self) -> bool {
        self.fresh.is_some()
    }

    /// Counts work against the limit.
    pub fn spend(&mut self, steps: usize, span: Span) -> Result<(), Error> {
        self.steps = self.steps.saturating_add(steps);
        match self.steps > MAX_STEPS {
            true => Err(Error::at(span, format!("the program expands to more than the limit of {MAX_STEPS} nodes"))),
            false => Ok(()),
        }
    }

    /// Goes one level down, within the limits and whatever the caller's stack.
    pub fn nested<T>(&mut self, span: Span, inner: impl FnOnce(&mut Self) -> Result<T, Error>) -> Result<T, Error> {
        self.spend(1, span)?;
        if self.depth == MAX_DEPTH {
            return Err(too_deep(span));
        }
        self.depth += 1;
        let result = stacker::maybe_grow(256 << 10, 2 << 20, || inner(self));
        self.depth -= 1;
        result
    }

    /// Works on a definition's body, with the arguments bound to its formals.
    pub fn call<T>(
        &mut self,
        index: usize,
        arguments: Vec<Item>,
        span: Span,
        inner: impl FnOnce(&mut Self, &Tree, &Scope) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let definition = &self.library.definitions[index];
        if self.open.contains(&index) {
            let error = Error::at(span, format!("`{}` is defined in terms of itself", definition.name));
            return Err(if definition.sort == Sort::Value { error } else { error.with_hint(RECURSION) });
        }
        let scope = Scope::default().with(definition.formals.iter().cloned().zip(arguments).collect());
        self.used.insert(index);
        self.open.push(index);
        let result = inner(self, &definition.body, &scope);
        self.open.pop();
        result
    }

    /// Works on a consequent, in which the definitions around it may be called again.
    pub fn under_guard<T>(&mut self, inner: impl FnOnce(&mut Self) -> T) -> T {
        let around = std::mem::take(&mut self.open);
        let result = inner(self);
        self.open = around;
        result
    }

    /// The global variable of a name.
    pub fn global(&mut self, name: &Ident, span: Span) -> Result<Var, Error> {
        if let Some(&var) = self.globals.variables.get(name) {
            return Ok(var);
        }
        if self.is_running() {
            return Err(Error::at(span, format!("the global variable `{name}` first appears during the run"))
                .with_hint("put it in a named list"));
        }
        let var = self.declare(name.to_string(), false, span)?;
        self.globals.to_mut().variables.insert(name.clone(), var);
        Ok(var)
    }

    /// A new variable for a `\x.`; before the run it is named `x$1`, `x$2` and so on.
    pub fn local(&mut self, name: &Ident, span: Span) -> Result<Var, Error> {
        if let Some(fresh) = &mut self.fresh {
            let (var, name) = fresh(name);
            self.made.insert(var, name);
            return Ok(var);
        }
        let count = self.locals.entry(name.clone()).or_default();
        *count += 1;
        let name = format!("{name}${count}");
        self.declare(name, true, span)
    }

    /// Adds a variable to the model.
    fn declare(&mut self, name: String, local: bool, span: Span) -> Result<Var, Error> {
        self.spend(4 + name.len() / 8, span)?;
        self.variables.to_mut().push(Variable { name, local, span });
        Ok(self.variables.len() as Var - 1)
    }
}

/// The error for an expansion past [`MAX_DEPTH`].
pub(super) fn too_deep(span: Span) -> Error {
    Error::at(span, format!("this expands deeper than the limit of {MAX_DEPTH} levels")).with_hint(RECURSION)
}
