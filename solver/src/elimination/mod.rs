//! Quantifier elimination over the reals: equalities first, then virtual substitution, then cells.
//!
//! Every answer is proved. Work is counted in terms handled, so a question fails the same way on any machine.

mod cells;
mod formula;
mod project;
mod satisfy;
mod sectors;
mod simplify;
mod substitute;
#[cfg(test)]
mod tests;

pub use formula::{Atom, Formula, Polynomial, Signs, Variable};
pub use satisfy::Model;

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::{Doubt, Interrupt, Outcome};

/// A product of polynomials is refused past this many pairs of terms, this degree or this length of coefficients.
const PAIRS: usize = 250_000;
const DEGREE: u32 = 2_000;
const BITS: usize = 1 << 17;

/// Factors with their exponents.
type Factors = Rc<[(Atom, u32)]>;

/// Answers questions on formulas within an allowance of work.
pub struct Eliminator {
    left: Cell<u64>,
    interrupt: Interrupt,
    factors: RefCell<FxHashMap<Atom, Factors>>,
    models: RefCell<FxHashMap<Formula, Option<Model>>>,
}

impl Eliminator {
    /// An eliminator that may take so many steps.
    pub fn new(steps: u64, interrupt: Interrupt) -> Eliminator {
        Eliminator { left: Cell::new(steps), interrupt, factors: RefCell::default(), models: RefCell::default() }
    }

    /// The steps that are left.
    pub fn left(&self) -> u64 {
        self.left.get()
    }

    /// Takes steps from the allowance, and fails once that is used up.
    pub fn spend(&self, steps: usize) -> Outcome<()> {
        self.left.set(self.left.get().saturating_sub(steps as u64));
        match self.left.get() {
            _ if (self.interrupt)() => Err(Doubt::Interrupted),
            0 => Err(Doubt::Undecided("the limit of work is reached".into())),
            _ => Ok(()),
        }
    }

    /// Runs with at most so many of the steps that are left.
    pub fn within<T>(&self, steps: u64, run: impl FnOnce() -> T) -> T {
        let withheld = self.left.get().saturating_sub(steps);
        self.left.set(self.left.get() - withheld);
        let result = run();
        self.left.set(self.left.get() + withheld);
        result
    }

    /// Pays for multiplying two polynomials, given the terms, degree and bits of each.
    pub fn afford(&self, a: (usize, u32, usize), b: (usize, u32, usize)) -> Outcome<()> {
        let pairs = a.0 * b.0;
        let bits = a.2 + b.2;
        if pairs > PAIRS || a.1 + b.1 > DEGREE || bits > BITS {
            return Err(Doubt::Undecided("a polynomial outgrows the limit of size".into()));
        }
        self.spend(1 + pairs * (1 + bits / 128))
    }

    /// The product, paid for.
    fn mul(&self, a: &Polynomial, b: &Polynomial) -> Outcome<Polynomial> {
        let size = |p: &Polynomial| (p.terms().len(), p.total_degree(), p.bits());
        self.afford(size(a), size(b))?;
        Ok(a.mul(b))
    }
}
