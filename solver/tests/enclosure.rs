//! Enclosures hold exact rational results, values from mpmath, and one another.

use hydla_solver::enclosure::{Affine, BigInterval, Bounds, Enclosure, Interval, Noise, Route, evaluate};
use hydla_solver::{Function, Function::*, Rational, Term};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const FUNCTIONS: [Function; 20] = [
    Exprel(0),
    Exprel(5),
    Sinc(0),
    Sinc(3),
    Exp,
    Log,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Asinh,
    Acosh,
    Atanh,
    Abs,
    Floor,
];

fn holds<S: Bounds>(x: &S, q: &Rational) -> bool {
    let (lo, hi) = x.ends();
    lo.is_none_or(|lo| lo <= *q) && hi.is_none_or(|hi| *q <= hi)
}

fn meets<S: Bounds>(x: &S, truth: &BigInterval) -> bool {
    let ((lo, hi), (least, most)) = (x.ends(), truth.ends());
    lo.zip(most).is_none_or(|(lo, most)| lo <= most) && hi.zip(least).is_none_or(|(hi, least)| least <= hi)
}

fn two_to(n: i32) -> Rational {
    let power = Rational::from(dashu_int::UBig::ONE << n.unsigned_abs() as usize);
    if n < 0 { Rational::ONE / power } else { power }
}

/// Fractions that are small and exact, ordinary, or near and beyond the range of f64.
fn fraction() -> impl Strategy<Value = Rational> {
    let exponent = prop_oneof![4 => -3..3, 1 => -60..60, 1 => -1100..1100];
    (prop_oneof![-4i64..5, -9999i64..9999], prop_oneof![Just(1i64), 1i64..9999], exponent)
        .prop_map(|(n, d, e)| Rational::from(n) / Rational::from(d) * two_to(e))
}

/// Binary fractions of up to 256 bits, with the runs of equal bits that carries and borrows pass through.
fn binary() -> impl Strategy<Value = Rational> {
    let word = || prop_oneof![3 => any::<u64>(), 2 => Just(0), 2 => Just(u64::MAX), 1 => Just(1), 1 => Just(1 << 63)];
    let exponent = prop_oneof![3 => -2..2, 1 => -66..66, 1 => -330..330];
    ([word(), word(), word(), word()], prop_oneof![Just(1), Just(-1)], exponent).prop_map(|(words, sign, e)| {
        let size = words.iter().fold(Rational::ZERO, |size, word| (size + Rational::from(*word)) * two_to(-64));
        size * Rational::from(sign) * two_to(e)
    })
}

fn span<S: Bounds>(a: &Rational, b: &Rational, bits: u32) -> S {
    S::rational(a, bits).hull(&S::rational(b, bits))
}

fn check_arithmetic<S: Bounds>([a, b, c, d]: &[Rational; 4], bits: u32) {
    for (x, y) in [(span::<S>(a, b, bits), span::<S>(c, d, bits)), (span(a, a, bits), span(c, c, bits))] {
        assert!(holds(&x.add(&y), &(a + c)) && holds(&x.sub(&y), &(a - c)) && holds(&x.mul(&y), &(a * c)));
        assert!(c.is_zero() || holds(&x.div(&y), &(a / c)));
        assert!(holds(&x.powi(3), &(a * a * a)) && holds(&x.powi(2), &(a * a)) && holds(&x.outer(), a));
        assert!(holds(&x.shift(-1050), &(a * two_to(-1050))));
        let sum = S::convolve(&[x.clone(), y.clone(), x.clone()], &[x.neg(), y.clone(), y.clone()]);
        assert!(holds(&sum, &(a * c + c * c - a * a)));
        for n in [2, 3, 5, 12] {
            assert!(*a < Rational::ZERO || holds(&x.root(n).powi(n as i32), a));
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::with_cases(600) })]

    #[test]
    fn arithmetic_holds_exact_results(q in [fraction(), fraction(), fraction(), fraction()], bits in 8u32..300) {
        check_arithmetic::<Interval>(&q, 53);
        check_arithmetic::<BigInterval>(&q, bits);
    }

    #[test]
    fn short_ends_are_long_ones_rounded_outward(q in [binary(), binary(), binary(), binary()], any in 2u32..257) {
        const LONG: u32 = 2048;
        type Operation = fn(&BigInterval, &BigInterval) -> BigInterval;
        let operations: [Operation; 6] =
            [Enclosure::add, Enclosure::sub, Enclosure::mul, Enclosure::div, Bounds::hull, |x, _| x.magnitude()];
        for (left, right) in [(128, 128), (256, 256), (any, any), (any, 256), (any, 64)] {
            for [a, b, c, d] in [[0, 1, 2, 3], [0, 0, 1, 1], [2, 2, 3, 3], [0, 1, 1, 0], [0, 0, 0, 0], [0, 0, 2, 3]] {
                let (x, y) = (span::<BigInterval>(&q[a], &q[b], left), span::<BigInterval>(&q[c], &q[d], right));
                let (long_x, long_y) = (x.with_bits(LONG), y.with_bits(LONG));
                prop_assert!(holds(&x, &q[a]) && x.outer() == long_x.outer() && x.sign() == long_x.sign());
                prop_assert_eq!(x.contains(&y), long_x.contains(&long_y));
                prop_assert_eq!(x.intersect(&y).is_some(), long_x.intersect(&long_y).is_some());
                for operation in operations {
                    let short = operation(&x, &y);
                    prop_assert_eq!(short.ends(), operation(&long_x, &long_y).with_bits(short.bits()).ends());
                }
                let sum = |x: &BigInterval, y: &BigInterval| {
                    BigInterval::convolve(&[x.clone(), y.clone(), x.neg()], &[y.clone(), y.clone(), x.clone()])
                };
                prop_assert!(sum(&x, &y).contains(&sum(&long_x, &long_y)));
            }
        }
    }

    #[test]
    fn polynomials_hold_exact_values(c in prop::collection::vec(fraction(), 1..12), ends in [0..70i32, 0..70], part in 0..4) {
        let [lo, hi] = [ends[0].min(ends[1]), ends[0].max(ends[1])].map(|end| f64::from(end) / 63.0);
        let x = Rational::try_from((lo + (hi - lo) * f64::from(part) / 3.0).min(hi)).unwrap();
        let mut coefficients: Vec<_> = c.iter().map(|c| Interval::rational(c, 53)).collect();
        let range = Interval::polynomial_range(&coefficients, Interval::new(lo, hi));
        Interval::tails(&mut coefficients, &Interval::new(0.0, hi.max(0.01)));
        let mut value = Rational::ZERO;
        for (c, tail) in c.iter().zip(&coefficients).rev() {
            value = value * &x + c;
            prop_assert!(holds(tail, &value));
        }
        prop_assert!(holds(&range, &value));
    }

    #[test]
    fn squares_of_series_hold_exact_results(c in prop::collection::vec(fraction(), 2..12)) {
        fn square<S: Bounds>(c: &[Rational], bits: u32) -> S {
            let c: Vec<_> = c.iter().map(|c| S::rational(c, bits)).collect();
            Route::best(|route| S::convolve_square(route, &c[0], &c[1..]))
        }
        let truth = c.iter().zip(c.iter().rev()).fold(Rational::ZERO, |sum, (a, b)| sum + a * b);
        prop_assert!(holds(&square::<Interval>(&c, 53), &truth) && holds(&square::<BigInterval>(&c, 128), &truth));
    }

    #[test]
    fn functions_of_sets_hold_functions_of_members(a in fraction(), b in fraction(), part in 0..5, bits in 20u32..200) {
        let member = &a + (&b - &a) * Rational::from(part) / Rational::from(4);
        for f in FUNCTIONS {
            let truth = BigInterval::rational(&member, 320).apply(f);
            // The rounding of a member may put it on both sides of an edge; far ends are too long to compare.
            if truth.log_size().abs() < 1e5 && a.to_f64_fast().abs().max(b.to_f64_fast().abs()) < 1e5 {
                for (a, b) in [(&a, &b), (&member, &member)] {
                    prop_assert!(meets(&span::<Interval>(a, b, 53).apply(f), &truth), "{f:?}");
                    prop_assert!(meets(&span::<BigInterval>(a, b, bits).apply(f), &truth), "{f:?}");
                }
            } else if truth.is_bounded() {
                prop_assert!(span::<BigInterval>(&a, &b, bits).apply(f).intersect(&truth).is_some(), "{f:?}");
                prop_assert!(span::<Interval>(&a, &b, 53).apply(f).intersect(&truth.outer()).is_some(), "{f:?}");
            }
        }
    }

    #[test]
    fn derivatives_of_quotients_obey_their_recurrence(u in -400..400, n in 1u16..12, bits in 60u32..200) {
        // u·Fₙ + n·Fₙ₋₁ = f⁽ⁿ⁾(u), and u·F₀ = f(u) - f(0).
        let u = BigInterval::rational(&(Rational::from(u) / Rational::from(97)), bits);
        let sine = u.add(&BigInterval::pi(bits).mul_whole(n.into()).shift(-1)).apply(Sin);
        let one = BigInterval::interval(Interval::ONE, bits);
        let values = [(u.apply(Exp), u.apply(Exp).sub(&one)), (sine, u.apply(Sin))];
        for (family, (derivative, change)) in [Exprel, Sinc].into_iter().zip(values) {
            let sum = u.mul(&u.apply(family(n))).add(&u.apply(family(n - 1)).mul_whole(n.into()));
            prop_assert!(meets(&sum, &derivative) && sum.log_width() < 20.0 - f64::from(bits));
            prop_assert!(meets(&u.mul(&u.apply(family(0))), &change));
        }
    }

    #[test]
    fn affine_forms_hold_the_value_at_each_noise(centre in -200..200, radius in 0..8, place in -2..3) {
        let (centre, radius, place) = (f64::from(centre) / 64.0, 0.25f64.powi(radius), f64::from(place) / 2.0);
        let x = Affine::variable(Interval::new(centre - radius, centre + radius), Noise::new(0, 0));
        let leaf = || Term::Leaf(());
        let powers = ["-2", "3", "1/2", "1/3", "-2/3"].map(|p| leaf().pow(Term::Number(p.parse().unwrap())));
        for term in FUNCTIONS.map(|f| leaf().apply(f)).into_iter().chain(powers) {
            let term = term.clone() * leaf() - term / (leaf() + Term::integer(9));
            let truth = evaluate(&term, 128, &mut |_| BigInterval::interval(Interval::point(centre + radius * place), 128));
            let form = evaluate(&term, 53, &mut |_| x.clone());
            let value = form.terms().iter().fold(*form.centre(), |sum, (_, c)| sum + *c * Interval::point(place));
            prop_assert!(meets(&value, &truth), "{term:?}");
        }
    }
}

#[test]
fn functions_agree_with_mpmath_and_are_tight() {
    for line in include_str!("data/functions.txt").lines() {
        let words: Vec<_> = line.split(' ').collect();
        let f = FUNCTIONS.into_iter().find(|f| format!("{f:?}").to_lowercase() == words[0]).unwrap();
        let (x, m): (Rational, Rational) = (words[1].parse().unwrap(), words[2].parse().unwrap());
        let truth = span::<BigInterval>(&m, &(&m + Rational::ONE), 500).shift(words[3].parse().unwrap());
        let coarse = Interval::rational(&x, 53).apply(f);
        assert!(meets(&coarse, &truth) && coarse.log_width() < coarse.log_size() - 25.0, "{line}");
        for bits in [64, 128, 380, 3000] {
            let y = BigInterval::rational(&x, bits).apply(f);
            assert!(meets(&y, &truth) && y.log_width() < y.log_size() + 28.0 - f64::from(bits), "{bits} {line}");
        }
    }
}

#[test]
fn identities_hold_at_thirty_thousand_bits() {
    let bits = 30_000;
    let (one, third) =
        (BigInterval::rational(&Rational::ONE, bits), BigInterval::rational(&"1/3".parse().unwrap(), bits));
    for zero in [
        one.apply(Atan).shift(2).sub(&BigInterval::pi(bits)),
        third.apply(Exp).apply(Log).sub(&third),
        BigInterval::pi(bits).mul(&third).apply(Cos).sub(&one.shift(-1)),
        third.root(3).powi(3).sub(&third),
    ] {
        assert!(holds(&zero, &Rational::ZERO) && zero.log_width() < -29_990.0);
    }
}

#[test]
fn huge_arguments_give_trivial_enclosures() {
    let huge = BigInterval::rational(&Rational::ONE, 128).shift(1 << 35);
    assert_eq!(huge.apply(Sin).outer(), Interval::UNIT);
    assert!(!huge.apply(Exp).is_bounded() && !huge.powi(i32::MAX).is_bounded());
    for f in FUNCTIONS {
        for x in [huge.clone(), huge.neg(), huge.powi(-1), BigInterval::interval(Interval::ENTIRE, 128)] {
            assert!(x.apply(f).outer().intersect(&x.outer().apply(f)).is_some(), "{f:?}");
        }
    }
}

#[test]
fn naming_bounds_the_terms_and_keeps_parameters() {
    let mut x = Affine::variable(Interval::new(-1e-9, 1e-9), Noise::parameter(0, 0));
    for key in 1..200 {
        x = x.add_bounds(&Interval::UNIT).named(Noise::new(key, 0));
    }
    assert!(x.terms().len() <= 49 && x.terms()[0].0.is_parameter() && x.range().hi() > 199.0);
    assert!(x.sub(&x).range().is_zero());
}
