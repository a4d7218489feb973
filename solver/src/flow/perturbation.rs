//! Numerical flows with a small parameter: the time scale of a short one, and the closed form of an unperturbed one.

use super::system::{Problem, Slot, Start, solve};
use super::trajectory::{Trajectory, of};
use super::{Curve, CurveLeaf, Kinks};
use crate::number::definition::Definition;
use crate::number::{Generator, Role, checked};
use crate::region::{End, Span};
use crate::taylor::Input;
use crate::{Context, Real, Region, Term};

impl Trajectory {
    /// The value of a term of the field, given those of the time and the states.
    fn evaluated(&self, context: &Context, term: &Term<Input>, other: &dyn Fn(&Input) -> Real) -> Option<Real> {
        let mut leaf =
            |input: &Input| Ok(if let Input::Constant(k) = input { self.constants[*k].clone() } else { other(input) });
        checked::evaluate(context, term, &mut leaf).ok()
    }

    /// The flow that reaches at 1 the state that this one has after a `duration` that tends to 0.
    ///
    /// Its field is this one's times the duration, which takes the pole out of a force 1/ε that lasts for ε.
    pub(super) fn stretched(&self, duration: &Real) -> Option<Generator> {
        let small = duration.symbols().into_iter().find(Generator::is_small)?;
        let is_short =
            || duration.is_exact() && duration.substitute(&[(small.clone(), Real::ZERO)]).is_some_and(|x| x.is_zero());
        if !self.is_continuous() || !self.constants.iter().any(|c| c.depends_on(&small)) || !is_short() {
            return None;
        }
        let mut flow = Trajectory::default();
        (flow.initial, flow.is_implicit) = (self.initial.clone(), self.is_implicit);
        flow.rhs =
            self.rhs.iter().map(|term| self.scaled(term, duration, duration, &mut flow)).collect::<Option<_>>()?;
        Some(flow.generator())
    }

    /// A term of the field times a factor, for a `flow` whose time counts in units of `duration`. The factor joins the
    /// constants of each summand.
    fn scaled(&self, term: &Term<Input>, factor: &Real, duration: &Real, flow: &mut Trajectory) -> Option<Term<Input>> {
        let constant = |term: &Term<Input>| self.constant_value(term);
        if let Some(value) = constant(term) {
            return Some(flow.constant(&(value * factor)));
        }
        let mut part = |term: &Term<Input>, factor: &Real| self.scaled(term, factor, duration, flow);
        Some(match term {
            Term::Neg(a) => -part(a, factor)?,
            Term::Add(a, b) => part(a, factor)? + part(b, factor)?,
            Term::Sub(a, b) => part(a, factor)? - part(b, factor)?,
            Term::Mul(a, b) if let Some(c) = constant(a) => part(b, &(c * factor))?,
            Term::Mul(a, b) if let Some(c) = constant(b) => part(a, &(c * factor))?,
            Term::Div(a, b) if let Some(c) = constant(b) => part(a, &factor.over(&c)?)?,
            Term::Mul(a, b) => part(a, factor)? * part(b, &Real::ONE)?,
            Term::Div(a, b) => part(a, factor)? / part(b, &Real::ONE)?,
            Term::Leaf(Input::Time) => flow.constant(&(factor * duration)).times(term.clone()),
            Term::Leaf(_) => flow.constant(factor).times(term.clone()),
            _ => {
                let mut is_whole = true;
                let inner = term.map_children(&mut |child| {
                    part(child, &Real::ONE).unwrap_or_else(|| (is_whole = false, Term::Pi).1)
                });
                is_whole.then(|| flow.constant(factor).times(inner))?
            }
        })
    }

    /// The value of a term that has only constants, with the small parameter positive.
    fn constant_value(&self, term: &Term<Input>) -> Option<Real> {
        if term.contains(&|part| matches!(part, Term::Leaf(input) if !matches!(input, Input::Constant(_)))) {
            return None;
        }
        let positive = Span::Between(Some(End { value: Real::ZERO, closed: false }), None);
        let small = self.constants.iter().flat_map(Real::symbols).find(Generator::is_small)?;
        self.evaluated(&Context::new(Region::default().with(small, positive)), term, &|_| Real::ZERO)
    }

    /// The closed forms of the states, if the field is linear once its constants are put in, as x″ = −x + 0·x³ is.
    pub(super) fn closed_forms(&self, context: &Context) -> Option<Vec<Curve>> {
        let count = self.rhs.len();
        // The time is one more state.
        let symbols = Vec::from_iter((0..=count).map(|k| Generator::symbol(Role::Unknown, k as u64, 0, "x")));
        let symbol = |input: &Input| symbols[if let Input::State(k) = input { *k } else { count }].clone().into();
        let slopes = self.rhs.iter().map(|term| self.evaluated(context, term, &symbol)).chain([Some(Real::ONE)]);
        let equation = |(own, slope): (usize, Option<Real>)| {
            let known = |x: Real| (!x.has_unknowns()).then(|| Term::Leaf(Slot::Known(x.into())));
            let (mut rest, mut term) = (slope?, Term::Leaf(Slot::Unknown(own, 1)));
            for (k, symbol) in symbols.iter().enumerate() {
                let Some(c) = rest.coefficients(symbol).get(1).cloned() else { continue };
                let c = rest.denominator().map_or(Some(c.clone()), |below| c.over(&below.clone().into()))?;
                rest = rest - &c * Real::from(symbol.clone());
                term = term - known(c)? * Term::Leaf(Slot::Unknown(k, 0));
            }
            Some(term - known(rest)?)
        };
        let equations: Vec<Term<Slot>> =
            slopes.enumerate().map(equation).collect::<Option<_>>().filter(|_| self.disturbances.is_empty())?;
        let start = |value: &Real| Start { continuous: 1, values: [Some(value.clone())].into_iter().collect() };
        let problem = Problem {
            equations: &Vec::from_iter(&equations),
            inequalities: &[],
            slot: &Slot::clone,
            starts: &Vec::from_iter(self.initial.iter().chain([&Real::ZERO]).map(start)),
            kinks: Kinks::Resolved,
            starts_at_zero: &|_| false,
        };
        let curves = solve(context, &problem).ok()?.ok()?.curves;
        curves.into_iter().map(|curve| curve.filter(|curve| !curve.is_integrated())).collect()
    }
}

impl Curve {
    /// The same function, with closed forms in place of those flows that have turned out to be linear.
    pub(super) fn with_closed_forms(&self, context: &Context) -> Curve {
        Curve::from(self.tree().map(&mut |leaf| match leaf {
            CurveLeaf::State { flow, index, shift } if let Some(curves) = of(flow).closed_forms(context) => {
                curves[*index].shift(shift).tree()
            }
            _ => Term::Leaf(leaf.clone()),
        }))
    }
}
