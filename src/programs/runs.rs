//! Random runs of a program from given initial values, as a trace with one case for each.

use hydla_solver::number::checked;
use hydla_solver::{Context, Doubt, Region};

use super::concrete::{Chance, Chooser, Position, Runner, phases};
use super::symbolic::Engine;
use super::{Hybrid, PROGRAM_WORK, UNROLL, eliminator, reason};
use crate::engine::Options;
use crate::engine::explore::{Delivery, Sink};
use crate::engine::measure::Recorder;
use crate::source::Error;
use crate::trace::{FINISHED, Phase, Stop};

/// How often a run is drawn anew after it was discarded.
const ATTEMPTS: usize = 200;

impl Hybrid {
    /// Draws the runs that the options ask for, and hands over their phases until `sink` breaks.
    pub fn runs(&self, options: &Options, sink: Sink) -> Result<(), Error> {
        let start = Position::new(self.initial(options)?);
        let mut chance = Chance::new(options.seed, options.bounds.unroll.unwrap_or(UNROLL));
        let horizon = options
            .time_limit
            .as_ref()
            .map(|limit| checked::evaluate(&Context::plain(), limit, &mut |never| match *never {}));
        chance.horizon = horizon.transpose().map_err(|doubt| Error::new(reason(doubt)))?;
        let mut delivery = Delivery::new(options, sink);
        for _ in 0..options.bounds.runs.unwrap_or(1) {
            let context = options.context(Region::default());
            let drawn = self.draw(&context, &start, &mut chance, options)?;
            let is_finished = drawn.is_ok();
            // As no event follows the end of a program, its stop is the time limit.
            let stop = Some(drawn.as_ref().err().cloned().unwrap_or((Stop::TimeLimit, FINISHED.into())));
            let recorder = Recorder { context: &context, digits: options.digits };
            let end = drawn.as_ref().unwrap_or(&start);
            let mut all = phases(&recorder, &self.listing.names[..self.listing.declared], None, end).peekable();
            let ended = std::iter::from_fn(|| {
                let phase = all.next()?;
                Some(if all.peek().is_some() { phase } else { Phase { stop: stop.clone(), is_finished, ..phase } })
            });
            if delivery.deliver_case(ended).is_break() || !is_finished {
                break;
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
        let solver = eliminator(options, options.bounds.work.unwrap_or(PROGRAM_WORK / 4));
        let names = &self.listing.names;
        let engine = Engine::new(&solver, &self.source, names, UNROLL);
        let mut why = format!("all of {ATTEMPTS} attempts at a run were discarded");
        for _ in 0..ATTEMPTS {
            let mut runner = Runner::new(context, &engine, names, Chooser::Random(chance));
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
