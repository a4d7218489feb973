//! FILE, the only file that the server reads or writes.

use std::fs::{self, File};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, Read, Write};
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use super::encoding::{self, Spelling};
use crate::Language;
use crate::cli::destination::Destination;

/// The largest file, which is also the largest model.
const MAX_BYTES: usize = 4 << 20;

/// The file that is being edited. It need not exist.
pub(super) struct Document {
    pub path: PathBuf,
    /// Held during a save, so that of two tabs the later sees what the earlier wrote.
    saving: Mutex<()>,
}

/// The file at one moment.
pub(super) struct Snapshot {
    /// `None` if there is no file.
    pub text: Option<String>,
    /// Changes with the bytes, which times of modification do not always.
    pub version: String,
    spelling: Spelling,
}

impl Document {
    /// Fails if the path holds no model and cannot get one.
    pub fn new(path: PathBuf) -> Result<Document, String> {
        let name = path.display();
        if Language::of(&path) == Some(Language::Recording) {
            return Err(format!("{name} holds results, not a model; draw it with `hydla plot {name} -o run.html`"));
        }
        if path.as_os_str() == "-" {
            return Err("the editor cannot save to standard input; name a file, or none".into());
        }
        if let Some(folder) = path.parent().filter(|folder| !folder.as_os_str().is_empty() && !folder.is_dir()) {
            return Err(format!("cannot edit {name}: there is no folder {}", folder.display()));
        }
        let document = Document { path, saving: Mutex::new(()) };
        document.read().map(|_| document)
    }

    /// The name without the folder.
    pub fn name(&self) -> String {
        self.path.file_name().unwrap_or_default().to_string_lossy().into()
    }

    /// Reads the file.
    pub fn read(&self) -> Result<Snapshot, String> {
        let unreadable = |cause: &dyn std::fmt::Display| format!("cannot read {}: {cause}", self.path.display());
        let Some(bytes) = self.bytes().map_err(|cause| unreadable(&cause))? else {
            return Ok(Snapshot { text: None, version: "none".into(), spelling: Spelling::default() });
        };
        let decoded = encoding::decode(&bytes);
        let (text, spelling) =
            decoded.ok_or_else(|| unreadable(&"it is not a text that can be edited; save it as UTF-8"))?;
        Ok(Snapshot { text: Some(text), version: version(&bytes), spelling })
    }

    /// The content, if there is a file.
    fn bytes(&self) -> io::Result<Option<Vec<u8>>> {
        match fs::metadata(&self.path) {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(None),
            // Opening a named pipe would wait for its other end.
            Ok(found) if !found.is_file() => return Err(io::Error::other("it is not a regular file")),
            found => _ = found?,
        }
        let mut bytes = Vec::new();
        File::open(&self.path)?.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes)?;
        fits(&bytes).map(|()| Some(bytes))
    }

    /// Replaces the file whole, and returns its new version; `None` if it is no longer at the version `known`.
    pub fn save(&self, text: &str, known: &str) -> Result<Option<String>, String> {
        let _turn = self.saving.lock().unwrap_or_else(PoisonError::into_inner);
        let unwritable = |cause: io::Error| format!("cannot write {}: {cause}", self.path.display());
        let bytes = self.read()?.spelling.encode(text);
        let draft = self.draft(&bytes).map_err(unwritable)?;
        // This look comes last, to leave another program as little time as can be.
        if self.read()?.version != known {
            return Ok(None);
        }
        draft.close().map_err(unwritable)?;
        Ok(Some(version(&bytes)))
    }

    /// Writes the new content beside the file.
    fn draft(&self, bytes: &[u8]) -> io::Result<Destination> {
        fits(bytes)?;
        if encoding::decode(bytes).is_none() {
            return Err(io::Error::other("the text has a null character"));
        }
        // A rename would get round the file's own permissions.
        if fs::metadata(&self.path).is_ok_and(|found| found.permissions().readonly()) {
            return Err(io::Error::other("it is read-only"));
        }
        let mut destination = Destination::open(&self.path)?;
        let Destination::Draft(draft, _) = &mut destination else {
            return Err(io::Error::other("it is not a regular file"));
        };
        draft.write_all(bytes)?;
        draft.as_file().sync_all()?;
        Ok(destination)
    }
}

/// Fails if some content is past the limit.
fn fits(bytes: &[u8]) -> io::Result<()> {
    match bytes.len() {
        ..=MAX_BYTES => Ok(()),
        _ => Err(io::Error::other(format!("it is larger than the limit of {} MiB", MAX_BYTES >> 20))),
    }
}

/// A short name for some content.
fn version(bytes: &[u8]) -> String {
    let mut hasher = DefaultHasher::new();
    bytes.hash(&mut hasher);
    format!("{:016x}", hasher.finish())
}
