//! The truth of a temporal formula along the paths of a graph, whose phases are instants and open intervals in turn.
//!
//! Claim: where the propositions keep their truth on an open interval, so does every subformula. On an interval,
//! `P U Q` holds if Q does, or if P does and it holds at the next instant. At an instant it holds if Q does, or if P
//! does there and on the next interval, and it holds on that interval. Of the solutions of these equations along an
//! endless path, the true one is that in which no `U` holds for ever without its Q.

use petgraph::algo::kosaraju_scc;
use petgraph::graphmap::DiGraphMap;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::hydla::syntax::temporal::{Part, Temporal};

/// The truth of each subformula in one phase, a bit for each.
pub(super) type Valuation = u128;

/// What a formula sees of a phase.
#[derive(Clone)]
pub(super) struct Letter {
    pub is_point: bool,
    pub propositions: Vec<bool>,
}

fn bit(valuation: Valuation, part: usize) -> bool {
    valuation >> part & 1 == 1
}

/// A formula, to be evaluated backwards along paths.
pub(super) struct Tableau<'f>(pub &'f Temporal);

impl Tableau<'_> {
    pub fn holds(&self, valuation: Valuation) -> bool {
        bit(valuation, self.0.whole)
    }

    /// One subformula, given the earlier ones. Where its first operand holds, `goes_on` says whether a `U` does.
    fn part(&self, index: usize, letter: &Letter, known: Valuation, goes_on: impl FnOnce(usize) -> bool) -> Valuation {
        let holds = match self.0.parts[index] {
            Part::True => true,
            Part::Proposition(k) => letter.propositions[k],
            Part::Not(a) => !bit(known, a),
            Part::And(a, b) => bit(known, a) && bit(known, b),
            Part::Until(a, b) => bit(known, b) || bit(known, a) && goes_on(a),
        };
        known | Valuation::from(holds) << index
    }

    fn valuation(&self, letter: &Letter, goes_on: impl Fn(usize, usize) -> bool) -> Valuation {
        (0..self.0.parts.len()).fold(0, |known, index| self.part(index, letter, known, |first| goes_on(index, first)))
    }

    /// In a phase that another follows.
    pub fn before(&self, letter: &Letter, next: Valuation) -> Valuation {
        self.valuation(letter, |until, first| bit(next, until) && (!letter.is_point || bit(next, first)))
    }

    /// In the last phase of a run.
    pub fn last(&self, letter: &Letter) -> Valuation {
        self.valuation(letter, |_, _| false)
    }

    /// Each `U`, with its second operand.
    fn untils(&self) -> impl Iterator<Item = (usize, usize)> {
        self.0
            .parts
            .iter()
            .enumerate()
            .filter_map(|(k, part)| if let Part::Until(_, b) = part { Some((k, *b)) } else { None })
    }

    /// All that a phase may have if anything may follow it.
    pub fn any(&self, letter: &Letter) -> FxHashSet<Valuation> {
        let choices = self.untils().fold(vec![0], |all, (k, _)| all.iter().flat_map(|v| [*v, v | 1 << k]).collect());
        choices.into_iter().map(|choice| self.valuation(letter, |until, _| bit(choice, until))).collect()
    }

    /// In the last of some phases that repeat for ever.
    pub fn repeating(&self, letters: &[Letter]) -> Valuation {
        let mut all = vec![0; letters.len()];
        for index in 0..self.0.parts.len() {
            // Two rounds backwards from false give the least solution.
            for place in (0..2 * letters.len()).rev().map(|place| place % letters.len()) {
                let (letter, next) = (&letters[place], all[(place + 1) % letters.len()]);
                all[place] = self.part(index, letter, all[place], |first| {
                    bit(next, index) && (!letter.is_point || bit(next, first))
                });
            }
        }
        all.last().copied().unwrap_or_default()
    }

    /// For each node, the valuations that it has on some path: one that never ends, or one that comes to an end in `ends`.
    pub fn possible(
        &self,
        letters: &FxHashMap<usize, Letter>,
        edges: &[(usize, usize)],
        mut ends: Vec<(usize, Valuation)>,
    ) -> FxHashMap<usize, FxHashSet<Valuation>> {
        let graph = DiGraphMap::<usize, ()>::from_edges(edges);
        for component in kosaraju_scc(&graph).into_iter().filter(|component| component.len() > 1) {
            let mut product = DiGraphMap::<(usize, Valuation), ()>::new();
            let inside = FxHashSet::from_iter(component);
            for (from, to) in edges.iter().filter(|edge| inside.contains(&edge.0) && inside.contains(&edge.1)) {
                for next in self.any(&letters[to]) {
                    product.add_edge((*from, self.before(&letters[from], next)), (*to, next), ());
                }
            }
            let is_fair = |cycle: &Vec<(usize, Valuation)>| {
                cycle.len() > 1
                    && self.untils().all(|(k, second)| cycle.iter().any(|own| !bit(own.1, k) || bit(own.1, second)))
            };
            ends.extend(kosaraju_scc(&product).into_iter().filter(is_fair).flatten());
        }
        let mut possible: FxHashMap<usize, FxHashSet<Valuation>> = FxHashMap::default();
        while let Some((node, valuation)) = ends.pop() {
            if possible.entry(node).or_default().insert(valuation) {
                let earlier = graph.neighbors_directed(node, petgraph::Incoming);
                ends.extend(earlier.map(|from| (from, self.before(&letters[&from], valuation))));
            }
        }
        possible
    }
}
