//! The verdict on each entry of an archive: by a proof that no path violates it, or by a run that does.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;

use hydla_solver::elimination::{Eliminator, Formula, Model, Signs};
use hydla_solver::{Context, Doubt, Outcome, Real, Term};
use rayon::prelude::*;

use super::concrete::{Chance, Chooser, Position, Runner, State, phases};
use super::inequalities::Refuter;
use super::symbolic::{Effort, Engine, Mode, sign};
use super::syntax::{Claim, Problem};
use super::tree::{Condition, Node, Program};
use super::{Archive, ENTRY_WORK, eliminator, reason};
use crate::engine::Options;
use crate::engine::measure::Recorder;
use crate::engine::options::Bounds;
use crate::source::Source;
use crate::source::limits::STACK;
use crate::trace::verdict::{Entry, Step, Verdict, Witness};

/// The repetitions of each loop that are searched for a violation, unless `--unroll` gives another number.
const DEPTH: u64 = 8;
/// The most random runs.
const RUNS: u64 = 120;
/// The steps of work that one look at the interrupt counts for in a concrete run.
const LOOK: u64 = 300;

impl Archive {
    /// Gives a verdict on each entry.
    pub fn verify(&self, options: &Options) -> Vec<Entry> {
        let entry = |claim: &Claim| {
            let (verdict, why, witness) = match &claim.problem {
                Err(fault) => (Verdict::Unsupported, fault.error.clone().within(&self.source).to_string(), None),
                Ok(problem) => catch_unwind(AssertUnwindSafe(|| decide(problem, self, options)))
                    .unwrap_or_else(|_| (Verdict::Unknown, "the verifier failed, which is a bug in it".into(), None)),
            };
            Entry { name: claim.name.clone(), verdict, why, violations: Vec::new(), is_partial: true, witness }
        };
        match rayon::ThreadPoolBuilder::new().stack_size(STACK).build() {
            Ok(threads) => threads.install(|| self.claims.par_iter().with_max_len(1).map(entry).collect()),
            Err(_) => self.claims.iter().map(entry).collect(),
        }
    }
}

/// The search for a verdict on one entry.
struct Search<'a> {
    problem: &'a Problem,
    source: &'a Source,
    options: &'a Options,
    bounds: Bounds,
    solver: &'a Eliminator,
    hints: &'a [Condition],
    refuter: Rc<Refuter>,
    /// What stood in the way of the latest proof.
    obstacle: Option<String>,
    /// The repetitions up to which every path has been looked at.
    searched: Option<u64>,
    runs: u64,
}

/// Decides one entry. If it stays open it is tried again without its `@invariant`s, so that they never cost a verdict.
fn decide(problem: &Problem, archive: &Archive, options: &Options) -> (Verdict, String, Option<Witness>) {
    let stated = decide_as_stated(problem, archive, options);
    if stated.0 != Verdict::Unknown {
        return stated;
    }
    let bare = Problem { names: problem.names.clone(), formula: problem.formula.unannotated() };
    let again = (bare.formula != problem.formula).then(|| decide_as_stated(&bare, archive, options));
    again.filter(|again| again.0 != Verdict::Unknown).unwrap_or(stated)
}

/// Decides one entry, with the cheaper attempts first.
fn decide_as_stated(problem: &Problem, archive: &Archive, options: &Options) -> (Verdict, String, Option<Witness>) {
    let (source, bounds) = (&archive.source, options.bounds);
    let solver = &eliminator(options, bounds.work.unwrap_or(ENTRY_WORK));
    let hints = &hints(&problem.formula);
    let work = solver.left();
    let depth = bounds.unroll.unwrap_or(DEPTH);
    let refuter = Rc::default();
    let mut search =
        Search { problem, source, options, bounds, solver, hints, refuter, obstacle: None, searched: None, runs: 0 };
    let holds = |found: String| (Verdict::Holds, format!("proved for every run{found}"), None);
    let violated = |(why, witness)| (Verdict::Violated, why, Some(witness));
    if let Some(found) = solver.within(work / 2, || search.prove(Effort::Ends)) {
        return holds(found);
    }
    if let Some(found) = solver.within(work / 64, || search.unroll(depth.min(1))) {
        return violated(found);
    }
    let stages = [(Effort::Throughout, 5), (Effort::Invariants, 16), (Effort::Search, 3)];
    let proof = |(effort, share)| solver.within(solver.left() / share, || search.prove(effort));
    if let Some(found) = stages.into_iter().find_map(proof) {
        return holds(found);
    }
    if solver.within(work / 20, || search.demonstrate()) {
        return (Verdict::Holds, "proved by a run from the only initial state".into(), None);
    }
    let found = solver.within(solver.left() / 10, || search.unroll(depth));
    if let Some(found) = found.or_else(|| solver.within(work / 6, || search.sample())) {
        return violated(found);
    }
    if let Err(Doubt::Interrupted) = solver.spend(0) {
        return (Verdict::Unknown, reason(Doubt::Interrupted), None);
    }
    let paths = match search.searched {
        Some(rounds) if search.has_loops() => format!("on the paths with up to {rounds} repetitions of each loop or "),
        Some(_) => "on its paths or ".into(),
        None => String::new(),
    };
    let obstacle = search.obstacle.unwrap_or_else(|| "a case is left open".into());
    let bounds = format!("no violation was found {paths}in {} random runs, within {work} steps of work", search.runs);
    (Verdict::Unknown, format!("there is no proof, as {obstacle}; {bounds}"), None)
}

/// Candidates for invariants: the assumptions, what is claimed after each program, and the invariants of loops.
fn hints(formula: &Condition) -> Vec<Condition> {
    /// Adds the plain conjuncts of a condition, and of the assumptions within it.
    fn collect(condition: &Condition, want: bool, out: &mut Vec<Condition>) {
        for part in condition.conjuncts(want) {
            match part {
                _ if part.is_plain() => out.extend((!out.contains(&part) && out.len() < 64).then_some(part)),
                Condition::Exists(_, body, _) => collect(&body, true, out),
                _ => {}
            }
        }
    }
    let mut hints = Vec::new();
    formula.walk(&mut |node| match node {
        Node::Condition(Condition::Possibly(_, after)) => collect(after, false, &mut hints),
        Node::Program(Program::Repeat(repeat)) => {
            repeat.invariants.iter().for_each(|each| collect(each, true, &mut hints))
        }
        _ => {}
    });
    collect(formula, false, &mut hints);
    hints
}

/// A violation: how it was confirmed, and the run.
type Found = (String, Witness);

impl<'a> Search<'a> {
    /// An engine for the entry.
    fn engine(&self, effort: Effort, unroll: u64) -> Engine<'a> {
        let mut engine = Engine::new(self.solver, self.source, &self.problem.names, unroll);
        (engine.effort, engine.hints, engine.refuter) = (effort, self.hints, self.refuter.clone());
        engine
    }

    /// Whether the entry has a loop.
    fn has_loops(&self) -> bool {
        let mut found = false;
        self.problem.formula.walk(&mut |node| found |= matches!(node, Node::Program(Program::Repeat(_))));
        found
    }

    /// If it is proved that no path violates the entry, a line for each loop or evolution whose invariants were found.
    fn prove(&mut self, effort: Effort) -> Option<String> {
        let engine = self.engine(effort, self.bounds.unroll.unwrap_or(DEPTH));
        let proved = engine.proves(&self.problem.formula, true, &engine.start());
        if !matches!(proved, Ok(true)) {
            if effort < Effort::Invariants {
                self.obstacle = proved.err().map(reason).or(engine.gap.take());
            }
            return None;
        }
        let line = |(span, invariants): (_, Vec<String>)| {
            let (line, column) = self.source.position(span);
            format!("\n    found for {line}:{column}: @invariant({})", invariants.join(", "))
        };
        Some(engine.found.take().into_iter().map(line).collect())
    }

    /// Whether a claim `<a>P` is shown by a concrete run that reads only values which the assumptions fix.
    fn demonstrate(&self) -> bool {
        let engine = self.engine(Effort::Throughout, DEPTH);
        let (plain, mut denied): (Vec<_>, Vec<_>) =
            self.problem.formula.conjuncts(false).into_iter().partition(Condition::is_plain);
        denied.retain(|part| matches!(part.clone().negated(), Condition::Possibly(..)));
        let assumed = engine.cases(&Condition::And(plain), true, engine.start(), Mode::Over).unwrap_or_default();
        let ([assumed], false) = (&assumed[..], denied.is_empty()) else { return false };
        let assumed = assumed.condition(0);
        let Ok(Some(model)) = self.solver.satisfy(&assumed) else { return false };
        let fixed = |var: u32| {
            let value = Some(model.value(var)).filter(|value| value.rational().is_some())?;
            let other = Formula::all([assumed.clone(), sign(&(engine.symbol(var) - &value), Signs::NONZERO)]);
            engine.refutes(&other, 8).ok()?.then_some(value)
        };
        let start = Position::new((0..self.problem.names.len() as u32).map(fixed).collect());
        let mut chance = Chance::new(self.options.seed, 0);
        (0..RUNS as usize / 4).zip(denied.iter().cycle()).any(|(run, part)| {
            chance.repetitions = [2, 20, 200][run % 3];
            let attempt = |context: &Context| {
                let mut runner = Runner::new(context, &engine, &self.problem.names, Chooser::Random(&mut chance));
                runner.frugal = true;
                runner.establishes(part, false, &start)
            };
            matches!(self.solver.within(self.solver.left() / 4, || self.solver.metered_at(LOOK, attempt)), Ok(true))
        })
    }

    /// Solves the conditions of the paths with more and more repetitions, and replays each solution.
    fn unroll(&mut self, depth: u64) -> Option<Found> {
        let first = self.searched.map_or(0, |rounds| rounds + 1);
        let mut complete = true;
        let last = if self.has_loops() { depth } else { 0 };
        // Each depth repeats the work of those before it, so past the first few they double.
        for rounds in (first..=last).filter(|rounds| *rounds <= 8 || rounds.is_power_of_two() || *rounds == last) {
            let engine = self.engine(Effort::Throughout, rounds);
            let cases = engine.cases(&self.problem.formula, false, engine.start(), Mode::Guess).ok()?;
            for (index, case) in cases.iter().enumerate() {
                let share = self.solver.left() / (cases.len() - index).min(6) as u64;
                match self.solver.within(share, || self.solver.satisfy(&case.condition(0))) {
                    Ok(None) => {}
                    Ok(Some(model)) => {
                        let script = Chooser::Script(case.choices.iter().copied().collect(), &model);
                        let replayed =
                            self.solver.within(self.solver.left() / 2, || self.attempt(self.state(&model), script));
                        if let Ok(Some(found)) = replayed {
                            return Some(found);
                        }
                    }
                    Err(_) => complete = false,
                }
            }
            if complete && engine.lost.borrow().is_none() {
                self.searched = Some(rounds);
            }
        }
        None
    }

    /// The initial values in a model.
    fn state(&self, model: &Model) -> State {
        (0..self.problem.names.len()).map(|var| Some(model.value(var as u32))).collect()
    }

    /// Tries random runs from random states that meet the assumptions.
    fn sample(&mut self) -> Option<Found> {
        let engine = self.engine(Effort::Throughout, 0);
        let plain = self.problem.formula.conjuncts(false).into_iter().filter(Condition::is_plain).collect();
        let assumed = engine.cases(&Condition::And(plain), true, engine.start(), Mode::Guess).ok()?.pop()?.condition(0);
        let mut chance = Chance::new(self.options.seed, 0);
        for run in 0..self.bounds.runs.unwrap_or(RUNS) {
            self.solver.spend(1).ok()?;
            chance.repetitions = [2, 6, 20, 6, 200, 2][run as usize % 6];
            chance.scale = [Real::ONE, 4.into(), Real::ratio(1, 4), 10.into(), 20.into()][run as usize % 5].clone();
            let share = self.solver.left() / 4;
            let Some(model) = self.solver.within(share, || self.scatter(&engine, &assumed, &mut chance)) else {
                continue;
            };
            let result = self.solver.within(share, || self.attempt(self.state(&model), Chooser::Random(&mut chance)));
            self.runs += u64::from(result.is_ok());
            if let Ok(Some(found)) = result {
                return Some(found);
            }
        }
        None
    }

    /// A model of the assumptions in which as many variables as can have random values.
    fn scatter(&self, engine: &Engine, assumed: &Formula, chance: &mut Chance) -> Option<Model> {
        let mut formula = assumed.clone();
        let mut model = self.solver.satisfy(assumed).ok()??;
        for var in chance.order(self.problem.names.len()) {
            let value = Real::ratio(chance.below(17) as i64 - 8, 1 << (2 * chance.below(3)));
            // Near the solver's value there is room even where the assumptions leave little.
            let near = [8, 64, 512].map(|parts| model.value(var as u32) + &value * Real::ratio(1, parts));
            let values = [value.clone(), -value].into_iter().chain(near).filter(|value| value.rational().is_some());
            for value in values.filter(|_| chance.below(6) > 0) {
                let pinned = Formula::all([formula.clone(), sign(&(engine.symbol(var as u32) - value), Signs::ZERO)]);
                if let Ok(Some(found)) = self.solver.within(self.solver.left() / 16, || self.solver.satisfy(&pinned)) {
                    (formula, model) = (pinned, found);
                    break;
                }
            }
        }
        Some(model)
    }

    /// Carries out one run from a state, and gives it as a witness if the entry is then false beyond doubt.
    fn attempt(&self, state: State, chooser: Chooser) -> Outcome<Option<Found>> {
        let engine = self.engine(Effort::Throughout, DEPTH);
        let names = &self.problem.names;
        let start = Position::new(state);
        let confirmed = self.solver.metered_at(LOOK, |context| {
            let mut runner = Runner::new(context, &engine, names, chooser);
            runner.frugal = true;
            let violated = runner.establishes(&self.problem.formula, false, &start)?;
            Ok(violated.then_some((runner.ending, runner.decisions, runner.proved)))
        })?;
        let Some((ending, decisions, proved)) = confirmed else { return Ok(None) };
        let context: &Context = &self.options.context(Default::default());
        let recorder = Recorder { context, digits: self.options.digits };
        let initial = names
            .iter()
            .zip(&start.state)
            .filter_map(|(name, value)| Some((name.clone(), value.as_ref()?.form()?.map(&mut |_| Term::Pi))));
        let step = |decision: &super::concrete::Decision| Step {
            what: decision.what.clone(),
            position: self.source.position(decision.span),
            value: recorder.number(&decision.value),
        };
        let witness = Witness {
            continuation: None,
            parameters: initial.collect(),
            inputs: Vec::new(),
            choices: decisions.iter().map(step).collect(),
            run: phases(&recorder, names, Some(&start.state), ending.as_ref().unwrap_or(&start)).collect(),
        };
        let why = match (ending.is_some(), proved) {
            (true, false) => "by this run",
            (true, true) => "by this run, with a proof for what concerns all values or runs",
            (false, false) => "in this state",
            (false, true) => "in this state, with a proof for what concerns all values or runs",
        };
        Ok(Some((why.into(), witness)))
    }
}
