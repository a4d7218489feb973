//! Collects the phases of a picture and draws it; after a signal, as much of it as there is time for.

use std::io::{self, Write};
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::time::Duration;

use super::scene::{Detail, FOCUS, Medium, Scene};
use super::{Report, Settings};
use crate::source::limits::STACK;
use crate::trace::{Deadline, Phase, Stop};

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
    medium: Medium,
    draw: Draw,
    phases: Vec<Phase>,
    values: usize,
    cut: bool,
}

impl Picture {
    /// A picture with no phases yet.
    pub fn new(settings: Arc<Settings>, medium: Medium, draw: Draw) -> Picture {
        Picture { settings, medium, draw, phases: Vec::new(), values: 0, cut: false }
    }

    fn keep(&mut self, phase: Phase) {
        self.values += phase.values.len();
        self.cut |= self.phases.len() == MAX_PHASES || self.values > MAX_VALUES;
        self.phases.extend((!self.cut).then_some(phase));
    }

    /// Makes some drawings in turn, on a thread that nobody has to wait for.
    fn start(&self, phases: &Arc<Vec<Phase>>, extents: Vec<Extent>, done: Sender<Drawing>) -> io::Result<()> {
        let settings = self.settings.clone();
        let (medium, draw) = (self.medium, self.draw);
        let phases = phases.clone();
        let each = move |extent @ (count, detail): Extent| {
            let mut bytes = Vec::new();
            let mut notes = Vec::new();
            let drawn = draw(&Scene::new(&settings, &phases[..count], medium, detail, &mut notes), &mut bytes);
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
        // The phases of an approach share the number of the one before them, and the last takes over its ending.
        let mut last = phase.clone();
        for next in last.zeno.as_mut().map(|zeno| std::mem::take(&mut zeno.approach)).unwrap_or_default() {
            let next =
                Phase { id: phase.id, parent: Some(phase.id), stop: last.stop.take(), zeno: last.zeno.take(), ..next };
            self.keep(std::mem::replace(&mut last, next));
        }
        self.keep(last);
        Ok(())
    }

    fn finish(&mut self, out: &mut dyn Write) -> io::Result<Vec<String>> {
        let mut phases = std::mem::take(&mut self.phases);
        let is_endless =
            self.settings.is_unlimited && phases.iter().any(|phase| phase.stop() == Some(Stop::PhaseLimit));
        let is_cropped = is_endless && self.medium == Medium::Figure;
        phases.retain(|phase| !is_cropped || phase.depth <= FOCUS);
        let phases = Arc::new(phases);
        let Drawing { extent: (count, detail), bytes, mut notes } = self.drawing(&phases)?;
        let is_cut = self.cut || count < phases.len();
        notes.extend(is_cut.then(|| format!("the picture shows only the first {count} phases")));
        notes.extend((detail == Detail::Coarse).then(|| "the picture is coarse, as the run was interrupted".into()));
        notes.extend(
            is_cropped.then(|| format!("the picture shows the first {FOCUS} phases; -t TIME says how far to draw")),
        );
        out.write_all(&bytes?).map(|()| notes)
    }
}
