//! Reads a .hydat file back into phases, so that it can be drawn.

mod expression;

use hydla_solver::enclosure::{Bounds, F64_BITS, Interval};
use rustc_hash::FxHashMap;
use serde_json::{Map, Value as Json};

use super::sample::{Assignment, enclose, outer};
use crate::source::Error;
use crate::trace::{Bound, Cell, FINISHED, Form, Kind, Name, Number, Phase, Range, Stop, Symbol, Value, mentions};

/// The deepest nesting of the file: two levels for each phase of a case.
const MAX_NESTING: usize = 400_000;

/// The name and the phases of a recorded run, without the branches that were not simulated.
pub(crate) fn read(text: &str) -> Result<(String, Vec<Phase>), Error> {
    // serde_json builds and drops its tree by recursion.
    let depth = nesting(text);
    if depth > MAX_NESTING {
        return Err(Error::new(format!("it is nested deeper than the limit of {MAX_NESTING} levels")));
    }
    stacker::grow((16 << 20) + 4096 * depth, || {
        let mut reader = serde_json::Deserializer::from_str(text);
        reader.disable_recursion_limit();
        let top = reader.into_iter::<Json>().next().ok_or_else(|| Error::new("it is empty"))?;
        let top = top.map_err(|cause| Error::new(format!("it is not JSON: {cause}")))?;
        Ok((top["name"].as_str().unwrap_or("unknown").into(), phases(&top)?))
    })
}

/// How deep the brackets of a JSON text go.
fn nesting(text: &str) -> usize {
    let mut depth = 0usize;
    let mut deepest = 0;
    let mut quoted = false;
    let mut bytes = text.bytes();
    while let Some(byte) = bytes.next() {
        match byte {
            b'\\' => _ = bytes.next(),
            b'"' => quoted = !quoted,
            b'[' | b'{' if !quoted => depth += 1,
            b']' | b'}' if !quoted => depth = depth.saturating_sub(1),
            _ => {}
        }
        deepest = deepest.max(depth);
    }
    deepest
}

/// Lists the tree depth first, numbering the phases anew.
fn phases(top: &Json) -> Result<Vec<Phase>, Error> {
    let first = top["first_phases"].as_array().ok_or_else(|| Error::new("it has no `first_phases`"))?;
    let mut reader = Reader { ranges: Vec::new(), enclosures: Default::default() };
    let mut parameters = Cell::new();
    for (name, range) in reader.cell(&top["parameters"])? {
        // A negative order marks a parameter that only encloses a value.
        match name.contains(", -") {
            true => _ = reader.enclosures.insert(name, outer(&range)),
            false => parameters.push((name, range)),
        }
    }
    reader.ranges = parameters.iter().map(|(name, range)| (name.clone(), outer(range))).collect();
    let simulated = |node: &&Json| node["simulation_state"] != "NOT_SIMULATED";
    let mut pending: Vec<(&Json, Option<usize>)> = first.iter().rev().filter(simulated).map(|n| (n, None)).collect();
    let mut phases: Vec<Phase> = Vec::new();
    while let Some((node, parent)) = pending.pop() {
        let phase = reader.phase(node, phases.len() as u64 + 1, parent.map(|parent| &phases[parent]));
        let mut phase = phase.map_err(|error| Error::new(format!("in phase {}, {}", node["id"], error.message())))?;
        let waiting = pending.len();
        let children = node["children"].as_array().into_iter().flatten();
        pending.extend(children.rev().filter(simulated).map(|child| (child, Some(phases.len()))));
        if pending.len() == waiting {
            phase.stop = Some(stop(node));
            phase.is_finished = node["why"] == FINISHED;
        }
        if parent.is_none() {
            phase.parameters = parameters.clone();
        }
        phases.push(phase);
    }
    Ok(phases)
}

/// Why a recorded case ends.
fn stop(leaf: &Json) -> (Stop, String) {
    let state = leaf["simulation_state"].as_str().unwrap_or("SIMULATED");
    let stop = match state {
        _ if leaf["stop"] == "zeno" => Stop::Zeno,
        _ if leaf["stop"] == "blow_up" => Stop::BlowUp,
        "TIME_LIMIT" => Stop::TimeLimit,
        "STEP_LIMIT" => Stop::PhaseLimit,
        "ASSERTION" => Stop::Assertion,
        "INCONSISTENCY" => Stop::Inconsistent,
        "INTERRUPTED" => Stop::Interrupted,
        _ => Stop::Undecided,
    };
    (stop, leaf["why"].as_str().map_or_else(|| format!("the recording ends with {state}"), str::to_owned))
}

/// Reads the parts of phases.
struct Reader {
    ranges: Assignment,
    /// The parameters that only enclose a value.
    enclosures: FxHashMap<Name, Interval>,
}

impl Reader {
    /// Reads one phase.
    fn phase(&self, node: &Json, id: u64, parent: Option<&Phase>) -> Result<Phase, Error> {
        let none = Map::new();
        let time = &node["time"];
        let variables = node["variable_map"].as_object().unwrap_or(&none);
        let (kind, start) =
            if node["type"] == "PP" { (Kind::Point, "time_point") } else { (Kind::Interval, "start_time") };
        let mut phase = Phase::blank(id, parent, kind, self.number(&time[start], variables)?);
        if !time["end_time"].is_null() && time["end_time"] != "Infinity" {
            phase.end = Some(self.number(&time["end_time"], variables)?);
        }
        for (name, entry) in variables {
            let (number, range) = match self.range(entry, variables)? {
                Range::Point(only) => (only.value, None),
                Range::Between(lower, upper) => {
                    let closed = [&lower, &upper].map(|end| end.as_ref().is_some_and(|end| end.closed));
                    let (lo, hi) = (lower.and_then(|end| end.value.lo), upper.and_then(|end| end.value.hi));
                    (Number::between((lo, hi)), Some(closed))
                }
            };
            phase.values.push(Value { name: name.as_str().into(), number, range });
        }
        let cells = node["parameter_maps"].as_array().into_iter().flatten();
        let mut region = cells.map(|cell| self.cell(cell)).collect::<Result<Vec<_>, _>>()?;
        region.iter_mut().for_each(|cell| cell.retain(|(name, _)| !self.enclosures.contains_key(name)));
        if !region.is_empty() {
            phase.region = region.into();
        }
        Ok(phase)
    }

    /// Reads a range for each parameter.
    fn cell(&self, cell: &Json) -> Result<Cell, Error> {
        let entries = cell.as_object().into_iter().flatten();
        entries.map(|(name, range)| Ok((name.as_str().into(), self.range(range, &Map::new())?))).collect()
    }

    /// Reads a value or a pair of bounds.
    fn range(&self, range: &Json, variables: &Map<String, Json>) -> Result<Range, Error> {
        let bound = |holder: &Json, key: &str| {
            let mut value = self.number(&holder[key], variables)?;
            value.exact.take_if(|_| holder["exact"] == false);
            Ok(Bound { value, implicit: None, closed: holder["closed"] != false })
        };
        if !range["unique_value"].is_null() {
            return bound(range, "unique_value").map(Range::Point);
        }
        let finite = |end: &&Json| !end["value"].as_str().is_some_and(|text| text.ends_with("Infinity"));
        let end = |key: &str| range[key].get(0).filter(finite).map(|end| bound(end, "value")).transpose();
        Ok(match (end("lower_bounds")?, end("upper_bounds")?) {
            (Some(a), Some(b)) if a.closed && b.closed && a.value.exact.is_some() && a.value.exact == b.value.exact => {
                Range::Point(a)
            }
            (lower, upper) => Range::Between(lower, upper),
        })
    }

    /// Reads an expression, and encloses it over the ranges of the parameters.
    fn number(&self, text: &Json, variables: &Map<String, Json>) -> Result<Number, Error> {
        let text = text.as_str().ok_or_else(|| Error::new("a time or a value is missing"))?;
        let form: Form = expression::read(text, variables)?;
        if let Some(q) = form.rational() {
            return Ok(Number::fraction(q));
        }
        let (mut at, known) = (self.ranges.clone(), self.ranges.len());
        form.for_each_leaf(&mut |symbol| {
            if let Symbol::Parameter(name) = symbol {
                at.extend(self.enclosures.get(name).map(|range| (name.clone(), *range)));
            }
        });
        let (lo, hi) = enclose(&form, &Interval::ENTIRE, &at, F64_BITS).ends();
        Ok(Number { exact: (at.len() == known || mentions(&form).0).then_some(form), ..Number::between((lo, hi)) })
    }
}
