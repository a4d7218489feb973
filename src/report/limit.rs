//! Limits and series, as each listing writes them.

use std::fmt::Write as _;

use hydla_solver::{Sign, Term};

use super::json;
use super::phrase::Phraser;
use crate::trace::{Asymptotics, Expansion, Form, Kind, Limit, Number, Phase, Stop, write_form};

/// One of two words, by the sign of an infinity.
fn signed<'a>(sign: Sign, negative: &'a str, positive: &'a str) -> &'a str {
    if sign == Sign::Negative { negative } else { positive }
}

/// A series with the mark of its truncation, given how a form and an order are written.
fn series(expansion: &Expansion, [open, close]: [char; 2], write: impl Fn(&Form) -> String) -> String {
    let error = |(letter, order): &(char, Form)| format!(" + {letter}{open}{}{close}  (truncated)", write(order));
    write(&expansion.sum) + &expansion.error.as_ref().map(error).unwrap_or_default()
}

/// Appends the field `limit` of a NUMBER, and those that go with it.
pub(super) fn fields(out: &mut String, number: &Number, digits: u32) {
    let Some(asymptotics) = &number.asymptotics else { return };
    out.push_str(",\"limit\":");
    match &asymptotics.limit {
        Limit::Finite(limit) => json::number(out, limit, digits),
        Limit::Infinite(sign) => {
            let minus = signed(*sign, "-", "");
            _ = write!(out, "{{\"exact\":\"{minus}Infinity\",\"lo\":\"{minus}inf\",\"hi\":\"{minus}inf\"}}");
        }
        Limit::Unknown(why) => {
            out.push_str("null,\"why\":");
            json::string(out, why);
        }
    }
    if let Some(Expansion { sum, error }) = &asymptotics.expansion {
        out.push_str(",\"series\":{\"sum\":");
        json::form(out, sum);
        out.push_str(",\"error_order\":");
        json::nullable(out, error.as_ref(), |out, error| json::form(out, &error.1));
        out.push('}');
    }
}

/// HyLaGI's line for the limit of one number or of the two ends of a phase, and a line for a series.
pub(super) fn hylagi_lines(name: &str, numbers: &[&Number], write: &dyn Fn(&Number) -> String) -> String {
    let limit = |number: &&Number| {
        Some(match number.limit()? {
            Limit::Finite(limit) => write(limit),
            Limit::Infinite(sign) => signed(*sign, "-Infinity", "Infinity").into(),
            Limit::Unknown(why) => format!("??? (no limit is proved: {why})"),
        })
    };
    let Some(limits) = numbers.iter().map(limit).collect::<Option<Vec<_>>>() else { return String::new() };
    let gap = if name == "t" { "" } else { "  " };
    let mut out = format!("Limit({name})\t{gap}: {}\n", limits.join("->"));
    if let [number] = numbers
        && let Some(expansion) = number.varying().and_then(|own| own.expansion.as_ref())
    {
        let form = |form: &Form| write(&Number { exact: Some(form.clone()), ..Number::between((None, None)) });
        _ = writeln!(out, "Series({name})\t{gap}: {}", series(expansion, ['[', ']'], form));
    }
    out
}

/// The same for the time of a phase.
pub(super) fn hylagi_times(phase: &Phase, write: &dyn Fn(&Number) -> String) -> String {
    let mut never = Number::between((None, None));
    if phase.stop() == Some(Stop::TimeLimit) {
        never.asymptotics =
            Some(Asymptotics { limit: Limit::Infinite(Sign::Positive), expansion: None, varies: false }.into());
    }
    match phase.kind {
        Kind::Point => hylagi_lines("t", &[&phase.time], write),
        Kind::Interval => hylagi_lines("t", &[&phase.time, phase.end.as_ref().unwrap_or(&never)], write),
    }
}

impl Phraser {
    /// Appends a limit after `=` or `∈`.
    fn limit(&mut self, out: &mut String, limit: &Limit) {
        match limit {
            Limit::Finite(limit) => self.equals(out, limit),
            Limit::Infinite(sign) => out.push_str(signed(*sign, " = -∞", " = ∞")),
            Limit::Unknown(why) => out.extend([" = ?  (no limit is proved: ", why, ")"]),
        }
    }

    /// Appends `  → √2 = 1.414213562…` to a number that differs from its limit.
    pub fn arrow(&mut self, out: &mut String, number: &Number) {
        let Some(asymptotics) = number.varying().filter(|_| self.has_arrows) else { return };
        let mut text = String::new();
        self.limit(&mut text, &asymptotics.limit);
        out.extend(["  →", text.strip_prefix(" =").unwrap_or(&text.replacen(" ∈", " a value in", 1))]);
    }

    /// Appends what becomes of the ends of an interval phase.
    pub fn span_arrow(&mut self, out: &mut String, phase: &Phase) {
        let ends = Vec::from_iter(std::iter::once(&phase.time).chain(&phase.end));
        if phase.kind == Kind::Point || ends.iter().all(|end| end.varying().is_none()) {
            return;
        }
        let mut brief = |end: &&Number| {
            let mut text = String::new();
            match end.limit() {
                Some(Limit::Finite(limit)) => self.brief(&mut text, limit),
                Some(Limit::Infinite(sign)) => text.push_str(signed(*sign, "-∞", "∞")),
                _ => text.push('?'),
            }
            text
        };
        let exact =
            |end: &Number| if let Some(Limit::Finite(limit)) = end.limit() { limit.exact.clone() } else { None };
        let is_instant = ends.len() == 2 && exact(ends[0]).is_some() && exact(ends[0]) == exact(ends[1]);
        _ = match &Vec::from_iter(ends.iter().map(&mut brief))[..] {
            [start, _] if is_instant => write!(out, "  → the instant t = {start}"),
            [start, end] => write!(out, "  → {start} < t < {end}"),
            texts => write!(out, "  → {} < t", texts.join("")),
        };
    }

    /// Appends a number's lines `Limit(x)` and `Series(x)`, which stand in place of its arrow.
    pub fn limit_lines(&mut self, out: &mut String, indent: &str, name: &str, number: &Number) {
        let Some(asymptotics) = number.varying().filter(|_| !self.has_arrows) else { return };
        // The parameter itself needs no series.
        let expansion = asymptotics.expansion.as_ref().filter(|_| !matches!(number.exact, Some(Term::Leaf(_))));
        _ = write!(out, "{indent}  Limit({name}) ");
        self.limit(out, &asymptotics.limit);
        out.push('\n');
        if let Some(expansion) = expansion {
            let text = series(expansion, ['(', ')'], |form| {
                let mut text = String::new();
                write_form(&mut text, form);
                text
            });
            _ = writeln!(out, "{indent}  Series({name}) = {text}");
        }
    }
}
