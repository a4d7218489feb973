//! The steps of a flow: those of the integrator, and those of a flowpipe where a wide set is beyond it.

use std::sync::Arc;

use crate::enclosure::{Affine, Bounds, Enclosure, F64_BITS, Interval, Noise};
use crate::taylor::{Flowpipe, Halt, Integrator, Tape};

/// A linear system with more states is left to the flowpipe alone, as the integrator is slow on it.
const SMALL: usize = 8;

/// When the flowpipe is asked.
#[derive(Clone, Copy, PartialEq)]
enum Share {
    Always,
    /// Each is the narrower at some times, so both are asked.
    Beside,
    /// From the time at which the integrator's errors have grown large.
    Afterwards,
}

type Lazy = Box<dyn FnOnce() -> Option<Flowpipe> + Send>;

pub(super) struct Stepping<S> {
    pub integrator: Integrator<S>,
    share: Share,
    flowpipe: Option<Flowpipe>,
    unmade: Option<Lazy>,
}

fn converted<A: Bounds, B: Bounds>(x: &Affine<A>) -> Affine<B> {
    let own = |x: &A| B::interval(x.outer(), F64_BITS);
    Affine::with_terms(own(x.centre()), x.terms().iter().map(|term| (term.0, own(&term.1))))
}

impl<S: Bounds> Stepping<S> {
    pub fn new(
        tape: Arc<Tape>,
        initial: Vec<Affine<S>>,
        constants: Vec<Affine<S>>,
        disturbances: Vec<Interval>,
        bits: u32,
        noise: Noise,
    ) -> Self {
        let (is_disturbed, is_large) = (!disturbances.is_empty(), initial.len() > SMALL);
        let is_ranged = initial.iter().chain(&constants).flat_map(Affine::terms).any(|term| term.0.is_parameter());
        let mut unmade = (bits == F64_BITS && (is_ranged || is_disturbed)).then(|| {
            let [initial, constants] = [&initial, &constants].map(|all| Vec::from_iter(all.iter().map(converted)));
            let (tape, disturbances) = (tape.clone(), disturbances.clone());
            Box::new(move || Flowpipe::new(&tape, &initial, &constants, &disturbances, noise)) as Lazy
        });
        let flowpipe = unmade.take_if(|_| is_disturbed || is_large).and_then(|make| make());
        let share = match flowpipe.as_ref().is_some_and(Flowpipe::is_linear) {
            true if is_large => Share::Always,
            true => Share::Beside,
            false => Share::Afterwards,
        };
        let integrator = Integrator::new(tape, initial, constants, disturbances, bits, noise);
        Stepping { integrator, share, flowpipe, unmade }
    }

    /// The flowpipe, if it is asked about a time.
    fn asked(&mut self, time: f64) -> Option<&mut Flowpipe> {
        (time.is_finite() && (self.flowpipe.is_some() || self.unmade.is_some())).then_some(())?;
        (self.share != Share::Afterwards || self.integrator.frays_before(time)).then_some(())?;
        if let Some(make) = self.unmade.take() {
            self.flowpipe = make();
        }
        self.flowpipe.as_mut()
    }

    /// Whether the flowpipe stands in for the integrator at a time.
    pub fn is_piped(&mut self, time: f64) -> bool {
        self.share != Share::Beside && self.asked(time).is_some_and(|flowpipe| flowpipe.reaches(time))
    }

    /// The work of the flowpipe up to a time.
    pub fn work(&mut self, time: f64) -> u64 {
        self.asked(time).map_or(0, |flowpipe| flowpipe.work(time))
    }

    /// The flowpipe's answer or the integrator's, or the `best` of both.
    fn combined<T>(
        &mut self,
        piped: Option<T>,
        stepped: impl FnOnce(&mut Integrator<S>) -> Result<T, Halt>,
        best: impl FnOnce(T, T) -> T,
    ) -> Result<T, Halt> {
        let Some(piped) = piped else { return stepped(&mut self.integrator) };
        Ok(match (self.share == Share::Beside).then(|| stepped(&mut self.integrator)) {
            Some(Ok(stepped)) => best(stepped, piped),
            _ => piped,
        })
    }

    pub fn at(&mut self, time: &Affine<S>) -> Result<Vec<Affine<S>>, Halt> {
        let piped = self.asked(time.outer().hi()).and_then(|flowpipe| flowpipe.at(&converted(time)));
        // The flowpipe keeps more of the correlations between states, which is worth some width.
        let best = |stepped: Vec<Affine<S>>, piped: Vec<Affine<S>>| {
            let ratios = stepped
                .iter()
                .zip(&piped)
                .map(|(a, b)| (b.outer().width() + 1e-100).ln() - (a.outer().width() + 1e-100).ln());
            if ratios.sum::<f64>() > 0.1 * (piped.len() - 1) as f64 { stepped } else { piped }
        };
        self.combined(piped.map(|all| all.iter().map(converted).collect()), |own| own.at(time), best)
    }

    /// A box around the states at some times, none of which is negative.
    pub fn over(&mut self, times: Interval) -> Result<Vec<Interval>, Halt> {
        let piped = self.asked(times.hi()).and_then(|flowpipe| flowpipe.over(times));
        let both = |a: Vec<Interval>, b: Vec<_>| a.iter().zip(b).map(|(a, b)| a.intersect(&b).unwrap_or(b)).collect();
        self.combined(piped, |own| own.over(times.lo(), times.hi()), both)
    }

    pub fn step_end(&mut self, time: f64) -> Result<f64, Halt> {
        let piped = self.asked(time.next_up()).and_then(|flowpipe| flowpipe.step_end(time));
        self.combined(piped, |own| own.step_end(time), |stepped, _| stepped)
    }
}
