//! Taking a compiled transition from one state, in one arithmetic.

use std::sync::Arc;

use super::ellipsoid::{Wrapped, wrapped};
use super::form::Form;
use super::program::{Evaluation, Leaf, Node, Source};
use super::transition::{Surface, Transition};
use super::{BASE, OFFSET};
use crate::algebra::integer;
use crate::enclosure::{Affine, BigInterval, Bounds, Enclosure, F64_BITS, Interval, Noise};
use crate::number::{Arithmetic, Evaluator, FIRST_BITS, ParameterBox};
use crate::taylor::Integrator;
use crate::{Rational, Real};

/// An angle above this is reduced by whole turns before it is rounded to f64.
const LARGE_ANGLE: f64 = 16.0;
/// The bits that a constant has in f64, whatever its form cancels.
const CONSTANT_BITS: f64 = 50.0;
/// The most steps of Newton's method. Each doubles the bits.
const NEWTON_STEPS: usize = 24;

/// An input of a transition.
#[derive(Clone)]
pub(super) enum Value<S> {
    Exact(Real),
    Enclosed(Form<S>),
}

impl<S> Value<S> {
    pub fn exact(&self) -> Option<&Real> {
        if let Value::Exact(x) = self { Some(x) } else { None }
    }
}

/// All inputs of a transition: the two times, and then the left limits of the event.
pub(super) struct Inputs<S> {
    pub values: Vec<Value<S>>,
    /// How many of the noises after the parameters are a point of the unit ball.
    pub ball: usize,
}

impl<S> std::ops::Deref for Inputs<S> {
    type Target = [Value<S>];
    fn deref(&self) -> &[Value<S>] {
        &self.values
    }
}

pub(super) type Position<S> = Arc<Inputs<S>>;

/// What ends an interval.
#[derive(Clone, Copy)]
pub(super) struct Ending {
    /// The surface that is zero then.
    pub surface: u32,
    /// The part of an enclosed time that moves into the exact one, so that sums of durations keep their digits.
    pub carry: f32,
    /// A range around the duration, in which the surface is strictly monotone.
    pub bracket: Interval,
}

/// A precision, and a box of parameters with their noises.
pub(super) struct Setting {
    pub bits: u32,
    pub parameter_box: ParameterBox,
    pub noises: Vec<Noise>,
}

impl Setting {
    pub fn evaluator(&self) -> Evaluator<'_> {
        Evaluator { bits: self.bits, parameter_box: &self.parameter_box }
    }

    /// Encloses a value that is known by its form.
    pub fn enclose<S: Arithmetic>(&self, x: &Real) -> Form<S> {
        match x.rational() {
            Some(q) => Form::rational(q, self.bits),
            None if self.bits == F64_BITS && !x.is_symbolic() => Form::interval(x.near(CONSTANT_BITS), self.bits),
            None => Form::of(&self.evaluator().enclose(x), self.noises.iter().copied(), 0),
        }
    }

    pub fn form<S: Arithmetic>(&self, value: &Value<S>) -> Form<S> {
        match value {
            Value::Exact(x) => self.enclose(x),
            Value::Enclosed(form) => form.clone(),
        }
    }

    /// Encloses an angle up to whole turns. A sine of the time then stays sharp however late it is.
    fn angle<S: Arithmetic>(&self, x: &Real) -> Form<S> {
        if self.bits > F64_BITS || x.is_symbolic() || x.interval().mag() < LARGE_ANGLE {
            return self.enclose(x);
        }
        let turns = Interval::point((x.interval().midpoint() / std::f64::consts::TAU).round());
        let whole = BigInterval::pi(FIRST_BITS).mul(&BigInterval::interval(turns, FIRST_BITS)).shift(1);
        Form::interval(x.big_interval(FIRST_BITS).sub(&whole).outer(), self.bits)
    }
}

/// A numerical flow, with its states at the time last set once they are known.
type Flow<S> = (Integrator<S>, Option<Vec<Form<S>>>);

/// What the leaves of a program are.
struct Leaves<S> {
    transition: Arc<Transition>,
    setting: Arc<Setting>,
    position: Position<S>,
    /// The enclosed inputs that are read.
    wrapped: Wrapped<S>,
    time: Value<S>,
    flows: Vec<Flow<S>>,
}

impl<S: Arithmetic> Source<Form<S>> for Leaves<S> {
    fn leaf(&mut self, leaf: &Leaf) -> Option<Form<S>> {
        let Leaves { transition, setting, .. } = self;
        Some(match leaf {
            Leaf::Input(input) => match transition.enclosed.iter().position(|own| own == input) {
                Some(place) => self.wrapped.forms[place].clone(),
                None => setting.enclose(self.position[*input].exact()?),
            },
            Leaf::Constant(x) => setting.enclose(x),
            Leaf::Time => setting.form(&self.time),
            Leaf::Angle(node) => setting.angle(&exact(transition, &self.position, *node, &Real::ZERO)?),
            Leaf::State { flow, index } => {
                let (integrator, states) = &mut self.flows[*flow];
                if states.is_none() {
                    let columns = setting.noises.len() + self.wrapped.forms.len();
                    let found = integrator.at(&setting.form(&self.time).local()).ok()?;
                    *states = Some(found.iter().map(|x| Form::of_local(x, columns, self.wrapped.scale)).collect());
                }
                states.as_ref()?[*index].clone()
            }
        })
    }
}

/// The value of an exact node at a position and a time.
pub(super) fn exact<S>(transition: &Transition, position: &[Value<S>], node: Node, time: &Real) -> Option<Real> {
    transition.program.exact(node, &|input| position[input].exact().cloned(), time)
}

/// A transition with room for its values. What depends on neither inputs nor time is kept from one use to the next.
pub(super) struct Passage<S> {
    evaluation: Evaluation<Form<S>>,
    leaves: Leaves<S>,
}

impl<S: Arithmetic> Passage<S> {
    pub fn new(transition: Arc<Transition>, setting: Arc<Setting>) -> Self {
        let evaluation = Evaluation::new(&transition.program, setting.bits);
        let position = Arc::new(Inputs { values: Vec::new(), ball: 0 });
        let (wrapped, flows) = (Wrapped { forms: Vec::new(), scale: 0, ball: 0 }, Vec::new());
        let time = Value::Exact(Real::ZERO);
        Passage { evaluation, leaves: Leaves { transition, setting, position, wrapped, time, flows } }
    }

    pub fn transition(&self) -> &Arc<Transition> {
        &self.leaves.transition
    }

    /// Takes new inputs.
    pub fn begin(&mut self, position: &Position<S>) {
        let Leaves { transition, setting, .. } = &self.leaves;
        let read = || transition.enclosed.iter().map(|input| &position[*input]);
        let converted = Vec::from_iter(read().filter_map(|value| Some(setting.enclose(value.exact()?))));
        let mut others = converted.iter();
        let forms =
            read().filter_map(|value| if let Value::Enclosed(form) = value { Some(form) } else { others.next() });
        let forms: smallvec::SmallVec<[&Form<S>; 8]> = forms.collect();
        self.leaves.wrapped = wrapped(&forms, &transition.apart, (setting.noises.len(), position.ball), setting.bits);
        self.leaves.position = position.clone();
        self.leaves.flows.clear();
        self.evaluation.forget_inputs();
    }

    /// Sets the numerical flows going.
    pub fn start_flows(&mut self) -> Option<()> {
        let transition = self.leaves.transition.clone();
        for flow in &transition.program.flows[self.leaves.flows.len()..] {
            let mut all = |nodes: &[Node]| -> Option<Vec<Affine<S>>> {
                nodes.iter().map(|node| self.form(*node).filter(|x| x.is_bounded()).map(Form::local)).collect()
            };
            let (initial, constants) = (all(&flow.initial)?, all(&flow.constants)?);
            let bits = self.leaves.setting.bits;
            let integrator = Integrator::new(flow.tape.clone(), initial, constants, Vec::new(), bits, Noise::new(0, 0));
            self.leaves.flows.push((integrator, None));
        }
        Some(())
    }

    pub fn integrators(&mut self) -> impl Iterator<Item = &mut Integrator<S>> {
        self.leaves.flows.iter_mut().map(|flow| &mut flow.0)
    }

    /// Encloses a node, at the time last set if it moves.
    pub fn form(&mut self, node: Node) -> Option<&Form<S>> {
        // The program is borrowed apart from the leaves that hold it.
        let transition = self.leaves.transition.clone();
        self.evaluation.value(&transition.program, node, &mut self.leaves)
    }

    /// The value of a node that does not move, if it is exact.
    pub fn exact(&self, node: Node) -> Option<Real> {
        let Leaves { transition, position, .. } = &self.leaves;
        transition.program.is_exact(node).then(|| exact(transition, position, node, &Real::ZERO))?
    }

    fn value(&mut self, node: Node) -> Option<Value<S>> {
        let Leaves { transition, position, time, .. } = &self.leaves;
        let time = if transition.program.moves(node) { time.exact() } else { Some(&Real::ZERO) };
        match time.filter(|_| transition.program.is_exact(node)) {
            Some(time) => exact(transition, position, node, time).map(Value::Exact),
            None => self.form(node).cloned().map(Value::Enclosed),
        }
    }

    fn set_time(&mut self, time: Value<S>) {
        // A sampled system keeps the exponentials of its period.
        if time.exact().is_none() || time.exact() != self.leaves.time.exact() {
            self.evaluation.forget_time();
            self.leaves.flows.iter_mut().for_each(|flow| flow.1 = None);
            self.leaves.time = time;
        }
    }

    /// The zero of a surface in a bracket, by interval Newton. Its slopes are those of the implicit function.
    ///
    /// Claim: for m in the bracket T, g(m) = g′(ξ)·(m - τ) for some ξ in T, so τ lies in m - g(m)/g′(T).
    fn zero(&mut self, value: Node, slope: Node, bracket: Interval) -> Option<Form<S>> {
        let mut times = S::interval(bracket, self.leaves.setting.bits);
        let mut zero = Form::constant(times.clone());
        // Two thirds of the bits cost one step less than all of them.
        let wanted = f64::from(self.leaves.setting.bits * 2 / 3).max(F64_BITS.into());
        for _ in 0..NEWTON_STEPS {
            let middle = Form::constant(times.mid());
            self.set_time(Value::Enclosed(Form::constant(times.clone())));
            let slope = Form::constant(self.form(slope)?.range());
            self.set_time(Value::Enclosed(middle.clone()));
            if slope.sign().is_none() {
                break;
            }
            zero = middle.sub(&self.form(value)?.div(&slope));
            let narrower = zero.range().intersect(&times)?;
            let (before, after) = (times.log_width(), narrower.log_width());
            // Another step gains nothing once the square of the bracket is below the other errors.
            let is_done = 2.0 * before - times.log_size() < after - 1.0 || after <= times.log_size() - wanted;
            if after > before - 1.0 || is_done {
                break;
            }
            times = narrower;
        }
        Some(zero)
    }

    /// The duration of the interval, and the time of its end since the last exact one.
    pub fn times(&mut self, ending: &Ending) -> Option<(Value<S>, Value<S>)> {
        self.start_flows()?;
        match self.leaves.transition.surfaces[ending.surface as usize] {
            Surface::Linear { duration, offset, .. } if duration == offset => {
                self.value(duration).map(|time| (time.clone(), time))
            }
            Surface::Linear { duration, offset, .. } => self.value(duration).zip(self.value(offset)),
            Surface::Curved { value, slope, .. } => {
                let duration = self.zero(value, slope, ending.bracket)?;
                let offset = self.leaves.leaf(&Leaf::Input(OFFSET))?.add(&duration);
                Some((Value::Enclosed(duration), Value::Enclosed(offset)))
            }
            Surface::Fixed(_) | Surface::Alias(..) => None,
        }
    }

    /// A range around the duration, after [`Passage::finish`].
    pub fn duration(&self) -> Interval {
        self.leaves.setting.form(&self.leaves.time).outer()
    }

    /// The inputs of the next transition.
    pub fn finish(&mut self, ending: &Ending) -> Option<Position<S>> {
        let (duration, offset) = self.times(ending)?;
        self.set_time(duration);
        let Leaves { transition, position, setting, .. } = &self.leaves;
        let (transition, position) = (transition.clone(), position.clone());
        let (elapsed, offset) = match offset {
            Value::Exact(offset) => (offset, Value::Exact(Real::ZERO)),
            Value::Enclosed(offset) if ending.carry == 0.0 => (Real::ZERO, Value::Enclosed(offset)),
            Value::Enclosed(offset) => {
                let carry: Rational = integer::from_f64(ending.carry.into())?;
                (carry.clone().into(), Value::Enclosed(offset.sub(&Form::rational(&carry, setting.bits))))
            }
        };
        let mut next = Vec::with_capacity(transition.ends.len() + 2);
        next.extend([Value::Exact(position[BASE].exact()? + &elapsed), offset]);
        let sampled = transition.sampled.as_ref().filter(|own| own.0 == ending.surface as usize);
        for (place, (node, is_anchored)) in transition.ends.iter().enumerate() {
            next.push(match is_anchored {
                true => Value::Exact(exact(&transition, &position, *node, &elapsed)?),
                false => self.value(sampled.map_or(*node, |own| own.1[place]))?,
            });
        }
        Some(Arc::new(Inputs { values: next, ball: self.leaves.wrapped.ball }))
    }
}
