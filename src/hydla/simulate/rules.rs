//! A model flattened into rules, with indices from each variable to the rules that mention it.

use std::sync::{Arc, OnceLock};

use hydla_solver::events::Formula;
use hydla_solver::{Comparison, Term};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::complementarity::Pair;
use super::hierarchy::Hierarchy;
use crate::hydla::model::{
    Constraint, Expr, Guard, Instance, Leaf, Model, ModuleId, Quantity, Relation, Template, Var,
};
use crate::source::{Error, Span};
use crate::trace::{Citation, Name};

/// A rule's index in [`Rules::all`].
pub(super) type RuleId = u32;

/// The module of an `ASSERT`, which is in none.
pub(super) const NO_MODULE: ModuleId = ModuleId::MAX;

/// The quantities that an expression mentions.
#[derive(Clone, Debug, Default)]
pub(super) struct Mentions {
    pub current: SmallVec<[Quantity; 2]>,
    pub left: SmallVec<[Quantity; 2]>,
}

impl Mentions {
    fn add(&mut self, expr: &Expr) {
        expr.for_each_leaf(&mut |leaf| match leaf {
            Leaf::Current(q) if !self.current.contains(q) => self.current.push(*q),
            Leaf::LeftLimit(q) if !self.left.contains(q) => self.left.push(*q),
            _ => {}
        });
    }

    pub fn all(&self) -> impl Iterator<Item = Quantity> + Clone {
        self.current.iter().chain(&self.left).copied()
    }
}

/// An equation or inequality that a module asserts.
#[derive(Debug)]
pub(super) struct Fact {
    pub relation: Relation,
    /// Left side minus right side, or one of the [`sides`](super::band::sides).
    pub term: Expr,
    /// For an inequality, the condition that is watched along a phase.
    pub watched: Option<Arc<Formula>>,
    solved: OnceLock<Vec<Option<Expr>>>,
}

/// A guard or an assertion.
#[derive(Debug)]
pub(super) struct Test {
    pub guard: Guard,
    /// Over [`Rules::atoms`], for instants.
    pub at_point: Formula,
    /// Over [`Rules::surfaces`], for intervals, where a left limit is the value itself.
    pub along: Arc<Formula>,
}

#[derive(Debug)]
pub(super) enum Body {
    Fact(Fact),
    /// With its consequent's rules, and whether a left limit stands anywhere in it.
    Conditional(Test, Vec<RuleId>, bool),
    Exists(Template),
    /// With its index among the model's, which its observed conditions follow.
    Assertion(Test, usize),
}

/// One part of a module.
#[derive(Debug)]
pub(super) struct Rule {
    pub module: ModuleId,
    /// The conditional or existential that it stands under.
    pub parent: Option<RuleId>,
    /// Whether a `[]` stands between it and its parent.
    pub lasting: bool,
    /// The phase in which it was made; the model's own rules are made in the first.
    pub born: u64,
    pub mentions: Mentions,
    pub span: Span,
    pub body: Body,
    /// Its condition as the event queue numbers it.
    pub queued: OnceLock<Arc<Formula>>,
    text: OnceLock<Name>,
}

/// An expression whose sign a guard asks for.
#[derive(Clone, Debug)]
pub(super) struct Atom {
    pub term: Expr,
    pub surface: u32,
}

/// A variable and the rules around it.
#[derive(Clone, Debug)]
pub(super) struct Entry {
    pub name: String,
    pub span: Span,
    pub local: bool,
    pub facts: Vec<RuleId>,
    /// The guards and assertions.
    pub readers: Vec<RuleId>,
    pub surfaces: Vec<u32>,
    /// The rule that alone determines the variable for ever, if there is one: no event touches such a variable.
    pub given: Option<RuleId>,
    names: OnceLock<Vec<Name>>,
    /// The highest derivative that any rule mentions.
    pub highest: u8,
}

/// Everything that a case has expanded so far.
#[derive(Clone, Debug, Default)]
pub(super) struct Rules {
    pub all: Vec<Arc<Rule>>,
    pub variables: Vec<Entry>,
    pub atoms: Vec<Atom>,
    pub surfaces: Vec<Expr>,
    pub hierarchy: Arc<Hierarchy>,
    pub by_module: Vec<Vec<RuleId>>,
    /// For each existential, the phase of its last expansion and the rules of that.
    pub instances: FxHashMap<RuleId, (u64, Vec<RuleId>)>,
    /// Whether an equation has a kink, a jump or an edge.
    pub has_switches: bool,
    /// Whether an inequality may hold along an interval.
    pub has_bounds: bool,
    pub pairs: Vec<Pair>,
    /// The conditionals that stand for the values of a `sign`.
    pub signs: Vec<RuleId>,
    /// Whether `sign` is written so, to be slid on like any guard.
    splits_signs: bool,
    surface_ids: FxHashMap<Expr, u32>,
}

impl Rule {
    pub fn fact(&self) -> Option<&Fact> {
        if let Body::Fact(fact) = &self.body { Some(fact) } else { None }
    }

    pub fn test(&self) -> Option<&Test> {
        if let Body::Conditional(test, ..) | Body::Assertion(test, _) = &self.body { Some(test) } else { None }
    }

    /// The condition over [`Rules::surfaces`] whose changes are events, if it has one.
    pub fn watched(&self) -> Option<&Arc<Formula>> {
        self.test().map(|test| &test.along).or_else(|| self.fact()?.watched.as_ref())
    }

    /// An inequality, with its surface.
    pub fn bound(&self) -> Option<(&Fact, u32)> {
        let fact = self.fact()?;
        if let Formula::Atom(surface, _) = fact.watched.as_deref()? { Some((fact, *surface)) } else { None }
    }

    pub fn is_equation(&self) -> bool {
        self.fact().is_some_and(|fact| fact.relation.comparison == Comparison::Equal)
    }

    /// What a quantity is when the two sides are equal, if it stands linearly with a numeric coefficient.
    pub fn solved_for(&self, quantity: Quantity) -> Option<&Expr> {
        let fact = self.fact()?;
        let solve = |q: &Quantity| fact.term.solved_for(&|leaf| *leaf == Leaf::Current(*q));
        let solved = fact.solved.get_or_init(|| self.mentions.current.iter().map(solve).collect());
        solved[self.mentions.current.iter().position(|q| *q == quantity)?].as_ref()
    }
}

impl std::ops::Index<RuleId> for Rules {
    type Output = Rule;
    fn index(&self, id: RuleId) -> &Rule {
        &self.all[id as usize]
    }
}

/// Where a constraint stands.
#[derive(Clone, Copy)]
struct Place {
    module: ModuleId,
    parent: Option<RuleId>,
    lasting: bool,
    born: u64,
}

impl Rules {
    pub fn new(model: &Model, splits_signs: bool) -> Rules {
        let names = model.modules.iter().map(|module| module.name.clone()).collect();
        let mut rules =
            Rules { hierarchy: Arc::new(Hierarchy::new(names, &model.priorities)), splits_signs, ..Rules::default() };
        rules.by_module.resize(model.modules.len(), Vec::new());
        for variable in &model.variables {
            rules.declare(variable.name.clone(), variable.span, variable.local);
        }
        for (module, definition) in (0..).zip(&model.modules) {
            rules.add(&definition.constraint, Place { module, parent: None, lasting: false, born: 1 }, &mut Vec::new());
        }
        for (index, assertion) in model.assertions.iter().chain(&model.observed).enumerate() {
            let (test, mentions) = rules.test(&super::band::two_sided(&assertion.guard));
            let test = Test { guard: assertion.guard.clone(), ..test };
            let place = Place { module: NO_MODULE, parent: None, lasting: true, born: 1 };
            rules.push(place, mentions, assertion.span, Body::Assertion(test, index));
        }
        rules.find_given();
        rules.find_pairs(0);
        rules.pair_extrema();
        rules
    }

    fn declare(&mut self, name: String, span: Span, local: bool) -> Var {
        self.variables.push(Entry {
            name,
            span,
            local,
            facts: Vec::new(),
            readers: Vec::new(),
            surfaces: Vec::new(),
            given: None,
            names: OnceLock::default(),
            highest: 0,
        });
        self.variables.len() as Var - 1
    }

    /// Expands an existential for the step at `depth`, which is the phase `number` of its case.
    pub fn instantiate(&mut self, model: &Model, id: RuleId, depth: u64, number: u64) -> Result<(), Error> {
        let rule = self.all[id as usize].clone();
        let Body::Exists(template) = &rule.body else { return Ok(()) };
        let suffix = format!("${number}");
        let mut fresh = |name: &str| {
            let twins = self.variables.iter().rev().take_while(|entry| entry.name.ends_with(&suffix)).count();
            let name = format!("{name}{}{suffix}", twins + 1);
            (self.declare(name.clone(), rule.span, true), name)
        };
        let Instance { modules, priorities } = model.instantiate(template, &mut fresh)?;
        let mut numbers = vec![rule.module; modules.len()];
        if !priorities.is_empty() {
            let names = Vec::from_iter(modules.iter().map(|module| &*module.name));
            numbers = Arc::make_mut(&mut self.hierarchy).graft(rule.module, &names, &priorities);
        }
        let (mut children, first) = (Vec::new(), self.all.len());
        for (made, module) in modules.iter().zip(numbers) {
            self.by_module.resize(self.by_module.len().max(module as usize + 1), Vec::new());
            self.add(&made.constraint, Place { module, parent: Some(id), lasting: false, born: depth }, &mut children);
        }
        self.instances.insert(id, (depth, children));
        self.find_pairs(first);
        Ok(())
    }

    /// Adds a relation that an unconditional rule implies, if that makes one rule.
    pub fn add_beside(&mut self, id: RuleId, relation: Relation) -> Option<RuleId> {
        let Rule { module, parent, lasting, born, .. } = self[id];
        let mut added = Vec::new();
        self.add(&Constraint::Relation(relation), Place { module, parent, lasting, born }, &mut added);
        added.pop().filter(|_| added.is_empty())
    }

    /// Adds a constraint's rules, and says whether a left limit stands in it.
    fn add(&mut self, constraint: &Constraint, place: Place, siblings: &mut Vec<RuleId>) -> bool {
        match constraint {
            Constraint::And(parts) => parts.iter().fold(false, |any, part| self.add(part, place, siblings) | any),
            Constraint::Always(inner) => self.add(inner, Place { lasting: true, ..place }, siblings),
            Constraint::Relation(relation)
                if self.splits_signs
                    && let Some(cases) = super::sliding::by_signs(relation) =>
            {
                for case in &cases {
                    self.add(case, place, siblings);
                    self.signs.extend(siblings.last());
                }
                false
            }
            Constraint::Relation(relation) => {
                let mut left = false;
                for term in super::band::sides(relation) {
                    let mut mentions = Mentions::default();
                    mentions.add(&term);
                    let watched = (relation.comparison != Comparison::Equal)
                        .then(|| Arc::new(Formula::Atom(self.surface(&term), relation.comparison)));
                    left = !mentions.left.is_empty();
                    self.has_bounds |= watched.is_some() && (place.lasting || place.parent.is_some());
                    self.has_switches |= watched.is_none() && !term.is_entire();
                    let fact = Fact { relation: relation.clone(), term, watched, solved: OnceLock::new() };
                    siblings.push(self.push(place, mentions, relation.span, Body::Fact(fact)));
                }
                left
            }
            Constraint::Exists(template) => {
                siblings.push(self.push(place, Mentions::default(), template.span(), Body::Exists(template.clone())));
                false
            }
            Constraint::Conditional(guard, consequent, span) => {
                let (test, mentions) = self.test(guard);
                let own = !mentions.left.is_empty();
                let id = self.push(place, mentions, *span, Body::Conditional(test, Vec::new(), own));
                let mut inner = Vec::new();
                let left = self.add(consequent, Place { parent: Some(id), lasting: false, ..place }, &mut inner) || own;
                if let Some(Rule { body: Body::Conditional(_, children, any), .. }) =
                    Arc::get_mut(&mut self.all[id as usize])
                {
                    (*children, *any) = (inner, left);
                }
                siblings.push(id);
                left
            }
        }
    }

    fn push(&mut self, place: Place, mentions: Mentions, span: Span, body: Body) -> RuleId {
        let id = self.all.len() as RuleId;
        for quantity in mentions.all() {
            let entry = &mut self.variables[quantity.var as usize];
            if quantity.order > entry.highest {
                (entry.highest, entry.names) = (quantity.order, OnceLock::new());
            }
            let list = if matches!(body, Body::Fact(_)) { &mut entry.facts } else { &mut entry.readers };
            if list.last() != Some(&id) {
                list.push(id);
            }
        }
        if let Some(rules) = self.by_module.get_mut(place.module as usize) {
            rules.push(id);
        }
        let Place { module, parent, lasting, born } = place;
        self.all.push(Arc::new(Rule {
            module,
            parent,
            lasting,
            born,
            mentions,
            span,
            body,
            queued: OnceLock::new(),
            text: OnceLock::new(),
        }));
        id
    }

    fn surface(&mut self, term: &Expr) -> u32 {
        let flowing = flowing(term);
        let next = self.surfaces.len() as u32;
        let id = *self.surface_ids.entry(flowing.clone()).or_insert(next);
        if id == next {
            flowing.for_each_leaf(&mut |leaf| {
                if let Leaf::Current(q) = leaf
                    && self.variables[q.var as usize].surfaces.last() != Some(&id)
                {
                    self.variables[q.var as usize].surfaces.push(id);
                }
            });
            self.surfaces.push(flowing);
        }
        id
    }

    fn test(&mut self, guard: &Guard) -> (Test, Mentions) {
        let mut mentions = Mentions::default();
        let at_point = self.formula(guard, &mut mentions);
        (Test { guard: guard.clone(), along: Arc::new(self.along(&at_point)), at_point }, mentions)
    }

    fn along(&self, formula: &Formula) -> Formula {
        match formula {
            Formula::Atom(atom, comparison) => Formula::Atom(self.atoms[*atom as usize].surface, *comparison),
            Formula::And(parts) => Formula::And(parts.iter().map(|part| self.along(part)).collect()),
            Formula::Or(parts) => Formula::Or(parts.iter().map(|part| self.along(part)).collect()),
        }
    }

    fn formula(&mut self, guard: &Guard, mentions: &mut Mentions) -> Formula {
        match guard {
            Guard::Relation(relation) => {
                let term = relation.lhs.clone().minus(relation.rhs.clone());
                mentions.add(&term);
                // `a < b` and `b <= a` share a surface, so that their events are one.
                let mirrored = relation.rhs.clone().minus(relation.lhs.clone());
                let (term, comparison) = match self.surface_ids.contains_key(&flowing(&mirrored)) {
                    true => (mirrored, relation.comparison.mirrored()),
                    false => (term, relation.comparison),
                };
                let surface = self.surface(&term);
                self.atoms.push(Atom { term, surface });
                Formula::Atom(self.atoms.len() as u32 - 1, comparison)
            }
            Guard::Not(inner) => self.formula(inner, mentions).negated(),
            Guard::And(parts) => Formula::And(parts.iter().map(|part| self.formula(part, mentions)).collect()),
            Guard::Or(parts) => Formula::Or(parts.iter().map(|part| self.formula(part, mentions)).collect()),
        }
    }

    /// Finds the variables whose highest derivative a required, unconditional equation defines in terms of such
    /// variables.
    fn find_given(&mut self) {
        let permanent =
            |rule: &Rule| rule.lasting && rule.parent.is_none() && rule.is_equation() && rule.mentions.left.is_empty();
        let mut pending: Vec<RuleId> = (0..self.all.len() as RuleId).rev().collect();
        while let Some(id) = pending.pop() {
            let rule = self.all[id as usize].clone();
            if !permanent(&rule) || !self.hierarchy.is_required(rule.module) {
                continue;
            }
            let open = || rule.mentions.all().filter(|q| self.variables[q.var as usize].given.is_none());
            if let Some(top) = open().max_by_key(|q| q.order)
                && open().all(|q| q.var == top.var)
                && rule.solved_for(top).is_some()
            {
                let entry = &mut self.variables[top.var as usize];
                entry.given = Some(id);
                pending.extend(&entry.facts);
            }
        }
    }

    /// The rules directly under a conditional, or under an existential's expansion for the phase at `depth`.
    pub fn children(&self, id: RuleId, depth: u64) -> &[RuleId] {
        match &self[id].body {
            Body::Conditional(_, children, _) => children,
            _ => self.instances.get(&id).filter(|instance| instance.0 == depth).map_or(&[], |instance| &instance.1),
        }
    }

    /// A quantity as it is printed.
    pub fn name(&self, quantity: Quantity) -> Name {
        let entry = &self.variables[quantity.var as usize];
        let primed = |order: u8| Name::from(format!("{}{}", entry.name, "'".repeat(order.into())));
        let names = entry.names.get_or_init(|| (0..=entry.highest).map(primed).collect());
        names.get(usize::from(quantity.order)).cloned().unwrap_or_else(|| primed(quantity.order))
    }

    /// A rule as the reports cite it.
    pub fn cite(&self, model: &Model, id: RuleId) -> Citation {
        let rule = &self[id];
        let name = |var: Var| self.variables[var as usize].name.clone();
        let text = rule.text.get_or_init(|| match &rule.body {
            Body::Fact(fact) => fact.relation.text(&name).into(),
            Body::Conditional(test, ..) | Body::Assertion(test, _) => test.guard.text(&name).into(),
            Body::Exists(_) => model.source.slice(rule.span).into(),
        });
        Citation { module: self.hierarchy.name(rule.module), text: text.clone(), span: rule.span }
    }
}

/// The derivative of a term along an interval.
pub(super) fn time_derivative(term: &Expr) -> Expr {
    term.derivative(&mut |leaf| match leaf {
        Leaf::Time => Term::integer(1),
        Leaf::Bounded(_) => Term::Leaf(*leaf),
        Leaf::Current(q) | Leaf::LeftLimit(q) => {
            Term::Leaf(Leaf::Current(Quantity { order: q.order.saturating_add(1), ..*q }))
        }
    })
}

/// A term as it is along an interval, where a left limit is the value itself.
pub(super) fn flowing(term: &Expr) -> Expr {
    term.map(&mut |leaf| Term::Leaf(if let Leaf::LeftLimit(q) = leaf { Leaf::Current(*q) } else { *leaf }))
}
