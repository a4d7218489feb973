//! Exact answers against independent ones: enclosures of the same terms, the equations themselves, and sample points.

use std::convert::Infallible;

use hydla_solver::Function::*;
use hydla_solver::algebra::Poly;
use hydla_solver::enclosure::{BigInterval, Bounds, Enclosure, evaluate};
use hydla_solver::flow::{self, Curve, Slot, Start};
use hydla_solver::number::{Generator, Role, checked, real_roots};
use hydla_solver::region::{self, End, Span};
use hydla_solver::roots::{Ahead, Zeros};
use hydla_solver::{Comparison, Context, Rational, Real, Region, Sign, Term, equations};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

type Constant = Term<Infallible>;

fn config(cases: u32) -> ProptestConfig {
    ProptestConfig { cases, rng_seed: RngSeed::Fixed(3), failure_persistence: None, ..ProptestConfig::default() }
}

fn ratio(n: i64, d: i64) -> Rational {
    Rational::from(n) / Rational::from(d)
}

fn int<V>(n: i64) -> Term<V> {
    Term::integer(n)
}

/// A positive term: one more than a square.
fn positive(x: Constant) -> Constant {
    x.clone() * x + int(1)
}

/// Terms that all have a value.
fn constant() -> impl Strategy<Value = Constant> {
    let leaf = prop_oneof![6 => (-9i64..10, 1i64..5).prop_map(|(n, d)| Term::Number(ratio(n, d))), 1 => Just(Term::Pi)];
    leaf.prop_recursive(3, 10, 2, |inner| {
        (0..10, inner.clone(), inner).prop_map(|(kind, a, b)| match kind {
            0 => a + b,
            1 => a - b,
            2 => a * b,
            3 => a / positive(b),
            4 => positive(a).pow(Term::Number(ratio(1, 2))),
            5 => a.pow(Term::Number(ratio(1, 3))),
            6 => positive(a).apply(Log),
            7 => a.apply(Atan),
            8 => a.apply(Sin) * b.apply(Cos),
            _ => (a.clone() / positive(a)).apply(Exp),
        })
    })
}

fn exact(term: &Constant) -> Real {
    checked::evaluate(&Context::plain(), term, &mut |never| match *never {}).unwrap()
}

fn enclosed(term: &Constant) -> BigInterval {
    evaluate(term, 600, &mut |never| match *never {})
}

fn is_zero(x: &Real) -> bool {
    matches!(Context::plain().sign(x), Ok(Sign::Zero))
}

fn product(roots: &[Real]) -> Vec<Real> {
    roots.iter().fold(vec![Real::ONE], |p, root| {
        (0..=p.len())
            .map(|k| k.checked_sub(1).map_or(Real::ZERO, |k| p[k].clone()) - p.get(k).map_or(Real::ZERO, |c| c * root))
            .collect()
    })
}

/// Solves `Σ rows[i][j][k] · xⱼ⁽ᵏ⁾ = forcing[i]`, if it has a closed form.
fn solve(rows: &[Vec<Vec<i64>>], forcing: &[Curve], starts: &[Start]) -> Option<Vec<Curve>> {
    let side = |row: &Vec<Vec<i64>>, forcing: &Curve| {
        let terms = row
            .iter()
            .enumerate()
            .flat_map(|(j, p)| (0..).zip(p).map(move |(k, c)| int(*c) * Term::Leaf(Slot::Unknown(j, k))));
        terms.fold(-Term::Leaf(Slot::Known(forcing.clone())), |sum, term| sum + term)
    };
    let equations: Vec<Term<Slot>> = rows.iter().zip(forcing).map(|(row, forcing)| side(row, forcing)).collect();
    flow::solve_explicit(&Context::plain(), &equations, &Slot::clone, starts)
        .unwrap()
        .filter(|all| !all.iter().any(Curve::is_integrated))
}

/// c·t + e^(a·t)·sin(b·t + 1).
fn forcing() -> impl Strategy<Value = Curve> {
    (-2i64..3, 0i64..3, -2i64..3).prop_map(|(a, b, c)| {
        let t = || Term::Leaf(());
        let term = int(c) * t() + (int(a) * t()).apply(Exp) * (int(b) * t() + int(1)).apply(Sin);
        flow::along(&Context::plain(), &term, &mut |()| Ok(Curve::time(Real::ZERO))).unwrap()
    })
}

fn start(values: &[i64]) -> Start {
    Start { continuous: values.len() as u8, values: values.iter().map(|x| Some(Real::from(*x))).collect() }
}

fn residual_is_zero(row: &[Vec<i64>], curves: &[Curve], forcing: &Curve) -> bool {
    let terms = row
        .iter()
        .zip(curves)
        .flat_map(|(p, x)| p.iter().enumerate().map(|(k, c)| x.nth_derivative(k).scale(&Real::from(*c))));
    terms.fold(forcing.clone(), |rest, term| rest.sub(&term)).leading_derivative(&Context::plain()).unwrap().sign
        == Sign::Zero
}

/// A polynomial of degree two in two symbols.
fn quadric(c: &[i64], a: &Real, b: &Real) -> Real {
    [Real::ONE, a.clone(), b.clone(), a * a, a * b, b * b].iter().zip(c).map(|(m, c)| m * Real::from(*c)).sum()
}

proptest! {
    #![proptest_config(config(300))]

    #[test]
    fn values_and_signs_agree_with_high_precision(a in constant(), b in constant()) {
        let term = a - b;
        let (value, truth) = (exact(&term), enclosed(&term));
        prop_assert!(value.big_interval(256).intersect(&truth).is_some(), "{value}");
        if let Some(form) = value.form() {
            prop_assert!(enclosed(&form.map(&mut |_| unreachable!())).intersect(&truth).is_some(), "the form of {value}");
        }
        let sign = Context::plain().sign(&value).ok();
        prop_assert!(sign == truth.sign() || truth.sign().is_none() && sign == Some(Sign::Zero), "{value}: {sign:?}");
    }

    #[test]
    fn identities_are_proved_and_near_misses_are_not(a in constant(), b in constant(), kind in 0..5) {
        let half = || Term::Number(ratio(1, 2));
        let (p, q) = (positive(a.clone()), positive(b.clone()));
        let zero = exact(&match kind {
            0 => (p.clone() * q.clone()).pow(half()) - p.pow(half()) * q.pow(half()),
            1 => (p.clone() * q.clone()).apply(Log) - p.apply(Log) - q.apply(Log),
            2 => (a.clone() + b.clone()).apply(Sin) - a.clone().apply(Sin) * b.clone().apply(Cos) - a.apply(Cos) * b.apply(Sin),
            3 => (a.clone() + b.clone()).pow(int(2)) - p - q - int(2) * (a * b - int(1)),
            _ => p.clone().apply(Log).apply(Exp) - p,
        });
        let (context, gap) = (Context::plain(), Real::ratio(1, 10).pow(70));
        // Only an identity among plain numbers must be found; none may be denied.
        prop_assert!(context.sign(&zero).map_or(zero.size() > 12, |sign| sign == Sign::Zero), "{zero}");
        prop_assert_eq!(context.sign(&(zero + gap)).ok(), Some(Sign::Positive));
    }

    #[test]
    fn roots_are_found_again_from_their_product(parts in prop::collection::vec((-4i64..5, -2i64..3, 2i64..4), 1..4)) {
        let pair = |(a, b, c): &(i64, i64, i64)| [1, -1].map(|side| Real::ratio(*a, 2) + Real::from(side * b) * Real::from(*c).sqrt());
        let (context, roots) = (Context::plain(), Vec::from_iter(parts.iter().flat_map(pair)));
        prop_assert_eq!(real_roots(&context, product(&roots)).unwrap().unwrap(), context.sorted(roots).unwrap());
    }

    #[test]
    fn every_sign_change_of_a_polynomial_is_a_root(p in prop::collection::vec(-6i64..7, 2..8)) {
        let p: Vec<Real> = p.into_iter().chain([1]).map(Real::from).collect();
        let (context, value) = (Context::plain(), |x: &Real| p.iter().rev().fold(Real::ZERO, |sum, c| sum * x + c));
        let roots = real_roots(&context, p.clone()).unwrap().unwrap();
        prop_assert!(roots.iter().all(|root| is_zero(&value(root))));
        for (lo, hi) in (-32..32).map(|k| (Real::ratio(k, 4), Real::ratio(k + 1, 4))) {
            let inside = |root: &&Real| context.compare(&lo, root).unwrap() == Sign::Negative && context.compare(root, &hi).unwrap() == Sign::Negative;
            prop_assert!(context.sign(&(value(&lo) * value(&hi))).unwrap() != Sign::Negative || roots.iter().any(|root| inside(&root)));
        }
    }

    #[test]
    fn common_factors_are_found(c in prop::collection::vec(-5i64..6, 18)) {
        let (x, y) = (Poly::variable(0u8), Poly::variable(1u8));
        let monomials = [Poly::one(), x.clone(), y.clone(), x.mul(&x), x.mul(&y), y.mul(&y)];
        let [f, g, h] = [0, 6, 12].map(|k| monomials.iter().zip(&c[k..]).fold(Poly::zero(), |sum, (m, c)| sum.add(&m.scale(&(*c).into()))));
        let (a, b) = (f.mul(&g), f.mul(&h));
        let common = a.gcd(&b);
        prop_assert!(a.div_exact(&common).is_some() && b.div_exact(&common).is_some() && common.div_exact(&f).is_some());
        let rebuilt = a.mul(&f).square_free().iter().fold(Poly::one(), |product, (factor, count)| product.mul(&factor.pow(*count)));
        prop_assert_eq!(rebuilt.primitive().1, a.mul(&f).primitive().1);
    }
}

proptest! {
    #![proptest_config(config(60))]

    #[test]
    fn a_scalar_closed_form_solves_its_equation(p in prop::collection::vec(-3i64..4, 1..4), f in forcing(), x in prop::collection::vec(-3i64..4, 3)) {
        let (order, row) = (p.len(), vec![[p, vec![1]].concat()]);
        let curves = solve(std::slice::from_ref(&row), std::slice::from_ref(&f), &[start(&x[..order])]).unwrap();
        prop_assert!(residual_is_zero(&row, &curves, &f));
        for (k, value) in x[..order].iter().enumerate() {
            prop_assert!(is_zero(&(curves[0].nth_derivative(k).at(&Context::plain(), &Real::ZERO).unwrap() - Real::from(*value))));
        }
    }

    #[test]
    fn a_coupled_closed_form_solves_its_equations(a in prop::collection::vec(-3i64..4, 5), f in forcing(), g in forcing()) {
        let rows = [vec![vec![a[0], 1], vec![a[1], a[4]]], vec![vec![a[2]], vec![a[3], 1]]];
        let forcing = [f, g];
        let curves = solve(&rows, &forcing, &[start(&[1]), start(&[-2])]).unwrap();
        prop_assert!(rows.iter().zip(&forcing).all(|(row, f)| residual_is_zero(row, &curves, f)));
        prop_assert!(is_zero(&(curves[1].at(&Context::plain(), &Real::ZERO).unwrap() + Real::from(2))));
    }

    #[test]
    fn no_zero_of_a_wave_is_missed(f in forcing(), level in -2i64..3) {
        let (context, curve) = (Context::plain(), f.sub(&Real::ratio(level, 2).into()));
        let mut zeros = Zeros::new(&context, curve.clone()).unwrap();
        let (mut sign, mut ahead) = (zeros.sign(), zeros.next(&context, 9.0).unwrap());
        for time in (1..128).map(|k| Real::ratio(k, 16)) {
            while let Ahead::Zero(zero) = &ahead && context.compare(&zero.time, &time).unwrap() != Sign::Positive {
                prop_assert!(curve.at(&context, &zero.time).unwrap().big_interval(128).sign().is_none_or(|sign| sign == Sign::Zero));
                (sign, ahead) = (zero.after, zeros.next(&context, 9.0).unwrap());
            }
            prop_assert!([sign, Sign::Zero].contains(&context.sign(&curve.at(&context, &time).unwrap()).unwrap()));
        }
    }

    #[test]
    fn a_split_covers_its_region_once_with_the_right_signs(c in prop::collection::vec(-3i64..4, 12)) {
        let symbols = [0, 1].map(|index| Generator::symbol(Role::Parameter, index, 0, "p"));
        let end = |n: i64| Some(End { value: n.into(), closed: true });
        let square = symbols.iter().fold(Region::default(), |region, symbol| region.with(symbol.clone(), Span::Between(end(-1), end(1))));
        let [a, b] = symbols.clone().map(Real::from);
        let parts = Context::new(square).explore(|part| Ok([part.sign(&quadric(&c, &a, &b))?, part.sign(&quadric(&c[6..], &a, &b))?]));
        for (x, y) in (-2..3).flat_map(|i| (-2..3).map(move |j| (Real::ratio(i, 2), Real::ratio(j, 2)))) {
            let point = Context::new(Region::of_cell(symbols.iter().cloned().zip([x.clone(), y.clone()].map(Span::Point)).collect()));
            let holding: Vec<_> = parts.iter().filter(|part| part.0.cells().iter().any(|cell| region::lies_in(&point, cell).unwrap())).collect();
            prop_assert_eq!(holding.len(), 1);
            let expected = [&c[..], &c[6..]].map(|c| Context::plain().sign(&quadric(c, &x, &y)).unwrap());
            prop_assert_eq!(holding[0].1.as_ref().ok(), Some(&expected));
        }
    }

    #[test]
    fn solutions_meet_their_equations_and_none_is_lost(c in prop::collection::vec(-3i64..4, 12), x in -3i64..4, y in -3i64..4) {
        let unknowns = [0, 1].map(|index| Generator::symbol(Role::Unknown, index, 0, "x"));
        let ([a, b], known) = (unknowns.clone().map(Real::from), [Real::from(x), Real::from(y)]);
        let equations = [&c[..], &c[6..]].map(|c| quadric(c, &a, &b) - quadric(c, &known[0], &known[1]));
        let solutions = equations::solve(&Context::plain(), &unknowns, equations.iter().map(|e| (e.clone(), Comparison::Equal)).collect()).unwrap();
        prop_assume!(solutions.iter().all(|solution| solution.values.len() == 2));
        for solution in &solutions {
            prop_assert!(equations.iter().all(|equation| is_zero(&equation.substitute(&solution.values).unwrap())));
        }
        let is_known = |values: &[(Generator, Real)]| [&a, &b].iter().zip(&known).all(|(u, k)| is_zero(&(u.substitute(values).unwrap() - k)));
        prop_assert_eq!(solutions.iter().filter(|solution| is_known(&solution.values)).count(), 1);
    }
}

proptest! {
    #![proptest_config(config(24))]

    /// A factor of sin² + cos² in an unknown hides the linearity, so the same system goes to the integrator.
    #[test]
    fn integration_encloses_the_closed_form(a in prop::collection::vec(-2i64..3, 4), f in forcing()) {
        let rows = [vec![vec![a[0], 1], vec![a[1]]], vec![vec![a[2]], vec![a[3], 1]]];
        let (context, starts) = (Context::plain(), [start(&[1]), start(&[-2])]);
        let closed = solve(&rows, &[f.clone(), f.clone()], &starts).unwrap();
        let x = |j: usize, k: u8| Term::Leaf(Slot::Unknown(j, k));
        let one = x(0, 0).apply(Sin).pow(int(2)) + x(1, 0).apply(Cos).pow(int(2)) - x(1, 0).apply(Cos).pow(int(2)) + x(0, 0).apply(Cos).pow(int(2));
        let equations = [0, 1].map(|i| x(i, 1) + int(a[2 * i]) * x(0, 0) + int(a[2 * i + 1]) * x(1, 0) - one.clone() * Term::Leaf(Slot::Known(f.clone())));
        for (curve, closed) in flow::solve_explicit(&context, &equations, &Slot::clone, &starts).unwrap().unwrap().into_iter().zip(closed) {
            let [enclosed, truth] = [&curve, &closed].map(|curve| curve.at(&context, &Real::ratio(1, 2)).unwrap());
            prop_assert!(curve.is_integrated() && enclosed.interval().width() < 1e-8);
            prop_assert!(enclosed.interval().intersect(&truth.tight()).is_some() && enclosed.big_interval(128).intersect(&truth.big_interval(256)).is_some());
        }
    }
}

#[test]
fn a_sum_of_large_quotients_is_enclosed_and_not_multiplied_out() {
    // With G(x) = 1 + x + … + x^599 = (1 - x^600)/(1 - x), G(x)/G(y) tends to (1 - y)/(1 - x).
    let series = |k: u64| {
        let x = checked::apply(&Context::plain(), Atan, &Real::ratio(1, k)).unwrap();
        ((0..600).map(|power| x.pow(power)).sum::<Real>(), x)
    };
    let [(a, w), (b, x), (c, y), (d, z)] = [2, 4, 6, 10].map(series);
    let sum = a.over(&b).unwrap() + c.over(&d).unwrap();
    assert!(!sum.is_exact());
    let limit = |x: Real, y: Real| (Real::ONE - y).over(&(Real::ONE - x)).unwrap();
    assert!((sum - limit(w, x) - limit(y, z)).interval().mag() < 1e-9);
}
