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
    let model = "u = 0, [](u' = 1) << [](u- = 1 & t < 1e9 => u = 0). ASSERT(u <= 3).";
    assert_eq!((verdicts("", model).0, verdicts("-p 9", model).0, verdicts("-p 0", model).0), (3, 0, 3));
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

/// The middle of a NUMBER.
fn middle(number: &Value) -> f64 {
    ["lo", "hi"].map(|end| number[end].as_str().unwrap().parse::<f64>().unwrap()).iter().sum::<f64>() / 2.0
}

#[test]
fn a_part_that_settles_a_formula_hides_the_zeros_of_the_others() {
    // y = exp(-t)·(a·cos 3t + (a + b)/3·sin 3t), so |y| < 2·exp(-t), which is below 0.1 from t = 3 on.
    let spring = "-1 <= y <= 1 & -1 <= y' <= 1 & [](y'' = -2*y' - 10*y)";
    for model in [
        format!("{spring}. ASSERT(t < 3 | y < 0.1)."),
        format!("{spring}. ASSERT(-0.1 < y < 0.1 | t < 3)."),
        format!("{spring} & 3 <= s <= 4 & [](s' = 0). ASSERT(t < s | y < 0.2)."),
        // c = 10·tan(t/10), which reaches 3.5 after t = 3.
        format!("{spring} & c = 0 & [](c' = 1 + c^2/100). ASSERT(y < 0.1 | c < 3.5)."),
        // y ≥ 0.9·(1 - exp(-t)), which is above 0.85 from t = 3 on.
        "y = 0 & [](y' = u - y & 0.9 <= u <= 1.1). ASSERT(t < 3 | y > 0.8).".into(),
    ] {
        assert_eq!(verdicts("-t 5", &model).0, 0, "{model}");
    }
    let model = format!("{spring} & m = 0, [](m' = 0) << [](t > 3 & y- = 0.1 => m = 1).");
    assert_eq!(hydla("-t 5 --all --summary --format json", model).json()["phases"].as_array().unwrap().len(), 1);
}

#[test]
fn a_part_counts_again_once_the_formula_rests_on_it() {
    // y = a·sin t is negative at t = 4, and next reaches 1/2 at 2π + asin(1/2a).
    let (_, entries) = verdicts("-t 9", "y = 0 & 1 <= y' <= 2 & [](y'' = -y). ASSERT(t < 4 | y < 1/2).");
    let run = entries[0]["witness"]["run"].as_array().unwrap();
    let time = std::f64::consts::TAU + (0.5 / middle(&run[0]["values"]["y'"])).asin();
    assert_near(&run.last().unwrap()["time"], time);
    assert_eq!(entries[0]["partial"], false);
}

#[test]
fn a_touch_after_a_settled_stretch_is_an_exact_boundary() {
    // y = a·exp(-t)·sin t has its second peak at 9π/4, of height a·exp(-9π/4)/√2. That is 1/1000 for a = 1.66.
    let model = "y = 0 & 1 <= y' <= 2 & [](y'' = -2*y' - 2*y). ASSERT(t < 4 | y < 1/1000).";
    let (status, entries) = verdicts("-t 9", model);
    assert_eq!((status, &entries[0]["partial"]), (1, &Value::from(false)));
}

#[test]
fn the_one_failing_corner_of_many_parameters_is_found() {
    // y rises to the root of y + y³ = s, so it reaches 1.99 only if s > 9.87, near one corner of 1,024.
    for signs in [0b11_0100_1110, 0b00_1011_1001] {
        let sign = |k: usize| if signs >> k & 1 == 1 { 1.0 } else { -1.0 };
        let ranges = String::from_iter((0..10).map(|k| format!("-1 <= a{k} <= 1 & [](a{k}' = 0) & ")));
        let sum = String::from_iter((0..10).map(|k| format!(" + ({})*a{k}", sign(k))));
        let (status, entries) =
            verdicts("-t 2", &format!("{ranges} y = 0 & [](y' = -y - y^3{sum}). ASSERT(y < 1.99)."));
        let start = &entries[0]["witness"]["run"][0]["values"];
        assert!((0..10).map(|k| sign(k) * middle(&start[format!("a{k}")])).sum::<f64>() > 9.87);
        assert_eq!((status, &entries[0]["partial"]), (1, &Value::from(true)));
    }
}

#[test]
fn a_switching_input_breaks_what_no_constant_one_does() {
    // A step of 1 at time s adds 1 - cos(t - s) to y. So a constant input gives at most 2, and the worst one gives
    // the integral of |sin| up to 10, which is 6.16.
    let model = |bound: f64| format!("y = 0 & y' = 0 & [](y'' = u - y & -1 <= u <= 1). ASSERT(y < {bound}).");
    let (status, entries) = verdicts("-t 10", &model(6.1));
    let witness = &entries[0]["witness"];
    let end = middle(&witness["run"].as_array().unwrap().last().unwrap()["time"]);
    let (mut level, mut y) = (0.0, 0.0);
    for piece in witness["inputs"]["u"].as_array().unwrap() {
        let next = middle(&piece["value"]);
        y += (next - std::mem::replace(&mut level, next)) * (1.0 - (end - middle(&piece["from"])).cos());
        assert!(level.abs() <= 1.0);
    }
    assert!(status == 1 && (y - 6.1).abs() < 1e-8, "{y}");
    assert!(hydla("verify -t 10", model(6.1)).out.contains("input u = 1 from t = "));
    assert_ne!(verdicts("-t 10", &model(6.17)).0, 1);
}

#[test]
fn a_search_keeps_to_what_the_model_allows() {
    // On the disc a + b is at most √2 = 1.414…
    let disc = "a^2 + b^2 <= 1 & y = 0 & [](a' = 0 & b' = 0 & y' = a + b + u & -0.001 <= u <= 0.001)";
    assert_eq!(verdicts("-t 1", &format!("{disc}. ASSERT(y < 1.39).")).0, 1);
    for model in [
        &format!("{disc}. ASSERT(y < 1.42)."),
        // Open ends are not attained.
        "0 < a < 1 & [](a' = 0 & -1 < u < 1). ASSERT(a + u < 2 & u < 1).",
        // The weaker module can always be adopted, so no input may break it.
        "[](u + w <= 1) << [](0 <= u <= 1 & 0 <= w <= 1). ASSERT(u + w < 1.5).",
    ] {
        assert_ne!(verdicts("-t 1", model).0, 1, "{model}");
    }
}

#[test]
fn the_parts_of_a_wide_box_give_the_same_on_any_number_of_threads() {
    // Its energy keeps the pendulum below acos(cos(1.8) - 0.045) = 1.8465.
    let model = "0.3 <= a <= 1.8 & -0.3 <= a' <= 0.3 & [](a'' = -sin(a)). ASSERT(a < 1.95).";
    let folder = crate::program::folder(&[("a.hydla", model)]);
    let [one, three] = ["1", "3"].map(|threads| {
        let mut command = crate::program::command();
        command.current_dir(&folder).args(["a.hydla", "-t", "10", "--all"]).env("RAYON_NUM_THREADS", threads);
        String::from_utf8(command.output().unwrap().stdout).unwrap()
    });
    assert!(one == three && one.contains("the time limit is reached") && !one.contains("undecided"), "{one}{three}");
}
