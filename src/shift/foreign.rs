//! What stands behind the functions that a program declares: `--extern`, the built-in ones, or a C library.

use std::ffi::c_void;
use std::path::Path;
use std::sync::Arc;

use libloading::Library;

use super::model::{Builtin, Expr, Model, Signature, Sort};
use super::{check, syntax};
use crate::options::Options;
use crate::source::Error;

/// The most arguments of a C function.
const MAX_ARGUMENTS: usize = 12;

/// The definition of a declared function.
pub enum Foreign {
    Formula(Expr),
    Builtin(Builtin),
    Native(Native),
    /// The program never calls it.
    Unused,
}

/// A C function from doubles to a double.
pub struct Native {
    address: unsafe extern "C" fn(),
    /// Keeps the address valid.
    _library: Arc<Library>,
}

impl Native {
    /// Calls it with as many arguments as the program declares.
    pub fn call(&self, arguments: &[f64]) -> f64 {
        macro_rules! call {
            ($([$($x:ident)*])*) => {
                match *arguments {
                    // SAFETY: the user vouches, by naming the library, that the declaration is the function's own.
                    $([$($x),*] => unsafe {
                        std::mem::transmute::<unsafe extern "C" fn(), unsafe extern "C" fn($($x: f64),*) -> f64>(self.address)($($x),*)
                    })*
                    _ => f64::NAN,
                }
            };
        }
        call!([] [a] [a b] [a b c] [a b c d] [a b c d e] [a b c d e f] [a b c d e f g] [a b c d e f g h]
            [a b c d e f g h i] [a b c d e f g h i j] [a b c d e f g h i j k] [a b c d e f g h i j k l])
    }
}

/// Finds a definition for each function of a model.
pub fn resolve(model: &Model, options: &Options) -> Result<Vec<Foreign>, Error> {
    let mut defined: Vec<Option<Expr>> = model.functions.iter().map(|_| None).collect();
    for text in &options.externs {
        let mut define = || {
            let (name, formals, body) = syntax::definition(text)?;
            let index = model.functions.iter().position(|function| function.name == name.text);
            let index = index.ok_or_else(|| Error::new(format!("the program declares no function `{}`", name.text)))?;
            defined[index] = Some(check::external(&model.functions[index], &formals, &body)?);
            Ok(())
        };
        define().map_err(|error: Error| Error::new(format!("--extern '{text}': {}", error.message())))?;
    }
    let libraries: Vec<_> = options.libraries.iter().map(|path| open(path)).collect::<Result<_, _>>()?;
    let each = |(function, body): (&Signature, Option<Expr>)| match body {
        Some(body) => Ok(Foreign::Formula(body)),
        None => find(function, &libraries),
    };
    model.functions.iter().zip(defined).map(each).collect()
}

fn open(path: &Path) -> Result<Arc<Library>, Error> {
    // The loader would look for a bare name everywhere but here.
    let place = if path.exists() { Path::new(".").join(path) } else { path.to_owned() };
    // SAFETY: loading runs the library's initialisers, which is what the user asks for.
    unsafe { Library::new(place.as_os_str()) }.map(Arc::new).map_err(|error| {
        let cause = std::error::Error::source(&error).map_or(error.to_string(), ToString::to_string);
        Error::new(format!("cannot link {}: {cause}", path.display()))
    })
}

/// A built-in function, which is exact, or else one from a library.
fn find(function: &Signature, libraries: &[Arc<Library>]) -> Result<Foreign, Error> {
    let Signature { name, parameters, result, used: Some(span) } = function else { return Ok(Foreign::Unused) };
    let is_numeric = parameters.iter().chain([result]).all(|sort| *sort == Sort::Number);
    let fits =
        |(builtin, count): &(Builtin, usize)| is_numeric && *count == parameters.len() && *builtin != Builtin::Size;
    if let Some((builtin, _)) = Builtin::named(name).filter(fits) {
        return Ok(Foreign::Builtin(builtin));
    }
    let native = |library: &Arc<Library>| {
        // SAFETY: the symbol is only read as an address here, and one that is not null is taken for a function's.
        let address = unsafe {
            let pointer = *library.get::<*mut c_void>(name.as_bytes()).ok()?;
            std::mem::transmute::<*mut c_void, Option<unsafe extern "C" fn()>>(pointer)?
        };
        Some(Native { address, _library: library.clone() })
    };
    match libraries.iter().find_map(native) {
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
