//! HyLaGI's .hydat format, within what webHydLa reads.
//!
//! `children` is each phase's last key, so the tree is written as it arrives. An enclosed value becomes a parameter
//! with the enclosure as its range, named with a negative order as HyLaGI names an enclosed time.

mod floating;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write as _;
use std::io::{self, Write};
use std::sync::Arc;

use floating::evaluable;
use hydla_solver::enclosure::{F64_BITS, Interval};

use super::json::{self, RegionCache};
use super::path::Path;
use super::sample::{enclose, outer};
use super::{Report, Settings, Spool};
use crate::trace::notation::decimal::Decimal;
use crate::trace::{Bound, Cell, Form, Kind, Name, Number, Phase, Range, Stop, Value};

/// Writes the tree of phases on one line.
pub(super) struct Hydat {
    settings: Arc<Settings>,
    /// For each open phase, how the file spells its end.
    path: Path<Option<Box<str>>>,
    started: bool,
    region: RegionCache,
    parameters: BTreeMap<Name, Range>,
    /// The times of the phase that is being written.
    times: Interval,
    /// The entries of `parameters` that stand for enclosures, each after a comma.
    enclosures: Spool,
    /// By order, then name.
    quantities: BTreeSet<(usize, Name)>,
    lacks_flows: bool,
}

impl Hydat {
    /// A report with no phases yet.
    pub fn new(settings: Arc<Settings>) -> Hydat {
        Hydat {
            settings,
            path: Path::default(),
            started: false,
            region: RegionCache::default(),
            parameters: BTreeMap::new(),
            times: Interval::ENTIRE,
            enclosures: Spool::new(),
            quantities: BTreeSet::new(),
            lacks_flows: false,
        }
    }

    /// Encloses a form over the phase that is being written.
    fn enclose(&self, form: &Form) -> Interval {
        let at = Vec::from_iter(self.parameters.iter().map(|(name, range)| (name.clone(), outer(range))));
        enclose(form, &self.times, &at, F64_BITS)
    }

    /// A number as a JSON string: its closed form, or a new parameter for the quantity in this phase.
    fn expression(&mut self, number: &Number, quantity: &str, id: u64, closed: [bool; 2]) -> io::Result<String> {
        let mut out = String::new();
        if let Some(form) = &number.exact {
            json::form(&mut out, &evaluable(form, &|part| self.enclose(part)));
            return Ok(out);
        }
        let (variable, order) = split(quantity);
        json::string(&mut out, &format!("p[{variable}, -{}, {id}]", order + 1));
        let digits = self.settings.digits + 2;
        let end = |rounded: Decimal, closed: bool| Bound {
            closed: closed || !rounded.exact,
            value: Number::fraction(rounded.rational()),
            implicit: None,
        };
        let lower = number.lo.as_ref().map(|lo| end(Decimal::down(lo, digits), closed[0]));
        let upper = number.hi.as_ref().map(|hi| end(Decimal::up(hi, digits), closed[1]));
        let mut entry = format!(",{out}:");
        json::range(&mut entry, &evaluable_range(&Range::Between(lower, upper)));
        self.enclosures.push(&entry)?;
        Ok(out)
    }

    /// Appends a phase's `time`, and returns how its last instant is spelled if that is a parameter.
    fn time(&mut self, out: &mut String, phase: &Phase) -> io::Result<Option<Box<str>>> {
        let inherited = self.path.steps().next_back().cloned().flatten();
        let start = match inherited {
            Some(shared) if phase.time.exact.is_none() => shared.into(),
            _ => {
                self.expression(&phase.time, if phase.kind == Kind::Point { "t" } else { "t'" }, phase.id, [true; 2])?
            }
        };
        let (last, text) = match (phase.kind, &phase.end) {
            (Kind::Point, _) => (&phase.time, start.clone()),
            (Kind::Interval, Some(end)) => (end, self.expression(end, "t", phase.id, [true; 2])?),
            (Kind::Interval, None) => (&phase.time, "\"Infinity\"".into()),
        };
        _ = match (phase.kind, phase.end.is_some() || phase.stop() == Some(Stop::TimeLimit)) {
            (Kind::Point, _) => write!(out, "{{\"time_point\":{start}}}"),
            (Kind::Interval, true) => write!(out, "{{\"end_time\":{text},\"start_time\":{start}}}"),
            (Kind::Interval, false) => write!(out, "{{\"start_time\":{start}}}"),
        };
        // The phase after a Zeno point does not start where its parent ends.
        Ok((last.exact.is_none() && phase.zeno.is_none()).then(|| text.into()))
    }

    /// Appends `variable_map`, and `enclosures` for what no expression can stand for.
    fn values(&mut self, out: &mut String, phase: &Phase) -> io::Result<()> {
        let varies = |value: &&Value| {
            phase.kind == Kind::Interval
                && value.number.exact.is_none()
                && (value.number.sampler.is_some() || value.range.is_some())
        };
        let mut entries = Vec::with_capacity(phase.values.len());
        for value in &phase.values {
            self.quantities.insert((split(&value.name).1, value.name.clone()));
            if !varies(&value) {
                let closed = value.range.unwrap_or([true; 2]);
                entries.push((&*value.name, self.expression(&value.number, &value.name, phase.id, closed)?));
            }
        }
        out.push_str(",\"variable_map\":");
        json::object(out, entries, |out, text| out.extend(["{\"unique_value\":", &text, "}"]));
        if phase.values.iter().any(|value| varies(&value)) {
            self.lacks_flows = true;
            out.push_str(",\"enclosures\":");
            let enclosed = phase.values.iter().filter(varies).map(|value| (&*value.name, &value.number));
            json::object(out, enclosed, |out, number| json::number(out, number, self.settings.digits));
        }
        Ok(())
    }
}

impl Report for Hydat {
    fn phase(&mut self, phase: &Phase, sink: &mut dyn Write) -> io::Result<()> {
        let mut out = match (std::mem::replace(&mut self.started, true), self.path.retreat(phase)) {
            (false, _) => "{\"first_phases\":[".into(),
            (true, 0) => String::new(),
            (true, closed) => "]}".repeat(closed) + ",",
        };
        for (name, range) in &phase.parameters {
            let known = self.parameters.entry(name.clone()).or_insert_with(|| range.clone());
            *known = hull(known, range);
        }
        let end = phase.end.as_ref().map_or(f64::INFINITY, |end| end.interval().hi());
        self.times = Interval::new(phase.time.interval().lo(), end);
        let kind = if phase.kind == Kind::Point { "PP" } else { "IP" };
        _ = write!(out, "{{\"id\":{},\"type\":\"{kind}\",\"simulation_state\":\"{}\"", phase.id, state(phase));
        if let Some((stop, why)) = &phase.stop {
            _ = write!(out, ",\"stop\":\"{}\",\"why\":", stop.name());
            json::string(&mut out, why);
        }
        out.push_str(",\"time\":");
        let end = self.time(&mut out, phase)?;
        self.values(&mut out, phase)?;
        out.push_str(self.region.text(&phase.region, |out, region| {
            let cell = |cell: &Cell| cell.iter().map(|(name, range)| (name.clone(), evaluable_range(range))).collect();
            let region: &Vec<Cell> = &region.iter().map(cell).collect();
            out.push_str(",\"parameter_map\":");
            json::cell(out, region.first().unwrap_or(&Vec::new()));
            out.push_str(",\"parameter_maps\":");
            json::region(out, region);
        }));
        out.push_str(",\"children\":[");
        self.path.enter(phase, end);
        sink.write_all(out.as_bytes())
    }

    fn finish(&mut self, sink: &mut dyn Write) -> io::Result<Vec<String>> {
        let mut out = if self.started { "]}".repeat(self.path.steps().len()) } else { "{\"first_phases\":[".into() };
        out.push_str("],\"name\":");
        json::string(&mut out, &self.settings.name);
        out.push_str(",\"parameters\":");
        json::object(&mut out, self.parameters.iter().map(|(name, range)| (&**name, range)), |out, range| {
            // webHydLa makes a slider of each parameter, and needs two ends for it.
            let range = match evaluable_range(range) {
                Range::Point(only) => {
                    let end = Some(Bound { closed: true, ..only });
                    Range::Between(end.clone(), end)
                }
                range => range,
            };
            json::range(out, &range);
        });
        out.pop();
        sink.write_all(out.as_bytes())?;
        let mut enclosures = self.enclosures.replay()?;
        if self.parameters.is_empty() {
            io::BufRead::skip_until(&mut enclosures, b',')?;
        }
        io::copy(&mut enclosures, sink)?;
        let mut out = String::from("},\"variables\":");
        json::array(&mut out, &self.quantities, |out, (_, name)| json::string(out, name));
        writeln!(sink, "{out}}}")?;
        let note = "a .hydat file cannot hold flows without a closed form, only their bounds; \
                    use .html, .svg or .csv to see them";
        Ok(self.lacks_flows.then(|| note.into()).into_iter().collect())
    }
}

/// A range whose ends webHydLa can evaluate.
fn evaluable_range(range: &Range) -> Range {
    let bound = |bound: &Bound| {
        let mut bound = bound.clone();
        let enclose = |part: &Form| enclose(part, &Interval::ENTIRE, &[], F64_BITS);
        bound.value.exact = bound.value.exact.map(|form| evaluable(&form, &enclose).into_owned());
        bound
    };
    match range {
        Range::Point(only) => Range::Point(bound(only)),
        Range::Between(lower, upper) => Range::Between(lower.as_ref().map(bound), upper.as_ref().map(bound)),
    }
}

/// The variable and the order of a quantity such as `x''`.
pub(super) fn split(quantity: &str) -> (&str, usize) {
    let variable = quantity.trim_end_matches('\'');
    (variable, quantity.len() - variable.len())
}

/// The nearest of HyLaGI's end states. webHydLa draws only the first three.
fn state(phase: &Phase) -> &'static str {
    match phase.stop() {
        None => "SIMULATED",
        Some(Stop::TimeLimit) => "TIME_LIMIT",
        Some(Stop::PhaseLimit | Stop::Zeno) => "STEP_LIMIT",
        Some(Stop::Assertion) => "ASSERTION",
        Some(Stop::Inconsistent) => "INCONSISTENCY",
        Some(Stop::Interrupted) => "INTERRUPTED",
        Some(Stop::BlowUp | Stop::Undecided) => "SOME_ERROR",
    }
}

/// A range around two ranges with constant ends, for a parameter that several cases create.
pub(super) fn hull(a: &Range, b: &Range) -> Range {
    let ends = |range: &Range| match range.clone() {
        Range::Point(only) => (Some(only.clone()), Some(only)),
        Range::Between(lower, upper) => (lower, upper),
    };
    let outer = |a: Option<Bound>, b: Option<Bound>, upper: bool| {
        let (a, b) = (a?, b?);
        if a.value.exact == b.value.exact && a.value.lo == b.value.lo {
            return Some(Bound { closed: a.closed || b.closed, ..a });
        }
        let end = if upper { a.value.hi?.max(b.value.hi?) } else { a.value.lo?.min(b.value.lo?) };
        Some(Bound { value: Number::fraction(end), implicit: None, closed: true })
    };
    match (a, b, ends(a), ends(b)) {
        (Range::Point(x), Range::Point(y), ..) if x.value.exact == y.value.exact && x.value.lo == y.value.lo => {
            a.clone()
        }
        (_, _, a, b) => Range::Between(outer(a.0, b.0, false), outer(a.1, b.1, true)),
    }
}
