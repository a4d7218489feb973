//! The results of `verify`, as text and as JSON.

use std::fmt::Write;

use super::phrase::{Phraser, abbreviation};
use super::{automaton, json};
use crate::trace::verdict::{Continuation, Entry, Step, Witness};
use crate::trace::{Kind, Phase, Wording, short_name, tidy, write_form};

/// The phases shown at each end of a long witness in text.
const SHOWN: usize = 10;

/// Entries for people.
pub(crate) fn text(entries: &[Entry], wording: Wording) -> String {
    let mut out = String::new();
    let mut phraser = Phraser::new(wording);
    for entry in entries {
        _ = writeln!(out, "{}\n  {}: {}", entry.name, entry.verdict.name(), entry.why);
        let is_temporal = entry.witness.as_ref().is_some_and(|witness| witness.continuation.is_some());
        for condition in entry.violations.iter().filter(|_| is_temporal).map(|own| wording.condition(&own.region)) {
            out.extend(["  fails where ", &condition, "\n"].into_iter().filter(|_| !condition.is_empty()));
        }
        for phase in entry.violations.iter().filter(|_| !is_temporal) {
            out.push_str(if phase.kind == Kind::Point { "  fails at t" } else { "  fails right after t" });
            phraser.equals(&mut out, &phase.time);
            let condition = wording.condition(&phase.region);
            out.extend([if condition.is_empty() { "" } else { "\n    where " }, &condition, "\n"]);
        }
        if let Some(witness) = &entry.witness {
            witness_text(&mut out, witness, &mut phraser);
        }
    }
    out
}

/// Appends a witness: its parameters and inputs, its events, and its first and last values.
fn witness_text(out: &mut String, witness: &Witness, phraser: &mut Phraser) {
    out.push_str("  witness, replayed");
    for (position, (name, value)) in witness.parameters.iter().enumerate() {
        out.extend([if position == 0 { " with " } else { ", " }, &short_name(name), " = "]);
        write_form(out, &tidy(value));
    }
    out.push_str(":\n");
    for (name, signal) in &witness.inputs {
        for (time, value) in signal.iter().take(4 * SHOWN) {
            out.extend(["    input ", name]);
            phraser.equals(out, value);
            out.push_str(" from t");
            phraser.equals(out, time);
            out.push('\n');
        }
        out.push_str(if signal.len() > 4 * SHOWN { "    …\n" } else { "" });
    }
    for Step { what, position: (line, column), value } in witness.choices.iter().take(4 * SHOWN) {
        _ = write!(out, "    at {line}:{column}, {what}");
        phraser.equals(out, value);
        out.push('\n');
    }
    out.push_str(if witness.choices.len() > 4 * SHOWN { "    …\n" } else { "" });
    let last = witness.run.len().saturating_sub(1);
    for (index, phase) in witness.run.iter().enumerate() {
        if (2 * SHOWN..last.saturating_sub(2 * SHOWN)).contains(&index) {
            out.push_str(if index == 2 * SHOWN { "    …\n" } else { "" });
        } else if phase.kind == Kind::Point || index == last {
            _ = write!(out, "    {} {:<4} ", abbreviation(phase.kind), phase.depth);
            phraser.time(out, phase);
            phase.fired.iter().for_each(|guard| out.extend([", fired ", &guard.module]));
            phase.dropped.iter().for_each(|module| out.extend([", dropped ", module]));
            out.push('\n');
        }
        for value in phase.values.iter().filter(|_| index == 0 || index == last) {
            out.extend(["            ", &value.name]);
            phraser.value(out, value, phase.kind);
            out.push('\n');
        }
    }
    if let Some(continuation) = &witness.continuation {
        out.extend(["    ", &sentence(continuation, &witness.run, phraser), "\n"]);
    }
}

/// How a run goes on, in words.
fn sentence(continuation: &Continuation, run: &[Phase], phraser: &mut Phraser) -> String {
    let name = |phase: Option<&Phase>| phase.map(|own| format!("{} {}", abbreviation(own.kind), own.depth));
    let cycle = |start: usize| [run.get(start), run.last()].map(|phase| name(phase).unwrap_or_default()).join(" to ");
    match continuation {
        Continuation::Any => "then it fails whatever follows".into(),
        Continuation::None => format!("then {}", run.last().and_then(Phase::why).unwrap_or("the run ends")),
        Continuation::Loop(start) => format!("then {} repeat for ever", cycle(*start)),
        Continuation::Zeno(start) => format!("then {} repeat ever faster, up to a Zeno point", cycle(*start)),
        Continuation::Within(set) => format!("then it fails along every run from {}", automaton::states(phraser, set)),
    }
}

/// Entries for programs.
pub(crate) fn json(entries: &[Entry], wording: Wording) -> String {
    let digits = wording.digits;
    let mut out = String::from("{\"format\":1,\"entries\":");
    json::array(&mut out, entries, |out, entry| {
        out.push_str("\n{\"name\":");
        json::string(out, &entry.name);
        _ = write!(out, ",\"verdict\":\"{}\",\"why\":", entry.verdict.name());
        json::string(out, &entry.why);
        out.push_str(",\"violations\":");
        json::array(out, &entry.violations, |out, phase| {
            _ = write!(out, "{{\"attained\":{},\"time\":", phase.kind == Kind::Point);
            json::number(out, &phase.time, digits);
            out.push_str(",\"region\":");
            json::region(out, &phase.region);
            out.push('}');
        });
        if let Some(witness) = &entry.witness {
            _ = write!(out, ",\"partial\":{}", entry.is_partial);
            out.push_str(",\"witness\":{\"parameters\":");
            json::object(out, witness.parameters.iter().map(|(name, value)| (&**name, value)), json::form);
            out.push_str(",\"inputs\":");
            json::object(out, witness.inputs.iter().map(|(name, signal)| (&**name, signal)), |out, signal| {
                json::array(out, signal, |out, (time, value)| {
                    out.push_str("{\"from\":");
                    json::number(out, time, digits);
                    out.push_str(",\"value\":");
                    json::number(out, value, digits);
                    out.push('}');
                });
            });
            out.push_str(",\"choices\":");
            json::array(out, &witness.choices, |out, Step { what, position: (line, column), value }| {
                _ = write!(out, "{{\"what\":\"{what}\",\"line\":{line},\"column\":{column},\"value\":");
                json::number(out, value, digits);
                out.push('}');
            });
            if let Some(continuation) = &witness.continuation {
                out.push_str(",\"then\":");
                json::string(out, &sentence(continuation, &witness.run, &mut Phraser::new(wording)));
                if let Continuation::Loop(start) | Continuation::Zeno(start) = continuation {
                    _ = write!(out, ",\"loop\":{start}");
                }
            }
            out.push_str(",\"run\":");
            json::array(out, &witness.run, |out, phase| step(out, phase, digits));
            out.push('}');
        }
        out.push('}');
    });
    out + "}\n"
}

/// Appends one phase of a witness.
fn step(out: &mut String, phase: &Phase, digits: u32) {
    _ = write!(out, "{{\"kind\":\"{}\",\"time\":", if phase.kind == Kind::Point { "point" } else { "interval" });
    json::number(out, &phase.time, digits);
    if phase.kind == Kind::Interval {
        out.push_str(",\"end\":");
        json::nullable(out, phase.end.as_ref(), |out, end| json::number(out, end, digits));
    }
    out.push_str(",\"values\":");
    json::values(out, &phase.values, digits);
    out.push_str(",\"dropped\":");
    json::names(out, &phase.dropped);
    out.push('}');
}
