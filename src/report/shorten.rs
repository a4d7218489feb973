//! Looks for a shorter way to write a closed form, by equality saturation.
//!
//! The search is bounded by nodes, rounds and a count of forms, never by time, so output is the same everywhere.

use std::sync::LazyLock;

use egg::{Analysis, CostFunction, DidMerge, Extractor, Id, Language, RecExpr, Rewrite, define_language, rewrite};
use hydla_solver::{Function, Rational, Term};
use rustc_hash::FxHashMap;

use crate::trace::{Form, tidy, write_form};

/// The sizes of the forms that are worth a search.
const SIZES: std::ops::RangeInclusive<usize> = 12..=80;
/// The most searches in one run: people read its first pages.
const MAX_SEARCHES: usize = 40;
/// The limits of one search.
const MAX_NODES: usize = 250;
const MAX_ROUNDS: usize = 4;

define_language! {
    /// The operators that the rules know. Every other subterm is an atom, known by its index.
    enum Math {
        Number(Rational),
        "+" = Add([Id; 2]),
        "*" = Mul([Id; 2]),
        "/" = Div([Id; 2]),
        "^" = Pow([Id; 2]),
        "exp" = Exp(Id),
        "log" = Log(Id),
        "sin" = Sin(Id),
        "cos" = Cos(Id),
        Atom(usize),
    }
}

type EGraph = egg::EGraph<Math, Folding>;

/// Each right side is defined, and equal to the left, wherever the left side is defined over the reals.
static RULES: LazyLock<Vec<Rewrite<Math, Folding>>> = LazyLock::new(|| {
    vec![
        rewrite!("factor"; "(+ (* ?a ?b) (* ?a ?c))" => "(* ?a (+ ?b ?c))"),
        rewrite!("factor-one"; "(+ ?a (* ?a ?b))" => "(* ?a (+ 1 ?b))"),
        rewrite!("common-denominator"; "(+ (/ ?a ?c) (/ ?b ?c))" => "(/ (+ ?a ?b) ?c)"),
        rewrite!("exp-product"; "(* (exp ?a) (exp ?b))" => "(exp (+ ?a ?b))"),
        rewrite!("exp-quotient"; "(/ ?a (exp ?b))" => "(* ?a (exp (* -1 ?b)))"),
        rewrite!("exp-power"; "(^ (exp ?a) ?b)" => "(exp (* ?a ?b))"),
        rewrite!("log-exp"; "(log (exp ?a))" => "?a"),
        rewrite!("exp-log"; "(exp (log ?a))" => "?a"),
        rewrite!("log-sum"; "(+ (log ?a) (log ?b))" => "(log (* ?a ?b))"),
        rewrite!("log-difference"; "(+ (log ?a) (* -1 (log ?b)))" => "(log (/ ?a ?b))"),
        rewrite!("pythagoras"; "(+ (^ (sin ?a) 2) (^ (cos ?a) 2))" => "1"),
        rewrite!("sine-sum"; "(+ (* (sin ?a) (cos ?b)) (* (cos ?a) (sin ?b)))" => "(sin (+ ?a ?b))"),
        rewrite!("cosine-difference"; "(+ (* (cos ?a) (cos ?b)) (* (sin ?a) (sin ?b)))" => "(cos (+ ?a (* -1 ?b)))"),
        rewrite!("square"; "(* ?a ?a)" => "(^ ?a 2)"),
        rewrite!("one"; "(* 1 ?a)" => "?a"),
        rewrite!("zero"; "(+ 0 ?a)" => "?a"),
        rewrite!("commute-sum"; "(+ ?a ?b)" => "(+ ?b ?a)"),
        rewrite!("commute-product"; "(* ?a ?b)" => "(* ?b ?a)"),
        rewrite!("associate-product"; "(* (* ?a ?b) ?c)" => "(* ?a (* ?b ?c))"),
        rewrite!("associate-sum"; "(+ (+ ?a ?b) ?c)" => "(+ ?a (+ ?b ?c))"),
    ]
});

/// Shortens the forms of one run.
#[derive(Default)]
pub(super) struct Shortener {
    known: FxHashMap<Form, Form>,
}

impl Shortener {
    /// A form of the same value, tidy and if possible shorter.
    pub fn shorten(&mut self, form: &Form) -> Form {
        if !SIZES.contains(&size(form)) {
            return tidy(form);
        }
        if let Some(short) = self.known.get(form) {
            return short.clone();
        }
        let plain = tidy(form);
        if self.known.len() == MAX_SEARCHES {
            return plain;
        }
        // The solver's form is regular and easy to compare, so it gives way only to a clearly shorter one.
        // egg times its work for a log, and calibrating its real clock would take longer than most runs.
        let found = tidy(&quanta::with_clock(&quanta::Clock::mock().0, || search(form)));
        let short = if 7 * length(&found) <= 6 * length(&plain) { found } else { plain };
        self.known.insert(form.clone(), short.clone());
        short
    }
}

/// The nodes of a form.
fn size(form: &Form) -> usize {
    1 + form.children().map(size).sum::<usize>()
}

/// The characters of a form.
fn length(form: &Form) -> usize {
    let mut text = String::new();
    write_form(&mut text, form);
    text.chars().count()
}

/// The cheapest form that the rules reach within the limits.
fn search(form: &Form) -> Form {
    let mut graph = EGraph::default();
    let mut atoms = Vec::new();
    let root = insert(&mut graph, form, &mut atoms);
    graph.rebuild();
    for _ in 0..MAX_ROUNDS {
        let found: Vec<_> = RULES.iter().map(|rule| rule.search_with_limit(&graph, MAX_NODES)).collect();
        for (rule, matches) in RULES.iter().zip(found) {
            if graph.total_size() < MAX_NODES {
                rule.apply(&mut graph, &matches);
            }
        }
        graph.rebuild();
    }
    let (_, best) = Extractor::new(&graph, Length).find_best(root);
    extract(&best, best.root(), &atoms)
}

/// Adds a form to the graph.
fn insert(graph: &mut EGraph, form: &Form, atoms: &mut Vec<Form>) -> Id {
    let mut part = |form: &Form| insert(graph, form, atoms);
    let node = match form {
        Term::Number(q) => Math::Number(q.clone()),
        Term::Neg(a) => Math::Mul([part(&Term::integer(-1)), part(a)]),
        Term::Add(a, b) => Math::Add([part(a), part(b)]),
        Term::Sub(a, b) => Math::Add([part(a), part(&Term::Neg(b.clone()))]),
        Term::Mul(a, b) => Math::Mul([part(a), part(b)]),
        Term::Div(a, b) => Math::Div([part(a), part(b)]),
        Term::Pow(a, b) => Math::Pow([part(a), part(b)]),
        Term::Apply(Function::Exp, a) => Math::Exp(part(a)),
        Term::Apply(Function::Log, a) => Math::Log(part(a)),
        Term::Apply(Function::Sin, a) => Math::Sin(part(a)),
        Term::Apply(Function::Cos, a) => Math::Cos(part(a)),
        _ => Math::Atom(atoms.iter().position(|atom| atom == form).unwrap_or_else(|| {
            atoms.push(form.clone());
            atoms.len() - 1
        })),
    };
    graph.add(node)
}

/// Reads a form back.
fn extract(best: &RecExpr<Math>, id: Id, atoms: &[Form]) -> Form {
    let part = |id: &Id| extract(best, *id, atoms);
    match &best[id] {
        Math::Number(q) => Term::Number(q.clone()),
        Math::Add([a, b]) => part(a) + part(b),
        Math::Mul([a, b]) => part(a) * part(b),
        Math::Div([a, b]) => part(a) / part(b),
        Math::Pow([a, b]) => part(a).pow(part(b)),
        Math::Exp(a) => part(a).apply(Function::Exp),
        Math::Log(a) => part(a).apply(Function::Log),
        Math::Sin(a) => part(a).apply(Function::Sin),
        Math::Cos(a) => part(a).apply(Function::Cos),
        Math::Atom(index) => atoms[*index].clone(),
    }
}

/// Knows which classes are fractions.
#[derive(Default)]
struct Folding;

impl Analysis<Math> for Folding {
    type Data = Option<Rational>;

    fn make(graph: &mut EGraph, node: &Math, _: Id) -> Option<Rational> {
        let value = |id: &Id| graph[*id].data.as_ref();
        match node {
            Math::Number(q) => Some(q.clone()),
            Math::Add([a, b]) => Some(value(a)? + value(b)?),
            Math::Mul([a, b]) => Some(value(a)? * value(b)?),
            Math::Div([a, b]) => Some(value(a)? / value(b).filter(|q| !q.is_zero())?),
            _ => None,
        }
    }

    fn merge(&mut self, known: &mut Option<Rational>, other: Option<Rational>) -> DidMerge {
        egg::merge_option(known, other, |_, _| DidMerge(false, false))
    }

    fn modify(graph: &mut EGraph, id: Id) {
        if let Some(q) = graph[id].data.clone() {
            let number = graph.add(Math::Number(q));
            graph.union(id, number);
        }
    }
}

/// About the characters that a form takes.
struct Length;

impl CostFunction<Math> for Length {
    type Cost = usize;

    fn cost<C: FnMut(Id) -> usize>(&mut self, node: &Math, mut costs: C) -> usize {
        let own = match node {
            Math::Number(q) => q.to_string().len(),
            Math::Mul(_) | Math::Div(_) | Math::Pow(_) => 1,
            Math::Add(_) | Math::Atom(_) => 3,
            _ => 5,
        };
        node.fold(own, |sum, child| sum.saturating_add(costs(child)))
    }
}

#[cfg(test)]
mod tests {
    use hydla_solver::enclosure::{BigInterval, Bounds, Enclosure, evaluate};
    use proptest::prelude::*;

    use super::*;
    use crate::trace::Symbol;

    fn forms() -> impl Strategy<Value = Form> {
        let leaf = prop_oneof![(-3i64..4).prop_map(Term::integer), Just(Term::Pi), Just(Term::Leaf(Symbol::Time))];
        leaf.prop_recursive(4, 24, 2, |inner| {
            (inner.clone(), inner, 0..10).prop_map(|(a, b, operator)| match operator {
                0 | 1 => a + b,
                2 => a - b,
                3 | 4 => a * b,
                5 => a / b,
                6 => -a,
                7 => a.apply(Function::Sin) * b.apply(Function::Cos),
                8 => a.apply(Function::Sin).apply(Function::Exp).pow(Term::integer(2)),
                _ => (a.pow(Term::integer(2)) + Term::Pi).apply(Function::Log),
            })
        })
    }

    #[test]
    fn finds_a_common_factor() {
        let t = || Term::Leaf(Symbol::Time);
        let decay = || (-t()).apply(Function::Exp);
        let mut text = String::new();
        let form = decay() * t().apply(Function::Sin) + decay() * t().apply(Function::Cos);
        write_form(&mut text, &Shortener::default().shorten(&form));
        assert_eq!(text.matches("exp").count(), 1, "{text}");
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(2), ..Default::default() })]
        #[test]
        fn keeps_the_value(form in forms()) {
            let value = |form: &Form| evaluate(form, 200, &mut |_| BigInterval::rational(&"7/9".parse().unwrap(), 200));
            prop_assume!(value(&form).is_bounded());
            let short = value(&tidy(&search(&form)));
            prop_assert!(short.is_bounded() && short.intersect(&value(&form)).is_some());
        }
    }
}
