//! Bringing the equations that have no closed form into the shape `state' = f(state)`.

use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

use super::system::{Slot, Solver, Step, Unsolved, attempt};
use super::trajectory::trajectory;
use super::{Curve, ExpPolynomial, Kinks, along};
use crate::number::{Generator, Role, checked};
use crate::{Comparison, Doubt, Outcome, Real, Sign, Term, equations};

/// An equation, the given ones that it comes from, and how often it was differentiated.
type Derived = (Term<Slot>, Vec<usize>, u32);

/// An equation that cannot be solved for a highest derivative is differentiated at most this often.
const INDEX: u32 = 3;
/// Nodes in one solved equation.
const NODES: usize = 200_000;

/// A variable and an order.
pub(super) type Quantity = (usize, u8);

/// Equations in the course of being solved for the highest derivatives.
#[derive(Default)]
struct Elimination {
    /// The highest order of each variable. The lower ones are its states.
    top: FxHashMap<usize, u8>,
    /// A variable, its highest derivative in terms of states and unsolved ones, and the equations behind that.
    solved: Vec<(usize, Term<Slot>, Vec<usize>)>,
    /// The varying coefficients that were divided by on the way, each with its equation.
    pivots: Vec<(usize, Term<Slot>)>,
    /// The given equations that were replaced by derivatives.
    differentiated: Vec<usize>,
    /// Constraints whose derivatives have no value at the start. They are checked along the solution instead.
    deferred: Vec<(Term<Slot>, Vec<usize>)>,
}

pub(super) fn unknowns(term: &Term<Slot>) -> Vec<Quantity> {
    let mut all = Vec::new();
    term.for_each_leaf(&mut |slot| match slot {
        Slot::Unknown(variable, order) if !all.contains(&(*variable, *order)) => all.push((*variable, *order)),
        _ => {}
    });
    all
}

pub(super) fn is(quantity: Quantity) -> impl Fn(&Slot) -> bool {
    move |slot| *slot == Slot::Unknown(quantity.0, quantity.1)
}

pub(super) fn varies(slot: &Slot) -> bool {
    !matches!(slot, Slot::Known(curve) if curve.constant().is_some())
}

fn replaced(term: &Term<Slot>, quantity: Quantity, value: &Term<Slot>) -> Term<Slot> {
    term.map(&mut |slot| if is(quantity)(slot) { value.clone() } else { Term::Leaf(slot.clone()) })
}

impl Elimination {
    fn tops(&self, term: &Term<Slot>) -> Vec<Quantity> {
        unknowns(term).into_iter().filter(|(variable, order)| self.top[variable] == *order).collect()
    }

    fn value(&self, variable: usize) -> Option<&Term<Slot>> {
        self.solved.iter().find(|solved| solved.0 == variable).map(|solved| &solved.1)
    }

    /// The derivative of a state.
    fn slope(&self, (variable, order): Quantity) -> Term<Slot> {
        let solved = self.value(variable).filter(|_| self.top[&variable] == order + 1);
        solved.cloned().unwrap_or(Term::Leaf(Slot::Unknown(variable, order + 1)))
    }
}

impl<V: Clone> Solver<'_, V> {
    /// The value of a term as the phase starts, if all its unknowns have one.
    pub(super) fn initially(&self, term: &Term<Slot>) -> Outcome<Option<Real>> {
        let value = |(variable, order): Quantity| self.problem.starts[variable].value(order).cloned();
        if !unknowns(term).into_iter().all(|quantity| value(quantity).is_some()) {
            return Ok(None);
        }
        let mut leaf = |slot: &Slot| match slot {
            Slot::Unknown(variable, order) => Ok(value((*variable, *order)).unwrap_or_default()),
            Slot::Known(curve) => curve.at(self.context, &Real::ZERO),
        };
        checked::evaluate(self.context, term, &mut leaf).map(Some)
    }

    /// Solves all remaining equations: eliminates one highest derivative at a time, and differentiates an equation that
    /// has none to offer (index reduction).
    pub(super) fn explicit(&mut self) -> Step<()> {
        let mut leaf = |leaf: &V| match self.slot(leaf) {
            Slot::Known(ref curve) if let Some(q) = curve.constant().and_then(Real::rational) => {
                Term::Number(q.clone())
            }
            slot => Term::Leaf(slot),
        };
        let mut rows: Vec<Derived> =
            self.pending.iter().map(|e| (self.problem.equations[*e].map(&mut leaf), vec![*e], 0)).collect();
        let mut state = Elimination::default();
        for (variable, order) in rows.iter().flat_map(|row| unknowns(&row.0)) {
            let top = state.top.entry(variable).or_default();
            *top = order.max(*top);
        }
        while !rows.is_empty() {
            self.context.proceed()?;
            rows.sort_by_cached_key(|row| state.tops(&row.0).len());
            if let Some((index, quantity, value)) = self.pivot(&state, &rows)? {
                let (term, sources, _) = rows.remove(index);
                let coefficient = term.linear_in(&is(quantity)).map(|parts| parts.0).filter(|c| c.mentions(&varies));
                state.pivots.extend(coefficient.map(|coefficient| (sources[0], coefficient)));
                let others = rows.iter_mut().map(|row| (&mut row.0, &mut row.1));
                for (term, behind) in others.chain(state.solved.iter_mut().map(|solved| (&mut solved.1, &mut solved.2)))
                {
                    if term.mentions(&is(quantity)) {
                        *term = replaced(term, quantity, &value);
                        *behind = [&behind[..], &sources].concat();
                        behind.sort_unstable();
                        behind.dedup();
                    }
                    if !term.fits(NODES) {
                        return Err(Doubt::Undecided(format!(
                            "a system that needs more than {NODES} operations once solved"
                        )));
                    }
                }
                state.solved.push((quantity.0, value, sources));
            } else {
                let row = rows.remove(0);
                rows.extend(attempt!(self.differentiate(&mut state, row, rows.len())));
            }
        }
        self.integrate(state)
    }

    /// An equation, a highest derivative that it can be solved for, and its value.
    fn pivot(&self, state: &Elimination, rows: &[Derived]) -> Outcome<Option<(usize, Quantity, Term<Slot>)>> {
        for (index, (term, ..)) in rows.iter().enumerate() {
            let mut tops = state.tops(term);
            tops.sort_by_key(|top| std::cmp::Reverse(top.1));
            for top in &tops {
                if let Some((coefficient, rest)) = term.linear_in(&is(*top)).filter(|(c, _)| state.tops(c).is_empty()) {
                    if self.initially(&coefficient)?.map_or(Ok(false), |c| self.context.is_zero(&c))?
                        && !self.is_divisor(&coefficient, *top)?
                    {
                        if self.is_trapped(&coefficient, &rest, *top)? {
                            return Ok(Some((index, *top, Term::integer(0))));
                        }
                        continue;
                    }
                    let solved = term.solved_for(&is(*top));
                    return Ok(Some((
                        index,
                        *top,
                        solved.unwrap_or_else(|| Term::integer(0).minus(rest).over(coefficient)),
                    )));
                }
                if tops.len() == 1
                    && let Some(value) = self.inverted(term, Term::integer(0), *top)?
                {
                    self.flows.borrow_mut().chosen[top.0] = true;
                    return Ok(Some((index, *top, value)));
                }
            }
        }
        Ok(None)
    }

    /// Whether a coefficient that starts at zero still gives a variable's value after the start: it is known to leave
    /// zero, and no initial value is at stake.
    fn is_divisor(&self, coefficient: &Term<Slot>, (_, order): Quantity) -> Outcome<bool> {
        if order > 0 || !unknowns(coefficient).is_empty() {
            return Ok(false);
        }
        let mut known = |slot: &Slot| Ok(if let Slot::Known(curve) = slot { curve.clone() } else { Real::ZERO.into() });
        let curve = along(self.context, coefficient, &mut known)?;
        Ok(curve.leading_derivative(self.context)?.sign != Sign::Zero)
    }

    /// Solves `term = value` for a quantity that stands once in it. The side it was on picks between two even roots.
    fn inverted(&self, term: &Term<Slot>, value: Term<Slot>, quantity: Quantity) -> Outcome<Option<Term<Slot>>> {
        use crate::Function::{Exp, Log};
        let has = |term: &Term<Slot>| term.mentions(&is(quantity));
        let own = |term: &Term<Slot>| term.clone();
        let (inner, value) = match term {
            Term::Leaf(_) => return Ok(Some(value)),
            Term::Neg(a) => (a, -value),
            Term::Add(a, b) | Term::Add(b, a) if !has(b) => (a, value.minus(own(b))),
            Term::Sub(a, b) if !has(b) => (a, value.plus(own(b))),
            Term::Sub(b, a) if !has(b) => (a, own(b).minus(value)),
            Term::Mul(a, b) | Term::Mul(b, a) if !has(b) => match self.initially(b)? {
                Some(factor) if !self.context.is_zero(&factor)? => (a, value / own(b)),
                _ => return Ok(None),
            },
            Term::Div(a, b) if !has(b) => (a, value.times(own(b))),
            Term::Div(b, a) if !has(b) => (a, own(b) / value),
            Term::Apply(Exp, a) => (a, value.apply(Log)),
            Term::Apply(Log, a) => (a, value.apply(Exp)),
            Term::Pow(a, b) if let Some(n) = b.rational().filter(|n| n.is_int() && !n.is_zero()) => {
                let even = n.numerator() % 2i8 == 0;
                let root = value.pow(Term::Number(crate::Rational::ONE / n));
                match self.initially(a)?.filter(|_| even).map(|base| self.context.sign(&base)).transpose()? {
                    Some(Sign::Negative) => (a, -root),
                    Some(Sign::Positive) => (a, root),
                    _ if even => return Ok(None),
                    _ => (a, root),
                }
            }
            _ => return Ok(None),
        };
        self.inverted(inner, value, quantity)
    }

    /// Replaces an equation that holds at the start by its derivative. Its highest derivatives become states.
    fn differentiate(
        &self,
        state: &mut Elimination,
        (term, sources, round): Derived,
        others: usize,
    ) -> Step<Option<Derived>> {
        let tops = state.tops(&term);
        if tops.len() > others + 1 {
            return Ok(Ok(None));
        }
        // The slope of a kink is no equation for the quantity under it, and a jump has none.
        let is_smooth =
            !term.has_jumps() && !term.contains(&|part| part.branching().is_some() && !state.tops(part).is_empty());
        // What is made of equations that the initial values meet is met by them too.
        let is_given = |index: &usize| {
            let given = self.problem.equations[*index].map(&mut |leaf| Term::Leaf(self.slot(leaf)));
            !state.differentiated.contains(index) && self.is_plainly_met(&given)
        };
        let mut is_met = !tops.is_empty() && (self.is_plainly_met(&term) || sources.iter().all(is_given));
        if let ([(variable, order)], false, true) = (&tops[..], is_met, is_smooth)
            && *order >= self.problem.starts[*variable].continuous
            && let Some(value) = self.only_start(&term, (*variable, *order))?
        {
            if self.problem.starts[*variable].value(*order) != Some(&value) {
                return Ok(Err(Unsolved::Jumps(*variable, *order, value)));
            }
            is_met = true;
        }
        let holds = match is_met {
            true => Some(true),
            false => self.initially(&term)?.map(|value| self.context.is_zero(&value)).transpose()?,
        };
        if tops.is_empty() {
            match (holds, unknowns(&term).into_iter().find(|q| self.problem.starts[q.0].value(q.1).is_none())) {
                (Some(false), _) => return Ok(Err(Unsolved::Conflict(sources))),
                (_, Some((variable, order))) => return Ok(Err(Unsolved::Missing(variable, order))),
                _ if self.is_identity(&term, &[])? => return Ok(Ok(None)),
                _ => {}
            }
        }
        if holds != Some(true) || round == INDEX || !is_smooth {
            return Err(Doubt::Undecided(
                "the solution of an equation that cannot be solved for its highest derivative".into(),
            ));
        }
        state.differentiated.extend(&sources);
        let is_on_states = tops.is_empty();
        for (variable, order) in tops {
            state.top.insert(variable, order + 1);
            self.flows.borrow_mut().chosen[variable] = true;
        }
        let derivative = term.derivative(&mut |slot| match slot {
            Slot::Unknown(variable, order) => state.slope((*variable, *order)),
            Slot::Known(curve) => Term::Leaf(Slot::Known(curve.derivative())),
        });
        if is_on_states && matches!(self.initially(&derivative), Err(Doubt::Undefined(_))) {
            state.deferred.push((term, sources));
            return Ok(Ok(None));
        }
        Ok(Ok(Some((derivative, sources, round + 1))))
    }

    /// Whether the initial values make a term zero by its form or by construction.
    fn is_plainly_met(&self, term: &Term<Slot>) -> bool {
        matches!(self.initially(term), Ok(Some(value)) if value.is_zero() || self.context.is_known_zero(&value))
    }

    /// The value that an equation gives a quantity at the start, if it is proved to give just one.
    fn only_start(&self, term: &Term<Slot>, quantity: Quantity) -> Outcome<Option<Real>> {
        let unknown = Generator::symbol(Role::Unknown, 0, 0, "x");
        let open = replaced(term, quantity, &Term::Leaf(Slot::Known(Real::from(unknown.clone()).into())));
        let solutions = self.initially(&open).and_then(|value| match value {
            Some(value) => equations::solve(self.context, &[unknown], vec![(value, Comparison::Equal)]),
            None => Ok(Vec::new()),
        });
        match solutions {
            Ok(ref solutions) if let [only] = &solutions[..] => Ok(only.values.first().map(|pair| pair.1.clone())),
            Ok(_) | Err(Doubt::Undecided(_) | Doubt::Undefined(_)) => Ok(None),
            Err(doubt) => Err(doubt),
        }
    }

    /// Whether a term's form is zero for all values of its leaves, with the `held` states at their initial values.
    pub(super) fn is_identity(&self, term: &Term<Slot>, held: &[Quantity]) -> Outcome<bool> {
        let mut seen: Vec<Slot> = Vec::new();
        let mut leaf = |slot: &Slot| match slot {
            Slot::Known(curve) if let Some(value) = curve.constant() => Ok(value.clone()),
            Slot::Unknown(v, k) if held.contains(&(*v, *k)) => {
                Ok(self.problem.starts[*v].value(*k).cloned().unwrap_or_default())
            }
            _ => {
                let index = seen
                    .iter()
                    .position(|known| known == slot)
                    .unwrap_or_else(|| (seen.push(slot.clone()), seen.len() - 1).1);
                Ok(Generator::symbol(Role::Unknown, index as u64, 0, "x").into())
            }
        };
        Ok(term.fits(super::leading::IDENTITY_NODES) && checked::evaluate(self.context, term, &mut leaf)?.is_zero())
    }

    /// Makes a flow of each connected set of states, and curves of the variables that are defined over them.
    fn integrate(&mut self, mut state: Elimination) -> Step<()> {
        // What rests on a variable that nothing determines is left open too.
        let undetermined =
            |state: &Elimination, term: &Term<Slot>| unknowns(term).iter().any(|q| state.value(q.0).is_none());
        while let Some(index) = state.solved.iter().position(|solved| undetermined(&state, &solved.1)) {
            state.solved.remove(index);
        }
        let states: Vec<Quantity> =
            state.solved.iter().flat_map(|s| (0..state.top[&s.0]).map(|order| (s.0, order))).collect();
        let mut initial = Vec::new();
        for (variable, order) in &states {
            let Some(value) = self.problem.starts[*variable].value(*order) else {
                return Ok(Err(Unsolved::Missing(*variable, *order)));
            };
            initial.push(value.clone());
        }
        let slopes: Vec<Term<Slot>> = states.iter().map(|quantity| state.slope(*quantity)).collect();
        let resting = self.resting(&states, &slopes, &initial)?;
        let index = |quantity: &Quantity| {
            states.iter().position(|known| known == quantity).expect("every unknown left is a state")
        };
        let mut curves: Vec<Option<Curve>> =
            states.iter().zip(&initial).map(|(q, x)| resting.contains(q).then(|| x.clone().into())).collect();
        // A state that nothing else reads may have a closed form of its own.
        for (own, state) in states.iter().enumerate() {
            let is_read = slopes.iter().enumerate().any(|(other, slope)| other != own && slope.mentions(&is(*state)));
            if curves[own].is_none() && !is_read {
                curves[own] = self.torricelli(*state, &slopes[own], &initial[own])?;
            }
        }
        // Each connected set of the others is one initial value problem.
        let mut groups = UnionFind::new(states.len());
        for own in (0..states.len()).filter(|own| curves[*own].is_none()) {
            unknowns(&slopes[own])
                .iter()
                .filter(|q| !resting.contains(q))
                .for_each(|other| _ = groups.union(own, index(other)));
        }
        while let Some(first) = curves.iter().position(Option::is_none) {
            let members: Vec<usize> = (0..states.len()).filter(|other| groups.equiv(first, *other)).collect();
            let mut flow = trajectory(&states, &slopes, &initial, &members);
            flow.is_implicit |= !state.pivots.is_empty();
            // A root that solving has brought in is no part of the equations, and nothing watches its edge.
            let is_inverted = members.iter().any(|member| self.flows.borrow().chosen[states[*member].0]);
            let own = flow.curves(self.context, self.problem.kinks == Kinks::Resolved && !is_inverted);
            members.iter().zip(own).for_each(|(member, curve)| curves[*member] = Some(curve));
        }
        let mut along = |slot: &Slot| match slot {
            Slot::Known(curve) => Ok(curve.clone()),
            Slot::Unknown(variable, order) => {
                Ok(curves[index(&(*variable, *order))].clone().expect("every state has its curve"))
            }
        };
        for (term, sources) in &state.deferred {
            let undecided = || Doubt::Undecided("whether a constraint holds past the edge of a root".into());
            let known = Some(term).filter(|term| unknowns(term).iter().all(|quantity| states.contains(quantity)));
            let curve = super::along(self.context, known.ok_or_else(undecided)?, &mut along)?;
            if curve.leading_derivative(self.context)?.sign != Sign::Zero {
                let behind = state.solved.iter().flat_map(|solved| &solved.2);
                return Ok(Err(Unsolved::Conflict(sources.iter().chain(behind).copied().collect())));
            } else if curve.is_piecewise() {
                return Err(undecided());
            }
        }
        // The coefficients that were divided by must not vanish on the way.
        for (equation, coefficient) in &state.pivots {
            if unknowns(coefficient).iter().all(|quantity| states.contains(quantity)) {
                let pivot = (*equation, super::along(self.context, coefficient, &mut along)?);
                self.flows.borrow_mut().pivots.extend(pivot.1.constant().is_none().then_some(pivot));
            }
        }
        for (variable, value, sources) in &state.solved {
            let top = state.top[variable];
            let curve = if top == 0 {
                super::along(self.context, value, &mut along)?
            } else {
                along(&Slot::Unknown(*variable, 0))?
            };
            attempt!(self.accept(&[*variable], vec![curve], sources, top));
        }
        Ok(Ok(()))
    }

    /// The solution of x′ = k·√x from above zero. A tank drains in finite time, to where no Taylor step reaches.
    fn torricelli(&self, state: Quantity, slope: &Term<Slot>, start: &Real) -> Outcome<Option<Curve>> {
        let constant = |slot: &Slot| if let Slot::Known(curve) = slot { curve.constant().cloned() } else { None };
        if !slope.fits(64) || slope.mentions(&|slot| !is(state)(slot) && constant(slot).is_none()) {
            return Ok(None);
        }
        let x = Real::from(Generator::symbol(Role::Unknown, 0, 0, "x"));
        let rate = checked::evaluate(self.context, slope, &mut |slot| Ok(constant(slot).unwrap_or_else(|| x.clone())))?;
        let is_root = rate.term_count() == 1 && (&rate * &rate).over(&x).is_some_and(|square| !square.has_unknowns());
        let (true, Some(first)) = (is_root && self.context.sign(start)? == Sign::Positive, self.initially(slope)?)
        else {
            return Ok(None);
        };
        // √x moves at the constant speed x′/2√x, until the edge of the root ends the piece.
        let root = checked::root(self.context, start, 2)?;
        let line = Curve::ExpPolynomial(ExpPolynomial::polynomial(vec![
            root.clone(),
            checked::divide(self.context, &first, &root)?.half(),
        ]));
        Ok(Some(line.mul(&line)))
    }
}
