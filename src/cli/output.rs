//! The reports of a run with their destinations. One output that fails or is slow does not stop the others.

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::{fs, thread};

use same_file::Handle;

use super::arguments::Run;
use super::console;
use super::destination::{self, Destination};
use crate::{Error, Format, Language, Options, Phase, Program, Writer};

/// The endings of well-known formats that are not written.
const UNWRITTEN: &str =
    "avi bmp doc docx eps gif h5 hdf5 jpeg jpg mat mp4 npy npz ods parquet pdf pkl pptx ps tif tiff webp xls xlsx";

/// A report and its destination.
struct Output {
    report: Writer,
    writer: BufWriter<Destination>,
    /// The file that was asked for; `None` is standard output.
    path: Option<PathBuf>,
}

/// The outputs of a run.
pub(super) struct Outputs {
    pub program: Program,
    /// Those that give each output all that it shows.
    pub options: Options,
    open: Vec<Output>,
    /// Whether the run is for its exit status alone.
    is_silent: bool,
    /// Whether listings get a summary of a run that pictures get whole.
    summarises: bool,
    failure: Option<Error>,
}

/// Opens standard output and every file before the run, so that a bad path costs no time.
pub(super) fn open(run: &Run, listing: Option<Format>, program: &Program) -> Result<Outputs, Error> {
    let mut paths = run.output.clone();
    if let Some(path) = paths.iter().find(|path| UNWRITTEN.split(' ').any(|known| ending(path) == known)) {
        return Err(Error::new(format!(
            "`-o {}` asks for .{}, which this program does not write",
            path.display(),
            ending(path)
        ))
        .with_hint("the endings are .svg, .png, .html, .csv, .json and .hydat"));
    }
    if listing == Some(Format::Hylagi) && paths.iter().all(|path| format(path) != Format::Hydat) {
        fs::create_dir_all("hydat").map_err(|cause| unwritable(Some(Path::new("hydat")), &cause))?;
        let stem = if run.input.path().is_some() { run.input.stem() } else { "no_name".into() };
        paths.push(Path::new("hydat").join(stem + ".hydat"));
    }
    let is_silent = run.flags.quiet && paths.is_empty();
    let summarises = run.flags.summary && paths.iter().any(|path| format(path).is_picture());
    let listing = listing.filter(|_| !run.flags.quiet);
    let options = listing
        .into_iter()
        .chain(paths.iter().map(|path| format(path)))
        .fold(run.flags.options()?, Options::for_format);
    let options = options.with_summary(run.flags.summary && !summarises || is_silent);
    let mut outputs =
        Outputs { program: program.clone(), options, open: Vec::new(), is_silent, summarises, failure: None };
    if let Some(format) = listing {
        outputs.add(format, Destination::stdout().map_err(|cause| unwritable(None, &cause))?, None)?;
    }
    for path in paths {
        outputs.add(format(&path), file(&path, run)?, Some(path))?;
    }
    Ok(outputs)
}

/// Opens a file that `-o` names.
pub(super) fn file(path: &Path, run: &Run) -> Result<Destination, Error> {
    if is_protected(path, run) {
        return Err(Error::new(format!("`-o {}` would write results over a model or the input", path.display())));
    }
    Destination::open(path).map_err(|cause| unwritable(Some(path), &cause))
}

/// Whether a path leads to a model, or under any name to a file that the run reads.
fn is_protected(path: &Path, run: &Run) -> bool {
    // Opening a named pipe would wait for its other end.
    let identity = |path: &Path| path.is_file().then(|| Handle::from_path(path).ok()).flatten();
    let input = run.input.path().map_or_else(|| Handle::stdin().ok(), identity);
    let mut read = run.flags.functions.link.iter().filter_map(|library| identity(library)).chain(input);
    destination::links(path).any(|link| Language::of(&link).is_some_and(|own| own != Language::Recording))
        || identity(path).is_some_and(|target| read.any(|other| other == target))
}

/// A file's ending, in small letters.
fn ending(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}

/// The format that a file's ending asks for.
fn format(path: &Path) -> Format {
    let is_run = |format: &Format| matches!(format, Format::Json | Format::Csv) || format.is_picture();
    Format::of(path).filter(is_run).unwrap_or(Format::Hydat)
}

/// The error for a failed write.
pub(super) fn unwritable(path: Option<&Path>, cause: &io::Error) -> Error {
    let name = path.map_or("to standard output".into(), |path| path.display().to_string());
    Error::new(format!("cannot write {name}: {cause}"))
}

/// The error, if any, in a write that failed. A reader that has left is none.
fn failure(path: Option<&Path>, cause: &io::Error) -> Option<Error> {
    (cause.kind() != io::ErrorKind::BrokenPipe).then(|| unwritable(path, cause))
}

impl Output {
    /// Completes the report, puts its file in place, and returns what the user should know about it.
    fn finish(self) -> Result<Vec<String>, Error> {
        let Output { report, mut writer, path, .. } = self;
        let complete = || {
            if report.0.starts_over() {
                writer.flush()?;
                writer.get_mut().clear()?;
            }
            let notes = report.finish(&mut writer)?;
            writer.into_inner()?.close().map(|()| notes)
        };
        complete().or_else(|cause: io::Error| failure(path.as_deref(), &cause).map_or(Ok(Vec::new()), Err))
    }
}

impl Outputs {
    /// Adds an output.
    fn add(&mut self, format: Format, destination: Destination, path: Option<PathBuf>) -> Result<(), Error> {
        let report = self.program.writer_to(format, &self.options, destination.is_draft())?;
        let report = if self.summarises && !format.is_picture() { report.summarising() } else { report };
        self.open.push(Output { report, writer: BufWriter::with_capacity(1 << 16, destination), path });
        Ok(())
    }

    /// Whether nobody is left to read the results.
    pub fn is_empty(&self) -> bool {
        self.open.is_empty() && !self.is_silent
    }

    /// Does something with each output, and gives up those where it fails.
    fn each(&mut self, mut action: impl FnMut(&mut Output) -> io::Result<()>) {
        self.open.retain_mut(|output| {
            let Err(cause) = action(output) else { return true };
            self.failure = self.failure.take().or(failure(output.path.as_deref(), &cause));
            false
        });
    }

    /// Hands a phase to every report.
    pub fn phase(&mut self, phase: &Phase) {
        self.each(|output| output.report.phase(phase, &mut output.writer));
    }

    /// Shows what is waiting for standard output.
    pub fn flush(&mut self) {
        self.each(|output| if output.path.is_none() { output.writer.flush() } else { Ok(()) });
    }

    /// Completes every report: the files side by side, and the streams in order, since they may be one and the same.
    pub fn finish(self) -> Result<(), Error> {
        let (files, streams): (Vec<_>, Vec<_>) =
            self.open.into_iter().partition(|output| output.writer.get_ref().is_draft());
        let results = thread::scope(|scope| {
            let start =
                |file: Output| (file.path.clone(), thread::Builder::new().spawn_scoped(scope, || file.finish()));
            let writers = Vec::from_iter(files.into_iter().map(start));
            let mut results = Vec::from_iter(streams.into_iter().map(Output::finish));
            for (path, writer) in writers {
                let bug = |_| io::Error::other("the report failed, which is a bug in it");
                let result = writer.and_then(|writer| writer.join().map_err(bug));
                results.push(result.unwrap_or_else(|cause| Err(unwritable(path.as_deref(), &cause))));
            }
            results
        });
        let mut notes = Vec::from_iter(results.iter().flatten().flatten());
        notes.sort();
        notes.dedup();
        notes.iter().for_each(|note| console::note(note));
        self.failure.or(results.into_iter().find_map(Result::err)).map_or(Ok(()), Err)
    }
}
