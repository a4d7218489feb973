//! Initial value problems without a closed form, and their integration on demand.

use std::any::Any;
use std::hash::{Hash, Hasher};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use super::{Curve, CurveLeaf};
use crate::enclosure::{Affine, Bounds, Enclosure, Interval, Noise};
use crate::number::definition::{Change, Definition, Encloses};
use crate::number::{Arithmetic, Evaluator, FIRST_BITS, Generator, Kind, Traits};
use crate::taylor::{Halt, Input, Integrator, Tape};
use crate::{Function, Real, Term};

/// The bounds of a disturbance, and the tag and shift of its [`CurveLeaf::Drift`].
type Disturbance = (Option<Real>, Option<Real>, u64, Real);

/// `state' = rhs`, from the initial values at local time 0.
#[derive(Default)]
pub(crate) struct Trajectory {
    pub(super) rhs: Vec<Term<Input>>,
    pub(super) initial: Vec<Real>,
    constants: Vec<Real>,
    disturbances: Vec<Disturbance>,
    /// Whether solving for the derivatives has divided by a coefficient, where the equations themselves may go on.
    pub(super) is_implicit: bool,
    tape: OnceLock<Arc<Tape>>,
    /// While building: the flows whose states were taken in, and where they start.
    imported: Vec<(Generator, Real, usize)>,
}

impl Trajectory {
    fn identity(&self) -> impl Hash + Eq {
        (&self.rhs, &self.initial, &self.constants, &self.disturbances, self.is_implicit)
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
            tape,
            imported: Vec::new(),
        })
    }

    fn constant(&mut self, x: &Real) -> Term<Input> {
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

    /// The curves of the states.
    pub(super) fn curves(mut self) -> Vec<Curve> {
        let count = self.rhs.len();
        self.imported.clear();
        let flow = Generator::new(Kind::Flow(Box::new(self)));
        (0..count)
            .map(|index| Term::Leaf(CurveLeaf::State { flow: flow.clone(), index, shift: Real::ZERO }).into())
            .collect()
    }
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

fn of(flow: &Generator) -> &Trajectory {
    let definition = flow.kind().definition().and_then(|definition| (definition as &dyn Any).downcast_ref());
    definition.expect("states are made from flows only")
}

/// The derivative of one state of a flow.
pub(super) fn slope(flow: &Generator, index: usize, shift: &Real) -> Term<CurveLeaf> {
    let trajectory = of(flow);
    trajectory.rhs[index].map(&mut |input| match *input {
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
        Generator::new(Kind::State { flow: flow.clone(), index, time }).into()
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

/// A flow as a curve reads it, for what only a stiff one needs: there the field is a small difference of large terms,
/// which a box around the states cannot resolve.
pub(super) struct Reading<S: Bounds> {
    solution: Arc<Solution<S>>,
    flow: Generator,
    shift: Real,
    /// Encloses the shift.
    offset: Interval,
}

impl<S: Arithmetic> Reading<S> {
    /// One for each flow in a curve.
    pub fn all(evaluator: &Evaluator, curve: &Curve) -> Vec<Self> {
        let mut all: Vec<Self> = Vec::new();
        curve.for_each_leaf(&mut |leaf| {
            if let CurveLeaf::State { flow, shift, .. } = leaf
                && !all.iter().any(|known| known.flow == *flow && known.shift == *shift)
            {
                let (solution, offset) = (Solution::of(evaluator, flow), evaluator.enclose::<S>(shift).outer());
                all.push(Reading { solution, flow: flow.clone(), shift: shift.clone(), offset });
            }
        });
        all
    }

    /// Whether the flow has taken an implicit step before a time of the curve.
    pub fn is_stiff_before(&self, time: f64) -> bool {
        self.solution.lock().integrator.is_stiff_before(time + self.offset.hi())
    }

    /// A name for the place in a stretch of time, which no stored value has.
    pub fn time_noise(&self) -> Noise {
        self.flow.noise().child(u32::MAX - 3, 0)
    }

    /// The state whose derivative a curve is.
    pub fn state_with_rate(&self, curve: &Curve) -> Option<usize> {
        (0..of(&self.flow).rhs.len()).find(|index| Curve::from(slope(&self.flow, *index, &self.shift)) == *curve)
    }

    /// The derivative of a state over some times of the curve; unbounded if the flow halts on the way.
    pub fn rate(&self, times: Interval, index: usize) -> Interval {
        let times = Some(times + self.offset).filter(Interval::is_bounded);
        let rate = |times: Interval| self.solution.lock().integrator.rate(times.lo(), times.hi(), index).ok();
        times.and_then(rate).unwrap_or(Interval::ENTIRE)
    }
}

fn is_same<S: Bounds>(a: &Affine<S>, b: &Affine<S>) -> bool {
    let same = |x: &S, y: &S| x.contains(y) && y.contains(x);
    let terms = a.terms().len() == b.terms().len()
        && a.terms().iter().zip(b.terms()).all(|(x, y)| x.0 == y.0 && same(&x.1, &y.1));
    terms && same(a.centre(), b.centre())
}

/// A flow as one evaluator integrates it.
pub(crate) struct Solution<S: Bounds>(Mutex<Progress<S>>);

struct Progress<S: Bounds> {
    integrator: Integrator<S>,
    /// The components of one state are asked for one after another.
    last: Option<(Affine<S>, Vec<Affine<S>>)>,
    last_range: Option<(Interval, Vec<Interval>)>,
}

impl<S: Arithmetic> Solution<S> {
    /// The integration of a flow, shared by all who read it.
    pub fn of(evaluator: &Evaluator, flow: &Generator) -> Arc<Self> {
        evaluator.shared::<S, Self>(flow, || Solution::new(evaluator, flow))
    }

    fn new(evaluator: &Evaluator, flow: &Generator) -> Self {
        let trajectory = of(flow);
        let tape = trajectory.tape.get_or_init(|| Arc::new(Tape::compile(&trajectory.rhs))).clone();
        let [initial, constants] =
            [&trajectory.initial, &trajectory.constants].map(|all| all.iter().map(|x| evaluator.enclose(x)).collect());
        let disturbances =
            trajectory.disturbances.iter().map(|(lo, hi, ..)| evaluator.between(lo.as_ref(), hi.as_ref())).collect();
        let integrator = Integrator::new(tape, initial, constants, disturbances, evaluator.bits, flow.noise());
        Solution(Mutex::new(Progress { integrator, last: None, last_range: None }))
    }

    fn lock(&self) -> MutexGuard<'_, Progress<S>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// One component at a time, tightly.
    pub fn at(&self, time: &Affine<S>, index: usize) -> Result<Affine<S>, Halt> {
        if !time.is_bounded() {
            return Err(Halt::TooWide { at: 0.0 });
        }
        let mut progress = self.lock();
        if let Some((_, state)) = progress.last.as_ref().filter(|last| is_same(&last.0, time)) {
            return Ok(state[index].clone());
        }
        let state = progress.integrator.at(time)?;
        Ok(progress.last.insert((time.clone(), state)).1[index].clone())
    }

    /// One component over a range of times, cheaply.
    pub fn over(&self, times: Interval, index: usize) -> Result<Interval, Halt> {
        if !times.is_bounded() {
            return Err(Halt::TooWide { at: 0.0 });
        }
        let mut progress = self.lock();
        if let Some((_, state)) = progress.last_range.as_ref().filter(|last| last.0 == times) {
            return Ok(state[index]);
        }
        let state = progress.integrator.over(times.lo().max(0.0), times.hi().max(0.0))?;
        Ok(progress.last_range.insert((times, state)).1[index])
    }

    /// One component over a range of times, for as long as it exists.
    pub fn while_alive(&self, times: Interval, index: usize) -> Result<Interval, Halt> {
        let times = Some(times).filter(Interval::is_bounded).ok_or(Halt::TooWide { at: 0.0 })?;
        Ok(self.lock().integrator.while_alive(times.lo().max(0.0), times.hi().max(0.0))?[index])
    }

    /// Whether the edge of a root has blurred the state at a time.
    pub fn meets_edge_before(&self, time: f64) -> bool {
        self.lock().integrator.meets_edge_before(time)
    }

    /// The end of the step that holds a time.
    pub fn step_end(&self, time: f64) -> Result<f64, Halt> {
        self.lock().integrator.step_end(time.max(0.0))
    }
}
