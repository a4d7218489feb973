//! Entries that state no invariant or variant. Each comment derives one; each false twin must not hold.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use serde_json::Value;

use crate::program::{command, folder};
use crate::programs::{verdict, with_file};

fn entry(flags: &str, formula: &str) -> Value {
    with_file(&format!("verify a.kyx --format json {flags}"), &format!("Problem {formula} End.")).json()["entries"][0]
        .take()
}

/// Checks that each formula holds, and does not once a part of it is replaced by another that makes it false.
#[track_caller]
fn assert_sharp(cases: &[(&str, &str, &str)]) {
    for (formula, part, wrong) in cases {
        assert_eq!(verdict(formula), "holds", "{formula}");
        let twin = formula.replacen(part, wrong, 1);
        assert_ne!(entry("--work 1500000 --runs 1 --unroll 1", &twin)["verdict"], "holds", "{twin}");
    }
}

#[test]
fn first_integrals_and_darboux_polynomials() {
    assert_sharp(&[
        // p⁴ + 2q² = 18, so p reaches 18^(1/4) = 2.06.
        ("p = 0 & q = 3 -> [{p' = q, q' = -p^3}] p < 2.1", "2.1", "2.05"),
        // k·p² + q² = 4.
        ("k > 0 & p = 0 & q = 2 -> [{p' = q, q' = -k*p}] k*p^2 < 5", "5", "3.9"),
        // 9p² + q² ≤ 10, and 10 is reached.
        ("p^2 <= 1 & q^2 <= 1 -> [{p' = q, q' = -9*p}] q < 3.3", "3.3", "3.1"),
        // p = 2/(1 - 2t), so p·(1 - 2t) = 2 and p > 0.
        ("p = 2 & t = 0 -> [{p' = p^2, t' = 1}] t < 1/2", "1/2", "0.49"),
        // (q - p²)' = q·(q - p²).
        ("p = 1 & q = 2 -> [{p' = 1, q' = 2*p + q^2 - q*p^2}] q > 2*p - 3/2", "q = 2", "q = 0"),
        // w²/2 - cos a = -1/2, so cos a ≥ 1/2.
        ("a = 0 & w = 1 -> [{a' = w, w' = -sin(a)}] cos(a) > 0.4", "0.4", "0.6"),
    ]);
}

#[test]
fn barriers_and_short_times() {
    assert_sharp(&[
        // p⁴ + 2q² never grows, and starts at 3 or below.
        ("p^2 <= 1 & q^2 <= 1 -> [{p' = q, q' = -p^3 - q}] p + q < 4", "< 4", "< 1.9"),
        // k·p² + q² never grows, and starts at 2 or below.
        ("1 <= k & k <= 2 & p^2 + q^2 <= 1 -> [{p' = q, q' = -k*p - q & p^2 <= 9}] p < 2.5", "- q &", "+ q &"),
        // u = 1/(1 - t/100), so p gains between 1 and 1.011.
        ("p = 0 & u = 1 & t = 0 -> [{p' = u, u' = u^2/100, t' = 1 & t <= 1}] p < 2", "p < 2", "p < 1"),
    ]);
}

#[test]
fn energies_with_parameters_and_curved_paths() {
    assert_sharp(&[
        // q² + k·(p - r)² never grows, and starts at k·r². Without damping p reaches 2r.
        ("k > 0 & d >= 0 & r > 0 & p = 0 & q = 0 -> [{p' = q, q' = k*(r - p) - d*q}] p <= 2*r", "2*r", "1.9*r"),
        // p gains at most u·t, and just that while the heading is 0.
        ("u > 0 & t = 0 & p + u*h < m -> [{p' = u*cos(a), a' = w, t' = 1 & t <= h}] p < m", "u*h", "u*h/2"),
        // p gains at most u + 1/2, and just that while c = 1.
        (
            "u >= 0 & c^2 + s^2 = 1 & t = 0 & p + u + 1/2 < m ->
                [{p' = u*c, u' = 1, c' = -w*s, s' = w*c, t' = 1 & t <= 1}] p < m",
            "1/2",
            "1/3",
        ),
    ]);
}

#[test]
fn powers_with_a_variable_exponent() {
    // The divisor is 1 at p = 0 and |p|^k elsewhere. For k = 2/3, p = (2t/3)^(3/2) is a solution.
    let jump = "p = 0 & k > 0 -> [{p' = p/(abs(p)^k + 0^abs(p)) & abs(p)^k + 0^abs(p) > 0}] p < 1";
    assert_eq!(entry("--runs 1", jump)["verdict"], "unknown");
    assert_sharp(&[
        // 0^(-1) has no value, so the assignment has no run.
        ("p > 0 -> <q := p^k;> true", "p > 0", "p >= 0"),
        // The rate is positive while p is. With a minus it is below -2/3 on (0, 1].
        ("p > 0 -> [{p' = p^p}] p > 0", "= p^p", "= -p^p"),
    ]);
}

#[test]
fn a_claim_that_follows_from_other_candidates_falls_with_them() {
    // p ≤ 0 implies the claim and is not kept; p reaches 6 unless the test stops it.
    assert_sharp(&[("p <= 0 -> [{?p <= 4; p := p + 1;}*] p <= 5", "p <= 4", "p <= 5")]);
}

#[test]
fn a_costly_hint_does_not_cost_the_verdict() {
    // p⁴ + 2q² = 18. The hints are true, and take more work to prove than there is.
    let hints = Vec::from_iter((1..60).map(|k| format!("(p + q/{k})^6 + p*q^3 < 10^5"))).join(", ");
    let claim = |hint: &str| format!("p = 0 & q = 3 -> [{{p' = q, q' = -p^3}}{hint}] p < 2.1");
    for hint in [String::new(), format!("@invariant({hints})")] {
        assert_eq!(entry("--work 400000 --runs 1", &claim(&hint))["verdict"], "holds", "{hint}");
    }
}

#[test]
fn higher_derivatives_functions_and_high_degrees() {
    assert_sharp(&[
        // At u = 1, u' = -1 - sin a is negative unless sin a = -1; there u'' = 0 and u''' = -1.
        ("u < 1 -> [{a' = u, u' = -sin(a) - u}] u < 1", "- u}", "- 0.99*u}"),
        // Each half plane is left only into the other: where p = 0 and q < 0, p' > 0, and where q = 0 and p < 0, q' >
        // 0.
        ("p >= 0 | q >= 0 -> [{p' = q^2, q' = p^2 - q^3}] (p >= 0 | q >= 0)", "p' = q^2", "p' = -q^2"),
        ("p = 0 & q = 1 -> [{p' = 1, q' = q}] q = exp(p)", "q' = q", "q' = q + 1/1000"),
        // The Lotka–Volterra integral, with p > 0 and q > 0 as Darboux inequalities.
        (
            "p = 1 & q = 2 -> [{p' = p - p*q, q' = p*q - q}@invariant(p > 0, q > 0)] p + q - ln(p) - ln(q) < 2.31",
            "2.31",
            "2.3",
        ),
        // |p| has no derivative at 0, through which p passes.
        ("p = 1 & q = 1 -> [{p' = -1 - q^2, q' = -1 - q^2 & p > 0}] abs(p) = q", "& p > 0", ""),
        // The start lies in [2, 4] × [4, 6], where p² + q² < 52, and reaches 50 near its corner.
        ("(p - 3)^30 + (q - 5)^30 <= 1 -> [{p' = q, q' = -p}@invariant(p^2 + q^2 < 52)] p < 7.3", "7.3", "7"),
    ]);
}

#[test]
fn loops_without_an_invariant() {
    assert_sharp(&[
        // p + 2q = 10 and q ≥ 0.
        ("p = 10 & q = 0 -> [{p := p - 2; q := q + 1;}*] (q = 30 -> p = -50)", "-50", "-49"),
        // q = p².
        ("p = 0 & q = 0 -> [{q := q + 2*p + 1; p := p + 1;}*] q >= 2*p - 1", "- 1", "- 1/2"),
        // The energy 2g·h + u² never rises.
        (
            "h = 5 & u = 0 & g > 0 & 0 <= c & c <= 1 -> [{{h' = u, u' = -g & h >= 0} {?h = 0; u := -c*u; ++ ?h > 0;}}*] h <= 5",
            "c <= 1",
            "c <= 1.01",
        ),
        // p < 101, from the test.
        ("p = 0 -> [{?p < 100; p := p + 1;}*] p != 200", "200", "100"),
        // u² ≤ 2b·(m - p), from braking for ever.
        (
            "b > 0 & u = 0 & p <= m -> [{{a := -b; ++ ?u^2 + 2*b*u <= 2*b*(m - p); a := 0;}
                t := 0; {p' = u, u' = a, t' = 1 & u >= 0 & t <= 1} ++ u := *; ?u >= 0 & u^2 <= 2*b*(m - p);}*] p <= m",
            "t <= 1",
            "t <= 2",
        ),
    ]);
}

#[test]
fn a_controller_with_several_branches_and_a_rate_without_a_value() {
    // The radius r may be 0 while it brakes, which leaves only w open.
    let robot = "b > 0 & u >= 0 & c^2 + s^2 = 1 & abs(p) > u^2/(2*b) -> [{
        {a := -b; ++ ?abs(p) > u^2/(2*b) + u; a := 0; r := *;} t := 0;
        {p' = u*c, u' = a, c' = -w*s, s' = w*c, w' = a/r, t' = 1 & u >= 0 & t <= 1}@invariant(t >= 0, c^2 + s^2 = 1,
          u = old(u) + a*t, p - old(p) <= t*(u - a*t/2), old(p) - p <= t*(u - a*t/2))
        }*@invariant(u >= 0 & c^2 + s^2 = 1 & abs(p) > u^2/(2*b))] p != 0";
    assert_sharp(&[(robot, "+ u;", "+ u/2;")]);
}

#[test]
fn diamonds() {
    assert_sharp(&[
        ("k > 0 -> <{p := p + k;}*> p >= q", "k > 0", "k >= 0"),
        ("<while (p > 0) {p := p - 1/2;}> p <= 0", "- 1/2", "/2"),
        ("p >= 1 -> <{p := 2*p;}*> p > q", "p >= 1", "p >= 0"),
        // p tends to 3 and never gets there.
        ("p <= 0 -> <{p' = 3 - p}> p > 2", "> 2", ">= 3"),
        ("p <= 0 -> <{p' = 3 - p & p <= 2}> p >= 2", "p >= 2", "p > 2"),
        ("p <= 0 -> <{p' = 3 - p & p < 2.5}> p >= 2", "2.5", "2"),
        // p blows up, but only after it has passed q.
        ("p < 0 -> <{p' = 1 + p^2}> p > q", "1 + p^2", "p^2"),
        // u blows up at t = 1/u₀ if its sign is turned.
        ("u >= 1 & t = 0 -> <{u' = -u, t' = 1}> t > 2", "-u,", "u^2,"),
        // By the closed form p = cos t, which reads no other value.
        (
            "p = 1 & q = 0 -> <{p' = q, q' = -p}> p < -1/2",
            "& q = 0 -> <{p' = q, q' = -p}",
            "& q = 0 -> <{p' = q, q' = k - p}",
        ),
        // With k = 0 there is no run here, not even one of no duration.
        ("k != 0 & p = 0 -> <{p' = -p/k}> p < 1/2", "k != 0 &", ""),
    ]);
}

#[test]
fn stability() {
    let stable = |rates: &str| {
        format!(
            "\\forall r (r > 0 -> \\exists d (d > 0 & \\forall p,q (p^2 + q^2 < d^2 -> [{{{rates}}}] p^2 + q^2 < r^2)))"
        )
    };
    assert_sharp(&[
        // Eigenvalues -1 and -2, or -1 and 2; the quadratic terms matter only far from the origin.
        (&stable("p' = -p + 10*q + q^2, q' = -2*q + p*q"), "-2*q", "2*q"),
        // 9p² + q² never grows, or never falls.
        (&stable("p' = q, q' = -9*p - q^3"), "- q^3", "+ q^3"),
    ]);
}

#[test]
fn what_is_found_can_be_pasted() {
    for (before, after) in [
        ("p = 0 & q = 3 -> [{p' = q, q' = -p^3}", "] p < 2.1"),
        ("p^2 <= 1 & q^2 <= 1 -> [{p' = q, q' = -p^3 - q}", "] p + q < 4"),
        ("a = 0 & w = 1 -> [{a' = w, w' = -sin(a)}", "] cos(a) > 0.4"),
        ("p = 10 & q = r -> [{p := p - 2; q := q + 1;}*", "] (q = r + 30 -> p = -50)"),
    ] {
        let found = entry("", &format!("{before}{after}"));
        let (_, line) = found["why"].as_str().unwrap().split_once(": @").unwrap_or_else(|| panic!("{found}"));
        assert_eq!(entry("", &format!("{before}@{line}{after}"))["why"], "proved for every run", "{line}");
    }
}

#[test]
fn the_output_is_the_same_on_any_number_of_threads() {
    let claim = |bound: i32| {
        format!(
            "Lemma \"{bound}\" Problem p^2 <= 1 & q^2 <= 1 -> [{{p' = q, q' = -p^3 - q}}] p + q < {bound} End. End.\n"
        )
    };
    let folder = folder(&[("a.kyx", &[4, 5, 3].map(claim).concat())]);
    let output = |threads| {
        command()
            .current_dir(&folder)
            .args(["verify", "a.kyx"])
            .env("RAYON_NUM_THREADS", threads)
            .output()
            .unwrap()
            .stdout
    };
    assert!(output("1") == output("4") && String::from_utf8_lossy(&output("2")).contains("@invariant"));
}

/// The monomials of the rates.
const MONOMIALS: [(i32, i32); 7] = [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2), (3, 0)];
/// Fields on whose solutions from the start box `p + q` is bounded, as coefficients in tenths: a damped spring, a
/// conservative one, competing species, and a flow with an invariant line.
const FIELDS: [[[i32; 7]; 2]; 4] = [
    [[0, 0, 10, 0, 0, 0, 0], [0, 0, -10, 0, 0, 0, -10]],
    [[0, 0, 10, 0, 0, 0, 0], [0, -40, 0, 0, 0, 0, 0]],
    [[0, 30, 0, -10, -10, 0, 0], [0, 0, 20, 0, -5, -10, 0]],
    [[0, -10, 0, 0, 10, 0, 0], [0, 0, -10, 0, 0, 0, 0]],
];

/// The claim that `p + q` stays below a bound, from the box [1/2, 1]².
fn bounded(field: &[[i32; 7]; 2], bound: f64) -> String {
    let term = |(c, (i, j)): (&i32, (i32, i32))| format!("({c}/10)*p^{i}*q^{j}");
    let [p, q] = field.map(|rate| Vec::from_iter(rate.iter().zip(MONOMIALS).map(term)).join(" + "));
    format!("1/2 <= p & p <= 1 & 1/2 <= q & q <= 1 -> [{{p' = {p}, q' = {q}}}] p + q < {bound:.3}")
}

/// The greatest `p + q`, up to 20, in a simulation by the midpoint rule from the corners of that box.
fn highest(field: &[[i32; 7]; 2]) -> f64 {
    let slope = |[p, q]: [f64; 2]| {
        field.map(|rate| {
            rate.iter().zip(MONOMIALS).map(|(c, (i, j))| f64::from(*c) / 10.0 * p.powi(i) * q.powi(j)).sum::<f64>()
        })
    };
    let moved = |state: [f64; 2], by: [f64; 2], time: f64| [0, 1].map(|k| state[k] + time * by[k]);
    let step = |state: &[f64; 2]| Some(moved(*state, slope(moved(*state, slope(*state), 0.0005)), 0.001));
    let run =
        |start| std::iter::successors(Some(start), step).take(8_000).take_while(|[p, q]| p.abs().max(q.abs()) < 10.0);
    [[0.5, 0.5], [0.5, 1.0], [1.0, 0.5], [1.0, 1.0]].into_iter().flat_map(run).map(|[p, q]| p + q).fold(0.0, f64::max)
}

#[test]
fn the_originals_of_the_mutants_hold() {
    FIELDS.iter().for_each(|field| assert_eq!(verdict(&bounded(field, highest(field) + 1.0)), "holds", "{field:?}"));
}

proptest! {
    #![proptest_config(Config { cases: 8, rng_seed: RngSeed::Fixed(20), failure_persistence: None, ..Config::default() })]

    /// The bound is just too low, so the search's own simulations seldom notice, and its certificates must.
    #[test]
    fn no_mutant_holds_that_a_simulation_shows_to_be_false(
        original in 0..4usize, rate in 0..2usize, term in 0..7usize, change in -3..=3i32,
    ) {
        let mut field = FIELDS[original];
        field[rate][term] += change;
        let claim = bounded(&field, highest(&field) - 0.003);
        prop_assert_ne!(&entry("--work 1500000 --runs 1 --unroll 0", &claim)["verdict"], "holds", "{}", claim);
    }
}
