//! Complementarity: a ≥ 0, b ≥ 0 and a·b = 0, as the two modes a = 0 and b = 0.
//!
//! Curves are analytic just after an instant, so one factor of a product that stays zero does so too. Every combination
//! of modes is solved, and the phase goes on only if just one solution meets the inequalities.

use hydla_solver::enclosure::Enclosure;
use hydla_solver::equations::Condition;
use hydla_solver::{Comparison, Context, Doubt, Outcome, Sign, Term};

use super::closure::{Active, PhaseSolver, UnsatCore};
use super::floating;
use super::interval::{Equation, IntervalPhase, IntervalSolution, quantities};
use super::point::{Choices, PointPhase, Values};
use super::rules::{RuleId, Rules, flowing, time_derivative};
use super::scope::Scope;
use super::state::PhaseError;
use crate::engine::symbols::Symbols;
use crate::hydla::model::{Expr, Leaf, Quantity, Relation, Var};

/// The combinations of modes that are tried for one connected system.
const COMBINATIONS: usize = 1_024;
/// The definitions inside each other that are written out to find a hidden constraint.
const DEFINITIONS: usize = 4;
/// The nodes of an equation that is multiplied out to see whether it is a product.
const NODES: usize = 200;

/// An equation that is the product of the terms of two inequalities.
#[derive(Clone, Copy, Debug)]
pub(super) struct Pair {
    pub product: RuleId,
    pub bounds: [RuleId; 2],
}

impl Pair {
    fn is_among(&self, facts: &[RuleId]) -> bool {
        [self.product, self.bounds[0], self.bounds[1]].iter().all(|id| facts.binary_search(id).is_ok())
    }
}

impl Rules {
    /// The pairs whose products are among the rules from `first` on, however they are spelled.
    pub fn find_pairs(&mut self, first: usize) {
        let context = Context::plain();
        let first = if self.has_bounds { first } else { self.all.len() };
        for product in first as RuleId..self.all.len() as RuleId {
            let rule = &self[product];
            let Some(fact) = rule.fact().filter(|_| rule.is_equation() && rule.mentions.left.is_empty()) else {
                continue;
            };
            let is_bound = |id: &RuleId| {
                let own = &self[*id];
                own.fact()
                    .is_some_and(|fact| matches!(fact.relation.comparison, Comparison::AtLeast | Comparison::AtMost))
                    && (own.lasting || own.parent.is_some())
                    && own.mentions.left.is_empty()
                    && own.mentions.current.iter().all(|q| rule.mentions.current.contains(q))
            };
            let near = rule.mentions.current.iter().flat_map(|q| &self.variables[q.var as usize].facts);
            let mut bounds = Vec::from_iter(near.copied().filter(is_bound));
            bounds.sort_unstable();
            bounds.dedup();
            let mut symbols = Symbols::new();
            let mut normal = |term: &Expr| {
                (term.fits(NODES) && !term.has_jumps()).then(|| symbols.normal(&context, term).ok()).flatten()
            };
            let Some(whole) = (bounds.len() > 1).then(|| normal(&fact.term)).flatten() else { continue };
            let forms = Vec::from_iter(bounds.iter().filter_map(|id| Some((*id, normal(&self[*id].fact()?.term)?))));
            for (index, (a, first)) in forms.iter().enumerate() {
                for (b, second) in &forms[index + 1..] {
                    if whole.over(&(first * second)).is_some_and(|ratio| ratio.rational().is_some() && !ratio.is_zero())
                    {
                        self.pairs.push(Pair { product, bounds: [*a, *b] });
                    }
                }
            }
        }
    }

    /// Makes a pair of each lasting `min(a, b) = 0` or `max(a, b) = 0` with a state for an operand. As a kink it would
    /// leave the other operand free at an instant.
    pub fn pair_extrema(&mut self) {
        for product in 0..self.all.len() as RuleId {
            let rule = self.all[product as usize].clone();
            let is_plain = rule.is_equation() && rule.lasting && rule.parent.is_none() && rule.mentions.left.is_empty();
            let Some(Term::Extremum(which, a, b)) = rule.fact().filter(|_| is_plain).map(|fact| &fact.term) else {
                continue;
            };
            let is_state = |term: &Expr| {
                let all = quantities(term);
                !all.is_empty() && all.iter().all(|q| q.order < self.variables[q.var as usize].highest)
            };
            if (is_state(a) || is_state(b)) && !a.has_jumps() && !b.has_jumps() {
                let comparison = which.pick(Sign::Negative, Comparison::AtLeast, Comparison::AtMost);
                let bound =
                    |term: &Expr| Relation { lhs: term.clone(), comparison, rhs: Term::integer(0), span: rule.span };
                if let [Some(a), Some(b)] = [a, b].map(|term| self.add_beside(product, bound(term))) {
                    self.pairs.push(Pair { product, bounds: [a, b] });
                }
            }
        }
    }

    /// Whether an inequality is one of a pair.
    pub fn is_paired(&self, id: RuleId) -> bool {
        self.pairs.iter().any(|pair| pair.bounds.contains(&id))
    }

    /// The pairs that some sorted relations hold, one for each product.
    pub fn pairs_among(&self, facts: &[RuleId]) -> Vec<Pair> {
        let mut pairs = Vec::from_iter(self.pairs.iter().copied().filter(|pair| pair.is_among(facts)));
        pairs.dedup_by_key(|pair| pair.product);
        pairs
    }

    /// A term in quantities whose derivatives the model mentions, by the definitions among some equations.
    fn in_states(&self, term: &Expr, facts: &[RuleId], used: &[RuleId]) -> Option<Expr> {
        let define = |q: Quantity| {
            let own = self.variables[q.var as usize].facts.iter().filter(|_| used.len() < DEFINITIONS);
            own.filter(|id| self[**id].is_equation() && facts.binary_search(id).is_ok() && !used.contains(id))
                .find_map(|id| self.in_states(self[*id].solved_for(q)?, facts, &[used, &[*id]].concat()))
        };
        let mut is_whole = true;
        let resolved = term.map(&mut |leaf| match leaf {
            Leaf::Current(q) if q.order >= self.variables[q.var as usize].highest => {
                is_whole.then(|| define(*q)).flatten().unwrap_or_else(|| (is_whole = false, Term::Pi).1)
            }
            Leaf::LeftLimit(_) => (is_whole = false, Term::Pi).1,
            _ => Term::Leaf(*leaf),
        });
        Some(resolved).filter(|term| is_whole && !term.is_piecewise())
    }
}

/// A connected system with pairs in it.
pub(super) struct Paired<'a> {
    pub vars: &'a [Var],
    pub equations: &'a [Equation<'a>],
    pub inequalities: &'a [RuleId],
    pub pairs: &'a [Pair],
}

impl Paired<'_> {
    /// All of it, as a conflict.
    fn core(&self) -> UnsatCore {
        let equations = self.equations.iter().filter_map(|equation| equation.0);
        UnsatCore::of(equations.chain(self.inequalities.iter().copied()).collect())
    }
}

impl IntervalPhase<'_> {
    /// Solves a system in the one combination of modes that it can be in. If there are several, it is left unsolved.
    pub fn solve_paired(
        &self,
        scope: &Scope,
        system: &Paired,
        out: &mut IntervalSolution,
    ) -> Result<Option<UnsatCore>, PhaseError> {
        let mut combinations: Vec<Vec<RuleId>> = vec![Vec::new()];
        for pair in system.pairs {
            let possible = || pair.bounds.into_iter().filter(|id| !self.is_clear_of_zero(*id, out));
            combinations = combinations.iter().flat_map(|old| possible().map(|id| [old, &[id][..]].concat())).collect();
            if combinations.len() > COMBINATIONS {
                let question = format!("a choice among more than {COMBINATIONS} modes of complementarity");
                return Err(self.state.located(Doubt::Undecided(question), pair.product).into());
            }
        }
        // Each combination that has a solution, with all factors that are zero in that.
        let mut found: Vec<(Vec<RuleId>, Vec<RuleId>)> = Vec::new();
        for zeros in combinations {
            self.context.proceed()?;
            let mut trial = IntervalSolution::default();
            trial.facts.clone_from(&out.facts);
            trial.solutions.extend(system.vars.iter().map(|var| (*var, out.solutions[var].clone())));
            if self.solve_in_modes(scope, system, &zeros, &mut trial)?.is_some() {
                continue;
            }
            // A solution in which both factors of a pair are zero belongs to either mode, and counts once.
            let flat = self.flat_factors(scope, system, &trial)?;
            let is_within = |flat: &[RuleId], modes: &[RuleId]| modes.iter().all(|id| flat.contains(id));
            if !found.iter().any(|other| is_within(&flat, &other.0)) {
                found.retain(|other| !is_within(&other.1, &zeros));
                found.push((zeros, flat));
            }
        }
        match &found[..] {
            [] => Ok(Some(system.core())),
            [(zeros, _)] => self.solve_in_modes(scope, system, zeros, out),
            _ => Ok((out.ambiguous = Some(system.pairs[0].product), None).1),
        }
    }

    /// Whether the term of an inequality is continuous and plainly starts off zero.
    fn is_clear_of_zero(&self, id: RuleId, out: &IntervalSolution) -> bool {
        let is_state = |q: &Quantity| out.solutions.get(&q.var).is_some_and(|solved| q.order < solved.order);
        let term =
            self.state.rules[id].fact().map(|fact| &fact.term).filter(|term| quantities(term).iter().all(is_state));
        term.and_then(|term| self.at_start(term)).is_some_and(|value| self.context.interval(&value).mig() > 0.0)
    }

    /// Solves with the terms of some inequalities, one for each pair, equal to zero.
    fn solve_in_modes(
        &self,
        scope: &Scope,
        system: &Paired,
        zeros: &[RuleId],
        out: &mut IntervalSolution,
    ) -> Result<Option<UnsatCore>, PhaseError> {
        let mut equations = system.equations.to_vec();
        for (pair, id) in system.pairs.iter().zip(zeros) {
            let Some((fact, surface)) = self.state.rules[*id].bound() else { continue };
            equations.iter_mut().filter(|own| own.0 == Some(pair.product)).for_each(|own| own.1 = &fact.term);
            self.hold_at_zero(out, surface)?;
            out.modes.push((pair.product, *id));
            out.met.push(*id);
        }
        // A factor that the equations leave open gets no band: the guards that are still open may yet determine it.
        let is_free = |id: &RuleId| system.pairs.iter().all(|pair| !pair.bounds.contains(id));
        let others = Vec::from_iter(system.inequalities.iter().copied().filter(is_free));
        if let Some(core) = self.system(system.vars, &equations, &others, out)? {
            return Ok(Some(core));
        }
        for var in system.vars {
            // The same relations may next be in another mode, so the motion is never taken to go on.
            let solved = out.solutions.entry(*var).or_default();
            (solved.chosen, solved.system) = (true, 0);
        }
        if !self.leaves_room(scope, system, &equations, out)? {
            return Ok(Some(system.core()));
        }
        let mut cores = Vec::new();
        self.check(scope, out, system.inequalities, &mut cores)?;
        Ok(cores.pop())
    }

    /// False if the variables that a mode leaves open cannot meet their inequalities. Where that is not known, the
    /// solution is marked so.
    fn leaves_room(
        &self,
        scope: &Scope,
        system: &Paired,
        equations: &[Equation],
        out: &mut IntervalSolution,
    ) -> Outcome<bool> {
        let (rules, owner) = (&self.state.rules, system.pairs[0].product);
        let is_open = |var: &&Var| out.solutions[*var].curve.is_none();
        let free = Vec::from_iter(system.vars.iter().filter(is_open).map(|var| Quantity { var: *var, order: 0 }));
        let is_loose = |term: &Expr| quantities(term).iter().any(|q| free.iter().any(|own| own.var == q.var));
        let unmet = system.inequalities.iter().filter(|id| !out.met.contains(id));
        let loose =
            Vec::from_iter(unmet.filter_map(|id| Some((*id, rules[*id].fact()?))).filter(|own| is_loose(&own.1.term)));
        if loose.is_empty() {
            return Ok(true);
        }
        let equations = equations.iter().filter(|own| is_loose(own.1)).map(|own| (flowing(own.1), Comparison::Equal));
        let relations = Vec::from_iter(
            equations.chain(loose.iter().map(|(_, fact)| (flowing(&fact.term), fact.relation.comparison))),
        );
        let is_algebraic = free.iter().all(|q| out.solutions[&q.var].order == 0);
        let Some(conditions) = floating::eliminate(self.context, &relations, &free)?.filter(|_| is_algebraic) else {
            out.ambiguous = Some(owner);
            return Ok(true);
        };
        out.met.extend(loose.iter().map(|own| own.0));
        for (term, comparison) in conditions {
            if !comparison.holds(self.watch(scope, out, owner, &term)?) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The inequalities of the pairs whose terms stay zero in a solution.
    fn flat_factors(&self, scope: &Scope, system: &Paired, solution: &IntervalSolution) -> Outcome<Vec<RuleId>> {
        let mut flat = Vec::new();
        for id in system.pairs.iter().flat_map(|pair| pair.bounds) {
            let Some((_, surface)) = self.state.rules[id].bound() else { continue };
            flat.extend((self.sign(scope, solution, &Vec::new(), surface)? == Some(Sign::Zero)).then_some(id));
        }
        Ok(flat)
    }
}

impl PointPhase<'_> {
    /// The hidden constraint of a pair whose other factor is still free: a body that rests on a floor has
    /// y″ ≥ 0 and y″·f = 0, and one that leaves it has f = 0.
    pub fn hidden_pair(
        &self,
        scope: &Scope,
        active: &Active,
        values: &Values,
        choices: &Choices,
    ) -> Outcome<Option<(RuleId, Vec<Condition>)>> {
        let (rules, context) = (&self.state.rules, self.context(choices));
        let value = |term: &Expr| match self.partly(context, scope, values, term) {
            Err(Doubt::Undefined(_)) => Ok(None),
            value => value,
        };
        for pair in rules.pairs_among(&active.facts).iter().filter(|pair| !choices.derived.contains(&(pair.product, 0)))
        {
            for [gap, force] in [pair.bounds, [pair.bounds[1], pair.bounds[0]]] {
                let (Some(gap), Some(force)) = (rules[gap].fact(), rules[force].fact()) else { continue };
                let (Some(force), Some(size)) = (value(&force.term)?, value(&gap.term)?) else { continue };
                if !force.has_unknowns() || size.has_unknowns() || !context.is_zero(&size)? {
                    continue;
                }
                let mut term = gap.term.clone();
                for _ in 0..DEFINITIONS {
                    let Some(resolved) = rules.in_states(&term, &active.facts, &[]) else { break };
                    term = time_derivative(&resolved);
                    let Some(slope) = value(&term)? else { break };
                    if slope.has_unknowns() || context.interval(&slope).sign().is_some_and(|sign| sign != Sign::Zero) {
                        let product = (&slope * &force, Comparison::Equal);
                        return Ok(Some((pair.product, vec![product, (slope, gap.relation.comparison)])));
                    } else if !slope.is_zero() && !context.is_known_zero(&slope) {
                        break;
                    }
                }
            }
        }
        Ok(None)
    }
}
