//! The message that each model of `tests/models/mistakes.txt` gets.

use crate::program::hydla;

#[test]
fn each_mistake_gets_one_message_that_leads_to_the_fix() {
    let mut failures = Vec::new();
    for entry in include_str!("../models/mistakes.txt").split("\n=== ").skip(1) {
        let (heading, rest) = entry.split_once('\n').unwrap();
        let (flags, status) = heading.rsplit_once(" : ").unwrap();
        let (wanted, model): (Vec<_>, Vec<_>) = rest.lines().partition(|line| line.starts_with("> "));
        let run = hydla(flags, model.join("\n"));
        let is_title = |line: &&str| ["Error", "Warning", "Note"].iter().any(|title| line.starts_with(title));
        let is_right = run.status.to_string() == status
            && run.err.lines().filter(is_title).count() == wanted.len().min(1)
            && wanted.iter().all(|text| run.err.contains(&text[2..]));
        failures.extend((!is_right).then(|| format!("=== {entry}status {}\n{}", run.status, run.err)));
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn the_library_gives_the_hints_too() {
    let model = hydla::parse("test", "k = 2, z = 1, [](z' = -k*z).").unwrap();
    let [warning] = model.warnings() else { panic!("{:?}", model.warnings()) };
    assert!(warning.hint().unwrap().starts_with("write `[](k = 2)`"));
}
