//! Symbolic values and formulas as text: in the K notation, or as SMT-LIB.

use hydla_solver::algebra::{Monomial, Poly, integer};
use hydla_solver::elimination::{Formula, Polynomial, Signs};
use hydla_solver::number::Generator;
use hydla_solver::{Comparison, Rational, Real, Term};

use super::symbolic::Engine;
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

impl Engine<'_> {
    /// A formula in the K notation.
    pub(super) fn formula(&self, formula: &Formula) -> String {
        let operand = |part: &Formula| match part {
            Formula::Sign(..) => self.formula(part),
            _ => format!("({})", self.formula(part)),
        };
        match formula {
            _ if let Some(truth) = formula.truth() => truth.to_string(),
            Formula::Sign(atom, signs) => self.relation(atom.polynomial(), *signs),
            Formula::And(parts) => Vec::from_iter(parts.iter().map(operand)).join(" && "),
            Formula::Or(parts) => Vec::from_iter(parts.iter().map(operand)).join(" || "),
        }
    }

    /// A sign condition, solved for a final value or a choice where that is plain, and else with no minus in it.
    fn relation(&self, p: &Polynomial, signs: Signs) -> String {
        let alone = p.variables().len() == 1;
        let is_subject = |x: &u32| (alone || self.is_later(*x)) && p.degree(x) == 1 && p.leading(x).is_constant();
        let weight = |x: &u32| integer::bits(&p.leading(x).constant_term());
        let subject = p.variables().into_iter().filter(is_subject).min_by_key(weight);
        let (left, right, flipped) = match subject {
            Some(x) => {
                let lead = p.leading(&x).constant_term();
                let x = Polynomial::variable(x);
                (x.clone(), x.sub(&p.scale(&(Rational::ONE / &lead))), lead < Rational::ZERO)
            }
            None => {
                let whole = p.primitive().1;
                let above = whole.terms().iter().filter(|term| term.1 > Rational::ZERO);
                let left = Polynomial::from_terms(above.cloned().collect());
                (left.clone(), left.sub(&whole), false)
            }
        };
        let comparison = if flipped { -signs } else { signs }.comparison().unwrap_or(Comparison::Equal);
        let symbol = if comparison == Comparison::Equal { "==" } else { comparison.symbol() };
        format!("{} {symbol} {}", value(&self.real(&left)), value(&self.real(&right)))
    }

    /// A formula in SMT-LIB.
    pub(super) fn smt(&self, formula: &Formula) -> String {
        let apply = |operator: &str, mut operands: Vec<String>| match operands.len() {
            1 => operands.remove(0),
            _ => format!("({operator} {})", operands.join(" ")),
        };
        match formula {
            _ if let Some(truth) = formula.truth() => truth.to_string(),
            Formula::And(parts) => apply("and", parts.iter().map(|part| self.smt(part)).collect()),
            Formula::Or(parts) => apply("or", parts.iter().map(|part| self.smt(part)).collect()),
            Formula::Sign(atom, signs) => {
                let product = |(monomial, c): &(Monomial<u32>, Rational)| {
                    let number = if *c < Rational::ZERO { format!("(- {}.0)", -c) } else { format!("{c}.0") };
                    let power = |(x, e): &(u32, u32)| std::iter::repeat_n(smt_name(&self.name(*x)), *e as usize);
                    let coefficient = (!c.is_one() || monomial.is_one()).then_some(number);
                    apply("*", coefficient.into_iter().chain(monomial.factors().iter().flat_map(power)).collect())
                };
                let sum = apply("+", atom.polynomial().primitive().1.terms().iter().map(product).collect());
                match signs.comparison().unwrap_or(Comparison::Equal) {
                    Comparison::Unequal => format!("(not (= {sum} 0.0))"),
                    comparison => format!("({} {sum} 0.0)", comparison.symbol()),
                }
            }
        }
    }
}

/// A name as an SMT-LIB symbol. One that the language has taken gets a `!`, which no name of a program has.
pub(super) fn smt_name(name: &str) -> String {
    const TAKEN: &str = "and or not xor ite distinct let forall exists match as par assert exit push pop reset echo";
    if TAKEN.split(' ').any(|word| word == name) { format!("{name}!") } else { name.into() }
}
