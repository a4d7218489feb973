//! What a curve does just after an instant.

use super::{Analytic, Curve, CurveLeaf, Pieces};
use crate::enclosure::Enclosure;
use crate::number::{Generator, Role, checked};
use crate::{Context, Doubt, Outcome, Real, Sign, Term};

/// A curve that is not an exponential polynomial is differentiated this often before its sign is given up.
pub(super) const ORDERS: u32 = 8;
/// ... or until its derivative has this many nodes.
pub(super) const NODES: usize = 20_000;
/// The most nodes of a term that is multiplied out to see whether it is zero.
pub(super) const IDENTITY_NODES: usize = 2_000;

/// The first derivative that is not zero at an instant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LeadingDerivative {
    /// Which derivative it is; 0 where the curve starts on an edge and has no derivatives.
    pub order: u32,
    /// Its sign, which is the curve's just after the instant; zero if the curve is zero for a while.
    pub sign: Sign,
}

impl LeadingDerivative {
    const FLAT: LeadingDerivative = LeadingDerivative { order: 0, sign: Sign::Zero };
}

impl Curve {
    /// The leading derivative at the start.
    pub fn leading_derivative(&self, context: &Context) -> Outcome<LeadingDerivative> {
        if !self.is_piecewise() {
            return Analytic::of(self.clone()).leading_beside(context, Sign::Positive).map(|found| found.0);
        }
        // A continuous curve that starts off zero needs no branch, which a rough one may not have.
        if !self.has_jumps()
            && let Ok(value) = self.at(context, &Real::ZERO)
            && let Some(sign @ (Sign::Negative | Sign::Positive)) = context.interval(&value).sign()
        {
            return Ok(LeadingDerivative { order: 0, sign });
        }
        self.beside(context, Sign::Positive)?.leading_derivative(context)
    }

    /// The branch that this curve follows on one side of its start.
    fn beside(&self, context: &Context, side: Sign) -> Outcome<Analytic> {
        context.nested(|| Ok(Pieces::of(self).branch(context, side, &[])?.branch))
    }

    /// The limit of the values just before a time.
    pub fn left_limit(&self, context: &Context, time: &Real) -> Outcome<Real> {
        if !self.has_jumps() {
            return self.at(context, time);
        }
        self.shift(time).beside(context, Sign::Negative)?.at(context, &Real::ZERO)
    }

    /// Whether the form is zero for all values of its leaves.
    pub(super) fn is_identity(&self, context: &Context) -> bool {
        let Curve::Tree(term) = self else { return self.constant().is_some_and(Real::is_zero) };
        let mut seen: Vec<CurveLeaf> = Vec::new();
        let mut symbol = |leaf: CurveLeaf| {
            let index = seen.iter().position(|known| *known == leaf).unwrap_or(seen.len());
            seen.extend((index == seen.len()).then_some(leaf));
            Real::from(Generator::symbol(Role::Unknown, index as u64, 0, "x"))
        };
        let mut leaf = |leaf: &CurveLeaf| {
            let CurveLeaf::ExpPolynomial(exp_poly) = leaf else { return Ok(symbol(leaf.clone())) };
            // Exponential polynomials that differ by a factor or a summand share their basis functions.
            Ok(exp_poly
                .terms()
                .map(|(c, basis)| basis.map_or(c.clone(), |basis| c * symbol(CurveLeaf::ExpPolynomial(basis))))
                .sum())
        };
        matches!(&**term, Term::Sub(a, b) if a == b)
            || term.fits(IDENTITY_NODES)
                && checked::evaluate(context, term, &mut leaf).is_ok_and(|value| value.is_zero())
    }
}

impl Analytic {
    /// The leading derivative at the start, with the sign on one `side` of it, and whether derivatives have told it.
    pub(crate) fn leading_beside(&self, context: &Context, side: Sign) -> Outcome<(LeadingDerivative, bool)> {
        let turned = |leading: LeadingDerivative| LeadingDerivative {
            sign: if leading.order % 2 == 1 { leading.sign * side } else { leading.sign },
            ..leading
        };
        let doubt = match self.leading_at(context, &Real::ZERO, 0) {
            Ok(leading) => return Ok((turned(leading), true)),
            Err(doubt @ (Doubt::Undefined(_) | Doubt::Undecided(_))) if self.exp_polynomial().is_none() => doubt,
            Err(doubt) => return Err(doubt),
        };
        let sign = match self.with_same_sign(context)?.filter(|_| side == Sign::Positive) {
            Some(plainer) => Some(plainer.leading_derivative(context)?.sign),
            None => self.leading(context, &Real::ZERO, side)?.map(|leading| leading.sign),
        };
        match (sign, doubt) {
            (Some(sign), _) => Ok((LeadingDerivative { order: 0, sign }, false)),
            // That a derivative has no value says nothing against the curve.
            (None, Doubt::Undefined(_)) => {
                Err(Doubt::Undecided("the sign of a function next to a singular point".into()))
            }
            (None, doubt) => Err(doubt),
        }
    }

    /// The leading derivative at a time where the derivatives below order `from` are known to be zero.
    pub(crate) fn leading_at(&self, context: &Context, time: &Real, from: u32) -> Outcome<LeadingDerivative> {
        if let Some(coefficients) = self.polynomial().filter(|_| time.is_zero()) {
            for (c, order) in coefficients.iter().zip(0..).skip(from as usize) {
                let sign = context.sign(c)?;
                if sign != Sign::Zero {
                    return Ok(LeadingDerivative { order, sign });
                }
            }
            return Ok(LeadingDerivative::FLAT);
        }
        let mut derivative = self.nth_derivative(from as usize);
        let mut orders = self.exp_polynomial().map_or(ORDERS, |exp_poly| exp_poly.dimension() as u32);
        // The field of a flow may have kinks. Its derivatives are then those of one branch, and flat for a while only.
        let mut is_local = false;
        let mut resolve = |curve: Curve| {
            is_local = true;
            match time.is_zero() {
                true => Ok((*curve.beside(context, Sign::Positive)?).clone()),
                false => Err(Doubt::Undecided("the slope of a function at a kink".into())),
            }
        };
        let mut order = from;
        while order < orders {
            if derivative.has_jumps() {
                derivative = resolve(derivative)?;
            }
            let sign = context.sign(&derivative.at(context, time)?)?;
            if sign != Sign::Zero {
                return Ok(LeadingDerivative { order, sign });
            }
            if order == 1 && self.is_identity(context) {
                return Ok(LeadingDerivative::FLAT);
            }
            let was_exp_polynomial = derivative.exp_polynomial().is_some();
            derivative = if derivative.is_piecewise() { resolve(derivative)? } else { derivative }.derivative();
            order += 1;
            match &derivative {
                Curve::Tree(term) if !term.fits(NODES) => break,
                // An exponential polynomial is zero if as many of its derivatives are as it has dimensions.
                Curve::ExpPolynomial(exp_poly) if !was_exp_polynomial => orders = order + exp_poly.dimension() as u32,
                _ => {}
            }
        }
        match derivative.exp_polynomial().is_some() && !is_local {
            true => Ok(LeadingDerivative::FLAT),
            false => Err(Doubt::Undecided("whether a function whose first derivatives are all zero stays zero".into())),
        }
    }
}
