//! Guesses an invariant of a contracting cycle: how each quantity behaves. Nothing here proves anything.

use hydla_solver::enclosure::{Bounds, Enclosure, Interval};
use hydla_solver::number::{Evaluator, Generator, ParameterBox};
use hydla_solver::{Context, Rational, Real, Sign, region};

use super::base::Base;
use super::cycle::{Cycle, Snapshot};

/// How a quantity behaves from cycle to cycle.
pub(super) enum Behaviour<K> {
    Constant,
    /// Grows by this in each cycle.
    Counter(Real),
    /// `base + factor·z`, with the factor in this range.
    Shrinking(Base<K>, Interval),
    /// Equals its base, as a body does the wall that it has just met.
    Tied(Base<K>),
    /// This multiple of a scale of its own.
    Decaying(Real, usize),
    /// Stays within this distance of its present value.
    Slow(f64),
}

impl<K: Clone + Ord> Behaviour<K> {
    /// The multiple of another quantity that it is tied to.
    fn slope(&self) -> Option<Real> {
        if let Behaviour::Tied(base) = self { base.slope() } else { None }
    }

    /// The other quantity that it is measured from.
    fn anchor(&self) -> Option<&K> {
        let (Behaviour::Shrinking(base, _) | Behaviour::Tied(base)) = self else { return None };
        base.keys.first()
    }
}

/// Each quantity's behaviour. The first that shrinks defines z, and has a single factor.
pub(super) struct InvariantTemplate<K> {
    pub parts: Vec<(K, Behaviour<K>)>,
    /// The present value of z.
    pub lead: Option<Interval>,
    /// The number of scales, z included.
    pub scales: usize,
}

/// A float as a number.
pub(super) fn exactly(x: f64) -> Real {
    Interval::point(x).ends().0.map_or(Real::ZERO, Real::from)
}

/// Encloses a value's offset from a base.
pub(super) fn offset(context: &Context, x: &Real, base: &Real) -> Interval {
    let offset = x - base;
    if offset.is_symbolic() { region::spread(context, &offset) } else { offset.near(24.0) }
}

/// How a quantity seems to shrink in the middle of the region.
pub(super) struct Rate {
    /// The last factor.
    pub factor: f64,
    /// Whether the factors themselves shrink.
    pub hastens: bool,
}

impl Rate {
    /// The rate of some samples, if it is steady or hastens.
    pub fn of(context: &Context, samples: &[Real]) -> Option<Rate> {
        let middle = |(symbol, range): &(Generator, Interval)| (symbol.clone(), Interval::point(range.midpoint()));
        let parameter_box: ParameterBox = context.region().hull().iter().map(middle).collect();
        let size =
            |x: &Real| if x.is_symbolic() { Evaluator::over(&parameter_box).near(x) } else { x.near(24.0) }.midpoint();
        let sizes: Vec<f64> = samples.iter().map(size).collect();
        let factors: Vec<f64> = sizes.windows(2).map(|pair| pair[1] / pair[0]).collect();
        let factor = *factors.last().filter(|_| factors.iter().all(|factor| *factor > 0.0 && *factor < 1.0))?;
        let is_steady = factors.iter().all(|other| (other - factor).abs() < factor.min(1.0 - factor) / 4.0);
        let hastens = factors.windows(2).all(|pair| pair[1] < pair[0] * 0.95);
        (is_steady || hastens).then_some(Rate { factor, hastens })
    }

    /// Whether a quantity with this rate keeps pace with the durations.
    fn follows(&self, durations: &Rate) -> bool {
        let (own, other) = (self.factor, durations.factor);
        (own - other).abs() < other.min(1.0 - other) / 16.0 || self.hastens && durations.hastens && own < other
    }
}

/// The limit of samples that approach a fraction geometrically (Aitken).
fn aitken(earlier: &Real, before: &Real, present: &Real) -> Option<Real> {
    [earlier, before, present].iter().try_for_each(|x| x.rational().map(drop))?;
    (earlier * present - before * before)
        .over(&(earlier + present - before - before))
        .filter(|limit| limit.bits() <= 64)
}

impl<K: Clone + Ord> InvariantTemplate<K> {
    /// Guesses from the last states, and the rate at which the cycles shorten. A `loose` guess ignores what
    /// symmetry and conservation keep fixed, since stand-ins do not: two bodies only touch, and close in on each other.
    pub fn new<C: Cycle<Key = K>>(
        context: &Context,
        cycle: &C,
        snapshots: &[Snapshot<K>],
        pace: &Rate,
        loose: bool,
    ) -> Option<Self> {
        let mut template = InvariantTemplate { parts: Vec::new(), lead: None, scales: 1 };
        let walls = cycle.wall_bases(context);
        let mut keys = Vec::from_iter(snapshots.last()?.values.keys());
        // A base must come before what is measured from it.
        keys.sort_by_key(|key| walls.iter().all(|base| !base.keys.contains(key)));
        let guess = Guess { context, cycle, snapshots, walls, pace, loose };
        for key in keys {
            let behaviour = guess.behaviour(&mut template, key)?;
            template.parts.push((key.clone(), behaviour));
        }
        Some(template)
    }

    /// Whether something closes in on a body that goes on moving.
    pub fn has_moving_base(&self) -> bool {
        self.parts.iter().filter_map(|(_, part)| part.anchor()).any(|key| self.is_slow(key))
    }

    fn is_slow(&self, key: &K) -> bool {
        self.parts.iter().any(|(other, part)| other == key && matches!(part, Behaviour::Slow(_)))
    }

    /// The behaviour of a quantity that draws near one of some bases.
    fn approach(
        &mut self,
        context: &Context,
        key: &K,
        snapshots: &[Snapshot<K>],
        bases: Vec<Base<K>>,
        pace: &Rate,
    ) -> Option<Behaviour<K>> {
        let mut decaying = None;
        for base in bases {
            let gaps = snapshots.iter().map(|snapshot| Some(snapshot.values.get(key)? - base.at(&snapshot.values)?));
            let gaps: Vec<Real> = gaps.collect::<Option<_>>()?;
            let Some(rate) = Rate::of(context, &gaps) else { continue };
            let gap = offset(context, gaps.last()?, &Real::ZERO);
            let size = gap.mag().copysign(gap.lo());
            if gap.sign().is_some() && rate.follows(pace) {
                // A narrow margin is more nearly linear, and will do once the proportions have settled.
                let unsettled = 16.0 * (rate.factor / pace.factor - 1.0).abs() + gap.width() / gap.mag();
                let margin = Interval::ONE + Interval::UNIT * Interval::point(unsettled.clamp(1.0 / 64.0, 0.25));
                let factor = self.lead.map_or(Interval::point(size), |lead| gap / lead * margin);
                self.lead = self.lead.or(Some(gap / factor));
                return Some(Behaviour::Shrinking(base, factor));
            }
            if gap.sign().is_some() && base.form.is_zero() && rate.factor < 0.999 {
                decaying = Some(exactly(size));
            }
        }
        let size = decaying?;
        self.scales += 1;
        Some(Behaviour::Decaying(size, self.scales - 1))
    }
}

/// What a template is guessed from.
struct Guess<'a, C: Cycle> {
    context: &'a Context,
    cycle: &'a C,
    snapshots: &'a [Snapshot<C::Key>],
    walls: Vec<Base<C::Key>>,
    pace: &'a Rate,
    loose: bool,
}

impl<C: Cycle> Guess<'_, C> {
    /// A quantity's values in the last cycles.
    fn samples(&self, key: &C::Key) -> Option<Vec<&Real>> {
        self.snapshots.iter().map(|snapshot| snapshot.values.get(key)).collect()
    }

    /// The behaviour of the next quantity, given those of the earlier ones.
    fn behaviour(&self, template: &mut InvariantTemplate<C::Key>, key: &C::Key) -> Option<Behaviour<C::Key>> {
        let Guess { context, snapshots, pace, loose, .. } = *self;
        let [.., previous, last] = snapshots else { return None };
        let samples = self.samples(key)?;
        let [.., earlier, before, present] = samples[..] else { return None };
        let touches = loose && last.values.iter().any(|(other, x)| !C::share_variable(key, other) && x == present);
        if present == before && !touches {
            return Some(Behaviour::Constant);
        } else if present != before && present - before == before - earlier {
            return Some(Behaviour::Counter(present - before));
        }

        let is_free = |part: &Behaviour<_>| {
            matches!(part, Behaviour::Slow(_) | Behaviour::Shrinking(..)) && part.anchor().is_none()
        };
        let others = || template.parts.iter().filter(|(other, part)| is_free(part) && !C::share_variable(key, other));
        let walls = || self.walls.iter().filter(|base| base.keys.iter().all(|own| template.is_slow(own))).cloned();
        let ties = || template.parts.iter().map(|part| &part.1).filter(|part| matches!(part, Behaviour::Tied(_)));
        let is_taken = |other: &C::Key| ties().any(|tie| loose || tie.anchor() == Some(other));
        let to_other = |(other, _): &(C::Key, _)| tie(context, &samples, other, &self.samples(other)?);
        let is_met = |base: &Base<_>| {
            base.at(&last.values).is_some_and(|x| matches!(context.compare(present, &x), Ok(Sign::Zero)))
        };
        if let Some(base) =
            others().filter(|other| !is_taken(&other.0)).find_map(to_other).or_else(|| walls().find(is_met))
        {
            return Some(Behaviour::Tied(base));
        }

        // It may draw near a number: zero, its value at an event, another quantity that stays, or an extrapolated one.
        let at_events = self.cycle.values_at_events(key).into_iter().filter(Real::is_exact);
        let constants =
            last.values.iter().filter(|(key, x)| previous.values.get(key) == Some(x)).map(|pair| pair.1.clone());
        let numbers =
            std::iter::once(Real::ZERO).chain(at_events).chain(constants).chain(aitken(earlier, before, present));
        // ... or another speed, in the proportion in which positions are tied, as on a slope.
        let multiples = || std::iter::once(Real::ONE).chain(ties().filter_map(Behaviour::slope));
        let bodies = others().filter(|other| matches!(other.1, Behaviour::Slow(_)));
        let bodies = bodies.flat_map(|other| multiples().map(|multiple| Base::line(&Real::ZERO, &multiple, &other.0)));
        let bases = Vec::from_iter(numbers.filter(|_| !loose).map(Base::number).chain(walls()).chain(bodies));

        // Otherwise it gets four times the room that a geometric series of its last step needs.
        let step = if touches { [&last.time, &previous.time] } else { [present, before] };
        let step = offset(context, step[0], step[1]).mag().max(offset(context, present, before).mag());
        let slow = Behaviour::Slow(4.0 * step / (1.0 - pace.factor));
        Some(template.approach(context, key, snapshots, bases, pace).unwrap_or(slow))
    }
}

/// A base that a quantity is proved to equal at present: another one, its negative, or a line with simple coefficients.
fn tie<K: Clone + Ord>(context: &Context, own: &[&Real], other: &K, theirs: &[&Real]) -> Option<Base<K>> {
    let ([a0, a1, .., a2], [b0, b1, .., b2]) = (own, theirs) else { return None };
    let fraction = |range: Interval| {
        let (lo, hi) = (range + Interval::new(-1e-9, 1e-9)).ends();
        Some(Real::from(Rational::simplest_in(lo?, hi?))).filter(|q| q.bits() <= 24)
    };
    let slope = fraction((a1.tight() - a0.tight()) / (b1.tight() - b0.tight())).filter(|slope| !slope.is_zero());
    let line = slope.and_then(|slope| Some((fraction(a1.tight() - slope.interval() * b1.tight())?, slope)));
    let holds = |(constant, multiple): &(Real, Real)| {
        let misfit = *a2 - constant - multiple * *b2;
        misfit.is_zero() || context.is_known_zero(&misfit)
    };
    let (constant, multiple) =
        [(Real::ZERO, Real::ONE), (Real::ZERO, -Real::ONE)].into_iter().chain(line).find(holds)?;
    Some(Base::line(&constant, &multiple, other))
}
