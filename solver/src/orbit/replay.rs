//! The values along an orbit as numbers: at any precision and on any box, its recorded path is taken again.
//!
//! The path says which transition holds at each event and brackets each duration. That is proved for the true values,
//! so a replay decides nothing.

use std::collections::{BTreeMap, VecDeque};
use std::hash::{Hash, Hasher};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::form::Form;
use super::passage::{Ending, Inputs, Passage, Position, Setting, Value};
use super::program::Node;
use super::transition::Transition;
use super::{BASE, OFFSET};
use crate::Real;
use crate::enclosure::{Affine, Enclosure, F64_BITS, Interval, Noise};
use crate::number::definition::{Change, Definition, Encloses};
use crate::number::{Arithmetic, Evaluator, FIRST_BITS, Generator, Kind, Traits};

/// One position in this many is kept; those between are computed again when they are needed.
pub(super) const STRIDE: u64 = 512;
/// The positions used last that are kept besides.
const RECENT: usize = 4;

/// The outputs that are no nodes: the time of an event, and the duration of the interval after it.
pub(super) const TIME: Node = Node::MAX;
pub(super) const DURATION: Node = Node::MAX - 1;

/// The transitions that an orbit has taken.
#[derive(Default)]
pub(super) struct Path {
    pub transitions: Vec<Arc<Transition>>,
    /// For each event, one of those and the end of its interval.
    pub choices: Vec<u16>,
    pub endings: Vec<Ending>,
}

pub(super) fn locked<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

/// An orbit as a definition: its first inputs, each with whether it counts as exact, and its path.
pub(super) struct Itinerary {
    pub start: Vec<(Real, bool)>,
    pub path: Arc<Mutex<Path>>,
}

impl PartialEq for Itinerary {
    fn eq(&self, other: &Self) -> bool {
        self.start == other.start && Arc::ptr_eq(&self.path, &other.path)
    }
}

impl Eq for Itinerary {}

impl Hash for Itinerary {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.start.hash(state);
    }
}

impl Definition for Itinerary {
    fn for_each_real(&self, visit: &mut dyn FnMut(&Real)) {
        self.start.iter().for_each(|input| visit(&input.0));
    }

    fn traits(&self) -> Traits {
        Traits::ITERATED
    }

    fn rebuild(&self, kind: &Kind, change: Change) -> Option<Real> {
        let kind = match kind {
            Kind::Iterate { orbit, step, output, is_integrated } => {
                let orbit = change(&orbit.clone().into())?.generator()?.clone();
                Kind::Iterate { orbit, step: *step, output: *output, is_integrated: *is_integrated }
            }
            _ => {
                let start =
                    self.start.iter().map(|(x, is_exact)| Some((change(x)?, *is_exact))).collect::<Option<_>>()?;
                Kind::Flow(Box::new(Itinerary { start, path: self.path.clone() }))
            }
        };
        Some(Generator::new(kind).into())
    }
}

impl<S: Arithmetic> Encloses<S> for Itinerary {
    fn enclose(&self, kind: &Kind, evaluator: &Evaluator) -> Affine<S> {
        let Kind::Iterate { orbit, step, output, .. } = kind else { return evaluator.range(Interval::ENTIRE) };
        let replay = self.replay::<S>(evaluator, orbit);
        let mut replay = locked(&replay);
        let Some(form) = replay.output(*step, *output) else { return evaluator.range(Interval::ENTIRE) };
        let parameters = &replay.setting.noises;
        // The errors of different steps have different names, and the last steps none.
        match u32::try_from(*step).ok().filter(|_| *output != TIME) {
            Some(step) => form.named(|i| parameters.get(i).copied().unwrap_or(orbit.noise().child(step, i as u32))),
            None => form.keeping(parameters.len()).named(|i| parameters[i]),
        }
    }
}

impl Itinerary {
    /// The replay that all who ask at this precision and on this box share.
    pub fn replay<S: Arithmetic>(&self, evaluator: &Evaluator, orbit: &Generator) -> Arc<Mutex<Replay<S>>> {
        evaluator.shared::<S, _>(orbit, || Mutex::new(Replay::new(self, evaluator, orbit)))
    }
}

/// Encloses an input of the first step. Its form may cancel badly in f64, and the orbit would inherit that error.
fn first_input<S: Arithmetic>(evaluator: &Evaluator, x: &Real) -> Affine<S> {
    if evaluator.bits > F64_BITS || x.traits().has(Traits::INTEGRATED.with(Traits::ITERATED).with(Traits::SYMBOLIC)) {
        return evaluator.enclose(x);
    }
    Affine::constant(S::from_big(&x.big_interval(FIRST_BITS), F64_BITS))
}

/// An orbit in one arithmetic.
pub(super) struct Replay<S> {
    pub setting: Arc<Setting>,
    path: Arc<Mutex<Path>>,
    passages: Vec<Passage<S>>,
    /// The step that one of those has begun.
    begun: Option<u64>,
    checkpoints: BTreeMap<u64, Position<S>>,
    recent: VecDeque<(u64, Position<S>)>,
    /// The first position that this precision cannot reach.
    lost: u64,
}

impl<S: Arithmetic> Replay<S> {
    fn new(itinerary: &Itinerary, evaluator: &Evaluator, orbit: &Generator) -> Self {
        let own = evaluator.parameter_box.iter().filter(|entry| orbit.depends_on(&entry.0));
        let parameter_box = Vec::from_iter(own.cloned());
        let noises = Vec::from_iter(orbit.symbols().iter().map(Generator::noise));
        let enclosed = itinerary.start.iter().map(|(x, is_exact)| (!is_exact).then(|| first_input::<S>(evaluator, x)));
        let enclosed = Vec::from_iter(enclosed);
        let terms = || enclosed.iter().flatten().flat_map(Affine::terms);
        let mut errors: Vec<Noise> = terms().map(|term| term.0).filter(|noise| !noises.contains(noise)).collect();
        errors.sort_unstable();
        errors.dedup();
        let size = terms().map(|term| term.1.log_size()).fold(f64::NEG_INFINITY, f64::max);
        let scale = if evaluator.bits > F64_BITS && size.is_finite() { size as i64 } else { 0 };
        let value = |(form, (x, _)): (&Option<Affine<S>>, &(Real, bool))| match form {
            Some(form) => Value::Enclosed(Form::of(form, noises.iter().chain(&errors).copied(), scale)),
            None => Value::Exact(x.clone()),
        };
        let start = Arc::new(Inputs { values: enclosed.iter().zip(&itinerary.start).map(value).collect(), ball: 0 });
        // Slopes by parameters are in f64, and say nothing over a range without ends.
        let is_bounded = parameter_box.iter().filter(|entry| entry.1.is_bounded()).count() == noises.len();
        Replay {
            lost: if is_bounded && (noises.is_empty() || evaluator.bits == F64_BITS) { u64::MAX } else { 0 },
            setting: Arc::new(Setting { bits: evaluator.bits, parameter_box, noises }),
            path: itinerary.path.clone(),
            passages: Vec::new(),
            begun: None,
            checkpoints: BTreeMap::from([(0, start)]),
            recent: VecDeque::new(),
        }
    }

    /// Keeps the inputs of a step for a while, or for good.
    pub fn remember(&mut self, step: u64, position: &Position<S>) {
        if step.is_multiple_of(STRIDE) {
            self.checkpoints.insert(step, position.clone());
        } else if self.recent.iter().all(|known| known.0 != step) {
            self.recent.truncate(RECENT - 1);
            self.recent.push_front((step, position.clone()));
        }
    }

    /// The passage of a step, begun at its position.
    fn begin(&mut self, step: u64, position: &Position<S>) -> Option<(&mut Passage<S>, Ending)> {
        let path = locked(&self.path);
        let (choice, ending) = (usize::from(*path.choices.get(step as usize)?), path.endings[step as usize]);
        let new = path.transitions[self.passages.len()..].iter();
        self.passages.extend(new.map(|transition| Passage::new(transition.clone(), self.setting.clone())));
        drop(path);
        if self.begun.replace(step) != Some(step) {
            self.passages[choice].begin(position);
        }
        Some((&mut self.passages[choice], ending))
    }

    /// The inputs of a step.
    pub fn position(&mut self, step: u64) -> Option<Position<S>> {
        let recent = self.recent.iter().map(|(step, position)| (step, position)).filter(|known| *known.0 <= step);
        let nearest = recent.chain(self.checkpoints.range(..=step).next_back()).max_by_key(|known| known.0);
        let (from, mut position) = nearest.map(|(from, own)| (*from, own.clone())).filter(|_| step < self.lost)?;
        for done in from..step {
            let next = self.begin(done, &position).and_then(|(passage, ending)| passage.finish(&ending));
            self.lost = if next.is_some() { self.lost } else { done + 1 };
            position = next?;
            self.remember(done + 1, &position);
        }
        Some(position)
    }

    fn output(&mut self, step: u64, output: Node) -> Option<Form<S>> {
        let position = self.position(step)?;
        let setting = self.setting.clone();
        if output == TIME {
            return Some(setting.form(&position[BASE]).add(&setting.form(&position[OFFSET])));
        }
        let (passage, ending) = self.begin(step, &position)?;
        if output == DURATION { Some(setting.form(&passage.times(&ending)?.0)) } else { passage.form(output).cloned() }
    }
}
