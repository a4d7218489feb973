//! A [`Real`] as an expression that people and other programs can read.

use std::fmt;
use std::sync::Arc;

use dashu_base::Abs;
use rustc_hash::FxHashMap;

use super::{Generator, Kind, Polynomial, Real, Role, Traits};
use crate::algebra::{Monomial, Poly, integer};
use crate::enclosure::{Bounds, Enclosure};
use crate::{Context, Function, Rational, Sign, Term};

/// A symbol's name.
pub type Name = Arc<str>;

/// Logarithms of integers are joined into one while its argument is no longer than this.
const JOINED_BITS: usize = 48;
/// The bits that evaluating a form with nested roots may lose.
const CANCELLED_BITS: u32 = 128;
/// The levels and the nodes of a definition that is written out.
const WRITTEN_DEPTH: u32 = 12;
const WRITTEN_NODES: usize = 60_000;

impl Real {
    /// The closed form, if every generator has one.
    pub fn form(&self) -> Option<Term<Name>> {
        if let Some(q) = self.rational() {
            return Some(Term::Number(q.clone()));
        }
        if !self.is_exact() || self.cancels_badly() {
            return None;
        }
        if self.traits().has(Traits::IMPLICIT)
            && let Some(explicit) = self.with_cubic_formula()
        {
            return explicit.form();
        }
        let Some(below) = self.denominator() else { return sum(&self.numerator()) };
        // 1 - e reads better than -1 + e.
        let flip = below.constant_term() < Rational::ZERO;
        let signed = |p: &Polynomial| sum(&if flip { p.neg() } else { p.clone() });
        Some(signed(&self.numerator())? / signed(below)?)
    }

    /// The closed form; or for a function of the parameters that is opaque because it divides by their roots, its
    /// definition as it stands, which is far better conditioned than if it were multiplied out.
    pub fn written_out(&self) -> Option<Term<Name>> {
        if self.is_exact() || !self.is_symbolic() || self.generators().any(|own| own.depth() > WRITTEN_DEPTH) {
            return self.form();
        }
        let mut known = FxHashMap::default();
        let form = self.nested_form(&mut known)?;
        let is_cause = |own: &Generator| matches!(own.kind(), Kind::Opaque(x) | Kind::Time(x) if x.divides_by_surd());
        Some(form).filter(|form| known.keys().any(is_cause) && form.fits(WRITTEN_NODES))
    }

    /// The form with the definition of each opaque value in its place.
    fn nested_form(&self, known: &mut FxHashMap<Generator, Term<Name>>) -> Option<Term<Name>> {
        let mut hidden = Vec::from_iter(self.generators().filter(|own| own.traits().has(Traits::OPAQUE)).cloned());
        hidden.sort_unstable();
        hidden.dedup();
        for own in hidden.iter().filter(|own| !known.contains_key(own)).collect::<Vec<_>>() {
            let form = match own.kind() {
                Kind::Opaque(x) | Kind::Time(x) => x.nested_form(known)?,
                Kind::Radical(x, 2) => x.nested_form(known)?.pow(Term::Number(integer::ratio(1, 2))),
                _ => return None,
            };
            known.insert(own.clone(), form);
        }
        let stand_in = |index: usize| Generator::symbol(Role::Dummy, index as u64, 0, &index.to_string()).into();
        let pairs = Vec::from_iter(hidden.iter().cloned().zip((0..).map(stand_in)));
        Some(self.replace(&pairs)?.form()?.map(&mut |name| match name.parse::<usize>() {
            Ok(index) => known[&hidden[index]].clone(),
            Err(_) => Term::Leaf(name.clone()),
        }))
    }

    /// Whether evaluating the form loses too many digits. Nested roots with long coefficients can cancel to a hundred,
    /// and a reader who evaluates such a form gets noise.
    fn cancels_badly(&self) -> bool {
        if self.is_symbolic() || self.bits() < CANCELLED_BITS as usize || self.generators().all(|g| g.depth() <= 1) {
            return false;
        }
        let enclosure = self.big_interval(2 * CANCELLED_BITS);
        !enclosure.is_bounded() || enclosure.log_width() - enclosure.log_size().max(0.0) > -f64::from(CANCELLED_BITS)
    }
}

/// Adds `coefficient · factor` to a sum, with the sign as the operator.
pub(crate) fn push_term<V>(sum: Option<Term<V>>, coefficient: &Rational, factor: Option<Term<V>>) -> Term<V> {
    let negative = integer::sign(coefficient) == Sign::Negative;
    let size = coefficient.clone().abs();
    let term = match factor {
        None => Term::Number(size),
        Some(factor) => {
            let (above, below) = size.into_parts();
            let factor = if above.is_one() { factor } else { Term::Number(above.into()) * factor };
            if below.is_one() { factor } else { factor / Term::Number(below.into()) }
        }
    };
    match (sum, negative) {
        (None, false) => term,
        (None, true) => -term,
        (Some(sum), false) => sum + term,
        (Some(sum), true) => sum - term,
    }
}

fn sum(p: &Polynomial) -> Option<Term<Name>> {
    let integer_log = |m: &Monomial<Generator>| match m.factors() {
        [(generator, 1)] => generator.argument_of(Function::Log)?.rational().cloned(),
        _ => None,
    };
    let logs: Vec<(Rational, &Rational)> = p.terms().iter().filter_map(|(m, c)| Some((integer_log(m)?, c))).collect();
    let joined = join_logs(&logs);
    let mut terms: Vec<(Rational, Option<Term<Name>>)> = Vec::new();
    for (monomial, c) in p.terms().iter().rev().filter(|term| joined.is_none() || integer_log(&term.0).is_none()) {
        terms.push((c.clone(), if monomial.is_one() { None } else { Some(product(monomial)?) }));
    }
    terms.extend(joined.map(|(c, argument)| (c, Some(Term::Number(argument).apply(Function::Log)))));
    if let Some(first) = terms.iter().position(|term| integer::sign(&term.0) == Sign::Positive) {
        terms[..=first].rotate_right(1);
    }
    terms.into_iter().fold(None, |sum, (c, factor)| Some(push_term(sum, &c, factor)))
}

/// Σ cᵢ·log nᵢ as c·log q with q above 1.
fn join_logs(logs: &[(Rational, &Rational)]) -> Option<(Rational, Rational)> {
    let measure = logs.iter().fold(Rational::ZERO, |measure, log| integer::common_measure(&measure, log.1));
    let mut argument = Rational::ONE;
    for (n, c) in logs {
        let power = integer::small(&(*c / &measure)).filter(|k| k.unsigned_abs() <= JOINED_BITS as u64)?;
        argument *= n.pow(power as isize);
    }
    let oriented = if argument < Rational::ONE { (-measure, Rational::ONE / argument) } else { (measure, argument) };
    (logs.len() > 1 && integer::bits(&oriented.1) <= JOINED_BITS).then_some(oriented)
}

fn product(monomial: &Monomial<Generator>) -> Option<Term<Name>> {
    let mut radicand = Rational::ONE;
    let mut factors = Vec::new();
    for (generator, power) in monomial.factors().iter().rev() {
        match generator.kind() {
            Kind::Radical(base, 2) if base.rational().is_some() => radicand *= base.rational()?,
            Kind::Radical(base, degree) if degree % 2 == 0 || base.interval().sign() == Some(Sign::Positive) => {
                factors.push(base.form()?.pow(Term::Number(integer::ratio((*power).into(), (*degree).into()))));
            }
            _ if *power == 1 => factors.push(single(generator)?),
            _ => factors.push(single(generator)?.pow(Term::integer((*power).into()))),
        }
    }
    let root = (!radicand.is_one()).then(|| Term::Number(radicand).pow(Term::Number(integer::ratio(1, 2))));
    root.into_iter().chain(factors).reduce(|a, b| a * b)
}

fn single(generator: &Generator) -> Option<Term<Name>> {
    match generator.kind() {
        Kind::Symbol { name, .. } => Some(Term::Leaf(name.clone())),
        Kind::Pi => Some(Term::Pi),
        // Other programs take an odd root of a negative number to be complex.
        Kind::Radical(base, degree) => {
            let root = |x: &Real| Some(x.form()?.pow(Term::Number(integer::ratio(1, (*degree).into()))));
            if !base.is_symbolic() && Context::plain().sign(base).ok()? == Sign::Negative {
                Some(-root(&-base)?)
            } else {
                root(base)
            }
        }
        Kind::Apply(function, argument) => Some(argument.form()?.apply(*function)),
        Kind::Root { curve, .. } => cubic_root(generator, curve.algebraic()?)?.form(),
        _ => None,
    }
}

/// The root of a monic cubic with constant coefficients: by Cardano's formula if it is the only real one, else by
/// Viète's cosines.
fn cubic_root(generator: &Generator, cubic: &[Real]) -> Option<Real> {
    let [c, b, a, _] = cubic else { return None };
    if !generator.symbols().is_empty() || generator.size() > 24 {
        return None;
    }
    let third = |x: &Real| x.scale(&integer::ratio(1, 3));
    let shift = third(a);
    // y³ + 3p·y + 2q with y = x + a/3.
    let p = third(b) - shift.pow(2);
    let q = shift.pow(3) - (&shift * b - c).half();
    let discriminant = q.pow(2) + p.pow(3);
    let y = match Context::plain().sign(&discriminant).ok()? {
        Sign::Zero => return None,
        Sign::Positive => (discriminant.sqrt() - &q).radical(3) - (discriminant.sqrt() + &q).radical(3),
        Sign::Negative => {
            let radius = (-&p).sqrt();
            let angle = third(&q.over(&(&p * &radius))?.apply(Function::Acos));
            let branch = |k: i64| (&radius + &radius) * (&angle + Real::pi().scale(&integer::ratio(2 * k, 3))).cos();
            let root = Real::from(generator.clone()) + &shift;
            let possible: Vec<Real> =
                (0..3).map(branch).filter(|y| (y - &root).big_interval(256).sign().is_none()).collect();
            let [only] = <[Real; 1]>::try_from(possible).ok()?;
            only
        }
    };
    Some(y - shift)
}

impl Real {
    /// A value that is linear in the root of a cubic, with that root written out so that like terms are collected.
    fn with_cubic_formula(&self) -> Option<Real> {
        let root =
            self.generators().find(|g| matches!(g.kind(), Kind::Root { .. }) && self.numerator().degree(g) == 1)?;
        self.replace(&[(root.clone(), cubic_root(root, &root.defining_polynomial()?)?)])
    }

    /// What a value without a closed form is, where that can be said: `Root[…]` for a root of a polynomial.
    pub fn implicit(&self) -> String {
        let describe = |generator: &Generator| match generator.kind() {
            Kind::Root { curve, lo, hi, .. } if curve.algebraic().is_some() => {
                let x = Real::from(Generator::dummy());
                let value = super::univariate::evaluate(curve.algebraic().unwrap_or_default(), &x);
                format!("Root[{value}, {lo} < x < {}]", hi.as_ref().map_or("Infinity".into(), Real::to_string))
            }
            Kind::Radical(base, degree) => format!("({base})^(1/{degree})"),
            Kind::Apply(function, argument) if argument.is_exact() => format!("{function:?}[{argument}]"),
            Kind::Symbol { name, .. } => name.to_string(),
            Kind::Pi => "Pi".into(),
            _ if !generator.symbols().is_empty() => "(an enclosed function of the parameters)".into(),
            _ => format!("≈{}", Real::from(generator.clone()).tight().midpoint()),
        };
        let written = |p: &Poly<Generator>| {
            let term = |(monomial, c): &(Monomial<Generator>, Rational)| {
                let powers = monomial
                    .factors()
                    .iter()
                    .map(|(g, k)| if *k == 1 { describe(g) } else { format!("{}^{k}", describe(g)) });
                let scale = (!c.is_one() || monomial.is_one()).then(|| c.to_string());
                scale.into_iter().chain(powers).collect::<Vec<_>>().join("*")
            };
            p.terms().iter().map(term).collect::<Vec<_>>().join(" + ").replace("+ -", "- ")
        };
        match self.denominator() {
            _ if self.is_zero() => "0".into(),
            None => written(&self.numerator()),
            Some(below) => format!("({})/({})", written(&self.numerator()), written(below)),
        }
    }
}

impl fmt::Display for Real {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.implicit())
    }
}

impl fmt::Debug for Real {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl fmt::Debug for Generator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&Real::from(self.clone()), f)
    }
}
