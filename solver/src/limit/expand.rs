//! The series of a [`Real`], from those of its generators.

use std::sync::{Arc, OnceLock};

use rustc_hash::FxHashMap;

use super::series::{Algebra, Order, Series, unknown};
use crate::enclosure::Interval;
use crate::number::{Evaluator, Generator, Kind, ParameterBox, Polynomial, Role};
use crate::region::Span;
use crate::{Context, Function, Outcome, Rational, Real, Sign, meter};

/// The work allowed for the series of one generator.
const GENERATOR_WORK: u64 = 1_500_000;
/// Series are kept with a generator's enclosures, under this precision plus their number of terms.
const CACHE_BITS: u32 = 1 << 30;

/// Expands values in one small parameter.
#[derive(Clone)]
pub(super) struct Expander<'a> {
    pub algebra: Algebra<'a>,
    /// The small parameter, and then the symbols that stand for series.
    moving: Vec<Generator>,
    known: FxHashMap<Generator, Outcome<Series>>,
}

impl<'a> Expander<'a> {
    pub fn new(algebra: Algebra<'a>, small: &Generator) -> Self {
        let known = [(small.clone(), Ok(Series::term(Order::of(Rational::ONE), Real::ONE)))].into_iter().collect();
        Expander { algebra, moving: vec![small.clone()], known }
    }

    fn bind(&mut self, symbol: &Generator, series: Series) {
        self.moving.push(symbol.clone());
        self.known.insert(symbol.clone(), Ok(series));
    }

    /// The series of a value in which a symbol stands for a series.
    pub fn at(&self, x: &Real, symbol: &Generator, series: &Series) -> Outcome<Series> {
        let mut inner = self.clone();
        inner.bind(symbol, series.clone());
        inner.real(x)
    }

    /// The same with a context that knows more symbols.
    pub fn within<'b>(&self, context: &'b Context) -> Expander<'b> {
        let algebra = Algebra { context, reach: self.algebra.reach, terms: self.algebra.terms };
        Expander { algebra, moving: self.moving.clone(), known: self.known.clone() }
    }

    /// Makes the parameters of a value move whose range shrinks to a point, as that of y in `1 < y < 1 + ε` does.
    pub fn squeeze(&mut self, x: &Real) -> Outcome<()> {
        let cells = self.algebra.context.region().cells_over(&x.symbols());
        for (symbol, span) in cells.iter().flatten() {
            let [Some(lo), Some(hi)] = Span::ends(span) else { continue };
            if !self.moves(&lo.value) && !self.moves(&hi.value) {
                continue;
            }
            let [lo, hi] = [self.real(&lo.value)?, self.real(&hi.value)?];
            let Some((width, _)) = self.algebra.finite(&self.algebra.sub(&hi, &lo))? else { continue };
            match (self.algebra.context.is_zero(&width)?, cells.len()) {
                (false, _) => {}
                (true, 1) => self.bind(symbol, self.algebra.between(&lo, &hi)?),
                (true, _) => return unknown("the range of another parameter shrinks with it"),
            }
        }
        Ok(())
    }

    /// The box of the other parameters, with the small one up to the reach.
    pub fn parameter_box(&self) -> ParameterBox {
        let others = self.algebra.context.region().hull().iter().filter(|entry| entry.0 != self.moving[0]);
        others.cloned().chain([(self.moving[0].clone(), Interval::new(0.0, self.algebra.reach))]).collect()
    }

    pub fn is_moving(&self, generator: &Generator) -> bool {
        self.moving.iter().any(|symbol| generator.depends_on(symbol))
    }

    fn moves(&self, x: &Real) -> bool {
        x.generators().any(|generator| self.is_moving(generator))
    }

    pub fn real(&mut self, x: &Real) -> Outcome<Series> {
        let (exponent, factor) = self.scaled(x)?;
        if exponent.is_zero() {
            return Ok(factor);
        }
        let exponent = self.real(&exponent)?;
        self.algebra.mul(&self.algebra.apply(Function::Exp, &exponent)?, &factor)
    }

    /// A value as an exponential, by its exponent, times a series. The exponential is 1 unless it has no term itself.
    pub fn scaled(&mut self, x: &Real) -> Outcome<(Real, Series)> {
        if !self.moves(x) {
            return Ok((Real::ZERO, x.clone().into()));
        }
        let (high, above) = self.dominated(&x.numerator())?;
        let Some(below) = x.denominator() else { return Ok((high, above)) };
        let (low, below) = self.dominated(below)?;
        Ok((high - low, self.algebra.divide(&above, &below)?))
    }

    /// Which way an exponent goes, if it is like a power of 1/ε.
    pub fn growth(&mut self, exponent: &Real) -> Outcome<Sign> {
        let series = self.real(exponent)?;
        match self.algebra.trimmed(&series, Some(&Order::CONSTANT))?.terms.first() {
            Some((order, coefficient)) if order.power < Rational::ZERO => self.algebra.context.sign(coefficient),
            _ => Ok(Sign::Zero),
        }
    }

    /// A polynomial as the exponent of its largest exponential, and the series of what that leaves.
    fn dominated(&mut self, p: &Polynomial) -> Outcome<(Real, Series)> {
        let mut exponents: Vec<Real> = Vec::new();
        for (monomial, _) in p.terms() {
            let own = monomial.factors().iter().filter(|factor| self.is_moving(&factor.0));
            let exponent = own.filter_map(|factor| factor.0.argument_of(Function::Exp)).next().cloned();
            let exponent = exponent.unwrap_or_default();
            if !exponents.contains(&exponent) {
                exponents.push(exponent);
            }
        }
        let mut largest = exponents.first().cloned().unwrap_or_default();
        for exponent in exponents.iter().skip(1) {
            if self.growth(&(exponent - &largest))? == Sign::Positive {
                largest = exponent.clone();
            }
        }
        let largest = if self.growth(&largest)? == Sign::Zero { Real::ZERO } else { largest };
        let series = self.without(p, &largest)?;
        // A power such as ε^√2 has no term of its own, so it leads only once it is taken out.
        for exponent in exponents.into_iter().filter(|_| series.terms.is_empty() && series.remainder.is_some()) {
            let is_irrational = |term: &(Order, Real)| term.0 == Order::LOG && term.1.rational().is_none();
            if self.real(&exponent)?.terms.first().is_some_and(is_irrational)
                && let Some(series) = self.without(p, &exponent).ok().filter(|series| !series.terms.is_empty())
            {
                return Ok((exponent, series));
            }
        }
        Ok((largest, series))
    }

    /// The series of a polynomial over an exponential.
    fn without(&mut self, p: &Polynomial, exponent: &Real) -> Outcome<Series> {
        let rest = Real::from(p.clone()) * (-exponent).exp();
        let above = self.polynomial(&rest.numerator())?;
        let Some(below) = rest.denominator() else { return Ok(above) };
        let below = self.polynomial(below)?;
        self.algebra.divide(&above, &below)
    }

    /// Horner's rule in each moving generator.
    fn polynomial(&mut self, p: &Polynomial) -> Outcome<Series> {
        let Some(generator) = p.occurrences().filter(|g| self.is_moving(g)).max().cloned() else {
            return Ok(Real::from(p.clone()).into());
        };
        let value = self.generator(&generator)?;
        p.coefficients(&generator).iter().rev().try_fold(Series::default(), |sum, coefficient| {
            let coefficient = self.polynomial(coefficient)?;
            Ok(self.algebra.sum([&self.algebra.mul(&sum, &value)?, &coefficient]))
        })
    }

    /// Where the series of a generator is kept for all who ask, if it depends on the small parameter alone.
    fn slot(&self, generator: &Generator) -> Option<Arc<OnceLock<Outcome<Series>>>> {
        let parameter_box = &[(self.moving[0].clone(), Interval::new(0.0, self.algebra.reach))];
        let key = Evaluator { bits: CACHE_BITS + self.algebra.terms as u32, parameter_box };
        (generator.symbols() == &self.moving[..1]).then(|| key.shared::<Interval, _>(generator, OnceLock::new))
    }

    fn recall(&self, generator: &Generator) -> Option<Outcome<Series>> {
        self.known.get(generator).cloned().or_else(|| self.slot(generator)?.get().cloned())
    }

    fn generator(&mut self, wanted: &Generator) -> Outcome<Series> {
        // Children first, from a stack: a chain of definitions is as long as the run.
        let mut pending = vec![(wanted.clone(), false)];
        while let Some((generator, ready)) = pending.pop() {
            if !self.is_moving(&generator) || self.recall(&generator).is_some() {
                continue;
            }
            self.algebra.context.proceed()?;
            if !ready {
                let children = generator.children();
                pending.push((generator, true));
                pending.extend(children.into_iter().map(|child| (child, false)));
                continue;
            }
            let series = match self.slot(&generator) {
                // What is shared must not depend on who asked first.
                Some(slot) => {
                    let plain = Context::plain();
                    let mut alone = Expander::new(Algebra { context: &plain, ..self.algebra }, &self.moving[0]);
                    let series = meter::exempt(|| meter::within(GENERATOR_WORK, || alone.compute(&generator)));
                    slot.get_or_init(|| series).clone()
                }
                None => self.compute(&generator),
            };
            self.known.insert(generator, series);
        }
        self.recall(wanted).unwrap_or_else(|| Ok(Real::from(wanted.clone()).into()))
    }

    fn compute(&mut self, generator: &Generator) -> Outcome<Series> {
        let algebra = self.algebra;
        match generator.kind() {
            Kind::Radical(base, degree) => algebra.root(&self.real(base)?, *degree),
            Kind::Apply(function, argument) => algebra.apply(*function, &self.real(argument)?),
            Kind::Opaque(value) | Kind::Time(value) => {
                let Series { terms, remainder } = self.real(value)?;
                Ok(Series { terms: terms.into_iter().map(|(order, c)| (order, c.compact())).collect(), remainder })
            }
            Kind::Drift { lo: Some(lo), hi: Some(hi), .. } => algebra.between(&self.real(lo)?, &self.real(hi)?),
            Kind::Root { .. } | Kind::Crossing { .. } => self.zero(generator),
            Kind::State { .. } => self.state(generator),
            kind @ Kind::Sample { curve, time } => {
                let symbol = placeholder(generator);
                let mut change = |x: &Real| Some(if x == time { symbol.clone().into() } else { x.clone() });
                let Some(value) = curve.rebuild(kind, &mut change) else { return unknown("it has no closed form") };
                let time = self.real(time)?;
                self.at(&value, &symbol, &time)
            }
            _ => unknown("it is known by its bounds alone"),
        }
    }
}

/// The time of the curve in a generator's definition, which no generator inside it has for its own.
pub(super) fn placeholder(generator: &Generator) -> Generator {
    Generator::symbol(Role::Dummy, 1 + u64::from(generator.depth()), 0, "s")
}
