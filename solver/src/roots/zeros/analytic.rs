//! The zeros of one analytic branch, each by the best method that applies.

use super::{Ahead, Obstacle, Zero};
use crate::algebra::integer;
use crate::enclosure::F64_BITS;
use crate::flow::{Analytic, Curve, LeadingDerivative};
use crate::roots::closed;
use crate::{Context, Outcome, Rational, Real, Sign};

/// How often enclosures are tried before the turning points.
const GLANCES: u32 = 6;
/// The stretches of a search on a range after which other conditions first get their turn.
const FIRST_ALLOWANCE: usize = 48;

#[derive(Clone, Debug)]
pub(super) enum Method {
    Unplanned,
    /// Closed forms, the whole periods and the further zeros given so far, and whether each changes the sign.
    Listed {
        times: Vec<Real>,
        period: Option<Real>,
        rounds: Rational,
        given: usize,
        simple: bool,
    },
    /// Between the zeros of another curve this one has at most one.
    Turning(Box<BranchZeros>),
    /// With enclosures; the precision that the last search needed.
    Marching(u32),
    /// A flow has arrived on the edge of a root, and the curve ends at the position.
    Arrived,
    /// The position is a zero that is only supposed, after which nothing is known.
    Supposed,
}

/// The zeros of an analytic curve. What it says of times past the curve's first edge means nothing.
#[derive(Clone, Debug)]
pub(super) struct BranchZeros {
    pub curve: Curve,
    /// The same curve; `None` if it has kinks, and only enclosures may be asked.
    analytic: Option<Analytic>,
    /// The last time looked at, and the leading derivative there.
    pub position: Real,
    pub leading: LeadingDerivative,
    /// Whether the curve has derivatives at its start.
    is_regular: bool,
    pub method: Method,
    pub work: usize,
    pub stretches: usize,
    /// The turning points passed since the last zero, and the tries left at doing without them.
    pub swings: u32,
    pub glances: u32,
    /// The stretches that the next look at all parameters at once may take; `None` once such looks get no further.
    pub allowance: Option<usize>,
}

impl BranchZeros {
    /// Starts on a curve.
    pub fn new(context: &Context, curve: Analytic) -> Outcome<BranchZeros> {
        let curve = match curve.with_same_sign(context)? {
            // The two have the same sign, so what is known to be zero of one is zero of the other.
            Some(plainer)
                if plainer.constant().is_none()
                    && curve.at(context, &Real::ZERO).is_ok_and(|x| context.is_known_zero(&x)) =>
            {
                Analytic::entire(&plainer.starting_at_zero(context)?)
            }
            plainer => plainer.as_ref().and_then(Analytic::entire),
        }
        .unwrap_or(curve);
        let (leading, is_regular) = curve.leading_beside(context, Sign::Positive)?;
        let zeros = BranchZeros::enclosing((*curve).clone(), leading);
        Ok(BranchZeros { analytic: Some(curve), is_regular, method: Method::Unplanned, ..zeros })
    }

    /// Starts at a later time, if the method of turning points applies.
    pub fn by_turning_from(context: &Context, curve: Analytic, position: Real) -> Outcome<Option<BranchZeros>> {
        let zeros = BranchZeros::enclosing((*curve).clone(), LeadingDerivative { order: 0, sign: Sign::Zero });
        let Some(method) = zeros.by_turning(context)? else { return Ok(None) };
        let leading = curve.leading_at(context, &position, 0)?;
        Ok((leading.sign != Sign::Zero).then(|| BranchZeros {
            analytic: Some(curve),
            position,
            leading,
            method,
            ..zeros
        }))
    }

    /// Starts on a curve with kinks or jumps. Enclosures of its values and slopes prove as much as on any other.
    pub fn enclosing(curve: Curve, leading: LeadingDerivative) -> BranchZeros {
        BranchZeros {
            curve,
            analytic: None,
            position: Real::ZERO,
            leading,
            is_regular: true,
            method: Method::Marching(F64_BITS),
            work: 0,
            stretches: 0,
            swings: 0,
            glances: GLANCES,
            allowance: Some(FIRST_ALLOWANCE),
        }
    }

    pub fn analytic(&self) -> Option<&Analytic> {
        self.analytic.as_ref()
    }

    /// Whether the zeros have closed forms.
    pub fn is_listed(&self) -> bool {
        matches!(self.method, Method::Listed { .. })
    }

    /// The time after which the signs repeat, once that is known.
    pub fn period(&self) -> Option<&Real> {
        if let Method::Listed { period, .. } = &self.method { period.as_ref() } else { None }
    }

    /// Whether the zeros are known to be a short list.
    pub fn is_finite(&self) -> bool {
        matches!(self.method, Method::Listed { period: None, .. })
            || self.curve.polynomial().is_some_and(|p| p.len() <= 3)
    }

    /// The next zero. A search stops at about `until`.
    pub fn next(&mut self, context: &Context, until: f64) -> Outcome<Ahead> {
        if matches!(self.method, Method::Unplanned)
            && let Some(ahead) = self.postpone(context, until)
        {
            return Ok(ahead);
        }
        self.plan(context)?;
        match self.method {
            Method::Unplanned | Method::Listed { .. } => self.listed(context),
            Method::Turning(_) => self.turning(context, until),
            Method::Marching(_) if !self.is_regular => Ok(Ahead::Blocked(
                self.position.clone(),
                Obstacle::Undecided("how a function leaves a singular point".into()),
            )),
            Method::Marching(bits) => self.marching(context, bits, until),
            Method::Supposed => Ok(Ahead::Blocked(
                self.position.clone(),
                Obstacle::Undecided("what follows where some disturbances reach a guard".into()),
            )),
            Method::Arrived => Ok(Ahead::Blocked(self.position.clone(), Obstacle::Domain(super::IN_FIELD))),
        }
    }

    /// Chooses the method and finds any closed forms, unless that is done.
    pub fn plan(&mut self, context: &Context) -> Outcome<()> {
        if matches!(self.method, Method::Unplanned) {
            self.method = self.best_method(context)?;
        }
        Ok(())
    }

    fn best_method(&mut self, context: &Context) -> Outcome<Method> {
        let listed = |times, period, simple| Method::Listed { times, period, rounds: Rational::ZERO, given: 0, simple };
        // Where a parameter has one value left, rates that looked different may be the same.
        if self.curve.exp_polynomial().is_some_and(|exp_poly| !exp_poly.modes.is_empty())
            && !context.region().is_plain()
            && let Some(pinned) = self.curve.substitute(&context.region().constant_pins())
        {
            (self.analytic, self.curve) = (Analytic::entire(&pinned), pinned);
        }
        if self.leading.sign == Sign::Zero {
            return Ok(listed(Vec::new(), None, true));
        }
        let Some(exp_poly) = self.curve.exp_polynomial() else {
            self.leave_edge(context)?;
            return Ok(Method::Marching(F64_BITS));
        };
        if let Some(closed) = closed::zeros(context, exp_poly, self.leading.order as usize)? {
            return Ok(listed(closed.times, closed.period, closed.simple));
        }
        // Exact signs at the turning points give exact boundaries between cases.
        let turning = if self.curve.symbols().is_empty() { None } else { self.by_turning(context)? };
        Ok(turning.unwrap_or(Method::Marching(F64_BITS)))
    }

    /// Moves off an edge that the curve starts on, where no enclosure of a slope is bounded.
    fn leave_edge(&mut self, context: &Context) -> Outcome<()> {
        let is_near =
            |surface: &Curve| !surface.at(context, &Real::ZERO).is_ok_and(|x| context.interval(&x).mig() > 0.0);
        let edges = self.curve.tree().edges();
        if (!self.is_regular || edges.into_iter().any(|edge| is_near(&edge.0.into())))
            && let Some(analytic) = &self.analytic
            && let Some(leading) = analytic.leading(context, &Real::ZERO, Sign::Positive)?
            && let Some(reach) = leading.reach(context).and_then(integer::from_f64)
        {
            (self.position, self.leading.order, self.is_regular) = (reach.into(), 0, true);
        }
        Ok(())
    }

    /// Moves to a zero.
    pub fn reach(&mut self, time: Real, leading: LeadingDerivative) -> Ahead {
        (self.position, self.leading, self.swings) = (time.clone(), leading, 0);
        Ahead::Zero(Zero { time, at: Sign::Zero, after: leading.sign })
    }

    pub fn crossed(&self) -> LeadingDerivative {
        LeadingDerivative { order: 1, sign: -self.leading.sign }
    }

    /// The leading derivative at a zero of an exponential polynomial.
    pub fn leading_at_zero(&self, context: &Context, time: &Real) -> Outcome<LeadingDerivative> {
        self.analytic.as_ref().expect("exact methods need an analytic curve").leading_at(context, time, 1)
    }

    fn listed(&mut self, context: &Context) -> Outcome<Ahead> {
        let Method::Listed { times, period, rounds, given, simple } = &mut self.method else { return Ok(Ahead::Never) };
        let Some(base) = times.get(*given).cloned() else { return Ok(Ahead::Never) };
        let time = period.as_ref().map_or_else(|| base.clone(), |period| &base + period.scale(rounds));
        (*given, self.work) = (*given + 1, self.work + 4);
        if *given == times.len() && period.is_some() {
            (*given, *rounds) = (0, &*rounds + Rational::ONE);
        }
        let leading = if *simple { self.crossed() } else { self.leading_at_zero(context, &base)? };
        Ok(self.reach(time, leading))
    }
}
