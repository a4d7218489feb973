//! The table that closes a listing, with one row per case.

use std::io::{self, Write};

use rustc_hash::FxHashMap;

use super::abridge::THE_REST;
use super::path::Path;
use crate::trace::Phase;

/// The runs of equal events shown at each end of a long sequence.
const SHOWN: usize = 3;

/// The modules named in one event.
const NAMED: usize = 3;

/// An abridged table of more than `WHOLE` rows shows `ENDS` at each end.
const WHOLE: usize = 100;
const ENDS: usize = 8;

/// Columns are padded to at most this width.
const MAX_WIDTH: usize = 60;

/// Collects the events of each case.
#[derive(Default)]
pub(super) struct Table {
    /// The event of each phase on the current path, by its index in `events`.
    path: Path<Option<u32>>,
    events: Vec<String>,
    indices: FxHashMap<String, u32>,
    rows: Vec<[String; 4]>,
}

impl Table {
    /// Notes the next phase.
    pub fn enter(&mut self, phase: &Phase) {
        let index = event(phase).map(|event| {
            *self.indices.entry(event).or_insert_with_key(|event| {
                self.events.push(event.clone());
                self.events.len() as u32 - 1
            })
        });
        self.path.enter(phase, index);
    }

    /// Adds a row for the case that ends in the latest phase.
    pub fn close(&mut self, last: &Phase, condition: &str, outcome: &str) {
        let whole = self.path.steps().len() as u64 == last.depth;
        let events = if whole { self.sequence() } else { format!("{} phases", last.depth) };
        let outcome = format!("{outcome}{}", if last.is_supposed { " (supposed)" } else { "" });
        self.rows.push([(self.rows.len() + 1).to_string(), condition.into(), events, outcome]);
    }

    /// The cases so far.
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// The events on the current path, with repeats counted and the middle of a long sequence left out.
    fn sequence(&self) -> String {
        let events: Vec<u32> = self.path.steps().flatten().copied().collect();
        let runs = || events.chunk_by(|a, b| a == b);
        let text = |run: &[u32]| match run.len() {
            1 => self.events[run[0] as usize].clone(),
            count => format!("{} ×{count}", self.events[run[0] as usize]),
        };
        match runs().count() {
            0 => "none".into(),
            count if count <= 2 * SHOWN + 2 => runs().map(text).collect::<Vec<_>>().join(", "),
            count => {
                let [first, last] =
                    [0, count - SHOWN].map(|skip| Vec::from_iter(runs().skip(skip).take(SHOWN).map(text)));
                format!("{}, …, {} ({} in all)", first.join(", "), last.join(", "), events.len())
            }
        }
    }

    /// Writes the rows under a heading, without the conditions if there are none.
    pub fn write(&self, out: &mut dyn Write, is_abridged: bool) -> io::Result<()> {
        let heading = ["case", "parameters", "events", "ends"].map(String::from);
        let rows = || std::iter::once(&heading).chain(&self.rows);
        let columns = if self.rows.iter().all(|row| row[1].is_empty()) { &[0, 2][..] } else { &[0, 1, 2] };
        let width = |column: usize| rows().map(|row| row[column].chars().count().min(MAX_WIDTH)).max().unwrap_or(0);
        let widths = [0, 1, 2].map(width);
        let left_out = if is_abridged && self.rows.len() > WHOLE { self.rows.len() - 2 * ENDS } else { 0 };
        for (index, row) in rows().enumerate() {
            if (ENDS + 1..=ENDS + left_out).contains(&index) {
                if index == ENDS + 1 {
                    writeln!(out, "…     {left_out} cases are not shown; {THE_REST}")?;
                }
                continue;
            }
            for &column in columns {
                write!(out, "{:1$}  ", row[column], widths[column])?;
            }
            writeln!(out, "{}", row[3])?;
        }
        Ok(())
    }
}

/// What happens in a phase after the start: the adopted modules whose guards fire.
pub(super) fn event(phase: &Phase) -> Option<String> {
    if phase.zeno.is_some() && phase.stop.is_none() {
        return Some("… up to a Zeno point".into());
    }
    if phase.depth <= 2 || phase.fired.is_empty() {
        return None;
    }
    let mut modules: Vec<&str> = phase.fired.iter().map(|guard| &*guard.module).collect();
    modules.dedup();
    let is_adopted = |module: &&str| phase.dropped().all(|dropped| dropped != *module);
    let is_heeded = modules.iter().any(is_adopted);
    modules.retain(|module| !is_heeded || is_adopted(module));
    let names = match modules.len() {
        count if count > NAMED => format!("{}+{} more", modules[..NAMED].join("+"), count - NAMED),
        _ => modules.join("+"),
    };
    Some(if is_heeded { names } else { names + " (dropped)" })
}
