//! Counts the work of exact arithmetic, so that an attempt can be given up where it runs away.
//!
//! The arithmetic charges for what it does, in units of about one operation on a short term. Whatever may be left
//! undone (a common factor, a zero test, a Zeno proof) asks whether its allowance is used up. The count belongs to the
//! thread, since numbers are added and multiplied without a context; allowances count from their own start, so results
//! do not depend on what the thread did before.
//!
//! A second count adds numerical work in the same units. It cuts no method short, but ends a whole [`limited`] run.

use std::cell::Cell;

use crate::Rational;

thread_local! {
    static SPENT: Cell<u64> = const { Cell::new(0) };
    /// All work so far, with that which is exempt from allowances and that of numerical searches.
    static EFFORT: Cell<u64> = const { Cell::new(0) };
    static LIMIT: Cell<Option<u64>> = const { Cell::new(None) };
    static DEADLINE: Cell<u64> = const { Cell::new(u64::MAX) };
}

/// Counts some work.
pub(crate) fn charge(work: usize) {
    SPENT.set(SPENT.get().saturating_add(work as u64));
    exert(work as u64);
}

/// Counts work that no allowance pays for, but a [`limited`] run does.
pub fn exert(work: u64) {
    EFFORT.set(EFFORT.get().saturating_add(work));
}

/// Runs with a limit on work of all kinds, and says how much it took. The run must stay on this thread.
pub fn limited<T>(limit: u64, run: impl FnOnce() -> T) -> (T, u64) {
    let before = EFFORT.get();
    let outer = LIMIT.replace(Some(before.saturating_add(limit).min(LIMIT.get().unwrap_or(u64::MAX))));
    let result = run();
    LIMIT.set(outer);
    (result, EFFORT.get() - before)
}

/// Whether this thread is in a [`limited`] run.
pub fn is_limited() -> bool {
    LIMIT.get().is_some()
}

/// Whether such a run has passed its limit.
pub fn is_overrun() -> bool {
    LIMIT.get().is_some_and(|limit| EFFORT.get() > limit)
}

/// Counts operations on numbers of some length. Long products and gcds take quadratic time.
pub(crate) fn charge_long(operations: usize, bits: usize) {
    charge(operations.saturating_mul(1 + bits / 256 + (bits / 1_024).pow(2)));
}

/// Counts the gcd that keeps a long fraction in lowest terms, and passes the fraction on.
pub(crate) fn reduced(fraction: Rational) -> Rational {
    let words = fraction.denominator().as_words().len();
    if words > 2 {
        charge(words * words / 2);
    }
    fraction
}

/// Whether the innermost allowance, or one around it, is used up.
pub fn is_exhausted() -> bool {
    SPENT.get() > DEADLINE.get()
}

/// Runs with at most so much of the work that is left.
pub fn within<T>(allowance: u64, run: impl FnOnce() -> T) -> T {
    let outer = DEADLINE.replace(DEADLINE.get().min(SPENT.get().saturating_add(allowance)));
    let result = run();
    DEADLINE.set(outer);
    result
}

/// Runs with an allowance of its own, however little is left of those around it.
pub(crate) fn afresh<T>(allowance: u64, run: impl FnOnce() -> T) -> T {
    let outer = DEADLINE.replace(u64::MAX);
    let result = within(allowance, run);
    DEADLINE.set(outer);
    result
}

/// Runs, and says how much work that was.
pub fn measured<T>(run: impl FnOnce() -> T) -> (T, u64) {
    let before = SPENT.get();
    (run(), SPENT.get() - before)
}

/// Runs outside all allowances and limits, as a computation must whose result is cached for others.
pub(crate) fn exempt<T>(run: impl FnOnce() -> T) -> T {
    let outer = (SPENT.get(), DEADLINE.replace(u64::MAX));
    let limit = LIMIT.replace(LIMIT.get().and(Some(u64::MAX)));
    let result = run();
    LIMIT.set(limit);
    SPENT.set(outer.0);
    DEADLINE.set(outer.1);
    result
}

/// The end of an allowance, whatever shorter ones are opened inside it.
#[derive(Clone, Copy)]
pub(crate) struct Deadline(u64);

/// The end of the present allowance.
pub(crate) fn deadline() -> Deadline {
    Deadline(DEADLINE.get())
}

impl Deadline {
    pub fn has_passed(self) -> bool {
        SPENT.get() > self.0
    }
}
