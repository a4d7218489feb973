//! The spellings of other languages, and what they are in HydLa.
//!
//! Most of them are valid somewhere, so they are looked for only in a statement that has failed.

use hydla_solver::Comparison;
use rustc_hash::FxHashSet;

use super::token::Token::{self, *};
use super::written::Written;
use crate::source::{Edit, Error, Span};

/// The most tokens of a statement that are searched, since some patterns look ahead from each.
const SEARCHED: usize = 2_000;

/// The most statements that one message corrects.
const MENDED: usize = 12;

/// Words of other languages with HydLa's for them.
const WORDS: [(&str, &str); 12] = [
    ("true", "$TRUE"),
    ("True", "$TRUE"),
    ("TRUE", "$TRUE"),
    ("false", "$FALSE"),
    ("False", "$FALSE"),
    ("FALSE", "$FALSE"),
    ("PI", "Pi"),
    ("Inf", "Infinity"),
    ("always", "[]"),
    ("assert", "ASSERT"),
    ("Assert", "ASSERT"),
    ("sgn", "sign"),
];

/// The spelling that is to blame for an error, if there is one.
pub(super) fn blame(whole: Written, error: &Error) -> Option<Error> {
    if let Some(language) = language(whole) {
        return Some(language);
    }
    let failed = error.span()?;
    if let Some(at) = whole.words.iter().position(|word| word.0 == Hash) {
        return Some(comment(whole.span(at, at), "`#` starts no comment"));
    }
    let defined = |kinds: &[Token]| {
        let named = whole.statements().filter(|own| own.get(head_end(*own)).is_some_and(|next| kinds.contains(&next)));
        FxHashSet::from_iter(named.map(|own| own.spelling(0)))
    };
    let (values, modules) = (defined(&[Assign]), defined(&[Defines, Open('{')]));
    let statement = whole.statements().take_while(|own| own.words[0].1.range().start <= failed.range().start).last()?;
    let statement = Written { words: &statement.words[..statement.words.len().min(SEARCHED)], ..statement };
    let is_defined = |name: &str| values.contains(name) || modules.contains(name);
    let inner = |at: usize| {
        punctuation(statement, at)
            .or_else(|| decimal_comma(statement, at, failed))
            .or_else(|| arrow(statement, at))
            .or_else(|| conditional(statement, at))
            .or_else(|| connective(statement, at, &values))
            .or_else(|| call(statement, at))
            .or_else(|| word(statement, at, failed).filter(|_| !is_defined(statement.spelling(at))))
    };
    let head_of = |own: Written| head(own, is_defined(own.spelling(0)));
    // Who writes one definition so writes them all so.
    let alike = |found: Error| {
        let all = whole.statements().filter_map(head_of).filter(|other| other.message() == found.message());
        all.take(MENDED).reduce(Error::with_fix_of).unwrap_or(found)
    };
    let head = head_of(statement).map(alike);
    head.or_else(|| leibniz(statement)).or_else(|| (0..statement.words.len()).find_map(inner))
}

/// An error that says what to write instead.
fn respell(span: Span, message: impl Into<String>, new: &str) -> Error {
    Error::at(span, message).with_hint(format!("write `{new}`")).with_fix([span.replace(new)])
}

/// The error for a sign that starts a comment elsewhere.
pub(super) fn comment(span: Span, message: &str) -> Error {
    Error::at(span, message).with_hint("a comment starts with `//`").with_fix([span.replace("//")])
}

/// A whole file in another language.
fn language(whole: Written) -> Option<Error> {
    let is_hydla = whole.words.iter().any(|word| word.0 == Defines);
    let has = |name: &str| whole.words.iter().any(|word| word.0 == Variable(name));
    (0..whole.words.len()).filter(|_| !is_hydla).find_map(|at| {
        let (language, hint) = match (whole.get(at)?, whole.get(at + 1)?, whole.get(at + 2)?) {
            (Variable("type"), Name(_) | Variable(_), Open('{')) => {
                ("SHIFT", "give the file a name that ends in .shift")
            }
            (Name("ArchiveEntry"), ..) => ("a KeYmaera X archive", "give the file a name that ends in .kyx"),
            (Variable("model"), Name(_), _) if at < SEARCHED && has("equation") => {
                ("Modelica", "docs/idioms.md shows how its constructs are written in HydLa")
            }
            _ => return None,
        };
        Some(
            Error::at(whole.span(at, at + 1), format!("this looks like {language}, and is read as HydLa"))
                .with_hint(hint),
        )
    })
}

/// The position after a statement's first name and its parameters.
fn head_end(statement: Written) -> usize {
    statement.closing(1).filter(|_| statement.get(1) == Some(Open('('))).map_or(1, |close| close + 1)
}

/// A definition with the wrong sign, or the wrong kind of name.
fn head(statement: Written, is_defined: bool) -> Option<Error> {
    let name = statement.spelling(0);
    let sign = head_end(statement);
    let is_sign = |at: &usize| {
        matches!(statement.get(*at), Some(Compare(_) | Minus | Implies | Defines | Assign))
            || statement.spelling(*at) == ":"
    };
    // The tokens of `<->` or `<==>`, but not the minus of a value.
    let is_joined =
        |at: &usize| is_sign(at) && statement.gap(at - 1).is_empty() && statement.spelling(sign).starts_with('<');
    let last = (sign + 1..).take_while(is_joined).last().unwrap_or(sign);
    let body = statement.words.get(last + 1..).filter(|body| !body.is_empty())?;
    let is_logical = |token| matches!(token, Compare(_) | Always | Truth(_));
    let first = body.iter().map(|word| word.0).find(|token| is_logical(*token) || matches!(token, And | Open('{')));
    let is_constraint = first.is_some_and(is_logical);
    let is_number = sign == 1
        && body.iter().all(|word| {
            matches!(word.0, Number(_) | Plus | Minus | Times | Over | Power | Open('(') | Close(')') | Name("Pi"))
        });
    let span = statement.span(sign, last);
    match (statement.get(0)?, statement.get(sign)?) {
        (Variable(_), Assign) if is_number => {
            let capital = name.to_uppercase();
            let error =
                Error::at(statement.span(0, 0), format!("`{name}` starts with a small letter, so it is a variable"));
            Some(
                error
                    .with_hint(format!("call the constant `{capital}`, here and wherever it is used"))
                    .with_fix([statement.span(0, 0).replace(capital)]),
            )
        }
        (Name(_), Defines | Open('{')) if let Some(error) = capital_parameter(statement, sign) => Some(error),
        (Name(_), Defines) if is_number => Some(respell(span, "a constant is named with `:=`", ":=")),
        (Name(_), Assign) if is_constraint => Some(respell(span, "a definition is written with `<=>`", "<=>")),
        (Name(_), _) if is_defined || !is_sign(&sign) => None,
        (Name(_), _) if is_constraint => Some(respell(span, "a definition is written with `<=>`", "<=>")),
        (Name(_), Compare(Comparison::Equal)) if is_number => {
            Some(respell(span, "a constant is named with `:=`", ":="))
        }
        _ => None,
    }
}

/// `DROP(H) <=> y = H`
fn capital_parameter(statement: Written, end: usize) -> Option<Error> {
    let capitals = Vec::from_iter(statement.words[1..end].iter().filter(|word| matches!(word.0, Name(_))));
    let first = capitals.first()?;
    let lower = |span: Span| statement.text[span.range()].to_lowercase();
    let uses = statement.words[1..].iter().filter(|word| capitals.iter().any(|capital| capital.0 == word.0));
    let is_taken =
        |span: Span| lower(span) == "t" || statement.words.iter().any(|word| word.0 == Variable(&lower(span)));
    let new = |span: Span| lower(span) + if is_taken(span) { "0" } else { "" };
    let message = format!("the parameter `{}` starts with a capital", &statement.text[first.1.range()]);
    let hint = format!("a parameter starts with a small letter: write `{}`", new(first.1));
    Some(Error::at(first.1, message).with_hint(hint).with_fix(uses.map(|word| word.1.replace(new(word.1)))))
}

/// `dx/dt`, where `dt` is no variable of the model's own.
pub(super) fn leibniz(whole: Written) -> Option<Error> {
    let is_step = |at: &usize| matches!(whole.get(*at), Some(Variable("dt" | "dt2")));
    let steps = Vec::from_iter((0..whole.words.len()).filter(is_step));
    if steps.iter().any(|at| whole.before(*at) != Some(Over)) {
        return None;
    }
    let respelt = |&at: &usize| -> Option<Edit> {
        let first = at.checked_sub(2)?;
        let Variable(above) = whole.get(first)? else { return None };
        let (stem, primes) = if whole.spelling(at) == "dt2" { ("d2", "''") } else { ("d", "'") };
        let name = above.strip_prefix(stem).filter(|name| !name.is_empty())?;
        let is_whole = whole.get(at + 1) != Some(Power) && !matches!(whole.before(first), Some(Number(_)));
        is_whole.then(|| whole.span(first, at).replace(format!("{name}{primes}")))
    };
    let is_derivative = |at: &&usize| (at.saturating_sub(5)..**at).any(|near| whole.spelling(near).starts_with('d'));
    let at = *steps.iter().find(is_derivative)?;
    let (span, new) = respelt(&at).unwrap_or((whole.span(at - 1, at), "x'".into()));
    let error =
        Error::at(span, format!("`{}` is a quotient of variables, not a derivative", &whole.text[span.range()]));
    Some(error.with_hint(format!("a derivative is written `{new}`")).with_fix(steps.iter().filter_map(respelt)))
}

/// Single signs, and pairs of them.
fn punctuation(statement: Written, at: usize) -> Option<Error> {
    let span = statement.span(at, at);
    let follows_operand = at > 0 && !statement.gap(at - 1).contains('\n');
    let pair = statement.get(at + 1).filter(|_| statement.gap(at).is_empty()).map(|_| statement.slice(at, at + 1));
    let both = |message: &str, new: &str| Some(respell(statement.span(at, at + 1), message, new));
    match (statement.spelling(at), pair) {
        ("%", _) if follows_operand => Some(
            Error::at(span, "`%` is no operator")
                .with_hint("a remainder is `mod(a, b)`, and a comment starts with `//`"),
        ),
        ("%", _) => Some(comment(span, "`%` starts no comment")),
        (";", _) if statement.gap(at).contains('\n') => Some(respell(span, "a statement ends with `.`", ".")),
        (":=", _) if matches!(statement.before(at), Some(Variable(_) | Primes(_))) => {
            Some(respell(span, "a variable gets its value by an equation, with `x-` for its old value", "="))
        }
        (_, Some("<>" | "~=" | "/=")) => both("\"not equal\" is written `!=`", "!="),
        (_, Some("=<")) => both("\"at most\" is written `<=`", "<="),
        (_, Some(">>")) => Some(
            Error::at(statement.span(at, at + 1), "there is no `>>`")
                .with_hint("the weaker module comes first: `WEAK << STRONG`"),
        ),
        (sign, Some("+=" | "*=")) if let Some(Variable(name)) = statement.before(at) => {
            both("a variable gets its value by an equation, with `x-` for its old value", &format!("= {name}- {sign}"))
        }
        _ => None,
    }
}

/// `0,5`; among arguments only if the call is what has failed.
fn decimal_comma(statement: Written, at: usize, failed: Span) -> Option<Error> {
    let (Number(whole), Comma, Number(part)) = (statement.get(at)?, statement.get(at + 1)?, statement.get(at + 2)?)
    else {
        return None;
    };
    let is_tight = statement.gap(at).is_empty() && statement.gap(at + 1).is_empty();
    let open = (0..at).rfind(|open| statement.closing(*open).is_some_and(|close| close > at));
    let is_list = open.is_some_and(|open| match (statement.before(open), statement.get(open)) {
        (Some(Variable(_) | Name(_)), Some(Open('('))) => {
            statement.words[open - 1].1.range().start != failed.range().start
        }
        (_, bracket) => bracket == Some(Open('{')),
    });
    (is_tight && !is_list && !whole.contains('.') && !part.contains('.')).then(|| {
        respell(statement.span(at, at + 2), "a number has a decimal point, not a comma", &format!("{whole}.{part}"))
    })
}

/// `->`, with a space before it, so that it is not `x- > …`.
pub(super) fn arrow(statement: Written, at: usize) -> Option<Error> {
    let is_arrow = statement.get(at)? == Minus && statement.spelling(at + 1) == ">" && statement.gap(at).is_empty();
    let is_apart = || !statement.gap(at - 1).is_empty() || matches!(statement.before(at), Some(Number(_) | Close(_)));
    (is_arrow && at > 0 && is_apart())
        .then(|| respell(statement.span(at, at + 1), "a conditional is written with `=>`, not `->`", "=>"))
}

/// `if G then C else D`, `u = if G then a else b` and `when G then C`.
fn conditional(statement: Written, at: usize) -> Option<Error> {
    let Variable(keyword @ ("if" | "when")) = statement.get(at)? else { return None };
    if !matches!(statement.get(at + 1)?, Variable(_) | Name(_) | Number(_) | Open('(') | Not) {
        return None;
    }
    let then = statement.find(at + 1, |token| token == Variable("then"));
    let otherwise = statement.find(then, |token| token == Variable("else"));
    let end = statement.find(then, |token| token == Variable("end"));
    let is_value = statement.before(at) == Some(Compare(Comparison::Equal));
    let is_side = |index: &usize| matches!(statement.get(*index), Some(Variable(_) | Primes(_)));
    let first = if is_value { (0..at - 1).rev().take_while(is_side).last() } else { Some(at) };
    let fix =
        first.filter(|_| statement.get(then) == Some(Variable("then")) && then + 1 < otherwise.min(end)).map(|first| {
            let side = if is_value { format!("{} ", statement.slice(first, at - 1)) } else { String::new() };
            let guard = statement.slice(at + 1, then - 1);
            let taken = format!("{guard} => {side}{}", statement.slice(then + 1, otherwise.min(end) - 1));
            let last = if statement.get(end) == Some(Variable("end")) {
                (end + 1).min(statement.words.len() - 1)
            } else {
                end - 1
            };
            statement.span(first, last).replace(match otherwise + 1 < end {
                true => format!("({taken}) & (!({guard}) => {side}{})", statement.slice(otherwise + 1, end - 1)),
                false => taken,
            })
        });
    let error = Error::at(statement.span(at, at), format!("HydLa has no `{keyword}`"));
    Some(error.with_hint("write `G => C`: the constraint C holds whenever the guard G does").with_fix(fix))
}

/// `and`, `or` and `not`, unless they join lists.
fn connective(statement: Written, at: usize, lists: &FxHashSet<&str>) -> Option<Error> {
    let sign = |at: usize| {
        let is_list = |token| match token {
            Some(Name(name)) => lists.contains(name) && statement.before(at) != Some(Compare(Comparison::Equal)),
            token => matches!(token, Some(Open('{') | Close('}'))),
        };
        let is_operand =
            matches!(statement.get(at + 1)?, Variable(_) | Name(_) | Number(_) | Open('(') | Always | Not | Minus);
        let joins_lists = is_list(statement.before(at)) && is_list(statement.get(at + 1));
        match statement.spelling(at) {
            _ if !is_operand || joins_lists => None,
            "and" | "AND" => Some("&"),
            "or" | "OR" => Some("|"),
            "not" | "NOT" => Some("!"),
            _ => None,
        }
    };
    let new = sign(at)?;
    let all = (at..statement.words.len()).filter_map(|at| Some(statement.span(at, at).replace(sign(at)?)));
    let message = format!("`{}` is not a logical operator here", statement.spelling(at));
    Some(Error::at(statement.span(at, at), message).with_hint(format!("write `{new}`")).with_fix(all))
}

/// `der(x)`, `pre(x)`, `reinit(x, e)`, `pow(a, b)`, `x(0)` and `x(t)`.
fn call(statement: Written, at: usize) -> Option<Error> {
    let (span, new, message) = respelt_call(statement, at)?;
    let mut reach = 0;
    let outermost = (at..statement.words.len()).filter_map(|at| respelt_call(statement, at)).filter(|(own, ..)| {
        let is_outermost = own.range().start >= reach;
        reach = reach.max(own.range().end);
        is_outermost
    });
    let all = Vec::from_iter(outermost.map(|(own, new, _)| own.replace(new)));
    Some(Error::at(span, format!("{message} `{new}`")).with_hint(format!("write `{new}`")).with_fix(all))
}

/// The place of such a call, what to write there, and the start of a sentence on it.
fn respelt_call(statement: Written, at: usize) -> Option<(Span, String, &'static str)> {
    let Variable(name) = statement.get(at)? else { return None };
    let open = at + 1 + (at + 1..).take_while(|next| matches!(statement.get(*next), Some(Primes(_)))).count();
    let close = statement.closing(open).filter(|close| *close > open + 1 && statement.get(open) == Some(Open('(')))?;
    let comma = statement.find(open + 1, |token| token == Comma);
    let first = || match respelt_call(statement, open + 1) {
        Some((span, inner, _)) if span == statement.span(open + 1, comma - 1) => inner,
        _ => statement.slice(open + 1, comma - 1).into(),
    };
    let second = (open + 1 < comma && comma + 1 < close).then(|| statement.slice(comma + 1, close - 1));
    let is_set = statement.get(close + 1) == Some(Compare(Comparison::Equal))
        && (open > at + 1 || statement.before(at).is_none_or(|before| matches!(before, Defines | And | Comma)));
    let (new, message) = match (name, second) {
        _ if comma == open + 1 => return None,
        ("der" | "diff" | "dot" | "ddt", _) => (first() + "'", "a derivative is written"),
        ("pre" | "prev", None) => (first() + "-", "the value just before now is written"),
        ("reinit", Some(value)) => (format!("{} = {value}", first()), "a reset is an equation:"),
        ("pow", Some(exponent)) => (format!("({})^({exponent})", first()), "a power is written"),
        (_, None) if is_set && name.len() < 3 && matches!(statement.slice(open + 1, close - 1), "0" | "t") => {
            (statement.slice(at, open - 1).into(), "a variable takes no time; without `[]`, its value at t = 0 is")
        }
        _ => return None,
    };
    Some((statement.span(at, close), new, message))
}

/// One of [`WORDS`], at the place of the error.
fn word(statement: Written, at: usize, failed: Span) -> Option<Error> {
    let span = statement.span(at, at);
    let (old, new) = WORDS.iter().find(|entry| entry.0 == statement.spelling(at))?;
    if span.range().start != failed.range().start && statement.words.get(at + 1).map(|next| next.1) != Some(failed) {
        return None;
    }
    Some(match matches!(statement.before(at), Some(Compare(_))) && new.starts_with('$') {
        true => respell(span, "every variable is a number", if *new == "$TRUE" { "1" } else { "0" }),
        false => respell(span, format!("`{old}` is spelt `{new}`"), new),
    })
}
