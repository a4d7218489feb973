//! Runs a simulation on a thread of its own, so that progress shows and the results so far survive whatever ends it.

use std::ops::ControlFlow;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use super::console::{self, Status};
use super::output::Outputs;
use super::signal::{self, CONTROL};
use crate::source::limits::STACK;
use crate::trace::Deadline;
use crate::{Error, Kind, Options, Phase, Program, Stop, Warning};

/// How often the waiting thread looks for a signal.
const POLL: Duration = Duration::from_millis(10);

/// The looks from one tick to the next, and the ticks before the progress line appears.
const TICK: u64 = 10;
const PATIENCE: u64 = 10;

/// Why a case ends after a signal.
const INTERRUPTED: &str = "the run was interrupted";

/// How a piece of work ended.
enum Ending<T> {
    Returned(T),
    /// It was interrupted in a step that did not end soon.
    Abandoned,
    /// It panicked.
    Failed,
}

/// Waits for some work, after a signal only until a deadline, and calls `tick` now and then.
fn watch<T: Send + 'static>(
    deadline: Deadline,
    mut tick: impl FnMut(),
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<Ending<T>, Error> {
    signal::begin();
    let (sender, receiver) = mpsc::channel();
    let worker = std::thread::Builder::new().stack_size(STACK).spawn(move || _ = sender.send(work()));
    worker.map_err(|cause| Error::new(format!("cannot start the simulation: {cause}")))?;
    let mut looks = 0;
    let ending = loop {
        match receiver.recv_timeout(POLL) {
            Ok(result) => break Ending::Returned(result),
            Err(RecvTimeoutError::Disconnected) => break Ending::Failed,
            Err(RecvTimeoutError::Timeout) if CONTROL.0.is_past(deadline) => break Ending::Abandoned,
            Err(RecvTimeoutError::Timeout) => looks += 1,
        }
        if looks % TICK == 0 {
            tick();
            if looks >= PATIENCE * TICK {
                console::progress(CONTROL.phases(), CONTROL.time());
            }
        }
    };
    console::end_progress();
    Ok(ending)
}

/// Waits for a result that comes all at once; `None` if the work fails, or does not end soon after a signal.
pub(super) fn wait<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Error> + Send + 'static,
) -> Result<Option<T>, Error> {
    match watch(Deadline::Reports, || {}, work)? {
        Ending::Returned(result) => return result.map(Some),
        Ending::Abandoned => console::note("interrupted before there was a result"),
        Ending::Failed => {}
    }
    Ok(None)
}

/// The outputs, and what has gone to them.
struct Delivery {
    outputs: Outputs,
    latest: Option<Phase>,
    /// In a summary, a recent phase of the case that is still open.
    checkpoint: Option<Phase>,
    warned: Vec<Warning>,
    alternatives: bool,
    /// Why the first undecided case is so, unless a warning has said it.
    undecided: Option<Option<String>>,
}

impl Delivery {
    /// Takes what the simulation hands over.
    fn receive(&mut self, phase: Phase) -> ControlFlow<()> {
        if phase.id == 0 {
            self.checkpoint = Some(phase);
            return ControlFlow::Continue(());
        }
        // A phase that was given up says less than the one before it.
        if phase.stop() == Some(Stop::Interrupted) && phase.values.is_empty() && self.checkpoint.is_some() {
            return self.close(Stop::Interrupted, INTERRUPTED);
        }
        self.checkpoint = None;
        self.phase(phase)
    }

    /// Delivers a phase.
    fn phase(&mut self, phase: Phase) -> ControlFlow<()> {
        for warning in &phase.warnings {
            if self.warned.len() < console::MAX_WARNINGS && !self.warned.contains(warning) {
                console::warning(warning, Some(self.outputs.program.shared_source()));
                self.warned.push(warning.clone());
            }
        }
        self.alternatives |= phase.alternatives;
        if let Some((Stop::Undecided, why)) = &phase.stop {
            self.undecided.get_or_insert_with(|| (!phase.is_explained).then(|| why.clone()));
        }
        if phase.is_supposed && phase.stop.is_some() {
            let why = "only some runs may meet a guard, so each outcome is followed as a supposed case";
            self.undecided.get_or_insert_with(|| Some(why.into()));
        }

        if self.undecided.is_none() {
            self.undecided = phase.open_limit().map(Some);
        }
        self.outputs.phase(&phase);
        self.latest = Some(phase);
        if self.outputs.is_empty() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    /// Ends a case that the simulation left open, at its checkpoint or else with an empty phase.
    fn close(&mut self, stop: Stop, why: &str) -> ControlFlow<()> {
        let id = self.latest.as_ref().map_or(1, |latest| latest.id + 1);
        let stop = Some((stop, why.into()));
        if let Some(checkpoint) = self.checkpoint.take() {
            return self.phase(Phase { id, stop, ..checkpoint });
        }
        let Some(latest) = self.latest.take_if(|latest| latest.stop.is_none()) else {
            return ControlFlow::Continue(());
        };
        let kind = if latest.kind == Kind::Point { Kind::Interval } else { Kind::Point };
        let time = latest.zeno_time().or(latest.end()).unwrap_or(&latest.time).clone();
        self.phase(Phase { stop, ..Phase::blank(id, Some(&latest), kind, time) })
    }
}

/// Streams the phases of a simulation to the outputs.
pub(super) fn stream(outputs: Outputs, program: Program) -> Result<Status, Error> {
    let options = outputs.options.clone();
    let delivery =
        Delivery { outputs, latest: None, checkpoint: None, warned: Vec::new(), alternatives: false, undecided: None };
    let shared = Arc::new(Mutex::new(Some(delivery)));
    let all = options.all;
    let options = Options { checkpoints: true, ..options };
    let theirs = shared.clone();
    let work = move || {
        program.stream(&options, |phase| match &mut *theirs.lock().unwrap_or_else(PoisonError::into_inner) {
            Some(delivery) if !CONTROL.0.is_past(Deadline::Simulation) => delivery.receive(phase),
            _ => ControlFlow::Break(()),
        })
    };
    let tick = || shared.try_lock().iter_mut().flat_map(|held| held.as_mut()).for_each(|held| held.outputs.flush());
    let ending = watch(Deadline::Simulation, tick, work)?;
    let delivery = shared.lock().unwrap_or_else(PoisonError::into_inner).take();
    let Some(mut delivery) = delivery else { return Ok(Status::Done) };
    let mut failure = None;
    match ending {
        Ending::Returned(Ok(())) if !signal::has_come() => {}
        // With no result at all, the files that were there stay.
        Ending::Returned(Err(error)) if delivery.latest.is_none() => return Err(error),
        Ending::Returned(Err(error)) => _ = delivery.close(Stop::Undecided, failure.insert(error).message()),
        Ending::Returned(Ok(())) | Ending::Abandoned => _ = delivery.close(Stop::Interrupted, INTERRUPTED),
        Ending::Failed => {
            let why = "the simulator failed, which is a bug in it";
            _ = delivery.close(Stop::Undecided, why);
            delivery.undecided = Some(Some(why.into()));
        }
    }
    delivery.outputs.finish()?;
    if delivery.alternatives {
        let flag = if all { "a higher --max-cases" } else { "--all" };
        console::note(&format!("there are other cases; {flag} follows them"));
    }
    match (failure, delivery.undecided) {
        (Some(error), _) => Err(error),
        _ if signal::has_come() => Ok(Status::Interrupted),
        (None, Some(why)) => {
            why.iter().for_each(|why| console::note(&format!("part of the result is undecided: {why}")));
            Ok(Status::Undecided)
        }
        (None, None) => Ok(Status::Done),
    }
}
