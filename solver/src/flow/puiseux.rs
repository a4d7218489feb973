//! The sign of a curve next to a singular point, from the leading term of its Puiseux series.
//!
//! Claim: at a small distance d from the point, the curve lies in d^exponent times the range of `factor` over the
//! times in between. Products, quotients and powers pass that on. So does integration: if f is 0 at the point and
//! f′ lies in dᵉ·I, then f lies in d^(e + 1)·I/(e + 1). For example, √t − 2t is √t·(1 − 4√t) by way of its slope.

use super::leading::{NODES, ORDERS};
use super::{Analytic, Curve, CurveEnclosure, CurveLeaf, ExpPolynomial};
use crate::enclosure::{Bounds, Enclosure, Interval};
use crate::number::Evaluator;
use crate::number::newton::Enclosed;
use crate::{Context, Doubt, Function, Outcome, Rational, Real, Sign, Term};

/// The subterms looked at for one leading term.
const SUBTERMS: usize = 400;
/// How often the distance is halved in the search for one on which the factor keeps its sign.
const HALVINGS: i32 = 200;

/// The leading term on one side of a time.
pub(crate) struct Leading {
    /// Zero if the curve is zero there.
    pub sign: Sign,
    factor: Curve,
    time: Real,
    side: Sign,
    /// The time up to which the sign stays, if that came with it.
    reach: Option<f64>,
}

/// A power of the distance times a factor; `None` stands for zero.
type Monomial = Option<(Rational, Term<CurveLeaf>)>;

struct Expansion<'a> {
    context: &'a Context,
    time: &'a Real,
    /// +1 or -1.
    side: i64,
    subterms: usize,
}

fn unknown<T>() -> Outcome<T> {
    Err(Doubt::Undecided("a leading term".into()))
}

impl Expansion<'_> {
    /// The sign at the point, if there is a value there.
    fn sign(&self, term: &Term<CurveLeaf>) -> Outcome<Option<Sign>> {
        match Curve::from(term.clone()).at(self.context, self.time) {
            Err(Doubt::Undefined(_)) => Ok(None),
            value => self.context.sign(&value?).map(Some),
        }
    }

    /// The leading term, with at most `orders` more differentiations. Its factor is not zero at the point.
    fn of(&mut self, term: &Term<CurveLeaf>, orders: u32) -> Outcome<Monomial> {
        self.subterms += 1;
        if self.subterms > SUBTERMS || !term.fits(NODES) || term.has_jumps() {
            return unknown();
        }
        let sign = self.sign(term)?;
        Ok(match (term, sign) {
            (_, Some(Sign::Negative | Sign::Positive)) => Some((Rational::ZERO, term.clone())),
            (Term::Number(_), _) => None,
            (Term::Neg(a), _) => self.of(a, orders)?.map(|(e, factor)| (e, -factor)),
            (Term::Mul(a, b), _) => self.of(a, orders)?.zip(self.of(b, orders)?).map(|(a, b)| (a.0 + b.0, a.1 * b.1)),
            (Term::Div(a, b), _) => {
                let Some(b) = self.of(b, orders)? else { return unknown() };
                self.of(a, orders)?.map(|a| (a.0 - b.0, a.1 / b.1))
            }
            (Term::Apply(Function::Tan, u), None) => {
                let [sin, cos] = [Function::Sin, Function::Cos].map(|function| (**u).clone().apply(function));
                self.of(&(sin / cos), orders)?
            }
            (Term::Pow(a, b), _) if let Some(q) = b.rational() => match self.of(a, orders)? {
                None if q <= Rational::ZERO => return unknown(),
                base => base.map(|(e, factor)| (e * &q, factor.pow(Term::Number(q)))),
            },
            (_, Some(Sign::Zero)) if orders > 0 && !term.is_piecewise() => {
                let curve = Curve::from(term.clone());
                if curve.is_identity(self.context) {
                    return Ok(None);
                }
                let Some((e, factor)) = self.of(&curve.derivative().tree(), orders - 1)? else { return Ok(None) };
                let raised = e + Rational::ONE;
                if raised <= Rational::ZERO {
                    return unknown();
                }
                Some((raised.clone(), Term::Number(Rational::from(self.side) / raised) * factor))
            }
            (Term::Add(a, b), _) => {
                let parts = [self.of(a, orders)?, self.of(b, orders)?];
                self.sum(parts)?
            }
            (Term::Sub(a, b), _) => self.of(&Term::Add(a.clone(), Term::Neg(b.clone()).into()), orders)?,
            _ => return unknown(),
        })
    }

    fn sum(&self, parts: [Monomial; 2]) -> Outcome<Monomial> {
        let (low, high) = match parts {
            [Some(a), Some(b)] if a.0 <= b.0 => (a, b),
            [Some(a), Some(b)] => (b, a),
            [a, b] => return Ok(a.or(b)),
        };
        let side = Real::from(self.side);
        let distance =
            Term::Leaf(CurveLeaf::ExpPolynomial(ExpPolynomial::polynomial(vec![-(self.time * &side), side])));
        let gap = high.0 - &low.0;
        let factor = low.1 + if gap.is_zero() { high.1 } else { distance.pow(Term::Number(gap)) * high.1 };
        match self.sign(&factor)? {
            Some(Sign::Negative | Sign::Positive) => Ok(Some((low.0, factor))),
            _ => unknown(),
        }
    }
}

impl Analytic {
    /// The leading term on one side of a time, if one is found.
    pub(crate) fn leading(&self, context: &Context, time: &Real, side: Sign) -> Outcome<Option<Leading>> {
        let mut expansion = Expansion { context, time, side: if side == Sign::Negative { -1 } else { 1 }, subterms: 0 };
        let with = |sign: Sign, factor: Curve| Leading { sign, factor, time: time.clone(), side, reach: None };
        if time.is_zero()
            && side == Sign::Positive
            && let Some((sign, reach, _)) = self.sign_on_departure(context)
        {
            return Ok(Some(Leading { reach: Some(reach), ..with(sign, Real::ZERO.into()) }));
        }
        match expansion.of(&self.tree(), ORDERS) {
            Ok(None) => Ok(Some(with(Sign::Zero, Real::ZERO.into()))),
            Ok(Some((_, factor))) => Ok(expansion.sign(&factor)?.map(|sign| with(sign, factor.into()))),
            // A logarithm has no such term, but its enclosure may have a sign.
            Err(Doubt::Undecided(_)) => {
                let guesses = [Sign::Positive, Sign::Negative].map(|sign| with(sign, (**self).clone()));
                Ok(guesses.into_iter().find(|guess| guess.reach(context).is_some()))
            }
            Err(doubt) => Err(doubt),
        }
    }
}

impl Leading {
    /// A time on its side up to which the sign is proved to stay, as long as the curve meets no other edge.
    pub fn reach(&self, context: &Context) -> Option<f64> {
        if self.reach.is_some() {
            return self.reach;
        }
        let evaluator = Evaluator::over(context.region().hull());
        let point = Some(evaluator.interval(&self.time)).filter(Interval::is_bounded)?;
        let enclosure = CurveEnclosure::<Interval>::new(&evaluator, &self.factor, true);
        let (near, direction) = if self.side == Sign::Negative { (point.lo(), -1.0) } else { (point.hi(), 1.0) };
        let longest = if self.side == Sign::Negative && near > 0.0 { near.min(1.0) } else { 1.0 };
        let ends = (1..HALVINGS).map(|k| near + direction * longest * f64::powi(2.0, -k));
        ends.take_while(|end| *end != near)
            .find(|end| enclosure.over(&point.hull(&Interval::point(*end))).sign() == Some(self.sign))
    }
}
