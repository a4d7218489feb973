//! Checks the flows, modes and transitions of a type.

use std::collections::BTreeMap;
use std::sync::Arc;

use petgraph::algo::toposort;
use petgraph::graph::DiGraph;
use rustc_hash::FxHashMap;

use super::{Checker, Scope, twice, unknown};
use crate::shift::model::{Access, Equation, Expr, Mode, Op, Quorum, Transition, Type};
use crate::shift::syntax::matrix::scalars;
use crate::shift::syntax::tree::{self, Clause, Form, Ident, Part, Rule, Tree, TypeDefinition};
use crate::source::Error;
use crate::source::limits::MAX_NESTING;
use crate::trace::Name;

/// The named flows of a type.
type Flows<'t> = FxHashMap<Name, &'t [tree::Equation]>;

/// The equations of a mode, each with the fields that it reads.
#[derive(Clone, Default)]
struct ModeEquations {
    equations: BTreeMap<usize, (Equation, Vec<usize>)>,
    is_stopped: bool,
}

impl Checker {
    fn enter(&mut self, component_type: usize, is_lasting: bool) {
        self.scope = Scope { component_type: Some(component_type), is_lasting, ..Scope::default() };
    }

    /// Gives a type its defaults, modes, transitions and `setup`.
    pub(super) fn behaviour(&mut self, component_type: usize, types: &[&TypeDefinition]) -> Result<(), Error> {
        let mut defaults = BTreeMap::new();
        let mut flows = Flows::default();
        let mut modes = Vec::new();
        let mut transitions = Vec::new();
        let mut setup = Vec::new();
        for ancestor in Vec::from_iter(self.model.lineage(component_type)).into_iter().rev() {
            let clauses = &types[ancestor].clauses;
            self.spend(clauses.len(), types[component_type].name.span)?;
            // A type with modes of its own shares only its parent's interface.
            if clauses.iter().any(|clause| matches!(clause, Clause::Modes(_))) && !modes.is_empty() {
                (modes, transitions, setup) = Default::default();
                flows.remove("default");
            }
            if clauses.iter().any(|clause| matches!(clause, Clause::Setup(_))) {
                setup.clear();
            }
            let mut own = Flows::default();
            for clause in clauses {
                match clause {
                    Clause::Variables(_, all) => defaults.extend(
                        all.iter().filter_map(|d| Some((self.fields[component_type][&d.name.text], d.value.as_ref()?))),
                    ),
                    Clause::Flows(all) => {
                        if let Some((name, _)) = all.iter().find(|(n, flow)| own.insert(n.text.clone(), flow).is_some())
                        {
                            return Err(twice(name));
                        }
                    }
                    Clause::Modes(all) => modes.extend(all),
                    Clause::Transitions(all) => transitions.extend(all),
                    Clause::Setup(parts) => setup.extend(parts),
                    Clause::Export(_) => {}
                }
            }
            flows.extend(own);
        }
        for (field, tree) in defaults {
            self.enter(component_type, false);
            let value = self.expect(tree, &self.model.component_types[component_type].fields[field].ty.clone())?;
            self.model.component_types[component_type].defaults.push((field, value));
        }
        self.enter(component_type, false);
        self.model.component_types[component_type].setup = self.action(&setup, true)?;
        let names = self.modes(component_type, &types[component_type].name, &modes, &flows)?;
        transitions.into_iter().try_for_each(|transition| self.transition(component_type, transition, &names))
    }

    /// Builds the modes, and gives their indices by name. A type without any has one, with its default flow.
    fn modes(
        &mut self,
        component_type: usize,
        title: &Ident,
        modes: &[&(Ident, Vec<tree::Equation>)],
        flows: &Flows,
    ) -> Result<FxHashMap<Name, usize>, Error> {
        let (mut default, mut names) = (ModeEquations::default(), FxHashMap::default());
        // A flow that no mode uses is checked all the same.
        for (name, equations) in BTreeMap::from_iter(flows) {
            let collected = if **name == *"default" { &mut default } else { &mut ModeEquations::default() };
            self.flow(component_type, equations, flows, &mut vec![name.clone()], collected)?;
        }
        let only = (Ident { text: Name::default(), span: title.span }, Vec::new());
        let mut modes: Vec<_> = modes.iter().copied().filter(|mode| *mode.0.text != *"exit").collect();
        modes.extend(modes.is_empty().then_some(&only));
        for (name, equations) in modes {
            if names.insert(name.text.clone(), names.len()).is_some() {
                return Err(twice(name));
            }
            let mut collected = default.clone();
            let count = self.model.component_types[component_type].fields.len();
            self.spend(count, name.span)?;
            self.flow(component_type, equations, flows, &mut Vec::new(), &mut collected)?;
            self.acyclic(component_type, &collected)?;
            let is_dormant = collected.is_stopped && collected.equations.is_empty();
            let equations = (0..count).map(|field| collected.equations.remove(&field).map(|entry| entry.0)).collect();
            let mode = Mode { name: name.text.clone(), equations, transitions: Vec::new(), is_dormant };
            self.model.component_types[component_type].modes.push(mode);
        }
        Ok(names)
    }

    /// Adds the equations of a flow; a later one replaces an earlier one that came from another flow.
    fn flow(
        &mut self,
        component_type: usize,
        equations: &[tree::Equation],
        flows: &Flows,
        open: &mut Vec<Name>,
        collected: &mut ModeEquations,
    ) -> Result<(), Error> {
        let mut defined = rustc_hash::FxHashSet::default();
        for equation in equations {
            match equation {
                tree::Equation::Flow(name) if open.contains(&name.text) || open.len() > MAX_NESTING => {
                    return Err(Error::at(name.span, format!("the flow `{}` includes itself", name.text)));
                }
                tree::Equation::Flow(name) => match flows.get(&name.text) {
                    Some(inner) => {
                        self.spend(1, name.span)?;
                        open.push(name.text.clone());
                        self.flow(component_type, inner, flows, open, collected)?;
                        open.pop();
                    }
                    None if *name.text == *"stop" => {
                        *collected = ModeEquations { is_stopped: true, ..ModeEquations::default() }
                    }
                    None if *name.text == *"default" => {}
                    None => {
                        return Err(unknown(
                            name.span,
                            format!("there is no flow `{}`", name.text),
                            &name.text,
                            flows.keys(),
                        ));
                    }
                },
                tree::Equation::Law { left, is_rate, right } => {
                    // The original filter leaves a matrix equation in place beside the scalar ones that it writes.
                    let is_scalar = matches!(left.form, Form::Name(_));
                    for (left, right) in scalars(left, right)? {
                        let (field, value) = self.entry(component_type, &left, *is_rate, &right)?;
                        if is_scalar && !defined.insert(field) {
                            return Err(Error::at(left.span, "this variable has two equations in one flow"));
                        }
                        let equation = Equation { is_rate: *is_rate, value: Arc::new(value) };
                        collected.equations.insert(field, (equation, std::mem::take(&mut self.scope.own)));
                    }
                }
            }
        }
        Ok(())
    }

    /// One scalar equation: the field that it defines, and its right side.
    fn entry(
        &mut self,
        component_type: usize,
        left: &Tree,
        is_rate: bool,
        right: &Tree,
    ) -> Result<(usize, Expr), Error> {
        let Form::Name(text) = &left.form else {
            return Err(Error::at(left.span, "a flow defines the variables of its own type")
                .with_hint("connect an input of another component in `setup`"));
        };
        let (index, field) = self.member(component_type, &Ident { text: text.clone(), span: left.span })?;
        if field.access == Access::Input {
            return Err(Error::at(left.span, format!("`{text}` is an input, which only another component defines")));
        }
        if is_rate && !field.is_continuous {
            return Err(Error::at(left.span, format!("`{text}` has no derivative"))
                .with_hint("declare it as a `continuous number`"));
        }
        let ty = field.ty.clone();
        self.enter(component_type, true);
        Ok((index, self.expect(right, &ty)?))
    }

    /// Fails if algebraic definitions depend on each other.
    fn acyclic(&self, component_type: usize, collected: &ModeEquations) -> Result<(), Error> {
        let definitions = collected.equations.iter().filter(|(_, entry)| !entry.0.is_rate);
        let edges = definitions.flat_map(|(field, entry)| entry.1.iter().map(|read| (*field as u32, *read as u32)));
        let graph = DiGraph::<(), ()>::from_edges(edges);
        if toposort(&graph, None).is_ok() {
            return Ok(());
        }
        let is_cycle = |nodes: &Vec<_>| nodes.len() > 1 || graph.contains_edge(nodes[0], nodes[0]);
        let mut cycle = petgraph::algo::kosaraju_scc(&graph).into_iter().find(is_cycle).unwrap_or_default();
        cycle.sort_unstable();
        let names: Vec<_> = cycle
            .iter()
            .map(|node| format!("`{}`", self.model.component_types[component_type].fields[node.index()].name))
            .collect();
        let span = collected.equations[&cycle[0].index()].0.value.span;
        Err(Error::at(span, format!("algebraic definitions form a cycle through {}", names.join(", "))))
    }

    fn transition(
        &mut self,
        component_type: usize,
        source: &tree::Transition,
        modes: &FxHashMap<Name, usize>,
    ) -> Result<(), Error> {
        let mode = |name: &Ident| {
            let message = format!("there is no discrete state `{}`", name.text);
            modes.get(&name.text).copied().ok_or_else(|| unknown(name.span, message, &name.text, modes.keys()))
        };
        let mut from: Vec<usize> = match &source.from[..] {
            [all] if *all.text == *"all" && !modes.contains_key("all") => (0..modes.len()).collect(),
            names => names.iter().map(mode).collect::<Result<_, _>>()?,
        };
        from.sort_unstable();
        from.dedup();
        self.spend(from.len() + self.model.component_types[component_type].ports.len() / 16, source.span)?;
        let to = (*source.to.text != *"exit").then(|| mode(&source.to)).transpose()?;
        self.enter(component_type, true);
        let mut guard: Option<Expr> = None;
        let labels: Vec<_> = source.labels.iter().map(|label| self.label(label)).collect::<Result<_, _>>()?;
        for tree in source.parts.iter().filter_map(|part| if let Part::When(tree) = part { Some(tree) } else { None }) {
            if guard.replace(self.condition(tree)?).is_some() {
                return Err(Error::at(tree.span, "a transition has one guard").with_hint("join them with `and`"));
            }
        }
        let witnesses: Vec<usize> = self.scope.locals.iter().map(|local| local.2).collect();
        self.scope.read.fill(false);
        let mut events = Vec::new();
        let mut partners = Vec::new();
        let mut texts = Vec::new();
        for (label, (holder, _, member, event)) in source.labels.iter().zip(labels) {
            texts.push(match label.holder.as_ref().map(|tree| &tree.form) {
                None => label.event.text.to_string(),
                Some(Form::Name(name)) => format!("{name}:{}", label.event.text),
                Some(_) => format!("…:{}", label.event.text),
            });
            if label.holder.is_none() {
                events.push(event);
                continue;
            }
            let quorum = match &label.rule {
                Some(Rule::All) => Quorum::All,
                Some(Rule::One(Some(name))) => Quorum::One(Some(self.bind(name, Type::Link(member)))),
                _ => Quorum::One(None),
            };
            let ports = &mut self.model.component_types[component_type].ports;
            let is_same = |port: &(Expr, _)| match (&port.0.op, &holder.op) {
                (Op::Own(a), Op::Own(b)) | (Op::Global(a), Op::Global(b)) => a == b && port.1 == event,
                _ => false,
            };
            let port = ports.iter().position(is_same).unwrap_or(ports.len());
            ports.extend((port == ports.len()).then_some((holder, event)));
            partners.push((port, quorum));
        }
        self.scope.is_lasting = false;
        let action = self.action(&Vec::from_iter(&source.parts), false)?;
        let needs_witness = witnesses.iter().any(|local| self.scope.read[*local]);
        let component_type = &mut self.model.component_types[component_type];
        let is_passive = events.iter().any(|event| component_type.events.contains(&(*event, false)));
        for mode in from {
            component_type.modes[mode].transitions.push(component_type.transitions.len());
            component_type.modes[mode].is_dormant &= is_passive;
        }
        let labels = if texts.is_empty() { String::new() } else { format!(" {{{}}}", texts.join(", ")) };
        let text = format!("{}{labels}", source.to.text).into();
        let span = source.span;
        component_type.transitions.push(Transition { to, events, partners, guard, needs_witness, action, text, span });
        Ok(())
    }
}
