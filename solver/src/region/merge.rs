//! Unions of regions, in as few cells and as many independent blocks as are found.

use std::sync::Arc;

use super::{Answer, Block, Cell, End, Region, Span, is_defined};
use crate::number::Generator;
use crate::{Context, Real};

impl Region {
    /// The union of regions that are disjoint, or have the same cells; `None` if there are none.
    pub fn union(parts: &[Region]) -> Option<Region> {
        let (first, others) = parts.split_first()?;
        if others.is_empty() {
            return Some(first.clone());
        }
        let shared = |block: &Arc<Block>| parts.iter().all(|part| part.blocks().contains(block));
        let differing = parts.iter().flat_map(|part| part.blocks()).filter(|block| !shared(block));
        let mut symbols: Vec<Generator> = differing.flat_map(|block| block.symbols().cloned()).collect();
        symbols.sort_unstable();
        symbols.dedup();
        let cells = parts.iter().flat_map(|part| part.cells_over(&symbols)).collect();
        let mut known = first.known().clone();
        known.answers.retain(|asked, answer| others.iter().all(|part| part.known().answers.get(asked) == Some(answer)));
        known.suppositions = others.iter().fold(known.suppositions, |most, part| most.max(part.known().suppositions));
        let kept = first.blocks().iter().filter(|block| shared(block)).cloned();
        Some(Region::new(kept.chain(Block(cells).tidied().factored()).collect(), known))
    }

    /// The values of the other symbols for which some values of the `inner` ones, which come last, lie in the region.
    ///
    /// The region must be a cylinder: its cells' shadows are the same or disjoint.
    pub fn without(&self, inner: &[Generator]) -> Region {
        let shadow = |block: &Arc<Block>| {
            let mut cells: Vec<Cell> = Vec::new();
            for cell in &block.0 {
                let cell: Cell = cell.iter().filter(|level| !inner.contains(&level.0)).cloned().collect();
                if !cells.contains(&cell) {
                    cells.push(cell);
                }
            }
            Block(cells).tidied().factored()
        };
        let mut known = self.known().clone();
        known.answers.retain(|_, answer| matches!(answer, Answer::Supposed(_)));
        Region::new(self.blocks().iter().flat_map(shadow).collect(), known)
    }
}

impl Block {
    /// Joins neighbouring cells.
    pub(super) fn tidied(mut self) -> Block {
        let levels = self.0.first().map_or(0, Vec::len);
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for level in (0..levels).rev() {
                let mut kept: Vec<Cell> = Vec::with_capacity(self.0.len());
                for mut cell in self.0 {
                    crate::meter::charge(kept.len());
                    let mut place = kept.len();
                    while let Some((index, joined)) =
                        kept.iter().enumerate().rev().find_map(|(i, k)| Some((i, join(k, &cell, level)?)))
                    {
                        kept.remove(index);
                        (cell, changed, place) = (joined, levels > 1, place.min(index));
                    }
                    kept.insert(place, cell);
                }
                self.0 = kept;
            }
        }
        self
    }

    /// Takes out the symbols that are independent of all others.
    pub(super) fn factored(mut self) -> Vec<Arc<Block>> {
        let mut blocks = Vec::new();
        for level in (0..self.0.first().map_or(0, Vec::len)).rev() {
            let (symbol, span) = self.0[0][level].clone();
            let mentioned =
                |cell: &Cell| cell[level + 1..].iter().any(|above| above.1.values().any(|v| v.depends_on(&symbol)));
            if !span.values().any(|v| v.is_symbolic())
                && self.0.iter().all(|cell| cell[level].1 == span && !mentioned(cell))
            {
                self.0.iter_mut().for_each(|cell| drop(cell.remove(level)));
                blocks.push(Arc::new(Block(vec![vec![(symbol, span)]])));
            }
        }
        blocks.push(Arc::new(self));
        blocks
    }
}

/// The union of two cells, if they agree below `level`, meet there, and the spans above fit both.
fn join(a: &Cell, b: &Cell, level: usize) -> Option<Cell> {
    if a[..level] != b[..level] {
        return None;
    }
    let ([a_lo, a_hi], [b_lo, b_hi]) = (a[level].1.ends(), b[level].1.ends());
    let meet = |hi: &Option<End>, lo: &Option<End>| matches!((hi, lo), (Some(x), Some(y)) if x.closed != y.closed && x.value == y.value);
    let span = if meet(&a_hi, &b_lo) {
        Span::Between(a_lo, b_hi)
    } else {
        meet(&b_hi, &a_lo).then_some(Span::Between(b_lo, a_hi))?
    };
    let above = match (&a[level].1, &b[level].1) {
        _ if a[level + 1..] == b[level + 1..] => a,
        (Span::Point(_), _) if fits(b, a, level) => b,
        (_, Span::Point(_)) if fits(a, b, level) => a,
        _ => return None,
    };
    let mut cell = above.clone();
    cell[level].1 = span;
    Some(cell)
}

/// Whether a sector's upper spans, taken at the section beside it, are the section's own.
fn fits(sector: &Cell, section: &Cell, level: usize) -> bool {
    (level + 1..sector.len()).all(|above| {
        let context = Context::new(Region::of_cell(section[..above].to_vec()));
        let same = |general: &Real, special: &Real| {
            general == special
                || matches!(is_defined(&context, general), Ok(true))
                    && matches!(context.is_zero(&(general - special)), Ok(true))
        };
        let same_kind = std::mem::discriminant(&sector[above].1) == std::mem::discriminant(&section[above].1);
        same_kind
            && sector[above].1.ends().iter().zip(section[above].1.ends()).all(|pair| match pair {
                (None, None) => true,
                (Some(x), Some(y)) => x.closed == y.closed && same(&x.value, &y.value),
                _ => false,
            })
    })
}
