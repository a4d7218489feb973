//! What passes between a job and those who wait for it.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use serde_json::Value as Json;

use crate::{Control, Error};

/// What a job tells its client.
pub(super) enum Event {
    Line(Json),
    End(Output),
}

/// What a job has made, and what the user should know about it.
#[derive(Default)]
pub(super) struct Output {
    pub product: Option<Vec<u8>>,
    pub notes: Vec<String>,
}

/// Watches and ends a job from another thread.
#[derive(Default)]
pub(super) struct Handle {
    pub control: Control,
    is_stopped: AtomicBool,
    is_abandoned: AtomicBool,
}

impl Handle {
    /// Has the job end with what it has.
    pub fn stop(&self) {
        self.is_stopped.store(true, Relaxed);
        self.control.cancel();
    }

    /// Has it end with nothing, which saves drawing it.
    pub fn abandon(&self) {
        self.is_abandoned.store(true, Relaxed);
        self.stop();
    }

    pub fn is_stopped(&self) -> bool {
        self.is_stopped.load(Relaxed)
    }

    pub fn is_abandoned(&self) -> bool {
        self.is_abandoned.load(Relaxed)
    }
}

/// Why a job has no product.
pub(super) enum Failure {
    Library(Error),
    Other(String),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Failure {
        Failure::Library(error)
    }
}

/// The note on a result that is not complete.
pub(super) fn undecided(why: &str) -> String {
    format!("part of the result is undecided: {why}")
}
