//! Numbers, parameters and regions as people read them.

use dashu_base::Signed;
use hydla_solver::{Rational, Term};

use super::notation::Notation;
use super::notation::decimal::{Decimal, write_down, write_up};
use super::{Bound, Cell, Form, Number, Range, Symbol, mentions};

/// The variable, the order and the phase in a name such as `p[x, 1, 3]`.
pub(crate) fn parameter_parts(name: &str) -> Option<(&str, usize, &str)> {
    let (rest, phase) = name.strip_prefix("p[")?.strip_suffix(']')?.rsplit_once(", ")?;
    let (variable, order) = rest.rsplit_once(", ")?;
    let order = order.parse::<u8>().ok()?;
    phase.bytes().all(|digit| digit.is_ascii_digit()).then_some((variable, order.into(), phase))
}

/// A parameter's short name: `p[x, 1, 3]` is `x'₃`.
pub(crate) fn short_name(name: &str) -> String {
    let Some((variable, order, phase)) = parameter_parts(name) else { return name.into() };
    let lowered = phase.bytes().filter_map(|digit| char::from_u32('₀' as u32 + u32::from(digit - b'0')));
    variable.chars().chain(std::iter::repeat_n('\'', order)).chain(lowered).collect()
}

/// Appends a closed form as it stands.
pub(crate) fn write_form(out: &mut String, form: &Form) {
    Notation::Pretty.write(out, form, &|out, symbol| match symbol {
        Symbol::Time => out.push('t'),
        Symbol::Parameter(name) => out.push_str(&short_name(name)),
    });
}

/// Appends `[lo, hi]`, with two digits to spare.
pub(crate) fn write_bounds(out: &mut String, number: &Number, closed: [bool; 2], digits: u32) {
    out.push(if closed[0] && number.lo.is_some() { '[' } else { '(' });
    write_down(out, number.lo.as_ref(), digits + 2);
    out.push_str(", ");
    write_up(out, number.hi.as_ref(), digits + 2);
    out.push(if closed[1] && number.hi.is_some() { ']' } else { ')' });
}

/// The decimal of a number, where its bounds settle `digits` digits. It ends in `…` unless it is exact.
pub(crate) fn settled(number: &Number, digits: u32) -> Option<String> {
    let (lo, hi) = (number.lo.as_ref()?, number.hi.as_ref()?);
    let low = Decimal::truncated(lo, digits);
    let mut out = String::new();
    if lo == hi && low.exact {
        low.write(&mut out);
    } else if lo == hi || low.same(&Decimal::truncated(hi, digits)) {
        low.write_unfinished(&mut out, digits);
    } else {
        return None;
    }
    Some(out)
}

/// Appends the decimal or the bounds that go beside a form, unless they would add nothing.
pub(crate) fn write_beside(out: &mut String, form: &Form, number: &Number, digits: u32) {
    let whole = |form: &Form| matches!(form, Term::Number(q) if q.denominator().is_one());
    if whole(form) || matches!(form, Term::Neg(size) if whole(size)) || mentions(form).0 {
        return;
    }
    if let Some(decimal) = settled(number, digits) {
        out.extend([" = ", &decimal]);
    } else if (number.lo.is_some() || number.hi.is_some()) && !matches!(form, Term::Leaf(_)) {
        out.push_str(" ∈ ");
        // Over a range of parameters the bounds are not tight, so a few digits do.
        write_bounds(out, number, [true; 2], if mentions(form).1 { digits.min(2) } else { digits });
    }
}

/// A region as inequalities; empty when there is no parameter.
pub(crate) fn condition(region: &[Cell], digits: u32) -> String {
    let cell = |cell: &Cell| cell.iter().map(|(name, range)| inequality(name, range, digits)).collect::<Vec<_>>();
    region.iter().map(|each| cell(each).join(", ")).collect::<Vec<_>>().join("  or  ")
}

/// One parameter's range as an inequality.
pub(crate) fn inequality(name: &str, range: &Range, digits: u32) -> String {
    let name = short_name(name);
    let less = |bound: &Bound| if bound.closed { "≤" } else { "<" };
    match range {
        Range::Point(only) => format!("{name} = {}", bound(only, digits)),
        Range::Between(Some(lo), Some(hi)) => {
            format!("{} {} {name} {} {}", bound(lo, digits), less(lo), less(hi), bound(hi, digits))
        }
        Range::Between(Some(lo), None) => format!("{} {} {name}", bound(lo, digits), less(lo)),
        Range::Between(None, Some(hi)) => format!("{name} {} {}", less(hi), bound(hi, digits)),
        Range::Between(None, None) => format!("any {name}"),
    }
}

/// One end of a range: its form, or else its leading digits, or else what defines it.
fn bound(bound: &Bound, digits: u32) -> String {
    let mut out = String::new();
    match (&bound.value.exact, settled(&bound.value, digits), &bound.implicit) {
        (Some(Term::Number(q)), Some(decimal), _) if !decimal.contains('…') && q.denominator() > &9u8.into() => {
            return decimal;
        }
        (Some(form), ..) => write_form(&mut out, &tidy(form)),
        (None, Some(decimal), _) => return decimal,
        (None, None, Some(implicit)) => return implicit.clone(),
        (None, None, None) => write_bounds(&mut out, &bound.value, [true; 2], digits),
    }
    out
}

/// The same form with signs and fractions where people put them: `a + (-13/5)*b` becomes `a - 13*b/5`.
pub(crate) fn tidy(form: &Form) -> Form {
    if !matches!(form, Term::Add(..) | Term::Sub(..) | Term::Neg(_) | Term::Mul(..) | Term::Div(..)) {
        return match form {
            Term::Pow(base, exponent) => tidy(base).pow(tidy(exponent)),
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

/// Collects the terms of a sum, each times a sign.
fn summands(form: &Form, sign: Rational, terms: &mut Vec<Product>) {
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
struct Product {
    coefficient: Rational,
    above: Vec<Form>,
    below: Vec<Form>,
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

    /// The product with one fraction bar.
    fn form(self) -> Form {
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
