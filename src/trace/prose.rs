//! Numbers, parameters and regions as people read them.

use hydla_solver::Term;

use super::notation::Notation;
use super::notation::decimal::{Decimal, write_down, write_up};
use super::{Bound, Cell, Form, Number, Range, Symbol, is_short, mentions, tidy, write_rounded};

/// The characters of the longest closed form that is shown: alone on a line, and beside others.
pub(crate) const LINE: usize = 90;
pub(crate) const HALF_LINE: usize = 50;
/// The nodes of the longest function of the parameters that is shown with rounded coefficients.
const ROUNDED_NODES: usize = 400;

/// How numbers are written.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Wording {
    pub digits: u32,
    /// Whether closed forms are shown however long they are.
    pub is_exact: bool,
}

/// The variable, the order and the phase in a name such as `p[x, 1, 3]`.
pub(crate) fn parameter_parts(name: &str) -> Option<(&str, usize, &str)> {
    let (rest, phase) = name.strip_prefix("p[")?.strip_suffix(']')?.rsplit_once(", ")?;
    let (variable, order) = rest.rsplit_once(", ")?;
    let order = order.parse::<u8>().ok()?;
    phase.bytes().all(|digit| digit.is_ascii_digit()).then_some((variable, order.into(), phase))
}

/// A parameter's short name: `p[x, 1, 3]` is `x'₃`.
pub(crate) fn short_name(name: &str) -> String {
    let Some((variable, order, phase)) = parameter_parts(name) else { return name.into() };
    let lowered = phase.bytes().filter_map(|digit| char::from_u32('₀' as u32 + u32::from(digit - b'0')));
    variable.chars().chain(std::iter::repeat_n('\'', order)).chain(lowered).collect()
}

/// Appends a closed form as it stands.
pub(crate) fn write_form(out: &mut String, form: &Form) {
    Notation::Pretty.write(out, form, &write_short_symbol);
}

/// Appends time, or a parameter's short name.
pub(super) fn write_short_symbol(out: &mut String, symbol: &Symbol) {
    match symbol {
        Symbol::Time => out.push('t'),
        Symbol::Parameter(name) => out.push_str(&short_name(name)),
    }
}

/// Appends `[lo, hi]`, with two digits to spare.
pub(crate) fn write_bounds(out: &mut String, number: &Number, closed: [bool; 2], digits: u32) {
    out.push(if closed[0] && number.lo.is_some() { '[' } else { '(' });
    write_down(out, number.lo.as_ref(), digits + 2);
    out.push_str(", ");
    write_up(out, number.hi.as_ref(), digits + 2);
    out.push(if closed[1] && number.hi.is_some() { ']' } else { ')' });
}

/// The decimal of a number, where its bounds settle `digits` digits. It ends in `…` unless it is exact.
pub(crate) fn settled(number: &Number, digits: u32) -> Option<String> {
    let (lo, hi) = (number.lo.as_ref()?, number.hi.as_ref()?);
    let low = Decimal::truncated(lo, digits);
    let mut out = String::new();
    if lo == hi && low.exact {
        low.write(&mut out);
    } else if lo == hi || low.same(&Decimal::truncated(hi, digits)) {
        low.write_unfinished(&mut out, digits);
    } else {
        return None;
    }
    Some(out)
}

/// Appends the decimal or the bounds that go beside a form, unless they would add nothing.
pub(crate) fn write_beside(out: &mut String, form: &Form, number: &Number, digits: u32) {
    let whole = |form: &Form| matches!(form, Term::Number(q) if q.denominator().is_one());
    if whole(form) || matches!(form, Term::Neg(size) if whole(size)) || mentions(form).0 {
        return;
    }
    if let Some(decimal) = settled(number, digits) {
        out.extend([" = ", &decimal]);
    } else if (number.lo.is_some() || number.hi.is_some()) && !matches!(form, Term::Leaf(_)) {
        out.push_str(" ∈ ");
        // Over a range of parameters the bounds are not tight, so a few digits do.
        write_bounds(out, number, [true; 2], if mentions(form).1 { digits.min(2) } else { digits });
    }
}

/// Whether a long form is better shown with rounded coefficients than by its bounds.
pub(crate) fn is_worth_rounding(form: &Form) -> bool {
    let (has_time, has_parameter) = mentions(form);
    has_time || has_parameter && form.fits(ROUNDED_NODES)
}

impl Wording {
    /// The text of a form as `arrange` leaves it, if that is at most `room` characters or all forms are wanted.
    pub fn legible(self, form: &Form, room: usize, arrange: impl FnOnce(&Form) -> Form) -> Option<(Form, String)> {
        let arranged = (self.is_exact || is_short(form)).then(|| arrange(form))?;
        let mut text = String::new();
        write_form(&mut text, &arranged);
        (self.is_exact || text.chars().count() <= room).then_some((arranged, text))
    }

    /// Appends a number whose form is missing or too long: its leading digits, its formula with rounded coefficients,
    /// or its bounds.
    pub fn write_briefly(self, out: &mut String, number: &Number) {
        match (&number.exact, settled(number, self.digits)) {
            (_, Some(decimal)) => out.push_str(&decimal),
            (Some(form), None) if is_worth_rounding(form) => {
                out.push_str("≈ ");
                write_rounded(out, form, self.digits);
            }
            _ => write_bounds(out, number, [true; 2], self.digits),
        }
    }

    /// A region as inequalities; empty when there is no parameter.
    pub fn condition(self, region: &[Cell]) -> String {
        let cell = |cell: &Cell| cell.iter().map(|(name, range)| self.inequality(name, range)).collect::<Vec<_>>();
        region.iter().map(|each| cell(each).join(", ")).collect::<Vec<_>>().join("  or  ")
    }

    /// One parameter's range as an inequality.
    pub fn inequality(self, name: &str, range: &Range) -> String {
        let name = short_name(name);
        let less = |bound: &Bound| if bound.closed { "≤" } else { "<" };
        match range {
            Range::Point(only) => format!("{name} = {}", self.bound(only)),
            Range::Between(Some(lo), Some(hi)) => {
                format!("{} {} {name} {} {}", self.bound(lo), less(lo), less(hi), self.bound(hi))
            }
            Range::Between(Some(lo), None) => format!("{} {} {name}", self.bound(lo), less(lo)),
            Range::Between(None, Some(hi)) => format!("{name} {} {}", less(hi), self.bound(hi)),
            Range::Between(None, None) => format!("any {name}"),
        }
    }

    /// One end of a range: its form, or else its leading digits, or else what defines it.
    fn bound(self, bound: &Bound) -> String {
        let legible = bound.value.exact.as_ref().and_then(|form| self.legible(form, LINE, tidy));
        match (legible, settled(&bound.value, self.digits), &bound.implicit) {
            (Some((Term::Number(q), _)), Some(decimal), _)
                if !decimal.contains('…') && q.denominator() > &9u8.into() =>
            {
                decimal
            }
            (Some((_, text)), ..) => text,
            (None, None, Some(implicit)) if self.is_exact || implicit.len() <= 2 * LINE => implicit.clone(),
            (None, ..) => {
                let mut out = String::new();
                self.write_briefly(&mut out, &bound.value);
                out
            }
        }
    }
}
