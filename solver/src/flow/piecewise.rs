//! Solving equations with kinks, jumps and edges: one analytic piece, with the switches that end it.
//!
//! The branches are guessed from the values at the start, the equations are solved with them, and the solution must
//! bear them out. Where each kink reads only what is known before it, the field is Lipschitz and there is no other
//! solution. A kink inside an algebraic loop, or a jump, may have several, and then all branches are tried.

use std::collections::VecDeque;
use std::hash::Hash;

use rustc_hash::{FxHashMap, FxHashSet};

use super::branch::Choice;
use super::{Along, Branch, Curve, Failure, Flows, Kinks, Problem, Slot, Start, Switch, resolve, system};
use crate::algebra::integer;
use crate::enclosure::{Bounds, F64_BITS, Interval, evaluate};
use crate::switching::Switching;
use crate::{Context, Doubt, Function, Outcome, Rational, Real, Sign, Term};

/// The combinations of branches that are tried for one piece.
const COMBINATIONS: usize = 512;

/// The solution of some equations, up to the first change of a switch.
pub struct Piecewise<V> {
    /// The curves.
    pub flows: Flows,
    /// The switches, each with its equation.
    pub switches: Vec<(usize, Switch<V>)>,
}

type Solved<V> = Outcome<Result<Piecewise<V>, Failure>>;

/// One kink or jump of the equations.
struct Kink<V> {
    term: Term<V>,
    equations: Vec<usize>,
    guess: Choice,
    /// Whether the values at the start are off its surface.
    is_clear: bool,
    /// Whether those values are binding, so that the guess is right.
    is_firm: bool,
}

struct Search<'a, V> {
    context: &'a Context,
    problem: &'a Problem<'a, V>,
    kinks: Vec<Kink<V>>,
    /// The variables that an algebraic loop through a kink gives.
    looped: Vec<usize>,
}

/// What one combination of branches shows.
enum Trial<V> {
    /// With whether it rests on a kink under a root, which is not Lipschitz: x′ = −√|x| may also leave 0 downward.
    Solution(Piecewise<V>, Context, bool),
    /// The combinations to try instead, and the failure if no choice of branches is to blame.
    Refuted(Vec<Vec<Choice>>, Option<Failure>),
    /// These equations have a variable that nothing determines.
    Incomplete(Vec<usize>),
    /// A surface is known too roughly for its crossings to be events.
    Blurred,
}

impl<V: Clone + Eq + Hash> Problem<'_, V> {
    /// The curve of a leaf under a solution.
    fn curve(&self, flows: &Flows, leaf: &V) -> Option<Curve> {
        match (self.slot)(leaf) {
            Slot::Known(curve) => Some(curve),
            Slot::Unknown(variable, order) => Some(flows.curves[variable].as_ref()?.nth_derivative(order.into())),
        }
    }

    /// The variables whose highest derivatives a term mentions.
    fn tops(&self, term: &Term<V>) -> Vec<usize> {
        let mut tops = Vec::new();
        term.for_each_leaf(&mut |leaf| match (self.slot)(leaf) {
            Slot::Unknown(variable, order)
                if order >= self.starts[variable].continuous && !tops.contains(&variable) =>
            {
                tops.push(variable)
            }
            _ => {}
        });
        tops
    }

    /// The variables that cannot be solved for one after another from outside the kinks, if a kink reads one of them.
    fn looped(&self, kinks: &[Kink<V>]) -> Vec<usize> {
        let inside = |index: usize| {
            kinks.iter().filter(move |kink| kink.equations.contains(&index)).flat_map(|kink| self.tops(&kink.term))
        };
        let mut rows: Vec<(Vec<usize>, Vec<usize>)> =
            self.equations.iter().enumerate().map(|(index, term)| (self.tops(term), inside(index).collect())).collect();
        while let Some(solved) = rows.iter().find(|row| row.0.len() == 1 && row.1.is_empty()).map(|row| row.0[0]) {
            rows.iter_mut().flat_map(|row| [&mut row.0, &mut row.1]).for_each(|tops| tops.retain(|top| *top != solved));
        }
        let is_loop = rows.iter().any(|row| !row.1.is_empty());
        rows.into_iter().flat_map(|row| row.0).filter(|_| is_loop).collect()
    }

    /// The equations without the removable singularities in the field, if there may be any. A value at one instant does
    /// not matter to an integral, while a variable that drives nothing keeps its gaps.
    fn continued(&self) -> Option<Vec<Term<V>>> {
        self.equations.iter().find(|term| term.may_be_continued())?;
        let is_state = |variable: &usize| self.starts[*variable].continuous > 0;
        let mut read: Vec<usize> = (0..self.starts.len()).filter(is_state).collect();
        let mut equations = Vec::from_iter(self.equations.iter().map(|term| (*term).clone()));
        let mut open = Vec::from_iter((0..equations.len()).map(|index| (index, self.tops(&equations[index]))));
        while let Some(place) = open.iter().position(|(_, tops)| tops.iter().any(|top| read.contains(top))) {
            let (index, tops) = open.swap_remove(place);
            equations[index] = equations[index].continued();
            read.extend(tops);
        }
        Some(equations)
    }

    /// Solves with other terms in place of the equations.
    fn solve_as(&self, context: &Context, equations: &[Term<V>]) -> Outcome<Result<Flows, Failure>> {
        system::solve(context, &Problem { equations: &Vec::from_iter(equations), ..*self })
    }

    /// Adds the switches of a solution, and checks that every equation has a value along it.
    fn watched(&self, context: &Context, flows: Flows, kinks: Kinks) -> Solved<V> {
        let along = Along { curve: &|leaf| self.curve(&flows, leaf), starts_at_zero: self.starts_at_zero };
        let mut switches: Vec<(usize, Switch<V>)> = Vec::new();
        let mut add = |equation: usize, switch: Switch<V>| {
            if !switches.iter().any(|known| known.1.curve == switch.curve && known.1.kind == switch.kind) {
                switches.push((equation, switch));
            }
        };
        for (index, term) in self.equations.iter().enumerate().filter(|(_, term)| !term.is_entire()) {
            let branch = resolve(context, [*term], &along, kinks)?;
            if let Some(edge) = branch.outside {
                return Ok(Err(Failure::Undefined(index, edge)));
            }
            // The integrator watches the poles of its own field, and no search gets past it to them.
            let integrates = |variable: usize| {
                self.starts[variable].continuous > 0
                    && flows.sources[variable].contains(&index)
                    && flows.curves[variable].as_ref().is_some_and(Curve::is_integrated)
            };
            let is_field = (0..self.starts.len()).any(integrates);
            let is_reached = |switch: &Switch<V>| {
                let ends = || flows.curves.iter().flatten().any(Curve::ends_at_roots);
                switch.kind.edge().is_none_or(|edge| edge.is_root() && ends())
            };
            let kept = branch.switches.into_iter().filter(|switch| !is_field || is_reached(switch));
            kept.for_each(|switch| add(index, switch));
        }
        // Solving brings in edges of its own: a coefficient that it divides by, or the place where two roots meet.
        for (curve, sources) in flows.curves.iter().zip(&flows.sources) {
            let (Some(curve), Some(source)) = (curve, sources.first()) else { continue };
            match curve.edges(context)? {
                Ok(edges) => edges.into_iter().for_each(|switch| add(*source, switch)),
                Err(edge) => return Ok(Err(Failure::Undefined(*source, edge))),
            }
        }
        // A state at rest has no field whose poles the integrator would meet.
        let integrates =
            |equation: &usize| {
                flows.curves.iter().zip(&flows.sources).any(|(curve, sources)| {
                    sources.contains(equation) && curve.as_ref().is_some_and(Curve::is_integrated)
                })
            };
        for (equation, pivot) in flows.pivots.iter().filter(|(equation, _)| !integrates(equation)) {
            let inverse = Curve::from(Term::integer(1) / pivot.tree());
            inverse.edges(context)?.into_iter().flatten().for_each(|switch| add(*equation, switch));
        }
        Ok(Ok(Piecewise { flows, switches }))
    }

    fn enclosed(&self, context: &Context) -> Solved<V> {
        match system::solve(context, self)? {
            Ok(flows) => self.watched(context, flows, Kinks::Enclosed),
            Err(failure) => Ok(Err(failure)),
        }
    }
}

impl<'a, V: Clone + Eq + Hash> Search<'a, V> {
    fn new(context: &'a Context, problem: &'a Problem<'a, V>) -> Self {
        let mut search = Search { context, problem, kinks: Vec::new(), looped: Vec::new() };
        problem.equations.iter().enumerate().for_each(|(index, term)| search.collect(term, index));
        search.looped = problem.looped(&search.kinks);
        search
    }

    fn collect(&mut self, term: &Term<V>, equation: usize) {
        term.children().for_each(|child| self.collect(child, equation));
        let Some(kind) = term.branching() else { return };
        if let Some(known) = self.kinks.iter_mut().find(|known| known.term == *term) {
            return known.equations.push(equation);
        }
        let mut is_binding = true;
        let range: Interval = evaluate(&term.argument(), F64_BITS, &mut |leaf| {
            let value = match (self.problem.slot)(leaf) {
                Slot::Known(curve) => curve.at(self.context, &Real::ZERO).ok().filter(|_| !curve.has_jumps()),
                Slot::Unknown(variable, order) => {
                    is_binding &= order < self.problem.starts[variable].continuous;
                    self.problem.starts[variable].value(order).cloned()
                }
            };
            value.map_or(Interval::ENTIRE, |value| self.context.interval(&value))
        });
        let (guess, is_clear) = match (kind, range.ends()) {
            _ if is_sign(term) => (Choice::Level(if range.hi() < 0.0 { -1 } else { 1 }.into()), range.mig() > 0.0),
            (Switching::Jump, (Some(lo), Some(hi))) => {
                let level = Rational::from(hi.floor());
                (Choice::Level(level.clone()), lo > level)
            }
            (Switching::Jump, _) => (Choice::Level(Rational::ZERO), false),
            _ => (Choice::Side(if range.hi() < 0.0 { Sign::Negative } else { Sign::Positive }), range.mig() > 0.0),
        };
        // The value of an inner jump at the start need not be the one just after it.
        let is_firm = is_clear && is_binding && !term.argument().has_jumps();
        self.kinks.push(Kink { term: term.clone(), equations: vec![equation], guess, is_clear, is_firm });
    }

    /// The combination with one kink on its other branch; for a jump, the next of the levels at its start.
    fn flipped(&self, choices: &[Choice], index: usize) -> Vec<Choice> {
        let mut flipped = choices.to_vec();
        flipped[index] = match (&choices[index], &self.kinks[index].guess) {
            (Choice::Level(level), _) if is_sign(&self.kinks[index].term) => {
                Choice::Level(if level.is_one() { Rational::NEG_ONE } else { level + Rational::ONE })
            }
            (Choice::Side(side), _) => Choice::Side(-*side),
            (Choice::Level(level), guess) if choices[index] == *guess => Choice::Level(level - Rational::ONE),
            (_, guess) => guess.clone(),
        };
        flipped
    }

    /// The combinations that differ in one kink that is not firm and passes a test.
    fn neighbours(&self, choices: &[Choice], test: impl Fn(&Kink<V>) -> bool) -> Vec<Vec<Choice>> {
        let open = (0..choices.len()).filter(|index| !self.kinks[*index].is_firm && test(&self.kinks[*index]));
        open.map(|index| self.flipped(choices, index)).collect()
    }

    /// Some equations, with all those that their variables were solved from.
    fn behind(&self, mut equations: Vec<usize>, flows: &Flows) -> Vec<usize> {
        let mut next = 0;
        while let Some(index) = equations.get(next).copied() {
            self.problem.equations[index].for_each_leaf(&mut |leaf| {
                if let Slot::Unknown(variable, _) = (self.problem.slot)(leaf) {
                    let new =
                        Vec::from_iter(flows.sources[variable].iter().filter(|source| !equations.contains(source)));
                    equations.extend(new);
                }
            });
            next += 1;
        }
        equations
    }

    /// Whether two kinks that start on one surface are put on different sides of it.
    fn is_contradictory(&self, choices: &[Choice]) -> bool {
        let side = |(kink, choice): (&Kink<V>, &Choice)| match choice {
            _ if kink.is_clear => None,
            Choice::Side(side) => Some((kink.term.argument(), *side)),
            Choice::Level(level) => is_sign(&kink.term).then(|| (kink.term.argument(), integer::sign(level))),
        };
        let sides = Vec::from_iter(self.kinks.iter().zip(choices).filter_map(side).filter(|own| own.1 != Sign::Zero));
        let differ = |a: &(Term<V>, Sign), b: &(Term<V>, Sign)| {
            a.0.multiple_of(&b.0).is_some_and(|q| a.1 != b.1 * integer::sign(&q))
        };
        sides.iter().enumerate().any(|(index, a)| sides[..index].iter().any(|b| differ(a, b)))
    }

    fn try_out(&self, choices: &[Choice]) -> Outcome<Trial<V>> {
        let problem = self.problem;
        if self.is_contradictory(choices) {
            return Ok(Trial::Refuted(self.neighbours(choices, |_| true), None));
        }
        // What is zero under a wrong guess must not be remembered.
        let context = self.context.on(self.context.region().clone());
        let chosen = FxHashMap::from_iter(self.kinks.iter().map(|kink| kink.term.clone()).zip(choices.iter().cloned()));
        let equations = Vec::from_iter(problem.equations.iter().map(|term| term.resolved(&chosen)));
        let (flows, conflict) = match problem.solve_as(&context, &equations) {
            Ok(Ok(flows)) => (flows, None),
            Ok(Err(Failure::Conflict(equations, flows))) => (flows, Some(equations)),
            Ok(Err(failure)) => return Ok(Trial::Refuted(Vec::new(), Some(failure))),
            Err(Doubt::Undefined(_)) if self.kinks.iter().any(|kink| !kink.is_firm) => {
                return Ok(Trial::Refuted(self.neighbours(choices, |_| true), None));
            }
            Err(doubt) => return Err(doubt),
        };
        let curve = |leaf: &V| problem.curve(&flows, leaf);
        let lacks_curves = |term: &Term<V>| term.mentions(&|leaf| curve(leaf).is_none());
        let incomplete = self.kinks.iter().filter(|kink| conflict.is_none() && lacks_curves(&kink.term));
        let incomplete = Vec::from_iter(incomplete.flat_map(|kink| kink.equations.clone()));
        if !incomplete.is_empty() {
            return Ok(Trial::Incomplete(incomplete));
        }
        let is_blurred = |leaf: &V| curve(leaf).is_some_and(|curve| curve.is_blurred());
        if self.looped.is_empty() && self.kinks.iter().any(|kink| kink.term.mentions(&is_blurred)) {
            return Ok(Trial::Blurred);
        }
        let along = Along { curve: &curve, starts_at_zero: problem.starts_at_zero };
        let branch = resolve(&context, self.kinks.iter().map(|kink| &kink.term), &along, Kinks::Resolved)?;
        let seen = |(kink, choice): (&Kink<V>, &Choice)| {
            branch.choices.get(&kink.term).filter(|seen| **seen != Choice::Side(Sign::Zero)).unwrap_or(choice).clone()
        };
        let seen: Vec<Choice> = self.kinks.iter().zip(choices).map(seen).collect();
        if seen != choices {
            return Ok(Trial::Refuted([vec![seen], self.neighbours(choices, |_| true)].concat(), None));
        }
        if let Some(equations) = conflict {
            let involved = self.behind(equations.clone(), &flows);
            let is_suspect = |kink: &Kink<V>| {
                kink.equations.iter().any(|index| involved.contains(index))
                    && (!self.looped.is_empty() || !branch.choices.contains_key(&kink.term))
            };
            return Ok(Trial::Refuted(self.neighbours(choices, is_suspect), Some(Failure::Conflict(equations, flows))));
        }
        if self.kinks.iter().any(|kink| self.may_leave_both_ways(&context, kink, &branch)) {
            return Err(several());
        }
        let rests_on_root = |kink: &Kink<V>| {
            branch.choices.get(&kink.term) == Some(&Choice::Side(Sign::Zero)) && self.root_over(kink).is_some()
        };
        Ok(match problem.watched(&context, flows, Kinks::Resolved)? {
            Ok(solution) => Trial::Solution(solution, context, self.kinks.iter().any(rests_on_root)),
            Err(failure) => Trial::Refuted(self.neighbours(choices, |kink| !kink.is_clear), Some(failure)),
        })
    }

    /// The lowest exponent below 1 of the powers that a kink stands under.
    fn root_over(&self, kink: &Kink<V>) -> Option<Rational> {
        fn lowest<V: PartialEq>(term: &Term<V>, kink: &Term<V>) -> Option<Rational> {
            let own = match term {
                Term::Pow(base, q) if base.contains(&|inner| inner == kink) => q.rational(),
                _ => None,
            };
            term.children().filter_map(|child| lowest(child, kink)).chain(own).min()
        }
        let all = kink.equations.iter().filter_map(|index| lowest(self.problem.equations[*index], &kink.term));
        all.min().filter(|q| *q < Rational::ONE)
    }

    /// Whether u leaves zero so slowly that a root of |u| without its sign may carry it the other way as well.
    ///
    /// The power q alone moves u by O(t^(1/(1 − q))). So h′ = t − 3√|h| has a positive solution, and −t² too.
    fn may_leave_both_ways(&self, context: &Context, kink: &Kink<V>, branch: &Branch<V>) -> bool {
        let Term::Apply(Function::Abs, u) = &kink.term else { return false };
        let Some(q) = self.root_over(kink).filter(|_| !kink.is_clear) else { return false };
        let is_signed = |other: &Kink<V>| is_sign(&other.term) && other.term.argument().multiple_of(u).is_some();
        let surface = Some(u.resolved(&branch.choices));
        let own = branch.switches.iter().find(|switch| switch.surface == surface && !self.kinks.iter().any(is_signed));
        let departure = own.and_then(|switch| switch.curve.sign_on_departure(context));
        departure.is_some_and(|(.., order)| order * (Rational::ONE - q) >= Rational::ONE)
    }

    /// Whether a solution with these branches may have others beside it.
    fn may_fork(&self, choices: &[Choice]) -> bool {
        let is_settled = |(kink, choice): (&Kink<V>, &Choice)| {
            let feeds_back = kink.term.branching() == Some(Switching::Jump)
                && kink.term.mentions(&|leaf| matches!((self.problem.slot)(leaf), Slot::Unknown(..)));
            kink.is_clear && kink.guess == *choice || self.looped.is_empty() && !feeds_back
        };
        !self.kinks.iter().zip(choices).all(is_settled)
    }

    fn run(&self) -> Solved<V> {
        let mut pending = VecDeque::from([Vec::from_iter(self.kinks.iter().map(|kink| kink.guess.clone()))]);
        let mut tried: FxHashSet<Vec<Choice>> = FxHashSet::default();
        let mut found: Option<Piecewise<V>> = None;
        let mut failure = None;
        while let Some(choices) = pending.pop_front() {
            if !tried.insert(choices.clone()) {
                continue;
            }
            if tried.len() > COMBINATIONS {
                return Err(Doubt::Undecided(format!(
                    "a choice among more than {COMBINATIONS} branches of kinks and jumps"
                )));
            }
            match self.try_out(&choices)? {
                Trial::Blurred => return self.problem.enclosed(self.context),
                Trial::Incomplete(equations) if found.is_none() => return self.without(&equations),
                Trial::Incomplete(_) => return Err(several()),
                Trial::Refuted(others, why) => {
                    // Once a solution is there, only the branches that meet at the start can give another.
                    let is_near = |other: &Vec<Choice>| {
                        found.is_none()
                            || self
                                .kinks
                                .iter()
                                .zip(other)
                                .all(|(kink, choice)| !kink.is_clear || kink.guess == *choice)
                    };
                    let mut others = others.into_iter().filter(is_near);
                    others.next().into_iter().for_each(|likeliest| pending.push_front(likeliest));
                    pending.extend(others);
                    failure = failure.or(why);
                }
                Trial::Solution(solution, context, rests_on_root) => match &found {
                    Some(first) if self.agree(&context, &first.flows, &solution.flows) => {}
                    Some(_) => return Err(several()),
                    None => {
                        self.context.adopt_zeros(&context);
                        found = Some(solution);
                        if !rests_on_root && !self.may_fork(&choices) {
                            break;
                        }
                        pending.extend(self.neighbours(&choices, |kink| !kink.is_clear));
                    }
                },
            }
        }
        let Some(mut solution) = found else { return self.failure(failure) };
        self.looped.iter().for_each(|variable| solution.flows.chosen[*variable] = true);
        Ok(Ok(solution))
    }

    /// Whether two solutions are one, as where a surface is zero throughout.
    fn agree(&self, context: &Context, a: &Flows, b: &Flows) -> bool {
        a.curves.iter().zip(&b.curves).all(|pair| match pair {
            (Some(a), Some(b)) => {
                a == b || a.sub(b).leading_derivative(context).is_ok_and(|leading| leading.sign == Sign::Zero)
            }
            (a, b) => a.is_none() && b.is_none(),
        })
    }

    /// What it means that no combination gave a solution.
    fn failure(&self, failure: Option<Failure>) -> Solved<V> {
        let is_loose = |kink: &Kink<V>| kink.term.branching() == Some(Switching::Jump) && !self.looped.is_empty();
        if self.kinks.iter().any(is_loose) {
            return Err(Doubt::Undecided("the level of `floor` or `sign` in an algebraic loop".into()));
        }
        let all =
            || Failure::Conflict((0..self.problem.equations.len()).collect(), Flows::empty(self.problem.starts.len()));
        Ok(Err(match failure {
            Some(Failure::Conflict(..)) if !self.looped.is_empty() => all(),
            Some(Failure::Conflict(mut equations, flows)) => {
                // The kinks whose other branches failed too have a part in the conflict.
                let open = self.kinks.iter().filter(|kink| !kink.is_clear);
                equations.extend(open.flat_map(|kink| kink.equations.clone()));
                Failure::Conflict(equations, flows)
            }
            failure => failure.unwrap_or_else(all),
        }))
    }

    /// Solves without some equations.
    fn without(&self, left_out: &[usize]) -> Solved<V> {
        let nothing = Term::integer(0);
        let mut equations = self.problem.equations.to_vec();
        left_out.iter().for_each(|index| equations[*index] = &nothing);
        solve_pieces(self.context, &Problem { equations: &equations, ..*self.problem })
    }
}

fn is_sign<V>(term: &Term<V>) -> bool {
    matches!(term, Term::Apply(Function::Sign, _))
}

fn several() -> Doubt {
    Doubt::Undecided("which of several solutions goes on from a kink or a jump".into())
}

impl Curve {
    /// Whether the curve stands for a bundle of trajectories whose crossings cannot be told apart exactly.
    pub fn is_blurred(&self) -> bool {
        self.is_rough() || self.is_integrated() && !self.symbols().is_empty()
    }
}

/// Solves for every variable that the equations determine, up to the first change of a switch.
pub fn solve<V: Clone + Eq + Hash>(context: &Context, problem: &Problem<V>) -> Solved<V> {
    match problem.continued() {
        Some(equations) => solve_pieces(context, &Problem { equations: &Vec::from_iter(&equations), ..*problem }),
        None => solve_pieces(context, problem),
    }
}

fn solve_pieces<V: Clone + Eq + Hash>(context: &Context, problem: &Problem<V>) -> Solved<V> {
    if !problem.equations.iter().any(|term| term.is_piecewise()) {
        return match system::solve(context, problem)? {
            Ok(flows) => problem.watched(context, flows, problem.kinks),
            Err(failure) => Ok(Err(failure)),
        };
    }
    let search = Search::new(context, problem);
    // An algebraic loop has no solution but by its branches.
    match (search.looped.is_empty(), problem.kinks) {
        (false, _) => search.run(),
        (true, Kinks::Enclosed) => problem.enclosed(context),
        (true, Kinks::Resolved) => match search.run() {
            Err(doubt @ Doubt::Undecided(_)) if !problem.equations.iter().any(|term| term.has_jumps()) => {
                problem.enclosed(context).map_err(|other| if let Doubt::Undecided(_) = other { doubt } else { other })
            }
            result => result,
        },
    }
}

/// The curves of explicit differential equations, with any kinks left in them. They hold up to the first edge of
/// the equations, which the caller watches.
pub fn solve_explicit<V: Clone + Eq + Hash>(
    context: &Context,
    equations: &[Term<V>],
    slot: &dyn Fn(&V) -> Slot,
    starts: &[Start],
) -> Outcome<Option<Vec<Curve>>> {
    let equations = &Vec::from_iter(equations);
    let problem =
        Problem { equations, inequalities: &[], slot, starts, kinks: Kinks::Enclosed, starts_at_zero: &|_| false };
    Ok(system::solve(context, &problem)?.ok().and_then(|flows| flows.curves.into_iter().collect()))
}
