//! Sampled solutions stay inside flowpipes. The samples come from the validated integrator, started at single points.

#[allow(dead_code, reason = "other tests use the rest")]
#[path = "support/systems.rs"]
mod systems;

use hydla_solver::enclosure::{Affine, Bounds, Enclosure, Interval, Noise};
use hydla_solver::taylor::{Flowpipe, Integrator};
use proptest::prelude::{Rng, RngExt};
use proptest::test_runner::{RngAlgorithm, TestRng};
use systems::tape;

fn seeded() -> TestRng {
    TestRng::from_seed(RngAlgorithm::ChaCha, &[3; 32])
}

fn point(x: f64) -> Affine<Interval> {
    Affine::constant(Interval::point(x))
}

fn parameter(index: usize) -> Noise {
    Noise::parameter(index as u64, 0)
}

/// A corner of [-1, 1], or any place in it.
fn place(random: &mut impl Rng) -> f64 {
    random.random_range(-2.0..2.0f64).clamp(-1.0, 1.0)
}

/// Checks that a state is in the box and in the forms of a flowpipe, at the given values of its parameters.
fn check(flowpipe: &mut Flowpipe, time: f64, places: &[f64], truth: &[Affine<Interval>], what: &str) {
    let noise = |own: &Noise| (0..places.len()).find(|k| parameter(*k) == *own).map(|k| Interval::point(places[k]));
    let forms = flowpipe.at(&point(time)).unwrap_or_else(|| panic!("{what} does not reach {time}"));
    let boxes = [0.0, 0.3].map(|before| flowpipe.over(Interval::new(time * (1.0 - before), time)).unwrap());
    for (i, (form, truth)) in forms.iter().zip(truth).enumerate() {
        let terms = form.terms().iter().map(|(name, c)| *c * noise(name).unwrap_or(Interval::UNIT));
        for found in [terms.fold(*form.centre(), |sum, term| sum + term), boxes[0][i], boxes[1][i]] {
            assert!(found.intersect(&truth.outer()).is_some(), "{what} at {time}: {truth:?} is outside {found:?}");
        }
    }
}

#[test]
fn solutions_from_a_box_stay_inside_its_taylor_models() {
    let mut random = seeded();
    // The last range is that of the constant.
    for (rhs, ranges, end) in [
        ("y, c 1 x 2 ^ - * y * x -", &[(1.25, 0.125), (2.375, 0.0625), (1.0, 0.0)][..], 5.0),
        ("y, 0 x sin - y 8 / -", &[(1.0, 0.5), (0.0, 0.0), (0.0, 0.0)], 8.0),
        ("x c x y * - *, x y * y - t cos 4 / +", &[(1.25, 0.0625), (1.0, 0.0), (1.5, 0.125)], 3.0),
        ("c x 1/2 ^ - y tanh +, x log y exp 1 x + / -", &[(2.0, 0.25), (0.0, 0.25), (1.5, 0.0)], 3.0),
        ("y, 0 x sinh - y z cosh / -, x abs z -", &[(2.0, 0.125), (0.0, 0.125), (0.0, 0.0), (0.0, 0.0)], 0.5),
        ("y, c x 4 * - y 2 / -", &[(1.0, 0.5), (0.0, 1.0), (1.0, 0.25)], 6.0),
    ] {
        let form = |(k, (centre, radius)): (usize, &(f64, f64))| {
            Affine::with_terms(Interval::point(*centre), [(parameter(k), Interval::point(*radius))])
        };
        let (forms, n) = (Vec::from_iter(ranges.iter().enumerate().map(form)), ranges.len() - 1);
        let mut flowpipe = Flowpipe::new(&tape(rhs), &forms[..n], &forms[n..], &[], Noise::new(1, 0)).unwrap();
        let mut spread: Option<Interval> = None;
        for _ in 0..24 {
            let places = Vec::from_iter(ranges.iter().map(|_| (place(&mut random) * 64.0).round() / 64.0));
            let start = Vec::from_iter(ranges.iter().zip(&places).map(|(own, at)| point(own.0 + own.1 * at)));
            let (initial, constants) = (start[..n].to_vec(), start[n..].to_vec());
            let mut flow = Integrator::new(tape(rhs), initial, constants, Vec::new(), 53, Noise::new(2, 0));
            for time in [random.random_range(0.0..end), end] {
                check(&mut flowpipe, time, &places, &flow.at(&point(time)).unwrap(), rhs);
            }
            let last = flow.at(&point(end)).unwrap()[0].outer();
            spread = Some(spread.map_or(last, |all| all.hull(&last)));
        }
        let width = flowpipe.over(Interval::point(end)).unwrap()[0].width();
        assert!(width < 2.0 * spread.unwrap().width(), "{rhs}: {width} for {spread:?}");
    }
}

#[test]
fn solutions_under_switching_inputs_stay_inside_a_linear_flowpipe() {
    let mut random = seeded();
    for _ in 0..12 {
        let mut row = |own: &str| {
            let terms = ["x", "y", "z", "u", "1"].map(|name| format!("{}/4 {name} * +", random.random_range(-8..=8)));
            format!("0 {own} - {}", terms.join(" "))
        };
        let rhs = ["x", "y", "z"].map(&mut row).join(", ");
        let initial =
            [Affine::with_terms(Interval::ONE, [(parameter(0), Interval::point(0.25))]), point(0.0), point(-1.0)];
        let inputs = [Interval::new(-0.5, 1.5)];
        let mut flowpipe = Flowpipe::new(&tape(&rhs), &initial, &[], &inputs, Noise::new(1, 0)).unwrap();
        let held = tape(&rhs.replace('u', "c"));
        for _ in 0..6 {
            let places = [place(&mut random).signum()];
            let (mut time, mut state) = (0.0, vec![point(1.0 + places[0] / 4.0), point(0.0), point(-1.0)]);
            for key in 2..7 {
                let (length, input) = (f64::from(random.random_range(1..900)) / 1024.0, 0.5 + place(&mut random));
                let mut flow =
                    Integrator::new(held.clone(), state, vec![point(input)], Vec::new(), 53, Noise::new(key, 0));
                (time, state) = (time + length, flow.at(&point(length)).unwrap());
                check(&mut flowpipe, time, &places, &state, &rhs);
            }
        }
    }
}

#[test]
fn a_driven_oscillator_is_not_wrapped() {
    // For x″ = u - x from rest, the greatest x at t = 20π is the integral of |sin|, which is 40.
    let (rest, inputs) = ([point(0.0), point(0.0)], [Interval::UNIT]);
    let mut flowpipe = Flowpipe::new(&tape("y, u x -"), &rest, &[], &inputs, Noise::new(1, 0)).unwrap();
    let x = flowpipe.over(Interval::point(20.0 * std::f64::consts::PI)).unwrap()[0];
    assert!(x.lo() <= -39.999_999 && 39.999_999 <= x.hi() && x.mag() < 40.2, "{x:?}");
}
