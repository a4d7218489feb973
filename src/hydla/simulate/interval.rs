//! Solving the constraints of an open interval of time, where a guard's truth is its limit from the right.

use std::cell::{Cell, OnceCell, RefCell};
use std::hash::BuildHasher;

use hydla_solver::enclosure::Interval;
use hydla_solver::events::{Formula, Track};
use hydla_solver::flow::{self, Along, Curve, ExpPolynomial, Kinks, Switch};
use hydla_solver::number::{Generator, checked};
use hydla_solver::roots::Zeros;
use hydla_solver::switching::Switching;
use hydla_solver::{Context, Doubt, Outcome, Real, Sign};
use petgraph::unionfind::UnionFind;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::band::Band;
use super::closure::{Active, PhaseSolver, Solved, UnsatCore, Wanted};
use super::complementarity::Paired;
use super::guard_filter::GuardFilter;
use super::memo::Recall;
use super::queued::Queued;
use super::rules::RuleId;
use super::scope::Scope;
use super::sliding::Slide;
use super::state::{PhaseError, Point, State};
use crate::hydla::model::{Expr, Leaf, Quantity, Var};
use crate::trace::Kind;

/// A variable's solution.
#[derive(Clone, Default)]
pub(super) struct VariableSolution {
    pub curve: Option<Curve>,
    /// The highest derivative that an active relation mentions, and that relation.
    pub order: u8,
    pub highest: Option<RuleId>,
    /// The relations that it was solved from.
    pub sources: SmallVec<[RuleId; 2]>,
    /// Whether it is one of several solutions.
    pub chosen: bool,
    /// Whether an assumption or a band gives it, so that it must be solved again at each instant.
    pub solve_again: bool,
    /// Stands for the relations of its connected system.
    pub system: u64,
    /// Whether the old motion goes on.
    pub steady: bool,
    /// Whether its system has switching surfaces.
    pub switched: bool,
    pub band: Option<Band>,
}

/// The curves of an interval.
#[derive(Default)]
pub(super) struct IntervalSolution {
    pub solutions: FxHashMap<Var, VariableSolution>,
    /// The active relations, in order.
    pub facts: Vec<RuleId>,
    /// The switching surfaces of the equations that are solved anew, and the equations that go on with their old ones.
    pub switches: Vec<(RuleId, Switch<Leaf>)>,
    pub steady: Vec<RuleId>,
    /// For variables without a curve: how many derivatives start at their last values by default.
    defaults: FxHashMap<Var, u8>,
    /// The surfaces looked at so far, ready for the search for events.
    pub tracks: RefCell<FxHashMap<u32, Box<Track>>>,
    pub filter: RefCell<GuardFilter>,
    /// The inequalities that hold by the making of a band.
    pub met: Vec<RuleId>,
    /// The variables whose highest derivative is a band, with the inequalities that make it.
    pub loose: Vec<(Var, Vec<RuleId>)>,
    /// An inequality that bounds a free variable along with another, so that it is not known whether both can hold.
    pub crowded: Cell<Option<RuleId>>,
    /// The parameters made for missing initial values.
    pub parameters: Vec<(Quantity, Generator)>,
    /// The product of each complementary pair, with the inequality whose term stays zero.
    pub modes: Vec<(RuleId, RuleId)>,
    /// A product of which that is not known.
    pub ambiguous: Option<RuleId>,
    pub slide: Option<Slide>,
}

/// An interval being solved.
pub(super) struct IntervalPhase<'a> {
    pub state: &'a State<'a>,
    pub context: &'a Context,
    pub point: &'a Point,
    /// The curves of variables outside the scope, from now on.
    kept: RefCell<FxHashMap<Quantity, Option<Curve>>>,
    /// An enclosure of now.
    pub clock: OnceCell<Interval>,
    /// The signs that some surfaces are taken to have, whatever the motion.
    pub forced: Vec<(u32, Sign)>,
    /// The signs to try first for some surfaces that are zero now.
    pub leaving: Vec<(u32, Sign)>,
    /// What some guards are taken to say instead.
    pub formulas: Vec<(RuleId, Formula)>,
}

/// An equation of one connected system: a relation, or a surface assumed to be zero.
pub(super) type Equation<'a> = (Option<RuleId>, &'a Expr);

pub(super) fn quantities(term: &Expr) -> SmallVec<[Quantity; 4]> {
    let mut all = SmallVec::new();
    term.for_each_leaf(&mut |leaf| {
        all.extend(if let Leaf::Current(q) | Leaf::LeftLimit(q) = leaf { Some(*q) } else { None })
    });
    all
}

impl<'a> IntervalPhase<'a> {
    pub fn new(state: &'a State<'a>, context: &'a Context, point: &'a Point) -> Self {
        point.zeros.iter().for_each(|zero| context.assume_zero(zero));
        let (forced, leaving, formulas) = Default::default();
        IntervalPhase {
            state,
            context,
            point,
            kept: RefCell::default(),
            clock: OnceCell::new(),
            forced,
            leaving,
            formulas,
        }
    }

    /// A quantity's value in the point phase before.
    pub fn start(&self, quantity: Quantity) -> Outcome<Option<Real>> {
        self.state.value(self.context, self.point, quantity)
    }

    pub fn kept(&self, quantity: Quantity) -> Option<Curve> {
        self.kept
            .borrow_mut()
            .entry(quantity)
            .or_insert_with(|| self.state.curve_from(self.context, self.point, quantity))
            .clone()
    }

    /// An expression along the curves; `None` if `missing` has no stand-in for a quantity that has none.
    pub fn along(
        &self,
        scope: &Scope,
        solutions: &IntervalSolution,
        term: &Expr,
        missing: &mut dyn FnMut(Quantity) -> Outcome<Option<Curve>>,
    ) -> Outcome<Option<Curve>> {
        along(self.context, &self.state.now.origin, term, &mut |quantity| {
            let curve = match solutions.solutions.get(&quantity.var) {
                _ if Self::keeps(scope, solutions, quantity.var) => self.kept(quantity),
                solved => solved
                    .and_then(|solved| solved.curve.as_ref())
                    .map(|curve| curve.nth_derivative(quantity.order.into())),
            };
            curve.map_or_else(|| missing(quantity), |curve| Ok(Some(curve)))
        })
    }

    /// The sign of a surface from the first Taylor coefficients of variables that have no curve yet.
    fn sign_by_default(&self, scope: &Scope, solutions: &IntervalSolution, term: &Expr) -> Outcome<Option<Sign>> {
        let mut valid = usize::MAX;
        let curve = self.along(scope, solutions, term, &mut |quantity| {
            let mut coefficients = Vec::new();
            let mut factorial = Real::ONE;
            for order in quantity.order..solutions.defaults.get(&quantity.var).copied().unwrap_or(0) {
                let Some(value) = self.start(Quantity { order, ..quantity })? else { break };
                coefficients.push(checked::divide(self.context, &value, &factorial)?);
                factorial = factorial * Real::from(coefficients.len() as i64);
            }
            valid = valid.min(coefficients.len());
            Ok((valid > 0).then(|| Curve::ExpPolynomial(ExpPolynomial::polynomial(coefficients))))
        })?;
        let Some(mut curve) = curve else { return Ok(None) };
        for _ in 0..valid {
            match self.context.sign(&curve.at(self.context, &Real::ZERO)?)? {
                Sign::Zero => curve = curve.derivative(),
                sign => return Ok(Some(sign)),
            }
        }
        Ok(None)
    }

    /// Starts the search for a curve's zeros.
    fn zeros(&self, curve: Curve) -> Outcome<Zeros> {
        let is_dear = curve.polynomial().is_none_or(|p| p.len() > 2) && curve.is_exact();
        match (is_dear && self.state.allows_shortcuts(self.context)).then(|| self.state.run.zeros.recall(&curve)) {
            Some(Recall::Known(zeros)) => Ok(zeros),
            Some(Recall::Seen) => {
                let zeros = Zeros::new(self.context, curve.clone())?;
                let zeros = zeros.planned(self.context).unwrap_or(zeros);
                self.state.run.zeros.keep(curve, zeros.clone());
                Ok(zeros)
            }
            _ => Zeros::new(self.context, curve),
        }
    }

    /// A term's sign just after the start. The piece ends where that changes, and a rule answers for it.
    pub fn watch(&self, scope: &Scope, solutions: &mut IntervalSolution, owner: RuleId, term: &Expr) -> Outcome<Sign> {
        let curve = self.along(scope, solutions, term, &mut |_| Ok(None))?;
        let mut curve = curve.ok_or_else(|| Doubt::Undecided("a condition on a variable that is left free".into()))?;
        if flow::may_start_at_zero(self.context, &curve) && self.starts_at_zero(solutions, term) {
            curve = curve.starting_at_zero(self.context)?;
        }
        let sign = curve.leading_derivative(self.context)?.sign;
        if curve.constant().is_none()
            && (sign != Sign::Zero || curve.is_piecewise())
            && solutions.switches.iter().all(|known| known.0 != owner || known.1.curve != curve)
        {
            solutions
                .switches
                .push((owner, Switch { surface: Some(term.clone()), curve, sign, kind: Switching::Jump }));
        }
        Ok(sign)
    }

    /// Records that a surface is zero throughout, by construction.
    pub fn hold_at_zero(&self, solutions: &IntervalSolution, surface: u32) -> Outcome<()> {
        let track = Track::new(self.context, self.state.now.origin.clone(), Some(Real::ZERO.into()))?;
        solutions.tracks.borrow_mut().insert(surface, Box::new(track));
        Ok(())
    }

    /// Whether a system's equations are the same as before, and nothing in it has jumped.
    fn goes_on(&self, vars: &[Var], system: u64, equations: &[Equation]) -> bool {
        let state = self.state;
        let same = |var: &Var| {
            let unmoved = !self.point.scope.vars.has(*var) || self.point.steady.contains(var);
            unmoved
                && !state.solve_again.contains(var)
                && state.motions[*var as usize].as_ref().is_some_and(|motion| motion.system == system)
        };
        !state.run.options.recompute && !equations.is_empty() && !vars.is_empty() && vars.iter().all(same)
    }

    /// Whether a system must get its branches anew.
    fn switches(&self, vars: &[Var], equations: &[Equation]) -> bool {
        let is_switched = |var: &Var| self.state.motions[*var as usize].as_ref().is_some_and(|motion| motion.switched);
        equations.iter().filter_map(|equation| equation.0).any(|id| self.point.crossed.contains(&id))
            || self.state.kinks == Kinks::Enclosed && vars.iter().any(is_switched)
    }

    /// Where only branches have changed, keeps the closed forms that rest on none: a body falls on as it did while
    /// `max(0, -y)` passes its kink.
    fn keep_unswitched(&self, vars: &[Var], out: &mut IntervalSolution) {
        for var in vars {
            let behind = self.explain(out, &[], &mut [Quantity { var: *var, order: 0 }].into_iter());
            let is_entire = |id: &RuleId| self.state.rules[*id].fact().is_some_and(|fact| fact.term.is_entire());
            let is_exp_polynomial = self.state.motions[*var as usize]
                .as_ref()
                .is_some_and(|motion| matches!(motion.curve, Curve::ExpPolynomial(_)));
            out.solutions.entry(*var).or_default().steady =
                is_exp_polynomial && !behind.is_empty() && behind.iter().all(is_entire);
        }
    }

    /// Adds the switches of the dropped equations, which may fit again on another branch.
    pub fn watch_dropped(&self, scope: &Scope, dropped: &[RuleId], solutions: &mut IntervalSolution) -> Outcome<()> {
        let rules = &self.state.rules;
        for id in dropped.iter().filter(|id| rules[**id].is_equation() && self.state.kinks == Kinks::Resolved) {
            let Some(fact) = rules[*id].fact().filter(|fact| !fact.term.is_entire()) else { continue };
            let curve = |leaf: &Leaf| {
                let curve = self.along(scope, solutions, &Expr::Leaf(*leaf), &mut |_| Ok(None));
                curve.ok().flatten().filter(|curve| !curve.is_blurred())
            };
            let along = Along { curve: &curve, starts_at_zero: &|term| self.starts_at_zero(solutions, term) };
            match flow::resolve(self.context, [&fact.term], &along, Kinks::Resolved) {
                Err(Doubt::Undefined(_)) => {}
                branch => solutions.switches.extend(branch?.switches.into_iter().map(|switch| (*id, switch))),
            }
        }
        Ok(())
    }

    /// Whether a variable keeps its old motion.
    pub fn keeps(scope: &Scope, solutions: &IntervalSolution, var: Var) -> bool {
        !scope.vars.has(var) || solutions.solutions.get(&var).is_some_and(|solved| solved.steady)
    }

    /// The rules behind some rules and quantities.
    pub fn explain(
        &self,
        solutions: &IntervalSolution,
        rules: &[RuleId],
        quantities: &mut dyn Iterator<Item = Quantity>,
    ) -> Vec<RuleId> {
        let mentioned = |id: &RuleId| self.state.rules[*id].mentions.all().map(|q| q.var);
        let mut pending: Vec<Var> = rules.iter().flat_map(mentioned).chain(quantities.map(|q| q.var)).collect();
        let mut found = rules.to_vec();
        let mut seen = FxHashSet::default();
        while let Some(var) = pending.pop() {
            if seen.insert(var) {
                let given = self.state.rules.variables[var as usize].given;
                let sources = solutions.solutions.get(&var).map_or(given.as_slice(), |solved| &solved.sources);
                found.extend(
                    sources.iter().chain(solutions.solutions.get(&var).and_then(|solved| solved.highest.as_ref())),
                );
                pending.extend(sources.iter().flat_map(mentioned));
            }
        }
        found.sort_unstable();
        found.dedup();
        found
    }

    /// Checks the inequalities just after the start.
    pub fn check(
        &self,
        scope: &Scope,
        solutions: &IntervalSolution,
        inequalities: &[RuleId],
        cores: &mut Vec<UnsatCore>,
    ) -> Outcome<()> {
        let mut loose = Vec::new();
        for id in inequalities.iter().filter(|id| !solutions.met.contains(id)) {
            let Some(Formula::Atom(surface, comparison)) =
                self.state.rules[*id].fact().and_then(|fact| fact.watched.as_deref())
            else {
                continue;
            };
            let open = |question: String| Doubt::Undecided(format!("{question}, in {}", self.state.describe(*id)));
            match self.sign(scope, solutions, &Vec::new(), *surface) {
                Ok(Some(sign)) if !comparison.holds(sign) => {
                    cores.push(UnsatCore::of(self.explain(solutions, &[*id], &mut std::iter::empty())))
                }
                Ok(Some(_)) => {}
                // One moving bound on a free variable can always be met. Two may close in on it.
                Ok(None) => {
                    let free = |q: &Quantity| {
                        !Self::keeps(scope, solutions, q.var)
                            && solutions.solutions.get(&q.var).is_none_or(|solved| solved.curve.is_none())
                    };
                    loose.extend(self.state.rules[*id].mentions.all().filter(free).map(|q| (q.var, *id)));
                }
                Err(Doubt::Undecided(question)) => return Err(open(question)),
                Err(Doubt::Undefined(what)) => cores.push(UnsatCore {
                    undefined: Some((*id, what)),
                    ..UnsatCore::of(self.explain(solutions, &[*id], &mut std::iter::empty()))
                }),
                Err(doubt) => return Err(doubt),
            }
        }
        let crowded = loose.iter().find(|(var, id)| loose.iter().any(|other| other.0 == *var && other.1 != *id));
        solutions.crowded.set(solutions.crowded.get().or(crowded.map(|pair| pair.1)));
        Ok(())
    }
}

/// An expression along the curves of its quantities, in a phase that starts at `origin`; `None` if one has none.
pub(super) fn along(
    context: &Context,
    origin: &Real,
    term: &Expr,
    curve: &mut dyn FnMut(Quantity) -> Outcome<Option<Curve>>,
) -> Outcome<Option<Curve>> {
    let mut missing = false;
    let result = flow::along(context, term, &mut |leaf| match leaf {
        Leaf::Time => Ok(Curve::time(origin.clone())),
        Leaf::Bounded(_) => Ok(Curve::drift(None, None, 0)),
        Leaf::Current(q) | Leaf::LeftLimit(q) => curve(*q)?.ok_or_else(|| (missing = true, Doubt::Interrupted).1),
    });
    if missing { Ok(None) } else { result.map(Some) }
}

impl PhaseSolver for IntervalPhase<'_> {
    const KIND: Kind = Kind::Interval;
    type Solution = IntervalSolution;
    /// The surfaces assumed to be zero throughout.
    type Choices = Vec<u32>;

    fn known(&self, _: RuleId) -> Outcome<Option<bool>> {
        Ok(None)
    }

    fn formula(&self, guard: RuleId) -> &Formula {
        match self.formulas.iter().find(|own| own.0 == guard) {
            Some((_, formula)) => formula,
            None => &self.state.rules[guard].test().expect("only guards and assertions are asked about").along,
        }
    }

    fn solve(&self, scope: &Scope, active: &Active, zeros: &Vec<u32>) -> Result<Solved<Self>, PhaseError> {
        let rules = &self.state.rules;
        let mut out = IntervalSolution { facts: active.facts.clone(), ..IntervalSolution::default() };
        let mut terms: Vec<Equation> =
            active.facts.iter().filter_map(|id| Some((Some(*id), &rules[*id].fact()?.term))).collect();
        terms.extend(zeros.iter().map(|surface| (None, &rules.surfaces[*surface as usize])));
        let mut groups = UnionFind::new(terms.len());
        let mut first = FxHashMap::default();
        for (index, (id, term)) in terms.iter().enumerate() {
            for quantity in quantities(term)
                .into_iter()
                .filter(|q| scope.vars.has(q.var) || !self.state.is_given(q.var) && self.kept(*q).is_none())
            {
                groups.union(index, *first.entry(quantity.var).or_insert(index));
                let solved = out.solutions.entry(quantity.var).or_default();
                let firmer = |id: &RuleId| {
                    quantity.order == solved.order && self.state.rules.hierarchy.is_required(rules[*id].module)
                };
                if quantity.order > solved.order || quantity.order > 0 && id.as_ref().is_some_and(firmer) {
                    (solved.order, solved.highest) = (quantity.order, *id);
                }
            }
        }
        let mut systems: Vec<(Vec<Var>, Vec<Equation>, Vec<RuleId>)> = vec![Default::default(); terms.len()];
        first.iter().for_each(|(var, index)| systems[groups.find(*index)].0.push(*var));
        for (index, term) in terms.iter().enumerate() {
            match term.0.filter(|id| !rules[*id].is_equation()) {
                Some(id) => systems[groups.find(index)].2.push(id),
                None => systems[groups.find(index)].1.push(*term),
            }
        }
        let mut cores = Vec::new();
        let pairs = rules.pairs_among(&active.facts);
        for (mut vars, equations, inequalities) in
            systems.into_iter().filter(|system| system.1.len() + system.2.len() > 0)
        {
            vars.sort_unstable();
            let system = FxBuildHasher.hash_one(Vec::from_iter(equations.iter().map(|equation| equation.0)));
            vars.iter().for_each(|var| out.solutions.entry(*var).or_default().system = system);
            let is_inside = |id: RuleId| equations.iter().any(|equation| equation.0 == Some(id));
            let pairs = &Vec::from_iter(pairs.iter().copied().filter(|pair| is_inside(pair.product)));
            let goes_on = pairs.is_empty() && self.goes_on(&vars, system, &equations);
            if goes_on && !self.switches(&vars, &equations) {
                let sources = || equations.iter().filter_map(|equation| equation.0);
                for var in &vars {
                    let solved = out.solutions.entry(*var).or_default();
                    (solved.steady, solved.sources) = (true, sources().collect());
                }
                out.steady.extend(sources());
                self.check(scope, &out, &inequalities, &mut cores)?;
                continue;
            }
            let core = match pairs.is_empty() {
                true => self.system(&vars, &equations, &inequalities, &mut out)?,
                false => {
                    let system = Paired { vars: &vars, equations: &equations, inequalities: &inequalities, pairs };
                    self.solve_paired(scope, &system, &mut out)?
                }
            };
            for (var, sources) in std::mem::take(&mut out.loose) {
                let solved = out.solutions.entry(var).or_default();
                solved.solve_again = true;
                solved.sources.extend(sources);
            }
            if goes_on && core.is_none() && !self.state.zeno.is_proving() {
                self.keep_unswitched(&vars, &mut out);
            }
            match core {
                Some(core) => cores.push(core),
                None => self.check(scope, &out, &inequalities, &mut cores)?,
            }
        }
        // Another input might meet these constraints, so the one of a scenario must not get them dropped.
        if self.state.run.scenario.is_some() && cores.iter().flat_map(|core| &core.rules).any(|id| out.met.contains(id))
        {
            return Err(Doubt::Undecided("whether the constraints allow this input".into()).into());
        }
        Ok(if cores.is_empty() { Solved::One(out) } else { Solved::Unsat(cores) })
    }

    fn sign(&self, scope: &Scope, solutions: &IntervalSolution, _: &Vec<u32>, surface: u32) -> Outcome<Option<Sign>> {
        if let Some((_, sign)) = self.forced.iter().find(|forced| forced.0 == surface) {
            return Ok(Some(*sign));
        }
        if let Some(track) = solutions.tracks.borrow().get(&surface) {
            return Ok(track.sign());
        }
        let term = &self.state.rules.surfaces[surface as usize];
        // On a surface that keeps its motion, the search for the last event has already found the sign.
        let moved = |leaf: &Leaf| matches!(leaf, Leaf::Current(q) if !Self::keeps(scope, solutions, q.var));
        if !term.mentions(&moved)
            && !self.state.run.options.recompute
            && let Some(sign) =
                self.state.queue.sign_after(self.context, &self.state.now.time, Queued::Model(surface).id())
        {
            return Ok(Some(sign));
        }
        if let Some(sign) = self.plain_sign(scope, solutions, surface) {
            return Ok(Some(sign));
        }
        let Some(mut curve) = self.along(scope, solutions, term, &mut |_| Ok(None))? else {
            return if solutions.defaults.is_empty() { Ok(None) } else { self.sign_by_default(scope, solutions, term) };
        };
        if flow::may_start_at_zero(self.context, &curve) && self.starts_at_zero(solutions, term) {
            curve = curve.starting_at_zero(self.context)?;
        }
        let track = Box::new(Track::along(self.state.now.origin.clone(), Some(self.zeros(curve)?)));
        Ok(solutions.tracks.borrow_mut().entry(surface).or_insert(track).sign())
    }

    fn support(&self, solutions: &IntervalSolution, quantities: &mut dyn Iterator<Item = Quantity>) -> Vec<RuleId> {
        self.explain(solutions, &[], quantities)
    }

    fn add_defaults(
        &self,
        _: &Scope,
        active: &Active,
        solutions: &mut IntervalSolution,
        _: &Vec<u32>,
    ) -> Result<Option<Vec<u32>>, PhaseError> {
        // Defaults only help to decide guards: a curve is never made from them.
        if !active.pending.is_empty() {
            for quantity in active
                .facts
                .iter()
                .chain(&active.dropped)
                .chain(&active.pending)
                .flat_map(|id| self.state.rules[*id].mentions.all())
            {
                let count = solutions.defaults.entry(quantity.var).or_default();
                *count = quantity.order.max(*count);
            }
        }
        Ok(None)
    }

    fn parametrize(
        &self,
        _: &Active,
        _: &IntervalSolution,
        _: &Vec<u32>,
        _: Wanted,
    ) -> Result<Option<Result<Vec<u32>, UnsatCore>>, PhaseError> {
        Ok(None)
    }

    fn assume(&self, zeros: &Vec<u32>, surface: u32, sign: Sign) -> Outcome<Vec<u32>> {
        Ok(zeros.iter().copied().chain((sign == Sign::Zero).then_some(surface)).collect())
    }

    fn likely(&self, surface: u32) -> Outcome<Option<Sign>> {
        if let Some((_, sign)) = self.leaving.iter().find(|leaving| leaving.0 == surface) {
            return Ok(Some(*sign));
        }
        let mut before = |quantity: Quantity| Ok(self.start(quantity)?.map(Curve::from));
        let value =
            along(self.context, &self.state.now.origin, &self.state.rules.surfaces[surface as usize], &mut before)?;
        let sign = value.map(|curve| self.context.sign(&curve.at(self.context, &Real::ZERO)?)).transpose()?;
        Ok(sign.filter(|sign| *sign != Sign::Zero))
    }

    fn context<'c>(&'c self, _: &'c Vec<u32>) -> &'c Context {
        self.context
    }
}
