//! Faulty programs, each with the place of its error between `«` and `»`.

/// Checks the place of the error, and that its message or hint has some words.
#[track_caller]
fn fails(marked: &str, words: &str) {
    let (start, text) = (marked.find('«').unwrap(), marked.replacen('«', "", 1));
    let (end, text) = (text.find('»').unwrap(), text.replacen('»', "", 1));
    let error = hydla::parse("test", &text).expect_err(marked);
    let said = format!("{} {}", error.message(), error.hint().unwrap_or(""));
    assert!(said.contains(words), "{said}");
    assert_eq!(error.span().unwrap().range(), start..end, "{said}");
}

#[test]
fn syntax() {
    fails("A <=> u = «1»\nB <=> u = 2.\nA, B.", "no final `.`");
    fails("A <=> u = 1.\n«A»", "no final `.`");
    fails("A <=> [](u = 1«.»\nA.", "`(` on line 1 is still open");
    fails("u = 1«)».", "closes nothing");
    fails("u = 2 «v».", "write `*`");
    fails("u = «.»5.", "starts with a digit");
    fails("u = 1 & «.»", "an operand after `&`");
    fails("u-«'» = 1.", "primes come first");
    fails("u = 1«;»", "ends with `.`");
    fails("u «＝» 1.", "type `=`");
    fails("u = 1. «/*» open", "never ends");
    fails("fall «<=>» u = 1.", "starts with a capital");
    fails("«#include» <other>", "no `#include`");
}

#[test]
fn definitions() {
    fails("BOUNCE <=> u = 1. «BONUCE».", "did you mean `BOUNCE`");
    fails("D(a, b) <=> a = b. «D(1)».", "takes 2 arguments, not 1");
    fails("D <=> u = 1. «D» <=> u = 2. D.", "defined twice");
    fails("D <=> u = 1 & «D». D.", "in terms of itself");
    fails("D <=> \\a.«D». D.", "in terms of itself");
    fails("«D» <=> u = 1.", "no program uses them");
    fails("u = 1 => \\a.«MISSING(a)».", "not defined");
    fails("// #define F(a) a\nu = «F»(1, 2).", "takes 1 arguments, not 2");
}

#[test]
fn expressions() {
    fails("u = 1/«(2 - 2)».", "division by zero");
    fails("D(k) <=> u = v/«k». D(0).", "division by zero");
    fails("u = «0^-1».", "division by zero");
    fails("u = «sqr(2)».", "did you mean `sqrt`");
    fails("u = «sin(1, 2)».", "takes 1 argument");
    fails("u = «G».", "small letter");
    fails("«(u + v)»' = 1.", "only a variable");
    fails("u = 1 + «Infinity».", "not a real number");
    fails("«u + 1».", "expected a constraint");
}

#[test]
fn lists() {
    fails("L := {u, v}. L[«3»] = 1.", "from 1 to 2");
    fails("L := {u, v}. L[«0»] = 1.", "out of range");
    fails("L := {u, v}. L[«1/2»] = 1.", "whole number");
    fails("L := {u, v}. «L» = 1.", "is a list");
    fails("u = sum(«{a1..b3}»).", "differ only in their numbers");
    fails("u = |«v»|.", "`abs(x)`");
}

#[test]
fn logic() {
    fails("«u = 1 | u = 2».", "only be part of a guard");
    fails("«!u = 1».", "only be part of a guard");
    fails("D <=> «[]u = 1». D & v = 1 => w = 1.", "cannot be part of a guard");
}

#[test]
fn the_program_shows_file_line_and_column() {
    let run = crate::program::hydla("check", "// □ is one column\nA <=> □(u = 1).\nA, □ B.");
    assert_eq!((run.status, &*run.out), (2, ""));
    assert!(run.err.contains("<stdin>:3:6") && run.err.contains("A, □ B."), "{}", run.err);
}

#[test]
fn an_unused_definition_is_a_warning() {
    let model = hydla::parse("test", "A <=> u = 1. B <=> u = 2. C <=> u = 3. A, u = 1 => \\a.C.").unwrap();
    assert!(model.warnings().iter().map(hydla::Warning::message).eq(["`B` is never used"]));
}
