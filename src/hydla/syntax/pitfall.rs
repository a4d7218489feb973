//! Texts that are valid, but are not read as they look.

use hydla_solver::Comparison;
use rustc_hash::FxHashSet;

use super::foreign;
use super::lexer::Word;
use super::token::Token;
use super::written::Written;
use crate::source::macros::Paste;
use crate::source::{Error, Span};

/// How loosely some tokens hold together as an operand.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Binding {
    Atom,
    Product,
    Sum,
    /// They are no arithmetic expression.
    Other,
}

fn binding(words: &[Word]) -> Binding {
    let mut depth = 0;
    let mut loosest = Binding::Atom;
    for (index, (token, _)) in words.iter().enumerate() {
        let is_binary = || {
            let is_operand = |token| matches!(token, Token::Variable(_) | Token::Name(_) | Token::Number(_));
            index > 0
                && index + 1 < words.len()
                && (is_operand(words[index - 1].0)
                    || matches!(words[index - 1].0, Token::Close(_) | Token::Primes(_) | Token::Minus))
                && !matches!(words[index + 1].0, Token::Times | Token::Over | Token::Power)
        };
        loosest = loosest.max(match token {
            Token::Open(_) => (depth += 1, Binding::Atom).1,
            Token::Close(_) => (depth -= 1, Binding::Atom).1,
            _ if depth > 0 => Binding::Atom,
            Token::Plus | Token::Minus if is_binary() => Binding::Sum,
            Token::Times | Token::Over => Binding::Product,
            Token::Compare(_) | Token::And | Token::Or | Token::Comma | Token::Implies | Token::Dot => Binding::Other,
            _ => Binding::Atom,
        });
    }
    loosest
}

/// The place of the quantity that some tokens end in, if a minus follows it.
fn before_minus(words: &[Word]) -> Option<Span> {
    let [earlier @ .., (Token::Minus, _)] = words else { return None };
    let primes = earlier.iter().rev().take_while(|word| matches!(word.0, Token::Primes(_))).count();
    let (token, start) = earlier[..earlier.len() - primes].last()?;
    matches!(token, Token::Variable(_)).then(|| start.to(earlier[earlier.len() - 1].1))
}

/// Finds the macros that do not act as the values that they seem to name. Each gets one warning.
pub(super) struct Pastes<'s> {
    text: &'s str,
    warned: FxHashSet<String>,
    pub warnings: Vec<Error>,
}

impl<'s> Pastes<'s> {
    pub fn new(text: &'s str) -> Self {
        Pastes { text, warned: FxHashSet::default(), warnings: Vec::new() }
    }

    pub fn check(&mut self, paste: &Paste<Token>) {
        if !self.warned.contains(paste.name)
            && let Some(warning) = self.twice(paste).or_else(|| self.unbracketed(paste))
        {
            self.warned.insert(paste.name.into());
            self.warnings.push(warning);
        }
    }

    fn twice(&self, paste: &Paste<Token>) -> Option<Error> {
        let first = &self.text[paste.written.range()];
        let message = format!("`{}` is defined twice, and the first definition counts: `{first}`", paste.name);
        Some(Error::at(paste.again?, message).with_hint("this one has no effect; remove one of them"))
    }

    fn unbracketed(&self, paste: &Paste<Token>) -> Option<Error> {
        use Token::{Minus, Over, Power, Times};
        let Paste { name, span, written, .. } = *paste;
        let value = &self.text[written.range()];
        let before = paste.before.last().map(|word| word.0);
        let is_negative = paste.words.first()?.0 == Minus;
        let quantity = before_minus(paste.before).filter(|_| is_negative).map(|span| &self.text[span.range()]);
        let is_torn = match binding(paste.words) {
            Binding::Other => return None,
            _ if is_negative && paste.after == Some(Power) => true,
            Binding::Sum => {
                matches!(before, Some(Times | Over | Power | Minus))
                    || matches!(paste.after, Some(Times | Over | Power))
            }
            Binding::Product => matches!(before, Some(Over | Power)) || paste.after == Some(Power),
            Binding::Atom => false,
        };
        let message = match (paste.is_argument, quantity) {
            (true, _) if is_torn || quantity.is_some() => {
                format!("the argument `{value}` is pasted into `{name}` without brackets, and falls apart there")
            }
            (false, Some(quantity)) => format!(
                "`{quantity} - {name}` is read as the left limit `{quantity}-` minus {}, since `{name}` is pasted as `{value}`",
                value.trim_start_matches('-').trim()
            ),
            (false, None) if is_torn => format!("`{name}` is pasted without brackets, so `{value}` falls apart here"),
            _ => return None,
        };
        let is_constant = !paste.is_argument
            && name.starts_with(char::is_uppercase)
            && paste.words.iter().all(|word| !matches!(word.0, Token::Variable(_)));
        let hint = match is_constant {
            true => format!("put the value in brackets, or name a constant: `{name} := {value}.`"),
            false => "put it in brackets".into(),
        };
        Some(Error::at(span, message).with_hint(hint).with_fix([written.prepend("("), written.append(")")]))
    }
}

/// The first `#`, the first `->` and the first `x - -1` of a valid text.
pub(super) fn misread(whole: Written) -> impl Iterator<Item = Error> {
    let first = |check: fn(Written, usize) -> Option<Error>| (0..whole.words.len()).find_map(|at| check(whole, at));
    [first(hash), first(chained_arrow), first(minus_negative)].into_iter().flatten()
}

fn hash(whole: Written, at: usize) -> Option<Error> {
    let is_read = whole.get(at) == Some(Token::Hash) && !whole.gap(at).contains('\n');
    is_read.then(|| foreign::comment(whole.span(at, at), "`#` starts no comment, so the rest of its line counts"))
}

/// In `x- = y -> x = 0`, the arrow is a left limit and a comparison in a chain.
fn chained_arrow(whole: Written, at: usize) -> Option<Error> {
    let arrow = foreign::arrow(whole, at)?;
    let joint = whole.find(at + 2, |token| {
        matches!(token, Token::Compare(_) | Token::And | Token::Implies | Token::Dot | Token::Comma)
    });
    (whole.get(joint) == Some(Token::Compare(Comparison::Equal))).then_some(arrow)
}

fn minus_negative(whole: Written, at: usize) -> Option<Error> {
    let is_spaced = |at: usize| !whole.gap(at).is_empty();
    let is_number = matches!(whole.get(at + 2), Some(Token::Number(_) | Token::Name(_)));
    let quantity = before_minus(&whole.words[..=at])?;
    if whole.get(at + 1) != Some(Token::Minus) || !is_number || !is_spaced(at - 1) || is_spaced(at + 1) {
        return None;
    }
    let (name, size) = (&whole.text[quantity.range()], whole.spelling(at + 2));
    let message = format!("`{name} - -{size}` is read as the left limit `{name}-` minus {size}");
    let fix = whole.span(at, at + 1).replace("+ ");
    Some(Error::at(whole.span(at, at + 2), message).with_hint("to subtract a negative, add").with_fix([fix]))
}
