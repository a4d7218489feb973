//! What is built into the program: the page and the examples.

use std::path::Path;

use include_dir::{Dir, include_dir};
use serde_json::{Value as Json, json};

use crate::Language;

static PAGE: Dir = include_dir!("$CARGO_MANIFEST_DIR/src/cli/serve/page");
static EXAMPLES: Dir = include_dir!("$CARGO_MANIFEST_DIR/hydla-examples");

/// The media type and the content of a file of the page.
pub(super) fn page(path: &str) -> Option<(&'static str, &'static [u8])> {
    let file = PAGE.get_file(if path.is_empty() { "index.html" } else { path })?;
    let media = match file.path().extension().and_then(|ending| ending.to_str()) {
        Some("html") => "text/html; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("js") => "text/javascript; charset=utf-8",
        _ => super::http::TEXT,
    };
    Some((media, file.contents()))
}

/// Each example with its name, its language and its text.
pub(super) fn examples() -> Json {
    let models = EXAMPLES.files().filter(|file| Language::of(file.path()).is_some());
    let entry = |file: &include_dir::File| {
        let name = file.path().to_string_lossy();
        json!({"name": name, "language": language(file.path()), "text": file.contents_utf8()})
    };
    models.map(entry).collect()
}

/// What the page calls the language of a file.
pub(super) fn language(path: &Path) -> &'static str {
    match Language::of(path) {
        Some(Language::Program) => "program",
        Some(Language::Archive) => "archive",
        Some(Language::Shift) => "shift",
        _ => "hydla",
    }
}
