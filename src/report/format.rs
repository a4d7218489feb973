//! The ways of writing results.

use std::path::Path;
use std::sync::Arc;

use super::scene::Medium;
use super::{Report, Settings, csv, html, hydat, hylagi, json, picture, svg, text};
use crate::source::Error;

/// A way of writing results.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// For people.
    Text,
    /// For programs.
    Json,
    /// A table of samples.
    Csv,
    /// HyLaGI's file format.
    Hydat,
    /// HyLaGI's text layout.
    Hylagi,
    /// A figure.
    Svg,
    /// The same as a bitmap. It needs the feature `cli`.
    Png,
    /// A page for a browser, which needs no network.
    Html,
    /// A graph for Graphviz.
    Dot,
    /// A constraint in SMT-LIB.
    Smt2,
}

impl Format {
    /// The format that a file's ending names.
    pub fn of(path: &Path) -> Option<Format> {
        Some(match path.extension()?.to_ascii_lowercase().to_str()? {
            "txt" => Format::Text,
            "json" => Format::Json,
            "csv" => Format::Csv,
            "hydat" => Format::Hydat,
            "svg" => Format::Svg,
            "png" => Format::Png,
            "html" | "htm" => Format::Html,
            "dot" | "gv" => Format::Dot,
            "smt2" => Format::Smt2,
            _ => return None,
        })
    }

    pub(crate) fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }

    /// This format, if it is one of those of a result.
    pub(crate) fn among(self, formats: &[Format], result: &str) -> Result<Format, Error> {
        let mut names = Vec::from_iter(formats.iter().map(|own| format!("`{}`", own.name())));
        let last = names.pop().unwrap_or_default();
        match formats.contains(&self) {
            true => Ok(self),
            false => Err(Error::new(format!("the formats of {result} are {} and {last}", names.join(", ")))),
        }
    }

    /// Whether this is a drawing of the whole run.
    pub(crate) fn is_picture(self) -> bool {
        matches!(self, Format::Svg | Format::Png | Format::Html)
    }

    /// A report on a run, if it has this format. What it writes to a draft can be taken back.
    pub(crate) fn report(self, settings: &Arc<Settings>, is_draft: bool) -> Option<Box<dyn Report>> {
        let settings = settings.clone();
        Some(match self {
            Format::Text => Box::new(text::Text::new(settings)),
            Format::Json => Box::new(json::Json::new(settings)),
            Format::Csv => Box::new(csv::Csv::new(settings, is_draft)),
            Format::Hydat => Box::new(hydat::Hydat::new(settings)),
            Format::Hylagi => Box::new(hylagi::Hylagi::new(settings)),
            Format::Svg => Box::new(picture::Picture::new(settings, Medium::Figure, svg::draw)),
            #[cfg(feature = "cli")]
            Format::Png => Box::new(picture::Picture::new(settings, Medium::Figure, super::png::draw)),
            Format::Html => Box::new(picture::Picture::new(settings, Medium::Page, html::draw)),
            _ => return None,
        })
    }
}
