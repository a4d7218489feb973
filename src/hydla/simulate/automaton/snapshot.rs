//! The numbers of a point phase on which its future depends, and the inclusion of one set of them in another.

use std::sync::Arc;

use hydla_solver::enclosure::{Bounds, Enclosure, Interval};
use hydla_solver::number::Generator;
use hydla_solver::region::{self, End, Span};
use hydla_solver::{Context, Real, Sign, meter};

use super::graph::Node;
use super::period::{has_expired, repeats_after};
use crate::hydla::model::{Expr, Leaf, Quantity};
use crate::hydla::simulate::rules::{Body, Rule, Rules, flowing};
use crate::hydla::simulate::state::{Stage, State};

/// The work of one exact comparison.
const COMPARISON_WORK: u64 = 100_000;

/// What the future depends on under some rules. The first coordinate is the time, and the others are quantities.
pub(super) struct Coordinates {
    pub quantities: Vec<Quantity>,
    /// The terms that read the time after t = 0.
    timed: Vec<Expr>,
    /// Whether a `\x.` may yet be expanded. It may read the time in any way.
    may_expand: bool,
    /// The terms that may be zero at an event: those of equations and of conditions.
    pub relations: Vec<Expr>,
}

/// The coordinates of a point phase, where they have values, and quick bounds on them.
pub(super) struct Snapshot {
    pub values: Vec<Option<Real>>,
    bounds: Vec<Interval>,
}

/// Whether a rule can be in force after t = 0.
fn may_last(rules: &Rules, rule: &Rule) -> bool {
    rule.lasting || rule.parent.is_some_and(|parent| may_last(rules, &rules[parent]))
}

impl Coordinates {
    pub fn of(rules: &Rules) -> Coordinates {
        let is_top = |q: &Quantity| q.order == rules.variables[q.var as usize].highest;
        let mut quantities = Vec::new();
        for (var, entry) in (0..).zip(&rules.variables) {
            quantities.extend((0..entry.highest).map(|order| Quantity { var, order }));
        }
        let (mut relations, mut may_expand) = (Vec::new(), false);
        for rule in rules.all.iter().filter(|rule| may_last(rules, rule)) {
            rule.watched().into_iter().for_each(|formula| {
                formula.for_each_surface(&mut |surface| relations.push(rules.surfaces[surface as usize].clone()))
            });
            may_expand |= matches!(rule.body, Body::Exists(_));
            let Some(fact) = rule.fact().filter(|_| rule.is_equation()) else { continue };
            relations.push(flowing(&fact.term));
            // Where equations have several solutions, the last value of a highest derivative picks one.
            let picks = |q: &Quantity| {
                let linear = fact.term.linear_in(&|leaf| *leaf == Leaf::Current(*q));
                linear.is_none_or(|(factor, _)| factor.mentions(&|leaf| matches!(leaf, Leaf::Current(q) if is_top(q))))
            };
            let is_explicit = |q: &Quantity| is_top(q) && is_defined_outright(rules, *q);
            quantities.extend(rule.mentions.current.iter().filter(|q| is_top(q) && picks(q) && !is_explicit(q)));
        }
        quantities.sort_unstable();
        quantities.dedup();
        let timed = relations.iter().filter(|term| term.mentions(&|leaf| *leaf == Leaf::Time)).cloned().collect();
        Coordinates { quantities, timed, may_expand, relations }
    }

    pub fn reads_time(&self) -> bool {
        self.may_expand || !self.timed.is_empty()
    }

    /// The place of a leaf among the coordinates.
    pub fn place(&self, leaf: &Leaf) -> Option<usize> {
        match leaf {
            Leaf::Time => self.reads_time().then_some(0),
            Leaf::Current(q) => self.quantities.binary_search(q).ok().map(|place| place + 1),
            _ => None,
        }
    }

    pub fn snapshot(&self, state: &State) -> Option<Snapshot> {
        let (Stage::Point(point), None) = (&state.stage, &state.stop) else { return None };
        let context = state.knowing();
        let mut values = vec![Some(if self.reads_time() { state.now.time.clone() } else { Real::ZERO })];
        for quantity in &self.quantities {
            values.push(state.value(&context, point, *quantity).ok()?.map(|value| state.pinned(value)));
        }
        let bounds = values.iter().map(|value| value.as_ref().map_or(Interval::ENTIRE, |x| context.interval(x)));
        Some(Snapshot { bounds: bounds.collect(), values })
    }

    /// Whether two values of a coordinate are proved to have the same future.
    pub fn is_same(&self, context: &Context, place: usize, a: &Real, b: &Real) -> bool {
        let gap = b - a;
        let is_spent = |term: &Expr| [a, b].iter().all(|time| has_expired(context, term, time));
        let is_period = || self.timed.iter().all(|term| is_spent(term) || gap.is_exact() && repeats_after(term, &gap));
        gap.is_zero()
            || place == 0 && !self.may_expand && is_period()
            || context.is_known_zero(&gap)
            || gap.is_exact() && !context.region().seems_nonzero(&gap) && sign(context, &gap) == Some(Sign::Zero)
    }
}

/// Whether a required equation gives a quantity at all times, from lower derivatives and the time alone.
fn is_defined_outright(rules: &Rules, quantity: Quantity) -> bool {
    rules.variables[quantity.var as usize].facts.iter().map(|id| &rules[*id]).any(|rule| {
        let is_lower = |q: Quantity| q == quantity || q.order < rules.variables[q.var as usize].highest;
        let is_permanent = rule.lasting && rule.parent.is_none() && rules.hierarchy.is_required(rule.module);
        is_permanent && rule.is_equation() && rule.solved_for(quantity).is_some() && rule.mentions.all().all(is_lower)
    })
}

/// The sign of a value, if it has one on the whole region and that is cheap to prove.
pub(super) fn sign(context: &Context, x: &Real) -> Option<Sign> {
    meter::within(COMPARISON_WORK, || context.sign(x)).ok()
}

/// Whether a value is proved to lie on the inner side of an end; `outside` is the sign of what lies beyond it.
pub(super) fn is_within(context: &Context, value: &Real, end: &End, outside: Sign) -> bool {
    let gap = value - &end.value;
    let is_inside = |side: Sign| side == -outside || side == Sign::Zero && end.closed;
    match context.interval(&gap).sign() {
        Some(side) => is_inside(side),
        None if !gap.is_exact() => gap.is_symbolic() && region::spread(context, &gap).sign().is_some_and(is_inside),
        None => {
            let parts = meter::within(COMPARISON_WORK, || context.explore(|part| part.sign(&gap)));
            parts.into_iter().all(|part| part.1.is_ok_and(is_inside))
        }
    }
}

impl State<'_> {
    /// The context of a point phase, with what is zero in it by construction.
    pub fn knowing(&self) -> Context {
        let context = self.run.options.context(self.region.clone());
        if let Stage::Point(point) = &self.stage {
            point.zeros.iter().for_each(|zero| context.assume_zero(zero));
        }
        context
    }
}

impl Node<'_> {
    /// The values of the coordinates; none unless it is a point phase.
    pub fn values(&self) -> &[Option<Real>] {
        self.snapshot.as_ref().map_or(&[], |snapshot| &snapshot.values)
    }

    /// Whether both are point phases under the same rules, with values for the same coordinates.
    pub fn is_comparable(&self, other: &Node) -> bool {
        self.snapshot.is_some()
            && Arc::ptr_eq(&self.state.rules, &other.state.rules)
            && self.state.latched == other.state.latched
            && self.values().iter().map(Option::is_some).eq(other.values().iter().map(Option::is_some))
    }

    /// A quick test that inclusion must pass.
    pub fn may_include(&self, other: &Node) -> bool {
        let (Some(ours), Some(theirs)) = (&self.snapshot, &other.snapshot) else { return false };
        ours.bounds.iter().zip(&theirs.bounds).skip(1).all(|(a, b)| a.intersect(b).is_some())
            && self.is_comparable(other)
    }

    /// For each coordinate, whether a later node has the same value.
    pub fn shared_with(&self, later: &Node) -> Vec<bool> {
        let context = later.state.knowing();
        let is_same = |(place, pair): (usize, (&Option<Real>, &Option<Real>))| match pair {
            (Some(a), Some(b)) if a.is_symbolic() || b.is_symbolic() => a == b,
            (Some(a), Some(b)) => self.coordinates.is_same(&context, place, a, b),
            _ => true,
        };
        self.values().iter().zip(later.values()).enumerate().map(is_same).collect()
    }

    /// `Some` if its states are proved to include those of another node, and `Some(true)` if they are the same states
    /// for the same parameters.
    pub fn includes(&self, other: &Node) -> Option<bool> {
        let context = other.state.knowing();
        let pairs = self.values().iter().zip(other.values()).enumerate();
        let pairs = Vec::from_iter(pairs.filter_map(|(place, (a, b))| Some((place, a.as_ref()?, b.as_ref()?))));
        let symbols = Vec::from_iter(pairs.iter().flat_map(|pair| pair.1.symbols()));
        let cells = self.state.region.cells_over(&symbols);
        // Claim: the other node's state at each of its parameter values is this one's at the values chosen.
        let fits = |chosen: &[(Generator, Real)]| {
            let at = |x: &Real| if chosen.is_empty() { Some(x.clone()) } else { x.substitute(chosen) };
            let lies_in = |(symbol, span): &(Generator, Span)| {
                let is_named = chosen.iter().any(|own| own.0 == *symbol) || other.state.parameters.contains(symbol);
                let Some(value) = at(&symbol.clone().into()).filter(|_| is_named) else { return false };
                span.ends().into_iter().zip([Sign::Negative, Sign::Positive]).all(|(end, outside)| {
                    let is_inside = |End { value: bound, closed }: End| {
                        at(&bound)
                            .is_some_and(|bound| is_within(&context, &value, &End { value: bound, closed }, outside))
                    };
                    end.is_none_or(is_inside)
                })
            };
            pairs.iter().all(|(place, a, b)| at(a).is_some_and(|a| self.coordinates.is_same(&context, *place, &a, b)))
                && (cells == other.state.region.cells_over(&symbols) && chosen.is_empty()
                    || cells.iter().any(|cell| cell.iter().all(lies_in)))
        };
        if fits(&[]) {
            return Some(true);
        }
        let mut chosen: Vec<(Generator, Real)> = Vec::new();
        while let Some(next) = pairs.iter().find_map(|pair| solve(&context, pair.1, pair.2, &chosen)) {
            chosen.push(next);
        }
        (!chosen.is_empty() && fits(&chosen)).then_some(false)
    }
}

/// The value of the one symbol not yet `chosen` that makes `value` equal to `target`, if it stands linearly.
fn solve(context: &Context, value: &Real, target: &Real, chosen: &[(Generator, Real)]) -> Option<(Generator, Real)> {
    let mut open = value.symbols();
    open.retain(|symbol| chosen.iter().all(|own| own.0 != *symbol));
    let [symbol] = <[Generator; 1]>::try_from(open).ok().filter(|_| value.is_exact())?;
    let [offset, slope] = <[Real; 2]>::try_from(value.coefficients(&symbol)).ok()?;
    let below = value.denominator().cloned().map_or(Real::ONE, Real::from);
    let [offset, slope, below] =
        [offset, slope, below].map(|x| x.substitute(chosen).filter(|_| !x.depends_on(&symbol)));
    let slope = slope.filter(|slope| sign(context, slope).is_some_and(|sign| sign != Sign::Zero))?;
    Some((symbol, (target * below? - offset?).over(&slope)?))
}
