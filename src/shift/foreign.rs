//! What stands behind the functions that a program declares: `--extern`, the built-in ones, or a C library.

use super::library::{Library, MAX_ARGUMENTS};
use super::model::{Builtin, Expr, Model, Signature, Type};
use super::{check, syntax};
use crate::engine::options::Externals;
use crate::source::Error;

pub use super::library::Native;

/// The definition of a declared function.
pub enum Foreign {
    Formula(Expr),
    Builtin(Builtin),
    Native(Native),
    /// The program never calls it.
    Unused,
}

/// Finds a definition for each function of a model.
pub fn resolve(model: &Model, externals: &Externals) -> Result<Vec<Foreign>, Error> {
    let mut defined: Vec<Option<Expr>> = model.functions.iter().map(|_| None).collect();
    for text in &externals.definitions {
        let mut define = || {
            let (name, formals, body) = syntax::definition(text)?;
            let index = model.functions.iter().position(|function| function.name == name.text);
            let index = index.ok_or_else(|| Error::new(format!("the program declares no function `{}`", name.text)))?;
            defined[index] = Some(check::external(&model.functions[index], &formals, &body)?);
            Ok(())
        };
        define().map_err(|error: Error| Error::new(format!("--extern '{text}': {}", error.message())))?;
    }
    let libraries: Vec<_> = externals.libraries.iter().map(|path| Library::open(path)).collect::<Result<_, _>>()?;
    let each = |(function, body): (&Signature, Option<Expr>)| match body {
        Some(body) => Ok(Foreign::Formula(body)),
        None => find(function, &libraries),
    };
    model.functions.iter().zip(defined).map(each).collect()
}

/// A built-in function, which is exact, or else one from a library.
fn find(function: &Signature, libraries: &[Library]) -> Result<Foreign, Error> {
    let Signature { name, parameters, result, used: Some(span) } = function else { return Ok(Foreign::Unused) };
    let is_numeric = parameters.iter().chain([result]).all(|ty| *ty == Type::Number);
    let fits =
        |(builtin, count): &(Builtin, usize)| is_numeric && *count == parameters.len() && *builtin != Builtin::Size;
    if let Some((builtin, _)) = Builtin::named(name).filter(fits) {
        return Ok(Foreign::Builtin(builtin));
    }
    match libraries.iter().find_map(|library| library.function(name)) {
        Some(native) if is_numeric && parameters.len() <= MAX_ARGUMENTS => Ok(Foreign::Native(native)),
        Some(_) => {
            Err(Error::at(*span, format!("a C function takes up to {MAX_ARGUMENTS} numbers and gives a number")))
        }
        None => {
            let formals = Vec::from_iter((1..=parameters.len()).map(|k| format!("x{k}"))).join(", ");
            Err(Error::at(*span, format!("the function `{name}` has no definition"))
                .with_hint(format!("give one with --extern '{name}({formals})=EXPR', or name its library with --link")))
        }
    }
}
