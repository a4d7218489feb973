//! Solving the constraints of one instant.

use std::borrow::Cow;
use std::cell::RefCell;
use std::rc::Rc;

use hydla_solver::enclosure::Enclosure;
use hydla_solver::equations::Condition;
use hydla_solver::events::{Formula, Instant, pin};
use hydla_solver::number::{Generator, Role, checked};
use hydla_solver::{Comparison, Context, Doubt, Outcome, Real, Sign, Term};
use rustc_hash::{FxHashMap, FxHashSet};

use super::band::Band;
use super::closure::{Active, PhaseSolver, Solved, UnsatCore, Wanted};
use super::interval::quantities;
use super::queued::Queued;
use super::rules::{Atom, Body, RuleId};
use super::scope::Scope;
use super::state::{Event, PhaseError, State};
use crate::hydla::model::{Expr, Leaf, Quantity, Var};
use crate::source::Warning;
use crate::trace::Kind;

/// Where a value comes from.
#[derive(Clone, Debug)]
pub(super) enum Reason {
    /// This equation, given the values of its other quantities.
    Rule(RuleId),
    /// The continuity that this rule implies.
    Continuity(RuleId),
    /// These rules together, given the values of their other quantities.
    System(Rc<[RuleId]>),
    Default,
}

/// What a branch has settled.
#[derive(Clone, Default)]
pub(super) struct Choices {
    pub values: Vec<(Quantity, Real, Reason)>,
    /// Assumptions, and what tells one family of solutions from the others.
    pub conditions: Vec<Condition>,
    /// The inequalities that hold by the making of a parameter or a band.
    pub met: Vec<RuleId>,
    /// The defaults that the constraints contradict.
    pub refused: Vec<Quantity>,
    /// The derivatives of equations that have been tried as defaults.
    pub derived: Vec<(RuleId, u8)>,
    pub parameters: Vec<Generator>,
    pub bands: Vec<(Quantity, Band)>,
    pub warnings: Vec<Warning>,
    /// The context with the new parameters.
    pub context: Option<Rc<Context>>,
}

/// The values of an instant. They may hold the unknowns of quantities that are left free.
#[derive(Default)]
pub(super) struct Values {
    pub values: FxHashMap<Quantity, (Real, Reason)>,
    /// What the free quantities must still meet.
    pub conditions: Vec<Condition>,
    /// The relations that involve free quantities.
    pub unsettled: Vec<RuleId>,
    /// The bounded quantities that must become parameters before some equations are solved.
    pub declared: Vec<Quantity>,
}

/// An instant being solved.
pub(super) struct PointPhase<'a> {
    pub state: &'a State<'a>,
    pub context: &'a Context,
    pub now: &'a Instant,
    pub event: &'a Event,
    left: RefCell<FxHashMap<Quantity, Option<Real>>>,
    pub pinned: FxHashMap<Quantity, Real>,
    /// Forms that are zero by construction.
    pub zeros: RefCell<Vec<Real>>,
    /// The equations that have added theirs.
    pub invariants: RefCell<FxHashSet<RuleId>>,
}

/// The symbol that stands for a quantity until it is solved for.
pub(super) fn unknown(quantity: Quantity) -> Generator {
    Generator::symbol(Role::Unknown, u64::from(quantity.var) << 8 | u64::from(quantity.order), 0, "x")
}

/// The quantities whose unknowns a value holds.
pub(super) fn unknowns_in(x: &Real) -> impl Iterator<Item = Quantity> + use<> {
    let indices = x.symbols().into_iter().filter_map(|symbol| symbol.index_as(Role::Unknown));
    indices.map(|index| Quantity { var: (index >> 8) as u32, order: index as u8 })
}

impl<'a> PointPhase<'a> {
    pub fn new(state: &'a State<'a>, context: &'a Context, now: &'a Instant, event: &'a Event) -> Outcome<Self> {
        let mut phase = PointPhase {
            state,
            context,
            now,
            event,
            left: RefCell::default(),
            pinned: FxHashMap::default(),
            zeros: RefCell::default(),
            invariants: RefCell::default(),
        };
        let reached = event.crossings.iter().filter_map(|crossing| crossing.surface.as_ref());
        let slid = state.slides.iter().filter(|_| event.limits.is_none()).flat_map(|slide| &slide.zeros);
        let written =
            event.zeros.iter().map(|surface| &state.rules.surfaces[*surface as usize]).chain(reached).chain(slid);
        let surfaces = Vec::from_iter(written.clone().map(|surface| phase.on_branch(phase.vanishing_factor(surface))));
        let mut is_open = false;
        // Evaluating a jump needs its own surface, which only the search knows to be reached.
        for surface in surfaces.iter().filter(|surface| !surface.has_jumps()) {
            if !phase.pin_to_fraction(surface) && phase.before(surface)?.is_some_and(|value| !value.is_zero()) {
                phase.pin(surface, false)?;
                is_open = true;
            }
        }
        phase.pin_definitions()?;
        // A large value takes another form as it is written than as it is pinned.
        let rewritten =
            written.zip(&surfaces).filter(|(written, plainer)| !std::ptr::eq(*written, &***plainer)).map(|pair| pair.0);
        for surface in
            surfaces.iter().map(|surface| &**surface).chain(rewritten).filter(|surface| is_open && !surface.has_jumps())
        {
            phase.before(surface)?.into_iter().for_each(|zero| phase.know_zero(zero));
        }
        Ok(phase)
    }

    /// Records that a value is zero by construction.
    pub fn know_zero(&self, value: Real) {
        if !value.is_zero() && !self.zeros.borrow().contains(&value) {
            self.context.assume_zero(&value);
            self.zeros.borrow_mut().push(value);
        }
    }

    /// The quick enclosure of an expression over the left limits.
    fn sign_before(&self, term: &Expr) -> Option<Sign> {
        self.context.interval(&self.before(term).ok()??).sign()
    }

    /// A surface with those kinks resolved that the left limits are clearly off.
    fn on_branch<'s>(&self, surface: &'s Expr) -> Cow<'s, Expr> {
        if surface.is_piecewise() {
            Cow::Owned(surface.on_sides(&mut |term| self.sign_before(term)))
        } else {
            Cow::Borrowed(surface)
        }
    }

    /// The factor that makes a surface zero, where the others clearly are not.
    fn vanishing_factor<'s>(&self, surface: &'s Expr) -> &'s Expr {
        match surface {
            Term::Neg(a) | Term::Div(a, _) | Term::Pow(a, _) => self.vanishing_factor(a),
            Term::Mul(a, b) | Term::Mul(b, a) if self.sign_before(b).is_some_and(|sign| sign != Sign::Zero) => {
                self.vanishing_factor(a)
            }
            _ => surface,
        }
    }

    /// Passes exact pinned values on through the definitions that held before: with `e = 1 - x`, from `e` to `x`.
    fn pin_definitions(&mut self) -> Outcome<()> {
        let state = self.state;
        let is_defined = |q: &Quantity| state.motions[q.var as usize].as_ref().is_some_and(|motion| motion.order == 0);
        let mut pending = Vec::from_iter(self.pinned.keys().copied().filter(is_defined));
        pending.sort_unstable();
        while let Some(quantity) = pending.pop() {
            for id in state.rules.variables[quantity.var as usize].facts.iter().filter(|id| state.is_active(**id)) {
                let rule = &state.rules[*id];
                if let Some(fact) = rule.fact().filter(|fact| rule.is_equation() && !fact.term.has_jumps())
                    && rule.mentions.left.is_empty()
                    && rule.mentions.all().all(|q| self.has_limits(q))
                {
                    pending.extend(self.pin(&self.on_branch(&fact.term), true)?.filter(is_defined));
                }
            }
        }
        Ok(())
    }

    /// An expression over the left limits, whether or not it is written with them.
    pub fn before(&self, term: &Expr) -> Outcome<Option<Real>> {
        self.evaluate(self.context, term, &mut |quantity| self.left_limit(quantity))
    }

    /// Takes a left limit from a surface such as `x - 3`, with no need to follow its curve there.
    fn pin_to_fraction(&mut self, surface: &Expr) -> bool {
        let (quantity, value) = match surface {
            Term::Leaf(Leaf::Current(q)) => (*q, Real::ZERO),
            Term::Sub(a, b) if let (Term::Leaf(Leaf::Current(q)), Term::Number(n)) = (&**a, &**b) => {
                (*q, n.clone().into())
            }
            _ => return false,
        };
        let is_smooth = self.state.motions[quantity.var as usize].as_ref().is_some_and(|m| !m.curve.has_jumps());
        if is_smooth {
            self.left.get_mut().insert(quantity, Some(value.clone()));
            self.pinned.insert(quantity, value);
        }
        is_smooth
    }

    /// Takes one quantity's left limit from a surface that is zero now, where that is plainer, and names it.
    fn pin(&mut self, surface: &Expr, only_exact: bool) -> Outcome<Option<Quantity>> {
        let mut quantities = Vec::new();
        surface.for_each_leaf(&mut |leaf| quantities.extend(if let Leaf::Current(q) = leaf { Some(*q) } else { None }));
        let mut candidates = Vec::new();
        for quantity in quantities.into_iter().filter(|q| !self.pinned.contains_key(q)) {
            let Some(solved) = surface.solved_for(&|leaf| *leaf == Leaf::Current(quantity)) else { continue };
            let (Some(old), Some(new)) = (self.left_limit(quantity)?, self.before(&solved)?) else { continue };
            candidates.extend((new.is_exact() || !only_exact).then_some((quantity, old, new)));
        }
        Ok(pin(candidates).map(|(quantity, value)| {
            self.left.get_mut().insert(quantity, Some(value.clone()));
            self.pinned.insert(quantity, value);
            quantity
        }))
    }

    pub fn left_limit(&self, quantity: Quantity) -> Outcome<Option<Real>> {
        if let Some(known) = self.left.borrow().get(&quantity) {
            return Ok(known.clone());
        }
        let value = match &self.event.limits {
            Some((vars, limits)) if vars.contains(&quantity.var) => limits.get(&quantity).cloned(),
            _ => self.state.left_limit(self.context, &self.now.time, quantity)?,
        };
        self.left.borrow_mut().insert(quantity, value.clone());
        Ok(value)
    }

    /// Whether a quantity's value has the form of its left limit.
    pub fn is_unmoved(&self, values: &Values, quantity: Quantity) -> bool {
        values
            .values
            .get(&quantity)
            .is_none_or(|known| matches!(self.left_limit(quantity), Ok(Some(left)) if left == known.0))
    }

    /// Whether a formula can be true although some quantities have no left limits.
    fn can_hold(&self, formula: &Formula, lacks: &impl Fn(&Quantity) -> bool) -> bool {
        match formula {
            Formula::Atom(atom, _) => !self.state.rules.atoms[*atom as usize]
                .term
                .mentions(&|leaf| matches!(leaf, Leaf::LeftLimit(q) if lacks(q))),
            Formula::And(parts) => parts.iter().all(|part| self.can_hold(part, lacks)),
            Formula::Or(parts) => parts.iter().any(|part| self.can_hold(part, lacks)),
        }
    }

    /// Whether a variable's motion could simply go on.
    pub fn is_steady(&self, values: &Values, var: Var) -> bool {
        let Some(motion) =
            self.state.motions[var as usize].as_ref().filter(|motion| self.event.limits.is_none() && !motion.ranged)
        else {
            return false;
        };
        let mut starts = (0..motion.order + u8::from(motion.chosen)).map(|order| Quantity { var, order });
        starts.all(|quantity| values.values.contains_key(&quantity) && self.is_unmoved(values, quantity))
    }

    /// The value of an expression; `None` if a left limit in it, or a current value, does not exist.
    pub fn evaluate(
        &self,
        context: &Context,
        term: &Expr,
        current: &mut dyn FnMut(Quantity) -> Outcome<Option<Real>>,
    ) -> Outcome<Option<Real>> {
        let mut missing = false;
        let value = checked::evaluate(context, term, &mut |leaf| {
            let value = match leaf {
                Leaf::Time => Some(self.now.origin.clone()),
                Leaf::LeftLimit(quantity) => self.left_limit(*quantity)?,
                Leaf::Current(quantity) => current(*quantity)?,
                Leaf::Bounded(_) => None,
            };
            value.ok_or_else(|| (missing = true, Doubt::Interrupted).1)
        });
        if missing { Ok(None) } else { value.map(Some) }
    }

    /// An expression over the values so far, with unknowns for the rest.
    pub fn partly(&self, context: &Context, scope: &Scope, values: &Values, term: &Expr) -> Outcome<Option<Real>> {
        self.evaluate(context, term, &mut |quantity| self.current(scope, values, quantity).map(Some))
    }

    /// A quantity's value so far, or its unknown.
    pub fn current(&self, scope: &Scope, values: &Values, quantity: Quantity) -> Outcome<Real> {
        Ok(match values.values.get(&quantity) {
            Some(known) => known.0.clone(),
            None if scope.vars.has(quantity.var) => unknown(quantity).into(),
            None => self.left_limit(quantity)?.unwrap_or_else(|| unknown(quantity).into()),
        })
    }

    /// The rules behind some rules and quantities.
    pub fn explain(
        &self,
        values: &Values,
        rules: &[RuleId],
        quantities: &mut dyn Iterator<Item = Quantity>,
    ) -> Vec<RuleId> {
        let current = |id: &RuleId| self.state.rules[*id].mentions.current.iter().copied();
        let mut pending: Vec<Quantity> = rules.iter().flat_map(current).chain(quantities).collect();
        let mut found = rules.to_vec();
        let mut seen = FxHashSet::default();
        while let Some(quantity) = pending.pop() {
            let given =
                self.state.rules.variables[quantity.var as usize].given.filter(|_| self.state.is_given(quantity.var));
            let behind = match values.values.get(&quantity).map(|known| &known.1) {
                _ if !seen.insert(quantity) => continue,
                Some(Reason::Continuity(rule)) => (found.push(*rule), &[][..]).1,
                Some(Reason::Rule(rule)) => std::slice::from_ref(rule),
                Some(Reason::System(rules)) => rules,
                Some(Reason::Default) | None => given.as_slice(),
            };
            found.extend(behind);
            pending.extend(behind.iter().flat_map(current));
        }
        found.sort_unstable();
        found.dedup();
        found
    }

    /// Gives their left limits to the derivatives below the highest that an active relation mentions.
    fn keep_continuous(&self, scope: &Scope, facts: &[RuleId], values: &mut Values) -> Outcome<()> {
        let required = |id: &&RuleId| self.state.rules.hierarchy.is_required(self.state.rules[**id].module);
        for id in facts.iter().filter(required).chain(facts.iter().filter(|id| !required(id))) {
            for mentioned in self.state.rules[*id].mentions.current.iter().filter(|q| scope.vars.has(q.var)) {
                for quantity in (0..mentioned.order).map(|order| Quantity { order, ..*mentioned }) {
                    if !values.values.contains_key(&quantity)
                        && let Some(value) = self.left_limit(quantity)?
                    {
                        values.values.insert(quantity, (value, Reason::Continuity(*id)));
                    }
                }
            }
        }
        Ok(())
    }
}

impl PhaseSolver for PointPhase<'_> {
    const KIND: Kind = Kind::Point;
    type Solution = Values;
    type Choices = Choices;

    fn known(&self, guard: RuleId) -> Outcome<Option<bool>> {
        let rule = &self.state.rules[guard];
        let Body::Conditional(test, _, has_left) = &rule.body else { return Ok(None) };
        if self.state.depth == 0 && *has_left {
            return Ok(Some(false));
        }
        if !rule.mentions.current.is_empty() {
            let lacks = |q: &Quantity| self.state.motions[q.var as usize].is_none();
            let is_void = rule.mentions.left.iter().any(lacks) && !self.can_hold(&test.at_point, &lacks);
            return Ok(is_void.then_some(false));
        }
        if self.event.limits.is_none() && self.state.queue.is_watched(Queued::Model(guard).id()) {
            let change = self
                .event
                .changes
                .binary_search_by_key(&guard, |change| change.0)
                .map(|index| self.event.changes[index].1);
            return Ok(Some(change.map_or(self.state.truth[guard as usize], |truth| truth == Some(true))));
        }
        let mut sign = |atom: u32| {
            self.before(&self.state.rules.atoms[atom as usize].term)?.map(|value| self.context.sign(&value)).transpose()
        };
        Ok(Some(test.at_point.truth(&mut sign)? == Some(true)))
    }

    fn formula(&self, guard: RuleId) -> &Formula {
        &self.state.rules[guard].test().expect("only guards and assertions are asked about").at_point
    }

    fn solve(&self, scope: &Scope, active: &Active, choices: &Choices) -> Result<Solved<Self>, PhaseError> {
        let mut values = Values::default();
        let mut cores = Vec::new();
        self.know_invariants(scope);
        self.keep_continuous(scope, &active.facts, &mut values)?;
        for (quantity, value, reason) in &choices.values {
            match values.values.get(quantity) {
                // A guard that turned true since the choice has made the quantity continuous.
                Some(known) if !self.context(choices).is_zero(&(&known.0 - value))? => {
                    let rules = if let Reason::System(rules) = reason { &rules[..] } else { &[] };
                    cores.push(UnsatCore::of(self.explain(&values, rules, &mut [*quantity].into_iter())));
                }
                _ => _ = values.values.insert(*quantity, (value.clone(), reason.clone())),
            }
        }
        let pending = active.facts.iter().copied().filter(|id| !choices.met.contains(id)).collect();
        let rest = self.propagate(self.context(choices), scope, &active.facts, pending, &mut values, &mut cores)?;
        Ok(match (cores.is_empty(), rest.is_empty() && choices.conditions.is_empty()) {
            (false, _) => Solved::Unsat(cores),
            (true, true) => Solved::One(values),
            (true, false) => self.simultaneous(scope, rest, values, choices)?,
        })
    }

    fn sign(&self, scope: &Scope, values: &Values, choices: &Choices, atom: u32) -> Outcome<Option<Sign>> {
        let context = self.context(choices);
        let Atom { term, surface } = &self.state.rules.atoms[atom as usize];
        // The search has found the sign where a branch ends, with the surface of that branch known to be zero.
        let is_unmoved = |q: Quantity| {
            self.has_limits(q)
                && self.is_unmoved(values, q)
                && (values.values.contains_key(&q) || !scope.vars.has(q.var))
        };
        if term.is_piecewise()
            && !self.state.zeno.is_proving()
            && quantities(term).into_iter().all(is_unmoved)
            && let Some(sign) = self.state.queue.sign_at(context, &self.event.time, Queued::Model(*surface).id())
        {
            return Ok(Some(sign));
        }
        let value = self.partly(context, scope, values, term)?;
        value.filter(|value| !value.has_unknowns()).map(|value| context.sign(&value)).transpose()
    }

    fn support(&self, values: &Values, quantities: &mut dyn Iterator<Item = Quantity>) -> Vec<RuleId> {
        self.explain(values, &[], quantities)
    }

    fn add_defaults(
        &self,
        scope: &Scope,
        active: &Active,
        values: &mut Values,
        choices: &Choices,
    ) -> Result<Option<Choices>, PhaseError> {
        self.fill_in(scope, active, values, choices)
    }

    fn parametrize(
        &self,
        active: &Active,
        values: &Values,
        choices: &Choices,
        wanted: Wanted,
    ) -> Result<Option<Result<Choices, UnsatCore>>, PhaseError> {
        self.make_parameters(active, values, choices, wanted)
    }

    fn assume(&self, choices: &Choices, atom: u32, sign: Sign) -> Outcome<Choices> {
        let mut choices = choices.clone();
        let term = &self.state.rules.atoms[atom as usize].term;
        let value = self.evaluate(self.context(&choices), term, &mut |quantity| {
            let kept = if self.state.is_given(quantity.var) { self.left_limit(quantity)? } else { None };
            Ok(Some(kept.unwrap_or_else(|| unknown(quantity).into())))
        })?;
        let comparison = Comparison::of(sign);
        choices.conditions.extend(value.map(|value| (value, comparison)));
        Ok(choices)
    }

    fn likely(&self, _: u32) -> Outcome<Option<Sign>> {
        Ok(None)
    }

    fn context<'c>(&'c self, choices: &'c Choices) -> &'c Context {
        choices.context.as_deref().unwrap_or(self.context)
    }
}
