//! The limits and series of numbers and curves, on a region with a small parameter.

use std::sync::Arc;

use hydla_solver::enclosure::Bounds;
use hydla_solver::flow::Curve;
use hydla_solver::limit::{self, Order};
use hydla_solver::number::{Generator, Role};
use hydla_solver::region::{End, Span};
use hydla_solver::{Doubt, Function, Rational, Real, Term};

use super::{Recorder, form};
use crate::trace::{Asymptotics, Expansion, Form, Limit, Number, Symbol};

/// The name of the symbol for a time inside an interval phase.
const TIME: &str = "t";

/// The closed form of a value that may mention that symbol.
fn timed_form(x: &Real) -> Option<Form> {
    let is_time = |symbol: &Symbol| matches!(symbol, Symbol::Parameter(name) if &**name == TIME);
    Some(form(x)?.map(&mut |symbol| Term::Leaf(if is_time(symbol) { Symbol::Time } else { symbol.clone() })))
}

/// A factor times a monomial in the small parameter.
fn monomial(factor: Form, order: &Order, small: &Form) -> Form {
    let log = (Term::integer(1) / small.clone()).apply(Function::Log);
    [(small.clone(), order.power.clone()), (log, -&order.log)].into_iter().fold(factor, |product, (base, exponent)| {
        let is_inverse = exponent < Rational::ZERO;
        let size = if is_inverse { -exponent } else { exponent };
        let power = if size.is_one() { base } else { base.pow(Term::Number(size.clone())) };
        match product {
            _ if size.is_zero() => product,
            _ if is_inverse => product / power,
            Term::Number(q) if q.is_one() => power,
            _ => product * power,
        }
    })
}

impl Recorder<'_> {
    /// How a value behaves next to 0; `None` without a small parameter.
    pub(super) fn asymptotics(&self, x: &Real) -> Option<Arc<Asymptotics>> {
        let small = self.context.region().small()?;
        let (limit, varies) = match limit::limit(self.context, x) {
            Ok(limit::Limit::Finite(value)) => (Limit::Finite(self.limit_value(&value)), value != *x),
            Ok(limit::Limit::Infinite(sign)) => (Limit::Infinite(sign), true),
            Err(Doubt::Undecided(why) | Doubt::Undefined(why)) => (Limit::Unknown(why), true),
            Err(Doubt::Split(_)) => (Limit::Unknown("its kind changes with the other parameters".into()), true),
            Err(Doubt::Interrupted) => (Limit::Unknown("the run was interrupted".into()), true),
        };
        Some(Arc::new(Asymptotics { limit, expansion: varies.then(|| self.expansion(x, small)).flatten(), varies }))
    }

    /// A limit as a number, which has no bounds if it depends on the time.
    fn limit_value(&self, x: &Real) -> Number {
        match x.symbols().iter().any(|symbol| symbol.name().is_some_and(|name| &**name == TIME)) {
            true => Number { exact: timed_form(x), ..Number::between((None, None)) },
            false => self.measure(x),
        }
    }

    /// The series of a value if one is asked for, as far as its coefficients have closed forms.
    fn expansion(&self, x: &Real, small: &Generator) -> Option<Expansion> {
        let limit::Expansion { terms, mut error } = limit::expansion(self.context, x)?;
        let small = form(&small.clone().into())?;
        let mut sum: Option<Form> = None;
        for (order, coefficient) in terms {
            let Some(factor) = timed_form(&coefficient) else {
                error = Some((order, false));
                break;
            };
            let (is_negative, size) = match factor {
                Term::Neg(size) => (true, Arc::unwrap_or_clone(size)),
                Term::Number(q) if q < Rational::ZERO => (true, Term::Number(-q)),
                factor => (false, factor),
            };
            let term = monomial(size, &order, &small);
            sum = Some(match sum {
                Some(sum) if is_negative => sum - term,
                Some(sum) => sum + term,
                None if is_negative => -term,
                None => term,
            });
        }
        if sum.is_none() && error.as_ref().is_some_and(|error| error.0 <= Order::CONSTANT) {
            return None;
        }
        let error = error
            .map(|(order, is_below)| (if is_below { 'o' } else { 'O' }, monomial(Term::integer(1), &order, &small)));
        Some(Expansion { sum: sum.unwrap_or(Term::integer(0)), error })
    }

    /// How a curve with a closed form behaves at a fixed time of its phase. If the phase shrinks to an instant, that is
    /// the one limit that it has throughout, if there is one.
    pub(super) fn asymptotics_along(
        &self,
        curve: &Curve,
        origin: &Real,
        (start, end): (&Real, Option<&Real>),
    ) -> Option<Arc<Asymptotics>> {
        self.context.region().small().filter(|_| !curve.is_integrated())?;
        let finite = |x: &Real| match limit::limit(self.context, x) {
            Ok(limit::Limit::Finite(value)) => Some(value),
            _ => None,
        };
        let (first, last) = (finite(start)?, end.and_then(finite));
        let instant = end
            .filter(|_| last.as_ref().is_some_and(|last| matches!(self.context.is_zero(&(last - &first)), Ok(true))));
        let symbol = Generator::symbol(Role::Parameter, u64::MAX - 1, 0, TIME);
        let (time, ends) = match instant {
            Some(end) => (start + (end - start) * Real::from(symbol.clone()), [Some(Real::ZERO), Some(Real::ONE)]),
            None => {
                let bounds = |x: &Real| self.context.interval(x).ends();
                let lo = if first.is_symbolic() { bounds(&first).0.map(Real::from) } else { Some(first) };
                let hi =
                    last.and_then(|last| if last.is_symbolic() { bounds(&last).1.map(Real::from) } else { Some(last) });
                (symbol.clone().into(), [lo, hi])
            }
        };
        let [lo, hi] = ends.map(|end| end.map(|value| End { value, closed: false }));
        let context = self.context.on(self.context.region().with(symbol.clone(), Span::Between(lo, hi)));
        // An unknown skips the tests of domains, which the phase has passed.
        let local = Generator::symbol(Role::Unknown, 0, 0, TIME);
        let value = curve.at(self.context, &local.clone().into()).ok()?.substitute(&[(local, time - origin)])?;
        let mut found = Arc::unwrap_or_clone(Recorder { context: &context, digits: self.digits }.asymptotics(&value)?);
        let is_plain = match &found.limit {
            Limit::Finite(number) => {
                number.exact.as_ref().is_some_and(|form| instant.is_none() || !crate::trace::mentions(form).0)
            }
            Limit::Infinite(_) => true,
            Limit::Unknown(_) => false,
        };
        found.expansion.take_if(|_| instant.is_some());
        is_plain.then(|| Arc::new(found))
    }
}
