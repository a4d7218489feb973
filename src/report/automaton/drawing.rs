//! An automaton as a column of boxes. Each edge is a row of its box, with a line that runs beside them to its target.

use std::fmt::Write;

use super::{label, lines, summary};
use crate::report::Settings;
use crate::report::phrase::Phraser;
use crate::trace::automaton::Automaton;

/// The most nodes that are drawn, and the characters of a row.
const NODES: usize = 400;
const COLUMNS: usize = 84;
/// In pixels: a character, a row, the room inside and between boxes, and that between the lines of two edges.
const CHARACTER: f64 = 7.85;
const ROW: usize = 19;
const PADDING: usize = 10;
const LANE: usize = 16;

const INK: &str = "#1d2430";
const EDGE: &str = "#1f62b8";

/// A text as SVG and HTML show it.
fn escaped(text: &str) -> String {
    text.replace(char::is_control, " ").replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

/// The rows of a text after a heading, broken at blanks where it has any.
fn wrapped(heading: &str, text: &str) -> Vec<String> {
    let mut rows = vec![format!("{heading:<8}")];
    for word in text
        .split_inclusive(' ')
        .flat_map(|word| Vec::from_iter(word.chars()).chunks(COLUMNS - 8).map(String::from_iter).collect::<Vec<_>>())
    {
        match rows.last_mut().filter(|row| row.chars().count() + word.trim_end().chars().count() <= COLUMNS) {
            Some(row) => row.push_str(&word),
            None => rows.push(format!("{:8}{word}", "")),
        }
    }
    rows
}

/// One row of a box: its text and colour, and the box that an edge leads to from it.
type Row = (String, &'static str, Option<usize>);

/// The drawing as an SVG element.
pub(super) fn figure(automaton: &Automaton, settings: &Settings) -> String {
    let mut phraser = Phraser::new(settings.wording());
    let shown = automaton.locations.len().min(NODES);
    let mut boxes: Vec<Vec<Row>> = vec![vec![("start".into(), INK, None)]];
    for (index, location) in automaton.locations.iter().take(shown).enumerate() {
        let lines = lines(&mut phraser, location).into_iter().flat_map(|(heading, line)| wrapped(heading, &line));
        boxes.push([format!("node {}", index + 1)].into_iter().chain(lines).map(|row| (row, INK, None)).collect());
    }
    for edge in &automaton.edges {
        let rows = wrapped(&format!("→ {}", edge.to + 1), &label(edge)).into_iter().enumerate();
        let rows = rows.map(|(place, row)| (row, EDGE, Some(edge.to + 1).filter(|to| place == 0 && *to <= shown)));
        if let Some(own) = boxes.get_mut(edge.from.map_or(0, |from| from + 1)) {
            own.extend(rows);
        }
    }
    let columns = boxes.iter().flatten().map(|row| row.0.trim_end().chars().count()).max().unwrap_or(0);
    let right = (columns as f64 * CHARACTER) as usize + 3 * PADDING;
    let mut tops = vec![PADDING];
    boxes.iter().for_each(|rows| tops.push(tops[tops.len() - 1] + ROW * rows.len() + 3 * PADDING));

    let (mut body, mut lines) = (String::new(), Vec::new());
    for (index, rows) in boxes.iter().enumerate() {
        let location = index.checked_sub(1).map(|index| &automaton.locations[index]);
        let fill = if location.is_some_and(|own| own.end.is_some()) { "#fdf3e3" } else { "#fff" };
        let dashes = if location.is_some_and(|own| own.is_widened) { " stroke-dasharray='6 4'" } else { "" };
        let (top, width, height) = (tops[index], right - PADDING, ROW * rows.len() + PADDING);
        _ = writeln!(
            body,
            "<rect x='{PADDING}' y='{top}' width='{width}' height='{height}' rx='7' fill='{fill}' stroke='#5b6677'{dashes}/>"
        );
        for (place, (text, colour, target)) in rows.iter().enumerate() {
            let (x, y, weight) = (2 * PADDING, top + ROW * (place + 1), if place == 0 { "bold" } else { "normal" });
            let text = escaped(text.trim_end());
            _ = writeln!(
                body,
                "<text x='{x}' y='{y}' fill='{colour}' font-weight='{weight}' xml:space='preserve'>{text}</text>"
            );
            lines.extend(target.map(|target| (y - 4, tops[target] + ROW - 4)));
        }
    }
    // Short lines take the inner lanes, so that they cross few others.
    lines.sort_by_key(|(from, to)| from.abs_diff(*to));
    let mut lanes: Vec<Vec<(usize, usize)>> = Vec::new();
    for (from, to) in lines {
        let span = (from.min(to), from.max(to));
        let is_free = |lane: &Vec<(usize, usize)>| lane.iter().all(|other| other.1 < span.0 || span.1 < other.0);
        let lane = lanes.iter().position(is_free).unwrap_or_else(|| (lanes.push(Vec::new()), lanes.len() - 1).1);
        lanes[lane].push(span);
        let x = right + LANE * (lane + 2);
        _ = writeln!(
            body,
            "<path d='M{right} {from}H{x}V{to}H{}' fill='none' stroke='{EDGE}' stroke-width='1.4'/>",
            right + 8
        );
        _ = writeln!(
            body,
            "<circle cx='{right}' cy='{from}' r='3' fill='{EDGE}'/><path d='M{right} {to}l10 -5v10z' fill='{EDGE}'/>"
        );
    }
    let (width, height) = (right + LANE * (lanes.len() + 2), tops[boxes.len()]);
    format!(
        "<svg xmlns='http://www.w3.org/2000/svg' width='{width}' height='{height}' viewBox='0 0 {width} {height}' \
         font-family='DejaVu Sans Mono, Menlo, monospace' font-size='13'>\n<title>{}</title>\n{body}</svg>\n",
        summary(automaton)
    )
}

/// A page with the drawing beside the model.
pub(super) fn page(automaton: &Automaton, settings: &Settings) -> String {
    let (name, summary, figure) = (escaped(&settings.name), summary(automaton), figure(automaton, settings));
    let source = settings.source.iter().flat_map(|source| source.text().lines()).map(escaped);
    let source = Vec::from_iter(source).join("\n");
    let cut =
        if automaton.locations.len() > NODES { format!(" The first {NODES} nodes are drawn.") } else { String::new() };
    format!(
        "<!doctype html>\n<html lang='en'>\n<meta charset='utf-8'>\n\
         <meta name='viewport' content='width=device-width, initial-scale=1'>\n<title>{name}</title>\n\
         <style>body {{ margin: 16px; font: 14px/1.4 system-ui, sans-serif; color: {INK}; background: #f3f5f8 }}\n\
         h1 {{ margin: 0; font-size: 20px }} main {{ display: flex; flex-wrap: wrap; gap: 16px; align-items: start }}\n\
         svg {{ max-width: 100%; height: auto }}\n\
         pre {{ margin: 10px; padding: 10px; border-radius: 7px; background: #fff; white-space: pre-wrap }}</style>\n\
         <h1>{name}</h1>\n<p>{summary}{cut} A dashed node is widened, and may hold states that no run has.</p>\n\
         <main>\n{figure}<pre>{source}</pre>\n</main>\n</html>\n"
    )
}
