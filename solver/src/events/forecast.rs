//! When one condition next changes.

use super::track::{NextZero, Track, has_exact_boundaries};
use super::{Curves, Formula, Instant, slot};
use crate::enclosure::Enclosure;
use crate::flow::Curve;
use crate::number::commensurate;
use crate::roots::{IN_FIELD, Obstacle};
use crate::{Context, Doubt, Outcome, Real, Sign, region};

/// Zeros that change nothing are passed in batches of this many, so that their work is counted.
const BATCH: usize = 64;
/// After so many in a batch a closed form is followed without gaps, since it may turn out to be periodic.
const SKIPPING_ROUNDS: usize = 8;

/// What is known of a condition's future.
#[derive(Clone, Debug, Default)]
pub(super) enum Forecast {
    #[default]
    Stale,
    /// Nothing before its place in the queue, and not looked at yet.
    Dormant,
    Never,
    /// The infimum of the times at which the truth differs, and the truth at that instant.
    Change(Real, Option<bool>),
    /// No change before `time`. The look ahead goes on from `from`, or from now.
    Clear {
        time: Real,
        from: Option<Real>,
    },
    Blocked(Real, Obstacle),
}

impl Forecast {
    pub fn time(&self) -> Option<&Real> {
        match self {
            Forecast::Stale | Forecast::Dormant | Forecast::Never => None,
            Forecast::Change(time, _) | Forecast::Clear { time, .. } | Forecast::Blocked(time, _) => Some(time),
        }
    }
}

pub(super) struct Forecaster<'a, 'b> {
    pub context: &'a Context,
    pub now: &'a Instant,
    pub until: f64,
    pub tracks: &'a mut Vec<Option<Box<Track>>>,
    pub curves: &'a mut Curves<'b>,
    /// The condition, and for each surface the number of atoms on it in all conditions.
    pub whole: &'a Formula,
    pub readers: &'a [u32],
    /// Tracks that start in the future, for surfaces that are not followed while other parts settle the condition.
    pub late: Vec<(u32, Track)>,
    /// The times looked at.
    pub rounds: usize,
}

/// Why a sign is not to be had.
enum Hidden {
    Doubt(Doubt),
    Obstacle(Obstacle),
}

/// A time before which there is no zero.
fn lower(context: &Context, next_zero: &NextZero) -> f64 {
    next_zero.time().map_or(f64::INFINITY, |time| region::place(context, time).lo())
}

impl Forecaster<'_, '_> {
    /// A surface's track, with the marks up to now forgotten.
    fn track(&mut self, surface: u32) -> Outcome<&mut Track> {
        if let Some(index) = self.late.iter().position(|late| late.0 == surface) {
            return Ok(&mut self.late[index].1);
        }
        let now = self.now;
        let is_old = |track: &&Track| *track.origin() != now.origin && track.passed.as_ref() != Some(&now.time);
        if let Some(is_superseded) = self.known(surface).filter(is_old).map(|track| track.is_superseded) {
            let is_left = is_superseded || self.skips(surface, &now.time)?;
            let known = slot(self.tracks, surface);
            // While it did not matter, the surface was left alone or met an obstacle.
            if is_left || known.as_mut().map_or(Ok(None), |track| track.pass(self.context, &now.time))?.is_some() {
                *known = None;
            }
        }
        match slot(self.tracks, surface) {
            Some(track) => Ok(track),
            empty => {
                Ok(empty.insert(Box::new(Track::new(self.context, self.now.origin.clone(), (self.curves)(surface)?)?)))
            }
        }
    }

    /// A surface's latest track, as it is.
    fn known(&self, surface: u32) -> Option<&Track> {
        let late = self.late.iter().find(|late| late.0 == surface).map(|late| &late.1);
        late.or_else(|| self.tracks.get(surface as usize)?.as_deref())
    }

    /// Whether a test holds of the track of any surface in a formula.
    fn any_track(&self, formula: &Formula, test: impl Fn(Option<&Track>) -> bool) -> bool {
        let mut any = false;
        formula.for_each_surface(&mut |surface| any = any || test(self.known(surface)));
        any
    }

    /// Whether a surface that was not followed up to a time is better taken up there than searched on the way.
    fn skips(&mut self, surface: u32, time: &Real) -> Outcome<bool> {
        let context = self.context;
        if !self.known(surface).is_some_and(|track| track.is_fragile() && track.lags(context, time)) {
            return Ok(false);
        }
        let Some(curve) = (self.curves)(surface)? else { return Ok(false) };
        if curve.is_exact() {
            // Listed zeros need no search, and a shift would only spoil their forms.
            let is_listed = |track: &Track| has_exact_boundaries(&curve) && track.may_be_listed(context);
            return Ok(self.rounds <= SKIPPING_ROUNDS && !self.known(surface).is_some_and(is_listed));
        }
        if curve.is_rough() || !curve.symbols().is_empty() {
            return Ok(true);
        }
        // On a single trajectory the search knows better what to do near a zero, or past the end of the flow.
        let value = curve.at(context, &time.since(&self.now.origin)).map(|value| context.interval(&value));
        Ok(value.is_ok_and(|value| value.is_bounded() && value.sign().is_some()))
    }

    /// Whether no other condition reads a surface. Two tracks would give one zero two forms, and hide that they tie.
    fn owns(&self, surface: u32) -> bool {
        let mut own = 0;
        self.whole.for_each_surface(&mut |other| own += u32::from(other == surface));
        self.readers.get(surface as usize) == Some(&own)
    }

    /// The truth at a time (`side` 0) or just after it (1); with no time, just after now.
    fn truth(&mut self, formula: &Formula, time: Option<&Real>, side: usize) -> Result<Option<bool>, Hidden> {
        let context = self.context;
        formula.truth(&mut |surface| {
            let Some(time) = time else { return Ok(self.track(surface).map_err(Hidden::Doubt)?.sign()) };
            if self.owns(surface) && self.is_taken_up(surface, time).map_err(Hidden::Doubt)? {
                return self.revived(surface, time, side).map_err(Hidden::Doubt);
            }
            if let Some((_, late)) = self.late.iter().find(|late| late.0 == surface && late.1.start() == time) {
                return if side == 0 { self.revived(surface, time, 0).map_err(Hidden::Doubt) } else { Ok(late.sign()) };
            }
            let hidden = match self.track(surface).and_then(|track| track.signs(context, time)) {
                Ok(Ok(signs)) => return Ok(signs[side]),
                Ok(Err(obstacle)) => Hidden::Obstacle(obstacle),
                Err(doubt @ Doubt::Undefined(_)) => Hidden::Doubt(doubt),
                Err(doubt) => return Err(Hidden::Doubt(doubt)),
            };
            // Past the end of a flow there is nothing to take up again.
            let is_lost = |curve: Curve| {
                curve.is_integrated() && !matches!(hidden, Hidden::Doubt(_) | Hidden::Obstacle(Obstacle::Domain(_)))
            };
            if (self.curves)(surface).map_err(Hidden::Doubt)?.is_none_or(is_lost)
                || matches!(hidden, Hidden::Obstacle(Obstacle::Domain(IN_FIELD)))
            {
                return Err(hidden);
            }
            match self.revived(surface, time, side) {
                Err(Doubt::Undefined(_) | Doubt::Undecided(_)) => Err(hidden),
                sign => sign.map_err(Hidden::Doubt),
            }
        })
    }

    /// Whether a surface is taken up at a time. It need not have one sign on the whole region now.
    fn is_taken_up(&mut self, surface: u32, time: &Real) -> Outcome<bool> {
        match self.track(surface) {
            Ok(_) => self.skips(surface, time),
            Err(Doubt::Split(_) | Doubt::Undecided(_)) => Ok(true),
            Err(_) => Ok(false),
        }
    }

    /// A surface's sign at a time or just after it, whatever became of the surface on the way there.
    fn revived(&mut self, surface: u32, time: &Real, side: usize) -> Outcome<Option<Sign>> {
        let Some(curve) = (self.curves)(surface)? else { return Ok(None) };
        if side == 0 {
            let curve = curve.shift(&time.since(&self.now.origin));
            return self.context.sign(&curve.at(self.context, &Real::ZERO)?).map(Some);
        }
        let track = Track::late(self.context, &self.now.origin, &curve, time)?;
        slot(self.tracks, surface).iter_mut().for_each(|early| early.is_superseded = true);
        self.late.retain(|late| late.0 != surface);
        self.late.push((surface, track));
        Ok(self.track(surface)?.sign())
    }

    fn work(&self, formula: &Formula) -> usize {
        let mut sum = 0;
        formula.for_each_surface(&mut |surface| sum += self.known(surface).map_or(0, Track::work));
        sum
    }

    /// Takes a forecast further, and says how much work that was.
    pub fn forecast(&mut self, before: &Forecast) -> Outcome<(Forecast, usize)> {
        let formula = self.whole;
        let work = self.work(formula);
        let resumed =
            |from: &&Real| region::place(self.context, from).lo() > region::place(self.context, &self.now.origin).hi();
        let from =
            if let Forecast::Clear { from, .. } = before { from.as_ref().filter(resumed).cloned() } else { None };
        Ok((self.look(formula, from)?, self.work(formula).saturating_sub(work) + 2 * self.rounds))
    }

    fn look(&mut self, formula: &Formula, mut from: Option<Real>) -> Outcome<Forecast> {
        let late = std::mem::take(&mut self.late);
        let truth = match self.truth(formula, None, 1) {
            Ok(truth) => truth,
            Err(Hidden::Doubt(doubt)) => return Err(doubt),
            Err(Hidden::Obstacle(obstacle)) => return Ok(Forecast::Blocked(self.now.time.clone(), obstacle)),
        };
        if from.is_some() {
            self.late = late;
        }
        for round in 1.. {
            self.rounds = round;
            let time = match self.next_zero(formula, from.as_ref())? {
                NextZero::At(time) => time,
                NextZero::Never => return Ok(Forecast::Never),
                NextZero::Clear(time) => return Ok(Forecast::Clear { time, from }),
                // Another part may settle the condition just where this one has no value.
                NextZero::Blocked(time, Obstacle::Domain(_))
                    if !matches!(formula, Formula::Atom(..))
                        && time.is_exact()
                        && from.as_ref() != Some(&time)
                        && self.is_settled(formula, &time) =>
                {
                    time
                }
                NextZero::Blocked(time, obstacle) => return Ok(Forecast::Blocked(time, obstacle)),
            };
            // Following other surfaces to a far time may be a long search, and a nearer event may make it needless.
            if !matches!(formula, Formula::Atom(..))
                && self.searches(formula)
                && region::place(self.context, &time).lo() > self.until
            {
                return Ok(Forecast::Clear { time, from });
            }
            let changed = self
                .truth(formula, Some(&time), 0)
                .and_then(|at| Ok((at, at != truth || self.truth(formula, Some(&time), 1)? != truth)));
            match changed {
                Ok((at, true)) => return Ok(Forecast::Change(time, at)),
                Ok(_) if self.has_repeated(formula, &time)? => return Ok(Forecast::Never),
                Ok(_) if round == BATCH || round > 1 && region::place(self.context, &time).lo() > self.until => {
                    return Ok(Forecast::Clear { time: time.clone(), from: Some(time) });
                }
                Ok(_) => from = Some(time),
                Err(Hidden::Obstacle(obstacle)) => return Ok(Forecast::Blocked(time, obstacle)),
                Err(Hidden::Doubt(Doubt::Undecided(question))) => {
                    return Ok(Forecast::Blocked(time, Obstacle::Undecided(question)));
                }
                Err(Hidden::Doubt(doubt)) => return Err(doubt),
            }
        }
        unreachable!("a batch ends")
    }

    /// Whether a formula has a truth at a time that lies ahead.
    fn is_settled(&mut self, formula: &Formula, time: &Real) -> bool {
        matches!(self.context.compare(time, &self.now.time), Ok(Sign::Positive))
            && matches!(self.truth(formula, Some(time), 0), Ok(Some(_)))
    }

    /// Whether any of the surfaces may have more zeros than a short list.
    fn searches(&self, formula: &Formula) -> bool {
        self.any_track(formula, |track| !track.is_some_and(Track::is_finite))
    }

    /// Whether all surfaces are periodic, and a common period has gone by unchanged.
    fn has_repeated(&self, formula: &Formula, time: &Real) -> Outcome<bool> {
        let mut periods = Vec::new();
        formula.for_each_surface(&mut |surface| periods.push(self.known(surface).and_then(Track::period)));
        let Some(periods) = periods.into_iter().collect::<Option<Vec<Real>>>() else { return Ok(false) };
        let Some((unit, multiples)) = commensurate(&Vec::from_iter(&periods)) else { return Ok(false) };
        let common = multiples
            .iter()
            .filter(|k| **k != 0)
            .fold(1i64, |common, k| (1..).map(|n| n * common).find(|m| m % k == 0).unwrap_or(common));
        let start = self.late.last().map_or(&self.now.time, |late| late.1.start());
        Ok(self.context.interval(&(time - start - unit * Real::from(common))).lo() > 0.0)
    }

    /// Of parts that each settle a formula, with whether they are fragile: the next zero of the one that lasts longest.
    fn longest(&mut self, mut settling: Vec<(bool, &Formula)>, from: Option<&Real>) -> Outcome<Option<NextZero>> {
        let context = self.context;
        // Cheap parts first: one that never changes spares the search on the others.
        settling.sort_by_key(|(is_fragile, part)| (*is_fragile, self.searches(part)));
        let is_open = |next_zero: &NextZero| matches!(next_zero, NextZero::Blocked(_, Obstacle::Undecided(_)));
        let rank = |next_zero: &NextZero| (!is_open(next_zero), lower(context, next_zero));
        let (mut longest, mut split, mut is_masked) = (None::<NextZero>, None, false);
        for (is_fragile, part) in settling {
            if is_fragile && is_masked {
                break;
            }
            let next_zero = match self.next_zero(part, from) {
                Ok(NextZero::Never) => return Ok(Some(NextZero::Never)),
                Err(doubt @ Doubt::Split(_)) if is_fragile => {
                    split.get_or_insert(doubt);
                    continue;
                }
                next_zero => next_zero?,
            };
            // A short list of zeros runs out, and then a fragile part may still prove that nothing ever changes.
            is_masked |= matches!(next_zero, NextZero::At(_)) && !self.searches(part);
            longest = longest.filter(|longest| rank(longest) >= rank(&next_zero)).or(Some(next_zero));
        }
        match split {
            Some(split) if longest.as_ref().is_none_or(|longest| matches!(longest, NextZero::Blocked(..))) => {
                Err(split)
            }
            _ => Ok(longest),
        }
    }

    /// The first time after `from` at which a formula's truth can change.
    ///
    /// While one part settles a formula, only that part matters.
    fn next_zero(&mut self, formula: &Formula, from: Option<&Real>) -> Outcome<NextZero> {
        let context = self.context;
        let until = self.until;
        let (parts, decisive) = match formula {
            Formula::Atom(surface, _) => return self.track(*surface)?.after(context, from, until),
            Formula::And(parts) => (parts, false),
            Formula::Or(parts) => (parts, true),
        };
        let mut settling = Vec::new();
        for part in parts {
            if self.truth(part, from, 1).is_ok_and(|truth| truth == Some(decisive)) {
                settling.push((self.any_track(part, |track| track.is_some_and(Track::is_fragile)), part));
            }
        }
        if let Some(longest) = self.longest(settling, from)? {
            return Ok(longest);
        }
        let lower = |next_zero: &NextZero| lower(context, next_zero);
        let mut first = NextZero::Never;
        for part in parts {
            let next_zero = self.next_zero(part, from)?;
            let earlier = match (&next_zero, &first) {
                (NextZero::Never, _) => false,
                (_, NextZero::Never) => true,
                (NextZero::Clear(a), NextZero::Clear(b)) => {
                    region::place(context, a).lo() < region::place(context, b).lo()
                }
                (NextZero::Clear(clear), other) => other
                    .time()
                    .is_some_and(|time| region::place(context, time).hi() >= region::place(context, clear).lo()),
                (other, NextZero::Clear(clear)) => other
                    .time()
                    .is_some_and(|time| region::place(context, time).hi() < region::place(context, clear).lo()),
                (a, b) => match a.time().zip(b.time()).map(|(a, b)| context.compare(a, b)).transpose() {
                    Ok(Some(Sign::Zero)) => matches!(a, NextZero::At(_)),
                    Err(Doubt::Undecided(question)) => {
                        let time = self.now.surely_before(context, lower(a).min(lower(b)));
                        first = NextZero::Blocked(time, Obstacle::Undecided(question));
                        continue;
                    }
                    order => order? == Some(Sign::Negative),
                },
            };
            let (kept, other) = if earlier { (next_zero, first) } else { (first, next_zero) };
            // A search that stopped inside the range of another part's zero leaves only the earlier of the two clear.
            first = match (kept, other.time()) {
                (NextZero::Clear(clear), Some(time))
                    if region::place(context, time).lo() < region::place(context, &clear).lo() =>
                {
                    NextZero::Clear(time.clone())
                }
                (kept, _) => kept,
            };
        }
        Ok(first)
    }
}
