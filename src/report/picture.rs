//! Collects the phases of a picture and draws it; after a signal, as much of it as there is time for.

use std::io::{self, Write};
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::time::Duration;

use super::scene::{Detail, Scene};
use super::{Report, Settings};
use crate::source::limits::STACK;
use crate::trace::{Deadline, Phase};

/// The most phases, and the most values in all, that a picture holds.
const MAX_PHASES: usize = 50_000;
const MAX_VALUES: usize = 1_000_000;

/// How often the wait for a drawing looks for a signal.
const POLL: Duration = Duration::from_millis(10);

/// Draws a scene.
type Draw = fn(&Scene, &mut dyn Write) -> io::Result<()>;

/// How many of the phases a drawing shows, and how finely.
type Extent = (usize, Detail);

/// A finished drawing, with what the user should know about it.
struct Drawing {
    extent: Extent,
    bytes: io::Result<Vec<u8>>,
    notes: Vec<String>,
}

/// Keeps the phases until the time axis is known.
pub(super) struct Picture {
    settings: Arc<Settings>,
    draw: Draw,
    phases: Vec<Phase>,
    values: usize,
    cut: bool,
}

impl Picture {
    /// A picture with no phases yet.
    pub fn new(settings: Arc<Settings>, draw: Draw) -> Picture {
        Picture { settings, draw, phases: Vec::new(), values: 0, cut: false }
    }

    /// Makes some drawings in turn, on a thread that nobody has to wait for.
    fn start(&self, phases: &Arc<Vec<Phase>>, extents: Vec<Extent>, done: Sender<Drawing>) -> io::Result<()> {
        let settings = self.settings.clone();
        let draw = self.draw;
        let phases = phases.clone();
        let each = move |extent @ (count, detail): Extent| {
            let mut bytes = Vec::new();
            let mut notes = Vec::new();
            let drawn = draw(&Scene::new(&settings, &phases[..count], detail, &mut notes), &mut bytes);
            done.send(Drawing { extent, bytes: drawn.map(|()| bytes), notes }).ok()
        };
        let thread = std::thread::Builder::new().stack_size(STACK);
        thread.spawn(move || extents.into_iter().try_for_each(each)).map(drop)
    }

    /// The full drawing; after a signal, the best of a series of growing ones that is ready by the deadline.
    fn drawing(&self, phases: &Arc<Vec<Phase>>) -> io::Result<Drawing> {
        let progress = &self.settings.progress;
        let full = (phases.len(), Detail::Fine);
        let (done, drawings) = mpsc::channel();
        let failed = || io::Error::other("the picture could not be drawn");
        if !progress.is_past(Deadline::Phases) {
            self.start(phases, vec![full], done)?;
            while !progress.is_past(Deadline::Phases) {
                match drawings.recv_timeout(POLL) {
                    Err(RecvTimeoutError::Timeout) => {}
                    result => return result.map_err(|_| failed()),
                }
            }
        }
        let counts = std::iter::successors(Some(0), |count| Some((count * 4).max(1)));
        let counts = counts.take_while(|count| *count < phases.len()).chain([phases.len()]);
        let (done, polynomials) = mpsc::channel();
        self.start(phases, counts.map(|count| (count, Detail::Coarse)).chain([full]).collect(), done)?;
        let next = || polynomials.recv_timeout(progress.time_to(Deadline::Reports).unwrap_or_default()).ok();
        let first = polynomials.recv().map_err(|_| failed())?;
        let best = std::iter::from_fn(next).last().unwrap_or(first);
        Ok(drawings.try_recv().unwrap_or(best))
    }
}

impl Report for Picture {
    fn phase(&mut self, phase: &Phase, _: &mut dyn Write) -> io::Result<()> {
        self.values += phase.values.len();
        self.cut |= self.phases.len() == MAX_PHASES || self.values > MAX_VALUES;
        self.phases.extend((!self.cut).then(|| phase.clone()));
        Ok(())
    }

    fn finish(&mut self, out: &mut dyn Write) -> io::Result<Vec<String>> {
        let phases = Arc::new(std::mem::take(&mut self.phases));
        let Drawing { extent: (count, detail), bytes, mut notes } = self.drawing(&phases)?;
        let is_cut = self.cut || count < phases.len();
        notes.extend(is_cut.then(|| format!("the picture shows only the first {count} phases")));
        notes.extend((detail == Detail::Coarse).then(|| "the picture is coarse, as the run was interrupted".into()));
        let is_summary = phases.first().is_some_and(|first| first.depth > 1);
        notes.extend(is_summary.then(|| "with --summary, the picture shows only the last phase of each case".into()));
        out.write_all(&bytes?).map(|()| notes)
    }
}
