//! HyLaGI's text layout, in which each case repeats its whole path.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write as _;
use std::io::{self, Write};
use std::sync::Arc;
use std::time::Instant;

use super::hydat::{hull, split};
use super::limit::{hylagi_lines, hylagi_times};
use super::path::Path;
use super::{Report, Settings, Spool};
use crate::trace::notation::Notation;
use crate::trace::{
    Bound, Citation, Kind, Name, Number, Phase, Range, Stop, Symbol, parameter_parts, write_bounds, write_symbol,
};

/// Holds the cases back until the parameters that precede them are known.
pub(super) struct Hylagi {
    settings: Arc<Settings>,
    start: Instant,
    /// The text of the phases on the current path, and where each of them ends in it.
    text: String,
    path: Path<usize>,
    cases: Spool,
    count: u64,
    parameters: BTreeMap<Name, Range>,
}

impl Hylagi {
    /// A report with no phases yet.
    pub fn new(settings: Arc<Settings>) -> Hylagi {
        Hylagi {
            settings,
            start: Instant::now(),
            text: String::new(),
            path: Path::default(),
            cases: Spool::new(),
            count: 0,
            parameters: BTreeMap::default(),
        }
    }

    /// The lines of one phase.
    fn lines(&self, phase: &Phase) -> String {
        let mut out =
            format!("---------{} {}---------\n", if phase.kind == Kind::Point { "PP" } else { "IP" }, phase.id);
        _ = writeln!(out, "unadopted modules: {}", set(phase.dropped.iter()));
        for conflict in &phase.conflicts {
            _ = writeln!(out, "unsat modules\t: {}", set(conflict.constraints.iter().map(|each| &each.module)));
            _ = writeln!(out, "unsat constraints\t: {}", set(conflict.constraints.iter().map(|each| &each.text)));
        }
        for (key, guards) in [("positive", &phase.fired), ("negative", &phase.released)] {
            let conditionals: Vec<_> = guards.iter().map(|guard| self.conditional(guard)).collect();
            _ = writeln!(out, "{key} \t: {}", conditionals.join("\n"));
        }
        let start = self.number(&phase.time, [true; 2]);
        _ = match (phase.kind, &phase.end) {
            (Kind::Point, _) => writeln!(out, "t\t: {start}"),
            (_, Some(end)) => writeln!(out, "t\t: {start}->{}", self.number(end, [true; 2])),
            (_, None) if phase.stop() == Some(Stop::TimeLimit) => writeln!(out, "t\t: {start}->Infinity"),
            (_, None) => writeln!(out, "t\t: {start}->???"),
        };
        let write = |number: &Number| self.number(number, [true; 2]);
        out += &hylagi_times(phase, &write);
        let mut values: Vec<_> = phase.values.iter().filter(|value| self.settings.filter.shows(&value.name)).collect();
        values.sort_by_key(|value| (split(&value.name).1, split(&value.name).0));
        for value in &values {
            _ = writeln!(out, "{}\t: {}", value.name, self.number(&value.number, value.range.unwrap_or([true; 2])));
        }
        out.extend(values.iter().map(|value| hylagi_lines(&value.name, &[&value.number], &write)));
        out
    }

    /// A guard with what it switches on.
    fn conditional(&self, guard: &Citation) -> String {
        match self.settings.consequents.get(&(guard.module.clone(), guard.span, guard.text.clone())) {
            Some(consequent) => format!("{}=>{consequent}", guard.text).replace(' ', ""),
            None => guard.text.replace(' ', ""),
        }
    }

    /// A closed form, or else an enclosure.
    fn number(&self, number: &Number, closed: [bool; 2]) -> String {
        let mut out = String::new();
        match &number.exact {
            Some(form) => Notation::Hydat.write(&mut out, form, &|out, symbol| match symbol {
                Symbol::Parameter(name)
                    if self.settings.shorthand
                        && let Some((variable, order, phase)) = parameter_parts(name) =>
                {
                    _ = write!(out, "{variable}{order}{phase}")
                }
                _ => write_symbol(out, symbol),
            }),
            None => write_bounds(&mut out, number, closed, self.settings.digits),
        }
        out
    }

    /// A block of parameter ranges.
    fn condition<'a>(&self, title: &str, cell: impl Iterator<Item = (&'a Name, &'a Range)>) -> String {
        let value = |bound: &Bound| bound.implicit.clone().unwrap_or_else(|| self.number(&bound.value, [true; 2]));
        let line = |(name, range): (&Name, &Range)| match range {
            Range::Point(only) => format!("{name}\t: {}\n", value(only)),
            Range::Between(lower, upper) => {
                let lower = lower.as_ref().map(|end| format!("{}{}", if end.closed { '[' } else { '(' }, value(end)));
                let upper = upper.as_ref().map(|end| format!("{}{}", value(end), if end.closed { ']' } else { ')' }));
                format!("{name}\t: {}, {}\n", lower.as_deref().unwrap_or("(-inf"), upper.as_deref().unwrap_or("inf)"))
            }
        };
        let lines: String = cell.map(line).collect();
        if lines.is_empty() { lines } else { format!("---------parameter condition({title})---------\n{lines}") }
    }

    /// Sets the case that ends in a phase aside.
    fn close(&mut self, phase: &Phase, stop: Stop, why: &str) -> io::Result<()> {
        self.count += 1;
        let mut tail = String::new();
        for (index, cell) in phase.region.iter().enumerate() {
            let part = if phase.region.len() > 1 { format!("_{}", index + 1) } else { String::new() };
            tail +=
                &self.condition(&format!("Case{}{part}", self.count), cell.iter().map(|(name, range)| (name, range)));
        }
        let closing = match stop {
            Stop::TimeLimit => "time reached limit",
            Stop::PhaseLimit => "number of phases reached limit",
            Stop::Assertion => "assertion failed",
            Stop::Inconsistent => "execution stuck",
            Stop::Interrupted => "simulation was interrupted",
            Stop::Zeno | Stop::BlowUp | Stop::Undecided => &format!("{}: {why}", stop.name()),
        };
        self.cases.push(&format!("---------Case {}---------\n", self.count))?;
        self.cases.push(&self.text)?;
        self.cases.push(&format!("{tail}# {closing}\n\n"))
    }
}

impl Report for Hylagi {
    fn phase(&mut self, phase: &Phase, out: &mut dyn Write) -> io::Result<()> {
        let lines = self.lines(phase);
        if self.settings.in_progress {
            write!(out, "------ In Progress ------\n{lines}")?;
        }
        match phase.stop() {
            Some(Stop::Assertion) => write!(out, "Assertion failed!\n{lines}")?,
            Some(Stop::Inconsistent) => write!(out, "Execution stuck! (unsatisfiable constraints)\n{lines}")?,
            _ => {}
        }
        for (name, range) in &phase.parameters {
            let known = self.parameters.entry(name.clone()).or_insert_with(|| range.clone());
            *known = hull(known, range);
        }
        self.path.retreat(phase);
        self.text.truncate(self.path.steps().next_back().copied().unwrap_or(0));
        if phase.kind == Kind::Point && phase.stop.is_none() {
            _ = writeln!(self.text, "---------{}---------", phase.depth.div_ceil(2));
        }
        self.text.push_str(&lines);
        self.path.enter(phase, self.text.len());
        phase.stop.as_ref().map_or(Ok(()), |(stop, why)| self.close(phase, *stop, why))
    }

    fn finish(&mut self, out: &mut dyn Write) -> io::Result<Vec<String>> {
        let simulated = self.start.elapsed().as_secs_f64();
        write!(out, "\n------ Result of Simulation ------\n{}", self.condition("global", self.parameters.iter()))?;
        if self.count == 0 {
            writeln!(out, "No Result.")?;
        }
        io::copy(&mut self.cases.replay()?, out)?;
        let finished = self.start.elapsed().as_secs_f64();
        writeln!(out, "\nSimulation Time : {simulated:.6} s\nFinish Time : {finished:.6} s")?;
        Ok(Vec::new())
    }
}

/// Names or constraints in braces, sorted and without spaces.
fn set<'a>(texts: impl Iterator<Item = &'a Name>) -> String {
    let sorted: BTreeSet<_> = texts.map(|text| text.replace(' ', "")).collect();
    format!("{{{}}}", Vec::from_iter(sorted).join(", "))
}
