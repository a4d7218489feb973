//! The type checker: from a syntax tree to a model.

mod action;
mod behaviour;
mod expression;
mod types;

use rustc_hash::FxHashMap;

use super::model::{Access, ComponentType, Event, Expr, Field, Model, Signature, Type};
use super::syntax::tree::{Annotation, Clause, Declaration, Ident, Item, Tree, TypeDefinition};
use crate::source::limits::MAX_NESTING;
use crate::source::{Error, Span, Warning, closest};
use crate::trace::Name;

/// The most expressions in a model, once matrices and inheritance are written out.
const MAX_EXPRESSIONS: usize = 2_000_000;

/// The model so far, and the names in sight.
#[derive(Default)]
struct Checker {
    model: Model,
    component_types: FxHashMap<Name, usize>,
    globals: FxHashMap<Name, usize>,
    /// The fields of each type.
    fields: Vec<FxHashMap<Name, usize>>,
    events: FxHashMap<Name, Event>,
    scope: Scope,
    spent: usize,
    /// By place, since an inherited transition is checked once for each subtype.
    warnings: FxHashMap<Span, &'static str>,
}

/// Where an expression stands, and what it has been seen to do.
#[derive(Default)]
struct Scope {
    component_type: Option<usize>,
    /// The locals in sight, with their types and indices.
    locals: Vec<(Name, Type, usize)>,
    /// For each local so far, whether it has been read.
    read: Vec<bool>,
    /// Whether it is a flow or a guard, which holds over time and so can neither create nor draw.
    is_lasting: bool,
    creates: bool,
    reads_globals: bool,
    /// The fields of its own component that it reads.
    own: Vec<usize>,
}

/// Checks a program.
pub fn program(items: &[Item]) -> Result<(Model, Vec<Warning>), Error> {
    let mut checker = Checker::default();
    let types: Vec<&TypeDefinition> =
        items.iter().filter_map(|item| if let Item::TypeDefinition(t) = item { Some(t) } else { None }).collect();
    let order = checker.hierarchy(&types)?;
    order.iter().try_for_each(|component_type| checker.interface(*component_type, types[*component_type]))?;
    let mut globals = Vec::new();
    for item in items {
        match item {
            Item::Globals(declarations) => globals.extend(declarations),
            Item::Function(name, parameters, result) => checker.function(name, parameters, result)?,
            Item::TypeDefinition(_) | Item::Setup(_) => {}
        }
    }
    checker.declare_globals(&globals)?;
    order.iter().try_for_each(|component_type| checker.behaviour(*component_type, &types))?;
    for item in items {
        let Item::Setup(parts) = item else { continue };
        checker.scope = Scope::default();
        let setup = checker.action(&Vec::from_iter(parts), true)?;
        checker.model.setups.push(setup);
    }
    let mut warnings = Vec::from_iter(checker.warnings);
    warnings.sort_unstable();
    let warning = |(span, message): (Span, &str)| Warning::new(Some(span), message);
    Ok((checker.model, warnings.into_iter().map(warning).collect()))
}

/// Checks the body that `--extern` gives a function. It sees its parameters and the built-in functions.
pub fn external(signature: &Signature, formals: &[Ident], body: &Tree) -> Result<Expr, Error> {
    let is_plain = |ty: &Type| !std::iter::successors(Some(ty), |s| s.element()).any(|s| matches!(s, Type::Link(_)));
    if !signature.parameters.iter().chain([&signature.result]).all(is_plain) {
        return Err(Error::new("an external function cannot take or give links"));
    }
    if formals.len() != signature.parameters.len() {
        return Err(Error::new(format!("the program declares it with {} parameters", signature.parameters.len())));
    }
    let mut checker = Checker::default();
    formals.iter().zip(&signature.parameters).for_each(|(name, ty)| _ = checker.bind(name, ty.clone()));
    checker.expect(body, &signature.result)
}

/// The error for a name that is not among some.
fn unknown<'a>(span: Span, message: String, name: &str, known: impl IntoIterator<Item = &'a Name>) -> Error {
    Error::at(span, message).with_guess(closest(name, known.into_iter().map(|name| &**name)))
}

fn twice(name: &Ident) -> Error {
    Error::at(name.span, format!("`{}` is declared twice", name.text))
}

impl Checker {
    /// Notes something that is allowed against the rules.
    fn warn(&mut self, span: Span, message: &'static str) {
        self.warnings.insert(span, message);
    }

    /// Counts work against the limit.
    fn spend(&mut self, amount: usize, span: Span) -> Result<(), Error> {
        self.spent += amount;
        match self.spent > MAX_EXPRESSIONS {
            true => Err(Error::at(span, format!("the program is larger than the limit of {MAX_EXPRESSIONS} terms"))),
            false => Ok(()),
        }
    }

    /// Names the types, and orders them with parents first.
    fn hierarchy(&mut self, types: &[&TypeDefinition]) -> Result<Vec<usize>, Error> {
        for (index, TypeDefinition { name, .. }) in types.iter().enumerate() {
            if self.component_types.insert(name.text.clone(), index).is_some() {
                return Err(twice(name));
            }
            self.model.component_types.push(ComponentType { name: name.text.clone(), ..ComponentType::default() });
            self.fields.push(FxHashMap::default());
        }
        for (index, TypeDefinition { parent, .. }) in types.iter().enumerate() {
            self.model.component_types[index].parent =
                parent.as_ref().map(|parent| self.component_type(parent)).transpose()?;
        }
        let mut depths = Vec::new();
        for (index, TypeDefinition { name, .. }) in types.iter().enumerate() {
            let ancestors: Vec<usize> = self.model.lineage(index).skip(1).take(MAX_NESTING).collect();
            if ancestors.contains(&index) {
                return Err(Error::at(name.span, format!("`{}` inherits from itself", name.text)));
            }
            depths.push((ancestors.len(), index));
        }
        depths.sort_unstable();
        if let Some((MAX_NESTING, index)) = depths.last() {
            return Err(Error::at(types[*index].name.span, format!("this type has {MAX_NESTING} or more supertypes")));
        }
        Ok(depths.into_iter().map(|pair| pair.1).collect())
    }

    fn component_type(&self, name: &Ident) -> Result<usize, Error> {
        let missing =
            || unknown(name.span, format!("there is no type `{}`", name.text), &name.text, self.component_types.keys());
        self.component_types.get(&name.text).copied().ok_or_else(missing)
    }

    fn field(&self, declaration: &Declaration, access: Access) -> Result<Field, Error> {
        let is_continuous = matches!(declaration.annotation, Annotation::Continuous);
        Ok(Field {
            name: declaration.name.text.clone(),
            ty: self.resolve_type(&declaration.annotation)?,
            access,
            is_continuous,
        })
    }

    /// Gives a type its variables and events: those of its parent, and then its own.
    fn interface(&mut self, component_type: usize, source: &TypeDefinition) -> Result<(), Error> {
        let parent = self.model.component_types[component_type].parent;
        let mut names = parent.map(|parent| self.fields[parent].clone()).unwrap_or_default();
        let parent = parent.map(|parent| &self.model.component_types[parent]);
        let (mut fields, mut events) = parent.map(|p| (p.fields.clone(), p.events.clone())).unwrap_or_default();
        self.spend(fields.len() + events.len(), source.name.span)?;
        let mut declared = rustc_hash::FxHashSet::default();
        for clause in &source.clauses {
            if let Clause::Variables(access, declarations) = clause {
                for declaration in declarations {
                    let field = self.field(declaration, *access)?;
                    let name = &declaration.name;
                    let index = *names.entry(name.text.clone()).or_insert(fields.len());
                    match fields.get_mut(index) {
                        _ if !declared.insert(index) => return Err(twice(name)),
                        None => fields.push(field),
                        Some(old) if old.ty == field.ty && [field.access, Access::State].contains(&old.access) => {
                            *old = field;
                        }
                        Some(_) => {
                            let message = format!("`{}` is declared differently in a supertype", name.text);
                            return Err(Error::at(name.span, message));
                        }
                    }
                }
            }
            for (name, closed) in if let Clause::Export(exports) = clause { &exports[..] } else { &[] } {
                let count = self.events.len();
                let event = *self.events.entry(name.text.clone()).or_insert(count);
                self.spend(events.len() / 64, name.span)?;
                events.retain(|other| other.0 != event);
                events.push((event, *closed));
            }
        }
        (
            self.model.component_types[component_type].fields,
            self.model.component_types[component_type].events,
            self.fields[component_type],
        ) = (fields, events, names);
        Ok(())
    }

    fn function(
        &mut self,
        name: &Ident,
        all: &[(Annotation, Option<Ident>)],
        result: &Annotation,
    ) -> Result<(), Error> {
        let mut parameters: Vec<Type> = Vec::new();
        for (annotation, formal) in all {
            // In `number x, y` the second name reads as a type.
            let shared = parameters.last().filter(|_| formal.is_none()).cloned();
            parameters.push(self.resolve_type(annotation).or_else(|error| shared.ok_or(error))?);
        }
        let result = self.resolve_type(result)?;
        self.spend(self.model.functions.len() / 16, name.span)?;
        match self.model.functions.iter().find(|other| other.name == name.text) {
            Some(other) if other.parameters == parameters && other.result == result => {}
            Some(_) => return Err(twice(name)),
            None => self.model.functions.push(Signature { name: name.text.clone(), parameters, result, used: None }),
        }
        Ok(())
    }

    fn declare_globals(&mut self, globals: &[&Declaration]) -> Result<(), Error> {
        for (index, declaration) in globals.iter().enumerate() {
            if self.globals.insert(declaration.name.text.clone(), index).is_some() {
                return Err(twice(&declaration.name));
            }
            self.model.globals.push(self.field(declaration, Access::Output)?);
        }
        let mut dependent = Vec::new();
        for (index, value) in globals.iter().enumerate().filter_map(|(index, each)| Some((index, each.value.as_ref()?)))
        {
            self.scope = Scope::default();
            let value = self.expect(value, &self.model.globals[index].ty.clone())?;
            // Constants come first, so that a `setup` may add to a set that is declared further down.
            let is_constant = !self.scope.creates && !self.scope.reads_globals;
            if is_constant { &mut self.model.initial } else { &mut dependent }.push((index, value));
        }
        self.model.initial.extend(dependent);
        Ok(())
    }

    /// Brings a new local into sight.
    fn bind(&mut self, name: &Ident, ty: Type) -> usize {
        self.scope.locals.push((name.text.clone(), ty, self.scope.read.len()));
        self.scope.read.push(false);
        self.scope.read.len() - 1
    }
}
