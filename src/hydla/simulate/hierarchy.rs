//! Priorities, and the search for maximal consistent sets of modules.
//!
//! A candidate is the set of modules that it drops. Each conflict found must lose a member, together with all that is
//! weaker, so the candidates worth testing are the minimal ways to do that for all conflicts so far. Conflicts that
//! share no module are resolved apart, and subsets are never enumerated.

use std::sync::OnceLock;

use petgraph::Direction;
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::FxHashSet;

use crate::hydla::model::ModuleId;
use crate::trace::Name;

/// The ways to resolve one connected set of conflicts that are told apart.
pub(super) const RESOLUTIONS: usize = 4_096;

/// A sorted set of modules.
pub(super) type Modules = Vec<ModuleId>;

/// Which modules are weaker than which.
#[derive(Clone, Debug, Default)]
pub(super) struct Hierarchy {
    /// Edges run from stronger to weaker, through one extra node for each written priority.
    graph: DiGraph<(), ()>,
    /// Each module with all that is weaker.
    below: Vec<OnceLock<Modules>>,
    /// For each node; those of priorities have none.
    names: Vec<Option<Name>>,
    /// The priorities that were made during the run.
    grafted: FxHashSet<NodeIndex>,
}

/// What testing a candidate shows: a result, or sets of its modules that cannot hold together.
pub(super) type Verdict<T> = Result<T, Vec<Modules>>;

/// There are more than [`RESOLUTIONS`] ways to resolve some conflicts.
pub(super) struct TooMany;

fn union(a: &[ModuleId], b: &[ModuleId]) -> Modules {
    let mut all = [a, b].concat();
    all.sort_unstable();
    all.dedup();
    all
}

fn is_subset(a: &[ModuleId], b: &[ModuleId]) -> bool {
    a.iter().all(|module| b.binary_search(module).is_ok())
}

impl Hierarchy {
    /// Each priority makes the modules on its left weaker than those on its right.
    pub fn new(names: Vec<String>, priorities: &[(Modules, Modules)]) -> Hierarchy {
        let mut hierarchy = Hierarchy::default();
        names.iter().for_each(|name| _ = hierarchy.add(Some(name.as_str().into())));
        priorities.iter().for_each(|(weak, strong)| hierarchy.order(weak, strong));
        hierarchy
    }

    fn add(&mut self, name: Option<Name>) -> ModuleId {
        self.names.push(name);
        self.below.push(OnceLock::new());
        self.graph.add_node(()).index() as ModuleId
    }

    /// The same with one more priority.
    pub fn with_priority(&self, weak: &[ModuleId], strong: &[ModuleId]) -> Hierarchy {
        let mut hierarchy = self.clone();
        hierarchy.order(weak, strong);
        hierarchy.below.fill_with(OnceLock::new);
        hierarchy
    }

    fn order(&mut self, weak: &[ModuleId], strong: &[ModuleId]) {
        if !weak.is_empty() && !strong.is_empty() {
            let joint = self.add(None);
            strong.iter().for_each(|module| _ = self.graph.add_edge((*module).into(), joint.into(), ()));
            weak.iter().for_each(|module| _ = self.graph.add_edge(joint.into(), (*module).into(), ()));
        }
    }

    /// Places modules that were made inside another, and gives their numbers. The strongest become part of their
    /// maker; the others stand between it and what is weaker than it.
    pub fn graft(&mut self, maker: ModuleId, names: &[&str], priorities: &[(Modules, Modules)]) -> Modules {
        let weak = FxHashSet::from_iter(priorities.iter().flat_map(|priority| &priority.0));
        let number =
            |(name, own): (&&str, ModuleId)| if weak.contains(&own) { self.add(Some((*name).into())) } else { maker };
        let numbers: Modules = names.iter().zip(0..).map(number).collect();
        let outer: Vec<NodeIndex> =
            self.graph.neighbors(maker.into()).filter(|joint| !self.grafted.contains(joint)).collect();
        let first = self.names.len();
        for (weak, strong) in priorities {
            let [weak, strong] = [weak, strong].map(|all| Vec::from_iter(all.iter().map(|own| numbers[*own as usize])));
            self.order(&weak, &strong);
        }
        self.grafted.extend((first..self.names.len()).map(NodeIndex::new));
        for module in numbers.iter().filter(|module| **module != maker) {
            outer.iter().for_each(|joint| _ = self.graph.add_edge((*module).into(), *joint, ()));
        }
        self.below.fill_with(OnceLock::new);
        numbers
    }

    /// A module's name.
    pub fn name(&self, module: ModuleId) -> Name {
        self.names.get(module as usize).cloned().flatten().unwrap_or_else(|| "ASSERT".into())
    }

    /// Whether nothing is stronger than a module.
    pub fn is_required(&self, module: ModuleId) -> bool {
        module as usize >= self.names.len()
            || self.graph.neighbors_directed(module.into(), Direction::Incoming).next().is_none()
    }

    /// A module and all that are dropped with it.
    pub fn below(&self, module: ModuleId) -> &[ModuleId] {
        self.below[module as usize].get_or_init(|| {
            let mut seen = FxHashSet::from_iter([NodeIndex::from(module)]);
            let mut pending = vec![NodeIndex::from(module)];
            while let Some(node) = pending.pop() {
                pending.extend(self.graph.neighbors(node).filter(|next| seen.insert(*next)));
            }
            union(
                &Vec::from_iter(
                    seen.iter().map(|node| node.index() as ModuleId).filter(|m| self.names[*m as usize].is_some()),
                ),
                &[],
            )
        })
    }

    /// Whether one module is weaker than another.
    pub fn is_below(&self, weak: ModuleId, strong: ModuleId) -> bool {
        weak != strong && self.below(strong).binary_search(&weak).is_ok()
    }

    /// Fewest dropped modules first, then by their names.
    fn rank(&self, dropped: &Modules) -> (usize, Vec<&str>) {
        let mut names: Vec<&str> =
            dropped.iter().filter_map(|module| self.names[*module as usize].as_deref()).collect();
        names.sort_unstable();
        (dropped.len(), names)
    }

    /// For each connected set of conflicts, the minimal ways to resolve them all, best first.
    fn resolutions(&self, conflicts: &[Modules]) -> Result<Vec<Vec<Modules>>, TooMany> {
        let mut groups: Vec<(Modules, Vec<Modules>)> = Vec::new();
        for conflict in conflicts {
            let options: Vec<&[ModuleId]> =
                conflict.iter().filter(|m| !self.is_required(**m)).map(|m| self.below(*m)).collect();
            let mut reach = union(&options.concat(), &[]);
            let mut ways = vec![Modules::new()];
            let touched: Vec<_> =
                groups.extract_if(.., |group| reach.iter().any(|m| group.0.binary_search(m).is_ok())).collect();
            for (modules, theirs) in touched {
                if ways.len() * theirs.len() > RESOLUTIONS {
                    return Err(TooMany);
                }
                reach = union(&reach, &modules);
                ways = ways.iter().flat_map(|a| theirs.iter().map(move |b| union(a, b))).collect();
            }
            let mut grown: Vec<Modules> =
                ways.iter().flat_map(|way| options.iter().map(move |option| union(way, option))).collect();
            grown.sort_by_key(Vec::len);
            let mut minimal: Vec<Modules> = Vec::new();
            for way in grown {
                if minimal.len() > RESOLUTIONS {
                    return Err(TooMany);
                } else if !minimal.iter().any(|smaller| is_subset(smaller, &way)) {
                    minimal.push(way);
                }
            }
            groups.push((reach, minimal));
        }
        groups
            .iter_mut()
            .filter(|group| group.1.len() > 1)
            .for_each(|group| group.1.sort_by_cached_key(|way| self.rank(way)));
        Ok(groups.into_iter().map(|group| group.1).collect())
    }

    /// Maximal consistent sets until there are `enough`, each as the modules that it drops, with its test's result.
    pub fn maximal<T, E: From<TooMany>>(
        &self,
        enough: impl Fn(&[(Modules, T)]) -> bool,
        mut test: impl FnMut(&[ModuleId]) -> Result<Verdict<T>, E>,
    ) -> Result<Vec<(Modules, T)>, E> {
        let (mut conflicts, mut found): (Vec<Modules>, Vec<(Modules, T)>) = (Vec::new(), Vec::new());
        'learn: loop {
            let groups = self.resolutions(&conflicts)?;
            let mut choice = vec![0; groups.len()];
            while !enough(&found) && groups.iter().all(|ways| !ways.is_empty()) {
                let dropped = union(
                    &Vec::from_iter(groups.iter().zip(&choice).flat_map(|(ways, k)| ways[*k].iter().copied())),
                    &[],
                );
                if !found.iter().any(|known| is_subset(&known.0, &dropped)) {
                    match test(&dropped)? {
                        Ok(result) => found.push((dropped, result)),
                        Err(new) => {
                            conflicts.extend(new);
                            continue 'learn;
                        }
                    }
                }
                let Some(digit) = (0..groups.len()).rfind(|digit| choice[*digit] + 1 < groups[*digit].len()) else {
                    break;
                };
                choice[digit] += 1;
                choice[digit + 1..].fill(0);
            }
            if found.len() > 1 {
                found.sort_by_cached_key(|result| self.rank(&result.0));
            }
            return Ok(found);
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    const MODULES: u32 = 8;

    /// The maximal admissible sets without a conflict, by looking at every subset.
    fn brute_force(pairs: &[(u32, u32)], conflicts: &[Modules]) -> Vec<Modules> {
        let has = |set: u32, module: &u32| set >> module & 1 == 1;
        let required = |module: &u32| pairs.iter().all(|(weak, _)| weak != module);
        let good = |set: &u32| {
            (0..MODULES).filter(required).all(|m| has(*set, &m))
                && pairs.iter().all(|(weak, strong)| !has(*set, weak) || has(*set, strong))
                && !conflicts.iter().any(|conflict| conflict.iter().all(|m| has(*set, m)))
        };
        let sets: Vec<u32> = (0..1 << MODULES).filter(good).collect();
        let maximal = sets.iter().filter(|set| !sets.iter().any(|other| other != *set && other & **set == **set));
        let mut dropped: Vec<Modules> = maximal.map(|set| (0..MODULES).filter(|m| !has(*set, m)).collect()).collect();
        dropped.sort_by_key(|set| (set.len(), set.clone()));
        dropped
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 600, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn search_agrees_with_brute_force(
            pairs in prop::collection::vec((0..MODULES, 0..MODULES), 0..12),
            conflicts in prop::collection::vec(prop::collection::vec(0..MODULES, 1..4), 0..6),
        ) {
            let priorities: Vec<_> = pairs.iter().map(|(weak, strong)| (vec![*weak], vec![*strong])).collect();
            let hierarchy = Hierarchy::new((0..MODULES).map(|m| m.to_string()).collect(), &priorities);
            let search = |wanted: usize| {
                let test = |dropped: &[ModuleId]| {
                    let open = conflicts.iter().find(|conflict| conflict.iter().all(|m| !dropped.contains(m)));
                    Ok::<_, TooMany>(open.map_or(Ok(()), |conflict| Err(vec![conflict.clone()])))
                };
                hierarchy.maximal(|found| found.len() >= wanted, test).ok().unwrap().into_iter().map(|found| found.0).collect::<Vec<_>>()
            };
            let expected = brute_force(&pairs, &conflicts);
            prop_assert_eq!(search(usize::MAX), expected.clone());
            prop_assert_eq!(search(1).first().map(Vec::len), expected.first().map(Vec::len));
        }
    }
}
