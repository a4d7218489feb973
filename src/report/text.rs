//! The listing for people: each phase once, then a table of the cases.

use std::fmt::Write as _;
use std::io::{self, Write};
use std::sync::Arc;

use super::abridge::Abridger;
use super::json::RegionCache;
use super::phrase::{Phraser, abbreviation, outcome};
use super::table::Table;
use super::{Report, Settings};
use crate::trace::notation::count;
use crate::trace::{Conflict, Kind, Number, Phase, Stop, Value, Zeno};

/// What stands before the lines of a phase.
const INDENT: &str = "        ";
const PIECE_INDENT: &str = "          ";
/// The pieces of one phase that are listed.
const PIECES: usize = 12;

/// Lists phases as they arrive.
pub(super) struct Text {
    settings: Arc<Settings>,
    phraser: Phraser,
    abridger: Option<Abridger>,
    table: Table,
    region: RegionCache,
    /// The condition that was printed last in this case.
    shown: String,
    /// Whether this case has been said to be supposed.
    is_supposed: bool,
    /// The latest phase.
    latest: Option<u64>,
    out: String,
}

impl Text {
    /// A report with no phases yet.
    pub fn new(settings: Arc<Settings>) -> Text {
        let mut phraser = Phraser::new(settings.wording());
        phraser.has_arrows = !matches!(settings.small, Some((_, true)));
        Text {
            phraser,
            abridger: settings.abridges.then(Abridger::default),
            settings,
            table: Table::default(),
            region: RegionCache::default(),
            shown: String::new(),
            is_supposed: false,
            latest: None,
            out: String::new(),
        }
    }

    /// Appends the heading of a phase, after that of its case if it starts one.
    fn heading(&mut self, phase: &Phase) {
        if self.latest.is_some() && self.latest != phase.parent {
            _ = write!(self.out, "\ncase {}", self.table.len() + 1);
            if let Some(parent) = phase.parent {
                let kind = if phase.kind == Kind::Point { "IP" } else { "PP" };
                _ = write!(self.out, ", the same up to {kind} {parent}");
            }
            self.out.push('\n');
            self.shown.clear();
            self.is_supposed = false;
        }
        self.latest = Some(phase.id);
        // A summary has no tree to number, so it shows each phase's place in its case.
        let number = if phase.parent.is_none() && phase.depth > 1 { phase.depth } else { phase.id };
        _ = write!(self.out, "{} {number:<4} ", abbreviation(phase.kind));
        self.phraser.time(&mut self.out, phase);
        self.out.push('\n');
        if phase.kind == Kind::Point {
            self.phraser.limit_lines(&mut self.out, INDENT, "t", &phase.time);
        }
    }

    /// Appends the new parameters, and the condition if it has changed.
    fn parameters(&mut self, phase: &Phase) {
        let wording = self.settings.wording();
        for (name, range) in &phase.parameters {
            _ = writeln!(self.out, "{INDENT}parameter {name}: {}", wording.inequality(name, range));
        }
        let text = self.region.text(&phase.region, |out, region| out.push_str(&wording.condition(region)));
        if text != self.shown {
            if !text.is_empty() && text != wording.condition(std::slice::from_ref(&phase.parameters)) {
                self.out.extend([INDENT, "where ", text, "\n"]);
            }
            self.shown = text.into();
        }
        if phase.is_supposed && !std::mem::replace(&mut self.is_supposed, true) {
            self.out.extend([INDENT, "supposed: one of several outcomes, which perhaps no run has\n"]);
        }
    }

    /// Appends the guards that changed and the modules that were dropped.
    fn changes(&mut self, phase: &Phase) {
        for (verb, guards) in [("fired ", &phase.fired), ("released ", &phase.released), ("slides on ", &phase.sliding)]
        {
            // That an equality stops holding right after its event goes without saying.
            let obvious = |text: &str| verb == "released " && phase.kind == Kind::Interval && text.contains(" = ");
            for guard in guards.iter().filter(|guard| self.settings.explain || !obvious(&guard.text)) {
                self.out.extend([INDENT, verb, &guard.module, ": ", &guard.text, "\n"]);
            }
        }
        if !phase.dropped.is_empty() {
            self.out.extend([INDENT, "dropped ", &phase.dropped.join(", "), "\n"]);
        }
        for conflict in &phase.conflicts {
            if self.settings.explain || conflict.dropped.is_empty() {
                self.conflict(conflict);
            }
        }
    }

    /// Appends a conflict, with the place of each constraint.
    fn conflict(&mut self, conflict: &Conflict) {
        _ = match conflict.dropped.is_empty() {
            true => writeln!(self.out, "{INDENT}these cannot hold together:"),
            false => writeln!(self.out, "{INDENT}{} had to go, as these conflict:", conflict.dropped.join(", ")),
        };
        let width = conflict.constraints.iter().map(|each| each.text.chars().count().min(40)).max().unwrap_or(0);
        for each in &conflict.constraints {
            _ = write!(self.out, "{INDENT}  {:width$}  in {}", each.text, each.module);
            if let Some(source) = &self.settings.source {
                _ = write!(self.out, " at {}", source.place(each.span));
            }
            self.out.push('\n');
        }
    }

    /// Appends one line for each quantity that is shown.
    fn values(&mut self, values: &[Value], kind: Kind, indent: &str) {
        let shown = || values.iter().filter(|value| self.settings.filter.shows(&value.name));
        let width = shown().map(|value| value.name.len()).max().unwrap_or(0);
        for value in shown() {
            self.out.extend([indent, &value.name]);
            self.out.extend(std::iter::repeat_n(' ', width - value.name.len()));
            self.phraser.value(&mut self.out, value, kind);
            self.out.push('\n');
            self.phraser.limit_lines(&mut self.out, indent, &value.name, &value.number);
        }
    }

    /// Appends the first pieces of a phase, each with the formulas that hold on it alone.
    fn pieces(&mut self, phase: &Phase) {
        for piece in phase.pieces.iter().take(PIECES) {
            self.out.extend([INDENT, "piece "]);
            self.phraser.span(&mut self.out, &piece.time, piece.end.as_ref());
            self.out.push('\n');
            let is_own = |value: &&Value| {
                let whole = phase.values.iter().find(|whole| whole.name == value.name).map(|whole| &whole.number);
                let is_written =
                    |number: &Number| number.sampler.as_ref().is_some_and(|own| own.approximation().is_some());
                match &value.number.exact {
                    Some(form) => whole.is_none_or(|whole| whole.exact.as_ref() != Some(form)),
                    None => is_written(&value.number) && !whole.is_some_and(is_written),
                }
            };
            self.values(&Vec::from_iter(piece.values.iter().filter(is_own).cloned()), Kind::Interval, PIECE_INDENT);
        }
        if phase.pieces.len() > PIECES {
            let more = count(phase.pieces.len() - PIECES, "more piece", "more pieces");
            _ = writeln!(self.out, "{INDENT}and {more}, which --format json lists");
        }
    }

    /// Appends a Zeno point with its cycle and its limit state.
    fn zeno(&mut self, zeno: &Zeno) {
        self.out.push_str("Zeno    t");
        self.phraser.equals(&mut self.out, &zeno.time);
        let step = |guards: &Vec<crate::trace::Citation>| Vec::from_iter(guards.iter().map(|g| &*g.module)).join("+");
        let cycle: Vec<_> = zeno.cycle.iter().map(step).filter(|step| !step.is_empty()).collect();
        self.out.push('\n');
        self.phraser.limit_lines(&mut self.out, INDENT, "t", &zeno.time);
        _ = write!(self.out, "{INDENT}the cycle {} repeats for ever, with durations in the ratio ", cycle.join(", "));
        self.phraser.brief(&mut self.out, &zeno.ratio);
        self.out.push('\n');
        self.values(&zeno.values, Kind::Point, INDENT);
    }
}

impl Report for Text {
    fn phase(&mut self, phase: &Phase, sink: &mut dyn Write) -> io::Result<()> {
        self.out.clear();
        self.heading(phase);
        self.parameters(phase);
        self.changes(phase);
        self.values(&phase.values, phase.kind, INDENT);
        self.pieces(phase);
        for (name, text) in phase.discrete.iter().filter(|pair| self.settings.filter.shows(&pair.0)) {
            self.out.extend([INDENT, name, " is ", text, "\n"]);
        }
        if let Some(limit) = phase.end.as_ref().filter(|_| !phase.finals.is_empty()) {
            self.out.push_str("final   t");
            self.phraser.equals(&mut self.out, limit);
            self.out.push('\n');
            self.values(&phase.finals, Kind::Point, INDENT);
        }
        if let Some(zeno) = &phase.zeno {
            self.zeno(zeno);
        }
        self.table.enter(phase);
        if let (Some(outcome), Some(why)) = (outcome(phase), phase.why()) {
            let is_enclosed = phase.end.is_none() && phase.values.iter().any(|value| value.number.sampler.is_some());
            let is_open = is_enclosed && phase.stop() == Some(Stop::TimeLimit);
            _ = writeln!(self.out, "end     {why}{}", if is_open { "; -t TIME gives the state at a time" } else { "" });
            self.table.close(phase, &self.shown, outcome);
        }
        match &mut self.abridger {
            Some(abridger) => abridger.push(&self.out, sink),
            None => sink.write_all(self.out.as_bytes()),
        }
    }

    fn finish(&mut self, out: &mut dyn Write) -> io::Result<Vec<String>> {
        if self.latest.is_none() {
            writeln!(out, "no phases")?;
        } else {
            self.abridger.iter().try_for_each(|abridger| abridger.finish(out))?;
            writeln!(out)?;
            self.table.write(out, self.abridger.is_some())?;
        }
        if let Some((name, _)) = &self.settings.small {
            writeln!(out, "\nLimits are for {name} → 0⁺. The events of a case are proved for the values in its row.")?;
        }
        if self.phraser.has_rounded {
            writeln!(out, "\nLong closed forms are shown in decimals; --exact prints them in full.")?;
        }
        Ok(Vec::new())
    }
}
