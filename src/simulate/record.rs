//! A state as a node of the tree of cases, and its phase as data.

use std::sync::atomic::Ordering;

use hydla_solver::Real;

use super::state::{Motion, Point, Stage, State};
use crate::explore::Node;
use crate::measure::Gauge;
use crate::model::{Quantity, Var};
use crate::source::Error;
use crate::trace::{Kind, Phase, Stop, Value, Warning};

impl State<'_> {
    fn point_values(&self, gauge: &Gauge, point: &Point) -> Vec<Value> {
        let mut quantities: Vec<Quantity> = point.values.keys().copied().collect();
        for (var, motion) in (0..).zip(&self.motions).filter(|(var, _)| !point.scope.vars.has(*var)) {
            quantities.extend(motion.iter().flat_map(|motion| 0..=motion.order).map(|order| Quantity { var, order }));
        }
        quantities.sort_unstable();
        let value = |quantity: Quantity| match point.bands.iter().find(|band| band.0 == quantity) {
            Some((_, band)) => {
                Some(gauge.band(self.rules.name(quantity), band.ends.each_ref().map(Option::as_ref), band.closed))
            }
            None => Some(gauge.value(self.rules.name(quantity), &self.value(gauge.context, point, quantity).ok()??)),
        };
        quantities.into_iter().filter_map(value).collect()
    }

    fn flow_values(&self, gauge: &Gauge, var: Var, motion: &Motion, end: Option<&Real>, out: &mut Vec<Value>) {
        if let Some(printed) = motion.printed.get() {
            return out.extend_from_slice(printed);
        }
        if let Some((lo, hi)) = motion.curve.band() {
            return out.push(gauge.band(self.rules.name(Quantity { var, order: 0 }), [lo, hi], motion.closed));
        }
        let (first, mut curve) = (out.len(), motion.curve.clone());
        for order in 0..=motion.order {
            if order > 0 {
                curve = curve.derivative();
            }
            out.push(gauge.flow(self.rules.name(Quantity { var, order }), &curve, &motion.origin, &self.now.time, end));
        }
        if self.parameters.is_empty()
            && motion.origin != self.now.origin
            && out[first..].iter().all(|value| value.sampler.is_none())
        {
            motion.printed.get_or_init(|| out[first..].to_vec());
        }
    }
}

impl Node for State<'_> {
    fn is_last(&self) -> bool {
        self.stop.is_some()
    }

    fn end(&mut self, stop: Stop, why: String) {
        self.stop = Some((stop, why));
    }

    fn phase(&self) -> Phase {
        let context = self.run.options.context(self.region.clone());
        let gauge = Gauge { context: &context, digits: self.run.options.digits };
        let (kind, end, mut values) = match &self.stage {
            Stage::Point(_) => (Kind::Point, None, Vec::new()),
            // A phase that goes on to a Zeno point is shown up to its own end.
            Stage::Interval(event) => {
                (Kind::Interval, self.zeno.skipped().or(event.as_ref().map(|event| &event.time)), Vec::new())
            }
        };
        match &self.stage {
            _ if self.news.empty => {}
            Stage::Point(point) => values = self.point_values(&gauge, point),
            Stage::Interval(_) => {
                for (var, motion) in (0..).zip(&self.motions) {
                    motion.iter().for_each(|motion| self.flow_values(&gauge, var, motion, end, &mut values));
                }
            }
        }
        let cite = |rules: &[u32]| rules.iter().map(|id| self.rules.cite(self.run.model, *id)).collect();
        let new =
            if self.run.options.summary { &self.parameters[..] } else { &self.parameters[self.news.old_parameters..] };
        Phase {
            id: 0,
            parent: None,
            depth: self.depth,
            kind,
            time: gauge.number(&self.now.time),
            end: end.map(|end| gauge.number(end)),
            values,
            discrete: Vec::new(),
            dropped: self
                .dropped
                .iter()
                .filter(|_| !self.news.empty)
                .map(|module| self.rules.hierarchy.name(*module))
                .collect(),
            fired: cite(&self.news.fired),
            released: cite(&self.news.released),
            conflicts: self.news.conflicts.clone(),
            region: gauge.cells(&self.parameters),
            parameters: gauge.ranges(new),
            stop: self.stop.clone(),
            witness: if self.news.violated.is_empty() { Vec::new() } else { gauge.witness(&self.parameters) },
            violated: self.news.violated.clone(),
            zeno: self.zeno_record(&gauge),
            warnings: self.news.warnings.clone(),
            alternatives: self.news.alternatives,
        }
    }

    fn notes(&self) -> (&[Warning], bool) {
        (&self.news.warnings, self.news.alternatives)
    }

    fn error(&self) -> Option<Error> {
        self.news.error.clone()
    }

    fn children(self) -> Vec<Self> {
        let (options, time) = (self.run.options, self.now.origin.interval().midpoint());
        options.progress.time.store(time.to_bits(), Ordering::Relaxed);
        let context = options.context(self.region.clone());
        self.advance(&context)
    }
}
