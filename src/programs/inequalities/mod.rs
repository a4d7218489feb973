//! Proofs that polynomial conditions have no common solution, where quantifier elimination alone takes too long.
//!
//! Floats look for a solution first. If they find one, no proof is tried. If not, they tell which alternatives to split
//! and which conditions are in conflict, and those alone go to elimination, to [`boxes`] and to [`squares`].

mod boxes;
mod certificate;
mod echelon;
mod numeric;
mod piecewise;
mod sample;
mod semidefinite;
mod set;
mod squares;

pub(super) use certificate::Claim;
pub(super) use echelon::Echelon;
pub(super) use numeric::{Numeric, fraction, least_squares};
pub(super) use sample::Sampler;
pub(super) use set::{BasicSet, monomials, substitute};
pub(super) use squares::coefficients;

use std::cell::RefCell;

use hydla_solver::Outcome;
use hydla_solver::elimination::{Eliminator, Formula};
use rustc_hash::FxHashMap;

/// The steps for a first try at elimination, which settles most questions.
const GLANCE: u64 = 1_500;
/// The steps for a second try, on the conditions that are in conflict.
const CONFLICT: u64 = 30_000;

/// What is known of the solutions of a formula.
#[derive(Clone, Copy, PartialEq)]
enum Finding {
    /// It is proved that there is none.
    Empty,
    /// There seems to be one.
    Inhabited,
    /// So many steps did not tell.
    Open(u64),
}

/// Refutes formulas, and remembers what it has tried.
#[derive(Default)]
pub(super) struct Refuter(RefCell<FxHashMap<Formula, Finding>>);

impl Refuter {
    /// Whether it is proved, with the work that is left, that a formula has no solution.
    pub fn refutes(&self, solver: &Eliminator, formula: &Formula) -> bool {
        let Ok(formula) = solver.simplify(formula, &true.into()) else { return false };
        let finding = self.remembered(solver, &formula, || match eliminate(solver, &formula, GLANCE) {
            Finding::Open(_) => match solver
                .within(solver.left() / 4 * 3, || self.split(solver, &piecewise::inlined(solver, &formula)?))?
            {
                Finding::Open(_) => Ok(eliminate(solver, &formula, solver.left() / 2)),
                finding => Ok(finding),
            },
            finding => Ok(finding),
        });
        finding == Finding::Empty
    }

    /// The earlier finding on a formula, unless it was open and there is now much more work to spend.
    fn remembered(&self, solver: &Eliminator, formula: &Formula, find: impl FnOnce() -> Outcome<Finding>) -> Finding {
        let steps = solver.left();
        let known = self.0.borrow().get(formula).copied();
        if let Some(known) = known.filter(|known| !matches!(known, Finding::Open(tried) if *tried < steps / 4)) {
            return known;
        }
        let finding = find().ok().filter(|found| !matches!(found, Finding::Open(_))).unwrap_or(Finding::Open(steps));
        self.0.borrow_mut().insert(formula.clone(), finding);
        finding
    }

    /// Goes through the alternatives that a solution of the plain conditions misses.
    fn split(&self, solver: &Eliminator, formula: &Formula) -> Outcome<Finding> {
        if let Some(truth) = formula.truth() {
            return Ok(if truth { Finding::Inhabited } else { Finding::Empty });
        }
        let (plain, mut mixed): (Vec<_>, Vec<_>) =
            formula.conjuncts().iter().cloned().partition(|part| matches!(part, Formula::Sign(..)));
        let Some(set) = BasicSet::new(solver, &plain)? else { return Ok(Finding::Empty) };
        mixed.sort_by_cached_key(Formula::size);
        let missed = match Sampler::new(solver, &set).point()? {
            Ok(point) => {
                let value = set.values(&point);
                let Some(missed) = mixed.iter().position(|part| !numeric::seems_true(part, &value)) else {
                    return Ok(Finding::Inhabited);
                };
                missed
            }
            Err(conflict) => {
                let share = solver.left() / if mixed.is_empty() { 1 } else { 4 };
                match solver.within(share, || self.conjunction(solver, &set, &conflict)) {
                    finding if finding == Finding::Empty || mixed.is_empty() => return Ok(finding),
                    _ => 0,
                }
            }
        };
        let alternatives = mixed.remove(missed).into_parts(false);
        for alternative in alternatives {
            let case = Formula::all(plain.iter().chain(&mixed).cloned().chain([alternative]));
            match self.split(solver, &solver.simplify(&case, &true.into())?)? {
                Finding::Empty => {}
                finding => return Ok(finding),
            }
        }
        Ok(Finding::Empty)
    }

    /// Tries each method on the conditions that floats could not meet together.
    fn conjunction(&self, solver: &Eliminator, set: &BasicSet, conflict: &[usize]) -> Finding {
        let core = set.part(conflict);
        match eliminate(solver, &core.formula(), CONFLICT.min(solver.left() / 4)) {
            Finding::Open(_) => {}
            Finding::Empty => return Finding::Empty,
            Finding::Inhabited => return eliminate(solver, &set.formula(), solver.left() / 2),
        }
        self.remembered(solver, &set.formula(), || {
            let core = core.part(&solver.within(solver.left() / 4, || Sampler::new(solver, &core).least_conflict()));
            // Bounds that the conflict does not need still make a set compact.
            let near = set.over(&core.variables);
            let attempt = |prove: &dyn Fn() -> Outcome<bool>| solver.within(solver.left() / 3, prove).unwrap_or(false);
            let proved = eliminate(solver, &core.formula(), CONFLICT.min(solver.left() / 4)) == Finding::Empty
                || solver.within(CONFLICT * 2, || attempt(&|| boxes::is_empty(solver, &near)))
                || attempt(&|| squares::is_empty(solver, &near, 0))
                || attempt(&|| boxes::is_empty(solver, &near))
                || attempt(&|| squares::is_empty(solver, &near, 2))
                || eliminate(solver, &core.formula(), solver.left() / 2) == Finding::Empty;
            Ok(if proved { Finding::Empty } else { Finding::Open(0) })
        })
    }
}

/// What elimination finds in so many steps.
fn eliminate(solver: &Eliminator, formula: &Formula, steps: u64) -> Finding {
    match solver.within(steps, || solver.satisfy(formula)) {
        Ok(None) => Finding::Empty,
        Ok(Some(_)) => Finding::Inhabited,
        Err(_) => Finding::Open(steps),
    }
}
