//! Expands programs into modules and priorities.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::constraint::program;
use super::expander::{Expander, Library, Scope};
use super::{Assertion, Constraint, Instance, Model, Module, ModuleId, Template};
use crate::hydla::syntax::File;
use crate::hydla::syntax::tree::{Form, Sort, Statement, Tree};
use crate::source::{Constant, Error, Source, Span, Warning};

/// Expands the statements of a file, with other values for some named constants.
pub(super) fn expand(source: Arc<Source>, file: File, settings: Vec<(String, Constant)>) -> Result<Model, Error> {
    let File { statements, directives, mut warnings, explains_gaps } = file;
    let mut library = Library::default();
    library.settings = settings;
    let mut programs = Vec::new();
    let mut asserted = Vec::new();
    for statement in statements {
        match statement {
            Statement::Define(definition) => library.define(definition)?,
            Statement::Program(tree) => programs.push(tree),
            Statement::Assert(tree) => asserted.push(tree),
        }
    }
    if programs.is_empty() {
        return Err(no_program(&library, &source));
    }
    let mut expander = Expander::new(&library);
    let mut hierarchy = Hierarchy::default();
    let scope = Scope::default();
    for tree in &programs {
        hierarchy.program(&mut expander, tree, &scope, &mut Vec::new())?;
    }
    let assertion = |tree: &Tree| Ok(Assertion { guard: expander.guard(tree, &scope)?.0, span: tree.span });
    let assertions = asserted.iter().map(assertion).collect::<Result<_, Error>>()?;
    let unused = library.definitions.iter().enumerate();
    let unused = unused.filter(|(index, _)| !expander.used.contains(index) && !expander.surveyed.contains(index));
    warnings.extend(unused.map(|(_, own)| Warning::new(Some(own.span), format!("`{}` is never used", own.name))));
    let (variables, globals) = (expander.variables.into_owned(), expander.globals.into_owned());
    let Hierarchy { modules, priorities, .. } = hierarchy;
    let library = Arc::new(library);
    Ok(Model {
        variables,
        modules,
        priorities,
        assertions,
        observed: Vec::new(),
        source,
        directives,
        warnings,
        explains_gaps,
        programs,
        library,
        globals,
    })
}

/// Expands a guarded `\x.` during a run.
pub(super) fn instantiate(ex: &mut Expander, template: &Template) -> Result<Instance, Error> {
    let Form::Exists(name, body) = &template.tree.form else { unreachable!("templates are made of `\\x.` only") };
    let scope = ex.bind_local(name, &template.scope, template.span())?;
    let span = template.span();
    let mut hierarchy = Hierarchy::default();
    match ex.constraint(body, &scope, false) {
        Err(_) if std::mem::take(&mut ex.met_priority) => hierarchy.program(ex, body, &scope, &mut Vec::new())?,
        constraint => hierarchy.modules.push(Module { name: String::new(), constraint: constraint?, span }),
    }
    Ok(Instance { modules: hierarchy.modules, priorities: hierarchy.priorities })
}

/// The error for a file that only defines.
fn no_program(library: &Library, source: &Source) -> Error {
    let modules = library.definitions.iter().filter(|definition| library.constant(&definition.name).is_none());
    let names: Vec<_> = modules.take(3).map(|definition| &*definition.name).collect();
    match library.definitions.last() {
        Some(last) => Error::at(last.span, "there are definitions, but no program uses them")
            .with_hint(format!("list the modules in a statement of their own, such as `{}.`", names.join(", "))),
        None => Error::new(format!("{} has no program in it", source.name())),
    }
}

/// What encloses a program with priorities, and is applied to each of its modules.
enum Context {
    Always,
    Guard(Tree, Scope),
}

/// The modules and priorities found so far.
#[derive(Default)]
struct Hierarchy {
    modules: Vec<Module>,
    priorities: Vec<(Vec<ModuleId>, Vec<ModuleId>)>,
    by_name: FxHashMap<String, ModuleId>,
    /// Outermost first.
    context: Vec<Context>,
}

impl Hierarchy {
    /// Expands a program, and adds its modules to `found`.
    fn program(
        &mut self,
        ex: &mut Expander,
        tree: &Tree,
        scope: &Scope,
        found: &mut Vec<ModuleId>,
    ) -> Result<(), Error> {
        let span = tree.span;
        ex.nested(span, |ex| match &tree.form {
            Form::Parallel(parts) => parts.iter().try_for_each(|part| self.program(ex, part, scope, found)),
            Form::Priority(levels) => self.chain(ex, levels, scope, found),
            Form::List(..) | Form::Range(..) | Form::Union(_) | Form::Intersection(_) => {
                self.list(ex, tree, scope, found)
            }
            Form::Index(..) | Form::Variable(_) => {
                let (tree, scope) = program(&ex.item(tree, scope)?, span)?;
                self.program(ex, &tree, &scope, found)
            }
            Form::Call(name, arguments) => {
                let index = ex.library.resolve(name, arguments.len(), span)?;
                let definition = &ex.library.definitions[index];
                if definition.sort == Sort::Value {
                    return self.list(ex, tree, scope, found);
                }
                let arguments = ex.arguments(arguments, scope)?;
                if definition.sort == Sort::Program && !is_anonymous_module(&definition.body) {
                    return ex.call(index, arguments, span, |ex, body, scope| self.program(ex, body, scope, found));
                }
                let name = ex.call_label(name, &arguments, span)?;
                ex.call(index, arguments, span, |ex, body, scope| {
                    self.module(ex, name, definition.span, body, scope, found)
                })
            }
            _ => {
                let name = ex.label(tree, scope)?;
                self.module(ex, name, span, tree, scope, found)
            }
        })
    }

    /// Expands each element of a list as a program.
    fn list(&mut self, ex: &mut Expander, list: &Tree, scope: &Scope, found: &mut Vec<ModuleId>) -> Result<(), Error> {
        ex.list(list, scope)?.iter().try_for_each(|item| {
            let (tree, scope) = program(item, list.span)?;
            self.program(ex, &tree, &scope, found)
        })
    }

    /// Expands `A << B << C`.
    fn chain(
        &mut self,
        ex: &mut Expander,
        levels: &[Tree],
        scope: &Scope,
        found: &mut Vec<ModuleId>,
    ) -> Result<(), Error> {
        let mut weaker = Vec::new();
        for level in levels {
            let start = found.len();
            self.program(ex, level, scope, found)?;
            let mut stronger = found[start..].to_vec();
            ex.spend(stronger.len(), level.span)?;
            stronger.sort_unstable();
            stronger.dedup();
            if !stronger.is_empty() {
                let weaker = std::mem::replace(&mut weaker, stronger.clone());
                self.priorities.extend((!weaker.is_empty()).then_some((weaker, stronger)));
            }
        }
        Ok(())
    }

    /// Adds a module, unless it is there already.
    fn module(
        &mut self,
        ex: &mut Expander,
        mut name: String,
        span: Span,
        body: &Tree,
        scope: &Scope,
        found: &mut Vec<ModuleId>,
    ) -> Result<(), Error> {
        for context in self.context.iter().rev() {
            name = match context {
                Context::Always => format!("[]({name})"),
                Context::Guard(guard, scope) => format!("{} => {name}", ex.label(guard, scope)?),
            };
            ex.spend(name.len() / 8, span)?;
        }
        if let Some(&id) = self.by_name.get(&name) {
            found.push(id);
            return Ok(());
        }
        let locals = ex.locals.clone();
        let mut constraint = match ex.constraint(body, scope, self.is_guarded()) {
            Err(_) if std::mem::take(&mut ex.met_priority) => {
                ex.locals = locals;
                return self.split(ex, body, scope, found);
            }
            expanded => expanded?,
        };
        for context in self.context.iter().rev() {
            constraint = match context {
                Context::Always => Constraint::Always(Box::new(constraint)),
                Context::Guard(guard, scope) => {
                    Constraint::Conditional(ex.guard(guard, scope)?.0, Box::new(constraint), guard.span)
                }
            };
        }
        ex.spend(4, span)?;
        let id = self.modules.len() as ModuleId;
        self.by_name.insert(name.clone(), id);
        self.modules.push(Module { name, constraint, span });
        found.push(id);
        Ok(())
    }

    /// Takes apart a constraint with priorities inside: `G => (A << B)` is `(G => A) << (G => B)`.
    fn split(&mut self, ex: &mut Expander, tree: &Tree, scope: &Scope, found: &mut Vec<ModuleId>) -> Result<(), Error> {
        let (context, inner) = match &tree.form {
            Form::Always(inner) => (Context::Always, inner),
            Form::Conditional(guard, inner) => (Context::Guard(guard.clone(), scope.clone()), inner),
            Form::And(parts) => return parts.iter().try_for_each(|part| self.program(ex, part, scope, found)),
            Form::Exists(name, body) => {
                let scope = ex.bind_local(name, scope, tree.span)?;
                return self.program(ex, body, &scope, found);
            }
            _ => return self.program(ex, tree, scope, found),
        };
        let is_guard = matches!(context, Context::Guard(..));
        self.context.push(context);
        let mut inside = |ex: &mut Expander| self.program(ex, inner, scope, found);
        let result = if is_guard { ex.under_guard(inside) } else { inside(ex) };
        self.context.pop();
        result
    }

    /// Whether a guard encloses the program being expanded.
    fn is_guarded(&self) -> bool {
        self.context.iter().any(|context| matches!(context, Context::Guard(..)))
    }
}

/// Whether the body of a program definition is one constraint, which then takes the definition's name.
fn is_anonymous_module(body: &Tree) -> bool {
    use Form::*;
    matches!(body.form, Relation(..) | And(_) | Always(_) | Conditional(..) | Exists(..) | Truth(_))
}
