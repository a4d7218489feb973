//! Where reports go. A file is replaced whole or not at all, and one output that fails does not stop the others.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use tempfile::TempPath;

use super::arguments::Run;
use super::console;
use crate::report::{Format, Report, Settings};
use crate::source::Error;
use crate::trace::Phase;

/// A report and its destination.
struct Output {
    format: Format,
    report: Box<dyn Report>,
    writer: BufWriter<Box<dyn Write + Send>>,
    /// The file that was asked for; `None` is standard output.
    path: Option<PathBuf>,
    /// Where it is written until it is complete.
    draft: Option<TempPath>,
}

/// The outputs of a run.
pub(super) struct Outputs {
    pub settings: Arc<Settings>,
    open: Vec<Output>,
    failure: Option<Error>,
}

/// Opens standard output and every file before the run, so that a bad path costs no time.
pub(super) fn open(run: &Run, listing: Option<Format>, settings: Settings) -> Result<Outputs, Error> {
    let mut paths = run.output.clone();
    if listing == Some(Format::Hylagi) && paths.iter().all(|path| format(path) != Format::Hydat) {
        fs::create_dir_all("hydat").map_err(|cause| unwritable(Some(Path::new("hydat")), &cause))?;
        let stem = if run.input.path().is_some() { run.input.stem() } else { "no_name".into() };
        paths.push(Path::new("hydat").join(stem + ".hydat"));
    }
    let mut outputs = Outputs { settings: Arc::new(settings), open: Vec::new(), failure: None };
    if let Some(format) = listing {
        outputs.add(format, Box::new(console::Stdout), None, None);
    }
    let input = run.input.path().and_then(|path| path.canonicalize().ok());
    for path in paths {
        // Following a link first keeps the link, and replaces what it points to.
        let target = path.canonicalize().unwrap_or_else(|_| path.clone());
        if Some(&target) == input.as_ref() || path.extension().is_some_and(|ending| ending == "hydla") {
            return Err(Error::new(format!("`-o {}` would write results over a model or the input", path.display())));
        }
        let (file, draft) = create(&target).map_err(|cause| unwritable(Some(&path), &cause))?;
        outputs.add(format(&path), Box::new(file), Some(target), draft);
    }
    Ok(outputs)
}

/// The format that a file's ending asks for.
fn format(path: &Path) -> Format {
    match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
        Some("json") => Format::Json,
        Some("csv") => Format::Csv,
        Some("svg") => Format::Svg,
        Some("html" | "htm") => Format::Html,
        _ => Format::Hydat,
    }
}

/// Opens a draft beside a file; a device or a pipe is written directly.
fn create(path: &Path) -> io::Result<(File, Option<TempPath>)> {
    let old = fs::metadata(path).ok();
    if old.as_ref().is_some_and(|old| !old.is_file()) {
        return Ok((File::options().write(true).open(path)?, None));
    }
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    fs::metadata(folder)?;
    let (file, draft) =
        tempfile::Builder::new().prefix(".hydla-").make_in(folder, |p| File::create_new(p))?.into_parts();
    if let Some(old) = old {
        file.set_permissions(old.permissions())?;
    }
    Ok((file, Some(draft)))
}

/// The error for a failed write.
fn unwritable(path: Option<&Path>, cause: &io::Error) -> Error {
    let name = path.map_or("to standard output".into(), |path| path.display().to_string());
    Error::new(format!("cannot write {name}: {cause}"))
}

impl Outputs {
    /// Adds an output.
    fn add(&mut self, format: Format, sink: Box<dyn Write + Send>, path: Option<PathBuf>, draft: Option<TempPath>) {
        let (report, writer) = (format.report(&self.settings), BufWriter::with_capacity(1 << 16, sink));
        self.open.push(Output { format, report, writer, path, draft });
    }

    /// Whether some output says why modules were dropped, without being asked.
    pub fn shows_conflicts(&self) -> bool {
        self.open.iter().any(|output| matches!(output.format, Format::Html | Format::Hylagi))
    }

    /// Whether nobody is left to read the results.
    pub fn is_empty(&self) -> bool {
        self.open.is_empty()
    }

    /// Does something with each output, and gives up those where it fails. A reader that has left is no error.
    fn each(&mut self, mut action: impl FnMut(&mut Output) -> io::Result<()>) {
        self.open.retain_mut(|output| {
            let Err(cause) = action(output) else { return true };
            if cause.kind() != io::ErrorKind::BrokenPipe {
                self.failure.get_or_insert(unwritable(output.path.as_deref(), &cause));
            }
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

    /// Completes every report, and puts the files in place.
    pub fn finish(mut self) -> Result<(), Error> {
        let mut notes = Vec::new();
        self.each(|output| {
            notes.extend(output.report.finish(&mut output.writer)?);
            output.writer.flush()?;
            match (output.draft.take(), &output.path) {
                (Some(draft), Some(path)) => Ok(draft.persist(path)?),
                _ => Ok(()),
            }
        });
        notes.sort();
        notes.dedup();
        notes.iter().for_each(|note| console::note(note));
        self.failure.map_or(Ok(()), Err)
    }
}
