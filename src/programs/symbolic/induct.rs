//! Loops in a proof: the greatest inductive set among some candidates, as in Flanagan and Leino's Houdini.

use std::rc::Rc;

use hydla_solver::elimination::Formula;
use hydla_solver::{Outcome, Real};

use super::strengthen::Guesses;
use super::{Effort, Engine, Mode, Path};
use crate::programs::tree::{Condition, Loop};

impl Engine<'_> {
    /// Paths that cover all repetitions of a loop: what it writes is forgotten, and its invariants are assumed.
    ///
    /// Claim: candidates that hold at the start, and that together keep each of them through one repetition, hold after
    /// any number.
    pub(super) fn induct(&self, repeat: &Loop, path: Path) -> Outcome<Vec<Path>> {
        let searches = repeat.invariants.is_empty() || self.effort > Effort::Ends;
        // A loop that always ends within a few repetitions needs no invariant.
        if repeat.invariants.is_empty()
            && self.effort > Effort::Ends
            && let Ok((paths, true)) =
                self.solver.within(self.solver.left() / 8, || self.unrolled(repeat, path.clone(), Mode::Over))
        {
            return Ok(paths);
        }
        let written = repeat.body.written();
        let mut candidates: Vec<Condition> = repeat.invariants.iter().flat_map(|each| each.conjuncts(true)).collect();
        let stated = candidates.clone();
        let hints = self.hints.iter().filter(|hint| searches && hint.mentions(&written) && !stated.contains(hint));
        candidates.extend(hints.cloned());
        let Guesses { candidates: guesses, now, old: before } = match self.effort {
            Effort::Search => self.guesses(repeat, &path.aims)?,
            _ => Guesses::default(),
        };
        let told = candidates.clone();
        candidates.extend(guesses.iter().map(|guess| guess.0.clone()));
        let old: Rc<[Real]> = path.state.clone().into();
        let kept = |candidates: &[Condition], paths: &[Path], failure: &str| {
            let mut kept = Vec::new();
            'candidates: for candidate in candidates {
                for path in paths {
                    if !self.proves(candidate, true, &Path { old: Some(old.clone()), ..path.clone() })? {
                        if stated.contains(candidate) {
                            let place = self.source.place(repeat.span);
                            *self.gap.borrow_mut() = Some(format!("the invariant of the loop at {place} {failure}"));
                        }
                        continue 'candidates;
                    }
                }
                kept.push(candidate.clone());
            }
            Ok(kept)
        };
        candidates = kept(&candidates, std::slice::from_ref(&path), "is not proved to hold at its start")?;
        // Dropping a candidate weakens the assumption for the others, so this is repeated until none is dropped.
        let earlier = self.found.borrow().clone();
        loop {
            // What was found in the body under more assumptions is no part of the proof.
            self.found.replace(earlier.clone());
            let mut head = Path { old: Some(old.clone()), ..path.clone() };
            self.forget(&mut head, written.iter().copied());
            let mut aims =
                Vec::from_iter(candidates.iter().filter(|each| each.is_plain() && told.contains(each)).cloned());
            let implied = self.consequences(&aims, &head);
            aims.retain(|aim| !implied.contains(aim));
            head.aims = aims.into();
            let needed = Vec::from_iter(candidates.iter().filter(|each| !implied.contains(each)).cloned());
            let heads = self.cases(&Condition::And(needed.clone()), true, head, Mode::Over)?;
            self.depth.set(self.depth.get() + 1);
            let starts = heads.iter().filter(|_| !candidates.is_empty());
            let ends = self.each(starts, Mode::Over, |head| self.run(&repeat.body, head.clone(), Mode::Over));
            self.depth.set(self.depth.get() - 1);
            let needed = kept(&needed, &ends?, "is not proved inductive")?;
            let is_inductive = |each: &&Condition| needed.contains(each) || implied.contains(each);
            let inductive = Vec::from_iter(candidates.iter().filter(is_inductive).cloned());
            if inductive.len() == candidates.len() {
                let lack = if stated.is_empty() { "has no `@invariant`" } else { "may need a stronger invariant" };
                self.note(|| format!("the loop at {} {lack}", self.source.place(repeat.span)));
                let found = guesses.into_iter().filter(|guess| inductive.contains(&guess.0)).map(|guess| guess.1);
                let found = Formula::all(found);
                let found = self.solver.within(self.solver.left() / 16, || self.solver.tidy(&found, &now.condition(0)));
                self.annotate(repeat.span, found.conjuncts(), &now, Some(&before));
                let resumed = |head| Path { old: path.old.clone(), aims: path.aims.clone(), ..head };
                return Ok(heads.into_iter().map(resumed).collect());
            }
            candidates = inductive;
        }
    }

    /// Of the candidates that are aims of a path, those that follow on it from the candidates that are none. They are
    /// inductive if those others are, and the direct proof is often much harder.
    fn consequences(&self, candidates: &[Condition], path: &Path) -> Vec<Condition> {
        let (mut aims, others): (Vec<_>, Vec<_>) =
            candidates.iter().cloned().partition(|each| path.aims.contains(each));
        let follows = |aim: &Condition| {
            let implication = Condition::Or(vec![Condition::And(others.clone()).negated(), aim.clone()]);
            matches!(self.solver.within(self.solver.left() / 64, || self.proves(&implication, true, path)), Ok(true))
        };
        aims.retain(|aim| !others.is_empty() && follows(aim));
        aims
    }
}
