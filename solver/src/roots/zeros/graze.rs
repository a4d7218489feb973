//! Zeros that only some members of a set have: at a graze, or under a disturbance.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use super::{Ahead, BranchZeros, Method, Zero};
use crate::algebra::integer;
use crate::enclosure::{Enclosure, Interval};
use crate::flow::LeadingDerivative;
use crate::flow::search::Search;
use crate::number::newton::Enclosed;
use crate::number::{Evaluator, Generator, Kind};
use crate::region::Answer;
use crate::{Context, Outcome, Real, Sign, meter};

/// The tags of the questions about a crossing that are asked here. Those of a search are its horizons.
const WINDOW: u64 = 1;
const CONTACT: u64 = 2;
/// The stretches tried for a window, and the times at which a curve is looked at for the end of a contact.
const STRETCHES: usize = 80;
const LOOKS: u32 = 64;

fn time(x: f64) -> Real {
    integer::from_f64(x).unwrap_or_default().into()
}

impl BranchZeros {
    /// The first zero after the position, if it has one and is simple.
    pub(super) fn crossing(&self) -> Real {
        let LeadingDerivative { order, sign: before } = self.leading;
        let (curve, start) = (Box::new(self.curve.clone()), self.position.clone());
        Generator::new(Kind::Crossing { curve, start, order, before }).into()
    }

    /// What follows a time at which a search on the whole region is stuck, if the curve bends one way from there on.
    ///
    /// Claim: take the curve to be positive just after that time. If it is concave and negative at the window's end, it
    /// has one zero inside, which is simple. If it is convex and its slope turns from negative to positive, it has one
    /// least value, and by the sign of that no zero, a double one, or a simple one on each side.
    pub(super) fn grazing(&mut self, context: &Context, stuck: f64) -> Outcome<Option<Ahead>> {
        let question = (self.crossing(), WINDOW);
        // The parts of a split keep the window, so that they ask about the same turning point.
        let answer = context.recall(&question).or_else(|| self.window(context, stuck));
        let Some(answer @ Answer::Window { start, end, is_convex }) = answer else { return Ok(None) };
        context.learn(question, answer);
        let (start, end) = (start.map_or_else(|| self.position.clone(), time), time(end));
        let (curve, sign) = (self.curve.numerical(), self.leading.sign);
        if !is_convex {
            return Ok(Some(self.reach(curve.zero_between(start, Some(end), sign), self.crossed())));
        }
        let turn = self.curve.derivative().numerical().zero_between(start.clone(), Some(end.clone()), -sign);
        Ok(match context.sign_or_suppose(&self.curve.at(context, &turn)?)? {
            None => None,
            Some(Sign::Zero) => Some(self.reach(turn, LeadingDerivative { order: 2, sign })),
            Some(least) if least == sign => {
                (self.position, self.leading.order) = (end.clone(), 0);
                Some(Ahead::Clear(end))
            }
            Some(_) => Some(self.reach(curve.zero_between(start, Some(turn), sign), self.crossed())),
        })
    }

    /// A stretch of time that meets the premises of [`BranchZeros::grazing`] on the whole region.
    fn window(&self, context: &Context, stuck: f64) -> Option<Answer> {
        self.analytic()?;
        let evaluator = Evaluator::over(context.region().hull());
        let (position, sign) = (evaluator.interval(&self.position), self.leading.sign);
        let start = (stuck > position.hi()).then_some(stuck);
        let first = Some(start.map_or(position, Interval::point)).filter(Enclosure::is_bounded)?;
        let search = Search::<Interval>::new(&evaluator, &self.curve, true);
        let bend = search.derivative(2);
        let direction = bend.over(&first).sign().filter(|direction| *direction != Sign::Zero)?;
        let is_convex = direction == sign;
        (!is_convex || search.slope.over(&first).sign() == Some(-sign)).then_some(())?;
        let (mut reached, mut width) = (first, search.value.stride(first.hi()).min(1.0 + first.hi()) / 64.0);
        for _ in 0..STRETCHES {
            let end = reached.hi() + width;
            let stretch = Interval::new(reached.lo(), end);
            if end <= reached.hi() || bend.over(&stretch).sign() != Some(direction) || !search.is_defined(&stretch) {
                width /= 4.0;
                continue;
            }
            (reached, width) = (Interval::point(end), (2.0 * width).min(search.value.stride(end)));
            if if is_convex { &search.slope } else { &search.value }.over(&reached).sign() == Some(direction) {
                return Some(Answer::Window { start, end, is_convex });
            }
        }
        None
    }

    /// Supposes in turn that a rough curve does and does not reach zero while its bounds hold zero, from `stuck` on.
    pub(super) fn contact(&mut self, context: &Context, stuck: f64, until: f64) -> Outcome<Option<Ahead>> {
        let evaluator = Evaluator::over(context.region().hull());
        let is_apart = self.leading.order == 0 || stuck > evaluator.interval(&self.position).hi();
        if !(context.may_suppose() && self.curve.is_rough() && is_apart && stuck < until) || self.curve.has_jumps() {
            return Ok(None);
        }
        let search = Search::<Interval>::new(&evaluator, &self.curve, true);
        let (mut end, sign) = (stuck, self.leading.sign);
        for look in 1..=LOOKS {
            let next = if look == LOOKS { until } else { stuck + (until - stuck) * f64::from(look) / f64::from(LOOKS) };
            let stretch = Interval::new(end, next.max(end));
            if meter::is_overrun() || !search.value.over(&stretch).is_bounded() || !search.is_defined(&stretch) {
                return Ok(None);
            }
            end = stretch.hi();
            if look > 1 && search.value.over(&Interval::point(end)).sign().is_some() {
                break;
            }
        }
        let question = (self.crossing() + time(end), CONTACT);
        let must_meet = search.value.over(&Interval::point(end)).sign() == Some(-sign);
        let tag = FxBuildHasher.hash_one(&question) >> 1;
        // The sign just after the first zero, or that there is none.
        let outcomes = [Some(-sign), Some(sign), Some(Sign::Zero), None];
        let chosen = context.suppose(question, outcomes.len() - usize::from(must_meet))?;
        Ok(chosen.map(|index| match outcomes[index] {
            Some(after) => {
                (self.position, self.method) = (Real::within(Interval::new(stuck, end), tag), Method::Supposed);
                Ahead::Zero(Zero { time: self.position.clone(), at: Sign::Zero, after })
            }
            None => {
                (self.position, self.leading.order) = (time(end), 0);
                Ahead::Clear(self.position.clone())
            }
        }))
    }
}
