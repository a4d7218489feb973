//! What `-o` names: a regular file, which is replaced whole or not at all, or a stream, which is written through.

use std::fs::{self, File};
use std::io::{self, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::PoisonError;

use tempfile::NamedTempFile;

use super::console;
use super::relay::Relay;
use super::signal::DRAFTS;

/// The most symbolic links that are followed from one path.
const MAX_LINKS: usize = 40;

/// A path, and each one that its symbolic links lead to; the last need not exist.
pub(super) fn links(path: &Path) -> impl Iterator<Item = PathBuf> {
    let next = |link: &PathBuf| Some(folder(link).join(fs::read_link(link).ok()?));
    std::iter::successors(Some(path.to_owned()), next).take(MAX_LINKS)
}

/// The folder that a path is in.
fn folder(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// The number of the open descriptor that a path such as `/dev/stdout` stands for.
fn descriptor(path: &Path) -> Option<u32> {
    let own = Path::new("/dev/fd").canonicalize().ok()?;
    let link = links(path).find(|link| folder(link).canonicalize().is_ok_and(|folder| folder == own))?;
    link.file_name()?.to_str()?.parse().ok()
}

/// An open output.
pub(super) enum Destination {
    Stream(Relay),
    /// Where a file is written until it is complete, and the file.
    Draft(NamedTempFile, PathBuf),
}

impl Destination {
    /// Standard output.
    pub fn stdout() -> io::Result<Destination> {
        Destination::stream(console::Stdout)
    }

    /// A stream.
    fn stream(stream: impl Write + Send + 'static) -> io::Result<Destination> {
        Relay::new(Box::new(stream)).map(Destination::Stream)
    }

    /// Opens a path. A link is kept, and what it points to is replaced.
    pub fn open(path: &Path) -> io::Result<Destination> {
        let old = match fs::metadata(path) {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => None,
            old => Some(old?),
        };
        match descriptor(path) {
            // Opened anew, these would get a position of their own, and write over what else goes there.
            Some(1) => return Destination::stdout(),
            Some(2) => return Destination::stream(io::stderr()),
            None if old.as_ref().is_none_or(fs::Metadata::is_file) => {}
            _ => return Destination::stream(File::options().append(true).open(path)?),
        }
        let target = links(path).last().unwrap_or_default();
        fs::metadata(folder(&target))?;
        let mut drafts = DRAFTS.lock().unwrap_or_else(PoisonError::into_inner);
        let draft = tempfile::Builder::new().prefix(".hydla-").make_in(folder(&target), |p| File::create_new(p))?;
        drafts.push(draft.path().to_owned());
        if let Some(old) = old {
            draft.as_file().set_permissions(old.permissions())?;
        }
        Ok(Destination::Draft(draft, target))
    }

    /// Whether it is a regular file.
    pub fn is_draft(&self) -> bool {
        matches!(self, Destination::Draft(..))
    }

    /// Takes back what was written to a draft.
    pub fn clear(&mut self) -> io::Result<()> {
        let Destination::Draft(draft, _) = self else { return Ok(()) };
        draft.as_file().set_len(0)?;
        draft.rewind()
    }

    /// Puts a draft in its place, or waits until a stream has taken everything.
    pub fn close(self) -> io::Result<()> {
        let Destination::Draft(draft, target) = self else { return Ok(()) };
        Ok(draft.into_temp_path().persist(target)?)
    }
}

impl Write for Destination {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self {
            Destination::Stream(relay) => relay.write(bytes),
            Destination::Draft(draft, _) => draft.as_file_mut().write(bytes),
        }
    }

    /// Neither kind holds anything back.
    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
