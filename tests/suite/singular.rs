//! Flows on the edge of a root and through removable singularities, against closed forms.

use proptest::prelude::RngExt;
use proptest::test_runner::{RngAlgorithm, TestRng};

use crate::models::{Model, answers, each, models};

/// Models with random numbers a, b and c between 1/4 and 2.
fn random(count: usize, text: impl Fn(&str, &str, &str) -> String) -> Vec<Model> {
    let mut random = TestRng::from_seed(RngAlgorithm::ChaCha, &[15; 32]);
    let model = |_| {
        let [a, b, c] = [(); 3].map(|()| format!("({}/20)", random.random_range(5..=40)));
        let text = text(&a, &b, &c);
        Model { name: text.clone(), flags: "-p 3".into(), text }
    };
    (0..count).map(model).collect()
}

#[test]
fn known_answers() {
    each(models("tests/models/singular.txt"), answers);
}

#[test]
fn arrivals_have_the_time_of_the_quadrature() {
    let text = |a: &str, b: &str, c: &str| {
        format!(
            "h = {c}^2 & [](h > 0 => h' = -{a} - {b}*sqrt(h)) & [](h <= 0 => h' = 0).
//> 1: h = 0, t = ~2/{b}*({c}-{a}/{b}*log(1+{b}*{c}/{a}))"
        )
    };
    each(random(8, text), answers);
}

#[test]
fn departures_have_the_time_of_the_quadrature() {
    let text = |a: &str, b: &str, c: &str| {
        format!(
            "h = 0 & [](h' = {a} - {b}*sqrt(h)), [](h- = ({a}/{b}*{c}/3)^2 => n = 1).
//> 1: t = ~-2*{a}/{b}^2*({c}/3+log(1-{c}/3))"
        )
    };
    each(random(8, text), answers);
}

#[test]
fn a_continued_quotient_is_the_function_that_it_cancels_to() {
    // The rate is 1 + exp(v/a), and for the second model 2·cos(v/2).
    let exponential = |a: &str, b: &str, c: &str| {
        format!(
            "v = -{b} & [](v' = (exp(2*v/{a}) - 1)/(exp(v/{a}) - 1)), [](v- = {c} => n = 1).
//> 1: t = ~{a}*log((1+exp({b}/{a}))/(1+exp(-{c}/{a})))"
        )
    };
    let circular = |_: &str, b: &str, c: &str| {
        format!(
            "v = -{b} & [](v' = sin(v)/sin(v/2)), [](v- = {c} => n = 1).
//> 1: t = ~atanh(sin({b}/2))+atanh(sin({c}/2))"
        )
    };
    each(random(5, exponential).into_iter().chain(random(5, circular)).collect(), answers);
}
