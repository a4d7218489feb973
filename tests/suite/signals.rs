//! A signal ends the program in every stage, with the results so far and no scratch file.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use libc::{SIGHUP, SIGINT, SIGTERM};
use serde_json::Value;
use tempfile::TempDir;

use crate::link::library;
use crate::program::{Run, SAW, assert_near, command, folder};

/// A counter that steps at t = 1, 2, 3 and so on, and whose third step never returns from C.
const STUCK: &str = "function next(number n) -> number; global T a := create(T);
    type T { output number n; continuous number c; discrete s { c' = 1 }; transition s -> s {} when c >= 1 do { c := 0; n := next(n) } }";
const NEXT: &str = "#include <stdio.h>
    double next(double n) { if (n == 2) for (fputs(\"stuck\\n\", stderr);;); return n + 1; }";

/// The program with flags, in a folder, with pipes for its three streams.
fn piped(folder: &TempDir, flags: &str) -> Command {
    let mut command = command();
    command.args(flags.split_whitespace()).current_dir(folder.path());
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    // SAFETY: `signal` may be called after a fork. The tests themselves may run under `nohup`.
    unsafe { command.pre_exec(|| Ok(_ = libc::signal(SIGHUP, libc::SIG_DFL))) };
    command
}

/// Reads a stream up to a line that has some text.
fn await_line(stream: Option<&mut impl Read>, text: &str) {
    assert!(BufReader::new(stream.unwrap()).lines().any(|line| line.unwrap().contains(text)), "no `{text}`");
}

fn send(child: &Child, signal: i32) {
    // SAFETY: the child has not been waited for, so the id is still its own.
    assert_eq!(unsafe { libc::kill(child.id() as i32, signal) }, 0);
}

/// Sends a signal, and checks the exit status and that no draft is left. Standard input stays open.
fn interrupt(mut child: Child, signal: i32, folder: TempDir) -> Run {
    let _input = child.stdin.take();
    send(&child, signal);
    let output = child.wait_with_output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    assert_eq!(output.status.code(), Some(130), "{err}");
    let mut names = fs::read_dir(folder.path()).unwrap().map(|entry| entry.unwrap().file_name());
    assert!(names.all(|name| !name.to_string_lossy().starts_with('.')));
    Run { status: 130, out, err, folder }
}

fn phases(text: &str) -> Vec<Value> {
    serde_json::from_str::<Value>(text).unwrap()["phases"].as_array().unwrap().clone()
}

#[test]
fn each_signal_keeps_the_phases_so_far() {
    for signal in [SIGINT, SIGTERM, SIGHUP] {
        let folder = folder(&[("saw.hydla", SAW)]);
        let mut child = piped(&folder, "saw.hydla -t 10^15 -o a.json -o a.csv -o a.svg -o a.html").spawn().unwrap();
        await_line(child.stdout.as_mut(), "PP 3");
        let run = interrupt(child, signal, folder);
        let phases = phases(&run.file("a.json"));
        assert_near(&phases[2]["time"], 1.5);
        assert_eq!(phases.last().unwrap()["stop"], "interrupted");
        assert!(run.file("a.csv").lines().last().unwrap().starts_with(&format!("1,{},", phases.len())));
        assert!(run.file("a.svg").contains("</svg>") && run.file("a.html").ends_with("</html>\n"));
    }
}

#[test]
fn a_step_that_never_ends_is_left_behind() {
    // The step at t = 3 would make phase 7, so phase 6 is the last: n = 2 from t = 2 on.
    for (flags, index) in [("", 5), ("--summary", 0)] {
        let folder = library(NEXT);
        fs::write(folder.path().join("a.shift"), STUCK).unwrap();
        let mut child = piped(&folder, &format!("a.shift --link own.so --format json {flags}")).spawn().unwrap();
        await_line(child.stderr.as_mut(), "stuck");
        let phases = phases(&interrupt(child, SIGTERM, folder).out);
        assert_near(&phases[index]["time"], 2.0);
        assert_eq!(phases[index]["values"]["a.n"]["exact"], "2");
        assert_eq!(phases.last().unwrap()["stop"], "interrupted");
    }
}

#[test]
fn waiting_for_input_ends() {
    let folder = folder(&[("a.json", "old")]);
    let mut child = piped(&folder, "-o a.json").spawn().unwrap();
    // This is more than a pipe holds, so the program is reading when the write returns.
    child.stdin.as_mut().unwrap().write_all(&[b' '; 1 << 18]).unwrap();
    assert_eq!(interrupt(child, SIGTERM, folder).file("a.json"), "old");
}

#[test]
fn waiting_for_a_named_pipe_ends() {
    let folder = folder(&[("saw.hydla", SAW)]);
    assert!(Command::new("mkfifo").arg(folder.path().join("pipe")).status().unwrap().success());
    let child = piped(&folder, "saw.hydla -o a.json -o pipe").spawn().unwrap();
    while fs::read_dir(folder.path()).unwrap().count() < 3 {
        std::thread::sleep(Duration::from_millis(5));
    }
    assert!(!interrupt(child, SIGHUP, folder).folder.path().join("a.json").exists());
}

#[test]
fn a_reader_that_has_stalled_does_not_cost_the_files() {
    let folder = folder(&[("saw.hydla", SAW)]);
    let mut child = piped(&folder, "saw.hydla -t 10^15 --format json -o a.json").spawn().unwrap();
    let mut stalled = child.stdout.take();
    await_line(stalled.as_mut(), "\"id\":3,");
    assert_eq!(phases(&interrupt(child, SIGINT, folder).file("a.json")).last().unwrap()["stop"], "interrupted");
}

#[test]
fn a_table_of_many_samples_is_cut_short() {
    let folder = folder(&[("a.hydla", "u = 0 & u' = 1 & [](u'' = -u).")]);
    let flags = "a.hydla -t 900 --step 0.001 --digits 30 -o a.csv";
    let child = piped(&folder, flags).spawn().unwrap();
    let is_long = |entry: std::io::Result<fs::DirEntry>| entry.unwrap().metadata().unwrap().len() > 1 << 16;
    while !fs::read_dir(folder.path()).unwrap().any(is_long) {
        std::thread::sleep(Duration::from_millis(5));
    }
    let run = interrupt(child, SIGINT, folder);
    assert!(run.err.contains("lacks its last samples"), "{}", run.err);
    assert!(run.file("a.csv").lines().last().unwrap().starts_with("1,2,1,end,900,900,"));
}

#[test]
fn a_hangup_stays_ignored_under_nohup() {
    let folder = folder(&[("saw.hydla", SAW)]);
    let mut command = piped(&folder, "saw.hydla -p 9001");
    // SAFETY: `signal` may be called after a fork.
    let mut child = unsafe { command.pre_exec(|| Ok(_ = libc::signal(SIGHUP, libc::SIG_IGN))) }.spawn().unwrap();
    await_line(child.stdout.as_mut(), "PP 3");
    send(&child, SIGHUP);
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success() && String::from_utf8_lossy(&output.stdout).contains("PP 9001"));
}
