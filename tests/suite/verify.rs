//! Verdicts on `ASSERT`s.

use serde_json::Value;

use crate::program::{SAW, assert_near, hydla};

fn verdicts(flags: &str, model: &str) -> (i32, Vec<Value>) {
    let run = hydla(&format!("verify --format json {flags}"), model);
    (run.status, run.json()["entries"].as_array().unwrap().clone())
}

#[test]
fn one_failure_does_not_hide_the_next() {
    let (status, entries) = verdicts("-t 5", &format!("{SAW} ASSERT(u < 1). ASSERT(u < 2). ASSERT(u <= 3)."));
    assert!(entries.iter().map(|entry| &entry["verdict"]).eq(["violated", "violated", "holds"]));
    assert_near(&entries[0]["violations"][0]["time"], 0.5);
    assert_near(&entries[1]["violations"][0]["time"], 1.0);
    assert_eq!(status, 1);
}

#[test]
fn a_violation_has_its_region_and_a_witness_inside() {
    // The peak is v²/20, which reaches 5 from v = 10 on.
    let model = "y = 0 & 8 <= y' <= 12, [](y'' = -10). ASSERT(y < 5).";
    let (_, entries) = verdicts("", model);
    let ranges = entries[0]["violations"].as_array().unwrap().iter().map(|each| &each["region"][0]["p[y, 1, 1]"]);
    for range in ranges {
        assert!(range["unique_value"] == "10" || range["lower_bounds"][0]["value"] == "10", "{range}");
    }
    let run = entries[0]["witness"]["run"].as_array().unwrap();
    assert!(run[0]["values"]["y'"]["lo"].as_str().unwrap().parse::<f64>().unwrap() >= 10.0);
    assert_near(&run.last().unwrap()["values"]["y"], 5.0);
    assert_eq!(verdicts("--set y'=9", model).0, 0);
}

#[test]
fn a_limit_that_was_not_asked_for_proves_nothing() {
    let model = format!("{SAW} ASSERT(u <= 3).");
    assert_eq!((verdicts("", &model).0, verdicts("-p 9", &model).0, verdicts("-p 0", &model).0), (3, 0, 3));
}

#[test]
fn a_simulation_names_the_assertion_that_fails() {
    let run = hydla("--summary --format json", format!("{SAW} ASSERT(u < 2). ASSERT(u < 1)."));
    assert_eq!((run.status, &run.json()["phases"][0]["violated"]), (0, &serde_json::json!([1])));
}

#[test]
fn nothing_to_verify_is_bad_input() {
    assert_eq!(hydla("verify", SAW).status, 2);
}

#[test]
fn a_variable_without_a_value_proves_nothing() {
    let model = "x = 0 & y = 0 & [](x' = u & y' = w & u^2 + w^2 <= 1). ASSERT(x < 1/2).";
    assert_eq!(verdicts("-t 2", model).0, 3);
}

#[test]
fn one_end_of_a_range_does_not_stand_for_all_of_it() {
    // The second refill is at 2 + 2√2·(1 - a), which is in (5/2, 3) for a = 3/4.
    let model =
        "0 <= a <= 1 & [](a' = 0), y = 1, [](y' = -sqrt(y)) << [](y- = a^2/2 => y = 2). ASSERT(t < 2.5 | y < 2).";
    assert_eq!(verdicts("-t 3", model).0, 1);
}

#[test]
fn a_violation_under_a_disturbance_has_a_constant_input() {
    let model = "x = 0 & [](x' = 1 + u & -0.1 <= u <= 0.1). ASSERT(x < 2).";
    let (status, entries) = verdicts("-t 3", model);
    let run = entries[0]["witness"]["run"].as_array().unwrap();
    assert_eq!((status, &run[1]["values"]["u"]["exact"]), (1, &Value::from("0")));
    assert_near(&run[2]["time"], 2.0);
}

#[test]
fn an_enclosure_that_overlaps_the_limit_is_no_violation() {
    // The speed is at most 3, so x stays below 7 up to t = 2.2.
    let model = "x = 0 & m = 0 & [](x' = 2 + u^2 & -1 <= u <= 1), [](m' = 0) << [](x- = 7 => m = 1). ASSERT(m = 0).";
    assert_ne!(verdicts("-t 2.2", model).1[0]["verdict"], "violated");
}

#[test]
fn kinks_poles_and_forks_hide_no_violation() {
    for (model, verdict) in [
        ("x = 2 & [](x' = -1). ASSERT(x^(-2) < 400).", "violated"),
        ("x = 0 & [](x' = 1 + x^2/9). ASSERT(min(0, 1 - x) >= 0).", "violated"),
        ("x = 0 & [](x' = 2*sqrt(x)). ASSERT(x <= 0).", "unknown"),
        ("x = 0 & [](x' = u - x^3/1000 & u = max(0, min(40, 100*sin(t) - x))). ASSERT(0 <= u <= 40).", "holds"),
    ] {
        assert_eq!(verdicts("-t 4", model).1[0]["verdict"], verdict, "{model}");
    }
}
