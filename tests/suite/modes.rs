//! Sliding modes, complementarity, implicit laws and constraints, against closed forms.

use proptest::prelude::RngExt;
use proptest::test_runner::{RngAlgorithm, TestRng};

use crate::models::{Model, answers, each, models};
use crate::program::hydla;

/// Checks models that are written, with their answers, from three whole numbers between 1 and 9.
fn for_random(flags: &str, count: usize, write: impl Fn([i32; 3]) -> String) {
    let mut random = TestRng::from_seed(RngAlgorithm::ChaCha, &[7; 32]);
    let texts = (0..count).map(|_| write([(); 3].map(|()| random.random_range(1..=9))));
    each(texts.map(|text| Model { name: text.clone(), flags: flags.into(), text }).collect(), answers);
}

#[test]
fn table() {
    each(models("tests/models/modes.txt"), answers);
}

#[test]
fn a_phase_names_the_surface_that_it_slides_on() {
    let model = "y = 1 & [](y' = u), [](y > 0 => u = -1), [](y <= 0 => u = 3).";
    let report = hydla("--sliding -t 2 --format json", model).json();
    assert!(report["phases"][1]["sliding"].is_null());
    assert_eq!(report["phases"][3]["sliding"][0]["text"], "y = 0");
    assert_eq!(report["phases"][3]["values"]["u"]["exact"], "0");
    assert!(hydla("--sliding -t 2", model).out.contains("slides on"));
}

#[test]
fn sliding_weighs_each_side_by_the_speed_of_the_other() {
    // h = x - y has the speeds -a and b, so y' is the mean of c and 0 with the weights b and a.
    for_random("--sliding -t 2", 8, |[a, b, c]| {
        format!(
            "x = 0 & y = 0, [](x > y => x' = {c} - {a} & y' = {c}), [](x <= y => x' = {b} & y' = 0), [](t = 1 => n = 1).
//> time_limit at 0, 1
//> 1: x = {b}*{c}/({a} + {b}), y = {b}*{c}/({a} + {b})"
        )
    });
}

#[test]
fn a_contact_opens_when_its_force_is_zero() {
    for_random("-t 11", 8, |[m, k, w]| {
        format!(
            "y = 1 & y' = 0 & [](y >= 1 & f >= 0 & y*f = f & {m}*y'' = {k}*t - {w} + f), [](t = 10 => n = 1).
//> time_limit at 0, {w}/{k}, 10
//> 0: f = {w}
//> 2: y = 1 + {k}*(10 - {w}/{k})^3/(6*{m})"
        )
    });
}

#[test]
fn an_implicit_law_follows_its_inverse() {
    for_random("-p 3", 4, |[a, b, c]| {
        format!("[]({a}*x + exp(x/{b}) = t - {c}), [](x- = 1 => n = 1).\n//> phase_limit at 0, ~{a} + exp(1/{b}) + {c}")
    });
}

#[test]
fn a_constrained_body_keeps_its_energy_between_impacts() {
    for_random("-p 5", 2, |[length, g, e]| {
        format!(
            "x = {length} & y = 0 & x' = 0 & y' = 0 & [](x^2 + y^2 = {length}^2),
[](x'' = -f*x & y'' = -f*y - {g}) << [](x- = 0 => x' = -x'-*{e}/10).
//> 2: x' = ~sqrt(2*{g}*{length})*({e}/10)^2"
        )
    });
}
