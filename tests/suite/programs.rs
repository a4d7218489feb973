//! Hybrid programs in the K notation: paths, constraints, concrete runs, mistakes and limits.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::program::{Run, assert_near, examples, hydla_in};

/// Runs a command, such as `check a.khp`, in a folder where its file has a text.
pub fn with_file(command: &str, text: &str) -> Run {
    let folder = TempDir::new().unwrap();
    let name = command.split(' ').find(|word| word.starts_with("a.")).unwrap();
    std::fs::write(folder.path().join(name), text).unwrap();
    hydla_in(folder, command, "")
}

/// The paths of a program.
pub fn paths(flags: &str, text: &str) -> Vec<Value> {
    with_file(&format!("a.khp --format json {flags}"), text).json()["paths"].as_array().unwrap().clone()
}

/// The constraint of a program, in the notation of archives.
pub fn constraint(text: &str) -> String {
    let run = with_file("synthesize a.khp", text);
    assert_eq!(run.status, 0, "{text}: {}", run.err);
    format!("({})", run.out)
}

/// The verdict on a formula.
pub fn verdict(formula: &str) -> String {
    let run = with_file("verify a.kyx --format json", &format!("Problem {formula} End."));
    run.json()["entries"][0]["verdict"].as_str().unwrap().into()
}

/// Checks that a program's constraint is equivalent to one that was derived.
#[track_caller]
pub fn assert_relation(text: &str, expected: &str) {
    let constraint = constraint(text);
    assert_eq!(verdict(&format!("{constraint} <-> ({expected})")), "holds", "{text}: {constraint}");
}

fn phases(flags: &str, text: &str) -> Vec<Value> {
    with_file(&format!("a.khp --format json {flags}"), text).json()["phases"].as_array().unwrap().clone()
}

/// The last phase of each run.
fn ends(flags: &str, text: &str) -> Vec<Value> {
    phases(flags, text).into_iter().filter(|phase| !phase["stop"].is_null()).collect()
}

fn example(name: &str) -> String {
    std::fs::read_to_string(examples().join(name)).unwrap()
}

#[test]
fn the_discrete_rules_of_k() {
    let state = |text: &str| paths("", text)[0]["state"].clone();
    assert_eq!(state("vars p, q ; p := p - 0.5 ; q := p * (1.0 + 3.0)"), json!({"p": "p - 1/2", "q": "4*p - 2"}));
    assert_eq!(state("vars p, q ; p := * ; q := p ; p := *"), json!({"p": "p_2", "q": "p_1"}));
    assert_eq!(
        paths("", "vars p ; p := p + 1 ; ?(p > 3.0) ; p := 0"),
        [json!({"state": {"p": "0"}, "conditions": ["p > 2"]})]
    );
    assert!(paths("", "vars p ; ?(p * p < 0 || p > 1 && 2 * p < 1)").is_empty());
    assert_relation("params k & k > 0; vars p & p < k; p := k", "k > 0 & p < k & ppost = k");
}

#[test]
fn u_binds_tighter_than_a_semicolon_and_the_chapters_union_looser() {
    assert_relation("x := 1 U x := 2; x := x + 10", "xpost = 11 | xpost = 12");
    assert_relation("x := 1 ∪ x := 2; x := x + 10", "xpost = 1 | xpost = 12");
    assert!(with_file("check a.hp", "x := 1 U x := 2; x := 3").err.contains("binds tighter"));
    assert_eq!(with_file("check a.hp", "(x := 1 U x := 2); x := 3").err, "");
}

#[test]
fn each_evolution_has_its_own_duration_and_its_domain_holds_throughout() {
    assert_relation("vars x, y; x' = 1; y' = 1", "xpost >= x & ypost >= y");
    assert_relation("vars x; x' = -1 & x <= 0", "x <= 0 & xpost <= x");
    assert_relation("vars x; x := 0; x' = 1 & x < 1 | x > 1", "0 <= xpost & xpost < 1");
    assert_relation("vars x; x := -3; x' = 1 & x^2 >= 4", "-3 <= xpost & xpost <= -2");
    assert_relation("vars x; x := -3; x' = 1 & x^3 - 4*x <= 0", "-3 <= xpost & xpost <= -2");
    assert_eq!(paths("", "vars x, v, a; x' = v, v' = a")[0]["state"]["x"], "x + v*time_1 + a*time_1^2/2");
}

#[test]
fn a_run_that_divides_by_zero_is_discarded() {
    assert_relation("vars x; x := x / x", "x != 0 & xpost = 1");
    assert_relation("params k; vars x; x' = 0 / k", "k != 0 & xpost = x");
    assert_relation("vars x; ?!(1/x > 0)", "x < 0 & xpost = x");
    assert_relation("vars x; x := -1; x' = 1 & x / x > 0", "-1 <= xpost & xpost < 0");
    assert_relation("vars x; x := sqrt(x) + abs(x)", "x >= 0 & xpost >= x & (xpost - x)^2 = x");
    assert_eq!(ends("--runs 1 --set x=0", "vars x; x := 1 / x")[0]["stop"], "inconsistent");
}

#[test]
fn loops_unroll_and_say_so() {
    let run = with_file("a.khp --unroll 5", "vars n; (n := n + 1)*");
    assert!(run.out.ends_with("6 paths\n") && run.err.contains("up to 5 repetitions"), "{}{}", run.out, run.err);
    let run = with_file("synthesize a.khp", "vars n; n := 0; while (n < 3) n := n + 1");
    assert_eq!((&*run.out, &*run.err), ("npost == 3\n", ""));
}

#[test]
fn other_flows_have_paths_and_no_constraint() {
    assert_eq!(paths("", "vars x; x' = -2*x")[0]["state"]["x"], "x*exp(-2*time_1)");
    assert_eq!(paths("", "vars x; x' = x^3 - x")[0]["state"]["x"], "x(time_1)");
    let run = with_file("synthesize a.khp", "vars x; x' = -x");
    assert!(run.status == 3 && run.out.is_empty() && run.err.contains("a.khp:1:9"), "{}", run.err);
}

#[test]
fn the_tank() {
    let expected = "flowpost >= -2 & level + flowpost*period <= top & level >= 0 & levelpost >= 0
        & 0 <= clockpost & clockpost <= period & levelpost = level + flowpost*clockpost";
    assert_relation(&example("tank.khp"), expected);
    let smt = with_file("synthesize a.khp --format smt2", "params k; vars x; x := x/2 - k").out;
    let declared = "(set-logic QF_NRA)\n(declare-const k Real)\n(declare-const x Real)\n(declare-const xpost Real)\n";
    assert_eq!(smt, format!("{declared}(assert (= (+ (* 2.0 xpost) (* (- 1.0) x) (* 2.0 k)) 0.0))\n"));
    let smt = with_file("synthesize a.khp --format smt2", "vars abs, div; abs := div").out;
    assert!(smt.contains("(declare-const abs! Real)\n(declare-const div Real)\n"), "{smt}");
}

#[test]
fn runs_of_the_ball_are_exact_and_repeatable() {
    let flags = "--set h=5 --set v=0 --runs 12 --unroll 6 --seed 4";
    let all = phases(flags, &example("bounce.khp"));
    assert_eq!(all.iter().filter(|phase| phase["parent"].is_null()).count(), 12);
    // It lands at t = 1 with speed 10, and then at t = 5/2 with speed 15/2.
    let bounces: Vec<_> = all.iter().filter(|phase| phase["values"]["h"]["exact"] == "0").collect();
    assert!(bounces.len() >= 6);
    for (time, speed) in [("1", "15/2"), ("5/2", "45/8")] {
        let mut at = bounces.iter().filter(|phase| phase["time"]["exact"] == time).peekable();
        assert!(at.peek().is_some() && at.all(|phase| phase["values"]["v"]["exact"] == speed));
    }
    assert_eq!(all, phases(flags, &example("bounce.khp")));
    assert_ne!(all, phases(&flags.replace("seed 4", "seed 5"), &example("bounce.khp")));
    let run = with_file(&format!("a.khp {flags} -o r.svg -o r.html -o r.csv -o r.hydat"), &example("bounce.khp"));
    assert!(run.status == 0 && run.file("r.svg").contains("<polyline") && run.file("r.csv").lines().count() > 24);
}

#[test]
fn runs_meet_narrow_tests_and_enclose_other_flows() {
    for end in ends("--runs 4 --set x=1 --set t=0", "vars x, t; {x' = -x^2, t' = 1}; ?4*x == 1") {
        // x = 1/(1 + t)
        assert_near(&end["values"]["t"], 3.0);
    }
    for end in ends("--runs 4", "vars x, y; x := *; y := *; ?(x + y == 1000 && x*x == 2 && x > 0)") {
        assert_near(&end["values"]["y"], 1000.0 - 2f64.sqrt());
    }
    assert_eq!(
        ends("--runs 1 --set n=27 --set k=0", "while (n > 1) {n := n - 2; k := k + 1}")[0]["values"]["k"]["exact"],
        "13"
    );
    let time = |end: &Value| end["time"]["hi"].as_str().unwrap().parse::<f64>().unwrap();
    assert!(ends("--runs 9 --set x=1", "x' = x^2").iter().all(|end| time(end) < 1.0));
    assert!(ends("--runs 9 --set x=1 -t 1/2", "(x' = 1)*").iter().all(|end| time(end) <= 0.5));
}

#[test]
fn mistakes_have_a_cause_and_a_place() {
    let cases = [
        ("vars speed;\nsped := 1", "a.khp:2:1", "did you mean `speed`?"),
        ("vars x; x := (x + 1", "a.khp:1:19", "expected `)`"),
        ("vars x; x = 1", "a.khp:1:11", "expected `:=`"),
        ("vars x, x; skip", "a.khp:1:9", "declared twice"),
        ("params k; vars x; k := 1", "a.khp:1:19", "cannot change"),
        ("vars x; ?x + 1", "a.khp:1:10", "expected a condition"),
        ("vars x; x := (x > 1)", "a.khp:1:14", "expected a number"),
        ("vars x; x' = 1, x' = 2", "a.khp:1:17", "two equations"),
        ("vars x; x := sine(x)", "a.khp:1:14", "no function `sine`"),
        ("vars x; x := 1 $", "a.khp:1:16", "unexpected character"),
        ("vars x; /* x", "a.khp:1:9", "never ends"),
    ];
    for (text, place, cause) in cases {
        let run = with_file("check a.khp", text);
        assert!(run.status == 2 && run.err.contains(place) && run.err.contains(cause), "{text}: {}", run.err);
    }
    for (command, cause) in [
        ("a.khp --runs 1", "--set x="),
        ("a.khp --set z=1", "does not have"),
        ("a.khp -o r.svg", "--set x="),
        ("synthesize a.khp", "`xpost` is both"),
        ("verify a.khp", "nothing to verify"),
    ] {
        let run = with_file(command, "vars x, xpost; x := x + 1");
        assert!(run.status == 2 && run.err.contains(cause), "{command}: {}", run.err);
    }
}

#[test]
fn input_past_a_limit_is_refused_and_results_so_far_are_kept() {
    let names = Vec::from_iter((0..1001).map(|n| format!("x{n}"))).join(",");
    for text in [
        format!("x := {}1", "(".repeat(100_000)),
        format!("{}x := 1", "{".repeat(100_000)),
        format!("?{}x > 0", "!".repeat(100_000)),
        format!("x := 1{}", "+x".repeat(100_000)),
        format!("?{}x > 0", "x > 0 <-> ".repeat(60)),
        format!("vars {names}; skip"),
        "x := 1e99999999".into(),
    ] {
        let run = with_file("check a.khp", &text);
        assert!(run.status == 2 && run.err.contains("limit"), "{}: {}", &text[..15], run.err);
    }
    for text in ["x := (x + y + z)^100000", "x := 9^9^9", "x := 2; while (x > 0) x := x*x"] {
        let run = with_file("a.khp --unroll 100", text);
        assert!(run.status == 3 && run.err.contains("limit"), "{text}: {}", run.err);
    }
    let run = with_file("a.khp --unroll 100000 --work 100000", "(x := x + 1)*; y := x");
    assert!(run.status == 3 && run.out.contains("y = x + 50\n") && run.err.contains("limit of work"), "{}", run.err);
    let run = with_file("a.khp --max-cases 20", &"(x := 2*x U x := 2*x + 1);".repeat(40));
    assert!(run.status == 3 && run.out.ends_with("20 paths\n") && run.err.contains("limit of 20"), "{}", run.err);
}

proptest! {
    #![proptest_config(Config { cases: 60, rng_seed: RngSeed::Fixed(8), failure_persistence: None, ..Config::default() })]

    #[test]
    fn damaged_input_never_panics(which in 0usize..4, edits in prop::collection::vec((0usize..600, 0usize..20), 1..3)) {
        let name = ["tank.khp", "bounce.khp", "crossing.kyx", "damper.kyx"][which];
        let mut text = example(name);
        for (place, word) in edits {
            let words = ["", "", "(", ")", "{", "}", ";", "*", "'", "\"", "End.", "<", "-", "/0", "^@", "@", ",", "&", "0", "U"];
            let place = text.len() - 1 - place % text.len();
            text.replace_range(place..=place, words[word]);
        }
        let run = with_file(if which < 2 { "synthesize a.khp --work 50000" } else { "verify a.kyx --work 50000" }, &text);
        prop_assert!((0..=3).contains(&run.status) && !run.err.contains("panicked"), "{text}\n{}", run.err);
    }
}

#[test]
fn nested_extrema_do_not_grow() {
    assert_relation(&format!("vars p; p := {}p{}", "max(p,".repeat(60), ")".repeat(60)), "ppost = p");
}

#[test]
fn an_evolution_ends_at_the_edges_of_what_is_written() {
    // p = 1 - t is 0 at t = 1 and -pi/2 at t = 2.57…, and the tank p = (1 - t/2)^2 is empty at t = 2.
    for (equations, edge) in [
        ("p' = -1, q' = 0*p^(1/2)", 1.0),
        ("p' = -1, q' = 0*ln(p)", 1.0),
        ("p' = -1, q' = 0*tan(p)", 1.0 + std::f64::consts::FRAC_PI_2),
        ("p' = -1, q' = 0 & 0*ln(p) < 1", 1.0),
        ("p' = -p^(1/2), q' = 0", 2.0),
    ] {
        let ends = ends("--runs 20 --seed 1", &format!("p := 1; q := 0; {{{equations}}}"));
        let times = ends.iter().map(|end| end["time"]["lo"].as_str().unwrap().parse::<f64>().unwrap());
        let latest = times.fold(0.0, f64::max);
        assert!(edge / 2.0 < latest && latest <= edge, "{equations}: {latest}");
    }
}

#[test]
fn no_verdict_rests_on_one_of_several_solutions_or_on_a_closed_form_past_its_edge() {
    // Both 0 and t^2/4 solve the first. The tank of the second is empty from t = 2 on.
    assert_ne!(verdict("x = 0 -> [{x' = x^(1/2)}] x <= 0"), "holds");
    assert_ne!(verdict("h = 1 & t = 0 -> [{h' = -h^(1/2), t' = 1}] (t <= 2 | h <= 0)"), "violated");
    assert_eq!(verdict("x = 1 & y = 0 -> [{x' = -1, y' = max(0, -x)}] y <= 0"), "violated");
}

#[test]
fn a_universal_test_fails_where_a_comparison_has_no_value() {
    assert_relation("params k; vars p; ?\\forall p ((p^2 + k)/(p^2 + k) == 1)", "k > 0 & ppost = p");
    assert_relation("params k; vars p; ?!(\\exists p (1/(p^2 + k) == 0))", "k > 0 & ppost = p");
}
