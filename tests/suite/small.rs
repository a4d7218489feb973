//! Limits in a small parameter: `--limit`, and HyLaGI's `-e`.

use proptest::prelude::RngExt;
use proptest::test_runner::{RngAlgorithm, TestRng};
use serde_json::Value;

use crate::models::{answers, each, models};
use crate::program::{example, hydla};
use crate::result::{Point, bounds, cases, ends, evaluate, holds};

const EPS: &str = "p[eps, 0, 1]";
const RANGE: &str = "0 < eps < 1 & [](eps' = 0)";
const BALL: &str = "y = 10 + eps & y' = 0, [](y'' = -10) << [](y- = 0 => y' = -4/5*y'-).";

#[test]
fn limits() {
    each(models("tests/models/small.txt"), answers);
}

/// The first line that starts with some words.
fn line<'a>(out: &'a str, start: &str) -> &'a str {
    out.lines().map(str::trim).find(|line| line.starts_with(start)).unwrap_or_else(|| panic!("no `{start}` in\n{out}"))
}

#[test]
fn a_case_says_for_which_values_it_holds() {
    // The second bead arrives first while 4·eps < 1 + eps, and the other order is left out.
    let model = format!("{RANGE}, [](t = 4*eps => a = 1), [](t = 1 + eps => b = 1).");
    let report = hydla("--limit eps --all --format json", model).json();
    let [case] = &cases(&report)[..] else { panic!("{report}") };
    assert_eq!(ends(&case[case.len() - 1]["region"][0][EPS]), [Some(("0", false)), Some(("1/3", false))]);
}

#[test]
fn other_parameters_keep_their_cases() {
    // From h + eps the ball rises past 3/2 again for all small eps exactly if h ≥ 3/2.
    let model = format!(
        "{RANGE} & 1 < h < 2 & [](h' = 0) & y = h + eps & y' = 0,
         [](y'' = -2) << ([](y- = 0 => y' = -y'-), [](y- = 3/2 & y'- > 0 => y' = 0))."
    );
    let report = hydla("--limit eps --all -p5 --format json", model).json();
    for (h, expected) in [(1.2, 3.0 * 1.2f64.sqrt()), (1.5, 2.0 * 1.5f64.sqrt()), (1.75, 2.0 * 1.75f64.sqrt() - 0.5)] {
        let at = Point::from([("p[h, 0, 1]".into(), h), (EPS.into(), 1e-6)]);
        let own = Vec::from_iter(cases(&report).into_iter().filter(|case| holds(case[4], &at)));
        assert_eq!(own.len(), 1, "{h}");
        assert!((evaluate(own[0][4]["time"]["limit"]["exact"].as_str().unwrap(), &at) - expected).abs() < 1e-12);
    }
    assert_eq!(cases(&report).len(), 2);
}

#[test]
fn listings_show_limits() {
    let out = hydla("", example("hammer")).out;
    assert_eq!(line(&out, "IP 4"), "IP 4    1 < t < 1 + eps₁  → the instant t = 1");
    assert!(line(&out, "force = 2/").ends_with("→ ∞") && out.contains("→ sin(2t - 2)"), "{out}");
    // √(2 + eps/5) = √2·(1 + eps/20 − eps²/800 + …)
    let model = format!("{RANGE}, {BALL}");
    let series = "Series(t) = √2 + √2/20·eps₁ - √2/800·eps₁² + O(eps₁³)  (truncated)";
    assert_eq!(line(&hydla("-e2 -p3", &model).out, "Series(t)"), series);
    let out = hydla("-e1 -p3 --format hylagi", &model).out;
    for wanted in ["Limit(t)\t: 0->2^(1/2)", "Limit(y')\t  : 8*2^(1/2)", "Limit(y)\t  : 10-5*t^2"] {
        assert!(out.lines().any(|line| line == wanted), "no `{wanted}` in\n{out}");
    }
    assert!(line(&out, "Series(y')").ends_with(&format!("O[{EPS}^2]  (truncated)")));
}

#[test]
fn the_command_line_turns_a_comment_off() {
    for comment in ["-e1", "--limit eps"] {
        let model = format!("{RANGE}, {BALL}\n//#hylagi -p3 {comment}");
        let has_limit = |flags: &str| hydla(&format!("--format json {flags}"), &model).out.contains("\"limit\"");
        assert!(has_limit("") && !has_limit("--epsilon=-1") && !has_limit("-e -1"), "{comment}");
    }
    let failing =
        format!("{RANGE}, [](eps > 1/2 => a = 1) & [](eps <= 1/2 => a = 0). ASSERT(a = 0).\n//#hylagi -e1 -t1");
    assert_eq!(hydla("verify", failing).status, 1);
}

#[test]
fn what_cannot_be_small_is_refused_with_its_cause() {
    for (flags, range, cause) in [
        ("--limit esp", RANGE, "did you mean `eps`"),
        ("-e0", "[](eps = 1/10)", "not a parameter"),
        ("-e0", "1 < eps < 2 & [](eps' = 0)", "does not reach 0"),
        ("-e0", "-1 < eps <= 0 & [](eps' = 0)", "no positive values"),
        ("--limit GAP", "GAP := 1/10. [](eps = GAP)", "named constant"),
        ("-e0 --set eps=1/2", RANGE, "`--set` fixes"),
        ("-e 1000", RANGE, "at most"),
        ("verify --limit eps", RANGE, "take no limit"),
    ] {
        let run = hydla(flags, format!("{range}, {BALL}"));
        assert!(run.status == 2 && run.err.contains(cause), "{flags}, {range}: {}", run.err);
    }
}

/// A positive function of eps.
fn random_term(random: &mut TestRng, depth: u32) -> String {
    let k = random.random_range(1..4);
    if depth == 0 {
        return ["eps", "eps", "sqrt(eps)", "eps^2", "1", "2"][random.random_range(0..6)].into();
    }
    let [a, b] = [(); 2].map(|()| random_term(random, depth - 1));
    match random.random_range(0..9) {
        0 => format!("({a} + {k}*{b})"),
        1 => format!("({a}/{b})"),
        2 => format!("(sqrt({k} + {a}) - sqrt({k}))"),
        3 => format!("(1 - exp(-{a}))"),
        4 => format!("log(1 + {a})"),
        5 => format!("atan({a}/{b})"),
        6 => format!("({a} - atan({a}))"),
        7 => format!("asin({a}/({a} + {b}))"),
        _ => format!("({a}*{b})"),
    }
}

#[test]
fn limits_agree_with_runs_at_a_tiny_value() {
    let mut random = TestRng::from_seed(RngAlgorithm::ChaCha, &[5; 32]);
    let (mut finite, mut infinite) = (0, 0);
    for _ in 0..24 {
        let [speed, kick] = [1, 2].map(|depth| random_term(&mut random, depth));
        let model = format!("{RANGE}, x = 0 & n = 0, [](x' = 1 + {speed}), [](n' = 0) << [](x- = 1 => n = {kick}*t).");
        let [limit, fixed] =
            ["--limit eps", "--set eps=1e-60"].map(|flags| hydla(&format!("--format json {flags}"), &model));
        assert_eq!((limit.status, fixed.status), (0, 0), "{model}\n{}{}", limit.err, fixed.err);
        let (limit, fixed) = (limit.json(), fixed.json());
        for field in ["/phases/2/time", "/phases/2/values/n"] {
            let (limit, value): (&Value, _) = (&limit.pointer(field).unwrap()["limit"], fixed.pointer(field).unwrap());
            let (expected, found) = (bounds(limit).unwrap().0, bounds(value).unwrap().0);
            // Only a logarithm is slower than a root, and it is 138 there.
            let slack = if model.contains("log") { 0.05 } else { 1e-6 };
            let is_near = if expected.is_finite() { (found - expected).abs() < slack } else { found > 30.0 };
            assert!(is_near, "{model}\n{field}: {limit} against {value}");
            *(if expected.is_finite() { &mut finite } else { &mut infinite }) += 1;
        }
    }
    assert!(finite > 24 && infinite > 0, "{finite} and {infinite}");
}
