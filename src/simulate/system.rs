//! The curves of one connected system of an interval, with bands for what inequalities only bound.

use hydla_solver::flow::{Curve, Failure, Flows, Kinks, Piecewise, Problem, Slot, Start};
use hydla_solver::{Comparison, Doubt, Outcome, Real, Sign};
use rustc_hash::FxHashMap;

use super::band::Band;
use super::closure::Clash;
use super::interval::{Course, Courses, Equation, IntervalPhase, along, quantities};
use super::memo::Recall;
use super::rules::RuleId;
use super::state::Snag;
use crate::model::{Expr, Leaf, Quantity, Var};

/// The order that marks the stand-in for a variable's bounded derivative.
const DRIFT: u8 = u8::MAX;

impl IntervalPhase<'_> {
    /// Solves one connected system for its variables.
    pub fn system(
        &self,
        vars: &[Var],
        equations: &[Equation],
        inequalities: &[RuleId],
        out: &mut Courses,
    ) -> Result<Option<Clash>, Snag> {
        let rules = &self.state.rules;
        let mut starts = Vec::with_capacity(vars.len());
        for var in vars {
            let continuous = out.courses[var].order;
            let values =
                (0..=continuous).map(|order| self.start(Quantity { var: *var, order })).collect::<Outcome<_>>()?;
            starts.push(Start { continuous, values });
        }
        let mut recurring = None;
        if inequalities.is_empty()
            && let Some(ids) = self.self_contained(vars, equations, &starts)
        {
            let key = (ids, starts);
            match self.state.run.flows.recall(&key) {
                Recall::Known(flows) => return Ok((record(vars, equations, flows, out), None).1),
                Recall::Seen => recurring = Some(key.clone()),
                Recall::New => {}
            }
            starts = key.1;
        }
        let index: FxHashMap<Var, usize> = vars.iter().enumerate().map(|(index, var)| (*var, index)).collect();
        let bounds: Vec<(&Expr, Comparison)> =
            inequalities.iter().filter_map(|id| rules[*id].fact()).map(|f| (&f.term, f.relation.comparison)).collect();
        // A highest derivative that is only bounded gets an equation, to a stand-in that drifts between the bounds.
        let tops: Vec<(Quantity, Expr)> = (vars.iter().filter(|_| !bounds.is_empty()))
            .map(|var| Quantity { var: *var, order: out.courses[var].order })
            .filter(|top| top.order > 0)
            .map(|top| {
                (top, Expr::Leaf(Leaf::Current(top)) - Expr::Leaf(Leaf::Current(Quantity { order: DRIFT, ..top })))
            })
            .collect();
        let (mut equations, mut drifts) = (equations.to_vec(), FxHashMap::<Var, Curve>::default());
        loop {
            let courses = &out.courses;
            let slot = |leaf: &Leaf| match leaf {
                Leaf::Current(Quantity { var, order: DRIFT }) => Slot::Known(drifts[var].clone()),
                Leaf::Time => Slot::Known(Curve::time(self.state.now.origin.clone())),
                Leaf::Current(q) | Leaf::LeftLimit(q) => {
                    match (index.get(&q.var), courses.get(&q.var).and_then(|course| course.curve.as_ref())) {
                        (Some(_), Some(curve)) => Slot::Known(curve.nth_derivative(q.order.into())),
                        (Some(index), None) => Slot::Unknown(*index, q.order),
                        (None, _) => Slot::Known(self.kept(*q).unwrap_or_else(|| Curve::drift(None, None, 0))),
                    }
                }
            };
            let terms: Vec<&Expr> = equations.iter().map(|equation| equation.1).collect();
            let result = self.context.flows(&Problem {
                equations: &terms,
                inequalities: &bounds,
                slot: &slot,
                starts: &starts,
                // A rehearsal follows one curve for each variable through an interval.
                kinks: if self.state.zeno.is_proving() { Kinks::Enclosed } else { self.state.kinks },
                starts_at_zero: &|term| self.starts_at_zero(out, term),
            });
            let ids = || equations.iter().filter_map(|equation| equation.0);
            let Piecewise { flows, switches } = match result {
                Ok(Ok(solution)) => solution,
                Ok(Err(Failure::Undefined(index, edge))) => {
                    let undefined = equations[index].0.or(ids().next()).map(|id| (id, edge.to_string()));
                    return Ok(Some(Clash { undefined, ..Clash::of(ids().collect()) }));
                }
                Ok(Err(Failure::Missing(variable, order))) => {
                    let quantity = Quantity { var: vars[variable], order };
                    let values = &mut starts[variable].values;
                    values.resize(values.len().max(usize::from(order) + 1), None);
                    values[usize::from(order)] = Some(self.any_value(quantity, out)?);
                    continue;
                }
                Ok(Err(Failure::Conflict(failed, flows))) => {
                    record(vars, &equations, flows, out);
                    let direct: Vec<RuleId> = failed.iter().filter_map(|index| equations[*index].0).collect();
                    return Ok(Some(Clash::of(self.explain(
                        out,
                        &direct,
                        &mut failed.iter().flat_map(|index| quantities(equations[*index].1)),
                    ))));
                }
                Err(Doubt::Undefined(what)) => {
                    let blamed =
                        ids().find(|id| rules[*id].fact().is_some_and(|fact| fact.term.has_edges())).or(ids().next());
                    return Ok(Some(Clash { undefined: blamed.map(|id| (id, what)), ..Clash::of(ids().collect()) }));
                }
                Err(Doubt::Undecided(question)) if let Some(id) = ids().next() => {
                    return Err(
                        Doubt::Undecided(format!("{question}, in or around {}", self.state.describe(id))).into()
                    );
                }
                Err(doubt) => return Err(doubt.into()),
            };
            let is_closed =
                |curve: &Option<Curve>| curve.as_ref().is_some_and(|c| c.is_exact() && c.symbols().is_empty());
            if let Some(key) = recurring
                .take()
                .filter(|key| key.1 == starts && switches.is_empty() && flows.curves.iter().all(is_closed))
            {
                self.state.run.flows.keep(key, flows.clone());
            }
            let open = vars
                .iter()
                .zip(&flows.curves)
                .filter(|(var, curve)| curve.is_none() && out.courses[var].curve.is_none());
            let mut open: Vec<Var> = open.map(|(var, _)| *var).collect();
            open.sort_by_key(|var| out.courses[var].order);
            let slopes = tops.iter().filter(|top| open.contains(&top.0.var) && !drifts.contains_key(&top.0.var));
            let values = open.iter().map(|var| (Quantity { var: *var, order: 0 }, None));
            let mut banded = None;
            for (quantity, equation) in slopes.map(|(top, equation)| (*top, Some(equation))).chain(values) {
                if let Some((band, sources)) = self.band(quantity, inequalities, &index, &flows)? {
                    banded = Some((quantity.var, equation, band, sources));
                    break;
                }
            }
            let Some((var, equation, band, sources)) = banded else {
                vars.iter().for_each(|var| out.courses.entry(*var).or_default().switched = !switches.is_empty());
                let owned = |(index, switch): (usize, _)| Some((equations[index].0.or(ids().next())?, switch));
                out.switches.extend(switches.into_iter().filter_map(owned));
                return Ok((record(vars, &equations, flows, out), None).1);
            };
            let [lo, hi] = band.ends.clone();
            let curve = match band.room(self.context)? {
                Sign::Negative => return Ok(Some(Clash::of(sources))),
                Sign::Zero => lo.unwrap_or_default().into(),
                Sign::Positive if let Some(share) = &self.state.run.options.disturbance => band.member(share).into(),
                Sign::Positive => Curve::drift(lo, hi, Band::tag(var, self.state.depth + 1)),
            };
            out.met.extend(&sources);
            if let Some(equation) = equation {
                drifts.insert(var, curve);
                equations.extend(sources.iter().take(1).map(|id| (Some(*id), equation)));
                out.loose.push((var, sources));
                continue;
            }
            // An equation on a band's slope only names that slope, if another of its variables is free.
            let names_slope = |equation: &Equation| {
                let all = quantities(equation.1);
                let free = |q: &Quantity| {
                    q.var != var && index.get(&q.var).is_some_and(|index| flows.curves[*index].is_none())
                };
                all.iter().any(|q| q.var == var && q.order > 0) && all.iter().any(free)
            };
            equations.retain(|equation| !names_slope(equation));
            out.courses.insert(
                var,
                Course {
                    curve: Some(curve),
                    sources: sources.into(),
                    restless: true,
                    band: Some(band),
                    ..Course::default()
                },
            );
        }
    }

    /// The equations of a system whose solution depends on nothing but its exact initial values.
    fn self_contained(&self, vars: &[Var], equations: &[Equation], starts: &[Start]) -> Option<Vec<RuleId>> {
        let is_foreign = |leaf: &Leaf| match leaf {
            Leaf::Time => true,
            Leaf::Current(q) | Leaf::LeftLimit(q) => vars.binary_search(&q.var).is_err(),
        };
        let is_exact = starts.iter().flat_map(|start| start.values.iter().flatten()).all(Real::is_exact);
        // Rules that are made during the run have other numbers in other cases.
        let own =
            |(id, term): &Equation| id.filter(|id| self.state.rules[*id].born == 1 && !term.mentions(&is_foreign));
        (is_exact && self.state.may_hurry(self.context)).then(|| equations.iter().map(own).collect())?
    }

    /// A fresh parameter for an initial value that the point phase did not give.
    fn any_value(&self, quantity: Quantity, out: &mut Courses) -> Result<Real, Snag> {
        let symbol =
            self.state.parameter(quantity, self.state.depth, self.state.parameters.len() + out.parameters.len(), 0);
        let fixed = self.state.fixed(quantity, &symbol).map(|fixed| fixed.1.clone());
        if !self.context.region().symbols().any(|known| *known == symbol) {
            let span = fixed
                .clone()
                .map_or(hydla_solver::region::Span::Between(None, None), hydla_solver::region::Span::Point);
            return Err(Doubt::Split(vec![self.context.region().with(symbol, span)]).into());
        }
        out.parameters.push((quantity, symbol.clone()));
        Ok(fixed.unwrap_or_else(|| symbol.into()))
    }

    /// The constant bounds that inequalities put on a quantity without a curve, and those inequalities.
    fn band(
        &self,
        quantity: Quantity,
        inequalities: &[RuleId],
        index: &FxHashMap<Var, usize>,
        flows: &Flows,
    ) -> Outcome<Option<(Band, Vec<RuleId>)>> {
        let (mut band, mut sources) = (Band::default(), Vec::new());
        let is_var = |leaf: &Leaf| matches!(leaf, Leaf::Current(q) | Leaf::LeftLimit(q) if *q == quantity);
        for id in inequalities {
            let Some(fact) = self.state.rules[*id].fact().filter(|fact| fact.term.mentions(&is_var)) else { continue };
            let Some((slope, offset)) = fact.term.linear_in(&is_var) else { continue };
            let constant = |term: &Expr| {
                let mut curve = |q: Quantity| {
                    Ok(index.get(&q.var).map_or_else(
                        || self.kept(q),
                        |i| flows.curves[*i].as_ref().map(|c| c.nth_derivative(q.order.into())),
                    ))
                };
                along(self.context, &self.state.now.origin, term, &mut curve)
                    .map(|curve| curve.and_then(|curve| curve.constant().cloned()))
            };
            if let (Some(slope), Some(offset)) = (constant(&slope)?, constant(&offset)?)
                && band.restrict(self.context, &slope, &offset, fact.relation.comparison)?
            {
                sources.push(*id);
            }
        }
        Ok((!sources.is_empty()).then_some((band, sources)))
    }
}

fn record(vars: &[Var], equations: &[Equation], flows: Flows, out: &mut Courses) {
    for (((var, curve), sources), chosen) in vars.iter().zip(flows.curves).zip(flows.sources).zip(flows.chosen) {
        let course = out.courses.entry(*var).or_default();
        if course.curve.is_none() {
            course.chosen = chosen;
            course.restless = sources.iter().any(|index| equations[*index].0.is_none());
            (course.curve, course.sources) = (curve, sources.iter().filter_map(|index| equations[*index].0).collect());
        }
    }
}
