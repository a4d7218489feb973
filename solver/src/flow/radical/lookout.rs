//! Watching the Taylor steps of a flow for radicands that run out together, where the steps would crawl.
//!
//! Floats choose the radicands and the times at which a cone is tried. The steps end at the first cone that is as narrow
//! as the precision allows. Which one that is does not depend on the times that were asked for.

use std::sync::Arc;

use super::chart::Chart;
use super::cone::{Cone, value};
use super::uniqueness::rate;
use crate::enclosure::{Affine, Bounds, Enclosure, F64_BITS, Interval};
use crate::flow::Trajectory;
use crate::taylor::{Halt, Input, Integrator};
use crate::{Rational, Term};

/// Radicands seem to vanish together if the times that their slopes leave them are within this ratio.
const TOGETHER: f64 = 1.25;
/// A cone is tried when the time that is left has shrunk to this share, or after this many steps.
const SHRUNK: f64 = 0.8;
const STEPS: usize = 64;
/// The steps end after this many tries in a row that give no narrower cone; after half as many if the last cone has
/// half its bits, since rounding errors are then to blame.
const MISSES: usize = 4;
/// Without any cone, they end when the time that is left is this share of the time passed.
const LAST_SHARE: f64 = 1.0 / 65_536.0;

/// Some radicands by their places, each with whether it is negative.
type Group = Vec<(usize, bool)>;

/// The search for the end of one integration.
pub(crate) struct Lookout<S> {
    rhs: Vec<Term<Input>>,
    /// Each radicand with an exponent below 1, its rate, and its lowest exponent.
    radicands: Vec<(Term<Input>, Term<Input>, Rational)>,
    constants: Vec<Affine<S>>,
    /// The time from which the integrator counts its own, and the end of the last step that was looked at.
    start: f64,
    reached: f64,
    /// The radicands that seem to vanish, and their charts.
    group: Group,
    charts: Vec<Arc<Chart>>,
    /// The time that was left at the last try, the steps since, and the tries that failed since the last cone.
    left: f64,
    steps: usize,
    misses: usize,
    /// Each is later and narrower than the one before.
    cones: Vec<Arc<Cone<S>>>,
    state: State,
    bits: u32,
}

#[derive(PartialEq)]
enum State {
    Watching,
    /// The last cone, if there is one, takes over from the steps.
    Done,
    /// The radicands have all but run out, and there is no cone.
    Stranded,
}

impl<S: Bounds> Lookout<S> {
    /// `None` unless the flow may end where several radicands vanish.
    pub fn new(flow: &Trajectory, constants: &[Affine<S>], start: f64, bits: u32) -> Option<Self> {
        let steep = |(radicand, exponents): (Term<Input>, Vec<Rational>)| {
            let lowest = exponents.into_iter().min().filter(|q| Rational::ZERO < *q && *q < Rational::ONE)?;
            Some((radicand.clone(), rate(&radicand, &flow.rhs), lowest))
        };
        let radicands = Vec::from_iter(flow.ends_at_roots.then(|| flow.radicands())?.into_iter().filter_map(steep));
        (radicands.len() > 1).then(|| Lookout {
            rhs: flow.rhs.clone(),
            radicands,
            constants: constants.to_vec(),
            start,
            reached: 0.0,
            group: Vec::new(),
            charts: Vec::new(),
            left: f64::INFINITY,
            steps: 0,
            misses: 0,
            cones: Vec::new(),
            state: State::Watching,
            bits,
        })
    }

    /// The cone that takes over from the steps before a time, if one does.
    pub fn cone(&mut self, integrator: &mut Integrator<S>, time: f64) -> Result<Option<Arc<Cone<S>>>, Halt> {
        let stepped = |own: &Self| own.cones.last().map_or(own.reached + own.start, |cone| cone.from());
        while self.state == State::Watching && stepped(self) < time {
            self.state = self.step(integrator).unwrap_or(State::Done);
        }
        match self.state {
            _ if time <= stepped(self) => Ok(None),
            State::Stranded => Err(Halt::Stalls { at: stepped(self) }),
            _ => Ok(self.cones.last().cloned()),
        }
    }

    /// All the cones, if the first starts before a time.
    pub fn cones(&mut self, integrator: &mut Integrator<S>, time: f64) -> Vec<Arc<Cone<S>>> {
        let _ = self.cone(integrator, time);
        if self.cones.first().is_none_or(|first| first.from() > time) {
            return Vec::new();
        }
        let _ = self.cone(integrator, f64::INFINITY);
        self.cones.clone()
    }

    /// Whether the steps have ended for lack of a cone.
    pub fn is_stranded(&self) -> bool {
        self.state == State::Stranded
    }

    /// Looks at one more step; `None` if there is no ordinary one.
    fn step(&mut self, integrator: &mut Integrator<S>) -> Option<State> {
        self.reached = integrator.step_end(self.reached).ok().filter(|end| end.is_finite())?;
        if integrator.meets_edge_before(self.reached) {
            return None;
        }
        let [now, start] = [self.reached, self.start].map(|time| S::interval(Interval::point(time), self.bits));
        let origin = now.add(&start);
        let left = match self.cones.last() {
            Some(cone) => cone.end.sub(&origin).outer().mag(),
            None => self.choose(&integrator.over(self.reached, self.reached).ok()?, origin.outer()),
        };
        self.steps += 1;
        if self.charts.is_empty() || left > SHRUNK * self.left && self.steps < STEPS {
            return Some(State::Watching);
        }
        (self.left, self.steps) = (left, 0);
        let states = integrator.at(&Affine::constant(now)).ok()?;
        let best = self.cones.last().map_or(f64::INFINITY, |cone| cone.blur());
        let cone =
            self.charts.iter().find_map(|chart| Cone::prove(chart, &states, &self.constants, &origin, self.bits));
        Some(match cone.filter(|cone| cone.blur() < best - 0.1) {
            Some(cone) => {
                let is_narrow = cone.is_narrow();
                self.cones.push(Arc::new(cone));
                self.misses = 0;
                if is_narrow { State::Done } else { State::Watching }
            }
            None if self.cones.is_empty() && left < LAST_SHARE * self.reached => State::Stranded,
            None => {
                self.misses += usize::from(!self.cones.is_empty());
                let limit = if best < -f64::from(self.bits) / 2.0 { MISSES / 2 } else { MISSES };
                if self.misses < limit { State::Watching } else { State::Done }
            }
        })
    }

    /// Takes the radicands that seem to vanish first, and tells about how long they have.
    fn choose(&mut self, states: &[Interval], time: Interval) -> f64 {
        let constants = Vec::from_iter(self.constants.iter().map(Affine::outer));
        let of = |term: &Term<Input>| value(term, states, &constants, &time, F64_BITS).midpoint();
        let lasts = Vec::from_iter(self.radicands.iter().map(|(radicand, rate, _)| -of(radicand) / of(rate)));
        let left = lasts.iter().copied().filter(|last| *last > 0.0).fold(f64::MAX / 2.0, f64::min);
        let members = (0..lasts.len()).filter(|own| (left..=TOGETHER * left).contains(&lasts[*own]));
        let group = Group::from_iter(members.map(|own| (own, of(&self.radicands[own].0) < 0.0)));
        if group != self.group {
            let signed = |&(own, is_negative): &(usize, bool)| {
                let radicand = self.radicands[own].0.clone();
                if is_negative { -radicand } else { radicand }
            };
            let lowest = group.iter().map(|(own, _)| &self.radicands[*own].2).min().filter(|_| group.len() > 1);
            let charts = lowest.map(|q| Chart::all(&self.rhs, &Vec::from_iter(group.iter().map(signed)), q));
            self.charts = charts.into_iter().flatten().map(Arc::new).collect();
            (self.group, self.left) = (group, f64::INFINITY);
        }
        left
    }
}
