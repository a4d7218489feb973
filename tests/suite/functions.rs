//! Random expressions over all the language's functions. Each must give the same events and values inline, as a named
//! variable and spelled with guards, and those of a dense evaluation at high precision.
//!
//! `EXPRESSIONS=500 cargo test functions` tries more of them.

use std::cell::RefCell;
use std::collections::BTreeMap;

use proptest::prelude::RngExt;
use proptest::test_runner::{RngAlgorithm, TestRng};
use serde_json::{Value, json};

use crate::expression::{Expression, Precise, decimal, rounding};
use crate::models::{encloses, ensure};
use crate::program::hydla;
use crate::result::{bounds, cases};

/// Each stands for an expression in the operands `a` and `b`. Most keep inside their domains, and some leave them.
/// The arguments of `floor` and `ceil` stay between -4 and 4.
#[rustfmt::skip]
const SHAPES: [&str; 36] = [
    "a + b", "a - b", "a*b", "a/(2 + b^2)", "1/(a + 1.3)", "(a - 1.7)^(0 - 1)", "a^2", "a^3/3", "(1.1 + a^2)^(b/3)",
    "sqrt(abs(a))", "sqrt(a + 1.4)", "a^(1/3)", "max(a, 0)^(3/2)", "exp(a/2)", "log(a + 1.6)", "log2(1 + abs(a))",
    "log10(2 + a^2)", "sin(2*a)", "cos(3*a)", "tan(a)", "asin(a/2)", "acos(sin(a))", "atan(3*a)", "sinh(a/2)",
    "cosh(a/2)", "tanh(2*a)", "asinh(a)", "acosh(1 + a^2)", "atanh(a/3)", "abs(a)", "abs(a - b)", "min(a, b)",
    "max(a, b)", "max(0 - 0.5, min(0.5, a))", "floor(2*atan(a))", "ceil(2*atan(a))",
];

/// Motions of `x`, each with its closed form: a line, a wave, and a flow that has to be integrated.
const MOTIONS: [(&str, &str); 3] = [
    ("x = -1.03 & [](x' = 1)", "t - 1.03"),
    ("x = 0.1 & x' = 2.6 & [](x'' = -4*x)", "0.1*cos(2*t) + 1.3*sin(2*t)"),
    ("x = -1.1 & [](x' = 2 - x^2/2)", "2*tanh(t + atanh(0 - 0.55))"),
];

/// The limits, and the spacing of the dense evaluation.
const FLAGS: &str = "-t 2.2 -p 150 --step 0.0617";

/// The bounds of the times at which `m` changes and the run ends, and how it does.
type Outline = (Vec<(f64, f64)>, Value);

fn draw(rng: &mut TestRng, depth: u32) -> Expression {
    if depth == 0 {
        let [slope, offset] = [rng.random_range(5..20), rng.random_range(0..19)].map(|n| f64::from(n) / 10.0);
        return Expression::read(&format!("{slope}*x + {offset} - 0.907"));
    }
    let operands = [draw(rng, depth - 1), draw(rng, depth.saturating_sub(2))];
    filled(&Expression::read(SHAPES[rng.random_range(0..SHAPES.len())]), &operands)
}

fn filled(shape: &Expression, operands: &[Expression; 2]) -> Expression {
    match shape {
        Expression::Word(word) if word == "a" || word == "b" => operands[usize::from(word == "b")].clone(),
        Expression::Word(_) => shape.clone(),
        Expression::Apply(name, parts) => {
            Expression::Apply(name.clone(), parts.iter().map(|part| filled(part, operands)).collect())
        }
    }
}

/// An expression with a variable in place of each kink and jump. Guards define those in `rules`.
fn guarded(expression: &Expression, rules: &mut Vec<String>) -> Expression {
    let Expression::Apply(name, operands) = expression else { return expression.clone() };
    let operands = Vec::from_iter(operands.iter().map(|operand| guarded(operand, rules)));
    let step = |n: i32, lower: &str, upper: &str, from: i32| {
        (format!("{from} {lower} {} {upper} {}", operands[0], from + 1), n.to_string())
    };
    let branches: Vec<(String, String)> = match (name.as_str(), &operands[..]) {
        ("abs", [a]) => vec![(format!("{a} >= 0"), a.to_string()), (format!("{a} < 0"), format!("-{a}"))],
        ("min", [a, b]) => vec![(format!("{a} <= {b}"), a.to_string()), (format!("{a} > {b}"), b.to_string())],
        ("max", [a, b]) => vec![(format!("{a} >= {b}"), a.to_string()), (format!("{a} < {b}"), b.to_string())],
        ("floor", _) => (-4..4).map(|n| step(n, "<=", "<", n)).collect(),
        ("ceil", _) => (-3..=4).map(|n| step(n, "<", "<=", n - 1)).collect(),
        _ => return Expression::Apply(name.clone(), operands),
    };
    let variable = format!("k{}", rules.len());
    rules.push(
        Vec::from_iter(branches.iter().map(|(guard, value)| format!("[]({guard} => {variable} = {value})")))
            .join(" & "),
    );
    Expression::Word(variable)
}

/// One expression, the level that it is compared with, and the motion of its variable.
struct Trial {
    expression: Expression,
    level: String,
    motion: (&'static str, Expression),
    /// The values so far, by time.
    values: RefCell<BTreeMap<String, Option<Precise>>>,
}

impl Trial {
    fn value(&self, time: &str) -> Option<Precise> {
        let value = || self.expression.precise(self.motion.1.precise(decimal(time).as_ref()).as_ref());
        self.values.borrow_mut().entry(time.into()).or_insert_with(value).clone()
    }

    /// The three spellings of a model in which `m` is 1 while the expression is above the level.
    fn models(&self) -> [String; 3] {
        let model = |subject: &str, rules: &[String]| {
            let sides = format!("[]({subject} > {0} => m = 1) & []({subject} <= {0} => m = 0)", self.level);
            [&[self.motion.0.into()], rules, &[sides]].concat().join(",\n") + "."
        };
        let mut rules = Vec::new();
        let spelled = guarded(&self.expression, &mut rules);
        rules.push(format!("[](y = {spelled})"));
        [
            model(&self.expression.to_string(), &[]),
            model("y", &[format!("[](y = {})", self.expression)]),
            model("y", &rules),
        ]
    }

    /// Holds the sampled rows of a run against the dense evaluation.
    fn check_samples(&self, table: &str) -> Result<(), String> {
        let mut rows = table.lines().map(|line| Vec::from_iter(line.split(',')));
        let header = rows.next().unwrap_or_default();
        for row in rows.filter(|row| row[3] == "sample") {
            let number = |name: &str| {
                let column = header.iter().position(|own| *own == format!("{name}.lo"))?;
                Some(json!({"lo": row[column], "hi": row[column + 1]}))
            };
            let value = self.value(row[4]).ok_or_else(|| format!("no value at {row:?}"))?;
            let side = Precise::from(u8::from(value > decimal(&self.level).unwrap()));
            let fits = |name: &str, value: &Precise| {
                number(name).is_none_or(|found| encloses(&found, value, &rounding(value)))
            };
            ensure(fits("y", &value) && fits("m", &side), || {
                format!("{header:?} {row:?}, but y = {}", value.to_f64().value())
            })?;
        }
        Ok(())
    }

    /// Runs one spelling; `None` if that is undecided, or has too many events.
    fn outline(&self, text: &str) -> Result<Option<Outline>, String> {
        let run = hydla(&format!("{FLAGS} --format json -o run.csv"), text);
        ensure(run.status == 0 || run.status == 3, || format!("status {}: {}", run.status, run.err))?;
        self.check_samples(&run.file("run.csv"))?;
        let report = run.json();
        let case = cases(&report).remove(0);
        let last = case[case.len() - 1];
        let intervals =
            Vec::from_iter(case.iter().filter(|phase| phase["kind"] == "interval" && !phase["values"]["m"].is_null()));
        let changes = intervals.windows(2).filter(|pair| pair[0]["values"]["m"] != pair[1]["values"]["m"]);
        let end = if last["end"].is_null() { &last["time"] } else { &last["end"] };
        let times = changes.map(|pair| &pair[1]["time"]).chain([end]).filter_map(bounds).collect();
        Ok((last["stop"] != "undecided" && last["stop"] != "phase_limit").then(|| (times, last["stop"].clone())))
    }

    /// Whether all spellings are decided; an error if one is wrong.
    fn check(&self) -> Result<bool, String> {
        let mut outlines = Vec::new();
        for text in self.models() {
            outlines.extend(
                self.outline(&text).map_err(|cause| format!("{cause}\n{text}"))?.map(|outline| (outline, text)),
            );
        }
        for pair in outlines.windows(2) {
            let [((ours, stop), first), ((theirs, other_stop), second)] = pair else { continue };
            let overlap = ours.len() == theirs.len() && ours.iter().zip(theirs).all(|(a, b)| a.0 <= b.1 && b.0 <= a.1);
            if !overlap || stop != other_stop {
                return Err(format!("{ours:?} to {stop} in\n{first}\nand {theirs:?} to {other_stop} in\n{second}"));
            }
        }
        Ok(outlines.len() == 3)
    }
}

#[test]
fn every_spelling_agrees_with_a_dense_evaluation() {
    let count: usize = std::env::var("EXPRESSIONS").map_or(12, |count| count.parse().unwrap());
    let mut rng = TestRng::from_seed(RngAlgorithm::ChaCha, &[12; 32]);
    let trials = std::iter::repeat_with(|| {
        let (text, form) = MOTIONS[rng.random_range(0..MOTIONS.len())];
        let depth = rng.random_range(1..=3);
        let mut trial = Trial {
            expression: draw(&mut rng, depth),
            level: String::new(),
            motion: (text, Expression::read(form)),
            values: RefCell::default(),
        };
        // A level near a value that is taken makes events likely.
        let taken = trial.value(&format!("0.{}", rng.random_range(1..10)))?.to_f64().value();
        trial.level = format!("{taken:.2}3");
        (taken.abs() < 50.0 && trial.value("0").is_some()).then_some(trial)
    });
    let (mut failures, mut open) = (Vec::new(), Vec::new());
    for trial in trials.flatten().take(count) {
        match trial.check() {
            Ok(is_decided) => open.extend((!is_decided).then(|| trial.models().join("\n"))),
            Err(cause) => failures.push(cause),
        }
    }
    assert!(failures.is_empty(), "\n{}", failures.join("\n\n"));
    assert!(open.len() <= count / 6, "undecided:\n{}", open.join("\n\n"));
}
