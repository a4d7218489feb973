//! Random runs of a program from given initial values, as a trace with one case for each.

use std::ops::ControlFlow;
use std::sync::atomic::Ordering;

use hydla_solver::{Context, Doubt, Region};

use super::concrete::{Chance, Guide, Position, Runner, phases};
use super::symbolic::Engine;
use super::{Hybrid, PROGRAM_WORK, UNROLL, eliminator, reason};
use crate::measure::Gauge;
use crate::options::Options;
use crate::source::Error;
use crate::trace::{FINISHED, Phase, Stop};

/// How often a run is drawn anew after it was discarded.
const ATTEMPTS: usize = 200;

impl Hybrid {
    /// Draws the runs that the options ask for, and hands over their phases until `sink` breaks.
    pub fn runs(&self, options: &Options, sink: &mut dyn FnMut(Phase) -> ControlFlow<()>) -> Result<(), Error> {
        let start = Position::new(self.initial(options)?);
        let mut chance = Chance::new(options.seed.unwrap_or(0), options.unroll.unwrap_or(UNROLL));
        let horizon =
            options.time_limit.as_ref().map(|limit| Context::plain().evaluate(limit, &mut |never| match *never {}));
        chance.horizon = horizon.transpose().map_err(|doubt| Error::new(reason(doubt)))?;
        let mut delivered = 0;
        for _ in 0..options.runs.unwrap_or(1) {
            let context = options.context(Region::default());
            let (end, stop) = match self.draw(&context, &start, &mut chance, options)? {
                Ok(end) => (end, (Stop::TimeLimit, FINISHED.into())),
                Err(stop) => (start.clone(), stop),
            };
            let (gauge, failed) = (Gauge { context: &context, digits: options.digits }, stop.0 != Stop::TimeLimit);
            let mut all =
                phases(&gauge, &self.listing.names[..self.listing.declared], None, &end, delivered + 1).peekable();
            while let Some(mut phase) = all.next() {
                options.progress.phases.fetch_add(1, Ordering::Relaxed);
                if all.peek().is_none() {
                    phase.stop = Some(stop.clone());
                } else if options.phase_limit.is_some_and(|limit| phase.depth >= limit) {
                    phase.stop = Some((Stop::PhaseLimit, options.why_last_phase()));
                } else if options.summary {
                    continue;
                }
                delivered += 1;
                if options.summary {
                    (phase.id, phase.parent) = (delivered, None);
                }
                let last = phase.stop.is_some();
                if sink(phase).is_break() || failed {
                    return Ok(());
                }
                if last {
                    break;
                }
            }
        }
        Ok(())
    }

    /// The end of one run, or why none was found.
    fn draw(
        &self,
        context: &Context,
        start: &Position,
        chance: &mut Chance,
        options: &Options,
    ) -> Result<Result<Position, (Stop, String)>, Error> {
        let (solver, names) = (eliminator(options, PROGRAM_WORK / 4), &self.listing.names);
        let engine = Engine::new(&solver, &self.source, names, UNROLL);
        let mut why = format!("all of {ATTEMPTS} attempts at a run were discarded");
        for _ in 0..ATTEMPTS {
            let mut runner = Runner::new(context, &engine, names, Guide::Random(chance));
            let result = runner.run(&self.listing.program, start.clone(), &[]);
            match (result, runner.unset) {
                (_, Some(var)) => {
                    let error = Error::new(format!("a run reads `{}`, which has no value", names[var]));
                    return Err(error.with_hint(format!("give it one with `--set {}=EXPR`", names[var])));
                }
                (Ok(Some(end)), _) => return Ok(Ok(end)),
                (Ok(None), _) if !self.has_choices() => {
                    return Ok(Err((Stop::Inconsistent, "the only run from this state is discarded".into())));
                }
                (Ok(None), _) => {}
                (Err(Doubt::Interrupted), _) => return Ok(Err((Stop::Interrupted, reason(Doubt::Interrupted)))),
                (Err(doubt), _) => why = format!("no run was found: {}", reason(doubt)),
            }
        }
        Ok(Err((Stop::Undecided, why)))
    }

    /// Whether the program leaves anything to choose or to prove.
    fn has_choices(&self) -> bool {
        use super::tree::{Condition, Node, Program};
        let mut found = false;
        self.listing.program.walk(&mut |node| {
            found |= matches!(
                node,
                Node::Program(Program::Any(..) | Program::Evolve(_) | Program::Choice(..) | Program::Repeat(_))
                    | Node::Condition(Condition::Exists(..))
            );
        });
        found
    }
}
