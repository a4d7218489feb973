//! An automaton as text, DOT, JSON and a drawing, and in HyLaGI's layout.

mod drawing;

use std::fmt::Write;

use hydla_solver::Term;

use super::phrase::Phraser;
use super::{Format, Settings, json};
use crate::trace::automaton::{Automaton, Edge, Location, States};
use crate::trace::notation::{Notation, count};
use crate::trace::{Bound, Citation, Form, Kind, Name, Range, Symbol, write_bounds, write_symbol};

/// An automaton in a format; as text, if it has no other.
pub(crate) fn write(format: Format, automaton: &Automaton, settings: &Settings) -> String {
    match format {
        Format::Dot => dot(automaton, settings),
        Format::Json => data(automaton, settings),
        Format::Hylagi => hylagi(automaton, settings),
        Format::Svg => drawing::figure(automaton, settings),
        Format::Html => drawing::page(automaton, settings),
        _ => text(automaton, settings),
    }
}

/// A set of states in words. A quantity whose value is a parameter lends it its name: `0 < y ≤ 5`.
pub(super) fn states(phraser: &mut Phraser, States { values, region }: &States) -> String {
    let parameter = |form: &Option<Form>| {
        if let Some(Term::Leaf(Symbol::Parameter(own))) = form { Some(own.clone()) } else { None }
    };
    let names = Vec::from_iter(values.iter().filter_map(|value| Some((parameter(&value.number.exact)?, &value.name))));
    let name = |old: &Name| names.iter().find(|own| own.0 == *old).map_or(old, |own| own.1).clone();
    let rename = |form: &mut Form| {
        *form = form.map(&mut |symbol| {
            Term::Leaf(if let Symbol::Parameter(old) = symbol { Symbol::Parameter(name(old)) } else { Symbol::Time })
        })
    };
    let mut parts = Vec::new();
    for mut value in values.iter().cloned() {
        value.number.exact.iter_mut().for_each(rename);
        if parameter(&value.number.exact).is_none_or(|own| own != value.name) {
            let mut part = value.name.to_string();
            phraser.value(&mut part, &value, Kind::Point);
            parts.push(part);
        }
    }
    // The ranges of the parameters say nothing of values that are known by their bounds alone.
    let is_read = values.iter().filter_map(|own| own.number.exact.as_ref()).any(|form| form.mentions(&|_| true));
    let mut cells = if is_read { region.to_vec() } else { Vec::new() };
    for cell in &mut cells {
        for (own, range) in cell {
            *own = name(own);
            let bounds: Vec<&mut Bound> = match range {
                Range::Point(only) => vec![only],
                Range::Between(lo, hi) => lo.iter_mut().chain(hi).collect(),
            };
            bounds.into_iter().flat_map(|bound| &mut bound.value.exact).for_each(rename);
        }
    }
    parts.extend(Some(phraser.wording.condition(&cells)).filter(|condition| !condition.is_empty()));
    parts.join(", ")
}

fn joined(citations: &[Citation]) -> String {
    Vec::from_iter(citations.iter().map(|own| &*own.text)).join(", ")
}

/// What is said of a location, each line with its heading.
fn lines(phraser: &mut Phraser, location: &Location) -> Vec<(&'static str, String)> {
    let lines = [
        (if location.is_widened { "within" } else { "states" }, states(phraser, &location.states)),
        ("flow", joined(&location.flow)),
        ("adopts", location.adopted.join(", ")),
        ("drops", location.dropped.join(", ")),
        ("end", location.end.as_ref().map(|end| end.1.clone()).unwrap_or_default()),
    ];
    lines.into_iter().filter(|line| !line.1.is_empty()).collect()
}

/// The guard and the reset of an edge.
fn label(edge: &Edge) -> String {
    let parts = [("when ", joined(&edge.guard)), ("with ", joined(&edge.reset))];
    Vec::from_iter(parts.into_iter().filter(|part| !part.1.is_empty()).map(|(word, text)| word.to_owned() + &text))
        .join("  ")
}

/// Whether the graph covers every run, in a sentence.
fn summary(automaton: &Automaton) -> String {
    let size = format!(
        "{}, {}",
        count(automaton.locations.len(), "node", "nodes"),
        count(automaton.edges.len(), "edge", "edges")
    );
    match automaton.locations.iter().position(|own| own.is_open) {
        None => format!("{size}. The graph is complete: every run stays in it."),
        Some(index) => format!("{size}. The graph is not complete: runs go on from node {}.", index + 1),
    }
}

fn text(automaton: &Automaton, settings: &Settings) -> String {
    let mut phraser = Phraser::new(settings.wording());
    let mut out = String::new();
    let edges = |out: &mut String, from: Option<usize>| {
        for edge in automaton.edges.iter().filter(|edge| edge.from == from) {
            _ = writeln!(out, "{}", format!("        → {:<5} {}", edge.to + 1, label(edge)).trim_end());
        }
    };
    out.push_str("start\n");
    edges(&mut out, None);
    for (index, location) in automaton.locations.iter().enumerate() {
        _ = writeln!(out, "node {}", index + 1);
        lines(&mut phraser, location)
            .into_iter()
            .for_each(|(heading, line)| _ = writeln!(out, "        {heading:<7} {line}"));
        edges(&mut out, Some(index));
    }
    format!("{out}\n{}\n", summary(automaton))
}

/// A text for Graphviz to show as it is, between quotes.
fn escaped(text: &str) -> String {
    text.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;")
}

fn dot(automaton: &Automaton, settings: &Settings) -> String {
    let mut phraser = Phraser::new(settings.wording());
    let mut out = format!("digraph automaton {{\n  label=\"{}\";\n", summary(automaton));
    out.push_str("  node [shape=box, style=rounded];\n  0 [shape=point];\n");
    for (index, location) in automaton.locations.iter().enumerate() {
        let lines = lines(&mut phraser, location)
            .into_iter()
            .map(|(heading, line)| format!("{heading}: {}\\l", escaped(&line)));
        let style = if location.is_widened { ", style=\"rounded,dashed\"" } else { "" };
        _ = writeln!(out, "  {0} [label=\"{0}\\n{1}\"{style}];", index + 1, String::from_iter(lines));
    }
    for edge in &automaton.edges {
        let label = escaped(&label(edge)).replace("  ", "\\n");
        _ = writeln!(out, "  {} -> {} [label=\"{label}\"];", edge.from.map_or(0, |from| from + 1), edge.to + 1);
    }
    out + "}\n"
}

fn data(automaton: &Automaton, settings: &Settings) -> String {
    let citations = |out: &mut String, key: &str, all: &[Citation]| {
        _ = write!(out, ",\"{key}\":");
        json::array(out, all, |out, own| json::citation(out, own, settings));
    };
    let mut out =
        format!("{{\"format\":1,\"complete\":{},\"nodes\":", automaton.locations.iter().all(|own| !own.is_open));
    json::array(&mut out, automaton.locations.iter().enumerate(), |out, (index, location)| {
        _ = write!(out, "\n{{\"id\":{},\"widened\":{},\"values\":", index + 1, location.is_widened);
        json::values(out, &location.states.values, settings.digits);
        out.push_str(",\"region\":");
        json::region(out, &location.states.region);
        citations(out, "flow", &location.flow);
        for (key, names) in [(",\"adopted\":", &location.adopted), (",\"dropped\":", &location.dropped)] {
            out.push_str(key);
            json::names(out, names);
        }
        out.push_str(",\"stop\":");
        json::nullable(out, location.end.as_ref(), |out, (stop, why)| {
            _ = write!(out, "\"{}\",\"why\":", stop.name());
            json::string(out, why);
        });
        out.push('}');
    });
    out.push_str(",\"edges\":");
    json::array(&mut out, &automaton.edges, |out, edge| {
        out.push_str("\n{\"from\":");
        json::nullable(out, edge.from, |out, from| _ = write!(out, "{}", from + 1));
        _ = write!(out, ",\"to\":{}", edge.to + 1);
        citations(out, "guard", &edge.guard);
        citations(out, "reset", &edge.reset);
        out.push('}');
    });
    out + "}\n"
}

/// One graph of point and interval phases, each named by its values, and followed by its edges.
fn hylagi(automaton: &Automaton, settings: &Settings) -> String {
    let name = |index: usize| {
        let mut name = format!("\"Phase {}\n", index + 1);
        for value in automaton.phases[index].0.values.iter().filter(|value| settings.filter.shows(&value.name)) {
            name.extend([&value.name, " <=> "]);
            match &value.number.exact {
                Some(form) => Notation::Hydat.write(&mut name, form, &write_symbol),
                None => write_bounds(&mut name, &value.number, value.range.unwrap_or([true; 2]), settings.digits),
            }
            name.push('\n');
        }
        name + "\""
    };
    let mut out = String::from("===== Automaton1 =====\ndigraph g{\n");
    let phases = automaton.phases.iter().enumerate().map(|(index, own)| (name(index), &own.1));
    for (from, next) in [("\"init\n\"".to_owned(), &automaton.first)].into_iter().chain(phases) {
        _ = writeln!(out, "{from} [color=\"#000000\"];");
        next.iter().for_each(|to| _ = writeln!(out, "{from} -> {}[color=\"#000000\"];", name(*to)));
    }
    format!("{out}// {}\n}}\n", summary(automaton))
}
