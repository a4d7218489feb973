//! What a case carries from one phase to the next.

use std::sync::{Arc, Mutex, OnceLock};

use hydla_solver::events::{EventQueue, Instant};
use hydla_solver::flow::{Curve, ExpPolynomial, Flows, Kinks, Start};
use hydla_solver::number::Generator;
use hydla_solver::roots::Zeros;
use hydla_solver::{Context, Doubt, Outcome, Real, Region};
use rustc_hash::FxHashMap;

use super::domain_guard::{Crossing, DomainGuard};
use super::hierarchy::{Modules, TooMany};
use super::memo::Memo;
use super::motion::Motion;
use super::pieces::Piece;
use super::rules::{Body, RuleId, Rules};
use super::scenario::{Choices, Scenario};
use super::scope::Scope;
use super::sliding::Slide;
use super::zeno::ZenoState;
use crate::engine::Options;
use crate::hydla::model::{Model, Quantity, Var};
use crate::source::{Error, Warning};
use crate::trace::{Conflict, Stop};

/// What all cases of a run share.
pub(super) struct Run<'a> {
    pub model: &'a Model,
    pub options: &'a Options,
    pub time_limit: Option<Real>,
    /// For a single trajectory: its choices, and those of them that the run has asked for.
    pub scenario: Option<&'a Scenario>,
    pub choices: Mutex<Choices>,
    /// The values of `--set`, and whether each has met its parameter.
    pub fixed: Vec<(String, Real, OnceLock<()>)>,
    /// The solutions of self-contained systems, by their equations and initial values.
    pub flows: Memo<(Vec<RuleId>, Vec<Start>), Flows>,
    /// The closed-form zeros of surfaces, by their curves.
    pub zeros: Memo<Curve, Zeros>,
}

/// What ends an interval phase.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Event {
    pub time: Real,
    /// The guards, inequalities and assertions that change, with their truth at that instant.
    pub changes: Vec<(RuleId, Option<bool>)>,
    /// The surfaces known to be zero then.
    pub zeros: Vec<u32>,
    /// The switching surfaces of equations that are reached.
    pub crossings: Vec<Crossing>,
    /// At a Zeno point: the limits of the variables that took part in the cycle.
    pub limits: Option<(Vec<Var>, FxHashMap<Quantity, Real>)>,
}

/// What a point phase leaves to the interval phase after it.
#[derive(Clone, Debug, Default)]
pub(super) struct Point {
    /// The values of the variables in the scope. All others are at their left limits.
    pub values: FxHashMap<Quantity, Real>,
    /// The variables of the scope that start the next phase from their left limits.
    pub steady: Vec<Var>,
    /// The left limits that the event's own equations gave.
    pub pinned: FxHashMap<Quantity, Real>,
    /// The quantities that may have any value between two bounds.
    pub bands: Vec<(Quantity, super::band::Band)>,
    /// Forms that are zero by construction.
    pub zeros: Vec<Real>,
    /// The equations that have reached a switching surface.
    pub crossed: Vec<RuleId>,
    /// The guards that turn true only after this instant, each with the surfaces that are zero now.
    pub imminent: Vec<(RuleId, Vec<u32>)>,
    pub scope: Scope,
}

/// The phase that a state stands at.
#[derive(Clone, Debug)]
pub(super) enum Stage {
    Point(Box<Point>),
    /// With its end, unless it has none. Before the first phase, the end is at time 0.
    Interval(Option<Box<Event>>),
}

/// What happened in the last phase, for its record alone.
#[derive(Clone, Debug, Default)]
pub(super) struct PhaseLog {
    pub fired: Vec<RuleId>,
    pub released: Vec<RuleId>,
    pub conflicts: Vec<Conflict>,
    pub violated: Vec<usize>,
    /// The truth of the observed conditions in the phase before.
    pub observed_before: Vec<Option<bool>>,
    pub warnings: Vec<Warning>,
    /// The mistake that the phase suffers from, where one is known.
    pub cause: Option<String>,
    /// Whether a warning says why no trajectory follows.
    pub is_explained: bool,
    /// How many of the parameters are older than the phase.
    pub old_parameters: usize,
    pub alternatives: bool,
    /// Whether it is one of several phases for the same parameter values.
    pub is_choice: bool,
    /// The pieces of an interval phase before its last one.
    pub pieces: Vec<Piece>,
    /// Whether the phase has no values.
    pub empty: bool,
    pub error: Option<Error>,
}

/// A computed phase and all that later ones depend on.
#[derive(Clone)]
pub(super) struct State<'a> {
    pub run: &'a Run<'a>,
    pub rules: Arc<Rules>,
    /// The steps so far: the phases, and those inside them that lead from one piece to the next.
    pub depth: u64,
    pub inner_steps: u64,
    /// Whether the steps being taken are such inner ones.
    pub is_inner: bool,
    /// What the next interval does about kinks.
    pub kinks: Kinks,
    pub region: Region,
    /// With a small parameter: how often the region has changed, and what it last became.
    pub narrowed: (u32, Region),
    pub parameters: Vec<Generator>,
    pub now: Instant,
    pub stage: Stage,
    pub motions: Vec<Option<Arc<Motion>>>,
    /// The variables to solve again at every instant, since their last values are not the only ones possible.
    pub solve_again: Vec<Var>,
    /// For each conditional, whether it is in force and its guard holds.
    pub truth: Vec<bool>,
    /// For each rule under a `[]`, whether it is in force for good.
    pub latched: Vec<bool>,
    /// The truth of each observed condition, if it has one.
    pub observed: Vec<Option<bool>>,
    pub dropped: Modules,
    pub queue: EventQueue,
    pub domain_guards: Vec<Option<DomainGuard>>,
    /// The inequalities of complementary pairs whose terms stay zero.
    pub modes: Vec<RuleId>,
    pub slides: Vec<Arc<Slide>>,
    pub zeno: ZenoState,
    /// The guards that only their left limits kept from firing at t = 0, and that have not fired since.
    pub missed: Vec<RuleId>,
    pub stop: Option<(Stop, String)>,
    pub log: PhaseLog,
}

/// Why a phase has no result.
pub(super) enum PhaseError {
    Doubt(Doubt),
    /// The scope has grown, so the phase must be solved again.
    Wider,
    /// These existentials must be expanded first.
    Expand(Vec<RuleId>),
    /// A fault in the input.
    Input(Error),
}

impl From<Doubt> for PhaseError {
    fn from(doubt: Doubt) -> PhaseError {
        PhaseError::Doubt(doubt)
    }
}

impl From<TooMany> for PhaseError {
    fn from(_: TooMany) -> PhaseError {
        Doubt::Undecided(format!("a choice among more than {} sets of modules", super::hierarchy::RESOLUTIONS)).into()
    }
}

impl<'a> State<'a> {
    /// The state before the first phase.
    pub fn new(run: &'a Run<'a>) -> State<'a> {
        let rules = Arc::new(Rules::new(run.model, run.options.sliding));
        let stage = Stage::Interval(Some(Box::default()));
        let mut state = State {
            run,
            rules,
            depth: 0,
            inner_steps: 0,
            is_inner: false,
            kinks: Kinks::Resolved,
            region: Region::default(),
            narrowed: Default::default(),
            parameters: Vec::new(),
            now: Instant::default(),
            stage,
            motions: Vec::new(),
            solve_again: Vec::new(),
            truth: Vec::new(),
            latched: Vec::new(),
            observed: vec![None; run.model.observed.len()],
            dropped: Modules::default(),
            queue: EventQueue::default(),
            domain_guards: Vec::new(),
            modes: Vec::new(),
            slides: Vec::new(),
            zeno: ZenoState::default(),
            missed: Vec::new(),
            stop: None,
            log: PhaseLog::default(),
        };
        state.fit();
        state
    }

    /// The place of this phase in its case, from 1.
    pub fn number(&self) -> u64 {
        self.depth - self.inner_steps
    }

    /// Makes room for rules and variables that are new.
    pub fn fit(&mut self) {
        self.motions.resize(self.rules.variables.len(), None);
        self.truth.resize(self.rules.all.len(), false);
        self.latched
            .extend(self.rules.all[self.latched.len()..].iter().map(|rule| rule.lasting && rule.parent.is_none()));
    }

    /// Whether a rule is in force in the phase at `depth`, given the truth of the guards above it.
    pub fn in_force(&self, mut id: RuleId, depth: u64, truth: impl Fn(RuleId) -> bool) -> bool {
        loop {
            let rule = &self.rules[id];
            match rule.parent {
                _ if self.latched[id as usize] => return true,
                None => return depth == 1,
                Some(parent) if matches!(self.rules[parent].body, Body::Exists(_)) && rule.born == depth => id = parent,
                Some(parent) if matches!(self.rules[parent].body, Body::Conditional(..)) && truth(parent) => {
                    id = parent
                }
                Some(_) => return false,
            }
        }
    }

    /// Whether a rule is in force in this phase.
    pub fn is_in_force(&self, id: RuleId) -> bool {
        self.in_force(id, self.depth, |guard| self.truth[guard as usize])
    }

    /// Whether shortcuts may stand in for solving: there are no symbols, and this is not the oracle of the tests.
    pub fn allows_shortcuts(&self, context: &Context) -> bool {
        context.region().is_plain() && !self.run.options.recompute
    }

    /// Whether no event can touch a variable any more.
    pub fn is_given(&self, var: Var) -> bool {
        self.rules.variables[var as usize].given.is_some()
            && self.motions[var as usize].as_ref().is_some_and(|motion| !motion.ranged && !motion.switched)
            && !self.run.options.recompute
    }

    /// A quantity's left limit at an instant, within the size budget.
    pub fn left_limit(&self, context: &Context, time: &Real, quantity: Quantity) -> Outcome<Option<Real>> {
        let Some(motion) = &self.motions[quantity.var as usize] else { return Ok(None) };
        if let Some(value) = motion.curve.constant() {
            return Ok(Some(if quantity.order == 0 { self.pinned(value.clone()) } else { Real::ZERO }));
        }
        let Some(curve) = motion.derivative(quantity.order) else { return Ok(None) };
        match curve.left_limit(context, &time.since(&motion.origin)) {
            Err(Doubt::Undefined(_)) => Ok(None),
            value => Ok(Some(self.pinned(value?).compact())),
        }
    }

    /// A value with the parameters put in that have only one value left.
    pub fn pinned(&self, x: Real) -> Real {
        if self.region.is_plain() || !x.is_symbolic() {
            return x;
        }
        x.substitute(&self.region.constant_pins()).unwrap_or(x)
    }

    /// A quantity's value in the point phase that this state stands at.
    pub fn value(&self, context: &Context, point: &Point, quantity: Quantity) -> Outcome<Option<Real>> {
        match point.scope.vars.has(quantity.var) {
            true => Ok(point.values.get(&quantity).cloned()),
            false if let Some(value) = point.pinned.get(&quantity) => Ok(Some(value.clone())),
            false => self.left_limit(context, &self.now.time, quantity),
        }
    }

    /// The curve from now on of a quantity that keeps its motion. A polynomial starts from its pinned value, whose form
    /// is the one that the event's surface is known to be zero at.
    pub fn curve_from(&self, context: &Context, point: &Point, quantity: Quantity) -> Option<Curve> {
        let motion = self.motions[quantity.var as usize].as_ref()?;
        let elapsed = self.now.since(&motion.origin);
        let curve = motion.derivative(quantity.order)?.shift(&elapsed);
        // Another curve cannot be made to start from that form, so the two are recorded as equal.
        if curve.polynomial().is_none()
            && !elapsed.is_zero()
            && !curve.is_rough()
            && !curve.has_jumps()
            && let Ok(Some(value)) = point
                .pinned
                .get(&quantity)
                .map_or_else(|| self.left_limit(context, &self.now.time, quantity), |x| Ok(Some(x.clone())))
            && let Some(start) =
                curve.at(context, &Real::ZERO).ok().filter(|start| !value.is_exact() && *start != value)
        {
            context.assume_zero(&(start - value));
        }
        let Some(coefficients) =
            curve.polynomial().filter(|p| p.len() > 1 && !p.iter().all(|c| c.rational().is_some()))
        else {
            return Some(curve);
        };
        if motion.origin == self.now.origin {
            return Some(curve);
        }
        let pinned = point.pinned.get(&quantity).cloned();
        let start = pinned.unwrap_or_else(|| self.pinned(coefficients[0].clone()).compact());
        let higher = coefficients[1..].iter().map(|c| self.pinned(c.clone()).compact());
        Some(Curve::ExpPolynomial(ExpPolynomial::polynomial(std::iter::once(start).chain(higher).collect())))
    }

    /// Whether a rule is in force in this phase, in an adopted module, and not averaged by a sliding motion.
    pub fn is_active(&self, id: RuleId) -> bool {
        let is_averaged = |slide: &Arc<Slide>| matches!(self.stage, Stage::Interval(_)) && slide.averaged.contains(&id);
        self.depth > 0
            && !self.slides.iter().any(is_averaged)
            && self.is_in_force(id)
            && self.dropped.binary_search(&self.rules[id].module).is_err()
    }

    /// A rule's text and place, for a sentence.
    pub fn describe(&self, id: RuleId) -> String {
        let citation = self.rules.cite(self.run.model, id);
        match self.observer(id).is_some() && citation.span.range().is_empty() {
            true => format!("`{}`", citation.text),
            false => format!("`{}` ({})", citation.text, self.run.model.source.place(citation.span)),
        }
    }
}
