//! A table of enclosures at sampled times, with a row for each side of each event.

use std::fmt::Write as _;
use std::io::{self, BufRead, Write};
use std::sync::Arc;

use hydla_solver::Rational;
use rustc_hash::FxHashMap;

use super::sample::{Ranges, horizon, value_at};
use super::{Report, Settings, Spool};
use crate::notation::decimal::{Decimal, power_of_ten, write_down, write_up};
use crate::trace::{Kind, Name, Number, Phase, Stop, Value};

/// The most sampled rows of one phase.
const MAX_ROWS: u32 = 1_000_000;

/// The columns before those of the quantities.
const FIXED: [&str; 6] = ["case", "phase", "parent", "row", "t.lo", "t.hi"];

/// Holds the rows back until every column is known, since quantities can appear at any time.
pub(super) struct Csv {
    settings: Arc<Settings>,
    columns: FxHashMap<Name, usize>,
    rows: Spool,
    ranges: Ranges,
    case: u64,
    coarsened: bool,
    line: String,
}

impl Csv {
    /// A report with no phases yet.
    pub fn new(settings: Arc<Settings>) -> Csv {
        let (columns, ranges, line) = Default::default();
        Csv { settings, columns, rows: Spool::new(), ranges, case: 1, coarsened: false, line }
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
        phase: &Phase,
        kind: &str,
        time: &Number,
        cells: &[Option<&Value>],
        number: impl Fn(&Value) -> Number,
    ) -> io::Result<()> {
        let (out, digits) = (&mut self.line, self.settings.digits + 2);
        let bounds = |out: &mut String, number: &Number| {
            out.push(',');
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
        for cell in cells {
            match cell {
                Some(value) => bounds(out, &number(value)),
                None => out.push_str(",,"),
            }
        }
        out.push('\n');
        self.rows.push(out)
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
        let round = || power_of_ten(Decimal::down(&(&length / Rational::from(3)), 1).exponent());
        let mut step = self.settings.step.clone().unwrap_or_else(round);
        while length > &step * Rational::from(MAX_ROWS) {
            step *= Rational::from(10);
            self.coarsened = true;
        }
        let first = Rational::from((start / &step).floor() + 1) * &step;
        Some(std::iter::successors(Some(first), move |time| Some(time + &step)).take_while(move |time| *time < end))
    }
}

impl Report for Csv {
    fn phase(&mut self, phase: &Phase, _: &mut dyn Write) -> io::Result<()> {
        let (at, cells, digits) = (self.ranges.around(phase), self.arrange(&phase.values), self.settings.digits);
        if phase.kind == Kind::Point {
            self.row(phase, "point", &phase.time, &cells, |value| value.number.clone())?;
        } else {
            let inner = self.grid(phase).into_iter().flatten().map(|time| ("sample", Number::fraction(time)));
            let ends = phase.end.clone().map(|end| ("end", end));
            for (kind, time) in [("start", phase.time.clone())].into_iter().chain(inner).chain(ends) {
                self.row(phase, kind, &time, &cells, |value| value_at(value, &time, &at, digits))?;
            }
        }
        if let Some(zeno) = &phase.zeno {
            let cells = self.arrange(&zeno.values);
            self.row(phase, "zeno", &zeno.time, &cells, |value| value.number.clone())?;
        }
        self.case += u64::from(phase.stop.is_some());
        Ok(())
    }

    fn finish(&mut self, out: &mut dyn Write) -> io::Result<Vec<String>> {
        let mut columns: Vec<_> = self.columns.iter().collect();
        columns.sort_by_key(|(_, column)| **column);
        // A hybrid program may have a variable with the name of the time.
        let names = columns.iter().map(|(name, _)| if &***name == "t" { "variable t" } else { name });
        let named = names.flat_map(|name| ["lo", "hi"].map(|end| field(&format!("{name}.{end}"))));
        let header: Vec<_> = FIXED.map(String::from).into_iter().chain(named).collect();
        writeln!(out, "{}", header.join(","))?;
        let (mut rows, mut row) = (self.rows.replay()?, Vec::new());
        while rows.read_until(b'\n', &mut row)? > 0 {
            row.pop();
            let fields = 1 + row.iter().filter(|&&byte| byte == b',').count();
            row.resize(row.len() + header.len() - fields, b',');
            row.push(b'\n');
            out.write_all(&row)?;
            row.clear();
        }
        let note = format!("the step was widened by powers of ten where a phase would have over {MAX_ROWS} rows");
        Ok(self.coarsened.then_some(note).into_iter().collect())
    }
}

/// A name as a field that a spreadsheet takes for text.
fn field(name: &str) -> String {
    let name = if name.starts_with(['=', '+', '-', '@', '\t', '\r']) { format!("'{name}") } else { name.into() };
    if name.contains([',', '"', '\n', '\r']) { format!("\"{}\"", name.replace('"', "\"\"")) } else { name }
}
