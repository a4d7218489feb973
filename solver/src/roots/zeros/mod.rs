//! The zeros of a curve after its start, one after another, each by the best method that applies.

mod marching;
mod pieces;
mod turning;

use crate::enclosure::F64_BITS;
use crate::flow::{Curve, Germ};
use crate::number::Traits;
use crate::{Context, Outcome, Real, Sign};

/// How often enclosures are tried before the turning points.
const GLANCES: u32 = 6;

/// A time at which a curve is zero, or jumps.
#[derive(Clone, Debug)]
pub struct Zero {
    /// In the curve's local time.
    pub time: Real,
    /// The sign then; other than zero only at a jump.
    pub at: Sign,
    /// The sign just after.
    pub after: Sign,
}

/// Why nothing is known past some time.
#[derive(Clone, Debug, PartialEq)]
pub enum Obstacle {
    /// The solution is proved to escape to infinity.
    Escapes,
    /// The solution is proved to leave the domain of this operation.
    Domain(&'static str),
    /// The open question.
    Undecided(String),
}

/// What lies ahead on a curve, in its local time.
#[derive(Clone, Debug)]
pub enum Ahead {
    /// The next zero.
    Zero(Zero),
    /// No further zero.
    Never,
    /// No zero up to and including this time.
    Clear(Real),
    /// No zero before this time, and no knowledge from it on.
    Blocked(Real, Obstacle),
}

#[derive(Clone, Debug)]
enum Method {
    Unplanned,
    /// Closed forms, the number given so far, and whether each changes the sign.
    Listed {
        times: Vec<Real>,
        period: Option<Real>,
        given: usize,
        simple: bool,
    },
    /// Between the zeros of another curve this one has at most one.
    Turning(Box<Zeros>),
    /// With enclosures; the precision that the last search needed.
    Marching(u32),
    /// A curve with kinks or jumps, from where its current smooth piece starts to where it ends.
    Pieces {
        start: Real,
        piece: Box<Zeros>,
        end: Option<Real>,
    },
}

/// Where a curve loses its value.
#[derive(Clone, Debug)]
struct Edge {
    time: Real,
    operation: &'static str,
    /// Whether it still has one then.
    closed: bool,
}

/// The zeros of a curve.
#[derive(Clone, Debug)]
pub struct Zeros {
    curve: Curve,
    /// The last time looked at, and the germ there.
    position: Real,
    germ: Germ,
    /// Where the curve that this one stands for loses its value.
    end: Option<Edge>,
    method: Method,
    work: usize,
    stretches: usize,
    /// The turning points passed since the last zero, and the tries left at doing without them.
    swings: u32,
    glances: u32,
}

impl Zeros {
    /// Starts on a curve.
    pub fn new(context: &Context, curve: Curve) -> Outcome<Zeros> {
        let germ = curve.germ(context)?;
        Ok(Zeros {
            curve,
            position: Real::ZERO,
            germ,
            end: None,
            method: Method::Unplanned,
            work: 0,
            stretches: 0,
            swings: 0,
            glances: GLANCES,
        })
    }

    /// The same with the method chosen and any closed forms found, which otherwise waits for the first question.
    pub fn planned(&self, context: &Context) -> Option<Zeros> {
        let mut planned = self.clone();
        planned.method = planned.plan(context).ok().filter(|_| planned.germ.sign == self.germ.sign)?;
        Some(planned)
    }

    pub(crate) fn curve(&self) -> &Curve {
        &self.curve
    }

    /// The sign just after the last zero given, or after the start.
    pub fn sign(&self) -> Sign {
        self.germ.sign
    }

    /// The time after which the signs repeat, once that is known.
    pub fn period(&self) -> Option<&Real> {
        if let Method::Listed { period, .. } = &self.method { period.as_ref() } else { None }
    }

    /// The period, if there are zeros in it and the curve never ends.
    pub fn endless_period(&self) -> Option<&Real> {
        let has_zeros = matches!(&self.method, Method::Listed { times, .. } if !times.is_empty());
        self.period().filter(|_| has_zeros && self.end.is_none())
    }

    /// Leaves out the zeros of some whole periods.
    pub fn skip(&mut self, periods: i64) {
        if let Method::Listed { times, given, .. } = &mut self.method {
            *given += times.len() * periods as usize;
        }
    }

    /// Whether the zeros are known to be a short list.
    pub fn is_finite(&self) -> bool {
        matches!(self.method, Method::Listed { period: None, .. })
            || self.curve.polynomial().is_some_and(|p| p.len() <= 3)
    }

    /// The effort spent so far, in stretches of an f64 search.
    pub fn work(&self) -> usize {
        self.work
    }

    /// The next zero. A search stops at about `until`.
    pub fn next(&mut self, context: &Context, until: f64) -> Outcome<Ahead> {
        if matches!(self.method, Method::Unplanned) {
            self.method = self.plan(context)?;
        }
        let ahead = match self.method {
            Method::Unplanned | Method::Listed { .. } => self.listed(context)?,
            Method::Turning(_) => self.turning(context, until)?,
            Method::Marching(bits) => self.marching(context, bits, until)?,
            Method::Pieces { .. } => self.pieces(context, until)?,
        };
        let Some(Edge { time: end, operation, closed }) = &self.end else { return Ok(ahead) };
        Ok(match &ahead {
            Ahead::Zero(Zero { time, .. }) | Ahead::Clear(time) | Ahead::Blocked(time, _)
                if context.compare(time, end)? == Sign::Negative =>
            {
                ahead
            }
            Ahead::Zero(zero) if *closed && context.compare(&zero.time, end)? == Sign::Zero => {
                Ahead::Zero(Zero { after: Sign::Zero, ..zero.clone() })
            }
            _ => Ahead::Blocked(end.clone(), Obstacle::Domain(operation)),
        })
    }

    fn plan(&mut self, context: &Context) -> Outcome<Method> {
        let none = Method::Listed { times: Vec::new(), period: None, given: 0, simple: true };
        // Where a parameter has one value left, rates that looked different may be the same.
        if self.curve.wave().is_some_and(|wave| !wave.modes.is_empty()) && !context.region().is_plain() {
            self.curve = self.curve.substitute(&context.region().constant_pins()).unwrap_or_else(|| self.curve.clone());
        }
        if self.curve.is_piecewise()
            && !self.curve.traits().has(Traits::INTEGRATED)
            && let Some(method) = self.piece(context, Real::ZERO)?
        {
            return Ok(method);
        }
        if let Some(plainer) = self.curve.peeled(context)?
            && let Some(end) = domain_end(context, &self.curve)?
        {
            (self.germ, self.curve, self.end) = (plainer.germ(context)?, plainer, end);
        }
        if self.germ.sign == Sign::Zero {
            return Ok(none);
        }
        let Some(wave) = self.curve.wave() else { return Ok(Method::Marching(F64_BITS)) };
        if let Some(closed) = context.closed_zeros(wave, self.germ.order as usize)? {
            return Ok(Method::Listed { times: closed.times, period: closed.period, given: 0, simple: closed.simple });
        }
        // Exact signs at the turning points give exact boundaries between cases.
        let turning = if self.curve.symbols().is_empty() { None } else { self.by_turning(context)? };
        Ok(turning.unwrap_or(Method::Marching(F64_BITS)))
    }

    /// Moves to a zero.
    fn reach(&mut self, time: Real, germ: Germ) -> Ahead {
        (self.position, self.germ, self.swings) = (time.clone(), germ, 0);
        Ahead::Zero(Zero { time, at: Sign::Zero, after: germ.sign })
    }

    fn crossed(&self) -> Germ {
        Germ { order: 1, sign: -self.germ.sign }
    }

    fn listed(&mut self, context: &Context) -> Outcome<Ahead> {
        let Method::Listed { times, period, given, simple } = &mut self.method else { return Ok(Ahead::Never) };
        if times.is_empty() || period.is_none() && *given == times.len() {
            return Ok(Ahead::Never);
        }
        let (base, rounds) = (times[*given % times.len()].clone(), (*given / times.len()) as i64);
        let time = period.as_ref().map_or_else(|| base.clone(), |period| &base + period * Real::from(rounds));
        (*given, self.work) = (*given + 1, self.work + 4);
        let germ = if *simple { self.crossed() } else { self.curve.germ_at(context, &base, 1)? };
        Ok(self.reach(time, germ))
    }
}

/// The first zero that passes a test, or none; `None` if the zeros have no closed forms.
fn first_closed(context: &Context, curve: Curve, wanted: impl Fn(&Zero) -> bool) -> Outcome<Option<Option<Real>>> {
    let mut zeros = Zeros::new(context, curve)?;
    zeros.method = zeros.plan(context)?;
    let Method::Listed { times, .. } = &zeros.method else { return Ok(None) };
    for _ in 0..times.len() {
        match zeros.next(context, f64::MAX)? {
            Ahead::Zero(zero) if wanted(&zero) => return Ok(Some(Some(zero.time))),
            Ahead::Zero(_) => {}
            _ => break,
        }
    }
    Ok(zeros.end.is_none().then_some(None))
}

/// When a curve first loses its value, or never; `None` if that has no closed form.
fn domain_end(context: &Context, curve: &Curve) -> Outcome<Option<Option<Edge>>> {
    let mut first: Option<Edge> = None;
    for (condition, comparison, operation) in curve.domain(context)? {
        if !comparison.holds(condition.germ(context)?.sign) {
            return Ok(Some(Some(Edge { time: Real::ZERO, operation, closed: false })));
        }
        let fails = |zero: &Zero| !comparison.holds(zero.at) || !comparison.holds(zero.after);
        let Some(end) = first_closed(context, condition, fails)? else { return Ok(None) };
        let Some(time) = end else { continue };
        let closed = comparison.holds(Sign::Zero);
        let order = first.as_ref().map_or(Ok(Sign::Negative), |known| context.compare(&time, &known.time))?;
        if order == Sign::Negative || order == Sign::Zero && !closed {
            first = Some(Edge { time, operation, closed });
        }
    }
    Ok(Some(first))
}
