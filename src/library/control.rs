//! Watching and stopping a run from another thread.

use std::hint::black_box;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crate::source::Error;
use crate::trace::Progress;

/// Shows how far a run has come, and stops it. Its clones share one state; see [`Options::with_control`].
///
/// [`Options::with_control`]: crate::Options::with_control
#[derive(Clone, Debug, Default)]
pub struct Control(pub(crate) Arc<Progress>);

impl Control {
    /// Ends the run soon, with the results so far. Its open cases stop as [`Interrupted`](crate::Stop::Interrupted).
    pub fn cancel(&self) {
        self.0.halt();
        self.0.interrupted.store(true, Relaxed);
    }

    /// The phases computed so far.
    pub fn phases(&self) -> u64 {
        self.0.phases.load(Relaxed)
    }

    /// About the latest time reached.
    pub fn time(&self) -> f64 {
        f64::from_bits(self.0.time.load(Relaxed))
    }
}

/// Fails unless floating point rounds to nearest and has subnormal numbers, on which every enclosure rests. Other
/// code in the same process can change both.
pub(crate) fn check_floating_point() -> Result<(), Error> {
    let (one, quarter_ulp) = (black_box(1.0), black_box(f64::EPSILON / 4.0));
    let is_nearest = one + quarter_ulp == 1.0 && one + 3.0 * quarter_ulp > 1.0;
    let has_subnormals = black_box(black_box(f64::MIN_POSITIVE) / 2.0) * 2.0 == f64::MIN_POSITIVE;
    match is_nearest && has_subnormals {
        true => Ok(()),
        false => Err(Error::new("other code has changed the floating-point mode, so no bound could be proved")
            .with_hint("a library built with -ffast-math does that; load it in another process")),
    }
}
