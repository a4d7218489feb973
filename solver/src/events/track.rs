//! The signs of one surface along absolute time.

use std::collections::VecDeque;

use crate::enclosure::{Bounds, Interval};
use crate::flow::Curve;
use crate::number::Traits;
use crate::roots::{Ahead, Obstacle, Zero, Zeros};
use crate::{Context, Outcome, Rational, Real, Sign, region};

/// The zeros of up to this many periods are walked; more are skipped.
const FOLDED: i32 = 16;

/// The first thing after some time.
#[derive(Clone, Debug)]
pub(super) enum NextZero {
    At(Real),
    Never,
    /// Nothing before this time.
    Clear(Real),
    Blocked(Real, Obstacle),
}

impl NextZero {
    pub fn time(&self) -> Option<&Real> {
        match self {
            NextZero::At(time) | NextZero::Clear(time) | NextZero::Blocked(time, _) => Some(time),
            NextZero::Never => None,
        }
    }
}

/// A surface's curve, with the zeros found and not yet passed.
#[derive(Clone, Debug)]
pub struct Track {
    origin: Real,
    /// `None` for a surface without a value.
    zeros: Option<Zeros>,
    /// The sign before the first mark.
    sign: Option<Sign>,
    marks: VecDeque<Zero>,
    /// What follows the last mark.
    beyond: Option<NextZero>,
    /// The time up to which marks are forgotten.
    pub(super) passed: Option<Real>,
    /// Whether a track with a later start has taken over.
    pub(super) is_superseded: bool,
}

/// Whether a curve is a closed form in one parameter. Its cases have exact boundaries, unless a shift blurs its form.
pub(super) fn has_exact_boundaries(curve: &Curve) -> bool {
    curve.is_exact() && curve.symbols().len() == 1
}

impl Track {
    /// Starts on a curve whose local time begins at `origin`.
    pub fn new(context: &Context, origin: Real, curve: Option<Curve>) -> Outcome<Track> {
        Ok(Track::along(origin, curve.map(|curve| Zeros::new(context, curve)).transpose()?))
    }

    /// Starts on zeros of which none has been given yet.
    pub fn along(origin: Real, zeros: Option<Zeros>) -> Track {
        let beyond = zeros.is_none().then_some(NextZero::Never);
        let sign = zeros.as_ref().map(Zeros::sign);
        Track { origin, sign, zeros, marks: VecDeque::new(), beyond, passed: None, is_superseded: false }
    }

    /// Starts at a later time on a curve whose local time begins at `origin`.
    pub(super) fn late(context: &Context, origin: &Real, curve: &Curve, start: &Real) -> Outcome<Track> {
        let elapsed = start.since(origin);
        if has_exact_boundaries(curve)
            && let Some(zeros) = Zeros::by_turning_from(context, curve, elapsed.clone())?
        {
            return Ok(Track { passed: Some(start.clone()), ..Track::along(origin.clone(), Some(zeros)) });
        }
        Track::new(context, start.clone(), Some(curve.shift(&elapsed)))
    }

    /// The sign just after the start, or after the last time passed.
    pub fn sign(&self) -> Option<Sign> {
        self.sign
    }

    pub(super) fn origin(&self) -> &Real {
        &self.origin
    }

    /// The time from which it knows the signs.
    pub(super) fn start(&self) -> &Real {
        self.passed.as_ref().unwrap_or(&self.origin)
    }

    pub(super) fn may_be_listed(&self, context: &Context) -> bool {
        self.zeros.as_ref().is_some_and(|zeros| zeros.may_be_listed(context))
    }

    /// Whether the zeros are known to be a short list.
    pub(super) fn is_finite(&self) -> bool {
        self.zeros.as_ref().is_none_or(Zeros::is_finite)
    }

    /// Whether a search for its zeros may split the region or stay undecided, where a sign at one time would not.
    pub(super) fn is_fragile(&self) -> bool {
        self.zeros.as_ref().map(Zeros::curve).is_some_and(|curve| {
            curve.is_rough()
                || curve.polynomial().is_none() && (curve.is_integrated() || curve.traits().has(Traits::SYMBOLIC))
        })
    }

    /// Whether the search has surely stopped short of a time, on a curve that is not known to end.
    pub(super) fn lags(&self, context: &Context, time: &Real) -> bool {
        let front = match &self.beyond {
            None => self.marks.back().map_or(self.start(), |mark| &mark.time),
            Some(NextZero::Clear(front) | NextZero::Blocked(front, Obstacle::Undecided(_))) => front,
            Some(_) => return false,
        };
        front != time && region::place(context, front).hi() < region::place(context, time).lo()
    }

    /// Whether its curve reads every numerical flow that another does.
    pub(super) fn reads_flows_of(&self, other: &Curve) -> bool {
        let own = self.zeros.as_ref().map_or_else(Vec::new, |zeros| zeros.curve().flows());
        other.flows().iter().all(|flow| own.contains(flow))
    }

    pub(super) fn is_blocked(&self) -> bool {
        self.marks.is_empty() && matches!(self.beyond, Some(NextZero::Blocked(..)))
    }

    pub(super) fn work(&self) -> usize {
        self.zeros.as_ref().map_or(0, Zeros::work)
    }

    /// The time after which the signs repeat; zero if they never change again.
    pub(super) fn period(&self) -> Option<Real> {
        let settled = self.marks.is_empty() && matches!(self.beyond, Some(NextZero::Never));
        if settled { Some(Real::ZERO) } else { self.zeros.as_ref()?.period().cloned() }
    }

    /// Looks further; false if all that can be known up to `until` is.
    fn extend(&mut self, context: &Context, until: f64) -> Outcome<bool> {
        let zeros = match (&self.beyond, &mut self.zeros) {
            (None, Some(zeros)) => zeros,
            (Some(NextZero::Clear(time)), Some(zeros)) if region::place(context, time).lo() < until => zeros,
            _ => return Ok(false),
        };
        let origin = &self.origin;
        let local = (Interval::point(until) - region::place(context, origin)).hi().max(f64::MIN_POSITIVE)
            * (1.0 + 1.0 / 4096.0);
        self.beyond = match zeros.next(context, local)? {
            Ahead::Zero(zero) => {
                let time = origin + if zero.time.is_exact() { zero.time } else { zero.time.compact() };
                self.marks.push_back(Zero { time, ..zero });
                None
            }
            Ahead::Never => Some(NextZero::Never),
            Ahead::Clear(time) => Some(NextZero::Clear(origin + time)),
            Ahead::Blocked(time, obstacle) => Some(NextZero::Blocked(origin + time, obstacle)),
        };
        Ok(true)
    }

    /// The whole periods, and their length, by which a far time can be brought near the marks with no change of sign.
    fn fold(&self, context: &Context, time: &Real) -> Option<(Rational, Real)> {
        let period =
            self.zeros.as_ref()?.endless_period().filter(|period| !period.is_symbolic() && !time.is_symbolic())?;
        let passed = self.start();
        let quick = (region::place(context, time) - region::place(context, passed)) / context.interval(period);
        if quick.hi() < FOLDED.into() {
            return None;
        }
        // A far time needs more digits than f64 has, for one fold to bring it all the way.
        let count = match quick.width() < 1.0 || passed.is_symbolic() {
            true => quick.ends().0,
            false => (time - passed).over(period)?.refine(|enclosure| enclosure.log_width() < 0.0).ends().0,
        };
        let periods = Rational::from(count?.floor() - 2);
        (periods > FOLDED.into()).then(|| (periods.clone(), period.scale(&periods)))
    }

    /// How many marks are not after a time, and whether the last of them is at it.
    fn count(&self, context: &Context, time: &Real) -> Outcome<(usize, bool)> {
        if let Some(back) = self.marks.iter().rev().take(64).position(|mark| mark.time == *time) {
            return Ok((self.marks.len() - back, true));
        }
        let (mut lo, mut hi) = (0, self.marks.len());
        while lo < hi {
            let middle = (lo + hi) / 2;
            match context.compare(&self.marks[middle].time, time)? {
                Sign::Zero => return Ok((middle + 1, true)),
                Sign::Negative => lo = middle + 1,
                Sign::Positive => hi = middle,
            }
        }
        Ok((lo, false))
    }

    /// The signs at a time and just after it, or what hides them.
    pub(super) fn signs(&mut self, context: &Context, time: &Real) -> Outcome<Result<[Option<Sign>; 2], Obstacle>> {
        if *time == self.origin {
            return Ok(Ok([self.sign; 2]));
        }
        let mut until = None;
        let limit = self.work() + super::BOUNDED_WORK;
        let (count, exactly) = loop {
            if let Some((_, length)) = self.fold(context, time) {
                return self.signs(context, &(time - length));
            }
            let (count, exactly) = self.count(context, time)?;
            if exactly || count < self.marks.len() {
                break (count, exactly);
            }
            context.proceed()?;
            if self.work() > limit {
                return Ok(Err(Obstacle::Undecided(super::TOO_FAR.into())));
            }
            let until = *until.get_or_insert_with(|| region::place(context, time).hi().next_up().min(f64::MAX));
            if !self.extend(context, until)? {
                match &self.beyond {
                    Some(NextZero::Blocked(end, obstacle)) if context.compare(time, end)? != Sign::Negative => {
                        return Ok(Err(obstacle.clone()));
                    }
                    _ => break (count, false),
                }
            }
        };
        let Some(mark) = count.checked_sub(1).map(|index| &self.marks[index]) else { return Ok(Ok([self.sign; 2])) };
        Ok(Ok([Some(if exactly { mark.at } else { mark.after }), Some(mark.after)]))
    }

    /// The sign just after a time, if that needs no further search.
    pub(super) fn known_after(&self, context: &Context, time: &Real) -> Option<Sign> {
        let (count, exactly) = self.count(context, time).ok()?;
        let covered = exactly || count < self.marks.len() || matches!(self.beyond, Some(NextZero::Never));
        count.checked_sub(1).map_or(self.sign, |index| Some(self.marks[index].after)).filter(|_| covered)
    }

    /// The sign at a time, if a mark stands there.
    pub(super) fn marked(&self, context: &Context, time: &Real) -> Option<Sign> {
        let (count, exactly) = self.count(context, time).ok()?;
        exactly.then(|| self.marks[count - 1].at)
    }

    /// The first mark after a time, looking no further than about `until`.
    pub(super) fn after(&mut self, context: &Context, time: Option<&Real>, until: f64) -> Outcome<NextZero> {
        loop {
            if let Some(time) = time
                && let Some((_, length)) = self.fold(context, time)
                && let NextZero::At(near) = self.after(context, Some(&(time - &length)), until)?
            {
                return Ok(NextZero::At(near + length));
            }
            let count = time.map_or(Ok(0), |time| self.count(context, time).map(|count| count.0))?;
            if let Some(mark) = self.marks.get(count) {
                return Ok(NextZero::At(mark.time.clone()));
            }
            // A search that has used its batch reports back, so that the work is counted.
            if !self.extend(context, until)? || self.beyond.is_some() {
                return Ok(self.beyond.clone().unwrap_or(NextZero::Never));
            }
        }
    }

    /// Forgets the marks up to a time, and gives the obstacle that lies before it, if any.
    pub(super) fn pass(&mut self, context: &Context, now: &Real) -> Outcome<Option<Obstacle>> {
        let signs = self.signs(context, now)?;
        self.sign = signs.as_ref().map_or(None, |signs| signs[1]);
        if let Some((periods, length)) = self.fold(context, now) {
            self.marks.iter_mut().for_each(|mark| mark.time = &mark.time + &length);
            self.zeros.iter_mut().for_each(|zeros| zeros.skip(&periods));
        }
        let count = self.count(context, now)?.0;
        self.marks.drain(..count);
        self.passed = Some(now.clone());
        Ok(signs.err())
    }

    /// Whether a mark already found says that the surface is zero at a time of this very form.
    pub(super) fn is_zero_at(&self, context: &Context, time: &Real) -> bool {
        let near = self.fold(context, time).map(|(_, length)| time - length);
        self.marked(context, near.as_ref().unwrap_or(time)) == Some(Sign::Zero)
    }
}
