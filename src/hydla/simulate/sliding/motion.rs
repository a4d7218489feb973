//! Filippov's solution from the phases on the sides of some surfaces, with all that it rests on watched.

use hydla_solver::enclosure::Enclosure;
use hydla_solver::flow::Curve;
use hydla_solver::{Outcome, Real, Sign, Term};
use rustc_hash::FxHashMap;

use super::super::closure::{Active, PhaseSolver, Solved};
use super::super::interval::{IntervalPhase, IntervalSolution, quantities};
use super::super::rules::{Body, RuleId, flowing, time_derivative};
use super::super::scope::Scope;
use super::super::state::PhaseError;
use super::super::step::{Found, Resolution};
use super::sides::Explicit;
use super::{Attempt, Candidate, Slide, Sliding};
use crate::engine::filippov::{self, Corner, Field, Refusal};
use crate::hydla::model::{Expr, Leaf, Quantity, Var};

/// The relations that are connected with those which differ between the sides.
struct Part {
    /// The highest derivative of each variable to solve for.
    tops: Vec<Quantity>,
    /// Those variables, and the known ones that are read.
    vars: Vec<Var>,
    /// The inequalities, which are the same on all sides.
    inequalities: Vec<RuleId>,
    sides: Vec<Explicit>,
    /// The quantities whose values differ between the sides.
    jumping: Vec<Quantity>,
    /// The relations of all sides that are in this part, and those that are not.
    common: Vec<RuleId>,
    rest: Vec<RuleId>,
}

impl Part {
    fn jumps(&self, term: &Expr) -> bool {
        quantities(term).iter().any(|q| self.jumping.iter().any(|top| top.var == q.var && top.order <= q.order))
    }
}

/// A sliding motion in the making.
struct Motion<'a> {
    phase: IntervalPhase<'a>,
    scope: Scope,
    part: Part,
    solution: IntervalSolution,
    /// The guard that answers for the equations and their switches.
    owner: RuleId,
}

impl Sliding<'_> {
    /// The sliding motion between the phases on all sides.
    pub(super) fn combine(
        &self,
        scope: Scope,
        candidates: &[Candidate],
        corners: &[Resolution],
    ) -> Result<Attempt, PhaseError> {
        let rules = &self.state.rules;
        let written = Vec::from_iter(candidates.iter().map(|own| &rules.surfaces[own.multiples[0].0 as usize]));
        let Some(part) = self.part(&scope, &written, corners) else { return Ok(Attempt::Fails) };
        let mut phase = IntervalPhase::new(self.state, self.context, self.point);
        phase.formulas = self.markers(candidates);
        let rest = Active { facts: part.rest.clone(), ..Active::default() };
        let Solved::One(solution) = phase.solve(&scope, &rest, &Vec::new())? else { return Ok(Attempt::Fails) };
        let mut motion = Motion { phase, scope, part, solution, owner: candidates[0].guard };
        let mut surfaces = Vec::new();
        let mut kinks = Vec::new();
        for (index, term) in written.iter().enumerate() {
            let surface = motion.part.sides[0].resolved(term).on_sides(&mut |kink| {
                kinks.push(kink.clone());
                motion.clear_sign(kink)
            });
            let is_state = |q: &Quantity| motion.part.tops.iter().all(|top| top.var != q.var || q.order < top.order);
            let is_zero = motion.at_start(&surface)?.map_or(Ok(false), |value| self.is_zero(&value))?;
            if motion.part.jumps(term)
                || surface.is_piecewise()
                || !quantities(&surface).iter().all(is_state)
                || !is_zero
            {
                return Ok(Attempt::Leaves(index, None));
            }
            surfaces.push(surface);
        }
        let corner = |side: &Explicit| Corner {
            values: side.values.iter().map(|pair| pair.1.clone()).collect(),
            speeds: surfaces.iter().map(|surface| side.resolved(&time_derivative(surface))).collect(),
        };
        let fields = Vec::from_iter(motion.part.sides.iter().map(corner));
        for index in 0..surfaces.len() {
            let mut signs = fields.iter().map(|field| motion.clear_sign(&field.speeds[index]));
            if let Some(side) = signs.next().flatten().filter(|first| signs.all(|sign| sign == Some(*first))) {
                return Ok(Attempt::Leaves(index, Some(side)));
            }
        }
        let is_variable = |leaf: &Leaf| matches!(leaf, Leaf::Current(_));
        if fields
            .iter()
            .flat_map(|field| &field.values)
            .any(|value| filippov::jumps_with(value, &surfaces, is_variable))
        {
            return Ok(Attempt::Fails);
        }
        let state =
            |(top, _): &(Quantity, Expr)| Some(Leaf::Current(Quantity { order: top.order.checked_sub(1)?, ..*top }));
        let states = Vec::from_iter(motion.part.sides[0].values.iter().map(state));
        let field = match filippov::field(self.context, &surfaces, &fields, &states)? {
            Ok(field) => field,
            Err(Refusal::NoJump(index)) => return Ok(Attempt::Leaves(index, None)),
            Err(Refusal::Coupled) => return Ok(Attempt::Coupled),
            Err(Refusal::Unsupported) => return Ok(Attempt::Fails),
        };
        if !motion.solve(&field)? {
            return Ok(Attempt::Fails);
        }
        for (index, [below, above]) in field.speeds.iter().enumerate() {
            use Sign::{Negative, Positive, Zero};
            match (motion.watch(below)?, motion.watch(above)?) {
                (Positive, Negative) => {}
                (Positive, Zero) | (Zero, Negative) if self.is_needed => {}
                (Negative, Negative | Zero) => return Ok(Attempt::Leaves(index, Some(Negative))),
                (Positive | Zero, Positive) => return Ok(Attempt::Leaves(index, Some(Positive))),
                _ => return Ok(Attempt::Leaves(index, None)),
            }
            // Where both fields start along the surface, other solutions may leave it.
            if [below, above].iter().all(|speed| motion.clear_sign(speed).is_none())
                && !motion.is_apart(below, above)?
            {
                return Ok(Attempt::Fails);
            }
        }
        let domains =
            motion.part.sides.iter().flat_map(|side| side.domain.iter().map(|own| (side.resolved(&own.0), own.1)));
        for (term, comparison) in Vec::from_iter(domains) {
            if !comparison.holds(motion.watch(&term)?) {
                return Ok(Attempt::Fails);
            }
        }
        kinks.iter().try_for_each(|kink| motion.watch(kink).map(drop))?;
        surfaces.extend(written.into_iter().cloned());
        Ok(motion.conclude(candidates, corners, surfaces)?)
    }

    /// The part of the model that slides; `None` if it is no explicit system with the same states on all sides.
    fn part(&self, scope: &Scope, surfaces: &[&Expr], corners: &[Resolution]) -> Option<Part> {
        let (state, rules) = (self.state, &self.state.rules);
        let is_common = |id: &RuleId| corners.iter().all(|corner| corner.active.binary_search(id).is_ok());
        let mut all = Vec::from_iter(corners.iter().flat_map(|corner| corner.active.iter().copied()));
        all.sort_unstable();
        all.dedup();
        let (mut rest, mut own): (Vec<RuleId>, Vec<RuleId>) = all.into_iter().partition(is_common);
        let latches = |id: &RuleId| rules[*id].lasting && !state.latched[*id as usize];
        if own.iter().any(|id| !rules[*id].is_equation() || latches(id)) {
            return None;
        }
        let is_open = |var: Var| scope.vars.has(var) && rules.variables[var as usize].given.is_none();
        let mut read = Vec::from_iter(surfaces.iter().flat_map(|surface| quantities(surface)));
        let mut next = 0;
        loop {
            read.extend(own[next..].iter().flat_map(|id| rules[*id].mentions.all()));
            next = own.len();
            let is_read = |q: Quantity| is_open(q.var) && read.iter().any(|known| known.var == q.var);
            own.extend(rest.extract_if(.., |id| rules[*id].mentions.all().any(is_read)));
            if own.len() == next {
                break;
            }
        }
        own.sort_unstable();
        let mut tops = Vec::from_iter(own.iter().flat_map(|id| rules[*id].mentions.all()).filter(|q| is_open(q.var)));
        tops.sort_unstable_by_key(|q| (q.var, std::cmp::Reverse(q.order)));
        tops.dedup_by_key(|q| q.var);
        let mut vars = Vec::from_iter(read.iter().map(|q| q.var));
        vars.sort_unstable();
        vars.dedup();
        let explicit = |corner: &Resolution| {
            let equations =
                corner.active.iter().filter(|id| own.binary_search(id).is_ok() && rules[**id].is_equation());
            Explicit::new(equations.filter_map(|id| Some(flowing(&rules[*id].fact()?.term))).collect(), &tops)
        };
        let sides: Vec<Explicit> = corners.iter().map(explicit).collect::<Option<_>>()?;
        let solved = |side: &Explicit| Vec::from_iter(side.values.iter().map(|pair| pair.0));
        if sides.iter().any(|side| solved(side) != solved(&sides[0])) {
            return None;
        }
        let differs =
            |(index, pair): &(usize, &(Quantity, Expr))| sides.iter().any(|side| side.values[*index] != **pair);
        let jumping = sides[0].values.iter().enumerate().filter(differs).map(|(_, pair)| pair.0).collect();
        let inequalities = own.iter().copied().filter(|id| !rules[*id].is_equation()).collect();
        own.retain(is_common);
        Some(Part { tops, vars, inequalities, sides, jumping, common: own, rest })
    }
}

impl Motion<'_> {
    /// A term's value just after the start, if it mentions only states and known curves.
    fn at_start(&self, term: &Expr) -> Outcome<Option<Real>> {
        let mut state = |q: Quantity| match self.part.tops.iter().any(|top| top.var == q.var && q.order < top.order) {
            true => Ok(self.phase.start(q)?.map(Curve::from)),
            false => Ok(None),
        };
        let curve = self.phase.along(&self.scope, &self.solution, term, &mut state)?.filter(|curve| !curve.has_jumps());
        curve.map(|curve| curve.at(self.phase.context, &Real::ZERO)).transpose()
    }

    /// The sign of that value, where it is plainly not zero.
    fn clear_sign(&self, term: &Expr) -> Option<Sign> {
        self.phase.context.interval(&self.at_start(term).ok()??).sign().filter(|sign| *sign != Sign::Zero)
    }

    /// Whether two terms are proved to differ at the start.
    fn is_apart(&self, a: &Expr, b: &Expr) -> Outcome<bool> {
        self.at_start(&(a.clone() - b.clone()))?.map_or(Ok(false), |gap| Ok(!self.phase.context.is_zero(&gap)?))
    }

    /// Solves the sliding equations; false if they have no solution.
    fn solve(&mut self, field: &Field<Leaf>) -> Result<bool, PhaseError> {
        let (part, out) = (&self.part, &mut self.solution);
        let known = Vec::from_iter(part.vars.iter().filter_map(|var| Some((*var, out.solutions.get(var)?.clone()))));
        part.tops.iter().for_each(|top| out.solutions.entry(top.var).or_default().order = top.order);
        let mut terms = Vec::new();
        for (index, (top, _)) in part.sides[0].values.iter().enumerate() {
            let (quantity, value) = match field.bound.iter().find(|bound| bound.0 == index) {
                Some((_, value)) => (Quantity { order: top.order - 1, ..*top }, value),
                None => (*top, &field.values[index]),
            };
            out.solutions.entry(top.var).or_default().order = quantity.order;
            terms.push(Term::Leaf(Leaf::Current(quantity)).minus(value.clone()));
        }
        // A variable that keeps its motion is read from there.
        let is_new = |var: &Var| out.solutions.get(var).is_some_and(|solved| !solved.steady);
        let vars = Vec::from_iter(part.vars.iter().copied().filter(is_new));
        let equations = Vec::from_iter(terms.iter().map(|term| (Some(self.owner), term)));
        if self.phase.system(&vars, &equations, &part.inequalities, out)?.is_some() || !out.loose.is_empty() {
            return Ok(false);
        }
        out.solutions.extend(known);
        part.tops.iter().for_each(|top| out.solutions.entry(top.var).or_default().order = top.order);
        let holds = |id: &&RuleId| self.phase.state.rules[**id].fact().is_some_and(|fact| !part.jumps(&fact.term));
        out.facts.extend(part.common.iter().filter(holds));
        out.facts.sort_unstable();
        Ok(true)
    }

    fn watch(&mut self, term: &Expr) -> Outcome<Sign> {
        self.phase.watch(&self.scope, &mut self.solution, self.owner, term)
    }

    /// Checks that each side's guards keep their truth along the sliding motion, and makes the phase.
    fn conclude(mut self, candidates: &[Candidate], corners: &[Resolution], zeros: Vec<Expr>) -> Outcome<Attempt> {
        let (state, rules) = (self.phase.state, &self.phase.state.rules);
        let own = Vec::from_iter(candidates.iter().flat_map(|own| own.multiples.iter().map(|pair| pair.0)));
        own.iter().try_for_each(|surface| self.phase.hold_at_zero(&self.solution, *surface))?;
        let mut guards = Vec::from_iter(candidates.iter().map(|own| own.guard));
        let mut truth = FxHashMap::default();
        let mut seen = Vec::new();
        let mut is_borne_out = true;
        for index in 0..self.scope.guards.len() {
            let id = self.scope.guards[index];
            let truths = Vec::from_iter(corners.iter().map(|corner| corner.truth.get(&id).copied()));
            let Body::Conditional(test, ..) = &rules[id].body else {
                if truths.contains(&Some(true)) { return Ok(Attempt::Fails) } else { continue }
            };
            let mut is_sided = truths.iter().any(|other| *other != truths[0]);
            test.along.for_each_surface(&mut |surface| {
                is_sided |= own.contains(&surface) || self.part.jumps(&rules.surfaces[surface as usize]);
            });
            truth.insert(id, truths.iter().all(|truth| *truth == Some(true)));
            guards.extend((is_sided && !guards.contains(&id)).then_some(id));
            for (corner, expected) in
                truths.iter().enumerate().filter(|(corner, own)| own.is_some() && (is_sided || *corner == 0))
            {
                let sides =
                    candidates.iter().enumerate().flat_map(|(index, own)| own.on_side(filippov::side(corner, index)));
                let sides = Vec::from_iter(sides);
                let formula = self.phase.formula(id).clone();
                let found = formula.truth(&mut |surface| -> Outcome<_> {
                    let term = &rules.surfaces[surface as usize];
                    let sign = match sides.iter().find(|side| side.0 == surface) {
                        Some(side) => return Ok(Some(side.1)),
                        None if self.part.jumps(term) => {
                            return self.watch(&self.part.sides[corner].resolved(term)).map(Some);
                        }
                        None if is_sided => Some(self.watch(term)?),
                        None => self.phase.sign(&self.scope, &self.solution, &Vec::new(), surface)?,
                    };
                    seen.extend(sign.map(|sign| (surface, sign)));
                    Ok(sign)
                })?;
                is_borne_out &= found.unwrap_or(false) == (*expected == Some(true));
            }
        }
        if !is_borne_out {
            return Ok(Attempt::Signs(seen));
        }
        let mut cores = Vec::new();
        self.phase.check(&self.scope, &self.solution, &self.part.inequalities, &mut cores)?;
        if !cores.is_empty() {
            return Ok(Attempt::Fails);
        }
        let Motion { phase, scope, part, mut solution, .. } = self;
        let (violated, untested) = state.assertions(&phase, &scope, &solution, &Vec::new())?;
        let mut dropped = Vec::from_iter(corners.iter().flat_map(|corner| corner.dropped.iter().copied()));
        dropped.sort_unstable();
        dropped.dedup();
        let is_dropped = |id: &RuleId| corners.iter().all(|corner| corner.dropped.contains(&rules[*id].module));
        phase.watch_dropped(&scope, &Vec::from_iter(scope.facts.iter().copied().filter(is_dropped)), &mut solution)?;
        let active = solution.facts.clone();
        // The switches stand for these guards, whose own truth on the surface is of no account.
        solution.met.extend(&guards);
        let read = guards.iter().flat_map(|id| rules[*id].mentions.all()).map(|q| q.var);
        solution.slide = Some(Slide {
            surfaces: candidates.iter().map(|own| (own.multiples[0].0, own.guard)).collect(),
            vars: part.vars.iter().copied().chain(read).collect(),
            averaged: part.common.into_iter().filter(|id| active.binary_search(id).is_err()).collect(),
            guards,
            zeros,
        });
        let found = Found::Interval(Box::new(solution), scope);
        let (conflicts, advice, notice, underdetermined) = Default::default();
        let resolution = Resolution {
            dropped,
            truth,
            active,
            violated,
            untested,
            underdetermined,
            conflicts,
            advice,
            notice,
            found,
        };
        Ok(Attempt::Slides(Box::new(resolution)))
    }
}
