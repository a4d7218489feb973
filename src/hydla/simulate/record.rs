//! A state as a node of the tree of cases, and its phase as data.

use std::sync::Arc;

use hydla_solver::flow::Curve;
use hydla_solver::{Context, Real};
use rustc_hash::FxHashMap;

use super::interval::along;
use super::motion::Motion;
use super::pieces::Piece;
use super::state::{Point, Stage, State};
use crate::engine::explore::Node;
use crate::engine::measure::{Recorder, Segment};
use crate::engine::stop::PIECES_WITHOUT_LIMIT;
use crate::hydla::model::{Quantity, Var};
use crate::source::{Error, Warning};
use crate::trace::{self, Kind, Number, Phase, Stop, Value};

/// The start and the end of a stretch of time.
type Span<'s> = (&'s Real, Option<&'s Real>);

impl State<'_> {
    /// The quantities that a point phase may give values to, in order.
    pub fn point_quantities(&self, point: &Point) -> Vec<Quantity> {
        let mut quantities: Vec<Quantity> = point.values.keys().copied().collect();
        for (var, motion) in (0..).zip(&self.motions).filter(|(var, _)| !point.scope.vars.has(*var)) {
            quantities.extend(motion.iter().flat_map(|motion| 0..=motion.order).map(|order| Quantity { var, order }));
        }
        quantities.sort_unstable();
        quantities
    }

    fn point_values(&self, recorder: &Recorder, point: &Point) -> Vec<Value> {
        let value = |quantity: Quantity| match point.bands.iter().find(|band| band.0 == quantity) {
            Some((_, band)) => {
                Some(recorder.band(self.rules.name(quantity), band.ends.each_ref().map(Option::as_ref), band.closed))
            }
            None => {
                Some(recorder.value(self.rules.name(quantity), &self.value(recorder.context, point, quantity).ok()??))
            }
        };
        self.point_quantities(point).into_iter().filter_map(value).collect()
    }

    /// The phase without any numbers.
    pub fn outline(&self) -> Phase {
        let kind = if self.is_point() { Kind::Point } else { Kind::Interval };
        let cite = |rules: &[u32]| rules.iter().map(|id| self.rules.cite(self.run.model, *id)).collect();
        let dropped = self.dropped.iter().filter(|_| !self.log.empty);
        Phase {
            depth: self.number(),
            dropped: dropped.map(|module| self.rules.hierarchy.name(*module)).collect(),
            fired: cite(&self.log.fired),
            released: cite(&self.log.released),
            sliding: if kind == Kind::Interval && !self.log.empty { self.sliding_surfaces() } else { Vec::new() },
            conflicts: self.log.conflicts.clone(),
            stop: self.stop.clone(),
            violated: self.log.violated.clone(),
            warnings: self.log.warnings.clone(),
            is_explained: self.log.is_explained,
            alternatives: self.log.alternatives,
            is_supposed: self.region.is_supposed(),
            ..Phase::blank(0, None, kind, Number::between((None, None)))
        }
    }

    /// The pieces of an interval phase: the start, the end and the motions of each.
    fn pieces<'s>(&'s self, end: Option<&'s Real>) -> Vec<(Span<'s>, &'s [Option<Arc<Motion>>])> {
        let earlier = self.log.pieces.iter().map(|piece| (&piece.start, &piece.motions[..]));
        let all = Vec::from_iter(earlier.chain([(&self.now.time, &self.motions[..])]));
        let ends = all.iter().skip(1).map(|piece| Some(piece.0)).chain([end]);
        all.iter().zip(ends).map(|((start, motions), end)| ((*start, end), *motions)).collect()
    }

    /// The motion of a variable, if it is the same in all pieces.
    fn lasting(&self, var: Var) -> Option<&Motion> {
        let last = self.motions[var as usize].as_ref()?;
        let is_same = |piece: &Piece| piece.motions[var as usize].as_ref().is_some_and(|own| Arc::ptr_eq(own, last));
        self.log.pieces.iter().all(is_same).then_some(last)
    }

    /// One curve for a quantity through all pieces from `start`, if it is defined over motions that last.
    fn whole(&self, context: &Context, quantity: Quantity, start: &Real, open: &mut Vec<Quantity>) -> Option<Curve> {
        if let Some(motion) = self.lasting(quantity.var) {
            return Some(
                motion.derivative(quantity.order)?.shift(&start.clone().absolute_time().since(&motion.origin)),
            );
        } else if open.contains(&quantity) {
            return None;
        }
        open.push(quantity);
        let facts = self.rules.variables[quantity.var as usize].facts.iter();
        let mut definitions = facts
            .filter(|id| self.is_active(**id) && self.rules[**id].is_equation())
            .filter_map(|id| self.rules[*id].solved_for(quantity));
        let curve = definitions.find_map(|definition| {
            let mut curve = |other: Quantity| Ok(self.whole(context, other, start, open));
            along(context, start, definition, &mut curve).ok()?.filter(|curve| !curve.has_jumps())
        });
        // A quantity without such a curve stays listed, so that it is not tried again.
        open.retain(|other| *other != quantity || curve.is_none());
        curve
    }

    /// The values throughout an interval phase, and its pieces if it has several.
    fn interval_values(&self, recorder: &Recorder, end: Option<&Real>) -> (Vec<Value>, Vec<trace::Piece>) {
        let pieces = self.pieces(end);
        let whole = (pieces[0].0.0, end);
        let mut values = Vec::new();
        for (var, last) in (0..).zip(&self.motions).filter_map(|(var, motion)| Some((var, motion.as_ref()?))) {
            if self.lasting(var).is_some() || last.curve.band().is_some() {
                self.flow_values(recorder, var, last, whole, &mut values);
                continue;
            }
            for quantity in (0..=last.order).map(|order| Quantity { var, order }) {
                let part = |(span, motions): &(Span, &[Option<Arc<Motion>>])| {
                    let motion = motions[var as usize].as_ref()?;
                    let curve = motion.curve.nth_derivative(quantity.order.into());
                    Some(Segment { curve, origin: motion.origin.clone(), start: span.0.clone(), end: span.1.cloned() })
                };
                let name = self.rules.name(quantity);
                let curve = self.whole(recorder.context, quantity, whole.0, &mut Vec::new());
                values.push(match curve.map(|curve| recorder.flow(name.clone(), &curve, whole.0, whole.0, end)) {
                    Some(value) if value.number.exact.is_some() => value,
                    _ => recorder.piecewise(name, pieces.iter().filter_map(part).collect()),
                });
            }
        }
        // The pieces that were followed before an endless phase was seen to be so are no more than a sample.
        let is_listed = pieces.len() > 1 && (end.is_some() || pieces.len() <= PIECES_WITHOUT_LIMIT);
        let piece = |(span, motions): &(Span, &[Option<Arc<Motion>>])| {
            let mut values = Vec::new();
            for (var, motion) in (0..).zip(*motions) {
                motion.iter().for_each(|motion| self.flow_values(recorder, var, motion, *span, &mut values));
            }
            trace::Piece { time: recorder.number(span.0), end: span.1.map(|end| recorder.number(end)), values }
        };
        (values, pieces.iter().filter(|_| is_listed).map(piece).collect())
    }

    /// What the `values` of an interval phase come to at its `end`, if that is the time limit.
    fn final_values(&self, recorder: &Recorder, values: &[Value], end: Option<&Real>) -> Vec<Value> {
        let (Some(limit), Some((Stop::TimeLimit, _))) = (end, &self.stop) else { return Vec::new() };
        let by_name = FxHashMap::from_iter(values.iter().map(|value| (&value.name, value)));
        let orders = |(var, motion): (Var, &Option<Arc<Motion>>)| {
            (0..motion.as_ref().map_or(0, |motion| motion.order + 1)).map(move |order| Quantity { var, order })
        };
        let last = |quantity: Quantity| {
            let value = by_name.get(&self.rules.name(quantity))?;
            recorder.final_value(value, limit, || self.left_limit(recorder.context, limit, quantity).ok()?)
        };
        (0..).zip(&self.motions).flat_map(orders).filter_map(last).collect()
    }

    fn flow_values(&self, recorder: &Recorder, var: Var, motion: &Motion, (start, end): Span, out: &mut Vec<Value>) {
        if let Some(printed) = motion.printed.get() {
            return out.extend_from_slice(printed);
        }
        if let Some((lo, hi)) = motion.curve.band() {
            return out.push(recorder.band(self.rules.name(Quantity { var, order: 0 }), [lo, hi], motion.closed));
        }
        let first = out.len();
        let mut curve = motion.curve.clone();
        for order in 0..=motion.order {
            if order > 0 {
                curve = curve.derivative();
            }
            out.push(recorder.flow(self.rules.name(Quantity { var, order }), &curve, &motion.origin, start, end));
        }
        if self.parameters.is_empty()
            && motion.origin != self.now.origin
            && out[first..].iter().all(|value| value.number.sampler.is_none())
        {
            motion.printed.get_or_init(|| out[first..].to_vec());
        }
    }
}

impl Node for State<'_> {
    fn is_last(&self) -> bool {
        self.stop.is_some()
    }

    fn is_point(&self) -> bool {
        matches!(self.stage, Stage::Point(_))
    }

    fn end(&mut self, stop: Stop, why: String) {
        self.stop = Some((stop, why));
    }

    fn phase(&self, digits: u32) -> Phase {
        let context = self.run.options.context(self.region.clone());
        let recorder = Recorder { context: &context, digits };
        let end = match &self.stage {
            Stage::Point(_) => None,
            // A phase that goes on to a Zeno point is shown up to its own end.
            Stage::Interval(event) => self.zeno.skipped().or(event.as_ref().map(|event| &event.time)),
        };
        let (values, pieces) = match &self.stage {
            _ if self.log.empty || !self.run.options.values => Default::default(),
            Stage::Point(point) => (self.point_values(&recorder, point), Vec::new()),
            Stage::Interval(_) => self.interval_values(&recorder, end),
        };
        let new =
            if self.run.options.summary { &self.parameters[..] } else { &self.parameters[self.log.old_parameters..] };
        Phase {
            time: recorder.number(self.log.pieces.first().map_or(&self.now.time, |piece| &piece.start)),
            end: end.map(|end| recorder.number(end)),
            finals: self.final_values(&recorder, &values, end),
            values,
            pieces,
            region: recorder.cells(&self.parameters),
            parameters: recorder.ranges(new),
            witness: if self.log.violated.is_empty() { Vec::new() } else { recorder.witness(&self.parameters) },
            zeno: self.zeno_record(&recorder),
            ..self.outline()
        }
    }

    fn notes(&self) -> (&[Warning], bool) {
        (&self.log.warnings, self.log.alternatives)
    }

    fn error(&self) -> Option<Error> {
        self.log.error.clone()
    }

    fn approaching(&self) -> Option<Self> {
        self.before_zeno()
    }

    fn children(self) -> Vec<Self> {
        let options = self.run.options;
        options.progress.reach(&self.now.origin);
        let context = options.context(self.region.clone()).supposing(options.all && self.run.scenario.is_none());
        self.advance(&context)
    }
}
