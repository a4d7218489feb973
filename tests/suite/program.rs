//! Runs the built program in a folder of its own.

use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use serde_json::Value;
use tempfile::TempDir;

/// A sawtooth that rises at speed 2 and falls from 3 to 1: at t = 3/2, 5/2, 7/2 and so on.
pub const SAW: &str = "START <=> u = 0.\nRISE <=> [](u' = 2).\nFALL <=> [](u- = 3 => u = 1).\nSTART, RISE << FALL.\n";

/// What a run left behind.
pub struct Run {
    pub status: i32,
    pub out: String,
    pub err: String,
    pub folder: TempDir,
}

impl Run {
    /// Standard output as JSON.
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap_or_else(|cause| panic!("{cause}: {}{}", self.out, self.err))
    }

    /// A file that the run wrote.
    pub fn file(&self, name: &str) -> String {
        std::fs::read_to_string(self.folder.path().join(name)).unwrap_or_else(|_| panic!("no {name}: {}", self.err))
    }
}

/// The program.
pub fn command() -> Command {
    Command::new(env!("CARGO_BIN_EXE_hydla"))
}

/// A new folder with some files, each by its name and text.
pub fn folder(files: &[(&str, &str)]) -> TempDir {
    let folder = TempDir::new().unwrap();
    files.iter().for_each(|(name, text)| std::fs::write(folder.path().join(name), text).unwrap());
    folder
}

/// Runs the program with flags, split at spaces, and with bytes on standard input.
pub fn hydla(flags: &str, input: impl AsRef<[u8]>) -> Run {
    hydla_in(TempDir::new().unwrap(), flags, input)
}

/// The same in a folder that is prepared.
pub fn hydla_in(folder: TempDir, flags: &str, input: impl AsRef<[u8]>) -> Run {
    let mut command = command();
    command.args(flags.split_whitespace()).current_dir(folder.path());
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    // The program may refuse its flags before it reads.
    _ = child.stdin.take().unwrap().write_all(input.as_ref());
    let output = child.wait_with_output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Run { status: output.status.code().unwrap_or(-1), out, err, folder }
}

/// The folder of the examples.
pub fn examples() -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("hydla-examples")
}

/// The text of an example.
pub fn example(name: &str) -> String {
    std::fs::read_to_string(examples().join(name).with_extension("hydla")).unwrap()
}

/// Checks that a NUMBER of the JSON format is tight around a value computed in floating point.
#[track_caller]
pub fn assert_near(number: &Value, expected: f64) {
    let [lo, hi] =
        ["lo", "hi"].map(|end| number[end].as_str().and_then(|text| text.parse::<f64>().ok()).unwrap_or(f64::NAN));
    let size = 1.0 + expected.abs();
    assert!(lo - 1e-14 * size <= expected && expected <= hi + 1e-14 * size, "{expected} is outside {number}");
    assert!(hi - lo <= 1e-9 * size, "{number} is wide");
}
