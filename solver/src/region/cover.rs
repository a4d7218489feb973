//! Bisection of a cell into boxes, for what has no exact answer. Boxes that stay open form a thin strip.

use std::collections::VecDeque;

use super::decompose::decompose;
use super::{Answer, Cell, Span, hull};
use crate::algebra::integer;
use crate::enclosure::Interval;
use crate::number::{Generator, ParameterBox};
use crate::{Context, Outcome, Real, Sign, meter};

/// A box is not cut below this power of two of its first width, or of its place.
const FINEST: i32 = -32;
/// The work of cutting one cell at a constant, and what the test of one box counts for.
const CUT_WORK: u64 = 100_000;
const BOX_WORK: usize = 100;
/// The work of the tests on one cell: of one range, and of several.
const LINE_WORK: u64 = 15_000_000;
const PLANE_WORK: u64 = 3_000_000;

/// How many boxes a question is worth.
#[derive(Clone, Copy)]
pub(crate) enum Effort {
    /// A try before an exact method.
    Brief,
    /// Each box needs numerical integration.
    Sparing,
    Full,
}

impl Effort {
    fn boxes(self) -> usize {
        match self {
            Effort::Brief => 24,
            Effort::Sparing => 600,
            Effort::Full => 1_200,
        }
    }
}

enum Node {
    Leaf(Answer),
    /// The symbol, where it is cut, and the nodes below and above.
    Cut(Generator, f64, usize, usize),
}

/// Cuts a box in two at a round number, so that different questions meet the same boxes and share their enclosures.
pub(crate) fn halve(
    parameter_box: &ParameterBox,
    first: &ParameterBox,
    symbols: &[Generator],
) -> Option<(usize, f64, [ParameterBox; 2])> {
    let share = |index: usize| {
        let range = parameter_box[index].1;
        let whole = first[index].1;
        match (range.width().is_finite(), whole.width().is_finite()) {
            (false, _) => 1.0 / (1.0 + range.mig()).sqrt().sqrt(),
            (true, true) => range.width() / whole.width(),
            (true, false) => range.width() / (1.0 + range.mag()),
        }
    };
    let movable = (0..parameter_box.len())
        .filter(|index| symbols.contains(&parameter_box[*index].0) && share(*index) > f64::powi(2.0, FINEST));
    let movable =
        movable.filter(|index| parameter_box[*index].1.width() > parameter_box[*index].1.mig() * f64::powi(2.0, -46));
    let index = movable.max_by(|a, b| share(*a).total_cmp(&share(*b)))?;
    let range = parameter_box[index].1;
    let at = match (range.lo().is_finite(), range.hi().is_finite()) {
        (false, false) => 0.0,
        (true, false) => {
            if range.lo() < 0.0 {
                0.0
            } else {
                (range.lo() + 1.0).log2().ceil().exp2() * 2.0
            }
        }
        (false, true) => {
            if range.hi() > 0.0 {
                0.0
            } else {
                -(1.0 - range.hi()).log2().ceil().exp2() * 2.0
            }
        }
        (true, true) => {
            let grid = (range.width() / 2.0).log2().floor().exp2();
            (range.midpoint() / grid).round() * grid
        }
    };
    let part = |lo: f64, hi: f64| {
        let mut part = parameter_box.clone();
        part[index].1 = Interval::new(lo, hi);
        part
    };
    (range.lo() < at && at < range.hi()).then(|| (index, at, [part(range.lo(), at), part(at, range.hi())]))
}

/// Bisects breadth first, until every box has an answer or the effort is spent.
fn bisect(
    context: &Context,
    first: ParameterBox,
    symbols: &[Generator],
    effort: Effort,
    test: &mut dyn FnMut(&ParameterBox) -> Answer,
) -> Outcome<Vec<Node>> {
    // In one dimension boxes buy digits. In more they only line a boundary, with cells that every later question
    // must visit.
    let ranges = first.iter().filter(|(symbol, range)| symbols.contains(symbol) && range.width() > 0.0).count();
    let boxes = (effort.boxes() / if ranges > 1 { 4 } else { 1 } / context.cells.get().max(1)).max(if ranges > 1 {
        7
    } else {
        effort.boxes().min(160)
    });
    let (answer, mut spent) = meter::measured(|| test(&first));
    let mut nodes = vec![Node::Leaf(answer)];
    let mut pending = VecDeque::from([(0, first.clone())]);
    while let Some((index, parameter_box)) = pending.pop_front() {
        context.proceed()?;
        if matches!(nodes[index], Node::Leaf(Answer::Open(_)))
            && nodes.len() < boxes
            && spent < if ranges > 1 { PLANE_WORK } else { LINE_WORK }
            && let Some((level, at, halves)) = halve(&parameter_box, &first, symbols)
        {
            nodes[index] = Node::Cut(parameter_box[level].0.clone(), at, nodes.len(), nodes.len() + 1);
            for half in halves {
                meter::charge(BOX_WORK);
                let (answer, work) = meter::measured(|| test(&half));
                spent += work;
                nodes.push(Node::Leaf(answer));
                pending.push_back((nodes.len() - 1, half));
            }
        }
    }
    for index in (0..nodes.len()).rev() {
        if let Node::Cut(_, _, low, high) = nodes[index] {
            match (&nodes[low], &nodes[high]) {
                (Node::Leaf(Answer::Open(a)), Node::Leaf(Answer::Open(b))) => {
                    nodes[index] = Node::Leaf(Answer::Open(a.min(*b)))
                }
                (Node::Leaf(a), Node::Leaf(b)) if a == b => nodes[index] = Node::Leaf(*a),
                _ => {}
            }
        }
    }
    Ok(nodes)
}

/// The answer, if a few boxes show that it is the same on the whole cell.
pub(super) fn uniform(
    context: &Context,
    cell: &[(Generator, Span)],
    symbols: &[Generator],
    test: &mut dyn FnMut(&ParameterBox) -> Answer,
) -> Outcome<Option<Answer>> {
    Ok(match bisect(context, hull(cell), symbols, Effort::Brief, test)?[0] {
        Node::Leaf(Answer::Open(_)) | Node::Cut(..) => None,
        Node::Leaf(answer) => Some(answer),
    })
}

/// Cuts a cell along boxes.
pub(super) fn cover(
    context: &Context,
    cell: &[(Generator, Span)],
    symbols: &[Generator],
    effort: Effort,
    test: &mut dyn FnMut(&ParameterBox) -> Answer,
) -> Outcome<Vec<(Cell, Answer)>> {
    // A cut that is itself too hard is not made by further boxes.
    if context.nesting.get() > 0 && meter::is_exhausted() {
        return Ok(vec![(cell.to_vec(), test(&hull(cell)))]);
    }
    let nodes = bisect(context, hull(cell), symbols, effort, test)?;
    let mut pieces = Vec::new();
    let mut pending = vec![(0, cell.to_vec())];
    // A cut at a constant is cheap, whatever the question has already cost.
    let cutter = Context::plain();
    while let Some((index, cell)) = pending.pop() {
        match &nodes[index] {
            Node::Leaf(answer) => pieces.push((cell, *answer)),
            Node::Cut(symbol, at, low, high) => {
                let offset = Real::from(symbol.clone()) - Real::from(integer::from_f64(*at).unwrap_or_default());
                // The cut itself goes with a side that has an answer.
                let on_cut = if matches!(nodes[*low], Node::Leaf(Answer::Open(_))) { high } else { low };
                for (piece, side) in
                    meter::afresh(CUT_WORK, || cutter.nested(|| decompose(&cutter, &cell, &offset)))?.into_iter().rev()
                {
                    match side {
                        Answer::Sign(Sign::Negative) => pending.push((*low, piece)),
                        Answer::Sign(Sign::Zero) => pending.push((*on_cut, piece)),
                        Answer::Sign(Sign::Positive) => pending.push((*high, piece)),
                        _ => pieces.push((piece, Answer::Open(0.0))),
                    }
                }
            }
        }
    }
    Ok(pieces)
}
