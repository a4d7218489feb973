//! `#define`: replaces whole words, and adds no parentheses.

use rustc_hash::FxHashMap;

use super::limits::{MAX_NESTING, MAX_TOKENS, too_many_tokens};
use super::{Error, Span, offset};

/// What macros need to know of a language's tokens.
pub(crate) trait Lexeme<'s>: Copy {
    /// The text of a token that can name a macro or its formal.
    fn identifier(self) -> Option<&'s str>;
    /// The character of a bracket or a comma.
    fn punctuation(self) -> Option<char>;
}

/// Some tokens with their places.
type Words<T> = Result<Vec<(T, Span)>, Error>;

/// One `#define`.
struct Macro<'s, T> {
    formals: Option<Vec<&'s str>>,
    /// A comment may mention `#define` in passing, so a bad body is an error only where it is used.
    body: Words<T>,
    /// The place of the name in a later definition with another body, which has no effect.
    again: Option<Span>,
}

/// What has taken the place of a macro, or of one of its formals.
pub(crate) struct Paste<'a, T> {
    pub name: &'a str,
    /// The use of the macro.
    pub span: Span,
    /// The macro's body, or the argument, as it is written.
    pub written: Span,
    pub is_argument: bool,
    /// A later definition of the macro with another body.
    pub again: Option<Span>,
    pub before: &'a [(T, Span)],
    pub words: &'a [(T, Span)],
    pub after: Option<T>,
}

/// Is shown each paste.
pub(crate) type Observer<'a, T> = &'a mut dyn FnMut(Paste<T>);

/// The stretch of some tokens.
fn extent<T>(words: &[(T, Span)]) -> Span {
    words.iter().map(|word| word.1).reduce(Span::to).unwrap_or_default()
}

/// The macros of a program, by name.
pub(crate) struct Macros<'s, T>(FxHashMap<&'s str, Macro<'s, T>>);

impl<T> Default for Macros<'_, T> {
    fn default() -> Self {
        Macros(FxHashMap::default())
    }
}

impl<'s, T> Macros<'s, T> {
    /// Whether a name is defined.
    pub fn has(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    /// Undoes a definition.
    pub fn forget(&mut self, name: &str) {
        self.0.remove(name);
    }

    /// Reads what follows `#define` on a line of `text`.
    pub fn define(&mut self, text: &'s str, line: &'s str, scan: impl Fn(&'s str, usize) -> Words<T>) {
        let line = line.trim_start();
        let (name, rest) = line.split_at(line.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(line.len()));
        let (formals, body) = match rest.strip_prefix('(').and_then(|rest| rest.split_once(')')) {
            Some((list, body)) => (Some(list.split(',').map(str::trim).filter(|f| !f.is_empty()).collect()), body),
            None => (None, rest),
        };
        let body = scan(body, offset(text, body));
        let spelling = |body: &Words<T>| Vec::from_iter(body.iter().flatten().map(|word| &text[word.1.range()]));
        if let Some(first) = self.0.get_mut(name) {
            let start = offset(text, name);
            let differs = spelling(&first.body) != spelling(&body);
            first.again = first.again.or(differs.then(|| Span::from(start..start + name.len())));
        } else {
            self.0.insert(name, Macro { formals, body, again: None });
        }
    }
}

/// Replaces every use of a macro. What it yields has the place of the use.
pub(crate) fn expand<'s, T: Lexeme<'s>>(
    words: Vec<(T, Span)>,
    macros: &Macros<'s, T>,
    observer: Observer<T>,
) -> Words<T> {
    if macros.0.is_empty() {
        return Ok(words);
    }
    Replacer { macros, observer, open: Vec::new(), depth: 0, spent: 0 }.replace(&words)
}

/// The state of one replacement.
struct Replacer<'m, 's, T> {
    macros: &'m Macros<'s, T>,
    observer: Observer<'m, T>,
    /// The macros being replaced, which stand for themselves in their own bodies.
    open: Vec<&'s str>,
    depth: usize,
    /// The tokens handled so far.
    spent: usize,
}

impl<'s, T: Lexeme<'s>> Replacer<'_, 's, T> {
    /// Replaces the macros in a run of tokens.
    fn replace(&mut self, mut words: &[(T, Span)]) -> Words<T> {
        let mut result = Vec::new();
        self.depth += 1;
        while let Some((&(token, span), rest)) = words.split_first() {
            words = rest;
            self.spend(1, span)?;
            let found = token.identifier().filter(|name| !self.open.contains(name));
            let called = words.first().is_some_and(|word| word.0.punctuation() == Some('('));
            match found.and_then(|name| self.macros.0.get_key_value(name)) {
                Some((name, found)) if called || found.formals.is_none() => {
                    let body = self.substitute(name, found, &mut words, span)?;
                    self.open.push(name);
                    let replaced = self.replace(&body)?;
                    self.open.pop();
                    self.spend(replaced.len(), span)?;
                    (self.observer)(Paste {
                        name,
                        span,
                        written: found.body.as_deref().map_or(span, extent),
                        is_argument: false,
                        again: found.again,
                        before: &result,
                        words: &replaced,
                        after: words.first().map(|word| word.0),
                    });
                    result.extend(replaced);
                }
                _ => result.push((token, span)),
            }
        }
        self.depth -= 1;
        Ok(result)
    }

    /// A macro's body with the arguments at the start of `words` put in.
    fn substitute(&mut self, name: &str, found: &Macro<'s, T>, words: &mut &[(T, Span)], span: Span) -> Words<T> {
        let formals = found.formals.as_deref().unwrap_or_default();
        let actuals = if found.formals.is_some() { arguments(words, span)? } else { Vec::new() };
        if actuals.len() != formals.len() {
            let wanted = formals.len();
            let given = actuals.len();
            return Err(Error::at(span, format!("the macro `{name}` takes {wanted} arguments, not {given}")));
        }
        let replaced = actuals.iter().map(|actual| self.replace(actual)).collect::<Result<Vec<_>, _>>()?;
        let pattern = found.body.as_ref().map_err(Error::clone)?;
        let mut body = Vec::new();
        for (position, &(token, _)) in pattern.iter().enumerate() {
            let own = [(token, span)];
            let formal = formals.iter().position(|&formal| token.identifier() == Some(formal));
            let part = formal.map_or(&own[..], |index| &replaced[index]);
            if let Some(index) = formal {
                let after = pattern.get(position + 1).map(|word| word.0);
                let written = extent(actuals[index]);
                (self.observer)(Paste {
                    name,
                    span,
                    written,
                    is_argument: true,
                    again: None,
                    before: &body,
                    words: part,
                    after,
                });
            }
            self.spend(part.len() + formals.len(), span)?;
            body.extend_from_slice(part);
        }
        Ok(body)
    }

    /// Counts work against the limits.
    fn spend(&mut self, tokens: usize, span: Span) -> Result<(), Error> {
        self.spent += tokens;
        if self.depth > MAX_NESTING {
            return Err(Error::at(span, format!("macros are nested deeper than the limit of {MAX_NESTING} levels")));
        }
        if self.spent > MAX_TOKENS { Err(too_many_tokens(span)) } else { Ok(()) }
    }
}

/// Takes a parenthesised list off the start of `words`, split at its commas.
fn arguments<'w, 's, T: Lexeme<'s>>(words: &mut &'w [(T, Span)], span: Span) -> Result<Vec<&'w [(T, Span)]>, Error> {
    let all = *words;
    let mut parts = Vec::new();
    let mut start = 1;
    let mut depth = 0;
    for (index, (token, _)) in all.iter().enumerate() {
        match token.punctuation() {
            Some('(' | '[' | '{') => depth += 1,
            Some(')' | ']' | '}') if depth > 1 => depth -= 1,
            Some(',') if depth == 1 => parts.push(&all[std::mem::replace(&mut start, index + 1)..index]),
            Some(')' | ']' | '}') => {
                parts.extend((index > 1).then(|| &all[start..index]));
                *words = &all[index + 1..];
                return Ok(parts);
            }
            _ => {}
        }
    }
    Err(Error::at(span, "the arguments of this macro never end").with_hint("close them with `)`"))
}
