//! Values that float: the equations leave them open, and the inequalities on them must still leave room.
//!
//! While all diodes of a bridge block, the potential of its source is any within bounds. Fourier–Motzkin elimination
//! turns that there is one into conditions on the values that are determined.

use hydla_solver::{Comparison, Context, Outcome, Real, Sign};

use crate::engine::symbols::Symbols;
use crate::hydla::model::{Expr, Leaf, Quantity};

/// The most conditions at any step.
const CONDITIONS: usize = 400;

/// Conditions without the `free` quantities that hold exactly when some values of those meet the relations. `None`
/// unless all are linear in them with fractions for coefficients, and none is strict.
pub(super) fn eliminate(
    context: &Context,
    relations: &[(Expr, Comparison)],
    free: &[Quantity],
) -> Outcome<Option<Vec<(Expr, Comparison)>>> {
    let mut symbols = Symbols::new();
    // Each is zero, or else at least zero.
    let mut rows: Vec<(Real, bool)> = Vec::new();
    for (term, comparison) in relations {
        let value = symbols.normal(context, term)?;
        match comparison {
            _ if !term.is_entire() || value.denominator().is_some() => return Ok(None),
            Comparison::Equal => rows.push((value, true)),
            Comparison::AtLeast => rows.push((value, false)),
            Comparison::AtMost => rows.push((-value, false)),
            _ => return Ok(None),
        }
    }
    for quantity in free {
        let symbol = symbols.of(&Leaf::Current(*quantity));
        let mut scaled: Vec<(Real, bool, Sign)> = Vec::new();
        for (row, is_equation) in std::mem::take(&mut rows) {
            match &row.coefficients(&symbol)[..] {
                _ if !row.depends_on(&symbol) => rows.push((row, is_equation)),
                [rest, slope] if slope.rational().is_some() && !rest.depends_on(&symbol) => {
                    scaled
                        .extend(rest.over(slope).zip(context.sign(slope).ok()).map(|own| (own.0, is_equation, own.1)));
                }
                _ => return Ok(None),
            }
        }
        // Each row now compares the quantity plus a rest with zero.
        let oriented = |x: Real, sign: Sign| if sign == Sign::Negative { -x } else { x };
        if let Some((pivot, ..)) = scaled.iter().find(|row| row.1) {
            rows.extend(scaled.iter().map(|(rest, is_equation, sign)| (oriented(rest - pivot, *sign), *is_equation)));
        } else {
            let side = |sign: Sign| scaled.iter().filter(move |row| row.2 == sign).map(|row| &row.0);
            rows.extend(side(Sign::Positive).flat_map(|low| side(Sign::Negative).map(move |high| (low - high, false))));
        }
        rows.retain(|row| !row.0.is_zero());
        if rows.len() > CONDITIONS {
            return Ok(None);
        }
    }
    let comparison = |is_equation: bool| if is_equation { Comparison::Equal } else { Comparison::AtLeast };
    Ok(rows.iter().map(|(row, is_equation)| Some((symbols.term(row)?, comparison(*is_equation)))).collect())
}
