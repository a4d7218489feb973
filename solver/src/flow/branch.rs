//! The analytic branch that a term follows after an instant, and the switching surfaces that end it.
//!
//! Until the first of those surfaces changes its sign, the term has a value and equals its branch.

use std::hash::Hash;
use std::ops::Deref;

use rustc_hash::FxHashMap;

use super::{Curve, CurveLeaf, along};
use crate::enclosure::{Bounds, Enclosure, F64_BITS, Interval, evaluate};
use crate::number::checked;
use crate::switching::{Edge, Switching};
use crate::{Comparison, Context, Doubt, Function, Outcome, Rational, Real, Sign, Term};

/// A curve without kinks or jumps. It is analytic from just after its start until it meets an edge.
#[derive(Clone, Debug)]
pub(crate) struct Analytic(Curve);

impl Analytic {
    /// Only this folder knows which curves have no branches.
    pub(super) fn of(curve: Curve) -> Analytic {
        debug_assert!(!curve.is_piecewise());
        Analytic(curve)
    }

    /// A curve that is analytic for all time, if it is seen to be.
    pub fn entire(curve: &Curve) -> Option<Analytic> {
        (!curve.is_piecewise() && !curve.has_edges()).then(|| Analytic(curve.clone()))
    }
}

impl From<super::ExpPolynomial> for Analytic {
    fn from(exp_poly: super::ExpPolynomial) -> Analytic {
        Analytic(Curve::ExpPolynomial(exp_poly))
    }
}

impl Deref for Analytic {
    type Target = Curve;

    fn deref(&self) -> &Curve {
        &self.0
    }
}

/// What is done about kinks and jumps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Kinks {
    /// Each gets its branch, and its surface is watched.
    #[default]
    Resolved,
    /// They stay in the curves, which enclosures can follow even where no crossing can be pinned down.
    Enclosed,
}

/// A surface whose sign must stay as it is.
#[derive(Clone, Debug, PartialEq)]
pub struct Switch<V> {
    /// As a term, unless the solver has brought it in.
    pub surface: Option<Term<V>>,
    /// Its curve.
    pub curve: Curve,
    /// Its sign after the start.
    pub sign: Sign,
    /// What happens where it changes.
    pub kind: Switching,
}

impl<V> Switch<V> {
    /// How the surface compares with zero for as long as the branch lasts.
    pub fn comparison(&self) -> Comparison {
        Comparison::of(self.sign)
    }
}

/// The branch of one kink or jump.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Choice {
    /// The sign of a kink's surface.
    Side(Sign),
    /// The value of a jump.
    Level(Rational),
}

/// The curves that a term is followed along.
pub struct Along<'a, V> {
    /// The curve of a leaf, if it has one.
    pub curve: &'a dyn Fn(&V) -> Option<Curve>,
    /// Whether a continuous term is zero at the start by construction.
    pub starts_at_zero: &'a dyn Fn(&Term<V>) -> bool,
}

/// The branches of some terms. What has a leaf without a curve is left as it is.
pub struct Branch<V> {
    pub(super) choices: FxHashMap<Term<V>, Choice>,
    /// The surfaces to watch, the inner ones first.
    pub switches: Vec<Switch<V>>,
    /// The operation that has no value after the start, if there is one.
    pub outside: Option<Edge>,
}

impl<V: Clone + Eq + Hash> Term<V> {
    /// The term with its kinks and jumps replaced by the chosen branches.
    pub(super) fn resolved(&self, choices: &FxHashMap<Term<V>, Choice>) -> Term<V> {
        match (self, self.branching().and_then(|_| choices.get(self))) {
            (Term::Leaf(_), _) => self.clone(),
            (_, Some(Choice::Level(level))) => Term::Number(level.clone()),
            (Term::Apply(_, u), Some(Choice::Side(Sign::Negative))) => -u.resolved(choices),
            (Term::Apply(_, u), Some(_)) => u.resolved(choices),
            (Term::Extremum(which, a, b), Some(Choice::Side(gap))) => which.pick(*gap, a, b).resolved(choices),
            _ => self.map_children(&mut |child| child.resolved(choices)),
        }
    }

    /// What a kink or `sign` compares with zero, or `floor` with the integers.
    pub(super) fn argument(&self) -> Term<V> {
        match self {
            Term::Extremum(_, a, b) => (**a).clone().minus((**b).clone()),
            Term::Apply(_, u) => (**u).clone(),
            _ => self.clone(),
        }
    }

    /// The term with those kinks resolved whose surfaces get a sign.
    pub fn on_sides(&self, sign: &mut impl FnMut(&Term<V>) -> Option<Sign>) -> Term<V> {
        if let Term::Leaf(_) = self {
            return self.clone();
        }
        let term = self.map_children(&mut |child| child.on_sides(sign));
        match (term.branching() == Some(Switching::Kink)).then(|| sign(&term.argument())).flatten() {
            Some(side) => term.resolved(&FxHashMap::from_iter([(term.clone(), Choice::Side(side))])),
            None => term,
        }
    }
}

/// Finds a [`Branch`], from the inside of a term outward.
struct Resolver<'a, V> {
    context: &'a Context,
    along: &'a Along<'a, V>,
    kinks: Kinks,
    side: Sign,
    branch: Branch<V>,
}

impl<V: Clone + Eq + Hash> Resolver<'_, V> {
    fn curve(&self, term: &Term<V>) -> Outcome<Option<Curve>> {
        let mut is_missing = false;
        let curve = along(self.context, term, &mut |leaf| {
            (self.along.curve)(leaf).ok_or_else(|| (is_missing = true, Doubt::Interrupted).1)
        });
        if is_missing { Ok(None) } else { curve.map(Some) }
    }

    /// A surface as a switch, with its sign beside the start.
    fn switch(&self, surface: Term<V>, mut curve: Curve, kind: Switching) -> Outcome<Switch<V>> {
        if may_start_at_zero(self.context, &curve) && (self.along.starts_at_zero)(&surface) {
            curve = curve.starting_at_zero(self.context)?;
        }
        let sign = match self.side {
            Sign::Negative => Analytic::of(curve.clone()).leading_beside(self.context, self.side)?.0.sign,
            _ => curve.leading_derivative(self.context)?.sign,
        };
        Ok(Switch { surface: Some(surface), curve, sign, kind })
    }

    /// Keeps a switch, unless it cannot change before one of those inside it does.
    fn watch(&mut self, switch: Switch<V>) {
        let is_flat = switch.sign == Sign::Zero && !switch.curve.is_piecewise();
        let is_known =
            self.branch.switches.iter().any(|known| known.curve == switch.curve && known.kind == switch.kind);
        if !is_flat && !is_known && switch.curve.constant().is_none() {
            self.branch.switches.push(switch);
        }
    }

    fn visit(&mut self, term: &Term<V>) -> Outcome<()> {
        term.children().try_for_each(|child| self.visit(child))?;
        match term.branching() {
            _ if self.branch.outside.is_some() => Ok(()),
            Some(_) if self.kinks == Kinks::Enclosed || self.branch.choices.contains_key(term) => Ok(()),
            Some(kind) => self.choose(term, kind),
            None => self.check(term),
        }
    }

    fn choose(&mut self, term: &Term<V>, kind: Switching) -> Outcome<()> {
        self.context.proceed()?;
        let argument = term.argument().resolved(&self.branch.choices);
        let Some(curve) = self.curve(&argument)? else { return Ok(()) };
        let choice = if let Term::Apply(Function::Floor, _) = term {
            Choice::Level(self.level(&argument, &curve)?)
        } else {
            let switch = self.switch(argument, curve, kind)?;
            let side = switch.sign;
            self.watch(switch);
            if kind == Switching::Jump { Choice::Level(i8::from(side).into()) } else { Choice::Side(side) }
        };
        self.branch.choices.insert(term.clone(), choice);
        Ok(())
    }

    /// The floor of an argument beside the start. The two integers around it are watched.
    fn level(&mut self, argument: &Term<V>, curve: &Curve) -> Outcome<Rational> {
        let start = curve.at(self.context, &Real::ZERO).map_err(|doubt| match doubt {
            Doubt::Undefined(_) => Doubt::Undecided("the steps of `floor` next to a pole".into()),
            doubt => doubt,
        })?;
        // Where only one integer is near, it may be the one that an event has just reached.
        let mut level = match self.context.interval(&start).ends() {
            (Some(lo), Some(hi)) if &hi - &lo < Rational::ONE => Rational::from(hi.floor()),
            _ => checked::floor(self.context, &start)?.rational().cloned().unwrap_or_default(),
        };
        let step = |level: &Rational| {
            let surface = argument.clone().minus(Term::Number(level.clone()));
            self.switch(surface, curve.sub(&Real::from(level.clone()).into()), Switching::Jump)
        };
        let own = step(&level)?;
        let other = match own.sign {
            Sign::Negative => (level -= Rational::ONE, step(&level)).1?,
            _ => step(&(&level + Rational::ONE))?,
        };
        [own, other].into_iter().for_each(|switch| self.watch(switch));
        Ok(level)
    }

    /// Checks and watches the edges of an operation.
    fn check(&mut self, term: &Term<V>) -> Outcome<()> {
        let exponent = match term {
            Term::Pow(_, exponent) => match self.curve(&exponent.resolved(&self.branch.choices))? {
                Some(curve) => curve.constant().and_then(Real::rational).cloned(),
                None => return Ok(()),
            },
            _ => None,
        };
        for (surface, edge) in term.own_edges(exponent.as_ref()) {
            let surface = surface.resolved(&self.branch.choices);
            let Some(curve) = self.curve(&surface)? else { continue };
            let range = curve.range_for_ever(&|x| self.context.interval(x));
            // What is only enclosed need not stay analytic, as long as it keeps its value.
            let is_enclosed = self.kinks == Kinks::Enclosed || curve.is_rough();
            if edge.holds_on(&range) && (range.mig() > 0.0 || is_enclosed) {
                continue;
            }
            let switch = self.switch(surface, curve, Switching::Edge(edge))?;
            self.branch.outside = self.branch.outside.or((!edge.allows(switch.sign)).then_some(edge));
            self.watch(switch);
        }
        Ok(())
    }
}

impl Edge {
    /// Whether the operation has a value wherever its surface lies in an enclosure.
    pub(crate) fn holds_on(&self, range: &impl Enclosure) -> bool {
        match range.sign() {
            Some(sign) => self.allows(sign),
            None => self.domain.is_none() || self.allows(Sign::Zero) && range.outer().lo() >= 0.0,
        }
    }
}

impl Curve {
    /// Bounds that the form alone gives, such as [1, ∞) for 1 + x².
    pub(crate) fn range_for_ever(&self, interval: &dyn Fn(&Real) -> Interval) -> Interval {
        evaluate(&self.tree(), F64_BITS, &mut |piece| match piece {
            CurveLeaf::ExpPolynomial(exp_poly) if exp_poly.modes.is_empty() && exp_poly.poly.len() == 1 => {
                interval(&exp_poly.poly[0])
            }
            CurveLeaf::Drift { lo, hi, .. } => {
                let [lo, hi] = [lo, hi].map(|end| end.as_ref().map_or(Interval::ENTIRE, interval));
                Interval::new(lo.lo(), hi.hi().max(lo.lo()))
            }
            _ => Interval::ENTIRE,
        })
    }

    /// The edges in this curve that its form alone does not keep it inside of, each with its surface.
    pub(crate) fn open_edges(&self, interval: &dyn Fn(&Real) -> Interval) -> Vec<(Curve, Edge)> {
        let Curve::Tree(term) = self else { return Vec::new() };
        let mut open: Vec<(Curve, Edge)> = Vec::new();
        for edge in term.edges().into_iter().map(|(surface, edge)| (Curve::from(surface), edge)) {
            if !open.contains(&edge) && !edge.1.holds_on(&edge.0.range_for_ever(interval)) {
                open.push(edge);
            }
        }
        open
    }

    /// The switches at the edges of the operations in this curve, or the edge that it is past already.
    pub fn edges<V>(&self, context: &Context) -> Outcome<Result<Vec<Switch<V>>, Edge>> {
        if !self.has_edges() {
            return Ok(Ok(Vec::new()));
        }
        let along =
            Along { curve: &|piece: &CurveLeaf| Some(Term::Leaf(piece.clone()).into()), starts_at_zero: &|_| false };
        let Branch { switches, outside, .. } = resolve(context, [&self.tree()], &along, Kinks::Enclosed)?;
        let bare = |Switch { curve, sign, kind, .. }| Switch { surface: None, curve, sign, kind };
        Ok(outside.map_or_else(|| Ok(switches.into_iter().map(bare).collect()), Err))
    }
}

/// The branches that some terms follow just after the start.
pub fn resolve<'t, V: Clone + Eq + Hash + 't>(
    context: &Context,
    terms: impl IntoIterator<Item = &'t Term<V>>,
    along: &Along<V>,
    kinks: Kinks,
) -> Outcome<Branch<V>> {
    resolve_beside(context, terms, along, kinks, Sign::Positive)
}

fn resolve_beside<'t, V: Clone + Eq + Hash + 't>(
    context: &Context,
    terms: impl IntoIterator<Item = &'t Term<V>>,
    along: &Along<V>,
    kinks: Kinks,
    side: Sign,
) -> Outcome<Branch<V>> {
    let branch = Branch { choices: FxHashMap::default(), switches: Vec::new(), outside: None };
    let mut resolver = Resolver { context, along, kinks, side, branch };
    terms.into_iter().try_for_each(|term| resolver.visit(term))?;
    Ok(resolver.branch)
}

/// Whether a curve's first value is too near zero for a quick enclosure, and not plainly zero.
pub fn may_start_at_zero(context: &Context, curve: &Curve) -> bool {
    let is_open = |value: Real| value.rational().is_none() && context.interval(&value).sign().is_none();
    !curve.has_jumps() && curve.at(context, &Real::ZERO).is_ok_and(is_open)
}

/// A curve as a term over numbered leaves, so that its surfaces are the same terms wherever it starts.
#[derive(Clone, Debug)]
pub(crate) struct Pieces {
    term: Term<usize>,
    leaves: Vec<Curve>,
}

/// One branch of such a curve, and its switches with their curves.
pub(crate) struct Resolved {
    pub branch: Analytic,
    pub switches: Vec<(Analytic, Switch<usize>)>,
}

impl Pieces {
    pub fn of(curve: &Curve) -> Pieces {
        let mut leaves: Vec<Curve> = Vec::new();
        let term = curve.tree().map(&mut |piece| {
            let leaf = Curve::from(Term::Leaf(piece.clone()));
            let index = leaves.iter().position(|known| *known == leaf).unwrap_or(leaves.len());
            leaves.extend((index == leaves.len()).then_some(leaf));
            Term::Leaf(index)
        });
        Pieces { term, leaves }
    }

    /// The same function, with time counted from `by`.
    pub fn shift(&self, by: &Real) -> Pieces {
        Pieces { term: self.term.clone(), leaves: self.leaves.iter().map(|leaf| leaf.shift(by)).collect() }
    }

    /// The value at the start, where some surfaces are known to be zero.
    pub fn start(&self, context: &Context, zeros: &[Term<usize>]) -> Outcome<Real> {
        let value = |term: &Term<usize>| {
            checked::evaluate(context, term, &mut |leaf| self.leaves[*leaf].at(context, &Real::ZERO))
        };
        zeros.iter().flat_map(value).for_each(|zero| context.assume_zero(&zero));
        value(&self.term)
    }

    /// The branch on one side of the start, where some surfaces are known to be zero, and its switches.
    pub fn branch(&self, context: &Context, side: Sign, zeros: &[Term<usize>]) -> Outcome<Resolved> {
        let along = Along {
            curve: &|leaf: &usize| Some(self.leaves[*leaf].clone()),
            starts_at_zero: &|term| zeros.contains(term),
        };
        let branch = resolve_beside(context, [&self.term], &along, Kinks::Resolved, side)?;
        if let Some(edge) = branch.outside {
            return Err(Doubt::Undefined(edge.to_string()));
        }
        let curve =
            super::along(context, &self.term.resolved(&branch.choices), &mut |leaf| Ok(self.leaves[*leaf].clone()))?;
        let switches = branch.switches.into_iter().map(|switch| (Analytic::of(switch.curve.clone()), switch));
        Ok(Resolved { branch: Analytic::of(curve), switches: switches.collect() })
    }
}
