//! The parts of a step on random fields. In a whole step their errors would hide below the last bit.

use std::sync::Arc;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::field::{Branch, Field};
use super::jacobian::Jacobian;
use super::remainder::{Problem, Remainder};
use super::series::{Series, Tangent};
use super::{Input, Integrator, Tape};
use crate::Function::*;
use crate::enclosure::{Affine, BigInterval, Bounds, Enclosure, Interval, Noise, evaluate};
use crate::{Rational, Term};

const BITS: u32 = 128;

fn fraction(sevenths: i64) -> Term<Input> {
    Term::Number(Rational::from(sevenths) / Rational::from(7))
}

fn term(states: usize) -> impl Strategy<Value = Term<Input>> {
    let leaf = prop_oneof![
        6 => (0..states).prop_map(|i| Term::Leaf(Input::State(i))),
        1 => Just(Term::Leaf(Input::Time)),
        1 => Just(Term::Leaf(Input::Constant(0))),
        2 => (-20i64..20).prop_map(fraction),
    ];
    leaf.prop_recursive(3, 12, 2, |inner| {
        (inner.clone(), inner, 0..18usize, -20i64..20).prop_map(|(a, b, choice, n)| {
            let square = a.clone().pow(Term::integer(2));
            match choice {
                0 => a + b,
                1 => a - b,
                2 => a * b,
                3 => a / b,
                4 => -a,
                5 => square,
                6 => (square + fraction(5)).pow(fraction(n)),
                7 => fraction(n) * square - b - a / fraction(3) - fraction(n),
                8 => a.clone() * (a + fraction(n)),
                _ => a.apply([Exp, Log, Sin, Cos, Atan, Tanh, Asinh, Exprel(0), Sinc(1)][choice - 9]),
            }
        })
    })
}

fn long(x: f64) -> BigInterval {
    BigInterval::interval(Interval::point(x), BITS)
}

/// The series from some states and a time, with the constant ¾.
fn expanded<S: Bounds>(field: &Field, inputs: impl Iterator<Item = S>, order: usize) -> Option<Series<S>> {
    let number = |x| S::interval(Interval::point(x), BITS);
    let resting = Some(field.resting(|_| number(0.75), BITS)).filter(|values| values.iter().all(S::is_bounded))?;
    let mut series = Series::new(field, &resting, order + 1, BITS);
    series.place(inputs);
    series.expand(field, &vec![Branch::Exact; field.roles.len()], &number(1.0), order).then_some(series)
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(3), failure_persistence: None, ..ProptestConfig::with_cases(200) })]

    #[test]
    fn remainders_of_low_order_hold_the_solution(rhs in [term(2), term(2)], start in [-2.0..2.0, 0.1..2.0], order in 3usize..9) {
        let field = Field::new(Arc::new(Tape::compile(&rhs)), |_| false, &[]);
        let branches = &vec![Branch::Exact; field.roles.len()];
        let Some(series) = expanded(&field, start.into_iter().chain([0.0]).map(long), order) else { return Ok(()) };
        for (term, output) in rhs.iter().zip(&field.tape.outputs) {
            let leaf = |input: &Input| match input { Input::State(i) => start[*i], Input::Time => 0.0, _ => 0.75 };
            prop_assert!(evaluate(term, BITS, &mut |input| long(leaf(input))).intersect(series.at(*output, 0)).is_some());
        }
        // The longest step that can be proved has the least to spare.
        let mut remainder = Remainder::new(&field);
        let proved = (0..16).map(|i| 0.75f64.powi(i)).find_map(|reach| {
            let problem = Problem { field: &field, branches, series: &series, order, unit: 0, reach, tolerances: &[0.0; 2] };
            Some((reach, remainder.enclose(&problem, BigInterval::outer)?))
        });
        let Some((reach, lasts)) = proved else { return Ok(()) };
        let exact = |x| Affine::constant(long(x));
        let mut flow = Integrator::new(field.tape.clone(), start.map(exact).into(), vec![exact(0.75)], Vec::new(), BITS, Noise::new(0, 0));
        for time in [reach, 0.6 * reach, 0.05 * reach] {
            let states: Vec<_> = flow.at(&exact(time)).unwrap().iter().map(Affine::range).collect();
            let values = expanded(&field, states.into_iter().chain([long(time)]), 0).unwrap();
            let rest = |node: usize, order: usize| {
                let gap = values.at(node, 0).sub(&BigInterval::horner(series.row(node, order - 1), &long(time)));
                gap.div(&long(time).powi(order as i32)).outer()
            };
            prop_assert!((0..2).all(|state| rest(state, order + 1).intersect(&lasts[state]).is_some()));
            prop_assert!(field.moving.iter().all(|rule| rest(rule.node, order).intersect(&remainder.of(rule.node, order)).is_some()));
        }
    }

    #[test]
    fn jacobians_agree_with_those_of_intervals(rhs in prop::collection::vec(term(5), 5), start in prop::collection::vec(0.1..2.0, 5), is_tracked: bool) {
        const ORDER: usize = 6;
        let field = Field::new(Arc::new(Tape::compile(&rhs)), |_| is_tracked, &[]);
        let branches = &vec![Branch::Exact; field.roles.len()];
        let Some(series) = expanded(&field, start.into_iter().chain([0.5]).map(Interval::point), ORDER) else { return Ok(()) };
        let (factors, values, stride) = (&series.inverses[..ORDER], &series.table(ORDER), ORDER + 1);
        let jacobian = Jacobian::default().expand(&field, branches, &series, factors);
        // The plain rule for products does not rely on the recognition of squares.
        let field = &Field { is_square: vec![false; field.roles.len()], ..field };
        for (column, direction) in field.directions.iter().enumerate() {
            let mut tangent = Tangent { field, branches, values, changes: vec![Interval::ZERO; values.len()], stride };
            tangent.changes[direction * stride] = Interval::ONE;
            tangent.sweep(&field.needed, factors, |_, _, change| change);
            for (place, truth) in tangent.changes[..5 * stride].iter().enumerate() {
                let found = jacobian[(place / stride * field.directions.len() + column) * stride + place % stride];
                prop_assert!(found.intersect(truth).is_some() && found.width() <= 64.0 * truth.width() + 1e-9, "{found:?} {truth:?}");
            }
        }
    }
}
