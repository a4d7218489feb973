//! Reads a run's JSON with an evaluator of its own, in floating point.

use std::collections::BTreeMap;

use serde_json::Value;

/// Values of parameters, and of `t`.
pub type Point = BTreeMap<String, f64>;

/// The cases of a run, each as its phases.
pub fn cases(report: &Value) -> Vec<Vec<&Value>> {
    let phases = report["phases"].as_array().unwrap();
    let parent = |phase: &&Value| phase["parent"].as_u64().map(|id| &phases[id as usize - 1]);
    let path = |last| std::iter::successors(Some(last), parent).collect::<Vec<_>>().into_iter().rev().collect();
    phases.iter().filter(|phase| !phase["stop"].is_null()).map(path).collect()
}

/// The bounds of a NUMBER.
pub fn bounds(number: &Value) -> Option<(f64, f64)> {
    Some((number["lo"].as_str()?.parse().ok()?, number["hi"].as_str()?.parse().ok()?))
}

/// Whether two floats are the same but for rounding.
pub fn close(a: f64, b: f64) -> bool {
    a == b || (a - b).abs() <= 1e-7 * (1.0 + a.abs().min(b.abs()))
}

/// The ends of a parameter's range in a cell, each with whether it is closed.
pub fn ends(range: &Value) -> [Option<(&str, bool)>; 2] {
    ["lower_bounds", "upper_bounds"].map(|side| match range["unique_value"].as_str() {
        Some(only) => Some((only, true)),
        None => range[side].get(0).map(|end| (end["value"].as_str().unwrap(), end["closed"] == true)),
    })
}

/// Whether a point lies in a phase's region.
pub fn holds(phase: &Value, at: &Point) -> bool {
    let inside = |(name, range): (&String, &Value)| {
        ends(range).iter().zip([1.0, -1.0]).all(|(end, side)| {
            end.is_none_or(|(text, closed)| {
                let gap = side * (at[name] - evaluate(text, at));
                if gap.abs() < 1e-13 { closed } else { gap > 0.0 }
            })
        })
    };
    phase["region"].as_array().unwrap().iter().any(|cell| cell.as_object().unwrap().iter().all(inside))
}

/// The value of an expression in the syntax of .hydat files, with either kind of bracket and of capital letter.
pub fn evaluate(text: &str, at: &Point) -> f64 {
    let mut reader = Reader { rest: text, at };
    let value = reader.sum();
    assert!(reader.rest.trim().is_empty(), "cannot read {text}");
    value
}

struct Reader<'a> {
    rest: &'a str,
    at: &'a Point,
}

impl<'a> Reader<'a> {
    fn eat(&mut self, marks: &str) -> Option<char> {
        let mark = self.rest.trim_start().chars().next().filter(|mark| marks.contains(*mark))?;
        self.rest = &self.rest.trim_start()[1..];
        Some(mark)
    }

    fn take(&mut self, end: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(end);
        self.rest = rest;
        taken
    }

    fn sum(&mut self) -> f64 {
        let mut sum = self.product();
        while let Some(mark) = self.eat("+-") {
            sum += self.product() * if mark == '+' { 1.0 } else { -1.0 };
        }
        sum
    }

    fn product(&mut self) -> f64 {
        let mut product = self.power();
        while let Some(mark) = self.eat("*/") {
            product = if mark == '*' { product * self.power() } else { product / self.power() };
        }
        product
    }

    fn power(&mut self) -> f64 {
        if self.eat("-").is_some() {
            return -self.power();
        }
        let base = self.atom();
        // A radicand that is zero may round to just below it.
        let base = if -1e-11 < base && base < 0.0 && self.rest.starts_with("^(1/") { 0.0 } else { base };
        self.eat("^").map_or(base, |_| base.powf(self.power()))
    }

    fn atom(&mut self) -> f64 {
        if self.eat("([").is_some() {
            return (self.sum(), self.eat(")]").unwrap()).0;
        }
        self.rest = self.rest.trim_start();
        if self.rest.starts_with("p[") {
            return self.at[self.take(self.rest.find(']').unwrap() + 1)];
        }
        let word = self.take(self.rest.find(|c: char| !c.is_alphanumeric() && c != '.').unwrap_or(self.rest.len()));
        let function: fn(f64) -> f64 = match word.to_lowercase().replace("arc", "a").as_str() {
            "pi" => return std::f64::consts::PI,
            "e" => return std::f64::consts::E,
            "t" => return self.at["t"],
            "sqrt" => f64::sqrt,
            "exp" => f64::exp,
            "log" => f64::ln,
            "sin" => f64::sin,
            "cos" => f64::cos,
            "tan" => f64::tan,
            "asin" => |x| x.clamp(-1.0, 1.0).asin(),
            "acos" => |x| x.clamp(-1.0, 1.0).acos(),
            "atan" => f64::atan,
            "tanh" => f64::tanh,
            "floor" => f64::floor,
            number => return number.parse().unwrap_or_else(|_| panic!("cannot read {word:?} before {}", self.rest)),
        };
        function(self.atom())
    }
}
