//! Words a syntax error from the tokens around it.

use super::lexer::Tokens;
use super::token::Token;
use crate::source::parsing::{expected, quoted, still_open};
use crate::source::{Error, Span};

/// Explains why the token at `index`, or the end of the text, does not fit.
pub(super) fn explain(text: &str, tokens: &Tokens, index: usize) -> Error {
    let found = tokens.kinds.get(index).copied();
    let before = index.checked_sub(1).map(|index| (tokens.kinds[index], tokens.spans[index]));
    let span = tokens.spans.get(index).copied().or(before.map(|(_, span)| span)).unwrap_or_default();
    let token = found.map(|_| &text[span.range()]);
    let shown = quoted(token);
    let expected = |what: &str| expected(span, what, token);
    let Some((before, before_span)) = before.filter(|(token, _)| *token != Token::Dot) else {
        return match found {
            Some(Token::Close(_)) => Error::at(span, format!("this {shown} closes nothing")),
            _ => expected("a definition or a constraint"),
        };
    };
    if before == Token::Exists {
        return expected("a variable").with_hint("a local variable is written `\\x.`");
    }
    if !ends_operand(before, index.checked_sub(2).map(|index| tokens.kinds[index])) {
        let error = expected(&format!("an operand after `{}`", &text[before_span.range()]));
        return match (before, found, tokens.kinds.get(index + 1)) {
            (_, Some(Token::Dot), Some(Token::Number(_))) => {
                error.with_hint("a number starts with a digit: `0.5`").with_fix([span.prepend("0")])
            }
            (Token::Compare(_), Some(Token::Compare(_)), _) => error.with_hint("the comparisons are = != < <= > >="),
            _ => error,
        };
    }
    let gap = text.get(Span { start: before_span.end, end: span.start }.range()).unwrap_or("");
    let starts_operand = matches!(
        found,
        Some(Token::Variable(_) | Token::Name(_) | Token::Number(_) | Token::Open('(' | '{') | Token::Always)
    );
    match (found, unclosed(tokens, index)) {
        (Some(Token::Primes(_)), _) => {
            Error::at(span, "a prime cannot follow a left limit").with_hint("primes come first: `x'-`")
        }
        (Some(Token::Defines | Token::Assign), _) => {
            Error::at(span, format!("{shown} must follow a definition's name")).with_hint(
                "a name starts with a capital, its parameters are variables, and a `.` ends what is before it",
            )
        }
        (Some(Token::Close(_)), None) => Error::at(span, format!("this {shown} closes nothing")),
        _ if starts_operand && !gap.contains('\n') && !matches!(found, Some(Token::Name(_))) => {
            let product = (gap.is_empty() && found != Some(Token::Always)).then(|| span.prepend("*"));
            expected("an operator").with_hint("write `*` for a product, `&` between constraints").with_fix(product)
        }
        (_, Some((open, place))) => {
            let close = if open == '(' { ')' } else { char::from(open as u8 + 2) };
            expected(&format!("`{close}`")).with_hint(still_open(text, &open.to_string(), place))
        }
        (Some(Token::Comma | Token::Weaker), None) => expected("`.`")
            .with_hint("`<=>` defines one constraint: join its parts with `&`, or define a program as `NAME { A, B }`"),
        _ if found.is_none() || gap.contains('\n') => Error::at(before_span, "this statement has no final `.`")
            .with_hint("add `.` after this")
            .with_fix([before_span.append(".")]),
        _ if found == Some(Token::Dot) => expected("an operand"),
        _ => expected("an operator or `.`"),
    }
}

/// Whether a token, after the one given, can be the last of an operand.
fn ends_operand(token: Token, before: Option<Token>) -> bool {
    use Token::*;
    matches!(token, Variable(_) | Name(_) | Number(_) | Truth(_) | Primes(_) | LeftLimit | Close(_))
        || token == Bar && matches!(before, Some(Name(_) | Close('}')))
}

/// The innermost bracket that is open before a token.
fn unclosed(tokens: &Tokens, index: usize) -> Option<(char, Span)> {
    let mut open = Vec::new();
    for (token, span) in tokens.kinds[..index].iter().zip(&tokens.spans) {
        match token {
            Token::Open(bracket) => open.push((*bracket, *span)),
            Token::Close(_) => _ = open.pop(),
            _ => {}
        }
    }
    open.pop()
}
