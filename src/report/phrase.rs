//! The parts of a phase in words, shared by the text listing, the verdicts and the HTML page.

use super::shorten::Shortener;
use crate::trace::{
    Form, HALF_LINE, Kind, LINE, Number, Phase, Stop, Value, Wording, is_worth_rounding, settled, write_beside,
    write_bounds, write_rounded,
};

/// Words numbers to a precision.
pub(super) struct Phraser {
    shortener: Shortener,
    pub wording: Wording,
    /// Whether a closed form has been too long to show.
    pub has_rounded: bool,
    /// Whether a limit follows its number on the same line.
    pub has_arrows: bool,
}

impl Phraser {
    /// Starts with no forms known.
    pub fn new(wording: Wording) -> Phraser {
        Phraser { shortener: Shortener::default(), wording, has_rounded: false, has_arrows: true }
    }

    /// A number's shortened form with its text, if it has one that fits.
    fn legible(&mut self, number: &Number, room: usize) -> Option<(Form, String)> {
        let legible = self.wording.legible(number.exact.as_ref()?, room, |form| self.shortener.shorten(form));
        self.has_rounded |= legible.is_none();
        legible
    }

    /// Appends ` = √2 = 1.414213562…`. A long form gives way to decimals, and a missing one to ` ∈ [lo, hi]`.
    pub fn equals(&mut self, out: &mut String, number: &Number) {
        let digits = self.wording.digits;
        match (self.legible(number, LINE), &number.exact) {
            (Some((form, text)), _) => {
                out.extend([" = ", &text]);
                write_beside(out, &form, number, digits);
            }
            (None, Some(_)) if let Some(decimal) = settled(number, digits) => out.extend([" = ", &decimal]),
            (None, Some(form)) if is_worth_rounding(form) => {
                out.push(' ');
                self.wording.write_briefly(out, number);
                out.push_str("  (rounded)");
                write_beside(out, form, number, digits);
            }
            _ => {
                out.push_str(" ∈ ");
                write_bounds(out, number, [true; 2], digits);
            }
        }
        self.arrow(out, number);
    }

    /// Appends what follows the name of a quantity.
    pub fn value(&mut self, out: &mut String, value: &Value, kind: Kind) {
        if let Some(closed) = value.range {
            out.push_str(" ∈ ");
            write_bounds(out, &value.number, closed, self.wording.digits);
            return out.push_str(", any value");
        }
        if let (Kind::Interval, Some(sampler)) = (kind, &value.number.sampler) {
            let approximation = sampler.approximation();
            if let Some(form) = &approximation {
                out.push_str(" ≈ ");
                write_rounded(out, form, self.wording.digits);
                out.push_str("  (rounded)");
            }
            if value.number.lo.is_none() && value.number.hi.is_none() {
                out.extend(approximation.is_none().then_some(" has no closed form, and no bounds were found"));
                return self.arrow(out, &value.number);
            }
            out.extend(approximation.map(|_| ','));
            out.push_str(" stays in ");
            write_bounds(out, &value.number, [true; 2], self.wording.digits.min(4));
            return self.arrow(out, &value.number);
        }
        self.equals(out, &value.number);
    }

    /// Appends one number alone: its form, or its leading digits, or its bounds.
    pub fn brief(&mut self, out: &mut String, number: &Number) {
        match self.legible(number, HALF_LINE) {
            Some((_, text)) => out.push_str(&text),
            None => self.wording.write_briefly(out, number),
        }
    }

    /// Appends when a phase takes place.
    pub fn time(&mut self, out: &mut String, phase: &Phase) {
        if phase.kind == Kind::Point {
            out.push('t');
            return self.equals(out, &phase.time);
        }
        self.span(out, &phase.time, phase.end.as_ref());
        self.span_arrow(out, phase);
    }

    /// Appends an open interval of time.
    pub fn span(&mut self, out: &mut String, start: &Number, end: Option<&Number>) {
        if end.is_some_and(|end| {
            end.exact == start.exact && (start.exact.is_some() || (&end.lo, &end.hi) == (&start.lo, &start.hi))
        }) {
            out.push_str("right after t = ");
            return self.brief(out, start);
        }
        self.brief(out, start);
        out.push_str(" < t");
        if let Some(end) = end {
            out.push_str(" < ");
            self.brief(out, end);
        }
    }
}

/// `PP` for a point phase and `IP` for an interval phase.
pub(super) fn abbreviation(kind: Kind) -> &'static str {
    if kind == Kind::Point { "PP" } else { "IP" }
}

/// How a case ends, in a word or two.
pub(super) fn ending(stop: Stop) -> &'static str {
    match stop {
        Stop::TimeLimit => "time limit",
        Stop::PhaseLimit => "phase limit",
        Stop::Assertion => "assertion fails",
        Stop::Inconsistent => "inconsistent",
        Stop::Zeno => "Zeno point",
        Stop::BlowUp => "blow-up",
        Stop::Undecided => "undecided",
        Stop::Interrupted => "interrupted",
    }
}

/// How the case that ends in a phase does so.
pub(super) fn outcome(phase: &Phase) -> Option<&'static str> {
    if phase.is_finished {
        return Some("finished");
    }
    let endless = phase.kind == Kind::Interval && phase.end.is_none();
    phase.stop().map(|stop| if stop == Stop::TimeLimit && endless { "no more events" } else { ending(stop) })
}
