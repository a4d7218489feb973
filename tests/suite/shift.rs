//! SHIFT programs against derived answers, and random worlds against the paper's definitions.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;
use serde_json::Value;
use tempfile::TempDir;

use crate::models::{Model, answers, each, models};
use crate::program::{Run, assert_near, examples, folder, hydla_in};
use crate::result::cases;

fn shift(flags: &str, text: &str) -> Run {
    hydla_in(folder(&[("model.shift", text)]), &format!("model.shift {flags}"), "")
}

fn place(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// The programs of a folder, each with the flags of its line `// hydla FILE …`.
fn programs(folder: &Path) -> Vec<Model> {
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let model = |path: PathBuf| {
        let (name, text) = (path.file_name().unwrap().to_str().unwrap(), std::fs::read_to_string(&path).unwrap());
        let flags = text.lines().find_map(|line| line.strip_prefix(&format!("// hydla {name}"))).unwrap().into();
        Model { name: name.into(), flags, text }
    };
    paths.filter(|path| path.extension().is_some_and(|ending| ending == "shift")).map(model).collect()
}

fn check(model: &Model) -> Result<(), String> {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("model.shift");
    std::fs::write(&path, &model.text).unwrap();
    answers(&Model {
        name: model.name.clone(),
        flags: format!("{} {}", path.display(), model.flags),
        text: model.text.clone(),
    })
}

fn config(cases: u32) -> ProptestConfig {
    ProptestConfig { cases, rng_seed: RngSeed::Fixed(9), failure_persistence: None, ..Default::default() }
}

#[test]
fn semantics() {
    each(models("tests/models/shift.txt"), check);
}

#[test]
fn the_paper() {
    each(programs(&place("papers/deshpande-gollu-semenzato")), check);
}

#[test]
fn mistakes() {
    for line in std::fs::read_to_string(place("tests/models/shift-errors.txt")).unwrap().lines() {
        let (text, words) = line.split_once(" => ").unwrap();
        let run = shift("-t 1", text);
        let (position, words) = words.split_once(' ').filter(|_| words.starts_with("1:")).unwrap_or(("1:", words));
        assert!(run.status == 2 && run.err.contains(words), "{text}\n{}", run.err);
        assert!(run.err.contains(&format!("model.shift:{position}")), "{text}\n{}", run.err);
    }
    for text in ["(".repeat(100_000), "1+".repeat(100_000), "if true then 1 else ".repeat(10_000)] {
        assert!(shift("", &format!("global number x := {text}1;")).err.contains("the limit of"));
    }
}

#[test]
fn included_files_are_read_beside_their_includer_and_keep_their_lines() {
    let run = |speed: &str| {
        let main = "#include \"parts/lift.hs\"\n#include \"parts/lift.hs\"\n#if 0\n#include \"none.hs\"\n#endif
            global Lift a := create(Lift);";
        let folder = folder(&[("model.shift", main)]);
        let lift = "#ifndef SPEED\n#include \"speed.hs\"
            type Lift { state continuous number x; discrete up { x' = SPEED }, top;
              transition up -> top {} when x >= 6 }\n#endif";
        std::fs::create_dir(folder.path().join("parts")).unwrap();
        std::fs::write(folder.path().join("parts/lift.hs"), lift).unwrap();
        std::fs::write(folder.path().join("parts/speed.hs"), speed).unwrap();
        hydla_in(folder, "model.shift -t 5 --format json", "")
    };
    let event = &run("#define SPEED 3").json()["phases"][2];
    assert_near(&event["time"], 2.0);
    assert_eq!(event["fired"][0]["line"], 4);
    let wrong = run("#define SPEED 3\nglobal Thing t;");
    assert!(wrong.status == 2 && wrong.err.contains("speed.hs:2:8") && wrong.err.contains("Thing t"), "{}", wrong.err);
}

#[test]
fn an_empty_program_is_an_error() {
    for text in ["", "// nothing\n#define A 1\n;"] {
        let run = shift("-t 1", text);
        assert!(run.status == 2 && run.err.contains("model.shift is empty"), "{}", run.err);
    }
}

#[test]
fn examples_run_in_every_format() {
    let index = std::fs::read_to_string(examples().join("README.md")).unwrap();
    for Model { name, flags, text } in programs(&examples()) {
        let run = shift(&format!("{flags} -o a.json -o a.csv -o a.svg -o a.html -o a.hydat"), &text);
        assert!(index.contains(&name) && run.status == 0 && !run.err.contains("not plotted"), "{name}: {}", run.err);
    }
}

#[test]
fn a_car_merges_once_there_is_room() {
    let report =
        shift("-t 12 --format json", &std::fs::read_to_string(examples().join("highway.shift")).unwrap()).json();
    let merges = |phase: &&Value| phase["fired"].to_string().contains("waiting -> accelerating");
    // It halts at 200 m at t = 7, and the first car is 30 m past that at t = 230/25.
    assert_near(&report["phases"].as_array().unwrap().iter().find(merges).unwrap()["time"], 9.2);
}

#[test]
fn a_star_plots_every_component() {
    let text = std::fs::read_to_string(examples().join("highway.shift")).unwrap();
    let picture = shift("-t 15 --plot Merger*.v -o a.svg", &text).file("a.svg");
    assert!(picture.contains("Merger#1") && picture.contains("Merger#2") && !picture.contains("Car#"));
}

#[test]
fn random_numbers_follow_the_seed() {
    let draw = |seed: u32| {
        let text = "global array(number) a := [random() : k in [1 .. 400]];";
        let report = shift(&format!("--format json --seed {seed}"), text).json();
        let all = report["phases"][0]["values"].as_object().unwrap().values();
        Vec::from_iter(all.map(|number| number["lo"].as_str().unwrap().parse::<f64>().unwrap()))
    };
    let first = draw(1);
    assert!(first == draw(1) && first != draw(2) && first.iter().all(|x| 0.0 < *x && *x < 1.0));
    // The mean of 400 uniform numbers has the standard deviation 0.0144.
    assert!((first.iter().sum::<f64>() / 400.0 - 0.5).abs() < 0.06);
}

#[test]
fn setting_against_the_direction_of_a_variable_warns_once() {
    let text = "type T { input number u; output number y; discrete s, r; transition s -> r {} do { u := 3 } }
                type V : T {} type W { state T t; setup do { y(t) := 4 } }
                global T a := create(V); global W b := create(W, t := a);";
    let run = shift("-t 1 --format json", text);
    for (words, place) in [("its own input", "model.shift:1:84"), ("another component's output", "model.shift:2:62")] {
        assert!(run.status == 0 && run.err.matches(words).count() == 1 && run.err.contains(place), "{}", run.err);
    }
    let values = &run.json()["phases"][0]["values"];
    assert!(values["a.u"]["exact"] == "3" && values["a.y"]["exact"] == "4", "{values}");
}

/// The components of a random world. Each exports two events, so event `e` is that of component `e / 2`.
const SIZE: usize = 3;

/// The final choices of transition, by section 2.3: every way to go on taking minimal consistent sets of transitions.
fn finals(world: &[Vec<BTreeSet<usize>>], took: Vec<usize>, out: &mut BTreeSet<Vec<usize>>) {
    let minds = |c: usize, e: usize| e / 2 == c || world[c].iter().any(|events| events.contains(&e));
    let mut consistent: Vec<Vec<usize>> = Vec::new();
    for code in 1..3usize.pow(SIZE as u32) {
        let step = Vec::from_iter((0..SIZE).map(|c| code / 3usize.pow(c as u32) % 3));
        let takes = |c: usize, e: usize| step[c] > 0 && world[c][step[c] - 1].contains(&e);
        let agreed = |e: usize| {
            let takers = (0..SIZE).filter(|c| takes(*c, e)).count();
            takers == 0 || (0..SIZE).all(|c| takes(c, e) == minds(c, e))
        };
        if (0..SIZE).all(|c| step[c] == 0 || took[c] == 0) && (0..2 * SIZE).all(agreed) {
            consistent.push(step);
        }
    }
    if consistent.is_empty() {
        out.insert(took.clone());
    }
    // A union of disjoint minimal sets is reached by taking them in turn, so it adds no final state.
    consistent.iter().for_each(|step| finals(world, (0..SIZE).map(|c| took[c] + step[c]).collect(), out));
}

proptest! {
    #![proptest_config(config(150))]

    #[test]
    fn synchronisation_is_that_of_the_definition(world in vec(vec(prop::collection::btree_set(0..2 * SIZE, 0..3), 2), SIZE)) {
        let mut text = String::new();
        for (c, transitions) in world.iter().enumerate() {
            text += &format!("global T{c} c{c} := create(T{c}); type T{c} {{ output number took; export e0, e1; discrete s, u; transition ");
            for (k, events) in transitions.iter().enumerate() {
                let label = |e: &usize| if e / 2 == c { format!("e{}", e % 2) } else { format!("c{}:e{}", e / 2, e % 2) };
                text += &format!("s -> u {{{}}} do {{ took := {} }};", Vec::from_iter(events.iter().map(label)).join(","), k + 1);
            }
            text += "}\n";
        }
        let (report, mut expected) = (shift("--all --format json", &text).json(), BTreeSet::new());
        finals(&world, vec![0; SIZE], &mut expected);
        let took = |phase: &Value, c: usize| phase["values"][format!("c{c}.took")]["exact"].as_str().unwrap().parse::<usize>().unwrap();
        let mut found = Vec::from_iter(cases(&report).iter().map(|case| Vec::from_iter((0..SIZE).map(|c| took(case[0], c)))));
        found.sort();
        prop_assert_eq!(found, Vec::from_iter(expected), "{}", text);
    }

    #[test]
    fn damaged_programs_are_run_or_refused(choice: Index, edits in vec(any::<(Index, Index, bool)>(), 1..3)) {
        let mut all = models("tests/models/shift.txt");
        all.retain(|model| !model.name.contains("chain"));
        let text = &choice.get(&all).text;
        let mut words = Vec::from_iter(text[..text.find("//>").unwrap()].split_inclusive([' ', '(', ')', ';', ',']));
        for (place, other, removes) in edits {
            let place = place.index(words.len());
            words[place] = if removes { "" } else { *other.get(&words) };
        }
        let run = shift("-t 3 -p 12", &words.concat());
        let is_sound = !run.err.contains("panicked") && (run.status != 2 || run.err.contains("model.shift:"));
        prop_assert!([0, 2, 3].contains(&run.status) && is_sound, "{}\n{}", words.concat(), run.err);
    }
}
