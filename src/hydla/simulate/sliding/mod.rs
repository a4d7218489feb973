//! Sliding modes: where the motion on each side of a guard's surface leads back to it, the phase follows the surface.
//!
//! The interval is solved once for each side, as if the surface had that sign, so priorities and nested guards count as
//! usual. This file finds the surfaces and their sides, and `motion.rs` makes Filippov's solution of them.

mod motion;
mod sides;

use std::sync::Arc;

use hydla_solver::enclosure::Enclosure;
use hydla_solver::events::Formula;
use hydla_solver::{Comparison, Context, Doubt, Function, Outcome, Real, Sign, Term};

use super::interval::{IntervalPhase, quantities};
use super::rules::{Body, RuleId, Rules};
use super::scope::Scope;
use super::state::{PhaseError, Point, State};
use super::step::{Found, Resolution};
use crate::engine::filippov::{self, SURFACES};
use crate::engine::symbols::Symbols;
use crate::hydla::model::{Constraint, Expr, Guard, Leaf, Relation, Var};
use crate::trace::Citation;

/// The different `sign`s in one equation that are written as guards. Each triples its cases.
const SIGNS: usize = 4;

/// A sliding motion under way. It is solved anew as a whole when any part of it is touched.
#[derive(Debug, PartialEq)]
pub(super) struct Slide {
    /// Each surface, with a guard on it.
    pub surfaces: Vec<(u32, RuleId)>,
    pub vars: Vec<Var>,
    /// The guards that differ between the sides, or read what does.
    pub guards: Vec<RuleId>,
    /// The equations that hold on both sides, and need not hold of the average.
    pub averaged: Vec<RuleId>,
    /// The terms that are zero throughout, by construction.
    pub zeros: Vec<Expr>,
}

/// A surface that is zero now, with a guard on it.
#[derive(Clone)]
struct Candidate {
    guard: RuleId,
    /// The surfaces of the rules that are multiples of it, itself first, each with the sign of its factor.
    multiples: Vec<(u32, Sign)>,
    /// The guards that only note whether it is zero, as `v = 0 => stuck = 1` does. They see it as it is.
    markers: Vec<RuleId>,
}

impl Candidate {
    fn on_side(&self, side: Sign) -> impl Iterator<Item = (u32, Sign)> {
        self.multiples.iter().map(move |(surface, factor)| (*surface, side * *factor))
    }
}

/// What trying to slide on some surfaces shows.
enum Attempt {
    Slides(Box<Resolution>),
    /// Not on this one. The motion may be seen to leave it to one side.
    Leaves(usize, Option<Sign>),
    /// Other surfaces have these signs along the sliding motion, and so the sides must be solved with them.
    Signs(Vec<(u32, Sign)>),
    /// Sliding on fewer of them would be one solution of perhaps several.
    Coupled,
    Fails,
}

/// The search for a sliding motion in one interval phase.
pub(super) struct Sliding<'a> {
    pub state: &'a State<'a>,
    pub context: &'a Context,
    pub point: &'a Point,
    /// Whether the phase is known to have no other solution. Until then a surface must attract from both sides, and
    /// have no law of its own in the model.
    pub is_needed: bool,
    /// The sides to which the motion is seen to leave some surfaces.
    pub leaving: Vec<(u32, Sign)>,
}

impl Sliding<'_> {
    /// The phase as a sliding motion, if it is proved to be one.
    pub fn resolve(&mut self, scope: &Scope) -> Result<Option<Resolution>, PhaseError> {
        let all = self.candidates(scope)?;
        let singles = all.iter().filter(|_| all.len() > 1).map(|one| vec![one.clone()]);
        for mut surfaces in [all.clone()].into_iter().filter(|all| all.len() <= SURFACES).chain(singles) {
            let mut assumed = Vec::new();
            for _ in 0..surfaces.len() + 3 {
                let attempt = if surfaces.is_empty() { break } else { self.attempt(scope, &surfaces, &assumed) };
                match attempt {
                    Ok(Attempt::Slides(_)) if self.state.zeno.is_proving() => {
                        return Err(Doubt::Undecided("a cycle with a sliding mode".into()).into());
                    }
                    Ok(Attempt::Slides(resolution)) => return Ok(Some(*resolution)),
                    Ok(Attempt::Leaves(index, side)) => {
                        let left = surfaces.remove(index);
                        let signs = Vec::from_iter(side.into_iter().flat_map(|side| left.on_side(side)));
                        self.leaving.extend(&signs);
                        assumed.extend(signs);
                    }
                    // The first entry for a surface counts.
                    Ok(Attempt::Signs(signs)) => assumed = [signs, assumed].concat(),
                    Ok(Attempt::Coupled) => return Ok(None),
                    Ok(Attempt::Fails) | Err(PhaseError::Doubt(Doubt::Undecided(_) | Doubt::Undefined(_))) => break,
                    Err(error) => return Err(error),
                }
            }
            if surfaces.is_empty() && all.len() == 1 {
                break;
            }
        }
        Ok(None)
    }

    /// The surfaces that are zero now and separate two behaviours.
    fn candidates(&self, scope: &Scope) -> Outcome<Vec<Candidate>> {
        let (state, rules) = (self.state, &self.state.rules);
        let phase = IntervalPhase::new(state, self.context, self.point);
        let mut atoms: Vec<(u32, Comparison, RuleId)> = Vec::new();
        let mut guards = Vec::from_iter(scope.guards.iter().copied().filter(|id| state.is_in_force(*id)));
        while let Some(id) = guards.pop() {
            let Body::Conditional(test, children, _) = &rules[id].body else { continue };
            for_each_atom(&test.along, &mut |surface, comparison| atoms.push((surface, comparison, id)));
            guards.extend(children.iter().filter(|child| !scope.guards.has(**child) || !state.is_in_force(**child)));
        }
        atoms.sort_unstable();
        let mut symbols = Symbols::new();
        let mut found: Vec<(Real, Candidate)> = Vec::new();
        for atoms in atoms.chunk_by(|a, b| a.0 == b.0) {
            let term = &rules.surfaces[atoms[0].0 as usize];
            let is_side =
                |atom: &&(u32, Comparison, RuleId)| !matches!(atom.1, Comparison::Equal | Comparison::Unequal);
            let Some((surface, _, guard)) = atoms.iter().filter(is_side).min_by_key(|atom| atom.2) else { continue };
            if !quantities(term).iter().any(|q| self.may_slide(q.var))
                || !phase.at_start(term).map_or(Ok(false), |value| self.is_zero(&value))?
            {
                continue;
            }
            let switched = Vec::from_iter(atoms.iter().filter(is_side).flat_map(|atom| rules.governed(atom.2)));
            let written =
                atoms.iter().filter(|(_, _, id)| rules[*id].mentions.left.is_empty() && !rules.signs.contains(id));
            let (laws, markers): (Vec<&(u32, Comparison, RuleId)>, Vec<_>) = (written.filter(|atom| !is_side(atom)))
                .partition(|atom| rules.governed(atom.2).iter().any(|var| switched.contains(var)));
            if !self.is_needed && laws.iter().any(|atom| atom.1 == Comparison::Equal) {
                continue;
            }
            let markers = Vec::from_iter(markers.into_iter().map(|atom| atom.2));
            let form = symbols.normal(self.context, term)?;
            let factor = |known: &Real| form.over(known).filter(|ratio| ratio.rational().is_some());
            match found.iter_mut().find_map(|(known, candidate)| Some((factor(known)?, candidate))) {
                Some((ratio, candidate)) => {
                    candidate.multiples.push((*surface, self.context.sign(&ratio)?));
                    candidate.markers.extend(markers);
                }
                None => found
                    .push((form, Candidate { guard: *guard, multiples: vec![(*surface, Sign::Positive)], markers })),
            }
        }
        Ok(found.into_iter().map(|pair| pair.1).collect())
    }

    /// Whether a guard can change how a variable moves: it is neither given for ever nor only ever held.
    fn may_slide(&self, var: Var) -> bool {
        let rules = &self.state.rules;
        let entry = &rules.variables[var as usize];
        let has_slope = |id: &&RuleId| rules[**id].mentions.current.iter().any(|q| q.var == var && q.order > 0);
        let holds = |id: &RuleId| rules[*id].fact().is_some_and(|fact| matches!(fact.term, Term::Leaf(_)));
        entry.given.is_none() && (entry.highest != 1 || !entry.facts.iter().filter(has_slope).all(holds))
    }

    /// Whether a value is proved to be zero. One that is zero by mere chance is not looked into.
    fn is_zero(&self, value: &Real) -> Outcome<bool> {
        match self.context.interval(value).sign() {
            Some(sign) => Ok(sign == Sign::Zero),
            None if self.context.is_known_zero(value) => Ok(true),
            None if value.is_integrated() => Ok(false),
            None => match self.context.is_zero(value) {
                Err(Doubt::Undecided(_)) => Ok(false),
                answer => answer,
            },
        }
    }

    /// The formulas of the markers, with the surfaces at zero.
    fn markers(&self, surfaces: &[Candidate]) -> Vec<(RuleId, Formula)> {
        let on_surface = |id: &RuleId| {
            let marked = surfaces.iter().filter(|own| own.markers.contains(id)).flat_map(|own| &own.multiples);
            Some((*id, at_zero(&self.state.rules[*id].test()?.along, &Vec::from_iter(marked.map(|pair| pair.0)))))
        };
        surfaces.iter().flat_map(|own| &own.markers).filter_map(on_surface).collect()
    }

    /// Solves the phase on each side of some surfaces, all in one scope, and combines the results.
    fn attempt(&self, scope: &Scope, surfaces: &[Candidate], assumed: &[(u32, Sign)]) -> Result<Attempt, PhaseError> {
        let state = self.state;
        let mut scope = scope.clone();
        let read = surfaces.iter().flat_map(|own| quantities(&state.rules.surfaces[own.multiples[0].0 as usize]));
        scope.open_vars(state, &Vec::from_iter(read.map(|q| q.var)));
        let mut corners: Vec<Resolution> = Vec::new();
        while corners.len() < 1 << surfaces.len() {
            let mut phase = IntervalPhase::new(state, self.context, self.point);
            let sides = surfaces.iter().enumerate();
            phase.forced.extend(sides.flat_map(|(index, own)| own.on_side(filippov::side(corners.len(), index))));
            phase.forced.extend(assumed);
            phase.formulas = self.markers(surfaces);
            let found =
                |scope, closed: super::closure::Closed<_>| Ok(Found::Interval(Box::new(closed.solution), scope));
            let Ok([side]) = <[Resolution; 1]>::try_from(state.search(&phase, scope.clone(), found)?) else {
                return Ok(Attempt::Fails);
            };
            let (Found::Interval(_, wider), None) = (&side.found, side.underdetermined) else {
                return Ok(Attempt::Fails);
            };
            let is_stale = std::mem::replace(&mut scope, wider.clone()).size() != wider.size() && !corners.is_empty();
            if is_stale { corners.clear() } else { corners.push(side) }
        }
        self.combine(scope, surfaces, &corners)
    }
}

/// A formula where some surfaces are zero.
fn at_zero(formula: &Formula, surfaces: &[u32]) -> Formula {
    let each = |parts: &[Formula]| parts.iter().map(|part| at_zero(part, surfaces)).collect();
    match formula {
        Formula::Atom(surface, _) if !surfaces.contains(surface) => formula.clone(),
        Formula::Atom(_, comparison) if comparison.holds(Sign::Zero) => Formula::And(Vec::new()),
        Formula::Atom(..) => Formula::Or(Vec::new()),
        Formula::And(parts) => Formula::And(each(parts)),
        Formula::Or(parts) => Formula::Or(each(parts)),
    }
}

impl Rules {
    /// The variables of the relations under a guard, at any depth.
    fn governed(&self, guard: RuleId) -> Vec<Var> {
        let mut vars = Vec::new();
        let mut pending = vec![guard];
        while let Some(id) = pending.pop() {
            match &self[id].body {
                Body::Conditional(_, children, _) => pending.extend(children),
                _ => vars.extend(self[id].mentions.current.iter().map(|q| q.var)),
            }
        }
        vars
    }
}

fn for_each_atom(formula: &Formula, visit: &mut impl FnMut(u32, Comparison)) {
    match formula {
        Formula::Atom(surface, comparison) => visit(*surface, *comparison),
        Formula::And(parts) | Formula::Or(parts) => parts.iter().for_each(|part| for_each_atom(part, visit)),
    }
}

/// The arguments of the `sign`s in a term that read a variable, the inner ones first.
pub(super) fn sign_arguments<'t>(term: &'t Expr, out: &mut Vec<&'t Expr>) {
    term.children().for_each(|child| sign_arguments(child, out));
    if let Term::Apply(Function::Sign, argument) = term
        && argument.mentions(&|leaf| matches!(leaf, Leaf::Current(_)))
        && !out.contains(&&**argument)
    {
        out.push(argument);
    }
}

/// An equation with `sign` as a conditional for each of its values.
pub(super) fn by_signs(relation: &Relation) -> Option<[Constraint; 3]> {
    fn at_level(term: &Expr, argument: &Expr, level: i64) -> Expr {
        match term {
            Term::Apply(Function::Sign, own) if **own == *argument => Term::integer(level),
            Term::Leaf(_) => term.clone(),
            _ => term.map_children(&mut |child| at_level(child, argument, level)),
        }
    }
    let mut arguments = Vec::new();
    [&relation.lhs, &relation.rhs].into_iter().for_each(|side| sign_arguments(side, &mut arguments));
    let is_plain =
        relation.comparison == Comparison::Equal && !relation.mentions(|leaf| matches!(leaf, Leaf::LeftLimit(_)));
    let argument = *arguments.first().filter(|_| is_plain && arguments.len() <= SIGNS)?;
    Some([Sign::Positive, Sign::Zero, Sign::Negative].map(|sign| {
        let span = relation.span;
        let guard = Relation { lhs: argument.clone(), comparison: Comparison::of(sign), rhs: Term::integer(0), span };
        let [lhs, rhs] = [&relation.lhs, &relation.rhs].map(|side| at_level(side, argument, i8::from(sign).into()));
        let equation = Constraint::Relation(Relation { lhs, rhs, ..relation.clone() });
        Constraint::Conditional(Guard::Relation(guard), Box::new(equation), span)
    }))
}

impl State<'_> {
    /// Ends the slides of a scope that has been solved anew, and starts the one that was found.
    pub fn set_slides(&mut self, scope: &Scope, slide: Option<Slide>) {
        self.slides.retain(|old| !old.guards.iter().any(|id| scope.guards.has(*id)));
        self.slides.extend(slide.map(Arc::new));
    }

    /// The surfaces that the motion slides on, each as an equation.
    pub fn sliding_surfaces(&self) -> Vec<Citation> {
        let cite = |(surface, guard): &(u32, RuleId)| {
            let test = self.rules[*guard].test()?;
            let mut surfaces = Vec::new();
            test.along.for_each_surface(&mut |own| surfaces.push(own));
            let relation = *test.guard.relations().get(surfaces.iter().position(|own| own == surface)?)?;
            let equation = Relation { comparison: Comparison::Equal, ..relation.clone() };
            let text = equation.text(&|var| self.rules.variables[var as usize].name.clone()).into();
            Some(Citation { text, ..self.rules.cite(self.run.model, *guard) })
        };
        self.slides.iter().flat_map(|slide| &slide.surfaces).filter_map(cite).collect()
    }
}
