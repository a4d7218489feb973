//! Runs a simulation on a thread of its own, so that progress shows and the results so far survive whatever ends it.

use std::ops::ControlFlow;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use super::language::Sink;
use super::output::Outputs;
use super::{Status, console};
use crate::options::{Options, Progress};
use crate::source::Error;
use crate::trace::{Kind, Phase, Stop, Warning};

/// How often the waiting thread looks up.
const TICK: Duration = Duration::from_millis(100);

/// The ticks before the progress line appears, and those that a run gets to answer Ctrl-C.
const PATIENCE: u32 = 10;

/// How a piece of work ended.
pub(super) enum Ending<T> {
    Returned(T),
    /// It was interrupted in a step that did not end soon.
    Abandoned,
    /// It panicked.
    Failed,
}

/// Whether the user has pressed Ctrl-C.
pub(super) fn is_interrupted(progress: &Progress) -> bool {
    progress.interrupted.load(Relaxed)
}

/// Waits for some work, calling `tick` now and then.
pub(super) fn watch<T: Send + 'static>(
    progress: &Arc<Progress>,
    mut tick: impl FnMut(),
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<Ending<T>, Error> {
    let shared = progress.clone();
    // The third Ctrl-C is for a report that is stuck; some callers send the signal twice at once.
    let mut presses = 0;
    _ = ctrlc::set_handler(move || {
        shared.interrupted.store(true, Relaxed);
        presses += 1;
        if presses == 3 {
            std::process::exit(Status::Interrupted as i32);
        }
    });
    let (sender, receiver) = mpsc::channel();
    let worker = std::thread::Builder::new().stack_size(crate::STACK).spawn(move || _ = sender.send(work()));
    worker.map_err(|cause| Error::new(format!("cannot start the simulation: {cause}")))?;
    let (mut ticks, mut ignored) = (0, 0);
    let ending = loop {
        match receiver.recv_timeout(TICK) {
            Ok(result) => break Ending::Returned(result),
            Err(RecvTimeoutError::Disconnected) => break Ending::Failed,
            Err(RecvTimeoutError::Timeout) if ignored == PATIENCE => break Ending::Abandoned,
            Err(RecvTimeoutError::Timeout) => tick(),
        }
        (ticks, ignored) = (ticks + 1, ignored + u32::from(is_interrupted(progress)));
        if ticks >= PATIENCE {
            console::progress(progress.phases.load(Relaxed), f64::from_bits(progress.time.load(Relaxed)));
        }
    };
    console::end_progress();
    Ok(ending)
}

/// The outputs, and what has gone to them.
struct Delivery {
    outputs: Outputs,
    latest: Option<Phase>,
    warned: Vec<Warning>,
    alternatives: bool,
    /// Why the first undecided case is so.
    undecided: Option<String>,
}

impl Delivery {
    /// Delivers a phase.
    fn phase(&mut self, phase: Phase) -> ControlFlow<()> {
        for warning in &phase.warnings {
            if self.warned.len() < console::MAX_WARNINGS && !self.warned.contains(warning) {
                console::warning(warning, self.outputs.settings.source.as_ref());
                self.warned.push(warning.clone());
            }
        }
        self.alternatives |= phase.alternatives;
        if let Some((Stop::Undecided, why)) = &phase.stop {
            self.undecided.get_or_insert_with(|| why.clone());
        }
        self.outputs.phase(&phase);
        self.latest = Some(phase);
        if self.outputs.is_empty() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    /// Ends a case that the simulation left open, with an empty phase.
    fn close(&mut self, stop: Stop, why: &str) {
        let Some(latest) = self.latest.take().filter(|latest| latest.stop.is_none()) else { return };
        let kind = if latest.kind == Kind::Point { Kind::Interval } else { Kind::Point };
        let time = latest.zeno_time().or(latest.end()).unwrap_or(&latest.time).clone();
        _ = self
            .phase(Phase { stop: Some((stop, why.into())), ..Phase::blank(latest.id + 1, Some(&latest), kind, time) });
    }
}

/// Streams the phases of a simulation to the outputs.
pub(super) fn stream(
    outputs: Outputs,
    options: Options,
    simulate: impl FnOnce(&Options, Sink) -> Result<(), Error> + Send + 'static,
) -> Result<Status, Error> {
    let delivery = Delivery { outputs, latest: None, warned: Vec::new(), alternatives: false, undecided: None };
    let (shared, progress, all) = (Arc::new(Mutex::new(Some(delivery))), options.progress.clone(), options.all);
    let theirs = shared.clone();
    let work = move || {
        simulate(&options, &mut |phase| match &mut *theirs.lock().unwrap_or_else(PoisonError::into_inner) {
            Some(delivery) => delivery.phase(phase),
            None => ControlFlow::Break(()),
        })
    };
    let tick = || shared.try_lock().iter_mut().flat_map(|held| held.as_mut()).for_each(|held| held.outputs.flush());
    let ending = watch(&progress, tick, work)?;
    let delivery = shared.lock().unwrap_or_else(PoisonError::into_inner).take();
    let Some(mut delivery) = delivery else { return Ok(Status::Done) };
    let mut failure = None;
    match ending {
        Ending::Returned(Ok(())) => {}
        // With no result at all, the files that were there stay.
        Ending::Returned(Err(error)) if delivery.latest.is_none() => return Err(error),
        Ending::Returned(Err(error)) => delivery.close(Stop::Undecided, failure.insert(error).message()),
        Ending::Abandoned => delivery.close(Stop::Interrupted, "the run was interrupted"),
        Ending::Failed => {
            let why = "the simulator failed, which is a bug in it";
            delivery.close(Stop::Undecided, why);
            delivery.undecided = Some(why.into());
        }
    }
    stacker::maybe_grow(crate::STACK / 64, crate::STACK, || delivery.outputs.finish())?;
    if delivery.alternatives {
        let flag = if all { "a higher --max-cases" } else { "--all" };
        console::note(&format!("there are other cases; {flag} follows them"));
    }
    match (failure, delivery.undecided) {
        (Some(error), _) => Err(error),
        _ if is_interrupted(&progress) => Ok(Status::Interrupted),
        (None, Some(why)) => {
            console::note(&format!("part of the result is undecided: {why}"));
            Ok(Status::Undecided)
        }
        (None, None) => Ok(Status::Done),
    }
}
