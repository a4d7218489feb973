//! Seeded random input: it is read or refused with a place inside the text, and nothing panics.

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use crate::program::{SAW, example, hydla};

const WORDS: &str = "u v t i 0 1 2.5 1e9 A B L Pi E Infinity sum sin in or and ( ) [ ] { } [] | & ! => <=> := << , . .. \
                     = != < + - * / ^ ' \\ $TRUE ASSERT // /* */ #define #hylagi □ é \n";

fn config(cases: u32) -> ProptestConfig {
    ProptestConfig { cases, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Default::default() }
}

fn word() -> impl Strategy<Value = &'static str> {
    select(WORDS.split(' ').collect::<Vec<_>>())
}

/// Phrases that the grammar mostly accepts, whatever they mean.
fn phrase() -> impl Strategy<Value = String> {
    let atoms = vec!["u", "v'", "u-", "i", "a", "0", "1", "3", "t", "A", "L", "M", "$TRUE", "Infinity", "u1", "u3"];
    let shapes = vec![
        "@ = %",
        "(@ < %)",
        "@ & %",
        "(@ | %)",
        "(@ => %)",
        "[](@)",
        "!(@)",
        "(\\a.@)",
        "(@, %)",
        "(@ << %)",
        "@ + %",
        "@ / %",
        "(@)^(%)",
        "B(@)",
        "P(@)",
        "{@, %}",
        "{@..%}",
        "{@ | i in %}",
        "{i | i in L, @}",
        "L[@]",
        "M[@]",
        "sum(@)",
        "|L or @|",
        "(@ and %)",
        "log(@, %)",
        "(@)'",
    ];
    select(atoms).prop_map(String::from).prop_recursive(4, 16, 2, move |inner| {
        (select(shapes.clone()), inner.clone(), inner).prop_map(|(shape, a, b)| shape.replace('@', &a).replace('%', &b))
    })
}

/// A text with some stretches replaced by words.
fn damaged(text: &str, edits: Vec<(Index, usize, &str)>) -> String {
    let mut characters: Vec<char> = text.chars().collect();
    for (at, length, word) in edits {
        let start = at.index(characters.len());
        characters.splice(start..(start + length).min(characters.len()), word.chars());
    }
    characters.into_iter().collect()
}

fn survives(text: &str) {
    if let Err(error) = hydla::parse("fuzz", text) {
        assert!(error.span().is_none_or(|span| text.get(span.range()).is_some()), "{error}");
        assert!(error.position().is_some() || error.message().contains("no program"), "{error}");
    }
}

proptest! {
    #![proptest_config(config(3000))]

    #[test]
    fn runs_of_words(words in prop::collection::vec(word(), 0..14)) {
        survives(&words.join(" "));
        survives(&words.concat());
    }

    #[test]
    fn phrases(a in phrase(), b in phrase(), c in phrase()) {
        survives(&format!("L := {{u, v, 2}}. M := {{A, B(1)}}. A <=> u = 1. B(a) <=> {a}. P(a) {{ {b} }}. {c}."));
    }

    #[test]
    fn damaged_examples(
        name in select(vec!["cradle", "echo", "table", "braking"]),
        edits in prop::collection::vec((any::<Index>(), 0..4usize, word()), 1..4),
    ) {
        survives(&damaged(&example(name), edits));
    }
}

proptest! {
    #![proptest_config(config(60))]

    #[test]
    fn bytes(bytes in prop::collection::vec(any::<u8>(), 1..60)) {
        prop_assert_eq!(hydla("check", bytes).status, 2);
    }

    #[test]
    fn damaged_recordings(edits in prop::collection::vec((any::<Index>(), 0..3usize, word()), 1..3)) {
        let recording = hydla("-p 4 --format hydat", SAW).out;
        let run = hydla("plot -o run.svg -o run.html -o run.csv", damaged(&recording, edits));
        prop_assert!([0, 2, 3].contains(&run.status) && !run.err.contains("panicked"), "{}", run.err);
    }
}
