//! What symbolic execution gives for a whole program: its paths, and the constraint that they make together.

use std::fmt::Write;

use hydla_solver::elimination::{Formula, Signs, Variable};
use hydla_solver::{Doubt, Outcome, Term};
use serde_json::json;

use super::symbolic::{Engine, Mode, Path, sign};
use super::{Answer, Hybrid, PROGRAM_WORK, UNROLL, count, eliminator, print, reason};
use crate::engine::Options;
use crate::source::Error;

/// The steps spent on shortening the condition of one path.
const TIDY: u64 = 400_000;

/// A path as it is shown.
struct Shown {
    state: Vec<(String, String)>,
    conditions: Vec<String>,
}

impl Hybrid {
    /// The path at the start, with the values that `--set` gives.
    fn start(&self, engine: &Engine, options: &Options) -> Result<Path, Error> {
        let mut path = engine.start();
        self.initial(options)?;
        for (name, value) in &options.fixed {
            let Some(var) = self.listing.names.iter().position(|known| **known == **name) else { continue };
            let term: Term<_> = value.map(&mut |never| match *never {});
            let value = engine.compute(&term, &mut path, Mode::Show);
            path.state[var] = value.map_err(|doubt| Error::new(format!("`--set {name}`: {}", reason(doubt))))?.0;
        }
        Ok(path)
    }

    /// The paths of the program, of which those that are left out are noted in the engine.
    fn follow(&self, engine: &Engine, start: Path) -> Vec<Path> {
        let paths =
            engine.solver.within(engine.solver.left() / 2, || engine.run(&self.listing.program, start, Mode::Show));
        paths.unwrap_or_else(|doubt| (engine.lost.replace(Some(doubt)), Vec::new()).1)
    }

    /// An engine for the program.
    fn engine<'a>(&'a self, solver: &'a hydla_solver::elimination::Eliminator, options: &Options) -> Engine<'a> {
        let mut engine =
            Engine::new(solver, &self.source, &self.listing.names, options.bounds.unroll.unwrap_or(UNROLL));
        engine.width = options.case_limit as usize;
        engine
    }

    /// Lists the final state and the condition of each path, as text or as JSON.
    pub fn paths(&self, options: &Options, as_json: bool) -> Result<Answer, Error> {
        let solver = eliminator(options, options.bounds.work.unwrap_or(PROGRAM_WORK));
        let engine = self.engine(&solver, options);
        let paths = self.follow(&engine, self.start(&engine, options)?);
        let share = TIDY.min(solver.left() / paths.len().max(1) as u64);
        let shown: Vec<Shown> =
            paths.iter().filter_map(|path| solver.within(share, || self.show(&engine, path))).collect();
        let note = unrolling(&engine);
        let undecided = engine.lost.take().map(reason);
        let mut text = String::new();
        if as_json {
            let path = |path: &Shown| {
                let state: serde_json::Map<_, _> =
                    path.state.iter().map(|(name, x)| (name.clone(), json!(x))).collect();
                json!({"state": state, "conditions": path.conditions})
            };
            let paths = Vec::from_iter(shown.iter().map(path));
            let unrolled = engine.cut.get().then_some(engine.unroll);
            text = format!("{}\n", json!({"format": 1, "paths": paths, "unrolled": unrolled, "undecided": undecided}));
            return Ok(Answer { text, note, undecided });
        }
        for (index, path) in shown.iter().enumerate() {
            _ = writeln!(text, "path {}", index + 1);
            let width = path.state.iter().map(|entry| entry.0.len()).max().unwrap_or(0);
            path.state.iter().for_each(|(name, value)| _ = writeln!(text, "  {name:width$} = {value}"));
            for (index, condition) in path.conditions.iter().enumerate() {
                _ = writeln!(text, "  {} {condition}", if index == 0 { "where" } else { "   &&" });
            }
            text.push('\n');
        }
        _ = match shown.len() {
            0 if undecided.is_none() => writeln!(text, "no path: every run is discarded"),
            n => writeln!(text, "{}", count(n, "path", "paths")),
        };
        Ok(Answer { text, note, undecided })
    }

    /// A path in words, unless it is proved that no run takes it.
    fn show(&self, engine: &Engine, path: &Path) -> Option<Shown> {
        if matches!(engine.refutes(&path.condition(0), 2), Ok(true)) {
            return None;
        }
        let facts = |defines: bool| {
            Formula::all(path.facts.iter().filter(|fact| fact.defines == defines).map(|fact| fact.formula.clone()))
        };
        let condition = engine.solver.tidy(&facts(false), &facts(true));
        let alone = condition.conjuncts().len() + path.remarks.len() == 1;
        let text = |part: &Formula| match part {
            Formula::Or(_) if !alone => format!("({})", engine.formula(part)),
            _ => engine.formula(part),
        };
        let variables = self.listing.parameters..self.listing.declared;
        Some(Shown {
            state: variables.map(|var| (self.listing.names[var].to_string(), print::value(&path.state[var]))).collect(),
            conditions: condition.conjuncts().iter().map(text).chain(path.remarks.iter().cloned()).collect(),
        })
    }

    /// Gives the quantifier-free constraint between parameters, initial values and final values.
    pub fn synthesize(&self, options: &Options, as_smt: bool) -> Result<Answer, Error> {
        let solver = eliminator(options, options.bounds.work.unwrap_or(PROGRAM_WORK));
        let engine = self.engine(&solver, options);
        let names = &self.listing.names[..self.listing.declared];
        let mut finals = Vec::new();
        for (var, name) in names.iter().enumerate().skip(self.listing.parameters) {
            let post = format!("{name}post");
            if names.iter().any(|known| **known == post) {
                let error = Error::new(format!("`{post}` is both a variable and the final value of `{name}`"));
                return Err(error.with_hint("rename one of the two"));
            }
            finals.push((var, engine.fresh(&post)));
        }
        let mark = engine.mark();
        let paths = self.follow(&engine, self.start(&engine, options)?);
        let constraint = match constraint(&engine, &paths, &finals, mark) {
            Ok(constraint) => constraint,
            Err(doubt) => return Ok(Answer { undecided: Some(reason(doubt)), ..Answer::default() }),
        };
        let mut text = String::new();
        if as_smt {
            text.push_str("(set-logic QF_NRA)\n");
            for symbol in (0..names.len() as Variable).chain(finals.iter().map(|entry| entry.1)) {
                _ = writeln!(text, "(declare-const {} Real)", print::smt_name(&engine.name(symbol)));
            }
            _ = writeln!(text, "(assert {})", engine.smt(&constraint));
        } else {
            let conjunction = !matches!(constraint, Formula::Or(_));
            let parts =
                if constraint.truth().is_some() { vec![constraint] } else { constraint.into_parts(conjunction) };
            for (index, part) in parts.iter().enumerate() {
                let joint =
                    [["   ", if conjunction { "&& " } else { "|| " }][index.min(1)], ""][usize::from(parts.len() == 1)];
                let (open, close) =
                    if matches!(part, Formula::Sign(..)) || parts.len() == 1 { ("", "") } else { ("(", ")") };
                _ = writeln!(text, "{joint}{open}{}{close}", engine.formula(part));
            }
        }
        Ok(Answer { text, note: unrolling(&engine), undecided: None })
    }
}

/// The note that loops were cut, if they were.
fn unrolling(engine: &Engine) -> Option<String> {
    let rounds = count(engine.unroll as usize, "repetition", "repetitions");
    engine.cut.get().then(|| format!("this covers up to {rounds} of each loop; --unroll N covers more"))
}

/// That some path ends with each variable at its final symbol, with the symbols from `mark` on eliminated.
fn constraint(engine: &Engine, paths: &[Path], finals: &[(usize, Variable)], mark: Variable) -> Outcome<Formula> {
    if let Some(doubt) = engine.lost.take() {
        return Err(doubt);
    }
    let solver = engine.solver;
    let always = Formula::from(true);
    let mut ways = Vec::new();
    for path in paths {
        let ends = finals.iter().map(|(var, post)| sign(&(engine.symbol(*post) - &path.state[*var]), Signs::ZERO));
        let formula = Formula::all([path.condition(0)].into_iter().chain(ends));
        if !path.remarks.is_empty() || formula.variables().iter().any(|x| engine.is_opaque(*x)) {
            return Err(Doubt::Undecided(engine.gap.take().unwrap_or_default()));
        }
        let way = engine.eliminate(mark, &solver.shorten(&formula), &always, true)?;
        ways.push(solver.within((solver.left() / 2 / paths.len() as u64).min(2 * TIDY), || solver.tidy(&way, &always)));
    }
    Ok(solver.within(4 * TIDY, || solver.tidy(&Formula::any(ways), &always)))
}
