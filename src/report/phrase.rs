//! The parts of a phase in words, shared by the text listing, the verdicts and the HTML page.

use super::shorten::Shortener;
use crate::trace::{Kind, Number, Phase, Stop, Value, settled, write_beside, write_bounds, write_form};

/// Words numbers to a precision.
pub(super) struct Phraser {
    shortener: Shortener,
    pub digits: u32,
}

impl Phraser {
    /// Starts with no forms known.
    pub fn new(digits: u32) -> Phraser {
        Phraser { shortener: Shortener::default(), digits }
    }

    /// Appends ` = √2 = 1.414213562…`, or ` ∈ [lo, hi]` where there is no closed form.
    pub fn equals(&mut self, out: &mut String, number: &Number) {
        match &number.exact {
            Some(form) => {
                let short = self.shortener.shorten(form);
                out.push_str(" = ");
                write_form(out, &short);
                write_beside(out, &short, number, self.digits);
            }
            None => {
                out.push_str(" ∈ ");
                write_bounds(out, number, [true; 2], self.digits);
            }
        }
    }

    /// Appends what follows the name of a quantity.
    pub fn value(&mut self, out: &mut String, value: &Value, kind: Kind) {
        if let Some(closed) = value.range {
            out.push_str(" ∈ ");
            write_bounds(out, &value.number, closed, self.digits);
            return out.push_str(", any value");
        }
        if kind == Kind::Interval && value.number.exact.is_none() && value.sampler.is_some() {
            out.push_str(" stays in ");
            return write_bounds(out, &value.number, [true; 2], self.digits.min(4));
        }
        self.equals(out, &value.number);
    }

    /// Appends one number alone: its form, or its leading digits, or its bounds.
    pub fn brief(&mut self, out: &mut String, number: &Number) {
        match &number.exact {
            Some(form) => write_form(out, &self.shortener.shorten(form)),
            None => match settled(number, self.digits) {
                Some(decimal) => out.push_str(&decimal),
                None => write_bounds(out, number, [true; 2], self.digits),
            },
        }
    }

    /// Appends when a phase takes place.
    pub fn time(&mut self, out: &mut String, phase: &Phase) {
        if phase.kind == Kind::Point {
            out.push('t');
            return self.equals(out, &phase.time);
        }
        self.span(out, &phase.time, phase.end.as_ref());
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
