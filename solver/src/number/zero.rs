//! Proofs that a value is exactly zero although its form is not.

use dashu_base::Abs;
use dashu_int::UBig;

use super::{Evaluator, Generator, Kind, Polynomial, Real, Traits, univariate};
use crate::algebra::{Monomial, Poly, integer};
use crate::enclosure::{BigInterval, Bounds, Enclosure};
use crate::{Context, Function, Rational, Sign};

/// Proofs inside proofs.
const NESTING: u32 = 40;
/// A proof gives up on a form with more terms.
const TERMS: usize = 4_000;
/// Opaque values are written out only when their sum still looks zero with this many bits right.
const TINY_BITS: f64 = 300.0;

/// Whether the value is proved to be zero throughout the region.
pub(crate) fn vanishes(context: &Context, x: &Real) -> bool {
    if let Some(q) = x.rational() {
        return q.is_zero();
    }
    let x = Real::from(x.numerator().primitive().1);
    let signed = |sign: Option<Sign>| sign.is_some_and(|sign| sign != Sign::Zero);
    let cheap = !x.traits().has(Traits::SYMBOLIC.with(Traits::INTEGRATED));
    let apart = signed(context.interval(&x).sign())
        || x.is_symbolic()
            && !x.is_integrated()
            && signed(Evaluator::over(&context.region().centre()).interval(&x).sign())
        || cheap && signed(x.refine(|enclosure| enclosure.sign().is_some() || x.looks_zero(enclosure)).sign());
    if apart || x.term_count() > TERMS || context.nesting.get() > NESTING || !context.spend(x.term_count()) {
        return false;
    }
    context.nesting.set(context.nesting.get() + 1);
    let proved = context.is_known_zero(&x) || prove(context, &x).unwrap_or(false);
    context.nesting.set(context.nesting.get() - 1);
    proved
}

/// Each rule that applies restates the question; the first to apply has the last word.
fn prove(context: &Context, x: &Real) -> Option<bool> {
    let p = x.numerator();
    let common = p.common_monomial();
    if !common.is_one() {
        let factor = |(generator, _): &(Generator, u32)| match generator.kind() {
            Kind::Opaque(inner) | Kind::Time(inner) | Kind::Radical(inner, _) => vanishes(context, inner),
            Kind::Apply(Function::Log, inner) => vanishes(context, &(inner - Real::ONE)),
            Kind::Apply(Function::Sin | Function::Asin | Function::Atan, inner) => vanishes(context, inner),
            _ => by_definition(context, &generator.clone().into()),
        };
        let rest = Real::from(p.div_exact(&Poly::term(common.clone(), Rational::ONE))?);
        return Some(common.factors().iter().any(factor) || vanishes(context, &rest));
    }
    let generators = p.variables();
    if !x.is_exact() && (cancels(x) || by_definition(context, x)) {
        return Some(true);
    }
    if let Some(opaque) = generators.iter().find(|g| matches!(g.kind(), Kind::Opaque(_) | Kind::Time(_))) {
        let (Kind::Opaque(inner) | Kind::Time(inner)) = opaque.kind() else { return None };
        // Near a Zeno point values are merely tiny, which more precision shows for far less than a proof costs.
        let is_cheap = !x.traits().has(Traits::SYMBOLIC.with(Traits::INTEGRATED).with(Traits::ROUGH));
        let settled =
            |enclosure: &BigInterval| enclosure.sign().is_some() || x.is_accurate(enclosure.bits(), TINY_BITS);
        if is_cheap && context.nesting.get() == 1 && x.refine(settled).sign().is_some_and(|sign| sign != Sign::Zero) {
            return Some(false);
        }
        let growth = (inner.term_count() + inner.bits() / 1_024).saturating_pow(p.degree(opaque));
        // Each expansion goes one event back, and ties come from a shared recent past.
        let affordable = growth.saturating_mul(x.term_count()) <= TERMS && context.spend(growth + TERMS);
        return Some(affordable && vanishes(context, &x.substitute(&[(opaque.clone(), inner.clone())])?));
    }
    let restated = without_zero_coefficients(context, x)
        .or_else(|| without_alias(context, x, &generators))
        .or_else(|| over_coprime_base(x, &generators))
        .or_else(|| exponentiated(x, &generators))
        .or_else(|| sine_of_arcs(context, x, &generators));
    if restated.is_some_and(|restated| vanishes(context, &restated)) {
        return Some(true);
    }
    let root = generators.iter().find(|g| {
        g.algebraic_degree().is_some()
            && generators.iter().all(|other| {
                // Clearing a plain root from a transcendental sum proves nothing that the rules above have not.
                g.traits().has(Traits::TRANSCENDENTAL) || !other.traits().has(Traits::TRANSCENDENTAL)
            })
    })?;
    at_root(context, x, root)
}

/// Whether a polynomial in an algebraic generator vanishes there.
fn at_root(context: &Context, x: &Real, root: &Generator) -> Option<bool> {
    let coefficients = x.coefficients(root);
    if let (Kind::Radical(c, 2), [a, b]) = (root.kind(), &coefficients[..]) {
        if !vanishes(context, &(a * a - b * b * c)) {
            return Some(false);
        }
        let sign = context.sign(a).ok()?;
        return Some(sign == Sign::Zero || sign == -context.sign(b).ok()?);
    }
    let common = univariate::gcd(context, root.defining_polynomial()?, coefficients).ok()?;
    if common.len() < 2 {
        return Some(false);
    }
    // The generator is a root of the common factor or of its cofactor, which share none.
    let defining = univariate::square_free(context, root.defining_polynomial()?).ok()?;
    let cofactor = univariate::divide(&defining, &univariate::square_free(context, common).ok()?).0;
    let value = univariate::evaluate(&cofactor, &root.clone().into());
    Some(match value.is_symbolic() {
        true => context.interval(&value).sign().is_some_and(|s| s != Sign::Zero),
        false => value.refine(|enclosure| enclosure.sign().is_some()).sign().is_some_and(|s| s != Sign::Zero),
    })
}

/// Uses the equation that defines an event time: its curve is zero there, and nowhere else in its bracket.
fn by_definition(context: &Context, x: &Real) -> bool {
    let nearby = x.nearby();
    nearby.iter().any(|generator| {
        let (Kind::Root { curve, .. } | Kind::Crossing { curve, .. }) = generator.kind() else { return false };
        let is_twin = |other: &Generator| {
            other != generator
                && matches!(other.kind(), Kind::Root { curve: own, .. } if own.is_multiple_of(&**curve))
                && rival(context, x, generator).is_some_and(|rival| rival == other.clone().into())
        };
        nearby.iter().any(is_twin)
            || curve.at(context, &generator.clone().into()).is_ok_and(|zero| shares_zero(context, x, &zero.numerator()))
            || rival(context, x, generator)
                .is_some_and(|rival| curve.at(context, &rival).is_ok_and(|value| vanishes(context, &value)))
    })
}

/// The value that an event time has if `x` is zero, where that lies in the time's bracket.
fn rival(context: &Context, x: &Real, time: &Generator) -> Option<Real> {
    let (Kind::Root { lo, hi, .. }, [a, b]) = (time.kind(), &x.coefficients(time)[..]) else { return None };
    // A value that depends on the time would only ask the same question again.
    let value = (-a).over(b).filter(|value| !value.nearby().contains(time))?;
    let below = |a: &Real, b: &Real| matches!(context.compare(a, b), Ok(Sign::Negative));
    // The comparisons may start proofs of their own.
    (context.spend(4 * TERMS) && below(lo, &value) && hi.as_ref().is_none_or(|hi| below(&value, hi))).then_some(value)
}

/// Whether `x` has the factor of a known `zero` that makes it zero.
pub(crate) fn shares_zero(context: &Context, x: &Real, zero: &Polynomial) -> bool {
    let p = x.numerator();
    let by_factor = || {
        let common = Some(p.gcd(zero)).filter(|common| !common.is_constant())?;
        context.interval(&zero.div_exact(&common)?.into()).sign().filter(|sign| *sign != Sign::Zero)
    };
    p.try_div_exact(zero).is_some()
        || !x.is_exact() && p.terms().len() + zero.terms().len() <= 24 && by_factor().is_some()
}

/// Drops the transcendental monomials whose algebraic coefficient is zero.
fn without_zero_coefficients(context: &Context, x: &Real) -> Option<Real> {
    let transcendental = |g: &Generator| g.traits().has(Traits::TRANSCENDENTAL);
    let mut groups: Vec<(Monomial<Generator>, Vec<_>)> = Vec::new();
    for (monomial, c) in x.numerator().terms() {
        let (key, term) = (monomial.filter(transcendental), (monomial.filter(|g| !transcendental(g)), c.clone()));
        match groups.iter_mut().find(|group| group.0 == key) {
            Some(group) => group.1.push(term),
            None => groups.push((key, vec![term])),
        }
    }
    let count = Some(groups.len()).filter(|count| *count > 1)?;
    let groups = groups.into_iter().map(|(key, terms)| (key, Real::from(Poly::from_terms(terms))));
    let kept: Vec<Real> =
        groups.filter(|g| !vanishes(context, &g.1)).map(|(key, c)| Real::term(key, Rational::ONE) * c).collect();
    (kept.len() < count).then(|| kept.into_iter().sum())
}

/// Replaces one function value whose argument is another's, or a plain number, in disguise.
fn without_alias(context: &Context, x: &Real, generators: &[Generator]) -> Option<Real> {
    generators.iter().enumerate().find_map(|(index, generator)| {
        let Kind::Apply(function, argument) = generator.kind() else { return None };
        let others = generators[index + 1..].iter().filter_map(|g| g.argument_of(*function).cloned());
        let plain = [Real::ZERO, Real::ONE].into_iter().filter(|plain| plain != argument);
        let same = others.chain(plain).find(|other| vanishes(context, &(argument - other)))?;
        x.substitute(&[(generator.clone(), same.apply(*function))]).filter(|restated| restated != x)
    })
}

/// A sum of arcs and π that is smaller than 1 is zero exactly if its sine is.
fn sine_of_arcs(context: &Context, x: &Real, generators: &[Generator]) -> Option<Real> {
    let is_arc = |g: &Generator| matches!(g.kind(), Kind::Apply(Function::Asin | Function::Atan, _));
    let angle = whole_combination(x, generators, is_arc)?;
    let sine = context
        .interval(&angle)
        .intersect(&crate::enclosure::Interval::UNIT)
        .filter(|r| *r == context.interval(&angle));
    sine.map(|_| angle.sin()).filter(|sine| {
        !sine.generators().any(|g| g.argument_of(Function::Sin).is_some_and(|a| a.generators().any(is_arc)))
    })
}

impl Real {
    /// The generators of the numerator, and those that its function values and states are taken at.
    pub(crate) fn nearby(&self) -> Vec<Generator> {
        let mut nearby = self.numerator().variables();
        for _ in 0..2 {
            let inner = nearby.iter().filter(|g| {
                matches!(g.kind(), Kind::Apply(..) | Kind::State { .. } | Kind::Sample { .. } | Kind::Radical(..))
            });
            nearby.extend(inner.flat_map(Generator::children).collect::<Vec<_>>());
        }
        nearby.sort_unstable();
        nearby.dedup();
        nearby
    }
}

/// Whether a sum is the form 0 once some of its opaque terms are written out, as when two hide the same time.
fn cancels(x: &Real) -> bool {
    let opened = |x: &Real| {
        let is_linear = x.denominator().is_none() && x.numerator().total_degree() == 1 && x.term_count() <= 32;
        let latest = x.generators().filter(|g| matches!(g.kind(), Kind::Opaque(_) | Kind::Time(_))).max()?;
        let (Kind::Opaque(inner) | Kind::Time(inner)) = latest.kind() else { return None };
        is_linear.then(|| x.replace(&[(latest.clone(), inner.clone())]))?
    };
    std::iter::successors(opened(x), opened).take(6).any(|x| x.is_zero())
}

/// A multiple of `x` in which the chosen generators stand with whole coefficients.
fn whole_combination(x: &Real, generators: &[Generator], chosen: impl Fn(&Generator) -> bool) -> Option<Real> {
    let slope = |g: &Generator| Some(x.coefficients(g)).filter(|c| c.len() == 2)?.pop();
    let slopes: Vec<Real> = generators.iter().filter(|g| chosen(g)).map(slope).collect::<Option<_>>()?;
    let first = slopes.first().filter(|s| !s.generators().any(&chosen) && s.interval().sign().is_some())?;
    let mut measure = Rational::ZERO;
    for slope in &slopes {
        measure = integer::common_measure(&measure, slope.over(first)?.rational()?);
    }
    x.over(&first.scale(&measure))
}

/// A sum of logarithms is zero exactly if its exponential is 1.
fn exponentiated(x: &Real, generators: &[Generator]) -> Option<Real> {
    let is_log = |g: &Generator| g.argument_of(Function::Log).is_some();
    let power = whole_combination(x, generators, is_log)?.exp();
    let stuck = |g: &Generator| g.argument_of(Function::Exp).is_some_and(|a| a.generators().any(is_log));
    Some(&power - Real::ONE).filter(|rest| !rest.generators().any(stuck))
}

/// Rewrites logarithms of integers that share a factor.
fn over_coprime_base(x: &Real, generators: &[Generator]) -> Option<Real> {
    let whole = |g: &Generator| UBig::try_from(g.argument_of(Function::Log)?.rational()?.clone().abs()).ok();
    let logs: Vec<(&Generator, UBig)> = generators.iter().filter_map(|g| Some((g, whole(g)?))).collect();
    let base = integer::coprime_base(logs.iter().map(|log| log.1.clone()).collect());
    let pairs: Vec<(Generator, Real)> = (logs.into_iter().filter(|log| !base.contains(&log.1)))
        .map(|(generator, mut n)| {
            let parts = base
                .iter()
                .map(|b| Real::from(Rational::from(b.clone())).log().scale(&n.remove(b).unwrap_or(0).into()));
            (generator.clone(), parts.sum())
        })
        .collect();
    x.substitute(&pairs).filter(|restated| restated != x)
}
