//! What each report says of runs whose answers are known.

use serde_json::{Value, json};

use crate::expression::Expression;
use crate::program::{SAW, assert_near, example, hydla};

#[track_caller]
fn assert_has(text: &str, parts: &[&str]) {
    parts.iter().for_each(|part| assert!(text.contains(part), "no `{part}` in:\n{text}"));
}

#[test]
fn text_has_exact_values_guards_and_a_table() {
    // The ball lands at √2 with speed 10√2, and then flies for 2·(8√2)/10.
    let out = hydla("-p 5", example("ball")).out;
    assert_has(&out, &["t = √2 = 1.414213562…", "t = 13√2/5 = 3.676955262…", "y' = 8√2", "10 - 5t²"]);
    assert_has(&out, &["fired BOUNCE: y- = 0", "dropped GRAVITY", "BOUNCE ×2"]);
}

#[test]
fn explain_cites_the_conflict() {
    assert_has(&hydla("-p 3 --explain", SAW).out, &["RISE had to go", "u = 1", "in FALL at <stdin>:3:"]);
    assert!(!hydla("-p 3", SAW).out.contains("had to go"));
    assert_has(
        &hydla("", "u = 1,\nu = 2.").out,
        &["cannot hold together", "<stdin>:1:1", "<stdin>:2:1", "inconsistent"],
    );
}

#[test]
fn omit_hides_quantities_from_text_only() {
    let model = format!("{SAW}// #omit u'");
    assert!(!hydla("-p 2", &model).out.contains("u'"));
    assert_eq!(hydla("-p 2 --format json", &model).json()["phases"][1]["values"]["u'"]["exact"], "2");
}

#[test]
fn json_rounds_outward() {
    let report = hydla("-p 3 --digits 3 --format json", example("ball")).json();
    let bounce = &report["phases"][2];
    assert_eq!(bounce["time"], json!({"exact": "2^(1/2)", "lo": "1.4142", "hi": "1.4143"}));
    assert_eq!(
        (&bounce["parent"], &bounce["dropped"], &bounce["region"]),
        (&json!(2), &json!(["GRAVITY"]), &json!([{}]))
    );
}

#[test]
fn csv_has_both_sides_of_a_jump() {
    let out = hydla("-t 2 --step 1 --format csv", SAW).out;
    let columns = |line: &str| line.split(',').skip(3).take(5).collect::<Vec<_>>().join(" ");
    let expected = "row t.lo t.hi u.lo u.hi; point 0 0 0 0; start 0 0 0 0; sample 1 1 2 2; end 1.5 1.5 3 3; \
                    point 1.5 1.5 1 1; start 1.5 1.5 1 1; end 2 2 2 2";
    assert_eq!(out.lines().map(columns).collect::<Vec<_>>().join("; "), expected);
    assert!(out.lines().all(|line| line.split(',').count() == 10));
}

#[test]
fn hydat_nests_phases_and_keeps_signs_readable() {
    let top = hydla("-p 3 --format hydat", "[](u = -t^2 & v = -sin(t) & w = exp(-t)), [](t = 1 => z = 0).").json();
    assert_eq!((&top["name"], &top["parameters"]), (&json!("unknown"), &json!({})));
    let interval = &top["first_phases"][0]["children"][0];
    assert_eq!(interval["time"], json!({"start_time": "0", "end_time": "1"}));
    assert_eq!(interval["children"][0]["simulation_state"], "STEP_LIMIT");
    for name in ["u", "v", "w"] {
        let text = interval["variable_map"][name]["unique_value"].as_str().unwrap();
        assert!(!["-t^", "-S", "-(", "-E^"].iter().any(|bad| text.starts_with(bad)) && !text.contains("Exp"), "{text}");
    }
}

#[test]
fn hydat_turns_an_enclosure_into_a_parameter() {
    let run = hydla("-p 3 --format hydat", example("pendulum"));
    let top = run.json();
    let interval = &top["first_phases"][0]["children"][0];
    assert!(interval["variable_map"]["angle"].is_null() && run.err.contains("without a closed form"));
    assert_eq!(interval["time"]["end_time"], interval["children"][0]["time"]["time_point"]);
    let range = &top["parameters"][interval["time"]["end_time"].as_str().unwrap()];
    let end = |side: &str| {
        let (above, below) = range[side][0]["value"].as_str().unwrap().split_once('/').unwrap();
        (above.parse::<f64>().unwrap() / below.parse::<f64>().unwrap()).to_string()
    };
    assert_near(&json!({"lo": end("lower_bounds"), "hi": end("upper_bounds")}), crate::examples::quarter_swing());
}

/// The value in floating point, as webHydLa computes it, of an expression of a .hydat file at a time.
fn drawn(text: &Value, time: f64) -> f64 {
    Expression::read(text.as_str().unwrap()).rough(&[("t".into(), time)].into_iter().collect())
}

#[test]
fn hydat_keeps_long_integers_within_floating_point() {
    let model =
        "K := (3^700 + 1)/3^700.\n[](a = -K*t & b = sqrt(2*K) & c = log(3^700 + 2) & d = 1/7^400 & e = 10^200).";
    let run = hydla("-t 1 --format hydat", model);
    let values = &run.json()["first_phases"][0]["children"][0]["variable_map"];
    let back = hydla("plot --format json", &run.out).json();
    for (name, expected) in [("a", -0.5), ("b", 2f64.sqrt()), ("c", 700.0 * 3f64.ln()), ("d", 0.0), ("e", 1e200)] {
        let value = drawn(&values[name]["unique_value"], 0.5);
        assert!((value - expected).abs() <= 1e-12 * expected.abs(), "{name} is {value}");
        assert_near(&back["phases"][0]["values"][name], if name == "a" { 0.0 } else { expected });
    }
    // The parts add up to the integer, to the last digit.
    let run = hydla("-p 1 --format hydat", "x = 3^700 + 1.").json();
    let parts = run["first_phases"][0]["variable_map"]["x"]["unique_value"].as_str().unwrap();
    let rest = hydla("-p 1 --format json", format!("x = {parts} - 3^700.")).json();
    assert_eq!(rest["phases"][0]["values"]["x"]["exact"], "1", "{parts}");
}

#[test]
fn hydat_takes_no_root_of_a_negative_number() {
    let model =
        "[](a = (2 - t)^(1/3) & b = (2 - t)^(2/3) & c = (2 - t)^(5/3) & d = (-1 - t)^(1/3) & e = (1 + t)^(1/3)).";
    let top = hydla("-t 4 --format hydat", model).json();
    let values = &top["first_phases"][0]["children"][0]["variable_map"];
    assert!(!values["e"]["unique_value"].as_str().unwrap().contains("^2"));
    for time in [0.0f64, 1.3, 2.0, 3.7] {
        let root = (2.0 - time).cbrt();
        for (name, expected) in [("a", root), ("b", root.powi(2)), ("c", root.powi(5)), ("d", (-1.0 - time).cbrt())] {
            let value = drawn(&values[name]["unique_value"], time);
            assert!((value - expected).abs() < 1e-12, "{name} is {value} at {time}");
        }
    }
}

#[test]
fn hydat_gives_a_fixed_parameter_two_ends() {
    let run = hydla("-t 1 --set x=2 --format hydat", "1 <= x <= 3 & [](x' = -1).");
    let end = json!([{"closed": true, "value": "2"}]);
    assert_eq!(run.json()["parameters"]["p[x, 0, 1]"], json!({"lower_bounds": end, "upper_bounds": end}));
    assert_eq!(hydla("plot --format hydat", &run.out).json()["parameters"], run.json()["parameters"]);
}

#[test]
fn control_characters_of_a_recording_stay_out_of_the_figure() {
    let recording = hydla("-p 4 --format hydat", SAW).out.replace("\"u\"", "\"u\\u0001\\uffff<\"");
    let figure = hydla("plot -o a.svg -o a.png", recording).file("a.svg");
    assert!(figure.contains("u\u{fffd}\u{fffd}&lt;") && !figure.contains(['\u{1}', '\u{ffff}']));
}

#[test]
fn a_long_recording_is_read_back() {
    let recording = hydla("-p 20001 --format hydat", SAW).out;
    let report = hydla("plot --format json", recording).json();
    assert_eq!(report["phases"][20000]["time"]["exact"], "20001/2");
}

#[test]
fn plot_reads_values_in_terms_of_others() {
    let value = |text: &str| json!({"unique_value": text});
    let phase = json!({"type": "PP", "time": {"time_point": "0"}, "simulation_state": "STEP_LIMIT", "children": [],
        "variable_map": {"a": value("b'*(-1)+Log[E^2]"), "b'": value("2^(-1/2)")}});
    let report: Value = hydla("plot --format json", json!({"first_phases": [phase]}).to_string()).json();
    assert_near(&report["phases"][0]["values"]["a"], 2.0 - 0.5f64.sqrt());
}

#[test]
fn pictures_keep_text_as_text() {
    let run = hydla("-p 4 -o run.html -o run.svg --plot u --plot u:u'", format!("{SAW}// </script><b id=planted>"));
    assert!(!run.file("run.html").contains("<b id=planted>"));
    assert_has(&run.file("run.svg"), &["<svg", "<polyline", "<circle", "</svg>"]);
    let phase = json!({"type": "PP", "time": {"time_point": "0"}, "simulation_state": "STEP_LIMIT",
        "variable_map": {"=<i>,\"": {"unique_value": "1"}}});
    let run = hydla("plot -o run.svg -o run.csv -o run.html", json!({"first_phases": [phase]}).to_string());
    assert!(!run.file("run.svg").contains("<i>") && !run.file("run.html").contains("=<i>"));
    assert_has(&run.file("run.csv"), &["\"'=<i>,\"\".lo\""]);
}

#[test]
fn an_unknown_quantity_is_named() {
    assert_has(&hydla("-p 2 -o run.svg --plot tmep", example("thermostat")).err, &["`tmep`", "did you mean `temp`"]);
}

#[test]
fn the_end_of_a_step_is_its_left_limit() {
    let table = hydla("-t 1.5 --format csv", "[](y = floor(t)).").out;
    let end = table.lines().find(|row| row.contains(",end,")).unwrap();
    assert!(end.ends_with(",end,1,1,0,0"), "{table}");
}

#[test]
fn pieces_have_their_own_forms() {
    let model = "x = 0 & [](x' = min(1, 2 - x)).";
    let report = hydla("-t 3 --format json", model).json();
    let (phase, at) = (&report["phases"][1], crate::result::Point::from([("t".into(), 2.0)]));
    let forms = [0, 1].map(|piece| phase["pieces"][piece]["values"]["x"]["exact"].as_str().unwrap());
    assert_eq!((forms[0], &phase["pieces"][1]["time"]["exact"]), ("t", &"1".into()));
    assert!(crate::result::close(crate::result::evaluate(forms[1], &at), 2.0 - (-1f64).exp()));
    assert!(hydla("-t 3", model).out.contains("piece 0 < t < 1\n          x  = t\n"));
}
