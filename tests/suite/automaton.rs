//! `hydla automaton`, and HyLaGI's `--fha`.

use serde_json::Value;

use crate::program::{SAW, hydla};

const BALL: &str = "y > 0, [](y'' = -10) << [](y- = 0 => y' = -4/5*y'-).";

/// A kite that is let out for a time in (1, 10), and hauled in for one in (2, 4), from any height.
const KITE: &str = "c = 0 & m = 0 & 1 < a < 10 & 2 < b < 4 & [](a' = 0 & b' = 0) & [](h'' = 1 - 3*m),
    [](c' = 1 & m' = 0) << ([](m- = 0 & c- = a => m = 1 & c = 0), [](m- = 1 & c- = b => m = 0 & c = 0)).";

/// The edges, with 0 for the start.
fn edges(graph: &Value) -> Vec<(u64, u64)> {
    let ends = |edge: &Value| (edge["from"].as_u64().unwrap_or(0), edge["to"].as_u64().unwrap());
    graph["edges"].as_array().unwrap().iter().map(ends).collect()
}

/// The edges of HyLaGI's layout, by the numbers of their phases.
fn phase_edges(model: &str) -> Vec<(u64, u64)> {
    let number = |name: &str| name.lines().next().unwrap().trim_start_matches("Phase ").parse().unwrap_or(0);
    let out = hydla("--fha", model).out;
    assert!(out.starts_with("===== Automaton1 =====\ndigraph g{\n\"init\n\" [color"), "{out}");
    let parts = Vec::from_iter(out.split('"'));
    parts.windows(3).filter(|own| own[1] == " -> ").map(|own| (number(own[0]), number(own[2]))).collect()
}

#[test]
fn a_sawtooth_has_one_loop_with_its_guard_and_reset() {
    let run = hydla("automaton --format json", SAW);
    let graph = run.json();
    assert_eq!((run.status, &graph["complete"], edges(&graph)), (0, &true.into(), vec![(0, 1), (1, 2), (2, 2)]));
    let (node, edge) = (&graph["nodes"][1], &graph["edges"][2]);
    assert_eq!((&node["values"]["u"]["exact"], &node["flow"][0]["text"]), (&"1".into(), &"u' = 2".into()));
    assert_eq!(node["adopted"], serde_json::json!(["RISE", "FALL"]));
    assert_eq!((&edge["guard"][0]["text"], &edge["reset"][0]["text"]), (&"u- = 3".into(), &"u = 1".into()));
}

#[test]
fn hylagis_layout_closes_the_loops_that_inclusion_gives() {
    assert_eq!(phase_edges(BALL), [(0, 1), (1, 2), (2, 3), (3, 4), (4, 3)]);
    assert_eq!(phase_edges(KITE), [(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (5, 2)]);
}

#[test]
fn a_ball_from_one_height_is_widened_unasked() {
    let out = hydla("automaton", BALL.replace("y > 0", "y = 5 & y' = 0")).out;
    assert!(out.contains("within  y = 0, 0 < y' ≤ 8\n") && out.contains("is complete"), "{out}");
}

#[test]
fn the_graph_is_closed_over_all_cases_and_says_where_each_ends() {
    // The throws from √20 on reach the ceiling, where the model contradicts itself.
    let model = "y = 0 & 4 <= y' <= 5, [](y'' = -10) << [](y- = 0 => y' = -y'-), [](y- = 1 => y = 0 & y = 1).";
    let graph = hydla("automaton --format json", model).json();
    let stops = Vec::from_iter(graph["nodes"].as_array().unwrap().iter().filter_map(|node| node["stop"].as_str()));
    assert!(
        graph["complete"] == true && !stops.is_empty() && stops.iter().all(|stop| *stop == "inconsistent"),
        "{graph}"
    );
    assert!(edges(&graph).iter().any(|(from, to)| from == to), "{graph}");
}

#[test]
fn a_graph_that_is_cut_says_so() {
    let counter = "x = 0 & n = 0, [](x' = 1 & n' = 0) << [](x- = 1 => x = 0 & n = n- + 1).";
    let run = hydla("automaton -p 6", counter);
    assert!(run.status == 0 && run.out.contains("not complete: runs go on from node 3"), "{}", run.out);
    // Each round makes a variable, so no state recurs.
    let run = hydla("automaton --format json", "x = 0, [](x' = 1) << [](x- = 1 => x = 0 & \\k.(k = 1 & [](k' = 0))).");
    assert_eq!((run.status, &run.json()["complete"]), (3, &false.into()));
}

#[test]
fn users_text_stays_text_in_every_file() {
    let run = hydla("automaton -o g.html -o g.svg -o g.dot", format!("{SAW}[](u- < 0 => u = 5). // </pre><script>"));
    assert!(!run.file("g.html").contains("<script>") && run.file("g.html").contains("<svg"));
    assert!(
        run.file("g.svg").contains("u- &lt; 0")
            && run.file("g.dot").contains("2 -> 2 [label=\"when u- = 3\\nwith u = 1\"]")
    );
    assert_eq!(
        ["automaton -o g.csv", "automaton --format csv", "--format dot"].map(|flags| hydla(flags, SAW).status),
        [2; 3]
    );
}
