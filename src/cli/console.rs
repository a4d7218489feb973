//! Messages on standard error, the progress line that shares the terminal with them, and the exit status.

use std::io::{self, IsTerminal, Write};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

use indicatif::{ProgressBar, ProgressStyle};

use crate::source::{Error, Severity, Source, Warning};

/// How the program ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Status {
    Done = 0,
    Violated = 1,
    BadInput = 2,
    Undecided = 3,
    Interrupted = 130,
}

/// The most warnings shown for one model or one run.
pub(super) const MAX_WARNINGS: usize = 20;

/// The progress line, once a run has taken long enough to get one.
static PROGRESS: OnceLock<ProgressBar> = OnceLock::new();

/// Whether only errors are shown.
static IS_QUIET: AtomicBool = AtomicBool::new(false);

/// From now on, shows nothing but errors.
pub(super) fn silence() {
    IS_QUIET.store(true, Relaxed);
}

fn is_quiet() -> bool {
    IS_QUIET.load(Relaxed)
}

/// Shows how far a run has come, if standard error is a terminal.
pub(super) fn progress(phases: u64, time: f64) {
    if io::stderr().is_terminal() && !is_quiet() {
        let style = || ProgressStyle::with_template("{spinner} {msg}").unwrap_or(ProgressStyle::default_spinner());
        let line = PROGRESS.get_or_init(|| ProgressBar::new_spinner().with_style(style()));
        line.set_message(format!("{phases} phases, t ≈ {time:.4}; Ctrl-C stops and keeps the results"));
        line.tick();
    }
}

/// Removes the progress line.
pub(super) fn end_progress() {
    PROGRESS.get().into_iter().for_each(ProgressBar::finish_and_clear);
}

/// Writes to the terminal with the progress line out of the way.
fn aside<T>(write: impl FnOnce() -> T) -> T {
    match PROGRESS.get() {
        Some(line) => line.suspend(write),
        None => write(),
    }
}

/// Standard output, kept apart from the progress line.
pub(super) struct Stdout;

impl Write for Stdout {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        aside(|| io::stdout().write_all(bytes)).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        io::stdout().flush()
    }
}

/// Prints a whole result. A reader that has left is no error.
pub(super) fn print(text: &str) -> Result<Status, Error> {
    let text = if is_quiet() { "" } else { text };
    match Stdout.write_all(text.as_bytes()).and_then(|()| Stdout.flush()) {
        Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::new(format!("cannot write to standard output: {cause}")))
        }
        _ => Ok(Status::Done),
    }
}

/// Writes to standard error, if it is still there.
fn say(text: &str) {
    _ = aside(|| io::stderr().write_all(text.as_bytes()));
}

/// Whether messages are coloured.
fn is_colored() -> bool {
    io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
}

/// Shows an error.
pub(super) fn error(error: &Error) {
    say(&error.render(Severity::Error, is_colored()));
}

/// Shows a warning about a source.
pub(super) fn warning(warning: &Warning, source: Option<&Arc<Source>>) {
    if !is_quiet() {
        let shown = source.into_iter().fold(Error::from(warning.clone()), Error::within);
        say(&shown.render(Severity::Warning, is_colored()));
    }
}

/// Shows the first warnings about a source, and counts the rest.
pub(super) fn warnings(warnings: &[Warning], source: &Arc<Source>) {
    warnings.iter().take(MAX_WARNINGS).for_each(|each| warning(each, Some(source)));
    if warnings.len() > MAX_WARNINGS {
        note(&format!("{} more warnings are not shown", warnings.len() - MAX_WARNINGS));
    }
}

/// Shows a remark.
pub(super) fn note(text: &str) {
    if !is_quiet() {
        say(&format!("Note: {text}\n"));
    }
}
