//! What users stored with the first release still opens whole; tests/released/README.md says how the files were made.

use std::path::Path;

use serde_json::Value;

use crate::expression::decimal;
use crate::program::{folder, hydla, hydla_in};

/// Each model, with the flags of its stored results.
const RUNS: [(&str, &str); 5] = [
    ("ball.hydla", "-t 20"),
    ("wall.hydla", "--all -p 4"),
    ("pendulum.hydla", "-p 5"),
    ("ball.shift", "-p 5"),
    ("bounce.khp", "--set h=5 --set v=0 --runs 2"),
];

fn stored(name: &str) -> String {
    std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released").join(name)).unwrap()
}

/// Whether two NUMBERs can stand for one value.
fn overlap(old: &Value, new: &Value) -> bool {
    let end = |number: &Value, side: &str| number[side].as_str().and_then(decimal);
    let is_below = |a, b| end(a, "hi").zip(end(b, "lo")).is_some_and(|(hi, lo)| hi < lo);
    new["lo"].is_string() && new["hi"].is_string() && !is_below(old, new) && !is_below(new, old)
}

/// Checks that a script that reads the old JSON finds the same in the new. Fields may be added, and sentences and
/// closed forms may be worded otherwise.
#[track_caller]
fn assert_keeps(old: &Value, new: &Value, place: &str) {
    match old {
        Value::Object(fields) => {
            assert!(!fields.contains_key("lo") || overlap(old, new), "{place}: {old} has become {new}");
            for (key, value) in fields.iter().filter(|field| field.0 != "lo" && field.0 != "hi") {
                match key.as_str() {
                    "why" | "exact" => assert!(value.is_null() || new[key].is_string(), "{place}.{key} is lost"),
                    _ => assert_keeps(
                        value,
                        new.get(key).unwrap_or_else(|| panic!("{place}.{key} is lost")),
                        &format!("{place}.{key}"),
                    ),
                }
            }
        }
        Value::Array(items) => {
            assert_eq!(Some(items.len()), new.as_array().map(Vec::len), "{place}");
            items
                .iter()
                .enumerate()
                .for_each(|(index, item)| assert_keeps(item, &new[index], &format!("{place}[{index}]")));
        }
        _ => assert_eq!(old, new, "{place}"),
    }
}

#[test]
fn stored_models_give_their_stored_json() {
    for (name, flags) in RUNS {
        let run = hydla_in(folder(&[(name, &stored(name))]), &format!("{name} {flags} --format json"), "");
        assert_keeps(&serde_json::from_str(&stored(&format!("{name}.json"))).unwrap(), &run.json(), name);
    }
}

#[test]
fn stored_hydat_files_open_whole() {
    for (name, _) in RUNS {
        let old: Value = serde_json::from_str(&stored(&format!("{name}.json"))).unwrap();
        let run = hydla("plot --format json -o run.svg -o run.html", stored(&format!("{name}.hydat")));
        assert!(run.file("run.svg").contains("<polyline") && run.file("run.html").contains("</html>"), "{name}");
        let new = run.json();
        let [old, new] = [&old, &new].map(|report| report["phases"].as_array().unwrap());
        assert_eq!(old.len(), new.len(), "{name}");
        for (old, new) in old.iter().zip(new) {
            for key in ["id", "parent", "kind", "stop"] {
                assert_eq!(old[key], new[key], "{name}: {key}");
            }
            assert!(overlap(&old["time"], &new["time"]), "{name}: {old} has become {new}");
            for (quantity, value) in old["values"].as_object().unwrap().iter().filter(|_| old["kind"] == "point") {
                assert!(overlap(value, &new["values"][quantity]), "{name}: {quantity} in {new}");
            }
        }
    }
}
