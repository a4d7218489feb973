//! Zeros between an exponential polynomial's turning points, where exact signs tell whether there is one.

use super::{Ahead, BranchZeros, Method, Obstacle};
use crate::algebra::integer;
use crate::enclosure::{Enclosure, F64_BITS, Interval};
use crate::flow::LeadingDerivative;
use crate::flow::search::{Reached, Search};
use crate::number::{Evaluator, Generator, Role};
use crate::roots::tail::{final_sign, keeps_sign};
use crate::{Context, Outcome, Real, Sign};

/// How many derivatives may lie between an exponential polynomial and one whose zeros have closed forms.
const TURNS: u32 = 4;

/// The largest form whose values at turning points are worth exact signs.
const SIZE: usize = 200;
/// The stretches of a numerical search that one turning point counts for, and after which the caller gets a say again.
const TURN_WORK: usize = 200;
const BATCH_WORK: usize = 20_000;
/// The stretches of a look at all parameters at once.
const GLANCE_WORK: usize = 100;

impl BranchZeros {
    /// This method, if the zeros of some derivative have closed forms.
    pub(super) fn by_turning(&self, context: &Context) -> Outcome<Option<Method>> {
        // No box follows a rate such as 1/ε down to 0, while series give the signs of any values.
        let is_fast =
            |rate: &Real| rate.symbols().iter().any(Generator::is_small) && !context.interval(rate).is_bounded();
        let exp_poly = self.curve.exp_polynomial().filter(|exp_poly| {
            self.curve.is_exact() && exp_poly.reals().map(Real::size).sum::<usize>() <= SIZE
                || exp_poly.modes.iter().any(|mode| is_fast(&mode.rate) || is_fast(&mode.freq))
        });
        let Some(slope) = exp_poly.and_then(|exp_poly| exp_poly.turning(TURNS)) else { return Ok(None) };
        // Postponing the turns would ask for the curve's exact sign at arbitrary times.
        let mut turns = BranchZeros::new(context, slope.into())?;
        turns.allowance = None;
        Ok(Some(Method::Turning(Box::new(turns))))
    }

    /// The next zero, by Rolle's theorem.
    ///
    /// Claim: the curve over one of its exponentials is monotone between two turning points, so the curve has a zero there
    /// exactly if its signs at the two differ, and only one.
    pub(super) fn turning(&mut self, context: &Context, until: f64) -> Outcome<Ahead> {
        if let Some(ahead) = self.glance(context, until) {
            return Ok(ahead);
        }
        loop {
            context.proceed()?;
            let Method::Turning(turns) = &mut self.method else { return Ok(Ahead::Never) };
            let before = turns.clone();
            self.work += TURN_WORK;
            let (turn, at_zero) = match turns.next(context, until)? {
                Ahead::Zero(zero) => (zero.time, true),
                Ahead::Clear(time) => (time, false),
                blocked @ Ahead::Blocked(..) => return Ok(blocked),
                Ahead::Never => return self.after_last_turn(context, until),
            };
            if context.compare(&turn, &self.position)? != Sign::Positive {
                if at_zero {
                    continue;
                }
                return Ok(Ahead::Clear(self.position.clone()));
            }
            match context.sign(&self.curve.at(context, &turn)?)? {
                Sign::Zero => return Ok(self.reach(turn.clone(), self.leading_at_zero(context, &turn)?)),
                sign if sign == self.leading.sign => {
                    (self.position, self.leading.order, self.swings) =
                        (turn, 0, if at_zero { self.swings + 1 } else { self.swings })
                }
                _ => {
                    self.method = Method::Turning(before);
                    let time =
                        self.curve.numerical().zero_between(self.position.clone(), Some(turn), self.leading.sign);
                    return Ok(self.reach(time, self.crossed()));
                }
            }
            if self.swings >= 2 && self.dies_down(context)? {
                return Ok(Ahead::Never);
            }
            let reached = context.interval(&self.position).lo();
            if keeps_sign(&Evaluator::over(context.region().hull()), &self.curve, reached, self.leading.sign) {
                return Ok(Ahead::Never);
            }
            if reached >= until || !at_zero || self.work % BATCH_WORK < TURN_WORK {
                return Ok(Ahead::Clear(self.position.clone()));
            }
        }
    }

    /// Past the last turning point at most one zero is left, and the final sign tells whether there is one.
    fn after_last_turn(&mut self, context: &Context, until: f64) -> Outcome<Ahead> {
        let last = self.curve.exp_polynomial().map(|exp_poly| final_sign(context, exp_poly)).transpose()?.flatten();
        Ok(match last {
            Some(sign) if sign == self.leading.sign => Ahead::Never,
            Some(_) => {
                self.reach(self.curve.zero_between(self.position.clone(), None, self.leading.sign), self.crossed())
            }
            None if !self.curve.symbols().is_empty() => {
                self.method = Method::Marching(F64_BITS);
                self.marching(context, F64_BITS, until)?
            }
            None => Ahead::Blocked(self.position.clone(), Obstacle::Undecided("whether a guard ever changes".into())),
        })
    }

    /// Passes a stretch on which one box of all parameters shows no zero, so that no turning point need be ordered.
    fn glance(&mut self, context: &Context, until: f64) -> Option<Ahead> {
        self.glances = self.glances.checked_sub(1).filter(|_| !self.curve.symbols().is_empty())?;
        let evaluator = Evaluator::over(context.region().hull());
        let LeadingDerivative { order, sign } = self.leading;
        let start = Some(evaluator.interval(&self.position)).filter(Enclosure::is_bounded)?;
        match Search::<Interval>::new(&evaluator, &self.curve, true).march(&start, order, sign, until, GLANCE_WORK) {
            Reached::Clear(at) if keeps_sign(&evaluator, &self.curve, at.lo(), sign) => Some(Ahead::Never),
            Reached::Clear(at) if at.lo() >= until => Some(Ahead::Clear(integer::from_f64(at.lo())?.into())),
            _ => None,
        }
    }

    /// How far one box of all parameters shows no zero of a closed form. Its exact zeros may split the region, which
    /// is needless if another event comes first.
    pub(super) fn postpone(&mut self, context: &Context, until: f64) -> Option<Ahead> {
        let symbols = self.curve.exp_polynomial().map(|_| self.curve.symbols())?;
        let is_range = !symbols.is_empty() && symbols.iter().all(|own| own.role() == Some(Role::Parameter));
        (is_range && self.allowance.is_some() && self.leading.order == 0 && !context.is_tracing()).then_some(())?;
        let allowance = self.allowance.take().filter(|_| self.leading.sign != Sign::Zero)?;
        let evaluator = Evaluator::over(context.region().hull());
        let mut search = Search::<Interval>::new(&evaluator, &self.curve, true);
        let (Reached::Zero(at, _) | Reached::Clear(at) | Reached::Stuck(at, _)) =
            search.march(&Interval::ZERO, 0, self.leading.sign, until, allowance);
        Some(Ahead::Clear(integer::from_f64(at.lo()).filter(|_| at.lo() > 0.0)?.into()))
    }

    /// Whether the curve is a constant plus one damped sinusoid, whose later swings stay within any two earlier ones.
    fn dies_down(&self, context: &Context) -> Outcome<bool> {
        let Some(exp_poly) = self.curve.exp_polynomial().filter(|exp_poly| exp_poly.poly.len() == 1) else {
            return Ok(false);
        };
        let [mode] = &exp_poly.modes[..] else { return Ok(false) };
        Ok(!mode.freq.is_zero()
            && mode.cos.len().max(mode.sin.len()) == 1
            && context.sign(&mode.rate)? != Sign::Positive)
    }
}
