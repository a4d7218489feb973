//! Arranges a closed form as people write it.

use dashu_base::{Abs, Signed};
use hydla_solver::{Rational, Term};

use super::Form;

/// The same form with signs and fractions where people put them: `a + (-13/5)*b` becomes `a - 13*b/5`.
pub(crate) fn tidy(form: &Form) -> Form {
    if !matches!(form, Term::Add(..) | Term::Sub(..) | Term::Neg(_) | Term::Mul(..) | Term::Div(..)) {
        return match form {
            Term::Pow(base, exponent) => match (tidy(base), exponent.rational()) {
                (base, Some(outer)) if let Some((inner, own)) = root(&base) => power(inner, own * outer),
                (base, _) => base.pow(tidy(exponent)),
            },
            Term::Extremum(which, a, b) => tidy(a).extremum(*which, tidy(b)),
            Term::Apply(function, argument) => tidy(argument).apply(*function),
            _ => form.clone(),
        };
    }
    let mut terms = Vec::new();
    summands(form, Rational::ONE, &mut terms);
    if let [first, second] = &mut terms[..]
        && first.coefficient.is_negative()
        && second.coefficient.is_positive()
    {
        std::mem::swap(first, second);
    }
    let add = |sum: Option<Form>, mut term: Product| match sum {
        None => Some(term.form()),
        Some(sum) if term.coefficient.is_negative() => {
            term.coefficient = -term.coefficient;
            Some(sum - term.form())
        }
        Some(sum) => Some(sum + term.form()),
    };
    terms.into_iter().fold(None, add).unwrap_or_else(|| Term::integer(0))
}

/// The base and the exponent of an even root or a power of one. Where it has a value its base is not negative, so the
/// laws of powers hold.
fn root(form: &Form) -> Option<(Form, Rational)> {
    let Term::Pow(base, exponent) = form else { return None };
    exponent.rational().filter(|q| q.denominator() % 2u8 == 0).map(|q| ((**base).clone(), q))
}

fn power(base: Form, exponent: Rational) -> Form {
    if exponent.is_one() { base } else { base.pow(Term::Number(exponent)) }
}

/// Collects the terms of a sum, each times a sign.
pub(super) fn summands(form: &Form, sign: Rational, terms: &mut Vec<Product>) {
    match form {
        Term::Add(a, b) | Term::Sub(a, b) => {
            summands(a, sign.clone(), terms);
            summands(b, if matches!(form, Term::Sub(..)) { -sign } else { sign }, terms);
        }
        _ => {
            let mut product = Product { coefficient: sign, above: Vec::new(), below: Vec::new() };
            product.multiply(form, false);
            terms.push(product);
        }
    }
}

/// A fraction times some factors, over others.
pub(super) struct Product {
    pub coefficient: Rational,
    pub above: Vec<Form>,
    pub below: Vec<Form>,
}

impl Product {
    /// Multiplies or divides by a form.
    fn multiply(&mut self, form: &Form, divide: bool) {
        match form {
            Term::Number(q) if !divide => self.coefficient *= q,
            Term::Number(q) if !q.is_zero() => self.coefficient /= q,
            Term::Neg(a) => {
                self.coefficient = -&self.coefficient;
                self.multiply(a, divide);
            }
            Term::Mul(a, b) => [a, b].into_iter().for_each(|factor| self.multiply(factor, divide)),
            Term::Div(a, b) if !divide => {
                self.multiply(a, false);
                self.multiply(b, true);
            }
            _ if divide => self.below.push(tidy(form)),
            _ => self.above.push(tidy(form)),
        }
    }

    /// Joins each even root with the other powers of its base.
    fn join_roots(&mut self) {
        let mut joined: Vec<Form> = Vec::new();
        while let Some(base) =
            self.above.iter().chain(&self.below).filter_map(root).map(|root| root.0).find(|base| !joined.contains(base))
        {
            let exponent = |factor: &Form| match factor {
                Term::Pow(own, exponent) if **own == base => exponent.rational(),
                _ => (*factor == base).then_some(Rational::ONE),
            };
            if self.above.iter().chain(&self.below).filter_map(exponent).count() > 1 {
                let [above, below] = [&mut self.above, &mut self.below].map(|side| {
                    let own = side.extract_if(.., |factor| exponent(factor).is_some());
                    own.filter_map(|factor| exponent(&factor)).fold(Rational::ZERO, |sum, q| sum + q)
                });
                let side = if above > below { &mut self.above } else { &mut self.below };
                side.extend((above != below).then(|| power(base.clone(), (above - below).abs())));
            }
            joined.push(base);
        }
    }

    /// The product with one fraction bar.
    fn form(mut self) -> Form {
        self.join_roots();
        if self.above.is_empty() && self.below.is_empty() {
            return Term::Number(self.coefficient);
        }
        let product = |whole: Rational, factors: Vec<Form>| {
            let minus = whole == Rational::NEG_ONE && !factors.is_empty();
            let whole = (!whole.is_one() && !minus).then_some(Term::Number(whole));
            whole.into_iter().chain(factors).reduce(|a, b| a * b).map(|form| if minus { -form } else { form })
        };
        let (above, below) = self.coefficient.into_parts();
        let above = product(above.into(), self.above).unwrap_or_else(|| Term::integer(1));
        match product(below.into(), self.below) {
            Some(below) => above / below,
            None => above,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::trace::{Symbol, write_form};

    #[test]
    fn powers_of_a_root_are_joined() {
        let base = || Term::integer(1) - Term::Leaf(Symbol::Time) / Term::integer(4);
        let raised = |form: Form, q: &str| form.pow(Term::Number(q.parse().unwrap()));
        let text = |form: Form| {
            let mut out = String::new();
            write_form(&mut out, &tidy(&form));
            out
        };
        assert_eq!(text(raised(raised(base(), "1/2"), "4")), "(1 - t/4)²");
        assert_eq!(text(raised(raised(base(), "1/2"), "3") * raised(base(), "-1/2") / Term::integer(2)), "(1 - t/4)/2");
        // The base may be negative here, and the root of its square is not the base.
        assert_eq!(text(raised(raised(base(), "2"), "1/2")), "√((1 - t/4)²)");
    }
}
