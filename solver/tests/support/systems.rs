//! Systems of differential equations written in postfix notation.

use std::sync::Arc;

use hydla_solver::enclosure::{Affine, Bounds, Enclosure, Interval, Noise, evaluate};
use hydla_solver::taylor::{Input, Integrator, Tape};
use hydla_solver::{Function::*, Term};

/// Reads a term over the states `x y z w v`, the time `t`, the constant `c` and the disturbances `u` and `U`.
pub fn term(text: &str) -> Term<Input> {
    let functions = [Exp, Log, Sin, Cos, Tan, Asin, Acos, Atan, Sinh, Cosh, Tanh, Asinh, Acosh, Atanh, Abs, Floor];
    let mut stack: Vec<Term<Input>> = Vec::new();
    for word in text.split_whitespace() {
        let next = match word {
            "+" | "-" | "*" | "/" | "^" => {
                let (b, a) = (stack.pop().unwrap(), stack.pop().unwrap());
                match word {
                    "+" => a + b,
                    "-" => a - b,
                    "*" => a * b,
                    "/" => a / b,
                    _ => a.pow(b),
                }
            }
            "x" | "y" | "z" | "w" | "v" => Term::Leaf(Input::State("xyzwv".find(word).unwrap())),
            "u" | "U" => Term::Leaf(Input::Disturbance(usize::from(word == "U"))),
            "t" => Term::Leaf(Input::Time),
            "c" => Term::Leaf(Input::Constant(0)),
            "pi" => Term::Pi,
            "exprel" | "sinc" => stack.pop().unwrap().apply(if word == "sinc" { Sinc(0) } else { Exprel(0) }),
            _ => match functions.iter().find(|f| format!("{f:?}").to_lowercase() == word) {
                Some(function) => stack.pop().unwrap().apply(*function),
                None => Term::Number(word.parse().unwrap()),
            },
        };
        stack.push(next);
    }
    stack.pop().unwrap()
}

/// Encloses a term without leaves.
pub fn value<E: Enclosure>(text: &str, bits: u32) -> E {
    evaluate(&term(text), bits, &mut |_| unreachable!())
}

/// Compiles right-hand sides that are separated by commas.
pub fn tape(rhs: &str) -> Arc<Tape> {
    Arc::new(Tape::compile(&rhs.split(',').map(term).collect::<Vec<_>>()))
}

/// Starts a system from exact values, with its disturbances between -1 and 1.
pub fn start<S: Bounds>(rhs: &str, initial: &str, bits: u32) -> Integrator<S> {
    let initial = initial.split(',').map(|x| value::<Affine<S>>(x, bits)).collect();
    Integrator::new(tape(rhs), initial, Vec::new(), vec![Interval::UNIT; 2], bits, Noise::new(0, 0))
}
