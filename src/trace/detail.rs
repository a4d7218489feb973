//! What the library's users can ask of regions, Zeno points, conflicts and verdicts.

use super::limit::Limit;
use super::notation::decimal::{write_down, write_up};
use super::verdict::{Entry, Verdict};
use super::{Bound, Cell, Citation, Number, Phase, Range, Zeno};
use crate::source::Span;

/// The values that one parameter takes.
#[derive(Clone, Copy, Debug)]
pub struct Extent<'a> {
    name: &'a str,
    ends: [Option<&'a Bound>; 2],
}

impl<'a> Extent<'a> {
    fn all(cell: &'a Cell) -> Vec<Extent<'a>> {
        let ends = |range: &'a Range| match range {
            Range::Point(only) => [Some(only); 2],
            Range::Between(lower, upper) => [lower.as_ref(), upper.as_ref()],
        };
        cell.iter().map(|(name, range)| Extent { name, ends: ends(range) }).collect()
    }

    /// The parameter as closed forms name it, such as `p[x, 1, 3]` for `x'` in phase 3.
    pub fn name(&self) -> &'a str {
        self.name
    }

    /// The lower end, which may depend on earlier parameters, and whether it is attained; `None` if there is none.
    pub fn lower(&self) -> Option<(&'a Number, bool)> {
        self.ends[0].map(|end| (&end.value, end.closed))
    }

    /// The same for the upper end.
    pub fn upper(&self) -> Option<(&'a Number, bool)> {
        self.ends[1].map(|end| (&end.value, end.closed))
    }
}

impl Phase {
    /// The parameter values for which the phase occurs: a union of cells, each with an extent for every parameter.
    pub fn region(&self) -> impl Iterator<Item = Vec<Extent<'_>>> {
        self.region.iter().map(Extent::all)
    }

    /// The parameters that first appear here, with constant bounds.
    pub fn parameters(&self) -> Vec<Extent<'_>> {
        Extent::all(&self.parameters)
    }

    /// Whether it follows one of several outcomes that could not be told apart, so that perhaps no run has it.
    pub fn is_supposed(&self) -> bool {
        self.is_supposed
    }

    /// Whether other cases branch off here that were not followed.
    pub fn has_alternatives(&self) -> bool {
        self.alternatives
    }

    /// The point at which events are proved to accumulate.
    pub fn zeno(&self) -> Option<&Zeno> {
        self.zeno.as_deref()
    }

    /// Each least set of constraints that cannot hold together, with the module, the text and the place of each. An
    /// inconsistent phase has them, and others do with [`Options::with_explanations`](crate::Options::with_explanations).
    pub fn conflicts(&self) -> impl Iterator<Item = Vec<(&str, &str, Span)>> {
        fn parts(own: &Citation) -> (&str, &str, Span) {
            (&own.module, &own.text, own.span)
        }
        self.conflicts.iter().map(|conflict| conflict.constraints.iter().map(parts).collect())
    }

    /// In a point phase of SHIFT: the discrete states, and the variables that are not numbers.
    pub fn discrete(&self) -> impl Iterator<Item = (&str, &str)> {
        self.discrete.iter().map(|(name, text)| (&**name, &**text))
    }
}

impl Zeno {
    /// When the events accumulate.
    pub fn time(&self) -> &Number {
        &self.time
    }

    /// The quantities that have a limit then.
    pub fn values(&self) -> impl Iterator<Item = (&str, &Number)> {
        self.values.iter().map(|value| (&*value.name, &value.number))
    }

    /// Further phases on the way there, with [`Options::for_format`](crate::Options::for_format) and a picture.
    pub fn approach(&self) -> &[Phase] {
        &self.approach
    }

    /// The factor by which each cycle of events is shorter than the one before.
    pub fn ratio(&self) -> &Number {
        &self.ratio
    }
}

impl Number {
    /// The bounds as decimals of so many significant digits, rounded outward; `-inf` or `inf` where there is none.
    /// They are as close as [`Options::with_digits`](crate::Options::with_digits) has asked.
    pub fn decimal_bounds(&self, digits: u32) -> (String, String) {
        let (mut lo, mut hi, digits) = (String::new(), String::new(), digits.clamp(1, 2_000));
        write_down(&mut lo, self.lo.as_ref(), digits);
        write_up(&mut hi, self.hi.as_ref(), digits);
        (lo, hi)
    }

    /// The finite limit that is proved under [`Options::with_limit`](crate::Options::with_limit).
    pub fn tends_to(&self) -> Option<&Number> {
        if let Limit::Finite(limit) = self.limit()? { Some(limit) } else { None }
    }
}

impl Entry {
    /// The assertion or the formula, or the name of an archive's entry.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// What is known of it.
    pub fn verdict(&self) -> Verdict {
        self.verdict
    }

    /// What the verdict covers, or what is in its way.
    pub fn why(&self) -> &str {
        &self.why
    }

    /// For each case that is known to violate it, the phase in which it first fails, with its region.
    pub fn violations(&self) -> &[Phase] {
        &self.violations
    }

    /// Whether it may fail in other cases too.
    pub fn is_partial(&self) -> bool {
        self.is_partial
    }

    /// One run that violates it, as it was replayed.
    pub fn witness(&self) -> Option<&[Phase]> {
        self.witness.as_ref().map(|witness| &witness.run[..])
    }
}
