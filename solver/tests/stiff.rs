//! Implicit steps enclose the closed forms of stiff systems, and so do the stand-ins for steep functions.

#[path = "support/systems.rs"]
mod systems;

use hydla_solver::enclosure::{Affine, BigInterval, Bounds, Enclosure, Interval, Noise, evaluate};
use hydla_solver::taylor::{Input, Integrator};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use systems::{start, tape, term};

/// A closed form in `t` and `c`, far tighter than any integration here.
fn closed(solution: &str, t: f64, c: f64) -> BigInterval {
    evaluate(&term(solution), 160, &mut |leaf| {
        BigInterval::interval(Interval::point(if *leaf == Input::Time { t } else { c }), 160)
    })
}

/// Checks all states at times of many scales, that `good` bits of them are known, and that the steps are few.
fn check<S: Bounds>(rhs: &str, initial: &str, solutions: &[&str], end: f64, bits: u32, good: f64) {
    let mut flow = start::<S>(rhs, initial, bits);
    for t in (0..6).map(|k| end * 0.13f64.powi(k)) {
        let states = flow.at(&Affine::interval(Interval::point(t), bits)).unwrap();
        let sides = flow.over(0.9 * t, t).unwrap();
        for ((state, side), solution) in states.iter().zip(sides).zip(solutions) {
            let ((lo, hi), (below, above)) = (state.range().ends(), closed(solution, t, 0.0).ends());
            assert!(lo <= above && below <= hi, "{rhs} at {t}: {state:?}");
            assert!(state.range().log_width() < -good, "{rhs} at {t}: {}", state.range().log_width());
            assert!(side.intersect(&closed(solution, 0.93 * t, 0.0).outer()).is_some(), "{rhs} before {t}");
        }
    }
    assert!(flow.steps() < 600, "{rhs} takes {} steps", flow.steps());
}

#[test]
fn a_steep_tanh_is_passed_in_few_steps() {
    let solution = "t 1 - 100000 * cosh log 100000 cosh log - 100000 /";
    check::<Interval>("t 1 - 100000 * tanh", "0", &[solution], 3.0, 53, 40.0);
}

#[test]
fn a_start_at_rest_at_zero_needs_no_higher_precision() {
    check::<Interval>("1000000 t 2 ^ x - * t 4 ^ x 2 ^ - + 2 t * +", "0", &["t 2 ^"], 2.0, 53, 40.0);
}

#[test]
fn a_higher_precision_gives_more_bits() {
    let solutions = ["1 t + -1 ^", "1 t + -2 ^ -1000000 t * exp -"];
    check::<BigInterval>("0 x 2 ^ -, 1000000 x 2 ^ y - * 2 x 3 ^ * -", "1, 0", &solutions, 2.0, 88, 70.0);
}

#[test]
fn equal_rates_in_a_chain_are_split_off_together() {
    let rhs = "1000000 t sin x - * t cos +, 1000000 x y - * t cos +";
    let solutions = ["t sin -1000000 t * exp +", "t sin -1000000 t * exp 1000000 * t * +"];
    check::<Interval>(rhs, "1, 0", &solutions, 10.0, 53, 40.0);
}

#[test]
fn an_upswing_is_followed_below_the_resolution_of_the_time() {
    // x = -log(1 - t) is 45 about 3e-20 before its end.
    let t: Affine<BigInterval> = systems::value("1 -45 exp -", 128);
    let found = start::<BigInterval>("x exp", "0", 128).at(&t).unwrap()[0].outer();
    assert!(found.contains(&Interval::point(45.0)) && found.width() < 1e-12, "{found:?}");
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(3), failure_persistence: None, ..ProptestConfig::with_cases(3) })]

    /// x falls onto u², where u′ = -u². The state y = u + bend·x² makes the fast direction turn.
    #[test]
    fn curved_slow_manifolds_hold_their_closed_forms(power in 3..7u32, bend in -4..5, away in -3..4, end in 0.5..20.0) {
        let rate = 10u32.pow(power);
        let u = format!("y {bend}/16 x 2 ^ * -");
        let fast = format!("{rate} {u} 2 ^ x - * 2 {u} 3 ^ * -");
        let rhs = format!("{fast}, {bend}/8 x * {fast} * {u} 2 ^ -");
        let x = format!("1 t + -2 ^ {away}/8 -{rate} t * exp * +");
        let y = format!("1 t + -1 ^ {bend}/16 {x} 2 ^ * +");
        let initial = format!("1 {away}/8 +, 1 {bend}/16 1 {away}/8 + 2 ^ * +");
        check::<Interval>(&rhs, &initial, &[&x, &y], end, 53, 20.0);
    }

    /// The fast pair (x, y) spirals onto the slow rotation (z, w).
    #[test]
    fn oscillating_modes_hold_their_closed_forms(decay in 1..9, turn in -9..9, end in 1.0..20.0) {
        let (a, b) = (decay * 100_000, turn * 50_000);
        let rhs = format!("{a} z x - * {b} w y - * + w -, {a} w y - * {b} z x - * - z +, 0 w -, z");
        let [x, y] = ["cos", "sin"].map(|wave| format!("t {wave} -{a} t * exp {b} t * {wave} * +"));
        check::<Interval>(&rhs, "2, 0, 1, 0", &[&x, &y, "t cos", "t sin"], end, 53, 34.0);
    }

    #[test]
    fn forms_hold_the_solution_at_each_parameter_and_time(radius in 8..30, late in 0..9, end in 0.5..5.0) {
        let (radius, late) = (0.5f64.powi(radius), f64::from(late) / 4.0);
        let c = Affine::variable(Interval::new(1.0 - radius, 1.0 + radius), Noise::parameter(1, 1));
        let rhs = tape("0 c x 2 ^ * -, 100000 c x * y - * c x * 2 ^ -");
        let initial = vec![Affine::constant(Interval::ONE), c.clone()];
        let mut flow = Integrator::new(rhs, initial, vec![c.clone()], Vec::new(), 53, Noise::new(0, 0));
        let end = f64::round(end * 64.0) / 64.0;
        let t = c.add_bounds(&-Interval::ONE).scale(&Interval::point(late)).add_bounds(&Interval::point(end));
        let found = &flow.at(&t).unwrap()[1];
        for place in [-1.0, -0.25, 0.0, 0.5, 1.0] {
            let noise = |noise: &Noise| if noise.is_parameter() { Interval::point(place) } else { Interval::UNIT };
            let value = found.terms().iter().fold(*found.centre(), |sum, (name, c)| sum + *c * noise(name));
            let truth = closed("c 1 c t * + /", end + late * radius * place, 1.0 + radius * place).outer();
            prop_assert!(value.intersect(&truth).is_some() && value.width() < radius / 4.0, "{found:?}");
        }
        prop_assert!(flow.steps() < 600, "{} steps", flow.steps());
    }
}
