//! Initial value problems without a closed form.

use std::any::Any;
use std::hash::{Hash, Hasher};
use std::sync::{Arc, OnceLock};

use super::radical::{Arrival, Departure, Extinction};
use super::{Curve, CurveLeaf, Slot, Solution};
use crate::enclosure::{Affine, Enclosure, Interval};
use crate::number::definition::{Change, Definition, Encloses};
use crate::number::{Arithmetic, Evaluator, FIRST_BITS, Generator, Kind, Traits};
use crate::taylor::{Input, Tape};
use crate::{Context, Function, Real, Term};

/// The bounds of a disturbance, and the tag and shift of its [`CurveLeaf::Drift`].
type Disturbance = (Option<Real>, Option<Real>, u64, Real);

/// `state' = rhs`, from the initial values at local time 0.
#[derive(Default)]
pub(crate) struct Trajectory {
    pub(super) rhs: Vec<Term<Input>>,
    pub(super) initial: Vec<Real>,
    pub(super) constants: Vec<Real>,
    pub(super) disturbances: Vec<Disturbance>,
    /// Whether solving for the derivatives has divided by a coefficient, where the equations themselves may go on.
    pub(super) is_implicit: bool,
    /// Whether the zeros of its radicands are watched as switches, so that the flow may end at the first.
    pub(super) ends_at_roots: bool,
    /// Whether it is the last stretch of another flow in a new independent variable.
    pub(super) is_rescaled: bool,
    pub(super) departure: Option<Arc<Departure>>,
    /// Set once a search has met it.
    pub(super) arrival: Arc<OnceLock<Arrival>>,
    pub(super) tape: OnceLock<Arc<Tape>>,
    /// While building: the flows whose states were taken in, and where they start.
    imported: Vec<(Generator, Real, usize)>,
}

impl Trajectory {
    fn identity(&self) -> impl Hash + Eq {
        let flags = [self.is_implicit, self.ends_at_roots, self.is_rescaled, self.departure.is_some()];
        (&self.rhs, &self.initial, &self.constants, &self.disturbances, flags)
    }

    fn try_map(&self, change: &mut dyn FnMut(&Real) -> Option<Real>) -> Option<Trajectory> {
        let [initial, constants] =
            [&self.initial, &self.constants].map(|all| all.iter().map(&mut *change).collect::<Option<_>>());
        let disturbances = self.disturbances.iter().map(|(lo, hi, tag, shift)| {
            let [lo, hi] = [lo, hi].map(|end| end.as_ref().map_or(Some(None), |x| change(x).map(Some)));
            Some((lo?, hi?, *tag, shift.clone()))
        });
        let disturbances = disturbances.collect::<Option<_>>()?;
        let (rhs, tape) = (self.rhs.clone(), self.tape.clone());
        Some(Trajectory {
            rhs,
            initial: initial?,
            constants: constants?,
            disturbances,
            is_implicit: self.is_implicit,
            ends_at_roots: self.ends_at_roots,
            is_rescaled: self.is_rescaled,
            departure: self.departure.clone(),
            tape,
            ..Trajectory::default()
        })
    }

    pub(super) fn compiled(&self) -> Arc<Tape> {
        self.tape.get_or_init(|| Arc::new(Tape::compile(&self.rhs))).clone()
    }

    pub(super) fn constant(&mut self, x: &Real) -> Term<Input> {
        match x.rational() {
            Some(q) => Term::Number(q.clone()),
            None => Term::Leaf(Input::Constant(position(&mut self.constants, x.clone()))),
        }
    }

    /// A known curve as part of a right-hand side. The states of a flow that it reads join this one.
    pub(super) fn input(&mut self, curve: &Curve) -> Term<Input> {
        curve.tree().map(&mut |leaf| match leaf {
            CurveLeaf::ExpPolynomial(exp_poly) => exp_poly
                .term(&Term::Leaf(Input::Time), &mut |x| Some(self.constant(x)))
                .expect("every number is written"),
            CurveLeaf::Drift { lo, hi, tag, shift } => Term::Leaf(Input::Disturbance(position(
                &mut self.disturbances,
                (lo.clone(), hi.clone(), *tag, shift.clone()),
            ))),
            CurveLeaf::State { flow, index, shift } => Term::Leaf(Input::State(self.import(flow, shift) + index)),
        })
    }

    fn import(&mut self, flow: &Generator, shift: &Real) -> usize {
        if let Some(known) = self.imported.iter().find(|known| known.0 == *flow && known.1 == *shift) {
            return known.2;
        }
        let first = self.rhs.len();
        let count = of(flow).rhs.len();
        self.imported.push((flow.clone(), shift.clone(), first));
        self.is_implicit |= of(flow).is_implicit;
        self.initial.extend((0..count).map(|index| Real::state(flow, index, shift.clone())));
        self.rhs.resize(first + count, Term::integer(0));
        for index in 0..count {
            self.rhs[first + index] = self.input(&slope(flow, index, shift).into());
        }
        first
    }

    pub(super) fn generator(mut self) -> Generator {
        self.imported.clear();
        Generator::new(Kind::Flow(Box::new(self)))
    }

    /// The curves of the states. `is_watched` says that the zeros of the radicands will be switches.
    pub(super) fn curves(mut self, context: &Context, is_watched: bool) -> Vec<Curve> {
        let count = self.rhs.len();
        let is_blurred = self.initial.iter().chain(&self.constants).any(|x| x.is_symbolic() || x.is_rough());
        self.ends_at_roots = is_watched && !is_blurred && !self.radicands().is_empty();
        self.departure = Departure::of(context, &self).map(Arc::new);
        let flow = self.generator();
        (0..count)
            .map(|index| Term::Leaf(CurveLeaf::State { flow: flow.clone(), index, shift: Real::ZERO }).into())
            .collect()
    }
}

/// The flow of some of the states, while the others keep their initial values.
pub(super) fn trajectory(
    states: &[(usize, u8)],
    slopes: &[Term<Slot>],
    initial: &[Real],
    members: &[usize],
) -> Trajectory {
    let mut flow = Trajectory {
        initial: members.iter().map(|member| initial[*member].clone()).collect(),
        rhs: vec![Term::integer(0); members.len()],
        ..Trajectory::default()
    };
    for (place, member) in members.iter().enumerate() {
        flow.rhs[place] = slopes[*member].map(&mut |slot| match slot {
            Slot::Known(curve) => flow.input(curve),
            Slot::Unknown(v, k) => {
                let index = states.iter().position(|state| *state == (*v, *k)).expect("every unknown left is a state");
                match members.iter().position(|member| *member == index) {
                    Some(place) => Term::Leaf(Input::State(place)),
                    None => flow.input(&initial[index].clone().into()),
                }
            }
        });
    }
    flow
}

impl Definition for Trajectory {
    fn for_each_real(&self, visit: &mut dyn FnMut(&Real)) {
        let bounds = self.disturbances.iter().flat_map(|(lo, hi, ..)| lo.iter().chain(hi));
        self.initial.iter().chain(&self.constants).chain(bounds).for_each(visit);
    }

    fn traits(&self) -> Traits {
        if self.disturbances.is_empty() { Traits::INTEGRATED } else { Traits::INTEGRATED.with(Traits::ROUGH) }
    }

    fn rebuild(&self, kind: &Kind, change: Change) -> Option<Real> {
        let Kind::State { flow, index, time } = kind else {
            return Some(Generator::new(Kind::Flow(Box::new(self.try_map(change)?))).into());
        };
        let flow = change(&flow.clone().into())?.generator()?.clone();
        Some(Real::state(&flow, *index, change(time)?))
    }

    fn closed_form(&self, context: &Context, kind: &Kind) -> Option<Real> {
        let Kind::State { index, time, .. } = kind else { return None };
        self.closed_forms(context)?[*index].at(context, time).ok()
    }

    fn is_continuous(&self) -> bool {
        let meets_edge = self.ends_at_roots || self.is_rescaled || self.departure.is_some();
        !meets_edge && self.disturbances.is_empty() && !self.rhs.iter().any(Term::has_jumps)
    }
}

impl<S: Arithmetic> Encloses<S> for Trajectory {
    fn enclose(&self, kind: &Kind, evaluator: &Evaluator) -> Affine<S> {
        let Kind::State { flow, index, time } = kind else { return evaluator.range(Interval::ENTIRE) };
        let time = evaluator.enclose::<S>(time);
        // More precision does not help against what the edge of a root has blurred.
        let coarse = Evaluator { bits: FIRST_BITS, ..*evaluator };
        let is_blurred =
            evaluator.bits > FIRST_BITS && Solution::<S>::of(&coarse, flow).meets_edge_before(time.outer().hi());
        let solution = Solution::<S>::of(if is_blurred { &coarse } else { evaluator }, flow);
        solution.at(&time, *index).unwrap_or_else(|_| evaluator.range(Interval::ENTIRE))
    }
}

impl PartialEq for Trajectory {
    fn eq(&self, other: &Self) -> bool {
        self.identity() == other.identity()
    }
}

impl Eq for Trajectory {}

impl Hash for Trajectory {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.identity().hash(state);
    }
}

fn position<T: PartialEq>(all: &mut Vec<T>, item: T) -> usize {
    all.iter().position(|known| *known == item).unwrap_or_else(|| (all.push(item), all.len() - 1).1)
}

pub(super) fn of(flow: &Generator) -> &Trajectory {
    let definition = flow.kind().definition().and_then(|definition| (definition as &dyn Any).downcast_ref());
    definition.expect("states are made from flows only")
}

/// The field, the initial values and the constants of a flow that has no disturbance and starts on no edge.
pub(crate) fn regular_problem(flow: &Generator) -> Option<(Arc<Tape>, &[Real], &[Real])> {
    let own = of(flow);
    let is_regular = own.disturbances.is_empty() && own.departure.is_none() && !own.is_rescaled;
    is_regular.then(|| (own.compiled(), &own.initial[..], &own.constants[..]))
}

/// The derivative of one state of a flow.
pub(super) fn slope(flow: &Generator, index: usize, shift: &Real) -> Term<CurveLeaf> {
    along_flow(&of(flow).rhs[index], flow, shift)
}

/// A term of a flow's field, along the flow from `shift` on.
pub(super) fn along_flow(term: &Term<Input>, flow: &Generator, shift: &Real) -> Term<CurveLeaf> {
    let trajectory = of(flow);
    term.map(&mut |input| match *input {
        Input::State(index) => Term::Leaf(CurveLeaf::State { flow: flow.clone(), index, shift: shift.clone() }),
        Input::Constant(index) => Curve::from(trajectory.constants[index].clone()).tree(),
        Input::Time => Curve::time(shift.clone()).tree(),
        Input::Disturbance(index) => {
            let (lo, hi, tag, start) = trajectory.disturbances[index].clone();
            Term::Leaf(CurveLeaf::Drift { lo, hi, tag, shift: start + shift })
        }
    })
}

impl Real {
    /// One component of a flow at a time.
    pub(crate) fn state(flow: &Generator, index: usize, time: Real) -> Real {
        if time.is_zero() {
            return of(flow).initial[index].clone();
        }
        Arrival::state(flow, index, &time)
            .or_else(|| Extinction::state(flow, index, &time))
            .or_else(|| Some(Real::state(&of(flow).stretched(&time)?, index, Real::ONE)))
            .unwrap_or_else(|| Generator::new(Kind::State { flow: flow.clone(), index, time }).into())
    }
}

impl Curve {
    /// The numerical flows that it reads.
    pub(crate) fn flows(&self) -> Vec<Generator> {
        let mut all = Vec::new();
        self.for_each_leaf(&mut |leaf| {
            all.extend(if let CurveLeaf::State { flow, .. } = leaf { Some(flow.clone()) } else { None })
        });
        all
    }

    /// Whether a pole in the field of one of its flows may be no pole of the equations.
    pub(crate) fn has_implicit_flow(&self) -> bool {
        self.flows().iter().any(|flow| of(flow).is_implicit)
    }

    /// Whether one of its flows ends where a radicand reaches zero.
    pub(crate) fn ends_at_roots(&self) -> bool {
        self.flows().iter().any(|flow| of(flow).ends_at_roots)
    }

    /// For each flow in this curve that may cease to exist: a curve that is 1 for as long as it does.
    pub fn lifetimes(&self) -> Vec<Curve> {
        let mut all = Vec::new();
        self.for_each_leaf(&mut |leaf| {
            if let CurveLeaf::State { flow, shift, .. } = leaf
                && !of(flow).rhs.iter().all(|rhs| growth(rhs).is_some_and(|degree| degree <= 1))
            {
                let state = Term::Leaf(CurveLeaf::State { flow: flow.clone(), index: 0, shift: shift.clone() });
                position(&mut all, Curve::from(Term::integer(1) + Term::integer(0) * state));
            }
        });
        all
    }
}

/// A degree of polynomial growth in the states, for a term that is smooth everywhere. Up to 1, solutions never end.
fn growth(term: &Term<Input>) -> Option<u32> {
    let constant = |term: &Term<Input>| !term.mentions(&|input| !matches!(input, Input::Constant(_)));
    let stateless = |term: &Term<Input>| !term.mentions(&|input| matches!(input, Input::State(_)));
    Some(match term {
        _ if constant(term) => 0,
        Term::Leaf(input) => matches!(input, Input::State(_)).into(),
        Term::Neg(a) | Term::Apply(Function::Abs, a) => growth(a)?,
        Term::Add(a, b) | Term::Sub(a, b) | Term::Extremum(_, a, b) => growth(a)?.max(growth(b)?),
        Term::Mul(a, b) => growth(a)?.saturating_add(growth(b)?),
        Term::Div(a, b) if constant(b) => growth(a)?,
        Term::Pow(a, b) => {
            growth(a)?.saturating_mul(u32::try_from(b.rational().filter(|q| q.is_int())?.numerator()).ok()?)
        }
        Term::Apply(Function::Sin | Function::Cos | Function::Atan | Function::Tanh, a) => growth(a).map(|_| 0)?,
        Term::Apply(Function::Exp | Function::Sinh | Function::Cosh, a) if stateless(a) => growth(a)?,
        _ => return None,
    })
}
