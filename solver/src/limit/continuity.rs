//! Limits of values without a series, which depend continuously on the numbers that define them.

use super::expand::Expander;
use super::series::{Order, Remainder, Series, unknown};
use crate::algebra::integer;
use crate::enclosure::{Enclosure, Interval};
use crate::number::definition::ZeroDefinition;
use crate::number::{Evaluator, Generator, Kind, Role};
use crate::region::{End, Span, candidate_zeros};
use crate::{Context, Function, Outcome, Rational, Real, Sign};

/// The margin around the enclosure of a zero, as a share of its width and of its size.
const MARGIN: (f64, f64) = (1.0 / 16.0, 1.0 / 1_048_576.0);

/// Two constants, between which a curve is strictly monotone and has a given zero, for all ε up to the reach.
pub(super) struct Bracket {
    pub ends: [Real; 2],
    /// The sign below the zero.
    pub before: Sign,
}

impl Expander<'_> {
    fn enclosure(&self, generator: &Generator) -> Interval {
        Evaluator::over(&self.parameter_box()).as_written::<Interval>(&generator.clone().into()).range()
    }

    /// A generator as its limit and a remainder that vanishes.
    pub fn tending_to(&self, generator: &Generator, limit: Real) -> Series {
        let range = self.enclosure(generator) - self.algebra.context.interval(&limit);
        self.algebra.sum([&limit.into(), &Remainder { order: Order::CONSTANT, range, vanishes: true }.into()])
    }

    /// The finite limit of a number in a definition, or the flow that a flow tends to.
    fn settled(&mut self, x: &Real) -> Option<Real> {
        if let Some(generator) = x.generator().filter(|generator| self.is_moving(generator))
            && let kind @ Kind::Flow(flow) = generator.kind()
        {
            return flow.is_continuous().then(|| flow.rebuild(kind, &mut |x| self.settled(x)))?;
        }
        let series = self.real(x).ok()?;
        Some(self.algebra.finite(&series).ok()??.0).filter(|limit| !limit.is_rough() || x.is_rough())
    }

    /// The state of a numerical flow.
    ///
    /// Claim: a flow that is integrated over a closed box has a Lipschitz field along all its solutions, and so depends
    /// continuously on its initial values, its constants and the time.
    pub fn state(&mut self, generator: &Generator) -> Outcome<Series> {
        let kind = generator.kind();
        let flow = kind.definition().filter(|_| self.enclosure(generator).is_bounded());
        match flow.and_then(|flow| flow.rebuild(kind, &mut |x| self.settled(x))) {
            Some(limit) => {
                let kind = limit.generator().map(Generator::kind);
                let closed = kind.and_then(|kind| kind.definition()?.closed_form(self.algebra.context, kind));
                Ok(self.tending_to(generator, closed.unwrap_or(limit)))
            }
            None => unknown("it follows a numerical flow that is singular in the limit"),
        }
    }

    /// A bracket for a generator that is a zero of a curve, if that zero stays simple in the limit.
    pub fn bracket(&self, generator: &Generator, curve: &dyn ZeroDefinition) -> Option<Bracket> {
        let range = Some(self.enclosure(generator)).filter(Interval::is_bounded)?;
        let margin = range.width() * MARGIN.0 + range.mag() * MARGIN.1;
        let range = range + Interval::new(-margin, margin);
        let time = Generator::symbol(Role::Dummy, 0, 1, "s");
        let slope = curve.slope_at(self.algebra.context, &time.clone().into()).ok()?;
        let parameter_box = [self.parameter_box(), vec![(time, range)]].concat();
        let slope = Some(Evaluator::over(&parameter_box).interval(&slope)).filter(Interval::is_bounded)?;
        let [lo, hi] = [range.lo(), range.hi()].map(integer::from_f64);
        Some(Bracket { ends: [lo?.into(), hi?.into()], before: -slope.sign().filter(|sign| *sign != Sign::Zero)? })
    }

    /// The zero of the curve with the limits of a curve's numbers.
    ///
    /// Claim: the zeros accumulate only at zeros of that curve inside the bracket, and it has just one, being monotone.
    pub fn limit_of_zero(&mut self, curve: &dyn ZeroDefinition, bracket: &Bracket) -> Option<Real> {
        let context = self.algebra.context;
        let zero = curve.zero_within(context, &mut |x| self.settled(x), bracket.ends.clone(), bracket.before)?;
        Some(in_closed_form(context, &zero, bracket).unwrap_or(zero))
    }
}

/// The closed form of the only zero in a bracket, if one is found.
fn in_closed_form(context: &Context, zero: &Real, bracket: &Bracket) -> Option<Real> {
    let Kind::Root { curve, .. } = zero.generator()?.kind() else { return None };
    let time = Generator::symbol(Role::Dummy, 0, 1, "s");
    let value = curve.at(context, &time.clone().into()).ok().filter(Real::is_exact)?;
    let [lo, hi] = bracket.ends.clone().map(|value| Some(End { value, closed: false }));
    let is_zero = |x: &Real| {
        let sides = bracket.ends.each_ref().map(|end| context.compare(x, end).ok());
        sides == [Some(Sign::Positive), Some(Sign::Negative)]
            && curve.at(context, x).is_ok_and(|value| matches!(context.is_zero(&value), Ok(true)))
    };
    zeros(context, &value, &time, &Span::Between(lo, hi))?.into_iter().find(is_zero)
}

/// Values of a symbol among which are the zeros of a value, once the exponentials that divide it are taken out.
pub(super) fn zeros(context: &Context, x: &Real, symbol: &Generator, span: &Span) -> Option<Vec<Real>> {
    let numerator = x.numerator().into_owned();
    let positive = numerator.common_monomial().filter(|g| g.argument_of(Function::Exp).is_some());
    let rest = Real::from(numerator).over(&Real::term(positive, Rational::ONE))?;
    candidate_zeros(context, &rest, symbol, span).ok()?
}
