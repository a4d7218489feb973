//! Compiling an event and the interval after it, from one run of the ordinary solver on symbols.
//!
//! Claim: that run asks the signs of some functions of the symbols, and is told those of one actual state. All its
//! other decisions hold for any values. So its results hold in every state in which those functions have those signs.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rustc_hash::FxHashMap;

use super::program::{Node, Program};
use super::{BASE, FIRST_VALUE, OFFSET};
use crate::enclosure::{Enclosure, Interval};
use crate::events::Formula;
use crate::flow::{Curve, ExpPolynomial, LeadingDerivative};
use crate::number::{Evaluator, Generator, Role};
use crate::{Context, Rational, Real, Region, Sign};

/// The index of the first symbol, above those of a model's parameters.
const FIRST_SYMBOL: u64 = 1 << 62;

/// What a transition takes as one of its inputs.
#[derive(Clone, PartialEq)]
pub(super) enum Pattern {
    /// This very value.
    Literal(Real),
    Exact,
    Enclosed,
}

/// A curve that counts its time from the start of the interval, or from the last exact time.
#[derive(Clone)]
pub struct Timed {
    /// The curve.
    pub curve: Curve,
    /// Whether it counts from the exact time.
    pub is_anchored: bool,
}

/// A function of time whose sign the conditions of an interval read.
pub(super) enum Surface {
    /// Its sign never changes, or it has none.
    Fixed(Option<Sign>),
    /// An earlier surface times this sign.
    Alias(usize, Sign),
    /// With the time of its zero, counted from the start and from the last exact time.
    Linear { slope: Sign, duration: Node, offset: Node },
    Curved {
        value: Node,
        slope: Node,
        /// If it starts from zero, the first derivative that does not, and its sign.
        leading: Option<(Node, Sign)>,
        /// Whether the ordinary search may find closed forms for its zeros.
        may_be_exact: bool,
    },
}

/// An event and the interval after it, for all inputs that fit its patterns and meet its conditions.
pub struct Transition {
    pub(super) patterns: Vec<Pattern>,
    pub(super) program: Program,
    pub(super) conditions: Vec<(Node, Sign)>,
    pub(super) surfaces: Vec<Surface>,
    /// The interval ends when one of these changes its truth.
    pub(super) formulas: Vec<Formula>,
    /// The inputs of the next transition after the times, each with whether it is anchored.
    pub(super) ends: Vec<(Node, bool)>,
    /// The first surface whose zero comes after a fixed duration, with plainer nodes for those inputs then.
    pub(super) sampled: Option<(usize, Vec<Node>)>,
    /// The enclosed inputs that it reads.
    pub(super) enclosed: Vec<usize>,
    /// For each of those, whether no other value at the end of the interval depends on it.
    pub(super) apart: Vec<bool>,
    /// Whether a closed form would be lost if the interval ended at a time that is only enclosed.
    pub(super) needs_exact_end: bool,
}

type Questions = Arc<Mutex<Vec<(Real, Sign)>>>;

fn locked(questions: &Questions) -> MutexGuard<'_, Vec<(Real, Sign)>> {
    questions.lock().unwrap_or_else(PoisonError::into_inner)
}

fn symbol(input: usize) -> Generator {
    Generator::symbol(Role::Parameter, FIRST_SYMBOL + input as u64, 0, "x")
}

/// Stands symbols in for the inputs of a transition, and collects what the solver does with them.
pub struct Tracer {
    context: Context,
    questions: Questions,
    transition: Transition,
    /// The curve of each surface, if it moves.
    curves: Vec<Option<Curve>>,
    /// The curves of the next inputs, and the shortest fixed duration with its surface.
    ends: Vec<Timed>,
    period: Option<(usize, Rational)>,
}

impl Tracer {
    /// Starts from one state: for each input, a range around it, and its value if that is exact.
    pub(super) fn new(context: &Context, patterns: Vec<Pattern>, state: Vec<(Interval, Option<Real>)>) -> Tracer {
        let open = || (0..patterns.len()).filter(|input| !matches!(patterns[*input], Pattern::Literal(_)));
        let inputs: FxHashMap<_, _> = open().map(|i| (symbol(i), (i, patterns[i] == Pattern::Exact))).collect();
        let mut ranges = Vec::from_iter(open().map(|input| (symbol(input), state[input].0)));
        ranges.extend(context.region().hull().iter().cloned());
        let exact = open().filter(|input| patterns[*input] == Pattern::Exact);
        let values = Vec::from_iter(exact.filter_map(|input| Some((symbol(input), state[input].1.clone()?))));
        let questions = Questions::default();
        let (log, region) = (questions.clone(), context.region().clone());
        let oracle = move |x: &Real| {
            let exactly = || Context::new(region.clone()).sign(&x.substitute(&values).filter(Real::is_exact)?).ok();
            let sign = Evaluator::over(&ranges).interval(x).sign().or_else(exactly)?;
            locked(&log).push((x.clone(), sign));
            Some(sign)
        };
        let symbols = Vec::from_iter(open().map(symbol));
        let context = context.on(Region::default().mentioning(&symbols)).with_oracle(Arc::new(oracle));
        let (conditions, surfaces, formulas, ends, enclosed, apart) = Default::default();
        let program = Program::new(inputs);
        let transition = Transition {
            patterns,
            program,
            conditions,
            surfaces,
            formulas,
            ends,
            enclosed,
            apart,
            sampled: None,
            needs_exact_end: false,
        };
        Tracer { context, questions, transition, curves: Vec::new(), ends: Vec::new(), period: None }
    }

    /// The context in which to solve.
    pub fn context(&self) -> &Context {
        &self.context
    }

    /// What stands for an input. Past the last one it is a value that nothing compiled may read.
    pub fn input(&self, index: usize) -> Real {
        match self.transition.patterns.get(index) {
            Some(Pattern::Literal(value)) => value.clone(),
            Some(Pattern::Exact) => symbol(index).into(),
            Some(Pattern::Enclosed) | None => Real::from(symbol(index)).opaque(),
        }
    }

    /// The last exact time, and the time of the event.
    pub fn times(&self) -> (Real, Real) {
        (self.input(BASE), self.input(BASE) + self.input(OFFSET))
    }

    /// Compiles a value, so that [`super::Orbit::value`] can give it.
    pub fn value(&mut self, x: &Real) -> Option<()> {
        self.transition.program.real(x).map(drop)
    }

    /// The same for a curve.
    pub fn curve(&mut self, curve: &Curve) -> Option<()> {
        curve.try_map_deep(&mut |x| self.value(x).map(|()| x.clone())).map(drop)
    }

    /// Adds an input of the next transition: a curve's value at the next event, or at the last exact time by then.
    pub fn end(&mut self, end: Timed) -> Option<()> {
        let node = self.transition.program.curve(&end.curve).filter(|_| !end.curve.has_jumps())?;
        self.transition.ends.push((node, end.is_anchored));
        self.ends.push(end);
        Some(())
    }

    /// Gives up, later, on any interval whose end is not exact.
    pub fn require_exact_end(&mut self) {
        self.transition.needs_exact_end = true;
    }

    /// The leading derivative of a curve, if it starts from zero. No condition comes of one that does not.
    fn start(&self, curve: &Curve) -> Option<Option<LeadingDerivative>> {
        let value = curve.at(&self.context, &Real::ZERO).ok()?;
        let asked = locked(&self.questions).len();
        if curve.constant().is_some() || matches!(self.context.sign(&value), Ok(Sign::Zero)) {
            return Some(curve.leading_derivative(&self.context).ok());
        }
        locked(&self.questions).truncate(asked);
        Some(None)
    }

    /// Adds the next surface, if it has a curve: as it is best evaluated, and in the form in which the solver knows
    /// whether it starts from zero.
    pub fn surface(&mut self, curves: Option<(Timed, Curve)>) -> Option<()> {
        let Some((timed, known)) = curves else {
            self.curves.push(None);
            self.transition.surfaces.push(Surface::Fixed(None));
            return Some(());
        };
        let offset = self.input(OFFSET);
        let curve = if timed.is_anchored { timed.curve.shift(&offset) } else { timed.curve.clone() };
        let twin = |sign: Sign| {
            let multiple = Some(curve.scale(&i64::from(i8::from(sign)).into()));
            self.curves.iter().position(|own| *own == multiple).map(|earlier| Surface::Alias(earlier, sign))
        };
        let surface = match (self.start(&known)?, timed.curve.polynomial()) {
            _ if curve.has_jumps() => return None,
            (Some(LeadingDerivative { sign: Sign::Zero, .. }), _) if curve.is_piecewise() => return None,
            (Some(LeadingDerivative { sign: Sign::Zero, .. }), _) => Surface::Fixed(Some(Sign::Zero)),
            (start, Some([] | [_])) | (start @ Some(_), Some([_, _])) => Surface::Fixed(start.map(|own| own.sign)),
            _ if let Some(alias) = twin(Sign::Positive).or_else(|| twin(Sign::Negative)) => alias,
            (None, Some([level, slope])) => {
                let sign = self.context.sign(slope).ok().filter(|sign| *sign != Sign::Zero)?;
                let zero = (-level).over(slope)?;
                let times = if timed.is_anchored { [&zero - offset, zero] } else { [zero.clone(), zero + offset] };
                let is_first = |own: &&Rational| self.period.as_ref().is_none_or(|period| **own < period.1);
                if let Some(period) = times[0].rational().filter(|own| **own > Rational::ZERO).filter(is_first) {
                    self.period = Some((self.curves.len(), period.clone()));
                }
                let [duration, offset] = times.map(|time| self.transition.program.real(&time));
                Surface::Linear { slope: sign, duration: duration?, offset: offset? }
            }
            (start, _) => {
                let program = &mut self.transition.program;
                let leading = match start {
                    Some(LeadingDerivative { order, .. }) if order == 0 || order > 1 && curve.is_piecewise() => {
                        return None;
                    }
                    Some(own) => Some((program.curve(&curve.nth_derivative(own.order as usize))?, own.sign)),
                    None => None,
                };
                let (value, slope) = (program.curve(&curve)?, program.curve(&curve.derivative())?);
                let may_close = timed.curve.exp_polynomial().is_none_or(ExpPolynomial::may_have_closed_zeros);
                Surface::Curved { value, slope, leading, may_be_exact: may_close && timed.curve.is_exact() }
            }
        };
        self.curves.push(matches!(surface, Surface::Linear { .. } | Surface::Curved { .. }).then_some(curve));
        self.transition.surfaces.push(surface);
        Some(())
    }

    /// The next inputs after a fixed duration.
    fn sampled(&mut self) -> Option<(usize, Vec<Node>)> {
        let (surface, period) = self.period.take()?;
        let Transition { program, ends, .. } = &mut self.transition;
        let node = |(end, (general, _)): (&Timed, &(Node, bool))| {
            let curve = end.curve.exp_polynomial().filter(|_| !end.is_anchored && !program.is_exact(*general));
            let sample = curve.and_then(|curve| program.sample(curve, &period.clone().into()));
            sample.filter(|own| !program.is_exact(*own)).unwrap_or(*general)
        };
        Some((surface, self.ends.iter().zip(&*ends).map(node).collect()))
    }

    /// Finishes, with the conditions on the surfaces whose change ends the interval.
    pub fn finish(mut self, formulas: Vec<Formula>) -> Option<Transition> {
        self.value(&self.input(OFFSET))?;
        self.transition.sampled = self.sampled();
        let Tracer { mut transition, questions, .. } = self;
        for (x, sign) in locked(&questions).iter() {
            let condition = (transition.program.real(x)?, *sign);
            if !transition.conditions.contains(&condition) {
                transition.conditions.push(condition);
            }
        }
        let is_read =
            |input: &usize| transition.patterns[*input] == Pattern::Enclosed && transition.program.reads(*input);
        let enclosed = Vec::from_iter((0..transition.patterns.len()).filter(is_read));
        let apart = enclosed.iter().map(|input| transition.feeds_only_itself(*input)).collect();
        Some(Transition { formulas, enclosed, apart, ..transition })
    }
}

impl Transition {
    /// Whether the duration, and every input of the next transition but the same one, is independent of an input.
    fn feeds_only_itself(&self, input: usize) -> bool {
        let reads = self.program.reading(input);
        let is_timed = |surface: &Surface| match surface {
            Surface::Linear { duration: node, .. } | Surface::Curved { value: node, .. } => reads[*node as usize],
            Surface::Fixed(_) | Surface::Alias(..) => false,
        };
        let mut others = (FIRST_VALUE..).zip(&self.ends).filter(|end| end.0 != input);
        !self.surfaces.iter().any(is_timed) && !others.any(|(_, end)| reads[end.0 as usize])
    }

    /// Whether it follows a numerical flow.
    pub fn is_integrated(&self) -> bool {
        !self.program.flows.is_empty()
    }

    /// Whether two of the enclosed inputs that it reads have one form, up to their signs. Such values may tie again,
    /// which only their forms can show.
    pub fn has_twins(&self, inputs: &[Real]) -> bool {
        let read = Vec::from_iter(self.enclosed.iter().map(|input| &inputs[*input]));
        read.iter().enumerate().any(|(i, x)| read[..i].iter().any(|y| y == x || **y == -*x))
    }
}
