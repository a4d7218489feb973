//! Values that an instant leaves free: they become parameters, or bands if they may drift.

use std::hash::BuildHasher;
use std::rc::Rc;

use hydla_solver::equations::Condition;
use hydla_solver::events::Formula;
use hydla_solver::number::{Generator, Role};
use hydla_solver::{Comparison, Doubt, Outcome, Real, Sign, region};
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::band::Band;
use super::closure::{Active, PhaseSolver, UnsatCore, Wanted};
use super::point::{Choices, PointPhase, Reason, Values, unknown, unknowns_in};
use super::rules::RuleId;
use super::scenario;
use super::state::{PhaseError, State};
use crate::hydla::model::{Leaf, Quantity};
use crate::source::{Error, Warning};

impl State<'_> {
    /// The parameter for a quantity's value in the point phase at `depth`, with `count` parameters before it.
    pub fn parameter(&self, quantity: Quantity, depth: u64, count: usize, tag: u64) -> Generator {
        let number = depth - self.inner_steps;
        let name = format!("p[{}, {}, {number}]", self.rules.variables[quantity.var as usize].name, quantity.order);
        if self.is_small(quantity) {
            return Generator::small(count as u64, tag, &name);
        }
        Generator::symbol(Role::Parameter, count as u64, tag, &name)
    }

    /// The value that `--set` gives to a parameter.
    pub fn fixed(&self, quantity: Quantity, parameter: &Generator) -> Option<(&str, &Real)> {
        let squeezed = |name: &str| name.replace(' ', "");
        let names = [squeezed(parameter.name()?), self.rules.name(quantity).to_string()];
        let (name, value, used) =
            names.iter().find_map(|own| self.run.fixed.iter().find(|entry| squeezed(&entry.0) == *own))?;
        used.get_or_init(|| ());
        Some((name, value))
    }

    /// Warns that a quantity may have any value, unless the cause has been named.
    pub fn unconstrained(&self, quantity: Quantity, parameter: &Generator) -> Option<Warning> {
        let name = self.rules.name(quantity);
        let parameter = parameter.name().cloned().unwrap_or_default();
        let lack = if self.depth <= 1 { "has no initial value" } else { "has no value at an event" };
        let message = format!("`{name}` {lack}, so it takes any: the parameter {parameter}");
        let span = self.rules.variables[quantity.var as usize].span;
        let hint = (self.depth <= 1).then(|| format!("give it one without `[]`, as in `{name} = 0`"));
        let mut warning = Warning::new(Some(span), message);
        warning.hint = hint;
        (!self.run.model.explains_gaps).then_some(warning)
    }
}

/// The quantities that the values of an instant leave free.
struct Free<'a> {
    state: &'a State<'a>,
    values: &'a Values,
}

impl Free<'_> {
    /// Those that a quantity depends on.
    fn of(&self, quantity: Quantity) -> Vec<Quantity> {
        match self.values.values.get(&quantity) {
            Some(known) => unknowns_in(&known.0).collect(),
            None => Vec::from_iter((!self.state.is_given(quantity.var)).then_some(quantity)),
        }
    }

    /// Those that a rule depends on.
    fn of_rule(&self, id: RuleId) -> impl Iterator<Item = Quantity> {
        self.state.rules[id].mentions.current.iter().flat_map(|quantity| self.of(*quantity))
    }

    /// Those that the next interval phase starts from: the derivatives below the highest.
    fn needed(&self, active: &Active) -> FxHashSet<Quantity> {
        let mentions =
            active.facts.iter().chain(&active.dropped).flat_map(|id| &self.state.rules[*id].mentions.current);
        mentions
            .filter(|q| !self.state.is_given(q.var))
            .flat_map(|q| (0..q.order).map(|order| Quantity { order, ..*q }))
            .filter(|q| self.values.values.get(q).is_none_or(|known| known.0.is_symbolic()))
            .flat_map(|q| self.of(q))
            .collect()
    }

    /// Those that a condition bounds.
    fn bounded(&self) -> FxHashSet<Quantity> {
        self.values.conditions.iter().filter(|c| c.1 != Comparison::Unequal).flat_map(|c| unknowns_in(&c.0)).collect()
    }

    /// Those that are wanted, with all that conditions tie to them, in order.
    fn chosen(&self, wanted: Wanted, needed: &FxHashSet<Quantity>) -> Vec<Quantity> {
        let Values { conditions, unsettled, declared, .. } = self.values;
        let bounded = self.bounded();
        // What is assumed of a guard declares no range, while other guards may still determine the value.
        let is_declared = |q: &Quantity| {
            let bounds = |id: &RuleId| !self.state.rules[*id].is_equation() && self.of_rule(*id).any(|own| own == *q);
            bounded.contains(q) && unsettled.iter().any(bounds)
        };
        let mut chosen: FxHashSet<Quantity> = match wanted {
            _ if !declared.is_empty() => declared.iter().copied().collect(),
            Wanted::Bounded(wanted) => wanted.iter().flat_map(|q| self.of(*q)).filter(is_declared).collect(),
            Wanted::Among(wanted) => {
                wanted.iter().flat_map(|q| self.of(*q)).filter(|q| needed.contains(q) || is_declared(q)).collect()
            }
            Wanted::All | Wanted::Declared => needed.union(&bounded).copied().collect(),
        };
        let ties = |chosen: &FxHashSet<Quantity>, x: &Real| {
            unknowns_in(x).any(|q| chosen.contains(&q)) && unknowns_in(x).any(|q| !chosen.contains(&q))
        };
        while let Some(more) = conditions.iter().find(|condition| ties(&chosen, &condition.0)) {
            chosen.extend(unknowns_in(&more.0));
        }
        let mut chosen = Vec::from_iter(chosen);
        chosen.sort_unstable();
        chosen
    }

    /// The relations that involve some of them.
    fn behind(&self, quantities: &[Quantity]) -> Vec<RuleId> {
        self.values.unsettled.iter().copied().filter(|id| self.of_rule(*id).any(|q| quantities.contains(&q))).collect()
    }

    /// Gives some of them values, which meet the inequalities on them alone by construction.
    fn settle(&self, next: &mut Choices, quantities: &[Quantity], values: Vec<Real>) {
        let rules: Rc<[RuleId]> = self.behind(quantities).into();
        let is_met =
            |id: &&RuleId| !self.state.rules[**id].is_equation() && self.of_rule(**id).all(|q| quantities.contains(&q));
        next.met.extend(rules.iter().filter(is_met));
        next.values.extend(quantities.iter().zip(values).map(|(q, value)| (*q, value, Reason::System(rules.clone()))));
    }
}

impl PointPhase<'_> {
    /// Whether the free quantities can meet their conditions.
    pub fn is_feasible(&self, values: &Values, choices: &Choices) -> Outcome<bool> {
        if values.conditions.is_empty() {
            return Ok(true);
        }
        let mut free: Vec<Quantity> =
            values.conditions.iter().flat_map(|condition| unknowns_in(&condition.0)).collect();
        free.sort_unstable();
        free.dedup();
        let symbols: Vec<Generator> =
            (0..free.len() as u64).map(|index| Generator::symbol(Role::Bound, 1 << 32 | index, 0, "x")).collect();
        Ok(region::extend(self.context(choices), &symbols, &renamed(&values.conditions, &free, &symbols))?.is_some())
    }

    /// Makes parameters or bands of free quantities; `None` if there are none to make.
    pub fn make_parameters(
        &self,
        active: &Active,
        values: &Values,
        choices: &Choices,
        wanted: Wanted,
    ) -> Result<Option<Result<Choices, UnsatCore>>, PhaseError> {
        if matches!(wanted, Wanted::Declared) && values.declared.is_empty() {
            return Ok(None);
        }
        let state = self.state;
        let free = Free { state, values };
        let needed = free.needed(active);
        let chosen = free.chosen(wanted, &needed);
        if chosen.is_empty() {
            return Ok(None);
        }
        let core =
            |rules: &[RuleId]| Ok(Some(Err(UnsatCore::of(self.explain(values, rules, &mut std::iter::empty())))));
        let mut next = choices.clone();
        let mut parameters = Vec::new();
        for quantity in chosen {
            let rules = free.behind(&[quantity]);
            let lasting = rules.iter().all(|id| state.rules[*id].is_equation() || self.may_last(*id, quantity));
            let Some(band) = self.band(values, choices, quantity)?.filter(|_| lasting && !needed.contains(&quantity))
            else {
                parameters.push(quantity);
                continue;
            };
            let value = match band.room(self.context(choices))? {
                Sign::Negative => return core(&rules),
                Sign::Zero => band.ends[0].clone().unwrap_or_default(),
                Sign::Positive
                    if let Some((share, _)) = state.input(self.context(choices), quantity, &self.now.time)? =>
                {
                    band.member(share)
                }
                Sign::Positive => {
                    let [lo, hi] = band.ends.clone();
                    next.bands.push((quantity, band));
                    Real::drift(lo, hi, Band::tag(quantity.var, state.depth + 1))
                }
            };
            free.settle(&mut next, &[quantity], vec![value]);
        }
        state.order_parameters(&mut parameters, &values.conditions);
        if !parameters.is_empty() && !self.add_parameters(&free, &parameters, &mut next)? {
            return core(&free.behind(&parameters));
        }
        Ok(Some(Ok(next)))
    }

    /// Gives some quantities symbols, and extends the region by their ranges; false if those are empty.
    fn add_parameters(&self, free: &Free, quantities: &[Quantity], next: &mut Choices) -> Result<bool, PhaseError> {
        let state = self.state;
        let before = next.context.clone();
        let context = before.as_deref().unwrap_or(self.context);
        // Another set of modules may bound the same quantity otherwise, and must not inherit this range.
        let tag = FxBuildHasher.hash_one(free.behind(quantities));
        let count = state.parameters.len() + next.parameters.len();
        let symbols: Vec<Generator> =
            quantities.iter().enumerate().map(|(k, q)| state.parameter(*q, state.depth + 1, count + k, tag)).collect();
        let own = free.values.conditions.iter().filter(|c| unknowns_in(&c.0).any(|q| quantities.contains(&q)));
        let mut conditions = renamed(&Vec::from_iter(own.cloned()), quantities, &symbols);
        let Some(mut region) = region::extend(context, &symbols, &conditions)? else { return Ok(false) };
        let mut all: Vec<Real> = symbols.iter().cloned().map(Real::from).collect();
        let bounded = free.bounded();
        let mut open = Vec::new();
        for (index, quantity) in quantities.iter().enumerate() {
            if symbols[index].is_small() {
                conditions.push((all[index].clone(), Comparison::Greater));
                let outside = || PhaseError::Input(state.not_small("its range has no positive values"));
                region = region::extend(context, &symbols, &conditions)?.ok_or_else(outside)?;
            } else if let Some((name, value)) = state.fixed(*quantity, &symbols[index]) {
                conditions.push((&all[index] - value, Comparison::Equal));
                let message =
                    format!("--set {name}: the value is outside the parameter's range, or the constraints exclude it");
                let outside = PhaseError::Input(Error::at(state.rules.variables[quantity.var as usize].span, message));
                region = region::extend(context, &symbols, &conditions)?.ok_or(outside)?;
                all[index] = value.clone();
            } else if let Some(share) = state.share(count + index) {
                open.push((index, share));
            } else if !bounded.contains(quantity) {
                next.warnings.extend(state.unconstrained(*quantity, &symbols[index]));
            }
        }
        for (position, (index, share)) in open.iter().copied().enumerate() {
            let outside = || Doubt::Undecided("a value for a parameter".into());
            let (value, is_tied) = scenario::member(&region, &symbols[index], share).ok_or_else(outside)?;
            conditions.push((&all[index] - &value, Comparison::Equal));
            all[index] = value;
            if is_tied || position + 1 == open.len() {
                region = region::extend(context, &symbols, &conditions)?.ok_or_else(outside)?;
            }
        }
        free.settle(next, quantities, all);
        next.parameters.extend(symbols);
        next.context = Some(Rc::new(context.on(region)));
        Ok(true)
    }

    /// Whether a bound on a quantity may hold on after this instant, rather than draw one value.
    fn may_last(&self, id: RuleId, quantity: Quantity) -> bool {
        let rules = &self.state.rules;
        let guard =
            rules[id].parent.map(|guard| &rules[guard]).filter(|guard| guard.lasting && guard.mentions.left.is_empty());
        // A value that some rule differentiates is a state, from which that rule may start.
        let is_state = quantity.order < rules.variables[quantity.var as usize].highest;
        rules[id].lasting
            || !is_state && guard.is_some_and(|guard| guard.test().is_none_or(|test| !self.is_instant(&test.at_point)))
    }

    /// Whether a guard holds at single instants only, since it equates a function of time that no event can hold.
    fn is_instant(&self, formula: &Formula) -> bool {
        match formula {
            Formula::Atom(atom, comparison) => {
                let term = &self.state.rules.atoms[*atom as usize].term;
                let is_held = |leaf: &Leaf| matches!(leaf, Leaf::Current(q) if !self.state.is_given(q.var));
                let moves = |leaf: &Leaf| match leaf {
                    Leaf::Current(q) => self.state.motions[q.var as usize]
                        .as_ref()
                        .is_some_and(|motion| motion.curve.constant().is_none()),
                    _ => true,
                };
                *comparison == Comparison::Equal
                    && !term.mentions(&is_held)
                    && term.mentions(&moves)
                    && !term.is_piecewise()
            }
            Formula::And(parts) => parts.iter().any(|part| self.is_instant(part)),
            Formula::Or(parts) => parts.iter().all(|part| self.is_instant(part)),
        }
    }

    /// A quantity's bounds, if all conditions on it are bounds on it alone.
    fn band(&self, values: &Values, choices: &Choices, quantity: Quantity) -> Outcome<Option<Band>> {
        let mut band = Band::default();
        let symbol = unknown(quantity);
        for (value, comparison) in values.conditions.iter().filter(|condition| condition.0.depends_on(&symbol)) {
            let [offset, slope] = &value.coefficients(&symbol)[..] else { return Ok(None) };
            let plain = !offset.has_unknowns() && !slope.has_unknowns() && value.denominator().is_none();
            if !plain || !band.restrict(self.context(choices), slope, offset, *comparison)? {
                return Ok(None);
            }
        }
        let assumed = choices.conditions.iter().any(|condition| condition.0.depends_on(&symbol));
        Ok((!assumed && band != Band::default()).then_some(band))
    }
}

/// Conditions with symbols in place of the unknowns of some quantities.
fn renamed(conditions: &[Condition], quantities: &[Quantity], symbols: &[Generator]) -> Vec<Condition> {
    let pairs: Vec<(Generator, Real)> =
        quantities.iter().zip(symbols).map(|(q, symbol)| (unknown(*q), symbol.clone().into())).collect();
    conditions.iter().filter_map(|(value, comparison)| Some((value.substitute(&pairs)?, *comparison))).collect()
}
