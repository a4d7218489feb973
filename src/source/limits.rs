//! The limits on a text in any language, and the errors for what is past them.

use super::{Error, Span};

/// The most tokens in a program, after its macros are replaced.
pub(crate) const MAX_TOKENS: usize = 1_000_000;

/// The most characters in a name.
pub(crate) const MAX_NAME: usize = 200;

/// The deepest nesting of brackets, conditionals and prefixes.
pub(crate) const MAX_NESTING: usize = 200;

/// The most bits in the numerator or the denominator of a constant: about 20,000 digits.
pub(crate) const MAX_BITS: usize = 1 << 16;

/// The stack of a simulation, whose exact arithmetic recurses; only the pages that it touches cost memory.
pub(crate) const STACK: usize = 256 << 20;

/// The error for a program past [`MAX_TOKENS`].
pub(crate) fn too_many_tokens(span: Span) -> Error {
    Error::at(span, format!("the program is longer than the limit of {MAX_TOKENS} tokens"))
}

/// The error for a name past [`MAX_NAME`].
pub(crate) fn too_long(span: Span) -> Error {
    Error::at(span, format!("this name is longer than the limit of {MAX_NAME} characters"))
}

/// The error for a nesting past [`MAX_NESTING`].
pub(crate) fn too_deep(span: Span) -> Error {
    Error::at(span, format!("this is nested deeper than the limit of {MAX_NESTING} levels"))
}

/// The error for a constant past [`MAX_BITS`].
pub(crate) fn too_large(span: Span) -> Error {
    Error::at(span, format!("this number is past the limit of {MAX_BITS} bits"))
}
