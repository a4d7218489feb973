//! Ctrl-C, SIGTERM and SIGHUP. Each starts the [`Deadline`]s, and the last of them ends the process whatever it does.

use std::path::PathBuf;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{LazyLock, Mutex, PoisonError};
use std::time::Duration;
use std::{fs, thread};

use super::console::{self, Status};
use crate::Control;
use crate::trace::Deadline;

/// The progress of the one run that this process makes.
pub(super) static CONTROL: LazyLock<Control> = LazyLock::new(Control::default);

/// Whether work has begun whose results are worth waiting for.
static HAS_BEGUN: AtomicBool = AtomicBool::new(false);

/// Every draft that was made, for an exit that runs no destructor.
pub(super) static DRAFTS: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// How long standard error gets to take the last words.
const LAST_WORDS: Duration = Duration::from_millis(10);

/// Takes the signals over.
pub(super) fn install() {
    // Under `nohup` a hangup is ignored, and must stay so.
    // SAFETY: no handler is involved, and there is no other thread yet.
    #[cfg(unix)]
    let is_detached = unsafe { libc::signal(libc::SIGHUP, libc::SIG_IGN) } == libc::SIG_IGN;
    _ = ctrlc::set_handler(wind_down);
    #[cfg(unix)]
    if is_detached {
        // SAFETY: no handler is involved.
        unsafe { libc::signal(libc::SIGHUP, libc::SIG_IGN) };
    }
}

/// Notes that from now on a signal leaves time to write results.
pub(super) fn begin() {
    HAS_BEGUN.store(true, Relaxed);
}

/// Whether a signal has come.
pub(super) fn has_come() -> bool {
    CONTROL.0.is_past(Deadline::Phases)
}

/// Stops the work, and ends the process unless the main thread does so first.
fn wind_down() {
    CONTROL.0.halt();
    if HAS_BEGUN.load(Relaxed) {
        thread::sleep(CONTROL.0.time_to(Deadline::Solver).unwrap_or_default());
        CONTROL.cancel();
        thread::sleep(CONTROL.0.time_to(Deadline::Process).unwrap_or_default());
        _ = thread::Builder::new().spawn(|| console::note("interrupted before all output was written"));
        thread::sleep(LAST_WORDS);
    }
    discard_drafts();
    // `exit` would run a linked library's destructors, which may wait for a call that is stuck.
    // SAFETY: nothing runs after this.
    #[cfg(unix)]
    unsafe {
        libc::_exit(Status::Interrupted as i32)
    };
    #[cfg(not(unix))]
    std::process::exit(Status::Interrupted as i32);
}

/// Removes the drafts that are left, just before the process ends; no other can be made after it.
fn discard_drafts() {
    let drafts = DRAFTS.lock().unwrap_or_else(PoisonError::into_inner);
    drafts.iter().for_each(|draft| _ = fs::remove_file(draft));
    std::mem::forget(drafts);
}
