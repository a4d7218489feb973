//! Imports run one way; docs/architecture.md draws the layers.

use std::path::Path;

/// For some folders: each module, and those beside it that it stands on. It may import them, and whatever they may.
const LAYERS: &[(&str, &str)] = &[
    (
        "src",
        "source:; trace: source; report: trace; engine: trace; hydla: engine; programs: engine; shift: engine;
         library: hydla programs shift report; cli: library",
    ),
    ("src/hydla", "syntax:; model: syntax; simulate: model; verify: simulate; automaton: simulate; graph: model"),
    (
        "src/programs",
        "tree:; syntax: tree; flow: tree; print:; inequalities:; invariants: inequalities;
         symbolic: flow print invariants; concrete: symbolic; paths: symbolic; runs: concrete; verify: concrete syntax",
    ),
    (
        "src/shift",
        "syntax:; value: syntax; model: value; check: model; library:; foreign: check library; world: foreign",
    ),
    (
        "src/cli",
        "console:; signal: console; relay: signal; destination: relay; arguments: signal; compatibility: arguments;
         output: arguments destination; run: output; automaton: run; commands: automaton compatibility;
         serve: compatibility destination",
    ),
    (
        "src/cli/serve",
        "http:; access: http; assets: http; encoding:; document: encoding; problems:; handle:;
         simulation: handle problems; job: simulation; runs: job http; routes: access assets document runs",
    ),
    (
        "solver/src",
        "logic:; meter:; algebra: logic meter; term: logic; calculus: term algebra; switching: term;
         summands: term; removable: summands calculus; enclosure: removable switching;
         taylor: enclosure; number: enclosure; context: number; region: context;
         equations: region; limit: equations; flow: equations taylor; roots: flow; events: roots; orbit: events; elimination: region",
    ),
];

/// The recursion that the mathematics has: the normal form of a number asks for signs, and a sign cuts a region at numbers.
/// Enclosures and signs next to 0 come from series, whose coefficients are numbers again.
const EXCEPTIONS: [(&str, &str); 4] = [
    ("solver/src/number", "context"),
    ("solver/src/context", "region"),
    ("solver/src/number", "limit"),
    ("solver/src/region", "limit"),
];

/// The modules of the names that the solver's root exports.
const EXPORTS: [(&str, &str); 5] = [
    ("context", "Context Doubt Interrupt Outcome"),
    ("logic", "Comparison Sign"),
    ("number", "Real"),
    ("region", "Region"),
    ("term", "Extremum Function Term"),
];

/// The paths that a text starts with: one, or those of a `use` tree.
fn paths(text: &str) -> Vec<String> {
    let end = text.find(|c: char| !c.is_alphanumeric() && c != '_' && c != ':').unwrap_or(text.len());
    let (stem, rest) = text.split_at(end);
    if !stem.ends_with("::") || !rest.starts_with('{') {
        return vec![stem.into()];
    }
    let list = rest[1..rest.find('}').unwrap()].split(',');
    list.map(|item| format!("{stem}{}", paths(item.trim())[0])).collect()
}

/// What a module mentions of its own crate, each as a path from the checkout.
fn imports(module: &str, text: &str) -> Vec<String> {
    let text = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let code = Vec::from_iter(text.lines().filter(|line| !line.trim_start().starts_with("//"))).join("\n");
    let starts = code.match_indices("crate::").chain(code.match_indices("super::"));
    let starts = starts.filter(|(at, _)| !code[..*at].ends_with("::") && !code[..*at].ends_with("pub(in "));
    let absolute = |path: String| {
        let mut parts = Vec::from_iter(module.split('/'));
        for part in path.split("::") {
            match part {
                "crate" => parts.truncate(parts.iter().position(|part| *part == "src").unwrap() + 1),
                "super" => _ = parts.pop(),
                _ if parts == ["solver", "src"] => parts.push(
                    EXPORTS.iter().find(|own| own.1.split(' ').any(|name| name == part)).map_or(part, |own| own.0),
                ),
                _ => parts.push(part),
            }
        }
        parts.join("/")
    };
    starts.flat_map(|(at, _)| paths(&code[at..])).map(absolute).collect()
}

/// The modules that one stands on directly.
fn below<'a>(layers: &'a str, name: &str) -> Option<impl Iterator<Item = &'a str> + use<'a>> {
    layers.split(';').find_map(|entry| entry.trim().strip_prefix(name)?.strip_prefix(':')).map(str::split_whitespace)
}

fn stands_on(layers: &str, name: &str, other: &str) -> bool {
    below(layers, name).unwrap().any(|lower| lower == other || stands_on(layers, lower, other))
}

/// The imports of a module that run the wrong way.
fn faults(module: &str, text: &str) -> Vec<String> {
    let mut faults = Vec::new();
    for (folder, layers) in LAYERS {
        let child = |path: &str| Some(path.strip_prefix(folder)?.strip_prefix('/')?.split('/').next()?.to_owned());
        let Some(own) = child(module) else { continue };
        assert!(below(layers, &own).is_some(), "give {folder}/{own} a place among the layers");
        for other in imports(module, text).iter().filter_map(|path| child(path)) {
            let is_exception = EXCEPTIONS.contains(&(&format!("{folder}/{own}"), &other));
            // The command may name errors and phases, but reaches the rest through the library alone.
            let is_hidden = own == "cli" && !["library", "source", "trace"].contains(&&*other);
            let is_allowed = stands_on(layers, &own, &other) && !is_hidden || is_exception;
            if other != own && below(layers, &other).is_some() && !is_allowed {
                faults.push(format!("{module} imports {folder}/{other}"));
            }
        }
    }
    faults
}

#[test]
fn imports_run_one_way() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut pending = vec![root.join("src"), root.join("solver/src")];
    let mut all = std::collections::BTreeSet::new();
    while let Some(path) = pending.pop() {
        let name = path.strip_prefix(root).unwrap().to_str().unwrap().replace('\\', "/");
        if path.is_dir() {
            pending.extend(path.read_dir().unwrap().map(|entry| entry.unwrap().path()));
        } else if let Some(module) = name.strip_suffix(".rs")
            && !["/lib", "/main", "/tests"].iter().any(|ending| module.ends_with(ending))
        {
            all.extend(faults(module.trim_end_matches("/mod"), &std::fs::read_to_string(path).unwrap()));
        }
    }
    assert!(all.is_empty(), "{all:#?}");
}

#[test]
fn a_wrong_import_is_found_in_any_spelling() {
    assert_eq!(faults("src/report/text", "use crate::{trace::Phase, engine};"), ["src/report/text imports src/engine"]);
    assert_eq!(faults("src/shift", "fn f() { super::hydla::g() }"), ["src/shift imports src/hydla"]);
    assert_eq!(
        faults("solver/src/taylor/set", "use crate::{Real, Sign};"),
        ["solver/src/taylor/set imports solver/src/number"]
    );
    assert!(faults("src/cli/run", "use super::console;\nuse crate::library::Program;").is_empty());
}
