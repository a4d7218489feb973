//! `--format json`, and the pieces of JSON that other reports share.

use std::fmt::Write as _;
use std::io::{self, Write};
use std::sync::Arc;

use hydla_solver::{Rational, Term};

use super::{Report, Settings};
use crate::trace::notation::Notation;
use crate::trace::notation::decimal::{Decimal, write_down, write_up};
use crate::trace::{Bound, Cell, Citation, Form, Kind, Name, Number, Phase, Range, Value, write_symbol};

/// The digits of a region's bound that has no closed form.
const BOUND_DIGITS: u32 = 70;

/// Writes one phase per line.
pub(super) struct Json {
    settings: Arc<Settings>,
    started: bool,
    line: String,
    region: RegionCache,
}

impl Json {
    /// A report with no phases yet.
    pub fn new(settings: Arc<Settings>) -> Json {
        Json { settings, started: false, line: String::new(), region: RegionCache::default() }
    }

    /// Appends the fields that most phases lack.
    fn extras(&mut self, phase: &Phase) {
        let out = &mut self.line;
        let settings = &*self.settings;
        let cited =
            [(",\"fired\":", &phase.fired), (",\"released\":", &phase.released), (",\"sliding\":", &phase.sliding)];
        for (key, guards) in cited {
            if !guards.is_empty() {
                out.push_str(key);
                array(out, guards, |out, guard| citation(out, guard, settings));
            }
        }
        if phase.is_supposed {
            out.push_str(",\"supposed\":true");
        }
        if !phase.pieces.is_empty() {
            out.push_str(",\"pieces\":");
            array(out, &phase.pieces, |out, piece| {
                out.push_str("{\"time\":");
                number(out, &piece.time, settings.digits);
                out.push_str(",\"end\":");
                nullable(out, piece.end.as_ref(), |out, end| number(out, end, settings.digits));
                out.push_str(",\"values\":");
                values(out, &piece.values, settings.digits);
                out.push('}');
            });
        }
        if !phase.finals.is_empty() {
            out.push_str(",\"final\":");
            values(out, &phase.finals, settings.digits);
        }
        if !phase.discrete.is_empty() {
            let object = phase.discrete.iter().map(|(name, text)| (name.to_string(), text.as_str().into()));
            out.extend([",\"discrete\":", &serde_json::Value::Object(object.collect()).to_string()]);
        }
        if !phase.conflicts.is_empty() {
            out.push_str(",\"conflicts\":");
            array(out, &phase.conflicts, |out, conflict| {
                out.push_str("{\"dropped\":");
                names(out, &conflict.dropped);
                out.push_str(",\"constraints\":");
                array(out, &conflict.constraints, |out, constraint| citation(out, constraint, settings));
                out.push('}');
            });
        }
        if !phase.violated.is_empty() {
            out.push_str(",\"violated\":");
            array(out, &phase.violated, |out, index| _ = write!(out, "{index}"));
        }
        if !phase.parameters.is_empty() {
            out.push_str(",\"parameters\":");
            cell(out, &phase.parameters);
        }
        if let Some(zeno) = &phase.zeno {
            out.push_str(",\"zeno\":{\"time\":");
            number(out, &zeno.time, settings.digits);
            out.push_str(",\"values\":");
            values(out, &zeno.values, settings.digits);
            out.push_str(",\"ratio\":");
            number(out, &zeno.ratio, settings.digits);
            out.push_str(",\"cycle\":");
            array(out, &zeno.cycle, |out, guards| array(out, guards, |out, guard| citation(out, guard, settings)));
            out.push('}');
        }
    }
}

impl Report for Json {
    fn phase(&mut self, phase: &Phase, sink: &mut dyn Write) -> io::Result<()> {
        let out = &mut self.line;
        let digits = self.settings.digits;
        out.clear();
        out.push_str(if std::mem::replace(&mut self.started, true) { ",\n" } else { "{\"format\":1,\"phases\":[\n" });
        _ = write!(out, "{{\"id\":{},\"parent\":", phase.id);
        nullable(out, phase.parent, |out, parent| _ = write!(out, "{parent}"));
        out.push_str(if phase.kind == Kind::Point { ",\"kind\":\"point\"" } else { ",\"kind\":\"interval\"" });
        out.push_str(",\"time\":");
        number(out, &phase.time, digits);
        if phase.kind == Kind::Interval {
            out.push_str(",\"end\":");
            nullable(out, phase.end.as_ref(), |out, end| number(out, end, digits));
        }
        out.push_str(",\"values\":");
        values(out, &phase.values, digits);
        out.push_str(",\"dropped\":");
        names(out, &phase.dropped);
        out.extend([",\"region\":", self.region.text(&phase.region, region), ",\"stop\":"]);
        nullable(out, phase.stop.as_ref(), |out, (stop, why)| {
            string(out, stop.name());
            out.push_str(",\"why\":");
            string(out, why);
        });
        self.extras(phase);
        self.line.push('}');
        sink.write_all(self.line.as_bytes())
    }

    fn finish(&mut self, out: &mut dyn Write) -> io::Result<Vec<String>> {
        out.write_all(if self.started { b"\n]}\n" } else { b"{\"format\":1,\"phases\":[]}\n" })?;
        Ok(Vec::new())
    }
}

/// The text of the latest region, which most phases share with their parent.
#[derive(Default)]
pub(super) struct RegionCache {
    region: Option<Arc<[Cell]>>,
    text: String,
}

impl RegionCache {
    /// The text that `write` gives for a region.
    pub fn text(&mut self, region: &Arc<[Cell]>, write: impl FnOnce(&mut String, &[Cell])) -> &str {
        if !self.region.as_ref().is_some_and(|known| Arc::ptr_eq(known, region)) {
            self.text.clear();
            write(&mut self.text, region);
            self.region = Some(region.clone());
        }
        &self.text
    }
}

/// Appends a string.
pub(super) fn string(out: &mut String, text: &str) {
    if text.bytes().all(|byte| byte >= b' ' && byte != b'"' && byte != b'\\') {
        out.extend(["\"", text, "\""]);
    } else {
        _ = write!(out, "{}", serde_json::Value::from(text));
    }
}

/// Appends something, or `null`.
pub(super) fn nullable<T>(out: &mut String, item: Option<T>, write: impl FnOnce(&mut String, T)) {
    match item {
        Some(item) => write(out, item),
        None => out.push_str("null"),
    }
}

/// Appends an array.
pub(super) fn array<T>(out: &mut String, items: impl IntoIterator<Item = T>, mut write: impl FnMut(&mut String, T)) {
    out.push('[');
    for (position, item) in items.into_iter().enumerate() {
        out.extend((position > 0).then_some(','));
        write(out, item);
    }
    out.push(']');
}

/// Appends an object.
pub(super) fn object<'a, T>(
    out: &mut String,
    entries: impl IntoIterator<Item = (&'a str, T)>,
    mut write: impl FnMut(&mut String, T),
) {
    out.push('{');
    for (position, (key, item)) in entries.into_iter().enumerate() {
        out.extend((position > 0).then_some(','));
        string(out, key);
        out.push(':');
        write(out, item);
    }
    out.push('}');
}

/// Appends an array of names.
pub(super) fn names(out: &mut String, names: &[Name]) {
    array(out, names, |out, name| string(out, name));
}

/// Appends a closed form as a string.
pub(super) fn form(out: &mut String, form: &Form) {
    let start = out.len();
    out.push('"');
    Notation::Hydat.write(out, form, &write_symbol);
    if out.as_bytes()[start + 1..].iter().any(|&byte| byte < b' ' || byte == b'"' || byte == b'\\') {
        let text = out.split_off(start);
        return string(out, &text[1..]);
    }
    out.push('"');
}

/// Appends the fields `lo` and `hi`.
pub(super) fn bounds(out: &mut String, number: &Number, digits: u32) {
    out.push_str("\"lo\":\"");
    write_down(out, number.lo.as_ref(), digits + 2);
    out.push_str("\",\"hi\":\"");
    write_up(out, number.hi.as_ref(), digits + 2);
    out.push('"');
}

/// Appends a number.
pub(super) fn number(out: &mut String, number: &Number, digits: u32) {
    out.push_str("{\"exact\":");
    nullable(out, number.exact.as_ref(), form);
    out.push(',');
    bounds(out, number, digits);
    super::limit::fields(out, number, digits);
    out.push('}');
}

/// Appends values by name.
pub(super) fn values(out: &mut String, values: &[Value], digits: u32) {
    object(out, values.iter().map(|value| (&*value.name, value)), |out, value| {
        number(out, &value.number, digits);
        if let Some([lower, upper]) = value.range {
            out.pop();
            _ = write!(out, ",\"range\":{{\"lower_closed\":{lower},\"upper_closed\":{upper}}}}}");
        }
    });
}

/// Appends a guard or a constraint with its place.
pub(super) fn citation(out: &mut String, citation: &Citation, settings: &Settings) {
    out.push_str("{\"module\":");
    string(out, &citation.module);
    out.push_str(",\"text\":");
    string(out, &citation.text);
    if let Some(source) = &settings.source {
        _ = write!(out, ",\"line\":{}", source.line_in_file(citation.span));
    }
    out.push('}');
}

/// Appends a union of cells.
pub(super) fn region(out: &mut String, region: &[Cell]) {
    array(out, region, cell);
}

/// Appends a range for each parameter.
pub(super) fn cell(out: &mut String, cell: &Cell) {
    object(out, cell.iter().map(|(name, each)| (&**name, each)), range);
}

/// Appends a range as .hydat files write it.
pub(super) fn range(out: &mut String, range: &Range) {
    let (lower, upper) = match range {
        Range::Point(only) if only.value.exact.is_some() || fraction(&only.value).is_some() => {
            out.push_str("{\"unique_value\":");
            bound(out, only, false);
            return out.push('}');
        }
        Range::Point(only) => (Some(only), Some(only)),
        Range::Between(lower, upper) => (lower.as_ref(), upper.as_ref()),
    };
    for (key, end, is_upper) in [("{\"lower_bounds\":", lower, false), (",\"upper_bounds\":", upper, true)] {
        out.push_str(key);
        array(out, end, |out, end| {
            _ = write!(out, "{{\"closed\":{},\"value\":", end.closed || matches!(range, Range::Point(_)));
            bound(out, end, is_upper);
            out.push('}');
        });
    }
    out.push('}');
}

/// Appends a bound's value, and for one without a closed form the fields that say so.
fn bound(out: &mut String, bound: &Bound, upper: bool) {
    let number = &bound.value;
    if let Some(exact) = &number.exact {
        return form(out, exact);
    }
    // A bound that varies with other parameters is replaced by a constant outside it.
    match fraction(number).or_else(|| if upper { number.hi.clone() } else { number.lo.clone() }) {
        Some(q) => form(out, &Term::Number(q)),
        None => string(out, if upper { "Infinity" } else { "-Infinity" }),
    }
    out.push_str(",\"exact\":false,");
    bounds(out, number, BOUND_DIGITS);
    if let Some(implicit) = &bound.implicit {
        out.push_str(",\"implicit\":");
        string(out, implicit);
    }
}

/// A fraction with the first digits of a number that is tightly enclosed.
fn fraction(number: &Number) -> Option<Rational> {
    let (lo, hi) = (number.lo.as_ref()?, number.hi.as_ref()?);
    let scale = Decimal::up(lo, 1).exponent().max(0);
    let tight = lo == hi || Decimal::up(&(hi - lo), 1).exponent() < scale - BOUND_DIGITS as isize / 2;
    tight.then(|| Decimal::down(&((lo + hi) / Rational::from(2)), BOUND_DIGITS).rational())
}
