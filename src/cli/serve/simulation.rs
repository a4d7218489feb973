//! A run, written in one format.

use std::collections::HashMap;
use std::io::{self, Write};
use std::ops::ControlFlow;

use super::handle::{Failure, Handle, Output, undecided};
use super::problems::Problems;
use crate::{Format, Options, Program, Stop};

/// The most bytes in a product.
const MAX_PRODUCT: usize = 128 << 20;

/// The most phases of a case in a preview. The command's default limit would take seconds after each key.
const PREVIEW: u64 = 100;

/// Simulates a program and writes the run. An error on the way leaves the phases before it.
///
/// A preview that turns out long is made again with a limit. To set one at once would go on past a proved Zeno point.
pub(super) fn simulate(
    program: &Program,
    format: Format,
    options: Options,
    is_preview: bool,
    handle: &Handle,
    problems: &mut Problems,
) -> Result<Output, Failure> {
    let is_picture = matches!(format, Format::Html | Format::Svg | Format::Png);
    let options = if is_picture { options.with_summary(false) } else { options }.for_format(format);
    let mut writer = program.writer(format, &options)?;
    let mut product = Bounded(Vec::new());
    let (mut written, mut doubt, mut has_others) = (None, None, false);
    let (mut depths, mut is_long) = (HashMap::new(), false);
    let ended = program.stream(&options, |phase| {
        if is_preview {
            let depth = phase.parent().and_then(|parent| depths.get(&parent)).map_or(1, |depth| depth + 1);
            depths.insert(phase.id(), depth);
            is_long |= depth > PREVIEW;
        }
        phase.warnings().iter().for_each(|warning| problems.warn(warning));
        has_others |= phase.has_alternatives();
        match phase.stop() {
            _ if doubt.is_some() => {}
            Some(Stop::Undecided) => doubt = phase.why().map(undecided),
            Some(_) if phase.is_supposed() => doubt = Some(undecided("only some runs may meet a guard")),
            _ => {}
        }
        match written.insert(writer.phase(&phase, &mut product)) {
            Ok(()) if !is_long => ControlFlow::Continue(()),
            _ => ControlFlow::Break(()),
        }
    });
    match ended {
        _ if handle.is_abandoned() => return Ok(Output::default()),
        _ if is_long => {
            let mut output = simulate(program, format, options.with_phase_limit(PREVIEW), false, handle, problems)?;
            output.notes.insert(0, format!("these are the first {PREVIEW} phases; for more, fill in Time or Phases"));
            return Ok(output);
        }
        Err(error) if written.is_none() => return Err(error.into()),
        Err(error) => {
            problems.error(&error);
            doubt = Some("an error has ended the run early".into());
        }
        Ok(()) => {}
    }
    let notes = written.unwrap_or(Ok(())).and_then(|()| writer.finish(&mut product));
    let notes = notes.map_err(|cause| Failure::Other(cause.to_string()))?;
    let others =
        has_others.then(|| "there are other cases; to follow them, set Cases to “all” or raise --max-cases".into());
    Ok(Output { product: Some(product.0), notes: doubt.into_iter().chain(others).chain(notes).collect() })
}

/// A product that refuses to grow past the limit.
struct Bounded(Vec<u8>);

impl Write for Bounded {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.0.len() + bytes.len() > MAX_PRODUCT {
            let limit = MAX_PRODUCT >> 20;
            return Err(io::Error::other(format!("the result is larger than the editor's limit of {limit} MiB")));
        }
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
