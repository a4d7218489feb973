//! Keyword arguments as options, and the names of languages and formats.

use std::path::{Path, PathBuf};

use hydla::{Format, Language, Options};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::{float_mode, raise, refuse};

const LANGUAGES: [(&str, Language); 5] = [
    ("hydla", Language::Hydla),
    ("khp", Language::Program),
    ("kyx", Language::Archive),
    ("shift", Language::Shift),
    ("hydat", Language::Recording),
];

/// What a file with this ending would be called.
fn file(ending: &str) -> PathBuf {
    Path::new("file").with_added_extension(ending.replace(['/', '\\'], " "))
}

/// The language of the files with an ending.
pub fn language(ending: &str) -> PyResult<Language> {
    let known = || LANGUAGES.map(|(name, _)| name).join(", ");
    Language::of(&file(ending)).ok_or_else(|| refuse(format!("`{ending}` is none of the languages {}", known())))
}

/// The usual ending of a language's files.
pub fn ending(language: Language) -> &'static str {
    LANGUAGES.iter().find(|(_, own)| *own == language).map_or("", |(name, _)| name)
}

/// The format of the files with an ending.
pub fn format(ending: &str) -> PyResult<Format> {
    let known = "txt, json, csv, hydat, svg, png, html, dot, smt2";
    let format = if ending == "text" { Some(Format::Text) } else { Format::of(&file(ending)) };
    format.ok_or_else(|| refuse(format!("`{ending}` is none of the formats {known}")))
}

/// Changes options by those of some settings that are not `None`.
pub fn apply(options: Options, settings: &Bound<PyDict>) -> PyResult<Options> {
    let mut given = settings.iter().filter(|(_, value)| !value.is_none());
    given.try_fold(options, |options, (key, value)| {
        let key: String = key.extract()?;
        float_mode::standard(|| set(options, &key, &value))
            .map_err(|cause| PyTypeError::new_err(format!("{key}={value:?}: {}", cause.value(settings.py()))))?
            .map_err(raise)
    })
}

/// Changes one option. The outer error is a value of the wrong type.
fn set(options: Options, key: &str, value: &Bound<PyAny>) -> PyResult<Result<Options, hydla::Error>> {
    let text = || value.extract::<String>();
    let texts = || value.extract::<Vec<String>>();
    Ok(Ok(match key {
        "time" => return Ok(options.with_time_limit(&text()?)),
        "step" => return Ok(options.with_step(&text()?)),
        "limit" => return Ok(options.with_limit(&text()?, None)),
        "plot" => return Ok(texts()?.iter().try_fold(options, |options, panel| options.with_plot(panel))),
        "set" => {
            let pairs: Vec<(String, String)> = value.extract()?;
            return Ok(pairs.iter().try_fold(options, |options, (name, value)| options.with_parameter(name, value)));
        }
        "phases" => options.with_phase_limit(value.extract()?),
        "max_cases" => options.with_case_limit(value.extract()?),
        "digits" => options.with_digits(value.extract()?),
        "seed" => options.with_seed(value.extract()?),
        "unroll" => options.with_unrolling(value.extract()?),
        "runs" => options.with_runs(value.extract()?),
        "work" => options.with_work(value.extract()?),
        "all" => options.with_all_cases(value.is_truthy()?),
        "past_zeno" => options.with_past_zeno(value.is_truthy()?),
        "sliding" => options.with_sliding(value.is_truthy()?),
        "summary" => options.with_summary(value.is_truthy()?),
        "explain" => options.with_explanations(value.is_truthy()?),
        "exact" => options.with_exact_forms(value.is_truthy()?),
        "midpoints" => options.with_midpoints(value.is_truthy()?),
        "properties" => texts()?.iter().fold(options, |options, formula| options.with_property(formula)),
        "functions" => texts()?.iter().fold(options, |options, definition| options.with_function(definition)),
        "link" => texts()?.iter().fold(options, |options, path| options.with_library(path.as_ref())),
        _ => return Err(PyTypeError::new_err("there is no such option")),
    }))
}
