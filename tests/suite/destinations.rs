//! What `-o` replaces, what it writes through, and what it refuses.

use std::fs;
use std::os::unix::fs::symlink;
use std::process::Command;

use tempfile::TempDir;

use crate::program::{SAW, folder, hydla_in};

/// Runs a line of the shell in which `$0` is the program, and returns its exit status.
fn shell(folder: &TempDir, line: &str) -> Option<i32> {
    let mut shell = Command::new("sh");
    shell.args(["-c", line, env!("CARGO_BIN_EXE_hydla")]).current_dir(folder.path()).output().unwrap().status.code()
}

fn read(folder: &TempDir, name: &str) -> String {
    fs::read_to_string(folder.path().join(name)).unwrap()
}

#[test]
fn a_descriptor_is_written_through() {
    for output in ["/dev/stdout >> log", "/dev/stderr 2>> log", "/dev/fd/3 3>> log", "link >> log"] {
        let folder = folder(&[("saw.hydla", SAW), ("log", "earlier\n")]);
        symlink("/dev/stdout", folder.path().join("link")).unwrap();
        assert_eq!(shell(&folder, &format!("\"$0\" saw.hydla -p 3 -o {output}")), Some(0));
        let log = read(&folder, "log");
        assert!(log.starts_with("earlier\n") && log.contains("{\"first_phases\":"), "{output}: {log}");
    }
    let folder = folder(&[("saw.hydla", SAW)]);
    shell(&folder, "\"$0\" saw.hydla -p 3 -o /dev/stdout > log");
    let log = read(&folder, "log");
    assert!(log.starts_with("PP 1") && log.lines().last().unwrap().starts_with("{\"first_phases\":"), "{log}");
}

#[test]
fn a_model_is_never_written_to() {
    let attempts = [
        "ln -s saw.txt a.json; \"$0\" saw.txt -p 3 -o a.json",
        "ln saw.txt a.json; \"$0\" saw.txt -p 3 -o a.json",
        "\"$0\" -p 3 -o saw.txt < saw.txt",
        "\"$0\" saw.txt -p 3 -o /dev/stdout >> saw.txt",
    ];
    for line in attempts {
        let folder = folder(&[("saw.txt", SAW)]);
        assert_eq!((shell(&folder, line), &*read(&folder, "saw.txt")), (Some(2), SAW), "{line}");
    }
    for name in ["m.hydla", "m.HydLa", "m.shift", "m.hs", "m.khp", "m.hp", "m.kyx"] {
        for output in [name, "a.json"] {
            let folder = folder(&[(name, "model")]);
            symlink(name, folder.path().join("between")).unwrap();
            symlink("between", folder.path().join("a.json")).unwrap();
            let run = hydla_in(folder, &format!("-p 3 -o {output}"), SAW);
            assert!(run.status == 2 && run.err.contains("over a model") && run.file(name) == "model", "{name}");
        }
    }
}

#[test]
fn a_link_is_kept_and_another_name_keeps_the_old_content() {
    let folder = folder(&[("other.shift", "model")]);
    fs::hard_link(folder.path().join("other.shift"), folder.path().join("a.json")).unwrap();
    symlink("new.json", folder.path().join("b.json")).unwrap();
    let run = hydla_in(folder, "-p 3 --format json -o a.json -o b.json", SAW);
    assert_eq!([run.file("other.shift"), run.file("a.json"), run.file("new.json")], ["model", &run.out, &run.out]);
}

#[test]
fn a_long_table_is_the_same_in_a_file() {
    // The second model gains a column after 5,000 rows.
    for model in ["u = 0 & [](u' = 1).", "u = 0 & [](u' = 1) & [](u- = 5 => w = 1)."] {
        let run = hydla_in(folder(&[]), "-t 6 --step 0.001 --format csv -o a.csv", model);
        assert!(run.out.lines().count() > 6000 && run.out == run.file("a.csv"), "{model}");
    }
}
