//! Every example runs, and gives what its physics says.

use std::f64::consts::{PI, SQRT_2};

use serde_json::Value;

use crate::program::{assert_near, example, examples, hydla};

fn phases(name: &str) -> Vec<Value> {
    hydla("--format json", example(name)).json()["phases"].as_array().unwrap().clone()
}

/// Checks the times of the first events, and returns the point phases.
#[track_caller]
fn events(name: &str, times: &[f64]) -> Vec<Value> {
    let points: Vec<_> = phases(name).into_iter().filter(|phase| phase["kind"] == "point").collect();
    times.iter().enumerate().for_each(|(index, time)| assert_near(&points[index + 1]["time"], *time));
    points
}

/// A pendulum's quarter period from angle 2: K(sin 1) = π / (2 agm(1, cos 1)).
pub fn quarter_swing() -> f64 {
    let (mean, _) = (0..8).fold((1.0, 1f64.cos()), |(a, b): (f64, f64), _| ((a + b) / 2.0, (a * b).sqrt()));
    PI / (2.0 * mean)
}

#[test]
fn each_says_what_it_shows_and_runs_in_every_format() {
    let index = std::fs::read_to_string(examples().join("README.md")).unwrap();
    let paths = std::fs::read_dir(examples()).unwrap().map(|entry| entry.unwrap().path());
    for path in paths.filter(|path| path.extension().is_some_and(|ending| ending == "hydla")) {
        let (name, text) = (path.file_name().unwrap().to_str().unwrap(), std::fs::read_to_string(&path).unwrap());
        assert!(text.starts_with("// ") && index.contains(name), "{name}");
        let limit = if text.contains("#property") { "-t 10" } else { "" };
        let run = hydla(&format!("{limit} -o a.json -o a.csv -o a.svg -o a.html -o a.hydat"), text);
        assert!(run.status == 0 && !run.err.contains("Warning"), "{name}: {}", run.err);
        assert_eq!(hydla("plot -o a.svg", run.file("a.hydat")).status, 0, "{name}");
    }
}

#[test]
fn balls() {
    // The first fall takes T, and the flights after it sum to 2Tr/(1 - r).
    assert_near(&phases("ball").last().unwrap()["zeno"]["time"], 9.0 * SQRT_2);
    let rest = phases("rest");
    assert_near(&rest[rest.len() - 2]["time"], 3.0);
    assert_eq!(rest[rest.len() - 1]["values"]["y"]["exact"], "0");
}

#[test]
fn exponentials() {
    // The gap to 30 shrinks from 10 to 8, then the gap to 10 from 12 to 8.
    events("thermostat", &[4.0 * 1.25f64.ln(), 4.0 * (1.25f64 * 1.5).ln()]);
    events("neuron", &[2f64.ln(), 2f64.ln() + 0.5, 2.0 * 2f64.ln() + 0.5]);
    let fixed = hydla("--format json --set valve=1.1", example("tolerance")).json();
    assert_near(&fixed["phases"][4]["time"], 2.0 * 4f64.ln() / 1.1);
}

#[test]
fn oscillators() {
    events("spring", &[2.0 * PI / 3.0, 2.0 * PI]);
    events("pendulum", &[quarter_swing(), 3.0 * quarter_swing()]);
}

#[test]
fn constant_speeds() {
    assert_near(&events("cradle", &[1.0, 2.0, 3.0])[3]["values"]["x4'"], 2.0);
    events("table", &[1.0 / SQRT_2, 1.0, 3.0 / SQRT_2]);
    assert_near(&events("fuse", &[4.0])[1]["values"]["amps"], 0.0);
    assert_near(&events("echo", &[1.0, 2.0, 2.5, 3.0, 3.5])[5]["values"]["heard"], 2.0);
}

#[test]
fn cases() {
    let ends = phases("junction").into_iter().filter(|phase| !phase["stop"].is_null());
    let mut slopes: Vec<_> = ends.map(|phase| phase["values"]["y'"]["exact"].as_str().unwrap().to_owned()).collect();
    slopes.sort();
    assert_eq!(slopes, ["-1", "1"]);
    // The car stops after v·delay + v²/10: 50 at v = 20 and delay 1/2, and 46.1 at v = 19.
    let status = |speed: u32| hydla(&format!("verify --set x'={speed} --set delay=1/2"), example("braking")).status;
    assert_eq!((status(19), status(20)), (0, 1));
}

#[test]
fn for_all_time() {
    // Friction takes the share 1 - exp(-π/10) of the speed in each swing, so the pushes keep it near 0.37.
    assert_eq!(hydla("verify", example("clock")).status, 0);
}
