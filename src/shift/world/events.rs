//! Lets time pass until a transition is enabled or an equation switches.

use hydla_solver::events::{Instant, Next};
use hydla_solver::roots::Obstacle;
use hydla_solver::{Context, Doubt, Real};

use super::watch::{Concern, Role};
use super::{Fallible, Fault, Side, World};
use crate::engine::domain;
use crate::engine::stop::{near, obstruction};
use crate::trace::Stop;

/// Without a time limit: how often guards may change in a row with no transition to show for it.
const MAX_SILENT: usize = 20_000;

impl World<'_> {
    /// Goes on to the end of the piece, and leaves all motions as they are. False if it lasts to the limit.
    pub(super) fn elapse(&mut self, base: &Context, limit: Option<&Real>) -> Fallible<bool> {
        let mut context = self.informed(base);
        for _ in 0..if limit.is_some() { usize::MAX } else { MAX_SILENT } {
            context.proceed()?;
            let (time, changes, zeros) = match self.next(&context, limit)? {
                Next::Limit => return Ok(false),
                Next::Event { time, changes, zeros } => (time, changes, zeros),
                Next::Blocked { time, obstacle, condition } => {
                    self.advance(time);
                    return Err(self.obstructed(&context, obstacle, Concern::split(condition).0));
                }
            };
            self.advance(time);
            self.pin(&context, &zeros);
            context = self.informed(base);
            let edges = self.heed(changes);
            if !self.watchers.laws.is_empty() || !self.is_silent(&context, &edges, &zeros)? {
                self.watchers.edges = edges;
                return Ok(true);
            }
            self.conclude(&context)?;
        }
        let why = format!("cannot decide whether a transition follows after {}", near(&context, &self.now.time));
        Err(Fault::Stop(Stop::Undecided, why + "; give a time limit with -t"))
    }

    /// Whether the instant passes with no transition. An edge is no such instant, and may end the run.
    fn is_silent(&mut self, context: &Context, edges: &[u32], zeros: &[u32]) -> Fallible<bool> {
        let Some(watcher) = edges.first() else { return Ok(self.enabled(context, 1)?.1.is_empty()) };
        if !self
            .enabled(context, 1)
            .or_else(|fault| if fault.is_local() { Ok((Side::At, Vec::new())) } else { Err(fault) })?
            .1
            .is_empty()
        {
            return Ok(false);
        }
        // The equations are solved again there, and some solution may go on.
        let mut trial = self.clone();
        trial.watchers.edges = edges.to_vec();
        let has_values =
            edges.iter().try_for_each(|edge| trial.present(context, &self.watchers[*edge].value.term()).map(drop));
        if !matches!(has_values, Err(Doubt::Undefined(_)))
            && !matches!(trial.react(context, |_| ()), Err(Fault::Stop(Stop::BlowUp, _)))
        {
            return Ok(false);
        }
        let sentinel = self.watchers[*watcher].sentinels.iter().find(|sentinel| zeros.contains(&sentinel.0));
        Err(self.leaves_domain(context, *watcher, sentinel.map_or(domain::UNNAMED, |sentinel| sentinel.1)))
    }

    pub(super) fn advance(&mut self, time: Real) {
        (self.now, self.tick) = (Instant::new(time), self.tick + 1);
    }

    fn next(&mut self, context: &Context, limit: Option<&Real>) -> Fallible<Next> {
        let (mut agenda, now) = (std::mem::take(&mut self.agenda), self.now.clone());
        let next = agenda.next(context, &now, limit, &mut |surface| match self.course(context, surface) {
            Err(Doubt::Undefined(_)) => Ok(None),
            curve => curve.map(Some),
        });
        self.agenda = agenda;
        Ok(next?)
    }

    /// Marks the watchers whose conditions change, and gives those that reach the edge of a domain.
    fn heed(&mut self, changes: Vec<(u32, Option<bool>)>) -> Vec<u32> {
        let mut edges = Vec::new();
        for (condition, truth) in changes {
            match (Concern::split(condition), truth) {
                ((index, Concern::Guard), Some(truth)) => {
                    self.set_truth(index, Side::At, truth);
                    self.seeds[Side::At as usize].extend(truth.then_some(self.watchers[index].owner));
                    self.watchers.guards[Side::After as usize].insert(index);
                }
                ((index, Concern::Domain), _) => edges.push(index),
                ((index, _), _) => self.watchers.mark(index),
            }
        }
        edges
    }

    fn obstructed(&self, context: &Context, obstacle: Obstacle, watcher: u32) -> Fault {
        let (stop, what, advice) = obstruction(&obstacle, self.run.limit.as_ref());
        let subject = if let Role::Guard(_) = self.watchers[watcher].role { "guard" } else { "equation" };
        let (circumstances, place) =
            (self.circumstances(context, self.watchers[watcher].owner), self.run.source.place(self.place(watcher)));
        Fault::Stop(stop, format!("{what}, {circumstances}, following the {subject} at {place}{advice}"))
    }
}
