//! Decides a temporal property on graphs that cover every run; see docs/automata.md.
//!
//! It holds if it does along every path of a graph. It is violated if a real run begins a path, and it fails along all
//! paths that go on from there, of which the run takes one.

use rustc_hash::{FxHashMap, FxHashSet};

use super::forever::WORK;
use super::tableau::{Letter, Tableau, Valuation};
use super::witness;
use crate::engine::Options;
use crate::hydla::model::{Model, Property};
use crate::hydla::simulate::automaton::{Graph, Search, Sequel};
use crate::hydla::simulate::{Scenario, WHOLE};
use crate::source::Error;
use crate::trace::verdict::{Continuation, Entry, Verdict, Witness};
use crate::trace::{Phase, Stop};

/// The parameters of a run that an extreme scenario sets, and the share of the work that each such scenario gets.
const DRAWS: usize = 4_096;
const SCENARIO_SHARE: u64 = 8;

/// A property along the paths of one graph.
struct Check<'c> {
    graph: &'c Graph<'c>,
    tableau: Tableau<'c>,
    /// Of the phases in which every proposition has a truth.
    letters: FxHashMap<usize, Letter>,
    possible: FxHashMap<usize, FxHashSet<Valuation>>,
}

/// The real runs of a graph along which a property fails.
struct Failures {
    regions: Vec<Phase>,
    is_partial: bool,
    /// The first of them. Its parameters are one point of its region.
    witness: Witness,
    has_choices: bool,
}

impl<'c> Check<'c> {
    fn new(graph: &'c Graph<'c>, property: &'c Property) -> Check<'c> {
        let letter = |node: &usize| {
            let propositions =
                graph.observed(*node)[..property.propositions.len()].iter().copied().collect::<Option<_>>();
            Some((
                *node,
                Letter {
                    is_point: graph.is_point(*node),
                    propositions: propositions.filter(|_| !graph.is_blank(*node))?,
                },
            ))
        };
        let order = graph.reachable();
        let letters = order.iter().filter_map(letter).collect();
        let mut check = Check { graph, tableau: Tableau(&property.formula), letters, possible: FxHashMap::default() };
        let (mut edges, mut ends) = (Vec::new(), Vec::new());
        for node in order.into_iter().filter(|node| check.letters.contains_key(node)) {
            let mut end = |valuations: FxHashSet<Valuation>| ends.extend(valuations.into_iter().map(|own| (node, own)));
            match graph.sequel(node) {
                Sequel::Next(next) => {
                    for child in next {
                        match check.letters.contains_key(child) {
                            true => edges.push((node, *child)),
                            false => end(check.without_letter(node, *child)),
                        }
                    }
                }
                Sequel::End => end(FxHashSet::from_iter([check.tableau.last(&check.letters[&node])])),
                Sequel::Zeno(length) if let Some(own) = check.repeating(&graph.path(node), length) => end(own),
                Sequel::Zeno(_) | Sequel::Open(_) => end(check.tableau.any(&check.letters[&node])),
            }
        }
        check.possible = check.tableau.possible(&check.letters, &edges, ends);
        check
    }

    /// The valuations of a phase before one that has no letter: the run ends, or anything may follow.
    fn without_letter(&self, node: usize, next: usize) -> FxHashSet<Valuation> {
        match self.graph.sequel(next) {
            Sequel::End if self.graph.is_blank(next) => FxHashSet::from_iter([self.tableau.last(&self.letters[&node])]),
            _ => self.tableau.any(&self.letters[&node]),
        }
    }

    /// The valuation at the end of a path whose last phases repeat for ever.
    fn repeating(&self, path: &[usize], length: usize) -> Option<FxHashSet<Valuation>> {
        let cycle = path[path.len().checked_sub(length)?..].iter().map(|node| self.letters.get(node).cloned());
        Some(FxHashSet::from_iter([self.tableau.repeating(&cycle.collect::<Option<Vec<_>>>()?)]))
    }

    /// The truth at the start of a path, if all the valuations of its last phase give the same.
    fn truth(&self, path: &[usize], last: &FxHashSet<Valuation>) -> Option<bool> {
        let back = |later: Valuation, node: &usize| self.tableau.before(&self.letters[node], later);
        let mut truths = last.iter().map(|own| self.tableau.holds(path.iter().rev().skip(1).fold(*own, back)));
        truths.next().filter(|first| truths.all(|other| other == *first))
    }

    fn holds(&self) -> bool {
        let holds = |root: &usize| self.possible.get(root).and_then(|own| self.truth(&[*root], own)) == Some(true);
        let is_void = |root: &&usize| self.graph.is_blank(**root) && matches!(self.graph.sequel(**root), Sequel::End);
        let runs = Vec::from_iter(self.graph.roots.iter().filter(|root| !is_void(root)));
        !runs.is_empty() && runs.into_iter().all(holds)
    }

    /// The truth along the real run to a node and all that may follow, with the last node that this rests on.
    fn along(&self, node: usize) -> Option<(bool, usize, Continuation)> {
        let graph = self.graph;
        let path = graph.path(node);
        let lettered = &path[..path.iter().take_while(|own| self.letters.contains_key(own)).count()];
        let is_open = |last: &usize| {
            let prefix = &lettered[..=lettered.iter().position(|own| own == last).unwrap_or_default()];
            self.truth(prefix, &self.tableau.any(&self.letters[last])).is_none()
        };
        if let Some(last) = lettered.get(lettered.partition_point(is_open)) {
            let truth = self.truth(&graph.path(*last), &self.tableau.any(&self.letters[last]))?;
            return Some((truth, *last, Continuation::Any));
        } else if lettered.len() < path.len() {
            let truth = self.truth(lettered, &self.without_letter(*lettered.last()?, path[lettered.len()]))?;
            return Some((truth, node, Continuation::None));
        }
        if let Some(start) = graph.twin(node).and_then(|twin| path.iter().position(|own| *own == twin)) {
            return Some((
                self.truth(&path, &self.repeating(&path, path.len() - start - 1)?)?,
                node,
                Continuation::Loop(start + 1),
            ));
        }
        let truth = self.truth(&path, self.possible.get(&node)?)?;
        let continuation = match graph.sequel(node) {
            Sequel::Zeno(length) => Continuation::Zeno(path.len().saturating_sub(length)),
            Sequel::Next(_) if truth => Continuation::Any,
            Sequel::Next(_) if graph.is_point(node) => Continuation::Within(graph.covering_states(node)),
            Sequel::Next(_) | Sequel::Open(_) => Continuation::Any,
            Sequel::End => Continuation::None,
        };
        Some((truth, node, continuation))
    }

    fn failures(&self) -> Option<Failures> {
        let graph = self.graph;
        let is_last_real = |node: &usize| {
            graph.is_real(*node)
                && (graph.children(*node).is_empty() || graph.children(*node).iter().any(|own| !graph.is_real(*own)))
        };
        let (mut failing, mut is_partial) = (Vec::<(usize, Continuation)>::new(), false);
        for node in graph.reachable().into_iter().filter(is_last_real) {
            match self.along(node) {
                Some((false, last, how)) => {
                    failing.extend(failing.iter().all(|own| own.0 != last).then_some((last, how)))
                }
                // Where a run may take another turn in a later round, its loop says nothing of that one.
                Some((true, _, Continuation::Loop(_))) => {
                    is_partial |=
                        self.possible.get(&node).and_then(|own| self.truth(&graph.path(node), own)) != Some(true)
                }
                Some((true, ..)) => {}
                None => is_partial = true,
            }
        }
        let regions = graph.regions(&Vec::from_iter(failing.iter().map(|own| own.0)));
        let (last, continuation) = failing.into_iter().next()?;
        let run = Vec::from_iter(graph.path(last).into_iter().map(|node| graph.phase(node)));
        let witness = Witness { continuation: Some(continuation), ..witness::of_run(run, graph.inputs()) };
        Some(Failures { regions, is_partial, witness, has_choices: graph.has_choices(last) })
    }

    /// Why there is no verdict.
    fn obstacle(&self) -> String {
        let graph = self.graph;
        let is_unvalued = |node: &usize| !graph.is_blank(*node) && !self.letters.contains_key(node);
        match graph.gap() {
            _ if graph.reachable().iter().any(is_unvalued) => {
                "it reads a quantity that has no value in some phase".into()
            }
            Some(why) => format!("what follows may change the verdict, and {why}"),
            None if graph.roots.iter().all(|root| graph.stop(*root) == Some(Stop::Inconsistent)) => {
                "the model has no run".into()
            }
            None => "it fails along a path of the graph that covers the runs, but no run was found to take it".into(),
        }
    }
}

/// The first failures found in one scenario.
fn refute(model: &Model, property: &Property, search: &Search) -> Result<Option<Failures>, Error> {
    let judge = |graph: &mut Graph| {
        let check = Check::new(graph, property);
        if check.holds() { Some(None) } else { check.failures().map(Some) }
    };
    Ok(search.run(model, judge)?.flatten())
}

/// The scenarios in which every choice is the middle, the least and the greatest.
fn scenarios(model: &Model) -> [Scenario; 3] {
    let names = || model.variables.iter().flat_map(|own| (0..3).map(|order| own.name.clone() + &"'".repeat(order)));
    [WHOLE / 2, 0, WHOLE].map(|share| Scenario {
        parameters: Some((0..DRAWS).map(|index| (index, share)).collect()),
        inputs: names().map(|name| (name.into(), [(0, share)].into())).collect(),
        horizon: 1.into(),
    })
}

/// Gives a verdict on a property.
pub(super) fn decide(model: &Model, property: &Property, options: &Options) -> Result<Entry, Error> {
    let mut entry = Entry {
        name: property.text.clone(),
        verdict: Verdict::Unknown,
        why: "a property is not followed past a Zeno point".into(),
        violations: Vec::new(),
        is_partial: true,
        witness: None,
    };
    if options.past_zeno {
        return Ok(Entry { verdict: Verdict::Unsupported, ..entry });
    }
    let mut observed = model.clone();
    (observed.assertions, observed.observed) = (Vec::new(), property.propositions.clone());
    let search = Search { options, scenario: None, work: WORK, stops_at_failure: false };
    let (mut failures, mut has_choices, mut attempts_left) = (None::<Failures>, false, 3);
    let judge = |graph: &mut Graph| {
        let check = Check::new(graph, property);
        has_choices |= graph
            .reachable()
            .into_iter()
            .rfind(|node| !graph.is_widened(*node))
            .is_some_and(|node| graph.has_choices(node));
        if check.holds() {
            return Some(true);
        }
        entry.why = check.obstacle();
        // Once it is violated, a few more graphs may still tell for which parameter values.
        attempts_left -= usize::from(failures.is_some());
        let is_better = |new: &Failures| !new.is_partial || failures.is_none();
        failures = check.failures().filter(is_better).or(failures.take());
        failures.as_ref().is_some_and(|own| !own.is_partial || !has_choices || attempts_left == 0).then_some(false)
    };
    if search.run(&observed, judge)? == Some(true) {
        return Ok(Entry {
            verdict: Verdict::Holds,
            why: "in every case, for as long as the run exists".into(),
            ..entry
        });
    }
    if let Some(found) = failures.as_mut().filter(|found| found.has_choices) {
        let options = &witness::fixing(options, found.witness.run.last().map_or(&[], |last| &last.witness));
        match refute(&observed, property, &Search { options, scenario: Some(&Scenario::default()), ..search })? {
            Some(replayed) => found.witness = replayed.witness,
            None => (failures, entry.why) = (None, "no violation could be replayed".into()),
        }
    }
    for scenario in scenarios(model).iter().filter(|_| has_choices) {
        if failures.is_none() {
            let search = Search { scenario: Some(scenario), work: WORK / SCENARIO_SHARE, ..search };
            failures = refute(&observed, property, &search)?.map(|found| Failures { is_partial: true, ..found });
        }
    }
    let Some(Failures { regions, is_partial, witness, .. }) = failures else { return Ok(entry) };
    let why = if is_partial { "in these cases, and perhaps in others" } else { "in exactly these cases" };
    Ok(Entry {
        verdict: Verdict::Violated,
        why: why.into(),
        violations: regions,
        is_partial,
        witness: Some(witness),
        ..entry
    })
}
