//! Values that an instant leaves free: they become parameters, or bands if they may drift.

use std::hash::BuildHasher;
use std::rc::Rc;

use hydla_solver::equations::Condition;
use hydla_solver::events::Formula;
use hydla_solver::number::{Generator, Role};
use hydla_solver::{Comparison, Outcome, Real, Sign};
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::band::Band;
use super::closure::{Active, Clash, Moment, Wanted};
use super::point::{Choices, PointPhase, Reason, Values, unknown, unknowns_in};
use super::rules::RuleId;
use super::state::{Snag, State};
use crate::model::{Leaf, Quantity};
use crate::source::Error;
use crate::trace::Warning;

impl State<'_> {
    /// The parameter for a quantity's value in the point phase at `depth`, with `count` parameters before it.
    pub fn parameter(&self, quantity: Quantity, depth: u64, count: usize, tag: u64) -> Generator {
        let number = depth - self.inner_steps;
        let name = format!("p[{}, {}, {number}]", self.rules.variables[quantity.var as usize].name, quantity.order);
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

    /// Warns that a quantity may have any value.
    pub fn unconstrained(&self, quantity: Quantity, parameter: &Generator) -> Warning {
        let (name, parameter) = (self.rules.name(quantity), parameter.name().cloned().unwrap_or_default());
        let lack = if self.depth <= 1 { "has no initial value" } else { "has no value at an event" };
        let message = format!("`{name}` {lack}, so it takes any: the parameter {parameter}");
        Warning { message, span: Some(self.rules.variables[quantity.var as usize].span) }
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
        Ok(self.context(choices).extend(&symbols, &renamed(&values.conditions, &free, &symbols))?.is_some())
    }

    /// Makes parameters or bands of free quantities; `None` if there are none to make.
    pub fn make_parameters(
        &self,
        active: &Active,
        values: &Values,
        choices: &Choices,
        wanted: Wanted,
    ) -> Result<Option<Result<Choices, Clash>>, Snag> {
        if matches!(wanted, Wanted::Declared) && values.declared.is_empty() {
            return Ok(None);
        }
        let (state, context) = (self.state, self.context(choices));
        let free_in = |q: Quantity| match values.values.get(&q) {
            Some(known) => unknowns_in(&known.0).collect(),
            None => Vec::from_iter((!state.is_given(q.var)).then_some(q)),
        };
        // The next interval phase starts from the derivatives below the highest.
        let mentions = active.facts.iter().chain(&active.dropped).flat_map(|id| &state.rules[*id].mentions.current);
        let starts = mentions
            .filter(|q| !state.is_given(q.var))
            .flat_map(|q| (0..q.order).map(|order| Quantity { order, ..*q }));
        let needed: FxHashSet<Quantity> = starts
            .filter(|q| values.values.get(q).is_none_or(|known| known.0.is_symbolic()))
            .flat_map(free_in)
            .collect();
        let bounded: FxHashSet<Quantity> =
            values.conditions.iter().filter(|c| c.1 != Comparison::Unequal).flat_map(|c| unknowns_in(&c.0)).collect();
        // What is assumed of a guard declares no range, while other guards may still determine the value.
        let is_declared = |q: &Quantity| {
            let bounds = |id: &RuleId| {
                state.rules[*id].mentions.current.iter().flat_map(|own| free_in(*own)).any(|own| own == *q)
            };
            bounded.contains(q) && values.unsettled.iter().filter(|id| !state.rules[**id].is_equation()).any(bounds)
        };
        let mut chosen: FxHashSet<Quantity> = match wanted {
            _ if !values.declared.is_empty() => values.declared.iter().copied().collect(),
            Wanted::Bounded(wanted) => wanted.iter().flat_map(|q| free_in(*q)).filter(is_declared).collect(),
            Wanted::Among(wanted) => {
                wanted.iter().flat_map(|q| free_in(*q)).filter(|q| needed.contains(q) || is_declared(q)).collect()
            }
            Wanted::All | Wanted::Declared => needed.union(&bounded).copied().collect(),
        };
        if chosen.is_empty() {
            return Ok(None);
        }
        let tied = |chosen: &FxHashSet<Quantity>, condition: &Condition| {
            unknowns_in(&condition.0).any(|q| chosen.contains(&q))
        };
        while let Some(more) =
            values.conditions.iter().find(|c| tied(&chosen, c) && unknowns_in(&c.0).any(|q| !chosen.contains(&q)))
        {
            chosen.extend(unknowns_in(&more.0));
        }
        let mut chosen = Vec::from_iter(chosen);
        chosen.sort_unstable();
        let behind = |quantities: &[Quantity]| -> Vec<RuleId> {
            let involved = |id: &RuleId| {
                state.rules[*id].mentions.current.iter().flat_map(|q| free_in(*q)).any(|q| quantities.contains(&q))
            };
            values.unsettled.iter().copied().filter(involved).collect()
        };
        let clash = |rules: &[RuleId]| Ok(Some(Err(Clash::of(self.explain(values, rules, &mut std::iter::empty())))));
        let mut next = choices.clone();
        let settle = |next: &mut Choices, quantities: &[Quantity], all: Vec<Real>| {
            let rules: Rc<[RuleId]> = behind(quantities).into();
            next.met.extend(rules.iter().filter(|id| !state.rules[**id].is_equation()).filter(|id| {
                state.rules[**id].mentions.current.iter().flat_map(|q| free_in(*q)).all(|q| quantities.contains(&q))
            }));
            next.values.extend(quantities.iter().zip(all).map(|(q, value)| (*q, value, Reason::System(rules.clone()))));
        };
        let mut free = Vec::new();
        for quantity in chosen {
            let rules = behind(&[quantity]);
            let lasting = rules.iter().all(|id| state.rules[*id].is_equation() || self.may_last(*id, quantity));
            let Some(band) = self.band(values, choices, quantity)?.filter(|_| lasting && !needed.contains(&quantity))
            else {
                free.push(quantity);
                continue;
            };
            let value = match band.room(context)? {
                Sign::Negative => return clash(&rules),
                Sign::Zero => band.ends[0].clone().unwrap_or_default(),
                Sign::Positive if let Some(share) = &state.run.options.disturbance => band.member(share),
                Sign::Positive => {
                    let [lo, hi] = band.ends.clone();
                    next.bands.push((quantity, band));
                    Real::drift(lo, hi, Band::tag(quantity.var, state.depth + 1))
                }
            };
            settle(&mut next, &[quantity], vec![value]);
        }
        if free.is_empty() {
            return Ok(Some(Ok(next)));
        }
        // Another set of modules may bound the same quantity otherwise, and must not inherit this range.
        let tag = FxBuildHasher.hash_one(behind(&free));
        let count = state.parameters.len() + choices.parameters.len();
        let symbols: Vec<Generator> =
            free.iter().enumerate().map(|(k, q)| state.parameter(*q, state.depth + 1, count + k, tag)).collect();
        let own: Vec<Condition> =
            values.conditions.iter().filter(|c| unknowns_in(&c.0).any(|q| free.contains(&q))).cloned().collect();
        let mut conditions = renamed(&own, &free, &symbols);
        let Some(mut region) = context.extend(&symbols, &conditions)? else { return clash(&behind(&free)) };
        let mut all: Vec<Real> = symbols.iter().cloned().map(Real::from).collect();
        for (index, quantity) in free.iter().enumerate() {
            if let Some((name, value)) = state.fixed(*quantity, &symbols[index]) {
                conditions.push((&all[index] - value, Comparison::Equal));
                let outside = || {
                    Snag::Input(Error::at(
                        state.rules.variables[quantity.var as usize].span,
                        format!(
                            "--set {name}: the value is outside the parameter's range, or the constraints exclude it"
                        ),
                    ))
                };
                region = context.extend(&symbols, &conditions)?.ok_or_else(outside)?;
                all[index] = value.clone();
            } else if !bounded.contains(quantity) {
                next.warnings.push(state.unconstrained(*quantity, &symbols[index]));
            }
        }
        settle(&mut next, &free, all);
        next.parameters.extend(symbols);
        next.context = Some(Rc::new(context.on(region)));
        Ok(Some(Ok(next)))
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
        let (mut band, symbol) = (Band::default(), unknown(quantity));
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
