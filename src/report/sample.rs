//! Encloses the values of a phase at chosen times and parameter values.

use hydla_solver::enclosure::{BigInterval, Bounds, Enclosure, F64_BITS, Interval, evaluate};
use hydla_solver::{Rational, Term};
use rustc_hash::FxHashMap;

use crate::trace::{
    Bound, Cell, Form, Name, Number, Phase, Range, Symbol, Value, enclose_constant, is_short, mentions,
};

/// A range for each parameter.
pub(super) type Assignment = Vec<(Name, Interval)>;

/// How often the precision doubles when cancellation leaves an enclosure too wide.
const DOUBLINGS: u32 = 5;

/// The bits to which the constants of a formula are right.
const CONSTANT_BITS: u32 = 46;

/// The ranges with which parameters were created.
#[derive(Default)]
pub(super) struct Ranges(FxHashMap<Name, Interval>);

impl Ranges {
    /// A box around a phase's region. Every phase must pass through here, in order.
    pub fn around(&mut self, phase: &Phase) -> Assignment {
        self.0.extend(phase.parameters.iter().map(|(name, range)| (name.clone(), outer(range))));
        let mut names: Vec<&Name> = phase.region.iter().flatten().map(|(name, _)| name).collect();
        let numbers = phase.values.iter().map(|value| &value.number).chain([&phase.time]).chain(&phase.end);
        for form in numbers.filter_map(|number| number.exact.as_ref()).filter(|_| !self.0.is_empty()) {
            form.for_each_leaf(&mut |symbol| {
                names.extend(if let Symbol::Parameter(name) = symbol { Some(name) } else { None })
            });
        }
        names.sort_unstable();
        names.dedup();
        let range = |name: &Name| {
            let created = self.0.get(name).copied().unwrap_or(Interval::ENTIRE);
            let within = |cell: &Cell| cell.iter().find(|(other, _)| other == name).map_or(created, |(_, r)| outer(r));
            let hull = phase.region.iter().map(within).reduce(|a, b| a.hull(&b)).unwrap_or(created);
            (name.clone(), hull.intersect(&created).unwrap_or(hull))
        };
        names.into_iter().map(range).collect()
    }
}

/// Constant bounds around a range.
pub(super) fn outer(range: &Range) -> Interval {
    let end = |bound: &Option<Bound>| bound.as_ref().map_or(Interval::ENTIRE, |bound| bound.value.interval());
    match range {
        Range::Point(only) => only.value.interval(),
        Range::Between(lower, upper) => Interval::new(end(lower).lo(), end(upper).hi()),
    }
}

/// The range of one parameter.
fn lookup(at: &[(Name, Interval)], name: &str) -> Interval {
    at.iter().find(|(other, _)| **other == *name).map_or(Interval::ENTIRE, |(_, range)| *range)
}

/// Encloses a form at a precision.
pub(super) fn enclose<E: Enclosure>(form: &Form, time: &E, at: &[(Name, Interval)], bits: u32) -> E {
    evaluate(form, bits, &mut |symbol| match symbol {
        Symbol::Time => time.clone(),
        Symbol::Parameter(name) => E::interval(lookup(at, name), bits),
    })
}

/// Whether an enclosure is good to so many digits, or that close to zero.
fn is_tight(enclosure: &impl Bounds, digits: u32) -> bool {
    enclosure.log_width() <= enclosure.log_size().max(0.0) - f64::from(digits) * std::f64::consts::LOG2_10
        && enclosure.is_bounded()
}

/// Encloses a form at rising precision, until it is good to so many digits or the attempts run out.
fn refine(form: &Form, time: impl Fn(u32) -> BigInterval, at: &[(Name, Interval)], digits: u32) -> BigInterval {
    let attempt = |doubling: u32| {
        let bits = (4 * digits + 80) << doubling;
        enclose(form, &time(bits), at, bits)
    };
    (0..DOUBLINGS).map(attempt).find(|ball| is_tight(ball, digits)).unwrap_or_else(|| attempt(0))
}

/// A leaf of a form whose constants are worked out.
enum Folded {
    Symbol(Symbol),
    Constant(Interval),
}

/// A form with each greatest part without symbols enclosed; `None` if it is such a part itself.
fn folded(form: &Form) -> Option<Term<Folded>> {
    if let Term::Leaf(symbol) = form {
        return Some(Term::Leaf(Folded::Symbol(symbol.clone())));
    }
    let mut parts = Vec::from_iter(form.children().map(folded)).into_iter();
    if parts.as_slice().iter().all(Option::is_none) {
        return None;
    }
    let constant = |part: &Form| match (form, part.rational()) {
        // An exponent must be seen to be a fraction.
        (Term::Pow(_, exponent), Some(q)) if std::ptr::eq(&**exponent, part) => Term::Number(q),
        _ => Term::Leaf(Folded::Constant(enclose_constant(part, CONSTANT_BITS).outer())),
    };
    Some(form.map_children(&mut |part| parts.next().flatten().unwrap_or_else(|| constant(part))))
}

/// A closed form that is evaluated many times. Its constants may be far longer than the rest.
pub(super) struct Formula<'a> {
    pub form: &'a Form,
    folded: Option<Term<Folded>>,
    is_short: bool,
    pub has_time: bool,
    pub has_parameters: bool,
}

impl<'a> Formula<'a> {
    /// The formula of a number that depends on time or parameters, if it has one.
    pub fn of(number: &'a Number) -> Option<Formula<'a>> {
        let form = number.exact.as_ref()?;
        let (has_time, has_parameters) = mentions(form);
        (has_time || has_parameters).then(|| Formula {
            form,
            folded: folded(form),
            is_short: is_short(form),
            has_time,
            has_parameters,
        })
    }

    fn rough(&self, time: Interval, at: &[(Name, Interval)]) -> Interval {
        let Some(term) = &self.folded else { return enclose(self.form, &time, at, F64_BITS) };
        evaluate(term, F64_BITS, &mut |leaf| match leaf {
            Folded::Symbol(Symbol::Time) => time,
            Folded::Symbol(Symbol::Parameter(name)) => lookup(at, name),
            Folded::Constant(value) => *value,
        })
    }

    /// The value at one time and one value of each parameter, tightly enough for a picture.
    pub fn drawn(&self, time: f64, at: &[(Name, Interval)]) -> Interval {
        let time = Interval::point(time);
        match self.rough(time, at) {
            rough if is_tight(&rough, 5) => rough,
            _ => refine(self.form, |bits| BigInterval::interval(time, bits), at, 6).outer(),
        }
    }

    /// The value at an instant within `time`, to about twelve digits where there is no parameter.
    pub fn at(&self, time: Interval, instant: impl Fn() -> Rational, at: &[(Name, Interval)]) -> Interval {
        match self.rough(time, at) {
            rough if self.has_parameters || is_tight(&rough, 11) => rough,
            _ => refine(self.form, |bits| BigInterval::rational(&instant(), bits), at, 15).outer(),
        }
    }

    /// The bounds at a time: exact if both are made of short fractions.
    fn bounds(&self, time: &Moment, at: &[(Name, Interval)], digits: u32) -> (Option<Rational>, Option<Rational>) {
        let form = self.form;
        if let Some(q) = time.fraction.as_ref().filter(|_| self.is_short).and_then(|instant| fraction(form, instant)) {
            return (Some(q.clone()), Some(q));
        }
        let rough = self.rough(time.interval, at);
        let Number { exact, lo, hi, sampler, .. } = time.number;
        let varies = self.has_parameters || sampler.is_some() || exact.as_ref().is_some_and(|time| mentions(time).1);
        if varies || is_tight(&rough, digits + 1) {
            return rough.ends();
        }
        match (exact, lo, hi) {
            (Some(exact), ..) => {
                refine(form, |bits| enclose(exact, &BigInterval::pi(bits), at, bits), at, digits + 1).ends()
            }
            (None, Some(lo), Some(hi)) => {
                let bits = 4 * digits + 200;
                enclose(form, &BigInterval::rational(lo, bits).hull(&BigInterval::rational(hi, bits)), at, bits).ends()
            }
            _ => rough.ends(),
        }
    }
}

/// A time at which many values are asked for.
pub(super) struct Moment<'a> {
    number: &'a Number,
    fraction: Option<Rational>,
    interval: Interval,
}

impl Moment<'_> {
    pub fn new(number: &Number) -> Moment<'_> {
        let fraction = number.exact.as_ref().filter(|form| is_short(form)).and_then(Term::rational);
        Moment { number, fraction, interval: number.interval() }
    }

    /// Encloses a value of an interval phase, which may have a formula, for all parameter values in a box.
    pub fn value(&self, value: &Value, formula: Option<&Formula>, at: &[(Name, Interval)], digits: u32) -> Number {
        match (formula, &value.number.sampler, &self.fraction) {
            (Some(formula), ..) if formula.has_time => Number::between(formula.bounds(self, at, digits)),
            (_, Some(sampler), Some(instant)) => sampler.at(instant, digits),
            (_, Some(sampler), None) => Number::between(sampler.enclose(self.interval).ends()),
            _ => value.number.clone(),
        }
    }
}

/// The value of a rational function of time.
fn fraction(form: &Form, time: &Rational) -> Option<Rational> {
    let value = |form: &Form| fraction(form, time);
    Some(match form {
        Term::Number(q) => q.clone(),
        Term::Leaf(Symbol::Time) => time.clone(),
        Term::Neg(a) => -value(a)?,
        Term::Add(a, b) => value(a)? + value(b)?,
        Term::Sub(a, b) => value(a)? - value(b)?,
        Term::Mul(a, b) => value(a)? * value(b)?,
        Term::Div(a, b) => value(a)? / value(b).filter(|q| !q.is_zero())?,
        Term::Pow(a, b) => {
            let whole = b.rational().filter(|q| q.denominator().is_one())?;
            let count = u8::try_from(whole.numerator()).ok()?;
            let base = value(a)?;
            (0..count).fold(Rational::ONE, |power, _| power * &base)
        }
        _ => return None,
    })
}

/// Where a table or a picture cuts off a phase that never ends.
pub(super) fn horizon(start: f64) -> f64 {
    start + (start / 4.0).max(2.0)
}
