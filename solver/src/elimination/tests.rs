//! Textbook eliminations, and random formulas against exact evaluation.

use std::sync::Arc;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::satisfy::evaluate;
use super::*;
use crate::algebra::Monomial;
use crate::{Context, Real};

fn eliminator() -> Eliminator {
    Eliminator::new(20_000_000, Arc::new(|| false))
}

/// A condition on a sum of terms, each a coefficient and the exponents of variables 0, 1, ….
fn is(terms: &[(i64, &[u32])], signs: Signs) -> Formula {
    let monomial =
        |powers: &[u32]| powers.iter().zip(0..).fold(Monomial::one(), |m, (e, x)| m.mul(&Monomial::power(x, *e)));
    Formula::sign(&Polynomial::from_terms(terms.iter().map(|(c, e)| (monomial(e), (*c).into())).collect()), signs)
}

fn holds(formula: &Formula, value: &impl Fn(Variable) -> Real) -> bool {
    formula.holds(&mut |p| Context::plain().sign(&evaluate(p, value))).unwrap()
}

#[track_caller]
fn assert_equivalent(a: &Formula, b: &Formula) {
    for (a, b) in [(a, b), (b, a)] {
        assert!(eliminator().satisfy(&Formula::all([a.clone(), b.negated()])).unwrap().is_none(), "{a:?}\n{b:?}");
    }
}

#[test]
fn a_monic_quadratic_has_a_root_when_its_discriminant_is_not_negative() {
    let equation = is(&[(1, &[2]), (1, &[1, 1]), (1, &[0, 0, 1])], Signs::ZERO);
    let discriminant = is(&[(1, &[0, 2]), (-4, &[0, 0, 1])], Signs::AT_LEAST);
    assert_eq!(eliminator().exists(&[0], &equation, &true.into()).unwrap(), discriminant);
}

#[test]
fn cells_take_over_above_degree_two() {
    // The least value of x⁴ - 4x is -3, at x = 1.
    let below = is(&[(1, &[4]), (-4, &[1]), (-1, &[0, 1])], Signs::AT_MOST);
    let result = eliminator().exists(&[0], &below, &true.into()).unwrap();
    assert_equivalent(&result, &is(&[(1, &[0, 1]), (3, &[])], Signs::AT_LEAST));
    // x⁴ + y⁴ + 1 + 1 ≥ 4xy, by the inequality of the means.
    let means = |signs| is(&[(1, &[4]), (1, &[0, 4]), (2, &[]), (-4, &[1, 1])], signs);
    assert!(eliminator().satisfy(&means(Signs::NEGATIVE)).unwrap().is_none());
    assert!(eliminator().satisfy(&means(Signs::AT_MOST)).unwrap().is_some());
}

#[test]
fn strict_inequalities_of_high_degree_need_only_open_cells() {
    // x⁶ + y⁶ + 4 ≥ 6xy by the inequality of the means, with equality at x = y = ±1; and 3 in the place of 4 is too
    // few.
    let below = |c| is(&[(1, &[6]), (1, &[0, 6]), (c, &[]), (-6, &[1, 1])], Signs::NEGATIVE);
    assert!(eliminator().interior(&below(4)).unwrap().is_none());
    let model = eliminator().interior(&below(3)).unwrap().unwrap();
    assert!(holds(&below(3), &|x| model.value(x)));
}

#[test]
fn every_gap_between_roots_is_sampled() {
    // Each interval with whole ends, among further roots that are exact, near or both.
    for (lo, hi) in (-4..4).flat_map(|lo| (lo + 1..5).map(move |hi| (lo, hi))) {
        for scale in [1, 2, 3] {
            let ends =
                [is(&[(scale, &[1]), (-lo, &[])], Signs::POSITIVE), is(&[(scale, &[1]), (-hi, &[])], Signs::NEGATIVE)];
            let formula = Formula::all(ends.into_iter().chain([is(&[(1, &[3]), (-2, &[1])], Signs::NONZERO)]));
            let model = eliminator().interior(&formula).unwrap();
            assert!(model.is_some_and(|model| holds(&formula, &|x| model.value(x))), "{lo} {hi} {scale}");
        }
    }
}

#[test]
fn work_is_limited() {
    let circle = is(&[(1, &[2]), (1, &[0, 2]), (1, &[1, 1]), (-7, &[])], Signs::ZERO);
    assert!(matches!(Eliminator::new(3, Arc::new(|| false)).satisfy(&circle), Err(Doubt::Undecided(_))));
}

fn formulas() -> impl Strategy<Value = Formula> {
    let signs = [Signs::NEGATIVE, Signs::ZERO, Signs::AT_MOST, Signs::POSITIVE, Signs::NONZERO, Signs::AT_LEAST];
    let terms = prop::collection::vec((-3i64..4, [0u32..3, 0u32..2, 0u32..2]), 1..4);
    let atom = (terms, 0usize..6).prop_map(move |(terms, index)| {
        is(&terms.iter().map(|(c, powers)| (*c, &powers[..])).collect::<Vec<_>>(), signs[index])
    });
    prop::collection::vec(prop::collection::vec(atom, 1..3).prop_map(Formula::any), 1..4).prop_map(Formula::all)
}

proptest! {
    #![proptest_config(Config { cases: 600, rng_seed: RngSeed::Fixed(8), failure_persistence: None, ..Config::default() })]

    #[test]
    fn open_cells_agree_with_substitution(formula in formulas()) {
        let strict = sectors::opened(&formula, None);
        let model = eliminator().interior(&strict).unwrap();
        prop_assert_eq!(model.is_some(), eliminator().satisfy(&strict).unwrap().is_some());
        prop_assert!(model.is_none_or(|model| holds(&strict, &|x| model.value(x))));
    }

    #[test]
    fn answers_agree_with_evaluation_on_a_grid(formula in formulas()) {
let solver = eliminator();
let everywhere = Formula::from(true);
        let tidy = solver.tidy(&formula, &everywhere);
        let shadow = solver.exists(&[0], &formula, &everywhere).unwrap();
        let model = solver.satisfy(&formula).unwrap();
        prop_assert!(model.as_ref().is_none_or(|model| holds(&formula, &|x| model.value(x))));
        for (y, z) in (-2..3).flat_map(|y| (-2..3).map(move |z| (y, z))) {
            let at = |x: i64| move |variable: Variable| Real::from([x, y, z][variable as usize]);
            for x in -2..3 {
                prop_assert_eq!(holds(&formula, &at(x)), holds(&tidy, &at(x)));
                prop_assert!(model.is_some() || !holds(&formula, &at(x)));
            }
            // With the others fixed, the answer comes from isolating roots and not from substitution.
            let pins = [is(&[(1, &[0, 1]), (-y, &[])], Signs::ZERO), is(&[(1, &[0, 0, 1]), (-z, &[])], Signs::ZERO)];
            let line = solver.satisfy(&Formula::all(pins.into_iter().chain([formula.clone()]))).unwrap();
            prop_assert_eq!(holds(&shadow, &at(0)), line.is_some());
        }
    }
}
