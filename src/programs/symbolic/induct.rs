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
        loop {
            let aims = candidates.iter().filter(|each| each.is_plain() && told.contains(each)).cloned().collect();
            let mut head = Path { old: Some(old.clone()), aims, ..path.clone() };
            self.forget(&mut head, written.iter().copied());
            let heads = self.cases(&Condition::And(candidates.clone()), true, head, Mode::Over)?;
            self.depth.set(self.depth.get() + 1);
            let starts = heads.iter().filter(|_| !candidates.is_empty());
            let ends = self.each(starts, Mode::Over, |head| self.run(&repeat.body, head.clone(), Mode::Over));
            self.depth.set(self.depth.get() - 1);
            let inductive = kept(&candidates, &ends?, "is not proved inductive")?;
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
}
