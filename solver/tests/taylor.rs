//! The integrator encloses solutions that are known in closed form or from mpmath (data/orbits.py).

#[path = "support/systems.rs"]
mod systems;

use hydla_solver::enclosure::{Affine, BigInterval, Bounds, Enclosure, Interval, Noise, evaluate};
use hydla_solver::taylor::{Halt, Input, Integrator};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use systems::{start, tape, term, value};

fn instant<S: Bounds>(t: f64, bits: u32) -> Affine<S> {
    Affine::interval(Interval::point(t), bits)
}

/// A closed form in `t` and `c`.
fn closed<S: Bounds>(solution: &str, t: f64, c: f64) -> S {
    evaluate(&term(solution), 200, &mut |leaf| {
        S::interval(Interval::point(if *leaf == Input::Time { t } else { c }), 200)
    })
}

/// Checks the last state against its closed form, at earlier times too, and that `good` bits of it are known.
fn check<S: Bounds>(rhs: &str, initial: &str, solution: &str, end: f64, bits: u32, good: f64) {
    let mut flow = start::<S>(rhs, initial, bits);
    for t in [end, end * 0.37, end * 0.81] {
        let (truth, found) =
            (closed::<S>(solution, t, 0.0), flow.at(&instant(t, bits)).unwrap().pop().unwrap().range());
        assert!(found.with_bits(200).intersect(&truth).is_some(), "{rhs} at {t}: {found:?}");
        assert!(found.log_width() < found.log_size().max(0.0) - good, "{rhs} at {t}: {}", found.log_width());
        for reach in [0.0, 0.01, 0.3] {
            let side = flow.over(t * (1.0 - reach), t).unwrap().pop().unwrap();
            assert!(side.intersect(&truth.outer()).is_some(), "{rhs} up to {t}");
            assert!(side.intersect(&closed(solution, t * (1.0 - reach / 2.0), 0.0)).is_some(), "{rhs} before {t}");
        }
    }
}

/// The value of a form whose parameter is `place` and whose other noises are anything.
fn at_parameter(form: &Affine<Interval>, place: f64) -> Interval {
    let noise = |noise: &Noise| if noise.is_parameter() { Interval::point(place) } else { Interval::UNIT };
    form.terms().iter().fold(*form.centre(), |sum, (name, c)| sum + *c * noise(name))
}

fn parameter(lo: f64, hi: f64) -> Affine<Interval> {
    Affine::variable(Interval::new(lo, hi), Noise::parameter(1, 1))
}

fn from_forms(
    rhs: &str,
    initial: Vec<Affine<Interval>>,
    constants: Vec<Affine<Interval>>,
    key: u64,
) -> Integrator<Interval> {
    Integrator::new(tape(rhs), initial, constants, Vec::new(), 53, Noise::new(key, 0))
}

#[test]
fn smooth_solutions_are_enclosed_tightly() {
    for (rhs, initial, solution, end) in [
        ("x 1 x - *", "1/2", "1 1 0 t - exp + /", 9.0),
        ("1 x 2 ^ +", "0", "t tan", 1.5),
        ("0 x - exp", "0", "1 t + log", 20.0),
        ("x cos", "0", "t sinh atan", 5.0),
        ("x tan", "1/10 asin", "t exp 10 / asin", 2.0),
        ("x x log *", "2", "2 t exp ^", 2.0),
        ("1 x /", "1", "1 2 t * + 1/2 ^", 9.0),
        ("x 1/3 ^", "-1", "0 1 2/3 t * + 3/2 ^ -", 4.0),
        ("x tanh", "1 asinh", "t exp asinh", 3.0),
        ("1 x cosh /", "0", "t asinh", 3.0),
        ("2 x ^", "0", "0 1 t 2 log * - log 2 log / -", 1.0),
        ("t acos t atanh +", "-1", "t t acos * 1 t 2 ^ - 1/2 ^ - t t atanh * + 1 t 2 ^ - log 2 / +", 0.9),
        ("t asin t atan +", "1", "t t asin * 1 t 2 ^ - 1/2 ^ + t t atan * + 1 t 2 ^ + log 2 / -", 0.9),
        (
            "t 2 + acosh t asinh -",
            "2 2 acosh * 3 1/2 ^ - 1 +",
            "t 2 + t 2 + acosh * t 2 + 2 ^ 1 - 1/2 ^ - t t asinh * - t 2 ^ 1 + 1/2 ^ +",
            2.0,
        ),
        ("z, w, 0 x x 2 ^ y 2 ^ + -3/2 ^ * -, 0 y x 2 ^ y 2 ^ + 3/2 ^ / -", "1, 0, 0, 1", "t cos", 7.0),
        ("1000 t cos x - * t sin -", "1", "t cos", 0.5),
        ("x x 3 ^ -", "0", "0", 1e6),
        ("1/25 x 2 ^ * 5 x * + 629/4 +", "-135/2", "t 5 / pi 4 / - tan 5 * 125/2 -", 9.0),
        ("x x x * -", "1/1000000000", "1 1 999999999 0 t - exp * + /", 30.0),
        ("x 60 + x 70 + * 10 /", "-65", "t 2 / tanh -5 * 65 -", 9.0),
        ("t 30 ^", "0", "t 31 ^ 31 /", 1.5),
    ] {
        check::<Interval>(rhs, initial, solution, end, 53, 36.0);
        check::<BigInterval>(rhs, initial, solution, end, 128, 105.0);
    }
}

#[test]
fn a_quadratic_far_from_zero_takes_few_steps_and_keeps_its_digits() {
    let mut flow = start::<Interval>("1/25 x 2 ^ * 5 x * + 150 + y -, 1/250 x * 1/50 y * -", "-65, 1/2", 53);
    assert!(flow.at(&instant(44.0, 53)).unwrap()[0].range().width() < 2e-11 && flow.steps() < 30);
}

#[test]
fn a_long_chain_at_rest_is_set_going() {
    let state = |i| hydla_solver::Term::Leaf(Input::State(i));
    let rhs: Vec<_> = (0..90).map(|i| if i == 0 { term("1") } else { state(i - 1) }).collect();
    let initial = vec![instant::<Interval>(0.0, 53); rhs.len()];
    let tape = hydla_solver::taylor::Tape::compile(&rhs).into();
    let mut flow = Integrator::new(tape, initial, Vec::new(), Vec::new(), 53, Noise::new(0, 0));
    let mut truth = Interval::ONE;
    for (k, found) in (1..).zip(flow.at(&instant(2.0, 53)).unwrap()) {
        truth = truth.shift(1).div_whole(k);
        assert!(found.range().intersect(&truth).is_some() && found.range().width() < 1e-12, "{k}");
    }
}

#[test]
fn precision_goes_beyond_the_range_of_f64() {
    let found = start::<BigInterval>("x 2 ^", "1", 1200).at(&instant(0.25, 1200)).unwrap()[0].range();
    assert!(found.contains(&value("4/3", 1300)) && found.log_width() < -1180.0);
}

#[test]
fn kinks_jumps_and_edges_are_passed() {
    for (rhs, initial, solution, end) in [
        ("t 1 - abs", "0", "t 1 - t 1 - abs * 1 + 2 /", 2.0),
        ("x abs 1 +", "1 1 exp -", "t 1 - exp 1 -", 9.0),
        ("x abs 2 x * -", "1", "0 t - exp", 50.0),
        ("t floor", "0", "t floor t t floor 1 + 2 / - *", 3.5),
        ("t 1/2 ^", "0", "2/3 t 3/2 ^ *", 2.0),
        ("-1, x 2 ^ 1/2 ^", "1, 0", "t 1 - t 1 - abs * 1 + 2 /", 2.0),
        ("t 1 - 1/3 ^", "3/4", "t 1 - 4/3 ^ 3/4 *", 2.0),
    ] {
        check::<Interval>(rhs, initial, solution, end, 53, 34.0);
        check::<BigInterval>(rhs, initial, solution, end, 96, 40.0);
    }
    // For a tank that fills from empty, t = -2·(√h + log(1 - √h)).
    let level = start::<Interval>("1 x 1/2 ^ -", "0", 53).at(&value("2 2 log * 1 -", 53)).unwrap()[0].range();
    assert!(level.contains(&Interval::point(0.25)) && level.width() < 1e-13);
}

#[test]
fn a_start_with_many_solutions_does_not_pick_one() {
    let Ok(states) = start::<Interval>("x 1/3 ^", "0", 53).at(&instant(1.5, 53)) else { return };
    assert!(states[0].range().contains(&Interval::UNIT));
}

#[test]
fn ends_are_proved_with_tight_times() {
    for (rhs, initial, escapes, when) in [
        ("x 2 ^", "1", true, "1"),
        ("0 x 2 ^ -", "-1", true, "1"),
        ("1 x 2 ^ +", "0", true, "pi 2 /"),
        ("y, x 2 ^", "6, 12", true, "1"),
        ("y, x exp", "0, 0", true, "pi 2 1/2 ^ /"),
        ("x exp", "0", true, "1"),
        ("x 3/2 ^", "1", true, "2"),
        ("x y *, x y *", "1, 2", true, "2 log"),
        ("x 2 ^, z, 0 y -, x w *", "1, 0, 1, 1", true, "1"),
        ("-1 x /", "1", false, "1/2"),
        ("1 t - log", "0", false, "1"),
        ("-1, x 1/2 ^", "1, 0", false, "1"),
        ("1, x asin", "0, 0", false, "1"),
        ("t tan", "0", false, "pi 2 /"),
        ("y, -1 x 2 ^ /", "1, 0", false, "pi 8 1/2 ^ /"),
    ] {
        let time = match (start::<Interval>(rhs, initial, 53).over(0.0, 9.0), escapes) {
            (Err(Halt::Escapes { time }), true) | (Err(Halt::LeavesDomain { time }), false) => time,
            (other, _) => panic!("{rhs}: {other:?}"),
        };
        assert!(time.contains(&value::<BigInterval>(when, 128).outer()) && time.width() < 1e-11, "{rhs}: {time:?}");
    }
}

#[test]
fn an_edge_that_a_solution_can_stay_on_or_leave_is_no_end() {
    // The first rests at 0 from t = 2 on. The second passes 0, where its field is -1.
    for rhs in ["0 x 1/2 ^ -", "-1 x abs 1/2 ^ -"] {
        let result = start::<Interval>(rhs, "1", 53).over(0.0, 9.0);
        assert!(matches!(result, Ok(_) | Err(Halt::Stalls { .. })), "{rhs}: {result:?}");
    }
}

#[test]
fn near_misses_are_not_called_ends() {
    // These grow fast but for ever, level off, or only approach the edge.
    for (rhs, initial) in [
        ("x x log *", "2"),
        ("x 2 ^ 1 x 10 40 ^ / - *", "1"),
        ("0 x -, x log", "1, 0"),
        ("-1, 1 x 2 ^ 10 -60 ^ + /", "1, 0"),
    ] {
        let result = start::<Interval>(rhs, initial, 53).over(0.0, 800.0);
        assert!(!matches!(result, Err(Halt::Escapes { .. } | Halt::LeavesDomain { .. })), "{rhs}: {result:?}");
    }
}

#[test]
fn chaos_asks_for_precision() {
    let (lorenz, initial) = ("y x - 10 *, 28 z - x * y -, x y * 8/3 z * -", "15, 15, 36");
    let mut coarse = start::<Interval>(lorenz, initial, 53);
    assert!(matches!(coarse.over(50.0, 50.0), Err(Halt::TooWide { .. })));
    let fine = start::<BigInterval>(lorenz, initial, 96).at(&instant(15.0, 96)).unwrap();
    assert!(coarse.at(&instant(15.0, 53)).unwrap()[0].range().contains(&fine[0].outer()));
}

#[test]
fn van_der_pol_agrees_with_mpmath_and_keeps_ten_digits() {
    let rhs = "y, 1 x 2 ^ - y * x -";
    let found = start::<BigInterval>(rhs, "2, 0", 128).at(&instant(10.0, 128)).unwrap()[0].range();
    assert!(found.contains(&value("-2008340782579712332780730146633899109656039048 10 45 ^ /", 200)));
    let states = start::<Interval>(rhs, "2, 0", 53).at(&instant(333.0, 53)).unwrap();
    assert!(states.iter().all(|x| x.range().width() < 2e-11));
}

#[test]
fn a_range_of_pendulums_stays_near_its_true_spread() {
    let mut flow = from_forms("y, -10 x sin *", vec![parameter(0.995, 1.002), instant(0.0, 53)], Vec::new(), 0);
    let angle = &flow.at(&instant(10.0, 53)).unwrap()[0];
    let truths: [(f64, f64); 3] =
        [(-1.0, -0.17195756311503982), (0.0, -0.186297876436717), (1.0, -0.20074662766046694)];
    assert!(truths.iter().all(|(place, truth)| at_parameter(angle, *place).contains(&Interval::point(*truth))));
    assert!(angle.range().width() < 1.1 * (truths[0].1 - truths[2].1).abs());
}

#[test]
fn disturbances_are_enclosed_and_stay_bounded() {
    let range = |rhs, initial, t| start::<Interval>(rhs, initial, 53).at(&instant(t, 53)).unwrap()[0].range();
    let decay = range("u x -", "0", 200.0);
    assert!(decay.contains(&Interval::new(-0.999_999, 0.999_999)) && decay.mag() < 1.001);
    // The worst input follows the sign of the impulse response sin t, and gains 2 in each half period.
    let resonance = range("y, u x -", "0, 0", 10.0 * std::f64::consts::PI);
    assert!(resonance.contains(&Interval::new(-19.999, 19.999)) && resonance.mag() < 30.0, "{resonance:?}");
    let growth = range("x u * 10 /", "1", 3.0);
    assert!(
        growth.contains(&value("3/10 exp", 53)) && growth.contains(&value("-3/10 exp", 53)) && growth.width() < 1.0
    );
}

#[test]
fn a_damped_nonlinear_field_keeps_wide_disturbances_in_a_corridor() {
    let range = |rhs, initial, t| start::<Interval>(rhs, initial, 53).at(&instant(t, 53)).unwrap()[0].range();
    // The extreme inputs drive x to the cube roots of ±1.
    let cubic = range("u x x * x * -", "0", 30.0);
    assert!(cubic.contains(&Interval::new(-0.999_999, 0.999_999)) && cubic.mag() < 1.5, "{cubic:?}");
    // Between the equilibria √(2 ∓ 1) of x' = 2 + u - x².
    let drag = range("2 u + x x * -", "1", 30.0);
    assert!(drag.contains(&Interval::new(1.0, 1.732)) && Interval::new(0.8, 1.95).contains(&drag), "{drag:?}");
}

#[test]
fn results_do_not_depend_on_the_queries() {
    let flow = || start::<Interval>("y, -10 x sin *", "1, 0", 53);
    let mut wandering = flow();
    for t in [90.0, 3.0, 55.5, 0.0, 20.0] {
        assert_eq!(format!("{:?}", wandering.at(&instant(t, 53))), format!("{:?}", flow().at(&instant(t, 53))));
        assert_eq!(wandering.over(t, t + 2.0), flow().over(t, t + 2.0));
        assert!(wandering.step_end(t).unwrap() > t);
    }
}

/// Bounces a pendulum elastically off a wall at its lowest point, and gives the time taken and the last speed.
fn bounce(angle: Affine<Interval>, bounces: u64) -> (Affine<Interval>, Affine<Interval>) {
    let (mut state, mut clock) = (vec![angle, instant(0.0, 53)], instant(0.0, 53));
    for key in 0..bounces {
        let mut flow = from_forms("y, -10 x sin *", state, Vec::new(), key + 10);
        let guess = if key == 0 { 0.53 } else { 1.06 };
        let (mut around, mut t) = (Interval::new(guess - 0.01, guess + 0.01), instant(guess, 53));
        for round in 0..4 {
            let slope = flow.over(around.lo(), around.hi()).unwrap()[1];
            let middle = instant(around.midpoint(), 53);
            t = middle.sub(&flow.at(&middle).unwrap()[0].div(&Affine::constant(slope)));
            assert!(round > 0 || around.contains(&t.range()));
            around = t.range();
        }
        let t = t.named(Noise::new(key + 10, 1));
        clock = clock.add(&t).named(Noise::new(key + 10, 2));
        state = vec![instant(0.0, 53), flow.at(&t).unwrap()[1].neg()];
    }
    (clock, state.swap_remove(1))
}

#[test]
fn a_thousand_restarts_lose_few_bits() {
    let (clock, speed) = bounce(instant(1.0, 53), 1000);
    assert!(speed.range().contains(&value("20 1 1 cos - * 1/2 ^", 53)) && speed.range().width() < 1e-10, "{speed:?}");
    assert!(speed.terms().len() < 12 && clock.range().contains(&Interval::point(2.118718336711048 * 1999.0 / 4.0)));
    let (_, speed) = bounce(parameter(0.995, 1.002), 20);
    let truth = |angle: f64| closed::<Interval>("20 1 c cos - * 1/2 ^", 0.0, angle);
    let spread = truth(0.995).hull(&truth(1.002));
    assert!(speed.range().contains(&spread) && speed.range().width() < 1.3 * spread.width(), "{speed:?}");
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(2), failure_persistence: None, ..ProptestConfig::with_cases(40) })]

    /// The last two states rotate and grow; the first is a mode of its own, which a shear mixes into them.
    #[test]
    fn linear_systems_hold_their_closed_forms(a in -9..5, b in -20..20, r in -9..5, s in -9..9, end in 0.1..6.0) {
        let (y, z) = (format!("y {s} x * -"), format!("z {s} x * +"));
        let rhs = format!("{r}/4 x *, {a}/4 {y} * {b}/4 {z} * - {s} {r}/4 * x * +, {b}/4 {y} * {a}/4 {z} * + {s} {r}/4 * x * -");
        let solution = format!("{a}/4 t * exp {b}/4 t * sin * {s} {r}/4 t * exp * -");
        let initial = format!("1, 1 {s} +, 0 {s} -");
        check::<Interval>(&rhs, &initial, &solution, end, 53, 24.0);
        check::<BigInterval>(&rhs, &initial, &solution, end, 80, 50.0);
    }

    #[test]
    fn forms_hold_the_solution_at_each_parameter_and_time(system in 0..6usize, radius in 4..24, late in 0..9, end in 0.5..3.0) {
        let (rhs, from_parameter, solution) = [
            ("0 x 2 ^ -", true, "c 1 c t * + /"),
            ("c x /", false, "1 2 c * t * + 1/2 ^"),
            ("0 x - exp c *", true, "c exp c t * + log"),
            ("x 1/2 ^ c 2 ^ *", false, "1 c 2 ^ t * 2 / + 2 ^"),
            ("0 c x * -", false, "0 c t * - exp"),
            ("t c - abs", false, "t c - t c - abs * c 2 ^ + 2 / 1 +"),
        ][system];
        let (radius, late) = (0.5f64.powi(radius), f64::from(late) / 4.0);
        let c = parameter(1.0 - radius, 1.0 + radius);
        let mut flow = from_forms(rhs, vec![if from_parameter { c.clone() } else { instant(1.0, 53) }], vec![c.clone()], 0);
        let t = c.add_bounds(&-Interval::ONE).scale(&Interval::point(late)).add_bounds(&Interval::point(end));
        let found = &flow.at(&t).unwrap()[0];
        for place in [-1.0, -0.25, 0.0, 0.5, 1.0] {
            let truth = evaluate(&term(solution), 53, &mut |leaf| at_parameter(if *leaf == Input::Time { &t } else { &c }, place));
            prop_assert!(at_parameter(found, place).intersect(&truth).is_some(), "{rhs}: {found:?}");
            prop_assert!(flow.over(t.outer().lo(), t.outer().hi()).unwrap()[0].intersect(&truth).is_some());
        }
    }
}
