//! Runs the models under tests/models and papers against the answers written beside them.
//!
//! A `.txt` table holds many models, each after a line `## name: flags`; a `.hydla` file is one. Answers are comments:
//!
//! - `//> STOP at T, T, …` starts a case: how it stops, and the times of its point phases (`...` if there are more);
//! - `//> N: x = V, …` gives values in a point phase, counted from 0 or back from -1, or in the `zeno` or `final` state;
//! - `//> end: T` is where the last interval phase ends, `//> pieces: N` counts its pieces, and `//> cases: N` the cases;
//! - `//> why: WORDS` and `//> stderr: WORDS` must be said.
//!
//! A value needs a closed form, unless it is marked `~`. `x in A..B` bounds an enclosure, `x covers A..B` is the least it
//! must hold, and `no x` has no value. Under `--limit`, a value is that of the limit.

use std::path::Path;

use dashu_base::Abs;
use serde_json::Value;

use crate::expression::{Expression, Precise, decimal, rounding};
use crate::program::{Run, hydla};
use crate::result::{Point, bounds, cases, evaluate};

/// A model with its answers.
pub struct Model {
    pub name: String,
    pub flags: String,
    pub text: String,
}

impl Model {
    pub fn run(&self, more: &str) -> Run {
        hydla(&format!("--format json {} {more}", self.flags), &self.text)
    }
}

/// The models of a table, or of a folder.
pub fn models(place: &str) -> Vec<Model> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(place);
    let mut all: Vec<Model> = match std::fs::read_dir(&path) {
        Ok(files) => {
            (files.map(|file| file.unwrap().path()).filter(|file| file.extension().is_some_and(|e| e == "hydla")))
                .map(|file| Model {
                    name: file.display().to_string(),
                    flags: String::new(),
                    text: std::fs::read_to_string(file).unwrap(),
                })
                .collect()
        }
        Err(_) => (std::fs::read_to_string(path).unwrap().split("## ").skip(1))
            .map(|entry| {
                let (title, text) = entry.split_once('\n').unwrap();
                let (name, flags) = title.split_once(':').unwrap_or((title, ""));
                Model { name: name.into(), flags: flags.into(), text: text.into() }
            })
            .collect(),
    };
    assert!(!all.is_empty(), "no models in {place}");
    all.retain(|model| model.name.contains(&std::env::var("MODEL").unwrap_or_default()));
    all
}

/// Runs a check on each model, and reports all that fail.
pub fn each(models: Vec<Model>, check: impl Fn(&Model) -> Result<(), String>) {
    let failures: Vec<String> =
        models.iter().filter_map(|m| Some(format!("{}: {}", m.name, check(m).err()?))).collect();
    assert!(failures.is_empty(), "\n{}", failures.join("\n"));
}

pub fn ensure(holds: bool, complaint: impl FnOnce() -> String) -> Result<(), String> {
    if holds { Ok(()) } else { Err(complaint().chars().take(600).collect()) }
}

/// Whether a NUMBER's bounds hold a value that is known to within `error`.
pub fn encloses(found: &Value, value: &Precise, error: &Precise) -> bool {
    let end = |side: &str| found[side].as_str().and_then(decimal);
    end("lo").is_some_and(|lo| lo <= value + error) && end("hi").is_some_and(|hi| value - error <= hi)
}

fn number(found: &Value, expected: &str) -> Result<(), String> {
    let found = match found.get("limit") {
        Some(limit) if expected == "?" => return ensure(limit.is_null(), || format!("{found} has a limit")),
        Some(limit) if expected.ends_with("Infinity") => {
            return ensure(limit["exact"] == expected, || found.to_string());
        }
        limit => limit.unwrap_or(found),
    };
    let text = expected.trim_start_matches('~');
    let value = Expression::read(text).precise(None).unwrap();
    // A rounded decimal is right to its last digit.
    let places = text.split_once('.').filter(|_| expected.starts_with('~') && decimal(text).is_some());
    let error = places.map_or(rounding(&value), |(_, places)| decimal(&format!("1e-{}", places.len())).unwrap());
    let is_tight = bounds(found).is_some_and(|(lo, hi)| hi - lo <= 1e-9 * hi.abs().max(1.0));
    let is_value = |form: &str| Expression::read(form).precise(None).is_some_and(|own| (own - &value).abs() <= error);
    let is_formed = found["exact"].as_str().map_or(expected.starts_with('~'), is_value);
    ensure(encloses(found, &value, &error) && is_tight && is_formed, || format!("{found} is not {expected}"))
}

fn state(phase: &Value, claims: &str) -> Result<(), String> {
    let get = |name: &str| if name == "t" { &phase["time"] } else { &phase["values"][name] };
    claims.split(", ").try_for_each(|claim| match claim.splitn(3, ' ').collect::<Vec<_>>()[..] {
        ["no", name] => ensure(get(name).is_null(), || format!("{name} is {}", get(name))),
        [name, "=", value] => number(get(name), value).map_err(|cause| format!("{name}: {cause}")),
        [name, kind, range] => {
            let [a, b] = <[&str; 2]>::from(range.split_once("..").unwrap()).map(|end| evaluate(end, &Point::new()));
            let fits = |(lo, hi): (f64, f64)| if kind == "in" { a <= lo && hi <= b } else { lo <= a && b <= hi };
            ensure(bounds(get(name)).is_some_and(fits), || format!("{name} is {}, not {claim}", get(name)))
        }
        _ => panic!("cannot read {claim}"),
    })
}

pub fn answers(model: &Model) -> Result<(), String> {
    let run = model.run("");
    let lines: Vec<&str> = model.text.lines().filter_map(|line| line.strip_prefix("//> ")).collect();
    ensure(!lines.is_empty(), || "no answers".into())?;
    let report = serde_json::from_str(&run.out).unwrap_or(serde_json::json!({"phases": []}));
    let (all, mut claimed, mut counted) = (cases(&report), 0, false);
    for line in lines {
        let (key, rest) = line.split_once(" at ").filter(|_| !line.contains(": ")).or(line.split_once(": ")).unwrap();
        claimed += usize::from(!line.contains(": "));
        let case = all.get(claimed.max(1) - 1).map_or(&[][..], Vec::as_slice);
        let (points, last) = (Vec::from_iter(case.iter().step_by(2)), case.last().copied().unwrap_or(&Value::Null));
        match key {
            "stderr" => ensure(run.err.contains(rest), || run.err.clone())?,
            "cases" => {
                counted = ensure(all.len().to_string() == rest, || format!("{} cases {}", all.len(), run.err))
                    .map(|()| true)?
            }
            "why" => ensure(last["why"].as_str().is_some_and(|why| why.contains(rest)), || last["why"].to_string())?,
            "pieces" => ensure(last["pieces"].as_array().map_or(0, Vec::len).to_string() == rest, || last.to_string())?,
            "end" => number(&last["end"], rest)?,
            "final" => state(&serde_json::json!({"values": last["final"]}), rest)?,
            "zeno" if line.contains(": ") => {
                state(case.iter().rev().map(|p| &p["zeno"]).find(|z| !z.is_null()).unwrap_or(&Value::Null), rest)?
            }
            _ if let Ok(index) = key.parse::<isize>() => {
                state(points.get(index.rem_euclid(points.len().max(1) as isize) as usize).ok_or("no phase")?, rest)?;
            }
            stop => {
                ensure(last["stop"] == stop, || format!("stops with {}: {} {}", last["stop"], last["why"], run.err))?;
                let times: Vec<&str> = rest.split(", ").filter(|time| *time != "...").collect();
                let enough = points.len() == times.len() || rest.ends_with("...") && points.len() >= times.len();
                ensure(enough, || {
                    format!("point phases at {:?}", Vec::from_iter(points.iter().map(|p| p["time"]["lo"].as_str())))
                })?;
                points.iter().zip(times).try_for_each(|(point, time)| number(&point["time"], time))?;
            }
        }
    }
    ensure(counted || claimed == all.len() || claimed == 0, || format!("{} cases", all.len()))
}

#[test]
fn semantics() {
    each(models("tests/models/semantics.txt"), answers);
}

#[test]
fn closed_forms() {
    each(models("tests/models/closed.txt"), answers);
}

#[test]
fn parameters() {
    each(models("tests/models/cases.txt"), answers);
}

#[test]
fn enclosures() {
    each(models("tests/models/enclosed.txt"), answers);
}

#[test]
fn kinks_poles_and_edges() {
    each(models("tests/models/edges.txt"), answers);
}

#[test]
fn stiff_systems() {
    each(models("tests/models/stiff.txt"), answers);
}

#[test]
fn compiled_transitions() {
    each(models("tests/models/compiled.txt"), answers);
}

#[test]
fn zeno_points() {
    each(models("tests/models/zeno.txt"), answers);
}

#[test]
fn examples_with_answers() {
    each(models("hydla-examples").into_iter().filter(|model| model.text.contains("//> ")).collect(), answers);
}

#[test]
fn the_semantics_paper() {
    each(models("papers/ueda-hosobe-ishii"), answers);
}
