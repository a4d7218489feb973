//! Symbolic values and names as text.

use hydla_solver::algebra::{Monomial, Poly, integer};
use hydla_solver::number::Generator;
use hydla_solver::{Rational, Real, Term};

use crate::trace::notation::Notation;

/// The longest text that names a function's value.
pub(super) const MAX_NAME: usize = 20_000;

/// A polynomial as a sum that starts with its lowest terms, and with a positive one if it has any.
fn sum(p: &Poly<Generator>) -> Term<Real> {
    let degree = |monomial: &Monomial<Generator>| monomial.factors().iter().map(|factor| factor.1).sum::<u32>();
    let mut terms: Vec<_> = p.terms().iter().rev().collect();
    terms.sort_by_key(|(monomial, _)| (monomial.is_one(), degree(monomial)));
    if let Some(first) = terms.iter().position(|term| term.1 > Rational::ZERO) {
        terms[..=first].rotate_right(1);
    }
    let mut sum = None;
    for (monomial, c) in terms {
        let power = |(symbol, exponent): &(Generator, u32)| match (Term::Leaf(Real::from(symbol.clone())), exponent) {
            (base, 1) => base,
            (base, _) => base.pow(Term::integer((*exponent).into())),
        };
        let (negative, size) = if *c < Rational::ZERO { (true, -c) } else { (false, c.clone()) };
        let above =
            monomial.factors().iter().rev().map(power).fold(Term::Number(size.numerator().clone().into()), Term::times);
        let product = above.over(Term::Number(size.denominator().clone().into()));
        sum = Some(match sum {
            None if negative => -product,
            None => product,
            Some(sum) if negative => sum - product,
            Some(sum) => sum + product,
        });
    }
    sum.unwrap_or(Term::integer(0))
}

/// A rational function as a term whose leaves are its symbols.
pub(super) fn term(x: &Real) -> Term<Real> {
    let Some(below) = x.denominator() else { return sum(&x.numerator()) };
    let whole = Rational::from(x.numerator().primitive().0.denominator().clone());
    sum(&x.numerator().scale(&whole)) / sum(&below.scale(&whole))
}

/// A term over symbols.
fn text(term: &Term<Real>) -> String {
    Notation::Hydla.text(term, &|out, x| out.extend(x.generator().and_then(Generator::name).map(|name| &**name)))
}

/// A term over names.
pub(super) fn named(term: &Term<String>) -> String {
    Notation::Hydla.text(term, &|out, name| out.push_str(name))
}

/// A rational function.
pub(super) fn value(x: &Real) -> String {
    text(&term(x))
}

/// A function of values, written so that it can stand as an operand.
pub(super) fn application(function: &Term<Real>) -> String {
    match function.map(&mut term) {
        Term::Pow(base, exponent) if exponent.rational() == Some(integer::ratio(1, 2)) => {
            format!("sqrt({})", text(&base))
        }
        power @ Term::Pow(..) => format!("({})", text(&power)),
        other => text(&other),
    }
}

/// A name as an SMT-LIB symbol. One that the language has taken gets a `!`, which no name of a program has.
pub(super) fn smt_name(name: &str) -> String {
    // The second line has what cvc5 keeps for itself even in the logic QF_NRA.
    const TAKEN: &str = "and or not xor ite distinct let forall exists match as par assert exit push pop reset echo \
                         abs piand true false";
    if TAKEN.split(' ').any(|word| word == name) { format!("{name}!") } else { name.into() }
}
