//! A HydLa model's priorities, candidate module sets and variables as Graphviz graphs.

use std::collections::{BTreeSet, VecDeque};
use std::fmt::Write;

use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::{Dfs, Walker};

use super::model::{Constraint, Guard, Leaf, Model, Relation, Var};
use crate::source::Error;

/// The most pairs in a priority graph, and the most modules and sets in a graph of module sets.
const MAX_PAIRS: usize = 1_000_000;
const MAX_SETS: usize = 1000;

/// A string that Graphviz shows as it is.
fn quoted(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
}

/// Each stronger module with each that is written as weaker than it.
fn pairs(model: &Model) -> Result<BTreeSet<(u32, u32)>, Error> {
    if model.priorities.iter().map(|(weaker, stronger)| weaker.len() * stronger.len()).sum::<usize>() > MAX_PAIRS {
        return Err(Error::new(format!("the graph has more than the limit of {MAX_PAIRS} priorities")));
    }
    let entries = model.priorities.iter();
    Ok(entries.flat_map(|(weak, strong)| strong.iter().flat_map(|&s| weak.iter().map(move |&w| (s, w)))).collect())
}

/// The graph of priorities.
pub(crate) fn priorities(model: &Model) -> Result<String, Error> {
    let name = |id: u32| quoted(&model.modules[id as usize].name);
    let mut out = String::from("digraph priority_data {\n  edge [dir=back];\n");
    for module in &model.modules {
        _ = writeln!(out, "  {} [tooltip=\"line {}\"];", quoted(&module.name), model.source.line(module.span));
    }
    pairs(model)?.into_iter().for_each(|(strong, weak)| _ = writeln!(out, "  {} -> {};", name(strong), name(weak)));
    Ok(out + "}\n")
}

/// The graph of admissible module sets, with an edge from each to the next smaller ones.
pub(crate) fn module_sets(model: &Model) -> Result<String, Error> {
    let too_large = || Error::new(format!("the graph has more than the limit of {MAX_SETS} modules or module sets"));
    if model.modules.len() > MAX_SETS {
        return Err(too_large());
    }
    let pairs = pairs(model)?;
    let graph = DiGraph::<(), ()>::from_edges(&pairs);
    // Each module that can be dropped, together with all that must then go too.
    let droppable: BTreeSet<u32> = pairs.iter().map(|&(_, weak)| weak).collect();
    let below = |&id: &u32| Dfs::new(&graph, NodeIndex::from(id)).iter(&graph).map(|node| node.index()).collect();
    let drops: BTreeSet<BTreeSet<usize>> = droppable.iter().map(below).collect();
    let name = |set: &BTreeSet<usize>| {
        let names: BTreeSet<&str> = set.iter().map(|&id| &*model.modules[id].name).collect();
        quoted(&format!("{{{}}}", Vec::from_iter(names).join(", ")))
    };
    let all: BTreeSet<usize> = (0..model.modules.len()).collect();
    let mut out = format!("digraph module_set {{\n  {};\n", name(&all));
    let mut seen = BTreeSet::new();
    let mut pending = VecDeque::from([all]);
    while let Some(set) = pending.pop_front() {
        let smaller: BTreeSet<_> = drops.iter().map(|drop| &set - drop).filter(|rest| *rest != set).collect();
        for next in smaller.iter().filter(|&a| !smaller.iter().any(|b| a.len() < b.len() && a.is_subset(b))) {
            _ = writeln!(out, "  {} -> {};", name(&set), name(next));
            pending.extend(seen.insert(next.clone()).then(|| next.clone()));
        }
        if seen.len() >= MAX_SETS {
            return Err(too_large());
        }
    }
    Ok(out + "}\n")
}

/// The graph of constraints and guards with the quantities that they mention; an edge to a left limit is dashed.
pub(crate) fn relations(model: &Model) -> String {
    let mut graph = Relations { model, out: String::from("graph relation {\n"), nodes: 0 };
    for module in &model.modules {
        graph.constraint(&module.constraint, &module.name);
    }
    graph.out + "}\n"
}

/// The graph of relations, as far as it is written.
struct Relations<'a> {
    model: &'a Model,
    out: String,
    nodes: usize,
}

impl Relations<'_> {
    /// Adds the relations and guards of a constraint.
    fn constraint(&mut self, constraint: &Constraint, module: &str) {
        let name = |var: Var| self.model.variables[var as usize].name.clone();
        match constraint {
            Constraint::Relation(relation) => self.node(&relation.text(&name), module, "box", &[relation]),
            Constraint::And(parts) => parts.iter().for_each(|part| self.constraint(part, module)),
            Constraint::Always(inner) => self.constraint(inner, module),
            Constraint::Conditional(guard, inner, _) => {
                self.node(&guard.text(&name), module, "hexagon", &atoms(guard));
                self.constraint(inner, module);
            }
            Constraint::Exists(_) => self.node(&constraint.text(&name, self.model.source.text()), module, "note", &[]),
        }
    }

    /// Adds a node, and an edge for each quantity in some relations.
    fn node(&mut self, text: &str, module: &str, shape: &str, relations: &[&Relation]) {
        self.nodes += 1;
        let label = quoted(&format!("{text} ({module})"));
        _ = writeln!(self.out, "  {} [shape={shape}, label={label}];", self.nodes);
        let mut leaves = BTreeSet::new();
        for side in relations.iter().flat_map(|relation| [&relation.lhs, &relation.rhs]) {
            side.for_each_leaf(&mut |leaf| _ = leaves.insert(*leaf));
        }
        for leaf in leaves {
            let (Leaf::Current(quantity) | Leaf::LeftLimit(quantity)) = leaf else { continue };
            let name = self.model.variables[quantity.var as usize].name.clone() + &"'".repeat(quantity.order.into());
            let style = if matches!(leaf, Leaf::LeftLimit(_)) { " [style=dashed]" } else { "" };
            _ = writeln!(self.out, "  {} -- {}{style};", self.nodes, quoted(&name));
        }
    }
}

/// The relations in a guard.
fn atoms(guard: &Guard) -> Vec<&Relation> {
    match guard {
        Guard::Relation(relation) => vec![relation],
        Guard::Not(inner) => atoms(inner),
        Guard::And(parts) | Guard::Or(parts) => parts.iter().flat_map(atoms).collect(),
    }
}
