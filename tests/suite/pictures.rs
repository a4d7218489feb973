//! What figures show, and how far tables and pictures go towards a Zeno point.

use crate::program::{SAW, example, examples, hydla};

/// The texts of a figure, in order.
fn labels(svg: &str) -> Vec<&str> {
    svg.split("</text>").filter_map(|part| Some(part.rsplit_once('>')?.1.trim())).collect()
}

/// The colours of a figure's curves.
fn colors(svg: &str) -> Vec<&str> {
    let curves = svg.lines().filter(|line| line.starts_with("<polyline") && line.contains("stroke-width=\"16\""));
    let mut colors = Vec::from_iter(curves.map(|line| &line.split_once("stroke=\"").unwrap().1[..7]));
    colors.sort_unstable();
    colors.dedup();
    colors
}

/// The times of the rows of one kind, in a table of midpoints.
fn times(table: &str, kind: &str) -> Vec<f64> {
    let rows = table.lines().map(|row| Vec::from_iter(row.split(',')));
    rows.filter(|row| row[3] == kind).map(|row| row[4].parse().unwrap()).collect()
}

#[test]
fn a_table_follows_the_cycle_to_its_zeno_point() {
    let shift = examples().join("ball.shift").display().to_string();
    for (flags, model) in [("", example("ball")), (&*shift, String::new())] {
        let table = hydla(&format!("{flags} --format csv --midpoints"), model).out;
        let bounces = times(&table, "point");
        // The ball lands at √2, and the flights after it last 2√2·(4/5)ⁿ.
        for (n, time) in bounces.iter().enumerate().skip(1) {
            assert!((time - 2f64.sqrt() * (9.0 - 8.0 * 0.8f64.powi(n as i32 - 1))).abs() < 1e-8, "{n}: {time}");
        }
        assert!(times(&table, "zeno")[0] - bounces[bounces.len() - 1] < 0.02);
    }
}

#[test]
fn the_approach_changes_no_listing() {
    let alone = hydla("--format json", example("rest")).out;
    let run = hydla("--format json -o run.svg -o run.csv --midpoints", example("rest"));
    assert_eq!(run.out, alone);
    let points = times(&run.file("run.csv"), "point");
    assert!(points.is_sorted() && points.iter().any(|time| (2.99..3.0).contains(time)), "{points:?}");
}

#[test]
fn a_summary_leaves_pictures_whole() {
    let [whole, short] = ["", "--summary"].map(|flag| hydla(&format!("-t 9 -o run.svg --format json {flag}"), SAW));
    assert_eq!(whole.file("run.svg"), short.file("run.svg"));
    assert_eq!(short.out, hydla("-t 9 --format json --summary", SAW).out);
}

#[test]
fn quantities_of_different_scale_get_panels_on_one_time_axis() {
    let svg = hydla("-t 6 -o run.svg", "[](a = sin(t) & force = 4000*cos(t) & b = cos(t)).").file("run.svg");
    let labels = labels(&svg);
    assert!(["a, b", "force", "-2000", "0", "0.5"].iter().all(|label| labels.contains(label)), "{labels:?}");
    assert_eq!(labels.iter().filter(|label| **label == "t").count(), 1);
    assert!(labels.iter().all(|label| label.len() < 6), "{labels:?}");
}

#[test]
fn a_case_or_a_component_has_one_colour() {
    let svg = hydla("-o run.svg", example("wall")).file("run.svg");
    assert_eq!(colors(&svg).len(), 4);
    assert!(labels(&svg).contains(&"case 4: 3 &lt; x&apos;₁ &lt; 4"), "{:?}", labels(&svg));
    let shift = examples().join("ball.shift");
    assert_eq!(colors(&hydla(&format!("{} -o run.svg", shift.display()), "").file("run.svg")).len(), 1);
}

#[test]
fn a_run_without_limits_is_drawn_as_far_as_can_be_seen() {
    let run = hydla("--summary -o run.svg", SAW);
    assert!(run.err.contains("first 60 phases") && labels(&run.file("run.svg")).contains(&"30"), "{}", run.err);
}

#[test]
fn a_png_is_twice_the_size_of_the_figure() {
    let run = hydla("-t 2 -o run.png", SAW);
    let bytes = std::fs::read(run.folder.path().join("run.png")).unwrap();
    assert_eq!((&bytes[1..4], &bytes[16..20]), (&b"PNG"[..], &1440u32.to_be_bytes()[..]));
}
