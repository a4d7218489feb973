//! The end of a compiled interval: the first time at which one of its conditions changes its truth.
//!
//! Only plain events are found: a simple zero of one curved surface, or the zeros of linear ones that are proved equal.
//! Anything else is left to the ordinary search.

use std::convert::Infallible;
use std::sync::Arc;

use smallvec::SmallVec;

use super::passage::Passage;
use super::program::{Evaluation, Leaf, Node, Source};
use super::transition::{Surface, Transition};
use crate::enclosure::{Bounds, Enclosure, F64_BITS, Interval};
use crate::{Context, Sign};

/// The stretches that are tried in one interval. The ordinary search costs little more for a longer one.
const STRETCHES: usize = 4_096;
/// A stretch is not halved below this share of the time, or of the last duration.
const SHORTEST: f64 = 1e-13;
/// The first stretch, against the last duration.
const FIRST: f64 = 0.3;
/// A bracket of this relative width is narrow enough for one last step of Newton's method.
const NARROW: f64 = 1e-9;

type Signs = SmallVec<[Option<Sign>; 8]>;

/// What happens at the end of an interval.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Exit {
    /// The conditions that change, with their truth at that instant.
    pub changes: SmallVec<[(u32, bool); 4]>,
    /// The surfaces of those conditions that are zero then.
    pub zeros: SmallVec<[u32; 4]>,
}

/// The sign of an interval that is clear of zero.
fn signed(x: Interval) -> Option<Sign> {
    x.sign().filter(|sign| *sign != Sign::Zero)
}

/// The leaves of a program over a range of times.
struct Over<'a> {
    passage: &'a mut Passage<Interval>,
    times: Interval,
    boxes: &'a mut Vec<Vec<Interval>>,
}

impl Source<Interval> for Over<'_> {
    const HAS_NODES: bool = true;

    fn leaf(&mut self, leaf: &Leaf) -> Option<Interval> {
        let Leaf::State { flow, index } = leaf else { return Some(self.times) };
        if self.boxes.is_empty() {
            let boxes = self.passage.integrators().map(|own| own.over(self.times.lo(), self.times.hi()).ok());
            *self.boxes = boxes.collect::<Option<_>>()?;
        }
        Some(self.boxes[*flow][*index])
    }

    fn node(&mut self, node: Node) -> Option<Interval> {
        self.passage.form(node).map(Enclosure::outer)
    }
}

/// Plain intervals for the nodes at some times.
struct Probe {
    evaluation: Evaluation<Interval>,
    times: Interval,
    boxes: Vec<Vec<Interval>>,
}

/// What a curved surface does on a stretch.
enum Course {
    Keeps(Sign),
    /// It has one zero there, which is simple.
    Crosses,
    Open,
}

/// A passage that finds its own end.
pub(super) struct Search {
    pub passage: Passage<Interval>,
    transition: Arc<Transition>,
    /// For stretches, and for single times.
    probes: [Probe; 2],
    /// The sign of each surface just after the time reached, and the truth of each condition.
    signs: Signs,
    truths: SmallVec<[bool; 8]>,
    /// The last duration.
    hint: f64,
}

impl Search {
    pub fn new(passage: Passage<Interval>) -> Search {
        let transition = passage.transition().clone();
        let probe = || Probe {
            evaluation: Evaluation::new(&transition.program, F64_BITS),
            times: Interval::ENTIRE,
            boxes: Vec::new(),
        };
        Search {
            passage,
            probes: [probe(), probe()],
            transition,
            signs: Signs::new(),
            truths: SmallVec::new(),
            hint: 1.0,
        }
    }

    /// The sign of a node that does not move.
    pub fn sign(&mut self, context: &Context, node: Node) -> Option<Sign> {
        let quick = self.passage.form(node).and_then(Enclosure::sign);
        quick.or_else(|| context.sign(&self.passage.exact(node)?).ok())
    }

    /// Encloses a node over some times; the whole line where it may have no value.
    fn over(&mut self, node: Node, times: Interval) -> Interval {
        let probe = &mut self.probes[usize::from(times.lo() == times.hi())];
        if probe.times != times {
            probe.times = times;
            probe.boxes.clear();
            probe.evaluation.forget_time();
        }
        let mut source = Over { passage: &mut self.passage, times, boxes: &mut probe.boxes };
        probe.evaluation.value(&self.transition.program, node, &mut source).copied().unwrap_or(Interval::ENTIRE)
    }

    fn at(&mut self, node: Node, time: f64) -> Interval {
        self.over(node, Interval::point(time))
    }

    /// The sign of a surface, given those of the surfaces that are no aliases.
    fn resolved(&self, signs: &Signs, surface: u32) -> Option<Sign> {
        match self.transition.surfaces[surface as usize] {
            Surface::Alias(earlier, factor) => signs[earlier].map(|sign| sign * factor),
            _ => signs[surface as usize],
        }
    }

    /// The truth of each condition, as far as some signs tell it.
    fn truths<'s>(&'s self, signs: &'s Signs) -> impl Iterator<Item = Option<bool>> + 's {
        self.transition.formulas.iter().map(move |formula| {
            let Ok(truth) = formula.truth(&mut |surface| Ok::<_, Infallible>(self.resolved(signs, surface)));
            truth
        })
    }

    fn is_quiet(&self, signs: &Signs) -> bool {
        self.truths(signs).zip(&self.truths).all(|(truth, first)| truth == Some(*first))
    }

    /// What changes when some surfaces pass zero, from the `signs` before; these become the signs after.
    fn passing(&self, signs: &mut Signs, crossed: &[usize]) -> Option<Exit> {
        let mut at_zero = signs.clone();
        for surface in crossed {
            (at_zero[*surface], signs[*surface]) = (Some(Sign::Zero), signs[*surface].map(|sign| -sign));
        }
        let mut exit = Exit::default();
        for (index, (then, after)) in self.truths(&at_zero).zip(self.truths(signs)).enumerate() {
            if [then?, after?] != [self.truths[index]; 2] {
                exit.changes.push((index as u32, then?));
                self.transition.formulas[index].for_each_surface(&mut |surface| {
                    if self.resolved(&at_zero, surface) == Some(Sign::Zero) && !exit.zeros.contains(&surface) {
                        exit.zeros.push(surface);
                    }
                });
            }
        }
        Some(exit)
    }

    /// What a curved surface does after `times.lo()` and up to `times.hi()`.
    fn course(&mut self, surface: usize, times: Interval) -> Course {
        let Surface::Curved { value, slope, leading, .. } = self.transition.surfaces[surface] else {
            return Course::Open;
        };
        // By Taylor's theorem, the surface has the sign that its leading derivative keeps.
        if let Some((derivative, sign)) = leading.filter(|_| times.lo() == 0.0) {
            return if self.over(derivative, times).sign() == Some(sign) { Course::Keeps(sign) } else { Course::Open };
        }
        let values = self.over(value, times);
        if let Some(sign) = signed(values) {
            return Course::Keeps(sign);
        } else if !values.is_bounded() {
            return Course::Open;
        }
        let slopes = self.over(slope, times);
        let before = self.signs[surface].or_else(|| signed(self.at(value, times.lo())));
        self.signs[surface] = before;
        match (before, signed(slopes)) {
            (Some(sign), Some(direction)) if sign == direction => Course::Keeps(sign),
            (Some(sign), Some(_)) => match signed(self.at(value, times.hi())) {
                Some(last) if last == sign => Course::Keeps(sign),
                Some(_) => Course::Crosses,
                None => Course::Open,
            },
            _ => {
                let middle = times.midpoint();
                let mean_value = self.at(value, middle) + slopes * (times - Interval::point(middle));
                signed(mean_value).map_or(Course::Open, Course::Keeps)
            }
        }
    }

    /// Passes a stretch on which no linear surface is zero; `None` if it is too long to tell what happens.
    fn pass(&mut self, curved: &[usize], times: Interval) -> Option<Option<(usize, Exit)>> {
        let mut signs = self.signs.clone();
        let mut crossing = None;
        for surface in curved.iter().copied() {
            let course = self.course(surface, times);
            signs[surface] = if let Course::Keeps(sign) = course { Some(sign) } else { None };
            crossing = crossing.or(matches!(course, Course::Crosses).then_some(surface));
        }
        if !self.is_quiet(&signs) {
            let surface = crossing?;
            signs[surface] = self.signs[surface];
            let exit = self.is_quiet(&signs).then(|| self.passing(&mut signs, &[surface]))??;
            if !exit.changes.is_empty() {
                return Some(Some((surface, exit)));
            }
        }
        self.signs = signs;
        Some(None)
    }

    /// Narrows a bracket of a simple zero by interval Newton.
    fn narrowed(&mut self, surface: usize, mut bracket: Interval) -> Option<Interval> {
        let Surface::Curved { value, slope, .. } = self.transition.surfaces[surface] else { return None };
        while bracket.width() > NARROW * bracket.hi() {
            let middle = bracket.midpoint();
            let step = self.at(value, middle) / self.over(slope, bracket);
            let narrower = (Interval::point(middle) - step).intersect(&bracket)?;
            if narrower.width() > 0.75 * std::mem::replace(&mut bracket, narrower).width() {
                break;
            }
        }
        Some(bracket)
    }

    /// Takes the linear surfaces whose zeros come first out of those `ahead`, with a range around that time.
    fn earliest(
        &mut self,
        context: &Context,
        ahead: &mut SmallVec<[(usize, Interval); 4]>,
    ) -> Option<(SmallVec<[usize; 4]>, Interval)> {
        let (first, mut times) = *ahead.iter().min_by(|a, b| a.1.hi().total_cmp(&b.1.hi()))?;
        let mut group = SmallVec::from_elem(first, 1);
        let latest = times.hi();
        for (surface, own) in ahead.iter().copied().filter(|own| own.0 != first && own.1.lo() <= latest) {
            let nodes = |surface: usize| match self.transition.surfaces[surface] {
                Surface::Linear { duration, offset, .. } => Some([offset, duration]),
                _ => None,
            };
            let order = |(a, b): (Node, Node)| match a == b {
                true => Some(Sign::Zero),
                false => context.compare(&self.passage.exact(a)?, &self.passage.exact(b)?).ok(),
            };
            match nodes(surface)?.into_iter().zip(nodes(group[0])?).find_map(order)? {
                Sign::Negative => (group, times) = (SmallVec::from_elem(surface, 1), own),
                Sign::Zero => group.push(surface),
                Sign::Positive => {}
            }
        }
        ahead.retain(|own| !group.contains(&own.0));
        Some((group, times))
    }

    /// Finds the first signs and truths, the curved surfaces, and the linear ones whose zeros are still to come.
    #[allow(clippy::type_complexity, reason = "two short lists")]
    fn start(&mut self, context: &Context) -> Option<(SmallVec<[usize; 4]>, SmallVec<[(usize, Interval); 4]>)> {
        self.passage.start_flows()?;
        for probe in &mut self.probes {
            probe.boxes.clear();
            probe.evaluation.forget_inputs();
        }
        let (mut curved, mut ahead) = (SmallVec::new(), SmallVec::new());
        self.signs.clear();
        for (index, surface) in self.transition.clone().surfaces.iter().enumerate() {
            let sign = match *surface {
                Surface::Fixed(sign) => sign,
                Surface::Alias(..) => None,
                Surface::Linear { slope, duration, .. } if self.sign(context, duration)? == Sign::Positive => {
                    ahead.push((index, self.passage.form(duration)?.outer()));
                    Some(-slope)
                }
                Surface::Linear { slope, .. } => Some(slope),
                Surface::Curved { value, leading, .. } => {
                    curved.push(index);
                    leading.map(|own| own.1).or_else(|| signed(self.at(value, 0.0)))
                }
            };
            self.signs.push(sign);
        }
        self.truths = self.truths(&self.signs).collect::<Option<_>>()?;
        Some((curved, ahead))
    }

    /// The end of the interval, if it comes before `horizon`: a surface that is zero then, a bracket, and the changes.
    pub fn run(&mut self, context: &Context, horizon: f64) -> Option<(usize, Interval, Exit)> {
        let (curved, mut ahead) = self.start(context)?;
        let (mut reached, mut length) = (0.0, FIRST * self.hint);
        let mut stretches = 0..STRETCHES;
        loop {
            let linear = if ahead.is_empty() { None } else { Some(self.earliest(context, &mut ahead)?) };
            let goal = linear.as_ref().map_or(horizon, |own| own.1.lo().min(horizon));
            while !curved.is_empty() && reached < goal {
                stretches.next().and(context.proceed().ok())?;
                let mut end = goal.min(reached + length);
                for integrator in self.passage.integrators() {
                    end = end.min(integrator.step_end(reached).ok()?);
                }
                let times = Some(Interval::new(reached, end)).filter(|times| times.is_bounded() && end > reached)?;
                match self.pass(&curved, times) {
                    None if times.width() < SHORTEST * self.hint.max(end) => return None,
                    None => length = times.width() / 2.0,
                    Some(None) => (reached, length) = (end, length.max(1.5 * times.width())),
                    Some(Some((surface, exit))) => {
                        let bracket = self.narrowed(surface, times)?;
                        self.hint = bracket.hi();
                        return Some((surface, bracket, exit));
                    }
                }
            }
            let (group, times) = linear.filter(|own| own.1.hi() < horizon && own.1.lo() >= 0.0)?;
            let mut signs = self.signs.clone();
            for surface in curved.iter().copied() {
                let Surface::Curved { value, .. } = self.transition.surfaces[surface] else { continue };
                signs[surface] = signed(self.over(value, times.hull(&Interval::point(reached))));
            }
            let exit = self.is_quiet(&signs).then(|| self.passing(&mut signs, &group))??;
            if !exit.changes.is_empty() {
                self.hint = times.hi();
                // Of equal times, one that is exact keeps the clock so.
                let is_exact = |surface: &usize| match self.transition.surfaces[*surface] {
                    Surface::Linear { offset, .. } => self.transition.program.is_exact(offset),
                    _ => false,
                };
                return Some((group.iter().copied().find(is_exact).unwrap_or(group[0]), times, exit));
            }
            (self.signs, reached) = (signs, reached.max(times.hi()));
        }
    }
}
