//! Regions with a small parameter: their cells next to 0, and the signs there that boxes leave open.

use super::cover::halve;
use super::decompose::decompose;
use super::{Answer, Block, Cell, End, Region, Span};
use crate::algebra::integer;
use crate::number::Generator;
use crate::{Context, Outcome, Real, Sign, limit, meter};

/// The work of cutting one cell.
const CUT_WORK: u64 = 200_000;
/// The open cells of one question for which a series is tried.
const TRIES: usize = 64;
/// How often the other parameters are halved for one.
const HALVINGS: u32 = 4;

/// The level of the small parameter in a cell, and the lower end of its span unless that is a point.
fn lower_end(cell: &Cell) -> Option<(usize, &Real)> {
    let level = cell.iter().position(|level| level.0.is_small())?;
    if let Span::Between(Some(lo), _) = &cell[level].1 { Some((level, &lo.value)) } else { None }
}

/// The parts of a cell that hold all small enough values of the small parameter.
fn next_to_zero(cell: &Cell) -> Vec<Cell> {
    let Some((level, lo)) = lower_end(cell) else { return Vec::new() };
    if !lo.is_symbolic() {
        return Vec::from_iter(lo.is_zero().then(|| cell.clone()));
    }
    // An end such as a − 1 reaches 0 on a section. Where that is in doubt, the cell is kept.
    let pieces = meter::afresh(CUT_WORK, || decompose(&Context::plain(), &cell[..level], lo));
    let pieces = pieces.unwrap_or_else(|_| vec![(cell[..level].to_vec(), Answer::Open(0.0))]);
    let reaching = |(lower, answer): (Cell, Answer)| {
        let mut part = [&lower, &cell[level..]].concat();
        match (answer, &mut part[level].1) {
            (Answer::Sign(Sign::Zero), Span::Between(lo, _)) => *lo = Some(End { value: Real::ZERO, closed: false }),
            (Answer::Sign(_), _) => return None,
            _ => {}
        }
        Some(part)
    };
    pieces.into_iter().filter_map(reaching).collect()
}

impl Region {
    /// The small parameter, if there is one.
    pub fn small(&self) -> Option<&Generator> {
        self.symbols().find(|symbol| symbol.is_small())
    }

    /// The cells that hold all small enough values of the small parameter; `None` if there are none.
    pub fn next_to_zero(&self) -> Option<Region> {
        let Some(small) = self.small() else { return Some(self.clone()) };
        let (block, others) = self.joined(std::slice::from_ref(small));
        let cells = Vec::from_iter(block.0.iter().flat_map(next_to_zero));
        match () {
            () if cells == block.0 => Some(self.clone()),
            () if cells.is_empty() => None,
            () => Some(Region::new([others, Block(cells).tidied().factored()].concat(), self.known().clone())),
        }
    }
}

/// Cuts a cell by the sign of a value. Next to 0, where no box is narrow enough, the value's series decides.
pub(super) fn decompose_to_zero(context: &Context, cell: &Cell, x: &Real) -> Outcome<Vec<(Cell, Answer)>> {
    let Some(small) = x.symbols().into_iter().find(Generator::is_small) else { return decompose(context, cell, x) };
    let is_polynomial = x.generators().all(|generator| generator.role().is_some() || !generator.depends_on(&small));
    let mut pieces = Vec::new();
    if !is_polynomial
        && !x.is_integrated()
        && let Some(parts) = by_series(context, cell, x, &small, HALVINGS)
    {
        for (part, answer) in parts {
            pieces.extend(if let Answer::Sign(_) = answer {
                vec![(part, answer)]
            } else {
                decompose(context, &part, x)?
            });
        }
        return Ok(pieces);
    }
    let mut tries = 0;
    for (piece, answer) in decompose(context, cell, x)? {
        let is_open = matches!(answer, Answer::Open(_)) && reaches_zero(&piece);
        tries += usize::from(is_open);
        let parts = (is_open && tries <= TRIES).then(|| by_series(context, &piece, x, &small, 0)).flatten();
        pieces.extend(parts.unwrap_or_else(|| vec![(piece, answer)]));
    }
    Ok(pieces)
}

fn reaches_zero(cell: &Cell) -> bool {
    lower_end(cell).is_some_and(|end| end.1.is_zero())
}

/// A cell as the parts next to 0 on which a series proves a value's sign, and the rest, which stays open.
///
/// Where the other parameters range too widely for a proof, they are halved up to so many times.
fn by_series(
    context: &Context,
    cell: &Cell,
    x: &Real,
    small: &Generator,
    halvings: u32,
) -> Option<Vec<(Cell, Answer)>> {
    let context = reaches_zero(cell).then(|| context.on(Region::of_cell(cell.clone())))?;
    let cut = |symbol: &Generator, at: f64| {
        let offset = Real::from(symbol.clone()) - Real::from(integer::from_f64(at)?);
        meter::afresh(CUT_WORK, || decompose(&Context::plain(), cell, &offset)).ok()
    };
    let (sign, reach) = limit::sign(&context, x)?;
    let Some(reach) = reach else {
        let others = Vec::from_iter(x.symbols().into_iter().filter(|symbol| symbol != small));
        let hull = context.region().hull();
        let (level, at, _) = halve(hull, hull, &others).filter(|_| halvings > 0)?;
        let of_part = |(part, _)| by_series(&context, &part, x, small, halvings - 1);
        return Some(cut(&hull[level].0, at)?.into_iter().map(of_part).collect::<Option<Vec<_>>>()?.concat());
    };
    if reach >= context.interval(&small.clone().into()).hi() {
        return Some(vec![(cell.clone(), Answer::Sign(sign))]);
    }
    let answer = |side| {
        if let Answer::Sign(Sign::Negative | Sign::Zero) = side { Answer::Sign(sign) } else { Answer::Open(0.0) }
    };
    Some(cut(small, reach)?.into_iter().map(|(part, side)| (part, answer(side))).collect())
}
