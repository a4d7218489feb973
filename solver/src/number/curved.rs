//! Enclosing a function of the parameters by a Taylor model of higher order, where the terms of its form cancel.

use std::cell::Cell;

use rustc_hash::FxHashMap;

use super::{Evaluator, Generator, Kind, Polynomial, Real};
use crate::enclosure::taylor_model::slack::{ball, radius, up};
use crate::enclosure::taylor_model::{Algebra, Model, Models, Monomials, range};
use crate::enclosure::{Affine, Enclosure, F64_BITS, Interval, Noise};
use crate::{Rational, meter};

/// The most parameters, and the deepest definitions, that are worth it.
const PARAMETERS: usize = 4;
const DEPTH: u32 = 24;
/// The multiplications after which it is given up, and those that count for one on the meter.
const WORK: u64 = 3_000_000;
const METERED: u64 = 200;

struct Expansion<'a> {
    evaluator: &'a Evaluator<'a>,
    models: Models<'a>,
    noises: &'a [Noise],
    known: FxHashMap<Generator, Model>,
}

impl Expansion<'_> {
    /// A generator by its first-order enclosure.
    fn linear(&self, generator: &Generator) -> Model {
        let form = self.evaluator.enclose::<Interval>(&generator.clone().into());
        if generator.symbols().is_empty() {
            return self.models.number(form.outer());
        }
        let mut coefficients = vec![0.0; self.noises.len() + 2];
        coefficients[0] = form.centre().midpoint();
        let mut remainder = radius(*form.centre());
        for (noise, c) in form.terms() {
            let place = self.noises.iter().position(|own| own == noise);
            place.into_iter().for_each(|place| coefficients[place + 2] = c.midpoint());
            remainder = up(remainder + if place.is_some() { radius(*c) } else { c.mag() });
        }
        Model { coefficients, remainder }
    }

    fn generator(&mut self, generator: &Generator) -> Model {
        if let Some(known) = self.known.get(generator) {
            return known.clone();
        }
        let mut expanded = || match generator.kind() {
            _ if generator.symbols().is_empty() => None,
            Kind::Opaque(x) | Kind::Time(x) => self.real(x),
            Kind::Radical(x, n) => {
                self.real(x).and_then(|x| self.models.power(&x, &(Rational::ONE / Rational::from(*n))))
            }
            Kind::Apply(function, x) => self.real(x).and_then(|x| self.models.apply(*function, &x)),
            _ => None,
        };
        let model = expanded().unwrap_or_else(|| self.linear(generator));
        self.known.entry(generator.clone()).or_insert(model).clone()
    }

    fn polynomial(&mut self, p: &Polynomial) -> Option<Model> {
        let mut sum = self.models.number(Interval::ZERO);
        for (monomial, c) in p.terms() {
            let mut term = self.models.number(Interval::rational(c, F64_BITS));
            for (generator, power) in monomial.factors() {
                let factor = self.generator(generator);
                for _ in 0..*power {
                    (self.models.work.get() < WORK).then_some(())?;
                    term = self.models.product(&term, &factor);
                }
            }
            sum = self.models.sum(&sum, 1.0, &term);
        }
        Some(sum)
    }

    fn real(&mut self, x: &Real) -> Option<Model> {
        let above = self.polynomial(&x.numerator())?;
        let Some(below) = x.denominator() else { return Some(above) };
        let below = self.polynomial(below)?;
        Some(self.models.product(&above, &self.models.power(&below, &Rational::NEG_ONE)?))
    }
}

impl Evaluator<'_> {
    /// Encloses a value in f64, by a higher order if its first-order form is poor and not `enough`.
    pub(crate) fn enclose_curved(&self, x: &Real, enough: impl Fn(&Affine<Interval>) -> bool) -> Affine<Interval> {
        let plain = self.enclose::<Interval>(x);
        let linear = plain.terms().iter().filter(|term| term.0.is_parameter()).map(|term| 2.0 * term.1.mig());
        let is_fair = plain.is_bounded() && plain.outer().width() <= 2.0 * linear.sum::<f64>();
        let symbols = if is_fair || enough(&plain) { Vec::new() } else { x.symbols() };
        let is_bounded = |symbol: &Generator| self.interval(&symbol.clone().into()).is_bounded();
        let is_shallow = x.generators().all(|own| own.depth() <= DEPTH) && !x.is_integrated();
        if !(1..=PARAMETERS).contains(&symbols.len()) || !is_shallow || !symbols.iter().all(is_bounded) {
            return plain;
        }
        let (noises, work) = (Vec::from_iter(symbols.iter().map(Generator::noise)), Cell::new(0));
        let monomials = Monomials::of(noises.len());
        let models = Models { monomials, degree: monomials.degree(), work: &work };
        let model = Expansion { evaluator: self, models, noises: &noises, known: FxHashMap::default() }.real(x);
        meter::charge((work.get() / METERED) as usize);
        let Some(Model { coefficients, remainder }) = model else { return plain };
        // The time is the first variable of a model, and does not occur.
        let higher = coefficients.iter().copied().zip(monomials.is_even.iter().copied()).skip(noises.len() + 2);
        let centre = Interval::point(coefficients[0]) + range(higher) + ball(remainder);
        let slopes = coefficients.iter().skip(2).map(|c| Interval::point(*c));
        let curved = Affine::with_terms(centre, noises.iter().copied().zip(slopes));
        if curved.is_bounded() && (curved.outer().width() < plain.outer().width() || !plain.is_bounded()) {
            curved
        } else {
            plain
        }
    }
}
