//! Regions with a small parameter: their cells next to 0, and the signs there that boxes leave open.

use super::decompose::decompose;
use super::{Answer, Block, Cell, End, Region, Span};
use crate::algebra::integer;
use crate::number::Generator;
use crate::{Context, Outcome, Real, Sign, limit, meter};

/// The work of cutting one cell.
const CUT_WORK: u64 = 200_000;
/// The open cells of one question for which a series is tried.
const TRIES: usize = 24;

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
    let by_series = |cell: &Cell| {
        let context = context.on(Region::of_cell(cell.clone()));
        let (sign, reach) = lower_end(cell).filter(|end| end.1.is_zero()).and_then(|_| limit::sign(&context, x))?;
        Some((Answer::Sign(sign), (reach < context.interval(&small.clone().into()).hi()).then_some(reach)))
    };
    let is_polynomial = x.generators().all(|generator| generator.role().is_some() || !generator.depends_on(&small));
    if !is_polynomial
        && !x.is_integrated()
        && let Some((answer, None)) = by_series(cell)
    {
        return Ok(vec![(cell.clone(), answer)]);
    }
    let (mut pieces, mut tries) = (Vec::new(), 0);
    for (piece, answer) in decompose(context, cell, x)? {
        let is_open = matches!(answer, Answer::Open(_)) && lower_end(&piece).is_some_and(|end| end.1.is_zero());
        tries += usize::from(is_open);
        match (is_open && tries <= TRIES).then(|| by_series(&piece)).flatten() {
            None => pieces.push((piece, answer)),
            Some((proved, None)) => pieces.push((piece, proved)),
            Some((proved, Some(reach))) => {
                let offset = Real::from(small.clone()) - Real::from(integer::from_f64(reach).unwrap_or_default());
                for (part, side) in meter::afresh(CUT_WORK, || decompose(&Context::plain(), &piece, &offset))? {
                    let is_inside = matches!(side, Answer::Sign(Sign::Negative | Sign::Zero));
                    pieces.push((part, if is_inside { proved } else { answer }));
                }
            }
        }
    }
    Ok(pieces)
}
