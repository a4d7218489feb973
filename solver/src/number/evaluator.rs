//! Enclosing a [`Real`] at a precision, over a box of parameter values.
//!
//! An enclosure depends on the value, the precision and the box alone, so results do not vary with what was computed
//! before, or on which thread.

use std::any::Any;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::definition::{Definition, Encloses};
use super::{Generator, Kind, Polynomial, Real, Traits};
use crate::Rational;
use crate::algebra::Monomial;
use crate::enclosure::{Affine, BigInterval, Bounds, Enclosure, F64_BITS, Interval};

/// The first precision above f64, for closed forms.
pub(crate) const FIRST_BITS: u32 = 128;
/// The highest precision for closed forms.
const LAST_BITS: u32 = 1 << 18;
/// The highest precision for numerical integration.
const LAST_INTEGRATED_BITS: u32 = 1 << 11;
/// A difference that is still open when its terms are known to this many bits is given up.
const SURPLUS_BITS: f64 = 4_000.0;
/// The same where precision needs numerical integration.
const SURPLUS_INTEGRATED_BITS: f64 = 90.0;

/// What one enclosure counts for on the meter. A flow's stands for setting up its integration.
const GENERATOR_WORK: u64 = 20;
const FLOW_WORK: u64 = 500;

/// Definitions deeper than this count as a long chain.
const CHAIN: u32 = 24;

/// In a long chain, an opaque value with more error terms than this starts afresh with one.
const ANCHORED_TERMS: usize = 6;

/// The precision to try after this one. Integration costs the cube of the bits, so it goes up in smaller steps.
pub(crate) fn more_bits(bits: u32, integrated: bool) -> u32 {
    match (integrated, bits) {
        (false, _) => (2 * bits).max(FIRST_BITS),
        (true, ..88) => 88,
        (true, _) if bits.is_power_of_two() => bits / 2 * 3,
        (true, _) => bits.next_power_of_two(),
    }
}

/// A box: an interval for each of some symbols. The others are unbounded.
pub type ParameterBox = Vec<(Generator, Interval)>;

type Key = (u32, SmallVec<[u64; 2]>);

/// The enclosures of one generator in one arithmetic.
pub(crate) struct Store<S: Bounds> {
    values: FxHashMap<Key, Affine<S>>,
    /// What the generator's definition keeps, such as the integration of a flow.
    shared: FxHashMap<Key, Arc<dyn Any + Send + Sync>>,
}

impl<S: Bounds> Default for Store<S> {
    fn default() -> Self {
        Store { values: FxHashMap::default(), shared: FxHashMap::default() }
    }
}

/// The enclosures of one generator.
#[derive(Default)]
pub(crate) struct Cache {
    /// In f64, for a generator without symbols.
    plain: OnceLock<Affine<Interval>>,
    /// Its range at [`FIRST_BITS`].
    range: OnceLock<Box<BigInterval>>,
    intervals: Mutex<Store<Interval>>,
    big_intervals: Mutex<Store<BigInterval>>,
}

/// An arithmetic in which generators are enclosed.
pub(crate) trait Arithmetic: Bounds {
    fn store(cache: &Cache) -> &Mutex<Store<Self>>;
    fn plain(cache: &Cache) -> Option<&OnceLock<Affine<Self>>>;
    fn encloser(definition: &dyn Definition) -> &dyn Encloses<Self>;
    /// The same set in this arithmetic.
    fn from_big(x: &BigInterval, bits: u32) -> Self;
}

impl Arithmetic for Interval {
    fn store(cache: &Cache) -> &Mutex<Store<Self>> {
        &cache.intervals
    }
    fn plain(cache: &Cache) -> Option<&OnceLock<Affine<Self>>> {
        Some(&cache.plain)
    }
    fn encloser(definition: &dyn Definition) -> &dyn Encloses<Self> {
        definition
    }
    fn from_big(x: &BigInterval, _: u32) -> Self {
        x.outer()
    }
}

impl Arithmetic for BigInterval {
    fn store(cache: &Cache) -> &Mutex<Store<Self>> {
        &cache.big_intervals
    }
    fn plain(_: &Cache) -> Option<&OnceLock<Affine<Self>>> {
        None
    }
    fn encloser(definition: &dyn Definition) -> &dyn Encloses<Self> {
        definition
    }
    fn from_big(x: &BigInterval, bits: u32) -> Self {
        x.with_bits(bits)
    }
}

fn is_lost<S: Bounds>(x: &S) -> bool {
    x.log_width() > (x.log_size() - 2.0).max(-4.0)
}

fn store<S: Arithmetic>(generator: &Generator) -> MutexGuard<'_, Store<S>> {
    S::store(&generator.0.cache).lock().unwrap_or_else(PoisonError::into_inner)
}

/// Encloses values at one precision, over one box.
#[derive(Clone, Copy)]
pub struct Evaluator<'a> {
    pub(crate) bits: u32,
    pub(crate) parameter_box: &'a [(Generator, Interval)],
}

impl<'a> Evaluator<'a> {
    /// f64 arithmetic over a box.
    pub fn over(parameter_box: &'a [(Generator, Interval)]) -> Self {
        Evaluator { bits: F64_BITS, parameter_box }
    }

    pub(crate) fn at(bits: u32) -> Evaluator<'static> {
        Evaluator { bits, parameter_box: &[] }
    }

    /// An interval around the value.
    pub fn interval(&self, x: &Real) -> Interval {
        if x.is_symbolic() { self.enclose::<Interval>(x).range() } else { x.tight() }
    }

    /// The same on a box that is one point, at a higher precision if closed forms cancel beyond f64.
    pub fn near(&self, x: &Real) -> Interval {
        let is_good = |range: &Interval| range.is_bounded() && range.width() <= range.mag() / 1024.0;
        let finer = |bits| Evaluator { bits, ..Evaluator::over(self.parameter_box) }.enclose::<BigInterval>(x);
        let quick = self.interval(x);
        if is_good(&quick) || x.traits().has(Traits::INTEGRATED.with(Traits::ITERATED).with(Traits::ROUGH)) {
            return quick;
        }
        [128, 256].into_iter().map(|bits| finer(bits).range().outer()).find(is_good).unwrap_or(quick)
    }

    fn range_of(&self, symbol: &Generator) -> Interval {
        self.parameter_box.iter().find(|entry| entry.0 == *symbol).map_or(Interval::ENTIRE, |entry| entry.1)
    }

    fn key(&self, generator: &Generator) -> Key {
        let ranges = generator.symbols().iter().map(|symbol| self.range_of(symbol));
        (self.bits, ranges.flat_map(|range| [range.lo().to_bits(), range.hi().to_bits()]).collect())
    }

    pub(crate) fn enclose<S: Arithmetic>(&self, x: &Real) -> Affine<S> {
        let value = self.as_written::<S>(x);
        // Next to 0, a form such as (1 − e^(−ε))/ε is bounded by its series alone.
        if self.parameter_box.iter().any(|(symbol, range)| range.lo() == 0.0 && symbol.is_small())
            && !value.is_bounded()
            && let Some(range) = crate::limit::enclose(x, self.parameter_box)
        {
            return self.range(range.intersect(&value.range().outer()).unwrap_or(range));
        }
        value
    }

    /// The enclosure that the operations of the form give.
    pub(crate) fn as_written<S: Arithmetic>(&self, x: &Real) -> Affine<S> {
        let Some(quotient) = x.quotient() else {
            return Affine::constant(S::rational(x.rational().expect("not a quotient"), self.bits));
        };
        let above = self.polynomial(&quotient.numerator);
        match &quotient.denominator {
            Some(below) => above.div(&self.polynomial(below)),
            None => above,
        }
    }

    /// Like [`Evaluator::enclose`], but a value without symbols comes with about all its bits right, whatever that
    /// takes.
    pub(crate) fn enclose_well<S: Arithmetic>(&self, x: &Real) -> Affine<S> {
        if x.rational().is_some() || x.is_symbolic() {
            return self.enclose(x);
        }
        if self.bits == F64_BITS {
            return Affine::constant(S::interval(x.tight(), self.bits));
        }
        let wanted = f64::from(self.bits) - 24.0;
        Affine::constant(S::from_big(
            &x.refine(|enclosure| enclosure.log_size() - enclosure.log_width() >= wanted),
            self.bits,
        ))
    }

    fn polynomial<S: Arithmetic>(&self, p: &Polynomial) -> Affine<S> {
        let mut sum: Option<Affine<S>> = None;
        for (monomial, c) in p.terms() {
            let powers = monomial.factors().iter().map(|(generator, power)| match power {
                1 => self.generator::<S>(generator),
                _ => self.generator::<S>(generator).powi(*power as i32),
            });
            let term = match powers.reduce(|a, b| a.mul(&b)) {
                Some(product) if c.is_one() => product,
                Some(product) => product.scale(&S::rational(c, self.bits)),
                None => Affine::constant(S::rational(c, self.bits)),
            };
            sum = Some(sum.map_or_else(|| term.clone(), |sum| sum.add(&term)));
        }
        sum.unwrap_or_else(|| self.range(Interval::ZERO))
    }

    pub(crate) fn range<S: Arithmetic>(&self, x: Interval) -> Affine<S> {
        Affine::constant(S::interval(x, self.bits))
    }

    fn cached<S: Arithmetic>(&self, generator: &Generator) -> Option<Affine<S>> {
        if generator.role().is_some() {
            let range = self.range_of(generator);
            return Some(match range.is_bounded() && range.width() > 0.0 {
                true => Affine::variable(S::interval(range, self.bits), generator.noise()),
                false => self.range(range),
            });
        }
        match S::plain(&generator.0.cache).filter(|_| generator.symbols().is_empty()) {
            Some(plain) => plain.get().cloned(),
            None => store::<S>(generator).values.get(&self.key(generator)).cloned(),
        }
    }

    fn generator<S: Arithmetic>(&self, wanted: &Generator) -> Affine<S> {
        if let Some(value) = self.cached(wanted) {
            return value;
        }
        // Children first, from a stack: a chain of definitions is as long as the run.
        let mut pending = vec![(wanted.clone(), false)];
        while let Some((generator, ready)) = pending.pop() {
            if self.cached::<S>(&generator).is_some() {
                continue;
            }
            if !ready {
                let children = generator.children();
                pending.push((generator, true));
                pending.extend(children.into_iter().map(|child| (child, false)));
                continue;
            }
            let lost = |child: &Generator| {
                !matches!(child.kind(), Kind::Flow(_)) && self.cached::<S>(child).is_some_and(|x| !x.is_bounded())
            };
            let hopeless =
                generator.depth() > CHAIN && generator.symbols().is_empty() && generator.children().iter().any(lost);
            let value = if hopeless {
                self.hopeless(&generator)
            } else {
                crate::meter::exert(if matches!(generator.kind(), Kind::Flow(_)) { FLOW_WORK } else { GENERATOR_WORK });
                crate::meter::exempt(|| self.compute::<S>(&generator))
            };
            // Once a long chain has lost all its digits at this precision, the rest of it need not be computed.
            let chained = generator.depth() > CHAIN && !generator.traits().has(Traits::SYMBOLIC.with(Traits::ROUGH));
            let anchors = chained
                && !generator.traits().has(Traits::INTEGRATED)
                && matches!(generator.kind(), Kind::Opaque(_) | Kind::Time(_));
            let value = match () {
                _ if chained && is_lost(&value.range()) => self.range(Interval::ENTIRE),
                // One event's values are evaluated in terms of the last one's errors, which then cancel among them.
                _ if anchors && (value.is_plain() || value.terms().len() > ANCHORED_TERMS) => {
                    Affine::constant(value.range()).named(generator.noise())
                }
                _ if value.is_plain() => value,
                _ => value.named(generator.noise()),
            };
            match S::plain(&generator.0.cache).filter(|_| generator.symbols().is_empty()) {
                Some(plain) => drop(plain.set(value)),
                None => drop(store::<S>(&generator).values.insert(self.key(&generator), value)),
            }
        }
        self.cached(wanted).expect("just computed")
    }

    fn compute<S: Arithmetic>(&self, generator: &Generator) -> Affine<S> {
        match generator.kind() {
            Kind::Symbol { .. } | Kind::Flow(_) => self.range(Interval::ENTIRE),
            Kind::Pi => Affine::pi(self.bits),
            Kind::Radical(base, degree) if degree % 2 == 1 => {
                let base = self.enclose::<S>(base);
                match base.sign() {
                    Some(crate::Sign::Negative) => base.neg().root(*degree).neg(),
                    Some(_) => base.root(*degree),
                    None => Affine::constant(base.range().root(*degree).hull(&base.range().neg().root(*degree).neg())),
                }
            }
            Kind::Radical(base, degree) => self.enclose::<S>(base).root(*degree),
            Kind::Apply(function, argument) => self.enclose::<S>(argument).apply(*function),
            Kind::Opaque(value) | Kind::Time(value) => self.enclose(value),
            kind @ (Kind::Root { .. }
            | Kind::Crossing { .. }
            | Kind::State { .. }
            | Kind::Sample { .. }
            | Kind::Iterate { .. }) => {
                S::encloser(kind.definition().expect("these kinds have one")).enclose(kind, self)
            }
            Kind::Drift { lo: Some(lo), hi: Some(hi), .. } => {
                Affine::constant(self.enclose::<S>(lo).range().hull(&self.enclose::<S>(hi).range()))
            }
            Kind::Drift { lo, hi, .. } => self.range(self.between(lo.as_ref(), hi.as_ref())),
        }
    }

    /// What is known of a generator without its children: a root still has its bracket.
    fn hopeless<S: Arithmetic>(&self, generator: &Generator) -> Affine<S> {
        match generator.kind() {
            Kind::Root { lo, hi: Some(hi), .. } => {
                Affine::constant(self.enclose::<S>(lo).range().hull(&self.enclose::<S>(hi).range()))
            }
            _ => self.range(Interval::ENTIRE),
        }
    }

    /// An interval around everything between two optional bounds.
    pub(crate) fn between(&self, lo: Option<&Real>, hi: Option<&Real>) -> Interval {
        let end = |x: Option<&Real>| x.map_or(Interval::ENTIRE, |x| self.interval(x));
        let (lo, hi) = (end(lo).lo(), end(hi).hi());
        Interval::new(lo.min(hi), hi.max(lo))
    }

    /// What is made once for a generator at this precision and on this box, and shared by all who ask.
    pub(crate) fn shared<S: Arithmetic, T: Any + Send + Sync>(
        &self,
        generator: &Generator,
        make: impl FnOnce() -> T,
    ) -> Arc<T> {
        let key = self.key(generator);
        let known = store::<S>(generator).shared.get(&key).cloned();
        let shared = known.unwrap_or_else(|| {
            let fresh = Arc::new(make());
            store::<S>(generator).shared.entry(key).or_insert(fresh).clone()
        });
        shared.downcast().expect("a definition shares one type")
    }
}

impl Real {
    /// An f64 interval around the value, for any values of its symbols. It may be wide.
    pub fn interval(&self) -> Interval {
        match self.quotient() {
            Some(quotient) => {
                *quotient.enclosure.get_or_init(|| Evaluator::over(&[]).enclose::<Interval>(self).range())
            }
            None => Interval::rational(self.rational().expect("not a quotient"), F64_BITS),
        }
    }

    /// An f64 interval with most of its bits right, if the value has no symbols and that can be had.
    pub fn tight(&self) -> Interval {
        self.near(if self.traits().has(Traits::INTEGRATED.with(Traits::ITERATED)) { 20.0 } else { 40.0 })
    }

    /// An f64 interval with this many bits right, if the value has no symbols and that can be had.
    pub fn near(&self, bits: f64) -> Interval {
        let quick = self.interval();
        if quick.width() <= quick.mag() * f64::exp2(-bits) && quick.is_bounded() || self.is_symbolic() {
            return quick;
        }
        let refined = self.refine(|enclosure| enclosure.log_size() - enclosure.log_width() >= bits + 10.0).outer();
        refined.intersect(&quick).unwrap_or(refined)
    }

    /// An f64 interval that is good enough for a picture.
    pub(crate) fn legible(&self) -> Interval {
        let has = |x: &Interval, bits: f64| x.is_bounded() && x.width() <= x.mag() * f64::exp2(-bits);
        let quick = Some(self.interval()).filter(|quick| has(quick, 32.0));
        quick.or_else(|| self.uncorrelated(F64_BITS).filter(|plain| has(plain, 22.0))).unwrap_or_else(|| self.tight())
    }

    /// Encloses the end of a long chain by the ranges of its generators at [`FIRST_BITS`].
    ///
    /// These have shed the errors that the chain gathers in f64, and are found once for all values. With so many bits
    /// to spare, their correlations are seldom worth their cost.
    fn uncorrelated<S: Arithmetic>(&self, bits: u32) -> Option<S> {
        let is_plain = !self.traits().has(Traits::SYMBOLIC.with(Traits::INTEGRATED).with(Traits::ROUGH));
        self.generators().find(|generator| is_plain && generator.depth() > CHAIN)?;
        let factor = |(own, power): &(Generator, u32)| {
            let cache = &own.0.cache.range;
            let range = cache.get().unwrap_or_else(|| {
                let range = Evaluator::at(FIRST_BITS).generator::<BigInterval>(own).range();
                cache.get_or_init(|| Box::new(range))
            });
            let range = S::from_big(range, bits);
            if *power == 1 { range } else { range.powi(*power as i32) }
        };
        let term = |(monomial, c): &(Monomial<Generator>, Rational)| {
            monomial.factors().iter().map(factor).fold(S::rational(c, bits), |product, factor| product.mul(&factor))
        };
        let parts = self.parts().filter_map(|part| part.terms().iter().map(term).reduce(|sum, x| sum.add(&x)));
        parts.reduce(|above, below| above.div(&below))
    }

    /// Encloses a value without symbols at one precision.
    pub fn big_interval(&self, bits: u32) -> BigInterval {
        Evaluator::at(bits).enclose::<BigInterval>(self).range()
    }

    /// Raises the precision until the enclosure is `enough`, or until more is not worth having.
    pub fn refine(&self, mut enough: impl FnMut(&BigInterval) -> bool) -> BigInterval {
        let traits = self.traits();
        let (last, surplus) = match traits.has(Traits::INTEGRATED) {
            true => (LAST_INTEGRATED_BITS, SURPLUS_INTEGRATED_BITS),
            false => (LAST_BITS, SURPLUS_BITS + 4.0 * self.bits() as f64),
        };
        if let Some(plain) =
            self.uncorrelated::<BigInterval>(FIRST_BITS).filter(|plain| plain.sign().is_some() && enough(plain))
        {
            return plain;
        }
        let mut bits = more_bits(F64_BITS, self.is_integrated());
        let mut before = self.interval().log_width();
        loop {
            let enclosure = self.big_interval(bits);
            if enough(&enclosure) || bits >= last || enclosure.log_width() == f64::NEG_INFINITY {
                return enclosure;
            }
            let stalled =
                traits.has(Traits::ROUGH) && (enclosure.log_width() > before - 1.0 || !enclosure.is_bounded());
            // A value that is not near zero is refined as far as the caller asks.
            if stalled || enclosure.sign().is_none() && self.is_accurate(bits, surplus) {
                return enclosure;
            }
            (bits, before) = (more_bits(bits, self.is_integrated()), enclosure.log_width());
        }
    }

    /// Whether every generator is known to more than `wanted` bits at a precision.
    pub(crate) fn is_accurate(&self, bits: u32, wanted: f64) -> bool {
        self.is_accurate_within(bits, wanted, 3)
    }

    /// A generator that may be zero has no digits. It is judged by its definition, or else by its width.
    fn is_accurate_within(&self, bits: u32, wanted: f64, levels: u32) -> bool {
        let is_known = |generator: &Generator| {
            let enclosure = Evaluator::at(bits).generator::<BigInterval>(generator).range();
            match (enclosure.sign(), generator.kind()) {
                (Some(_), _) => (enclosure.log_size() - enclosure.log_width()).min(bits.into()) > wanted,
                (None, Kind::Opaque(inner)) if levels > 0 => inner.is_accurate_within(bits, wanted, levels - 1),
                (None, Kind::Opaque(_)) => -enclosure.log_width() / 16.0 > wanted,
                (None, _) => -enclosure.log_width() > wanted,
            }
        };
        let mut generators: Vec<&Generator> = self.generators().collect();
        generators.sort_unstable();
        generators.dedup();
        generators.into_iter().all(is_known)
    }

    /// Whether an enclosure of this value holds zero although its parts are known well.
    pub(crate) fn looks_zero(&self, enclosure: &BigInterval) -> bool {
        enclosure.sign().is_none()
            && (self.is_rough() || enclosure.is_bounded() && self.is_accurate(enclosure.bits().max(88), 56.0))
    }
}
