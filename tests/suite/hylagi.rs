//! HyLaGI's flags, layout and graphs.

use crate::program::{SAW, hydla};

fn phases(flags: &str, comment: &str) -> usize {
    hydla(&format!("--format json {flags}"), format!("{SAW}{comment}")).json()["phases"].as_array().unwrap().len()
}

#[test]
fn values_and_toggles_have_many_spellings() {
    for flags in ["-p3", "-p 3", "--phase 3", "--phase=3", "--ph 3", "-p3 --fnd", "-p3 --nd n", "-p3 --fno-nd --ha=n"] {
        assert_eq!(phases(flags, ""), 3, "{flags}");
    }
    assert_eq!(
        phases("-p -1 -t2 -s 0 -e -1 -i y -d --tm c profile.csv --faffine --vars_to u,u' --ffail_on_stop", ""),
        4
    );
}

#[test]
fn the_command_line_wins_flag_by_flag() {
    assert_eq!(phases("", "// #hylagi -p5 -t100"), 5);
    assert_eq!(phases("-p 7", "// #hylagi -p5 -t100"), 7);
    assert_eq!(phases("-p 7", "// #hylagi -p5 -t2"), 4);
}

#[test]
fn a_comment_warns_of_stray_words_and_writes_no_file() {
    let run = hydla("", format!("{SAW}// #hylagi -p1 --vars_to_approximate u u' -o planted"));
    assert!(run.status == 0 && run.err.contains("`u'` belongs to no flag"), "{}", run.err);
    assert_eq!(std::fs::read_dir(run.folder.path()).unwrap().count(), 0);
}

#[test]
fn results_that_are_not_given_are_refused_by_name() {
    for (flags, name) in [("--debug_constraint", "--debug_constraint"), ("-l y", "--property"), ("--nd", "`y` or `n`")]
    {
        let run = hydla(flags, SAW);
        assert!(run.status == 2 && run.err.contains(name), "{}", run.err);
    }
    assert!(hydla("", format!("{SAW}// #hylagi -p2 --dump_parse_tree")).err.contains("<stdin>:5:16"));
}

#[test]
fn the_layout_repeats_hylagis_and_writes_a_recording() {
    let run = hydla("--format hylagi -p3", SAW);
    let start = "\n------ Result of Simulation ------\n---------Case 1---------\n---------1---------\n---------PP 1---";
    assert!(run.out.starts_with(start), "{}", run.out);
    let end = "positive \t: u-=3=>u=1\nnegative \t: \nt\t: 3/2\nu\t: 1\n# number of phases reached limit\n";
    for part in ["t\t: 0->3/2\n", "unadopted modules: {RISE}\nunsat modules\t: {FALL, RISE}\n", end] {
        assert!(run.out.contains(part), "no {part:?} in {}", run.out);
    }
    assert!(run.file("hydat/no_name.hydat").contains("STEP_LIMIT"));
    assert!(hydla("--format hylagi -p0", SAW).out.contains("No Result."));
    assert_eq!(hydla("--format hylagi -p3 --fdump_in_progress", SAW).out.matches("In Progress").count(), 3);
}

#[cfg(unix)]
#[test]
fn the_name_hylagi_picks_the_layout() {
    use std::os::unix::process::CommandExt;
    let folder = tempfile::TempDir::new().unwrap();
    std::fs::write(folder.path().join("saw.hydla"), SAW).unwrap();
    let mut command = crate::program::command();
    let output = command.arg0("hylagi").args(["-p1", "saw.hydla"]).current_dir(folder.path()).output().unwrap();
    assert!(String::from_utf8_lossy(&output.stdout).contains("Result of Simulation"));
    assert!(folder.path().join("hydat/saw.hydat").exists());
}

#[test]
fn graphs() {
    let model = "A <=> a = 1. B <=> b- = 1 => a = 2. C <=> c = 1. (A, C) << B, \\q.q = 1.";
    assert_eq!(hydla("--parse_only", model).out, "successfully parsed\n");
    let edges =
        |flag: &str| Vec::from_iter(hydla(flag, model).out.lines().filter(|l| l.contains(" -")).map(String::from));
    assert_eq!(edges("--dump_module_priority_graph"), ["  \"B\" -> \"A\";", "  \"B\" -> \"C\";"]);
    // A and C go independently: a square.
    let sets = edges("--dump_module_set_graph");
    assert!(sets.len() == 4 && sets[3].ends_with(r#"-> "{B, \\$1.($1 = 1)}";"#), "{sets:?}");
    assert!(edges("--dump_relation_graph").contains(&"  3 -- \"b\" [style=dashed];".into()));
}
