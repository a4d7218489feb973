//! Results that people can read: short forms, the final state, and tight bounds.

use proptest::prelude::RngExt;
use proptest::test_runner::{RngAlgorithm, TestRng};
use serde_json::Value;

use crate::program::{SAW, assert_near, hydla};
use crate::result::bounds;

/// A lag under a proportional controller that acts every tenth of a unit of time.
const SAMPLED: &str = "x = 0 & u = 2 & c = 0, [](x' = u - x),
    [](c' = 1 & u' = 0) << [](c- = 0.1 => c = 0 & u = 2*(1 - x-)).";

/// Its state after some ticks: each is a step of a linear recurrence.
fn sampled(ticks: usize) -> f64 {
    let decay = (-0.1f64).exp();
    (0..ticks).fold(0.0, |x, _| x * decay + 2.0 * (1.0 - x) * (1.0 - decay))
}

fn last_phase(flags: &str, model: &str) -> Value {
    hydla(&format!("--format json --summary {flags}"), model).json()["phases"][0].take()
}

#[test]
fn a_long_form_gives_way_to_decimals() {
    let out = hydla("-t 3", SAMPLED).out;
    assert!(out.lines().all(|line| line.chars().count() < 130) && out.contains("--exact"), "{out}");
    let (x, u) = (sampled(29), 2.0 * (1.0 - sampled(29)));
    let flow = format!("x  ≈ {u:.6} - {:.9}·exp(-(t - 2.9))  (rounded)", u - x);
    assert!(out.contains(&flow) && out.contains(&format!("x  = {:.12}", sampled(30))[..15]), "{flow}\n{out}");
    let full = hydla("-t 3 --exact", SAMPLED).out;
    assert!(full.lines().any(|line| line.len() > 500) && !full.contains("rounded"));
}

#[test]
fn the_final_state_is_the_left_limit_at_the_time_limit() {
    assert_near(&last_phase("-t 3", SAMPLED)["final"]["x"], sampled(30));
    assert_eq!(last_phase("-t 5/2", SAW)["final"]["u"]["exact"], "3");
    assert_near(&last_phase("-t 2", "x = 0 & [](x' = 1 - x^2).")["final"]["x"], 2f64.tanh());
    assert_near(&last_phase("-t 3", "x = 0 & [](x' = min(1, 2 - x)).")["final"]["x"], 2.0 - (-2f64).exp());
    assert!(hydla("-t 2", SAW).out.contains("final   t = 2\n        u  = 2\n"));
    assert!(last_phase("-p 2", SAW)["final"].is_null() && last_phase("", "[](x = t).")["final"].is_null());
}

#[test]
fn shift_has_a_final_state_too() {
    let program =
        "type T { state continuous number x := 1; flow default { x' = -x }; discrete on; } global T a := create(T);";
    let folder = crate::program::folder(&[("a.shift", program)]);
    let report = crate::program::hydla_in(folder, "a.shift -t 2 --format json", "").json();
    assert_near(&report["phases"][1]["final"]["a.x"], (-2f64).exp());
}

/// Checks that bounds hold a range, and exceed it by at most a share of its width.
#[track_caller]
fn assert_tight(number: &Value, (least, greatest): (f64, f64), share: f64) {
    let (lo, hi) = bounds(number).unwrap();
    let slack = share * (greatest - least);
    assert!(lo <= least + 1e-12 && greatest - 1e-12 <= hi, "{number} misses {least}..{greatest}");
    assert!(least - slack <= lo && hi <= greatest + slack, "{number} is wider than {least}..{greatest}");
}

#[test]
fn a_pendulum_stays_within_what_its_energy_allows() {
    let mut rng = TestRng::deterministic_rng(RngAlgorithm::ChaCha);
    for _ in 0..8 {
        let (angle, time) = (f64::from(rng.random_range(2..28)) / 10.0, rng.random_range(15..60));
        let phase = last_phase(&format!("-t {time}"), &format!("a = {angle} & a' = 0 & [](a'' = -sin(a))."));
        let speed = 2.0 * (angle / 2.0).sin();
        let pull = angle.min(std::f64::consts::FRAC_PI_2).sin();
        for (name, size) in [("a", angle), ("a'", speed), ("a''", pull)] {
            assert_tight(&phase["values"][name], (-size, size), 1e-4);
        }
    }
}

#[test]
fn a_range_is_cut_until_its_bounds_are_tight() {
    let model = "1 <= a <= 1.3 & a' = 0 & [](a'' = -9*sin(a)).";
    let phase = last_phase("-t 9", model);
    assert_tight(&phase["values"]["a"], (-1.3, 1.3), 0.02);
    assert_tight(&phase["values"]["a'"], (-6.0 * 0.65f64.sin(), 6.0 * 0.65f64.sin()), 0.02);
    let table = hydla("-t 9 --format csv", model).out;
    let row = Vec::from_iter(table.lines().last().unwrap().split(','));
    assert_eq!([row[6], row[7]], ["lo", "hi"].map(|end| phase["final"]["a"][end].as_str().unwrap()));
    for start in ["1", "1.17", "1.3"] {
        let (own, all) = (last_phase(&format!("-t 9 --set a={start}"), model), bounds(&phase["final"]["a"]).unwrap());
        assert!((all.0..all.1).contains(&bounds(&own["final"]["a"]).unwrap().0));
    }
}

#[test]
fn a_saturated_value_stays_within_its_limits_for_ever() {
    // The input leaves its limit at x = 3, and then decays towards 0.
    let model = "x = 0 & [](u = max(-1, min(2, 2*(4 - x))) & x' = u).";
    assert_tight(&last_phase("", model)["values"]["u"], (0.0, 2.0), 1e-4);
    assert_tight(&last_phase("-t 2", model)["values"]["u"], (2.0 * (-1f64).exp(), 2.0), 1e-4);
}

#[test]
fn midpoints_have_one_plain_column_each() {
    let table = hydla("-t 2 --step 1 --format csv --midpoints", format!("{SAW}[](row = 1/3).")).out;
    let rows = Vec::from_iter(table.lines());
    assert_eq!(rows[0], "case,phase,parent,row,t,u,u',variable row");
    assert_eq!(rows[3], "1,2,1,sample,1,2,2,0.3333333333");
    assert!(hydla("-t 6 --format csv --midpoints", "[](y = sin(t)).").out.lines().count() > 200);
}

#[test]
fn quiet_prints_nothing_and_still_runs() {
    let run = hydla("--quiet -t 2 -o run.json", format!("{SAW}UNUSED <=> u = 1."));
    assert_eq!((run.status, &*run.out, &*run.err), (0, "", ""));
    assert!(run.file("run.json").contains("time_limit"));
    assert_eq!(hydla("-q -t 3", "x = 0 & [](x' = sign(x)).").status, 3);
    let verdict = hydla("verify -q -t 2", format!("{SAW}ASSERT(u < 2)."));
    assert_eq!((verdict.status, &*verdict.out), (1, ""));
    assert!(hydla("-q", "u =").err.contains("Error"));
}

#[test]
fn an_unknown_constant_is_refused_before_the_run() {
    let run = hydla("--set g=1", "G := 2. [](y = G).");
    assert!(run.status == 2 && run.out.is_empty() && run.err.contains("did you mean `G`"), "{}", run.err);
    assert_eq!(hydla("verify -t 1 --set G=1", "G := 9. [](y = G*t). ASSERT(y < 5).").status, 0);
}

#[test]
fn a_run_without_limits_stops_before_it_needs_a_higher_precision() {
    let model = "x = 1, [](x' = x^2 + 1) << [](x- = 2 => x = 1).";
    let phase = last_phase("--digits 17", model);
    assert!(phase["stop"] == "phase_limit" && phase["why"].as_str().unwrap().contains("after 1001 phases"), "{phase}");
    assert_near(&phase["time"], 500.0 * (2f64.atan() - 1f64.atan()));
}
