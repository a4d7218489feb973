//! The transitions that a case has compiled, by the mode and the event that they follow.

use std::sync::Arc;

use hydla_solver::Context;
use hydla_solver::enclosure::Interval;
use hydla_solver::orbit::{Exit, Orbit, Refusal};

use super::situation::Mode;
use super::trace::Compiled;
use crate::hydla::simulate::state::{Event, State};

/// Compiling costs a few ordinary events. So many transitions are free, and one more for every so many events.
const FREE: u64 = 8;
const EVENTS_EACH: u64 = 8;
/// The most transitions after one event, which are tried in turn.
const VARIANTS: usize = 32;

/// An event at the end of a mode, and the transitions from it, the last one taken first.
#[derive(Clone)]
struct Situation {
    mode: Mode,
    event: Event,
    transitions: Vec<usize>,
}

/// A transition, with the situation that each of its exits has led to.
#[derive(Clone)]
struct Edge {
    compiled: Arc<Compiled>,
    exits: Vec<(Exit, usize)>,
}

#[derive(Clone, Default)]
pub(super) struct Automaton {
    situations: Vec<Situation>,
    edges: Vec<Edge>,
}

/// A transition that has been taken.
pub(super) struct Taken {
    pub edge: usize,
    /// The situation at the end of its interval, and the duration of that.
    pub situation: usize,
    pub duration: Interval,
}

fn place(situations: &mut Vec<Situation>, mode: &Mode, event: Event) -> usize {
    situations.iter().position(|known| known.event == event && known.mode == *mode).unwrap_or_else(|| {
        situations.push(Situation { mode: mode.clone(), event, transitions: Vec::new() });
        situations.len() - 1
    })
}

impl Automaton {
    /// The number of a situation.
    pub fn situation(&mut self, mode: &Mode, event: &Event) -> usize {
        place(&mut self.situations, mode, Event { time: Default::default(), ..event.clone() })
    }

    pub fn compiled(&self, taken: &Taken) -> &Compiled {
        &self.edges[taken.edge].compiled
    }

    pub fn event(&self, taken: &Taken) -> &Event {
        &self.situations[taken.situation].event
    }

    fn take(&mut self, context: &Context, orbit: &mut Orbit, edge: usize) -> Result<Taken, Refusal> {
        let Edge { compiled, exits } = &mut self.edges[edge];
        let accept = |exit: &Exit| {
            exits.iter().find(|known| known.0 == *exit).map(|known| known.1).or_else(|| {
                let situation = place(&mut self.situations, &compiled.mode, compiled.event(exit)?);
                exits.push((exit.clone(), situation));
                Some(situation)
            })
        };
        orbit.follow(context, &compiled.transition, accept).map(|(situation, duration)| Taken {
            edge,
            situation,
            duration,
        })
    }

    /// Takes the transition from a situation, which is compiled first if need be. `like` is a state of the case, and
    /// `is_safe` may veto a transition.
    pub fn follow(
        &mut self,
        context: &Context,
        orbit: &mut Orbit,
        (situation, like): (usize, &State),
        is_safe: impl Fn(&Compiled) -> bool,
    ) -> Option<Taken> {
        for index in 0..self.situations[situation].transitions.len() {
            let edge = self.situations[situation].transitions[index];
            is_safe(&self.edges[edge].compiled).then_some(())?;
            match self.take(context, orbit, edge) {
                Err(Refusal::Unfit) => {}
                taken => {
                    self.situations[situation].transitions[..=index].rotate_right(1);
                    return taken.ok();
                }
            }
        }
        let Situation { mode, event, transitions } = &self.situations[situation];
        let events = like.number() / 2 + orbit.steps();
        (transitions.len() < VARIANTS && (self.edges.len() as u64) < FREE + events / EVENTS_EACH).then_some(())?;
        let tracer = orbit.tracer(context, transitions.iter().map(|edge| &*self.edges[*edge].compiled.transition));
        let compiled = Arc::new(Compiled::new(tracer, like, mode, event)?);
        self.situations[situation].transitions.insert(0, self.edges.len());
        self.edges.push(Edge { compiled: compiled.clone(), exits: Vec::new() });
        is_safe(&compiled).then(|| self.take(context, orbit, self.edges.len() - 1).ok())?
    }
}
