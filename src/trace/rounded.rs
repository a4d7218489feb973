//! A closed form that is too long to read, with decimals for its constants.

use hydla_solver::algebra::integer;
use hydla_solver::enclosure::{BigInterval, Bounds, Enclosure, F64_BITS, Interval, evaluate};
use hydla_solver::{Rational, Sign, Term};

use super::notation::Notation;
use super::notation::decimal::Decimal;
use super::prose::write_short_symbol;
use super::tidy::summands;
use super::{Form, Symbol};

/// The most nodes, and bits in all its numbers, of a form that may fit on a line once it is tidy.
const SHORT_NODES: usize = 120;
const SHORT_BITS: usize = 600;
/// The significant digits of a coefficient.
const COEFFICIENT_DIGITS: u32 = 6;
/// The characters after which a rounded formula is cut off.
const LONGEST: usize = 240;
/// The highest precision at which a constant is evaluated.
const LAST_BITS: u32 = 1 << 14;

/// Whether a form is small enough to be worth arranging and measuring.
pub(crate) fn is_short(form: &Form) -> bool {
    fn bits(form: &Form) -> usize {
        if let Term::Number(q) = form { integer::bits(q) } else { form.children().map(bits).sum() }
    }
    form.fits(SHORT_NODES) && bits(form) <= SHORT_BITS
}

/// Encloses a form without symbols, with `bits` bits right unless it may be zero.
pub(crate) fn enclose_constant(form: &Form, bits: u32) -> BigInterval {
    let is_enough = |size: f64, width: f64| width <= size - f64::from(bits);
    let quick: Interval = evaluate(form, F64_BITS, &mut |_| Interval::ENTIRE);
    if quick.is_bounded() && is_enough(quick.log_size(), quick.log_width()) {
        return BigInterval::interval(quick, 64);
    }
    let mut precision = 2 * bits + 64;
    loop {
        let fine: BigInterval = evaluate(form, precision, &mut |_| BigInterval::interval(Interval::ENTIRE, precision));
        if fine.is_bounded() && is_enough(fine.log_size(), fine.log_width()) || precision >= LAST_BITS {
            return fine;
        }
        precision *= 3;
    }
}

/// A leaf of a rounded form.
#[derive(Clone)]
enum Shown {
    Symbol(Symbol),
    Decimal(String),
}

/// Appends a form with decimal coefficients. A time from which it counts gets all `digits`.
pub(crate) fn write_rounded(out: &mut String, form: &Form, digits: u32) {
    let text = Notation::Pretty.text(&rounded(form, digits), &|out, leaf| match leaf {
        Shown::Symbol(symbol) => write_short_symbol(out, symbol),
        Shown::Decimal(decimal) => out.push_str(decimal),
    });
    let cut = text.char_indices().nth(LONGEST).and_then(|(end, _)| text[..end].rfind(' '));
    out.extend([&text[..cut.unwrap_or(text.len())], if cut.is_some() { " …" } else { "" }]);
}

fn varies(form: &Form) -> bool {
    form.mentions(&|_| true)
}

/// A sum of decimals times what varies, with like terms collected.
fn rounded(form: &Form, digits: u32) -> Term<Shown> {
    let mut products = Vec::new();
    summands(form, Rational::ONE, &mut products);
    let mut terms: Vec<([Vec<Form>; 2], Vec<Form>)> = Vec::new();
    for product in products {
        let [(above, scale), (below, divisor)] =
            [product.above, product.below].map(|all| all.into_iter().partition::<Vec<_>, _>(varies));
        let coefficient = scale.into_iter().fold(Term::Number(product.coefficient), |a, b| a * b);
        let coefficient = divisor.into_iter().fold(coefficient, |a, b| a / b);
        let factors = [above, below];
        match terms.iter_mut().find(|term| term.0 == factors) {
            Some(term) => term.1.push(coefficient),
            None => terms.push((factors, vec![coefficient])),
        }
    }
    let is_clock = terms.iter().any(|term| term.0[0] == [Term::Leaf(Symbol::Time)]) && terms.len() == 2;
    let mut sum: Option<Term<Shown>> = None;
    for ([above, below], coefficients) in terms {
        let own = if is_clock && above.is_empty() { digits } else { digits.min(COEFFICIENT_DIGITS) };
        let value = enclose_constant(&coefficients.into_iter().reduce(|a, b| a + b).unwrap_or(Term::Pi), 4 * own + 8);
        let size = value.apply(hydla_solver::Function::Abs).mid().ends().0.unwrap_or_default();
        let mut decimal = String::new();
        Decimal::nearest(&size, own).write(&mut decimal);
        let factors = |all: &[Form]| Vec::from_iter(all.iter().map(|each| factor(each, digits)));
        let scale = (decimal != "1" || above.is_empty()).then_some(Term::Leaf(Shown::Decimal(decimal)));
        let term = scale.into_iter().chain(factors(&above)).reduce(|a, b| a * b).unwrap_or(Term::Pi);
        let term = factors(&below).into_iter().fold(term, |a, b| a / b);
        sum = match (sum, value.sign()) {
            (sum, None | Some(Sign::Zero)) => sum,
            (None, Some(Sign::Negative)) => Some(-term),
            (None, _) => Some(term),
            (Some(sum), Some(Sign::Negative)) => Some(sum - term),
            (Some(sum), _) => Some(sum + term),
        };
    }
    sum.unwrap_or_else(|| Term::integer(0))
}

/// A factor that varies, with its own constants rounded.
fn factor(form: &Form, digits: u32) -> Term<Shown> {
    let part = |form: &Form| rounded(form, digits);
    match form {
        Term::Leaf(symbol) => Term::Leaf(Shown::Symbol(symbol.clone())),
        Term::Pow(base, exponent) => part(base).pow(exponent.rational().map_or_else(|| part(exponent), Term::Number)),
        Term::Apply(function, argument) => part(argument).apply(*function),
        Term::Extremum(which, a, b) => part(a).extremum(*which, part(b)),
        _ => part(form),
    }
}

#[cfg(test)]
mod tests {
    use hydla_solver::Function;

    use super::*;

    #[test]
    fn constants_become_decimals_and_like_terms_join() {
        let number = |q: &str| Term::Number(q.parse().unwrap());
        let decay = || (-(Term::Leaf(Symbol::Time) - number("1000/3"))).apply(Function::Exp);
        let form = number("2/3") - Term::Pi * decay() / number("2") + number("1").apply(Function::Exp) * decay();
        let mut text = String::new();
        write_rounded(&mut text, &form, 10);
        // e - π/2 = 1.1474855…
        assert_eq!(text, "0.666667 + 1.14749·exp(-(t - 333.3333333))");
    }
}
