//! A table of enclosures at sampled times, with a row for each side of each event.

use std::fmt::Write as _;
use std::io::{self, BufRead, Write};
use std::sync::Arc;

use hydla_solver::Rational;
use rustc_hash::FxHashMap;

use super::sample::{Formula, Moment, Ranges, horizon};
use super::{Report, Settings, Spool};
use crate::trace::notation::decimal::{Decimal, power_of_ten, write_down, write_up};
use crate::trace::{Deadline, Kind, Name, Number, Phase, Stop, Value};

/// The most sampled rows of one phase.
const MAX_ROWS: u32 = 1_000_000;

/// The columns before those of the time and the quantities.
const FIXED: [&str; 4] = ["case", "phase", "parent", "row"];

/// A table of midpoints is for plotting, so by default it has at least this many samples across the run.
const SMOOTH: f64 = 200.0;

/// After so many rows, a draft is written on the guess that no more columns will come.
const GUESS_AFTER: u64 = 4_096;

/// Holds the rows back until every column is known, since quantities can appear at any time.
///
/// A long table goes to a draft as it grows as well, so that little is left to do after a signal.
pub(super) struct Csv {
    settings: Arc<Settings>,
    columns: FxHashMap<Name, usize>,
    rows: Spool,
    ranges: Ranges,
    case: u64,
    count: u64,
    is_draft: bool,
    /// The columns with which the draft was begun.
    guess: Option<usize>,
    coarsened: bool,
    /// Whether samples were left out after a signal.
    thinned: bool,
    line: String,
}

impl Csv {
    /// A report with no phases yet.
    pub fn new(settings: Arc<Settings>, is_draft: bool) -> Csv {
        Csv {
            settings,
            columns: FxHashMap::default(),
            rows: Spool::new(),
            ranges: Ranges::default(),
            case: 1,
            count: 0,
            is_draft,
            guess: None,
            coarsened: false,
            thinned: false,
            line: String::new(),
        }
    }

    /// Values in the order of the columns, which grow to hold them.
    fn arrange<'a>(&mut self, values: &'a [Value]) -> Vec<Option<&'a Value>> {
        let mut cells = vec![None; self.columns.len()];
        for value in values.iter().filter(|value| self.settings.filter.shows(&value.name)) {
            let column = *self.columns.entry(value.name.clone()).or_insert(cells.len());
            cells.resize(self.columns.len(), None);
            cells[column] = Some(value);
        }
        cells
    }

    /// Sets a row aside.
    fn row(
        &mut self,
        sink: &mut dyn Write,
        phase: &Phase,
        kind: &str,
        time: &Number,
        cells: &[Option<&Value>],
        number: impl Fn(usize, &Value) -> Number,
    ) -> io::Result<()> {
        let out = &mut self.line;
        let digits = self.settings.digits + 2;
        let midpoints = self.settings.midpoints;
        let bounds = |out: &mut String, number: &Number| {
            out.push(',');
            if midpoints {
                return write_midpoint(out, number, digits - 2);
            }
            write_down(out, number.lo.as_ref(), digits);
            out.push(',');
            write_up(out, number.hi.as_ref(), digits);
        };
        out.clear();
        _ = match phase.parent {
            Some(parent) => write!(out, "{},{},{parent},{kind}", self.case, phase.id),
            None => write!(out, "{},{},,{kind}", self.case, phase.id),
        };
        bounds(out, time);
        for (column, cell) in cells.iter().enumerate() {
            match cell {
                Some(value) => bounds(out, &number(column, value)),
                None => out.push_str(if midpoints { "," } else { ",," }),
            }
        }
        out.push('\n');
        self.rows.push(out)?;
        self.count += 1;
        if self.guess == Some(self.columns.len()) {
            sink.write_all(self.line.as_bytes())?;
        } else if self.is_draft && self.count == GUESS_AFTER {
            self.table(sink)?;
            self.guess = Some(self.columns.len());
        }
        Ok(())
    }

    /// Writes the header and the rows so far, or as many as there is time for after a signal, and counts those.
    fn table(&mut self, out: &mut dyn Write) -> io::Result<u64> {
        let mut columns: Vec<_> = self.columns.iter().collect();
        columns.sort_by_key(|(_, column)| **column);
        // A variable may have the name of another column.
        let is_taken = |name: &str| name == "t" || self.settings.midpoints && FIXED.contains(&name);
        let names =
            columns.iter().map(|(name, _)| if is_taken(name) { format!("variable {name}") } else { name.to_string() });
        let ends: &[&str] = if self.settings.midpoints { &[""] } else { &[".lo", ".hi"] };
        let named = ["t".into()]
            .into_iter()
            .chain(names)
            .flat_map(|name| ends.iter().map(move |end| field(&format!("{name}{end}"))));
        let header: Vec<_> = FIXED.map(String::from).into_iter().chain(named).collect();
        writeln!(out, "{}", header.join(","))?;
        let mut rows = self.rows.replay()?;
        let mut row = Vec::new();
        let mut count = 0;
        let has_time = |count| count < GUESS_AFTER || !self.settings.progress.is_past(Deadline::Reports);
        while rows.read_until(b'\n', &mut row)? > 0 && has_time(count) {
            row.pop();
            let fields = 1 + row.iter().filter(|&&byte| byte == b',').count();
            row.resize(row.len() + header.len() - fields, b',');
            row.push(b'\n');
            out.write_all(&row)?;
            row.clear();
            count += 1;
        }
        Ok(count)
    }

    /// The multiples of the step that lie inside an interval phase, whatever the parameters.
    fn grid(&mut self, phase: &Phase) -> Option<impl Iterator<Item = Rational> + use<>> {
        let start = phase.time.hi.clone()?;
        let end = match &phase.end {
            Some(end) => end.lo.clone()?,
            None if phase.stop() == Some(Stop::TimeLimit) => horizon(phase.time.bounds().1).try_into().ok()?,
            None => return None,
        };
        let length = Some(&end - &start).filter(|length| *length > Rational::ZERO)?;
        let round = || {
            let span = self.settings.time_limit.filter(|_| self.settings.midpoints).unwrap_or(end.to_f64().value());
            let smooth =
                Rational::try_from(span / SMOOTH).ok().filter(|step| self.settings.midpoints && !step.is_zero());
            let longest = smooth.into_iter().fold(&length / Rational::from(3), Rational::min);
            power_of_ten(Decimal::down(&longest, 1).exponent())
        };
        let mut step = self.settings.step.clone().unwrap_or_else(round);
        while length > &step * Rational::from(MAX_ROWS) {
            step *= Rational::from(10);
            self.coarsened = true;
        }
        let first = Rational::from((start / &step).floor() + 1) * &step;
        Some(std::iter::successors(Some(first), move |time| Some(time + &step)).take_while(move |time| *time < end))
    }

    /// Adds the rows of a phase, under the numbers of `listed`.
    fn rows(&mut self, phase: &Phase, listed: &Phase, out: &mut dyn Write) -> io::Result<()> {
        let at = self.ranges.around(phase);
        let cells = self.arrange(&phase.values);
        let digits = self.settings.digits;
        if phase.kind == Kind::Point {
            return self.row(out, listed, "point", &phase.time, &cells, |_, value| value.number.clone());
        }
        let formulas = Vec::from_iter(cells.iter().map(|cell| Formula::of(&(*cell)?.number)));
        let mut row = |csv: &mut Csv, kind: &str, time: &Number| {
            let moment = Moment::new(time);
            csv.row(out, listed, kind, time, &cells, |column, value| {
                moment.value(value, formulas[column].as_ref(), &at, digits)
            })
        };
        row(self, "start", &phase.time)?;
        for time in self.grid(phase).into_iter().flatten() {
            self.thinned = self.settings.progress.is_past(Deadline::Solver);
            if self.thinned {
                break;
            }
            row(self, "sample", &Number::fraction(time))?;
        }
        phase.end.iter().try_for_each(|end| row(self, "end", end))
    }
}

impl Report for Csv {
    fn phase(&mut self, phase: &Phase, out: &mut dyn Write) -> io::Result<()> {
        self.rows(phase, phase, out)?;
        if let Some(zeno) = &phase.zeno {
            zeno.approach.iter().try_for_each(|next| self.rows(next, phase, out))?;
            let cells = self.arrange(&zeno.values);
            self.row(out, phase, "zeno", &zeno.time, &cells, |_, value| value.number.clone())?;
        }
        self.case += u64::from(phase.stop.is_some());
        Ok(())
    }

    fn starts_over(&self) -> bool {
        self.guess.is_some_and(|columns| columns != self.columns.len())
    }

    fn finish(&mut self, out: &mut dyn Write) -> io::Result<Vec<String>> {
        let count = if self.guess == Some(self.columns.len()) { self.count } else { self.table(out)? };
        let widened = format!("the step was widened by powers of ten where a phase would have over {MAX_ROWS} rows");
        let notes = [
            (self.coarsened, widened),
            (self.thinned, "the table lacks its last samples, as the run was interrupted".into()),
            (count < self.count, format!("the table has only its first {count} rows, as the run was interrupted")),
        ];
        Ok(notes.into_iter().filter_map(|(applies, note)| applies.then_some(note)).collect())
    }
}

/// Appends the middle of an enclosure: 0 if that is all that rounding errors leave, and nothing if it is unbounded.
fn write_midpoint(out: &mut String, number: &Number, digits: u32) {
    let (Some(lo), Some(hi)) = (&number.lo, &number.hi) else { return };
    let is_noise =
        *lo < Rational::ZERO && Rational::ZERO < *hi && Decimal::up(&(hi - lo), 1).exponent() < -(digits as isize);
    let middle = if is_noise {
        Rational::ZERO
    } else if lo == hi {
        lo.clone()
    } else {
        (lo + hi) / Rational::from(2)
    };
    Decimal::nearest(&middle, digits).write(out);
}

/// A name as a field that a spreadsheet takes for text.
fn field(name: &str) -> String {
    let name = if name.starts_with(['=', '+', '-', '@', '\t', '\r']) { format!("'{name}") } else { name.into() };
    if name.contains([',', '"', '\n', '\r']) { format!("\"{}\"", name.replace('"', "\"\"")) } else { name }
}
