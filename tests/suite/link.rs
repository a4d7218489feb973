//! C libraries behind the functions of a SHIFT program.

use std::process::Command;

use tempfile::TempDir;

use crate::program::{Run, folder, hydla_in};
use crate::result::cases;

/// A folder in which `own.so` is built from some C.
pub fn library(code: &str) -> TempDir {
    let folder = folder(&[("own.c", code)]);
    let mut compiler = Command::new("cc");
    compiler.args(["-shared", "-fPIC", "-o", "own.so", "own.c"]).current_dir(folder.path());
    assert!(compiler.status().unwrap().success());
    folder
}

fn linked(folder: TempDir, flags: &str, text: &str) -> Run {
    std::fs::write(folder.path().join("model.shift"), text).unwrap();
    hydla_in(folder, &format!("model.shift --link own.so --format json {flags}"), "")
}

#[test]
fn c_functions() {
    let code = "static int n; double count(void) { return ++n; } double mix(double a, double b) { return a - b / 4; }";
    let text = "function count() -> number; function mix(number a, b) -> number; global T a := create(T);
                type T { state continuous number c; discrete s { c' = -1 }; transition s -> s {} when c <= 0 do { c := mix(count(), 2) } }";
    let report = linked(library(code), "-t 5", text).json();
    let times =
        Vec::from_iter(cases(&report)[0].iter().step_by(2).map(|phase| phase["time"]["exact"].as_str().unwrap()));
    assert_eq!(times, ["0", "1/2", "2", "9/2"]);
    assert!(linked(folder(&[]), "", text).err.contains("cannot link own.so"));
}

#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
#[test]
fn the_floating_point_mode_is_restored() {
    // `flush` does what `-Ofast` has a library do as it is loaded; not every compiler still adds that.
    let code = r#"
        __attribute__((constructor)) static void flush(void) {
        #ifdef __x86_64__
            __builtin_ia32_ldmxcsr(__builtin_ia32_stmxcsr() | 0x8040);
        #else
            __asm__ volatile("msr fpcr, %0" : : "r"(1ul << 24));
        #endif
        }
        double subnormal(void) { volatile double x = 0x1p-1022; x /= 2; int kept = x != 0; flush(); return kept; }"#;
    let text = "function subnormal() -> number; global number a := subnormal(), b := subnormal(), c := exp(-720);";
    let report = linked(library(code), "", text).json();
    let values = &report["phases"][0]["values"];
    assert!(values["a"]["exact"] == "1" && values["b"]["exact"] == "1", "{values}");
    // 720/ln 10 = 312.69202697, and 10^0.30797303 = 2.03223.
    let [lo, hi] = ["lo", "hi"].map(|end| values["c"][end].as_str().unwrap().parse::<f64>().unwrap());
    assert!(2.032e-313 < lo && hi < 2.033e-313, "{values}");
}

#[test]
fn only_the_library_itself_defines_functions() {
    // Calling `rand` makes the library depend on libc.
    let code = "#include <stdlib.h>\ndouble own(void) { return rand(); }";
    let run = linked(library(code), "", "function rand() -> number; global number a := rand();");
    assert!(run.status == 2 && run.err.contains("`rand` has no definition"), "{}", run.err);
    let own = library("double drand48(void) { return 7; }");
    let report = linked(own, "", "function drand48() -> number; global number a := drand48();").json();
    assert_eq!(report["phases"][0]["values"]["a"]["exact"], "7");
}

#[test]
fn calls_never_overlap() {
    let code = "#include <unistd.h>
        static _Atomic int inside;
        double others(void) { int before = inside++; usleep(2000); inside--; return before; }";
    // Each of the four elements starts a case, and the cases are followed side by side.
    let text = "function others() -> number; global T a := create(T);
        type T { output number k, met; continuous number c; discrete s, u { c' = 1 };
          transition s -> u {} when exists j in {1, 2, 3, 4} : true do { k := j },
                     u -> u {} when c >= 1 do { c := 0; met := met + others() } }";
    let report = linked(library(code), "-t 9.5 --all", text).json();
    let met = Vec::from_iter(cases(&report).iter().map(|case| case[18]["values"]["a.met"]["exact"].clone()));
    assert_eq!(met, ["0"; 4]);
}
