//! Verdicts for all time, on assertions and on temporal properties.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};
use serde_json::Value;

use crate::program::{SAW, folder, hydla, hydla_in};

fn entries(flags: &str, model: &str) -> Vec<Value> {
    hydla(&format!("verify --format json {flags}"), model).json()["entries"].as_array().unwrap().clone()
}

fn verdicts(flags: &str, model: &str) -> Vec<String> {
    entries(flags, model).iter().map(|entry| entry["verdict"].as_str().unwrap().to_owned()).collect()
}

fn runner(cases: u32) -> TestRunner {
    let config = Config { cases, failure_persistence: None, max_shrink_iters: 0, ..Config::default() };
    TestRunner::new_with_rng(config, TestRng::deterministic_rng(RngAlgorithm::ChaCha))
}

/// Each model of the table follows `## name: flags`, and has its verdicts after `//>`.
fn check_table(half: usize) {
    for model in include_str!("../verdicts/forever.txt").split("## ").skip(1 + half).step_by(2) {
        let (head, text) = model.split_once('\n').unwrap();
        let flags = head.split_once(": ").map_or("", |head| head.1);
        let mut answers = text.lines().filter_map(|line| line.strip_prefix("//> "));
        assert_eq!(verdicts(flags, text).join(" "), answers.next().unwrap(), "{head}");
        for words in answers.map(|line| line.strip_prefix("says ").unwrap()) {
            assert!(hydla(&format!("verify {flags}"), text).out.contains(words), "{head}");
        }
    }
}

#[test]
fn the_odd_models_get_their_verdicts() {
    check_table(0);
}

#[test]
fn the_even_models_get_their_verdicts() {
    check_table(1);
}

#[test]
fn no_verdict_on_a_kicked_ball_contradicts_a_long_simulation() {
    let check = |(height, kick, share, margin): (u32, u32, u32, i32)| {
        let rebounds = std::iter::successors(Some((20.0 * f64::from(height)).sqrt()), |v| {
            Some(f64::from(kick) + v * f64::from(share) / 10.0)
        });
        let peak = rebounds.take(5_000).map(|v| v * v / 20.0).fold(0.0, f64::max);
        let bound = format!("{:.6}", peak * (1.0 + (f64::from(margin) + 0.5) / 200.0));
        let model = format!(
            "y = {height} & y' = 0, [](y'' = -10) << [](y- = 0 => y' = {kick} - {share}/10*y'-). ASSERT(y < {bound})."
        );
        prop_assert_eq!(verdicts("", &model), [if margin < 0 { "violated" } else { "holds" }], "{}", model);
        Ok(())
    };
    runner(12).run(&(1..20u32, 1..6u32, 1..10u32, -3..3), check).unwrap();
}

#[test]
fn no_proof_for_a_sampled_loop_contradicts_a_long_simulation() {
    let check = |(gain, damping, margin): (i32, i32, i32)| {
        let (mut x, mut v, mut least) = (1.0, 0.0, 1.0f64);
        for _ in 0..2_000 {
            let u = -f64::from(gain) * x - f64::from(damping) * v;
            (0..=100).map(|k| f64::from(k) / 400.0).for_each(|s| least = least.min(x + v * s + u * s * s / 2.0));
            (x, v) = (x + v / 4.0 + u / 32.0, v + u / 4.0);
        }
        let bound = least - (f64::from(margin) + 0.5) / 50.0;
        let model = format!(
            "x = 1 & x' = 0 & c = 0 & u = -{gain} & [](x'' = u), [](c' = 1 & u' = 0) << \
             [](c- = 1/4 => c = 0 & u = -{gain}*x- - {damping}*x'-). ASSERT(x > {bound:.6})."
        );
        prop_assert_eq!(verdicts("", &model), [if margin < 0 { "violated" } else { "holds" }], "{}", model);
        Ok(())
    };
    runner(6).run(&(2..8, 2..4, -2..3), check).unwrap();
}

/// A formula over comparisons of x with whole numbers.
#[derive(Clone, Debug)]
enum Formula {
    Compare(&'static str, i32),
    Unary(&'static str, Box<Formula>),
    Binary(Box<Formula>, &'static str, Box<Formula>),
}

impl Formula {
    fn text(&self) -> String {
        match self {
            Formula::Compare(operator, level) => format!("(x {operator} {level})"),
            Formula::Unary(operator, a) => format!("{operator}{}", a.text()),
            Formula::Binary(a, operator, b) => format!("({} {operator} {})", a.text(), b.text()),
        }
    }

    /// The truth by the definition, at each half unit of time; the odd places stand for open intervals. `twice_x`
    /// repeats from `start` on.
    fn truth(&self, twice_x: &[i32], start: usize) -> Vec<bool> {
        let count = twice_x.len();
        let place = |k: usize| if k < count { k } else { start + (k - start) % (count - start) };
        let until = |p: &[bool], q: &[bool]| {
            let by = |i: usize, j: usize| {
                q[place(j)] && (i..j).all(|k| p[place(k)]) && (j == i || j.is_multiple_of(2) || p[place(j)])
            };
            Vec::from_iter((0..count).map(|i| (i..i + 2 * count).any(|j| by(i, j))))
        };
        let not = |p: Vec<bool>| Vec::from_iter(p.into_iter().map(|own| !own));
        match self {
            Formula::Compare(operator, level) => {
                let sign = |x: &i32| ["<", "=", ">"][((x - 2 * level).signum() + 1) as usize];
                twice_x.iter().map(|x| operator.contains(sign(x))).collect()
            }
            Formula::Unary("!", a) => not(a.truth(twice_x, start)),
            Formula::Unary("<>", a) => until(&vec![true; count], &a.truth(twice_x, start)),
            Formula::Unary(_, a) => not(until(&vec![true; count], &not(a.truth(twice_x, start)))),
            Formula::Binary(a, operator, b) => {
                let (p, q) = (a.truth(twice_x, start), b.truth(twice_x, start));
                let join = |(p, q): (&bool, &bool)| match *operator {
                    "&" => *p && *q,
                    "|" => *p || *q,
                    _ => !*p || *q,
                };
                if *operator == "U" { until(&p, &q) } else { p.iter().zip(&q).map(join).collect() }
            }
        }
    }
}

#[test]
fn random_formulas_on_a_sawtooth_have_the_truth_of_their_definition() {
    let compare =
        (prop::sample::select(vec!["<", "<=", "=", ">=", ">"]), 0..6).prop_map(|(c, n)| Formula::Compare(c, n));
    let formula = compare.prop_recursive(4, 10, 2, |inner| {
        let unary = (prop::sample::select(vec!["!", "<>", "[]"]), inner.clone());
        let binary = (inner.clone(), prop::sample::select(vec!["&", "|", "=>", "U", "U"]), inner);
        prop_oneof![
            unary.prop_map(|(operator, a)| Formula::Unary(operator, a.into())),
            binary.prop_map(|(a, operator, b)| Formula::Binary(a.into(), operator, b.into())),
        ]
    });
    let check = |(low, high, formulas): (i32, i32, Vec<Formula>)| {
        // It rises from 0 at speed 1, and falls back to `low` whenever it would reach `high`.
        let twice_x = Vec::from_iter(0..2 * high);
        let lines = String::from_iter(formulas.iter().map(|own| format!("// #property {}\n", own.text())));
        let found = verdicts("", &format!("x = 0, [](x' = 1) << [](x- = {high} => x = {low}).\n{lines}"));
        for (formula, verdict) in formulas.iter().zip(found) {
            let truth = formula.truth(&twice_x, 2 * low as usize)[0];
            prop_assert_eq!(verdict, if truth { "holds" } else { "violated" }, "{}..{}: {}", low, high, formula.text());
        }
        Ok(())
    };
    runner(6).run(&(0..3, 3..6, prop::collection::vec(formula, 50)), check).unwrap();
}

#[test]
fn a_violation_has_its_parameter_values_and_its_loop() {
    let model = "2 < y < 9 & y' = 0, [](y'' = -10) << [](y- = 0 => y' = -y'-).";
    let entry = &entries("--property []<>(y>=4)", model)[0];
    let range = &entry["violations"][0]["region"][0]["p[y, 0, 1]"];
    assert_eq!((&range["lower_bounds"][0]["value"], &range["upper_bounds"][0]["value"]), (&"2".into(), &"4".into()));
    assert_eq!((&range["upper_bounds"][0]["closed"], &entry["partial"]), (&false.into(), &false.into()));
    // One flight and one bounce repeat.
    let witness = &entry["witness"];
    assert_eq!(witness["run"].as_array().unwrap().len() as u64 - witness["loop"].as_u64().unwrap(), 2);
}

#[test]
fn a_property_may_use_the_names_of_the_model() {
    let model = format!("{SAW} U := 2. HIGH(v) <=> v > U.\n// #define LOW (u < U)\n// #property LOW U u = U\n");
    assert_eq!(verdicts("--property □◇HIGH(u)", &model), ["holds", "holds"]);
    assert_eq!(verdicts("--property □◇HIGH(u) --set U=3", &model), ["violated", "violated"]);
}

#[test]
fn a_faulty_property_gets_its_cause_and_its_place() {
    for (formula, words) in [
        ("[]<>(uu > 1)", "no variable `uu`"),
        ("[](u > 1", "expected"),
        ("[]", "expected a comparison"),
        ("u > 1 U", "expected a comparison"),
        ("G(u > 1)", "`G` is not defined"),
        ("<>(u + 1)", "expected a condition"),
        (&("<>!".repeat(13) + "u > 1"), "temporal operators"),
        (&"(".repeat(2_000), "limit"),
    ] {
        let run = hydla("check", format!("{SAW}// #property {formula}"));
        assert!(run.status == 2 && run.err.contains(words) && run.err.contains("<stdin>:5:"), "{formula}: {}", run.err);
        let run = hydla(&format!("verify --property {}", formula.replace(' ', "")), SAW);
        assert!(run.status == 2 && run.err.contains("--property"), "{formula}: {}", run.err);
    }
    assert_eq!(hydla("--property <>(u>1)", SAW).status, 2);
    let archive = folder(&[("a.khp", "x := 1")]);
    assert!(hydla_in(archive, "verify a.khp --property <>(x>1)", "").err.contains("HydLa"));
    assert_eq!(hydla("-p 2", format!("{SAW}// #property of this model")).status, 0);
}

#[test]
fn hylagis_flag_checks_a_property_that_is_given() {
    let model = format!("{SAW}// #hylagi --fltl --fha\n");
    assert_eq!(hydla("--property <>(u>3)", &model).status, 1);
    assert!(hydla("", &model).err.contains("--property"));
    assert!(hydla("--fno-ltl --fno-ha -p 2", &model).out.starts_with("PP 1"));
}
