//! What the lexers and parsers of all languages do and say alike.

use logos::{Lexer, Logos};

use super::{Error, Span};

/// The most characters of a token that a message quotes.
const QUOTED: usize = 40;

/// Takes the rest of a line.
pub(crate) fn line<'s, T: Logos<'s, Source = str>>(lexer: &mut Lexer<'s, T>) -> &'s str {
    lexer.bump(lexer.remainder().find('\n').unwrap_or(lexer.remainder().len()));
    lexer.slice()
}

/// Takes a comment up to its `*/`, if it has one.
pub(crate) fn block<'s, T: Logos<'s, Source = str>>(lexer: &mut Lexer<'s, T>) -> Option<&'s str> {
    lexer.bump(lexer.remainder().find("*/")? + 2);
    Some(lexer.slice())
}

/// The error for the `rest` of a text, from the offset `start`, if no token begins there. `hint` advises on its first
/// character.
pub(crate) fn stray<H: Into<String>>(rest: &str, start: usize, hint: impl FnOnce(char) -> H) -> Error {
    if rest.starts_with("/*") {
        return Error::at((start..start + 2).into(), "this comment never ends").with_hint("close it with `*/`");
    }
    let first = rest.chars().next().unwrap_or(' ');
    let shown = if first.is_control() { String::new() } else { format!("`{first}` ") };
    let message = format!("unexpected character {shown}(U+{:04X})", first as u32);
    Error::at((start..start + first.len_utf8()).into(), message).with_hint(hint(first))
}

/// A token as a message quotes it; `None` is the end of the file.
pub(crate) fn quoted(token: Option<&str>) -> String {
    let quote = |text: &str| text.chars().take(QUOTED).collect::<String>().replace(char::is_control, " ");
    token.map_or("the end of the file".into(), |text| format!("`{}`", quote(text)))
}

/// The error for a token that does not fit.
pub(crate) fn expected(span: Span, what: &str, found: Option<&str>) -> Error {
    Error::at(span, format!("expected {what}, found {}", quoted(found)))
}

/// The advice on a bracket at `open` that is not closed.
pub(crate) fn still_open(text: &str, bracket: &str, open: Span) -> String {
    let line = text[..open.start as usize].matches('\n').count() + 1;
    format!("the `{bracket}` on line {line} is still open")
}
