//! Files as people save them give the result of a clean one.

use encoding_rs::{EUC_JP, SHIFT_JIS, WINDOWS_1252};

use crate::program::{SAW, hydla};

#[test]
fn encodings_and_line_ends() {
    // In Shift-JIS the second byte of `表` is a backslash, which must not join the next line to the comment.
    let text = format!("// のこぎり波の表\n{SAW}// #hylagi -p 3\n");
    let marked = format!("\u{feff}{text}");
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<_>>();
    let variants: [(&str, Vec<u8>); 12] = [
        ("UTF-8 with a mark", marked.clone().into()),
        ("UTF-16LE", utf16(&marked, u16::to_le_bytes)),
        ("UTF-16BE", utf16(&marked, u16::to_be_bytes)),
        ("UTF-16 with no mark", utf16(&text, u16::to_le_bytes)),
        ("UTF-32", marked.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect()),
        ("Shift-JIS", SHIFT_JIS.encode(&text).0.into()),
        ("EUC-JP", EUC_JP.encode(&text).0.into()),
        ("Windows-1252", WINDOWS_1252.encode(&text.replace("のこぎり波の表", "Sägezahn, café")).0.into()),
        ("CRLF", text.replace('\n', "\r\n").into()),
        ("CR", text.replace('\n', "\r").into()),
        ("no final newline", text.trim_end().into()),
        ("typeset", text.replace(' ', "\u{a0}").replace('\'', "’").replace('-', "−").into()),
    ];
    let clean = hydla("--format json", &text).json();
    assert_eq!(clean["phases"][2]["time"]["exact"], "3/2");
    for (name, bytes) in variants {
        assert_eq!(hydla("--format json", bytes).json(), clean, "{name}");
    }
}

#[test]
fn what_is_not_a_model_is_named() {
    let cases: [(&[u8], &str); 3] =
        [(b"PK\x03\x04\0\0\0\0\x08zip", "not a text file"), (b"\xff\xfeu\0=", "cut short"), (b"", "no program")];
    for (bytes, cause) in cases {
        let run = hydla("", bytes);
        assert!(run.status == 2 && run.err.contains(cause), "{}", run.err);
    }
}
