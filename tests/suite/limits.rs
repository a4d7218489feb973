//! Programs past the stated limits are refused, and large ones within them are read.

#[track_caller]
fn refused(text: &str) {
    let error = hydla::parse("test", text).err().unwrap_or_else(|| panic!("accepted {:.80}", text));
    assert!(error.message().contains("limit"), "{error}");
}

/// Definitions `D0` to `D{count}`, each made from the next one's name.
fn tower(count: usize, body: impl Fn(String) -> String) -> String {
    let levels: String = (0..count).map(|n| format!("D{n}(a) <=> {}.\n", body(format!("D{}", n + 1)))).collect();
    format!("{levels}D{count}(a) <=> a = 1. D0(u).")
}

#[test]
fn nesting() {
    refused(&format!("u = {}1{}.", "(".repeat(100_000), ")".repeat(100_000)));
    refused(&format!("{}u = 1.", "[]".repeat(100_000)));
    refused(&format!("{}u = 1.", "u = 1 => ".repeat(100_000)));
    refused(&format!("{}u = 1.", "\\a.".repeat(100_000)));
    refused(&format!("u = {}v.", "v^".repeat(5000)));
    refused(&format!("u{} = 1.", "'".repeat(300)));
    refused(&tower(5000, |next| format!("{next}(a)")));
}

#[test]
fn numbers() {
    for number in ["9^9^9^9", "1e999999999999", "(10^10000)^10000", "v^(10^9)", "2^(10^9/7)", &"9".repeat(100_000)] {
        refused(&format!("u = {number}."));
    }
    refused("u = mul({1..100000}).");
}

#[test]
fn expansion() {
    refused("u = sum({1..10^12}).");
    refused("L := {1..1000}. u = sum({ 1 | i in L, j in L, k in L, k < 0 }).");
    refused(&tower(60, |next| format!("{next}(a) & {next}(a)")));
    refused(&tower(60, |next| format!("{next}(a + a)")));
    let doubling: String = (0..60).map(|n| format!("// #define m{n} m{0}+m{0}\n", n + 1)).collect();
    refused(&(doubling + "u = m0."));
    refused(&" ".repeat(5 << 20));
    refused(&format!("{} = 1.", "u".repeat(1000)));
    refused(&format!("D({}u) <=> u = 1.", (0..1000).map(|n| format!("a{n}, ")).collect::<String>()));
}

#[test]
fn large_programs_are_read() {
    let nested = format!("{0}{0}u{1} = 1{1} => v = 1.", "(".repeat(95), ")".repeat(95));
    let pairs = "V := {v1..v150}. { [](V[i]- = V[j]- => V[i] = 0) | i in {1..150}, j in {i+1..150} }.";
    for text in [&nested, pairs, "u = sum({v1..v50000}).", "u = 10^10000.", &tower(400, |next| format!("{next}(a)"))] {
        assert_eq!(hydla::parse("test", text).err().map(|error| error.to_string()), None);
    }
}
