//! Surfaces: the terms whose signs decide guards and switches. Equal ones share what is known of their zeros.

use hydla_solver::events::{Formula, Instant, Track, pin};
use hydla_solver::flow::{self, Curve, ExpPolynomial};
use hydla_solver::number::checked;
use hydla_solver::{Context, Outcome, Real, Sign, Term};
use rustc_hash::{FxHashMap, FxHashSet};

use super::evaluate::Guesses;
use super::{Side, World, cycle};
use crate::shift::value::{Cell, Leaf, Value};

/// The forms that are remembered to be zero.
const ZEROS: usize = 32;

#[derive(Clone)]
struct Surface {
    term: Term<Leaf>,
    users: usize,
    /// The newest serial of its variables when its track was made.
    serial: u64,
}

/// The surfaces in use, numbered as on the event queue.
#[derive(Clone, Default)]
pub(super) struct Surfaces {
    all: Vec<Surface>,
    numbers: FxHashMap<Term<Leaf>, u32>,
    vacant: Vec<u32>,
}

impl Surfaces {
    /// The number of a term, which is kept until it is released.
    pub fn acquire(&mut self, term: Term<Leaf>) -> u32 {
        let number = *self.numbers.entry(term).or_insert_with_key(|term| {
            let surface = Surface { term: term.clone(), users: 0, serial: 0 };
            let number = self.vacant.pop();
            match number {
                Some(number) => self.all[number as usize] = surface,
                None => self.all.push(surface),
            }
            number.unwrap_or(self.all.len() as u32 - 1)
        });
        self.all[number as usize].users += 1;
        number
    }

    pub fn number(&self, term: &Term<Leaf>) -> Option<u32> {
        self.numbers.get(term).copied()
    }

    pub fn term(&self, surface: u32) -> Term<Leaf> {
        self.all[surface as usize].term.clone()
    }
}

/// The variables of a term.
pub(super) fn variables(term: &Term<Leaf>) -> Vec<Cell> {
    let mut cells = Vec::new();
    term.for_each_leaf(&mut |leaf| cells.extend(if let Leaf::Variable(cell) = leaf { Some(*cell) } else { None }));
    cells
}

/// A polynomial that starts from a value, with its other coefficients within the budget.
fn starting(value: Real, coefficients: &[Real]) -> Curve {
    let higher = coefficients.iter().skip(1).map(|c| c.clone().compact());
    Curve::ExpPolynomial(ExpPolynomial::polynomial(std::iter::once(value).chain(higher).collect()))
}

pub(super) fn release(world: &mut World, surfaces: impl IntoIterator<Item = u32>) {
    for number in surfaces {
        let surface = &mut world.surfaces.all[number as usize];
        surface.users -= 1;
        if surface.users == 0 {
            world.surfaces.numbers.remove(&std::mem::replace(&mut surface.term, Term::Pi));
            world.surfaces.vacant.push(number);
            world.queue.track(number, None);
        }
    }
}

/// The value of a term now.
pub(super) fn present(world: &mut World, context: &Context, term: &Term<Leaf>) -> Outcome<Real> {
    checked::evaluate(context, term, &mut |leaf| match leaf {
        Leaf::Variable(cell) => Ok(world.value(context, *cell)?.number()),
        Leaf::Fixed(x) => Ok(x.clone()),
        Leaf::Path(path) => path.0.at(context, &world.now.since(&path.1)),
    })
}

/// A variable's curve from now on. A polynomial starts from the form that the event's surfaces are zero at.
pub(super) fn onward(world: &mut World, context: &Context, cell: Cell) -> Outcome<Curve> {
    let Some(motion) = world.slot(cell).motion.clone() else { return Ok(world.slot(cell).value.number().into()) };
    let curve = motion.curve.shift(&world.now.since(&motion.origin));
    match curve.polynomial().filter(|_| motion.origin != world.now.origin) {
        Some(coefficients) => Ok(starting(world.value(context, cell)?.number(), coefficients)),
        None => Ok(curve),
    }
}

/// A term's curve from now on.
pub(super) fn ahead(world: &mut World, context: &Context, term: &Term<Leaf>) -> Outcome<Curve> {
    flow::along(context, term, &mut |leaf| match leaf {
        Leaf::Variable(cell) => onward(world, context, *cell),
        Leaf::Fixed(x) => Ok(x.clone().into()),
        Leaf::Path(path) => Ok(path.0.shift(&world.now.since(&path.1))),
    })
}

/// A term's curve from when the last of its variables was set in motion, and that time.
pub(super) fn along(world: &World, context: &Context, term: &Term<Leaf>) -> Outcome<(Curve, Real)> {
    let newest = variables(term).into_iter().map(|cell| world.slot(cell)).max_by_key(|slot| slot.serial);
    let origin = newest.and_then(|slot| slot.motion.as_ref()).map_or(&world.now.origin, |motion| &motion.origin);
    let start = Instant { time: origin.clone(), origin: origin.clone() };
    let curve = flow::along(context, term, &mut |leaf| {
        Ok(match leaf {
            Leaf::Variable(cell) => match &world.slot(*cell).motion {
                Some(motion) => {
                    let curve = motion.curve.shift(&start.since(&motion.origin));
                    match curve.polynomial() {
                        Some(p @ [first, _, ..]) => starting(first.clone().compact(), p),
                        _ => curve,
                    }
                }
                None => world.slot(*cell).value.number().into(),
            },
            Leaf::Fixed(x) => x.clone().into(),
            Leaf::Path(path) => path.0.shift(&start.since(&path.1)),
        })
    })?;
    Ok((curve, start.origin))
}

fn sign_now(world: &mut World, context: &Context, surface: u32) -> Outcome<Sign> {
    context.sign(&present(world, context, &world.surfaces.term(surface))?)
}

/// A surface's curve from now on, which is seen to start at zero if the surface is known to.
pub(super) fn surface_curve(world: &mut World, context: &Context, surface: u32) -> Outcome<Curve> {
    let term = world.surfaces.term(surface);
    let curve = ahead(world, context, &term)?;
    let curve = cycle::surface_stand_in(world, context, curve)?;
    if matches!(term, Term::Leaf(Leaf::Path(_))) || !matches!(sign_now(world, context, surface), Ok(Sign::Zero)) {
        return Ok(curve);
    }
    Ok(match curve.polynomial() {
        Some(coefficients) => starting(Real::ZERO, coefficients),
        None => (context.assume_zero(&curve.at(context, &Real::ZERO)?), curve).1,
    })
}

/// Drops a surface's track if one of its variables has a new motion; true if it has a track then.
fn is_tracked(world: &mut World, surface: u32) -> bool {
    let cells = variables(&world.surfaces.all[surface as usize].term);
    let serial = cells.into_iter().map(|cell| world.slot(cell).serial).max().unwrap_or(0);
    if std::mem::replace(&mut world.surfaces.all[surface as usize].serial, serial) != serial {
        world.queue.track(surface, None);
    }
    world.queue.is_tracked(surface)
}

/// Gives a surface a track for the present motions of its variables.
pub(super) fn set_track(world: &mut World, surface: u32, track: Track) {
    is_tracked(world, surface);
    world.queue.track(surface, Some(Box::new(track)));
}

/// The sign just after now of a surface that is zero now.
pub(super) fn departure(world: &mut World, context: &Context, surface: u32) -> Outcome<Sign> {
    if is_tracked(world, surface) {
        let known = world.queue.sign_after(context, &world.now.time, surface);
        return known.map_or_else(|| Ok(surface_curve(world, context, surface)?.leading_derivative(context)?.sign), Ok);
    }
    let curve = surface_curve(world, context, surface)?;
    let track = Track::new(context, world.now.origin.clone(), Some(curve))?;
    let sign = track.sign().unwrap_or(Sign::Zero);
    world.queue.track(surface, Some(Box::new(track)));
    Ok(sign)
}

/// Whether a formula holds on one side of now.
pub(super) fn holds(
    world: &mut World,
    context: &Context,
    formula: &Formula,
    side: Side,
    mut guesses: Option<&mut Guesses>,
) -> Outcome<bool> {
    let mut sign = |surface: u32| match (sign_now(world, context, surface)?, side, &mut guesses) {
        (Sign::Zero, Side::After, None) => departure(world, context, surface),
        (Sign::Zero, Side::After, Some(guesses)) => {
            let entry = guesses.entry(world.surfaces.term(surface));
            Ok(*entry.or_insert_with(|| departure(world, context, surface).unwrap_or(Sign::Zero)))
        }
        (sign, ..) => Ok(sign),
    };
    Ok(formula.truth(&mut |surface| sign(surface).map(Some))? == Some(true))
}

/// Readies a surface for the search for events.
///
/// A polynomial is followed from where its motions began, so that its zeros have one form whenever it is watched.
pub(super) fn prepare(world: &mut World, context: &Context, surface: u32) {
    let term = world.surfaces.term(surface);
    let is_old = |cell: Cell| {
        let motion = world.slot(cell).motion.as_ref();
        motion.is_some_and(|motion| motion.curve.polynomial().is_some() && motion.origin != world.now.origin)
    };
    let is_old = world.symbolic.is_none() && variables(&term).into_iter().all(is_old);
    if !is_tracked(world, surface)
        && is_old
        && matches!(sign_now(world, context, surface), Ok(Sign::Negative | Sign::Positive))
        && let Ok((curve, origin)) = along(world, context, &term)
        && curve.polynomial().is_some()
        && let Ok(track) = Track::new(context, origin, Some(curve))
    {
        world.queue.track(surface, Some(Box::new(track)));
    }
}

/// Takes in that some surfaces are zero now: each gives one of its variables a simpler form, or is assumed zero.
pub(super) fn pin_zeros(world: &mut World, context: &Context, zeros: &[u32]) {
    let slid = world.slides.iter().flat_map(|slide| slide.surfaces.clone());
    let terms = Vec::from_iter(zeros.iter().map(|surface| world.surfaces.term(*surface)).chain(slid));
    let mut pinned = FxHashSet::default();
    for term in &terms {
        let mut candidates = Vec::new();
        for cell in variables(term).into_iter().filter(|cell| !pinned.contains(cell)) {
            let old = world.value(context, cell).map(|value| value.number());
            let solved = || term.solved_for(&|leaf| *leaf == Leaf::Variable(cell));
            if let Some(old) = old.ok().filter(|old| old.rational().is_none())
                && let Some(Ok(new)) = solved().map(|solved| present(world, context, &solved))
            {
                candidates.push((cell, old, new));
            }
        }
        if let Some((cell, value)) = pin(candidates) {
            world.slot_mut(cell).value = Value::Number(value);
            pinned.insert(cell);
        }
    }
    world.zeros.drain(..world.zeros.len().saturating_sub(ZEROS));
    for term in &terms {
        let zero = present(world, context, term).ok().filter(|zero| zero.rational().is_none());
        world.zeros.extend(zero.filter(|zero| world.zeros.back() != Some(zero)));
    }
}
