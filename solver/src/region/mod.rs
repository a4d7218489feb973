//! Sets of parameter values: products of independent blocks, each a union of cylindrical cells.

mod cover;
mod critical;
mod decompose;
mod measure;
mod merge;
mod small;
mod split;
mod suppose;

pub(crate) use cover::{Effort, halve};
pub(crate) use critical::candidate_zeros;
pub(crate) use measure::place;
pub use measure::{bounds, mean_value_form, spread};
pub(crate) use split::{ask_boxes, sign_by_construction, sign_on_region};
pub use split::{extend, is_defined, lies_in, lies_in_projection};

use std::sync::{Arc, OnceLock};

use rustc_hash::FxHashMap;

use crate::enclosure::{Enclosure, Interval};
use crate::number::{Evaluator, Generator, ParameterBox};
use crate::{Real, Sign};

/// One end of a span.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct End {
    /// A function of the earlier symbols.
    pub value: Real,
    /// Whether the end belongs to the span.
    pub closed: bool,
}

/// The values of one symbol, given those of the earlier ones. It is never empty.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Span {
    /// One value.
    Point(Real),
    /// The lower and upper ends; `None` is unbounded.
    Between(Option<End>, Option<End>),
}

impl Span {
    const LINE: Span = Span::Between(None, None);

    /// The lower and upper ends.
    pub fn ends(&self) -> [Option<End>; 2] {
        match self {
            Span::Point(value) => [(); 2].map(|()| Some(End { value: value.clone(), closed: true })),
            Span::Between(lo, hi) => [lo.clone(), hi.clone()],
        }
    }

    fn values(&self) -> impl Iterator<Item = Real> + use<> {
        self.ends().into_iter().flatten().map(|end| end.value)
    }
}

/// A connected set: a span for each of some symbols, in their order.
pub type Cell = Vec<(Generator, Span)>;

/// Disjoint cells over the same symbols.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Block(Vec<Cell>);

impl Block {
    fn symbols(&self) -> impl Iterator<Item = &Generator> {
        self.0.first().into_iter().flatten().map(|level| &level.0)
    }

    fn product(&self, other: &Block) -> Block {
        let join = |a: &Cell, b: &Cell| {
            let mut cell = [&a[..], b].concat();
            cell.sort_by(|x, y| x.0.cmp(&y.0));
            cell
        };
        Block(self.0.iter().flat_map(|a| other.0.iter().map(move |b| join(a, b))).collect())
    }
}

/// What was asked about a value: its sign (0), or where a search ended.
pub(crate) type Question = (Real, u64);

/// What holds on a whole region.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Answer {
    Sign(Sign),
    /// The search finds its zero.
    Found,
    /// There is no zero up to the end of the search.
    Clear,
    /// There is no zero at all.
    Never,
    /// The solution escapes before any zero.
    Escapes,
    /// Nothing is known past this time, if there is one.
    Open(f64),
    /// A curve bends one way up to `end`, from `start` or else from where the search stands.
    Window {
        start: Option<f64>,
        end: f64,
        is_convex: bool,
    },
    /// The outcome with this number is supposed.
    Supposed(usize),
}

/// What is known on a region.
#[derive(Clone, Debug, Default)]
pub(crate) struct Known {
    pub answers: FxHashMap<Question, Answer>,
    /// How many outcomes have been supposed on the way to it.
    suppositions: u32,
}

/// A set of parameter values, not empty unless it is supposed. Symbols that it does not mention are unconstrained.
#[derive(Clone, Debug, Default)]
pub struct Region(Option<Arc<Parts>>);

#[derive(Debug, Default)]
struct Parts {
    blocks: Vec<Arc<Block>>,
    known: Known,
    hull: OnceLock<ParameterBox>,
}

impl PartialEq for Region {
    /// Equal forms; other regions may still be the same set.
    fn eq(&self, other: &Region) -> bool {
        self.blocks() == other.blocks()
    }
}

impl Region {
    fn new(mut blocks: Vec<Arc<Block>>, known: Known) -> Region {
        blocks.retain(|block| block.symbols().next().is_some());
        blocks.sort_by(|a, b| a.symbols().next().cmp(&b.symbols().next()));
        Region(Some(Arc::new(Parts { blocks, known, hull: OnceLock::new() })))
    }

    /// The region that is one cell.
    pub fn of_cell(cell: Cell) -> Region {
        Region::new(Block(vec![cell]).factored(), Known::default())
    }

    fn blocks(&self) -> &[Arc<Block>] {
        self.0.as_ref().map_or(&[], |parts| &parts.blocks)
    }

    pub(crate) fn known(&self) -> &Known {
        static NOTHING: OnceLock<Known> = OnceLock::new();
        self.0.as_ref().map_or_else(|| NOTHING.get_or_init(Known::default), |parts| &parts.known)
    }

    /// Whether no symbol is mentioned.
    pub fn is_plain(&self) -> bool {
        self.blocks().is_empty()
    }

    /// The symbols mentioned.
    pub fn symbols(&self) -> impl Iterator<Item = &Generator> {
        self.blocks().iter().flat_map(|block| block.symbols())
    }

    /// This region with another symbol in a span whose ends are constants.
    pub fn with(&self, symbol: Generator, span: Span) -> Region {
        let block = Arc::new(Block(vec![vec![(symbol, span)]]));
        Region::new(self.blocks().iter().cloned().chain([block]).collect(), self.known().clone())
    }

    /// This region with symbols mentioned, and unbounded if they are new.
    pub fn mentioning(&self, symbols: &[Generator]) -> Region {
        let new = symbols.iter().filter(|symbol| !self.symbols().any(|known| known == *symbol));
        new.fold(self.clone(), |region, symbol| region.with(symbol.clone(), Span::LINE))
    }

    /// The product of the blocks that hold any of the symbols, and the other blocks.
    fn joined(&self, symbols: &[Generator]) -> (Block, Vec<Arc<Block>>) {
        let (inside, outside): (Vec<_>, Vec<_>) =
            self.blocks().iter().cloned().partition(|block| block.symbols().any(|s| symbols.contains(s)));
        let mut block = inside.iter().fold(Block(vec![Vec::new()]), |product, block| product.product(block));
        for symbol in symbols {
            if !block.symbols().any(|known| known == symbol) {
                block = block.product(&Block(vec![vec![(symbol.clone(), Span::LINE)]]));
            }
        }
        (block, outside)
    }

    /// The region as a union of cells over all its symbols.
    pub fn cells(&self) -> Vec<Cell> {
        self.blocks().iter().fold(Block(vec![Vec::new()]), |product, block| product.product(block)).0
    }

    /// The cells over the given symbols and those tied to them.
    pub fn cells_over(&self, symbols: &[Generator]) -> Vec<Cell> {
        self.joined(symbols).0.0
    }

    /// A box around the region.
    pub fn hull(&self) -> &ParameterBox {
        static PLAIN: ParameterBox = Vec::new();
        let Some(parts) = &self.0 else { return &PLAIN };
        parts.hull.get_or_init(|| parts.blocks.iter().flat_map(|block| measure::hull_of(&block.0)).collect())
    }

    /// A tiny box at about one point of the region. A value that is not zero there is not worth a proof that it is.
    pub(crate) fn centre(&self) -> ParameterBox {
        let mut parameter_box = ParameterBox::new();
        for (symbol, span) in self.blocks().iter().flat_map(|block| &block.0[0]) {
            let [lo, hi] = span.ends().map(|end| end.map(|end| end.value));
            let range = Evaluator::over(&parameter_box).between(lo.as_ref(), hi.as_ref());
            // Off the middle, which is often a special value.
            let inner = || Interval::point(range.lo() + range.width() * 0.4371);
            parameter_box.push((
                symbol.clone(),
                if matches!(span, Span::Between(..)) && range.is_bounded() { inner() } else { range },
            ));
        }
        parameter_box
    }

    /// A quick guess that a value is not zero throughout the region: it is not at about one point of it.
    pub fn seems_nonzero(&self, x: &Real) -> bool {
        Evaluator::over(&self.centre()).interval(x).mig() > 0.0
    }

    /// The symbols that have one value throughout the region.
    pub fn constant_pins(&self) -> Vec<(Generator, Real)> {
        self.pins().into_iter().filter(|pin| !pin.1.is_symbolic()).collect()
    }

    /// The symbols that have one value, or one expression in the others, throughout the region.
    pub fn pins(&self) -> Vec<(Generator, Real)> {
        let mut pins: Vec<(Generator, Real)> = Vec::new();
        for block in self.blocks() {
            for (level, (symbol, span)) in block.0[0].iter().enumerate() {
                if let Span::Point(value) = span
                    && block.0.iter().all(|cell| cell[level].1 == *span)
                    && let Some(value) = value.substitute(&pins)
                {
                    pins.push((symbol.clone(), value));
                }
            }
        }
        pins
    }
}

/// A box around one cell.
fn hull(cell: &[(Generator, Span)]) -> ParameterBox {
    let mut parameter_box = ParameterBox::new();
    for (symbol, span) in cell {
        let [lo, hi] = span.ends().map(|end| end.map(|end| end.value));
        let range = Evaluator::over(&parameter_box).between(lo.as_ref(), hi.as_ref());
        parameter_box.push((symbol.clone(), range));
    }
    parameter_box
}
