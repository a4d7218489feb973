//! Follows the tutorial and pages like it: each model is saved under the name in its first line, and each command prints the lines that the page shows.

use tempfile::TempDir;

use crate::program::hydla_in;

#[test]
fn every_command_prints_what_the_page_shows() {
    let (mut folder, mut commands) = (TempDir::new().unwrap(), 0);
    let pages = [
        include_str!("../../docs/tutorial.md"),
        include_str!("../../docs/idioms.md"),
        include_str!("../../docs/automata.md"),
        include_str!("../../docs/limits.md"),
    ]
    .concat();
    for block in pages.split("```").skip(1).step_by(2) {
        let (language, text) = block.split_once('\n').unwrap();
        if language == "hydla" {
            let name = text.strip_prefix("// ").and_then(|rest| rest.lines().next()).unwrap_or("ball.hydla");
            std::fs::write(folder.path().join(name), text).unwrap();
        }
        if language != "console" {
            continue;
        }
        for command in text.split("$ hydla ").skip(1) {
            let (flags, shown) = command.split_once('\n').unwrap();
            let run = hydla_in(folder, &flags.replace('"', ""), "");
            assert!(run.status <= 1 && run.err.is_empty(), "{flags}: {}", run.err);
            for line in shown.lines() {
                assert!(run.out.lines().any(|printed| printed == line), "{flags}: no `{line}` in\n{}", run.out);
            }
            (folder, commands) = (run.folder, commands + 1);
        }
    }
    assert!(commands > 12);
}
