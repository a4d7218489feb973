//! Flags, exit statuses and output files.

use std::fs;
use std::io::Read;
use std::process::{Child, Stdio};

use tempfile::TempDir;

use crate::program::{SAW, assert_near, command, example, hydla, hydla_in};

/// Starts a run of the sawtooth that does not end by itself, and waits for its first output.
fn endless(folder: &TempDir) -> Child {
    fs::write(folder.path().join("saw.hydla"), SAW).unwrap();
    let mut command = command();
    command.args(["saw.hydla", "-t", "10^15"]).current_dir(folder.path());
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
    child
}

#[test]
fn bad_usage_is_named() {
    for (flags, cause) in [
        ("missing.hydla", "cannot read missing.hydla"),
        ("--nonsense", "--nonsense"),
        ("-t u", "mentions a variable"),
        ("-t -1", "negative"),
        ("-t 1/0", "division by zero"),
        ("-p many", "many"),
        ("--digits 0", "--digits"),
        ("--set u", "NAME=EXPR"),
        ("--step 0", "positive"),
        ("--plot a:b:c", "cannot plot"),
        ("-o nowhere/run.json", "cannot write nowhere/run.json"),
        ("-o saw.hydla", "over a model"),
        ("run.hydat", "hydla plot"),
    ] {
        let run = hydla(flags, SAW);
        assert!(run.status == 2 && run.err.contains(cause) && run.out.is_empty(), "{flags}: {}", run.err);
    }
}

#[test]
fn help_opens_with_examples_and_completions_know_the_flags() {
    assert!(hydla("--help", "").out.lines().take(4).any(|line| line.contains("hydla ball.hydla")));
    assert!(hydla("completions bash", "").out.contains("--past-zeno"));
}

#[test]
fn a_phase_that_ends_at_once_is_not_listed_as_an_empty_range() {
    // 5t - t² passes 4 at t = 1; the other model reaches 0 at t = 1 and chatters.
    for model in ["x=0 & x'=5, [](x''=-2). ASSERT(x<=4).", "x=1, [](x>0 => x'=-1), [](x<=0 => x'=1)."] {
        let out = hydla("-t 3", model).out;
        assert!(out.contains("IP 2    0 < t < 1\n") && out.contains("IP 4    right after t = 1\n"), "{out}");
    }
}

#[test]
fn check_does_not_run() {
    assert_eq!(hydla("check -", SAW).out, "<stdin>: 3 modules, 1 variable, 0 assertions\n");
}

#[test]
fn a_summary_has_the_last_phase_only() {
    let report = hydla("-p 101 --summary --format json", SAW).json();
    assert_eq!(report["phases"].as_array().unwrap().len(), 1);
    assert_near(&report["phases"][0]["time"], 50.5);
}

#[test]
fn other_cases_are_mentioned_and_set_picks_one() {
    assert!(hydla("--first", example("wall")).err.contains("--all"));
    // At speed 4 the ball is at the wall at t = 3/2, where y = 15 - 45/4 is not below 15/4; at speed 7/2 it is.
    let hits = |speed: &str| hydla(&format!("--set x'={speed}"), example("wall")).out.contains("fired WALL");
    assert_eq!((hits("4"), hits("7/2")), (false, true));
}

#[test]
fn a_refused_run_leaves_the_old_file() {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("run.json"), "old").unwrap();
    let run = hydla_in(folder, "-o run.json -o nowhere/run.csv", SAW);
    assert_eq!((run.status, &*run.file("run.json")), (2, "old"));
    assert_eq!(fs::read_dir(run.folder.path()).unwrap().count(), 1);
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    let folder = TempDir::new().unwrap();
    let mut child = endless(&folder);
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), &*output.stderr), (Some(0), &b""[..]));
}
