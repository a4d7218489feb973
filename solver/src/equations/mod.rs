//! Simultaneous equations and inequalities at one instant, over the reals.
//!
//! Unknowns are eliminated one by one: from a linear equation, from the roots of an equation in one unknown, or after
//! two equations have been reduced against each other. A factor or a leading coefficient that may be zero branches.

pub(crate) mod implicit;

use crate::algebra::Poly;
use crate::number::{Generator, Kind, checked, real_roots};
use crate::region::{self, End, Span};
use crate::{Comparison, Context, Doubt, Function, Outcome, Real};

/// The branches of one system.
const BRANCHES: usize = 4_000;
/// The terms of one equation.
const TERMS: usize = 3_000;

/// A relation `value ~ 0`.
pub type Condition = (Real, Comparison);

/// One family of solutions.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Solution {
    /// The unknowns that are solved for, in terms of those that are left free.
    pub values: Vec<(Generator, Real)>,
    /// What the free unknowns must still meet. That may be impossible.
    pub conditions: Vec<Condition>,
}

impl Solution {
    /// With one more unknown solved for; `None` if something then has no value.
    fn with(&self, context: &Context, unknown: &Generator, value: Real) -> Outcome<Option<Solution>> {
        let pair = [(unknown.clone(), value)];
        let mut next = Solution::default();
        for (solved, old) in &self.values {
            let Some(new) = put(context, old, &pair)? else { return Ok(None) };
            next.values.push((solved.clone(), new));
        }
        for (old, comparison) in &self.conditions {
            let Some(new) = put(context, old, &pair)? else { return Ok(None) };
            next.conditions.push((new, *comparison));
        }
        next.values.extend(pair);
        Ok(Some(next))
    }

    /// With a value in place of a generator, under one more condition; `None` if something then has no value.
    fn resolved(&self, generator: &Generator, value: Real, condition: Condition) -> Option<Solution> {
        let pair = [(generator.clone(), value)];
        let values = self.values.iter().map(|(unknown, old)| Some((unknown.clone(), old.substitute(&pair)?)));
        let conditions = self.conditions.iter().map(|(old, comparison)| Some((old.substitute(&pair)?, *comparison)));
        Some(Solution {
            values: values.collect::<Option<_>>()?,
            conditions: conditions.chain([Some(condition)]).collect::<Option<_>>()?,
        })
    }

    /// With one equation replaced by other conditions.
    fn replacing(&self, index: usize, conditions: impl IntoIterator<Item = Condition>) -> Solution {
        let mut next = self.clone();
        next.conditions.splice(index..=index, conditions);
        next
    }
}

/// All real solutions. Unknowns that come first are eliminated first.
pub fn solve(context: &Context, unknowns: &[Generator], conditions: Vec<Condition>) -> Outcome<Vec<Solution>> {
    // Clearing a denominator must not let it be zero.
    let divisors =
        conditions.iter().filter_map(|c| c.0.denominator()).map(|d| (Real::from(d.clone()), Comparison::Unequal));
    let conditions = [divisors.collect(), conditions].concat();
    let mut pending = vec![Solution { values: Vec::new(), conditions }];
    let mut solutions: Vec<Solution> = Vec::new();
    for _ in 0..BRANCHES {
        context.proceed()?;
        let Some(mut system) = pending.pop() else { return Ok(solutions) };
        if !settle(context, &mut system)? {
            continue;
        }
        match eliminate(context, unknowns, &system)? {
            Some(branches) => pending.extend(branches.into_iter().rev()),
            None => solutions.push(system),
        }
    }
    Err(Doubt::Undecided(format!("a system of equations with more than {BRANCHES} branches")))
}

/// Substitutes, checking the domain of every root and function whose argument becomes known.
fn put(context: &Context, x: &Real, pair: &[(Generator, Real); 1]) -> Outcome<Option<Real>> {
    let mut inner: Vec<&Generator> =
        x.generators().filter(|g| g.role().is_none() && g.depends_on(&pair[0].0)).collect();
    inner.sort_unstable();
    inner.dedup();
    let mut pairs = pair.to_vec();
    for generator in inner {
        let (Kind::Radical(argument, _) | Kind::Apply(_, argument)) = generator.kind() else { continue };
        let Some(argument) = put(context, argument, pair)? else { return Ok(None) };
        let value = match generator.kind() {
            Kind::Radical(_, degree) => checked::root(context, &argument, *degree),
            Kind::Apply(function, _) => checked::apply(context, *function, &argument),
            _ => continue,
        };
        match value {
            Err(Doubt::Undefined(_)) => return Ok(None),
            value => pairs.push((generator.clone(), value?)),
        }
    }
    Ok(x.replace(&pairs))
}

/// Decides the conditions without unknowns; false if one fails.
fn settle(context: &Context, system: &mut Solution) -> Outcome<bool> {
    for (value, comparison) in std::mem::take(&mut system.conditions) {
        if value.term_count() > TERMS {
            return Err(Doubt::Undecided(format!("a system whose equations grow past {TERMS} terms")));
        } else if !value.has_unknowns() {
            if !comparison.holds(context.sign(&value)?) {
                return Ok(false);
            }
        } else if comparison == Comparison::Equal {
            system.conditions.push((value.numerator().primitive().1.into(), comparison));
        } else if !system.conditions.contains(&(value.clone(), comparison)) {
            system.conditions.push((value, comparison));
        }
    }
    Ok(true)
}

/// The systems that one step leads to; `None` when no step is left.
fn eliminate(context: &Context, unknowns: &[Generator], system: &Solution) -> Outcome<Option<Vec<Solution>>> {
    let equations =
        || system.conditions.iter().enumerate().filter(|c| c.1.1 == Comparison::Equal).map(|(index, c)| (index, &c.0));
    let polynomial = |x: &Real, u: &Generator| x.depends_on(u) && x.generators().all(|g| g == u || !g.depends_on(u));
    for unknown in unknowns {
        let linear =
            equations().filter(|(_, x)| polynomial(x, unknown)).map(|(index, x)| (index, x.coefficients(unknown)));
        let linear = linear.filter(|(_, c)| c.len() == 2 && !c[1].has_unknowns());
        if let Some((index, c)) = linear.min_by_key(|(_, c)| (c[1].size(), c[0].size())) {
            if context.is_zero(&c[1])? {
                return Ok(Some(vec![system.replacing(index, [(c[0].clone(), Comparison::Equal)])]));
            }
            let value = checked::divide(context, &-&c[0], &c[1])?;
            return Ok(Some(system.replacing(index, []).with(context, unknown, value)?.into_iter().collect()));
        }
    }
    // An absolute value that stands in the way is its argument or the negative of that.
    if let Some((size, argument)) = equations().find_map(|(_, x)| open_kink(x)) {
        let branch = |(value, side): (Real, Comparison)| system.resolved(&size, value, (argument.clone(), side));
        let branches = [(argument.clone(), Comparison::AtLeast), (-&argument, Comparison::Less)];
        return Ok(Some(branches.into_iter().filter_map(branch).collect()));
    }
    for (index, x) in equations() {
        if let [unknown] = unknowns.iter().filter(|u| x.depends_on(u)).collect::<Vec<_>>()[..] {
            return in_one_unknown(context, system, index, unknown, polynomial(x, unknown)).map(Some);
        }
    }
    for (index, x) in equations() {
        let factors: Vec<Real> = x.numerator().square_free().into_iter().map(|factor| factor.0.into()).collect();
        if factors.len() > 1 || factors.first().is_some_and(|factor| factor.term_count() < x.term_count()) {
            let branch = |k: usize| {
                let earlier = factors[..k].iter().map(|factor| (factor.clone(), Comparison::Unequal));
                system.replacing(index, earlier.chain([(factors[k].clone(), Comparison::Equal)]))
            };
            return Ok(Some((0..factors.len()).map(branch).collect()));
        }
    }
    // The equation of least degree in some unknown reduces another, or gives that unknown if it is linear.
    let candidates = unknowns
        .iter()
        .flat_map(|u| equations().filter(move |e| polynomial(e.1, u)).map(move |(index, x)| (u, index, x)));
    let mut candidates: Vec<_> = candidates.map(|(u, index, x)| (u, index, x.coefficients(u))).collect();
    candidates.sort_by_key(|(.., c)| (c.len(), c.last().is_some_and(Real::has_unknowns)));
    for (unknown, index, c) in &candidates {
        let other =
            candidates.iter().find(|other| other.0 == *unknown && other.1 != *index && other.2.len() >= c.len());
        let Some((lead, lower)) = c.split_last().filter(|_| c.len() == 2 || other.is_some()) else { continue };
        let x = &system.conditions[*index].0;
        let tail = x - lead * Real::from((*unknown).clone()).pow(lower.len() as u32);
        let vanishing = system.replacing(*index, [(lead.clone(), Comparison::Equal), (tail, Comparison::Equal)]);
        let mut regular = match other.filter(|_| c.len() > 2) {
            Some((_, target, _)) => {
                let remainder =
                    Poly::pseudo_remainder(&system.conditions[*target].0.numerator(), &x.numerator(), unknown);
                Some(system.replacing(*target, [(remainder.into(), Comparison::Equal)]))
            }
            None => (-&lower[0])
                .over(lead)
                .map_or(Ok(None), |value| system.replacing(*index, []).with(context, unknown, value))?,
        };
        regular.iter_mut().for_each(|regular| regular.conditions.insert(0, (lead.clone(), Comparison::Unequal)));
        return Ok(Some(regular.into_iter().chain([vanishing]).collect()));
    }
    Ok(None)
}

/// Branches on the roots of an equation in one unknown.
fn in_one_unknown(
    context: &Context,
    system: &Solution,
    index: usize,
    unknown: &Generator,
    polynomial: bool,
) -> Outcome<Vec<Solution>> {
    let x = &system.conditions[index].0;
    let roots = match polynomial {
        true => real_roots(context, x.coefficients(unknown))?,
        false => match context.metered(|| region::candidate_zeros(context, x, unknown, &span_of(system, unknown))) {
            Ok(Some(candidates)) => Some(context.sorted(candidates)?),
            Ok(None) | Err(Doubt::Undecided(_)) => {
                let roots = implicit::zeros(context, x, unknown, &span_of(system, unknown))?;
                let roots = roots.ok_or_else(|| Doubt::Undecided(format!("the solutions of {x} = 0")))?;
                let solved = system.replacing(index, []);
                return roots.into_iter().filter_map(|root| solved.with(context, unknown, root).transpose()).collect();
            }
            Err(doubt) => return Err(doubt),
        },
    };
    let solved = system.replacing(index, []);
    let Some(roots) = roots else { return Ok(vec![solved]) };
    // Other than a polynomial's roots, candidates are still to be checked against the equation.
    let base = if polynomial { &solved } else { system };
    roots.into_iter().filter_map(|root| base.with(context, unknown, root).transpose()).collect()
}

/// A span that holds an unknown, from the plain bounds among the conditions.
fn span_of(system: &Solution, unknown: &Generator) -> Span {
    let (mut lo, mut hi) = (None, None);
    for (x, comparison) in &system.conditions {
        let [c, slope] = &x.coefficients(unknown)[..] else { continue };
        let (Some(slope), false, None) = (slope.rational(), c.has_unknowns(), x.denominator()) else { continue };
        let end = Some(End { value: c.scale(&(crate::Rational::NEG_ONE / slope)), closed: true });
        let rising = crate::algebra::integer::sign(slope);
        match (comparison.holds(rising), comparison.holds(-rising)) {
            (true, false) => lo = end,
            (false, true) => hi = end,
            _ => {}
        }
    }
    Span::Between(lo, hi)
}

/// An innermost absolute value of something unknown, with its argument.
fn open_kink(x: &Real) -> Option<(Generator, Real)> {
    x.generators().find_map(|generator| {
        let (Kind::Radical(argument, _) | Kind::Apply(_, argument)) = generator.kind() else { return None };
        let own = || generator.argument_of(Function::Abs).map(|argument| (generator.clone(), argument.clone()));
        argument.has_unknowns().then(|| open_kink(argument).or_else(own))?
    })
}
