//! Formulas as text: in the K notation, or as SMT-LIB.

use hydla_solver::algebra::{Monomial, integer};
use hydla_solver::elimination::{Formula, Polynomial, Signs};
use hydla_solver::{Comparison, Rational};

use super::Engine;
use crate::programs::print::{smt_name, value};

impl Engine<'_> {
    /// A formula in the K notation.
    pub(in crate::programs) fn formula(&self, formula: &Formula) -> String {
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
    pub(in crate::programs) fn smt(&self, formula: &Formula) -> String {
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
