//! The jobs under way: how many there may be, which cancels which, and what their clients hear of them.
//!
//! The answer to a job is lines of JSON as things become known, an empty line, and then the product.

use std::collections::HashMap;
use std::io;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use serde_json::{Value as Json, json};

use super::handle::{Event, Handle, Output};
use super::http::{Code, Connection, Refusal};
use super::job::Job;

/// The most jobs that compute at once.
const MAX_RUNS: usize = 4;

/// How long a job waits for its turn, which a cancelled one soon gives up.
const TURN: Duration = Duration::from_secs(1);

/// How long a client waits for what a stopped job has.
const GRACE: Duration = Duration::from_secs(3);

/// The time from one report of progress to the next.
const TICK: Duration = Duration::from_millis(200);

/// The stack of a job, whose exact arithmetic recurses.
const STACK: usize = 256 << 20;

/// The jobs of a server.
#[derive(Default)]
pub(super) struct Runs {
    /// The latest job of each page, with its serial number.
    channels: Mutex<HashMap<String, (u64, Arc<Handle>)>>,
    computing: Mutex<usize>,
    vacancy: Condvar,
}

/// The right to compute. The job's thread holds it, so a job counts until it really ends.
struct Turn(Arc<Runs>);

impl Drop for Turn {
    fn drop(&mut self) {
        *lock(&self.0.computing) -= 1;
        self.0.vacancy.notify_all();
    }
}

impl Runs {
    /// Runs a job for a client, in place of the earlier one on its channel.
    pub fn run(self: &Arc<Runs>, channel: &str, serial: u64, job: Job, client: &mut Connection) -> Result<(), Refusal> {
        let handle = Arc::new(Handle::default());
        {
            let mut channels = lock(&self.channels);
            // Requests come on connections of their own, and may overtake each other.
            if channels.get(channel).is_some_and(|latest| latest.0 > serial) {
                return Err(Refusal(Code::Conflict, "a newer run has begun".into()));
            }
            channels.insert(channel.into(), (serial, handle.clone())).inspect(|older| older.1.abandon());
        }
        let started = self.start(job, &handle);
        let result = started.map(|events| _ = relay(&events, &handle, client));
        handle.abandon();
        lock(&self.channels).retain(|_, latest| !Arc::ptr_eq(&latest.1, &handle));
        result
    }

    /// Has the job on a channel end with what it has.
    pub fn stop(&self, channel: &str) {
        lock(&self.channels).get(channel).inspect(|latest| latest.1.stop());
    }

    /// Starts a job on a thread, once it is its turn.
    fn start(self: &Arc<Runs>, job: Job, handle: &Arc<Handle>) -> Result<Receiver<Event>, Refusal> {
        let waited = self.vacancy.wait_timeout_while(lock(&self.computing), TURN, |count| *count >= MAX_RUNS);
        let mut count = waited.unwrap_or_else(PoisonError::into_inner).0;
        if *count >= MAX_RUNS {
            return Err(Refusal(Code::Unavailable, format!("{MAX_RUNS} runs are under way, which is the limit")));
        }
        *count += 1;
        drop(count);
        let (turn, handle) = (Turn(self.clone()), handle.clone());
        let (sender, events) = mpsc::channel();
        let work = move || {
            let _turn = turn;
            job.run(&handle, &sender);
        };
        let thread = thread::Builder::new().stack_size(STACK).spawn(work);
        thread.map(|_| events).map_err(|cause| Refusal(Code::Unavailable, format!("cannot start the run: {cause}")))
    }
}

/// Tells a client about its job until that ends. A client that has left makes a write fail.
fn relay(events: &Receiver<Event>, handle: &Handle, client: &mut Connection) -> io::Result<()> {
    client.begin(Code::Ok, "Content-Type: application/octet-stream\r\n")?;
    let mut say = |line: Json| client.write(format!("{line}\n").as_bytes());
    let mut stopped: Option<Instant> = None;
    let nothing = |why: &str| Output { product: None, notes: vec![why.into()] };
    let Output { product, notes } = loop {
        match events.recv_timeout(TICK) {
            Ok(Event::Line(line)) => say(line)?,
            Ok(Event::End(output)) => break output,
            Err(RecvTimeoutError::Disconnected) => break nothing("the simulator failed, which is a bug in it"),
            Err(RecvTimeoutError::Timeout) => {
                if handle.is_stopped() && stopped.get_or_insert_with(Instant::now).elapsed() > GRACE {
                    break nothing("stopped before there was a result");
                }
                say(json!({"progress": {"phases": handle.control.phases(), "time": handle.control.time()}}))?;
            }
        }
    };
    let outcome = match product {
        _ if handle.is_stopped() => "stopped",
        Some(_) => "done",
        None => "failed",
    };
    let product = product.unwrap_or_default();
    say(json!({"outcome": outcome, "notes": notes, "length": product.len()}))?;
    client.write(b"\n")?;
    client.write(&product)
}

/// Locks what no panic leaves half changed.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
