//! Runs work on a thread of its own, so that other Python threads go on and Ctrl-C is heard.

use std::sync::Mutex;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use hydla::Control;
use pyo3::prelude::*;

use crate::{float_mode, raise, refuse};

/// How often Python gets to run its signal handlers.
const POLL: Duration = Duration::from_millis(20);

/// How long cancelled work is waited for. After that it ends alone.
const GRACE: Duration = Duration::from_millis(250);

/// The stack that the library would otherwise map for each call.
const STACK: usize = 256 << 20;

/// The result of some work. If a signal handler raises an exception, the work is cancelled and that is returned.
pub fn run<T: Send + 'static>(
    py: Python,
    control: &Control,
    work: impl FnOnce() -> Result<T, hydla::Error> + Send + 'static,
) -> PyResult<T> {
    let (sender, receiver) = mpsc::channel();
    let worker = std::thread::Builder::new().stack_size(STACK);
    let started = worker.spawn(move || _ = sender.send(float_mode::standard(work)));
    started.map_err(|cause| refuse(format!("cannot start a thread: {cause}")))?;
    let receiver = Mutex::new(receiver);
    let wait = |time| py.detach(|| receiver.lock().map_err(|_| RecvTimeoutError::Disconnected)?.recv_timeout(time));
    loop {
        match wait(POLL) {
            Ok(result) => return result.map_err(raise),
            Err(RecvTimeoutError::Disconnected) => return Err(refuse("the simulator failed, which is a bug in it")),
            Err(RecvTimeoutError::Timeout) => py.check_signals().inspect_err(|_| {
                control.cancel();
                _ = wait(GRACE);
            })?,
        }
    }
}
