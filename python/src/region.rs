//! Regions of parameters. JSON gives their ends as formulas alone, and Python's have bounds too.

use hydla::{Extent, Number, Phase};

/// A closed form, a lower and an upper bound, and whether the end is attained.
type End = (Option<String>, String, String, bool);

/// For each cell, each parameter with its two ends.
pub type Region = Vec<Vec<(String, Option<End>, Option<End>)>>;

/// More digits than a float has.
const DIGITS: u32 = 19;

pub fn of(phase: &Phase) -> Region {
    let end = |(number, is_attained): (&Number, bool)| {
        let (lo, hi) = number.decimal_bounds(DIGITS);
        (number.exact(), lo, hi, is_attained)
    };
    let extent = |own: Extent| (own.name().into(), own.lower().map(end), own.upper().map(end));
    phase.region().map(|cell| cell.into_iter().map(extent).collect()).collect()
}
