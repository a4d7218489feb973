//! The curves of one connected system of an interval, with bands for what inequalities only bound.

use hydla_solver::flow::{self, Curve, Failure, Flows, Kinks, Piecewise, Problem, Slot, Start, Switch};
use hydla_solver::switching::Switching;
use hydla_solver::{Comparison, Doubt, Outcome, Real, Sign};
use rustc_hash::FxHashMap;

use super::band::Band;
use super::closure::UnsatCore;
use super::interval::{Equation, IntervalPhase, IntervalSolution, VariableSolution, along, quantities};
use super::memo::Recall;
use super::rules::RuleId;
use super::state::PhaseError;
use crate::hydla::model::{Expr, Leaf, Quantity, Var};

/// A connected system as it is being solved.
struct System<'a> {
    vars: &'a [Var],
    /// The place of each variable among them.
    index: FxHashMap<Var, usize>,
    equations: Vec<Equation<'a>>,
    inequalities: &'a [RuleId],
    starts: Vec<Start>,
    /// The curves of the [`Leaf::Bounded`].
    drifts: FxHashMap<Var, Curve>,
}

/// A quantity that only inequalities constrain.
struct Bounded<'a> {
    var: Var,
    /// For a highest derivative: the equation that ties it to its [`Leaf::Bounded`].
    equation: Option<&'a Expr>,
    band: Band,
    sources: Vec<RuleId>,
}

impl System<'_> {
    fn rules(&self) -> impl Iterator<Item = RuleId> {
        self.equations.iter().filter_map(|equation| equation.0)
    }

    /// The rule that answers for an equation.
    fn rule(&self, index: usize) -> Option<RuleId> {
        self.equations[index].0.or(self.rules().next())
    }
}

impl IntervalPhase<'_> {
    /// Solves one connected system for its variables.
    ///
    /// Each round solves the equations, and then gives a band to one quantity that they leave open and inequalities
    /// bound.
    pub fn system(
        &self,
        vars: &[Var],
        equations: &[Equation],
        inequalities: &[RuleId],
        out: &mut IntervalSolution,
    ) -> Result<Option<UnsatCore>, PhaseError> {
        let mut starts = self.starts(vars, out)?;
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
        // A highest derivative that is only bounded gets an equation, to a curve that drifts between the bounds.
        let tops: Vec<(Quantity, Expr)> = (vars.iter().filter(|_| !inequalities.is_empty()))
            .map(|var| Quantity { var: *var, order: out.solutions[var].order })
            .filter(|top| top.order > 0)
            .map(|top| (top, Expr::Leaf(Leaf::Current(top)) - Expr::Leaf(Leaf::Bounded(top.var))))
            .collect();
        let index = vars.iter().enumerate().map(|(index, var)| (*var, index)).collect();
        let mut system =
            System { vars, index, equations: equations.to_vec(), inequalities, starts, drifts: FxHashMap::default() };
        loop {
            let Piecewise { flows, switches } = match self.solve_equations(&mut system, out)? {
                Ok(solution) => solution,
                Err(core) => return Ok(Some(core)),
            };
            let is_closed =
                |curve: &Option<Curve>| curve.as_ref().is_some_and(|c| c.is_exact() && c.symbols().is_empty());
            if let Some(key) = recurring
                .take()
                .filter(|key| key.1 == system.starts && switches.is_empty() && flows.curves.iter().all(is_closed))
            {
                self.state.run.flows.keep(key, flows.clone());
            }
            let Some(bounded) = self.first_bounded(&system, &tops, &flows, out)? else {
                vars.iter().for_each(|var| out.solutions.entry(*var).or_default().switched = !switches.is_empty());
                let owned = |(index, switch): (usize, _)| Some((system.rule(index)?, switch));
                out.switches.extend(switches.into_iter().filter_map(owned));
                return Ok((record(vars, &system.equations, flows, out), None).1);
            };
            if let Some(core) = self.take_band(&mut system, bounded, &flows, out)? {
                return Ok(Some(core));
            }
        }
    }

    /// The initial values of some variables.
    fn starts(&self, vars: &[Var], out: &IntervalSolution) -> Outcome<Vec<Start>> {
        let start = |var: &Var| {
            let continuous = out.solutions[var].order;
            let values = (0..=continuous).map(|order| self.start(Quantity { var: *var, order }));
            Ok(Start { continuous, values: values.collect::<Outcome<_>>()? })
        };
        vars.iter().map(start).collect()
    }

    /// What a leaf of a system's equations is to the solver.
    fn slot(&self, system: &System, out: &IntervalSolution, leaf: &Leaf) -> Slot {
        match leaf {
            Leaf::Bounded(var) => Slot::Known(system.drifts[var].clone()),
            Leaf::Time => Slot::Known(Curve::time(self.state.now.origin.clone())),
            Leaf::Current(q) | Leaf::LeftLimit(q) => {
                match (system.index.get(&q.var), out.solutions.get(&q.var).and_then(|solved| solved.curve.as_ref())) {
                    (Some(_), Some(curve)) => Slot::Known(curve.nth_derivative(q.order.into())),
                    (Some(index), None) => Slot::Unknown(*index, q.order),
                    (None, _) => Slot::Known(self.kept(*q).unwrap_or_else(|| Curve::drift(None, None, 0))),
                }
            }
        }
    }

    /// Solves the equations of a system, with a parameter for each initial value that they turn out to lack.
    fn solve_equations(
        &self,
        system: &mut System,
        out: &mut IntervalSolution,
    ) -> Result<Result<Piecewise<Leaf>, UnsatCore>, PhaseError> {
        let rules = &self.state.rules;
        let bounds = system.inequalities.iter().filter_map(|id| rules[*id].fact());
        let bounds: Vec<(&Expr, Comparison)> = bounds.map(|fact| (&fact.term, fact.relation.comparison)).collect();
        let terms: Vec<&Expr> = system.equations.iter().map(|equation| equation.1).collect();
        loop {
            let problem = Problem {
                equations: &terms,
                inequalities: &bounds,
                slot: &|leaf| self.slot(system, out, leaf),
                starts: &system.starts,
                // A symbolic cycle follows one curve for each variable through an interval.
                kinks: if self.state.zeno.is_proving() { Kinks::Enclosed } else { self.state.kinks },
                starts_at_zero: &|term| self.starts_at_zero(out, term),
            };
            let undefined = |undefined| UnsatCore { undefined, ..UnsatCore::of(system.rules().collect()) };
            let core = match flow::solve(self.context, &problem) {
                Ok(Ok(solution)) => return Ok(Ok(solution)),
                Ok(Err(Failure::Missing(variable, order))) => {
                    let value = self.any_value(Quantity { var: system.vars[variable], order }, out)?;
                    let values = &mut system.starts[variable].values;
                    values.resize(values.len().max(usize::from(order) + 1), None);
                    values[usize::from(order)] = Some(value);
                    continue;
                }
                Ok(Err(Failure::Conflict(failed, flows))) => {
                    record(system.vars, &system.equations, flows, out);
                    let direct: Vec<RuleId> = failed.iter().filter_map(|index| system.equations[*index].0).collect();
                    UnsatCore::of(self.explain(
                        out,
                        &direct,
                        &mut failed.iter().flat_map(|index| quantities(terms[*index])),
                    ))
                }
                Ok(Err(Failure::Undefined(index, edge))) => {
                    undefined(system.rule(index).map(|id| (id, edge.to_string())))
                }
                Err(Doubt::Undefined(what)) => {
                    let has_edges = |id: &RuleId| rules[*id].fact().is_some_and(|fact| fact.term.has_edges());
                    undefined(system.rules().find(has_edges).or(system.rules().next()).map(|id| (id, what)))
                }
                Err(Doubt::Undecided(question)) if let Some(id) = system.rules().next() => {
                    return Err(
                        Doubt::Undecided(format!("{question}, in or around {}", self.state.describe(id))).into()
                    );
                }
                Err(doubt) => return Err(doubt.into()),
            };
            return Ok(Err(core));
        }
    }

    /// The first quantity that the equations leave open and inequalities bound: a highest derivative, or else a value.
    fn first_bounded<'e>(
        &self,
        system: &System,
        tops: &'e [(Quantity, Expr)],
        flows: &Flows,
        out: &IntervalSolution,
    ) -> Outcome<Option<Bounded<'e>>> {
        let open = system
            .vars
            .iter()
            .zip(&flows.curves)
            .filter(|(var, curve)| curve.is_none() && out.solutions[var].curve.is_none());
        let mut open: Vec<Var> = open.map(|(var, _)| *var).collect();
        open.sort_by_key(|var| out.solutions[var].order);
        let slopes = tops.iter().filter(|top| open.contains(&top.0.var) && !system.drifts.contains_key(&top.0.var));
        let values = open.iter().map(|var| (Quantity { var: *var, order: 0 }, None));
        for (quantity, equation) in slopes.map(|(top, equation)| (*top, Some(equation))).chain(values) {
            if let Some((band, sources)) = self.band(quantity, system.inequalities, &system.index, flows)? {
                return Ok(Some(Bounded { var: quantity.var, equation, band, sources }));
            }
        }
        Ok(None)
    }

    /// Lets a bounded quantity follow any curve in its band, unless that is empty.
    fn take_band<'e>(
        &self,
        system: &mut System<'e>,
        bounded: Bounded<'e>,
        flows: &Flows,
        out: &mut IntervalSolution,
    ) -> Outcome<Option<UnsatCore>> {
        let Bounded { var, equation, band, sources } = bounded;
        let [lo, hi] = band.ends.clone();
        let quantity = Quantity { var, order: if equation.is_some() { out.solutions[&var].order } else { 0 } };
        let now = &self.state.now;
        let curve = match band.room(self.context)? {
            Sign::Negative => return Ok(Some(UnsatCore::of(sources))),
            Sign::Zero => lo.unwrap_or_default().into(),
            Sign::Positive if let Some((share, until)) = self.state.input(self.context, quantity, &now.time)? => {
                let switch = |until: Real| {
                    let curve = Curve::time(now.origin.clone()).sub(&until.into());
                    (sources[0], Switch { surface: None, curve, sign: Sign::Negative, kind: Switching::Jump })
                };
                out.switches.extend(until.map(switch));
                band.member(share).into()
            }
            Sign::Positive => Curve::drift(lo, hi, Band::tag(var, self.state.depth + 1)),
        };
        out.met.extend(&sources);
        if let Some(equation) = equation {
            system.drifts.insert(var, curve);
            system.equations.extend(sources.iter().take(1).map(|id| (Some(*id), equation)));
            out.loose.push((var, sources));
            return Ok(None);
        }
        // An equation on a band's slope only names that slope, if another of its variables is free.
        let is_free =
            |q: &Quantity| q.var != var && system.index.get(&q.var).is_some_and(|index| flows.curves[*index].is_none());
        let names_slope = |equation: &Equation| {
            let all = quantities(equation.1);
            all.iter().any(|q| q.var == var && q.order > 0) && all.iter().any(is_free)
        };
        system.equations.retain(|equation| !names_slope(equation));
        let solved = VariableSolution {
            curve: Some(curve),
            sources: sources.into(),
            solve_again: true,
            band: Some(band),
            ..VariableSolution::default()
        };
        out.solutions.insert(var, solved);
        Ok(None)
    }

    /// The equations of a system whose solution depends on nothing but its exact initial values.
    fn self_contained(&self, vars: &[Var], equations: &[Equation], starts: &[Start]) -> Option<Vec<RuleId>> {
        let is_foreign = |leaf: &Leaf| match leaf {
            Leaf::Time | Leaf::Bounded(_) => true,
            Leaf::Current(q) | Leaf::LeftLimit(q) => vars.binary_search(&q.var).is_err(),
        };
        let is_exact = starts.iter().flat_map(|start| start.values.iter().flatten()).all(Real::is_exact);
        // Rules that are made during the run have other numbers in other cases.
        let is_written = |id: RuleId, term: &Expr| {
            self.state.rules[id].born == 1
                && self.state.rules[id].fact().is_some_and(|fact| std::ptr::eq(&fact.term, term))
        };
        let own = |(id, term): &Equation| id.filter(|id| is_written(*id, term) && !term.mentions(&is_foreign));
        (is_exact && self.state.allows_shortcuts(self.context)).then(|| equations.iter().map(own).collect())?
    }

    /// A fresh parameter for an initial value that the point phase did not give.
    fn any_value(&self, quantity: Quantity, out: &mut IntervalSolution) -> Result<Real, PhaseError> {
        let count = self.state.parameters.len() + out.parameters.len();
        let symbol = self.state.parameter(quantity, self.state.depth, count, 0);
        let fixed = self.state.fixed(quantity, &symbol).map(|fixed| fixed.1.clone());
        let fixed = fixed.or_else(|| Some(Band::default().member(self.state.share(count)?)));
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
        let mut band = Band::default();
        let mut sources = Vec::new();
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

fn record(vars: &[Var], equations: &[Equation], flows: Flows, out: &mut IntervalSolution) {
    for (((var, curve), sources), chosen) in vars.iter().zip(flows.curves).zip(flows.sources).zip(flows.chosen) {
        let solved = out.solutions.entry(*var).or_default();
        if solved.curve.is_none() {
            solved.chosen = chosen;
            solved.solve_again = sources.iter().any(|index| equations[*index].0.is_none());
            (solved.curve, solved.sources) = (curve, sources.iter().filter_map(|index| equations[*index].0).collect());
        }
    }
}
