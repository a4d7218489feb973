//! Cutting a cell into cells on which a value keeps its sign.
//!
//! The places where the sign can change are found as functions of the earlier symbols. Ordering them asks for signs
//! over the lower cell, which splits it until the order is the same throughout; this does the work of a projection.
//! The value is then continuous and not zero on each sector, so one sample point tells its sign.

use super::cover::{Effort, cover, uniform};
use super::critical::critical_values;
use super::measure::sample;
use super::split::sign_on_box;
use super::{Answer, Cell, End, Region, Span, hull};
use crate::number::{Generator, Traits, between, zero};
use crate::{Context, Doubt, Outcome, Real, Sign};

type Pieces = Vec<(Cell, Answer)>;

/// A value of the last symbol at which the sign can change, and whether the value is known to be zero there.
type Cut = (Real, bool);

/// Cuts a cell by the sign of a value: a cylindrical decomposition, one symbol at a time from the last.
pub(super) fn decompose(context: &Context, cell: &[(Generator, Span)], x: &Real) -> Outcome<Pieces> {
    let whole = |answer| Ok(vec![(cell.to_vec(), answer)]);
    let (Some(((symbol, span), lower)), true) = (cell.split_last(), x.is_symbolic()) else {
        return match context.on(Region::default()).sign(x) {
            Ok(sign) => whole(Answer::Sign(sign)),
            Err(Doubt::Interrupted) => Err(Doubt::Interrupted),
            Err(_) => whole(Answer::Open(0.0)),
        };
    };
    let parameter_box = hull(cell);
    if let answer @ Answer::Sign(_) = sign_on_box(x, &parameter_box) {
        return whole(answer);
    }
    // Where the last symbol has no say, the question is one about the lower cell.
    let projected = match span {
        _ if !x.depends_on(symbol) => Some(x.clone()),
        Span::Point(value) => x.substitute(&[(symbol.clone(), value.clone())]),
        Span::Between(..) => None,
    };
    if let Some(projected) = projected {
        return Ok(lift(decompose(context, lower, &projected)?, symbol, span));
    }
    let symbols = x.symbols();
    let mut test = |parameter_box: &_| sign_on_box(x, parameter_box);
    let plain = x.generators().all(|g| g.role().is_some() || g.symbols().is_empty());
    if !plain && let Some(answer) = uniform(context, cell, &symbols, &mut test)? {
        return whole(answer);
    }
    let effort = if x.traits().has(Traits::INTEGRATED) { Effort::Sparing } else { Effort::Full };
    let algebraic = x.generators().all(|g| g.symbols().is_empty() || !g.traits().has(Traits::OPAQUE));
    let boxed = !algebraic || matches!(span, Span::Point(_));
    if (boxed || x.traits().has(Traits::IMPLICIT)) && zero::vanishes(&context.on(Region::of_cell(cell.to_vec())), x) {
        return whole(Answer::Sign(Sign::Zero));
    }
    // Without a closed form there are no exact cuts, and boxes must do.
    if boxed {
        return cover(context, cell, &symbols, effort, &mut test);
    }
    // The lower cell splits until the cuts have one order throughout each part.
    let mut pieces = Vec::new();
    let cuts = |base: &Context| inner_cuts(base, x, symbol, span);
    for (base, cuts) in context.on(Region::of_cell(lower.to_vec())).explore(cuts) {
        for base in base.cells() {
            match &cuts {
                Ok(cuts) if cuts.is_empty() || context.spend(cuts.len()) => {
                    pieces.extend(stack(context, &base, symbol, span, cuts, x)?)
                }
                Err(Doubt::Interrupted) => return Err(Doubt::Interrupted),
                _ => {
                    let column = [base, vec![(symbol.clone(), span.clone())]].concat();
                    pieces.extend(cover(context, &column, &symbols, effort, &mut test)?);
                }
            }
        }
    }
    Ok(pieces)
}

/// The cuts strictly inside a span, in order.
fn inner_cuts(context: &Context, x: &Real, symbol: &Generator, span: &Span) -> Outcome<Vec<Cut>> {
    let pins = context.region().pins();
    let pinned = |x: &Real| x.substitute(&pins).unwrap_or_else(|| x.clone());
    let x = pinned(x);
    let [lo, hi] = span.ends().map(|end| end.map(|end| pinned(&end.value)));
    let candidates = critical_values(context, &x, symbol, span)?;
    let mut inside = Vec::new();
    for value in candidates {
        let beyond =
            |end: &Option<Real>, side| end.as_ref().map_or(Ok(true), |end| Ok(context.compare(&value, end)? == side));
        // The enclosures often exclude a value by its second end, with no need to split on the first.
        let above = hi.as_ref().is_some_and(|hi| context.interval(&(&value - hi)).lo() >= 0.0);
        if !above && beyond(&lo, Sign::Positive)? && beyond(&hi, Sign::Negative)? {
            inside.push(value);
        }
    }
    let zero = x.generators().all(|g| g == symbol || !g.depends_on(symbol));
    Ok(context.sorted(inside)?.into_iter().map(|value| (value, zero)).collect())
}

/// The sections and sectors above one lower cell, with their signs.
fn stack(context: &Context, base: &Cell, symbol: &Generator, span: &Span, cuts: &[Cut], x: &Real) -> Outcome<Pieces> {
    let point = sample(base);
    let at_sample = |value: &Real| value.substitute(point.as_deref()?);
    let slice = at_sample(x);
    let open = |value: &Real| Some(End { value: value.clone(), closed: false });
    let mut pieces = Vec::new();
    let section = |value: &Real, zero: bool, pieces: &mut Pieces| {
        let lower = match x.substitute(&[(symbol.clone(), value.clone())]) {
            _ if zero => vec![(base.clone(), Answer::Sign(Sign::Zero))],
            Some(on_section) => decompose(context, base, &on_section)?,
            None => vec![(base.clone(), Answer::Open(0.0))],
        };
        pieces.extend(lift(lower, symbol, &Span::Point(value.clone())));
        Ok(())
    };
    let [lo, hi] = span.ends();
    if let Some(end) = lo.as_ref().filter(|end| end.closed) {
        section(&end.value, false, &mut pieces)?;
    }
    let mut below = lo.map(|end| end.value);
    for index in 0..=cuts.len() {
        let above = cuts.get(index).map(|cut| &cut.0).or(hi.as_ref().map(|end| &end.value));
        let value = (|| {
            let end = |end: Option<&Real>| end.map_or(Some(None), |value| at_sample(value).map(Some));
            let inside = between(end(below.as_ref())?.as_ref(), end(above)?.as_ref())?;
            slice.as_ref()?.substitute(&[(symbol.clone(), inside.into())])
        })();
        let answer = value.map_or(Ok(Answer::Open(0.0)), |value| Ok(decompose(context, &[], &value)?[0].1))?;
        let sector = Span::Between(below.as_ref().and_then(open), above.and_then(open));
        pieces.extend(lift(vec![(base.clone(), answer)], symbol, &sector));
        if let Some((value, zero)) = cuts.get(index) {
            section(value, *zero, &mut pieces)?;
        }
        below = above.cloned();
    }
    if let Some(end) = hi.filter(|end| end.closed) {
        section(&end.value, false, &mut pieces)?;
    }
    Ok(pieces)
}

fn lift(mut pieces: Pieces, symbol: &Generator, span: &Span) -> Pieces {
    pieces.iter_mut().for_each(|piece| piece.0.push((symbol.clone(), span.clone())));
    pieces
}
