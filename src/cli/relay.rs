//! Writes to a stream from a thread of its own, so that after a signal a stalled reader holds no other output up.

use std::io::{self, Write};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::Duration;

use super::signal;

/// How often a waiting writer looks for a signal.
const POLL: Duration = Duration::from_millis(10);

/// The near end of a stream. A write waits until it is done; after a signal, only dropping the relay does.
pub(super) struct Relay {
    chunks: Sender<Vec<u8>>,
    results: Receiver<io::Result<()>>,
    /// The chunks whose results have not been taken.
    pending: usize,
}

impl Relay {
    /// Starts the thread.
    pub fn new(mut stream: Box<dyn Write + Send>) -> io::Result<Relay> {
        let ((chunks, waiting), (done, results)) = (mpsc::channel::<Vec<u8>>(), mpsc::channel());
        let mut write = move |chunk: Vec<u8>| done.send(stream.write_all(&chunk).and_then(|()| stream.flush()));
        std::thread::Builder::new().spawn(move || waiting.iter().try_for_each(&mut write))?;
        Ok(Relay { chunks, results, pending: 0 })
    }
}

impl Write for Relay {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.chunks.send(bytes.to_vec()).map_err(io::Error::other)?;
        self.pending += 1;
        while !signal::has_come() {
            match self.results.recv_timeout(POLL) {
                Ok(result) => {
                    self.pending -= 1;
                    return result.map(|()| bytes.len());
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(cause) => return Err(io::Error::other(cause)),
            }
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.results.iter().take(self.pending).for_each(drop);
    }
}
