//! Widening: a box that is guessed to hold all later states at one kind of event. Only inclusion in it is proved.

use hydla_solver::algebra::integer;
use hydla_solver::enclosure::{Bounds, Interval};
use hydla_solver::events::{EventQueue, Instant};
use hydla_solver::number::{Generator, Role, checked};
use hydla_solver::region::{self, End, Span};
use hydla_solver::{Context, Doubt, Rational, Real, Region, Sign};

use super::graph::Node;
use super::snapshot::{is_within, sign};
use crate::hydla::model::{Expr, Leaf};
use crate::hydla::simulate::scope::Scope;
use crate::hydla::simulate::state::{Point, Stage, State};
use crate::hydla::simulate::zeno::ZenoState;

/// How often a box grows before the ends that still move are given up.
const GROWTHS: i32 = 6;
/// The share of a value below which a difference may be rounding.
const NOISE: f64 = 1e-8;
/// The longest fraction that is taken as a limit, or kept as an end; and the largest form that is kept.
const LIMIT_BITS: usize = 16;
const END_BITS: usize = 40;
const END_SIZE: usize = 6;

/// The values of one coordinate.
#[derive(Clone)]
enum Extent {
    Absent,
    Fixed(Real),
    /// The lower and the upper end.
    Between([Option<End>; 2]),
    /// A function of the coordinates that are not defined so, as on the surface of a guard.
    Defined(Expr),
}

/// A set of states, by an extent for each coordinate.
pub(super) struct Template {
    extents: Vec<Extent>,
    growths: i32,
}

/// A short decimal above `x`, by between one and two times `margin`.
pub(super) fn rounded_up(x: f64, margin: f64) -> Option<Rational> {
    let margin = Some(margin.max(f64::MIN_POSITIVE.sqrt())).filter(|margin| margin.is_finite())?;
    let grid = Rational::from(10).pow(margin.log10().floor() as isize);
    Some(Rational::from((integer::from_f64(x + margin)? / &grid).ceil()) * grid)
}

/// The upper end of the values of one coordinate in one node. A lower end is that of their negatives.
struct Top {
    context: Context,
    value: Real,
    bounds: Interval,
}

impl Top {
    fn of(node: &Node, place: usize, side: Sign) -> Option<Top> {
        let (context, value) = (node.state.knowing(), node.values()[place].clone()?);
        let value = if side == Sign::Negative { -value } else { value };
        let bounds = if value.is_symbolic() { region::spread(&context, &value) } else { value.tight() };
        Some(Top { context, value, bounds })
    }

    fn reach(&self) -> f64 {
        self.bounds.hi()
    }

    fn noise(&self) -> f64 {
        NOISE * self.reach().abs()
    }

    /// An end some way above a number.
    fn above(&self, x: f64, margin: f64) -> Option<End> {
        Some(End { value: rounded_up(x, margin.max(self.noise()))?.into(), closed: true })
    }

    /// The end that is just reached or approached, if it is exact and short.
    fn exactly(&self) -> Option<End> {
        let Top { context, value, .. } = self;
        if !value.is_symbolic() {
            let is_short = value.is_exact() && value.size() <= END_SIZE && value.bits() <= END_BITS;
            return is_short.then(|| End { value: value.clone(), closed: true });
        }
        let near = Interval::point(self.reach()) + Interval::UNIT * Interval::point(self.noise());
        let (lo, hi) = value.is_exact().then(|| near.ends())?;
        let end = Some(Rational::simplest_in(lo?, hi?)).filter(|q| integer::bits(q) <= LIMIT_BITS)?;
        let ends = [false, true].map(|closed| End { value: end.clone().into(), closed });
        ends.into_iter().find(|end| is_within(context, value, end, Sign::Positive))
    }

    /// An open end that the values stay below.
    fn short_of(&self, limit: Rational) -> Option<End> {
        let end = End { value: limit.into(), closed: false };
        is_within(&self.context, &self.value, &end, Sign::Positive).then_some(end)
    }

    /// An end beyond these values by a multiple of their last advance, but not beyond zero, which often matters.
    fn pushed(&self, advance: f64, factor: f64) -> Option<End> {
        let ahead = self.reach() + advance * factor;
        let at_zero = (ahead + advance >= 0.0).then(|| self.short_of(Rational::ZERO)).flatten();
        at_zero.or_else(|| self.above(ahead, advance / 8.0))
    }
}

/// An upper end for a sequence of values and for those that seem to follow. `span` is the width of them all.
fn extrapolated(tops: &[Top], span: f64) -> Option<End> {
    let [.., before, last] = tops else { return None };
    let highest = tops.iter().max_by(|a, b| a.reach().total_cmp(&b.reach()))?;
    let advance = last.reach() - before.reach();
    if last.reach() < highest.reach() || advance.is_nan() || advance <= last.noise() {
        let holds = |end: &End| is_within(&last.context, &last.value, end, Sign::Positive);
        return highest.exactly().filter(holds).or_else(|| highest.above(highest.reach(), span / 16.0));
    }
    let [.., earlier, _, _] = tops else { return last.pushed(advance, 2.0) };
    if tops.windows(2).any(|pair| pair[1].reach() < pair[0].reach()) {
        return last.above(last.reach(), span / 4.0);
    }
    // Aitken's extrapolation, which is exact for a geometric sequence.
    let slowing = Some(before.reach() - earlier.reach() - advance).filter(|slowing| *slowing > advance * NOISE)?;
    let gap = advance * advance / slowing;
    let (lo, hi) = (Interval::point(last.reach() + gap) + Interval::UNIT * Interval::point(gap * 1e-6)).ends();
    let limit =
        Some(Rational::simplest_in(lo?, hi?)).filter(|q| integer::bits(q) <= LIMIT_BITS && last.value.is_exact());
    limit.and_then(|limit| last.short_of(limit)).or_else(|| last.above(last.reach() + gap, gap / 4.0))
}

const SIDES: [Sign; 2] = [Sign::Negative, Sign::Positive];

/// An end of the negatives as an end of the values, or the other way round.
fn oriented(end: Option<End>, side: Sign) -> Option<End> {
    end.map(|End { value, closed }| End { value: if side == Sign::Negative { -value } else { value }, closed })
}

/// A term over the values of the coordinates.
fn evaluate(context: &Context, node: &Node, values: &[Option<Real>], term: &Expr) -> Option<Real> {
    let value = |leaf: &Leaf| values[node.coordinates.place(leaf)?].clone();
    checked::evaluate(context, term, &mut |leaf| value(leaf).ok_or(Doubt::Interrupted)).ok()
}

impl Extent {
    fn contains(&self, node: &Node, place: usize) -> bool {
        let context = node.state.knowing();
        let Some(value) = &node.values()[place] else { return matches!(self, Extent::Absent) };
        let is_same = |other: &Real| node.coordinates.is_same(&context, place, other, value);
        match self {
            Extent::Absent => false,
            Extent::Fixed(constant) => is_same(constant),
            Extent::Defined(term) => evaluate(&context, node, node.values(), term).is_some_and(|x| is_same(&x)),
            Extent::Between(ends) => {
                ends.iter().zip(SIDES).all(|(end, side)| end.iter().all(|end| is_within(&context, value, end, side)))
            }
        }
    }
}

impl Template {
    /// A guess from the visits of a run to one kind of event, the latest last.
    pub fn around(visits: &[&Node]) -> Option<Template> {
        let (recent, last) = (&visits[(visits.len() / 2).min(visits.len().saturating_sub(3))..], visits.last()?);
        let extent = |(place, value): (usize, &Option<Real>)| {
            let Some(value) = value else { return Some(Extent::Absent) };
            let fixed = Extent::Fixed(value.clone());
            if !value.is_symbolic() && !value.is_rough() && recent.iter().all(|visit| fixed.contains(visit, place)) {
                return Some(fixed);
            }
            let tops = |side| recent.iter().map(|visit| Top::of(visit, place, side)).collect::<Option<Vec<_>>>();
            let (lower, upper) = (tops(Sign::Negative)?, tops(Sign::Positive)?);
            let span = upper.iter().map(|top| top.bounds).reduce(|a, b| a.hull(&b))?.width();
            let span = if span.is_finite() { span } else { 0.0 };
            // The time has no upper end.
            Some(Extent::Between([
                oriented(extrapolated(&lower, span), Sign::Negative),
                extrapolated(&upper, span).filter(|_| place > 0),
            ]))
        };
        let mut extents: Vec<Extent> = last.values().iter().enumerate().map(extent).collect::<Option<_>>()?;
        let (coordinates, mut read) = (&last.coordinates, Vec::new());
        for (place, quantity) in coordinates.quantities.iter().enumerate().map(|(k, q)| (k + 1, q)).rev() {
            let is_free =
                |leaf: &Leaf| coordinates.place(leaf).is_some_and(|own| !matches!(extents[own], Extent::Defined(_)));
            let fits = |term: &Expr| {
                term.is_entire()
                    && !term.mentions(&|leaf| !is_free(leaf))
                    && recent.iter().all(|visit| Extent::Defined(term.clone()).contains(visit, place))
            };
            let solved = coordinates
                .relations
                .iter()
                .filter_map(|term| term.solved_for(&|leaf| *leaf == Leaf::Current(*quantity)));
            let is_open = matches!(extents[place], Extent::Between(_)) && !read.contains(&place);
            if let Some(term) = solved.take_while(|_| is_open).find(fits) {
                term.for_each_leaf(&mut |leaf| read.extend(coordinates.place(leaf)));
                extents[place] = Extent::Defined(term);
            }
        }
        Some(Template { extents, growths: 0 })
    }

    /// A guess that holds this set, whose own node is `own`, and the states of another node.
    pub fn grown(&self, own: &Node, other: &Node) -> Option<Template> {
        let grow = |(place, extent): (usize, &Extent)| {
            if extent.contains(other, place) {
                return Some(extent.clone());
            }
            let end = |index: usize, side: Sign| {
                let (old, new) = (Top::of(own, place, side)?, Top::of(other, place, side)?);
                let kept = match extent {
                    Extent::Between(ends) => oriented(ends[index].clone(), side),
                    _ => old.exactly().or_else(|| old.above(old.reach(), 0.0)),
                }?;
                if is_within(&new.context, &new.value, &kept, Sign::Positive) {
                    return Some(kept);
                }
                let advance = (new.reach() - old.reach()).max(0.0);
                let pushed = new
                    .pushed(advance, 4f64.powi(self.growths) / 2.0)
                    .filter(|_| self.growths < GROWTHS && place > 0)?;
                // Whatever was covered must stay so.
                (sign(&new.context, &(&pushed.value - &kept.value)) == Some(Sign::Positive)).then_some(pushed)
            };
            Some(Extent::Between([0, 1].map(|index| oriented(end(index, SIDES[index]), SIDES[index]))))
        };
        Some(Template {
            extents: self.extents.iter().enumerate().map(grow).collect::<Option<_>>()?,
            growths: self.growths + 1,
        })
    }

    /// Whether every state of a point phase is proved to lie in the set.
    pub fn contains(&self, node: &Node) -> bool {
        self.shares_constants(node) && self.extents.iter().enumerate().all(|(place, own)| own.contains(node, place))
    }

    pub fn shares_constants(&self, node: &Node) -> bool {
        self.extents
            .iter()
            .enumerate()
            .all(|(place, own)| !matches!(own, Extent::Fixed(_)) || own.contains(node, place))
    }

    /// A point phase like another with the whole set as its values. The next phase solves everything anew from them.
    pub fn state<'a>(&self, like: &Node<'a>, tag: u64) -> Option<State<'a>> {
        let (old, quantities) = (&like.state, &like.coordinates.quantities);
        let (mut region, mut parameters) = (Region::default(), Vec::new());
        let mut value = |(place, extent): (usize, &Extent)| match extent {
            Extent::Fixed(value) => Some(value.clone()),
            Extent::Between([lo, hi]) => {
                let symbol = match place.checked_sub(1) {
                    Some(index) => old.parameter(quantities[index], old.depth, parameters.len(), tag),
                    None => Generator::symbol(Role::Parameter, 0, tag, &format!("p[t, 0, {}]", old.number())),
                };
                region = region.with(symbol.clone(), Span::Between(lo.clone(), hi.clone()));
                parameters.push(symbol.clone());
                Some(symbol.into())
            }
            Extent::Absent | Extent::Defined(_) => None,
        };
        let mut values = Vec::from_iter(self.extents.iter().enumerate().map(&mut value));
        let context = old.run.options.context(region.clone());
        for (place, extent) in self.extents.iter().enumerate() {
            if let Extent::Defined(term) = extent {
                values[place] = Some(evaluate(&context, like, &values, term)?);
            }
        }
        let mut state = State {
            now: Instant::new(values[0].clone()?),
            motions: vec![None; old.motions.len()],
            solve_again: Vec::new(),
            queue: EventQueue::default(),
            domain_guards: Vec::new(),
            modes: Vec::new(),
            slides: Vec::new(),
            zeno: ZenoState::default(),
            region,
            parameters,
            ..old.clone()
        };
        let mut scope = Scope::default();
        scope.open_all(&state);
        let values = quantities.iter().zip(&values[1..]).filter_map(|(q, value)| Some((*q, value.clone()?))).collect();
        state.stage = Stage::Point(Box::new(Point { values, scope, ..Point::default() }));
        state.log.old_parameters = 0;
        Some(state)
    }
}
