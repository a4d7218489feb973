//! KeYmaera X archives: what is proved, what is refuted, and what must be neither.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use serde_json::Value;

use crate::program::examples;
use crate::programs::{verdict, with_file};

fn entries(flags: &str, text: &str) -> Vec<Value> {
    with_file(&format!("verify a.kyx --format json {flags}"), text).json()["entries"].as_array().unwrap().clone()
}

fn verdicts(text: &str) -> Vec<Value> {
    entries("", text).iter().map(|entry| entry["verdict"].clone()).collect()
}

#[track_caller]
fn assert_all(expected: &str, formulas: &[&str]) {
    formulas.iter().for_each(|formula| assert_eq!(verdict(formula), expected, "{formula}"));
}

#[test]
fn dots_stand_for_unnamed_formals() {
    let archive = |claim: &str| {
        format!(
            "Definitions Real f(Real) = (. + 1); Bool above(Real, Real) <-> (._0 > ._1); End.
             ProgramVariables Real p; End. Problem {claim} End."
        )
    };
    assert_eq!(verdicts(&archive("above(f(p), p)")), ["holds"]);
    assert_eq!(verdicts(&archive("above(p, f(p))")), ["violated"]);
}

#[test]
fn the_other_spellings_of_keymaera_x() {
    assert_all("holds", &["\\forall p,q,r p^2 + q^2 >= -r^2", "\\exists p,q (p < q & q < 0)", "p > 0 ← p > 1"]);
    assert_all("violated", &["\\forall p,q p*q >= 0", "p > 1 ← p > 0"]);
    let marked = "Definitions HP a ::= {p := 2*p;}; End. Problem p = 1 -> [a{|^@|}; a;] p = 4 End.";
    assert_eq!(with_file("verify a.kya", marked).status, 0);
    let exercise = "Definitions Bool safe(Real p) <-> (____); End. Problem safe(1) End.";
    assert_eq!(with_file("check a.kyx", exercise).status, 0);
    assert!(with_file("verify a.kyx", exercise).out.contains("a.kyx:1:36: an exercise with a blank"));
}

#[test]
fn solutions_quantifiers_and_loops_prove() {
    assert_all(
        "holds",
        &[
            "u > 0 -> <{p' = u}> p > 1000",
            "p = 0 -> [{p' = 1 & p != 2}] p < 2",
            "k > 0 & u >= 0 -> (2*k*p + u^2 <= 0 <-> [{p' = u, u' = -k}] p <= 0)",
            "\\forall p \\exists q [p := p*q;] p >= 0",
            "[p := max(p, q); q := min(p, abs(q));] q <= p",
            "p = 1 & q = 1 -> [{p := 2*p; q := 4*q;}*@invariant(q = p^2 & p >= 1)] q >= p",
            "p >= 1 -> [{p := p^2 + 1; ++ {p' = p}}*] p >= 1",
            "p >= 1 -> [{p := p + 1;}*@invariant(p <= 0)] p >= 1",
            "p >= 0 -> <{p := p + 1;}*> p >= 3",
            "p = 0 -> [{?p < 3; p := p + 1;}*] p <= 3",
            "p > 0 <- p > 1",
        ],
    );
}

#[test]
fn derivatives_prove() {
    assert_all(
        "holds",
        &[
            "p^2 + q^2 <= 4 -> [{p' = q - p^3, q' = -p - q}] p^2 + q^2 <= 4",
            "p > 0 -> [{p' = p*q - p^3, q' = p}] p > 0",
            "p < 1 -> [{p' = q^2*(1 - p) - p^2, q' = p*q}] p < 1",
            "p >= 0 & q >= 0 -> [{p' = q - 3*p, q' = p}] q >= 0",
            "p > 0 & q > 0 -> [{p' = q^3, q' = p*q^2}] p > 0",
            "p = r & q = s -> [{p' = q, q' = -p, r' = s, s' = -r}] p = r",
            "p = 3 -> [{p' = p^2 + q^2, q' = p}@invariant(p >= old(p))] p >= 3",
            "abs(p) < 1 -> [{p' = -p}] abs(p) < 1",
        ],
    );
}

#[test]
fn what_is_false_is_refuted() {
    assert_all(
        "violated",
        &[
            "p = 0 -> [{p' = 1}] p != 12345/7",
            "p = 0 & u = 1 -> [{p' = u, u' = -1}] p < 1/2",
            "p^2 = 2 -> [p := p^3;] p < 2",
            "p = 0 -> [{p := p + 1;}*@invariant(p <= 100)] p <= 100",
            "p^3 <= 0 -> [{p' = 1 + p^2}] p^3 <= 0",
            "p = 0 & q = 1 -> [{p' = q, q' = -p}] p >= -0.99",
            "p = 0 & q = 0 -> [{p' = q, q' = 1 - p^3}] p = 0",
            "p >= 0 & q >= 0 -> [{p' = -q, q' = p}] (p >= 0 & q >= 0)",
            "p > 0 -> [{p' = -1/p}] p > 1/1000",
            "p = 0 -> <{p' = 1 & p != 2}> p = 3",
            "p = 2 -> <{p' = -p}> p = 0",
            "[p := 1;] \\forall p p = 1",
            "exp(p) < 100",
        ],
    );
}

#[test]
fn what_rests_on_an_open_reading_or_a_missing_method_is_unknown() {
    assert_all(
        "unknown",
        &[
            // KeYmaera X lets 1/0 be anything.
            "[p := 1/q;] q != 0",
            "p/p = 1",
            // Valid, but the steps get ever shorter.
            "p >= 1 -> <{p := p + 1/p;}*> p >= q",
        ],
    );
    // t²/4 is a solution too.
    assert_ne!(verdict("p = 0 -> [{p' = p^(1/2)}] p <= 0"), "holds");
    // False, by a run that is longer than any that is searched.
    let entry = &entries("--unroll 5 --work 900000", "Problem p = 0 -> [{p := p + 1;}*] p < 10^9 End.")[0];
    let why = entry["why"].as_str().unwrap();
    assert!(
        entry["verdict"] == "unknown" && why.contains("up to 5 repetitions") && why.contains("900000 steps"),
        "{why}"
    );
}

#[test]
fn an_evolution_need_not_end_where_a_rate_has_no_value() {
    // Whatever value a function has outside its domain, each rate here is 0 or p, and p runs from 1 through 0.
    for rate in ["0/p", "p^2*(1/p)", "p^3*p^(-2)", "0*p^(1/2)", "0*ln(p)", "0/abs(p)", "0/(p/p)"] {
        let flow = format!("{{p' = -1, q' = {rate}}}");
        assert_ne!(verdict(&format!("p = 1 & q = 0 -> [{flow}] p >= 0")), "holds", "{rate}");
        assert_ne!(verdict(&format!("p = 1 & q = 0 -> <{flow}> p <= -1")), "violated", "{rate}");
        assert_eq!(verdict(&format!("p = 1 & q = 0 -> [{flow}] p <= 1")), "holds", "{rate}");
    }
    // Where 1/0 is 0, or the root of a negative number is negative, these are false.
    for claim in [
        "p = 1 -> [{p' = -1 + 0/p}@invariant(p > 0)] p > 0",
        "p = 0 -> [{p' = 1, q' = 0*tan(p)}] cos(p) != 0",
        "p = 0 -> [{p' = p^(1/2)}@invariant(p >= 0)] p >= 0",
        "p = 1 -> [{p' = -1 & p^2/p >= 0}] p > 0",
        "p = 1 -> [{p' = -1, q' = 0/p & p >= 0}] p > 0",
        "[?p/p = 0;] false",
        "[q := p^(1/2)^2;] p >= 0",
    ] {
        assert_ne!(verdict(claim), "holds", "{claim}");
    }
}

#[test]
fn a_rate_counts_where_its_pole_is_out_of_reach() {
    assert_all(
        "holds",
        &[
            "p = 1 & q = 0 -> [{p' = -1, q' = 1/p & p > 0}] q >= 0",
            "p > 0 -> [{p' = 1/p}] p > 0",
            "p > 0 & q = 0 -> [{p' = -p, q' = 1/p}] q >= 0",
            "p = 1 -> [{p' = p^(1/2)}] p >= 1",
        ],
    );
}

#[test]
fn a_divisor_without_zeros_still_varies() {
    // q is the arc tangent of p.
    let flow = "{p' = 1, q' = 1/(1 + p^2)}";
    assert_ne!(verdict(&format!("p = 0 & q = 0 -> [{flow}] q = p")), "holds");
    assert_ne!(verdict(&format!("p = 0 & q = 0 -> <{flow}> q >= 2")), "holds");
}

#[test]
fn a_minus_that_would_reach_over_a_product_needs_brackets() {
    for term in ["12/-2/3", "12/-2*3", "2^-1*4", "2^-4/2", "5*2^-1*4", "12/-2^2*3", "2^2^-1*4", "1*-12/-2*3"] {
        let run = with_file("verify a.kyx", &format!("Problem {term} = 0 End."));
        assert!(run.status == 3 && run.out.contains("needs brackets") && run.out.contains("a.kyx:1:"), "{}", run.out);
    }
    let same = ["12*-2/3 = -8", "12/(-2)/3 = -2", "12/(-(2*3)) = -2", "12/-2 + 3 = -3", "2^-1 = 1/2", "12/-2^2 = -3"];
    assert_all("holds", &same);
    assert!(with_file("a.khp", "p := 12/-2/3").out.contains("p = -2\n"));
}

#[test]
fn a_witness_has_the_initial_values_and_every_choice() {
    let text = "Problem p = 1 -> [{u := 0; ++ u := *; ?u^2 = 4;} {p' = u & p <= 7}] p < 7 End.";
    let witness = &entries("", text)[0]["witness"];
    assert_eq!(witness["parameters"]["p"], "1");
    let choices = witness["choices"].as_array().unwrap().iter();
    let choices: Vec<_> =
        choices.map(|each| (each["what"].as_str().unwrap(), each["value"]["exact"].as_str().unwrap())).collect();
    assert_eq!(choices, [("branch", "2"), ("u", "2"), ("duration", "3")]);
    assert_eq!(witness["run"].as_array().unwrap().last().unwrap()["values"]["p"]["exact"], "7");
}

#[test]
fn an_entry_never_stops_the_others() {
    let entry = |head: &str, problem: &str| {
        format!(
            "Lemma \"e\" Link \"x\". {head} Problem {problem} End. Tactic \"t\" cut(\"End.\"); #$ <(QE) End. End.\n"
        )
    };
    let text = [
        entry("", "<{p := 1; ++ p := 2;}^@> p > 0"),
        entry("", "(p + q)' = 0"),
        entry("Definitions Real f(Real p); End.", "f(1) = 1"),
        entry("Definitions HP a; End.", "[a;] true"),
        entry("Definitions Bool above(Real p) <-> \\exists q q > p; End.", "above(q)"),
        entry("Definitions implicit Real g(Real t) = {{g := 1; t := 0;}; {g' = g, t' = 1}}; End.", "g(0) = 1"),
        entry("", "[p := ;] true"),
        entry("Definitions Real f(Real p) = f(p); End.", "f(1) = 1"),
        entry(
            "Definitions import kyx.math.{pi, abs}; Real two() = half(4), half(Real p) = p/2; End.",
            "abs(-pi) > two",
        ),
    ];
    let run = with_file("verify a.kyx", &text.concat());
    assert!(run.status == 3 && run.out.contains("a.kyx:1:") && run.out.contains("hybrid game"), "{}", run.out);
    assert_eq!(verdicts(&text.concat()), [&["unsupported"; 8][..], &["holds"]].concat());
    let check = with_file("check a.kyx", &text.concat());
    assert!(check.status == 2 && check.err.contains("a.kyx:7:"), "{}", check.err);
    assert_eq!(with_file("check a.kyx", &text[..6].concat()).out, "a.kyx: 6 entries, 6 unsupported\n");
    assert_eq!(["", &text[6], &text[8]].map(|text| with_file("verify a.kyx", text).status), [2, 2, 0]);
}

#[test]
fn the_examples() {
    let example = |name: &str| verdicts(&std::fs::read_to_string(examples().join(name)).unwrap());
    assert_eq!(example("crossing.kyx"), ["holds", "violated"]);
    assert_eq!(example("damper.kyx"), ["holds"]);
}

fn polynomials() -> impl Strategy<Value = String> {
    let term = (-2i32..3, prop::sample::select(&["1", "p", "q", "p*q", "p^2", "q^2"][..]));
    prop::collection::vec(term.prop_map(|(c, monomial)| format!("({c})*{monomial}")), 1..3)
        .prop_map(|terms| terms.join("+"))
}

fn invariants() -> impl Strategy<Value = String> {
    let atom =
        (polynomials(), prop::sample::select(&[">", ">=", "=", "!="][..])).prop_map(|(p, how)| format!("{p} {how} 0"));
    (prop::collection::vec(atom, 1..3), any::<bool>())
        .prop_map(|(atoms, all)| atoms.join(if all { " & " } else { " | " }))
}

proptest! {
    #![proptest_config(Config { cases: 40, rng_seed: RngSeed::Fixed(8), failure_persistence: None, ..Config::default() })]

    /// Proofs go by derivatives and witnesses by validated integration, so each checks the other.
    #[test]
    fn no_run_leaves_a_proved_invariant(set in invariants(), dp in polynomials(), dq in polynomials()) {
        let verdict = |also: &str| {
            let text = format!("Problem {set} -> {also} [{{p' = {dp}, q' = {dq}}}] ({set}) End.");
            entries("--work 300000 --runs 10", &text)[0]["verdict"].clone()
        };
        // This conjunct is true and has no proof, which forces the search.
        prop_assert!(verdict("") != "holds" || verdict("sin(1) > 0.8414709848 &") != "violated");
    }
}
