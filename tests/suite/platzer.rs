//! The programs and exercises of Platzer's chapter; see papers/platzer.md.

use serde_json::Value;

use crate::programs::{assert_relation, constraint, paths, verdict};

/// Program (3.n).
fn program(n: u32) -> String {
    std::fs::read_to_string(format!("{}/papers/platzer/program-{n}.khp", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

/// The final accelerations of a program's paths.
fn accelerations(n: u32) -> Vec<Value> {
    paths("", &program(n)).iter().map(|path| path["state"]["a"].clone()).collect()
}

#[test]
fn one_decision() {
    let moves = "\\exists t (t >= 0 & vpost = v + apost*t & xpost = x + v*t + apost*t^2/2)";
    let either = |faster: &str, slower: &str| format!("({faster} & apost = a + 1 | {slower} & apost = -b) & {moves}");
    let decides = |test: &str| either(test, &format!("!({test})"));
    assert_relation(&program(1), &either("true", "false"));
    assert_relation(&program(2), &decides("v < 4"));
    assert_relation(&program(3), &decides("x - m > s"));
    assert_relation(&program(4), &decides("x - m > s & v < 4"));
    assert_relation(&program(5), &decides("x - m > s & v < 4 & charge > 0"));
    assert_relation(&program(6), &either("true", "true"));
    assert_relation(&program(7), &either("v < 4", "true"));
}

#[test]
fn abstractions() {
    let refines = |a, b| verdict(&format!("{} -> {}", constraint(&program(a)), constraint(&program(b))));
    assert_eq!(
        [refines(5, 7), refines(7, 6), refines(5, 4), refines(6, 7)],
        ["holds", "holds", "violated", "violated"]
    );
}

#[test]
fn several_decisions() {
    assert_eq!(accelerations(8), ["a + 2", "-b", "1 - b", "-b"]);
    assert_eq!(accelerations(9), ["a + 3", "-b", "1 - b", "-b", "2 - b", "-b", "1 - b", "-b"]);
    let (repeated, copied) = (paths("", &program(10)), [7, 8, 9].map(|n| paths("", &program(n))).concat());
    assert_eq!(repeated[0]["state"], serde_json::json!({"x": "x", "v": "v", "a": "a"}));
    assert_eq!(repeated[1..], copied);
    let only = &paths("", &program(11))[..];
    assert_eq!(only, &paths("", &program(8))[..1]);
    let conditions = only[0]["conditions"].as_array().unwrap().iter().map(|each| each.as_str().unwrap());
    let expected = "v < 4 & time_1 >= 0 & v + (a + 1)*time_1 < 4 & time_2 >= 0";
    assert_eq!(verdict(&format!("{} <-> {expected}", Vec::from_iter(conditions).join(" & "))), "holds");
}

#[test]
fn exercise_3_1() {
    let parabola = "\\exists t (t >= 0 & vpost = v + a*t & xpost = x + v*t + a*t^2/2)
        & apost = a & x >= 0 & xpost >= 0 & (v < 0 & vpost > 0 -> 2*a*x >= v^2)";
    for (program, relation) in [
        ("x := x + 1; x := 2*x", "xpost = 2*x + 2"),
        ("x := 1 U x := -1", "xpost^2 = 1"),
        ("x := 1 U ?(x <= 0)", "xpost = 1 | xpost = x & x <= 0"),
        ("x := 1; ?(x <= 0)", "false"),
        ("?(x <= 0)", "xpost = x & x <= 0"),
        ("x := 1 U x' = 1", "xpost = 1 | xpost >= x"),
        ("x := 1; x' = 1", "xpost >= 1"),
        ("x := 1; {x' = 1 & x <= 1}", "xpost = 1"),
        ("x := 1; {x' = 1 & x <= 0}", "false"),
        ("v := 1; x' = v", "vpost = 1 & xpost >= x"),
        ("v := 1; {x' = v}*", "vpost = 1 & xpost >= x"),
        ("x' = v, v' = a & x >= 0", parabola),
    ] {
        assert_relation(program, relation);
    }
}
