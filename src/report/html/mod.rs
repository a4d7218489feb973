//! One self-contained page: the scene as JSON, uPlot, and the scripts beside this file.

use std::io::{self, Write};

use hydla_solver::enclosure::{Bounds, Enclosure, Interval};
use hydla_solver::{Extremum, Term};
use rustc_hash::FxHashMap;
use serde_json::{Value as Json, json};

use super::Plot;
use super::grid::{cut, is_numerical};
use super::json::array;
use super::layout::Coloring;
use super::phrase::{Phraser, abbreviation, outcome};
use super::sample::outer;
use super::scene::{FOCUS, Piece, Scene, Track};
use super::table::event;
use crate::trace::notation::FUNCTIONS;
use crate::trace::{
    Bound, Cell, Citation, Form, Kind, Name, Number, Range, Stop, Symbol, Value, Wording, enclose_constant, mentions,
    short_name,
};

/// The page's own scripts, in the order in which they need each other.
const SCRIPTS: [&str; 5] = [
    include_str!("blend.js"),
    include_str!("run.js"),
    include_str!("charts.js"),
    include_str!("panels.js"),
    include_str!("main.js"),
];

/// The most times at which a run at one choice of parameters is kept, for each phase.
const RUN_SAMPLES: usize = 240;

/// Writes a scene as a page.
pub(super) fn draw(scene: &Scene, out: &mut dyn Write) -> io::Result<()> {
    let mut page = Page { scene, phraser: Phraser::new(scene.settings.wording()), parameters: parameters(scene) };
    // Text from the model reaches the page only inside this JSON, where no `<` can end the element.
    let data = page.data().replace('<', "\\u003c");
    // The scripts are modules for their type checker, and one script here, since a file has no server to import from.
    let lines = SCRIPTS.iter().flat_map(|script| script.lines()).filter(|line| !line.starts_with("import "));
    let script: Vec<_> = lines.map(|line| line.strip_prefix("export ").unwrap_or(line)).collect();
    write!(
        out,
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n<style>\n{}\n{}</style>\n{}\
         <script id=\"data\" type=\"application/json\">{data}</script>\n\
         <script>\n/* uPlot\n\n{}*/\n{}</script>\n<script type=\"module\">\n{}\n</script>\n</html>\n",
        include_str!("uplot/uPlot.min.css"),
        include_str!("page.css"),
        include_str!("page.html"),
        include_str!("uplot/LICENSE"),
        include_str!("uplot/uPlot.iife.min.js"),
        script.join("\n"),
    )
}

/// A number with nine digits, which keeps the page small.
fn brief(x: f64) -> f64 {
    let shift = 8.0 - x.abs().log10().floor();
    if (0.0..=22.0).contains(&shift) { (x * 10f64.powi(shift as i32)).round() / 10f64.powi(shift as i32) } else { x }
}

/// Each parameter with a range around all its values.
fn parameters(scene: &Scene) -> Vec<(Name, Interval)> {
    let mut found: Vec<(Name, Interval)> = Vec::new();
    let created = scene.pieces.iter().flat_map(|piece| &piece.phase.parameters).map(|entry| (entry, true));
    let used = scene.pieces.iter().flat_map(|piece| piece.phase.region.iter().flatten()).map(|entry| (entry, false));
    for ((name, range), widens) in created.chain(used) {
        match found.iter_mut().find(|(other, _)| other == name) {
            Some((_, known)) if widens => *known = known.hull(&outer(range)),
            Some(_) => {}
            None => found.push((name.clone(), outer(range))),
        }
    }
    found
}

/// Turns a scene into the data that `run.js` describes.
struct Page<'a> {
    scene: &'a Scene<'a>,
    phraser: Phraser,
    parameters: Vec<(Name, Interval)>,
}

impl Page<'_> {
    /// The whole run.
    fn data(&mut self) -> String {
        let Scene { settings, pieces, layout, horizon, .. } = self.scene;
        let plots = &layout.plots;
        let is_endless =
            settings.is_unlimited && pieces.iter().any(|piece| piece.phase.stop() == Some(Stop::PhaseLimit));
        let focus = pieces.iter().find(|piece| is_endless && piece.phase.depth == FOCUS);
        let shown = plots.iter().flat_map(|plot| if let Plot::Time(names) = plot { &names[..] } else { &[] });
        let plane = plots.iter().find_map(|plot| if let Plot::Plane(x, y) = plot { Some([x, y]) } else { None });
        let parameter = |(name, range): &(Name, Interval)| {
            let (lo, hi) = cut(range.lo(), range.hi());
            json!({"name": short_name(name), "lo": lo, "hi": hi})
        };
        let mut data = json!({
            "name": settings.name,
            "source": settings.source.as_ref().map_or("", |source| source.text()),
            "horizon": horizon,
            "focus": focus.and_then(|piece| piece.band.times.last()),
            "quantities": self.quantities(),
            "byCase": layout.coloring == Coloring::Cases,
            "shown": Vec::from_iter(shown),
            "plane": plane,
            "parameters": Vec::from_iter(self.parameters.iter().map(parameter)),
        })
        .to_string();
        // Phases become text one by one, since their trees take many times the memory.
        data.replace_range(data.len() - 1.., ",\"phases\":");
        array(&mut data, pieces, |data, piece| data.push_str(&self.phase(piece).to_string()));
        data + "}"
    }

    /// Each quantity with its panel and its colour.
    fn quantities(&self) -> Vec<Json> {
        let Scene { layout, ranges, .. } = self.scene;
        let mut panels: FxHashMap<&str, usize> = FxHashMap::default();
        for (panel, plot) in layout.plots.iter().enumerate() {
            let Plot::Time(names) = plot else { continue };
            names.iter().for_each(|name| _ = panels.entry(name).or_insert(panel));
        }
        let others = layout.quantities.iter().map(|name| &**name).filter(|name| !panels.contains_key(name));
        for (panel, group) in (layout.plots.len()..).zip(layout.groups(others, ranges)) {
            panels.extend(group.into_iter().map(|name| (name, panel)));
        }
        let colors = FxHashMap::from_iter(layout.colored().into_iter().zip(0..));
        let entry =
            |name: &Name| json!({"name": &**name, "panel": panels[&**name], "color": colors[layout.owner(name)]});
        layout.quantities.iter().map(entry).collect()
    }

    /// The runs of a phase at its sampled parameter values, between which the sliders blend what has no formula.
    fn runs(&self, piece: &Piece) -> (Vec<Json>, Vec<Track>) {
        let count = if piece.phase.kind == Kind::Point { 0 } else { piece.band.times.len().min(RUN_SAMPLES) };
        let run = |(at, span): &(Vec<(Name, Interval)>, Interval)| {
            let time = |step: usize| span.lo() + (span.hi() - span.lo()) * step as f64 / count.max(1) as f64;
            let place = |name: &Name| at.iter().find(|own| own.0 == *name).map(|own| own.1.midpoint());
            let at_all = Vec::from_iter(self.parameters.iter().map(|(name, _)| place(name)));
            (
                json!({"at": at_all, "start": span.lo(), "end": span.hi()}),
                piece.run(at, (0..=count).map(time).collect()),
            )
        };
        piece.points.iter().filter(|_| !piece.is_plain() && is_numerical(piece.phase)).map(run).unzip()
    }

    /// One phase.
    fn phase(&mut self, piece: &Piece) -> Json {
        let phase = piece.phase;
        let mut when = String::new();
        self.phraser.time(&mut when, phase);
        let values = phase.values.iter().zip(&piece.band.values);
        let mut values: Vec<_> = values.map(|(value, band)| self.value(value, band, phase.kind)).collect();
        let (runs, tracks) = self.runs(piece);
        for (position, entry) in values.iter_mut().enumerate() {
            if !runs.is_empty() && phase.values[position].number.sampler.is_some() {
                let middle = |range: &Interval| if range.is_bounded() { brief(range.midpoint()) } else { f64::NAN };
                entry["runs"] =
                    tracks.iter().map(|track| Vec::from_iter(track.values[position].iter().map(middle))).collect();
            }
        }
        let finals = Vec::from_iter(phase.finals.iter().map(|value| {
            let mut text = value.name.to_string();
            self.phraser.value(&mut text, value, Kind::Point);
            text
        }));
        let mut limit = String::from("t");
        phase.end.iter().filter(|_| !finals.is_empty()).for_each(|end| self.phraser.equals(&mut limit, end));
        // The phases of an approach to a Zeno point count on from the last one that is listed.
        let number =
            if phase.parent == Some(phase.id) { format!("{} (cycle)", phase.depth) } else { phase.id.to_string() };
        let zeno = phase.zeno.as_ref().map(|zeno| {
            let mut text = String::from("t");
            self.phraser.equals(&mut text, &zeno.time);
            let values = zeno.values.iter().map(|value| self.value(value, &[value.number.interval()], Kind::Point));
            json!({"values": Vec::from_iter(values), "text": text, "time": self.number(&zeno.time)})
        });
        let cite = |citations: &[Citation]| Vec::from_iter(citations.iter().map(|citation| self.citation(citation)));
        let conflicts =
            phase.conflicts.iter().map(|c| json!({"dropped": c.dropped.join(", "), "of": cite(&c.constraints)}));
        json!({
            "label": format!("{} {number}", abbreviation(phase.kind)),
            "case": piece.case,
            "runs": runs,
            "final": (!finals.is_empty()).then(|| json!({"when": limit, "values": finals})),
            "parent": piece.parent,
            "point": phase.kind == Kind::Point,
            "when": when,
            "start": self.number(&phase.time),
            "end": phase.end.as_ref().map(|end| self.number(end)),
            "times": piece.band.times,
            "values": values,
            "event": event(phase),
            "fired": cite(&phase.fired),
            "sliding": cite(&phase.sliding),
            "dropped": phase.dropped.join(", "),
            "conflicts": Vec::from_iter(conflicts),
            "condition": Wording { digits: self.phraser.wording.digits.min(6), ..self.phraser.wording }.condition(&phase.region),
            "region": Vec::from_iter(phase.region.iter().map(|cell| self.cell(cell))),
            "outcome": outcome(phase),
            "why": phase.why(),
            "zeno": zeno,
        })
    }

    /// A value with its samples, and its form if a slider changes it.
    fn value(&mut self, value: &Value, band: &[Interval], kind: Kind) -> Json {
        let mut text = String::new();
        self.phraser.value(&mut text, value, kind);
        let column = |end: fn(&Interval) -> f64| {
            let constant = band.iter().all(|range| end(range) == end(&band[0]));
            let short = |range: &Interval| brief(end(range));
            band.iter().take(if constant { 1 } else { band.len() }).map(short).collect::<Vec<f64>>()
        };
        let mut entry = json!({"name": &*value.name, "text": text});
        if band.iter().any(|range| !range.is_bounded() || range.width() > 1e-6 * (1.0 + range.mag())) {
            (entry["lo"], entry["hi"]) = (column(Interval::lo).into(), column(Interval::hi).into());
        } else {
            entry["lo"] = column(Interval::midpoint).into();
        }
        if let Some(form) = value.number.exact.as_ref().filter(|_| !self.parameters.is_empty()) {
            entry["form"] = self.form(form);
        }
        entry
    }

    /// A guard or a constraint with its line.
    fn citation(&self, citation: &Citation) -> Json {
        let line = self.scene.settings.source.as_ref().map(|source| source.line(citation.span));
        json!({"module": &*citation.module, "text": &*citation.text, "line": line})
    }

    /// The bounds of a cell, each as a parameter's index, a side, whether it is closed, and a value.
    fn cell(&self, cell: &Cell) -> Json {
        let bounds = cell.iter().flat_map(|(name, range)| {
            let ends: [Option<&Bound>; 2] = match range {
                Range::Point(only) => [Some(only); 2],
                Range::Between(lower, upper) => [lower.as_ref(), upper.as_ref()],
            };
            let point = matches!(range, Range::Point(_));
            let bound = move |(end, side): (Option<&Bound>, i8)| {
                end.map(|end| json!([self.index(name), side, end.closed || point, self.number(&end.value)]))
            };
            ends.into_iter().zip([1, -1]).filter_map(bound)
        });
        bounds.collect()
    }

    /// The position of a parameter.
    fn index(&self, name: &Name) -> Option<usize> {
        self.parameters.iter().position(|(other, _)| other == name)
    }

    /// A number: its form if it has parameters, and else its middle.
    fn number(&self, number: &Number) -> Json {
        match &number.exact {
            Some(form) if mentions(form).1 => self.form(form),
            _ => number.interval().midpoint().into(),
        }
    }

    /// A form as nested arrays, each an operator and its operands.
    fn form(&self, form: &Form) -> Json {
        let constant = || enclose_constant(form, 46).outer().midpoint().into();
        let operator = match form {
            Term::Number(_) | Term::Pi => return constant(),
            _ if mentions(form) == (false, false) => return constant(),
            Term::Leaf(Symbol::Time) => "t",
            Term::Leaf(Symbol::Parameter(name)) => return json!(["p", self.index(name)]),
            Term::Neg(_) => "neg",
            Term::Add(..) => "+",
            Term::Sub(..) => "-",
            Term::Mul(..) => "*",
            Term::Div(..) => "/",
            Term::Pow(_, exponent) if exponent.rational().is_some_and(|q| q.denominator() % 2u8 == 1) => {
                // An odd root of a negative number is real.
                if exponent.rational().is_some_and(|q| q.numerator() % 2i8 == 0) { "even" } else { "odd" }
            }
            Term::Pow(..) => "^",
            Term::Extremum(Extremum::Min, ..) => "min",
            Term::Extremum(Extremum::Max, ..) => "max",
            Term::Apply(function, _) => FUNCTIONS.iter().find(|entry| entry.0 == *function).map_or("", |entry| entry.1),
        };
        [operator.into()].into_iter().chain(form.children().map(|child| self.form(child))).collect::<Vec<Json>>().into()
    }
}
