//! Solving the equations of an interval phase, block by block: closed forms first, numerical flows for the rest.

use std::cell::RefCell;

use petgraph::algo::maximum_matching;
use petgraph::graph::{DiGraph, NodeIndex, UnGraph};
use smallvec::SmallVec;

use super::linear::{self, Linear, Solved};
use super::{Curve, Kinks};
use crate::number::{Generator, Role, checked};
use crate::switching::Edge;
use crate::{Comparison, Context, Doubt, Outcome, Real, Sign, Term, equations};

/// The initial values that implicit equations may replace in one system.
const RESTARTS: u32 = 64;

/// What a leaf of an equation is.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Slot {
    /// A derivative of a variable to solve for.
    Unknown(usize, u8),
    /// A given function of local time.
    Known(Curve),
}

/// What is known of a variable as the phase starts.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Start {
    /// The derivatives below this order must start at their values.
    pub continuous: u8,
    /// The values just before, by order. Those that are not binding pick one of several solutions.
    pub values: SmallVec<[Option<Real>; 3]>,
}

impl Start {
    pub(super) fn value(&self, order: u8) -> Option<&Real> {
        self.values.get(usize::from(order))?.as_ref()
    }
}

/// Equations `term = 0` that hold throughout a phase.
pub struct Problem<'a, V> {
    /// The equations.
    pub equations: &'a [&'a Term<V>],
    /// Conditions that pick among constant solutions. The caller checks and watches them.
    pub inequalities: &'a [(&'a Term<V>, Comparison)],
    /// What each leaf is.
    pub slot: &'a dyn Fn(&V) -> Slot,
    /// One for each variable.
    pub starts: &'a [Start],
    /// What to do about kinks and jumps, where there is a choice.
    pub kinks: Kinks,
    /// Whether a continuous term is zero at the start by construction.
    pub starts_at_zero: &'a dyn Fn(&Term<V>) -> bool,
}

/// The solution.
#[derive(Clone, Debug)]
pub struct Flows {
    /// A curve for each variable that the equations determine.
    pub curves: Vec<Option<Curve>>,
    /// The equations from which each was solved.
    pub sources: Vec<SmallVec<[usize; 2]>>,
    /// Whether each is one of several solutions, or otherwise not to be taken for granted at a later instant.
    pub chosen: Vec<bool>,
    /// The coefficients that solving has divided by, each with its equation. Where one is zero, solutions may meet.
    pub(super) pivots: Vec<(usize, Curve)>,
}

impl Flows {
    pub(super) fn empty(count: usize) -> Flows {
        Flows {
            curves: vec![None; count],
            sources: vec![SmallVec::new(); count],
            chosen: vec![false; count],
            pivots: Vec::new(),
        }
    }
}

/// Why there is no solution.
#[derive(Clone, Debug)]
pub enum Failure {
    /// These equations contradict each other, given the initial values and the variables solved so far.
    Conflict(Vec<usize>, Flows),
    /// This variable and order needs an initial value.
    Missing(usize, u8),
    /// This equation has no value after the start, for lack of one of this operation.
    Undefined(usize, Edge),
}

pub(super) type Step<T> = Outcome<Result<T, Unsolved>>;

pub(super) enum Unsolved {
    Conflict(Vec<usize>),
    Missing(usize, u8),
    /// An implicit equation gives this variable and order another value than it had just before.
    Jumps(usize, u8, Real),
}

pub(super) struct Solver<'a, V> {
    pub context: &'a Context,
    pub problem: &'a Problem<'a, V>,
    pub flows: RefCell<Flows>,
    /// The variables of each equation.
    pub mentions: Vec<SmallVec<[usize; 4]>>,
    /// The equations not used yet.
    pub pending: Vec<usize>,
}

/// Solves for every variable that the equations determine, and leaves any kinks in the curves.
pub(super) fn solve<V: Clone>(context: &Context, problem: &Problem<V>) -> Outcome<Result<Flows, Failure>> {
    solve_within(context, problem, RESTARTS)
}

fn solve_within<V: Clone>(context: &Context, problem: &Problem<V>, restarts: u32) -> Outcome<Result<Flows, Failure>> {
    let flows = Flows::empty(problem.starts.len());
    let variables = |term: &&Term<V>| {
        let mut all = SmallVec::new();
        term.for_each_leaf(&mut |leaf| match (problem.slot)(leaf) {
            Slot::Unknown(variable, _) if !all.contains(&variable) => all.push(variable),
            _ => {}
        });
        all
    };
    let mentions = problem.equations.iter().map(variables).collect();
    let pending = (0..problem.equations.len()).collect();
    let mut solver = Solver { context, problem, flows: RefCell::new(flows), mentions, pending };
    Ok(match solver.run()? {
        Ok(()) => Ok(solver.flows.into_inner()),
        Err(Unsolved::Conflict(equations)) => Err(Failure::Conflict(equations, solver.flows.into_inner())),
        Err(Unsolved::Missing(variable, order)) => Err(Failure::Missing(variable, order)),
        Err(Unsolved::Jumps(..)) if restarts == 0 => {
            return Err(Doubt::Undecided("the initial values of implicit equations".into()));
        }
        Err(Unsolved::Jumps(variable, order, value)) => {
            let mut starts = problem.starts.to_vec();
            let values = &mut starts[variable].values;
            values.resize(values.len().max(usize::from(order) + 1), None);
            values[usize::from(order)] = Some(value);
            return solve_within(context, &Problem { starts: &starts, ..*problem }, restarts - 1);
        }
    })
}

/// Passes on a contradiction or a missing value.
macro_rules! attempt {
    ($step:expr) => {
        match $step? {
            Ok(value) => value,
            Err(trouble) => return Ok(Err(trouble)),
        }
    };
}
pub(super) use attempt;

impl<V: Clone> Solver<'_, V> {
    /// A leaf, with the variables solved so far known.
    pub fn slot(&self, leaf: &V) -> Slot {
        match (self.problem.slot)(leaf) {
            Slot::Unknown(variable, order) if let Some(curve) = &self.flows.borrow().curves[variable] => {
                Slot::Known(curve.nth_derivative(order.into()))
            }
            slot => slot,
        }
    }

    fn unsolved(&self, equation: usize) -> impl Iterator<Item = usize> {
        self.mentions[equation].iter().copied().filter(|variable| self.flows.borrow().curves[*variable].is_none())
    }

    fn linear(&self, equation: usize) -> Outcome<Option<Linear>> {
        let mut form = Linear::of(self.context, self.problem.equations[equation], &|leaf| self.slot(leaf))?;
        form.as_mut().map(|form| form.trim(self.context)).transpose()?;
        Ok(form)
    }

    fn run(&mut self) -> Step<()> {
        while !self.pending.is_empty() {
            if !attempt!(self.singles()) && !attempt!(self.block()) && !attempt!(self.constants()) {
                return self.explicit();
            }
        }
        Ok(Ok(()))
    }

    /// Records curves, and checks them against the initial values that they were not made from.
    pub fn accept(&mut self, variables: &[usize], curves: Vec<Curve>, equations: &[usize], checked: u8) -> Step<()> {
        for (variable, curve) in variables.iter().zip(curves) {
            let start = &self.problem.starts[*variable];
            for order in checked..start.continuous {
                let Some(value) = start.value(order) else { continue };
                if self.context.compare(&curve.nth_derivative(order.into()).at(self.context, &Real::ZERO)?, value)?
                    != Sign::Zero
                {
                    return Ok(Err(Unsolved::Conflict(equations.to_vec())));
                }
            }
            let mut flows = self.flows.borrow_mut();
            (flows.curves[*variable], flows.sources[*variable]) = (Some(curve), equations.into());
        }
        self.pending.retain(|equation| !equations.contains(equation));
        Ok(Ok(()))
    }

    fn solve_linear(&mut self, rows: Vec<Linear>, variables: &[usize], equations: &[usize]) -> Step<bool> {
        Ok(match linear::solve(self.context, rows, variables, self.problem.starts)? {
            Solved::Curves(curves) if self.is_better_integrated(&curves, variables) => Ok(false),
            Solved::Curves(curves) => self.accept(variables, curves, equations, u8::MAX)?.map(|()| true),
            Solved::Conflict => Err(Unsolved::Conflict(equations.to_vec())),
            Solved::Missing(variable, order) => Err(Unsolved::Missing(variable, order)),
            Solved::Open => Ok(false),
        })
    }

    /// Whether a closed form has uncertain rates and starts from an enclosed range. Nothing exact can come of it, and
    /// its large terms cancel far worse than Taylor models do.
    fn is_better_integrated(&self, curves: &[Curve], variables: &[usize]) -> bool {
        let ([curve], [variable]) = (curves, variables) else { return false };
        let is_enclosed = |x: &Real| x.is_symbolic() && !x.is_exact() && !x.is_bound();
        curve.exp_polynomial().is_some_and(|exp_poly| {
            exp_poly.poly.len() > 1 && exp_poly.modes.iter().any(|mode| mode.rate.is_symbolic())
        }) && self.problem.starts[*variable].values.iter().flatten().any(is_enclosed)
    }

    /// Checks the equations without unknowns, and solves the linear ones with one, the lowest orders first.
    fn singles(&mut self) -> Step<bool> {
        let mut forms = Vec::new();
        for equation in self.pending.clone() {
            // An equation with more variables may still lose them to a factor of zero.
            if self.unsolved(equation).nth(1).is_none()
                || self.mentions[equation].len() > self.unsolved(equation).count()
            {
                forms.extend(
                    self.linear(equation)?.filter(|form| form.operators.len() < 2).map(|form| (equation, form)),
                );
            }
        }
        forms.sort_by_key(|(_, form)| form.operators.first().map_or(0, |operator| operator.1.len()));
        let mut progress = false;
        for (equation, form) in forms {
            match &form.operators[..] {
                [] if form.rest.leading_derivative(self.context)?.sign != Sign::Zero => {
                    return Ok(Err(Unsolved::Conflict(vec![equation])));
                }
                [] if form.rest.is_piecewise() && !form.rest.is_identity(self.context) => {
                    return Err(Doubt::Undecided("for how long two equations with kinks agree".into()));
                }
                [] => self.pending.retain(|other| *other != equation),
                [(variable, _)] if self.flows.borrow().curves[*variable].is_some() => {}
                [(variable, operator)] if operator.len() == 1 => {
                    let curve = form.rest.scale(&checked::divide(self.context, &-Real::ONE, &operator[0])?);
                    attempt!(self.accept(&[*variable], vec![curve], &[equation], 0));
                }
                [(variable, _)] if form.rest.exp_polynomial().is_some() => {
                    if !attempt!(self.solve_linear(vec![form.clone()], &[*variable], &[equation])) {
                        continue;
                    }
                }
                _ => continue,
            }
            progress = true;
        }
        Ok(Ok(progress))
    }

    /// Solves one smallest set of linear equations that mention no other unsolved variable.
    fn block(&mut self) -> Step<bool> {
        let mut rows = Vec::new();
        for equation in &self.pending {
            let form = self
                .linear(*equation)?
                .filter(|form| form.rest.exp_polynomial().is_some() && !form.operators.is_empty());
            rows.extend(form.map(|form| (*equation, form)));
        }
        let incidence: Vec<Vec<usize>> =
            rows.iter().map(|row| row.1.operators.iter().map(|operator| operator.0).collect()).collect();
        let mut blocks = leading_blocks(&incidence, self.problem.starts.len());
        // Equations that determine nothing may still contradict each other.
        if rows.len() > 1 && rows.len() <= 16 && blocks.iter().all(|block| block.len() < rows.len()) {
            blocks.push((0..rows.len()).collect());
        }
        for block in blocks {
            let mut variables: Vec<usize> = block.iter().flat_map(|row| incidence[*row].iter().copied()).collect();
            variables.sort_unstable();
            variables.dedup();
            let (equations, forms): (Vec<usize>, Vec<Linear>) = block.iter().map(|row| rows[*row].clone()).unzip();
            if attempt!(self.solve_linear(forms, &variables, &equations)) {
                return Ok(Ok(true));
            }
        }
        Ok(Ok(false))
    }

    /// Solves nonlinear equations in which nothing moves, as at an instant. The value just before picks the solution.
    fn constants(&mut self) -> Step<bool> {
        let symbol = |variable: usize| Generator::symbol(Role::Unknown, variable as u64, 0, "x");
        let still = |term: &Term<V>| {
            let moves = |leaf: &V| match self.slot(leaf) {
                Slot::Unknown(_, order) => order > 0,
                Slot::Known(curve) => curve.constant().is_none(),
            };
            let mut value = |leaf: &V| match self.slot(leaf) {
                Slot::Unknown(variable, _) => Ok(symbol(variable).into()),
                Slot::Known(curve) => Ok(curve.constant().cloned().unwrap_or_default()),
            };
            (!term.mentions(&moves)).then(|| checked::evaluate(self.context, term, &mut value)).transpose()
        };
        let mut equations = Vec::new();
        let mut relations = Vec::new();
        for equation in &self.pending {
            if let Some(value) = still(self.problem.equations[*equation])? {
                equations.push(*equation);
                relations.push((value, Comparison::Equal));
            }
        }
        let mut variables: Vec<usize> = equations.iter().flat_map(|equation| self.unsolved(*equation)).collect();
        variables.sort_unstable();
        variables.dedup();
        if equations.is_empty() || variables.is_empty() {
            return Ok(Ok(false));
        }
        let unknowns: Vec<Generator> = variables.iter().map(|variable| symbol(*variable)).collect();
        let mut solutions = match equations::solve(self.context, &unknowns, relations) {
            // Too few equations could only have shown a conflict; their variables may well move.
            Err(Doubt::Undecided(_)) if equations.len() < variables.len() => return Ok(Ok(false)),
            solutions => solutions?,
        };
        if solutions.is_empty() {
            return Ok(Err(Unsolved::Conflict(equations)));
        }
        if solutions.iter().any(|solution| solution.values.len() < unknowns.len()) {
            return Ok(Ok(false));
        }
        let mut preferences: Vec<(Real, Comparison)> = Vec::new();
        for (term, comparison) in self.problem.inequalities {
            preferences.extend(still(term)?.map(|value| (value, *comparison)));
        }
        let before = variables.iter().filter_map(|v| Some(Real::from(symbol(*v)) - self.problem.starts[*v].value(0)?));
        preferences.extend(before.map(|gap| (gap, Comparison::Equal)));
        for (value, comparison) in preferences {
            let mut kept = Vec::new();
            for solution in &solutions {
                let Some(value) = value.substitute(&solution.values).filter(|value| !value.has_unknowns()) else {
                    continue;
                };
                if comparison.holds(self.context.sign(&value)?) {
                    kept.push(solution.clone());
                }
            }
            if !kept.is_empty() {
                solutions = kept;
            }
        }
        let [solution] = &solutions[..] else {
            return Err(Doubt::Undecided("which of several solutions holds throughout an interval".into()));
        };
        let curves = unknowns
            .iter()
            .filter_map(|u| solution.values.iter().find(|pair| pair.0 == *u))
            .map(|pair| pair.1.clone().into());
        variables.iter().for_each(|variable| self.flows.borrow_mut().chosen[*variable] = true);
        Ok(self.accept(&variables, curves.collect(), &equations, 0)?.map(|()| true))
    }
}

/// The sets of rows that determine their own variables and need no others: the first blocks of a block-triangular form.
fn leading_blocks(incidence: &[Vec<usize>], variables: usize) -> Vec<Vec<usize>> {
    let rows = incidence.len();
    let edges =
        incidence.iter().enumerate().flat_map(|(row, all)| all.iter().map(move |v| (row as u32, (rows + v) as u32)));
    let mut bipartite = UnGraph::<(), ()>::from_edges(edges);
    while bipartite.node_count() < rows + variables {
        bipartite.add_node(());
    }
    let matching = maximum_matching(&bipartite);
    let owner = |variable: usize| matching.mate(NodeIndex::new(rows + variable)).map(NodeIndex::index);
    let mut needs = DiGraph::<(), ()>::new();
    (0..rows).for_each(|_| _ = needs.add_node(()));
    for (row, all) in incidence.iter().enumerate() {
        needs.extend_with_edges(all.iter().filter_map(|v| owner(*v)).map(|other| (row as u32, other as u32)));
    }
    let components = petgraph::algo::kosaraju_scc(&needs)
        .into_iter()
        .map(|nodes| nodes.into_iter().map(NodeIndex::index).collect::<Vec<_>>());
    let closed = |block: &Vec<usize>| {
        block.iter().flat_map(|row| &incidence[*row]).all(|v| owner(*v).is_some_and(|row| block.contains(&row)))
    };
    components.filter(closed).map(|mut block| (block.sort_unstable(), block).1).collect()
}
