//! Expressions with a reader and evaluators of their own, so that no test leans on the arithmetic that it tests.

use std::fmt;

use dashu_base::Abs;
use dashu_float::round::mode::HalfEven;
use dashu_float::{DBig, FBig};

use crate::result::Point;

/// A number of [`BITS`] bits.
pub type Precise = FBig<HalfEven>;

const BITS: usize = 200;

/// A decimal such as `-1.5e-3`.
pub fn decimal(text: &str) -> Option<Precise> {
    let exact: DBig = text.parse().ok()?;
    Some(exact.with_rounding::<HalfEven>().with_base_and_precision::<2>(BITS).value())
}

fn whole(n: i32) -> Precise {
    Precise::from(n).with_precision(BITS).value()
}

/// More than the rounding error of a precise value, and far less than any printed digit.
pub fn rounding(value: &Precise) -> Precise {
    (value.clone().abs() + whole(1)) >> 150
}

#[derive(Clone, Debug, PartialEq)]
pub enum Expression {
    /// A number, `pi`, `e`, a variable or a parameter.
    Word(String),
    /// One of `+ - * / ^`, or a function in small letters.
    Apply(String, Vec<Expression>),
}

impl Expression {
    /// Reads the syntax of .hydat files or of HydLa, with either kind of bracket and of capital letter.
    pub fn read(text: &str) -> Expression {
        let mut reader = Reader(text);
        let expression = reader.sum();
        assert!(reader.0.trim().is_empty(), "cannot read {text}");
        expression
    }

    pub fn apply<const N: usize>(name: impl ToString, operands: [Expression; N]) -> Expression {
        Expression::Apply(name.to_string(), operands.into())
    }

    /// The value in floating point.
    pub fn rough(&self, at: &Point) -> f64 {
        let (name, operands) = match self {
            Expression::Word(word) if word == "pi" => return std::f64::consts::PI,
            Expression::Word(word) if word == "e" => return std::f64::consts::E,
            Expression::Word(word) => return word.parse().unwrap_or_else(|_| at[word]),
            Expression::Apply(name, operands) => {
                (name, Vec::from_iter(operands.iter().map(|operand| operand.rough(at))))
            }
        };
        match (name.as_str(), &operands[..]) {
            ("+", [a, b]) => a + b,
            ("-", [a, b]) => a - b,
            ("*", [a, b]) => a * b,
            ("/", [a, b]) => a / b,
            // A radicand that is zero may round to just below it.
            ("^", [a, b]) if -1e-11 < *a && *a < 0.0 && b.fract() != 0.0 => 0.0,
            ("^", [a, b]) => a.powf(*b),
            ("sqrt", [x]) => x.sqrt(),
            ("exp", [x]) => x.exp(),
            ("log", [x]) => x.ln(),
            ("sin", [x]) => x.sin(),
            ("cos", [x]) => x.cos(),
            ("tan", [x]) => x.tan(),
            ("asin", [x]) => x.clamp(-1.0, 1.0).asin(),
            ("acos", [x]) => x.clamp(-1.0, 1.0).acos(),
            ("atan", [x]) => x.atan(),
            ("tanh", [x]) => x.tanh(),
            ("floor", [x]) => x.floor(),
            _ => panic!("cannot evaluate {self}"),
        }
    }

    /// The value to about 55 digits, given that of the only variable; `None` outside the domain.
    pub fn precise(&self, variable: Option<&Precise>) -> Option<Precise> {
        let (name, operands) = match self {
            Expression::Word(word) if word == "pi" => return Some(Precise::pi(BITS)),
            Expression::Word(word) if word == "e" => return Some(whole(1).exp()),
            Expression::Word(word) => return decimal(word).or_else(|| Some(variable.expect(word).clone())),
            Expression::Apply(name, operands) => (name, operands),
        };
        let values: Vec<Precise> = operands.iter().map(|operand| operand.precise(variable)).collect::<Option<_>>()?;
        let (zero, one) = (&whole(0), &whole(1));
        let size = |x: &Precise| x.clone().abs();
        let value = match (name.as_str(), &values[..]) {
            ("+", [a, b]) => a + b,
            ("-", [a, b]) => a - b,
            ("*", [a, b]) => a * b,
            ("/", [a, b]) => (b != zero).then(|| a / b)?,
            ("^", [a, b]) if a == zero => (b > zero).then(|| whole(0))?,
            ("^", [a, b]) if b.floor() == *b => a.powi(b.to_int().value()),
            ("^", [a, b]) if a > zero => a.powf(b),
            // Of the odd roots, the tests use the third.
            ("^", [a, b]) => (size(&(b * whole(3) - one)) < rounding(one)).then(|| -(-a).powf(b))?,
            ("sqrt", [x]) => (x >= zero).then(|| x.sqrt())?,
            ("exp", [x]) => x.exp(),
            ("log", [x]) => (x > zero).then(|| x.ln())?,
            ("log2", [x]) => (x > zero).then(|| x.ln() / whole(2).ln())?,
            ("log10", [x]) => (x > zero).then(|| x.ln() / whole(10).ln())?,
            ("sin", [x]) => x.sin(),
            ("cos", [x]) => x.cos(),
            ("tan", [x]) => x.tan(),
            ("asin", [x]) => (size(x) <= *one).then(|| x.asin())?,
            ("acos", [x]) => (size(x) <= *one).then(|| x.acos())?,
            ("atan", [x]) => x.atan(),
            ("sinh", [x]) => x.sinh(),
            ("cosh", [x]) => x.cosh(),
            ("tanh", [x]) => x.tanh(),
            ("asinh", [x]) => x.asinh(),
            ("acosh", [x]) => (x >= one).then(|| x.acosh())?,
            ("atanh", [x]) => (size(x) < *one).then(|| x.atanh())?,
            ("abs", [x]) => size(x),
            ("floor", [x]) => x.floor(),
            ("ceil", [x]) => x.ceil(),
            ("min", [a, b]) => a.min(b).clone(),
            ("max", [a, b]) => a.max(b).clone(),
            _ => panic!("cannot evaluate {self}"),
        };
        Some(value.with_precision(BITS).value())
    }
}

impl fmt::Display for Expression {
    /// Writes HydLa.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Expression::Word(word) => f.write_str(word),
            Expression::Apply(name, operands) => {
                let operands = Vec::from_iter(operands.iter().map(Expression::to_string));
                match name.len() {
                    1 => write!(f, "({})", operands.join(&format!(" {name} "))),
                    _ => write!(f, "{name}({})", operands.join(", ")),
                }
            }
        }
    }
}

struct Reader<'a>(&'a str);

impl Reader<'_> {
    fn eat(&mut self, marks: &str) -> Option<char> {
        let mark = self.0.trim_start().chars().next().filter(|mark| marks.contains(*mark))?;
        self.0 = &self.0.trim_start()[1..];
        Some(mark)
    }

    fn take(&mut self, end: usize) -> String {
        let (taken, rest) = self.0.split_at(end);
        self.0 = rest;
        taken.into()
    }

    fn chain(&mut self, marks: &str, operand: fn(&mut Self) -> Expression) -> Expression {
        let mut chain = operand(self);
        while let Some(mark) = self.eat(marks) {
            chain = Expression::apply(mark, [chain, operand(self)]);
        }
        chain
    }

    fn sum(&mut self) -> Expression {
        self.chain("+-", |reader| reader.chain("*/", Self::power))
    }

    fn power(&mut self) -> Expression {
        if self.eat("-").is_some() {
            return Expression::apply('-', [Expression::Word("0".into()), self.power()]);
        }
        let base = self.atom();
        if self.eat("^").is_some() { Expression::apply('^', [base, self.power()]) } else { base }
    }

    fn atom(&mut self) -> Expression {
        if self.eat("([").is_some() {
            return (self.sum(), self.eat(")]").unwrap()).0;
        }
        self.0 = self.0.trim_start();
        if self.0.starts_with("p[") {
            return Expression::Word(self.take(self.0.find(']').unwrap() + 1));
        }
        let word = self.take(self.0.find(|c: char| !c.is_alphanumeric() && c != '.').unwrap_or(self.0.len()));
        assert!(!word.is_empty(), "cannot read {}", self.0);
        let word = word.to_lowercase().replace("arc", "a");
        if self.eat("([").is_none() {
            return Expression::Word(word);
        }
        let mut operands = vec![self.sum()];
        while self.eat(",)]").unwrap() == ',' {
            operands.push(self.sum());
        }
        Expression::Apply(word, operands)
    }
}
