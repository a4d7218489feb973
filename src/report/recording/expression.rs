//! Reads the expressions of a .hydat file.

use chumsky::prelude::*;
use hydla_solver::{Function, Term};
use serde_json::{Map, Value as Json};

use crate::source::Error;
use crate::trace::notation::FUNCTIONS;
use crate::trace::{Form, Symbol};

/// The most operators in one expression, with the variables that it mentions put in. It bounds the depth too.
const MAX_OPERATORS: usize = 10_000;

/// The most digits in one number.
const MAX_DIGITS: usize = 100_000;

/// Reads an expression, in which the names of `variables` stand for their values.
pub(super) fn read(text: &str, variables: &Map<String, Json>) -> Result<Form, Error> {
    resolve(text, variables, &mut 0, 0).ok_or_else(|| {
        Error::new(format!("the expression `{}` cannot be read", text.chars().take(60).collect::<String>()))
    })
}

/// Reads an expression, `depth` variables deep, adding to the count of operators.
fn resolve(text: &str, variables: &Map<String, Json>, operators: &mut usize, depth: usize) -> Option<Form> {
    *operators += 1 + text.bytes().filter(|byte| b"+-*/^([".contains(byte)).count();
    if *operators > MAX_OPERATORS || depth > 16 {
        return None;
    }
    let mut known = true;
    let form = grammar().parse(text).into_output()?.map(&mut |name| match *name {
        "t" => Term::Leaf(Symbol::Time),
        "Pi" => Term::Pi,
        "E" => Term::integer(1).apply(Function::Exp),
        _ if name.starts_with("p[") => Term::Leaf(Symbol::Parameter((*name).into())),
        _ => {
            let value = variables.get(*name).and_then(|entry| entry["unique_value"].as_str());
            let form = value.and_then(|value| resolve(value, variables, operators, depth + 1));
            known &= form.is_some();
            form.unwrap_or(Term::Pi)
        }
    });
    known.then_some(form)
}

/// Arithmetic over whole numbers and names, with Mathematica's functions.
fn grammar<'s>() -> impl Parser<'s, &'s str, Term<&'s str>> {
    recursive(|sum| {
        let digits = text::digits(10).at_most(MAX_DIGITS).to_slice();
        let number =
            digits.try_map(|digits: &str, _| digits.parse().map(Term::Number).map_err(|_| EmptyErr::default()));
        let parameter = just("p[").then(none_of(']').repeated()).then(just(']')).to_slice().map(Term::Leaf);
        let name = text::ascii::ident().then(one_of("'$0123456789").repeated()).to_slice();
        let named = name.then(sum.clone().delimited_by(just('['), just(']')).or_not());
        let named = named.try_map(|(name, argument), _| call(name, argument).ok_or(EmptyErr::default()));
        let atom = choice((number, parameter, named, sum.delimited_by(just('('), just(')')))).padded().boxed();
        let signed = recursive(|signed| {
            let power = atom.then(just('^').ignore_then(signed).or_not()).map(|pair| match pair {
                (Term::Leaf("E"), Some(exponent)) => Term::apply(exponent, Function::Exp),
                (base, Some(exponent)) => base.pow(exponent),
                (base, None) => base,
            });
            just('-').padded().repeated().foldr(power, |_, term: Term<&str>| -term).boxed()
        });
        let factor = one_of("*/").then(signed.clone());
        let product = signed.foldl(factor.repeated(), |a, (sign, b)| if sign == '*' { a * b } else { a / b }).boxed();
        let term = one_of("+-").then(product.clone());
        product.foldl(term.repeated(), |a, (sign, b)| if sign == '+' { a + b } else { a - b }).boxed()
    })
}

/// A name, or a function of an argument.
fn call<'s>(name: &'s str, argument: Option<Term<&'s str>>) -> Option<Term<&'s str>> {
    match (name, argument) {
        (_, None) => Some(Term::Leaf(name)),
        // HyLaGI leaves `Re` around values that are real.
        ("Re", real) => real,
        ("Sqrt", Some(square)) => Some(square.pow(Term::integer(1) / Term::integer(2))),
        (_, Some(argument)) => FUNCTIONS.iter().find(|entry| entry.2 == name).map(|entry| argument.apply(entry.0)),
    }
}
